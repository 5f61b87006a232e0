"""Finding a detail's posterior with particles: many histories that move together.

Step detection and survival rule out most histories, so the posterior may lie where no draw of the prior falls. Tempered
sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006) gets there in stages. Each stage raises the power of the
likelihood a little, resamples the particles by it, and spreads them again with Metropolis steps. The particles then
give the importance sampler its proposal.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.probability.importance import Adaptation, ImportanceSampler, adapt, resample, tempering_power
from bayesmaint.probability.proposals import Gaussian
from bayesmaint.updating.detail.evidence import IMPOSSIBLE, Evidence
from bayesmaint.updating.detail.shear import Shear

_STAGE_EFFICIENCY = 0.5
"""Each stage goes as far as leaves half of the particles effective, which is the usual choice."""
_MOST_STAGES = 150
"""As each stage halves the prior's mass, this reaches further into the tail than the quadrature does."""
_MOVES_A_STAGE = 10
"""Enough for nearly every particle to move once."""
_LAST_MOVES = 30
"""The last stage's particles are the result, and so should be nearly independent."""
_REJUVENATING_MOVES = 3
"""Independent proposals part copies far sooner than a random walk does."""
_CLUSTERS = 12
"""Of a proposal: enough to follow a bent ridge, or a region with sharp edges."""
_LONG_SERIES = 60
"""With more findings than this, tempering them all is slow, and a thinned series is tempered first."""
_PROPOSAL_PARTICLES = 3000
"""These give each cluster a few hundred points."""
_TRIAL_DRAWS = 20_000
"""These measure an efficiency as low as 1% well enough."""
_GOOD_EFFICIENCY = 0.1
"""A sampler this good is taken without trying another."""


def posterior_particles(
    evidence: Evidence,
    count: int,
    rng: np.random.Generator,
    *,
    shear: Shear | None = None,
    prior: Gaussian | None = None,
) -> Floats:
    """Return ``count`` equally weighted posterior scores. By default the ``prior`` is the model's, standard normal."""
    shear = shear or Shear(evidence)
    if prior is None and evidence.longest_series > _LONG_SERIES:
        # From a part of a long series to the whole, importance sampling is far quicker than more stages.
        rough = posterior_particles(evidence.thinned(), count, rng, shear=shear)
        settings = Adaptation(
            draws=3 * count,
            particles=count,
            clusters=_CLUSTERS,
            least_efficiency=0.25,  # which leaves nearly as many effective draws as particles
            untempered_rounds=1,
            most_rounds=8,  # after which tempering is the quicker way after all
        )
        adapted = adapt(fit_sampler(evidence, shear, rough, rng), settings, rng)
        if adapted and adapted.arrived:
            return adapted.particles
    return _Tempering(evidence, shear, prior or Gaussian.standard(len(evidence.unknowns)), count, rng).run()


class _Tempering:
    """Particles in sheared coordinates, which follow the prior times the likelihood to a rising power."""

    def __init__(self, evidence: Evidence, shear: Shear, prior: Gaussian, count: int, rng: np.random.Generator) -> None:
        self._evidence = evidence
        self._shear = shear
        self._prior = prior
        self._rng = rng
        self._power = 0.0
        self._points = shear.from_scores(prior.at(rng.standard_normal((count, len(prior.mean)))))
        self._log_prior, self._log_likelihood = self._log_densities(self._points, guided=True)

    def run(self) -> Floats:
        """Return the particles' scores once the power is 1."""
        for _ in range(_MOST_STAGES):
            self._raise_power()
            finished = self._power > 1 - 1e-12
            for _ in range(_LAST_MOVES if finished else _MOVES_A_STAGE):
                self._move()
            if finished:
                break
        if not finished or self._any_impossible():
            raise InputError("records: no history that the model allows was found to fit them all. Check them.")
        return self._shear.to_scores(self._points)

    def _any_impossible(self) -> bool:
        return bool(self._log_likelihood.min() <= IMPOSSIBLE)

    def _log_densities(self, points: Floats, *, guided: bool) -> tuple[Floats, Floats]:
        scores = self._shear.to_scores(points)
        if guided:
            return self._prior.log_density(scores), self._evidence.guided_log_likelihood(scores)
        return self._prior.log_density(scores), np.maximum(self._evidence.log_likelihood(scores), -1e300)

    def _raise_power(self) -> None:
        rise = tempering_power(self._log_likelihood, 1 - self._power, _STAGE_EFFICIENCY)
        self._power += rise
        kept = resample(rise * self._log_likelihood, len(self._points), self._rng)
        self._points = self._points[kept]
        self._log_prior = self._log_prior[kept]
        self._log_likelihood = self._log_likelihood[kept]

    def _move(self) -> None:
        """Make one Metropolis step with every particle. The costly guide is needed only while some are impossible."""
        proposed = self._points + _jumps(self._points, self._rng)
        log_prior, log_likelihood = self._log_densities(proposed, guided=self._any_impossible())
        log_ratio = log_prior - self._log_prior + self._power * (log_likelihood - self._log_likelihood)
        accepted = log_ratio > np.log(self._rng.random(len(proposed)))
        self._points[accepted] = proposed[accepted]
        self._log_prior[accepted] = log_prior[accepted]
        self._log_likelihood[accepted] = log_likelihood[accepted]


def _jumps(points: Floats, rng: np.random.Generator) -> Floats:
    """Return differential-evolution steps: differences between random particles, which have the posterior's shape.

    Half of the particles move in only some coordinates, which helps along an edge. The scale varies from a fifth to
    twice the usual one, as no single scale suits both a ridge and its surroundings.
    """
    count, dimensions = points.shape
    difference = points[rng.permutation(count)] - points[rng.permutation(count)]
    in_some = rng.random((count, dimensions)) < 0.4
    in_all = rng.random((count, 1)) < 0.5
    scale = np.exp(rng.uniform(-1.5, 0.7, (count, 1))) / math.sqrt(dimensions)
    return np.where(in_some | in_all, difference * scale, 0.0)


def fit_sampler(evidence: Evidence, shear: Shear, particles: Floats, rng: np.random.Generator) -> ImportanceSampler:
    """Return an importance sampler whose proposal covers equally weighted particles."""
    return ImportanceSampler.fit(evidence.log_likelihood, particles, rng, clusters=_CLUSTERS, coordinates=shear)


def rejuvenated(evidence: Evidence, particles: Floats, rng: np.random.Generator) -> Floats:
    """Return posterior particles after a few independent Metropolis steps, which part those that were copies."""
    sampler = fit_sampler(evidence, Shear(evidence), particles, rng)
    log_weights = sampler.log_posterior(particles) - sampler.log_proposal(particles)
    particles = particles.copy()
    for _ in range(_REJUVENATING_MOVES):
        fresh = sampler.draw(len(particles), rng)
        accepted = fresh.log_weights > log_weights + np.log(rng.random(len(particles)))
        particles[accepted] = fresh.scores[accepted]
        log_weights[accepted] = fresh.log_weights[accepted]
    return particles


class TriedSampler(NamedTuple):
    """An importance sampler, its measured efficiency, and posterior particles from which chains may start."""

    sampler: ImportanceSampler
    efficiency: float
    particles: Floats


def find_sampler(evidence: Evidence, rng: np.random.Generator) -> TriedSampler:
    """Return a sampler of the posterior. A shear does harm where the crack has hardly grown, so both ways are tried."""
    tried = []
    for shear in (Shear(evidence), Shear(evidence, enabled=False)):
        particles = posterior_particles(evidence, _PROPOSAL_PARTICLES, rng, shear=shear)
        sampler = fit_sampler(evidence, shear, particles, rng)
        efficiency = sampler.draw(_TRIAL_DRAWS, rng).efficiency
        tried.append(TriedSampler(sampler, efficiency, rng.permutation(particles)))
        if shear.is_identity or efficiency > _GOOD_EFFICIENCY:
            break
    return max(tried, key=lambda found: found.efficiency)
