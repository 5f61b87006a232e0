"""The raw cells of one sheet or text file, before anything is known of their meaning."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.core.errors import LimitError

MAX_ROWS = 200_000
MAX_COLUMNS = 2_000
MAX_CELLS = 25_000_000
MAX_WORKBOOK_CELLS = 3_000_000


@dataclass
class Grid:
    """Cells by row number, as the user sees it, and by position, from 0."""

    source: str
    rows: list[tuple[int, list[Any]]]
    sheet: str = ""
    separator: str = ""
    fault: str = ""
    """Why the text could not be split to its end."""
    places: list[int] | None = None
    """The sheet's column at each position, where the empty ones have been dropped."""
    hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    filtered: bool = False
    """Whether a filter is what hides them."""
    hidden_columns: set[int] = field(default_factory=set)
    struck: dict[int, dict[int, str]] = field(default_factory=dict)
    """What is left of each cell that is struck out, wholly or in part."""
    comments: dict[int, list[str]] = field(default_factory=dict)
    """Those on each row. Text boxes are on row 0."""
    spans: dict[tuple[int, int], int] = field(default_factory=dict)
    """The last position of each cell that is merged across columns."""

    def letter(self, position: int) -> str:
        """Return the letter that a spreadsheet gives to the column at a position."""
        number, letters = (self.places[position] if self.places else position) + 1, ""
        while number:
            number, rest = divmod(number - 1, 26)
            letters = chr(ord("A") + rest) + letters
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


@dataclass
class SparseSheet:
    """A workbook's sheet as its filled cells, so that a far corner or a long merged range costs nothing."""

    grid: Grid
    filled: dict[int, dict[int, Any]] = field(default_factory=dict)
    merges: list[tuple[int, int, int, int]] = field(default_factory=list)
    """The first and last row, and the first and last column."""
    hidden_columns: list[tuple[int, int]] = field(default_factory=list)
    count: int = 0

    def put(self, line: int, column: int, value: Any, unstruck: str | None = None) -> None:
        """Add a cell. ``unstruck`` is what is left of one that is struck out."""
        if value is None or value == "":
            return
        self.count += 1
        if self.count % 10_000 == 0:
            check_size(self.grid.source, len(self.filled), cells=self.count, most_cells=MAX_WORKBOOK_CELLS)
        self.filled.setdefault(line, {})[column] = value
        if unstruck is not None:
            self.grid.struck.setdefault(line, {})[column] = unstruck

    def finished(self) -> Grid:
        """Return the grid, without its empty columns."""
        grid, lines = self.grid, sorted(self.filled)
        places = sorted({column for cells in self.filled.values() for column in cells})
        position = {column: index for index, column in enumerate(places)}
        check_size(grid.source, len(lines), len(places), len(lines) * len(places))
        for top, bottom, left, right in self.merges:
            if (value := self.filled.get(top, {}).get(left)) is None:
                continue
            if right > left:
                grid.spans[top, position[left]] = bisect_right(places, right) - 1
            struck = grid.struck.get(top, {}).get(left)
            # A cell merged down the page speaks for each of its rows.
            for line in lines[bisect_right(lines, top) : bisect_right(lines, bottom)]:
                self.put(line, left, value, struck)
        grid.places = places
        grid.rows = [(line, _dense(self.filled[line].items(), position)) for line in lines]
        grid.struck = {line: {position[c]: left for c, left in cells.items()} for line, cells in grid.struck.items()}
        for first, last in self.hidden_columns:
            grid.hidden_columns.update(range(bisect_left(places, first), bisect_right(places, last)))
        return grid


def _dense(cells: Iterable[tuple[int, Any]], position: dict[int, int]) -> list[Any]:
    placed = {position[column]: value for column, value in cells}
    row: list[Any] = [None] * (max(placed) + 1)
    for index, value in placed.items():
        row[index] = value
    return row
