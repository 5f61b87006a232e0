"""The surveys that could be held, with their budgets and fixed costs, checked against today's date."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bayesmaint.analyses.offer.arguments import Names
from bayesmaint.analyses.offer.offer import PlanOffer, ScheduledInspection
from bayesmaint.analyses.offer.schedule import scheduled_offer
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.solvers.every_plan import check_plan_count
from bayesmaint.study.base import BaseStudy

MAX_SURVEYS = 8
"""Every set of the surveys is considered, and every plan of each detail is costed."""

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


def survey_offer(
    study: BaseStudy,
    times: Iterable[float] | None,
    method: str | Sequence[str] | None,
    criterion: float | None,
    repairs: Names,
    budget: Amounts | None,
    fixed_cost: Amounts,
) -> SurveyOffer:
    """Return the offer that the arguments of ``assess_structure`` make. The study's last record must be of today."""
    if isinstance(times, Iterable):
        times = list(times)
        _check_not_past(times, study.now)
    plans = scheduled_offer(study, times, method, criterion, repairs)
    stages = plans.times
    if len(stages) > MAX_SURVEYS:
        raise LimitError(f"times: there are {len(stages)} candidate surveys, and the limit is {MAX_SURVEYS}.")
    check_plan_count([book.count() for book in plans.books()])

    # The amounts follow the times as they were given, which need not be in order.
    order = np.argsort(np.array(stages if times is None else times, float, ndmin=1))
    budgets = _amounts(math.inf if budget is None else budget, "budget", len(stages), may_be_infinite=True)[order]
    fixed_costs = _amounts(fixed_cost, "fixed_cost", len(stages), may_be_infinite=False)[order]
    return SurveyOffer(plans, budgets, fixed_costs, fixed_costs * [study.horizon.discount(time) for time in stages])


def _check_not_past(times: Sequence[object], today: float) -> None:
    for time in times:
        if isinstance(time, Real) and float(time) < today:
            raise InputError(f"times: time {float(time):g} is before today, year {today:g}. Give later surveys.")


def _amounts(given: Amounts, name: str, count: int, *, may_be_infinite: bool) -> Floats:
    try:
        amounts = np.broadcast_to(np.array(given, float), count)
    except (TypeError, ValueError):
        raise InputError(f"{name}: give one amount, or one for each of the {count} times, not {given!r:.60}.") from None
    if not (amounts >= 0).all() or (np.isinf(amounts).any() and not may_be_infinite):
        raise InputError(f"{name}: should be an amount of 0 or more, but is {given!r:.60}.")
    return amounts
