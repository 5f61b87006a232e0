"""A table once its layout is known: its columns and rows, and their cells as numbers and dates.

Throughout the reader, a *line* is a row's number as a spreadsheet shows it, and ``at`` is a column's position from 0.
"""

import datetime
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from bayesmaint.spreadsheets import dates, values
from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.doubts import Choice, Doubt
from bayesmaint.spreadsheets.layout import notation
from bayesmaint.spreadsheets.layout.cells import Column, RowCells, Use
from bayesmaint.spreadsheets.layout.headers import Heading, Matcher
from bayesmaint.spreadsheets.options import MARKS, Subject, TableOptions
from bayesmaint.spreadsheets.reading import TableError

AS_TOLD, HIDDEN, STRUCK_OUT = "as told", "hidden", "struck out"
"""The reasons for leaving out what the user has said to leave out."""
IN_DOUBT = "in doubt"
"""Stands for the reason while a question about a column is open."""

_LONGEST_HANDLE = 80
"""A longer header is too much to type, so an option names its column by letter."""


@dataclass(eq=False)
class Sheet:
    """One table. A wide one has a row for each survey, or each specimen, of each of its lines."""

    grid: Grid
    matcher: Matcher
    options: TableOptions
    header_line: int
    headings: list[Heading]
    name: str = ""
    """The sheet's, where its workbook has several."""
    qualified: bool = False
    """Whether an option must name this sheet to speak of its rows."""
    lines: dict[int, list[str]] = field(default_factory=dict)
    """The tidy text of each line below the header that is not left out."""
    rows: list["Row"] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    """By role. Where surveys stand side by side, those of the first that has the role."""
    used: dict[int, Use] = field(default_factory=dict)
    """By position."""
    unread: dict[int, str] = field(default_factory=dict)
    """Why each other column is harmless, once that is known."""
    derived: set[int] = field(default_factory=set)
    """The positions of those that only restate a column that is read."""
    left_out: dict[int, str] = field(default_factory=dict)
    """Why each line that gives no row was left out."""
    margins: list[tuple[int, str]] = field(default_factory=list)
    """The text above and below the table, by line."""
    notes: dict[str, None] = field(default_factory=dict)
    """What was taken for granted, as sentences in the order that they were noted."""
    doubts: list[Doubt] = field(default_factory=list)
    cautions: list[Doubt] = field(default_factory=list)
    """What is read, but with a warning."""
    meanings: dict[int, list[object]] = field(default_factory=dict)
    """What the caller made of each line, for the account."""
    units_seen: dict[int, dict[str, None]] = field(default_factory=dict)
    """The units that were applied to each column; "" where a number had none."""

    @property
    def subject(self) -> Subject:
        """What the table is about."""
        return self.matcher.subject

    @property
    def source(self) -> str:
        """The file and the sheet, for a message."""
        return f"{self.grid.source}, sheet {self.name!r}" if self.name else self.grid.source

    @property
    def is_wide(self) -> bool:
        """Whether each line holds several rows, side by side."""
        return any(use.survey for use in self.used.values())

    @cached_property
    def headers(self) -> list[str]:
        """As typed, by position."""
        return [heading.text for heading in self.headings]

    @cached_property
    def body(self) -> dict[int, dict[int, str]]:
        """The text of each filled cell, by position and then by line."""
        found: dict[int, dict[int, str]] = {}
        for line, texts in self.lines.items():
            for at, text in enumerate(texts):
                if text:
                    found.setdefault(at, {})[line] = text
        return dict(sorted(found.items()))

    def leave_out(self, line: int, reason: str) -> None:
        """Take a line out of the table."""
        self.left_out[line] = reason
        del self.lines[line]
        self.__dict__.pop("body", None)  # it is worked out again when next asked for

    @cached_property
    def _header_counts(self) -> Counter[str]:
        return Counter(map(values.word_key, self.headers))

    def handle(self, at: int) -> str:
        """Return what an option should call a column: its header if that is unique, and else its letter."""
        key = values.word_key(self.headers[at])
        if key and self._header_counts[key] == 1 and len(key) < _LONGEST_HANDLE:
            return " ".join(self.headers[at].split())
        return f"column {self.grid.letter(at)}"

    def ignoring(self, label: str, place: str) -> Choice:
        """Return the choice to leave out a place: a column's handle, or a row such as "row 7"."""
        if self.qualified and place.startswith(("row ", "column ")):
            place = f"{self.name or self.grid.source}!{place}"
        return Choice(label, {"ignore": [place]})

    def doubt(self, line: int | None, at: int | None, cause: str, *choices: Choice, remedy: str | None = None) -> Doubt:
        """Return a doubt about a row, a column or a cell."""
        if at is None:
            return Doubt(self.grid.source, cause, self.name, line, choices=choices, remedy=remedy)
        letter = self.grid.letter(at)
        header = self.headers[at]
        return Doubt(self.grid.source, cause, self.name, line, letter, header, choices, remedy=remedy)

    def ask(self, line: int | None, at: int | None, cause: str, *choices: Choice, remedy: str | None = None) -> None:
        """Keep such a doubt, which will stop the reading."""
        self.doubts.append(self.doubt(line, at, cause, *choices, remedy=remedy))

    def caution(self, line: int | None, at: int | None, cause: str, *choices: Choice) -> None:
        """Have the user warned, if the reading does not stop."""
        self.cautions.append(self.doubt(line, at, cause, *choices))

    def note(self, sentence: str) -> None:
        """Have the account say, once, what was taken for granted."""
        self.notes[sentence] = None

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Keep the doubts of a TableError and go on, so that all the bad rows can be told at once."""
        try:
            yield
        except TableError as error:
            self.doubts += error.reading.doubts

    @cached_property
    def _typed_values(self) -> set[str]:
        """The text that shows how the table's author writes numbers and dates. Names and stored numbers do not."""
        places = [at for at, use in self.used.items() if use.role not in self.subject.labels]
        one_row_a_line = {row.line: row for row in self.rows}.values()
        typed = {row.text_at(at) for row in one_row_a_line for at in places if row.is_text(at)}
        return typed | {use.survey for use in self.used.values()}

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark: as told, or as the table's own numbers show, or as goes with its separator."""
        if told := self.options.get("decimal"):
            return MARKS[told]
        return notation.decimal_mark_of(self._typed_values, self.grid.separator)

    @cached_property
    def date_order(self) -> str | None:
        """The order of day and month: as told, or as the table's own dates or their headers show."""
        if shown := self.options.get("date_order") or dates.date_order(self._typed_values):
            return shown
        stated = {self.headings[at].date_order for at in self.used} - {""}
        return stated.pop() if len(stated) == 1 else None


@dataclass(frozen=True)
class Row(RowCells):
    """One row, read in the notation of its sheet.

    Each getter takes a role, and gives "" or None where the cell or the column is empty.
    """

    sheet: Sheet = field(repr=False)
    header_method: tuple[str, int] | None = None
    """The method that a header names and its position, where the row has a column for its method too."""

    def error(self, role: str | None, cause: str, *choices: Choice, remedy: str | None = None) -> TableError:
        """Return an error that names the file, this row and, if a role is given, its column."""
        column = self.columns.get(role or "")
        return self.error_at(column.index if column else None, cause, *choices, remedy=remedy)

    def error_at(self, at: int | None, cause: str, *choices: Choice, remedy: str | None = None) -> TableError:
        """Return an error that names the file, this row and, if a position is given, its column."""
        return TableError.of(self.sheet.doubt(self.line, at, cause, *choices, remedy=remedy))

    def caution(self, role: str | None, cause: str) -> None:
        """Have the user warned of this row, once for all the rows of which the same is said."""
        self.sheet.cautions += self.error(role, cause).reading.doubts

    def means(self, meaning: object) -> None:
        """Note what was made of the row, for the account."""
        self.sheet.meanings.setdefault(self.line, []).append(meaning)

    def handle(self, role: str) -> str:
        """Return what an option should call a role's column."""
        return self.sheet.handle(self.columns[role].index)

    def heading(self, role: str) -> Heading:
        """Return the header of a role's column, taken apart."""
        column = self.columns.get(role)
        return self.sheet.headings[column.index] if column else Heading("")

    def leaving_out(self, label: str = "it is no record") -> Choice:
        """Return the choice to leave this row out."""
        return self.sheet.ignoring(label, f"row {self.line}")

    def figure(self, role: str, text: str) -> tuple[float, str]:
        """Return the number that ``text``, the cell or a part of it, is, and the unit written after it."""
        column = self.columns.get(role)
        stored = column and not self.is_text(column.index)
        try:
            return values.parse_number(text, "." if stored else self.sheet.decimal)
        except ValueError as error:
            raise self._placed(role, notation.unclear(error)) from None

    def date(self, role: str) -> datetime.date | None:
        """Return a date."""
        text = self.text(role)
        try:
            return dates.parse_date(text, self.sheet.date_order) if text else None
        except ValueError as error:
            raise self._placed(role, notation.unclear(error)) from None

    def _placed(self, role: str, error: notation.UnclearCellError) -> TableError:
        return self.error(role, error.cause, *error.choices, remedy=error.remedy)

    def number(
        self, role: str, units: Mapping[str, float] | None = None, *, unit: str = "", text: str | None = None
    ) -> float | None:
        """Return a number, times the factor in ``units`` for the unit of the cell, else ``unit``, else the header's.

        Without ``units``, the header's unit is not looked at, and the cell may have none. ``text`` is a part of the
        cell, to read in its place.
        """
        text = self.text(role) if text is None else text
        if not text:
            return None
        value, in_cell = self.figure(role, text)
        if units:
            return value * self._factor(role, value, units, in_cell or unit)
        if in_cell:
            raise self._placed(role, notation.unknown_unit(in_cell, self.text(role), {}))
        return value

    def _factor(self, role: str, value: float, units: Mapping[str, float], own_unit: str) -> float:
        """Return the factor for a number's own unit, or else its header's, and note which unit that was."""
        column = self.columns.get(role)
        if own_unit and own_unit not in units:
            raise self._placed(role, notation.unknown_unit(own_unit, self.text(role), units))
        unit = own_unit or (column.unit if column else "")
        if unit and unit not in units:
            raise self._placed(role, notation.unknown_unit_in_header(role, unit, units))
        if column and (value or unit):  # a bare 0 is the same in any unit
            self.sheet.units_seen.setdefault(column.index, {})[unit] = None
        return units.get(unit, 1.0)

    def whole_number(self, role: str, least: int, most: int) -> int | None:
        """Return a count."""
        value = self.number(role)
        if value is not None and not (value.is_integer() and least <= value <= most):
            raise self.error(role, f"should be a whole number from {least} to {most:,}, but is {self.text(role)}.")
        return None if value is None else int(value)

    def length(self, role: str, *, unit: str = "") -> float | None:
        """Return a length in mm. One with no unit anywhere is taken to be in mm."""
        return self.number(role, values.MILLIMETRES, unit=unit, text=self.length_text(role, self.text(role), unit))

    def length_text(self, role: str, text: str, unit: str) -> str:
        """Return the text of a length with decimals for its fractions. ``unit`` is the row's own, if it has one."""
        column = self.columns.get(role)
        try:
            return notation.without_fractions(role, text, unit or (column.unit if column else ""))
        except notation.UnclearCellError as error:
            raise self._placed(role, error) from None

    def length_unit(self, role: str, units: str) -> str:
        """Return the unit that the cell under ``units`` gives to the length under ``role``; "" if it gives none."""
        unit = self.unit(units)
        column = self.columns.get(role)
        if not (unit and column and self.text(role)[-1:].isdigit()):
            return ""
        if unit in values.MILLIMETRES:
            if values.MILLIMETRES.get(column.unit) not in (None, values.MILLIMETRES[unit]):
                cause = f"this says {unit}, but the header says {column.header!r}. Correct one of them."
                raise self.error(units, cause)
            return unit
        if column.unit or unit in values.TIME_UNITS:
            return ""
        raise self.error(
            units,
            f"cannot take {self.text(units)!r} as the unit of a length. Write mm, cm, m, µm, in, mils or ft. If the "
            f"column is of something else, put the unit in the header of {column.header!r}.",
        )
