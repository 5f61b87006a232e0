"""Which process a policy is searched on, and what the bound found there says of the fine process."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesmaint.analyses.policy.fine import LEVEL_GROWTH, FineOutcome, FineProcesses, states_of
from bayesmaint.analyses.policy.settings import SETTINGS
from bayesmaint.core.errors import LimitError
from bayesmaint.core.threads import one_thread
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.engines.selection import coarse_model, processes
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import CoarseModel, Process
from bayesmaint.solvers.policies.candidates import violation
from bayesmaint.solvers.policies.exact import worth_enumerating
from bayesmaint.solvers.policies.layers import Layers
from bayesmaint.solvers.policies.search import best_policy


@dataclass(frozen=True)
class SearchedPolicy:
    """The policy that was found, with its ``fine`` outcome and a small ``process`` that it can be followed on."""

    controller: Controller
    fine: FineOutcome
    process: Process
    lower_bound: float
    """A cost that no policy which holds the target can beat."""
    unconstrained_bound: float
    """A cost that no policy at all can beat."""
    is_proven: bool
    """Whether it is the best on offer, on a process that is as good as the fine one."""
    unconstrained_cost: float | None
    """The cost of the best policy found without the target, where the target binds."""


@one_thread()
def search_policy(
    fine: FineProcesses, plans: Sequence[Controller], work_limit: WorkLimit, gap: float
) -> SearchedPolicy:
    """Improve on some fixed ``plans``, until the relative ``gap`` is reached or the work runs out."""
    request = fine.request
    tests = [request.tests] * len(request.times)
    enumerable = _enumerable(fine) if worth_enumerating(fine.first, tests) else None
    small = _SmallProcesses(fine)
    solution = best_policy(
        enumerable or small.to_search(),
        tests,
        work_limit,
        gap=gap,
        known=plans,
        constraints=fine.constraints,
        coarse=small.to_search if enumerable else None,
        coarser=small.to_bound,
        check=None if fine.first.exact else fine,
    )
    settled = fine.settled(solution.controller)
    cost = float(settled.figures[0])
    is_as_good_as_fine = solution.process is enumerable or solution.process.exact
    is_proven = is_as_good_as_fine and not violation(settled.figures[1:]) and not solution.gap

    # The bound was found on a stand-in for the fine process. If this policy costs less on the fine one, the best policy
    # may do so too. So the bound is lowered by that drift, in which the multipliers put a price on the ratios.
    drift = float((settled.figures - solution.figures) @ [1, *solution.multipliers])
    cost_error = 0.0 if math.isnan(settled.cost_error) else settled.cost_error
    lowered = solution.lower_bound - max(-drift, 0.0) - cost_error * abs(cost)
    if is_proven:  # the proof holds on the stand-in, so the drift counts as numerical error
        relative_drift = abs(drift) / (abs(cost) or 1.0)
        settled = replace(
            settled, error=max(settled.error, relative_drift), cost_error=max(settled.cost_error, relative_drift)
        )

    unconstrained_cost = None
    if solution.unconstrained is not None:
        check = fine.confirm if is_as_good_as_fine else fine.estimate
        unconstrained_cost = min(float(check(solution.unconstrained)[0]), cost)
    return SearchedPolicy(
        controller=solution.controller,
        fine=settled,
        process=solution.process,
        lower_bound=max(lowered, min(solution.unconstrained_bound, 0.0)),
        unconstrained_bound=solution.unconstrained_bound,
        is_proven=is_proven,
        unconstrained_cost=unconstrained_cost,
    )


def _enumerable(fine: FineProcesses) -> Process | None:
    """Return a process that is as good as the fine one and small enough to enumerate, if one is quick to make."""
    request = fine.request
    most = SETTINGS.most_enumerated_states_with_target if fine.constraints else SETTINGS.most_enumerated_states
    # On a regular schedule, the welds that a repair makes at different times share their histories.
    intervals = set(np.diff(request.times).round(6))
    is_regular = len(intervals) <= 2  # the first may differ, as today need not lie on the grid
    welds_a_repair = 1 if is_regular else len(request.times)
    welds = 1 + len(request.repairs) * welds_a_repair
    ladder = processes(fine.study, replace(request, compact=True), fine.engine)
    for level in (1, 0):
        if fine.states * LEVEL_GROWTH**level * welds > SETTINGS.most_recombined_histories:
            continue
        try:
            if states_of(ladder(level)) <= most:
                Layers(ladder(level), [()] * len(request.times))  # builds the repaired welds, which may be too large
                return ladder(level)
        except LimitError:
            continue
    return None


class _SmallProcesses:
    """The coarse processes of a request, or the engine's own where it has no coarse model. Each is built on demand."""

    def __init__(self, fine: FineProcesses) -> None:
        self._fine = fine
        self._has_bands = any(test.limits for test in fine.request.tests)

    @cached_property
    def _model(self) -> CoarseModel | None:
        fine = self._fine
        return coarse_model(fine.study, replace(fine.request, off_grid=self._has_bands), fine.engine, "detailed")

    def to_search(self) -> Process:
        """Return the process on which policies are sought."""
        if self._model is not None:
            return self._merged(self._model, SETTINGS.coarse_states)
        fine = self._fine
        is_small = fine.first_level == 0 and fine.states <= SETTINGS.most_uncoarsened_states
        return fine.ladder(1) if is_small else fine.first

    def to_bound(self) -> Process | None:
        """Return a smaller one for the lower bound, where that is known to rise slowly."""
        if self._has_bands or self._model is None:
            return None
        return self._merged(self._model, SETTINGS.bounding_states)

    def _merged(self, model: CoarseModel, states: int) -> Process:
        request = self._fine.request
        more = max(SETTINGS.usual_stages / len(request.times), 1)
        return model.process(request, min(int(states * more), SETTINGS.most_coarse_states))
