"""Crack growth for the simulator, which shares only the formulas with the other engines.

Each crack is marched through time for itself, by Bogacki and Shampine's adaptive Runge-Kutta pair, with the geometry
factors and the mean rate worked out in full at every stage. Nothing is tabulated, shared between cracks, or scaled.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.fatigue.geometry import checked_factors
from bayesmaint.deterioration.fatigue.laws import Constants
from bayesmaint.deterioration.fatigue.mechanics import Mechanics
from bayesmaint.deterioration.fatigue.surface import SurfaceCrack
from bayesmaint.deterioration.interface import Histories, Values, selected

_BATCH = 16_384  # cracks; this keeps the work in the processor's cache

# These bound the second-order estimate of each step's error in ln size. The step itself is of the third order. The
# rough one is for widely scattered lives, where it leaves far less error than sampling does.
_TOLERANCE = 3e-5
_ROUGH_TOLERANCE = 1e-3

_MOST_GROWTH = 0.5
"""No step is so long that, at its starting rate, ln size would rise by more than this."""

_USUAL_ROUNDS = 200
"""Smooth growth needs fewer steps. Beyond them the tolerance is eased, or a point that slides along its threshold
would never finish."""


class _MarchEnd(NamedTuple):
    """The depth and the length (mm) where a march ended, and the age at failure, which is infinite if it came later."""

    depth: Floats
    length: Floats
    failure_age: Floats

    def size(self, measure: str | None) -> Floats:
        return self.length if measure == "length" else self.depth


@dataclass(frozen=True)
class MarchedCracks(Histories):
    """Cracks that are marched as they are asked about. One that outlasts the ``horizon`` (years) never fails."""

    mechanics: Mechanics
    values: Values
    horizon: float
    latest: Floats
    """``[3, crack]``: the depth, length and age at which each was last seen. All selections share it, so that a later
    question goes on from there."""
    place: Ints
    """Where these cracks are in ``latest``."""

    @classmethod
    def of(cls, mechanics: Mechanics, values: Values, horizon: float) -> Self:
        """Return new cracks with these values of the model's quantities."""
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        count = math.prod(shape)
        return cls(mechanics, values, horizon, np.full((3, count), np.inf), np.arange(count).reshape(shape))

    def select(self, index: Any) -> Self:
        place = self.place[index] if self.place.ndim else self.place
        return replace(self, values=selected(self.values, index), place=place)

    def _constants(self, years: ArrayLike) -> dict[str, Floats]:
        """Return the constants of a march from new, for so many years or until failure."""
        return self.mechanics.constants(self.values) | {
            "cycles_per_year": np.asarray(np.maximum(self.values["cycles_per_year"], 0.0)),
            "years": np.asarray(years, float),
            "log_critical_half_length": np.asarray(self.mechanics.log_half_width),
        }

    @cached_property
    def failure_age(self) -> Floats:
        return _march(self.mechanics, self._constants(self.horizon)).failure_age

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        one_age_each = np.broadcast_shapes(np.shape(age), self.place.shape) == self.place.shape
        if not one_age_each:
            return _march(self.mechanics, self._constants(age)).size(measure)
        depth, length, last_age = self.latest[:, self.place]
        goes_on = last_age <= age
        constants = self._constants(age - np.where(goes_on, last_age, 0.0))
        constants["log_depth"] = np.where(goes_on, np.log(depth), constants["log_depth"])
        constants["log_half_length"] = np.where(goes_on, np.log(length / 2), constants["log_half_length"])
        end = _march(self.mechanics, constants)
        self.latest[:, self.place] = np.broadcast_arrays(end.depth, end.length, age)
        return end.size(measure)

    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        """Return the age at which each crack reaches a size or fails, by letting it fail at that size."""
        constants = self._constants(self.horizon)
        limit = "log_critical"
        if measure == "length":
            limit = "log_critical_half_length"
            size = np.divide(size, 2)
        with np.errstate(divide="ignore"):
            constants[limit] = np.asarray(np.minimum(constants[limit], np.log(size)))
        return _march(self.mechanics, constants).failure_age


def _march(mechanics: Mechanics, constants: Constants) -> _MarchEnd:
    """March cracks of any shape of array, in batches."""
    shape = np.broadcast_shapes(*(value.shape for value in constants.values()))
    count = math.prod(shape)
    flat = {name: np.broadcast_to(value, shape).ravel() if value.ndim else value for name, value in constants.items()}
    log_sizes = np.empty((2, count))
    failure_age = np.empty(count)
    for first in range(0, count, _BATCH):
        batch = slice(first, min(first + _BATCH, count))
        log_sizes[:, batch], failure_age[batch] = _march_batch(mechanics, selected(flat, batch), batch.stop - first)
    depth, half_length = np.exp(log_sizes)
    return _MarchEnd(depth.reshape(shape), 2 * half_length.reshape(shape), failure_age.reshape(shape))


def _slopes(mechanics: Mechanics, log_sizes: Floats, constants: Constants) -> tuple[Floats, Floats]:
    """Return the yearly rise in ln a and ln c, and how far past failure each crack is, in logarithms."""
    sizes = np.exp(np.minimum(log_sizes, [[math.log(mechanics.largest)], [mechanics.log_half_width]]))
    depth, half_length = sizes
    shape = mechanics.geometry
    factors = shape.factors(depth, half_length) if isinstance(shape, SurfaceCrack) else [checked_factors(shape, depth)]
    log_kappa = np.log(np.maximum(np.array(factors) * np.sqrt(math.pi * depth), 1e-100))
    growing_points = 1 if mechanics.fixed_shape else len(log_kappa)
    log_k = log_kappa[:growing_points] + constants["log_stress"]
    rates = mechanics.law.mean_rate(log_k, log_sizes[0], constants, mechanics.spectrum, mechanics.spectrum.moment)
    slopes = np.zeros_like(log_sizes)
    slopes[:growing_points] = rates / sizes[:growing_points] * constants["cycles_per_year"]
    if mechanics.fixed_shape:
        slopes[1] = slopes[0]
    too_deep = log_sizes[0] - constants["log_critical"]
    too_long = log_sizes[1] - constants["log_critical_half_length"]
    fractured = log_kappa.max(axis=0) - constants.get("log_fracture", np.inf)
    return slopes, np.maximum(np.maximum(too_deep, too_long), fractured)


class _PairStep(NamedTuple):
    """The rise in ln a and ln c over a step, what ``_slopes`` gives at its end, and an estimate of its error."""

    growth: Floats
    slopes: Floats
    past_failure: Floats
    error: Floats


def _bogacki_shampine(
    mechanics: Mechanics, log_sizes: Floats, first: Floats, years: Floats, constants: Constants
) -> _PairStep:
    """Try a step of so many ``years``, given the ``first`` slopes."""
    second, _ = _slopes(mechanics, log_sizes + years / 2 * first, constants)
    third, _ = _slopes(mechanics, log_sizes + 0.75 * years * second, constants)
    growth = years * (2 * first + 3 * second + 4 * third) / 9
    last, past_failure = _slopes(mechanics, log_sizes + growth, constants)
    error = years * np.abs(-5 * first + 6 * second + 8 * third - 9 * last).max(axis=0) / 72
    return _PairStep(growth, last, past_failure, error)


def _march_batch(mechanics: Mechanics, constants: Constants, count: int) -> tuple[Floats, Floats]:
    """Return ln a and ln c at the end of each crack's march, and its age at failure."""
    log_sizes = np.array([np.broadcast_to(constants[name], count) for name in ("log_depth", "log_half_length")])
    slopes, past_failure = _slopes(mechanics, log_sizes, constants)
    final_log_sizes = log_sizes.copy()
    failure_age = np.where(past_failure >= 0, 0.0, np.inf)
    which = np.arange(count)
    age = np.zeros(count)
    step = np.full(count, np.inf)
    going = (past_failure < 0) & (constants["years"] > 0)
    tolerance = _ROUGH_TOLERANCE if mechanics.rough else _TOLERANCE
    rounds = 0
    while going.any():
        which = which[going]
        age = age[going]
        step = step[going]
        past_failure = past_failure[going]
        log_sizes = log_sizes[:, going]
        slopes = slopes[:, going]
        constants = selected(constants, going)
        rounds += 1

        years_left = constants["years"] - age
        longest = _MOST_GROWTH / np.maximum(slopes.max(axis=0), 1e-200)
        step = np.minimum(np.minimum(step, years_left), longest)
        trial = _bogacki_shampine(mechanics, log_sizes, slopes, step, constants)
        error = trial.error / (tolerance * max(rounds / _USUAL_ROUNDS, 1) ** 4)
        taken = error <= 1
        failed = taken & (trial.past_failure >= 0)
        going = ~failed & ~(taken & (step >= years_left))

        # A crack moves by all of a step that is taken and by none of one that is not, but only as far as failure.
        to_failure = past_failure / np.minimum(past_failure - trial.past_failure, -1e-300)
        part = np.where(failed, to_failure, taken)
        log_sizes = log_sizes + part * trial.growth
        age = age + part * step
        slopes = np.where(taken, trial.slopes, slopes)
        past_failure = np.where(taken, trial.past_failure, past_failure)
        final_log_sizes[:, which] = log_sizes
        failure_age[which[failed]] = age[failed]

        # The usual rule for an error that goes as the cube of the step, with a margin and limits on the change.
        step = step * np.clip(0.85 / np.cbrt(error + 1e-12), 0.1, 3)
    return final_log_sizes, failure_age
