"""The sheets that are not read: a cover, a list or a register is harmless, and one with records is a doubt."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.account.cell_kinds import DATES, NUMBERS, kind_of
from bayesmaint.spreadsheets.account.margins import MarginNote
from bayesmaint.spreadsheets.doubts import Doubt
from bayesmaint.spreadsheets.layout.asides import aside_reason
from bayesmaint.spreadsheets.layout.finding import unread_sheet
from bayesmaint.spreadsheets.layout.headers import WEAK, Heading, Matcher, heading_of
from bayesmaint.spreadsheets.layout.sheet import IN_DOUBT, Sheet
from bayesmaint.spreadsheets.options import Subject
from bayesmaint.spreadsheets.reading import SheetReading
from bayesmaint.spreadsheets.values import as_typed, content_of
from bayesmaint.spreadsheets.words import head_of, word_set

# A sheet shows what it is well within these many rows, and a long one should not slow the reading of another.
_ROWS_SEARCHED = 2_000
_ROWS_OF_NOTES = 200
"""Only so many rows of a sheet are searched for notes, as a longer one is data and not a legend."""

_FIGURES = frozenset({*DATES, *NUMBERS})
_EVENTS = frozenset({"found", "clear", "failed", "repair", "signal"})
_PROPERTIES = word_set("count qty quantity k m mean sd cov median life fdf dff")
"""The headers of a register or a summary, under which a number is no reading."""


class SheetVerdict(NamedTuple):
    """What became of a sheet that is not read."""

    account: SheetReading
    doubts: Sequence[Doubt] = ()
    notes: Sequence[MarginNote] = ()
    """Its text, if it has no records. That may give a unit or a legend for the sheets that are read."""


def judge_other_sheet(grid: Grid, read: Sequence[Sheet], matcher: Matcher, names: Collection[str]) -> SheetVerdict:
    """Account for a sheet that is not ``read``. ``names`` are those of the rows that were, in lower case."""

    def left_out(reason: str) -> SheetReading:
        return SheetReading(grid.source, grid.sheet, read=False, note=reason)

    records = _rows_like_ours(grid, matcher, names)
    if not records:
        return SheetVerdict(left_out("no data of this kind"), notes=_as_notes(grid))
    if grid.hidden and all("clear" in kinds for kinds in records.values()):
        reason = "hidden, and with no finding"
        cause = f"sheet {grid.sheet!r} is left out, as it is {reason}."
        read[0].cautions.append(Doubt(grid.source, cause, remedy="Name it in --sheet to read it."))
        return SheetVerdict(left_out(reason))
    beside = [sheet.grid.sheet for sheet in read if sheet.grid.sheet and matcher.subject.several]
    return SheetVerdict(left_out(IN_DOUBT), doubts=[unread_sheet(grid, min(records), beside=beside)])


def _as_notes(grid: Grid) -> list[MarginNote]:
    notes = []
    for line, cells in grid.rows[:_ROWS_OF_NOTES]:
        texts = list(filter(None, map(as_typed, cells)))
        joint = " = " if len(texts) == 2 else " "  # two cells may be an entry of a legend
        notes.append(MarginNote(grid.source, grid.sheet, line, joint.join(texts)))
    return notes


@dataclass
class _HeaderAbove:
    """The latest row that looked like a header."""

    roles: set[str] = field(default_factory=set)
    may_hold_records: dict[int, bool] = field(default_factory=dict)
    """For each of its columns."""


def _rows_like_ours(grid: Grid, matcher: Matcher, names: Collection[str]) -> dict[int, set[str]]:
    """Return the lines that look like rows of our subject, with the kinds of their cells."""
    found = {}
    header = _HeaderAbove()
    for line, cells in grid.rows[:_ROWS_SEARCHED]:
        texts = {at: text for at, cell in enumerate(cells) if (text := content_of(cell))}
        kinds = {at: "name" if text.lower() in names else kind_of(text, matcher.subject) for at, text in texts.items()}
        if len(texts) > 1 and _FIGURES.union(["name"]).isdisjoint(kinds.values()):
            header = _as_header(texts, matcher)
            continue
        seen = {kind for at, kind in kinds.items() if kind == "name" or header.may_hold_records.get(at, True)}
        if _is_like_ours(texts, seen, header, matcher):
            found[line] = seen
    return found


def _as_header(texts: Mapping[int, str], matcher: Matcher) -> _HeaderAbove:
    header = _HeaderAbove()
    for at, text in texts.items():
        if not text.endswith(":"):
            heading = heading_of(text)
            roles = _sure_roles(heading, matcher)
            is_property = bool(aside_reason(heading)) or head_of(heading.bare) in _PROPERTIES
            header.roles |= roles
            header.may_hold_records[at] = bool(roles) or not is_property
    return header


def _sure_roles(heading: Heading, matcher: Matcher) -> set[str]:
    return {fit.role for fit in matcher.fits(heading) if fit.rank < WEAK}


def _is_like_ours(texts: Mapping[int, str], seen: set[str], header: _HeaderAbove, matcher: Matcher) -> bool:
    """Tell whether a line, in which these kinds of cell were ``seen``, looks like a record."""
    if "name" in seen and seen & (_EVENTS | _FIGURES):  # it says something of one of our details
        return True
    if not seen & _FIGURES:
        return False
    return (
        _tells_of_an_inspection(texts, seen)
        or _stands_under_our_header(texts, seen, header, matcher.subject)
        or _lies_on_its_side(texts, matcher)
    )


def _tells_of_an_inspection(texts: Mapping[int, str], seen: set[str]) -> bool:
    if len(texts) > 2:
        return bool(seen & _EVENTS) or "method" in seen
    return bool(seen & _EVENTS) and "date" in seen  # two other cells may be an entry of a legend


def _stands_under_our_header(texts: Mapping[int, str], seen: set[str], header: _HeaderAbove, subject: Subject) -> bool:
    """Tell a figure under a header like ours, or a dated row of a table whose words are not known."""
    if header.roles.intersection(subject.events) and (len(header.roles) > 1 or seen & {"size", "decimal"}):
        return True
    is_dated = bool(subject.times and seen.intersection(DATES))
    return is_dated and sum(header.may_hold_records.get(at, False) for at in texts) > 2


def _lies_on_its_side(texts: Mapping[int, str], matcher: Matcher) -> bool:
    """Tell a line such as "Depth, 1.2, 1.9", whose first cell is one of our headers."""
    label = next(iter(texts.values()))
    return not label.endswith(":") and not _sure_roles(heading_of(label), matcher).isdisjoint(matcher.subject.events)
