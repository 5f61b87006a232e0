"""Choosing the plate and the inspection interval."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from bayesmaint.analyses.design.plates import DesignCost, Plates, positive_choices
from bayesmaint.analyses.design.result import APPROACHES, Design, DesignPoint, least_investment
from bayesmaint.analyses.offer.arguments import (
    MAX_TIMES,
    Names,
    Numbers,
    chosen_methods,
    one_method,
    repair_note,
    thorough_repair,
    time_grid,
)
from bayesmaint.analyses.optimize.alternatives import compare_plans
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import keeps_cautions
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.crack_study import Study
from bayesmaint.study.target import Target, check_target

_MOST_INTERVALS = 25


@keeps_cautions
@compared_with_sn
def design(
    study: BaseStudy,
    *,
    approach: str | None = None,
    target: float | None = None,
    fdfs: Numbers = None,
    intervals: Numbers = None,
    method: Names = None,
    repair: str | None = None,
    design_cost: DesignCost = None,
    engine: str | None = None,
    tolerance: float | None = None,
) -> Design:
    """Return the plate, by its fatigue design factor, with the method and the interval to inspect it by.

    Inspections repair what they find. What is left out comes from the model's ``[design]``. Once there are records,
    only the interval is open.

    Parameters
    ----------
    study
        A crack model with an S-N curve. The design that is chosen holds its target, by any approach, if one does.
    approach : str, optional
        ``"risk"`` (the least life-cycle cost), ``"target"`` (the least cost of design and maintenance) or
        ``"sequential"`` (the plate as if never inspected, and then the interval). By default it is ``"target"`` where
        there is one, and otherwise ``"risk"``. The others are worked out too.
    target : float, optional
        A lifetime β, in place of that part of the study's target.
    fdfs : list of float, optional
        The fatigue design factors on offer.
    intervals : list of float, optional
        Those on offer, in years.
    method : str or list of str, optional
        Those on offer.
    repair : str, optional
        By default, the most thorough.
    design_cost : float, dict or callable, optional
        A cost per mm, a table by thickness (mm), or a function of it.
    engine, tolerance
        As for ``evaluate``.

    Returns
    -------
    Design

    Examples
    --------
    >>> import bayesmaint as bm
    >>> found = bm.design(bm.load("plate-design"), target=3, fdfs=[3, 4, 5], intervals=[5, 10])
    >>> found.fdf, found.interval, found.feasible
    (4.0, 10.0, True)
    """
    study = study.with_target(target)
    plates, binding = Plates.of(study, "design"), study.target
    study.require_costs("design")
    approach = approach or ("target" if binding else "risk")
    if approach not in APPROACHES:
        raise InputError("approach: " + unknown("approach", str(approach), APPROACHES))
    aim = binding
    if not aim and (plates.choices.target is not None or approach == "target"):
        aim = Target(reliability_index=check_target(plates.choices.target))
    factors, schedules = _factors(plates, fdfs), _schedules(plates, intervals)
    methods = chosen_methods(study, plates.choices.methods if method is None else method) or [one_method(study, None)]
    mend, own_cost = thorough_repair(study, repair), plates.own_cost(design_cost)
    plans = {
        (name, gap): tuple(Intervention(time=t, inspect=name, repair=mend) for t in schedules[gap])
        for name in methods
        for gap in schedules
    }
    building = {
        fdf: own_cost(plates.thickness(fdf)) if own_cost else plates.formula_cost(fdf, study.costs.failure)
        for fdf in factors
    }
    grid, bare, errors = [], {}, []
    for fdf, name in tracked(product(factors, methods), "Designing", len(factors) * len(methods)):
        own = [(), *(plans[name, gap] for gap in schedules)]
        scores, error = compare_plans(plates.variant(fdf), own, engine, tolerance, together=len(own))
        errors.append(error)
        highest = scores.annual.max(axis=1) if scores.annual.size else np.full(len(own), np.nan)
        columns = scores.cost, scores.failure_probability, scores.maintenance, highest
        points = [
            DesignPoint(
                fdf=fdf,
                thickness=plates.thickness(fdf),
                method=name if gap else None,
                interval=gap,
                inspections=len(plan),
                design_cost=building[fdf],
                maintenance_cost=maintenance,
                failure_cost=cost - maintenance,
                cost=building[fdf] + cost,
                reliability_index=float(reliability_index(failure)),
                failure_probability=failure,
                highest_annual_failure_probability=annual,
            )
            for gap, plan, (cost, failure, maintenance, annual) in zip(
                [None, *schedules], own, np.transpose(columns).tolist(), strict=True
            )
        ]
        bare[fdf] = points[0]
        grid += points[1:]
    uninspected = min(bare.values(), key=lambda point: point.cost)

    def chosen_among(points: Sequence[DesignPoint], name: str, held: Target) -> DesignPoint:
        if name == "target":
            return least_investment(points, aim)
        if name == "sequential":  # the cheapest bare plate that some interval brings within the target
            nearest = {fdf: min(p.excess(held) for p in points if p.fdf == fdf) for fdf in factors}
            first = min(factors, key=lambda fdf: (nearest[fdf], bare[fdf].cost))
            points = [point for point in points if point.fdf == first]
        return min(points, key=lambda point: (point.excess(held), point.cost))

    # The approaches that were not asked for are shown as they are, for comparison.
    approaches = {name: chosen_among(grid, name, Target()) for name in APPROACHES if name != "target" or aim}
    cheapest = approaches["risk"]
    best = approaches[approach] = chosen_among(grid, approach, binding)
    assert best.method is not None
    assert best.interval is not None
    kept = {"design.target": aim.index} if aim.index else {}  # so that a later search or report can speak of it
    plan = plans[best.method, best.interval]
    chosen = plates.variant(best.fdf).with_values({"plan": plan, **kept})
    notes = [
        *_without_inspection(list(bare.values()), approaches.get("target"), aim),
        *repair_note(study, mend),
        *_notes(plates.study, best, factors, list(schedules), len(grid), formula=own_cost is None),
    ]
    return Design(
        fdf=best.fdf,
        interval=best.interval,
        thickness=best.thickness,
        method=best.method,
        cost=best.cost,
        reliability_index=best.reliability_index,
        plan=chosen.plan,
        approach=approach,
        target=aim.index,
        feasible=not best.excess(aim),
        target_cost=best.cost - cheapest.cost if binding else None,
        approaches=approaches,
        methods={m: chosen_among([p for p in grid if p.method == m], approach, binding) for m in methods},
        uninspected=uninspected,
        grid=tuple(grid),
        notes=tuple(notes),
        error=float(np.max(errors)),
        study=chosen,
        _aim=aim,
    )


def _factors(plates: Plates, fdfs: Numbers) -> tuple[float, ...]:
    if not plates.study.records:
        return positive_choices(plates.choices.fdfs if fdfs is None else fdfs, "fdfs")
    if fdfs is not None and positive_choices(fdfs, "fdfs") != (plates.reference_fdf,):
        raise InputError(
            f"fdfs: the records are of the plate as built, at FDF {plates.reference_fdf:.3g}, and say nothing of "
            "another. Leave fdfs out to choose the interval alone, or remove the records."
        )
    return (plates.reference_fdf,)


def _schedules(plates: Plates, intervals: Numbers) -> dict[float, tuple[float, ...]]:
    """Return each interval's times (years): its multiples from now, before the end of life."""
    study = plates.study
    left = study.service_life - study.now
    given = plates.choices.intervals if intervals is None else intervals
    if given is None:
        step = time_grid(study, None, None, periodic=True)[0] - study.now
        given = [round(step * count, 9) for count in range(2, _MOST_INTERVALS + 1) if step * count <= left / 2 + 1e-6]
    gaps = [gap for gap in positive_choices(given or left / 2, "intervals") if gap < left - 1e-6]
    if not gaps:
        raise InputError(f"intervals: none is shorter than the {left:g} years that remain.")
    if math.ceil(left / gaps[0]) - 1 <= MAX_TIMES:
        schedules = {gap: time_grid(study, None, gap, periodic=True) for gap in gaps}
        if len({time for times in schedules.values() for time in times}) <= MAX_TIMES:
            return schedules
    raise LimitError(f"intervals: together they make more than {MAX_TIMES} times. Use fewer, or rounder ones.")


def _without_inspection(bare: Sequence[DesignPoint], aimed: DesignPoint | None, target: Target) -> Iterator[str]:
    """Say so if a plate that is never inspected meets the target for less than any that is."""
    if aimed and target:
        best = least_investment([aimed, *bare], target)
        if best is not aimed and not best.excess(target):
            yield f"The target is met for less investment by {best.words()}."


def _notes(
    study: Study, best: DesignPoint, fdfs: Sequence[float], gaps: Sequence[float], count: int, *, formula: bool
) -> Iterator[str]:
    yield f"On offer were {len(fdfs)} plates and {len(gaps)} intervals, and all {count:,} designs were costed."
    if study.records:
        yield f"The plate is as built, and the intervals count from year {study.now:g}."
    for what, value, offered in (("FDF", best.fdf, fdfs), ("interval", best.interval, gaps)):
        if len(offered) > 1 and value in (offered[0], offered[-1]) and (what, value) != ("FDF", 1):
            yield f"The {what} is at the edge of those on offer, so one beyond it may do better."
    if formula:
        yield "The design cost is the published formula's, whose money may not be yours: give your own for a real case."
