"""The columns that are not read: each is shown to be harmless, by its header or its cells, or is a doubt."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.layout.asides import aside_reason
from bayesmaint.spreadsheets.layout.headers import WEAK, Heading, Matcher
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.options import Subject
from bayesmaint.spreadsheets.values import MILLIMETRES, YEARS, figures_in, is_date, parse_number, unit_of
from bayesmaint.spreadsheets.words import DONE, PLAIN, words_of

POLARITY = {"found": True, "yes": True, "repair": True, "clear": False, "no": False}
"""Whether a word of each sense says that something was found or done."""

_HELD = {
    **dict.fromkeys(["found", "clear", "failed", "signal"], ("results", ("result", "hit"))),
    **dict.fromkeys(["yes", "no"], ("answers of yes or no", ("result", "hit", "action"))),
    **dict.fromkeys(
        ["size", "decimal", "integer"], ("numbers that may be sizes", ("size", "signal", "result", "number_inspected"))
    ),
    **dict.fromkeys(["date", "year"], ("dates", ("date",))),
    "repair": ("repairs", ("action",)),
    "method": ("methods", ("method",)),
    "text": ("words that may be results", ("result",)),
}
"""What a column of each kind of cell holds, and the roles that it may have."""
_BROKEN = {"failed", "failure", "fracture", "fractured", "broken", "through", "leak", "leaking"}
_SMALL_LENGTHS = {unit for unit, millimetres in MILLIMETRES.items() if millimetres < 100}


@dataclass(frozen=True)
class Findings:
    """What the caller made of the rows, which shows whether an unread column could add to them."""

    finds: Collection[int] = ()
    """The lines in which something was found or measured."""
    lacking: Collection[str] = ()
    """The roles that the table lacks, and would be expected to have."""
    figures: bool = True
    """Whether numbers under a header that is not known may bear on the answer."""
    harmless: Mapping[int, str] = field(default_factory=dict)
    """The columns that the caller has accounted for, with the reason."""


def kind_of(text: str, subject: Subject) -> str:
    """Return what a cell is: a sense of the subject's, "date", "year", "size", "decimal", "integer" or "text"."""
    if len(text) > 60:
        return "text"
    if sense := subject.sense(text):
        return sense
    if is_date(text):
        return "date"
    if re.fullmatch(r"(19|20)\d\d", text):
        return "year"
    parts = figures_in(text)
    units = {unit_of(part) for part in parts}
    if units <= {"", *_SMALL_LENGTHS} and not re.fullmatch(r"\d+-\d+", text):
        return "size" if units != {""} or parts != [text] else "integer" if text.isdigit() else "decimal"
    return "text"


def check_unread(sheet: Sheet, findings: Findings) -> None:
    """Give each column that is not read its reason, or a doubt."""
    unaided = Matcher(sheet.subject, {})
    for at, heading in enumerate(sheet.headings):
        if at in sheet.used or at in sheet.unread:
            continue
        related = list(dict.fromkeys(fit.role for fit in unaided.related(heading)))
        cells = sheet.body.get(at, {})
        reason = "empty" if not cells else findings.harmless.get(at) or aside_reason(heading)
        if not reason and not heading.when and _named_instead(sheet, heading, unaided):
            reason = "another column was named"
        if not reason:
            kinds = {text: kind_of(text, sheet.subject) for text in set(cells.values())}
            if (
                "1" in kinds
                and "0" not in kinds
                and ({*related} & {*sheet.subject.units} or "size" in findings.lacking)
            ):
                kinds["1"] = "integer"
            kind = _weighty_kind(sheet, at, kinds, related, findings)
            reason = "notes" if not kind else _repeats(sheet, at, kinds, related)
            if not reason:
                _doubt(sheet, at, next(line for line, text in cells.items() if kinds[text] == kind), kind, related)
        sheet.unread[at] = reason or "in doubt"


def _named_instead(sheet: Sheet, heading: Heading, unaided: Matcher) -> bool:
    """Tell a column that the user has passed over, by naming another of its kind."""
    told = sheet.matcher.told
    chosen = [sheet.headings[column.index] for role, column in sheet.columns.items() if role in told]
    if any(heading.words and heading.words == other.words for other in chosen):
        return True
    stem = [word for word in heading.words if len(word) > 1 and not word.isdigit()]
    if stem and any(stem == [word for word in other.words if len(word) > 1 and not word.isdigit()] for other in chosen):
        return not sheet.subject.times  # "Test B" beside "Test A", where they cannot be two surveys
    return any(fit.role in told for fit in unaided.fits(heading))


def _weighty_kind(sheet: Sheet, at: int, kinds: Mapping[str, str], related: list[str], findings: Findings) -> str:
    """Return the kind of the cells of a column that may bear on the answer; "" if it has none."""
    subject, heading, cells = sheet.subject, sheet.headings[at], sheet.body[at]
    counts = Counter(kinds[text] for text in cells.values())
    words = {*heading.words, *heading.asides}
    weighty = {*related} & {*subject.events, *subject.times}
    if at == 0 and len(cells) > 1 and [*cells.values()] in ([*map(str, range(n, n + len(cells)))] for n in (0, 1)):
        return ""  # the rows' own numbers
    if "number_inspected" in related and counts["integer"]:
        return "integer"
    if counts.keys() & {"integer", "decimal"}:  # then 0 and 1 are numbers too
        counts["integer"] += sum(text in ("0", "1") for text in cells.values())
    order = [kind for kind in ("failed", "found", "size", "decimal", "integer", *_HELD) if counts[kind]]
    if weighty or heading.when or words & {*subject.telling}:
        return next((kind for kind in order if kind != "text" or heading.when or {*related} & {*findings.lacking}), "")
    if not findings.figures:
        return next((kind for kind in order if kind in ("failed", "found") and 2 * counts[kind] >= len(cells)), "")
    weak = all(text.casefold() in ("ok", "pass", "passed", "clean", "clear", "none", "nil") for text in kinds)
    other_unit = (heading.unit and heading.unit not in {*_SMALL_LENGTHS, *YEARS}) or bool(heading.brackets)
    # A size stands only where something was found.
    throughout = len(cells) == len(sheet.lines) > 1 and not all(line in findings.finds for line in cells)
    sized = heading.unit in _SMALL_LENGTHS
    lacks_size = "size" in findings.lacking and any(line in findings.finds for line in cells)
    only_at_finds = len(cells) < len(sheet.lines) and all(line in findings.finds for line in cells)
    matters = {
        **dict.fromkeys(["failed", "found", "repair", "size", "date", "year"], True),
        **dict.fromkeys(["clear", "signal"], not weak),
        **dict.fromkeys(["yes", "no", "text"], bool({"result", "hit"} & {*findings.lacking})),
        "method": "method" not in sheet.columns,
        "decimal": not other_unit and (sized or not throughout or len(kinds) > 1),
        "integer": not other_unit and (sized or only_at_finds or not heading.text or (lacks_size and not throughout)),
    }
    weight = sum(counts[kind] for kind in order if matters[kind])
    return next(kind for kind in order if matters[kind]) if 2 * weight >= len(cells) else ""


def _repeats(sheet: Sheet, at: int, kinds: Mapping[str, str], related: list[str]) -> str:
    """Return why a column says nothing new; "" if it may."""
    cells, heading, sense = sheet.body[at], sheet.headings[at], sheet.subject.sense
    words = {*heading.words, *heading.asides}
    polarities = {line: POLARITY.get(kinds[text]) for line, text in cells.items()}
    if words & DONE and not words - DONE - PLAIN and all(polarities.values()):
        return "notes"
    turned = words & (DONE | {"ok", "pass", "passed", "inspected"})
    loose = any(fit.rank == WEAK for fit in sheet.matcher.fits(heading))
    rival = ("result" in related and not loose) or ("action" in related and "action" in sheet.columns) or heading.when
    if {*polarities.values()} == {False} and not turned and not rival:
        return "nothing but no"
    if words & DONE and "action" in sheet.columns and "action" not in related:
        related = [*related, "action"]
    for index, (role, column, _) in sheet.used.items():
        other = sheet.body.get(index, {})
        if role in sheet.subject.times and {*kinds.values()} <= {"date", "year"}:
            same = all(text in other.get(line, "") for line, text in cells.items())
        elif heading.when or (related and role not in related) or "failed" in kinds.values() or words & _BROKEN:
            same = False
        elif role in sheet.subject.units:
            units = sheet.subject.units[role]
            ours, theirs = units.get(heading.unit, 1.0), units.get(column.unit, 1.0)
            same = all(_same_size(sheet, text, ours, other.get(line, ""), theirs) for line, text in cells.items())
        else:
            same = role in (*sheet.subject.events, "method") and all(
                text.casefold() == other.get(line, "").casefold()
                or (polarities[line] is not None and polarities[line] == POLARITY.get(sense(other.get(line, "no"))))
                for line, text in cells.items()
            )
        if same:
            return f"the same as {column.header!r}"
    return ""


def _same_size(sheet: Sheet, text: str, factor: float, other: str, other_factor: float) -> bool:
    """Tell whether two cells give one size, to the digits that they have."""
    try:
        one, two = (parse_number(cell, sheet.decimal or ".")[0] for cell in (text, other))
    except ValueError:
        return False
    steps = [0.5 * 10.0 ** -len(words_of(cell)[1]) if len(words_of(cell)) > 1 else 0.0 for cell in (text, other)]
    slack = steps[0] * factor + steps[1] * other_factor if factor != other_factor else 0.0
    return abs(one * factor - two * other_factor) <= slack + 1e-9


def _doubt(sheet: Sheet, at: int, line: int, kind: str, related: list[str]) -> None:
    subject, (held, roles) = sheet.subject, _HELD[kind]
    # A role is offered only where the header or the cells speak for it. A repair needs the header's word.
    telling = {*sheet.headings[at].words} & {*subject.telling} and kind in ("yes", "no")
    offered = [role for role in roles if role in related]
    if not offered and (kind in ("size", "decimal", "integer") or not (related or telling)):
        offered = [role for role in roles if role != "action" or kind == "repair"]
    taken = {"action"} & sheet.columns.keys()
    taken |= {*subject.times} if related or sheet.columns.keys() & {*subject.times} else set()
    wide = any(survey for *_, survey in sheet.used.values())
    offered = [role for role in offered if role in subject.headers and role not in taken and not wide]
    choices = [Choice(f"it is the {role}", {"columns": {role: sheet.handle(at)}}) for role in offered[:1]]
    cause = f"this column is not read, but holds {held}, such as {sheet.body[at][line][:40]!r}."
    if not offered or offered[0] in sheet.columns:
        cause = f"{cause} {subject.otherwise}".strip()
    sheet.doubts.append(sheet.doubt(line, at, cause, *choices, sheet.ignoring("it has no bearing", sheet.handle(at))))
