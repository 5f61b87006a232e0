"""The columns that are left out of a reading, each with the evidence that it tells one detail's rows apart."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from bayesmaint.records.column_kinds import ColumnKind, column_kind
from bayesmaint.records.splits import Degree, Split, Valued, Visit, filled_down, simultaneous, strongest_split
from bayesmaint.spreadsheets.layout.headers import Heading, Matcher
from bayesmaint.spreadsheets.layout.sheet import AS_TOLD, HIDDEN, IN_DOUBT, STRUCK_OUT, Sheet
from bayesmaint.spreadsheets.values import UNITS, name_key, parse_number, word_key

Histories = Sequence[Sequence[Visit]]
"""The rows of each detail, in the table's order."""
Values = Mapping[Sheet, Mapping[int, str]]
"""The key of a column's cell in each line of each sheet. That is "" for an empty cell."""

_DISMISSED = (AS_TOLD, HIDDEN, STRUCK_OUT)
_UNITS_OF_MEASURE = UNITS - {"a", "d"}  # those two are more likely the units of a plant than years and days
_REMEASURED_WITHIN = 0.05
"""Two surveys agree on one item's place or diameter to within this share of it."""


@dataclass
class LeftOutColumn:
    """The columns of one header in all the sheets that are read."""

    places: dict[Sheet, int]

    @property
    def sheet(self) -> Sheet:
        """The first sheet that fills it, which speaks for all."""
        return next(sheet for sheet, at in self.places.items() if at in sheet.body)

    @property
    def at(self) -> int:
        """Its position there."""
        return self.places[self.sheet]

    @property
    def heading(self) -> Heading:
        """Its header there."""
        return self.sheet.headings[self.at]

    @cached_property
    def kind(self) -> ColumnKind:
        """What its values may stand for."""
        return column_kind(self.sheet, self.at)

    @property
    def is_in_doubt(self) -> bool:
        """Whether it is asked about already, as its cells may be readings."""
        return self.sheet.unread.get(self.at) == IN_DOUBT

    @property
    def fits_the_detail(self) -> bool:
        """Whether its header would have made it the detail, had there been no better one."""
        return any(fit.role == "detail" for fit in Matcher(self.sheet.subject, {}).fits(self.heading))

    @cached_property
    def is_of_headings(self) -> bool:
        """Whether it is filled only between the rows, as "Circuit B" is in a line of its own above that circuit's."""
        return all(line in sheet.left_out for sheet, at in self.places.items() for line in sheet.body.get(at, ()))

    @cached_property
    def values(self) -> dict[Sheet, dict[int, str]]:
        """The values of its cells. Under a heading, each row has the heading's."""
        found: dict[Sheet, dict[int, str]] = {}
        for sheet, at in self.places.items():
            cells = sheet.body.get(at, {})
            keys = {text: name_key(text) for text in set(cells.values())}
            found[sheet] = {}
            value = ""
            for line in sheet.lines:
                if line in cells or not self.is_of_headings:
                    value = keys.get(cells.get(line, ""), "")
                if line not in sheet.left_out:
                    found[sheet][line] = value
        return found

    @cached_property
    def distinct(self) -> set[str]:
        """Its different values."""
        return {value for values in self.values.values() for value in values.values()}

    @property
    def has_gaps(self) -> bool:
        """Whether some row leaves it empty."""
        return "" in self.distinct

    def valued(self, visits: Sequence[Visit], values: Values | None = None) -> list[Valued]:
        """Pair the visits from the sheets that have this column with its values, or with those given."""
        values = values or self.values
        return [Valued(visit, values[visit.row.sheet][visit.row.line]) for visit in visits if visit.row.sheet in values]

    def split_of_filled(self, histories: Histories) -> Split | None:
        """Return the evidence of a column, such as the remarks, that is left empty where there is nothing to say."""
        inspections = map(_without_checks_of_repairs, histories)
        return strongest_split(_without_stray_blanks(self.valued(visits)) for visits in inspections)

    def split_of_distant_numbers(self, histories: Histories) -> Split | None:
        """Return the evidence from those details whose numbers are too far apart to be measurements of one thing."""
        details = (_without_stray_blanks(self.valued(visits)) for visits in histories)
        return strongest_split(rows for rows in details if _differ_widely(rows, self.sheet.decimal or "."))

    def split_as_typed(self, histories: Histories) -> Split | None:
        """Return the evidence of a column that may be a name, where a blank is a value of its own."""
        return strongest_split(_without_expected_blanks(self.valued(visits)) for visits in histories)

    def split_as_meant(self, histories: Histories) -> Split | None:
        """Return the same, but where the author leaves a cell blank to say "as above"."""
        as_typed = self.split_as_typed(histories)
        if self._meant == self.values or (as_typed and as_typed.degree == Degree.SIMULTANEOUS):
            return as_typed
        return strongest_split(self.valued(visits, self._meant) for visits in histories)

    @cached_property
    def _meant(self) -> Values:
        return {sheet: filled_down(values) or values for sheet, values in self.values.items()}

    def divide(self, histories: Histories) -> Histories:
        """Return the histories as they would be if this column were a part of the name."""
        parts: dict[tuple[int, str], list[Visit]] = {}
        for index, visits in enumerate(histories):
            for visit, value in self.valued(visits, self._meant):
                parts.setdefault((index, value), []).append(visit)
        return list(parts.values())


def columns_to_try(sheets: Sequence[Sheet]) -> list[LeftOutColumn]:
    """Return the columns that are left out and hold more than one value, with the likeliest names first."""
    by_header: dict[str, LeftOutColumn] = {}
    for sheet in sheets:
        for at in range(len(sheet.headings)):
            if _is_left_out(sheet, at):
                by_header.setdefault(word_key(sheet.handle(at)), LeftOutColumn({})).places[sheet] = at
    return sorted(
        filter(_is_worth_trying, by_header.values()),
        key=lambda column: (column.kind is not ColumnKind.NAME, column.is_in_doubt, column.has_gaps),
    )


def _is_left_out(sheet: Sheet, at: int) -> bool:
    if at not in sheet.used:
        return sheet.unread.get(at) not in _DISMISSED and at not in sheet.derived
    # A column "Unit" that holds no units of measure has no effect on the reading.
    texts = set(sheet.body.get(at, {}).values()) if sheet.used[at].role == "unit" else set()
    return bool(texts) and _UNITS_OF_MEASURE.isdisjoint(text.casefold().rstrip(".") for text in texts)


def _is_worth_trying(column: LeftOutColumn) -> bool:
    is_filled = any(at in sheet.body for sheet, at in column.places.items())
    return is_filled and column.kind is not ColumnKind.INVENTORY_FIELD and len(column.distinct) > 1


def _differ_widely(rows: Sequence[Valued], decimal: str) -> bool:
    numbers = []
    for row in rows:
        with suppress(ValueError):  # a range or a word says too little
            numbers.append(parse_number(row.value, decimal)[0])
    return bool(numbers) and not math.isclose(min(numbers), max(numbers), rel_tol=_REMEASURED_WITHIN)


def _without_checks_of_repairs(visits: Sequence[Visit]) -> list[Visit]:
    """Drop each miss that stands just below a repair of the same time. It has its own remarks and its own report."""
    kept = list(visits[:1])
    for above, visit in pairwise(visits):
        follows_repair = above.record is not None and above.record.action and above.time == visit.time
        if not (follows_repair and visit.is_miss):
            kept.append(visit)
    return kept


def _without_stray_blanks(rows: list[Valued]) -> list[Valued]:
    """Drop the empty cells, unless they stand beside filled ones at more than one survey."""
    filled = [row for row in rows if row.value]
    if len(filled) in (0, len(rows)):
        return filled
    occasions = {first.visit.occasion for first, second in simultaneous(rows) if not (first.value and second.value)}
    return rows if len(occasions) > 1 else filled


def _without_expected_blanks(rows: list[Valued]) -> list[Valued]:
    """Drop the rows whose cell is empty because there was nothing to put in it.

    Those are the rows with no inspection and, in a column that is filled only for finds, the misses. All rows are kept
    where some are simultaneous, as an empty cell may then be what tells them apart.
    """
    if all(row.value for row in rows) or any(simultaneous(rows)):
        return rows
    describes_finds = not any(row.value and row.visit.is_miss for row in rows)

    def has_nothing_to_say(visit: Visit) -> bool:
        return visit.method is None or (describes_finds and visit.is_miss)

    return [row for row in rows if row.value or not has_nothing_to_say(row.visit)]
