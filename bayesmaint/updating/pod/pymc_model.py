"""The PyMC model of detection trials."""

import math
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.updating import stack
from bayesmaint.updating.estimates import SCORES, Run, draws_of
from bayesmaint.updating.pod.curve_model import CurveModel
from bayesmaint.updating.sampler import sample_scores, standard_normals
from bayesmaint.updating.smooth_posterior import Located
from bayesmaint.updating.stack import pm, pt


def _normal_cdf(reduced: Any) -> Any:
    return 0.5 * pt.erfc(-reduced / math.sqrt(2))


def _build_model(curve: CurveModel, start: Floats) -> Any:
    """Return the ``pm.Model``. Any sampler begins at the scores ``start``."""
    with pm.Model(coords={"parameter": curve.labels}) as model:
        intercept, slope, noise = curve.terms(standard_normals(start, "parameter"), pt.exp)
        line = intercept + slope * (curve.x - curve.x.mean())
        if curve.trials.kind == "hit":
            chance = {"logit_p": line} if curve.link == "logit" else {"p": _normal_cdf(line)}
            pm.Bernoulli("hit", observed=curve.y.astype(int), **chance)
            return model
        side = curve.trials.censored
        measured = np.flatnonzero(side == 0)
        pm.Normal("signal", line[measured], noise, observed=curve.y[measured])
        if side.any():
            censored = np.flatnonzero(side)
            beyond = _normal_cdf(side[censored] * (line[censored] - curve.y[censored]) / noise)
            pm.Potential("censored", pt.log(beyond).sum())
    return model


def sample_curve(curve: CurveModel, posterior: Located, run: Run) -> Any:
    """Return the ArviZ data. NUTS would do as well, but must first spend half a minute compiling."""
    with stack.quietly(compiled=False):
        model = _build_model(curve, posterior.particles[0])
        tries = 2 * posterior.tries  # they cost little here, and a90/95 lies in the tail
        idata = sample_scores(model, posterior.sampler, posterior.particles, run, tries=tries)
    scores = draws_of(idata, SCORES)
    location, scale = curve.curve(scores.T)
    sizes = {"a50": curve.size_at(0.5, location, scale), "a90": curve.size_at(0.9, location, scale)}
    idata = stack.with_posterior(idata, {"location": location, "scale": scale, **sizes})
    return stack.with_log_likelihood(idata, "trials", curve.log_likelihoods(scores), "trial", range(len(curve.x)))
