"""The event tree of a fixed plan."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.process.protocol import NOTHING, Block, Process
from bayesmaint.process.strategy import Rule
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


def event_prefix(time: float) -> str:
    """Return how the name of each event at ``time`` (years) begins."""
    return f"year {time:g}: "


def event_label(study: BaseStudy, time: float, rule: Rule, signal: int) -> str:
    """Name what happens at an intervention: "year 5: detected, weld"."""
    action = rule.actions[signal]
    words = [study.signals(rule.test)[signal]] if rule.test else []
    return event_prefix(time) + ", ".join(words + ([action] if action != NOTHING or not words else []))


def failure_label(time: float) -> str:
    """Name the outcome of failing in the interval that ends at ``time`` (years)."""
    return f"fails by year {time:g}"


def event_tree(study: BaseStudy, process: Process, rules: Sequence[Rule]) -> tuple[Branch, ...]:
    """Return the branches in the tree's order. Their probabilities sum to 1."""
    ends = (*process.request.times, process.horizon.end)
    leaves: dict[tuple[int, ...], Branch] = {}

    def close(path: tuple[int, ...], last: int, outcome: str, probability: float, cost: float) -> None:
        if probability > 0:
            events = tuple(event_label(study, ends[i], rules[i], signal) for i, signal in enumerate(path))
            leaves[*path, last] = Branch(events, outcome, float(probability), float(cost / probability))

    # Row 0 is the belief, and row 1 the expected cost so far, jointly with each state.
    block, belief = process.start()
    frontier: list[tuple[float, tuple[int, ...], Block, Floats]] = [(-1.0, (), block, np.stack([belief, 0 * belief]))]
    while frontier and len(leaves) + len(frontier) < MAX_BRANCHES:
        _, path, block, rows = heapq.heappop(frontier)
        stage, transition = len(path), process.transition(len(path), block)
        upkeep = 0.0 if transition.upkeep is None else transition.upkeep
        rows[1] += rows[0] * upkeep
        failed, spent = rows @ transition.failure
        close(path, -1, failure_label(ends[stage]), failed, spent + rows[0] @ (transition.cost - upkeep))
        rows = transition.survive.forward(rows)
        if stage == len(rules):
            close(path, 0, SURVIVES, *rows.sum(axis=1))
            continue
        seen = look(process, stage, transition.block, rules[stage].test)
        for signal, action in enumerate(rules[stage].actions):
            effect, part = process.act(stage, seen.block, action), rows * seen.likelihood[signal]
            part[1] += part[0] * (seen.cost + effect.cost)
            if part[0].any():
                heapq.heappush(frontier, (-part[0].sum(), (*path, signal), effect.block, effect.move.forward(part)))
    rest = CostToGo(process, [[rule] for rule in rules])
    for _, path, block, rows in frontier:
        close(path, 0, "continues", rows[0].sum(), rows[1].sum() + rows[0] @ rest.entering(len(path), block)[0])
    return tuple(leaves[path] for path in sorted(leaves))
