"""The fast path of a surface crack: under one slope, with no threshold, each start has one Y(a).

The length at a given depth then depends on neither C nor the stress, so Paris' closed forms hold along the path. For
one starting shape, the paths from all starting depths are followed once, and kept as tables. A row of a table is a
starting depth. A column is a *fraction* of the way from there to failure, in ln a.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.fatigue.growth import SMALLEST_SIZE, GrowthIntegral
from bayesmaint.deterioration.fatigue.laws import Paris
from bayesmaint.deterioration.fatigue.mechanics import GrownCracks, Mechanics
from bayesmaint.deterioration.fatigue.spectra import CONSTANT
from bayesmaint.deterioration.fatigue.surface import ROUNDEST, SurfaceCrack

_INTERVALS = 256
"""Between the columns. It is a power of two, for the binary search."""
_ROW_LENGTH = _INTERVALS + 1

# The steps between the rows, in ln a. The fine one reaches this far below the thickness, to about a micron. Smaller
# cracks do not feel the plate, so their paths differ little but in scale.
_FINE_STEP = 0.04
_COARSE_STEP = 0.25
_FINE_REACH = 10.0

_BISECTIONS = 30  # these find a starting depth to 1 part in 30 million


@dataclass(frozen=True)
class _InterpolatedRows:
    """For each of some starting depths, a row of the tables that is interpolated between the two next to it."""

    log_start: Floats
    offset: Ints
    """Where the lower of the two rows begins, in a flattened table."""
    weight: Floats
    """The weight of the upper row."""
    log_growth: Floats
    """The rise in ln a from the start to failure."""
    whole_integral: Floats
    """The growth integral from the start to failure."""

    def fraction_at_depth(self, depth: ArrayLike) -> Floats:
        return np.asarray((np.log(depth) - self.log_start) / self.log_growth)

    def _entry(self, table: Floats, at: Ints) -> Floats:
        lower = table.take(at)
        return np.asarray(lower + self.weight * (table.take(at + _ROW_LENGTH) - lower))

    def value_at(self, table: Floats, fraction: Floats) -> Floats:
        """Interpolate a table at a fraction of the way to failure."""
        place = np.clip(fraction, 0, 1) * _INTERVALS
        column = np.minimum(place.astype(np.intp), _INTERVALS - 1)
        low = self._entry(table, self.offset + column)
        high = self._entry(table, self.offset + column + 1)
        return np.asarray(low + (place - column) * (high - low))

    def fraction_at(self, table: Floats, value: Floats) -> Floats:
        """Return the fraction at which a rising table reaches a value, by a binary search of all the rows at once."""
        at = np.array(np.broadcast_arrays(self.offset, value)[0])
        jump = _INTERVALS // 2
        while jump:
            at += jump * (self._entry(table, at + jump) <= value)
            jump //= 2
        low = self._entry(table, at)
        high = self._entry(table, at + 1)
        # The bounds keep an infinite value, or a level stretch of the table, from overflowing.
        within = np.clip(np.minimum(value - low, 1e3) / np.maximum(high - low, 1e-300), 0, 1)
        return np.asarray((at - self.offset + within) / _INTERVALS)


class SurfaceIntegral(GrowthIntegral):
    """The growth integral of a surface crack. ``start`` is always the depth at which it had its starting shape."""

    restarts = False

    def __init__(self, crack: SurfaceCrack, aspect_ratio: float, m: float) -> None:
        self._crack = crack
        self._log_starts = _log_starting_depths(crack, aspect_ratio)
        log_starts = self._log_starts[:, None]
        cracks = _unit_cracks(crack, aspect_ratio, m, np.exp(log_starts))
        life = np.minimum(cracks.failure_age, 1e200)  # finite even where bending stops the crack
        log_growth = np.maximum(np.log(cracks.size_at(life)) - log_starts, 1e-9)
        depths = np.exp(log_starts + log_growth * np.linspace(0, 1, _ROW_LENGTH))
        ages = np.minimum(cracks.age_at(depths), life)
        ages[:, 0] = 0.0
        ages[:, -1:] = life
        self._log_growth = log_growth[:, 0]
        # The life falls to 0 for a start near failure, whereas this ratio stays smooth enough to interpolate.
        self._log_life_per_growth = np.log(life / log_growth)[:, 0]
        self._share_of_life = (ages / life).ravel()
        log_lengths = np.log(cracks.size_at(ages, "length")) - log_starts
        self._log_lengths = np.maximum.accumulate(log_lengths, axis=1).ravel()

    def _rows(self, start: ArrayLike) -> _InterpolatedRows:
        """Interpolate between the two rows of the table on each side of every ``start`` depth (mm)."""
        log_start = np.asarray(np.log(np.maximum(start, SMALLEST_SIZE)))
        count = len(self._log_starts)
        place = np.interp(log_start, self._log_starts, np.arange(count, dtype=float))
        row = np.minimum(place.astype(np.intp), count - 2)
        weight = place - row

        def between(by_row: Floats) -> Floats:
            return np.asarray(by_row[row] + weight * (by_row[row + 1] - by_row[row]))

        log_growth = between(self._log_growth)
        whole_integral = log_growth * np.exp(between(self._log_life_per_growth))
        return _InterpolatedRows(log_start, row * _ROW_LENGTH, weight, log_growth, whole_integral)

    def integral(self, start: ArrayLike, end: ArrayLike, m: ArrayLike) -> Floats:
        rows = self._rows(start)
        return rows.whole_integral * rows.value_at(self._share_of_life, rows.fraction_at_depth(end))

    def advance(self, start: ArrayLike, integral: ArrayLike, m: ArrayLike) -> Floats:
        if np.any(np.less(integral, 0)):
            return self._origin(np.asarray(start, float), -np.asarray(integral, float), m)
        rows = self._rows(start)
        fraction = rows.fraction_at(self._share_of_life, np.asarray(integral, float) / rows.whole_integral)
        return np.asarray(np.exp(rows.log_start + rows.log_growth * fraction))

    def _origin(self, end: Floats, integral: Floats, m: ArrayLike) -> Floats:
        """Return the starting depth from which ``integral`` leads to ``end``, by bisection."""
        low = np.full(np.broadcast(end, integral).shape, self._log_starts[0])
        step = np.log(np.minimum(end, self._crack.thickness)) - low
        for _ in range(_BISECTIONS):
            step = step / 2
            still_too_small = self.integral(np.exp(low + step), end, m) >= integral
            low = np.where(still_too_small, low + step, low)
        return np.asarray(np.exp(low))

    def length(self, start: ArrayLike, depth: ArrayLike) -> Floats:
        rows = self._rows(start)
        return np.asarray(np.exp(rows.log_start + rows.value_at(self._log_lengths, rows.fraction_at_depth(depth))))

    def depth(self, start: ArrayLike, length: ArrayLike) -> Floats:
        rows = self._rows(start)
        fraction = rows.fraction_at(self._log_lengths, np.log(np.maximum(length, 1e-300)) - rows.log_start)
        return np.where(fraction < 1, np.multiply(start, np.exp(rows.log_growth * fraction)), np.inf)

    def intensity(self, size: ArrayLike) -> Floats:
        """Return κ at the deepest point of a crack that began so small that its starting shape no longer shows."""
        depth = np.maximum(size, SMALLEST_SIZE)
        deepest, _ = self._crack.factors(depth, self.length(SMALLEST_SIZE, depth) / 2)
        return np.asarray(deepest * np.sqrt(math.pi * depth))

    def first_above(self, start: ArrayLike, level: ArrayLike) -> Floats:
        raise NotImplementedError("under a threshold or a toughness a surface crack has no one path")


def _log_starting_depths(crack: SurfaceCrack, aspect_ratio: float) -> Floats:
    """Return ln a of each row, up to just short of a crack that starts through the plate or right across it."""
    spans_width = (crack.width or math.inf) / 2 * min(aspect_ratio, ROUNDEST)
    top = math.log(min(crack.thickness, spans_width)) - 1e-4
    coarse = np.arange(math.log(SMALLEST_SIZE), top - _FINE_REACH - _FINE_STEP, _COARSE_STEP)
    fine = np.linspace(top - _FINE_REACH, top, round(_FINE_REACH / _FINE_STEP) + 1)
    return np.append(coarse, fine)


def _unit_cracks(crack: SurfaceCrack, aspect_ratio: float, m: float, depths: Floats) -> GrownCracks:
    """Grow cracks with C, the stress and the cycles a year all 1, so that an age is the growth integral."""
    mechanics = Mechanics(crack, Paris(log10_c=0.0, m=m), CONSTANT, 0.0, None, crack.thickness)
    units = {"log10_c": 0.0, "m": m, "cycles_per_year": 1.0, "stress_range": 1.0}
    sizes = {"critical_size": crack.thickness, "initial_size": depths, "aspect_ratio": aspect_ratio}
    return mechanics.histories(units | sizes, fine=True)


surface_integral = lru_cache(maxsize=16)(SurfaceIntegral)
