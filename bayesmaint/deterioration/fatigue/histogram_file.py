"""Tables of counted cycles: each row has a stress range, or the two ends of one, and how often it came."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, warn
from bayesmaint.deterioration.fatigue.stress_units import MEGAPASCALS, stated_unit, unit_key
from bayesmaint.spreadsheets.words import word_set, words_of

if TYPE_CHECKING:
    from bayesmaint.spreadsheets.plain import PlainTable

_RANGES = word_set("range ranges δσ δs ds")
_AMPLITUDES = word_set("amplitude amplitudes")
_COUNTS = word_set(
    "count counts cycles n ni number occurrences repeats repetitions reversals frequency probability fraction share"
)
_MIN_AND_MAX = (
    word_set("min minimum smin σmin sigmin sigmamin stressmin minstress low lower"),
    word_set("max maximum smax σmax sigmax sigmamax stressmax maxstress high upper"),
)
_ENDS = (_MIN_AND_MAX, (word_set("from"), word_set("to")), (word_set("valley valleys trough"), word_set("peak peaks")))
"""The words for the two ends of a cycle."""

_OTHERWISE = _AMPLITUDES | word_set(
    """
    cumulative cumulated cum exceeded exceedance exceedances exceeding failure allowable allowed from lower min minimum
    log mean
    """
)
"""With one of these, a range or a count is something else, which would be read on the unsafe side."""

_POSITIONS = word_set("time t duration elapsed index idx start end")
"""These say where in the record a cycle lay."""

_NUMBERING = word_set("cycle block bin step level")
"""With one of these, 1, 2, 3, … numbers the rows, as in "Cycle number"."""


@dataclass(frozen=True)
class CycleColumns:
    """The columns of a table of counted cycles."""

    stresses: tuple[str, ...]
    """The column of ranges, or the two of the cycles' ends."""
    count: str | None
    """With none, each row is one cycle."""
    unit: str
    """The unit that the table gives for any of its stresses, and so for those that have none of their own."""


def _words(header: str) -> set[str]:
    return set(words_of(header))


def _headed(table: "PlainTable", words: Collection[str]) -> list[str]:
    """Return the columns whose headers have one of some words. "Time (min)" and "index from" are not stresses."""
    return [name for name in table.names if _words(name).intersection(words) and not _words(name) & _POSITIONS]


def _range_columns(table: "PlainTable") -> list[str]:
    return [name for name in table.names if _words(name) & _RANGES and not _words(name) & _OTHERWISE]


def end_columns(table: "PlainTable") -> tuple[str, ...]:
    """Return the two columns that are headed as a cycle's ends, such as "min" and "max"; or none."""
    for low_words, high_words in _ENDS:
        lows = _headed(table, low_words)
        highs = _headed(table, high_words)
        if len(lows) == len(highs) == 1 and lows != highs:
            return lows[0], highs[0]
    return ()


def count_columns(table: "PlainTable") -> list[str]:
    """Return the columns that are headed as counts, without any that plainly numbers the rows."""
    found = [name for name in table.names if _is_headed_as_count(name) and table.is_numeric(name)]
    not_numbering = [name for name in found if not _numbers_the_rows(table, name)]
    return not_numbering or [name for name in found if not _words(name) & _NUMBERING]


def _is_headed_as_count(header: str) -> bool:
    words = _words(header)
    in_newtons = "mm" in words  # the n of "N/mm2"
    return bool(words & _COUNTS) and not words & (_OTHERWISE | _RANGES) and not in_newtons


def _numbers_the_rows(table: "PlainTable", name: str) -> bool:
    numbers = table.numbers(name)
    return len(numbers) > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def is_headed_as_cycles(table: "PlainTable", *, timed: bool) -> bool:
    """Tell a table of counted cycles from a record of samples. ``timed`` says whether it has a column of times."""
    counts = count_columns(table)
    if _headed(table, _RANGES | _AMPLITUDES):
        return not timed or any(not _numbers_the_rows(table, name) for name in counts)
    ends = end_columns(table)
    if ends and timed and _words(ends[0]) & _MIN_AND_MAX[0]:
        # A logger writes the least and the greatest sample of each interval, perhaps with a count of the samples.
        return any("cycles" in _words(name) for name in counts)
    return bool(ends)


def is_headed_as_part_of_cycle(table: "PlainTable", name: str) -> bool:
    """Tell a column of a cycle's range, amplitude, mean, ends or count."""
    parts = _headed(table, _RANGES | _AMPLITUDES | {"mean"})
    return name in (*parts, *end_columns(table), *count_columns(table))


def cycle_columns(table: "PlainTable", chosen: str | None = None) -> CycleColumns:
    """Find the columns of a table of cycles, or raise an InputError. ``chosen`` picks among several of ranges."""
    ranges = _range_columns(table)
    ends = end_columns(table)
    if chosen in ranges:
        ranges = [str(chosen)]
    stresses = tuple(ranges) or ends
    counts = [name for name in count_columns(table) if name not in stresses]
    means = _headed(table, {"mean"})
    explained = {*stresses, *ends, *means}
    if not stresses or len(ranges) > 1 or len(counts) > 1 or (not counts and _may_hold_counts(table, explained)):
        raise InputError(
            f'{table.source}: a table of cycles needs one column headed "range", or two such as "min" and "max", and '
            f'one headed "count". This has {", ".join(map(repr, table.names[:12]))}. A range is from trough to peak, '
            "twice the amplitude, and a count is of that range alone, not cumulative."
        )
    units = [stated_unit(table, name) for name in (*stresses, *means)]
    return CycleColumns(stresses, counts[0] if counts else None, next(filter(None, units), ""))


def _may_hold_counts(table: "PlainTable", explained: Collection[str]) -> bool:
    """Tell whether some further column of numbers could be the counts, under a header that is not known."""
    others = [name for name in table.names if name not in explained and not _words(name) & _POSITIONS]
    return any(table.is_numeric(name) and not _numbers_the_rows(table, name) for name in others)


def read_cycles(
    table: "PlainTable", columns: CycleColumns, stresses_of: Callable[[str], Floats]
) -> tuple[Floats, Floats]:
    """Return each row's range (MPa) and count. ``stresses_of`` gives a column in MPa."""
    if len(columns.stresses) == 1:
        ranges = stresses_of(columns.stresses[0])
    else:
        first, second = map(stresses_of, columns.stresses)
        _check_not_bins(table, columns, first, second)
        ranges = np.abs(second - first)
    counts = _counts(table, columns.count) if columns.count else np.ones(len(ranges))
    if len(bad := table.lines[~((ranges >= 0) & (counts >= 0))]):
        raise InputError(f"{table.source}, row {bad[0]}: it needs both a range and a count, of 0 or more.")
    return ranges, counts


def _check_not_bins(table: "PlainTable", columns: CycleColumns, lows: Floats, highs: Floats) -> None:
    """Refuse rows such as 0 to 10, 10 to 20. As a cycle's ends, the edges of bins would give far too small ranges."""
    order = np.argsort(lows)
    lows, highs = lows[order], highs[order]
    if len(lows) > 1 and lows[0] >= 0 and (lows < highs).all() and (highs[:-1] <= lows[1:]).all():
        low, high = columns.stresses
        raise InputError(
            f"{table.source}: no two rows overlap, so {low!r} and {high!r} may be the edges of bins of ranges, and not "
            f'the ends of cycles. If they are edges, head the upper one "range". If not, add a column headed "range".'
        )


def _counts(table: "PlainTable", name: str) -> Floats:
    counts = table.numbers(name)
    steps = np.diff(counts)
    if len(steps) > 1 and steps[0] > 0 and (steps == steps[0]).all() and not _words(name) & {"count", "counts"}:
        warn(f"{table.source}: {name!r} rises evenly, as a running number does, but is read as each row's count.")
    return counts / 2 if _words(name) & {"half", "reversals"} else counts


def read_histogram(source: Any) -> dict[str, list[float]]:
    """Return the ``ranges`` (MPa) and ``counts`` of a table of cycles, for a model. With no unit, they are in MPa."""
    from bayesmaint.spreadsheets.plain import read_plain

    table = read_plain(source)
    columns = cycle_columns(table)

    def stresses_of(name: str) -> Floats:
        unit = unit_key(stated_unit(table, name) or columns.unit) or "mpa"
        if unit not in MEGAPASCALS:
            raise InputError(f"{table.source}: cannot take {unit!r} as the unit of {name!r}. Use MPa or ksi.")
        if table.unit_in_cells(name):  # each cell may have another
            return table.numbers(name, MEGAPASCALS)
        return table.numbers(name) * MEGAPASCALS[unit]

    ranges, counts = read_cycles(table, columns, stresses_of)
    return {"ranges": ranges.tolist(), "counts": counts.tolist()}
