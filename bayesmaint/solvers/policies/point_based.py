"""Good policies by point-based value iteration (Pineau, Gordon and Thrun, 2003).

Each sweep draws beliefs along the best policy so far and near it, and then backs them up from the last stage to the
first. A belief is drawn by its probability times what is at stake in it: the cost that perfect information would save.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller
from bayesmaint.solvers.policies import work
from bayesmaint.solvers.policies.alpha_vectors import AlphaVectors
from bayesmaint.solvers.policies.beliefs import distinct_rows, relative_gap, softmin
from bayesmaint.solvers.policies.layers import Layer, Layers
from bayesmaint.solvers.steps import first_least_along


@dataclass(frozen=True)
class PointBasedSettings:
    """How many beliefs are drawn, and how far they stray from the best policy so far."""

    first_sweeps: tuple[int, ...] = (20, 20, 20, 40)
    """Beliefs a stage in the sweeps that run even past the work limit. Few serve while the policy is still poor."""
    further_sweeps: tuple[int, ...] = (40, 40, 80, 80, 160, 160)
    """The same for those that are made while the cost still falls."""
    least_gain: float = 1e-4
    """Two sweeps in a row that each save less than this share of the cost are the last."""
    resolving_sweep: int = 50
    """Beliefs a stage that are drawn afresh when the costs have changed a little."""
    straying: float = 0.3
    """The share of the policy's probability that tries other choices at each stage."""
    staying: float = 0.8
    """The share of what has strayed that goes on at each stage, so that it does not swamp the policy's own beliefs."""
    softness: float = 0.15
    """A choice that is worse than the best by this share of what is at stake is tried 1/e times as often."""


def solve_point_based(
    layers: Layers, work_limit: WorkLimit, known: Iterable[Controller] = (), settings: PointBasedSettings | None = None
) -> AlphaVectors:
    """Return good policies, which improve on some ``known`` ones."""
    settings = settings or PointBasedSettings()
    policies = AlphaVectors(layers)
    for controller in known:
        policies.adopt(controller, work_limit)
    sampler = _BeliefSampler(policies, work_limit, settings)
    idle_sweeps = 0
    for sweep, count in enumerate((*settings.first_sweeps, *settings.further_sweeps)):
        if sweep >= len(settings.first_sweeps) and (idle_sweeps >= 2 or work_limit.exhausted):
            break
        before = policies.cost
        sampler.draw(count)
        _sweep(policies, work_limit)
        if relative_gap(policies.cost, before) < settings.least_gain:
            idle_sweeps += 1
        else:
            idle_sweeps = 0
    return policies


def solve_again(
    earlier: AlphaVectors,
    layers: Layers,
    work_limit: WorkLimit,
    known: Iterable[Controller],
    settings: PointBasedSettings | None = None,
) -> AlphaVectors:
    """Return good policies for a process that differs from an ``earlier`` one in its costs.

    They improve on some ``known`` ones, so that what one solution has learned is not lost to the next.
    """
    settings = settings or PointBasedSettings()
    policies = AlphaVectors(layers)
    policies.samples = dict(earlier.samples)
    for controller in known:
        policies.adopt(controller, work_limit)
    _BeliefSampler(policies, work_limit, settings).draw(settings.resolving_sweep)
    _sweep(policies, work_limit)
    return policies


def _sweep(policies: AlphaVectors, work_limit: WorkLimit) -> None:
    """Back up every sampled belief, from the last stage to the first."""
    for layer in policies.layers.backwards():
        if layer.key in policies.samples and policies.backup(layer, policies.samples[layer.key], work_limit):
            policies.prune(layer)


class _Inflow(NamedTuple):
    """``[belief, state]`` that reach a layer, with each one's probability on the best policy and off it."""

    beliefs: Floats
    on_policy: Floats
    strayed: Floats


class _Outflow(NamedTuple):
    """What leaves a layer's ``beliefs``, as ``[belief, signal, action]``, before the signal's own probability."""

    beliefs: Floats
    on_policy: Floats
    strayed: Floats
    importance: Floats
    """The probability of each branch, times what is at stake in it."""


class _BeliefSampler:
    """Draws the ``samples`` of some policies, from the first stage to the last."""

    def __init__(self, policies: AlphaVectors, work_limit: WorkLimit, settings: PointBasedSettings) -> None:
        self._policies = policies
        self._work_limit = work_limit
        self._settings = settings
        self._rng = np.random.default_rng(0)
        self._inflows: dict[Layer, list[_Inflow]] = defaultdict(list)

    def draw(self, count: int) -> None:
        """Draw about ``count`` beliefs a stage."""
        layers = self._policies.layers
        self._inflows = defaultdict(list)
        self._inflows[layers.first].append(_Inflow(layers.start[None], np.ones(1), np.zeros(1)))
        for deciding, repaired in zip(layers.deciding, layers.repaired, strict=True):
            outflows = self._outflows(deciding.values())
            importance_per_draw = sum(float(each.importance.sum()) for each in outflows.values()) / count or 1.0
            for layer, outflow in outflows.items():
                self._draw_children(layer, outflow, importance_per_draw)
            for layer, outflow in self._outflows(repaired.values()).items():
                self._draw_children(layer, outflow, importance_per_draw)

    def _outflows(self, layers: Iterable[Layer]) -> dict[Layer, _Outflow]:
        return {layer: self._outflow(layer, self._inflows.pop(layer)) for layer in layers if layer in self._inflows}

    def _outflow(self, layer: Layer, inflows: list[_Inflow]) -> _Outflow:
        """Merge the beliefs that reach a layer, and share their probability among its tests and actions."""
        beliefs, on_policy, strayed = (np.concatenate(parts) for parts in zip(*inflows, strict=True))
        rows, places = distinct_rows(beliefs)
        beliefs = beliefs[rows]
        on_policy = np.bincount(places, on_policy)[:, None, None]
        strayed = np.bincount(places, strayed)[:, None, None]
        self._work_limit.spend(20 * beliefs.size + 120 * work.CALL)

        upper = self._policies.branch_costs(layer, beliefs, self._work_limit)
        lower = layer.expected(beliefs, self._policies.fully_observed_after(layer))
        is_best_test = layer.test_of == first_least_along(layer.totals(upper))[:, None]
        is_best_action = np.arange(len(layer.actions)) == first_least_along(upper)[..., None]
        greedy = is_best_test[..., None] & is_best_action

        # What strays follows the best policy half of the time, so that it shows what an odd choice leads to.
        straying = self._settings.staying * (strayed + self._settings.straying * on_policy)
        strayed = straying * (greedy + self._exploring(layer, upper, lower)) / 2
        on_policy = on_policy * greedy
        return _Outflow(beliefs, on_policy, strayed, (on_policy + strayed) * np.maximum(upper - lower, 0))

    def _exploring(self, layer: Layer, upper: Floats, lower: Floats) -> Floats:
        """Return ``[belief, signal, action]``: how often each test and action is tried, given the bounds on each."""
        softness = self._settings.softness
        totals = layer.totals(upper)
        at_stake = np.maximum(totals.min(axis=1) - layer.totals(lower).min(axis=1), 0)
        tests = softmin(totals, softness * at_stake)
        hoped = (upper + np.minimum(lower, upper)) / 2  # an action that looks bad may only lack good nodes to follow it
        actions = softmin(hoped, softness * np.maximum(upper.min(axis=2) - lower.min(axis=2), 0))
        return tests[:, layer.test_of, None] * actions

    def _draw_children(self, layer: Layer, outflow: _Outflow, importance_per_draw: float) -> None:
        """Draw each branch by its importance, and weight it up by its chance of being drawn."""
        chances = np.minimum(outflow.importance / importance_per_draw, 1)
        is_drawn = self._rng.random(chances.shape) < chances
        for move in layer.moves:
            rows, places = np.nonzero(is_drawn[:, move.signals, move.action])
            if move.following and len(rows):
                signals = move.signals[places]
                branches = (rows, signals, move.action)
                children, mass = layer.children(move, outflow.beliefs[rows], signals)
                weight = mass / chances[branches]
                inflow = _Inflow(children, outflow.on_policy[branches] * weight, outflow.strayed[branches] * weight)
                self._inflows[move.following].append(inflow)
        # Some older beliefs stay, so that a sweep does not forget what the last one learned.
        samples = self._policies.samples
        older = samples.get(layer.key, outflow.beliefs[:0])[: max(len(outflow.beliefs) // 2, 2)]
        samples[layer.key] = np.vstack([outflow.beliefs, older])
