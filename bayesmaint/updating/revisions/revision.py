"""One revision of a model: its study, its headline figures and its plan."""

import datetime
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from bayesmaint.analyses.deadline import Deadline
from bayesmaint.analyses.evaluation import evaluate
from bayesmaint.analyses.saving import Headline, edited_inputs
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, locate
from bayesmaint.core.results import NOT_JSON
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.loading import load
from bayesmaint.study.target import LOWEST_INDEX
from bayesmaint.updating.detail.model_file import as_saved
from bayesmaint.updating.detail.result import Update
from bayesmaint.updating.detail.storage import is_update, read_update

Source = PathLike | BaseStudy | Update
PlanStatus = Literal["recommended", "nearest", "outdated", "stated"]


@dataclass(frozen=True)
class PlanOutcome:
    """A plan's figures under one revision's inputs, by this version. ``feasible`` says if it holds the target."""

    failure_probability: float
    cost: float
    feasible: bool

    @classmethod
    def of(cls, study: BaseStudy, plan: tuple[Intervention, ...]) -> "PlanOutcome | None":
        """Evaluate a plan. None if the detail has failed, or its life is over."""
        if study.failed or study.now >= study.service_life:
            return None
        found = evaluate(study, plan)
        return cls(found.failure_probability, found.cost, found.feasible)


@dataclass(frozen=True)
class Revision:
    """One side of a comparison. The probability and the deadline are those of the detail left alone from ``time``."""

    source: str
    version: str | None
    """Of the bayesmaint that saved it. None if the file does not say."""
    time: float
    """Its today (years)."""
    failure_probability: float
    next_inspection: float | None
    """The last time (years) at which the target holds. None if it holds for life, or the detail has failed."""
    next_inspection_date: datetime.date | None
    plan: tuple[Intervention, ...]
    plan_status: PlanStatus
    """The plan was ``"recommended"`` for these inputs, or was the ``"nearest"`` where none would do; or it is
    ``"outdated"`` by a later edit; or it is only ``"stated"`` in the model."""
    with_plan: PlanOutcome | None
    study: BaseStudy = field(metadata=NOT_JSON)
    deadline: Deadline = field(metadata=NOT_JSON)

    @classmethod
    def of(cls, source: str, study: BaseStudy, headline: Headline) -> "Revision":
        """Return a study's revision, with these figures."""
        due = headline.deadline.time
        return cls(
            source=source,
            version=study.saved.version if study.saved else None,
            time=study.now,
            failure_probability=headline.failure_probability,
            next_inspection=due,
            next_inspection_date=None if due is None else study.calendar.date(due),
            plan=study.plan,
            plan_status=_status_of_plan(study),
            with_plan=PlanOutcome.of(study, study.plan),
            study=study,
            deadline=headline.deadline,
        )

    @property
    def overdue(self) -> bool:
        """Whether the target is missed already, as it is by a failed detail."""
        return self.study.failed or self.next_inspection == self.time


def _status_of_plan(study: BaseStudy) -> PlanStatus:
    recommended = study.saved.plan if study.saved else None
    if recommended is None:
        return "stated"
    if edited_inputs(study):
        return "outdated"
    if recommended.entries != study.plan:
        return "stated"
    return "recommended" if recommended.feasible else "nearest"


def opened(source: Source, side: str) -> tuple[str, BaseStudy]:
    """Return the name and the study of a model file, a saved posterior, a study or an update."""
    if isinstance(source, BaseStudy):
        return f"the {side} study", source
    if isinstance(source, Update):
        return f"the {side} update", _with_recommended_plan(as_saved(source.study, source.best))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{side}: give a model file, a saved posterior or a study, not {source!r:.60}.")
    name = str(Path(source))
    if not is_update(locate(source)):
        return name, load(source)
    stored = read_update(source)
    study = stored.study
    if stored.separate_target and stored.target >= LOWEST_INDEX:
        study = study.with_target(**stored.separate_target)
    return name, _with_recommended_plan(study)


def _with_recommended_plan(study: BaseStudy) -> BaseStudy:
    """Give a posterior's study the plan that was recommended. Its own is what was left of an earlier one."""
    if study.saved is None or study.saved.plan is None:
        return study
    return study.model_copy(update={"plan": study.saved.plan.entries})


def as_then_found(study: BaseStudy, now: Headline) -> Headline | None:
    """Return the figures that a study's file keeps, if they are of its present inputs. ``now`` has this version's."""
    saved = study.saved
    if saved is None or saved.failure_probability is None or edited_inputs(study):
        return None
    return Headline(saved.failure_probability, now.deadline._replace(time=saved.next_inspection), now.error)
