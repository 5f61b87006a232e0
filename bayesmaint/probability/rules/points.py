"""Weighted points in a space of independent standard normal variables, whose values are called *scores*."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Floats, Ints

Scores = Mapping[str, Floats]
"""For each coordinate, by its key, the score of each point. A coordinate that is absent is at 0, its median."""

NEGLIGIBLE = 1e-11
"""A rule spends no effort on a probability that is below this share of the evidence."""


@dataclass(frozen=True)
class Points:
    """Points with their ``scores[key][point]`` and ``weights[point]``."""

    scores: Scores
    weights: Floats
    places: Floats | None = None
    """Of quasi-random points: one further coordinate from 0 to 1, which places a node within a panel."""
    blocks: int = 1
    """The points may be several rules of equal size, end to end, each with weights that sum to 1."""

    @classmethod
    def along(cls, key: str, scores: Floats) -> Self:
        """Return points on one coordinate, each with a weight of 1."""
        return cls({key: scores}, np.ones(len(scores)))

    @property
    def count(self) -> int:
        """How many there are in one block."""
        return len(self.weights) // self.blocks

    @property
    def quasi_random(self) -> bool:
        """Whether some of the coordinates come from a Sobol sequence."""
        return self.places is not None

    def select(self, index: Ints | slice) -> "Points":
        """Return some of the points."""
        scores = {key: z[index] for key, z in self.scores.items()}
        return Points(scores, self.weights[index], None if self.places is None else self.places[index])

    def unweighted(self) -> Self:
        """Return the same points, each with a weight of 1."""
        return replace(self, weights=np.ones(len(self.weights)))


def product(parts: Sequence[Points]) -> Points:
    """Return the tensor product, with the last part varying fastest.

    A part of several blocks gives one block to each point of the parts before it, in turn.
    """
    scores: dict[str, Floats] = {}
    weights = np.ones(1)
    places = None
    for part in parts:
        copies = len(weights) // part.blocks
        scores = {key: np.repeat(z, part.count) for key, z in scores.items()}
        scores |= {key: np.tile(z, copies) for key, z in part.scores.items()}
        weights = np.repeat(weights, part.count) * np.tile(part.weights, copies)
        if part.places is not None:
            places = np.tile(part.places, copies)
        elif places is not None:
            places = np.repeat(places, part.count)
    return Points(scores, weights, places)
