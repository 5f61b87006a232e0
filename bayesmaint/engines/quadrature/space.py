"""What the quadrature asks of a weld's uncertain quantities, whatever the deterioration."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from types import MappingProxyType
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.deterioration.histories import Histories
from bayesmaint.observation.findings import Event
from bayesmaint.probability.regions import Region
from bayesmaint.probability.rules.points import Points

REVEALED = ""
"""A quantity that a request reveals needs shared nodes, as a kept one does. So it is "kept by" this name, which no
repair has."""

KeptBy = Callable[[str], frozenset[str]]
"""From the name of a quantity to the repairs that leave it as it was."""

GaugeLimits = Mapping[str, Sequence[float]]
"""For each quantity that a gauge reads, the values at which the gauge's signals change."""

_COVERED_BY_PRIOR = 1.5
"""A broad mode whose centre is nearer than this to the origin gets enough of the ordinary points."""


@dataclass(frozen=True)
class Coordinate:
    """One independent standard normal variable."""

    key: str
    kept_by: frozenset[str] = frozenset()
    """The repairs that leave it as it was."""
    breakpoints: tuple[float, ...] = ()
    """The scores at which the integrand jumps or turns sharply along it. Each is the edge of a panel."""
    gauged: bool = False
    """A gauge reads its quantity, so it needs Gauss panels of its own."""


@dataclass(frozen=True)
class EventTable:
    """Events of the damage, as columns ``[event]``. A size of infinity is failure, and a measure of "" the first."""

    sizes: Floats
    ages: Floats
    measures: tuple[str, ...]

    @classmethod
    def of(cls, events: Sequence[Event]) -> Self:
        """Return these events, in their order."""
        sizes = np.array([event.size for event in events], float)
        ages = np.array([event.age for event in events], float)
        return cls(sizes, ages, tuple(event.subject.name for event in events))

    def select(self, chosen: Bools) -> "EventTable":
        """Return some of the events."""
        measures = tuple(self.measures[index] for index in np.flatnonzero(chosen))
        return EventTable(self.sizes[chosen], self.ages[chosen], measures)

    def __len__(self) -> int:
        return len(self.sizes)


def damage_events(events: Iterable[Event]) -> list[Event]:
    """Return the distinct events in order, without those of gauged quantities, which do not lie along the line."""
    return sorted({event for event in events if not event.subject.is_quantity})


class HistorySpace(ABC):
    """The histories that one weld may have, as a function of its coordinates. Damage is worse further along the line.

    The line is None where every coordinate is kept or gauged, or there is none.
    """

    coordinates: Sequence[Coordinate]
    line: Coordinate | None

    closed_form = False
    """Whether every event is known to happen just once along the line, exactly where ``crossings`` says."""
    modes: Sequence[Region] = ()
    """The regions of failure that the line does not lead to, over all the ``coordinates`` in their order."""
    effort = 1.0
    """The microseconds that one history takes."""
    birth: Mapping[str, float] = MappingProxyType({})
    """What joins each history's values, to say when the weld was made."""

    @abstractmethod
    def histories(self, points: Points) -> Histories:
        """Return the history at each point."""

    @abstractmethod
    def histories_along(self, points: Points, point: Ints, line_scores: Floats) -> Histories:
        """Return the history at each node, from the index of its ``point`` and its score along the line."""

    @abstractmethod
    def crossings(self, points: Points, events: EventTable) -> Floats:
        """Return ``[point, event]``: the score on the line above which lies the probability that the event happens."""

    @abstractmethod
    def panel_edges(self, points: Points, events: EventTable, *, varies: bool) -> tuple[Floats, Floats]:
        """Return ``[point, event]``, where each event begins along the line, and ``[point, any]``, further edges.

        An integrand may jump at those too. One that ``varies`` with the damage also jumps where the damage does.
        """

    def with_birth(self, birth: Mapping[str, float]) -> Self:
        """Return the same coordinates, for a weld that is made at another time."""
        space = copy(self)
        space.birth = birth
        return space

    def for_fitting(self) -> Self:
        """Return the same space, in which crossings may be located roughly, as they only guide the fit of a rule."""
        return self

    def modes_along(self, keys: Sequence[str]) -> list[Region]:
        """Return the modes as seen along some coordinates, without those that the prior covers there."""
        basis = np.array([[coordinate.key == key for key in keys] for coordinate in self.coordinates], float)
        seen = [mode.projected(basis) for mode in self.modes]
        return [mode for mode in seen if mode.is_narrow or np.linalg.norm(mode.mean) > _COVERED_BY_PRIOR]
