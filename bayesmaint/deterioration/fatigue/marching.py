"""Crack growth for the simulator, which shares only the formulas with the other engines.

Each crack is marched through time for itself, by Bogacki and Shampine's adaptive Runge-Kutta pair, with the geometry
factors and the mean rate worked out in full at every stage. Nothing is tabulated, shared between cracks, or scaled.
A crack is marched once, and its sizes at inspections are read from its own steps. A step ends at each change of the
load or the law.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.fatigue.geometry import checked_factors
from bayesmaint.deterioration.fatigue.laws import Constants
from bayesmaint.deterioration.fatigue.mechanics import Mechanics
from bayesmaint.deterioration.fatigue.paths import DEPTH, HALF_LENGTH
from bayesmaint.deterioration.fatigue.surface import SurfaceCrack
from bayesmaint.deterioration.fatigue.tracks import TrackRecorder, Tracks
from bayesmaint.deterioration.interface import Histories, Values, selected

# These bound the second-order estimate of each step's error in ln size. The step itself is of the third order. The
# rough one is for widely scattered lives, where it leaves far less error than sampling does.
_TOLERANCE = 3e-5
_ROUGH_TOLERANCE = 1e-3

_MOST_GROWTH = 0.5
"""No step is so long that, at its starting rate, ln size would rise by more than this."""

_MOST_SPEED_UP = 3
"""A crack that speeds up by more within a step has passed a threshold, which says nothing of the next step."""

_USUAL_ROUNDS = 200
"""Smooth growth needs fewer steps. Beyond them the tolerance is eased, or a point that slides along its threshold
would never finish."""


class MarchedLeg(NamedTuple):
    """How cracks grow from an ``age`` (years) until the next leg."""

    age: float
    mechanics: Mechanics
    values: Values


@dataclass(frozen=True)
class MarchedCracks(Histories):
    """Cracks that were marched up to a ``horizon`` (years). One that outlasts it never fails."""

    legs: tuple[MarchedLeg, ...]
    values: Values
    horizon: float
    tracks: Tracks
    """All selections share them."""
    place: Ints
    """Where these cracks are in ``tracks``."""

    @classmethod
    def of(cls, mechanics: Mechanics, values: Values, horizon: float) -> Self:
        """March new cracks with these values of the model's quantities."""
        return cls.through([MarchedLeg(0.0, mechanics, values)], values, horizon)

    @classmethod
    def through(cls, legs: Sequence[MarchedLeg], values: Values, horizon: float) -> Self:
        """March new cracks through some legs, of which the first starts at age 0."""
        return cls(tuple(legs), values, horizon, *_march(legs, [_constants(leg) for leg in legs], horizon))

    def select(self, index: Any) -> Self:
        place = self.place[index] if self.place.ndim else self.place
        legs = tuple(leg._replace(values=selected(leg.values, index)) for leg in self.legs)
        return replace(self, legs=legs, values=selected(self.values, index), place=place)

    @property
    def failure_age(self) -> Floats:
        return np.asarray(self.tracks.failure_age[self.place])

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        place, ages = np.broadcast_arrays(self.place, np.asarray(age, float))
        oldest = float(ages.max(initial=0.0))
        if oldest > self.horizon:
            return self.through(self.legs, self.values, oldest).size_at(age, measure)
        if measure == "length":
            return np.asarray(2 * np.exp(self.tracks.log_size_at(HALF_LENGTH, place, ages)))
        return np.asarray(np.exp(self.tracks.log_size_at(DEPTH, place, ages)))

    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        """Return the age at which each crack reaches a size or fails, by letting it fail at that size."""
        by_leg = [_constants(leg) for leg in self.legs]
        limit = "log_critical"
        if measure == "length":
            limit = "log_critical_half_length"
            size = np.divide(size, 2)
        with np.errstate(divide="ignore"):
            for constants in by_leg:
                constants[limit] = np.asarray(np.minimum(constants[limit], np.log(size)))
        tracks, place = _march(self.legs, by_leg, self.horizon)
        return np.asarray(tracks.failure_age[place])


def _constants(leg: MarchedLeg) -> dict[str, Floats]:
    """Return the constants of a leg, with the sizes when new."""
    _, mechanics, values = leg
    return mechanics.constants(values) | {
        "cycles_per_year": np.asarray(np.maximum(values["cycles_per_year"], 0.0)),
        "log_critical_half_length": np.asarray(mechanics.log_half_width),
    }


def _march(legs: Sequence[MarchedLeg], by_leg: Sequence[Constants], years: float) -> tuple[Tracks, Ints]:
    """March cracks of any shape of array. Return their tracks, and each crack's place among those."""
    shape = np.broadcast_shapes(*(value.shape for constants in by_leg for value in constants.values()))
    count = math.prod(shape)
    log_sizes = np.array([np.broadcast_to(by_leg[0][name], shape).ravel() for name in ("log_depth", "log_half_length")])
    march = _March(log_sizes, np.full(count, np.inf), TrackRecorder(count))
    ends = [*(leg.age for leg in legs[1:]), math.inf]
    for leg, constants, end in zip(legs, by_leg, ends, strict=True):
        flat = {name: np.broadcast_to(each, shape).ravel() if each.ndim else each for name, each in constants.items()}
        if leg.age <= years:
            _march_each(leg.mechanics, flat, march, leg.age, min(end, years))
    return march.recorder.tracks(march.log_sizes, march.failure_age), np.arange(count).reshape(shape)


class _March(NamedTuple):
    """How far each crack has come. Each leg changes it in place."""

    log_sizes: Floats
    failure_age: Floats
    recorder: TrackRecorder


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


def _march_each(mechanics: Mechanics, constants: Constants, march: _March, start: float, end: float) -> None:
    """March each crack that has not failed from the age ``start`` to ``end`` (years), or until it fails."""
    final_log_sizes, failure_age, recorder = march
    which = np.flatnonzero(np.isinf(failure_age))
    log_sizes = final_log_sizes.take(which, axis=1)
    constants = selected(constants, which)
    slopes, past_failure = _slopes(mechanics, log_sizes, constants)
    failure_age[which[past_failure >= 0]] = start
    age = np.full(len(which), start)
    step = np.full(len(which), np.inf)
    going = past_failure < 0
    recorder.add(which, age, log_sizes, slopes)
    tolerance = _ROUGH_TOLERANCE if mechanics.rough else _TOLERANCE
    rounds = 0
    while going.any():
        kept = np.flatnonzero(going)
        which = which[kept]
        age = age[kept]
        step = step[kept]
        past_failure = past_failure[kept]
        log_sizes = log_sizes.take(kept, axis=1)
        slopes = slopes.take(kept, axis=1)
        constants = selected(constants, kept)
        rounds += 1

        years_left = end - age
        fastest = np.maximum(slopes.max(axis=0), 1e-200)
        step = np.minimum(np.minimum(step, years_left), _MOST_GROWTH / fastest)
        trial = _bogacki_shampine(mechanics, log_sizes, slopes, step, constants)
        error = trial.error / (tolerance * max(rounds / _USUAL_ROUNDS, 1) ** 4)
        taken = error <= 1
        failed = taken & (trial.past_failure >= 0)
        going = ~failed & ~(taken & (step >= years_left))
        moved = np.flatnonzero(taken)
        step_ends = (age + step, log_sizes + trial.growth, trial.slopes)
        recorder.add(which[moved], *(column.take(moved, axis=-1) for column in step_ends))

        # A crack moves by all of a step that is taken and by none of one that is not, but only as far as failure.
        to_failure = past_failure / np.minimum(past_failure - trial.past_failure, -1e-300)
        part = np.where(failed, to_failure, taken)
        log_sizes = log_sizes + part * trial.growth
        age = age + part * step
        speed_up = trial.slopes.max(axis=0) / fastest
        slopes = np.where(taken, trial.slopes, slopes)
        past_failure = np.where(taken, trial.past_failure, past_failure)
        final_log_sizes[:, which] = log_sizes
        failure_age[which[failed]] = age[failed]

        # The usual rule for an error that goes as the cube of the step, with a margin and limits on the change.
        step = step * np.clip(0.85 / np.cbrt(error + 1e-12), 0.1, 3)
        # The error goes with the growth in a step, so a crack that has sped up needs a step that much shorter.
        step = step / np.where(taken, np.clip(speed_up, 1, _MOST_SPEED_UP), 1.0)
