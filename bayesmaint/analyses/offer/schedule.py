"""The offer of one inspection at each of some times, with what is left out taken from the study's own plan."""

from collections.abc import Iterable, Sequence

from bayesmaint.analyses.offer.arguments import Names, chosen_methods, uses_windows, windows_ahead
from bayesmaint.analyses.offer.offer import PlanOffer, ScheduledInspection
from bayesmaint.core.errors import InputError
from bayesmaint.core.service_time import Time
from bayesmaint.study.base import BaseStudy


def scheduled_offer(
    study: BaseStudy,
    times: Iterable[Time] | None,
    method: str | Sequence[str] | None,
    criterion: float | None,
    repairs: Names,
) -> PlanOffer:
    """Check the arguments of ``voi``, which documents them, and fill in those that are left out."""
    if times is None:
        times = _default_times(study)
    given = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    if not study.check_times(given):
        raise InputError("times: give at least one.")
    if not study.inspections:
        raise InputError("the model has no inspection method. Add an [inspections.NAME] block.")
    methods = _method_at_each(method, len(given))
    in_years = [study.check_times([time])[0] for time in given]  # in their own order, which is that of the methods
    schedule = [_inspection(study, time, name, criterion) for time, name in zip(in_years, methods, strict=True)]
    return PlanOffer.scheduled(study, schedule, repairs)


def _default_times(study: BaseStudy) -> list[float]:
    """Return the study's survey windows, or else the times of its plan, or else the quarters of its remaining life."""
    if uses_windows(study):
        return list(windows_ahead(study))
    left = study.service_life - study.now
    if not left:
        end = study.calendar.when(study.now)
        raise InputError(f"the records reach the end of the service life, {end}, so nothing is left to plan.")
    return [entry.time for entry in study.plan] or [study.now + left * quarter / 4 for quarter in (1, 2, 3)]


def _method_at_each(method: str | Sequence[str] | None, count: int) -> Sequence[str | None]:
    names = [method] if method is None or isinstance(method, str) else list(method)
    if len(names) == 1:
        return [names[0]] * count
    if len(names) != count:
        raise InputError(f"method: give one method, or one for each of the {count} times, not {len(names)}.")
    return names


def _inspection(study: BaseStudy, time: float, method: str | None, criterion: float | None) -> ScheduledInspection:
    """Return the inspection at a time. What is left out comes from the plan's inspection then, or else its first."""
    planned = {entry.time: entry for entry in study.plan if entry.inspect in chosen_methods(study, method)}
    entry = planned.get(time) or next(iter(planned.values()), None)
    if entry is not None:
        method = method or entry.inspect
        if criterion is None and method == entry.inspect:
            criterion = entry.criterion
    return ScheduledInspection(time, chosen_methods(study, method)[0], criterion)
