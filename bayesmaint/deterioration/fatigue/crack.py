"""The ``[crack]`` part of a model."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from bayesmaint.core.errors import fault_at
from bayesmaint.core.schema import ByName
from bayesmaint.core.spec import Number, Spec
from bayesmaint.deterioration.changes import MOST_CHANGES
from bayesmaint.deterioration.fatigue.changes import CrackChange
from bayesmaint.deterioration.fatigue.geometry import CentreCrack, Geometry, PowerGeometry, Shape
from bayesmaint.deterioration.fatigue.growth import GrowthIntegral, PowerLaw
from bayesmaint.deterioration.fatigue.laws import SMALLEST_M, GrowthLaw, Paris
from bayesmaint.deterioration.fatigue.presets import LAWS, QUANTITIES, AnyLaw, law_keys, named_quantity
from bayesmaint.deterioration.fatigue.surface import Plate, SurfaceCrack
from bayesmaint.deterioration.fatigue.tabulated_growth import TabulatedLaw
from bayesmaint.probability.distributions import Distribution, median
from bayesmaint.probability.quantities import NonNegativeQuantity, PositiveQuantity, Quantity

_FARTHEST_SCORE = 8.5
"""Tables cover a distribution to so many standard deviations, a little beyond where any engine looks."""

_LEAST_POWER_OF_Y = -0.45
"""The closed forms need κ = Y √(πa) to rise with size, which it ceases to do where Y goes as a^-0.5."""


class Crack(Spec):
    """A fatigue crack: its sizes, its geometry and its law of growth.

    Any number but the correlation may be a distribution.

    Parameters
    ----------
    initial_size, critical_size
        In mm. For a surface crack they are depths.
    aspect_ratio
        a/c of a surface crack at the start. Above 2 counts as 2.
    log10_c, m, correlation
        Paris' law, ``da/dN = C ΔK^m``, in mm a cycle and MPa√mm, and the correlation of their normal scores.
    law
        In their place: a preset's name, such as ``"bs7910-air"``, or a table with a ``kind``.
    geometry
        Y: a number, a function of the size (mm), or a kind such as ``SurfaceCrack``.
    threshold, toughness
        In MPa√mm. No range below the threshold grows the crack, and it fractures when K reaches the toughness.
    changes
        Each a ``CrackChange`` of the law, on the structure's clock. They hold through repairs.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> toe = bm.SurfaceCrack(thickness=25, weld_toe="2d", attachment=31.25)
    >>> bm.Crack(initial_size=0.15, aspect_ratio=0.6, critical_size=25, geometry=toe, law="bs7910-air").law.m2
    2.88
    """

    initial_size: Annotated[PositiveQuantity, ByName(QUANTITIES["initial_size"])] = Field(
        description="At the start; of a surface crack, the depth (mm)."
    )
    aspect_ratio: Annotated[PositiveQuantity, ByName(QUANTITIES["aspect_ratio"])] | None = Field(
        None, description="a/c of a surface crack at the start."
    )
    critical_size: PositiveQuantity = Field(description="At which the detail fails (mm).")
    log10_c: Quantity | None = Field(None, description="Of Paris' law, with da/dN in mm a cycle and ΔK in MPa√mm.")
    m: PositiveQuantity | None = Field(None, description="The exponent of Paris' law.")
    law: AnyLaw | None = Field(None, description="In place of log10_c and m: a preset, or a law with its constants.")
    geometry: Geometry = Field(1.0, description="The factor Y, or the kind of crack that gives it.")
    threshold: Annotated[NonNegativeQuantity, ByName(QUANTITIES["threshold"])] | None = Field(
        None, description="No smaller ΔK grows the crack (MPa√mm)."
    )
    toughness: PositiveQuantity | None = Field(None, description="The K at which the crack fractures (MPa√mm).")
    correlation: Annotated[Number, Field(gt=-1, lt=1)] = Field(
        0.0, description="Of the normal scores of log10_c and m."
    )
    changes: tuple[CrackChange, ...] = Field(
        (), max_length=MOST_CHANGES, description="Of the law, on the structure's clock. They hold through repairs."
    )

    @field_validator("initial_size", "aspect_ratio", "threshold", mode="before")
    @classmethod
    def _by_name(cls, value: Any, info: ValidationInfo) -> Any:
        return named_quantity(str(info.field_name), value)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        initial, critical = median(self.initial_size), median(self.critical_size)
        if initial >= critical:
            raise fault_at("initial_size", f"{initial:g} mm must be below critical_size ({critical:g} mm).")
        self._check_law()
        self._check_correlation()
        self._check_geometry(initial, critical)
        if self.used_threshold and self.toughness and median(self.used_threshold) >= median(self.toughness):
            raise ValueError("threshold must be below toughness. Both are in MPa√mm (1 MPa√m is 31.62 MPa√mm).")
        return self

    def _check_law(self) -> None:
        given = [name for name in ("log10_c", "m") if getattr(self, name) is not None]
        if self.law is not None and given:
            raise ValueError(f"law stands in place of log10_c and m, so leave out {' and '.join(given)}.")
        missing = [name for name in ("log10_c", "m") if name not in given]
        if self.law is None and missing:
            raise ValueError(
                f"{' and '.join(missing)}: this key is required, but missing. "
                'In place of log10_c and m you may give a law, such as law = "bs7910-air".'
            )
        if (m := self.growth_law.exponent) < SMALLEST_M:
            raise ValueError(f"m ({m:g}) must be at least {SMALLEST_M:g}. It is about 3 for steel.")

    def _check_correlation(self) -> None:
        quantities = self.growth_law.quantities()
        if not self.correlation or all(isinstance(quantities.get(name), Distribution) for name in ("log10_c", "m")):
            return
        message = "correlation needs both log10_c and m to be distributions."
        if not isinstance(self.growth_law, Paris):
            message += " That of c1 and c2 goes in [crack.law]."
        raise ValueError(message)

    def _check_geometry(self, initial: float, critical: float) -> None:
        """Refuse a geometry that does not fit the ``initial`` and ``critical`` sizes (mm), or the aspect ratio."""
        shape = self.geometry
        if isinstance(shape, CentreCrack) and critical > shape.width / 2:
            raise ValueError(
                f"critical_size ({critical:g} mm) is a half-length, and cannot pass half of geometry.width "
                f"({shape.width:g} mm)."
            )
        if isinstance(shape, Plate) and critical > shape.thickness * (1 + 1e-9):
            raise ValueError(
                f"critical_size ({critical:g} mm) is a depth, and cannot pass geometry.thickness "
                f"({shape.thickness:g} mm)."
            )
        if not isinstance(shape, SurfaceCrack):
            if self.aspect_ratio is not None:
                raise ValueError('aspect_ratio is for a crack with a length: geometry = { kind = "surface", ... }.')
            _ = self.integral  # a faulty geometry function shows itself now
        elif self.aspect_ratio is None:
            raise ValueError('a surface crack needs an aspect_ratio: a/c at the start, such as 0.2 or "jcss".')
        elif (length := 2 * initial / median(self.aspect_ratio)) >= (shape.width or math.inf):
            raise ValueError(f"the crack starts {length:g} mm long, which spans geometry.width ({shape.width:g} mm).")

    def to_dict(self) -> dict[str, Any]:
        """Return the keys as a model file would hold them, with a preset law by its name."""
        return super().to_dict() | ({"law": law_keys(self.law)} if self.law else {})

    @property
    def growth_law(self) -> GrowthLaw:
        """The law, however it was given."""
        return self.law or Paris.model_construct(log10_c=self.log10_c, m=self.m or 0.0)

    @property
    def used_threshold(self) -> float | Distribution:
        """In MPa√mm: as given, or else that of a preset law, or else 0."""
        if self.threshold is not None:
            return self.threshold
        return LAWS[self.law.name].threshold if self.law and self.law.name in LAWS else 0.0

    @property
    def largest(self) -> float:
        """The size (mm) that no crack passes: its farthest critical size, or the end of the plate."""
        shape = self.geometry
        if isinstance(shape, SurfaceCrack):
            return shape.thickness
        _, farthest_critical = _extremes(self.critical_size)
        if isinstance(shape, Plate):
            return min(farthest_critical, shape.thickness)
        if isinstance(shape, CentreCrack):
            return min(farthest_critical, shape.width / 2)
        return farthest_critical

    @property
    def shape(self) -> Shape | SurfaceCrack:
        """The geometry, less any part of it that does not depend on size."""
        given = self.geometry
        return PowerGeometry(scale=1.0, exponent=0.0) if isinstance(given, float | Distribution) else given

    @cached_property
    def integral(self) -> GrowthIntegral:
        """The growth integral of a crack with one size, under one slope."""
        shape = self.shape
        law = self.growth_law
        assert not isinstance(shape, SurfaceCrack)
        if isinstance(shape, PowerGeometry) and shape.exponent > _LEAST_POWER_OF_Y:
            return PowerLaw(shape)
        low, high = _extremes(law.m if isinstance(law, Paris) else law.exponent)
        return TabulatedLaw(shape, self.largest, (max(low, SMALLEST_M), high))


def _extremes(quantity: float | Distribution) -> tuple[float, float]:
    """Return the least and the greatest value of a quantity that tables must cover."""
    if not isinstance(quantity, Distribution):
        return quantity, quantity
    return float(quantity.from_normal(-_FARTHEST_SCORE)), float(quantity.from_normal(_FARTHEST_SCORE))
