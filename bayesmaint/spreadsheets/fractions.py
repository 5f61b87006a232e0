"""Fractions of an inch, as typed (1/16, 1 1/16, 1-1/16, ½) and as a spreadsheet spoils them (16-Jan)."""

import math
import re
import unicodedata

from bayesmaint.spreadsheets.dates import is_date

_DENOMINATORS = {2, 4, 8, 16, 32, 64, 128, 10, 100, 1000}
"""The denominators of a rule or a gauge. With any other, as in 3/25, the numbers may be a depth and a length."""
_FRACTION = re.compile(
    r"(?<![\d.,/⁄])(?:(?P<whole>[1-9]\d{0,2}|0(?= ))[ -])?(?P<above>\d{1,3}) ?(?P<bar>[/⁄]) ?(?P<below>\d{1,4})"
    r"(?![\d/⁄]|[.,]\d)"
)
_RAISED_NUMERATOR = re.compile(r"[⁰¹²³⁴-⁹]+(?=[/⁄])")
_INCH_SIGN = re.compile(r"”|″|′′|''")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY_AND_MONTH = re.compile(rf"\d\d?[ ./-]+({'|'.join(_MONTHS)})[a-z]*|({'|'.join(_MONTHS)})[a-z]*[ ./-]+\d\d?", re.I)


def with_decimals(text: str, *, inches: bool) -> str:
    """Return tidy text with each fraction written as a decimal number.

    A sign such as ½ is a fraction in any unit. Two numbers with a slash between them are one only in ``inches``.
    """
    if "/" not in text and "⁄" not in text:
        return text

    def decimal(match: re.Match[str]) -> str:
        above, below = int(match["above"]), int(match["below"])
        is_sign = match["bar"] == "⁄"
        if not (above < below and (is_sign or (inches and below in _DENOMINATORS))):
            return match[0]
        # Seven places hold 1/128 exactly, and cannot be taken for a group of thousands.
        return f"{int(match['whole'] or 0) + above / below:.7f}"

    text = _RAISED_NUMERATOR.sub(lambda raised: " " + unicodedata.normalize("NFKC", raised[0]), text).strip()
    return _FRACTION.sub(decimal, _INCH_SIGN.sub('"', text))


def is_spoiled(text: str) -> bool:
    """Tell whether a cell that should hold a length holds a date, or the day and the month of one."""
    return is_date(text) or bool(_DAY_AND_MONTH.fullmatch(text))


def fractions_behind(date: str) -> list[str]:
    """Return the fractions of an inch that a spreadsheet would turn into this date.

    It takes 3/8 for a day and a month, in either order, and 1/32 for the first day of a month of 1932.
    """
    pairs = _numbers_behind(date)
    proper = [(above, below) for above, below in pairs if 0 < above < below and below in _DENOMINATORS]
    return [f"{above}/{below}" for above, below in proper if math.gcd(above, below) == 1]


def _numbers_behind(date: str) -> list[tuple[int, int]]:
    """Return the pairs of numbers from which a spreadsheet would make this date."""
    parts = [number for number, name in enumerate(_MONTHS, 1) if name in date.casefold()]
    years = []
    for digits in re.findall(r"\d+", date):
        if len(digits) == 4:
            years.append(int(digits[2:]))
        else:
            parts.append(int(digits))
    if len(parts) < 2:
        return [(month, year) for month in parts for year in years]
    smaller, larger = sorted(parts[:2])
    if smaller == 1:  # that may be a day which the spreadsheet has added
        return [(smaller, larger), *((larger, year) for year in years)]
    return [(smaller, larger)]
