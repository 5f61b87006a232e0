"""The plan that a report is about, and the others that it is set beside."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation, evaluate
from bayesmaint.analyses.offer.objective import DEFAULT_OBJECTIVE, chosen_budget, chosen_objective, ranking_by
from bayesmaint.analyses.optimize.optimization import optimize
from bayesmaint.analyses.optimize.result import Optimization
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.results import listing, number
from bayesmaint.solvers.constraints import Ranking
from bayesmaint.study.base import BaseStudy

OWN = "the model's plan"
IDLE = "no action"

_RANKING_OPTIONS = ("objective", "target", "annual_target", "budget")
_NUMERICAL_OPTIONS = ("engine", "tolerance")
_COMPARISON_TOLERANCE = 0.02
"""The model's own plan is only shown for comparison. To refine it further can take longer than the search."""


@dataclass(frozen=True)
class ReportedPlan:
    """The plan that a report is about, and how it was found."""

    evaluation: Evaluation
    others: dict[str, Evaluation]
    """The model's own plan and no action, where they differ from it."""
    ranking: Ranking
    search: Optimization | None
    kept: bool
    """Whether the model's own plan was asked for, so that it is assessed and not recommended."""
    numerics: dict[str, Any]
    """``engine`` and ``tolerance``, where they were given."""

    @property
    def study(self) -> BaseStudy:
        """The study, with this plan as its own."""
        return self.evaluation.study

    @property
    def limits(self) -> str:
        """The target and the budget in words, or "" if there is neither."""
        limits = [self.study.target.words] if self.study.target else []
        if self.ranking.constraints.budget is not None:
            limits.append(f"maintenance within {number(self.ranking.constraints.budget)}")
        return listing(limits)

    @property
    def feasible(self) -> bool:
        """Whether the plan keeps within the target and the budget."""
        return self.allows(self.evaluation)

    def allows(self, plan: Evaluation) -> bool:
        """Return whether a plan keeps within the target and the budget."""
        maintenance = plan.costs.inspection + plan.costs.repair
        risks = plan.failure_probability, plan.highest_annual_failure_probability
        return not self.ranking.constraints.violation(*risks, maintenance)

    @property
    def label(self) -> str:
        """What the page calls the plan."""
        if self.kept:
            return OWN
        return "recommended" if self.feasible else "the nearest"


def choose(study: BaseStudy, keep_plan: bool, options: Mapping[str, Any]) -> ReportedPlan:
    """Search for the best plan with the ``options`` of ``optimize``, or else keep the study's own."""
    study = study.with_target(options.get("target"), options.get("annual_target"))
    objective = chosen_objective(study, options.get("objective", DEFAULT_OBJECTIVE))
    if objective == "voi":
        raise InputError("objective: a report recommends by cost or by reliability. It shows the VoI either way.")
    for name in options:
        if keep_plan and name not in (*_RANKING_OPTIONS, *_NUMERICAL_OPTIONS):
            raise InputError(f"{name}: this limits a search, and there is none where the model's plan is kept.")
    numerics = {name: options[name] for name in _NUMERICAL_OPTIONS if name in options}

    search = optimize(study, **options) if study.repairs and not keep_plan else None
    unsearched = study.plan if keep_plan else ()  # with no repair on offer, inspecting is of no use
    chosen = search.evaluation if search else evaluate(study, unsearched, **numerics)

    others = {}
    if study.plan and study.plan != chosen.plan:
        others[OWN] = _for_comparison(study, numerics)
    if chosen.plan:
        others[IDLE] = evaluate(study, [], **numerics)
    ranking = ranking_by(study, objective, chosen_budget(study, options.get("budget")))
    return ReportedPlan(chosen, others, ranking, search, keep_plan, numerics)


def _for_comparison(study: BaseStudy, numerics: Mapping[str, Any]) -> Evaluation:
    """Evaluate the study's own plan roughly, unless its error could decide whether it holds the target."""
    if "tolerance" not in numerics:
        with withholding() as doubts:
            rough = evaluate(study, tolerance=_COMPARISON_TOLERANCE, **numerics)
        risks = np.array([rough.failure_probability, rough.highest_annual_failure_probability])
        margin = 2 * rough.error
        if study.target.holds(*risks * (1 + margin)) == study.target.holds(*risks * (1 - margin)):
            for doubt in doubts:
                warn(doubt)
            return rough
    return evaluate(study, **numerics)
