"""From each hot spot's own options to the plan for the whole structure, with simpler ways to compare it with."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import warn
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Rule
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.structure.allocation import GAP
from bayesmaint.structure.detail import DetailAnalysis
from bayesmaint.structure.detail_plans import INSPECTED, REPAIRED, tasks_of
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.joint_choice import JointChoice, Share, choose_jointly
from bayesmaint.structure.knapsack import with_slack
from bayesmaint.structure.survey_offer import SurveyOffer
from bayesmaint.structure.survey_plan import Assignment, Baseline, Survey, SurveyPlan, Task

_GAP_TO_WARN_OF = 1.01 * GAP
"""A search that closed its gap may still pass it by rounding."""

RoutineExtra = Callable[[Sequence[Sequence[tuple[int, int]]]], float]
"""What the groups add to the cost of a routine, given the ``_routine_parts`` of each hot spot."""


@dataclass(frozen=True)
class _Structure:
    """The working hot spots, each with its analysis, and the surveys on offer."""

    spots: Sequence[HotSpot]
    analyses: Sequence[DetailAnalysis]
    offer: SurveyOffer
    counts: Ints
    """``[hot spot]``: its number of details."""
    prices: Floats
    """``[hot spot, survey]``: what one inspection costs."""
    in_service: Ints
    """``[hot spot, survey]``: its number of details, or 0 if the survey is past its service life."""


def survey_plan(
    spots: Sequence[HotSpot],
    analyses: Sequence[DetailAnalysis],
    offer: SurveyOffer,
    choice: JointChoice,
    work_limit: WorkLimit,
    routine_extra: RoutineExtra,
) -> tuple[SurveyPlan, dict[str, tuple[Assignment, ...]]]:
    """Return the survey plan that a choice makes for the working details, and each hot spot's part in it."""
    structure = _structure(spots, analyses, offer)
    _warn_of_gap(choice, work_limit)
    plan = SurveyPlan(
        surveys=tuple(_survey(structure, choice, index) for index in range(len(offer.surveys))),
        cost=choice.cost,
        gap=choice.gap,
        everything=_baseline(structure, structure.in_service, choice.cost, routine_extra),
        least_reliable_first=_baseline(structure, _least_reliable_first(structure), choice.cost, routine_extra),
        nothing=_baseline(structure, np.zeros_like(structure.in_service), choice.cost, routine_extra),
        budget_needed=choice.budget_needed,
        target_cost=choice.target_cost,
        timed_out=work_limit.timed_out,
    )
    parts = {
        spot.name: tuple(_assignment(share, _tasks(spot, share, offer)) for share in shares)
        for spot, shares in zip(spots, choice.shares, strict=True)
    }
    return plan, parts


def _structure(spots: Sequence[HotSpot], analyses: Sequence[DetailAnalysis], offer: SurveyOffer) -> _Structure:
    """Gather, as ``[hot spot, survey]``, the price of one inspection and the number of details then in service."""
    prices = np.zeros((len(spots), len(offer.surveys)))
    in_service = np.zeros(prices.shape, np.intp)
    for row, spot in enumerate(spots):
        for column, survey in enumerate(offer.surveys):
            prices[row, column] = spot.study.inspections[survey.method].cost
            if survey.time <= spot.study.service_life:
                in_service[row, column] = spot.count
    counts = np.array([spot.count for spot in spots], np.intp)
    return _Structure(spots, analyses, offer, counts, prices, in_service)


def choose_for_details(
    spots: Sequence[HotSpot], analyses: Sequence[DetailAnalysis], offer: SurveyOffer, work_limit: WorkLimit
) -> JointChoice:
    """Choose every working detail's option, for its own cost and target."""
    structure = _structure(spots, analyses, offer)
    if not structure.spots:
        return JointChoice(shares=[], cost=0.0, gap=0.0, budget_needed=None, target_cost=None)
    if np.isfinite(structure.offer.budgets).any() and not structure.prices.any():
        warn("budget: it limits nothing, as every inspection is free. Give the method a cost.")
    return choose_jointly(structure.spots, structure.analyses, structure.prices, structure.offer, work_limit)


def _warn_of_gap(choice: JointChoice, work_limit: WorkLimit) -> None:
    shortfall = f"the survey plan may cost up to {choice.gap:.2%} more than the best."
    if math.isnan(choice.gap):
        shortfall = "a longer search may find a cheaper plan."
    if work_limit.timed_out:
        warn(f"the limit in seconds stopped the search, so another run may differ, and {shortfall} Give it more.")
    elif choice.gap > _GAP_TO_WARN_OF:
        warn(f"{shortfall} For a longer search, give a limit in --seconds, such as 600.")


def _survey(structure: _Structure, choice: JointChoice, index: int) -> Survey:
    """Return the work that a choice gives to one of the surveys on offer."""

    def details_that_are(need: int) -> dict[str, int]:
        counts = {}
        for spot, shares in zip(structure.spots, choice.shares, strict=True):
            if count := sum(share.details for share in shares if share.option["needs"][index] == need):
                counts[spot.name] = count
        return counts

    inspect = details_that_are(INSPECTED)
    repair = details_that_are(REPAIRED)
    offer = structure.offer
    return Survey(
        time=offer.surveys[index].time,
        method=offer.surveys[index].method,
        held=bool(inspect or repair),
        fixed_cost=float(offer.fixed_costs[index]),
        budget=float(offer.budgets[index]) if np.isfinite(offer.budgets[index]) else None,
        spent=float(structure.prices[:, index] @ [inspect.get(spot.name, 0) for spot in structure.spots]),
        inspect=inspect,
        repair=repair,
    )


def _tasks(spot: HotSpot, share: Share, offer: SurveyOffer) -> tuple[Task, ...]:
    """Put a plan in words for the crew. A repair that is due now is at today's survey, if there is one."""
    study = spot.study
    today = offer.plans.study.now
    rules = {}
    for survey, actions in zip(offer.surveys, share.option["actions"], strict=True):
        test = study.test(survey.method, survey.criterion) if len(actions) > 1 else None
        rules[survey.time] = Rule(test, tuple(actions))
    if repair := share.option["repair_now"]:
        rules = {today: Rule(None, (repair,))} | rules
    return tuple(Task(*task) for task in tasks_of(study, list(rules), list(rules.values())))


def _assignment(share: Share, tasks: tuple[Task, ...]) -> Assignment:
    option = share.option
    return Assignment(
        count=share.details,
        plan=option["plan"],
        cost=option["cost"],
        failure_probability=option["failure_probability"],
        reliability_index=float(reliability_index(option["failure_probability"])),
        highest_annual_failure_probability=option["annual"],
        feasible=not option["excess"],
        repair_now=option["repair_now"],
        tasks=tasks,
    )


def _baseline(structure: _Structure, inspected: Ints, cost_of_plan: float, routine_extra: RoutineExtra) -> Baseline:
    """Cost the routine of inspecting ``inspected[hot spot, survey]`` details, and acting on each result."""
    cost = float(structure.offer.discounted_fixed_costs @ inspected.any(axis=0))
    parts = list(map(_routine_parts, structure.counts.tolist(), inspected.tolist()))
    for analysis, own in zip(structure.analyses, parts, strict=True):
        cost += sum(details * analysis["routine"][surveys] for details, surveys in own)
    cost += routine_extra(parts)
    spent = (inspected * structure.prices).sum(axis=0)
    return Baseline(cost, cost - cost_of_plan, bool((spent <= with_slack(structure.offer.budgets)).all()))


def _routine_parts(count: int, inspected: Sequence[int]) -> list[tuple[int, int]]:
    """Return how many of ``count`` details go to which surveys, if each survey inspects the first ``inspected``."""
    parts = []
    for first, end in pairwise(sorted({0, count, *inspected})):
        # The details from first to end all go to the same surveys, whose set is a binary number.
        surveys = 0
        for number in inspected:
            surveys = 2 * surveys + int(number >= end)
        parts.append((end - first, surveys))
    return parts


def _least_reliable_first(structure: _Structure) -> Ints:
    """Return ``[hot spot, survey]``: how many are inspected. One that is too dear is passed over for the next."""
    inspected = structure.in_service.copy()
    money = with_slack(structure.offer.budgets)
    left_alone = np.array([analysis["left_alone"] for analysis in structure.analyses])
    for spot in np.argsort(-left_alone, kind="stable"):
        prices = structure.prices[spot]
        affordable = np.divide(money, prices, out=np.full(len(money), np.inf), where=prices > 0)
        inspected[spot] = np.minimum(inspected[spot], np.floor(affordable))
        money = np.maximum(money - inspected[spot] * prices, 0)
    return inspected
