"""Tables whose cells are parted by spaces, as scripts, solvers and printed reports write them.

A space may also stand inside a cell, and an empty cell may leave no trace. So each line is tried as the header, from
the top, with three ways to split the rows below it. The first way under which they match the header is taken:

1. At every single space. A program that writes so leaves two around an empty cell.
2. At the gaps that run down through all the rows, where the columns are aligned.
3. At every run of spaces.

The lines come back with tabs between their cells, and are then read as any other text.
"""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from statistics import multimode
from typing import NamedTuple

from bayesmaint.spreadsheets.access.grids import HEADER_WITHIN
from bayesmaint.spreadsheets.dates import is_date
from bayesmaint.spreadsheets.values import UNITS, is_figure, unit_of

SAMPLE_LINES = 2 * HEADER_WITHIN
"""The layout is worked out from so many lines."""

_WORD = re.compile(r'"[^"]*"|[(\[][^()\[\]]*[)\]](?!\S)|\S+')
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d\S*")
_RULE = re.compile(r"[-=_+ ]*([-=_])\1\1[-=_+ ]*")
_DECIMAL_COMMA = re.compile(r"(?<!\S)[+-]?\d+,\d+([eE][+-]?\d+)?(?!\S)")
_LONGEST_LINE = 50_000  # characters; 2,000 columns of numbers fit

Splitter = Callable[[str], list[str] | None]
"""Gives a line's cells, or None if it is not certain which column each is in."""


class SpacedText(NamedTuple):
    """A text's lines with tabs between their cells, and why some row could not be split, if one could not."""

    lines: list[str]
    fault: str


def split_at_spaces(lines: Sequence[str]) -> SpacedText | None:
    """Split the lines of a table whose cells are parted by spaces. Return None for any other text."""
    sample = _without_decoration(lines[:SAMPLE_LINES])
    filled = [index for index, line in enumerate(sample) if line]
    later_rows = [sample[index] for index in filled[len(filled) // 2 :]]
    if _has_other_separator(later_rows) or any(len(line) > _LONGEST_LINE for line in sample):
        return None
    # A title may stand above the header, so each of the first lines is tried as the header in turn.
    for skipped, top in enumerate(filled[:HEADER_WITHIN]):
        rows = [sample[index] for index in filled[skipped + 1 :]]
        if not rows or _is_one_column(sample[top], rows, is_first_line=skipped == 0):
            return None
        if layout := _layout(sample[top], rows):
            header, split = layout
            return _tabbed([*lines[:top], "\t".join(header)], [*sample[top + 1 :], *lines[SAMPLE_LINES:]], split)
    return None


def _without_decoration(lines: Sequence[str]) -> list[str]:
    """Blank out the rules drawn across a table, and the # that NumPy and gnuplot put before a header."""
    plain = []
    for line in lines:
        line = re.sub(r"^[#%](?=\s|[^\W\d])", " ", line.expandtabs())
        plain.append("" if not line.strip() or _RULE.fullmatch(line) else line)
    return plain


def _has_other_separator(rows: Sequence[str]) -> bool:
    unquoted = [re.sub(r'"[^"]*"', "", row) for row in rows]
    separated = [row for row in unquoted if re.search("[,;|]", _DECIMAL_COMMA.sub("", row))]
    return 2 * len(separated) > len(rows)


def _is_one_column(header: str, rows: Sequence[str], *, is_first_line: bool) -> bool:
    """Tell rows such as "2.5 mm", "1 200" and "3 Apr 2019", which are each one value, from two or more columns."""
    for row in map(str.strip, rows):
        if unit_of(row) not in ("", *UNITS) and not (is_date(row) and ":" not in row) and len(_phrases(row)) > 1:
            return False
    names = _words(header)
    if len(names) > 1 and all(_is_bare_numbers(row, len(names)) for row in rows):
        return any(map(is_figure, names)) and not is_first_line
    return True


def _is_bare_numbers(row: str, count: int) -> bool:
    return [unit_of(word) for word in row.split()] == [""] * count


def _tabbed(done: list[str], rows: Sequence[str], split: Splitter) -> SpacedText:
    fault = ""
    for row in rows:
        cells = split(row.expandtabs()) if row.strip() else []
        if cells is None:
            cells = _words(row)
            fault = fault or (
                f"row {len(done) + 1}: the spaces do not show which column each cell is in. "
                "Write - in each empty cell, or save the table as CSV."
            )
        done.append("\t".join(cells))
    return SpacedText(done, fault)


def _layout(header: str, rows: Sequence[str]) -> tuple[list[str], Splitter] | None:
    """Return the header's cells and the way to split the rows, or None if this line is not the header."""
    if len(_words(header)) < 2:
        return None
    return _at_single_spaces(header, rows) or _at_gaps(header, rows) or _at_runs(header, rows)


def _words(line: str) -> list[str]:
    """Split a line at runs of spaces. Quoted text stays whole, and a bracket stays with the word before it."""
    if not any(mark in line for mark in '"(['):
        return line.split()
    words: list[str] = []
    for word in _WORD.findall(line):
        if word[0] in "([" and words and words[-1][-1].isalnum():
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words


def _phrases(line: str) -> list[str]:
    """Split a line as ``_words`` does, but keep a time with its date, and a unit with its number."""
    phrases: list[str] = []
    for word in _words(line):
        if phrases and _continues(phrases[-1], word):
            phrases[-1] += f" {word}"
        else:
            phrases.append(word)
    return phrases


def _continues(phrase: str, word: str) -> bool:
    if word.casefold() in ("am", "pm"):
        return ":" in phrase
    if _TIME_OF_DAY.fullmatch(word):
        return ":" not in phrase and is_date(phrase)
    return word.casefold() in UNITS and len(word) > 1 and unit_of(phrase) == ""


def _single_spaced(line: str) -> list[str]:
    """Split a line at every space that is outside quotation marks."""
    if '"' not in line:
        return line.split(" ")
    cells: list[str] = []
    for part in line.split(" "):
        if cells and cells[-1].count('"') % 2:
            cells[-1] += f" {part}"
        else:
            cells.append(part)
    return cells


def _at_single_spaces(header: str, rows: Sequence[str]) -> tuple[list[str], Splitter] | None:
    """Return the header's names and a way to split rows, if single spaces give every row as many cells."""
    names = _words(header)
    if header != " ".join(names):
        return None

    def split(row: str) -> list[str] | None:
        cells = _single_spaced(row)
        if len(cells) != len(names):
            cells = _words(row)
        return cells if len(cells) >= len(names) else None

    if all(len(_single_spaced(row)) == len(names) for row in rows):
        return names, split
    return None


def _at_gaps(header: str, rows: Sequence[str]) -> tuple[list[str], Splitter] | None:
    """Return the header's names and a way to split rows, if the columns are lined up with gaps between them."""
    columns = _aligned_columns(header, rows)
    if len(columns) < 2 or not all(_text_in(header, column) for column in columns[1:]):
        return None
    cuts = [column.stop for column in columns[:-1]]

    def cut(line: str) -> list[str]:
        return [line[start:stop].strip() for start, stop in pairwise([0, *cuts, len(line)])]

    cells = [cell for row in rows for cell in cut(row)]
    if any("  " in cell or _holds_two_numbers(cell) for cell in [*cut(header), *cells]):
        return None  # those are two columns, which this line only happens to bridge

    def split(row: str) -> list[str] | None:
        if not any(row[place : place + 1].strip() for place in cuts):
            return cut(row)
        words = _words(row)  # a long number has pushed the others out of line
        return words if len(words) == len(columns) else None

    return cut(header), split


def _holds_two_numbers(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and all(unit_of(word) == "" for word in words)


def _text_in(line: str, places: range) -> str:
    return line[places.start : places.stop].strip()


def _aligned_columns(header: str, rows: Sequence[str]) -> list[range]:
    """Return the places that each column takes up, between the gaps that run through the header and all the rows."""
    width = max(map(len, [header, *rows]))
    padded = [line.ljust(width) for line in [header, *rows]]
    shadow = "".join(" " if set(characters) == {" "} else "x" for characters in zip(*padded, strict=True))
    strips = [range(*found.span()) for found in re.finditer("x+", shadow)]
    columns = strips[:1]
    for strip in strips[1:]:
        if strip.start - columns[-1].stop == 1 and _belong_together(columns[-1], strip, strips, header, rows):
            columns[-1] = range(columns[-1].start, strip.stop)
        else:
            columns.append(strip)
    return columns


def _belong_together(left: range, right: range, strips: list[range], header: str, rows: Sequence[str]) -> bool:
    """Tell whether one space parts two words of a column, as it does where one side has no header or no cells."""
    if not _text_in(header, right) or not any(_text_in(row, left) for row in rows):
        return True
    if any(_text_in(row, right) for row in rows):
        return False
    # This is a word of the header with nothing below it. It starts the next header if that column is set to the right.
    following = next((strip for strip in strips if strip.start == right.stop + 1), None)
    if following is None or _text_in(header, right)[0] in "([":
        return True
    cells = [row[following.start : following.stop] for row in rows if _text_in(row, following)]
    return not any(cell.startswith(" ") for cell in cells)


def _at_runs(header: str, rows: Sequence[str]) -> tuple[list[str], Splitter] | None:
    for words_of in (_words, _phrases):
        table = [words_of(row) for row in rows]
        counts = [len(cells) for cells in table]
        for names in _ways_to_split_header(header, rows[0]):
            if len(names) > 1 and len(names) >= counts[0] and len(names) in (max(counts), *multimode(counts)):
                return names, _runs_splitter(words_of, table, len(names))
    return None


def _ways_to_split_header(header: str, first_row: str) -> list[list[str]]:
    """Split a header into words; or, for names of several words, at wide gaps or after each unit."""
    if first_row.startswith('"1" '):  # R gives the row numbers no header
        return [["", *_words(header)], _words(header)]
    header = header.strip()
    return [_words(header), re.split(" {2,}", header), re.split(r"(?<=[)\]]) +", header)]


def _runs_splitter(words_of: Callable[[str], list[str]], table: list[list[str]], width: int) -> Splitter:
    """Return a splitter that takes a short row to lack its last cells, where no number could be misplaced by that."""
    figure_columns = {at for cells in table for at, cell in enumerate(cells[:width]) if is_figure(cell)}

    def split(row: str) -> list[str] | None:
        cells = words_of(row)
        lacks_a_figure = any(at >= len(cells) for at in figure_columns)
        if len(cells) > 1 and lacks_a_figure and is_figure(cells[-1]):
            return None
        return cells

    return split
