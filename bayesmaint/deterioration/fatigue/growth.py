"""Paris growth. With κ(a) = Y √(πa), a crack gains ``∫ da / κ^m`` (the growth integral) at a steady rate."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.fatigue.geometry import PowerGeometry
from bayesmaint.deterioration.interface import Histories, Values, selected

SMALLEST_SIZE = 1e-12
"""In mm. A draw of the initial size below this is raised to it."""


class GrowthIntegral(ABC):
    """The part of Paris' law that depends on geometry. Sizes are in mm, and κ in √mm."""

    rises = True
    """Whether κ rises with size throughout, so that a growing crack never stops."""

    restarts = True
    """Whether size alone says how a crack goes on, so that it may start afresh from any size that it has reached."""

    peaks: tuple[float, ...] = ()
    """The sizes at which κ turns from rising to falling."""

    @abstractmethod
    def intensity(self, size: ArrayLike) -> Floats:
        """Return κ: ΔK for a stress range of 1 MPa."""

    @abstractmethod
    def integral(self, start: ArrayLike, end: ArrayLike, m: ArrayLike) -> Floats:
        """Return ``∫ da / κ^m`` from ``start`` to ``end``."""

    @abstractmethod
    def advance(self, start: ArrayLike, integral: ArrayLike, m: ArrayLike) -> Floats:
        """Return the size that lies ``integral`` beyond ``start``, or before it if ``integral`` is negative."""

    @abstractmethod
    def first_above(self, start: ArrayLike, level: ArrayLike) -> Floats:
        """Return the first size from ``start`` on where κ reaches ``level``; infinity if none."""

    def length(self, start: ArrayLike, depth: ArrayLike) -> Floats:
        """Return the length of a crack that has grown to a depth, where it has one."""
        raise NotImplementedError("this crack has one size")

    def depth(self, start: ArrayLike, length: ArrayLike) -> Floats:
        """Return the depth at which a crack has a length; infinity if it fails first."""
        raise NotImplementedError("this crack has one size")

    def first_below(self, start: ArrayLike, level: ArrayLike) -> Floats:
        """Return the first size from ``start`` on where κ is below ``level``; infinity if none."""
        return np.where(self.intensity(start) < np.asarray(level), start, np.inf)

    def weakest(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """Return the least κ between two sizes."""
        return self.intensity(start)


class PowerLaw(GrowthIntegral):
    """Closed forms for a constant or power-law Y, where κ = factor × a^power rises with size.

    The integral is then (end^p − start^p) / (p factor^m), with p = 1 − m × power.
    """

    def __init__(self, shape: PowerGeometry) -> None:
        self.factor = shape.scale * shape.length**-shape.exponent * math.sqrt(math.pi)
        self.power = shape.exponent + 0.5

    def _exponent(self, m: ArrayLike) -> Floats:
        # Through expm1 and log1p, a tiny exponent gives the logarithmic case (m = 2, constant Y) to full precision.
        exponent = 1 - self.power * np.asarray(m, float)
        return np.where(np.abs(exponent) < 1e-30, 1e-30, exponent)

    def intensity(self, size: ArrayLike) -> Floats:
        return np.asarray(self.factor * np.power(size, self.power))

    def integral(self, start: ArrayLike, end: ArrayLike, m: ArrayLike) -> Floats:
        p = self._exponent(m)
        relative = np.expm1(p * np.log(np.divide(end, start))) / p
        return np.asarray(np.power(start, p) * relative / np.power(self.factor, m))

    def advance(self, start: ArrayLike, integral: ArrayLike, m: ArrayLike) -> Floats:
        p = self._exponent(m)
        # The size is start × (1 + x)^(1/p). An evaluation spends most of its time here, so x becomes it in place.
        x = np.asarray(np.multiply(integral, p * np.power(self.factor, m)) / np.power(start, p))
        with np.errstate(divide="ignore", over="ignore"):
            np.maximum(x, -1.0, out=x)  # at -1 the crack has run away
            np.log1p(x, out=x)
            np.divide(x, p, out=x)
            np.exp(x, out=x)
            return np.asarray(np.multiply(x, start, out=x))

    def first_above(self, start: ArrayLike, level: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.maximum(start, np.divide(level, self.factor) ** (1 / self.power)))


@dataclass(frozen=True)
class Cracks(Histories):
    """Many crack histories at once. The fields are arrays that broadcast together; ages are in years."""

    law: GrowthIntegral
    initial_size: Floats
    critical_size: Floats
    m: Floats
    speed: Floats
    """C × cycles a year."""
    stress: Floats
    """The stress range in MPa, times every factor on it."""
    threshold: Floats | None
    toughness: Floats | None
    values: Values = field(default_factory=dict)

    def select(self, index: Any) -> Self:
        """Index every field that is not one number for all."""
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        arrays = {name: each[index] for name, each in fields.items() if isinstance(each, np.ndarray) and each.ndim}
        return replace(self, values=selected(self.values, index), **arrays)

    @cached_property
    def rate(self) -> Floats:
        """The growth integral gained in a year."""
        return np.asarray(self.speed * self.stress**self.m)

    @cached_property
    def final_size(self) -> Floats:
        """The size (mm) at which the detail fails, by reaching the critical size or by fracture."""
        if self.toughness is None:
            return self.critical_size
        fracture = self.law.first_above(self.initial_size, self.toughness / np.maximum(self.stress, 1e-100))
        return np.minimum(self.critical_size, fracture)

    @cached_property
    def arrest_size(self) -> Floats:
        """The size (mm) at which ΔK is first below the threshold; infinity if it never is."""
        if self.threshold is None:
            return np.asarray(np.inf)
        return self.law.first_below(self.initial_size, self.threshold / np.maximum(self.stress, 1e-100))

    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        """Return the age at which each crack reaches ``size`` (mm) or fails; infinity if it never does."""
        depth = self.law.depth(self.initial_size, size) if measure == "length" else size
        goal = np.minimum(depth, self.final_size)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            age = self.law.integral(self.initial_size, goal, self.m) / self.rate
        return np.where(goal <= self.initial_size, 0.0, np.where(goal > self.arrest_size, np.inf, age))

    @cached_property
    def failure_age(self) -> Floats:
        """The age at failure; infinity for a crack that never fails."""
        return self.age_at(np.inf)

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        """Return the size (mm) at an age. A failed crack stays at its final size."""
        unhindered = self.law.advance(self.initial_size, self.rate * np.asarray(age), self.m)
        largest = np.minimum(self.arrest_size, self.final_size)
        depth = np.maximum(np.minimum(unhindered, largest), self.initial_size)
        return self.law.length(self.initial_size, depth) if measure == "length" else depth
