"""Named columns of draws, from a data frame, a mapping of arrays, a table file or ArviZ data."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.arviz_data import is_arviz, read_arviz
from bayesmaint.core.arrays import Ints
from bayesmaint.core.errors import InputError, LimitError, shortened

MOST_DRAWS = 1_000_000
_MOST_COLUMNS = 5000
_COUNTERS = {"", "chain", "draw", ".chain", ".draw", ".iteration", "unnamed: 0"}


@dataclass(frozen=True)
class Columns:
    """A table of draws. A column holds floats, with NaN for a gap, or else text, with "" for one."""

    source: str
    values: dict[str, Any]
    blocks: Ints
    """Draws of a Markov chain share a block with their neighbours, on which they depend."""
    lines: Ints | None = None
    """Each draw's row in a file."""
    variables: dict[str, Any] = field(default_factory=dict)
    """Arrays ``[draw, ...]`` as they were given, before they were cut into columns."""
    predicted: frozenset[str] = frozenset()
    """The columns that come from a predictive group of ArviZ data."""

    def __len__(self) -> int:
        return len(self.blocks)

    def place(self, index: int) -> str:
        """Return where a user finds a draw."""
        return f"draw {index + 1}" if self.lines is None else f"row {self.lines[index]}"

    def is_counter(self, name: str) -> bool:
        """Tell whether a column only numbers the draws."""
        values = self.values[name]
        rising = values.dtype.kind == "f" and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
        return rising or name.casefold() in _COUNTERS

    def frame(self) -> Any:
        """Return a pandas data frame, for a user's function."""
        import pandas as pd

        if len(self.values) <= _MOST_COLUMNS:
            return pd.DataFrame(self.values)
        return pd.DataFrame({name: values for name, values in self.values.items() if name not in self.predicted})

    def beside(self, name: str, values: Any) -> "Columns":
        """Return the table with one more column."""
        return replace(self, values=self.values | {name: values})


def as_column(values: Any) -> Any:
    """Return floats where all the values are numbers or gaps, and otherwise text."""
    values = np.asarray(values)
    if values.dtype.kind in "biuf":
        return values.astype(float, copy=False)
    import pandas as pd

    gaps = pd.isna(values)
    if values.dtype.kind == "O" and not any(isinstance(value, str) for value in values):
        try:
            return np.where(gaps, np.nan, values).astype(float)
        except (TypeError, ValueError):
            pass
    return np.where(gaps, "", np.char.strip(values.astype(str)))


def _check_width(arrays: Iterable[Any]) -> None:
    if sum(math.prod(array.shape[1:]) for array in arrays) > _MOST_COLUMNS:
        raise LimitError(f"draws: the limit is {_MOST_COLUMNS:,} columns. Pass only the variables that matter.")


def _columns_of(name: str, array: Any, labels: Sequence[Iterable[Any]] = ()) -> dict[str, Any]:
    """Return a column for each element of an array ``[draw, ...]``, named as ArviZ does: ``theta[0]``."""
    if array.ndim == 1:
        return {name: as_column(array)}
    elements = itertools.product(*(labels or map(range, array.shape[1:])))
    names = [f"{name}[{', '.join(map(str, element))}]" for element in elements]
    return dict(zip(names, map(as_column, array.reshape(len(array), -1).T), strict=True))


def _from_arrays(source: str, given: Any) -> Columns:
    names = [str(name) for name in given]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{source}: two columns are called {shortened(repeated)!r}. Rename one.")
    variables = {str(name): np.asarray(given[name]) for name in given}
    lengths = {name: len(array) if array.ndim else 1 for name, array in variables.items()}
    if len(set(lengths.values())) != 1 or not min(lengths.values()) > 1:
        found = ", ".join(f"{shortened(name, 30)} has {length:,}" for name, length in list(lengths.items())[:8])
        raise InputError(f"{source}: every column needs one value for each draw, but {found or 'there is none'}.")
    _check_width(variables.values())
    columns: dict[str, Any] = {}
    for name, array in variables.items():
        columns |= _columns_of(name, array)
    return Columns(source, columns, np.arange(max(lengths.values())), variables=variables)


def _from_arviz(data: Any) -> Columns:
    """Take the posterior, or else the prior, with its predictions. Those do not count towards the limit."""
    draws = read_arviz(data)
    _check_width(variable.values for variable in draws.variables.values())
    columns: dict[str, Any] = {}
    for name, variable in draws.variables.items():
        columns |= _columns_of(name, variable.values, variable.labels)
    predicted: dict[str, Any] = {}
    for name, variable in draws.predictions.items():
        predicted |= _columns_of(name, variable.values, variable.labels)
    count = len(draws.chain)
    length = 1 if draws.group == "prior" else max(1, math.isqrt(count) // 2)
    position = np.argsort(np.lexsort((draws.step, draws.chain)))
    arrays = {name: variable.values for name, variable in (draws.predictions | draws.variables).items()}
    return Columns(
        draws.source, predicted | columns, position // length, variables=arrays, predicted=frozenset(predicted)
    )


def _from_table(path: Any, reading: Mapping[str, Any]) -> Columns:
    from bayesmaint.spreadsheets.plain import read_plain

    table = read_plain(path, **reading)
    columns = _from_arrays(table.source, {name: table.column(name) for name in table.names})
    return replace(columns, lines=table.lines)


def read_draws(draws: Any, reading: Mapping[str, Any]) -> Columns:
    """Return the columns of any kind of draws. ``reading`` settles an ambiguous table file."""
    is_path = isinstance(draws, str | os.PathLike)
    if reading and not is_path:
        raise InputError(f"{next(iter(reading))}: there is no such option for draws that are not in a file.")
    if is_arviz(draws):
        table = _from_arviz(draws)
    elif is_path:
        table = _from_table(draws, reading)
    elif isinstance(draws, Mapping) or hasattr(draws, "itertuples"):
        table = _from_arrays("draws", draws)
    else:
        raise InputError(
            f"draws: give a data frame, a mapping of arrays, ArviZ data or a file's path, not a {type(draws).__name__}."
        )
    if len(table) > MOST_DRAWS:
        raise LimitError(f"{table.source}: the limit is {MOST_DRAWS:,} draws. Take a random part of them.")
    return table
