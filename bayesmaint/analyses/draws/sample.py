"""Draws as the estimators take them: each option's benefit, the inputs, and how much each draw counts."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.sources import DrawTable
from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.errors import InputError, LimitError, shortened, warn
from bayesmaint.probability.monte_carlo.weighting import Weighting, weighting_of

Options = str | Sequence[str] | Mapping[str, Any]

_FEWEST_DRAWS = 50
"""With fewer draws, not even a straight line can be told from noise."""
_MOST_OPTIONS = 200
"""The options' benefits are each regressed on the inputs, so this bounds the time."""
_MOST_BENEFITS = 50_000_000
"""All options' values together: 400 MB, of which the estimators hold several copies."""
_MOST_LEVELS = 100
"""A column with more distinct texts is more likely a label than a category."""
_DRAWS_A_LEVEL = 10
"""A category needs this many draws for each of its levels, on average, as each level has a mean to estimate."""
_MOST_NUMBERED_LEVELS = 20
"""Text with no more distinct numbers than this is a category, such as 1, 2, 3 and "none", and no damaged column."""
_NEGLIGIBLE_WEIGHT = 1e-14
"""Beside the largest weight, a smaller one is lost in rounding."""


@dataclass(frozen=True)
class DecisionDraws:
    """The draws of a decision that have any weight."""

    table: DrawTable
    rows: Ints
    """The rows of ``table`` that these are."""
    options: tuple[str, ...]
    benefits: Floats
    """``[draw, option]``, with costs made negative."""
    weighting: Weighting
    other_columns: tuple[str, ...]
    """The columns that hold neither an option nor the weights."""

    def input(self, name: str) -> Any:
        """Return an input as numbers, or as text if it is a category."""
        values = _without_gaps(self.table, name, self.table.columns[name])[self.rows]
        if values.dtype.kind == "f":
            return values
        values = _in_one_spelling(values, f"{self.table.source}, column {shortened(name)!r}")
        levels = len(np.unique(values))
        if levels > min(_MOST_LEVELS, len(values) / _DRAWS_A_LEVEL):
            raise InputError(
                f"{self.table.source}, column {shortened(name)!r}: {levels:,} different texts are too many for a "
                f"category in {len(values):,} draws. Merge some, or give the input as numbers."
            )
        return values


def _in_one_spelling(texts: Any, place: str) -> Any:
    """Return a category in which a stray spelling, such as "Clay." among "clay", has joined the usual one.

    Two spellings that are both common may be two levels, as "Aa" and "aa" are in genetics. They stay apart.
    """
    spellings, codes, counts = np.unique(texts, return_inverse=True, return_counts=True)
    read_as = [unicodedata.normalize("NFKC", spelling) for spelling in spellings.tolist()]
    commonest: dict[str, str] = {}
    for at in np.argsort(-counts, kind="stable"):
        bare = " ".join(read_as[at].casefold().rstrip(".").split())
        usual = commonest.setdefault(bare, read_as[at])
        if counts[at] < _DRAWS_A_LEVEL:
            read_as[at] = usual
        elif read_as[at] != usual:
            warn(f"{place}: {usual!r} and {read_as[at]!r} count as two levels. If they are one, spell them alike.")
    return np.array(read_as)[codes]


def _is_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False


def _refuse_bad_cells(table: DrawTable, name: str, bad: Bools, cause: str) -> None:
    if not bad.any():
        return
    more = f", as are {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
    raise InputError(
        f"{table.source}, {table.place(int(bad.argmax()))}, column {shortened(name)!r}: the value is {cause}"
        f"{more}. Fill in, or remove those draws if they were lost at random: others may be the worst cases."
    )


def _without_gaps(table: DrawTable, name: str, values: Any, *, as_numbers: bool = False) -> Any:
    """Return a column as numbers or as a category, or name its first bad cell."""
    if name in table.faults:
        raise table.faults[name]
    if values.dtype.kind == "f":
        _refuse_bad_cells(table, name, ~np.isfinite(values), "missing or infinite")
        return values
    is_number = np.array([_is_number(text) for text in values])
    mostly_numbers = is_number.mean() > 0.5 and len(np.unique(values[is_number])) > _MOST_NUMBERED_LEVELS
    if as_numbers or mostly_numbers:
        first_bad = str(values[is_number.argmin()])
        cause = f"not a number ({shortened(first_bad)!r})" if first_bad else "missing"
        _refuse_bad_cells(table, name, ~is_number, cause)
        return values.astype(float)
    _refuse_bad_cells(table, name, values == "", "missing")
    return values


def _column_named(table: DrawTable, name: str, role: str) -> str:
    found = table.find(name, role)
    if len(found) > 1:
        raise InputError(f"{table.source}: {role}: {name!r} has {len(found):,} columns. Name one, as {found[0]!r}.")
    return found[0]


def numbers_of(table: DrawTable, given: Any, role: str) -> Floats:
    """Return a column by its name, or else a number, an array, or what a function makes of the draws."""
    if isinstance(given, str):
        name = _column_named(table, given, role)
        return np.asarray(_without_gaps(table, name, table.columns[name], as_numbers=True))
    made = given(table.frame()) if callable(given) else given
    try:
        values = np.asarray(made, float)
        values = np.full(len(table), values) if values.ndim == 0 else values.reshape(len(table))
    except (TypeError, ValueError):
        raise InputError(f"{role}: give a column's name, or a number for each of the {len(table):,} draws.") from None
    return np.asarray(_without_gaps(table, role, values))


def _named_options(table: DrawTable, options: Options) -> dict[Any, Any]:
    """Return, by each option's name, what gives its values."""
    if isinstance(options, Mapping):
        named = dict(options)
    else:
        named = {name: name for name in table.find_all(options, "options")}
    if len(named) < 2:
        raise InputError("options: name two or more to choose among. For one that is worth 0, add a column of zeros.")
    if len(named) > _MOST_OPTIONS or len(named) * len(table) > _MOST_BENEFITS:
        raise LimitError(f"options: the limits are {_MOST_OPTIONS} options, and {_MOST_BENEFITS:,} values among them.")
    return named


def _weights(table: DrawTable, given: Any) -> Floats:
    """Return each draw's weight, of which the largest is 1."""
    weights = np.ones(len(table)) if given is None else numbers_of(table, given, "weights")
    if weights.min() < 0 or not weights.any():
        raise InputError(
            f"{table.source}, {table.place(int(weights.argmin()))}: weights must be 0 or more, and not all 0. "
            "If these are logarithms, give their exponentials."
        )
    weights = weights / weights.max()
    independent = Weighting.of_independent(weights)
    if independent.effective < _FEWEST_DRAWS:
        raise InputError(
            f"{table.source}: {independent.count_in_words()} are too few. It takes {_FEWEST_DRAWS}, and some thousands "
            "are better."
        )
    return np.asarray(weights)


def decision_draws(
    table: DrawTable, options: Options, *, costs: bool, weights: Any, outputs: Sequence[str] = ()
) -> DecisionDraws:
    """Return the draws of a table, checked. The arguments are those of ``evppi``.

    ``outputs`` are further columns that are no inputs, as the options' values were made from them.
    """
    named = _named_options(table, options)
    benefits = np.column_stack([numbers_of(table, given, f"option {name}") for name, given in named.items()])
    if costs:
        benefits = -benefits
    all_weights = _weights(table, weights)
    rows = np.flatnonzero(all_weights > _NEGLIGIBLE_WEIGHT)
    benefits = benefits[rows]

    used = {_column_named(table, given, "options") for given in [*named.values(), weights] if isinstance(given, str)}
    other_columns = tuple(name for name in table.columns if name not in used.union(outputs))
    inputs = {
        name: table.columns[name][rows]
        for name in other_columns
        if name not in table.predicted and not table.is_draw_number(name)
    }
    names = tuple(map(str, named))
    order = table.sampling_order()
    weighting = weighting_of(
        inputs, dict(zip(names, benefits.T, strict=True)), all_weights[rows], None if order is None else order[rows]
    )
    for doubt in weighting.doubts():
        warn(f"{table.source}: {doubt}")
    return DecisionDraws(table, rows, names, benefits, weighting, other_columns)
