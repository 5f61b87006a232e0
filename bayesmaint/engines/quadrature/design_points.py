"""Design points: the likeliest ways to fail, which are the failing points nearest to the origin.

Points are columns ``[variable, point]`` of independent standard normal variables. Slopes come from a regression on the
ranks of the ages at failure, which ages of 0 or infinity, and jumps, do not upset.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats

FailureAges = Callable[[Floats], Floats]
"""From points ``[variable, ...]`` to the age (years) at which each fails, ``[...]``."""

_DIRECTION_SAMPLES = 256
"""Enough for a regression on the most quantities that the engine takes."""
_DIRECTION_SPREADS = (2.5, 1.0, 1.0)
"""One for each round. The first is wide, so that it meets failures even where nothing near the median ever fails."""
_FLAT = 0.05
"""A regression that explains less than this of the ranks' spread gives no direction."""
_SLOPE_SPREAD = 0.3
"""Of the points that give a local slope: wide enough to straddle a jump, and too close to feel another mode."""
_RADII = np.arange(0, 9.1, 0.25)
"""The distances from the origin at which a ray is tried. Failure beyond the last has a probability below 1e-19."""
_SHRINKAGES = np.array([0.5, 0.7, 0.85, 0.95])
"""The factors by which a step may scale a whole point."""


def main_direction(failure_ages: FailureAges, variables: int, life: float) -> Floats:
    """Return the unit vector along which failure comes sooner, near the likeliest failure within ``life`` (years)."""
    offsets = _paired_offsets(variables, _DIRECTION_SAMPLES)
    direction = np.eye(variables)[0]
    centre = np.zeros(variables)
    radii = np.linspace(0, 5, 21)
    for spread in _DIRECTION_SPREADS:
        slopes = _rank_slopes(offsets, failure_ages(centre[:, None] + spread * offsets))
        if np.linalg.norm(slopes) * spread < _FLAT:
            break
        direction = slopes / np.linalg.norm(slopes)
        # The next round is centred where this direction first fails, or else at the last radius.
        fails = failure_ages(np.outer(direction, radii[:-1])) <= life
        centre = direction * radii[np.append(fails, True).argmax()]
    return np.asarray(direction)


def distances_to_failure(failure_ages: FailureAges, direction: Floats, ages: Floats) -> Floats:
    """Return about how far along a direction failure first comes by each of the ``ages`` (years)."""
    fails = failure_ages(np.outer(direction, _RADII)) <= ages[:, None]
    return np.asarray(np.where(fails.any(axis=1), _RADII[fails.argmax(axis=1)], _RADII[-1]))


def step_inward(failure_ages: FailureAges, points: Floats, ages: Floats) -> Floats:
    """Move each point toward its design point: to the nearest of some trials that still fails by its age (years).

    The trials along the local slope are the step of FORM (Hasofer and Lind), which reaches a flat limit state at once.
    Those that shrink one variable alone make headway in a narrow band, where the slope misleads.
    """
    variables, count = points.shape
    offsets = _paired_offsets(variables, 2 * variables + 8)
    nearby_ages = failure_ages(points[..., None] + _SLOPE_SPREAD * offsets[:, None])
    slopes = np.column_stack([_rank_slopes(offsets, row) for row in nearby_ages])
    slopes /= np.linalg.norm(slopes, axis=0) + 1e-300

    one_variable = np.eye(variables)[:, None, :]
    trials = np.concatenate(  # [variable, point, trial]
        [
            points[..., None],
            points[..., None] * _SHRINKAGES,
            points[..., None] * (1 - one_variable),
            points[..., None] * (1 - 0.2 * one_variable),
            slopes[..., None] * _RADII[::2],
        ],
        axis=2,
    )
    distances = np.where(failure_ages(trials) <= ages[:, None], np.linalg.norm(trials, axis=0), np.inf)
    return np.asarray(trials[:, np.arange(count), distances.argmin(axis=1)])


def _paired_offsets(variables: int, count: int) -> Floats:
    """Return fixed standard normal points in opposite pairs, so that curvature does not tilt a regression."""
    half = np.random.default_rng(0).standard_normal((variables, count // 2))
    return np.hstack([half, -half])


def _rank_slopes(offsets: Floats, ages: Floats) -> Floats:
    """Return, for each variable, how fast failure comes sooner along it. Equal ages share their mean rank."""
    ordered = np.sort(ages)
    ranks = (np.searchsorted(ordered, ages) + np.searchsorted(ordered, ages, "right")) / (2 * len(ages))
    return np.asarray(np.linalg.lstsq(offsets.T, -special.ndtri(ranks), rcond=None)[0])
