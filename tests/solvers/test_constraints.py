"""Ranking under a target, on figures that are made up by hand."""

import math

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.solvers.constraints import Constraints, PlanFigures, Ranking, annual_probability, best_index

ANNUAL = Constraints(annual=1e-4)


def figures(cost, pf=1e-3, annual=(), maintenance=0, count=1, baseline=math.nan):
    cost, pf, maintenance, count, baseline = np.array(
        np.broadcast_arrays(cost, pf, maintenance, count, baseline), float
    )
    return PlanFigures(cost, pf, maintenance, np.reshape(annual, (len(cost), -1)), count, count, baseline)


def test_annual_probabilities_are_given_survival_and_scaled_to_a_year():
    assert annual_probability(0.5, [1, 2, 4], np.array([0.1, 0.28, 0.5392])) == approx([0.19, 0.2, 0.2])


def test_each_missed_constraint_counts_once_and_by_its_size():
    limits = Constraints(lifetime=0.01, annual=1e-3, budget=50)
    assert limits.violation(0.01, [1e-3, 5e-4], 50) == 0
    assert limits.violation(0.03, [2e-3, 5e-4], 100) == approx(math.log(2 * 3) + 2 * math.log(2 * 2))


def test_no_violation_means_what_the_target_says():
    target, rng = bm.Target(reliability_index=3, annual_failure_probability=2e-4), np.random.default_rng(0)
    for pf, annual in zip(rng.uniform(0, 3e-3, 50), rng.uniform(0, 4e-4, 50), strict=True):
        assert (Constraints.of(target).violation(pf, annual) == 0) == target.holds(pf, annual)


def test_a_plan_that_holds_the_target_beats_a_cheaper_one_that_just_misses():
    assert Ranking("cost", Constraints(lifetime=1e-3)).best(figures([1, 900, 800], [1.000001e-3, 1e-4, 1e-3])) == 2


def test_a_year_that_no_plan_can_save_is_no_excuse_for_the_others():
    annual = [[5e-4, 4e-4, 4e-4], [5e-4, 1.01e-4, 9e-5], [5e-4, 9e-5, 9e-5]]
    assert Ranking("cost", ANNUAL).best(figures([10, 20, 30], annual=annual)) == 2


def test_nothing_is_paid_to_come_a_hair_nearer():
    assert Ranking("cost", ANNUAL).best(figures([545, 84], annual=[[1.10e-4], [1.11e-4]])) == 1
    assert best_index([545, 84], ANNUAL.violation([0, 0], [1.1e-4, 2e-4])) == 0


def test_one_far_miss_is_not_preferred_to_two_near_ones():
    assert Ranking("cost", ANNUAL).best(figures([1, 2], annual=[[1e-2, 0], [1.2e-4, 1.2e-4]])) == 1


@pytest.mark.parametrize(("objective", "best"), [("cost", 0), ("reliability", 1), ("inspections", 2), ("voi", 3)])
def test_each_objective(objective, best):
    plans = figures([10, 50, 30, 20], [3e-3, 1e-3, 4e-3, 2e-3], count=[2, 3, 1, 2], baseline=[15, math.nan, 31, 40])
    ranking = Ranking(objective)
    assert ranking.best(plans) == np.argmin(ranking.value(plans)) == best


def test_an_intervention_must_earn_the_least_gain():
    plans = figures([100, 99.95, 99.7], count=[1, 2, 3])
    assert Ranking(least_gain=0.001).best(plans) == 2
    assert Ranking(least_gain=0.002).best(plans) == 0
