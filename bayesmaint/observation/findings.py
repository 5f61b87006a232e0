"""What is looked at, what may happen to it, and what one inspection found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats
from bayesmaint.observation.interface import STEP_DEVIATIONS, Observation
from bayesmaint.probability.quantities import BORN

_PEAK_DEVIATIONS = (-7.0, -3.5, -1.2, 1.2, 3.5, 7.0)
"""In standard errors about a reading. They cut its bell into pieces that three Gauss nodes integrate well."""
_SAME_TIME = 1e-8
"""Years. It is more than the rounding of an age, so that a gauge read at the time of a change reads the new value."""


class Seen(Protocol):
    """What the likelihood asks of many histories."""

    @property
    def values(self) -> Mapping[str, Any]: ...

    @property
    def failure_age(self) -> Floats: ...

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats: ...


Term = float | str
"""A number, or the name of a quantity."""


class InForce(NamedTuple):
    """From a ``time`` on the structure's clock (years), a quantity's value in force is the product of some terms."""

    time: float
    terms: tuple[Term, ...]

    def value(self, values: Mapping[str, Any]) -> Any:
        """Return the product in each history."""
        return math.prod(values[term] if isinstance(term, str) else term for term in self.terms)

    def given(self, quantities: Mapping[str, Any]) -> "InForce":
        """Return the same, with its number in place of the name of each quantity that is fixed."""
        fixed = {name: value for name, value in quantities.items() if isinstance(value, float)}
        return InForce(
            self.time, tuple(fixed.get(term, term) if isinstance(term, str) else term for term in self.terms)
        )


class Measurand(NamedTuple):
    """What is looked at: a measure of the damage (without a name, the first), or a quantity."""

    name: str = ""
    is_quantity: bool = False
    in_force: tuple[InForce, ...] = ()
    """Of a quantity that changes act on, in order of time from 0. Its terms name only uncertain quantities."""

    @property
    def is_constant(self) -> bool:
        """Whether it is the same at every age."""
        return self.is_quantity and not self.in_force

    @property
    def quantities(self) -> set[str]:
        """The names of the uncertain quantities that a gauge of it reads, at one time or another."""
        if self.is_constant:
            return {self.name}
        return {term for each in self.in_force for term in each.terms if isinstance(term, str)}

    def in_force_at(self, time: float) -> InForce:
        """Return the one of ``in_force`` that holds at a time (years)."""
        return [each for each in self.in_force if each.time <= time + _SAME_TIME][-1]

    def at(self, histories: Seen, age: ArrayLike) -> Floats:
        """Return its true value in each history at an age (years)."""
        if not self.is_quantity:
            return histories.size_at(age, self.name or None)
        values = histories.values
        if self.is_constant:
            return np.asarray(values[self.name] + np.zeros(np.shape(age)))
        time = np.add(values.get(BORN, 0.0), age) + _SAME_TIME
        found = np.zeros(np.shape(age))
        for each in self.in_force:
            found = np.where(time >= each.time, each.value(values), found)
        return found


class Event(NamedTuple):
    """A ``size`` (infinity for failure) that the subject may have reached by an ``age`` (years)."""

    size: float
    age: float
    subject: Measurand = Measurand()


class Measurement(NamedTuple):
    """A reading of ``low`` where that equals ``high``, and otherwise one that is only known to lie between them."""

    subject: Measurand
    low: float
    high: float


def age(time: float, born: float) -> float:
    """Return the years from ``born`` to ``time``, rounded so that equal ages compare equal."""
    return round(time - born, 9)


@dataclass(frozen=True)
class Finding:
    """The result of one inspection of one weld. ``row`` is its place among that weld's records."""

    row: int
    age: float
    method: str
    inspection: Observation = field(compare=False)
    subject: Measurand
    detected: bool
    readings: tuple[Measurement, ...] = ()

    def reader(self, subject: Measurand) -> Observation:
        """Return how the method reads a subject."""
        return self.inspection if subject == self.subject else self.inspection.for_measure(subject.name)

    def bends(self, repeats: int) -> list[Event]:
        """Return events that cut its likelihood into gently varying pieces, if it counts so many times."""
        events = [Event(size, self.age, self.subject) for size in self.inspection.bends()]
        for subject, low, high in self.readings:
            reader = self.reader(subject)
            sizes: list[float] = []
            if low == high:
                sizes = reader.values_near(low, [deviation / repeats**0.5 for deviation in _PEAK_DEVIATIONS])
            elif not reader.exact:
                for bound in filter(np.isfinite, (low, high)):
                    sizes += reader.values_near(bound, STEP_DEVIATIONS)
            events += [Event(size, self.age, subject) for size in sizes]
        return events
