"""What draws of a population say of a detail that has no records: its quantities, and how it fails."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.importance import even_sample, standard_points
from bayesmaint.probability.proposals import Gaussian
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.joint_fit import FARTHEST_SCORE
from bayesmaint.updating.population.laws import scatter
from bayesmaint.updating.population.laws.hierarchy import PAIR, SHARED, Hierarchy

_SHARES_OF_LIFE = np.array([0.5, 0.75, 1.0])
"""Failure probabilities are compared at these, so that a model is right on the way and not only at the end."""
_HISTORIES = 2**16
"""These give a failure probability to a few percent. A costly law gets a quarter of them."""
_COSTLY_LAW = 5
"""The ``effort`` from which a law is costly."""
_PROPOSAL_SPREADS = (2.0, 1.2)
"""A wide proposal finds the failures, and a second one centres on them."""
_DETAILS_A_POPULATION = 128
"""Evenly spread, and with exact moments, so that so few will do."""


class FailureSample(NamedTuple):
    """A new detail's pf at parts of its life, and the quantities of histories, weighted to be those that fail in it."""

    probabilities: Floats
    values: Mapping[str, Any]
    weights: Floats


def _failures(study: SizedStudy, values_at: Callable[[Floats], Mapping[str, Any]]) -> FailureSample:
    """Find the failures by importance sampling. ``values_at`` maps standard normal ``[history, uncertain]``."""
    prior = Gaussian.standard(len(study.uncertain))
    count = _HISTORIES if study.deterioration.effort < _COSTLY_LAW else _HISTORIES // 4
    centre = prior.mean
    for spread in _PROPOSAL_SPREADS:
        sample = even_sample(Gaussian(centre, spread * prior.root), count)
        weights = np.exp(sample.log_weights + prior.log_density(sample.scores))
        values = values_at(np.clip(sample.scores, -FARTHEST_SCORE, FARTHEST_SCORE))
        with np.errstate(all="ignore"):
            failure_age = study.deterioration.histories(values).failure_age
        failed = failure_age <= study.service_life * _SHARES_OF_LIFE[:, None]
        of_failures = weights * failed[-1]
        if not of_failures.any():
            break
        centre = of_failures @ sample.scores / of_failures.sum()
    return FailureSample(np.minimum(failed @ weights, 1.0), values, of_failures)


def _values(study: SizedStudy, scores: Floats) -> dict[str, Any]:
    return study.values(dict(zip(study.uncertain, scores.T, strict=True)))


def failures_of_model(study: SizedStudy) -> FailureSample:
    """Return the failures of a new detail under a model."""
    return _failures(study, lambda scores: _values(study, scores))


def failures_of_draws(study: SizedStudy, hierarchy: Hierarchy, populations: Floats) -> FailureSample:
    """Return the failures of a new detail under the draws themselves. Each history is of a random population."""
    slots = hierarchy.slots_as_built(study.uncertain)

    def values_at(standard: Floats) -> Mapping[str, Any]:
        chosen = np.random.default_rng(0).permutation(len(standard)) % len(populations)
        return _values(study, hierarchy.laws(populations[chosen], slots).at(standard))

    return _failures(study, values_at)


def new_details(study: SizedStudy, hierarchy: Hierarchy, populations: Floats) -> dict[str, Floats]:
    """Return each uncertain quantity as ``[detail, population]``, for evenly spread details of every population."""
    names = [*study.uncertain, scatter.SCATTER]
    # The points get exact moments, or the same small error would be in every population.
    standard = standard_points(len(names), _DETAILS_A_POPULATION)
    standard = standard - standard.mean(axis=0)
    standard = np.linalg.solve(np.linalg.cholesky(standard.T @ standard / len(standard)), standard.T).T

    laws = hierarchy.laws(populations, hierarchy.slots_as_built(names))
    scores = laws.at(standard[:, None]).reshape(-1, len(names))
    values = _values(study, scores[:, :-1]) | {scatter.SCATTER: scatter.PRIOR.from_normal(scores[:, -1])}
    return {name: values[name].reshape(len(standard), -1) for name in names}


def population_moments(details: Mapping[str, Floats], hierarchy: Hierarchy) -> dict[str, Floats]:
    """Return, for every population, the mean and the standard deviation of each quantity among its details."""
    moments = {}
    for name in hierarchy.names:
        if name == SHARED:
            moments[name] = details[name].mean(axis=0)
        else:
            moments[f"{name}_mean"] = details[name].mean(axis=0)
            moments[f"{name}_sd"] = details[name].std(axis=0)
    if hierarchy.correlated:
        first, second = ((details[name] - moments[f"{name}_mean"]) / moments[f"{name}_sd"] for name in PAIR)
        moments["correlation"] = (first * second).mean(axis=0)
    return moments
