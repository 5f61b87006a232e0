"""The solvers of policies against brute force, and against each other."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import bayesmaint as bm
from bayesmaint.engines.reduction.pooling import pooled
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import Request, Test
from bayesmaint.solvers.outcome import follow
from bayesmaint.solvers.policies.bands import AnyBands, coarsened
from bayesmaint.solvers.policies.bounded import BoundedSearch
from bayesmaint.solvers.policies.exact import ExactSolver
from bayesmaint.solvers.policies.graph import thinned
from bayesmaint.solvers.policies.interpolation import KnownBeliefs
from bayesmaint.solvers.policies.layers import Layers
from bayesmaint.solvers.policies.solving import sampled, tightened
from bayesmaint.solvers.policies.worst_case import risk_after, riskiest_run
from tests.brute_force import least_cost
from tests.random_models import random_study, random_tables

MODELS = Path(__file__).parents[2] / "models"


def small_problem(seed, stages):
    features = [[], ["discount"], ["records"], ["keeps"]][seed // 2 % 4]
    study = random_tables(seed) if seed % 2 else random_study(seed, features=features, safety=1.5)
    times = np.linspace(study.now, study.service_life, stages + 2)[1:-1]
    tests = (study.test("A"),)
    request = Request(tuple(np.round(times) if seed % 2 else times), tests, tuple(study.repairs), compact=True)
    return processes(study, request)(0), [tests] * stages


def kept_stress(times, limits=()):
    tests = (Test("VI", limits),)
    return processes(bm.load(MODELS / "kept-stress.toml"), Request(times, tests, ("weld",)))(-1), [tests] * len(times)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_both_solvers_equal_brute_force(seed):
    process, tests = small_problem(seed, 4)
    best = least_cost(process, tests[0])
    cost, strategy = ExactSolver(process, tests, math.inf).solve()
    assert (cost, follow(process, strategy).costs.total) == approx((best, best), rel=1e-7)
    policies = sampled(Layers(process, tests), -math.inf)
    lower = tightened(policies, math.inf, lambda lower, upper: upper - lower < 1e-7 * upper)
    assert (policies.cost, follow(process, policies.strategy()).costs.total) == approx((best, best), rel=1e-7)
    assert best * (1 - 1e-6) <= lower <= best * (1 + 1e-9)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 7, 8, "keeps"])
@pytest.mark.slow
def test_the_bounds_enclose_the_optimum_after_every_round(seed):
    process, tests = kept_stress((4, 6, 8, 10, 12, 14, 16)) if seed == "keeps" else small_problem(seed, 9)
    process = pooled(process, 100) if seed == "keeps" else process
    best = ExactSolver(process, tests, math.inf).solve()[0]
    search, bounds = BoundedSearch(sampled(Layers(process, tests), -math.inf)), []
    for _ in range(12):
        search.round(math.inf, math.inf)
        bounds.append(search.bounds)
    lower, upper = np.array(bounds).T
    assert np.all(lower <= best * (1 + 1e-8))
    assert np.all(upper >= best * (1 - 1e-8))
    assert np.all(np.diff(upper - lower) <= 1e-9)
    assert upper[-1] - lower[-1] <= (upper[0] - lower[0]) / 2 + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_an_interpolation_is_as_tight_as_scipys_linear_program(seed):
    rng = np.random.default_rng(seed)
    vectors, known = rng.uniform(0, 10, (30, 8)), KnownBeliefs(8)
    beliefs, asked = rng.dirichlet(np.ones(8), 40), rng.dirichlet(np.ones(8), 5)
    known.floor, known.ceiling = vectors.min(axis=0), vectors.max(axis=0)
    known.extend(beliefs, (beliefs @ vectors.T).min(axis=1))
    neighbours, weights, rest = known.interpolate(asked, np.zeros(5))
    for belief, bound in zip(asked, rest + (weights * known.lower[neighbours]).sum(axis=1), strict=True):
        limits = np.transpose([known.floor, known.ceiling])
        assert bound == approx(optimize.linprog(belief, -beliefs, -known.lower, bounds=limits).fun, rel=1e-6)


@pytest.mark.parametrize("limits", [(), (3.0, 8.0)])
def test_a_pooled_process_has_nearly_the_whole_ones_optimum(limits):
    whole, tests = kept_stress((6, 9, 12), limits)
    best, _ = ExactSolver(whole, tests, math.inf).solve()
    cost, strategy = ExactSolver(pooled(whole, 400), tests, math.inf).solve()
    assert cost == approx(best, rel=0.005)
    assert follow(whole, strategy).costs.total == approx(best, rel=0.001)


@pytest.mark.slow
def test_fewer_nodes_and_fewer_bands_cost_no_more_than_allowed():
    whole, tests = kept_stress((4, 6, 8, 10, 12, 14), (2.0, 4.0, 8.0))
    process = pooled(whole, 150)
    policies = sampled(Layers(process, tests), -math.inf)
    strategy = thinned(process, policies.strategy(), 0.5, 100)
    cost = follow(process, strategy).costs.total
    assert sum(map(len, strategy.stages)) < sum(map(len, policies.strategy().stages))
    assert cost <= policies.cost + 0.5
    assert min(len(test.limits) for test in coarsened(strategy).tests) < 3
    assert follow(AnyBands(process), coarsened(strategy)).costs.total == approx(cost, rel=1e-12)


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_riskiest_run_is_the_worst_of_all(seed):
    process, tests = small_problem(seed, 5)
    strategy = ExactSolver(process, tests, math.inf).solve()[1]
    risks = {}

    def failing(stage, index, block, belief, run):
        transition = process.transition(stage, block)
        lost, belief = belief @ transition.failure, transition.survive.forward(belief)
        if stage == len(tests):
            return lost
        node = strategy.stages[stage][index]
        rows = process.observe(stage, transition.block, node.rule.test).likelihood if node.rule.test else [1.0]
        for signal, row in enumerate(rows):
            effect, part = process.act(stage, transition.block, node.rule.actions[signal]), belief * row
            later = failing(stage + 1, node.following[signal], effect.block, effect.move.forward(part), (*run, signal))
            if part.sum() >= 1e-6 and (node.rule.test or node.rule.actions != ("nothing",)):
                risks[*run, signal] = part.sum(), later / part.sum()
            lost += later
        return lost

    failing(0, 0, *process.start(), ())
    run = riskiest_run(process, strategy, 1e-6)
    assert risks[run][1] == approx(max(risk for _, risk in risks.values()))
    assert risk_after(process, strategy, run) == approx(risks[run], rel=1e-4)
