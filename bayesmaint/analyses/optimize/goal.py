"""What makes one plan better than another."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation
from bayesmaint.analyses.offer.arguments import check_number
from bayesmaint.analyses.optimize.offers import entries_of
from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.results import listing, number
from bayesmaint.solvers.constraints import NEAR
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.target import Target

OBJECTIVES = ("cost", "reliability", "voi", "inspections")

_TIE = 1e-5
"""Figures this close, relatively, differ by numerical error alone."""


class Figures(NamedTuple):
    """The columns of a table of plans. ``annual`` is the highest annual pf; a lower ``complexity`` wins a tie.

    ``length`` counts the interventions, and ``work`` is what they count for where there are no costs.
    """

    cost: Floats
    failure_probability: Floats
    maintenance: Floats
    annual: Floats
    voi: Floats
    complexity: Floats
    length: Floats
    work: Floats

    @classmethod
    def of(cls, found: Evaluation) -> Self:
        """Return the one row of an evaluated plan, whose VoI is not known."""
        costs, count = found.costs, len(found.plan)
        work = sum(entry.offer.work for entry in entries_of(found.study, found.plan))
        risks = found.failure_probability, costs.inspection + costs.repair, found.highest_annual_failure_probability
        row = costs.total, *risks, np.nan, count, count, work
        return cls._make(np.array(row, float)[:, None])

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        """Return the rows of several tables, one after the other."""
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints | Sequence[int]) -> Self:
        """Return some of the rows."""
        return type(self)(*(column[np.asarray(rows)] for column in self))


def short_of_design(target: float) -> str:
    """Return the rest of a sentence for a plan that misses the β in its study's ``[design]``."""
    return f"β is below the model's design.target of {target:g}, which binds no plan unless you give it as the target."


@dataclass(frozen=True)
class Goal:
    """An objective, the least lifetime and annual β to accept, and the most to spend on inspections and repairs."""

    objective: str = "cost"
    target: float | None = None
    annual_target: float | None = None
    budget: float | None = None
    _target: Target = field(default_factory=Target)
    """The targets as they were stated."""
    _least_gain: float = 0.0
    """The share of the cost that another intervention must save."""

    @classmethod
    def of(cls, study: BaseStudy, objective: str = "cost", budget: float | None = None) -> Self:
        """Return the goal under a study's target. Where it has no costs, the cheapest plan is that of least work."""
        target, objective = study.target, "inspections" if objective == "cost" and not study.states_costs else objective
        return cls(objective, target.index, target.annual_index, budget, target)

    def __post_init__(self) -> None:
        if self.objective not in OBJECTIVES:
            raise InputError("objective: " + unknown("objective", str(self.objective), OBJECTIVES))
        if self.budget is not None:
            check_number(self.budget, "budget", "an amount of 0 or more", low=0)

    @property
    def constraints(self) -> str:
        """The constraints in words; empty if there are none."""
        budget = [] if self.budget is None else [f"maintenance within {number(self.budget)}"]
        return listing([*filter(None, [self._target.words]), *budget])

    @property
    def unconstrained(self) -> Self:
        """The same goal without its targets."""
        return replace(self, target=None, annual_target=None, _target=Target())

    def unheeded_target(self, study: BaseStudy) -> float | None:
        """Return the β in the study's ``[design]``, which a reader may take to bind, if this goal has no other."""
        design = study.fatigue.design if study.fatigue else None
        return design.target if design and not self.target else None

    def excess(self, figures: Figures) -> Floats:
        """Return how far each plan is from meeting the constraints: the sum of the logarithms of its overshoots."""
        found = self._target.excess(figures.failure_probability, figures.annual)
        return found if self.budget is None else found + np.log(np.maximum(self._budget_share(figures), 1))

    def _budget_share(self, figures: Figures) -> Floats:
        return figures.maintenance / ((self.budget or 0.0) * (1 + 1e-12) + 1e-12)

    def shortfall(self, figures: Figures) -> Floats:
        """Return the excess, with a charge for each intervention where it is to be added only if it pays."""
        excess = self.excess(figures)
        return excess + (excess > 0) * 10 * self._least_gain * figures.length

    def value(self, figures: Figures) -> Floats:
        """Return what is to be made least, with its ties roughly broken."""
        if self.objective == "inspections":
            ties = np.log1p(figures.cost) / 100 + np.log(figures.failure_probability + 1e-30) / 1e5
            return np.asarray(figures.work + ties)
        if self.objective == "voi":
            return -np.nan_to_num(figures.voi, nan=-1e300)
        amount = figures.failure_probability if self.objective == "reliability" else figures.cost
        return np.asarray(amount * (1 + self._least_gain * figures.length))

    def merit(self, figures: Figures) -> float:
        """Return one number for a table's first plan, which is lower the better the plan is."""
        return float(1e100 * self.shortfall(figures)[0] or self.value(figures)[0])

    def load(self, figures: Figures) -> Floats:
        """Return the largest share of a limit that each plan takes; without limits, what the objective trades with."""
        limits = (figures.failure_probability, self._target.limit), (figures.annual, self._target.annual_limit)
        shares = [values / limit for values, limit in limits if limit]
        shares += [] if self.budget is None else [self._budget_share(figures)]
        other = figures.cost if self.objective == "reliability" else figures.failure_probability
        return np.asarray(np.max(shares or [other], axis=0))

    def best(self, figures: Figures, among: Bools | None = None) -> int:
        """Return the row of the best plan that meets the constraints, or else of the nearest."""
        rows = np.arange(len(figures.cost)) if among is None else np.flatnonzero(among)
        if self.constraints:
            rows = _tied(rows, self.shortfall(figures)[rows], NEAR * (self.excess(figures)[rows].min() > 0))
        if self.objective == "inspections":
            rows = _tied(rows, figures.work[rows], 0.0)
        elif self.objective != "cost":
            margin = 1e-15 if self.objective == "reliability" else _TIE * figures.cost[rows].min()
            rows = _tied(rows, self.value(figures)[rows], margin)
        rows = _tied(rows, figures.cost[rows] * (1 + self._least_gain * figures.length[rows]), 0.0)
        if self.objective == "inspections":
            rows = _tied(rows, figures.failure_probability[rows], 0.0)
        rows = _tied(rows, figures.complexity[rows], 0.0)
        return int(rows[np.argmin(figures.cost[rows])])


def _tied(rows: Ints, values: Floats, margin: float) -> Ints:
    least = values.min()
    return np.asarray(rows[values <= least + _TIE * abs(least) + margin])
