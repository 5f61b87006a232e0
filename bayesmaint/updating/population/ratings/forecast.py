"""What draws of the tables say of a detail's future. ``transitions`` is ``[draw, table, before, after]``."""

import math

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.deterioration.markov.chain import Chain
from bayesmaint.study.base import MAX_SERVICE_LIFE
from bayesmaint.updating.estimates import LEVELS
from bayesmaint.updating.population.ratings.forward_backward import table_number

_MOST_STEPS = 20_000
"""As many as the longest life may have. What takes more, or over a thousand years, counts as never."""


def failure_probabilities(chain: Chain, transitions: Floats, service_life: float) -> Floats:
    """Return each draw's pf of a new detail that is left alone."""
    belief = chain.initial[None, None]
    for step in chain.steps(0, service_life):
        belief = belief @ transitions[:, table_number(chain, step)]
    return np.asarray(belief[:, 0] @ chain.failed)


def steps_until(chain: Chain, transitions: Floats, beliefs: Floats, starts: Ints, goal: Bools) -> Floats:
    """Return ``[detail, level]``: the median and the 90% interval of the steps until a ``goal`` state is reached.

    ``beliefs`` is ``[draw, detail, state]`` after ``starts`` steps, and sums to 1 over the draws and states together.
    """
    found = np.full((len(starts), len(LEVELS)), math.inf)
    if not goal.any():
        return found
    absorbing = np.where(goal[:, None], np.eye(len(goal)), transitions)
    starts = np.minimum(starts, chain.first_steps[-1])  # from the last change of table on, all starts are alike
    for start in np.unique(starts):
        details = starts == start
        found[details] = _quantiles_from(chain, absorbing, beliefs[:, details], start, goal)
    return found


def _quantiles_from(chain: Chain, absorbing: Floats, beliefs: Floats, start: int, goal: Bools) -> Floats:
    """Do as ``steps_until`` does for details with the same start, which share one product of tables."""
    draws, count, states = beliefs.shape
    found = np.full((count, len(LEVELS)), math.inf)
    open_details = np.arange(count)
    weights = beliefs.swapaxes(0, 1).reshape(count, draws * states)
    passage = np.tile(np.eye(states), (draws, 1, 1))
    for ahead in range(min(round(MAX_SERVICE_LIFE / chain.step), _MOST_STEPS)):
        reached = (weights @ (passage @ goal).ravel())[:, None] >= LEVELS
        found[open_details] = np.where(reached, np.minimum(found[open_details], ahead), found[open_details])
        done = reached.all(axis=1)
        if done.all():
            break
        if done.any():
            open_details = open_details[~done]
            weights = weights[~done]
        passage = passage @ absorbing[:, table_number(chain, start + ahead)]
    return found
