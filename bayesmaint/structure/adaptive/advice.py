"""The next survey that a policy holds, with a line on each choice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesmaint.analyses.wording import verb
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import NOT_JSON, Result, Table, capitalised, counted, listing, number
from bayesmaint.process.controller import Rule
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.structure.adaptive.group_run import GroupRun
from bayesmaint.structure.adaptive.problem import DetailKind
from bayesmaint.structure.adaptive.run import PolicyLives, SurveyChoice
from bayesmaint.structure.adaptive.simulation import Experiment
from bayesmaint.structure.detail_plans import tasks_of
from bayesmaint.structure.survey_plan import Task
from bayesmaint.structure.work_pack import PackRow, write_pack
from bayesmaint.study.base import BaseStudy


@dataclass(frozen=True)
class Decision:
    """What is done to some like ``details`` at ``time`` (years), and why."""

    time: float
    details: tuple[str, ...]
    choice: str
    """It is "inspect", "repair" or "leave"."""
    work: str
    """In words. What follows a find is provisional, as the other results of the survey may change it."""
    reason: str


@dataclass(frozen=True, repr=False)
class NextSurvey(Result):
    """What a structure's policy does next, if no failure comes to light before then."""

    time: float | None
    """In years. None if it holds no further survey."""
    method: str | None
    inspect: tuple[str, ...]
    repair: tuple[str, ...]
    """The details to repair at that survey without inspection."""
    repair_now: tuple[str, ...]
    """Those to repair today, which needs no survey."""
    reason: str
    """Why the survey is then."""
    decisions: tuple[Decision, ...]
    study: BaseStudy = field(metadata=NOT_JSON, compare=False)

    def _word_findings(self) -> Iterator[str]:
        if self.repair_now:
            yield f"The policy repairs now: {some_of(self.repair_now, 12)}."
        if self.time is None:
            yield f"The policy holds no further survey, unless a failure comes to light. {self.reason}"
            return
        work = []
        if self.inspect:
            work.append(f"inspect {counted(len(self.inspect), 'detail')} with {self.method}")
        if self.repair:
            work.append(f"repair {len(self.repair):,} without inspecting")
        when = self.study.calendar.at([self.time])
        yield f"The policy's next survey is {when}: {listing(work)}. {self.reason} Ask it again with the results."

    def tables(self) -> list[Table]:
        rows = [
            (each.time, some_of(each.details, 2), len(each.details), each.choice, each.reason)
            for each in self.decisions
        ]
        return [
            self.study.calendar.dated(
                Table("The policy's next choices", ["year", "details", "n", "choice", "why"], rows)
            )
        ]

    def save_work_pack(self, path: PathLike) -> None:
        """Write this work for the crew. Once filled in, the file serves as the records with which to ask again.

        Parameters
        ----------
        path
            Ending in .xlsx or .csv.
        """
        urgent = set(self.repair_now)
        rows = []
        for each in self.decisions:
            task = Task(each.time, self.method if each.choice == "inspect" else None, each.work)
            if each.choice != "leave":
                rows += [PackRow("urgent" if name in urgent else "routine", name, "", task) for name in each.details]
        write_pack(path, rows, self.study)


def next_survey(experiment: Experiment) -> NextSurvey:
    """Follow a policy from today until it holds a survey."""
    problem = experiment.problem
    stages = problem.stages
    study = problem.question.spots[0].study
    lives = PolicyLives(problem, experiment.plans, experiment.tuning, 1)
    now: list[Decision] = []
    for stage, time in enumerate(stages.times):
        lives.age()
        lives.announce(np.zeros((1, len(problem.names)), bool))
        choice = lives.choose()
        decisions = list(_decisions(lives, choice))
        repairs = [each for each in decisions if each.choice == "repair"]
        if not problem.repair_needs_survey(stage):
            now, repairs = repairs, []
        survey = stages.survey_at(stage)
        if survey and choice.held[0]:
            inspections = [each for each in decisions if each.choice == "inspect"]
            left = [each for each in decisions if each.choice == "leave"]
            reason = _why_then(lives, choice, study)
            every = (*now, *repairs, *inspections, *left)
            return NextSurvey(
                time, survey.method, _named(inspections), _named(repairs), _named(now), reason, every, study
            )
        lives.act(lives.actions())
    return NextSurvey(None, None, (), (), _named(now), "None would repay its cost.", tuple(now), study)


def _named(decisions: Sequence[Decision]) -> tuple[str, ...]:
    return tuple(name for decision in decisions for name in decision.details)


def _why_then(lives: PolicyLives, choice: SurveyChoice, study: BaseStudy) -> str:
    problem = lives.problem
    sentences = []
    if passed := problem.stages.times[problem.stages.first_survey : lives.stage]:
        sentences.append(f"None would repay its cost {study.calendar.at(passed)}.")
    if fixed_cost := problem.fixed_costs[lives.stage]:
        sentences.append(
            f"This one saves {number(choice.saving[0], 3)} against waiting, and costs {number(fixed_cost, 3)} to mount."
        )
    return " ".join(sentences) or "It is the first on offer, and has work that pays."


def _decisions(lives: PolicyLives, choice: SurveyChoice) -> Iterator[Decision]:
    """Yield the choices at the present stage of one life. Like details that are treated alike share one."""
    stage = lives.stage
    first = 0
    for run in lives.runs:
        beliefs = run.beliefs
        weights = beliefs.weights[0]
        chances = run.signal_chances(stage)[beliefs.held[0]] @ weights
        failing = beliefs.over_interval(stage + 1, lambda passage: passage.levels[-1])
        failing = failing[beliefs.held[0], 0] @ weights
        rules = _rules(lives, run)
        own = 0
        for kind in run.group.kinds:
            alike: dict[tuple[bool, bool, tuple[int, ...]], list[int]] = {}
            for place in range(len(kind.names)):
                at = first + own + place
                inspected = bool(choice.inspected[0, at])
                only_as_sample = inspected and choice.gains[0, at] <= choice.credit[0, at]
                alike.setdefault((inspected, bool(only_as_sample), rules[own + place]), []).append(place)
            for (inspected, as_sample, actions), places in alike.items():
                gain = float(np.mean(choice.gains[0, first + own + np.array(places)]))
                figures = _Grounds(
                    gain, 1 - float(chances[own + places[0], 0]), float(failing[own + places[0]]), as_sample
                )
                yield _decision(lives, kind, [kind.names[place] for place in places], inspected, actions, figures)
            own += len(kind.names)
        first += own


def _rules(lives: PolicyLives, run: GroupRun) -> list[tuple[int, ...]]:
    """Return, for each detail of a group in the one life, the action that its plan takes on each signal."""
    blocks = [block for block in run.beliefs.blocks for _ in block.beliefs]
    shelves = [run.shelf(lives.stage, blocks[belief]) for belief in run.beliefs.held[0]]
    return [
        tuple(shelf.actions[shelf.on_signal[plan]].tolist()) for shelf, plan in zip(shelves, run.plans[0], strict=True)
    ]


@dataclass(frozen=True)
class _Grounds:
    """What a choice rests on."""

    gain: float
    find: float
    failure: float
    """The probability of being failed by the next stage, if it is left."""
    as_sample: bool


def _decision(
    lives: PolicyLives,
    kind: DetailKind,
    names: Sequence[str],
    inspected: bool,
    actions: Sequence[int],
    figures: _Grounds,
) -> Decision:
    stages = lives.problem.stages
    time = stages.times[lives.stage]
    survey = stages.survey_at(lives.stage)
    study = kind.spot.study
    later = study.calendar.label((*stages.times, stages.end)[lives.stage + 1])
    risk = f"Left alone, its pf by {later} is {number(figures.failure, 2)}"
    if inspected and survey:
        test = study.test(survey.method, survey.criterion)
        rule = Rule(test, tuple(kind.member.actions[action] for action in actions[: len(study.signals(test))]))
        reason = f"{risk}. Inspecting saves {number(figures.gain, 3)}."
        if figures.as_sample:
            reason = f"It is a sample: a find, with probability {number(figures.find, 2)}, would tell of its group."
        return Decision(time, tuple(names), "inspect", tasks_of(study, [time], [rule])[0][2], reason)
    if actions[0]:
        repair = kind.member.actions[actions[0]]
        work = tasks_of(study, [time], [Rule(None, (repair,))])[0][2]
        return Decision(
            time, tuple(names), "repair", work, f"{risk}. {capitalised(verb(repair))} whatever a look would show."
        )
    reason = f"{risk}."
    if figures.gain > 0:
        reason += " The budget goes to those that gain more."
    elif np.isfinite(figures.gain):
        reason += f" Inspecting would lose {number(-figures.gain, 3)}."
    return Decision(time, tuple(names), "leave", "", reason)
