"""The evaluator's arithmetic, on batches of beliefs ``[prefix, state]`` and values ``[suffix, measure, state]``."""

from collections.abc import Callable

import numpy as np

from bayesmaint.core.arrays import Floats, Ints

_IN_CACHE = 100_000
"""A product of up to this many numbers stays in the processor's cache, which makes it several times quicker."""


def as_index(present: Ints, count: int) -> Ints | slice:
    """Return a slice in place of all the rows, as that saves a copy."""
    return slice(None) if len(present) == count else present


def summed(parts: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    """Add up beliefs over one block, each of which is for only some of the prefixes."""
    if len(parts) == 1:
        return parts[0]
    present = np.unique(np.concatenate([rows for rows, _ in parts]))
    total = np.zeros((len(present), parts[0][1].shape[1]))
    for rows, beliefs in parts:
        total[as_index(np.searchsorted(present, rows), len(present))] += beliefs
    return present, total


def mapped(backward: Callable[[Floats], Floats], values: Floats) -> Floats:
    """Take ``[suffix, measure, state]`` back through a map, which may be a sparse matrix that takes only rows."""
    suffixes, measures, states = values.shape
    found = backward(values.reshape(suffixes * measures, states))
    return found.reshape(suffixes, measures, found.shape[-1])


def expected(beliefs: Floats, values: Floats) -> Floats:
    """Return ``[belief, suffix, measure]``: the expectation of each value under each belief."""
    suffixes, measures, states = values.shape
    return (beliefs @ values.reshape(suffixes * measures, states).T).reshape(len(beliefs), suffixes, measures)


def add_weighted(totals: Floats, beliefs: Floats, chances: Floats, choices: Ints, values: Floats) -> None:
    """Add to ``[belief, choice, suffix, measure]`` the expected values, with states weighted by a choice's chances."""
    chances = chances[choices]
    at_once = max(_IN_CACHE // max(chances.size, 1), 1)
    for first in range(0, len(beliefs), at_once):
        some = beliefs[first : first + at_once]
        weighted = (some[:, None] * chances).reshape(len(some) * len(choices), beliefs.shape[1])
        found = expected(weighted, values)
        totals[first : first + at_once, choices] += found.reshape(len(some), len(choices), *values.shape[:2])
