"""The plans that a search chooses among."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING, Request
from bayesmaint.solvers.action_table import finest_tests


class TimedRule(NamedTuple):
    """One entry of a plan: a rule, followed at a time (years)."""

    time: float
    rule: Rule


TimedPlan = tuple[TimedRule, ...]
"""A plan's entries in order of time. At any other time it does nothing."""


@dataclass(frozen=True)
class PlanGrid:
    """Every plan that takes one of the ``rules`` at each of some times, with one of ``counts`` entries in all."""

    rules: Mapping[float, Sequence[Rule]]
    """By time (years), rising."""
    counts: range

    @property
    def entries(self) -> list[TimedRule]:
        """Each rule at each of its times."""
        return [TimedRule(time, rule) for time, rules in self.rules.items() for rule in rules]

    def sizes(self) -> list[int]:
        """Count the plans with no entry, with one, with two and so on, up to the most that is allowed."""
        sizes = [1] + [0] * self.counts[-1]
        for rules in self.rules.values():
            for count in reversed(range(1, len(sizes))):
                sizes[count] += sizes[count - 1] * len(rules)
        return sizes

    @property
    def has_one_plan(self) -> bool:
        """Whether it leaves nothing to choose."""
        return self.counts[0] == len(self.entries) == len(self.rules)

    def nearest(self, plan: TimedPlan) -> TimedPlan:
        """Return a plan with each rule replaced by the most similar one here. Entries at other times are dropped."""
        return tuple(
            TimedRule(time, min(self.rules[time], key=lambda other: unlikeness(rule, other)))
            for time, rule in plan
            if time in self.rules
        )

    def spread(self, count: int, skew: float) -> list[float]:
        """Return ``count`` of the times (years): evenly spread, or later for a ``skew`` below 1 and earlier above."""
        times = list(self.rules)
        order = np.arange(count)
        wanted = np.round(((order + 1) / (count + 1)) ** skew * (len(times) + 1) - 1)
        # No two may fall on the same time, so count the times that are skipped before each, which cannot fall.
        skipped = np.clip(np.maximum.accumulate(wanted - order), 0, len(times) - count)
        return [times[int(index)] for index in skipped + order]


@dataclass(frozen=True)
class Neighbourhood:
    """How far from a plan to look."""

    ratios: tuple[float, ...]
    """The factors to try on each criterion."""
    steps: int = 0
    """By how many of the times on offer an entry may move, and how many entries may be added or dropped."""
    other_rules: bool = False
    """Whether an entry may change its method or its repairs."""


class PlanSpace(Protocol):
    """All the plans on offer, as a search needs to know them."""

    @property
    def sampled(self) -> bool:
        """Whether the grids hold only a sample of the plans, as they do where any size may be a criterion."""

    @property
    def counts(self) -> range:
        """The numbers of entries that a plan may have."""

    def grids(self) -> list[PlanGrid]:
        """Return grids that together hold the plans."""

    def near(self, plan: TimedPlan, neighbourhood: Neighbourhood) -> list[PlanGrid]:
        """Return grids of the plans near one. The list is empty if there is nothing to try."""

    def narrower(self) -> "Sequence[PlanSpace]":
        """Return simple parts of the space, whose best plans are good places to start from."""

    def inspecting(self) -> "PlanSpace":
        """Return the part of the space whose plans never repair without inspection."""

    def up_to(self, most: int | None) -> "PlanSpace":
        """Return the part of the space whose plans have no more than so many entries, if a number is given."""

    def denser(self) -> "PlanSpace":
        """Return the same space with grids that sample it more densely, if they are only a sample."""

    def is_extra(self, entry: TimedRule) -> bool:
        """Return whether an entry would take a campaign outside the survey windows."""

    def admits(self, rule: Rule) -> bool:
        """Return whether a rule of a wider space belongs to this one."""


def request_for(entries: Iterable[TimedRule], report_times: Sequence[float]) -> Request:
    """Ask for a stage at each entry's time, with the tests and repairs of the entries."""
    by_time: dict[float, list[Rule]] = {}
    for time, rule in entries:
        by_time.setdefault(time, []).append(rule)
    times = tuple(sorted(by_time))
    rules = {rule for some in by_time.values() for rule in some}
    schedule = tuple(finest_tests(by_time[time]) for time in times)
    return Request(
        times=times,
        tests=finest_tests(rules),
        repairs=tuple(sorted({action for rule in rules for action in rule.actions} - {NOTHING})),
        report_times=tuple(report_times),
        schedule=schedule if len(set(schedule)) > 1 else (),
    )


def outline(rule: Rule) -> tuple[str | None, frozenset[str]]:
    """Return a rule's method and its actions: all that is left of it without its criterion."""
    return (rule.test.method if rule.test else None), frozenset(rule.actions)


def unlikeness(rule: Rule, other: Rule) -> tuple[bool, bool, bool, bool, float]:
    """Return a key that sorts rules from the most like ``rule`` to the least."""
    method, actions = outline(rule)
    other_method, other_actions = outline(other)
    return (
        rule != other,
        (method is None) != (other_method is None),
        method != other_method,
        actions != other_actions,
        abs(_least_repaired(rule) - _least_repaired(other)),
    )


def _least_repaired(rule: Rule) -> float:
    """Return the size limit (mm) from which a rule repairs a find, or 0 if it repairs the smallest."""
    limits = (0.0, *rule.test.limits) if rule.test else ()
    return next((limit for limit, action in zip(limits, rule.actions[1:], strict=False) if action != NOTHING), 0.0)
