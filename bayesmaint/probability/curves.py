"""Many rising solutions of y' = f(t, y) at once, each with steps of its own.

The method is Dormand and Prince's pair of orders 5 and 4 (1980), with Shampine's interpolant (1986). scipy's solver
takes one step size for a whole system, which here would be that of the worst among a million curves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import LimitError
from bayesmaint.probability.roots import first_reached

Slope = Callable[[Ints, Floats, Floats], Floats]
"""``slope(which, t, y)``, for the curves at those positions."""

_TOLERANCE = 1e-6
"""Of one step, relative to y. A whole curve is then good to about 1 part in 100,000."""
_BATCH = 8192
"""Curves that step together, which keeps the work in the processor's cache."""
_MOST_STEPS = 3000
"""A smooth curve takes a few dozen. So many mean a rate that swings within each year."""
_FIRST_LENGTH = 0.25
"""Only a first guess, as each step's length then adapts to its error."""
_OVERSHOOT = 1e-3
"""A last step aims this share past the ceiling, so that it surely gets there."""

_START_T, _START_Y, _LENGTH = range(3)
"""Rows of ``Curves.steps``."""
_STEP_SAFETY = 0.85
"""The next step is this share of the one that would just meet the tolerance, so that few are tried again."""
_STEP_CHANGE_LIMITS = (0.15, 4)
"""The least and the most that a step may be, as a multiple of the last."""


@dataclass(frozen=True)
class Curves:
    """The steps of all curves, end to end. Curve ``i`` has those from ``first[i]`` up to ``first[i + 1]``."""

    first: Ints
    steps: Floats
    """``[7, step]``: where it starts in t and in y, its length, and the four coefficients of its interpolant."""
    ends: Floats
    """The t at which each curve reaches its ceiling; infinity where it does not."""

    def _step(self, row: int, which: Ints, value: Floats) -> Floats:
        """Return each curve's last step that starts below ``value``, or else its first."""
        return self.steps[:, last_below(self.steps[row], self.first[which], self.first[which + 1] - 1, value)]

    def height(self, which: Ints, time: Floats) -> Floats:
        """Return y at t, for arrays of one shape."""
        step = self._step(_START_T, which, time)
        return _within(step, np.clip((time - step[_START_T]) / step[_LENGTH], 0, 1))

    def time(self, which: Ints, height: Floats) -> Floats:
        """Return the t at which y reaches a height, or infinity, for arrays of one shape."""
        goal = height.ravel()
        step = self._step(_START_Y, which.ravel(), goal)
        at_start = step[_START_Y] - goal
        at_end = _within(step, 1.0) - goal
        is_last = step[_START_T] == self.steps[_START_T, self.first[which.ravel() + 1] - 1]
        # A step that ends short of the goal does so by rounding, unless it is the curve's last.
        share = np.where(at_start >= 0, 0.0, np.where(is_last, np.inf, 1.0))
        inside = np.flatnonzero((at_start < 0) & (at_end >= 0))
        share[inside] = first_reached(
            lambda some, trial: _within(step[:, inside[some]], trial) - goal[inside[some]],
            bracket=(np.zeros(len(inside)), np.ones(len(inside))),
            ends=(at_start[inside], at_end[inside]),
            tolerance=1e-8,
            guess=at_start[inside] / (at_start[inside] - at_end[inside]),
        )
        return np.asarray(step[_START_T] + share * step[_LENGTH]).reshape(height.shape)


def last_below(values: NDArray[np.floating], first: Ints, last: Ints, goal: Floats) -> Ints:
    """Search many rising stretches of ``values`` at once, each from its ``first`` position to its ``last``.

    Return the last position in each whose value is below its ``goal``, or else the first.
    """
    found = first
    for bit in reversed(range(int(np.max(last - first, initial=0)).bit_length())):
        trial = np.minimum(found + (1 << bit), last)
        found = np.where(values[trial] < goal, trial, found)
    return found


def _within(step: Floats, share: Floats | float) -> Floats:
    """Return y after a share of each step, from its interpolant."""
    linear, square, cube, fourth = step[3:]
    return np.asarray(step[_START_Y] + share * (linear + share * (square + share * (cube + share * fourth))))


def integrate(slope: Slope, start: Floats, ceiling: Floats, until: float) -> Curves:
    """Follow each curve from y = ``start`` at t = 0, until it reaches its ``ceiling`` or t reaches ``until``."""
    every = np.arange(len(start))
    parts = [_batch(slope, every[at : at + _BATCH], start, ceiling, until) for at in range(0, len(start), _BATCH)]
    first = np.cumsum(np.concatenate([[0], *(counts for counts, _ in parts)]))
    curves = Curves(first, np.hstack([np.empty((7, 0)), *(steps for _, steps in parts)]), start)
    return replace(curves, ends=curves.time(every, ceiling))


class _Stepper:
    """The curves of one batch that have not ended yet. Arrays are ``[curve]``."""

    def __init__(self, slope: Slope, which: Ints, start: Floats, ceiling: Floats) -> None:
        from scipy.integrate import RK45

        self._tableau = RK45
        self._slope = slope
        self.which = which
        self._t = np.zeros(len(which))
        self._y = start
        self._ceiling = np.maximum(ceiling, start)
        self._length = np.full(len(which), _FIRST_LENGTH)
        self._slopes = np.empty((7, len(which)))
        self._slopes[0] = slope(which, self._t, start)

    def step(self) -> tuple[Ints, Floats]:
        """Try one step on every curve. Return the curves whose step was accepted, and those steps."""
        t = self._t
        y = self._y
        ceiling = self._ceiling
        length = self._length
        slopes = self._slopes
        after = self._runge_kutta()
        # Where a curve is steep, an error in y is only a small shift in t.
        scale = np.minimum(after, ceiling) + t * np.minimum(slopes[0], slopes[6]) + 1e-4 * ceiling + 1e-300
        error = np.abs(length * (self._tableau.E @ slopes)) / (_TOLERANCE * scale)
        # Past the ceiling the slope is held, and that corner would spoil the interpolant. So aim only just past it.
        share_needed = 1.02 * self._rise_left() / (after - y + 1e-200)
        cannot_shrink = length < 1e-10 * (t + 1e-3)
        accepted = ((error <= 1) & (share_needed > 0.97)) | cannot_shrink | (y >= ceiling)
        steps = np.vstack([t, y, length, self._tableau.P.T @ slopes * length])[:, accepted]

        self._t = np.where(accepted, t + length, t)
        self._y = np.where(accepted, after, y)
        slopes[0] = np.where(accepted, slopes[6], slopes[0])
        # The usual control for a fifth-order error. No step is long beside the age, or aims far past the ceiling.
        factor = np.minimum(_STEP_SAFETY * (error + 1e-12) ** -0.2, np.where(accepted, np.inf, share_needed))
        length = np.minimum(length * np.clip(factor, *_STEP_CHANGE_LIMITS), 1 + self._t / 2)
        self._length = np.minimum(length, self._rise_left() / (slopes[0] + 1e-200))
        return self.which[accepted], steps

    def _runge_kutta(self) -> Floats:
        """Fill in the slopes of the step's stages, and return y at its end."""
        tableau = self._tableau
        t = self._t
        y = self._y
        length = self._length
        slopes = self._slopes
        for stage in range(1, 6):
            trial = y + length * (tableau.A[stage, :stage] @ slopes[:stage])
            slopes[stage] = self._slope(self.which, t + tableau.C[stage] * length, np.clip(trial, y, self._ceiling))
        after: Floats = np.maximum(y + length * (tableau.B @ slopes[:6]), y)
        slopes[6] = self._slope(self.which, t + length, np.minimum(after, self._ceiling))
        return after

    def _rise_left(self) -> Floats:
        return self._ceiling - self._y + _OVERSHOOT * self._ceiling

    def drop_ended(self, until: float) -> None:
        """Forget the curves that have reached their ceiling, or t = ``until``."""
        going = (self._y < self._ceiling) & (self._t < until)
        self.which = self.which[going]
        self._t = self._t[going]
        self._y = self._y[going]
        self._ceiling = self._ceiling[going]
        self._length = self._length[going]
        self._slopes = self._slopes[:, going]


def _batch(slope: Slope, which: Ints, start: Floats, ceiling: Floats, until: float) -> tuple[Ints, Floats]:
    """Return how many steps each of some consecutive curves takes, and all those steps, curve by curve."""
    stepper = _Stepper(slope, which, start[which], ceiling[which])
    owners, steps = [], []
    for _ in range(_MOST_STEPS):
        moved, their_steps = stepper.step()
        owners.append(moved - which[0])
        steps.append(their_steps)
        stepper.drop_ended(until)
        if not len(stepper.which):
            owner = np.concatenate(owners)
            return np.bincount(owner), np.hstack(steps)[:, np.argsort(owner, kind="stable")]
    raise LimitError(
        f"the rate changes too often to follow in {_MOST_STEPS:,} steps. Give its average over each season or cycle."
    )
