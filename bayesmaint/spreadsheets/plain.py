"""Plain tables, of draws or of stresses: named columns with no roles, and up to a million rows."""

import io
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.spreadsheets import values
from bayesmaint.spreadsheets.access.grids import Grid, check_size
from bayesmaint.spreadsheets.access.sources import HEADER_WITHIN, read_source, split_text
from bayesmaint.spreadsheets.layout.filling import read_sheet
from bayesmaint.spreadsheets.layout.headers import Matcher
from bayesmaint.spreadsheets.layout.sheet import Column, Row, Sheet
from bayesmaint.spreadsheets.options import MARKS, Ignored, Subject, TableOptions, check_options, names_table
from bayesmaint.spreadsheets.reader import several_sheets
from bayesmaint.spreadsheets.reading import ColumnReading, Reading, SheetReading, TableError, settled

MAX_PLAIN_ROWS = 1_000_000
_HEAD, _TAIL = 300, 20
_ODD_NUMBER = re.compile(r"#[A-Z/0]+[!?]?|[+-]?[Ii]nf(inity)?|(about |approx\.? |[(<>~≈] ?)?[+-]?[\d.,]*\d[)-]?")
_SUBJECT = Subject({})


@dataclass(frozen=True)
class PlainTable:
    """Columns by name. One with no header is called by its letter, as in "column A"."""

    sheet: Sheet
    lines: Ints
    """The number of each row, as a spreadsheet or an editor shows it."""
    cells: Mapping[str, tuple[int, Any]]
    """Each column's position, and its cells: as floats, or else as they are."""

    @property
    def source(self) -> str:
        """The file and the sheet, for a message."""
        return self.sheet.source

    @property
    def names(self) -> list[str]:
        """The columns that hold anything, in order."""
        return list(self.cells)

    def find(self, name: str) -> str:
        """Return the column that the user means: as typed, or in all but letter case, punctuation and its unit."""
        headings = {own: self.sheet.headings[at] for own, (at, _) in self.cells.items()}
        key = values.word_key(name)
        alike = [own for own in headings if values.word_key(own) == key]
        alike = alike or [own for own, heading in headings.items() if key and "".join(heading.bare) == key]
        if name not in headings and len(alike) != 1:
            raise InputError(f"{self.source}: {unknown('column', name, headings)}")
        return name if name in headings else alike[0]

    def unit(self, name: str) -> str:
        """Return what a column's header, or the row above or below it, gives as its unit; in lower case."""
        heading = self.sheet.headings[self.cells[self.find(name)][0]]
        return heading.unit or "".join(heading.brackets[-1:])

    def numbers(self, name: str, units: Mapping[str, float] | None = None) -> Floats:
        """Return a column, with NaN for a gap. Any other cell that is no number is a TableError.

        ``units`` gives the factor for each unit that the header or a cell may have. Without it, the numbers are as
        they stand, and a cell may have a unit only if all have the same.
        """
        at, cells = self.cells[self.find(name)]
        column = Column(at, self.sheet.headers[at], self.unit(name) if units else "")

        def row(index: int, cell: Any) -> Row:
            before: list[Any] = [""] * at
            texts = [*before, _text(cell)]
            return Row(self.sheet, int(self.lines[index]), [*before, cell], texts, {name: column}, {})

        if cells.dtype.kind == "f":
            return np.asarray(cells * (row(0, 1.0).number(name, units) if column.unit else 1.0))
        first = {cell: index for index, cell in reversed(list(enumerate(cells)))}
        written = {values.unit_of(text) for cell in first if (text := _text(cell))} - {None}
        if units is None and len(written) == 1:
            units = dict.fromkeys(map(str, written), 1.0)
        found = {cell: row(index, cell).number(name, units) for cell, index in reversed(first.items())}
        return np.array([found[cell] for cell in cells], float)

    def column(self, name: str) -> Any:
        """Return ``numbers`` where most of the cells are numbers, and else text, with "" for a gap."""
        cells = self.cells[self.find(name)][1]
        return self.numbers(name) if _is_numeric(cells) else np.array([values.as_typed(cell) for cell in cells], str)


def _text(cell: Any) -> str:
    return "" if values.is_blank(text := values.text_of(cell)) else text


def _is_numeric(cells: Any) -> bool:
    if cells.dtype.kind == "f":
        return True
    units = [values.unit_of(text) for cell in cells[:: max(1, len(cells) // 200)] if (text := _text(cell))]
    numbers = sum(unit == "" or unit in values.UNITS for unit in units)
    return 2 * numbers > len(units) or not units


def read_plain(source: Any, **options: Unpack[TableOptions]) -> PlainTable:
    """Read a file or a data frame whose columns the caller picks by name.

    The options that apply are ``sheet``, ``ignore``, ``hidden``, ``struck``, ``encoding`` and ``decimal``.
    """
    check_options(options, _SUBJECT)
    found = read_source(source, options.get("encoding"))
    middle: list[str] = []
    if isinstance(found, str):
        found, middle = _ends(str(source), found)
    grid, skipped = _one_sheet(found, options)
    top = _header(grid)
    if top is None:
        grid.rows.insert(top := 0, (0, [""] * max(len(cells) for _, cells in grid.rows)))
    sheet = read_sheet(grid, top, Matcher(_SUBJECT, {}), options, {}, named=len(found) > 1, qualified=False)
    places = [at for at in range(len(sheet.headings)) if at not in sheet.unread]
    sheet.used = {at: ("", Column(at, sheet.headers[at], ""), "") for at in places}
    if sheet.doubts:
        raise TableError.of(*sheet.doubts)
    lines, columns = _columns(sheet, places, middle)
    cells = {}
    counts = Counter(sheet.headers)
    for at, column in columns.items():
        header = sheet.headers[at]
        if header and counts[header] > 1:
            cause, choice = "another column has this header. Rename one.", f"column {grid.letter(at)}"
            sheet.doubts.append(sheet.doubt(sheet.header_line, at, cause, sheet.ignoring("it is not needed", choice)))
        counts[header] -= 1
        if column.dtype.kind != "f" or not np.isnan(column).all():
            cells[header or f"column {grid.letter(at)}"] = at, column
    _check_totals(sheet)
    kinds = {at: "numbers" if _is_numeric(column) else "text" for at, column in cells.values()}
    account = sheet.account()
    described = [
        ColumnReading(
            grid.letter(at), header, kinds.get(at, ""), note=sheet.unread.get(at, "empty" * (at not in kinds))
        )
        for at, header in enumerate(sheet.headers)
        if header or at in kinds
    ]
    account = replace(account, rows_read=len(lines), columns=tuple(described))
    settled(Reading((account, *skipped), tuple(sheet.doubts)))
    return PlainTable(sheet, lines, cells)


def _ends(source: str, text: str) -> tuple[list[Grid], list[str]]:
    """Split the two ends of a long text, where titles and totals are, and leave the lines between them as they are."""
    lines = text.rstrip("\n").split("\n")
    if len(lines) > MAX_PLAIN_ROWS + HEADER_WITHIN:
        raise LimitError(f"{source}: such a table may have at most {MAX_PLAIN_ROWS:,} rows. Use a part of it.")
    if len(lines) <= _HEAD + _TAIL or ('"' in text and any(line.count('"') % 2 for line in lines)):
        return [split_text(source, text, _regularity)], []
    grid, middle = split_text(source, "\n".join(lines[:_HEAD] + lines[-_TAIL:]), _regularity), lines[_HEAD:-_TAIL]
    grid.rows = [(line + len(middle) * (line > _HEAD), cells) for line, cells in grid.rows]
    return [grid], middle


def _regularity(grid: Grid) -> tuple[bool, bool, int]:
    """Judge a separator. A comma may be the decimal mark, so any other that splits the rows beats it."""
    widths = Counter(len(cells) for _, cells in grid.rows)
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    return width > 1, width > 1 and grid.separator != ",", width


def _one_sheet(grids: list[Grid], options: TableOptions) -> tuple[Grid, list[SheetReading]]:
    source, wanted = grids[0].source, options.get("sheet")
    filled = [grid for grid in grids if grid.rows and not Ignored(options, source, grid.sheet).sheet]
    if wanted is not None and grids[0].sheet:
        name = str(wanted[0] if isinstance(wanted, list) and len(wanted) == 1 else wanted)
        filled = [grid for grid in grids if grid.rows and names_table(name, "", grid.sheet)]
        if not filled:
            raise InputError(f"{source}: {unknown('sheet', name, [grid.sheet for grid in grids if grid.rows])}")
    if not filled:
        raise InputError(f"{source}: there is no table here: it is empty.")
    chosen = [
        grid for grid in filled if not grid.hidden and sum(map(_figures, grid.rows[:HEADER_WITHIN])) > 4
    ] or filled
    if len(chosen) > 1:
        raise TableError.of(several_sheets(source, [grid.sheet for grid in chosen], _SUBJECT, "each hold a table"))
    others = (grid for grid in grids if grid.rows and grid is not chosen[0])
    reasons = ((grid, "as told" if wanted else "hidden" if grid.hidden else "no table") for grid in others)
    return chosen[0], [SheetReading(source, grid.sheet, read=False, note=reason) for grid, reason in reasons]


def _figures(row: tuple[int, list[Any]]) -> int:
    return sum(values.is_figure(_text(cell)) for cell in row[1])


def _header(grid: Grid) -> int | None:
    """Return the index of the header, which is the widest row above the numbers; None if they start at once."""
    rows = [{at: text for at, cell in enumerate(cells) if (text := _text(cell))} for _, cells in grid.rows[:_HEAD]]
    usual = sorted(map(len, rows))[len(rows) // 2]
    votes = Counter(at for row in rows for at, text in row.items() if values.is_figure(text))
    numeric = {at for at, count in votes.items() if 3 * count > len(rows)}

    def is_data(row: Mapping[int, str]) -> bool:
        figures = [
            bool(values.is_figure(text) or _ODD_NUMBER.fullmatch(text)) for at, text in row.items() if at in numeric
        ]
        labelled = any(text.endswith(":") or re.match("# |#[a-z]", text) for text in row.values())
        return 2 * sum(figures) >= max(len(figures), len(numeric), 1) and 2 * len(row) > usual and not labelled

    first = next((index for index, row in enumerate(rows) if is_data(row)), len(rows))
    counting = list(rows[0].values()) == [str(at) for at in range(len(rows[0]))] and len(rows[0]) > 2
    if grid.source == "data frame" or (first == 0 and counting):
        return 0
    named = [index for index in range(min(first, HEADER_WITHIN)) if not all(map(_is_unit, rows[index].values()))]
    # A first row of data with a gap in it is no header, where another row can be.
    named = [index for index in named if not all(map(values.is_figure, rows[index].values()))] or named
    if not named and first:
        return 0
    side = 1 if first < len(rows) else -1  # of rows that are as wide, the nearest to the numbers; else the first
    return max(named, key=lambda index: (min(len(rows[index]), usual - 1 or 1), side * index), default=None)


def _is_unit(text: str) -> bool:
    unit = text.casefold()
    return bool(re.fullmatch(r"[(\[].*[)\]]", text)) or unit == "s" or (unit in values.UNITS and len(unit) > 1)


def _check_totals(sheet: Sheet) -> None:
    for at, cells in sheet.body.items():
        marked = [line for line, text in cells.items() if text[0].isalpha() and values.word_key(text) in values.TOTALS]
        for line in marked if len(marked) < 4 else ():
            choice = sheet.ignoring("it is", f"row {line}")
            sheet.doubts.append(sheet.doubt(line, at, "this looks like a row of totals.", choice))


def _columns(sheet: Sheet, places: Sequence[int], middle: list[str]) -> tuple[Ints, dict[int, Any]]:
    """Return the number of each row, and the cells at each position."""
    lines = np.array([row.line for row in sheet.rows])
    ends = {at: [row.cells[at] if row.text_at(at) else None for row in sheet.rows] for at in places}
    columns = {at: _as_floats(cells, sheet.decimal) for at, cells in ends.items()}
    if not middle:
        return lines, columns
    frame, cut = _parse(sheet, middle), int(np.searchsorted(lines, _HEAD, "right"))
    for at, column in columns.items():
        between = frame[at].to_numpy()
        if between.dtype.kind in "iuf" and column.dtype.kind == "f":
            between = between.astype(float)
        else:
            between = frame[at].astype(object).where(frame[at].notna(), None).to_numpy()
            column = np.array(ends[at], object)
        columns[at] = np.concatenate([column[:cut], between, column[cut:]])
    return np.concatenate([lines[:cut], frame.index.to_numpy(), lines[cut:]]), columns


def _as_floats(cells: list[Any], decimal: str | None) -> Any:
    """Return floats if every cell is a bare number or a gap, and else the cells."""
    try:
        parsed = [
            (np.nan, "")
            if cell is None
            else values.parse_number(_text(cell), decimal if isinstance(cell, str) else ".")
            for cell in cells
        ]
    except ValueError:
        return np.array(cells, object)
    return np.array(cells, object) if any(unit for _, unit in parsed) else np.array([value for value, _ in parsed])


def _parse(sheet: Sheet, middle: list[str]) -> Any:
    """Return the lines between the ends as a data frame, by row number. What is no plain number stays text."""
    import pandas as pd

    separator, width = sheet.grid.separator, len(sheet.headings)
    check_size(sheet.source, cells=width * len(middle))
    header = [values.text_of(cell) for cell in dict(sheet.grid.rows)[sheet.header_line]]
    ignored, start = Ignored(sheet.options, sheet.grid.source, ""), next(filter(None, header), "\n")
    for index, text in enumerate(middle):
        line, again = _HEAD + 1 + index, start in text and text.replace('"', "").split(separator) == header
        if again or (sheet.options.get("ignore") and ignored.row(line)):
            middle[index], sheet.left_out[line] = "", "the header again" if again else "as told"
        elif text.count(separator) >= width and '"' not in text:
            middle[index] = text.rstrip(separator)
    decimal = sheet.decimal
    if not (decimal or sheet.options.get("decimal")) and separator == ",":
        decimal = MARKS["point"]
    try:
        frame = pd.read_csv(
            io.StringIO("\n".join([separator * (width - 1) or " ", *middle, ""])),
            sep=separator,
            names=range(width),
            index_col=False,
            decimal=decimal or ".",
            dtype=None if decimal else object,
            keep_default_na=False,
            na_values=["", " ", "NA", "NaN", "nan", "N/A", "n/a", "-"],
            true_values=[],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        found = re.search(r"line (\d+), saw (\d+)", str(error))
        line, count = (_HEAD + int(found[1]) - 1, found[2]) if found else (_HEAD, "more")
        raise TableError.of(sheet.doubt(line, None, f"it has {count} cells, but the header has {width}.")) from None
    frame.index += _HEAD
    return frame.dropna(how="all")
