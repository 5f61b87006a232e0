"""Whose record is it? Making sure that rows which count as one detail are not of several items.

To merge two items is unsafe: the sound one's readings hide the bad one's. So each column that is left out is tried as
a part of the name. If it would split the rows of some detail, it is used or it stops the reading. A column that is
known to describe a survey, such as the inspector, may change from one survey to the next. It too stops the reading
if it differs within one survey, or if it heads histories that overlap.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bayesmaint.records.column_kinds import ColumnKind, is_fixed_for_an_item, is_headed_as_an_item
from bayesmaint.records.left_out import Histories, LeftOutColumn, columns_to_try
from bayesmaint.records.names import naming_columns
from bayesmaint.records.sheet_identity import check_sheets
from bayesmaint.records.splits import Degree, Split, Valued, Visit
from bayesmaint.spreadsheets.doubts import Choice, column_is, suggest
from bayesmaint.spreadsheets.layout.columns import joined_handle
from bayesmaint.spreadsheets.layout.sheet import IN_DOUBT, Row
from bayesmaint.spreadsheets.options import PLUS, ROW_NUMBER, SHEET_NAME
from bayesmaint.spreadsheets.reader import Tables

_ENOUGH = {ColumnKind.SURVEY: Degree.INTERLEAVED, ColumnKind.PROPERTY: Degree.RECURRING}
"""The least evidence on which a column that may change from survey to survey stops the reading."""


@dataclass(frozen=True)
class IdentityVerdict:
    """What the columns that are left out show."""

    better_name: str = ""
    """A value for ``columns["detail"]`` that is plainly meant, with which the table should be read again."""
    in_doubt: bool = False
    """Whether the user is asked which rows belong together."""


def check_identity(tables: Tables, details: Mapping[str, Sequence[Visit]], *, may_rename: bool) -> IdentityVerdict:
    """Doubt the rows that count as one detail, where a column that is left out tells them apart.

    Where a column is plainly a part of the name, and the reader ``may_rename`` the details, it need not ask.
    """
    told = tables.matcher.told.get("detail")
    histories = [visits for visits in details.values() if len(visits) > 1]
    if told == "" or not histories:  # an empty name says that all the rows are of one detail
        return IdentityVerdict()
    columns = columns_to_try(tables.sheets)
    trial = _NameTrial(histories, several_named=len(details) > 1, may_rename=may_rename and told is None)
    if trial.is_nameless and may_rename and (verdict := _judge_life_table(histories[0], columns)):
        return verdict
    for column in columns:
        if better_name := trial.try_column(column):
            return IdentityVerdict(better_name=better_name)
    return IdentityVerdict(in_doubt=trial.has_asked or check_sheets(tables, histories))


class _NameTrial:
    """Tries one column after another as a part of the name."""

    def __init__(self, histories: Histories, *, several_named: bool, may_rename: bool) -> None:
        self.is_nameless = not any(histories[0][0].row.name_parts("detail"))
        self.has_asked = False
        self._several_named = several_named
        self._may_rename = may_rename
        self._parts: list[LeftOutColumn] = []
        """The columns so far that are plainly a part of the name."""
        self._histories = histories
        """As those parts divide them. So a column that only goes along with a part needs no question of its own."""

    def try_column(self, column: LeftOutColumn) -> str:
        """Ask about a column if it splits a detail. If there is no need to ask, return the name to use instead."""
        split = self._evidence(column)
        if split is None:
            return ""
        if self._may_rename and not self.has_asked and _completes_the_name(column, split):
            return joined_handle(column.sheet, sorted([column.at, column.sheet.columns["detail"].index]))
        naming = _naming([*self._parts, column])
        if column.is_in_doubt and _are_more_likely_readings(column, split):
            _widen_question(column, naming)
            return ""
        is_plain = _is_plainly_a_name(column, split)
        _ask(column, split, suggest(naming, is_plain))
        self.has_asked = True
        if is_plain:
            self._parts.append(column)
            self._histories = column.divide(self._histories)
        return ""

    def _evidence(self, column: LeftOutColumn) -> Split | None:
        """Return the evidence on which a column must stop the reading. Warn of evidence that falls short of that."""
        if column.kind is ColumnKind.NAME:
            split = column.split_as_meant(self._histories)
            if split is None and (as_typed := column.split_as_typed(self._histories)):
                _warn(column, as_typed)
            return split
        split = column.split_of_filled(self._histories)
        if split is None:
            return None
        if column.kind in _ENOUGH:
            return self._evidence_of_a_description(column, split)
        if self._may_number_items(column, split):
            return split
        if split.degree == Degree.SIMULTANEOUS or column.kind is ColumnKind.RECORD_NUMBER:
            _warn(column, split)
        return None

    def _evidence_of_a_description(self, column: LeftOutColumn, split: Split) -> Split | None:
        if split.degree >= _ENOUGH[column.kind]:
            return split
        if column.kind is ColumnKind.PROPERTY and is_fixed_for_an_item(column.heading):
            return column.split_of_distant_numbers(self._histories)
        return None

    def _may_number_items(self, column: LeftOutColumn, split: Split) -> bool:
        """Tell whether a column with another number in each row may count items, and not rows."""
        at_one_time = split.degree == Degree.SIMULTANEOUS
        if column.kind is ColumnKind.RECORD_NUMBER:
            # Numbers that count on from one named detail to the next are not those of items within a detail.
            return at_one_time or not self._several_named
        return self.is_nameless and (at_one_time or not _follow_time(column.valued(self._histories[0])))


def _follow_time(rows: Sequence[Valued]) -> bool:
    """Tell whether row numbers follow the order of time, forward or backward, as those of one detail's surveys do."""
    in_order = sorted(rows, key=lambda row: (len(row.value), row.value))
    times = [row.visit.time for row in in_order if row.value and row.visit.time is not None]
    return times in (sorted(times), sorted(times, reverse=True))


def _completes_the_name(column: LeftOutColumn, split: Split) -> bool:
    """Tell a column such as "CML" beside "Asset ID": it is headed as a detail, and differs within one survey."""
    is_whole = not (column.has_gaps or column.is_of_headings) and len(column.places) == 1
    is_beside_a_name = column.fits_the_detail and "detail" in column.sheet.columns
    return split.degree == Degree.SIMULTANEOUS and is_whole and is_beside_a_name


def _are_more_likely_readings(column: LeftOutColumn, split: Split) -> bool:
    """Tell whether numbers that could be readings are not shown to be names, as they are by coming again."""
    return split.degree < (Degree.RECURRING if column.kind is ColumnKind.NAME else Degree.SIMULTANEOUS)


def _is_plainly_a_name(column: LeftOutColumn, split: Split) -> bool:
    is_headed_so = column.fits_the_detail or is_headed_as_an_item(column.heading)
    return column.kind is ColumnKind.NAME and (split.degree >= Degree.RECURRING or is_headed_so)


def _naming(columns: Sequence[LeftOutColumn]) -> Choice:
    """Return the choice to add some columns to the name that the details have."""
    sheet = columns[-1].sheet
    added = [joined_handle(column.sheet, [column.at]) for column in columns]
    present = naming_columns(sheet)
    parts = [*present, *added] if present[:1] == [SHEET_NAME] else [*added, *present]
    return column_is("detail", PLUS.join(parts), "they are two details")


def _dismissing(column: LeftOutColumn) -> Choice:
    return column.sheet.ignoring("they are one", column.sheet.handle(column.at))


def _ask(column: LeftOutColumn, split: Split, naming: Choice) -> None:
    """Ask whether a column names items, in place of any question of whether it holds readings."""
    sheet, dismissing = column.sheet, _dismissing(column)
    if column.is_in_doubt:
        sheet.doubts = [doubt for doubt in sheet.doubts if doubt.column != sheet.grid.letter(column.at)]
    if column.is_of_headings:  # no option makes a name of those
        remedy = f"If they are two details, give each row its own name. If they are one: {dismissing.flags}."
        sheet.ask(None, column.at, _cause(column, split), dismissing, remedy=remedy)
    else:
        cause = _cause(column, split)
        if column.kind is ColumnKind.SURVEY and split.degree == Degree.SIMULTANEOUS:
            cause += " If one row corrects the other, delete the old one."
        sheet.ask(None, column.at, cause, naming, dismissing)
    if column.at not in sheet.used:
        sheet.unread[column.at] = IN_DOUBT


def _widen_question(column: LeftOutColumn, naming: Choice) -> None:
    """Add "it names items" to the question of whether a column holds readings, and suggest no answer to that."""
    if column.has_gaps:  # as a column of readings has, where nothing was found
        return
    sheet = column.sheet
    for index, doubt in enumerate(sheet.doubts):
        if doubt.column == sheet.grid.letter(column.at) and doubt.choices:
            *others, last = (suggest(choice, False) for choice in doubt.choices)
            sheet.doubts[index] = replace(doubt, choices=(*others, naming, last))


def _warn(column: LeftOutColumn, split: Split) -> None:
    column.sheet.caution(None, column.at, _cause(column, split), _naming([column]), _dismissing(column))


def _cause(column: LeftOutColumn, split: Split) -> str:
    """Say which two rows count as one detail, although a left-out column tells them apart."""

    def said(row: Row) -> str:
        text = row.name_at(column.places[row.sheet])
        return repr(text[:40]) if text else "nothing"

    def place(row: Row) -> str:
        return f"row {row.line}" if row.sheet is column.sheet else f"row {row.line} of {row.sheet.source}"

    first, second = split.first, split.second
    if first.sheet is second.sheet is column.sheet:
        rows = f"rows {first.line} and {second.line}"
    else:
        rows = f"{place(first)} and {place(second)}"
    if said(first) == said(second):
        return f"{rows} count as one detail, but stand under different values of this column."
    return f"{rows} count as one detail, but this says {said(first)} and {said(second)}."


def _judge_life_table(visits: Sequence[Visit], columns: Sequence[LeftOutColumn]) -> IdentityVerdict | None:
    """Judge nameless rows that each say only that something had survived to an age, or had failed by it.

    A column with another value in each row names their units. Without one, the user is asked. Return None for any
    other table.
    """
    results = [visit.record.result for visit in visits if visit.record and visit.is_only_a_lifetime]
    if len(results) < len(visits):
        return None
    kinds_by_row = set()
    for column in columns:
        if len(column.distinct - {""}) == len(visits) and not column.is_in_doubt:
            if column.kind in (ColumnKind.NAME, ColumnKind.RECORD_NUMBER):
                return IdentityVerdict(better_name=column.sheet.handle(column.at))
            kinds_by_row.add(column.kind)
    if any(column.kind is ColumnKind.NAME for column in columns):
        return None  # that column is asked about in the usual way
    # One detail may survive to one age and fail by another. A second survival or failure would add nothing to that.
    says_twice = len(set(results)) < len(results)
    if not says_twice and ColumnKind.ROW_NUMBER not in kinds_by_row:
        return None
    _ask_if_one_to_a_row(visits[0].row, likely=says_twice)
    return IdentityVerdict(in_doubt=True)


def _ask_if_one_to_a_row(row: Row, *, likely: bool) -> None:
    each = suggest(column_is("detail", ROW_NUMBER, "each row is another detail"), likely)
    cause = "the rows have no names and tell of no inspection, as in a life table with one row for each detail."
    row.sheet.ask(None, None, cause, each, column_is("detail", "", "all are of one detail"))
