"""The sheets of an .xlsx workbook, through openpyxl.

openpyxl's usual loader makes an object of every cell in a merged range, and its streaming loader drops what is hidden
and merged. So this module drives the parser that both of them use.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

from bayesmaint.spreadsheets.access.grids import Grid, MergedRange, SparseSheet
from bayesmaint.spreadsheets.access.number_formats import as_duration, shown
from bayesmaint.spreadsheets.values import UNCALCULATED

_WORKBOOK_PART = "xl/workbook.xml"
_NUMBER_OF_DAYS = re.compile(r"-?[\d.]+([eE][+-]?\d+)?")  # a date may also be stored as ISO text


def xlsx_sheets(source: str, data: bytes) -> list[SparseSheet]:
    """Return the sheets of a workbook, given its name for messages and its bytes."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, rich_text=True, keep_links=False)
    calculated = not _asks_for_calculation(book._archive)
    sheets = []
    for page in book.worksheets:
        grid = Grid(source, [], page.title, hidden=page.sheet_state != "visible")
        sheet = SparseSheet(grid, calculated=calculated)
        with page._get_source() as xml:
            parser = _parser(xml, page, book)
            _read_cells(sheet, parser, page)
        _read_layout(sheet, parser)
        for line, text in _comments(book._archive, page._worksheet_path):
            grid.comments.setdefault(line, []).append(text)
        sheets.append(sheet)
    return sheets


def _asks_for_calculation(archive: zipfile.ZipFile) -> bool:
    """Tell whether a workbook asks to be calculated when it is opened, as those that libraries write do."""
    if _WORKBOOK_PART not in archive.namelist():
        return True
    return bool(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(_WORKBOOK_PART)))


def _parser(xml: Any, page: Any, book: Any) -> Any:
    """Return openpyxl's parser, made to give each cell's formula and stored text beside its value."""
    from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

    class CellParser(WorkSheetParser):  # type: ignore[misc]
        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            cell["formula"] = element.findtext(FORMULA_TAG)
            cell["stored"] = element.findtext(VALUE_TAG)
            return cell

    return CellParser(xml, page._shared_strings, True, book.epoch, book._date_formats, rich_text=True)


def _read_cells(sheet: SparseSheet, parser: Any, page: Any) -> None:
    """Put each cell that has a value into the sheet. A style is looked up once, however many cells have it."""
    from openpyxl.cell.read_only import ReadOnlyCell

    styles: dict[int, tuple[str, bool]] = {}
    for _, cells in parser.parse():
        for cell in cells:
            if cell["formula"] is not None:
                _check_formula(sheet, cell)
            if cell["value"] is None:
                continue
            style_id = cell["style_id"]
            if style_id not in styles:
                styled = ReadOnlyCell(page, cell["row"], cell["column"], None, style_id=style_id)
                styles[style_id] = styled.number_format, bool(styled.font.strike)
            _put_cell(sheet, cell, *styles[style_id])


def _check_formula(sheet: SparseSheet, cell: dict[str, Any]) -> None:
    """Mark a formula that has no stored value, and note whether a stored one shows that it was calculated."""
    stores_empty_text = cell["stored"] == "" and cell["data_type"] == "str"
    if stores_empty_text and '""' in cell["formula"]:
        return  # it is written to give an empty text
    if stores_empty_text or cell["stored"] == "0":
        sheet.placeholders.append((cell["row"], cell["column"] - 1))
    elif cell["value"] is None:
        cell["value"] = UNCALCULATED
    else:
        sheet.calculated = True


def _put_cell(sheet: SparseSheet, cell: Mapping[str, Any], number_format: str, struck: bool) -> None:
    value = cell["value"]
    unstruck = "" if struck else None
    if isinstance(value, list):
        unstruck = _unstruck_runs(value, struck)
        value = str(value)
    elif cell["data_type"] == "d" and _NUMBER_OF_DAYS.fullmatch(cell["stored"]):
        # openpyxl has made a date of the stored days, even where they are a duration.
        duration = as_duration(float(cell["stored"]), number_format)
        value = value if duration is None else duration
    sheet.put(cell["row"], cell["column"] - 1, shown(value, number_format), unstruck)


def _unstruck_runs(runs: list[Any], cell_is_struck: bool) -> str | None:
    """Return what is left of a text in several fonts, or None if no part is struck out."""
    kept = []
    for run in runs:
        struck = run.font.strike if hasattr(run, "font") else cell_is_struck
        if not struck:
            kept.append(str(run))
    return "".join(kept) if len(kept) < len(runs) else None


def _read_layout(sheet: SparseSheet, parser: Any) -> None:
    """Take what is merged, hidden and filtered from a parser that has been through the sheet.

    Rows count from 1 here as in openpyxl, but columns count from 0.
    """
    if parser.merged_cells:
        for merge in parser.merged_cells.mergeCell:
            sheet.merges.append(MergedRange(merge.min_row, merge.max_row, merge.min_col - 1, merge.max_col - 1))
    for line, row in parser.row_dimensions.items():
        if _is_hidden(row, "ht"):
            sheet.grid.hidden_rows.add(int(line))
    for columns in parser.column_dimensions.values():
        if _is_hidden(columns, "width"):
            sheet.hidden_columns.append((int(columns["min"]) - 1, int(columns["max"]) - 1))
    auto_filter = getattr(parser, "auto_filter", None)
    sheet.grid.filtered = bool(auto_filter and auto_filter.filterColumn)


def _is_hidden(attributes: Mapping[str, str], size: str) -> bool:
    return attributes.get("hidden") in ("1", "true") or float(attributes.get(size, 1)) == 0


def _comments(archive: zipfile.ZipFile, sheet_path: str) -> Iterator[tuple[int, str]]:
    """Yield the row and the text of each comment, and of each text box as row 0."""
    from defusedxml.ElementTree import fromstring
    from openpyxl.packaging.relationship import get_dependents, get_rels_path

    names = archive.namelist()
    if get_rels_path(sheet_path) not in names:
        return
    parts = get_dependents(archive, get_rels_path(sheet_path))
    for part in getattr(parts, "Relationship", parts):  # early versions of openpyxl 3.1 wrap the list
        if part.Type.endswith(("/comments", "/drawing")) and part.target in names:
            root = fromstring(archive.read(part.target))
            for note in (*root.iterfind(".//{*}comment"), *root.iterfind(".//{*}sp/{*}txBody")):
                text = " ".join(run.text or "" for run in note.iterfind(".//{*}t"))
                yield int(re.sub(r"\D", "", note.get("ref", "0"))), text
