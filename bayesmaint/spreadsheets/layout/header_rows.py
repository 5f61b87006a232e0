"""The rows around the header: the words, units and dates that they add to it, and the titles that add nothing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.layout.headers import WEAK, Heading, Matcher, heading_of, numbered
from bayesmaint.spreadsheets.layout.unit_rows import is_row_of_sampling, is_row_of_units
from bayesmaint.spreadsheets.values import UNITS, as_typed, is_accounting, is_blank, is_figure, text_of
from bayesmaint.spreadsheets.words import ADVICE, ASIDES, NOTES, PLAIN, SECTIONS, words_of

_MOST_WORDS = 5
"""A cell with more words is a sentence about the whole table, and not a label for the columns below it."""

_ROWS_ABOVE = 3
"""So many rows above the header may add to it: one each for a survey, a group of columns and a unit."""


class CellAbove(NamedTuple):
    """A cell above a column's header that may change the column's meaning."""

    line: int
    text: str
    surely: bool
    """Whether it surely applies to that column."""


@dataclass
class HeaderRows:
    """Each column's heading, with what the rows above and below the header add to it."""

    headings: list[Heading]
    first: int
    """The index of the grid's first row below them."""
    titles: list[tuple[int, list[str]]]
    """The rows above the header, without the cells that have become part of a heading."""
    over: dict[int, CellAbove] = field(default_factory=dict)
    """By position, a cell above the header that could not be made part of it."""
    groups: dict[int, str] = field(default_factory=dict)
    """The number of the survey, as in "Survey 2", that a row above puts each column in."""


def header_rows(grid: Grid, top: int, matcher: Matcher) -> HeaderRows:
    """Read the header, which is row ``top`` of the grid, with the rows next to it."""
    width = max(len(cells) for _, cells in grid.rows)

    def texts_of(index: int) -> list[str]:
        cells = grid.rows[index][1] if index < len(grid.rows) else []
        return [as_typed(cell) for cell in cells] + [""] * (width - len(cells))

    header_line = grid.rows[top][0]
    header = texts_of(top)
    first = top + 1
    if _is_second_header(header, texts_of(first), matcher):
        header = _joined(header, _spread(grid, header_line, header), texts_of(first))
        first += 1
    headings = _headings(header)
    has_units = _qualifies_header(headings, texts_of(first), matcher)
    if has_units:
        headings = [_with_bracket(heading, text) for heading, text in zip(headings, texts_of(first), strict=True)]
        first += 1
    if is_row_of_sampling(texts_of(first), below_units=has_units):
        first += 1
    rows = HeaderRows(headings, first, [(grid.rows[index][0], texts_of(index)) for index in range(top)])
    for line, texts in reversed(rows.titles[-_ROWS_ABOVE:]):
        _RowAbove(rows, grid, line, texts, matcher, adjacent=line == header_line - 1).add_to_headings()
    return rows


def _headings(texts: Sequence[str]) -> list[Heading]:
    """Take headers apart. Beside "Depth 2", "Age 2" is the age at a second survey, and not a survey at that age."""
    headings = [heading_of(text) for text in texts]
    survey_numbers = {numbered(heading)[1] for heading in headings if not heading.when} - {""}
    for at, heading in enumerate(headings):
        if heading.when in survey_numbers and not heading.bare:
            headings[at] = replace(heading, words=tuple(words_of(heading.text)[:2]), when="")
    return headings


def _is_second_header(header: Sequence[str], below: Sequence[str], matcher: Matcher) -> bool:
    """Tell a row such as ", , 2019, 2021" under "Detail, Method, Depth, ", or the same the other way up."""
    lower = {at: heading_of(text) for at, text in enumerate(below) if text and text != header[at]}
    if len(lower) < 2 or all(header[at] for at in lower):
        return False
    if all(map(matcher.is_survey, lower.values())):
        return True
    return all(_could_be_header(heading, matcher) for heading in lower.values())


def _could_be_header(heading: Heading, matcher: Matcher) -> bool:
    if is_figure(heading.text):
        return False
    return not heading.words or (bool(matcher.fits(heading)) and not matcher.subject.sense(heading.text))


def _joined(header: Sequence[str], over_each: Sequence[str], below: Sequence[str]) -> list[str]:
    """Join a header of two rows, given the text of the upper row that stands over each column."""
    joined = list(header)
    for at, text in enumerate(below):
        if text and text != header[at]:
            joined[at] = f"{over_each[at]} {text}".strip()
    return joined


def _qualifies_header(headings: Sequence[Heading], below: Sequence[str], matcher: Matcher) -> bool:
    """Tell whether the row below the header holds units, or remarks such as "(planned)", and is not data."""
    subject = matcher.subject
    cells = {at: text for at, text in enumerate(below) if text != headings[at].text and not is_blank(text)}
    if any(fit.role in subject.labels for at in cells for fit in matcher.fits(headings[at])):
        return False  # an "A" or an "M" is a name here
    texts = list(cells.values())
    if not subject.headers and any(map(is_accounting, texts)):
        return False  # in a plain table, (12.5) is a negative number
    if is_row_of_units(map(text_of, texts), [heading.text for heading in headings]):
        return not any(map(subject.sense, texts))
    # A lone "m" or "y" may be data, whereas beside other cells it is a unit.
    unexplained = [text for text in texts if text[0] not in "([" and not (_in_brackets(text).unit and len(texts) > 1)]
    return any(map(_is_qualifier, texts)) and not any(_looks_like_data(text, matcher) for text in unexplained)


def _in_brackets(text: str) -> Heading:
    """Take a cell apart as if it stood in brackets after a header."""
    return heading_of(f"({text.strip('()[] ')})")


def _is_qualifier(text: str) -> bool:
    """Tell a cell that is in brackets, or is a unit or a date format, or is a word such as "planned"."""
    part = _in_brackets(text)
    return text[0] in "([" or not part.brackets or bool(ADVICE.intersection(part.asides))


def _looks_like_data(text: str, matcher: Matcher) -> bool:
    has_number = _in_brackets(text).when or is_figure(text) or re.search(r" \d|\d ", text)
    return bool(has_number or matcher.subject.sense(text))


def _with_bracket(heading: Heading, below: str) -> Heading:
    """Return a heading as if the cell below it stood in brackets after it."""
    if below == heading.text or is_blank(below):
        return heading
    return replace(heading_of(f"{heading.text} ({below.strip('()[] ')})"), text=heading.text)


def _spread(grid: Grid, line: int, texts: Sequence[str]) -> list[str]:
    """Return the text that stands over each column. With nothing merged, a cell reaches as far as the next."""
    spread = list(texts)
    has_merges = any(merged_line == line for merged_line, _ in grid.spans)
    filled = [at for at, text in enumerate(texts) if text]
    for at, next_filled in pairwise([*filled, len(texts)]):
        end = grid.spans.get((line, at), at) + 1 if has_merges else next_filled
        spread[at:end] = [texts[at]] * (end - at)
    return spread


class _RowAbove:
    """One row above the header. Each of its cells becomes part of the headings below it, or stays in the title.

    A cell that is used is emptied in ``texts``. One that is not, but may bear on a column, is noted in ``rows.over``.
    """

    def __init__(
        self, rows: HeaderRows, grid: Grid, line: int, texts: list[str], matcher: Matcher, *, adjacent: bool
    ) -> None:
        self.rows = rows
        self.grid = grid
        self.line = line
        self.texts = texts
        self.matcher = matcher
        self.adjacent = adjacent
        self.spread = _spread(grid, line, texts)
        self.first_column = next((at for at, heading in enumerate(rows.headings) if heading.text), 0)
        self.title_cells = self._title_cells()

    def add_to_headings(self) -> None:
        cells = self._cells()
        dated = [at for at, cell in cells.items() if self.matcher.is_survey(cell) and at > self.first_column]
        counted = [at for at, cell in cells.items() if _is_numbered_survey(cell)]
        for at, cell in cells.items():
            # One date or one "Survey 2" is a title. Several each head a group of columns.
            if at in dated and len(dated) > 1:
                self._add_date(at)
            elif at in counted and len(counted) > 1:
                self.rows.groups |= dict.fromkeys(self._reach(at), numbered(cell)[1])
            elif self._is_missing_header(at, cell):
                self.rows.headings[at] = cell
            elif not self._add_unit(at, cell):
                continue
            self.texts[at] = ""

    def _cells(self) -> dict[int, Heading]:
        """Return the cells that may be about the columns below. In "Vessel:, Aurora" neither is."""
        labels = {at for at, text in enumerate(self.texts) if text.endswith(":")}
        filled = {at: text for at, text in enumerate(self.texts) if text}
        return {at: heading_of(text) for at, text in filled.items() if at not in labels and at - 1 not in labels}

    def _title_cells(self) -> set[int]:
        """Return the positions of a title: an unbroken run of cells from the left edge, shorter than the header."""
        start = next((at for at, text in enumerate(self.texts) if text), len(self.texts))
        end = next((at for at in range(start, len(self.texts)) if not self.texts[at]), len(self.texts))
        header_width = sum(bool(heading.text) for heading in self.rows.headings)
        if start <= self.first_column and end - start < header_width:
            return set(range(start, end))
        return set()

    def _span(self, at: int) -> range:
        """Return the columns that a cell surely stands over: its own, and those that it is merged across."""
        return range(at, self.grid.spans.get((self.line, at), at) + 1)

    def _reach(self, at: int) -> range:
        """Return the columns that a cell may stand over, up to the next cell or the end of its merge."""
        later = range(at + 1, len(self.texts))
        return range(at, next((index for index in later if self.texts[index] or not self.spread[index]), later.stop))

    def _add_date(self, at: int) -> None:
        headings = self.rows.headings
        for index in self._reach(at):
            own = headings[index]
            joined = heading_of(f"{self.texts[at]} {own.text}")
            headings[index] = replace(joined, text=own.text, unit=own.unit or joined.unit)

    def _is_missing_header(self, at: int, cell: Heading) -> bool:
        """Tell a header that stands one row too high, above an empty cell."""
        if not self.adjacent or self.rows.headings[at].text:
            return False
        fits = self.matcher.fits(cell)
        return bool(fits) and fits[0].rank < WEAK

    def _add_unit(self, at: int, cell: Heading) -> bool:
        """Give a cell that is only a unit to the columns below it, and tell whether that was done."""
        part = _in_brackets(cell.text)
        if not part.unit or part.brackets or at in self.title_cells:
            self._note_if_it_matters(at, cell)
            return False
        headings = self.rows.headings
        if not all(self._can_take_unit(headings[index], part.unit) for index in self._span(at)):
            self.rows.over |= dict.fromkeys(self._span(at), CellAbove(self.line, cell.text, False))
            return False
        for index in self._span(at):
            headings[index] = replace(headings[index], unit=part.unit)
        return True

    def _can_take_unit(self, heading: Heading, unit: str) -> bool:
        if heading.unit not in ("", unit):
            return False
        if self.matcher.subject.headers:
            return bool(self.matcher.fits(heading))
        return self.adjacent and not heading.brackets  # in a plain table, any column may be read

    def _note_if_it_matters(self, at: int, cell: Heading) -> None:
        """Note a cell such as "Recommended" or "1/32 in" against the columns whose meaning it may change."""
        words = {*cell.words, *cell.asides}
        if len(words) > _MOST_WORDS:
            return
        if words & ADVICE and at > self.first_column:
            for index in self._reach(at):
                self.rows.over.setdefault(index, CellAbove(self.line, cell.text, index in self._span(at)))
        elif self.adjacent and at not in self.title_cells and self._says_something(cell, words):
            for index in self._span(at):
                self.rows.over.setdefault(index, CellAbove(self.line, cell.text, False))

    def _says_something(self, cell: Heading, words: set[str]) -> bool:
        """Tell a scaled unit, a date or an unknown word from a mere label for a group of columns."""
        numbers = {word for word in words if word.isdigit()}
        if numbers and words & UNITS:
            return True
        if words & NOTES or self.matcher.fits(cell):
            return False
        return bool(cell.when or words - numbers - ASIDES - SECTIONS)


def _is_numbered_survey(cell: Heading) -> bool:
    """Tell a cell such as "Survey 2" or "First inspection"."""
    rest, number = numbered(cell)
    return bool(number) and set(rest.words) <= PLAIN and len(cell.words) > 1
