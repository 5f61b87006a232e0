"""Writing tables for a spreadsheet, in which a user's text must stay text."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, replacing
from bayesmaint.core.results import Table

FORMATS = ("csv", "xlsx", "json")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # XML cannot hold these

# The widths of a workbook's columns, in characters.
_NARROWEST = 12
_WIDEST = 40
"""So that one long text does not push the other columns off the screen."""
_MARGIN = 2
"""Beyond the longest text, as letters differ in width."""


def format_of(path: PathLike) -> str:
    """Return the format that a file's ending names."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in FORMATS:
        raise InputError(f"{path}: the name must end in .csv, .xlsx or .json.")
    return ending


def write_csv(path: PathLike, table: Table) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets an apostrophe before it."""

    def cell(value: Any) -> Any:
        return "'" + value if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value

    # Without the byte-order mark, Excel would read UTF-8 as a local code page.
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8-sig") as file:
        # All text is quoted, as a spreadsheet that splits at semicolons would start a new cell within it.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([cell(value) for value in row] for row in [table.columns, *table.rows])


def write_workbook(path: PathLike, tables: Sequence[Table]) -> None:
    """Write one sheet for each table, with every text cell marked as text."""
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for table in tables:
        _fill_sheet(book.create_sheet(table.title), table)
    data = _workbook_bytes(book)
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def _fill_sheet(sheet: Any, table: Table) -> None:
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    for row in [table.columns, *table.rows]:
        sheet.append([_workbook_cell(sheet, value) for value in row])
    sheet.freeze_panes = "A2"
    for index, header in enumerate(table.columns):
        sheet.cell(1, index + 1).font = Font(bold=True)
        texts = [header, *(row[index] for row in table.rows if isinstance(row[index], str))]
        width = max(map(len, texts)) + _MARGIN
        sheet.column_dimensions[get_column_letter(index + 1)].width = min(max(width, _NARROWEST), _WIDEST)
        if width > _WIDEST:  # the end of an instruction must not be hidden by the next cell
            for (cell,) in sheet.iter_rows(min_col=index + 1, max_col=index + 1):
                cell.alignment = Alignment(wrap_text=True)


def _workbook_cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import Cell

    if isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else str(value)
    if not isinstance(value, str):
        return value
    cell = Cell(sheet, value=_UNWRITABLE.sub("\ufffd", value))
    cell.data_type = "s"
    if value.startswith(_FORMULA_STARTS):
        cell.quotePrefix = True  # so that it stays text when the cell is edited
    return cell


def _workbook_bytes(book: Any) -> bytes:
    """Return a workbook as an .xlsx file, made wholly in memory.

    openpyxl passes each sheet through a temporary file. On a full disk it leaves its streams open, and they fail again,
    with a traceback, when Python clears them away.
    """
    from openpyxl.worksheet._writer import WorksheetWriter
    from openpyxl.writer.excel import ExcelWriter

    data = io.BytesIO()
    archive = zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED)

    class InMemoryWriter(ExcelWriter):  # type: ignore[misc]
        def write_worksheet(self, sheet: Any) -> None:
            writer = WorksheetWriter(sheet, out=io.BytesIO())
            writer.write()
            archive.writestr(sheet.path.lstrip("/"), writer.read())
            self.manifest.append(sheet)

    InMemoryWriter(book, archive).save()
    return data.getvalue()
