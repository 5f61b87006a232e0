"""Find the rows of a table that repeat one draw, in whatever order they stand.

A continuous quantity never takes the same value twice by chance. Where it does, the rows share a draw: a rejected
Metropolis step, a resampled particle, or the outer draw of a double loop. Such rows may also share what the table does
not show, so they must not vouch for each other. A discrete or rounded quantity repeats by chance, and its rows stay
independent. The two are told apart by the number of values, their digits and their spacing.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesmaint.core.arrays import Bools, Floats, Ints

# Up to these numbers of unevenly spaced values, a column is taken for a list of all the values that can occur.
_MOST_TYPED_VALUES = 30
"""Values of few digits, such as a table of pipe sizes."""
_MOST_COMPUTED_VALUES = 12
"""Values of many digits, such as a function of a discrete input."""
# Values that all occur equally often are the mark of a double loop, so fewer of those pass.
_MOST_BALANCED_TYPED_VALUES = 8
_MOST_BALANCED_COMPUTED_VALUES = 4

_TYPED_DIGITS = 5
"""Stan writes draws with six significant digits, and a constant that someone typed seldom has as many."""
_EVEN_RATIO = 1.4
"""Two neighbouring gaps within this ratio are even. Of the gaps between random draws, one pair in six is."""
_ROUNDING_WINDOW = 20
"""The smallest of this many neighbouring gaps is taken for the step to which values were rounded."""
_BEYOND_CHANCE = 3
"""Ties are not put down to rounding where there are this many times as many as it would give."""
_ATOM_RATIO = 10
"""A value that is this many times as frequent as nine tenths of the others has a probability of its own."""
_MOST_LEVELS = 100
"""A column with more values than this may just number the draws, so it explains no other input's repeats."""
_FEWEST_COPIES = 5
"""Rounded rows are looked at as wholes where each comes this often on average."""
_MOST_COMPARED = 6
"""So many inputs, taken in pairs, are enough to show whether their values go together."""
_IN_STEP = 0.8
"""Two inputs whose ranks correlate more than this may be one quantity and its property, as a pipe's size and wall."""


def group_labels(columns: Iterable[Any]) -> Ints:
    """Return a label for each row, the same for rows that agree in all the columns, counted as they first appear."""
    labels: Any = 0
    for column in columns:
        codes = np.unique(column, return_inverse=True)[1]
        _, first, labels = np.unique(labels * (codes.max() + 1) + codes, return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(first))[labels])


def _has_many_digits(values: Floats) -> Bools:
    size = np.abs(values).clip(1e-290)
    digits = size / 10 ** (np.floor(np.log10(size)) + 1 - _TYPED_DIGITS)
    return np.asarray(np.abs(digits - np.round(digits)) > 0.02)  # the margin is for single precision


def _is_evenly_spaced(distinct: Floats, counts: Ints) -> bool:
    """Tell whether most rows lie on a grid, as whole numbers and smooth functions of them do."""
    gaps = np.diff(distinct)
    even = np.maximum(gaps[1:], gaps[:-1]) < _EVEN_RATIO * np.minimum(gaps[1:], gaps[:-1])
    growth = np.diff(np.log(gaps))
    is_geometric = np.ptp(growth) < np.log(_EVEN_RATIO)
    return bool(is_geometric or np.average(even, weights=counts[1:-1]) > 0.5)


def _ties_come_from_rounding(distinct: Floats, counts: Ints) -> bool:
    """Compare the ties with those that independent draws would have, were they rounded as these are."""
    if len(distinct) <= _MOST_TYPED_VALUES:
        return False
    gaps = sliding_window_view(np.diff(distinct), _ROUNDING_WINDOW)
    rows = sliding_window_view(counts[1:], _ROUNDING_WINDOW).mean(axis=1)
    ties = sliding_window_view(counts[1:] * (counts[1:] - 1), _ROUNDING_WINDOW).mean(axis=1)
    rows_per_step = rows * gaps.min(axis=1) / gaps.mean(axis=1)
    return bool(ties.sum() < _BEYOND_CHANCE * (rows @ rows_per_step))


class _ValueCounts:
    """The distinct values of one column, and how often each occurs."""

    def __init__(self, column: Any) -> None:
        self.is_text = column.dtype.kind != "f"
        if not self.is_text:
            # The last bits are dropped, so that 0.1 + 0.2 and 0.3 are one value.
            mantissa, exponent = np.frexp(np.where(np.isfinite(column), column, 0.0))
            column = np.ldexp(np.round(mantissa * 2.0**40), exponent - 40)
        self.distinct, self.codes, self.counts = np.unique(column, return_inverse=True, return_counts=True)

    @property
    def is_balanced(self) -> bool:
        """Whether all values occur equally often."""
        return bool(self.counts.min() == self.counts.max())

    @cached_property
    def repeated(self) -> Bools:
        """Which of the distinct values are draws that were repeated."""
        nothing = np.zeros(len(self.distinct), bool)
        if self.is_text or self.counts.max() == 1:
            return nothing
        # An atom, such as a loss of 0 or a cap, recurs by chance in a column that is otherwise continuous.
        is_atom = (self.distinct == 0) | (self.counts > _ATOM_RATIO * np.quantile(self.counts, 0.9))
        repeated = (self.counts > 1) & ~is_atom
        if not repeated.any() or repeated.sum() <= self._most_discrete_values(repeated):
            return nothing
        if self._is_rounded_outer_loop:
            return np.asarray(repeated)
        if _is_evenly_spaced(self.distinct, np.where(is_atom, 1, self.counts)):
            return nothing
        if _ties_come_from_rounding(self.distinct[~is_atom], self.counts[~is_atom]):
            return nothing
        return np.asarray(repeated)

    @property
    def _is_rounded_outer_loop(self) -> bool:
        """Whether rounded values come in whole multiples of one count, as they do if each draw has that many rows."""
        is_rounded = len(self.distinct) > _MOST_TYPED_VALUES and (self.distinct % 1 != 0).any()
        return bool(is_rounded and not self.is_balanced and np.gcd.reduce(self.counts) > 1)

    def _most_discrete_values(self, repeated: Bools) -> int:
        if _has_many_digits(self.distinct[repeated]).mean() < 0.5:
            return _MOST_BALANCED_TYPED_VALUES if self.is_balanced else _MOST_TYPED_VALUES
        return _MOST_BALANCED_COMPUTED_VALUES if self.is_balanced else _MOST_COMPUTED_VALUES

    @property
    def is_discrete(self) -> bool:
        """Whether the column repeats its values, and does so by chance."""
        return bool(self.counts.max() > 1 and not self.repeated.any())

    @property
    def may_be_rounded(self) -> bool:
        """Whether it has enough values, and not only whole ones, to be a continuous quantity that was rounded."""
        return not self.is_text and len(self.distinct) > _MOST_BALANCED_TYPED_VALUES and bool((self.distinct % 1).any())

    def is_listed(self, distinct_rows: int) -> bool:
        """Tell a category, a count, or a grid with a value for each distinct row. Other inputs may follow from it."""
        if not self.may_be_rounded:
            return True
        return len(self.distinct) == distinct_rows and _is_evenly_spaced(self.distinct, self.counts)

    def follows_from(self, labels: Ints) -> bool:
        """Tell whether rows with the same label always have the same value here."""
        value_of_label = np.zeros(labels.max() + 1, np.intp)
        value_of_label[labels] = self.codes
        return bool((value_of_label[labels] == self.codes).all())


@dataclass(frozen=True)
class _DiscreteInputs:
    """The inputs that repeat by chance. So does whatever is a function of them."""

    tallies: list[_ValueCounts]

    @cached_property
    def _combinations(self) -> Ints:
        return group_labels(tally.codes for tally in self.tallies)

    def determine(self, tally: _ValueCounts) -> bool:
        """Tell whether a column is a function of these inputs."""
        return bool(self.tallies) and tally.follows_from(self._combinations)

    def explain(self, tally: _ValueCounts) -> bool:
        """Tell whether another input was worked out from these, so that they do not merely label its draws."""
        alone = [each for each in self.tallies if tally.follows_from(each.codes)]
        if alone:  # a category with its properties, or else the number of an outer loop's draw
            return any(each.is_text and not each.is_balanced for each in alone)
        return self.determine(tally) and self._fill_their_table

    @cached_property
    def _fill_their_table(self) -> bool:
        """Whether the combinations recur, and are about as many as independent draws would give."""
        return not self.are_tied and bool(self._combinations.max() + 1 <= len(self._combinations) / 2)

    @cached_property
    def are_tied(self) -> bool:
        """Whether their values occur in far fewer combinations than independent draws would give."""
        rng = np.random.default_rng(0)
        shuffled = group_labels(rng.permutation(tally.codes) for tally in self.tallies)
        return bool(self._combinations.max() + 1 < (shuffled.max() + 1) / 2)


def _groups(codes: Ints, shared: Bools) -> Ints:
    """Return labels under which the ``shared`` rows are grouped by their codes, and each other row stands alone."""
    return group_labels([np.where(shared, codes, -1 - np.arange(len(codes)))])


def _stuck_rows(inputs: Mapping[str, _ValueCounts], outcomes: Mapping[str, _ValueCounts]) -> dict[str, Ints]:
    """Group the whole rows that recur among draws that mostly do not, as where a sampler stuck for a while."""
    tallies = [*inputs.values(), *outcomes.values()]
    if any(tally.counts.max() == 1 for tally in tallies):
        return {}
    for name, tally in inputs.items():
        if tally.is_text or len(tally.counts) <= _MOST_LEVELS or np.median(tally.counts) > 1:
            continue
        is_draw = _has_many_digits(tally.distinct) & (tally.counts > 1)
        is_draw[[0, -1]] = False  # the ends may be bounds at which the input was clipped
        if is_draw.any():
            rows = group_labels(each.codes for each in tallies)
            groups = _groups(rows, is_draw[tally.codes])
            if groups.max() + 1 < len(groups):
                return {name: groups}
    return {}


def _copied_rows(inputs: Mapping[str, _ValueCounts], outcomes: Mapping[str, _ValueCounts]) -> dict[str, Ints]:
    """Group the copies of a few rounded draws, of which each column alone would pass for a discrete input.

    Their mark is that inputs go together value for value, though none rises or falls with another.
    """
    rounded = {name: tally for name, tally in inputs.items() if tally.may_be_rounded}
    if len(rounded) < 2 or any(tally.counts.max() == 1 for tally in inputs.values()):
        return {}
    rows = group_labels(tally.codes for tally in [*inputs.values(), *outcomes.values()])
    count = rows.max() + 1
    if not _MOST_COMPUTED_VALUES < count <= len(rows) / _FEWEST_COPIES:
        return {}
    compared = list(rounded.values())[:_MOST_COMPARED]
    causes = _DiscreteInputs([tally for tally in inputs.values() if tally.is_listed(count)])
    if any(map(causes.determine, compared)) or not _are_tied_at_random(compared):
        return {}
    return {next(iter(rounded)): rows}


def _are_tied_at_random(tallies: Iterable[_ValueCounts]) -> bool:
    pairs = list(combinations(tallies, 2))
    all_tied = all(_DiscreteInputs(list(pair)).are_tied for pair in pairs)
    all_in_step = all(abs(np.corrcoef(one.codes, other.codes)[0, 1]) > _IN_STEP for one, other in pairs)
    return all_tied and not all_in_step


def _repeating_columns(
    inputs: Mapping[str, _ValueCounts], outcomes: Mapping[str, _ValueCounts]
) -> Iterator[tuple[str, _ValueCounts]]:
    """Yield the columns that repeat their values for no reason that the discrete inputs give."""
    discrete = _DiscreteInputs([tally for tally in inputs.values() if tally.is_discrete])
    few_valued = _DiscreteInputs([tally for tally in discrete.tallies if len(tally.counts) <= _MOST_LEVELS])
    for name, tally in inputs.items():
        if tally.repeated.any() and not few_valued.explain(tally):
            yield name, tally
    for name, tally in outcomes.items():
        # Whole amounts are most likely sums of fixed costs, even where the table does not show their causes.
        is_whole = (tally.distinct % 1 == 0).all()
        if tally.repeated.any() and not is_whole and not discrete.determine(tally):
            yield name, tally


def repeated_draws(inputs: Mapping[str, Any], outcomes: Mapping[str, Floats]) -> list[tuple[str, Ints]]:
    """Return each way in which rows share a draw: the column that shows it, and a group's label for each row.

    ``inputs`` hold floats or text. ``outcomes`` are what a model made of them, such as each option's benefit.
    """
    input_tallies = {name: _ValueCounts(column) for name, column in inputs.items()}
    outcome_tallies = {name: _ValueCounts(column) for name, column in outcomes.items()}
    repeating = _repeating_columns(input_tallies, outcome_tallies)
    found = [(name, _groups(tally.codes, tally.repeated[tally.codes])) for name, tally in repeating]
    found += _stuck_rows(input_tallies, outcome_tallies).items()
    found += _copied_rows(input_tallies, outcome_tallies).items()
    first_of_each: dict[bytes, tuple[str, Ints]] = {}
    for name, groups in found:
        first_of_each.setdefault(groups.tobytes(), (name, groups))
    return list(first_of_each.values())
