"""The linear maps of the network engine. They take flat vectors of states, and never form a matrix."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.engines.network.grid import SizeGrid
from bayesmaint.engines.network.loads import Discrete

Shape = tuple[int, ...]
OfTime = Callable[[Floats], Floats]

_NEGLIGIBLE = 1e-16
"""A move that is less likely than this is left out."""
_BISECTIONS = 16
"""They match a variance to better than 1e-4 of it."""


@dataclass(frozen=True)
class Regroup:
    """Sums over the axes that have length 1 in ``target``, and spreads over new ones by the product of ``shares``."""

    source: Shape
    target: Shape
    shares: Sequence[Floats] = ()

    def _apply(self, flat: Floats, source: Shape, target: Shape) -> Floats:
        """Multiply ``[..., state]`` by the shares, and sum or spread it from the ``source`` shape to the ``target``."""
        table = flat.reshape(-1, *source)
        for share in self.shares:
            table = table * share
        summed_axes = tuple(axis for axis, size in enumerate(target, start=1) if size == 1)
        table = table.sum(summed_axes, keepdims=True)
        if table.shape[1:] != target:
            table = np.broadcast_to(table, (len(table), *target))
        return np.require(table.reshape(*flat.shape[:-1], math.prod(target)), requirements="W")  # callers add to it

    def forward(self, beliefs: Floats) -> Floats:
        return self._apply(beliefs, self.source, self.target)

    def backward(self, values: Floats) -> Floats:
        return self._apply(values, self.target, self.source)


class _CellShift(NamedTuple):
    """A move by a whole number of cells toward failure, which some rows make with some probability."""

    rows: slice
    sources: slice
    targets: slice
    probabilities: Floats
    """``[row, 1]``."""


class Growth:
    """Growth from the first of ``times`` (years) to the last. The others are a mesh on which failures are timed.

    It acts on ``[row, cell]``, where a row is a pair of one of the load ``factors`` and a rate. A row loses its rate,
    times its factor, times the ``exposure`` of the years gone by. Who fails is worked out exactly for cracks that are
    evenly spread within each cell. The survivors are moved by whole cells, and then scaled to their exact share.
    """

    def __init__(self, grid: SizeGrid, times: Floats, factors: Floats, exposure: Callable[[float], Discrete]) -> None:
        self._grid = grid
        self._times = times
        self._exposure = exposure
        self._loads = len(factors)
        self._rates = np.outer(factors, grid.rates).reshape(-1, 1)
        edge_shift_before = np.tile(grid.shift(times[0]), len(factors))
        edge_shift_after = np.tile(grid.shift(times[-1]), len(factors))
        exposures, probabilities = exposure(times[-1] - times[0])
        moves = self._rates * exposures / grid.width + (edge_shift_before - edge_shift_after)[:, None]
        self._shifts = _cell_shifts(_whole_moves(moves, probabilities, grid.moving), grid.moving)
        self._first_cell_share = 1 - edge_shift_after
        """The cell next to failure is cut short by the shift of the edges."""

        landing = self._pull(np.ones((1, len(self._rates), grid.count)))[0]
        surviving = 1 - self._failed_by(times[-1])
        self._scale = np.divide(surviving, landing, out=np.zeros_like(landing), where=landing > 0)
        self._stranded = np.nonzero((landing <= 0) & (surviving > 0))
        """The rows and cells that have survivors, though every whole move fails. Those go to the first cell."""
        self._stranded_share = surviving[self._stranded]

    def _failed_by(self, time: float) -> Floats:
        """Return ``[row, cell]``: the probability of failing by a time (years)."""
        grid = self._grid
        edges = np.tile(grid.edges(self._times[0]), (self._loads, 1))
        exposure = self._exposure(time - self._times[0])
        if len(exposure.values) == 1:
            width_that_fails = self._rates * exposure.values - edges[:, :-1]
        else:
            width_that_fails = -np.diff(_mean_excess(exposure.smoothed(), edges / self._rates)) * self._rates
        failed = np.zeros((len(edges), grid.count))
        failed[:, : grid.moving] = np.clip(width_that_fails / np.diff(edges), 0, 1)
        failed[:, -1] = 1
        return failed

    def failing(self, function: OfTime) -> Floats:
        """Return each state's expectation of a function of the failure time, over the failures in this time."""
        # Summed by parts: the pf by a time of the mesh is needed only where the function changes.
        values = function(np.r_[self._times[0], (self._times[1:] + self._times[:-1]) / 2]).astype(float)
        drops = -np.diff(values, append=0.0)
        found = np.zeros((*values.shape[:-1], self._scale.size))
        for index in np.flatnonzero(drops.reshape(-1, len(self._times)).any(0)):
            found += drops[..., index, None] * self._failed_by(self._times[index]).ravel()
        return found

    def _pull(self, values: Floats) -> Floats:
        """Return each cell's expectation of ``values[any, row, cell]`` after the whole moves."""
        resting = slice(self._grid.moving, -1)
        values = values.copy()
        values[..., 0] *= self._first_cell_share
        found = np.zeros_like(values)
        found[..., resting] = values[..., resting]
        for rows, sources, targets, probabilities in self._shifts:
            found[:, rows, sources] += probabilities * values[:, rows, targets]
        return found

    def backward(self, values: Floats) -> Floats:
        table = values.reshape(-1, *self._scale.shape)
        found = self._pull(table.astype(float, copy=False)) * self._scale
        rows, cells = self._stranded
        found[:, rows, cells] = table[:, rows, 0] * self._stranded_share
        return np.asarray(found.reshape(values.shape))

    def forward(self, beliefs: Floats) -> Floats:
        resting = slice(self._grid.moving, -1)
        table = beliefs.reshape(-1, *self._scale.shape)
        scaled = table * self._scale
        found = np.zeros(table.shape)
        found[..., resting] = scaled[..., resting]
        for rows, sources, targets, probabilities in self._shifts:
            found[:, rows, targets] += probabilities * scaled[:, rows, sources]
        found[..., 0] *= self._first_cell_share
        stranded_rows, stranded_cells = self._stranded
        stranded = table[:, stranded_rows, stranded_cells] * self._stranded_share
        np.add.at(found[..., 0].T, stranded_rows, stranded.T)
        return found.reshape(beliefs.shape)


def _whole_moves(moves: Floats, probabilities: Floats, cells: int) -> Floats:
    """Share ``moves[row, outcome]`` between whole numbers of cells, keeping their mean and variance.

    Return ``[row, move]``, for the moves from −1 up to ``cells − 1``. Any longer one is a failure.
    """
    if len(probabilities) > 1:
        moves = _drawn_toward_mean(moves, probabilities)
    moves = np.clip(moves.round(9), -1, cells)  # so that rounding cannot put a whole move just short of its cell
    shorter = np.floor(moves)
    to_longer = (moves - shorter) * probabilities
    columns = cells + 3
    index = (np.arange(len(moves))[:, None] * columns + shorter.astype(np.intp) + 1).ravel()
    shared = np.bincount(index, (probabilities - to_longer).ravel(), columns * len(moves))
    shared = shared + np.bincount(index + 1, to_longer.ravel(), columns * len(moves))
    return shared.astype(float).reshape(len(moves), columns)[:, : cells + 1]


def _drawn_toward_mean(moves: Floats, probabilities: Floats) -> Floats:
    """Shrink each row's moves about their mean, by just the variance that sharing them between whole cells will add."""
    mean = (moves @ probabilities)[:, None]
    variance = (moves - mean) ** 2 @ probabilities
    low, high = np.zeros(len(moves)), np.ones(len(moves))
    for _ in range(_BISECTIONS):
        factor = (low + high) / 2
        fraction = (mean + factor[:, None] * (moves - mean)) % 1
        too_wide = factor**2 * variance + (fraction * (1 - fraction)) @ probabilities > variance
        low = np.where(too_wide, low, factor)
        high = np.where(too_wide, factor, high)
    return np.asarray(mean + high[:, None] * (moves - mean))


def _cell_shifts(whole_moves: Floats, cells: int) -> list[_CellShift]:
    """Return each move that is made at all, with the range of rows that make it. Cell 0 is next to failure."""
    shifts = []
    for move, probabilities in enumerate(whole_moves.T, start=-1):
        making = np.flatnonzero(probabilities > _NEGLIGIBLE)
        if len(making):
            rows = slice(making[0], making[-1] + 1)
            sources = slice(max(move, 0), cells)
            targets = slice(max(-move, 0), cells - move)
            shifts.append(_CellShift(rows, sources, targets, probabilities[rows, None].copy()))
    return shifts


def _mean_excess(distribution: Discrete, limits: Floats) -> Floats:
    """Return E[max(X − limit, 0)] for each limit."""
    values, probabilities = distribution
    steps = np.cumsum(probabilities[::-1])[::-1] * np.diff(values, prepend=0)
    at_values = np.r_[np.cumsum(steps[::-1])[::-1], 0]
    return np.asarray(np.interp(limits, np.r_[0, values], at_values))


@dataclass(frozen=True)
class Passage:
    """Steps that follow one another, ending in a block of ``size`` states."""

    steps: Sequence[Regroup | Growth]
    size: int

    def forward(self, beliefs: Floats) -> Floats:
        for step in self.steps:
            beliefs = step.forward(beliefs)
        return beliefs

    def backward(self, values: Floats) -> Floats:
        for step in reversed(self.steps):
            values = step.backward(values)
        return values

    def failing(self, function: OfTime) -> Floats:
        """Return each first state's expectation of a function of the failure time, over the failures on the way."""
        values = np.zeros(self.size)
        for step in reversed(self.steps):
            if isinstance(step, Regroup):
                values = step.backward(values)
                continue
            if values.any():  # growth keeps the shape, so zeros need not go through it
                values = step.backward(values)
            own = step.failing(function)
            values = values + np.tile(own, values.shape[-1] // own.shape[-1])
        return values
