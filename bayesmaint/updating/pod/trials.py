"""Reading detection trials from a table: a crack's size, and a hit or miss, or the signal that it gave."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.records import vocabulary
from bayesmaint.spreadsheets.account.unread import RowFacts
from bayesmaint.spreadsheets.asking import read_or_ask_all
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.layout.headers import Matcher
from bayesmaint.spreadsheets.options import Subject
from bayesmaint.spreadsheets.reader import Row, Sheet, TableOptions, open_tables
from bayesmaint.spreadsheets.values import MILLIMETRES, split_bounds

_FEWEST = 10
"""With fewer trials, the curve would be little more than the prior."""
_MOST_A_ROW = 10_000
"""The most trials that one row may count, which is also the most that a fit takes."""
_AT_OR_BELOW, _MEASURED, _AT_OR_ABOVE = -1, 0, 1
"""Where a trial's true signal lies from its recorded value. All but the measured are censored."""
_ADVISED = {"hit": 60, "signal": 40}
"""MIL-HDBK-1823A's least numbers of cracks."""


@dataclass(frozen=True)
class Trials:
    """Crack ``sizes`` in ``unit``, each with a response: 1 for a hit and 0 for a miss, or else a signal."""

    kind: str
    """``"hit"`` or ``"signal"``."""
    unit: str
    sizes: Floats
    responses: Floats
    censored: Ints
    """−1 where the signal is at or below its value, 1 where it is at or above, and otherwise 0."""


class _TrialResponse(NamedTuple):
    value: float
    censored: int = _MEASURED


def read_trials(
    source: Any,
    kind: str | None,
    *,
    unit: str | None,
    limits: tuple[float, float],
    words: Mapping[str, str],
    **options: Unpack[TableOptions],
) -> Trials:
    """Read trials of this ``kind``, or of the kind that the headers show. Signals are censored at the ``limits``."""
    if unit is not None and unit not in MILLIMETRES:
        raise InputError("unit: " + unknown("unit", str(unit), ["mm", "cm", "m", "um", "in", "mils"]))

    def read(keywords: dict[str, Any]) -> Trials:
        return _read_once(source, kind, unit, limits, **keywords)

    return read_or_ask_all(read, {**options, "words": words or None})


def _read_once(
    source: Any,
    kind: str | None,
    unit: str | None,
    limits: tuple[float, float],
    words: Mapping[str, str] | None,
    **options: Unpack[TableOptions],
) -> Trials:
    """Read a table of trials with one set of options. ``limits`` are the floor and the ceiling of the signals."""
    words = words or {}
    tables = open_tables(source, _subject([kind] if kind else ["hit", "signal"], words), _with_unit(options, unit))
    (sheet,) = tables.sheets
    kind = "signal" if "signal" in sheet.columns else "hit"
    units_in_cells = (row.length_unit("size", "unit") for row in sheet.rows)
    unit = sheet.columns["size"].unit or next(filter(None, units_in_cells), "mm")

    trials: list[tuple[float, float, int]] = []
    for row in sheet.rows:
        with sheet.noting():
            size = _size(row, unit)
            responses = _hits(row, words) if kind == "hit" else [_signal(row, *limits)]
            if size and responses:
                trials += [(size, *response) for response in responses]
            else:
                sheet.left_out[row.line] = "no result, or no size above 0"
                row.caution(None, "left out, as it has no result or no size above 0.")
    sheet.rows = [row for row in sheet.rows if row.line not in sheet.left_out]
    harmless = dict.fromkeys(_of_other_kind(sheet, kind), "another kind of result")
    tables.close(lambda _: RowFacts(figures=False, harmless=harmless))

    _check_number(sheet, kind, [size for size, _, _ in trials])
    sizes, values, censored = np.array(sorted(trials)).T
    return Trials(kind, unit, sizes, values, censored.astype(np.intp))


def _check_number(sheet: Sheet, kind: str, sizes: Sequence[float]) -> None:
    """Refuse too few trials. Warn of few, and of several on one crack."""
    if len({row.line for row in sheet.rows}) < len(sheet.rows):
        warn("each inspection of a crack counts as a trial of its own, so a90/95 is surer than these cracks can show.")
    if len(sizes) < _FEWEST or len(set(sizes)) < 3:
        raise InputError(f"{sheet.source}: a curve needs at least {_FEWEST} trials, on three sizes or more.")
    if len(sizes) < _ADVISED[kind]:
        warn(f"{len(sizes)} trials are few: MIL-HDBK-1823A advises {_ADVISED[kind]} or more of this kind.")


def _subject(kinds: Sequence[str], words: Mapping[str, str]) -> Subject:
    """Tell the table reader what a table of trials of these kinds holds."""

    def sense(text: str) -> str:
        return vocabulary.sense_of(vocabulary.translation(text, words) or text)

    def cells(texts: Sequence[str]) -> str:
        if len(kinds) == 1:
            return kinds[0]
        return "hit" if all(sense(text) for text in set(texts)) else "signal"

    roles = ["size", "unit", *kinds]
    if "hit" in kinds:
        roles.append("number_inspected")
    return Subject(
        {role: vocabulary.TRIAL_HEADERS[role] for role in roles},
        required=[("size",), kinds],
        units={"size": MILLIMETRES},
        events=kinds,
        repeats={"inspector": vocabulary.INSPECTORS},
        cells=cells,
        sense=sense,
        telling=["size", "depth", "length"],
        meanings={"hit": {"miss": "the crack was missed", "hit": "it was found"}},
        otherwise="If each inspector has a column, say --wide inspector.",
        explained={word.casefold() for word in words},
    )


def _with_unit(options: TableOptions, unit: str | None) -> TableOptions:
    return options | {"units": {"size": unit, **(options.get("units") or {})}} if unit else options


def _of_other_kind(sheet: Sheet, kind: str) -> list[int]:
    """Return the columns of hits beside signals, or the other way round, as only one kind is fitted."""
    matcher = Matcher(_subject(["hit" if kind == "signal" else "signal"], {}), {})
    return [
        column
        for column, heading in enumerate(sheet.headings)
        if any(fit.role in ("hit", "signal") for fit in matcher.fits(heading))
    ]


def _size(row: Row, unit: str) -> float | None:
    """Return a row's size in the ``unit`` of the trials, whatever unit its own cells name."""
    assumed = unit if unit in MILLIMETRES and unit != "mm" else ""
    millimetres = row.length("size", unit=row.length_unit("size", "unit") or assumed)
    if millimetres is None:
        return None
    if millimetres < 0:
        raise row.error("size", f"a size cannot be negative, but is {row.text('size')}.")
    return millimetres / MILLIMETRES.get(unit, 1.0)


def _hits(row: Row, words: Mapping[str, str]) -> list[_TrialResponse]:
    """Return a row's hit or miss, or as many as it counts."""
    text = vocabulary.translation(row.cell("hit"), words) or row.text("hit")
    if not text:
        return []
    trials = row.whole_number("number_inspected", 0, _MOST_A_ROW)
    if trials is not None:
        hits = row.whole_number("hit", 0, trials) or 0
        return [_TrialResponse(1.0 if trial < hits else 0.0) for trial in range(trials)]
    found = vocabulary.detection(text)
    if found is None:
        choices = [Choice(f"it is a {meaning}", {"words": {text: meaning}}) for meaning in ("miss", "hit")]
        raise row.error("hit", f"{text!r} is neither a hit nor a miss.", *choices)
    return [_TrialResponse(float(found))]


def _signal(row: Row, floor: float, ceiling: float) -> _TrialResponse:
    """Return a row's signal, censored at the limits."""
    text = row.text("signal")
    says_none = text[-1:].isalpha() and not text[0].isdigit() and vocabulary.detection(text) is False
    if not text or says_none:
        if floor == -np.inf:  # to leave out the cracks that gave nothing would flatter the method
            raise row.error("signal", "there is no signal. If it was lost in noise, give the noise level as --floor.")
        return _TrialResponse(floor, _AT_OR_BELOW)
    stated = _stated_signal(row, text)
    if stated.value <= floor and stated.censored != _AT_OR_ABOVE:
        return _TrialResponse(floor, _AT_OR_BELOW)
    if stated.value >= ceiling and stated.censored != _AT_OR_BELOW:
        return _TrialResponse(ceiling, _AT_OR_ABOVE)
    return stated


def _stated_signal(row: Row, text: str) -> _TrialResponse:
    """Return the signal as its cell gives it: a number, or a bound such as "<50"."""
    units = {"%": 1.0} if text.endswith("%") else None  # of the screen's height
    low, high = split_bounds(text) or (text, text)
    if low and high and low != high:
        raise row.error("signal", f"{text!r} is a range. Give one signal, or one bound such as <50.")
    value = row.number("signal", units, text=low or high) or 0.0
    if low and high:
        return _TrialResponse(value)
    return _TrialResponse(value, _AT_OR_ABOVE if low else _AT_OR_BELOW)
