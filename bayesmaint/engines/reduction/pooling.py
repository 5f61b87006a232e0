"""A process of a few hundred states in place of one of a hundred thousand histories, by state aggregation.

A policy's future depends on where a crack is going, and not on which weld it is in or what a repair would keep of it.
So histories that look alike from now on share a cell, all repaired welds share one block, and cells merge as the end
of life draws near. A cell's signals and failures are the means over its histories. That is an approximation, of the
second order in the cell's width: what is found here has to be followed on the whole process.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.reduction.clustering import clusters, sums_by
from bayesmaint.engines.reduction.pooled_cells import Cells, Classes, NotPoolableError, Weld, life_of
from bayesmaint.process.maps import Gather, Leading, Map, Matrix, Scatter
from bayesmaint.process.protocol import NOTHING, Block, Effect, Emission, Process, Test, Transition
from bayesmaint.solvers.policies.limits import failures_by_period, period_ends
from bayesmaint.solvers.steps import opening, step

_MOST_CLASSES = 24
_FEWEST_CELLS = 60
_CROWDED = 1.3
"""Cells are merged only when they are this many times too many, as each merger blurs them."""


class _Pool(Enum):
    START, TODAY, REPAIRED = range(3)


class _Gate(NamedTuple):
    repair: str


@dataclass(frozen=True)
class _Merge:
    """Sends a ``share`` of each state to its ``group``, one of ``count``."""

    group: Ints
    count: int
    share: Floats

    def forward(self, beliefs: Floats) -> Floats:
        return Gather(self.group, self.count).forward(beliefs * self.share) if self.count else beliefs[..., :0]

    def backward(self, values: Floats) -> Floats:
        return (values[..., self.group] if self.count else values.sum(axis=-1, keepdims=True)) * self.share


@dataclass(frozen=True)
class _Failing:
    """A transition's failures, known only by the periods between report times, and so timed at their ``ends``."""

    ends: Floats
    chances: Floats

    def __call__(self, function: Callable[[Floats], Floats]) -> Floats:
        return np.asarray(function(self.ends) @ self.chances)


def pooled(process: Process, states: int) -> Process | None:
    """Return a like process with about so many ``states`` at first, or None if its states are not histories."""
    try:
        return PooledProcess(process, states)
    except NotPoolableError:
        return None


class PooledProcess:
    """Its blocks are today's weld, all repaired welds, and each repair's gate. A sound weld stays as it is."""

    exact = False

    def __init__(self, whole: Process, states: int) -> None:
        self._whole, self.request, self.horizon = whole, whole.request, whole.horizon
        self._transitions: dict[tuple[int, Block], Transition] = {}
        self._emissions: dict[tuple[int, Block, Test], Emission] = {}
        self._effects: dict[tuple[int, Block, str], Effect] = {}
        block, belief, _ = opening(whole)
        if not (self.request.tests and len(belief)):
            raise NotPoolableError
        life = list(life_of(whole, 0, block))
        self._blocks = [block for _, block, *_ in life]
        self._edges = np.cumsum([len(whole.observe(0, block, test).likelihood) for test in self.request.tests])[:-1]
        failing = belief * (np.arange(len(belief)) >= life[-1][3].kept)
        typical = 0.2 * belief / belief.sum() + 0.8 * failing / (failing.sum() or 1.0)  # of welds that get repaired
        found = {name: self._classes_of(name, typical) for name in self.request.repairs}
        self._classes = {name: classes for name, classes in found.items() if classes}
        today = Weld(whole, 0, block, belief).pool(self._classes, states)
        self._pool_today(today, states)
        self._pool_repaired(states - len(today.cells) // 2)

    def _classes_of(self, repair: str, typical: Floats) -> Classes | None:
        """Pool what a repair keeps by when the new weld fails. Return None if the repair leaves a sound weld."""
        ahead = step(self._whole, 0, self._blocks[0], repair)
        survive, weight = ahead.transition.survive, ahead.effect.move.forward(typical)
        if np.ndim(ahead.effect.cost):
            raise NotPoolableError
        if len(weight) == 1 and isinstance(survive, Leading):
            return None
        if not isinstance(survive, Scatter):
            raise NotPoolableError
        failed = [ahead.transition.failure]
        for *_, later in life_of(self._whole, 1, ahead.block):
            some = slice(later.kept, later.size)
            failed.append(failed[-1] + np.bincount(survive.group[some], survive.shares[some], len(weight)))
        weight = np.maximum(weight, 1e-200)
        pool, count = clusters(np.sqrt(failed).T, np.sqrt(weight), np.zeros(len(weight), np.intp), _MOST_CLASSES)
        return Classes(weight, pool, count)

    def _room(self, stage: int, states: int) -> int:
        stages = len(self.request.times)
        return int(max(states * (stages + 2 - stage) / (stages + 2), min(_FEWEST_CELLS, states)))

    def _pool_today(self, weld: Weld, states: int) -> None:
        block, belief = self._whole.start()
        first, cells = self._whole.transition(0, block), weld.cells
        chances = failures_by_period(self._whole, 0, first) @ belief[:, None]
        self._link(0, _Pool.START, _Pool.TODAY, Matrix(cells.alive[None, :, 0]), chances, first.cost[None] @ belief)
        for stage in range(len(self.request.times)):
            self._describe(stage, _Pool.TODAY, cells)
            cells, _ = self._pass_on(stage, _Pool.TODAY, cells, [], self._room(stage + 1, states))

    def _pool_repaired(self, states: int) -> None:
        cells: Cells | None = None
        patterns: dict[str, Weld] = {}
        for stage in range(len(self.request.times) if self._classes else 0):
            gates = {name: step(self._whole, stage, self._blocks[stage], name).transition for name in self._classes}
            born, entries = [], []
            for name, gate in gates.items() if stage + 1 < len(self.request.times) else ():
                classes, survive = self._classes[name], gate.survive
                if not isinstance(survive, Scatter):
                    raise NotPoolableError
                weld = Weld(self._whole, stage + 1, gate.block, survive.forward(classes.weight))
                if not len(weld.weight):
                    raise NotPoolableError
                if not (name in patterns and weld.repeat(patterns[name])):
                    patterns[name] = weld.pool(self._classes, self._room(stage + 1, states))
                places = weld.labels * classes.count + classes.pool[survive.group]
                entries.append(np.bincount(places, weld.weight, len(weld.cells) * classes.count).astype(float))
                born.append(weld.cells)
            if cells is not None:
                self._describe(stage, _Pool.REPAIRED, cells)
            cells, places_of = self._pass_on(stage, _Pool.REPAIRED, cells, born, self._room(stage + 1, states))
            for index, (name, gate) in enumerate(gates.items()):
                classes = self._classes[name]
                mass = np.bincount(classes.pool, classes.weight)
                rows = np.vstack([gate.cost, failures_by_period(self._whole, stage + 1, gate)])
                means = sums_by(classes.pool, classes.count, (rows * classes.weight).T).T / mass
                matrix = np.zeros((0, classes.count))
                if born:
                    matrix = sums_by(places_of[index], len(cells), entries[index].reshape(-1, classes.count)) / mass
                self._link(stage + 1, _Gate(name), _Pool.REPAIRED, Matrix(matrix.T.copy()), means[1:], means[0])

    def _pass_on(
        self, stage: int, pool: _Pool, cells: Cells | None, born: list[Cells], room: int
    ) -> tuple[Cells, list[Ints]]:
        """Return the next stage's cells, from those that survive and those ``born``, and the places of the latter."""
        parts, living = born, np.zeros(0, np.intp)
        if cells is not None:
            living = np.flatnonzero(cells.alive[:, 1:2].sum(axis=1) > 0)
            parts = [cells.later(living), *born]
        later = Cells.joined(parts) if parts else Cells(*[np.zeros(0)] * 6)
        labels = np.arange(len(later))
        if len(later) > _CROWDED * room:
            labels, count = later.alike(self._edges, room)
            later = later.summed(labels, count)
        if cells is not None:
            group, share, alive = np.zeros(len(cells), np.intp), np.zeros(len(cells)), cells.alive[:, 0] + 1e-300
            group[living], share[living] = labels[: len(living)], cells.alive[living, 1:2].sum(axis=1) / alive[living]
            chances = cells.failure[:, 0, : len(period_ends(self, stage + 1))].T / alive
            self._link(stage + 1, pool, pool, _Merge(group, len(later), share), chances, cells.cost[:, 0] / alive)
        return later, np.split(labels[len(living) :], np.cumsum([len(part) for part in born[:-1]], dtype=int))

    def _link(self, index: int, block: Block, target: Block, survive: Map, chances: Floats, cost: Floats) -> None:
        failing = _Failing(period_ends(self, index), chances)
        self._transitions[index, block] = Transition(target, survive, failing, chances.sum(axis=0), cost)

    def _describe(self, stage: int, pool: _Pool, cells: Cells) -> None:
        """Record what each test shows of the cells, and what each action does to them."""
        alive, block = cells.alive[:, :1] + 1e-300, self._blocks[stage]
        for test, rows in zip(self.request.tests, np.split((cells.signals[:, 0] / alive).T, self._edges), strict=True):
            price = self._prices(stage, test)
            self._emissions[stage, pool, test] = Emission(pool, np.ascontiguousarray(rows), price)
        self._effects[stage, pool, NOTHING] = Effect(pool, Leading(len(cells), len(cells)), 0.0)
        kept = cells.kept[:, 0] / alive
        for name in self.request.repairs:
            effect, count = (
                self._whole.act(stage, block, name),
                self._classes[name].count if name in self._classes else 0,
            )
            move, kept = kept[:, :count].copy() if count else np.ones((len(cells), 1)), kept[:, count:]
            self._effects[stage, pool, name] = Effect(_Gate(name) if count else effect.block, Matrix(move), effect.cost)

    def _prices(self, stage: int, test: Test) -> float:
        if (known := self._emissions.get((stage, _Pool.TODAY, test))) is not None:
            return known.cost
        return self._whole.observe(stage, self._blocks[stage], test).cost

    def start(self) -> tuple[Block, Floats]:
        return _Pool.START, np.ones(1)

    def transition(self, index: int, block: Block) -> Transition:
        return self._transitions.get((index, block)) or self._whole.transition(index, block)

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        return (
            self._emissions[stage, block, test] if isinstance(block, _Pool) else self._whole.observe(stage, block, test)
        )

    def act(self, stage: int, block: Block, action: str) -> Effect:
        return self._effects.get((stage, block, action)) or self._whole.act(stage, block, action)

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        raise NotImplementedError("A cell has no one size.")

    def start_given(self) -> tuple[Floats, Map]:
        raise NotImplementedError("A cell has no one value of a quantity.")
