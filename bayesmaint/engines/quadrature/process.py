"""The staged decision process over weighted histories.

Each block is a weld, and its states are histories. Time moves no probability between them: it only removes those that
fail. A repair gathers the belief by the values that it keeps, and the next transition spreads that over the new weld.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.caching import RecurringCache
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.engines.quadrature.histories import Quadrature, WeightedHistories
from bayesmaint.engines.quadrature.limits import MAX_LEVEL, check_possible, check_size
from bayesmaint.engines.quadrature.merging import merged_states
from bayesmaint.engines.quadrature.observables import Observables
from bayesmaint.engines.quadrature.recombination import recombined
from bayesmaint.engines.quadrature.rules import RuleSet
from bayesmaint.engines.quadrature.space import REVEALED
from bayesmaint.engines.quadrature.states import WeldStates
from bayesmaint.engines.quadrature.weld_ages import TODAY, Calendar, WeldAges
from bayesmaint.engines.quadrature.welds import Welds
from bayesmaint.observation.findings import Measurand, age
from bayesmaint.observation.interface import signals_without_damage
from bayesmaint.observation.likelihood import Life
from bayesmaint.process.maps import Gather, Leading, Map, Scatter
from bayesmaint.process.protocol import NOTHING, Block, Effect, Emission, Ladder, Process, Request, Test, Transition
from bayesmaint.study.sized_study import SizedStudy

SOUND = "sound"
"""The block after a perfect repair: one state, which never fails."""


class FittedRequest(NamedTuple):
    """What all the levels of one request share."""

    rules: RuleSet
    observables: Observables
    calendar: Calendar


def fitted_request(study: SizedStudy, request: Request, *, coarse: bool = False) -> FittedRequest:
    """List the events that a request can ask about, and fit rules to them: ``coarse`` ones, or else for refinement."""
    today = study.lives()[-1]
    if today.failed_by is not None:
        raise InputError(
            f"records: the detail failed by {study.calendar.when(study.now)} and was not repaired, so nothing is left "
            "to plan."
        )
    observables = Observables(study, request)
    calendar = Calendar(study, request, today.born)
    later_events = observables.events_to_fit(calendar.together)
    later = {name: later_events for name in request.repairs if request.times and not study.repairs[name].perfect}
    given = {name: np.array(scores) for name, scores, _ in request.given}
    welds = Welds(study, observables.events_to_fit(calendar.own[TODAY]), later, list(given) or request.revealed)
    rules = RuleSet(welds, coarse=coarse, off_grid=request.off_grid, quick=request.quick)
    if given:
        rules = rules.with_given_nodes(given, {name: np.array(weights) for name, _, weights in request.given})
    return FittedRequest(rules, observables, calendar)


def histories_ladder(study: SizedStudy, request: Request) -> Ladder:
    """Return the histories process at each level of refinement."""
    rules, observables, calendar = fitted_request(study, request)

    @cache
    def at_level(level: int) -> Process:
        if level > MAX_LEVEL:
            raise LimitError(f"the quadrature has no level above {MAX_LEVEL}.")
        return HistoriesProcess(request, Quadrature(rules, level), observables, calendar)

    return at_level


class _WeldBlock(NamedTuple):
    """The block of the weld that a ``repair`` made at a ``stage``."""

    stage: int
    repair: str | None
    just_made: bool = False
    """Until the next transition, its states are only the values that the repair kept."""


_TODAYS_WELD = _WeldBlock(TODAY, None)


@dataclass(frozen=True)
class _BuiltWeld:
    states: WeldStates
    entry: Scatter
    """From the values that its repair kept to its states. For today's weld, from the values that are revealed."""


class _WeldBuilder:
    """Builds the states of each weld when it is first met. Welds that are alike get the same ones."""

    def __init__(self, request: Request, quadrature: Quadrature, observables: Observables, calendar: Calendar) -> None:
        self._quadrature = quadrature
        self._observables = observables
        self._calendar = calendar
        self._compact = request.compact
        self._node_labels = quadrature.kept_values(*request.repairs, REVEALED).value
        self._by_origin: dict[tuple[int, str | None], _BuiltWeld] = {}
        self._by_content: dict[Hashable, _BuiltWeld] = {}
        self._last_histories: dict[tuple[Life, WeldAges], WeightedHistories] = {}

    def weld(self, block: _WeldBlock) -> _BuiltWeld:
        origin = (block.stage, block.repair)
        if origin not in self._by_origin:
            welds = self._quadrature.welds
            life = (
                welds.today if block.repair is None else welds.made_by(block.repair, self._calendar.born[block.stage])
            )
            ages = self._calendar.to_resolve(block.stage, observed=life.observed)
            # With one shared node nothing is kept, so it does not matter which repair made the weld.
            content = (life, ages, block.repair if self._quadrature.shared_nodes.count > 1 else None)
            if content not in self._by_content:
                self._by_content[content] = self._build(life, ages, block.repair)
            self._by_origin[origin] = self._by_content[content]
        return self._by_origin[origin]

    def _build(self, life: Life, ages: WeldAges, repair: str | None) -> _BuiltWeld:
        """Return the weld that a ``repair`` makes, or today's for None: its weighted histories, merged into states."""
        quadrature = self._quadrature
        kept = quadrature.kept_values(REVEALED if repair is None else repair)
        weighted = self._histories(life, ages, repair)
        if repair is None:
            weight = weighted.weight * quadrature.before_today[0][weighted.shared_node]
            weight /= check_possible(float(weight.sum()), life)
        else:
            weight = weighted.weight * kept.share[weighted.shared_node]
        states = merged_states(replace(weighted, weight=weight), self._node_labels, life, self._observables, ages)
        if self._compact:
            relevance = np.ones(quadrature.shared_nodes.count)
            if repair is not None:  # its weights are conditional, and repairs favour the shared nodes in the tail
                relevance = np.sqrt(quadrature.shared_nodes.weights)
            states = recombined(states, self._node_labels, relevance, self._observables, ages, quadrature.level)
        if repair is None:  # all are held at once, so a level that cannot fit is refused before the others are built
            check_size(int(len(states) * self._calendar.apart_by_changes))
        return _BuiltWeld(states, Scatter(kept.value[states.shared_node], kept.values, states.weight))

    def _histories(self, life: Life, ages: WeldAges, repair: str | None) -> WeightedHistories:
        quadrature = self._quadrature
        if quadrature.shared_nodes.count > 1 and quadrature.welds.observed:
            return quadrature.histories(life, self._observables.integrand(ages), self._node_weights(repair))
        # Welds that differ only in what their repair keeps are built one after another, from the same histories.
        if (life, ages) not in self._last_histories:
            self._last_histories = {(life, ages): quadrature.histories(life, self._observables.integrand(ages))}
        return self._last_histories[life, ages]

    def _node_weights(self, repair: str | None) -> Floats:
        """Return about how likely each shared node is in a weld, given the records of the welds before it."""
        if repair is None:
            return self._quadrature.before_today[0]
        today = self.weld(_TODAYS_WELD).states
        weights = np.bincount(today.shared_node, today.weight, self._quadrature.shared_nodes.count)
        return self._quadrature.after_repairs(weights.astype(float))


class HistoriesProcess:
    """The process at one level. Its blocks are welds, and ``SOUND``."""

    exact = False

    def __init__(self, request: Request, quadrature: Quadrature, observables: Observables, calendar: Calendar) -> None:
        self._study = quadrature.welds.study
        self.request = request
        self.horizon = self._study.horizon
        self.quasi_random = quadrature.rules.stratified
        self.least_error = quadrature.least_error
        self._quadrature = quadrature
        self._subjects = observables.subjects
        self._born = calendar.born
        self._builder = _WeldBuilder(request, quadrature, observables, calendar)
        self._kept_by_repair = {name: quadrature.kept_values(name) for name in request.repairs}
        self._cache = RecurringCache()

    def _age(self, stage: int, block: _WeldBlock) -> float:
        """Return a weld's age (years) at a stage. The stage after the last is the end of life."""
        time = self.request.times[stage] if stage < len(self.request.times) else self.horizon.end
        return age(time, self._born[block.stage])

    def start(self) -> tuple[Block, Floats]:
        if self._quadrature.welds.today.sound:
            _ = self._quadrature.before_today  # the earlier records must still be possible
            return SOUND, np.ones(1)
        return _TODAYS_WELD, self._builder.weld(_TODAYS_WELD).states.weight

    def start_given(self) -> tuple[Floats, Map]:
        if self._quadrature.welds.today.sound:
            return np.ones(1), Leading(1, 1)
        entry = self._builder.weld(_TODAYS_WELD).entry
        probabilities = np.bincount(entry.group, entry.shares, entry.count).astype(float)
        return probabilities, Scatter(entry.group, entry.count, entry.shares / probabilities[entry.group])

    def transition(self, index: int, block: Block) -> Transition:
        if not isinstance(block, _WeldBlock):
            return Transition(block, Leading(1, 1), lambda _: np.zeros(1), np.zeros(1), np.zeros(1))
        key = ("transition", index, block)
        return self._cache.get(key, lambda: self._transition(index, block), lambda step: 2 * len(step.cost))

    def _transition(self, index: int, block: _WeldBlock) -> Transition:
        weld = self._builder.weld(block)
        states = weld.states
        entry = weld.entry
        # The states are in order of falling failure age, so those that fail now are the last of those that were alive.
        alive_before = len(states) if block.just_made or index == 0 else states.alive(self._age(index - 1, block))
        alive = states.alive(self._age(index, block))
        failure_times = self._born[block.stage] + states.failure_age[alive:alive_before]

        def failing(function: Callable[[Floats], Floats]) -> Floats:
            values = np.zeros(alive_before)
            values[alive:] = function(failure_times)
            return entry.backward(values) if block.just_made else values

        survive: Map = Leading(alive_before, alive)
        if block.just_made:
            survive = Scatter(entry.group[:alive], entry.count, entry.shares[:alive])
        following = block._replace(just_made=False)
        return Transition(following, survive, failing, failing(np.ones_like), failing(self.horizon.failure_cost))

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        method = self._study.inspections[test.method]
        subject = self._subjects[test.method]
        cost = method.cost * self.horizon.discount(self.request.times[stage])
        if not isinstance(block, _WeldBlock):
            return Emission(block, signals_without_damage(method, test.limits), cost)
        states = self._builder.weld(block).states
        when = self._age(stage, block)
        key = ("signals", id(states), when, test)
        likelihood = self._cache.get(key, lambda: states.signals(when, test, method, subject), np.size)
        if not subject.name:
            return Emission(block, likelihood, cost)
        # A criterion is in the unit of what is read, where ``at_least`` knows only the first measure.
        return Emission(block, likelihood, cost, lambda size: likelihood * (states.true_values(when, subject) >= size))

    def act(self, stage: int, block: Block, action: str) -> Effect:
        shared_node = np.zeros(1, np.intp)
        if isinstance(block, _WeldBlock):
            states = self._builder.weld(block).states
            shared_node = states.shared_node[: states.alive(self._age(stage, block))]
        if action == NOTHING:
            return Effect(block, Leading(len(shared_node), len(shared_node)), 0.0)
        key = ("repair", stage, block, action)
        return self._cache.get(key, lambda: self._repair(stage, block, action, shared_node), lambda _: len(shared_node))

    def _repair(self, stage: int, block: Block, name: str, shared_node: Ints) -> Effect:
        repair = self._study.repairs[name]
        cost = repair.cost * self.horizon.discount(self.request.times[stage])
        if repair.perfect or block == SOUND:
            return Effect(SOUND, Gather(np.zeros_like(shared_node), 1), cost)
        kept = self._kept_by_repair[name]
        return Effect(_WeldBlock(stage, name, just_made=True), Gather(kept.value[shared_node], kept.values), cost)

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        if not isinstance(block, _WeldBlock):
            return np.zeros(1)
        states = self._builder.weld(block).states
        return (states.true_values(self._age(stage, block), Measurand()) >= size).astype(float)
