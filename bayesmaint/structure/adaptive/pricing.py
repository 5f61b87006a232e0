"""The prices under which the details' libraries are made, given a policy's tuning."""

from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.structure.adaptive.library import (
    INSPECTS,
    REPAIRS,
    Library,
    LibraryTerms,
    build_library,
    probe_beliefs,
    window_weights,
)
from bayesmaint.structure.adaptive.problem import DetailKind, GroupModel, StructureProblem, Tuning
from bayesmaint.structure.knapsack import with_slack

_FIRST_IMPORTANCE = 3e-3
"""A guess, before any plan is known. The ladder of prices reaches from a sixtieth of it to nearly 1."""
_ROUNDS = 2
"""The first library shows about how important each detail will be, and the second is made for that."""
_SIGNS = np.array([-1.0, 1.0])
"""A group fails in an interval if it is failed at the end, and was not at the start."""


@dataclass(frozen=True)
class GroupPlans:
    """The libraries of a group's kinds, and what its levels are worth at each stage."""

    libraries: list[Library]
    first_plans: list[int]
    """For each kind, the plan at the first stage with which it starts."""
    window_prices: list[Floats]
    """For each stage: the price of the group's level at the start and at the end of each window, in turn."""


def interval_prices(problem: StructureProblem, group: GroupModel, tuning: Tuning) -> Floats:
    """Return the price of a group's failure in each interval: its discounted cost, and the multiplier of its target."""
    stages = problem.stages
    intervals = len(stages.times) + 1
    if not group.risk.k:
        return np.zeros(intervals)
    # Within an interval damage grows, so the later periods hold more of its failures.
    emphasis = np.diff(stages.period_ends, prepend=stages.today) * (stages.period_ends - stages.today) + 1e-12
    totals = np.bincount(stages.interval_of, emphasis * group.risk.prices, intervals)
    costs = totals / np.maximum(np.bincount(stages.interval_of, emphasis, intervals), 1e-300)
    return np.asarray(costs + tuning.group_multipliers.get(group.system.name, 0.0))


def plans_for(problem: StructureProblem, tuning: Tuning) -> list[GroupPlans]:
    """Return the plans of every group."""
    return [_group_plans(problem, group, tuning) for group in problem.groups]


def _group_plans(problem: StructureProblem, group: GroupModel, tuning: Tuning) -> GroupPlans:
    stages = range(len(problem.stages.times))
    prices = interval_prices(problem, group, tuning)
    windows = [window_weights(prices[stage + 1 :]) for stage in stages]
    window_prices = [np.outer((each > 0) @ prices[stage + 1 :], _SIGNS).ravel() for stage, each in enumerate(windows)]
    has_survey = np.array([problem.stages.survey_at(stage) is not None for stage in stages])
    probes = [probe_beliefs(kind.member, group.risk.weights, unseen=group.system.unseen) for kind in group.kinds]

    level_prices = np.outer(prices, _SIGNS)
    ageing = (np.arange(len(prices))[:, None] + [1, 2]) / len(prices) if group.risk.k > 1 else 1.0
    typical = [level_prices * _FIRST_IMPORTANCE * ageing] * len(group.kinds)
    for _ in range(_ROUNDS if prices.any() else 1):
        libraries = []
        for kind, beliefs, own_prices in zip(group.kinds, probes, typical, strict=True):
            multipliers = np.zeros(len(prices)) + tuning.detail_multipliers.get(kind.spot.name, 0.0)
            may_inspect = has_survey & (kind.prices <= with_slack(problem.budgets))
            terms = LibraryTerms(own_prices, multipliers, _surcharges(problem, kind, tuning), may_inspect, windows)
            libraries.append(build_library(kind.member, beliefs, terms))
        chosen = _best_first_plans(group, libraries, level_prices.ravel())
        levels = [_levels(library, plan) for library, plan in zip(libraries, chosen, strict=True)]
        typical = [
            each.sum(axis=0).reshape(-1, 2) * level_prices for each in group.risk.importances(levels, group.counts)
        ]
    first_plans = [int(library.first_plans[plan]) for library, plan in zip(libraries, chosen, strict=True)]
    return GroupPlans(libraries, first_plans, window_prices)


def _surcharges(problem: StructureProblem, kind: DetailKind, tuning: Tuning) -> Floats:
    """Return ``[stage, first step]``: a detail's share of the fixed cost, and the price of a budget's being scarce."""
    shares = problem.fixed_costs * (tuning.survey_shares or 0.0)
    found = np.zeros((len(shares), 3))
    found[:, REPAIRS] = shares * [problem.repair_needs_survey(stage) for stage in range(len(shares))]
    found[:, INSPECTS] = shares + tuning.scarcity * kind.prices * problem.discounts * np.isfinite(problem.budgets)
    return found


def _levels(library: Library, plan: int) -> Floats:
    return np.asarray(library.first_values[plan, 1:].T.clip(0, 1))


def _best_first_plans(group: GroupModel, libraries: list[Library], level_prices: Floats) -> list[int]:
    """Return a plan for all the details of each kind, such that no one kind gains by changing its own."""
    weights = group.risk.weights
    costs = [library.first_values[:, 0] @ weights for library in libraries]
    if not level_prices.any():
        return [int(own.argmin()) for own in costs]
    chosen = [int(own.argmax()) for own in costs]
    for _ in range(2):
        for at, (library, count) in enumerate(zip(libraries, group.counts, strict=True)):
            levels = [_levels(each, plan) for each, plan in zip(libraries, chosen, strict=True)]
            totals = []
            for plan, cost in enumerate(costs[at]):
                levels[at] = _levels(library, plan)
                totals.append(count * cost + group.risk.level(levels, group.counts) @ level_prices)
            chosen[at] = int(np.argmin(totals))
    return chosen
