"""Crack growth under any geometry, law and spectrum, where Paris' closed forms do not reach.

The quantities of each crack are turned into the constants that set its path. Cracks with equal constants share one
path, each path is integrated once, and a crack's history is then its path, gone through at its own speed.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.fatigue.geometry import Shape
from bayesmaint.deterioration.fatigue.growth import SMALLEST_SIZE
from bayesmaint.deterioration.fatigue.intensity import LogIntensities, along_depth, over_front
from bayesmaint.deterioration.fatigue.laws import Constants, GrowthLaw, Nasgro, Paris
from bayesmaint.deterioration.fatigue.paths import DEPTH, HALF_LENGTH, Paths
from bayesmaint.deterioration.fatigue.spectra import Histogram, Spectrum
from bayesmaint.deterioration.fatigue.stepping import STANDSTILL, GrowthRates, follow_paths
from bayesmaint.deterioration.fatigue.surface import ROUNDEST, SurfaceCrack
from bayesmaint.deterioration.interface import Histories, Values, selected

STRESS_TERMS = ("stress_range", "stress_factor", "geometry")
"""The quantities that multiply to the stress. ``geometry`` is one where Y does not depend on size."""

# Under a smooth law, these tolerances leave errors of about 0.3%, 0.05% and 0.01% in a life.
_ROUGH_TOLERANCE = 5e-2
_TOLERANCE = 2e-3
_FINE_TOLERANCE = 4e-4

_FLATTEST = 1e-3
"""A smaller a/c counts as this. The front is then straight for all purposes."""

_WIDE_PLATE = 1e7
"""The width (mm) of a plate that is given none."""

# A path that serves any C and any stress is followed at a stress (MPa), and at a rate (mm a cycle) under a ΔK
# (MPa√mm), that are usual for steel. Its cycles are then of the size that the stepping expects.
_USUAL_STRESS = 30.0
_USUAL_RATE = 1e-4
_USUAL_INTENSITY = 500.0

_LARGEST_SINGLE_MOMENT = 1e20
"""With a larger moment of the spectrum, products in the growth rate may overflow single precision."""


@dataclass(frozen=True)
class Mechanics:
    """The fixed parts of a crack's growth."""

    geometry: Shape | SurfaceCrack
    law: GrowthLaw
    spectrum: Spectrum
    stress_ratio: float
    peak_stress: float | None
    """In MPa, before any factor on the stress. Without it, that of the constant range at the stress ratio."""
    largest: float
    """No crack is deeper (mm)."""
    rough: bool = False
    """Whether longer steps will do, as lives scatter for so many reasons that small errors in each cancel out."""

    @cached_property
    def intensities(self) -> LogIntensities:
        """The table of the geometry."""
        shape = self.geometry
        return over_front(shape) if isinstance(shape, SurfaceCrack) else along_depth(shape, self.largest)

    @property
    def log_half_width(self) -> float:
        """The ln c at which the crack spans the plate, which counts as failure."""
        width = self.geometry.width if isinstance(self.geometry, SurfaceCrack) else None
        return math.log((width or _WIDE_PLATE) / 2)

    @property
    def fixed_shape(self) -> bool:
        """Whether the length stays in proportion to the depth."""
        return isinstance(self.geometry, SurfaceCrack) and self.geometry.fixed_shape

    def constants(self, values: Values) -> dict[str, Floats]:
        """Return all that sets each crack's path, from the quantities' values.

        Beside the law's own constants, there are:

        - ``log_stress``: of the stress (MPa) that a range of 1 in the spectrum stands for, with its factors.
        - ``log_depth`` and ``log_half_length``: of the sizes (mm) at the start.
        - ``log_critical``: of the depth at failure.
        - With a toughness, ``log_fracture``: of the κ = Y √(πa) at which the peak stress breaks the crack; and
          ``largest_range``: the range, in the spectrum's unit, that reaches that peak.
        """
        given = {name: np.asarray(value, float) for name, value in values.items()}

        def log(name: str, floor: float = 1e-30) -> Floats:
            return np.asarray(np.log(np.maximum(given.get(name, 1.0), floor)))

        log_factor = log("stress_factor") + log("geometry")
        log_unit = log("stress_range") - math.log(self.spectrum.equivalent(self.law.exponent))
        aspect_ratio = np.clip(given.get("aspect_ratio", 1.0), _FLATTEST, ROUNDEST)
        constants = self.law.constants(given, self.stress_ratio)
        constants["log_stress"] = log_factor + log_unit
        constants["log_depth"] = log("initial_size", SMALLEST_SIZE)
        constants["log_half_length"] = constants["log_depth"] - np.log(aspect_ratio)
        constants["log_critical"] = np.minimum(log("critical_size", SMALLEST_SIZE), math.log(self.largest))
        if "toughness" in given:
            log_peak = math.log(self.peak_stress) if self.peak_stress else log_unit - math.log(1 - self.stress_ratio)
            constants["log_fracture"] = log("toughness") - log_factor - log_peak
            constants["largest_range"] = np.exp(log_peak - log_unit) * (1 - self.stress_ratio)
        return {name: np.asarray(value) for name, value in constants.items()}

    def histories(self, values: Values, *, fine: bool = False, years: float = math.inf) -> "GrownCracks":
        """Return the cracks with these values of the model's quantities. ``fine`` asks for shorter steps.

        They are followed for at least so many ``years``. One that is still growing after that may seem to stop.
        """
        constants = self.constants(values)
        speed = np.asarray(np.maximum(values["cycles_per_year"], 0.0), float)
        if isinstance(self.law, Paris):
            speed = speed * self._take_out_time_scale(constants, values)
        constants, path = _distinct(constants)
        count = int(path.max(initial=-1)) + 1
        u = np.array(np.broadcast_to(constants.pop("log_depth"), count))
        v = np.array(np.broadcast_to(constants.pop("log_half_length"), count))
        if self._allows_single_precision(constants):  # in which exp is five times faster
            constants = {name: value.astype(np.float32) for name, value in constants.items()}
        enough = None if years == math.inf else _most_cycles(path, speed * years, count)
        paths = follow_paths(self._rates_at, u, v, constants, self._tolerance(values, fine), enough)
        return GrownCracks(paths, path, np.asarray(speed), values)

    def _take_out_time_scale(self, constants: dict[str, Floats], values: Values) -> Floats:
        """Give every crack the usual C and stress, so that more share a path. Return how much faster each really is.

        Under one slope C only scales time, and so does the stress where there is no threshold or toughness.
        """
        m = constants["m"]
        usual_log_c = math.log(_USUAL_RATE) - m * math.log(_USUAL_INTENSITY)
        log_speed = constants["log_c"] - usual_log_c
        constants["log_c"] = np.asarray(usual_log_c)
        if "threshold" not in values and "toughness" not in values:
            usual_log_stress = np.log(_USUAL_STRESS / self.spectrum.equivalent(self.law.exponent))
            log_speed = log_speed + m * (constants["log_stress"] - usual_log_stress)
            constants["log_stress"] = np.asarray(usual_log_stress)
        return np.asarray(np.exp(log_speed))

    def _tolerance(self, values: Values, fine: bool) -> float:
        if isinstance(self.spectrum, Histogram) and "threshold" in values:
            # The rate jumps as each range passes the threshold, so the same error needs a tolerance five times tighter.
            return _ROUGH_TOLERANCE / 5 if self.rough else _FINE_TOLERANCE
        if fine:
            return _FINE_TOLERANCE
        return _ROUGH_TOLERANCE if self.rough else _TOLERANCE

    def _allows_single_precision(self, constants: Constants) -> bool:
        if not self.rough or isinstance(self.law, Nasgro):  # its pole at fracture needs double precision
            return False
        steepest = max(float(np.max(constants.get(name, 1.0), initial=1.0)) for name in ("m", "m1"))
        return bool(self.spectrum.moment(steepest) < _LARGEST_SINGLE_MOMENT)

    def _rates_at(self, u: Floats, v: Floats, constants: Constants) -> GrowthRates:
        """Return how cracks grow at u = ln a and v = ln c."""
        log_kappa = self.intensities(u, v)  # a row for the deepest point, and of a surface crack one for its ends
        past_failure = np.maximum(u - constants["log_critical"], v - self.log_half_width)
        if "log_fracture" in constants:
            past_fracture = np.maximum(log_kappa[0], log_kappa[-1]) - constants["log_fracture"]
            past_failure = np.maximum(past_failure, past_fracture)
        growing_points = 1 if self.fixed_shape else len(log_kappa)
        log_k = log_kappa[:growing_points] + constants["log_stress"]
        rates = self.law.mean_rate(log_k, u, constants, self.spectrum, self.spectrum.quick_moment)
        # From da/dN and dc/dN to du/dN and dv/dN.
        rates = rates.astype(float, copy=False)
        rates *= np.exp(-np.array([u, v][:growing_points], constants["log_stress"].dtype))
        if growing_points == 1:
            share = 0.5 if self.fixed_shape else 1.0  # at a fixed shape, v rises as fast as u
            log_slowness = -np.log(np.clip(rates[0] / share, STANDSTILL, 1 / STANDSTILL))
            return GrowthRates(np.full(len(u), share), log_slowness, past_failure)
        total = np.maximum(rates[0] + rates[1], STANDSTILL)
        log_slowness = -np.log(np.minimum(total, 1 / STANDSTILL).astype(np.float32))
        return GrowthRates(rates[0] / total, log_slowness, past_failure)


def _most_cycles(path: Ints, cycles: Floats, paths: int) -> Floats:
    """Return for each path the most cycles that any of its cracks goes through."""
    most = np.zeros(paths)
    np.maximum.at(most, *(each.ravel() for each in np.broadcast_arrays(path, cycles)))
    return most


def _distinct(constants: Constants) -> tuple[dict[str, Floats], Ints]:
    """Return the distinct combinations of the constants, and which of them each crack has."""
    shape = np.broadcast_shapes(*(value.shape for value in constants.values()))
    distinct = {name: value.reshape(()) for name, value in constants.items() if value.size == 1}
    varied = {name: np.broadcast_to(value, shape).ravel() for name, value in constants.items() if value.size != 1}
    if not varied:
        return distinct, np.zeros(shape, np.intp)
    examples, combination = _equal_rows(list(varied.values()))
    for name, column in varied.items():
        if column.size and column.min() == column.max():  # one number lets a law use its tables
            distinct[name] = column[:1].reshape(())
        else:
            distinct[name] = column[examples]
    return distinct, combination.reshape(shape)


def _equal_rows(columns: list[Floats]) -> tuple[Ints, Ints]:
    """Group the equal rows of some columns. Return one row of each group, and the group of each row.

    One sort, on a mixture of the columns, brings equal rows together, and is far quicker than ``np.unique`` by rows.
    Neighbours are then compared in full, so rows that only have the same mixture are never merged.
    """
    mixture = sum(math.sqrt(2 + index) * column for index, column in enumerate(columns))
    order = np.argsort(mixture, kind="stable")
    starts_group = np.zeros(len(order), bool)
    starts_group[:1] = True
    for column in columns:
        in_order = column[order]
        starts_group[1:] |= in_order[1:] != in_order[:-1]
    group = np.empty(len(order), np.intp)
    group[order] = np.cumsum(starts_group) - 1
    return order[starts_group], group


@dataclass(frozen=True)
class GrownCracks(Histories):
    """Many crack histories at once. Sizes are in mm and ages in years, and all arrays broadcast together."""

    paths: Paths
    path: Ints
    speed: Floats
    """The cycles of its path that each crack goes through in a year."""
    values: Values

    def select(self, index: Any) -> Self:
        """Index every field that is not one number for all."""
        path = self.path[index] if self.path.ndim else self.path
        speed = self.speed[index] if self.speed.ndim else self.speed
        return replace(self, path=path, speed=speed, values=selected(self.values, index))

    def _years(self, cycles: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(cycles > 0, cycles / self.speed, 0.0)

    @cached_property
    def failure_age(self) -> Floats:
        """The age at failure; infinity for a crack that never fails."""
        return self._years(self.paths.life[self.path])

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        """Return the depth, or the ``"length"`` 2c, at an age. A failed crack stays at its final size."""
        path, cycles = np.broadcast_arrays(self.path, self.speed * np.asarray(age, float))
        if measure == "length":
            return 2 * self.paths.size(HALF_LENGTH, path, cycles)
        return self.paths.size(DEPTH, path, cycles)

    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        """Return the age at which each crack reaches a depth, or a ``"length"``, or fails; infinity if never."""
        path, goal = np.broadcast_arrays(self.path, np.asarray(size, float))
        if measure == "length":
            return self._years(self.paths.cycles_to(HALF_LENGTH, path, goal / 2))
        return self._years(self.paths.cycles_to(DEPTH, path, goal))
