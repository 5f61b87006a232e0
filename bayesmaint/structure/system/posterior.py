"""What a group's records say of the factors that it shares, and so of each of its details."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesmaint.analyses.evaluation import evaluate
from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.quadrature.conditional import given_scores
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.rules.gauss import normal_weights
from bayesmaint.structure.doubts import refuse
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.runner import DetailJob, Runner
from bayesmaint.structure.system.demands import STRESS_ONLY, GroupSystem, shareable
from bayesmaint.structure.system.dynamics import filtered_states
from bayesmaint.structure.system.factors import FactorGrid
from bayesmaint.structure.tails import at_least
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.recorded_repairs import records_as_made
from bayesmaint.study.sized_study import SizedStudy

_MOST_NODES = 2500
_MOST_HALVINGS = 4
"""These limit the work. Past them, the error is warned of."""
_COARSER_GRID_ERROR = 0.03
"""A grid will do if every other node gives the group's pf to within this. Its own error is then far smaller."""
_HEAVIEST_WEIGHT = 0.4
"""A posterior that puts more than this on one value of a factor is not resolved."""
_LEAST_LIKELIHOOD = 1e-250
"""A floor, in place of 0, so that one detail's part can be taken out of the group's product again."""
_NEGLIGIBLE = 1e-7
"""A node is left out if it has less than this share both of the probability, and of that of the group's failure."""
_MESSAGE_DECIMALS = 8
"""A message is rounded, so that like details get equal ones and are analysed only once."""
_MESSAGE_RANGE = 60
"""In log likelihood. A steeper fall would make the interpolation ring, and what lies beyond it does not count."""


def still_shared(study: BaseStudy, grid: FactorGrid) -> list[str]:
    """Name the shared quantities that a detail has, and that no recorded repair has drawn afresh."""
    names = [name for name, _ in grid.shares if name in shareable(study)]
    for record in records_as_made(study) if study.sized else ():
        if record.action:
            names = [name for name in names if name in study.repairs[record.action].keeps]
    return names


def node_profile(study: BaseStudy, *, grid: FactorGrid, unseen: bool) -> list[list[float]]:
    """Return, at each node, the log likelihood of a detail's records, and its pf by the end of life if left alone."""
    if study.tables:
        likelihood, beliefs = filtered_states(study.tables, grid, unseen=unseen)
        failure = study.tables.chain.carry(beliefs, study.now, study.service_life) @ study.tables.chain.failed
        return [np.log(np.maximum(likelihood, _LEAST_LIKELIHOOD)).tolist(), failure.tolist()]
    assert study.sized is not None
    as_built = [name for name, _ in grid.shares if name in shareable(study)]
    kept = still_shared(study, grid)
    log_likelihood, failure = _sized_profile(study.sized, grid, kept)
    if kept != as_built:
        # Earlier welds tell of more. What they tell of the kept quantities is counted above already.
        earlier = _until_redrawn(study.sized, as_built)
        log_likelihood = log_likelihood + _sized_profile(earlier, grid, as_built)[0]
        if kept:
            log_likelihood = log_likelihood - _sized_profile(earlier, grid, kept)[0]
    return [log_likelihood.tolist(), failure.tolist()]


def _sized_profile(study: SizedStudy, grid: FactorGrid, names: Sequence[str]) -> tuple[Floats, Floats]:
    nodes = len(grid.prior)
    if not names:
        alone = 1.0 if study.failed else evaluate(study, [], report_times=[]).failure_probability
        return np.zeros(nodes), np.full(nodes, alone)
    scores = grid.scores(names, study.uncertain)
    log_likelihood, failure = given_scores(study, scores)
    likelihood = np.maximum(np.exp(log_likelihood - max(log_likelihood.max(), -1e300)), _LEAST_LIKELIHOOD)
    evidence, failing = grid.expected(np.column_stack([likelihood, likelihood * failure]), scores).T
    return np.log(evidence), np.ones(nodes) if study.failed else np.minimum(failing / evidence, 1.0)


def _until_redrawn(study: SizedStudy, names: Sequence[str]) -> SizedStudy:
    """Return the study with only those of its records that were made before a repair drew one of the ``names`` anew."""
    made = records_as_made(study)
    last = next(
        at for at, each in enumerate(made) if each.action and set(names) - set(study.repairs[each.action].keeps)
    )
    before_repair = study.records[last].model_copy(update={"action": None})
    return study.with_values({"records": [*study.records[:last], before_repair], "planning.today": None})


class FactorPosterior:
    """A group's records and its chances of failure if left alone, at each node of a grid."""

    def __init__(self, system: GroupSystem, grid: FactorGrid, profiles: Sequence[Any]) -> None:
        self.system = system
        self.grid = grid
        # Each of these two is [hot spot, node].
        self.log_likelihood, self.failure = np.array(profiles).transpose(1, 0, 2)
        self.counts = np.array([spot.count for spot in system.spots])
        self._places = {spot.name: place for place, spot in enumerate(system.spots)}
        self._total = self.counts @ self.log_likelihood
        self.weights = _normalised(grid.prior, self._total)
        self._system_failure = at_least(self.failure, self.counts.tolist(), system.k)[-1]

    @property
    def possible(self) -> bool:
        """Whether some node allows all the records."""
        floor = np.log(_LEAST_LIKELIHOOD) + 1
        return bool((self.log_likelihood > floor).all(axis=0).any())

    @property
    def error(self) -> float:
        """The relative change in the group's pf if every other node is left out; or 1, on far too few."""
        axes = range(len(self.grid.shape))
        weights = self.weights.reshape(self.grid.shape)
        if any(
            np.moveaxis(weights, axis, 0).reshape(len(weights), -1).sum(axis=1).max() > _HEAVIEST_WEIGHT
            for axis in axes
        ):
            return 1.0
        # The nodes are left out as on a chessboard, so half of them stay however many factors there are.
        every_other = np.indices(self.grid.shape).sum(axis=0).ravel() % 2 == 0
        coarser = _normalised(self.grid.prior * every_other, self._total) @ self._system_failure
        finer = self.weights @ self._system_failure
        return float(abs(coarser - finer) / (finer + 1e-12))

    @property
    def nodes(self) -> Ints:
        """Those that matter."""
        failing = self.weights * self._system_failure
        return np.flatnonzero((self.weights > _NEGLIGIBLE) | (failing > _NEGLIGIBLE * failing.sum()))

    def informed_weights(self, spot: HotSpot) -> dict[str, list[float]]:
        """Return the probability of each score of a detail's wholly shared quantities, given the others' records.

        It shows a coarse process which values of a kept quantity to resolve. Where only the stress is shared, a repair
        that does not keep it also draws it from this, as in the detail's own analysis.
        """
        others = self._total - self.log_likelihood[self._places[spot.name]]
        if spot.study.sized is None or np.ptp(others) < 10.0**-_MESSAGE_DECIMALS:
            return {}
        rounded = np.maximum(others - others.max(), -_MESSAGE_RANGE).round(_MESSAGE_DECIMALS)
        weights = _normalised(self.grid.prior, rounded).reshape(self.grid.shape)
        found = {}
        for axis, (name, correlation) in enumerate(self.grid.shares):
            is_kept = all(repair.perfect or name in repair.keeps for repair in spot.study.repairs.values())
            if correlation == 1 and (is_kept or self.system.shares == STRESS_ONLY):
                found[name] = np.moveaxis(weights, axis, 0).reshape(len(weights), -1).sum(axis=1).tolist()
        return found

    def messages(self) -> dict[str, Mapping[str, Any]]:
        """Return, for each working hot spot that learns from them, what the other details' records say."""
        found: dict[str, Mapping[str, Any]] = {}
        for spot, own in zip(self.system.spots, self.log_likelihood, strict=True):
            others = self._total - own
            if spot.study.failed or np.ptp(others) < 10.0**-_MESSAGE_DECIMALS:
                continue
            if spot.study.tables:
                first = _normalised(self.grid.prior, others) @ self.grid.first_states(spot.study.tables.chain.initial)
                found[spot.name] = {"initial": (first / first.sum()).tolist()}
            elif names := still_shared(spot.study, self.grid):
                found[spot.name] = self._message_on_scores(names, others, own)
        return found

    def _message_on_scores(self, names: Sequence[str], others: Floats, own: Floats) -> Mapping[str, Any]:
        """Return the log likelihood of the others' records, on a grid of the detail's own scores of the ``names``."""
        grid = self.grid
        gone = tuple(axis for axis, (name, _) in enumerate(grid.shares) if name not in names)
        # A factor that the detail shares no longer is averaged out, as its own records leave it.
        weights = np.maximum(_normalised(grid.prior, own), _LEAST_LIKELIHOOD).reshape(grid.shape) if gone else 1.0
        likelihood = np.exp(others - others.max()).reshape(grid.shape)
        if gone:
            likelihood = (likelihood * weights).sum(axis=gone) / np.sum(weights, axis=gone)
        for axis, name in enumerate(names):
            joint = grid.given_factor(name, grid.factors) * normal_weights(grid.factors)[:, None]
            given_score = joint / joint.sum(axis=0)
            likelihood = np.moveaxis(np.tensordot(given_score, likelihood, axes=(0, axis)), 0, axis)
        logs = np.log(np.maximum(likelihood / likelihood.max(), np.exp(-_MESSAGE_RANGE)))
        return {"names": list(names), "scores": grid.factors.tolist(), "logs": logs.round(_MESSAGE_DECIMALS).tolist()}

    def stress_factor_moments(self) -> tuple[float | None, float | None]:
        """Return the posterior mean and standard deviation of the stress factor, if all the details have the same."""
        names = [name for name, _ in self.grid.shares]
        if dict(self.grid.shares).get("stress_factor") != 1:
            return None, None
        priors = [spot.study.sized.quantities().get("stress_factor") for spot in self.system.spots if spot.study.sized]
        if not isinstance(priors[0], Distribution) or any(prior != priors[0] for prior in priors):
            return None, None
        index = np.indices(self.grid.shape)[names.index("stress_factor")].ravel()
        values = priors[0].from_normal(self.grid.factors)[index]
        mean = float(self.weights @ values)
        return mean, float(np.sqrt(self.weights @ (values - mean) ** 2))


def _normalised(prior: Floats, log_likelihood: Floats) -> Floats:
    weights = prior * np.exp(np.minimum(log_likelihood - log_likelihood[prior > 0].max(), 0))
    return np.asarray(weights / weights.sum())


def posteriors_on(systems: Sequence[GroupSystem], grids: Sequence[FactorGrid], runner: Runner) -> list[FactorPosterior]:
    """Return each group's posterior on its own one of the ``grids``."""
    cases = list(zip(systems, grids, strict=True))
    jobs = [
        DetailJob(node_profile, spot, {"grid": grid, "unseen": system.unseen})
        for system, grid in cases
        for spot in system.spots
    ]
    profiles = iter(runner.run(jobs, "groups"))
    return [FactorPosterior(system, grid, [next(profiles) for _ in system.spots]) for system, grid in cases]


def refined_posteriors(systems: Sequence[GroupSystem], runner: Runner) -> list[FactorPosterior]:
    """Return each group's posterior, on a grid that is halved until it is fine enough, or as fine as it may be."""
    found = posteriors_on(systems, [FactorGrid.first(system.shares) for system in systems], runner)
    for _ in range(_MOST_HALVINGS):
        finer = {at: each.grid._replace(spacing=each.grid.spacing / 2) for at, each in enumerate(found)}
        rough = [
            at for at, grid in finer.items() if len(grid.prior) <= _MOST_NODES and found[at].error > _COARSER_GRID_ERROR
        ]
        refined = posteriors_on([systems[at] for at in rough], [finer[at] for at in rough], runner)
        for at, posterior in zip(rough, refined, strict=True):
            found[at] = posterior
    cause = "no values of what it shares allow all of its records. Check them, or split the group."
    refuse([f"group {each.system.name!r}: {cause}" for each in found if not each.possible])
    return found
