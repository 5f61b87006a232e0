"""A structure's adaptive policy, as a result."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.core.files import PathLike, write_text
from bayesmaint.core.results import Result, Table, keeps_cautions, number
from bayesmaint.core.service_time import Time
from bayesmaint.structure.adaptive.advice import NextSurvey, next_survey
from bayesmaint.structure.adaptive.driving import PolicyRun
from bayesmaint.structure.adaptive.problem import Question, Tuning
from bayesmaint.structure.adaptive.resuming import experiment_for, resumed
from bayesmaint.structure.adaptive.saving import saved_form
from bayesmaint.structure.adaptive.simulation import Experiment
from bayesmaint.structure.system.result import SystemTimeline
from bayesmaint.study.base import BaseStudy


@dataclass(frozen=True)
class GroupUnderPolicy:
    """A group's chance of failure by the end of life, with its standard error, and year by year."""

    group: str
    failure_probability: float
    standard_error: float
    timeline: SystemTimeline
    feasible: bool
    """Whether it holds its target in the simulated lives."""


@dataclass(frozen=True, repr=False)
class StructurePolicy(Result):
    """When to survey a structure, and what to inspect and repair, given all that has been found.

    Costs are expected present values, from simulated ``lives`` that had no part in making the policy.
    """

    cost: float
    standard_error: float
    fixed_plan_cost: float
    """Of the best fixed survey plan that was found."""
    lower_bound: float
    """No policy costs less. It counts nothing for inspections, so the best may cost much more."""
    feasible: bool
    """Whether every group and every detail holds its target in those lives."""
    lives: int
    expected_surveys: float
    expected_inspections: float
    expected_repairs: float
    groups: tuple[GroupUnderPolicy, ...]
    next_survey: NextSurvey
    _question: Question = field(compare=False)
    _tuning: Tuning
    _experiment: Experiment | None = field(default=None, compare=False)

    @property
    def study(self) -> BaseStudy:
        """The model of the first detail, which has the structure's calendar."""
        return self._question.spots[0].study

    def _word_findings(self) -> Iterator[str]:
        saving = self.fixed_plan_cost - self.cost
        if abs(saving) <= 2 * self.standard_error + 1e-3 * self.cost:
            against = "about the same as"
        else:
            against = f"{number(abs(saving), 3)} {'less' if saving > 0 else 'MORE'} than"
        yield (
            f"The adaptive policy costs {number(self.cost)} ± {number(self.standard_error, 2)} (a standard error, from "
            f"{self.lives:,} simulated lives): {against} the fixed plan. No policy can cost less than "
            f"{number(self.lower_bound, 3)}. On average it holds {number(self.expected_surveys, 2)} surveys, with "
            f"{number(self.expected_inspections, 3)} inspections and {number(self.expected_repairs, 2)} repairs."
        )
        has_target = any(spot.study.target for spot in self._question.spots)
        if not self.feasible:
            yield "The policy does NOT hold every target. No policy that was tried does."
        elif has_target or any(system.annual_target for system in self._question.systems):
            yield "It holds every target, as seen from today: over all that the surveys may find."
        yield from self.next_survey.findings

    def tables(self) -> list[Table]:
        rows = [(each.group, each.failure_probability, each.standard_error, each.feasible) for each in self.groups]
        groups = Table("Groups under the policy", ["group", "pf", "standard error", "holds target"], rows)
        return [*self.next_survey.tables(), groups]

    def save(self, path: PathLike) -> None:
        """Write the policy, with its models and its register. ``load_structure_policy`` opens it.

        Parameters
        ----------
        path
            Of the JSON file, which is replaced if it exists.
        """
        form = saved_form(self._question, self._tuning, self._json_fields(), self.cautions)
        write_text(path, json.dumps(form, indent=1, allow_nan=False) + "\n")

    @keeps_cautions
    def advise(self, records: Any = None, *, today: Time | None = None, **options: Any) -> NextSurvey:
        """Return what to repair now, and the next survey, given all the records so far.

        Parameters
        ----------
        records : path, data frame or list of them, optional
            As for ``assess_structure``, such as a work pack that has been filled in. Those that the policy was made
            from may be given again.
        today : float or date, optional
            In years, or as a date. By default, the time of the latest record.
        **options
            How the records are read, as for ``read_records``.
        """
        return next_survey(experiment_for(*resumed(self._question, self._tuning, records, today, options)))

    def start(self, lives: int = 1) -> PolicyRun:
        """Return the policy at the start of some lives, to be followed in a simulator of your own.

        Parameters
        ----------
        lives : int
            How many are followed at once.
        """
        return PolicyRun(self._experiment or experiment_for(self._question, self._tuning), lives)
