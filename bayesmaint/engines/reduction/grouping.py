"""Grouping weighted points into cells of near ones, and sums over such groups."""

import numpy as np

from bayesmaint.core.arrays import Floats, Ints

TINY = 1e-300
"""Added to a weight that may be 0 before dividing by it."""

_SPLIT_AT_ONCE = 2 / 3
"""The share of the cells that one round may split. More would be quicker, but would split narrow cells too."""
_NO_SCATTER = 1e-9
"""A cell whose variance is below this holds equal points, but for rounding."""


def split_into_cells(features: Floats, importance: Floats, group: Ints, most: int) -> Ints:
    """Return each point's cell, counting from 0, by tree-structured vector quantisation.

    Each ``group`` starts as one cell. Every round splits the cells with the largest weighted sums of squares, each at
    the mean of its widest feature. That goes on until there are ``most`` cells, or only equal points in each.

    ``features`` is ``[feature, point]``. ``importance`` and ``group`` are ``[point]``.
    """
    cell = renumbered(group)
    count = int(cell.max()) + 1
    points = np.arange(len(cell))
    weighted = features * importance
    weighted_squares = weighted * features
    while count < most:
        mass = np.bincount(cell, importance, count).astype(float) + TINY
        means = sums_by(cell, count, weighted) / mass
        scatter = sums_by(cell, count, weighted_squares) - mass * means**2
        chosen = _widest_cells(scatter.sum(axis=0), mass, most - count)
        if not len(chosen):
            break
        widest_feature = scatter.argmax(axis=0)
        cut = means[widest_feature, np.arange(count)]
        is_above = features[widest_feature[cell], points] > cut[cell]
        upper_half = np.arange(count)
        upper_half[chosen] = count + np.arange(len(chosen))
        cell = np.where(is_above, upper_half[cell], cell)
        count += len(chosen)
    return renumbered(cell)


def _widest_cells(scatter: Floats, mass: Floats, most: int) -> Ints:
    """Return the cells to split in one round. Those far narrower than the average wait for a later one."""
    most = min(most, int(len(scatter) * _SPLIT_AT_ONCE) + 1)
    widest = np.argsort(-scatter, kind="stable")[:most]
    is_wide = (scatter > _NO_SCATTER * mass) & (scatter > scatter.mean() / 4)
    return np.asarray(widest[is_wide[widest]])


def renumbered(labels: Ints) -> Ints:
    """Return the labels in the same order, but counting from 0 without gaps."""
    is_used = np.bincount(labels) > 0
    return np.asarray((np.cumsum(is_used) - 1)[labels])


def sums_by(labels: Ints, count: int, rows: Floats) -> Floats:
    """Return ``[row, label]``: the sums of ``[row, point]`` over the points with each of ``count`` labels."""
    return np.array([np.bincount(labels, row, count) for row in rows], float).reshape(len(rows), count)


def conditional_shares(rows: Ints, columns: Ints, weight: Floats, shape: tuple[int, int]) -> Floats:
    """Return ``[row, column]``: how the weight of each row's points is shared among the columns.

    A row without points gets the shares of all the points together.
    """
    table = np.bincount(rows * shape[1] + columns, weight, shape[0] * shape[1]).reshape(shape).astype(float)
    table[~table.any(axis=1)] = table.sum(axis=0)
    return np.asarray(table / table.sum(axis=1, keepdims=True))
