"""Numbers as people type and paste them, and as a field shows them."""

import math
import re
from collections.abc import Iterable

from bayesmaint.core.errors import InputError
from bayesmaint.spreadsheets.values import AmbiguousNumberError, parse_number, text_of, unit_of


def _single_number(text: str) -> float:
    """Read one number, as a table's cell is read. It is NaN if the text is no number, or has a unit."""
    text = text_of(text)
    if unit_of(text) != "":
        return math.nan
    # Fields show a decimal point, so 1.200 is not in doubt here, whereas 1,200 is.
    decimal = None if "," in text else "."
    try:
        return parse_number(text, decimal)[0]
    except AmbiguousNumberError:
        with_point = text.replace(",", ".")
        raise InputError(f"{text!r} can be read two ways. Write {text.replace(',', '')} or {with_point}.") from None
    except ValueError:  # it is too large
        return math.nan


def typed_number(text: str) -> float:
    """Read a number with a decimal point or comma, a percentage, or a fraction such as 1/3."""
    text = text.strip()
    numerator, slash, denominator = text.removesuffix("%").partition("/")
    value = _single_number(numerator)
    if slash:
        divisor = _single_number(denominator)
        value = value / divisor if divisor else math.nan
    if not math.isfinite(value):
        raise InputError(f"{text[:40]!r} is not a number.")
    if text.endswith("%"):
        return float(f"{value / 100:.15g}")  # rounded, or 1.1% would be 0.011000000000000001
    return value


def typed_amount(text: str, names: Iterable[str]) -> float | str:
    """Read a number, or return a formula as text. A formula uses one of the ``names``, or is "#" for a remainder."""
    words = set(re.findall(r"[^\W\d]\w*", text))
    if text.strip() == "#" or words.intersection(names):
        return text.strip()
    return typed_number(text)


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
