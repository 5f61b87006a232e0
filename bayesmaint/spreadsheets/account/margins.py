"""The text around a table, which may change what its columns mean: titles, footnotes, comments and sheets of notes."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bayesmaint.spreadsheets.account.legends import check_header, check_legend
from bayesmaint.spreadsheets.account.units import check_stated_units, is_about_units, is_remark_on_units
from bayesmaint.spreadsheets.doubts import column_is, suggest
from bayesmaint.spreadsheets.layout.sheet import AS_TOLD, Sheet
from bayesmaint.spreadsheets.values import text_of
from bayesmaint.spreadsheets.words import ADVICE, UNDONE, word_set, words_of

_LONGEST_NOTE = 500
"""The characters of a note that are searched. On a longer text the patterns would be slow."""
_SIGNS_OF_A_LEGEND = ("=", ":", " - ", "means")
_FOOTNOTE_MARKS = ("*", "†", "‡")
_A_FIND = re.compile(
    r"\b(fractured|failed|broke|broken|cracked|cracks? (\S+ ){0,4}(found|detected|seen)|found (\S+ ){0,3}cracks?)\b"
)
_DENIALS = word_set("no not none nil if any")
_REPAIRS_ONLY_INTENDED = re.compile(
    r"\b((recommended|proposed|planned|suggested) (corrective |remedial )?(actions?|repairs?)"
    r"|(actions?|repairs?) (\w+ ){0,3}"
    r"(recommend\w*|proposed|plan|planned|suggest\w*|pending|outstanding|not yet|to be|will be))\b"
)
_RESULTS_ONLY_INTENDED = re.compile(
    r"\b(planned|proposed|forecast|predicted|projected|expected|future) (crack )?"
    r"(inspections?|surveys?|depths?|sizes?|results?)\b"
    r"|^(status\W+)?(planned|proposed|forecast|predicted|superseded|void|cancelled|obsolete)\b\W*\d*$"
)


class MarginNote(NamedTuple):
    """A line of text outside a table. Its ``line`` is 0 if it has none, as a text box or a sheet's name has not."""

    source: str
    sheet: str
    line: int
    text: str


def check_margins(sheet: Sheet, on_other_sheets: Iterable[MarginNote]) -> None:
    """Doubt what the text around a table says of its columns, where they are not read that way."""
    for note in [*_own_notes(sheet), *on_other_sheets]:
        _check_note(sheet, note._replace(text=text_of(note.text[:_LONGEST_NOTE])))
    for at in _event_columns(sheet):
        check_header(sheet, at)
    for remark, place in _remarks_in_rows(sheet).items():
        text = text_of(remark[:_LONGEST_NOTE])
        if is_remark_on_units(text):
            check_stated_units(sheet, place, text)


def _own_notes(sheet: Sheet) -> Iterator[MarginNote]:
    grid = sheet.grid
    lines = list(sheet.margins)
    if grid.sheet:
        lines.append((0, grid.sheet))
    lines += [(line, text) for line, texts in grid.comments.items() if line not in sheet.lines for text in texts]
    return (MarginNote(grid.source, sheet.name, line, text) for line, text in lines)


def _event_columns(sheet: Sheet) -> list[int]:
    return [at for at, use in sheet.used.items() if use.role in sheet.subject.events]


def _remarks_in_rows(sheet: Sheet) -> dict[str, str]:
    """Return the place of each comment on a row, and of each text in the columns that are not read."""
    remarks = {text: "a comment" for line in sheet.lines for text in sheet.grid.comments.get(line, ())}
    for at, cells in sheet.body.items():
        if at not in sheet.used and sheet.unread.get(at) != AS_TOLD:
            place = f"column {sheet.headers[at]!r}" if sheet.headers[at] else "a column with no header"
            remarks.update((text, place) for text in cells.values() if not text[-1].isdigit())
    return remarks


def _check_note(sheet: Sheet, note: MarginNote) -> None:
    """Raise a doubt if a note outside the table states a unit, a legend, an intention or a find that matters."""
    is_own = note.sheet == sheet.name
    place = f"row {note.line}" if note.line else "the text around the table"
    if not is_own:
        place = f"sheet {note.sheet!r}, {place}"
    if is_own or is_about_units(note.text):
        check_stated_units(sheet, place, note.text)
    if any(sign in note.text for sign in _SIGNS_OF_A_LEGEND):
        for at in _event_columns(sheet):
            check_legend(sheet, at, note.text, place)
    if is_own and sheet.subject.times:
        _check_intentions(sheet, note)
        if note.line > sheet.header_line and "=" not in note.text and tells_of_a_find(note.text):
            cause = f"this note is not read, but says {note.text[:60]!r}. A find needs a row of its own."
            sheet.ask(note.line, None, cause, sheet.ignoring("it adds nothing", f"row {note.line}"))


def tells_of_a_find(text: str) -> bool:
    """Tell a note that seems to report a crack or a failure."""
    return bool(_A_FIND.search(text.casefold())) and _DENIALS.isdisjoint(words_of(text))


def _check_intentions(sheet: Sheet, note: MarginNote) -> None:
    """Doubt the columns that a title or a footnote says are only intended."""
    for at in _event_columns(sheet):
        role = sheet.used[at].role
        if role in sheet.matcher.told or at not in sheet.body or not _calls_intended(sheet, at, note.text):
            continue
        # To leave out a repair can only make the detail look worse.
        leaving_out = suggest(sheet.ignoring("it is only intended", sheet.handle(at)), role == "action")
        keeping = column_is(role, sheet.handle(at), "it is what happened")
        place = f"row {note.line}" if note.line else "the sheet"
        sheet.ask(None, at, f"this may not be what happened, as {place} says {note.text[:70]!r}.", leaving_out, keeping)


def _calls_intended(sheet: Sheet, at: int, text: str) -> bool:
    """Tell whether a note says that a column did not happen: by a mark that the column carries, or in so many words."""
    cells = sheet.body[at].values()
    is_footnote_of_intent = text.startswith(_FOOTNOTE_MARKS) and (ADVICE | UNDONE | {"not"}) & set(words_of(text))
    if is_footnote_of_intent and any(text[0] in cell for cell in (sheet.headers[at], *cells)):
        return True
    if sheet.used[at].role != "action":
        return bool(_RESULTS_ONLY_INTENDED.search(text.casefold()))
    if not _REPAIRS_ONLY_INTENDED.search(text.casefold()):
        return False
    return any(sheet.subject.sense(cell) not in ("no", "clear") for cell in cells)
