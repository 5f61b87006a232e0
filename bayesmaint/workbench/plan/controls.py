"""The controls of the model's form that each edit one value."""

import datetime
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from nicegui import ui

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.workbench.pasting import pasted
from bayesmaint.workbench.plan import typed_values
from bayesmaint.workbench.plan.schema import FormField, Variant
from bayesmaint.workbench.typed import shown_number, typed_figure, typed_list, typed_time, typed_times
from bayesmaint.workbench.widgets.fields import choice, entry
from bayesmaint.workbench.widgets.frame import box
from bayesmaint.workbench.widgets.grid import TableGrid

Put = Callable[[Any], None]
_MOST_GRID_STATES = 40
"""A table of more states is edited as text, as a grid would no longer fit on a screen."""
_PLACEHOLDERS = {
    "date": "2015-06-30",
    "time": "years, or a date",
    "times": "years or dates, parted by ;",
    "numbers": "parted by ;",
    "names": "parted by ;",
}


def _date(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError("Write the year, the month and the day, as in 2015-06-30.") from None


READERS: dict[str, Callable[[str], Any]] = {
    "number": typed_figure,
    "text": str.strip,
    "date": _date,
    "time": typed_time,
    "times": typed_times,
    "numbers": lambda text: [typed_figure(each) for each in typed_list(text, numbers=True)],
    "names": lambda text: typed_list(text, numbers=False),
    "toml": typed_values.typed_toml,
}


def _shown(value: Any, variant: Variant) -> str:
    if variant.control == "toml":
        return typed_values.toml_text(value)
    if isinstance(value, list | tuple):
        return typed_values.listed_text(list(value))
    if isinstance(value, float):
        return shown_number(value)
    return "" if value is None else str(value)


def typing_fault(value: Any, variant: Variant) -> str:
    """Return why typed text could not be read by its control, or "" if the value is no such text."""
    try:
        if isinstance(value, str) and variant.control in READERS:
            READERS[variant.control](value)
    except InputError as error:
        return str(error)
    return ""


def control(label: str, field: FormField, variant: Variant, value: Any, put: Put) -> ui.element:
    """Add the control for a value. Text that cannot be read goes into the model too, so that no result outlives it."""

    def typed(text: str) -> None:
        try:
            put(READERS[variant.control](text) if text.strip() else None)
        except InputError:
            put(text)

    if variant.control == "flag":
        return ui.checkbox(label, value=bool(value), on_change=lambda event: put(event.value or None)).props("dense")
    default = field.default if isinstance(field.default, float | str) else None
    if variant.control == "name":
        names = list(variant.names)
        if value and value not in names:  # a name that the library does not know stays, with its fault beside it
            names.append(value)
        optional = not field.required and len(field.variants) == 1 and default is None
        return choice(label, {name: name for name in names}, value or default, put, clearable=optional)
    widget = entry(label, _shown(value, variant), typed, lines=variant.control == "toml", marks=False)
    widget.props["placeholder"] = _PLACEHOLDERS.get(variant.control) or _shown(default, variant)
    return widget


def _row(given: Any, columns: list[str]) -> list[Any] | None:
    """Return a row of a file's table as one number for each column, or None if it is not written so simply."""
    if given is None:
        return [math.nan] * len(columns)
    if isinstance(given, str):  # the one outcome that is certain
        given = {given: 1}
    if isinstance(given, dict) and given.keys() <= set(columns):
        given = [given.get(name, 0) for name in columns]
    if isinstance(given, list) and len(given) == len(columns) and all(type(cell) in (int, float) for cell in given):
        return given
    return None


def _as_array(table: Any, states: list[str], columns: list[str]) -> Floats | None:
    """Return a file's table with a row for each state, and NaN in rows not given. None if a grid cannot hold it."""
    if table is None:
        table = {}
    if isinstance(table, list) and len(table) == len(states):
        table = dict(zip(states, table, strict=True))
    if not isinstance(table, dict) or not table.keys() <= set(states):
        return None
    rows = [_row(table.get(state), columns) for state in states]
    return None if None in rows else np.array(rows, float)


def _sum_is_off(row: Floats) -> bool:
    return bool(not np.isnan(row).all() and abs(np.nansum(row) - 1) > 1e-9)


def probability_grid(title: str, table: Any, states: Any, columns: Any, put: Put) -> ui.element | None:
    """Add a grid for a table with a row of probabilities for each state. None, if it is written in another way."""
    if not all(isinstance(names, list) and 0 < len(names) <= _MOST_GRID_STATES for names in (states, columns)):
        return None
    states = list(map(str, states))
    columns = list(map(str, columns))
    numbers = _as_array(table, states, columns)
    if numbers is None:
        return None

    def content() -> dict[str, Any]:
        return {
            "title": title,
            "columns": ["state", *columns],
            "textual": [True],
            "editable": [1, 1 + len(columns)],
            "rows": [[state, *map(shown_number, row)] for state, row in zip(states, numbers.tolist(), strict=True)],
            "marks": ["off" if _sum_is_off(row) else "" for row in numbers],
        }

    def entered(row: int, column: int, text: str, decimal: str | None) -> None:
        numbers[:] = pasted(numbers, row, column, text, decimal=decimal, probabilities=True)
        grid.props["table"] = content()
        rows = zip(states, numbers, strict=True)
        put({state: np.nan_to_num(cells).tolist() for state, cells in rows if not np.isnan(cells).all()})

    with box("stack") as holder:
        grid = TableGrid(content(), entered)
    return holder
