"""What a policy does in the situations that are likeliest to arise."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bayesmaint.analyses.event_tree import event_label
from bayesmaint.core.arrays import Floats
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import NOTHING, Block, Process
from bayesmaint.solvers.policies.worst_case import risk_after, riskiest_run
from bayesmaint.solvers.steps import look, opening, step
from bayesmaint.study.base import BaseStudy

MAX_SITUATIONS = 40
"""Beyond those in which nothing has been found."""
RAREST = 1e-6
"""The least probability of a situation that counts as the worst. The coarse process resolves little below it."""


@dataclass(frozen=True)
class Response:
    """What follows one ``signal`` (None without an inspection): an action now, and the next intervention.

    That falls at ``next_time`` (years), and is an inspection by ``next_method`` or else the repair ``next_repair``.
    """

    signal: str | None
    action: str
    next_time: float | None = None
    next_method: str | None = None
    next_repair: str | None = None


@dataclass(frozen=True)
class Situation:
    """An intervention at ``time`` (years), after the events in ``history``. Without a ``method`` it is a repair."""

    time: float
    history: tuple[str, ...]
    path: tuple[int, ...]
    """The signal of each event in ``history``, counting from 0 for the mildest."""
    probability: float
    """Of coming to this, from today."""
    method: str | None
    responses: tuple[Response, ...]


@dataclass(frozen=True)
class WorstSituation:
    """The events that leave the highest pf from ``time`` (years) to the end of life, with the policy followed on.

    It is the worst that a search found among the situations whose ``probability`` is at least ``RAREST``.
    """

    time: float
    history: tuple[str, ...]
    probability: float
    failure_probability: float


def worst_situation(
    study: BaseStudy, searched: Process, fine: Process, controller: Controller
) -> WorstSituation | None:
    """Find the worst situation on a small process, and work it out on the fine one. None if nothing is ever done."""
    if not controller.stages or not (run := riskiest_run(searched, controller, RAREST)):
        return None
    times = fine.request.times
    index = 0
    history = []
    for when, nodes, signal in zip(times, controller.stages, run, strict=False):
        if nodes[index].rule != Rule():
            history.append(event_label(study, when, nodes[index].rule, signal))
        index = nodes[index].following[signal]
    figures = risk_after(fine, controller, run)
    if figures[0] < RAREST / 10:  # too rare for the fine process to resolve
        figures = risk_after(searched, controller, run)
    return WorstSituation(times[len(run) - 1], tuple(history), *figures)


def next_intervention(controller: Controller, stage: int, node: int) -> tuple[int, int] | None:
    """Return the first stage and node, from these on, at which anything is done."""
    for at in range(stage, len(controller.stages)):
        if controller.stages[at][node].rule != Rule():
            return at, node
        node = controller.stages[at][node].following[0]
    return None


def responses_at(
    study: BaseStudy, times: Sequence[float], controller: Controller, stage: int, index: int
) -> tuple[Response, ...]:
    """Return what a node does on each signal."""
    node = controller.stages[stage][index]
    signals = study.signals(node.rule.test) if node.rule.test else (None,)
    found = []
    for signal, action, following in zip(signals, node.rule.actions, node.following, strict=True):
        if (due := next_intervention(controller, stage + 1, following)) is None:
            found.append(Response(signal, action))
        elif (rule := controller.stages[due[0]][due[1]].rule).test:
            found.append(Response(signal, action, times[due[0]], next_method=rule.test.method))
        else:
            found.append(Response(signal, action, times[due[0]], next_repair=rule.actions[0]))
    return tuple(found)


class _Branching(NamedTuple):
    """Where some events lead. Those with the lowest ``priority`` are looked at first, and no two have one ``path``."""

    priority: float
    path: tuple[int, ...]
    history: tuple[str, ...]
    stage: int
    node: int
    block: Block
    belief: Floats


def likeliest(study: BaseStudy, process: Process, controller: Controller) -> tuple[Situation, ...]:
    """Return the likeliest situations and all those in which nothing has been found, each after the one it follows."""
    times = process.request.times
    block, belief, _ = opening(process)
    frontier = [_Branching(-math.inf, (), (), 0, 0, block, belief)]
    situations = []
    side_branches = 0
    while frontier and side_branches < MAX_SITUATIONS:
        at = _wait_for_intervention(process, controller, heapq.heappop(frontier))
        if at is None:
            continue
        test = controller.stages[at.stage][at.node].rule.test
        method = test.method if test else None
        responses = responses_at(study, times, controller, at.stage, at.node)
        situations.append(Situation(times[at.stage], at.history, at.path, float(at.belief.sum()), method, responses))
        if any(at.path):
            side_branches += 1
        for branch in _branches(study, process, controller, at):
            heapq.heappush(frontier, branch)
    return tuple(sorted(situations, key=lambda situation: situation.path))


def _wait_for_intervention(process: Process, controller: Controller, at: _Branching) -> _Branching | None:
    """Let time pass until the policy next does anything. Return None if it never does."""
    if (due := next_intervention(controller, at.stage, at.node)) is None:
        return None
    for stage in range(at.stage, due[0]):
        ahead = step(process, stage, at.block, NOTHING)
        at = at._replace(block=ahead.block, belief=ahead.forward(at.belief))
    return at._replace(stage=due[0], node=due[1])


def _branches(study: BaseStudy, process: Process, controller: Controller, at: _Branching) -> Iterator[_Branching]:
    """Yield where each possible signal of an intervention leads."""
    node = controller.stages[at.stage][at.node]
    seen = look(process, at.stage, at.block, node.rule.test)
    for signal, (action, following) in enumerate(zip(node.rule.actions, node.following, strict=True)):
        ahead = step(process, at.stage, seen.block, action)
        belief = ahead.forward(at.belief * seen.likelihood[signal])
        if belief.any():
            path = (*at.path, signal)
            history = (*at.history, event_label(study, process.request.times[at.stage], node.rule, signal))
            priority = -float(belief.sum()) if any(path) else -math.inf
            yield _Branching(priority, path, history, at.stage + 1, following, ahead.block, belief)
