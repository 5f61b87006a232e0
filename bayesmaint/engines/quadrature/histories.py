"""The weighted histories of each weld at one level of refinement, given the records.

Given the shared node, welds are independent. So the records of the earlier welds only reweight the shared nodes, and
each weld's histories have weights that are conditional on their shared node.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.histories import Histories
from bayesmaint.engines.quadrature.limits import check_possible, check_size
from bayesmaint.engines.quadrature.line import Integrand, PointImportance, line_nodes
from bayesmaint.engines.quadrature.rules import RuleSet
from bayesmaint.observation.findings import Event
from bayesmaint.observation.likelihood import Life
from bayesmaint.probability.rules.points import Points, product

_LEAST_STRATIFIED_ERROR = 0.0005
"""At level 1: a few of its 8,192 points. It falls in proportion to the points."""
_LEAST_ERROR_WITH_MODES = 0.004
"""At level 1. The points meet another mode as a jump across the line, so it falls only as the root of their count."""
_LEAST_GAUSS_ERROR_WITH_MODES = 0.0005
"""A stretch of failure that is thinner than the knots' spacing is missed at every level alike."""


@dataclass(frozen=True)
class WeightedHistories:
    """One weld's histories. Arrays are ``[history]``."""

    histories: Histories
    shared_node: Ints
    weight: Floats
    """The probability of the history and of the weld's records, given the shared node."""
    log_scale: float
    """The logarithm of a factor that was taken out of every weight, against underflow."""


class KeptValues(NamedTuple):
    """The shared nodes, grouped by their values of the quantities that some repairs keep."""

    value: Ints
    """``[shared node]``: the index of its values."""
    values: int
    """How many there are."""
    share: Floats
    """``[shared node]``: its prior probability, given those values."""

    def totals(self, weights: Floats) -> Floats:
        """Return the sum of ``weights[shared node]`` for each value."""
        return np.bincount(self.value, weights, self.values).astype(float)

    def redrawn(self, weights: Floats) -> Floats:
        """Return the weights of the shared nodes after a repair, which draws afresh all that it does not keep."""
        return self.totals(weights)[self.value] * self.share


class Quadrature:
    """A set of rules at one level of refinement."""

    def __init__(self, rules: RuleSet, level: int) -> None:
        self.rules = rules
        self.welds = rules.welds
        self.level = level
        self._shared_parts = rules.shared_points(level)
        check_size(math.prod(part.count for part in self._shared_parts))
        self.shared_nodes = product(self._shared_parts)

    @property
    def least_error(self) -> float:
        """The relative error that may be left even where two levels agree more closely."""
        several_modes = bool(self.welds.space().modes)
        if self.rules.stratified and several_modes:
            return _LEAST_ERROR_WITH_MODES * 0.5 ** (self.level - 1)
        if self.rules.stratified:
            return _LEAST_STRATIFIED_ERROR * 0.25 ** (self.level - 1)
        return _LEAST_GAUSS_ERROR_WITH_MODES if several_modes else 0.0

    def points(self, life: Life, jumps: Sequence[Event] = ()) -> Points:
        """Return a weld's points, shared node by shared node, with weights that are conditional on that."""
        own_parts = self.rules.own_points(life, jumps, self.level, self.shared_nodes.count)
        check_size(self.shared_nodes.count * math.prod(part.count for part in own_parts))
        return product([self.shared_nodes.unweighted(), *own_parts])

    def histories(self, life: Life, integrand: Integrand, node_weights: Floats | None = None) -> WeightedHistories:
        """Return a weld's histories, which resolve the integrand, and are weighted by the weld's records.

        ``node_weights`` are about the probabilities of the shared nodes given the other welds' records, if known.
        """
        integrand = integrand.times_likelihood(life)
        points = self.points(life, integrand.jumps)
        shared_node = np.repeat(np.arange(self.shared_nodes.count), points.count // self.shared_nodes.count)
        importance = None
        if self.rules.dimensions > 1 or integrand.sample_size:  # a rule in one dimension is never large enough to thin
            importance = self._importance(life, points, shared_node, node_weights)
        nodes, histories = line_nodes(self.welds.space(life, self.level), points, integrand, self.level, importance)
        weight = nodes.weight * points.weights[nodes.point]
        log_scale = 0.0
        if life.observed:
            logs = life.log_likelihood(histories, len(weight))
            log_scale = float(logs.max())
            weight = weight * np.exp(logs - log_scale) if np.isfinite(log_scale) else np.zeros(len(weight))
        return WeightedHistories(histories, shared_node[nodes.point], weight, log_scale)

    def _importance(
        self, life: Life, points: Points, shared_node: Ints, node_weights: Floats | None
    ) -> PointImportance:
        is_conditioned_on = self.rules.has_given_nodes and life == self.welds.today
        if is_conditioned_on or (node_weights is None and self.welds.observed):
            # The records, or the caller, may favour any shared node, so each is resolved for its own sake.
            return PointImportance(points.weights, shared_node, life)
        if node_weights is None:
            node_weights = self.shared_nodes.weights
        return PointImportance(points.weights * node_weights[shared_node], np.zeros_like(shared_node), life)

    def kept_values(self, *repairs: str) -> KeptValues:
        """Group the shared nodes by the quantities that any of these repairs keeps."""
        value = np.zeros(1, np.intp)
        values = 1
        share = np.ones(1)
        for shared, part in zip(self.rules.shared, self._shared_parts, strict=True):
            if shared.kept_by.isdisjoint(repairs):
                value = np.repeat(value, part.count)
                share = np.outer(share, part.weights).ravel()
            else:
                value = (value[:, None] * part.count + np.arange(part.count)).ravel()
                share = np.repeat(share, part.count)
                values *= part.count
        return KeptValues(value, values, share)

    def likelihood_of_nodes(self, life: Life) -> tuple[Floats, float]:
        """Return the likelihood of a weld's records at each shared node, and the log of a factor taken out of it."""
        found = self.histories(life, Integrand())
        return np.bincount(found.shared_node, found.weight, self.shared_nodes.count).astype(float), found.log_scale

    @cached_property
    def before_today(self) -> tuple[Floats, float]:
        """The probabilities of the shared nodes when today's weld was made, and the log evidence until then."""
        weights = self.shared_nodes.weights
        log_evidence = 0.0
        for life, successor in pairwise(self.welds.recorded):
            likelihood, log_scale = self.likelihood_of_nodes(life)
            weights = weights * likelihood
            evidence = check_possible(float(weights.sum()), life)
            log_evidence += math.log(evidence) + log_scale
            weights = self.kept_values(str(successor.repair)).redrawn(weights / evidence)
        return weights, log_evidence

    def after_repairs(self, today: Floats) -> Floats:
        """Return rough probabilities of the shared nodes in any later weld, from those in today's."""
        repairs = [self.kept_values(name) for name in self.welds.repairs if not self.welds.study.repairs[name].perfect]
        weights = today
        for _ in self.rules.shared:  # after so many repairs in a row, all that can be redrawn has been
            weights = sum((kept.redrawn(weights) for kept in repairs), weights)
        return np.asarray(weights / weights.sum())
