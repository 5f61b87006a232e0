"""The prior of a tables model's transitions: logistic-normal about its own table, with its zeros kept.

Each row of probabilities is the softmax of its logits, and each standard normal score moves some of the logits. The
logarithm of each entry's odds against the largest in its row has a standard deviation of 1: at 90%, within a factor
of 5. The prior mean is the model's table, so a row that no record bears on stays as it was.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError
from bayesmaint.deterioration.markov.chain import Chain
from bayesmaint.updating.population.ratings.forward_backward import LearnedTables, Origin

MAX_ENTRIES = 200
MAX_STATES = 100
"""These two bound the time: each entry is a dimension to sample, and each step multiplies tables of the states."""
_LIKE_FIRST_TABLE = 0.8
"""The correlation of an entry of a later table with that of the first: a model that is slow early is slow later."""
_UNRECORDED_REPAIRS_A_YEAR = 0.02
"""The prior chance of one, for a detail that could be improved: once in a life."""
_MOST_UNRECORDED_A_STEP = 0.3
"""Keeps that chance modest where a step is many years long."""
_VAGUE = 1.5
"""The standard deviation of log odds that the model says nothing of: at 90%, within a factor of 12."""
_FARTHEST_LOGIT = 60
"""Keeps the softmax finite in a proposal's tails."""
_CENTRING_POINTS, _CENTRING_ROUNDS = 512, 6
"""These bring the prior mean within 0.1% of the model's table."""


class _LogitRows(NamedTuple):
    """Rows of probabilities, ``[row, state]``: their logits at zero scores, and how each named score moves those."""

    logits: Floats
    slopes: dict[str, Floats]

    @classmethod
    def about(cls, probabilities: Floats) -> "_LogitRows":
        with np.errstate(divide="ignore"):
            return cls(np.log(probabilities), {})

    def set_slope(self, score: str, row: int, state: int, slope: float) -> None:
        self.slopes.setdefault(score, np.zeros(self.logits.shape))[row, state] = slope


class _StackedRows(NamedTuple):
    """All the rows, stacked: those of the transition tables, then of the unrecorded repairs, then the entry."""

    labels: list[str]
    logits: Floats
    slopes: Floats
    """``[score, flattened logit]``"""


@dataclass(frozen=True)
class TablePrior:
    """Maps standard normal scores to tables.

    Unless it ``learns_failures``, the chances of failing stay, and the tables are those of details that survive.
    """

    chain: Chain
    states: tuple[str, ...]
    origin: Origin
    unrecorded_repairs: bool
    learns_failures: bool

    @property
    def labels(self) -> list[str]:
        """Name the scores."""
        return self._stacked_rows.labels

    def name(self, table: int, row: int, column: int) -> str:
        """Name an entry of a transition table."""
        since = f", from year {self.chain.first_steps[table] * self.chain.step:g}" if table else ""
        return f"{self.states[row]} → {self.states[column]}{since}"

    def tables(self, scores: Floats) -> LearnedTables:
        """Return the tables at one vector of scores, or at each row of them."""
        _, logits, slopes = self._stacked_rows
        draws = scores.shape[:-1]
        shifts = np.clip(scores @ slopes, -_FARTHEST_LOGIT, _FARTHEST_LOGIT).reshape(*draws, *logits.shape)
        rows = np.exp(logits + shifts)
        rows /= rows.sum(axis=-1, keepdims=True)
        count = len(self.states)
        transitions, repairs, entry = np.split(rows, [-count - 1, -1], axis=-2)
        return LearnedTables(transitions.reshape(*draws, -1, count, count), repairs, entry[..., 0, :])

    def gradient_by_scores(self, tables: LearnedTables, by_entries: LearnedTables) -> Floats:
        """Return a derivative by the scores, from that by the entries of ``tables`` (the chain rule of the softmax)."""
        rows = _stacked(tables)
        by_rows = _stacked(by_entries)
        by_logits = rows * (by_rows - (rows * by_rows).sum(axis=1, keepdims=True))
        return np.asarray(self._stacked_rows.slopes @ by_logits.ravel())

    def with_failures(self, transitions: Floats) -> Floats:
        """Return learned transitions with the model's own chances of failing, where these were not learned."""
        if self.learns_failures:
            return transitions
        failing = np.array(self.chain.transitions) * self.chain.failed
        return np.asarray(transitions * (1 - failing.sum(axis=2, keepdims=True)) + failing)

    @cached_property
    def _given(self) -> Floats:
        """The model's tables. Where failures are not learned, they are given survival."""
        given = np.array(self.chain.transitions)
        if self.learns_failures:
            return given
        surviving = given * ~self.chain.failed
        totals = surviving.sum(axis=2, keepdims=True)
        return np.where(totals > 0, surviving / np.maximum(totals, 1e-300), np.eye(len(self.states)))

    @cached_property
    def _stacked_rows(self) -> _StackedRows:
        """Stack the rows of the transitions, the repairs and the entry, with each score's slopes on their logits."""
        parts = [self._transition_rows(), self._repair_rows(), self._entry_row()]
        labels = [label for part in parts for label in part.slopes]
        logits = np.vstack([part.logits for part in parts])
        slopes = np.zeros((len(labels), *logits.shape))
        first_row = 0
        for part in parts:
            for label, slope in part.slopes.items():
                slopes[labels.index(label), first_row : first_row + len(slope)] = slope
            first_row += len(part.logits)
        transitions = slice(len(parts[0].logits))
        logits[transitions] = _centred(logits[transitions], slopes[:, transitions])
        return _StackedRows(labels, logits, slopes.reshape(len(labels), logits.size))

    def _transition_rows(self) -> _LogitRows:
        """Give a score to each entry above 0 but the largest in its row."""
        given = self._given
        count = len(self.states)
        entries = [
            (table, row, column)
            for table, row, column in np.argwhere(given > 0).tolist()
            if column != given[table, row].argmax()
        ]
        if len(entries) > MAX_ENTRIES or count > MAX_STATES:
            raise LimitError(
                f"deterioration: there are {len(entries):,} probabilities to learn among {count:,} states, and the "
                f"limits are {MAX_ENTRIES} and {MAX_STATES}. Merge states, or set unlikely transitions to 0."
            )
        rows = _LogitRows.about(np.vstack(list(given)))
        for table, row, column in entries:
            shared = _LIKE_FIRST_TABLE if table and (0, row, column) in entries else 0.0
            rows.set_slope(self.name(table, row, column), table * count + row, column, np.sqrt(1 - shared**2))
            if shared:
                rows.set_slope(self.name(0, row, column), table * count + row, column, shared)
        return rows

    def _repair_rows(self) -> _LogitRows:
        """Let an unrecorded repair lead to any better working state that the model's own table never reaches."""
        identity = np.eye(len(self.states))
        if not self.unrecorded_repairs:
            return _LogitRows.about(identity)
        working = ~self.chain.failed
        improves = np.tril(np.outer(working, working), -1) & (self._given[0] == 0)
        choices = improves.sum(axis=1, keepdims=True)
        chance = np.where(choices, min(_UNRECORDED_REPAIRS_A_YEAR * self.chain.step, _MOST_UNRECORDED_A_STEP), 0.0)
        rows = _LogitRows.about((1 - chance) * identity + chance * improves / np.maximum(choices, 1))
        for row, column in np.argwhere(improves).tolist():
            rows.set_slope(f"unrecorded repair of {self.states[row]}", row, column, _VAGUE)
            rows.set_slope(f"unrecorded repair to {self.states[column]}", row, column, 1)
        return rows

    def _entry_row(self) -> _LogitRows:
        working = ~self.chain.failed
        row = _LogitRows.about(working[None] / working.sum())
        if self.origin == Origin.ENTRY:
            for column in np.flatnonzero(working).tolist():
                row.set_slope(f"first seen in {self.states[column]}", 0, column, _VAGUE)
        return row


def _stacked(tables: LearnedTables) -> Floats:
    return np.vstack([*tables.transitions, tables.unrecorded_repairs, tables.entry])


def _centred(logits: Floats, slopes: Floats) -> Floats:
    """Return the logits about which the rows have the mean ``exp(logits)``, by iterating on a Latin hypercube."""
    quantiles = special.ndtri(np.arange(0.5, _CENTRING_POINTS) / _CENTRING_POINTS)
    scores = np.random.default_rng(0).permuted(np.tile(quantiles, (len(slopes), 1)), axis=1).T
    found = logits.copy()
    for row, wanted in enumerate(logits):
        free = np.isfinite(wanted)
        if free.sum() < 2:
            continue
        shifts = scores @ slopes[:, row, free]
        for _ in range(_CENTRING_ROUNDS):
            mean = special.softmax(found[row, free] + shifts, axis=1).mean(axis=0)
            found[row, free] += wanted[free] - np.log(mean)
    return found
