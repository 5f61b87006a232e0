"""A proven bound on the least cost, where there are too many runs of signals to enumerate.

It is a heuristic search between two bounds, as in HSVI (Smith and Simmons, 2004), but of a whole flow of probability at
a time. Each round follows that flow forward under the choices that the lower bounds favour, and takes in the beliefs
where most of the gap arises. It then backs up both bounds: the upper in the ``AlphaVectors``, and the lower in the
``BeliefGraph``. Both hold after every round.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.progress import progress
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.solvers.policies import work
from bayesmaint.solvers.policies.alpha_vectors import AlphaVectors
from bayesmaint.solvers.policies.belief_graph import BeliefGraph
from bayesmaint.solvers.policies.beliefs import relative_gap, softmin
from bayesmaint.solvers.policies.interpolation import NEIGHBOURS
from bayesmaint.solvers.policies.layers import Layer, Move


@dataclass(frozen=True)
class BoundSettings:
    """Where the search spends its work. A *gain* is a part of today's gap that a step may close."""

    first_batch: int = 200
    """The beliefs that a round aims to take in. The least gain for which one is taken in adapts to that."""
    growth: float = 0.15
    """And this share of those that are known, so that the work of going over the known ones stays in proportion."""
    first_threshold: float = 0.003
    """The least gain for a new belief in the first round, as a share of the gap."""
    threshold_change: float = 2.0
    """The most that this gain rises or falls by in a round, as a factor, so that one odd round cannot upset it."""
    least_threshold: float = 1e-14
    """Gains below this share of the gap are rounding errors, so the search ends there."""
    program_gain: float = 0.1
    """The least gain for a linear program, against that for a new belief, which brings about ten programs with it."""
    pivot_gain: float = 1e-4
    """The same for one pivot of a program. Small losses add up over all the branches, so it is far lower."""
    vector_gain: float = 0.02
    """The same for a new alpha vector."""
    softness: float = 0.05
    """A choice whose lower bound is this share of the gap above the least gets 1/e times as much of the flow."""
    reconsiderations: int = 3
    """How often a belief may turn to other choices in one round, as interpolation raises the bounds of the first."""
    revealing_share: float = 0.8
    """Once revealing what a repair keeps causes this share of the gap, it is stopped."""
    most_numbers: int = 50_000_000
    """In all the known beliefs, which bounds the memory at about a gigabyte."""


def raise_lower_bound(
    policies: AlphaVectors,
    work_limit: WorkLimit,
    is_enough: Callable[[float, float], bool],
    settings: BoundSettings | None = None,
) -> float:
    """Return a cost that no policy can beat, and improve the ``policies`` on the way.

    It goes on until ``is_enough(lower bound, upper bound)``, or until the work runs out.
    """
    lower = min(policies.fully_observed_cost, policies.cost)
    if is_enough(lower, policies.cost) or work_limit.exhausted:
        return lower
    search = _BoundSearch(policies, settings or BoundSettings())
    with progress("Searching for a policy", work_limit.left if math.isfinite(work_limit.left) else None) as advance:
        while True:
            spent = work_limit.spent
            can_go_on = search.run_round(work_limit)
            lower = min(search.graph.lower_bound, policies.cost)
            advance(work_limit.spent - spent, f"gap {relative_gap(lower, policies.cost):.2%}")
            if is_enough(lower, policies.cost) or not can_go_on or work_limit.exhausted:
                return lower


class _LayerVisit(NamedTuple):
    """The beliefs of one layer that a round has reached. The other arrays are ``[belief, signal, action]``."""

    rows: Ints
    flow: Floats
    """Along each branch, before the signal's own probability."""
    lower: Floats
    gain: Floats
    """The part of today's gap that arises in each branch's interpolation, and not further on."""


class _BoundSearch:
    """Improves some policies and a lower bound, a round at a time."""

    def __init__(self, policies: AlphaVectors, settings: BoundSettings) -> None:
        self.graph = BeliefGraph(policies)
        self._policies = policies
        self._layers = policies.layers
        self._settings = settings
        self._threshold = settings.first_threshold
        self._least_gain = 0.0
        """For a new belief, in the present round."""
        self._lost_by_revealing = 0.0

    def run_round(self, work_limit: WorkLimit) -> bool:
        """Search once through every stage and back. Return whether another round could gain anything."""
        gap = max(self._policies.cost - self.graph.lower_bound, 0.0)
        if self.graph.is_revealing and self._lost_by_revealing > self._settings.revealing_share * gap > 0:
            self.graph.stop_revealing()
        self._lost_by_revealing = 0.0
        self._least_gain = self._threshold * gap
        known_before = self._count_beliefs()
        batch = self._settings.first_batch + self._settings.growth * known_before

        forward = work_limit.part(0.5)  # the way back takes about as long
        visits, is_complete = self._explore(int(batch / 3), forward)
        for layer in self._layers.backwards():
            if layer in visits:
                self._back_up(layer, visits[layer], work_limit)
            self.graph.raise_lower_bounds(layer, work_limit)

        taken_in = self._count_beliefs() - known_before
        change = math.sqrt((taken_in + 1) / batch)
        most_change = self._settings.threshold_change
        self._threshold *= min(max(change, 1 / most_change), most_change)
        numbers = sum(len(known) * (layer.size + len(layer.likelihood)) for layer, known in self.graph.known.items())
        return (
            is_complete and numbers < self._settings.most_numbers and self._threshold > self._settings.least_threshold
        )

    def _count_beliefs(self) -> int:
        return sum(len(known) - known.corners for known in self.graph.known.values())

    def _explore(self, most_new: int, work_limit: WorkLimit) -> tuple[dict[Layer, _LayerVisit], bool]:
        """Pass the flow through the layers, each of which may make ``most_new`` beliefs known in the next.

        Return what was visited, and whether it got to the end within the work limit.
        """
        for known in self.graph.known.values():
            known.flow[:] = 0
        self.graph.known[self._layers.first].flow[self.graph.root] = self._layers.mass
        visits: dict[Layer, _LayerVisit] = {}
        for layer, known in self.graph.known.items():
            rows = np.flatnonzero(known.flow * known.gaps > self._least_gain * self._settings.program_gain)
            if not len(rows):
                continue
            if work_limit.exhausted:
                return visits, False
            visit = self._visit(layer, rows, work_limit)
            is_new = _largest(visit.gain, most_new) & (visit.gain > self._least_gain)
            for move in known.branches:
                self._pass_on(layer, move, visit, is_new, work_limit)
            visit.gain[is_new] = 0  # they need no interpolation now
            visits[layer] = visit
        return visits, True

    def _visit(self, layer: Layer, rows: Ints, work_limit: WorkLimit) -> _LayerVisit:
        """Share the flow of some beliefs among their branches, and interpolate those that get much of it."""
        known = self.graph.known[layer]
        beliefs = known.beliefs[rows]
        upper = self._policies.branch_costs(layer, beliefs, work_limit)
        incumbent = np.minimum(layer.totals(upper).min(axis=1), known.upper[rows])
        signal_probabilities = beliefs @ layer.likelihood.T
        for turn in range(self._settings.reconsiderations + 1):
            lower = self.graph.branch_bounds(layer, rows, work_limit)
            totals = layer.totals(lower)
            gaps = np.maximum(incumbent - totals.min(axis=1), 1e-12 * np.abs(incumbent))  # never below rounding
            softness = self._settings.softness * gaps
            test_flow = known.flow[rows, None] * softmin(totals, softness)
            flow = test_flow[:, layer.test_of, None] * softmin(lower, softness[:, None] * signal_probabilities)
            gain = flow * (upper - lower - self._inherited_gaps(layer, rows, work_limit))
            chosen_from = self._chosen_from(layer, rows)
            wanted = (chosen_from == 0) & (gain > self._least_gain * self._settings.program_gain)
            if turn == self._settings.reconsiderations or not wanted.any():
                break
            self._interpolate(layer, rows, wanted, flow, work_limit)
        for move in known.branches:
            if _reveals(move):
                self._lost_by_revealing += float(gain[:, move.signals, move.action].sum())
        gain[np.isinf(chosen_from)] = 0
        return _LayerVisit(rows, flow, lower, gain)

    def _inherited_gaps(self, layer: Layer, rows: Ints, work_limit: WorkLimit) -> Floats:
        """Return ``[belief, signal, action]``: the part of each branch's gap that comes from its neighbours' gaps."""
        known = self.graph.known[layer]
        inherited = np.zeros(layer.branches(len(rows)))
        for move, branches in known.branches.items():
            later = self.graph.after(move)
            gaps = later.gaps
            if later.corners:  # they stand in for the remainder of an interpolation
                corner_gaps = gaps[: later.corners]
                by_state = move.backward(corner_gaps) * layer.likelihood[move.signals]
                inherited[:, move.signals, move.action] = known.beliefs[rows] @ by_state.T
                gaps = gaps - later.beliefs @ corner_gaps
            entries = branches.entry[rows]
            inherited[..., move.action] += branches.mixed(entries, gaps)
            work_limit.spend(10 * NEIGHBOURS * int(np.count_nonzero(entries)) + 2 * len(rows) * layer.size)
        work_limit.spend(100 * inherited.size + 80 * work.CALL)
        return inherited

    def _chosen_from(self, layer: Layer, rows: Ints) -> Floats:
        """Return ``Branches.chosen_from`` as ``[belief, signal, action]``; infinite where nothing can be gained."""
        chosen_from = np.full(layer.branches(len(rows)), np.inf)
        for move, branches in self.graph.known[layer].branches.items():
            is_exact = self.graph.after(move).beliefs.shape[1] <= 1 or (self.graph.is_revealing and _reveals(move))
            if not is_exact:
                chosen_from[:, move.signals, move.action] = branches.chosen_from[branches.entry[rows][:, move.signals]]
        return chosen_from

    def _interpolate(self, layer: Layer, rows: Ints, wanted: Bools, flow: Floats, work_limit: WorkLimit) -> None:
        tolerances = self._settings.pivot_gain * self._least_gain / np.maximum(flow, 1e-150)
        self.graph.interpolate(layer, rows, wanted, tolerances, work_limit)

    def _pass_on(self, layer: Layer, move: Move, visit: _LayerVisit, is_new: Bools, work_limit: WorkLimit) -> None:
        """Make the children of the new branches known, and pass the flow of one move on to the neighbours."""
        known = self.graph.known[layer]
        later = self.graph.after(move)
        some, places = np.nonzero(is_new[:, move.signals, move.action])
        if len(some):
            signals = move.signals[places]
            self.graph.add_children(layer, move, visit.rows[some], signals, visit.lower[some, signals, move.action])
            work_limit.spend(3 * later.beliefs.size + 100 * len(some) * layer.size + 50 * work.CALL)

        flow = np.zeros(visit.flow.shape[:2])
        flow[:, move.signals] = visit.flow[:, move.signals, move.action]
        branches = known.branches[move]
        entries = branches.entry[visit.rows]
        made = entries > 0
        weights = branches.weights[entries[made]] * flow[made][:, None]
        arriving = np.bincount(branches.neighbours[entries[made]].ravel(), weights.ravel(), len(later))[: len(later)]
        later.flow += arriving
        if later.corners:  # they take what the neighbours leave uncovered
            by_state = move.forward(((flow @ layer.likelihood) * known.beliefs[visit.rows]).sum(axis=0))
            later.flow[: later.corners] += np.maximum(by_state - arriving @ later.beliefs, 0)

    def _back_up(self, layer: Layer, visit: _LayerVisit, work_limit: WorkLimit) -> None:
        """Interpolate again, now that the next layer knows more beliefs, and back up the upper bound."""
        known = self.graph.known[layer]
        wanted = visit.gain > self._least_gain * self._settings.program_gain
        self._interpolate(layer, visit.rows, wanted, visit.flow, work_limit)
        least_gain = self._settings.vector_gain * self._least_gain / known.flow[visit.rows]
        added = self._policies.backup(layer, known.beliefs[visit.rows], work_limit, least_gain)
        if added:
            self.graph.note_new_vectors(layer, added)
            self._policies.prune(layer, known.best_node)
            work_limit.spend(work.product(len(known), layer.size, added))


def _reveals(move: Move) -> bool:
    """Return whether a move is a repair that keeps something unknown."""
    return move.following is not None and move.following.just_repaired and move.following.size > 1


def _largest(values: Floats, count: int) -> Bools:
    """Mark about the ``count`` largest values."""
    if values.size <= count:
        return np.ones(values.shape, bool)
    return np.asarray(values >= np.partition(values, -count, axis=None)[-count])
