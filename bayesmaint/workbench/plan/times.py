"""The times of a model's entries, which may be years of service, calendar years or dates."""

import datetime
from collections.abc import Mapping
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.core.service_time import ServiceCalendar, as_date
from bayesmaint.study.dated_entries import without_date_keys


def calendar_of(keys: Mapping[str, Any]) -> ServiceCalendar:
    """Return the calendar of a model's raw keys. It has no start where ``in_service`` is missing or faulty."""
    try:
        return ServiceCalendar(as_date(keys.get("in_service")))
    except ValueError:
        return ServiceCalendar()


def as_given(time: float, calendar: ServiceCalendar) -> float | datetime.date:
    """Return a time (years) as a user would give it: as its date, where that stands for exactly the same time."""
    day = calendar.date(time)
    if day is not None and calendar.time(day) == time:
        return day
    return time


def time_of(entry: Mapping[str, Any], calendar: ServiceCalendar) -> float:
    """Return the time of an entry, in years of service, or raise an InputError."""
    return calendar.time(entry.get("date", entry.get("time")))


def with_dates_as_times(keys: dict[str, Any]) -> dict[str, Any]:
    """Return a file's keys with one time in each entry, where a saved model has a ``date`` beside a rounded ``time``.

    One field can then edit it. Where the two disagree both stay, for the model's check to name.
    """
    calendar = calendar_of(keys)
    try:
        timed = without_date_keys(keys, calendar)
    except InputError:
        return keys
    return dict(_dated(keys, timed, calendar))


def _dated(original: Any, timed: Any, calendar: ServiceCalendar) -> Any:
    """Return ``timed``, in which each entry whose ``original`` had a date has that for its time."""
    if original == timed:
        return original
    if isinstance(original, list):
        return [_dated(old, new, calendar) for old, new in zip(original, timed, strict=True)]
    if "date" in original and "date" not in timed:
        return timed | {"time": as_given(timed["time"], calendar)}
    return {key: _dated(original[key], value, calendar) for key, value in timed.items()}
