"""A multiple-choice knapsack: each detail takes one option, and each survey has a budget for what the options spend.

Like details share a *row*. A choice is an array ``taken``, which says how many details take each option.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints

_ROUNDING = 1e-9
"""The share by which a sum may pass its budget, as the sum itself is rounded."""


def with_slack(budgets: Floats) -> Floats:
    """Return the most that may be spent under each budget, allowing for rounding."""
    return budgets * (1 + _ROUNDING)


@dataclass(frozen=True)
class Knapsack:
    """The options of each row, listed row by row. Every row has an option that needs no survey."""

    counts: Ints
    """``[row]``: how many details it has."""
    row: Ints
    """``[option]``: the row that it belongs to."""
    cost: Floats
    """``[option]``: what it costs for one detail."""
    needs: Bools
    """``[option, survey]``: whether the survey must be held."""
    spend: Floats
    """``[option, survey]``: what it takes from the survey's budget."""

    @cached_property
    def starts(self) -> Ints:
        """The index of each row's first option."""
        return np.searchsorted(self.row, np.arange(len(self.counts)))

    def least_in_row(self, values: Floats) -> Floats:
        """Return, for each row, the least of its options' ``values``."""
        return np.asarray(np.minimum.reduceat(values, self.starts))

    def most_in_row(self, values: Floats) -> Floats:
        """Return, for each row, the greatest of its options' ``values``."""
        return np.asarray(np.maximum.reduceat(values, self.starts))

    def select(self, kept: Bools) -> "Knapsack":
        """Return the knapsack with only some of its options."""
        return Knapsack(self.counts, self.row[kept], self.cost[kept], self.needs[kept], self.spend[kept])

    def surveys_held(self, taken: Ints) -> Bools:
        """Return whether a choice needs each survey."""
        return np.asarray(self.needs[taken > 0].any(axis=0))

    def take_least(self, values: Floats) -> Ints:
        """Return the choice in which all of a row's details take the first of its options with the least value."""
        least = np.flatnonzero(values == self.least_in_row(values)[self.row])
        first = least[np.searchsorted(self.row[least], np.arange(len(self.counts)))]
        taken = np.zeros(len(values), np.intp)
        taken[first] = self.counts
        return taken

    def reduced_costs(self, multipliers: Floats) -> Floats:
        """Return what each option costs beyond its row's cheapest, when spending is charged at the multipliers."""
        charged = self.cost + self.spend @ multipliers
        return np.asarray(charged - self.least_in_row(charged)[self.row])

    @cached_property
    def money_unit(self) -> float:
        """An amount to count money in, so that a solver's tolerances suit any currency: 1% of a typical cost."""
        return float(self.least_in_row(self.cost).mean()) / 100 or 1.0


def one_option_each(row: Ints, counts: Ints) -> Any:
    """Return the linear constraint that every detail takes one option.

    ``row`` numbers each option's row from 0. The program has a variable for each option, and one more at the end.
    """
    from scipy.optimize import LinearConstraint
    from scipy.sparse import csr_array

    options = len(row)
    members = csr_array((np.ones(options), (row, np.arange(options))), shape=(len(counts), options + 1))
    return LinearConstraint(members, counts, counts)


def shared_out(taken: Sequence[int], counts: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """Split the choice of a merged row among its members, in order. Yield (option, member, how many).

    ``taken`` says how many details take each option, and ``counts`` how many details each member has.
    """
    member = 0
    left_in_member = counts[0]
    for option, wanted in enumerate(taken):
        while wanted:
            if not left_in_member:
                member += 1
                left_in_member = counts[member]
            share = min(wanted, left_in_member)
            yield option, member, share
            wanted -= share
            left_in_member -= share
