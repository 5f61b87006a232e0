"""The states of the network engine as hidden nodes. Sizes rise here, where the engine counts from the critical one."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.engines.network.scope import keeps_whole_rate, kept_terms
from bayesmaint.engines.network.slices import (
    FAILED,
    RATE,
    SIZE,
    Family,
    Maintenance,
    RepairsMade,
    Stretch,
    class_names,
    repairs_made,
    spelled,
)
from bayesmaint.engines.network.states import RATE_AXIS, Bounds, CrackStates, reading_likelihood, sizes_near
from bayesmaint.engines.network.steps import OfTime
from bayesmaint.networks.factors import require_room
from bayesmaint.networks.scales import Scale
from bayesmaint.process.protocol import Test
from bayesmaint.study.base import BaseStudy

KEPT = "Kept"
SOUND = "no crack"


def _conditional(joint: Floats) -> Floats:
    """Return the table of the last axis given the others. An impossible row gets equal shares."""
    sums = joint.sum(-1, keepdims=True)
    return np.where(sums > 0, joint / np.where(sums > 0, sums, 1.0), 1 / joint.shape[-1])


class CrackSlices:
    """Nodes for what repairs keep of the rate, each persistent method's detectable size, the rate and the size.

    Unless the states are steady, each rate shifts the edges of the size by up to one state.
    """

    valid_until = None

    def __init__(self, states: CrackStates) -> None:
        self._engine = states
        self._study = states.study
        self._sound_states = [SOUND] if any(states.study.repairs[name].perfect for name in states.repairs) else []
        self._first_cracked = len(self._sound_states)
        self._kept = (KEPT,) if len(states.kept_and_rate) > 1 else ()
        self._detectable = {name: f"Detectable by {name}" for name in states.persistent}
        grid = states.grid
        margins = np.arange(grid.moving, 0, -1) * grid.width
        edges = np.r_[grid.resting_edges[:0:-1], grid.scale.size(margins), grid.scale.critical_size]
        self.scales = {SIZE: Scale(np.r_[np.zeros(self._first_cracked), edges], "mm")}
        self.states = {
            **dict.fromkeys(self._kept, class_names(len(states.kept_and_rate))),
            **dict.fromkeys(self._detectable.values(), class_names(len(states.miss_levels) - 1)),
            RATE: self._rate_names(),
            SIZE: (*self._sound_states, *self._size_names(edges), FAILED),
        }
        self.failed = np.array([name == FAILED for name in self.states[SIZE]])

    def _rate_names(self) -> tuple[str, ...]:
        rates = self._engine.grid.rates
        median = rates[np.searchsorted(self._engine.kept_and_rate.sum(0).cumsum(), 0.5)]
        unit = max(median, rates[-1] * 1e-9)  # the median may be 0
        return tuple(f"{word} × median" for word in spelled(rates / unit))

    def _size_names(self, edges: Floats) -> list[str]:
        # Below the smallest size that the physics knows, several states may share their edges. A nudge parts them.
        words = spelled(np.maximum.accumulate(edges) * (1 + 1e-9 * np.arange(len(edges))))
        if self._engine.steady:
            return [f"{low} to {high} mm" for low, high in itertools.pairwise(words)]
        return [f"about {high} mm" for high in words[1:]]

    def _rising(self, table: Floats, sound: Floats | float = 0.0) -> Floats:
        """Put the last axis in the order of the size node, with this value for a weld that has no crack."""
        front = np.broadcast_to(sound, (*table.shape[:-1], self._first_cracked))
        return np.concatenate([front, table[..., -2::-1], table[..., -1:]], -1)

    def _fresh(self) -> dict[str, Family]:
        """Return the tables of a new weld, but for its size."""
        joint = self._engine.kept_and_rate
        return {
            **dict.fromkeys(self._kept, Family((), joint.sum(1) / joint.sum())),
            **dict.fromkeys(self._detectable.values(), Family((), np.diff(self._engine.miss_levels))),
            RATE: Family(self._kept, _conditional(joint if self._kept else joint[0])),
        }

    def _births(self, repair: str | None, time: float) -> Floats:
        if repair and self._study.repairs[repair].perfect:
            return np.tile(np.eye(1, len(self.failed)), (len(self.states[RATE]), 1))
        return self._rising(self._engine.grid.births(self._study.quantities(repair)["initial_size"], time))

    def _new(self) -> dict[str, Family]:
        return self._fresh() | {SIZE: Family((RATE,), self._births(None, 0.0))}

    def tables(self, step: float, actions: Sequence[Maintenance]) -> tuple[dict[str, Family], Mapping[str, Family]]:
        return self._new(), self.stretch(0.0, step, actions).families

    def today(self) -> dict[str, Family]:
        if not self._study.records:
            return self._new()
        self._require_whole_year(self._study.now)
        belief = self._engine.today()
        if belief is None:
            return self._fresh() | {SIZE: Family((), np.eye(1, len(self.failed))[0])}
        names = tuple(self.states)
        joint = self._rising(belief.reshape(*(len(self.states[name]) for name in names[:-1]), -1))
        return {
            name: Family(names[:axis], _conditional(joint.sum(tuple(range(axis + 1, len(names))))))
            for axis, name in enumerate(names)
        }

    def _require_whole_year(self, time: float) -> None:
        if self._engine.loads.midyear(time):
            raise InputError(
                "load.yearly_cov: the load changes with each year, so a network or diagram needs whole years, not "
                f"{time:g}. `evaluate` and `voi` take any time."
            )

    def _growth(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Return ``[size, rate, size after]``, and the expected cost of failure by ``[size, rate]``."""
        self._require_whole_year(end)
        passage = self._engine.passage(start, end)
        rates, count = self._engine.shape(start)[RATE_AXIS:]
        # Growth never changes the rate, so one belief can follow a size under all the rates at once.
        moves = passage.forward(np.tile(np.eye(count), rates)).reshape(count, rates, count)

        def by_size_and_rate(of_failure_time: OfTime) -> Floats:
            return np.asarray(passage.failing(of_failure_time).reshape(-1, rates, count)[0].T)

        moves[..., -1] = by_size_and_rate(np.ones_like)
        table = self._rising(self._rising(moves).T).T
        table[: self._first_cracked, :, 0] = 1.0
        return table, self._rising(by_size_and_rate(self._study.horizon.failure_cost).T).T

    def _outlasts(self, name: str, action: Maintenance) -> bool:
        """Whether a node other than the size is the same after an action."""
        if action.repair is None:
            return True
        if name == KEPT:
            return bool(kept_terms(self._study, action.repair))
        return name == RATE and keeps_whole_rate(self._study, action.repair)

    def stretch(self, start: float, end: float, actions: Sequence[Maintenance]) -> Stretch:
        count, rates = len(self.failed), len(self.states[RATE])
        require_room([len(actions), count, rates, count], "the table of the crack size", "Use a lower resolution.")
        families = {}
        for name, (parents, fresh, _) in self._fresh().items():
            unchanged = np.expand_dims(np.eye(fresh.shape[-1]), tuple(range(1, fresh.ndim)))
            redrawn, unchanged = np.broadcast_arrays(fresh, unchanged)
            tables = [unchanged if self._outlasts(name, action) else redrawn for action in actions]
            families[name] = Family(parents, np.array(tables))

        growth, cost = self._growth(start, end)
        sizes = np.array([growth] * len(actions))  # [action, size, rate, size after]
        costs = np.array([cost] * len(actions))
        for index, action in enumerate(actions):
            if action.repair is not None:
                births = self._births(action.repair, start)
                renewed = slice(self._first_cracked, None if action.after_failure else -1)
                sizes[index, renewed] = np.einsum("rs,srt->rt", births, growth)
                costs[index, renewed] = np.einsum("rs,sr->r", births, cost)
        return Stretch(families | {SIZE: Family((RATE,), sizes)}, costs)

    def signals(self, test: Test, time: float) -> Family:
        method = self._study.inspections[test.method]
        parents: tuple[str, ...] = (RATE, SIZE)
        if method.persistent:
            parents = (self._detectable[test.method], *parents)
        table = self._engine.likelihood(test, time)
        table = table.reshape(len(table), *(len(self.states[name]) for name in parents[:-1]), -1)
        no_crack = method.signal_probabilities(np.ones(1), np.zeros(1), test.limits)
        return Family(parents, np.moveaxis(self._rising(table, no_crack.reshape(-1, *[1] * len(parents))), 0, -1))

    def record_likelihoods(self, study: BaseStudy) -> list[tuple[float, str, Floats]]:
        return [
            (record.time, SIZE, self._reading(record.method, record.bounds, record.time))
            for record in study.records
            if record.method is not None and record.result != FAILED and record.bounds
        ]

    def _reading(self, method: str, reading: Bounds, time: float) -> Floats:
        """Return the likelihood of a reading's bounds (mm) in each state, where the states are steady."""
        inspection = self._study.inspections[method]

        def density(sizes: Floats) -> Floats:
            return reading_likelihood(inspection, reading, sizes)[None]

        near = sizes_near(inspection, reading)
        return self._rising(self._engine.grid.average(density, near, time)[0, 0], density(np.zeros(1))[0])

    def repair_cost(self, repair: str) -> Floats:
        return np.full(len(self.failed), self._study.repairs[repair].cost)

    def repairs_made(self, tried: Sequence[str], time: float) -> RepairsMade | None:
        parents = {name: len(self.states[name]) for name in (RATE, SIZE)}
        return repairs_made(self._study.repairs, tried, parents, partial(self._at_least, time))

    def _at_least(self, time: float, size: float) -> Floats:
        """Return ``[rate, size]``: the share of each state's cracks that are at or above a size (mm)."""
        return self._rising(self._engine.at_least(size, time))
