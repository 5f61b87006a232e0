"""The stretches of the line between events, each with its exact probability, and the ways to put nodes in them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.probability.products import density, gauss

_GOLDEN_RATIO = 0.6180339887498949
"""The fractional parts of its multiples spread evenly over 0 to 1."""
_NARROWEST = 1e-11
"""Two edges that are closer than this differ only by rounding."""


class LineNodes(NamedTuple):
    """Nodes along the lines, as ``[node]``: each one's point, its score, and its probability given that."""

    point: Ints
    score: Floats
    weight: Floats

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the nodes of all the parts."""
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))


@dataclass(frozen=True)
class Panels:
    """Panels, as ``[panel]``. Each lies on the line through a ``point``, from the score ``low`` to ``high``."""

    point: Ints
    low: Floats
    high: Floats
    mass: Floats
    """Its probability, given the point."""
    outcome: Ints
    """A number for how many sizes and failures have been reached in it. Panels with the same one are much alike."""

    @classmethod
    def between(cls, crossings: Floats, increments: Ints, other_edges: Floats, first_point: int) -> Self:
        """Cut each line at its row of ``crossings[point, event]`` and of ``other_edges[point, any]``.

        Each event adds its entry of ``increments`` to the ``outcome`` of the panels above it.
        """
        edges = np.hstack([crossings, other_edges])
        order = np.argsort(edges, kind="stable")
        edges = np.take_along_axis(edges, order, 1)
        point, panel = np.nonzero(np.diff(edges) > _NARROWEST)
        low, high = edges[point, panel], edges[point, panel + 1]
        tails = special.ndtr(-np.abs(edges))  # a difference in the nearer tail loses no digits
        low_tail, high_tail = tails[point, panel], tails[point, panel + 1]
        mass = np.where((low < 0) & (high > 0), 1 - low_tail - high_tail, np.abs(high_tail - low_tail))
        increment_of_edge = np.append(increments, np.zeros(other_edges.shape[1], np.intp))
        outcomes = np.cumsum(increment_of_edge[order], axis=1)
        return cls(point + first_point, low, high, mass, outcomes[point, panel])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the panels of all the parts."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.point)

    def select(self, chosen: Bools | Ints | slice) -> "Panels":
        """Return some of the panels."""
        return Panels(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def quantile(self, share: Floats | float) -> Floats:
        """Return the score below which this share of each panel's probability lies."""
        upper = self.low > 0  # mirrored into the lower tail, where small probabilities are exact
        tail_outside = special.ndtr(np.where(upper, -self.high, self.low))
        z = special.ndtri(tail_outside + self.mass * np.where(upper, 1 - share, share))
        return np.asarray(np.clip(np.where(upper, -z, z), self.low, self.high))

    def single_nodes(self, share: Floats | float) -> LineNodes:
        """Return one node in each panel, at that quantile."""
        return LineNodes(self.point, self.quantile(share), self.mass)

    def gauss_nodes(self, order: int) -> LineNodes:
        """Return ``order`` Gauss nodes in each panel, whose weights sum to its exact probability."""
        unit_nodes, unit_weights = gauss(order)
        scores = self.low[:, None] + (self.high - self.low)[:, None] * unit_nodes
        weights = unit_weights * density(scores)
        weights *= (self.mass / weights.sum(axis=1))[:, None]
        return LineNodes(np.repeat(self.point, order), scores.ravel(), weights.ravel())

    def staggered_nodes(self, counts: Ints | int) -> LineNodes:
        """Return so many nodes in each panel at equal steps of probability, shifted from one line to the next."""
        counts = np.broadcast_to(counts, len(self))
        panel, place = _repeated(counts)
        own = self.select(panel)
        shift = inside((own.point.astype(float) * _GOLDEN_RATIO + own.outcome * np.sqrt(2)) % 1)
        return LineNodes(own.point, own.quantile((place + shift) / counts[panel]), own.mass / counts[panel])

    def sampled_nodes(self, importance: Floats, count: int) -> LineNodes:
        """Return about ``count`` nodes, shared among the panels by the root of their ``importance``.

        A panel that is due less than one node gets one by that chance (systematic sampling), with a larger weight.
        """
        due = np.sqrt(importance) * (count / max(float(np.sqrt(importance).sum()), 1e-300))
        counts = np.diff(np.floor(np.cumsum(due) + 0.5), prepend=0).astype(np.intp)
        panel, place = _repeated(counts)
        own = self.select(panel)
        shift = inside((panel + 1.0) * _GOLDEN_RATIO % 1)
        expected_counts = np.where(due < 1, due, counts)
        return LineNodes(own.point, own.quantile((place + shift) / counts[panel]), own.mass / expected_counts[panel])


def inside(shares: Floats, clearance: float = 0.0005) -> Floats:
    """Squeeze shares from 0 to 1 a little, so that no node lies on an edge, where rounding would decide an event."""
    return clearance + (1 - 2 * clearance) * shares


def _repeated(counts: Ints) -> tuple[Ints, Ints]:
    """Return, for so many nodes in each panel, each node's panel and its place among that panel's nodes."""
    panel = np.repeat(np.arange(len(counts)), counts)
    return panel, np.arange(len(panel)) - (np.cumsum(counts) - counts)[panel]
