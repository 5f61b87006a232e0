"""The processes behind a policy: a small one to search on, and the whole ones on which its figures are worked out."""

import math
import time
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError
from bayesmaint.engines.reduction.pooling import pooled
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import Process, Request, Test
from bayesmaint.process.strategy import Strategy
from bayesmaint.solvers.outcome import Outcome, follow
from bayesmaint.solvers.policies.bands import AnyBands, coarsened
from bayesmaint.solvers.policies.layers import Layers
from bayesmaint.solvers.policies.limits import Limits
from bayesmaint.solvers.steps import opening, step
from bayesmaint.study.base import BaseStudy

MAX_STATE_TIMES = 2_000_000
_MANY_STATES = 150_000
_COMPACTED_A_SECOND = 10_000
"""About how many histories are compacted in the share of each second that may go on that."""
_GROWTH = 6.0
"""About how many times longer each level takes than the one below."""
_QUICK_SECONDS = 1.0
"""A check this short is made whatever the time, so that small problems come out the same on any machine."""


@dataclass(frozen=True)
class Checked:
    """A strategy's figures on the finest process that it was followed on, which took ``seconds``."""

    outcome: Outcome
    loads: Floats
    error: float
    cost_error: float
    levels: int
    seconds: float


def states_of(process: Process) -> int:
    """Count the states at the first stage."""
    return len(opening(process)[1])


class Processes:
    """A request's ladder, from the level that a search starts at. It refuses a request that is too large."""

    def __init__(
        self, study: BaseStudy, request: Request, engine: str | None, tolerance: float, *, banded: bool = False
    ) -> None:
        """With ``banded``, the size limits are our own choice, and may bring more states than a user may ask for."""
        self._study, self._request, self._engine, self._tolerance = study, request, engine, tolerance
        self._ladder, times, most = (
            processes(study, request, engine),
            len(request.times),
            MAX_STATE_TIMES * (1 + 3 * banded),
        )
        try:
            self.states = states_of(self._ladder(0))
        except LimitError:
            self.states = 5 * states_of(self._ladder(-1))
        self._first = -1 if self.states > min(_MANY_STATES / (1 + banded), MAX_STATE_TIMES / times) else 0
        off_grid = banded and self._first < 0
        self.coarse = (processes(study, replace(request, off_grid=True), engine) if off_grid else self._ladder)(
            self._first
        )
        if (states := states_of(self.coarse)) * times > most:
            raise LimitError(
                f"a policy here has {states:,} states at each of {times} times, and the limit is {most:,} in all. "
                "Offer fewer methods, as persistent ones multiply the states, or use a longer step."
            )
        self.growth = 1.2 * max(self.states / max(states, 1), 1) if self._first else _GROWTH
        """About how many times longer the second level takes than the first."""
        self._followed: dict[tuple[Strategy, int], tuple[Outcome, float]] = {}
        self.limits = Limits.of(self.coarse, study.target.limit, study.target.annual_limit)

    def with_tests(self, tests: tuple[Test, ...]) -> "Processes":
        """Return the processes for size bands of our own choice."""
        return Processes(self._study, replace(self._request, tests=tests), self._engine, self._tolerance, banded=True)

    def compact(self, most: int, seconds: float) -> Process | None:
        """Return a process of up to ``most`` states that is as good as the whole, if one takes few of the seconds."""
        request = self._request
        welds = 1 + len(request.repairs) * (1 if len({*np.diff(request.times).round(6)}) < 3 else len(request.times))
        ladder, room = (
            processes(self._study, replace(request, compact=True), self._engine),
            _COMPACTED_A_SECOND * seconds,
        )
        for level in (1, 0):
            try:
                if self.states * 4**level * welds <= max(room, 2e5) and states_of(ladder(level)) <= most:
                    Layers(ladder(level), [()] * len(request.times))  # a repaired weld may still be too large
                    return ladder(level)
            except LimitError:
                continue
        return None

    def searchable(self, states: int) -> Process:
        """Return a process of about so many ``states``, or the coarsest where states cannot be pooled."""
        block, plain = opening(self.coarse)[0], not any(test.limits for test in self._request.tests)
        # Compaction keeps more of today's weld than pooling does, but is slow with size bands or with what is kept.
        plain = plain and all(step(self.coarse, 0, block, name).renews for name in self._request.repairs)
        if small := pooled((self.compact(states, 0) if plain else None) or self.coarse, states):
            return small
        return self._ladder(1) if self._first == 0 and self.states <= 10_000 else self.coarse

    def check(self, strategy: Strategy, deadline: float, *, levels: int = 9) -> Checked:
        """Follow a strategy on ever finer processes, until its figures settle or the ``deadline`` would be passed."""
        strategy, seconds = coarsened(strategy), 0.0
        outcomes: list[Outcome] = []
        error = cost_error = math.nan
        for level in count(self._first):
            try:
                outcome, taken = self._follow(strategy, level)
            except LimitError:
                if not outcomes:
                    raise
                break
            outcomes, seconds = [*outcomes, outcome], seconds + taken
            if self.coarse.exact:
                error = cost_error = 0.0
            elif len(outcomes) > 1:
                coarse, fine = (np.append(each.figures(), self.limits.loads(each).clip(0.5)) for each in outcomes[-2:])
                changes = np.abs(fine - coarse) / np.abs(fine)
                error, cost_error = float(changes.max()), float(changes[1])
            # One level alone gives no error, so a second is worth some lateness, and any where safety rests on it.
            growth, grace = (_GROWTH, 1) if len(outcomes) > 1 else (self.growth, math.inf if self.limits else 2)
            late = growth * taken > grace * max(deadline - time.monotonic(), _QUICK_SECONDS)
            if error <= self._tolerance / 3 or late or len(outcomes) == levels:
                break
        return Checked(outcomes[-1], self.limits.loads(outcomes[-1]), error, cost_error, len(outcomes), seconds)

    def _follow(self, strategy: Strategy, level: int) -> tuple[Outcome, float]:
        """Return what a strategy leads to at a level, and the seconds that it took to work out."""
        if (strategy, level) not in self._followed:
            before = time.monotonic()
            outcome = follow(AnyBands(self.coarse if level == self._first else self._ladder(level)), strategy)
            self._followed[strategy, level] = outcome, time.monotonic() - before
        return self._followed[strategy, level]
