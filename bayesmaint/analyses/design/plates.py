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
        if fdf == self.reference_fdf:
            return 1.0
        ratio = plain = self._stress(None) / self._stress(fdf)
        for _ in range(60 if self.curve.thickness else 0):  # a thicker plate loses some of its gain to the correction
            thicker = self.curve.model_copy(update={"thickness": (self.curve.thickness or 0.0) * ratio})
            ratio = plain * thicker.thickness_factor / self.curve.thickness_factor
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
        study, ratio = self.study, self._ratio(fdf)
        values: dict[str, Any] = {"plan": []}
        if ratio == 1:
            return study.with_values(values)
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
        if isinstance(shape := study.crack.geometry, Plate):
            values["crack.geometry.thickness"] = shape.thickness * ratio
            if self.choices.geometry_follows and shape.attachment:
                values["crack.geometry.attachment"] = shape.attachment * ratio
        elif self.choices.geometry_follows and callable(shape):
            if isinstance(shape, PowerGeometry):
                values["crack.geometry.length"] = shape.length * ratio
            elif isinstance(shape, TableGeometry):
                values["crack.geometry.sizes"] = [size * ratio for size in shape.sizes]
            elif isinstance(shape, CentreCrack):
                values["crack.geometry.width"] = shape.width * ratio
            else:
                values["crack.geometry"] = lambda size: shape(size / ratio)
        try:
            return study.with_values(values)
        except InputError as error:
            raise InputError(
                f"fdfs: the critical size follows the thickness, which is {self.thickness(fdf):.4g} mm at FDF {fdf:g}. "
                f"That plate is refused, so leave it out, or see design.geometry_follows. {error}"
            ) from None

    def own_cost(self, given: DesignCost) -> Callable[[float], float] | None:
        """Return the user's design cost as a function of thickness (mm), or None where the formula stands."""
        source: Any = next(
            (c for c in (given, self.choices.cost_per_mm, self.choices.cost_table) if c is not None), None
        )
        if isinstance(source, Mapping):
            points = {"thicknesses": sorted(source), "costs": [source[key] for key in sorted(source)]}
            source = CostTable.from_dict(points, source="design_cost")
        if isinstance(source, CostTable):
            return lambda thickness: _from_table(source, thickness)
        if source is None or callable(source):
            return source and (lambda thickness: _checked(source(thickness), thickness))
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
