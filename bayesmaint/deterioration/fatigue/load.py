"""The ``[load]`` part of a model."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from bayesmaint.core.schema import Accepts, ByName
from bayesmaint.core.spec import Number, Positive, Spec
from bayesmaint.deterioration.changes import MOST_CHANGES
from bayesmaint.deterioration.fatigue.changes import LoadChange
from bayesmaint.deterioration.fatigue.presets import QUANTITIES, named_quantity
from bayesmaint.deterioration.fatigue.sn import SNCurve, allowed_stress
from bayesmaint.deterioration.fatigue.sn_classes import CLASSES
from bayesmaint.deterioration.fatigue.spectra import CONSTANT, AnySpectrum, Spectrum, WeibullShape, WeibullSpectrum
from bayesmaint.probability.distributions import Distribution, median
from bayesmaint.probability.products import Product, multiplied
from bayesmaint.probability.quantities import PositiveQuantity, as_positive_quantity

_MOST_FACTORS = 12  # far more than any code of practice lists
_Factor = Annotated[PositiveQuantity, ByName(QUANTITIES["stress_factor"])]
_Factors = Annotated[list[_Factor], Field(title="several factors")]


def _as_factor(value: Any) -> float | Distribution:
    if not isinstance(value, list | tuple):
        return as_positive_quantity(named_quantity("stress_factor", value))
    if not 1 <= len(value) <= _MOST_FACTORS:
        raise ValueError(f"a list should hold from 1 to {_MOST_FACTORS} factors, but has {len(value)}.")
    factors = tuple(as_positive_quantity(named_quantity("stress_factor", factor)) for factor in value)
    return Product(factors=factors) if any(isinstance(f, Distribution) for f in factors) else multiplied(*factors)


class Load(Spec):
    """The stress ranges on a detail: one constant range, a spectrum, or what an S-N curve allows.

    Parameters
    ----------
    stress_range
        In MPa, at constant amplitude. A distribution here is one unknown constant range, and not a spectrum.
    spectrum
        In its place: a ``WeibullSpectrum`` or a ``Histogram``.
    sn_curve, fdf, design_life, weibull_shape
        In its place: the stress at which the curve gives a life of ``fdf`` times the design life (years; by default
        the service life), with Weibull ranges if a shape is given. The curve may also stand alone, for comparison.
    cycles_per_year
        Of all ranges together.
    stress_factor
        Multiplies every stress, and stands for its error. The factors in a list multiply.
    stress_ratio
        R: the lowest stress of a cycle over its highest.
    peak_stress
        The highest stress (MPa), under which a crack with a toughness fractures.
    yearly_cov
        Each year multiplies the stress by its own lognormal factor, of mean 1 and this CoV.
    changes
        Each a ``LoadChange``, on the structure's clock. They hold through repairs.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> load = bm.Load(sn_curve="F", fdf=3, cycles_per_year=5e6)
    >>> round(load.growth_stress(service_life=30, m=3), 2)
    19.39
    """

    stress_range: PositiveQuantity | None = Field(None, description="At constant amplitude (MPa).")
    spectrum: AnySpectrum | None = Field(None, description="In place of stress_range: Weibull ranges, or a histogram.")
    cycles_per_year: PositiveQuantity = Field(description="Of all ranges together.")
    stress_factor: Annotated[float | Distribution, PlainValidator(_as_factor), Accepts(lambda: [_Factor, _Factors])] = (
        Field(1.0, description="Multiplies every stress, and stands for its error. The factors in a list multiply.")
    )
    stress_ratio: Annotated[Number, Field(ge=-10, lt=1)] | None = Field(
        None, description="The lowest stress of a cycle over its highest, for Walker's law, NASGRO and fracture."
    )
    peak_stress: Positive | None = Field(None, description="The highest stress, for fracture (MPa).")
    yearly_cov: Annotated[Number, Field(ge=0, lt=1)] = Field(
        0.0, description="Each year multiplies the stress by its own lognormal factor, of mean 1 and this CoV."
    )
    sn_curve: Annotated[SNCurve, ByName(CLASSES)] | None = Field(
        None, description="The detail's design curve. The crack model is compared with it."
    )
    fdf: Positive | None = Field(None, description="In place of stress_range: the fatigue design factor on that curve.")
    design_life: Positive | None = Field(None, description="What fdf multiplies, if not the service life (years).")
    weibull_shape: WeibullShape | None = Field(None, description="Of the ranges that fdf is met under, if they vary.")
    changes: tuple[LoadChange, ...] = Field(
        (), max_length=MOST_CHANGES, description="Of the load, on the structure's clock. They hold through repairs."
    )

    @model_validator(mode="after")
    def _check_stress(self) -> Self:
        given = [name for name in ("stress_range", "spectrum", "fdf") if getattr(self, name) is not None]
        if len(given) != 1 or (self.fdf and not self.sn_curve):
            clash = f" Found: {' and '.join(given)}." if len(given) > 1 else ""
            raise ValueError(
                f'give a stress_range in MPa, or a spectrum, or else an sn_curve (such as "F") and an fdf.{clash}'
            )
        if self.weibull_shape and not self.fdf:
            raise ValueError(
                "weibull_shape goes with an fdf. Where the scale is known, write "
                f'spectrum = {{ kind = "weibull", scale = ..., shape = {self.weibull_shape:g} }} alone.'
            )
        return self

    @property
    def ranges(self) -> Spectrum:
        """How the ranges vary about their unit of stress."""
        if self.spectrum:
            return self.spectrum
        return WeibullSpectrum(shape=self.weibull_shape, scale=1.0) if self.weibull_shape else CONSTANT

    @property
    def varies(self) -> bool:
        """Whether the ranges vary from cycle to cycle."""
        return bool(self.spectrum or self.weibull_shape)

    def unit_stress(self, service_life: float, fdf: float | None = None) -> float | Distribution:
        """Return the stress (MPa) that a range of 1 stands for: this load's, or what the curve allows at an FDF."""
        fdf = fdf or self.fdf
        if self.sn_curve is None or fdf is None:
            return self.spectrum.unit if self.spectrum else self.stress_range or 0.0
        cycles = median(self.cycles_per_year) * (self.design_life or service_life)
        return allowed_stress(self.sn_curve, self.ranges, cycles * fdf)

    def growth_stress(self, service_life: float, m: float) -> float | Distribution:
        """Return the constant range (MPa) that grows a crack as this load does, under one slope and no threshold."""
        unit = self.unit_stress(service_life)
        return multiplied(unit, float(self.ranges.equivalent(m))) if self.varies else unit
