"""The report: one page that an engineer can hand to whoever signs the plan."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayesmaint.analyses.optimize.optimization import optimize
from bayesmaint.core.cautions import collecting
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.files import PathLike, write_text
from bayesmaint.core.results import Result, Table, keeps_cautions
from bayesmaint.core.version import __version__
from bayesmaint.report.page import sections as say
from bayesmaint.report.page.blocks import Callout, Code, Section, render
from bayesmaint.report.page.choice import Choice, choose, meets
from bayesmaint.report.page.inputs import assumptions, inputs
from bayesmaint.report.page.sensitivity import robustness
from bayesmaint.spreadsheets.reader import TableOptions
from bayesmaint.spreadsheets.reading import readings
from bayesmaint.study.base import BaseStudy, Intervention, check_study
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
    target_cost: float | None = None
    """What the plan costs beyond the cheapest that ignores the targets, where a search by cost had some."""

    def _word_findings(self) -> list[str]:
        return [self.recommendation, f"The report is in {self.path}."]

    def tables(self) -> list[Table]:
        figures = [] if self.cost is None else [(self.cost, self.failure_probability, self.reliability_index)]
        return [Table("The plan's figures", ["cost", "pf", "β"], figures)]


@keeps_cautions
def write_report(
    study: BaseStudy,
    path: PathLike,
    *,
    records: Any = None,
    keep_plan: bool = False,
    command: str | None = None,
    **options: Any,
) -> Report:
    """Write a self-contained HTML page that recommends a plan, and return what it recommends.

    Parameters
    ----------
    study
        The detail. The plan is that of ``optimize``, and so holds its target if any on offer does.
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

    Returns
    -------
    Report

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.write_report(bm.load("rough-weld"), "page.html", keep_plan=True, target=3).feasible
    False
    """
    check_study(study)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html. For a PDF, print the page from a browser.")
    defaults = (optimize.__kwdefaults__ or {}) | dict.fromkeys(_READING)
    for name in options.keys() - defaults.keys():
        raise InputError(unknown("option", name, defaults))
    given = {name: value for name, value in options.items() if value is not None and not _same(value, defaults[name])}
    with collecting() as raised:
        study, choice, sections = _analyse(study, records, keep_plan, given)
    doubts = tuple(raised)
    headline, *rest = sections[0].blocks
    assert isinstance(headline, Callout)
    sections[0] = replace(sections[0], blocks=[headline, *rest, *(Callout(f"Warning: {d}", "alert") for d in doubts)])
    made = f"Made by bayesmaint {__version__} on {datetime.datetime.now(datetime.UTC):%Y-%m-%d at %H:%M} UTC, with:"
    sections.append(Section("Version and command", [made, Code(command or _call(path, records, keep_plan, given))]))
    start = f" (year 0 is {study.in_service})" if study.in_service else ""
    write_text(
        path, render(study.name or "Unnamed detail", f"years {study.now:g} to {study.service_life:g}{start}", sections)
    )
    if choice is None:
        return Report(str(path), headline.text, (), None, None, None, False, doubts)
    plan = choice.plan
    figures = plan.costs.total, plan.failure_probability, plan.reliability_index
    return Report(
        str(path),
        headline.text,
        plan.plan,
        *figures,
        meets(plan, choice.goal),
        doubts,
        choice.search.target_cost if choice.search else None,
    )


def _call(path: PathLike, records: Any, keep_plan: bool, options: Mapping[str, Any]) -> str:
    words = ["study", repr(Path(path).name)]
    if records is not None:
        words.append(f"records={Path(records).name!r}" if isinstance(records, str | Path) else "records=records")
    words += ["keep_plan=True"] * keep_plan + [f"{name}={value!r}" for name, value in options.items()]
    return f"bayesmaint.write_report({', '.join(words)})"


def _analyse(
    study: BaseStudy, records: Any, keep_plan: bool, options: Mapping[str, Any]
) -> tuple[BaseStudy, Choice | None, list[Section]]:
    """Return the study with its records, the plan chosen, and the sections from the recommendation on."""
    reading = {name: value for name, value in options.items() if name in _READING}
    if records is None and any(reading.values()):
        raise InputError(f"{next(name for name in reading if reading[name])}: this is for records. Give those too.")
    now, found, study = None, [], study.with_target(options.get("target"), options.get("annual_target"))
    if records is not None or study.records:
        with readings() as tables_read:
            now = update(study, records, sample=False, **reading)
        study, found = now.study, [Section("What the records say", list(say.findings(now)))]
        found += [Section("How the records were read", list(r.findings)) for r in tables_read[:1]]
    basis = [Section("Inputs", inputs(study)), Section("Assumptions", [assumptions(study)])]
    if now is not None and (now.failed or now.time == study.service_life):
        return (
            study,
            None,
            [Section("Recommendation", [Callout(now.findings[0], "alert")]), *found, *basis],
        )
    choice = choose(study, keep_plan, {name: value for name, value in options.items() if name not in _READING})
    tested = robustness(choice)
    sections = [
        Section("Recommendation", list(say.recommendation(choice, tested))),
        *found,
        Section("Figures", list(say.figures(choice))),
        Section("Alternatives", list(say.alternatives(choice))),
        Section("Sensitivity", list(say.sensitivity(choice, tested))),
        basis[0],
        Section("Numerical error", list(say.accuracy(choice, tested))),
        basis[1],
    ]
    return study, choice, sections


def _same(value: Any, default: Any) -> bool:
    return isinstance(value, type(default)) and bool(value == default)
