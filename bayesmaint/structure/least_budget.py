"""The least budget for each survey with which every detail can take one of its acceptable options."""

import numpy as np

from bayesmaint.core.arrays import Bools, Ints
from bayesmaint.core.highs import solve_integer_program
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.structure.allocation import BUDGET_UNITS, gap_for
from bayesmaint.structure.knapsack import Knapsack, one_option_each, shared_out

_GAP = 5e-3
"""A budget is a round figure, so one within 0.5% of the least will do."""


def leanest_choice(knapsack: Knapsack, acceptable: Bools, work_limit: WorkLimit) -> Ints:
    """Return the choice of ``acceptable`` options whose dearest survey spends least, of those found in the limit."""
    offered = knapsack.select(acceptable)
    choice = offered.take_least(offered.spend.sum(axis=1))
    if dearest := float((choice @ offered.spend).max()):
        spread = _spread_evenly(offered, dearest, work_limit)
        if spread is not None:
            choice = spread
    taken = np.zeros(len(acceptable), np.intp)
    taken[acceptable] = choice
    return taken


def _rows_that_spend_alike(knapsack: Knapsack) -> list[list[int]]:
    """Return the sets of rows whose options spend the same. Kept apart, a solver would try them in every order."""
    alike: dict[bytes, list[int]] = {}
    for row, spend in enumerate(np.split(knapsack.spend, knapsack.starts[1:])):
        alike.setdefault(spend.tobytes(), []).append(row)
    return list(alike.values())


def _spread_evenly(knapsack: Knapsack, to_beat: float, work_limit: WorkLimit) -> Ints | None:
    """Return a choice whose dearest survey spends less than ``to_beat``, if an integer program finds one."""
    from scipy.optimize import LinearConstraint

    merged = _rows_that_spend_alike(knapsack)
    options = np.flatnonzero(np.isin(knapsack.row, [rows[0] for rows in merged]))
    _, merged_row = np.unique(knapsack.row[options], return_inverse=True)
    counts = np.array([knapsack.counts[rows].sum() for rows in merged])
    # The last variable is the budget, which no survey may pass, and which is made least.
    spend = knapsack.spend[options].T * (BUDGET_UNITS / to_beat)
    within_budget = LinearConstraint(np.hstack([spend, -np.ones((len(spend), 1))]), ub=0)
    found = solve_integer_program(
        np.r_[np.zeros(len(options)), 1],
        work_limit,
        gap=gap_for(len(options), _GAP),
        constraints=[one_option_each(merged_row, counts), within_budget],
        integrality=np.r_[np.ones(len(options)), 0],
    )
    if found.point is None or found.point[-1] >= BUDGET_UNITS:
        return None
    merged_choice = np.round(found.point[:-1]).astype(int)
    choice = np.zeros(len(knapsack.row), np.intp)
    for index, rows in enumerate(merged):
        taken = merged_choice[merged_row == index].tolist()
        for option, member, count in shared_out(taken, knapsack.counts[rows].tolist()):
            choice[knapsack.starts[rows[member]] + option] = count
    return choice
