"""The histories of one weld, grouped into cells of those that fail at about the same age and look alike until then.

A cell has its members' mean probability of each signal and of failure. What is lost is the dependence between those
within a cell, so the error is of second order in the cell's width.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.reduction.grouping import TINY, renumbered, split_into_cells
from bayesmaint.engines.reduction.sampling import WeldSample
from bayesmaint.engines.reduction.scale import BINS, BinnedScale
from bayesmaint.observation.findings import Measurand

_SURVIVORS_WORTH = 3.0
"""Those that outlive the service bring most of the repairs, so they count for this many intervals of failure."""
RARITY_POWER = 0.3
"""An interval counts by this power of its share of the failures, as a target can hang on a year with very few."""


def importance_of(weight: Floats, interval: Ints, survivors: int, survivors_worth: float) -> Floats:
    """Return how much each point matters to a grouping, given the ``interval`` in which it fails.

    The interval numbered ``survivors`` is for those that never do. It counts for ``survivors_worth``, where one that
    held all the failures would count for 1. Within an interval a point counts by the root of its weight, as
    inspections pass the rare ones on more often than the common ones.
    """
    totals = np.bincount(interval, weight, survivors + 1)
    worth = np.minimum(totals / (totals[:survivors].sum() + TINY), 1) ** RARITY_POWER
    worth[survivors] = survivors_worth
    roots = np.sqrt(weight / (totals[interval] + TINY))
    return np.asarray(roots * worth[interval] / (np.bincount(interval, roots)[interval] + TINY))


class SampleValues:
    """What methods would look at in a sample's histories. Each array is worked out once."""

    def __init__(self, sample: WeldSample) -> None:
        self.sample = sample
        self._known: dict[tuple[Measurand, float], Floats] = {}

    def at(self, subject: Measurand, age: float) -> Floats:
        """Return a subject's true value in each history at an age (years)."""
        key = (subject, 0.0 if subject.is_constant else age)
        if key not in self._known:
            self._known[key] = np.broadcast_to(subject.at(self.sample.histories, age), len(self.sample.weight))
        return self._known[key]


@dataclass(frozen=True)
class CellFailures:
    """The histories that fail in one interval: each one's cell, its age then (years), and its share of that cell."""

    cell: Ints
    failure_age: Floats
    share: Floats
    cells: int
    """How many cells the weld has."""

    def mean_of(self, function: Callable[[Floats], Floats], born: float) -> Floats:
        """Return each cell's ``E[function(time of failure); failure]``, for a weld made at ``born`` (years)."""
        return np.bincount(self.cell, self.share * function(born + self.failure_age), self.cells).astype(float)


class WeldCells:
    """A sample with each history in one of ``count`` cells. Within a cell, histories count by their weights."""

    def __init__(self, values: SampleValues, features: Sequence[Floats], kept_class: Ints, most: int) -> None:
        """Group the histories by their ``features``, into ``most`` cells and one more for each interval and class.

        Histories that fail in different intervals never share a cell. Nor do survivors of different ``kept_class``,
        as a cell must pass that on to the weld that the next repair makes.
        """
        self._values = values
        self.sample = sample = values.sample
        survivors = len(sample.interval_ends)
        interval = np.searchsorted(sample.interval_ends, sample.failure_age)
        group = renumbered(np.where(interval == survivors, survivors + kept_class, interval))
        importance = importance_of(sample.weight, interval, survivors, _SURVIVORS_WORTH)
        self.cell = split_into_cells(np.array(features), importance, group, most + int(group.max()))
        self.count = int(self.cell.max()) + 1
        self._masses: dict[float | None, Floats] = {}
        self._failures: dict[tuple[float | None, float], CellFailures] = {}
        self._histograms: dict[tuple[Measurand, str | None, float], Any] = {}

    def mass(self, age: float | None) -> Floats:
        """Return the weight in each cell that has not failed by an age (years), and never quite 0."""
        if age not in self._masses:
            alive = slice(self.sample.alive(age))
            weights = np.bincount(self.cell[alive], self.sample.weight[alive], self.count)
            self._masses[age] = weights.astype(float) + TINY
        return self._masses[age]

    @cached_property
    def mean_failure_age(self) -> Floats:
        """Of each cell (years). Survivors, which may never fail, count as failing a year after the last interval."""
        capped = np.minimum(self.sample.failure_age, self.sample.interval_ends[-1] + 1)
        return np.asarray(np.bincount(self.cell, self.sample.weight * capped, self.count) / self.mass(None))

    def failures(self, start: float | None, end: float) -> CellFailures:
        """Return the histories that fail between two ages (years)."""
        if (start, end) not in self._failures:
            lost = slice(self.sample.alive(end), self.sample.alive(start))
            cell = self.cell[lost]
            share = self.sample.weight[lost] / self.mass(start)[cell]
            self._failures[start, end] = CellFailures(cell, self.sample.failure_age[lost], share, self.count)
        return self._failures[start, end]

    def histogram(self, subject: Measurand, scale: BinnedScale, age: float, hiding_from: str | None = None) -> Any:
        """Return a sparse ``[cell, bin]``: how each cell's survivors at an age (years) lie on the scale of a subject.

        With the name of a persistent method, damage that is ``hiding_from`` it lies in a second run of the bins.
        """
        from scipy.sparse import csr_array

        key = (subject, hiding_from, age)
        if key not in self._histograms:
            alive = slice(self.sample.alive(age))
            bins = scale.bins(self._values.at(subject, age)[alive])
            width = BINS
            if hiding_from is not None:
                bins = np.where(self.sample.detectable_from[hiding_from][alive] > age, bins + BINS, bins)
                width = 2 * BINS
            table = np.bincount(self.cell[alive] * width + bins, self.sample.weight[alive], self.count * width)
            filled = np.flatnonzero(table > 0)
            row_starts = np.searchsorted(filled, width * np.arange(self.count + 1))
            shares = table[filled] / self.mass(age)[filled // width]
            self._histograms[key] = csr_array((shares, filled % width, row_starts), shape=(self.count, width))
        return self._histograms[key]
