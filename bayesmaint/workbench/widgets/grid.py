"""A table to read, or to edit as in a spreadsheet."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from nicegui import ui

from bayesmaint.workbench.pasting import DecimalMarkError
from bayesmaint.workbench.typed import shown_number
from bayesmaint.workbench.widgets.frame import box, button, text

Entered = Callable[[int, int, str, str | None], None]
"""Takes a row, a place among the editable columns, the text typed or pasted there, and any known decimal mark."""
_MARKS = {".": "point", ",": "comma"}


class TableGrid(ui.element, component="grid.js"):
    """``table`` has a ``title``, ``columns``, ``rows`` of text, and whether each column is ``textual``.

    To be edited it also has ``editable``, the range of such columns, and may have ``marks``, one class for each row.
    """

    def __init__(self, table: Mapping[str, Any], entered: Entered | None = None) -> None:
        super().__init__()
        self.props["table"] = table
        if entered:
            self._entered = entered
            self._question = box("stack")
            self.on("entered", lambda event: self._enter(int(event.args[0]), int(event.args[1]), str(event.args[2])))

    def _enter(self, row: int, column: int, cells: str, decimal: str | None = None) -> None:
        self._question.clear()
        try:
            self._entered(row, column, cells, decimal)
        except DecimalMarkError as doubt:
            with self._question, box("doubt stack").props("role=alert"):
                text(f"Nothing was pasted yet. {doubt}")
                with box("actions"):
                    for mark, value in doubt.values.items():
                        label = f"{shown_number(value)}, with a decimal {_MARKS[mark]}"
                        button(label, partial(self._enter, row, column, cells, mark), look="outline dense")
