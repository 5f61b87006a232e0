"""Moving between a test's size bands and the fewer that one rule needs.

Signal 0 is no indication, and signal 1 the band below the first limit. Signal k + 2 is the band from limit k up.
"""

import math
from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesmaint.process.controller import Controller, PolicyNode, Rule
from bayesmaint.process.protocol import Block, Emission, Process, Test
from bayesmaint.solvers.risk import Wrapped


def _signals_in(test: Test, other: Test) -> list[int]:
    """Return for each signal of a test that of the ``other`` test, by the middle of its band."""
    middles = [(low + high) / 2 for low, high in pairwise((*test.limits, math.inf))]
    return [0, 1, *(1 + bisect_right(other.limits, middle) for middle in middles)]


def in_bands_of(rule: Rule, test: Test) -> Rule:
    """Return a rule in the bands of another test: the same rule if that has all its limits, or else the nearest."""
    if rule.test is None or rule.test == test:
        return rule
    return Rule(test, tuple(rule.actions[signal] for signal in _signals_in(test, rule.test)))


def coarsened(controller: Controller) -> Controller:
    """Return the same policy, with only those size limits in each node that change what it does."""
    return Controller(tuple(tuple(map(_with_fewest_limits, nodes)) for nodes in controller.stages))


def _with_fewest_limits(node: PolicyNode) -> PolicyNode:
    """Drop each size limit at which neither the action nor the next node changes."""
    test = node.rule.test
    if test is None or not test.limits:
        return node
    responses = list(zip(node.rule.actions, node.following, strict=True))
    limits = []
    kept = responses[:2]  # no indication, and the band below the first limit
    for limit, response in zip(test.limits, responses[2:], strict=True):
        if response != kept[-1]:
            limits.append(limit)
            kept.append(response)
    actions, following = zip(*kept, strict=True)
    return PolicyNode(Rule(Test(test.method, tuple(limits)), actions), following)


class AnyBands(Wrapped):
    """The same process, which also answers for a test with only some of the requested limits."""

    def __init__(self, inner: Process) -> None:
        super().__init__(inner)
        self._latest: dict[str, tuple[int, Block, Emission]] = {}
        """For each method, the last emission with all its limits. The nodes of a stage ask for it in turn."""

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        full = next(each for each in self.request.tests if each.method == test.method)
        latest = self._latest.get(test.method)
        if latest is None or latest[:2] != (stage, block):
            latest = self._latest[test.method] = (stage, block, self._inner.observe(stage, block, full))
        seen = latest[2]
        if test == full:
            return seen
        first_signals = np.unique(_signals_in(full, test), return_index=True)[1]
        summed = [rows.sum(axis=0) for rows in np.split(seen.likelihood, first_signals[1:])]
        return replace(seen, likelihood=np.array(summed), jointly=None)
