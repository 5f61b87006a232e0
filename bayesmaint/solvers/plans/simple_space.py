"""Simple plans, which give each method one rule and one interval, or one rule at some of the stated times.

A repair without inspection counts as a method of its own. A simple plan is thus a few *series*, one for each method
that it uses, and no two of which fall on the same time.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.service_time import even_step
from bayesmaint.process.controller import Rule
from bayesmaint.solvers.plans.candidates import PlanGrid, TimedPlan, TimedRule, unlikeness
from bayesmaint.solvers.plans.numbering import EntryNumbers

Times = tuple[float, ...]

_SEED_RULES = 3
"""A search starts with so many of a method's rules, spread over its criteria."""
_SEED_INTERVALS = 6
"""And with so many intervals, which rise in steady ratio."""
_SEED_LENGTH = 3
"""And with one series of each length up to this."""
_SEED_DELAYS = (0.0, 0.3)
"""A series starts after one interval, or else this share of the way through the times, as damage takes time to grow."""
_NEAREST_RULES = 4
"""So many of the most similar rules are tried with each other number of times, as the two often change together."""
_MOST_TIMES_FOR_SUBSETS = 12
"""Beyond so many times, a list of all the ways to pick from them is never short enough to cost."""


class Series(NamedTuple):
    """One rule, followed at some times (years)."""

    rule: Rule
    times: Times


SimplePlan = tuple[Series, ...]


def entries(plan: SimplePlan) -> TimedPlan:
    """Return a simple plan's entries in order of time."""
    found = [TimedRule(time, series.rule) for series in plan for time in series.times]
    return tuple(sorted(found, key=lambda entry: entry.time))


def as_series(plan: TimedPlan) -> SimplePlan:
    """Return a plan's entries, gathered by their rules."""
    times_of: dict[Rule, list[float]] = {}
    for time, rule in plan:
        times_of.setdefault(rule, []).append(time)
    return tuple(Series(rule, tuple(times)) for rule, times in times_of.items())


def method_of(rule: Rule) -> str | None:
    """Return a rule's method, or None for a repair without inspection."""
    return rule.test.method if rule.test else None


def _all_equal(values: Floats) -> Bools:
    """Mark the rows whose values are all equal, apart from NaN."""
    return np.asarray(np.fmax.reduce(values, axis=1, initial=-np.inf) <= np.fmin.reduce(values, axis=1, initial=np.inf))


@dataclass(frozen=True)
class SimpleSpace:
    """The simple plans on offer."""

    times: Times
    """In years, rising."""
    rules: Sequence[Rule]
    counts: range
    """The numbers of entries that a plan may have."""
    usable: Callable[[float, Rule], bool]
    """Tells whether a rule may be followed at a time."""
    evenly_spaced: bool
    """Whether a series has one interval. If not, it may take any of the times."""
    listed: Sequence[Times] = ()
    """If there are any, these are the only series on offer."""
    one_series: bool = False

    @cached_property
    def _rules_by_method(self) -> dict[str | None, list[Rule]]:
        by_method: dict[str | None, list[Rule]] = {}
        for rule in self.rules:
            by_method.setdefault(method_of(rule), []).append(rule)
        return by_method

    @cached_property
    def _grid(self) -> Times:
        """The evenly spaced times. Today may lie before them and off their step, and may then start any series."""
        return self.times if even_step(self.times) or len(self.times) < 3 else self.times[1:]

    def holds(self, plan: SimplePlan) -> bool:
        """Return whether some series, each of which is on offer, make a plan together."""
        times = [time for series in plan for time in series.times]
        if len(times) not in self.counts or len(set(times)) < len(times) or (self.one_series and len(plan) > 1):
            return False
        return all(self.usable(time, series.rule) for series in plan for time in series.times)

    # Every plan

    def every_plan(self, most: int) -> list[SimplePlan] | None:
        """Return all the plans, or None if there are more than ``most``."""
        choices = self._every_choice_of_times()
        if choices is None:
            return None
        plans: list[SimplePlan] = [()]
        for rules in self._rules_by_method.values():
            longer = []
            for plan, times in self._room_in(plans, choices):
                longer += [(*plan, Series(rule, times)) for rule in rules]
                if len(plans) + len(longer) > most:
                    return None
            plans += longer
        return [plan for plan in plans if self.holds(plan)]

    def _room_in(self, plans: Sequence[SimplePlan], choices: Sequence[Times]) -> Iterator[tuple[SimplePlan, Times]]:
        """Yield each plan with each choice of times that a further series could take in it."""
        for plan in plans[:1] if self.one_series else plans:
            taken = {time for series in plan for time in series.times}
            for times in choices:
                if len(taken) + len(times) <= self.counts[-1] and taken.isdisjoint(times):
                    yield plan, times

    def _every_choice_of_times(self) -> list[Times] | None:
        if self.listed:
            return list(self.listed)
        longest = min(self.counts[-1], len(self.times))
        if len(self.times) > _MOST_TIMES_FOR_SUBSETS and longest > 2:
            return None
        subsets = (times for count in range(1, longest + 1) for times in itertools.combinations(self.times, count))
        return [times for times in subsets if not self.evenly_spaced or self._has_one_interval(times)]

    def _has_one_interval(self, times: Times) -> bool:
        on_grid = [time for time in times if time in self._grid]
        return len(on_grid) < 3 or even_step(on_grid) is not None

    # Places to start from

    def seeds(self) -> list[SimplePlan]:
        """Return plans of one series each, which cover the methods, their criteria and the intervals."""
        choices = self.listed or self._seed_times()
        plans = []
        for rules in self._rules_by_method.values():
            spread = np.unique(np.linspace(0, len(rules) - 1, _SEED_RULES, endpoint=False).astype(int))
            for rule, times in itertools.product((rules[position] for position in spread), choices):
                plans.append((Series(rule, tuple(time for time in times if self.usable(time, rule))),))
        return [plan for plan in dict.fromkeys(plans) if self.holds(plan)]

    def _seed_times(self) -> list[Times]:
        grid = self._grid
        shortest = max(len(grid) // (self.counts[-1] + 1), 1)
        longest = max(len(grid) // self.counts[0], shortest)
        found = []
        for stride in np.unique(np.geomspace(shortest, longest, _SEED_INTERVALS).round().astype(int)).tolist():
            for delay in _SEED_DELAYS:
                first = max(stride - 1, math.floor(delay * len(grid)))
                found.append(grid[first::stride][: self.counts[-1]])
        for count in range(1, _SEED_LENGTH + 1):  # short series lie around the middle of the life
            stride = max(round(len(grid) / (count + 2)), 1)
            found.append(grid[(len(grid) - (count - 1) * stride) // 2 :: stride][:count])
        return [*found, self.times[: self.counts[-1]], self.times[:1]]

    def grid(self, most_rules: int) -> PlanGrid:
        """Return the grid of all plans, simple or not, that use up to so many of each method's rules."""
        rules = [rule for own in self._rules_by_method.values() for rule in own[:: math.ceil(len(own) / most_rules)]]
        usable = {time: [rule for rule in rules if self.usable(time, rule)] for time in self.times}
        return PlanGrid({time: rules for time, rules in usable.items() if rules}, self.counts)

    def marks(self, numbers: EntryNumbers, rows: Ints) -> Bools:
        """Mark those of ``[plan, entry]`` in which each method has one rule and, where it must, one interval."""
        positions = {rule: position for position, rule in enumerate(self.rules)}
        rules = numbers.table(lambda rule: positions.get(rule, np.nan), blank=np.nan)[rows]
        times = numbers.times()[rows]
        simple = np.ones(len(rows), bool)
        for own in self._rules_by_method.values():
            is_own = np.isin(rules, [positions[rule] for rule in own])
            simple &= _all_equal(np.where(is_own, rules, np.nan))
            if self.evenly_spaced:
                on_grid = np.sort(np.where(is_own & (times >= self._grid[0]), times, np.nan), axis=1)
                simple &= _all_equal(np.diff(on_grid, axis=1).round(6))
        return simple

    def resembling(self, plan: TimedPlan) -> list[SimplePlan]:
        """Return the simple plans most like any plan: each method keeps its middle rule, and about its times."""
        choices = []
        for method, rules in self._rules_by_method.items():
            if own := [entry for entry in plan if method_of(entry.rule) == method]:
                rule = min(rules, key=partial(unlikeness, own[len(own) // 2].rule))
                choices.append([Series(rule, times) for times in self._evened(tuple(entry.time for entry in own))])
        return [each for each in itertools.product(*choices) if self.holds(each)]

    def _evened(self, times: Times) -> list[Times]:
        """Return the series on offer that are as long as some times, and start or end where those do."""
        if self.listed:
            return [series for series in self.listed if len(series) == len(times)]
        if not self.evenly_spaced or self._has_one_interval(times):
            return [times]
        grid = self._grid
        positions = [grid.index(time) for time in times if time in grid]
        steps = len(positions) - 1
        mean_stride = (positions[-1] - positions[0]) / steps
        found = []
        for stride in {math.floor(mean_stride), math.ceil(mean_stride)}:
            for first in {positions[0], max(positions[-1] - steps * stride, 0)}:
                found.append((*times[: len(times) - len(positions)], *grid[first::stride][: steps + 1]))
        return sorted(found)

    # Neighbours

    def near(self, plan: SimplePlan, most_rules: int) -> list[SimplePlan]:
        """Return the plans that change, drop or add one series. ``most_rules`` are tried in place of each rule."""
        found = []
        for position, series in enumerate(plan):
            others = (*plan[:position], *plan[position + 1 :])
            found.append(others)
            for changed in self._series_near(series, others, most_rules):
                found += [(*others, changed), (*self._making_room(others, changed), changed)]
        found += self._shifted(plan)
        for added in self._series_to_add(plan):
            found.append((*self._making_room(plan, added), added))
        return [each for each in dict.fromkeys(found) if self.holds(each)]

    def _shifted(self, plan: SimplePlan) -> Iterator[SimplePlan]:
        """Yield a plan of several series with all of them one time sooner, and one time later."""
        if len(plan) < 2:
            return
        for step in (dict(zip(self._grid[1:], self._grid, strict=False)), dict(itertools.pairwise(self._grid))):
            if all(time in step for series in plan for time in series.times):
                yield tuple(Series(rule, tuple(step[time] for time in times)) for rule, times in plan)

    def _series_near(self, series: Series, others: SimplePlan, most_rules: int) -> Iterator[Series]:
        """Yield a series with other rules, with other times, and with a little of both."""
        taken = {method_of(other.rule) for other in others}
        free = [rule for rule in self.rules if method_of(rule) not in taken]
        by_likeness = sorted(free, key=lambda rule: unlikeness(series.rule, rule))
        stride = max(math.ceil(len(by_likeness) / most_rules), 1)
        for rule in (*by_likeness[: _NEAREST_RULES + 1], *by_likeness[::stride]):
            yield Series(rule, series.times)
        similar = [rule for rule in by_likeness[: _NEAREST_RULES + 1] if method_of(rule) == method_of(series.rule)]
        for times in self._times_near(series.times):
            for rule in similar if len(times) != len(series.times) else similar[:1]:
                yield Series(rule, times)

    def _series_to_add(self, plan: SimplePlan) -> Iterator[Series]:
        """Yield one use of each further method: today, at a few times through the life, or in place of an end."""
        if self.one_series:
            return
        used = {method_of(series.rule) for series in plan}
        ends = [time for series in plan for time in (series.times[0], series.times[-1])]
        times = dict.fromkeys([*self.times[:: math.ceil(len(self.times) / _SEED_INTERVALS)], *ends])
        for method, rules in self._rules_by_method.items():
            if method not in used:
                rule = min(rules, key=lambda rule: unlikeness(plan[0].rule, rule)[2:])
                yield from (Series(rule, (time,)) for time in times)

    def _making_room(self, plan: SimplePlan, newcomer: Series) -> SimplePlan:
        """Return a plan without the times that a newcomer takes, where each series is still on offer without them."""
        kept = []
        for series in plan:
            times = tuple(time for time in series.times if time not in newcomer.times)
            if self.evenly_spaced and not self._has_one_interval(times):
                return plan
            if times:
                kept.append(Series(series.rule, times))
        return tuple(kept)

    def _times_near(self, times: Times) -> Iterable[Times]:
        if self.listed:
            return self.listed
        found = self._even_times_near(times) if self.evenly_spaced else self._stated_times_near(times)
        return [each for each in dict.fromkeys(found) if each]

    def _stated_times_near(self, times: Times) -> Iterator[Times]:
        """Yield the times with one added, one dropped, or one moved to the next on offer."""
        for position, time in enumerate(self.times):
            yield tuple(sorted({*times} ^ {time}))
            if time in times:
                for neighbour in self.times[max(position - 1, 0) : position + 2]:
                    yield tuple(sorted({*times} - {time} | {neighbour}))

    def _even_times_near(self, times: Times) -> Iterator[Times]:
        """Yield the series that start, stop or recur one step of the grid sooner or later."""
        grid = self._grid
        today = tuple(time for time in times if time not in grid)
        positions = [grid.index(time) for time in times if time in grid]
        if len(grid) < len(self.times):
            yield tuple(sorted({*times} ^ {self.times[0]}))
        if not positions:
            yield from ((*today, *seed) for seed in self._seed_times() if seed[0] in grid)
            return
        first = positions[0]
        stride = positions[1] - first if len(positions) > 1 else max((len(grid) - first) // 2, 1)
        for new_first, new_stride in itertools.product((first - 1, first, first + 1), (stride - 1, stride, stride + 1)):
            if new_first >= 0 and new_stride > 0:
                to_the_end = grid[new_first::new_stride]
                same_span = math.ceil((positions[-1] - first) / new_stride) + 1
                for count in (len(positions), same_span, self.counts[-1] - len(today)):
                    yield (*today, *to_the_end[:count])
        for count, half_step in ((len(positions) - 1, stride // 2), (len(positions) + 1, -(stride // 2))):
            yield (*today, *grid[first::stride][:count])
            yield (*today, *grid[max(first + half_step, 0) :: stride][:count])  # this keeps the middle in place
        yield (*today, *(grid[position] for position in positions[1:]))
        if first >= stride:
            yield (*today, *(grid[position] for position in (first - stride, *positions)))
