"""What the other details' records say of any quantities that a detail shares, as evidence in its own model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.distributions import Distribution
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.sized_study import AddedEvidence

_BEND_SCORES = np.arange(-4.0, 4.1, 1.0)
"""The evidence varies gently between the values that have these normal scores."""


@dataclass(frozen=True, eq=False)
class _ScoreLikelihood:
    """A log likelihood, on an even grid of the normal scores of some quantities."""

    priors: Mapping[str, Distribution]
    scores: Floats
    logs: Floats

    def __call__(self, values: Mapping[str, Any]) -> Floats:
        from scipy import ndimage

        scores = np.broadcast_arrays(*(np.atleast_1d(prior.z(values[name])) for name, prior in self.priors.items()))
        places = np.interp(scores, self.scores, np.arange(len(self.scores)))
        return np.asarray(ndimage.map_coordinates(self.logs, places, order=3, mode="nearest"))


def weighed_by(study: BaseStudy, message: Mapping[str, Any]) -> BaseStudy:
    """Return the study, weighed by a message of ``FactorPosterior``. A repair passes on what it keeps."""
    if study.sized is None:
        return study.with_values({"deterioration.initial": message["initial"]})
    quantities = study.sized.quantities()
    priors = {name: prior for name in message["names"] if isinstance(prior := quantities[name], Distribution)}
    evidence = AddedEvidence(
        time=study.now,
        log_likelihood=_ScoreLikelihood(priors, np.array(message["scores"]), np.array(message["logs"])),
        bends={name: tuple(prior.from_normal(_BEND_SCORES).tolist()) for name, prior in priors.items()},
    )
    return study.model_copy(update={"evidence": (*study.sized.evidence, evidence)})
