"""Making the changes one at a time, and finding the figures after each.

A change's effect is the move from the figures before it to those after it, so the effects add up to the whole. Each
depends on the changes made before it, and the order is part of the answer.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.analyses.saving import Headline, headline_of
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import NOT_JSON
from bayesmaint.study.base import BaseStudy
from bayesmaint.updating.revisions.differences import Difference, Inputs, Kind, joined


@dataclass(frozen=True)
class Stage:
    """A study on the way from the old revision to the new, with its figures."""

    study: BaseStudy
    headline: Headline

    @property
    def due(self) -> float:
        """The deadline as a number (years): the end of life if the target holds until then, and today if failed."""
        if self.headline.deadline.time is not None:
            return self.headline.deadline.time
        return self.study.now if self.study.failed else self.study.service_life

    @property
    def due_words(self) -> str:
        """The deadline, for a sentence or a cell."""
        time = self.headline.deadline.time
        if self.study.failed:
            return "none (failed)"
        if time is None:
            return "none within the life"
        return self.study.calendar.label(time) + (" (overdue)" if time == self.study.now else "")


@dataclass(frozen=True)
class ChangeEffect:
    """What a change adds to the failure probability, and to the deadline (years; earlier is negative)."""

    failure_probability: float
    next_inspection: float

    @classmethod
    def between(cls, before: Stage, after: Stage) -> "ChangeEffect":
        """Return the move from one stage to another."""
        return cls(after.headline.failure_probability - before.headline.failure_probability, after.due - before.due)


@dataclass(frozen=True)
class RevisionChange:
    """One step from the old revision to the new, with the figures once it has been made."""

    kind: Kind
    """``"version"``, ``"input"``, ``"time"`` or ``"record"``."""
    what: str
    """The key's dotted path, or the record."""
    description: str
    old: Any
    new: Any
    effect: ChangeEffect
    failure_probability: float
    next_inspection: float | None
    bears_on_risk: bool = field(metadata=NOT_JSON)
    after: Stage = field(metadata=NOT_JSON)

    @classmethod
    def of(cls, difference: Difference, before: Stage, after: Stage) -> "RevisionChange":
        """Return a difference with its effect."""
        return cls(
            kind=difference.kind,
            what=difference.what,
            description=difference.description,
            old=difference.old,
            new=difference.new,
            effect=ChangeEffect.between(before, after),
            failure_probability=after.headline.failure_probability,
            next_inspection=after.headline.deadline.time,
            bears_on_risk=difference.bears_on_risk,
            after=after,
        )


def stepped(differences: Sequence[Difference], start: Stage, end: Stage) -> list[RevisionChange]:
    """Return the changes from one stage to the other, each with its effect."""
    changes = []
    pending = list(differences)
    inputs = Inputs.of(start.study)
    stage = start
    while pending:
        parts, after = _next_step(pending, inputs, stage, end)
        step = joined(parts)
        changes.append(RevisionChange.of(step, stage, after))
        pending = _without(pending, parts)
        inputs = step.applied(inputs)
        stage = after
    return changes


def _next_step(pending: list[Difference], inputs: Inputs, stage: Stage, end: Stage) -> tuple[list[Difference], Stage]:
    """Return the first differences that lead to a valid model, and that stage. All together, they lead to the end."""
    for parts in _candidates(pending):
        step = joined(parts)
        try:
            study = step.applied(inputs).study(type(end.study))
            if not step.bears_on_risk:
                return parts, Stage(study, stage.headline)
            if not any(each.bears_on_risk for each in _without(pending, parts)):
                return parts, Stage(study, end.headline)
            return parts, Stage(study, headline_of(study))
        except InputError:  # such as a method withdrawn while a record still names it
            continue
    return pending, end


def _candidates(pending: list[Difference]) -> Iterator[list[Difference]]:
    """Yield each difference in turn: alone, then with one other of its table, and then with all of those."""
    for first in pending:
        yield [first]
        if first.kind != "input":
            continue
        others = [each for each in pending if each.table == first.table and each is not first]
        yield from ([first, other] for other in others)
        if len(others) > 1:
            yield [first, *others]


def _without(differences: list[Difference], made: list[Difference]) -> list[Difference]:
    return [each for each in differences if not any(each is part for part in made)]
