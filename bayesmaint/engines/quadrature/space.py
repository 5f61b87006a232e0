"""What the quadrature asks of a weld's uncertain quantities, whatever the deterioration."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.histories import Histories
from bayesmaint.observation.likelihood import Event
from bayesmaint.probability.regions import Region

Normals = Mapping[str, Floats]

_COVERED_BY_PRIOR = 1.5
"""A broad mode whose centre is nearer than this to the origin gets enough of the ordinary points."""

REVEALED = ""
"""Among the keepers of a quantity, marks the one that a request has revealed. No repair has this name."""


@dataclass(frozen=True)
class Coordinate:
    """One independent standard normal variable."""

    key: str
    keepers: frozenset[str] = frozenset()
    """The repairs that leave it as it was."""
    leaps: tuple[float, ...] = ()
    """Where the integrand leaps or turns sharply along it. Each is a panel edge."""
    monitored: bool = False
    """A gauge reads its quantity, so it has panels of its own."""


@dataclass(frozen=True)
class Events:
    """Events of the damage, as columns. A measure without a name is the first."""

    sizes: Floats
    ages: Floats
    measures: tuple[str, ...]

    @classmethod
    def of(cls, events: Sequence[Event]) -> Self:
        """Return these events, in their order."""
        sizes, ages = np.array([event[:2] for event in events], float).reshape(-1, 2).T
        return cls(sizes, ages, tuple(event.subject.name for event in events))

    def __len__(self) -> int:
        return len(self.sizes)


def of_damage(events: Iterable[Event]) -> list[Event]:
    """Return the distinct events in order, without those of quantities, which do not lie along the line."""
    return sorted({event for event in events if not event.subject.is_quantity})


class HistorySpace(ABC):
    """The histories that one weld may have.

    One coordinate, the *line*, is integrated with a panel edge at every event, which leaves a continuous function of
    the others (line sampling: Koutsourelakis, Pradlwarter and Schuëller, 2004). Damage is worse further along it.
    """

    coordinates: Sequence[Coordinate]
    line: Coordinate | None

    closed = False
    """Whether every event is known to happen just once along the line, exactly where ``crossings`` says."""
    modes: Sequence[Region] = ()
    """The regions of failure that the line does not lead to, over all the ``coordinates`` in their order."""
    effort = 1.0
    """The microseconds that one history takes."""

    def modes_along(self, keys: Sequence[str]) -> list[Region]:
        """Return the modes as seen along some coordinates, without those that the prior covers there."""
        basis = np.array([[coordinate.key == key for key in keys] for coordinate in self.coordinates], float)
        seen = [mode.projected(basis) for mode in self.modes]
        return [mode for mode in seen if mode.is_narrow or np.linalg.norm(mode.mean) > _COVERED_BY_PRIOR]

    @abstractmethod
    def histories(self, normals: Normals) -> Histories:
        """Return the histories at these values of the coordinates (0 where absent)."""

    @abstractmethod
    def histories_along(self, normals: Normals, point: Ints, line_normals: Floats) -> Histories:
        """Return the histories at ``line_normals``, each over one ``point`` of the other coordinates' ``normals``."""

    @abstractmethod
    def crossings(self, normals: Normals, count: int, events: Events) -> Floats:
        """Return ``[point, event]``: the place on the line above which each event has happened."""

    def rough(self) -> Self:
        """Return the same space, in which crossings may be located roughly, as they only guide a rule."""
        return self

    @abstractmethod
    def edges(self, normals: Normals, count: int, events: Events, *, varies: bool) -> tuple[Floats, Floats]:
        """Return ``crossings``, and ``[point, any]``: further places on the line where an integrand may jump.

        One that ``varies`` with the damage also jumps where the damage does.
        """
