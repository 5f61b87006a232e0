"""The likelihood of a population, with each detail's own quantities integrated out by weighted histories.

The histories are drawn once, from a distribution that covers every plausible population, and are reweighted for each.
The physics thus run only once, and what is left to sample is small and smooth.

For a population far from the cover, a few histories have all the weight. The estimate then has false peaks, which a
search would climb. So the log likelihood is lowered by a penalty that grows with its own standard error.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.progress import tracked
from bayesmaint.probability.importance import WeightedSample
from bayesmaint.updating.population.laws.hierarchy import Hierarchy, ScoreLaws, Slot
from bayesmaint.updating.population.laws.units import CutRecords, common_histories

_OWN_HISTORIES = 60_000
"""Shared among the units that need their own, which sets the time that each evaluation takes."""
_FEWEST_HISTORIES, _MOST_HISTORIES = 1000, 6000
"""For each such unit. Fewer are too noisy, and more add nothing."""
_LINKED_WELDS_FACTOR = 4
"""A unit of several welds has far more scores to cover."""
_NUMBERS_AT_ONCE = 500_000
"""Few enough to stay in the processor's cache."""
_LEAST_LOG_WEIGHT = -40
_LEAST_LOG_LIKELIHOOD = -25
"""Weights are floored and likelihoods cut at these, as smaller products are denormal numbers, which are very slow."""
_LEAST_SURVIVAL = 1e-3
"""The histories cannot tell a smaller chance of reaching entry from 0, and to divide by it would make a false peak."""
_TRUSTED_ERROR = 1.0
"""A log likelihood with a standard error up to this gets no penalty for it."""
_PENALTY_RATE = 3.0
"""The penalty for each unit of further error: so many standard errors are seldom reached by chance."""
_LONE_HISTORY_ERROR = 10.0
"""By how much a unit's log likelihood may be too high, where one history has all the weight."""


class _Estimates(NamedTuple):
    """Log likelihoods as ``[population, unit]``, and the variance of each."""

    log_likelihoods: Floats
    variances: Floats


class _Reweighting:
    """Several samples of histories, to be weighted by the density of their scores under many populations."""

    def __init__(self, laws: ScoreLaws, samples: Sequence[WeightedSample]) -> None:
        scores = np.array([sample.scores for sample in samples])
        log_weights = np.array([sample.log_weights for sample in samples])
        self._centres = scores.mean(axis=1)
        self._largest = log_weights.max(axis=1, keepdims=True)
        # A history's own log weight rides along as one more monomial, whose coefficient is 1.
        own = (log_weights - self._largest)[..., None]
        monomials = np.concatenate([laws.monomials(scores - self._centres[:, None]), own], axis=2)
        # Single precision is twice as quick, and ample about a centre.
        self._monomials = np.ascontiguousarray(monomials.transpose(0, 2, 1), np.float32)

    def histories_in(self, half: int | None) -> slice:
        """Return the positions of the first half (0) of each sample, of the second (1), or of all (None)."""
        count = self._monomials.shape[2]
        return slice(None) if half is None else slice(half * count // 2, (half + 1) * count // 2)

    def weights(self, laws: ScoreLaws, half: int | None) -> Iterator[tuple[Floats, Floats]]:
        """Yield ``[sample, population, history]`` for a few populations at a time, and the log of each one's scale."""
        coefficients, constant = laws.coefficients(self._centres)
        coefficients = np.concatenate([coefficients, np.ones((*constant.shape, 1))], axis=2).astype(np.float32)
        samples, _, histories = self._monomials.shape
        at_once = max(_NUMBERS_AT_ONCE // (samples * histories), 8)
        for first in range(0, coefficients.shape[1], at_once):
            batch = slice(first, first + at_once)
            logs = coefficients[:, batch] @ self._monomials[..., self.histories_in(half)]
            top = logs.max(axis=2, keepdims=True)
            logs -= top
            np.maximum(logs, _LEAST_LOG_WEIGHT, out=logs)
            yield np.exp(logs, out=logs), top[..., 0] + constant[:, batch] + self._largest


class _OwnHistories:
    """Units that each have histories of their own, whose weights hold the likelihood."""

    def __init__(self, laws: ScoreLaws, samples: Sequence[WeightedSample]) -> None:
        self._reweighting = _Reweighting(laws, samples)

    def estimates(self, laws: ScoreLaws, half: int | None) -> _Estimates:
        """Return the estimates from all the histories, or from one half."""
        found = []
        variances = []
        for weights, log_scale in self._reweighting.weights(laws, half):
            total = weights.sum(axis=2)
            found.append((np.log(total) + log_scale).T)
            variances.append((np.einsum("ijk,ijk->ij", weights, weights) / total**2).T)
        return _Estimates(np.concatenate(found), np.concatenate(variances))


class _CommonHistories:
    """Units that share one sample of histories, each with its own log likelihood of them."""

    def __init__(self, laws: ScoreLaws, common: WeightedSample, log_likelihoods: Sequence[Floats]) -> None:
        self._reweighting = _Reweighting(laws, [common])
        self._likelihoods = np.empty((len(common.scores), len(log_likelihoods)), np.float32)
        for column, logs in enumerate(log_likelihoods):
            self._likelihoods[:, column] = np.where(logs > _LEAST_LOG_LIKELIHOOD, np.exp(logs), 0.0)
        self._squared_likelihoods = np.square(self._likelihoods)

    def estimates(self, laws: ScoreLaws, half: int | None) -> _Estimates:
        """Return the estimates from all the histories, or from one half."""
        histories = self._reweighting.histories_in(half)
        found = []
        variances = []
        for (weights,), _ in self._reweighting.weights(laws, half):
            total = weights.sum(axis=1, keepdims=True)
            fitting = (weights @ self._likelihoods[histories]).astype(float) + 1e-30
            found.append(np.log(fitting / total))  # as a ratio, in which most of the error cancels

            squares = np.square(weights, out=weights)
            inverse_size = squares.sum(axis=1, keepdims=True) / total**2
            inverse_fitting_size = np.minimum(squares @ self._squared_likelihoods[histories] / fitting**2, 1)
            if_random = np.abs(inverse_fitting_size - inverse_size)
            # Evenly spread points beat random ones. One more point could differ from all that have weight.
            variances.append(if_random * inverse_size ** (1 / 3) + inverse_size**2)
        return _Estimates(np.concatenate(found), np.concatenate(variances))


class _UnitGroup(NamedTuple):
    """Units with the same slots, by their positions, which are worked out together."""

    slots: tuple[Slot, ...]
    positions: list[int]
    histories: _OwnHistories | _CommonHistories


class PopulationLikelihood:
    """The likelihood of the ``records``, by histories that cover the ``plausible`` populations.

    ``effort`` multiplies the histories of the units that need their own.
    """

    def __init__(
        self, hierarchy: Hierarchy, records: CutRecords, plausible: Floats, rng: np.random.Generator, effort: int = 1
    ) -> None:
        self._hierarchy = hierarchy
        self._records = records
        with_readings = sum(unit.evidence.has_readings for unit in records.units)
        count = effort * int(np.clip(_OWN_HISTORIES // max(with_readings, 1), _FEWEST_HISTORIES, _MOST_HISTORIES))
        self._groups: list[_UnitGroup] = []
        for slots in dict.fromkeys(unit.slots for unit in records.units):
            self._groups += self._groups_with(slots, plausible, count, rng)

    def _groups_with(
        self, slots: tuple[Slot, ...], plausible: Floats, count: int, rng: np.random.Generator
    ) -> Iterator[_UnitGroup]:
        """Lay the histories of the units that have these slots."""
        laws = self._hierarchy.laws(plausible, slots)
        cover = laws.cover()
        common = common_histories(cover)
        if any(slot.weld for slot in slots):
            count *= _LINKED_WELDS_FACTOR
        units = {position: unit for position, unit in enumerate(self._records.units) if unit.slots == slots}
        sharing = {}
        own = {}
        for position, unit in tracked(units.items(), "Fitting details", len(units)):
            log_likelihoods = unit.common_log_likelihoods(common)
            if log_likelihoods is None:
                own[position] = unit.own_histories(cover, count, rng)
            else:
                sharing[position] = log_likelihoods
        if own:
            yield _UnitGroup(slots, list(own), _OwnHistories(laws, list(own.values())))
        if sharing:
            yield _UnitGroup(slots, list(sharing), _CommonHistories(laws, common, list(sharing.values())))

    def _estimates(self, populations: Floats, half: int | None = None) -> _Estimates:
        logs = np.empty((len(populations), len(self._records.units)))
        variances = np.empty(logs.shape)
        for slots, positions, histories in self._groups:
            laws = self._hierarchy.laws(populations, slots)
            logs[:, positions], variances[:, positions] = histories.estimates(laws, half)
        divisors = self._records.is_divisor
        logs[:, divisors] = np.maximum(logs[:, divisors], math.log(_LEAST_SURVIVAL))
        return _Estimates(logs, variances)

    def _penalty(self, variances: Floats) -> Floats:
        """Return how much to lower each population's log likelihood, for the error of its estimate."""
        powers = self._records.powers
        excess_error = np.maximum(np.sqrt(variances @ powers**2) - _TRUSTED_ERROR, 0)
        # Where a handful of histories bear every unit, the errors go one way, and add up rather than cancel.
        return np.asarray(_PENALTY_RATE * excess_error + _LONE_HISTORY_ERROR * variances**2 @ np.abs(powers))

    def penalised(self, populations: Floats) -> Floats:
        """Return each population's log likelihood of all the records, less its penalty."""
        logs, variances = self._estimates(populations)
        return np.asarray(logs @ self._records.powers - self._penalty(variances))

    def by_detail(self, populations: Floats) -> Floats:
        """Return each detail's log likelihood, with no penalty, as ``[population, detail]``."""
        return self._records.by_detail(self._estimates(populations).log_likelihoods)

    def noise(self, populations: Floats) -> float:
        """Return how much the error and the penalty vary among these populations, as a standard deviation."""
        first, second = (self._estimates(populations, half).log_likelihoods for half in (0, 1))
        errors = (first - second) @ self._records.powers / 2
        penalties = self._penalty(self._estimates(populations).variances)
        return math.hypot(np.std(errors), np.std(penalties))
