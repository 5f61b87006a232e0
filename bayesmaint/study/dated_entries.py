"""The dates of a model's entries: its plan, its records, and any other list of things that have a ``time``."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from bayesmaint.core.errors import fault_at
from bayesmaint.core.service_time import ServiceCalendar, TimedEntry, is_calendar_year
from bayesmaint.core.spec import Spec

_DECIMALS = 2
"""Of a time that is written beside its date."""
_DEEPEST = 2
"""A list of entries is a key of the model, such as ``plan``, or of one of its tables, such as ``load.changes``."""

_Keys = Mapping[str, Any]


def on_calendar(part: Any, calendar: ServiceCalendar, place: str) -> Any:
    """Return a checked part of a model, in which every entry has its time in years of service, and its date."""
    if isinstance(part, TimedEntry):
        return part.on(calendar, f"{place}.time")
    if isinstance(part, tuple) and part and isinstance(part[0], TimedEntry):
        placed = tuple(on_calendar(entry, calendar, f"{place}[{number}]") for number, entry in enumerate(part, 1))
        return part if all(new is old for new, old in zip(placed, part, strict=True)) else placed
    if not isinstance(part, Spec):
        return part
    changed = {}
    for name in type(part).model_fields:
        inner = getattr(part, name)
        if (placed := on_calendar(inner, calendar, f"{place}.{name}")) is not inner:
            changed[name] = placed
    return part.model_copy(update=changed) if changed else part


def with_date_keys(keys: _Keys, calendar: ServiceCalendar) -> Any:
    """Return a model's keys as a file shows them: each entry has its ``date``, and a short ``time`` if that serves."""

    def dated(entry: _Keys, place: str) -> _Keys:
        time = entry.get("time")
        if not isinstance(time, float) or (day := calendar.date(time)) is None:
            return entry
        for written in (round(time, _DECIMALS), time):
            shown = {"date": day, **entry, "time": written}
            if _time_of(shown, calendar, place) == time:
                return shown
        return entry

    return _each_entry(keys, dated, "")


def without_date_keys(keys: _Keys, calendar: ServiceCalendar) -> Any:
    """Return a model's keys with each entry's ``date`` taken into its ``time``."""

    def timed(entry: _Keys, place: str) -> _Keys:
        if "date" not in entry:
            return entry
        others = {key: value for key, value in entry.items() if key != "date"}
        if entry["date"] is None:
            return others
        return others | {"time": _time_of(entry, calendar, place)}

    return _each_entry(keys, timed, "")


def _time_of(entry: _Keys, calendar: ServiceCalendar, place: str) -> float:
    """Return the time (years) of an entry that has a date, and perhaps a time too, which may have been rounded."""
    by_date = calendar.time(entry["date"], f"{place}.date")
    if "time" not in entry:
        return by_date
    stated = calendar.time(entry["time"], f"{place}.time")
    rounded = isinstance(entry["time"], Real) and not is_calendar_year(float(entry["time"]))
    if rounded and stated == round(by_date, _DECIMALS):
        return by_date
    if calendar.same_day(stated, by_date):
        return stated
    raise fault_at(place, f"its date is {calendar.when(by_date)}, but its time is {calendar.when(stated)}. Keep one.")


def _each_entry(value: Any, change: Callable[[_Keys, str], _Keys], place: str, depth: int = 0) -> Any:
    """Return raw keys with a change made to each table that stands in a list."""
    if type(value) is dict and depth < _DEEPEST:
        return {
            key: _each_entry(inner, change, f"{place}.{key}".lstrip("."), depth + 1) for key, inner in value.items()
        }
    if not isinstance(value, list | tuple) or not any(isinstance(entry, Mapping) for entry in value):
        return value
    return [
        change(entry, f"{place}[{number}]") if isinstance(entry, Mapping) else entry
        for number, entry in enumerate(value, 1)
    ]
