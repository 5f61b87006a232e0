"""The number of events among independent trials, such as failures among the details of a group."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats

_LOG_OF_ZERO = -1e6
"""A finite stand-in for log 0, so that 0 × log 0 is 0."""


def binomial(size: int, chances: Floats, most: int) -> Floats:
    """Return ``[events, chance]``: the probability of 0 to ``most`` events in ``size`` trials."""
    events = np.arange(most + 1)[:, None]
    log_ways = special.gammaln(size + 1) - special.gammaln(events + 1) - special.gammaln(size - events + 1)
    with np.errstate(divide="ignore"):
        log_hit = np.maximum(np.log(chances), _LOG_OF_ZERO)
        log_miss = np.maximum(np.log1p(-chances), _LOG_OF_ZERO)
    return np.asarray(np.exp(log_ways + events * log_hit + (size - events) * log_miss))


def at_least(chances: Floats, counts: Sequence[int], most: int) -> Floats:
    """Return ``[k − 1, column]``: the probability of k or more events, for k up to ``most``.

    Each row of ``chances`` is that of ``counts`` independent events. Nothing is subtracted, so tails stay accurate.
    """
    tail = np.zeros((most + 1, chances.shape[1]))
    tail[0] = 1
    for chance, count in zip(chances, counts, strict=True):
        if count == 1:  # the usual case, which needs no binomial
            tail[1:] = tail[1:] * (1 - chance) + tail[:-1] * chance
        else:
            tail = _with_more_trials(tail, chance, count)
    return np.minimum(tail[1:], 1.0)


def _with_more_trials(tail: Floats, chance: Floats, count: int) -> Floats:
    """Return ``tail[k]``, the probability of k or more events, after ``count`` further trials."""
    most = len(tail) - 1
    after = np.zeros_like(tail)
    after[0] = 1
    # Either the new trials give k or more by themselves ...
    reach = min(count, most)
    after[1 : reach + 1] = special.bdtrc(np.arange(reach)[:, None], count, chance)
    # ... or they give fewer, and the earlier trials make up the rest.
    for events, probability in enumerate(binomial(count, chance, min(count, most - 1))):
        after[events + 1 :] += probability * tail[1 : most + 1 - events]
    return after
