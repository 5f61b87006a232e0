"""The engine's own processes, on which a policy's figures are worked out.

Their error is the change from one level to the next, as in ``analyses.refinement``. That cannot serve here, as it needs
levels 0 and 1: with size bands, level 0 alone may have 450,000 states, and takes seconds for one policy.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from bayesmaint.analyses.policy.settings import SETTINGS
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import Process, Request
from bayesmaint.solvers.constraints import Constraints
from bayesmaint.solvers.outcome import Outcome, follow
from bayesmaint.solvers.policies.bands import AnyBands, coarsened
from bayesmaint.solvers.policies.problem import LinearConstraints
from bayesmaint.solvers.steps import opening
from bayesmaint.study.base import BaseStudy

LEVEL_GROWTH = 4
"""About how many times more states each level has than the one below."""
_BANDED_ALLOWANCE = 4
"""Size bands of our own choice may bring this many times the states that a user may ask for."""
_SAFE_RATIO = 0.5
"""The error of a constraint's ratio is judged against at least this, as a smaller one is far from mattering."""
_ERROR_MARGIN = 3
"""Refinement aims at the tolerance over this, as a change between two levels only estimates the error."""


@dataclass(frozen=True)
class FineOutcome:
    """What a policy leads to on the finest process that it was followed on. An error is NaN where it is unknown."""

    outcome: Outcome
    figures: Floats
    """The cost, and then each constraint's ratio."""
    error: float
    cost_error: float


def states_of(process: Process) -> int:
    """Count the states at the first stage."""
    return len(opening(process)[1])


class FineProcesses:
    """A request's ladder of processes, from the ``first`` that is worth using. It is a ``FineCheck`` for a search.

    With ``banded``, the size limits are our own choice, and not the user's.
    """

    def __init__(
        self,
        study: BaseStudy,
        request: Request,
        engine: str | None,
        tolerance: float,
        work_limit: WorkLimit,
        *,
        banded: bool = False,
    ) -> None:
        self.study = study
        self.request = request
        self.engine = engine
        self.ladder = processes(study, request, engine)
        self._tolerance = tolerance
        self._work_limit = work_limit
        self._banded = banded
        self._followed: dict[tuple[Controller, int], Outcome] = {}
        self._settled: dict[Controller, FineOutcome] = {}
        try:
            self.states = states_of(self.ladder(0))
            """At level 0."""
        except LimitError:
            self.states = LEVEL_GROWTH * states_of(self.ladder(-1))
        many = SETTINGS.many_states / 2 if banded else SETTINGS.many_states
        self.first_level = -1 if self.states > min(many, SETTINGS.most_state_times / len(request.times)) else 0

    def with_request(self, request: Request) -> "FineProcesses":
        """Return the processes for a request with size bands of our own choice."""
        return FineProcesses(self.study, request, self.engine, self._tolerance, self._work_limit, banded=True)

    @cached_property
    def first(self) -> Process:
        """The process at the first level."""
        if self._banded and self.first_level < 0:
            return processes(self.study, replace(self.request, off_grid=True), self.engine)(self.first_level)
        return self.ladder(self.first_level)

    def check_size(self) -> None:
        """Raise a LimitError if even the first level is too large."""
        states = states_of(self.first)
        times = len(self.request.times)
        most = SETTINGS.most_state_times * (_BANDED_ALLOWANCE if self._banded else 1)
        if states * times > most:
            raise LimitError(
                f"a policy here has {states:,} states at each of {times} times, and the limit is {most:,} in all. "
                "Offer fewer methods, as persistent ones multiply the states, or use a longer step."
            )

    @cached_property
    def constraints(self) -> LinearConstraints:
        """The constraints of the study's target."""
        return LinearConstraints.of(self.first, Constraints.of(self.study.target))

    def estimate(self, controller: Controller) -> Floats:
        """Return a policy's figures at the first level."""
        return self.constraints.figures(self._follow(coarsened(controller), self.first_level))

    def confirm(self, controller: Controller) -> Floats:
        """Return a policy's figures as ``settled`` gives them."""
        return self.settled(controller).figures

    def settled(self, controller: Controller) -> FineOutcome:
        """Follow a policy on ever finer processes, until its figures settle or the next would take too long."""
        controller = coarsened(controller)
        if controller not in self._settled:
            self._settled[controller] = self._refined(controller)
        return self._settled[controller]

    def _refined(self, controller: Controller) -> FineOutcome:
        """Follow a policy on each level in turn. The error is the largest relative change at the last level."""
        outcome = self._follow(controller, self.first_level)
        error = cost_error = 0.0 if self.first.exact else math.nan
        for level in count(self.first_level + 1):
            if error <= self._tolerance / _ERROR_MARGIN or not self._can_afford(level):
                break
            try:
                finer = self._follow(controller, level)
            except LimitError:
                break
            before, after = self._decisive(outcome), self._decisive(finer)
            changes = np.abs(after - before) / np.abs(after)
            error = float(changes.max())
            cost_error = float(changes[0])
            outcome = finer
        return FineOutcome(outcome, self.constraints.figures(outcome), error, cost_error)

    def _decisive(self, outcome: Outcome) -> Floats:
        """Return the figures that must be right. The first is the cost."""
        ratios = self.constraints.figures(outcome)[1:]
        return np.concatenate([[outcome.costs.total + 1e-9], outcome.figures(), np.maximum(ratios, _SAFE_RATIO)])

    def _can_afford(self, level: int) -> bool:
        """Return whether to go on to a level. A small process is refined whatever the user's clock says."""
        state_times = states_of(self._process(level - 1)) * len(self.request.times)
        is_small = state_times <= SETTINGS.most_refined_state_times / 10
        is_second = level == self.first_level + 1
        if is_small or (is_second and self.constraints):  # one level gives no error, and safety rests on knowing it
            return True
        if not is_second and state_times > SETTINGS.most_refined_state_times:
            return False
        if self._work_limit.seconds_left == 0:
            self._work_limit.mark_timed_out()
            return False
        return True

    def _process(self, level: int) -> Process:
        return self.first if level == self.first_level else self.ladder(level)

    def _follow(self, controller: Controller, level: int) -> Outcome:
        if (controller, level) not in self._followed:
            process = self._process(level)
            self._followed[controller, level] = follow(AnyBands(process), controller)
            nodes = sum(map(len, controller.stages))
            self._work_limit.spend(SETTINGS.work_per_state_node * states_of(process) * nodes)
        return self._followed[controller, level]
