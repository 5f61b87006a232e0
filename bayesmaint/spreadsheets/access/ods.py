"""The sheets of an .ods workbook, through odfdo.

The format writes a run of equal rows, columns or cells once, with a count. So each element here has a range of places.
"""

import datetime
import io
import re
from typing import Any

from bayesmaint.spreadsheets.access.grids import MAX_WORKBOOK_CELLS, Grid, MergedRange, SparseSheet, check_size
from bayesmaint.spreadsheets.access.number_formats import as_cell, shown
from bayesmaint.spreadsheets.values import UNCALCULATED

_VALUE_ATTRIBUTES = ("value", "date-value", "time-value", "boolean-value", "string-value")
_SHOWN_NUMBER = re.compile(r"(?P<before>\D*?)(?P<digits>-?[.,]?\d(?:[\d.,'/\s]*\d)?(?:[eE][+-]?\d+)?)(?P<after>\D*)")
_ISO_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def ods_sheets(source: str, data: bytes) -> list[SparseSheet]:
    """Return the sheets of a workbook, given its name for messages and its bytes."""
    from odfdo import Document

    document = Document(io.BytesIO(data))
    struck_styles = _styles_that_change(document, "text", "style:text-line-through-style", "none")
    struck_styles |= _styles_that_change(document, "text", "style:text-line-through-type", "none")
    hidden_styles = _styles_that_change(document, "table", "table:display", "true")
    sheets = []
    for page in document.body.get_elements("table:table"):
        grid = Grid(source, [], page.name, hidden=page.get_attribute("table:style-name") in hidden_styles)
        reader = _PageReader(SparseSheet(grid), struck_styles)
        reader.read_columns(page)
        reader.read_rows(page)
        grid.comments[0] = [box.text_recursive for box in page.get_elements("table:shapes//text:p")]
        sheets.append(reader.sheet)
    return sheets


class _PageReader:
    """Fills one sheet from its XML elements."""

    def __init__(self, sheet: SparseSheet, struck_styles: set[str]) -> None:
        self.sheet = sheet
        self.struck_styles = struck_styles
        self.struck_columns: list[range] = []

    def read_columns(self, page: Any) -> None:
        columns = range(0)
        for element in page.get_elements(".//table:table-column"):
            columns = _next_range(columns, element, "columns-repeated")
            if _is_hidden(element):
                self.sheet.hidden_columns.append((columns[0], columns[-1]))
            if element.get_attribute("table:default-cell-style-name") in self.struck_styles:
                self.struck_columns.append(columns)

    def read_rows(self, page: Any) -> None:
        lines = range(1)  # the first row is number 1
        for row in page.get_elements(".//table:table-row"):
            lines = _next_range(lines, row, "rows-repeated")
            columns = range(0)
            for cell in row.children:
                columns = _next_range(columns, cell, "columns-repeated")
                self._read_cell(cell, lines, columns)
            if _is_hidden(row) and lines[0] in self.sheet.filled:
                self.sheet.grid.hidden_rows.update(lines)

    def _read_cell(self, cell: Any, lines: range, columns: range) -> None:
        """Put a cell, with its comments and its merge, at each of the ``lines`` and ``columns`` that repeat it."""
        sheet = self.sheet
        for note in cell.get_elements("office:annotation/text:p"):
            sheet.grid.comments.setdefault(lines[0], []).append(note.text_recursive)
        if cell.tag != "table:table-cell":  # it lies under a merged cell
            return
        text = "\n".join(paragraph.inner_text.strip("\n") for paragraph in cell.get_elements("text:p"))
        value = _value(cell, text)
        if value == "" and not cell.formula:
            return
        check_size(sheet.grid.source, len(lines), len(columns), len(lines) * len(columns), MAX_WORKBOOK_CELLS)
        places = [(line, column) for line in lines for column in columns]
        if cell.formula:
            value = self._formula_value(cell, value, places)
        down = _count(cell, "rows-spanned") - 1
        across = _count(cell, "columns-spanned") - 1
        if down or across:
            sheet.merges.append(MergedRange(lines[0], lines[0] + down, columns[0], columns[0] + across))
        unstruck = self._unstruck(cell, text, columns[0])
        for line, column in places:
            sheet.put(line, column, value, unstruck)

    def _formula_value(self, cell: Any, value: Any, places: list[tuple[int, int]]) -> Any:
        """Mark a formula that has no stored value, and note whether a stored one shows that it was calculated."""
        if value != "":
            self.sheet.calculated = True
            return value
        stores_empty_text = cell.get_elements("text:p") or cell.get_attribute("office:string-value") is not None
        if not stores_empty_text:
            return UNCALCULATED
        if '""' not in cell.formula:  # with those, it is written to give an empty text
            self.sheet.placeholders += places
        return value

    def _unstruck(self, cell: Any, text: str, column: int) -> str | None:
        """Return what is left of a cell's text, or None if no part is struck out."""
        style = cell.get_attribute("table:style-name")
        struck_by_column = style is None and any(column in columns for columns in self.struck_columns)
        if style in self.struck_styles or struck_by_column:
            return ""
        left = text
        for span in cell.get_elements("text:p/text:span"):
            if span.get_attribute("text:style-name") in self.struck_styles:
                left = left.replace(span.inner_text, "", 1)
        return left if left != text else None


def _value(cell: Any, text: str) -> Any:
    """Return what a cell holds, given the text that it shows. An empty cell gives ""."""
    if all(cell.get_attribute(f"office:{name}") in (None, "") for name in _VALUE_ATTRIBUTES):
        return text
    if cell.type in ("date", "boolean"):
        return cell.get_value()
    if cell.type == "time":
        return _duration(cell.get_attribute("office:time-value"))
    if cell.type == "percentage":
        return shown(float(cell.get_value()), "0%")
    if cell.type == "currency":
        return float(cell.get_value())
    if cell.type == "float":
        return _shown_number(float(cell.get_value()), text)
    return text or cell.get_value() or ""


def _shown_number(value: float, text: str) -> Any:
    """Return a number with the unit or the word that its text adds. That text stands in for the number format."""
    if parts := _SHOWN_NUMBER.fullmatch(text):
        return as_cell(value, parts["before"], parts["digits"], parts["after"])
    return text if any(map(str.isalpha, text)) else value


def _duration(text: str) -> datetime.timedelta:
    """Read a duration such as PT26H05M01.25S. odfdo's own reading drops the decimal point from the seconds."""
    match = _ISO_DURATION.fullmatch(text)
    if not match:
        raise ValueError(f"{text!r} is not a duration")
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    duration = datetime.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return -duration if match[1] else duration


def _count(element: Any, name: str) -> int:
    return int(element.get_attribute(f"table:number-{name}") or 1)


def _next_range(previous: range, element: Any, count_name: str) -> range:
    """Return the rows or columns that an element stands for, given those of the element before it."""
    return range(previous.stop, previous.stop + _count(element, count_name))


def _is_hidden(element: Any) -> bool:
    return bool(element.get_attribute("table:visibility") == "collapse")


def _styles_that_change(document: Any, area: str, key: str, usual: str) -> set[str]:
    """Return the names of the styles that set a property to other than its ``usual`` value, or inherit that."""
    names = set()
    inheriting = []
    for style in document.get_styles():
        if style.tag != "style:style":
            continue
        value = (style.get_properties(area) or {}).get(key)
        if value is None:
            inheriting.append(style)
        elif str(value).lower() != usual:
            names.add(style.name)
    return names | {style.name for style in inheriting if style.parent_style in names}
