"""The held-out check of learned tables, beside the predictions of plain counting."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.study.base import Record
from bayesmaint.updating.population.held_out import HeldOut, Tally
from bayesmaint.updating.population.ratings.coding import FAILED, SURVIVED, Coding, DetailRatings
from bayesmaint.updating.population.ratings.forward_backward import ForwardBackward, Rating, RatingHistory
from bayesmaint.updating.population.ratings.posterior import TablePosterior, choose_posterior
from bayesmaint.updating.population.ratings.prior import TablePrior
from bayesmaint.updating.population.result import FitRequest

_DRAWS = 200
"""Predictions are averaged over so many draws of the tables, which leaves an error far below their own spread."""
_DRAWS_AT_ONCE = 10
"""This bounds the memory."""


class _Wanted(NamedTuple):
    """A held-out record: its position among its detail's, and its place in one of the histories that are followed."""

    detail: str
    position: int
    column: int
    position_in_history: int


def check_ratings(plain: TablePrior, coding: Coding, ratings: DetailRatings, request: FitRequest) -> HeldOut | None:
    """Fit again, by Laplace's approximation, and predict each held-out record from its detail's kept ones alone."""
    kept = {name: own[: request.split.kept[name]] for name, own in ratings.items()}
    if not any(kept.values()):
        return None
    fit = choose_posterior(plain, coding, kept, request.truncation)
    histories, wanted = _histories_ahead(fit, ratings, kept)
    if not wanted:
        return None
    every_chance = _chances(fit, histories, wanted, np.random.default_rng(request.run.seed))
    counts = _PlainCounts(coding, kept)

    tally = Tally()
    counting = Tally()
    for (name, position, _, _), chances in zip(wanted, every_chance, strict=True):
        rating = ratings[name][position]
        record = _with_method(request.records[name], position)
        rows = coding.rows(record.method)
        results = tuple(coding.shown[row][1] or "survived" for row in rows)
        found = rows.index(rating.shows)
        if position == 0 and name in request.truncation.entries:
            chances = _given_survival(chances)
        tally.add_result(name, record, results, found, chances[rows])
        if counts.table is not None and kept[name] and rating.shows != SURVIVED:
            counting.add_result(name, record, results, found, counts.predict(kept[name][-1], rating)[rows])
    comparable = len(counting.predictions) == len(wanted)
    return HeldOut.of(tally, request.split.after, counting if comparable else None)


def _histories_ahead(
    fit: TablePosterior, ratings: DetailRatings, kept: DetailRatings
) -> tuple[list[RatingHistory], list[_Wanted]]:
    """Return the distinct histories, each going on from its kept ratings with survival alone, and what to predict."""
    columns: dict[RatingHistory, int] = {}
    wanted = []
    for name, own in ratings.items():
        later = _until_first_repair(own[len(kept[name]) :])
        if not later:
            continue
        origin, known = fit.pieces[name].histories[-1] if kept[name] else (fit.prior.origin, ())
        history = RatingHistory(origin, (*known, *(Rating(rating.shown_step, SURVIVED) for rating in later)))
        column = columns.setdefault(history, len(columns))
        wanted += [_Wanted(name, len(kept[name]) + ahead, column, len(known) + ahead) for ahead in range(len(later))]
    return list(columns), wanted


def _until_first_repair(ratings: tuple[Rating, ...]) -> tuple[Rating, ...]:
    """A later repair would tell of the findings that led to it, so a detail is followed only as far as the first."""
    for position, rating in enumerate(ratings):
        if rating.action:
            return ratings[: position + 1]
    return ratings


def _with_method(records: Sequence[Record], position: int) -> Record:
    """Return a record. A detail that had failed was not rated, so that counts under the method that rated it before."""
    record = records[position]
    if record.method or record.result != "failed":
        return record
    method = next((earlier.method for earlier in reversed(records[:position]) if earlier.method), None)
    return record.model_copy(update={"method": method})


def _chances(
    fit: TablePosterior, histories: list[RatingHistory], wanted: list[_Wanted], rng: np.random.Generator
) -> Floats:
    """Return the chance of all that each wanted record could show, as ``[wanted, row of the coding]``."""
    ahead = ForwardBackward(fit.prior.chain, fit.coding.likelihoods, histories)
    keys = [(each.column, each.position_in_history) for each in wanted]
    distinct, positions = np.unique(keys, axis=0, return_inverse=True)
    places = np.array([ahead.before[column][position] for column, position in distinct])
    batches = fit.prior.tables(fit.rough_draws(_DRAWS, rng)).in_batches(_DRAWS_AT_ONCE)
    beliefs = sum(ahead.beliefs(batch, places, distinct[:, 0]).sum(axis=0) for batch in batches) / _DRAWS
    return np.asarray(beliefs @ fit.coding.likelihoods.T)[positions.ravel()]


def _given_survival(chances: Floats) -> Floats:
    given = chances / max(chances[SURVIVED], 1e-300)
    given[FAILED] = 0.0
    return np.asarray(given)


class _PlainCounts:
    """Plain counting: the shares of successive ratings at the commonest interval, each rating taken as the truth.

    There is no ``table`` where the ratings are by several methods, or no two of them follow one another.
    """

    def __init__(self, coding: Coding, ratings: DetailRatings) -> None:
        self.table: Floats | None = None
        self._tables_over: dict[int, Floats] = {}
        changes = [
            (second.shown_step - first.step, first.shows, second.shows)
            for own in ratings.values()
            for first, second in pairwise(own)
            if second.shown_step > first.step and not first.action and SURVIVED not in (first.shows, second.shows)
        ]
        methods = {coding.shown[rating.shows][0] for own in ratings.values() for rating in own} - {None}
        if not changes or len(methods) != 1:
            return
        self._interval = Counter(interval for interval, _, _ in changes).most_common(1)[0][0]
        counts = 1e-9 * np.eye(len(coding.shown))  # a rating that was never left stays
        for interval, before, after in changes:
            if interval == self._interval:
                counts[before, after] += 1
        self.table = counts / counts.sum(axis=1, keepdims=True)

    def predict(self, last: Rating, later: Rating) -> Floats:
        """Return the chance of all that the ``later`` record could show, given survival until the interval before."""
        assert self.table is not None
        intervals = max(round((later.shown_step - last.step) / self._interval), 1)
        if intervals not in self._tables_over:
            surviving = np.linalg.matrix_power(self.table, intervals - 1).copy()
            surviving[:, FAILED] = 0
            surviving /= np.maximum(surviving.sum(axis=1, keepdims=True), 1e-300)
            self._tables_over[intervals] = surviving @ self.table
        return np.asarray(self._tables_over[intervals][last.shows])
