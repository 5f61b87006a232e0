"""From the unit of a column of stresses or strains to MPa."""

from dataclasses import dataclass

import numpy as np

from bayesmaint.analyses.loads.clocks import header_words
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.core.results import number
from bayesmaint.deterioration.fatigue.stress_units import MEGAPASCALS, STRAINS, stated_unit, unit_key
from bayesmaint.spreadsheets.plain import PlainTable

STEEL = 210_000.0
"""Young's modulus, in MPa."""

MOST_STRESS = 2500.0
"""In MPa. No structural metal bears a larger range, so one that seems larger has a wrong unit or a false sample."""

_STRAIN_WORDS = {"strain", "strains", "eps", "epsilon", "dms"}
_LEAST_STRESS = 0.05
"""Numbers that span less are far more likely to be strains than MPa."""


@dataclass(frozen=True)
class StressScale:
    """The MPa in one unit of a column, and words that say how the column is read."""

    factor: float
    words: str


@dataclass(frozen=True)
class StressConversion:
    """The unit that the user gives, if any, and Young's modulus in MPa."""

    unit: str | None
    modulus: float

    def __post_init__(self) -> None:
        known = [*MEGAPASCALS, *STRAINS]
        if self.unit is not None and unit_key(self.unit) not in known:
            raise InputError("unit: " + unknown("unit", self.unit, known))

    def scale(self, table: PlainTable, name: str, numbers: Floats, shared_unit: str = "") -> StressScale:
        """Return the scale of a column that holds ``numbers``. The ``shared_unit`` serves if it has none."""
        unit = self.unit or stated_unit(table, name) or shared_unit
        key = unit_key(unit)
        if key in STRAINS:
            spelled = {1e-6: "microstrain", 1.0: "strain"}.get(STRAINS[key], unit)
            words = f"as {spelled}, times a modulus of {number(self.modulus)} MPa"
            return StressScale(STRAINS[key] * self.modulus, words)
        if key in MEGAPASCALS:
            return StressScale(MEGAPASCALS[key], "in MPa" if MEGAPASCALS[key] == 1 else f"in {unit}, converted to MPa")
        remedy = "Say what it is with --unit, such as MPa, ksi, microstrain or strain."
        if unit:
            raise InputError(f"{table.source}: cannot take {unit!r} as the unit of {name!r}. {remedy}")
        span = np.nanmax(numbers) - np.nanmin(numbers)
        if _STRAIN_WORDS.intersection(header_words(name)) or 0 < span < _LEAST_STRESS:
            raise InputError(f"{table.source}: {name!r} looks like a strain, but has no unit. {remedy}")
        warn(f"{table.source}: {name!r} has no unit, so it is taken to be in MPa. If it is not, give --unit.")
        return StressScale(1.0, "taken to be in MPa")
