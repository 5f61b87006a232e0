"""The staged decision process over weighted histories."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.engines.quadrature.cohort import Cohort, Looks, Questions, build_cohort
from bayesmaint.engines.quadrature.histories import Quadrature, RuleSet, WeightedHistories, check_possible
from bayesmaint.engines.quadrature.recombination import recombined
from bayesmaint.engines.quadrature.space import REVEALED
from bayesmaint.observation.likelihood import Life, age
from bayesmaint.process.maps import Gather, Leading, Map, Scatter
from bayesmaint.process.protocol import NOTHING, Block, Effect, Emission, Ladder, Process, Request, Test, Transition
from bayesmaint.study.sized_study import SizedStudy

_TOP_LEVEL = 6
_CACHED_NUMBERS = 30_000_000
_TODAY = -1
SOUND = "sound"
"""The block after a perfect repair: one state, which never fails."""

Ages = tuple[tuple[float, ...], tuple[float, ...]]


class _Weld(NamedTuple):
    """The block of a weld made at ``stage``. While it is ``new``, its states are only the classes that were kept."""

    stage: int
    repair: str | None
    new: bool = False


class Calendar:
    """The ages (years) at which each weld is inspected, and all those at which it is asked whether it has failed."""

    def __init__(self, study: SizedStudy, request: Request, born: float) -> None:
        self.born = {_TODAY: born} | dict(enumerate(request.times))
        every = (study.now, *request.times, *request.report_times, study.service_life)
        self.own: dict[int, Ages] = {
            stage: (
                tuple(age(time, start) for time in request.times[stage + 1 :]) if request.tests else (),
                tuple(sorted({age(time, start) for time in every if time >= max(start, study.now)})),
            )
            for stage, start in self.born.items()
        }
        self.today, self.union = self.own[_TODAY], _merged(self.own.values())
        self.shared = len(self.union[1]) <= 2.5 * len(self.today[1])
        """On a regular schedule the welds have nearly the same ages, and one quadrature serves them all."""
        self._request = request

    def looks(self, *stages: int) -> Looks:
        """Return the tests that the welds made at these stages meet, if the request has a schedule."""
        due = [(at, *look) for at, look in enumerate(zip(self._request.times, self._request.schedule, strict=False))]
        found = {(age(t, self.born[s]), test) for s in stages for at, t, tests in due if at > s for test in tests}
        return tuple(sorted(found)) if due else None


def _merged(ages: Iterable[Ages]) -> Ages:
    seen, ends = (tuple(sorted({when for part in parts for when in part})) for parts in zip(*ages, strict=True))
    return seen, ends


def prepared(study: SizedStudy, request: Request, *, coarse: bool = False) -> tuple[RuleSet, Questions, Calendar]:
    """Return the rules of quadrature that suit a request, with what it can ask, and when."""
    today = study.lives()[-1]
    if today.failed_by is not None:
        raise InputError(
            f"records: the detail failed by year {study.now:g} and was not repaired, so nothing is left to plan."
        )
    questions, calendar = Questions(study, request), Calendar(study, request, today.born)
    later = questions.probes(*calendar.union, calendar.looks(*calendar.born))
    futures = {name: later for name in request.repairs if request.times and not study.repairs[name].perfect}
    present = questions.probes(*calendar.today, calendar.looks(_TODAY))
    rules = RuleSet(study, present, futures, request.revealed, coarse=coarse, off_grid=request.off_grid)
    return rules, questions, calendar


def histories_ladder(study: SizedStudy, request: Request) -> Ladder:
    """Return the histories process at each level of refinement."""
    layout, questions, calendar = prepared(study, request)

    @cache
    def at_level(level: int) -> Process:
        if level > _TOP_LEVEL:
            raise LimitError(f"the quadrature has no level above {_TOP_LEVEL}.")
        return HistoriesProcess(request, Quadrature(layout, level), questions, calendar)

    return at_level


@dataclass(frozen=True)
class _Born:
    """A weld's states, and how the classes that its repair kept spread over them."""

    cohort: Cohort
    entry: Scatter


class HistoriesProcess:
    """Each block is a weld. Its states are histories, which time only ever removes, as they fail."""

    exact = False

    def __init__(self, request: Request, quadrature: Quadrature, questions: Questions, calendar: Calendar) -> None:
        self._study = quadrature.layout.study
        self.request, self.horizon = request, self._study.horizon
        self._quadrature, self._questions, self._calendar = quadrature, questions, calendar
        self.scattered = quadrature.layout.scattered
        self.least_error = quadrature.least_error
        self._labels = quadrature.project({*request.repairs, REVEALED})[0]
        self._gates = {name: quadrature.project({name}) for name in request.repairs}
        self._welds: dict[tuple[Any, ...], _Born] = {}
        self._by_block: dict[tuple[int, str | None], _Born] = {}
        self._steps: dict[tuple[Any, ...], Any] = {}
        self._cached_numbers = 0
        self._last: tuple[tuple[Life, Ages, Looks], WeightedHistories] | None = None

    def _born(self, weld: _Weld) -> _Born:
        if weld[:2] not in self._by_block:
            layout, calendar = self._quadrature.layout, self._calendar
            life = layout.lives[-1] if weld.repair is None else layout.plain(Life(weld.repair))
            shared = calendar.shared and not life.observed
            ages = calendar.union if shared else calendar.own[weld.stage]
            looks = calendar.looks(*calendar.born) if shared else calendar.looks(weld.stage)
            key = (life, ages, looks, weld.repair if self._quadrature.classes.count > 1 else None)
            if key not in self._welds:
                self._welds[key] = self._build(life, ages, looks, weld.repair)
            self._by_block[weld[:2]] = self._welds[key]
        return self._by_block[weld[:2]]

    def _build(self, life: Life, ages: Ages, looks: Looks, repair: str | None) -> _Born:
        quadrature, chances = self._quadrature, None
        before = quadrature.before_today()[0] if repair is None else None
        if quadrature.classes.count > 1 and any(known.observed for known in quadrature.layout.lives):
            chances, self._last = self._later_chances() if before is None else before, None
        if self._last is None or self._last[0] != (life, ages, looks):
            demands = self._questions.demands(*ages, looks)
            self._last = (life, ages, looks), quadrature.histories(life, demands, chances)
        histories = self._last[1]
        if before is not None:
            group, count, _ = self._quadrature.project({REVEALED})
            weight = histories.weight * before[histories.kind]
            weight /= check_possible(float(weight.sum()), life)
        else:
            group, count, share = self._gates[str(repair)]
            weight = histories.weight * share[histories.kind]
        cohort = build_cohort(histories, weight, self._labels, life, self._questions, ages)
        if self.request.compact:
            # A repaired weld's weights are conditional on its class, and repairs favour the classes in the tail.
            relevance = np.sqrt(self._quadrature.classes.weights) ** (repair is not None)
            cohort = recombined(cohort, self._labels, relevance, self._questions, ages, self._quadrature.level)
        return _Born(cohort, Scatter(group[cohort.kind], count, cohort.weight))

    def _later_chances(self) -> Floats:
        today = self._born(_Weld(_TODAY, None)).cohort
        chances = np.bincount(today.kind, today.weight, self._quadrature.classes.count)
        return self._quadrature.after_repairs(chances.astype(float))

    def _remember(self, key: tuple[Any, ...], step: Any, numbers: int) -> None:
        self._cached_numbers += numbers
        if self._cached_numbers > _CACHED_NUMBERS:
            self._steps, self._cached_numbers = {}, numbers
        self._steps[key] = step

    def _age(self, stage: int, weld: _Weld) -> float:
        time = self.request.times[stage] if stage < len(self.request.times) else self.horizon.end
        return age(time, self._calendar.born[weld.stage])

    def start(self) -> tuple[Block, Floats]:
        if self._quadrature.layout.lives[-1].sound:
            self._quadrature.before_today()  # the earlier records must still be possible
            return SOUND, np.ones(1)
        weld = _Weld(_TODAY, None)
        return weld, self._born(weld).cohort.weight

    def start_given(self) -> tuple[Floats, Map]:
        if self._quadrature.layout.lives[-1].sound:
            return np.ones(1), Leading(1, 1)
        entry = self._born(_Weld(_TODAY, None)).entry
        probabilities = np.bincount(entry.group, entry.shares, entry.count).astype(float)
        return probabilities, Scatter(entry.group, entry.count, entry.shares / probabilities[entry.group])

    def transition(self, index: int, block: Block) -> Transition:
        transition: Transition | None = self._steps.get(("transition", index, block))
        if transition is None:
            transition = self._transition(index, block)
            self._remember(("transition", index, block), transition, 2 * len(transition.cost))
        return transition

    def _transition(self, index: int, block: Block) -> Transition:
        if not isinstance(block, _Weld):
            return Transition(block, Leading(1, 1), lambda _: np.zeros(1), np.zeros(1), np.zeros(1))
        born = self._born(block)
        cohort, entry = born.cohort, born.entry
        size = len(cohort.weight) if block.new or index == 0 else cohort.alive(self._age(index - 1, block))
        alive = cohort.alive(self._age(index, block))
        times = self._calendar.born[block.stage] + cohort.failure_age[alive:size]

        def failing(function: Callable[[Floats], Floats]) -> Floats:
            values = np.zeros(size)
            values[alive:] = function(times)
            return entry.backward(values) if block.new else values

        survive: Map = (
            Scatter(entry.group[:alive], entry.count, entry.shares[:alive]) if block.new else Leading(size, alive)
        )
        return Transition(
            block._replace(new=False), survive, failing, failing(np.ones_like), failing(self.horizon.failure_cost)
        )

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        method, subject = self._study.inspections[test.method], self._questions.subjects[test.method]
        jointly = None
        if isinstance(block, _Weld):
            cohort, when = self._born(block).cohort, self._age(stage, block)
            key = ("signals", id(cohort), when, test)
            likelihood = self._steps.get(key)
            if likelihood is None:
                likelihood = cohort.signals(when, test.method, method, test.limits, subject)
                self._remember(key, likelihood, likelihood.size)
            if subject.name:  # a criterion is in the unit of what is read
                jointly = lambda size: likelihood * (cohort.sizes(when, subject) >= size)  # noqa: E731
        else:
            likelihood = method.signal_probabilities(
                np.full(1, float(method.pod is not None)), np.zeros(1), test.limits
            )
        return Emission(block, likelihood, method.cost * self.horizon.discount(self.request.times[stage]), jointly)

    def act(self, stage: int, block: Block, action: str) -> Effect:
        effect: Effect | None = self._steps.get(("act", stage, block, action))
        if effect is None:
            kind = np.zeros(1, np.intp)
            if isinstance(block, _Weld):
                cohort = self._born(block).cohort
                kind = cohort.kind[: cohort.alive(self._age(stage, block))]
            effect = self._act(stage, block, action, kind)
            self._remember(("act", stage, block, action), effect, len(kind))
        return effect

    def _act(self, stage: int, block: Block, action: str, kind: Any) -> Effect:
        if action == NOTHING:
            return Effect(block, Leading(len(kind), len(kind)), 0.0)
        repair = self._study.repairs[action]
        cost = repair.cost * self.horizon.discount(self.request.times[stage])
        if repair.perfect or not isinstance(block, _Weld):
            return Effect(SOUND, Gather(np.zeros_like(kind), 1), cost)
        group, count, _ = self._gates[action]
        return Effect(_Weld(stage, action, new=True), Gather(group[kind], count), cost)

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        if not isinstance(block, _Weld):
            return np.zeros(1)
        return (self._born(block).cohort.sizes(self._age(stage, block)) >= size).astype(float)
