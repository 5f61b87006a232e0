"""Rainflow counting (ASTM E1049), and the bins of a histogram.

Rainflow counting pairs a record's peaks and valleys into closed cycles. Some are left over at the end: the *residue*,
which always holds the largest range. The standard counts it as half cycles for a history that happens once. For one
that repeats, the residue closes into whole cycles with that of the next pass.
"""

from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats

USUAL_SLOPE = 3
"""The slope of the S-N curves for welds, at which damage is reported."""

_BINNED_SPAN = 1000
"""The bins reach down to the largest range over this, and the lowest holds all below."""

_BIN_SLOPE = 5
"""A bin stands at the range that does its damage at this slope, and so a little more than it does at a lower one."""


@dataclass(frozen=True)
class Cycles:
    """Stress ranges in MPa, and how often each came. A half cycle counts 0.5."""

    ranges: Floats
    counts: Floats

    @property
    def damage(self) -> float:
        """The sum of count × range³, to which the damage is in proportion."""
        return float(self.ranges**USUAL_SLOPE @ self.counts)

    def binned(self, most: int) -> "Cycles":
        """Return equal ranges as one, rising. If there are more than ``most``, merge them on a logarithmic scale."""
        # In single precision, ranges that differ only by rounding are equal.
        distinct, bin_of = np.unique(self.ranges.astype(np.float32), return_inverse=True)
        digits = 7
        if len(distinct) > most:
            lowest = max(distinct[0], distinct[-1] / _BINNED_SPAN)
            edges = np.geomspace(lowest, distinct[-1], most + 1)[1:-1]
            _, bin_of = np.unique(np.searchsorted(edges, self.ranges), return_inverse=True)
            digits = 5
        counts = np.bincount(bin_of, self.counts).astype(float)
        ranges = (np.bincount(bin_of, self.counts * self.ranges**_BIN_SLOPE) / counts) ** (1 / _BIN_SLOPE)
        return Cycles(np.array([float(f"{size:.{digits}g}") for size in ranges]), counts)


@dataclass(frozen=True)
class RainflowCount:
    """The ranges of a record's closed cycles, and the peaks and valleys that are left over, in order (MPa)."""

    closed: Floats
    residue: Floats

    def once(self) -> Cycles:
        """Return the cycles of a history that happens once, with the residue as half cycles."""
        halves = np.abs(np.diff(self.residue))
        counts = np.concatenate([np.ones(len(self.closed)), np.full(len(halves), 0.5)])
        return Cycles(np.concatenate([self.closed, halves]), counts)

    def repeating(self) -> Cycles:
        """Return the cycles in one pass of a history that repeats. Turned to start at its top, the residue closes."""
        top = int(np.argmax(self.residue))
        turned = rainflow_count(np.concatenate([self.residue[top:], self.residue[: top + 1]]))
        return RainflowCount(np.concatenate([self.closed, turned.closed]), turned.residue).once()


def rainflow_count(stresses: Floats) -> RainflowCount:
    """Count a record that changes at least once."""
    import rainflow

    points = _reversals(stresses)
    closed = []
    is_left_over = np.ones(len(points), bool)
    for size, _, count, start, end in rainflow.extract_cycles(points.tolist()):
        if count == 1:
            closed.append(size)
            is_left_over[start] = is_left_over[end] = False
    return RainflowCount(np.array(closed), points[is_left_over])


def _reversals(stresses: Floats) -> Floats:
    """Return the peaks and valleys of a record, with its two ends."""
    changing = stresses[np.append(True, np.diff(stresses) != 0)]
    rising = np.diff(changing) > 0
    return np.asarray(changing[np.concatenate([[True], rising[1:] != rising[:-1], [True]])])
