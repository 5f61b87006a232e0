"""Crack-size states that are evenly spaced in the growth integral, so that growth is a plain shift.

A crack's *margin* is the growth integral ``∫ da / κ^m`` from its size to the critical size.
It falls at the growth rate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.fatigue.growth import SMALLEST_SIZE, GrowthIntegral
from bayesmaint.engines.network.rates import between_scores
from bayesmaint.probability.distributions import Distribution

_SLACK = 1e-9
"""A smaller relative difference is rounding."""
_POINTS_PER_CELL = 16
"""At which a function is averaged over a cell."""
_POINTS_BY_SIZE = 1000
"""Further ones, evenly spaced in the log of the size, as the cells next to failure span most of the sizes."""
_WIDEST_SPREAD = 4
"""In cells, over which a known initial size may be spread. The grid has as many spare ones."""


@dataclass(frozen=True)
class MarginScale:
    """Converts between sizes (mm) and margins."""

    law: GrowthIntegral
    critical_size: float
    m: float

    def margin(self, size: ArrayLike) -> Floats:
        """Return the margin of each size (mm); 0 from the critical size on."""
        return self.law.integral(np.clip(size, SMALLEST_SIZE, self.critical_size), self.critical_size, self.m)

    def size(self, margin: ArrayLike) -> Floats:
        """Return the size (mm) at each margin."""
        return np.maximum(self.law.advance(self.critical_size, -np.maximum(margin, 0.0), self.m), SMALLEST_SIZE)

    def score(self, initial_size: float | Distribution, margin: ArrayLike) -> Floats:
        """Return Φ⁻¹ of the probability that a new crack has at most this margin."""
        size = self.size(margin)
        if not isinstance(initial_size, Distribution):
            return np.where(size <= initial_size, np.inf, -np.inf)
        return np.where(size <= SMALLEST_SIZE * (1 + _SLACK), np.inf, -initial_size.z(size))

    def margin_at(self, initial_size: float | Distribution, scores: ArrayLike) -> Floats:
        """Return the margins of new cracks at these scores of the margin."""
        if isinstance(initial_size, Distribution):
            return self.margin(initial_size.from_normal(np.negative(scores)))
        return self.margin(np.full(np.shape(scores), initial_size))


@dataclass(frozen=True, eq=False)
class SizeGrid:
    """``moving`` cells of one ``width`` in margin, from the critical size down; ``resting`` cells; then "failed".

    Resting cells hold the cracks that are too small to grow to any effect. Each of the ``rates`` moves its cracks by
    whole cells. The part of a cell that is left over moves that rate's cell edges instead, so nothing is smeared.
    """

    scale: MarginScale
    width: float
    moving: int
    resting: int
    rates: Floats
    origin: float | None
    """The time (years) at which the cells of all rates line up. None holds the edges still, and shares what is left
    over between two cells. That smears a little, but less than rounding the rates to whole cells a year would."""
    worn: Callable[[float], float] = float
    """From a time to the years of growth at the ``rates`` that it holds. They differ where a model has changes."""

    @property
    def count(self) -> int:
        """The number of states."""
        return self.moving + self.resting + 1

    def shift(self, time: float) -> Floats:
        """Return the part of a cell by which each rate has moved its edges by ``time`` (years)."""
        if self.origin is None:
            return np.zeros(len(self.rates))
        cells = self.rates * (self.worn(time) - self.worn(self.origin)) / self.width
        part = cells - np.floor(cells + _SLACK)
        return np.where(part < _SLACK, 0.0, part)

    def edges(self, time: float) -> Floats:
        """Return the margins ``[rate, edge]`` of the moving cells at ``time`` (years)."""
        return np.asarray(np.maximum(np.arange(self.moving + 1) - self.shift(time)[:, None], 0.0) * self.width)

    @cached_property
    def resting_edges(self) -> Floats:
        """The falling sizes (mm) that bound the resting cells."""
        return np.linspace(float(self.scale.size(self.moving * self.width)), 0.0, self.resting + 1)

    def births(self, initial_size: float | Distribution, time: float) -> Floats:
        """Return the probabilities ``[rate, state]`` of a crack that is new at ``time`` (years)."""
        moving, resting = self.edges(time), self.scale.margin(self.resting_edges[1:-1])
        edges = np.hstack([moving, np.broadcast_to(resting, (len(moving), len(resting)))])
        offsets = self._smoothing_offsets(initial_size)
        found = np.zeros((len(edges), self.count))
        for offset in offsets:
            scores = self.scale.score(initial_size, np.where(edges > 0, edges + offset[:, None], 0.0))
            scores = np.pad(np.maximum.accumulate(scores, 1), [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
            found += np.roll(between_scores(scores), -1, 1)  # a margin of 0 or less is "failed", the last state
        return found / len(offsets)

    def _smoothing_offsets(self, initial_size: float | Distribution) -> Floats:
        """Return ``[offset, rate]``: the shifts of a new crack's margin to average over. Mostly that is just 0.

        A size that is all but known is spread about its mean: over a cell, or as far as makes the failures of one rate
        class meet those of the next. Otherwise the probability of failure would rise in stairs.
        """
        low, high = self.scale.margin_at(initial_size, [-1.0, 1.0])
        if not high - low < 2 * self.width:
            return np.zeros((1, len(self.rates)))
        relative_gaps = np.gradient(self.rates) / self.rates if len(self.rates) > 1 else np.zeros(1)
        spread = np.clip(low * relative_gaps, self.width, _WIDEST_SPREAD * self.width)
        return np.outer((np.arange(_POINTS_PER_CELL) + 0.5) / _POINTS_PER_CELL - 0.5, spread)

    def average(self, function: Callable[[Floats], Floats], sharp: Sequence[float], time: float) -> Floats:
        """Return ``[row, rate, state]``: each cell's mean of the ``[row, size]`` that ``function`` gives (sizes in mm).

        The function may jump at the ``sharp`` sizes.
        """
        moving = self._moving_means(function, sharp, time)
        points = self.resting * _POINTS_PER_CELL
        at_small_sizes = function(self.resting_edges[0] * (np.arange(points, 0, -1) - 0.5) / points)
        found = np.empty((len(moving), len(self.rates), self.count))
        found[..., : self.moving] = moving
        found[..., self.moving : -1] = at_small_sizes.reshape(len(found), 1, self.resting, -1).mean(-1)
        found[..., -1] = function(np.array([self.scale.critical_size]))
        return found

    def _moving_means(self, function: Callable[[Floats], Floats], sharp: Sequence[float], time: float) -> Floats:
        """Integrate the function once on a fine mesh of margins, and take differences at each rate's own cell edges."""
        reach = self.moving * self.width
        sizes = [*np.geomspace(self.resting_edges[0], self.scale.critical_size, _POINTS_BY_SIZE), *sharp]
        even = np.linspace(0, reach, _POINTS_PER_CELL * self.moving + 1)
        mesh = np.unique(np.concatenate([even, np.minimum(self.scale.margin(sizes), reach)]))
        integrals = function(self.scale.size((mesh[1:] + mesh[:-1]) / 2)) * np.diff(mesh)
        edges = self.edges(time)
        means = np.empty((len(integrals), len(edges), self.moving))
        for row, pieces in enumerate(integrals):
            # Differences are taken from the end with the smaller sum, which keeps tiny probabilities exact.
            below = np.interp(edges, mesh, np.r_[0, np.cumsum(pieces)])
            above = np.interp(edges, mesh, np.r_[np.cumsum(pieces[::-1])[::-1], 0])
            inside = np.where(below[:, 1:] < above[:, :-1], np.diff(below), -np.diff(above))
            means[row] = np.maximum(inside, 0.0) / np.diff(edges)
        return means
