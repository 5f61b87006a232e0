"""The states of the size: bands with an edge wherever a signal or a repair jumps."""

import itertools
from collections.abc import Sequence

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.repair import repair_limits
from bayesmaint.engines.network.slices import FAILED, spelled
from bayesmaint.process.protocol import Test
from bayesmaint.study.sized_study import SizedStudy

NO_DAMAGE = "no damage"
_BANDS, _FEWEST_BANDS = 48, 6
"""At a resolution of 1, and at the least. A band of a crack is then about 12% wide."""
_BAND_GROWTH = 0.5
"""Their count grows as this power of the resolution, since the classes cause most of the error."""
_EVEN_BELOW = 0.25
"""Bands are even below this share of the size that the best method finds half the time, and rise by a ratio above."""
_EVEN_RANGE = (1e-3, 0.5)
"""The bounds on that size, as shares of the critical one. With gauges alone it is the second."""
_WIDEST = 2.0
"""Where the critical size is uncertain, one band holds all that is beyond this multiple of its median."""
_POINTS_A_BAND = 16
"""A signal's probability is averaged over so many."""


class SizeBands:
    """The states of the size: no damage if a repair is perfect, then the bands up to ``largest``, then failed.

    Sizes are in the deterioration's unit.
    """

    def __init__(
        self, study: SizedStudy, tests: Sequence[Test], repairs: Sequence[str], largest: float, resolution: float
    ) -> None:
        of_size = [(study.inspections[test.method], test) for test in tests if not study.subject(test.method).name]
        critical = study.critical_size
        found = min((method.size_found(0.5) for method, _ in of_size if method.pod), default=np.inf)
        self.even_below = float(np.clip(_EVEN_BELOW * found, *(critical * np.array(_EVEN_RANGE))))
        count = max(round(_BANDS * resolution**_BAND_GROWTH), _FEWEST_BANDS)
        top = np.arcsinh(min(largest, _WIDEST * critical) / self.even_below)
        regular = self.even_below * np.sinh(np.linspace(0, top, count + 1)[1:-1])
        jumps = [size for method, test in of_size for size in method.jumps(test.limits)]
        jumps = [size for size in (*jumps, *repair_limits(study.repairs, repairs)) if 0 < size < largest]
        rounded = [float(f"{edge:.3g}") for edge in regular]  # so that a state's name gives its edges in full
        self._edges = np.unique([0.0, *(edge for edge in rounded if edge < largest), *jumps, largest])

        self.has_no_damage = any(study.repairs[name].perfect for name in repairs)
        self.first = int(self.has_no_damage)
        """The position of the first band among the states."""
        self.edges: Floats = np.r_[np.zeros(self.first), self._edges]
        unit = f" {study.deterioration.unit}".rstrip()
        names = [f"{low} to {high}{unit}" for low, high in itertools.pairwise(spelled(self._edges))]
        self.states = (*([NO_DAMAGE] if self.has_no_damage else []), *names, FAILED)

    def state_of(self, sizes: Floats) -> Ints:
        """Return the state of each size of a detail that has not failed."""
        return np.asarray(self.first + np.searchsorted(self._edges[1:-1], sizes, "right"))

    @property
    def points(self) -> Floats:
        """``[band, point]``: evenly spaced sizes within each band."""
        within = (np.arange(_POINTS_A_BAND) + 0.5) / _POINTS_A_BAND
        return np.asarray(self._edges[:-1, None] + np.diff(self._edges)[:, None] * within)

    def at_least(self, size: float) -> Floats:
        """Return 1 for each state at or above a size that is one of the edges, and 0 for the rest."""
        return np.concatenate([np.zeros(self.first), self.points.mean(axis=1) >= size, [1.0]])
