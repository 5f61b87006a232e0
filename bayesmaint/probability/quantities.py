"""A model's quantities, each a number or a distribution: the types of their fields, and how they are validated."""

import numbers
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from bayesmaint.core.schema import Accepts
from bayesmaint.core.spec import by_tag
from bayesmaint.probability.distributions import DISTRIBUTIONS, Distribution, ScipyDistribution, median

BORN = "born"
"""Among the values of the quantities: the time at which the detail was made or last renewed (years of service)."""

_named: Callable[[Any], Distribution] = by_tag("dist", DISTRIBUTIONS)


def as_quantity(value: Any) -> float | Distribution:
    """Validate a number, a distribution, its table of keys, or a frozen scipy distribution."""
    if isinstance(value, Distribution):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if value <= -1e300 or not value < 1e300:
            raise ValueError(f"should be a finite number, but is {value}.")
        return float(value)
    if hasattr(value, "cdf") and (hasattr(value, "ppf") or hasattr(value, "icdf")):
        return _from_scipy(value)
    if not isinstance(value, dict):
        raise ValueError(
            'should be a number (without quotes or units) or a distribution such as { dist = "normal", mean = 1, '
            f"sd = 0.1 }}, but is {repr(value)[:60]}."
        )
    return _from_keys(value)


def _from_scipy(frozen: Any) -> Distribution:
    wrapped = ScipyDistribution(frozen=frozen)
    if callable(frozen) or wrapped.from_normal(0.0).shape or not np.isfinite(wrapped.from_normal(0.0)):
        raise ValueError("a scipy distribution must be frozen, with one valid value for each parameter.")
    return wrapped


def _from_keys(keys: dict[str, Any]) -> float | Distribution:
    for spread in ("sd", "cov"):
        if keys.get(spread) == 0 and keys[spread] is not False:  # no spread, as at the end of a sensitivity study
            _named(keys | {spread: 0.1})  # the other keys must still be right
            return float(keys["mean"] if "mean" in keys else keys["median"])
    return _named(keys)


def as_positive_quantity(value: Any) -> float | Distribution:
    """Validate a quantity whose median must be above zero."""
    quantity = as_quantity(value)
    if median(quantity) <= 0:
        raise ValueError(f"should be above 0, but is {median(quantity):g}.")
    return quantity


def _as_non_negative_quantity(value: Any) -> float | Distribution:
    return 0.0 if as_quantity(value) == 0 else as_positive_quantity(value)


_NUMBER_OR_DISTRIBUTION = Accepts(lambda: [float, *DISTRIBUTIONS.values()])
Quantity = Annotated[float | Distribution, PlainValidator(as_quantity), _NUMBER_OR_DISTRIBUTION]
PositiveQuantity = Annotated[float | Distribution, PlainValidator(as_positive_quantity), _NUMBER_OR_DISTRIBUTION]
NonNegativeQuantity = Annotated[
    float | Distribution, PlainValidator(_as_non_negative_quantity), _NUMBER_OR_DISTRIBUTION
]
