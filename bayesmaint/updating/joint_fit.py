"""Fitting what a model file can hold to draws: a named distribution for each quantity, and their dependence."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.dependence import Dependence
from bayesmaint.probability.distributions import Distribution, Gamma, Lognormal, Normal, Uniform, Weibull
from bayesmaint.study.sized_study import SizedStudy

FARTHEST_SCORE = 8
"""Scores are clipped here, as a cumulative probability any nearer to 1 cannot be told from it."""
_NEAR_ZERO = 5
"""In standard deviations. A positive quantity that is nearer to 0 is not taken as normal, which would pass below."""
_UNIFORM_HANDICAP = 10
"""A bounded distribution has no tail, which is the unsafe side, so it must fit this much better."""
_MOST_FITTED = 20_000
"""More draws than this slow the fit of a mixture, and hardly change it."""
_PART_COUNTS = (1, 2, 3, 4, 6, 8, 12)
"""The numbers of normal parts that are tried in turn for the mixture."""


def rounded(value: float, digits: int) -> float:
    """Return a value to so many significant digits, as a model file should show it."""
    return float(f"{value:.{digits}g}")


def normal_scores(distribution: Distribution, values: Floats) -> Floats:
    """Return the standard normal variables that have the same cumulative probabilities as these values."""
    return np.asarray(np.clip(distribution.z(values), -FARTHEST_SCORE, FARTHEST_SCORE))


def kept_first(study: SizedStudy, names: Iterable[str]) -> list[str]:
    """Order quantities for a ``Dependence``. What repairs keep comes first, so the rest is drawn again given that."""
    kept = [name for repair in study.repairs.values() for name in repair.keeps]
    return sorted(names, key=lambda name: -kept.count(name))


def fit_marginal(values: Floats) -> Distribution:
    """Return the named distribution under which the draws' scores are nearest to normal."""
    ordered = np.sort(values)
    wanted = special.ndtri(np.arange(0.5, len(values)) / len(values))

    def misfit(distribution: Distribution) -> float:
        handicap = _UNIFORM_HANDICAP if isinstance(distribution, Uniform) else 1
        return handicap * float(np.mean((normal_scores(distribution, ordered) - wanted) ** 2))

    return min(_families(values), key=misfit)


def _families(values: Floats) -> list[Distribution]:
    """Return each family that could have given these draws, matched to their moments or their range."""
    moments: dict[str, Any] = {"mean": rounded(values.mean(), 7), "sd": rounded(values.std(), 7)}
    margin = np.ptp(values) / len(values)
    normal = Normal(**moments)
    uniform = Uniform(low=values.min() - margin, high=values.max() + margin)
    if values.min() <= 0:
        return [normal, uniform]
    logs = np.log(values)
    lognormal = Lognormal(median=rounded(np.exp(logs.mean()), 7), cov=rounded(np.sqrt(np.expm1(logs.var())), 7))
    positive: list[Distribution] = [uniform, lognormal, Gamma(**moments), Weibull(**moments)]
    return positive if values.mean() < _NEAR_ZERO * values.std() else [normal, *positive]


def fit_dependence(
    marginals: Mapping[str, Distribution], values: Mapping[str, Floats], effective_size: float, seed: int
) -> Dependence:
    """Fit a mixture to the draws' scores, with as many parts as the Bayesian information criterion supports."""
    from sklearn.mixture import GaussianMixture

    scores = np.column_stack([normal_scores(marginal, values[name]) for name, marginal in marginals.items()])
    some = np.random.default_rng(seed).permutation(scores)[:_MOST_FITTED]
    count = min(effective_size, len(some))
    parameters_a_part = (len(marginals) + 1) * (len(marginals) + 2) / 2  # a weight, a mean and a covariance

    tried: list[tuple[float, Any]] = []
    for parts in _PART_COUNTS:
        mixture = GaussianMixture(parts, tol=1e-4, max_iter=300, reg_covar=1e-7, random_state=seed)
        mixture.fit(some if parts > 1 else scores)
        criterion = parts * parameters_a_part * np.log(count) - 2 * count * mixture.score(some)
        tried.append((criterion, mixture))
        best_position = int(np.argmin([criterion for criterion, _ in tried]))
        if best_position < len(tried) - 2:  # two larger mixtures in a row did no better
            break
    best = tried[best_position][1]
    return Dependence.of(list(marginals), best.weights_, best.means_, best.covariances_)
