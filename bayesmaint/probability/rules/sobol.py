"""Scrambled Sobol points over several standard normal coordinates, with adaptive importance sampling.

The points are drawn from a product of one density for each axis, and weighted by the prior over that. ``adapt`` fits a
normal distribution to where each of some test functions has its mass, and each axis then gets the mixture of those.
The first test function is always the likelihood of the records alone.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.probability.products import REACH, density
from bayesmaint.probability.regions import Region
from bayesmaint.probability.rules.points import NEGLIGIBLE, Points

_GRID = np.linspace(-REACH, REACH, 4097)
"""Each axis's density is tabulated here. The cells are narrow beside the narrowest fit, which is 1/32 wide."""
_EVIDENCE_SHARE = 0.3
"""Of the mixture, for the first test function. Every probability is divided by its integral."""
_DEFENSIVE_SPREAD = 2.5
"""A small part of each density is this wide, which bounds the weights where a fit has missed something."""


class SobolRule:
    """Sobol points over the coordinates ``keys``, with a density of its own along each."""

    _FIRST_SPREAD = 1.8
    """Before any fit. It is wide, so that the first points meet failures."""
    _INFLATION = 1.25
    """Of each fitted spread, as a density that is too narrow does far more harm than one that is too wide."""
    _DEFENSIVE_SHARE = 0.08

    def __init__(self, keys: Sequence[str]) -> None:
        self.keys = tuple(keys)
        self._densities = [density(_GRID / self._FIRST_SPREAD) for _ in keys]
        self._least_spread = 1.0
        """It halves with each round of fitting, so that one unlucky round cannot collapse a density."""

    def adapt(self, points: Points, test_values: Floats) -> None:
        """Refit the densities to ``test_values[point, function]``."""
        mass = test_values * points.weights[:, None]
        integrals = mass.sum(axis=0)
        useful = integrals > NEGLIGIBLE * integrals.max()
        if useful.any():
            self._least_spread /= 2
            self._fit(np.array([points.scores[key] for key in self.keys]), mass[:, useful] / integrals[useful])

    def _fit(self, scores: Floats, mass: Floats) -> None:
        """Fit to ``scores[axis, point]`` and ``mass[point, function]``, whose columns each sum to 1."""
        shares = np.full(mass.shape[1], (1 - _EVIDENCE_SHARE) / mass.shape[1])
        shares[0] += _EVIDENCE_SHARE
        for axis, z in enumerate(scores):
            means, spreads = self._moments(z, mass, most_floor=0.8)
            self._densities[axis] = _mixture(means, self._INFLATION * spreads, shares, self._DEFENSIVE_SHARE)

    def _moments(self, scores: Floats, mass: Floats, most_floor: float) -> tuple[Floats, Floats]:
        """Return each function's mean and spread. Few effective points understate a spread, so it has a floor."""
        means = scores @ mass
        spreads = np.sqrt(np.maximum(scores**2 @ mass - means**2, 0))
        floor = np.maximum(self._least_spread, np.minimum(most_floor, 3 * _relative_noise(mass)))
        return means, np.maximum(spreads, floor)

    def points(self, count: int, seed: int, blocks: int = 1) -> Points:
        """Return ``blocks`` different rules of ``count`` points each, which must be a power of two."""
        from scipy.stats import qmc

        total = count * blocks
        uniform = qmc.Sobol(len(self.keys) + 1, rng=seed).random_base2(math.ceil(math.log2(total)))[:total].T
        scores, weights = self._draw(uniform[:-1], count)
        by_block = weights.reshape(blocks, count)
        weights = (by_block / by_block.sum(axis=1, keepdims=True)).ravel()
        return Points(dict(zip(self.keys, scores, strict=True)), weights, uniform[-1], blocks)

    def _draw(self, uniform: Floats, block_size: int) -> tuple[Floats, Floats]:
        """Return the scores ``[axis, point]`` that uniform numbers stand for, and each point's weight."""
        scores = np.empty(uniform.shape)
        for axis, heights in enumerate(self._densities):
            cumulative = np.concatenate([[0], np.cumsum(heights[1:] + heights[:-1])])
            scores[axis] = np.interp(uniform[axis], cumulative / cumulative[-1], _GRID)
        return scores, self._weights(scores)

    def _weights(self, scores: Floats) -> Floats:
        """Return the prior's density over that of the points, which is constant within each cell of the grid."""
        weights = np.ones(scores.shape[1])
        width = _GRID[1] - _GRID[0]
        for z, heights in zip(scores, self._densities, strict=True):
            cells = heights[1:] + heights[:-1]
            cell = np.clip(((z + REACH) / width).astype(int), 0, len(cells) - 1)
            weights *= density(z) * (cells.sum() * width) / cells[cell]
        return weights


class RotatedSobolRule(SobolRule):
    """A Sobol rule that turns to the principal axes of what matters, and leaves the other axes to the prior.

    In many dimensions, weights that vary along every axis would spoil the evenness of the points. ``modes`` are further
    regions, which together get half of the points.
    """

    _INFLATION = 1.2
    """The factor by which a fitted spread is widened."""
    _DEFENSIVE_SHARE = 0.06
    """The share of a fitted axis's density that is the wide, defensive one."""
    _CLEAR_SHIFT = 0.4
    """An axis whose fit is this far from the prior gets all of it. One that is nearer, as by noise, gets a part."""
    _TRUSTED_NOISE = 0.15
    """A test function that rests on fewer points, about 45, says less of where it lies, and gets a smaller share."""

    def __init__(self, keys: Sequence[str], modes: Sequence[Region] = ()) -> None:
        super().__init__(keys)
        self._modes = modes
        # The more axes there are, the less each may be widened before the weights vary too much.
        first_spread = 1 + (self._FIRST_SPREAD - 1) / math.sqrt(len(keys))
        self._densities = [density(_GRID / first_spread) for _ in keys]
        self._axes = np.eye(len(keys))

    def _fit(self, scores: Floats, mass: Floats) -> None:
        shares = np.minimum(1, self._TRUSTED_NOISE / _relative_noise(mass)) ** 2
        shares = (1 - _EVIDENCE_SHARE) * shares / shares.sum()
        shares[0] += _EVIDENCE_SHARE
        centred = scores - (scores @ mass @ shares)[:, None]
        covariance = centred * (mass @ shares) @ centred.T
        axes = np.linalg.eigh(covariance + 1e-9 * np.eye(len(scores)))[1]
        means, spreads = self._moments(axes.T @ scores, mass, most_floor=0.9)  # [axis, function]

        # The axes that differ most from the prior come first, where Sobol points are the most even.
        shifts = np.sqrt((means**2 + 2 * np.log(spreads) ** 2) @ shares)
        order = np.argsort(-shifts)
        self._axes = axes[:, order]
        for place, axis in enumerate(order):
            trust = float(np.clip(shifts[axis] / self._CLEAR_SHIFT, 0, 1)) ** 2
            widened = (1 + (self._INFLATION - 1) * trust) * spreads[axis] ** trust
            self._densities[place] = _mixture(trust * means[axis], widened, shares, self._DEFENSIVE_SHARE * trust)

    def _draw(self, uniform: Floats, block_size: int) -> tuple[Floats, Floats]:
        along_axes, weights = super()._draw(uniform, block_size)
        scores = self._axes @ along_axes
        if not self._modes:
            return scores, weights
        # Each point is weighted by the mixture of all the densities, whichever it came from (Owen and Zhou, 2000).
        owner = self._mode_of_each_point(scores.shape[1], block_size)
        for index, mode in enumerate(self._modes):
            scores[:, owner == index] = mode.points(uniform[:, owner == index])
        density_ratio = 0.5 / (self._weights(self._axes.T @ scores) + 1e-300)
        for index, mode in enumerate(self._modes):
            density_ratio += np.mean(owner == index) * np.exp(np.minimum(mode.log_density_ratio(scores), 600))
        return scores, 1 / density_ratio

    def _mode_of_each_point(self, count: int, block_size: int) -> Ints:
        """Return −1 for the first half of each block. The modes share the rest, in runs that are each evenly spread."""
        half = block_size // 2
        runs = 2 ** math.ceil(math.log2(len(self._modes)))
        place = np.arange(count) % block_size - half
        return np.where(place >= 0, place * runs // half % len(self._modes), -1)


def _relative_noise(mass: Floats) -> Floats:
    """Return one over the root of the effective number of points, for each column of ``mass[point, function]``."""
    return np.asarray(np.sqrt((mass**2).sum(axis=0)))


def _mixture(means: Floats, spreads: Floats, shares: Floats, defensive_share: float) -> Floats:
    """Return, on the grid, the density of a mixture of normal distributions and of the defensive one."""
    fitted = (density((_GRID[:, None] - means) / spreads) / spreads) @ shares
    defensive = density(_GRID / _DEFENSIVE_SPREAD) / _DEFENSIVE_SPREAD
    return np.asarray((1 - defensive_share) * fitted + defensive_share * defensive + 1e-300)


def power_of_two(count: float) -> int:
    """Return the nearest number of points at which a Sobol sequence is balanced."""
    return 1 << round(math.log2(count))
