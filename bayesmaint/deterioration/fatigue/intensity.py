"""Tables of ln κ, where κ = Y √(πa) is ΔK under 1 MPa, against u = ln a and v = ln c.

The formulas for Y cost far more than a growth law does, so they are worked out once on a grid, and then interpolated.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.fatigue.geometry import Shape, checked_factors
from bayesmaint.deterioration.fatigue.growth import SMALLEST_SIZE
from bayesmaint.deterioration.fatigue.surface import ROUNDEST, SurfaceCrack

LogIntensities = Callable[[Floats, Floats], Floats]
"""From u and v to ln κ, with a row for each point of the front that grows."""

_INTERVALS = 15_000
"""Of the table for a crack with one size. Each spans about 0.2% of the size."""

# The table for a surface crack has steps of 2% in a and in c/a. It reaches down to a depth of 3e-6 thicknesses, and
# up to a c/a of 370.
_STEP = 0.02
_DEPTHS = 640
_SHAPES = 330
_LEAST_LOG_SHAPE = -math.log(ROUNDEST)

_LEAST_FACTOR = 1e-6  # under bending, Y may fall to 0, which has no logarithm
_LARGEST_CURVATURE = 0.01
"""A larger second difference between knots is taken for a corner of the formulas."""


def along_depth(shape: Shape, largest: float) -> LogIntensities:
    """Return the table of a crack with one size, up to the ``largest`` (mm)."""
    log_sizes = np.linspace(math.log(SMALLEST_SIZE), math.log(largest) + 1e-6, _INTERVALS + 1)
    log_kappa = np.log(checked_factors(shape, np.exp(log_sizes))) + (log_sizes + math.log(math.pi)) / 2
    rises = np.diff(log_kappa, append=log_kappa[-1])
    knots_per_unit = _INTERVALS / (log_sizes[-1] - log_sizes[0])

    def look_up(u: Floats, v: Floats) -> Floats:
        place = np.clip((u - log_sizes[0]) * knots_per_unit, 0, _INTERVALS)
        knot = place.astype(np.intp)
        return np.asarray(log_kappa.take(knot) + (place - knot) * rises.take(knot))[None]

    return look_up


@lru_cache(maxsize=4)
def over_front(crack: SurfaceCrack) -> LogIntensities:
    """Return the table of a surface crack, bilinear in ln a and ln(c/a). Past its edges it runs on as a power law."""
    log_thickness = math.log(crack.thickness)
    cells = _bilinear_cells(crack)

    def look_up(u: Floats, v: Floats) -> Floats:
        # This is the innermost loop of all crack growth, so it works in place and in single precision.
        down = (u - log_thickness).astype(np.float32)
        down *= 1 / _STEP
        down += _DEPTHS
        np.minimum(down, _DEPTHS + 2, out=down)
        across = (v - u).astype(np.float32)
        across -= _LEAST_LOG_SHAPE
        across *= 1 / _STEP
        np.maximum(across, 0, out=across)
        row = np.floor(np.minimum(np.maximum(down, 0), _DEPTHS - 1))
        column = np.floor(np.minimum(across, _SHAPES - 1))
        down -= row
        across -= column
        terms = cells.take((row * _SHAPES + column).astype(np.intp), axis=0).T
        corner, slope_down, slope_across, twist = terms[:2], terms[2:4], terms[4:6], terms[6:]
        # The twist is not extrapolated far below the table, where its rounding error would grow.
        log_kappa = np.multiply(twist, np.maximum(down, -1), order="C")
        log_kappa += slope_across
        log_kappa *= across
        log_kappa += corner
        log_kappa += np.multiply(slope_down, down, order="C")
        return np.asarray(log_kappa)

    return look_up


def _bilinear_cells(crack: SurfaceCrack) -> NDArray[np.float32]:
    """Return a row for each cell of the grid: the four terms of its bilinear form, for each of the crack's two points.

    A cell's eight numbers lie side by side, so that one read from memory fetches them all.
    """
    log_depths = math.log(crack.thickness) + _STEP * np.arange(-_DEPTHS, 1)[:, None]
    log_half_lengths = log_depths + _LEAST_LOG_SHAPE + _STEP * np.arange(_SHAPES + 1)
    factors = crack.factors(np.exp(log_depths), np.exp(log_half_lengths))
    log_kappa = np.array([_unbiased(np.log(np.maximum(factor, _LEAST_FACTOR))) for factor in factors])
    log_kappa += (log_depths + math.log(math.pi)) / 2
    corner = log_kappa[:, :-1, :-1]
    slope_down = np.diff(log_kappa, axis=1)
    slope_across = np.diff(log_kappa[:, :-1], axis=2)
    twist = np.diff(slope_down, axis=2)
    terms = np.array([corner, slope_down[:, :, :-1], slope_across, twist], np.float32)
    return np.ascontiguousarray(terms.reshape(8, -1).T)


def _unbiased(values: Floats) -> Floats:
    """Shift the knots so that the chords between them are right on average.

    A chord lies above a parabola by a twelfth of the second difference, on average. That difference is limited, as at a
    corner of the formulas it is no curvature.
    """
    shifted = values.copy()
    shifted[1:-1] -= np.clip(np.diff(values, 2, axis=0), -_LARGEST_CURVATURE, _LARGEST_CURVATURE) / 12
    shifted[:, 1:-1] -= np.clip(np.diff(values, 2, axis=1), -_LARGEST_CURVATURE, _LARGEST_CURVATURE) / 12
    return shifted
