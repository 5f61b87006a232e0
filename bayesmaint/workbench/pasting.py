"""Cells that are typed into a table, or pasted from a spreadsheet."""

import math
import re
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesmaint.core.errors import InputError
from bayesmaint.core.results import listing
from bayesmaint.spreadsheets.values import decimal_mark, parse_number, unit_of
from bayesmaint.workbench.typed import currencies, plain_amount, typed_amount

_LINE_END = r"(?:\r\n|\r|\n)"


class DecimalMarkError(InputError):
    """Pasted cells that mean one thing with a decimal point, and another with a decimal comma."""

    def __init__(self, cell: str) -> None:
        super().__init__(f"{cell!r} can be read two ways. Which is meant?")
        self.values = {mark: parse_number(cell, mark)[0] for mark in ".,"}
        """What the cell is, by the decimal mark."""


def pasted(
    numbers: NDArray[Any],
    row: int,
    column: int,
    text: str,
    *,
    names: Collection[str] = (),
    decimal: str | None = None,
    probabilities: bool = False,
) -> NDArray[Any]:
    """Return a table with a spreadsheet's cells put in, from a row and a column on.

    An empty cell is NaN, and a formula in any of the ``names`` stays text. Text with no tab or line end was typed.
    """
    lines = [line.split("\t") for line in re.split(_LINE_END, re.sub(rf"{_LINE_END}\Z", "", text))]
    height = len(lines)
    width = max(map(len, lines))
    _require_room(height, width, len(numbers) - row, numbers.shape[1] - column)
    if len(signs := currencies(text)) > 1:
        raise InputError(f"Nothing was pasted: the cells are in {listing(sorted(signs))}. Give them in one currency.")
    if decimal is None and re.search(r"[\t\r\n]", text):
        decimal = _decimal_mark([plain_amount(cell) for line in lines for cell in line], probabilities)
    changed = np.array(numbers, object)
    for down, line in enumerate(lines):
        for across, cell in enumerate(line):
            try:
                changed[row + down, column + across] = typed_amount(cell, names, decimal) if cell.strip() else math.nan
            except InputError as error:
                place = f"Nothing was pasted. Row {down + 1}, column {across + 1}: " if height * width > 1 else ""
                raise InputError(f"{place}{error}") from None
    return changed


def _require_room(height: int, width: int, rows_left: int, columns_left: int) -> None:
    if height > rows_left or width > columns_left:
        raise InputError(
            f"Nothing was pasted: the cells are {height} by {width}, and from here the table has room for {rows_left} "
            f"by {columns_left}. Copy the numbers without their headings, and paste at the first cell."
        )


def _decimal_mark(cells: list[str], probabilities: bool) -> str | None:
    """Return the decimal mark that the cells show, if one of them needs it. Where they do not show it, ask."""
    doubtful = [cell for cell in cells if unit_of(cell) is not None and _reads_two_ways(cell)]
    if not doubtful:
        return None
    if shown := decimal_mark(cells):
        return shown
    marks = set(re.findall("[.,]", "".join(doubtful)))
    if probabilities and len(marks) == 1:  # 1.000 is then no thousand
        return str(marks.pop())
    raise DecimalMarkError(doubtful[0])


def _reads_two_ways(number: str) -> bool:
    try:
        return parse_number(number, ".") != parse_number(number, ",")
    except ValueError:  # it is too large, which is told at its cell
        return False
