"""What each of several rules does at one stage: the chance of each action in each state."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import Block, Process, Test
from bayesmaint.solvers.steps import look


@dataclass(frozen=True)
class ActionChances:
    """One action, taken in the ``block`` that the rules' tests leave."""

    block: Block
    action: str
    possible: Bools
    """Marks the rules that may take it."""
    chances: Floats
    """``[rule, state]``."""


@dataclass(frozen=True)
class ActionTable:
    """The cost of each rule's test, and one branch for each action that some rule may take."""

    test_costs: Floats
    branches: list[ActionChances]


def finest_tests(rules: Iterable[Rule]) -> tuple[Test, ...]:
    """Return one test for each method of the rules, with all the size limits that any of them uses."""
    limits: dict[str, set[float]] = {}
    for rule in rules:
        if rule.test is not None:
            limits.setdefault(rule.test.method, set()).update(rule.test.limits)
    return tuple(sorted(Test(method, tuple(sorted(sizes))) for method, sizes in limits.items()))


def action_table(process: Process, stage: int, block: Block, rules: Sequence[Rule], states: int) -> ActionTable:
    """Return what the rules do to the ``states`` of a block. Each method is observed once, for all of its rules."""
    test_costs = np.zeros(len(rules))
    branches: dict[tuple[Block, str], ActionChances] = {}
    for test, rows, signals_for in _by_method(tuple(rules)):
        seen = look(process, stage, block, test)
        test_costs[rows] = seen.cost
        for action, signals in signals_for.items():
            if (seen.block, action) not in branches:
                empty = np.zeros(len(rules), bool), np.zeros((len(rules), states))
                branches[seen.block, action] = ActionChances(seen.block, action, *empty)
            branch = branches[seen.block, action]
            branch.possible[rows] = signals.any(axis=1)
            branch.chances[rows] = signals @ seen.likelihood
    return ActionTable(test_costs, list(branches.values()))


@lru_cache(maxsize=64)
def _by_method(rules: tuple[Rule, ...]) -> list[tuple[Test | None, Ints, dict[str, Floats]]]:
    """Return each method's finest test, the rows of its rules, and for each action ``[rule, signal]``: 1 if taken."""
    groups = []
    for test in (None, *finest_tests(rules)):
        rows = [row for row, rule in enumerate(rules) if _method(rule.test) == _method(test)]
        if rows:
            taken = np.array([_in_bands_of(test, rules[row]) for row in rows])
            actions = dict.fromkeys(taken.ravel().tolist())
            groups.append((test, np.array(rows), {action: (taken == action).astype(float) for action in actions}))
    return groups


def _method(test: Test | None) -> str | None:
    return None if test is None else test.method


def _in_bands_of(finer: Test | None, rule: Rule) -> Sequence[str]:
    """Return a rule's action for each signal of a test that has all of its size limits, and perhaps more."""
    if finer is None or rule.test is None or rule.test == finer:
        return rule.actions
    unseen, *by_band = rule.actions
    return [unseen, by_band[0], *(by_band[bisect_right(rule.test.limits, limit)] for limit in finer.limits)]
