"""The likelihood of many rating histories, and its gradient, by the forward-backward algorithm.

The histories are laid out as one list of operations on their joint probabilities, ``[state, history]``. All advance
together, step by step, so uneven intervals, changes of table and repairs need no special case. The forward pass applies
the operations in order. The backward pass applies their transposes in reverse, which gives the derivatives.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import LimitError
from bayesmaint.deterioration.markov.chain import Chain

MAX_WORK = 20_000_000
"""Distinct histories × steps × states."""
_LEAST_WIDTH = 200
"""Fewer histories than this take no less time, as each operation has a fixed cost."""
_RESCALE_EVERY = 12
"""So many observations cannot underflow, even if each is very improbable."""
_NUMBERS_AT_ONCE = 40_000
"""Few enough to stay in the processor's cache."""


class Origin(IntEnum):
    """What is believed of a history's state where it begins."""

    NEW = 0
    """The model's initial state, at year 0. All the others begin at their first record."""
    ENTRY = 1
    """The population's state at a first record, which is learned."""
    UNKNOWN = 2
    """Any state, each as likely as another."""
    FAILED = 3
    """Any failed state."""


class Rating(NamedTuple):
    """A record after so many steps: the row of the table of likelihoods that it ``shows``, and the repair."""

    step: int
    shows: int
    action: str | None = None
    within_next_step: bool = False
    """It is a failure in the step that has begun, whose state the model has only at that step's end."""

    @property
    def shown_step(self) -> int:
        """The number of steps after which the detail is in the state that the record shows."""
        return self.step + 1 if self.within_next_step else self.step


class RatingHistory(NamedTuple):
    """Ratings in order of time."""

    origin: Origin
    ratings: tuple[Rating, ...]


class LearnedTables(NamedTuple):
    """What is learned. Each may have a first axis of draws."""

    transitions: Floats
    """``[table, before, after]``"""
    unrecorded_repairs: Floats
    """``[before, after]``, at the end of each step."""
    entry: Floats
    """The probability of each state at a first record."""

    def in_batches(self, size: int) -> Iterator["LearnedTables"]:
        """Yield so many of the draws at a time."""
        for first in range(0, len(self.entry), size):
            yield LearnedTables(*(each[first : first + size] for each in self))


class _Begin(NamedTuple):
    origins: Floats
    """``[origin, history]``: 1 for each history that begins now."""


class _Observe(NamedTuple):
    likelihoods: Floats
    """``[state, history]``: 1 for the histories that have no record now."""


class _Mend(NamedTuple):
    table: Floats
    columns: Ints


class _Advance(NamedTuple):
    table: int
    step: int


class _Rescale:
    """Takes out each history's total, so that long ones do not underflow."""


_Operation = _Begin | _Observe | _Mend | _Advance | _Rescale


class _Passed(NamedTuple):
    """The joint probabilities after an operation, and the scale if it has just taken one out."""

    joint: Floats
    scale: Floats | None


def table_number(chain: Chain, step: int) -> int:
    """Return which of the transition tables holds in a step."""
    return sum(first <= step for first in chain.first_steps[1:])


class ForwardBackward:
    """Histories as a list of operations. ``likelihoods`` is ``[what a record shows, state]``.

    A *place* is a position in that list. ``before`` holds, for each history and rating, the place that precedes it, and
    ``ends`` the place at which each history is complete.
    """

    def __init__(self, chain: Chain, likelihoods: Floats, histories: Sequence[RatingHistory]) -> None:
        self._chain = chain
        self._likelihoods = likelihoods
        self._count = len(histories)
        self._operations: list[_Operation] = []
        self._observations = 0
        self.before: list[list[int]] = [[] for _ in histories]
        self.ends = np.zeros(self._count, np.intp)

        beginnings, rounds = _by_step(histories)
        steps = range(min(beginnings), max(rounds) + 1)
        work = max(self._count, _LEAST_WIDTH) * len(steps) * len(chain.initial)
        if work > MAX_WORK:
            raise LimitError(
                f"records: distinct histories × steps × states comes to {work:,}, and the limit is {MAX_WORK:,}. "
                "Lengthen deterioration.step, or split the population."
            )
        for step in steps:
            if step in beginnings:
                self._operations.append(_Begin(beginnings[step]))
            for ratings in rounds.get(step, ()):
                self._add_round(ratings)
            if step < steps[-1]:
                self._operations.append(_Advance(table_number(chain, step), step))

    def _add_round(self, ratings: dict[int, Rating]) -> None:
        """Add the operations for one rating of each of some histories, given by their columns."""
        likelihoods = np.ones((self._likelihoods.shape[1], self._count))
        likelihoods[:, list(ratings)] = self._likelihoods[[rating.shows for rating in ratings.values()]].T
        for column in ratings:
            self.before[column].append(len(self._operations) - 1)
        self._operations.append(_Observe(likelihoods))
        for action in sorted({rating.action for rating in ratings.values() if rating.action}):
            columns = np.array([column for column, rating in ratings.items() if rating.action == action])
            self._operations.append(_Mend(self._chain.repairs[action].table, columns))
        self.ends[list(ratings)] = len(self._operations) - 1
        self._observations += 1
        if self._observations % _RESCALE_EVERY == 0:
            self._operations.append(_Rescale())

    def _forward(self, tables: LearnedTables) -> Iterator[_Passed]:
        """Yield the outcome of each operation in turn."""
        failed = self._chain.failed
        moves = np.swapaxes(tables.transitions @ tables.unrecorded_repairs[..., None, :, :], -1, -2)
        by_origin = self._chain.initial, tables.entry, 1 / len(failed), failed / max(failed.sum(), 1)
        first_states = np.stack(np.broadcast_arrays(*by_origin), axis=-1)
        joint = np.zeros((*tables.entry.shape, self._count))
        for operation in self._operations:
            scale = None
            match operation:
                case _Advance(table):
                    joint = moves[..., table, :, :] @ joint
                case _Observe(likelihoods):
                    joint = joint * likelihoods
                case _Begin(origins):
                    joint = joint + first_states @ origins
                case _Mend(repair, columns):
                    joint = joint.copy()
                    joint[..., columns] = repair.T @ joint[..., columns]
                case _Rescale():
                    scale = joint.sum(axis=-2)
                    scale[scale == 0] = 1  # those that have not begun
                    joint = joint / scale[..., None, :]
            yield _Passed(joint, scale)

    def _backward(
        self, tables: LearnedTables, forward: list[_Passed], powers: Floats
    ) -> Iterator[tuple[_Operation, Floats, Floats]]:
        """Yield each operation, last first, with its input and the derivative of the log likelihood by its output."""
        moves = tables.transitions @ tables.unrecorded_repairs
        last = forward[-1].joint
        derivative: Any = np.broadcast_to(powers / np.maximum(last.sum(axis=0), 1e-300), last.shape)
        for place in reversed(range(len(forward))):
            operation = self._operations[place]
            yield operation, forward[place - 1].joint if place else np.zeros(last.shape), derivative
            match operation:
                case _Advance(table):
                    derivative = moves[table] @ derivative
                case _Observe(likelihoods):
                    derivative = derivative * likelihoods
                case _Mend(repair, columns):
                    derivative = derivative.copy()
                    derivative[:, columns] = repair @ derivative[:, columns]
                case _Rescale():
                    derivative = derivative / forward[place].scale

    def log_likelihoods(self, tables: LearnedTables) -> Floats:
        """Return ``[draw, history]``."""
        at_once = max(_NUMBERS_AT_ONCE // (tables.entry.shape[1] * self._count), 1)
        return np.concatenate([_log_totals(self._forward(batch)) for batch in tables.in_batches(at_once)])

    def beliefs(self, tables: LearnedTables, places: Ints, columns: Ints) -> Floats:
        """Return ``[draw, wanted, state]``: the state of history ``columns[i]`` at ``places[i]``."""
        wanted_at = {int(place): np.flatnonzero(places == place) for place in np.unique(places)}
        found = np.zeros((len(tables.entry), len(places), tables.entry.shape[1]))
        for place, (joint, _) in enumerate(self._forward(tables)):
            if place in wanted_at:
                found[:, wanted_at[place]] = joint[..., columns[wanted_at[place]]].swapaxes(1, 2)
        return np.asarray(found / np.maximum(found.sum(axis=2, keepdims=True), 1e-300))

    def gradient(self, tables: LearnedTables, powers: Floats) -> tuple[float, LearnedTables]:
        """Return one draw's log likelihood, with each history to its power, and its derivative by each entry."""
        forward = list(self._forward(tables))
        by_moves = np.zeros(tables.transitions.shape)
        by_entry = np.zeros(tables.entry.shape)
        for operation, joint, derivative in self._backward(tables, forward, powers):
            if isinstance(operation, _Advance):
                by_moves[operation.table] += joint @ derivative.T
            elif isinstance(operation, _Begin):
                by_entry += derivative @ operation.origins[Origin.ENTRY]
        # A move is a transition times the unrecorded repairs.
        by_transitions = by_moves @ tables.unrecorded_repairs.T
        by_repairs = (tables.transitions.swapaxes(1, 2) @ by_moves).sum(axis=0)
        return float(_log_totals(forward) @ powers), LearnedTables(by_transitions, by_repairs, by_entry)

    def repair_probabilities(self, tables: LearnedTables) -> Floats:
        """Return ``[step, history]``: the probability of an unrecorded repair in each step, given the whole history."""
        repairs = tables.unrecorded_repairs
        changes_of_state = repairs - np.diag(np.diag(repairs))  # the diagonal holds the chance of no repair
        moves_with_repair = tables.transitions @ changes_of_state
        last_step = max((each.step for each in self._operations if isinstance(each, _Advance)), default=0)
        found = np.zeros((last_step + 1, self._count))
        for operation, joint, derivative in self._backward(tables, list(self._forward(tables)), np.ones(self._count)):
            if isinstance(operation, _Advance):
                found[operation.step] = (joint * (moves_with_repair[operation.table] @ derivative)).sum(axis=0)
        return found


def _by_step(histories: Sequence[RatingHistory]) -> tuple[dict[int, Floats], dict[int, list[dict[int, Rating]]]]:
    """Return which histories begin at each step, and that step's ratings in rounds of one for each history."""
    beginnings: dict[int, Floats] = defaultdict(lambda: np.zeros((len(Origin), len(histories))))
    rounds: dict[int, list[dict[int, Rating]]] = defaultdict(list)
    for column, (origin, ratings) in enumerate(histories):
        beginnings[0 if origin == Origin.NEW else ratings[0].step][origin, column] = 1
        for rating in ratings:
            free = next((each for each in rounds[rating.step] if column not in each), None)
            if free is None:
                rounds[rating.step].append({column: rating})
            else:
                free[column] = rating
    return beginnings, rounds


def _log_totals(forward: Iterable[_Passed]) -> Floats:
    """Return each history's log probability at the end of a forward pass."""
    log_scale: Any = 0.0
    for passed in forward:
        if passed.scale is not None:
            log_scale = log_scale + np.log(passed.scale)
    return np.asarray(log_scale + np.log(np.maximum(passed.joint.sum(axis=-2), 1e-300)))
