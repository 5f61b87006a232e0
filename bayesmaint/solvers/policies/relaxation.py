"""The best policy once the constraints are relaxed into costs: by enumeration if that ends, and else by points."""

from collections.abc import Callable, Sequence

from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller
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
        known: Sequence[Controller],
        thinning: float,
        work_limit: WorkLimit,
    ) -> None:
        self._thinning = thinning
        self._policies: AlphaVectors | None = None
        self._multipliers: Floats | None = None
        """Those of the last solution, unless that was the one without constraints."""
        self.unconstrained: Controller
        """The best policy found without the constraints."""
        self.action_costs: ActionCosts
        if exact:
            self.unconstrained = exact.controller
            self.action_costs = exact.action_costs
            self.unconstrained_bound = exact.cost
        else:
            self._policies = solve_point_based(Layers(problem.process, problem.tests), work_limit, known)
            self.unconstrained = self._best_so_far(work_limit)
            self.action_costs = self._policies.action_costs
            self.unconstrained_bound = self._policies.fully_observed_cost
        self.lower_bound = self.unconstrained_bound
        """A cost that no policy within the constraints can beat."""

    @property
    def is_exact(self) -> bool:
        """Whether every solution so far came from an enumeration."""
        return self._policies is None

    def solve(
        self, problem: PolicyProblem, multipliers: Floats, known: Sequence[Controller], work_limit: WorkLimit
    ) -> Controller:
        """Return the best policy under some multipliers. A search starts from the ``known`` ones."""
        process = Lagrangian(problem, multipliers)
        self._multipliers = multipliers
        if self.is_exact and (exact := solve_exactly(process, problem.tests, work_limit)):
            self.lower_bound = max(self.lower_bound, exact.cost - float(multipliers.sum()))
            return exact.controller
        layers = Layers(process, problem.tests)
        if self._policies is None or not _have_same_states(self._policies.layers, layers):
            self._policies = solve_point_based(layers, work_limit, known)
        else:
            self._policies = solve_again(self._policies, layers, work_limit, known)
        return self._best_so_far(work_limit)

    def tighten(self, work_limit: WorkLimit, is_enough: Callable[[float, float], bool]) -> Controller:
        """Close in on the dual value of the last multipliers from both sides, until those two are enough.

        Return the best policy under those multipliers.
        """
        assert self._policies is not None
        # Each ratio may reach 1 for free, so the dual value is the relaxed cost less the sum of the multipliers.
        offset = 0.0 if self._multipliers is None else float(self._multipliers.sum())
        lower = raise_lower_bound(self._policies, work_limit, lambda low, high: is_enough(low - offset, high - offset))
        self.lower_bound = max(self.lower_bound, lower - offset)
        controller = self._best_so_far(work_limit)
        if self._multipliers is None:
            self.unconstrained = controller
            self.unconstrained_bound = self.lower_bound
        return controller

    def _best_so_far(self, work_limit: WorkLimit) -> Controller:
        assert self._policies is not None
        layers = self._policies.layers
        most_nodes = _MOST_NODES if self._multipliers is None else _MOST_NODES_TO_ROUND
        allowance = self._thinning * abs(self._policies.cost)
        relaxed = PolicyProblem(layers.process, layers.tests)
        return thinned(relaxed, self._policies.controller(), allowance, most_nodes, work_limit)


def _have_same_states(first: Layers, second: Layers) -> bool:
    """Return whether the beliefs of one process serve for another, in the layers that the two share."""
    sizes = {layer.key: layer.size for layer in first}
    return all(sizes.get(layer.key, layer.size) == layer.size for layer in second)
