"""Finding a smooth posterior of a few scores, such as a population's or a detection curve's, without PyMC."""

from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.probability.importance import Adaptation, ImportanceSampler, LogLikelihood, adapt

_SETTINGS = Adaptation()
PARTICLES = _SETTINGS.particles
"""The number of particles to start a search from, and that it ends with."""
_EFFECTIVE_TRIES = 4
"""A step that chooses among so many effective candidates moves four times in five."""
_FEWEST_TRIES, _MOST_TRIES = 8, 40
"""Fewer save no time worth having, and more take longer than further draws would."""


class Located(NamedTuple):
    """A posterior that has been found, ready for PyMC to draw from."""

    sampler: ImportanceSampler
    particles: Floats
    """Equally weighted draws, from which chains may start."""
    tries: int
    """The candidates that each step of a chain should choose among."""


def locate(log_likelihood: LogLikelihood, start: Floats, rng: np.random.Generator) -> Located:
    """Find the posterior by adaptive importance sampling, from the particles ``start``."""
    adapted = adapt(ImportanceSampler.fit(log_likelihood, start, rng, clusters=_SETTINGS.clusters), _SETTINGS, rng)
    if adapted is None:
        raise InputError("the data are impossible for all the parameters that were tried. Check them, and their units.")
    tries = int(np.clip(_EFFECTIVE_TRIES / adapted.efficiency, _FEWEST_TRIES, _MOST_TRIES))
    # Now that the particles are effective, a second cluster can follow a skewed posterior.
    return Located(ImportanceSampler.fit(log_likelihood, adapted.particles, rng, clusters=2), adapted.particles, tries)
