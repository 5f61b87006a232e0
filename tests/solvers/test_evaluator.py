"""The evaluator of fixed plans, against sums done by hand and against a plain recursion."""

import itertools

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import NOTHING, Request, Test
from bayesmaint.solvers.constraints import Constraints, annual_probability
from bayesmaint.solvers.evaluator import COST, FIRST_PERIOD, Evaluator, failure_curve
from bayesmaint.solvers.every_plan import CostToGo, least_cost, plan_costs, plan_risks
from bayesmaint.solvers.outcome import follow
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

YEARS = range(1, 13)


def as_recursed(totals):
    return np.concatenate([totals[..., :FIRST_PERIOD], failure_curve(totals)], axis=-1)


def test_every_plan_of_the_worked_example():
    """One look costs 0.27 × 300 + 0.01 × 1,000. A second raises alarms at 0.207, and leaves 0.001."""
    costs = plan_costs(by_hand(), [[IDLE, FIX, ON_ALARM]] * 2)
    assert costs == approx(np.array([[100, 300, 91], [300, 600, 360], [91, 381, 144.1]]))


def test_the_details_of_one_plan_by_hand():
    found = follow(by_hand(look_cost=5), Controller.fixed([ON_ALARM, ON_ALARM]), {0: 0.0})
    assert (found.costs.inspection, found.costs.repair, found.costs.failure) == approx((10, 143.1, 1))
    assert found.curve == approx([0, 0, 0.001])
    assert found.repaired == approx([0.27, 0.207])
    assert found.inspected == approx([1, 1])


def crack_case():
    """Each weld is a block of its own, and the rules differ in their size limits."""
    study = bm.load("rough-weld", values={"costs.discount_rate": 0.04, "inspections.MPI.cost": 7})
    rules = [IDLE, Rule(None, ("weld",)), Rule(Test("MPI"), (NOTHING, "weld"))]
    rules += [Rule(Test("MPI", (size,)), (NOTHING, NOTHING, "weld")) for size in (3.0, 6.0)]
    request = Request((5.0, 9.5, 14.0), (Test("MPI", (3.0, 6.0)),), ("weld",), (4.0, 5.0, 12.0, 13.0, 20.0))
    return processes(study, request)(0), rules


@pytest.mark.parametrize("seed", [0, 1, 2, "crack"])
def test_each_way_through_the_evaluator_agrees_with_recursion(seed):
    process, rules = (
        crack_case() if seed == "crack" else (process_of(random_study(seed), (0, 4, 9), YEARS), RANDOM_RULES)
    )
    count, options = len(rules), [rules] * 3
    choices = np.array(list(itertools.product(range(count), repeat=3)))
    expected = np.array([recursed(process, [rules[at] for at in plan]) for plan in choices])
    close = approx(expected, rel=1e-9, abs=1e-13)

    evaluator = Evaluator(process, options, remember=seed == 0)
    assert as_recursed(evaluator.totals(choices)) == close
    every, first = np.arange(count), np.zeros(count, int)
    prefixes = evaluator.extend(0, evaluator.start(), first, every)
    suffixes = evaluator.end().preceded(first, every)
    assert as_recursed(evaluator.join(1, prefixes, suffixes)).reshape(expected.shape) == close
    longer = suffixes.preceded(every, every[:, None])
    assert as_recursed(evaluator.meet(prefixes, longer)).reshape(expected.shape) == close

    assert plan_costs(process, options).ravel() == approx(expected[:, COST])
    block, belief = process.start()
    assert CostToGo(process, options).entering(0, block) @ belief == approx(expected[:, COST])
    for plan, row in zip(choices[::7], expected[::7], strict=True):
        found = follow(process, Controller.fixed([rules[at] for at in plan]))
        maintenance = found.costs.inspection + found.costs.repair
        assert [found.costs.total, found.failure_probability, maintenance, *found.curve] == approx(row)


@pytest.mark.parametrize("seed", range(3))
def test_at_one_stage_the_best_plan_is_the_best_policy(seed):
    process = process_of(random_study(seed), [6])
    actions = (NOTHING, "patch", "fix")
    rules = [Rule(None, (a,)) for a in actions] + [Rule(LOOK, each) for each in itertools.product(actions, repeat=3)]
    assert least_cost(process, [rules]) == approx(brute_force.least_cost(process, [LOOK]))


def test_the_risks_of_every_plan_agree_with_recursion():
    process, limits = process_of(random_study(4), (3, 7, 12), YEARS), Constraints(lifetime=0.1, annual=0.01)
    rows = np.array([recursed(process, plan) for plan in itertools.product(RANDOM_RULES, repeat=3)])
    annual = annual_probability(0.0, YEARS, rows[:, FIRST_PERIOD:])
    failure, violation = plan_risks(process, [RANDOM_RULES] * 3, limits, YEARS, today=2.5)
    assert failure.ravel() == approx(rows[:, 1])
    assert violation.ravel() == approx(limits.violation(rows[:, 1], annual[:, 2:]))
    assert np.ptp(violation) > 1
