"""Small operations on batches of beliefs and of costs, which several solvers share."""

from functools import cache

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.solvers.steps import TIE

_LARGEST_EXPONENT = 40
"""A share of exp(−40) is lost in the rounding of a sum of 1, so a higher cost need not be told from it."""


@cache
def _random_directions(count: int) -> Floats:
    return np.random.default_rng(0).random((count, 2))


def distinct_rows(beliefs: Floats) -> tuple[Ints, Ints]:
    """Return one row of ``[belief, state]`` for each belief that differs, and each belief's place among those.

    The beliefs must each sum to 1 or 0. Two are equal if they agree to 12 digits along two random directions.
    """
    states = beliefs.shape[1]
    directions = _random_directions(1 << states.bit_length())[:states]
    marks = np.round(beliefs @ directions, 12)
    _, rows, places = np.unique(marks[:, 0] + 1j * marks[:, 1], return_index=True, return_inverse=True)
    return rows, places


def softmin(costs: Floats, softness: Floats) -> Floats:
    """Share 1 along the last axis. A cost that is ``softness`` above the least gets 1/e of the least one's share."""
    softness = softness[..., None]
    excess = np.minimum(costs - costs.min(axis=-1, keepdims=True), _LARGEST_EXPONENT * softness)
    shares = np.exp(-excess / (softness + 1e-300))
    return np.asarray(shares / shares.sum(axis=-1, keepdims=True))


def relative_gap(lower: float, cost: float) -> float:
    """Return how far a bound lies below a cost, as a share of the cost. Rounding errors count as 0."""
    if cost == 0 or cost - lower <= 10 * TIE * abs(cost):  # a few ties may each have been settled the dearer way
        return 0.0
    return (cost - lower) / abs(cost)
