"""A study as conditional tables: what its dynamic network and its influence diagram are both built from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.process.protocol import Test


class Maintenance(NamedTuple):
    """A repair, or None for no action. It has an effect on a failed detail only if it comes ``after_failure``."""

    repair: str | None = None
    after_failure: bool = False


class Family(NamedTuple):
    """A node's ``parents`` at its own time, and a table that ends with an axis for each, and one for itself."""

    parents: tuple[str, ...]
    table: Floats


@dataclass(frozen=True)
class Stretch:
    """An action and the time that follows it. Every table starts with axes for the action and the state before."""

    families: Mapping[str, Family]
    failure_cost: Floats
    """The expected present value, also by the parents of the damage. A state that has failed already pays at once."""
    upkeep: Floats | None = None


class Slices(Protocol):
    """The hidden nodes of a study. Times are in years."""

    @property
    def states(self) -> Mapping[str, tuple[str, ...]]:
        """The states of each node, parents first. The last node is the damage."""

    @property
    def failed(self) -> Bools:
        """Which states of the damage are failures."""

    def new(self) -> Mapping[str, Family]:
        """Return the tables at time 0, before any record, with the parents that a ``Stretch`` has."""

    def today(self) -> Mapping[str, Family]:
        """Return the tables at the last record, given all of them."""

    def stretch(self, start: float, end: float, actions: Sequence[Maintenance]) -> Stretch:
        """Return what each action at ``start`` leads to by ``end``."""

    def signals(self, test: Test, time: float) -> Family:
        """Return the table of a test, whose last parent is the damage."""

    def repair_cost(self, repair: str) -> Floats:
        """Return a repair's cost in each state of the damage, before discounting."""
