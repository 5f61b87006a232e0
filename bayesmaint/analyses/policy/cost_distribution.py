"""The spread of a life's cost under a policy, by simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.analyses.simulation import Sampling, check_sampling, simulate
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result, Table, number
from bayesmaint.engines.simulation.lives import Batch
from bayesmaint.process.controller import Controller
from bayesmaint.solvers.outcome import CostBreakdown
from bayesmaint.study.base import BaseStudy

MAX_SAMPLES = 20_000_000
"""Every life's cost is held in memory."""
_MOST_VALUES = 2000
"""Enough for a smooth figure, and few enough for JSON."""
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999)
"""They crowd toward 1, as the rare lives that end in failure are the dear ones."""


@dataclass(frozen=True, repr=False)
class CostDistribution(Result):
    """Present costs of simulated lives. The tail is the dearest ``1 - level`` of them, and ``cvar`` is its mean.

    ``values`` rise, each with its probability. Where there are over 2,000 of them, near ones are pooled at their mean.
    """

    mean: float
    sd: float
    level: float
    value_at_risk: float
    cvar: float
    quantiles: dict[float, float]
    failure_probability: float
    costs: CostBreakdown
    sampling: Sampling
    values: Floats
    probabilities: Floats

    def _word_findings(self) -> list[str]:
        low, high = self.sampling.cost
        return [
            (
                f"In {self.sampling.samples:,} simulated lives (seed {self.sampling.seed}) the cost averages "
                f"{number(self.mean)}, with a 95% interval of {number(low)} to {number(high)} and a standard "
                "deviation of "
                f"{number(self.sd)}. In the worst {number(100 * (1 - self.level))}% it averages {number(self.cvar)} "
                f"(CVaR). The share that fails is {number(self.failure_probability)}."
            )
        ]

    def tables(self) -> list[Table]:
        return [Table("Cost of a life", ["share of lives", "cost at most"], list(self.quantiles.items()))]


def cost_distribution(
    study: BaseStudy, times: Sequence[float], controller: Controller, *, samples: int, seed: int, level: float
) -> CostDistribution:
    """Simulate lives under a policy whose stages fall at ``times`` (years)."""
    if not 0 <= level < 1:
        raise InputError(f"level: should be from 0 to below 1, such as 0.95 for the worst 5%, but is {level}.")
    check_sampling(samples, seed, MAX_SAMPLES)
    batches: list[Floats] = []

    def keep(batch: Batch) -> None:
        batches.append(np.stack([batch.costs.sum(axis=0), batch.weights])[:, batch.weights > 0])

    run = simulate(study, times, controller, samples=samples, seed=seed, watch=keep)
    totals, weights = np.hstack(batches)
    values, same = np.unique(totals, return_inverse=True)
    chances = np.bincount(same, weights) / weights.sum()
    below = np.cumsum(chances)
    mean = run.outcome.costs.total

    def quantile(share: float) -> float:
        return float(values[min(int(np.searchsorted(below, share - 1e-12)), len(values) - 1)])

    at_risk = quantile(level)
    cvar = at_risk + float(np.maximum(values - at_risk, 0) @ chances) / (1 - level)
    pool = np.arange(len(values))
    if len(values) > _MOST_VALUES:
        pool = np.unique(np.floor(np.sqrt(values / values[-1]) * (_MOST_VALUES - 1)), return_inverse=True)[1]
    pooled = np.bincount(pool, chances).astype(float)
    return CostDistribution(
        mean=mean,
        sd=math.sqrt(float((values - mean) ** 2 @ chances)),
        level=level,
        value_at_risk=at_risk,
        cvar=cvar,
        quantiles={share: quantile(share) for share in _QUANTILES},
        failure_probability=run.outcome.failure_probability,
        costs=run.outcome.costs,
        sampling=run.sampling,
        values=np.bincount(pool, chances * values) / pooled,
        probabilities=pooled,
    )
