"""Summaries of a posterior, and the settings of the run that draws it. Nothing here needs PyMC."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.results import number
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.products import REACH, density
from bayesmaint.study.base import BaseStudy

LEVELS = (0.5, 0.05, 0.95)
"""The probabilities below an interval's median, low end and high end."""
ESTIMATE_COLUMNS = ("mean", "sd", "5%", "median", "95%")
SCORES = "scores"
"""The name, in every PyMC model here, of the standard normal variables behind all that is uncertain."""

MAX_DRAWS = 200_000
"""In all chains together. Every draw is kept, so this bounds the memory and the time."""
_ATOM = 0.3
"""No node of a quadrature weighs so much, unless many histories truly share its value."""


@dataclass(frozen=True)
class Interval:
    """A median, and the ends of the central 90% interval."""

    median: float
    low: float
    high: float

    @staticmethod
    def of_weighted(values: Floats, weights: Floats) -> "Interval":
        """Summarise weighted draws."""
        return Interval(*map(float, np.quantile(values, LEVELS, weights=weights, method="inverted_cdf")))

    def scaled(self, factor: float) -> "Interval":
        """Return the interval in another unit."""
        return Interval(factor * self.median, factor * self.low, factor * self.high)

    def shifted(self, amount: float) -> "Interval":
        """Return the interval counted from another origin."""
        return Interval(amount + self.median, amount + self.low, amount + self.high)

    def words(self, unit: str) -> str:
        """Word the interval: "1.2 mm (90% interval 0.8 to 1.9)"."""
        text = _figure(self.median)
        if self.median < math.inf:
            text += f" {unit}"
        if _figure(self.low) != _figure(self.high):
            text += f" (90% interval {_figure(self.low)} to {_figure(self.high)})"
        return text


def _figure(value: float) -> str:
    return "unlimited" if value == math.inf else number(value, 3)


def node_quantiles(values: Floats, weights: Floats) -> Floats:
    """Return the quantiles at ``LEVELS``, between nodes that each stand at the middle of their own weight."""
    distinct, group = np.unique(values[weights > 0], return_inverse=True)
    mass = np.bincount(group, weights[weights > 0])
    if not np.isfinite(distinct[-1]) or mass.max() > _ATOM:  # such as cracks that never grow
        return np.asarray(distinct[np.searchsorted(np.cumsum(mass), LEVELS)])
    middles = np.clip(np.cumsum(mass) - mass / 2, 1e-15, 1 - 1e-15)
    return np.asarray(np.interp(special.ndtri(LEVELS), special.ndtri(middles), distinct))


@dataclass(frozen=True)
class Estimate(Interval):
    """An interval with the mean and the standard deviation."""

    mean: float
    sd: float

    @classmethod
    def of(cls, draws: Floats) -> Self:
        """Summarise equally weighted draws."""
        median, low, high = np.quantile(draws, LEVELS).tolist()
        return cls(median, low, high, float(draws.mean()), float(draws.std()))

    @classmethod
    def of_nodes(cls, values: Floats, weights: Floats) -> Self:
        """Summarise the nodes of a quadrature, whose weights sum to 1."""
        median, low, high = node_quantiles(values, weights).tolist()
        mean = float(values @ weights)
        return cls(median, low, high, mean, math.sqrt(float((values - mean) ** 2 @ weights)))

    @classmethod
    def of_prior(cls, distribution: Distribution) -> Self:
        """Summarise a distribution."""
        scores = np.linspace(-REACH, REACH, 2001)
        return cls.of_nodes(distribution.from_normal(scores), density(scores) / density(scores).sum())

    def cells(self) -> list[float]:
        """Return the values under ``ESTIMATE_COLUMNS``."""
        return [self.mean, self.sd, self.low, self.median, self.high]


def when(study: BaseStudy, time: float) -> str:
    """Word a time (years of service), with its date where the study has one. A calendar year stays as it is."""
    if study.cycles_a_year:
        return f"{time * study.cycles_a_year:,.0f} cycles"
    if study.in_service is None or time > study.service_life:
        return f"year {time:.5g}"
    return study.calendar.when(time)


@dataclass(frozen=True)
class Run:
    """The settings of a sampler. Those with which convergence could not be judged are refused."""

    draws: int
    """In each chain."""
    chains: int
    seed: int

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("chains", 2), ("seed", 0)):
            value = getattr(self, name)
            if not isinstance(value, numbers.Integral) or value < least:
                raise InputError(f"{name}: should be a whole number of {least} or more, but is {value!r}.")
        if self.draws * self.chains > MAX_DRAWS:
            raise LimitError(f"draws: at most {MAX_DRAWS:,} are allowed in all chains together.")


def draws_of(idata: Any, name: str, dtype: type | None = float) -> Floats:
    """Return a variable's posterior draws, with the chains one after another."""
    values = np.asarray(idata["posterior"][name].values, dtype)
    return values.reshape(-1, *values.shape[2:])


def every_nth(count: int, most: int) -> slice:
    """Return the slice that takes, evenly, at most ``most`` of ``count`` things."""
    return slice(None, None, max(math.ceil(count / most), 1))
