"""What the Plan page asks of the library. Each function runs in a worker, on the files that its command would read."""

import copy
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bayesmaint as bm
from bayesmaint.analyses.wording import describe_plan, plan_tables
from bayesmaint.core import palette
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import read_toml
from bayesmaint.core.results import Table, number
from bayesmaint.records.adding import with_new_records
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.reading import Reading
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.editing import assign_all
from bayesmaint.study.loading import study_of
from bayesmaint.workbench import charts
from bayesmaint.workbench.answers import Answer, File, command, grid_tables
from bayesmaint.workbench.diagram.work import is_diagram
from bayesmaint.workbench.plan.draft import ModelDraft
from bayesmaint.workbench.plan.thumbnails import thumbnails

_HIGHEST_BETA = 7.0
"""Where the chart is cut. Early years reach far higher, and would flatten the part that matters."""
_CLEARLY_CHEAPER = 0.999
"""A plan within 0.1% of another's cost is as good, as that is about the numerical error."""


def opened(file: File) -> ModelDraft:
    """Read a model's keys. What is wrong with them is for the form to show."""
    if is_diagram(Path(file.write())):
        raise InputError(f"{file.name}: this is an influence diagram, not a model. Open it on the Diagram page.")
    keys = read_toml(file.name)
    return ModelDraft(File(Path(file.name).with_suffix(".toml").name, file.content), keys, keys)


def _warn_of_another_plate(keys: dict[str, Any], opened: dict[str, Any]) -> None:
    """Warn if an edit of the service has changed the stress that an FDF allows, and so stands for another plate.

    The library warns of that when a study is changed. So go back to the service as it was opened, and change it again.
    """
    old_load = opened.get("load")
    if not ("service_life" in keys and "load" in keys and isinstance(old_load, dict) and old_load.get("fdf")):
        return
    if keys["load"].get("design_life") != old_load.get("design_life"):
        return
    before: dict[str, Any] = copy.deepcopy(keys) | {"service_life": opened.get("service_life"), "records": []}
    before["load"]["cycles_per_year"] = old_load.get("cycles_per_year")
    assign_all(before, {"service_life": keys["service_life"], "load.cycles_per_year": keys["load"]["cycles_per_year"]})


@dataclass(frozen=True)
class ModelCheck:
    """What the page needs of a valid model: its ``life`` (years), and the pictures for its form."""

    life: float
    pictures: dict[str, dict[str, str]]


def checked(keys: dict[str, Any], as_opened: dict[str, Any]) -> ModelCheck:
    """Validate a model's keys as they stand. ``as_opened`` are those of its file."""
    study = study_of(dict(keys), "")
    _warn_of_another_plate(keys, as_opened)
    return ModelCheck(study.service_life, thumbnails(study))


def _study(model: File) -> BaseStudy:
    with withholding():  # the model's own doubts came with its check, and stand above every card
        return bm.load(model.write())


def _options(choices: Sequence[Choice]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for choice in choices:
        options = choice.apply(options)
    return options


def _flags(choices: Sequence[Choice], detail: str | None) -> list[str]:
    flags = shlex.split(Choice("", _options(choices)).flags)
    if detail:
        flags += ["--detail", detail]
    return flags


def _repeat(model: File, *words: str) -> str:
    return f"# Download the model as {model.name}, then:\n{command(words[0], model.name, *words[1:])}"


def _repeat_in_python(model: File, statement: str) -> str:
    return f"# Download the model as {model.name}, then in Python:\nimport bayesmaint as bm\n{statement}"


@dataclass(frozen=True)
class ParsedSurvey:
    """How a survey was read, and once nothing is left to ask, the model's ``keys`` that it changes."""

    reading: Reading
    details: tuple[str, ...] = ()
    keys: dict[str, Any] | None = None


def surveyed(model: File, sheet: File, choices: Sequence[Choice], detail: str | None) -> Answer:
    """Read a survey. Its doubts are no error here, but questions for the page to ask."""
    study = _study(model)
    repeat = _repeat(model, "update", sheet.name, *_flags(choices, detail), "--no-sample")
    try:
        found = bm.read_records(sheet.write(), study, **_options(choices))
    except bm.TableError as error:
        return Answer(data=ParsedSurvey(_with_rows(error.reading)))
    keys: dict[str, Any] | None = None
    if detail in found or len(found) == 1:
        stated = with_new_records(study, found, detail if detail in found else None).to_dict()
        keys = {key: stated[key] for key in ("in_service", "records") if key in stated}
    return Answer(repeat=repeat, data=ParsedSurvey(_with_rows(found.reading), tuple(found), keys))


def _with_rows(reading: Reading) -> Reading:
    """Return a reading with its rows worked out, so that it can be pickled."""
    return replace(reading, sheets=tuple(replace(each, _rows=partial(tuple, each.rows)) for each in reading.sheets))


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

    def beats(self, other: "PlanStanding") -> bool:
        """Return whether it holds the target, and the other does not or is clearly dearer."""
        return self.feasible and (not other.feasible or self.cost < _CLEARLY_CHEAPER * other.cost)


def _standing(found: "bm.Evaluation") -> PlanStanding:
    return PlanStanding([entry.to_dict() for entry in found.plan], found.costs.total, found.feasible)


def _limit(interventions: int | None) -> list[str]:
    return ["--interventions", str(interventions)] if interventions else []


def recommended(model: File, interventions: int | None) -> Answer:
    """Return the best plan that the search finds, with up to so many entries or with as many as pay."""
    study = _study(model)
    found = bm.optimize(study, interventions=interventions)
    lead, *details = found.findings
    findings = [lead] if study.target else [lead, "No target is set, so this goes by cost alone."]
    schedule = plan_tables(study, found.plan)
    others = [replace(table, secondary=True) for table in found.tables() if table not in schedule]
    return Answer.of(
        found,
        findings=findings,
        details=details,
        alert=not found.feasible,
        figures=_figures(found.evaluation),
        tables=grid_tables([*schedule, *others]),
        repeat=_repeat(model, "optimize", *_limit(interventions)),
        data=_standing(found.evaluation),
    )


def _beta_chart(found: "bm.Evaluation", idle: "bm.Evaluation") -> charts.Chart:
    """Return the chart of β over time, under the plan and with no action, beside any targets."""

    def curve(
        name: str, of: "bm.Evaluation", colour: str, dashes: str = "solid", *, annual: bool = False
    ) -> charts.Chart:
        betas = of.timeline.annual_reliability_index if annual else of.timeline.reliability_index
        return charts.line(name, of.timeline.times, np.clip(betas, -_HIGHEST_BETA, _HIGHEST_BETA), colour, dashes)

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
    study = _study(model)
    found = bm.evaluate(study)
    timeline = list(zip(*(column.tolist() for column in vars(found.timeline).values()), strict=True))
    tables = [
        Table("Expected cost", ["part", "cost"], list(vars(found.costs).items()), secondary=True),
        Table("Reliability over time", ["year", "pf", "β", "annual pf", "annual β"], timeline, secondary=True),
    ]
    findings = [describe_plan(study, found.plan, tabled=True)]
    if study.target:
        findings.insert(0, found.verdict("This plan"))
    return Answer.of(
        found,
        findings=findings,
        alert=not found.feasible,
        figures=_figures(found),
        chart=_beta_chart(found, bm.evaluate(study, [])),
        tables=grid_tables([*plan_tables(study, found.plan), *tables]),
        repeat=_repeat(model, "evaluate"),
        data=_standing(found),
    )


def valued(model: File) -> Answer:
    """Return the value of each inspection of the plan, alone and together."""
    found = bm.voi(_study(model))
    values = {f"{each.method} in year {each.time:g}, alone": each.voi_alone for each in found.inspections}
    values["Together, at their best"] = found.holistic.voi
    rows = [(each.time, each.method, each.verdict, each.voi_alone) for each in found.inspections]
    lead = f"Inspections at these times are worth {number(found.holistic.voi)} together."
    return Answer.of(
        found,
        findings=[lead, f"The cheapest use of them: {found.findings[0]}"],
        details=found.findings[1:],
        chart=charts.bars(values, "Value of information", best="Together, at their best"),
        tables=grid_tables([Table("Each inspection", ["year", "method", "beside the others", "VoI alone"], rows)]),
        repeat=_repeat(model, "voi"),
    )


def verified(model: File) -> Answer:
    """Return the checks of the model and its plan against the simulator, with any that could not be made."""
    found = bm.verify(_study(model))
    return Answer.of(
        found,
        alert=not found.consistent,
        tables=grid_tables(found.tables()),
        repeat=_repeat_in_python(model, f"bm.verify(bm.load({model.name!r}))"),
    )


def _state_today(now: "bm.Update") -> list[str]:
    """Word what the records say of the detail as it stands. This needs no new plan, unlike the update's findings."""
    if now.failed:
        return [f"The detail had failed by year {now.time:.4g}. Add its repair to the records, to plan on."]
    findings = []
    if now.overdue:
        findings.append(now.advice)
    if now.crack_size and now.study.sized:
        damage = now.study.sized.deterioration
        findings.append(f"In year {now.time:.4g} the {damage.noun} is {now.crack_size.words(damage.unit)}.")
    if now.remaining_life:
        findings.append(f"Left alone, its remaining life is {now.remaining_life.words('years')}.")
    return findings


def grown(model: File) -> Answer:
    """Return the figure of the damage over time with the findings on it, and what the records say of today."""
    from bayesmaint.report.page.blocks import Picture

    study = _study(model)
    now = bm.update(study, sample=False) if study.records else None
    return Answer(
        _state_today(now) if now else (),
        alert=now is not None and now.overdue,
        picture=Picture.of(study, None, "").source,
        repeat=_repeat_in_python(model, f"bm.load({model.name!r}).plot()"),
    )


def report(draft: ModelDraft, keep_plan: bool) -> File:
    """Write the report, on the recommended plan or on the model's own."""
    model = draft.as_file(draft.keys)
    name = f"{Path(model.name).stem}-report.html"
    options: dict[str, Any] = {"keep_plan": True} if keep_plan else {"interventions": draft.interventions}
    words = ["--keep-plan"] if keep_plan else _limit(draft.interventions)
    if draft.survey:
        options |= {"records": draft.survey.write(), "detail": draft.detail, **_options(draft.choices)}
        words += ["--records", draft.survey.name, *_flags(draft.choices, draft.detail)]
    bm.write_report(bm.load(model.write()), name, command=command("report", model.name, "-o", name, *words), **options)
    return File.at(Path(name))
