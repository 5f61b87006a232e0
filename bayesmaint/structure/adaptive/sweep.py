"""The inner loops of the policy, which numba compiles.

In a *sweep*, each detail of a group in turn takes the plan that makes the group's expected cost least, given the plans
that the others hold. The group's level is linear in the detail's own, so each such step is exact, and none raises the
cost. Arrays of *cells* have one entry for each pair of a measure and a node of the factors.
"""

from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.compiling import compiled, compiled_sums

NEVER = 3
"""The first step of the rows that pad a table. Those of ``library`` are below it."""
_INSPECTS = 2
_CLEAR_GAIN = 1e-9
"""A detail keeps its plan unless another is better by this share, so that rounding decides nothing."""


class SweepOutcome(NamedTuple):
    """What a sweep finds. Arrays are ``[life, detail]``, or ``[life]``."""

    plans: Ints
    other_plans: Ints
    """The best that do not inspect."""
    gains: Floats
    """What each detail's best inspection saves against that, which may be negative."""
    credit: Floats
    """The part of that which is for what the others learn."""
    costs: Floats
    """The group's expected cost from here on, less that credit."""
    ignorance: Floats
    """What would be saved if each detail could choose its plan knowing the factors."""


@compiled
def _add_detail(chances: Floats, level: Floats, found: Floats) -> None:
    """Write ``[failures, cell]`` with one more detail, which has this ``level``. The last row is a tail."""
    last = len(chances) - 1
    for cell in range(len(level)):
        found[last, cell] = chances[last, cell] + chances[last - 1, cell] * level[cell]
    for failures in range(last - 1, 0, -1):
        for cell in range(len(level)):
            fewer = chances[failures - 1, cell]
            found[failures, cell] = chances[failures, cell] + (fewer - chances[failures, cell]) * level[cell]
    for cell in range(len(level)):
        found[0, cell] = chances[0, cell] * (1 - level[cell])


@compiled
def group_levels(levels: Floats, beliefs: Ints, weights: Floats, k: int) -> Floats:
    """Return ``[life, checkpoint]``: the chance of k failed details, from ``levels[belief, checkpoint, node]``."""
    checkpoints, nodes = levels.shape[1:]
    flat = levels.reshape(len(levels), -1)
    found = np.zeros((len(beliefs), checkpoints))
    chances = np.empty((k + 1, checkpoints * nodes))
    for life in range(len(beliefs)):
        chances[:] = 0
        chances[0] = 1
        for belief in beliefs[life]:
            _add_detail(chances, flat[belief], chances)
        for cell in range(checkpoints * nodes):
            found[life, cell // nodes] += chances[k, cell] * weights[life, cell % nodes]
    return found


@compiled_sums
def _judge(table: Floats, steps: Ints, most: int, prices: Floats, values: Floats, by_node: Floats) -> float:
    """Write each allowed plan's cost at some ``prices[cell]``, and return their least if the node were known.

    ``by_node`` is ``[2, node]`` of scratch room. With no columns, that least is not wanted.
    """
    nodes = by_node.shape[1]
    by_node[0] = np.inf
    for plan in range(len(steps)):
        values[plan] = np.inf
        if steps[plan] > most:
            continue
        total = 0.0
        if nodes:
            by_node[1] = 0
            for first in range(0, len(prices), nodes):
                for node in range(nodes):
                    by_node[1, node] += table[plan, first + node] * prices[first + node]
            for node in range(nodes):
                total += by_node[1, node]
                by_node[0, node] = min(by_node[0, node], by_node[1, node])
        else:
            for cell in range(len(prices)):
                total += table[plan, cell] * prices[cell]
        values[plan] = total
    return float(by_node[0].sum())


@compiled
def _least(values: Floats, steps: Ints, low: int, high: int, held: int) -> int:
    """Return the cheapest plan whose first step is from ``low`` to ``high``; or −1. The one ``held`` wins a tie."""
    best = -1
    for plan in range(len(steps)):
        if low <= steps[plan] <= high and (best < 0 or values[plan] < values[best]):
            best = plan
    if best >= 0 and low <= steps[held] <= high and values[held] - values[best] <= _CLEAR_GAIN * abs(values[best]):
        return held
    return best


@compiled
def _set_prices(before: Floats, after: Floats, weights: Floats, level_prices: Floats, prices: Floats) -> None:
    """Write the price of each of a detail's cells, given the failures among the details ``before`` and ``after`` it."""
    nodes = len(weights)
    k = len(before) - 1
    prices[:nodes] = weights
    prices[nodes:] = 0
    for failures in range(k):
        for cell in range(before.shape[1]):
            prices[nodes + cell] += before[failures, cell] * after[k - 1 - failures, cell]
    for measure in range(len(level_prices)):
        for node in range(nodes):
            prices[nodes * (measure + 1) + node] *= level_prices[measure] * weights[node]


@compiled
def _sweep_life(
    table: Floats,
    steps: Ints,
    beliefs: Ints,
    order: Ints,
    weights: Floats,
    level_prices: Floats,
    k: int,
    most: int,
    information: Floats,
    prize: float,
    plans: Ints,
    other_plans: Ints,
    gains: Floats,
    credit: Floats,
    later: Floats,
    by_node: Floats,
) -> tuple[float, float]:
    """Sweep one life, writing into its ``plans`` and the three arrays after. Return its cost and its ignorance."""
    nodes = len(weights)
    details = len(order)
    later[details] = 0
    later[details, 0] = 1
    for place in range(details - 1, 0, -1):
        detail = order[place]
        _add_detail(later[place + 1], table[beliefs[detail], plans[detail], nodes:], later[place])
    earlier = later[details].copy()
    prices = np.empty(table.shape[2])
    values = np.empty(table.shape[1])
    cost = ignorance = learned = if_known = 0.0
    settled_belief = settled_plan = -1
    for place in range(details):
        detail = order[place]
        belief = beliefs[detail]
        held = plans[detail]
        # If the one before was just like it and kept its plan, then this one meets the same prices.
        if belief != settled_belief or held != settled_plan:
            _set_prices(earlier, later[place + 1], weights, level_prices, prices)
            if_known = _judge(table[belief], steps[belief], most, prices, values, by_node)
        plan = other_plans[detail] = _least(values, steps[belief], 0, min(most, _INSPECTS - 1), held)
        inspecting = _least(values, steps[belief], _INSPECTS, most, held)
        gains[detail] = -np.inf
        if inspecting >= 0:
            # Each further unit of information removes less of what is unknown of the factors.
            bonus = prize * (1 / (1 + learned) - 1 / (1 + learned + information[detail]))
            gains[detail] = values[plan] - values[inspecting] + bonus
            credit[detail] = bonus
            if gains[detail] > _CLEAR_GAIN * abs(values[plan]):
                plan = inspecting
                learned += information[detail]
                cost -= bonus
        if by_node.shape[1]:
            ignorance += values[plan] - if_known
        plans[detail] = plan
        settled_belief, settled_plan = belief, (held if plan == held else -1)
        for node in range(nodes):
            cost += weights[node] * table[belief, plan, node]
        _add_detail(earlier, table[belief, plan, nodes:], earlier)
    for cell in range(earlier.shape[1]):
        cost += earlier[k, cell] * level_prices[cell // nodes] * weights[cell % nodes]
    return cost, ignorance


@compiled
def _sweep_lives(
    table: Floats,
    steps: Ints,
    beliefs: Ints,
    order: Ints,
    weights: Floats,
    level_prices: Floats,
    k: int,
    most: int,
    information: Floats,
    prizes: Floats,
    plans: Ints,
    weigh_ignorance: bool,
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    lives, details = beliefs.shape
    nodes = weights.shape[1]
    other_plans = np.empty_like(plans)
    gains = np.empty((lives, details))
    credit = np.zeros((lives, details))
    costs = np.empty(lives)
    ignorance = np.empty(lives)
    later = np.empty((details + 1, k + 1, table.shape[2] - nodes))
    by_node = np.empty((2, nodes if weigh_ignorance else 0))
    for life in range(lives):
        costs[life], ignorance[life] = _sweep_life(
            table,
            steps,
            beliefs[life],
            order[life],
            weights[life],
            level_prices,
            k,
            most,
            information[life],
            prizes[life],
            plans[life],
            other_plans[life],
            gains[life],
            credit[life],
            later,
            by_node,
        )
    return other_plans, gains, credit, costs, ignorance


class SweepTable(NamedTuple):
    """What a sweep of one group needs, in every life."""

    values: Floats
    """``[belief, plan, cell]``: the cost given each node, and then the levels."""
    steps: Ints
    """``[belief, plan]``: what it does first."""
    beliefs: Ints
    """``[life, detail]``."""
    frailty: Floats
    """``[belief]``: any figure that is higher for a detail that is likelier to fail. Those go first."""
    weights: Floats
    """``[life, node]``."""
    level_prices: Floats
    k: int

    def sweep(
        self,
        plans: Ints,
        most: int,
        information: Floats | None = None,
        prizes: Floats | None = None,
        *,
        weigh_ignorance: bool = False,
    ) -> SweepOutcome:
        """Improve the ``plans`` that are held, among those whose first step is at ``most`` this.

        A life's inspections share its one of the ``prizes``, by the ``information[life, detail]`` that each gives.
        """
        rank = np.argsort(np.argsort(-self.frailty, kind="stable"))
        order = np.argsort(rank[self.beliefs] * self.steps.shape[1] + plans, axis=1, kind="stable")
        information = np.zeros(plans.shape) if information is None else information
        prizes = np.zeros(len(plans)) if prizes is None else prizes
        plans = plans.copy()
        given = (self.values, self.steps, self.beliefs, order, self.weights, self.level_prices, max(self.k, 1), most)
        return SweepOutcome(plans, *_sweep_lives(*given, information, prizes, plans, weigh_ignorance))
