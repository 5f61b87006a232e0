"""The fast path of a surface crack: under one slope, with no threshold, each start has one Y(a).

The length at a given depth then depends on neither C nor the stress, so Paris' closed forms hold along the path. For
one starting shape, the paths from all starting depths are followed once, and kept as tables. A row of a table is a
starting depth. A column is a *fraction* of the way from there to failure, in ln a.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.fatigue.growth import SMALLEST_SIZE, GrowthIntegral
from bayesmaint.deterioration.fatigue.laws import Paris
from bayesmaint.deterioration.fatigue.mechanics import GrownCracks, Mechanics
from bayesmaint.deterioration.fatigue.spectra import CONSTANT
from bayesmaint.deterioration.fatigue.surface import ROUNDEST, SurfaceCrack
from bayesmaint.probability.roots import first_reached

_INTERVALS = 256
"""Between the columns. It is a power of two, for the binary search."""
_ROW_LENGTH = _INTERVALS + 1

# The steps between the rows, in ln a. The fine one reaches this far below the thickness, to about a micron. Smaller
# cracks do not feel the plate, so their paths differ little but in scale.
_FINE_STEP = 0.04
_COARSE_STEP = 0.25
_FINE_REACH = 10.0

_START_TOLERANCE = 1e-6
"""In ln a, of a starting depth that is sought. It is far below the error of the tables."""


@dataclass(frozen=True)
class _StartingDepths:
    """The starting depth of each row. They are evenly spaced in ln a: coarsely up to one row, and then finely."""

    logs: Floats
    first_fine: int

    @classmethod
    def of(cls, crack: SurfaceCrack, aspect_ratio: float) -> Self:
        """Return rows up to just short of a crack that starts through the plate or right across it."""
        spans_width = (crack.width or math.inf) / 2 * min(aspect_ratio, ROUNDEST)
        top = math.log(min(crack.thickness, spans_width)) - 1e-4
        fine = np.linspace(top - _FINE_REACH, top, round(_FINE_REACH / _FINE_STEP) + 1)
        coarse = np.arange(math.log(SMALLEST_SIZE), fine[0] - _FINE_STEP, _COARSE_STEP)
        return cls(np.append(coarse, fine), len(coarse))

    def place_of(self, log_start: Floats) -> Floats:
        """Return where each ln a lies, in rows from the first. Only the rows where the spacing changes are searched."""
        corners = [0, max(self.first_fine - 1, 0), self.first_fine, len(self.logs) - 1]
        return np.asarray(np.interp(log_start, self.logs[corners], corners))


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
        upper = table[_ROW_LENGTH:].take(at)
        return np.asarray(lower + self.weight * (upper - lower))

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
        self._starts = _StartingDepths.of(crack, aspect_ratio)
        log_starts = self._starts.logs[:, None]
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
        place = self._starts.place_of(log_start)
        row = np.minimum(place.astype(np.intp), len(self._starts.logs) - 2)
        weight = place - row

        def between(by_row: Floats) -> Floats:
            return np.asarray(by_row.take(row) + weight * np.diff(by_row).take(row))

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
        """Return the starting depth from which ``integral`` leads to ``end``; the smallest size if none is so small."""
        shape = np.broadcast(end, integral).shape
        ends = np.broadcast_to(end, shape).ravel()
        goals = np.broadcast_to(integral, shape).ravel()
        longest = np.broadcast_to(self.integral(SMALLEST_SIZE, end, m), shape).ravel()
        log_starts = np.full(len(ends), math.log(SMALLEST_SIZE))
        sought = np.flatnonzero(longest > goals)
        ends = ends[sought]
        goals = goals[sought]

        def shortfall(which: Ints, log_start: Floats) -> Floats:
            return _shortfall(goals[which], self.integral(np.exp(log_start), ends[which], m))

        bracket = log_starts[sought], np.log(np.minimum(ends, self._crack.thickness))
        at_bracket = _shortfall(goals, longest[sought]), _shortfall(goals, np.zeros(len(goals)))
        log_starts[sought] = first_reached(shortfall, bracket, at_bracket, _START_TOLERANCE)
        return np.asarray(np.exp(log_starts).reshape(shape))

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


def _shortfall(goal: Floats, integral: Floats) -> Floats:
    """Return how far an integral is short of its goal, on a scale that is nearly straight in ln a and always finite."""
    positive_goal = np.maximum(goal, 1e-300)
    return np.asarray(np.log(2 * positive_goal) - np.log(positive_goal + integral))


def _unit_cracks(crack: SurfaceCrack, aspect_ratio: float, m: float, depths: Floats) -> GrownCracks:
    """Grow cracks with C, the stress and the cycles a year all 1, so that an age is the growth integral."""
    mechanics = Mechanics(crack, Paris(log10_c=0.0, m=m), CONSTANT, 0.0, None, crack.thickness)
    units = {"log10_c": 0.0, "m": m, "cycles_per_year": 1.0, "stress_range": 1.0}
    sizes = {"critical_size": crack.thickness, "initial_size": depths, "aspect_ratio": aspect_ratio}
    return mechanics.histories(units | sizes, fine=True)


surface_integral = lru_cache(maxsize=16)(SurfaceIntegral)
