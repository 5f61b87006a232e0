"""The policies that a search has met, each with its figures."""

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller
from bayesmaint.solvers.constraints import best_index, overshoot
from bayesmaint.solvers.policies import work
from bayesmaint.solvers.policies.problem import PolicyProblem
from bayesmaint.solvers.steps import opening

_PENALTY = 1e3
"""A whole ratio past its limit counts for this many times the cost of the dearest policy that could make sense."""


def violation(ratios: Floats) -> Floats:
    """Return how far policies are from holding the constraints, given ``[..., constraint]``. It is 0 if they do."""
    return np.asarray(overshoot(ratios).sum(axis=-1))


def dual_values(figures: Floats, multipliers: Floats) -> Floats:
    """Return the Lagrangian of each of ``[policy, figure]``: its cost, plus multipliers × (ratios − 1)."""
    return np.asarray(figures[..., 0] + (figures[..., 1:] - 1) @ multipliers)


class CandidatePolicies:
    """Policies for one problem. Where ``corrections`` are given, each ratio is multiplied by its own first."""

    def __init__(self, problem: PolicyProblem) -> None:
        self.problem = problem
        self._figures: dict[Controller, Floats] = {}
        self._states = len(opening(problem.process)[1])

    def add(self, controller: Controller, work_limit: WorkLimit) -> Floats:
        """Take in a policy, and return its figures."""
        if controller not in self._figures:
            self._figures[controller] = self.problem.figures_of(controller)
            signals = sum(len(node.following) + 2 for nodes in controller.stages for node in nodes)
            work_limit.spend(signals * (3 * self._states + 6 * work.CALL))
        return self._figures[controller]

    def __getitem__(self, controller: Controller) -> Floats:
        return self._figures[controller]

    @property
    def figures(self) -> Floats:
        """``[policy, figure]``."""
        return np.array(list(self._figures.values()))

    def incumbent(self, corrections: Floats | float = 1.0) -> Controller:
        """Return the cheapest that holds the constraints or, if none does, the cheapest of the nearest."""
        figures = self.figures
        return list(self._figures)[best_index(figures[:, 0], violation(figures[:, 1:] * corrections))]

    def holds(self, controller: Controller, corrections: Floats | float = 1.0) -> bool:
        """Return whether one of the policies holds every constraint."""
        return not violation(self[controller][1:] * corrections)

    def by_dual_value(self, multipliers: Floats) -> list[Controller]:
        """Return all the policies, from the best under some multipliers to the worst."""
        controllers = list(self._figures)
        return [controllers[index] for index in np.argsort(dual_values(self.figures, multipliers), kind="stable")]

    @property
    def scale(self) -> float:
        """About the cost of the policy that is sought, and never 0. Tolerances are shares of it."""
        if cost := abs(float(self[self.incumbent()][0])):
            return cost
        # The incumbent costs nothing. A policy that costs anything may still intervene only rarely.
        return 0.01 * self.problem.dearest_intervention or 1.0

    @property
    def penalty(self) -> float:
        """A cost for each unit of a ratio past its limit that outweighs any saving. No multiplier need be higher."""
        every_intervention = len(self.problem.tests) * self.problem.dearest_intervention
        return _PENALTY * (max(every_intervention, abs(float(self.figures[:, 0].min()))) or 1.0)
