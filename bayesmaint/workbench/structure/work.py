"""What the Structure page asks of the library. Each function runs in a worker, on the files that the command reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

import bayesmaint as bm
from bayesmaint.core import palette
from bayesmaint.core.cautions import withholding
from bayesmaint.core.results import Table, counted, number
from bayesmaint.spreadsheets.reading import Reading, readings
from bayesmaint.structure import findings, tables
from bayesmaint.structure.register import RegisterOptions, read_register
from bayesmaint.structure.result import StructureAssessment
from bayesmaint.workbench import charts
from bayesmaint.workbench.answers import Answer, File, command, grid_tables
from bayesmaint.workbench.sheets import units_by_role, with_rows
from bayesmaint.workbench.structure import settings
from bayesmaint.workbench.structure.draft import StructureDraft


@dataclass(frozen=True)
class StructureReading:
    """How the files of a ``draft`` were read."""

    draft: StructureDraft
    of_register: Reading
    of_records: Reading
    units: dict[str, tuple[str, ...]]
    """Those that a column of the records may be said to be in, by its role."""

    @property
    def settled(self) -> bool:
        """Whether nothing is left to ask."""
        return not (self.of_register.doubts or self.of_records.doubts)


def _written(draft: StructureDraft) -> tuple[str, str, list[str] | None]:
    """Write the model, the register and the records, and return their names."""
    assert draft.register is not None
    return draft.model.write(), draft.register.write(), [file.write() for file in draft.records] or None


def read(draft: StructureDraft) -> Answer:
    """Read the register and the records. Their doubts are no error here, but questions for the page to ask."""
    model, register, records = _written(draft)
    study = bm.load(model)
    register_options, record_options = draft.reading_options()
    with readings() as taken, withholding():  # the assessment gives the same cautions
        try:
            read_register(register, study, records, cast(RegisterOptions, register_options), record_options)
        except bm.TableError as error:
            taken.append(error.reading)
    names = records or ()
    of_register, of_records = (_part(taken, names, is_records) for is_records in (False, True))
    return Answer(data=StructureReading(draft, of_register, of_records, units_by_role(study)))


def _part(taken: Sequence[Reading], record_files: Sequence[str], is_records: bool) -> Reading:
    """Return what some readings say of the records, or else of the register."""
    sheets = [each for each in taken if any((sheet.source in record_files) == is_records for sheet in each.sheets)]
    doubts = [doubt for each in taken for doubt in each.doubts if (doubt.source in record_files) == is_records]
    return with_rows(replace(Reading.of(sheets[-1:]), doubts=tuple(doubts)))


def _assessment(draft: StructureDraft) -> StructureAssessment:
    model, register, records = _written(draft)
    of_register, of_records = draft.reading_options()
    with withholding():  # the model's own doubts came with the reading
        study = bm.load(model)
    asked = settings.keywords(draft.settings) | of_register
    # A worker can start no workers of its own. Finished details are kept, so a change costs only what it touches.
    return bm.assess_structure(study, register, records=records, record_options=of_records, workers=1, **asked)


def _repeat(draft: StructureDraft) -> str:
    assert draft.register is not None
    words = [word for file in draft.records for word in ("--records", file.name)]
    words += [*draft.register_answers.flags(), *draft.record_answers.flags(beside_register=True)]
    line = command("structure", draft.model.name, draft.register.name, *words, *settings.flags(draft.settings))
    return f"# In a folder with the model and the files that you added:\n{line}"


def assessed(draft: StructureDraft) -> Answer:
    """Return what to do. Its ``data`` has an answer for each further card: the survey, the system and the ranking."""
    found = _assessment(draft)
    parts = {"survey": _next_survey(found), "system": _system(found), "ranking": _ranking(found)}
    return Answer.of(
        found,
        alert=not found.feasible or any(detail.urgency for detail in found.details),
        tables=grid_tables(replace(table, secondary=True) for table in found.tables()[1:]),
        repeat=_repeat(draft),
        data=parts,
    )


def _ranking(found: StructureAssessment) -> Answer:
    return Answer(tables=grid_tables([tables.hot_spots(found.details)]))


def _next_survey(found: StructureAssessment) -> Answer:
    """Return the first survey that the plan holds, with the work at each hot spot. Any repair for today comes first."""
    urgent = list(findings.urgent_work(found.details))
    survey = next((each for each in found.survey_plan.surveys if each.held), None)
    if survey is None:
        return Answer([*urgent, "The plan holds none of the candidate surveys."], alert=bool(urgent))
    rows = [
        (detail.detail, share.count, task.method, task.work)
        for detail in found.details
        for share in detail.assignments
        for task in share.tasks
        if task.time == survey.time
    ]
    figures = {
        "When": found.calendar.label(survey.time),
        "To inspect": counted(sum(survey.inspect.values()), "detail"),
        "Cost of inspections and mounting": number(survey.spent + survey.fixed_cost),
    }
    table = Table("The work", ["hot spot", "details", "method", "what to do"], rows)
    return Answer(urgent, alert=bool(urgent), figures=figures, tables=grid_tables([table]))


def _system(found: StructureAssessment) -> Answer:
    system = found.system
    if system is None:
        return Answer(["The register names no groups. Give it a column “group” for details that fail as a system."])
    figures = {"Failure probability, left alone": number(system.failure_probability)}
    if system.failure_probability_with_plan is not None:
        figures["Under the plan"] = number(system.failure_probability_with_plan)
        figures["β under the plan"] = f"{system.reliability_index_with_plan:z.2f}"
    chart = None
    if system.timeline is not None:
        betas = np.clip(system.timeline.reliability_index, -charts.HIGHEST_BETA, charts.HIGHEST_BETA)
        curve = charts.line("All groups in series, under the plan", system.timeline.times, betas, palette.BLUE)
        held = [survey.time for survey in found.survey_plan.surveys if survey.held]
        chart = charts.lines([charts.upright(curve, held)], "Year", "Reliability index β", x_axis={"min": "dataMin"})
    return Answer(figures=figures, chart=chart, tables=grid_tables([tables.groups(found.groups)]))


def work_pack(draft: StructureDraft) -> File:
    """Write the work for the crew, which once filled in can be added as records."""
    assert draft.register is not None
    path = Path(f"{Path(draft.register.name).stem}-work-pack.xlsx")
    with withholding():  # the page shows them already
        found = _assessment(draft)
    found.save_work_pack(path)
    return File.at(path)
