"""A table once its layout is known: its rows, and their cells as numbers, dates and names."""

import datetime
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from bayesmaint.spreadsheets import values
from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.doubts import Choice, Doubt
from bayesmaint.spreadsheets.layout.headers import Heading, Matcher
from bayesmaint.spreadsheets.options import MARKS, Subject, TableOptions
from bayesmaint.spreadsheets.reading import ColumnReading, RowReading, SheetReading, TableError

_SPELLED = {"y": "years", "mpa": "MPa"}
_SETTLED_BY = {
    "--decimal": [Choice(f"the decimal mark is a {mark}", {"decimal": mark}) for mark in ("point", "comma")],
    "--date-order": [Choice("the day is first", {"date_order": "dmy"}), Choice("the month is", {"date_order": "mdy"})],
}
_T = TypeVar("_T")


def in_unit(role: str, unit: str) -> Choice:
    """Return the choice that a role's numbers are in a unit."""
    return Choice(f"it is in {'inches' if unit == 'in' else _SPELLED.get(unit, unit)}", {"units": {role: unit}})


@dataclass
class Column:
    """A column that is read: its position, its header as typed, and its unit, if anything gives one."""

    index: int
    header: str
    unit: str
    joined: tuple[int, ...] = ()
    """The positions of all the parts of a name that is spread over columns."""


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
    used: dict[int, tuple[str, Column, str]] = field(default_factory=dict)
    """The role, the column and the survey at each position that is read."""
    unread: dict[int, str] = field(default_factory=dict)
    """Why each other column is harmless, once that is known."""
    left_out: dict[int, str] = field(default_factory=dict)
    margins: list[tuple[int, str]] = field(default_factory=list)
    """The text above and below the table, by row."""
    notes: dict[str, None] = field(default_factory=dict)
    """What was taken for granted, as sentences."""
    doubts: list[Doubt] = field(default_factory=list)
    cautions: list[Doubt] = field(default_factory=list)
    """What is read, but with a warning."""
    meanings: dict[int, list[Any]] = field(default_factory=dict)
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
        return self.grid.source + (f", sheet {self.name!r}" if self.name else "")

    @cached_property
    def headers(self) -> list[str]:
        """As typed, by position."""
        return [heading.text for heading in self.headings]

    @cached_property
    def body(self) -> dict[int, dict[int, str]]:
        """The text of each filled cell, by position and then by line."""
        found: dict[int, dict[int, str]] = {}
        for line, texts in self.lines.items():
            for index, text in enumerate(texts):
                if text:
                    found.setdefault(index, {})[line] = text
        return dict(sorted(found.items()))

    @cached_property
    def _keys(self) -> Counter[str]:
        return Counter(map(values.word_key, self.headers))

    def handle(self, index: int) -> str:
        """Return what an option should call a column."""
        key = values.word_key(self.headings[index].text)
        alone = key and self._keys[key] == 1 and len(key) < 80
        return " ".join(self.headings[index].text.split()) if alone else f"column {self.grid.letter(index)}"

    def ignoring(self, label: str, *places: str) -> Choice:
        """Return the choice to leave out some rows or columns."""
        table = (self.name or self.grid.source) if self.qualified else ""
        named = [f"{table}!{p}" if table and p.startswith(("row ", "column ")) else p for p in places]
        return Choice(label, {"ignore": named})

    def doubt(
        self, line: int | None, index: int | None, cause: str, *choices: Choice, remedy: str | None = None
    ) -> Doubt:
        """Return a doubt about a row, a column or a cell."""
        letter, header = ("", "") if index is None else (self.grid.letter(index), self.headings[index].text)
        return Doubt(self.grid.source, cause, self.name, line, letter, header, choices, remedy=remedy)

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Keep the doubts of a TableError, so that all the bad rows can be told at once."""
        try:
            yield
        except TableError as error:
            self.doubts += error.reading.doubts

    @cached_property
    def _figures(self) -> set[str]:
        places = {index for index, (role, *_) in self.used.items() if role not in self.subject.labels}
        lines = {row.line: row for row in self.rows}.values()
        typed = {text for row in lines for at, text in enumerate(row.texts) if at in places and row.is_text(at)}
        return typed | {survey for *_, survey in self.used.values()}

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark: as told, or as the table's own numbers show, or as goes with its separator."""
        if told := self.options.get("decimal"):
            return MARKS[told]
        texts = [part for text in self._figures if "." in text or "," in text for part in values.figures_in(text)]
        shown = values.decimal_mark(texts)
        if shown is not None:
            return shown
        marks = {mark for text in texts if text[:1].isdigit() for mark in ".," if mark in text}
        usual = "," if self.grid.separator == ";" else "."
        return usual if marks == {usual} else None

    @cached_property
    def date_order(self) -> str | None:
        """The order of day and month: as told, or as the table's own dates or their header show."""
        stated = {self.headings[index].date_order for index in self.used} - {""}
        shown = self.options.get("date_order") or values.date_order(self._figures)
        return shown or (stated.pop() if len(stated) == 1 else None)

    def account(self) -> SheetReading:
        """Return how the table was read."""
        places = [index for index, header in enumerate(self.headers) if header or index in self.body]

        def rows() -> Iterator[RowReading]:
            for line, cells in self.grid.rows:
                meaning = "; ".join(map(str, self.meanings.get(line, ())))
                shown = tuple(values.as_typed(cells[index]) if index < len(cells) else "" for index in places)
                yield RowReading(line, shown, f"left out: {self.left_out[line]}" if line in self.left_out else meaning)

        count, columns = len({row.line for row in self.rows}), tuple(map(self._column_account, places))
        note, left_out = " ".join(self.notes), tuple(sorted(self.left_out.items()))
        return SheetReading(self.grid.source, self.name, True, note, self.header_line, count, columns, left_out, rows)

    def _column_account(self, index: int) -> ColumnReading:
        letter, header = self.grid.letter(index), self.headings[index].text
        if index not in self.used:
            return ColumnReading(letter, header, note=self.unread.get(index, "not read"))
        role, _, survey = self.used[index]
        usual = next(iter(self.subject.units.get(role, ())), "")
        units = (unit or usual for unit in self.units_seen.get(index, ()))
        return ColumnReading(letter, header, role, ", ".join(dict.fromkeys(_SPELLED.get(u, u) for u in units)), survey)


@dataclass(frozen=True)
class Row:
    """One row. Each getter takes a role, and gives "" or None where the cell or the column is empty."""

    sheet: Sheet = field(repr=False)
    line: int
    """As a spreadsheet or an editor numbers it. A data frame's first row is 1."""
    cells: Sequence[Any]
    texts: Sequence[str]
    columns: Mapping[str, Column]
    given: Mapping[str, str]
    """The text for roles that a header, the sheet's name or an option fills."""

    def error(self, role: str | None, cause: str, *choices: Choice, remedy: str | None = None) -> TableError:
        """Return an error that names the file, this row and, if given, a column."""
        column = self.columns.get(role or "")
        return TableError.of(
            self.sheet.doubt(self.line, column.index if column else None, cause, *choices, remedy=remedy)
        )

    def caution(self, role: str | None, cause: str) -> None:
        """Have the user warned of this row, once for all the rows of which the same is said."""
        self.sheet.cautions += self.error(role, cause).reading.doubts

    def means(self, meaning: object) -> None:
        """Note what was made of the row, for the account."""
        self.sheet.meanings.setdefault(self.line, []).append(meaning)

    def handle(self, role: str) -> str:
        """Return what an option should call a role's column."""
        return self.sheet.handle(self.columns[role].index)

    @property
    def is_one_of_several(self) -> bool:
        """Whether its line has further rows, side by side."""
        return any(survey for *_, survey in self.sheet.used.values())

    def leaving_out(self, label: str = "it is no record") -> Choice:
        """Return the choice to leave this row out."""
        return self.sheet.ignoring(label, f"row {self.line}")

    def cell(self, role: str) -> Any:
        """Return the raw cell."""
        column = self.columns.get(role)
        return self.cells[column.index] if column and column.index < len(self.cells) else self.given.get(role)

    def text(self, role: str) -> str:
        """Return tidy text. A dash or "n/a" counts as empty."""
        column = self.columns.get(role)
        return (self.text_at(column.index) if column else "") or self.given.get(role, "")

    def text_at(self, index: int) -> str:
        """Return the same by position."""
        return self.texts[index] if index < len(self.texts) else ""

    def is_text(self, index: int) -> bool:
        """Tell whether the cell at a position was typed as text, and not stored as a number or a date."""
        return index >= len(self.cells) or isinstance(self.cells[index], str)

    def name(self, role: str) -> str:
        """Return a name as it was typed. A dash counts as empty, but "NA" does not."""
        column = self.columns.get(role)
        places = (column.joined or (column.index,)) if column else ()
        parts = [values.as_typed(self.cells[index]) for index in places if index < len(self.cells)]
        named = [part for part in parts if part.strip("-–—") and part.casefold() not in ("n/a", "nan")]
        return " / ".join(named) if len(named) == len(places) > 0 else self.given.get(role, "")

    def _parsed(self, role: str, parse: Callable[[], _T]) -> _T:
        try:
            return parse()
        except ValueError as error:
            choices = next((found for flag, found in _SETTLED_BY.items() if flag in str(error)), [])
            raise self.error(role, str(error), *choices, remedy="") from None

    def figure(self, role: str, text: str) -> tuple[float, str]:
        """Return the number that ``text``, the cell or a part of it, is, and the unit written after it."""
        column = self.columns.get(role)
        stored = column and not self.is_text(column.index)
        return self._parsed(role, lambda: values.parse_number(text, "." if stored else self.sheet.decimal))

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
        (value, written), column = self.figure(role, text), self.columns.get(role)
        headed = column.unit if column and units and not (written or unit) else ""
        written = written or (unit or headed if units else "")
        if written and written not in (units or {}):
            usual = list({factor: name for name, factor in reversed([*(units or {}).items()])}.values())[::-1]
            cause = f"cannot take {written!r} as the unit" + ("." if headed else f" of {self.text(role)!r}.")
            choices = [in_unit(role, name) for name in usual if headed]
            remedy = f"Use one of: {', '.join(usual)}" if units else "Give the number alone"
            raise self.error(role, cause, *choices, remedy=remedy + f", with --units {role}=UNIT" * bool(headed) + ".")
        if column and units and (value or written):
            self.sheet.units_seen.setdefault(column.index, {})[written] = None
        return value * (units or {}).get(written, 1.0)

    def whole_number(self, role: str, least: int, most: int) -> int | None:
        """Return a count."""
        value = self.number(role)
        if value is not None and not (value.is_integer() and least <= value <= most):
            raise self.error(role, f"should be a whole number from {least} to {most:,}, but is {self.text(role)}.")
        return None if value is None else int(value)

    def length(self, role: str, *, unit: str = "") -> float | None:
        """Return a length in mm. One with no unit anywhere is taken to be in mm."""
        return self.number(role, values.MILLIMETRES, unit=unit)

    def unit(self, role: str) -> str:
        """Return a cell that names a unit."""
        return self.text(role).casefold().rstrip(".")

    def length_unit(self, role: str, units: str) -> str:
        """Return the unit that the cell under ``units`` gives to the length under ``role``; "" if it gives none."""
        unit, column = self.unit(units), self.columns.get(role)
        if not (unit and column and self.text(role)[-1:].isdigit()):
            return ""
        if unit in values.MILLIMETRES:
            if values.MILLIMETRES.get(column.unit, values.MILLIMETRES[unit]) != values.MILLIMETRES[unit]:
                raise self.error(
                    units, f"this says {unit}, but the header says {column.header!r}. Correct one of them."
                )
            return unit
        if column.unit or unit in values.TIME_UNITS:
            return ""
        raise self.error(
            units,
            f"cannot take {self.text(units)!r} as the unit of a length. Write mm, cm, m, µm, in, mils or ft. If the "
            f"column is of something else, put the unit in the header of {column.header!r}.",
        )

    def date(self, role: str) -> datetime.date | None:
        """Return a date."""
        text = self.text(role)
        return self._parsed(role, lambda: values.parse_date(text, self.sheet.date_order)) if text else None
