"""A study with its inspection times, unrolled into an influence diagram."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.engines.network.slices import Family, Maintenance, StagedSlices, Stretch
from bayesmaint.networks.diagrams.elimination import policy_factor
from bayesmaint.networks.factors import contract, require_room
from bayesmaint.networks.influence_diagram import InfluenceDiagram
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING, Test
from bayesmaint.study.base import BaseStudy

FAILURE = "Failure"
_NO_YES = ("no", "yes")


def _apart(word: str, taken: Sequence[str]) -> str:
    """Return a word of ours, in brackets if the user has it too."""
    return _apart(f"({word})", taken) if word in taken else word


def _stage_names(time: float) -> list[str]:
    """Name the decision to inspect at a time (years), its signal, and the decision that follows."""
    return [f"{word} {time:.10g}" for word in ("Inspect", "Signal", "Action")]


def _unchanged(family: Family) -> bool:
    """Whether a node that depends on no earlier node but itself is always left as it was."""
    table = family.table
    return family.previous is None and bool((np.moveaxis(table, 1, -2) == np.eye(table.shape[-1])).all())


class _Unrolling:
    """Adds one stretch of time or one intervention after another."""

    def __init__(self, study: BaseStudy, slices: StagedSlices, repairs: Sequence[str]) -> None:
        self._study = study
        self._slices = slices
        self._repairs = repairs
        self._damage = list(slices.states)[-1]
        self.diagram = InfluenceDiagram(study.name or "Inspection and repair")
        self._action: list[str] = []
        """The latest decision on a repair, as a list of parents: empty before the first."""
        self._made: list[str] = []
        """The same for the node that says which repair was then made. Without limits, it is the decision itself."""
        self._repairs_made = repairs
        self._latest = {name: f"{name} at start" for name in slices.states}
        """For each hidden node, the name of its latest copy in the diagram."""
        for name, family in slices.today().items():
            self._add_copy(name, "at start", self._now(family.parents), family.table)

    def _now(self, names: Sequence[str]) -> list[str]:
        return [self._latest[name] for name in names]

    def _by_action(self, table: Floats, previous: Sequence[str]) -> Floats:
        """Drop the axis of the action where none came before. A table with no ``previous`` nodes has no such axis."""
        return table if self._action or not previous else np.asarray(table[0])

    def _given(self, name: str, family: Family) -> list[str]:
        """Return the parents in the diagram of a node's next copy."""
        previous = family.before(name)
        return [*(self._made if previous else ()), *self._now([*previous, *family.parents])]

    def pass_time(self, start: float, end: float, *, last: bool) -> int:
        """Add the states at ``end`` (years), or at the ``last`` only whether they failed. Return the tables' size."""
        actions = [Maintenance()]
        if self._action:
            actions += [Maintenance(repair) for repair in self._repairs_made]
        stretch = self._slices.stretch(start, end, actions)
        if self._action:
            self._renew_others(stretch, start, last=last)

        family = stretch.families[self._damage]
        previous = family.before(self._damage)
        given = self._given(self._damage, family)
        table = family.table
        when = "end" if last else f"{end:.10g}"
        if last:
            failure = self._by_action(table @ self._is_failure, previous)
            self.diagram.add_chance(FAILURE, _NO_YES, parents=given, table=failure)
        else:
            self._add_copy(self._damage, when, given, self._by_action(table, previous))
        if stretch.upkeep is not None:
            upkeep = self._by_action(stretch.upkeep, previous)
            self.diagram.add_cost(f"Upkeep until {when}", parents=given, table=upkeep)
        if self._study.horizon.timing_matters:
            self._add_timed_failure_cost(stretch, given, when, last=last)
        elif last:
            cost = self._study.horizon.failure_cost(np.array([end]))[0]
            self.diagram.add_cost("Failure cost", parents=[FAILURE], table=[0.0, cost])
        return table.size

    @property
    def _is_failure(self) -> Floats:
        """``[state of the damage, no or yes]``."""
        return np.stack([~self._slices.failed, self._slices.failed], -1).astype(float)

    def _add_copy(self, name: str, when: str, parents: Sequence[str], table: Floats) -> None:
        self._latest[name] = f"{name} {when}"
        self.diagram.add_chance(self._latest[name], self._slices.states[name], parents=parents, table=table)
        if name in self._slices.scales:
            self.diagram.scales[self._latest[name]] = self._slices.scales[name]

    def _renew_others(self, stretch: Stretch, start: float, *, last: bool) -> None:
        """Add a copy of each node but the damage that an action may change. At the end, only the damage's ancestors."""
        parents = stretch.families[self._damage].parents
        ancestors = {*parents, *(parent for name in parents for parent in stretch.families[name].parents)}
        for name, family in stretch.families.items():
            if name != self._damage and not _unchanged(family) and (name in ancestors or not last):
                self._add_copy(name, f"after {start:.10g}", self._given(name, family), family.table)

    def _add_timed_failure_cost(self, stretch: Stretch, given: Sequence[str], when: str, *, last: bool) -> None:
        """Add the cost of a failure within this stretch, as its expected present value given that there is one."""
        failed = FAILURE
        if not last:
            failed = f"Failed by {when}"
            self.diagram.add_chance(failed, _NO_YES, parents=[self._latest[self._damage]], table=self._is_failure)
        family = stretch.families[self._damage]
        previous = family.before(self._damage)
        pf = family.table @ self._slices.failed
        cost = stretch.failure_cost / np.where(pf > 0, pf, 1.0)
        if self._action and previous:
            cost[:, self._slices.failed] = 0.0  # an earlier stretch has paid for these
        table = self._by_action(np.stack([np.zeros_like(cost), cost], -1), previous)
        self.diagram.add_cost(f"Failure cost until {when}", parents=[*given, failed], table=table)

    def intervene(self, time: float, test: Test) -> None:
        """Add the choice to inspect at ``time`` (years), its signal, the action, and their costs."""
        study = self._study
        slices = self._slices
        diagram = self.diagram
        inspect, signal, action = _stage_names(time)
        damage = self._latest[self._damage]
        discount_if_working = np.where(slices.failed, 0.0, study.horizon.discount(time))
        parents, seen, _ = slices.signals(test, time)
        failed = slices.failed if self._damage in parents else np.zeros(1, bool)
        # [no or yes, parents..., signal]. The last signal is "not inspected", which a failed size gives too.
        table = np.zeros((2, *seen.shape[:-1], seen.shape[-1] + 1))
        table[0, ..., -1] = 1.0
        table[1, ..., :-1] = np.where(failed[:, None], 0.0, seen)
        table[1, ..., -1] = failed
        signals = study.signals(test)
        diagram.add_decision(inspect, [_apart("no", [test.method]), test.method], parents=self._action)
        diagram.add_chance(
            signal, [*signals, _apart("not inspected", signals)], parents=[inspect, *self._now(parents)], table=table
        )
        diagram.add_decision(action, [NOTHING, *self._repairs], parents=[signal])
        fees = np.outer([0.0, study.inspections[test.method].cost], discount_if_working)
        diagram.add_cost(f"Inspection cost {time:.10g}", parents=[inspect, damage], table=fees)
        self._action = [action]
        self._add_repairs(time, discount_if_working)

    def _add_repairs(self, time: float, discount_if_working: Floats) -> None:
        """Add what the latest decision costs. Where repairs have limits, a chance node says which one is made."""
        slices = self._slices
        self._made = self._action
        parents = [*self._action]
        if made := slices.repairs_made(self._repairs, time):
            name = f"Repair made {time:.10g}"
            given = [*self._action, *self._now(made.family.parents)]
            self.diagram.add_chance(name, [NOTHING, *made.repairs], parents=given, table=made.family.table)
            self._made = [name]
            self._repairs_made = made.repairs
            parents.append(name)
            costs = made.costs[..., None]
        else:
            costs = np.array([np.zeros(len(slices.failed)), *map(slices.repair_cost, self._repairs)])
        parents.append(self._latest[self._damage])
        self.diagram.add_cost(f"Repair cost {time:.10g}", parents=parents, table=costs * discount_if_working)


def expected_outcome(diagram: InfluenceDiagram, rules: Mapping[float, Rule]) -> Floats:
    """Return the cost and pf that an unrolled diagram gives to a plan: a rule for each of its times (years)."""
    nodes = diagram.nodes
    factors = [node.factor() for node in nodes.values() if node.kind == "chance"]
    for time, rule in rules.items():
        inspect, signal, action = _stage_names(time)
        options = nodes[action].states
        choices = np.zeros(len(nodes[signal].states), np.intp)
        choices[: len(rule.actions)] = [options.index(name) for name in rule.actions]
        factors.append(policy_factor(inspect, (), np.asarray(int(rule.test is not None)), 2))
        factors.append(policy_factor(action, [signal], choices, len(options)))
    cost = -sum(float(contract([*factors, node.factor()]).values) for node in nodes.values() if node.kind == "cost")
    return np.array([cost, contract(factors, [FAILURE]).values[1]])


def unroll(
    study: BaseStudy, slices: StagedSlices, tests: Mapping[float, Test], repairs: Sequence[str]
) -> InfluenceDiagram:
    """Return the diagram in which each of the ``tests`` is on offer at its time (years), and then the ``repairs``."""
    unrolling = _Unrolling(study, slices, repairs)
    start = study.now
    for time, test in tests.items():
        entries = unrolling.pass_time(start, time, last=False)
        require_room([len(tests), entries], "the diagram's tables", "Use fewer times, or a lower resolution.")
        unrolling.intervene(time, test)
        start = time
    unrolling.pass_time(start, study.service_life, last=True)
    return unrolling.diagram
