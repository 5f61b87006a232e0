"""States pooled into *cells*: the sums from which ``pooling`` makes a small process out of a large one.

It serves a process whose states are whole histories, which time only ever removes. A cell holds histories that fail in
the same interval and look alike at every stage to come, whatever their past.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.reduction.clustering import clusters, sums_by
from bayesmaint.process.maps import Gather, Leading
from bayesmaint.process.protocol import NOTHING, Block, Process, Transition
from bayesmaint.solvers.policies.limits import failures_by_period, period_ends

_PROBED_STAGES = 10
_TEMPER = 0.6
"""Histories count by this power of their weight, as a policy meets the rare ones more often than chance has it."""


class NotPoolableError(Exception):
    """The process's states are not histories."""


@dataclass(frozen=True)
class Classes:
    """The values of what a repair keeps: a typical ``weight`` for each, and its place among ``count`` pools."""

    weight: Floats
    pool: Ints
    count: int


@dataclass(frozen=True)
class Cells:
    """Sums over each cell's histories, by weight. The second axis is over the stages to come, but for ``failure``."""

    importance: Floats
    alive: Floats
    signals: Floats
    """``[cell, stage, signal]``, for one test after another."""
    kept: Floats
    """``[cell, stage, pool of classes]``, for one repair after another."""
    cost: Floats
    """Of the transition from each stage."""
    failure: Floats
    """``[cell, stage, period]``: in the transition from each stage, by the periods that it spans."""

    def __len__(self) -> int:
        return len(self.importance)

    def summed(self, labels: Ints, count: int) -> Self:
        """Merge the cells that share a label."""
        return type(self)(*(sums_by(labels, count, part) for part in vars(self).values()))

    def later(self, cells: Ints) -> Self:
        """Return some of the cells, from the next stage on."""
        return type(self)(self.importance[cells], *(part[cells, 1:] for part in list(vars(self).values())[1:]))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the cells of several, one after the other."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def alike(self, edges: Ints, most: int) -> tuple[Ints, int]:
        """Cluster the cells. ``edges`` divide the signals among the tests."""
        chances = self.signals / np.maximum(self.alive, 1e-300)[..., None]
        looks = [_look(test) for stage in chances.transpose(1, 2, 0) for test in np.split(stage, edges)]
        by_period = self.failure.reshape(len(self), -1)
        fate = np.column_stack([by_period, self.alive[:, 0] - by_period.sum(axis=1)]).argmax(axis=1)
        return clusters(np.vstack(looks).T, self.importance, fate, most)


def _look(likelihood: Floats) -> Floats:
    """Return ``[feature, state]``: scales on which rare misses, rare finds and sizes all show."""
    calm = np.clip(likelihood[0], 0, 1).astype(np.float32)
    features = [np.cbrt(calm), np.sqrt(1 - calm)]
    if (bands := len(likelihood) - 1) > 1:
        features.append(np.arange(bands) @ likelihood[1:] / np.sqrt(np.maximum(1 - calm, 1e-3) * 2 * bands))
    return np.array(features, np.float32)


def life_of(process: Process, stage: int, block: Block) -> Iterator[tuple[int, Block, Transition, Leading]]:
    """Follow a block from a stage on, left alone. Yield each stage with its block, transition and survivors."""
    for at in range(stage, len(process.request.times)):
        effect = process.act(at, block, NOTHING)
        transition = process.transition(at + 1, effect.block)
        same = isinstance(effect.move, Leading) and effect.move.kept == effect.move.size
        if not (same and isinstance(transition.survive, Leading) and transition.upkeep is None):
            raise NotPoolableError
        yield at, block, transition, transition.survive
        block = transition.block


class Weld:
    """The histories of one block from ``stage`` on, with their ``weight``, ``labels`` and ``cells``."""

    def __init__(self, process: Process, stage: int, block: Block, weight: Floats) -> None:
        self._process, self.weight = process, weight
        self._life = list(life_of(process, stage, block))
        self.labels: Ints
        self.cells: Cells

    def _likelihoods(self, age: int) -> Iterator[Floats]:
        stage, block, *_ = self._life[age]
        for test in self._process.request.tests:
            seen = self._process.observe(stage, block, test)
            if seen.block != block:
                raise NotPoolableError
            yield seen.likelihood

    def pool(self, classes: dict[str, Classes], most: int) -> Self:
        """Pool the histories into about ``most`` cells."""
        size, fate, looks = len(self.weight), np.zeros(len(self.weight), np.intp), []
        for age, (*_, survive) in enumerate(self._life):
            fate[survive.kept : survive.size] = age + 1
        for age in np.unique(np.linspace(0, len(self._life) - 1, _PROBED_STAGES).round().astype(int)):
            looks += [np.pad(look, [(0, 0), (0, size - look.shape[1])]) for look in map(_look, self._likelihoods(age))]
        mass, importance = np.bincount(fate, self.weight), self.weight**_TEMPER
        shares = np.sqrt(mass / (mass[1:].sum() or 1.0))
        shares[0] = max(shares[1:].sum(), 1.0) / 2  # the survivors
        importance *= (shares / shares.sum() / np.maximum(np.bincount(fate, importance), 1e-300))[fate]
        self.labels, count = clusters(np.vstack(looks).T, importance, fate, most)
        ages = range(len(self._life))
        signals = np.stack([self._sums(count, [r for rows in self._likelihoods(age) for r in rows]) for age in ages], 1)
        kept = np.stack([self._kept(count, age, classes) for age in ages], axis=1)
        alive = signals[..., : len(next(self._likelihoods(0)))].sum(axis=2)
        self.cells = Cells(sums_by(self.labels, count, importance), alive, signals, kept, *self._failures(count))
        return self

    def repeat(self, earlier: "Weld") -> Self | None:
        """Take the cells of an earlier weld, if this one is the same at every age, as on a regular schedule."""
        ages = len(self._life)
        if not (
            [step[3].size for step in self._life] == [step[3].size for step in earlier._life[:ages]]
            and np.array_equal(self.weight, earlier.weight)
            and np.array_equal(next(self._likelihoods(ages - 1)), next(earlier._likelihoods(ages - 1)))
        ):
            return None
        self.labels, cells = earlier.labels, earlier.cells
        cost, failure = self._failures(len(cells))
        alive, signals, kept = (part[:, :ages] for part in (cells.alive, cells.signals, cells.kept))
        self.cells = replace(cells, alive=alive, signals=signals, kept=kept, cost=cost, failure=failure)
        return self

    def _sums(self, count: int, rows: Sequence[Floats], first: int = 0) -> Floats:
        """Return ``[cell, row]``, of rows over the histories from the ``first`` on."""
        some = slice(first, first + len(rows[0]))
        return np.array([np.bincount(self.labels[some], row * self.weight[some], count) for row in rows], float).T

    def _kept(self, count: int, age: int, classes: dict[str, Classes]) -> Floats:
        (stage, block, *_), parts = self._life[age], [np.zeros((count, 0))]
        for repair, kept in classes.items():
            move = self._process.act(stage, block, repair).move
            if not (isinstance(move, Gather) and move.count == len(kept.pool)):
                raise NotPoolableError
            places = self.labels[: len(move.group)] * kept.count + kept.pool[move.group]
            parts.append(
                np.bincount(places, self.weight[: len(places)], count * kept.count).reshape(count, -1).astype(float)
            )
        return np.hstack(parts)

    def _failures(self, count: int) -> tuple[Floats, Floats]:
        widest = max(len(period_ends(self._process, index + 1)) for index in range(len(self._process.request.times)))
        cost, failure = np.zeros((count, len(self._life))), np.zeros((count, len(self._life), widest))
        for age, (stage, _, transition, survive) in enumerate(self._life):
            rows = [transition.cost, *failures_by_period(self._process, stage + 1, transition)]
            sums = self._sums(count, [row[survive.kept :] for row in rows], survive.kept)
            cost[:, age], failure[:, age, : len(rows) - 1] = sums[:, 0], sums[:, 1:]
        return cost, failure
