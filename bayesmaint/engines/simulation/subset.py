"""Where rare failures lie, by subset simulation (Au and Beck, 2001). It shares only the physics with the engines.

Subset simulation keeps the tenth of a sample that fails soonest, lets Markov chains multiply it within that subset, and
repeats. So each level is ten times rarer than the last. It follows the age at failure downhill, and so can lose a mode
that gives no sign of itself until it fails. A second search makes up for that: its chains start from the failures of
a much wider distribution, and are never thinned out.

Points are rows ``[point, variable]`` of independent standard normal variables.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.products import REACH

AgesAtFailure = Callable[[Floats], Floats]
"""From points to the age (years) at which each fails."""

_CHAINS = 2000
"""A mode that has 1% of a level's probability then has about twenty chains."""
_KEPT_SHARE = 0.1
"""Of one level, for the next. It is Au and Beck's choice."""
_MOST_LEVELS = 13
"""They reach a probability of 1e-13, below any that the engine claims to resolve."""
_STEPS_A_LEVEL = 6
"""The chains need not forget their start, as the estimate does not come from them."""
_WIDE_POINTS, _WIDE_SPREAD = 60_000, 3.0
"""So wide a sample meets a failure of 1e-9 once in fifty points, and a narrow band of one still dozens of times."""
_SETTLING_STEPS = 40
"""In which a chain goes from a wide point to the likely part of its mode."""
_LEAST_DENSITY = 1e-7
"""Beside the likely points. A chain that is stuck where the prior is thinner would only distract from real modes."""
_SHARES_OF_LIFE = (1, 1 / 4, 1 / 16)
"""The ages by which the wide points must fail. Early failures may have a cause of their own."""


def subset_levels(
    ages_at_failure: AgesAtFailure, variables: int, life: float, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield the points of each level, until failure comes early in the ``life`` (years) or is too rare to matter."""
    points = rng.standard_normal((_CHAINS, variables))
    ages = ages_at_failure(points)
    for _ in range(_MOST_LEVELS):
        threshold = np.quantile(ages, _KEPT_SHARE, method="lower")
        if threshold == ages.max():  # most share one age, such as infinity, so only those below it show the way
            threshold = ages[ages < threshold].max(initial=-1.0)
        seeds = np.flatnonzero(ages <= threshold)
        if not len(seeds):
            return
        seeds = np.resize(seeds, _CHAINS)
        points, ages = _walk(ages_at_failure, points[seeds], ages[seeds], threshold, _STEPS_A_LEVEL, rng)
        yield points
        if threshold < life * min(_SHARES_OF_LIFE) / 2:
            return


def settled_failures(
    ages_at_failure: AgesAtFailure, variables: int, life: float, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield, for each of a few ages within the ``life`` (years), points in every mode that a wide sample meets."""
    wide = (_WIDE_SPREAD * rng.standard_normal((_WIDE_POINTS, variables))).clip(-REACH, REACH)
    ages = ages_at_failure(wide)
    for share in _SHARES_OF_LIFE:
        starts = np.flatnonzero(ages <= share * life)
        if len(starts):
            starts = np.resize(starts, _CHAINS)  # several chains from each of a few starts show a mode's shape
            points, _ = _walk(ages_at_failure, wide[starts], ages[starts], share * life, _SETTLING_STEPS, rng)
            densities = np.exp(-0.5 * (points**2).sum(axis=1))
            yield points[densities >= _LEAST_DENSITY * np.quantile(densities, 0.9)]


def _walk(
    ages_at_failure: AgesAtFailure, points: Floats, ages: Floats, threshold: float, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Move Markov chains among the points that fail by the ``threshold`` age. Return the new points and their ages.

    A step mixes some of the variables with fresh noise in a way that leaves the prior as it is (preconditioned
    Crank-Nicolson), so it is accepted whenever it still fails. Its size is random, as a narrow mode needs small ones.
    """
    for _ in range(steps):
        sizes = 10 ** rng.uniform(-1.3, 0, (len(points), 1))
        moving = rng.random(points.shape) < rng.uniform(0.1, 1, (len(points), 1))
        mixed = np.sqrt(1 - sizes**2) * points + sizes * rng.standard_normal(points.shape)
        trials = np.where(moving, mixed, points).clip(-REACH, REACH)
        trial_ages = ages_at_failure(trials)
        accepted = trial_ages <= threshold
        points = np.where(accepted[:, None], trials, points)
        ages = np.where(accepted, trial_ages, ages)
    return points, ages
