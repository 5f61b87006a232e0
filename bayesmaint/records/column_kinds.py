"""Whether a column that is left out may name the item that a row is of, or only describes its survey.

Items go by any name: circuit, line, spool, serial number. So no list of those could be complete. The lists here are of
what is known to change from one survey of an item to the next, and a column that is on none of them may be a name.
"""

import re
from collections import Counter
from collections.abc import Collection
from enum import Enum, auto

from bayesmaint.spreadsheets.account.cell_kinds import kind_of
from bayesmaint.spreadsheets.dates import is_date
from bayesmaint.spreadsheets.layout.asides import INTENDED, aside_reason
from bayesmaint.spreadsheets.layout.headers import Heading
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.words import NAMING, VISITS, head_of, word_set, words_of


class ColumnKind(Enum):
    """What a column's values may stand for."""

    NAME = auto()
    """An item, or a part of its name."""
    SURVEY = auto()
    """Who made a survey, how, in what conditions, or what was concluded."""
    PROPERTY = auto()
    """A number such as a width or an elevation, which may be measured anew at each survey or be fixed for an item."""
    ROW_NUMBER = auto()
    """Nothing but the order of the rows."""
    RECORD_NUMBER = auto()
    """Most likely the same, though its header, such as "Item" or "ID", could name items too."""
    INVENTORY_FIELD = auto()
    """A field of a national inventory, whose structure number is known to name the whole item."""


PEOPLE = word_set(
    """
    by inspector inspectors surveyor surveyors operator technician tech engineer examiner diver welder author analyst
    checker reviewer approver supervisor gauger initials signature signed witness company firm contractor vendor team
    signoff off checked approved reviewed verified
    society shift crew personnel prüfer inspecteur contrôleur opérateur inspektör inspektør operador
    """
)
_PAPERWORK = word_set(
    """
    report reports rpt doc document photo photos photograph image picture video file filename link url attachment page
    source rev revision version job order wo po ticket contract invoice certificate cert procedure wps bericht
    prüfbericht berichtsnummer rapport informe
    """
)
_REMARKS = word_set(
    """
    remark remarks comment comments note notes memo info information text observation observations obs bemerkung
    bemerkungen anmerkung kommentar remarque remarques commentaire commentaires observaciones comentarios opmerking
    opmerkingen merknad
    """
)
_CONDITIONS = word_set(
    """
    instrument device probe transducer gauge tool yoke couplant gain frequency freq sensitivity calibration velocity
    voltage method technique weather temperature temp humidity wind sea tide visibility lighting light lux access
    cleaning preparation coating paint yard shipyard draft draught speed heading voyage cargo coverage
    """
)
_CONCLUSIONS = word_set(
    """
    date time year age cycles result results finding findings outcome action actions repair repaired cracks defects
    indications loss diminution wastage reading readings status condition cond rating score priority severity risk cost
    costs price budget duration effort hours minutes spent interval confidence accuracy tolerance uncertainty quality qc
    qa cause reason rate cr life erf traffic adt count recommendation recommendations
    """
)
_OF_A_SURVEY = PEOPLE | _PAPERWORK | _REMARKS | _CONDITIONS | _CONCLUSIONS | (VISITS - {"test"}) | {"gauging"}
_PROPERTIES = word_set("depth length size width thickness thk tmin stress range load factor pressure test trial run")
"""A test or a run is numbered for each survey in one table, and for each specimen in another."""
_ONLY_AFTER_A_WORD = word_set("state index used")
"""These describe a survey in "Sea state", "Health index" and "Equipment used", but not on their own."""
_SORTS = NAMING | word_set("type kind code class level serial sn s n model equipment the")
"""These leave the meaning to the word before them: "Report no" and "Probe type" are a report and a probe."""
_POSITIONS = word_set("distance chainage station offset elevation level position x y z kp lat lon latitude longitude")
_FIXED_FOR_AN_ITEM = (_POSITIONS - {"level"}) | word_set("odometer easting northing diameter dia od nps bore radius")
"""A level is as often that of the water, or of a tank's contents."""
ITEMS = word_set(
    """
    ship vessel hull imo structure platform rig bridge span turbine plant asset equipment circuit line pipe spool tank
    hold deck frame side strake member component element item part weld serial tag feature
    """
)
_ROW_NUMBERS = word_set("no nr number row index idx entry unnamed column sl sr lfd")
_RECORD_NUMBERS = _ROW_NUMBERS | word_set("id item record ref seq s n")
_INVENTORY_FIELD = re.compile(r"(?!STATE_CODE)[A-Z][A-Z0-9_]*_\d{3}[A-Z]?")
"""As in the US National Bridge Inventory's ADT_029. A structure number is unique only within its state."""
_WORDS_OF_PROSE = 3
"""Text of so many words is taken for a remark. Names and codes are usually shorter."""


def column_kind(sheet: Sheet, at: int) -> ColumnKind:
    """Return what the values of a filled column may stand for, by its header and its cells."""
    heading = sheet.headings[at]
    texts = list(sheet.body[at].values())
    if _is_inventory_field(sheet, at):
        return ColumnKind.INVENTORY_FIELD
    words = {word for word in heading.words if not word.isdigit()}
    if words <= _RECORD_NUMBERS and len(set(texts)) == len(texts) and all(map(str.isdecimal, texts)):
        counts_only_rows = words <= _ROW_NUMBERS or "record" in words
        return ColumnKind.ROW_NUMBER if counts_only_rows else ColumnKind.RECORD_NUMBER
    # Under "Line" or "Side", 10-2-14 is no date and N is no answer. And with no other name, a position is the name.
    if is_headed_as_an_item(heading) or (words & _POSITIONS and "detail" not in sheet.columns):
        return ColumnKind.NAME
    if _header_is_of_a_survey(sheet, heading, texts) or _cells_are_of_a_survey(sheet, texts):
        return ColumnKind.SURVEY
    return ColumnKind.PROPERTY if _is_measured(sheet, heading, texts) else ColumnKind.NAME


def _is_inventory_field(sheet: Sheet, at: int) -> bool:
    detail = sheet.columns.get("detail")
    return detail is not None and all(_INVENTORY_FIELD.fullmatch(sheet.headers[each]) for each in (at, detail.index))


def is_headed_as_an_item(heading: Heading) -> bool:
    """Tell a header that is likely to be of items. Any other may be too."""
    return not ITEMS.isdisjoint(heading.words) and set(heading.words) <= ITEMS | NAMING


def is_fixed_for_an_item(heading: Heading) -> bool:
    """Tell the header of an item's place or diameter, which one survey may measure a little unlike another."""
    return not _FIXED_FOR_AN_ITEM.isdisjoint(heading.words)


def _head(heading: Heading) -> str:
    """Return the word that says what a column is of: "inspector" in "Inspector no" and in "Name of inspector"."""
    if {"test", "equipment"} <= set(heading.words) or "calibration" in heading.words:
        return "instrument"
    words = [word for word in heading.bare or heading.words if word not in _SORTS]
    return head_of(words[1:] if words[:1] == ["of"] else words)


def _header_is_of_a_survey(sheet: Sheet, heading: Heading, texts: Collection[str]) -> bool:
    head = _head(heading)
    if head == "description":  # of what was seen, or of the item, which would be described in the same words again
        return min(Counter(texts).values()) == 1
    if head in _ONLY_AFTER_A_WORD:
        return heading.bare[0] != head
    if head in _OF_A_SURVEY or sheet.subject.sense(head) == "method" or heading.when:
        return True
    if sheet.subject.sense(head) in ("found", "failed"):  # "Crack found", but not "Crack no"
        return NAMING.isdisjoint(heading.words)
    return aside_reason(heading) == INTENDED and len(heading.bare) > 1  # "Next due", but not "Design"


def _is_measured(sheet: Sheet, heading: Heading, texts: Collection[str]) -> bool:
    """Tell a column of numbers whose header has a unit, or names a quantity."""
    has_unit = heading.unit or any("/" in bracket for bracket in heading.brackets)  # as in (mm/y)
    if not (has_unit or _head(heading) in _PROPERTIES):
        return False
    return all(kind_of(text, sheet.subject) != "text" for text in set(texts))


def _cells_are_of_a_survey(sheet: Sheet, texts: Collection[str]) -> bool:
    distinct = set(texts)
    if all(map(is_date, distinct)) or all(text.casefold() in VISITS | {"routine"} for text in distinct):
        return True
    if all(sheet.subject.sense(text) and not text.isdecimal() for text in distinct):
        return True  # results, methods, or yes and no
    is_occasional = len(distinct) == len(texts) < len(sheet.lines)
    return is_occasional and all(len(words_of(text)) >= _WORDS_OF_PROSE for text in distinct)
