"""The units in which tables give stresses and strains."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayesmaint.spreadsheets.plain import PlainTable

MEGAPASCALS = {
    "mpa": 1.0,
    "megapascal": 1.0,
    "megapascals": 1.0,
    "n/mm2": 1.0,
    "pa": 1e-6,
    "n/m2": 1e-6,
    "kpa": 1e-3,
    "gpa": 1e3,
    "kn/cm2": 10.0,
    "ksi": 6.894757,
    "psi": 6.894757e-3,
}
"""The megapascals in each unit of stress, by its ``unit_key``."""

STRAINS = {
    **dict.fromkeys(["microstrain", "microstrains", "um/m", "ue", "ustrain", "ueps", "uin/in", "ppm"], 1e-6),
    **dict.fromkeys(["mm/m", "millistrain"], 1e-3),
    **dict.fromkeys(["strain", "m/m", "mm/mm", "in/in"], 1.0),
    "%": 0.01,
}
"""The strain in each unit of it, by its ``unit_key``."""


def unit_key(text: str) -> str:
    """Return a unit in one spelling, so that "µm\\m" and "um / m" are the same."""
    return text.casefold().translate(str.maketrans("μµε\\²", "uue/2", " ^*")).strip("()[]")


def stated_unit(table: "PlainTable", name: str) -> str:
    """Return the unit that a column's cells or its header give it, whether or not it is one of ours; else ""."""
    unit = table.unit_in_cells(name) or table.unit(name)
    if unit not in ("", "-", "min", "max", "mean"):  # as in "Stress (max)"
        return unit
    for word in map(unit_key, re.split(r"[\s_]+", name)):
        if word in MEGAPASCALS or (word in STRAINS and word != "strain"):  # "Strain" does not say on what scale
            return word
    return ""
