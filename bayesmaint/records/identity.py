"""Whose record is it? Making sure that rows which count as one detail are not of several items.

To merge two items is unsafe: the sound one's readings hide the bad one's. So each column that is left out is tried as
a part of the name. If it would split the rows of some detail, it is used or it stops the reading. A column that is
known to describe a survey, such as the inspector, may change from one survey to the next. It too stops the reading
if it differs within one survey, or if it heads histories that overlap.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from bayesmaint.records.column_kinds import ColumnKind, column_kind, is_headed_as_an_item
from bayesmaint.records.splits import Degree, Split, Valued, Visit, filled_down, simultaneous, strongest_split
from bayesmaint.spreadsheets.doubts import Choice, column_is, suggest
from bayesmaint.spreadsheets.layout.columns import joined_handle
from bayesmaint.spreadsheets.layout.headers import Matcher
from bayesmaint.spreadsheets.layout.sheet import AS_TOLD, HIDDEN, IN_DOUBT, STRUCK_OUT, Row, Sheet
from bayesmaint.spreadsheets.options import PLUS, ROW_NUMBER, SHEET_NAME
from bayesmaint.spreadsheets.reader import Tables
from bayesmaint.spreadsheets.values import UNITS, name_key, word_key

Histories = Sequence[Sequence[Visit]]
"""The rows of each detail, in the table's order."""

_NOT_TO_BE_TRIED = (AS_TOLD, HIDDEN, STRUCK_OUT, "the same as ", "a share, ")
"""The starts of the reasons for leaving out a column that the user has dismissed, or that follows from a reading."""


@dataclass(frozen=True)
class IdentityVerdict:
    """What the columns that are left out show."""

    better_name: str = ""
    """A value for ``columns["detail"]`` that is plainly meant, with which the table should be read again."""
    in_doubt: bool = False
    """Whether the user is asked which rows belong together."""


@dataclass
class _LeftOutColumn:
    """The columns of one header in all the sheets that are read."""

    places: dict[Sheet, int]

    @property
    def sheet(self) -> Sheet:
        """The first sheet that fills it, which speaks for all."""
        return next(sheet for sheet, at in self.places.items() if at in sheet.body)

    @property
    def at(self) -> int:
        return self.places[self.sheet]

    @cached_property
    def kind(self) -> ColumnKind:
        return column_kind(self.sheet, self.at)

    @cached_property
    def values(self) -> dict[Sheet, dict[int, str]]:
        """The key of the cell in each line that gives a row."""
        found = {}
        for sheet, at in self.places.items():
            cells = sheet.body.get(at, {})
            keys = {text: name_key(text) for text in set(cells.values())}
            found[sheet] = {row.line: keys[cells[row.line]] if row.line in cells else "" for row in sheet.rows}
        return found

    @cached_property
    def distinct(self) -> set[str]:
        return {value for values in self.values.values() for value in values.values()}

    @property
    def is_in_doubt(self) -> bool:
        """Whether it is asked about already, as its cells may be readings."""
        return self.sheet.unread.get(self.at) == IN_DOUBT

    @property
    def has_header_of_a_name(self) -> bool:
        fits = Matcher(self.sheet.subject, {}).fits(self.sheet.headings[self.at])
        return any(fit.role == "detail" for fit in fits)

    def valued(self, visits: Sequence[Visit], values: Mapping[Sheet, Mapping[int, str]] | None = None) -> list[Valued]:
        """Pair the visits from the sheets that have this column with its values, or with those given."""
        values = values or self.values
        return [Valued(visit, values[visit.row.sheet][visit.row.line]) for visit in visits if visit.row.sheet in values]


def check_identity(tables: Tables, details: Mapping[str, Sequence[Visit]], *, may_rename: bool) -> IdentityVerdict:
    """Doubt the rows that count as one detail, where a column that is left out tells them apart.

    Where a column is plainly a part of the name, and the reader ``may_rename`` the details, it need not ask.
    """
    told = tables.matcher.told.get("detail")
    histories: Histories = [visits for visits in details.values() if len(visits) > 1]
    if told == "" or not histories:  # the user has said that all the rows are of one detail
        return IdentityVerdict()
    columns = _columns_to_try(tables)
    is_nameless = not any(histories[0][0].row.name_parts("detail"))
    if is_nameless and may_rename and _is_life_table(histories[0]):
        verdict = _check_life_table(histories[0], columns)
        if verdict.better_name or verdict.in_doubt:
            return verdict
    parts: list[_LeftOutColumn] = []  # those that are plainly a part of the name
    in_doubt = False
    for column in columns:
        split = _split_that_matters(column, histories, is_nameless=is_nameless, several_named=len(details) > 1)
        if split is None:
            continue
        if column.is_in_doubt and split.degree < Degree.RECURRING:  # its cells are more likely readings than names
            if "" not in column.distinct:
                _widen_question(column, _naming([*parts, column]))
            continue
        if may_rename and not (in_doubt or told) and _completes_the_name(column, split):
            return IdentityVerdict(better_name=_whole_name(column))
        in_doubt = True
        is_plain = _is_plainly_a_name(column, split)
        _ask(column, split, suggest(_naming([*parts, column]), is_plain))
        if is_plain:  # the columns that only go along with this one need no question of their own
            parts.append(column)
            histories = _split_by(column, histories)
    return IdentityVerdict(in_doubt=in_doubt)


def _columns_to_try(tables: Tables) -> list[_LeftOutColumn]:
    """Return those that hold more than one value, the likeliest names first."""
    by_header: dict[str, _LeftOutColumn] = {}
    for sheet in tables.sheets:
        for at in range(len(sheet.headings)):
            if _is_left_out(sheet, at):
                by_header.setdefault(word_key(sheet.handle(at)), _LeftOutColumn({})).places[sheet] = at
    filled = [column for column in by_header.values() if any(at in sheet.body for sheet, at in column.places.items())]
    varied = [column for column in filled if column.kind is not ColumnKind.INVENTORY_FIELD and len(column.distinct) > 1]
    return sorted(
        varied, key=lambda column: (column.kind is not ColumnKind.NAME, column.is_in_doubt, "" in column.distinct)
    )


def _is_left_out(sheet: Sheet, at: int) -> bool:
    if at not in sheet.used:
        return not sheet.unread.get(at, "").startswith(_NOT_TO_BE_TRIED)
    # A column "Unit" that holds no units of measure has no effect, and may hold those of a plant.
    texts = set(sheet.body.get(at, {}).values())
    return sheet.used[at].role == "unit" and not any(
        text.casefold().rstrip(".") in UNITS - {"a", "d"} for text in texts
    )


def _split_that_matters(
    column: _LeftOutColumn, histories: Histories, *, is_nameless: bool, several_named: bool
) -> Split | None:
    """Return the evidence on which a column must stop the reading. Warn of evidence that falls short of that."""
    kind = column.kind
    if kind is ColumnKind.SURVEY:
        split = strongest_split(_without_stray_blanks(column.valued(visits)) for visits in histories)
        return split if split and split.degree >= Degree.INTERLEAVED else None
    if kind is ColumnKind.NAME:
        return _split_by_name(column, histories)
    split = strongest_split(_without_stray_blanks(column.valued(visits)) for visits in histories)
    if split is None:
        return None
    at_one_time = split.degree == Degree.SIMULTANEOUS
    # Numbers that count on from one named detail to the next are those of records, and not of items within a detail.
    if kind is ColumnKind.RECORD_NUMBER and (at_one_time or not several_named):
        return split
    if is_nameless and (at_one_time or not _count_with_time(column.valued(histories[0]))):
        return split
    if at_one_time or kind is ColumnKind.RECORD_NUMBER:
        _warn(column, split)
    return None


def _count_with_time(rows: Sequence[Valued]) -> bool:
    """Tell whether row numbers follow the order of time, forward or backward, as those of one detail's surveys do."""
    in_order = sorted(rows, key=lambda row: (len(row.value), row.value))
    times = [row.visit.time for row in in_order if row.value and row.visit.time is not None]
    return times in (sorted(times), sorted(times, reverse=True))


def _without_stray_blanks(rows: list[Valued]) -> list[Valued]:
    """Drop the empty cells of a column such as the remarks, unless they stand beside filled ones time after time."""
    filled = [row for row in rows if row.value]
    if len(filled) in (0, len(rows)):
        return filled
    occasions = {first.visit.occasion for first, second in simultaneous(rows) if not (first.value and second.value)}
    return rows if len(occasions) > 1 else filled


def _split_by_name(column: _LeftOutColumn, histories: Histories) -> Split | None:
    """Return the evidence of a column that may be a name, in which a blank may be a value of its own."""
    split = strongest_split(_without_idle_blanks(column.valued(visits)) for visits in histories)
    as_above = {sheet: filled for sheet, values in column.values.items() if (filled := filled_down(values))}
    if not as_above or (split and split.degree == Degree.SIMULTANEOUS):
        return split
    # Written once above each item's rows, a name can split rows that are all blank, and its blanks split none.
    split_as_above = strongest_split(column.valued(visits, column.values | as_above) for visits in histories)
    if split and not split_as_above:
        _warn(column, split)
    return split_as_above


def _without_idle_blanks(rows: list[Valued]) -> list[Valued]:
    """Drop the empty cells of rows with no inspection, and of rows with no find if only finds have a value."""
    if all(row.value for row in rows):
        return rows
    only_of_finds = not any(row.value and _is_miss(row.visit) for row in rows)
    idle = (row.visit.method is None or (only_of_finds and _is_miss(row.visit)) for row in rows)
    kept = [row for row, is_idle in zip(rows, idle, strict=True) if row.value or not is_idle]
    return rows if any(simultaneous(rows)) else kept


def _is_miss(visit: Visit) -> bool:
    return visit.record is not None and visit.record.result == "none"


def _is_plainly_a_name(column: _LeftOutColumn, split: Split) -> bool:
    is_headed_so = column.has_header_of_a_name or is_headed_as_an_item(column.sheet.headings[column.at])
    return column.kind is ColumnKind.NAME and (split.degree >= Degree.RECURRING or is_headed_so)


def _split_by(column: _LeftOutColumn, histories: Histories) -> Histories:
    """Return the histories as they would be if this column were a part of the name."""
    values = {sheet: filled_down(own) or own for sheet, own in column.values.items()}
    parts: dict[tuple[int, str], list[Visit]] = {}
    for index, visits in enumerate(histories):
        for visit, value in column.valued(visits, values):
            parts.setdefault((index, value), []).append(visit)
    return list(parts.values())


def _completes_the_name(column: _LeftOutColumn, split: Split) -> bool:
    """Tell a column such as "CML" beside "Asset ID": it is headed as a name, and differs within one survey."""
    is_whole = "" not in column.distinct and len(column.places) == 1 and "detail" in column.sheet.columns
    return split.degree == Degree.SIMULTANEOUS and is_whole and column.has_header_of_a_name


def _whole_name(column: _LeftOutColumn) -> str:
    sheet = column.sheet
    return joined_handle(sheet, sorted([column.at, sheet.columns["detail"].index]))


def _naming(columns: Sequence[_LeftOutColumn]) -> Choice:
    """Return the choice to add some columns to the name that the details have."""
    sheet = columns[-1].sheet
    added = [joined_handle(column.sheet, [column.at]) for column in columns]
    present = [part for part in sheet.matcher.told.get("detail", "").split(PLUS) if part]
    if not present and "detail" in sheet.columns:
        present = [joined_handle(sheet, [sheet.columns["detail"].index])]
    parts = [*present, *added] if present[:1] == [SHEET_NAME] else [*added, *present]
    return column_is("detail", PLUS.join(parts), "they are two details")


def _ask(column: _LeftOutColumn, split: Split, naming: Choice) -> None:
    """Ask whether a column names items, in place of any question of whether it holds readings."""
    sheet = column.sheet
    if column.is_in_doubt:
        sheet.doubts = [doubt for doubt in sheet.doubts if doubt.column != sheet.grid.letter(column.at)]
    sheet.ask(None, column.at, _cause(column, split), naming, _dismissing(column))
    if column.at not in sheet.used:
        sheet.unread[column.at] = IN_DOUBT


def _widen_question(column: _LeftOutColumn, naming: Choice) -> None:
    """Add "it names items" to the question of whether a column holds readings, and suggest no answer to it."""
    sheet = column.sheet
    for index, doubt in enumerate(sheet.doubts):
        if doubt.column == sheet.grid.letter(column.at) and doubt.choices:
            *others, last = (suggest(choice, False) for choice in doubt.choices)
            sheet.doubts[index] = replace(doubt, choices=(*others, naming, last))


def _warn(column: _LeftOutColumn, split: Split) -> None:
    column.sheet.caution(None, column.at, _cause(column, split), _naming([column]), _dismissing(column))


def _dismissing(column: _LeftOutColumn) -> Choice:
    return column.sheet.ignoring("they are one", column.sheet.handle(column.at))


def _cause(column: _LeftOutColumn, split: Split) -> str:
    first, second = split.first, split.second

    def said(row: Row) -> str:
        text = row.name_at(column.places[row.sheet])
        return repr(text[:40]) if text else "nothing"

    def place(row: Row) -> str:
        return f"row {row.line}" if row.sheet is column.sheet else f"row {row.line} of {row.sheet.source}"

    rows = f"{place(first)} and {place(second)}"
    if first.sheet is second.sheet is column.sheet:
        rows = f"rows {first.line} and {second.line}"
    if said(first) == said(second):
        return f"{rows} count as one detail, but stand under different values of this column."
    return f"{rows} count as one detail, but this says {said(first)} and {said(second)}."


def _is_life_table(visits: Sequence[Visit]) -> bool:
    """Tell rows that each say only that something had survived to an age, or had failed by it."""
    return all(visit.record and not (visit.record.method or visit.record.action) for visit in visits)


def _check_life_table(visits: Sequence[Visit], columns: Sequence[_LeftOutColumn]) -> IdentityVerdict:
    """Name the units of a life table by a column that has a value for each, or else ask whether each row is one."""
    numbered = False
    for column in columns:
        if "" not in column.distinct and len(column.distinct) == len(visits):
            if column.kind in (ColumnKind.NAME, ColumnKind.RECORD_NUMBER) and not column.is_in_doubt:
                return IdentityVerdict(better_name=column.sheet.handle(column.at))
            numbered |= column.kind is ColumnKind.ROW_NUMBER
    # One detail may survive to one age and fail by another. A second survival or failure would add nothing to that.
    results = [visit.record.result for visit in visits if visit.record]
    says_twice = len(set(results)) < len(results)
    if not (says_twice or numbered) or any(column.kind is ColumnKind.NAME for column in columns):
        return IdentityVerdict()
    each = suggest(column_is("detail", ROW_NUMBER, "each row is another detail"), says_twice)
    cause = "the rows have no names and tell of no inspection, as in a life table with one row for each detail."
    visits[0].row.sheet.ask(None, None, cause, each, column_is("detail", "", "all are of one detail"))
    return IdentityVerdict(in_doubt=True)
