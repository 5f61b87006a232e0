"""Finished policies as one graph of nodes, with the figures that each node leads to from each state."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller, PolicyNode
from bayesmaint.process.protocol import Block, Test
from bayesmaint.solvers.policies import work
from bayesmaint.solvers.policies.problem import PolicyProblem
from bayesmaint.solvers.steps import look, opening, step


class NodeVectors(NamedTuple):
    """Some ``nodes`` of one stage, in rising order, with their alpha ``vectors[node, figure, state]`` over a block."""

    nodes: Ints
    vectors: Floats

    def of(self, nodes: Ints | int) -> Floats:
        """Return the vectors of some of the nodes."""
        return np.asarray(self.vectors[np.searchsorted(self.nodes, nodes)])


class PolicyGraph:
    """The ``nodes`` of several policies at each stage, with those that behave alike merged, and their ``roots``.

    A node is evaluated only on the blocks in which one of the policies can reach it.
    """

    def __init__(self, problem: PolicyProblem, controllers: Sequence[Controller], work_limit: WorkLimit) -> None:
        self.problem = problem
        self.work_limit = work_limit
        self.nodes, self.roots = _joined(controllers)

    def continuations(self, stage: int, block: Block, action: str, among: Ints | None = None) -> NodeVectors | None:
        """Return the figures from an action on, under each node that can follow it. None if no node can.

        With ``among``, only those next nodes are considered.
        """
        is_last = stage + 1 == len(self.nodes)
        return self._continuations(stage, block, action, None if is_last else self._vectors[stage + 1], among)

    def _continuations(
        self, stage: int, block: Block, action: str, later: dict[Block, NodeVectors] | None, among: Ints | None = None
    ) -> NodeVectors | None:
        """Carry the ``later`` vectors back through time and an action. ``later`` is None at the last stage."""
        ahead = step(self.problem.process, stage, block, action)
        nodes = np.zeros(1, np.intp)
        vectors = self.problem.figures_in(stage + 1, ahead.effect.block)[None]
        if later is not None:
            if ahead.block not in later:
                return None
            nodes, later_vectors = later[ahead.block]
            if among is not None:
                is_wanted = np.isin(nodes, among)
                nodes, later_vectors = nodes[is_wanted], later_vectors[is_wanted]
            vectors = vectors + _mapped(ahead.transition.survive.backward, later_vectors)
        vectors = np.array(_mapped(ahead.effect.move.backward, vectors))
        vectors[:, 0] += ahead.effect.cost
        self.work_limit.spend(6 * vectors.size + 15 * work.CALL)
        return NodeVectors(nodes, vectors)

    @cached_property
    def _vectors(self) -> list[dict[Block, NodeVectors]]:
        """The alpha vectors of every stage, worked out from the last to the first."""
        stages: list[dict[Block, NodeVectors]] = []
        for stage, reached in reversed(list(enumerate(self._reached()))):
            later = stages[-1] if stages else None
            stages.append({block: self._evaluate(stage, block, nodes, later) for block, nodes in reached.items()})
        return stages[::-1]

    def _reached(self) -> list[dict[Block, set[int]]]:
        """Return for each stage the nodes that can be reached in each block."""
        process = self.problem.process
        reached = [{opening(process)[0]: set(self.roots)}]
        for stage, nodes in enumerate(self.nodes[:-1]):
            by_choice: dict[tuple[Block, Test | None, str], set[int]] = {}
            for block, indices in reached[-1].items():
                for node in (nodes[index] for index in sorted(indices)):
                    for action, following in zip(node.rule.actions, node.following, strict=True):
                        by_choice.setdefault((block, node.rule.test, action), set()).add(following)
            later: dict[Block, set[int]] = {}
            for (block, test, action), indices in by_choice.items():
                ahead = step(process, stage, look(process, stage, block, test).block, action)
                later.setdefault(ahead.block, set()).update(indices)
            reached.append(later)
        return reached

    def _evaluate(
        self, stage: int, block: Block, indices: set[int], later: dict[Block, NodeVectors] | None
    ) -> NodeVectors:
        """Return the alpha vectors over a block of the nodes at some ``indices``, given those of the next stage.

        A node's vector is the sum over its signals of the likelihood times what follows, plus the cost of its test.
        """
        continuations: dict[tuple[Block, str], NodeVectors | None] = {}
        vectors = []
        for node in (self.nodes[stage][index] for index in sorted(indices)):
            seen = look(self.problem.process, stage, block, node.rule.test)
            terms = []
            for (action, following), likelihood in by_response(node, seen.likelihood).items():
                if (seen.block, action) not in continuations:
                    continuations[seen.block, action] = self._continuations(stage, seen.block, action, later)
                onward = continuations[seen.block, action]
                assert onward is not None
                terms.append(likelihood * onward.of(following))
            vector = sum(terms[1:], terms[0])
            vector[0] += seen.cost
            vectors.append(vector)
            self.work_limit.spend(len(terms) * (2 * vector.size + 6 * work.CALL))
        return NodeVectors(np.array(sorted(indices)), np.array(vectors))


def by_response(node: PolicyNode, likelihood: Floats) -> dict[tuple[str, int], Floats]:
    """Sum the rows of ``[signal, state]`` over the signals that get the same action and the same next node."""
    sums: dict[tuple[str, int], Floats] = {}
    for response, row in zip(zip(node.rule.actions, node.following, strict=True), likelihood, strict=True):
        sums[response] = sums[response] + row if response in sums else row
    return sums


def _mapped(backward: Callable[[Floats], Floats], vectors: Floats) -> Floats:
    """Apply a map to ``[node, figure, state]``. A sparse matrix takes only two axes."""
    nodes, figures, states = vectors.shape
    mapped = backward(vectors.reshape(nodes * figures, states))
    return mapped.reshape(nodes, figures, mapped.shape[1])


def _joined(controllers: Sequence[Controller]) -> tuple[list[list[PolicyNode]], list[int]]:
    """Return the nodes of several policies with those that behave alike merged, and each policy's first node."""
    stages: list[dict[PolicyNode, int]] = [{} for _ in controllers[0].stages]
    roots = []
    for controller in controllers:
        later_places = [0]
        for distinct, nodes in zip(reversed(stages), reversed(controller.stages), strict=True):
            renumbered = [PolicyNode(node.rule, tuple(later_places[i] for i in node.following)) for node in nodes]
            later_places = [distinct.setdefault(node, len(distinct)) for node in renumbered]
        roots.append(later_places[0])
    return [list(distinct) for distinct in stages], roots
