"""What kind of thing a cell is, judged without its header."""

import re

from bayesmaint.spreadsheets.dates import is_date
from bayesmaint.spreadsheets.fractions import with_decimals
from bayesmaint.spreadsheets.options import Subject
from bayesmaint.spreadsheets.values import MILLIMETRES, figures_in, unit_of

NUMBERS = ("size", "decimal", "integer")
DATES = ("date", "year")
SMALL_LENGTHS = frozenset(unit for unit, millimetres in MILLIMETRES.items() if millimetres < 100)
"""The units in which damage is measured. Metres and feet give a position."""
POLARITY = {"found": True, "yes": True, "repair": True, "clear": False, "no": False}
"""Whether a word of each sense says that something was found or done."""

_LONGEST_VALUE = 60
"""A cell with more characters is prose."""


def kind_of(text: str, subject: Subject) -> str:
    """Return a cell's kind: a sense of the subject's, or "date", "year", "size", "decimal", "integer" or "text".

    A "size" is more than a bare number: it has a unit of length, or is a bound, a range or a pair.
    """
    if len(text) > _LONGEST_VALUE:
        return "text"
    if sense := subject.sense(text):
        return sense
    if is_date(text):
        return "date"
    if re.fullmatch(r"(19|20)\d\d", text):
        return "year"
    if text.isdigit():
        return "integer" if unit_of(text) == "" else "text"
    if re.fullmatch(r"\d+-\d+", text):  # more often a name, as in frames 12-13, than a range
        return "text"
    text = with_decimals(text, inches=True)
    parts = figures_in(text)
    units = {unit_of(part) for part in parts}
    if not units <= {"", *SMALL_LENGTHS}:
        return "text"
    return "decimal" if units == {""} and parts == [text] else "size"
