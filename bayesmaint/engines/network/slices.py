"""A study as conditional tables: what its dynamic network and its influence diagram are both built from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.process.protocol import Test


class Maintenance(NamedTuple):
    """A repair that is made whatever the size, or None. It mends a failed detail only ``after_failure``."""

    repair: str | None = None
    after_failure: bool = False


class Family(NamedTuple):
    """A node's ``parents`` at its own time, and a table that ends with an axis for each, and one for itself."""

    parents: tuple[str, ...]
    table: Floats


class RepairsMade(NamedTuple):
    """Which repair removes the damage, where those that are tried have limits. Both axes start with no repair."""

    repairs: tuple[str, ...]
    """Those that may be made: the ones that are tried, and then any others on which they fall back."""
    family: Family
    """Its table is ``[repair tried, *parents, repair made]``."""
    costs: Floats
    """``[repair tried, repair made]``, before discounting."""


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

    def repairs_made(self, tried: Sequence[str], time: float) -> RepairsMade | None:
        """Return what comes of trying each of some repairs. None if none has a limit, so that each is simply made."""
