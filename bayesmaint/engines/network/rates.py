"""The distribution of the growth rate ``k = C (B Δσ)^m N``, and its classes.

The log of the rate is a sum of independent terms. Each is laid on one fine, even mesh, and they are convolved there.
The mesh points are then lumped into about a hundred classes.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.fatigue.mechanics import STRESS_TERMS
from bayesmaint.engines.network.scope import random_terms
from bayesmaint.probability.distributions import Distribution, median, to_normal
from bayesmaint.study.crack_study import Study

_LOWEST_SCORE, _HIGHEST_SCORE = -7.0, 8.5
"""The mesh reaches further on the fast side, where the failures are."""
_STANDSTILL = -10.0
"""A log rate this far below the median grows nothing to speak of."""
_POINTS_A_DEVIATION, _MOST_POINTS = 200, 20_000
"""Of the mesh. Even the narrowest class then holds several, and a convolution stays quick."""
_MASS_SHARE, _TAIL_SHARE = 0.1, 1e-4
"""How much plain probability, and the far fast tail, count beside the failures in making classes narrow."""
_KEPT_SCORES = (-4.5, 7.0)
"""The range of the nodes for the part of the rate that repairs keep."""
_NARROWEST_GAP, _WIDEST_GAP = 0.15, 0.8
"""Between those nodes. The first bounds their number, and the second still integrates a normal density well."""
_GAP_PER_BLUR = 1.2
"""Even scores integrate a smooth function almost exactly, once they are about as close as the other terms blur it."""
_EMPTY_TAIL = 1e-16
"""A tail of less probability is lost in rounding, so it gets no classes of its own."""


def between_scores(edges: Floats) -> Floats:
    """Return the normal probability between rising scores on the last axis, exact in both tails."""
    below, above = special.ndtr(edges), special.ndtr(-edges)
    return np.asarray(np.where(edges[..., :-1] > 0, -np.diff(above), np.diff(below)))


@dataclass(frozen=True)
class _LogRateTerm:
    """One quantity's part in the log of the rate, measured from its median."""

    distribution: Distribution
    power: float | None
    """The rate goes as the quantity to this power. None for ``log10_c``, which is a logarithm already."""

    def at_score(self, score: float) -> float:
        value = float(self.distribution.from_normal(score))
        centre = median(self.distribution)
        if self.power is None:
            return math.log(10) * (value - centre)
        return max(self.power * math.log(max(value / centre, 1e-300)), _STANDSTILL)

    def score_of(self, terms: Floats) -> Floats:
        centre = median(self.distribution)
        if self.power is None:
            return self.distribution.z(centre + terms / math.log(10))
        return self.distribution.z(centre * np.exp(terms / self.power))


class RateMesh:
    """The rates ``values[mesh point]``, in growth integral a year, with the probability ``mass`` of each."""

    def __init__(self, study: Study, resolution: float) -> None:
        quantities = study.quantities()
        m = study.crack.growth_law.exponent
        powers = {"cycles_per_year": 1.0, **dict.fromkeys(STRESS_TERMS, m)}
        self._terms = {
            name: _LogRateTerm(value, powers.get(name))
            for name, value in quantities.items()
            if name in random_terms(study) and isinstance(value, Distribution)
        }
        self._resolution = resolution
        span = sum(term.at_score(_HIGHEST_SCORE) - term.at_score(_LOWEST_SCORE) for term in self._terms.values())
        wanted_step = self._spread(self._terms) / (_POINTS_A_DEVIATION * max(resolution, 1))
        self._step = max(wanted_step, span / _MOST_POINTS) or 1.0  # any step serves a rate that is certain
        first, self.mass = self._sum(self._terms)

        closed_form = study.deterioration.closed_form
        assert closed_form is not None
        at_medians = float(closed_form.histories({name: median(value) for name, value in quantities.items()}).rate)
        # A load of mean 1, raised to the power m, has this mean. It moves here, so that the yearly factors have 1.
        mean_load = (1 + study.load.yearly_cov**2) ** (m * (m - 1) / 2)
        self.values = at_medians * mean_load * np.exp((first + np.arange(len(self.mass))) * self._step)

    def _spread(self, names: Collection[str]) -> float:
        """Return about the standard deviation of a sum of terms."""
        return math.hypot(*(self._terms[name].at_score(1.0) for name in names))

    def _sum(self, names: Collection[str]) -> tuple[int, Floats]:
        """Return the first mesh point of a sum of terms, and the probability of each point from there."""
        first = 0
        mass = np.ones(1)
        for name in sorted(names):
            term = self._terms[name]
            low = round(term.at_score(_LOWEST_SCORE) / self._step)
            high = round(term.at_score(_HIGHEST_SCORE) / self._step)
            edges = term.score_of((np.arange(low, high) + 0.5) * self._step)
            mass = np.convolve(mass, between_scores(np.r_[-np.inf, edges, np.inf]))
            first += low
        return first, mass

    def classes(self, importance: Floats, count: float) -> Ints:
        """Return each mesh point's class, of about ``count``. Classes are narrow where mass or ``importance`` is."""
        nearer_tail = np.minimum(np.cumsum(self.mass), np.cumsum(self.mass[::-1])[::-1])
        fast = (self.values >= self.values[self.mass.argmax()]) & (nearer_tail > _EMPTY_TAIL)
        weight = _MASS_SHARE * self.mass + importance + np.where(fast, _TAIL_SHARE * self.mass.max(), 0.0)
        # A midpoint rule errs by width² × weight, which is least when widths go as one over the weight's cube root.
        density = np.cbrt(weight)
        position = (np.cumsum(density) - density / 2) / density.sum()
        return np.unique((position * max(count, 2)).astype(np.intp), return_inverse=True)[1]

    def means(self, classes: Ints) -> Floats:
        """Return the mean rate of each class."""
        weights = self.mass + 1e-300
        return np.bincount(classes, weights * self.values) / np.bincount(classes, weights)

    def joint(self, part: Collection[str], classes: Ints) -> Floats:
        """Return the probabilities ``[value of the part, class]``, for some of the terms, but not all of them."""
        count = int(classes.max()) + 1
        if not part:
            return np.bincount(classes, self.mass, count).astype(float)[None]
        rest = [name for name in self._terms if name not in part]
        _, part_mass = self._sum(part)
        _, rest_mass = self._sum(rest)
        gap = float(np.clip(_GAP_PER_BLUR * self._spread(rest) / self._spread(part), _NARROWEST_GAP, _WIDEST_GAP))
        scores = np.arange(*_KEPT_SCORES, gap / self._resolution**0.5)
        edge_scores = to_normal(np.cumsum(part_mass)[:-1], np.cumsum(part_mass[::-1])[::-1][1:])
        mesh_places = np.interp(scores, np.maximum.accumulate(edge_scores), np.arange(len(edge_scores)) + 0.5)
        given_part = np.zeros((len(scores), count))
        for row, place in enumerate(mesh_places):
            shifted = np.convolve(rest_mass, [1 - place % 1, place % 1])  # a score lies between two mesh points
            given_part[row] = np.bincount(classes[int(place) : int(place) + len(shifted)], shifted, count)
        weights = np.exp(-(scores**2) / 2)
        return np.asarray(given_part * (weights / weights.sum())[:, None])
