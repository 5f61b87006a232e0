"""Reading a record of stress or strain, whole: a gap would lose cycles, and make up a false one across it."""

from dataclasses import dataclass

import numpy as np

from bayesmaint.analyses.loads.clocks import USE_RATE, SampleTimes, header_words, is_part_of_second, read_times
from bayesmaint.analyses.loads.extremes import suspect_samples
from bayesmaint.analyses.loads.units import MOST_STRESS, StressConversion
from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, shortened, warn
from bayesmaint.core.results import number
from bayesmaint.deterioration.fatigue.histogram_file import count_columns, end_columns
from bayesmaint.deterioration.fatigue.stress_units import MEGAPASCALS, STRAINS, stated_unit, unit_key
from bayesmaint.spreadsheets.plain import PlainTable
from bayesmaint.spreadsheets.reading import TableError
from bayesmaint.spreadsheets.words import word_set

_COUNTER_WORDS = word_set("i n no nr index sample step point scan row record unnamed")
_COUNTED_WORDS = word_set("range ranges count counts cycles")

_MOST_RESTARTS = 0.2
"""A counter may start again now and then. Numbers that fall in more than this share of their steps are a signal."""

_LONGEST_STEP = 1.75
"""Times the usual step. A single lost sample doubles a step, whereas a clock's jitter stays well below that."""


@dataclass(frozen=True)
class StressRecord:
    """The samples in MPa, with a sentence on how they were read. ``seconds`` is None where nothing gives times."""

    stresses: Floats
    seconds: float | None
    words: str


@dataclass(frozen=True)
class _Channel:
    """One column's samples as they are written, from its first number to its last."""

    table: PlainTable
    name: str
    rows: slice
    samples: Floats

    @property
    def lines(self) -> Ints:
        return self.table.lines[self.rows]

    def gap(self, index: int, cause: str, remedy: str = "") -> InputError:
        return InputError(
            f"{self.table.source}, row {self.lines[index]}: {cause}. A gap would lose cycles, so the record is "
            f"refused. Count each unbroken part by itself.{remedy}"
        )


def stress_record(
    table: PlainTable,
    column: str | None,
    clocks: list[str],
    conversion: StressConversion,
    *,
    rate: float | None,
    trust_extremes: bool,
) -> StressRecord:
    """Return the record in a table, given its columns of times. With a ``rate`` (Hz), those are not looked at."""
    channel = _channel(table, column or _only_signal(table, clocks))
    _warn_if_not_samples(channel, clocks)
    times = read_times(table, clocks, channel.rows) if clocks and not rate else None
    if times is None:
        _check_no_row_is_lost(channel)
    else:
        _check_times(channel, times)
    scale = conversion.scale(table, channel.name, channel.samples)
    if not trust_extremes:
        _check_extremes(channel, scale.factor)
    _check_span(channel, scale.factor)
    count = len(channel.samples)
    seconds = None
    timing = ""
    if rate:
        seconds = count / rate
        timing = f", at {rate:g} Hz"
    elif times is not None:
        seconds = float(times.seconds[-1]) * count / (count - 1)  # the last sample lasts one step too
        timing = f", timed by {times.source}"
    words = f"The samples are '{shortened(channel.name)}'{timing}, {scale.words}."
    if count < len(table.lines):
        words += f" They run from row {channel.lines[0]} to row {channel.lines[-1]}, and the other rows have none."
    return StressRecord(channel.samples * scale.factor, seconds, words)


def _only_signal(table: PlainTable, clocks: list[str]) -> str:
    """Return the one column that could hold the samples."""
    numeric = [name for name in table.names if name not in clocks and table.is_numeric(name)]
    signals = [name for name in numeric if not _is_counter(table, name) and not is_part_of_second(table, name)]
    signals = [name for name in signals if not _is_other_quantity(table, name, signals)]
    if len(signals) > 1:
        shown = ", ".join(map(repr, signals[:12]))
        raise InputError(f"{table.source}: several columns hold numbers: {shown}. Choose one with --column.")
    if not signals:
        raise InputError(f"{table.source}: no column holds stresses or strains. Name it with --column.")
    if _COUNTED_WORDS.intersection(header_words(signals[0])):
        raise InputError(
            f"{table.source}: {signals[0]!r} looks counted already. If it is a record, name it with --column."
        )
    return signals[0]


def _is_counter(table: PlainTable, name: str) -> bool:
    """Tell a column that numbers the samples. It never holds the record, even where no other column could."""
    if len(table.sheet.headers) == 1 or unit_key(stated_unit(table, name)) in {*MEGAPASCALS, *STRAINS}:
        return False
    try:
        steps = np.diff(table.numbers(name))
    except TableError:  # a bad cell matters only if this column is used, and is reported then
        return False
    if _COUNTER_WORDS.intersection(header_words(name)) or table.unit(name) == "rn":
        return bool((steps < 0).sum() < _MOST_RESTARTS * len(steps))
    return bool((steps == 1).all())


def _is_other_quantity(table: PlainTable, name: str, signals: list[str]) -> bool:
    """Tell a logger's battery voltage or temperature, by its unit, where some column is surely a stress or a strain."""
    sure_units = {*MEGAPASCALS, *STRAINS} - {"%", "ppm"}
    units = {signal: unit_key(stated_unit(table, signal)) for signal in signals}
    other_units = {"v", "volt", "volts", "°c", "degc", "c", "°f", "degf", "k"}
    return units[name] in other_units and bool(sure_units.intersection(units.values()))


def _channel(table: PlainTable, name: str) -> _Channel:
    numbers = table.numbers(name)
    filled = np.flatnonzero(np.isfinite(numbers))
    if len(filled) < 2:
        raise InputError(f"{table.source}: column {name!r} needs at least two numbers.")
    rows = slice(filled[0], filled[-1] + 1)  # one channel may start later than the others, or end sooner
    channel = _Channel(table, name, rows, numbers[rows])
    missing = np.flatnonzero(~np.isfinite(channel.samples))
    if len(missing):
        others = f", as in {len(missing):,} rows" if len(missing) > 1 else ""
        raise channel.gap(missing[0], f"{name!r} has no number{others}")
    return channel


def _warn_if_not_samples(channel: _Channel, clocks: list[str]) -> None:
    """Warn where the other columns suggest that each row sums up many samples."""
    table = channel.table
    if channel.name in end_columns(table):
        warn(
            f"{table.source}: {channel.name!r} seems to hold one extreme of each interval. The cycles within the "
            "intervals are then not counted, and the load is too light."
        )
        return
    counts = [name for name in count_columns(table) if _COUNTED_WORDS.intersection(header_words(name))]
    if counts and not clocks and counts[0] != channel.name:
        warn(
            f"{table.source}: {channel.name!r} is counted as a record, and {counts[0]!r} is not used. If the rows "
            'are counted cycles, head their column "range".'
        )


def _first_long_step(places: Floats) -> tuple[int, float, float] | None:
    """Return the index after the first step that is too long, that step, and the usual step."""
    steps = np.diff(places)
    usual = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    long = np.flatnonzero(steps > _LONGEST_STEP * usual)
    return (int(long[0]) + 1, float(steps[long[0]]), usual) if len(long) else None


def _check_no_row_is_lost(channel: _Channel) -> None:
    """With no times, look for a gap in the rows' own numbers, and in any column that counts the samples."""
    table = channel.table
    if long := _first_long_step(channel.lines.astype(float)):
        raise channel.gap(long[0], "the row before it is empty")
    for name in table.names:
        if name == channel.name or not table.is_numeric(name) or not _is_counter(table, name):
            continue
        counter = table.numbers(name)[channel.rows]
        if (np.diff(counter) > 0).all() and (long := _first_long_step(counter)):
            raise channel.gap(long[0], f"{name!r} skips some samples")


def _check_times(channel: _Channel, times: SampleTimes) -> None:
    """Refuse times that cannot be read, that do not go forward, or that leave a gap."""
    source = channel.table.source
    seconds = times.seconds
    if len(unread := channel.lines[~np.isfinite(seconds)]):
        raise InputError(f"{source}, row {unread[0]}: cannot read the time.{USE_RATE}")
    backward = channel.lines[1:][np.diff(seconds) < 0]
    if len(backward) or seconds[-1] == 0:
        line = backward[0] if len(backward) else channel.lines[-1]
        raise InputError(f"{source}, row {line}: the time does not go forward.{USE_RATE}")
    if long := _first_long_step(seconds):
        index, step, usual = long
        cause = f"{step:.4g} s have passed since the row before, where {usual:.4g} s is usual"
        raise channel.gap(index, cause, USE_RATE)


def _check_extremes(channel: _Channel, megapascals_each: float) -> None:
    for suspect in suspect_samples(channel.samples, megapascals_each):
        sample = f"{channel.samples[suspect.index]:.10g} in row {channel.lines[suspect.index]}"
        finding = f"{channel.table.source}, column {channel.name!r}: {sample} {suspect.reason}."
        if suspect.certain:
            raise InputError(
                f"{finding} The true stress there is not known, so the record is refused. Count each unbroken part "
                "by itself. If the value is a true one, give --trust-extremes."
            )
        warn(f"{finding} It is counted as it stands. If it is not a true value, the largest ranges are wrong.")


def _check_span(channel: _Channel, megapascals_each: float) -> None:
    samples = channel.samples
    span = float(np.ptp(samples)) * megapascals_each
    if span > MOST_STRESS:
        farthest = int(np.argmax(np.abs(samples - np.median(samples))))
        raise InputError(
            f"{channel.table.source}: {channel.name!r} spans {number(span)} MPa, which no structural metal bears. "
            f"Check its unit (--unit), and whether {samples[farthest]:g} in row {channel.lines[farthest]} marks a lost "
            "sample."
        )
