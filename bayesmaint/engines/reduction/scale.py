"""Narrow bins of what a method looks at, so that the signals of any size limits follow from one histogram."""

from collections.abc import Iterable, Sequence

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.observation.findings import Measurand
from bayesmaint.observation.interface import Observation

BINS = 400
"""Over the range of sizes below, this makes each bin about 2% wide."""
_SIZE_RANGE = 2000
"""Bins of size rise by a steady ratio from the largest size over this, and are even below that."""
_QUANTITY_RANGE = 3
"""The same for a quantity, whose bins are thus almost even."""
_POINTS_PER_BIN = 16
"""A signal's probability is averaged over so many, which places a size limit within its bin."""


class BinnedScale:
    """``BINS`` bins that span some ``values`` of a subject, with an edge at each of the ``jumps`` among them."""

    def __init__(self, subject: Measurand, values: Floats, jumps: Iterable[float]) -> None:
        self._origin = float(values.min()) if subject.is_quantity else 0.0
        span = float(values.max()) - self._origin or 1.0
        self._unit = span / (_QUANTITY_RANGE if subject.is_quantity else _SIZE_RANGE)
        self._step = float(np.arcsinh(span / self._unit)) / BINS
        self._edges = self._origin + self._unit * np.sinh(self._step * np.arange(BINS + 1))
        for jump in jumps:
            nearest = round(float(self._place(np.array(jump))))
            if 0 < nearest < BINS:
                self._edges[nearest] = jump
        within = (np.arange(_POINTS_PER_BIN) + 0.5) / _POINTS_PER_BIN
        self.points: Floats = (self._edges[:-1, None] + np.diff(self._edges)[:, None] * within).ravel()
        """Evenly spaced values in one bin after another."""

    def _place(self, values: Floats) -> Floats:
        """Return where values lie, in bins from the origin, before any edge was moved to a jump."""
        return np.asarray(np.arcsinh((values - self._origin) / self._unit) / self._step)

    def bins(self, values: Floats) -> Ints:
        """Return the bin of each value."""
        # No edge has moved by over half a bin, so one comparison with the nearest edge does what a search would.
        nearest_edge = np.clip(self._place(values) + 0.5, 1, BINS - 1).astype(np.intp)
        return np.asarray(np.where(values < self._edges[nearest_edge], nearest_edge - 1, nearest_edge))

    def means(self, rows: Floats) -> Floats:
        """Return ``[bin, row]``: the means of ``[row, point]`` over each bin's ``points``."""
        return np.ascontiguousarray(rows.reshape(len(rows), -1, _POINTS_PER_BIN).mean(axis=2).T)

    def signals(self, method: Observation, limits: Sequence[float], at_least: float = -np.inf) -> Floats:
        """Return ``[bin, signal]``: the probability of each signal, jointly with a true value of ``at_least``.

        A persistent method has the bins twice: first for damage that it finds, and then for damage that hides from it.
        """
        if method.persistent:
            misses = [np.zeros(len(self.points)), np.ones(len(self.points))]
        else:
            misses = [method.miss(self.points)]
        counted = self.points >= at_least
        chances = [method.signal_probabilities(miss, self.points, limits) * counted for miss in misses]
        return self.means(np.hstack(chances))

    def signal_distance(self, tests: Iterable[tuple[Observation, Sequence[float]]]) -> Floats:
        """Return for each bin how far it lies from the first, by how much the signals of some tests differ on the way.

        It is the arc length of the signals' probabilities. Their cube roots are taken, so that rare misses show too.
        """
        steps = np.zeros(BINS - 1)
        for method, limits in tests:
            # Whether a persistent method misses is a state of its own, so only its size bands depend on the bin.
            miss = np.zeros(len(self.points)) if method.persistent else method.miss(self.points)
            chances = self.means(method.signal_probabilities(miss, self.points, limits))
            steps = np.maximum(steps, np.linalg.norm(np.diff(np.cbrt(chances), axis=0), axis=1))
        return np.concatenate([[0.0], np.cumsum(steps)])
