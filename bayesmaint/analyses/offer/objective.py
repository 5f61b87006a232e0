"""What a plan is chosen for, where the arguments and the model leave that open."""

from bayesmaint.analyses.offer.arguments import check_number
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.solvers.constraints import BLIND_REPAIR, OBJECTIVES, Constraints, Ranking
from bayesmaint.study.base import BaseStudy


class UnstatedObjective(str):
    """The default of a public ``objective``, which gives way to the model's ``planning.objective``.

    Released signatures show "cost" there, so None cannot serve.
    """


DEFAULT_OBJECTIVE = UnstatedObjective("cost")


def chosen_objective(study: BaseStudy, objective: str = DEFAULT_OBJECTIVE) -> str:
    """Return the stated objective, or the model's. Where nothing has a cost, the cheapest plan inspects least."""
    if isinstance(objective, UnstatedObjective):
        objective = study.planning.objective or "cost"
    if objective not in OBJECTIVES:
        raise InputError("objective: " + unknown("objective", str(objective), OBJECTIVES))
    return "inspections" if objective == "cost" and not study.has_prices else objective


def chosen_budget(study: BaseStudy, budget: float | None) -> float | None:
    """Return the stated budget, or the model's, in its money."""
    if budget is None:
        return study.planning.budget
    check_number(budget, "budget", "an amount of 0 or more", low=0)
    return budget


def ranking_by(study: BaseStudy, objective: str, budget: float | None = None) -> Ranking:
    """Return what ranks a study's plans by a chosen objective, under its target and a budget.

    A repair whose cost was left out would be made in place of every inspection, so without one it is the last resort.
    """
    last_resort = objective == "cost" and bool(study.unpriced_repairs)
    return Ranking(objective, Constraints.of(study.target, budget), effort_unit=BLIND_REPAIR if last_resort else 0)
