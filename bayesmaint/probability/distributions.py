"""Distributions, given as engineers give them.

Each maps a standard normal *score* to a value and back. Working in scores keeps both tails accurate.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.spec import Number, Positive, Spec, one_form

_KNOTS, _TABLE_REACH = 8192, 9
"""Of the table of a gamma quantile's logarithm, from a score of −9 to 9. It is then right to about 1e-7."""
_MEAN = "The mean, in the quantity's unit."


def to_normal(below: ArrayLike, above: ArrayLike) -> Floats:
    """Return the normal score with these tail probabilities, taken from the smaller and so more exact one."""
    tail = special.ndtri(np.minimum(below, above))
    return np.asarray(np.where(np.less(below, above), tail, -tail))


class Distribution(Spec):
    """An uncertain quantity, in that quantity's units."""

    @abstractmethod
    def from_normal(self, z: ArrayLike) -> Floats:
        """Return the value whose cumulative probability is Φ(score)."""

    @abstractmethod
    def z(self, value: ArrayLike) -> Floats:
        """Return Φ⁻¹ of the cumulative probability of ``value``."""


class _ByMoments(Distribution):
    sd: Positive | None = Field(None, description="The standard deviation, in the quantity's unit.")
    cov: Positive | None = Field(None, description="The coefficient of variation: sd over mean.")

    def _sd(self, mean: float) -> float:
        return self.sd or abs(mean) * (self.cov or 0.0)


class Normal(_ByMoments):
    """Normal, by ``mean`` with ``sd`` or ``cov`` (sd over mean).

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.Normal(mean=1, cov=0.15).location_scale
    (1.0, 0.15)
    """

    dist: Literal["normal"] = "normal"
    mean: Number = Field(description=_MEAN)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        one_form(self, ("sd",), ("cov",))
        if self._sd(self.mean) == 0:
            raise ValueError("a cov needs a mean other than 0. Give sd instead.")
        return self

    @property
    def location_scale(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        return self.mean, self._sd(self.mean)

    def from_normal(self, z: ArrayLike) -> Floats:
        return np.asarray(self.mean + self._sd(self.mean) * np.asarray(z, float))

    def z(self, value: ArrayLike) -> Floats:
        return np.asarray((np.asarray(value, float) - self.mean) / self._sd(self.mean))


class Lognormal(_ByMoments):
    """Lognormal, by the quantity's own ``mean`` with ``sd`` or ``cov``, or its ``median`` with ``cov``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> print(bm.Lognormal(mean=0.15, cov=0.66).from_normal(0).round(4))  # the median
    0.1252
    """

    dist: Literal["lognormal"] = "lognormal"
    mean: Positive | None = Field(None, description=_MEAN)
    median: Positive | None = Field(None, description="The median, in the quantity's unit.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        one_form(self, ("mean", "sd"), ("mean", "cov"), ("median", "cov"))
        return self

    @property
    def location_scale(self) -> tuple[float, float]:
        """The mean and the standard deviation of the natural logarithm."""
        centre = self.mean or self.median or 1.0
        variance = math.log1p((self._sd(centre) / centre) ** 2)
        return math.log(centre) - (variance / 2 if self.mean else 0), math.sqrt(variance)

    def from_normal(self, z: ArrayLike) -> Floats:
        location, scale = self.location_scale
        return np.asarray(np.exp(location + scale * np.asarray(z, float)))

    def z(self, value: ArrayLike) -> Floats:
        location, scale = self.location_scale
        with np.errstate(divide="ignore"):
            return np.asarray((np.log(np.maximum(value, 0.0)) - location) / scale)


def _weibull_from_normal(z: ArrayLike, shape: float, scale: float) -> Floats:
    return np.asarray(scale * (-special.log_ndtr(-np.asarray(z, float))) ** (1 / shape))


def _weibull_to_normal(value: ArrayLike, shape: float, scale: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(-special.ndtri_exp(-((np.maximum(value, 0.0) / scale) ** shape)))


class Exponential(Distribution):
    """Exponential, by its ``mean``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> print(bm.Exponential(mean=1).from_normal(0).round(4))  # the median, ln 2
    0.6931
    """

    dist: Literal["exponential"] = "exponential"
    mean: Positive = Field(description=_MEAN)

    def from_normal(self, z: ArrayLike) -> Floats:
        return _weibull_from_normal(z, 1.0, self.mean)

    def z(self, value: ArrayLike) -> Floats:
        return _weibull_to_normal(value, 1.0, self.mean)


class _ByShape(_ByMoments):
    mean: Positive | None = Field(None, description=_MEAN)
    shape: Positive | None = Field(None, description="The shape parameter, which has no unit.")
    scale: Positive | None = Field(None, description="The scale parameter, in the quantity's unit.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        one_form(self, ("mean", "sd"), ("mean", "cov"), ("shape", "scale"))
        return self

    @abstractmethod
    def _fit(self, mean: float, cov: float) -> tuple[float, float]: ...

    @cached_property
    def shape_scale(self) -> tuple[float, float]:
        """The shape and the scale, however the distribution was given."""
        if self.mean is None:
            return self.shape or 1.0, self.scale or 1.0
        return self._fit(self.mean, self._sd(self.mean) / self.mean)


class Weibull(_ByShape):
    """Weibull, by ``mean`` with ``sd`` or ``cov``, or by ``shape`` and ``scale``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> [round(each, 3) for each in bm.Weibull(mean=2, cov=1).shape_scale]
    [1.0, 2.0]
    """

    dist: Literal["weibull"] = "weibull"

    def _fit(self, mean: float, cov: float) -> tuple[float, float]:
        from scipy.optimize import brentq

        def excess(inverse_shape: float) -> float:
            return math.lgamma(1 + 2 * inverse_shape) - 2 * math.lgamma(1 + inverse_shape) - math.log1p(cov**2)

        inverse_shape = brentq(excess, 0, 1 + 2 * math.log1p(cov**2), xtol=1e-15)
        return 1 / inverse_shape, mean / math.gamma(1 + inverse_shape)

    def from_normal(self, z: ArrayLike) -> Floats:
        return _weibull_from_normal(z, *self.shape_scale)

    def z(self, value: ArrayLike) -> Floats:
        return _weibull_to_normal(value, *self.shape_scale)


class Gamma(_ByShape):
    """Gamma, by ``mean`` with ``sd`` or ``cov``, or by ``shape`` and ``scale``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.Gamma(mean=2, cov=0.5).shape_scale
    (4.0, 0.5)
    """

    dist: Literal["gamma"] = "gamma"

    def _fit(self, mean: float, cov: float) -> tuple[float, float]:
        return cov**-2, mean * cov**2

    def from_normal(self, z: ArrayLike) -> Floats:
        shape, scale = self.shape_scale
        scores = np.asarray(z, float)
        if scores.size > 2 * _KNOTS and np.abs(scores).max() <= _TABLE_REACH:
            return self._from_table(scores)
        tail = np.asarray(special.ndtr(-np.abs(scores)))
        low = scores < 0
        values = np.empty_like(scores)
        values[low] = special.gammaincinv(shape, tail[low])
        values[~low] = special.gammainccinv(shape, tail[~low])
        return np.asarray(scale * values)

    def _from_table(self, scores: Floats) -> Floats:
        """Interpolate, for many scores. The exact inverse is slow, and its logarithm is smooth."""
        logs = np.log(self.from_normal(np.linspace(-_TABLE_REACH, _TABLE_REACH, _KNOTS + 1)) + 1e-300)
        place = (scores + _TABLE_REACH) * (_KNOTS / (2 * _TABLE_REACH))
        knot = np.minimum(place.astype(np.intp), _KNOTS - 1)
        return np.asarray(np.exp(logs[knot] + (place - knot) * np.diff(logs)[knot]))

    def z(self, value: ArrayLike) -> Floats:
        shape, scale = self.shape_scale
        reduced = np.maximum(value, 0.0) / scale
        return to_normal(special.gammainc(shape, reduced), special.gammaincc(shape, reduced))


class Uniform(_ByMoments):
    """Uniform, by ``low`` and ``high``, or by ``mean`` with ``sd`` or ``cov``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> print(bm.Uniform(low=2, high=6).from_normal(0))  # the median
    4.0
    """

    dist: Literal["uniform"] = "uniform"
    mean: Number | None = Field(None, description=_MEAN)
    low: Number | None = Field(None, description="The lowest value, in the quantity's unit.")
    high: Number | None = Field(None, description="The highest value, in the quantity's unit.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        one_form(self, ("low", "high"), ("mean", "sd"), ("mean", "cov"))
        if self.bounds[0] >= self.bounds[1]:
            raise ValueError("low must be below high.")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        if self.mean is None:
            return self.low or 0.0, self.high or 0.0
        reach = math.sqrt(3) * self._sd(self.mean)
        return self.mean - reach, self.mean + reach

    def from_normal(self, z: ArrayLike) -> Floats:
        low, high = self.bounds
        return np.asarray(low + (high - low) * special.ndtr(z))

    def z(self, value: ArrayLike) -> Floats:
        low, high = self.bounds
        inside = np.clip(np.asarray(value, float), low, high)
        return to_normal((inside - low) / (high - low), (high - inside) / (high - low))


class ScipyDistribution(Distribution):
    """Any frozen scipy distribution. It cannot be written to a model file."""

    frozen: Any

    def _call(self, classic: str, modern: str, argument: ArrayLike) -> Floats:
        return np.asarray((getattr(self.frozen, classic, None) or getattr(self.frozen, modern))(argument), float)

    def from_normal(self, z: ArrayLike) -> Floats:
        tail = special.ndtr(-np.abs(z))
        upper = self._call("isf", "iccdf", tail)
        if not np.isfinite(upper).all():  # some distributions compute isf(q) as ppf(1 - q)
            upper = self._call("isf", "iccdf", np.maximum(tail, 1e-15))
        return np.where(np.less(z, 0), self._call("ppf", "icdf", tail), upper)

    def z(self, value: ArrayLike) -> Floats:
        return to_normal(self._call("cdf", "cdf", value), self._call("sf", "ccdf", value))

    def to_dict(self) -> Any:
        """Return the scipy object itself, as it has no form in a file."""
        return self.frozen


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "exponential": Exponential,
    "weibull": Weibull,
    "gamma": Gamma,
    "uniform": Uniform,
}


def median(quantity: float | Distribution) -> float:
    """Return a quantity's median, in its own units."""
    return float(quantity.from_normal(0.0)) if isinstance(quantity, Distribution) else quantity
