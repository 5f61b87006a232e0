"""What stands outside a table: titles, footnotes, comments and other sheets."""

import re
from collections.abc import Collection, Iterable, Sequence

from bayesmaint.spreadsheets.access.grids import Grid
from bayesmaint.spreadsheets.account.legends import check_header, check_legend
from bayesmaint.spreadsheets.account.unread import kind_of
from bayesmaint.spreadsheets.doubts import Choice, Doubt
from bayesmaint.spreadsheets.layout.asides import aside_reason
from bayesmaint.spreadsheets.layout.headers import WEAK, Heading, Matcher, heading_of
from bayesmaint.spreadsheets.layout.sheet import Sheet, in_unit
from bayesmaint.spreadsheets.values import is_blank, text_of
from bayesmaint.spreadsheets.words import ADVICE, UNDONE, head_of, word_set, words_of

_MOST_ROWS = 2_000
_LONGEST = 500
_SPELLED_OUT = r"inch|inches|zoll|pouces|pulgadas|mils|thou|cm|centimet(?:re|er)s|microns?|μm|ksi|psi|kcycles|mcycles"
_SHORT = r"in|m|ft|um|months|weeks|days|thousands|millions"
_UNIT = re.compile(
    rf"(?<![\d.][ -])(?<!\d)\b({_SPELLED_OUT})\b|\bin (months|weeks|days|thousands|millions|in\b(?! \w))"
    rf"|[(\[](in|months|weeks|days)\.?[)\]]|\b(?:units?|uom)\b\W{{1,4}}({_SHORT})\b(?! \w)"
    r"|\b(?:sizes?|dimensions?|measurements?|readings?) (?:are )?in (m|ft)\b"
    rf"|^({_SHORT})\.?$|\b(imperial)\b"
)
_SCALED = re.compile(
    r"(?:\bin |\bunits?\W+|[(\[])((?:1/\d+|0[.,]0*1|x ?10\S*|tenths|hundredths|thousandths|%|per ?cent)"
    r"(?: of)?(?: an?| the)? ?(?:mm|in|inch|wall|plate|thickness|t))\b"
)
_FOUND = re.compile(
    r"\b(fractured|failed|broke|broken|cracked|cracks? (\S+ ){0,4}(found|detected|seen)|found (\S+ ){0,3}cracks?)\b"
)
_ABOUT_UNITS = re.compile(
    r"\b(all|units?|sizes?|depths?|dimensions?|measure\w*|readings?|times?|ages?|values?|stress\w*)\b"
)
_ONLY_INTENDED = re.compile(
    r"\b(?P<deeds>(recommended|proposed|planned|suggested) (corrective |remedial )?(actions?|repairs?)"
    r"|(actions?|repairs?) (\w+ ){0,3}"
    r"(recommend\w*|proposed|plan|planned|suggest\w*|pending|outstanding|not yet|to be|will be))\b"
    r"|\b(planned|proposed|forecast|predicted|projected|expected|future) (crack )?"
    r"(inspections?|surveys?|depths?|sizes?|results?)\b"
    r"|^(status\W+)?(planned|proposed|forecast|predicted|superseded|void|cancelled|obsolete)\b\W*\d*$"
)
_PROPERTIES = word_set("count qty quantity k m mean sd cov median life fdf dff")
_FIGURES = ("date", "year", "size", "decimal", "integer")


def check_margins(sheet: Sheet, notes: Iterable[tuple[str, int, str]]) -> None:
    """Doubt what the text around a table says of its columns. ``notes`` are the name, row and text of other sheets."""
    own = [(sheet.name, line, text) for line, text in sheet.margins]
    own += [(sheet.name, 0, sheet.grid.sheet)] * bool(sheet.grid.sheet)
    own += [
        (sheet.name, line, text)
        for line, texts in sheet.grid.comments.items()
        if line not in sheet.lines
        for text in texts
    ]
    for name, line, text in [*own, *notes]:
        text = text_of(text[:_LONGEST])
        place = (f"sheet {name!r}, " * (name != sheet.name) + f"row {line}") if line else "the text around the table"
        if name == sheet.name or _ABOUT_UNITS.search(text.casefold()):
            _check_units(sheet, place, text)
        for at, (role, *_) in sheet.used.items():
            if role in sheet.subject.events and ("=" in text or ":" in text or " - " in text or "means" in text):
                check_legend(sheet, at, role, place, text)
        if name == sheet.name:
            _check_intentions(sheet, line, text)
        if (
            name == sheet.name
            and line > sheet.header_line
            and sheet.subject.times
            and "=" not in text
            and tells_of_a_find(text)
        ):
            cause = f"this note is not read, but says {text[:60]!r}. A find needs a row of its own."
            sheet.doubts.append(sheet.doubt(line, None, cause, sheet.ignoring("it adds nothing", f"row {line}")))
    for at, (role, *_) in sheet.used.items():
        if role in sheet.subject.events:
            check_header(sheet, at, role)
    remarks = {text: "a comment" for line in sheet.lines for text in sheet.grid.comments.get(line, ())}
    for at, cells in sheet.body.items():
        if at not in sheet.used and sheet.unread.get(at) != "as told":
            place = f"column {sheet.headers[at]!r}" if sheet.headers[at] else "a column with no header"
            remarks |= dict.fromkeys((text for text in cells.values() if not text[-1].isdigit()), place)
    for text, place in remarks.items():
        text = text_of(text[:_LONGEST]).casefold()
        if len(text) > 1 and _UNIT.search(text) and (_ABOUT_UNITS.search(text) or len(words_of(text)) <= 2):
            _check_units(sheet, place, text)


def _check_units(sheet: Sheet, place: str, text: str) -> None:
    scaled = _SCALED.search(text.casefold())
    for match in [scaled] if scaled else _UNIT.finditer(text.casefold()):
        said = match[match.lastindex or 0]
        unit = (
            "in" if said in ("imperial", "zoll", "pouces", "pulgadas") else "cm" if said.startswith("centi") else said
        )
        for at, (role, *_) in sheet.used.items():
            units = sheet.subject.units.get(role, {})
            if "" in sheet.units_seen.get(at, ()) and ("mm" in units if scaled else units.get(unit, 1) != 1):
                choices = [in_unit(role, name) for name in (unit, next(iter(units))) if name in units]
                cause = f"this has no unit, but {place} says {said!r}." + " Convert it." * bool(scaled)
                sheet.doubts.append(sheet.doubt(None, at, cause, *choices))


def check_bare_numbers(sheets: Sequence[Sheet]) -> None:
    """Doubt numbers with no unit, where the like of them are in one that is not ours."""
    seen = [
        (sheet, at, sheet.used[at][0], sheet.subject.units.get(sheet.used[at][0], {}), written)
        for sheet in sheets
        for at, written in sheet.units_seen.items()
    ]
    foreign = {id(units): (s, at, u) for s, at, _, units, written in seen for u in written if units.get(u, 1) != 1}
    for sheet, at, role, units, written in seen:
        if "" in written and id(units) in foreign:
            other, place, unit = foreign[id(units)]
            choices = [in_unit(role, name) for name in (unit, next(iter(units)))]
            if any(units.get(each, 1) != 1 for each in written):
                cause = f"some cells are in {unit}, but those with no unit are read as {next(iter(units))}."
                sheet.cautions.append(sheet.doubt(None, at, cause, choices[0]))
            elif sheet.subject.times:
                where = f"{other.headers[place]!r}" + f" of {other.source}" * (other is not sheet)
                sheet.doubts.append(sheet.doubt(None, at, f"this has no unit, but {where} is in {unit}.", *choices))


def tells_of_a_find(text: str) -> bool:
    """Tell a note that seems to report a crack or a failure."""
    return bool(_FOUND.search(text.casefold())) and not {*words_of(text)} & {"no", "not", "none", "nil", "if", "any"}


def _check_intentions(sheet: Sheet, line: int, text: str) -> None:
    """Doubt the columns that a title or a footnote says are only intended."""
    subject, found = sheet.subject, _ONLY_INTENDED.search(text.casefold())
    mark = text[:1] if text[:1] in "*†‡" and {*words_of(text)} & (ADVICE | UNDONE | {"not"}) else ""
    for at, (role, *_) in sheet.used.items() if subject.times and (found or mark) else ():
        if role not in subject.events or role in sheet.matcher.told or at not in sheet.body:
            continue
        cells = sheet.body[at].values()
        marked = mark and any(mark in cell for cell in (sheet.headers[at], *cells))
        deed = role == "action" and any(subject.sense(cell) not in ("no", "clear") for cell in cells)
        if marked or (found and (deed if found["deeds"] else role != "action")):
            choices = [
                sheet.ignoring("it is only intended", sheet.handle(at)),
                Choice("it is what happened", {"columns": {role: sheet.handle(at)}}),
            ]
            cause = f"this may not be what happened, as {f'row {line}' if line else 'the sheet'} says {text[:70]!r}."
            sheet.doubts.append(sheet.doubt(None, at, cause, *choices))


def data_rows(grid: Grid, matcher: Matcher, names: Collection[str]) -> dict[int, set[str]]:
    """Return the rows of a sheet that is not read which look like ours, with the kinds of their cells."""
    subject, found = matcher.subject, {}
    headed: dict[int, bool] = {}  # whether each column under the latest header may bear on the answer
    roles: set[str] = set()
    for line, cells in grid.rows[:_MOST_ROWS]:
        texts = {at: text for at, cell in enumerate(cells) if not is_blank(text := text_of(cell))}
        kinds = {at: "name" if text.lower() in names else kind_of(text, subject) for at, text in texts.items()}
        if len(texts) > 1 and not {*kinds.values()} & {"name", *_FIGURES}:
            headings = {at: heading_of(text) for at, text in texts.items() if not text.endswith(":")}
            fits = {at: fit.role for at, h in headings.items() for fit in matcher.fits(h) if fit.rank < WEAK}
            headed = {at: at in fits or not _is_property(heading) for at, heading in headings.items()}
            roles = {*fits.values()}
            continue
        seen = {kind for at, kind in kinds.items() if headed.get(at, True) or kind == "name"}
        event, figures = seen & {"found", "clear", "failed", "repair", "signal"}, seen & {*_FIGURES}
        named = "name" in seen and (event or figures)
        measured = figures and roles & {*subject.events} and (len(roles) > 1 or seen & {"size", "decimal"})
        inspected = figures and (event or "method" in seen) and (len(texts) > 2 or (event and "date" in seen))
        dated = subject.times and seen & {"date", "year"} and sum(headed.get(at, False) for at in texts) > 2
        label = next(iter(texts.values()), ":")  # of a table on its side
        sideways = (
            figures
            and not label.endswith(":")
            and any(fit.role in subject.events and fit.rank < WEAK for fit in matcher.fits(heading_of(label)))
        )
        if named or measured or inspected or dated or sideways:
            found[line] = seen
    return found


def _is_property(heading: Heading) -> bool:
    """Tell a header of a register or a summary, under which a number is no reading."""
    return bool(aside_reason(heading)) or head_of(heading.bare) in _PROPERTIES


def sheet_doubt(grid: Grid, lines: Sequence[int], read: Sequence[str], *, several: bool) -> Doubt:
    """Return the doubt about a sheet that is not read."""
    chosen = [*read, grid.sheet] if several else [grid.sheet]
    choices = (
        Choice("it is to be read" + " too" * (len(chosen) > 1), {"sheet": chosen}),
        Choice("it is of something else", {"ignore": [f"sheet {grid.sheet}"]}),
    )
    cause = f"this {'hidden ' * grid.hidden}sheet is not read, but seems to hold data of the same kind."
    return Doubt(grid.source, cause, grid.sheet, lines[0], choices=choices)
