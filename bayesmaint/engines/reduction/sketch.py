"""A small stand-in for the histories process, good to about 1%, on which a search can cost plans by the million.

Its states are cells (see ``cells``): those of today's weld, and then those of a weld made at each earlier stage, all in
one block. It answers for any size limit, not only those of the request.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.quadrature.histories import Quadrature, check_possible
from bayesmaint.engines.quadrature.process import SOUND, Ages, prepared
from bayesmaint.engines.reduction.cells import Cells, Sample, Scale
from bayesmaint.observation.likelihood import Life, Subject, age
from bayesmaint.process.maps import Leading, Map, Matrix
from bayesmaint.process.protocol import NOTHING, Block, Effect, Emission, Process, Request, Test, Transition
from bayesmaint.study.sized_study import SizedStudy

_HISTORIES = 60_000
_CELLS_TODAY, _CELLS_LATER = 1200, 110
_CACHED_STATES = 2_000_000
_MOST_EDGES = 50
_MOST_CLASSES = 24
_WELDS = "welds"
_PLASTIC = 0.7548776662466927


@dataclass(frozen=True)
class _Weld:
    """A weld's cells, with ``[cell, class]`` for each repair: what the repair keeps of it."""

    cells: Cells
    exits: dict[str, Floats]
    entry: Floats
    """``[class, cell]``: where each class starts. Today's weld has one row, which is today's belief."""


class HistoriesSketch:
    """The cells of a study's welds. ``process`` sets them on any of the request's times."""

    def __init__(self, study: SizedStudy, request: Request) -> None:
        self.study, self.request = study, replace(request, rough_limits=True)
        self.looks = {t.method: (study.subject(t.method), study.inspections[t.method]) for t in request.tests}
        self._layout, self._questions, self._calendar = prepared(study, self.request, coarse=request.compact)
        self.born = self._layout.lives[-1].born
        self.repairs = [name for name in request.repairs if not study.repairs[name].perfect]
        self.light = self._layout.closed and not self._layout.kept and self._layout.dimensions < 2
        self._drawn: dict[tuple[Life, Ages], tuple[Sample, Ints]] = {}
        self._shrink = 3 if request.compact else 1
        self._last: SketchProcess | None = None
        self.scale, self.signals = cache(self._scale), cache(self._signals)

    @cached_property
    def _quadrature(self) -> Quadrature:
        return Quadrature(self._layout, 0)

    @cached_property
    def welds(self) -> dict[str | None, _Weld]:
        """Today's weld, and the one that each repair makes."""
        layout, calendar, life = self._layout, self._calendar, self._layout.lives[-1]
        ages = calendar.union if calendar.shared and not life.observed else calendar.today
        today, kind = self._sample(life, ages)
        today = replace(today, weight=today.weight * self._quadrature.before_today()[0][kind] + 1e-290)
        today = replace(today, weight=today.weight / check_possible(float(today.weight.sum()) - 1e-280, life))
        later = {name: self._sample(layout.plain(Life(name)), calendar.union) for name in self.repairs}
        classes = {name: self._classes(name, today, kind, *later[name]) for name in self.repairs}

        # The likelier today's weld is to be replaced, the more the later ones matter.
        doomed = float(today.weight[today.alive(self.study.service_life - self.born) :].sum())

        def weld(sample: Sample, kinds: Ints, own: Ages, most: int, entering: Ints) -> _Weld:
            cells = Cells(sample, self.looks, (own[0], _thinned(own[1])), most, entering[kinds])
            exits = {
                name: _shares(cells.cell, found[kinds], sample.weight, found) for name, (found, _) in classes.items()
            }
            return _Weld(cells, exits, _shares(entering[kinds], cells.cell, sample.weight, cells.cell, entering))

        return {
            None: weld(
                today,
                kind,
                ages,
                _CELLS_TODAY // self._shrink,
                np.zeros(self._quadrature.classes.count, np.intp),
            )
        } | {
            name: weld(
                replace(sample, weight=sample.weight * classes[name][1][kinds] + 1e-290),
                kinds,
                calendar.union,
                int(_CELLS_LATER * (1 + 2 * doomed / self._shrink)),
                classes[name][0],
            )
            for name, (sample, kinds) in later.items()
        }

    def _sample(self, life: Life, ages: Ages) -> tuple[Sample, Ints]:
        """Return a weld's histories, weighted within their class, and each one's class."""
        if (life, ages) not in self._drawn:
            seen, ends = ages
            count = int(_HISTORIES / np.clip(self.study.deterioration.effort**0.5, 1, 4) / self._shrink)
            demands = self._questions.demands(_thinned(seen), _thinned(ends))
            drawn = self._quadrature.histories(
                life,
                replace(
                    demands,
                    varies=True,
                    sample=count,
                ),
            )
            failure_age = np.broadcast_to(drawn.cracks.failure_age, len(drawn.weight))
            order = np.flatnonzero(drawn.weight > 0)
            order = order[np.argsort(-failure_age[order])]
            histories, weight, detectable = drawn.cracks.select(order), drawn.weight[order], {}
            for turn, (name, method) in enumerate(self._questions.persistent.items(), start=1):
                # The rare weld that hides its damage is what a plan is there for, so it is drawn more often.
                chances = life.first_detectable(histories, len(order), name, method, self.looks[name][0], seen)
                chances = chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)
                reach = np.cumsum(np.sqrt(chances), axis=1)
                drawn_at = order * _PLASTIC**turn % 1 * reach[:, -1]
                first = np.minimum((reach <= drawn_at[:, None]).sum(axis=1), len(seen))
                weight = weight * np.sqrt(chances[np.arange(len(order)), first]) * reach[:, -1]
                detectable[name] = np.array([*seen, np.inf])[first]
            self._drawn[life, ages] = Sample(histories, failure_age[order], weight, detectable), drawn.kind[order]
        return self._drawn[life, ages]

    def _classes(self, repair: str, today: Sample, kind: Ints, later: Sample, kinds: Ints) -> tuple[Ints, Floats]:
        """Lump the classes by how fast a weld of theirs fails. Return each one's lump, and its weight in that."""
        group, count, share = self._quadrature.project({repair})
        life = self.study.service_life
        worst = np.cumsum(today.weight[::-1])[::-1] <= 0.1
        # A repair meets any weld, the worse ones or the very worst, as its rule has it.
        met = (today.weight * among for among in (True, worst, today.failure_age <= life - self.born))
        chance = np.sum([np.bincount(group[kind], w, count) / (w.sum() + 1e-300) for w in met], axis=0) + 1e-30
        weight = later.weight * share[kinds]
        speed = -np.log(np.clip(later.failure_age, life / 1e3, life * 1e3))
        severity = np.bincount(group[kinds], weight * speed, count) / (
            np.bincount(group[kinds], weight, count) + 1e-300
        )
        order, lump = np.argsort(severity), np.arange(count)
        lump[order] = np.arange(count)
        if count > _MOST_CLASSES:
            room = np.cumsum(chance[order] ** 0.6)
            lump[order] = np.unique((room / room[-1] * (_MOST_CLASSES - 1e-6)).astype(np.intp), return_inverse=True)[1]
        return lump[group], share * chance[group]

    def _scale(self, subject: Subject) -> Scale:
        end = self.study.service_life
        return Scale.of(subject, np.concatenate([weld.cells.values(subject, end) for weld in self.welds.values()]))

    def _signals(self, test: Test) -> Floats:
        subject, method = self.looks[test.method]
        return self.scale(subject).signals(method, test.limits)

    def process(self, request: Request) -> Process:
        """Return the process for any times and size limits, with the methods and repairs that were sketched."""
        if self._last is None or self._last.request.times != request.times:
            self._last = SketchProcess(self, request)
        process = copy(self._last)  # with its caches, which depend on the times alone
        process.request = request
        return process


def _thinned(ages: Sequence[float]) -> Sequence[float]:
    """Return the ages; or, of very many, the last and some of the others."""
    return ages[:: -max(-(-len(ages) // _MOST_EDGES), 1)][::-1]


def _shares(rows: Ints, columns: Ints, weight: Floats, every_column: Ints, every_row: Ints | None = None) -> Floats:
    """Return ``[row, column]``: the shares of each row's weight. An empty row gets those of the whole."""
    shape = int((rows if every_row is None else every_row).max()) + 1, int(every_column.max()) + 1
    table = np.bincount(rows * shape[1] + columns, weight, shape[0] * shape[1]).reshape(shape).astype(float)
    table[~table.any(axis=1)] = table.sum(axis=0)
    return np.asarray(table / table.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class _Ageing:
    """Each state survives by its own chance, and keeps its place in a block of ``size``."""

    survival: Floats
    size: int

    def forward(self, beliefs: Floats) -> Floats:
        found = np.zeros((*beliefs.shape[:-1], self.size))
        np.multiply(beliefs, self.survival, out=found[..., : len(self.survival)])
        return found

    def backward(self, values: Floats) -> Floats:
        return values[..., : len(self.survival)] * self.survival


@dataclass(frozen=True)
class _Entering:
    """``matrix`` leads to the states from ``first`` on, in a block of ``size``."""

    matrix: Floats
    first: int
    size: int

    def forward(self, beliefs: Floats) -> Floats:
        found = np.zeros((*beliefs.shape[:-1], self.size))
        found[..., self.first : self.first + self.matrix.shape[1]] = beliefs @ self.matrix
        return found

    def backward(self, values: Floats) -> Floats:
        return values[..., self.first : self.first + self.matrix.shape[1]] @ self.matrix.T


class SketchProcess:
    """Its blocks are all the welds' cells; the classes that each repair keeps; and a weld that never fails."""

    exact = False

    def __init__(self, sketch: HistoriesSketch, request: Request) -> None:
        self._sketch, self.request, self.horizon = sketch, request, sketch.study.horizon
        self._ends = (*request.times, self.horizon.end)
        later = [(sketch.welds[name], time) for time in request.times for name in sketch.repairs]
        self._welds = [(sketch.welds[None], sketch.born), *later]
        self._starts = np.cumsum([0, *(weld.cells.count for weld, _ in self._welds)]).tolist()
        self._exits = {name: np.vstack([weld.exits[name] for weld, _ in self._welds]) for name in sketch.repairs}
        self._transitions: dict[tuple[int, Block], Transition] = {}
        self._emissions: dict[tuple[int, Block, Test], Emission] = {}
        self._spreads: dict[tuple[int, object], Any] = {}

    def _made(self, stage: int) -> int:
        """Count the welds that may be in place at a stage."""
        return 1 + max(stage, 0) * len(self._sketch.repairs)

    def start(self) -> tuple[Block, Floats]:
        return _WELDS, self._welds[0][0].entry[0]

    def transition(self, index: int, block: Block) -> Transition:
        if (index, block) not in self._transitions:
            self._transitions[index, block] = self._transition(index, block)
        return self._transitions[index, block]

    def _transition(self, index: int, block: Block) -> Transition:
        if block == SOUND:
            return Transition(block, Leading(1, 1), lambda _: np.zeros(1), np.zeros(1), np.zeros(1))
        first, size, new = 0, self._starts[self._made(index)], block != _WELDS
        if isinstance(block, tuple):
            first = self._made(index - 1) + self._sketch.repairs.index(block[0])
        parts, survival = [], []
        for place in range(first, first + 1 if new else self._made(index - 1)):
            weld, born = self._welds[place]
            start, end = None if new or not index else age(self._ends[index - 1], born), age(self._ends[index], born)
            cell, ages, chance = weld.cells.failures(start, end)
            parts.append((cell + (self._starts[place] - self._starts[first]), born + ages, chance))
            survival.append(weld.cells.mass(end) / weld.cells.mass(start))
        state, times, chance = map(np.concatenate, zip(*parts, strict=True))
        staying, entry = np.concatenate(survival), self._welds[first][0].entry

        def failing(function: Callable[[Floats], Floats]) -> Floats:
            values = np.bincount(state, chance * function(times), len(staying)).astype(float)
            return entry @ values if new else values

        survive: Map = _Entering(entry * staying, self._starts[first], size) if new else _Ageing(staying, size)
        return Transition(_WELDS, survive, failing, failing(np.ones_like), failing(self.horizon.failure_cost))

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        if (stage, block, test) not in self._emissions:
            if len(self._emissions) * self._starts[-1] > _CACHED_STATES:
                self._emissions.clear()
            self._emissions[stage, block, test] = self._emission(stage, block, test)
        return self._emissions[stage, block, test]

    def _emission(self, stage: int, block: Block, test: Test) -> Emission:
        from scipy.sparse import vstack

        (subject, method), time = self._sketch.looks[test.method], self.request.times[stage]
        cost = method.cost * self.horizon.discount(time)
        if block == SOUND:
            return Emission(
                block,
                method.signal_probabilities(np.full(1, float(method.pod is not None)), np.zeros(1), test.limits),
                cost,
            )
        key = stage, test.method if method.persistent else subject
        if key not in self._spreads:
            welds = self._welds[: self._made(stage)]
            parts = [weld.cells.spread(test.method, age(time, born), self._sketch.scale) for weld, born in welds]
            self._spreads[key] = vstack(parts, format="csr")
        return Emission(block, np.ascontiguousarray((self._spreads[key] @ self._sketch.signals(test)).T), cost)

    def act(self, stage: int, block: Block, action: str) -> Effect:
        size = 1 if block == SOUND else self._starts[self._made(stage)]
        if action == NOTHING:
            return Effect(block, Leading(size, size), 0.0)
        cost = self._sketch.study.repairs[action].cost * self.horizon.discount(self.request.times[stage])
        if block == SOUND or action not in self._exits:
            return Effect(SOUND, Matrix(np.ones((size, 1))), cost)
        return Effect((action,), Matrix(self._exits[action][:size]), cost)

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        raise ValueError("a sketch serves only to compare plans, and keeps no true sizes.")

    def start_given(self) -> tuple[Floats, Map]:
        raise ValueError("a sketch serves only to compare plans, and reveals no quantity.")
