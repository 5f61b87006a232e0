"""How plans are ranked under a reliability target and a budget. Every analysis ranks by this.

A plan's *violation* is 0 if it holds every constraint. Otherwise it grows with the number of constraints that the plan
misses, and with how far it misses them. An annual target is one constraint for each year, so a year that no plan can
save is no excuse for missing the others. The best plan is the one of least objective among those of least violation.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING
from bayesmaint.study.target import Target

OBJECTIVES = ("cost", "reliability", "voi", "inspections")

NEAR = 0.05
"""Where no plan holds the constraints, those within this much of the least violation are equally near.

It stands for 5% of a probability, or about 0.01 of β, which is not worth paying for and may be numerical error.
"""
BLIND_REPAIR = 1000
"""Where there are no costs, a repair without inspection counts for so many inspections: it is the last resort."""
EXTRA_CAMPAIGN = 100_000
"""An intervention outside the survey windows counts for more than all that any plan does within them."""

_MISS = math.log(2)
"""To miss a constraint at all counts as much as to double the overshoot of one that is missed already."""
_ROUNDING = 1e-12
"""A figure this close to its limit holds it, as in ``Target.holds``."""
_TIE = 1e-5
"""Figures this close, relatively, differ by numerical error alone."""
_FAR = 1e100
"""Larger than any objective, so that a merit can rank by violation first."""


def annual_probability(start: float, times: Sequence[float], cumulative: Floats) -> Floats:
    """Return the annual pf up to each of the times (years) after ``start``, from the cumulative pf on the last axis."""
    before = np.insert(cumulative, 0, 0.0, axis=-1)[..., :-1]
    hazard = np.clip((cumulative - before) / np.maximum(1 - before, 1e-300), 0, 1)
    years = np.diff([start, *times])
    uneven = years != 1
    with np.errstate(divide="ignore"):
        hazard[..., uneven] = -np.expm1(np.log1p(-hazard[..., uneven]) / years[uneven])
    return np.where(before < 1, hazard, 1.0)


def effort_of(rule: Rule) -> int:
    """Return what a rule counts for, in inspections, where there are no costs to compare."""
    if rule.actions[0] != NOTHING:  # it repairs even where nothing is found
        return BLIND_REPAIR
    return 0 if rule.test is None else 1


def overshoot(ratio: ArrayLike) -> Floats:
    """Return what one constraint adds to a violation, given the ratio of a figure to its limit."""
    ratio = np.asarray(ratio, float)
    return np.where(ratio > 1 + _ROUNDING, _MISS + np.log(np.maximum(ratio, 1)), 0.0)


@dataclass(frozen=True)
class Constraints:
    """The highest pf to the end of life, the highest pf in any year, and the most to spend on maintenance."""

    lifetime: float | None = None
    annual: float | None = None
    budget: float | None = None

    @classmethod
    def of(cls, target: Target, budget: float | None = None) -> Self:
        """Return the constraints of a study's target, and of a budget in the model's money."""
        return cls(target.limit, target.annual_limit, budget)

    def __bool__(self) -> bool:
        return self.lifetime is not None or self.annual is not None or self.budget is not None

    def scaled(self, factor: float) -> Self:
        """Return the constraints with each limit on a pf times a factor."""
        lifetime, annual = (None if limit is None else limit * factor for limit in (self.lifetime, self.annual))
        return replace(self, lifetime=lifetime, annual=annual)

    def ratios(self, failure_probability: ArrayLike, annual: ArrayLike = (), maintenance: ArrayLike = 0.0) -> Floats:
        """Return ``[plan, constraint]``: each figure over its limit. The arguments are those of ``violation``."""
        failure_probability = np.asarray(failure_probability, float)
        columns = [np.zeros((*failure_probability.shape, 0))]
        if self.lifetime is not None:
            columns.append(failure_probability[..., None] / self.lifetime)
        if self.annual is not None:
            annual = np.asarray(annual, float)
            by_year = annual if annual.ndim > failure_probability.ndim else annual[..., None]
            columns.append(by_year / self.annual)
        if self.budget is not None:
            columns.append(np.asarray(maintenance, float)[..., None] / (self.budget + _ROUNDING))
        return np.concatenate(columns, axis=-1)

    def violation(self, failure_probability: ArrayLike, annual: ArrayLike = (), maintenance: ArrayLike = 0.0) -> Floats:
        """Return how far each plan is from holding the constraints, which is 0 if it holds them.

        Parameters
        ----------
        failure_probability
            Each plan's pf to the end of life: a number, or an array of any shape.
        annual
            Each plan's annual pf, with the years on a last axis. Where only the highest is known, give that alone.
        maintenance
            Each plan's expected cost of inspections and repairs.
        """
        return np.asarray(overshoot(self.ratios(failure_probability, annual, maintenance)).sum(axis=-1))


def nearest(violation: ArrayLike, least: float | None = None) -> Bools:
    """Mark the plans that hold the constraints or, if none does, those that come nearest.

    ``least`` is the least violation of any plan, where that may be a plan other than these.
    """
    violation = np.asarray(violation, float)
    if least is None:
        least = float(violation.min())
    return np.asarray(violation <= (least + NEAR if least else 0.0))


def best_index(objective: ArrayLike, violation: ArrayLike) -> int:
    """Return the flat index of the plan of least objective among the ``nearest``. The first wins an exact tie."""
    return int(np.argmin(np.where(nearest(violation), objective, np.inf)))


@dataclass(frozen=True)
class PlanFigures:
    """What is known of some plans. Each array has one row for each plan, and amounts are expected present values."""

    cost: Floats
    failure_probability: Floats
    maintenance: Floats
    """The cost of inspections and repairs."""
    annual: Floats
    """``[plan, year]``: the annual pf. It has no columns unless there is an annual target."""
    count: Floats
    """The number of interventions."""
    effort: Floats
    """The sum of ``effort_of`` over the interventions, and of ``EXTRA_CAMPAIGN`` for each outside the windows."""
    baseline: Floats
    """The least cost without inspection at the same times, from which VoI is measured. NaN where it is not known."""

    def __len__(self) -> int:
        return len(self.cost)

    @classmethod
    def stacked(cls, parts: Iterable[Self]) -> Self:
        """Return the rows of several tables, one after the other."""
        tables = list(parts)
        return cls(*(np.concatenate([getattr(table, column.name) for table in tables]) for column in fields(cls)))

    def take(self, rows: Ints | Sequence[int]) -> Self:
        """Return some of the rows."""
        index = np.asarray(rows, np.intp)
        return type(self)(*(getattr(self, column.name)[index] for column in fields(self)))

    @property
    def voi(self) -> Floats:
        """What each plan saves against its baseline."""
        return self.baseline - self.cost


@dataclass(frozen=True)
class Ranking:
    """One of the ``OBJECTIVES``, under constraints."""

    objective: str = "cost"
    constraints: Constraints = Constraints()
    least_gain: float = 0.0
    """The share of the cost, or of the pf, that each intervention must save to be worth making."""
    effort_unit: int = 0
    """If not 0, plans rank first by how many whole such units their effort has, and only then by the cost."""

    def _effort(self, figures: PlanFigures) -> Floats | None:
        """Return what ranks plans ahead of their cost, if anything does."""
        if self.objective == "inspections":
            return figures.effort
        return figures.effort // self.effort_unit if self.effort_unit else None

    def without_target(self) -> Self:
        """Return the same ranking with only its budget as a constraint."""
        return replace(self, constraints=Constraints(budget=self.constraints.budget))

    def ratios(self, figures: PlanFigures) -> Floats:
        """Return ``[plan, constraint]``: each figure over its limit."""
        return self.constraints.ratios(figures.failure_probability, figures.annual, figures.maintenance)

    def violation(self, figures: PlanFigures) -> Floats:
        """Return how far each plan is from holding the constraints."""
        return self.constraints.violation(figures.failure_probability, figures.annual, figures.maintenance)

    def value(self, figures: PlanFigures) -> Floats:
        """Return the objective of each plan as one number, which is to be made least."""
        if (effort := self._effort(figures)) is not None:
            # The cost and then the pf break ties. Their logarithms are below 50 and 70, so these divisors keep the
            # cost from outweighing one inspection, and the pf from outweighing more than a few percent of the cost.
            by_cost = np.log1p(figures.cost) / 100
            by_risk = np.log(figures.failure_probability + 1e-30) / 1e5
            return np.asarray(effort + (by_cost + by_risk))
        if self.objective == "voi":
            return np.nan_to_num(-figures.voi, nan=_FAR**0.5)  # a plan of unknown VoI comes last
        amount = figures.failure_probability if self.objective == "reliability" else figures.cost
        return np.asarray(amount * (1 + self.least_gain * figures.count))

    @staticmethod
    def merit(value: ArrayLike, violation: ArrayLike, least: float | None = None) -> Floats:
        """Return a number by which plans can be sorted: the ``nearest`` by their value, then the rest by violation."""
        return np.where(nearest(violation, least), value, np.multiply(_FAR, violation))

    def improves(self, before: PlanFigures, after: PlanFigures, gain: float) -> bool:
        """Return whether one plan is clearly nearer to the constraints than another, or gains the share ``gain``."""
        both = PlanFigures.stacked([before, after])
        before_is_near, after_is_near = nearest(self.violation(both))
        old, new = self.value(both)
        return bool(after_is_near and (not before_is_near or new < old - gain * abs(old)))

    def leaders(self, figures: PlanFigures, among: Bools | None = None) -> Ints:
        """Return the rows that tie for first place, from the cheapest. Only the plans marked in ``among`` compete."""
        rows = np.arange(len(figures)) if among is None else np.flatnonzero(among)
        if self.constraints:
            rows = rows[nearest(self.violation(figures)[rows])]
        if (effort := self._effort(figures)) is not None:
            rows = rows[effort[rows] == effort[rows].min()]
        elif self.objective == "reliability":
            rows = _tied(rows, self.value(figures), margin=1e-15)
        elif self.objective == "voi":
            rows = _tied(rows, self.value(figures), margin=_TIE * figures.cost[rows].min())
        rows = _tied(rows, figures.cost * (1 + self.least_gain * figures.count))
        if effort is not None:
            rows = _tied(rows, figures.failure_probability)
        return np.asarray(rows[np.argsort(figures.cost[rows], kind="stable")])

    def best(self, figures: PlanFigures, among: Bools | None = None) -> int:
        """Return the row of the best plan. Of plans that tie, that with the fewest interventions wins."""
        rows = self.leaders(figures, among)
        return int(rows[np.argmin(figures.count[rows])])


def _tied(rows: Ints, values: Floats, margin: float = 0.0) -> Ints:
    """Return those of the rows whose value ties with the least among them."""
    least = values[rows].min()
    return np.asarray(rows[values[rows] <= least + _TIE * abs(least) + margin])
