"""Evidence that a user has added to a detail's PyMC model, as a likelihood that the engines can call.

The added terms can be evaluated for any history, so they reach tails that no draw has seen. Only the user's own free
variables need draws. They are integrated out for each history, by a fixed rule about the values that the draws give
them there. It is the same rule for every history, so the likelihood is as smooth as the quadrature needs.
"""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.products import REACH
from bayesmaint.study.base import Record
from bayesmaint.study.sized_study import AddedEvidence, SizedStudy
from bayesmaint.updating.detail.added_density import AddedDensity
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.particles import posterior_particles
from bayesmaint.updating.estimates import SCORES, draws_of

_RULE_SIZES = (32, 128, 512)
"""The points of the rules that are tried, until one has a relative error below ``_GOOD_ENOUGH``."""
_GOOD_ENOUGH = 0.005
_CHECK_POINTS = 4096
"""Of the rule that those are checked against, which is also twice as wide."""
_CHECK_HISTORIES = 200
"""At which they are checked, in the posterior and again among the failures."""
_DEGREES_OF_FREEDOM = 5
"""The rule's points follow Student's t, whose heavy tails allow for a misplaced centre."""
_FARTHEST_FEATURE = 10
"""In standard deviations. The regression is not extrapolated further, as a remaining life may be infinite."""
_EVALUATIONS_AT_ONCE = 100_000
"""This bounds the memory."""
_FALLS_AT_BENDS = np.array([1.2, 3.5, 7.0]) ** 2 / 2
"""The falls of a normal log likelihood at the standard deviations where the quadrature cuts a built-in reading's."""
_BISECTIONS = 30
"""These narrow a crossing to a billionth of its interval."""


class _FreeVariables:
    """Where the user's free variables lie, given the detail's named values: a linear regression on the draws."""

    def __init__(self, density: AddedDensity, idata: Any) -> None:
        drawn = [draws_of(idata, variable.name) for variable in density.free]
        flat = np.hstack([values.reshape(len(values), -1) for values in drawn])
        inputs = np.minimum(np.column_stack([draws_of(idata, name) for name in density.names]), 1e100)
        low, median, high = np.quantile(inputs, [0.05, 0.5, 0.95], axis=0)
        self._shapes = [values.shape[1:] for values in drawn]
        self._median = median
        self._spread = (high - low) / 3.3 + 1e-300  # a normal variable's 90% interval is 3.3 standard deviations wide
        self._slopes = np.linalg.lstsq(self._features(inputs), flat)[0].astype(float)
        covariance = np.atleast_2d(np.cov((flat - self.expected(inputs)).T))
        self.residual_root = np.linalg.cholesky(covariance + 1e-14 * np.eye(len(covariance))).astype(float)

    def _features(self, inputs: Floats) -> Floats:
        standardised = np.clip((inputs - self._median) / self._spread, -_FARTHEST_FEATURE, _FARTHEST_FEATURE)
        return np.column_stack([np.ones(len(inputs)), standardised])

    def expected(self, inputs: Floats) -> Floats:
        """Return all the free variables as one row, for each row of named values."""
        return np.asarray(self._features(inputs) @ self._slopes)

    def unflattened(self, rows: Floats) -> list[Floats]:
        """Return a batch of each free variable, in its own shape."""
        edges = np.cumsum([math.prod(shape) for shape in self._shapes])[:-1]
        parts = np.split(rows, edges, axis=1)
        return [part.reshape(-1, *shape) for part, shape in zip(parts, self._shapes, strict=True)]


class _Marginal:
    """The added log density with the free variables integrated out, by ``count`` points about their regression."""

    def __init__(self, density: AddedDensity, free: _FreeVariables, count: int, width: float = 1.0) -> None:
        from scipy import stats

        self._density = density
        self._free = free
        root = width * free.residual_root
        uniform = stats.qmc.Sobol(len(root), scramble=False).random(count) + 0.5 / count
        points = stats.t.ppf(uniform, _DEGREES_OF_FREEDOM)
        log_point_density = stats.t.logpdf(points, _DEGREES_OF_FREEDOM).sum(axis=1) - np.log(np.diag(root)).sum()
        self._offsets = points @ root.T
        self._log_weights = -log_point_density - math.log(count)

    def __call__(self, inputs: Floats) -> Floats:
        count, dimensions = self._offsets.shape
        found = []
        for part in np.array_split(inputs, 1 + len(inputs) * count // _EVALUATIONS_AT_ONCE):
            rows = (self._free.expected(part)[:, None] + self._offsets).reshape(-1, dimensions)
            logs = self._density(np.repeat(part, count, axis=0), *self._free.unflattened(rows))
            found.append(special.logsumexp(logs.reshape(len(part), count) + self._log_weights, axis=1))
        return np.concatenate(found)


@dataclass(frozen=True, eq=False)
class _AddedLikelihood:
    """The log likelihood of the added evidence, given the quantities of the weld."""

    density: AddedDensity
    marginal: _Marginal | None = None

    def __call__(self, quantities: Mapping[str, Any]) -> Floats:
        inputs = self.density.inputs(quantities)
        distinct, positions = _distinct_rows(inputs.reshape(-1, inputs.shape[-1]))
        found = self.marginal(distinct) if self.marginal else self.density(distinct)
        return np.asarray(found[positions]).reshape(inputs.shape[:-1])


def _distinct_rows(rows: Floats) -> tuple[Floats, Ints]:
    """Drop repeated rows, as the histories of a quadrature share many values. Also return where each row went."""
    if rows.shape[1] == 1:
        values, positions = np.unique(rows[:, 0], return_inverse=True)
        return values[:, None], positions
    # Sorting whole rows would cost more than it saves, so only neighbours are compared.
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return rows[is_new], np.cumsum(is_new) - 1


def with_added_evidence(study: SizedStudy, density: AddedDensity, idata: Any = None) -> SizedStudy:
    """Return the study with the added evidence. Free variables need ``idata``, draws of the extended model."""
    if not density.free:
        return _with_likelihood(study, _AddedLikelihood(density))
    free = _FreeVariables(density, idata)
    likelihoods = [_AddedLikelihood(density, _Marginal(density, free, count)) for count in _RULE_SIZES]
    reference = _AddedLikelihood(density, _Marginal(density, free, _CHECK_POINTS, width=2.0))
    samples = _histories_to_check(study, likelihoods[0], idata)
    expected = [reference(quantities) for quantities in samples]
    for likelihood in likelihoods:
        gaps = [logs - likelihood(quantities) for logs, quantities in zip(expected, samples, strict=True)]
        error = _relative_error(in_posterior=gaps[0], in_failures=gaps[-1])
        if error < _GOOD_ENOUGH:
            break
    return _with_likelihood(study, likelihood, error)


def _histories_to_check(study: SizedStudy, rough: _AddedLikelihood, idata: Any) -> list[dict[str, Any]]:
    """Return quantities from the posterior and, if it can fail, from its failures. The pf is the ratio of the two."""
    rng = np.random.default_rng(0)
    evidence = Evidence(study)
    drawn = rng.permutation(draws_of(idata, SCORES))[:_CHECK_HISTORIES]
    samples = [evidence.values(drawn, evidence.welds[-1])]
    records = (*study.records, Record(time=study.service_life, result="failed"))
    failing = Evidence(_with_likelihood(study, rough).model_copy(update={"records": records}))
    with contextlib.suppress(InputError):
        samples.append(failing.values(posterior_particles(failing, _CHECK_HISTORIES, rng), failing.welds[-1]))
    return samples


def _relative_error(in_posterior: Floats, in_failures: Floats) -> float:
    """Return the error that a rule leaves in the pf, from its errors in the log likelihood of two sets of histories."""
    log_ratio = float(special.logsumexp(in_failures) - special.logsumexp(in_posterior))
    error = math.hypot(math.expm1(min(abs(log_ratio), 20)), float(np.std(in_posterior)))
    return error if math.isfinite(error) else 1e9


def _with_likelihood(study: SizedStudy, likelihood: _AddedLikelihood, error: float = 0.0) -> SizedStudy:
    added = AddedEvidence(time=study.now, log_likelihood=likelihood, error=error, bends=_bends(study, likelihood))
    return study.model_copy(update={"evidence": (*study.evidence, added)})


def _bends(study: SizedStudy, likelihood: _AddedLikelihood) -> dict[str, tuple[float, ...]] | None:
    """Where the evidence rests on one quantity, as a gauge's does, return where it falls from its peak."""
    name, *others = likelihood.density.names
    prior = study.quantities(study.lives()[-1].repair).get(name)
    if others or not isinstance(prior, Distribution):
        return None

    # A precise gauge has a narrow peak, so the grid is refined about it, twentyfold each time.
    scores = np.linspace(-REACH, REACH, 321)
    for _ in range(4):
        peak = int(np.clip(likelihood({name: prior.from_normal(scores)}).argmax(), 1, len(scores) - 2))
        scores = np.union1d(scores, np.linspace(scores[peak - 1], scores[peak + 1], 41))
    values = prior.from_normal(scores)
    logs = likelihood({name: values})
    levels = logs.max() - _FALLS_AT_BENDS
    above = logs >= levels[:, None]
    level, interval = np.nonzero(above[:, :-1] != above[:, 1:])
    if not len(interval):
        return None

    # Bisect each crossing. The evidence may be a bound, whose jump the quadrature needs exactly.
    low = values[interval]
    high = values[interval + 1]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        like_low = (likelihood({name: middle}) >= levels[level]) == above[level, interval]
        low = np.where(like_low, middle, low)
        high = np.where(like_low, high, middle)
    return {name: tuple(np.unique(low).tolist())}
