"""The candidate plans that a search has costed, with their figures from the coarse process and from the fine one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace

import numpy as np

from bayesmaint.core.arrays import Bools, Ints
from bayesmaint.process.controller import Rule
from bayesmaint.solvers.constraints import PlanFigures, Ranking
from bayesmaint.solvers.plans.candidates import TimedPlan
from bayesmaint.solvers.plans.correction import NO_MARGIN, Correction, Margin
from bayesmaint.solvers.plans.numbering import EntryNumbers, hashes

_SAME_PF = 1e-4
"""A plan must be safer than a cheaper one by this share to be on the Pareto front."""
_OTHER_CRITERION = 0.9
"""How alike two entries are that differ only in their criterion, where 1 is the same and 0 is unrelated."""
_BUCKETS = 2**18
"""Hashes are first compared by their remainders on division by this, which rules out most of them cheaply."""


class CandidatePool:
    """Holds each plan once. A plan is known by its *row*, which never changes.

    The coarse process errs differently for different kinds of plan. So the estimate for a plan that has not been
    confirmed takes its correction from the most similar plan that has.
    """

    def __init__(self, years: int, numbers: EntryNumbers) -> None:
        self.numbers = numbers
        self.rows: Ints = np.zeros((0, 0), np.intp)
        """``[plan, entry]``: entry numbers, and then blanks."""
        none = np.zeros(0)
        self.coarse = PlanFigures(none, none, none, np.zeros((0, years)), none, none, none)
        self.fine: dict[int, PlanFigures] = {}
        """The figures of the plans that have been confirmed, by row."""
        self.no_correction = Correction.none(years)
        self._baseline_factor = 1.0
        """The correction of the cost of no action. It serves for every baseline, as none of those inspects either."""
        self._hashes: Ints = np.zeros(0, np.intp)
        self._corrections = self.no_correction.factors
        """The correction that changes nothing, and then one for each confirmed plan."""
        self._nearest: Ints = np.zeros(0, np.intp)
        """For each plan, which of the corrections applies."""
        self._distance = np.zeros(0)
        """For each plan, how unlike it is to the one that its correction is from."""

    def __len__(self) -> int:
        return len(self.rows)

    def add(self, batches: Iterable[tuple[Ints, PlanFigures]]) -> None:
        """Take in plans, as entry numbers with blanks at the end, and their coarse figures. Known ones are skipped."""
        batches = list(batches)
        if not batches:
            return
        width = max(self.rows.shape[1], *(rows.shape[1] for rows, _ in batches))
        rows = np.concatenate([_widened(rows, width) for rows, _ in batches])
        keys = hashes(rows)
        first = np.sort(np.unique(keys, return_index=True)[1])
        new = first[~self._known(keys[first])]
        added = slice(len(self), None)
        self.rows = np.concatenate([_widened(self.rows, width), rows[new]])
        self.coarse = PlanFigures.stacked([self.coarse, PlanFigures.stacked(f for _, f in batches).take(new)])
        self._hashes = np.concatenate([self._hashes, keys[new]])
        self._nearest = np.concatenate([self._nearest, np.zeros(len(new), np.intp)])
        self._distance = np.concatenate([self._distance, np.full(len(new), np.inf)])
        for correction, confirmed in enumerate(self.fine, start=1):
            self._offer_correction(correction, confirmed, added)

    def _known(self, keys: Ints) -> Bools:
        """Mark the hashes of plans that are in the pool, without sorting all of those, which may be millions."""
        has_a_key = np.zeros(_BUCKETS, bool)
        has_a_key[keys % _BUCKETS] = True
        may_match = self._hashes[has_a_key[self._hashes % _BUCKETS]]
        return np.isin(keys, may_match)

    def confirm(self, row: int, fine: PlanFigures) -> None:
        """Give a plan its figures from the fine process."""
        self.fine[row] = replace(fine, effort=self.coarse.effort[[row]])
        factors = Correction.between(self.coarse.take([row]), fine).factors
        self._corrections = np.vstack([self._corrections, factors])
        if not self.coarse.count[row]:
            self._baseline_factor = float(factors[0, 0])
        self._offer_correction(len(self.fine), row, slice(None))

    def _offer_correction(self, correction: int, confirmed: int, rows: slice) -> None:
        """Give a confirmed plan's correction to those of the rows that are no more like any other confirmed plan."""
        times = self.numbers.times()
        outlines = self.numbers.outlines()
        likeness = np.zeros(len(times))  # of each entry to the most similar one in the confirmed plan
        for number in self.rows[confirmed][self.rows[confirmed] > 0]:
            similar = np.where(outlines == outlines[number], _OTHER_CRITERION / (1 + np.abs(times - times[number])), 0)
            likeness = np.maximum(likeness, similar)
            likeness[number] = 1
        # The distance counts the entries of either plan that have no match in the other.
        distance = self.coarse.count[rows] + self.coarse.count[confirmed] - 2 * likeness[self.rows[rows]].sum(axis=1)
        distance = np.abs(distance)
        self._nearest[rows] = np.where(distance <= self._distance[rows], correction, self._nearest[rows])
        self._distance[rows] = np.minimum(distance, self._distance[rows])

    def correction(self, rows: Ints | Sequence[int]) -> Correction:
        """Return the corrections for some plans."""
        return Correction(self._corrections[self._nearest[rows]])

    def plan(self, row: int) -> TimedPlan:
        """Return the plan in a row."""
        return self.numbers.plan(self.rows[row])

    def rows_of(self, plans: Sequence[TimedPlan]) -> Ints:
        """Return the rows of plans that are in the pool."""
        keys = hashes(self.numbers.rows(plans))
        found = np.flatnonzero(np.isin(self._hashes, keys))
        row_of = dict(zip(self._hashes[found].tolist(), found.tolist(), strict=True))
        return np.array([row_of[key] for key in keys.tolist()], np.intp)

    def made_of(self, admits: Callable[[Rule], bool]) -> Bools:
        """Mark the plans all of whose rules are admitted."""
        return np.asarray(self.numbers.table(admits, blank=True).astype(bool)[self.rows].all(axis=1))

    def estimates(self, rows: Ints | Sequence[int], margin: Margin = NO_MARGIN) -> PlanFigures:
        """Return the figures of some plans: the fine ones where known, or else corrected coarse ones with a margin."""
        rows = np.asarray(rows, np.intp)
        figures = self.correction(rows).with_margin(margin).apply(self.coarse.take(rows))
        for position in np.flatnonzero(np.isin(rows, list(self.fine))):
            for column in fields(figures):
                getattr(figures, column.name)[position] = getattr(self.fine[int(rows[position])], column.name)[0]
        return replace(figures, baseline=figures.baseline * self._baseline_factor)

    def best(self, ranking: Ranking, rows: Ints, margin: Margin = NO_MARGIN) -> int:
        """Return the best of some rows by their ``estimates``. Of plans that tie, the simplest wins."""
        tied = rows[ranking.leaders(self.estimates(rows, margin))]
        if len(tied) == 1:
            return int(tied[0])
        return int(tied[np.argmin(self.numbers.table(_complexity)[self.rows[tied]].sum(axis=1))])

    def shortlist(self, ranking: Ranking, rows: Ints, size: int, margins: Sequence[Margin]) -> Ints:
        """Return those of the rows that are among the ``size`` best with any one of the margins."""
        if len(rows) <= size:
            return rows
        listed = []
        for margin in margins if ranking.constraints else margins[:1]:
            figures = self.estimates(rows, margin)
            merit = ranking.merit(ranking.value(figures), ranking.violation(figures))
            listed.append(rows[np.argpartition(merit, size)[:size]])
        return np.unique(np.concatenate(listed))

    def unlike(self, row: int, rows: Ints, *, in_times: bool = False) -> Ints:
        """Return those of the rows whose plans differ from that in ``row`` in more than criteria, or ``in_times``."""
        labels = self.numbers.time_labels() if in_times else self.numbers.kinds()
        keys = hashes(labels[self.rows[np.append(row, rows)]])
        return np.asarray(rows[keys[1:] != keys[0]])


def pareto_front(figures: PlanFigures) -> Ints:
    """Return the positions of the plans that no other beats in both cost and reliability, from the cheapest."""
    cost = figures.cost
    failure = figures.failure_probability
    rows = np.flatnonzero(failure <= failure[np.argmin(cost)])
    rows = rows[np.lexsort((failure[rows], cost[rows]))]
    safest_so_far = np.minimum.accumulate(np.append(np.inf, failure[rows]))[:-1]
    return np.asarray(rows[failure[rows] < safest_so_far * (1 - _SAME_PF)])


def _widened(rows: Ints, width: int) -> Ints:
    return np.pad(rows, ((0, 0), (0, width - rows.shape[1])))


def _complexity(rule: Rule) -> float:
    """Count what a crew must be told of an entry: that it is made, that it inspects, and each size limit."""
    return 1 if rule.test is None else 2 + len(rule.test.limits)
