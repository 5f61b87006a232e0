"""The one importance sampler, for any posterior of scores: variables whose prior is standard normal.

It draws from a proposal, and weights each draw by the posterior's density over the proposal's. To find a good proposal,
``adapt`` fits one to the weighted draws and draws again, round after round (population Monte Carlo: Cappé et al.,
2008). While the proposal is still far off, a few draws have all the weight. The weights are then tempered, that is,
raised to a power below 1, so that each round moves only as far as its draws can be trusted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Protocol, Self

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.probability.proposals import Gaussian, StudentMixture

LogLikelihood = Callable[[Floats], Floats]
"""Gives a value for each row of ``[draw, score]``."""

_LEAST_POWER = 1e-18
"""Small enough to temper a log likelihood that stands for an impossible history."""
_BISECTIONS = 16
"""These find the power to within 0.1%."""


def efficiency(log_weights: Floats) -> float:
    """Return the effective sample size of a weighted sample, as a share of its size."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / (weights**2).mean())


def resample(log_weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Return ``count`` rising positions, each as often as its weight says (systematic resampling)."""
    totals = np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.asarray(np.searchsorted(totals, totals[-1] * (rng.random() + np.arange(count)) / count))


def tempering_power(log_weights: Floats, most: float, least_efficiency: float) -> float:
    """Return the largest power of the weights, up to ``most``, that keeps their efficiency at ``least_efficiency``."""
    if efficiency(most * log_weights) > least_efficiency:
        return most
    low = math.log(_LEAST_POWER)
    high = math.log(most)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if efficiency(math.exp(middle) * log_weights) > least_efficiency:
            low = middle
        else:
            high = middle
    return math.exp(high)


def log_prior(scores: Floats) -> Floats:
    """Return the standard normal log density of each row of scores, without its constant."""
    return np.asarray(-0.5 * (scores**2).sum(axis=1))


@dataclass(frozen=True)
class WeightedSample:
    """``scores`` as ``[draw, score]``, each with the logarithm of its weight."""

    scores: Floats
    log_weights: Floats

    @property
    def efficiency(self) -> float:
        """The effective sample size, as a share of the number of draws."""
        return efficiency(self.log_weights)

    @property
    def effective_size(self) -> float:
        """The number of equally weighted draws that would be as good."""
        return self.efficiency * len(self.scores)

    @property
    def log_mean_weight(self) -> float:
        """The logarithm of the sample's estimate of the integral, if it came from ``ImportanceSampler.draw``."""
        return float(special.logsumexp(self.log_weights)) - math.log(len(self.scores))

    def resampled(self, count: int, rng: np.random.Generator, power: float = 1.0) -> Floats:
        """Return ``count`` equally weighted scores, by the weights to this ``power``. Copies lie side by side."""
        return self.scores[resample(power * self.log_weights, count, rng)]


@cache
def standard_points(dimensions: int, count: int) -> Floats:
    """Return evenly spread standard normal points (scrambled Sobol points), the same on every call."""
    from scipy.stats import qmc

    return np.asarray(special.ndtri(qmc.Sobol(dimensions, rng=0).random(count).clip(1e-12, 1 - 1e-12)))


def even_sample(proposal: Gaussian, count: int) -> WeightedSample:
    """Return evenly spread points of a proposal, with weights whose sum times a function is its plain integral."""
    scores = proposal.at(standard_points(len(proposal.mean), count))
    return WeightedSample(scores, -proposal.log_density(scores) - math.log(count))


class Coordinates(Protocol):
    """A map of scores that keeps volumes, so that a density is the same on both sides of it."""

    def to_scores(self, points: Floats) -> Floats: ...

    def from_scores(self, scores: Floats) -> Floats: ...


@dataclass(frozen=True)
class ImportanceSampler:
    """A posterior, by its likelihood, and a proposal that is close to it."""

    log_likelihood: LogLikelihood
    proposal: StudentMixture
    coordinates: Coordinates | None = None
    """The coordinates in which the proposal lies, if not the scores themselves."""

    @classmethod
    def fit(
        cls,
        log_likelihood: LogLikelihood,
        particles: Floats,
        rng: np.random.Generator,
        *,
        clusters: int,
        coordinates: Coordinates | None = None,
    ) -> Self:
        """Return the sampler whose proposal covers equally weighted ``particles``, in so many clusters."""
        points = coordinates.from_scores(particles) if coordinates else particles
        return cls(log_likelihood, StudentMixture.fit(points, rng, clusters), coordinates)

    def draw(self, count: int, rng: np.random.Generator) -> WeightedSample:
        """Return draws from the proposal, weighted toward the posterior."""
        points = self.proposal.draw(count, rng)
        scores = self.coordinates.to_scores(points) if self.coordinates else points
        return WeightedSample(scores, self.log_posterior(scores) - self.proposal.log_density(points))

    def log_posterior(self, scores: Floats) -> Floats:
        """Return the log posterior density, up to a constant."""
        return self.log_likelihood(scores) + log_prior(scores)

    def log_proposal(self, scores: Floats) -> Floats:
        """Return the proposal's log density at any scores."""
        return self.proposal.log_density(self.coordinates.from_scores(scores) if self.coordinates else scores)


@dataclass(frozen=True)
class Adaptation:
    """The settings of ``adapt``. The defaults suit a smooth posterior of a few scores, sought from its prior."""

    draws: int = 1500
    """In each round: enough to fit a covariance of some ten scores when an eighth of them is effective."""
    particles: int = 1500
    """The equally weighted draws that each round keeps."""
    clusters: int = 1
    """Of each fitted proposal. Few effective draws support only one."""
    least_efficiency: float = 0.12
    """Weights are tempered to this. Less moves faster, but on fewer draws."""
    untempered_rounds: int = 2
    """So many rounds must need no tempering. The second starts from a proposal that fits."""
    most_rounds: int = 40
    """Far more than it takes to shrink from the prior by a factor of a million."""


@dataclass(frozen=True)
class Adapted:
    """Where ``adapt`` ended."""

    particles: Floats
    """Equally weighted scores in random order. They are draws of the posterior if it ``arrived``."""
    arrived: bool
    sampler: ImportanceSampler
    """The most efficient of those that drew a round."""
    efficiency: float
    """Of that sampler, as measured."""


def adapt(sampler: ImportanceSampler, settings: Adaptation, rng: np.random.Generator) -> Adapted | None:
    """Move a sampler's proposal to its posterior. Return None if a round draws nothing that is possible."""
    untempered = 0
    measured: list[tuple[float, ImportanceSampler]] = []
    while True:
        sample = sampler.draw(settings.draws, rng)
        if not np.isfinite(sample.log_weights.max()):
            return None
        power = tempering_power(sample.log_weights, 1.0, settings.least_efficiency)
        particles = rng.permutation(sample.resampled(settings.particles, rng, power))
        measured.append((sample.efficiency, sampler))
        if power == 1:
            untempered += 1
        if untempered == settings.untempered_rounds or len(measured) == settings.most_rounds:
            best_efficiency, best = max(measured, key=lambda entry: entry[0])
            return Adapted(particles, power == 1, best, best_efficiency)
        sampler = ImportanceSampler.fit(
            sampler.log_likelihood, particles, rng, clusters=settings.clusters, coordinates=sampler.coordinates
        )
