"""Settling on the safe side what the costs leave open, so that a worse signal gets no milder action by accident.

Every policy passes through here before it is returned. The rewiring answers the signals that the model rules out. Then,
where a signal still gets a milder action than a lesser one does, it takes that one's response if this costs next to
nothing. A milder action that truly saves money stays, as the policy would otherwise not be the one of least cost.
"""

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller, PolicyNode, Rule
from bayesmaint.solvers.policies.graph import PolicyGraph
from bayesmaint.solvers.policies.problem import PolicyProblem
from bayesmaint.solvers.policies.rewiring import Arrivals, rewired, severity


def with_safe_ties(
    problem: PolicyProblem,
    controller: Controller,
    allowance: float,
    work_limit: WorkLimit,
    limits: Floats | float = 1.0,
) -> Controller:
    """Return the policy with its ties settled, at up to ``allowance`` more cost and with no ratio newly broken."""
    if not controller.stages:
        return controller
    return rewired(PolicyGraph(problem, [controller], work_limit), _TieBreaker(allowance, limits))


class _TieBreaker:
    """A chooser that keeps account of its ``allowance``, and of the ``limits`` on the ratios."""

    def __init__(self, allowance: float, limits: Floats | float) -> None:
        self._allowance = allowance
        self._limits = limits

    def __call__(self, arrivals: Arrivals) -> list[PolicyNode]:
        nodes = list(arrivals.nodes)
        for row in range(len(nodes)):
            possible = np.flatnonzero(arrivals.possible_signals(row, nodes[row].rule.test)).tolist()
            sternest = possible[0]
            for signal in possible[1:]:
                actions = nodes[row].rule.actions
                if severity(arrivals.problem, actions[signal]) >= severity(arrivals.problem, actions[sternest]):
                    sternest = signal
                else:
                    self._try(arrivals, nodes, row, _answering_like(nodes[row], signal, sternest))
        return nodes

    def _try(self, arrivals: Arrivals, nodes: list[PolicyNode], row: int, changed: PolicyNode) -> None:
        """Put a changed node in its row of ``nodes``, if the allowance and the limits permit."""
        total = arrivals.spent + sum(arrivals.figures_of(place, node) for place, node in enumerate(nodes))
        change = arrivals.figures_of(row, changed) - arrivals.figures_of(row, nodes[row])
        breaks_a_limit = np.any((change[1:] > 0) & (total[1:] + change[1:] > self._limits))
        if change[0] <= self._allowance and not breaks_a_limit:
            self._allowance -= max(float(change[0]), 0.0)
            nodes[row] = changed


def _answering_like(node: PolicyNode, signal: int, other: int) -> PolicyNode:
    """Return the node in which one signal gets the action and the next node of another."""
    actions = list(node.rule.actions)
    following = list(node.following)
    actions[signal] = actions[other]
    following[signal] = following[other]
    return PolicyNode(Rule(node.rule.test, tuple(actions)), tuple(following))
