"""Rows of probabilities as people give them: rounded, in per cent, or all zeros where a row cannot occur."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError
from bayesmaint.networks.nodes import first

REMAINDER = "#"
"""In a row of probabilities: one minus the others."""
BLANK_ROWS = "All-zero rows were accepted, as their parents' states cannot occur"

_ROUNDING_A_STATE = 0.005
"""What printing a probability to two decimals can do to it."""
MOST_ROUNDING = 0.02
"""A row that misses its sum by more than this is wrong, however many states it has."""
_QUIET_ROUNDING = 1e-3
"""A row that misses by less than this is scaled without a note."""


@dataclass(frozen=True)
class ProbabilityRows:
    """A table whose rows sum to one, the rows that were all zeros and are now uniform, and what was changed."""

    table: Floats
    blank: Bools | None = None
    notes: tuple[str, ...] = ()


def normalised(
    table: Floats, states: Sequence[str], error: Callable[[Sequence[int], str], InputError], *, has_parameters: bool
) -> ProbabilityRows:
    """Check and scale a table ``[row…, state]``. ``error`` words a complaint about a row."""
    if table.min() < 0:
        *row, state = first(table < 0)
        raise error(row, f"the probability of {states[state]!r} is negative ({table[(*row, state)]:g}).")
    sums = np.asarray(table.sum(-1))
    if np.all(abs(sums - 1) < 1e-13):
        return ProbabilityRows(table)

    if has_parameters:  # a parameter that moves must not be scaled away
        slack = _QUIET_ROUNDING
        remedy = f"Write {REMAINDER!r} for one of them: the remainder."
    else:
        slack = min(_ROUNDING_A_STATE * len(states), MOST_ROUNDING) + 1e-9
        remedy = "Correct the row."
    is_blank = np.asarray(sums == 0)
    is_percent = np.asarray(abs(sums / 100 - 1) <= slack)
    misses = np.where(is_blank, 0.0, abs(sums / np.where(is_percent, 100, 1) - 1))
    if np.any(misses > slack):
        wrong = first(misses > slack)
        raise error(wrong, f"the probabilities sum to {sums[wrong]:.6g}, not to 1 (or 100). {remedy}")

    notes = []
    if is_percent.any():
        notes.append("Rows that sum to 100 were read as percentages")
    if np.any(misses > _QUIET_ROUNDING):
        notes.append(f"Rows that miss their sum by rounding (up to {MOST_ROUNDING:.0%}) were scaled")
    if is_blank.any():
        notes.append(BLANK_ROWS)
    scaled = np.where(is_blank[..., None], 1 / len(states), table / np.where(is_blank, 1, sums)[..., None])
    return ProbabilityRows(scaled, is_blank if is_blank.any() else None, tuple(notes))
