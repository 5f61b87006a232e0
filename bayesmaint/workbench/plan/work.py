"""What the Plan page asks of the library. Each function runs in a worker, on the files that its command would read."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import bayesmaint as bm
from bayesmaint.analyses.sn_comparison import warn_of_basis
from bayesmaint.analyses.wording import brief_rule, describe_plan, plan_table, plan_tables
from bayesmaint.core import palette
from bayesmaint.core.cautions import record
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.results import Table, number
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.editing import warn_if_past_changes
from bayesmaint.study.loading import study_of
from bayesmaint.workbench import charts
from bayesmaint.workbench.answers import Answer, File, command, grid_tables
from bayesmaint.workbench.diagram.work import is_diagram
from bayesmaint.workbench.plan.draft import ModelDraft
from bayesmaint.workbench.plan.resolution import Resolution, reading_words, study_in
from bayesmaint.workbench.plan.thumbnails import Picture, thumbnails

_CLEARLY_CHEAPER = 0.999
"""A plan within 0.1% of another's cost is as good, as that is about the numerical error."""


def opened(file: File) -> ModelDraft:
    """Read a model's keys. What is wrong with them is for the form to show."""
    if is_diagram(Path(file.write())):
        raise InputError(f"{file.name}: this is an influence diagram, not a model. Open it on the Diagram page.")
    return ModelDraft.of(file)


def checked(keys: dict[str, Any], earlier: dict[str, Any]) -> dict[str, Picture]:
    """Validate a model's keys, and return the pictures for its form. ``earlier`` are an older revision's."""
    study = study_of(dict(keys), "")
    warn_of_basis(study)
    if "load" in keys:
        warn_if_past_changes(earlier, {"load": keys["load"]})
    return thumbnails(study)


def _repeat(model: File, *words: str) -> str:
    return f"# Download the model as {model.name}, then:\n{command(words[0], model.name, *words[1:])}"


def _repeat_in_python(model: File, statement: str) -> str:
    return f"# Download the model as {model.name}, then in Python:\nimport bayesmaint as bm\n{statement}"


def _figures(found: "bm.Evaluation") -> dict[str, str]:
    figures = {}
    if found.study.states_costs or found.costs.total:
        figures["Expected cost"] = number(found.costs.total)
    figures |= {
        "β over the life left": f"{found.reliability_index:z.2f}",
        "Failure probability": number(found.failure_probability),
    }
    if found.study.target.annual_limit:
        figures["Highest annual pf"] = number(found.highest_annual_failure_probability, 3)
    return figures


@dataclass(frozen=True)
class PlanStanding:
    """A plan's entries as a file holds them, and the figures by which the page compares two plans."""

    plan: list[dict[str, Any]]
    cost: float
    feasible: bool
    extra_campaigns: tuple[float, ...] = ()
    """The times (years) that the survey windows lack to hold the target."""

    def beats(self, other: "PlanStanding") -> bool:
        """Return whether it holds the target, and the other does not or is clearly dearer."""
        return self.feasible and (not other.feasible or self.cost < _CLEARLY_CHEAPER * other.cost)


def _standing(found: "bm.Evaluation") -> PlanStanding:
    return PlanStanding([entry.to_dict() for entry in found.plan], found.costs.total, found.feasible)


def _schedule_tables(study: BaseStudy, plan: tuple[Intervention, ...]) -> list[Table]:
    """Return a plan as a table, where it has dates or its words refer to one."""
    if study.in_service:
        return [plan_table(study, plan)]
    return plan_tables(study, plan)


def recommended(model: File) -> Answer:
    """Return the best plan that the search finds among those that the model's ``[planning]`` offers."""
    study = study_in(model)
    found = bm.optimize(study)
    lead, *rest = found.findings
    extra = found.extra_campaigns
    prominent = (str(extra or ""), found.simplicity)
    findings = [lead, *(finding for finding in rest if finding in prominent)]
    if not study.target:
        findings.append("No target is set, so no plan is ruled out for its risk.")
    schedule = _schedule_tables(study, found.plan)
    others = [replace(table, secondary=True) for table in found.tables() if table not in schedule]
    return Answer.of(
        found,
        findings=findings,
        details=[finding for finding in rest if finding not in prominent],
        alert=not found.feasible,
        figures=_figures(found.evaluation),
        tables=grid_tables([*schedule, *others]),
        repeat=_repeat(model, "optimize"),
        data=replace(_standing(found.evaluation), extra_campaigns=extra.times if extra else ()),
    )


def _beta_chart(found: "bm.Evaluation", idle: "bm.Evaluation") -> charts.Chart:
    """Return the chart of β over time, under the plan and with no action, beside any targets."""

    def curve(
        name: str, of: "bm.Evaluation", colour: str, dashes: str = "solid", *, annual: bool = False
    ) -> charts.Chart:
        betas = of.timeline.annual_reliability_index if annual else of.timeline.reliability_index
        return charts.line(
            name, of.timeline.times, np.clip(betas, -charts.HIGHEST_BETA, charts.HIGHEST_BETA), colour, dashes
        )

    study = found.study
    span = [study.now, study.service_life]
    target = study.target
    series = [charts.upright(curve("This plan", found, palette.BLUE), [entry.time for entry in found.plan])]
    series.append(curve("No action", idle, palette.GREY, "dashed"))
    if target.index:
        series.append(charts.line("Target", span, [target.index] * 2, palette.RED, "dashed"))
    if target.annual_index:
        series.append(curve("This plan, in each year", found, palette.GREEN, annual=True))
        series.append(charts.line("Annual target", span, [target.annual_index] * 2, palette.ORANGE, "dashed"))
    return charts.lines(series, "Year", "Reliability index β", x_axis={"min": 0, "max": study.service_life})


def evaluated(model: File) -> Answer:
    """Return the cost and the reliability of the model's own plan."""
    study = study_in(model)
    found = bm.evaluate(study)
    timeline = list(zip(*(column.tolist() for column in vars(found.timeline).values()), strict=True))
    tables = [
        Table("Expected cost", ["part", "cost"], list(vars(found.costs).items()), secondary=True),
        study.calendar.dated(
            Table("Reliability over time", ["year", "pf", "β", "annual pf", "annual β"], timeline, secondary=True)
        ),
    ]
    # Folded away, so that the strip of handles stands right under the chart whose scale it shares.
    schedule = [replace(table, secondary=True) for table in _schedule_tables(study, found.plan)]
    findings = [describe_plan(study, found.plan)]
    if study.target:
        findings.insert(0, found.verdict("This plan"))
    return Answer.of(
        found,
        findings=findings,
        alert=not found.feasible,
        figures=_figures(found),
        chart=_beta_chart(found, bm.evaluate(study, [])),
        tables=grid_tables([*schedule, *tables]),
        repeat=_repeat(model, "evaluate"),
        data=_standing(found),
    )


def valued(model: File) -> Answer:
    """Return the value of each inspection of the plan, alone and together."""
    study = study_in(model)
    try:
        found = bm.voi(study)
    except LimitError:
        return _valued_within_plan(model, study)
    values = {f"{each.method}, {study.calendar.label(each.time)}, alone": each.voi_alone for each in found.inspections}
    values["Together, at their best"] = found.holistic.voi
    rows = [(each.time, each.method, each.verdict, each.voi_alone) for each in found.inspections]
    table = Table("Each inspection", ["year", "method", "beside the others", "VoI alone"], rows)
    lead = f"Inspections at these times are worth {number(found.holistic.voi)} together."
    alone = (
        "An inspection's value alone is what it adds to the best plan without inspection, with nothing else changed."
    )
    return Answer.of(
        found,
        findings=[lead, found.findings[0]],
        details=[*found.findings[1:], alone],
        chart=charts.bars(values, "Value of information", best="Together, at their best"),
        tables=grid_tables([study.calendar.dated(table)]),
        repeat=_repeat(model, "voi"),
    )


def _valued_within_plan(model: File, study: BaseStudy) -> Answer:
    """Return what each inspection saves in a plan that is too long for ``voi``, which weighs every use of them."""
    whole = bm.evaluate(study)
    rows = []
    for entry in study.plan:
        if entry.inspect:
            without = bm.evaluate(study, [other for other in study.plan if other is not entry])
            rows.append((entry.time, brief_rule(study, entry), without.cost - whole.cost))
    table = Table("Each inspection", ["year", "rule", "saves"], rows)
    lead = "Each inspection is worth what the plan would cost more without it, with the rest as it is."
    statement = f"study = bm.load({model.name!r})\n"
    statement += "[bm.evaluate(study, [e for e in study.plan if e is not out]).cost - bm.evaluate(study).cost"
    return Answer(
        [lead, "This plan is too long to weigh every other use of its inspections, so these values do not add up."],
        tables=grid_tables([study.calendar.dated(table)]),
        repeat=_repeat_in_python(model, f"{statement} for out in study.plan if out.inspect]"),
    )


def verified(model: File) -> Answer:
    """Return the checks of the model and its plan against the simulator, with any that could not be made."""
    found = bm.verify(study_in(model))
    return Answer.of(
        found,
        alert=not found.consistent,
        tables=grid_tables(found.tables()),
        repeat=_repeat_in_python(model, f"bm.verify(bm.load({model.name!r}))"),
    )


def updated(model: File) -> Answer:
    """Return what ``update`` leads with: by when to act, and the risk today. Its plan is the recommendation's."""
    study = study_in(model)
    now = bm.update(study, sample=False)
    findings = [now.advice]
    figures = {}
    if not now.failed:
        figures["Failure probability, left alone"] = number(now.failure_probability)
        figures["β, left alone"] = f"{now.reliability_index:z.2f}"
        figures["As of"] = str(study.calendar.date(now.time) or f"year {now.time:.4g}")
        findings.append(now.condition)
    return Answer(
        [finding for finding in findings if finding],
        alert=now.overdue,
        figures=figures,
        repeat=_repeat(model, "update", "--no-sample"),
    )


def grown(model: File) -> Answer:
    """Return the figure of the damage over time, with the findings on it."""
    from bayesmaint.report.page import blocks

    return Answer(
        picture=blocks.Picture.of(study_in(model), None, "").source,
        repeat=_repeat_in_python(model, f"bm.load({model.name!r}).plot()"),
    )


def report(model: File, keep_plan: bool, resolution: Resolution, cautions: tuple[str, ...]) -> File:
    """Write the report, on the recommended plan or on the model's own. Its command says how each survey was read.

    ``cautions`` are those that arose on the way from the document to the model, and so would not arise again.
    """
    record(cautions)
    name = f"{Path(model.name).stem}-report.html"
    lines = [
        f"# The model holds the records of {shlex.join(reading_words(survey, account))}"
        for survey, account in zip(resolution.surveys, resolution.accounts, strict=True)
    ]
    lines.append(command("report", model.name, "-o", name, *(["--keep-plan"] if keep_plan else [])))
    bm.write_report(bm.load(model.write()), name, keep_plan=keep_plan, command="\n".join(lines))
    return File.at(Path(name))
