"""The run of signals after which a policy is likeliest to fail, by a beam search with a bound.

A run's *risk* is the pf from its last action to the end of life, given the run. A run that goes on from it holds at
most all of that failure, in no less than the least probability that counts. That bounds the risk of all such runs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import Block, Process
from bayesmaint.solvers.constraints import Constraints
from bayesmaint.solvers.policies.graph import NodeVectors, PolicyGraph
from bayesmaint.solvers.policies.problem import LinearConstraints, PolicyProblem
from bayesmaint.solvers.steps import look, opening, step

_BEAM_NUMBERS = 600_000
"""The beliefs of the beam hold about so many numbers, which keeps the search to about a second."""
_BEAM_LIMITS = (50, 2000)
"""The fewest and the most runs in it."""
_NEGLIGIBLE = 1e-7
"""What follows a run is dropped where it has less than this share of the run's probability."""


class _SignalRun(NamedTuple):
    """A signal for each stage so far, and where that leads at the next stage."""

    signals: tuple[int, ...]
    node: int
    block: Block
    belief: Floats
    promise: float
    """Its risk times its share of the pf. A run needs both to lead on to a worse one that is not too rare."""


def riskiest_run(process: Process, controller: Controller, rarest: float) -> tuple[int, ...]:
    """Return a signal for each stage up to the intervention that leaves the highest risk.

    Runs whose probability is below ``rarest`` are passed over. The run is empty where none is found.
    """
    search = _RiskSearch(process, controller, rarest)
    block, belief, _ = opening(process)
    width = int(np.clip(_BEAM_NUMBERS // max(len(belief), 1), *_BEAM_LIMITS))
    beam = [_SignalRun((), search.graph.roots[0], block, belief, 0.0)]
    for stage in range(len(controller.stages)):
        beam = sorted(search.extended(stage, beam), key=lambda run: -run.promise)[:width]
    return search.worst


class _RiskSearch:
    """Extends runs by one stage at a time, and remembers the ``worst``."""

    def __init__(self, process: Process, controller: Controller, rarest: float) -> None:
        # Under a limit of 1 on the lifetime pf, the one ratio is that pf itself.
        problem = PolicyProblem(process, [], LinearConstraints.of(process, Constraints(lifetime=1.0)))
        self.graph = PolicyGraph(problem, [controller], WorkLimit())
        self.worst: tuple[int, ...] = ()
        self._highest_risk = 0.0
        self._process = process
        self._rarest = rarest
        self._continuations: dict[tuple[Block, str], NodeVectors | None] = {}

    def extended(self, stage: int, beam: list[_SignalRun]) -> list[_SignalRun]:
        """Return the runs that go on from those of the beam, and may yet lead to a worse one."""
        self._continuations = {}
        alike: dict[tuple[int, Block], list[_SignalRun]] = {}
        for run in beam:
            alike.setdefault((run.node, run.block), []).append(run)
        return [longer for runs in alike.values() for longer in self._extended_alike(stage, runs)]

    def _extended_alike(self, stage: int, runs: list[_SignalRun]) -> list[_SignalRun]:
        """Return the longer runs that are worth following from some that share their node and their block."""
        node = self.graph.nodes[stage][runs[0].node]
        seen = look(self._process, stage, runs[0].block, node.rule.test)
        beliefs = np.array([run.belief for run in runs])
        longer = []
        for signal, (action, following) in enumerate(zip(node.rule.actions, node.following, strict=True)):
            joint = beliefs * seen.likelihood[signal]
            probabilities = joint.sum(axis=1)
            failing = joint @ self._failure_from(stage, seen.block, action, following)
            rows = np.flatnonzero((probabilities >= self._rarest) & (failing > self._highest_risk * self._rarest))
            ahead = step(self._process, stage, seen.block, action)
            for row, belief in zip(rows, ahead.forward(joint[rows]), strict=True):
                signals = (*runs[row].signals, signal)
                risk = failing[row] / probabilities[row]
                if risk > self._highest_risk and node.rule != Rule():
                    self.worst = signals
                    self._highest_risk = risk
                longer.append(_SignalRun(signals, following, ahead.block, belief, risk * failing[row]))
        return longer

    def _failure_from(self, stage: int, block: Block, action: str, following: int) -> Floats:
        """Return each state's pf from an action to the end of life, given the node that follows it."""
        if (block, action) not in self._continuations:
            self._continuations[block, action] = self.graph.continuations(stage, block, action)
        onward = self._continuations[block, action]
        assert onward is not None
        return np.asarray(onward.of(following)[1])


def risk_after(process: Process, controller: Controller, run: Sequence[int]) -> tuple[float, float]:
    """Return the probability of a run of signals, and its risk."""
    block, belief, _ = opening(process)
    index = 0
    probability = failed = 0.0
    for stage, signal in enumerate(run):
        node = controller.stages[stage][index]
        seen = look(process, stage, block, node.rule.test)
        ahead = step(process, stage, seen.block, node.rule.actions[signal])
        acted = ahead.effect.move.forward(belief * seen.likelihood[signal])
        probability = float(acted.sum())
        failed = float(acted @ ahead.transition.failure)
        index = node.following[signal]
        block = ahead.block
        belief = ahead.transition.survive.forward(acted)
    failed += _failure_from(process, controller, len(run), {(index, block): belief}, _NEGLIGIBLE * probability)
    return probability, min(failed / (probability or 1.0), 1.0)


def _failure_from(
    process: Process, controller: Controller, first_stage: int, beliefs: dict[tuple[int, Block], Floats], least: float
) -> float:
    """Return the pf from a stage on, given the beliefs by node and block. Branches below ``least`` are dropped."""
    failed = 0.0
    for stage in range(first_stage, len(controller.stages)):
        later: dict[tuple[int, Block], Floats] = {}
        for (index, block), belief in beliefs.items():
            node = controller.stages[stage][index]
            seen = look(process, stage, block, node.rule.test)
            for likelihood, action, following in zip(seen.likelihood, node.rule.actions, node.following, strict=True):
                ahead = step(process, stage, seen.block, action)
                acted = ahead.effect.move.forward(belief * likelihood)
                failed += float(acted @ ahead.transition.failure)
                if acted.sum() > least:
                    key = (following, ahead.block)
                    later[key] = later.get(key, 0.0) + ahead.transition.survive.forward(acted)
        beliefs = later
    return failed
