"""What a cell's number format adds to its value: a unit, a bound, or a word in place of the number."""

import operator
import re
from functools import lru_cache
from typing import Any, NamedTuple

from bayesmaint.spreadsheets.values import UNITS, Formatted, text_of
from bayesmaint.spreadsheets.words import ASIDES, words_of

_TOKEN = re.compile(r'"[^"]*"?|\\.|[_*].|\[[^\]]*\]|General|[eE][+-]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+(?:\.\d+)?)\]")
_COMPARE = {"<": operator.lt, ">": operator.gt, "=": operator.eq, "<=": operator.le, ">=": operator.ge}
_CURRENCY = re.compile(r"[$€£¥₹]|\b(kr|eur|usd|gbp|nok|dkk|sek|chf|jpy|cny|aud|cad|zł)\b\.?", re.IGNORECASE)


class _Section(NamedTuple):
    condition: tuple[str, float] | None
    before: str
    digits: str
    after: str
    percent: bool


@lru_cache(maxsize=1024)
def _sections(code: str) -> list[_Section]:
    sections = []
    condition, before, digits, after, percent = None, "", "", "", False
    for token in [*_TOKEN.findall(code), ";"]:
        if token == ";":
            sections.append(_Section(condition, before, digits, after, percent))
            condition, before, digits, after, percent = None, "", "", "", False
        elif found := _CONDITION.fullmatch(token):
            condition = found[1], float(found[2])
        elif token.casefold() in ("0", "#", "?", "@", "general") or (digits and token.casefold() in ".,/e+e-"):
            digits += token
        elif token[0] not in "[_*":
            percent |= token == "%"
            text = token.strip('"') if token[0] == '"' else token[-1]
            before, after = (before, after + text) if digits else (before + text, after)
    return sections


def _section_for(value: float, sections: list[_Section]) -> _Section:
    if any(section.condition for section in sections):
        for section in sections:
            sign, bound = section.condition or ("=", value)
            if _COMPARE.get(sign, operator.ne)(value, bound):
                return section
        return _Section(None, "", "General", "", False)
    index = 1 if value < 0 else 2 if value == 0 else 0
    return sections[index if index < len(sections) else 0]


def _unit(text: str) -> str:
    """Return a format's text without what is only dressing."""
    text = _CURRENCY.sub("", text_of(text)).strip(" ()[].-+").casefold()
    if text in UNITS:
        return text
    words = [word for word in words_of(text) if word in UNITS or word not in ASIDES]
    return " ".join(words) if words or text.replace(" ", "").isalpha() else text


def dressed(value: float, before: str, digits: str, after: str) -> Any:
    """Return a number that is shown as ``digits``, with text before and after, as a cell."""
    bound = next((sign for sign in "<>≤≥" if sign in before), "")
    unit = _unit(after) or (_unit(before) if _unit(before) in UNITS - {"a", "d", "h", "m", "y"} else "")
    try:  # rounding must not make one name of two
        label = digits if float(digits.replace(",", ".")) == value else text_of(value)
    except ValueError:
        label = text_of(value)
    label = f"{before}{label}{after}".strip()
    return value if label == text_of(value) else Formatted(value, bound, unit, label)


def shown(value: Any, code: str) -> Any:
    """Return a cell's value with what only its number format ``code`` shows, as 0.00" in" and 0% do."""
    if code == "General" or isinstance(value, bool) or not isinstance(value, int | float | str):
        return value
    sections = _sections(code)
    if isinstance(value, str):
        return next((f"{s.before}{value}{s.after}" for s in sections if "@" in s.digits), value)
    numeric = [section for section in sections if "@" not in section.digits]
    if not numeric:
        return value
    section = _section_for(value, numeric)
    if not section.digits and any(map(str.isalpha, section.before)):
        return section.before.strip()
    after = section.after if _unit(section.after) else next((s.after for s in numeric if _unit(s.after) in UNITS), "")
    if section.percent:
        value = float(f"{100 * value:.15g}")
    if thousands := len(section.digits) - len(section.digits.rstrip(",")):
        # 0," mm" shows microns as mm, whereas 0,"k" only abbreviates.
        real = len(_unit(after)) > 1 and _unit(after) in UNITS
        value, after = (value / 1000**thousands, after) if real else (value, "")
    whole, _, decimals = section.digits.partition(".")
    places = decimals.count("0")
    return dressed(value, section.before, f"{value:0{whole.count('0') + places + bool(places)}.{places}f}", after)
