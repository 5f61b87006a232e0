"""Grouped counts: a row that says how many like details were inspected, and how many of them were cracked.

Each detail that is counted gets records of its own. How the rows share details is one of three things:

- ``separate``: each row is of other details.
- ``cumulative``: each row is of the same details, and its cracked ones include those found before.
- ``survivors``: a life table. Each row is of the details that were not cracked in the row before, or of some of them.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from bayesmaint.core.errors import LimitError
from bayesmaint.records.rows import RowReader, RowRecord
from bayesmaint.records.subject import SIZES
from bayesmaint.spreadsheets.doubts import Choice, column_is, suggest
from bayesmaint.spreadsheets.layout.sheet import Row
from bayesmaint.spreadsheets.values import is_figure
from bayesmaint.study.base import Record

MAX_COUNTED = 200_000
"""The same as the most rows that a table may have."""

_NOTES = {
    "separate": "Each row counts details of its own, each inspected once.",
    "cumulative": "Each row counts the same details at each time.",
    "survivors": "Each row counts details that were not cracked in the row before.",
}


class Count(NamedTuple):
    """So many details, of which ``cracked`` have the record ``found`` and the others have ``rest``."""

    row: Row
    inspected: int
    cracked: int
    found: Record
    rest: Record

    @property
    def time(self) -> float:
        """When they were inspected (years)."""
        return self.rest.time


def is_count(row: Row) -> bool:
    """Tell whether a row stands for many details."""
    return "number_inspected" in row.columns or "number_cracked" in row.columns


def read_count(row: Row, reader: RowReader, time: float) -> Count:
    """Read a row of counts. With a word for its result, that holds for each of the details."""
    inspected = row.whole_number("number_inspected", 0, MAX_COUNTED)
    if inspected is None:
        choice = column_is("number_inspected", None, "a column gives it")
        raise row.error("number_inspected", "a count of cracked details needs the number that were inspected.", choice)
    if "number_cracked" in row.columns:
        return _with_number_cracked(row, "number_cracked", inspected, reader, time)
    if reader.study.sized and is_figure(row.text("result")):
        return _with_number_cracked(row, "result", inspected, reader, time)
    record = reader.record(row, time)
    is_eventful = record.action or (reader.study.sized and record.result not in (None, "none"))
    if inspected > 1 and is_eventful:
        raise row.error(None, f"this does not say how many of the {inspected} it holds for. Give 'number cracked'.")
    return Count(row, inspected, 0, record, record)


def _with_number_cracked(row: Row, role: str, inspected: int, reader: RowReader, time: float) -> Count:
    """Read a row that says how many of the ``inspected`` details were cracked. The rest had no find."""
    cracked = row.whole_number(role, 0, inspected)
    if cracked is None:
        raise row.error(role, "give how many were cracked.")
    for other in (*SIZES, "action", "result"):
        if other != role and other in row.columns and row.text(other):
            choice = row.sheet.ignoring("it is not needed", row.handle(other))
            raise row.error(
                other, "this does not say which of the details it is of. Give that one its own row.", choice
            )
    method = reader.method(row)
    found = Record(time=time, method=method, result="detected")
    return Count(row, inspected, cracked, found, rest=Record(time=time, method=method, result="none"))


def unfold(group: str, counts: Sequence[Count]) -> Iterator[tuple[str, RowRecord]]:
    """Yield a name and a record for each inspection of each detail of a group. The names are "#1", "#2" and so on."""
    counts = sorted(counts, key=lambda count: count.time)
    sheet = counts[0].row.sheet
    if sum(count.inspected for count in counts) > MAX_COUNTED:
        raise LimitError(f"{sheet.source}: the counts may come to at most {MAX_COUNTED:,} inspections.")
    way = sheet.options.get("counts") or _only_possible_way(group, counts)
    for earlier, later in pairwise(counts):
        _check_follows(earlier, later, way)
    sheet.note(_NOTES[way])
    first = 1  # the number of a row's first detail. Its cracked ones come first
    for count in counts:
        count.row.means(f"{count.inspected} details at year {count.time:.4g}, {count.cracked} with a find")
        for index in range(count.inspected):
            record = count.found if index < count.cracked else count.rest
            yield f"{group} #{first + index}".strip(), RowRecord(count.row, record)
        if way == "separate":
            first += count.inspected
        elif way == "survivors":
            first += count.cracked


def _only_possible_way(group: str, counts: Sequence[Count]) -> str:
    """Return "separate" if the rows cannot be of the same details, and else ask."""
    if len(counts) == 1 or not (group or _may_be_the_same(counts)):
        return "separate"
    steps = list(pairwise(counts))
    is_life_table = all(later.inspected == earlier.inspected - earlier.cracked for earlier, later in steps)
    is_life_table &= any(earlier.cracked for earlier, _ in steps)
    survivors = Choice("they are the same details, less those found cracked before", {"counts": "survivors"})
    raise counts[1].row.error(
        None,
        "these may be the details of an earlier row, inspected again.",
        Choice("each row is of other details", {"counts": "separate"}),
        Choice("they are the same details, and a count includes those found before", {"counts": "cumulative"}),
        suggest(survivors, is_life_table),
    )


def _may_be_the_same(counts: Sequence[Count]) -> bool:
    """Tell whether the numbers inspected fit a fleet that is followed through time. The counts are in time order."""
    if len({count.inspected for count in counts}) == 1:
        return True
    totals: Counter[float] = Counter()
    for count in counts:
        totals[count.time] += count.inspected
    if len(totals) > 1 and all(later <= earlier for earlier, later in pairwise(totals.values())):
        return True
    # Where several fleets share a table, a row still has just as many details as an earlier one left uncracked.
    first_left: dict[int, float] = {}
    for count in counts:
        if first_left.get(count.inspected, count.time) < count.time:
            return True
        first_left.setdefault(count.inspected - count.cracked, count.time)
    return False


def _check_follows(earlier: Count, later: Count, way: str) -> None:
    if way == "cumulative" and (later.cracked < earlier.cracked or later.inspected != earlier.inspected):
        cause = f"the same details cannot be more or fewer, or less cracked, than in row {earlier.row.line}."
        raise later.row.error(None, cause)
    uncracked = earlier.inspected - earlier.cracked
    if way == "survivors" and later.inspected > uncracked:
        raise later.row.error(None, f"only {uncracked} details were left uncracked in row {earlier.row.line}.")
