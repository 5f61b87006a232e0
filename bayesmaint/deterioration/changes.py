"""What all changes on the structure's clock have in common: their order, their quantities, and a stretch of time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import fault_at
from bayesmaint.core.service_time import TimedEntry
from bayesmaint.deterioration.histories import Histories, Values
from bayesmaint.observation.findings import Term, age
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.quantities import BORN

MOST_CHANGES = 60
"""In one table: two a year over a usual life. Each adds to the work of every history."""

_SAME_TIME = 1e-6
"""In years: about half a minute."""

_Change = TypeVar("_Change", bound=TimedEntry)


class NumberedChange(NamedTuple, Generic[_Change]):
    """A change, with the ``table`` of the model that lists it and its ``number`` there, from 1."""

    table: str
    number: int
    change: _Change

    @property
    def place(self) -> str:
        """Its path in the model."""
        return f"{self.table}.changes[{self.number}]"

    @property
    def when(self) -> str:
        """Its time in words, to follow "from"."""
        year = f"year {round(self.change.time, 2):g}"
        return f"{self.change.date} ({year})" if self.change.date else year

    def name_of(self, key: str) -> str:
        """Return the name of the quantity that one of its keys is, where that is uncertain."""
        return f"{self.table}_change_{self.number}_{key}"

    def term(self, key: str) -> Term:
        """Return a key's number, or the name of its quantity if it is a distribution."""
        value = getattr(self.change, key)
        return self.name_of(key) if isinstance(value, Distribution) else float(value)

    def uncertain(self, *keys: str) -> Iterator["ChangeQuantity"]:
        """Yield those of some keys that are distributions."""
        for key in keys:
            if isinstance(value := getattr(self.change, key), Distribution):
                yield ChangeQuantity(self.name_of(key), f"{self.place}.{key}", value)


class ChangeQuantity(NamedTuple):
    """An uncertain quantity that a change brings, with its ``path`` in the model. It belongs to the structure."""

    name: str
    path: str
    distribution: Distribution


def in_time_order(table: str, changes: Iterable[_Change]) -> list[NumberedChange[_Change]]:
    """Return a table's changes in order of time, or raise an InputError if two fall together."""
    numbered = [NumberedChange(table, number, change) for number, change in enumerate(changes, start=1)]
    numbered.sort(key=lambda each: each.change.time)
    for earlier, later in pairwise(numbered):
        if later.change.time - earlier.change.time < _SAME_TIME:
            raise fault_at(f"{later.place}.time", f"{earlier.place} is at {later.when} too. Make one change of them.")
    return numbered


def value_of(term: Term, values: Values) -> Floats:
    """Return a factor in each history. Where its distribution reaches below zero, it counts as zero."""
    return np.asarray(np.maximum(values[term], 0.0) if isinstance(term, str) else term)


def periods_met(starts: Sequence[float], values: Values) -> list[tuple[int, float]]:
    """Return each period that a detail meets, as its index and the age (years) at which the detail enters it.

    The ``starts`` are on the structure's clock, and rise from 0. The detail was made at ``values["born"]``.
    """
    ages = [age(start, float(values.get(BORN, 0.0))) for start in starts]
    first = max(index for index, entered in enumerate(ages) if entered <= 0)
    return [(index, max(ages[index], 0.0)) for index in range(first, len(ages))]


@dataclass(frozen=True)
class StretchMap:
    """A piecewise linear map from 0, whose slope is ``paces[k]`` from ``starts[k]`` on. The first start is 0.

    Each start and pace is one number, or an array with an entry for each history. A pace may be 0.
    """

    starts: tuple[Any, ...]
    paces: tuple[Any, ...]

    def _pieces(self) -> Iterator[tuple[Any, Any, Any]]:
        """Yield the start, the end and the pace of each piece."""
        return zip(self.starts, (*self.starts[1:], np.inf), self.paces, strict=True)

    @np.errstate(invalid="ignore", over="ignore")
    def forward(self, x: ArrayLike) -> Floats:
        """Return the map's value."""
        total: Any = 0.0
        for start, end, pace in self._pieces():
            # fmax takes the NaN of an endless piece with no pace as 0.
            total = total + np.fmax(pace * (np.minimum(x, end) - start), 0.0)
        return np.asarray(total)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def inverse(self, y: ArrayLike) -> Floats:
        """Return where the map first reaches a value; infinity if it never does."""
        total: Any = 0.0
        left = np.asarray(y, float)
        for start, end, pace in self._pieces():
            length = end - start
            total = total + np.fmin(np.fmax(left / pace, 0.0), length)
            left = left - pace * length
        return np.asarray(total)

    def select(self, index: Any) -> Self:
        """Return the maps of some of the histories."""
        starts = tuple(start[index] if np.ndim(start) else start for start in self.starts)
        paces = tuple(pace[index] if np.ndim(pace) else pace for pace in self.paces)
        return type(self)(starts, paces)


@dataclass(frozen=True)
class StretchedHistories(Histories):
    """Histories that go the way of ``steady`` ones, at another pace. The ``stretch`` takes an age to theirs."""

    steady: Histories
    stretch: StretchMap

    @property
    def values(self) -> Values:  # type: ignore[override]
        """The quantities that fix these histories."""
        return self.steady.values

    @cached_property
    def failure_age(self) -> Floats:
        return self.stretch.inverse(self.steady.failure_age)

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        return self.steady.size_at(self.stretch.forward(age), measure)

    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        return self.stretch.inverse(self.steady.age_at(size, measure))

    def select(self, index: Any) -> Self:
        return replace(self, steady=self.steady.select(index), stretch=self.stretch.select(index))


def in_words(value: float | Distribution) -> str:
    """Word a number, or an uncertain one by its median."""
    if isinstance(value, Distribution):
        return f"about {float(value.from_normal(0.0)):.3g} (uncertain)"
    return f"{value:g}"
