"""The surveys that could be held, with their budgets and fixed costs, checked against today's date."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.analyses.offer.arguments import Names
from bayesmaint.analyses.offer.offer import PlanOffer, ScheduledInspection
from bayesmaint.analyses.offer.schedule import scheduled_offer
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.results import listing
from bayesmaint.core.service_time import Time
from bayesmaint.solvers.every_plan import check_plan_count
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.times import time_from

MAX_SURVEYS = 8
"""Every set of the surveys is considered, and every plan of each detail is costed."""
_PLANS_OF_A_PART = 750
"""Where only a part of the surveys is offered to the fixed plan, each detail has about so many plans at most."""

Amounts = float | Sequence[float]
"""One amount of money for every survey, or one for each."""


@dataclass(frozen=True)
class SurveyOffer:
    """What each detail may do at the candidate surveys. Each array has one amount for each survey."""

    plans: PlanOffer
    budgets: Floats
    """The most for its inspections, or infinity."""
    fixed_costs: Floats
    discounted_fixed_costs: Floats
    """Their value today."""

    @property
    def surveys(self) -> Sequence[ScheduledInspection]:
        """The time, the method and the criterion of each candidate survey, in order of time."""
        return self.plans.schedule

    def for_fixed_plans(self) -> "SurveyOffer":
        """Return this offer; or, if its fixed plans are too many to cost, that of a few evenly spread surveys."""
        if len(self.surveys) <= MAX_SURVEYS:
            return self
        rules = max(book.count() for book in self.plans.books())
        count = int(np.clip(math.log(_PLANS_OF_A_PART) / math.log(max(rules, 2)), 2, MAX_SURVEYS))
        kept = np.linspace(-1, len(self.surveys), count + 2)[1:-1].round().astype(int)
        plans = PlanOffer.scheduled(self.plans.study, [self.surveys[at] for at in kept], self.plans.repairs)
        return SurveyOffer(plans, self.budgets[kept], self.fixed_costs[kept], self.discounted_fixed_costs[kept])


def survey_offer(
    study: BaseStudy,
    times: Iterable[Time] | None,
    method: str | Sequence[str] | None,
    criterion: float | None,
    repairs: Names,
    budget: Amounts | None,
    fixed_cost: Amounts,
    most: int = MAX_SURVEYS,
) -> SurveyOffer:
    """Return the offer that the arguments of ``assess_structure`` make. The study's last record must be of today."""
    given = None if times is None else _in_years(study, times)
    if criterion is None and len(study.planning.criteria or ()) == 1:
        (criterion,) = study.planning.criteria or ()
    plans = scheduled_offer(study, given, method, criterion, repairs)
    _warn_of_unheeded_keys(plans, times_given=times is not None, method_given=method is not None)
    stages = plans.times
    if len(stages) > most:
        raise LimitError(f"times: there are {len(stages)} candidate surveys, and the limit is {most}.")
    if len(stages) <= MAX_SURVEYS:
        check_plan_count([book.count() for book in plans.books()])

    # The amounts follow the times as they were given, which need not be in order.
    order = np.argsort(np.array(stages if given is None else given, float, ndmin=1))
    budgets = _amounts(math.inf if budget is None else budget, "budget", len(stages), may_be_infinite=True)[order]
    fixed_costs = _amounts(fixed_cost, "fixed_cost", len(stages), may_be_infinite=False)[order]
    return SurveyOffer(plans, budgets, fixed_costs, fixed_costs * [study.horizon.discount(time) for time in stages])


def _in_years(study: BaseStudy, times: Iterable[Time] | Time) -> list[float]:
    """Return the times in years of service, in the order given. None may be past."""
    calendar = study.calendar
    listed = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    found = [time_from(time, study.now, calendar, "times") for time in listed]
    for time in found:
        if time < study.now:
            name = calendar.when(time) if calendar.date(time) else f"time {time:g}"
            raise InputError(f"times: {name} is before today, {calendar.when(study.now)}. Give later surveys.")
    return found


def _warn_of_unheeded_keys(plans: PlanOffer, *, times_given: bool, method_given: bool) -> None:
    """Warn of what the model's ``[planning]`` asks for, and a survey plan does not do."""
    planning = plans.study.planning
    several_rules = any(book.count() > len(book.blind) + 1 for book in plans.books())
    unheeded = {
        "step": planning.step is not None and not times_given,
        "periodic": planning.periodic,
        "interventions": planning.interventions is not None and planning.interventions < len(plans.times),
        "exactly": planning.exactly,
        "strategies": planning.strategies is not None,
        "criteria": len(planning.criteria or ()) > 1,
        "objective": planning.objective not in (None, plans.objective),
        "budget": planning.budget is not None,
        "simple": planning.simple and several_rules and len(plans.times) > 1,
    }
    if keys := [key for key, is_unheeded in unheeded.items() if is_unheeded]:
        warn(
            f"planning: a structure's survey plan does not heed {listing(keys)}. Each detail takes its cheapest "
            "rule at each of the surveys, within their budgets and its target."
        )
    if len(planning.methods or ()) > len(plans.methods) and not method_given:
        warn(
            f"planning.methods: a survey has one method, and {listing(plans.methods)} is taken. Give --method "
            "for another, or one for each time."
        )


def _amounts(given: Amounts, name: str, count: int, *, may_be_infinite: bool) -> Floats:
    try:
        amounts = np.broadcast_to(np.array(given, float), count)
    except (TypeError, ValueError):
        raise InputError(f"{name}: give one amount, or one for each of the {count} times, not {given!r:.60}.") from None
    if not (amounts >= 0).all() or (np.isinf(amounts).any() and not may_be_infinite):
        raise InputError(f"{name}: should be an amount of 0 or more, but is {given!r:.60}.")
    return amounts
