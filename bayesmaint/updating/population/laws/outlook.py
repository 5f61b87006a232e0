"""What draws of a population say of one of its details."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn
from bayesmaint.probability.importance import WeightedSample, efficiency
from bayesmaint.probability.proposals import Gaussian
from bayesmaint.updating.estimates import Interval, every_nth
from bayesmaint.updating.population.laws.hierarchy import Hierarchy
from bayesmaint.updating.population.laws.units import Unit, common_histories

_POPULATIONS = 300
"""So many of the draws are averaged over. A detail's own spread outweighs what more would add."""
_OWN_HISTORIES = 4000
_MOST_COMMON_HISTORIES = 8192
"""Either gives the ends of a 90% interval to about a percentile."""
_LEAST_EFFECTIVE = 100
"""With fewer effective histories, those ends rest on a handful."""


class DetailOutlook(NamedTuple):
    """A detail's size at its last record, and the years from then until it fails and until it reaches the goal."""

    size: Interval
    life: Interval
    to_goal: Interval


def unit_posterior(hierarchy: Hierarchy, unit: Unit, populations: Floats, *, fitted: bool) -> tuple[Floats, Floats]:
    """Return a unit's scores, and their weights.

    If the ``populations`` were ``fitted`` to its records, each keeps an equal weight, so that those count only once.
    Otherwise its records also tell which populations are likelier.
    """
    if not unit.slots:
        return np.zeros((1, 0)), np.ones(1)
    laws = hierarchy.laws(populations[every_nth(len(populations), _POPULATIONS)], unit.slots)
    histories = _fitting_histories(unit, laws.cover())
    log_weights = laws.log_density(histories.scores) + histories.log_weights
    weights = special.softmax(log_weights, axis=1 if fitted else None).sum(axis=0)
    return histories.scores, weights / weights.sum()


def _fitting_histories(unit: Unit, cover: Gaussian) -> WeightedSample:
    """Return histories whose weights hold the unit's likelihood, from the common ones where those will do."""
    common = common_histories(cover)
    log_likelihoods = unit.common_log_likelihoods(common)
    if log_likelihoods is None:
        return unit.own_histories(cover, _OWN_HISTORIES, np.random.default_rng(0))
    possible = np.flatnonzero(log_likelihoods > -np.inf)[:_MOST_COMMON_HISTORIES]
    return WeightedSample(common.scores[possible], (common.log_weights + log_likelihoods)[possible])


def unit_outlook(
    hierarchy: Hierarchy, unit: Unit | None, populations: Floats, goal: float | None, *, fitted: bool
) -> DetailOutlook:
    """Return the outlook of a detail, from today's unit. Without a size as the ``goal``, the goal is failure."""
    if unit is None:
        never = Interval(math.inf, math.inf, math.inf)
        return DetailOutlook(Interval(0.0, 0.0, 0.0), never, never)
    scores, weights = unit_posterior(hierarchy, unit, populations, fitted=fitted)
    if unit.slots and efficiency(np.log(weights + 1e-300)) * len(weights) < _LEAST_EFFECTIVE:
        warn(f"{unit.label} is unlike the population, so its own figures are rough. Check its records.")
    sizes, lives = unit.evidence.today(scores)
    to_goal = lives if goal is None else unit.evidence.today(scores, goal)[1]
    return DetailOutlook(*(Interval.of_weighted(values, weights) for values in (sizes, lives, to_goal)))
