"""One unread column whose cells may bear on the answer: whether it says anything new, and what to ask if it does."""

from dataclasses import dataclass

from bayesmaint.spreadsheets.account.cell_kinds import DATES, NUMBERS, POLARITY
from bayesmaint.spreadsheets.doubts import column_is, suggest
from bayesmaint.spreadsheets.layout.asides import ONLY_NOTES
from bayesmaint.spreadsheets.layout.cells import Use
from bayesmaint.spreadsheets.layout.headers import WEAK, Heading
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.values import MILLIMETRES, parse_number
from bayesmaint.spreadsheets.words import DONE, PLAIN, word_set, words_of

_WHAT_IT_HOLDS = {
    **dict.fromkeys(["found", "clear", "failed", "signal"], ("results", ("result", "hit"))),
    **dict.fromkeys(["yes", "no"], ("answers of yes or no", ("result", "hit", "action"))),
    **dict.fromkeys(NUMBERS, ("numbers that may be sizes", ("size", "signal", "result", "number_inspected"))),
    **dict.fromkeys(DATES, ("dates", ("date",))),
    "repair": ("repairs", ("action",)),
    "method": ("methods", ("method",)),
    "text": ("words that may be results", ("result",)),
}
"""For each kind of cell: how a question words it, and the roles that such a column may have."""
_BROKEN = word_set("failed failure fracture fractured broken through leak leaking")
_NO_IS_BAD_NEWS = DONE | word_set("ok pass passed inspected")
_NOT_A_READING = word_set("rate cr erf tmin retirement retire renewal substantial allowance nps od nominal margin")
"""With these words, a number on a gauging sheet is worked out from the readings, or describes the part."""
_STILL_TO_COME = word_set("remaining rem remnant residual half estimated est")
_EARLIER = word_set("previous prev prior baseline")
_ROUNDING = 1e-9
"""Numbers that differ by less are equal, but for the rounding of floats."""


@dataclass(frozen=True)
class UnreadColumn:
    """A filled column that has no role."""

    sheet: Sheet
    at: int
    related: list[str]
    """The roles whose names are among the words of its header."""
    kinds: dict[str, str]
    """The kind of each text that it holds."""

    @property
    def heading(self) -> Heading:
        """Its header, taken apart."""
        return self.sheet.headings[self.at]

    @property
    def words(self) -> set[str]:
        """The words of its header, in brackets or not."""
        return {*self.heading.words, *self.heading.asides}

    @property
    def cells(self) -> dict[int, str]:
        """The text of those that are filled, by line."""
        return self.sheet.body[self.at]


def nothing_new(column: UnreadColumn) -> str:
    """Return why a column adds nothing to those that are read, or "" if it may."""
    polarities = {POLARITY.get(kind) for kind in column.kinds.values()}
    only_asks_if_done = column.words & DONE and column.words <= DONE | PLAIN
    if only_asks_if_done and polarities == {True}:
        return ONLY_NOTES
    if polarities == {False} and not _no_would_matter(column):
        return "nothing but no"
    for at, use in column.sheet.used.items():
        if _repeats(column, use, column.sheet.body.get(at, {})):
            column.sheet.derived.add(column.at)
            return f"the same as {use.column.header!r}"
    return ""


def _no_would_matter(column: UnreadColumn) -> bool:
    """Tell a column whose "no" is bad news, is a further miss, or denies a repair."""
    sheet = column.sheet
    fits_loosely = any(fit.rank == WEAK for fit in sheet.matcher.fits(column.heading))
    is_further_result = "result" in column.related and not fits_loosely
    denies_repair = "action" in column.related and "action" in sheet.columns
    return bool(column.words & _NO_IS_BAD_NEWS or column.heading.when) or is_further_result or denies_repair


def _repeats(column: UnreadColumn, use: Use, read: dict[int, str]) -> bool:
    """Tell whether every cell says the same as the one beside it in a column that is ``read``."""
    subject = column.sheet.subject
    kinds = set(column.kinds.values())
    if use.role in subject.times and kinds <= set(DATES):
        return all(text in read.get(line, "") for line, text in column.cells.items())
    if not _may_repeat(column, use.role):
        return False
    if use.role in subject.units:
        return all(_same_size(column, text, use, read.get(line, "")) for line, text in column.cells.items())
    if use.role in (*subject.events, "method"):
        return all(_same_word(column, text, read.get(line)) for line, text in column.cells.items())
    return False


def _may_repeat(column: UnreadColumn, role: str) -> bool:
    """Tell whether a column could be of this role, and not of another time, another role or a failure."""
    if column.heading.when or "failed" in column.kinds.values() or column.words & _BROKEN:
        return False
    roles = list(column.related)
    if column.words & DONE and "action" in column.sheet.columns:
        roles.append("action")
    return not roles or role in roles


def _same_word(column: UnreadColumn, text: str, other: str | None) -> bool:
    if other is not None and text.casefold() == other.casefold():
        return True
    polarity = POLARITY.get(column.kinds[text])
    return polarity is not None and polarity == POLARITY.get(column.sheet.subject.sense(other or "no"))


def _same_size(column: UnreadColumn, text: str, use: Use, other: str) -> bool:
    """Tell whether two cells give one size. In different units, each may have been rounded to its last digit."""
    units = column.sheet.subject.units[use.role]
    factor = units.get(column.heading.unit, 1.0)
    other_factor = units.get(use.column.unit, 1.0)
    value = _value(column.sheet, text)
    other_value = _value(column.sheet, other)
    if value is None or other_value is None:
        return False
    slack = _ROUNDING
    if factor != other_factor:
        slack += _half_last_digit(text) * factor + _half_last_digit(other) * other_factor
    return abs(value * factor - other_value * other_factor) <= slack


def _value(sheet: Sheet, text: str) -> float | None:
    try:
        return parse_number(text, sheet.decimal or ".")[0]
    except ValueError:
        return None


def _half_last_digit(text: str) -> float:
    groups = words_of(text)  # the digits before the decimal mark, and those after it
    return 0.5 * 10.0 ** -len(groups[1]) if len(groups) > 1 else 0.0


def ask_about(column: UnreadColumn, kind: str) -> None:
    """Doubt a column, and quote a cell of it that is of this kind."""
    sheet = column.sheet
    handle = column.sheet.handle(column.at)
    line = next(line for line, text in column.cells.items() if column.kinds[text] == kind)
    cause = f"this column is not read, but holds {_WHAT_IT_HOLDS[kind][0]}, such as {column.cells[line][:40]!r}."
    role = _role_to_offer(column, kind)
    if not role or role in sheet.columns:
        cause = f"{cause} {sheet.subject.otherwise}".strip()
    choices = [column_is(role, handle)] if role else []
    choices.append(suggest(sheet.ignoring("it has no bearing", handle), _hides_no_damage(column, kind)))
    sheet.ask(line, column.at, cause, *choices)


def _role_to_offer(column: UnreadColumn, kind: str) -> str:
    """Return a role that the header or the cells speak for, and that the column could take; "" if there is none."""
    sheet = column.sheet
    subject = column.sheet.subject
    if sheet.is_wide:
        return ""
    taken = {"action"} & sheet.columns.keys()
    if column.related or not sheet.columns.keys().isdisjoint(subject.times):
        taken |= set(subject.times)
    return next((role for role in _roles_spoken_for(column, kind) if role in subject.headers and role not in taken), "")


def _roles_spoken_for(column: UnreadColumn, kind: str) -> list[str]:
    possible = _WHAT_IT_HOLDS[kind][1]
    if by_header := [role for role in possible if role in column.related]:
        return by_header
    telling = not set(column.heading.words).isdisjoint(column.sheet.subject.telling)
    is_headed_otherwise = column.related or (telling and kind in ("yes", "no"))
    if is_headed_otherwise and kind not in NUMBERS:
        return []
    return [role for role in possible if role != "action" or kind == "repair"]  # a yes alone is no repair


def _hides_no_damage(column: UnreadColumn, kind: str) -> bool:
    """Tell whether leaving a column out could not hide a find, a failure, a later survey or a worse reading."""
    if column.heading.when or column.words & _BROKEN or "number_inspected" in column.related:
        return False
    is_forecast = "life" in column.words and bool(column.words & _STILL_TO_COME)  # a plain "Life" may be a failure
    if is_forecast or not _NOT_A_READING.isdisjoint([*column.words, "".join(column.heading.bare)]):
        return kind in (*NUMBERS, *DATES)
    if kind in DATES:
        return bool(column.words & _EARLIER)
    # Other numbers may be readings. Those of a later survey would add to the record even if they were no worse.
    may_be_later = not column.words & _EARLIER and bool(column.words.intersection(column.sheet.subject.telling))
    return kind in NUMBERS and not may_be_later and _is_never_worse(column)


def _is_never_worse(column: UnreadColumn) -> bool:
    """Tell whether each of a column's numbers, taken as a reading, shows no more damage than a reading beside it."""
    sheet = column.sheet
    for at, use in sheet.used.items():
        direction = sheet.subject.worse.get(use.role)
        if direction is None or use.column.unit not in ("", *MILLIMETRES):
            continue
        scale = MILLIMETRES.get(column.heading.unit or use.column.unit, 1.0) / MILLIMETRES.get(use.column.unit, 1.0)
        read = sheet.body.get(at, {})
        pairs = [(_value(sheet, text), _value(sheet, read.get(line, ""))) for line, text in column.cells.items()]
        if all(
            own is not None and other is not None and direction * (own * scale - other) <= 0 for own, other in pairs
        ):
            return True
    return False
