"""The result of assessing a whole structure."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

from bayesmaint.analyses.evaluation import error_note
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.analyses.wording import years
from bayesmaint.core.files import PathLike, write_text
from bayesmaint.core.results import Result, Table, listing, number
from bayesmaint.spreadsheets import writer
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.spreadsheets.reading import Reading
from bayesmaint.structure.groups import Group
from bayesmaint.structure.ranking import RankedDetail
from bayesmaint.structure.sampling import Sample
from bayesmaint.structure.survey_plan import SurveyPlan


def _rounded_up(amount: float) -> str:
    """Word a budget so that the amount as printed is enough."""
    step = min(10.0 ** (math.floor(math.log10(amount)) - 3), 1.0) if amount else 1.0
    return number(math.ceil(amount / step - 1e-9) * step)


@dataclass(frozen=True, repr=False)
class StructureAssessment(Result):
    """The hot spots of a structure, ranked, and the surveys to hold. Costs are present values at ``today`` (years)."""

    today: float
    times: tuple[float, ...]
    details: tuple[RankedDetail, ...]
    """Those that have failed, then the rest by falling VoI."""
    feasible: bool
    """Whether every detail holds its target."""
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

    def _word_findings(self) -> list[str]:
        shortfall, held = self._target_notes()
        lines = [*shortfall, self._advice(), *held, *[self._savings()] * bool(self.survey_plan.cost)]
        if failed := [detail.detail for detail in self.details if detail.failed]:
            lines.insert(0, f"Failed and not repaired, and so left out of the plan: {some_of(failed)}.")
        if working := [detail for detail in self.details if not detail.failed]:
            first, weakest = working[0], min(working, key=lambda detail: detail.reliability_index)
            lines.append(
                f"Inspection is worth most at {first.detail} (VoI {number(first.voi)}). " if first.voi else "",
            )
            lines[-1] += (
                f"Left alone, the least reliable is {weakest.detail}, with β = {weakest.reliability_index:z.2f} at the "
                "end of life."
            )
            name, beta = min(
                ((d.detail, a.reliability_index) for d in working for a in d.assignments), key=itemgetter(1)
            )
            lines[-1] += f" Under the survey plan it is {name}, with β = {beta:z.2f}."
        if self.groups:
            worst = max(self.groups, key=lambda group: group.failure_probability)
            lines.append(
                f"Left alone, the group likeliest to fail is {worst.group}: at least {worst.k:,} of its "
                f"{worst.count:,} fail by the end of life with probability {number(worst.failure_probability)}."
            )
        setting = [header for header, paths in self.columns.items() if paths]
        notes = [header for header, paths in self.columns.items() if not paths]
        lines.append(
            f"Today is year {self.today:g}. "
            + (f"Columns that change the model: {listing(setting)}. " if setting else "No column changes the model. ")
            + (f"Taken as notes: {listing(notes)}. " if notes else "")
            + error_note(self.error)
        )
        return lines

    def _target_notes(self) -> tuple[list[str], list[str]]:
        """Return the lines on the target that come before the advice, and those that follow it."""
        plan, working = self.survey_plan, [detail for detail in self.details if detail.target and not detail.failed]
        if not working or plan.budget_needed is None:
            return [], []
        targets = {detail.target for detail in working}
        target = f"the target of {working[0].target}" if len(targets) == 1 else "the target"
        needed, first = f"{_rounded_up(plan.budget_needed)} a survey", []
        if beyond := [detail.detail for detail in working if not detail.attainable]:
            first.append(
                f"No plan at these surveys holds {target} for {some_of(beyond)}. Try other times, more of them, or a "
                "better method. The nearest plan follows."
            )
        if starved := [detail.detail for detail in working if detail.attainable and not detail.feasible]:
            first.append(f"The budget does NOT hold {target} for {some_of(starved)}. That needs {needed}.")
        if first:
            return first, []
        line = f"Every working detail holds {target}." + f" That needs a budget of {needed}." * bool(plan.budget_needed)
        if plan.target_cost is not None:
            line += " " + target_cost_note(plan.cost, plan.cost - plan.target_cost)
        return [], [line]

    def _advice(self) -> str:
        surveys = self.survey_plan.surveys
        held = [survey for survey in surveys if survey.held]
        if not held:
            return f"Hold no survey at {years(self.times)}: none that the budget allows repays its cost."
        total = sum(detail.count for detail in self.details if not detail.failed)
        work = [
            f"At year {survey.time:g}, "
            + listing(
                [f"inspect {sum(survey.inspect.values()):,} with {survey.method}"] * bool(survey.inspect)
                + [f"repair {sum(survey.repair.values()):,} without inspecting"] * bool(survey.repair)
            )
            + "."
            for survey in held
        ]
        skipped = [survey.time for survey in surveys if not survey.held]
        return " ".join(
            [
                f"Survey at {years([survey.time for survey in held])}"
                + (f", and not at {years(skipped)}" if skipped else "")
                + f". There {'is 1 working detail' if total == 1 else f'are {total:,} working details'}.",
                *work,
            ]
        )

    def _savings(self) -> str:
        plan = self.survey_plan

        def against(saving: float) -> str:
            if abs(saving) <= 1e-9 * plan.cost:
                return "the same as"
            return f"{number(abs(saving))} {'less' if saving > 0 else 'more'} than"

        beyond = "" if plan.everything.within_budget else " (which the budget does not allow)"
        line = (
            f"The expected cost is {number(plan.cost)}: {against(plan.everything.saving)} inspecting everything{beyond}"
        )
        if not plan.everything.within_budget:
            line += f", and {against(plan.least_reliable_first.saving)} inspecting the least reliable first"
        if not self.feasible:
            return f"{line}."
        offer = "with these times and methods" + " that holds the target" * (plan.budget_needed is not None)
        if plan.gap > 1e-9:
            return f"{line}. It is within {100 * plan.gap:.2g}% of the best plan {offer}."
        return f"{line}. No plan is cheaper {offer}."

    def tables(self) -> list[Table]:
        rows = self._details()
        shown = {"rank": "rank", "detail": "detail", "group": "group", "count": "count"}
        shown |= {"reliability_index_today": "β today", "reliability_index": "β at end", "plan": "best plan"}
        shown |= {"voi": "VoI", "cost": "cost", "survey_plan": "survey plan", "reliability_index_surveyed": "β with it"}
        shown |= {"feasible": "holds target"} if any(detail.target for detail in self.details) else {}
        title = "Hot spots (- nothing, r repair, a inspect and act on the result)"
        plan = self.survey_plan
        surveys = [
            (s.time, s.method, s.held, sum(s.inspect.values()), sum(s.repair.values()), s.spent, s.budget, s.fixed_cost)
            for s in plan.surveys
        ]
        groups = [
            (
                *(g.group, g.count, g.series_failure_probability, g.k, g.failure_probability, g.reliability_index),
                *(g.stress_factor_mean, g.stress_factor_sd),
            )
            for g in self.groups
        ]
        samples = [
            (
                *(s.group, some_of(s.details, 2), s.count, s.time),
                *(s.best_size, s.best_voi, s.best_size_extended, s.best_voi_extended),
            )
            for s in self.samples
        ]
        return [
            Table(title, [*shown.values()], [[row[key] for key in shown] for row in rows]),
            Table("Surveys", ["year", "method", "held", "inspect", "repair", "spent", "budget", "fixed cost"], surveys),
            Table(
                "Other ways to plan",
                ["way", "cost", "saving", "within budget"],
                [(name, *vars(baseline).values()) for name, baseline in plan.baselines.items()],
                secondary=True,
            ),
            Table("Groups", ["group", "n", "series pf", "k", "k of n pf", "β", "factor mean", "factor sd"], groups),
            Table(
                "Samples of like details",
                ["group", "details", "n", "year", "best j", "VoI", "best j, extended", "VoI, extended"],
                samples,
                secondary=True,
            ),
        ]

    def _details(self) -> list[dict[str, Any]]:
        """Return each hot spot as one flat row."""
        rows, targeted = [], any(detail.target for detail in self.details)
        for detail in self.details:
            shares = detail.assignments
            plans = [" ".join(share.plan) + (f" ×{share.count}" if len(shares) > 1 else "") for share in shares]
            row = {name: value for name, value in vars(detail).items() if name not in ("assignments", "notes", "error")}
            for name in () if targeted else ("target", "feasible", "attainable"):
                del row[name]
            row["plan"] = " ".join(detail.plan or ["failed"])
            row["survey_plan"] = ", ".join(plans)
            row["reliability_index_surveyed"] = min((share.reliability_index for share in shares), default=None)
            rows.append(row)
        return rows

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
        rows, notes = self._details(), [header for header, paths in self.columns.items() if not paths]
        headers = [*rows[0], *(f"inspect_at_{time:g}" for time in self.times)]
        cells = [
            [
                *row.values(),
                *(survey.inspect.get(detail.detail, 0) for survey in self.survey_plan.surveys),
                *map(detail.notes.get, notes),
            ]
            for row, detail in zip(rows, self.details, strict=True)
        ]
        ranked = Table("Hot spots", [*headers, *(f"{n} (note)" if n in headers else n for n in notes)], cells)
        if ending == "csv":
            writer.write_csv(path, ranked)
        else:
            writer.write_workbook(path, [ranked, *(table for table in self.tables()[1:] if table.rows)])
