"""How the values of a column that is left out would split the rows of one detail.

The evidence that those rows are of several items comes in degrees. Two values at one time leave little doubt. Two
values at different times may be two items, or one item and two inspectors.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import groupby, pairwise
from typing import NamedTuple

from bayesmaint.spreadsheets.layout.sheet import Row
from bayesmaint.study.base import Record


class Visit(NamedTuple):
    """One row of a detail, with as much as could be read of it."""

    row: Row
    time: float | None
    record: Record | None

    @property
    def when(self) -> Hashable:
        """Its time, or else the cells that could not be read as one."""
        return self.time if self.time is not None else tuple(map(self.row.text, self.row.sheet.subject.times))

    @property
    def occasion(self) -> Hashable:
        """What two rows share if they are of one time and one method."""
        return self.when, self.method

    @property
    def method(self) -> str | None:
        """The method of its inspection; None if it tells of none."""
        return self.record.method if self.record else self.row.text("method")

    @property
    def is_miss(self) -> bool:
        """Whether it is of an inspection that found nothing."""
        return self.record is not None and self.record.result == "none"

    @property
    def is_only_a_lifetime(self) -> bool:
        """Whether it says only that its detail had survived, or had failed."""
        return self.record is not None and not (self.record.method or self.record.action)


class Valued(NamedTuple):
    """A visit, and the key of its cell in the column in question. That is "" for an empty cell."""

    visit: Visit
    value: str


class Degree(IntEnum):
    """How strongly a column's values speak for several items, from the weakest."""

    DIFFERENT = 1
    """Two rows have different values."""
    RECURRING = 2
    """Each value comes again at another time, as an item's name would."""
    INTERLEAVED = 3
    """The rows of each value stand together, and their histories overlap in time."""
    SIMULTANEOUS = 4
    """Two values have rows of one time and one method."""


class Split(NamedTuple):
    """Two rows of one detail that a column tells apart, and how strong the evidence is."""

    degree: Degree
    first: Row
    second: Row


def strongest_split(details: Iterable[Sequence[Valued]]) -> Split | None:
    """Return the strongest evidence, among some details' rows in the table's order, that one is several items."""
    strongest = None
    for rows in details:
        split = _split_of(rows)
        if split and (strongest is None or split.degree > strongest.degree):
            strongest = split
            if split.degree == Degree.SIMULTANEOUS:
                break
    return strongest


def _split_of(rows: Sequence[Valued]) -> Split | None:
    other = next((row for row in rows if row.value != rows[0].value), None)
    if other is None:
        return None
    if clash := next(simultaneous(rows), None):
        return Split(Degree.SIMULTANEOUS, clash[0].visit.row, clash[1].visit.row)
    if overlap := _interleaved(rows):
        return Split(Degree.INTERLEAVED, *overlap)
    times_of_each = Counter(value for value, _ in {(row.value, row.visit.when) for row in rows})
    recurring = min(times_of_each.values()) > 1
    return Split(Degree.RECURRING if recurring else Degree.DIFFERENT, rows[0].visit.row, other.visit.row)


def simultaneous(rows: Iterable[Valued]) -> Iterator[tuple[Valued, Valued]]:
    """Yield each row that has the occasion of an earlier one and another value, after that earlier one."""
    first_at: dict[Hashable, Valued] = {}
    for row in rows:
        first = first_at.setdefault(row.visit.occasion, row)
        if first.value != row.value:
            yield first, row


def _interleaved(rows: Sequence[Valued]) -> tuple[Row, Row] | None:
    """Return the first rows of two histories that overlap in time, and that are written one below the other.

    A table in time order never has this form, however its inspectors take turns.
    """
    by_method: dict[str | None, list[Valued]] = {}
    for row in rows:
        if row.visit.time is not None:
            by_method.setdefault(row.visit.method, []).append(row)
    for own in by_method.values():
        blocks = [list(block) for _, block in groupby(own, key=lambda row: row.value)]
        if len(blocks) > len({row.value for row in own}):
            continue  # some value comes back, so the rows are not sorted by it
        histories = sorted((block for block in blocks if len(block) > 1), key=_span)
        for earlier, later in pairwise(histories):
            if _span(later)[0] < _span(earlier)[1]:
                return earlier[0].visit.row, later[0].visit.row
    return None


def _span(block: Sequence[Valued]) -> tuple[float, float]:
    times = [row.visit.time or 0.0 for row in block]
    return min(times), max(times)


def filled_down(values: Mapping[int, str]) -> dict[int, str] | None:
    """Return a column's values by line with each blank as the value above it, if the author wrote it that way.

    Such a column starts with a value, has blanks, and never states the value that holds already.
    """
    stated = [value for value in values.values() if value]
    if len(stated) == len(values) or not next(iter(values.values())):
        return None
    if any(above == below for above, below in pairwise(stated)):
        return None
    filled = {}
    current = ""
    for line, value in values.items():
        current = value or current
        filled[line] = current
    return filled
