"""The one reader of tables: CSV, TSV, workbooks and data frames, as people save them.

Its rule is that every cell is accounted for. Whatever holds content is used, or is shown to be harmless, or stops the
reading with its place and the options that settle it. ``open_tables`` finds the tables and their layout. The caller
then reads the rows, and ``Tables.close`` judges all that was not read, and gives the account.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.access.sources import read_grids
from bayesmaint.spreadsheets.account.margins import check_bare_numbers, check_margins, data_rows, sheet_doubt
from bayesmaint.spreadsheets.account.unread import Findings, check_unread
from bayesmaint.spreadsheets.doubts import Choice, Doubt, merged, rows_named, some_of
from bayesmaint.spreadsheets.layout.filling import read_sheet
from bayesmaint.spreadsheets.layout.header_search import Merit, find_header
from bayesmaint.spreadsheets.layout.headers import Matcher, heading_of
from bayesmaint.spreadsheets.layout.sheet import Row, Sheet
from bayesmaint.spreadsheets.options import (
    SHEET_NAME,
    Ignored,
    Subject,
    TableOptions,
    as_list,
    check_options,
    names_table,
)
from bayesmaint.spreadsheets.reading import Reading, SheetReading, TableError, settled
from bayesmaint.spreadsheets.values import as_typed
from bayesmaint.spreadsheets.words import PLAIN

__all__ = ["Row", "Sheet", "TableOptions", "Tables", "open_tables", "several_sheets"]

_MOST_NOTES = 200
_MOST_WARNINGS = 5


class _Candidate(NamedTuple):
    grid: Grid
    merit: Merit
    top: int
    given: dict[str, str]


@dataclass
class Tables:
    """The sheets that are read, and those that are not."""

    matcher: Matcher
    sheets: list[Sheet] = field(default_factory=list)
    others: list[Grid] = field(default_factory=list)
    """Those that have yet to be shown harmless."""
    skipped: list[SheetReading] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    unasked: bool = False
    """Whether several sheets are read together without the user's having said so."""

    @property
    def rows(self) -> Iterator[Row]:
        """Those of every sheet."""
        return (row for sheet in self.sheets for row in sheet.rows)

    def account(self) -> Reading:
        """Return the reading so far."""
        doubts = merged([*self.doubts, *(doubt for sheet in self.sheets for doubt in sheet.doubts)])
        sheets = (*(sheet.account() for sheet in self.sheets), *self.skipped)
        return Reading(sheets, doubts, tuple(self.notes), tuple(self.matcher.subject.headers))

    def audit(self, findings: Callable[[Sheet], Findings] | None) -> None:
        """Judge what was not read. Without ``findings``, any column may be left out."""
        labels = self.matcher.subject.labels[:1]
        names = {row.name(label).lower() for row in self.rows for label in labels} if self.others else set()
        notes = [note for grid in self.others for note in self._judge(grid, names - {""})]
        for sheet in self.sheets:
            if findings:
                check_unread(sheet, findings(sheet))
            check_margins(sheet, [note[1:] for note in notes if note[0] == sheet.grid.source])
        check_bare_numbers(self.sheets)
        self.others = []

    def close(self, findings: Callable[[Sheet], Findings] | None = None) -> Reading:
        """Judge what was not read. Raise a TableError if anything is in doubt, and else return the account."""
        self.audit(findings)
        reading = settled(self.account())
        cautions = merged(caution for sheet in self.sheets for caution in sheet.cautions)
        for caution in cautions[:_MOST_WARNINGS]:
            warn(str(caution))
        if rest := [line for caution in cautions[_MOST_WARNINGS:] for line in caution.rows]:
            warn(f"{cautions[-1].source}: there are such warnings of {rows_named(rest)} too.")
        return reading

    def _judge(self, grid: Grid, names: Collection[str]) -> list[tuple[str, str, int, str]]:
        """Account for a sheet that is not read, and return its text if it is one of notes."""
        # Names that are only numbers would be found in any table.
        rows = data_rows(grid, self.matcher, {name for name in names if not name.isdigit()})
        reason = "no data of this kind" if not rows else "in doubt"
        if rows and grid.hidden and all("clear" in kinds for kinds in rows.values()):
            reason = "hidden, and with no finding"
            warn(f"{grid.source}: sheet {grid.sheet!r} is left out, as it is {reason}. Name it in --sheet to read it.")
        elif rows:
            read = [sheet.grid.sheet for sheet in self.sheets if sheet.grid.sheet]
            self.doubts.append(sheet_doubt(grid, list(rows), read, several=self.matcher.subject.several))
        self.skipped.append(SheetReading(grid.source, grid.sheet, read=False, note=reason))
        lines = [(line, [*filter(None, map(as_typed, cells))]) for line, cells in grid.rows[:_MOST_NOTES] if not rows]
        return [(grid.source, grid.sheet, line, (" = " if len(t) == 2 else " ").join(t)) for line, t in lines]


def open_tables(source: Any, subject: Subject, options: TableOptions) -> Tables:
    """Find the tables in a file, a data frame or a list of them, and lay them out, or raise a TableError."""
    check_options(options, subject)
    sources = list(source) if subject.several and isinstance(source, list | tuple) else [source]
    tables = Tables(Matcher(subject, options.get("columns") or {}))
    wanted = [str(name) for name in as_list(options.get("sheet"))]
    if len(wanted) > 1 and not subject.several:
        raise InputError("sheet: this table is read from one sheet. Name only one.")
    books = [
        read_grids(each, options.get("encoding"), lambda grid: _candidate(grid, tables.matcher, options, "").merit)
        for each in sources
    ]
    names = [grid.sheet for grids in books for grid in grids if grid.sheet]
    for name in wanted if names else ():
        if not any(names_table(name, "", sheet) for sheet in names):
            raise InputError(f"{sources[0]}: {unknown('sheet', name, names)}")
    chosen = []
    for grids in books:
        stem = Path(grids[0].source).stem if len(sources) > 1 else ""
        chosen += [(found, len(grids) > 1) for found in _choose(tables, grids, wanted, options, stem)]
    for found, named in chosen:
        grid, qualified = found.grid, len(chosen) > 1 or subject.qualify
        sheet = read_sheet(grid, found.top, tables.matcher, options, found.given, named=named, qualified=qualified)
        tables.sheets.append(sheet)
    if options.get("date") is not None and not any(s.columns.keys().isdisjoint(subject.times) for s in tables.sheets):
        raise InputError("date: the table gives times of its own. Leave out --date, or leave them out with --ignore.")
    if tables.doubts or any(sheet.doubts for sheet in tables.sheets):
        raise TableError(tables.account())
    return tables


def _given(grid: Grid, matcher: Matcher, options: TableOptions, stem: str) -> dict[str, str]:
    """Return the roles that an option, or the name of the sheet or the file, fills where the table does not."""
    subject = matcher.subject
    given = {role: grid.sheet or Path(grid.source).stem for role, told in matcher.told.items() if told == SHEET_NAME}
    date = options.get("date")
    if isinstance(date, Mapping):
        date = next((each for name, each in date.items() if names_table(str(name), grid.source, grid.sheet)), None)
    for heading in map(heading_of, (stem, grid.sheet)):
        if matcher.is_survey(heading):
            given[subject.times[0]] = heading.when
        methods = [word for word in heading.words if subject.sense(word) == "method"]
        given |= {"method": methods[0]} if len(methods) == 1 and "method" in subject.headers else {}
    return given | ({subject.times[0]: as_typed(date)} if date is not None and subject.times else {})


def _candidate(grid: Grid, matcher: Matcher, options: TableOptions, stem: str) -> _Candidate:
    """Return a grid with the row that is most like a header."""
    subject, given = matcher.subject, _given(grid, matcher, options, stem)
    by_header = [role for role, told in matcher.told.items() if told and not told.startswith("column ")]
    filled = {*given, *([options["wide"], *subject.events, options.get("cells")] if options.get("wide") else ())}
    groups = [*subject.required, *([role] for role in by_header if " + " not in matcher.told[role])]
    required = [group for group in groups if not filled & {*group}]
    header = find_header(grid, matcher, required, Ignored(options, grid.source, grid.sheet).row)
    return _Candidate(grid, header.merit, header.top or 0, given)


def _choose(tables: Tables, grids: list[Grid], wanted: list[str], options: TableOptions, stem: str) -> list[_Candidate]:
    """Return the sheets of one file that are to be read, and keep the others for the audit."""
    matcher, source = tables.matcher, grids[0].source
    named = [grid for grid in grids if any(names_table(name, "", grid.sheet) for name in wanted)]
    found = []
    for grid in (grid for grid in grids if any(as_typed(cell) for _, cells in grid.rows for cell in cells)):
        if Ignored(options, source, grid.sheet).sheet or (named and not any(grid is other for other in named)):
            tables.skipped.append(SheetReading(source, grid.sheet, read=False, note="as told"))
        else:
            found.append(_candidate(grid, matcher, options, stem))
    if not found:
        raise InputError(f"{source}: there is no table here: it is empty.")
    visible = [each for each in found if not each.grid.hidden]
    whole = [
        each for each in visible if each.merit.complete and each.merit.headers and each.top + 1 < len(each.grid.rows)
    ]
    chosen = found if named else whole or sorted(visible, key=lambda each: each.merit)[-1:]
    if not chosen:
        tables.doubts.append(sheet_doubt(found[0].grid, [found[0].grid.rows[0][0]], [], several=False))
    if len(chosen) > 1 and not named:
        titles = [each.grid.sheet for each in chosen]
        surveys = all(
            all(word in PLAIN or word.isdigit() or matcher.subject.sense(word) == "method" for word in heading.words)
            and not heading.brackets
            for heading in map(heading_of, titles)
        )
        tables.unasked = True
        if not (matcher.subject.several and (surveys or SHEET_NAME in matcher.told.values())):
            tables.doubts.append(several_sheets(source, titles, matcher.subject, "each hold such a table"))
            return []
    tables.others += [each.grid for each in found if not any(each is other for other in chosen)]
    return chosen


def several_sheets(source: str, titles: Sequence[str], subject: Subject, why: str) -> Doubt:
    """Return the doubt about which of some sheets to read."""
    choices = [Choice(f"only {title!r} is to be read", {"sheet": title}) for title in titles]
    remedy = "Choose one with --sheet."
    if subject.several:
        label = subject.labels[0]
        choices += [
            Choice("all are to be read together", {"sheet": list(titles)}),
            Choice(f"each sheet is one {label}", {"columns": {label: SHEET_NAME}}),
        ]
        remedy = f"Name each that is to be read with --sheet. If each is one {label}: {choices[-1].flags}."
    cause = f"sheets {some_of([repr(title) for title in titles])} {why}."
    return Doubt(source, cause, choices=tuple(choices), remedy=remedy)
