"""A Markov chain as checked arrays."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

from bayesmaint.core.arrays import Bools, Floats

STEP_SLACK = 1e-6
"""A time within this share of a step from the step's end counts as at its end."""


@dataclass(frozen=True, eq=False)
class Action:
    """A repair: the probability ``table[before, after]`` of each state after it, and its cost in each before."""

    table: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class Signals:
    """An inspection: the probability ``table[state, signal]`` of each signal, and its cost."""

    table: Floats
    cost: float


@dataclass(frozen=True, eq=False)
class Chain:
    """Checked tables. The state changes at the end of each ``step`` (years); a failed state never does."""

    failed: Bools
    initial: Floats
    step: float
    first_steps: tuple[int, ...]
    """The step from which each of the ``transitions`` holds, counting from 0."""
    transitions: tuple[Floats, ...]
    state_costs: Floats
    """The cost of a year in each state."""
    inspections: Mapping[str, Signals]
    repairs: Mapping[str, Action]

    def steps(self, start: float, end: float) -> range:
        """Return the steps that end after ``start`` and no later than ``end`` (years)."""
        return range(math.floor(start / self.step + STEP_SLACK), math.floor(end / self.step + STEP_SLACK))

    def transition(self, step: int) -> Floats:
        """Return ``table[before, after]`` of a step."""
        return self.transitions[bisect_right(self.first_steps, step) - 1]

    def end_of(self, step: int) -> float:
        """Return the time (years) at which a step ends, rounded so that three steps of 0.1 end at 0.3."""
        return round((step + 1) * self.step, 9)

    def carry(self, rows: Floats, start: float, end: float) -> Floats:
        """Return rows of probabilities at ``start`` as they are at ``end`` (years), failed states included."""
        for step in self.steps(start, end):
            rows = rows @ self.transition(step)
        return rows
