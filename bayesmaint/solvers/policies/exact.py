"""The best policy, by enumerating the runs of signals depth first (AND/OR search with branch and bound).

Three things keep the tree small. A repair that keeps nothing renews the problem, so what follows it is solved once.
Equal beliefs merge. And a branch is cut when even perfect information could not make it beat the incumbent.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller, PolicyNode, Rule
from bayesmaint.process.protocol import NOTHING, Block, Emission, Process, Test
from bayesmaint.solvers.policies import work
from bayesmaint.solvers.policies.beliefs import distinct_rows
from bayesmaint.solvers.policies.building import IDLE, build_controller
from bayesmaint.solvers.policies.problem import Tests
from bayesmaint.solvers.steps import TIE, FullyObservedBound, Step, first_least_along, look, opening, step

ActionCosts = Callable[[int, Block, Floats], Floats]
"""Given a stage, a block and ``[belief, state]``, returns ``[belief, action]``: the least known cost from then on."""


@dataclass(frozen=True)
class ExactSettings:
    """When an enumeration is worth trying, and for how long."""

    least_work: float = 3e8
    """Always allowed, so that a small problem is solved exactly however little work is left."""
    usual_work: float = 2e9
    """Allowed where the tree has at most ``most_runs``. If cuts have not settled it by then, they seldom will."""
    most_runs: float = 1e7
    """Of signals, before any is cut or merged."""
    most_sharp_signals: int = 12
    """Where the state settles each of so few signals, most beliefs merge, and even a long enumeration pays."""
    sharp_share: float = 0.6
    """The share of the work that such an enumeration may take. The rest is for a search, should it fail."""
    batch_numbers: int = 1_000_000
    """Beliefs are solved in batches of so many numbers, which bounds the memory at each stage."""


@dataclass(frozen=True)
class ExactSolution:
    """A policy of the least expected ``cost``, and the ``work`` that it took to find."""

    controller: Controller
    cost: float
    work: float
    action_costs: ActionCosts


def solve_exactly(
    process: Process, tests: Tests, work_limit: WorkLimit, settings: ExactSettings | None = None
) -> ExactSolution | None:
    """Return the best policy, or None if the enumeration takes more work than its prospects deserve."""
    settings = settings or ExactSettings()
    likelihoods = _first_likelihoods(process, tests)
    if _is_sharp(likelihoods, settings):
        allowed = work_limit.part(settings.sharp_share)
    elif worth_enumerating(process, tests, settings):
        allowed = work_limit.part(0.5, most=settings.usual_work)
    else:
        allowed = work_limit.part(most=0)
    solver = _Enumeration(process, tests, allowed, settings)
    try:
        controller, cost = solver.solve()
    except _OutOfWorkError:
        return None
    return ExactSolution(controller, cost, allowed.spent, solver.action_costs)


def worth_enumerating(process: Process, tests: Tests, settings: ExactSettings | None = None) -> bool:
    """Return whether an enumeration has a fair prospect of ending."""
    settings = settings or ExactSettings()
    likelihoods = _first_likelihoods(process, tests)
    branches = 1 + sum(map(len, likelihoods))
    return _is_sharp(likelihoods, settings) or (len(tests) - 1) * math.log(branches) <= math.log(settings.most_runs)


def _first_likelihoods(process: Process, tests: Tests) -> list[Floats]:
    block = opening(process)[0]
    return [process.observe(0, block, test).likelihood for offered in tests[:1] for test in offered]


def _is_sharp(likelihoods: list[Floats], settings: ExactSettings) -> bool:
    if sum(map(len, likelihoods)) > settings.most_sharp_signals:
        return False
    return all(((each == 0) | (each == 1)).all() for each in likelihoods)


class _OutOfWorkError(Exception):
    """The enumeration has spent what it was allowed."""


@dataclass(frozen=True)
class _TestBounds:
    """For one test, as ``[belief, signal, action]``: costs from there on, times the probability of the signal."""

    seen: Emission
    upper: Floats
    """Reached by going on to the ``nodes``. Expanding a branch lowers it to the exact cost."""
    lower: Floats
    nodes: Ints


class _Decided(NamedTuple):
    """For a batch of beliefs: each one's test, and for each test the ``[belief, signal]`` actions and next nodes."""

    test: Ints
    actions: list[Ints]
    nodes: list[Ints]


class _Enumeration:
    """Solves batches of beliefs depth first. Every belief that it decides becomes a node, numbered in turn."""

    def __init__(self, process: Process, tests: Tests, work_limit: WorkLimit, settings: ExactSettings) -> None:
        self._process = process
        self._work_limit = work_limit
        self._settings = settings
        self._tests: list[list[Test | None]] = [[None, *offered] for offered in tests]
        self._actions = (NOTHING, *process.request.repairs)
        self._perfect_information = FullyObservedBound(process, self._actions)
        self._doing_nothing = FullyObservedBound(process)
        self._renewals: dict[tuple[int, Block], tuple[Floats, int]] = {}
        self._batches: list[_Decided] = []
        self._first_nodes = [0]
        """The number of each batch's first node, and then that of the next node to be made."""

    def solve(self) -> tuple[Controller, float]:
        block, belief, spent = opening(self._process)
        if not self._tests:
            return Controller(()), spent
        costs, nodes = self._solve(0, block, belief[None])
        return build_controller(len(self._tests), int(nodes[0]), self._read), spent + float(costs[0])

    def action_costs(self, stage: int, block: Block, beliefs: Floats) -> Floats:
        self._work_limit = WorkLimit()  # the size of the caller's question bounds this work
        columns = []
        for action in self._actions:
            ahead = step(self._process, stage, block, action)
            costs = beliefs @ ahead.backward()
            if stage + 1 < len(self._tests):
                costs = costs + self._solve(stage + 1, ahead.block, ahead.forward(beliefs))[0]
            columns.append(costs)
        return np.stack(columns, axis=1)

    def _solve(self, stage: int, block: Block, beliefs: Floats) -> tuple[Floats, Ints]:
        """Return the least cost of each of ``[belief, state]`` at a stage, and the node that reaches it."""
        mass = beliefs.sum(axis=1)
        normalised = beliefs / np.maximum(mass, 1e-300)[:, None]
        rows, places = distinct_rows(normalised)
        costs = np.empty(len(rows))
        nodes = np.empty(len(rows), np.intp)
        size = max(1, self._settings.batch_numbers // max(beliefs.shape[1], 1))
        for first in range(0, len(rows), size):
            batch = slice(first, first + size)
            costs[batch], nodes[batch] = self._decide(stage, block, normalised[rows[batch]])
        return costs[places] * mass, nodes[places]

    def _decide(self, stage: int, block: Block, beliefs: Floats) -> tuple[Floats, Ints]:
        """Return each belief's least cost, and the node that reaches it. The beliefs differ, and each sums to 1."""
        self._spend((4 * beliefs.size + 40 * work.CALL) * len(self._tests[stage]))
        bounds = [self._bounds(stage, look(self._process, stage, block, test), beliefs) for test in self._tests[stage]]
        mass = beliefs.sum(axis=1)
        self._expand(stage, bounds, beliefs, mass)

        totals = np.stack([_total(each.seen, each.upper, mass) for each in bounds], axis=1)
        actions = [first_least_along(each.upper) for each in bounds]
        nodes = [
            np.take_along_axis(each.nodes, chosen[..., None], axis=2)[..., 0]
            for each, chosen in zip(bounds, actions, strict=True)
        ]
        first_node = self._first_nodes[-1]
        self._batches.append(_Decided(first_least_along(totals), actions, nodes))
        self._first_nodes.append(first_node + len(beliefs))
        return totals.min(axis=1), first_node + np.arange(len(beliefs))

    def _spend(self, amount: float) -> None:
        """Count work that is about to be done, and give up if it is too much."""
        self._work_limit.spend(amount)
        if self._work_limit.spent > self._settings.least_work and self._work_limit.exhausted:
            raise _OutOfWorkError

    def _bounds(self, stage: int, seen: Emission, beliefs: Floats) -> _TestBounds:
        """Bound each action's cost: from above by doing nothing after it, and from below by perfect information."""
        upper, lower, nodes = [], [], []
        for action in self._actions:
            ahead = step(self._process, stage, seen.block, action)
            if ahead.renews and stage + 1 < len(self._tests):
                exact, node = self._renewed(stage, ahead)
                upper.append(exact)
                lower.append(exact)
                nodes.append(node)
            else:
                upper.append(self._doing_nothing.after(stage, seen.block, action))
                lower.append(self._perfect_information.after(stage, seen.block, action))
                nodes.append(IDLE)
        vectors = seen.likelihood[:, None, :] * np.array([upper, lower])[:, None]  # [side, signal, action, state]
        shape = vectors.shape[:3]
        costs = (beliefs @ vectors.reshape(math.prod(shape), -1).T).reshape(len(beliefs), *shape)
        return _TestBounds(seen, costs[:, 0], costs[:, 1], np.array(np.broadcast_to(nodes, costs[:, 0].shape)))

    def _renewed(self, stage: int, ahead: Step) -> tuple[Floats, int]:
        """Return each state's exact cost under an action that renews the problem, and the node that follows it."""
        key = (stage, ahead.effect.block)
        if key not in self._renewals:
            costs, nodes = self._solve(stage + 1, ahead.block, ahead.transition.survive.forward(np.ones((1, 1))))
            self._renewals[key] = ahead.transition.cost + costs, int(nodes[0])
        onward, node = self._renewals[key]
        return ahead.effect.cost + ahead.effect.move.backward(onward), node

    def _expand(self, stage: int, bounds: list[_TestBounds], beliefs: Floats, mass: Floats) -> None:
        """Solve every branch that may beat the incumbent, and put its exact cost in place of its upper bound."""
        for (block, action), branches in _open_branches(bounds, mass).items():
            ahead = step(self._process, stage, block, self._actions[action])
            self._spend(10 * beliefs.shape[1] * sum(len(rows) for _, rows, _ in branches))
            joint = np.concatenate([beliefs[rows] * each.seen.likelihood[signals] for each, rows, signals in branches])
            costs, nodes = self._solve(stage + 1, ahead.block, ahead.forward(joint))
            costs += joint @ ahead.backward()
            first = 0
            for each, rows, signals in branches:
                own = slice(first, first + len(rows))
                each.upper[rows, signals, action] = costs[own]
                each.nodes[rows, signals, action] = nodes[own]
                first = own.stop

    def _read(self, stage: int, node: int) -> PolicyNode:
        batch = bisect_right(self._first_nodes, node) - 1
        decided = self._batches[batch]
        row = node - self._first_nodes[batch]
        test = decided.test[row]
        rule = Rule(self._tests[stage][test], tuple(self._actions[action] for action in decided.actions[test][row]))
        return PolicyNode(rule, tuple(decided.nodes[test][row].tolist()))


def _total(seen: Emission, costs: Floats, mass: Floats) -> Floats:
    """Return each belief's cost with a test, given the ``[belief, signal, action]`` costs that follow it."""
    return np.asarray(seen.cost * mass + costs.min(axis=2).sum(axis=1))


def _open_branches(
    bounds: list[_TestBounds], mass: Floats
) -> dict[tuple[Block, int], list[tuple[_TestBounds, Ints, Ints]]]:
    """Return the beliefs and signals of each test that are not cut, by the block and the action that they lead to."""
    incumbent = np.min([_total(each.seen, each.upper, mass) for each in bounds], axis=0)
    branches: dict[tuple[Block, int], list[tuple[_TestBounds, Ints, Ints]]] = {}
    for each in bounds:
        test_may_win = _total(each.seen, each.lower, mass) < incumbent - TIE * np.abs(incumbent)
        best_action = each.upper.min(axis=2, keepdims=True)
        action_may_win = each.lower < best_action - TIE * np.abs(best_action)
        is_open = test_may_win[:, None, None] & action_may_win
        for action in np.flatnonzero(is_open.any(axis=(0, 1))).tolist():
            rows, signals = np.nonzero(is_open[..., action])
            branches.setdefault((each.seen.block, action), []).append((each, rows, signals))
    return branches
