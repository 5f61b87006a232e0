"""The account of a reading: what became of each sheet, column and row."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from bayesmaint.core.errors import InputError, shortened
from bayesmaint.core.results import Result, Table
from bayesmaint.spreadsheets.doubts import Doubt, merged, rows_named, some_of, worded

_MOST_SHEETS = 4
_MOST_COLUMNS = 9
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
        name = Path(self.source).name + (f", sheet {self.sheet!r}" if self.sheet else "")
        uses: dict[tuple[str, str], list[str]] = {}
        spare: dict[str, list[str]] = {}
        for column in self.columns:
            if column.role:
                uses.setdefault((column.role, column.unit), []).append(str(column))
            else:
                spare.setdefault(column.note, []).append(str(column))
        used = [
            f"{some_of(headers)} as {role}" + (f" ({unit})" if unit else "") for (role, unit), headers in uses.items()
        ]
        reasons: dict[str, list[int]] = {}
        for line, reason in self.left_out:
            reasons.setdefault(reason, []).append(line)
        left = [f"{some_of(headers, 6)} ({note})" for note, headers in spare.items()]
        left += [f"{rows_named(lines)} ({reason})" for reason, lines in reasons.items()]
        count = f"{self.rows_read:,} row{'s' * (self.rows_read != 1)}"
        parts = [f"Read {count} of {name}: {some_of(used, _MOST_COLUMNS)}.", self.note]
        return " ".join(filter(None, [*parts, f"Left out: {'; '.join(left)}." * bool(left)]))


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
            lines.append(f"Sheets left out: {some_of(unread, 6)}.")
        return [*lines, " ".join(self.notes), worded(self.doubts)]

    def tables(self) -> list[Table]:
        named = [(sheet.sheet or Path(sheet.source).name, sheet) for sheet in self.sheets]
        columns = [(name, c.letter, c.header, c.role, c.unit, c.note) for name, sheet in named for c in sheet.columns]
        rows = [(name, row.row, row.meaning) for name, sheet in named for row in sheet.rows if row.meaning]
        return [
            Table("The rows, as read", ["table", "row", "meaning"], rows),
            Table("The columns", ["table", "column", "header", "read as", "unit", "note"], columns, secondary=True),
        ]


class TableError(InputError):
    """A table that cannot be read as it stands.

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

    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self.reading = reading

    def __str__(self) -> str:
        return worded(self.reading.doubts)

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
