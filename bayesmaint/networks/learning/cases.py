"""Data as cases: for each node that has a column, the position of its state in each row."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, closest, shortened, unknown, warn
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.nodes import Node, as_number, match_state, position_of

MISSING = -1
_GAPS = {"", "na", "n/a", "nan", "<na>", "nat", "null", "?", "*", "-"}
"""What people and programs write for a missing value. A node's state of that name comes first."""


def _key(text: object) -> str:
    return " ".join(str(text).casefold().split())


@dataclass(frozen=True)
class Columns:
    """A table's cells by column. ``lines`` has each row's number in a file."""

    source: str
    cells: Mapping[str, list[Any]]
    lines: Ints | None = None

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())))

    def place(self, row: int) -> str:
        """Return where a user finds a row."""
        return f"{self.source}, " + (f"case {row + 1}" if self.lines is None else f"row {self.lines[row]}")

    def header_of(self, name: str) -> str | None:
        """Return the header that is this name, as typed or but for letter case and spaces; or None."""
        if name in self.cells:
            return name
        alike = [header for header in self.cells if _key(header) == _key(name)]
        return alike[0] if len(alike) == 1 else None

    def required(self, name: str, role: str) -> list[Any]:
        """Return the cells of the column that the argument ``role`` names."""
        header = self.header_of(name)
        if header is None:
            raise InputError(f"{self.source}: {role}: " + unknown("column", name, self.cells))
        return self.cells[header]

    def numbers(self, name: str, role: str) -> Floats:
        """Return a column that holds a number from 0 up in every row."""
        values = np.array([as_number(str(cell)) for cell in self.required(name, role)], float)
        if (bad := ~(np.isfinite(values) & (values >= 0))).any():
            raise InputError(f"{self.place(int(bad.argmax()))}, column {name!r}: give a number, zero or more.")
        return values


def _from_file(path: Any, reading: Mapping[str, Any]) -> Columns:
    from bayesmaint.spreadsheets.plain import read_plain
    from bayesmaint.spreadsheets.values import as_typed

    plain = read_plain(path, **reading)
    cells = {
        name: column.cells.tolist() if column.is_floats else list(map(as_typed, column.cells))
        for name, column in plain.columns.items()
    }
    return Columns(plain.source, cells, plain.lines)


def read_columns(data: Any, reading: Mapping[str, Any]) -> Columns:
    """Return the columns of a data frame, a mapping of lists, or a table file."""
    if isinstance(data, str | os.PathLike):
        return _from_file(data, reading)
    if reading:
        raise InputError(f"{next(iter(reading))}: there is no such option for data that are not in a file.")
    if not isinstance(data, Mapping) and not hasattr(data, "itertuples"):
        raise InputError(f"data: give a data frame, a mapping of lists or a file's path, not a {type(data).__name__}.")
    cells = {str(name): np.asarray(data[name], object) for name in data}
    shapes = {column.shape for column in cells.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError(
            "data: there must be at least one case, and each column needs its own name and one cell a case."
        )
    return Columns("data", {name: column.tolist() for name, column in cells.items()})


def _position(node: Node, cell: Any) -> int:
    """Return the position of the state that a cell names, or ``MISSING``."""
    if cell is None or (isinstance(cell, float) and np.isnan(cell)):
        return MISSING
    for spelling in (cell, as_number(str(cell))):
        if spelling is not None and (index := match_state(node.states, spelling)) is not None:
            return index
    alike = [index for index, state in enumerate(node.states) if _key(state) == _key(cell)]
    if len(alike) == 1:
        return alike[0]
    return MISSING if _key(cell) in _GAPS else position_of(node, cell)


def _coded(columns: Columns, header: str, draft: Draft) -> Ints:
    node = Node(draft.name, draft.kind, tuple(map(str, draft.states)), (), np.empty(0), intervals=draft.intervals)
    known: dict[str, int] = {}
    codes = np.empty(len(columns), np.intp)
    for row, cell in enumerate(columns.cells[header]):
        spelling = repr(cell)
        if spelling not in known:
            try:
                known[spelling] = _position(node, cell)
            except InputError as error:
                raise InputError(f"{columns.place(row)}: {error} Leave a missing value empty.") from None
        codes[row] = known[spelling]
    return codes


def coded_states(columns: Columns, drafts: Mapping[str, Draft], used: Collection[str] = ()) -> dict[str, Ints]:
    """Return the states in each case, for each node that has a column. The columns ``used`` hold something else."""
    headers = {name: columns.header_of(name) for name, draft in drafts.items() if draft.states}
    found = {name: _coded(columns, header, drafts[name]) for name, header in headers.items() if header is not None}
    if not found:
        raise InputError(
            f"{columns.source}: no column is named for a node. The columns are {shortened(', '.join(columns.cells))}, "
            f"and the nodes {shortened(', '.join(headers))}."
        )
    taken = {*headers.values(), *map(columns.header_of, used)}
    for header in columns.cells:
        if header not in taken and (guess := closest(header, [name for name in headers if name not in found])):
            warn(f"{columns.source}: the column {header!r} was not used. If it is the node {guess!r}, name it so.")
    return found
