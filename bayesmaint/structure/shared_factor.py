"""One detail's side of a shared stress factor: what it tells its group, and what it is told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesmaint.analyses.evaluation import evaluate
from bayesmaint.core.arrays import Floats
from bayesmaint.engines.quadrature.conditional import given_scores
from bayesmaint.probability.distributions import Distribution, to_normal
from bayesmaint.structure.shared_quantities import weighed_by
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.recorded_repairs import records_as_made
from bayesmaint.study.sized_study import SizedStudy

StressMessage = Sequence[Sequence[float]]
"""Normal scores of the stress factor, and at each the log likelihood of the other details' records."""
Message = StressMessage | Mapping[str, Any]
"""Or, where more than the stress is shared, what ``system.posterior`` gives."""

_SUBDIVISIONS = 16
"""A message is interpolated at this many points between two of its scores, to integrate the density closely."""
_LEAST_LOG_DENSITY = -200
"""A floor, in place of log 0, which no spline could follow."""
_TAIL_SCORES = 30
"""Beyond its grid, the map between normal scores goes on with a slope of 1, for further than any engine looks."""


def uncertain_factor(study: BaseStudy) -> Distribution | None:
    """Return the stress factor, if it is one that a group can share."""
    if not (study.fatigue and study.steady):
        return None
    factor = study.fatigue.quantities()["stress_factor"]
    return factor if isinstance(factor, Distribution) else None


def _first_new_factor(study: BaseStudy) -> int | None:
    """Return the index of the first record whose repair drew a new stress factor."""
    for index, record in enumerate(records_as_made(study)):
        if record.action and "stress_factor" not in study.repairs[record.action].keeps:
            return index
    return None


def has_left_group(study: BaseStudy) -> bool:
    """Tell whether a recorded repair gave a working detail a stress factor of its own."""
    if uncertain_factor(study) is None or _first_new_factor(study) is None or study.failed:
        return False
    return not any(study.repairs[record.action].perfect for record in records_as_made(study) if record.action)


def shares_factor(study: BaseStudy) -> bool:
    """Tell whether today's weld has its group's stress factor, and is still there to learn from it."""
    return uncertain_factor(study) is not None and _first_new_factor(study) is None and not study.failed


def profile(study: BaseStudy, *, scores: Sequence[float]) -> list[list[float]]:
    """Return, at each normal score of the group's factor, the records' log likelihood and the pf by the end of life."""
    log_likelihood = np.zeros(len(scores))
    failure = np.ones(len(scores))
    if study.sized and uncertain_factor(study):
        log_likelihood, failure = given_scores(_while_in_group(study.sized), {"stress_factor": np.array(scores)})
    if not shares_factor(study):
        failure[:] = 1.0 if study.failed else evaluate(study, [], report_times=[]).failure_probability
    return [log_likelihood.tolist(), failure.tolist()]


def _while_in_group(study: SizedStudy) -> SizedStudy:
    """Return the study with only those of its records that were made before a repair drew a new factor."""
    last = _first_new_factor(study)
    if last is None:
        return study
    before_repair = study.records[last].model_copy(update={"action": None})
    return study.with_values({"records": [*study.records[:last], before_repair], "planning.today": None})


@dataclass(frozen=True, eq=False)
class _ScoreMap:
    """Pairs of normal scores: those of the same value under the prior, and under the posterior."""

    prior: Floats
    posterior: Floats


class _InformedFactor(Distribution):
    """A ``prior`` distribution reweighted by evidence, which its ``scores`` hold as a ``_ScoreMap``."""

    prior: Any
    scores: Any

    def from_normal(self, z: ArrayLike) -> Floats:
        prior_score = np.interp(np.asarray(z), self.scores.posterior, self.scores.prior)
        return np.asarray(self.prior.from_normal(prior_score))

    def z(self, value: ArrayLike) -> Floats:
        return np.asarray(np.interp(self.prior.z(value), self.scores.prior, self.scores.posterior))

    def to_dict(self) -> Any:
        """Return the object itself, as it has no form in a file."""
        return self


def informed(study: BaseStudy, message: Message | None) -> BaseStudy:
    """Return the study with what it shares as the other details' records leave that."""
    if message is None:
        return study
    if isinstance(message, Mapping):
        return weighed_by(study, message)
    factor = _InformedFactor(prior=uncertain_factor(study), scores=_score_map(message))
    return study.with_values({"load.stress_factor": factor}, past_too=True)


def _score_map(message: StressMessage) -> _ScoreMap:
    """Integrate the posterior density of the prior's score, and turn its cumulative probability into a score again."""
    from scipy.interpolate import Akima1DInterpolator  # exact for a normal density, and it does not ring at a cliff

    scores, log_likelihood = np.array(message)
    log_density = log_likelihood - scores**2 / 2
    log_density = np.maximum(log_density - log_density.max(), _LEAST_LOG_DENSITY)
    positions = np.arange((len(scores) - 1) * _SUBDIVISIONS + 1) / _SUBDIVISIONS
    fine = np.interp(positions, range(len(scores)), scores)
    fine_log_density = Akima1DInterpolator(scores, log_density)(fine)

    # The mass of each interval is exact where the log density is linear in it.
    mass = np.diff(fine) * np.exp(fine_log_density[:-1]) * special.exprel(np.diff(fine_log_density))
    mass /= mass.sum()
    below = np.cumsum(mass)[:-1]
    above = np.cumsum(mass[::-1])[::-1][1:]
    posterior = np.maximum.accumulate(to_normal(below, above))
    return _ScoreMap(
        prior=np.r_[fine[0] - _TAIL_SCORES, fine[1:-1], fine[-1] + _TAIL_SCORES],
        posterior=np.r_[posterior[0] - _TAIL_SCORES, posterior, posterior[-1] + _TAIL_SCORES],
    )
