"""Unread columns and comments that speak against their rows, such as a status of "planned" beside a repair."""

import re
from collections.abc import Mapping, Sequence

from bayesmaint.records.rows import RowRecord
from bayesmaint.records.subject import SIZES
from bayesmaint.spreadsheets.account.margins import tells_of_a_find
from bayesmaint.spreadsheets.account.unread import RowFacts
from bayesmaint.spreadsheets.doubts import suggest
from bayesmaint.spreadsheets.layout.asides import INTENDED, aside_reason
from bayesmaint.spreadsheets.layout.sheet import IN_DOUBT, Sheet
from bayesmaint.spreadsheets.words import DONE, NOTES, UNDONE, head_of, word_set, words_of
from bayesmaint.study.base import BaseStudy, Record

ByLine = Mapping[int, RowRecord]

_REMARKS = word_set("remark remarks comment comments note notes description memo text info information")
_OF_REPAIRS = word_set("repair repairs repaired action work")
_DUE = word_set("due deadline planned scheduled target")
_COMPLETED = DONE | {"completion"}
_OF_REPAIR_DATES = _OF_REPAIRS | _DUE | _COMPLETED | word_set("date of on by")
_NOT_YET = word_set("not no awaiting await postponed open incomplete ordered todo tbd")
_CALLED_OFF = UNDONE - word_set("planned scheduled recommended")
"""A yes under one of these headers voids its row. What was planned may well have been done."""
_NOT_SEEN = re.compile(r"\b(not (accessible|inspected|examined|tested|done)|inaccessible|no access|obscured)\b", re.I)
_HOW_MANY = re.compile(r"(no|nr|number|count) of (cracks|defects|flaws|indications)")
_NEAR = 2
"""A word such as "not" speaks of the repair if that is named within so many words of it."""


def check_remarks(sheet: Sheet, entries: Sequence[RowRecord], study: BaseStudy) -> RowFacts:
    """Doubt what only the records can show to matter, and return what the reader needs to judge the other columns."""
    by_line: dict[int, RowRecord] = {}
    for entry in entries:  # a line of a wide table has several records, and the eventful one matters
        if entry.row.line not in by_line or entry.record.action or entry.record.result == "detected":
            by_line[entry.row.line] = entry
    harmless = {}
    for at in range(len(sheet.headings)):
        if at not in sheet.used and (reason := _check_column(sheet, at, by_line, study)):
            harmless[at] = reason
    for line, comments in sheet.grid.comments.items():
        if line in by_line:
            _mention_remark(sheet, line, None, " ".join(comments), by_line[line].record)
    finds = {line for line, entry in by_line.items() if entry.record.result in ("detected", "failed")}
    return RowFacts(finds, _roles_lacking(sheet, study), figures=study.sized is not None, harmless=harmless)


def _roles_lacking(sheet: Sheet, study: BaseStudy) -> list[str]:
    roles = {*sheet.columns, *(role for row in sheet.rows[:1] for role in row.given)}
    lacking = []
    if study.sized and roles.isdisjoint(set(SIZES) - {"length"}):
        lacking.append("size")
    if roles.isdisjoint(["result", "number_cracked", *SIZES]):
        lacking.append("result")
    return lacking


def _check_column(sheet: Sheet, at: int, by_line: ByLine, study: BaseStudy) -> str:
    """Hold an unread column against the records. Return the reason for leaving it out, if that settles it."""
    if sheet.unread.get(at, INTENDED) != INTENDED:
        return ""
    doubts_before = len(sheet.doubts)
    _check_repair_dates(sheet, at, by_line)
    if at not in sheet.body or at in sheet.unread:
        return ""
    _check_status(sheet, at, by_line)
    _check_how_many(sheet, at, by_line)
    if len(sheet.doubts) > doubts_before:
        return IN_DOUBT
    return "the same times" if _keeps_step_with_ages(sheet, at, by_line, study) else ""


def _keeps_step_with_ages(sheet: Sheet, at: int, by_line: ByLine, study: BaseStudy) -> bool:
    """Tell a column of calendar years from which each detail's ages give one year of entry, give or take one."""
    if not any(fit.role in sheet.subject.times for fit in sheet.matcher.fits(sheet.headings[at])):
        return False
    starts: dict[str, float] = {}
    for line, text in sheet.body[at].items():
        if line not in by_line or not re.fullmatch(r"\d{4}", text):
            return False
        row, record = by_line[line]
        start = int(text) - record.time
        if abs(start - starts.setdefault(row.name("detail"), start)) > 1:
            return False
    return not study.in_service or all(abs(start - study.in_service.year) <= 1 for start in starts.values())


def _check_repair_dates(sheet: Sheet, at: int, by_line: ByLine) -> None:
    """Doubt a repair that is still due, or that has nothing in the column for when it was made."""
    heading = sheet.headings[at]
    cells = sheet.body.get(at, {})
    words = {*heading.words, *heading.asides}
    if not words <= _OF_REPAIR_DATES:
        return
    repaired = [line for line, entry in by_line.items() if entry.record.action]
    if _says_when_due(words):
        doubted = [line for line in repaired if line in cells]
        why = "this says when it is due"
    elif _says_when_made(words):
        doubted = [line for line in repaired if line not in cells]
        why = "this is empty"
    else:
        return
    for line in doubted:
        cause = f"the repair may not have been made, as {why}. If so, take it out."
        sheet.ask(line, at, cause, sheet.ignoring("it was made all the same", sheet.handle(at)))


def _says_when_due(words: set[str]) -> bool:
    """Tell a header such as "Due", "Repair deadline" or "Planned repair date"."""
    return "due" in words or bool(words & _DUE and words & _OF_REPAIRS and words & {"deadline", "date", "by"})


def _says_when_made(words: set[str]) -> bool:
    """Tell a header such as "Completed" or "Repair date", but not "Repaired by"."""
    return not words & (_DUE | {"by"}) and bool(words & _COMPLETED or (words & _OF_REPAIRS and "date" in words))


def _check_how_many(sheet: Sheet, at: int, by_line: ByLine) -> None:
    """Doubt a row with no find that has a number of cracks."""
    if not _HOW_MANY.match(" ".join(sheet.headings[at].words)):
        return
    for line, text in sheet.body[at].items():
        has_no_find = line in by_line and by_line[line].record.result in (None, "none")
        if has_no_find and text.isdecimal() and text.strip("0"):
            choice = sheet.ignoring("it has no bearing", sheet.handle(at))
            sheet.ask(line, at, "this counts cracks, but the row has no find.", choice)


class _StatusColumn:
    """An unread column, as one that may say whether its rows happened."""

    def __init__(self, sheet: Sheet, at: int) -> None:
        heading = sheet.headings[at]
        self._sense = sheet.subject.sense
        self._header = {*heading.words, *heading.asides}
        self._asks_if_done = bool(self._header & (DONE | {"inspected"})) and head_of(heading.bare) not in NOTES
        self._asks_if_called_off = bool(heading.words) and set(heading.words) <= _CALLED_OFF
        self._is_about_something_else = bool(aside_reason(heading))
        self._is_about_repairs = bool(self._header & {"repair", "repairs", "action", "work", "wo"})
        self.holds_remarks = bool(self._header & _REMARKS)

    def concerns(self, record: Record) -> bool:
        """Tell whether a record has the repair, or the inspection, that this column could deny."""
        return bool(record.action or (record.method and not self._is_about_repairs))

    def denies(self, text: str, words: list[str], record: Record) -> bool:
        """Tell whether a cell, which has these words, says that its record did not happen or has yet to."""
        if self._states_undone(set(words), record) and (self.holds_remarks or not self._is_about_something_else):
            return True
        if self.holds_remarks:
            return False
        if self._asks_if_done and (self._sense(text) == "no" or words[0] == "not"):
            return bool(record.action) or "inspected" in self._header
        return self._asks_if_called_off and self._sense(text) == "yes"

    def _states_undone(self, words: set[str], record: Record) -> bool:
        if "status" in self._header:
            return bool(words & UNDONE or (record.action and words & _NOT_YET))
        return bool(words & UNDONE) and words <= UNDONE | {"repair", "inspection", "survey"}


def _check_status(sheet: Sheet, at: int, by_line: ByLine) -> None:
    """Doubt a row that another column says did not happen, or has yet to."""
    column = _StatusColumn(sheet, at)
    cells = sheet.body[at]
    words_in = {text: words_of(text) for text in set(cells.values()) if text in ("0", "1") or not text[0].isdigit()}
    for line, text in cells.items():
        if line not in by_line or not words_in.get(text) or not column.concerns(by_line[line].record):
            continue
        record = by_line[line].record
        if column.denies(text, words_in[text], record):
            _ask_if_made(sheet, line, at, record)
        elif column.holds_remarks:
            _mention_remark(sheet, line, at, text, record)


def _ask_if_made(sheet: Sheet, line: int, at: int, record: Record) -> None:
    choices = [sheet.ignoring("it was made all the same", sheet.handle(at))]
    if record.result in (None, "none"):  # a row with a find is never offered for leaving out
        choices.insert(0, suggest(sheet.ignoring("the whole row is void", f"row {line}")))
    what = "repair" if record.action else "inspection"
    cause = f"{sheet.body[at][line][:40]!r} may mean that the {what} was not made. If so, take it out."
    sheet.ask(line, at, cause, *choices)


def _mention_remark(sheet: Sheet, line: int, at: int | None, text: str, record: Record) -> None:
    """Warn of free text that plainly speaks against its row."""
    if record.action and _denies_repair(words_of(text), record.action):
        cause = f"the repair counts as made, but a remark says {text[:60]!r}. If it was not made, take it out."
        sheet.caution(line, at, cause)
    elif record.result == "none" and (tells_of_a_find(text) or _NOT_SEEN.search(text)):
        cause = (
            f"this counts as an inspection with no find, but a remark says {text[:60]!r}. If it was not, correct it."
        )
        sheet.caution(line, at, cause)


def _denies_repair(words: list[str], repair: str) -> bool:
    about_repair = {"repair", "repaired", "weld", "rewelding", "done", "yet", *words_of(repair)}
    for index, word in enumerate(words):
        if word in UNDONE or word == "not":
            near = words[max(index - _NEAR, 0) : index + _NEAR + 1]
            if len(words) <= _NEAR or not about_repair.isdisjoint(near):
                return True
    return False
