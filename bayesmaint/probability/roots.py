"""Many roots at once, by Chandrupatla's method (Advances in Engineering Software 28, 1997).

It interpolates where a function is smooth and bisects elsewhere, so jumps, flat stretches and infinities are safe.
"""

from collections.abc import Callable

import numpy as np

from bayesmaint.core.arrays import Floats, Ints

_MOST_STEPS = 100
"""Bisection alone would reach the last digit of a float in about half as many."""


def first_reached(
    excess: Callable[[Ints, Floats], Floats],
    bracket: tuple[Floats, Floats],
    ends: tuple[Floats, Floats],
    tolerance: float,
    guess: Floats | None = None,
    steps: int | None = None,
) -> Floats:
    """Return where each of many rising functions first reaches 0, to within ``tolerance``.

    ``excess(which, x)`` gives the functions at those positions. ``ends`` are their values at the ends of the
    ``bracket``: below 0, and then at or above it. A ``guess`` is tried first. After so many ``steps``, the best
    estimate is returned.
    """
    # Each bracket runs from the newest trial to the other end. The third point is the one that was last dropped.
    newest, other = bracket
    at_newest, at_other = ends
    roots = np.array(other, float)
    which = np.arange(len(roots))
    share = np.full(len(which), 0.5) if guess is None else np.clip((guess - newest) / (other - newest), 0.01, 0.99)
    for _ in range(steps or _MOST_STEPS):
        if not len(which):
            break
        trial = newest + share * (other - newest)
        at_trial = excess(which, trial)
        same_side = (at_trial >= 0) == (at_newest >= 0)
        dropped, at_dropped = np.where(same_side, newest, other), np.where(same_side, at_newest, at_other)
        other, at_other = np.where(same_side, other, newest), np.where(same_side, at_other, at_newest)
        newest, at_newest = trial, at_trial

        share = _next_share((newest, other, dropped), (at_newest, at_other, at_dropped))
        roots[which] = newest + np.clip(share, 0, 1) * (other - newest)
        with np.errstate(all="ignore"):
            least_share = tolerance / 2 / np.abs(other - newest)
        share = np.clip(share, least_share, 1 - least_share)
        unsettled = least_share < 0.5
        if not unsettled.all():
            which, share = which[unsettled], share[unsettled]
            newest, at_newest = newest[unsettled], at_newest[unsettled]
            other, at_other = other[unsettled], at_other[unsettled]
    return roots


@np.errstate(all="ignore")
def _next_share(places: tuple[Floats, Floats, Floats], values: tuple[Floats, Floats, Floats]) -> Floats:
    """Return how far from the first place toward the second the root seems to be.

    That is by inverse quadratic interpolation through all three, where that curve is monotone, and else half way.
    """
    a, b, c = places
    fa, fb, fc = values
    interpolated = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * (fb / (fc - fb))
    place = (a - b) / (c - b)
    rise = (fa - fb) / (fc - fb)
    monotone = (rise**2 < place) & ((1 - rise) ** 2 < 1 - place) & np.isfinite(interpolated)
    return np.where(monotone, interpolated, 0.5)
