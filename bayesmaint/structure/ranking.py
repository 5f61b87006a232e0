"""The hot spots in order of what an inspection is worth to each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.structure.detail import DetailAnalysis
from bayesmaint.structure.register import HotSpot
from bayesmaint.structure.survey_plan import Assignment


@dataclass(frozen=True)
class RankedDetail:
    """One hot spot. Figures are for each of its ``count`` details, given the records of its whole group.

    One that has failed has a pf of 1, and no plan, cost or VoI.
    """

    rank: int
    detail: str
    group: str | None
    count: int
    failed: bool
    last_record: float | None
    """In years."""
    failure_probability_today: float
    """From the last record to a year from today, with no action."""
    reliability_index_today: float
    failure_probability: float
    """From the last record to the end of life, with no action."""
    reliability_index: float
    plan: list[str] | None
    """The best within its target where no budget binds. Each survey has ``-``, ``r``, ``a``, or its actions."""
    voi: float | None
    """What the cheapest plan saves against the cheapest without inspection, whatever the target."""
    cost: float | None
    failure_probability_with_plan: float | None
    reliability_index_with_plan: float | None
    target: str | None
    """In words."""
    feasible: bool
    """Whether all its details hold the target under the survey plan. True where there is none."""
    attainable: bool
    """Whether some plan at these surveys holds it, given the budget for that."""
    assignments: tuple[Assignment, ...]
    """Its part in the survey plan. A budget may split like details among several plans."""
    notes: Mapping[str, str]
    error: float


def ranked_details(
    spots: Sequence[HotSpot], analyses: Mapping[str, DetailAnalysis], assignments: Mapping[str, tuple[Assignment, ...]]
) -> tuple[RankedDetail, ...]:
    """Return the hot spots that have failed, then the rest by falling VoI. Both mappings are of the rest, by name."""
    details = []
    for spot in spots:
        if spot.study.failed:
            details.append(_failed(spot))
        else:
            details.append(_working(spot, analyses[spot.name], assignments[spot.name]))
    details.sort(key=lambda detail: (not detail.failed, -(detail.voi or 0), -detail.failure_probability))
    return tuple(replace(detail, rank=rank) for rank, detail in enumerate(details, start=1))


def _failed(spot: HotSpot) -> RankedDetail:
    """Return a hot spot as it is listed if it has failed."""
    return RankedDetail(
        rank=0,
        detail=spot.name,
        group=spot.group or None,
        count=spot.count,
        failed=True,
        last_record=spot.study.now if spot.study.records else None,
        failure_probability_today=1.0,
        reliability_index_today=-math.inf,
        failure_probability=1.0,
        reliability_index=-math.inf,
        plan=None,
        voi=None,
        cost=None,
        failure_probability_with_plan=None,
        reliability_index_with_plan=None,
        target=spot.study.target.words or None,
        feasible=not spot.study.target,
        attainable=not spot.study.target,
        assignments=(),
        notes=spot.notes,
        error=0.0,
    )


def _working(spot: HotSpot, analysis: DetailAnalysis, assignments: tuple[Assignment, ...]) -> RankedDetail:
    """Return a working hot spot, which has the same names and notes as a failed one, and figures of its own."""
    left_alone = analysis["options"][0]["failure_probability"]
    best = analysis["best"]
    return replace(
        _failed(spot),
        failed=False,
        failure_probability_today=analysis["soon"],
        reliability_index_today=float(reliability_index(analysis["soon"])),
        failure_probability=left_alone,
        reliability_index=float(reliability_index(left_alone)),
        plan=best["plan"],
        voi=max(analysis["prior_cost"] - analysis["least_cost"], 0.0),
        cost=best["cost"],
        failure_probability_with_plan=best["failure_probability"],
        reliability_index_with_plan=float(reliability_index(best["failure_probability"])),
        feasible=all(share.feasible for share in assignments),
        attainable=not best["excess"],
        assignments=assignments,
        error=analysis["error"],
    )
