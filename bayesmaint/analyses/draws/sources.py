"""Named columns of draws, from a data frame, a mapping of arrays, a table file or ArviZ data."""

import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.arviz_data import is_arviz, read_arviz
from bayesmaint.core.arrays import Ints
from bayesmaint.core.errors import InputError, LimitError, shortened, unknown

# These limits keep a table within a few gigabytes, and its regressions within an hour.
MOST_DRAWS = 1_000_000
_MOST_COLUMNS = 5000
"""Every element of an array becomes a column, so this bounds the memory that a large posterior takes."""

# The headers under which ArviZ, Stan, R's posterior package, emcee and pandas number the draws.
_CHAIN_HEADER = re.compile(r"\.?(chain|walker)(__)?", re.IGNORECASE)
_STEP_HEADER = re.compile(r"\.?draw(__)?|\.iteration|iter__", re.IGNORECASE)
_ROW_HEADER = re.compile(r"|unnamed: \d+", re.IGNORECASE)


@dataclass(frozen=True)
class DrawTable:
    """A table of draws. A column holds floats, with NaN for a gap, or else text, with "" for one."""

    source: str
    """The file, or else "draws", for messages."""
    columns: dict[str, Any]
    count: int
    arrays: dict[str, Any]
    """The variables as they were given, each ``[draw, ...]``, before they were cut into columns."""
    lines: Ints | None = None
    """Each draw's row in a file."""
    chain_and_step: tuple[Ints, Ints] | None = None
    """Where ArviZ data has each draw."""
    predicted: frozenset[str] = field(default_factory=frozenset)
    """The columns that come from a predictive group of ArviZ data."""
    indexed: frozenset[str] = field(default_factory=frozenset)
    """The columns that come from a data frame's index."""
    faults: Mapping[str, InputError] = field(default_factory=dict)
    """For each column of a file that has a bad cell among its numbers, the error to raise if it is used."""

    def __len__(self) -> int:
        return self.count

    def place(self, index: int) -> str:
        """Return where a user finds a draw."""
        return f"draw {index + 1}" if self.lines is None else f"row {self.lines[index]}"

    def find(self, name: str, role: str) -> list[str]:
        """Return the column of that name, or all of a vector's, as ``theta[0]``. ``role`` is the argument that asks.

        Letter case is ignored only if nothing matches the name as it was typed, and then only one thing may match.
        """
        if name in self.columns:
            return [name]
        if elements := [own for own in self.columns if own.startswith(f"{name}[")]:
            return elements
        known = {*self.columns, *(own.partition("[")[0] for own in self.columns)}
        alike = sorted(own for own in known if own.casefold() == name.casefold())
        if len(alike) > 1:
            spellings = " or ".join(map(repr, alike))
            raise InputError(f"{self.source}: {role}: {name!r} could be {spellings}. Write it as its header has it.")
        if not alike:
            raise InputError(f"{self.source}: {role}: " + unknown("column", name, self.columns))
        return self.find(alike[0], role)

    def find_all(self, names: str | Iterable[str], role: str) -> list[str]:
        """Return the columns that one name or several stand for, each once."""
        if isinstance(names, str) or not isinstance(names, Iterable):
            names = [names]
        return list(dict.fromkeys(column for name in names for column in self.find(str(name), role)))

    def is_draw_number(self, name: str) -> bool:
        """Tell whether a column has whole numbers under a header with which programs number their draws."""
        values = self.columns[name]
        if not any(header.fullmatch(name) for header in (_CHAIN_HEADER, _STEP_HEADER, _ROW_HEADER)):
            return False
        return bool(values.dtype.kind == "f" and (np.round(values) == values).all())

    def may_be_label(self, name: str) -> bool:
        """Tell whether a column may only label the rows, though it could as well be an input such as an age."""
        values = self.columns[name]
        counts_up = values.dtype.kind == "f" and values[0] in (0, 1) and (np.diff(values) == 1).all()
        return bool(counts_up or name in self.indexed)

    def sampling_order(self) -> Ints | None:
        """Return each row's place in the order of sampling, if the table records it."""
        chain_and_step = self.chain_and_step or (self._numbering(_CHAIN_HEADER), self._numbering(_STEP_HEADER))
        chain, step = chain_and_step
        if chain is None and step is not None and len(np.unique(step)) < len(step):
            return None  # these may be several chains, one after another
        keys = [key for key in (step, chain) if key is not None]
        return np.argsort(np.lexsort(keys)) if keys else None

    def _numbering(self, header: re.Pattern[str]) -> Any:
        names = (name for name in self.columns if header.fullmatch(name) and self.is_draw_number(name))
        return next((self.columns[name] for name in names), None)

    def frame(self) -> Any:
        """Return a pandas data frame, for a user's function. Predictions are left out where they would be too many."""
        import pandas as pd

        if self.faults:  # the function may use any column, and pandas would skip the gaps of a bad one
            raise next(iter(self.faults.values()))
        if len(self.columns) <= _MOST_COLUMNS:
            return pd.DataFrame(self.columns)
        return pd.DataFrame({name: values for name, values in self.columns.items() if name not in self.predicted})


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


def _common_length(source: str, arrays: Mapping[str, Any]) -> int:
    lengths = {name: len(array) if array.ndim else 1 for name, array in arrays.items()}
    if len(set(lengths.values())) == 1 and min(lengths.values()) > 1:
        return min(lengths.values())
    found = ", ".join(f"{shortened(name, 30)} has {length:,}" for name, length in itertools.islice(lengths.items(), 8))
    raise InputError(f"{source}: every column needs one value for each draw, but {found or 'there is none'}.")


def _from_arrays(source: str, given: Any) -> DrawTable:
    for name, count in Counter(map(str, given)).items():
        if count > 1:
            raise InputError(f"{source}: two columns are called {shortened(name)!r}. Rename one.")
    arrays = {str(name): np.asarray(given[name]) for name in given}
    count = _common_length(source, arrays)
    _check_width(arrays.values())
    columns: dict[str, Any] = {}
    for name, array in arrays.items():
        columns |= _columns_of(name, array)
    return DrawTable(source, columns, count, arrays)


def _from_frame(frame: Any) -> DrawTable:
    """Take a data frame's columns, and the named levels of its index, where ``to_dataframe`` puts chain and draw."""
    table = _from_arrays("draws", frame)
    levels = {
        str(name): as_column(frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name is not None and str(name) not in table.columns
    }
    return replace(table, columns=table.columns | levels, indexed=frozenset(levels))


def _from_arviz(data: Any) -> DrawTable:
    """Take the posterior, or else the prior, with its predictions. Those do not count towards the limit."""
    draws = read_arviz(data)
    _check_width(variable.values for variable in draws.variables.values())
    columns: dict[str, Any] = {}
    for name, variable in draws.variables.items():
        columns |= _columns_of(name, variable.values, variable.labels)
    predicted: dict[str, Any] = {}
    for name, variable in draws.predictions.items():
        predicted |= _columns_of(name, variable.values, variable.labels)
    return DrawTable(
        draws.source,
        predicted | columns,
        len(draws.chain),
        {name: variable.values for name, variable in (draws.predictions | draws.variables).items()},
        chain_and_step=(draws.chain, draws.step),
        predicted=frozenset(predicted),
    )


def _from_table_file(path: Any, reading: Mapping[str, Any]) -> DrawTable:
    from bayesmaint.spreadsheets.plain import read_plain
    from bayesmaint.spreadsheets.reading import TableError

    plain = read_plain(path, **reading)
    columns = {}
    faults = {}
    for name in plain.names:
        try:
            columns[name] = plain.column(name)
        except TableError as error:
            if any(doubt.choices for doubt in error.reading.doubts):
                raise  # an option settles it, such as the decimal mark, and that may bear on every column
            columns[name] = np.full(len(plain.lines), np.nan)
            faults[name] = error
    return replace(_from_arrays(plain.source, columns), lines=plain.lines, faults=faults)


def read_draws(draws: Any, reading: Mapping[str, Any]) -> DrawTable:
    """Return the columns of any kind of draws. ``reading`` settles an ambiguous table file."""
    is_path = isinstance(draws, str | os.PathLike)
    if reading and not is_path:
        raise InputError(f"{next(iter(reading))}: there is no such option for draws that are not in a file.")
    if is_arviz(draws):
        table = _from_arviz(draws)
    elif is_path:
        table = _from_table_file(draws, reading)
    elif hasattr(draws, "itertuples"):
        table = _from_frame(draws)
    elif isinstance(draws, Mapping):
        table = _from_arrays("draws", draws)
    else:
        raise InputError(
            f"draws: give a data frame, a mapping of arrays, ArviZ data or a file's path, not a {type(draws).__name__}."
        )
    if len(table) > MOST_DRAWS:
        raise LimitError(f"{table.source}: the limit is {MOST_DRAWS:,} draws. Take a random part of them.")
    return table
