"""Telling a corrected record from one that was withdrawn and another that is new.

Nothing rests on this but the wording and the number of steps: either way the changes lead to the new records.
"""

from collections import Counter
from collections.abc import Callable, Sequence

from bayesmaint.records.corrections import SAME_SURVEY, says_the_same
from bayesmaint.study.base import Record

RecordPair = tuple[Record | None, Record | None]
"""A record as it was and as it is. None stands for its absence."""


def changed_records(old: Sequence[Record], new: Sequence[Record], old_today: float) -> list[RecordPair]:
    """Return the corrected records, then the withdrawn ones, then the new ones. ``old_today`` is in years."""
    gone = _lacking(old, new)
    come = _lacking(new, old)

    def back_dated(before: Record, after: Record) -> bool:
        """Tell the same finding on another day, which is too early to be that of a new survey."""
        return says_the_same(before, after) and after.time <= old_today

    tests: tuple[Callable[[Record, Record], bool], ...] = (_same_inspection, _same_survey, _same_row, back_dated)
    corrected: list[RecordPair] = []
    for is_correction in tests:
        for before in list(gone):
            candidates = [after for after in come if is_correction(before, after)]
            if candidates:
                after = min(candidates, key=lambda record: abs(record.time - before.time))
                corrected.append((before, after))
                gone.remove(before)
                come.remove(after)
    return [*corrected, *((record, None) for record in gone), *((None, record) for record in come)]


def _lacking(records: Sequence[Record], others: Sequence[Record]) -> list[Record]:
    """Return the records that the others lack. One that stands twice needs to be there twice."""
    unmatched = Counter(others)
    lacking = []
    for record in records:
        if unmatched[record]:
            unmatched[record] -= 1
        else:
            lacking.append(record)
    return lacking


def _same_inspection(before: Record, after: Record) -> bool:
    return (before.time, before.method) == (after.time, after.method)


def _same_survey(before: Record, after: Record) -> bool:
    """Tell two inspections, or two other entries, of about one date. The method may be what was corrected."""
    alike = (before.result is None) == (after.result is None)
    return alike and abs(after.time - before.time) <= SAME_SURVEY


def _same_row(before: Record, after: Record) -> bool:
    """Tell one row of one file, whose date was corrected. Rows move, so all else must agree."""
    place = (before.source, before.sheet, before.row, before.notes)
    same_place = before.row is not None and place == (after.source, after.sheet, after.row, after.notes)
    return same_place and says_the_same(before, after)
