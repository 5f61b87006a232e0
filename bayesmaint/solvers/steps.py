"""What every solver builds on: an action with the time that follows it, and values of simple strategies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.process.protocol import NOTHING, Block, Effect, Emission, Process, Test, Transition

TIE = 1e-9
"""Costs this close, relatively, are equal, and the simpler choice wins."""


@dataclass(frozen=True)
class Step:
    """An action, and the transition from it to the next stage."""

    effect: Effect
    transition: Transition

    @property
    def block(self) -> Block:
        """The block at the next stage."""
        return self.transition.block

    @property
    def renews(self) -> bool:
        """Whether the future no longer depends on the past."""
        return len(self.transition.cost) == 1

    def forward(self, beliefs: Floats) -> Floats:
        """Return the beliefs at the next stage."""
        return self.transition.survive.forward(self.effect.move.forward(beliefs))

    def backward(self, values: Floats | None = None) -> Floats:
        """Return the cost from each state, given the costs from the next stage on (None: there are none)."""
        onward = self.transition.cost
        if values is not None:
            onward = onward + self.transition.survive.backward(values)
        return self.effect.cost + self.effect.move.backward(onward)


def step(process: Process, stage: int, block: Block, action: str) -> Step:
    """Return an action at a stage, with the time that follows it."""
    effect = process.act(stage, block, action)
    return Step(effect, process.transition(stage + 1, effect.block))


def opening(process: Process) -> tuple[Block, Floats, float]:
    """Return the block and the belief at the first stage, and the expected cost until then."""
    block, belief = process.start()
    transition = process.transition(0, block)
    return transition.block, transition.survive.forward(belief), float(belief @ transition.cost)


def look(process: Process, stage: int, block: Block, test: Test | None) -> Emission:
    """Return what a test shows. No test has one certain signal, as a ``[1, 1]`` likelihood, and costs nothing."""
    return Emission(block, np.ones((1, 1)), 0.0) if test is None else process.observe(stage, block, test)


def by_time(limit: float, times: Floats) -> Floats:
    """Return 1 for each failure time (years) up to ``limit``, and 0 for the rest."""
    return (times <= limit + 1e-10).astype(float)


def failing_by(process: Process, index: int, transition: Transition, times: Sequence[float]) -> Floats:
    """Return ``[time, state]``: the probability of failing within transition ``index``, and by each time (years)."""
    start, end = (-1.0, *process.request.times, process.horizon.end)[index : index + 2]
    found = np.zeros((len(times), len(transition.failure)))
    for row, time in enumerate(times):
        if time >= end:
            found[row] = transition.failure
        elif time > start:
            found[row] = transition.failing(partial(by_time, time))
    return found


def first_least(costs: Floats) -> int:
    """Return the flat index of the first cost that ties with the least."""
    least = costs.min()
    return int(np.argmax(costs <= least + TIE * abs(least)))


def first_least_along(costs: Floats) -> Ints:
    """Return the same along the last axis."""
    least = costs.min(axis=-1, keepdims=True)
    return np.asarray(np.argmax(costs <= least + TIE * np.abs(least), axis=-1))


class FullyObservedBound:
    """The cost from each state for one who always knows the state, and takes the best of ``actions``.

    With every action it is the bound of perfect information; with ``NOTHING`` alone, the cost of leaving be.
    """

    def __init__(self, process: Process, actions: Sequence[str] = (NOTHING,)) -> None:
        self._process = process
        self._actions = actions
        self._known: dict[tuple[int, Block], Floats] = {}
        self._last = len(process.request.times)

    def after(self, stage: int, block: Block, action: str) -> Floats:
        """Return the cost from each state if ``action`` is taken now."""
        ahead = step(self._process, stage, block, action)
        return ahead.backward(self.values(stage + 1, ahead.block))

    def values(self, stage: int, block: Block) -> Floats | None:
        """Return the cost from each state at a stage; None past the last stage."""
        if stage == self._last:
            return None
        if (stage, block) not in self._known:
            # From the last stage back, so that a long life needs no deep recursion.
            for later, blocks in reversed(self._unknown_from(stage, block)):
                for each in blocks:
                    costs = [self.after(later, each, action) for action in self._actions]
                    self._known[later, each] = np.min(costs, axis=0)
        return self._known[stage, block]

    def _unknown_from(self, first: int, block: Block) -> list[tuple[int, set[Block]]]:
        """Return each stage from the ``first`` on, with the blocks that can be reached there and have no values yet."""
        found = [(first, {block})]
        for stage in range(first + 1, self._last):
            earlier = found[-1][1]
            reached = {
                step(self._process, stage - 1, each, action).block for each in earlier for action in self._actions
            }
            found.append((stage, {each for each in reached if (stage, each) not in self._known}))
        return found

    def total(self) -> float:
        """Return the expected cost from today."""
        block, belief, spent = opening(self._process)
        values = self.values(0, block)
        return spent + (0.0 if values is None else float(belief @ values))
