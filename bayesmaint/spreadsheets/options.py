"""What a caller tells the reader: the user's options, and what the table is about."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.spreadsheets.values import word_key

MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
"""The decimal mark for each way to name it."""
COUNTS = ("separate", "cumulative", "survivors")
"""How the rows of a table of counts may follow from one another."""
SHEET_NAME = "sheet name"
"""In place of a header, for a column that holds the name of its sheet or file."""
ROW_NUMBER = "row number"
"""In place of a header, for a table that has no names and whose every row is of another detail."""
PLUS = " + "
"""Stands between the headers of a name that is spread over columns, as in "Ship + Joint"."""


class TableOptions(TypedDict, total=False):
    """What settles a file that is ambiguous."""

    columns: Mapping[str, str] | None
    """The file's header, or ``"column E"``, by our name for it. An empty header says that there is no such column."""
    units: Mapping[str, str] | None
    """The unit of a column, by our name for it."""
    ignore: str | Iterable[str] | None
    """What to leave out: a header, ``"column E"``, ``"row 7"`` or ``"sheet Old"``. ``"2019!row 7"`` names the sheet."""
    sheet: str | Sequence[str] | None
    hidden: str | None
    """``"read"`` or ``"skip"``, for hidden rows and columns."""
    struck: str | None
    """``"read"`` or ``"skip"``, for what is struck out."""
    wide: str | None
    """What each further column stands for, such as ``"detail"``, ``"time"``, ``"size"`` or ``"inspector"``."""
    cells: str | None
    """What the cells of those columns hold, such as ``"size"``."""
    date: Any
    """The date or year of a table that gives none; or one for each sheet or file, by name."""
    encoding: str | None
    decimal: str | None
    """``"point"`` or ``"comma"``."""
    date_order: str | None
    """``"dmy"`` or ``"mdy"``."""
    size_order: str | None
    """``"length-depth"`` or ``"depth-length"``, for a size such as 25x3."""
    nominal: float | None
    """The thickness as built (mm), for readings of what remains."""
    scores: Sequence[float] | Mapping[str, Sequence[float]] | None
    """The scores at which one signal of a tables model gives way to the next; or those of each method, by name."""
    counts: str | None
    """``"separate"``, ``"cumulative"`` or ``"survivors"``, for how many were found cracked at each time."""


_ONLY_FOR_RECORDS = ("date", "size_order", "nominal", "scores", "counts")


class ColumnText(NamedTuple):
    """A column's header, and the text of its filled cells."""

    header: str
    cells: Collection[str]


class RoleMatch(NamedTuple):
    """A column whose header fits a role, and the table that it is in."""

    role: str
    loose: bool
    """Whether the header could as well mean something else, as "Count" could."""
    column: ColumnText
    table: Sequence[ColumnText]


@dataclass(frozen=True)
class Subject:
    """What a kind of table holds, such as records or trials. A *role* is our name for a column."""

    headers: Mapping[str, Sequence[str]]
    """The other headers of each role. The role's own name beats those, and they beat any with a leading "?"."""
    unnamed: Collection[str] = field(default=(), kw_only=True)
    """The roles whose own name, as a header, is something else."""
    required: Sequence[Sequence[str]] = ()
    """Of each group of roles, one must be present."""
    labels: Sequence[str] = ()
    """The roles of names, which may look like numbers, dates or units and are none of them."""
    known: Collection[str] = ()
    """The keys of further headers, which help to tell the header from a title."""
    units: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For each role that is measured, the factor from each unit to ours, ours first."""
    times: Sequence[str] = ()
    """The roles that say when. A survey's date fills the first."""
    events: Sequence[str] = ()
    """The roles that say what was seen or done at that time."""
    worse: Mapping[str, int] = field(default_factory=dict)
    """For each role that measures damage: 1 if a larger number is worse, and -1 if a smaller one is."""
    repeats: Mapping[str, Collection[str]] = field(default_factory=dict)
    """For a value of ``wide``, the words that make headers such as "Specimen 2" its columns."""
    cells: Callable[[Sequence[str]], str] = lambda _: ""
    """The role of a column that is headed only by a date or a name, given its cells; "" if they leave it open."""
    alone: Sequence[str] = ()
    """The roles that such a column may have. By default, the events."""
    milestone: str = ""
    """The role whose values may be headers, such as "2 mm", above the times at which they were reached."""
    milestone_cells: Callable[[Sequence[str]], str] = lambda _: ""
    """The role of those times, given their cells; "" if they leave it open."""
    recast: Callable[[RoleMatch], str] = lambda match: match.role
    """The role that a column has in the light of its cells and of the other columns; "" if it has none."""
    sense: Callable[[str], str] = lambda _: ""
    """What a word is: "found", "clear", "failed", "yes", "no", "repair", "method", "signal", or ""."""
    telling: Collection[str] = ()
    """The words that, in the header of an unread column, mean that it may bear on the answer."""
    meanings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each role, what a word in it may be said to mean, with that in plain words. The most cautious is first."""
    otherwise: str = ""
    """What to do with a column that bears on the answer, and can have no role."""
    explained: Collection[str] = ()
    """The words, in lower case, whose meaning the user has given."""
    several: bool = False
    """Whether several sheets or files may be read together."""
    qualify: bool = False
    """Whether an option that names a row must name the file too, as the options serve two files."""

    @property
    def across(self) -> list[str]:
        """What the columns of a wide table may each stand for."""
        return [*self.repeats, *self.times, *filter(None, [self.milestone])]


def as_list(given: Any) -> list[Any]:
    """Return an option that may be one value or several as a list."""
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [given]


def check_options(options: TableOptions, subject: Subject) -> None:
    """Refuse an option that is not known, or has a value that is not."""
    for name in ("columns", "units"):
        given: Any = options.get(name) or {}
        if not isinstance(given, Mapping) or not all(isinstance(value, str) for value in given.values()):
            raise InputError(f'{name}: give text by name, as in {{"size": "..."}}, not {given!r:.60}.')
    for name in options:
        if name in _ONLY_FOR_RECORDS and options.get(name) is not None and not subject.times:
            raise InputError(f"{name}: this option is only for inspection records.")
        _check_among("option", name, TableOptions.__annotations__)
    _check_roles(options, subject)
    _check_among("decimal mark", options.get("decimal"), MARKS)
    _check_among("date order", options.get("date_order"), ["dmy", "mdy"])
    _check_among("size order", options.get("size_order"), ["length-depth", "depth-length"])
    _check_among("choice for counts", options.get("counts"), COUNTS)
    _check_among("choice for hidden", options.get("hidden"), ["read", "skip"])
    _check_among("choice for struck", options.get("struck"), ["read", "skip"])
    _check_among("choice for wide", options.get("wide"), subject.across)
    _check_among("choice for cells", options.get("cells"), [*subject.events, *subject.times])


def _check_roles(options: TableOptions, subject: Subject) -> None:
    for role in options.get("columns") or {}:
        _check_among("column", role, subject.headers)
    for role, unit in (options.get("units") or {}).items():
        _check_among("column with a unit", role, subject.units or subject.headers)
        if role in subject.units:
            _check_among(f"unit of {role}", unit.casefold(), subject.units[role])


def _check_among(kind: str, given: object, choices: Collection[str]) -> None:
    if given is not None and str(given) not in choices:
        raise InputError(unknown(kind, str(given), choices))


def names_table(name: str, source: str, sheet: str) -> bool:
    """Tell whether the user's ``name`` is that of this sheet or file."""
    own_names = {part.strip().casefold() for part in (sheet, source, Path(source).name) if part}
    return name.strip().casefold() in own_names


class Ignored:
    """What the ``ignore`` option leaves out of one sheet."""

    def __init__(self, options: TableOptions, source: str, sheet: str) -> None:
        self._columns: set[str] = set()
        self._rows: list[range] = []
        self.sheet = False
        """Whether the whole sheet is left out."""
        for entry in map(str, as_list(options.get("ignore"))):
            table, mark, rest = entry.rpartition("!")
            place = rest.strip() if mark and names_table(table, source, sheet) else entry.strip()
            if rows := re.fullmatch(r"rows? (\d{1,9})(?:-(\d{1,9}))?", place, re.IGNORECASE):
                self._rows.append(range(int(rows[1]), int(rows[2] or rows[1]) + 1))
            elif sheet and place.casefold() == f"sheet {sheet.strip()}".casefold():
                self.sheet = True
            else:
                self._columns.add(word_key(place) or place)

    def row(self, line: int) -> bool:
        """Tell whether a row is left out."""
        return any(line in rows for rows in self._rows)

    def column(self, letter: str, header: str) -> bool:
        """Tell whether a column is left out, by its header or by its letter."""
        by_header = bool(header) and (word_key(header) or header) in self._columns
        return by_header or word_key(f"column {letter}") in self._columns
