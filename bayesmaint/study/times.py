"""The times of a study: putting them all in years of service, finding today, and checking those of an argument."""

from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any

from bayesmaint.core.errors import fault_at, warn
from bayesmaint.core.service_time import ServiceCalendar, Time, as_date, as_number, is_calendar_year
from bayesmaint.study.dated_entries import on_calendar, without_date_keys
from bayesmaint.study.entries import IntactToday, Intervention, Record

_SAME_TIME = 1e-6
"""In years: about half a minute."""


def with_dates_read(keys: Mapping[str, Any]) -> Any:
    """Return a model's raw keys with each ``date`` taken into its ``time``, and with the service life in years."""
    try:
        calendar = ServiceCalendar(as_date(keys.get("in_service")))
        end = as_number(keys.get("service_life"))
    except ValueError:  # the field's own check names the fault
        return keys
    read = without_date_keys(dict(keys), calendar)
    if calendar.start and isinstance(end, int | float) and is_calendar_year(end):
        read["service_life"] = calendar.time(end, "service_life")
    return read


def settled_parts(parts: Mapping[str, Any], calendar: ServiceCalendar) -> dict[str, Any]:
    """Return a study's checked parts, by name, with times in years of service, in order, and up to date with today."""
    settled = {name: on_calendar(part, calendar, name) for name, part in parts.items()}
    records = sorted((each for each in settled["records"] if not isinstance(each, IntactToday)), key=attrgetter("time"))
    plan = sorted(settled["plan"], key=attrgetter("time"))
    if parts["planning"].today is not None:
        today = calendar.time(parts["planning"].today, "planning.today")
        if today > parts["service_life"]:
            end = calendar.when(parts["service_life"])
            raise fault_at("planning.today", f"{calendar.when(today)} is past the end of the service life, {end}.")
        if _adds_to_records(today, records, calendar):
            records.append(IntactToday(time=today).on(calendar))
            plan = _still_ahead(plan, today, calendar)
    return settled | {"records": tuple(records), "plan": tuple(plan)}


def _adds_to_records(today: float, records: list[Record], calendar: ServiceCalendar) -> bool:
    """Return whether it is news that the detail has not failed by today (years). A later record overtakes today."""
    if not records:
        return today > 0
    last = records[-1]
    has_failed = last.result == "failed" and last.action is None
    return today > last.time and not calendar.same_day(today, last.time) and not has_failed


def _still_ahead(plan: list[Intervention], today: float, calendar: ServiceCalendar) -> list[Intervention]:
    missed = [entry.time for entry in plan if entry.time < today]
    if missed:
        warn(
            f"plan: the work {calendar.at(missed)} lies before today and is not on record, so it counts as not done. "
            "Add it to the records if it was done."
        )
    return [entry for entry in plan if entry.time >= today]


def time_from(given: Time, now: float, calendar: ServiceCalendar, place: str) -> float:
    """Return a time in years of service. Today's date stands for ``now`` itself, and not for an hour before it."""
    time = calendar.time(given, place)
    return now if time < now and calendar.same_day(time, now) else time


def checked_times(
    given: Iterable[Time], records: tuple[Record, ...], life: float, calendar: ServiceCalendar, place: str
) -> tuple[float, ...]:
    """Return times in years of service and in order. An InputError names one that is repeated, past or too late."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise fault_at(place, f"give a list of numbers, in years, or of dates, not {given!r}.")
    now = records[-1].time if records else 0.0
    ordered = sorted(time_from(time, now, calendar, place) for time in given)
    for index, time in enumerate(ordered):
        name = calendar.when(time) if calendar.date(time) else f"time {time:g}"
        if time > life:
            raise fault_at(place, f"{name} is past the service life of {life:g} years.")
        if not time >= now:
            raise fault_at(place, f"{name} is not at or after {_start_in_words(records, calendar)}.")
        if index and time - ordered[index - 1] < _SAME_TIME:
            raise fault_at(place, f"{name} is given twice.")
    return tuple(ordered)


def _start_in_words(records: tuple[Record, ...], calendar: ServiceCalendar) -> str:
    if not records:
        return "the start of life, year 0"
    if isinstance(records[-1], IntactToday):
        return f"today, {calendar.when(records[-1].time)}"
    return f"the last record, {calendar.at([records[-1].time])}"
