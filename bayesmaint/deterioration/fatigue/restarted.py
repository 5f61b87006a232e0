"""Cracks that start afresh at each change, from the depth and the length that they have reached."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.histories import Histories, Values, selected


class Leg(NamedTuple):
    """A part of some cracks' lives that begins at an ``age`` (years), under quantities that stay the same."""

    age: float
    values: Values
    grow: Callable[[Values, float], Histories]
    """Gives the cracks with some quantities. They need be right for only so many years."""


@dataclass(frozen=True)
class RestartedCracks(Histories):
    """Each of the ``pieces`` holds from its age in ``starts`` (years), which is its own age 0, until the next."""

    starts: tuple[float, ...]
    pieces: tuple[Histories, ...]
    values: Values

    @classmethod
    def of(cls, legs: Sequence[Leg], values: Values) -> Self:
        """Grow the cracks with these values through each leg in turn."""
        starts = tuple(leg.age for leg in legs)
        pieces = []
        reached: dict[str, Floats] = {}
        failed = np.asarray(False)
        for leg, years in zip(legs, np.diff([*starts, np.inf]), strict=True):
            own = {**leg.values, **reached}
            if failed.any():  # a failed crack stays at its final size
                own["cycles_per_year"] = np.where(failed, 0.0, own["cycles_per_year"])
            piece = leg.grow(own, years)
            pieces.append(piece)
            if np.isfinite(years):
                failed = failed | (piece.failure_age <= years)
                reached = {"initial_size": piece.size_at(years)}
                if "aspect_ratio" in values:
                    reached["aspect_ratio"] = 2 * reached["initial_size"] / piece.size_at(years, "length")
        return cls(starts, tuple(pieces), values)

    def _first(self, ages_in_pieces: Sequence[Floats]) -> Floats:
        """Return the age at which something first happens, from the age at which each piece would have it happen."""
        found = self.starts[-1] + ages_in_pieces[-1]
        for index in reversed(range(len(self.pieces) - 1)):
            age = self.starts[index] + ages_in_pieces[index]
            found = np.where(age <= self.starts[index + 1], age, found)
        return np.asarray(found)

    @cached_property
    def failure_age(self) -> Floats:
        return self._first([piece.failure_age for piece in self.pieces])

    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        return self._first([piece.age_at(size, measure) for piece in self.pieces])

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        which = np.maximum(np.searchsorted(self.starts, age, side="right") - 1, 0)
        found = np.zeros(np.broadcast_shapes(np.shape(age), self.failure_age.shape))
        for index in np.unique(which):
            years = np.maximum(np.subtract(age, self.starts[index]), 0.0)
            found = np.where(which == index, self.pieces[index].size_at(years, measure), found)
        return found

    def select(self, index: Any) -> Self:
        pieces = tuple(piece.select(index) for piece in self.pieces)
        return type(self)(self.starts, pieces, selected(self.values, index))
