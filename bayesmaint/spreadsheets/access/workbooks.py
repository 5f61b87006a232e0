"""Workbooks as grids: .xlsx through openpyxl, .xls through xlrd and .ods through odfdo.

Each gives its cells as they are shown, and what is hidden, struck out, merged or said in a comment.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from bayesmaint.core.errors import InputError, LimitError, shortened
from bayesmaint.spreadsheets.access.grids import MAX_WORKBOOK_CELLS, Grid, SparseSheet, check_size
from bayesmaint.spreadsheets.access.number_formats import dressed, shown

_MAX_UNPACKED_BYTES = 100_000_000
_UNCALCULATED = "#FORMULA-NEVER-CALCULATED"
_OLD, _ZIPPED = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_TRUE = ("1", "true")


def is_workbook(data: bytes) -> bool:
    """Tell a workbook from text."""
    return data.startswith((_OLD, _ZIPPED))


def read_workbook(source: str, data: bytes) -> list[Grid]:
    """Return a grid for each sheet."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            if data.startswith(_OLD):
                return [sheet.finished() for sheet in _xls_sheets(source, data)]
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise LimitError(f"{source}: the workbook unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB. Use CSV.")
            sheets = _ods_sheets if "content.xml" in archive.namelist() else _xlsx_sheets
            return [sheet.finished() for sheet in sheets(source, data)]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(
            f"{source}: cannot open this as a workbook ({shortened(str(error))}). "
            "Save it as .xlsx or CSV, with no password."
        ) from None


def _xlsx_sheets(source: str, data: bytes) -> Iterator[SparseSheet]:
    # openpyxl's usual loader makes an object of every cell in a merged range, and its streaming one drops what is
    # hidden and merged. So this drives the parser that both of them use.
    from openpyxl import load_workbook
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):  # type: ignore[misc]
        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            if cell["value"] is None and cell["data_type"] == "n" and element.find(FORMULA_TAG) is not None:
                cell["value"] = _UNCALCULATED
            return cell

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, rich_text=True, keep_links=False)
    styles: dict[int, tuple[str, bool]] = {}
    for page in book.worksheets:
        sheet = SparseSheet(Grid(source, [], page.title, hidden=page.sheet_state != "visible"))
        with page._get_source() as xml:
            parser = Parser(xml, page._shared_strings, True, book.epoch, book._date_formats, rich_text=True)
            for cell in (cell for _, cells in parser.parse() for cell in cells if cell["value"] is not None):
                if cell["style_id"] not in styles:
                    styled = ReadOnlyCell(page, **cell)
                    styles[cell["style_id"]] = styled.number_format, bool(styled.font.strike)
                (code, struck), value = styles[cell["style_id"]], cell["value"]
                left = "" if struck else None
                if isinstance(value, list):  # runs of text, each with a font
                    kept = [run for run in value if not (run.font.strike if hasattr(run, "font") else struck)]
                    left = "".join(map(str, kept)) if len(kept) < len(value) else None
                    value = str(value)
                sheet.put(cell["row"], cell["column"] - 1, shown(value, code), left)
        for merge in parser.merged_cells.mergeCell if parser.merged_cells else ():
            sheet.merges.append((merge.min_row, merge.max_row, merge.min_col - 1, merge.max_col - 1))
        sheet.grid.hidden_rows = {int(line) for line, row in parser.row_dimensions.items() if _unseen(row, "ht")}
        columns = (column for column in parser.column_dimensions.values() if _unseen(column, "width"))
        sheet.hidden_columns = [(int(column["min"]) - 1, int(column["max"]) - 1) for column in columns]
        sheet.grid.filtered = bool(getattr(getattr(parser, "auto_filter", None), "filterColumn", None))
        for line, text in _xlsx_comments(book._archive, page._worksheet_path):
            sheet.grid.comments.setdefault(line, []).append(text)
        yield sheet


def _unseen(dimension: dict[str, str], size: str) -> bool:
    return dimension.get("hidden") in _TRUE or float(dimension.get(size, 1)) == 0


def _xlsx_comments(archive: zipfile.ZipFile, path: str) -> Iterator[tuple[int, str]]:
    """Yield the row and the text of each comment, and of each text box as row 0."""
    from defusedxml.ElementTree import fromstring
    from openpyxl.packaging.relationship import get_dependents, get_rels_path

    names = archive.namelist()
    parts = get_dependents(archive, get_rels_path(path)) if get_rels_path(path) in names else ()
    for part in getattr(parts, "Relationship", parts):  # early versions of openpyxl 3.1 wrap the list
        if part.Type.endswith(("/comments", "/drawing")) and part.target in names:
            root = fromstring(archive.read(part.target))
            for note in (*root.iterfind(".//{*}comment"), *root.iterfind(".//{*}sp/{*}txBody")):
                text = " ".join(run.text or "" for run in note.iterfind(".//{*}t"))
                yield int(re.sub(r"\D", "", note.get("ref", "0"))), text


def _xls_sheets(source: str, data: bytes) -> Iterator[SparseSheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    for page in book.sheets():
        sheet = SparseSheet(Grid(source, [], page.name, hidden=bool(page.visibility)))
        for row in range(page.nrows):
            for column, kind in enumerate(page.row_types(row)):
                if kind in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    continue
                value, style = page.cell_value(row, column), book.xf_list[page.cell_xf_index(row, column)]
                left = "" if book.font_list[style.font_index].struck_out else None
                if runs := page.rich_text_runlist_map.get((row, column)):
                    starts, fonts = zip((0, style.font_index), *runs, strict=True)
                    parts = zip(starts, [*starts[1:], None], fonts, strict=True)
                    kept = "".join(value[start:end] for start, end, f in parts if not book.font_list[f].struck_out)
                    left = kept if kept != value else None
                if kind == xlrd.XL_CELL_DATE:
                    moment = xlrd.xldate_as_datetime(value, book.datemode)
                    value = moment.time() if value < 1 else moment
                elif kind == xlrd.XL_CELL_BOOLEAN:
                    value = bool(value)
                elif kind == xlrd.XL_CELL_ERROR:
                    value = xlrd.error_text_from_code[value]
                sheet.put(row + 1, column, shown(value, book.format_map[style.format_key].format_str), left)
        sheet.merges = [(top + 1, bottom, left, right - 1) for top, bottom, left, right in page.merged_cells]
        sheet.grid.hidden_rows = {row + 1 for row, info in page.rowinfo_map.items() if info.hidden}
        sheet.hidden_columns = [(column, column) for column, info in page.colinfo_map.items() if info.hidden]
        for (row, _), note in page.cell_note_map.items():
            sheet.grid.comments.setdefault(row + 1, []).append(note.text)
        yield sheet


def _ods_sheets(source: str, data: bytes) -> Iterator[SparseSheet]:
    from odfdo import Document

    document = Document(io.BytesIO(data))
    struck = _ods_styles(document, "text", "style:text-line-through-style", "none")
    struck |= _ods_styles(document, "text", "style:text-line-through-type", "none")
    unseen = _ods_styles(document, "table", "table:display", "true")
    for page in document.body.get_elements("table:table"):
        sheet = SparseSheet(Grid(source, [], page.name, hidden=page.get_attribute("table:style-name") in unseen))
        column, line, struck_columns = 0, 1, []
        for element in page.get_elements(".//table:table-column"):
            last = column + _ods_count(element, "columns-repeated") - 1
            if element.get_attribute("table:visibility") == "collapse":
                sheet.hidden_columns.append((column, last))
            if element.get_attribute("table:default-cell-style-name") in struck:
                struck_columns.append(range(column, last + 1))
            column = last + 1
        for row in page.get_elements(".//table:table-row"):
            lines = range(line, line + _ods_count(row, "rows-repeated"))
            if _ods_row(sheet, row, lines, struck, struck_columns) and (
                row.get_attribute("table:visibility") == "collapse"
            ):
                sheet.grid.hidden_rows.update(lines)
            line = lines.stop
        sheet.grid.comments[0] = [box.text_recursive for box in page.get_elements("table:shapes//text:p")]
        yield sheet


def _ods_row(sheet: SparseSheet, row: Any, lines: range, struck: set[str], struck_columns: list[range]) -> bool:
    """Add the cells of a row, which may stand for many, and tell whether it has any."""
    columns, count = range(0), sheet.count
    for cell in row.children:
        columns = range(columns.stop, columns.stop + _ods_count(cell, "columns-repeated"))
        for note in cell.get_elements("office:annotation/text:p"):
            sheet.grid.comments.setdefault(lines[0], []).append(note.text_recursive)
        text = "\n".join(paragraph.inner_text.strip("\n") for paragraph in cell.get_elements("text:p"))
        value = None if cell.tag != "table:table-cell" else _ods_value(cell, text)
        if value is None or value == "":
            continue
        check_size(sheet.grid.source, len(lines), len(columns), len(lines) * len(columns), MAX_WORKBOOK_CELLS)
        style, left = cell.get_attribute("table:style-name"), None
        if style in struck or (style is None and any(columns[0] in each for each in struck_columns)):
            left = ""
        for span in cell.get_elements("text:p/text:span"):
            if span.get_attribute("text:style-name") in struck:
                left = (text if left is None else left).replace(span.inner_text, "", 1)
        down, across = _ods_count(cell, "rows-spanned") - 1, _ods_count(cell, "columns-spanned") - 1
        if down or across:
            sheet.merges.append((lines[0], lines[0] + down, columns[0], columns[0] + across))
        for line in lines:
            for column in columns:
                sheet.put(line, column, value, left)
    return sheet.count > count


def _ods_value(cell: Any, text: str) -> Any:
    if cell.type in ("date", "boolean"):
        return cell.get_value()
    if cell.type not in ("float", "percentage", "currency"):
        return text or (cell.get_value() if cell.type else _UNCALCULATED if cell.formula else None)
    value = float(cell.get_value())
    if cell.type == "percentage":
        return shown(value, "0%")
    # The file keeps the text as it was shown, so the format itself is not needed.
    parts = re.fullmatch(r"(\D*?)(-?[.,]?\d(?:[\d.,'/\s]*\d)?(?:[eE][+-]?\d+)?)(\D*)", text)
    if parts and cell.type == "float":
        return dressed(value, *parts.groups())
    return text if cell.type == "float" and any(map(str.isalpha, text)) else value


def _ods_count(element: Any, name: str) -> int:
    return int(element.get_attribute(f"table:number-{name}") or 1)


def _ods_styles(document: Any, area: str, key: str, usual: str) -> set[str]:
    """Return the names of the styles that set a property, or inherit it, to other than its ``usual`` value."""
    names, inheriting = set(), []
    for style in (style for style in document.get_styles() if style.tag == "style:style"):
        value = (style.get_properties(area) or {}).get(key)
        if value is None:
            inheriting.append(style)
        elif str(value).lower() != usual:
            names.add(style.name)
    return names | {style.name for style in inheriting if style.parent_style in names}
