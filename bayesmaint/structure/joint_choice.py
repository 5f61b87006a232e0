"""Choosing an option for every detail at once, under the surveys' budgets and each detail's target.

The cheapest choice is found first, whatever the targets. If it leaves a detail short of its target, the search is
made again with a penalty on such options that outweighs any saving.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.solvers.constraints import NEAR
from bayesmaint.structure.allocation import allocate
from bayesmaint.structure.detail import DetailAnalysis
from bayesmaint.structure.detail_plans import INSPECTED, LEFT, DetailOption
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.knapsack import Knapsack, shared_out
from bayesmaint.structure.least_budget import leanest_choice
from bayesmaint.structure.survey_offer import SurveyOffer

_SHARE_FOR_CHEAPEST = 1 / 4
_SHARE_FOR_LEAST_BUDGET = 1 / 3
"""Each is of the work then left. So half is kept for the search under the targets, which gives the answer."""


class Share(NamedTuple):
    """How many of a hot spot's details take one option."""

    option: DetailOption
    details: int


class JointChoice(NamedTuple):
    """The shares of each hot spot, and the figures of ``SurveyPlan`` that follow from them."""

    shares: list[list[Share]]
    cost: float
    gap: float
    budget_needed: float | None
    target_cost: float | None


def choose_jointly(
    spots: Sequence[HotSpot],
    analyses: Sequence[DetailAnalysis],
    prices: Floats,
    offer: SurveyOffer,
    work_limit: WorkLimit,
) -> JointChoice:
    """Return the best choice found. ``prices[hot spot, survey]`` is what one inspection takes from a budget."""
    problem = _MergedRows(spots, analyses, prices)
    knapsack = problem.knapsack
    short = problem.short_of_target()
    budgets = offer.budgets
    fixed_costs = offer.discounted_fixed_costs

    def cost_of(taken: Ints) -> float:
        return float(taken @ problem.costs + fixed_costs @ knapsack.surveys_held(taken))

    cheapest = allocate(
        knapsack, budgets, fixed_costs, work_limit.part(_SHARE_FOR_CHEAPEST) if short.any() else work_limit
    )
    if not any(spot.study.target for spot in spots):
        return JointChoice(problem.shares(cheapest.taken), cost_of(cheapest.taken), cheapest.gap, None, None)

    leanest = leanest_choice(knapsack, ~short, work_limit.part(_SHARE_FOR_LEAST_BUDGET))
    chosen = cheapest
    if cheapest.taken[short].any():
        chosen = allocate(problem.with_penalties(fixed_costs), budgets, fixed_costs, work_limit, start=leanest)
    cost = cost_of(chosen.taken)
    return JointChoice(
        shares=problem.shares(chosen.taken),
        cost=cost,
        gap=chosen.gap,
        budget_needed=float((leanest @ knapsack.spend).max()),
        target_cost=max(cost - cost_of(cheapest.taken), 0.0) if spots[0].study.states_costs else None,
    )


class _MergedRows:
    """The knapsack in which like hot spots share a row. Kept apart, a solver would try them in every order."""

    def __init__(self, spots: Sequence[HotSpot], analyses: Sequence[DetailAnalysis], prices: Floats) -> None:
        self._analyses = analyses
        self._counts = np.array([spot.count for spot in spots], np.intp)
        alike: dict[tuple[object, ...], list[int]] = {}
        for spot, analysis in enumerate(analyses):
            figures = [(option["cost"], option["excess"], *option["needs"]) for option in analysis["options"]]
            alike.setdefault((*prices[spot], *figures), []).append(spot)
        self._members = list(alike.values())

        firsts = [members[0] for members in self._members]
        options = [option for spot in firsts for option in analyses[spot]["options"]]
        row = np.repeat(np.arange(len(firsts)), [len(analyses[spot]["options"]) for spot in firsts])
        needs = np.array([option["needs"] for option in options])
        self.costs = np.array([option["cost"] for option in options])
        self._excess = np.array([option["excess"] for option in options])
        self.knapsack = Knapsack(
            counts=np.array([self._counts[members].sum() for members in self._members]),
            row=row,
            cost=np.array([option["objective"] for option in options]),
            needs=needs != LEFT,
            spend=np.where(needs == INSPECTED, prices[firsts][row], 0.0),
        )

    def short_of_target(self) -> Bools:
        """Return which options miss the target; or, where all of a row's do, miss it by more than its nearest."""
        nearest = self.knapsack.least_in_row(self._excess)[self.knapsack.row]
        # A little more than the margin with which the options were listed, so that rounding cannot exclude one.
        return np.asarray(self._excess > np.where(nearest > 0, nearest + 1.01 * NEAR, 0.0))

    def with_penalties(self, fixed_costs: Floats) -> Knapsack:
        """Return the knapsack in which one more detail within its target outweighs any saving."""
        knapsack = self.knapsack
        dearest_choice = float(knapsack.counts @ knapsack.most_in_row(knapsack.cost) + fixed_costs.sum()) + 1
        # The last term is smaller than the first. It brings those details that must stay short nearer.
        penalty = dearest_choice * (2 + self._excess / self._excess.max())
        return replace(knapsack, cost=knapsack.cost + np.where(self.short_of_target(), penalty, 0.0))

    def shares(self, taken: Ints) -> list[list[Share]]:
        """Return each hot spot's part of a choice."""
        shares: list[list[Share]] = [[] for _ in self._analyses]
        for members, in_row in zip(self._members, np.split(taken, self.knapsack.starts[1:]), strict=True):
            for option, member, details in shared_out(in_row.tolist(), self._counts[members].tolist()):
                spot = members[member]
                shares[spot].append(Share(self._analyses[spot]["options"][option], details))
        return shares
