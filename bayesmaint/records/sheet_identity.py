"""Whether sheets or files that are read together are of several items, though their rows have the same names.

Owners keep a sheet for each survey, and as often one for each tank or line, with the same point numbers in all. The
sheets are taken for items where their names or titles say so, or where their histories overlap in time.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from bayesmaint.records.column_kinds import ITEMS, PEOPLE
from bayesmaint.records.left_out import Histories
from bayesmaint.records.names import naming_columns
from bayesmaint.records.splits import Degree, Valued, Visit, strongest_split
from bayesmaint.spreadsheets.doubts import Choice, column_is
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.options import PLUS, SHEET_NAME, as_list
from bayesmaint.spreadsheets.reader import Tables
from bayesmaint.spreadsheets.values import word_key
from bayesmaint.spreadsheets.words import NAMING, words_of

_SORTS_OF_ITEM = "|".join(sorted(ITEMS - {"part", "item"}))  # "Part 2" is more likely the rest of one table
_ITEM_NAMED = re.compile(
    rf"(?<![a-z])(?P<sort>{_SORTS_OF_ITEM})(?:[ _-]*(?:{'|'.join(sorted(NAMING))})\b\.?)?"
    r"(?: ?: ?(?:m/?[vt] )?(?P<labelled>[\w-]+)"  # Vessel: MV Aurora
    r"|[ _#-]*(?!(?:19|20)\d\d)(?P<numbered>(?:[a-z]{1,2}-?)?\d+[a-z]?)(?![^\W_])"  # Tank T-101, but not Tank 2019
    r"|[ _-]+(?P<lettered>[a-z])(?![^\W_]))"  # Line A
)


def check_sheets(tables: Tables, histories: Histories) -> bool:
    """Ask about the sheets that hold rows of one detail, but may be of two items. Return whether any were found."""
    if len(tables.sheets) < 2 or SHEET_NAME in as_list(tables.sheets[0].options.get("ignore")):
        return False
    items = {sheet: _items_named(sheet) for sheet in tables.sheets}
    for visits in histories:
        found = _named_apart(visits, items)
        if found is None and not tables.unasked:  # those are named as surveys, and are checked for copies later
            found = _overlapping(visits)
        if found:
            _ask(*found)
            return True
    return False


def _title(sheet: Sheet) -> str:
    return sheet.name or Path(sheet.grid.source).stem


def _items_named(sheet: Sheet) -> dict[str, str]:
    """Return the name of each sort of item that a sheet's name or titles give, as "t-101" for "tank"."""
    titles = [text for line, text in sheet.margins if line < sheet.header_line]
    found: dict[str, str] = {}
    for text in [_title(sheet), *titles]:
        for match in _ITEM_NAMED.finditer(text.casefold()):
            found.setdefault(match["sort"], match["labelled"] or match["numbered"] or match["lettered"])
    return found


def _named_apart(visits: Sequence[Visit], items: dict[Sheet, dict[str, str]]) -> tuple[Sheet, Sheet, str] | None:
    """Return two sheets of one detail that name different items, with words that say so."""
    first_to_name: dict[str, Sheet] = {}
    for sheet in dict.fromkeys(visit.row.sheet for visit in visits):
        for sort, name in items[sheet].items():
            first = first_to_name.setdefault(sort, sheet)
            if word_key(items[first][sort]) != word_key(name):
                return first, sheet, f"they are headed as of {sort} {items[first][sort]!r} and {sort} {name!r}"
    return None


def _overlapping(visits: Sequence[Visit]) -> tuple[Sheet, Sheet, str] | None:
    """Return two sheets that each have their own history of one detail, over the same years."""
    split = strongest_split([list(_own_inspections(visits))])
    if split is None or split.degree < Degree.INTERLEAVED:
        return None
    return split.first.sheet, split.second.sheet, "each has other records of it for the same years"


def _own_inspections(visits: Sequence[Visit]) -> Iterator[Valued]:
    """Yield each inspection with its sheet. A later export repeats earlier ones, and two inspectors share a survey."""
    seen = set()
    for visit in visits:
        sheet, record = visit.row.sheet, visit.record
        if record is None or record.method is None or PEOPLE.intersection(words_of(_title(sheet))):
            continue
        says = (visit.occasion, record.result, record.bounds)
        if says not in seen:
            seen.add(says)
            yield Valued(visit, sheet.source)


def _ask(first: Sheet, second: Sheet, why: str) -> None:
    apart = column_is("detail", PLUS.join([SHEET_NAME, *naming_columns(first)]), "they are of two details")
    together = Choice("they are of one, and every row counts", {"ignore": [SHEET_NAME]})
    second.ask(None, None, f"this and {first.source} have rows that count as one detail, but {why}.", apart, together)
