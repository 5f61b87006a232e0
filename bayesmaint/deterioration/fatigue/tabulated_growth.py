"""The growth integral for any geometry factor Y(a), as a table.

The table holds the integral that *remains* from each size up to the largest. That between two sizes is then a
difference, and the size after some growth is a search. Where m is uncertain, the table has a row for each of many m.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.fatigue.geometry import Shape, checked_factors
from bayesmaint.deterioration.fatigue.growth import SMALLEST_SIZE, GrowthIntegral

# Most knots lie within this much of the largest size in ln a, a factor of a million, where real cracks are.
_FINE_REACH = 14
_FINE_KNOTS = 5000
_COARSE_KNOTS = 1000

_ROWS_OF_M = 257  # the logarithm of the integral is almost linear in m between so many
_TINY = 1e-300  # keeps a level stretch from dividing by zero


class _MonotoneRun(NamedTuple):
    """Knots over which κ only rises, or only falls."""

    knots: slice
    falls: bool


class TabulatedLaw(GrowthIntegral):
    """Any Y(a), integrated once on a fine grid of log sizes up to the ``largest`` (mm), for every m in a range."""

    def __init__(self, shape: Shape, largest: float, m_range: tuple[float, float]) -> None:
        self._log_sizes = _knots(shape, largest)
        sizes = np.exp(self._log_sizes)
        self._log_kappa = np.log(checked_factors(shape, sizes) * np.sqrt(math.pi * sizes))
        self._m = np.linspace(*m_range, 1 if m_range[0] == m_range[1] else _ROWS_OF_M)
        self._remaining = _remaining_integrals(self._log_sizes, self._log_kappa, self._m)
        self._log_remaining = np.log(self._remaining)
        self._log_rise_with_m = np.diff(self._log_remaining, axis=0)
        self._runs = _monotone_runs(self._log_kappa)
        self.rises = not any(run.falls for run in self._runs)
        self.peaks = tuple(float(sizes[run.knots.start]) for run in self._runs[1:] if run.falls)

    def _log_remaining_for(self, m: ArrayLike) -> Callable[[Ints], Floats]:
        """Return a function that gives the logarithm of the table at a knot for each crack, interpolated at its m."""
        place = np.clip((np.asarray(m) - self._m[0]) / (self._m[1] - self._m[0]), 0, len(self._m) - 1 - 1e-9)
        row = place.astype(np.intp)
        weight = place - row
        offset = row * len(self._log_sizes)
        return lambda knot: self._log_remaining.take(offset + knot) + weight * self._log_rise_with_m.take(offset + knot)

    def _remaining_from(self, size: ArrayLike, m: ArrayLike) -> Floats:
        if len(self._m) == 1:
            return np.asarray(np.interp(np.log(size), self._log_sizes, self._remaining[0]))
        place = np.interp(np.log(size), self._log_sizes, np.arange(len(self._log_sizes)))
        knot = np.minimum(place.astype(np.intp), len(self._log_sizes) - 2)
        log_remaining = self._log_remaining_for(m)
        at_knot = np.exp(log_remaining(knot))
        return np.asarray(at_knot + (place - knot) * (np.exp(log_remaining(knot + 1)) - at_knot))

    def intensity(self, size: ArrayLike) -> Floats:
        return np.asarray(np.exp(np.interp(np.log(size), self._log_sizes, self._log_kappa)))

    def integral(self, start: ArrayLike, end: ArrayLike, m: ArrayLike) -> Floats:
        return self._remaining_from(start, m) - self._remaining_from(end, m)

    def advance(self, start: ArrayLike, integral: ArrayLike, m: ArrayLike) -> Floats:
        target = self._remaining_from(start, m) - np.asarray(integral)
        if len(self._m) == 1:
            return np.asarray(np.exp(np.interp(-target, -self._remaining[0], self._log_sizes)))
        # Each crack has its own row, so all are searched at once, with jumps that halve each time.
        log_remaining = self._log_remaining_for(m)
        log_target = np.log(np.maximum(target, _TINY))
        last = len(self._log_sizes) - 2
        knot = np.zeros(target.shape, np.intp)
        for bit in reversed(range(last.bit_length())):
            trial = np.minimum(knot + (1 << bit), last)
            knot = np.where(log_remaining(trial) >= log_target, trial, knot)
        at_knot = np.exp(log_remaining(knot))
        within = np.clip((at_knot - target) / np.maximum(at_knot - np.exp(log_remaining(knot + 1)), _TINY), 0, 1)
        low = self._log_sizes[knot]
        return np.asarray(np.exp(low + within * (self._log_sizes[knot + 1] - low)))

    def first_above(self, start: ArrayLike, level: ArrayLike) -> Floats:
        return self._first_crossing(start, level, falling=False)

    def first_below(self, start: ArrayLike, level: ArrayLike) -> Floats:
        return self._first_crossing(start, level, falling=True)

    def _first_crossing(self, start: ArrayLike, level: ArrayLike, *, falling: bool) -> Floats:
        """Return the first size from ``start`` on where κ has risen, or else fallen, past a level."""
        sign = -1 if falling else 1  # a fall in κ is a rise in −κ
        with np.errstate(divide="ignore"):
            wanted = sign * np.log(level)
        found = np.full(np.broadcast(start, level).shape, np.inf)
        for run in reversed(self._runs):  # so that an earlier crossing replaces a later one
            if run.falls == falling:
                heights = sign * self._log_kappa[run.knots]
                size = np.exp(np.interp(wanted, heights, self._log_sizes[run.knots], left=-np.inf, right=np.inf))
                found = np.where((size >= start) & np.isfinite(size), size, found)
        already_past = sign * np.log(self.intensity(start)) > wanted
        return np.where(already_past, start, found)

    def weakest(self, start: ArrayLike, end: ArrayLike) -> Floats:
        least = np.minimum(self.intensity(start), self.intensity(end))
        for run in self._runs:
            if run.falls:
                trough_size = math.exp(self._log_sizes[run.knots][-1])
                trough_kappa = math.exp(self._log_kappa[run.knots][-1])
                passed = np.less(start, trough_size) & np.less(trough_size, end)
                least = np.where(passed, np.minimum(least, trough_kappa), least)
        return np.asarray(least)


def _knots(shape: Shape, largest: float) -> Floats:
    """Return the log sizes of the table. They include the corners of a Y that is itself a table."""
    bottom = math.log(SMALLEST_SIZE)
    top = math.log(largest) + 1e-6
    fine_from = max(top - _FINE_REACH, (top + bottom) / 2)
    corners = [math.log(size) for size in getattr(shape, "sizes", ()) if SMALLEST_SIZE < size < largest]
    coarse = np.linspace(bottom, fine_from, _COARSE_KNOTS)
    fine = np.linspace(fine_from, top, _FINE_KNOTS)
    return np.unique(np.concatenate([coarse, fine, np.array(corners)]).round(12))


def _remaining_integrals(log_sizes: Floats, log_kappa: Floats, m: Floats) -> Floats:
    """Return ``∫ da / κ^m`` from each knot to one step past the last, for each m. κ is a power law between knots."""
    log_integrand = log_sizes - m[:, None] * log_kappa
    change = np.diff(log_integrand) + _TINY
    steps = np.exp(log_integrand[:, :-1]) * np.diff(log_sizes) * np.expm1(change) / change
    # The extra step keeps the last entry above 0. The sum runs down from the top, as the integral of tiny cracks would
    # swamp that of large ones.
    steps = np.hstack([steps, steps[:, -1:]])
    return np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]


def _monotone_runs(log_kappa: Floats) -> list[_MonotoneRun]:
    falls = np.diff(log_kappa) < 0
    turns = [0, *(np.flatnonzero(np.diff(falls)) + 1), len(falls)]
    return [_MonotoneRun(slice(first, last + 1), bool(falls[first])) for first, last in pairwise(turns)]
