"""What is looked at, what may happen to it, and what one inspection found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats
from bayesmaint.observation.interface import STEP_DEVIATIONS, Observation

_PEAK_DEVIATIONS = (-7.0, -3.5, -1.2, 1.2, 3.5, 7.0)
"""In standard errors about a reading. They cut its bell into pieces that three Gauss nodes integrate well."""


class Seen(Protocol):
    """What the likelihood asks of many histories."""

    @property
    def values(self) -> Mapping[str, Any]: ...

    @property
    def failure_age(self) -> Floats: ...

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats: ...


class Measurand(NamedTuple):
    """What is looked at: a measure of the damage (without a name, the first), or a quantity."""

    name: str = ""
    is_quantity: bool = False

    def at(self, histories: Seen, age: ArrayLike) -> Floats:
        """Return its true value in each history at an age (years)."""
        if self.is_quantity:
            return np.asarray(histories.values[self.name] + np.zeros(np.shape(age)))
        return histories.size_at(age, self.name or None)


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
