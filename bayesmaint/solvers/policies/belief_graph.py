"""The lower bound of a search: known beliefs in every layer, whose branches lead to mixtures of those in the next.

A *branch* is one belief, signal and action. Its cost is bounded by an interpolation between the beliefs of the
following layer. The interpolation is kept, so the bound rises whenever those of its neighbours do.

The layer that a repair leads to starts with its single states as beliefs. That *reveals* what the repair keeps, which
can only lower the cost, and renews the problem for each value of it. ``stop_revealing`` ends this where it costs much.
"""

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.solvers.policies import work
from bayesmaint.solvers.policies.alpha_vectors import AlphaVectors
from bayesmaint.solvers.policies.beliefs import distinct_rows
from bayesmaint.solvers.policies.interpolation import NEIGHBOURS, KnownBeliefs
from bayesmaint.solvers.policies.layers import Layer, Move

_MOST_CORNERS = 64
"""A layer of at most so many states may have each single state as a known belief."""
_LEAST_MASS = 1e-6
"""A rarer child does not take over the bound of its branch, as dividing by its mass would magnify rounding errors."""


class Branches:
    """The interpolations along one move, in a table that grows. Its first entry stands for those not yet made."""

    def __init__(self, signals: int) -> None:
        self.entry = np.zeros((0, signals), np.intp)
        """``[belief, signal]``: each branch's entry in the arrays below."""
        self.neighbours = np.zeros((1, NEIGHBOURS), np.int32)
        self.weights = np.zeros((1, NEIGHBOURS))
        self.constant = np.full(1, -np.inf)
        self.chosen_from = np.zeros(1)
        """How many beliefs were known when it was made; infinite where the child is itself a known belief."""
        self._count = 1

    def entries(self, rows: Ints, signals: Ints) -> Ints:
        """Return the entries of some branches, making those that are missing."""
        is_new = self.entry[rows, signals] == 0
        self.entry[rows[is_new], signals[is_new]] = self._count + np.arange(is_new.sum())
        self._count += int(is_new.sum())
        if self._count > len(self.constant):
            blanks = np.zeros(3 * self._count // 2 - len(self.constant), np.intp)
            self.neighbours = np.concatenate([self.neighbours, self.neighbours[blanks]])
            self.weights = np.concatenate([self.weights, self.weights[blanks]])
            self.constant = np.concatenate([self.constant, self.constant[blanks]])
            self.chosen_from = np.concatenate([self.chosen_from, self.chosen_from[blanks]])
        return np.asarray(self.entry[rows, signals])

    def mixed(self, entries: Ints, values: Floats) -> Floats:
        """Return the weighted sums of the neighbours' ``values``, for entries of any shape."""
        sums = np.zeros(entries.shape)
        made = entries[entries > 0]
        if len(made):
            sums[entries > 0] = np.einsum("ij,ij->i", self.weights[made], values[self.neighbours[made]])
        return sums

    def forget_interpolations(self) -> None:
        """Keep only the branches that lead to a known belief itself."""
        interpolated = np.isfinite(self.chosen_from)
        self.constant[interpolated] = -np.inf
        self.weights[interpolated] = 0.0
        self.chosen_from[interpolated] = 0.0


class LayerBeliefs(KnownBeliefs):
    """The known beliefs of one layer, with both bounds. The first ``corners`` of them are its single states."""

    def __init__(self, layer: Layer) -> None:
        super().__init__(layer.size)
        self.corners = 0
        self.upper = np.zeros(0)
        self.best_node = np.zeros(0, np.intp)
        """The node whose alpha vector gives each upper bound."""
        self.flow = np.zeros(0)
        """The probability with which the present round of the search reaches each belief."""
        self.branches = {move: Branches(len(layer.likelihood)) for move in layer.moves if move.following}

    @property
    def gaps(self) -> Floats:
        """Between each belief's two bounds."""
        return np.maximum(self.upper - self.lower, 0)


class BeliefGraph:
    """The ``known`` beliefs of every layer. Its lower bounds hold after every call."""

    def __init__(self, policies: AlphaVectors) -> None:
        self._policies = policies
        self.is_revealing = True
        layers = policies.layers
        self.known = {layer: LayerBeliefs(layer) for layer in layers}
        for layer in layers.backwards():
            self._bound_states(layer)
            if layer.just_repaired or _needs_corners(layer):
                self._add(layer, np.eye(layer.size), np.full(layer.size, -np.inf))
                self.known[layer].corners = layer.size
        self.root = int(self._add(layers.first, layers.start[None], np.full(1, -np.inf))[0])

    @property
    def lower_bound(self) -> float:
        """An expected cost from today that no policy can beat."""
        layers = self._policies.layers
        return layers.from_today(self.known[layers.first].lower[self.root])

    def after(self, move: Move) -> LayerBeliefs:
        """Return the known beliefs of the layer that a move leads to."""
        assert move.following is not None
        return self.known[move.following]

    def branch_bounds(self, layer: Layer, rows: Ints | slice, work_limit: WorkLimit) -> Floats:
        """Return ``[belief, signal, action]``: lower bounds from there on, times the signal's probability."""
        known = self.known[layer]
        bounds = layer.expected(known.beliefs[rows], self._floors_after(layer))
        work_limit.spend(work.product(len(bounds), layer.size, bounds[0].size) + 10 * bounds.size + 40 * work.CALL)
        for move, branches in known.branches.items():
            entries = branches.entry[rows]
            interpolated = branches.constant[entries] + branches.mixed(entries, self.after(move).lower)
            np.maximum(bounds[..., move.action], interpolated, out=bounds[..., move.action])
            work_limit.spend(10 * NEIGHBOURS * int(np.count_nonzero(entries)))
        return bounds

    def raise_lower_bounds(self, layer: Layer, work_limit: WorkLimit) -> None:
        """Back up the lower bound of every known belief of a layer."""
        known = self.known[layer]
        if len(known):
            backed_up = layer.totals(self.branch_bounds(layer, slice(None), work_limit)).min(axis=1)
            known.lower = np.maximum(known.lower, backed_up)
        self._bound_states(layer)

    def interpolate(self, layer: Layer, rows: Ints, wanted: Bools, tolerances: Floats, work_limit: WorkLimit) -> None:
        """Bound the ``wanted`` branches of some beliefs afresh. Both arrays are ``[belief, signal, action]``."""
        known = self.known[layer]
        for move, branches in known.branches.items():
            later = self.after(move)
            some, places = np.nonzero(wanted[:, move.signals, move.action])
            if not len(some) or not len(later):
                continue
            signals = move.signals[places]
            beliefs = known.beliefs[rows[some]]
            children, mass = layer.children(move, beliefs, signals)
            found = later.interpolate(children, tolerances[some, signals, move.action] / (mass + 1e-100), work_limit)
            constant = (beliefs * layer.likelihood[signals]) @ move.cost + mass * found.constant
            weights = found.weights * mass[:, None]

            entries = branches.entries(rows[some], signals)
            bound = constant + (weights * later.lower[found.neighbours]).sum(axis=1)
            is_better = bound > branches.constant[entries] + branches.mixed(entries, later.lower)
            branches.chosen_from[entries] = len(later)
            branches.neighbours[entries[is_better]] = found.neighbours[is_better]
            branches.weights[entries[is_better]] = weights[is_better]
            branches.constant[entries[is_better]] = constant[is_better]

    def add_children(self, layer: Layer, move: Move, rows: Ints, signals: Ints, bounds: Floats) -> None:
        """Make the beliefs that follow some branches known. ``bounds`` are those of the branches so far."""
        assert move.following is not None
        beliefs = self.known[layer].beliefs[rows]
        children, mass = layer.children(move, beliefs, signals)
        move_cost = (beliefs * layer.likelihood[signals]) @ move.cost
        distinct, places = distinct_rows(children)
        lower = np.full(len(distinct), -np.inf)
        likely = mass > _LEAST_MASS
        np.maximum.at(lower, places[likely], (bounds - move_cost)[likely] / mass[likely])
        added = self._add(move.following, children[distinct], lower)

        branches = self.known[layer].branches[move]
        entries = branches.entries(rows, signals)
        branches.neighbours[entries] = added[places, None]
        branches.weights[entries] = 0.0
        branches.weights[entries, 0] = mass
        branches.constant[entries] = move_cost
        branches.chosen_from[entries] = np.inf

    def note_new_vectors(self, layer: Layer, count: int) -> None:
        """Lower the upper bounds of a layer's beliefs by the last ``count`` of its alpha vectors."""
        known = self.known[layer]
        costs = known.beliefs @ self._policies.vectors[layer][-count:].T
        least = costs.min(axis=1)
        is_better = least < known.upper
        known.upper[is_better] = least[is_better]
        known.best_node[is_better] = self._policies.node_numbers[layer][-count:][costs.argmin(axis=1)[is_better]]

    def stop_revealing(self) -> None:
        """The bounds so far still hold. The interpolations rest on ceilings that no longer do, and start again."""
        self.is_revealing = False
        for layer in self._policies.layers.backwards():
            self._bound_states(layer)
            for branches in self.known[layer].branches.values():
                branches.forget_interpolations()

    def _floors_after(self, layer: Layer) -> list[Floats]:
        return [m.cost + m.backward(self.after(m).floor) if m.following else m.cost for m in layer.moves]

    def _ceilings_after(self, layer: Layer) -> list[Floats]:
        return [m.cost + m.backward(self.after(m).ceiling) if m.following else m.cost for m in layer.moves]

    def _bound_states(self, layer: Layer) -> None:
        """Bound each state's cost under an optimal policy: by the best choices for that state, and by the worst."""
        known = self.known[layer]
        known.floor = layer.extreme(self._floors_after(layer), np.minimum)
        if known.corners:
            known.floor = np.maximum(known.floor, known.lower[: known.corners])
            known.lower[: known.corners] = known.floor
        if layer.size == 1 or (layer.just_repaired and self.is_revealing):
            # The state is known here, so an optimal policy does no worse from it than any that we have.
            known.ceiling = self._policies.vectors[layer].min(axis=0)
        else:
            known.ceiling = layer.extreme(self._ceilings_after(layer), np.maximum)

    def _add(self, layer: Layer, beliefs: Floats, lower: Floats) -> Ints:
        """Take in some beliefs with a lower bound on each, and return their rows."""
        known = self.known[layer]
        costs = beliefs @ self._policies.vectors[layer].T
        known.extend(beliefs, np.maximum(lower, beliefs @ known.floor))
        known.upper = np.concatenate([known.upper, costs.min(axis=1)])
        known.best_node = np.concatenate([known.best_node, self._policies.node_numbers[layer][costs.argmin(axis=1)]])
        known.flow = np.concatenate([known.flow, np.zeros(len(beliefs))])
        for branches in known.branches.values():
            branches.entry = np.vstack([branches.entry, np.zeros((len(beliefs), len(layer.likelihood)), np.intp)])
        return np.arange(len(known) - len(beliefs), len(known))


def _needs_corners(layer: Layer) -> bool:
    """Whether single states are worth knowing. Where time moves each to one other, the floor is exact already."""
    if not 0 < layer.size <= _MOST_CORNERS:
        return False
    successors = np.count_nonzero(layer.moves[0].forward(np.eye(layer.size)), axis=1)
    return bool((successors > 1).any())
