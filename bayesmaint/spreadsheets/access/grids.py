"""The raw cells of one sheet or text file, before anything is known of their meaning."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bayesmaint.core.errors import LimitError
from bayesmaint.spreadsheets.values import UNCALCULATED

MAX_ROWS = 200_000
MAX_COLUMNS = 2_000
MAX_CELLS = 25_000_000
"""A table is held whole, as Python objects, so these three limits bound the memory and the time."""
MAX_WORKBOOK_CELLS = 3_000_000
"""Fewer, as a workbook's cells are much slower to read than those of a text file."""

HEADER_WITHIN = 100
"""A table's header is looked for in so many of its first rows."""

DATA_FRAME = "data frame"
"""The source of a grid that did not come from a file."""

_CELLS_BETWEEN_CHECKS = 10_000
"""Often enough for a quick refusal, and seldom enough not to slow the reading."""


class UnsplitLines(NamedTuple):
    """The middle of a long text, which is left to be parsed in bulk."""

    first_line: int
    texts: list[str]
    delimiter: str


@dataclass
class Grid:
    """Cells by row number, as the user sees it, and by position, from 0."""

    source: str
    rows: list[tuple[int, list[Any]]]
    sheet: str = ""
    separator: str = ""
    fault: str = ""
    """Why the cells cannot be read as one table, with the row."""
    unsplit: UnsplitLines | None = None
    """Lines that belong between the first and the last of the ``rows``."""
    places: list[int] | None = None
    """The sheet's column at each position, where the empty ones have been dropped."""
    hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    filtered: bool = False
    """Whether a filter is what hides those rows."""
    hidden_columns: set[int] = field(default_factory=set)
    struck: dict[int, dict[int, str]] = field(default_factory=dict)
    """By row and position, the text that is left of each cell that is wholly or partly struck out."""
    comments: dict[int, list[str]] = field(default_factory=dict)
    """The comments on each row. Text boxes are on row 0."""
    spans: dict[tuple[int, int], int] = field(default_factory=dict)
    """By row and position, the last position of each cell that is merged across columns."""

    def letter(self, position: int) -> str:
        """Return the letter that a spreadsheet gives to the column at a position."""
        column = self.places[position] if self.places else position
        number = column + 1
        letters = ""
        while number:
            number, remainder = divmod(number - 1, 26)
            letters = chr(ord("A") + remainder) + letters
        return letters


def check_size(source: object, rows: int = 0, columns: int = 0, cells: int = 0, most_cells: int = MAX_CELLS) -> None:
    """Refuse a table past the limits."""
    for count, most, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, most_cells, "cells"),
    ):
        if count > most:
            raise LimitError(f"{source}: such a table may have at most {most:,} {what}. Split it.")


class MergedRange(NamedTuple):
    """The first and last row of a merged cell, from 1, and its first and last column, from 0."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass
class SparseSheet:
    """A workbook's sheet while it is read. Only filled cells are kept, so that a far corner costs nothing."""

    grid: Grid
    filled: dict[int, dict[int, Any]] = field(default_factory=dict)
    """The cells by row and column."""
    merges: list[MergedRange] = field(default_factory=list)
    hidden_columns: list[tuple[int, int]] = field(default_factory=list)
    """The first and last column of each hidden range."""
    placeholders: list[tuple[int, int]] = field(default_factory=list)
    """The row and column of each formula whose stored value may only stand in for one: see ``mark_uncalculated``."""
    calculated: bool = False
    """Whether something shows that a spreadsheet has worked out the formulas."""
    count: int = 0

    def put(self, line: int, column: int, value: Any, unstruck: str | None = None) -> None:
        """Add a cell. ``unstruck`` is the text that is left of one that is struck out."""
        if value is None or value == "":
            return
        self.count += 1
        if self.count % _CELLS_BETWEEN_CHECKS == 0:
            check_size(self.grid.source, len(self.filled), cells=self.count, most_cells=MAX_WORKBOOK_CELLS)
        self.filled.setdefault(line, {})[column] = value
        if unstruck is not None:
            self.grid.struck.setdefault(line, {})[column] = unstruck

    def finished(self) -> Grid:
        """Return the grid, without its empty columns."""
        grid = self.grid
        lines = sorted(self.filled)
        columns = sorted({column for cells in self.filled.values() for column in cells})
        check_size(grid.source, len(lines), len(columns), len(lines) * len(columns))
        for merge in self.merges:
            self._apply_merge(merge, lines, columns)
        position = {column: index for index, column in enumerate(columns)}
        grid.places = columns
        grid.rows = [(line, _as_list(self.filled[line], position)) for line in lines]
        for line, texts in grid.struck.items():
            grid.struck[line] = {position[column]: text for column, text in texts.items()}
        for first, last in self.hidden_columns:
            grid.hidden_columns.update(range(bisect_left(columns, first), bisect_right(columns, last)))
        return grid

    def _apply_merge(self, merge: MergedRange, lines: list[int], columns: list[int]) -> None:
        """Note how far a merged cell reaches across, and copy it into each filled row that it reaches down to."""
        value = self.filled.get(merge.top, {}).get(merge.left)
        if value is None:
            return
        if merge.right > merge.left:
            self.grid.spans[merge.top, bisect_left(columns, merge.left)] = bisect_right(columns, merge.right) - 1
        unstruck = self.grid.struck.get(merge.top, {}).get(merge.left)
        for line in lines[bisect_right(lines, merge.top) : bisect_right(lines, merge.bottom)]:
            self.put(line, merge.left, value, unstruck)


def mark_uncalculated(sheets: Sequence[SparseSheet]) -> None:
    """Mark the formulas of a workbook that no spreadsheet has calculated.

    A library that writes a formula cannot work it out, and stores 0 or an empty text in place of its value. A real
    result may be the same, so these are believed only where something in the workbook shows that it was calculated.
    """
    if any(sheet.calculated for sheet in sheets):
        return
    for sheet in sheets:
        for line, column in sheet.placeholders:
            sheet.put(line, column, UNCALCULATED)


def _as_list(cells: Mapping[int, Any], position: Mapping[int, int]) -> list[Any]:
    """Return a row's cells in the order of their positions, with None for those that are empty."""
    row: list[Any] = [None] * (position[max(cells)] + 1)
    for column, value in cells.items():
        row[position[column]] = value
    return row
