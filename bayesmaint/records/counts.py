"""Grouped counts: a row that says how many like details were inspected, and how many of them were cracked."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from bayesmaint.core.errors import LimitError
from bayesmaint.records.rows import RowReader
from bayesmaint.records.subject import SIZES
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.layout.sheet import Row
from bayesmaint.spreadsheets.values import is_figure
from bayesmaint.study.base import Record

MAX_COUNTED = 200_000
_WAYS = [
    Choice("each row is of other details", {"counts": "separate"}),
    Choice("they are the same details, and a count includes those found before", {"counts": "cumulative"}),
]


class Count(NamedTuple):
    """So many details, of which the first ``cracked`` have the record ``found`` and the others have ``rest``."""

    row: Row
    inspected: int
    cracked: int
    found: Record
    rest: Record


def is_count(row: Row) -> bool:
    """Tell whether a row stands for many details."""
    return "number_inspected" in row.columns or "number_cracked" in row.columns


def read_count(row: Row, reader: RowReader, time: float) -> Count:
    """Read a row of counts. With a word for its result, that holds for each of the details."""
    inspected = row.whole_number("number_inspected", 0, MAX_COUNTED)
    if inspected is None:
        choice = Choice("a column gives it", {"columns": {"number_inspected": None}})
        raise row.error("number_inspected", "a count of cracked details needs the number that were inspected.", choice)
    role = "number_cracked" if "number_cracked" in row.columns else "result"
    if role == "result" and not (reader.study.sized and is_figure(row.text(role))):
        record = reader.record(row, time)
        if inspected > 1 and (record.action or (reader.study.sized and record.result not in (None, "none"))):
            raise row.error(None, f"this does not say how many of the {inspected} it holds for. Give 'number cracked'.")
        return Count(row, inspected, 0, record, record)
    cracked = row.whole_number(role, 0, inspected)
    if cracked is None or not reader.study.sized:
        raise row.error(role, "give how many were cracked." if cracked is None else "a tables model needs signals.")
    for other in (other for other in (*SIZES, "action", "result") if other != role and row.text(other)):
        choice = row.sheet.ignoring("it is not needed", row.handle(other))
        raise row.error(other, "this does not say which of the details it is of. Give that one its own row.", choice)
    method = reader.method(row)
    found, rest = (Record(time=time, method=method, result=result) for result in ("detected", "none"))
    return Count(row, inspected, cracked, found, rest)


def unfold(group: str, counts: Sequence[Count]) -> Iterator[tuple[str, Row, Record]]:
    """Yield a name, a row and a record for each inspection of each detail of a group."""
    counts = sorted(counts, key=lambda count: count.rest.time)
    first, way = counts[0].row, counts[0].row.sheet.options.get("counts")
    if sum(count.inspected for count in counts) > MAX_COUNTED:
        raise LimitError(f"{first.sheet.source}: the counts may come to at most {MAX_COUNTED:,} inspections.")
    alike = len({count.inspected for count in counts}) == 1
    if not way and len(counts) > 1 and (group or alike):
        raise counts[1].row.error(None, "these may be the details of an earlier row, inspected again.", *_WAYS)
    for earlier, count in pairwise(counts) if way == "cumulative" else ():
        if count.cracked < earlier.cracked or count.inspected != earlier.inspected:
            cause = f"the same details cannot be more or fewer, or less cracked, than in row {earlier.row.line}."
            raise count.row.error(None, cause)
    note = "the same details at each time" if way == "cumulative" else "details of its own, each inspected once"
    first.sheet.notes[f"Each row counts {note}."] = None
    before = 0
    for count in counts:
        count.row.means(f"{count.inspected} details at year {count.rest.time:.4g}, {count.cracked} with a find")
        for index in range(count.inspected):
            yield (
                f"{group} #{before + index + 1}".strip(),
                count.row,
                count.found if index < count.cracked else count.rest,
            )
        before += count.inspected * (way != "cumulative")
