"""The policies found so far, as alpha vectors. Their costs are an upper bound on the least cost of any belief.

An *alpha vector* is the cost from each state under one node of a policy graph. A *backup* builds the best node for a
belief out of the nodes of the next stage.
"""

from collections.abc import Sequence

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller, PolicyNode, Rule
from bayesmaint.process.protocol import Block
from bayesmaint.solvers.policies import work
from bayesmaint.solvers.policies.building import IDLE, build_controller
from bayesmaint.solvers.policies.layers import Layer, LayerKey, Layers, Move
from bayesmaint.solvers.steps import TIE, first_least_along, step

_TRACE = 1e-13
"""Added to every state in a backup, so that the node answers a signal well even where this belief rules it out."""


class AlphaVectors:
    """For each layer, ``vectors[vector, state]`` and the ``node_numbers`` of those. The first does nothing ever."""

    def __init__(self, layers: Layers) -> None:
        self.layers = layers
        self.vectors: dict[Layer, Floats] = {}
        self.node_numbers: dict[Layer, Ints] = {}
        self.samples: dict[LayerKey, Floats] = {}
        """The beliefs of each layer at which the vectors are kept good."""
        self._nodes: list[PolicyNode] = []
        self._fully_observed: dict[Layer, Floats] = {}
        for layer in layers.backwards():
            self.vectors[layer] = self._onward(layer.moves[0])[:1]
            self.node_numbers[layer] = np.array([IDLE])
            self._fully_observed[layer] = layer.extreme(self.fully_observed_after(layer), np.minimum)

    @property
    def cost(self) -> float:
        """The expected cost of the best policy so far."""
        return self.layers.from_today((self.vectors[self.layers.first] @ self.layers.start).min())

    @property
    def fully_observed_cost(self) -> float:
        """The expected cost for one who always knows the state: the QMDP lower bound."""
        return self.layers.from_today(float(self._fully_observed[self.layers.first] @ self.layers.start))

    def fully_observed_after(self, layer: Layer) -> list[Floats]:
        """Return for each move the cost from each state, for one who always knows the state from then on."""
        return [
            move.cost + move.backward(self._fully_observed[move.following]) if move.following else move.cost
            for move in layer.moves
        ]

    def controller(self) -> Controller:
        """Return the best policy so far."""
        first = self.layers.first
        root = int(self.node_numbers[first][np.argmin(self.vectors[first] @ self.layers.start)])
        return build_controller(len(self.layers.tests), root, lambda _, number: self._nodes[number])

    def action_costs(self, stage: int, block: Block, beliefs: Floats) -> Floats:
        """Return ``[belief, action]``: the least known cost from now on, for each action now."""
        columns = []
        for action in self.layers.actions:
            ahead = step(self.layers.process, stage, block, action)
            if stage + 1 < len(self.layers.tests):
                vectors = ahead.backward(self.vectors[self.layers.deciding[stage + 1][ahead.block]])
            else:
                vectors = ahead.backward()[None]
            columns.append((beliefs @ vectors.T).min(axis=1))
        return np.stack(columns, axis=1)

    def adopt(self, controller: Controller, work_limit: WorkLimit) -> None:
        """Take in every node of a policy, in every layer of its stage."""
        places: dict[Layer, Ints] = {}  # of each node's vector
        for layer in self.layers.backwards():
            nodes = _nodes_in(layer, controller)
            onward = self._onward_of(layer)
            places[layer] = np.zeros(len(nodes), np.intp)
            for test in dict.fromkeys(node.rule.test for node in nodes):
                rows = [row for row, node in enumerate(nodes) if node.rule.test == test]
                actions = np.array([[layer.actions.index(each) for each in nodes[row].rule.actions] for row in rows])
                following = np.array([nodes[row].following for row in rows])
                later = np.zeros(following.shape, np.intp)
                for move in layer.moves_after(layer.tests.index(test)):
                    if move.following:
                        later = np.where(actions == move.action, places[move.following][following], later)
                places[layer][rows] = len(self.vectors[layer]) + np.arange(len(rows))
                self._add(layer, layer.tests.index(test), actions, later, onward)
                work_limit.spend(5 * actions.size * layer.size + 60 * work.CALL)

    def branch_costs(self, layer: Layer, beliefs: Floats, work_limit: WorkLimit) -> Floats:
        """Return ``[belief, signal, action]``: the least known cost from there on, times the signal's probability."""
        return _best_continuations(layer, beliefs, self._onward_of(layer), work_limit)[0]

    def backup(self, layer: Layer, beliefs: Floats, work_limit: WorkLimit, least_gain: Floats | float = 0.0) -> int:
        """Add the best node for each belief where it saves more than ``least_gain``. Return how many were added."""
        onward = self._onward_of(layer)
        costs, places = _best_continuations(layer, beliefs + _TRACE, onward, work_limit)
        totals = layer.totals(costs)
        least = totals.min(axis=1)
        known = (beliefs @ self.vectors[layer].T).min(axis=1)
        is_better = least < known - np.maximum(least_gain, TIE * np.abs(known))

        # Of tests that tie, the first wins, which is none at all. The trace must not be what makes a test pay.
        trace_cost = 4 * _TRACE * float(np.abs(self.vectors[layer][0]).sum())
        tests = np.argmax(totals <= (least + TIE * np.abs(least) + trace_cost)[:, None], axis=1)
        actions = first_least_along(costs)
        places = np.take_along_axis(places, actions[..., None], axis=2)[..., 0]
        before = len(self.node_numbers[layer])
        for test in np.unique(tests[is_better]).tolist():
            own = np.ix_(is_better & (tests == test), layer.test_of == test)
            choices = np.unique(np.hstack([actions[own], places[own]]), axis=0)
            own_actions, own_places = np.split(choices, 2, axis=1)
            self._add(layer, test, own_actions, own_places, onward)
        added = len(self.node_numbers[layer]) - before
        work_limit.spend(work.product(len(beliefs), layer.size, before) + 20 * added * layer.size + 150 * work.CALL)
        return added

    def prune(self, layer: Layer, wanted: Ints | None = None) -> None:
        """Drop the vectors that are best for no sampled belief, unless their node numbers are ``wanted``."""
        kept = np.isin(self.node_numbers[layer], [] if wanted is None else wanted)
        kept[0] = True
        if layer.key in self.samples:
            kept[(self.samples[layer.key] @ self.vectors[layer].T).argmin(axis=1)] = True
        self.vectors[layer] = self.vectors[layer][kept]
        self.node_numbers[layer] = self.node_numbers[layer][kept]

    def _onward(self, move: Move) -> Floats:
        """Return ``[vector, state]``: the cost of a move and of each node that may follow it."""
        if move.following is None:
            return move.cost[None]
        return move.cost + move.backward(self.vectors[move.following])

    def _onward_of(self, layer: Layer) -> dict[Move, Floats]:
        return {move: self._onward(move) for move in layer.moves}

    def _add(self, layer: Layer, test: int, actions: Ints, places: Ints, onward: dict[Move, Floats]) -> None:
        """Add nodes that start with a test, given ``[node, signal]`` actions and places among the next vectors."""
        vectors = np.full((len(actions), layer.size), layer.test_costs[test])
        following = np.full(actions.shape, IDLE)
        likelihood = layer.likelihood[layer.test_of == test]
        for move in layer.moves_after(test):
            taken = actions == move.action
            for signal in np.flatnonzero(taken.any(axis=0)):
                nodes = taken[:, signal]
                vectors[nodes] += likelihood[signal] * onward[move][places[nodes, signal]]
            if move.following:
                following[taken] = self.node_numbers[move.following][places[taken]]

        if layer.just_repaired:  # it makes no choice, so it stands for the node that follows it
            numbers = following[:, 0]
        else:
            numbers = len(self._nodes) + np.arange(len(actions))
            for own_actions, own_following in zip(actions.tolist(), following.tolist(), strict=True):
                rule = Rule(layer.tests[test], tuple(layer.actions[action] for action in own_actions))
                self._nodes.append(PolicyNode(rule, tuple(own_following)))
        self.vectors[layer] = np.vstack([self.vectors[layer], vectors])
        self.node_numbers[layer] = np.concatenate([self.node_numbers[layer], numbers])


def _nodes_in(layer: Layer, controller: Controller) -> Sequence[PolicyNode]:
    """Return a policy's nodes in a layer. A layer that is just repaired passes on to the next stage's nodes."""
    if not layer.just_repaired:
        return controller.stages[layer.key.stage]
    return [PolicyNode(Rule(), (index,)) for index in range(len(controller.stages[layer.key.stage + 1]))]


def _best_continuations(
    layer: Layer, beliefs: Floats, onward: dict[Move, Floats], work_limit: WorkLimit
) -> tuple[Floats, Ints]:
    """Return ``[belief, signal, action]``: the least cost over a move's ``onward`` vectors, and that vector's place."""
    costs = np.empty(layer.branches(len(beliefs)))
    places = np.empty(costs.shape, np.intp)
    rows = np.arange(len(beliefs))
    for move, vectors in onward.items():
        by_state = np.ascontiguousarray(vectors.T)
        work_limit.spend(6 * vectors.size)
        for signal in move.signals.tolist():
            states = layer.supports[signal]
            joint = beliefs[:, states] * layer.likelihood[signal, states]
            by_vector = joint @ by_state[states]
            best = by_vector.argmin(axis=1)
            places[:, signal, move.action] = best
            costs[:, signal, move.action] = by_vector[rows, best]
            work_limit.spend(work.product(len(joint), joint.shape[1], len(vectors)) + 2 * joint.size + 6 * work.CALL)
    return costs, places
