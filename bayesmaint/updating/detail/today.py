"""What the quadrature says of today's weld: its quantities, its damage, and the life that it has left."""

import contextlib
import math
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError
from bayesmaint.deterioration.interface import Histories
from bayesmaint.engines.quadrature import queries
from bayesmaint.engines.quadrature.histories import Quadrature, RuleSet, check_possible
from bayesmaint.engines.quadrature.line import Demands
from bayesmaint.observation.likelihood import age
from bayesmaint.probability.distributions import Distribution
from bayesmaint.study.base import MAX_SERVICE_LIFE
from bayesmaint.study.markov_study import TableStudy
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.particles import Shear, temper
from bayesmaint.updating.estimates import LEVELS, Estimate, Interval, node_quantiles

_MOST_STEPS = 20_000
_ENOUGH_POINTS = 3000
_MANY_FINDINGS = 24
_MOST_BY_QUADRATURE = 3
_MOST_READINGS = 4
_PARTICLES, _LEAST_PARTICLES = 10_000, 2000
_WORK = 200_000
"""Particles times the microseconds that each takes."""


def posterior(study: Any, *, rough: bool = False) -> tuple[Histories, Floats, float]:
    """Return histories of today's weld, their weights given the records, and the log evidence of those.

    ``rough`` ones are quicker, and good to a few percent.
    """
    layout = RuleSet(study, [], {})
    weld, quadrature = layout.lives[-1], Quadrature(layout, 0)
    for level in range(1, 1 if rough else 3 if len(weld.findings) > _MANY_FINDINGS else 4):
        try:
            finer = Quadrature(layout, level)
            if finer.points(weld, []).count > _ENOUGH_POINTS * (1 if level > 1 else 12):
                break
            quadrature = finer
        except LimitError:
            break
    classes, earlier = quadrature.before_today()
    laid = quadrature.histories(weld, Demands([], varies=True))
    weights = laid.weight * classes[laid.kind]
    total = check_possible(float(weights.sum()), weld)
    return laid.cracks, weights / total, earlier + math.log(total) + laid.log_scale


def size_and_life(study: SizedStudy) -> tuple[Interval, Interval]:
    """Return the size now, and the years from now until failure."""
    life = study.lives()[-1]
    if life.sound:
        return Interval(0.0, 0.0, 0.0), Interval(np.inf, np.inf, np.inf)
    (histories, weights, _), now = posterior(study), age(study.now, life.born)
    size, left = (
        Interval(*node_quantiles(np.broadcast_to(values, weights.shape), weights).tolist())
        for values in (histories.size_at(now), np.maximum(histories.failure_age - now, 0))
    )
    return size, left


def posterior_estimates(study: SizedStudy) -> dict[str, Estimate]:
    """Summarise the uncertain quantities of today's weld. Where quadrature would be slow, particles serve."""
    if not (names := uncertain_today(study)):
        return {}
    readings = sum(record.bounds is not None for record in study.records)
    if len(names) <= _MOST_BY_QUADRATURE and readings <= _MOST_READINGS:
        with contextlib.suppress(LimitError):
            return {name: Estimate.of_nodes(*queries.marginal(study, name)) for name in names}
    evidence, cost = Evidence(study), 4 * study.deterioration.effort + 0.2 * len(study.records)
    count = int(np.clip(_WORK / cost, _LEAST_PARTICLES, _PARTICLES))
    values = evidence.values(temper(evidence, Shear(evidence), count, np.random.default_rng(0)), evidence.welds[-1])
    return {name: Estimate.of(values[name]) for name in names}


def uncertain_today(study: SizedStudy) -> dict[str, Distribution]:
    """Return the priors of today's weld, which has none after a perfect repair."""
    weld = study.lives()[-1]
    quantities = {} if weld.sound else study.quantities(weld.repair)
    return {name: value for name, value in quantities.items() if isinstance(value, Distribution)}


def table_life(study: TableStudy) -> Interval:
    """Return the years until a tables model fails. What takes over a thousand counts as infinite."""
    chain, belief = study.chain, study.belief
    steps = chain.steps(study.now, study.now + MAX_SERVICE_LIFE)[:_MOST_STEPS]
    failed = [float(belief @ chain.failed)]
    for step in steps if chain.failed.any() else ():
        if failed[-1] >= max(LEVELS):
            break
        belief = belief @ chain.transition(step)
        failed.append(float(belief @ chain.failed))
    lives = [0.0, *(chain.end_of(step) - study.now for step in steps[: len(failed) - 1]), math.inf]
    return Interval(*(lives[index] for index in np.searchsorted(failed, LEVELS)))
