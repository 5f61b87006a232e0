"""The solvers for a policy without constraints: by hand, against brute force, and against each other."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import NOTHING
from bayesmaint.solvers.outcome import follow
from bayesmaint.solvers.policies.bands import AnyBands, coarsened
from bayesmaint.solvers.policies.bound_search import raise_lower_bound
from bayesmaint.solvers.policies.exact import ExactSettings, solve_exactly
from bayesmaint.solvers.policies.interpolation import KnownBeliefs
from bayesmaint.solvers.policies.layers import Layers
from bayesmaint.solvers.policies.point_based import solve_point_based
from bayesmaint.solvers.policies.problem import PolicyProblem
from bayesmaint.solvers.policies.thinning import thinned
from bayesmaint.solvers.policies.worst_case import risk_after, riskiest_run
from tests.brute_force import least_cost
from tests.solvers.policies.problems import LOOK, HiddenFlaw, kept_stress, small_problem

BY_HAND = pytest.mark.parametrize(("stages", "cost"), [(1, 4.6), (2, 4.24), (3, 4.24)])


def exactly(process, tests):
    return solve_exactly(process, tests, WorkLimit(), ExactSettings(least_work=np.inf))


def by_points(process, tests):
    return solve_point_based(Layers(process, tests), WorkLimit(work=0))


def is_closed(lower, upper):
    return upper - lower < 1e-7 * upper


@BY_HAND
def test_the_enumeration_by_hand(stages, cost):
    process = HiddenFlaw(stages)
    found = exactly(process, process.tests)
    assert (found.cost, follow(process, found.controller).costs.total) == approx((cost, cost))
    last = found.action_costs(stages - 1, "flawed", np.array([[0.5, 0.5]]))
    assert last.tolist() == [[approx(50), approx(20)]]


def test_the_enumeration_gives_up_when_its_work_limit_is_spent():
    process = HiddenFlaw(3)
    assert solve_exactly(process, process.tests, WorkLimit(work=1), ExactSettings(least_work=0)) is None
    assert solve_exactly(process, process.tests, WorkLimit(work=1)).cost == approx(4.24)


@BY_HAND
@pytest.mark.slow
def test_the_point_based_bounds_by_hand(stages, cost):
    process = HiddenFlaw(stages)
    policies = by_points(process, process.tests)
    assert policies.fully_observed_cost == approx(0.1 * 20)
    assert follow(process, policies.controller()).costs.total == approx(cost)
    assert raise_lower_bound(policies, WorkLimit(), is_closed) == approx(cost)


@pytest.mark.slow
def test_an_interpolation_by_hand():
    """Half of each known belief makes the one asked for, so its cost is at least the mean of theirs."""
    known = KnownBeliefs(2)
    known.ceiling = np.array([100.0, 100.0])
    known.extend(np.array([[0.8, 0.2], [0.2, 0.8]]), np.array([4.0, 10.0]))
    found = known.interpolate(np.array([[0.5, 0.5]]), np.zeros(1), WorkLimit())
    assert np.bincount(found.neighbours[0], found.weights[0]) == approx([0.5, 0.5])
    assert found.constant == approx([0], abs=1e-12)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_an_interpolation_is_as_tight_as_scipys_linear_program(seed):
    rng = np.random.default_rng(seed)
    vectors, known = rng.uniform(0, 10, (30, 8)), KnownBeliefs(8)
    beliefs, asked = rng.dirichlet(np.ones(8), 40), rng.dirichlet(np.ones(8), 5)
    known.floor, known.ceiling = vectors.min(axis=0), vectors.max(axis=0)
    known.extend(beliefs, (beliefs @ vectors.T).min(axis=1))
    neighbours, weights, constant = known.interpolate(asked, np.zeros(5), WorkLimit())
    for belief, bound in zip(asked, constant + (weights * known.lower[neighbours]).sum(axis=1), strict=True):
        limits = np.transpose([known.floor, known.ceiling])
        assert bound == approx(optimize.linprog(belief, -beliefs, -known.lower, bounds=limits).fun, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_both_solvers_equal_brute_force(seed):
    process, tests = small_problem(seed, 4)
    best = least_cost(process, tests[0])
    found = exactly(process, tests)
    assert (found.cost, follow(process, found.controller).costs.total) == approx((best, best), rel=1e-7)
    policies = by_points(process, tests)
    lower = raise_lower_bound(policies, WorkLimit(), is_closed)
    assert (policies.cost, follow(process, policies.controller()).costs.total) == approx((best, best), rel=1e-7)
    assert best * (1 - 1e-6) <= lower <= best * (1 + 1e-9)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 7, 8, "keeps"])
@pytest.mark.slow
def test_the_bounds_enclose_the_optimum_after_every_round(seed):
    if seed == "keeps":
        model, _, request = kept_stress((4, 6, 8, 10, 12, 14, 16))
        process, tests = model.process(request, 100), [request.tests] * 7
    else:
        process, tests = small_problem(seed, 9)
    best, bounds = exactly(process, tests).cost, []
    raise_lower_bound(by_points(process, tests), WorkLimit(), lambda *pair: bounds.append(pair) or len(bounds) > 12)
    lower, upper = np.array(bounds).T
    assert np.all(lower <= best * (1 + 1e-8))
    assert np.all(upper >= best * (1 - 1e-8))
    assert np.all(np.diff(upper - lower) <= 1e-9)
    assert upper[-1] - lower[-1] <= (upper[1] - lower[1]) / 2 + 1e-6


@pytest.mark.parametrize("limits", [(), (3.0, 8.0)])
@pytest.mark.slow
def test_a_coarse_process_has_nearly_the_fine_ones_optimum(limits):
    model, study, request = kept_stress((6, 9, 12), limits)
    fine, tests = processes(study, request)(-1), [request.tests] * 3
    best, found = exactly(fine, tests).cost, exactly(model.process(request, 800), tests)
    assert found.cost == approx(best, rel=0.005)
    assert follow(fine, found.controller).costs.total == approx(best, rel=0.001)


@pytest.mark.slow
def test_fewer_nodes_and_fewer_bands_cost_no_more_than_allowed():
    model, _, request = kept_stress((4, 6, 8, 10, 12, 14), (2.0, 4.0, 8.0))
    process, tests = model.process(request, 150), [request.tests] * 6
    policies = by_points(process, tests)
    controller = thinned(PolicyProblem(process, tests), policies.controller(), 0.5, 100, WorkLimit())
    cost = follow(process, controller).costs.total
    assert sum(map(len, controller.stages)) < sum(map(len, policies.controller().stages))
    assert cost <= policies.cost + 0.5
    assert min(len(test.limits) for test in coarsened(controller).tests) < 3
    assert follow(AnyBands(process), coarsened(controller)).costs.total == approx(cost, rel=1e-12)


def test_the_riskiest_run_by_hand():
    process = HiddenFlaw(2)
    controller = exactly(process, process.tests).controller
    assert controller.stages[0][0].rule.test == LOOK
    assert controller.stages[0][0].rule.actions == (NOTHING, "mend")
    assert riskiest_run(process, controller, 1e-6) == (0, 0)
    assert risk_after(process, controller, (0, 0)) == approx((0.904, 0.004 / 0.904))


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_riskiest_run_is_the_worst_of_all(seed):
    process, tests = small_problem(seed, 5)
    controller = exactly(process, tests).controller
    risks = {}

    def failing(stage, index, block, belief, run):
        transition = process.transition(stage, block)
        lost, belief = belief @ transition.failure, transition.survive.forward(belief)
        if stage == len(tests):
            return lost
        node = controller.stages[stage][index]
        rows = process.observe(stage, transition.block, node.rule.test).likelihood if node.rule.test else [1.0]
        for signal, row in enumerate(rows):
            effect, part = process.act(stage, transition.block, node.rule.actions[signal]), belief * row
            later = failing(stage + 1, node.following[signal], effect.block, effect.move.forward(part), (*run, signal))
            if part.sum() >= 1e-6 and (node.rule.test or node.rule.actions != ("nothing",)):
                risks[*run, signal] = part.sum(), later / part.sum()
            lost += later
        return lost

    failing(0, 0, *process.start(), ())
    run = riskiest_run(process, controller, 1e-6)
    assert risks[run][1] == approx(max(risk for _, risk in risks.values()))
    assert risk_after(process, controller, run) == approx(risks[run], rel=1e-4)
