"""The values of the quantities that fix many histories at once, and messages that quote those of one history."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.errors import InputError

Values = Mapping[str, Any]
"""Each quantity by name: one number for all histories, or an array with one entry for each."""

OLDEST = 1000.0
"""Years, the longest service life. A formula or a rate is followed no further, and what lasts so long never fails."""

ROUNDING = 1e-9
"""A fall by less than this share of the damage is put down to rounding."""


def count_of(values: Values) -> int:
    """Return how many histories some values fix."""
    return max((len(value) for value in values.values() if np.ndim(value)), default=1)


def selected(values: Values, index: Any) -> dict[str, Any]:
    """Index every value that is not one number for all."""
    return {name: value[index] if np.ndim(value) else value for name, value in values.items()}


def describe_inputs(values: Values, index: int) -> str:
    """Word the quantities of one history, for a message."""
    return ", ".join(f"{name} = {float(value):.4g}" for name, value in selected(values, index).items())


def refuse_fall(values: Values, index: int, ages: ArrayLike, sizes: ArrayLike, noun: str = "damage") -> NoReturn:
    """Raise an InputError for a history whose ``sizes`` at two ``ages`` fall, or are no numbers."""
    early, late = np.asarray(ages)
    before, after = np.asarray(sizes)
    inputs = describe_inputs(values, index)
    if np.isnan([before, after]).any():
        raise InputError(
            f"the {noun} is not a number (NaN) at age {early if np.isnan(before) else late:.4g}, for {inputs}. "
            "It must hold from age 0 until failure, far into every quantity's tails."
        )
    raise InputError(
        f"the {noun} falls, from {before:.6g} at age {early:.4g} to {after:.6g} at age {late:.4g}, for {inputs}. "
        "Damage must never fall before failure, even past the service life or far into a quantity's tails. "
        "A normal distribution reaches below zero there: use a lognormal one, or np.maximum."
    )
