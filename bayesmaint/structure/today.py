"""One date for a whole structure, whose details were last inspected at different times."""

from collections.abc import Sequence
from dataclasses import replace

from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.service_time import ServiceCalendar, Time
from bayesmaint.structure.doubts import refuse
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.times import time_from


def checked_today(spots: Sequence[HotSpot], given: Time | None, calendar: ServiceCalendar) -> float:
    """Return today (years): the time given, or else the latest that any detail has. Every one must have life left."""
    latest = max(spots, key=lambda spot: spot.study.now)
    today = latest.study.now
    if given is not None:
        today = time_from(given, today, calendar, "today")
    if not today >= latest.study.now:
        since = f"the last record of {latest.name!r}, at " if latest.study.records else ""
        raise InputError(
            f"today: should be a time no earlier than {since}{calendar.when(latest.study.now)}, "
            f"but is {calendar.brief(today)}."
        )
    when = calendar.when(today)
    longest = max(spot.study.service_life for spot in spots)
    if today >= longest:
        raise InputError(
            f"today is {when}, and the service life ends at {calendar.brief(longest)}: nothing is left to plan."
        )
    ended = [spot for spot in spots if spot.study.service_life <= today]
    refuse([f"{spot.place}: its service life ends by today, {when}. Extend it, or drop the row." for spot in ended])
    return today


def intact_until(spot: HotSpot, today: float) -> HotSpot:
    """Return a hot spot that is known not to have failed by ``today`` (years), unless its records say it has."""
    if spot.study.failed or spot.study.now == today:
        return spot
    with withholding():  # its values have had their warnings
        return replace(spot, study=spot.study.with_today(today))


def as_of_today(study: BaseStudy, spots: Sequence[HotSpot], today: float) -> BaseStudy:
    """Return the model from which the surveys take their default times: from today to the end of the longest life."""
    life = max(spot.study.service_life for spot in spots)
    plan = [entry for entry in study.plan if entry.time <= life]
    if today > 0 or any(spot.study.records for spot in spots):
        plan = [entry for entry in plan if entry.time > today]
    with withholding():  # as above
        return study.with_values({"service_life": life, "plan": plan, "records": [], "planning.today": today})
