"""Where the states go: which rates need narrow classes, and which crack sizes need cells that move.

It is a rough look at a study, on a coarse grid of initial sizes and loads. Most new cracks are too small to matter.
The moving cells reach just far enough from the critical size to hold nearly all that fail, or that come to be found.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.repair import repair_limits
from bayesmaint.engines.network.grid import MarginScale
from bayesmaint.engines.network.loads import Discrete, YearlyLoads
from bayesmaint.engines.network.pace import Pace
from bayesmaint.engines.network.rates import RateMesh
from bayesmaint.probability.distributions import Distribution, median
from bayesmaint.process.protocol import Request
from bayesmaint.study.crack_study import Study

_SCORES = np.linspace(-8, 8, 321)
"""Of a new crack's margin."""
_WEIGHTS = np.exp(-(_SCORES**2) / 2)
_LOST_FAILURES, _LOST_DETECTIONS = 1e-6, 3e-4
"""The shares that may be lost by letting the smallest cracks rest, at a resolution of 1."""
_CELLS_TO_FAILURE = 80
"""That the typical failing crack crosses. Its time of failure is then good to about 1%."""
_FEWEST_CELLS, _MOST_CELLS = 120, 1500
"""The first resolves a detection curve, and the second bounds the time."""
_NO_FAILURES, _NO_UNSEEN_FAILURES = 1e-14, 1e-13
"""Probabilities below these are too small to bear on any decision, so they get no say in where the states go."""


@dataclass(frozen=True)
class Placing:
    """A study with the repairs and methods that it will meet, ahead of discretising it."""

    study: Study
    request: Request
    repairs: Collection[str]
    methods: Collection[str]
    loads: YearlyLoads
    pace: Pace

    @cached_property
    def scale(self) -> MarginScale:
        """Between sizes and margins."""
        crack = self.study.crack
        return MarginScale(crack.integral, median(crack.critical_size), crack.growth_law.exponent)

    @property
    def _initial_sizes(self) -> list[float | Distribution]:
        own = (self.study.repairs[name].initial_size for name in sorted(self.repairs))
        return [self.study.crack.initial_size, *(size for size in own if size is not None)]

    @property
    def _life(self) -> float:
        """The service life, in years of growth with no changes."""
        return self.pace.worn(self.study.service_life)

    @property
    def _longest_gap(self) -> float:
        """The most such years from one stage to the next."""
        times = [self.study.now, *self.request.times, self.study.service_life]
        return max(float(np.diff([self.pace.worn(time) for time in times]).max()), self._life / 100)

    def importance(self, rates: RateMesh) -> Floats:
        """Return how the failures spread over the mesh of rates, be they within the life or between two stages."""
        spreads = []
        for years in np.geomspace(self._life, self._longest_gap, 3):
            exposure = self.loads.rough_exposure(years)
            for size in self._initial_sizes:
                pf = special.ndtr(self.scale.score(size, np.outer(rates.values, exposure.values)))
                failing = pf @ exposure.probabilities * rates.mass
                spreads.append(failing / (failing.sum() + _NO_FAILURES))
        return np.asarray(np.mean(spreads, axis=0))

    def cells(self, rates: Discrete, resolution: float) -> tuple[float, int]:
        """Return the margin that the moving cells must reach, and their number, for these classes of rate."""
        reach = 0.0
        typical = np.inf
        for size in self._initial_sizes:
            margins = self.scale.margin_at(size, _SCORES)
            failing = _WEIGHTS * self._pf(margins, rates, self._life)
            reach = max(reach, *self._reaches(margins, failing, rates, resolution))
            if failing.any():
                typical = min(typical, _reach(margins, failing, failing.sum() / 2) or np.inf)
        count = np.clip(_CELLS_TO_FAILURE * reach / typical, _FEWEST_CELLS, _MOST_CELLS)
        return float(reach), round(float(count) * resolution)

    def _reaches(self, margins: Floats, failing: Floats, rates: Discrete, resolution: float) -> Iterator[float]:
        """Yield each margin that the cells must reach, for new cracks with these rising ``margins``."""
        leniency = resolution**-2
        yield margins[len(margins) // 2]
        yield _reach(margins, failing, _LOST_FAILURES * leniency * failing.sum())

        growth = self._growth(rates, self._life)
        first_sizes, last_sizes = self.scale.size(margins), self.scale.size(margins[:, None] - growth.values)
        pf_between_stages = self._pf(margins, rates, self._longest_gap)
        for chance_to_see in self._ways_to_see():
            seen_at_first = _WEIGHTS * chance_to_see(first_sizes)
            seen_at_last = _WEIGHTS * (chance_to_see(last_sizes) @ growth.probabilities)
            yield _reach(margins, abs(seen_at_last - seen_at_first), _LOST_DETECTIONS * leniency * seen_at_last.sum())
            # Frequent inspection leaves only the cracks that start small and grow very fast.
            failing_unseen = (_WEIGHTS - seen_at_first) * pf_between_stages
            may_be_lost = _LOST_DETECTIONS * leniency * failing_unseen.sum() + _NO_UNSEEN_FAILURES
            yield _reach(margins, failing_unseen, may_be_lost)

    def _ways_to_see(self) -> Iterator[Callable[[Floats], Floats]]:
        """Yield each function of the size that an answer depends on: a step at some size, or a detection curve."""
        sizes = {*self.request.criteria, *repair_limits(self.study.repairs, self.request.repairs)}
        for test in self.request.tests:
            sizes.update(test.limits)
        for record in self.study.records:
            for reading in record.bounds or ():
                if 0 < reading < np.inf:  # the true size may be well below it
                    sizes.update([reading / 2, reading])
        for size in sizes:
            yield partial(np.less_equal, size)
        for name in self.methods:
            if pod := self.study.inspections[name].pod:
                yield pod

    def _growth(self, rates: Discrete, years: float) -> Discrete:
        """Return the margin that is lost in so many years, for each pair of a rate and an exposure, in no order."""
        exposure = self.loads.rough_exposure(years)
        growth = np.outer(rates.values, exposure.values).ravel()
        return Discrete(growth, np.outer(rates.probabilities, exposure.probabilities).ravel())

    def _pf(self, margins: Floats, rates: Discrete, years: float) -> Floats:
        growth = self._growth(rates, years)
        return np.asarray((margins[:, None] <= growth.values) @ growth.probabilities)


def _reach(margins: Floats, losses: Floats, allowed: float) -> float:
    """Return the least margin beyond which the losses add up to no more than is allowed."""
    needed = np.flatnonzero(np.cumsum(losses[::-1])[::-1] > allowed)
    return float(margins[min(needed[-1] + 1, len(margins) - 1)]) if len(needed) else 0.0
