"""The search for other ways to fail than the one that the line leads to.

Points that are laid about the main mode miss another one at every level of refinement alike, so it would leave no trace
in the error. A mode that is negligible over the whole life may also be all of the risk in the early years. So, for
failure by each of several ages:

1. Draw points much wider than the prior, which makes rare failures common, however narrow their region is.
2. Keep the failing ones that the main mode does not explain.
3. Move each toward its design point, and drop those that arrive at the main mode after all.
4. Fit the place and the shape of each mode that is left, by adaptive importance sampling.

Points are columns ``[variable, point]`` of independent standard normal variables.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.errors import warn
from bayesmaint.engines.quadrature.design_points import FailureAges, distances_to_failure, step_inward
from bayesmaint.probability.regions import Region

_SHARES_OF_LIFE = 0.5 ** np.arange(6)
"""The ages that are searched, as shares of the service life. The last is about the first year."""
_WIDE_SPREAD = 2.5
"""The standard deviation of the wide points. It brings a failure of 1e-7 within two of them."""
_WIDE_POINTS = 16_384
"""For a cheap law. They meet about ten times a band 0.3 wide whose probability is 1e-7."""
_FEWEST_POINTS = 1024
"""For the costliest law. They still meet any broad mode above 1e-11."""
_STARTS_A_ROUND, _MOST_ROUNDS = 8, 6
"""Starts for each age. Most lead to the same mode, so each round first sets aside those that the last explained."""
_MOST_STEPS = 12
"""Toward a design point. A flat mode takes two, and a narrow one about one for each variable."""
_DISTINCT = 2.5
"""Points about the line, or about a design point, reach a mode that is nearer than this."""
_RAREST_SHARE = 1e-5
"""Of the main mode's probability. It is small, because inspections may prevent the main mode alone."""
_RAREST_IN_LIFE, _RAREST_EARLIER = 1e-13, 1e-10
"""A hundredth of the least pf that is resolved by the end of life, and by an earlier year."""
_FITTING_ROUNDS = 6
"""The first few find the centre and the narrow axes, and the others sharpen them."""
_SAME_DIRECTION = 0.9
"""Regions whose directions have a cosine above this are one mode, seen at different ages."""
MAX_MODES = 8
"""Each gets an equal part of half of the points, which with more modes would be too few."""
_STALLED = 0.99
"""A point has stalled once a step leaves it with this share of its distance from the origin."""


@dataclass(frozen=True)
class _Sighting:
    """One mode's region of failure by one age, and its probability over the main mode's by that age."""

    region: Region
    importance: float


def other_modes(failure_ages: FailureAges, direction: Floats, life: float, effort: float) -> list[Region]:
    """Return the regions of failure that lie away from the main ``direction``, the most important first.

    ``life`` is the service life in years, and ``effort`` the microseconds that one history takes.
    """
    count = int(np.clip(2 * _WIDE_POINTS / effort, _FEWEST_POINTS, _WIDE_POINTS))
    search = _ModeSearch(failure_ages, direction, life * _SHARES_OF_LIFE)
    points, periods = search.design_points(*search.unexplained_failures(count))
    sightings = [search.fit(points[:, index], periods[index], count // 8) for index in search.distinct(points, periods)]
    modes = _merged([sighting for sighting in sightings if sighting is not None])
    if len(modes) > MAX_MODES:
        warn(
            f"the law has more than {MAX_MODES + 1} separate ways to fail, and the least likely are not resolved. The "
            "failure probability may be too low by more than its stated error. Check it with bm.verify."
        )
    return modes[:MAX_MODES]


class _ModeSearch:
    """The steps of the search. A point's *period* is the index of the age by which it must fail."""

    def __init__(self, failure_ages: FailureAges, direction: Floats, ages: Floats) -> None:
        self._failure_ages = failure_ages
        self._direction = direction
        self._ages = ages
        self._main_distance = distances_to_failure(failure_ages, direction, ages)
        self._main_probability = special.ndtr(-self._main_distance)
        floor = np.where(ages == ages.max(), _RAREST_IN_LIFE, _RAREST_EARLIER)
        self._least_probability = np.maximum(_RAREST_SHARE * self._main_probability, floor)
        self._rng = np.random.default_rng(0)

    def _short_of_main(self, points: Floats, periods: Ints | int) -> Bools:
        """Return whether each point lies well short of where the main direction fails."""
        return np.asarray(self._direction @ points < self._main_distance[periods] - 1)

    def _apart_from_main(self, points: Floats, periods: Ints | int) -> Bools:
        """Return whether each point lies short of the main mode, or far to one side of it."""
        across = points - np.multiply.outer(self._direction, self._direction @ points)
        far_aside: Bools = np.linalg.norm(across, axis=0) > _DISTINCT
        return self._short_of_main(points, periods) | far_aside

    def unexplained_failures(self, count: int) -> tuple[Floats, Ints]:
        """Draw ``count`` wide points. Return those that fail apart from the main mode, and their periods.

        They are in order of period, and within each the likeliest comes first.
        """
        wide = _WIDE_SPREAD * self._rng.standard_normal((len(self._direction), count))
        wide = wide[:, np.argsort(np.linalg.norm(wide, axis=0))]
        periods, index = np.nonzero(self._failure_ages(wide) <= self._ages[:, None])
        short = self._short_of_main(wide[:, index], periods)
        points, periods = wide[:, index[short]], periods[short]
        if not len(periods):
            return points, periods

        # A curved main mode has such points too. They show by failing all the way to a point deep inside that mode.
        inside_main = np.outer(self._direction, self._main_distance[periods] + 2)
        separate = self._failure_ages((points + inside_main) / 2) > self._ages[periods]
        return points[:, separate], periods[separate]

    def design_points(self, failures: Floats, periods: Ints) -> tuple[Floats, Ints]:
        """Return the design points that some of the failing points lead to, with their periods."""
        found, found_periods = failures[:, :0], periods[:0]
        for _ in range(_MOST_ROUNDS):
            if not len(periods):
                break
            place_in_period = np.arange(len(periods)) - np.searchsorted(periods, periods)
            starts = place_in_period < _STARTS_A_ROUND
            new, new_periods = self._descend(failures[:, starts], periods[starts])
            found = np.hstack([found, new])
            found_periods = np.append(found_periods, new_periods)
            # A design point explains the failures beyond its tangent plane, [design point, failure].
            distances = np.linalg.norm(new, axis=0)[:, None]
            explained = (new.T @ failures > distances * (distances - 0.5)) & (new_periods[:, None] == periods)
            left = ~starts & ~explained.any(axis=0)
            failures, periods = failures[:, left], periods[left]
        return found, found_periods

    def _descend(self, points: Floats, periods: Ints) -> tuple[Floats, Ints]:
        """Move failing points inward until they stall. Return those that stay clear of the main mode."""
        points = points.copy()
        moving = np.ones(len(periods), bool)
        separate = np.ones(len(periods), bool)
        for _ in range(_MOST_STEPS):
            if not moving.any():
                break
            before = np.linalg.norm(points, axis=0)
            points[:, moving] = step_inward(self._failure_ages, points[:, moving], self._ages[periods[moving]])
            separate = self._apart_from_main(points, periods)
            moving = separate & (np.linalg.norm(points, axis=0) < _STALLED * before)
        return points[:, separate], periods[separate]

    def distinct(self, points: Floats, periods: Ints) -> list[int]:
        """Return the index of one design point for each mode and period that may matter."""
        distances = np.linalg.norm(points, axis=0)
        # A point that stalled may lie further out than its design point, so it has the benefit of the doubt.
        may_matter = special.ndtr(1 - distances) > self._least_probability[periods]
        chosen: list[int] = []
        for index in np.argsort(distances):
            same_period = [other for other in chosen if periods[other] == periods[index]]
            gaps = np.linalg.norm(points[:, same_period] - points[:, [index]], axis=0)
            if may_matter[index] and (gaps > _DISTINCT).all() and len(same_period) <= MAX_MODES:
                chosen.append(int(index))
        return chosen

    def fit(self, design_point: Floats, period: int, count: int) -> _Sighting | None:
        """Fit the region about a design point, with ``count`` points a round. Return None if it is negligible."""
        region = Region.around(design_point)
        probability = 0.0
        for _ in range(_FITTING_ROUNDS):
            points = region.points(self._rng.random((len(design_point), count)))
            fails = self._failure_ages(points) <= self._ages[period]
            # The main mode's failures are likelier, and would draw the fit to themselves.
            points = points[:, fails & (self._direction @ points < self._main_distance[period] - 0.5)]
            if not points.size:
                break
            weights = np.exp(-region.log_density_ratio(points))
            probability = float(weights.sum()) / count
            region = _region_of(points, weights)
        if probability < self._least_probability[period] or not self._apart_from_main(region.mean, period):
            return None
        return _Sighting(region, probability / (probability + self._main_probability[period]))


def _region_of(points: Floats, weights: Floats) -> Region:
    """Return the region of weighted points. It has the prior's spread along each axis that is not clearly narrow."""
    # Far from the centre a few weights dwarf the rest. Capped, they leave ten points' worth for each variable.
    capped = min(10 * len(points), len(weights) // 2)
    weights = np.minimum(weights, np.sort(weights)[-1 - capped])
    weights /= weights.sum()
    mean = points @ weights
    offsets = points - mean[:, None]
    variances, axes = np.linalg.eigh(offsets * weights @ offsets.T)
    # A sample's least variance is too small by chance, by up to this factor (Marchenko and Pastur, 1967).
    by_chance = max(1 - math.sqrt(len(mean) * float(weights @ weights)), 0.0) ** 2
    narrow = (variances > 0) & (variances < by_chance / 2)
    variances = np.where(narrow, variances / max(by_chance, 1e-300), 1.0)
    return Region(mean, axes * variances @ axes.T)


def _merged(sightings: list[_Sighting]) -> list[Region]:
    """Return one region for each mode, which spans its regions at all ages. The most important comes first."""
    modes: list[list[Region]] = []
    for sighting in sorted(sightings, key=lambda each: -each.importance):
        for regions in modes:
            if _cosine(regions[0].mean, sighting.region.mean) > _SAME_DIRECTION:
                regions.append(sighting.region)
                break
        else:
            modes.append([sighting.region])
    return [Region.spanning(regions) for regions in modes]


def _cosine(first: Floats, second: Floats) -> float:
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-300))
