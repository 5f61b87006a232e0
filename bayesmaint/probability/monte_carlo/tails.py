"""Tell when a mean's standard error cannot be trusted, because a few draws carry it."""

import math

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.monte_carlo.weighting import Weighting, effective_count

_FEWEST_CARRYING = 15
"""A sum that rests on fewer draws than this is uncertain by over a quarter, and far from normal."""
_INFINITE_VARIANCE = 0.5
"""From this shape up, a generalised Pareto tail has no variance for a standard error to estimate."""
_SHORTEST_TAIL = 20
"""Fewer draws than this say next to nothing about a tail's shape."""
_NEAR_TIE = 3
"""A rival within this many standard errors of the best option may be the best in truth."""


def rests_on_few(values: Floats, weighting: Weighting) -> list[str]:
    """Return a doubt if the mean of ``values``, which are mostly 0, comes from only a few draws."""
    sizes = np.bincount(weighting.distinct_draws(values), weighting.weights * np.abs(values)).astype(float)
    if sizes.any() and (count := effective_count(sizes)) < _FEWEST_CARRYING:
        return [f"it rests on about {count:.0f} of the draws"]
    return []


def has_heavy_tail(values: Floats, weighting: Weighting) -> bool:
    """Tell whether a tail is so heavy that draws yet unseen are likely to move the mean by more than its error.

    Two things must hold. A few draws carry the variance, and a generalised Pareto distribution, fitted to the largest
    draws, has no variance. The first alone holds for any small sample, and the second for any rare loss of fixed size.
    """
    one_of_each = np.unique(weighting.distinct_draws(values), return_index=True)[1]
    deviations = weighting.weights * np.abs(values - weighting.mean(values))
    sizes = np.sort(deviations[one_of_each])
    if not sizes[-1] or effective_count((sizes / sizes[-1]) ** 2) >= _FEWEST_CARRYING:
        return False
    # The length of the tail is that of Pareto smoothed importance sampling (Vehtari and others, 2024).
    length = int(min(len(sizes) / 5, 3 * math.sqrt(len(sizes))))
    excesses = sizes[len(sizes) - length :] - sizes[-length - 1]
    excesses = excesses[excesses > 1e-12 * sizes[-1]]
    if len(excesses) < _SHORTEST_TAIL:
        return False
    from scipy.stats import genpareto

    shape = genpareto.fit(excesses / np.median(excesses), _INFINITE_VARIANCE, floc=0, scale=1)[0]
    # The shape of an exponential tail is 0, and its estimate has a standard error of 1 / √length.
    return bool(shape > max(_INFINITE_VARIANCE, 3 / math.sqrt(len(excesses))))


HEAVY_TAIL = "the values have a heavy tail, so it may be off by much more than its standard error"


def doubts_about_evpi(losses: Floats, advantages: Floats, weighting: Weighting) -> list[str]:
    """Return the reasons to doubt an EVPI, which is the mean of the ``losses`` from choosing without information.

    ``advantages`` holds, as ``[draw, option]``, each option's benefit less that of the option which is chosen.
    """
    # A heavy tail may also have made the wrong option look best. The losses are then light, and wrong.
    near_rivals = [
        column
        for column in advantages.T
        if column.max() > 0 and -weighting.mean(column) < _NEAR_TIE * weighting.standard_error(column)
    ]
    doubts = rests_on_few(losses, weighting)
    if any(has_heavy_tail(values, weighting) for values in [losses, *near_rivals]):
        doubts.append(HEAVY_TAIL)
    return doubts
