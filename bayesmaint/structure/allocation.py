"""Which surveys to hold, and which option each detail takes.

Thousands of details would stall an integer program. So for each set of surveys we first find the Lagrangian bound,
which rules out most sets. At its multipliers most details have a clear favourite option, which they keep. An integer
program settles only the close calls, known as the knapsack's *core*, and the core grows until the gap is closed. The
bound, and so the gap, holds for the whole problem.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.highs import solve_integer_program
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.structure.knapsack import Knapsack, one_option_each, with_slack
from bayesmaint.structure.relaxation import best_dual_bound

GAP = 5e-4
"""The share of the cost by which a plan may miss the best: half of the default numerical error of the costs."""
BUDGET_UNITS = 1000
"""The solver counts each budget as this many units, so that its absolute tolerances suit any currency."""
_EXACT_GAP = 1e-9
"""A problem that is solved to within this gap is solved exactly, but for rounding."""
_MOST_OPTIONS_SOLVED_EXACTLY = 150
"""A problem this small is solved outright in a fraction of a second."""
_FIRST_CORE = 150
_CORE_GROWTH = 3
_FIRST_NODES = 20
_NODE_GROWTH = 10
"""A set's first try is quick, as it often suffices. Each later one has a larger core and a larger tree."""
_MOST_TRIES = 12
"""By then the core holds every option, and the tree has no limit."""


def gap_for(options: int, large_gap: float = GAP) -> float:
    """Return the relative gap to close on a problem with so many options."""
    return _EXACT_GAP if options <= _MOST_OPTIONS_SOLVED_EXACTLY else large_gap


@dataclass(frozen=True)
class Allocation:
    """How many details take each option, the cost with the surveys' own, and a bound below which none can be."""

    taken: Ints
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        """How far, as a share of the cost, the true best may lie below it."""
        return max(self.cost - self.bound, 0.0) / self.cost if self.cost else 0.0


@dataclass
class _SurveySet:
    """A set of surveys to hold, and what is known so far of the best plan that holds no others."""

    allowed: Bools
    """``[option]``: whether it needs only these surveys, and fits their budgets."""
    fixed_cost: float
    bound: float
    multipliers: Floats
    tries: int = 0


def allocate(
    knapsack: Knapsack, budgets: Floats, fixed_costs: Floats, work_limit: WorkLimit, start: Ints | None = None
) -> Allocation:
    """Return the cheapest allocation found within the ``work_limit``, and none dearer than ``start`` if that fits.

    Each survey has one of the ``budgets``, which may be infinite, and one of the ``fixed_costs``, paid if it is held.
    """
    search = _AllocationSearch(knapsack, budgets, fixed_costs, work_limit)
    if start is not None and (start @ knapsack.spend <= with_slack(budgets)).all():
        search.adopt(start)
    for rank, surveys in enumerate(search.open_sets()):
        search.relax(surveys)
        if rank == 0:  # an early incumbent rules out many sets, and serves a search that is cut short
            search.solve_core(surveys)
    for _ in range(_MOST_TRIES):
        for surveys in search.open_sets():
            search.solve_core(surveys)
    return search.result()


class _AllocationSearch:
    """Every set of surveys with its bound, and the incumbent: the best choice so far."""

    def __init__(self, knapsack: Knapsack, budgets: Floats, fixed_costs: Floats, work_limit: WorkLimit) -> None:
        self._knapsack = knapsack
        self._fixed_costs = fixed_costs
        self._work_limit = work_limit
        self._gap = gap_for(len(knapsack.row))
        # A finite budget that could never bind stands in for none.
        self._budgets = np.minimum(budgets, knapsack.counts @ knapsack.most_in_row(knapsack.spend) + 1)
        affordable = np.asarray((knapsack.spend <= with_slack(budgets)).all(axis=1))
        # A survey with no fixed cost is in every set, as it costs nothing to have it on offer.
        alternatives = [[False, True] if cost else [True] for cost in fixed_costs]
        self._sets = [self._survey_set(np.array(held), affordable) for held in product(*alternatives)]
        self.adopt(knapsack.take_least(np.where(knapsack.needs.any(axis=1), np.inf, knapsack.cost)))

    def _survey_set(self, held: Bools, affordable: Bools) -> _SurveySet:
        """Return a set with its first bound, in which each detail takes its cheapest option whatever it spends."""
        knapsack = self._knapsack
        allowed = affordable & ~knapsack.needs[:, ~held].any(axis=1)
        fixed_cost = float(self._fixed_costs @ held)
        cheapest = knapsack.least_in_row(np.where(allowed, knapsack.cost, np.inf))
        return _SurveySet(allowed, fixed_cost, float(cheapest @ knapsack.counts) + fixed_cost, np.zeros(len(held)))

    def _cost_of(self, taken: Ints) -> float:
        return float(taken @ self._knapsack.cost + self._fixed_costs @ self._knapsack.surveys_held(taken))

    def adopt(self, taken: Ints) -> None:
        """Make a choice the incumbent."""
        self._incumbent = taken
        self._cost = self._cost_of(taken)

    def open_sets(self) -> Iterator[_SurveySet]:
        """Yield the sets that might still beat the incumbent, lowest bound first, until the work runs out."""
        for surveys in sorted(self._sets, key=lambda surveys: surveys.bound):
            if surveys.bound < self._cost * (1 - self._gap) and not self._work_limit.exhausted:
                yield surveys

    def relax(self, surveys: _SurveySet) -> None:
        """Raise a set's bound to the Lagrangian one."""
        knapsack = self._knapsack.select(surveys.allowed)
        dual = best_dual_bound(knapsack, self._budgets, self._cost - surveys.fixed_cost, self._work_limit)
        surveys.bound = dual.value + surveys.fixed_cost
        surveys.multipliers = dual.multipliers

    def solve_core(self, surveys: _SurveySet) -> None:
        """Settle a set's close calls, which may raise its bound and improve the incumbent."""
        taken, bound = self._best_in_core(surveys)
        surveys.tries += 1
        surveys.bound = max(surveys.bound, bound)
        if taken is None:
            return
        choice = np.zeros(len(surveys.allowed), np.intp)
        choice[surveys.allowed] = taken
        if self._cost_of(choice) < self._cost:
            self.adopt(choice)

    def _best_in_core(self, surveys: _SurveySet) -> tuple[Ints | None, float]:
        """Return the best choice found among a set's allowed options, if any, and a bound on all such choices."""
        knapsack = self._knapsack.select(surveys.allowed)
        reduced = knapsack.reduced_costs(surveys.multipliers)
        favourites = knapsack.take_least(reduced)
        overspend = favourites @ knapsack.spend - self._budgets
        dual_bound = surveys.fixed_cost + float(favourites @ knapsack.cost + overspend @ surveys.multipliers)
        if not surveys.multipliers.any() and (overspend <= 0).all():
            return favourites, dual_bound

        # Any choice that takes an option costs at least the dual bound plus that option's reduced cost.
        others = np.flatnonzero(favourites == 0)
        others = others[np.argsort(reduced[others], kind="stable")]
        could_improve = int((reduced[others] <= self._cost - dual_bound).sum())
        size = min(_FIRST_CORE * _CORE_GROWTH**surveys.tries, could_improve)
        close_calls, left_out = others[:size], others[size:]
        in_core = (favourites > 0) & np.isin(knapsack.row, knapsack.row[close_calls])
        in_core[close_calls] = True

        taken, core_bound = self._integer_program(knapsack, surveys, np.where(in_core, 0, favourites), in_core)
        bound_outside_core = dual_bound + reduced[left_out].min(initial=np.inf)
        return taken, max(dual_bound, min(core_bound, bound_outside_core))

    def _integer_program(
        self, knapsack: Knapsack, surveys: _SurveySet, settled: Ints, in_core: Bools
    ) -> tuple[Ints | None, float]:
        """Complete a ``settled`` choice with the best options in the core. Return it with the solver's bound."""
        from scipy.optimize import Bounds, LinearConstraint

        rows, row = np.unique(knapsack.row[in_core], return_inverse=True)
        counts = knapsack.counts[rows]
        # The last variable is held at 1. It carries what is settled, so that the gap is a share of the whole cost.
        costs = np.r_[knapsack.cost[in_core], surveys.fixed_cost + settled @ knapsack.cost]
        spend = np.vstack([knapsack.spend[in_core], settled @ knapsack.spend])
        scale = np.divide(BUDGET_UNITS, self._budgets, out=np.ones(len(self._budgets)), where=self._budgets > 0)
        within_budgets = LinearConstraint((spend * scale).T, ub=self._budgets * scale)
        # Only the rows in the core can move, so they must close their own share of the gap, with a little to spare.
        gap = 0.9 * self._gap * len(rows) / len(knapsack.counts)
        found = solve_integer_program(
            costs / knapsack.money_unit,
            self._work_limit,
            gap=gap,
            most_nodes=_FIRST_NODES * _NODE_GROWTH**surveys.tries,
            constraints=[one_option_each(row, counts), within_budgets],
            integrality=1,
            bounds=Bounds(np.r_[np.zeros(len(row)), 1], np.r_[counts[row], 1]),
        )
        bound = found.bound * knapsack.money_unit
        if found.point is None:
            return None, bound
        taken = settled.copy()
        taken[in_core] = np.round(found.point[:-1])
        return taken, bound

    def result(self) -> Allocation:
        """Return the incumbent, with the least bound of any set."""
        bound = min(surveys.bound for surveys in self._sets)
        return Allocation(self._incumbent, self._cost, min(self._cost, bound))
