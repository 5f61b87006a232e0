"""Unread columns that may change what the rows of records mean: a status, or a place that tells two details apart."""

import re
from collections.abc import Mapping, Sequence

from bayesmaint.records.subject import SIZES
from bayesmaint.spreadsheets.account.margins import tells_of_a_find
from bayesmaint.spreadsheets.account.unread import Findings
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.layout.asides import INTENDED, aside_reason
from bayesmaint.spreadsheets.layout.sheet import Row, Sheet
from bayesmaint.spreadsheets.values import is_figure, name_key
from bayesmaint.spreadsheets.words import DONE, NAMING, NOTES, UNDONE, head_of, word_set, words_of
from bayesmaint.study.base import BaseStudy, Record

_PLACES = word_set(
    "ship vessel hull imo structure platform rig bridge turbine asset frame side tank hold component weld tag plant"
)
_SPOTS = word_set("location position site member element item id name point")
_REMARKS = word_set("remark remarks comment comments note notes description memo text info information")
_OF_REPAIRS = word_set("repair repairs repaired action work")
_DUE = word_set("due deadline planned scheduled target")
_NOT_SEEN = re.compile(r"\b(not (accessible|inspected|examined|tested|done)|inaccessible|no access|obscured)\b", re.I)
_HOW_MANY = re.compile(r"(no|nr|number|count) of (cracks|defects|flaws|indications)")
_NOT_YET = word_set("not no awaiting await postponed open incomplete ordered todo tbd")


def findings(sheet: Sheet, entries: Sequence[tuple[Row, Record]], study: BaseStudy) -> Findings:
    """Doubt what only the records can show to matter, and return what the reader needs to judge the rest."""
    records: dict[int, Record] = {}
    for row, record in entries:
        if row.line not in records or record.action or record.result == "detected":
            records[row.line] = record
    harmless: dict[int, str] = {}
    rows = {row.line: row for row in sheet.rows}
    for at in range(len(sheet.headings)):
        if at not in sheet.used and sheet.unread.get(at, INTENDED) == INTENDED:
            doubts, cells = len(sheet.doubts), sheet.body.get(at, {})
            _check_repair_dates(sheet, at, cells, records)
            if not cells or at in sheet.unread:
                continue
            _check_status(sheet, at, cells, records)
            _check_how_many(sheet, at, cells, records)
            _check_places(sheet, at, cells, rows, records)
            harmless |= {at: "the same times"} if _is_the_same_time(sheet, at, rows, records, study) else {}
            harmless |= {at: "in doubt"} if len(sheet.doubts) > doubts else {}
    for line, texts in sheet.grid.comments.items():
        if line in records:
            _mention_remark(sheet, line, None, " ".join(texts), records[line])
    roles, sized = sheet.columns.keys(), study.sized is not None
    lacking = ["size"] * (sized and not roles & {*SIZES} - {"length"})
    lacking += ["result"] * (not roles & {"result", "number_cracked", *SIZES})
    finds = {line for line, record in records.items() if record.result in ("detected", "failed")}
    return Findings(finds, lacking, figures=sized, harmless=harmless)


def _is_the_same_time(
    sheet: Sheet, at: int, rows: Mapping[int, Row], records: Mapping[int, Record], study: BaseStudy
) -> bool:
    """Tell a column of calendar years that keeps step with the ages."""
    cells = sheet.body[at]
    if not any(fit.role in sheet.subject.times for fit in sheet.matcher.fits(sheet.headings[at])):
        return False
    starts: dict[str, float] = {}
    for line, text in cells.items():
        if line not in records or not (len(text) == 4 and text.isdecimal()):
            return False
        start = int(text) - records[line].time
        if abs(start - starts.setdefault(rows[line].name("detail"), start)) > 1:
            return False
    return not study.in_service or all(abs(start - study.in_service.year) <= 1 for start in starts.values())


def _check_repair_dates(sheet: Sheet, at: int, cells: Mapping[int, str], records: Mapping[int, Record]) -> None:
    """Doubt a repair that is still due, or that has nothing in the column for when it was made."""
    heading = sheet.headings[at]
    words = {*heading.words, *heading.asides}
    if not words or not words <= _OF_REPAIRS | _DUE | DONE | {"date", "of", "on", "by", "completion"}:
        return
    due = words & _DUE and (words & {"due", "deadline", "date", "by"}) and (words & _OF_REPAIRS or "due" in words)
    made = not words & (_DUE | {"by"}) and (
        words & (DONE | {"completion"}) or (words & _OF_REPAIRS and "date" in words)
    )
    for line in (line for line, record in records.items() if record.action):
        if (due and line in cells) or (made and line not in cells):
            said = "this says when it is due" if due else "this is empty"
            choice = sheet.ignoring("it was made all the same", sheet.handle(at))
            sheet.doubts.append(
                sheet.doubt(line, at, f"the repair may not have been made, as {said}. If so, take it out.", choice)
            )


def _check_how_many(sheet: Sheet, at: int, cells: Mapping[int, str], records: Mapping[int, Record]) -> None:
    """Doubt a row with no find that has a number of cracks."""
    for line, text in cells.items() if _HOW_MANY.match(" ".join(sheet.headings[at].words)) else ():
        if line in records and records[line].result in (None, "none") and text.isdecimal() and int(text[:9]):
            cause, choice = (
                "this counts cracks, but the row has no find.",
                sheet.ignoring("it has no bearing", sheet.handle(at)),
            )
            sheet.doubts.append(sheet.doubt(line, at, cause, choice))


def _check_status(sheet: Sheet, at: int, cells: Mapping[int, str], records: Mapping[int, Record]) -> None:
    """Doubt a row that another column says did not happen, or has yet to."""
    heading, sense = sheet.headings[at], sheet.subject.sense
    header = {*heading.words, *heading.asides}
    of_repair = bool(header & {"repair", "repairs", "action", "work", "wo"})
    asks_done = bool(header & (DONE | {"inspected"})) and head_of(heading.bare) not in NOTES
    asks_undone = bool(heading.words) and {*heading.words} <= UNDONE - {"planned", "scheduled", "recommended"}
    words_in = {text: words_of(text) for text in set(cells.values()) if not text[0].isdigit() or text in "01"}
    for line, text in cells.items():
        record, words = records.get(line), words_in.get(text)
        if not (record and words) or (of_repair and not record.action) or not (record.method or record.action):
            continue
        stated = {*words} <= UNDONE | {"repair", "inspection", "survey"} and bool({*words} & UNDONE)
        stated |= "status" in header and bool({*words} & UNDONE or (record.action and {*words} & _NOT_YET))
        denied = (
            asks_done and (sense(text) == "no" or words[0] == "not") and bool(record.action or "inspected" in header)
        )
        if header & _REMARKS and not stated:
            _mention_remark(sheet, line, at, text, record)
        elif (
            (stated and (header & _REMARKS or not aside_reason(heading)))
            or denied
            or (asks_undone and sense(text) == "yes")
        ):
            what = "repair" if record.action else "inspection"
            choices = [sheet.ignoring("the whole row is void", f"row {line}")] * (record.result in (None, "none"))
            choices.append(sheet.ignoring("it was made all the same", sheet.handle(at)))
            cause = f"{text[:40]!r} may mean that the {what} was not made. If so, take it out."
            sheet.doubts.append(sheet.doubt(line, at, cause, *choices))


def _mention_remark(sheet: Sheet, line: int, at: int | None, text: str, record: Record) -> None:
    words = words_of(text)
    about = {"repair", "repaired", "weld", "rewelding", "done", "yet", *words_of(record.action or "")}
    near = [{*words[max(index - 2, 0) : index + 3]} for index, word in enumerate(words) if word in UNDONE | {"not"}]
    if record.action and any(each & about or len(words) < 3 for each in near):
        cause = f"the repair counts as made, but a remark says {text[:60]!r}. If it was not made, take it out."
        sheet.cautions.append(sheet.doubt(line, at, cause))
    elif record.result == "none" and (tells_of_a_find(text) or _NOT_SEEN.search(text)):
        cause = (
            f"this counts as an inspection with no find, but a remark says {text[:60]!r}. If it was not, correct it."
        )
        sheet.cautions.append(sheet.doubt(line, at, cause))


def _check_places(
    sheet: Sheet, at: int, cells: Mapping[int, str], rows: Mapping[int, Row], records: Mapping[int, Record]
) -> None:
    """Doubt rows that count as one detail, where a column tells them apart."""
    heading, nameless = sheet.headings[at], "detail" not in sheet.columns
    words = {word for word in heading.words if not word.isdigit()}
    place = bool(words & _PLACES) and words <= _PLACES | NAMING
    spot = bool(words & _SPOTS) and words <= _SPOTS | _PLACES | NAMING
    strange = nameless and not aside_reason(heading) and not sheet.subject.sense(next(iter(cells.values())))
    if not (place or spot or strange) or "detail" in {*sheet.matcher.told, *sheet.rows[0].given}:
        return
    repeats = len({*cells.values()}) < len(cells)
    if not place and all(map(is_figure, cells.values())) and not (repeats and nameless):
        return  # a row's own number, or a distance along the weld
    first: dict[tuple[object, ...], int] = {}
    clash = None
    for line in (line for line in cells if line in records):
        name, record = name_key(rows[line].name("detail")), records[line]
        for key in ((name, record.time, record.method), (name,)):
            other = first.setdefault(key, line)
            if name_key(cells[other]) != name_key(cells[line]) and (clash is None or len(key) > len(clash[0])):
                clash = key, other, line
    if clash is None:
        return
    key, other, line = clash
    header = sheet.handle(at) + ("" if nameless else f" + {sheet.handle(sheet.columns['detail'].index)}")
    choices = Choice("they are two", {"columns": {"detail": header}}), sheet.ignoring("they are one", sheet.handle(at))
    cause = (
        f"rows {other} and {line} count as one detail, but this says {cells[other][:40]!r} and {cells[line][:40]!r}."
    )
    if place or len(key) > 1 or (spot and nameless and repeats):
        sheet.doubts.append(sheet.doubt(None, at, cause, *choices))
    elif spot or at == 0:
        sheet.cautions.append(sheet.doubt(None, at, cause, *choices))
