"""A lower bound on the knapsack's cost, by Lagrangian relaxation.

In place of each survey's budget, charge a multiplier for each unit spent and refund the whole budget at that rate.
The details then choose independently, and for any multipliers of 0 or more their total is a lower bound. That bound
is concave and piecewise linear in the multipliers, so Kelley's cutting-plane method finds its peak.
"""

from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.structure.knapsack import Knapsack

_MOST_CUTS = 300
"""A guard against cycling. With 8 surveys, the most that are allowed, the method needs about 60."""
_AT_THE_PEAK = 1e-8
"""The search ends once the cuts allow the bound to rise by no more than this share."""
_WORK_OF_A_CUT = 100
"""A cut's small linear program takes about as long as this many units of an integer program's work."""


class DualBound(NamedTuple):
    """A lower bound on the cost, and the multiplier on each survey's budget that gives it."""

    value: float
    multipliers: Floats


def best_dual_bound(knapsack: Knapsack, budgets: Floats, enough: float, work_limit: WorkLimit) -> DualBound:
    """Return the greatest Lagrangian bound, or the first that reaches ``enough``."""
    multipliers = np.zeros(len(budgets))
    best = DualBound(-np.inf, multipliers)
    planes = _CuttingPlanes(knapsack)
    for cut in range(_MOST_CUTS):
        taken = knapsack.take_least(knapsack.reduced_costs(multipliers))
        cost = float(taken @ knapsack.cost)
        overspend = taken @ knapsack.spend - budgets
        value = cost + float(overspend @ multipliers)
        if value > best.value:
            best = DualBound(value, multipliers)
        no_budget_binds = cut == 0 and (overspend <= 0).all()
        if best.value >= enough or no_budget_binds:
            break
        work_limit.spend(_WORK_OF_A_CUT)
        peak = planes.peak_with(cost, overspend)
        if peak is None or peak.value - best.value <= _AT_THE_PEAK * abs(best.value):
            break
        multipliers = peak.multipliers
    return best


class _CuttingPlanes:
    """Planes that lie on or above the bound, as a function of the multipliers. Each choice gives one."""

    def __init__(self, knapsack: Knapsack) -> None:
        self._unit = knapsack.money_unit
        self._slopes: list[list[float]] = []
        self._heights: list[float] = []
        # Where a multiplier passes the greatest saving for each unit spent, nobody spends, so the peak lies below it.
        saving = knapsack.most_in_row(knapsack.cost)[knapsack.row] - knapsack.cost
        spend = knapsack.spend
        highest = np.divide(saving[:, None], spend, out=np.zeros_like(spend), where=spend > 0).max(axis=0)
        self._ranges = [(0, 2 * multiplier) for multiplier in highest]

    def peak_with(self, cost: float, overspend: Floats) -> DualBound | None:
        """Add the plane ``cost + overspend @ multipliers``, and return the highest point under all the planes."""
        from scipy.optimize import linprog

        # The variables are the height, and then the multipliers.
        self._slopes.append([1.0, *(-overspend / self._unit)])
        self._heights.append(cost / self._unit)
        most_height = [-1, *np.zeros(len(overspend))]
        peak = linprog(most_height, self._slopes, self._heights, bounds=[(None, None), *self._ranges])
        if not peak.success:
            return None
        return DualBound(peak.x[0] * self._unit, np.maximum(peak.x[1:], 0))
