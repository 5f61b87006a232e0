"""A fatigue crack under its load, as a deterioration."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.changes import StretchMap
from bayesmaint.deterioration.fatigue import wording
from bayesmaint.deterioration.fatigue.crack import Crack
from bayesmaint.deterioration.fatigue.growth import SMALLEST_SIZE, Cracks, GrowthIntegral
from bayesmaint.deterioration.fatigue.laws import LARGEST_LOG10_C, SMALLEST_M, Nasgro, Paris, TwoStage
from bayesmaint.deterioration.fatigue.load import Load
from bayesmaint.deterioration.fatigue.marching import MarchedCracks
from bayesmaint.deterioration.fatigue.mechanics import STRESS_TERMS, Mechanics
from bayesmaint.deterioration.fatigue.sn_model import SNModel
from bayesmaint.deterioration.fatigue.surface import Plate, SurfaceCrack
from bayesmaint.deterioration.fatigue.surface_integral import surface_integral
from bayesmaint.deterioration.fatigue.validity import Departure, departures
from bayesmaint.deterioration.interface import Deterioration, Histories, Values
from bayesmaint.probability.distributions import Distribution, median
from bayesmaint.probability.products import multiplied

_MANY_UNCERTAIN = 3
"""With so many uncertain quantities, a result averages over enough lives for the errors of longer steps to cancel."""


@dataclass(frozen=True)
class OneSlope:
    """Growth that Paris' closed forms describe: C and the stress only scale time."""

    law: GrowthIntegral
    correlation: float
    """Of the normal scores of ``log10_c`` and ``m``."""
    paris: Paris
    load: Load
    largest: float
    """No crack is deeper (mm)."""
    stretch: Callable[[Values], StretchMap] | None = None
    """Where the model has changes: from the quantities, the map from a weld's age to that of these ``histories``."""
    stretch_reads: frozenset[str] = frozenset()
    """Which of ``log10_c`` and ``cycles_per_year`` that map depends on. They then do more than scale time."""

    def load_factor(self, m: Floats) -> Floats | float:
        """Return what the spectrum and the stress ratio multiply the speed of growth by, at each exponent m."""
        factor: Floats | float = 1.0
        if self.load.varies:  # the stress range is equivalent at the median m, and every other m has its own moment
            ranges = self.load.ranges
            factor = ranges.moment(m) / ranges.equivalent(self.paris.exponent) ** m
        ratio_factor = self.paris.ratio_factor(self.load.stress_ratio or 0.0)
        if ratio_factor != 1:
            factor = factor * ratio_factor**m
        return factor

    def histories(self, values: Values) -> Cracks:
        """Return the cracks with these values of the model's quantities. Values below zero count as zero."""

        def floored(name: str, floor: float = 0.0) -> Floats:
            return np.asarray(np.maximum(values.get(name, 1.0), floor), float)

        m = floored("m", SMALLEST_M)
        speed = np.power(10.0, np.minimum(values["log10_c"], LARGEST_LOG10_C)) * floored("cycles_per_year")
        stress = [floored(name) for name in STRESS_TERMS if name in values]
        return Cracks(
            self.law,
            initial_size=floored("initial_size", SMALLEST_SIZE),
            critical_size=np.asarray(np.minimum(floored("critical_size", SMALLEST_SIZE), self.largest)),
            m=m,
            speed=np.asarray(speed * self.load_factor(m)),
            stress=np.asarray(math.prod(stress)),
            threshold=floored("threshold") if "threshold" in values else None,
            toughness=floored("toughness") if "toughness" in values else None,
            values=values,
        )


class Fatigue(Deterioration):
    """The ``[crack]`` and ``[load]`` of a model. The ``service_life`` (years) is what a design factor refers to."""

    noun: ClassVar[str] = "crack size"

    crack: Crack
    load: Load
    service_life: float

    @property
    def measures(self) -> tuple[str, ...]:
        return ("depth", "length") if isinstance(self.crack.geometry, SurfaceCrack) else ("depth",)

    @property
    def stress_range(self) -> float | Distribution:
        """The constant range (MPa), or the one that is equivalent to the spectrum at the law's (last) slope."""
        return self.load.growth_stress(self.service_life, self.crack.growth_law.exponent)

    @property
    def sn_model(self) -> SNModel | None:
        """The detail by its S-N curve, if it has one."""
        return SNModel(self.load.sn_curve, self.load, self.service_life) if self.load.sn_curve else None

    def stated_quantities(self) -> dict[str, float | Distribution]:
        crack = self.crack
        load = self.load
        found = {
            "initial_size": crack.initial_size,
            "aspect_ratio": crack.aspect_ratio,
            **crack.growth_law.quantities(),
            "stress_factor": multiplied(load.stress_factor),
            "stress_range": self.stress_range,
            "cycles_per_year": load.cycles_per_year,
            "critical_size": crack.critical_size,
            "geometry": crack.geometry if isinstance(crack.geometry, float | Distribution) else None,
            "threshold": crack.used_threshold or None,
            "toughness": crack.toughness,
        }
        return {name: value for name, value in found.items() if value is not None}

    def correlations(self) -> Mapping[tuple[str, str], float]:
        law = self.crack.growth_law
        if isinstance(law, TwoStage):
            return {("c1", "c2"): law.correlation} if law.both_uncertain and law.correlation else {}
        return {("m", "log10_c"): self.crack.correlation} if self.crack.correlation else {}

    def path_of(self, quantity: str) -> str:
        if self.crack.law and quantity in self.crack.law.quantities():
            return f"crack.law.{quantity}"
        of_changes = {each.name: each.path for each in self.change_quantities()}
        return of_changes.get(quantity, f"{'load' if quantity in Load.model_fields else 'crack'}.{quantity}")

    @property
    def mechanics(self) -> Mechanics:
        """The growth, for any geometry, law and spectrum."""
        uncertain = sum(isinstance(value, Distribution) for value in self.quantities().values())
        return Mechanics(
            geometry=self.crack.shape,
            law=self.crack.growth_law,
            spectrum=self.load.ranges,
            stress_ratio=self.load.stress_ratio or 0.0,
            peak_stress=self.load.peak_stress,
            largest=self.crack.largest,
            rough=uncertain >= _MANY_UNCERTAIN,
        )

    @property
    def closed_form(self) -> OneSlope | None:
        crack = self.crack
        law = crack.growth_law
        if not isinstance(law, Paris) or isinstance(law, Nasgro):
            return None
        if crack.used_threshold and self.load.varies:  # the share of the ranges that count changes with size
            return None
        if crack.toughness and (self.load.peak_stress or self.load.stress_ratio):  # the range is not the peak
            return None
        integral = self._growth_integral(law)
        if integral is None:
            return None
        largest = crack.geometry.thickness if isinstance(crack.geometry, Plate) else math.inf
        return OneSlope(integral, crack.correlation, law, self.load, largest)

    def _growth_integral(self, law: Paris) -> GrowthIntegral | None:
        """Return the growth integral. A surface crack has one only if its shape depends on nothing but its depths."""
        crack = self.crack
        if not isinstance(crack.geometry, SurfaceCrack):
            return crack.integral
        if crack.used_threshold or crack.toughness:
            return None
        if isinstance(crack.aspect_ratio, float) and isinstance(law.m, float):
            return surface_integral(crack.geometry, crack.aspect_ratio, law.m)
        return None

    @property
    def effort(self) -> float:
        if self.closed_form:
            return 1.0
        microseconds = 5 if self.mechanics.rough else 10
        if isinstance(self.crack.growth_law, Nasgro) and self.load.varies:  # its rate is a sum over the ranges
            microseconds = 100
        # A surface crack grows at two points, and needs more stages in each step.
        return microseconds * (2 if isinstance(self.crack.geometry, SurfaceCrack) else 0.7)

    def histories(self, values: Values) -> Histories:
        return (self.closed_form or self.mechanics).histories(values)

    def simulated_histories(self, values: Values, years: float | None = None) -> Histories:
        """Return the simulator's cracks. They need be followed for only so many ``years``: by default, the life."""
        if not isinstance(self.crack.geometry, SurfaceCrack) and self.closed_form:
            return self.histories(values)
        return MarchedCracks.of(self.mechanics, values, self.service_life if years is None else years)

    def departures(self) -> tuple[Departure, ...]:
        """Tell where a typical surface crack leaves the ranges of its formulas."""
        return _departures(self) if isinstance(self.crack.geometry, SurfaceCrack) else ()

    def assumptions(self) -> Iterator[str]:
        return wording.assumptions(self.crack, self.load)

    def notes(self) -> Iterator[str]:
        yield from wording.sources(self.crack, self.load)
        yield from (f"Note that {each.words}" for each in self.departures() if not each.serious)


@lru_cache(maxsize=64)
def _departures(fatigue: Fatigue) -> tuple[Departure, ...]:
    assert isinstance(fatigue.crack.geometry, SurfaceCrack)
    # Without the threshold, which may stop the typical crack where it does not stop those that fail.
    typical = {name: median(value) for name, value in fatigue.quantities().items() if name != "threshold"}
    return tuple(departures(fatigue.crack.geometry, fatigue.mechanics.histories(typical), typical["initial_size"]))
