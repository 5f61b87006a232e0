"""Plain tables, of draws or of stresses: named columns with no roles, and up to a million rows.

They are opened, their header is found and their rows are laid out as for any other table. What differs is that the
caller picks columns by name, and gets each as one array.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.spreadsheets import values
from bayesmaint.spreadsheets.access.grids import HEADER_WITHIN, Grid
from bayesmaint.spreadsheets.access.sources import read_grids
from bayesmaint.spreadsheets.account.sheet_account import account_of
from bayesmaint.spreadsheets.layout.bulk import parse_in_bulk
from bayesmaint.spreadsheets.layout.cells import Column, Use
from bayesmaint.spreadsheets.layout.filling import read_sheet
from bayesmaint.spreadsheets.layout.finding import several_sheets
from bayesmaint.spreadsheets.layout.header_search import find_header
from bayesmaint.spreadsheets.layout.headers import Heading, Matcher
from bayesmaint.spreadsheets.layout.sheet import Row, Sheet
from bayesmaint.spreadsheets.layout.unit_rows import UNIT_SYMBOLS
from bayesmaint.spreadsheets.options import Ignored, Subject, TableOptions, as_list, check_options, names_table
from bayesmaint.spreadsheets.reading import ColumnReading, Reading, SheetReading, TableError, settled
from bayesmaint.spreadsheets.values import content_of

_NO_ROLES = Subject({})

_CELLS_SAMPLED = 200
"""So many cells, spread over a column, show whether it holds numbers."""

_FEWEST_FIGURES = 5
"""A sheet with fewer numbers and dates is a cover or a page of notes."""

_MOST_TOTALS = 3
"""Where more rows say "mean" or "total", that is a category in the data."""


class PlainColumn(NamedTuple):
    """A column's position, and its cells: as floats if all are bare numbers or gaps, and else as they are."""

    position: int
    cells: Any

    @property
    def is_floats(self) -> bool:
        """Whether the cells have been read as numbers already."""
        return bool(self.cells.dtype.kind == "f")

    def sample(self) -> list[str]:
        """Return the text of some filled cells, from all along the column."""
        step = max(1, len(self.cells) // _CELLS_SAMPLED)
        return [text for cell in self.cells[::step] if (text := content_of(cell))]

    def is_numeric(self) -> bool:
        """Tell whether most of the cells are numbers, or formulas that should have given one."""
        if self.is_floats:
            return True
        texts = self.sample()
        if any(map(values.is_accounting, texts)):
            texts = list(map(values.from_accounting, texts))
        known_units = {"", *values.UNITS, *UNIT_SYMBOLS}
        numbers = sum(values.unit_of(text) in known_units or values.is_error(text) for text in texts)
        return not texts or 2 * numbers > len(texts)


@dataclass(frozen=True)
class PlainTable:
    """Columns by name. One with no header is called by its letter, as in "column A"."""

    sheet: Sheet
    lines: Ints
    """The number of each row, as a spreadsheet or an editor shows it."""
    columns: Mapping[str, PlainColumn]

    @property
    def source(self) -> str:
        """The file and the sheet, for a message."""
        return self.sheet.source

    @property
    def names(self) -> list[str]:
        """The columns that hold anything, in order."""
        return list(self.columns)

    def _heading(self, name: str) -> Heading:
        return self.sheet.headings[self.columns[name].position]

    def find(self, name: str) -> str:
        """Return the column that the user means: as typed, or but for letter case, punctuation and its unit.

        A unit that only one column has will do too.
        """
        if name in self.columns:
            return name
        key = values.word_key(name)
        for spelling in (str, lambda own: "".join(self._heading(own).bare), self.unit):
            alike = [own for own in self.columns if key and values.word_key(spelling(own)) == key]
            if len(alike) == 1:
                return alike[0]
        raise InputError(f"{self.source}: {unknown('column', name, self.columns)}")

    def unit(self, name: str) -> str:
        """Return what a column's header, or the row above or below it, gives as its unit; in lower case."""
        heading = self._heading(self.find(name))
        if heading.unit or not heading.brackets:
            return heading.unit
        return heading.brackets[-1]

    def unit_in_cells(self, name: str) -> str:
        """Return the unit that a column's numbers have after them, or in their number format; in lower case."""
        column = self.columns[self.find(name)]
        texts = [] if column.is_floats else column.sample()
        return next(filter(None, map(values.unit_of, texts)), "")

    def is_numeric(self, name: str) -> bool:
        """Tell whether most of a column's cells are numbers."""
        return self.columns[self.find(name)].is_numeric()

    def numbers(self, name: str, units: Mapping[str, float] | None = None) -> Floats:
        """Return a column, with NaN for a gap. Any other cell that is no number is a TableError.

        ``units`` gives the factor for each unit that the header or a cell may have. Without it, the numbers are as
        they stand, and a cell may have a unit only if all have the same.
        """
        name = self.find(name)
        column = self.columns[name]
        header_unit = self.unit(name) if units else ""
        if column.is_floats:
            factor = self._number(name, 0, 1.0, header_unit, units) if header_unit else 1.0
            return np.asarray(column.cells * factor)
        first_index: dict[Any, int] = {}
        for index, cell in enumerate(column.cells):
            first_index.setdefault(cell, index)
        if units is None:
            written = {unit for cell in first_index if (unit := values.unit_of(_number_text(cell))) is not None}
            units = dict.fromkeys(written, 1.0) if len(written) == 1 else None
        parsed = {cell: self._number(name, index, cell, header_unit, units) for cell, index in first_index.items()}
        return np.array([parsed[cell] for cell in column.cells], float)

    def _number(
        self, name: str, index: int, cell: Any, header_unit: str, units: Mapping[str, float] | None
    ) -> float | None:
        """Read one cell as any table's is read, by making a row of it. An error then names its place."""
        position = self.columns[name].position
        padding = [""] * position
        columns = {name: Column(position, self.sheet.headers[position], header_unit)}
        row = Row(int(self.lines[index]), [*padding, cell], [*padding, _number_text(cell)], columns, {}, self.sheet)
        return row.number(name, units)

    def column(self, name: str) -> Any:
        """Return ``numbers`` where most of the cells are numbers, and else text, with "" for a gap."""
        if self.is_numeric(name):
            return self.numbers(name)
        return np.array([values.as_typed(cell) for cell in self.columns[self.find(name)].cells], str)


def _number_text(cell: Any) -> str:
    return values.from_accounting(content_of(cell))


def read_plain(source: Any, **options: Unpack[TableOptions]) -> PlainTable:
    """Read a file or a data frame whose columns the caller picks by name.

    The options that apply are ``sheet``, ``ignore``, ``hidden``, ``struck``, ``encoding`` and ``decimal``.
    """
    check_options(options, _NO_ROLES)
    grids = read_grids(source, options.get("encoding"), bulk=True)
    grid = _chosen_sheet(grids, options)
    sheet = _laid_out(grid, options, named=len(grids) > 1)
    lines, columns = _read_columns(sheet)
    _check_repeated_headers(sheet)
    _check_totals(sheet)
    by_name = {}
    for column in columns:
        if not (column.is_floats and np.isnan(column.cells).all()):
            by_name[sheet.headers[column.position] or f"column {grid.letter(column.position)}"] = column
    table = PlainTable(sheet, lines, by_name)
    others = [_unread_sheet(other, options) for other in grids if other.rows and other is not grid]
    settled(Reading((_account(table), *others), tuple(sheet.doubts)))
    return table


def _chosen_sheet(grids: list[Grid], options: TableOptions) -> Grid:
    """Return the sheet that the user names, or else the only one that holds a table."""
    source = grids[0].source
    filled = [grid for grid in grids if grid.rows]
    if options.get("sheet") is not None and grids[0].sheet:
        candidates = _named_sheets(source, filled, options)
    else:
        candidates = [grid for grid in filled if not Ignored(options, source, grid.sheet).sheet]
    if not candidates:
        raise InputError(f"{source}: there is no table here: it is empty.")
    candidates = list(filter(_shows_a_table, candidates)) or candidates
    if len(candidates) > 1:
        names = [grid.sheet for grid in candidates]
        raise TableError.of(several_sheets(source, names, _NO_ROLES, "each hold a table"))
    return candidates[0]


def _named_sheets(source: str, grids: list[Grid], options: TableOptions) -> list[Grid]:
    wanted = as_list(options.get("sheet"))
    if len(wanted) != 1:
        raise InputError("sheet: this table is read from one sheet. Name only one.")
    named = [grid for grid in grids if names_table(str(wanted[0]), "", grid.sheet)]
    if not named:
        raise InputError(f"{source}: {unknown('sheet', str(wanted[0]), [grid.sheet for grid in grids])}")
    return named


def _shows_a_table(grid: Grid) -> bool:
    figures = sum(values.is_figure(content_of(cell)) for _, cells in grid.rows[:HEADER_WITHIN] for cell in cells)
    return not grid.hidden and figures >= _FEWEST_FIGURES


def _unread_sheet(grid: Grid, options: TableOptions) -> SheetReading:
    reason = "hidden" if grid.hidden else "no table"
    return SheetReading(grid.source, grid.sheet, read=False, note="as told" if options.get("sheet") else reason)


def _laid_out(grid: Grid, options: TableOptions, *, named: bool) -> Sheet:
    """Find the header, and lay the rows out with every column in use that the user has not left out."""
    matcher = Matcher(_NO_ROLES, {})
    top = find_header(grid, matcher, (), Ignored(options, grid.source, grid.sheet).row).top
    if top is None:  # an empty header is put in as row 0, so that the first row stays data
        top = 0
        grid.rows.insert(0, (0, [""] * max(len(cells) for _, cells in grid.rows)))
    sheet = read_sheet(grid, top, matcher, options, {}, named=named, qualified=False)
    if sheet.doubts:
        raise TableError.of(*sheet.doubts)
    for at, header in enumerate(sheet.headers):
        if at not in sheet.unread:
            sheet.used[at] = Use("", Column(at, header, ""), "")
    return sheet


def _read_columns(sheet: Sheet) -> tuple[Ints, list[PlainColumn]]:
    """Return the number of each row, and the columns. The middle of a long text goes between its two ends."""
    lines = np.array([row.line for row in sheet.rows])
    cells = {at: [row.cells[at] if row.text_at(at) else None for row in sheet.rows] for at in sheet.used}
    if sheet.grid.unsplit is None:
        return lines, [PlainColumn(at, _as_array(column, sheet.decimal)) for at, column in cells.items()]
    middle = parse_in_bulk(sheet, sheet.grid.unsplit)
    cut = int(np.searchsorted(lines, sheet.grid.unsplit.first_line))
    columns = []
    for at, column in cells.items():
        between = middle.columns[at]
        ends = _as_array(column, sheet.decimal) if between.dtype.kind == "f" else np.array(column, object)
        columns.append(PlainColumn(at, np.concatenate([ends[:cut], between, ends[cut:]])))
    return np.concatenate([lines[:cut], middle.lines, lines[cut:]]), columns


def _as_array(cells: list[Any], decimal: str | None) -> Any:
    """Return floats if every cell is a bare number or a gap, and else the cells as they are."""
    numbers = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if cell is None:
            continue
        try:
            # A number that a workbook stores is written with a point, whatever mark the typed cells have.
            numbers[index], unit = values.parse_number(content_of(cell), decimal if isinstance(cell, str) else ".")
        except ValueError:
            return np.array(cells, object)
        if unit:
            return np.array(cells, object)
    return numbers


def _check_repeated_headers(sheet: Sheet) -> None:
    to_come = Counter(sheet.headers[at] for at in sheet.used)
    for at in sheet.used:
        header = sheet.headers[at]
        to_come[header] -= 1
        if header and to_come[header]:
            choice = sheet.ignoring("it is not needed", f"column {sheet.grid.letter(at)}")
            cause = "another column has this header. Rename one."
            sheet.doubts.append(sheet.doubt(sheet.header_line, at, cause, choice))


def _check_totals(sheet: Sheet) -> None:
    for at, texts in sheet.body.items():
        lines = [line for line, text in texts.items() if text[0].isalpha() and values.word_key(text) in values.TOTALS]
        if len(lines) > _MOST_TOTALS:
            continue
        for line in lines:
            choice = sheet.ignoring("it is", f"row {line}")
            sheet.doubts.append(sheet.doubt(line, at, "this looks like a row of totals.", choice))


def _account(table: PlainTable) -> SheetReading:
    """Return how the sheet was read, with "numbers" or "text" in place of each column's role."""
    sheet = table.sheet
    read = {column.position: column for column in table.columns.values()}
    described = []
    for at, header in enumerate(sheet.headers):
        letter = sheet.grid.letter(at)
        if at in read:
            described.append(ColumnReading(letter, header, "numbers" if read[at].is_numeric() else "text"))
        elif header:
            described.append(ColumnReading(letter, header, note=sheet.unread.get(at, "empty")))
    return replace(account_of(sheet), rows_read=len(table.lines), columns=tuple(described))
