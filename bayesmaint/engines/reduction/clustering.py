"""Splitting weighted points into clusters of near ones, along principal directions (after Boley, 1998)."""

import numpy as np

from bayesmaint.core.arrays import Floats, Ints

_DIMENSIONS = 12
_SAMPLE = 8000


def sums_by(labels: Ints, count: int, rows: Floats) -> Floats:
    """Add up the rows that share each of ``count`` labels."""
    from scipy import sparse

    members = sparse.csc_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)), (count, len(labels)))
    return np.asarray(members @ rows.reshape(len(rows), -1)).reshape(count, *rows.shape[1:])


def clusters(points: Floats, weights: Floats, groups: Ints, most: int) -> tuple[Ints, int]:
    """Return each point's cluster, and their number: about ``most``, or fewer if that leaves only equal points in each.

    No cluster spans two ``groups``. Those with the largest weighted sum of squares are split first.
    """
    points, weights = _reduced(points, weights), np.maximum(weights, 1e-30 * weights.max())
    found, labels = np.unique(groups, return_inverse=True)
    count, changed = len(found), np.arange(len(labels))
    squares, widest = np.zeros(max(most, count)), np.zeros(max(most, count), np.intp)
    centres = np.zeros((len(squares), points.shape[1]))
    while count < most:
        own, weight = labels[changed], weights[changed, None]
        mass = np.bincount(own, weight[:, 0], count)
        fresh = np.flatnonzero(mass)
        centres[fresh] = sums_by(own, count, weight * points[changed])[fresh] / mass[fresh, None]
        spreads = sums_by(own, count, weight * (points[changed] - centres[own]) ** 2)[fresh]
        squares[fresh] = np.where(spreads.sum(axis=1) > 1e-12 * mass[fresh], spreads.sum(axis=1), 0)
        widest[fresh] = spreads.argmax(axis=1)
        chosen = np.argsort(-squares, kind="stable")[: most - count]
        chosen = chosen[squares[chosen] > squares.max() / 3]
        if not len(chosen):
            break
        other = np.zeros(count, np.intp)
        other[chosen], squares[chosen] = count + np.arange(len(chosen)), 0
        changed = np.flatnonzero(other[labels])
        own = labels[changed]
        apart = points[changed] - centres[own]
        along = apart[np.arange(len(own)), widest[own]]
        for _ in range(2):  # power iteration
            direction = sums_by(own, count, apart * (weights[changed] * along)[:, None])
            along = np.einsum("ij,ij->i", apart, (direction / (np.abs(direction).max(axis=1)[:, None] + 1e-300))[own])
        labels[changed] = np.where(along > 0, other[own], own)
        count += len(chosen)
    found, labels = np.unique(labels, return_inverse=True)
    return labels, len(found)


def _reduced(points: Floats, weights: Floats) -> Floats:
    """Return the points' leading principal components."""
    if points.shape[1] <= _DIMENSIONS:
        return np.asarray(points, float)
    some = slice(None, None, 1 + len(points) // _SAMPLE)
    shares = np.sqrt(weights[some]) / (np.sqrt(weights[some]).sum() or 1.0)
    apart = points[some] - shares @ points[some]
    axes = np.linalg.eigh((apart.T * shares) @ apart)[1][:, -_DIMENSIONS:]
    return np.asarray(points @ axes.astype(points.dtype), float)
