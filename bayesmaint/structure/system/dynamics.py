"""One detail's staged process as sparse matrices, in which having failed is a state.

A process drops a failed detail from its beliefs. A system must count it, and where failure goes unseen it may be found
and repaired. So here the states of all the blocks are laid end to end, and followed by states for having failed.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError
from bayesmaint.engines.markov import annuity
from bayesmaint.process.maps import Leading, Map
from bayesmaint.process.protocol import NOTHING, Block, Process, Test
from bayesmaint.solvers.steps import by_time
from bayesmaint.structure.system.factors import FactorGrid
from bayesmaint.study.markov_study import TableStudy

_ROWS_AT_ONCE = 256
"""A map is turned into a matrix by sending so many states through it at a time, which bounds the memory."""
_NO_MENDING = "unseen: no repair on offer mends a failed detail. It needs one that does so whatever the damage."


class TimePassage(NamedTuple):
    """The time before a stage. Each array is over the states at its start."""

    move: Any
    """``[state, state]``, dense or sparse, to the states at the stage."""
    cost: Floats
    levels: Floats
    """``[checkpoint, state]``: the probability of being failed at its start, and by the end of each of its periods."""


class Remedy(NamedTuple):
    """An action at a stage: its cost in each state, and ``move[state, state]`` to those of the next passage."""

    cost: Floats
    move: Any


class Junction(NamedTuple):
    """A stage. Each array is over the states at it."""

    failed: Bools
    signals: Floats
    """``[signal, state]``. Where failure goes unseen, a last one may stand for "found failed"."""
    inspection_cost: Floats
    actions: tuple[Remedy, ...]
    """Doing nothing, and then each repair."""


class Dynamics(NamedTuple):
    """A detail's life: one passage more than junctions. Costs are discounted to its last record."""

    start: Floats
    """``[node, state]``, given each node of the factors."""
    passages: list[TimePassage]
    junctions: list[Junction]
    mending: int
    """The action for a detail that is found failed."""


def _shows_failure(table: Floats, failed: Bools) -> Bools:
    """Mark the failed states for which an inspection's table has a row of its own. A missing row is uniform."""
    return np.asarray(failed & (np.ptp(table, axis=1) > 0))


def filtered_states(study: TableStudy, grid: FactorGrid, *, unseen: bool) -> tuple[Floats, Floats]:
    """Return the likelihood of a tables model's records at each node, and ``[node, state]`` after them."""
    chain = study.chain
    beliefs = grid.first_states(chain.initial)
    before = 0.0
    for record in study.records:
        likelihood = study.likelihood(record)
        if unseen and record.method and record.result != "failed":  # the inspection may have missed a failure
            table = chain.inspections[record.method].table
            signal = study.inspections[record.method].signals.index(str(record.result))
            likelihood = np.where(_shows_failure(table, chain.failed), table[:, signal], likelihood)
        beliefs = chain.carry(beliefs, before, study.shown_time(record, before)) * likelihood
        before = record.time
        if record.action is not None:
            beliefs = beliefs @ chain.repairs[record.action].table
    evidence = beliefs.sum(axis=1)
    return evidence, beliefs / np.maximum(evidence, 1e-300)[:, None]


def table_dynamics(
    study: TableStudy,
    start: Floats,
    times: Sequence[float],
    tests: Sequence[Test | None],
    repairs: Sequence[str],
    period_ends: Sequence[Floats],
    *,
    unseen: bool,
) -> Dynamics:
    """Return the dynamics of a tables model, whose own states include those of failure."""
    chain = study.chain
    failed = chain.failed
    steps = {id(table): sparse.csr_array(table) for table in chain.transitions}
    edges = (study.now, *times, study.service_life)
    passages = [_table_passage(study, steps, edges[at], edges[at + 1], ends) for at, ends in enumerate(period_ends)]

    stays = sparse.eye_array(len(failed), format="csr")
    remedies = [Remedy(np.zeros(len(failed)), stays)]
    for name in repairs:
        repair = chain.repairs[name]
        if unseen:  # a cost by state need not give one for failure
            cost = np.where(failed & (repair.cost == 0), repair.cost.max(), repair.cost)
            remedies.append(Remedy(cost, sparse.csr_array(repair.table)))
        else:
            table = np.where(failed[:, None], np.eye(len(failed)), repair.table)
            remedies.append(Remedy(repair.cost * ~failed, sparse.csr_array(table)))
    mends = [at for at, each in enumerate(remedies) if ((each.move @ ~failed)[failed] > 0).all()]
    if unseen and not mends:
        raise InputError(_NO_MENDING)

    junctions = []
    for time, test in zip(times, tests, strict=True):
        discount = study.horizon.discount(time)
        signals, cost = np.ones((1, len(failed))), np.zeros(len(failed))
        if test is not None:
            method = chain.inspections[test.method]
            signals = method.table.T
            cost += method.cost * discount * (unseen | ~failed)
            plain = failed & ~_shows_failure(method.table, failed)
            if unseen and plain.any():
                signals = np.vstack([signals * ~plain, plain])
        junctions.append(Junction(failed, signals, cost, tuple(Remedy(c * discount, move) for c, move in remedies)))
    return Dynamics(start, passages, junctions, mends[-1] if unseen else 0)


def _table_passage(study: TableStudy, steps: Mapping[int, Any], start: float, end: float, ends: Floats) -> TimePassage:
    """Return the passage between two times (years), step by step."""
    chain = study.chain
    failed = chain.failed.astype(float)
    move = sparse.eye_array(len(failed), format="csr")
    cost = np.zeros(len(failed))
    times, levels = [start], [failed]
    for step in chain.steps(start, end):
        times.append(min(chain.end_of(step), end))
        cost += move @ chain.state_costs * annuity(study.horizon, times[-2], times[-1])
        move = move @ steps[id(chain.transition(step))]
        levels.append(move @ failed)
        cost += (levels[-1] - levels[-2]) * study.horizon.failure_cost(np.array(times[-1]))
    cost += move @ chain.state_costs * annuity(study.horizon, times[-1], end)
    reached = np.maximum(np.searchsorted(times, ends + 1e-9, side="right") - 1, 0)
    return TimePassage(move, cost, np.array(levels)[[0, *reached]])


def _matrix(move: Map, size: int) -> Any:
    """Return a map from a block of ``size`` states as a sparse matrix."""
    if isinstance(move, Leading):
        return sparse.eye_array(size, move.kept, format="csr")
    chunks = [np.eye(min(_ROWS_AT_ONCE, size - first), size, first) for first in range(0, size, _ROWS_AT_ONCE)]
    return sparse.vstack([sparse.csr_array(move.forward(chunk)) for chunk in chunks], format="csr")


class _StateLayout:
    """Blocks laid end to end after the failed states, which come first so that their places never change."""

    def __init__(self, failed_states: int) -> None:
        self.size = failed_states
        self.places: dict[Block, slice] = {}

    def start_of(self, block: Block, size: int) -> int:
        """Return the first state of a block, which is added if it is new."""
        if block not in self.places:
            self.places[block] = slice(self.size, self.size + size)
            self.size += size
        return int(self.places[block].start)


_Part = tuple[int, int, Any]
"""The first row and column of a matrix within a larger one, and that matrix."""


def _assembled(parts: Sequence[_Part], rows: int, columns: int) -> Any:
    pieces = [(row, column, sparse.coo_array(matrix)) for row, column, matrix in parts]
    values = np.concatenate([piece.data for *_, piece in pieces])
    at_rows = np.concatenate([row + piece.row for row, _, piece in pieces])
    at_columns = np.concatenate([column + piece.col for _, column, piece in pieces])
    return sparse.csr_array((values, (at_rows, at_columns)), shape=(rows, columns))


class ProcessDynamics:
    """Builds the dynamics of any process whose failed details leave its beliefs.

    Where failure goes unseen, the repair ``mending`` makes a failed detail new. There is then a failed state for each
    state that it leads to, so that what it keeps, such as the stress, is not forgotten.
    """

    def __init__(self, process: Process, repairs: Sequence[str], mending: str | None) -> None:
        self._process = process
        self._actions = (NOTHING, *repairs)
        self._mending = mending if process.request.times else None
        self._failed_states = 1
        if self._mending:
            block, belief = process.start()
            transition = process.transition(0, block)
            self._mended = process.act(0, transition.block, self._mending)
            self._failed_states = self._mended.move.forward(transition.survive.forward(belief)).size

    def build(self, start: Floats, tests: Sequence[Test | None], period_ends: Sequence[Floats]) -> Dynamics:
        """Return the dynamics from ``start[node, state]``, over the states of the process's first block."""
        layout = _StateLayout(self._failed_states)
        layout.start_of(self._process.start()[0], start.shape[1])
        passages, junctions = [], []
        for index, ends in enumerate(period_ends):
            passage, layout = self._passage(index, layout, ends)
            passages.append(passage)
            if index < len(tests):
                junction, layout = self._junction(index, layout, tests[index])
                junctions.append(junction)
        padded = np.hstack([np.zeros((len(start), self._failed_states)), start])
        return Dynamics(padded, passages, junctions, self._actions.index(self._mending or NOTHING))

    def _passage(self, index: int, before: _StateLayout, ends: Floats) -> tuple[TimePassage, _StateLayout]:
        after = _StateLayout(self._failed_states)
        parts: list[_Part] = [(0, 0, sparse.eye_array(self._failed_states))]
        cost = np.zeros(before.size)
        levels = np.zeros((1 + len(ends), before.size))
        levels[:, : self._failed_states] = 1
        for block, states in before.places.items():
            transition = self._process.transition(index, block)
            survive = _matrix(transition.survive, states.stop - states.start)
            failing = transition.failure[:, None] * self._failed_as(index, block, transition.block, survive)
            parts += [(states.start, after.start_of(transition.block, survive.shape[1]), survive)]
            parts += [(states.start, 0, failing)]
            cost[states] = transition.cost
            for checkpoint, end in enumerate(ends, start=1):
                levels[checkpoint, states] = transition.failing(_until(end))
        return TimePassage(_assembled(parts, before.size, after.size), cost, levels), after

    def _failed_as(self, index: int, block: Block, reached: Block, survive: Any) -> Floats:
        """Return ``[state, failed state]``: what the mending repair would keep of each state that fails."""
        size = survive.shape[0]
        stages = len(self._process.request.times)
        shares = np.zeros((size, self._failed_states))
        if self._mending and self._failed_states > 1 and index < stages:
            stays_in_place = block == reached
            effect = self._process.act(max(index - 1, 0) if stays_in_place else index, reached, self._mending)
            if effect.block == self._mended.block:
                kept = effect.move.backward(np.eye(self._failed_states)).T
                shares = (
                    kept if stays_in_place and len(kept) == size else self._kept_by_survivors(index, reached, survive)
                )
        totals = shares.sum(axis=1)
        # Where nothing is known, as of a state that none survive, it keeps the worst, which is the last.
        shares = shares / np.maximum(totals, 1e-300)[:, None]
        shares[totals == 0, -1] = 1
        return np.asarray(shares)

    def _kept_by_survivors(self, index: int, reached: Block, survive: Any) -> Floats:
        move = self._process.act(index, reached, str(self._mending)).move
        return np.asarray(survive @ move.backward(np.eye(self._failed_states)).T)

    def _junction(self, stage: int, before: _StateLayout, test: Test | None) -> tuple[Junction, _StateLayout]:
        after = _StateLayout(self._failed_states)
        actions = [self._parts_of(stage, before, after, action) for action in self._actions]
        remedies = tuple(Remedy(cost, _assembled(parts, before.size, after.size)) for cost, parts in actions)
        failed = np.arange(before.size) < self._failed_states
        if test is None:
            return Junction(failed, np.ones((1, before.size)), np.zeros(before.size), remedies), after
        emissions = [self._process.observe(stage, block, test) for block in before.places]
        working = np.hstack([emission.likelihood for emission in emissions])
        signals = np.zeros((len(working) + bool(self._mending), before.size))
        signals[: len(working), ~failed] = working
        signals[-1, failed] = 1
        cost = np.where(bool(self._mending) | ~failed, emissions[0].cost, 0.0)
        return Junction(failed, signals, cost, remedies), after

    def _parts_of(
        self, stage: int, before: _StateLayout, after: _StateLayout, action: str
    ) -> tuple[Floats, list[_Part]]:
        cost = np.zeros(before.size)
        parts: list[_Part] = []
        for block, states in before.places.items():
            effect = self._process.act(stage, block, action)
            move = _matrix(effect.move, states.stop - states.start)
            parts.append((states.start, after.start_of(effect.block, move.shape[1]), move))
            cost[states] = effect.cost
        target = 0
        if self._mending and action != NOTHING:  # whichever repair was meant, a failed detail needs that one
            target = after.start_of(self._mended.block, self._failed_states)
            times = self._process.request.times
            discount = self._process.horizon.discount
            cost[: self._failed_states] = np.max(self._mended.cost) * discount(times[stage]) / discount(times[0])
        return cost, [*parts, (0, target, sparse.eye_array(self._failed_states))]


def _until(end: float) -> Callable[[Floats], Floats]:
    return lambda times: by_time(end, times)


def mending_repair(limits: Mapping[str, float | None]) -> str:
    """Return the most thorough repair that has no limit, given the limit of each from the mildest."""
    unlimited = [name for name, limit in limits.items() if limit is None]
    if not unlimited:
        raise InputError(_NO_MENDING)
    return unlimited[-1]
