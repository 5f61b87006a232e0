"""Between a plan as a model file holds it, and as the solvers do."""

from collections.abc import Iterable

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation
from bayesmaint.analyses.targets import target_years
from bayesmaint.solvers.constraints import PlanFigures, effort_of
from bayesmaint.solvers.plans.candidates import TimedPlan, TimedRule
from bayesmaint.study.base import BaseStudy, Intervention


def entries_of(study: BaseStudy, plan: Iterable[Intervention]) -> TimedPlan:
    """Return a plan as the solvers hold it."""
    return tuple(TimedRule(entry.time, study.rule(entry)) for entry in plan)


def interventions_of(study: BaseStudy, plan: Iterable[TimedRule]) -> tuple[Intervention, ...]:
    """Return a plan as a model file holds it."""
    entries = (study.intervention(time, rule) for time, rule in plan)
    return tuple(entry for entry in entries if entry)


def figures_of(found: Evaluation) -> PlanFigures:
    """Return the one row of a plan that was evaluated with the default report times. Its baseline is not known."""
    study = found.study
    annual = found.timeline.annual_failure_probability if target_years(study) else np.zeros(0)
    return PlanFigures(
        cost=np.array([found.costs.total]),
        failure_probability=np.array([found.failure_probability]),
        maintenance=np.array([found.costs.inspection + found.costs.repair]),
        annual=annual[None],
        count=np.array([len(found.plan)], float),
        effort=np.array([sum(effort_of(study.rule(entry)) for entry in found.plan)], float),
        baseline=np.array([np.nan]),
    )
