"""The sheets of an .xls workbook, through xlrd."""

import io
import struct
from collections.abc import Iterator
from typing import Any

from bayesmaint.spreadsheets.access.grids import Grid, MergedRange, SparseSheet
from bayesmaint.spreadsheets.access.number_formats import as_duration, shown

# The types of the records that tell of formulas, from Microsoft's specification [MS-XLS].
_FORMULA = 0x0006
_SHEET_ENTRY = 0x0085
_CALCULATION_ID = 0x01C1
_WORKSHEET = 0  # a sheet's kind, as against a chart or a macro


def xls_sheets(source: str, data: bytes) -> list[SparseSheet]:
    """Return the sheets of a workbook, given its name for messages and its bytes."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    sheets = [_read_sheet(source, page, book) for page in book.sheets()]
    _check_formulas(sheets, book, data)
    return sheets


def _read_sheet(source: str, page: Any, book: Any) -> SparseSheet:
    import xlrd

    grid = Grid(source, [], page.name, hidden=bool(page.visibility))
    sheet = SparseSheet(grid)
    for row in range(page.nrows):
        for column, cell in enumerate(page.row(row)):
            if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                runs = page.rich_text_runlist_map.get((row, column))
                sheet.put(row + 1, column, _value(cell, book), _unstruck(cell, runs, book))
    # xlrd counts rows from 0, and leaves the end out of a range.
    sheet.merges = [MergedRange(top + 1, bottom, left, right - 1) for top, bottom, left, right in page.merged_cells]
    grid.hidden_rows = {row + 1 for row, info in page.rowinfo_map.items() if info.hidden}
    sheet.hidden_columns = [(column, column) for column, info in page.colinfo_map.items() if info.hidden]
    for (row, _), note in page.cell_note_map.items():
        grid.comments.setdefault(row + 1, []).append(note.text)
    return sheet


def _value(cell: Any, book: Any) -> Any:
    """Return a cell's value as its type and its number format show it. An error is given by its text."""
    import xlrd

    number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    if cell.ctype == xlrd.XL_CELL_DATE:
        duration = as_duration(cell.value, number_format)
        if duration is not None:
            return duration
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if cell.value < 1 else moment
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    return shown(cell.value, number_format)


def _unstruck(cell: Any, runs: list[tuple[int, int]] | None, book: Any) -> str | None:
    """Return what is left of a cell, or None if no part is struck out. A run is where a font starts, and that font."""
    own_font = book.xf_list[cell.xf_index].font_index
    if not runs:
        return "" if book.font_list[own_font].struck_out else None
    ends = [start for start, _ in runs] + [len(cell.value)]
    kept = ""
    for (start, font), end in zip([(0, own_font), *runs], ends, strict=True):
        if not book.font_list[font].struck_out:
            kept += cell.value[start:end]
    return kept if kept != cell.value else None


def _check_formulas(sheets: list[SparseSheet], book: Any, data: bytes) -> None:
    """Note the formulas that store 0 or an empty text, and whatever shows that the workbook was calculated.

    xlrd gives a formula's stored value as if it had been typed, so the formulas are looked up in the file's records.
    """
    sheet_starts: list[int] = []
    index = 0
    for offset, kind, body in _records(data):
        if offset in sheet_starts:
            index = sheet_starts.index(offset)
        if kind == _SHEET_ENTRY:
            start, _, sheet_kind = struct.unpack_from("<IBB", body)
            if sheet_kind == _WORKSHEET:
                sheet_starts.append(start)
        elif kind == _CALCULATION_ID:
            sheets[index].calculated = True
        elif kind == _FORMULA:
            row, column = struct.unpack_from("<HH", body)
            if book.sheet_by_index(index).cell_value(row, column) in ("", 0):
                sheets[index].placeholders.append((row + 1, column))
            else:
                sheets[index].calculated = True


def _records(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the offset, the type and the body of each record in a workbook's stream."""
    from xlrd.compdoc import CompDoc

    document = CompDoc(data, logfile=io.StringIO())
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book")
    head = struct.Struct("<HH")
    offset = 0
    while offset + head.size <= len(stream):
        kind, length = head.unpack_from(stream, offset)
        start = offset + head.size
        yield offset, kind, stream[start : start + length]
        offset = start + length
