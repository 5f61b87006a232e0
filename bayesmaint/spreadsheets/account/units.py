"""Numbers with no unit, which are read in ours, where something else in the file speaks of another."""

import re
from collections.abc import Mapping, Sequence

from bayesmaint.spreadsheets.doubts import suggest, try_first
from bayesmaint.spreadsheets.layout.notation import in_unit
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.words import words_of

_UNMISTAKABLE = r"inch|inches|zoll|pouces|pulgadas|mils|thou|cm|centimet(?:re|er)s|microns?|μm|ksi|psi|kcycles|mcycles"
_EVERYDAY_WORDS = r"in|m|ft|um|months|weeks|days|thousands|millions"
_UNIT = re.compile(
    "|".join(
        [
            rf"(?<![\d.][ -])(?<!\d)\b({_UNMISTAKABLE})\b",  # but not "12 inch pipe"
            r"\bin (months|weeks|days|thousands|millions|in\b(?! \w))",
            r"[(\[](in|months|weeks|days)\.?[)\]]",
            rf"\b(?:units?|uom)\b\W{{1,4}}({_EVERYDAY_WORDS})\b(?! \w)",
            r"\b(?:sizes?|dimensions?|measurements?|readings?) (?:are )?in (m|ft)\b",
            rf"^({_EVERYDAY_WORDS})\.?$",
            r"\b(imperial)\b",
        ]
    )
)
"""A unit that is named for a table. Each way to name one has a group, which holds the unit."""
_SCALE = re.compile(
    r"(?:\bin |\bunits?\W+|[(\[])((?:1/\d+|0[.,]0*1|x ?10\S*|tenths|hundredths|thousandths|%|per ?cent)"
    r"(?: of)?(?: an?| the)? ?(?:mm|in|inch|wall|plate|thickness|t))\b"
)
"""A length that is given in parts of a unit, as in "in 1/10 mm"."""
_ABOUT_UNITS = re.compile(
    r"\b(all|units?|sizes?|depths?|dimensions?|measure\w*|readings?|times?|ages?|values?|stress\w*)\b"
)
_OUR_NAME = {
    **dict.fromkeys(["imperial", "zoll", "pouces", "pulgadas"], "in"),
    **dict.fromkeys(["centimetres", "centimeters"], "cm"),
}


def is_about_units(text: str) -> bool:
    """Tell a text whose words, such as "all sizes", show that a unit in it is meant for a table."""
    return bool(_ABOUT_UNITS.search(text.casefold()))


def is_remark_on_units(text: str) -> bool:
    """Tell a remark within a table that gives a unit: alone, or with such words."""
    return len(text) > 1 and bool(_UNIT.search(text.casefold())) and (is_about_units(text) or len(words_of(text)) <= 2)


def check_stated_units(sheet: Sheet, place: str, text: str) -> None:
    """Doubt each column of bare numbers for which a text at some ``place`` gives another unit than ours."""
    bare = {at: use.role for at, use in sheet.used.items() if "" in sheet.units_seen.get(at, ())}
    if scale := _SCALE.search(text.casefold()):
        for at, role in bare.items():
            if "mm" in sheet.subject.units.get(role, {}):
                sheet.ask(
                    None, at, f"this has no unit, but {place} says {scale[1]!r}. Convert it.", in_unit(role, "mm")
                )
        return
    for match in _UNIT.finditer(text.casefold()):
        said = match[match.lastindex or 0]
        unit = _OUR_NAME.get(said, said)
        for at, role in bare.items():
            units = sheet.subject.units.get(role, {})
            if units.get(unit, 1) != 1:
                as_said, as_ours = try_first(in_unit(role, unit), in_unit(role, next(iter(units))))
                # A larger unit of length makes the damage larger, whether it is a size or is worked out from two.
                is_cautious = "mm" in units and units[unit] > 1 and is_about_units(text)
                sheet.ask(
                    None, at, f"this has no unit, but {place} says {said!r}.", suggest(as_said, is_cautious), as_ours
                )


def check_bare_numbers(sheets: Sequence[Sheet]) -> None:
    """Doubt numbers with no unit, where others of the same quantity are in a unit that is not ours."""
    foreign = {}  # for our unit of each quantity: a sheet, a position and the other unit that is used there
    for sheet in sheets:
        for at in sheet.units_seen:
            for unit in _foreign_units(sheet, at):
                foreign[_our_unit(sheet, at)] = sheet, at, unit
    for sheet in sheets:
        for at, written in sheet.units_seen.items():
            if "" in written and _our_unit(sheet, at) in foreign:
                _ask_about_bare(sheet, at, *foreign[_our_unit(sheet, at)])


def _units_of(sheet: Sheet, at: int) -> Mapping[str, float]:
    return sheet.subject.units.get(sheet.used[at].role, {})


def _our_unit(sheet: Sheet, at: int) -> str:
    return next(iter(_units_of(sheet, at)), "")


def _foreign_units(sheet: Sheet, at: int) -> list[str]:
    return [unit for unit in sheet.units_seen[at] if _units_of(sheet, at).get(unit, 1) != 1]


def _ask_about_bare(sheet: Sheet, at: int, other: Sheet, other_at: int, unit: str) -> None:
    role = sheet.used[at].role
    ours = _our_unit(sheet, at)
    if _foreign_units(sheet, at):
        cause = f"some cells are in {unit}, but those with no unit are read as {ours}."
        sheet.caution(None, at, cause, in_unit(role, unit))
    elif sheet.subject.times:
        where = repr(other.headers[other_at])
        if other is not sheet:
            where += f" of {other.source}"
        choices = try_first(in_unit(role, unit), in_unit(role, ours))
        sheet.ask(None, at, f"this has no unit, but {where} is in {unit}.", *choices)
