"""Refining a process until an answer stops changing, and saying so when it does not.

An engine offers a *ladder* of ever finer processes. An answer is found on level 1, and the figures that it rests on are
measured on each level in turn. Their largest relative change from one level to the next estimates the error.
"""

import contextlib
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.engines.selection import engine_for
from bayesmaint.process.protocol import Ladder, Process
from bayesmaint.study.base import BaseStudy

_Answer = TypeVar("_Answer")

_MANY_STATES = 30_000
"""With more states than this at level 0, each finer level takes seconds."""
ROUGH_TOLERANCE = 0.05
"""A pf that climbs by orders of magnitude over the years puts a deadline to within days with this error."""
_BEST_GAIN = 4
"""A level has four times the quasi-random points of the last, and divides their error by at most about as much."""
_RANDOM_MARGIN = 2
"""A change between two levels of quasi-random points is itself random, so the error is reported as this many."""


def tolerance_for(study: BaseStudy, engine: str | None, tolerance: float | None) -> float:
    """Return the relative error to stay within: the user's, or else the engine's own."""
    if tolerance is not None and not 0 < tolerance < 1:
        raise InputError(f"tolerance: should be a fraction between 0 and 1, but is {tolerance}.")
    return tolerance or engine_for(study, engine).tolerance


def is_large(process: Process) -> bool:
    """Return whether a process has so many states that each finer level takes seconds."""
    return len(process.start()[1]) > _MANY_STATES


def from_coarser(ladder: Ladder) -> Ladder:
    """Return the ladder that starts a level lower."""

    def at_level(level: int) -> Process:
        if level < 0:
            raise LimitError("the ladder has no coarser level.")
        return ladder(level - 1)

    return at_level


def refine(
    ladder: Ladder,
    solve: Callable[[Process], _Answer],
    measure: Callable[[Process, _Answer], Floats],
    tolerance: float,
    subject: str = "the numerical error",
    margin: float = 3,
    rough: Bools | bool = False,
) -> tuple[Process, _Answer, float]:
    """Return a process that is fine enough, the answer of ``solve`` on it, and the estimated relative error.

    ``measure`` gives the figures that must be right, for an answer found on any level. Small Gauss rules aim at
    ``tolerance / margin``, as they are cheap and may stall at a kink. ``subject`` names the error in a warning.
    Figures that are marked ``rough`` count in the error like any other, but are refined only to ``ROUGH_TOLERANCE``.
    """
    try:
        process = ladder(1)
        answer = solve(process)
    except LimitError:
        process = ladder(0)
        answer = solve(process)
        warn(f"this model is too large to refine, so {subject} is unknown. Check it by simulation.")
        return process, answer, math.nan
    if process.exact:
        return process, answer, 0.0

    tolerances = np.where(rough, max(tolerance, ROUGH_TOLERANCE), tolerance)
    level, figures, errors = _climb(ladder, lambda each: measure(each, answer), tolerances, margin)
    # Solving takes more room than measuring, so the finest level that was measured may be too large for it.
    solved_level = 1
    for finer in range(level, 1, -1):
        with contextlib.suppress(LimitError):
            answer = solve(ladder(finer))
            process = ladder(finer)
            solved_level = finer
            break
    if solved_level < level:
        errors = errors + _changes(figures, measure(process, answer))
    errors = np.maximum(errors, _least_error(process))

    if not (errors <= tolerances).all():
        error = float(errors.max())
        warn(f"{subject} may be as large as {100 * error:.3g}%, above the {100 * tolerance:.3g}% aimed for.")
        return process, answer, error
    if _is_quasi_random(process):  # this is only a precaution, so it takes at most half of the room that is left
        errors = np.minimum(_RANDOM_MARGIN * errors, (errors + tolerances) / 2)
    return process, answer, float(errors.max(initial=0.0))


def _climb(
    ladder: Ladder, measure: Callable[[Process], Floats], tolerances: Floats, margin: float
) -> tuple[int, Floats, Floats]:
    """Return the first level at which the figures have settled, or else the finest; its figures; and their errors."""
    quasi_random = _is_quasi_random(ladder(1))
    level = 1
    figures = measure(ladder(1))
    coarser = measure(ladder(0))
    changes = _changes(coarser, figures)
    earlier_changes = np.zeros_like(changes)
    if quasi_random:
        with contextlib.suppress(LimitError):
            earlier_changes = _changes(measure(ladder(-1)), coarser)
    while True:
        errors = changes
        if quasi_random:  # two such levels may agree by chance, which the change before theirs then shows
            errors = np.maximum(changes, earlier_changes / _BEST_GAIN).clip(min=_least_error(ladder(level)))
        costly = quasi_random or is_large(ladder(level - 1))
        if not (errors > (tolerances if costly else tolerances / margin)).any():
            return level, figures, errors
        try:
            finer = measure(ladder(level + 1))
        except LimitError:
            return level, figures, errors
        earlier_changes, changes = changes, _changes(figures, finer)
        level = level + 1
        figures = finer


def _least_error(process: Process) -> float:
    """Return the error that a process may have even where two levels agree more closely, if it states one."""
    return float(getattr(process, "least_error", 0.0))


def _is_quasi_random(process: Process) -> bool:
    return bool(getattr(process, "quasi_random", False))


def _changes(coarse: Floats, fine: Floats) -> Floats:
    return np.asarray(np.abs(fine - coarse) / np.maximum(np.abs(fine), 1e-300))
