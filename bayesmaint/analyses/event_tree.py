"""The event tree of a fixed plan, opened from its likeliest branch down."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING, Block, Process
from bayesmaint.solvers.every_plan import CostToGo
from bayesmaint.solvers.steps import look
from bayesmaint.study.base import BaseStudy

MAX_BRANCHES = 400
"""Past about this many, the least likely branches are left unopened, with the outcome "continues"."""

SURVIVES = "survives"


@dataclass(frozen=True)
class Branch:
    """One way that the life can go: what happens at each intervention reached, and how it ends."""

    events: tuple[str, ...]
    outcome: str
    probability: float
    cost: float
    """The expected present cost of the whole life, given this branch."""


def event_prefix(study: BaseStudy, time: float) -> str:
    """Return how the name of each event at ``time`` (years) begins."""
    return f"{study.calendar.label(time)}: "


def event_label(study: BaseStudy, time: float, rule: Rule, signal: int) -> str:
    """Name what happens at an intervention: "year 5: detected, weld"."""
    action = rule.actions[signal]
    words = [study.signals(rule.test)[signal]] if rule.test else []
    if action != NOTHING or not words:
        words.append(action)
    return event_prefix(study, time) + ", ".join(words)


def failure_label(study: BaseStudy, time: float) -> str:
    """Name the outcome of failing in the interval that ends at ``time`` (years)."""
    return f"fails by {study.calendar.label(time)}"


def event_tree(study: BaseStudy, process: Process, rules: Sequence[Rule]) -> tuple[Branch, ...]:
    """Return the branches in the tree's order. Their probabilities sum to 1."""
    tree = _GrowingTree(study, process, rules)
    block, belief = process.start()
    frontier = [_OpenBranch(-1.0, (), block, np.stack([belief, np.zeros_like(belief)]))]
    while frontier and len(tree.leaves) + len(frontier) < MAX_BRANCHES:
        for following in tree.open(heapq.heappop(frontier)):
            heapq.heappush(frontier, following)
    to_go = CostToGo(process, [[rule] for rule in rules])
    for branch in frontier:
        belief, spent = branch.rows
        cost = spent.sum() + belief @ to_go.entering(len(branch.signals), branch.block)[0]
        tree.close(branch.signals, "continues", belief.sum(), cost)
    return tuple(tree.leaves[place] for place in sorted(tree.leaves))


class _OpenBranch(NamedTuple):
    """A branch that has not been followed to its ends. In a heap, the likeliest comes first."""

    minus_probability: float
    signals: tuple[int, ...]
    block: Block
    rows: Floats
    """``[2, state]``: the belief, and the expected cost so far jointly with each state. Each map moves both."""


class _GrowingTree:
    """The leaves found so far, by their places in the tree."""

    def __init__(self, study: BaseStudy, process: Process, rules: Sequence[Rule]) -> None:
        self._study = study
        self._process = process
        self._rules = rules
        self._times = (*process.request.times, process.horizon.end)
        self.leaves: dict[tuple[int, ...], Branch] = {}

    def close(
        self, signals: tuple[int, ...], outcome: str, probability: float, cost: float, *, failed: bool = False
    ) -> None:
        """Add a leaf. ``cost`` is jointly with it, and a failure stands before the branches of those who survive."""
        if probability > 0:
            events = tuple(
                event_label(self._study, self._times[stage], self._rules[stage], signal)
                for stage, signal in enumerate(signals)
            )
            place = (*signals, -1 if failed else 0)
            self.leaves[place] = Branch(events, outcome, float(probability), float(cost / probability))

    def open(self, branch: _OpenBranch) -> list[_OpenBranch]:
        """Follow a branch to the next intervention. Close what ends on the way, and return what goes on."""
        stage = len(branch.signals)
        transition = self._process.transition(stage, branch.block)
        belief, spent = branch.rows
        upkeep = 0.0 if transition.upkeep is None else transition.upkeep
        spent = spent + belief * upkeep
        cost_if_failed = spent @ transition.failure + belief @ (transition.cost - upkeep)
        outcome = failure_label(self._study, self._times[stage])
        self.close(branch.signals, outcome, float(belief @ transition.failure), cost_if_failed, failed=True)
        survivors = transition.survive.forward(np.stack([belief, spent]))
        if stage == len(self._rules):
            self.close(branch.signals, SURVIVES, *survivors.sum(axis=1))
            return []

        seen = look(self._process, stage, transition.block, self._rules[stage].test)
        following = []
        for signal, action in enumerate(self._rules[stage].actions):
            belief, spent = survivors * seen.likelihood[signal]
            if belief.any():
                effect = self._process.act(stage, seen.block, action)
                rows = effect.move.forward(np.stack([belief, spent + belief * (seen.cost + effect.cost)]))
                following.append(_OpenBranch(-belief.sum(), (*branch.signals, signal), effect.block, rows))
        return following
