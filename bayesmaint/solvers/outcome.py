"""What follows from one plan or policy: its probabilities and its costs in detail, by the evaluator's steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.process.controller import Controller, PolicyNode, Rule
from bayesmaint.process.protocol import NOTHING, Block, Emission, Process
from bayesmaint.solvers.evaluator import COST, FAILURE, Evaluator, failure_curve
from bayesmaint.solvers.steps import look

SMALLEST_PROBABILITY = 1e-11
"""Below about this, a probability of failure is right only in absolute terms."""

_NodeBeliefs = dict[tuple[int, Block], Floats]
"""The belief at each node of a stage, in each block."""


def reliability_index(failure_probability: ArrayLike) -> Floats:
    """Return β = −Φ⁻¹(pf)."""
    return np.asarray(-special.ndtri(np.clip(np.asarray(failure_probability, float), 0, 1)))


@dataclass(frozen=True)
class CostBreakdown:
    """Expected present values, in the model's money."""

    inspection: float
    repair: float
    failure: float
    upkeep: float = 0.0
    """The cost of being in a state, which only a tables model has."""
    total: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "total", self.inspection + self.repair + self.failure + self.upkeep)


@dataclass(frozen=True)
class Outcome:
    """The costs of a plan or policy, its pf by the end and by each report time, and its chances at each stage."""

    costs: CostBreakdown
    failure_probability: float
    curve: Floats
    inspected: Floats
    repaired: Floats
    missed: Floats
    """Of damage at or above the stage's criterion that gave no indication."""
    undersized: Floats
    """Of damage at or above the stage's criterion that was found, but left."""

    def figures(self) -> Floats:
        """Return what must be accurate. A part is judged against no less than 1% of the whole that it belongs to."""
        pf = self.failure_probability + SMALLEST_PROBABILITY
        total = self.costs.total
        parts = np.array([self.costs.inspection, self.costs.repair]) + total / 100
        return np.concatenate([[pf, total + 1e-9], parts + 1e-9, self.curve + pf / 100 + 1e-9])


def follow(process: Process, controller: Controller, criteria: Mapping[int, float] | None = None) -> Outcome:
    """Follow a plan or policy from today. ``criteria`` gives, by stage, the size (mm) that deserves repair."""
    walk = _Walk(process, criteria or {})
    block, belief = process.start()
    beliefs = walk.age(0, {(0, block): belief})
    for stage, nodes in enumerate(controller.stages):
        beliefs = walk.age(stage + 1, walk.decide(stage, nodes, beliefs))
    return walk.outcome()


class _Walk:
    """Takes the evaluator's steps along a plan or policy, and keeps the details that it is reported with."""

    def __init__(self, process: Process, criteria: Mapping[int, float]) -> None:
        self._process = process
        self._criteria = criteria
        self._evaluator = Evaluator(process)
        # Time and repairs have separate totals, so that no part of the cost is the small difference of two others.
        self._by_time = np.zeros(self._evaluator.measures)
        self._by_repair = np.zeros(self._evaluator.measures)
        self._inspection_cost = 0.0
        self._upkeep = 0.0
        stages = len(process.request.times)
        self._inspected = np.zeros(stages)
        self._repaired = np.zeros(stages)
        self._missed = np.zeros(stages)
        self._undersized = np.zeros(stages)

    def age(self, index: int, beliefs: _NodeBeliefs) -> _NodeBeliefs:
        """Let the time before stage ``index`` pass."""
        arrived: _NodeBeliefs = {}
        for (node, block), belief in beliefs.items():
            if (upkeep := self._process.transition(index, block).upkeep) is not None:
                self._upkeep += float(belief @ upkeep)
            reached, survivors = self._evaluator.age(index, block, belief, self._by_time)
            _add_belief(arrived, (node, reached), survivors)
        return arrived

    def decide(self, stage: int, nodes: Sequence[PolicyNode], beliefs: _NodeBeliefs) -> _NodeBeliefs:
        """Follow each node's rule, and return the beliefs that leave for the next stage's nodes."""
        leaving: _NodeBeliefs = {}
        for (index, block), belief in beliefs.items():
            node = nodes[index]
            seen = look(self._process, stage, block, node.rule.test)
            chances = seen.likelihood @ belief if node.rule.test else np.array([belief.sum()])
            self._note(stage, node.rule, seen, belief, chances)
            for (action, following), signals in _signals_by_outcome(node, chances).items():
                part = belief * reduce(np.add, (seen.likelihood[signal] for signal in signals))
                reached, moved = self._evaluator.act(stage, seen.block, action, part, self._by_repair)
                _add_belief(leaving, (following, reached), moved)
        return leaving

    def _note(self, stage: int, rule: Rule, seen: Emission, belief: Floats, chances: Floats) -> None:
        """Add to the chances at a stage. ``chances`` are those of the signals, jointly with reaching the node."""
        left = np.array([action == NOTHING for action in rule.actions])
        self._repaired[stage] += chances[~left].sum()
        if rule.test is None:
            return
        reaching = float(belief.sum())
        self._inspected[stage] += reaching
        self._inspection_cost += seen.cost * reaching
        if stage not in self._criteria:
            return
        deserving = chances
        if (size := self._criteria[stage]) and seen.jointly:
            deserving = seen.jointly(size) @ belief
        elif size:
            deserving = seen.likelihood @ (belief * self._process.at_least(stage, seen.block, size))
        unrepaired = np.where(left, deserving, 0.0)
        self._missed[stage] += unrepaired[0]
        self._undersized[stage] += unrepaired[1:].sum()

    def outcome(self) -> Outcome:
        """Return what the walk has added up."""
        failure_cost = float(self._by_time[COST]) - self._upkeep
        return Outcome(
            costs=CostBreakdown(self._inspection_cost, float(self._by_repair[COST]), failure_cost, self._upkeep),
            failure_probability=min(float(self._by_time[FAILURE]), 1.0),
            curve=np.minimum(failure_curve(self._by_time), 1.0),
            inspected=self._inspected,
            repaired=self._repaired,
            missed=self._missed,
            undersized=self._undersized,
        )


def _signals_by_outcome(node: PolicyNode, chances: Floats) -> dict[tuple[str, int], list[int]]:
    """Group the signals that can come by their action and the node that follows."""
    groups: dict[tuple[str, int], list[int]] = {}
    for signal, outcome in enumerate(zip(node.rule.actions, node.following, strict=True)):
        if chances[signal]:
            groups.setdefault(outcome, []).append(signal)
    return groups


def _add_belief(beliefs: _NodeBeliefs, key: tuple[int, Block], belief: Floats) -> None:
    """Add a belief to the one that is held under ``key``, if any."""
    beliefs[key] = beliefs[key] + belief if key in beliefs else belief
