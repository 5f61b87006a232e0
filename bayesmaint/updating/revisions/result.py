"""The result of comparing two revisions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.analyses.evaluation import error_note
from bayesmaint.analyses.wording import brief_rule, describe_plan
from bayesmaint.core.results import NOT_JSON, Result, Table, listing, number
from bayesmaint.updating.revisions.revision import PlanOutcome, Revision
from bayesmaint.updating.revisions.steps import ChangeEffect, RevisionChange, Stage

_UNMOVED = 0.005
"""In years. A deadline is found to a hundredth of a year, so a smaller move is none."""
_UNSEEN = 1e-5
"""A probability is shown to four digits, so this share of it is lost in the rounding."""
_MOST_CAUSES = 4
"""A sentence names so many of the changes that move the deadline. The table has them all."""
_PLAN_STATUS = {
    "recommended": "which was recommended",
    "nearest": "which was only the nearest, as none did what was asked",
    "outdated": "which is out of date, as the inputs were edited after it was chosen",
    "stated": "as the model states it, with no record that it was recommended",
}


def move_words(years: float) -> str:
    """Word a move of the deadline: "0.52 years earlier"."""
    if abs(years) < _UNMOVED:
        return "no move"
    return f"{abs(years):.2f} years {'later' if years > 0 else 'earlier'}"


def resolved(effect: float, probability: float) -> float:
    """Return an effect on a probability for showing, which is 0 where it lies past the last digit shown."""
    return 0.0 if abs(effect) < _UNSEEN * probability else effect


def signed(value: float, digits: int = 3) -> str:
    """Word an effect with its sign."""
    return f"{value:+.{digits}g}" if value else "0"


@dataclass(frozen=True, repr=False)
class RevisionComparison(Result):
    """What changed between two revisions of a model, and what each change did to the pf and to the deadline.

    Both are those of the detail left alone, as ``update`` gives them. Where the target holds for life, the effects
    count the deadline as the end of life.
    """

    old: Revision
    """Its figures are those that its file keeps, if it keeps any of its present inputs."""
    new: Revision
    changes: tuple[RevisionChange, ...]
    """In the order in which they were made. Their effects add up to ``effect``."""
    effect: ChangeEffect
    old_plan_now: PlanOutcome | None
    """What is still ahead of the old plan, under the new inputs. None if there is no such plan, or it does not fit."""
    version: str
    """Of the bayesmaint that made the comparison."""
    error: float
    """The largest relative numerical error of any of the probabilities."""
    start: Stage = field(metadata=NOT_JSON)
    end: Stage = field(metadata=NOT_JSON)
    _old_figures_kept: bool
    path: str | None = None
    """Of the page, if one was written."""

    def _json_fields(self) -> dict[str, Any]:
        fields = super()._json_fields()
        for side, revision in (("old", self.old), ("new", self.new)):
            fields[side] = revision.study.calendar.with_dates(fields[side]) | {"overdue": revision.overdue}
        return fields | {"changes": self.new.study.calendar.with_dates(fields["changes"])}

    def _word_findings(self) -> Iterator[str]:
        yield self.lead
        yield from self.explanation
        yield from (f"Step {step}, {each.what}: {each.description}." for step, each in enumerate(self.changes, 1))
        yield from self.plan_findings
        yield self.version_finding
        yield error_note(self.error)
        if self.path:
            yield f"The page is in {self.path}."

    @property
    def lead(self) -> str:
        """A sentence on where the deadline and the pf have gone."""
        before = number(self.old.failure_probability)
        after = number(self.new.failure_probability)
        risk = f"stays at {after}" if before == after else f"goes from {before} to {after}"
        if self.end.study.failed:
            return f"The detail has failed. Before, its pf was {before}, and its deadline {self.start.due_words}."
        if self.start.due_words == self.end.due_words:
            deadline = f"The deadline is unchanged: {self.end.due_words}"
        else:
            deadline = f"The deadline moves from {self.start.due_words} to {self.end.due_words}"
            if self.old.next_inspection is not None and self.new.next_inspection is not None:
                deadline += f", which is {move_words(self.effect.next_inspection)}"
        return f"{deadline}. Left alone, the probability of failure by the end of life {risk}."

    @property
    def explanation(self) -> list[str]:
        """Sentences on what moved the deadline, on what could not, and on what the deadline is."""
        if not self.changes:
            return ["The inputs and the records are the same."]
        sentences = []
        movers = [change for change in self.changes if abs(change.effect.next_inspection) >= _UNMOVED]
        movers.sort(key=lambda change: -abs(change.effect.next_inspection))
        causes = [f"{_subject(each)} ({move_words(each.effect.next_inspection)})" for each in movers[:_MOST_CAUSES]]
        if len(movers) > _MOST_CAUSES:
            rest = sum(change.effect.next_inspection for change in movers[_MOST_CAUSES:])
            causes.append(f"the other changes together ({move_words(rest)})")
        if causes:
            sentences.append(f"It is moved by {listing(causes)}.")
        if idle := [change.what for change in self.changes if not change.bears_on_risk and change.what != "name"]:
            sentences.append(f"The change of {listing(idle)} moves neither figure, but may change which plan is best.")
        return [" ".join(sentences), self._word_target()]

    def _word_target(self) -> str:
        before, after = (
            f"{'the annual' if side.deadline.annual else 'the cumulative'} β at {side.deadline.reliability_index:.3g}"
            for side in (self.old, self.new)
        )
        words = f"The deadline is the last time until which the detail, left alone, keeps {after} or more"
        if before != after:
            words += f"; in the old revision, {before}"
        if not (self.new.deadline.annual or self.new.next_inspection is None) and self.new.study.target:
            return f"{words}. That uses up the whole target, so a plan must act well before then."
        return f"{words}."

    @property
    def plan_findings(self) -> list[str]:
        """A paragraph on each plan, and one on how the old plan stands under the new inputs."""
        findings = [_word_plan("old", self.old), _word_plan("new", self.new)]
        if self.old_plan_now and self.changes:
            standing = _word_standing(self.old_plan_now, self.new)
            findings.append(f"Under the new inputs, what is still ahead of the old plan {standing}.")
        return findings

    @property
    def version_finding(self) -> str:
        """A sentence that tells a change of the product's version from a change of inputs."""
        if any(change.kind == "version" for change in self.changes):
            effect = self.changes[0].effect
            return (
                f"The old revision was saved by bayesmaint {self.old.version}, and this is {self.version}. Working it "
                f"out again, with no change of inputs, adds {signed(effect.failure_probability)} to pf, and for the "
                f"deadline gives {self.changes[0].after.due_words}. All other effects are of the inputs."
            )
        if self._old_figures_kept:
            return f"The old figures are reproduced by this version, {self.version}, so every effect is of the inputs."
        return (
            f"The old revision keeps no figures for its inputs, so both were worked out by this version, "
            f"{self.version}. Every effect is of the inputs. An earlier version may have printed other figures."
        )

    def tables(self) -> list[Table]:
        details = [(change.what, change.description) for change in self.changes]
        return [
            self._steps(),
            Table("The inputs and the records that differ", ["change", "how"], details, secondary=True),
            self._plans(),
        ]

    def _steps(self) -> Table:
        rows: list[tuple[Any, ...]] = [("old", None, self.old.failure_probability, None, self.start.due_words)]
        for change in self.changes:
            rows.append(_step_row(change.what, change.effect, change.after))
        rows.append(_step_row("new, in all", self.effect, self.end))
        columns = ["step", "effect on pf", "pf", "effect on deadline (years)", "deadline"]
        return Table("From the old revision to the new, one change at a time", columns, rows)

    def _plans(self) -> Table:
        old, new = ({entry.time: brief_rule(side.study, entry) for entry in side.plan} for side in (self.old, self.new))
        rows = [(time, old.get(time, ""), new.get(time, "")) for time in sorted(old | new)]
        table = Table("The old plan beside the new", ["year", "old plan", "new plan"], rows)
        return self.new.study.calendar.dated(table) if self.old.study.in_service == self.new.study.in_service else table


def _step_row(name: str, effect: ChangeEffect, after: Stage) -> tuple[Any, ...]:
    probability = after.headline.failure_probability
    years = round(effect.next_inspection, 2)
    return name, resolved(effect.failure_probability, probability), probability, years, after.due_words


def _subject(change: RevisionChange) -> str:
    """Name a change within a sentence."""
    if change.kind == "time":
        return "the time that has passed" if change.new > change.old else "the change of today"
    return f"the change of {change.what}" if change.kind == "input" else f"the {change.what}"


def _word_plan(side: str, revision: Revision) -> str:
    if not revision.plan and revision.plan_status == "stated":
        return f"The {side} revision states no plan."
    words = f"The {side} plan, {_PLAN_STATUS[revision.plan_status]}: {describe_plan(revision.study, revision.plan)}"
    if revision.with_plan:
        words += f" It {_word_standing(revision.with_plan, revision)}."
    return words


def _word_standing(plan: PlanOutcome, revision: Revision) -> str:
    facts = [f"has pf {number(plan.failure_probability)}"]
    if revision.study.states_costs:
        facts.append(f"has an expected cost of {number(plan.cost)}")
    if revision.study.target:
        facts.append("holds the target" if plan.feasible else "does NOT hold the target")
    return listing(facts)
