"""The result of assessing a whole structure."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bayesmaint.analyses.evaluation import error_note
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.core.files import PathLike, write_text
from bayesmaint.core.results import NOT_JSON, Result, Table, listing
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.spreadsheets import writer
from bayesmaint.spreadsheets.reading import Reading
from bayesmaint.structure import findings, tables, work_pack
from bayesmaint.structure.campaigns import AddedCampaigns
from bayesmaint.structure.groups import Group
from bayesmaint.structure.ranking import RankedDetail
from bayesmaint.structure.sampling import Sample
from bayesmaint.structure.survey_plan import SurveyPlan
from bayesmaint.structure.system.result import WholeStructure
from bayesmaint.study.base import BaseStudy

if TYPE_CHECKING:
    from bayesmaint.structure.adaptive.result import StructurePolicy


@dataclass(frozen=True, repr=False)
class StructureAssessment(Result):
    """The hot spots of a structure, ranked, and the surveys to hold. Costs are present values at ``today`` (years)."""

    today: float
    times: tuple[float, ...]
    details: tuple[RankedDetail, ...]
    """Those that have failed, need repair now or are overdue; and then the rest by falling VoI."""
    feasible: bool
    """Whether every detail, and every group, holds its target."""
    survey_plan: SurveyPlan
    groups: tuple[Group, ...]
    samples: tuple[Sample, ...]
    columns: Mapping[str, list[str]]
    """The fields that each column of the register sets. A note sets none."""
    computed: int
    reused: int
    """How many one-detail jobs were taken from disk, rather than ``computed``."""
    error: float
    """The largest estimated relative error of any cost or probability."""
    reading: Reading = field(default_factory=Reading, compare=False)
    """How the register and the records were read."""

    offer: PlanOffer | None = None
    """The surveys, methods and repairs that the plan was chosen among, in words."""
    system: WholeStructure | None = None
    """The groups in series, if there are any."""
    policy: "StructurePolicy | None" = None
    """The adaptive policy, if it was asked for."""
    extra_campaigns: AddedCampaigns | None = None
    """What to add to the surveys, where no plan at them holds a detail's target."""
    study: BaseStudy | None = field(default=None, metadata=NOT_JSON, compare=False)
    """The model that each row of the register changes."""

    @property
    def calendar(self) -> ServiceCalendar:
        """What gives the dates of its times."""
        return self.study.calendar if self.study else ServiceCalendar()

    def _json_fields(self) -> dict[str, Any]:
        fields = super()._json_fields()
        if self.calendar.start:
            fields["today_date"] = self.calendar.brief(self.today)
            for row, detail in zip(fields["details"], self.details, strict=True):
                row["last_record_date"] = (
                    None if detail.last_record is None else self.calendar.brief(detail.last_record)
                )
        return fields

    @property
    def _note_headers(self) -> list[str]:
        return [header for header, paths in self.columns.items() if not paths]

    def _word_findings(self) -> Iterator[str]:
        yield findings.failures(self.details)
        yield from findings.urgent_work(self.details)
        yield from findings.shortfalls(self.details, self.survey_plan)
        yield findings.system_targets(self.groups)
        yield findings.campaigns(self.extra_campaigns, self.details, len(self.times), self.calendar)
        yield findings.advice(self.details, self.survey_plan, self.calendar)
        yield findings.targets_held(self.details, self.survey_plan)
        yield findings.savings(self.survey_plan, self.feasible)
        yield findings.standouts(self.details)
        yield findings.weakest_group(self.groups)
        yield findings.under_the_plan(self.groups, self.system)
        yield from self.policy.findings if self.policy else ()
        yield self._basis()

    def _basis(self) -> str:
        """Word what the figures rest on: today, the register's columns and the numerical error."""
        setting = [header for header, paths in self.columns.items() if paths]
        sentences = [f"Today is {self.calendar.when(self.today)}."]
        if setting:
            sentences.append(f"Columns that change the model: {listing(setting)}.")
        else:
            sentences.append("No column changes the model.")
        if self._note_headers:
            sentences.append(f"Taken as notes: {listing(self._note_headers)}.")
        return " ".join([*sentences, error_note(self.error)])

    def tables(self) -> list[Table]:
        return [
            tables.hot_spots(self.details),
            self.calendar.dated(tables.surveys(self.survey_plan)),
            tables.baselines(self.survey_plan),
            tables.groups(self.groups),
            self.calendar.dated(tables.samples(self.samples)),
            self.calendar.dated(tables.system_years(self.groups, self.system)),
            *(self.policy.tables() if self.policy else ()),
        ]

    def save_work_pack(self, path: PathLike) -> None:
        """Write the work for the crew, the most urgent first. Once filled in, the file serves as ``records``.

        Parameters
        ----------
        path
            Ending in .xlsx or .csv.
        """
        assert self.study is not None
        work_pack.write_pack(path, work_pack.planned_rows(self.details, self.today), self.study)

    def save(self, path: PathLike) -> None:
        """Write the result. A failure loses nothing.

        Parameters
        ----------
        path
            Ending in .csv for the ranked hot spots, .xlsx for every table, or .json for everything.
        """
        ending = writer.format_of(path)
        if ending == "json":
            write_text(path, json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n")
            return
        hot_spots = tables.hot_spots_in_full(self.details, self.survey_plan, self._note_headers, self.calendar)
        if ending == "csv":
            writer.write_csv(path, hot_spots)
        else:
            writer.write_workbook(path, [hot_spots, *(table for table in self.tables()[1:] if table.rows)])
