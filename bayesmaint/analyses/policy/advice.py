"""A policy's next step, given the records so far."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from bayesmaint.analyses.policy.situations import Response, next_intervention, responses_at
from bayesmaint.analyses.policy.words import describe_responses
from bayesmaint.analyses.wording import verb
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result, Table
from bayesmaint.process.protocol import NOTHING, Test
from bayesmaint.process.strategy import Strategy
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

    def _word_findings(self) -> list[str]:
        if self.time is None:
            then = "nothing more is due before the end of life."
        elif self.method is None:
            then = f"{verb(self.responses[0].action)} at year {self.time:g}, without inspecting."
        else:
            then = (
                f"inspect with {self.method} at year {self.time:g} ({describe_responses(self.responses, self.method)})."
            )
        words = then if self.action == NOTHING else f"{verb(self.action)} now. After that, {then}"
        return [words[0].upper() + words[1:]]

    def tables(self) -> list[Table]:
        rows = [(response.signal, response.action, response.next_time) for response in self.responses]
        return [Table("At the next intervention", ["result", "action", "next at year"], rows)]


def next_step(study: BaseStudy, times: Sequence[float], strategy: Strategy, records: Sequence[Record]) -> NextStep:
    """Follow a strategy through the records. Those that depart from it are refused, as it has no answer to them."""
    fresh = [record for record in records if record not in study.records]
    study.with_records(fresh)  # checks their names and times
    slack = _ON_TIME * min([1.0, *(later - earlier for earlier, later in pairwise(times))])
    due, pending, found_at = next_intervention(strategy, 0, 0), NOTHING, 0.0
    for record in fresh:
        place = f"records, at year {record.time:g}"
        if record.result == "failed":
            raise InputError(f"{place}: the detail failed. {_REPLAN}")
        if record.method is None and record.action == pending and record.time <= found_at + slack:
            pending = NOTHING  # the repair has a row of its own
            continue
        if pending != NOTHING:
            raise InputError(f"{place}: the repair {pending!r} was due before this, and is not recorded. {_REPLAN}")
        if due and record.time > times[due[0]] + slack:
            raise InputError(f"{place}: the intervention due at year {times[due[0]]:g} is not recorded. {_REPLAN}")
        if record.method is None and record.action is None:
            continue
        if due is None or record.time < times[due[0]] - slack:
            raise InputError(f"{place}: no intervention was due then. {_REPLAN}")
        node = strategy.stages[due[0]][due[1]]
        if record.method != (method := node.rule.test.method if node.rule.test else None):
            raise InputError(f"{place}: {method or 'a repair without inspection'} was due. {_REPLAN}")
        signal = _signal(study, node.rule.test, record, place) if node.rule.test else 0
        if record.action not in (None, node.rule.actions[signal]):
            raise InputError(f"{place}: the action due was {node.rule.actions[signal]!r}. {_REPLAN}")
        pending, found_at = NOTHING if record.action else node.rule.actions[signal], record.time
        due = next_intervention(strategy, due[0] + 1, node.following[signal])
    if due is None:
        return NextStep(pending, None, None, ())
    test = strategy.stages[due[0]][due[1]].rule.test
    return NextStep(pending, times[due[0]], test.method if test else None, responses_at(study, times, strategy, *due))


def _signal(study: BaseStudy, test: Test, record: Record, place: str) -> int:
    if not (test.limits and record.result == "detected"):
        return study.signals(test).index(str(record.result))
    if record.size is None:
        raise InputError(f"{place}: the policy depends on the size of this find. Add it to the record.")
    return 1 + bisect_right(test.limits, record.size)
