"""Few states in place of many, for a long search.

Under a detection curve no two histories are alike, but the chance of any run of signals is a smooth function of the
history. So among those that fail in the same interval, a handful with new weights give all such runs the same chances.
"""

from collections.abc import Sequence

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.quadrature.cohort import Cohort, Questions, groups_of
from bayesmaint.engines.quadrature.line import check_size

_FEW_STATES = 300
_RUNS = 192
_MOST_KEPT = 80
_MOST_CANDIDATES = 4000
_BATCH = 20_000


def compacted(
    cohort: Cohort,
    labels: Ints,
    relevance: Floats,
    questions: Questions,
    ages: tuple[Sequence[float], Sequence[float]],
    level: int,
) -> Cohort:
    """Return some of the states, reweighted. ``labels`` tells classes apart, and ``relevance`` weighs them."""
    seen, ends = ages
    if not (questions.gradual and seen) or len(cohort.weight) <= _FEW_STATES:
        return cohort
    runs = _Runs(cohort, questions, seen, ends[-1])
    weight, failing = cohort.weight * relevance[cohort.kind], cohort.failure_age <= ends[-1]
    # Each run is judged against its own total, as the rare failure after many misses is what a plan is there for.
    totals = [runs.sums(np.flatnonzero(failing == fails), weight) for fails in (False, True)]
    scales = [1 / (total + 1e-4 * total[0] + 1e-300) for total in totals]
    group, count = groups_of([labels[cohort.kind], *questions.failure_bins(cohort.failure_age, ends)], len(weight))
    order = np.argsort(group, kind="stable")
    kept = np.zeros(len(weight))
    for members in np.split(order, np.searchsorted(group[order], np.arange(1, count))):
        chosen, shares = _recombine(runs, members, weight, scales[int(failing[members[0]])], 3e-4 * 0.25**level)
        kept[chosen] = shares * cohort.weight[members].sum()
    return cohort.select(np.flatnonzero(kept), kept[kept > 0])


class _Runs:
    """A fixed random sample of inspection schedules, each with its signals. The first has no inspection."""

    def __init__(self, cohort: Cohort, questions: Questions, seen: Sequence[float], end: float) -> None:
        signal_counts = [len(test.limits) + 2 for test, _ in questions.tests]
        check_size(len(cohort.weight) * len(seen) * sum(signal_counts) // 20)
        self._logs = np.zeros((len(cohort.weight), len(seen) * sum(signal_counts) + 1), np.float32)
        self._logs[:, -1] = -questions.decay * np.minimum(cohort.failure_age, end)
        column = 0
        for when in seen:
            for test, method in questions.tests:
                chances = cohort.signals(when, test.method, method, test.limits, questions.subjects[test.method])
                self._logs[: chances.shape[1], column : column + len(chances)] = np.log(chances.T + 1e-30)
                column += len(chances)
        rng = np.random.default_rng(0)
        self._picks = np.zeros((column + 1, _RUNS), np.float32)
        self._picks[-1, 1::2] = 1
        for run in range(1, _RUNS):
            looks = min(len(seen), 1 + int(rng.exponential(len(seen) / 5)))
            for stage in rng.choice(len(seen), looks, replace=False):
                kind = int(rng.integers(len(signal_counts)))
                signal = rng.integers(1, signal_counts[kind]) if rng.random() < 0.5 * (run % 3) / 2 else 0
                self._picks[stage * sum(signal_counts) + sum(signal_counts[:kind]) + signal, run] = 1

    def chances(self, states: Ints) -> Floats:
        """Return ``[state, run]``."""
        return np.asarray(np.exp(np.maximum(self._logs[states] @ self._picks, -60)), float)

    def sums(self, states: Ints, weight: Floats) -> Floats:
        """Return each run's weighted sum over some states."""
        parts = (states[first : first + _BATCH] for first in range(0, len(states), _BATCH))
        return sum((weight[part] @ self.chances(part) for part in parts), np.zeros(_RUNS))


def _recombine(runs: _Runs, members: Ints, weight: Floats, scale: Floats, tolerance: float) -> tuple[Ints, Floats]:
    """Return a few of the members, and shares that give the main patterns in the runs their true means."""
    from scipy.optimize import nnls

    mass = float(weight[members].sum())
    shares = weight[members] / mass if mass > 0 else np.full(len(members), 1 / len(members))
    candidates, standing = members, shares
    if len(members) > _MOST_CANDIDATES:  # drawn by the root of the weight, so that the tails are there too
        reach = np.cumsum(np.sqrt(shares))
        drawn = np.unique(np.searchsorted(reach, (np.arange(_MOST_CANDIDATES) + 0.5) / _MOST_CANDIDATES * reach[-1]))
        standing = np.maximum(shares[drawn], np.sqrt(shares[drawn]) * reach[-1] / _MOST_CANDIDATES)
        candidates, standing = members[drawn], standing / standing.sum()
    chances = runs.chances(candidates)
    mean = shares @ chances if candidates is members else runs.sums(members, weight) / (mass or 1.0)
    spread = (chances - mean) * (scale * mass / np.sqrt(_RUNS)) * np.sqrt(standing)[:, None]
    variances, patterns = np.zeros(0), np.zeros((len(candidates), 0))
    if (spread**2).sum() > tolerance**2:
        if len(candidates) < _RUNS:
            variances, patterns = np.linalg.eigh(spread @ spread.T)
        else:
            variances, directions = np.linalg.eigh(spread.T @ spread)
            variances = variances[-_MOST_KEPT:]
            patterns = spread @ directions[:, -_MOST_KEPT:] / np.sqrt(np.maximum(variances, 1e-300))
    patterns = patterns[:, variances > tolerance**2][:, -_MOST_KEPT:]
    if not patterns.shape[1]:
        return candidates[[np.argmin((spread**2).sum(axis=1) / (standing + 1e-300))]], np.ones(1)
    system = np.vstack([np.sqrt(standing), patterns.T])
    lengths = np.linalg.norm(system, axis=0) + 1e-300
    found = nnls(system / lengths, np.eye(len(system))[0], maxiter=50 * len(system))[0] / lengths * np.sqrt(standing)
    return candidates[found > 0], found[found > 0] / found.sum()
