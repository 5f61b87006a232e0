"""The account of a reading: what became of each sheet, column and row."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from bayesmaint.core.errors import InputError, shortened
from bayesmaint.core.results import Result, Table, counted
from bayesmaint.spreadsheets.doubts import Doubt, merged, rows_named, some_of
from bayesmaint.spreadsheets.message import with_arguments, worded

# The account is printed after every result, so it names only so many of each and counts the rest.
_MOST_SHEETS = 4
_MOST_ROLES = 9
_MOST_LEFT_OUT = 6
"""The summary names so many columns that were read, and so many that were left out, to stay a few lines long."""

_COLLECTORS: ContextVar[tuple[list["Reading"], ...]] = ContextVar("collectors", default=())


@dataclass(frozen=True)
class ColumnReading:
    """How one column was read. With no ``role`` it was left out, and the ``note`` says why."""

    letter: str
    header: str
    role: str = ""
    unit: str = ""
    note: str = ""

    def __str__(self) -> str:
        return repr(shortened(self.header, 40)) if self.header else f"column {self.letter}"


@dataclass(frozen=True)
class RowReading:
    """One row's cells, in the order of its sheet's ``columns``, and what was made of them."""

    row: int
    cells: tuple[str, ...]
    meaning: str


@dataclass(frozen=True)
class SheetReading:
    """How one sheet, or one text file, was read. If it was not, the ``note`` says why."""

    source: str
    sheet: str = ""
    read: bool = True
    note: str = ""
    header_row: int | None = None
    rows_read: int = 0
    columns: tuple[ColumnReading, ...] = ()
    left_out: tuple[tuple[int, str], ...] = ()
    """Each row that was not read, with the reason."""
    _rows: Callable[[], Iterable[RowReading]] = field(default=tuple, compare=False, repr=False)

    @cached_property
    def rows(self) -> tuple[RowReading, ...]:
        """Every row that holds anything."""
        return tuple(self._rows())

    def __str__(self) -> str:
        name = Path(self.source).name
        if self.sheet:
            name += f", sheet {self.sheet!r}"
        sentences = [f"Read {counted(self.rows_read, 'row')} of {name}: {some_of(self._uses(), _MOST_ROLES)}."]
        if self.note:
            sentences.append(self.note)
        if omissions := self._omissions():
            sentences.append(f"Left out: {'; '.join(omissions)}.")
        return " ".join(sentences)

    def _uses(self) -> list[str]:
        """Word the columns that were read, as in "'Depth' as size (mm)"."""
        headers: dict[str, list[str]] = {}
        for column in self.columns:
            if column.role:
                use = f"{column.role} ({column.unit})" if column.unit else column.role
                headers.setdefault(use, []).append(str(column))
        return [f"{some_of(own)} as {use}" for use, own in headers.items()]

    def _omissions(self) -> list[str]:
        """Word the columns and the rows that were left out, by their reasons."""
        headers: dict[str, list[str]] = {}
        for column in self.columns:
            if not column.role:
                headers.setdefault(column.note, []).append(str(column))
        lines: dict[str, list[int]] = {}
        for line, reason in self.left_out:
            lines.setdefault(reason, []).append(line)
        of_columns = [f"{some_of(own, _MOST_LEFT_OUT)} ({reason})" for reason, own in headers.items()]
        of_rows = [f"{rows_named(own)} ({reason})" for reason, own in lines.items()]
        return of_columns + of_rows


@dataclass(frozen=True, repr=False)
class Reading(Result):
    """How a table was read: every cell was used, was shown to be harmless, or is among the ``doubts``.

    Attributes
    ----------
    sheets
        One entry for each sheet or file, with its ``columns`` (``letter``, ``header``, ``role``, ``unit``, ``note``),
        its ``rows`` (``row``, ``cells``, ``meaning``) and the rows ``left_out``.
    doubts
        What stopped the reading. Each has its place (``source``, ``sheet``, ``row``, ``column``), a ``cause``, and
        ``choices``. ``choice.apply(options)`` gives the keywords for the next try.
    notes
        What else was taken for granted, as sentences.
    roles
        The names that ``columns=`` may give to a column.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> reading = bm.read_records("ship-joint-records", bm.load("ship-joint")).reading
    >>> [(column.header, column.role) for column in reading.sheets[0].columns[-2:]]
    [('action', 'action'), ('note', '')]
    """

    sheets: tuple[SheetReading, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    notes: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()

    @classmethod
    def of(cls, readings: Sequence["Reading"]) -> "Reading":
        """Return several readings as one."""
        return cls(
            tuple(dict.fromkeys(sheet for reading in readings for sheet in reading.sheets)),
            merged(doubt for reading in readings for doubt in reading.doubts),
            tuple(dict.fromkeys(note for reading in readings for note in reading.notes)),
            tuple(dict.fromkeys(role for reading in readings for role in reading.roles)),
        )

    def _word_findings(self) -> list[str]:
        read = [sheet for sheet in self.sheets if sheet.read]
        lines = [str(sheet) for sheet in read[:_MOST_SHEETS]]
        if rest := read[_MOST_SHEETS:]:
            names = some_of([repr(sheet.sheet or Path(sheet.source).name) for sheet in rest])
            lines.append(f"Also read {sum(sheet.rows_read for sheet in rest):,} rows of {names}.")
        if unread := [f"{sheet.sheet!r} ({sheet.note})" for sheet in self.sheets if not sheet.read]:
            lines.append(f"Sheets left out: {some_of(unread, _MOST_LEFT_OUT)}.")
        return [*lines, " ".join(self.notes), *worded(self.doubts).splitlines()]

    def tables(self) -> list[Table]:
        rows: list[tuple[object, ...]] = []
        columns: list[tuple[object, ...]] = []
        for sheet in self.sheets:
            name = sheet.sheet or Path(sheet.source).name
            rows += [(name, row.row, row.meaning) for row in sheet.rows if row.meaning]
            columns += [(name, each.letter, each.header, each.role, each.unit, each.note) for each in sheet.columns]
        return [
            Table("The rows, as read", ["table", "row", "meaning"], rows),
            Table("The columns", ["table", "column", "header", "read as", "unit", "note"], columns, secondary=True),
        ]


class TableError(InputError):
    """A table that cannot be read as it stands.

    Parameters
    ----------
    reading : Reading
        The account of the table so far.
    options : mapping, optional
        The reading options of this try. With them, the message ends with the arguments for the next.

    Attributes
    ----------
    reading : Reading
        How far the table was read, with the ``doubts`` that stopped it and the choices that settle them.

    Examples
    --------
    >>> import bayesmaint as bm, pandas as pd
    >>> frame = pd.DataFrame({"time": [5], "method": ["MPI"], "result": ["Riss"]})
    >>> try:
    ...     bm.read_records(frame, bm.load("ship-joint"))
    ... except bm.TableError as error:
    ...     print(error.reading.doubts[0].choices[0].options)
    {'words': {'Riss': 'detected'}}
    """

    def __init__(self, reading: Reading, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(reading)
        self.reading = reading
        self._options = options

    def __str__(self) -> str:
        return with_arguments(self.reading.doubts, self._options)

    @classmethod
    def of(cls, *doubts: Doubt) -> "TableError":
        """Return the error for doubts that come with no account."""
        return cls(Reading(doubts=doubts))


@contextmanager
def readings() -> Iterator[list[Reading]]:
    """Yield a list that gathers the account of each table read within the block, however deep the call."""
    taken: list[Reading] = []
    token = _COLLECTORS.set((*_COLLECTORS.get(), taken))
    try:
        yield taken
    finally:
        _COLLECTORS.reset(token)


def settled(reading: Reading) -> Reading:
    """Raise a TableError if the reading has doubts. Otherwise pass it to those who gather accounts, and return it."""
    if reading.doubts:
        raise TableError(reading)
    for taken in _COLLECTORS.get():
        taken.append(reading)
    return reading
