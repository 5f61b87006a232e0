"""The result of a search for the best plan."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation, error_note
from bayesmaint.analyses.optimize.criteria import CriterionRange, criterion_range
from bayesmaint.analyses.optimize.goal import Goal
from bayesmaint.analyses.optimize.sweep import COLUMNS, Candidate, Sweep
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.analyses.wording import NOTATION, brief, describe_plan, plan_tables, sizing_note
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import NOT_JSON, Result, Table, listing, number
from bayesmaint.solvers.outcome import CostBreakdown
from bayesmaint.study.base import BaseStudy, Intervention

_PRINTED_FRONT = 10
_WIDEST_PLAN = 60


@dataclass(frozen=True, repr=False)
class ChosenPlan(Result):
    """A plan that was chosen for the user, with its figures as ``evaluate`` gives them."""

    plan: tuple[Intervention, ...]
    cost: float
    failure_probability: float
    reliability_index: float
    costs: CostBreakdown
    feasible: bool
    """Whether the plan does what was asked. If none does, this is the nearest."""
    evaluation: Evaluation = field(metadata=NOT_JSON)

    @classmethod
    def _of(cls, found: Evaluation, *, feasible: bool, **others: Any) -> Self:
        """Build it around the plan's evaluation."""
        figures = found.costs.total, found.failure_probability, found.reliability_index
        return cls(found.plan, *figures, found.costs, feasible, found, **others)

    @property
    def study(self) -> BaseStudy:
        """The study, with this plan as its own."""
        return self.evaluation.study

    def save(self, path: PathLike) -> None:
        """Write the study, with this plan and its target, as a model file.

        Parameters
        ----------
        path
            Of the file.
        """
        self.study.save(path)

    def _worded(self, plan: "Candidate | ChosenPlan") -> str:
        risk = f"β = {plan.reliability_index:z.2f} (pf = {number(plan.failure_probability)})."
        cost = f"The expected cost is {number(plan.cost)}, and " if self.study.states_costs or plan.cost else "It has "
        return f"{describe_plan(self.study, plan.plan, tabled=plan.plan == self.plan)} {cost}{risk}"


@dataclass(frozen=True, repr=False)
class Optimization(ChosenPlan):
    """The best plan for an objective, and the others that it was chosen over."""

    goal: Goal
    best: Candidate
    unconstrained: Candidate | None
    """The cheapest plan without the targets."""
    target_cost: float | None
    """What the best plan costs beyond that one. Both are None unless the search was by cost, with a target."""
    runners_up: tuple[Candidate, ...]
    """Where the search chose the criteria freely, each differs from the others in a time or a method."""
    strategies: dict[str, Candidate]
    """No action, and each strategy that was searched, at its best for the same goal."""
    optima: dict[str, Candidate]
    """The best plan by ``"cost"``, by ``"reliability"`` and by ``"voi"``, under the same constraints.

    Where no number of interventions was stated, none is longer than the best. The last is among those of known VoI.
    """
    pareto: tuple[Candidate, ...]
    """The plans that no other beats in both cost and reliability, from the cheapest. Constraints play no part."""
    exhaustive: bool
    """Whether every plan on the grid of times and criteria was costed; with no stated number, up to one longer."""
    plans_costed: int
    offer: str = field()
    """What the plan was chosen among, in words."""
    periodic: bool
    notes: tuple[str, ...]
    error: float
    """The estimated relative error of the chosen plan's figures."""
    screening_error: float
    """That of the other plans': the largest change or error in any plan that was evaluated again."""
    sweep: Sweep = field(metadata=NOT_JSON)

    def criterion_ranges(self) -> list[CriterionRange]:
        """Return the recommended range for the criterion of each inspection that repairs, with the rest held."""
        return [
            criterion_range(
                self.study,
                entry.time,
                method=entry.inspect,
                repair=entry.repair,
                others=[other for other in self.plan if other is not entry],
                engine=self.evaluation.engine,
            )
            for entry in self.plan
            if entry.inspect and entry.repair and self.study.sized
        ]

    def _word_findings(self) -> list[str]:
        goal, best, cheapest, valued = self.goal, self.best, self.optima["cost"], self.optima.get("voi")
        within = f" with {goal.constraints}" if goal.constraints else ""
        found = "" if self.exhaustive else " found"
        apart = (
            goal.objective == "voi"
            and valued is not None
            and valued.voi > 0
            and valued.cost > cheapest.cost * (1 + 1e-3)
        )
        if not self.feasible:
            none = "No plan in the search" if self.exhaustive else "No plan was found that"
            lines = [f"{none} has {goal.constraints}. The nearest: {self._worded(best)}"]
        elif goal.objective == "inspections":
            lines = [f"The plan of fewest inspections{found}{within}: {self._worded(best)}"]
        elif goal.objective == "reliability":
            lines = [f"The most reliable plan{found}{within}: {self._worded(best)}"]
        elif apart:
            lines = [f"Recommended, by cost{within}: {self._worded(cheapest)}"]
            lines += [f"The plan with the highest VoI, {number(best.voi)}: {self._worded(best)}"]
        else:
            quality = f"plan{found} with the highest VoI" if goal.objective == "voi" else f"cheapest plan{found}"
            lines = [f"The {quality}{within}: {self._worded(best)}"]
        if goal.annual_target:
            lines[0] += (
                f" The lowest annual β is {(cheapest if len(lines) > 1 else best).annual_reliability_index:z.2f}."
            )
        if self.unconstrained and self.feasible:
            lines.append(target_cost_note(best.cost, self.unconstrained.cost))
        if best.plan and self.study.states_costs:
            lines.append(
                f"Against no action, {number(best.maintenance_cost)} of maintenance lowers the other costs by "
                f"{number(best.maintenance_cost + best.maintenance_return)}: a return of "
                f"{number(best.maintenance_return)}." + (" Doing nothing is cheaper." * (best.maintenance_return < 0))
            )
        if apart and valued and self.feasible:
            lines.append(
                f"The VoI optimum and the cost optimum differ: the first costs {number(valued.cost - cheapest.cost)} "
                "more, as VoI is measured from the best plan without inspection at the same times. Choose by cost."
            )
        return [*lines, " ".join([*self.notes, error_note(self.error)])]

    def _word_cautions(self) -> list[str]:
        return [sizing_note(self.study, self.plan)]

    def tables(self) -> list[Table]:
        def table(title: str, plans: list[Candidate], *, secondary: bool = True) -> Table:
            marked = self.goal.constraints != ""
            rows = [(*plan.cells(self.study), *[plan.feasible] * marked) for plan in plans]
            return Table(title, [*COLUMNS, *["feasible"] * marked], rows, secondary)

        wide = len(brief(self.study, self.plan)) > _WIDEST_PLAN
        shown = np.unique(np.linspace(0, len(self.pareto) - 1, _PRINTED_FRONT).round().astype(int))
        part = f", {len(shown)} of {len(self.pareto):,} plans" if len(shown) < len(self.pareto) else ""
        return [
            table(f"The best plan and the runners-up ({NOTATION})", [self.best, *self.runners_up], secondary=wide),
            table("Each strategy at its best", list(self.strategies.values())),
            table(f"The optima by {listing(list(self.optima)).replace('voi', 'VoI')}", list(self.optima.values())),
            table(f"The cost–reliability Pareto front{part}", [self.pareto[index] for index in shown]),
            *plan_tables(self.study, self.plan),
        ]
