"""The policy of least cost for a process, with a bound on any other's. Every search for a policy is driven from here.

1. Solve without the constraints: exactly if the runs of signals can be enumerated, and otherwise by points.
2. If that policy breaks a constraint, find Lagrange multipliers, and round their policies to one that holds them all.
3. Unless the solutions were exact, close the gap between the upper and the lower bound under those multipliers.
4. Settle the ties on the safe side. Where the process stands in for a finer one, confirm the constraints on that. If
   they fail there, correct the ratios by how far they were off, and round again.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import Process
from bayesmaint.solvers.constraints import best_index
from bayesmaint.solvers.policies.beliefs import relative_gap
from bayesmaint.solvers.policies.candidates import CandidatePolicies, violation
from bayesmaint.solvers.policies.corrections import FineCheck, corrected
from bayesmaint.solvers.policies.deadline import with_deadline
from bayesmaint.solvers.policies.decision_tree import solve_tree, tree_is_small
from bayesmaint.solvers.policies.exact import ActionCosts, ExactSolution, solve_exactly
from bayesmaint.solvers.policies.multipliers import best_multipliers
from bayesmaint.solvers.policies.problem import LinearConstraints, PolicyProblem, Tests
from bayesmaint.solvers.policies.relaxation import Relaxation
from bayesmaint.solvers.policies.rounding import round_to_constraints
from bayesmaint.solvers.policies.ties import with_safe_ties
from bayesmaint.solvers.steps import TIE


@dataclass(frozen=True)
class PolicySearchSettings:
    """How the work is shared among the steps. Each share is of what is left when its step begins."""

    first_share: float = 0.15
    """For the policy without constraints. The later steps improve it anyway."""
    multiplier_share: float = 0.16
    """Some thirty solutions under an annual target, after which the dual value hardly rises."""
    rounding_share: float = 0.1
    """For the first policy within the constraints, which shows how far off the fine process is."""
    bound_share: float = 0.78
    """The rest is for the last rounding, and for the checks on the fine process."""
    restart_share: float = 0.1
    """For solving once more under the best multipliers, which gives the bound its policies to start from."""
    last_rounding_share: float = 0.4
    """For the last rounding, and for each that follows a miss on the fine process."""
    warm_starts: int = 2
    """The best policies so far that each solution under new multipliers starts from. With none, it is 2% worse."""
    repeatable_work: float = 5e8
    """An enumeration that takes no more than this can be repeated for every set of multipliers."""
    thinning: float = 3e-4
    """The share of its cost that a searched policy gives up for fewer nodes, and again for safe ties."""
    multiplier_tolerance: float = 1e-3
    """Of the dual value. Point-based solutions are no closer than this, so further steps would follow their noise."""
    exact_tolerance: float = 1e-7
    """The same where the solutions are exact."""
    residual_share: float = 0.1
    """The bound is raised until what it could still gain is this share of the gap that it can never close."""
    negligible_share: float = 0.25
    """Or until it could gain only this share of the gap that was asked for, which the user would hardly notice."""
    clear_miss: float = 0.003
    """Where the quick estimate puts a ratio this far past its limit, the policy has missed without the slower check."""
    confirmations: int = 6
    """The most policies that are checked on the fine process."""


@dataclass(frozen=True)
class PolicySolution:
    """A policy, and a cost that no other within the constraints can beat on a ``process``."""

    controller: Controller
    figures: Floats
    """The policy's cost and ratios on that process."""
    lower_bound: float
    process: Process
    multipliers: Floats
    unconstrained: Controller | None
    """The best policy found without the constraints, where they bind."""
    unconstrained_bound: float
    action_costs: ActionCosts
    """Without the constraints."""

    @property
    def cost(self) -> float:
        """The policy's expected cost."""
        return float(self.figures[0])

    @property
    def gap(self) -> float:
        """How far the least possible cost may lie below ``cost``, as a share of it."""
        return relative_gap(self.lower_bound, self.cost)


def best_policy(
    process: Process,
    tests: Tests,
    work_limit: WorkLimit,
    *,
    gap: float,
    known: Iterable[Controller] = (),
    constraints: LinearConstraints | None = None,
    coarse: Callable[[], Process] | None = None,
    coarser: Callable[[], Process | None] | None = None,
    check: FineCheck | None = None,
    settings: PolicySearchSettings | None = None,
) -> PolicySolution:
    """Return the policy of least cost that holds the constraints, or else the nearest to them.

    Parameters
    ----------
    process, tests
        What is decided about, and the tests on offer at each stage.
    work_limit
        In the unit that ``work.py`` defines. However small it is, the search goes far enough to give a sensible policy.
    gap
        The search stops once the cost is within this share of the lower bound.
    known
        Policies with the tests on offer, which the result is no worse than.
    constraints
        On the probability of failure.
    coarse
        Makes a smaller process, which is searched if ``process`` cannot be enumerated.
    coarser
        May make a smaller one still, for the lower bound alone, where the constraints bind. Rounding needs the ratios
        to be right to a percent or two, but a bound gains more from speed.
    check
        Where ``process`` stands in for a finer one, on which the constraints must hold.
    """
    settings = settings or PolicySearchSettings()
    problem = PolicyProblem(process, tests, constraints)
    exact = solve_exactly(process, tests, work_limit)
    if exact and not problem.constraints:
        controller = with_safe_ties(problem, exact.controller, TIE * abs(exact.cost), work_limit)
        cost = exact.cost
        return PolicySolution(controller, np.array([cost]), cost, process, np.zeros(0), None, cost, exact.action_costs)
    if exact and exact.work > settings.repeatable_work:
        ratios = problem.figures_of(exact.controller)[1:]
        if violation(ratios):  # the constraints bind, and it is too slow to repeat for every set of multipliers
            exact = None
    if exact is None and coarse is not None:
        problem = PolicyProblem(coarse(), tests, constraints)
    return _PolicySearch(problem, exact, list(known), work_limit, gap, check, settings).run(coarser)


class _PolicySearch:
    """The steps of one search, and what they hand on to each other."""

    def __init__(
        self,
        problem: PolicyProblem,
        exact: ExactSolution | None,
        known: list[Controller],
        work_limit: WorkLimit,
        gap: float,
        check: FineCheck | None,
        settings: PolicySearchSettings,
    ) -> None:
        self._problem = problem
        self._work_limit = work_limit
        self._gap = gap
        self._check = check
        self._settings = settings
        self._thinning = min(settings.thinning, gap / 3)  # it must leave most of the gap to the search
        self._relaxation = Relaxation(problem, exact, known, self._thinning, work_limit.part(settings.first_share))
        self._candidates = CandidatePolicies(with_deadline(problem) if problem.constraints else problem)
        for controller in (self._relaxation.unconstrained, *known):
            self._candidates.add(controller, work_limit)
        self._multipliers = np.zeros(len(problem.constraints))
        self._corrections = np.ones(len(problem.constraints))
        """For each ratio, about how many times larger it is on the fine process."""
        self._tree_bound = -np.inf
        """The highest lower bound that solving the whole decision tree has given."""

    def run(self, coarser: Callable[[], Process | None] | None) -> PolicySolution:
        """Take the module's steps in turn. ``coarser`` is as for ``best_policy``."""
        relaxation = self._relaxation
        bounded = self._problem  # that for which the lower bound holds
        is_binding = not self._candidates.holds(relaxation.unconstrained)
        if is_binding:
            self._find_multipliers()
        incumbent = None
        if not relaxation.is_exact:
            incumbent = self._rounded(self._work_limit.part(self._settings.rounding_share))
            if self._candidates.holds(incumbent):  # otherwise perhaps no policy does, and there is nothing to bound
                drift = self._learn_from_fine(incumbent)
                if is_binding:
                    bounded = self._prepare_bound(coarser)
                self._close_gap(float(self._candidates[incumbent][0]), drift, is_binding)
        controller = self._confirmed_policy(incumbent)
        figures = bounded.figures_of(controller)
        binds_on_fine = not self._candidates.holds(relaxation.unconstrained, self._corrections)
        return PolicySolution(
            controller=controller,
            figures=figures,
            lower_bound=min(max(relaxation.lower_bound, self._tree_bound), float(figures[0])),
            process=bounded.process,
            multipliers=self._multipliers,
            unconstrained=relaxation.unconstrained if binds_on_fine else None,
            unconstrained_bound=relaxation.unconstrained_bound,
            action_costs=relaxation.action_costs,
        )

    def _find_multipliers(self) -> None:
        """Seek the Lagrange multipliers of the highest dual value. Each policy met on the way becomes a candidate."""
        work_limit = self._work_limit.part(self._settings.multiplier_share)

        def respond(multipliers: Floats) -> Floats:
            return self._candidates.add(
                self._solve_relaxed(self._candidates.problem, multipliers, work_limit), work_limit
            )

        tolerance = self._settings.exact_tolerance if self._relaxation.is_exact else self._settings.multiplier_tolerance
        self._multipliers = best_multipliers(self._candidates, respond, tolerance, work_limit)

    def _solve_relaxed(self, problem: PolicyProblem, multipliers: Floats, work_limit: WorkLimit) -> Controller:
        known = self._candidates.by_dual_value(multipliers)[: self._settings.warm_starts]
        return self._relaxation.solve(problem, multipliers, known, work_limit)

    def _learn_from_fine(self, controller: Controller) -> float:
        """Set the corrections from one policy's figures on the fine process. Return the *drift*: its change of cost."""
        if self._check is None:
            return 0.0
        coarse = self._candidates[controller]
        fine = self._check.estimate(self._with_safe_ties(controller))
        self._corrections = corrected(self._corrections, fine[1:], coarse[1:], misses=0)
        return abs(float(fine[0] - coarse[0]))

    def _prepare_bound(self, coarser: Callable[[], Process | None] | None) -> PolicyProblem:
        """Solve under the best multipliers, on the process that the bound is to be raised on. Return that problem."""
        problem = self._problem
        if coarser and not tree_is_small(problem) and (process := coarser()):
            problem = PolicyProblem(process, problem.tests, problem.constraints)
        self._solve_relaxed(
            with_deadline(problem), self._multipliers, self._work_limit.part(self._settings.restart_share)
        )
        return problem

    def _close_gap(self, incumbent_cost: float, drift: float, is_binding: bool) -> None:
        """Close in on the dual value from both sides, for as long as that can narrow the gap that is reported.

        That gap has three parts, of which this closes only the first: from the lower bound to the upper, from there to
        the cost of a policy that holds the constraints, and the drift from there to its cost on the fine process.
        """

        def is_enough(lower: float, upper: float) -> bool:
            cost = incumbent_cost if is_binding else min(incumbent_cost, upper)
            other_parts = max(cost - upper, 0.0) + drift
            asked_for = self._gap * abs(cost)
            meets_request = upper - lower + other_parts + self._thinning * abs(cost) <= asked_for
            negligible = max(self._settings.residual_share * other_parts, self._settings.negligible_share * asked_for)
            is_negligible = upper - lower <= negligible
            return meets_request or is_negligible or not relative_gap(lower, upper)

        has_more_to_do = bool(self._problem.constraints or self._check)
        work_limit = self._work_limit.part(self._settings.bound_share if has_more_to_do else 1.0)
        self._candidates.add(self._relaxation.tighten(work_limit, is_enough), self._work_limit)

    def _rounded(self, work_limit: WorkLimit, start: Controller | None = None) -> Controller:
        """Return the cheapest policy that can be found to hold the corrected constraints, or else the nearest."""
        candidates = self._candidates
        corrections = self._corrections
        if candidates.holds(self._relaxation.unconstrained, corrections):
            return candidates.incumbent(corrections)
        round_to_constraints(self._problem, candidates, self._multipliers, corrections, work_limit, start)
        if tree_is_small(self._problem):
            incumbent = candidates[candidates.incumbent(corrections)]
            found = solve_tree(
                self._problem, self._multipliers, 1 / corrections, incumbent, candidates.penalty, work_limit
            )
            if found.controller:
                candidates.add(found.controller, work_limit)
            if (corrections <= 1).all():
                self._tree_bound = max(self._tree_bound, found.lower_bound)
        return candidates.incumbent(corrections)

    def _with_safe_ties(self, controller: Controller) -> Controller:
        """Return the policy with its near ties settled on the safe side, and keep that as a candidate."""
        is_exact = self._relaxation.is_exact or tree_is_small(self._problem)
        allowance = (TIE if is_exact else self._thinning) * self._candidates.scale
        controller = with_safe_ties(self._problem, controller, allowance, self._work_limit, 1 / self._corrections)
        self._candidates.add(controller, self._work_limit)
        return controller

    def _confirmed_policy(self, start: Controller | None) -> Controller:
        """Round again, from ``start`` if given, until the fine process has been seen to hold the constraints."""
        checked: dict[Controller, Floats] = {}
        for attempt in range(1, self._settings.confirmations + 1):
            work_limit = self._work_limit.part(self._settings.last_rounding_share)
            controller = self._with_safe_ties(self._rounded(work_limit, start))
            if not (self._check and self._problem.constraints):
                return controller
            fine = self._check.estimate(controller)
            if np.all(fine[1:] < 1 + self._settings.clear_miss):
                fine = self._check.confirm(controller)
            checked[controller] = fine
            is_out_of_reach = not self._candidates.holds(controller, self._corrections)
            if not violation(fine[1:]) or is_out_of_reach:
                break
            self._corrections = corrected(self._corrections, fine[1:], self._candidates[controller][1:], misses=attempt)
            start = controller
        figures = np.array(list(checked.values()))
        return list(checked)[best_index(figures[:, 0], violation(figures[:, 1:]))]
