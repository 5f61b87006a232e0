"""The hot spots in order: those that cannot wait, and then by what an inspection is worth to each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.structure.detail import DetailAnalysis
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.like_details import member_names
from bayesmaint.structure.survey_plan import Assignment

_URGENCIES = ("failed", "repair now", "overdue")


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
    repair_now: str | None = None
    """The repair that the survey plan makes today, to any of its details."""
    overdue: bool = False
    """Whether, left alone, it misses its target within the year that is running."""
    _split_off: tuple[int, ...] = ()

    @property
    def urgency(self) -> str:
        """Why it cannot wait: "failed", "repair now" or "overdue". Otherwise ""."""
        if self.failed:
            return "failed"
        if self.repair_now:
            return "repair now"
        return "overdue" if self.overdue else ""

    def member_names(self) -> Iterator[str]:
        """Yield the name of each of its details, as records give it: "BL-web #3" where there are several."""
        return member_names(self.detail, self.count, self._split_off)


def ranked_details(
    spots: Sequence[HotSpot], analyses: Mapping[str, DetailAnalysis], assignments: Mapping[str, tuple[Assignment, ...]]
) -> tuple[RankedDetail, ...]:
    """Return the hot spots in order. Both mappings are of those that have not failed, by name."""
    details = []
    for spot in spots:
        if spot.study.failed:
            details.append(_failed(spot))
        else:
            details.append(_working(spot, analyses[spot.name], assignments[spot.name]))
    details.sort(key=_order)
    return tuple(replace(detail, rank=rank) for rank, detail in enumerate(details, start=1))


def _order(detail: RankedDetail) -> tuple[float, ...]:
    """Put first what cannot wait, from the likeliest to fail soon; and then the rest by falling VoI."""
    if detail.urgency:
        return _URGENCIES.index(detail.urgency), -detail.failure_probability_today
    return len(_URGENCIES), -(detail.voi or 0), -detail.failure_probability


def _failed(spot: HotSpot) -> RankedDetail:
    """Return a hot spot as it is listed if it has failed."""
    return RankedDetail(
        rank=0,
        detail=spot.name,
        group=spot.group or None,
        count=spot.count,
        failed=True,
        last_record=spot.study.stated_records[-1].time if spot.study.stated_records else None,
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
        _split_off=spot.split_off,
    )


def _working(spot: HotSpot, analysis: DetailAnalysis, assignments: tuple[Assignment, ...]) -> RankedDetail:
    """Return a working hot spot, which has the same names and notes as a failed one, and figures of its own."""
    left_alone = analysis["left_alone"]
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
        attainable=not analysis["excess"],
        assignments=assignments,
        error=analysis["error"],
        repair_now=next((share.repair_now for share in assignments if share.repair_now), None),
        overdue=analysis["overdue"],
    )
