"""One detail's records in time order: whether they can follow one another, and whether some may be copies."""

import math
import re
from collections.abc import Sequence
from itertools import groupby, pairwise

from bayesmaint.records.rows import RowRecord
from bayesmaint.records.sizes import nominal_thickness
from bayesmaint.spreadsheets.doubts import column_is
from bayesmaint.spreadsheets.layout.finding import several_sheets
from bayesmaint.spreadsheets.layout.sheet import AS_TOLD, Row
from bayesmaint.spreadsheets.reader import Tables

_SAME_WALL_WITHIN = 0.05
"""One wall may be given as 12.7 mm and as 12.5 mm. Standard thicknesses mostly lie further apart than this share."""
_CORRECTS = re.compile(r"\b(correct(ed|ion|s)|amended|revised|replaces|supersedes|typo|erratum)\b", re.IGNORECASE)


def check_sequence(history: Sequence[RowRecord], tables: Tables) -> None:
    """Doubt a detail's records, which are in time order, where they cannot follow one another or may be copies."""
    for earlier, later in pairwise(history):
        _check_follows(earlier, later)
    _check_same_wall(history)
    for _, at_one_time in groupby(history, key=lambda entry: entry.record.time):
        by_method: dict[str, list[RowRecord]] = {}
        for entry in at_one_time:
            if entry.record.method:
                by_method.setdefault(entry.record.method, []).append(entry)
        for inspections in by_method.values():
            if len(inspections) > 1:
                _check_not_corrected(inspections)
                _check_repeats(inspections, tables)


def _check_follows(earlier: RowRecord, later: RowRecord) -> None:
    before, after = earlier.record, later.record
    if before.result == "failed" and not before.action:
        cause = f"the detail failed and has no repair, yet row {later.row.line} comes after it."
        earlier.row.sheet.ask(earlier.row.line, None, cause)
    elif before.action and after.time == before.time and after.result == "detected":
        cause = (
            f"a crack is found at the time of the repair in row {earlier.row.line}, but below it. If it was found "
            "before the repair, put the action on the last row of that time. If after, give it a later time."
        )
        later.row.sheet.ask(later.row.line, None, cause)


def _check_same_wall(history: Sequence[RowRecord]) -> None:
    """Doubt a thickness as built that changes with no repair, as it does where two plates have one name."""
    before: Row | None = None
    for row, record in history:
        if record.action:  # its own row may give the old plate's thickness or the new one's
            before = None
        elif row.text("nominal") and row.text("thickness") and "nominal" not in row.sheet.matcher.told:
            if before and not _have_same_wall(before, row):
                cause = (
                    f"this differs from {before.text('nominal')} in row {before.line}, with no repair between. "
                    "If they are two details, name them apart."
                )
                choice = column_is("nominal", row.handle("nominal"), "they are one, and both numbers are right")
                row.sheet.ask(row.line, row.columns["nominal"].index, cause, choice)
                return
            before = row


def _have_same_wall(one: Row, other: Row) -> bool:
    return math.isclose(nominal_thickness(one) or 0, nominal_thickness(other) or 0, rel_tol=_SAME_WALL_WITHIN)


def _check_not_corrected(inspections: Sequence[RowRecord]) -> None:
    """Doubt a row that says it is a correction, while the row that it may correct still stands."""
    for row, _ in inspections:
        sheet = row.sheet
        remarks = [at for at in range(len(row.texts)) if at not in sheet.used and sheet.unread.get(at) != AS_TOLD]
        at = next((at for at in remarks if _CORRECTS.search(row.texts[at])), None)
        if at is None:
            continue
        old = next((other for other, _ in inspections if (other.sheet, other.line) != (sheet, row.line)), None)
        if old:
            cause = f"this says {row.texts[at][:40]!r}, but row {old.line}, of the same time and method, counts too."
            replacing = old.leaving_out(f"it replaces row {old.line}")
            sheet.ask(row.line, at, cause, replacing, sheet.ignoring("both count", sheet.handle(at)))
        return


def _check_repeats(inspections: Sequence[RowRecord], tables: Tables) -> None:
    """Look into several inspections of one detail at one time and by one method."""
    first = inspections[0]
    first_to_say: dict[object, Row] = {}
    for row, record in inspections:
        if row.sheet is not first.row.sheet:
            _check_not_copied_sheet(first.row, row, tables)
        elif row.line != first.row.line and (row.sheet.is_wide or record != first.record):
            _check_named(row)
            _mention_heading_between(first.row, row)
        twin = first_to_say.setdefault((record.result, record.bounds), row)
        if twin.sheet is not row.sheet or twin.line != row.line:
            row.caution(None, "another row says the same. Each counts as an inspection: delete any copy.")


def _check_not_copied_sheet(first: Row, other: Row, tables: Tables) -> None:
    grid, other_grid = first.sheet.grid, other.sheet.grid
    if tables.unasked and grid.source == other_grid.source:
        why = "hold records of one detail at one time, and one may be a copy"
        tables.doubts.append(several_sheets(grid.source, [grid.sheet, other_grid.sheet], first.sheet.subject, why))


def _mention_heading_between(first: Row, second: Row) -> None:
    """Warn of two rows with one name and one time that have a heading, or the header again, between them."""
    above, below = sorted([first.line, second.line])
    if second.name("detail") and any(above < line < below for line in second.sheet.left_out):
        cause = "this has the name and the time of a row in another part of the table, and they count as one detail."
        second.caution(None, f"{cause} If each part is of another item, give the items a column.")


def _check_named(row: Row) -> None:
    """Query a second line for one time in a table with no names. A wide table has one line to a detail, so it stops."""
    sheet = row.sheet
    if any(row.name_parts("detail")) or "detail" in sheet.matcher.told:
        return
    cause = "this row has the time and the method of another, and no name. Do they count as one detail?"
    choices = column_is("detail", None, "a column names them"), column_is("detail", "", "they do")
    if sheet.is_wide:
        sheet.ask(row.line, None, cause, *choices)
    else:
        sheet.caution(row.line, None, cause, *choices)
