"""How one table writes its numbers, dates and units, and the choices that settle what it leaves open."""

import re
from collections.abc import Iterable, Mapping

from bayesmaint.spreadsheets import dates, fractions, values
from bayesmaint.spreadsheets.doubts import Choice, suggest, try_first

_SPELLED_OUT = {"y": "years", "mpa": "MPa"}
_INCH = values.MILLIMETRES["in"]
_DAY_NUMBER = re.compile(r"\d{5}")
"""A date since 1927, as a spreadsheet shows it in a cell that is formatted for numbers."""
_SAYS_INCHES = re.compile(r"""(?<![a-z])(in|ins|inch|inches)\b|["”″]|′′|''""", re.IGNORECASE)
_DECIMAL_MARKS = try_first(
    Choice("the decimal mark is a point", {"decimal": "point"}),
    Choice("the decimal mark is a comma", {"decimal": "comma"}),
)
_DATE_ORDERS = try_first(
    Choice("the day is first", {"date_order": "dmy"}), Choice("the month is", {"date_order": "mdy"})
)


def decimal_mark_of(cells: Iterable[str], separator: str) -> str | None:
    """Return the decimal mark of a table's typed cells: "" if they clash, and None if they leave it open."""
    figures = [part for text in cells if "." in text or "," in text for part in values.figures_in(text)]
    shown = values.decimal_mark(figures)
    if shown is not None:
        return shown
    # Every number is like 1.234, which fits either mark. It is trusted only if its mark goes with the separator.
    marks = {mark for text in figures if text[:1].isdigit() for mark in ".," if mark in text}
    usual = "," if separator == ";" else "."
    return usual if marks == {usual} else None


def spelled_out(unit: str) -> str:
    """Return a unit as the account shows it."""
    return _SPELLED_OUT.get(unit, unit)


def _one_name_each(units: Mapping[str, float]) -> list[str]:
    """Return the first of the names of each unit: "in", and not "inch" or "inches" too."""
    names: dict[float, str] = {}
    for name, factor in units.items():
        names.setdefault(factor, name)
    return list(names.values())


def in_unit(role: str, unit: str) -> Choice:
    """Return the choice that a role's numbers are in a unit."""
    name = "inches" if unit == "in" else spelled_out(unit)
    return Choice(f"it is in {name}", {"units": {role: unit}})


class UnclearCellError(Exception):
    """A cell that cannot be read as it stands. The row that holds it gives it a place."""

    def __init__(self, cause: str, *choices: Choice, remedy: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.choices = choices
        self.remedy = remedy


def unclear(complaint: ValueError) -> UnclearCellError:
    """Return the complaint of a parser with the choices that settle it, if any do."""
    if not isinstance(complaint, values.AmbiguousNumberError | dates.AmbiguousDateError):
        return UnclearCellError(str(complaint))
    choices = _DATE_ORDERS if isinstance(complaint, dates.AmbiguousDateError) else _DECIMAL_MARKS
    first_sentence, _, remedy = str(complaint).partition(". ")
    return UnclearCellError(f"{first_sentence}.", *choices, remedy=remedy)


def unknown_unit(unit: str, cell: str, units: Mapping[str, float]) -> UnclearCellError:
    """Return the complaint about a cell whose unit is none of ``units``."""
    remedy = f"Use one of: {', '.join(_one_name_each(units))}." if units else "Give the number alone."
    return UnclearCellError(f"cannot take {unit!r} as the unit of {cell!r}.", remedy=remedy)


def unknown_unit_in_header(role: str, unit: str, units: Mapping[str, float]) -> UnclearCellError:
    """Return the same about a header, for which an option can stand in."""
    names = _one_name_each(units)
    remedy = f"Use one of: {', '.join(names)}, with --units {role}=UNIT."
    return UnclearCellError(
        f"cannot take {unit!r} as the unit.", *(in_unit(role, name) for name in names), remedy=remedy
    )


def without_fractions(role: str, text: str, unit: str) -> str:
    """Return the text of a length with decimals for its fractions. ``unit`` is that of its row or its column."""
    if _DAY_NUMBER.fullmatch(text) and values.MILLIMETRES.get(unit) == _INCH:
        raise UnclearCellError(f"{text} is how a spreadsheet stores a date. If a fraction was typed, type it as text.")
    if text.replace(".", "", 1).isdigit():  # by far the most common
        return text
    inches = values.MILLIMETRES.get(unit) == _INCH or bool(_SAYS_INCHES.search(text))
    if fractions.is_spoiled(text):
        raise _turned_into_date(text, inches)
    decimal = fractions.with_decimals(text, inches=inches)
    if decimal == fractions.with_decimals(text, inches=True):
        return decimal
    if unit:
        raise UnclearCellError(f"{text!r} is a fraction only in inches, and this is in {unit}. Write it as a decimal.")
    raise UnclearCellError("this looks like a fraction of an inch, but has no unit.", suggest(in_unit(role, "in")))


def _turned_into_date(text: str, inches: bool) -> UnclearCellError:
    typed = fractions.fractions_behind(text) if inches else []
    cause = f"{text!r} is a date. A spreadsheet may have made it of a fraction or a range."
    if not typed:
        return UnclearCellError(f"{cause} Format the column as text, and type it again.")
    choices = [Choice(f"{fraction} was typed", {"words": {text: fraction}}) for fraction in typed]
    return UnclearCellError(cause, suggest(choices[0], len(typed) == 1), *choices[1:])
