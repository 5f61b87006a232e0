"""Dates as people write them. The order of day and month is never guessed.

Faults are ValueErrors, to which the caller gives a place.
"""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

from bayesmaint.spreadsheets.values import NUMERIC_DATE, unit_of

_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
WORDED_DATE = re.compile(
    r"(?:(\d{1,2})(?:st|nd|rd|th)?[ ./-]*)?"
    r"(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    r"|nov(?:ember)?|dec(?:ember)?)[ ./-]*(?:(\d{1,2})(?:st|nd|rd|th)?,? )?(\d{4}|\d\d)",
    re.IGNORECASE,
)
"""A date that names its month. The groups are a day before the month, the month, a day after it, and the year."""
_COMPACT_DATE = re.compile(r"(19|20)\d{6}([ T].*)?")


class AmbiguousDateError(ValueError):
    """A date such as 03/04/2019, whose order only the user or the table's other dates can settle."""


def _is_numeric_date(text: str) -> bool:
    return bool(NUMERIC_DATE.fullmatch(text)) and unit_of(text) is None


def looks_like_date(text: str) -> bool:
    """Tell a date from a number with a unit."""
    return _is_numeric_date(text) or bool(_MONTH.search(text))


def is_date(text: str) -> bool:
    """Tell a date from any other text, such as "Mark 2" or "see Marine report 3"."""
    return _is_numeric_date(text) or bool(WORDED_DATE.fullmatch(text))


def _starts_with_year(date: re.Match[str]) -> bool:
    return len(date["first"]) > 2


def _may_start_with_year(date: re.Match[str]) -> bool:
    """Tell a date such as 19-04-12, which people write in both directions."""
    return date["mark"] == "-" and len(date["first"]) == len(date["third"]) == 2 and int(date["second"]) <= 12


def date_order(texts: Iterable[str]) -> str | None:
    """Return "dmy" or "mdy" if some of the dates can be read only so, and none only the other way."""
    needed = set()
    for date in filter(None, map(NUMERIC_DATE.fullmatch, texts)):
        if _starts_with_year(date) or _may_start_with_year(date):
            continue
        if int(date["first"]) > 12:
            needed.add("dmy")
        if int(date["second"]) > 12:
            needed.add("mdy")
    return needed.pop() if len(needed) == 1 else None


def _evident_order(date: re.Match[str]) -> str:
    """Return the order that one date shows by itself, or raise a ValueError that asks for it."""
    first, second = int(date["first"]), int(date["second"])
    if _may_start_with_year(date):
        raise AmbiguousDateError(
            f"{date[0]} could have its year first or last. If first, write it with four digits. "
            "If last, give --date-order dmy or --date-order mdy (date_order= in Python)."
        )
    if first > 12:
        return "dmy"
    if second > 12:
        return "mdy"
    if date["mark"] == "." or first == second:  # those who write dots put the day first
        return "dmy"
    raise AmbiguousDateError(
        f"{date[0]} could be day first or month first. "
        "Say which, with --date-order dmy or --date-order mdy (date_order= in Python)."
    )


def _is_day_first(date: re.Match[str], order: str | None) -> bool:
    """Tell whether a date in numbers starts with its day. A ValueError says that it does not fit the order."""
    if _starts_with_year(date):
        return False
    day_first = (order or _evident_order(date)) == "dmy"
    month = date["second"] if day_first else date["first"]
    if int(month) > 12:
        raise ValueError(f"{date[0]} is not a date with the {'day' if day_first else 'month'} first.")
    return day_first


@lru_cache(maxsize=8192)
def parse_date(text: str, order: str | None) -> datetime.date:
    """Return a date. ``order`` ("dmy" or "mdy") settles such cases as 03/04/2019."""
    from dateutil import parser  # type: ignore[import-untyped,unused-ignore]

    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError(
            f"{text} looks like a spreadsheet's serial number. Format the column as dates, and save again."
        )
    not_a_date = ValueError(f"{text[:40]!r} is not a date. Write it as 2019-04-03.")
    numeric = NUMERIC_DATE.fullmatch(text)
    if not (numeric or _MONTH.search(text) or _COMPACT_DATE.fullmatch(text)):  # dateutil would guess at the order
        raise not_a_date
    day_first = numeric is not None and _is_day_first(numeric, order)
    # dateutil fills a missing part from a default. With two different defaults, the results then differ.
    defaults = datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 3)
    try:
        one, other = (parser.parse(text, dayfirst=day_first, default=each, ignoretz=True) for each in defaults)
    except (ValueError, OverflowError):
        raise not_a_date from None
    if one.date() != other.date():
        raise ValueError(f"{text!r} is not a whole date, with day, month and year. Write it as 2019-04-03.")
    return datetime.date(one.year, one.month, one.day)
