"""Numbers with names, on which a diagram's tables depend."""

import graphlib
import numbers
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks import formulas
from bayesmaint.networks.diagrams.attitude import TOTAL

if TYPE_CHECKING:
    from bayesmaint.probability.distributions import Distribution


@dataclass(frozen=True)
class NamedParameter:
    """A ``value``, or a formula in other parameters; with any range for sensitivity, and any distribution."""

    value: float | str
    low: float | None = None
    high: float | None = None
    distribution: "Distribution | None" = None


def _is_finite(value: Any) -> bool:
    return bool(abs(value) <= sys.float_info.max)  # an integer may be too large for a float


def _amount(value: Any, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_finite(value):
        raise InputError(f"{place} should be a finite number, but is {value!r:.60}.")
    return float(value)


def _is_distribution(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "from_normal") or hasattr(value, "cdf")


def _checked_range(low: Any, high: Any, place: str) -> tuple[float | None, float | None]:
    lowest, highest = (None if end is None else _amount(end, f"{place}: low or high") for end in (low, high))
    if lowest is not None and highest is not None and lowest >= highest:
        raise InputError(f"{place}: low must be below high, but they are {lowest:g} and {highest:g}.")
    return lowest, highest


def checked(name: str, value: Any, low: Any = None, high: Any = None, distribution: Any = None) -> NamedParameter:
    """Check a parameter as users give it. A distribution may stand in place of the value, which is then its mean."""
    place = f"parameter {name!r}"
    if not isinstance(name, str) or not name.isidentifier() or name == TOTAL:
        raise InputError(f"{place}: a name is a letter, then letters, digits or underscores, and is not {TOTAL!r}.")
    if distribution is None and _is_distribution(value):
        distribution = value
        value = None
    if distribution is not None:
        # This imports pydantic and scipy, which most diagrams do without.
        from bayesmaint.networks.distributions import as_distribution, mean_of

        if isinstance(value, str):
            raise InputError(f"{place}: give a formula or a distribution, not both.")
        distribution = as_distribution(distribution, place)
        if value is None:
            value = _amount(mean_of(distribution), f"{place}: its mean")
    low, high = _checked_range(low, high, place)
    return NamedParameter(value if isinstance(value, str) else _amount(value, place), low, high, distribution)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"parameter {name!r}: {error}") from None


def _formulas_in_order(values: Mapping[str, Any]) -> dict[str, formulas.Formula]:
    """Return the parameters that are formulas, each after those that it uses."""
    parsed = {}
    for name, text in values.items():
        if isinstance(text, str):
            with _blaming(name):
                parsed[name] = formulas.parse(text)
                for used in parsed[name].names:
                    if used not in values:
                        raise InputError(unknown("parameter", used, values))
    uses = {name: formula.names for name, formula in parsed.items()}
    try:
        return {name: parsed[name] for name in graphlib.TopologicalSorter(uses).static_order() if name in parsed}
    except graphlib.CycleError as error:
        raise InputError(f"parameters are defined by each other: {' -> '.join(error.args[1])}.") from None


def values_of(parameters: Mapping[str, NamedParameter], draws: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Return each parameter's number. Those in ``draws`` take its arrays, and so do the formulas in them."""
    values: dict[str, Any] = {name: parameter.value for name, parameter in parameters.items()}
    values.update(draws or {})
    for name, formula in _formulas_in_order(values).items():
        with _blaming(name):
            found = formula.evaluate(values.__getitem__)
            if not np.isfinite(found).all():
                raise InputError(f"the formula {formula.text!r:.100} does not give a finite number.")
        values[name] = found if found.ndim else float(found)
    return values
