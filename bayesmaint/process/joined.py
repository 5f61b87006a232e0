"""Actions that can turn out in several ways, such as a repair that removes only small damage.

Each way may lead to another block. Nobody is told which it was, so one belief must span them all. Their states are
therefore laid end to end in one *joined* block, and a solver meets nothing new: an action still leads to one block.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, pairwise

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.caching import RecurringCache
from bayesmaint.process.maps import Leading, Map, Route, Routes, Scaled
from bayesmaint.process.protocol import NOTHING, Block, Effect, EffectCase, Emission, Process, Test, Transition

Sizes = Mapping[Block, int]
"""Some blocks, each with the number of its states."""


@dataclass(frozen=True)
class JoinedBlock:
    """The states of several blocks, one of the ``parts`` after another. ``sizes`` counts the states of each."""

    parts: tuple[Block, ...]
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, sizes: Sizes) -> "JoinedBlock":
        return cls(tuple(sizes), tuple(sizes.values()))

    @property
    def size(self) -> int:
        return sum(self.sizes)

    @property
    def simplest(self) -> Block:
        """This block, or its one part if it has no other."""
        return self if len(self.parts) > 1 else self.parts[0]

    @cached_property
    def states(self) -> dict[Block, slice]:
        """Where the states of each part lie."""
        edges = pairwise(accumulate(self.sizes, initial=0))
        return {part: slice(*ends) for part, ends in zip(self.parts, edges, strict=True)}

    def moved_to(self, target: "JoinedBlock", moves: Sequence[tuple[Block, Map]]) -> Map:
        """Return the map to a ``target``, given for each part here the part that it reaches there, and how."""
        routes = [
            Route(self.states[part], move, target.states[reached])
            for part, (reached, move) in zip(self.parts, moves, strict=True)
        ]
        return Routes(tuple(routes), self.size, target.size)


def size_after(move: Map, size: int) -> int:
    """Count the states that a map leads to, from a block of ``size`` states."""
    return move.forward(np.zeros(size)).size


def _routes_of(move: Map) -> Sequence[Route]:
    """Return a map as routes. Taking a map's own routes apart saves a pass over the whole target for each."""
    return move.routes if isinstance(move, Routes) else [Route(slice(None), move, slice(None))]


def mixture(cases: Sequence[EffectCase], size: int) -> Effect:
    """Return the effect that has these cases, all of which lead to one block of ``size`` states."""
    routes = tuple(
        Route(source, Scaled(move, case.share[source]), target)
        for case in cases
        for source, move, target in _routes_of(case.move)
    )
    cost = np.sum([case.share * case.cost for case in cases], axis=0)
    return Effect(cases[0].block, Routes(routes, len(cost), size), cost, tuple(cases))


class JoiningProcess(ABC):
    """A process whose blocks are those of an ``inner`` one, and joined ones. A subclass says how actions turn out."""

    def __init__(self, inner: Process) -> None:
        self._inner = inner
        self.request = inner.request
        self.horizon = inner.horizon
        self.exact = inner.exact
        self.most_joined = 0
        """The states of the largest joined block that time has led to so far."""
        self._cache = RecurringCache()

    @abstractmethod
    def _outcome(self, stage: int, part: Block, action: str) -> Effect | Sequence[EffectCase]:
        """Return an action's effect on an inner block, or else its cases. Their costs are the same for every block."""

    def _at_stage(self, index: int, reached: Sizes) -> Sizes:
        """Return the blocks to join where transition ``index`` has ``reached`` several. They may be more than those."""
        return reached

    def start(self) -> tuple[Block, Floats]:
        return self._inner.start()

    def start_given(self) -> tuple[Floats, Map]:
        return self._inner.start_given()

    def transition(self, index: int, block: Block) -> Transition:
        if not isinstance(block, JoinedBlock):
            return self._inner.transition(index, block)
        key = ("transition", index, block)
        return self._cache.get(key, partial(self._transition, index, block), lambda _: 4 * block.size)

    def _transition(self, index: int, block: JoinedBlock) -> Transition:
        passages = [self._inner.transition(index, part) for part in block.parts]
        reached: Sizes = {each.block: size_after(each.survive, len(each.cost)) for each in passages}
        if len(reached) > 1:
            reached = self._at_stage(index, reached)
        target = JoinedBlock.of(reached)
        self.most_joined = max(self.most_joined, target.size)

        def failing(function: Callable[[Floats], Floats]) -> Floats:
            return np.concatenate([each.failing(function) for each in passages])

        return Transition(
            block=target.simplest,
            survive=block.moved_to(target, [(each.block, each.survive) for each in passages]),
            failing=failing,
            failure=np.concatenate([each.failure for each in passages]),
            cost=np.concatenate([each.cost for each in passages]),
        )

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        if not isinstance(block, JoinedBlock):
            return self._inner.observe(stage, block, test)
        key = ("signals", stage, block, test)
        return self._cache.get(key, partial(self._emission, stage, block, test), lambda seen: seen.likelihood.size)

    def _emission(self, stage: int, block: JoinedBlock, test: Test) -> Emission:
        emissions = [self._inner.observe(stage, part, test) for part in block.parts]

        def jointly(size: float) -> Floats:
            return np.hstack([self._jointly(stage, part, test, size) for part in block.parts])

        left_in = JoinedBlock(tuple(each.block for each in emissions), block.sizes)
        return Emission(left_in, np.hstack([each.likelihood for each in emissions]), emissions[0].cost, jointly)

    def _jointly(self, stage: int, part: Block, test: Test, size: float) -> Floats:
        seen = self._inner.observe(stage, part, test)
        return seen.jointly(size) if seen.jointly else seen.likelihood * self._inner.at_least(stage, part, size)

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        parts = block.parts if isinstance(block, JoinedBlock) else (block,)
        return np.concatenate([self._inner.at_least(stage, part, size) for part in parts])

    def act(self, stage: int, block: Block, action: str) -> Effect:
        if action != NOTHING:
            key = ("action", stage, block, action)
            return self._cache.get(key, partial(self._effect, stage, block, action), _numbers_in)
        if isinstance(block, JoinedBlock):
            return Effect(block, Leading(block.size, block.size), 0.0)
        return self._inner.act(stage, block, action)

    def _effect(self, stage: int, block: Block, action: str) -> Effect:
        if isinstance(block, JoinedBlock):
            sizes = zip(block.parts, block.sizes, strict=True)
            return _joined_effect(block, [_cases(self._outcome(stage, part, action), size) for part, size in sizes])
        outcome = self._outcome(stage, block, action)
        if isinstance(outcome, Effect):
            return outcome
        return _joined_effect(JoinedBlock.of({block: len(outcome[0].share)}), [outcome])


def _cases(outcome: Effect | Sequence[EffectCase], size: int) -> Sequence[EffectCase]:
    """Return the cases of an outcome in a block of ``size`` states. A plain effect is one certain case."""
    if isinstance(outcome, Effect):
        return [EffectCase(np.ones(size), outcome.block, outcome.move, float(outcome.cost))]
    return outcome


def _joined_effect(source: JoinedBlock, by_part: Sequence[Sequence[EffectCase]]) -> Effect:
    """Return the effect of an action, given its cases in each part of the ``source``."""
    target = JoinedBlock.of({case.block: size_after(case.move, len(case.share)) for own in by_part for case in own})
    cases = []
    for alike in zip(*by_part, strict=True):
        share = np.concatenate([case.share for case in alike])
        move = source.moved_to(target, [(case.block, case.move) for case in alike])
        cases.append(EffectCase(share, target.simplest, move, alike[0].cost))
    if len(cases) == 1:
        return Effect(cases[0].block, cases[0].move, cases[0].cost)
    return mixture(cases, target.size)


def _numbers_in(effect: Effect) -> int:
    """Return about how many numbers an effect holds. Each case has a share and a map, and the cost is one more."""
    if isinstance(effect.move, Routes):
        return effect.move.sources * (1 + 2 * len(effect.cases))
    return 0  # it is the inner process's own
