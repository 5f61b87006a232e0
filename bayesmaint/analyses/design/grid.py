"""Every design on offer, costed: each plate, with each method, at each interval."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from bayesmaint.analyses.design.plates import DesignCost, Plates, positive_choices
from bayesmaint.analyses.design.result import DesignPoint
from bayesmaint.analyses.offer.arguments import (
    MAX_TIMES,
    Names,
    Numbers,
    chosen_methods,
    one_method,
    thorough_repair,
    time_grid,
)
from bayesmaint.analyses.optimize.alternatives import compare_plans
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import counted, listing
from bayesmaint.solvers.constraints import PlanFigures
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.study.base import BaseStudy, Intervention

_MOST_STEPS = 25
"""The longest interval that is offered by default, in steps of the usual grid of times."""
_ROUNDING = 1e-6
"""In years."""


@dataclass(frozen=True)
class DesignOffer:
    """The plates, by their fatigue design factors, and the ways to inspect each of them."""

    plates: Plates
    fdfs: tuple[float, ...]
    schedules: Mapping[float, tuple[float, ...]]
    """The times of inspection for each interval, all in years."""
    methods: tuple[str, ...]
    repair: str
    own_cost: Callable[[float], float] | None
    """The user's design cost by thickness (mm), or None where the published formula stands."""

    @classmethod
    def of(
        cls, plates: Plates, fdfs: Numbers, intervals: Numbers, method: Names, repair: str | None, cost: DesignCost
    ) -> "DesignOffer":
        """Check the arguments of ``design``, and take those that are left out from the model's ``[design]``."""
        study = plates.study
        factors = _factors(plates, fdfs)
        schedules = _schedules(study, plates.choices.intervals if intervals is None else intervals)
        methods = chosen_methods(study, plates.choices.methods if method is None else method)
        methods = methods or (one_method(study, None),)
        return cls(plates, factors, schedules, methods, thorough_repair(study, repair), plates.own_cost(cost))

    def __str__(self) -> str:
        count = len(self.fdfs) * len(self.schedules) * len(self.methods)
        return (
            f"{counted(len(self.fdfs), 'plate')} and {counted(len(self.schedules), 'interval')}, with "
            f"{listing(self.methods)}: {counted(count, 'design')} in all, each of which was costed"
        )

    def plan(self, method: str | None, interval: float | None) -> tuple[Intervention, ...]:
        """Return the plan of inspecting at an interval (years), and repairing what is found. With none, no plan."""
        if interval is None:
            return ()
        return tuple(Intervention(time=time, inspect=method, repair=self.repair) for time in self.schedules[interval])

    def design_cost(self, fdf: float) -> float:
        """Return what a plate costs to build."""
        if self.own_cost is None:
            return self.plates.formula_cost(fdf, self.plates.study.costs.failure)
        return self.own_cost(self.plates.thickness(fdf))


def _factors(plates: Plates, fdfs: Numbers) -> tuple[float, ...]:
    if not plates.study.records:
        return positive_choices(plates.choices.fdfs if fdfs is None else fdfs, "fdfs")
    if fdfs is not None and positive_choices(fdfs, "fdfs") != (plates.reference_fdf,):
        raise InputError(
            f"fdfs: the records are of the plate as built, at FDF {plates.reference_fdf:.3g}, and say nothing of "
            "another. Leave fdfs out to choose the interval alone, or remove the records."
        )
    return (plates.reference_fdf,)


def _schedules(study: BaseStudy, intervals: Numbers) -> dict[float, tuple[float, ...]]:
    """Return each interval's times (years): its multiples from now, before the end of life."""
    left = study.service_life - study.now
    if intervals is None:
        intervals = _default_intervals(study)
    usable = [
        interval for interval in positive_choices(intervals or left / 2, "intervals") if interval < left - _ROUNDING
    ]
    if not usable:
        raise InputError(f"intervals: none is shorter than the {left:g} years that remain.")
    if math.ceil(left / usable[0]) - 1 <= MAX_TIMES:
        schedules = {interval: time_grid(study, None, interval, periodic=True) for interval in usable}
        if len({time for times in schedules.values() for time in times}) <= MAX_TIMES:
            return schedules
    raise LimitError(f"intervals: together they make more than {MAX_TIMES} times. Use fewer, or rounder ones.")


def _default_intervals(study: BaseStudy) -> list[float]:
    """Return the multiples of the usual step, from two steps up to half of the life that is left."""
    step = time_grid(study, None, None, periodic=True)[0] - study.now
    longest = (study.service_life - study.now) / 2 + _ROUNDING
    return [round(step * steps, 9) for steps in range(2, _MOST_STEPS + 1) if step * steps <= longest]


@dataclass(frozen=True)
class DesignGrid:
    """Every design with inspections, each plate without any, and the largest relative error of their figures."""

    points: Sequence[DesignPoint]
    uninspected: Mapping[float, DesignPoint]
    """By FDF."""
    error: float


def costed_grid(offer: DesignOffer, engine: str | None, tolerance: float | None) -> DesignGrid:
    """Cost every design. All the intervals of one plate and one method share a process."""
    design_costs = {fdf: offer.design_cost(fdf) for fdf in offer.fdfs}  # first, as any of them may be refused
    intervals = [None, *offer.schedules]
    points = []
    uninspected = {}
    errors = []
    for fdf, method in tracked(product(offer.fdfs, offer.methods), "Designing", len(offer.fdfs) * len(offer.methods)):
        plans = [offer.plan(method, interval) for interval in intervals]
        figures, error = compare_plans(offer.plates.variant(fdf), plans, engine, tolerance, together=len(plans))
        errors.append(error)
        plate = _CostedPlate(fdf, offer.plates.thickness(fdf), design_costs[fdf])
        uninspected[fdf] = plate.with_plan(None, None, figures, 0)
        points += [plate.with_plan(method, intervals[row], figures, row) for row in range(1, len(plans))]
    return DesignGrid(points, uninspected, float(np.max(errors)))


@dataclass(frozen=True)
class _CostedPlate:
    fdf: float
    thickness: float
    design_cost: float

    def with_plan(self, method: str | None, interval: float | None, figures: PlanFigures, row: int) -> DesignPoint:
        """Return the design of this plate with the plan in one ``row`` of the figures."""
        cost = float(figures.cost[row])
        maintenance = float(figures.maintenance[row])
        failure = float(figures.failure_probability[row])
        return DesignPoint(
            fdf=self.fdf,
            thickness=self.thickness,
            method=method,
            interval=interval,
            inspections=int(figures.count[row]),
            design_cost=self.design_cost,
            maintenance_cost=maintenance,
            failure_cost=cost - maintenance,
            cost=self.design_cost + cost,
            reliability_index=float(reliability_index(failure)),
            failure_probability=failure,
            highest_annual_failure_probability=max(figures.annual[row].tolist(), default=math.nan),
        )
