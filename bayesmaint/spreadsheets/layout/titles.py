"""Telling the titles above a table, and the notes below it, from its rows."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

from bayesmaint.spreadsheets.dates import is_date
from bayesmaint.spreadsheets.doubts import try_first
from bayesmaint.spreadsheets.layout.asides import aside_reason
from bayesmaint.spreadsheets.layout.headers import heading_of
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.values import TIME_UNITS, is_blank, is_figure, unit_of
from bayesmaint.spreadsheets.words import words_of

_ROWS_COMPARED = 100
"""So many rows are enough to show which columns hold figures."""
_SHARE_UNLIKE = 0.2
"""The share of a row's cells that may be of another sort than their columns', while it still looks like data."""
_MARKED_AS_NOTE = re.compile(r"[:=]|^[*†‡]")
_SURELY_A_NOTE = re.compile(r"[:=] |^[*†‡]")


def take_titles(sheet: Sheet, titles: Sequence[tuple[int, list[str]]]) -> None:
    """Keep the lines above the header as margins, and doubt those that look like the rows below it."""
    sorts = _sorts_by_column(islice(sheet.lines.values(), _ROWS_COMPARED))
    for line, texts in titles:
        if any(texts):
            sheet.margins.append((line, " ".join(filter(None, texts))))
            sheet.left_out[line] = "a title"
        if _looks_like_data(texts, sorts):
            cause = f"this is above the header in row {sheet.header_line}, but looks like data. If so, move it below."
            sheet.ask(line, None, cause, *try_first(sheet.ignoring("it is a title", f"row {line}")))


def _sorts_by_column(rows: Iterable[Sequence[str]]) -> dict[int, set[bool]]:
    """Return the sorts of cell in each column: True for a figure, and False for a word."""
    sorts: dict[int, set[bool]] = {}
    for texts in rows:
        for at, text in enumerate(texts):
            if text:
                sorts.setdefault(at, set()).add(is_figure(text))
    return sorts


def _looks_like_data(texts: Sequence[str], sorts: Mapping[int, set[bool]]) -> bool:
    """Tell whether a line fills half the columns or more, with figures and words where the rows have them."""
    filled = {at: text for at, text in enumerate(texts) if at in sorts and not is_blank(text)}
    if len(filled) < max(2, len(sorts) / 2):
        return False
    first = next(iter(filled.values()))
    starts_with_label = len(first) > 1 and aside_reason(heading_of(first))  # as "Vessel" or "Report no"
    if starts_with_label or any(text.endswith(":") for text in filled.values()):
        return False
    unlike = sum(is_figure(text) not in sorts[at] for at, text in filled.items())
    return unlike <= _SHARE_UNLIKE * len(filled) and any(map(is_figure, filled.values()))


def take_footer(sheet: Sheet) -> None:
    """Keep the last lines as margins, where they are a signature, a legend or a note."""
    if not sheet.subject.headers or sum(map(bool, sheet.headers)) < 2:
        return
    lines = list(sheet.lines)
    end = len(lines)  # of the rows. The first line is always a row
    while end > 1 and _is_note(sheet, sheet.lines[lines[end - 1]]):
        end -= 1
    while end < len(lines) and _continues_the_table(sheet, lines, end):
        end += 1
    for line in reversed(lines[end:]):
        sheet.margins.append((line, " ".join(filter(None, sheet.lines[line]))))
        sheet.leave_out(line, "a note")


def _is_note(sheet: Sheet, texts: list[str]) -> bool:
    """Return whether a row with these cells is a remark or a signature, and not one of the table's own."""
    filled = [text for text in texts if text]
    if not filled or "total" in filled[0].casefold():
        return False
    first = filled[0]
    at = texts.index(first)
    if at > 0 and _has_role(sheet, at, sheet.subject.events):
        return False  # that is a result or an action, which lacks its time
    if len(filled) > 1:
        return first.endswith(":") or words_of(first)[-1:] == ["by"]  # a label, with its value beside it
    if not sheet.subject.events:  # in a register, a name alone is a whole row
        return bool(_SURELY_A_NOTE.search(first))
    return bool(_MARKED_AS_NOTE.search(first)) or len(words_of(first)) > 2


def _continues_the_table(sheet: Sheet, lines: list[int], index: int) -> bool:
    """Tell whether the first line of what seems a footer is a time alone, which says that nothing had failed by then.

    A date that stands apart from the rows, above a signature, is the report's own. So is a date with no name in a
    table that names its rows.
    """
    line = lines[index]
    subject = sheet.subject
    filled = {at: text for at, text in enumerate(sheet.lines[line]) if text}
    at, text = next(iter(filled.items()))
    is_time = is_date(text) or unit_of(text) in ("", *TIME_UNITS)
    if len(filled) > 1 or not is_time or not _has_role(sheet, at, subject.times):
        return False
    if any(_has_role(sheet, other, subject.labels) for other in sheet.body if other not in sheet.unread):
        sheet.caution(line, None, "this date has no name beside it, so it is left out as a note.")
        return False
    previous = lines[index - 1]
    if all(between in sheet.left_out for between in range(previous + 1, line)):
        return True
    if index + 1 < len(lines):
        return False
    cause = "this date stands apart from the rows, yet counts as survived."
    sheet.caution(line, None, cause, sheet.ignoring("it is only the date of the report", f"row {line}"))
    return True


def _has_role(sheet: Sheet, at: int, roles: Sequence[str]) -> bool:
    return any(fit.role in roles for fit in sheet.matcher.fits(sheet.headings[at], sheet.grid.letter(at)))
