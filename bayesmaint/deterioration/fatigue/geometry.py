"""The geometry factor Y(a). Each kind is called with crack sizes in mm."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import fault_at
from bayesmaint.core.schema import Accepts
from bayesmaint.core.spec import NonNegative, Number, Positive, Spec, by_tag, check_curve
from bayesmaint.deterioration.fatigue.surface import Plate, SurfaceCrack
from bayesmaint.deterioration.fatigue.weld_toe import mk_2d
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.quantities import PositiveQuantity, as_positive_quantity


class PowerGeometry(Spec):
    """``Y = scale × (a / length)^exponent``, as fitted to a weld toe.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> round(float(bm.PowerGeometry(scale=0.769, exponent=-0.234, length=25)(1.0)), 2)
    1.63
    """

    kind: Literal["power"] = "power"
    scale: Positive = Field(description="Y at a size equal to the length.")
    exponent: Number = Field(description="Below 0 where Y falls as the crack grows.")
    length: Positive = Field(1.0, description="What the size is divided by, such as the thickness (mm).")

    def __call__(self, size: Floats) -> Floats:
        """Return Y at each size (mm)."""
        return np.asarray(self.scale * (size / self.length) ** self.exponent)


class CentreCrack(Spec):
    """A through crack of half-length a in the middle of a plate: ``Y = √sec(πa / width)``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> round(float(bm.CentreCrack(width=300)(100.0)), 3)
    1.414
    """

    kind: Literal["centre-crack"] = "centre-crack"
    width: Positive = Field(description="The full width of the plate (mm).")

    def __call__(self, size: Floats) -> Floats:
        """Return Y at each half-length (mm)."""
        return np.asarray(np.cos(np.minimum(math.pi * size / self.width, math.pi / 2 - 1e-9)) ** -0.5)


class EdgeCrack(Plate):
    """An edge crack, or a surface crack so long that its front is straight, in tension and bending.

    Parameters
    ----------
    thickness
        In mm, along the path of the crack.
    bending
        The bending range over the whole range, from 0 to 1.
    weld_toe, attachment
        ``"2d"`` for a crack along the toe of a weld, and the attachment's length from toe to toe in mm.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> round(float(bm.EdgeCrack(thickness=25)(0.001)), 3)
    1.122
    """

    kind: Literal["edge"] = "edge"

    @model_validator(mode="after")
    def _check_weld_toe(self) -> Self:
        if self.weld_toe == "3d":
            raise ValueError('the "3d" factors are for a crack with a length. Use "2d", or kind = "surface".')
        return self

    def __call__(self, size: Floats) -> Floats:
        """Return Y at each depth (mm), by Tada's formulas."""
        x = np.clip(np.divide(size, self.thickness), 1e-300, 1 - 1e-6)
        angle = math.pi / 2 * x
        rest = 1 - np.sin(angle)
        membrane, bending = mk_2d(x, self.span) if self.weld_toe else (1.0, 1.0)
        in_tension = (1 - self.bending) * membrane * (0.752 + 2.02 * x + 0.37 * rest**3)
        in_bending = self.bending * bending * (0.923 + 0.199 * rest**4)
        return np.asarray((in_tension + in_bending) * np.sqrt(np.tan(angle) / angle) / np.cos(angle))


class HoleCrack(Spec):
    """Through cracks at a hole in a wide plate. Their size is measured from the edge of the hole.

    Parameters
    ----------
    radius
        Of the hole, in mm.
    cracks
        1, or 2 for one on each side.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> round(float(bm.HoleCrack(radius=5)(5.0)), 2)
    1.48
    """

    kind: Literal["hole"] = "hole"
    radius: Positive = Field(description="Of the hole (mm).")
    cracks: Literal[1, 2] = Field(2, description="1, or 2 for one on each side.")

    def __call__(self, size: Floats) -> Floats:
        """Return Y at each length (mm), by fits to Bowie's solution."""
        far, near, offset = (0.9439, 0.6865, 0.2772) if self.cracks == 2 else (0.6762, 0.8734, 0.3246)
        return np.asarray(far + near / (offset + np.divide(size, self.radius)))


class TableGeometry(Spec):
    """Y from a table: linear between its points, and level beyond the ends.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> float(bm.TableGeometry(sizes=[0, 10], factors=[2, 1])(5.0))
    1.5
    """

    kind: Literal["table"] = "table"
    sizes: tuple[NonNegative, ...] = Field(description="Rising (mm).")
    factors: tuple[Positive, ...] = Field(description="Y at each size.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        check_curve(self.sizes, self.factors, "factors")
        return self

    def __call__(self, size: Floats) -> Floats:
        """Return Y at each size (mm)."""
        return np.asarray(np.interp(size, self.sizes, self.factors))


Shape = Callable[[Floats], Floats]
_KINDS: dict[str, type[Spec]] = {
    "surface": SurfaceCrack,
    "edge": EdgeCrack,
    "hole": HoleCrack,
    "centre-crack": CentreCrack,
    "power": PowerGeometry,
    "table": TableGeometry,
}
_named: Callable[[Any], Spec] = by_tag("kind", _KINDS)


def _as_geometry(value: Any) -> Any:
    if isinstance(value, SurfaceCrack):
        return value
    if isinstance(value, dict) and "dist" not in value:
        if isinstance(value.get("kind"), str):
            value = value | {"kind": value["kind"].lower().replace("center", "centre")}
        return _named(value)
    is_function = callable(value) and not hasattr(value, "cdf")  # SciPy's distributions can be called too
    return value if is_function else as_positive_quantity(value)


Geometry = Annotated[
    float | Distribution | Shape | SurfaceCrack,
    PlainValidator(_as_geometry),
    Accepts(lambda: [PositiveQuantity, *_KINDS.values()]),
]


def checked_factors(shape: Shape, sizes: Floats) -> Floats:
    """Return Y at each size (mm), and refuse a function that gives anything but a positive number.

    Only the largest size is excused, as it may lie just past the critical size. It takes the Y of the next largest.
    """
    try:
        factors = np.broadcast_to(np.asarray(shape(sizes), float), sizes.shape)
    except (TypeError, ValueError):  # a function written for one size at a time
        factors = np.array([shape(size) for size in sizes], float)
    bad = ~(np.isfinite(factors) & (factors > 0))
    if not bad.any():
        return factors
    within = bad & (sizes < sizes.max())
    if within.any():
        raise fault_at("geometry", f"Y must be a positive number, but is {factors[bad][0]:g} at {sizes[bad][0]:g} mm.")
    if bad.all():
        return np.full(sizes.shape, 1e6)  # so large that the crack fails at once
    last_good = factors[~bad][np.argmax(sizes[~bad])]
    return np.where(bad, last_good, factors)
