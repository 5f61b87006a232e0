"""The reliability problems of otbenchmark, each stated as a DamageLaw. It rewrites their table in docs/validation.md.

otbenchmark is no dependency of the package, and its releases lag behind those of OpenTURNS and numpy. Install a pair
that works together: ``pip install openturns==1.24 && pip install --no-deps otbenchmark==0.2.1``.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import integrate, special, stats

import bayesmaint as bm
from bayesmaint.core.files import write_text

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
LIFE = 10


def marginal(distribution):
    """Return one of OpenTURNS' distributions as ours."""
    mean, sd = distribution.getMean()[0], distribution.getStandardDeviation()[0]
    name = repr(distribution)
    if "Gumbel" in name:
        scale = sd * np.sqrt(6) / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    if "Exponential" in name:
        return bm.Exponential(mean=mean)
    for word, kind in (("LogNormal", bm.Lognormal), ("Uniform", bm.Uniform), ("Normal", bm.Normal)):
        if word in name:
            return kind(mean=mean, sd=sd)
    raise ValueError(f"no counterpart of {name}")


def as_study(problem):
    """Return a study that fails within its life just where the problem's margin is negative.

    The damage is age / life × exp(−asinh(margin / scale)). The scale is the margin's own spread, and asinh keeps the
    exponent finite far into the tails, where a margin in its own units may run to millions.
    """
    import openturns as ot

    event = problem.getEvent()
    joint, function = event.getAntecedent().getDistribution(), event.getFunction()
    inputs = {f"x{index}": marginal(joint.getMarginal(index)) for index in range(joint.getDimension())}
    ot.RandomGenerator.SetSeed(0)
    scale = stats.iqr(np.asarray(function(joint.getSample(1000))))

    def damage(age, **values):
        columns = np.broadcast_arrays(*(values[name] for name in inputs))
        points = np.stack([column.ravel() for column in columns], axis=1)
        margin = np.asarray(function(points)).reshape(columns[0].shape) - event.getThreshold() if len(points) else 0
        return age / LIFE * np.exp(-np.arcsinh(margin / scale))

    law = bm.DamageLaw(inputs=inputs, damage=damage, critical_size=1)
    return bm.DamageStudy(deterioration=law, service_life=LIFE)
