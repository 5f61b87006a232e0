"""What the quadrature says of today's weld: its quantities, its damage, and the life that it has left."""

import contextlib
import math

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError
from bayesmaint.engines.quadrature import queries
from bayesmaint.observation.findings import age
from bayesmaint.probability.distributions import Distribution
from bayesmaint.study.base import MAX_SERVICE_LIFE
from bayesmaint.study.markov_study import TableStudy
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.particles import posterior_particles
from bayesmaint.updating.estimates import LEVELS, Estimate, Interval, node_quantiles

_MOST_STEPS = 20_000
"""As many as the longest life of a tables model may have."""
_MOST_BY_QUADRATURE = 3
_MOST_READINGS = 4
"""With more uncertain quantities or more readings than these, particles are quicker than a quadrature for each."""
_FEWEST_PARTICLES, _MOST_PARTICLES = 2000, 10_000
"""These give a mean to 2% and to 1% of a standard deviation."""
_WORK = 200_000
"""Particles times the microseconds that each takes. Tempering then takes a few seconds."""


def size_and_life(study: SizedStudy) -> tuple[Interval, Interval]:
    """Return the size now, and the years from now until failure."""
    weld = study.lives()[-1]
    if weld.sound:
        return Interval(0.0, 0.0, 0.0), Interval(np.inf, np.inf, np.inf)
    histories, weights, _ = queries.posterior_histories(study)
    age_now = age(study.now, weld.born)

    def interval(values: Floats) -> Interval:
        return Interval(*node_quantiles(np.broadcast_to(values, weights.shape), weights).tolist())

    return interval(histories.size_at(age_now)), interval(np.maximum(histories.failure_age - age_now, 0))


def posterior_estimates(study: SizedStudy) -> dict[str, Estimate]:
    """Summarise the uncertain quantities of today's weld. Where quadrature would be slow, particles serve."""
    names = uncertain_today(study)
    if not names:
        return {}
    readings = sum(record.bounds is not None for record in study.records)
    if len(names) <= _MOST_BY_QUADRATURE and readings <= _MOST_READINGS:
        with contextlib.suppress(LimitError):
            return {name: Estimate.of_nodes(*queries.marginal(study, name)) for name in names}
    microseconds = 4 * study.deterioration.effort + 0.2 * len(study.records)
    count = int(np.clip(_WORK / microseconds, _FEWEST_PARTICLES, _MOST_PARTICLES))
    evidence = Evidence(study)
    values = evidence.values(posterior_particles(evidence, count, np.random.default_rng(0)), evidence.welds[-1])
    return {name: Estimate.of(values[name]) for name in names}


def uncertain_today(study: SizedStudy) -> dict[str, Distribution]:
    """Return the priors of today's weld, which has none after a perfect repair."""
    weld = study.lives()[-1]
    quantities = {} if weld.sound else study.quantities(weld.repair)
    return {name: value for name, value in quantities.items() if isinstance(value, Distribution)}


def table_life(study: TableStudy) -> Interval:
    """Return the years until a tables model fails. What takes over a thousand counts as infinite."""
    chain = study.chain
    if not chain.failed.any():
        return Interval(math.inf, math.inf, math.inf)
    belief = study.belief
    years = [0.0]
    failed_by_then = [float(belief @ chain.failed)]
    for step in chain.steps(study.now, study.now + MAX_SERVICE_LIFE)[:_MOST_STEPS]:
        if failed_by_then[-1] >= max(LEVELS):
            break
        belief = belief @ chain.transition(step)
        years.append(chain.end_of(step) - study.now)
        failed_by_then.append(float(belief @ chain.failed))
    years.append(math.inf)
    return Interval(*(years[position] for position in np.searchsorted(failed_by_then, LEVELS)))
