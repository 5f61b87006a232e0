"""The posterior of a tables model's transitions: its mode, the choice among models of the records, and its draws."""

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.probability.importance import Adaptation, Adapted, ImportanceSampler, adapt
from bayesmaint.probability.proposals import Gaussian, StudentMixture
from bayesmaint.updating.estimates import SCORES, Run
from bayesmaint.updating.population.entry import Truncation
from bayesmaint.updating.population.ratings.coding import SURVIVED, Coding, DetailRatings, Pieces, cut, steps_begun
from bayesmaint.updating.population.ratings.forward_backward import ForwardBackward, Origin, Rating, RatingHistory
from bayesmaint.updating.population.ratings.prior import TablePrior

_CONVINCING = math.log(20)
"""The log Bayes factor that a further part of the model needs: Kass and Raftery's "strong"."""
_RULED_OUT = math.log(1e-6)
"""What a record that the model rules out counts for, in that choice."""
_NUDGE = 1e-4
"""The step of the finite differences that give the curvature at the mode."""
_LEAST_CURVATURE = 0.5
"""The prior's own is 1. Less than half of that is a flat spot, which would make the approximation far too wide."""
_EFFECTIVE_DRAWS_A_SCORE = 8
"""A proposal is fitted to at least so many effective draws for each of its dimensions."""
_EFFICIENT = 0.12
"""With a less efficient importance sampler than this, NUTS is the quicker way."""
_EFFECTIVE_TRIES = 4
"""A step that chooses among so many effective candidates moves four times in five."""
_NUTS_TUNING = 150
_NUTS_DEPTH = 6
"""Both can be small, as the curvature at the mode gives NUTS its mass matrix."""


class Laplace(NamedTuple):
    """The normal distribution about the posterior's mode, and the log evidence that it gives."""

    normal: Gaussian
    log_evidence: float


class TablePosterior:
    """Of the scores of ``prior``, given each detail's ratings.

    The likelihood is a product of powers of those of distinct histories, so equal histories are worked out once. A
    detail that entered late has the history of its survival until then to the power −1.
    """

    def __init__(self, prior: TablePrior, coding: Coding, ratings: DetailRatings, truncation: Truncation) -> None:
        self.prior = prior
        self.coding = coding
        self.truncation = truncation
        self.size = len(prior.labels)
        self._typical_tables = prior.tables(np.zeros(self.size))
        self._known_pieces: dict[tuple[Rating, ...], Pieces] = {}
        self.pieces = {name: self.pieces_of(own) for name, own in ratings.items() if own}
        self._detail_powers = {name: self._powers_of(name, ratings[name][0]) for name in self.pieces}
        totals: Counter[RatingHistory] = Counter()
        for powers in self._detail_powers.values():
            totals.update(powers)
        self.columns = {history: column for column, history in enumerate(totals)}
        self._powers = np.array(list(totals.values()), float)
        self.histories = ForwardBackward(prior.chain, coding.likelihoods, list(totals))

    def pieces_of(self, ratings: tuple[Rating, ...]) -> Pieces:
        """Return a detail's histories."""
        if ratings not in self._known_pieces:
            self._known_pieces[ratings] = cut(self.coding, ratings, self.prior.origin, self._typical_tables)
        return self._known_pieces[ratings]

    @property
    def counts_early_survival(self) -> bool:
        """Whether survival until a first record would be evidence, unless it is divided out."""
        return self.prior.origin == Origin.NEW and self.prior.learns_failures

    def _powers_of(self, name: str, first: Rating) -> Counter[RatingHistory]:
        pieces = self.pieces[name]
        powers = Counter(pieces.histories)
        if self.counts_early_survival and name in self.truncation.entries and pieces.histories[0].origin == Origin.NEW:
            complete = min(steps_begun(self.prior.chain, self.truncation.complete_until), first.step)
            powers[RatingHistory(Origin.NEW, (Rating(first.step, SURVIVED),))] -= 1
            if complete:
                powers[RatingHistory(Origin.NEW, (Rating(complete, SURVIVED),))] += 1
        return powers

    def log_likelihood(self, scores: Floats) -> Floats:
        """Return the log likelihood of all the records, for each row of scores."""
        return np.asarray(self.histories.log_likelihoods(self.prior.tables(scores)) @ self._powers)

    def by_detail(self, scores: Floats) -> Floats:
        """Return the log likelihood as ``[draw, detail]``."""
        by_history = self.histories.log_likelihoods(self.prior.tables(scores))
        found = np.zeros((len(scores), len(self.pieces)))
        for position, powers in enumerate(self._detail_powers.values()):
            for history, power in powers.items():
                found[:, position] += power * by_history[:, self.columns[history]]
        return found

    def with_gradient(self, scores: Floats) -> tuple[float, Floats]:
        """Return the log likelihood of one vector of scores, and its gradient."""
        tables = self.prior.tables(scores)
        total, by_entries = self.histories.gradient(tables, self._powers)
        return total, self.prior.gradient_by_scores(tables, by_entries)

    @cached_property
    def laplace(self) -> Laplace:
        """Laplace's approximation."""
        from scipy.optimize import minimize

        def negative_log_posterior(scores: Floats) -> tuple[float, Floats]:
            total, gradient = self.with_gradient(scores)
            return float(0.5 * scores @ scores - total), scores - gradient

        mode = minimize(
            negative_log_posterior, np.zeros(self.size), jac=True, method="L-BFGS-B", options={"maxcor": 30}
        )
        nudged = np.array([negative_log_posterior(mode.x + step)[1] for step in _NUDGE * np.eye(self.size)])
        hessian = (nudged - mode.jac) / _NUDGE
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        curvatures = np.maximum(curvatures, _LEAST_CURVATURE)
        ruled_out = sum(len(pieces.ruled_out) for pieces in self.pieces.values())
        log_evidence = -mode.fun - 0.5 * np.log(curvatures).sum() + _RULED_OUT * ruled_out
        return Laplace(Gaussian(mode.x, np.linalg.cholesky(axes / curvatures @ axes.T)), float(log_evidence))

    def rough_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Return draws from the normal approximation."""
        return self.laplace.normal.at(rng.standard_normal((count, self.size)))

    def sample(self, run: Run) -> Any:
        """Return ArviZ data. Where the posterior is near normal, independent proposals are far quicker than NUTS."""
        from bayesmaint.updating import stack
        from bayesmaint.updating.sampler import sample_scores, smooth_potential, standard_normals

        rng = np.random.default_rng(run.seed)
        normal = self.laplace.normal
        adapted = self._importance_sampler(rng)
        with stack.quietly(compiled=False), stack.pm.Model(coords={"hyperparameter": self.prior.labels}) as model:
            smooth_potential("records", standard_normals(normal.mean, "hyperparameter"), self.with_gradient)
            if adapted and adapted.efficiency > _EFFICIENT:
                tries = math.ceil(_EFFECTIVE_TRIES / adapted.efficiency)
                return sample_scores(model, adapted.sampler, adapted.particles, run, tries=tries)
            covariance = normal.root @ normal.root.T
            step = stack.pm.NUTS(scaling=covariance, is_cov=True, max_treedepth=_NUTS_DEPTH, model=model)
            starts = [{SCORES: start} for start in self.rough_draws(run.chains, rng)]
            return stack.sample(model, run, step=step, tune=_NUTS_TUNING, initvals=starts)

    def _importance_sampler(self, rng: np.random.Generator) -> Adapted | None:
        """Start from the mode, with a wider part beside it. A rare transition's skew then takes two more rounds."""
        mean, root = self.laplace.normal.mean, self.laplace.normal.root
        proposal = StudentMixture(np.array([0.8, 0.2]), np.array([mean, mean]), np.array([root, 2 * root]))
        least_efficiency = min(_EFFECTIVE_DRAWS_A_SCORE * self.size / Adaptation.draws, 0.5)
        settings = Adaptation(clusters=2, least_efficiency=least_efficiency, untempered_rounds=3, most_rounds=3)
        return adapt(ImportanceSampler(self.log_likelihood, proposal), settings, rng)


def choose_posterior(
    plain: TablePrior, coding: Coding, ratings: DetailRatings, truncation: Truncation
) -> TablePosterior:
    """Return the posterior of the plainest model that fits: unrecorded repairs and unknown ages need evidence."""
    if not plain.labels:
        raise InputError(
            "deterioration.transition: there is nothing to learn, as zeros are kept and no row has two entries that "
            "the records bear on. Give each possible transition a rough probability."
        )

    def merit(posterior: TablePosterior) -> float:
        further_parts = [posterior.prior.origin == Origin.ENTRY, posterior.prior.unrecorded_repairs]
        return posterior.laplace.log_evidence - _CONVINCING * further_parts.count(True)

    priors = [
        replace(plain, origin=origin, unrecorded_repairs=repairs)
        for origin in (Origin.NEW, Origin.ENTRY)
        for repairs in (False, True)
    ]
    return max((TablePosterior(prior, coding, ratings, truncation) for prior in priors), key=merit)
