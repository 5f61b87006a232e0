"""Year-to-year variation of the load.

Each year of service multiplies the growth rate by its own lognormal factor, of mean 1. The *exposure* of a stretch of
time is the sum of those factors over it: its growth, in years of the mean rate. That sum has no closed form, so its
distribution is built up one year at a time, on a fixed number of nodes.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from bayesmaint.core.arrays import Floats

_SLACK = 1e-9
"""Times that differ by less, in years, differ only by rounding."""
_NEGLIGIBLE = 1e-18
"""A sum that is less likely than this gets no room among the nodes."""
_EXPOSURE_NODES, _LOAD_CLASSES = 400, 5
"""At a resolution of 1. Each class of a year's load multiplies the states, so those are few."""
_ROUGH_NODES = 13
"""Gauss-Hermite nodes reach five standard deviations with so many."""
_SMOOTHING_PARTS = 16
"""Smoothing spreads each value over so many, which makes the stairs of a distribution that many times lower."""
_CACHED_EXPOSURES = 4096
"""Enough for every year of a long life at each resolution, while it bounds the memory."""
_LEAST_RESOLUTION = 0.25
"""The exposure keeps at least half of its nodes, however coarse the states are."""


class Discrete(NamedTuple):
    """A discrete distribution: rising values, and their probabilities."""

    values: Floats
    probabilities: Floats

    @classmethod
    def certain(cls, value: float) -> Self:
        """Return the distribution of one value."""
        return cls(np.array([value]), np.ones(1))

    @classmethod
    def lognormal(cls, sigma: float, scores: Floats, weights: Floats) -> Self:
        """Return a lognormal distribution on some weighted normal scores, with a mean of exactly 1."""
        values = np.exp(sigma * scores)
        probabilities = weights / weights.sum()
        return cls(values / (values @ probabilities), probabilities)

    def smoothed(self) -> "Discrete":
        """Spread each value over the room between its neighbours, so that a sharp limit meets no stairs."""
        count = len(self.values)
        places = (np.arange(count * _SMOOTHING_PARTS) + 0.5) / _SMOOTHING_PARTS - 0.5
        values = np.interp(places, np.arange(count), self.values)
        return Discrete(values, np.repeat(self.probabilities / _SMOOTHING_PARTS, _SMOOTHING_PARTS))


@dataclass(frozen=True)
class YearlyLoads:
    """The yearly factors on the growth rate, whose logarithms have the standard deviation ``sigma``."""

    sigma: float
    resolution: float

    def midyear(self, time: float) -> bool:
        """Whether a year's load is under way at ``time`` (years), so that the state has to remember it."""
        return self.sigma > 0 and abs(time - round(time)) > _SLACK

    def factors(self, time: float) -> Discrete:
        """Return the classes of the load that is under way at ``time`` (years); one class if none is."""
        if not self.midyear(time):
            return Discrete.certain(1.0)
        count = max(round(_LOAD_CLASSES * math.sqrt(self.resolution)), 1)
        return Discrete.lognormal(self.sigma, *hermegauss(count))

    def exposure(self, years: float) -> Discrete:
        """Return the exposure of so many ``years`` from the start of a year."""
        if not self.sigma:
            return Discrete.certain(years)
        nodes = round(_EXPOSURE_NODES * math.sqrt(max(self.resolution, _LEAST_RESOLUTION)))
        return _exposure(round(years, 10), self.sigma, nodes)  # rounded, so that equal spans meet in the cache

    def rough_exposure(self, years: float) -> Discrete:
        """Return a few values with the mean and variance of ``exposure``: enough to decide where states go."""
        if not self.sigma:
            return Discrete.certain(years)
        sigma = math.sqrt(math.log1p(math.expm1(self.sigma**2) / max(years, 1)))
        mean_factor = Discrete.lognormal(sigma, *hermegauss(_ROUGH_NODES))
        return Discrete(years * mean_factor.values, mean_factor.probabilities)


@lru_cache(maxsize=_CACHED_EXPOSURES)
def _exposure(years: float, sigma: float, nodes: int) -> Discrete:
    whole = math.floor(years + _SLACK)
    for count in range(whole):  # filling the cache in order keeps the recursion shallow
        _whole_years(count, sigma, nodes)
    exposure = _whole_years(whole, sigma, nodes)
    return _add_year(exposure, years - whole, sigma, nodes) if years - whole > _SLACK else exposure


@lru_cache(maxsize=_CACHED_EXPOSURES)
def _whole_years(years: int, sigma: float, nodes: int) -> Discrete:
    if not years:
        return Discrete.certain(0.0)
    return _add_year(_whole_years(years - 1, sigma, nodes), 1.0, sigma, nodes)


def _add_year(before: Discrete, share: float, sigma: float, nodes: int) -> Discrete:
    """Add a share of one more year, and spread the sums over new nodes in a way that keeps the mean."""
    # The sums must be denser than the nodes. The first year has nothing to be added to, so it needs more values.
    count = nodes // 3 if len(before.values) > 1 else 16 * nodes
    # The tails that are cut off hold about 1e-12. The upper reaches further, as a lognormal's mean comes from there.
    scores = np.linspace(-7, 8 + sigma, count)
    year = Discrete.lognormal(sigma, scores, np.exp(-(scores**2) / 2))
    weights = np.outer(before.probabilities, year.probabilities).ravel()
    sums = np.add.outer(before.values, share * year.values).ravel()[weights > _NEGLIGIBLE]
    weights = weights[weights > _NEGLIGIBLE]

    values = np.geomspace(sums.min(), sums.max() * (1 + _SLACK), nodes)
    below = np.clip(np.searchsorted(values, sums, side="right") - 1, 0, nodes - 2)
    share_above = np.clip((sums - values[below]) / np.diff(values)[below], 0, 1)
    to_node_below = np.bincount(below, weights * (1 - share_above), nodes)
    to_node_above = np.bincount(below + 1, weights * share_above, nodes)
    return Discrete(values, (to_node_below + to_node_above).astype(float))
