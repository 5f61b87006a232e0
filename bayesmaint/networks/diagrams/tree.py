"""A small diagram as a rolled-back decision tree."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError
from bayesmaint.networks.diagrams.availability import NOT_REACHED
from bayesmaint.networks.diagrams.elimination import DecisionRules, history
from bayesmaint.networks.diagrams.sweep import joint
from bayesmaint.networks.factors import add, sizes_of
from bayesmaint.networks.nodes import Node

_MOST_LEAVES = 150
"""A drawing with more is over a metre high."""
_MOST_COMBINATIONS = 1_000_000
"""Of the states of all the events, as the tree is grown from arrays with one number for each."""


@dataclass(frozen=True)
class TreeBranch:
    """An option, which is ``chosen`` or not, or an outcome with its ``probability``."""

    state: str
    subtree: "Tree"
    probability: float | None = None
    chosen: bool = True


@dataclass(frozen=True)
class Tree:
    """A node of the tree with its expected total, or its certainty equivalent. A leaf has no branches."""

    value: float
    name: str = ""
    kind: str = "utility"
    branches: list[TreeBranch] = field(default_factory=list)


def _too_large() -> LimitError:
    return LimitError(f"the decision tree is too large to draw: the limit is {_MOST_LEAVES} leaves. Draw the diagram.")


class _RollBack:
    """Grows the tree from two tables over all the events: their probabilities, and the totals that they bring.

    A subtree's tables are slices of those, with an axis for each event that is still to come.
    """

    def __init__(self, strategy: DecisionRules, order: Sequence[str]) -> None:
        self._strategy = strategy
        self._model = strategy.model
        self._seen = history(self._model, order)
        with_amounts = sizes_of(self._model.terms.values())
        unseen = [name for name in self._model.nodes if name in with_amounts and name not in self._seen]
        self._events = self._seen + unseen
        self._leaves = 0

    def tree(self) -> Tree:
        """Return the whole tree."""
        model = self._model
        if math.prod(model.sizes[name] for name in self._events) > _MOST_COMBINATIONS:
            raise _too_large()
        totals = model.sign * add(list(model.terms.values()), self._events, model.sizes, "the decision tree") + 0.0
        masses = np.broadcast_to(joint(model.at_random(), self._events), totals.shape)
        return self._grow(masses, totals, {})

    def _grow(self, masses: Floats, totals: Floats, path: Mapping[str, int]) -> Tree:
        """Return the subtree that follows a ``path``, without the events that change nothing there.

        ``masses`` and ``totals`` have an axis for each event still to come, and give each case's probability and total.
        """
        outcomes = totals[masses > 0]
        if outcomes.min() == outcomes.max():
            return self._leaf(float(outcomes[0]))
        node = self._model.nodes[self._events[-totals.ndim]]
        if node.name not in self._seen and np.all(totals == totals[0]):  # here this event changes nothing
            return self._grow(masses.sum(0), totals[0], path)
        shares = masses.reshape(len(masses), -1).sum(1) / masses.sum()
        subtrees = {
            state: self._grow(masses[state, ...], totals[state, ...], {**path, node.name: state})
            for state in np.flatnonzero(shares).tolist()
        }
        if node.kind == "decision" and [node.states[state] for state in subtrees] != [NOT_REACHED]:
            return self._decision(node, subtrees, path)
        if len(subtrees) == 1:
            return subtrees.popitem()[1]
        return self._chance(node, subtrees, shares)

    def _leaf(self, total: float) -> Tree:
        self._leaves += 1
        if self._leaves > _MOST_LEAVES:
            raise _too_large()
        return Tree(total)

    def _decision(self, node: Node, subtrees: Mapping[int, Tree], path: Mapping[str, int]) -> Tree:
        rule = self._strategy.rules[node.name]
        best = int(rule.choices[tuple(path[name] for name in rule.observed)])
        branches = [TreeBranch(node.states[option], tree, chosen=option == best) for option, tree in subtrees.items()]
        return Tree(subtrees[best].value, node.name, node.kind, branches)

    def _chance(self, node: Node, subtrees: Mapping[int, Tree], shares: Floats) -> Tree:
        sign = self._model.sign
        utilities = sign * np.array([tree.value for tree in subtrees.values()])
        value = sign * self._model.attitude.certainty_equivalent_of(utilities, shares[list(subtrees)]) + 0.0
        branches = [TreeBranch(node.states[state], tree, float(shares[state])) for state, tree in subtrees.items()]
        return Tree(value, node.name, node.kind, branches)


def roll_back(strategy: DecisionRules, order: Sequence[str]) -> Tree:
    """Return the tree of events, without impossible branches and those that change nothing."""
    return _RollBack(strategy, order).tree()
