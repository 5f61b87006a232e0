"""The middle of a long text table, parsed by pandas.

This is a second way to split cells and to read numbers, and it is here for speed. A million rows of two columns
take about 1 s of CPU this way, and about 45 s cell by cell. tests/spreadsheets/test_plain.py holds the two ways to the
same numbers and the same refusals.

It settles nothing by itself: the header, the separator and the decimal mark come from the table's two ends, and a
column with any cell that is not a bare number is handed back as text, for the usual parser to read or to refuse.
"""

import csv
import io
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmaint.core.arrays import Ints
from bayesmaint.spreadsheets.access.grids import UnsplitLines, check_size
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.options import Ignored
from bayesmaint.spreadsheets.reading import TableError
from bayesmaint.spreadsheets.values import text_of

_GAPS = ["", " ", "NA", "NaN", "NAN", "nan", "N/A", "n/a", "-"]
"""The common ways to write a gap. Any other sends its column to the usual parser, which knows them all."""


class BulkRows(NamedTuple):
    """The number of each row that holds anything, and each column: as floats, or else as text with None for a gap."""

    lines: Ints
    columns: list[NDArray[np.generic]]


def parse_in_bulk(sheet: Sheet, unsplit: UnsplitLines) -> BulkRows:
    """Parse the lines between the two ends of a sheet, and note in the sheet those that are left out."""
    import pandas as pd

    width = len(sheet.headings)
    check_size(sheet.source, cells=width * len(unsplit.texts))
    decimal = sheet.decimal
    if decimal is None and unsplit.delimiter == ",":
        decimal = "."
    # pandas takes the number of columns from the first line, so that is an empty row of the full width.
    full_width = unsplit.delimiter * (width - 1) or " "
    frame = pd.read_csv(
        io.StringIO("\n".join([full_width, *_rows_of_data(sheet, unsplit), ""])),
        sep=unsplit.delimiter,
        names=range(width),
        index_col=False,
        decimal=decimal or ".",
        dtype=None if decimal else object,
        keep_default_na=False,
        na_values=_GAPS,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
    )
    frame.index += unsplit.first_line - 1
    frame = frame.dropna(how="all")
    columns = []
    for at in range(width):
        column = frame[at]
        if column.dtype.kind in "iuf" and not np.isinf(column).any():  # pandas takes "inf" for a number
            columns.append(column.to_numpy(float))
        else:
            columns.append(column.astype(object).where(column.notna(), None).to_numpy())
    return BulkRows(frame.index.to_numpy(), columns)


def _rows_of_data(sheet: Sheet, unsplit: UnsplitLines) -> list[str]:
    """Return the lines, with an empty one in place of each that is left out. None has more cells than the header."""
    delimiter = unsplit.delimiter
    width = len(sheet.headings)
    header = [text_of(cell) for cell in dict(sheet.grid.rows)[sheet.header_line]]
    first_name = next(filter(None, header), None)
    ignored = Ignored(sheet.options, sheet.grid.source, "") if sheet.options.get("ignore") else None
    rows = []
    for line, text in enumerate(unsplit.texts, unsplit.first_line):
        if first_name and first_name in text and _cells(text, delimiter) == header:
            sheet.left_out[line] = "the header again"
            text = ""
        elif ignored and ignored.row(line):
            sheet.left_out[line] = "as told"
            text = ""
        elif text.count(delimiter) >= width:
            text = _without_spare_cells(sheet, line, text, delimiter)
        rows.append(text)
    return rows


def _cells(text: str, delimiter: str) -> list[str]:
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))


def _without_spare_cells(sheet: Sheet, line: int, text: str, delimiter: str) -> str:
    """Drop the empty cells at the end of a line, and refuse one that has filled cells beyond the header's."""
    text = text.rstrip(f"{delimiter} ")
    count = len(_cells(text, delimiter))
    if count > len(sheet.headings):
        cause = f"it has {count} cells, but the header has {len(sheet.headings)}."
        raise TableError.of(sheet.doubt(line, None, cause))
    return text
