"""A semi-elliptical surface crack of depth a and length 2c, by the formulas of Newman and Raju."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, StrictBool, model_validator

from bayesmaint.core.arrays import Floats
from bayesmaint.core.spec import Positive, Probability, Spec
from bayesmaint.deterioration.fatigue.weld_toe import SURFACE_DEPTH, FrontFactors, mk_2d, mk_3d

ROUNDEST = 2.0
"""The largest a/c of the formulas. A larger one counts as this."""


def _spelled(value: Any) -> Any:
    return value.strip().lower().replace("-", "") if isinstance(value, str) else value


class Plate(Spec):
    """What the cracks that grow into the thickness of a plate have in common."""

    thickness: Positive = Field(description="Of the plate (mm).")
    bending: Probability = Field(0.0, description="The degree of bending: the bending range over the whole range.")
    weld_toe: Annotated[Literal["2d", "3d"] | None, BeforeValidator(_spelled)] = Field(
        None, description="Which magnification factors of BS 7910 to use. Without any, the plate is plain."
    )
    attachment: Positive | None = Field(None, description="The attachment's length from toe to toe (mm).")

    @model_validator(mode="after")
    def _check_attachment(self) -> Self:
        if self.weld_toe and not self.attachment:
            raise ValueError("weld_toe needs the attachment: its length from toe to toe, in mm.")
        if self.attachment and not self.weld_toe:
            raise ValueError('an attachment has no effect on a plain plate. Add weld_toe = "2d" or "3d".')
        return self

    @property
    def span(self) -> float:
        """The attachment's length over the thickness."""
        return (self.attachment or 0.0) / self.thickness


class SurfaceCrack(Plate):
    """A semi-elliptical surface crack, whose depth and length grow together.

    Parameters
    ----------
    thickness
        Of the plate, in mm.
    width
        Of the plate, in mm. Without it the plate is wide.
    bending
        The bending range over the whole range, from 0 to 1.
    weld_toe
        ``"2d"`` or ``"3d"``: the magnification factors of BS 7910. Without it the plate is plain.
    attachment
        The attachment's length from toe to toe, in mm.
    fixed_shape
        Hold a/c at its starting value, and grow the crack by its deepest point alone.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> deepest, ends = bm.SurfaceCrack(thickness=25, width=1000).factors(5, 12.5)
    >>> print(f"{deepest:.5f} {ends:.5f}")
    0.98345 0.69289
    """

    kind: Literal["surface"] = "surface"
    width: Positive | None = Field(None, description="Of the plate (mm). Without it the plate is wide.")
    fixed_shape: StrictBool = Field(False, description="Hold a/c at its starting value.")

    def factors(self, depth: ArrayLike, half_length: ArrayLike) -> tuple[Floats, Floats]:
        """Return Y, with Mk, in ``ΔK = Y Δσ √(πa)``.

        Parameters
        ----------
        depth, half_length
            a and c, in mm.

        Returns
        -------
        deepest, ends
            Y at the deepest point, and where the crack meets the surface. Neither is below 0.
        """
        relative_depth = np.minimum(np.divide(depth, self.thickness), 1.0)
        aspect_ratio = np.minimum(np.divide(depth, half_length), ROUNDEST)
        breadth = np.divide(half_length, self.width) if self.width else 0.0
        y = newman_raju(relative_depth, aspect_ratio, breadth)
        mk = self._magnification(relative_depth, aspect_ratio)
        tension = 1 - self.bending
        deepest = (
            tension * y.tension_deepest * mk.tension_deepest + self.bending * y.bending_deepest * mk.bending_deepest
        )
        ends = tension * y.tension_ends * mk.tension_ends + self.bending * y.bending_ends * mk.bending_ends
        return np.maximum(deepest, 0.0), np.maximum(ends, 0.0)

    def _magnification(self, relative_depth: Floats, aspect_ratio: Floats) -> FrontFactors:
        if self.weld_toe == "3d":
            return mk_3d(relative_depth, aspect_ratio, self.span)
        if self.weld_toe == "2d":
            tension_deepest, bending_deepest = mk_2d(relative_depth, self.span)
            tension_ends, bending_ends = mk_2d(SURFACE_DEPTH / self.thickness, self.span)
            return FrontFactors(tension_deepest, tension_ends, bending_deepest, bending_ends)
        return FrontFactors(*np.ones(4))


def newman_raju(x: ArrayLike, r: ArrayLike, breadth: ArrayLike) -> FrontFactors:
    """Return Y of a plain plate. ``x`` is a over the thickness, ``r`` is a/c, and ``breadth`` is c over the width.

    Newman and Raju give one set of formulas in a/c for a long crack, and another in c/a for a deep one. The names M,
    Q, g, G and H are theirs. Roots and squares stand for general powers where they can, as they are far quicker.
    """
    x, r = np.broadcast_arrays(np.asarray(x, float), np.asarray(r, float))
    factors = np.array(_long_crack(x, np.minimum(r, 1.0)))
    deep = r > 1
    if deep.any():
        factors[:, deep] = _deep_crack(x[deep], 1 / r[deep])
    if not np.any(breadth):
        return FrontFactors(*factors)
    # The width factor has a pole at π/2, where the crack severs the plate.
    width_factor = 1 / np.sqrt(np.cos(np.minimum(math.pi * np.multiply(breadth, np.sqrt(x)), 1.57)))
    return FrontFactors(*(factor * width_factor for factor in factors))


def _long_crack(x: Floats, s: Floats) -> FrontFactors:
    """Return Y in a wide plate, where ``s`` is a/c and at most 1."""
    x2 = x * x
    root = np.sqrt(s)
    s_075 = root * np.sqrt(root)
    rest_8 = (((1 - s) ** 2) ** 2) ** 2
    m1 = 1.13 - 0.09 * s
    m2 = 0.89 / (0.2 + s) - 0.54
    m3 = 0.5 - 1 / (0.65 + s) + 14 * rest_8 * rest_8 * rest_8
    deepest = (m1 + (m2 + m3 * x2) * x2) / _root_of_q(s)
    ends = deepest * root * (1.1 + 0.35 * x2)
    # In bending, each is multiplied by H = 1 + G1 x + G2 x².
    h_deepest = 1 - (1.22 + 0.12 * s) * x + (0.55 + s_075 * (0.47 * s_075 - 1.05)) * x2
    h_ends = 1 - (0.34 + 0.11 * s) * x
    return FrontFactors(deepest, ends, deepest * h_deepest, ends * h_ends)


def _deep_crack(x: Floats, s: Floats) -> FrontFactors:
    """Return Y in a wide plate, where ``s`` is c/a and below 1."""
    x2 = x * x
    root = np.sqrt(s)
    s_075 = root * np.sqrt(root)
    s_4 = (s * s) ** 2
    m1 = root * (1 + 0.04 * s)
    m2 = 0.2 * s_4
    m3 = -0.11 * s_4
    common = (m1 + (m2 + m3 * x2) * x2) / _root_of_q(s)
    deepest = common * root
    ends = common * (1.1 + 0.35 * s * x2)
    h_deepest = 1 - (2.11 - 0.77 * s) * x + (0.55 + s_075 * (0.14 * s_075 - 0.72)) * x2
    h_ends = 1 - (0.04 + 0.41 * s) * x + (0.55 + s_075 * (1.38 * s_075 - 1.93)) * x2
    return FrontFactors(deepest, ends, deepest * h_deepest, ends * h_ends)


def _root_of_q(s: Floats) -> Floats:
    """Return the root of the shape factor Q, for an ellipse whose short axis is ``s`` times its long one."""
    return np.sqrt(1 + 1.464 * s**1.65)
