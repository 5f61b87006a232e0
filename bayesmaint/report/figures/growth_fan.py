"""Quantiles of the damage over time, for the fan. They are sampled, with a fixed seed, and serve only the picture."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, warn
from bayesmaint.engines.selection import draw_world
from bayesmaint.study.sized_study import SizedStudy

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
"""The probabilities of the quantiles of size that a fan holds."""
_SAMPLES = 20_000
"""This puts the outermost levels within a line's width."""
_WEIGHTED_SAMPLES = 100_000
"""Records leave few of the lives with much weight."""
_POINTS = 81
"""The number of times along each curve."""
_STEPWISE_SAMPLES = 4000
_STEPWISE_POINTS = 26
"""A law that is integrated step by step takes far longer for each life and each time. Its bands are still smooth."""
_PARTICLES = 4000
_FEWEST_EFFECTIVE = 200
"""With fewer effective lives, the 1% and 99% levels rest on less than two each."""


@dataclass(frozen=True)
class Fan:
    """``sizes[level, time]`` at ``times`` (years), with no further action. A failed detail counts as critical."""

    times: Floats
    sizes: Floats

    def at(self, level: float) -> Floats:
        """Return the sizes over time at one of the ``LEVELS``."""
        return np.asarray(self.sizes[LEVELS.index(level)])


def _fan(study: SizedStudy, times: Floats, sizes: Floats, weights: Floats | None = None) -> Fan:
    """Return the fan of ``sizes[time, life]``."""
    shown = np.minimum(sizes, study.critical_size)
    if weights is not None and np.ptp(weights) > 0:
        return Fan(times, np.quantile(shown, LEVELS, axis=1, method="inverted_cdf", weights=weights))
    # One plain sort is several times quicker than np.quantile's partition for each level.
    ranks = np.ceil(np.multiply(LEVELS, shown.shape[1])).astype(np.intp) - 1
    return Fan(times, np.sort(shown, axis=1)[:, ranks].T)


def is_stepwise(study: SizedStudy) -> bool:
    """Return whether each simulated life is integrated step by step, which is much the dearer way."""
    return study.deterioration.effort > 2 or len(study.deterioration.measures) > 1


def fan_from_now(study: SizedStudy) -> Fan:
    """Return the fan from the last record on, or from the start of life."""
    count, points = (_STEPWISE_SAMPLES, _STEPWISE_POINTS) if is_stepwise(study) else (_SAMPLES, _POINTS)
    if study.records:
        count = _WEIGHTED_SAMPLES
    world = draw_world(study, count, np.random.default_rng(0))
    kept = np.flatnonzero(world.weights)
    if not len(kept):
        raise InputError("records: no simulated life fits them, so there is no fan to draw.")
    weights = world.weights[kept]
    if weights.sum() ** 2 < _FEWEST_EFFECTIVE * (weights @ weights):
        warn("few simulated lives fit the records, so the growth figure is rough.")
    times = np.linspace(study.now, study.service_life, points)
    sizes = np.full((points, len(kept)), np.inf)
    alive = np.arange(len(kept))
    for row, (before, time) in enumerate(pairwise([study.now, *times])):
        failure_times = world.advance(kept[alive], before, time)[0]
        alive = alive[np.isinf(failure_times)]
        sizes[row, alive] = world.damage(kept[alive], time)
    return _fan(study, times, sizes, weights)


def updated_fans(study: SizedStudy) -> list[Fan]:
    """Return a fan for each weld in turn, given all the records. Where the load varies, only the future is given."""
    from bayesmaint.updating.detail.evidence import Evidence
    from bayesmaint.updating.detail.particles import posterior_particles

    if not study.steady:
        return [fan_from_now(study)]
    evidence = Evidence(study)
    normals = np.zeros((1, 0))
    if evidence.unknowns:
        normals = posterior_particles(evidence, _PARTICLES, np.random.default_rng(0))
    fans = []
    ends = [*(weld.life.born for weld in evidence.welds[1:]), study.service_life]
    for weld, end in zip(evidence.welds, ends, strict=True):
        if weld.life.sound or end <= weld.life.born:
            continue
        ages = np.linspace(0, end - weld.life.born, _POINTS)[:, None]
        histories = evidence.histories(normals, weld)
        sizes = np.where(histories.failure_age <= ages, np.inf, histories.size_at(ages))
        fans.append(_fan(study, weld.life.born + ages[:, 0], sizes))
    return fans
