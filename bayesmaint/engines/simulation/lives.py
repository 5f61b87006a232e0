"""Living a batch of simulated details through a controller, stage by stage."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.process.controller import Controller, PolicyNode
from bayesmaint.process.protocol import NOTHING, Test
from bayesmaint.process.world import World
from bayesmaint.study.base import BaseStudy

_INSPECTION, _REPAIR, _FAILURE, _UPKEEP = range(4)
INSPECTED, REPAIRED, MISSED, UNDERSIZED = range(4)
_PATH_MODULUS = 2**40
"""Keeps the number of a path from overflowing. Paths are read only where they are far fewer than this."""


@dataclass(frozen=True)
class Batch:
    """Simulated lives. Arrays are by life, unless they say otherwise."""

    weights: Floats
    failure_time: Floats
    """In years, and infinity for a survivor."""
    costs: Floats
    """``[part, life]``: the present costs of inspection, repair, failure and upkeep."""
    chances: Floats
    """``[event, stage]``: the weight of the lives that were inspected, repaired, missed and undersized."""
    path: Ints
    """The signals that each life gave, as the digits of one number. A digit's base is its stage's number of signals."""
    reached: Ints
    """How many stages each life reached."""

    @classmethod
    def unlived(cls, weights: Floats, stages: int) -> Self:
        """Return lives to which nothing has happened yet."""
        count = len(weights)
        return cls(
            weights=weights,
            failure_time=np.full(count, np.inf),
            costs=np.zeros((4, count)),
            chances=np.zeros((4, stages)),
            path=np.zeros(count, np.intp),
            reached=np.zeros(count, np.intp),
        )


def live(
    study: BaseStudy, world: World, times: Sequence[float], controller: Controller, criteria: Mapping[int, float]
) -> Batch:
    """Live the world's details to the end of life, under a controller whose stages fall at ``times`` (years).

    ``criteria`` gives, by stage, the size (mm) that deserves repair, so that missed repairs can be counted.
    """
    return _Lives(study, world, times, criteria).follow(controller)


class _Lives:
    """Fills in a batch as its details age. ``which`` indexes some of them."""

    def __init__(self, study: BaseStudy, world: World, times: Sequence[float], criteria: Mapping[int, float]) -> None:
        self._study = study
        self._horizon = study.horizon
        self._world = world
        self._times = times
        self._criteria = criteria
        self._batch = Batch.unlived(world.weights, len(times))

    def follow(self, controller: Controller) -> Batch:
        batch = self._batch
        alive = np.flatnonzero(batch.weights > 0)
        node_of = np.zeros(len(batch.weights), np.intp)
        now = self._horizon.start
        for stage, time in enumerate(self._times):
            alive = self._survivors(alive, now, time)
            batch.reached[alive] += 1
            for index, which in _grouped(alive, node_of[alive]):
                node_of[which] = self._apply(controller.stages[stage][index], stage, which)
            now = time
        self._survivors(alive, now, self._horizon.end)
        failed = np.isfinite(batch.failure_time)
        batch.costs[_FAILURE, failed] = self._horizon.failure_cost(batch.failure_time[failed])
        return batch

    def _survivors(self, which: Ints, start: float, end: float) -> Ints:
        """Let time pass, and return the details that still work."""
        failure_time, upkeep = self._world.advance(which, start, end)
        self._batch.failure_time[which] = failure_time
        self._batch.costs[_UPKEEP, which] += upkeep
        return which[np.isinf(failure_time)]

    def _apply(self, node: PolicyNode, stage: int, which: Ints) -> Ints:
        """Inspect and act as a node's rule says. Return each detail's node at the next stage."""
        batch = self._batch
        time = self._times[stage]
        test = node.rule.test
        discount = self._horizon.discount(time)
        signals = np.zeros(len(which), np.intp)
        if test is not None:
            signals = self._world.observe(which, time, test)
            batch.costs[_INSPECTION, which] += self._study.inspections[test.method].cost * discount
            batch.chances[INSPECTED, stage] += batch.weights[which].sum()
        batch.path[which] = (batch.path[which] * len(node.following) + signals) % _PATH_MODULUS
        for signal, action in enumerate(node.rule.actions):
            some = which[signals == signal]
            if action != NOTHING:
                batch.chances[REPAIRED, stage] += batch.weights[some].sum()
                batch.costs[_REPAIR, some] += self._world.repair(some, time, action) * discount
            elif stage in self._criteria:
                event = MISSED if signal == 0 else UNDERSIZED
                batch.chances[event, stage] += batch.weights[self._deserving_repair(some, stage, test)].sum()
        return np.take(node.following, signals)

    def _deserving_repair(self, which: Ints, stage: int, test: Test | None) -> Ints:
        criterion = self._criteria[stage]
        if not criterion:
            return which
        return which[self._world.damage(which, self._times[stage], test.method if test else None) >= criterion]


def _grouped(which: Ints, labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each label in rising order, with the details that have it."""
    order = np.argsort(labels, kind="stable")
    distinct, firsts = np.unique(labels[order], return_index=True)
    yield from zip(distinct.tolist(), np.split(which[order], firsts[1:]), strict=False)
