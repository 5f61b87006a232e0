"""One weighted sample of the uncertain quantities, which serves every weld of a study.

The quadrature lays other points for each weld, and merges the quantities that it need not tell apart. A network's
classes must mean the same in all welds, so their points come from the importance sampler instead: from an even mixture
of the prior, and of proposals that are adapted to failure and to the records.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.histories import Histories, checked
from bayesmaint.observation.likelihood import Life
from bayesmaint.probability.importance import (
    Adaptation,
    ImportanceSampler,
    LogLikelihood,
    adapt,
    log_prior,
    standard_points,
)
from bayesmaint.probability.products import REACH
from bayesmaint.probability.proposals import Gaussian
from bayesmaint.probability.rules.sobol import power_of_two
from bayesmaint.study.sized_study import SizedStudy

_POINTS, _FEWEST_POINTS = 8192, 1024
"""Of each part of the mixture, at a resolution of 1 and at the least. The first gives pf to about 0.5%."""
_WIDE = 2.0
"""The standard deviation of a part that covers whatever the adapted ones have missed."""
_WIDENING = 1.5
"""An adapted part has this multiple of its target's covariance, so that no weight is large."""
_SPILL = 0.3
"""A part for failure also has this share of the covariance that holds without failure. Failing points lie in a thin
layer, beyond which their density falls more slowly than a normal one."""
_FEW_QUANTITIES = 3
"""With more uncertain quantities, even points gain less over random ones, so there are twice as many."""
_SHARES_OF_LIFE = (1.0, 0.5, 0.25)
"""Failure is resolved by these shares of the life. The early ones are what is left after inspections and repairs."""
_STEEPNESS, _LONGEST = 50.0, 1e6
"""To lead the sampler to failure, a history counts by this power of how much too late it fails, up to that factor."""
_IMPOSSIBLE = -1e6
"""The log likelihood that stands for an impossible history while a proposal adapts."""
_ADAPTATION = Adaptation(draws=800, particles=800, most_rounds=15)
"""A proposal need only be rough, as the weights correct for any misfit."""


class WeldOrigin(NamedTuple):
    """All that sets a weld's histories apart from another's, given the same point of the sample."""

    repair: str | None
    """The repair that made it, if that leaves an initial size of its own."""
    born: float
    """When it was made (years), or the last change of service if that is earlier."""


def origin_of(study: SizedStudy, repair: str | None, time: float) -> WeldOrigin:
    """Return the origin of the weld that a repair (None: the builder) makes at a time (years)."""
    like_new = repair is None or study.repairs[repair].initial_size is None
    return WeldOrigin(None if like_new else repair, round(min(time, study.deterioration.last_change), 9))


class PriorSample:
    """Points of the standard normal variables behind a study's quantities, with their prior ``weight``.

    ``repairs`` are those that may make a weld.
    """

    def __init__(self, study: SizedStudy, repairs: Sequence[str], resolution: float) -> None:
        self._study = study
        self._kept = sorted({name for repair in repairs for name in study.kept(repair)} & set(study.uncertain))
        self._scores = np.zeros((1, 0))
        self.weight = np.ones(1)
        if dimensions := len(study.uncertain):
            prior = Gaussian.standard(dimensions)
            parts = [prior, Gaussian(prior.mean, _WIDE * prior.root), *self._adapted_parts(repairs)]
            count = _POINTS if dimensions <= _FEW_QUANTITIES else 2 * _POINTS
            points = standard_points(dimensions, power_of_two(max(count * resolution, _FEWEST_POINTS)))
            self._scores = np.concatenate([part.at(points) for part in parts])
            log_mixture = special.logsumexp([part.log_density(self._scores) for part in parts], axis=0)
            self.weight = special.softmax(log_prior(self._scores) - log_mixture) + 1e-300
        self.count = len(self.weight)
        self._histories: dict[WeldOrigin, Histories] = {}

    def histories(self, origin: WeldOrigin) -> Histories:
        """Return each point's history in a weld of some origin."""
        if origin not in self._histories:
            self._histories[origin] = self._histories_of(self._scores, origin)
        return self._histories[origin]

    def failure_age(self, origin: WeldOrigin) -> Floats:
        """Return each point's age at failure (years)."""
        return np.broadcast_to(self.histories(origin).failure_age, self.count)

    def failure_age_keeping(self, repair: str) -> Floats:
        """Return the age at failure (years) of a weld with what a repair keeps of each point, and typical otherwise."""
        is_kept = [name in self._study.kept(repair) for name in self._study.uncertain]
        histories = self._histories_of(self._scores * is_kept, origin_of(self._study, repair, 0.0))
        return np.broadcast_to(histories.failure_age, self.count)

    def normal_scores(self, values: Floats) -> Floats:
        """Return, for a value at each point, the standard normal variable that has the same rank."""
        _, rank = np.unique(np.broadcast_to(values, self.count), return_inverse=True)
        mass = np.bincount(rank, self.weight)
        return np.asarray(special.ndtri(np.clip(mass.cumsum() - mass / 2, 1e-12, 1 - 1e-12))[rank])

    def _histories_of(self, scores: Floats, origin: WeldOrigin) -> Histories:
        study = self._study
        normals = dict(zip(study.uncertain, np.clip(scores, -REACH, REACH).T, strict=True))
        return checked(study.deterioration.histories(study.values(normals, origin.repair, self._kept, origin.born)))

    def _adapted_parts(self, repairs: Sequence[str]) -> Iterator[Gaussian]:
        """Yield proposals for the failure of a new weld of each kind, and then those for the records."""
        study = self._study
        prior = Gaussian.standard(len(study.uncertain))
        for share in _SHARES_OF_LIFE:
            yield self._adapted(partial(self._log_target, Life(None), share * study.service_life, None), prior)
        for repair in repairs:
            if origin_of(study, repair, 0.0).repair:
                yield self._adapted(partial(self._log_target, Life(repair), study.service_life / 2, None), prior)
        yield from self._parts_for_records()

    def _parts_for_records(self) -> Iterator[Gaussian]:
        """Yield a proposal for each weld's records, and for the failure of today's weld given them all."""
        study = self._study
        lives = [life for life in study.lives() if not life.sound]
        if not any(life.observed for life in lives):
            return
        inherited = None
        posterior = None
        for life in lives:
            if posterior is not None and life.repair is not None:
                inherited = self._inherited(posterior, life.repair)
            posterior = self._adapted(partial(self._log_target, life, math.inf, inherited))
            yield posterior
        today = lives[-1]
        if today.failed_by is None and study.now < study.service_life:
            for share in _SHARES_OF_LIFE[:2]:
                by = study.now + share * (study.service_life - study.now)
                yield self._adapted(partial(self._log_target, today, by - today.born, inherited), posterior)

    def _inherited(self, posterior: Gaussian, repair: str) -> LogLikelihood | None:
        """Return roughly what the records of the welds before a repair say of the quantities that it keeps."""
        kept = [index for index, name in enumerate(self._study.uncertain) if name in self._study.kept(repair)]
        if not kept:
            return None
        covariance = (posterior.root @ posterior.root.T)[np.ix_(kept, kept)] / _WIDENING
        marginal = Gaussian(posterior.mean[kept], np.asarray(np.linalg.cholesky(covariance), float))
        return lambda scores: marginal.log_density(scores[:, kept]) - log_prior(scores[:, kept])

    def _log_target(self, life: Life, failed_by: float, inherited: LogLikelihood | None, scores: Floats) -> Floats:
        """Return the log likelihood of a weld's records and of its failure by an age (years), with soft edges."""
        histories = self._histories_of(scores, origin_of(self._study, life.repair, life.born))
        failed_by = min(failed_by, math.inf if life.failed_by is None else life.failed_by)
        failure_age = np.broadcast_to(histories.failure_age, len(scores))
        total = np.zeros(len(scores))
        if 0 < failed_by < math.inf:
            total -= _STEEPNESS * np.log(np.clip(failure_age / failed_by, 1, _LONGEST))
        if life.observed:
            total += np.maximum(life.log_likelihood(histories, len(scores)), _IMPOSSIBLE)
        return total + inherited(scores) if inherited else total

    def _adapted(self, log_likelihood: LogLikelihood, whole: Gaussian | None = None) -> Gaussian:
        """Return a proposal that covers the prior times a likelihood, which may be a ``whole``'s tail."""
        dimensions = len(self._study.uncertain)
        rng = np.random.default_rng(0)
        start = _WIDE * rng.standard_normal((_ADAPTATION.particles, dimensions))
        found = adapt(ImportanceSampler.fit(log_likelihood, start, rng, clusters=1), _ADAPTATION, rng)
        particles = start if found is None else found.particles
        covariance = _WIDENING * np.atleast_2d(np.cov(particles.T)) + 1e-12 * np.eye(dimensions)
        if whole is not None:
            covariance = covariance + _SPILL * whole.root @ whole.root.T
        return Gaussian(particles.mean(axis=0), np.asarray(np.linalg.cholesky(covariance), float))
