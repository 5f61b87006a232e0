"""A table to read, or to edit as in a spreadsheet."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from nicegui import ui
from numpy.typing import NDArray

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.typed import typed_amount


class TableGrid(ui.element, component="grid.js"):
    """``table`` has a ``title``, ``columns``, ``rows`` of text, and whether each column is ``textual``.

    To be edited it also has ``editable``, the range of such columns, and may have ``marks``, one class for each row.
    ``entered`` is given the row, the place in that range, and the text typed or pasted there.
    """

    def __init__(self, table: Mapping[str, Any], entered: Callable[[int, int, str], None] | None = None) -> None:
        super().__init__()
        self.props["table"] = table
        if entered:
            self.on("entered", lambda event: entered(int(event.args[0]), int(event.args[1]), str(event.args[2])))


def pasted(numbers: NDArray[Any], row: int, column: int, text: str, names: Collection[str] = ()) -> NDArray[Any]:
    """Return a table with a spreadsheet's cells put in, from a row and a column on.

    An empty cell is NaN, and a formula in any of the ``names`` stays text.
    """
    lines = [line.split("\t") for line in re.split(r"\r\n|\r|\n", re.sub(r"(\r\n|\r|\n)\Z", "", text))]
    height = len(lines)
    width = max(map(len, lines))
    rows_left = len(numbers) - row
    columns_left = numbers.shape[1] - column
    if height > rows_left or width > columns_left:
        raise InputError(
            f"Nothing was pasted: the cells are {height} by {width}, and from here the table has room for {rows_left} "
            f"by {columns_left}. Copy the numbers without their headings, and paste at the first cell."
        )
    changed = np.array(numbers, object)
    for down, line in enumerate(lines):
        for across, entry in enumerate(line):
            try:
                changed[row + down, column + across] = typed_amount(entry, names) if entry.strip() else math.nan
            except InputError as error:
                place = f"Nothing was pasted. Row {down + 1}, column {across + 1}: " if height * width > 1 else ""
                raise InputError(f"{place}{error}") from None
    return changed
