"""A policy's cost and reliability, from simulated lives.

A life draws its factors and its signals, but never a failure that nobody sees: it is charged each cost and each
probability as expected, given what it has shown so far. So a pf of 1e-6 needs no million lives. Lives with harsh
factors are drawn more often than they occur, and are weighted to make up for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.structure.adaptive.group_run import GroupRun
from bayesmaint.structure.adaptive.pricing import GroupPlans
from bayesmaint.structure.adaptive.problem import GroupModel, StructureProblem, Tuning
from bayesmaint.structure.adaptive.run import PolicyLives, sound_or_failed
from bayesmaint.structure.adaptive.sweep import group_levels
from bayesmaint.structure.runner import Runner

_HARSH_SHARE = 0.4
"""Of the lives, among all the groups together. No weight is then above e to this power, or so."""
_DETAILS_A_BATCH = 12_000
_CELLS_A_BATCH = 300_000
"""Lives times details, and times the nodes of the factors too. They keep the tables of a batch to some 200 MB."""
_MOST_LIVES_A_BATCH = 2000


class LifeTally(NamedTuple):
    """What some lives add up to. Each life's figures are weighted already."""

    costs: Floats
    """``[life]``."""
    group_failures: Floats
    """``[life, group, period]``."""
    detail_failures: Floats
    """``[detail, period]``, summed over the lives."""
    counts: Floats
    """The surveys held, the inspections and the repairs, summed over the lives."""

    @property
    def cost(self) -> float:
        """The expected cost."""
        return float(self.costs.mean())


@dataclass(frozen=True)
class Experiment:
    """A policy to simulate."""

    problem: StructureProblem
    plans: Sequence[GroupPlans]
    tuning: Tuning


def simulate(experiment: Experiment, lives: int, seed: int, runner: Runner) -> LifeTally:
    """Simulate some lives, in batches. Those of one ``seed`` have the same random numbers under any policy."""
    problem = experiment.problem
    cells = sum(sum(group.counts) * len(group.risk.weights) for group in problem.groups)
    at_once = int(np.clip(min(_DETAILS_A_BATCH // len(problem.names), _CELLS_A_BATCH // cells), 8, _MOST_LIVES_A_BATCH))
    batches = -(-lives // at_once)
    cases = [{"lives": -(-lives // batches), "seed": [seed, batch]} for batch in range(batches)]
    parts = runner.map(simulate_batch, experiment, cases, "lives")
    costs, group_failures, detail_failures, counts = zip(*parts, strict=True)
    return LifeTally(
        np.concatenate(costs), np.concatenate(group_failures), np.sum(detail_failures, axis=0), np.sum(counts, axis=0)
    )


def simulate_batch(experiment: Experiment, *, lives: int, seed: Sequence[int]) -> LifeTally:
    """Simulate one batch of lives."""
    return _PolicyBatch(experiment, lives, np.random.default_rng(seed)).live()


def _drawn_from(group: GroupModel, groups: int) -> Floats:
    """Return the probability with which each node is drawn."""
    weights = group.risk.weights
    harsh = weights**0.6 * (group.frailty + 1e-300)
    share = _HARSH_SHARE / groups
    return np.asarray((1 - share) * weights + share * harsh / harsh.sum())


class _PolicyBatch:
    def __init__(self, experiment: Experiment, lives: int, rng: np.random.Generator) -> None:
        problem = self._problem = experiment.problem
        self._lives = PolicyLives(problem, experiment.plans, experiment.tuning, lives)
        self._rng = rng
        sharing = max(sum(len(group.risk.weights) > 1 for group in problem.groups), 1)
        drawn_from = [_drawn_from(group, sharing) for group in problem.groups]
        self._favour = [own / group.risk.weights for own, group in zip(drawn_from, problem.groups, strict=True)]
        # Each group's nodes are spread evenly over the lives.
        evenly = [(rng.permutation(lives) + rng.random(lives)) / lives for _ in drawn_from]
        self._nodes = [np.searchsorted(np.cumsum(own)[:-1], at) for own, at in zip(drawn_from, evenly, strict=True)]
        periods = len(problem.stages.period_ends)
        self._costs = np.zeros(lives)
        self._group_failures = np.zeros((lives, len(problem.groups), periods))
        self._detail_failures = [np.zeros((sum(group.counts), periods)) for group in problem.groups]
        self._counts = np.zeros(3)

    def _life_weights(self) -> Floats:
        """Return each life's weight, given only what it has shown: the probability of that, over that as drawn."""
        favours = [run.beliefs.weights @ favour for run, favour in zip(self._lives.runs, self._favour, strict=True)]
        return np.asarray(1 / np.prod(favours, axis=0))

    def live(self) -> LifeTally:
        """Follow the lives to their end."""
        stages = len(self._problem.stages.times)
        for stage in range(stages):
            self._pass_time(stage)
            self._lives.age()
            self._decide(stage)
        self._pass_time(stages)
        return LifeTally(self._costs, self._group_failures, np.vstack(self._detail_failures), self._counts)

    def _pass_time(self, interval: int) -> None:
        periods = np.flatnonzero(self._problem.stages.interval_of == interval)
        life_weights = self._life_weights()
        for at, run in enumerate(self._lives.runs):
            beliefs = run.beliefs
            weights = beliefs.weights * life_weights[:, None]
            costs = beliefs.over_interval(interval, lambda passage: passage.cost)
            self._costs += np.einsum("ldn,ln->l", costs[beliefs.held, 0], weights)
            levels = beliefs.over_interval(interval, lambda passage: passage.levels).clip(0, 1)
            if any(kind.spot.study.target for kind in run.group.kinds):
                failing = np.diff(levels, axis=1)[beliefs.held]
                self._detail_failures[at][:, periods] += np.einsum("ldpn,ln->dp", failing, weights)
            risk = run.group.risk
            if run.group.system.name and risk.k:
                level = group_levels(levels, beliefs.held, weights, risk.k)
                failures = np.maximum(np.diff(level, axis=1), 0)
                self._group_failures[:, at, periods] = failures
                self._costs += failures @ risk.prices[periods]
                if interval == 0:
                    self._group_failures[:, at, 0] += level[:, 0]

    def _drawn(self, chances: Sequence[Floats]) -> Ints:
        """Draw ``[life, detail]`` from each group's ``chances[belief, outcome, node]``, at the life's true node."""
        drawn = []
        for run, own, nodes in zip(self._lives.runs, chances, self._nodes, strict=True):
            cumulative = np.cumsum(own, axis=1)[run.beliefs.held, :, nodes[:, None]]
            uniform = self._rng.random(run.beliefs.held.shape) * cumulative[..., -1]
            drawn.append((cumulative[..., :-1] <= uniform[..., None]).sum(axis=2))
        return np.hstack(drawn)

    def _decide(self, stage: int) -> None:
        lives = self._lives
        if not all(run.group.system.unseen for run in lives.runs):
            lives.announce(self._drawn([run.beliefs.at_stage(stage, sound_or_failed) for run in lives.runs]) > 0)
        choice = lives.choose()
        life_weights = self._life_weights()
        self._costs += life_weights * choice.held * self._problem.fixed_costs[stage]
        self._counts[:2] += life_weights @ choice.held, life_weights @ choice.inspected.sum(axis=1)
        self._pay(stage, choice.inspected.astype(np.intp), inspections=True)

        signals = self._drawn([run.signal_chances(stage) for run in lives.runs])
        lives.see(np.where(choice.inspected, signals, -1))
        actions = lives.actions()
        self._counts[2] += self._life_weights() @ (actions > 0).sum(axis=1)
        self._pay(stage, actions, inspections=False)
        lives.act(actions)

    def _pay(self, stage: int, taken: Ints, *, inspections: bool) -> None:
        """Charge for the inspections or the actions that are ``taken[life, detail]``. Those numbered 0 are free."""
        life_weights = self._life_weights()
        for run, own in zip(self._lives.runs, self._lives.by_group(taken), strict=True):
            lives, details = np.nonzero(own)
            if len(lives):
                costs = _costs_of(run, stage, inspections=inspections)[
                    run.beliefs.held[lives, details], own[lives, details] - 1
                ]
                paid = (costs * run.beliefs.weights[lives]).sum(axis=1)
                self._costs += life_weights * np.bincount(lives, paid, len(self._costs))


def _costs_of(run: GroupRun, stage: int, *, inspections: bool) -> Floats:
    """Return ``[belief, way, node]``: the cost of an inspection, or of each repair."""
    beliefs = run.beliefs
    if inspections:
        return beliefs.at_stage(stage, lambda junction: junction.inspection_cost)
    return beliefs.at_stage(stage, lambda junction: np.array([each.cost for each in junction.actions[1:]]))
