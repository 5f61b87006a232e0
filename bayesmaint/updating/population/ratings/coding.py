"""From each detail's records to histories that the model's steps and zeros allow."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError
from bayesmaint.deterioration.markov.chain import STEP_SLACK, Chain
from bayesmaint.study.base import Record
from bayesmaint.study.markov_study import TableStudy
from bayesmaint.updating.population.ratings.forward_backward import (
    LearnedTables,
    Origin,
    Rating,
    RatingHistory,
    table_number,
)

SURVIVED, FAILED = 0, 1
"""The rows of ``Coding.likelihoods`` that need no method."""

DetailRatings = Mapping[str, tuple[Rating, ...]]


def steps_begun(chain: Chain, time: float) -> int:
    """Return the number of steps that have begun before a time (years)."""
    return math.ceil(time / chain.step - STEP_SLACK)


class Coding:
    """Numbers everything that a record of this model can show, as ``shown`` pairs of a method and a result."""

    def __init__(self, study: TableStudy) -> None:
        self._study = study
        self.chain = study.chain
        self.shown: list[tuple[str | None, str | None]] = [(None, None), (None, "failed")]
        for method, inspection in study.inspections.items():
            self.shown += [(method, signal) for signal in inspection.signals if signal != "failed"]
        self.likelihoods: Floats = np.array(
            [study.likelihood(Record(time=0, method=method, result=result)) for method, result in self.shown]
        )
        self._rows = {pair: row for row, pair in enumerate(self.shown)}

    def rows(self, method: str | None) -> list[int]:
        """Return what a look by this method can show, from the mildest to a failure."""
        own = [row for row, (by, result) in enumerate(self.shown) if by == method and result != "failed"]
        return [*own, FAILED]

    def ratings(self, records: Mapping[str, Sequence[Record]]) -> dict[str, tuple[Rating, ...]]:
        """Return each detail's ratings. A record that does not suit the model is an InputError."""
        found = {}
        for name, own in records.items():
            try:
                found[name] = tuple(self._rating(own, position) for position in range(len(own)))
            except InputError as error:
                raise InputError(f"detail {name!r}: {error}") from None
        return found

    def _rating(self, records: Sequence[Record], position: int) -> Rating:
        """Return the record at a ``position`` as a step and a row of the tables. Refuse one that the study would."""
        record = records[position]
        pair = (None, "failed") if record.result == "failed" else (record.method, record.result)
        # To validate a study for each detail would be slow, so it is only asked to word a fault.
        if record.result == "failed" and not record.action and position + 1 < len(records):
            self._study.with_records(records[position : position + 2])
        unknown_repair = record.action and record.action not in self._study.repairs
        if (
            pair not in self._rows
            or record.size is not None
            or unknown_repair
            or record.time > self._study.service_life
        ):
            self._study.with_records([record])
        before = records[position - 1].time if position else 0.0
        within_next_step = record.result == "failed" and self._fails_within_next_step(before, record.time)
        return Rating(self._steps_ended(record.time), self._rows[pair], record.action, within_next_step)

    def _steps_ended(self, time: float) -> int:
        return self.chain.steps(0, time).stop

    def _fails_within_next_step(self, before: float, time: float) -> bool:
        """Tell whether a failure at ``time`` belongs to the step that has begun, after a record at ``before`` (years).

        Where the surveys themselves fall between the ends of steps, all are moved back alike, and keep their spacing.
        """
        if self._steps_ended(time) == self._steps_ended(before):
            return True
        survey_at_a_steps_end = steps_begun(self.chain, before) == self._steps_ended(before)
        return survey_at_a_steps_end and steps_begun(self.chain, time) > self._steps_ended(time)


class Pieces(NamedTuple):
    """A detail's histories. A record that the model cannot follow ends one, and the next begins with it."""

    histories: tuple[RatingHistory, ...]
    holders: tuple[int, ...]
    """For each record, the position of the last history that has it."""
    ruled_out: tuple[int, ...]
    """The positions of the records that the model's zeros rule out."""


def cut(coding: Coding, ratings: tuple[Rating, ...], origin: Origin, tables: LearnedTables) -> Pieces:
    """Cut a detail's ratings into histories that each have a probability under any tables with these zeros."""
    if origin == Origin.ENTRY and ratings[0].shows == FAILED:  # at an unknown age, that says nothing
        origin = Origin.UNKNOWN
    cutter = _Cutter(coding, tables, origin, ratings[0].shown_step)
    holders = []
    ruled_out = []
    for position, rating in enumerate(ratings):
        shown = Rating(rating.shown_step, rating.shows, None if rating.within_next_step else rating.action)
        cutter.advance_to(shown.step)
        if not cutter.can_show(shown.shows):
            ruled_out.append(position)
            cutter.end_at_worst_allowed(shown)
        cutter.add(shown)
        if rating.within_next_step:  # the failure used up that step, but a repaired detail still has it to live through
            cutter.begin(Origin.FAILED, rating.step)
            cutter.add(Rating(rating.step, FAILED, rating.action))
        holders.append(len(cutter.finished))
    return Pieces(cutter.histories(), tuple(holders), tuple(ruled_out))


class _Cutter:
    """Builds histories one after another, and follows which states are possible in the current one."""

    def __init__(self, coding: Coding, tables: LearnedTables, origin: Origin, first_step: int) -> None:
        self._coding = coding
        self._moves = (tables.transitions @ tables.unrecorded_repairs) > 0
        self.finished: list[RatingHistory] = []
        self._ratings: list[Rating] = []
        self._origin = origin
        self._step = 0 if origin == Origin.NEW else first_step
        self._possible = self._possible_at(origin)

    def _possible_at(self, origin: Origin) -> Bools:
        chain = self._coding.chain
        return {
            Origin.NEW: chain.initial > 0,
            Origin.ENTRY: ~chain.failed,
            Origin.UNKNOWN: np.ones(len(chain.failed), bool),
            Origin.FAILED: chain.failed,
        }[origin]

    def histories(self) -> tuple[RatingHistory, ...]:
        """Return the finished histories, and the current one if it has any rating."""
        current = [RatingHistory(self._origin, tuple(self._ratings))] if self._ratings else []
        return (*self.finished, *current)

    def begin(self, origin: Origin, step: int) -> None:
        """End the current history, and begin another."""
        self.finished = list(self.histories())
        self._ratings = []
        self._origin = origin
        self._step = step
        self._possible = self._possible_at(origin)

    def advance_to(self, step: int) -> None:
        """Let the steps until then pass."""
        for passed in range(self._step, step):
            self._possible = self._possible @ self._moves[table_number(self._coding.chain, passed)]
        self._step = step

    def can_show(self, row: int) -> bool:
        """Tell whether any state that is possible now can show this."""
        return bool(self._coding.likelihoods[row][self._possible].any())

    def add(self, rating: Rating) -> None:
        """Add a rating of the current step."""
        self._ratings.append(rating)
        self._possible = self._possible & (self._coding.likelihoods[rating.shows] > 0)
        if rating.action:
            self._possible = self._possible @ (self._coding.chain.repairs[rating.action].table > 0)

    def end_at_worst_allowed(self, rating: Rating) -> None:
        """End the history before a fall that is too quick. It counts as the worst allowed, which still speeds it up."""
        choices = self._coding.rows(self._coding.shown[rating.shows][0])
        milder = [row for row in choices[: choices.index(rating.shows)] if self.can_show(row)]
        if milder:
            self.add(Rating(rating.step, milder[-1]))
        self.begin(Origin.UNKNOWN, rating.step)
