"""Making a structure's policy: from the question to the result."""

from collections.abc import Sequence

import numpy as np

from bayesmaint.core.errors import warn
from bayesmaint.core.threads import one_thread
from bayesmaint.structure.adaptive.advice import next_survey
from bayesmaint.structure.adaptive.bound import lower_bound
from bayesmaint.structure.adaptive.problem import Question, build_problem
from bayesmaint.structure.adaptive.result import GroupUnderPolicy, StructurePolicy
from bayesmaint.structure.adaptive.tuning import TuningTrial, tuned_policy
from bayesmaint.structure.runner import Runner
from bayesmaint.structure.survey_plan import SurveyPlan
from bayesmaint.structure.system.posterior import FactorPosterior
from bayesmaint.structure.system.result import SystemTimeline

_NUMERICAL_ERROR = 0.01
"""The two costs come from different processes, and may differ by this share where the policy only follows the plan."""


def plan_policy(
    question: Question,
    posteriors: Sequence[FactorPosterior],
    fixed: SurveyPlan,
    fixed_is_feasible: bool,
    runner: Runner,
) -> StructurePolicy:
    """Return the best policy found, beside the ``fixed`` plan."""
    problem = build_problem(question, posteriors, runner)
    held = {survey.time for survey in fixed.surveys if survey.held}
    with one_thread():
        final = tuned_policy(problem, [time in held for time in question.stages.times], runner)
        advice = next_survey(final.experiment)
        bound = lower_bound(problem)
    tally = final.tally
    lives = len(tally.costs)
    standard_error = float(tally.costs.std(ddof=1) / np.sqrt(lives))
    feasible = not final.violation() and all(
        system.failures_left or not system.annual_target for system in question.systems
    )
    if not feasible:
        warn("the adaptive policy does not hold every target. Try more surveys, a larger budget or a better method.")
    is_dearer = tally.cost > fixed.cost * (1 + _NUMERICAL_ERROR) + 2 * standard_error
    if fixed_is_feasible and (is_dearer or not feasible):
        warn(
            "no adaptive policy was found that beats the fixed plan. Follow the plan, and run again after each survey."
        )
    surveys, inspections, repairs = (tally.counts / lives).tolist()
    return StructurePolicy(
        cost=tally.cost,
        standard_error=standard_error,
        fixed_plan_cost=fixed.cost,
        lower_bound=bound,
        feasible=feasible,
        lives=lives,
        expected_surveys=surveys,
        expected_inspections=inspections,
        expected_repairs=repairs,
        groups=tuple(_group_figures(final, at) for at, group in enumerate(problem.groups) if group.system.name),
        next_survey=advice,
        _question=question,
        _tuning=final.experiment.tuning,
        _experiment=final.experiment,
    )


def _group_figures(final: TuningTrial, at: int) -> GroupUnderPolicy:
    problem = final.experiment.problem
    group = problem.groups[at]
    by_life = final.tally.group_failures[:, at]
    failures = by_life.mean(axis=0)
    if not group.risk.k:  # it has failed already
        failures[0] = 1.0
    timeline = SystemTimeline.from_failures(problem.stages, failures)
    limit = group.risk.annual_limit
    return GroupUnderPolicy(
        group=group.system.name,
        failure_probability=float(timeline.failure_probability[-1]),
        standard_error=float(by_life.sum(axis=1).std(ddof=1) / np.sqrt(len(by_life))),
        timeline=timeline,
        feasible=limit is None or bool(timeline.annual_failure_probability.max() <= limit),
    )
