"""Evidence for a dynamic network, checked and sorted into slices."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.networks.dynamic.slices import TwoSlices
from bayesmaint.networks.nodes import Node, find, likelihood, state_index

Evidence = Mapping[float, Mapping[str, Any]]

MAX_SLICES = 20_000
"""Enough for daily slices over fifty years. Time and memory grow with their number."""
_ON_A_SLICE = 1e-6
"""A time within this share of a step from a slice lies on it, but for rounding."""


def check_step(step: Any) -> float:
    """Return the years between two slices, or raise an InputError."""
    if not isinstance(step, Real) or not 0 < float(step) < math.inf:
        raise InputError(f"step: give the years between two slices, as a number above 0, not {step!r}.")
    return float(step)


def last_slice(end: float, step: float) -> int:
    """Return the number of the last slice that is not after ``end`` (years)."""
    return slice_at(float(np.floor(end / step + _ON_A_SLICE)) * step, step, "step")


def slice_at(time: Any, step: float, place: str) -> int:
    """Return the number of the slice at ``time`` (years), or raise an InputError if none lies there."""
    if not isinstance(time, Real) or not 0 <= float(time) < math.inf:
        raise InputError(f"{place}: a time is a number of years from 0 up, not {time!r}.")
    steps = float(time) / step
    if steps > MAX_SLICES:
        raise LimitError(f"{place}: year {time:g} lies past the limit of {MAX_SLICES:,} slices. Use a longer step.")
    if abs(steps - round(steps)) > _ON_A_SLICE:
        raise InputError(
            f"{place}: year {time:g} falls between two slices, as the step is {step:g}. Use year "
            f"{round(steps) * step:g}, or a network with another step."
        )
    return round(steps)


class SliceFindings:
    """By slice: the ``likelihoods`` of states and signals, the ``actions`` taken, and ``words`` for them all."""

    def __init__(self, slices: TwoSlices, step: float, sources: Iterable[Evidence]) -> None:
        self.step = step
        self.likelihoods: dict[int, dict[str, Floats]] = defaultdict(dict)
        self.actions: dict[int, dict[str, int]] = defaultdict(dict)
        self.words: dict[int, dict[str, str]] = {}
        for source in sources:
            if not isinstance(source, Mapping) or not all(isinstance(found, Mapping) for found in source.values()):
                raise InputError('evidence: give findings by year and node, as in {5: {"MPI": "none"}}.')
            for time, found in source.items():
                index = slice_at(time, step, "evidence")
                for name, finding in found.items():
                    try:
                        self._add(index, find(slices.nodes, name), finding)
                    except InputError as error:
                        raise InputError(f"evidence, at year {time:g}: {error}") from None
        self.last = max(self.words, default=0)
        """The last slice with any finding."""
        self.last_seen = max(self.likelihoods, default=0)
        """The last slice in which a state or a signal was seen."""

    def _add(self, index: int, node: Node, finding: Any) -> None:
        words = self.words.setdefault(index, {})
        if node.name in words:
            raise InputError(f"node {node.name!r} has a finding already: {words[node.name]}.")
        if node.kind == "decision":
            self.actions[index][node.name] = state_index(node.name, node.states, finding)
            words[node.name] = str(finding)
        else:
            weights = self.likelihoods[index][node.name] = likelihood(node, finding)
            words[node.name] = node.states[weights.argmax()] if np.count_nonzero(weights) == 1 else "(a likelihood)"
