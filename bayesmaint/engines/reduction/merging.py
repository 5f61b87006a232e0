"""A coarse process whose cells are merged further at each stage, for a search that visits many beliefs.

What a policy should do depends on where the damage is going, and not on which weld it is in or on how it looked
before. So at each stage the cells that fail in the same period and look alike from then on become one state. States
that have been merged stay together, so time takes each state to just one other.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.reduction.cells import RARITY_POWER, importance_of
from bayesmaint.engines.reduction.grouping import TINY, split_into_cells, sums_by
from bayesmaint.engines.reduction.process import CELLS, CoarseProcess
from bayesmaint.process.maps import Leading, Map, Matrix
from bayesmaint.process.protocol import NOTHING, Block, Effect, Emission, Test, Transition

_FEWEST_STATES = 0.15
"""The share of the states that is left at the last stage. They fall steadily, as ever less future tells them apart."""
_SURVIVORS_WORTH = 1.2
"""Against all the periods of failure together. At half of this, a policy's cost comes out 0.5% too low."""
_LATER_WELDS = 0.03
"""The typical probability that a later weld is in place. A larger one takes states from today's, which counts most."""
_CLASS_DISTANCE = 0.04
"""How unlike two cells look at each stage if repairs keep neighbouring classes of them. Without it, the pf after a
second repair is off by over 10%."""
_GONE = -1
"""The state of a cell whose histories have all failed."""


@dataclass(frozen=True)
class _Merger:
    """The ``state`` of each cell at one stage, as two sparse matrices."""

    state: Ints
    members: Any
    """``[cell, state]``: 1 where the cell is in the state."""
    shares: Any
    """``[state, cell]``: the cell's share of the state's typical probability."""

    @property
    def count(self) -> int:
        return int(self.members.shape[1])

    def means(self, values: Floats) -> Floats:
        """Return ``[..., state]``, given ``[..., cell]``."""
        return np.ascontiguousarray((self.shares @ values.T).T)


def _merger(state: Ints, weight: Floats) -> _Merger:
    """Return the matrices for cells with this ``state[cell]`` and ``weight[cell]``. A cell that is gone is in none."""
    from scipy.sparse import csr_array

    cells = np.flatnonzero(state != _GONE)
    shape = (len(state), max(int(state.max()) + 1, 1))
    totals = np.bincount(state[cells], weight[cells])
    members = csr_array((np.ones(len(cells)), (cells, state[cells])), shape)
    shares = csr_array((weight[cells] / totals[state[cells]], (state[cells], cells)), shape[::-1])
    return _Merger(state, members, shares)


def _mergers(process: CoarseProcess, most_states: int) -> list[_Merger]:
    """Merge the cells at one stage after another: the states of the stage before, with the cells that are new."""
    request = process.request
    stages = len(request.times)
    period_ends = sorted({*request.times, *request.report_times, process.horizon.end})
    period = np.searchsorted(period_ends, process.failure_times())
    looks = [process.looks(stage) for stage in range(stages)]
    mergers: list[_Merger] = []
    state = np.zeros(0, np.intp)
    for stage in range(stages):
        weight = process.typical_weights(stage, _LATER_WELDS)
        alive = np.flatnonzero(weight > 10 * TINY)
        new_cells = state.max(initial=_GONE) + 1 + np.arange(len(weight) - len(state))
        _, part = np.unique(np.concatenate([state, new_cells])[alive], return_inverse=True)
        state = np.full(len(weight), _GONE)
        if len(alive):
            kept = process.kept_classes()[:, alive] * _CLASS_DISTANCE * np.sqrt(stages - stage)
            future_looks = np.vstack([kept, *(later[:, alive] for later in looks[stage:])])
            most = int(most_states * (1 - (1 - _FEWEST_STATES) * stage / stages))
            state[alive] = _merged(part, weight[alive], future_looks, period[alive], len(period_ends), most)
        mergers.append(_merger(state, weight))
    return mergers


def _merged(part: Ints, weight: Floats, looks: Floats, period: Ints, survivors: int, most: int) -> Ints:
    """Return each cell's state, one of about ``most``. The cells of one ``part`` stay together.

    ``looks`` is ``[feature, cell]``. ``period`` is that of each cell's failure, or ``survivors`` where it has none.
    """
    count = int(part.max()) + 1
    part_period = np.zeros(count, np.intp)
    part_period[part] = period
    importance = importance_of(weight, period, survivors, _SURVIVORS_WORTH * survivors ** (1 - RARITY_POWER))
    mean_looks = sums_by(part, count, looks * weight) / np.bincount(part, weight)
    return split_into_cells(mean_looks, np.bincount(part, importance).astype(float), part_period, most)[part]


@dataclass(frozen=True)
class _Passing:
    """A sparse ``[source, target]`` in which a source has one ``target``, that it reaches with a ``probability``."""

    target: Ints
    probability: Floats
    transposed: Any

    def forward(self, beliefs: Floats) -> Floats:
        rows = beliefs.reshape(-1, beliefs.shape[-1])
        return np.ascontiguousarray((self.transposed @ rows.T).T).reshape(*beliefs.shape[:-1], self.transposed.shape[0])

    def backward(self, values: Floats) -> Floats:
        return np.take(values, self.target, axis=-1) * self.probability


class MergedProcess:
    """The same blocks as those of the coarse process, with about ``most_states`` in ``CELLS`` at the first stage."""

    exact = False

    def __init__(self, process: CoarseProcess, most_states: int) -> None:
        self.request = process.request
        self.horizon = process.horizon
        self._process = process
        self._mergers = _mergers(process, most_states)
        self._transitions: dict[tuple[int, Block], Transition] = {}
        self._emissions: dict[tuple[int, Test], Emission] = {}
        self._effects: dict[tuple[int, str], Effect] = {}

    def start(self) -> tuple[Block, Floats]:
        return self._process.start()  # cells are first merged on the way to the first stage

    def start_given(self) -> tuple[Floats, Map]:
        return self._process.start_given()

    def transition(self, index: int, block: Block) -> Transition:
        if (index, block) not in self._transitions:
            inner = self._process.transition(index, block)
            if inner.block != CELLS:
                transition = inner
            elif block == CELLS and index > 0:
                transition = self._from_states(index, inner)
            else:
                transition = replace(inner, survive=self._into_states(index, inner))
            self._transitions[index, block] = transition
        return self._transitions[index, block]

    def _into_states(self, index: int, inner: Transition) -> Map:
        """Return the map from a block that is not merged: today's cells, or the classes that a repair keeps."""
        sources = len(inner.failure)
        if index == len(self._mergers):
            return Matrix(1 - inner.failure[:, None])
        if index == 0:
            return _passing(self._mergers[0].state, inner.survive.forward(np.ones(sources)), self._mergers[0].count)
        return Matrix(inner.survive.forward(np.eye(sources)) @ self._mergers[index].members)

    def _from_states(self, index: int, inner: Transition) -> Transition:
        """Return transition ``index`` between merged states, from the ``inner`` one between cells.

        Each state fails and survives as its cells do on average. Its survivors all pass to one ``target`` state.
        """
        merger = self._mergers[index - 1]
        failure = merger.means(inner.failure)
        survival = merger.means(inner.survive.backward(np.ones(self._process.size(index))))
        target = np.zeros(merger.count, np.intp)
        targets = 1
        if index < len(self._mergers):
            later = self._mergers[index].state[: len(merger.state)]
            target[merger.state[later != _GONE]] = later[later != _GONE]
            targets = self._mergers[index].count

        def failing(function: Callable[[Floats], Floats]) -> Floats:
            return merger.means(inner.failing(function))

        return Transition(CELLS, _passing(target, survival, targets), failing, failure, merger.means(inner.cost))

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        if block != CELLS:
            return self._process.observe(stage, block, test)
        if (stage, test) not in self._emissions:
            inner = self._process.observe(stage, block, test)
            means = self._mergers[stage].means

            def jointly(size: float) -> Floats:
                of_cells = self._process.observe(stage, block, test).jointly
                assert of_cells is not None
                return means(of_cells(size))

            self._emissions[stage, test] = Emission(block, means(inner.likelihood), inner.cost, jointly)
        return self._emissions[stage, test]

    def act(self, stage: int, block: Block, action: str) -> Effect:
        if block != CELLS:
            return self._process.act(stage, block, action)
        if (stage, action) not in self._effects:
            merger = self._mergers[stage]
            inner = self._process.act(stage, block, action)
            move: Map = Leading(merger.count, merger.count)
            if action != NOTHING:
                assert isinstance(inner.move, Matrix)
                move = Matrix(merger.shares @ inner.move.matrix)
            self._effects[stage, action] = replace(inner, move=move)
        return self._effects[stage, action]

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        reached = self._process.at_least(stage, block, size)
        return self._mergers[stage].means(reached) if block == CELLS else reached


def _passing(target: Ints, probability: Floats, targets: int) -> _Passing:
    """Return the map that takes each source to its target. One whose target is ``_GONE`` goes nowhere."""
    from scipy.sparse import csr_array

    probability = np.where((target == _GONE) | (probability < 1e-200), 0.0, probability)
    target = np.maximum(target, 0)
    sources = np.arange(len(target))
    return _Passing(target, probability, csr_array((probability, (target, sources)), (targets, len(target))))
