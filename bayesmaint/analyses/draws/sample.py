"""Draws as the estimators take them: each option's benefit, the inputs, and how much each draw counts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.sources import Columns
from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, LimitError, shortened, unknown, warn

Options = str | Sequence[str] | Mapping[str, Any]

_FEWEST = 50
_ADVISED = 500
_MOST_OPTIONS = 200
_MOST_LEVELS = 100
_MOST_CELLS = 50_000_000
_MOST_PREDICTED = 100
"""More predicted columns than this are simulated data, and are valued only where they are named."""


@dataclass(frozen=True)
class Weighting:
    """Each draw's weight, with mean 1, and its block. Draws in different blocks are independent."""

    weights: Floats
    blocks: Ints

    @cached_property
    def effective(self) -> float:
        """Kish's effective number of draws."""
        return float(self.weights.sum() ** 2 / (self.weights @ self.weights))

    def mean(self, values: Floats) -> float:
        """Return the weighted mean."""
        return float(self.weights @ values / self.weights.sum())

    def standard_error(self, values: Floats) -> float:
        """Return the standard error of that mean, by the sums within blocks."""
        sums = np.bincount(self.blocks, self.weights * (values - self.mean(values))) / self.weights.sum()
        return float(np.hypot.reduce(sums))


@dataclass(frozen=True)
class Sample:
    """The draws that count. ``benefits`` is ``[draw, option]``, with costs made negative."""

    table: Columns
    kept: Ints
    """The rows of ``table`` that these are."""
    options: tuple[str, ...]
    benefits: Floats
    weighting: Weighting
    spoken_for: frozenset[str]
    """The columns that hold the options and the weights."""

    def input(self, name: str) -> Any:
        """Return an input as numbers, or as text if it is a category."""
        values = _complete(self.table, name)[self.kept]
        if values.dtype.kind != "f" and (levels := len(np.unique(values))) > min(_MOST_LEVELS, len(values) / 10):
            raise InputError(
                f"{self.table.source}, column {shortened(name)!r}: {levels:,} different texts are too many for a "
                f"category in {len(values):,} draws. Merge some, or give the input as numbers."
            )
        return values

    def other_columns(self) -> list[str]:
        """Return the columns that may be inputs: all but the options, the weights and any that number the rows."""
        unasked = self.table.predicted if len(self.table.predicted) > _MOST_PREDICTED else frozenset()
        names = [name for name in self.table.values if name not in self.spoken_for and name not in unasked]
        return [name for name in names if not self.table.is_counter(name)]


def _complete(table: Columns, name: str, *, numbers: bool = False) -> Any:
    values = table.values[name]
    if values.dtype.kind == "f":
        bad, cause = ~np.isfinite(values), "missing or infinite"
    else:
        figures = np.array([_is_number(text) for text in values])
        mixed = numbers or (figures.mean() > 0.5 and len(np.unique(values[figures])) > 20)
        bad, cause = (~figures, "not a number") if mixed else (values == "", "missing")
        if mixed and figures.all():
            return values.astype(float)
    if bad.any():
        more = f", as are {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
        raise InputError(
            f"{table.source}, {table.place(int(bad.argmax()))}, column {shortened(name)!r}: the value is {cause}"
            f"{more}. Fill in, or remove those draws if they were lost at random: others may be the worst cases."
        )
    return values


def _is_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False


def expanded(table: Columns, names: str | Iterable[str], role: str) -> list[str]:
    """Return the columns that names stand for. A vector's name stands for all its elements, as ``theta[0]``."""
    found: list[str] = []
    for name in map(str, [names] if isinstance(names, str) or not isinstance(names, Iterable) else names):
        parts = [name] if name in table.values else [each for each in table.values if each.startswith(f"{name}[")]
        if not parts:
            raise InputError(f"{table.source}: {role}: " + unknown("column", name, table.values))
        found += parts
    return list(dict.fromkeys(found))


def _numbers(table: Columns, given: str | Callable[[Any], Any] | Any, role: str) -> Floats:
    """Return a column by its name, or else a number, an array, or what a function makes of the draws."""
    if isinstance(given, str):
        if given not in table.values:
            raise InputError(f"{table.source}: {role}: " + unknown("column", given, table.values))
        return np.asarray(_complete(table, given, numbers=True))
    made = given(table.frame()) if callable(given) else given
    try:
        values = np.asarray(made, float)
        values = np.full(len(table), values) if values.ndim == 0 else values.reshape(len(table))
    except (TypeError, ValueError):
        raise InputError(f"{role}: give a column's name, or a number for each of the {len(table):,} draws.") from None
    return np.asarray(_complete(table.beside(role, values), role))


def _first_copies(table: Columns, benefits: Floats, inputs: Sequence[str]) -> Ints:
    """Return the first draw of which each is a copy, as after resampling or a rejected Metropolis step.

    Left apart, copies would vouch for each other's noise. Discrete draws repeat by chance, and are no copies.
    """
    columns = [np.unique(table.values[name], return_inverse=True)[1] for name in inputs]
    everyone = np.arange(len(table))
    if not columns or max(column.max() for column in columns) + 1 == len(table):
        return everyone
    _, first, same = np.unique(np.column_stack([*columns, benefits]), axis=0, return_index=True, return_inverse=True)
    continuous = len(first) >= 2 * _FEWEST and any(column.max() + 1 >= 0.9 * len(first) for column in columns)
    return np.asarray(first[same.ravel()] if continuous else everyone)


def sample_of(table: Columns, options: Options, *, costs: bool, weights: Any) -> Sample:
    """Return the draws of a table, checked. The arguments are those of ``evppi``."""
    named = dict(options) if isinstance(options, Mapping) else {n: n for n in expanded(table, options, "options")}
    if len(named) < 2:
        raise InputError("options: name two or more to choose among. For one that is worth 0, add a column of zeros.")
    if len(named) > _MOST_OPTIONS or len(named) * len(table) > _MOST_CELLS:
        raise LimitError(f"options: the limits are {_MOST_OPTIONS} options, and {_MOST_CELLS:,} values among them.")
    benefits = np.column_stack([_numbers(table, given, f"option {name}") for name, given in named.items()])
    shares = np.ones(len(table)) if weights is None else _numbers(table, weights, "weights")
    if shares.min() < 0 or not shares.any():
        raise InputError(
            f"{table.source}, {table.place(int(shares.argmin()))}: weights must be 0 or more, and not all 0. "
            "If these are logarithms, give their exponentials."
        )
    spoken_for = frozenset(given for given in [*named.values(), weights] if isinstance(given, str))
    inputs = [name for name in table.values if name not in spoken_for and name not in table.predicted]
    inputs = [name for name in inputs if not table.is_counter(name)]
    shares = np.bincount(_first_copies(table, benefits, inputs), shares / shares.max(), len(table)).astype(float)
    kept = np.flatnonzero(shares > 1e-14)
    weighting = Weighting(shares[kept] / shares[kept].mean(), np.unique(table.blocks[kept], return_inverse=True)[1])
    count = f"{weighting.effective:,.0f} {'draws' if np.ptp(weighting.weights) == 0 else 'effective draws'}"
    if weighting.effective < _FEWEST:
        raise InputError(f"{table.source}: {count} are too few. It takes {_FEWEST}, and some thousands are better.")
    if weighting.effective < _ADVISED:
        warn(f"{table.source}: {count} are few, so the values and their errors are rough. Use some thousands.")
    return Sample(table, kept, tuple(map(str, named)), benefits[kept] * (-1 if costs else 1), weighting, spoken_for)
