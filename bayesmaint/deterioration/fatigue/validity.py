"""Where a surface crack leaves the ranges that its formulas were fitted to."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.deterioration.fatigue.surface import SurfaceCrack
from bayesmaint.deterioration.fatigue.weld_toe import DEPTHS_3D, SHAPES_3D, SPANS_3D
from bayesmaint.deterioration.interface import Histories

# Newman and Raju's formulas hold up to these shares of the plate's thickness and of its width.
_DEEPEST = 0.8
_BROADEST = 0.5

_FAR_TOO_BROAD = 0.8
"""At this share of the width, the crack is in effect an edge crack."""

_MUCH_OF_LIFE = 0.1
"""A crack that is outside a range for a smaller share of its life has about the right life all the same."""

_SLACK = 0.001  # a crack that starts or ends on a limit is not past it by rounding
_DEPTHS_CHECKED = 400
"""A typical crack is looked at so many times, at depths in steady ratio from its start to the thickness."""

_NEWMAN_RAJU = "the Newman-Raju formulas"
_WELD_TOE = "the 3-D weld-toe factors"


class Departure(NamedTuple):
    """A sentence, and whether it is reason to doubt the answer."""

    words: str
    serious: bool


class _FittedRange(NamedTuple):
    """At which ages a crack is outside a range, what it is then, whose range that is, and whether it can matter."""

    outside: Bools
    state: str
    formulas: str
    matters: bool = True


def departures(shape: SurfaceCrack, typical: Histories, initial_size: float) -> Iterator[Departure]:
    """Follow one ``typical`` crack from its initial size (mm), and tell each range that it leaves."""
    shortest, longest = SPANS_3D
    if shape.weld_toe == "3d" and not shortest <= shape.span <= longest:
        yield Departure(
            f"the attachment is {shape.span:.3g} thicknesses long, outside the range of {_WELD_TOE} "
            f"({shortest:g} to {longest:g}). The nearer end is used.",
            serious=shape.span < shortest,
        )
    life = float(typical.failure_age)
    if not 0 < life < np.inf:
        return
    ages = typical.age_at(np.geomspace(initial_size, shape.thickness, _DEPTHS_CHECKED))
    ages = np.append(np.unique(np.minimum(ages, life)), life)
    depth = typical.size_at(ages)
    length = typical.size_at(ages, "length")
    for fitted in _fitted_ranges(shape, depth, length):
        if fitted.outside.any():
            share = float(np.diff(ages) @ fitted.outside[:-1]) / life
            part = f"{share:.0%}" if share >= 0.01 else "under 1%"
            yield Departure(
                f"a typical crack {fitted.state}, outside the range of {fitted.formulas}, for {part} of its life.",
                serious=fitted.matters and share > _MUCH_OF_LIFE,
            )
    final_breadth = length[-1] / (shape.width or np.inf)
    if final_breadth > _FAR_TOO_BROAD:
        yield Departure(
            f"a typical crack spans {min(final_breadth, 1):.0%} of the width, at a depth of {depth[-1]:.3g} mm: far "
            f'outside the range of {_NEWMAN_RAJU}. One that spans it all counts as failed. Consider kind = "edge".',
            serious=True,
        )


def _fitted_ranges(shape: SurfaceCrack, depth: Floats, length: Floats) -> Iterator[_FittedRange]:
    """Yield each limit of the formulas, with a mask of the cracks of this ``depth`` and ``length`` (mm) past it."""
    too_deep = depth > _DEEPEST * shape.thickness * (1 + _SLACK)
    yield _FittedRange(too_deep, f"is deeper than {_DEEPEST:g} of the thickness", _NEWMAN_RAJU)
    too_long = length / (shape.width or np.inf) > _BROADEST
    yield _FittedRange(too_long, "is longer than half the width", _NEWMAN_RAJU)
    if shape.weld_toe != "3d":
        return
    # Below the fitted depths the factors err on the safe side.
    too_shallow = depth < DEPTHS_3D[0] * shape.thickness
    yield _FittedRange(too_shallow, f"is under {DEPTHS_3D[0]:g} of the thickness deep", _WELD_TOE, matters=False)
    flattest, roundest = SHAPES_3D
    aspect_ratio = 2 * depth / length
    misshapen = (aspect_ratio < flattest * (1 - _SLACK)) | (aspect_ratio > roundest * (1 + _SLACK))
    yield _FittedRange(misshapen, f"has an a/c not from {flattest:g} to {roundest:g}", _WELD_TOE)
