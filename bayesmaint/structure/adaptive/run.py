"""The policy itself, followed in many lives at once.

Every detail holds a contingent plan. At a survey the details improve their plans by a sweep, once with the survey and
once without it, and it is held if that saves its fixed cost. After its results they sweep again. Only the first step
of each plan is taken, so every choice rests on all that has been found.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.structure.adaptive.beliefs import BeliefBlock, GroupBeliefs
from bayesmaint.structure.adaptive.library import INSPECTS, REPAIRS, WAITS, Shelf
from bayesmaint.structure.adaptive.pricing import GroupPlans
from bayesmaint.structure.adaptive.problem import GroupModel, StructureProblem, Tuning
from bayesmaint.structure.adaptive.sweep import NEVER, Sweep, SweepTable
from bayesmaint.structure.knapsack import with_slack


class SurveyChoice(NamedTuple):
    """What the policy chooses at a survey, and why. Arrays are ``[life]`` or ``[life, detail]``."""

    held: Bools
    inspected: Bools
    saving: Floats
    """Of holding the survey, before its fixed cost."""
    gains: Floats
    """Of inspecting each detail."""
    credits: Floats
    """The part of that which is for what the others learn."""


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
        return self.beliefs.expected(lambda block: self.beliefs.junction(stage, block).signals)

    def _information(self, stage: int, weights: Floats) -> Floats:
        """Return ``[life, detail]``: how much its signal would vary with the node, as a chi-squared divergence."""
        chances = self.signal_chances(stage)[self.beliefs.held]
        mean = np.einsum("ldsn,ln->lds", chances, weights)
        mean_square = np.einsum("ldsn,ln->lds", chances**2, weights)
        return np.asarray(np.maximum((mean_square / np.maximum(mean, 1e-300)).sum(axis=2) - 1, 0.0))

    def sweeps(self, stage: int, without_survey: int, *, compare: bool) -> tuple[Sweep, Sweep]:
        """Return the best plans with the survey; and, if that is to be compared, those with no first step past another."""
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


class PolicyLives:
    """Some lives of a structure under the policy. At each stage: ``age``, ``announce``, ``choose``, ``see``, ``act``."""

    def __init__(self, problem: StructureProblem, plans: Sequence[GroupPlans], tuning: Tuning, lives: int) -> None:
        self.problem = problem
        self.stage = -1
        self.runs = [GroupRun(group, own, tuning, lives) for group, own in zip(problem.groups, plans, strict=True)]
        self._tuning = tuning
        self._starts = np.cumsum([sum(group.counts) for group in problem.groups])[:-1]
        self._prices = np.repeat(
            [kind.prices for kind in problem.kinds], [len(kind.names) for kind in problem.kinds], axis=0
        )

    def by_group(self, values: Ints | Floats | Bools) -> list[Ints]:
        """Split ``[life, detail]`` among the groups."""
        return [np.ascontiguousarray(part) for part in np.split(values, self._starts, axis=1)]

    def age(self) -> None:
        """Go on to the next stage."""
        self.stage += 1
        for run in self.runs:
            run.beliefs.age(self.stage)

    def announce(self, failed: Bools) -> None:
        """Take in which details have failed, in the groups where that is seen at once."""
        for run, own in zip(self.runs, self.by_group(failed), strict=True):
            if not run.group.system.unseen:
                beliefs = run.beliefs
                beliefs.observe(
                    own.astype(np.intp),
                    lambda block, beliefs=beliefs: _sound_or_failed(beliefs.junction(self.stage, block).failed),
                )

    def choose(self) -> SurveyChoice:
        """Choose whether to hold the survey, and which details to inspect."""
        stage = self.stage
        fixed_cost = self._tuning.reluctance * self.problem.fixed_costs[stage]
        without_survey = WAITS if self.problem.repair_needs_survey(stage) else REPAIRS
        pairs = [run.sweeps(stage, without_survey, compare=fixed_cost > 0) for run in self.runs]
        plans, other_plans, gains, credits = (np.hstack([found[field] for found, _ in pairs]) for field in range(4))
        wanted = plans != other_plans
        inspected = _within_budget(wanted, gains, self._prices[:, stage], float(self.problem.budgets[stage]))
        saving = sum(without.costs - found.costs for found, without in pairs) - np.where(
            wanted & ~inspected, gains, 0
        ).sum(axis=1)
        plans = np.where(inspected, plans, other_plans)
        if fixed_cost > 0:
            worthwhile = (saving > fixed_cost)[:, None]
            plans = np.where(worthwhile, plans, np.hstack([without.plans for _, without in pairs]))
            inspected &= worthwhile
        for run, own in zip(self.runs, self.by_group(plans), strict=True):
            run.plans = own
        steps = np.hstack([run.of_plans(stage, lambda shelf: shelf.first_step) for run in self.runs])
        return SurveyChoice((steps > without_survey).any(axis=1), inspected, np.asarray(saving), gains, credits)

    def see(self, signals: Ints) -> None:
        """Take in ``signals[life, detail]``, with −1 where there was no inspection, and choose the actions."""
        stage = self.stage
        for run, own in zip(self.runs, self.by_group(signals), strict=True):
            surveyed = (own >= 0).any(axis=1)
            if not surveyed.any():
                continue
            on_signal = run.of_plans(stage, lambda shelf: shelf.on_signal)
            run.plans = np.take_along_axis(on_signal, np.maximum(own, 0)[..., None], axis=2)[..., 0].copy()
            run.beliefs.observe(own, lambda block, run=run: run.beliefs.junction(stage, block).signals)
            table = run.table(stage, REPAIRS)
            table = table._replace(beliefs=table.beliefs[surveyed], weights=table.weights[surveyed])
            run.plans[surveyed] = table.sweep(run.plans[surveyed], REPAIRS).plans

    def actions(self) -> Ints:
        """Return ``[life, detail]``: the action that each takes, as its place in its member's actions."""
        return np.hstack([run.of_plans(self.stage, lambda shelf: shelf.actions) for run in self.runs])

    def act(self, actions: Ints) -> None:
        """Take the ``actions``, and leave each detail with its plan for the next stage."""
        for run, own in zip(self.runs, self.by_group(actions), strict=True):
            run.plans = run.of_plans(self.stage, lambda shelf: shelf.following)
            run.beliefs.act(self.stage, own)


def _sound_or_failed(failed: Bools) -> Floats:
    return np.array([~failed, failed], float)


def _within_budget(wanted: Bools, gains: Floats, prices: Floats, budget: float) -> Bools:
    """Return the inspections that fit a budget, taken by their gain for each unit spent. One too dear is passed over."""
    if not ((wanted @ prices) > with_slack(np.array(budget))).any():
        return wanted
    lives = np.arange(len(wanted))
    left = np.full(len(wanted), with_slack(np.array(budget)))
    taken = np.zeros_like(wanted)
    order = np.argsort(np.where(wanted, -gains / np.maximum(prices, 1e-100), np.inf), axis=1, kind="stable")
    for details in order.T[: wanted.sum(axis=1).max()]:
        fits = wanted[lives, details] & (prices[details] <= left)
        taken[lives, details] = fits
        left -= prices[details] * fits
    return taken
