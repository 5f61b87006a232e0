"""One group in many lives: its beliefs, the plan that each of its details holds, and the sweeps that change those."""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.structure.adaptive.beliefs import BeliefBlock, GroupBeliefs
from bayesmaint.structure.adaptive.library import INSPECTS, REPAIRS, Shelf
from bayesmaint.structure.adaptive.pricing import GroupPlans
from bayesmaint.structure.adaptive.problem import GroupModel, Tuning
from bayesmaint.structure.adaptive.sweep import NEVER, SweepOutcome, SweepTable

_IRRESISTIBLE = 1e100


class GroupRun:
    """One group's beliefs, and the plan that each of its details holds."""

    def __init__(self, group: GroupModel, plans: GroupPlans, tuning: Tuning, lives: int) -> None:
        self.group = group
        self.beliefs = GroupBeliefs(group, lives)
        self.plans: Ints = np.tile(np.repeat(plans.first_plans, group.counts), (lives, 1))
        self._made = plans
        self._tuning = tuning

    def shelf(self, stage: int, block: BeliefBlock) -> Shelf:
        """Return the plans for a block's details."""
        return self._made.libraries[block.kind].shelves[stage][block.cohort]

    def _by_belief(self, stage: int, field: Callable[[Shelf], Ints], padding: int = 0) -> Ints:
        """Return ``[belief, plan, …]``: something that each shelf says of its plans."""
        parts = [field(self.shelf(stage, block)) for block in self.beliefs.blocks]
        shape = np.max([part.shape for part in parts], axis=0)
        padded = np.full((len(parts), *shape), padding)
        for row, part in zip(padded, parts, strict=True):
            row[tuple(map(slice, part.shape))] = part
        return np.repeat(padded, [len(block.beliefs) for block in self.beliefs.blocks], axis=0)

    def of_plans(self, stage: int, field: Callable[[Shelf], Ints]) -> Ints:
        """Return ``[life, detail, …]``: something that the shelves say of the plan that each detail holds."""
        return np.asarray(self._by_belief(stage, field)[self.beliefs.held, self.plans])

    def table(self, stage: int, most: int = INSPECTS) -> SweepTable:
        """Return the values of the plans whose first step is at ``most`` this, for each belief."""

        def values_of(block: BeliefBlock) -> Floats:
            shelf = self.shelf(stage, block)
            return shelf.values[: np.count_nonzero(shelf.first_step <= most)].reshape(-1, shelf.values.shape[2])

        values = self.beliefs.expected(values_of)
        prices = self._tuning.caution * self._made.window_prices[stage]
        values = values.reshape(len(values), -1, (1 + len(prices)) * values.shape[2])
        steps = np.ascontiguousarray(
            self._by_belief(stage, lambda shelf: shelf.first_step, NEVER)[:, : values.shape[1]]
        )
        weights = self.beliefs.weights
        first_window = values[:, 0].reshape(len(values), -1, weights.shape[1])[:, min(2, len(prices))]
        frailty = first_window @ self.group.risk.weights
        return SweepTable(values, steps, self.beliefs.held, frailty, weights, prices, self.group.risk.k)

    def signal_chances(self, stage: int) -> Floats:
        """Return ``[belief, signal, node]``."""
        return self.beliefs.at_stage(stage, lambda junction: junction.signals)

    def _information(self, stage: int, weights: Floats) -> Floats:
        """Return ``[life, detail]``: how much its signal would vary with the node, as a chi-squared divergence."""
        chances = self.signal_chances(stage)[self.beliefs.held]
        mean = np.einsum("ldsn,ln->lds", chances, weights)
        mean_square = np.einsum("ldsn,ln->lds", chances**2, weights)
        return np.asarray(np.maximum((mean_square / np.maximum(mean, 1e-300)).sum(axis=2) - 1, 0.0))

    def sweeps(self, stage: int, without_survey: int, *, compare: bool) -> tuple[SweepOutcome, SweepOutcome]:
        """Return the best plans with the survey; and, to compare, those whose first step is at most another."""
        table = self.table(stage)
        is_curious = self._tuning.curiosity > 0 and table.weights.shape[1] > 1
        if not (compare or is_curious):
            found = table.sweep(self.plans, INSPECTS)
            return found, found
        without = table.sweep(self.plans, without_survey, weigh_ignorance=is_curious)
        if not is_curious:
            return table.sweep(self.plans, INSPECTS), without
        prizes = self._tuning.curiosity * without.ignorance
        return table.sweep(self.plans, INSPECTS, self._information(stage, table.weights), prizes), without

    def taken(self, lives: Ints) -> Self:
        """Return a copy with some of the lives, which may be repeated."""
        other = copy(self)
        other.beliefs = self.beliefs.taken(lives)
        other.plans = self.plans[lives]
        return other

    def observe(self, stage: int, signals: Ints) -> None:
        """Take in ``signals[life, detail]``, with −1 for no inspection. Each plan goes on as its signal has it."""
        on_signal = self.of_plans(stage, lambda shelf: shelf.on_signal)
        self.plans = np.take_along_axis(on_signal, np.maximum(signals, 0)[..., None], axis=2)[..., 0].copy()
        self.beliefs.observe(signals, stage, lambda junction: junction.signals)

    def best_actions(self, stage: int, *, thorough: bool) -> SweepOutcome:
        """Return the best plans that do not inspect. A ``thorough`` search also starts from repairing everything."""
        table = self.table(stage, REPAIRS)
        found = table.sweep(self.plans, REPAIRS)
        if not thorough:
            return found
        last_plans = (table.steps <= REPAIRS).sum(axis=1)[table.beliefs] - 1
        found = table.sweep(found.plans, REPAIRS)
        rival = table.sweep(table.sweep(last_plans, REPAIRS).plans, REPAIRS)
        is_better = rival.costs < found.costs
        plans = np.where(is_better[:, None], rival.plans, found.plans)
        return found._replace(plans=plans, costs=np.minimum(rival.costs, found.costs))

    def plans_that_inspect(self, stage: int, inspected: Bools) -> Ints:
        """Return the best plans in which just these details are inspected."""
        # A credit that outweighs every cost makes them take their best inspection.
        prizes = np.full(len(inspected), _IRRESISTIBLE)
        found = self.table(stage).sweep(self.plans, INSPECTS, inspected.astype(float), prizes)
        return np.where(inspected, found.plans, found.other_plans)
