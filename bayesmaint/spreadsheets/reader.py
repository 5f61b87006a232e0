"""The one reader of tables: CSV, TSV, workbooks and data frames, as people save them.

Its rule is that every cell is accounted for. Whatever holds content is used, or is shown to be harmless, or stops the
reading with its place and the options that settle it. A caller takes three steps:

1. ``open_tables`` finds the tables and their layout.
2. The caller reads the rows. It keeps the faults of a bad row with ``Sheet.noting``, and goes on to the next.
3. ``Tables.close`` judges all that was not read. It raises the doubts, or gives the account.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.access.sources import read_grids
from bayesmaint.spreadsheets.account.margins import MarginNote, check_margins
from bayesmaint.spreadsheets.account.other_sheets import judge_other_sheet
from bayesmaint.spreadsheets.account.sheet_account import account_of
from bayesmaint.spreadsheets.account.units import check_bare_numbers
from bayesmaint.spreadsheets.account.unread import RowFacts, check_unread
from bayesmaint.spreadsheets.doubts import Doubt, merged, rows_named
from bayesmaint.spreadsheets.layout.filling import read_sheet
from bayesmaint.spreadsheets.layout.finding import FoundTable, choose_sheets, find_table
from bayesmaint.spreadsheets.layout.headers import Matcher
from bayesmaint.spreadsheets.layout.sheet import Row, Sheet
from bayesmaint.spreadsheets.options import Subject, TableOptions, as_list, check_options, names_table
from bayesmaint.spreadsheets.reading import Reading, SheetReading, TableError, settled

__all__ = ["Row", "Sheet", "TableOptions", "Tables", "open_tables"]

_MOST_WARNINGS = 5
"""Any more would bury the result, so the rest are only counted."""


@dataclass
class Tables:
    """The sheets that are read, and those that are not."""

    matcher: Matcher
    sheets: list[Sheet] = field(default_factory=list)
    others: list[Grid] = field(default_factory=list)
    """The sheets that have yet to be shown harmless."""
    skipped: list[SheetReading] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    """The doubts about whole sheets. Each sheet keeps the doubts about its own cells."""
    notes: dict[str, None] = field(default_factory=dict)
    unasked: bool = False
    """Whether several sheets are read together without the user's having said so."""
    _audited: bool = False

    @property
    def rows(self) -> Iterator[Row]:
        """The rows of every sheet."""
        return (row for sheet in self.sheets for row in sheet.rows)

    def account(self) -> Reading:
        """Return the reading so far."""
        doubts = merged([*self.doubts, *(doubt for sheet in self.sheets for doubt in sheet.doubts)])
        sheets = (*(account_of(sheet) for sheet in self.sheets), *self.skipped)
        return Reading(sheets, doubts, tuple(self.notes), tuple(self.matcher.subject.headers))

    def audit(self, facts: Callable[[Sheet], RowFacts] | None) -> None:
        """Judge what was not read. ``facts`` says what a sheet's rows showed; without it any column may be left out."""
        names = self._row_names() if self.others else set()
        notes: list[MarginNote] = []
        for grid in self.others:
            verdict = judge_other_sheet(grid, self.sheets, self.matcher, names)
            self.skipped.append(verdict.account)
            self.doubts += verdict.doubts
            notes += verdict.notes
        for sheet in self.sheets:
            if facts:
                check_unread(sheet, facts(sheet))
            check_margins(sheet, [note for note in notes if note.source == sheet.grid.source])
        check_bare_numbers(self.sheets)
        self._audited = True

    def _row_names(self) -> set[str]:
        """Return the names of the rows that were read, in lower case, by which another sheet may speak of them."""
        names = {row.name(role).lower() for role in self.matcher.subject.labels[:1] for row in self.rows}
        return {name for name in names if name and not name.isdigit()}  # a number would be found in any table

    def close(self, facts: Callable[[Sheet], RowFacts] | None = None) -> Reading:
        """Audit, if that is still to do. Raise a TableError if anything is in doubt, and else return the account."""
        if not self._audited:
            self.audit(facts)
        reading = settled(self.account())
        cautions = merged(caution for sheet in self.sheets for caution in sheet.cautions)
        for caution in cautions[:_MOST_WARNINGS]:
            warn(str(caution))
        rest = cautions[_MOST_WARNINGS:]
        if lines := [line for caution in rest for line in caution.rows]:
            warn(f"{rest[-1].source}: there are such warnings of {rows_named(lines)} too.")
        for caution in rest:
            if not caution.rows:  # one about a whole column is not among those counted
                warn(str(caution))
        return reading


def open_tables(source: Any, subject: Subject, options: TableOptions) -> Tables:
    """Find the tables in a file, a data frame or a list of them, and lay them out, or raise a TableError."""
    check_options(options, subject)
    tables = Tables(Matcher(subject, options.get("columns") or {}))
    sources = list(source) if subject.several and isinstance(source, list | tuple) else [source]
    books = _read_books(sources, tables.matcher, options)
    chosen: list[tuple[FoundTable, bool]] = []  # each with whether its workbook has other sheets
    for grids in books:
        file_name = Path(grids[0].source).stem if len(sources) > 1 else ""
        choice = choose_sheets(grids, tables.matcher, options, file_name)
        tables.others += choice.others
        tables.skipped += choice.skipped
        tables.doubts += choice.doubts
        tables.unasked |= choice.unasked
        chosen += [(table, len(grids) > 1) for table in choice.tables]
    qualified = len(chosen) > 1 or subject.qualify
    for table, named in chosen:
        sheet = read_sheet(
            table.grid, table.top, tables.matcher, options, table.given, named=named, qualified=qualified
        )
        tables.sheets.append(sheet)
    _check_date_is_needed(tables, options)
    if tables.doubts or any(sheet.doubts for sheet in tables.sheets):
        raise TableError(tables.account())
    return tables


def _read_books(sources: list[Any], matcher: Matcher, options: TableOptions) -> list[list[Grid]]:
    """Return the grids of each source, and refuse the name of a sheet that none of them has."""
    wanted = [str(name) for name in as_list(options.get("sheet"))]
    if len(wanted) > 1 and not matcher.subject.several:
        raise InputError("sheet: this table is read from one sheet. Name only one.")
    encoding = options.get("encoding")
    books = [read_grids(each, encoding, lambda grid: find_table(grid, matcher, options).merit) for each in sources]
    present = [grid.sheet for grids in books for grid in grids if grid.sheet]
    for name in wanted:
        if present and not any(names_table(name, "", sheet) for sheet in present):
            raise InputError(f"{sources[0]}: {unknown('sheet', name, present)}")
    return books


def _check_date_is_needed(tables: Tables, options: TableOptions) -> None:
    if options.get("date") is None or not tables.sheets:
        return
    if all(sheet.columns.keys() & set(sheet.subject.times) for sheet in tables.sheets):
        raise InputError("date: the table gives times of its own. Leave out --date, or leave them out with --ignore.")
