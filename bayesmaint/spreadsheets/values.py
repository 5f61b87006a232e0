"""Words, numbers, units and dates as people write them. Faults are ValueErrors that the caller gives a place."""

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

_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_BLANKS = {"", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "null"}
_NUMBER = re.compile(r"([+-]?(?:\d[\d.,' ]*|[.,]\d+))(e[+-]?\d+)?\s*([^\d\s.,][^\d]*)?", re.IGNORECASE)
_NUMERIC_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(\d{1,4}) ?([./ -]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?(?:[ ,T]+\d{1,2}(?::\d\d| ?[ap]\.?m).*)?",
    re.IGNORECASE,
)
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
WORDED_DATE = re.compile(
    r"(?:(\d{1,2})(?:st|nd|rd|th)?[ ./-]*)?"
    r"(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    r"|nov(?:ember)?|dec(?:ember)?)[ ./-]*(?:(\d{1,2})(?:st|nd|rd|th)?,? )?(\d{4}|\d\d)",
    re.IGNORECASE,
)
_BOUND = re.compile(
    r"(?:(?P<below>[<≤]=?|less than|under|below|up to)|[>≥]=?|more than|greater than|over|above|at least)"
    r" ?(?P<size>.+)",
    re.IGNORECASE,
)
_RANGE = re.compile(r"([\d.,]+ ?[^\d\s.,-]*?)(?<![eE]) ?(?:[-–—~]|\.\.\.?| to ) ?([\d.,]*\d\D*)", re.IGNORECASE)
_PAIR = re.compile(r"(\D{0,14}[\d.,]*\d[^\dx×*]{0,20})[x×*](\D{0,14}[\d.,]*\d\D{0,20})", re.IGNORECASE)
_COMPACT_DATE = re.compile(r"(19|20)\d{6}([ T].*)?")


@dataclass(frozen=True)
class Formatted:
    """A typed number with what its format shows. It is no string, so that it has no say in a table's decimal mark."""

    value: float
    bound: str
    unit: str
    label: str
    """As it is shown, for a name such as 007."""

    def __str__(self) -> str:
        return f"{self.bound}{text_of(self.value)} {self.unit}".strip()


def as_typed(cell: object) -> str:
    """Return a cell as its author sees it, without the spaces around it."""
    if isinstance(cell, Formatted):
        return cell.label
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        cell = int(cell)
    elif isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    return "" if cell is None else re.sub("[\u200b\ufeff]", "", str(cell)).strip()


def text_of(cell: object) -> str:
    """Return a cell as tidy text."""
    text = cell if isinstance(cell, str) else str(cell) if isinstance(cell, Formatted) else as_typed(cell)
    if not text.isascii():
        text = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", text)  # or 1½ would become 11⁄2
        # Superscripts are spared, or 10⁶ would become 106.
        parts = re.split("([⁰¹²³⁴-⁹]+)", as_typed(text))
        text = "".join(part if index % 2 else unicodedata.normalize("NFKC", part) for index, part in enumerate(parts))
    return " ".join(text.split())


def is_blank(text: str) -> bool:
    """Tell whether tidy text says nothing, as ``-`` and ``n/a`` do."""
    return text.casefold() in _BLANKS


@lru_cache(maxsize=8192)
def word_key(text: str) -> str:
    """Return the form in which words are compared: no letter case, spaces, or punctuation that says nothing.

    Signs, and whatever parts two digits, do say something: A+ is not A-, and 1-12 is not 11-2.
    """
    text = re.sub(r"(?<=\d)[\W_]+(?=\d)", "·", text_of(text).casefold())
    return re.sub(r"[^\w+<>≤≥·]|_", "", re.sub(r"(?<=\w)[-−]$|^[-−](?=\d)", "·", text))


def name_key(name: str) -> str:
    """Return the form in which names are compared: only letter case and the width of a character say nothing."""
    return " ".join(unicodedata.normalize("NFC", name).translate(_NARROW).lower().split())


def split_header(text: str) -> tuple[str, str]:
    """Split a header such as ``Size (mm)``, ``size_mm`` or ``Time in years`` into its key and its unit."""
    text = text.casefold()
    if bracket := re.fullmatch(r"(.+?)[(\[](.*)[)\]]\W*", text):
        inside = bracket[2].strip(" .")
        return word_key(bracket[1]), inside.removeprefix("in ")
    words = re.findall(r"[^\W_]+", text)
    if len(words) > 1 and words[-1] in UNITS - {"a"}:
        return "".join(words[:-2] if len(words) > 2 and words[-2] == "in" else words[:-1]), words[-1]
    return "".join(words), ""


def _read_as(digits: str, decimal: str) -> str | None:
    group = "[" + ("," if decimal == "." else ".") + "' ]"
    if not re.fullmatch(rf"[+-]?(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)([{decimal}]\d*)?", digits):
        return None
    return re.sub(group, "", digits).replace(",", ".")


@lru_cache(maxsize=8192)
def _readings(text: str) -> tuple[dict[str, float], str]:
    """Return the number that the text is under each decimal mark that fits it, and its unit."""
    if len(text) > 60:
        return {}, ""
    text = re.sub(r"^([$€£¥]) ?(.+)", r"\2 \1", text)  # a currency sign is a unit, written first
    match = _NUMBER.fullmatch(text.replace("−", "-").replace("’", "'"))
    if not match or (match[3] or "").strip() == "-":  # some systems write a minus sign last
        return {}, ""
    plain = {mark: _read_as(match[1].strip(), mark) for mark in ".,"}
    found = {mark: float(digits + (match[2] or "")) for mark, digits in plain.items() if digits}
    if match[2] and len(set(found.values())) > 1:  # nobody groups thousands before an exponent
        found = {mark: value for mark, value in found.items() if mark in match[1]}
    return found, (match[3] or "").strip(" .").casefold()


def split_bounds(text: str) -> tuple[str, str] | None:
    """Return the lower and upper ends of ``<1``, ``>5``, ``5+`` or ``2-3 mm``, with "" for an open end; else None."""
    if bound := _BOUND.fullmatch(text):
        return ("", bound["size"]) if bound["below"] else (bound["size"], "")
    if re.fullmatch(r"[\d.,]+ ?\w*\+", text):
        return text[:-1], ""
    return (ends[1], ends[2]) if len(text) < 40 and (ends := _RANGE.fullmatch(text)) else None


def split_pair(text: str) -> tuple[str, str] | None:
    """Return the two sides of ``25x3``; else None."""
    return (sides[1].strip(), sides[2].strip()) if len(text) < 60 and (sides := _PAIR.fullmatch(text)) else None


def figures_in(text: str) -> list[str]:
    """Return the parts of a cell that should each be a number."""
    return [end.strip() for side in split_pair(text) or [text] for end in split_bounds(side) or [side] if end]


def unit_of(text: str) -> str | None:
    """Return the unit of a number, which may be ""; None if the text is no number."""
    found, unit = _readings(text)
    return unit if found else None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark that some of the numbers need and none rules out; "" if they clash; else None."""
    needed = {next(iter(found)) for found, _ in map(_readings, set(texts)) if len(found) == 1}
    return None if not needed else needed.pop() if len(needed) == 1 else ""


def parse_number(text: str, decimal: str | None) -> tuple[float, str]:
    """Return a number and the unit written after it. ``decimal`` settles such cases as 1,234."""
    found, unit = _readings(text)
    if not found or not all(map(math.isfinite, found.values())):
        raise ValueError(f"{text[:40]!r} is not a number.")
    if len(set(found.values())) == 1:
        return next(iter(found.values())), unit
    if not decimal:
        raise ValueError(
            f"{text!r} could be {found['.']:g} or {found[',']:g}. "
            "Say which mark is the decimal one, with --decimal point or --decimal comma (decimal= in Python)."
        )
    return found[decimal], unit


def _may_start_with_year(match: re.Match[str]) -> bool:
    """Tell a date such as 19-04-12, which is written in both directions."""
    return match[2] == "-" and len(match[1]) == len(match[4]) == 2 and int(match[3]) <= 12


def date_order(texts: Iterable[str]) -> str | None:
    """Return "dmy" or "mdy" if some of the dates can be read only so, and none only the other way."""
    needed = set()
    for match in filter(None, map(_NUMERIC_DATE.fullmatch, texts)):
        if len(match[1]) <= 2 and not _may_start_with_year(match):
            needed |= {order for order, part in (("dmy", match[1]), ("mdy", match[3])) if int(part) > 12}
    return needed.pop() if len(needed) == 1 else None


def looks_like_date(text: str) -> bool:
    """Tell a date from a number with a unit."""
    return bool(_NUMERIC_DATE.fullmatch(text) and not _readings(text)[0]) or bool(_MONTH.search(text))


def is_date(text: str) -> bool:
    """Tell a date from any other text, such as "Mark 2" or "see Marine report 3"."""
    return bool(_NUMERIC_DATE.fullmatch(text) and not _readings(text)[0]) or bool(WORDED_DATE.fullmatch(text))


def is_figure(text: str) -> bool:
    """Tell a number or a date from a word or a name."""
    return bool(_readings(text)[0] or _NUMERIC_DATE.fullmatch(text))


@lru_cache(maxsize=8192)
def parse_date(text: str, order: str | None) -> datetime.date:
    """Return a date. ``order`` ("dmy" or "mdy") settles such cases as 03/04/2019."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError(
            f"{text} looks like a spreadsheet's serial number. Format the column as dates, and save again."
        )
    match = _NUMERIC_DATE.fullmatch(text)
    if not (match or _MONTH.search(text) or _COMPACT_DATE.fullmatch(text)):  # dateutil would guess at the order
        raise ValueError(f"{text[:40]!r} is not a date. Write it as 2019-04-03.")
    day_first = False
    if match and len(match[1]) <= 2:
        first, second = int(match[1]), int(match[3])
        if order is None and _may_start_with_year(match):
            raise ValueError(
                f"{text} could have its year first or last. If first, write it with four digits. "
                "If last, give --date-order dmy or --date-order mdy (date_order= in Python)."
            )
        if order is None and first != second and max(first, second) <= 12 and match[2] != ".":
            raise ValueError(
                f"{text} could be day first or month first. "
                "Say which, with --date-order dmy or --date-order mdy (date_order= in Python)."
            )
        day_first = order == "dmy" if order else first > 12 or (match[2] == "." and second <= 12)
        if (second if day_first else first) > 12:
            raise ValueError(f"{text} is not a date with the {'day' if day_first else 'month'} first.")
    from dateutil import parser  # type: ignore[import-untyped,unused-ignore]

    try:  # with two different defaults, a part that is missing shows itself
        one, other = (
            parser.parse(text, dayfirst=day_first, default=datetime.datetime(year, month, month), ignoretz=True).date()
            for year, month in ((2000, 1), (2004, 3))
        )
    except (ValueError, OverflowError):
        raise ValueError(f"{text[:40]!r} is not a date. Write it as 2019-04-03.") from None
    if one != other:
        raise ValueError(f"{text!r} is not a whole date, with day, month and year. Write it as 2019-04-03.")
    return datetime.date(one.year, one.month, one.day)
