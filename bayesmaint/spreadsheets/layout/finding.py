"""Finding the tables of a file: which of its sheets hold one, and which row of each is the header."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bayesmaint.core.errors import InputError
from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.doubts import Choice, Doubt, column_is, some_of, try_first
from bayesmaint.spreadsheets.layout.header_search import Merit, find_header
from bayesmaint.spreadsheets.layout.headers import Matcher, heading_of
from bayesmaint.spreadsheets.layout.sheet import AS_TOLD
from bayesmaint.spreadsheets.options import (
    PLUS,
    ROW_NUMBER,
    SHEET_NAME,
    Ignored,
    Subject,
    TableOptions,
    as_list,
    names_table,
)
from bayesmaint.spreadsheets.reading import SheetReading
from bayesmaint.spreadsheets.values import as_typed
from bayesmaint.spreadsheets.words import PLAIN


class FoundTable(NamedTuple):
    """A grid, and the row of it that is most like a header."""

    grid: Grid
    merit: Merit
    top: int
    """The header's index among the grid's rows."""
    given: dict[str, str]
    """The text for roles that an option, or the name of the sheet or the file, fills where the table does not."""

    @property
    def is_whole(self) -> bool:
        """Whether it has the required columns, and rows below them."""
        return self.merit.complete and self.merit.headers > 0 and self.top + 1 < len(self.grid.rows)


@dataclass
class SheetChoice:
    """What becomes of each sheet of one file."""

    tables: list[FoundTable] = field(default_factory=list)
    """The tables that are to be read."""
    others: list[Grid] = field(default_factory=list)
    """The sheets that must be shown to be harmless."""
    skipped: list[SheetReading] = field(default_factory=list)
    """The sheets that the user has left out."""
    doubts: list[Doubt] = field(default_factory=list)
    unasked: bool = False
    """Whether several are read together without the user's having said so."""


def find_table(grid: Grid, matcher: Matcher, options: TableOptions, file_name: str = "") -> FoundTable:
    """Return a grid with its header. ``file_name`` is given where it may say which survey the file holds."""
    given = _given_roles(grid, matcher, options, file_name)
    required = _required_roles(matcher, options, given)
    header = find_header(grid, matcher, required, Ignored(options, grid.source, grid.sheet).row)
    return FoundTable(grid, header.merit, header.top or 0, given)


def _given_roles(grid: Grid, matcher: Matcher, options: TableOptions, file_name: str) -> dict[str, str]:
    """Return by role the values that hold for every row, from the file's name, the sheet's name or an option."""
    subject = matcher.subject
    given = {role: table_name(grid) for role, header in matcher.told.items() if header == SHEET_NAME}
    for heading in (heading_of(file_name), heading_of(grid.sheet)):
        if matcher.is_survey(heading):
            given[subject.times[0]] = heading.when
        methods = [word for word in heading.words if subject.sense(word) == "method"]
        if len(methods) == 1 and "method" in subject.headers:
            given["method"] = methods[0]
    date = _date_option(grid, options)
    if date is not None:
        given[subject.times[0]] = as_typed(date)
    return given


def table_name(grid: Grid) -> str:
    """Return the name of a sheet, or of a file that has no sheets."""
    return grid.sheet or Path(grid.source).stem


def _date_option(grid: Grid, options: TableOptions) -> object:
    """Return the date that the user has given for every table, or for this one."""
    date = options.get("date")
    if not isinstance(date, Mapping):
        return date
    return next((own for name, own in date.items() if names_table(str(name), grid.source, grid.sheet)), None)


def _required_roles(matcher: Matcher, options: TableOptions, given: Mapping[str, str]) -> list[Sequence[str]]:
    """Return the groups of roles of which the header must name one each."""
    subject = matcher.subject
    filled = set(given)
    if wide := options.get("wide"):  # the headers are then names or ages, and the cells are the events
        filled |= {wide, *subject.events, options.get("cells") or ""}
    groups = list(subject.required)
    for role, header in matcher.told.items():
        if header not in ("", ROW_NUMBER) and not header.startswith("column ") and PLUS not in header:
            groups.append([role])
    return [group for group in groups if filled.isdisjoint(group)]


def choose_sheets(grids: Sequence[Grid], matcher: Matcher, options: TableOptions, file_name: str) -> SheetChoice:
    """Choose the sheets of one file to read: those that the user names, or else each visible one with a whole table."""
    choice = SheetChoice()
    source = grids[0].source
    wanted = [str(name) for name in as_list(options.get("sheet"))]
    named = {grid.sheet for grid in grids for name in wanted if names_table(name, "", grid.sheet)}
    candidates = []
    for grid in filter(_has_content, grids):
        if Ignored(options, source, grid.sheet).sheet or (named and grid.sheet not in named):
            choice.skipped.append(SheetReading(source, grid.sheet, read=False, note=AS_TOLD))
        else:
            candidates.append(find_table(grid, matcher, options, file_name))
    if not candidates:
        raise InputError(f"{source}: there is no table here: it is empty.")
    if named:
        choice.tables = candidates
    else:
        _choose_unaided(choice, candidates, matcher)
    return choice


def _has_content(grid: Grid) -> bool:
    return any(as_typed(cell) for _, cells in grid.rows for cell in cells)


def _choose_unaided(choice: SheetChoice, candidates: list[FoundTable], matcher: Matcher) -> None:
    """Choose the tables to read where the user has named no sheet. Note a doubt where that is not clear."""
    visible = [table for table in candidates if not table.grid.hidden]
    if not visible:
        first = candidates[0].grid
        choice.doubts.append(unread_sheet(first, first.rows[0][0], beside=[]))
        return
    # With no whole table the likeliest is read, so that the message can say what it lacks.
    likeliest = max(reversed(visible), key=lambda table: table.merit)
    chosen = [table for table in visible if table.is_whole] or [likeliest]
    titles = [table.grid.sheet for table in chosen]
    if len(chosen) > 1 and not _belong_together(titles, matcher):
        choice.doubts.append(several_sheets(chosen[0].grid.source, titles, matcher.subject, "each hold such a table"))
        return
    choice.tables = chosen
    choice.unasked = len(chosen) > 1
    choice.others = [table.grid for table in candidates if table.grid.sheet not in titles]


def _belong_together(titles: Sequence[str], matcher: Matcher) -> bool:
    """Tell whether sheets are one survey each, as "MPI 2019" is, or are said to be one detail each."""
    subject = matcher.subject
    if not subject.several:
        return False
    if any(header.split(PLUS)[0] == SHEET_NAME for header in matcher.told.values()):
        return True
    headings = [heading_of(title) for title in titles]
    words = {word for heading in headings for word in heading.words}
    only_survey_words = all(word in PLAIN or word.isdigit() or subject.sense(word) == "method" for word in words)
    return only_survey_words and not any(heading.brackets for heading in headings)


def several_sheets(source: str, titles: Sequence[str], subject: Subject, why: str) -> Doubt:
    """Return the doubt about which of some sheets to read."""
    choices = try_first(*(Choice(f"only {title!r} is to be read", {"sheet": title}) for title in titles))
    remedy = "Choose one with --sheet."
    if subject.several:
        label = subject.labels[0]
        one_each = column_is(label, SHEET_NAME, f"each sheet is one {label}")
        choices += [Choice("all are to be read together", {"sheet": list(titles)}), one_each]
        remedy = f"Name each that is to be read with --sheet. If each is one {label}: {one_each.flags}."
    cause = f"sheets {some_of([repr(title) for title in titles])} {why}."
    return Doubt(source, cause, choices=tuple(choices), remedy=remedy)


def unread_sheet(grid: Grid, line: int, *, beside: Sequence[str]) -> Doubt:
    """Return the doubt about a sheet that is not read. It could be read ``beside`` some others."""
    reading = Choice("it is to be read too" if beside else "it is to be read", {"sheet": [*beside, grid.sheet]})
    ignoring = Choice("it is of something else", {"ignore": [f"sheet {grid.sheet}"]})
    what = "hidden sheet" if grid.hidden else "sheet"
    cause = f"this {what} is not read, but seems to hold data of the same kind."
    return Doubt(grid.source, cause, grid.sheet, line, choices=(reading, ignoring))
