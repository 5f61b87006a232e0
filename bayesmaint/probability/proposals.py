"""Distributions that are fitted to a posterior, to draw from in its place."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Bools, Floats

_DEGREES_OF_FREEDOM = 6
"""Tails this heavy keep importance weights bounded, and waste few draws."""
_K_MEANS_ROUNDS = 8
"""The clusters need only be rough, as the weights correct for any misfit."""
_LEAST_POINTS_A_DIMENSION = 10
"""A smaller cluster has no reliable covariance, and is dropped."""
_WHOLE_SHARE = 0.3
"""The weight of a part that is fitted to all the points, where the clusters together weigh 1. It fills their gaps."""
_BROAD_SHARE = 0.05
"""The weight of a still wider part, which covers whatever the points have missed."""
_BROAD_VARIANCE = 6
"""That part's variance, as a multiple of the points' own."""
_CLUSTER_FLOOR = 1e-3
"""The share of the whole variance that each cluster gets too, as resampled points may be copies of a few."""


@dataclass(frozen=True)
class Gaussian:
    """A multivariate normal distribution, by its mean and the Cholesky factor of its covariance."""

    mean: Floats
    root: Floats

    @classmethod
    def standard(cls, dimensions: int) -> Self:
        """Return the distribution of independent standard normal variables."""
        return cls(np.zeros(dimensions), np.eye(dimensions))

    def at(self, standard: Floats) -> Floats:
        """Return the points that these standard normal ones stand for."""
        return self.mean + standard @ self.root.T

    def log_density(self, points: Floats) -> Floats:
        """Return the log density of each point."""
        reduced = (points - self.mean) @ np.linalg.inv(self.root).T
        scale = np.log(np.diag(self.root) * math.sqrt(2 * math.pi)).sum()
        return np.asarray(-0.5 * np.einsum("ni,ni->n", reduced, reduced) - scale)


@dataclass(frozen=True)
class StudentMixture:
    """A mixture of multivariate Student's t distributions. Each field has an entry for each part."""

    shares: Floats
    centres: Floats
    roots: Floats
    """The Cholesky factor of each part's scale matrix."""

    @classmethod
    def fit(cls, points: Floats, rng: np.random.Generator, clusters: int) -> Self:
        """Cover equally weighted ``[point, dimension]``, with a part for each cluster and two for the whole."""
        count, dimensions = points.shape
        centre = points.mean(axis=0)
        covariance = np.atleast_2d(np.cov(points.T)) + 1e-14 * np.eye(dimensions)
        whitened = np.linalg.solve(np.linalg.cholesky(covariance), (points - centre).T).T

        parts = [
            (_WHOLE_SHARE * count, centre, covariance),
            (_BROAD_SHARE * count, centre, _BROAD_VARIANCE * covariance),
        ]
        for members in _k_means(whitened, clusters, rng):
            own = points[members]
            parts.append((len(own), own.mean(axis=0), np.cov(own.T) + _CLUSTER_FLOOR * covariance))
        shares, centres, scales = (np.array(column) for column in zip(*parts, strict=True))
        return cls(shares / shares.sum(), centres, np.linalg.cholesky(scales))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return random points."""
        part = rng.choice(len(self.shares), count, p=self.shares)
        noise = rng.standard_normal((count, self.centres.shape[1]))
        noise /= np.sqrt(rng.chisquare(_DEGREES_OF_FREEDOM, (count, 1)) / _DEGREES_OF_FREEDOM)
        return np.asarray(self.centres[part] + np.einsum("nij,nj->ni", self.roots[part], noise))

    def log_density(self, points: Floats) -> Floats:
        """Return the log density of each point."""
        freedom = _DEGREES_OF_FREEDOM
        dimensions = points.shape[1]
        power = (freedom + dimensions) / 2
        total = np.zeros(len(points))
        for share, centre, root in zip(self.shares, self.centres, self.roots, strict=True):
            reduced = (points - centre) @ np.linalg.inv(root).T
            squared_distance = np.einsum("ni,ni->n", reduced, reduced)
            total += share / np.prod(np.diag(root)) * (1 + squared_distance / freedom) ** -power
        log_scale = math.lgamma(power) - math.lgamma(freedom / 2) - dimensions / 2 * math.log(freedom * math.pi)
        return np.asarray(np.log(total + 1e-300) + log_scale)


def _k_means(points: Floats, clusters: int, rng: np.random.Generator) -> list[Bools]:
    """Return which points belong to each of at most so many clusters."""
    count, dimensions = points.shape
    centres = points[rng.choice(count, clusters)]
    groups: list[Bools] = []
    for _ in range(_K_MEANS_ROUNDS):
        nearest = np.argmax(points @ centres.T - 0.5 * (centres**2).sum(axis=1), axis=1)
        groups = [nearest == index for index in range(len(centres))]
        groups = [members for members in groups if members.sum() > _LEAST_POINTS_A_DIMENSION * dimensions]
        if groups:
            centres = np.array([points[members].mean(axis=0) for members in groups])
    return groups
