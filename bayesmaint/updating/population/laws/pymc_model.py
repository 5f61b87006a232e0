"""The PyMC model of a population, and its sampling.

The histories that integrate over the details must lie where the population does, which is not known at first. So the
posterior is found in passes, and each pass lays the histories about the populations that the last one found.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesmaint.updating import stack
from bayesmaint.updating.estimates import SCORES, Run, draws_of
from bayesmaint.updating.population.laws.hierarchy import Hierarchy
from bayesmaint.updating.population.laws.likelihood import PopulationLikelihood
from bayesmaint.updating.population.laws.units import CutRecords
from bayesmaint.updating.population.result import TOO_NOISY
from bayesmaint.updating.sampler import NumpyFunction, sample_scores, standard_normals
from bayesmaint.updating.smooth_posterior import PARTICLES, Located, locate
from bayesmaint.updating.stack import pm

_LATER_PASSES = ((1, TOO_NOISY / 2), (1, TOO_NOISY), (4, TOO_NOISY))
"""Each one's effort, and the noise below which it is the last. A cheap further pass is worth making more readily."""
_POPULATIONS_FOR_NOISE = 200
"""These measure the noise to 5%."""


class _Pass(NamedTuple):
    likelihood: PopulationLikelihood
    posterior: Located
    noise: float


def sample_population(hierarchy: Hierarchy, records: CutRecords, run: Run) -> tuple[Any, float]:
    """Return draws of the hyperparameters with each detail's log likelihood, and the noise of the integration."""
    likelihood, posterior, noise = _best_pass(hierarchy, records, np.random.default_rng(run.seed))
    with stack.quietly(compiled=False), pm.Model(coords={"hyperparameter": hierarchy.labels}) as model:
        scores = standard_normals(posterior.particles[0], "hyperparameter")
        pm.Potential("records", NumpyFunction(lambda row: list(likelihood.penalised(row)), [()])(scores))
        idata = sample_scores(model, posterior.sampler, posterior.particles, run, tries=posterior.tries)
    by_detail = likelihood.by_detail(draws_of(idata, SCORES))
    return stack.with_log_likelihood(idata, "records", by_detail, "detail", records.today), noise


def _best_pass(hierarchy: Hierarchy, records: CutRecords, rng: np.random.Generator) -> _Pass:
    """Return the quietest pass. The first, which covers the whole prior, serves only to find the population."""
    prior = rng.standard_normal((PARTICLES, len(hierarchy.labels)))
    posterior = locate(PopulationLikelihood(hierarchy, records, prior, rng).penalised, prior, rng)
    passes = []
    for effort, quiet_enough in _LATER_PASSES:
        likelihood = PopulationLikelihood(hierarchy, records, posterior.particles, rng, effort)
        posterior = locate(likelihood.penalised, posterior.particles, rng)
        noise = likelihood.noise(posterior.particles[:_POPULATIONS_FOR_NOISE])
        passes.append(_Pass(likelihood, posterior, noise))
        if noise < quiet_enough:
            break
    return min(passes, key=lambda each: each.noise)
