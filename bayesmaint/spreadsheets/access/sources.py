"""From a file or a data frame to its grids of cells. Every table that the package reads comes in through here."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from itertools import islice
from typing import Any, Protocol

from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.files import decode, read_bytes
from bayesmaint.spreadsheets.access.grids import DATA_FRAME, HEADER_WITHIN, MAX_COLUMNS, Grid, UnsplitLines, check_size
from bayesmaint.spreadsheets.access.spaces import SAMPLE_LINES, split_at_spaces
from bayesmaint.spreadsheets.access.workbooks import is_workbook, read_workbook
from bayesmaint.spreadsheets.values import is_figure

__all__ = ["HEADER_WITHIN", "MAX_BULK_ROWS", "read_grids"]

MAX_BULK_ROWS = 1_000_000
"""A long record that is read in bulk may have more rows than other tables: about as many as Excel holds."""

_SEPARATORS = ",;\t|"
_MARKDOWN_RULE = re.compile(r":?-{3,}:? *")

# A long text is split only at its ends, where its titles, header and totals are.
_HEAD_LINES = 3 * HEADER_WITHIN
_TAIL_LINES = 20


class HeaderVerdict(Protocol):
    """How well a grid's best row does as the header that the caller wants. A greater verdict is better."""

    @property
    def complete(self) -> bool:
        """Whether the row names all the columns that are required."""

    @property
    def headers(self) -> int:
        """How many of its cells are known headers."""


Judge = Callable[[Grid], HeaderVerdict]


def read_grids(source: Any, encoding: str | None, judge: Judge | None = None, *, bulk: bool = False) -> list[Grid]:
    """Return a grid for each sheet of a file or a data frame.

    A text is split at the separator that gives the best header, as ``judge`` sees it, or else the most regular rows.
    With ``bulk``, it may have a million rows, and those in its middle are left in the grid's ``unsplit``.
    """
    if hasattr(source, "itertuples"):
        return [_frame_grid(source)]
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise InputError(
            f"a table should be the path of a CSV file or a workbook, or a DataFrame, not {repr(source)[:60]}."
        )
    data = read_bytes(source)
    if is_workbook(data):
        return read_workbook(str(source), data)
    text = decode(data, source, encoding=encoding)
    if re.match(r"\s*<(\?xml|!doctype|html|table)\b", text, re.IGNORECASE):
        raise InputError(f"{source}: this is a web page or XML. Open it in a spreadsheet, and save it as .xlsx or CSV.")
    return [_text_grid(str(source), text, judge, bulk)]


def _frame_grid(frame: Any) -> Grid:
    check_size(DATA_FRAME, len(frame), len(frame.columns), frame.size)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    headers = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns]
    return Grid(DATA_FRAME, list(enumerate([headers, *cells])))


def _text_grid(source: str, text: str, judge: Judge | None, bulk: bool) -> Grid:
    """Split text into cells at its likeliest separator. A ``bulk`` table may be far longer than any other."""
    text = text.rstrip("\n")
    if not bulk:
        check_size(source, rows=text.count("\n"))
    elif text.count("\n") >= MAX_BULK_ROWS + HEADER_WITHIN:
        raise LimitError(f"{source}: such a table may have at most {MAX_BULK_ROWS:,} rows. Use a part of it.")
    lines = text.split("\n")
    separator = delimiter = _best_separator(source, text, lines, judge)
    fault = ""
    if separator == " " and (spaced := split_at_spaces(lines)):
        lines, fault = spaced
        delimiter = "\t"
    if bulk and _can_split_by_line(lines):
        grid = _split_ends(source, lines, delimiter)
    else:
        check_size(source, rows=len(lines) - 1)
        grid = _split(source, "\n".join(lines), delimiter)
    grid.separator = separator
    grid.fault = fault or grid.fault
    check_size(source, cells=max((len(cells) for _, cells in grid.rows), default=0) * len(grid.rows))
    return grid


def _best_separator(source: str, text: str, lines: list[str], judge: Judge | None) -> str:
    """Try each separator on the first rows. Spaces are tried only where the others leave the rows whole."""

    def score(grid: Grid) -> tuple[Any, ...]:
        verdict = judge(grid) if judge else None
        if verdict is not None and verdict.headers:
            return True, verdict, _regularity(grid)
        return False, _regularity(grid)

    start = "\n".join(lines[:_HEAD_LINES])
    marks = [mark for mark in _SEPARATORS if mark == "," or mark in text]
    best = max((_split(source, start, mark, HEADER_WITHIN) for mark in marks), key=score)
    verdict = judge(best) if judge else None
    if verdict is not None and verdict.complete and verdict.headers:
        return best.separator  # it may be one column, of names such as "Frame 12"
    header_has_spaces = _has_spaces_in_header_only(best)
    if _usual_width(best) > 1 and best.separator != "," and not header_has_spaces:
        return best.separator
    spaced = split_at_spaces(lines[:SAMPLE_LINES])
    if spaced is None:
        return best.separator
    by_spaces = _split(source, "\n".join(spaced.lines), "\t", HEADER_WITHIN)
    return " " if header_has_spaces or score(by_spaces) > score(best) else best.separator


def _has_spaces_in_header_only(grid: Grid) -> bool:
    """Tell a header that was typed with spaces, above numbers that a program has parted by tabs."""
    if grid.separator != "\t" or len(grid.rows) < 2:
        return False
    (_, header), (_, first_row) = grid.rows[:2]
    return len(header) == 1 and len(first_row) > 1 and all(map(is_figure, first_row))


def _usual_width(grid: Grid) -> int:
    widths = Counter(len(cells) for _, cells in grid.rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _regularity(grid: Grid) -> tuple[bool, bool, int]:
    """Score a separator by the rows that it gives. A comma may be a decimal mark, so any other that splits wins."""
    width = _usual_width(grid)
    return width > 1, width > 1 and grid.separator != ",", width


def _can_split_by_line(lines: list[str]) -> bool:
    """Tell a text that is long, and has no quoted cell that runs over a line's end."""
    return len(lines) > _HEAD_LINES + _TAIL_LINES and not any(line.count('"') % 2 for line in lines)


def _split_ends(source: str, lines: list[str], delimiter: str) -> Grid:
    middle = lines[_HEAD_LINES:-_TAIL_LINES]
    grid = _split(source, "\n".join(lines[:_HEAD_LINES] + lines[-_TAIL_LINES:]), delimiter)
    grid.rows = [(line if line <= _HEAD_LINES else line + len(middle), cells) for line, cells in grid.rows]
    grid.unsplit = UnsplitLines(_HEAD_LINES + 1, middle, delimiter)
    return grid


def _split(source: str, text: str, delimiter: str, most_rows: int | None = None) -> Grid:
    """Split a text into its rows that hold anything."""
    grid = Grid(source, [], separator=delimiter)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in islice(reader, most_rows):
            if reader.line_num > line and not grid.fault and _has_swallowed_rows(cells, delimiter):
                grid.fault = f'row {line}: a quotation mark (") seems to be left open. Close or remove it.'
            if any(cells[MAX_COLUMNS:]):
                check_size(source, columns=len(cells))
            del cells[MAX_COLUMNS:]  # a spreadsheet may save thousands of empty columns
            if any(cells) and not _is_markdown_decoration(cells):
                grid.rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        grid.fault = f"row {line}: {error}. Check its quotation marks."
    return grid


def _is_markdown_decoration(cells: list[str]) -> bool:
    """Tell the fence around a pasted table, and the rule under its header."""
    if cells[0].startswith("```"):
        return True
    return len(cells) > 1 and all(_MARKDOWN_RULE.fullmatch(cell) for cell in cells if cell)


def _has_swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Tell whether a cell of several lines holds whole rows, as it does after a quotation mark that is not closed."""
    if len(cells) < 2:
        return False
    further_lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(line.count(delimiter) >= max(len(cells) - 1, 2) for line in further_lines)
