"""From a grid with a known header to a sheet: each line becomes rows, is left out for a reason, or is a doubt."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.doubts import Choice, rows_named, try_first
from bayesmaint.spreadsheets.layout.asides import aside_reason
from bayesmaint.spreadsheets.layout.columns import ColumnGroup, arrange
from bayesmaint.spreadsheets.layout.finding import table_name
from bayesmaint.spreadsheets.layout.header_rows import header_rows
from bayesmaint.spreadsheets.layout.headers import Matcher, heading_of
from bayesmaint.spreadsheets.layout.missing import check_required
from bayesmaint.spreadsheets.layout.sheet import AS_TOLD, HIDDEN, STRUCK_OUT, Row, Sheet
from bayesmaint.spreadsheets.layout.titles import take_footer, take_titles
from bayesmaint.spreadsheets.options import ROW_NUMBER, Ignored, TableOptions
from bayesmaint.spreadsheets.values import as_typed, content_of, is_figure, text_of

GridRows = Sequence[tuple[int, list[Any]]]

_STILL_TO_DO = "work that is planned, and not filled in"
_PLANNED_TIMES = [{"planned", when} for when in ("date", "year", "time")]


def read_sheet(
    grid: Grid,
    top: int,
    matcher: Matcher,
    options: TableOptions,
    given: Mapping[str, str],
    *,
    named: bool,
    qualified: bool,
) -> Sheet:
    """Lay out the table whose header is row ``top`` of a grid. ``given`` fills the roles that it has no column for.

    Messages give the sheet's name if it is ``named``. Options that they offer give it if they must be ``qualified``.
    """
    name = grid.sheet if named else ""
    if grid.fault:
        place = f"{grid.source}, sheet {name!r}" if name else grid.source
        raise InputError(f"{place}, {grid.fault}")
    header_line, header_cells = grid.rows[top]
    ignored = Ignored(options, grid.source, grid.sheet)
    left_out = _rows_told_to_leave_out(grid, ignored, options, header_line)
    kept = replace(grid, rows=[row for row in grid.rows if row[0] not in left_out])
    around = header_rows(kept, kept.rows.index(grid.rows[top]), matcher)

    sheet = Sheet(grid, matcher, options, header_line, around.headings, name, qualified, left_out=left_out)
    _leave_out_columns_as_told(sheet, ignored)
    cells = _take_lines(sheet, kept.rows[around.first :], header_cells)
    take_footer(sheet)
    groups = arrange(sheet, around)
    take_titles(sheet, around.titles)
    for group in groups:
        _fill_absent_roles(sheet, group, given)

    if not sheet.doubts and check_required(sheet, groups):
        _take_rows(sheet, cells, groups)
        _check_hidden(sheet)
        _check_struck(sheet)
        if not sheet.rows and not sheet.doubts and _STILL_TO_DO not in sheet.left_out.values():
            raise InputError(f"{sheet.source}: there are no rows below the header.")
    return sheet


def _rows_told_to_leave_out(grid: Grid, ignored: Ignored, options: TableOptions, header_line: int) -> dict[int, str]:
    reasons = {}
    for line, _ in grid.rows:
        if options.get("hidden") == "skip" and line in grid.hidden_rows:
            reasons[line] = HIDDEN
        elif ignored.row(line):
            reasons[line] = AS_TOLD
    reasons.pop(header_line, None)
    return reasons


def _leave_out_columns_as_told(sheet: Sheet, ignored: Ignored) -> None:
    grid = sheet.grid
    options = sheet.options
    for at, heading in enumerate(sheet.headings):
        if ignored.column(grid.letter(at), heading.text):
            sheet.unread[at] = AS_TOLD
        elif options.get("hidden") == "skip" and at in grid.hidden_columns:
            sheet.unread[at] = HIDDEN
        elif options.get("struck") == "skip" and at in grid.struck.get(sheet.header_line, ()):
            sheet.unread[at] = STRUCK_OUT


def _take_lines(sheet: Sheet, body: GridRows, header_cells: list[Any]) -> dict[int, list[Any]]:
    """Keep the tidy text of each line that holds anything, and return the raw cells of those lines."""
    grid = sheet.grid
    header_texts = [text_of(cell) for cell in header_cells]
    tidied: dict[str, str] = {}
    raw_cells = {}
    for line, cells in body:
        if sheet.options.get("struck") == "skip" and line in grid.struck:
            cells = [grid.struck[line].get(at, cell) for at, cell in enumerate(cells)]
        texts = [_tidy(cell, tidied) for cell in cells]
        if grid.separator and any(texts[len(header_cells) :]):
            _check_overflow(sheet, line, texts, len(header_cells))
        if texts == header_texts:
            sheet.left_out[line] = "the header again"
        elif any(texts) or any(as_typed(cell).isalpha() for cell in cells):  # "NA" may be a name
            sheet.lines[line] = texts
            raw_cells[line] = cells
        elif line in grid.struck:
            sheet.left_out[line] = STRUCK_OUT
    return raw_cells


def _tidy(cell: Any, tidied: dict[str, str]) -> str:
    """Return a cell's text, or "" if it says nothing. Most texts recur, so they are remembered in ``tidied``."""
    if not isinstance(cell, str):
        return content_of(cell)
    if cell not in tidied:
        tidied[cell] = content_of(cell)
    return tidied[cell]


def _check_overflow(sheet: Sheet, line: int, texts: list[str], width: int) -> None:
    """Doubt a line of text with more cells than the header, as a separator inside a cell has shifted the rest."""
    all_headed = all(heading.text for heading in sheet.headings[: len(texts)])  # by the rows around the header
    is_lone_note = sum(map(bool, texts)) == 1
    is_remark = aside_reason(heading_of(texts[0])) and not any(map(is_figure, texts))
    if not (all_headed or is_lone_note or is_remark):
        remedy = f"Put quotation marks around any cell that holds {sheet.grid.separator!r}."
        sheet.ask(line, None, f"it has {len(texts)} cells, but the header has {width}.", remedy=remedy)


def _fill_absent_roles(sheet: Sheet, group: ColumnGroup, given: Mapping[str, str]) -> None:
    present = group.roles
    if present & set(sheet.subject.times):  # one kind of time stands for all
        present |= set(sheet.subject.times)
    for role, text in given.items():
        if role not in present:
            group.given[role] = text
            sheet.note(f"The {role} of every row is {text}.")


def _take_rows(sheet: Sheet, cells: Mapping[int, list[Any]], groups: list[ColumnGroup]) -> None:
    """Make a row of each line for each group of columns in which it holds anything."""
    numbered = [role for role, told in sheet.matcher.told.items() if told == ROW_NUMBER and role not in sheet.columns]
    is_work_list = len(groups) == 1 and _has_planned_times(sheet)
    for line, texts in list(sheet.lines.items()):
        if sheet.options.get("struck") == "skip" and _is_withdrawn(sheet, line):
            sheet.leave_out(line, STRUCK_OUT)
            continue
        if is_work_list and _is_still_to_do(sheet, texts):
            sheet.leave_out(line, _STILL_TO_DO)
            continue
        count_before = len(sheet.rows)
        for group in groups:
            given = group.given
            if numbered:
                given = {**given, **dict.fromkeys(numbered, _row_name(sheet, line))}
            row = Row(line, cells[line], texts, group.columns, given, sheet, group.header_method)
            if _holds_anything(row, group):
                sheet.rows.append(row)
        if len(sheet.rows) > count_before:
            continue
        if len(groups) > 1:
            sheet.left_out[line] = "no reading"
        else:
            sheet.left_out[line] = "nothing in the columns that are read"
            sheet.caution(line, None, f"left out, as it has {sheet.left_out[line]}.")


def _has_planned_times(sheet: Sheet) -> bool:
    """Tell a list of work, which has a column such as "Planned date" beside that of the time when it was done."""
    if sheet.columns.keys().isdisjoint(sheet.subject.times):
        return False
    unread = (heading for at, heading in enumerate(sheet.headings) if at not in sheet.used)
    return any(set(heading.words) in _PLANNED_TIMES for heading in unread)


def _is_still_to_do(sheet: Sheet, texts: list[str]) -> bool:
    """Tell a line of such a list that has only what was given out: no time, no result, no size and no action."""
    to_fill = (at for at, use in sheet.used.items() if use.role not in ("detail", "method"))
    return not any(texts[at] for at in to_fill if at < len(texts))


def _row_name(sheet: Sheet, line: int) -> str:
    return f"{table_name(sheet.grid)}, row {line}" if sheet.qualified else f"row {line}"


def _holds_anything(row: Row, group: ColumnGroup) -> bool:
    if group.own:
        return any(map(row.text_at, group.own))
    if any(map(row.text_at, row.sheet.used or range(len(row.texts)))):
        return True
    return any(role in row.columns and row.name(role) for role in row.sheet.subject.labels[:1])


def _is_withdrawn(sheet: Sheet, line: int) -> bool:
    """Tell whether the whole of a line's name is struck out, or all that it says was seen or done."""
    struck = sheet.grid.struck.get(line)
    subject = sheet.subject
    if not struck:
        return False
    if any(struck.get(sheet.columns[role].index) == "" for role in subject.labels[:1] if role in sheet.columns):
        return True
    events = [at for at, use in sheet.used.items() if use.role in subject.events or not subject.events]
    texts = sheet.lines[line]
    return any(at in struck for at in events) and not any(texts[at] for at in events if at < len(texts))


def _check_hidden(sheet: Sheet) -> None:
    """Doubt the rows and columns that are read, but that their author has hidden. A filter only changes the view."""
    grid = sheet.grid
    settled = sheet.options.get("hidden")
    lines = list(dict.fromkeys(row.line for row in sheet.rows if row.line in grid.hidden_rows))
    if not settled:
        for at in sheet.used:
            if at in grid.hidden_columns and at in sheet.body:
                _ask_if_it_counts(sheet, None, at, "hidden", HIDDEN)
    if lines and (grid.filtered or settled):
        how = "hidden by a filter" if grid.filtered else "hidden"
        sheet.note(f"That includes {rows_named(lines)}, {how}.")
    else:
        for line in lines:
            _ask_if_it_counts(sheet, line, None, "hidden", HIDDEN)


def _check_struck(sheet: Sheet) -> None:
    """Doubt each row that is read, but has a cell struck out."""
    struck = sheet.grid.struck
    lines = list(dict.fromkeys(row.line for row in sheet.rows if row.line in struck))
    if settled := sheet.options.get("struck"):
        if lines:
            sheet.note(f"Cells that are struck out are {'read' if settled == 'read' else 'left out'}.")
        return
    places = sheet.used.keys() or sheet.body.keys()
    for line in (sheet.header_line, *lines):
        if read := [at for at in struck.get(line, ()) if at in places]:
            _ask_if_it_counts(sheet, line, read[0], "struck", STRUCK_OUT)


def _ask_if_it_counts(sheet: Sheet, line: int | None, at: int | None, option: str, state: str) -> None:
    choices = try_first(Choice("it counts", {option: "read"}), Choice("it is withdrawn", {option: "skip"}))
    sheet.ask(line, at, f"this is {state}.", *choices)
