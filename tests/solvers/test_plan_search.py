"""The search for a plan, given only processes, against every plan costed by a plain recursion."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx

from bayesmaint.core.errors import LimitError
from bayesmaint.solvers.constraints import Constraints, Ranking, annual_probability
from bayesmaint.solvers.plans.baseline import VoiBaseline
from bayesmaint.solvers.plans.candidates import PlanGrid, TimedRule
from bayesmaint.solvers.plans.costing import cost_plans
from bayesmaint.solvers.plans.search import PlanSolver
from bayesmaint.solvers.risk import Wrapped
from tests import brute_force
from tests.solvers.small_processes import (
    FIX,
    IDLE,
    LOOK,
    ON_ALARM,
    RANDOM_RULES,
    by_hand,
    process_of,
    random_study,
    recursed,
)

TIMES, YEARS = (2.0, 4.0, 7.0, 9.0), range(1, 13)


@dataclass(frozen=True)
class OneGrid:
    times: tuple
    rules: tuple
    counts: range
    sampled = False

    def grids(self):
        return [PlanGrid(dict.fromkeys(self.times, self.rules), self.counts)]

    def near(self, plan, neighbourhood):
        return self.grids()

    def narrower(self):
        return []

    def up_to(self, most):
        return replace(self, counts=self.counts[:most])

    def denser(self):
        return self

    def inspecting(self):
        return replace(self, rules=tuple(rule for rule in self.rules if rule.test))

    def is_extra(self, entry):
        return False

    def admits(self, rule):
        return rule in self.rules


def solver_for(fine, rules, counts, coarse=None, longest=np.inf, **options):
    def evaluate(plan, work_limit):
        if len(plan) > longest:
            raise LimitError("too long")
        return cost_plans(fine, [plan])

    def process_for(entries):
        return coarse or fine

    times = fine.request.times
    baseline = VoiBaseline(process_for, times, ["fix"], required=True)
    return PlanSolver(OneGrid(times, tuple(rules), counts), process_for, evaluate, baseline, tolerance=1e-6, **options)


def solved(solver, ranking, **options):
    solver.search(ranking, **options)
    return solver.winner(ranking)


def all_plans(process, most=4):
    """Return the cost, the pf and the annual pf of every plan of up to ``most`` entries."""
    plans = [
        plan for plan in itertools.product(RANDOM_RULES, repeat=len(TIMES)) if len(plan) - plan.count(IDLE) <= most
    ]
    rows = np.array([recursed(process, plan) for plan in plans])
    return rows[:, 0], rows[:, 1], annual_probability(0.0, YEARS, rows[:, 3:])


@pytest.mark.parametrize("exhaustive", [True, False])
@pytest.mark.parametrize(
    ("ranking", "rules", "cost"),
    [
        (Ranking(), [ON_ALARM], 91),
        (Ranking(constraints=Constraints(lifetime=0.005)), [ON_ALARM, ON_ALARM], 144.1),
        (Ranking(constraints=Constraints(lifetime=0.0005)), [FIX], 300),
        (Ranking("reliability", Constraints(budget=100)), [ON_ALARM], 91),
        (Ranking(least_gain=0.1), [], 100),
    ],
)
def test_the_worked_example(ranking, rules, cost, exhaustive):
    solver = solver_for(by_hand(), [FIX, ON_ALARM], range(1, 3))
    row = solved(solver, ranking, exhaustive=exhaustive)
    assert [rule for _, rule in solver.pool.plan(row)] == rules
    assert solver.pool.fine[row].cost[0] == approx(cost)
    assert solver.first_unenumerated == (None if exhaustive else 2)


def test_the_voi_of_a_look_by_hand():
    solver = solver_for(by_hand(), [FIX, ON_ALARM], range(1, 3))
    row = solved(solver, Ranking("voi"))
    assert solver.pool.fine[row].voi[0] == approx(9)


@pytest.mark.parametrize("seed", range(2))
def test_enumeration_costs_each_plan_once(seed):
    process = process_of(random_study(seed), TIMES, YEARS)
    solver = solver_for(process, RANDOM_RULES[1:], range(1, 4))
    row = solved(solver, Ranking(), exhaustive=True)
    cost, failure, _ = all_plans(process, most=3)
    assert np.sort(solver.pool.coarse.cost) == approx(np.sort(cost))
    assert np.sort(solver.pool.coarse.failure_probability) == approx(np.sort(failure))
    assert solver.pool.fine[row].cost[0] >= brute_force.least_cost(process, [LOOK]) * (1 - 1e-9)  # a policy may adapt


class TooHopeful(Wrapped):
    """A coarse process that gets every probability of failure 8% too low."""

    def transition(self, index, block):
        true = super().transition(index, block)
        return replace(true, failure=0.92 * true.failure, failing=lambda f: 0.92 * true.failing(f))


@pytest.mark.parametrize("seed", range(4))
def test_the_beam_finds_the_best_plan_under_a_target_though_the_coarse_process_is_wrong(seed):
    process = process_of(random_study(seed), TIMES, YEARS)
    cost, failure, annual = all_plans(process, most=3)
    risk = annual.max(axis=1) if seed % 2 else failure
    limit = float(np.sqrt(risk.min() * risk[cost.argmin()])) * 1.001
    limits = Constraints(annual=limit) if seed % 2 else Constraints(lifetime=limit)
    solver = solver_for(process, RANDOM_RULES[1:], range(1, 4), coarse=TooHopeful(process))
    row = solved(solver, Ranking(constraints=limits), exhaustive=False)
    assert solver.pool.fine[row].cost[0] == approx(cost[risk <= limit].min())
    assert solver.confirmation.coarse_error == approx(0.08, abs=1e-3)


def test_a_plan_too_long_to_evaluate_gives_way_to_a_shorter_one():
    solver = solver_for(by_hand(), [ON_ALARM], range(1, 3), longest=1)
    row = solved(solver, Ranking("reliability"))
    assert len(solver.pool.plan(row)) == solver.confirmation.longest == 1


def test_only_the_users_time_limit_is_reported_and_it_still_gives_a_plan():
    for seconds, timed_out in ((None, False), (0, True)):
        solver = solver_for(by_hand(), [FIX, ON_ALARM], range(1, 3), seconds=seconds)
        row = solved(solver, Ranking())
        assert (solver.timed_out, solver.pool.fine[row].cost[0]) == (timed_out, approx(91))


def test_a_grid_counts_its_plans_and_takes_in_a_seed():
    grid = PlanGrid({1.0: [FIX], 2.0: [FIX, ON_ALARM], 3.0: [ON_ALARM]}, range(1, 4))
    assert grid.sizes() == [1, 4, 5, 2]
    assert grid.spread(2, 1.0) == [1.0, 3.0]
    seed = (TimedRule(1.0, ON_ALARM), TimedRule(2.0, RANDOM_RULES[2]), TimedRule(2.5, FIX))
    assert grid.nearest(seed) == (TimedRule(1.0, FIX), TimedRule(2.0, ON_ALARM))
