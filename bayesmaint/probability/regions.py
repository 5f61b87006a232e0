"""Small regions of a space of standard normal variables, and how to cover one with points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Bools, Floats

NARROW = 0.6
"""A region is narrow along an axis where its standard deviation is below this. The prior's is 1."""

_LOGISTIC_SCALE = 0.9
"""As a multiple of the region's standard deviation. The points then spread 1.6 times as wide as the region."""


@dataclass(frozen=True)
class Region:
    """A region, by the mean ``[variable]`` and the covariance ``[variable, variable]`` of the probability in it.

    Points that cover it are independent along its principal axes. They are logistic where it is narrow, because the
    probability beyond a limit state falls off exponentially, and a normal tail would leave some of it uncovered. Along
    the other axes they have the prior's spread.
    """

    mean: Floats
    covariance: Floats

    @classmethod
    def around(cls, centre: Floats) -> Self:
        """Return the prior, moved to a centre."""
        return cls(centre, np.eye(len(centre)))

    @classmethod
    def spanning(cls, regions: Sequence[Self]) -> Self:
        """Return the region with the moments of an equal mixture of some others."""
        means = np.array([region.mean for region in regions])
        offsets = means - means.mean(axis=0)
        within = np.mean([region.covariance for region in regions], axis=0)
        return cls(means.mean(axis=0), within + offsets.T @ offsets / len(regions))

    def projected(self, basis: Floats) -> "Region":
        """Return the region as seen along some orthonormal directions, given as ``[variable, direction]``."""
        return Region(basis.T @ self.mean, basis.T @ self.covariance @ basis)

    @property
    def is_narrow(self) -> bool:
        """Whether it is narrow along any axis."""
        return bool(self._principal_axes[2].any())

    @cached_property
    def _principal_axes(self) -> tuple[Floats, Floats, Bools]:
        """The axes as columns, the scale of the points along each, and whether each is narrow.

        The narrowest comes first, as the first coordinates of Sobol points are the most evenly spread.
        """
        variances, axes = np.linalg.eigh(self.covariance)
        spreads = np.sqrt(np.maximum(variances, 1e-12))
        narrow = spreads < NARROW
        return axes, np.where(narrow, _LOGISTIC_SCALE * spreads, np.maximum(spreads, 1.0)), narrow

    def points(self, uniform: Floats) -> Floats:
        """Return the points ``[variable, point]`` that numbers from 0 to 1, of the same shape, stand for."""
        axes, scales, narrow = self._principal_axes
        uniform = uniform.clip(1e-12, 1 - 1e-12)
        standard = np.where(narrow[:, None], special.logit(uniform), special.ndtri(uniform))
        return np.asarray(self.mean[:, None] + axes @ (scales[:, None] * standard))

    def log_density_ratio(self, points: Floats) -> Floats:
        """Return the log of the density of ``points`` over that of the prior, at each of ``[variable, point]``."""
        axes, scales, narrow = self._principal_axes
        standard = axes.T @ (points - self.mean[:, None]) / scales[:, None]
        logistic = -np.abs(standard) - 2 * np.log1p(np.exp(-np.abs(standard)))
        own = np.where(narrow[:, None], logistic, _normal_log_density(standard)).sum(axis=0) - np.log(scales).sum()
        return np.asarray(own - _normal_log_density(points).sum(axis=0))


def _normal_log_density(z: Floats) -> Floats:
    return -0.5 * z**2 - 0.5 * math.log(2 * math.pi)
