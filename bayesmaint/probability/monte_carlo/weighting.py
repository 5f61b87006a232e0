"""Means and standard errors over draws that may be weighted, repeated, or steps of a chain.

Rows that depend on each other are put in groups, and a standard error comes from the sums within groups (a cluster-
robust error). A table can be grouped in several ways, as when two inputs are each reused. The largest error then holds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import shortened
from bayesmaint.probability.monte_carlo.chains import batch_length
from bayesmaint.probability.monte_carlo.repeats import group_labels, repeated_draws

_ADVISED_DRAWS = 500
"""With fewer effective draws, a value of information is seldom within a tenth of the truth."""
_MOST_GROUPINGS = 20
"""Each grouping adds to the work of every standard error, so only those that matter most are kept."""
_MOST_RIVALS = 5
"""Dependence is measured on the options that are nearest to the best, as those decide the value of information."""
_LEAST_SHARED = 0.01
"""An input counts as at least this alike within groups, so that the outcome settles the choice for a fresh one."""


def effective_count(weights: Floats) -> float:
    """Return how many equal weights are worth as much as these (Kish's effective sample size)."""
    shares = weights / weights.max()
    return float(shares.sum() ** 2 / (shares @ shares))


def _ranks(column: Any) -> Floats:
    """Return each value's place from 0 to 1, with ties at their middle. No outlier can dominate these."""
    _, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[codes] / len(codes))


def _level_and_spread(column: Floats) -> list[Floats]:
    """Return a column's ranks, and their distance from the middle. A chain can be slow in either."""
    ranks = _ranks(column)
    return [ranks, np.abs(ranks - 0.5)]


@dataclass(frozen=True)
class Weighting:
    """How much each draw counts, and which draws depend on each other."""

    weights: Floats
    """Each draw's weight, with mean 1."""
    effective: float
    """How many independent draws of equal weight would tell as much."""
    groupings: tuple[Ints, ...] = ()
    """Each gives the same label to draws that depend on each other. The one that matters most comes first."""
    cause: str = ""
    """Why draws were grouped, and what to do if that was wrong, for a message."""

    @classmethod
    def of_independent(cls, weights: Floats) -> "Weighting":
        """Return the weighting of draws that do not depend on each other."""
        return cls(weights / weights.mean(), effective_count(weights))

    def doubts(self) -> list[str]:
        """Return a sentence if the draws are few in effect."""
        rows = len(self.weights)
        if self.effective >= _ADVISED_DRAWS:
            return []
        words = f"{self.count_in_words()} are few, so the values and their errors are rough. Use some thousands."
        return [f"{words} There are {rows:,} rows, but {self.cause}." if self.cause else words]

    def count_in_words(self) -> str:
        """Word the number of draws, as effective ones where those are fewer than the rows."""
        kind = "draws" if round(self.effective) == len(self.weights) else "effective draws"
        return f"{self.effective:,.0f} {kind}"

    @cached_property
    def groups(self) -> Ints:
        """The label of each draw's group in the first grouping. Independent draws each have their own."""
        return self.groupings[0] if self.groupings else np.arange(len(self.weights))

    def mean(self, values: Floats) -> float:
        """Return the weighted mean."""
        return float(self.weights @ values / self.weights.sum())

    def standard_error(self, values: Floats) -> float:
        """Return the standard error of that mean."""
        terms = self.weights * (values - self.mean(values)) / self.weights.sum()
        sums = [terms, *(np.bincount(groups, terms) for groups in self.groupings)]
        return float(max(np.hypot.reduce(each) for each in sums))

    def distinct_draws(self, values: Floats) -> Ints:
        """Return a label for each row, the same for the copies of one draw: rows of a group with equal ``values``."""
        return group_labels([self.groups, values]) if self.groupings else self.groups

    def intraclass_correlation(self, values: Floats, groups: Ints) -> float:
        """Return how alike two draws of one group are: from 0 if they are independent, to 1 if they are equal."""
        deviations = values - self.mean(values)
        terms = self.weights * deviations
        products = np.sum(np.bincount(groups, terms) ** 2) - terms @ terms
        weight_of_others = np.bincount(groups, self.weights)[groups] - self.weights
        squares = (terms * deviations) @ weight_of_others
        return float(np.clip(products / squares, 0, 1)) if squares > 1e-20 else 0.0

    def effective_given(self, groups: Ints, correlation: float) -> float:
        """Return the effective number of draws, were those in each group correlated so (Kish's design effect)."""
        count = effective_count(self.weights)
        group_size = count / effective_count(np.bincount(groups, self.weights).astype(float))
        return count / (1 + correlation * (group_size - 1))

    def for_regression(self, inputs: Sequence[Any], targets: Floats) -> "Weighting":
        """Return the weighting under which to fit ``[draw, target]`` on the inputs.

        Noise is mistaken for an effect where both an input and a target are alike within groups (Moulton, 1986). The
        grouping in which that is worst comes first, so that its groups are the ones held out.
        """
        if not self.groupings:
            return self
        input_ranks = [_ranks(column) for column in inputs]
        target_ranks = [_ranks(column) for column in targets.T[:_MOST_RIVALS]]
        counts = []
        for groups in self.groupings:
            of_inputs = max(self.intraclass_correlation(ranks, groups) for ranks in input_ranks)
            of_targets = max(self.intraclass_correlation(ranks, groups) for ranks in target_ranks)
            counts.append(self.effective_given(groups, max(of_inputs, _LEAST_SHARED) * of_targets))
        ranked = np.argsort(counts, kind="stable")
        return replace(self, effective=min(counts), groupings=tuple(self.groupings[at] for at in ranked))


def weighting_of(
    inputs: Mapping[str, Any], benefits: Mapping[str, Floats], weights: Floats, positions: Ints | None = None
) -> Weighting:
    """Return the weighting of a table of draws, with any dependence among its rows found.

    ``inputs`` hold floats or text, ``benefits`` each option's value, and ``weights`` are above 0. ``positions`` give
    the order in which the rows were sampled, where that is not the order in which they stand.
    """
    independent = Weighting.of_independent(weights)
    series = _series_that_matter(benefits, independent)

    def effective(groups: Ints) -> float:
        correlation = max(independent.intraclass_correlation(each, groups) for each in series)
        return independent.effective_given(groups, correlation)

    found = [
        (
            groups,
            f"rows that share a value of {shortened(name)!r} repeat one draw, as in a chain or a double loop (if those "
            "are all the values that it can take, give it as text)",
        )
        for name, groups in repeated_draws(inputs, benefits)
    ]
    found.sort(key=lambda each: effective(each[0]))
    draws = found[0][0] if found else independent.groups
    batches = _batches(draws, positions, series, [*inputs.values(), *benefits.values()])
    if batches is not None:
        cause = "neighbouring draws are alike, as in a chain (if the rows were only sorted, shuffle them)"
        found[:1] = [(batches, cause)]
    if not found:
        return independent
    groupings = tuple(groups for groups, _ in found[:_MOST_GROUPINGS])
    return Weighting(independent.weights, min(map(effective, groupings)), groupings, found[0][1])


def _series_that_matter(benefits: Mapping[str, Floats], weighting: Weighting) -> list[Floats]:
    """Return the level and the spread of each near rival's advantage over the best option."""
    best, *rivals = sorted(benefits.values(), key=weighting.mean, reverse=True)
    advantages = [rival - best for rival in rivals[:_MOST_RIVALS]] or [best]
    return [series for advantage in advantages for series in _level_and_spread(advantage)]


def _batches(draws: Ints, positions: Ints | None, series: Sequence[Floats], columns: Sequence[Any]) -> Ints | None:
    """Return each row's batch of neighbouring draws, or None if those are independent. ``draws`` labels the repeats."""
    order = np.arange(len(draws)) if positions is None else np.argsort(positions, kind="stable")
    steps = np.empty_like(draws)
    steps[order] = group_labels([draws[order]])
    first_rows = order[np.unique(steps[order], return_index=True)[1]]
    sums = [np.bincount(steps, each - each.mean()).astype(float) for each in series]
    length = batch_length(sums, (column[first_rows] for column in columns))
    return steps // length if length > 1 else None
