"""What a policy is sought for: a process, the tests on offer, and constraints on the probability of failure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import NOTHING, Block, Effect, Process, Test, Transition
from bayesmaint.solvers.constraints import Constraints
from bayesmaint.solvers.outcome import Outcome, follow
from bayesmaint.solvers.risk import Wrapped
from bayesmaint.solvers.steps import failing_by, look, opening

Tests = Sequence[Sequence[Test]]
"""Those on offer at each stage."""


@dataclass(frozen=True)
class LinearConstraints:
    """Constraints in the form ``weights @ failures <= 1``, where ``failures`` holds the pf in each period.

    The periods run up to each of the ``ends`` (years). The left side of a constraint is called its *ratio*.
    """

    ends: Floats
    weights: Floats
    """``[constraint, period]``."""

    @classmethod
    def of(cls, process: Process, constraints: Constraints) -> Self:
        """Return the linear form of a limit on the lifetime pf, and of one on the annual pf between report times."""
        ends = np.array(sorted({*process.request.report_times, process.horizon.end}))
        rows = [np.zeros((0, len(ends)))]
        if constraints.lifetime:
            rows.append(np.full((1, len(ends)), 1 / constraints.lifetime))
        if constraints.annual:
            # The annual pf is given survival, so a period's failures may be its hazard × (1 − the earlier failures).
            years = np.diff(ends, prepend=process.horizon.start)
            hazards = -np.expm1(np.log1p(-constraints.annual) * years)
            rows.append(np.diag(1 / hazards) + np.tri(len(ends), k=-1))
        return cls(ends, np.vstack(rows))

    def __len__(self) -> int:
        return len(self.weights)

    def figures(self, outcome: Outcome) -> Floats:
        """Return the cost and then the ratios of a policy that was followed."""
        if not self:
            return np.array([outcome.costs.total])
        cumulative = [*outcome.curve[: len(self.ends) - 1], outcome.failure_probability]
        return np.array([outcome.costs.total, *(self.weights @ np.diff(cumulative, prepend=0))])


class PolicyProblem:
    """A ``process``, the ``tests`` on offer at each of its stages, and the ``constraints``, which may be none."""

    def __init__(self, process: Process, tests: Tests, constraints: LinearConstraints | None = None) -> None:
        self.process = process
        self.tests = tests
        self.constraints = constraints or LinearConstraints.of(process, Constraints())
        self.actions = (NOTHING, *process.request.repairs)
        self._figures: dict[tuple[int, Block], Floats] = {}

    def figures_of(self, controller: Controller) -> Floats:
        """Return a policy's expected cost, and then its ratios."""
        return self.constraints.figures(follow(self.process, controller))

    def figures_in(self, index: int, block: Block) -> Floats:
        """Return ``[figure, state]``: the cost and then the ratios that arise in one transition."""
        if (index, block) not in self._figures:
            transition = self.process.transition(index, block)
            if not self.constraints:
                return transition.cost[None]
            self._figures[index, block] = np.vstack([transition.cost, self._ratios_in(index, transition)])
        return self._figures[index, block]

    def _ratios_in(self, index: int, transition: Transition) -> Floats:
        start, end = (-1.0, *self.process.request.times, self.process.horizon.end)[index : index + 2]
        ends = self.constraints.ends
        cuts = [*ends[(start < ends) & (ends < end)], end]
        failures = np.diff(failing_by(self.process, index, transition, cuts), axis=0, prepend=0)
        return np.asarray(self.constraints.weights[:, np.searchsorted(ends, cuts)] @ failures)

    @cached_property
    def last_stages(self) -> Ints:
        """For each constraint, the last stage whose choices bear on it; −1 if it is settled before the first."""
        ends = self.constraints.ends
        last_ends = [ends[np.flatnonzero(row)[-1]] for row in self.constraints.weights]
        return np.searchsorted(self.process.request.times, last_ends) - 1

    @cached_property
    def action_costs(self) -> Floats:
        """About what each of the ``actions`` costs at the first stage. The dearer an action, the less mild it is.

        A repair with a limit counts at its own cost, without that of the repair on which it falls back.
        """
        costs = [effect.cases[0].cost if effect.cases else effect.cost for effect in self._first_effects]
        return np.array([np.max(cost, initial=0) for cost in costs], float)

    @cached_property
    def _first_effects(self) -> list[Effect]:
        block = opening(self.process)[0]
        return [self.process.act(0, block, action) for action in self.actions]

    @cached_property
    def dearest_intervention(self) -> float:
        """About what the dearest test and the dearest repair cost together."""
        block = opening(self.process)[0]
        test_costs = [look(self.process, 0, block, test).cost for test in self.tests[0]]
        action_costs = [float(np.max(effect.cost, initial=0)) for effect in self._first_effects]
        return max(test_costs, default=0.0) + max(action_costs)


class Lagrangian(Wrapped):
    """The process of a problem, in which each ratio costs its Lagrange multiplier.

    A policy that holds the constraints pays at most the sum of the multipliers for its ratios. So whatever the
    multipliers are, its true cost is at least the least cost here, less that sum.
    """

    def __init__(self, problem: PolicyProblem, multipliers: Floats) -> None:
        super().__init__(problem.process)
        self._problem = problem
        self._weights = np.array([1.0, *multipliers])
        self._transitions: dict[tuple[int, Block], Transition] = {}

    def transition(self, index: int, block: Block) -> Transition:
        if (index, block) not in self._transitions:
            cost = self._weights @ self._problem.figures_in(index, block)
            self._transitions[index, block] = replace(self._inner.transition(index, block), cost=cost)
        return self._transitions[index, block]
