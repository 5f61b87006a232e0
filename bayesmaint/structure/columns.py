"""Which of a register's columns name its hot spots, which set fields of the model, and which are notes.

A register is read twice. The first reading finds the headers, which are matched with the model's fields. The second
gives each of those fields a role of its own, so that the table reader treats its units and its cells as for any other.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.records.vocabulary import RECORD_HEADERS
from bayesmaint.spreadsheets.layout.headers import heading_of
from bayesmaint.spreadsheets.options import Subject, TableOptions
from bayesmaint.spreadsheets.reader import Sheet, Tables, open_tables
from bayesmaint.spreadsheets.values import is_figure, split_header, text_of, word_key
from bayesmaint.structure.fields import ModelField, ModelFields

_HEADERS = {
    "detail": [*RECORD_HEADERS["detail"], "?name", "?id"],
    "count": ["quantity", "qty", "number of details", "no of details", "no off"],
    "group": [],
    "k": [],
    "system_cost": ["system failure cost"],
    "system_annual_target": [],
}
"""The roles that every register has, each with its other headers."""


class RegisterColumns(NamedTuple):
    """The fields that each role sets, and the position of each column of notes, by its header."""

    fields: dict[str, list[ModelField]]
    notes: dict[str, int]


@dataclass(frozen=True)
class _FieldColumn:
    """A column that sets one field of the model; or several, as the cost of every method."""

    index: int
    fields: list[ModelField]
    unit: str
    named_by_user: bool

    @property
    def role(self) -> str:
        """What the table reader calls the column."""
        return self.fields[0].path

    @property
    def paths(self) -> set[str]:
        """The paths of all its fields."""
        return {field.path for field in self.fields}


def open_register(
    source: Any, fields: ModelFields, options: TableOptions, *, qualify: bool
) -> tuple[Tables, RegisterColumns]:
    """Lay out a register. With ``qualify``, an option that names a row must name the file too."""
    named = options.get("columns") or {}
    named_roles = {name: header for name, header in named.items() if name in _HEADERS}
    named_fields = {name: header for name, header in named.items() if name not in _HEADERS}

    subject = Subject(_HEADERS, [("detail",)], ["detail", "group"], fields.keys, qualify=qualify)
    (first_reading,) = open_tables(source, subject, options | {"columns": named_roles, "units": None}).sheets
    columns = _field_columns(first_reading, fields, named_fields)

    units = {_role_of(name, fields, columns): unit for name, unit in (options.get("units") or {}).items()}
    named_roles |= {column.role: first_reading.handle(column.index) for column in columns if column.named_by_user}
    subject = _with_field_roles(subject, first_reading, columns)
    tables = open_tables(source, subject, options | {"columns": named_roles, "units": units})
    (sheet,) = tables.sheets
    sheet.doubts += first_reading.doubts

    confirmed = [column for column in columns if _confirm(sheet, column)]
    for column in confirmed:
        if column.role not in units:
            _settle_unit(sheet, column)
    return tables, RegisterColumns({column.role: column.fields for column in confirmed}, _notes(sheet))


def _field_columns(sheet: Sheet, fields: ModelFields, named: Mapping[str, str]) -> list[_FieldColumn]:
    """Return the columns that set a field. ``named`` has the header that the user gave for some fields."""
    awaited = {word_key(header): name for name, header in named.items()}
    columns: list[_FieldColumn] = []
    for index, typed in enumerate(sheet.headers):
        if index in sheet.used or index in sheet.unread:
            continue
        header = text_of(typed)
        ways_to_name_it = (word_key(header), split_header(header)[0], word_key(f"column {sheet.grid.letter(index)}"))
        meant = next((awaited.pop(key) for key in ways_to_name_it if key in awaited), None)
        try:
            column = _field_column(index, header, meant, fields)
        except InputError as error:
            _ask(sheet, index, f"{error}.", "it is a note")
            continue
        if column is None:
            continue
        if rival := next((other for other in columns if other.paths & column.paths), None):
            _ask(sheet, index, f"column {sheet.headers[rival.index]!r} also sets {column.role}.", "that one is right")
        else:
            columns.append(column)
    for name in awaited.values():
        sheet.doubts.append(sheet.doubt(None, None, f"there is no column {named[name]!r}, for {name}."))
    return columns


def _field_column(index: int, header: str, meant: str | None, fields: ModelFields) -> _FieldColumn | None:
    """Return what a column sets: the field that the user ``meant``, or else its header's. None for a note."""
    if meant:
        found, _ = fields.find(meant)
        if not found:
            raise InputError(f"the model has no field {meant!r}. Correct it")
        return _FieldColumn(index, found, split_header(header)[1], named_by_user=True)
    if not header:
        return None
    found, unit = fields.find(header)
    return _FieldColumn(index, found, unit, named_by_user=False) if found else None


def _ask(sheet: Sheet, index: int, cause: str, reason_to_ignore: str, line: int | None = None) -> None:
    """Raise a doubt about a column, which the user may settle by ignoring it."""
    sheet.doubts.append(sheet.doubt(line, index, cause, sheet.ignoring(reason_to_ignore, sheet.handle(index))))


def _role_of(name: str, fields: ModelFields, columns: list[_FieldColumn]) -> str:
    """Return the role of the column that the user calls ``name`` in giving its unit."""
    roles = [column.role for column in columns]
    for field in fields.find(name)[0]:
        if field.path in roles:
            return field.path
    raise InputError(f"units: {unknown('column', name, roles)}")


def _with_field_roles(subject: Subject, sheet: Sheet, columns: list[_FieldColumn]) -> Subject:
    """Return the subject of the second reading, in which each field's role has just the header that was found."""
    headers = {column.role: [" ".join(heading_of(sheet.headers[column.index]).bare)] for column in columns}
    units = {column.role: column.fields[0].units for column in columns}
    return replace(subject, headers=_HEADERS | headers, unnamed=set(headers), units=units)


def _confirm(sheet: Sheet, column: _FieldColumn) -> bool:
    """Return whether the second reading gave a column the role that the first found, and ask if it did not."""
    if column.role in sheet.columns and sheet.columns[column.role].index == column.index:
        return True
    cause = f"this is not clearly {column.role}. Name it so, or say --column {column.role}=HEADER."
    _ask(sheet, column.index, cause, "it is a note")
    return False


def _settle_unit(sheet: Sheet, column: _FieldColumn) -> None:
    """Give a column the unit that its field finds in the header, unless the unit comes from a row of its own."""
    read = sheet.columns[column.role]
    if column.unit or read.unit == heading_of(sheet.headers[column.index]).unit:
        read.unit = column.unit  # "cycles_per_year" only seems to end in a unit


def _notes(sheet: Sheet) -> dict[str, int]:
    """Account for every column that has no role, and return the position of each that has a header."""
    uses = Counter(sheet.headers)
    notes = {}
    for index, header in enumerate(sheet.headers):
        if index in sheet.used:
            continue
        if header:
            notes[header if uses[header] == 1 else sheet.handle(index)] = index
        elif index > 0 and index not in sheet.unread:  # a first column with no header only numbers the rows
            _check_no_numbers(sheet, index)
        sheet.unread.setdefault(index, "kept as notes" if header else "no header")
    return notes


def _check_no_numbers(sheet: Sheet, index: int) -> None:
    lines = [line for line, text in sheet.body.get(index, {}).items() if is_figure(text)]
    if lines:
        _ask(sheet, index, "these numbers have no header. Give them one.", "it has no bearing", lines[0])
