"""Thinning a quadrature by recombination (Litterer and Lyons, 2012), ahead of an enumeration.

Under a detection curve no two histories are alike, but the probability of any run of signals is a smooth function of
the history. So among those that fail in the same interval, a handful with new weights give all such runs the same
probabilities. The weights solve a non-negative least-squares problem on a sample of runs.

The coarse process of ``engines.reduction`` has few states too, but cannot serve here. An enumeration reports its costs
as they are, so they must be right to 0.1% and improve with each level. On the ship joint with a detection curve and
nine times, 80 recombined states cost plans to within 0.01%, and 80 cells to within 1%. A thousand cells reach 0.07%,
but an enumeration takes time in proportion to the states.
"""

from collections.abc import Sequence

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.quadrature.limits import check_size
from bayesmaint.engines.quadrature.merging import groups_of
from bayesmaint.engines.quadrature.observables import Observables
from bayesmaint.engines.quadrature.states import WeldStates
from bayesmaint.engines.quadrature.weld_ages import WeldAges

_FEW_STATES = 300
"""Recombination would leave about as many."""
_RUNS = 192
"""Of signals, in the sample. That is over twice the patterns that are kept, so those hold for other runs too."""
_MOST_PATTERNS = 80
"""A group of histories keeps at most one more than this."""
_MOST_CANDIDATES = 4000
"""A larger group chooses among a sample of its histories, which bounds the time of the least squares."""
_TOLERANCE = 3e-4
"""The relative error that one group may add to a run's probability at level 0. Each level allows a quarter of it."""
_RARE_RUN = 1e-4
"""A run whose probability is below this share of the whole need only be right in absolute terms."""
_BATCH = 20_000
"""Histories whose runs are held in memory at once."""


def recombined(
    weld: WeldStates,
    labels: Ints,
    relevance: Floats,
    observables: Observables,
    ages: WeldAges,
    level: int,
) -> WeldStates:
    """Return some of a weld's states, with new weights.

    ``labels`` tells apart the shared nodes that must not mix, and ``relevance`` weighs them.
    """
    inspection_ages, interval_ends = ages.inspections, ages.interval_ends
    if not (observables.gradual and inspection_ages) or len(weld.weight) <= _FEW_STATES:
        return weld
    runs = _SignalRuns(weld, observables, inspection_ages, interval_ends[-1])
    weight = weld.weight * relevance[weld.shared_node]
    fails = weld.failure_age <= interval_ends[-1]

    # Each run is judged against its own total, as the rare failure after many misses is what a plan is there for.
    scales = {}
    for failing in (False, True):
        totals = runs.totals(np.flatnonzero(fails == failing), weight)
        scales[failing] = 1 / (totals + _RARE_RUN * totals[0] + 1e-300)

    features = [labels[weld.shared_node], *observables.failure_bins(weld.failure_age, interval_ends)]
    features += observables.limit_bins(weld.histories, ages)
    group, count = groups_of(features, len(weight))
    order = np.argsort(group, kind="stable")
    new_weight = np.zeros(len(weight))
    for members in np.split(order, np.searchsorted(group[order], np.arange(1, count))):
        chosen, shares = _recombine(runs, members, weight, scales[bool(fails[members[0]])], _TOLERANCE / 4**level)
        new_weight[chosen] = shares * weld.weight[members].sum()
    return weld.select(np.flatnonzero(new_weight), new_weight[new_weight > 0])


class _SignalRuns:
    """A fixed random sample of inspection schedules, each with its signals. The first has no inspection.

    Every second run is also discounted from the time of failure, so that the cost of failure comes out right too.
    """

    def __init__(self, weld: WeldStates, observables: Observables, ages: Sequence[float], end: float) -> None:
        signal_counts = [len(test.limits) + 2 for test in observables.tests]
        columns = len(ages) * sum(signal_counts)
        check_size(len(weld.weight) * columns // 20)  # a history takes about as much room as 20 of these numbers
        self._logs = np.zeros((len(weld.weight), columns + 1), np.float32)
        """``[state, column]``: the log probability of each signal of each test at each age, and the log discount."""
        self._logs[:, -1] = -observables.discount_rate * np.minimum(weld.failure_age, end)
        column = 0
        for age in ages:
            for test in observables.tests:
                method = observables.methods[test.method]
                subject = observables.subjects[test.method]
                likelihood = weld.signals(age, test, method, subject)
                signals, survivors = likelihood.shape
                self._logs[:survivors, column : column + signals] = np.log(likelihood.T + 1e-30)
                column += signals
        self._runs = _random_runs(len(ages), signal_counts)

    def probabilities(self, states: Ints) -> Floats:
        """Return ``[state, run]``."""
        logs = np.maximum(self._logs[states] @ self._runs, -60)  # arithmetic is slow on subnormal numbers
        return np.asarray(np.exp(logs), float)

    def totals(self, states: Ints, weight: Floats) -> Floats:
        """Return each run's weighted sum over some states."""
        totals = np.zeros(_RUNS)
        for first in range(0, len(states), _BATCH):
            batch = states[first : first + _BATCH]
            totals += weight[batch] @ self.probabilities(batch)
        return totals


def _random_runs(ages: int, signal_counts: Sequence[int]) -> Floats:
    """Return ``[column, run]``: 1 for each signal that a run has. Most runs are short, and have few finds."""
    rng = np.random.default_rng(0)
    runs = np.zeros((ages * sum(signal_counts) + 1, _RUNS), np.float32)
    runs[-1, 1::2] = 1
    for run in range(1, _RUNS):
        find_probability = (0.0, 0.25, 0.5)[run % 3]
        inspections = min(ages, 1 + int(rng.exponential(ages / 5)))
        for age in rng.choice(ages, inspections, replace=False):
            test = int(rng.integers(len(signal_counts)))
            signal = rng.integers(1, signal_counts[test]) if rng.random() < find_probability else 0
            runs[age * sum(signal_counts) + sum(signal_counts[:test]) + signal, run] = 1
    return np.asarray(runs)


def _recombine(
    runs: _SignalRuns, members: Ints, weight: Floats, scale: Floats, tolerance: float
) -> tuple[Ints, Floats]:
    """Return a few of a group's members, and shares that give the main patterns in the runs their true means."""
    from scipy.optimize import nnls

    mass = float(weight[members].sum())
    shares = weight[members] / mass if mass > 0 else np.full(len(members), 1 / len(members))
    if len(members) > _MOST_CANDIDATES:
        candidates, shares = _sampled(members, shares)
        probabilities = runs.probabilities(candidates)
        mean = runs.totals(members, weight) / (mass or 1.0)
    else:
        candidates = members
        probabilities = runs.probabilities(candidates)
        mean = shares @ probabilities

    deviations = (probabilities - mean) * (scale * mass / np.sqrt(_RUNS)) * np.sqrt(shares)[:, None]
    patterns = _main_patterns(deviations, tolerance)
    if not patterns.shape[1]:
        nearest_to_mean = np.argmin((deviations**2).sum(axis=1) / (shares + 1e-300))
        return candidates[[nearest_to_mean]], np.ones(1)

    # The new shares must sum to 1, and give each pattern a mean of 0. A basic solution has few that are not 0.
    system = np.vstack([np.sqrt(shares), patterns.T])
    lengths = np.linalg.norm(system, axis=0) + 1e-300
    solution = nnls(system / lengths, np.eye(len(system))[0], maxiter=50 * len(system))[0]
    new_shares = solution / lengths * np.sqrt(shares)
    return candidates[new_shares > 0], new_shares[new_shares > 0] / new_shares.sum()


def _sampled(members: Ints, shares: Floats) -> tuple[Ints, Floats]:
    """Draw candidates by the root of their shares, so that the tails are there too. Return what each stands for."""
    cumulative = np.cumsum(np.sqrt(shares))
    spacing = cumulative[-1] / _MOST_CANDIDATES
    drawn = np.unique(np.searchsorted(cumulative, (np.arange(_MOST_CANDIDATES) + 0.5) * spacing))
    stands_for = np.maximum(shares[drawn], np.sqrt(shares[drawn]) * spacing)
    return members[drawn], stands_for / stands_for.sum()


def _main_patterns(deviations: Floats, tolerance: float) -> Floats:
    """Return ``[candidate, pattern]``: the left singular vectors of ``[candidate, run]`` that pass the tolerance."""
    if (deviations**2).sum() <= tolerance**2:
        return np.zeros((len(deviations), 0))
    if len(deviations) < _RUNS:  # the smaller of the two Gram matrices is the quicker
        variances, patterns = np.linalg.eigh(deviations @ deviations.T)
    else:
        variances, directions = np.linalg.eigh(deviations.T @ deviations)
        variances = variances[-_MOST_PATTERNS:]
        patterns = deviations @ directions[:, -_MOST_PATTERNS:] / np.sqrt(np.maximum(variances, 1e-300))
    return np.asarray(patterns[:, variances > tolerance**2][:, -_MOST_PATTERNS:])
