"""The figures of a few alternative plans, to the full tolerance."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from bayesmaint.analyses.optimize.entries import entries_of
from bayesmaint.analyses.refinement import refine, tolerance_for
from bayesmaint.analyses.targets import target_years
from bayesmaint.core.arrays import Floats
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import Process
from bayesmaint.solvers.constraints import PlanFigures
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, reliability_index
from bayesmaint.solvers.plans.candidates import TimedPlan, request_for
from bayesmaint.solvers.plans.costing import cost_plans
from bayesmaint.study.base import BaseStudy, Intervention

_TOGETHER = 13
"""Plans that share a process share the work of building it, but each adds its own times and limits to the states."""


def compare_plans(
    study: BaseStudy,
    plans: Sequence[Sequence[Intervention]],
    engine: str | None,
    tolerance: float | None,
    together: int = _TOGETHER,
) -> tuple[PlanFigures, float]:
    """Return the figures of each plan, and the relative error of cost and β. So many ``together`` share a process."""
    aim = tolerance_for(study, engine, tolerance)
    entries = [entries_of(study, plan) for plan in plans]
    batches = [_refined(study, entries[at : at + together], engine, aim) for at in range(0, len(plans), together)]
    return PlanFigures.stacked(figures for figures, _ in batches), float(np.max([error for _, error in batches]))


def _refined(study: BaseStudy, plans: Sequence[TimedPlan], engine: str | None, aim: float) -> tuple[PlanFigures, float]:
    """Return some plans' figures and their relative error, refined together until that is within ``aim``."""
    costed: Callable[[Process], PlanFigures] = cache(partial(cost_plans, plans=plans))

    def must_be_right(process: Process, _: PlanFigures) -> Floats:
        figures = costed(process)
        risks = np.concatenate([figures.failure_probability, figures.annual.max(axis=1, initial=0.0)])
        # A β near 0 has no useful relative error.
        return np.concatenate([figures.cost + 1e-9, np.maximum(reliability_index(risks + SMALLEST_PROBABILITY), 1)])

    request = request_for([entry for plan in plans for entry in plan], target_years(study))
    _, figures, error = refine(processes(study, request, engine), costed, must_be_right, aim)
    return figures, error
