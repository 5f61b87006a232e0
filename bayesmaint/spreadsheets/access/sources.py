"""From a file or a data frame to its grids of cells."""

import csv
import io
import re
from collections.abc import Callable
from itertools import islice
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import read_bytes, read_text
from bayesmaint.spreadsheets.access.grids import MAX_COLUMNS, Grid, check_size
from bayesmaint.spreadsheets.access.workbooks import is_workbook, read_workbook

HEADER_WITHIN = 100
_SEPARATORS = ",;\t|"


def read_grids(source: Any, encoding: str | None, judge: Callable[[Grid], Any]) -> list[Grid]:
    """Return a grid for each sheet of a source. A text is split at the separator whose first rows ``judge`` prefers."""
    found = read_source(source, encoding)
    return [split_text(str(source), found, judge)] if isinstance(found, str) else found


def read_source(source: Any, encoding: str | None) -> list[Grid] | str:
    """Return the grids of a workbook or a data frame, or else a file's text."""
    if hasattr(source, "itertuples"):
        return [_frame_grid(source)]
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise InputError(
            f"a table should be the path of a CSV file or a workbook, or a DataFrame, not {repr(source)[:60]}."
        )
    data = read_bytes(source)
    if is_workbook(data):
        return read_workbook(str(source), data)
    text = read_text(source, encoding=encoding)
    if re.match(r"\s*<(\?xml|!doctype|html|table)\b", text, re.IGNORECASE):
        raise InputError(f"{source}: this is a web page or XML. Open it in a spreadsheet, and save it as .xlsx or CSV.")
    return text


def split_text(source: str, text: str, judge: Callable[[Grid], Any]) -> Grid:
    """Split a text into cells, at the separator whose first rows ``judge`` prefers."""
    check_size(source, rows=text.count("\n"))
    heads = [_text_grid(source, text, mark, HEADER_WITHIN) for mark in _SEPARATORS if mark == "," or mark in text]
    grid = _text_grid(source, text, max(heads, key=judge).separator)
    check_size(source, cells=max((len(cells) for _, cells in grid.rows), default=0) * len(grid.rows))
    return grid


def _frame_grid(frame: Any) -> Grid:
    check_size("data frame", len(frame), len(frame.columns), frame.size)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    headers = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns]
    return Grid("data frame", list(enumerate([headers, *cells])))


def _text_grid(source: str, text: str, separator: str, most: int | None = None) -> Grid:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[tuple[int, list[Any]]] = []
    line, fault = 1, ""
    try:
        for cells in islice(reader, most):
            # A quote that is never closed would swallow the rows after it.
            swallowed = (part for cell in cells for part in cell.split("\n")[1:]) if reader.line_num > line else ()
            if len(cells) > 1 and any(part.count(separator) >= max(len(cells) - 1, 2) for part in swallowed):
                fault = fault or f'row {line}: a quotation mark (") seems to be left open. Close or remove it.'
            if len(cells) > MAX_COLUMNS:  # a spreadsheet may save thousands of empty columns
                check_size(source, columns=len(cells) * any(cells[MAX_COLUMNS:]))
                del cells[MAX_COLUMNS:]
            if any(cells) and not cells[0].startswith("```"):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        fault = f"row {line}: {error}. Check its quotation marks."
    return Grid(source, rows, separator=separator, fault=fault)
