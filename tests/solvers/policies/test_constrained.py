"""The solvers for a policy within constraints, and the driver: by hand, and against brute force."""

import numpy as np
import pytest
from pytest import approx

from bayesmaint.core import work_limit as work_limits
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.solvers.constraints import Constraints
from bayesmaint.solvers.outcome import follow
from bayesmaint.solvers.policies import relaxation, search
from bayesmaint.solvers.policies.candidates import CandidatePolicies, dual_values
from bayesmaint.solvers.policies.deadline import with_deadline
from bayesmaint.solvers.policies.decision_tree import solve_tree
from bayesmaint.solvers.policies.exact import solve_exactly
from bayesmaint.solvers.policies.multipliers import best_multipliers
from bayesmaint.solvers.policies.problem import Lagrangian, LinearConstraints, PolicyProblem
from bayesmaint.solvers.policies.rounding import round_to_constraints
from bayesmaint.solvers.policies.search import best_policy
from tests.brute_force import every_policy
from tests.solvers.policies.problems import HiddenFlaw, small_problem


def limited(process, pf, tests=None):
    return PolicyProblem(process, tests or process.tests, LinearConstraints.of(process, Constraints(lifetime=pf)))


def dual_optimum(problem):
    candidates = CandidatePolicies(problem)

    def respond(multipliers):
        found = solve_exactly(Lagrangian(problem, multipliers), problem.tests, WorkLimit())
        return candidates.add(found.controller, WorkLimit())

    candidates.add(Controller.fixed([Rule()] * len(problem.tests)), WorkLimit())
    multipliers = best_multipliers(candidates, respond, 1e-9, WorkLimit())
    return multipliers, dual_values(candidates.figures, multipliers).min()


def test_the_multiplier_by_hand():
    """One look costs 4.6 at twice the limit, and a blind repair 20 at none. The bound is halfway between."""
    multipliers, value = dual_optimum(limited(HiddenFlaw(1), 0.01))
    assert (multipliers[0], value) == approx((7.7, 12.3))


def test_a_deadline_lifts_the_bound_above_what_a_coin_would_give():
    """Nothing at all costs 1 with a pf of 0.01, and a look 1.36 with 0.002. A coin between them would cost 1.18."""
    problem = limited(HiddenFlaw(1, prior=(0.99, 0.01)), 0.006)
    assert dual_optimum(problem)[1] == approx(1.18)
    assert dual_optimum(with_deadline(problem))[1] == approx(1.36)


def test_a_deadline_alone_may_settle_the_matter_and_then_still_has_a_cost(monkeypatch):
    monkeypatch.setattr(search, "solve_exactly", lambda *_: None)
    monkeypatch.setattr(relaxation, "solve_exactly", lambda *_: None)
    monkeypatch.setattr(search, "tree_is_small", lambda *_: False)
    process = HiddenFlaw(2, prior=(0.99, 0.01))
    found = best_policy(process, process.tests, WorkLimit(), gap=0, constraints=limited(process, 0.006).constraints)
    assert (found.lower_bound, found.cost) == approx((1.36, 1.36))
    assert follow(process, found.unconstrained).costs.total == approx(1)
    assert found.unconstrained_bound <= 1


def test_there_is_no_deadline_where_waiting_holds_the_constraints():
    problem = limited(HiddenFlaw(2), 0.2)
    assert with_deadline(problem) is problem


def test_the_decision_tree_by_hand():
    problem = limited(HiddenFlaw(1), 0.01)
    found = solve_tree(problem, np.array([7.7]), np.ones(1), np.array([4.6, 2.0]), 1e4, WorkLimit())
    assert found.controller == Controller.fixed([Rule(None, ("mend",))])
    assert found.lower_bound == approx(20)


def test_rounding_by_hand():
    """Two looks leave a pf of 0.004. A third costs 0.904 − 0.256, and leaves 0.0008."""
    problem = limited(HiddenFlaw(4), 0.001)
    candidates = CandidatePolicies(problem)
    candidates.add(solve_exactly(problem.process, problem.tests, WorkLimit()).controller, WorkLimit())
    candidates.add(Controller.fixed([Rule(None, ("mend",)), Rule(), Rule(), Rule()]), WorkLimit())
    round_to_constraints(problem, candidates, np.array([0.2]), np.ones(1), WorkLimit())
    assert candidates[candidates.incumbent()] == approx([4.888, 0.8])


def test_the_constraints_must_hold_on_the_fine_process():
    """The coarse process thinks that two looks will do. On the fine one a look misses 30%, and it takes three."""
    coarse, fine = HiddenFlaw(4), HiddenFlaw(4, likelihood=((1, 0.3), (0, 0.7)))
    constraints = limited(coarse, 0.005).constraints

    class Check:
        def estimate(self, controller):
            return constraints.figures(follow(fine, controller))

        confirm = estimate

    found = best_policy(coarse, coarse.tests, WorkLimit(), gap=0, constraints=constraints, check=Check())
    assert follow(fine, found.controller).failure_probability == approx(0.1 * 0.3**3)
    assert found.lower_bound == approx(4.24)


@pytest.mark.parametrize("enumerates", [True, False])
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5])
@pytest.mark.slow
def test_the_driver_encloses_brute_force_with_or_without_enumeration(seed, enumerates, monkeypatch):
    process, tests = small_problem(seed, 3)
    costs, risks = every_policy(process, tests[0]).T
    limit = np.sqrt(risks[costs.argmin()] * max(risks.min(), 1e-6)) * 1.001
    best = costs[risks <= limit].min()
    if not enumerates:
        monkeypatch.setattr(search, "tree_is_small", lambda *_: False)
        monkeypatch.setattr(search, "solve_exactly", lambda *_: None)
    found = best_policy(
        process, tests, WorkLimit(1e9), gap=1e-6, constraints=limited(process, limit, tests).constraints
    )
    assert follow(process, found.controller).failure_probability <= limit
    assert found.lower_bound <= best * (1 + 1e-7)
    assert found.cost == approx(best, rel=1e-6 if enumerates else 0.02)


@pytest.mark.slow
def test_a_search_that_runs_out_of_work_never_reads_the_clock(monkeypatch):
    process, tests = small_problem(0, 12)
    monkeypatch.setattr(search, "solve_exactly", lambda *_: None)
    monkeypatch.setattr(work_limits, "time", None)
    constraints = limited(process, 0.002, tests).constraints
    first, second = (best_policy(process, tests, WorkLimit(2e8), gap=0, constraints=constraints) for _ in range(2))
    assert first.gap > 0
    assert (first.controller, first.lower_bound) == (second.controller, second.lower_bound)
