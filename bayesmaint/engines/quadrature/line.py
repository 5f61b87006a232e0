"""Integration along the line through each point.

The line is cut into panels at the events that the integrand jumps or bends at, and each panel gets a few nodes. Most
panels of a large rule lie in corners that no answer depends on. Such a rule is *thinned*: a panel gets from three nodes
down to none, by its share among the panels with a like outcome. A rare outcome, such as failure after many misses, thus
keeps nodes of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.histories import Histories
from bayesmaint.engines.quadrature.condensed_records import condensed
from bayesmaint.engines.quadrature.limits import check_size
from bayesmaint.engines.quadrature.panels import LineNodes, Panels, inside
from bayesmaint.engines.quadrature.space import EventTable, HistorySpace, damage_events
from bayesmaint.observation.findings import Event
from bayesmaint.observation.likelihood import Life
from bayesmaint.probability.products import REACH
from bayesmaint.probability.rules.points import NEGLIGIBLE, Points

_ORDER = 3
"""Gauss nodes a panel at level 0. Each level adds one."""
_GRID_EDGES, _GRID_EDGES_A_LEVEL = 15, 7
"""Evenly spaced further edges, for an integrand that varies between its events. At level 0 they are about 1 apart."""
_QUASI_RANDOM_GRID = np.array([-REACH, -2.5, -1, 0, 1, 2, 3, 4.25, 5.5, REACH])
"""The same where histories are costly and the lines many, so that each line may be coarse."""
_SMALL_RULE = 150_000
"""Nodes. Up to this, thinning would save less time than it takes."""
_SMALL_ROUGH_RULE = 20_000
"""The same below level 0, which only long plans use. They go over each node so often that thinning pays sooner."""
_BATCH = 100_000
"""Edges or panels that are worked on at once, which bounds the memory."""
_SHARE_LEFT_QUASI_RANDOM, _SHARE_LEFT_GAUSS = 0.75, 0.3
"""About how many nodes thinning leaves for each edge. It lets a rule that cannot fit be refused before it is built."""
_THINNING_SHARES = np.array([2e-8, 2e-3, 0.12])
"""The lightest panels that together hold these shares of an outcome get no node, one node and two nodes. Each level
allows a quarter of them."""
_UNIMPORTANT = 1e-10
"""An outcome with less than this share of the probability is not resolved for its own sake."""


@dataclass(frozen=True)
class Integrand:
    """What is known of the functions that the nodes will have to integrate."""

    jumps: Sequence[Event] = ()
    bends: Sequence[Event] = ()
    """Events that cut it into gently varying pieces."""
    varies: bool = False
    """Whether it varies at all between its jumps."""
    detection_marks: Sequence[Event] = ()
    """Events that tell how likely the damage is to be found, so that thinning spares what hides and then fails."""
    has_unlisted_jumps: bool = False
    """Nodes must then not sit alike in every panel, or all the lines would err the same way."""
    sample_size: int = 0
    """If not 0, about so many nodes are scattered in place of Gauss nodes. They miss no further event by much."""

    def times_likelihood(self, life: Life) -> "Integrand":
        """Return this integrand, multiplied by the likelihood of a weld's records."""
        jumps = [*self.jumps, *life.jumps()]
        bends = [*self.bends, *condensed(life).bends]
        return replace(self, jumps=jumps, bends=bends, varies=self.varies or life.gradual)


@dataclass(frozen=True)
class PointImportance:
    """How much each point matters before the records of its ``life``, beside the others in its ``group``."""

    weights: Floats
    group: Ints
    life: Life


def line_nodes(
    space: HistorySpace, points: Points, integrand: Integrand, level: int, importance: PointImportance | None = None
) -> tuple[LineNodes, Histories]:
    """Return the nodes on the line through each point, and their histories. ``importance`` allows thinning."""
    if space.line is None:
        return LineNodes(np.arange(points.count), np.zeros(points.count), np.ones(points.count)), space.histories(
            points
        )
    if not space.closed_form:  # an event may then also happen where no edge was found
        integrand = replace(integrand, varies=True)
    if importance is None:
        integrand = replace(integrand, detection_marks=())
    nodes = _LineRule(space, points, integrand, level).nodes(importance)
    return nodes, space.histories_along(points, nodes.point, nodes.score)


class _LineRule:
    """The panels on the lines through some points, and the choice of nodes in them."""

    def __init__(self, space: HistorySpace, points: Points, integrand: Integrand, level: int) -> None:
        self._space = space
        self._points = points
        self._integrand = integrand
        self._level = level
        self._panels = self._cut_lines()

    def _cut_lines(self) -> Panels:
        """Cut the line through each point into panels: where it crosses an event, and along a fixed grid."""
        integrand = self._integrand
        points = self._points
        events = EventTable.of(damage_events([*integrand.jumps, *integrand.bends, *integrand.detection_marks]))
        # A failure adds more than all sizes together, so that an outcome counts the two apart.
        increments = np.where(np.isinf(events.sizes), np.isfinite(events.sizes).sum() + 1, 1)
        grid = self._grid()
        edges_a_line = len(events) + len(grid)
        share_left = _SHARE_LEFT_QUASI_RANDOM if points.quasi_random else _SHARE_LEFT_GAUSS
        check_size(int(points.count * edges_a_line * share_left), self._space.effort)

        parts = []
        batch_size = max(1, _BATCH // edges_a_line)
        for first in range(0, points.count, batch_size):
            batch = points.select(slice(first, first + batch_size))
            crossings, further = self._space.panel_edges(batch, events, varies=integrand.varies)
            other_edges = np.hstack([np.broadcast_to(grid, (batch.count, len(grid))), further])
            parts.append(Panels.between(crossings, increments, other_edges, first))
        return Panels.joined(parts)

    def _grid(self) -> Floats:
        """Return the edges that every line has."""
        if not self._integrand.varies:
            grid = np.array([-REACH, REACH])
        elif not self._points.quasi_random:
            grid = np.linspace(-REACH, REACH, _GRID_EDGES + _GRID_EDGES_A_LEVEL * self._level)
        elif self._space.closed_form:  # a finer level has more lines instead
            grid = np.linspace(-REACH, REACH, _GRID_EDGES)
        else:
            grid = _QUASI_RANDOM_GRID
        assert self._space.line is not None
        return np.union1d(grid, self._space.line.breakpoints)

    def nodes(self, importance: PointImportance | None) -> LineNodes:
        integrand = self._integrand
        if self._points.quasi_random and not self._space.closed_form and not integrand.sample_size:
            return self._stratified_nodes(importance)
        if importance is not None and integrand.sample_size:
            return self._panels.sampled_nodes(
                self._shares(self._weights(importance), importance), integrand.sample_size
            )
        order = _ORDER + self._level if integrand.varies else 1
        small = _SMALL_RULE if self._level >= 0 else _SMALL_ROUGH_RULE
        if importance is not None and len(self._panels) * order > small:
            return self._thinned_nodes(importance)
        check_size(len(self._panels) * order, self._space.effort)
        if integrand.has_unlisted_jumps:
            return self._panels.staggered_nodes(order)
        return self._panels.gauss_nodes(order)

    def _stratified_nodes(self, importance: PointImportance | None) -> LineNodes:
        """Put one node at a quasi-random place in each panel, which is unbiased wherever the edges lie."""
        panels = self._panels
        if importance is not None and not importance.life.observed:
            weights = self._weights(importance)
            # An outcome tells nothing of a second stretch of failure, so no panel is dropped that could matter as one.
            could_matter = weights > NEGLIGIBLE / self._points.count
            panels = panels.select(could_matter | (self._node_counts(weights, importance) > 0))
        check_size(len(panels), self._space.effort)
        # Neighbours take mirrored places, so that their errors offset each other.
        place = inside(self._places(panels), clearance=1e-6)
        place_on_line = np.arange(len(panels)) - np.searchsorted(panels.point, panels.point)
        return panels.single_nodes(np.where(place_on_line % 2, 1 - place, place))

    def _thinned_nodes(self, importance: PointImportance) -> LineNodes:
        """Return 0 to 3 nodes in each panel, by how much it matters. One serves where the points are quasi-random."""
        panels = self._panels
        counts = self._node_counts(self._weights(importance), importance)
        if self._points.quasi_random or not self._integrand.varies:  # one node a panel is then enough
            check_size(int(np.count_nonzero(counts)))
            kept = panels.select(counts > 0)
            if self._integrand.varies:
                return kept.single_nodes(inside(self._places(kept)))
            return LineNodes(kept.point, (kept.low + kept.high) / 2, kept.mass)
        check_size(int(counts.sum()))
        if self._integrand.has_unlisted_jumps:
            return panels.staggered_nodes(counts)
        medians = panels.select(counts == 1).single_nodes(0.5)
        return LineNodes.joined([medians, *(panels.select(counts == order).gauss_nodes(order) for order in (2, 3))])

    def _places(self, panels: Panels) -> Floats:
        assert self._points.places is not None
        return self._points.places[panels.point]

    def _weights(self, importance: PointImportance) -> Floats:
        """Return about each panel's probability given the records, but for a constant factor."""
        weights = self._panels.mass * importance.weights[self._panels.point]
        if not importance.life.observed:
            return weights
        records = condensed(importance.life)
        logs = np.empty(len(weights))
        for first in range(0, len(weights), _BATCH):
            batch = self._panels.select(slice(first, first + _BATCH))
            medians = self._space.histories_along(self._points, batch.point, batch.quantile(0.5))
            logs[first : first + _BATCH] = records.log_likelihood(medians, len(batch))
        return np.asarray(weights * np.exp(logs - max(logs.max(), -1e300)))

    def _shares(self, weights: Floats, importance: PointImportance) -> Floats:
        """Return each panel's share among those with its outcome and its point's group; less if all are unimportant."""
        panels = self._panels
        alike = importance.group[panels.point] * (int(panels.outcome.max()) + 1) + panels.outcome
        totals = np.bincount(alike, weights)
        return np.asarray(weights / (totals + _UNIMPORTANT * totals.sum() + 1e-300)[alike])

    def _node_counts(self, weights: Floats, importance: PointImportance) -> Ints:
        """Return 0 to 3 nodes for each panel, by how much of an average outcome lies in it and all lighter panels."""
        shares = self._shares(weights, importance)
        # A histogram stands in for a sort. It has four bins to each of the 100 halvings below a share of 1.
        bins = np.clip(4 * np.log2(shares + 1e-300) + 400, 0, 400).astype(np.intp)
        up_to_bin = np.cumsum(np.bincount(bins, shares, 401))
        thresholds = _THINNING_SHARES * up_to_bin[-1] * 0.25**self._level
        return np.asarray(np.searchsorted(thresholds, up_to_bin)[bins])
