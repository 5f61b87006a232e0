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
from bayesmaint.analyses.wording import describe_plan
from bayesmaint.core import palette
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import read_toml
from bayesmaint.core.results import Table, number
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.reading import Reading
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.editing import assign_all
from bayesmaint.study.loading import study_of
from bayesmaint.updating.records.adding import with_new_records
from bayesmaint.workbench import charts
from bayesmaint.workbench.answers import Answer, File, beta, command, sheets
from bayesmaint.workbench.diagram.work import is_diagram
from bayesmaint.workbench.plan.keys import Draft
from bayesmaint.workbench.plan.thumbnails import thumbnails

_HIGHEST_BETA = 7.0
_LONGEST_WORDING = 160


def opened(file: File) -> Draft:
    """Read a model's keys. What is wrong with them is for the form to show."""
    if is_diagram(Path(file.write())):
        raise InputError(f"{file.name}: this is an influence diagram, not a model. Open it on the Diagram page.")
    keys = read_toml(file.name)
    return Draft(File(Path(file.name).with_suffix(".toml").name, file.content), keys, keys)


def _warn_of_another_plate(keys: dict[str, Any], was: dict[str, Any]) -> None:
    """Make the change of service again as ``with_values`` would, which warns where an FDF then gives a lower stress."""
    if "service_life" in keys and "load" in keys and isinstance(was.get("load"), dict) and was["load"].get("fdf"):
        before: dict[str, Any] = copy.deepcopy(keys) | {"service_life": was.get("service_life"), "records": []}
        before["load"]["cycles_per_year"] = was["load"].get("cycles_per_year")
        if keys["load"].get("design_life") == was["load"].get("design_life"):
            now = {"service_life": keys["service_life"], "load.cycles_per_year": keys["load"]["cycles_per_year"]}
            assign_all(before, now)


@dataclass(frozen=True)
class Checked:
    """Of a sound model: its ``life`` (years), and the pictures for its form."""

    life: float
    pictures: dict[str, dict[str, str]]


def checked(keys: dict[str, Any], was: dict[str, Any]) -> Checked:
    """Validate a model's keys, which were once ``was``."""
    study = study_of(dict(keys), "")
    _warn_of_another_plate(keys, was)
    return Checked(study.service_life, thumbnails(study))


def _study(model: File) -> BaseStudy:
    with withholding():  # the check has told them
        return bm.load(model.write())


def _options(choices: Sequence[Choice]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for choice in choices:
        options = choice.apply(options)
    return options


def _flags(choices: Sequence[Choice], detail: str | None) -> list[str]:
    return [*shlex.split(Choice("", _options(choices)).flags), *(["--detail", detail] if detail else [])]


def _repeat(model: File, *words: str) -> str:
    return f"# Download the model as {model.name}, then:\n{command(words[0], model.name, *words[1:])}"


@dataclass(frozen=True)
class Survey:
    """How a survey was read, and once nothing is left to ask, the model's ``keys`` that it changes."""

    reading: Reading
    details: tuple[str, ...] = ()
    keys: dict[str, Any] | None = None


def surveyed(model: File, sheet: File, choices: Sequence[Choice], detail: str | None) -> Answer:
    """Read a survey. Its doubts are no error here, but questions for the page to ask."""
    study, repeat = _study(model), _repeat(model, "update", sheet.name, *_flags(choices, detail), "--no-sample")
    try:
        found = bm.read_records(sheet.write(), study, **_options(choices))
    except bm.TableError as error:
        return Answer(data=Survey(_whole(error.reading)))
    keys: dict[str, Any] | None = None
    if detail in found or len(found) == 1:
        stated = with_new_records(study, found, detail if detail in found else None).to_dict()
        keys = {key: stated[key] for key in ("in_service", "records") if key in stated}
    return Answer(repeat=repeat, data=Survey(_whole(found.reading), tuple(found), keys))


def _whole(reading: Reading) -> Reading:
    """Return a reading with its rows worked out, so that it can leave this process."""

    return replace(reading, sheets=tuple(replace(each, _rows=partial(tuple, each.rows)) for each in reading.sheets))


def _figures(found: "bm.Evaluation") -> dict[str, str]:
    figures = {"Expected cost": number(found.costs.total)} if found.study.states_costs or found.costs.total else {}
    figures |= {
        "β over the life left": beta(found.reliability_index),
        "Failure probability": number(found.failure_probability),
    }
    if found.study.target.annual_limit:
        figures["Highest annual pf"] = number(found.highest_annual_failure_probability, 3)
    return figures


@dataclass(frozen=True)
class Judged:
    """A plan's entries, as keys, and what it is set beside another by."""

    plan: list[dict[str, Any]]
    cost: float
    feasible: bool

    def beats(self, other: "Judged") -> bool:
        """Return whether it holds the target, and the other does not or is clearly dearer."""
        return self.feasible and (not other.feasible or self.cost < 0.999 * other.cost)


def _judged(found: "bm.Evaluation") -> Judged:
    return Judged([entry.to_dict() for entry in found.plan], found.costs.total, found.feasible)


def _briefly(found: "bm.Evaluation") -> str:
    """Word a plan, or only count its entries where the words would be too many to take in."""
    words, plan = describe_plan(found.study, found.plan), found.plan
    if len(words) <= _LONGEST_WORDING or len(plan) < 2:
        return words
    return f"{len(plan)} interventions, from year {plan[0].time:g} to year {plan[-1].time:g}."


def _schedule(found: "bm.Evaluation") -> Table:
    def criterion(entry: "bm.Intervention") -> str | None:
        sized = found.study.sized
        return (
            f"{entry.criterion:g}{sized.unit_of(entry.inspect)}"
            if sized and entry.inspect and entry.criterion
            else None
        )

    rows = [
        ("inspect with", *(entry.inspect for entry in found.plan)),
        ("repair", *(entry.repair or ", ".join(entry.actions or ()) for entry in found.plan)),
        ("if it reads at least", *map(criterion, found.plan)),
    ]
    return Table("", ["year", *(f"{entry.time:g}" for entry in found.plan)], [row for row in rows if any(row[1:])])


def _limit(interventions: int | None) -> list[str]:
    return ["--interventions", str(interventions)] if interventions else []


def recommended(model: File, interventions: int | None) -> Answer:
    """Return the best plan that the search finds, with up to so many entries or with as many as pay."""
    study = _study(model)
    found = bm.optimize(study, interventions=interventions)
    lead, *rest = found.summary().splitlines()
    whole, brief = describe_plan(study, found.plan), _briefly(found.evaluation)
    cautions = [note for note in found.notes if not note.startswith("The search was exhaustive")]
    if not study.target:
        cautions.insert(0, "No target is set, so this goes by cost alone.")
    return Answer(
        f"{lead.replace(whole, brief)}\n{' '.join(cautions)}",
        alert=not found.feasible,
        figures=_figures(found.evaluation),
        further="\n".join(rest),
        tables=sheets(
            [
                *[_schedule(found.evaluation)] * (whole != brief),
                *(replace(each, secondary=True) for each in found.tables()),
            ]
        ),
        repeat=_repeat(model, "optimize", *_limit(interventions)),
        data=_judged(found.evaluation),
    )


def _beta_chart(found: "bm.Evaluation", idle: "bm.Evaluation") -> charts.Chart:
    def curve(
        name: str, of: "bm.Evaluation", colour: str, dashes: str = "solid", *, annual: bool = False
    ) -> charts.Chart:
        betas = of.timeline.annual_reliability_index if annual else of.timeline.reliability_index
        return charts.line(name, of.timeline.times, np.clip(betas, -_HIGHEST_BETA, _HIGHEST_BETA), colour, dashes)

    study = found.study
    span, target = [study.now, study.service_life], study.target
    series = [charts.upright(curve("This plan", found, palette.BLUE), [entry.time for entry in found.plan])]
    series.append(curve("No action", idle, palette.GREY, "dashed"))
    if target.index:
        series.append(charts.line("Target", span, [target.index] * 2, palette.RED, "dashed"))
    if target.annual_index:
        series.append(curve("This plan, in each year", found, palette.GREEN, annual=True))
        series.append(charts.line("Annual target", span, [target.annual_index] * 2, palette.ORANGE, "dashed"))
    return charts.lines(series, "Year", "Reliability index β", across={"min": 0, "max": study.service_life})


def evaluated(model: File) -> Answer:
    """Return the cost and the reliability of the model's own plan."""
    study = _study(model)
    found = bm.evaluate(study)
    timeline = list(zip(*(column.tolist() for column in vars(found.timeline).values()), strict=True))
    tables = [
        Table("Expected cost", ["part", "cost"], list(vars(found.costs).items()), secondary=True),
        Table("Reliability over time", ["year", "pf", "β", "annual pf", "annual β"], timeline, secondary=True),
    ]
    return Answer(
        "\n".join(filter(None, [found.verdict("This plan"), _briefly(found)])),
        alert=not found.feasible,
        figures=_figures(found),
        chart=_beta_chart(found, bm.evaluate(study, [])),
        tables=sheets(tables),
        repeat=_repeat(model, "evaluate"),
        data=_judged(found),
    )


def valued(model: File) -> Answer:
    """Return the value of each inspection of the plan, alone and together."""
    found = bm.voi(_study(model))
    values = {f"{each.method} in year {each.time:g}, alone": each.voi_alone for each in found.inspections}
    values["Together, at their best"] = found.holistic.voi
    rows = [(each.time, each.method, each.verdict, each.voi_alone) for each in found.inspections]
    lead = f"Inspections at these times are worth {number(found.holistic.voi)} together."
    return Answer(
        f"{lead}\nThe cheapest use of them: {found.summary().splitlines()[0]}",
        chart=charts.bars(values, "Value of information", best="Together, at their best"),
        tables=sheets([Table("Each inspection", ["year", "method", "beside the others", "VoI alone"], rows)]),
        repeat=_repeat(model, "voi"),
    )


def grown(model: File) -> Answer:
    """Return the figure of the damage over time with the findings on it, and what the records say of today."""
    from bayesmaint.report.page.blocks import Picture

    study, lines = _study(model), []
    if study.records:
        now = bm.update(study, sample=False)
        if now.crack_size and study.sized:
            damage = study.sized.deterioration
            lines.append(f"In year {now.time:.4g} the {damage.noun} is {now.crack_size.words(damage.unit)}.")
        if now.remaining_life:
            lines.append(f"Left alone, its remaining life is {now.remaining_life.words('years')}.")
        if now.failed:
            lines = [f"The detail had failed by year {now.time:.4g}. Add its repair to the records, to plan on."]
    return Answer(
        "\n".join(lines),
        alert=study.failed,
        picture=Picture.of(study, None, "").source,
        repeat=f"# Download the model as {model.name}, then in Python:\n"
        f"import bayesmaint as bm\nbm.load({model.name!r}).plot()",
    )


def report(draft: Draft, keep_plan: bool) -> File:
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
