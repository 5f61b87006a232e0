"""The columns that are not read: each is shown to be harmless, or is a doubt.

A column is harmless if its header says so, if its cells cannot bear on the answer, or if it only repeats a column that
is read. The tests are made in that order.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from bayesmaint.spreadsheets.account.cell_kinds import DATES, NUMBERS, SMALL_LENGTHS, kind_of
from bayesmaint.spreadsheets.account.unread_column import UnreadColumn, ask_about, nothing_new
from bayesmaint.spreadsheets.layout.asides import ONLY_NOTES, aside_reason
from bayesmaint.spreadsheets.layout.headers import Heading, Matcher
from bayesmaint.spreadsheets.layout.sheet import IN_DOUBT, Sheet
from bayesmaint.spreadsheets.values import YEARS

_GRAVEST_FIRST = ("failed", "found", *NUMBERS, "clear", "signal", "yes", "no", *DATES, "repair", "method", "text")
"""The kinds of cell, in the order in which a question quotes them."""
_ALL_IS_WELL = {"ok", "pass", "passed", "clean", "clear", "none", "nil"}
"""These are said of paint, access and paperwork as often as of cracks."""


@dataclass(frozen=True)
class RowFacts:
    """What the caller made of the rows, which shows whether an unread column could add to them."""

    finds: Collection[int] = ()
    """The lines in which something was found or measured."""
    lacking: Collection[str] = ()
    """The roles that the table lacks, and would be expected to have."""
    figures: bool = True
    """Whether numbers under a header that is not known may bear on the answer."""
    harmless: Mapping[int, str] = field(default_factory=dict)
    """The columns that the caller has accounted for, with the reason."""


def check_unread(sheet: Sheet, facts: RowFacts) -> None:
    """Give each column that is not read its reason, or a doubt."""
    unaided = Matcher(sheet.subject, {})  # it knows the usual headers even of roles that the user has named
    for at in range(len(sheet.headings)):
        if at not in sheet.used and at not in sheet.unread:
            sheet.unread[at] = _reason_in_header(sheet, at, facts, unaided) or _judge_cells(sheet, at, facts, unaided)


def _reason_in_header(sheet: Sheet, at: int, facts: RowFacts, unaided: Matcher) -> str:
    heading = sheet.headings[at]
    if at not in sheet.body:
        return "empty"
    if reason := facts.harmless.get(at) or aside_reason(heading):
        return reason
    if not heading.when and _was_passed_over(sheet, heading, unaided):
        return "another column was named"
    return ""


def _was_passed_over(sheet: Sheet, heading: Heading, unaided: Matcher) -> bool:
    """Tell a column that the user has passed over, by naming another of its kind."""
    told = sheet.matcher.told
    named = [sheet.headings[column.index] for role, column in sheet.columns.items() if role in told]
    if heading.words and any(heading.words == other.words for other in named):
        return True
    if _stem(heading) and any(_stem(heading) == _stem(other) for other in named):
        return not sheet.subject.times  # "Test B" beside "Test A", where they cannot be two surveys
    return any(fit.role in told for fit in unaided.fits(heading))


def _stem(heading: Heading) -> list[str]:
    """Return a header's words without the letters and numbers that count its like."""
    return [word for word in heading.words if len(word) > 1 and not word.isdigit()]


def _judge_cells(sheet: Sheet, at: int, facts: RowFacts, unaided: Matcher) -> str:
    """Return why a column's cells are harmless, or ask about them."""
    related = list(dict.fromkeys(fit.role for fit in unaided.related(sheet.headings[at])))
    kinds = {text: kind_of(text, sheet.subject) for text in set(sheet.body[at].values())}
    may_be_sizes = "size" in facts.lacking or any(role in sheet.subject.units for role in related)
    if may_be_sizes and "1" in kinds and "0" not in kinds:
        kinds["1"] = "integer"  # and not a yes
    column = UnreadColumn(sheet, at, related, kinds)
    kind = _kind_that_matters(column, facts)
    if not kind:
        return ONLY_NOTES
    if reason := nothing_new(column):
        return reason
    ask_about(column, kind)
    return IN_DOUBT


def _kind_that_matters(column: UnreadColumn, facts: RowFacts) -> str:
    """Return the gravest kind of the column's cells that may bear on the answer, or "" if none may."""
    if _numbers_the_rows(column):
        return ""
    counts = _count_kinds(column)
    if "number_inspected" in column.related and counts["integer"]:
        return "integer"
    present = [kind for kind in _GRAVEST_FIRST if counts[kind]]
    suspect = _suspect_kinds(column, present, facts)
    # Under a header that speaks of records one cell is enough. Under any other, half the cells must look like records.
    if _header_speaks_of_records(column) or sum(counts[kind] for kind in suspect) >= len(column.cells) / 2:
        return next(iter(suspect), "")
    return ""


def _suspect_kinds(column: UnreadColumn, present: list[str], facts: RowFacts) -> list[str]:
    """Return those of the kinds that are present which could add to the records, under this header."""
    if _header_speaks_of_records(column):
        # Words that are not known count only where they may be what the table lacks.
        text_matters = column.heading.when or not set(column.related).isdisjoint(facts.lacking)
        return [kind for kind in present if kind != "text" or text_matters]
    if not facts.figures:
        return [kind for kind in present if kind in ("failed", "found")]
    return [kind for kind in present if _looks_like_records(kind, column, facts)]


def _numbers_the_rows(column: UnreadColumn) -> bool:
    texts = list(column.cells.values())
    if column.at != 0 or len(texts) < 2:
        return False
    return any(texts == [str(start + index) for index in range(len(texts))] for start in (0, 1))


def _count_kinds(column: UnreadColumn) -> Counter[str]:
    counts = Counter(column.kinds[text] for text in column.cells.values())
    if counts["integer"] or counts["decimal"]:  # among numbers, 0 and 1 are numbers as well as no and yes
        counts["integer"] += sum(text in ("0", "1") for text in column.cells.values())
    return counts


def _header_speaks_of_records(column: UnreadColumn) -> bool:
    subject = column.sheet.subject
    names_a_role = not set(column.related).isdisjoint([*subject.events, *subject.times])
    return names_a_role or bool(column.heading.when) or not column.words.isdisjoint(subject.telling)


def _looks_like_records(kind: str, column: UnreadColumn, facts: RowFacts) -> bool:
    """Tell whether cells of this kind, under a header that says nothing, could add to the records."""
    if kind in ("clear", "signal"):
        return not all(text.casefold() in _ALL_IS_WELL for text in column.kinds)
    if kind in ("yes", "no", "text"):
        return "result" in facts.lacking or "hit" in facts.lacking
    if kind == "method":
        return "method" not in column.sheet.columns
    if kind in ("decimal", "integer"):
        return _may_be_sizes(kind, column, facts)
    return True


def _may_be_sizes(kind: str, column: UnreadColumn, facts: RowFacts) -> bool:
    """Tell whether bare numbers could be sizes, which stand only where something was found."""
    heading = column.heading
    cells = column.cells
    if heading.brackets or (heading.unit and heading.unit not in {*SMALL_LENGTHS, *YEARS}):
        return False
    if heading.unit in SMALL_LENGTHS:
        return True
    at_finds = [line in facts.finds for line in cells]
    has_gaps = len(cells) < len(column.sheet.lines)
    regardless_of_finds = not has_gaps and len(cells) > 1 and not all(at_finds)
    if kind == "decimal":
        return not regardless_of_finds or len(column.kinds) > 1
    # Whole numbers are mostly counts and references, so they need more to speak for them.
    may_be_the_missing_size = "size" in facts.lacking and any(at_finds) and not regardless_of_finds
    return (has_gaps and all(at_finds)) or not heading.text or may_be_the_missing_size
