"""Refining a process until an answer stops changing, and saying so when it does not.

An engine offers a *ladder* of ever finer processes. An answer is found on level 1, and the figures that it rests on are
measured on each level in turn. Their largest relative change from one level to the next estimates the error.
"""

import contextlib
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.engines.selection import engine_for
from bayesmaint.process.protocol import Ladder, Process
from bayesmaint.study.base import BaseStudy

_Answer = TypeVar("_Answer")

_MANY_STATES = 30_000
"""With more states than this at level 0, each finer level takes seconds."""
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
) -> tuple[Process, _Answer, float]:
    """Return a process that is fine enough, the answer of ``solve`` on it, and the estimated relative error.

    ``measure`` gives the figures that must be right, for an answer found on any level. Small Gauss rules aim at
    ``tolerance / margin``, as they are cheap and may stall at a kink. ``subject`` names the error in a warning.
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

    level, figures, error = _climb(ladder, lambda each: measure(each, answer), tolerance, margin)
    # Solving takes more room than measuring, so the finest level that was measured may be too large for it.
    solved_level = 1
    for finer in range(level, 1, -1):
        with contextlib.suppress(LimitError):
            process, answer, solved_level = ladder(finer), solve(ladder(finer)), finer
            break
    if solved_level < level:
        error += _change(figures, measure(process, answer))
    if not error <= tolerance:
        warn(f"{subject} may be as large as {100 * error:.3g}%, above the {100 * tolerance:.3g}% aimed for.")
    else:  # a margin is only a precaution, so it takes at most half of the room below the tolerance
        error = min(_with_margin(error, process), (error + tolerance) / 2)
    return process, answer, error


def _climb(
    ladder: Ladder, measure: Callable[[Process], Floats], tolerance: float, margin: float
) -> tuple[int, Floats, float]:
    """Return the first level at which the figures have settled, or else the finest; its figures; and their error."""
    quasi_random = _is_quasi_random(ladder(1))
    level, figures = 1, measure(ladder(1))
    coarser = measure(ladder(0))
    change, earlier_change = _change(coarser, figures), 0.0
    if quasi_random:
        with contextlib.suppress(LimitError):
            earlier_change = _change(measure(ladder(-1)), coarser)
    while True:
        # Two levels of quasi-random points may agree by chance. The change before theirs then shows it.
        error = max(change, earlier_change / _BEST_GAIN) if quasi_random else change
        costly = quasi_random or is_large(ladder(level - 1))
        if not error > (tolerance if costly else tolerance / margin):
            return level, figures, error
        try:
            finer = measure(ladder(level + 1))
        except LimitError:
            return level, figures, error
        earlier_change, change = change, _change(figures, finer)
        level, figures = level + 1, finer


def _with_margin(error: float, process: Process) -> float:
    """Return an error that has settled, with room for what a change between two levels cannot show."""
    if _is_quasi_random(process):
        error *= _RANDOM_MARGIN
    return max(error, float(getattr(process, "least_error", 0.0)))


def _is_quasi_random(process: Process) -> bool:
    return bool(getattr(process, "quasi_random", False))


def _change(coarse: Floats, fine: Floats) -> float:
    return float(np.max(np.abs(fine - coarse) / np.maximum(np.abs(fine), 1e-300), initial=0.0))
