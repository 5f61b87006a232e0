"""Plain seeded Monte Carlo of a plan or policy: the independent check on the other engines.

Lives are simulated in batches, and only their sums are kept. Records weigh the lives, so each estimate is a weighted
mean.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.progress import tracked
from bayesmaint.engines.selection import draw_world
from bayesmaint.engines.simulation.lives import Batch, live
from bayesmaint.process.controller import Controller
from bayesmaint.solvers.outcome import CostBreakdown, Outcome
from bayesmaint.study.base import BaseStudy

MAX_SAMPLES = 1_000_000_000
"""More is taken for a slip, and refused before it starts a very long run."""
FEW_FAILURES = 20
"""With fewer simulated failures, a pf is not good to within about half of itself."""
_BATCH = 100_000
"""Lives at a time, which keeps memory small."""
_Z95 = 1.959963984540054
"""Standard errors on each side of a 95% interval."""
_MOST_PATHS = 2000
"""An event tree with more branches than this could not be read, so none is kept."""

PathKey = tuple[int, int, bool]
"""The stages that a life reached, the number of its ``Batch.path``, and whether it failed."""


@dataclass(frozen=True)
class Sampling:
    """How a simulation was run, and its 95% confidence intervals."""

    samples: int
    seed: int
    effective_samples: float
    """Fewer than ``samples`` where records weight the lives unevenly."""
    failure_probability: tuple[float, float]
    cost: tuple[float, float]


@dataclass(frozen=True)
class Simulated:
    """The estimates from a simulation."""

    outcome: Outcome
    sampling: Sampling
    paths: dict[PathKey, Floats]
    """Each path's probability, and its expected cost jointly with it. Empty if there are too many."""


class WeightedMeans:
    """Running sums over weighted lives, from which come the means of some figures and their standard errors."""

    def __init__(self, figures: int) -> None:
        self.weight = 0.0
        self._squared_weight = 0.0
        self._sums = np.zeros(figures)  # of w x
        self._cross_sums = np.zeros(figures)  # of w² x
        self._square_sums = np.zeros(figures)  # of w² x²

    def add(self, values: Floats, weights: Floats) -> None:
        """Take in ``values[figure, life]``."""
        self.weight += float(weights.sum())
        self._squared_weight += float(weights @ weights)
        self._sums += values @ weights
        self._cross_sums += values @ weights**2
        self._square_sums += values**2 @ weights**2

    @property
    def effective_samples(self) -> float:
        """How many lives of equal weight would tell as much."""
        return self.weight**2 / self._squared_weight

    @property
    def means(self) -> Floats:
        """The weighted mean of each figure."""
        return self._sums / self.weight

    @property
    def standard_errors(self) -> Floats:
        """The standard error of each mean, as a ratio of two sums: the root of Σ w² (x − mean)², over Σ w."""
        spread = self._square_sums - 2 * self.means * self._cross_sums + self.means**2 * self._squared_weight
        return np.sqrt(np.maximum(spread, 0)) / self.weight


def check_sampling(samples: int, seed: int, most: int = MAX_SAMPLES) -> None:
    """Refuse a sample count or a seed that cannot be used."""
    if not (samples >= 2 and seed >= 0):
        raise InputError(f"samples must be 2 or more and seed 0 or more, but they are {samples} and {seed}.")
    if samples > most:
        raise LimitError(f"samples: the limit is {most:,}. The default engine needs none, and reaches smaller errors.")


def simulate(
    study: BaseStudy,
    times: Sequence[float],
    controller: Controller,
    *,
    samples: int,
    seed: int,
    report_times: Sequence[float] = (),
    criteria: Mapping[int, float] | None = None,
    watch: Callable[[Batch], None] | None = None,
) -> Simulated:
    """Estimate the outcome of a plan or policy with stages at ``times`` (years). ``watch`` is shown each batch."""
    check_sampling(samples, seed)
    samples = int(samples)
    rng = np.random.default_rng(seed)
    totals = _Totals(controller, report_times)
    for first in tracked(range(0, samples, _BATCH), "Simulating", math.ceil(samples / _BATCH)):
        world = draw_world(study, min(_BATCH, samples - first), rng)
        batch = live(study, world, times, controller, criteria or {})
        if watch:
            watch(batch)
        totals.add(batch)
    return totals.estimates(samples, seed)


class _Totals:
    """The weighted sums over all the batches so far."""

    def __init__(self, controller: Controller, report_times: Sequence[float]) -> None:
        self._stages = len(controller.stages)
        self._report_times = report_times
        self._pf_and_cost = WeightedMeans(2)
        self._costs = np.zeros(4)
        self._chances = np.zeros((4, self._stages))
        self._failures = np.zeros(len(report_times) + 1)  # up to each report time from the one before, and after all
        self._paths: dict[PathKey, Floats] = {}
        paths = math.prod(max(len(node.following) for node in nodes) for nodes in controller.stages)
        self._keeps_paths = paths <= _MOST_PATHS

    def add(self, batch: Batch) -> None:
        failed = np.isfinite(batch.failure_time)
        self._pf_and_cost.add(np.stack([failed, batch.costs.sum(axis=0)]), batch.weights)
        self._costs += batch.costs @ batch.weights
        self._chances += batch.chances
        interval = np.searchsorted(self._report_times, batch.failure_time[failed])
        self._failures += np.bincount(interval, batch.weights[failed], len(self._failures))
        if self._keeps_paths:
            self._add_paths(batch)

    def _add_paths(self, batch: Batch) -> None:
        shape = (self._stages + 1, _MOST_PATHS, 2)
        failed = np.isfinite(batch.failure_time).astype(np.intp)
        codes = np.ravel_multi_index((batch.reached, batch.path, failed), shape)
        weights = np.bincount(codes, batch.weights)
        costs = np.bincount(codes, batch.weights * batch.costs.sum(axis=0))
        for code in np.flatnonzero(weights):
            reached, path, has_failed = np.unravel_index(code, shape)
            key = (int(reached), int(path), bool(has_failed))
            self._paths[key] = self._paths.get(key, 0) + np.array([weights[code], costs[code]])

    def estimates(self, samples: int, seed: int) -> Simulated:
        weight = self._pf_and_cost.weight
        if not weight > 0:
            raise InputError("no simulated life fits the records. Use more samples, or the default engine.")
        pf, cost = self._pf_and_cost.means.tolist()
        pf_error, cost_error = self._pf_and_cost.standard_errors.tolist()
        effective_samples = self._pf_and_cost.effective_samples
        # Wilson's interval is for unweighted trials, so it gets as many as would have this standard error.
        trials = pf * (1 - pf) / pf_error**2 if 0 < pf < 1 and pf_error else effective_samples
        if pf * trials < FEW_FAILURES:
            warn(
                f"fewer than {FEW_FAILURES} failures were simulated, so pf and the cost are rough. "
                "Use more samples, or the default engine."
            )
        costs = CostBreakdown(*(self._costs / weight).tolist())
        curve = np.cumsum(self._failures)[:-1] / weight
        inspected, repaired, missed, undersized = self._chances / weight
        cost_interval = (max(cost - _Z95 * cost_error, 0.0), cost + _Z95 * cost_error)
        return Simulated(
            Outcome(costs, pf, curve, inspected, repaired, missed, undersized),
            Sampling(samples, seed, effective_samples, _wilson(pf, trials), cost_interval),
            {key: sums / weight for key, sums in self._paths.items()},
        )


def _wilson(share: float, trials: float) -> tuple[float, float]:
    """Return Wilson's 95% interval for a share of so many trials, which holds near 0 and 1 too."""
    pull = _Z95**2 / trials
    centre = share + pull / 2
    reach = math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return max((centre - reach) / (1 + pull), 0.0), min((centre + reach) / (1 + pull), 1.0)
