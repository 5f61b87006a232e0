"""Which row of a grid is the header.

It is the row that names most of the columns that the caller knows. Where no row names any, as in a table of draws or a
logger's record, it is the widest row above the numbers.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from bayesmaint.spreadsheets.access.grids import DATA_FRAME, HEADER_WITHIN, Grid
from bayesmaint.spreadsheets.layout.headers import WEAK, Fit, Heading, Matcher, heading_of
from bayesmaint.spreadsheets.layout.unit_rows import is_row_of_sampling, is_row_of_units
from bayesmaint.spreadsheets.values import as_typed, content_of, is_accounting, is_error, is_figure, word_key

_ROWS_JUDGED = 3 * HEADER_WITHIN
"""So many rows show which columns hold numbers, even below the longest title."""

# What stands for a number that is faulty or qualified. Such a row is data, and its fault is reported later.
_ALMOST_A_NUMBER = re.compile(r"#[A-Z/0]+[!?]?|[+-]?(?i:inf(inity)?)|(about |approx\.? |[(<>~≈] ?)?[+-]?[\d.,]*\d[)-]?")

FilledCells = Mapping[int, str]
"""The text of a row's cells that say anything, by position."""


class Merit(NamedTuple):
    """How much a row looks like the header. The fields are in order of weight."""

    complete: bool
    """It has the required columns."""
    headers: int
    """How many of its cells are known headers."""
    sure: bool
    """A header is more than a loose fit, such as the "Name:" or "Location" of a title."""
    width: int
    dense: bool = False
    """Its headers stand side by side, whereas in a title each label is followed by its value."""


class HeaderChoice(NamedTuple):
    """The header's index among a grid's rows, or None where the numbers start at once; and its merit."""

    top: int | None
    merit: Merit


def find_header(
    grid: Grid, matcher: Matcher, required: Sequence[Sequence[str]], is_ignored: Callable[[int], bool]
) -> HeaderChoice:
    """Find a grid's header, given the groups of roles of which one each is ``required``, and the rows to pass over.

    A table whose columns have roles always gets a header. If a second one stands above it, the grid gets a fault.
    """
    count = 1 if grid.source == DATA_FRAME else _ROWS_JUDGED
    rows = [[] if is_ignored(line) else cells for line, cells in grid.rows[:count]]
    if not matcher.subject.headers or not rows:
        top = _row_above_the_numbers(rows) if grid.source != DATA_FRAME and rows else 0
        return HeaderChoice(top, Merit(False, 0, False, 0))
    merits = [merit(cells, matcher, required) for cells in rows[:HEADER_WITHIN]]
    if any(each.headers for each in merits):
        best = max((each for each in merits if each.headers), key=lambda each: (each.complete, each.headers, each.sure))
        top = merits.index(best)
        _check_for_second_header(grid, merits, top)
        return HeaderChoice(top, best)
    # Its headers may be years, which look like the numbers below them. So no narrower row can stand in for the widest.
    widest = max(merits, key=lambda each: each.width)
    top = _row_above_the_numbers(rows)
    if top is None or merits[top].width < widest.width:
        top = merits.index(widest)
    return HeaderChoice(top, merits[top])


def _check_for_second_header(grid: Grid, merits: Sequence[Merit], top: int) -> None:
    """Note another table above the chosen one, which would pass for a title. The row just above may be part of ours."""
    for index, other in enumerate(merits[: max(top - 1, 0)]):
        if other.complete and other.headers > 1 and other.dense and other.sure and not grid.fault:
            grid.fault = (
                f"rows {grid.rows[index][0]} and {grid.rows[top][0]} are both headers, and differ. "
                "Put all the rows under one header."
            )


def merit(cells: Sequence[Any], matcher: Matcher, required: Sequence[Sequence[str]]) -> Merit:
    """Judge a row as the header, by the columns that it names."""
    subject = matcher.subject
    headings = {at: heading_of(text) for at, cell in enumerate(cells) if (text := as_typed(cell))}
    fits = {at: found for at, heading in headings.items() if (found := matcher.fits(heading))}
    sure = any(_is_sure_header(headings[at], found[0], matcher) for at, found in fits.items())
    if not sure and any(is_figure(heading.text) for heading in headings.values()):
        return Merit(False, 0, False, len(headings))
    roles, places = _named_columns(headings, fits, matcher)
    if sure and (surveys := _survey_columns(headings, fits, matcher)):
        roles |= {subject.times[0], *subject.events}
        places.update(surveys[:2])  # a row of data with many dates must not outscore the header
    complete = all(roles.intersection(group) for group in required)
    return Merit(complete, len(places), sure, len(headings), _is_dense(places, len(headings)))


def _is_sure_header(heading: Heading, fit: Fit, matcher: Matcher) -> bool:
    """Tell a header from the label of a title, and from a word of the data such as "detected"."""
    return fit.rank < WEAK and not heading.text.endswith(":") and not matcher.subject.sense(heading.text)


def _named_columns(
    headings: Mapping[int, Heading], fits: Mapping[int, list[Fit]], matcher: Matcher
) -> tuple[set[str], set[int]]:
    """Return the roles that a row fills, and the positions of its known headers."""
    subject = matcher.subject
    roles = {fit.role for found in fits.values() for fit in found}
    places = set(fits)
    if fits:
        for at, heading in headings.items():
            if word_key(heading.text) in subject.known or "".join(heading.bare) in subject.known:
                places.add(at)
    if subject.times and any(headings[at].when for at in fits):  # "Depth 2019" gives the time too
        roles.add(subject.times[0])
    return roles, places


def _survey_columns(headings: Mapping[int, Heading], fits: Mapping[int, list[Fit]], matcher: Matcher) -> list[int]:
    """Return the positions of the headers that are only a date. The date in a title's "Date, 2019-05-14" is not one."""
    surveys = [at for at, heading in headings.items() if at not in fits and matcher.is_survey(heading)]
    if len(surveys) == 1 and any(fit.role in matcher.subject.times for fit in fits.get(surveys[0] - 1, ())):
        return []
    return surveys


def _is_dense(places: set[int], width: int) -> bool:
    side_by_side = any(second - first == 1 for first, second in pairwise(sorted(places)))
    return side_by_side or 2 * len(places) > width


def _row_above_the_numbers(cells_by_row: Sequence[Sequence[Any]]) -> int | None:
    """Return the index of the widest row above the first row of data, or None if there is no row above it."""
    rows = [{at: text for at, cell in enumerate(cells) if (text := content_of(cell))} for cells in cells_by_row]
    if _counts_from_zero(rows[0]):
        return 0
    usual_width = sorted(map(len, rows))[len(rows) // 2]
    first_data = _first_row_of_data(rows, usual_width)
    candidates = _rows_with_names(rows[: min(first_data, HEADER_WITHIN)])
    if not candidates:
        return None

    def preference(index: int) -> tuple[int, int]:
        # A header may lack one name, that of the row numbers, so all rows that wide are equal.
        width = min(len(rows[index]), max(usual_width - 1, 1))
        # Of those, the nearest to the numbers is the header. In a table with no numbers, the first is.
        return width, index if first_data < len(rows) else -index

    return max(candidates, key=preference)


def _counts_from_zero(row: FilledCells) -> bool:
    """Tell the header 0, 1, 2, … that pandas gives to columns with no names. Just "0, 1" is more likely data."""
    return len(row) > 2 and list(row.values()) == [str(number) for number in range(len(row))]


def _numeric_columns(rows: Sequence[FilledCells]) -> set[int]:
    figures_by_column = Counter(at for row in rows for at, text in row.items() if _stands_for_number(text))
    # A third is enough, as the titles of a short table may outnumber its rows.
    return {at for at, count in figures_by_column.items() if 3 * count > len(rows)}


def _first_row_of_data(rows: Sequence[FilledCells], usual_width: int) -> int:
    """Return the index of the first row that has numbers in the columns of numbers; past the end if none has."""
    numeric = _numeric_columns(rows)
    first: int | None = None
    for index, row in enumerate(rows):
        figures = sum(_stands_for_number(row.get(at, "")) for at in numeric)
        if 2 * figures >= max(len(numeric), 1) and 2 * len(row) > usual_width and not _is_label_or_comment(row):
            first = index if first is None else first
            if figures == len(numeric) or index >= HEADER_WITHIN:
                break
        elif first is not None and _is_setting(rows[first]) and _is_all_names(row, usual_width):
            first = None  # a header comes after all, so what went before were settings, such as "Channels, 1"
    return len(rows) if first is None else first


def _is_setting(row: FilledCells) -> bool:
    return 0 in row and not _stands_for_number(row[0])


def _is_all_names(row: FilledCells, usual_width: int) -> bool:
    return len(row) >= usual_width and not any(map(_stands_for_number, row.values()))


def _stands_for_number(text: str) -> bool:
    return is_figure(text) or is_accounting(text) or is_error(text) or bool(_ALMOST_A_NUMBER.fullmatch(text))


def _is_label_or_comment(row: FilledCells) -> bool:
    return any(text.endswith(":") or re.match("# |#[a-z]", text) for text in row.values())


def _rows_with_names(rows: Sequence[FilledCells]) -> list[int]:
    """Return the indices of the rows that could be the header, leaving out those that only add to a row above."""
    named: list[int] = []
    below_units = False
    for index, row in enumerate(rows):
        if not row:
            continue
        # The header of a row of units reaches as far to the right, which a title does not.
        headers = [rows[above] for above in named if max(rows[above]) >= max(row)]
        if headers and not below_units and is_row_of_units(row.values(), headers[-1].values()):
            below_units = True
        elif not (named and is_row_of_sampling(row.values(), below_units=below_units)):
            named.append(index)
            below_units = False
    # A first row of data with a gap in it is no header, where another row can be.
    with_words = [index for index in named if not all(map(is_figure, rows[index].values()))]
    return with_words or named
