"""A policy's next step, given the records so far."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from bayesmaint.analyses.policy.situations import Response, next_intervention, responses_at
from bayesmaint.analyses.policy.words import describe_responses
from bayesmaint.analyses.wording import limit_sentences, verb
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result, Table, capitalised
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.deterioration.repair import with_fallbacks
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import NOTHING, Test
from bayesmaint.study.base import BaseStudy, Record

_ON_TIME = 0.1
"""A record within this share of the shortest time between two decisions, and of a year, counts as made on time."""

_REPLAN = "The policy does not cover this. Solve again from these records: `policy MODEL --records FILE`."


@dataclass(frozen=True, repr=False)
class NextStep(Result):
    """What a policy calls for: an ``action`` on the last finding, and then an intervention at ``time`` (years).

    ``time`` is None if nothing more is due, and ``method`` is None for a repair without inspection.
    """

    action: str
    time: float | None
    method: str | None
    responses: tuple[Response, ...]
    _calendar: ServiceCalendar = ServiceCalendar()  # noqa: RUF009 (it is frozen)
    _limits: tuple[str, ...] = ()
    """A sentence on each of these repairs that has a limit."""

    def _word_findings(self) -> list[str]:
        if self.time is None:
            then = "nothing more is due before the end of life."
        elif self.method is None:
            then = f"{verb(self.responses[0].action)} {self._calendar.at([self.time])}, without inspecting."
        else:
            responses = describe_responses(self.responses, self.method, self._calendar)
            then = f"inspect with {self.method} {self._calendar.at([self.time])} ({responses})."
        words = then if self.action == NOTHING else f"{verb(self.action)} now. After that, {then}"
        return [capitalised(words), *self._limits]

    def _json_fields(self) -> dict[str, Any]:
        return dict(self._calendar.with_dates(super()._json_fields()))

    def tables(self) -> list[Table]:
        rows = [(response.signal, response.action, response.next_time) for response in self.responses]
        table = Table("At the next intervention", ["result", "action", "next at year"], rows)
        return [self._calendar.dated(table, "next at year")]


def next_step(study: BaseStudy, times: Sequence[float], controller: Controller, records: Sequence[Record]) -> NextStep:
    """Follow a policy through the records. Records that depart from it are refused, as it does not cover them."""
    fresh = [record for record in records if record not in study.records]
    study.with_records(fresh)  # checks their names and times
    progress = _PolicyProgress(study, times, controller)
    for record in fresh:
        progress.take(record)
    if progress.due is None:
        return NextStep(progress.pending, None, None, (), _limits=tuple(limit_sentences(study, [progress.pending])))
    stage, index = progress.due
    test = controller.stages[stage][index].rule.test
    responses = responses_at(study, times, controller, stage, index)
    limits = limit_sentences(study, [progress.pending, *(response.action for response in responses)])
    method = test.method if test else None
    return NextStep(progress.pending, times[stage], method, responses, study.calendar, tuple(limits))


class _PolicyProgress:
    """The place in a policy that the records have reached."""

    def __init__(self, study: BaseStudy, times: Sequence[float], controller: Controller) -> None:
        self._study = study
        self._times = times
        self._controller = controller
        self._slack = _ON_TIME * min([1.0, *(later - earlier for earlier, later in pairwise(times))])
        self._last_time = 0.0
        self.due = next_intervention(controller, 0, 0)
        """The stage and the node of the next intervention, if any."""
        self.pending = NOTHING
        """The repair that the last finding called for, while no record shows it."""
        self._repairs_due: tuple[str, ...] = ()
        """Those that a record may still show for the last finding: the one called for, and those it falls back on."""

    def take(self, record: Record) -> None:
        """Go past one record."""
        if record.result == "failed":
            raise self._departure(record, "the detail failed")
        is_repair_due = record.method is None and record.action in self._repairs_due
        if is_repair_due and record.time <= self._last_time + self._slack:  # it has a row of its own
            self._note_repair(str(record.action))
            return
        if self.pending != NOTHING:
            raise self._departure(record, f"the repair {self.pending!r} was due before this, and is not recorded")
        due_time = math.inf if self.due is None else self._times[self.due[0]]
        if record.time > due_time + self._slack:
            raise self._departure(record, f"the intervention due {self._study.calendar.at([due_time])} is not recorded")
        if record.method is None and record.action is None:  # it says only that the detail had not failed
            return
        if self.due is None or record.time < due_time - self._slack:
            raise self._departure(record, "no intervention was due then")
        self._intervene(record, *self.due)

    def _departure(self, record: Record, cause: str) -> InputError:
        return InputError(f"records, {self._study.calendar.at([record.time])}: {cause}. {_REPLAN}")

    def _note_repair(self, repair: str) -> None:
        """Go past a repair that was due. If it has a limit, one on which it falls back may still follow."""
        self.pending = NOTHING
        self._repairs_due = self._repairs_due[self._repairs_due.index(repair) + 1 :]

    def _intervene(self, record: Record, stage: int, index: int) -> None:
        """Follow the policy's node ``index`` at a stage by one record. Refuse a record that departs from it."""
        node = self._controller.stages[stage][index]
        test = node.rule.test
        method = test.method if test else None
        if record.method != method:
            raise self._departure(record, f"{method or 'a repair without inspection'} was due")
        signal = _signal(self._study, test, record) if test else 0
        action = node.rule.actions[signal]
        self.pending = action
        self._repairs_due = _ways_to_carry_out(self._study, action)
        if record.action is not None:
            if record.action not in self._repairs_due:
                raise self._departure(record, f"the action due was {action!r}")
            self._note_repair(record.action)
        self._last_time = record.time
        self.due = next_intervention(self._controller, stage + 1, node.following[signal])


def _ways_to_carry_out(study: BaseStudy, action: str) -> tuple[str, ...]:
    """Return the repair that an action names, and then those on which it falls back."""
    if action == NOTHING:
        return ()
    return with_fallbacks(study.repairs, [action]) if study.sized else (action,)


def _signal(study: BaseStudy, test: Test, record: Record) -> int:
    if not (test.limits and record.result == "detected"):
        return study.signals(test).index(str(record.result))
    if record.size is None:
        raise InputError(
            f"records, {study.calendar.at([record.time])}: the policy depends on the size of this find. Add it to the "
            "record."
        )
    return 1 + bisect_right(test.limits, record.size)
