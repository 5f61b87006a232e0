"""The tables of a structure's assessment."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter, itemgetter
from typing import Any

from bayesmaint.core.results import Table
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.structure.groups import Group
from bayesmaint.structure.ranking import RankedDetail
from bayesmaint.structure.sampling import Sample
from bayesmaint.structure.survey_plan import SurveyPlan
from bayesmaint.structure.system.result import WholeStructure

_NOT_IN_A_ROW = ("assignments", "notes", "error", "_split_off")
_ONLY_WITH_A_TARGET = ("target", "feasible", "attainable")


def _table(
    title: str, columns: Mapping[str, Callable[[Any], Any]], items: Iterable[Any], *, secondary: bool = False
) -> Table:
    """Return a table with a row for each item. Each column has a header, and a function that gives its cell."""
    rows = [tuple(cell(item) for cell in columns.values()) for item in items]
    return Table(title, list(columns), rows, secondary)


def _flat_rows(details: Sequence[RankedDetail]) -> list[dict[str, Any]]:
    """Return each hot spot as one row of plain values, by their JSON keys."""
    left_out = set(_NOT_IN_A_ROW)
    if not any(detail.target for detail in details):
        left_out.update(_ONLY_WITH_A_TARGET)
    rows = []
    for detail in details:
        row = {name: value for name, value in vars(detail).items() if name not in left_out}
        row["plan"] = " ".join(detail.plan or ["failed"])
        row["survey_plan"] = _survey_plan_cell(detail)
        row["reliability_index_surveyed"] = min((share.reliability_index for share in detail.assignments), default=None)
        row["urgency"] = detail.urgency
        rows.append(row)
    return rows


def _survey_plan_cell(detail: RankedDetail) -> str:
    """Return a hot spot's plan; or, where a budget splits its details, each plan with its number of them."""
    if len(detail.assignments) == 1:
        return " ".join(detail.assignments[0].plan)
    return ", ".join(f"{' '.join(share.plan)} ×{share.count}" for share in detail.assignments)


def hot_spots(details: Sequence[RankedDetail]) -> Table:
    """Return the ranking, with the columns that fit a screen."""
    keys = {
        "rank": "rank",
        "detail": "detail",
        "group": "group",
        "count": "count",
        "β today": "reliability_index_today",
        "β at end": "reliability_index",
        "best plan": "plan",
        "VoI": "voi",
        "cost": "cost",
        "survey plan": "survey_plan",
        "β with it": "reliability_index_surveyed",
    }
    if any(detail.repair_now or detail.overdue for detail in details):
        keys["urgent"] = "urgency"
    if any(detail.target for detail in details):
        keys["holds target"] = "feasible"
    title = "Hot spots (- nothing, r repair, a inspect and act on the result)"
    return _table(title, {header: itemgetter(key) for header, key in keys.items()}, _flat_rows(details))


def hot_spots_in_full(
    details: Sequence[RankedDetail], plan: SurveyPlan, notes: Sequence[str], calendar: ServiceCalendar
) -> Table:
    """Return the ranking for a file: every figure, the number to inspect at each survey, and the ``notes`` columns."""
    rows = _flat_rows(details)
    if calendar.start:
        for row, detail in zip(rows, details, strict=True):
            row["last_record_date"] = None if detail.last_record is None else calendar.brief(detail.last_record)
    headers = [*rows[0], *(f"inspect_at_{calendar.brief(survey.time)}" for survey in plan.surveys)]
    note_headers = [f"{note} (note)" if note in headers else note for note in notes]
    cells = []
    for row, detail in zip(rows, details, strict=True):
        inspections = [survey.inspect.get(detail.detail, 0) for survey in plan.surveys]
        cells.append([*row.values(), *inspections, *map(detail.notes.get, notes)])
    return Table("Hot spots", headers + note_headers, cells)


def surveys(plan: SurveyPlan) -> Table:
    """Return the candidate surveys, each with its work and its money."""
    columns: dict[str, Callable[[Any], Any]] = {
        "year": attrgetter("time"),
        "method": attrgetter("method"),
        "held": attrgetter("held"),
        "inspect": lambda survey: sum(survey.inspect.values()),
        "repair": lambda survey: sum(survey.repair.values()),
        "spent": attrgetter("spent"),
        "budget": attrgetter("budget"),
        "fixed cost": attrgetter("fixed_cost"),
    }
    return _table("Surveys", columns, plan.surveys)


def baselines(plan: SurveyPlan) -> Table:
    """Return the simpler ways to plan."""
    rows = [(name, way.cost, way.saving, way.within_budget) for name, way in plan.baselines.items()]
    return Table("Other ways to plan", ["way", "cost", "saving", "within budget"], rows, secondary=True)


def groups(found: Sequence[Group]) -> Table:
    """Return each group's reliability, and what its records say of its stress factor."""
    columns = {
        "group": attrgetter("group"),
        "n": attrgetter("count"),
        "series pf": attrgetter("series_failure_probability"),
        "k": attrgetter("k"),
        "k of n pf": attrgetter("failure_probability"),
        "β": attrgetter("reliability_index"),
        "factor mean": attrgetter("stress_factor_mean"),
        "factor sd": attrgetter("stress_factor_sd"),
    }
    if any(group.timeline for group in found):
        columns["pf with plan"] = attrgetter("failure_probability_with_plan")
    if any(group.system_cost for group in found):
        columns["risk"] = attrgetter("risk")
    if any(group.annual_target for group in found):
        columns["holds target"] = attrgetter("feasible")
    return _table("Groups", columns, found)


def system_years(found: Sequence[Group], system: WholeStructure | None) -> Table:
    """Return the pf of each group under the survey plan, and of all in series, year by year."""
    timelines = [(group.group, group.timeline) for group in found]
    if system and len(found) > 1:
        timelines.append(("all in series", system.timeline))
    rows = [
        (name, *map(float, figures))
        for name, timeline in timelines
        if timeline
        for figures in zip(
            timeline.times, timeline.failure_probability, timeline.annual_failure_probability, strict=True
        )
    ]
    return Table("Groups year by year", ["group", "year", "pf", "annual pf"], rows, secondary=True)


def samples(found: Sequence[Sample]) -> Table:
    """Return the best number of like details to sample at each survey."""
    columns: dict[str, Callable[[Any], Any]] = {
        "group": attrgetter("group"),
        "details": lambda sample: some_of(sample.details, 2),
        "n": attrgetter("count"),
        "year": attrgetter("time"),
        "best j": attrgetter("best_size"),
        "VoI": attrgetter("best_voi"),
        "best j, extended": attrgetter("best_size_extended"),
        "VoI, extended": attrgetter("best_voi_extended"),
    }
    return _table("Samples of like details", columns, found, secondary=True)
