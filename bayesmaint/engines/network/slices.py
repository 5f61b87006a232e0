"""A study as conditional tables: what its dynamic network and its influence diagram are both built from."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.deterioration.repair import Repair, reach_shares, repair_limits, repair_reaches, with_fallbacks
from bayesmaint.networks.scales import Scale
from bayesmaint.process.protocol import Test
from bayesmaint.study.base import BaseStudy

SIZE, RATE, AGE = "Size", "Rate", "Age"
FAILED = "failed"
_FLOAT_DIGITS = 15
"""A float holds no more digits for certain."""


def spelled(values: Iterable[float]) -> list[str]:
    """Write different numbers with the fewest digits that keep each apart from the rest."""
    listed = list(values)
    digits = [3] * len(listed)
    while True:
        words = [f"{float(f'{value:.{count}g}'):.15g}" for value, count in zip(listed, digits, strict=True)]
        uses = Counter(words)
        if len(uses) == len(words) or max(digits) == _FLOAT_DIGITS:
            return words
        for index, word in enumerate(words):
            if uses[word] > 1:
                digits[index] += 1


def class_names(count: int) -> tuple[str, ...]:
    """Name the states of a node that stand for no number."""
    return tuple(f"class {number + 1}" for number in range(count))


class Maintenance(NamedTuple):
    """A repair that is made whatever the size, or None. It mends a failed detail only ``after_failure``."""

    repair: str | None = None
    after_failure: bool = False
    time: float = 0.0
    """Of one after a failure (years), since a failed detail has no age from which to tell it."""


class Family(NamedTuple):
    """A node's ``parents`` at its own time, and a table that ends with an axis for each, and one for itself."""

    parents: tuple[str, ...]
    table: Floats
    previous: tuple[str, ...] | None = None
    """The nodes on whose earlier states a table of change depends: by default, the node itself. The table starts with
    an axis for the action, and one for each of them. With none, it has no axis for the action either."""

    def before(self, name: str) -> tuple[str, ...]:
        """Return the ``previous`` nodes of the node of this name."""
        return (name,) if self.previous is None else self.previous


class RepairsMade(NamedTuple):
    """Which repair removes the damage, where those that are tried have limits. Both axes start with no repair."""

    repairs: tuple[str, ...]
    """Those that may be made: the ones that are tried, and then any others on which they fall back."""
    family: Family
    """Its table is ``[repair tried, *parents, repair made]``."""
    costs: Floats
    """``[repair tried, repair made]``, before discounting."""


def repairs_made(
    repairs: Mapping[str, Repair], tried: Sequence[str], parents: Mapping[str, int], at_least: Callable[[float], Floats]
) -> RepairsMade | None:
    """Return what comes of trying each of some repairs. None if none has a limit.

    ``parents`` gives some nodes' counts of states, and ``at_least`` the share of each that is at or above a size.
    """
    if not repair_limits(repairs, tried):
        return None
    made = with_fallbacks(repairs, tried)
    table = np.zeros((1 + len(tried), *parents.values(), 1 + len(made)))
    table[0, ..., 0] = 1.0
    costs = np.zeros((1 + len(tried), 1 + len(made)))
    for row, name in enumerate(tried, start=1):
        reaches = repair_reaches(repairs, name)
        for reach, share in zip(reaches, reach_shares(reaches, at_least), strict=True):
            column = (None, *made).index(reach.repair)
            table[row, ..., column] = share
            costs[row, column] = reach.cost
    return RepairsMade(made, Family(tuple(parents), table), costs)


@dataclass(frozen=True)
class Stretch:
    """An action and the time that follows it. The costs have the axes of the damage's table, but for its last."""

    families: Mapping[str, Family]
    failure_cost: Floats
    """The expected present value. A state that has failed already pays at once."""
    upkeep: Floats | None = None


class Slices(Protocol):
    """The hidden nodes of a study. Times are in years."""

    @property
    def states(self) -> Mapping[str, tuple[str, ...]]:
        """The states of each node, parents first. The last node is the damage."""

    @property
    def failed(self) -> Bools:
        """Which states of the damage are failures."""

    @property
    def scales(self) -> Mapping[str, Scale]:
        """The edges of the nodes whose states are ranges of a number."""

    def signals(self, test: Test, time: float) -> Family:
        """Return the table of a test of a detail that has not failed. If the damage is a parent, it is the last."""

    def repair_cost(self, repair: str) -> Floats:
        """Return a repair's cost in each state of the damage, before discounting."""

    def repairs_made(self, tried: Sequence[str], time: float) -> RepairsMade | None:
        """Return what comes of trying each of some repairs. None if none has a limit, so that each is simply made."""


class SteadySlices(Slices, Protocol):
    """Nodes that have the same tables in every step, for a dynamic network."""

    @property
    def valid_until(self) -> float | None:
        """The last time for which the tables hold, if they do not hold for ever."""

    def tables(self, step: float, actions: Sequence[Maintenance]) -> tuple[Mapping[str, Family], Mapping[str, Family]]:
        """Return the tables at time 0, before any record, and those of change over a step, with the same parents."""

    def record_likelihoods(self, study: BaseStudy) -> Sequence[tuple[float, str, Floats]]:
        """Return what a study's records say beside their signals: each time, hidden node and likelihood by state."""


class StagedSlices(Slices, Protocol):
    """Nodes that have tables for any stretch of time, for an influence diagram."""

    def today(self) -> Mapping[str, Family]:
        """Return the tables at the last record, given all of them. A node on which nothing depends may be left out."""

    def stretch(self, start: float, end: float, actions: Sequence[Maintenance]) -> Stretch:
        """Return what each action at ``start`` leads to by ``end``."""
