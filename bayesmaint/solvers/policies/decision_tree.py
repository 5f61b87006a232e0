"""The best policy within constraints on a small problem, by an integer program over its whole decision tree.

The figures are linear in which choices of the tree are taken (the sequence form of Koller and Megiddo, 1992). A choice
is left out where the Lagrange multipliers show that it cannot be part of a policy that beats the incumbent.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.highs import solve_integer_program
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller, PolicyNode, Rule
from bayesmaint.process.protocol import Block
from bayesmaint.solvers.policies.building import IDLE, build_controller
from bayesmaint.solvers.policies.problem import PolicyProblem
from bayesmaint.solvers.steps import TIE, look, opening

_MARGIN = 2e-6
"""HiGHS lets a row pass its limit by up to 1e-6, so the ratios are held this far inside."""
_OBJECTIVE_SIZE = 1e6
"""The costs are scaled to about this, so that the absolute tolerances of HiGHS are far below a tie."""


@dataclass(frozen=True)
class TreeSettings:
    """How large a tree may be listed and solved, in a second or two."""

    most_leaves: int = 12_000
    most_numbers: float = 5e7
    """Leaves times states."""
    most_nodes: int = 2000
    """Of the branch and bound. Past that its bound still holds, but may not meet the cost."""


class TreeSolution(NamedTuple):
    """The best policy that was found, if any, and a cost that none within the constraints can beat."""

    controller: Controller | None
    lower_bound: float


def tree_is_small(problem: PolicyProblem, settings: TreeSettings | None = None) -> bool:
    """Return whether the whole tree can be listed."""
    settings = settings or TreeSettings()
    block, belief, _ = opening(problem.process)
    leaves = 1
    for offered in problem.tests:
        signals = 1 + sum(len(look(problem.process, 0, block, test).likelihood) for test in offered)
        leaves *= signals * len(problem.actions)
    return leaves <= min(settings.most_leaves, settings.most_numbers / max(len(belief), 1))


def solve_tree(
    problem: PolicyProblem,
    multipliers: Floats,
    limits: Floats,
    incumbent: Floats,
    penalty: float,
    work_limit: WorkLimit,
    settings: TreeSettings | None = None,
) -> TreeSolution:
    """Return the policy of least cost whose ratios are within the ``limits``, or else the nearest.

    ``incumbent`` holds the figures of a known policy. A ratio past its limit costs ``penalty`` a unit, which must be
    at least its multiplier.
    """
    from scipy import optimize, sparse

    settings = settings or TreeSettings()
    tree = _DecisionTree(problem, multipliers)
    to_beat = float(incumbent[0] + penalty * np.maximum(incumbent[1:] - limits, 0).sum())
    dual_value = tree.root.lagrangian - float(multipliers @ limits)
    choices, structure = _sequence_form(tree.root, to_beat - dual_value + TIE * abs(to_beat))

    # The variables are whether each choice is taken, and then each ratio's excess over its limit.
    figures = np.array([choice.figures for choice in choices])
    is_choice = np.arange(len(choices) + len(limits)) < len(choices)
    unit = (abs(float(incumbent[0])) or problem.dearest_intervention or 1.0) / _OBJECTIVE_SIZE
    only_the_root = np.where(np.arange(structure.shape[0]) == 0, 1.0, 0.0)
    no_excess = sparse.csr_array((structure.shape[0], len(limits)))
    found = solve_integer_program(
        np.concatenate([figures[:, 0], np.full(len(limits), penalty)]) / unit,
        WorkLimit(seconds=work_limit.seconds_left) if work_limit.left == 0 else work_limit,
        gap=TIE,
        most_nodes=settings.most_nodes,
        constraints=[
            (sparse.hstack([structure, no_excess]), only_the_root, only_the_root),
            (np.hstack([figures[:, 1:].T, -np.eye(len(limits))]), -np.inf, limits - _MARGIN),
        ],
        integrality=is_choice,
        bounds=optimize.Bounds(0, np.where(is_choice, 1, np.inf)),
    )
    if found.point is None:
        return TreeSolution(None, -math.inf)
    taken = {choice for choice, share in zip(choices, found.point, strict=False) if share > 0.5}
    return TreeSolution(tree.controller(taken), min(found.bound * unit, to_beat))


@dataclass(eq=False)
class _TreeChoice:
    """A test, or an action with the time that follows it. It adds its own ``figures``."""

    figures: Floats
    decisions: list[list["_TreeChoice"]]
    """What follows: one choice is taken from each list. A test has a list for each signal, empty if it is ruled out."""
    lagrangian: float
    """The least cost of it and all that follows, with the multipliers on the ratios."""


class _DecisionTree:
    """Every test and action after every run of signals."""

    def __init__(self, problem: PolicyProblem, multipliers: Floats) -> None:
        self._problem = problem
        self._process = problem.process
        self._weights = np.array([1.0, *multipliers])
        self._tests = [[None, *offered] for offered in problem.tests]
        self.root = self._passage(0, *self._process.start(), action_cost=0.0)

    def _choice(self, figures: Floats, decisions: list[list[_TreeChoice]]) -> _TreeChoice:
        onward = sum(min(choice.lagrangian for choice in decision) for decision in decisions if decision)
        return _TreeChoice(figures, decisions, float(figures @ self._weights) + onward)

    def _passage(self, index: int, block: Block, belief: Floats, action_cost: float) -> _TreeChoice:
        """Return the choice of an action that leaves this belief, with the time up to stage ``index``."""
        figures = self._problem.figures_in(index, block) @ belief
        figures[0] += action_cost
        transition = self._process.transition(index, block)
        survivors = transition.survive.forward(belief)
        if index == len(self._tests) or not survivors.any():
            return self._choice(figures, [])
        return self._choice(figures, [self._inspections(index, transition.block, survivors)])

    def _inspections(self, stage: int, block: Block, belief: Floats) -> list[_TreeChoice]:
        """Return a choice for each test at a stage: its cost, and then a decision on the action for each signal."""
        choices = []
        for test in self._tests[stage]:
            seen = look(self._process, stage, block, test)
            figures = np.zeros(len(self._weights))
            figures[0] = seen.cost * belief.sum()
            decisions = [self._actions(stage, seen.block, joint) for joint in belief * seen.likelihood]
            choices.append(self._choice(figures, decisions))
        return choices

    def _actions(self, stage: int, block: Block, belief: Floats) -> list[_TreeChoice]:
        """Return a choice for each action after a signal, or none if that signal cannot be seen."""
        if not belief.any():
            return []
        choices = []
        for action in self._problem.actions:
            effect = self._process.act(stage, block, action)
            cost = float((belief * effect.cost).sum())
            choices.append(self._passage(stage + 1, effect.block, effect.move.forward(belief), cost))
        return choices

    def controller(self, taken: set[_TreeChoice]) -> Controller:
        """Return the policy that makes these choices. It does nothing on a signal that is ruled out."""
        nodes: list[PolicyNode] = []

        def place_taken(decision: list[_TreeChoice]) -> int:
            return next(place for place, choice in enumerate(decision) if choice in taken)

        def node_after(stage: int, passage: _TreeChoice) -> int:
            if not passage.decisions:
                return IDLE
            (tests,) = passage.decisions
            test = place_taken(tests)
            actions, following = [], []
            for decision in tests[test].decisions:
                action = place_taken(decision) if decision else 0
                actions.append(self._problem.actions[action])
                following.append(node_after(stage + 1, decision[action]) if decision else IDLE)
            nodes.append(PolicyNode(Rule(self._tests[stage][test], tuple(actions)), tuple(following)))
            return len(nodes) - 1

        return build_controller(len(self._tests), node_after(0, self.root), lambda _, number: nodes[number])


def _sequence_form(root: _TreeChoice, most_regret: float) -> tuple[list[_TreeChoice], Any]:
    """Return the choices whose regret is small enough, and a sparse ``[decision, choice]`` that links them.

    The first row takes the root. Each other row says that a decision's choices sum to the choice that leads to it. The
    regret of a choice is what it and those before it add to the least Lagrangian.
    """
    from scipy import sparse

    choices = [root]
    regrets = [0.0]
    entries = [(0, 0, 1.0)]
    row = 0
    for parent, choice in enumerate(choices):  # the list grows as it is read
        for decision in filter(None, choice.decisions):
            row += 1
            entries.append((row, parent, -1.0))
            least = min(each.lagrangian for each in decision)
            for each in decision:
                regret = regrets[parent] + each.lagrangian - least
                if regret <= most_regret or each.lagrangian == least:
                    entries.append((row, len(choices), 1.0))
                    choices.append(each)
                    regrets.append(regret)
    rows, columns, signs = zip(*entries, strict=True)
    return choices, sparse.csr_array((signs, (rows, columns)))
