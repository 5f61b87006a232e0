"""The report: one page that an engineer can hand to whoever signs the plan."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayesmaint.analyses.optimize.optimization import optimize
from bayesmaint.analyses.optimize.windows import ExtraCampaigns
from bayesmaint.analyses.saving import edited_inputs, saved_finding
from bayesmaint.core.cautions import collected_so_far, record, withholding
from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.core.files import PathLike, write_text
from bayesmaint.core.results import Result, Table, keeps_cautions
from bayesmaint.core.service_time import ServiceCalendar, Time
from bayesmaint.core.version import __version__
from bayesmaint.report.page import sections
from bayesmaint.report.page.accuracy import accuracy
from bayesmaint.report.page.assumptions import assumptions
from bayesmaint.report.page.blocks import Block, Callout, Code, Section, render
from bayesmaint.report.page.decision_pages import DecisionReport, write_decision_report
from bayesmaint.report.page.inputs import inputs
from bayesmaint.report.page.plan import ReportedPlan, choose
from bayesmaint.report.page.recommendation import advice, plan_cautions, recommendation
from bayesmaint.report.page.sensitivity import run_trials
from bayesmaint.spreadsheets.reader import TableOptions
from bayesmaint.spreadsheets.reading import Reading, readings
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.updating.detail.result import Update
from bayesmaint.updating.detail.updating import update

_READING = ("detail", "record_method", "words", *TableOptions.__annotations__)


@dataclass(frozen=True, repr=False)
class Report(Result):
    """What a written report recommends. The figures are None where the records leave nothing to plan."""

    path: str
    recommendation: str
    plan: tuple[Intervention, ...]
    cost: float | None
    failure_probability: float | None
    reliability_index: float | None
    feasible: bool
    """Whether the plan meets the targets and the budget."""
    warnings: tuple[str, ...]
    """The same as ``cautions``."""
    target_cost: float | None = None
    """What the plan costs beyond the cheapest that ignores the targets, where a search by cost had some."""
    offer: Any = field(default=None, kw_only=True)
    """What the plan was chosen among, or None if there was no search."""
    extra_campaigns: ExtraCampaigns | None = field(default=None, kw_only=True)
    """Where the survey windows cannot hold the target, the fewest further campaigns found that can."""
    _overdue: str = field(default="", kw_only=True)
    """The sentence that says so, if the records show that the target is missed already."""
    _calendar: ServiceCalendar = field(default=ServiceCalendar(), kw_only=True)

    def _json_fields(self) -> dict[str, Any]:
        return dict(self._calendar.with_dates(super()._json_fields()))

    def _word_findings(self) -> list[str]:
        return [self._overdue, self.recommendation, str(self.extra_campaigns or ""), f"The report is in {self.path}."]

    def _word_cautions(self) -> tuple[str, ...]:
        return self.warnings

    def tables(self) -> list[Table]:
        figures = [] if self.cost is None else [(self.cost, self.failure_probability, self.reliability_index)]
        return [Table("The plan's figures", ["cost", "pf", "β"], figures)]


@keeps_cautions
def write_report(
    study: Any,
    path: PathLike,
    *,
    records: Any = None,
    keep_plan: bool = False,
    command: str | None = None,
    **options: Any,
) -> Report | DecisionReport:
    """Write a self-contained HTML page that recommends a plan or a choice, and return what it recommends.

    Parameters
    ----------
    study
        The detail. The plan is that of ``optimize``, and so holds its target if any on offer does.
        Or an influence diagram; or draws, as ``evppi`` takes them.
    path
        Of the page, ending in .html.
    records : optional
        As for ``update``. The plan starts from the last of them.
    keep_plan : bool
        Assess the study's own plan, with no search.
    command : str, optional
        What the page says that it was made by. By default, this call.
    **options
        Any keyword of ``optimize``, such as ``target=3.1``; and ``detail`` and the options for reading records.
        For a diagram, those of its ``solve``, with ``tests`` and ``before`` as for ``value_of_tests``. For draws,
        ``options`` and any other keyword of ``evppi``.

    Returns
    -------
    Report
        For a diagram or draws, it has ``path``, ``recommendation``, ``value``, ``measure`` and ``learning``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.write_report(bm.load("rough-weld"), "page.html", keep_plan=True, target=3).feasible
    False
    """
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html. For a PDF, print the page from a browser.")
    if not isinstance(study, BaseStudy):
        if records is not None or keep_plan:
            raise InputError("records and keep_plan are for a report on a study. Open a model with load.")
        return write_decision_report(study, path, command, options)
    given = _given_options(options)
    _recall_doubts_of(study)
    if keep_plan and edited_inputs(study) and (outdated := saved_finding(study)):
        warn(outdated)
    content = _analyse(study, records, keep_plan, given)
    cautions = tuple(dict.fromkeys([*collected_so_far(), *filter(None, content.cautions)]))
    made_by = command or _call(path, records, keep_plan, given)
    write_text(path, _page(content, cautions, made_by))

    if content.reported is None:
        return Report(str(path), content.headline.text, (), None, None, None, feasible=False, warnings=cautions)
    plan = content.reported.evaluation
    search = content.reported.search
    return Report(
        path=str(path),
        recommendation=content.headline.text,
        plan=plan.plan,
        cost=plan.costs.total,
        failure_probability=plan.failure_probability,
        reliability_index=plan.reliability_index,
        feasible=content.reported.feasible,
        warnings=cautions,
        target_cost=search.target_cost if search else None,
        offer=search.offer if search else None,
        extra_campaigns=search.extra_campaigns if search else None,
        _overdue=content.overdue,
        _calendar=content.study.calendar,
    )


def _given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that differ from their defaults, which are those that the page's command must show."""
    defaults = (optimize.__kwdefaults__ or {}) | dict.fromkeys(_READING)
    given = {}
    for name, value in options.items():
        if name not in defaults:
            raise InputError(unknown("option", name, defaults))
        is_default = isinstance(value, type(defaults[name])) and bool(value == defaults[name])
        if value is not None and not is_default:
            given[name] = value
    return given


def _recall_doubts_of(study: BaseStudy) -> None:
    """Validate the study again. Its doubts were warned of when it was made, but the page's reader did not see them."""
    with withholding() as doubts:
        study.with_values({})
    record(doubts)


@dataclass(frozen=True)
class _Content:
    """All of a page but the doubts that were raised in making it."""

    study: BaseStudy
    """With its records."""
    headline: Callout
    reported: ReportedPlan | None
    """None where the records leave nothing to plan."""
    explanation: list[Block]
    """What stands under the headline."""
    sections: list[Section]
    cautions: list[str]
    overdue: str = ""
    deadline: str = ""
    """The sentence that says by when to act, if the records leave time to."""


def _read_records(
    study: BaseStudy, records: Any, reading: Mapping[str, Any], today: Time | None
) -> tuple[Update | None, list[Section]]:
    """Return the detail as its records leave it, or None if it has none, and the sections about them."""
    if records is None:
        for name, value in reading.items():
            if value:
                raise InputError(f"{name}: this is for records. Give those too.")
        if not study.with_today(today).records:
            return None, []
    with readings() as tables_read:
        now = update(study, records, sample=False, today=today, **reading)
    account = Reading.of(tables_read).findings
    said = Section("What the records say", list(sections.records(now)))
    return now, [said, Section("How the records were read", list(account))]


def _analyse(study: BaseStudy, records: Any, keep_plan: bool, options: Mapping[str, Any]) -> _Content:
    """Run the analyses behind a report. A detail that has failed, or is at the end of its life, gets no plan."""
    reading = {name: value for name, value in options.items() if name in _READING}
    planning = {name: value for name, value in options.items() if name not in (*_READING, "today")}
    study = study.with_target(options.get("target"), options.get("annual_target"))
    now, of_records = _read_records(study, records, reading, options.get("today"))
    if now is not None:
        study = now.study
    of_inputs = Section("Inputs", inputs(study))
    of_assumptions = Section("Assumptions", [assumptions(study)])
    if now is not None and (now.failed or now.time == study.service_life):
        headline = Callout(now.findings[0], "alert")
        return _Content(study, headline, None, [], [*of_records, of_inputs, of_assumptions], list(now.cautions))

    reported = choose(study, keep_plan, planning)
    tested = run_trials(reported)
    return _Content(
        study=study,
        headline=Callout(advice(reported), "advice" if reported.feasible else "alert"),
        reported=reported,
        explanation=list(recommendation(reported, tested)),
        sections=[
            *of_records,
            Section("Figures", list(sections.figures(reported))),
            Section("Alternatives", list(sections.alternatives(reported))),
            Section("Sensitivity", list(sections.sensitivity(reported, tested))),
            of_inputs,
            Section("Numerical error", list(accuracy(reported, tested))),
            of_assumptions,
        ],
        cautions=plan_cautions(reported),
        overdue=now.advice if now is not None and now.overdue else "",
        deadline=_deadline(now),
    )


def _deadline(now: Update | None) -> str:
    """Word by when to act, as ``update`` does, but never by update's own plan, which may not be the page's."""
    if now is None or now.overdue:
        return ""
    if now.study.target and not now.annual and now.next_inspection is not None:
        return now._budget_advice
    return now.advice


def _page(content: _Content, cautions: Sequence[str], made_by: str) -> str:
    study = content.study
    lead: list[Block] = [Callout(content.overdue, "alert")] if content.overdue else []
    if content.deadline:
        lead.append(content.deadline)
    warned = [Callout(f"Warning: {caution}", "alert") for caution in cautions]
    heading = "Your plan" if content.reported and content.reported.kept else "Recommendation"
    first = Section(heading, [*lead, content.headline, *content.explanation, *warned])
    made = f"Made by bayesmaint {__version__} on {datetime.datetime.now(datetime.UTC):%Y-%m-%d at %H:%M} UTC, with:"
    last = Section("Version and command", [made, Code(made_by)])
    span = f"years {study.now:g} to {study.service_life:g}"
    if study.in_service:
        span = f"{study.calendar.span(study.now, study.service_life)} (year 0 is {study.in_service})"
    return render(study.name or "Unnamed detail", span, [first, *content.sections, last])


def _call(path: PathLike, records: Any, keep_plan: bool, options: Mapping[str, Any]) -> str:
    """Return the Python that writes the same page."""
    arguments = ["study", repr(Path(path).name)]
    if isinstance(records, str | Path):
        arguments.append(f"records={Path(records).name!r}")
    elif records is not None:
        arguments.append("records=records")
    if keep_plan:
        arguments.append("keep_plan=True")
    arguments += [f"{name}={value!r}" for name, value in options.items()]
    return f"bayesmaint.write_report({', '.join(arguments)})"
