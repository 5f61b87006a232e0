"""The rows around the header: the words, units and dates that they add to it, and the titles that add nothing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.layout.headers import WEAK, Heading, Matcher, heading_of, numbered
from bayesmaint.spreadsheets.values import UNITS, as_typed, is_blank, is_figure
from bayesmaint.spreadsheets.words import ADVICE, ASIDES, NOTES, PLAIN, SECTIONS, words_of

_MOST_WORDS = 5
_ROWS_ABOVE = 3


@dataclass
class HeaderRows:
    """Each column's heading, with what the rows above and below the header add to it."""

    headings: list[Heading]
    first: int
    """The index of the grid's first row below them."""
    titles: list[tuple[int, list[str]]]
    """The rows above the header, without the cells that have become part of a heading."""
    over: dict[int, tuple[int, str, bool]] = field(default_factory=dict)
    """The row and the text of a cell above a column that may change its meaning, and whether it surely stands there."""
    groups: dict[int, str] = field(default_factory=dict)
    """The numbered survey, such as "Survey 2", that a row above puts each column in."""


def header_rows(grid: Grid, top: int, matcher: Matcher) -> HeaderRows:
    """Read the header, which is row ``top`` of the grid, with the rows next to it."""
    width = max(len(cells) for _, cells in grid.rows)

    def typed(index: int) -> list[str]:
        cells = grid.rows[index][1] if index < len(grid.rows) else []
        return [as_typed(cell) for cell in cells] + [""] * (width - len(cells))

    own, below = typed(top), typed(top + 1)
    if _is_second_header(own, below, matcher):
        upper = _spread(grid, grid.rows[top][0], own)
        own = [f"{upper[at]} {low}".strip() if low and low != own[at] else own[at] for at, low in enumerate(below)]
        first = top + 2
    else:
        first = top + 1
    rows = HeaderRows(_headings(own), first, [(grid.rows[i][0], typed(i)) for i in range(top)])
    if _is_row_of_units(rows.headings, below := typed(first), matcher):
        rows.first += 1
        for at, text in enumerate(below):
            if text != own[at] and not is_blank(text):
                rows.headings[at] = replace(heading_of(f"{own[at]} ({text.strip('()[] ')})"), text=own[at])
    for line, texts in reversed(rows.titles[-_ROWS_ABOVE:]):
        _take_above(rows, grid, line, texts, matcher, adjacent=line == grid.rows[top][0] - 1)
    return rows


def _headings(texts: Sequence[str]) -> list[Heading]:
    """Take headers apart. Beside "Depth 2", "Age 2" is the age at a second survey, and not a survey at that age."""
    headings = [heading_of(text) for text in texts]
    numbers = {numbered(heading)[1] for heading in headings if not heading.when} - {""}
    counted = [h.when in numbers and not h.bare for h in headings]
    return [
        replace(h, words=(*words_of(h.text)[:2],), when="") if n else h for h, n in zip(headings, counted, strict=True)
    ]


def _is_second_header(own: Sequence[str], below: Sequence[str], matcher: Matcher) -> bool:
    """Tell a row such as ", , 2019, 2021" under "Detail, Method, Depth, ", or the same the other way up."""
    lower = {at: heading_of(text) for at, text in enumerate(below) if text and text != own[at]}
    if len(lower) < 2 or all(own[at] for at in lower):
        return False
    named = all(matcher.fits(h) and not matcher.subject.sense(h.text) for h in lower.values() if h.words)
    return all(map(matcher.is_survey, lower.values())) or (named and not any(is_figure(h.text) for h in lower.values()))


def _is_row_of_units(headings: Sequence[Heading], below: Sequence[str], matcher: Matcher) -> bool:
    subject = matcher.subject
    cells = {at: text for at, text in enumerate(below) if text != headings[at].text and not is_blank(text)}
    if any(fit.role in subject.labels for at in cells for fit in matcher.fits(headings[at])):
        return False  # an "A" or an "M" is a name here
    parts = [(text, heading_of(f"({text.strip('()[] ')})")) for text in cells.values()]
    marked = [text[0] in "([" or not part.brackets or bool(ADVICE & {*part.asides}) for text, part in parts]
    bare = [(text, part) for text, part in parts if text[0] not in "([" and not (part.unit and len(parts) > 1)]
    digits = any(part.when or is_figure(text) or re.search(r" \d|\d ", text) for text, part in bare)
    return any(marked) and not digits and not any(subject.sense(text) for text, _ in bare)


def _spread(grid: Grid, line: int, texts: Sequence[str]) -> list[str]:
    """Return the text that stands over each column. With nothing merged, a cell reaches as far as the next."""
    spread = list(texts)
    merged = any(at == line for at, _ in grid.spans)
    for at, after in pairwise([*(at for at, text in enumerate(texts) if text), len(texts)]):
        end = grid.spans.get((line, at), at) + 1 if merged else after
        spread[at:end] = [texts[at]] * (end - at)
    return spread


def _take_above(rows: HeaderRows, grid: Grid, line: int, texts: list[str], matcher: Matcher, *, adjacent: bool) -> None:
    headings, spread = rows.headings, _spread(grid, line, texts)
    start = next((at for at, heading in enumerate(headings) if heading.text), 0)
    filled = [at for at, text in enumerate(texts) if text]
    # In "Vessel:, Aurora" neither cell is about the column below it.
    values = {at + step for at in filled for step in (0, 1) if texts[at].endswith(":")}
    cells = {at: heading_of(texts[at]) for at in filled if at not in values}
    surveys = {at for at, heading in cells.items() if matcher.is_survey(heading) and at > start}
    counted = {
        at for at, h in cells.items() if numbered(h)[1] and {*numbered(h)[0].words} <= PLAIN and len(h.words) > 1
    }
    run = next((index for index, at in enumerate(filled) if at != filled[0] + index), len(filled))
    title = set(filled[:run]) if filled and filled[0] <= start and run < sum(bool(h.text) for h in headings) else set()
    for at, heading in cells.items():
        end = next((index for index in range(at + 1, len(texts)) if texts[index] or not spread[index]), len(texts))
        surely = range(at, grid.spans.get((line, at), at) + 1)
        if at in surveys and len(surveys) > 1:
            for index in range(at, end):
                joined = heading_of(f"{texts[at]} {headings[index].text}")
                headings[index] = replace(joined, text=headings[index].text, unit=headings[index].unit or joined.unit)
        elif at in counted and len(counted) > 1:
            rows.groups |= dict.fromkeys(range(at, end), numbered(heading)[1])
        elif adjacent and not headings[at].text and (fits := matcher.fits(heading)) and fits[0].rank < WEAK:
            headings[at] = heading
        elif (unit := heading_of(f"({heading.text.strip('()[] ')})")).unit and not unit.brackets and at not in title:
            if not all(headings[index].unit in ("", unit.unit) and matcher.fits(headings[index]) for index in surely):
                rows.over |= dict.fromkeys(surely, (line, heading.text, False))
                continue
            headings[at : surely.stop] = [replace(headings[index], unit=unit.unit) for index in surely]
        else:
            words = {*heading.words, *heading.asides}
            advice = bool(words & ADVICE) and len(words) <= _MOST_WORDS and at > start
            odd = ({word for word in words if not word.isdigit()} - ASIDES - SECTIONS or heading.when) and not (
                words & NOTES or matcher.fits(heading) or at in title
            )
            scaled = words & UNITS and any(map(str.isdigit, words)) and at not in title  # as in "1/32 in"
            if advice or ((odd or scaled) and adjacent and len(words) <= _MOST_WORDS):
                for index in range(at, end) if advice else surely:
                    rows.over.setdefault(index, (line, heading.text, advice and index in surely))
            continue
        texts[at] = ""
