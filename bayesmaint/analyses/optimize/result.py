"""The result of a search for the best plan."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation, error_note
from bayesmaint.analyses.large_damage import large_damage_note
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.optimize.aim import PlanAim
from bayesmaint.analyses.optimize.criteria import CriterionRange, criterion_range
from bayesmaint.analyses.optimize.sweep import COLUMNS, Candidate, Sweep
from bayesmaint.analyses.optimize.windows import ExtraCampaigns
from bayesmaint.analyses.saving import recommended, with_findings
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.analyses.wording import NOTATION, brief, describe_plan, plan_tables, sizing_note
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import NOT_JSON, Result, Table, number
from bayesmaint.core.service_time import years
from bayesmaint.solvers.outcome import CostBreakdown
from bayesmaint.study.base import BaseStudy, Intervention

_PRINTED_FRONT = 10
"""So many plans are printed, spread evenly along the Pareto front."""
_WIDEST_PLAN = 60
"""A table of plans whose words are longer than this does not fit on a screen."""
_CLEARLY_DEARER = 1.001
"""A plan must cost over this many times as much as the cheapest to count as dearer."""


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
        """Write the study, with this plan, its target and its figures, as a model file.

        Parameters
        ----------
        path
            Of the file.
        """
        plan = recommended(self.evaluation, feasible=self.feasible, offer=self.offer)
        with_findings(self.study, "optimize", plan).save(path)

    def _worded(self, plan: "Candidate | ChosenPlan") -> str:
        risk = f"β = {plan.reliability_index:z.2f} (pf = {number(plan.failure_probability)})."
        priced = self.study.has_prices
        cost = f"The expected cost is {number(plan.cost)}, and " if priced else "It has "
        return f"{describe_plan(self.study, plan.plan, tabled=plan.plan == self.plan)} {cost}{risk}"


@dataclass(frozen=True, repr=False)
class Optimization(ChosenPlan):
    """The best plan for an objective, and the others that it was chosen over."""

    goal: PlanAim
    best: Candidate
    unconstrained: Candidate | None
    """The cheapest plan without the targets."""
    target_cost: float | None
    """What the best plan costs beyond that one. Both are None unless the search was by cost, with a target."""
    simple: Candidate | None
    """The best plan found that gives each method one rule, and one interval or some of the stated times."""
    unrestricted: Candidate
    """The best plan found that need not be simple."""
    extra_campaigns: ExtraCampaigns | None
    """Where the stated times cannot hold the target, the fewest further campaigns found that can."""
    runners_up: tuple[Candidate, ...]
    """Where the search chose the criteria freely, each differs from the others in a time or a method."""
    strategies: dict[str, Candidate]
    """No action, and each strategy that was searched, at its best for the same goal."""
    optima: dict[str, Candidate]
    """The best plan by ``"cost"``, by ``"reliability"`` and by ``"voi"``, under the same constraints.

    Where no number of interventions was stated, none is longer than the best. The last is among those of known VoI,
    which are the short ones and those that were confirmed.
    """
    pareto: tuple[Candidate, ...]
    """The plans that no other beats in both cost and reliability, from the cheapest. Constraints play no part."""
    exhaustive: bool
    """Whether every plan on the grid of times and criteria was costed; with no stated number, up to one longer."""
    plans_costed: int
    offer: PlanOffer = field()
    """What the plan was chosen among."""
    periodic: bool
    notes: tuple[str, ...]
    """How far the search went, and why its plan may not be the best."""
    error: float
    """The estimated relative error of the chosen plan's figures."""
    screening_error: float
    """The error in the other plans' figures: the largest change or error in any plan that was evaluated again."""
    sweep: Sweep = field(metadata=NOT_JSON)
    _doubts: tuple[str, ...] = ()
    """Those of the notes that are cautions."""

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

    @property
    def simplicity_cost(self) -> float | None:
        """What the best simple plan costs beyond the best of any. None unless both keep within the constraints."""
        if self.simple is None or not (self.simple.feasible and self.unrestricted.feasible):
            return None
        return max(self.simple.cost - self.unrestricted.cost, 0.0)

    @property
    def simplicity(self) -> str:
        """What simplicity costs, in words. It is empty where the best plan is simple anyway."""
        simple = self.simple
        other = self.unrestricted
        if simple is None or simple.plan == other.plan or not other.feasible:
            return ""
        if not simple.feasible:
            if self.offer.simple:
                return f"A plan that is not simple has {self.goal.constraints}: {self._worded(other)}"
            return f"No simple plan was found with {self.goal.constraints}."
        if not self.offer.simple:
            return f"The best simple plan found{self._extra_cost()}: {self._worded(simple)}"
        if self.goal.objective != "cost":
            return f"The best plan found that need not be simple: {self._worded(other)}"
        saving = self.simplicity_cost or 0.0
        if simple.cost <= other.cost * _CLEARLY_DEARER:
            return "Simplicity costs nothing: no other plan was found that is clearly cheaper."
        words = f"Simplicity costs {number(saving, 3)}: the cheapest plan found that need not be simple costs"
        exact = ", but relies on exact sizing" if sizing_note(self.study, other.plan) else ""
        return f"{words} {number(other.cost)}{exact}. For that plan, add --no-simple (simple=False in Python)."

    def _extra_cost(self) -> str:
        if self.goal.objective != "cost" or not self.simplicity_cost:
            return ""
        return f", which costs {number(self.simplicity_cost, 3)} more"

    def _json_fields(self) -> dict[str, Any]:
        return super()._json_fields() | {"simplicity_cost": self.simplicity_cost}

    @property
    def voi(self) -> float:
        """That of the ``best`` plan."""
        return self.best.voi

    @property
    def _voi_misleads(self) -> bool:
        """Whether the plan was chosen for its VoI, and another is cheaper."""
        dearer = self.best.cost > self.optima["cost"].cost * _CLEARLY_DEARER
        return self.goal.objective == "voi" and self.feasible and self.best.voi > 0 and dearer

    def _word_findings(self) -> Iterator[str]:
        best = self.best
        recommended = self.optima["cost"] if self._voi_misleads else best
        lead = f"{self._heading()}: {self._worded(recommended)}"
        if self.goal.annual_target:
            lead += f" The lowest annual β is {recommended.annual_reliability_index:z.2f}."
        yield lead
        yield self._years_missed()
        yield str(self.extra_campaigns or "")
        yield self.simplicity
        if self._voi_misleads:
            yield f"The plan with the highest VoI, {number(best.voi)}: {self._worded(best)}"
        if self.unconstrained and self.feasible:
            yield target_cost_note(best.cost, self.unconstrained.cost)
        if best.plan and self.study.states_costs:
            yield self._against_no_action()
        if self._voi_misleads:
            yield (
                f"The VoI optimum and the cost optimum differ: the first costs {number(best.cost - recommended.cost)} "
                "more, as VoI is measured from the best plan without inspection at the same times. Choose by cost."
            )
        yield " ".join([*(note for note in self.notes if note not in self._doubts), error_note(self.error)])

    def _heading(self) -> str:
        """Say what the plan that comes first is best at."""
        constraints = self.goal.constraints
        plan = "simple plan" if self.offer.simple else "plan"
        if not self.feasible:
            none = f"No {plan} in the search" if self.exhaustive else f"No {plan} was found that"
            return f"{none} has {constraints}. The nearest"
        found = "" if self.exhaustive else " found"
        headings = {
            "cost": f"The cheapest {plan}{found}",
            "inspections": f"The {plan} of fewest inspections{found}",
            "reliability": f"The most reliable {plan}{found}",
            "voi": "Recommended, by cost" if self._voi_misleads else f"The {plan}{found} with the highest VoI",
        }
        return headings[self.goal.objective] + (f" with {constraints}" if constraints else "")

    def _years_missed(self) -> str:
        """Say in which years the nearest plan misses an annual target, if it holds it in others."""
        limit = self.study.target.annual_limit
        timeline = self.evaluation.timeline
        if self.feasible or limit is None:
            return ""
        missed = timeline.times[timeline.annual_failure_probability > limit].tolist()
        if not 0 < len(missed) < len(timeline.times):
            return ""
        if self.study.in_service:
            return (
                f"It misses the annual target in the years that end {self.study.calendar.at(missed)}, and in no other."
            )
        return f"It misses the annual target in {years(missed)}, and holds it in the others."

    def _against_no_action(self) -> str:
        spent = self.best.maintenance_cost
        gained = self.best.maintenance_return
        words = (
            f"Against no action, {number(spent)} of maintenance lowers the other costs by {number(spent + gained)}: "
            f"a return of {number(gained)}."
        )
        if gained >= 0:
            return words
        unsafe = "" if self.strategies["none"].feasible else f", but does not give {self.goal.constraints}"
        return f"{words} Doing nothing is cheaper{unsafe}."

    def _word_cautions(self) -> list[str]:
        return [*self._doubts, sizing_note(self.study, self.plan), large_damage_note(self.study, self.plan)]

    def _table(self, title: str, plans: Iterable[Candidate], *, secondary: bool = True) -> Table:
        if self.goal.constraints:
            rows = [(*plan.cells(self.study), plan.feasible) for plan in plans]
            return Table(title, [*COLUMNS, "feasible"], rows, secondary)
        return Table(title, list(COLUMNS), [plan.cells(self.study) for plan in plans], secondary)

    def tables(self) -> list[Table]:
        wide = len(brief(self.study, self.plan)) > _WIDEST_PLAN
        shown = np.unique(np.linspace(0, len(self.pareto) - 1, _PRINTED_FRONT).round().astype(int))
        part = f", {len(shown)} of {len(self.pareto):,} plans" if len(shown) < len(self.pareto) else ""
        return [
            self._table(
                f"The best plan and the runners-up ({NOTATION})", [self.best, *self.runners_up], secondary=wide
            ),
            self._table("Each strategy at its best", self.strategies.values()),
            self._table("The optima by cost, reliability and VoI", self.optima.values()),
            self._table(f"The cost–reliability Pareto front{part}", [self.pareto[index] for index in shown]),
            *plan_tables(self.study, self.plan),
        ]
