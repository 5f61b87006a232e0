"""From a grid with a known header to a sheet: each line becomes rows, is left out for a reason, or is a doubt."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.access.sources import HEADER_WITHIN
from bayesmaint.spreadsheets.doubts import Choice, rows_named, some_of
from bayesmaint.spreadsheets.layout.asides import aside_reason
from bayesmaint.spreadsheets.layout.columns import Survey, arrange
from bayesmaint.spreadsheets.layout.header_rows import header_rows
from bayesmaint.spreadsheets.layout.headers import Matcher, heading_of
from bayesmaint.spreadsheets.layout.sheet import Row, Sheet
from bayesmaint.spreadsheets.options import SHEET_NAME, Ignored, TableOptions
from bayesmaint.spreadsheets.values import as_typed, is_blank, is_date, is_figure, text_of
from bayesmaint.spreadsheets.words import words_of

_MOST_CHOICES = 40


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
    """Lay out the table whose header is row ``top`` of a grid. ``given`` fills the roles that it has no column for."""
    if grid.fault:
        raise InputError(f"{grid.source}{f', sheet {grid.sheet!r}' * named}, {grid.fault}")
    ignored, header = Ignored(options, grid.source, grid.sheet), grid.rows[top]
    whole, skipped = grid.rows, _skipped(grid, ignored, options, header[0])
    grid.rows = [row for row in whole if row[0] not in skipped]
    around = header_rows(grid, grid.rows.index(header), matcher)
    body, grid.rows = grid.rows[around.first :], whole
    sheet = Sheet(grid, matcher, options, header[0], around.headings, grid.sheet * named, qualified, left_out=skipped)
    for at, heading in enumerate(sheet.headings):
        if ignored.column(grid.letter(at), heading.text):
            sheet.unread[at] = "as told"
        elif options.get("hidden") == "skip" and at in grid.hidden_columns:
            sheet.unread[at] = "hidden"
        elif options.get("struck") == "skip" and at in grid.struck.get(header[0], ()):
            sheet.unread[at] = "struck out"
    cells = _take_lines(sheet, body, header[1])
    surveys = arrange(sheet, around)
    _take_titles(sheet, around.titles)
    for survey in surveys:
        timed = (survey.columns.keys() | survey.given.keys()) & {*sheet.subject.times}
        absent = (role for role in given if role not in survey.columns and role not in survey.given)
        for role in [role for role in absent if not (timed and role in sheet.subject.times)]:
            survey.given[role] = given[role]
            sheet.notes[f"The {role} of every row is {given[role]}."] = None
    if not sheet.doubts and _check_required(sheet, surveys):
        _take_rows(sheet, cells, surveys)
        _check_marks(sheet)
        if not sheet.rows and not sheet.doubts:
            raise InputError(f"{sheet.source}: there are no rows below the header.")
    return sheet


def _skipped(grid: Grid, ignored: Ignored, options: TableOptions, header: int) -> dict[int, str]:
    hidden = grid.hidden_rows if options.get("hidden") == "skip" else set()
    lines = (line for line, _ in grid.rows if line != header)
    return {line: "hidden" if line in hidden else "as told" for line in lines if line in hidden or ignored.row(line)}


def _take_lines(sheet: Sheet, body: list[tuple[int, list[Any]]], header: list[Any]) -> dict[int, list[Any]]:
    """Keep the text of each line that holds anything, and return their cells."""
    grid, found, repeated = sheet.grid, {}, [text_of(cell) for cell in header]
    tidy: dict[str, str] = {}
    for line, cells in body:
        if sheet.options.get("struck") == "skip" and line in grid.struck:
            cells = [grid.struck[line].get(at, cell) for at, cell in enumerate(cells)]
        texts = []
        for cell in cells:
            text = tidy.get(cell) if isinstance(cell, str) else None
            if text is None:
                text = "" if is_blank(text := text_of(cell)) else text
                tidy |= {cell: text} if isinstance(cell, str) else {}
            texts.append(text)
        if grid.separator and any(texts[len(header) :]) and not all(h.text for h in sheet.headings[: len(texts)]):
            cause = f"it has {len(texts)} cells, but the header has {len(header)}."
            remedy = f"Put quotation marks around any cell that holds {grid.separator!r}."
            if sum(map(bool, texts)) > 1 and not (
                aside_reason(heading_of(texts[0])) and not any(map(is_figure, texts))
            ):
                sheet.doubts.append(sheet.doubt(line, None, cause, remedy=remedy))
        if texts == repeated:
            sheet.left_out[line] = "the header again"
        elif any(texts) or any(as_typed(cell).isalpha() for cell in cells):
            sheet.lines[line], found[line] = texts, cells
        elif line in grid.struck:
            sheet.left_out[line] = "struck out"
    if sheet.subject.headers:
        _take_footer(sheet)
    return found


def _take_footer(sheet: Sheet) -> None:
    """Set aside the last lines, where they are a signature, a legend or a note."""
    if sum(bool(header) for header in sheet.headers) < 2:
        return
    footer: list[tuple[int, str]] = []
    for line in reversed(sheet.lines):
        filled = [text for text in sheet.lines[line] if text]
        prose = len(filled) == 1 and bool(re.search(r"[:=]|^[*†‡]", filled[0]) or len(words_of(filled[0])) > 2)
        at = sheet.lines[line].index(filled[0])
        if at and any(fit.role in sheet.subject.events for fit in sheet.matcher.fits(sheet.headings[at])):
            break  # that is a result or an action, which lacks its time
        label = len(filled) > 1 and (filled[0].endswith(":") or words_of(filled[0])[-1:] == ["by"])
        if len(footer) + 1 == len(sheet.lines) or not (prose or label) or "total" in filled[0].casefold():
            break
        # In a register, a name alone is a whole row.
        if not sheet.subject.events and not label and not re.search(r"[:=] |^[*†‡]", filled[0]):
            break
        footer.append((line, " ".join(filled)))
    for line, text in footer:
        del sheet.lines[line]
        sheet.margins.append((line, text))
        sheet.left_out[line] = "a note"


def _take_titles(sheet: Sheet, titles: list[tuple[int, list[str]]]) -> None:
    alike = like_rows(titles, islice(sheet.lines.values(), HEADER_WITHIN))
    for line, texts in titles:
        if any(texts):
            sheet.margins.append((line, " ".join(filter(None, texts))))
            sheet.left_out[line] = "a title"
        if line in alike:
            cause = f"this is above the header in row {sheet.header_line}, but looks like data. If so, move it below."
            sheet.doubts.append(sheet.doubt(line, None, cause, sheet.ignoring("it is a title", f"row {line}")))


def _check_required(sheet: Sheet, surveys: list[Survey]) -> bool:
    """Doubt a table that lacks a role that it needs, or a column that the user has named."""
    subject, told = sheet.subject, sheet.matcher.told
    present = {role for survey in surveys for role in (*survey.columns, *survey.given)}
    groups = [[role] for role, header in told.items() if header and header != SHEET_NAME]
    missing = [group for group in [*groups, *subject.required] if not present & {*group}]
    spare = [at for at in sheet.body if at not in sheet.used][:_MOST_CHOICES]
    for role, group in {group[0]: group for group in reversed(missing)}.items():
        choices = [Choice(f"it is {sheet.handle(at)}", {"columns": {role: sheet.handle(at)}}) for at in spare]
        headers = some_of([header for header in sheet.headers if header], 12)[:300]
        cause = f"there is no column for {told.get(role) or ' or '.join(group[:3])}. The headers found are: {headers}."
        remedy = f"Name it with --column {role}=HEADER."
        if role in subject.times and role not in told:
            stated = [heading.when for _, text in sheet.margins if (heading := heading_of(text)).when]
            date = next((when for when in stated if is_date(when)), None)
            given = {sheet.name or sheet.grid.source: date} if sheet.qualified else date
            choices.append(Choice("one date holds for every row", {"date": given}))
            remedy += f" If one date holds for every row: {choices[-1].flags}."
        if len(spare) > 1 and subject.repeats and role not in told:
            wide = [*subject.repeats, *subject.times[:1]]
            choices += [Choice(f"each {each} has a column", {"wide": each}) for each in wide]
            remedy += f" If each of several has a column, say of what with --wide: {', '.join(wide)}."
        sheet.doubts.append(sheet.doubt(sheet.header_line, None, cause, *choices, remedy=remedy))
    return not missing


def _take_rows(sheet: Sheet, cells: Mapping[int, list[Any]], surveys: list[Survey]) -> None:
    subject, skipping = sheet.subject, sheet.options.get("struck") == "skip"
    labels = [column.index for role, column in sheet.columns.items() if role in subject.labels[:1]]
    events = [at for at, (role, *_) in sheet.used.items() if role in subject.events or not subject.events]
    for line, texts in list(sheet.lines.items()):
        rows = [Row(sheet, line, cells[line], texts, survey.columns, survey.given) for survey in surveys]
        if skipping and (struck := sheet.grid.struck.get(line)):
            eventless = struck.keys() & {*events} and not any(map(rows[0].text_at, events))
            if eventless or any(struck.get(at) == "" for at in labels):
                sheet.left_out[line] = "struck out"
                del sheet.lines[line]
                sheet.__dict__.pop("body", None)
                continue
        held = [
            row
            for row, survey in zip(rows, surveys, strict=True)
            if any(map(row.text_at, survey.own or sheet.used or range(len(texts))))
            or (not survey.own and any(map(row.name, subject.labels[:1])) and labels)
        ]
        sheet.rows += held
        if not held and len(surveys) > 1:
            sheet.left_out[line] = "no reading"
        elif not held:
            sheet.left_out[line] = "nothing in the columns that are read"
            rows[0].caution(None, f"left out, as it has {sheet.left_out[line]}.")


def _check_marks(sheet: Sheet) -> None:
    """Doubt the cells that are read, but that their author has hidden or struck out."""
    grid, options = sheet.grid, sheet.options
    lines = dict.fromkeys(row.line for row in sheet.rows) if grid.hidden_rows or grid.struck else {}
    hidden = [line for line in lines if line in grid.hidden_rows]
    columns = [at for at in sheet.used if at in grid.hidden_columns and at in sheet.body]
    places = sheet.used.keys() or sheet.body.keys()
    struck = [(line, at) for line in (sheet.header_line, *lines) for at in grid.struck.get(line, ()) if at in places]
    if hidden and (grid.filtered or options.get("hidden")):
        sheet.notes[f"That includes {rows_named(hidden)}, hidden{' by a filter' * grid.filtered}."] = None
        hidden = []
    marked: list[tuple[str, int | None, int | None, str]] = [("hidden", line, None, "hidden") for line in hidden]
    marked += [("hidden", None, at, "hidden") for at in columns]
    marked += [("struck", line, at, "struck out") for line, at in dict(reversed(struck)).items()]
    for option, line, at, state in sorted(marked, key=lambda mark: mark[1] or 0):
        if not options.get(option):
            choices = Choice("it counts", {option: "read"}), Choice("it is withdrawn", {option: "skip"})
            sheet.doubts.append(sheet.doubt(line, at, f"this is {state}.", *choices))
    if options.get("struck") and any(line in lines for line in grid.struck):
        sheet.notes[f"Cells that are struck out are {'read' if options['struck'] == 'read' else 'left out'}."] = None


def like_rows(above: Sequence[tuple[int, Sequence[str]]], below: Iterable[Sequence[str]]) -> list[int]:
    """Return the lines above a header that have figures and words in the same columns as the rows below it."""
    kinds: dict[int, set[bool]] = {}
    for texts in below:
        for index, text in enumerate(texts):
            if text:
                kinds.setdefault(index, set()).add(is_figure(text))

    def alike(texts: Sequence[str]) -> bool:
        filled = {index: text for index, text in enumerate(texts) if index in kinds and not is_blank(text)}
        first = next(iter(filled.values()), "")
        if len(filled) < max(2, len(kinds) / 2) or (len(first) > 1 and aside_reason(heading_of(first))):
            return False
        unlike = sum(is_figure(text) not in kinds[index] for index, text in filled.items())
        labelled = any(text.endswith(":") for text in filled.values())
        return 5 * unlike <= len(filled) and not labelled and any(map(is_figure, filled.values()))

    return [line for line, texts in above if alike(texts)]
