"""Choosing the plate and the inspection interval."""

from collections.abc import Iterator, Sequence

from bayesmaint.analyses.design.grid import DesignGrid, DesignOffer, costed_grid
from bayesmaint.analyses.design.plates import DesignCost, Plates
from bayesmaint.analyses.design.result import APPROACHES, Design, DesignPoint, least_cost, least_investment
from bayesmaint.analyses.offer.arguments import Names, Numbers, repair_note
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.results import keeps_cautions
from bayesmaint.solvers.constraints import best_index
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.target import Target, check_target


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
    plates = Plates.of(study, "design")
    study.require_costs("design")
    approach = approach or ("target" if study.target else "risk")
    if approach not in APPROACHES:
        raise InputError("approach: " + unknown("approach", str(approach), APPROACHES))
    aim = _aim(plates, approach)
    offer = DesignOffer.of(plates, fdfs, intervals, method, repair, design_cost)
    grid = costed_grid(offer, engine, tolerance)

    # The approaches that were not asked for are shown free of the study's target, for comparison.
    approaches = {"risk": least_cost(grid.points, Target())}
    if aim:
        approaches["target"] = least_investment(grid.points, aim)
    approaches["sequential"] = _plate_first(grid, grid.points, Target())
    cheapest = approaches["risk"]

    def best_of(points: Sequence[DesignPoint]) -> DesignPoint:
        if approach == "target":
            return least_investment(points, aim)
        if approach == "sequential":
            return _plate_first(grid, points, study.target)
        return least_cost(points, study.target)

    best = approaches[approach] = best_of(grid.points)
    assert best.method is not None
    assert best.interval is not None
    chosen = plates.variant(best.fdf).with_values({"plan": offer.plan(best.method, best.interval)})
    if aim.index:  # so that a later search or report can speak of it
        chosen = chosen.with_values({"design.target": aim.index})
    doubts = tuple(_doubts(offer, best))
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
        target_cost=best.cost - cheapest.cost if study.target else None,
        approaches=approaches,
        methods={name: best_of([point for point in grid.points if point.method == name]) for name in offer.methods},
        uninspected=least_cost(list(grid.uninspected.values()), Target()),
        grid=tuple(grid.points),
        notes=(*_notes(offer, grid, aim), *doubts),
        error=grid.error,
        study=chosen,
        offer=str(offer),
        _aim=aim,
        _doubts=doubts,
    )


def _aim(plates: Plates, approach: str) -> Target:
    """Return the target of the "target" approach: the study's, which binds every approach, or else ``[design]``'s."""
    if plates.study.target or (plates.choices.target is None and approach != "target"):
        return plates.study.target
    return Target(reliability_index=check_target(plates.choices.target))


def _plate_first(grid: DesignGrid, points: Sequence[DesignPoint], target: Target) -> DesignPoint:
    """Return the best interval for the plate that is cheapest uninspected, of those that can hold the target."""
    by_plate = [[point for point in points if point.fdf == fdf] for fdf in grid.uninspected]
    violations = [min(point.excess(target) for point in of_plate) for of_plate in by_plate]
    plate = best_index([point.cost for point in grid.uninspected.values()], violations)
    return least_cost(by_plate[plate], target)


def _notes(offer: DesignOffer, grid: DesignGrid, aim: Target) -> Iterator[str]:
    study = offer.plates.study
    if aim:
        best = least_investment([*grid.points, *grid.uninspected.values()], aim)
        if not best.inspections and not best.excess(aim):
            yield f"The target is met for less investment by {best.words()}."
    yield from repair_note(study, offer.repair)
    if study.records:
        yield f"The plate is as built, and the intervals count from {study.calendar.when(study.now)}."


def _doubts(offer: DesignOffer, best: DesignPoint) -> Iterator[str]:
    # No plate has an FDF below 1, so nothing lies beyond that edge.
    if best.fdf != 1 and _at_edge(best.fdf, offer.fdfs):
        yield "The FDF is at the edge of those on offer, so one beyond it may do better."
    if _at_edge(best.interval, list(offer.schedules)):
        yield "The interval is at the edge of those on offer, so one beyond it may do better."
    if offer.own_cost is None:
        yield "The design cost is the published formula's, whose money may not be yours: give your own for a real case."


def _at_edge(value: float | None, offered: Sequence[float]) -> bool:
    return len(offered) > 1 and value in (offered[0], offered[-1])
