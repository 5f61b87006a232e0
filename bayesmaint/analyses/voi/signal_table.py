"""Pre-posterior analysis as a table: every combination of signals, and what is best after it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.process.protocol import NOTHING, Block, Process, Test
from bayesmaint.solvers.steps import Step, first_least, opening, step
from bayesmaint.study.base import BaseStudy

MAX_COMBINATIONS = 2500
"""The table stops before the first intervention that would take it past this many rows."""

_MAX_NUMBERS = 30_000_000
"""It also stops before its beliefs would take more than this many numbers, which is 240 MB."""


@dataclass(frozen=True)
class SignalCombination:
    """The signals up to the inspection at ``time`` (years), with the best action taken after each."""

    time: float
    signals: tuple[str, ...]
    actions: tuple[str, ...]
    """The last is the best action now."""
    probability: float
    """Of surviving to this time and seeing these signals."""
    failure_probability: float
    """By the end of life, given these signals, if nothing more is done."""


_Signals = tuple[int, ...]
"""The index of the signal at each inspection so far."""
_Beliefs = dict[Block, dict[_Signals, Floats]]
"""For each block, the belief after each combination of signals that leads there."""
_Chooser = Callable[[int, Block, dict[_Signals, Floats]], list[str]]
"""Gives the action to take on each of some beliefs, at a stage and in a block."""
_BEFORE_ANY_SIGNAL = SignalCombination(0, (), (), 1, 0)


def _risk_left_alone(process: Process, stage: int, block: Block) -> Floats:
    """Return each state's probability of failure from a stage to the end of life, if nothing more is done."""
    steps: list[Step] = []
    for later_stage in range(stage, len(process.request.times)):
        steps.append(step(process, later_stage, block, NOTHING))
        block = steps[-1].block
    risk = steps[-1].effect.move.backward(steps[-1].transition.failure)
    for earlier in reversed(steps[:-1]):
        risk = earlier.effect.move.backward(earlier.transition.failure + earlier.transition.survive.backward(risk))
    return risk


def signal_table(
    study: BaseStudy,
    process: Process,
    tests: Sequence[Test],
    action_costs: Callable[[int, Block, Floats], Floats],
    whole: Process | None = None,
) -> tuple[SignalCombination, ...]:
    """List the combinations if every inspection is made. ``action_costs`` gives ``[belief, action]`` costs to go.

    Where ``process`` is compact or charges disutility, the probabilities come from the ``whole`` one.
    """
    actions = (NOTHING, *process.request.repairs)

    def best_actions(stage: int, block: Block, beliefs: dict[_Signals, Floats]) -> list[str]:
        return [actions[first_least(costs)] for costs in action_costs(stage, block, np.array(list(beliefs.values())))]

    decided = _walk(study, process, tests, best_actions)

    def action_as_decided(signals: _Signals) -> str:
        if signals in decided:
            return decided[signals].actions[-1]
        # A combination too rare for the few states gets the ADS's answer.
        return actions[-1] if signals[-1] else NOTHING

    rows = decided
    if whole is not None:
        stages = max(map(len, decided), default=0)
        rows = _walk(study, whole, tests[:stages], lambda stage, block, beliefs: list(map(action_as_decided, beliefs)))
    return tuple(rows[signals] for signals in sorted(rows, key=lambda signals: (len(signals), signals)))


def _walk(
    study: BaseStudy, process: Process, tests: Sequence[Test], choose: _Chooser
) -> dict[_Signals, SignalCombination]:
    """Go through the tree of signals, one inspection at a time, taking the chosen action after each."""
    rows: dict[_Signals, SignalCombination] = {}
    block, belief, _ = opening(process)
    beliefs: _Beliefs = {block: {(): belief}}
    for stage, test in enumerate(tests):
        names = study.signals(test)
        sizes = [len(belief) for in_block in beliefs.values() for belief in in_block.values()]
        if len(rows) + len(sizes) * len(names) > MAX_COMBINATIONS or sum(sizes) * len(names) > _MAX_NUMBERS:
            break
        following: _Beliefs = {}
        for block, in_block in beliefs.items():
            seen = process.observe(stage, block, test)
            posteriors = _split_by_signal(in_block, seen.likelihood)
            if not posteriors:
                continue
            risk = _risk_left_alone(process, stage, seen.block)
            actions = choose(stage, seen.block, posteriors)
            for (signals, belief), action in zip(posteriors.items(), actions, strict=True):
                before = rows.get(signals[:-1], _BEFORE_ANY_SIGNAL)
                rows[signals] = SignalCombination(
                    time=process.request.times[stage],
                    signals=(*before.signals, names[signals[-1]]),
                    actions=(*before.actions, action),
                    probability=float(belief.sum()),
                    failure_probability=float(belief @ risk / belief.sum()),
                )
                ahead = step(process, stage, seen.block, action)
                following.setdefault(ahead.block, {})[signals] = ahead.forward(belief)
        beliefs = following
    return rows


def _split_by_signal(beliefs: dict[_Signals, Floats], likelihood: Floats) -> dict[_Signals, Floats]:
    """Return each belief jointly with each further signal that can come."""
    split = {}
    for signals, belief in beliefs.items():
        for signal, joint in enumerate(belief * likelihood):
            if joint.sum() > 0:
                split[*signals, signal] = joint
    return split
