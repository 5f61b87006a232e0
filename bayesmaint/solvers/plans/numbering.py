"""Plans as rows of *entry numbers*, in order of time, so that a search can handle them by the million.

The number 0 is a blank, which stands for no entry.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.process.controller import Rule
from bayesmaint.solvers.constraints import EXTRA_CAMPAIGN, effort_of
from bayesmaint.solvers.plans.candidates import TimedPlan, TimedRule, outline


class EntryNumbers:
    """Numbers the entries that a search meets, from 1 up.

    Its *tables* have a value for each entry number. Index one with rows to get the value of each of their entries.
    """

    def __init__(self, is_extra: Callable[[TimedRule], bool] = lambda _: False) -> None:
        """``is_extra`` tells an entry that would take a campaign outside the survey windows."""
        self._is_extra = is_extra
        self._efforts = [0]
        self.entries: list[TimedRule] = []
        self._numbers: dict[TimedRule, int] = {}
        self._rules: dict[Rule, int] = {}
        self._rule_of: list[int] = []
        self._times = [np.nan]

    def number(self, entry: TimedRule) -> int:
        """Return an entry's number."""
        number = self._numbers.setdefault(entry, len(self.entries) + 1)
        if number > len(self.entries):
            self.entries.append(entry)
            self._rule_of.append(self._rules.setdefault(entry.rule, len(self._rules)))
            self._times.append(entry.time)
            self._efforts.append(effort_of(entry.rule) + (EXTRA_CAMPAIGN if self._is_extra(entry) else 0))
        return number

    def rows(self, plans: Sequence[TimedPlan]) -> Ints:
        """Return ``[plan, entry]``, with blanks after the shorter plans."""
        rows = np.zeros((len(plans), max(map(len, plans), default=0)), np.intp)
        for row, plan in zip(rows, plans, strict=True):
            row[: len(plan)] = [self.number(entry) for entry in plan]
        return rows

    def plan(self, row: Ints) -> TimedPlan:
        """Return the plan that a row stands for."""
        return tuple(self.entries[number - 1] for number in row.tolist() if number)

    def times(self) -> Floats:
        """Return the table of times (years), with NaN for a blank."""
        return np.array(self._times)

    def efforts(self) -> Floats:
        """Return the table of what each entry adds to a plan's ``effort``."""
        return np.array(self._efforts, float)

    def table(self, value: Callable[[Rule], float], blank: float = 0.0) -> Floats:
        """Return the table of some value of each entry's rule."""
        values = np.array([value(rule) for rule in self._rules], float)
        return np.append(blank, values[self._rule_of])

    def outlines(self) -> Ints:
        """Return a table whose values are equal where the rules differ in their criteria at most."""
        seen: dict[object, int] = {}
        return self.table(lambda rule: seen.setdefault(outline(rule), len(seen) + 1)).astype(np.intp)

    def time_labels(self) -> Ints:
        """Return a table whose values are equal where the times are."""
        return np.append(0, 1 + np.unique(self._times[1:], return_inverse=True)[1])

    def kinds(self) -> Ints:
        """Return a table whose values are equal where both the times and the ``outlines`` are."""
        outlines = self.outlines()
        return np.asarray(self.time_labels() * (outlines.max() + 1) + outlines)


def hashes(rows: Ints) -> Ints:
    """Return a 64-bit hash of each row of whole numbers, which ignores their order and any zeros.

    Each number stands for a random one, and a row's hash is their sum (Zobrist hashing).
    """
    codes = np.append(0, np.random.default_rng(0).integers(2**63, size=rows.max(initial=0)))
    return np.asarray(codes[rows].sum(axis=1))


def packed(rows: Ints) -> Ints:
    """Move each row's blanks to its end, and drop the columns that are all blank."""
    order = np.argsort(rows == 0, axis=1, kind="stable")
    return np.take_along_axis(rows, order, axis=1)[:, : np.count_nonzero(rows, axis=1).max(initial=0)]


def joined_rows(prefixes: Ints, choices: Ints, suffixes: Ints, flat: Ints | None = None) -> Ints:
    """Return the rows of all plans that the parts make, or of those at ``flat`` positions. Blanks stay in place."""
    shape = len(prefixes), len(choices), len(suffixes)
    prefix, choice, suffix = np.unravel_index(np.arange(np.prod(shape)) if flat is None else flat, shape)
    return np.column_stack([prefixes[prefix], choices[choice], suffixes[suffix]])
