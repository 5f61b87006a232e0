"""The times of a record's samples, in whichever way a logger or a spreadsheet has written them.

They give the record's length, and so its cycles in a year. Times that are read as too long make the load too light, so
a unit is taken from the numbers alone only where their size leaves no doubt.
"""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.results import listing
from bayesmaint.deterioration.fatigue.stress_units import MEGAPASCALS, STRAINS, unit_key
from bayesmaint.spreadsheets.dates import is_date
from bayesmaint.spreadsheets.plain import PlainTable
from bayesmaint.spreadsheets.words import word_set, words_of

USE_RATE = " If the samples are evenly spaced whatever the times say, give --rate."

_HOUR = 3600.0
_DAY = 86400.0
"""In seconds, as is the hour."""
_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "usec", "usecs", "micros", "microsec", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanos", "nanosec", "nanosecond", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], _HOUR),
    **dict.fromkeys(["d", "day", "days"], _DAY),
}
"""The seconds in each unit of time."""

_TIME_WORDS = word_set("t time times timestamp date datetime seconds sec elapsed zeit temps")
_TIME_PARTS = re.compile("time|stamp|epoch|unix|posix|clock|utc|^ts$")
_NOT_UNITS = word_set("ts utc gmt local unix posix epoch time timestamp since from start elapsed unit units")
"""In the brackets of a header, these say what kind of time it is, and leave its unit open."""

_UNIX_SECONDS = (7.9e8, 4.2e9)
"""The years 1995 to 2103. An earlier start would take .NET's ticks of 100 ns for nanoseconds."""
_UNIX_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_DAY_NUMBERS = {
    "a spreadsheet's dates": (34700, 73050),
    "MATLAB's dates": (728660, 767010),
    "Julian dates": (2449718, 2488070),
}
"""The years 1995 to 2099, in each of the usual counts of days."""

# Any days, two or three fields, any decimals of a second, and AM or PM.
_DURATION = re.compile(
    r"(?P<minus>-)?(?:(?P<days>\d+)(?: days?,? |\.(?=\d\d:\d\d:)))?(?P<fields>\d+:\d\d?(?::\d\d?)?)"
    r"(?:[.,:](?P<decimals>\d+))? ?(?:(?P<am_pm>[ap])\.?m\.?)?",
    re.IGNORECASE,
)
_DATE_WITH_TIME = re.compile(r"\d.*\d[ T,_]+\d\d?:\d\d|\d{8}T\d{6}")
_ROUND_WITHIN = 0.003
"""A step is round if it is within this share of a number with two figures."""


@dataclass(frozen=True)
class SampleTimes:
    """The seconds from the first sample to each, with NaN where a time cannot be read, and words for their source."""

    seconds: Floats
    source: str


def header_words(header: str) -> list[str]:
    """Return the words of a header that stand before any bracket."""
    name = re.sub(r"[(\[].*", "", header)
    name = re.sub(r"(?i)(time|stamp|epoch)([mun]s)\b", r"\1 \2", name)  # TimeUS
    return [unit_key(word) for word in words_of(name)]


def is_part_of_second(table: PlainTable, name: str) -> bool:
    """Tell a column such as "ms", in which some loggers add to a time in whole seconds. "US" may name a gauge."""
    if name not in _SECONDS or _SECONDS[name] >= 1:
        return False
    numbers = table.numbers(name)
    return bool(((numbers >= 0) & (numbers % 1 == 0)).all())


def is_clock(table: PlainTable, name: str) -> bool:
    """Tell whether a column holds times, by its header or by its cells."""
    if not table.is_numeric(name):
        text = _typical_text(table, name)
        return bool(_DURATION.fullmatch(text) or _DATE_WITH_TIME.search(text) or is_date(text))
    unit = unit_key(table.unit(name))
    if unit in {*MEGAPASCALS, *STRAINS, "°c"}:
        return False
    words = header_words(name)
    if _TIME_WORDS.intersection(words):
        return True
    if not table.columns[name].is_floats and table.unit_in_cells(name) not in _SECONDS:
        return False
    # The signs below are weaker, so the numbers must also behave as times do.
    numbers = table.numbers(name)
    steps = np.diff(numbers[np.isfinite(numbers)])
    if len(table.names) == 1 or 2 * (steps < 0).sum() >= (steps > 0).sum():
        return False
    return _has_weak_sign_of_time(table, name, words, steps) or _unix_unit(numbers) is not None


def _has_weak_sign_of_time(table: PlainTable, name: str, words: list[str], steps: Floats) -> bool:
    if name == "column A":  # with no header, times come first, unless those numbers only count the rows
        return bool((steps > 0).all() and not (steps == 1).all())
    units = {unit_key(table.unit(name)), table.unit_in_cells(name), "".join(words)}
    if units & (_SECONDS.keys() - {"min"}):  # "min" may be a minimum
        return bool((steps >= 0).all())
    return any(map(_TIME_PARTS.search, words))


def _typical_text(table: PlainTable, name: str) -> str:
    """Return a cell that shows how a column is written. At midnight, a workbook's cell shows only its date."""
    texts = table.columns[name].sample()
    with_time = [text for text in texts if ":" in text]
    if 2 * len(with_time) >= len(texts):
        texts = with_time
    return texts[len(texts) // 2]


def read_times(table: PlainTable, clocks: list[str], rows: slice) -> SampleTimes | None:
    """Return the times of some rows, from the most telling of the ``clocks``; None if they cannot be told."""
    by_kind: dict[str, str] = {}
    for name in clocks:
        by_kind.setdefault(_kind_of_clock(table, name), name)
    if "stamps" in by_kind:
        return _from_stamps(table, [by_kind["stamps"]], rows)
    if "dates" in by_kind and "durations" in by_kind:
        return _from_stamps(table, [by_kind["dates"], by_kind["durations"]], rows)
    if "durations" in by_kind:
        return _from_durations(table, by_kind["durations"], rows)
    if "numbers" in by_kind:
        return _from_numbers(table, by_kind["numbers"], rows)
    return _from_stamps(table, [by_kind["dates"]], rows)


def _kind_of_clock(table: PlainTable, name: str) -> str:
    """Return "numbers", "durations" (or times of day), "stamps" (dates with times) or "dates"."""
    if table.is_numeric(name):
        return "numbers"
    text = _typical_text(table, name)
    if _DURATION.fullmatch(text):
        return "durations"
    return "stamps" if _DATE_WITH_TIME.search(text) else "dates"


def _from_numbers(table: PlainTable, name: str, rows: slice) -> SampleTimes:
    """Read a column of numbers as seconds since the first: in its stated unit, as Unix time, or else as seconds."""
    numbers = table.numbers(name)[rows]
    unit = _stated_time_unit(table, name)
    unix_unit = _unix_unit(numbers)
    source = repr(name)
    if unit is None and unix_unit:
        seconds_each = _UNIX_UNITS[unix_unit]
        source += f", as Unix time in {unix_unit}"
    elif unit is None:
        _check_seconds_are_plausible(table, name, numbers)
        seconds_each = 1.0
    else:
        seconds_each = _SECONDS[unit]
        # A finer unit than Unix time's may count from when the logger started. A coarser one would be ages ahead.
        if unix_unit and seconds_each > _UNIX_UNITS[unix_unit]:
            raise InputError(
                f"{table.source}: {name!r} says {unit!r}, but its numbers look like Unix time in {unix_unit}. "
                "Correct the header, or give --rate."
            )
    return SampleTimes((numbers - numbers[0]) * seconds_each, source)


def _stated_time_unit(table: PlainTable, name: str) -> str | None:
    """Return the unit in a column's cells, in its header's brackets or among its header's words."""
    written = table.unit_in_cells(name) or table.unit(name)
    words = [unit_key(word) for word in words_of(written) if word not in _NOT_UNITS]
    if words and (words[0] not in _SECONDS or re.match(r"\d", written)):  # "0.1 s" is a scale, and no unit
        raise InputError(f"{table.source}: cannot take {written!r} as the unit of {name!r}.{USE_RATE}")
    in_name = header_words(name)
    if "of" in in_name:  # "second of day"
        in_name = in_name[: in_name.index("of")]
    return next((word for word in [*words, *in_name] if word in _SECONDS), None)


def _unix_unit(numbers: Floats) -> str | None:
    """Return the unit in which numbers would be Unix times of a plausible date, if there is one."""
    typical = np.nanmedian(numbers) if np.isfinite(numbers).any() else 0.0
    earliest, latest = _UNIX_SECONDS
    return next((unit for unit, seconds in _UNIX_UNITS.items() if earliest <= typical * seconds <= latest), None)


def _check_seconds_are_plausible(table: PlainTable, name: str, numbers: Floats) -> None:
    """Refuse times with no unit that are unlikely to be seconds, and warn of those that may well not be."""
    step = (numbers[-1] - numbers[0]) / (len(numbers) - 1)
    if not step > 0:
        return  # that is reported with its row
    remedy = "Put its unit in the header, as in 'time (ms)', or give --rate."
    if numbers[0] > _UNIX_SECONDS[1]:
        raise InputError(f"{table.source}: {name!r} is too large for seconds, and is not Unix time. {remedy}")
    for dates, (earliest, latest) in _DAY_NUMBERS.items():
        if earliest <= numbers[0] <= latest and _is_round(step * _DAY) and not _is_round(step):
            raise InputError(f"{table.source}: {name!r} may be {dates}, in days, or be seconds. {remedy}")
    if step > 2:  # stresses that cause fatigue are seldom sampled so slowly
        warn(
            f"{table.source}: {name!r} has no unit, so it is taken to be in seconds, with {step:.3g} s between "
            f"samples. {remedy}"
        )


def _is_round(step: float) -> bool:
    """Tell a step that somebody would choose: to within rounding, it has two significant digits."""
    return abs(float(f"{step:.2g}") / step - 1) < _ROUND_WITHIN


def _from_durations(table: PlainTable, name: str, rows: slice) -> SampleTimes | None:
    """Read times of day or durations, such as 23:59:58.5, 11:59:58 PM and 59:58.5."""
    matches = [_DURATION.fullmatch(text) for text in table.column(name)[rows]]
    readable = [match for match in matches if match]
    has_two_fields = all(match["fields"].count(":") == 1 for match in readable)
    # Among times that show hours, minutes and seconds, one with two fields has left out its hours.
    first_of_two = _first_of_two_fields(readable, f"{name} {table.unit(name)}") if has_two_fields else "minutes"
    if first_of_two is None:
        warn(
            f"{table.source}: {name!r} could be hours and minutes, or minutes and seconds, so it is not used. "
            "Put (hh:mm) or (mm:ss) in its header, or give --rate."
        )
        return None
    seconds = np.array([_seconds_of(match, first_of_two) if match else np.nan for match in matches])
    # A clock starts again at midnight, and one that shows only minutes does so every hour.
    period = _HOUR if has_two_fields and first_of_two == "minutes" else _DAY
    restarts = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -period / 2)
    return SampleTimes(seconds - seconds[0] + period * restarts, repr(name))


def _first_of_two_fields(durations: list[re.Match[str]], header: str) -> str | None:
    """Tell whether times such as 12:30 start with "hours" or "minutes", if they or their header show it."""
    header = header.casefold()
    if any(duration["decimals"] for duration in durations) or re.search(r"(?<![h:m])(m+|min):s", header):
        return "minutes"
    if any(duration["am_pm"] for duration in durations) or "h:m" in header:
        return "hours"
    return None


def _seconds_of(duration: re.Match[str], first_of_two: str) -> float:
    fields = [int(field) for field in duration["fields"].split(":")]
    if len(fields) == 2:
        fields = [*fields, 0] if first_of_two == "hours" else [0, *fields]
    hours, minutes, seconds = fields
    if duration["am_pm"]:
        hours %= 12
        if duration["am_pm"].casefold() == "p":
            hours += 12
    total = _DAY * int(duration["days"] or 0) + _HOUR * hours + 60 * minutes + seconds
    total += float(f"0.{duration['decimals'] or 0}")
    return -total if duration["minus"] else total


def _from_stamps(table: PlainTable, names: list[str], rows: slice) -> SampleTimes:
    """Read dates with times, from one column or from a column of each."""
    import pandas as pd

    columns = [table.column(name)[rows] for name in names]
    texts = pd.Series([" ".join(parts) for parts in zip(*columns, strict=True)])
    texts = texts.str.replace(r"(:\d\d:\d\d)[,:](?=\d)", r"\1.", regex=True)
    ends_day = texts.str.endswith(" 24:00:00").to_numpy()  # a Campbell logger may write midnight so
    texts = texts.str.replace(" 24:00:00", " 00:00:00")
    if re.match(r"\d{4}-\d\d-", texts[0]):
        seconds = _parsed_stamps(texts, format="ISO8601")
    else:
        seconds = _stamps_in_either_order(texts)
    if np.isnan(seconds).any():  # they may differ in form, as where whole seconds have no decimals
        seconds = _stamps_in_either_order(texts, format="mixed")
    seconds = np.where(ends_day, seconds + _DAY, seconds)
    return SampleTimes(seconds - seconds[0], listing([repr(name) for name in names]))


def _stamps_in_either_order(texts: Any, **how: Any) -> Floats:
    """With day and month mistaken for each other, a record that passes midnight leaps a month. Take the steadier."""
    readings = [_parsed_stamps(texts, dayfirst=day_first, **how) for day_first in (True, False)]
    return min(readings, key=lambda seconds: (np.isnan(seconds).sum(), np.nansum(np.abs(np.diff(seconds)))))


def _parsed_stamps(texts: Any, **how: Any) -> Floats:
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):  # pandas warns when it guesses the order
        stamps = pd.to_datetime(texts, errors="coerce", utc=True, **how)
    return np.asarray((stamps - stamps.iloc[0]).dt.total_seconds().to_numpy())
