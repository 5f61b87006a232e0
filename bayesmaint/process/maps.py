"""Linear maps between blocks of states. Beliefs go forward and values come back, with states on the last axis."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayesmaint.core.arrays import Floats, Ints


class Map(Protocol):
    """A (sub)stochastic matrix from one block of states to another."""

    def forward(self, beliefs: Floats) -> Floats:
        """Return where the probability goes."""

    def backward(self, values: Floats) -> Floats:
        """Return each source state's expectation of ``values``."""


@dataclass(frozen=True)
class Leading:
    """Keeps the first ``kept`` of ``size`` states as they are, and loses the rest."""

    size: int
    kept: int

    def forward(self, beliefs: Floats) -> Floats:
        return beliefs[..., : self.kept]

    def backward(self, values: Floats) -> Floats:
        if self.kept == self.size:
            return values
        padded = np.zeros((*values.shape[:-1], self.size))
        padded[..., : self.kept] = values
        return padded


@dataclass(frozen=True)
class Matrix:
    """A dense or scipy-sparse ``matrix[source, target]``."""

    matrix: Any

    def forward(self, beliefs: Floats) -> Floats:
        return np.asarray(beliefs @ self.matrix)

    def backward(self, values: Floats) -> Floats:
        return np.asarray(values @ self.matrix.T)


def _sum_by(group: Ints, count: int, rows: Floats) -> Floats:
    """Return ``[..., group]``: the sums of ``rows[..., state]`` over the states of each of ``count`` groups."""
    if count == 1:
        return np.asarray(rows.sum(axis=-1, keepdims=True))
    if rows.ndim == 1:
        return np.asarray(np.bincount(group, rows, count), float)
    flat = rows.reshape(int(np.prod(rows.shape[:-1])), rows.shape[-1])
    index = (np.arange(len(flat))[:, None] * count + group).ravel()
    return np.bincount(index, flat.ravel(), len(flat) * count).astype(float).reshape(*rows.shape[:-1], count)


@dataclass(frozen=True)
class Gather:
    """Sends each state to its ``group``, one of ``count``."""

    group: Ints
    count: int

    def forward(self, beliefs: Floats) -> Floats:
        return _sum_by(self.group, self.count, beliefs)

    def backward(self, values: Floats) -> Floats:
        return np.take(values, self.group, axis=-1)


@dataclass(frozen=True)
class Scatter:
    """Spreads each of ``count`` groups over its states, which take these ``shares`` of it."""

    group: Ints
    count: int
    shares: Floats

    def forward(self, beliefs: Floats) -> Floats:
        if self.count == 1:  # broadcasting is quicker than indexing
            return beliefs * self.shares
        return beliefs[..., self.group] * self.shares

    def backward(self, values: Floats) -> Floats:
        if self.count == 1:
            return (values @ self.shares)[..., None]
        return _sum_by(self.group, self.count, values * self.shares)


@dataclass(frozen=True)
class Scaled:
    """A map, after a ``factor`` on each source state."""

    inner: Map
    factor: Floats

    def forward(self, beliefs: Floats) -> Floats:
        return self.inner.forward(beliefs * self.factor)

    def backward(self, values: Floats) -> Floats:
        return self.inner.backward(values) * self.factor


class Route(NamedTuple):
    """A ``move`` from some of a block's states to some of another's."""

    source: slice
    move: Map
    target: slice


@dataclass(frozen=True)
class Routes:
    """The sum of several ``routes``, from a block with so many ``sources`` to one with so many ``targets``."""

    routes: tuple[Route, ...]
    sources: int
    targets: int

    def forward(self, beliefs: Floats) -> Floats:
        later = np.zeros((*beliefs.shape[:-1], self.targets))
        for source, move, target in self.routes:
            later[..., target] += move.forward(beliefs[..., source])
        return later

    def backward(self, values: Floats) -> Floats:
        earlier = np.zeros((*values.shape[:-1], self.sources))
        for source, move, target in self.routes:
            earlier[..., source] += move.backward(values[..., target])
        return earlier
