"""What a header, or a cell above it, says beyond its role: a unit, or words that may change what the column means."""

from bayesmaint.spreadsheets.doubts import column_is, suggest, try_first
from bayesmaint.spreadsheets.layout.asides import INTENDED
from bayesmaint.spreadsheets.layout.header_rows import HeaderRows
from bayesmaint.spreadsheets.layout.headers import heading_of
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.words import ADVICE, ASIDES, DONE, NAMING, word_set, words_of

_NOT_THIS_SURVEY = ADVICE | word_set("previous prior last old former earlier")
_IF_NEEDED = word_set("required needed")
"""In "Repair (if required)" these words do not make the repair a mere intention."""
_HARMLESS_IN_BRACKETS = ASIDES | NAMING | word_set("miss fail mmyy")


def is_only_advised(sheet: Sheet, at: int, around: HeaderRows) -> bool:
    """Tell a column of repairs whose brackets, or the cell above, say that they are only recommended or planned."""
    words = {*sheet.headings[at].asides, *words_of(_surely_above(at, around))}
    return bool(words & (ADVICE - _IF_NEEDED)) and not words & (DONE | {"if", "or"})


def leave_out_advice(sheet: Sheet, at: int, around: HeaderRows) -> None:
    """Leave out such a column, with a warning if it holds anything."""
    sheet.unread[at] = INTENDED
    if at in sheet.body:
        above = _surely_above(at, around)
        what = f"this, under {above!r}," if above else "this"
        cause = f"{what} is left out, as no repair is known to have been made."
        sheet.caution(None, at, cause, column_is("action", sheet.handle(at), "each was"))


def _surely_above(at: int, around: HeaderRows) -> str:
    above = around.over.get(at)
    return above.text if above and above.surely else ""


def _odd_brackets(sheet: Sheet, at: int) -> list[str]:
    """Return the brackets of a header that do more than list what its cells may hold, as "(hit/miss)" does."""
    brackets = sheet.headings[at].brackets
    sense = sheet.subject.sense
    if not brackets:
        return []
    in_cells = {word for text in set(sheet.body.get(at, {}).values()) for word in words_of(text)}

    def is_harmless(word: str) -> bool:
        return not word.isdigit() and (word in _HARMLESS_IN_BRACKETS or word in in_cells or bool(sense(word)))

    def is_odd(bracket: str) -> bool:
        unknown_parts = [part for part in bracket.split("/") if not sense(part)]
        return bracket.isdigit() or not all(is_harmless(word) for part in unknown_parts for word in words_of(part))

    return list(filter(is_odd, brackets))


def unit_for(sheet: Sheet, at: int, role: str) -> str:
    """Return a column's unit: the user's, or else the header's. It may be one that is not known."""
    units = sheet.subject.units.get(role, {})
    stated = _stated_unit(sheet, at)
    if role in sheet.matcher.told and sheet.headings[at].unit in units and stated not in units:
        stated = sheet.headings[at].unit  # the user has vouched for the rest of the header
    told = (sheet.options.get("units") or {}).get(role, "").casefold()
    # "Cycles" in a header is the column's name as much as its unit, so it leaves room for thousands.
    if told and stated in units and stated != "cycles" and units[told] != units[stated]:
        sheet.ask(sheet.header_line, at, f"this says {stated}, but {told} was given.")
    return told or stated


def _stated_unit(sheet: Sheet, at: int) -> str:
    """Return the first bracket that can only be a unit, such as "(x 1000)", or else the header's known unit."""
    for bracket in _odd_brackets(sheet, at):
        # "Size (depth)" only names its role again, but "(% of wall thickness)" and "(WT)" say what it is a share of.
        names_a_role = any(fit.role != "nominal" for fit in sheet.matcher.fits(heading_of(bracket)))
        if "%" in bracket or not (names_a_role or _NOT_THIS_SURVEY.intersection(words_of(bracket))):
            return bracket.replace("×", "x").replace("x ", "x").replace("x10^", "10^")
    return sheet.headings[at].unit


def check_qualifiers(sheet: Sheet, at: int, around: HeaderRows) -> None:
    """Doubt a column that is read, but whose header, or a cell above it, says more than its role."""
    if at not in sheet.body:
        return
    role = sheet.used[at].role
    line = sheet.header_line
    where = "in the header"
    said = _date_that_differs(sheet, at) or _qualifying_bracket(sheet, at)
    if not said and at in around.over:
        line, above, _ = around.over[at]
        where = "above the header"
        if _bears_on_answer(sheet, role) or ADVICE.intersection(words_of(above)):
            said = above
    if said:
        # To leave out a repair can only make the detail look worse.
        leaving_out = suggest(sheet.ignoring("the column is of something else", sheet.handle(at)), role == "action")
        keeping = try_first(column_is(role, sheet.handle(at), f"it is the {role} all the same"))
        sheet.ask(line, at, f"{said!r} {where} may change what this column means.", leaving_out, *keeping)


def _bears_on_answer(sheet: Sheet, role: str) -> bool:
    subject = sheet.subject
    if subject.times:
        return role in (*subject.events, *subject.times)
    return role not in subject.labels


def _qualifying_bracket(sheet: Sheet, at: int) -> str:
    """Return a bracket such as "(previous)", or one that is not understood above results or repairs."""
    role = sheet.used[at].role
    subject = sheet.subject
    is_refused_as_unit = role in subject.units or not subject.events
    for bracket in reversed(_odd_brackets(sheet, at)):
        words = set(words_of(bracket))
        of_another_time = words & _NOT_THIS_SURVEY
        if "if" in words:
            of_another_time -= _IF_NEEDED
        understood = words & _IF_NEEDED or sheet.matcher.fits(heading_of(bracket))
        is_unclear = _bears_on_answer(sheet, role) and not is_refused_as_unit and not understood
        if of_another_time or is_unclear:
            return bracket
    return ""


def _date_that_differs(sheet: Sheet, at: int) -> str:
    """Return the date in a header such as "Depth 2019" of a plain table, unless the rows' own times agree with it."""
    use = sheet.used[at]
    date = sheet.headings[at].when
    if not date or use.survey or use.role not in sheet.subject.events:
        return ""
    for role in sheet.subject.times:
        if role in sheet.columns:
            times = sheet.body.get(sheet.columns[role].index, {})
            if all(date in times.get(line, "") for line in sheet.body[at]):
                return ""
    return date
