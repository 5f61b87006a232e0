"""All the groups of a structure: what their records tell each detail, and their figures with and without a plan.

A group that shares only its stress factor, and that wholly, is integrated by ``groups.SharedFactor``, whose grid is
refined to the tolerance of 0.1%, and which serves the samples. Any other group, and every figure under a plan, rests
on ``system.posterior``, which is good to about 1%. The tests hold the two to each other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesmaint.core.errors import warn
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.structure.groups import LISTED_FAILURES, Group, SharedFactor, integrate, warn_of_renewed_welds
from bayesmaint.structure.runner import Runner
from bayesmaint.structure.shared_factor import Message
from bayesmaint.structure.system.demands import STRESS_ONLY, GroupSystem
from bayesmaint.structure.system.planning import GroupOutcome
from bayesmaint.structure.system.posterior import FactorPosterior, refined_posteriors
from bayesmaint.structure.system.result import SystemTimeline
from bayesmaint.structure.system.stages import Stages
from bayesmaint.structure.tails import at_least

_MOST_ROWS_UNASKED = 200
"""The groups' figures under the plan take tenths of a second a row. Past this, they wait for a cost or a target."""
_ERROR_TO_WARN_OF = 0.05
"""Of a system's figures, which rest on coarse processes. It is 0.02 of β."""
_NEGLIGIBLE_PROBABILITY = 1e-7
"""The check against each detail's own analysis disregards differences of this order."""


class Groups:
    """The ``systems`` of a register, given their records."""

    def __init__(self, systems: Sequence[GroupSystem], runner: Runner, tolerance: float, *, adaptive: bool) -> None:
        self._systems = systems
        self._tolerance = tolerance
        by_stress = [system for system in systems if system.shares == STRESS_ONLY]
        warn_of_renewed_welds([system.spots for system in by_stress])
        self.stress_factors = [SharedFactor(system.name, system.spots, system.k) for system in by_stress]
        integrate(self.stress_factors, runner, tolerance)

        is_small = sum(len(system.spots) for system in systems) <= _MOST_ROWS_UNASKED
        self.followed = is_small or adaptive or any(system.steers_the_plan for system in systems)
        """Whether the groups' figures under the plan are worked out."""
        needed = [system for system in systems if self.followed or system.shares != STRESS_ONLY]
        self.posteriors = refined_posteriors(needed, runner)

    def messages(self) -> dict[str, Message]:
        """Return what the other details' records say to each hot spot that learns from them."""
        found: dict[str, Message] = {}
        for factor in self.stress_factors:
            found |= factor.messages()
        for posterior in self.posteriors:
            if posterior.system.shares != STRESS_ONLY:
                found |= posterior.messages()
        return found

    def results(
        self, left_alone: Mapping[str, float], outcomes: Sequence[GroupOutcome], stages: Stages
    ) -> tuple[Group, ...]:
        """Return the findings. ``left_alone`` is each hot spot's pf by its own analysis, which checks the integrals."""
        found = {factor.name: factor.result(left_alone, self._tolerance) for factor in self.stress_factors}
        for posterior in self.posteriors:
            if posterior.system.name not in found:
                found[posterior.system.name] = _left_alone(posterior, left_alone)
        for posterior, outcome in zip(self.posteriors, outcomes, strict=False):
            name = posterior.system.name
            found[name] = _with_outcome(found[name], posterior, outcome, stages)
        return tuple(
            replace(
                found[system.name],
                shared=dict(system.shares),
                system_cost=system.cost,
                annual_target=system.annual_target,
                unseen=system.unseen,
            )
            for system in self._systems
        )


def warn_of_independence(systems: Sequence[GroupSystem]) -> None:
    """Warn of the groups that share nothing."""
    if independent := [system.name for system in systems if not system.shares]:
        warn(
            f"group {some_of(independent)}: the details count as independent. Only a crack model with an uncertain "
            "load.stress_factor, and no load.yearly_cov, shares a quantity unless --share names one."
        )


def _left_alone(posterior: FactorPosterior, by_analysis: Mapping[str, float]) -> Group:
    system = posterior.system
    count = int(posterior.counts.sum())
    most = min(count, max(system.k, LISTED_FAILURES))
    tails = at_least(posterior.failure, posterior.counts.tolist(), most) @ posterior.weights
    chances = tuple(np.minimum(tails, 1.0).tolist())
    own = np.array([by_analysis[spot.name] for spot in system.spots])
    error = float(np.max(np.abs(posterior.failure @ posterior.weights - own) / (own + _NEGLIGIBLE_PROBABILITY)))
    error = max(error, posterior.error)
    if error > _ERROR_TO_WARN_OF:
        warn(f"group {system.name!r}: the numerical error may be as large as {error:.2%}.")
    mean, sd = posterior.stress_factor_moments()
    return Group(
        group=system.name,
        count=count,
        failed=count - sum(spot.count for spot in system.working),
        k=system.k,
        failure_probability=chances[system.k - 1],
        reliability_index=float(reliability_index(chances[system.k - 1])),
        series_failure_probability=chances[0],
        at_least=chances,
        stress_factor_mean=mean,
        stress_factor_sd=sd,
        error=error,
    )


def _with_outcome(group: Group, posterior: FactorPosterior, outcome: GroupOutcome, stages: Stages) -> Group:
    timeline = SystemTimeline.from_failures(stages, outcome.failures)
    left_alone = SystemTimeline.from_failures(stages, outcome.left_alone)
    difference = abs(left_alone.failure_probability[-1] - group.failure_probability)
    error = max(
        outcome.error, posterior.error, float(difference / (group.failure_probability + _NEGLIGIBLE_PROBABILITY))
    )
    if error > _ERROR_TO_WARN_OF:
        warn(f"group {group.group!r}: the numerical error of its pf under the plan may be as large as {error:.0%}.")
    return replace(
        group,
        failure_probability_with_plan=float(timeline.failure_probability[-1]),
        reliability_index_with_plan=float(timeline.reliability_index[-1]),
        timeline=timeline,
        timeline_left_alone=left_alone,
        risk=outcome.cost,
        feasible=outcome.feasible,
        error_with_plan=error,
    )
