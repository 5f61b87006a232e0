"""Long-term distributions of stress ranges. The order of the cycles plays no part.

Each works in its own unit of stress, which ``unit`` gives in MPa, so that a factor on the stress is one number.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, model_validator
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.schema import Accepts
from bayesmaint.core.spec import NonNegative, Number, Positive, Spec, by_tag, one_form
from bayesmaint.deterioration.fatigue.histogram_file import read_histogram
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.products import gauss
from bayesmaint.probability.quantities import PositiveQuantity

MAX_BINS = 2000  # under some laws, each adds a term to every growth rate

WeibullShape = Annotated[Number, Field(ge=0.2, le=1000)]

_LOG_EXCEEDANCE = np.linspace(-10, 5.5, 2**16)
"""The knots of the table of a Weibull moment, in ln (range / scale)^shape. Nearly all ranges lie above the first, and
none above the last. They are so close that the nearest one will do."""

_LARGEST_EXCEEDANCE = 700  # of (range / scale)^shape; e^-700 is about the least that a float holds


class Spectrum(Spec):
    """How often each stress range comes."""

    @property
    @abstractmethod
    def unit(self) -> float | Distribution:
        """The stress (MPa) that a range of 1 stands for."""

    @abstractmethod
    def moment(self, m: ArrayLike, log_lowest: ArrayLike = -np.inf) -> Floats:
        """Return the mean of ``range^m``, in which ranges below ``exp(log_lowest)`` count as 0."""

    @abstractmethod
    def above(self, lowest: Floats) -> tuple[Floats, Floats]:
        """Return ranges and their shares, on a new last axis, that integrate a function which is 0 below ``lowest``."""

    def quick_moment(self, m: Floats, log_lowest: Floats) -> Floats:
        """Return ``moment`` to four digits or so, with no bias, by whatever is fastest."""
        return self.moment(m, log_lowest)

    def equivalent(self, m: ArrayLike) -> Floats:
        """Return the constant range that does as much under one slope ``m`` with no threshold."""
        return np.asarray(self.moment(m) ** (1 / np.asarray(m)))


class WeibullSpectrum(Spectrum):
    """Stress ranges with a Weibull distribution, as from waves over many years.

    Parameters
    ----------
    shape
        About 0.7 to 1.1 at sea. Rayleigh ranges have 2.
    scale
        In MPa. It may be uncertain.
    largest, cycles
        In place of the scale: the range (MPa) that is passed once in so many cycles.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> round(bm.WeibullSpectrum(shape=1, largest=200, cycles=1e8).unit, 2)
    10.86
    """

    kind: Literal["weibull"] = "weibull"
    shape: WeibullShape = Field(description="About 0.7 to 1.1 at sea.")
    scale: PositiveQuantity | None = Field(None, description="Of the stress ranges (MPa).")
    largest: Positive | None = Field(None, description="In place of the scale: the range passed once in cycles (MPa).")
    cycles: Annotated[Number, Field(ge=10)] | None = Field(None, description="In which the largest is passed once.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        one_form(self, ("scale",), ("largest", "cycles"))
        return self

    @property
    def unit(self) -> float | Distribution:
        """The scale (MPa), however it was given."""
        if self.scale:
            return self.scale
        assert self.largest is not None
        assert self.cycles is not None
        return float(self.largest / math.log(self.cycles) ** (1 / self.shape))

    def moment(self, m: ArrayLike, log_lowest: ArrayLike = -np.inf) -> Floats:
        # With x = (range / scale)^shape, which is exponential, this is an upper incomplete gamma function.
        order = 1 + np.divide(m, self.shape)
        if np.max(log_lowest, initial=-np.inf) * self.shape < -40:  # every range counts
            return np.asarray(special.gamma(order) + np.zeros(np.shape(log_lowest)))
        edge = np.exp(np.minimum(np.multiply(self.shape, log_lowest), _LARGEST_EXCEEDANCE))
        return np.asarray(special.gamma(order) * special.gammaincc(order, edge))

    def quick_moment(self, m: Floats, log_lowest: Floats) -> Floats:
        if m.ndim:  # a table serves one m
            return self.moment(m, log_lowest)
        step = float(_LOG_EXCEEDANCE[1] - _LOG_EXCEEDANCE[0])
        place = log_lowest * (self.shape / step)
        place += 0.5 - float(_LOG_EXCEEDANCE[0]) / step  # the half rounds to the nearest knot
        return _weibull_table(float(m) / self.shape).take(place.astype(np.intp), mode="clip")

    def above(self, lowest: Floats) -> tuple[Floats, Floats]:
        # Beyond the lowest range, x = (range / scale)^shape is exponential again. A Gauss rule is laid over t, where
        # x exceeds its lowest by (reach × t^1.5)². That crowds the nodes at the threshold, where the rate has a corner.
        nodes, weights = gauss(32)
        reach = math.sqrt(20 + 10 / self.shape)  # the ranges beyond add nothing, even raised to a power
        roots = reach * nodes**1.5
        x = np.minimum(lowest[..., None], _LARGEST_EXCEEDANCE ** (1 / self.shape)) ** self.shape + roots**2
        dx = 3 * roots * reach * np.sqrt(nodes) * weights
        return x ** (1 / self.shape), np.exp(-x) * dx


@lru_cache(maxsize=16)
def _weibull_table(power: float) -> Floats:
    """Return the moment with m = power × shape at each knot. It is interpolated from fewer, and the last is 0."""
    coarse = np.linspace(_LOG_EXCEEDANCE[0], _LOG_EXCEEDANCE[-1], 2**12)
    logs = np.interp(_LOG_EXCEEDANCE, coarse, np.log(special.gammaincc(1 + power, np.exp(coarse))))
    return np.asarray(math.gamma(1 + power) * np.exp(np.append(logs[:-1], -np.inf)))


class Histogram(Spectrum):
    """Counted stress ranges, as from ``bayesmaint spectrum``.

    Parameters
    ----------
    ranges
        In MPa, in any order.
    counts
        Of each range. Only their proportions matter, as ``cycles_per_year`` gives the total.
    file
        In place of both: a CSV file or a workbook, with columns headed "range" and "count". It is read at once.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> round(float(bm.Histogram(ranges=[10, 20], counts=[3, 1]).equivalent(3)), 2)
    14.01
    """

    kind: Literal["histogram"] = "histogram"
    ranges: tuple[NonNegative, ...] = Field(max_length=MAX_BINS, description="The stress ranges (MPa).")
    counts: tuple[NonNegative, ...] = Field(description="How often each comes. Only the proportions matter.")

    @model_validator(mode="before")
    @classmethod
    def _from_table(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or "file" not in data:
            return data
        if data.keys() & {"ranges", "counts"}:
            raise ValueError("give a file, or else ranges and counts, not both.")
        return {key: value for key, value in data.items() if key != "file"} | read_histogram(data["file"])

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.ranges) != len(self.counts):
            raise ValueError(
                f"ranges and counts need the same length, but have {len(self.ranges)} and {len(self.counts)}."
            )
        if not any(size and count for size, count in zip(self.ranges, self.counts, strict=True)):
            raise ValueError("at least one range above 0 needs a count above 0.")
        return self

    @property
    def unit(self) -> float:
        """1, as the ranges are in MPa."""
        return 1.0

    @property
    def bins(self) -> tuple[Floats, Floats]:
        """The ranges above 0 that occur, rising, and the share of all cycles that each has."""
        ranges, shares = self._bins
        return np.array(ranges), np.array(shares)

    @cached_property
    def _bins(self) -> tuple[tuple[float, ...], tuple[float, ...]]:  # no arrays: models are compared by their values
        total = math.fsum(self.counts)
        pairs = sorted(pair for pair in zip(self.ranges, self.counts, strict=True) if all(pair))
        return tuple(size for size, _ in pairs), tuple(count / total for _, count in pairs)

    def moment(self, m: ArrayLike, log_lowest: ArrayLike = -np.inf) -> Floats:
        ranges, shares = self.bins
        log_ranges = np.log(ranges)
        if np.ndim(m):  # each crack has its own m, so the sum runs over the bins
            terms = zip(log_ranges, shares, strict=True)
            return np.asarray(sum(share * np.exp(log * np.asarray(m)) * (log >= log_lowest) for log, share in terms))
        from_each_bin_up = np.cumsum((shares * np.power(ranges, m))[::-1])[::-1]
        return np.asarray(np.append(from_each_bin_up, 0.0)[np.searchsorted(log_ranges, log_lowest)])

    def above(self, lowest: Floats) -> tuple[Floats, Floats]:
        return self.bins


CONSTANT = Histogram(ranges=(1.0,), counts=(1.0,))
"""Constant amplitude."""

_KINDS: dict[str, type[Spectrum]] = {"weibull": WeibullSpectrum, "histogram": Histogram}
_named: Callable[[Any], Spectrum] = by_tag("kind", _KINDS)
AnySpectrum = Annotated[Spectrum, PlainValidator(_named), Accepts(_KINDS.values)]
