"""The coarse process: the cells of a study's welds, set on the times of a request.

One block holds the cells of today's weld, and after them those of the weld that each repair would have made at each
earlier stage. So the block grows from stage to stage, and a state keeps its place in it. A repair leads to a small
block of the classes that it keeps, and from there into the cells of its new weld.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.engines.quadrature.process import SOUND
from bayesmaint.engines.reduction.grouping import conditional_shares
from bayesmaint.engines.reduction.scale import BINS
from bayesmaint.engines.reduction.welds import CoarseWeld, CoarseWelds
from bayesmaint.observation.findings import Measurand, age
from bayesmaint.process.maps import Leading, Map, Matrix
from bayesmaint.process.protocol import NOTHING, Block, Effect, Emission, Request, Test, Transition
from bayesmaint.study.sized_study import SizedStudy

CELLS = "cells"
"""The block of all the welds' cells."""

_CACHED_STATES = 2_000_000
"""A search may try thousands of size limits, so their likelihoods are forgotten past so many states in all."""


class JustRepaired(NamedTuple):
    """The block of the classes that a ``repair`` keeps."""

    repair: str


class _Placed(NamedTuple):
    """A weld that was made at the time ``born`` (years), and the ``states`` that its cells have in the block."""

    weld: CoarseWeld
    born: float
    states: slice


@dataclass(frozen=True)
class _Ageing:
    """Each state survives with its own probability, and keeps its place in a block that has grown to ``size``."""

    survival: Floats
    size: int

    def forward(self, beliefs: Floats) -> Floats:
        later = np.zeros((*beliefs.shape[:-1], self.size))
        np.multiply(beliefs, self.survival, out=later[..., : len(self.survival)])
        return later

    def backward(self, values: Floats) -> Floats:
        return values[..., : len(self.survival)] * self.survival


@dataclass(frozen=True)
class _Entering:
    """``matrix[class, cell]`` leads to some ``states`` of a block of ``size``."""

    matrix: Floats
    states: slice
    size: int

    def forward(self, beliefs: Floats) -> Floats:
        later = np.zeros((*beliefs.shape[:-1], self.size))
        later[..., self.states] = beliefs @ self.matrix
        return later

    def backward(self, values: Floats) -> Floats:
        return values[..., self.states] @ self.matrix.T


class CoarseProcess:
    """Its blocks are ``CELLS``, one ``JustRepaired`` for each repair, and the ``SOUND`` weld that never fails."""

    exact = False

    def __init__(self, study: SizedStudy, welds: CoarseWelds, request: Request) -> None:
        self.request = request
        self.horizon = study.horizon
        self._study = study
        self._welds = welds
        self._ends = (*request.times, self.horizon.end)
        self._placed = [_Placed(welds.today, welds.born, slice(0, welds.today.cells.count))]
        for time in request.times:
            for weld in welds.made_at(time).values():
                first = self._placed[-1].states.stop
                self._placed.append(_Placed(weld, time, slice(first, first + weld.cells.count)))
        self._exits = {name: np.vstack([each.weld.exits[name] for each in self._placed]) for name in welds.repairs}
        self._transitions: dict[tuple[int, Block], Transition] = {}
        self._emissions: dict[tuple[int, Block, Test], Emission] = {}

    def answering(self, request: Request) -> Self:
        """Return the process for another request at the same times. The two share all that they have worked out."""
        other = copy(self)
        other.request = request
        return other

    def _in_place(self, stage: int) -> list[_Placed]:
        """Return the welds that may be in place at a stage, or before the first."""
        return self._placed[: 1 + max(stage, 0) * len(self._welds.repairs)]

    def size(self, stage: int) -> int:
        """Count the states of ``CELLS`` at a stage."""
        return int(self._in_place(stage)[-1].states.stop)

    def start(self) -> tuple[Block, Floats]:
        return CELLS, self._welds.today.entry[0]

    def start_given(self) -> tuple[Floats, Map]:
        cells = self._welds.today.cells
        value = self._welds.revealed
        probabilities = np.bincount(value, cells.sample.weight).astype(float)
        shape = (len(probabilities), cells.count)
        return probabilities, Matrix(conditional_shares(value, cells.cell, cells.sample.weight, shape))

    def transition(self, index: int, block: Block) -> Transition:
        if (index, block) not in self._transitions:
            if block == SOUND:
                transition = Transition(block, Leading(1, 1), lambda _: np.zeros(1), np.zeros(1), np.zeros(1))
            elif isinstance(block, JustRepaired):
                transition = self._first_interval(index, block.repair)
            else:
                transition = self._later_interval(index)
            self._transitions[index, block] = transition
        return self._transitions[index, block]

    def _first_interval(self, index: int, repair: str) -> Transition:
        """Return the passage from a repair's classes into the cells of the weld that it has just made."""
        newest = self._in_place(index)[-len(self._welds.repairs) :]
        weld, born, states = newest[self._welds.repairs.index(repair)]
        end = age(self._ends[index], born)
        lost = weld.cells.failures(None, end)

        def failing(function: Callable[[Floats], Floats]) -> Floats:
            return np.asarray(weld.entry @ lost.mean_of(function, born))

        survival = weld.cells.mass(end) / weld.cells.mass(None)
        return self._to_cells(_Entering(weld.entry * survival, states, self.size(index)), failing)

    def _later_interval(self, index: int) -> Transition:
        """Return the passage of the welds that were in place already."""
        failures = []
        survivals = []
        for weld, born, _ in self._in_place(index - 1):
            start = age(self._ends[index - 1], born) if index else None
            end = age(self._ends[index], born)
            failures.append((weld.cells.failures(start, end), born))
            survivals.append(weld.cells.mass(end) / weld.cells.mass(start))

        def failing(function: Callable[[Floats], Floats]) -> Floats:
            return np.concatenate([lost.mean_of(function, born) for lost, born in failures])

        return self._to_cells(_Ageing(np.concatenate(survivals), self.size(index)), failing)

    def _to_cells(self, survive: Map, failing: Callable[[Callable[[Floats], Floats]], Floats]) -> Transition:
        return Transition(CELLS, survive, failing, failing(np.ones_like), failing(self.horizon.failure_cost))

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        if (stage, block, test) not in self._emissions:
            if len(self._emissions) * self._placed[-1].states.stop > _CACHED_STATES:
                self._emissions.clear()
            self._emissions[stage, block, test] = self._emission(stage, block, test)
        return self._emissions[stage, block, test]

    def _emission(self, stage: int, block: Block, test: Test) -> Emission:
        method = self._study.inspections[test.method]
        cost = method.cost * self.horizon.discount(self.request.times[stage])
        if block == SOUND:
            missed = np.zeros(1) if method.pod is None else np.ones(1)
            return Emission(block, method.signal_probabilities(missed, np.zeros(1), test.limits), cost)
        time = self.request.times[stage]
        by_weld = [self._welds.likelihood(weld.cells, test, age(time, born)) for weld, born, _ in self._in_place(stage)]
        return Emission(block, np.hstack(by_weld), cost, partial(self._jointly, stage, test))

    def _jointly(self, stage: int, test: Test, size: float) -> Floats:
        """Return a test's likelihood jointly with a true value of at least ``size``."""
        subject = self._study.subject(test.method)
        method = self._study.inspections[test.method]
        signals = self._welds.scale(subject).signals(method, test.limits, at_least=size)
        return self._mean_over_bins(stage, subject, signals, test.method if method.persistent else None).T

    def _mean_over_bins(self, stage: int, subject: Measurand, by_bin: Floats, hiding_from: str | None = None) -> Floats:
        """Return ``[state, ...]``: each state's mean of ``[bin, ...]``, over the bins of ``WeldCells.histogram``."""
        scale = self._welds.scale(subject)
        means = [
            weld.cells.histogram(subject, scale, age(self.request.times[stage], born), hiding_from) @ by_bin
            for weld, born, _ in self._in_place(stage)
        ]
        return np.concatenate(means)

    def act(self, stage: int, block: Block, action: str) -> Effect:
        size = 1 if block == SOUND else self.size(stage)
        if action == NOTHING:
            return Effect(block, Leading(size, size), 0.0)
        cost = self._study.repairs[action].cost * self.horizon.discount(self.request.times[stage])
        if block == SOUND or action not in self._exits:
            return Effect(SOUND, Matrix(np.ones((size, 1))), cost)
        return Effect(JustRepaired(action), Matrix(self._exits[action][:size]), cost)

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        if block == SOUND:
            return np.zeros(1)
        scale = self._welds.scale(Measurand())
        reached = scale.means((scale.points >= size)[None].astype(float))[:, 0]
        return self._mean_over_bins(stage, Measurand(), reached)

    def typical_weights(self, stage: int, replaced: float) -> Floats:
        """Return a typical weight for each state at a stage, if the weld is ``replaced`` so often, at any stage."""
        time = self.request.times[stage]
        weights = []
        for weld, born, _ in self._in_place(stage):
            alive = weld.cells.mass(age(time, born)) / weld.cells.mass(None).sum()
            weights.append(alive if weld is self._welds.today else alive * replaced / len(self.request.times))
        return np.concatenate(weights)

    def failure_times(self) -> Floats:
        """Return the mean time (years) at which each state fails if it is left alone. Survivors fail after the end."""
        return np.concatenate([born + weld.cells.mean_failure_age for weld, born, _ in self._placed])

    def kept_classes(self) -> Floats:
        """Return ``[repair, state]``: the mean rank of the class that each repair would keep."""
        ranks = [exits @ np.arange(exits.shape[1]) for exits in self._exits.values()]
        return np.array(ranks).reshape(len(ranks), self._placed[-1].states.stop)

    def looks(self, stage: int) -> Floats:
        """Return ``[feature, state]``: coordinates in which states are near if a stage treats them alike."""
        features = [np.zeros(self.size(stage))]
        for subject in self._welds.subjects:
            features.append(self._mean_over_bins(stage, subject, self._welds.signal_distance(subject)))
        for method in self._welds.today.cells.sample.detectable_from:
            is_hiding = np.repeat([0.0, 1.0], BINS)
            features.append(self._mean_over_bins(stage, self._study.subject(method), is_hiding, hiding_from=method))
        features += [self.at_least(stage, CELLS, limit) for limit in self._welds.repair_limits]
        return np.array(features)
