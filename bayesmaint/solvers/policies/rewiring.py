"""Rewiring a policy graph in one pass from the first stage to the last (after Pajarinen and Kyrki, 2015).

The probability that reaches each node is known from the stages before, and the figures that each next node leads to are
known from the graph as it was. So the policy's figures are linear in the choices of one stage, and a *chooser* can make
those anew: to merge nodes, to hold constraints, or to settle ties.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.process.controller import Controller, PolicyNode, Rule
from bayesmaint.process.protocol import NOTHING, Block, Test
from bayesmaint.solvers.policies import work
from bayesmaint.solvers.policies.building import build_controller
from bayesmaint.solvers.policies.graph import NodeVectors, PolicyGraph, by_response
from bayesmaint.solvers.policies.problem import PolicyProblem
from bayesmaint.solvers.steps import look, opening

UNAVAILABLE = 1e100
"""The cost of going on to a node that has not been evaluated on the block that it would meet."""
_IMPOSSIBLE = 1e-14
"""A signal with less than this share of a node's probability is one that the model rules out there."""

Beliefs = dict[Block, Floats]


@dataclass(frozen=True)
class Arrivals:
    """The ``nodes`` that a policy reaches at one ``stage``, with their ``beliefs``, and the figures ``spent`` so far.

    A *row* is a place in these lists.
    """

    graph: PolicyGraph
    stage: int
    nodes: list[PolicyNode]
    beliefs: list[Beliefs]
    spent: Floats
    next_nodes: Ints
    """The next stage's nodes that the tables cover, in rising order."""
    weights: Floats | None = None
    """If given, the tables hold one figure alone: the sum of all the figures with these weights."""
    _known: dict[tuple[Block, str], NodeVectors | None] = field(default_factory=dict)

    @property
    def problem(self) -> PolicyProblem:
        """The problem that the graph is for."""
        return self.graph.problem

    @property
    def tests(self) -> list[Test | None]:
        """The tests that a node may have at this stage. The first is none at all."""
        return [None, *self.problem.tests[self.stage]]

    def table(self, test: Test | None, rows: Sequence[int]) -> Floats:
        """Return ``[row, signal, action, next node, figure]``: what each response to a test would add to the figures.

        The cost of the test itself is counted with its first signal.
        """
        blocks = list(dict.fromkeys(block for row in rows for block in self.beliefs[row]))
        signals = len(look(self.problem.process, self.stage, blocks[0], test).likelihood)
        figures = len(self.spent) if self.weights is None else 1
        table = np.zeros((len(rows), signals, len(self.problem.actions), len(self.next_nodes), figures))
        for block in blocks:
            places = [place for place, row in enumerate(rows) if block in self.beliefs[row]]
            beliefs = np.array([self.beliefs[rows[place]][block] for place in places])
            table[places] += self._table_in(block, test, beliefs, table.shape[1:])
        self.graph.work_limit.spend(6 * table.size)
        return table

    def _table_in(self, block: Block, test: Test | None, beliefs: Floats, shape: tuple[int, ...]) -> Floats:
        """Return the part of ``table`` that comes from the beliefs over one block."""
        seen = look(self.problem.process, self.stage, block, test)
        joint = (beliefs[:, None, :] * seen.likelihood).reshape(len(beliefs) * shape[0], beliefs.shape[1])
        table = np.zeros((len(beliefs), *shape))
        table[..., 0] = UNAVAILABLE
        for index, action in enumerate(self.problem.actions):
            if (onward := self._continuations(seen.block, action)) is not None:
                nodes, figures, states = onward.vectors.shape
                sums = joint @ onward.vectors.reshape(nodes * figures, states).T
                places = np.searchsorted(self.next_nodes, onward.nodes)
                table[:, :, index, places] = sums.reshape(len(beliefs), shape[0], nodes, figures)
                self.graph.work_limit.spend(work.product(*joint.shape, nodes * figures) / 2 + 10 * work.CALL)
        table[:, 0, :, :, 0] += seen.cost * beliefs.sum(axis=1)[:, None, None]
        return table

    def _continuations(self, block: Block, action: str) -> NodeVectors | None:
        if (block, action) not in self._known:
            onward = self.graph.continuations(self.stage, block, action, among=self.next_nodes)
            if onward is not None and self.weights is not None:
                onward = NodeVectors(onward.nodes, self.weights[None] @ onward.vectors)
            self._known[block, action] = onward
        return self._known[block, action]

    def weighed(self, weights: Floats) -> "Arrivals":
        """Return a copy with ``weights`` on the figures, the first of which must be 1."""
        return replace(self, weights=weights, _known={})

    def restricted(self, nodes: list[PolicyNode], next_nodes: Iterable[int]) -> "Arrivals":
        """Return a copy with other ``nodes`` in the rows, and only some of the next nodes."""
        return replace(self, nodes=nodes, next_nodes=np.array(sorted(next_nodes)), _known={})

    @cached_property
    def own_tables(self) -> list[Floats]:
        """For each row, ``[signal, action, next node, figure]`` under the test that it has now."""
        tables: dict[int, Floats] = {}
        for test in dict.fromkeys(node.rule.test for node in self.nodes):
            rows = [row for row, node in enumerate(self.nodes) if node.rule.test == test]
            tables.update(zip(rows, self.table(test, rows), strict=True))
        return [tables[row] for row in range(len(self.nodes))]

    def figures_of(self, row: int, node: PolicyNode) -> Floats:
        """Return what a row adds to the figures under a ``node`` that has the same test as it has now."""
        actions = [self.problem.actions.index(action) for action in node.rule.actions]
        places = np.searchsorted(self.next_nodes, node.following)
        return np.asarray(self.own_tables[row][np.arange(len(actions)), actions, places].sum(axis=0))

    def node(self, test: Test | None, actions: Ints, following: Ints) -> PolicyNode:
        """Return the node with a test, and for each signal the place of an action and of a next node."""
        rule = Rule(test, tuple(self.problem.actions[action] for action in actions))
        return PolicyNode(rule, tuple(self.next_nodes[following].tolist()))

    def possible_signals(self, row: int, test: Test | None) -> Bools:
        """Mark the signals of a test that the model allows in a row."""
        probabilities = sum(
            (look(self.problem.process, self.stage, block, test).likelihood * belief).sum(axis=1)
            for block, belief in self.beliefs[row].items()
        )
        return np.asarray(probabilities >= _IMPOSSIBLE * np.sum(probabilities))


Chooser = Callable[[Arrivals], list[PolicyNode]]
"""Returns the new node of each row."""


def rewired(graph: PolicyGraph, choose: Chooser) -> Controller:
    """Follow the graph's first policy forward, and let ``choose`` make the nodes of each stage anew."""
    problem = graph.problem
    today_block, today = problem.process.start()
    spent = problem.figures_in(0, today_block) @ today
    block, belief, _ = opening(problem.process)
    beliefs = {graph.roots[0]: {block: belief}}
    made: list[dict[int, PolicyNode]] = []
    for stage in range(len(graph.nodes)):
        next_nodes = np.arange(len(graph.nodes[stage + 1]) if stage + 1 < len(graph.nodes) else 1)
        reached = [graph.nodes[stage][index] for index in beliefs]
        arrivals = Arrivals(graph, stage, reached, list(beliefs.values()), spent, next_nodes)
        nodes = []
        leaving: dict[tuple[int, Block], Floats] = {}
        cost = 0.0
        for row, node in enumerate(choose(arrivals)):
            possible = arrivals.possible_signals(row, node.rule.test)
            nodes.append(answer_impossible(problem, node, possible))
            for block, belief in arrivals.beliefs[row].items():
                cost += _act(problem, stage, node, possible, block, belief, leaving)
                graph.work_limit.spend((4 * belief.size + 5 * work.CALL) * (4 + len(possible)))
        made.append(dict(zip(beliefs, nodes, strict=True)))
        beliefs, figures = _pass_time(problem, stage + 1, leaving)
        spent = spent + figures
        spent[0] += cost
    return build_controller(len(made), graph.roots[0], lambda stage, index: made[stage][index])


def answer_impossible(problem: PolicyProblem, node: PolicyNode, possible: Bools) -> PolicyNode:
    """Give each signal that the model rules out a response on the safe side, in case it turns up all the same.

    Such a signal costs nothing whatever is done, so no solver's choice for it means anything. It gets the response of
    the next worse signal that is possible. One that is worse than all of those gets the least mild of their responses,
    and the dearest repair if none of them repairs.
    """
    if possible.all():
        return node
    responses = list(zip(node.rule.actions, node.following, strict=True))
    known = [response for response, is_possible in zip(responses, possible, strict=True) if is_possible]
    action, following = max(reversed(known), key=lambda response: severity(problem, response[0]))
    test_matters = len(set(known)) > 1
    if action == NOTHING and test_matters:
        action = max(problem.actions, key=lambda each: severity(problem, each))
    worse = (action, following)
    for signal in reversed(range(len(responses))):
        if possible[signal]:
            worse = responses[signal]
        responses[signal] = worse
    actions, next_nodes = zip(*responses, strict=True)
    return PolicyNode(Rule(node.rule.test, actions), next_nodes)


def severity(problem: PolicyProblem, action: str) -> float:
    """Return a number that orders the actions: doing nothing is the mildest, and repairs rank by their cost."""
    return -1.0 if action == NOTHING else float(problem.action_costs[problem.actions.index(action)])


def _act(
    problem: PolicyProblem,
    stage: int,
    node: PolicyNode,
    possible: Bools,
    block: Block,
    belief: Floats,
    leaving: dict[tuple[int, Block], Floats],
) -> float:
    """Add what follows a node to ``leaving``, by next node and block. Return the cost of its test and its actions."""
    seen = look(problem.process, stage, block, node.rule.test)
    cost = seen.cost * float(belief.sum())
    signals = np.flatnonzero(possible)
    actions = tuple(node.rule.actions[signal] for signal in signals)
    possible_part = PolicyNode(Rule(node.rule.test, actions), tuple(node.following[signal] for signal in signals))
    for (action, following), likelihood in by_response(possible_part, seen.likelihood[signals]).items():
        effect = problem.process.act(stage, seen.block, action)
        joint = belief * likelihood
        cost += float((joint * effect.cost).sum())
        key = (following, effect.block)
        leaving[key] = leaving.get(key, 0.0) + effect.move.forward(joint)
    return cost


def _pass_time(
    problem: PolicyProblem, index: int, leaving: dict[tuple[int, Block], Floats]
) -> tuple[dict[int, Beliefs], Floats]:
    """Return the beliefs that reach each node after a transition, and the figures that arise in it."""
    arriving: dict[int, Beliefs] = {}
    figures = np.zeros(1 + len(problem.constraints))
    for (node, block), belief in leaving.items():
        transition = problem.process.transition(index, block)
        figures += problem.figures_in(index, block) @ belief
        beliefs = arriving.setdefault(node, {})
        beliefs[transition.block] = beliefs.get(transition.block, 0.0) + transition.survive.forward(belief)
    return arriving, figures
