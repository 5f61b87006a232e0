"""The same detail in plates of other thicknesses, and what they cost to build."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.analyses.offer.arguments import Numbers, check_number, listed
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.deterioration.fatigue.geometry import CentreCrack, PowerGeometry, TableGeometry
from bayesmaint.deterioration.fatigue.sn import SNCurve, failure_under
from bayesmaint.deterioration.fatigue.sn_design import CostTable, DesignChoices
from bayesmaint.deterioration.fatigue.sn_model import SNModel
from bayesmaint.deterioration.fatigue.surface import Plate
from bayesmaint.probability.distributions import median
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.crack_study import Study
from bayesmaint.study.editing import scaled
from bayesmaint.study.loading import fatigue_study

MAX_CHOICES = 200
"""Each is an analysis of its own, so a longer list is refused before any work."""
_THICKNESS_ROUNDS = 60
"""Of the fixed-point iteration for the thickness correction. Each cuts the error by the correction's exponent, which
is at most about a third, so this many leave only rounding."""

DesignCost = float | Mapping[float, float] | Callable[[float], float] | None
"""A cost per mm, a table of costs by thickness (mm), or a function of the thickness (mm)."""


def positive_choices(values: Numbers, place: str) -> tuple[float, ...]:
    """Return the distinct values in order, each checked to be above 0."""
    found = {check_number(value, place, "numbers above 0", low=0, strict=True) for value in listed(values, place)}
    if len(found) > MAX_CHOICES:
        raise LimitError(f"{place}: there are {len(found):,}, and the limit is {MAX_CHOICES}.")
    return tuple(sorted(found))


@dataclass(frozen=True)
class Plates:
    """The study's own plate is the reference. Stress goes as one over the thickness, and the critical size with it."""

    study: Study
    curve: SNCurve
    choices: DesignChoices

    @classmethod
    def of(cls, study: BaseStudy, purpose: str) -> "Plates":
        """Return the plates of a study, or say what it lacks for ``purpose``."""
        cracking = fatigue_study(study, purpose)
        if cracking.load.sn_curve is None:
            raise InputError(f'load.sn_curve: {purpose} needs an S-N curve. Add one to [load], as in sn_curve = "F".')
        return cls(cracking, cracking.load.sn_curve, cracking.design or DesignChoices())

    @property
    def reference_fdf(self) -> float:
        """The FDF of the study's own plate: as stated, or as its stress implies."""
        return SNModel(self.curve, self.study.load, self.study.service_life).fdf

    def _stress(self, fdf: float | None) -> float:
        return median(self.study.load.unit_stress(self.study.service_life, fdf))

    def _ratio(self, fdf: float) -> float:
        """Return the thickness of the plate with this FDF, over that of the reference."""
        if fdf == self.reference_fdf:
            return 1.0
        uncorrected = self._stress(None) / self._stress(fdf)
        if not self.curve.thickness:
            return uncorrected
        # A thicker plate loses some of its gain to the S-N curve's thickness correction, and so must be thicker still.
        ratio = uncorrected
        for _ in range(_THICKNESS_ROUNDS):
            thicker = self.curve.model_copy(update={"thickness": self.curve.thickness * ratio})
            ratio = uncorrected * thicker.thickness_factor / self.curve.thickness_factor
        return ratio

    def thickness(self, fdf: float) -> float:
        """Return the thickness (mm) that gives a fatigue design factor."""
        return (self.choices.thickness or median(self.study.crack.critical_size)) * self._ratio(fdf)

    def sn_failure_probability(self, fdf: float, years: Floats | float) -> Floats:
        """Return the pf by the S-N model within so many years, with no maintenance."""
        load = self.study.load
        cycles = median(load.cycles_per_year) * np.asarray(years)
        scatter = {"stress_cov": SNModel(self.curve, load, self.study.service_life).stress_cov}
        return failure_under(self.curve.model_copy(update=scatter), load.ranges, self._stress(fdf), cycles)

    def variant(self, fdf: float) -> Study:
        """Return the study of the plate with this fatigue design factor, without a plan."""
        study = self.study
        ratio = self._ratio(fdf)
        values: dict[str, Any] = {"plan": []}
        if ratio == 1:
            return study.with_values(values, past_too=True)
        values["crack.critical_size"] = scaled(study.crack.critical_size, ratio)
        if study.load.fdf:
            values["load.fdf"] = fdf
        for key in ("stress_range", "spectrum", "peak_stress"):
            if stress := getattr(study.load, key):
                values[f"load.{key}"] = scaled(stress, 1 / ratio)
        if self.curve.thickness:
            values["load.sn_curve.thickness"] = self.curve.thickness * ratio
        if self.choices.thickness:
            values["design.thickness"] = self.thickness(fdf)
        try:
            return study.with_values(values | self._scaled_geometry(ratio), past_too=True)
        except InputError as error:
            raise InputError(
                f"fdfs: the critical size follows the thickness, which is {self.thickness(fdf):.4g} mm at FDF {fdf:g}. "
                f"That plate is refused, so leave it out, or see design.geometry_follows. {error}"
            ) from None

    def _scaled_geometry(self, ratio: float) -> dict[str, Any]:
        """Return the keys of the crack's geometry that change in a plate ``ratio`` times as thick."""
        shape = self.study.crack.geometry
        follows = self.choices.geometry_follows
        if isinstance(shape, Plate):
            values = {"crack.geometry.thickness": shape.thickness * ratio}
            if follows and shape.attachment:
                values["crack.geometry.attachment"] = shape.attachment * ratio
            return values
        if not (follows and callable(shape)):
            return {}
        if isinstance(shape, PowerGeometry):
            return {"crack.geometry.length": shape.length * ratio}
        if isinstance(shape, TableGeometry):
            return {"crack.geometry.sizes": [size * ratio for size in shape.sizes]}
        if isinstance(shape, CentreCrack):
            return {"crack.geometry.width": shape.width * ratio}
        return {"crack.geometry": lambda size: shape(size / ratio)}

    def own_cost(self, given: DesignCost) -> Callable[[float], float] | None:
        """Return the user's design cost as a function of thickness (mm), or None where the formula stands."""
        sources = (given, self.choices.cost_per_mm, self.choices.cost_table)
        source: Any = next((source for source in sources if source is not None), None)
        if source is None:
            return None
        if isinstance(source, Mapping):
            points = {"thicknesses": sorted(source), "costs": [source[key] for key in sorted(source)]}
            source = CostTable.from_dict(points, source="design_cost")
        if isinstance(source, CostTable):
            return lambda thickness: _from_table(source, thickness)
        if callable(source):
            return lambda thickness: _checked(source(thickness), thickness)
        price = check_number(source, "design_cost", "a cost per mm, a table or a function", low=0)
        return lambda thickness: price * thickness

    def formula_cost(self, fdf: float, failure_cost: float) -> float:
        """Return the design study's cost, ``T² / (pf_SN × failure cost)^⅓``, with T in mm."""
        risk = float(self.sn_failure_probability(fdf, self.study.service_life)) * failure_cost
        if not risk > 0:
            raise InputError("design: the default design cost needs a risk of failure. Give cost_per_mm or cost_table.")
        return float(self.thickness(fdf) ** 2 / risk ** (1 / 3))


def _checked(cost: Any, thickness: float) -> float:
    return check_number(cost, f"design_cost, at {thickness:.4g} mm", "a cost of 0 or more", low=0)


def _from_table(table: CostTable, thickness: float) -> float:
    first, last = table.thicknesses[0], table.thicknesses[-1]
    if not first * (1 - 1e-9) <= thickness <= last * (1 + 1e-9):
        raise InputError(
            f"the table of design costs runs from {first:g} to {last:g} mm, but a plate of {thickness:.4g} mm is on "
            "offer. Extend the table, or give fewer fdfs."
        )
    return float(np.interp(thickness, table.thicknesses, table.costs))
