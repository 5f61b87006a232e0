"""What a plan was chosen for, as a result reports it."""

from dataclasses import dataclass, field
from typing import Self

from bayesmaint.analyses.evaluation import Evaluation
from bayesmaint.analyses.offer.objective import chosen_objective
from bayesmaint.analyses.optimize.entries import figures_of
from bayesmaint.core.results import listing, number
from bayesmaint.solvers.constraints import Constraints, Ranking
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.target import Target


@dataclass(frozen=True)
class PlanAim:
    """An objective, the least lifetime and annual β to accept, and the most to spend on inspections and repairs."""

    objective: str = "cost"
    target: float | None = None
    annual_target: float | None = None
    budget: float | None = None
    _stated: Target = field(default_factory=Target)
    """The target as the user gave it, which may be by a pf."""

    @classmethod
    def of(cls, study: BaseStudy, objective: str = "cost", budget: float | None = None) -> Self:
        """Return the aim under a study's target. ``objective`` and ``budget`` are as for ``optimize``."""
        target = study.target
        return cls(chosen_objective(study, objective), target.index, target.annual_index, budget, target)

    @property
    def constraints(self) -> str:
        """The constraints in words; empty if there are none."""
        parts = [self._stated.words] if self._stated else []
        if self.budget is not None:
            parts.append(f"maintenance within {number(self.budget)}")
        return listing(parts)


def ranking_for(aim: PlanAim) -> Ranking:
    """Return what ranks plans by an aim."""
    return Ranking(aim.objective, Constraints.of(aim._stated, aim.budget))


def meets(plan: Evaluation, aim: PlanAim) -> bool:
    """Return whether a plan keeps within an aim's constraints."""
    return not ranking_for(aim).violation(figures_of(plan))[0]


def unheeded_target(study: BaseStudy) -> float | None:
    """Return the β in the study's ``[design]``, which a reader may take to bind, if the study has no other."""
    design = study.fatigue.design if study.fatigue else None
    return design.target if design and not study.target.index else None


def short_of_design(target: float) -> str:
    """Return the rest of a sentence for a plan that misses the β in its study's ``[design]``."""
    return f"β is below the model's design.target of {target:g}, which binds no plan unless you give it as the target."
