"""The magnification Mk of the stress intensity at the toe of a weld, as in BS 7910.

``x`` is the depth over the thickness, ``r`` the depth over the half-length, and ``span`` the attachment's length from
toe to toe over the thickness. The weld is at 45°, with a sharp toe. Each coefficient of the 3-D fits is the one on
which at least two of the public codes FAD, pdprop and FAD_pomdp_integration agree.
"""

from typing import NamedTuple

import numpy as np
from numpy import polyval as p
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats

SURFACE_DEPTH = 0.15
"""In mm. The 2-D factor at the ends of a crack is that of this depth."""

# The ranges of ``x``, ``r`` and ``span`` that the 3-D formulas were fitted to.
DEPTHS_3D = (0.005, 0.9)
SHAPES_3D = (0.1, 1.0)
SPANS_3D = (0.5, 2.75)

# Mk goes on rising below the fitted depths, so following the fit there is the safe side. Further down it runs wild.
_SHALLOWEST = 1e-5


class FrontFactors(NamedTuple):
    """A factor at the deepest point of a surface crack and at its ends, in tension (membrane stress) and in bending."""

    tension_deepest: Floats
    tension_ends: Floats
    bending_deepest: Floats
    bending_ends: Floats


def mk_2d(x: ArrayLike, span: float) -> tuple[Floats, Floats]:
    """Return Mk of a straight-fronted crack, under membrane stress and under bending."""
    log_x = np.log(x)

    def two_powers(turn: float, shallow: float, deep: float, power: float) -> Floats:
        """Return ``shallow × x^-0.31`` up to the depth ``turn``, and ``deep × x^power`` beyond it; at least 1."""
        near = np.less_equal(x, turn)
        factor: Floats = np.where(near, shallow, deep) * np.exp(np.where(near, -0.31, power) * log_x)
        return np.maximum(factor, 1.0)

    # Mk no longer rises with the span beyond 1 in bending, or beyond 2 under membrane stress.
    short = min(span, 1.0)
    bending = two_powers(0.03 * short**0.55, 0.45 * short**0.21, 0.68, -0.19 * short**0.21)
    if span > 2:
        return two_powers(0.073, 0.615, 0.83, -0.2), bending
    return two_powers(0.05 * span**0.55, 0.51 * span**0.27, 0.83, -0.15 * span**0.46), bending


def mk_3d(x: ArrayLike, r: ArrayLike, span: float) -> FrontFactors:
    """Return Mk of a semi-elliptical crack. In the fits below, ``s`` is the span and ``p`` evaluates a polynomial."""
    within = np.clip(x, _SHALLOWEST, 1 - 1e-9), np.clip(r, *SHAPES_3D), float(np.clip(span, *SPANS_3D))
    return FrontFactors(
        np.maximum(_membrane_deepest(*within), 1.0),
        np.maximum(_membrane_ends(*within), 1.0),
        np.maximum(_bending_deepest(*within), 1.0),
        np.maximum(_bending_ends(*within), 1.0),
    )


def _membrane_deepest(x: Floats, r: Floats, s: float) -> Floats:
    """Return Mk under tension, at the crack's deepest point."""
    power = p([-1.0343, -0.15657, 1.3409], r) + (1.3218 * r**-0.61153 * x) ** (1.2788 - 0.87238 * r)
    of_depth = (
        0.93163 * np.exp(x**-0.050966)
        - 0.21521 * (1 - x) ** 176.4199
        + 2.8141 * x ** (-0.10740 * x)
        + 0.33994 * x ** p([-0.015647, 0.090889, -0.17180, -0.24587], s)
        + 1.9493 * x**0.23003
        + p([-0.20136, 0.93311, -0.41496], s) * x**2
        + p([0.20188, -0.97857, 0.068225], s) * x
        + p([-0.027338, 0.12551, -11.218], s)
    )
    return np.asarray(0.43358 * x**power + p([-0.46190, 0.67090, -0.37571, 4.6511], r) + of_depth)


def _bending_deepest(x: Floats, r: Floats, s: float) -> Floats:
    """Return Mk under bending, at the crack's deepest point."""
    power = p([-0.014992, -0.021401, -0.23851], r) + (0.61775 * r**-1.0278 * x) ** (0.00013242 * r - 1.4744)
    of_depth = (
        0.52086 * np.exp(x**-0.10364)
        - 0.021950 * (1 - x) ** 2.8086
        + 0.021403 * x ** p([-17.195, 12.468, -0.51662], x)
        + 0.23344 * x ** p([-0.059798, 0.38091, -0.802202, 0.31906], s)
        - 0.14827 * x**-0.20077
        + p([-0.35848, 1.3975, -1.7535], s) * x**2
        + p([0.31288, -1.3599, 1.6611], s) * x
        + p([-0.001470, -0.0025074, -0.0089846], s)
    )
    return np.asarray(0.065916 * x**power + p([-0.28783, 0.58706, -0.37198, -0.89887], r) + of_depth)


def _nested(rows: list[list[float]], s: float, u: Floats) -> Floats:
    """Return a polynomial in ``u`` whose coefficients are polynomials in ``s``."""
    return np.asarray(p([float(p(row, s)) for row in rows], u))


def _membrane_ends(x: Floats, r: Floats, s: float) -> Floats:
    """Return Mk under tension, where the crack meets the surface."""
    u = 1 / r
    near = [[-0.000054546, 0.00013651, -0.00047844], [0.00049192, -0.0013595, 0.0114], [0.0071654, -0.033399, -0.25064]]
    far = [[-0.0016713, 0.009062, -0.016479], [-0.0031615, -0.010944, 0.13967], [-0.045206, 0.3238, -0.68935, 1.4954]]
    first = p([0.0078157, -0.070664, 1.8508], u) * x ** _nested(near, s, u)
    first = first + p([-0.018640, 0.24311, -1.7644], u) * (1 - x) ** _nested(far, s, u)
    second = p([-0.28639, 0.35411, 1.6430], r) * x ** p([-0.25473, 0.40928, 0.0021892], r)
    second = second + 0.27449 * (1 - x) ** p([37.423, -15.741, 64.903], r)
    third = p([0.043891, -0.24898, 0.44732, 0.60136], s) * np.exp(x ** p([-0.011411, 0.004369, 0.51732], r))
    third = third + p([-0.10553, 0.59894, -1.0942, -1.2650], s) * x**0.75429
    return np.asarray(first * second * third)


def _bending_ends(x: Floats, r: Floats, s: float) -> Floats:
    """Return Mk under bending, where the crack meets the surface."""
    u = 1 / r
    near = [
        [-0.000044010, 0.00014425, -0.00086706],
        [0.00039951, -0.0013715, 0.014251],
        [0.0046169, -0.017917, -0.16335],
    ]
    far = [
        [-0.00037981, 0.0025078, 0.00014693],
        [-0.0038508, 0.0023212, -0.026862],
        [-0.011911, 0.082625, -0.16086, 1.2302],
    ]
    first = p([0.0023232, -0.00037156, 4.5985], u) * x ** _nested(near, s, u)
    first = first + p([-0.018524, 0.27810, -5.4253], u) * (1 - x) ** _nested(far, s, u)
    first = first + p([0.27798, -1.2144, -2.4680, 0.099981], x)
    second = p([-0.35006, 0.40768, 1.7053], r) * x ** p([-0.25922, 0.39566, 0.011759], r)
    second = second + 0.24988 * (1 - x) ** p([6.5964, 55.787, 37.053], r)
    third = p([0.055459, -0.30180, 0.54154, 0.53433], s) * np.exp(x ** p([-0.01343, 0.0066702, 0.75939], r))
    third = third + p([-0.14895, 0.815, -1.4795, -0.89808], s) * x**0.94761
    return np.asarray(first * second * third)
