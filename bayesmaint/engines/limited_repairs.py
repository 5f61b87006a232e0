"""Repairs with limits, for every engine whose damage has a size.

An engine's own process makes each repair whatever the size, and says which states lie beyond a limit. The process here
puts the two together: each state gets the repair that its true size calls for, or is left as it is.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from bayesmaint.core.errors import LimitError
from bayesmaint.deterioration.repair import reach_shares, repair_limits, repair_reaches, with_fallbacks
from bayesmaint.process.joined import JoiningProcess, Sizes, size_after
from bayesmaint.process.protocol import NOTHING, Block, Effect, EffectCase, Ladder, Process, Request
from bayesmaint.solvers.steps import opening, step
from bayesmaint.study.sized_study import SizedStudy

_MOST_TO_REFINE = 2_500_000
"""A level with a larger joined block is the last. The next has about three times the states, and takes minutes."""


def inner_request(study: SizedStudy, request: Request) -> Request:
    """Return the request for an engine's own process, which must also make the repairs that others fall back on."""
    return replace(request, repairs=with_fallbacks(study.repairs, request.repairs))


def with_limits(study: SizedStudy, request: Request, inner: Process) -> Process:
    """Return the process for a request, given an engine's for its ``inner_request``. Without limits, they are one."""
    if not repair_limits(study.repairs, request.repairs):
        return inner
    return LimitedProcess(study, request, inner)


def limited_ladder(study: SizedStudy, request: Request, inner: Ladder) -> Ladder:
    """Return ``with_limits`` of each level of an engine's ladder, as far up as the joined blocks allow."""
    if not repair_limits(study.repairs, request.repairs):
        return inner
    levels: dict[int, LimitedProcess] = {}

    def at_level(level: int) -> Process:
        if level not in levels:
            coarser = levels.get(level - 1)
            if level > 1 and coarser and coarser.most_joined > _MOST_TO_REFINE:
                raise LimitError(f"repairs with limits join {coarser.most_joined:,} states: too many to refine.")
            levels[level] = LimitedProcess(study, request, inner(level))
        return levels[level]

    return at_level


class LimitedProcess(JoiningProcess):
    """A process whose repairs keep to their limits."""

    def __init__(self, study: SizedStudy, request: Request, inner: Process) -> None:
        super().__init__(inner)
        self.request = request
        # Refinement reads these two from a process that has them.
        self.quasi_random = getattr(inner, "quasi_random", False)
        self.least_error = getattr(inner, "least_error", 0.0)
        self._reaches = {name: repair_reaches(study.repairs, name) for name in request.repairs}
        schedule = request.repair_schedule or (request.repairs,) * len(request.times)
        leaving = [[name for name in tried if self._reaches[name][-1].repair is None] for tried in schedule]
        self._leaves_damage_often = sum(map(bool, leaving)) > 1
        # A weld shares a block with an older one if its own repair may leave damage, or if a later one may.
        self._repairs_joined = [
            with_fallbacks(study.repairs, tried if any(leaving[stage + 1 :]) else leaving[stage])
            for stage, tried in enumerate(schedule)
        ]
        self._in_place: list[Sizes] = []

    def _outcome(self, stage: int, part: Block, action: str) -> Effect | Sequence[EffectCase]:
        reaches = self._reaches[action]
        if len(reaches) == 1:
            return self._inner.act(stage, part, action)
        shares = reach_shares(reaches, partial(self._inner.at_least, stage, part))
        discount = self.horizon.discount(self.request.times[stage])
        cases = []
        for reach, share in zip(reaches, shares, strict=True):
            effect = self._inner.act(stage, part, reach.repair or NOTHING)
            cases.append(EffectCase(share, effect.block, effect.move, reach.cost * discount))
        return cases

    def _at_stage(self, index: int, reached: Sizes) -> Sizes:
        """Where repairs at several stages may leave the old weld beside the new, join all the welds that they meet.

        Otherwise each choice of the stages with a repair would make a block of its own, and their number would double
        at every stage.
        """
        if not self._leaves_damage_often or index == len(self.request.times):
            return reached
        while len(self._in_place) <= index:
            self._in_place.append(self._next_in_place())
        return {**self._in_place[index], **reached}

    def _next_in_place(self) -> Sizes:
        """Return the inner blocks to join at the first stage for which they are not yet known."""
        if not self._in_place:
            block, belief, _ = opening(self._inner)
            return {block: len(belief)}
        stage = len(self._in_place) - 1
        blocks = list(self._in_place[stage])
        steps = [step(self._inner, stage, block, NOTHING) for block in blocks]
        # A repair makes the same weld whatever it replaces, so it need be tried only on today's, which comes first.
        steps += [step(self._inner, stage, blocks[0], repair) for repair in self._repairs_joined[stage]]
        return {each.block: size_after(each.transition.survive, len(each.transition.cost)) for each in steps}
