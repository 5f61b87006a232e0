"""The age at which a formula for the damage first reaches a size, for many histories at once.

The formula is tried at a few ages, to find two between which each history fails, and a root is then sought there. A
formula that runs away, as Paris' law does, may fall or be NaN just after failure, so that no tried age shows the
failure. Where that is seen, the stretch before it is searched ever more closely.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.deterioration.history_values import OLDEST, ROUNDING, Values, count_of, refuse_fall, selected
from bayesmaint.probability.roots import first_reached

DamageFormula = Callable[[Floats, Values], ArrayLike]

_FIRST_AGES = np.array([0, 1, 3, 7, 15, 30, 60, 130, 360, 0.999 * OLDEST, OLDEST])
"""In years. They roughly double, and the last two show whether the damage is falling at the end."""

# Each closer search divides two of the last search's intervals into eight, so these narrow it 67 million times.
_CLOSER_FRACTIONS = np.linspace(0, 1, 9)
_MOST_SEARCHES = 14

_EARLIEST_AGE = 1e-12  # years; it stands in for 0, which has no logarithm
_LOG_AGE_TOLERANCE = 1e-9
"""Of the logarithm of the age at which a size is reached, and so the relative error of that age."""


def damage_at(formula: DamageFormula, age: Floats, values: Values) -> Floats:
    """Return the formula's values, in the shape of the ages even if it does not depend on them."""
    with np.errstate(all="ignore"):
        return np.asarray(np.add(formula(age, values), np.zeros(np.shape(age))))


@dataclass(frozen=True)
class AgeBracket:
    """``[2, history]``: an earlier and a later age (years) for each of some histories, and the damage at them."""

    ages: Floats
    sizes: Floats

    def of(self, histories: Any) -> "AgeBracket":
        """Return the brackets of some of the histories."""
        return AgeBracket(self.ages[:, histories], self.sizes[:, histories])


def age_of_reaching(formula: DamageFormula, values: Values, goal: Floats, bracket: AgeBracket) -> Floats:
    """Return the age within its bracket at which each history reaches its goal.

    The root is sought in logarithms, in which a power of age is a straight line.
    """

    def log_ratio(sizes: Floats, goals: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log(np.maximum(sizes, 0.0) / goals)

    def log_ratio_at(which: Ints, log_age: Floats) -> Floats:
        return log_ratio(damage_at(formula, np.exp(log_age), selected(values, which)), goal[which])

    early, late = np.log(np.maximum(bracket.ages, _EARLIEST_AGE))
    at_ends = log_ratio(bracket.sizes[0], goal), log_ratio(bracket.sizes[1], goal)
    return np.exp(first_reached(log_ratio_at, (early, late), at_ends, _LOG_AGE_TOLERANCE))


@dataclass(frozen=True)
class _FirstEvents:
    """For each history, the first tried age at which it has failed, or else has fallen or is NaN."""

    row: Ints
    failed: Bools
    faulty: Bools
    bracket: AgeBracket
    """That age, and the one before it."""


def _first_events(formula: DamageFormula, values: Values, critical: Floats, ages: Floats) -> _FirstEvents:
    """Try the formula at ``ages[row, history]``."""
    sizes = damage_at(formula, ages, values)
    failed = sizes >= critical
    faulty = np.isnan(sizes)
    faulty[1:] |= sizes[1:] < sizes[:-1] * (1 - ROUNDING * np.sign(sizes[:-1]))
    row = (faulty | failed).argmax(axis=0)
    histories = np.arange(len(critical))
    rows = np.array([np.maximum(row - 1, 0), row])
    bracket = AgeBracket(ages[rows, histories], sizes[rows, histories])
    return _FirstEvents(row, failed[row, histories], (faulty & ~failed)[row, histories], bracket)


def failure_ages(formula: DamageFormula, values: Values) -> Floats:
    """Return the ages at which a formula first reaches the critical size, or refuse one that falls before then."""
    count = count_of(values)
    critical = np.zeros(count) + values["critical_size"]
    failure = np.full(count, np.inf)
    which = np.arange(count)
    ages = np.broadcast_to(_FIRST_AGES[:, None], (len(_FIRST_AGES), count))
    events = first_search = _first_events(formula, values, critical, ages)
    for _ in range(_MOST_SEARCHES):
        failure[which[events.failed & (events.row == 0)]] = 0.0
        bracketed = events.failed & (events.row > 0)
        solved = which[bracketed]
        failure[solved] = age_of_reaching(
            formula, selected(values, solved), critical[solved], events.bracket.of(bracketed)
        )
        if not events.faulty.any():
            return failure
        # A failure may hide in either of the two intervals before the fault.
        faulty = np.flatnonzero(events.faulty)
        early = ages[np.maximum(events.row[faulty] - 2, 0), faulty]
        late = ages[events.row[faulty], faulty]
        ages = early + (late - early) * _CLOSER_FRACTIONS[:, None]
        which = which[faulty]
        events = _first_events(formula, selected(values, which), critical[which], ages)
        unexplained = ~(events.failed | events.faulty)
        if unexplained.any():
            which = which[unexplained]
            break
    fall = first_search.bracket.of(which[0])
    refuse_fall(values, int(which[0]), fall.ages, fall.sizes)
