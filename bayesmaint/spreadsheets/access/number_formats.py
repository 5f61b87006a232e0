"""What a cell's number format adds to its value: a unit, a bound, a word in place of the number, or a duration.

A format code has up to four sections, parted by semicolons: for positive numbers, negative numbers, zero and text. A
section may instead have a condition of its own, as in ``[<1]"<1";0.0" mm"``.
"""

import datetime
import operator
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bayesmaint.spreadsheets.values import UNITS, Formatted, text_of
from bayesmaint.spreadsheets.words import ASIDES, words_of

# Quoted text, an escaped character, padding, a bracket, the word General, an exponent, or any one character.
_TOKEN = re.compile(r'"[^"]*"?|\\.|[_*].|\[[^\]]*\]|General|[eE][+-]|.', re.IGNORECASE | re.DOTALL)
_PLACEHOLDERS = {"0", "#", "?", "@", "general"}
_WITHIN_A_NUMBER = {".", ",", "/", "+", "-", "e", "e+", "e-"}
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+(?:\.\d+)?)\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_CURRENCY = re.compile(r"[$€£¥₹]|\b(kr|eur|usd|gbp|nok|dkk|sek|chf|jpy|cny|aud|cad|zł)\b\.?", re.IGNORECASE)
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)

_EARLIEST_DATE = 3653
"""In days from 1900, the year 1910. A cell that shows only a time, but holds more than this, also holds a date."""


@dataclass
class _FormatSection:
    """One section of a format code: the placeholders for the number, and the text before and after them."""

    digits: str = ""
    before: str = ""
    after: str = ""
    condition: tuple[str, float] | None = None
    percent: bool = False

    def add(self, token: str) -> None:
        if condition := _CONDITION.fullmatch(token):
            self.condition = condition[1], float(condition[2])
        elif token.casefold() in _PLACEHOLDERS or (self.digits and token.casefold() in _WITHIN_A_NUMBER):
            self.digits += token
        elif token[0] not in "[_*":  # those are colours, locales and padding
            self.percent |= token == "%"
            text = token.strip('"') if token[0] == '"' else token[-1]
            if self.digits:
                self.after += text
            else:
                self.before += text

    def accepts(self, value: float) -> bool:
        if self.condition is None:
            return True
        sign, bound = self.condition
        return bool(_COMPARE[sign](value, bound))


@lru_cache(maxsize=1024)
def _sections(code: str) -> list[_FormatSection]:
    sections = [_FormatSection()]
    for token in _TOKEN.findall(code):
        if token == ";":
            sections.append(_FormatSection())
        else:
            sections[-1].add(token)
    return sections


def _section_for(value: float, sections: list[_FormatSection]) -> _FormatSection:
    if any(section.condition for section in sections):
        return next((section for section in sections if section.accepts(value)), _FormatSection("General"))
    if value < 0 and len(sections) > 1:
        return sections[1]
    if value == 0 and len(sections) > 2:
        return sections[2]
    return sections[0]


def _unit_in(text: str) -> str:
    """Return the unit that a format's text names, without currencies, punctuation and words that change nothing."""
    text = _CURRENCY.sub("", text_of(text)).strip(" ()[].-+").casefold()
    if text in UNITS:
        return text
    words = [word for word in words_of(text) if word in UNITS or word not in ASIDES]
    if words or text.replace(" ", "").isalpha():
        return " ".join(words)
    return text


def as_cell(value: float, before: str, digits: str, after: str) -> Any:
    """Return the cell for a number that is shown as ``digits``, with text before and after them."""
    bound = next((sign for sign in "<>≤≥" if sign in before), "")
    unit = _unit_in(after)
    if not unit and _unit_in(before) in UNITS - {"a", "d", "h", "m", "y"}:  # a single letter starts a name, as in A7
        unit = _unit_in(before)
    if not _shows_exactly(digits, value):  # rounding must not make one name of two
        digits = text_of(value)
    label = f"{before}{digits}{after}".strip()
    return value if label == text_of(value) else Formatted(value, bound, unit, label)


def _shows_exactly(digits: str, value: float) -> bool:
    try:
        return float(digits.replace(",", ".")) == value
    except ValueError:
        return False


def shown(value: Any, code: str) -> Any:
    """Return a cell's value with what only its number format ``code`` shows, as 0.00" in" and 0% do."""
    if code == "General" or isinstance(value, bool) or not isinstance(value, int | float | str):
        return value
    sections = _sections(code)
    if isinstance(value, str):
        for_text = next((section for section in sections if "@" in section.digits), _FormatSection())
        return f"{for_text.before}{value}{for_text.after}"
    for_numbers = [section for section in sections if "@" not in section.digits]
    return _shown_number(value, for_numbers) if for_numbers else value


def _shown_number(value: float, sections: list[_FormatSection]) -> Any:
    """Return a cell with what its number format adds to the value: a unit, a percent sign, or a word in its place."""
    section = _section_for(value, sections)
    if not section.digits and any(map(str.isalpha, section.before)):
        return section.before.strip()  # a word in place of the number, such as "none" for 0
    after = section.after
    if not _unit_in(after):  # a unit in one section holds for all
        after = next((other.after for other in sections if _unit_in(other.after) in UNITS), "")
    if section.percent:
        value = float(f"{100 * value:.15g}")
    # Each comma after the digits divides by 1000. So 0," mm" shows microns as mm, whereas 0,"k" only abbreviates.
    commas = len(section.digits) - len(section.digits.rstrip(","))
    if commas and len(_unit_in(after)) > 1 and _unit_in(after) in UNITS:
        value /= 1000**commas
    elif commas:
        after = ""
    return as_cell(value, section.before, _padded(value, section.digits), after)


def _padded(value: float, placeholders: str) -> str:
    """Write a number with the zeros that a format asks for: 7 is 007.0 under 000.0."""
    whole, _, fraction = placeholders.partition(".")
    decimals = fraction.count("0")
    width = whole.count("0")
    if decimals:
        width += len(".") + decimals
    return f"{value:0{width}.{decimals}f}"


def as_duration(days: float, code: str) -> datetime.timedelta | None:
    """Return the duration or time of day in a cell that holds so many ``days``, or None if the cell is a date."""
    if _ELAPSED.search(code):
        return datetime.timedelta(days=days)
    letters = {token.casefold() for token in _TOKEN.findall(code)}
    shows_only_time = letters & {"h", "s"} and "y" not in letters
    if shows_only_time and days < _EARLIEST_DATE:
        return datetime.timedelta(days=days)
    return None
