"""One hot spot's analysis: its reliability left alone, its options at the surveys, and any repair that is due now."""

from collections.abc import Sequence
from functools import partial
from typing import TypedDict

import numpy as np

from bayesmaint.analyses.offer.offer import PlanOffer, ScheduledInspection
from bayesmaint.process.protocol import NOTHING
from bayesmaint.solvers.constraints import BLIND_REPAIR, nearest
from bayesmaint.solvers.steps import TIE
from bayesmaint.structure.detail_plans import LEFT, REPAIRED, DetailOption, EveryPlan
from bayesmaint.structure.shared_factor import Message, informed
from bayesmaint.study.base import BaseStudy


class DetailAnalysis(TypedDict):
    """What ``analyse`` finds. Costs are for one detail, and discounted to today."""

    soon: float
    """The pf by a year from today."""
    left_alone: float
    """The pf by the end of life. Both are with no action."""
    overdue: bool
    options: list[DetailOption]
    """The plans that none beats with lesser needs, within the target or without it."""
    best: DetailOption
    """Of the plans at the surveys: the cheapest that holds the target, or else the nearest."""
    repair_now: str | None
    """The repair that is due today: one with which a plan beats all those without."""
    excess: float
    """How far the best plan, with that repair, is from the target."""
    least_cost: float
    """The cost of the cheapest, whatever the target."""
    prior_cost: float
    routine: list[float]
    """The cost of inspecting, and acting on the result, at each subset of the surveys; the last varies fastest."""
    error: float


def seen_from(study: BaseStudy, today: float) -> tuple[BaseStudy, float]:
    """Return a study, and the factor that turns its costs, discounted to its last record, into today's (years)."""
    factor = 1 / study.horizon.discount(today)
    if factor != 1 and study.costs.discount_failure == "never":
        study = study.with_values({"costs.failure": study.costs.failure / factor})
    return study, factor


def analyse(
    study: BaseStudy,
    *,
    surveys: Sequence[ScheduledInspection],
    repairs: Sequence[str],
    today: float,
    tolerance: float | None,
    message: Message | None,
) -> DetailAnalysis:
    """Cost every plan of one detail over the surveys. Those past its service life are of no use to it."""
    study, to_today = seen_from(informed(study, message), today)
    usable = [survey for survey in surveys if survey.time <= study.service_life]
    every_plan = partial(EveryPlan, PlanOffer.scheduled(study, usable, repairs), today, to_today, tolerance)
    plans = every_plan()
    options, best = plans.options()
    error = plans.error
    overall = best

    if usable and usable[0].time == today:
        if best["needs"][0] == REPAIRED:
            options = [_needing_no_first_survey(option) for option in options]
            overall = _needing_no_first_survey(best)
    elif today > 0 and _might_repay_a_repair(study, repairs, best):
        after_repair = every_plan(repair_first=True)
        further, rival = after_repair.options()
        if _is_better(rival, best):
            options += further
            overall = rival
            error = max(error, after_repair.error)

    unused = len(surveys) - len(usable)
    return DetailAnalysis(
        soon=plans.failure_probability_soon,
        left_alone=plans.failure_probability_left_alone,
        overdue=plans.overdue,
        options=[_with_unused_surveys(option, unused) for option in options],
        best=_with_unused_surveys(best, unused),
        repair_now=overall["repair_now"],
        excess=overall["excess"],
        least_cost=float(plans.costs.min()),
        prior_cost=float(plans.costs[plans.best(plans.costs, most=REPAIRED)]),
        routine=np.repeat(plans.routine_costs(), 2**unused).tolist(),
        error=error,
    )


def _with_unused_surveys(option: DetailOption, unused: int) -> DetailOption:
    return option | {
        "plan": option["plan"] + ["-"] * unused,
        "needs": option["needs"] + [LEFT] * unused,
        "actions": option["actions"] + [[NOTHING]] * unused,
    }


def _needing_no_first_survey(option: DetailOption) -> DetailOption:
    """Return an option in which a repair without inspection at the first survey, which is today, is due now."""
    if option["needs"][0] != REPAIRED:
        return option
    return option | {"needs": [LEFT, *option["needs"][1:]], "repair_now": option["actions"][0][0]}


def _might_repay_a_repair(study: BaseStudy, repairs: Sequence[str], best: DetailOption) -> bool:
    """Tell whether any plan that repairs today could beat the ``best`` that does not. It costs at least the repair."""
    offered = [name for name in repairs if name in study.repairs]
    if not offered:
        return False
    if best["excess"]:
        return True
    if not study.has_prices:
        return best["objective"] >= BLIND_REPAIR
    if study.chain:
        working = ~study.chain.failed
        return best["cost"] > min(float(study.chain.repairs[name].cost[working].min()) for name in offered)
    return bool(best["cost"] > min(study.repairs[name].cost for name in offered))


def _is_better(option: DetailOption, other: DetailOption) -> bool:
    """Tell whether an option is clearly nearer to the target than another, or as near and cheaper."""
    is_near, other_is_near = nearest([option["excess"], other["excess"]])
    return bool(is_near and (not other_is_near or option["objective"] < other["objective"] * (1 - TIE)))
