"""Words, numbers and units as people write them. Faults are ValueErrors that the caller gives a place."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

MILLIMETRES = {
    **dict.fromkeys(["mm", "millimetre", "millimetres", "millimeter", "millimeters"], 1.0),
    **dict.fromkeys(["in", "ins", "inch", "inches", '"'], 25.4),
    **dict.fromkeys(["mil", "mils", "thou"], 0.0254),
    **dict.fromkeys(["μm", "um", "micron", "microns"], 0.001),
    **{"cm": 10.0, "m": 1000.0, "ft": 304.8},
}
"""The millimetres in each unit of length."""

YEARS = {
    **dict.fromkeys(["y", "yr", "yrs", "year", "years", "a"], 1.0),
    **dict.fromkeys(["month", "months", "mo"], 1 / 12),
    **dict.fromkeys(["week", "weeks"], 7 / 365.25),
    **dict.fromkeys(["d", "day", "days"], 1 / 365.25),
}
"""The years in each unit of time."""

CYCLES = {
    **dict.fromkeys(["cycles", "cycle", "-"], 1.0),
    **dict.fromkeys(
        ["kcycles", "kilocycles", "k", "thousand", "thousands", "x1000", "1000", "1e3", "10^3", "10³"], 1e3
    ),
    **dict.fromkeys(["mcycles", "megacycles", "million", "millions", "1e6", "10^6", "10⁶"], 1e6),
}
"""The load cycles in each unit of them."""

HOURS = ("hours", "h", "hr", "hrs", "hour")
TOTALS = {"total", "totals", "subtotal", "grandtotal", "sum", "average", "mean"}
"""The keys of the words that mark a row as made from the others."""
TIME_UNITS = {*YEARS, *HOURS, *(unit for unit in CYCLES if unit.endswith("cycles"))}
UNITS = {*MILLIMETRES, *TIME_UNITS, "mpa", "n/mm2", "n/mm²", "ksi", "psi", *"$€£¥%"}
UNITS |= {"kpa", "μm/m", "um/m", "με", "microstrain"}

UNCALCULATED = "#FORMULA-NEVER-CALCULATED"
"""Stands in a cell whose formula has no stored value, so that the cell is never taken for an empty one."""

_BLANKS = {"", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "null"}
_ERROR = re.compile(rf"{UNCALCULATED}|#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!)|Err:\d{{3}}")
_FULL_WIDTH_TO_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_LARGEST_EXACT_INTEGER = 1e15  # a spreadsheet keeps 15 digits
_LONGEST_NUMBER = 60  # characters; on a long text the patterns below would be slow

# The groups are the digits with their marks, the exponent and the unit.
_NUMBER = re.compile(r"([+-]?(?:\d[\d.,' ]*|[.,]\d+))(e[+-]?\d+)?\s*([^\d\s.,][^\d]*)?", re.IGNORECASE)
_CURRENCY = re.compile(" ?([$€£¥]) ?")
_ACCOUNTING_NEGATIVE = re.compile(r"\( ?(\d[\d.,' ]*)\)|(\d[\d.,' ]*)-|-(\d[\d.,' ]*)")
_CASE_OR_GRADE = re.compile(r"\(\d\)|\d-")
_BOUND = re.compile(
    r"(?:(?P<below>[<≤]=?|less than|under|below|up to)|[>≥]=?|more than|greater than|over|above|at least)"
    r" ?(?P<size>.+)",
    re.IGNORECASE,
)
_RANGE = re.compile(r"([\d.,]+ ?[^\d\s.,-]*?)(?<![eE]) ?(?:[-–—~]|\.\.\.?| to ) ?([\d.,]*\d\D*)", re.IGNORECASE)
_PAIR = re.compile(r"(\D{0,14}[\d.,]*\d[^\dx×*]{0,20})[x×*](\D{0,14}[\d.,]*\d\D{0,20})", re.IGNORECASE)

# Three numbers with the same mark between them, perhaps after a weekday or before a time of day.
NUMERIC_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?P<first>\d{1,4}) ?(?P<mark>[./ -]) ?(?P<second>\d{1,2}) ?(?P=mark) ?(?P<third>\d{1,4})\.?"
    r"(?:[ ,T]+\d{1,2}(?::\d\d| ?[ap]\.?m).*)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Formatted:
    """A workbook's number, with the bound and the unit that its number format shows.

    It is not a string, so it plays no part in working out a table's decimal mark.
    """

    value: float
    bound: str
    unit: str
    label: str
    """The cell as it is shown, which matters for a name such as 007."""

    def __str__(self) -> str:
        return f"{self.bound}{text_of(self.value)} {self.unit}".strip()


class AmbiguousNumberError(ValueError):
    """A text such as 1,234, which is one number with a decimal point and another with a decimal comma."""


def as_typed(cell: object) -> str:
    """Return a cell as its author sees it, without the spaces around it."""
    if cell is None:
        return ""
    if isinstance(cell, Formatted):
        return cell.label
    if isinstance(cell, datetime.timedelta):
        return _duration_text(cell)
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < _LARGEST_EXACT_INTEGER:
        cell = int(cell)
    elif isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    return re.sub("[\u200b\ufeff]", "", str(cell)).strip()


def _duration_text(duration: datetime.timedelta) -> str:
    """Write a duration as hours, minutes and seconds, such as 26:05:01.25."""
    length = abs(duration)
    minutes, seconds = divmod(length.seconds, 60)
    hours, minutes = divmod(minutes, 60)
    sign = "-" if duration.days < 0 else ""
    decimals = f".{length.microseconds:06}".rstrip("0") if length.microseconds else ""
    return f"{sign}{24 * length.days + hours:02}:{minutes:02}:{seconds:02}{decimals}"


def text_of(cell: object) -> str:
    """Return a cell as tidy text, with ordinary characters and single spaces."""
    text = str(cell) if isinstance(cell, str | Formatted) else as_typed(cell)
    if not text.isascii():
        text = _with_ordinary_characters(as_typed(text))
    return " ".join(text.split())


def _with_ordinary_characters(text: str) -> str:
    """Apply Unicode's NFKC, but not where it would change a number: 10⁶ would become 106, and 1½ would become 11⁄2."""
    text = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", text)
    return re.sub("[^⁰¹²³⁴-⁹]+", lambda part: unicodedata.normalize("NFKC", part[0]), text)


def is_blank(text: str) -> bool:
    """Tell whether tidy text says nothing, as ``-`` and ``n/a`` do."""
    return text.casefold() in _BLANKS


def content_of(cell: object) -> str:
    """Return a cell as tidy text, or "" if it says nothing."""
    text = text_of(cell)
    return "" if is_blank(text) else text


def is_error(text: str) -> bool:
    """Tell whether a cell's formula has no value, because it failed (``#DIV/0!``) or was never calculated."""
    return bool(_ERROR.fullmatch(text))


@lru_cache(maxsize=8192)
def word_key(text: str) -> str:
    """Return the form in which words are compared: no letter case, spaces, or punctuation that says nothing.

    Signs, and whatever parts two digits, do say something: A+ is not A-, and 1-12 is not 11-2. A dot stands for those.
    """
    key = text_of(text).casefold()
    key = re.sub(r"(?<=\d)[\W_]+(?=\d)", "·", key)
    key = re.sub(r"(?<=\w)[-−]$|^[-−](?=\d)", "·", key)
    return re.sub(r"[^\w+<>≤≥·]|_", "", key)


def name_key(name: str) -> str:
    """Return the form in which names are compared: only letter case and the width of a character say nothing."""
    return " ".join(unicodedata.normalize("NFC", name).translate(_FULL_WIDTH_TO_ASCII).lower().split())


def split_header(text: str) -> tuple[str, str]:
    """Split a header such as ``Size (mm)``, ``size_mm`` or ``Time in years`` into its key and its unit."""
    text = text.casefold()
    if bracket := re.fullmatch(r"(.+?)[(\[](.*)[)\]]\W*", text):
        return word_key(bracket[1]), bracket[2].strip(" .").removeprefix("in ")
    words = re.findall(r"[^\W_]+", text)
    unit = ""
    if len(words) > 1 and words[-1] in UNITS - {"a"}:  # "Gauge A" is not in years
        unit = words.pop()
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    return "".join(words), unit


def _plain_digits(digits: str, decimal: str) -> str | None:
    """Return digits as Python writes them, or None if their marks cannot be right with this decimal mark."""
    thousands = "[,' ]" if decimal == "." else "[.' ]"
    if not re.fullmatch(rf"[+-]?(\d*|[1-9]\d{{0,2}}({thousands}\d{{3}})+)([{decimal}]\d*)?", digits):
        return None
    return re.sub(thousands, "", digits).replace(",", ".")


@lru_cache(maxsize=8192)
def _possible_values(text: str) -> tuple[dict[str, float], str]:
    """Return the value of a text under each decimal mark that fits it, and its unit. No mark fits what is no number."""
    if len(text) > _LONGEST_NUMBER:
        return {}, ""
    text = re.sub(r"^([$€£¥]) ?(.+)", r"\2 \1", text)  # a currency sign is a unit, written first
    match = _NUMBER.fullmatch(text.replace("−", "-").replace("’", "'"))
    if not match:
        return {}, ""
    digits, exponent, unit = (part.strip() for part in match.groups(default=""))
    if unit == "-":  # some systems write a minus sign last, and it must not pass for a unit
        return {}, ""
    by_mark = {mark: float(plain + exponent) for mark in ".," if (plain := _plain_digits(digits, mark))}
    if exponent and len(set(by_mark.values())) > 1:  # nobody groups thousands before an exponent
        by_mark = {mark: value for mark, value in by_mark.items() if mark in digits}
    return by_mark, unit.strip(" .").casefold()


def parse_number(text: str, decimal: str | None) -> tuple[float, str]:
    """Return a number and the unit written after it. The ``decimal`` mark settles such cases as 1,234."""
    by_mark, unit = _possible_values(text)
    if not by_mark or not all(map(math.isfinite, by_mark.values())):
        remedy = " Open the workbook in a spreadsheet, and save it again." if text == UNCALCULATED else ""
        raise ValueError(f"{text[:40]!r} is not a number.{remedy}")
    if len(set(by_mark.values())) == 1:
        return next(iter(by_mark.values())), unit
    if not decimal:
        raise AmbiguousNumberError(
            f"{text!r} could be {by_mark['.']:g} or {by_mark[',']:g}. "
            "Say which mark is the decimal one, with --decimal point or --decimal comma (decimal= in Python)."
        )
    return by_mark[decimal], unit


def from_accounting(text: str) -> str:
    """Rewrite an amount as accounts show it, such as (12.5), 12.5-, -$12.5 or $ - for nothing, as a plain number."""
    currency = "".join(_CURRENCY.findall(text))
    amount = _CURRENCY.sub("", text)
    if currency and amount == "-":
        return f"0 {currency}"
    if negative := _ACCOUNTING_NEGATIVE.fullmatch(amount):
        digits = "".join(negative.groups(default="")).strip()
        return f"-{digits} {currency}".strip()
    return text


def is_accounting(text: str) -> bool:
    """Tell an amount that ``from_accounting`` rewrites. On their own, (1) and 2- are more likely a case and a grade."""
    return from_accounting(text) != text and not _CASE_OR_GRADE.fullmatch(text)


def unit_of(text: str) -> str | None:
    """Return the unit of a number, which may be ""; None if the text is no number."""
    by_mark, unit = _possible_values(text)
    return unit if by_mark else None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark that some of the numbers need. It is "" if they need both, and None if neither."""
    needed: set[str] = set()
    for text in set(texts):
        by_mark, _ = _possible_values(text)
        if len(by_mark) == 1:
            needed.update(by_mark.keys())
    if len(needed) > 1:
        return ""
    return needed.pop() if needed else None


def split_bounds(text: str) -> tuple[str, str] | None:
    """Return the lower and upper ends of ``<1``, ``>5``, ``5+`` or ``2-3 mm``, with "" for an open end; else None."""
    if bound := _BOUND.fullmatch(text):
        return ("", bound["size"]) if bound["below"] else (bound["size"], "")
    if re.fullmatch(r"[\d.,]+ ?\w*\+", text):
        return text[:-1], ""
    if len(text) < _LONGEST_NUMBER and (ends := _RANGE.fullmatch(text)):
        return ends[1], ends[2]
    return None


def split_pair(text: str) -> tuple[str, str] | None:
    """Return the two sides of ``25x3``; else None."""
    if len(text) < _LONGEST_NUMBER and (sides := _PAIR.fullmatch(text)):
        return sides[1].strip(), sides[2].strip()
    return None


def figures_in(text: str) -> list[str]:
    """Return the parts of a cell that should each be a number: "2", "3" and "25" for ``2-3 x 25``."""
    parts = []
    for side in split_pair(text) or [text]:
        parts += [end.strip() for end in split_bounds(side) or [side] if end]
    return parts


def is_figure(text: str) -> bool:
    """Tell a number or a date from a word or a name."""
    return unit_of(text) is not None or bool(NUMERIC_DATE.fullmatch(text))
