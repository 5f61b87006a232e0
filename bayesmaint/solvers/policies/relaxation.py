"""The best policy once the constraints are relaxed into costs: by enumeration if that ends, and else by points."""

from collections.abc import Callable, Sequence

from bayesmaint.core.arrays import Floats
from bayesmaint.core.budget import Budget
from bayesmaint.process.strategy import Strategy
from bayesmaint.solvers.policies.alpha_vectors import AlphaVectors
from bayesmaint.solvers.policies.bound_search import raise_lower_bound
from bayesmaint.solvers.policies.exact import ActionCosts, ExactSolution, solve_exactly
from bayesmaint.solvers.policies.layers import Layers
from bayesmaint.solvers.policies.point_based import solve_again, solve_point_based
from bayesmaint.solvers.policies.problem import Lagrangian, PolicyProblem
from bayesmaint.solvers.policies.thinning import thinned

_MOST_NODES = 40
"""At one stage of a policy. More would save next to nothing, and each is followed on the fine process."""
_MOST_NODES_TO_ROUND = 20
"""The same under multipliers, as the work of rounding rises with the square of the nodes."""


class Relaxation:
    """Solves a problem without its constraints, and then under one set of Lagrange multipliers after another.

    ``exact`` is the solution without them, if an enumeration has found it. Otherwise the search starts from some
    ``known`` policies. A searched policy gives up the share ``thinning`` of its cost, for fewer nodes.
    """

    def __init__(
        self,
        problem: PolicyProblem,
        exact: ExactSolution | None,
        known: Sequence[Strategy],
        thinning: float,
        budget: Budget,
    ) -> None:
        self._thinning = thinning
        self._policies: AlphaVectors | None = None
        self._multipliers: Floats | None = None
        """Those of the last solution, unless that was the one without constraints."""
        self.unconstrained: Strategy
        """The best policy found without the constraints."""
        self.action_costs: ActionCosts
        if exact:
            self.unconstrained = exact.strategy
            self.action_costs = exact.action_costs
            self.unconstrained_bound = exact.cost
        else:
            self._policies = solve_point_based(Layers(problem.process, problem.tests), budget, known)
            self.unconstrained = self._best_so_far(budget)
            self.action_costs = self._policies.action_costs
            self.unconstrained_bound = self._policies.fully_observed_cost
        self.lower_bound = self.unconstrained_bound
        """A cost that no policy within the constraints can beat."""

    @property
    def is_exact(self) -> bool:
        """Whether every solution so far came from an enumeration."""
        return self._policies is None

    def solve(self, problem: PolicyProblem, multipliers: Floats, known: Sequence[Strategy], budget: Budget) -> Strategy:
        """Return the best policy under some multipliers. A search starts from the ``known`` ones."""
        process = Lagrangian(problem, multipliers)
        self._multipliers = multipliers
        if self.is_exact and (exact := solve_exactly(process, problem.tests, budget)):
            self.lower_bound = max(self.lower_bound, exact.cost - float(multipliers.sum()))
            return exact.strategy
        layers = Layers(process, problem.tests)
        if self._policies is None or not _have_same_states(self._policies.layers, layers):
            self._policies = solve_point_based(layers, budget, known)
        else:
            self._policies = solve_again(self._policies, layers, budget, known)
        return self._best_so_far(budget)

    def tighten(self, budget: Budget, is_enough: Callable[[float, float], bool]) -> Strategy:
        """Close in on the dual value of the last multipliers from both sides, until those two are enough.

        Return the best policy under those multipliers.
        """
        assert self._policies is not None
        # Each ratio may reach 1 for free, so the dual value is the relaxed cost less the sum of the multipliers.
        offset = 0.0 if self._multipliers is None else float(self._multipliers.sum())
        lower = raise_lower_bound(self._policies, budget, lambda low, high: is_enough(low - offset, high - offset))
        self.lower_bound = max(self.lower_bound, lower - offset)
        strategy = self._best_so_far(budget)
        if self._multipliers is None:
            self.unconstrained = strategy
            self.unconstrained_bound = self.lower_bound
        return strategy

    def _best_so_far(self, budget: Budget) -> Strategy:
        assert self._policies is not None
        layers = self._policies.layers
        most_nodes = _MOST_NODES if self._multipliers is None else _MOST_NODES_TO_ROUND
        allowance = self._thinning * abs(self._policies.cost)
        relaxed = PolicyProblem(layers.process, layers.tests)
        return thinned(relaxed, self._policies.strategy(), allowance, most_nodes, budget)


def _have_same_states(first: Layers, second: Layers) -> bool:
    """Return whether the beliefs of one process serve for another, in the layers that the two share."""
    sizes = {layer.key: layer.size for layer in first}
    return all(sizes.get(layer.key, layer.size) == layer.size for layer in second)
