"""Numbers as people type and paste them, and as a field shows them."""

import datetime
import math
import re
from collections.abc import Iterable
from contextlib import suppress

from bayesmaint.core.errors import InputError
from bayesmaint.core.service_time import as_date
from bayesmaint.networks import formulas
from bayesmaint.spreadsheets.values import AmbiguousNumberError, from_accounting, parse_number, text_of, unit_of

_COMMA_AFTER_DATE = re.compile(r"(?<=-\d\d-\d\d),")
"""It cannot be a decimal mark."""
_CURRENCY = re.compile("[$€£¥]")


def _single_number(text: str, decimal: str | None) -> float:
    """Read one number, as a table's cell is read. It is NaN if the text is no number, or has a unit."""
    text = text_of(text)
    if unit_of(text) != "":
        return math.nan
    # Fields show a decimal point, so 1.200 is not in doubt here, whereas 1,200 is.
    if decimal is None and "," not in text:
        decimal = "."
    try:
        return parse_number(text, decimal)[0]
    except AmbiguousNumberError:
        with_point = text.replace(",", ".")
        raise InputError(f"{text!r} can be read two ways. Write {text.replace(',', '')} or {with_point}.") from None
    except ValueError:  # it is too large
        return math.nan


def typed_number(text: str, decimal: str | None = None) -> float:
    """Read a number, a percentage, or a fraction such as 1/3. Any known ``decimal`` mark settles a text like 1,200."""
    text = text.strip()
    numerator, slash, denominator = text.removesuffix("%").partition("/")
    value = _single_number(numerator, decimal)
    if slash:
        divisor = _single_number(denominator, decimal)
        value = value / divisor if divisor else math.nan
    if not math.isfinite(value):
        raise InputError(f"{text[:40]!r} is not a number.")
    if text.endswith("%"):
        return float(f"{value / 100:.15g}")  # rounded, or 1.1% would be 0.011000000000000001
    return value


def typed_figure(text: str) -> float:
    """Read a number. A whole one becomes an integer, so that a file or a command holds 20 and not 20.0."""
    value = typed_number(text)
    return int(value) if value.is_integer() and abs(value) < 1e6 else value


def typed_time(text: str) -> float | datetime.date:
    """Read years of service, a calendar year or a date."""
    try:
        return as_date(text) or typed_figure(text)
    except InputError as error:
        raise InputError(f"{error} Write years, or a date such as 2029-06-01.") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def typed_times(text: str) -> list[float | datetime.date]:
    """Read a list of them."""
    return [typed_time(each) for each in typed_list(_COMMA_AFTER_DATE.sub(";", text), numbers=True)]


def plain_amount(text: str) -> str:
    """Rewrite an amount as accounts show it, such as $600 or (100), as a bare number."""
    return _CURRENCY.sub("", from_accounting(text_of(text))).strip()


def currencies(text: str) -> set[str]:
    """Return the signs of currency in a text."""
    return set(_CURRENCY.findall(text))


def typed_amount(text: str, names: Iterable[str], decimal: str | None = None) -> float | str:
    """Read an amount, or return a formula as text. A formula uses one of the ``names``, or is "#" for a remainder."""
    words = set(re.findall(r"[^\W\d]\w*", text))
    if text.strip() == "#" or words.intersection(names):
        return text.strip()
    return typed_number(plain_amount(text), decimal)


def amount_fault(value: float | str | None, names: Iterable[str]) -> str:
    """Return why text that was typed for an amount is neither a number nor a formula, or "" if it is one."""
    if not isinstance(value, str):
        return ""
    with suppress(InputError):
        formulas.parse(value)
        return ""
    try:
        typed_amount(value, names)
    except InputError as error:
        return str(error)
    return ""


def shown_number(value: float | str) -> str:
    """Write a number for a field, briefly. NaN, which marks an empty cell, is nothing. A formula stays as it is."""
    if isinstance(value, str):
        return value
    if isinstance(value, float) and math.isnan(value):
        return ""
    short = re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")  # 1e-5 for 1e-05
    return short if float(short) == value else f"{value:.12g}"


def typed_list(text: str, *, numbers: bool) -> list[str]:
    """Split a typed or pasted list. A comma parts it only where nothing else does, as it may be a decimal mark."""
    if re.search(r"[;\t\n]", text.strip()):
        separator = r"[;\t\n]"
    elif numbers:
        separator = r",\s|,$|\s"
    else:
        separator = ","
    return [each.strip() for each in re.split(separator, text) if each.strip()]
