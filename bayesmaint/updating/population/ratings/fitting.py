"""Learning a tables model from rating histories."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.core.results import Table
from bayesmaint.study.base import Record
from bayesmaint.study.markov_study import TableStudy
from bayesmaint.updating.convergence import check_convergence
from bayesmaint.updating.estimates import LEVELS, SCORES, Estimate, Interval, draws_of, every_nth, when
from bayesmaint.updating.joint_fit import rounded
from bayesmaint.updating.population.ratings import forecast
from bayesmaint.updating.population.ratings.check import check_ratings
from bayesmaint.updating.population.ratings.coding import SURVIVED, Coding, DetailRatings
from bayesmaint.updating.population.ratings.forward_backward import (
    ForwardBackward,
    LearnedTables,
    Origin,
    Rating,
    RatingHistory,
)
from bayesmaint.updating.population.ratings.posterior import TablePosterior, choose_posterior
from bayesmaint.updating.population.ratings.prior import TablePrior
from bayesmaint.updating.population.result import FitRequest, Member, Population, PopulationFit

_DRAWS_AHEAD = 200
"""Forecasts are averaged over so many draws. A detail's own randomness outweighs what more would add."""
_PRIOR_DRAWS = 2000
"""For the figure that sets the prior beside the posterior."""
_MOST_POINTWISE = 20_000_000
"""Draws × details. A larger log likelihood would take over 160 MB, and is left out of the ArviZ data."""
_LIKELY = 0.5
"""An unrecorded repair is listed if it is likelier than not."""


@dataclass(frozen=True)
class UnrecordedRepair:
    """An improvement between two records that the inspection's error is unlikely to explain."""

    detail: str
    after: float
    by: float
    result_before: str | None
    result_after: str | None
    probability: float


class RatingsFit(PopulationFit):
    """Draws of a tables model's transitions, and what they say of the ``records``, which are coded as ``ratings``."""

    def __init__(
        self,
        study: TableStudy,
        posterior: TablePosterior,
        scores: Floats,
        records: Mapping[str, Sequence[Record]],
        ratings: DetailRatings,
    ) -> None:
        self._study = study
        self._posterior = posterior
        self._prior = posterior.prior
        self._records = records
        self._ratings = ratings
        self._tables_ahead = self._prior.tables(scores[every_nth(len(scores), _DRAWS_AHEAD)])
        tables = self._prior.tables(scores)
        self._transitions = self._prior.with_failures(tables.transitions)
        self._entries = {
            self._prior.name(table, row, column): (table, row, column)
            for table, row, column in np.argwhere(np.array(study.chain.transitions) > 0).tolist()
            if row != column
        }

        probabilities = forecast.failure_probabilities(study.chain, self._transitions, study.service_life)
        self.drawn_probability = float(probabilities.mean())
        self.drawn_interval = Interval(*np.quantile(probabilities, LEVELS).tolist())
        self.ruled_out = [
            (name, records[name][position]) for name, own in posterior.pieces.items() for position in own.ruled_out
        ]
        self._repairs: list[UnrecordedRepair] = []
        if self._prior.unrecorded_repairs:
            self._repairs = list(self._likely_repairs(LearnedTables(*(each.mean(axis=0) for each in tables))))

    def _by_name(self, transitions: Floats) -> dict[str, Floats]:
        """Return the draws of each transition that the model allows, by its name."""
        return {name: transitions[:, table, row, column] for name, (table, row, column) in self._entries.items()}

    def probabilities(self) -> dict[str, Floats]:
        """Return the posterior draws of each transition's probability, by its name."""
        return self._by_name(self._transitions)

    def learned_study(self) -> TableStudy:
        """Return the model with the posterior mean of each table."""
        states = self._study.deterioration.states
        changes = {}
        for number, table in enumerate(self._transitions.mean(axis=0)):
            path = f"deterioration.changes[{number}].transition" if number else "deterioration.transition"
            working = np.flatnonzero(~self._study.chain.failed)
            changes[path] = {states[row]: _written_row(states, table[row]) for row in working}
        return self._study.with_values(changes)

    def _likely_repairs(self, tables: LearnedTables) -> Iterator[UnrecordedRepair]:
        by_step = self._posterior.histories.repair_probabilities(tables)
        for name, pieces in self._posterior.pieces.items():
            ratings = self._ratings[name]
            for later in range(1, len(ratings)):
                column = self._posterior.columns[pieces.histories[pieces.holders[later]]]
                chance = float(by_step[ratings[later - 1].step : ratings[later].step, column].sum())
                if chance > _LIKELY:
                    one, other = self._records[name][later - 1 : later + 1]
                    yield UnrecordedRepair(name, one.time, other.time, one.result, other.result, min(chance, 1.0))

    def members(self, goal: str | None) -> dict[str, Member]:
        """Return each detail's state and outlook at its last record, with when it reaches the state ``goal``."""
        latest = {name: self._latest_history(own) for name, own in self._ratings.items()}
        distinct = list(dict.fromkeys(latest.values()))
        positions = {history: position for position, history in enumerate(distinct)}
        beliefs = self._beliefs_today(distinct, fitted=True)
        likeliest = beliefs.sum(axis=0).argmax(axis=1)
        failure_times = self._times_of(None, beliefs, distinct)
        goal_times = None if goal is None else self._times_of(goal, beliefs, distinct)
        members = {}
        for name, records in self._records.items():
            time = records[-1].time if records else 0.0
            position = positions[latest[name]]
            life = Interval(*np.maximum(failure_times[position] - time, 0).tolist())
            reaches = None if goal_times is None else Interval(*np.maximum(goal_times[position], time).tolist())
            members[name] = Member(time, None, life, reaches, self._study.deterioration.states[likeliest[position]])
        return members

    def predict(self, records: Sequence[Record], size: float | None, state: str | None) -> Interval:
        states = self._study.deterioration.states
        if size is not None:
            raise InputError(f"size: a tables model has no sizes. Name a state: {', '.join(states)}.")
        if state is not None and str(state) not in states:
            raise InputError("state: " + unknown("state", str(state), states))
        (ratings,) = self._posterior.coding.ratings({"the detail": records}).values()
        latest = [self._latest_history(ratings)]
        (times,) = self._times_of(state, self._beliefs_today(latest, fitted=False), latest)
        return Interval(*np.maximum(times, records[-1].time if records else 0).tolist())

    def _latest_history(self, ratings: tuple[Rating, ...]) -> RatingHistory:
        if not ratings:
            return RatingHistory(Origin.NEW, (Rating(0, SURVIVED),))
        return self._posterior.pieces_of(ratings).histories[-1]

    def _beliefs_today(self, histories: Sequence[RatingHistory], *, fitted: bool) -> Floats:
        """Return ``[draw, history, state]``. Records that were not ``fitted`` to also tell which draws are likelier."""
        passes = ForwardBackward(self._study.chain, self._posterior.coding.likelihoods, histories)
        beliefs = passes.beliefs(self._tables_ahead, passes.ends, np.arange(len(histories)))
        if fitted:
            return beliefs / len(beliefs)
        return np.asarray(beliefs * special.softmax(passes.log_likelihoods(self._tables_ahead), axis=0)[..., None])

    def _times_of(self, state: str | None, beliefs: Floats, histories: Sequence[RatingHistory]) -> Floats:
        """Return ``[history, level]``: the time (years) at which each reaches a state or any worse, or else fails."""
        chain = self._study.chain
        goal: Bools = chain.failed.copy()
        if state is not None:
            goal[self._study.deterioration.states.index(str(state)) :] = True
        starts = np.array([history.ratings[-1].step for history in histories])
        transitions = self._prior.with_failures(self._tables_ahead.transitions)
        steps = starts[:, None] + forecast.steps_until(chain, transitions, beliefs, starts, goal)
        return np.asarray(np.round(steps * chain.step, 9))

    def comparisons(self, found: Population) -> dict[str, tuple[Estimate, Estimate]]:
        scores = np.random.default_rng(0).normal(size=(_PRIOR_DRAWS, self._posterior.size))
        drawn = self._by_name(self._prior.with_failures(self._prior.tables(scores).transitions))
        before = {name: Estimate.of(values) for name, values in drawn.items()}
        learned = [name for name, prior in before.items() if prior.sd > 1e-6 * prior.mean]
        return {name: (before[name], found.parameters[name]) for name in learned}

    def notes(self, found: Population) -> list[str]:
        prior = self._prior
        worst = prior.states[np.flatnonzero(~prior.chain.failed)[-1]]
        notes = [f"Left alone, a new detail reaches {worst!r} after {self.predict((), None, worst).words('years')}."]
        if prior.unrecorded_repairs:
            notes.append(
                f"Ratings improve more often than the inspection's error explains: {len(self._repairs):,} improvements "
                "are likely repairs that were not recorded. The fit allows for such repairs, and the learned table "
                "leaves them out: it is for a detail that is left alone."
            )
        if prior.origin == Origin.ENTRY:
            notes.append(
                "The first ratings do not fit details that were new in year 0, so each detail counts from its first "
                "rating on. deterioration.initial stays as it was: set it, or add records, for an existing detail."
            )
        if self._posterior.counts_early_survival:
            notes.append(self._posterior.truncation.words(self._study))
        if not prior.learns_failures and prior.chain.failed.any():
            notes.append(
                "No record shows a failure, and failed details are often missing from a table, so each state's chance "
                "of failing stays as the model gives it."
            )
        return notes

    def tables(self, found: Population) -> list[Table]:
        given = np.array(self._study.chain.transitions)
        learned = [
            (name, each.mean, each.low, each.high, float(given[self._entries[name]]))
            for name, each in found.parameters.items()
        ]
        step = self._study.chain.step
        period = "a year" if step == 1 else f"a step of {step:g} years"
        return [
            Table(
                f"The chance of each transition in {period}", ["transition", "learned", "5%", "95%", "before"], learned
            ),
            Table(
                "Likely unrecorded repairs",
                ["detail", "after year", "by year", "before", "after", "probability"],
                [astuple(repair) for repair in self._repairs],
                secondary=True,
            ),
            Table(
                "Records that the model rules out",
                ["detail", "year", "method", "result"],
                [(name, record.time, record.method, record.result) for name, record in self.ruled_out],
                secondary=True,
            ),
        ]

    def to_dict(self, found: Population) -> dict[str, Any]:
        return {
            "model": found.study.to_dict()["deterioration"],
            "unrecorded_repairs": self._repairs,
            "ruled_out": [{"detail": name, "record": record} for name, record in self.ruled_out],
        }


def _written_row(states: Sequence[str], row: Floats) -> dict[str, float]:
    """Return a row for a model file: rounded, without its zeros, and still summing to 1."""
    chances = np.array([rounded(chance, 5) for chance in row])
    largest = row.argmax()
    chances[largest] = round(1 - np.delete(chances, largest).sum(), 15)
    return {states[column]: float(chances[column]) for column in np.flatnonzero(chances).tolist()}


def fit_ratings(study: TableStudy, request: FitRequest) -> Population:
    """Learn the transition tables."""
    if request.scatter:
        raise InputError(
            "scatter: this is for the growth of cracks. A tables model is random from step to step already."
        )
    goal = _goal_state(study, request.goal)
    coding = Coding(study)
    ratings = coding.ratings(request.records)
    lists_failures = any(record.result == "failed" for own in request.records.values() for record in own)
    plain = TablePrior(
        study.chain, study.deterioration.states, Origin.NEW, unrecorded_repairs=False, learns_failures=lists_failures
    )
    posterior = choose_posterior(plain, coding, ratings, request.truncation)
    idata = posterior.sample(request.run)
    fit = RatingsFit(study, posterior, draws_of(idata, SCORES), request.records, ratings)
    if goal is not None:
        fit.goal = repr(goal)
    _mention_ruled_out(study, fit.ruled_out)
    probabilities = fit.probabilities()
    return Population(
        parameters={name: Estimate.of(values) for name, values in probabilities.items()},
        details=fit.members(goal),
        unused_readings=0,
        convergence=check_convergence(idata, [SCORES]),
        noise=0.0,
        held_out=check_ratings(plain, coding, ratings, request),
        study=fit.learned_study(),
        prior_study=study,
        idata=_with_results(idata, posterior, probabilities),
        _fit=fit,
    )


def _goal_state(study: TableStudy, goal: float | str | None) -> str | None:
    """Return the state to predict. States are often numbers, which may be given as such."""
    if goal is None:
        return None
    state = f"{goal:g}" if isinstance(goal, float) else str(goal)
    if state not in study.deterioration.states:
        raise InputError("predict: " + unknown("state", state, study.deterioration.states))
    return state


def _mention_ruled_out(study: TableStudy, ruled_out: list[tuple[str, Record]]) -> None:
    if not ruled_out:
        return
    name, first = ruled_out[0]
    warn(
        f"the zeros in the model's tables rule out {len(ruled_out):,} of the records, such as "
        f"{first.result or 'survival'!r} for {name} in {when(study, first.time)}. Each counts as the worst "
        "that the model allows, and its history begins anew. So the learned table lacks such sudden falls: if they "
        "are real, give them a small probability in deterioration.transition, and fit again."
    )


def _with_results(idata: Any, posterior: TablePosterior, probabilities: dict[str, Floats]) -> Any:
    """Add each transition's probability to the draws, and each detail's log likelihood."""
    from bayesmaint.updating import stack

    drawn = stack.by_chain(idata, np.column_stack(list(probabilities.values())), {"transition": probabilities})
    idata = stack.with_group(idata, "posterior", {"probability": drawn})
    scores = draws_of(idata, SCORES)
    if len(scores) * len(posterior.pieces) > _MOST_POINTWISE:
        return idata
    return stack.with_log_likelihood(idata, "records", posterior.by_detail(scores), "detail", posterior.pieces)
