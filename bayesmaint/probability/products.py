"""Products of independent random factors, as one distribution of their logarithm.

Everything that only scales time (C, the stress factor, the cycle rate) thus becomes a single coordinate.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.distributions import Distribution, Lognormal, Normal, ScipyDistribution, to_normal

REACH = 8.0
"""Normal scores beyond this are left out: 6e-16 of the probability on each side."""

_MOST_JUMPS = 120
"""Of one distribution. Each becomes the edge of a panel, and the rest lie far in the tails."""
_SMOOTH_CURVATURE = 0.05
"""A second difference of the log of the quantile's slope, over steps of 0.05 in score, above which it has a kink."""
_DEEPEST_LOG = 25
"""A factor that is e^25 below its median is as good as 0, and its logarithm may be minus infinity beyond."""
_TOTALS, _TOTALS_A_LEVEL = 64, 32
"""At which a convolution is worked out."""
_HALVINGS = 5
"""Of the steps between those, by cubic interpolation, so that linear interpolation is exact enough afterwards."""


class ScoreTransform(Protocol):
    """A distribution, as a map between normal scores and values."""

    def from_normal(self, z: ArrayLike) -> Floats: ...

    def z(self, value: ArrayLike) -> Floats: ...


@cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """Return Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def density(z: Floats) -> Floats:
    """Return the standard normal density."""
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def is_ragged(distribution: Distribution) -> bool:
    """Return whether the density has atoms, gaps, steps or deep valleys, which ``LogSum`` would smear."""
    if not isinstance(distribution, ScipyDistribution):
        return False
    rises = np.diff(distribution.from_normal(np.linspace(-4, 4, 161)))
    if not (rises > 0).all():
        return True
    return bool(np.abs(np.diff(np.log(rises), 2)).max() > _SMOOTH_CURVATURE)


def jump_scores(distribution: Distribution) -> tuple[float, ...]:
    """Return the scores at which the value jumps, between atoms or over a gap. Of many, the likeliest."""
    if not is_ragged(distribution):
        return ()
    values = distribution.from_normal(np.linspace(-REACH, REACH, 4097))
    rises = np.diff(values)
    # A jump is a rise far larger than the smaller of its two neighbours, and than rounding.
    beside = np.minimum(np.append(rises[1:], np.inf), np.insert(rises[:-1], 0, np.inf))
    sudden = rises > 4 * beside + 1e-9 * np.abs(values[1:])
    scores = distribution.z((values[:-1] + rises / 2)[sudden])
    return tuple(sorted(scores[np.abs(scores) < REACH].tolist(), key=abs)[:_MOST_JUMPS])


@dataclass(frozen=True)
class LogFactor:
    """``power × ln(x)``, and minus infinity where x ≤ 0. With ``is_log10``, the distribution is that of log10(x)."""

    distribution: Distribution
    power: float = 1.0
    is_log10: bool = False

    def from_normal(self, z: ArrayLike) -> Floats:
        value = self.distribution.from_normal(z)
        if self.is_log10:
            return value * math.log(10)
        with np.errstate(divide="ignore"):
            return np.asarray(self.power * np.log(np.maximum(value, 0.0)))

    def z(self, value: ArrayLike) -> Floats:
        if self.is_log10:
            return self.distribution.z(np.divide(value, math.log(10)))
        return self.distribution.z(np.exp(np.minimum(np.divide(value, self.power), 300)))


class LogSum:
    """The sum of two independent log factors, by numerical convolution that is accurate in both tails.

    The sum's score is tabulated at the totals that the two give when both have the same score, which span its range.
    """

    def __init__(self, first: ScoreTransform, second: ScoreTransform, level: int) -> None:
        def total_at(common_scores: Floats) -> Floats:
            return first.from_normal(common_scores) + second.from_normal(common_scores)

        lowest = max(-REACH, *(float(part.z(part.from_normal(0.0) - _DEEPEST_LOG)) for part in (first, second)))
        common = np.linspace(lowest + 0.02, REACH, _TOTALS + _TOTALS_A_LEVEL * level)
        scores = _scores_of_sum(first, second, total_at(common), order=3 + level)
        for _ in range(_HALVINGS):
            common = _with_midpoints(common)
            scores = _with_midpoints(scores)
        self._values = np.maximum.accumulate(total_at(common))
        self._scores = np.maximum.accumulate(scores)

    def from_normal(self, z: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(z, float), self._scores, self._values))

    def z(self, value: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(value, float), self._values, self._scores, left=-np.inf, right=np.inf))


class Product(Distribution):
    """The product of independent positive ``factors``. A model file holds it as their list."""

    factors: tuple[Any, ...]

    def from_normal(self, z: ArrayLike) -> Floats:
        constant, law = _log_product(self.factors)
        return np.asarray(constant * np.exp(law.from_normal(z)))

    def z(self, value: ArrayLike) -> Floats:
        constant, law = _log_product(self.factors)
        with np.errstate(divide="ignore"):
            return law.z(np.log(np.maximum(value, 0.0) / constant))

    def to_dict(self) -> Any:
        """Return the list of the factors."""
        return [factor.to_dict() if isinstance(factor, Distribution) else factor for factor in self.factors]


def _merged(factors: tuple[float | Distribution, ...]) -> tuple[float, list[Distribution]]:
    """Return the product of the numbers, and the distributions, with all the lognormal ones made one."""
    constant = math.prod(factor for factor in factors if not isinstance(factor, Distribution))
    rest = [factor for factor in factors if isinstance(factor, Distribution) and not isinstance(factor, Lognormal)]
    lognormals = [factor.location_scale for factor in factors if isinstance(factor, Lognormal)]
    if not lognormals:
        return float(constant), rest
    locations, scales = zip(*lognormals, strict=True)
    variance = sum(scale**2 for scale in scales)
    mean = constant * math.exp(sum(locations) + variance / 2)
    rounded_mean = float(f"{mean:.14g}")  # so that factors of mean 1 have a product of mean 1
    return 1.0, [Lognormal(mean=rounded_mean, cov=math.sqrt(math.expm1(variance))), *rest]


@lru_cache(maxsize=64)
def _log_product(factors: tuple[float | Distribution, ...]) -> tuple[float, ScoreTransform]:
    constant, rest = _merged(factors)
    laws: list[ScoreTransform] = [LogFactor(factor) for factor in rest]
    return constant, reduce(lambda first, second: LogSum(first, second, 2), laws)


def multiplied(*factors: float | Distribution) -> float | Distribution:
    """Return the product of independent positive quantities, in its plainest form."""
    parts = tuple(part for each in factors for part in (each.factors if isinstance(each, Product) else [each]))
    constant, rest = _merged(parts)
    if not rest:
        return constant
    if len(rest) == 1 and constant == 1:
        return parts[0] if len(parts) == 1 else rest[0]
    if len(rest) == 1 and isinstance(rest[0], Normal):
        return Normal(mean=constant * rest[0].mean, sd=constant * rest[0].location_scale[1])
    return Product(factors=parts)


def mean_and_cov(quantity: float | Distribution) -> tuple[float, float]:
    """Return a positive quantity's mean, and its standard deviation over that."""
    if not isinstance(quantity, Distribution):
        return quantity, 0.0
    scores = np.linspace(-REACH, REACH, 641)
    values = quantity.from_normal(scores)
    weights = density(scores) / density(scores).sum()
    mean = float(values @ weights)
    return mean, math.sqrt((values - mean) ** 2 @ weights) / mean


def _scores_of_sum(first: ScoreTransform, second: ScoreTransform, totals: Floats, order: int) -> Floats:
    """Return the normal score of each total, by integrating over the second factor's score with Gauss panels."""
    # Panels follow both factors, so that a narrow or a bounded one is resolved whichever it is.
    grid = np.linspace(-REACH - 1, REACH + 1, 15)
    following_first = np.clip(second.z(totals[:, None] - first.from_normal(grid)), grid[0], grid[-1])
    edges = np.sort(np.hstack([following_first, np.broadcast_to(grid, following_first.shape)]))
    nodes, weights = gauss(order)
    widths = np.diff(edges)[..., None]
    second_scores = edges[:, :-1, None] + widths * nodes  # [total, panel, node]
    mass = widths * weights * density(second_scores)
    first_scores = first.z(totals[:, None, None] - second.from_normal(second_scores))
    tail = special.ndtr(-np.abs(first_scores))
    below = (mass * np.where(first_scores < 0, tail, 1 - tail)).sum(axis=(1, 2))
    above = (mass * np.where(first_scores < 0, 1 - tail, tail)).sum(axis=(1, 2))
    return np.clip(to_normal(below / (below + above), above / (below + above)), -2 * REACH, 2 * REACH)


def _with_midpoints(values: Floats) -> Floats:
    """Add the midpoints of evenly spaced samples, by cubic interpolation."""
    # One more sample at each end, by cubic extrapolation.
    before = 4 * values[0] - 6 * values[1] + 4 * values[2] - values[3]
    after = 4 * values[-1] - 6 * values[-2] + 4 * values[-3] - values[-4]
    padded = np.concatenate([[before], values, [after]])
    finer = np.empty(2 * len(values) - 1)
    finer[::2] = values
    finer[1::2] = (9 * (padded[1:-2] + padded[2:-1]) - padded[:-3] - padded[3:]) / 16
    return finer
