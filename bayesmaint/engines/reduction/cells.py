"""Many histories of one weld, lumped into a few hundred cells of like ones.

A cell has its members' mean chance of each signal and of failure. What is lost is the dependence between those within
a cell, so the error is of second order in its width. Cells come from a vector quantiser that splits the widest first.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.interface import Histories
from bayesmaint.observation.interface import Observation
from bayesmaint.observation.likelihood import Subject

_BINS = 400
_POINTS_A_BIN = 16
_FEATURE_AGES = 7
_RANKS_A_UNIT = 3
_SURVIVORS_WORTH = 3.0
"""Those that outlive the service bring most of the repairs, so they count for this many failure intervals."""


@dataclass(frozen=True)
class Scale:
    """Narrow bins of what one method looks at: even in ``asinh((value − origin) / unit)``, up to ``top``."""

    origin: float
    unit: float
    top: float

    @classmethod
    def of(cls, subject: Subject, values: Floats) -> Self:
        """Span the ``values``: almost evenly for a quantity, and by ratios for a size."""
        low, high = float(values.min()) if subject.is_quantity else 0.0, float(values.max())
        unit = (high - low or 1.0) / (3 if subject.is_quantity else 2000)
        return cls(low, unit, float(np.arcsinh((high - low or 1.0) / unit)))

    def bins(self, values: Floats) -> Ints:
        """Return the bin of each value."""
        place = np.arcsinh((values - self.origin) / self.unit) * (_BINS / self.top)
        return np.clip(place, 0, _BINS - 1).astype(np.intp)

    def signals(self, method: Observation, limits: Sequence[float]) -> Floats:
        """Return ``[bin, signal]``. A persistent method has the bins twice: for what it finds, and for what hides."""
        places = (np.arange(_BINS * _POINTS_A_BIN) + 0.5) * (self.top / _BINS / _POINTS_A_BIN)
        values = self.origin + self.unit * np.sinh(places)
        misses = [np.zeros(len(values)), np.ones(len(values))] if method.persistent else [method.miss(values)]
        chances = np.hstack([method.signal_probabilities(miss, values, limits) for miss in misses])
        return np.ascontiguousarray(chances.reshape(len(chances), -1, _POINTS_A_BIN).mean(axis=2).T)


@dataclass(frozen=True)
class Sample:
    """Histories in order of falling failure age (years), so that the survivors at any age come first."""

    histories: Histories
    failure_age: Floats
    weight: Floats
    detectable_from: Mapping[str, Floats]
    """For each persistent method, the first age at which it finds the damage."""

    def alive(self, age: float | None) -> int:
        """Count those that have not failed by an age (years). None is for before anything has."""
        return len(self.weight) - (0 if age is None else int(np.searchsorted(self.failure_age[::-1], age, "right")))


class Cells:
    """A sample, with each history in one of ``count`` cells. Within a cell they count by the sample's weights."""

    def __init__(
        self,
        sample: Sample,
        looks: Mapping[str, tuple[Subject, Observation]],
        ages: tuple[Sequence[float], Sequence[float]],
        most: int,
        rank: Ints,
    ) -> None:
        """``ages`` are those of inspections, and those that failures must not be lumped across.

        ``rank`` orders the histories by what a repair kept. Cells remember it, for the repair after that.
        """
        self._sample, self._looks = sample, looks
        self._values: dict[tuple[Subject, float], Floats] = {}
        self._mass: dict[float | None, Floats] = {}
        self._spreads: dict[tuple[object, float], Any] = {}
        seen, ends = ages
        _, interval = np.unique(np.searchsorted(ends, sample.failure_age), return_inverse=True)
        totals = np.bincount(interval, sample.weight)
        failing = float(sample.weight[sample.failure_age <= ends[-1]].sum())
        worth = np.minimum(totals / (failing + 1e-300), 1) ** 0.3
        worth[-1] = _SURVIVORS_WORTH if sample.failure_age[0] > ends[-1] else worth[-1]
        importance = np.sqrt(sample.weight / totals[interval])
        importance *= (worth / np.bincount(interval, importance))[interval]
        first = interval + rank * (sample.failure_age > ends[-1])
        features = np.array([rank / _RANKS_A_UNIT, *self._features(seen)])
        self.cell = _quantised(features, importance, first, most + int(first.max()))
        self.count = int(self.cell.max()) + 1

    def values(self, subject: Subject, age: float) -> Floats:
        """Return what a method would look at in each history, at an age (years)."""
        key = subject, 0.0 if subject.is_quantity else age
        if key not in self._values:
            self._values[key] = np.broadcast_to(subject.at(self._sample.histories, age), len(self._sample.weight))
        return self._values[key]

    def _features(self, seen: Sequence[float]) -> list[Floats]:
        """Return ``[feature, history]``: sizes by ratios, down to what can be found, at a few of the ages."""
        ages = list(seen)[:: -max(round(len(seen) / _FEATURE_AGES), 1)]
        rows = []
        for subject in dict.fromkeys(subject for subject, _ in self._looks.values()) if ages else ():
            if subject.is_quantity:
                values, weight = self.values(subject, 0.0), self._sample.weight / self._sample.weight.sum()
                rows.append(values / (np.sqrt(weight @ (values - weight @ values) ** 2) or 1.0))
                continue
            largest = float(np.median(self.values(subject, ages[0])[self._sample.alive(ages[0]) :].tolist() or [1.0]))
            found = min(method.size_found(0.5) for own, method in self._looks.values() if own == subject)
            rows += [np.arcsinh(self.values(subject, age) / (found or largest / 4)) for age in ages]
        return rows + [np.searchsorted(seen, first) * 6 / len(seen) for first in self._sample.detectable_from.values()]

    def mass(self, age: float | None) -> Floats:
        """Return the weight in each cell that has not failed by an age (years), and never quite 0."""
        if age not in self._mass:
            alive = self._sample.alive(age)
            weights = np.bincount(self.cell[:alive], self._sample.weight[:alive], self.count).astype(float)
            self._mass[age] = weights + 1e-300
        return self._mass[age]

    def failures(self, start: float | None, end: float) -> tuple[Ints, Floats, Floats]:
        """Return the cell, the age (years) and the chance of each failure between two ages, given the first."""
        lost = slice(self._sample.alive(end), self._sample.alive(start))
        cell = self.cell[lost]
        return cell, self._sample.failure_age[lost], self._sample.weight[lost] / self.mass(start)[cell]

    def spread(self, name: str, age: float, scale: Callable[[Subject], Scale]) -> Any:
        """Return a sparse ``[cell, bin]``: how the survivors at an age (years) lie on the scale of a method."""
        from scipy.sparse import csr_array

        subject, method = self._looks[name]
        key = name if method.persistent else subject, age
        if key not in self._spreads:
            alive, width = self._sample.alive(age), _BINS * (1 + method.persistent)
            bins = scale(subject).bins(self.values(subject, age)[:alive])
            if method.persistent:
                bins += _BINS * (self._sample.detectable_from[name][:alive] > age)
            table = np.bincount(self.cell[:alive] * width + bins, self._sample.weight[:alive], self.count * width)
            filled = np.flatnonzero(table)
            starts = np.searchsorted(filled, width * np.arange(self.count + 1))
            shares = table[filled] / self.mass(age)[filled // width]
            self._spreads[key] = csr_array((shares, filled % width, starts), shape=(self.count, width))
        return self._spreads[key]


def _quantised(features: Floats, importance: Floats, cell: Ints, most: int) -> Ints:
    """Split the cells with the most scatter, each at the mean of its widest feature, until there are ``most``."""
    weighted, every = features * importance, np.arange(len(cell))
    squared, count = weighted * features, int(cell.max()) + 1
    while count < most:
        mass = np.bincount(cell, importance, count) + 1e-300
        sums, squares = (np.array([np.bincount(cell, row, count) for row in rows]) for rows in (weighted, squared))
        scatter = squares - sums**2 / mass
        widest, total = scatter.argmax(axis=0), scatter.sum(axis=0)
        worst = np.argsort(-total)[: min(most - count, count * 2 // 3 + 1)]
        worst = worst[(total[worst] > 1e-9 * mass[worst]) & (total[worst] > total.mean() / 4)]
        if not len(worst):
            break
        target = np.arange(count)
        target[worst] = count + np.arange(len(worst))
        above = features[widest[cell], every] > (sums[widest, np.arange(count)] / mass)[cell]
        cell, count = np.where(above, target[cell], cell), count + len(worst)
    return cell
