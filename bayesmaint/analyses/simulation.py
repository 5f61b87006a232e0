"""Plain seeded Monte Carlo of a strategy: the independent check on the other engines."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.progress import tracked
from bayesmaint.engines.selection import draw_world
from bayesmaint.process.protocol import NOTHING
from bayesmaint.process.strategy import Strategy
from bayesmaint.solvers.outcome import CostBreakdown, Outcome
from bayesmaint.study.base import BaseStudy

MAX_SAMPLES = 1_000_000_000
FEW_FAILURES = 20
"""With fewer simulated failures, a pf is not good to within about half of itself."""
_BATCH = 100_000
_Z95 = 1.959963984540054
_MOST_PATHS = 2000


@dataclass(frozen=True)
class Batch:
    """Simulated lives. A detail's ``path`` numbers its signals in mixed radix, and ``reached`` counts its stages."""

    weights: Floats
    failure_time: Floats
    costs: Floats
    """``[inspection, repair, failure, upkeep]`` by life, as present values."""
    chances: Floats
    """The weight that was ``[inspected, repaired, missed, undersized]`` by stage."""
    path: Ints
    reached: Ints


def live(
    study: BaseStudy,
    times: Sequence[float],
    strategy: Strategy,
    count: int,
    rng: np.random.Generator,
    criteria: Mapping[int, float] | None = None,
) -> Batch:
    """Simulate ``count`` lives under a strategy whose stages fall at ``times`` (years)."""
    world, horizon = draw_world(study, count, rng), study.horizon
    weights, failure_time = world.weights, np.full(count, np.inf)
    costs, chances = np.zeros((4, count)), np.zeros((4, len(times)))
    place, path, reached = np.zeros((3, count), np.intp)
    alive = np.flatnonzero(weights > 0)
    for stage, (start, time) in enumerate(zip((horizon.start, *times), (*times, horizon.end), strict=True)):
        failure_time[alive], upkeep = world.advance(alive, start, time)
        costs[3, alive] += upkeep
        alive = alive[np.isinf(failure_time[alive])]
        if stage == len(times):
            break
        reached[alive] += 1
        ordered = alive[np.argsort(place[alive], kind="stable")]
        indices, firsts = np.unique(place[ordered], return_index=True)
        for index, which in zip(indices, np.split(ordered, firsts[1:]), strict=False):
            node, signals = strategy.stages[stage][index], np.zeros(len(which), np.intp)
            if (test := node.rule.test) is not None:
                signals = world.observe(which, time, test)
                costs[0, which] += study.inspections[test.method].cost * horizon.discount(time)
                chances[0, stage] += weights[which].sum()
            path[which] = (path[which] * len(node.following) + signals) % 2**40
            place[which] = np.take(node.following, signals)
            for signal, action in enumerate(node.rule.actions):
                some = which[signals == signal]
                if action != NOTHING:
                    costs[1, some] += world.repair(some, time, action) * horizon.discount(time)
                    chances[1, stage] += weights[some].sum()
                elif criteria and stage in criteria:
                    size, method = criteria[stage], test.method if test else None
                    deserving = some[world.damage(some, time, method) >= size] if size else some
                    chances[3 if signal else 2, stage] += weights[deserving].sum()
    failed = np.isfinite(failure_time)
    costs[2, failed] = horizon.failure_cost(failure_time[failed])
    return Batch(weights, failure_time, costs, chances, path, reached)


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
    paths: dict[tuple[int, int, bool], Floats]
    """Probability and expected cost (jointly), by stages reached, path and failure. Empty if there are too many."""


def check_sampling(samples: int, seed: int, most: int = MAX_SAMPLES) -> None:
    """Refuse a sample count or a seed that cannot be used."""
    if not (samples >= 2 and seed >= 0):
        raise InputError(f"samples must be 2 or more and seed 0 or more, but they are {samples} and {seed}.")
    if samples > most:
        raise LimitError(f"samples: the limit is {most:,}. The default engine needs none, and reaches smaller errors.")


def check_weight(total: float) -> None:
    """Explain a simulation in which no life fits the records."""
    if not total > 0:
        raise InputError("no simulated life fits the records. Use more samples, or the default engine.")


def simulate(
    study: BaseStudy,
    times: Sequence[float],
    strategy: Strategy,
    *,
    samples: int,
    seed: int,
    report_times: Sequence[float] = (),
    criteria: Mapping[int, float] | None = None,
    watch: Callable[[Batch], None] | None = None,
) -> Simulated:
    """Estimate a strategy's outcome, in batches that ``watch`` is shown, so that memory stays small."""
    check_sampling(samples, seed)
    rng, samples = np.random.default_rng(seed), int(samples)
    costs, chances, curve = np.zeros(4), np.zeros((4, len(times))), np.zeros(len(report_times) + 1)
    sums = np.zeros((5, 3))  # rows: w, w², w²x, w²x², wx; columns: x = 1, failure, cost
    paths: dict[tuple[int, int, bool], Floats] = {}
    few_paths = math.prod(max(len(node.following) for node in nodes) for nodes in strategy.stages) <= _MOST_PATHS
    for first in tracked(range(0, samples, _BATCH), "Simulating", math.ceil(samples / _BATCH)):
        batch = live(study, times, strategy, min(_BATCH, samples - first), rng, criteria)
        if watch:
            watch(batch)
        weights, failed, total = batch.weights, np.isfinite(batch.failure_time), batch.costs.sum(axis=0)
        costs += batch.costs @ weights
        chances += batch.chances
        curve += np.bincount(np.searchsorted(report_times, batch.failure_time[failed]), weights[failed], len(curve))
        values = np.stack([np.ones(len(total)), failed, total])
        sums[0] += weights.sum()
        sums[1] += weights @ weights
        sums[2:] += [values @ weights**2, values**2 @ weights**2, values @ weights]
        if few_paths:
            codes, same = np.unique((batch.path * (len(times) + 1) + batch.reached) * 2 + failed, return_inverse=True)
            rows = np.stack([np.bincount(same, weights), np.bincount(same, weights * total)], axis=1)
            for code, row in zip(codes.tolist(), rows, strict=True):
                key = (code // 2 % (len(times) + 1), code // 2 // (len(times) + 1), bool(code % 2))
                paths[key] = paths.get(key, 0) + row
    weight = float(sums[0, 0])
    check_weight(weight)
    means = sums[4] / weight
    errors = np.sqrt(np.maximum(sums[3] - 2 * means * sums[2] + means**2 * sums[1], 0)) / weight
    pf, cost, effective = float(means[1]), float(means[2]), weight**2 / float(sums[1, 0])
    trials = pf * (1 - pf) / errors[1] ** 2 if 0 < pf < 1 and errors[1] else effective
    if pf * trials < FEW_FAILURES:
        warn(
            f"fewer than {FEW_FAILURES} failures were simulated, so pf and the cost are rough. "
            "Use more samples, or the default engine."
        )
    reach = _Z95 * float(errors[2])
    inspected, repaired, missed, undersized = chances / weight
    breakdown = CostBreakdown(*(costs / weight).tolist())
    return Simulated(
        Outcome(breakdown, pf, np.cumsum(curve)[:-1] / weight, inspected, repaired, missed, undersized),
        Sampling(samples, seed, effective, _wilson(pf, float(trials)), (max(cost - reach, 0.0), cost + reach)),
        {key: row / weight for key, row in paths.items() if row[0] > 0},
    )


def _wilson(share: float, trials: float) -> tuple[float, float]:
    pull = _Z95**2 / trials
    centre, reach = share + pull / 2, math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return max((centre - reach) / (1 + pull), 0.0), min((centre + reach) / (1 + pull), 1.0)
