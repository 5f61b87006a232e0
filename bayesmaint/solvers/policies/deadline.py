"""A tighter bound for policies that never toss a coin, from the deadline for their first intervention.

Until its first inspection or repair, a policy has seen nothing, so it takes one course for certain. If waiting would
break a constraint, every such policy steps in before then. Lagrange multipliers do not know this: they settle for one
that steps in with some small probability. A fine for waiting past the deadline tells them. No policy that holds the
constraints ever pays it, so a bound that includes it is still a true one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.process.protocol import NOTHING, Block, Effect, Emission, Process, Test, Transition
from bayesmaint.solvers.policies.problem import PolicyProblem
from bayesmaint.solvers.risk import Wrapped


class _Untouched(NamedTuple):
    """A ``block`` that has been neither inspected nor repaired since today."""

    block: Block


def with_deadline(problem: PolicyProblem) -> PolicyProblem:
    """Return the problem with a fine for waiting too long, or as it is where waiting breaks no constraint."""
    deadline = _last_stage_to_act(problem)
    if deadline is None:
        return problem
    process = _FinedForWaiting(problem.process, deadline, fine=2 * problem.dearest_intervention)
    return PolicyProblem(process, problem.tests, problem.constraints)


def _last_stage_to_act(problem: PolicyProblem) -> int | None:
    """Return the first stage at which to go on waiting would break a constraint that still holds."""
    process = problem.process
    block, belief = process.start()
    ratios = problem.figures_in(0, block)[1:] @ belief
    still_hold = ratios <= 1
    for stage in range(len(problem.tests)):
        transition = process.transition(stage, block)
        effect = process.act(stage, transition.block, NOTHING)
        block = effect.block
        belief = effect.move.forward(transition.survive.forward(belief))
        ratios = ratios + problem.figures_in(stage + 1, block)[1:] @ belief
        if np.any(still_hold & (ratios > 1)):
            return stage
    return None


def _inner(block: Block) -> Block:
    return block.block if isinstance(block, _Untouched) else block


class _FinedForWaiting(Wrapped):
    """A process that charges a ``fine`` if nothing has been done by the end of the stage ``deadline``."""

    def __init__(self, inner: Process, deadline: int, fine: float) -> None:
        super().__init__(inner)
        self._deadline = deadline
        self._fine = fine

    def start(self) -> tuple[Block, Floats]:
        block, belief = self._inner.start()
        return _Untouched(block), belief

    def transition(self, index: int, block: Block) -> Transition:
        transition = self._inner.transition(index, _inner(block))
        if isinstance(block, _Untouched):
            return replace(transition, block=_Untouched(transition.block))
        return transition

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        return self._inner.observe(stage, _inner(block), test)

    def act(self, stage: int, block: Block, action: str) -> Effect:
        effect = self._inner.act(stage, _inner(block), action)
        if not isinstance(block, _Untouched) or action != NOTHING:
            return effect
        if stage == self._deadline:
            return replace(effect, cost=effect.cost + self._fine)
        return replace(effect, block=_Untouched(effect.block))
