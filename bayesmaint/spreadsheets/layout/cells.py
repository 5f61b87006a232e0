"""The columns that are read, and a row's cells as text and as names. None of this needs the rest of the sheet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bayesmaint.spreadsheets import values

NAME_JOINT = " / "
"""Stands between the parts of a name that is spread over columns."""


@dataclass
class Column:
    """A column that is read: its position, its header as typed, and its unit, if anything gives one."""

    index: int
    header: str
    unit: str
    joined: tuple[int, ...] = ()
    """The positions of all the parts of a name that is spread over columns."""
    prefix: str = ""
    """The name of the sheet, where that is the first part of such a name."""


class Use(NamedTuple):
    """What a position is read as. The ``survey`` is the key of its group of columns, in a wide table."""

    role: str
    column: Column
    survey: str


@dataclass(frozen=True)
class RowCells:
    """The cells of one row, by the role of their column or by their position ``at``, from 0."""

    line: int
    """As a spreadsheet or an editor numbers it. A data frame's first row is 1."""
    cells: Sequence[Any]
    texts: Sequence[str]
    columns: Mapping[str, Column]
    given: Mapping[str, str]
    """The text for roles that a header, the sheet's name or an option fills."""

    def cell(self, role: str) -> Any:
        """Return the raw cell."""
        column = self.columns.get(role)
        return self.cells[column.index] if column and column.index < len(self.cells) else self.given.get(role)

    def text(self, role: str) -> str:
        """Return tidy text. A dash or "n/a" counts as empty."""
        column = self.columns.get(role)
        own = self.text_at(column.index) if column else ""
        return own or self.given.get(role, "")

    def text_at(self, at: int) -> str:
        """Return the tidy text at a position, or "" past the end of the row."""
        return self.texts[at] if at < len(self.texts) else ""

    def is_text(self, at: int) -> bool:
        """Tell whether the cell at a position was typed as text, and not stored as a number or a date."""
        return at >= len(self.cells) or isinstance(self.cells[at], str)

    def name_at(self, at: int) -> str:
        """Return the cell at a position as a name: as it was typed. A dash counts as empty, but "NA" does not."""
        typed = values.as_typed(self.cells[at]) if at < len(self.cells) else ""
        return typed if typed.strip("-–—") and typed.casefold() not in ("n/a", "nan") else ""

    def name_parts(self, role: str) -> list[str]:
        """Return each part of a name: from the sheet's name, from each of its columns, and from a header."""
        parts = []
        if column := self.columns.get(role):
            if column.prefix:
                parts.append(column.prefix)
            parts += [self.name_at(at) for at in column.joined or [column.index]]
        if role in self.given:
            parts.append(self.given[role])
        return parts

    def name(self, role: str) -> str:
        """Return a name, or "" if any part of it is missing."""
        parts = self.name_parts(role)
        return NAME_JOINT.join(parts) if all(parts) else ""

    def unit(self, role: str) -> str:
        """Return a cell that names a unit."""
        return self.text(role).casefold().rstrip(".")
