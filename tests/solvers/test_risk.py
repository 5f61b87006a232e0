"""Attitudes to risk, on the worked example, whose outcomes can be listed by hand."""

import math

import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.solvers.every_plan import least_cost, plan_costs
from bayesmaint.solvers.risk import FailureBy, FreeInspections, RiskAttitude
from bayesmaint.solvers.steps import FullyObservedBound
from tests import brute_force
from tests.solvers.small_processes import FIX, IDLE, LOOK, ON_ALARM, by_hand

ONE_LOOK = [[ON_ALARM], [IDLE]]
OUTCOMES = {305: 0.27, 1005: 0.01, 5: 0.72}
"""The cost of each way that a life with one look at a price of 5 can go, and its probability."""


def certainty_equivalent(attitude, options):
    return attitude.certainty_equivalent(least_cost(attitude.in_disutility(by_hand(look_cost=5)), options))


def test_an_exponential_utility_by_hand_and_in_both_forms():
    expected = 400 * math.log(sum(p * math.exp(cost / 400) for cost, p in OUTCOMES.items()))
    assert certainty_equivalent(RiskAttitude(risk_tolerance=400), ONE_LOOK) == approx(expected)
    assert certainty_equivalent(RiskAttitude(utility=lambda x: -math.exp(-x / 400)), ONE_LOOK) == approx(expected)


def test_a_quadratic_utility_by_hand():
    expected = math.sqrt(sum(p * cost**2 for cost, p in OUTCOMES.items()))
    assert certainty_equivalent(RiskAttitude(utility=lambda x: x * abs(x)), ONE_LOOK) == approx(expected)


def test_the_averse_repair_where_the_neutral_take_the_risk():
    options = [[IDLE, FIX], [IDLE]]
    assert certainty_equivalent(RiskAttitude(), options) == approx(100)
    assert certainty_equivalent(RiskAttitude(risk_tolerance=200), options) == approx(300)


def test_the_best_policy_is_the_same_in_both_forms():
    attitudes = RiskAttitude(risk_tolerance=300), RiskAttitude(utility=lambda x: -math.exp(-x / 300))
    first, second = (
        a.certainty_equivalent(brute_force.least_cost(a.in_disutility(by_hand(5)), [LOOK])) for a in attitudes
    )
    assert first == approx(second)
    assert first < certainty_equivalent(attitudes[0], [[IDLE, FIX, ON_ALARM]] * 2)


def test_the_price_of_a_look_leaves_one_indifferent():
    attitude, process = RiskAttitude(utility=lambda x: x * abs(x)), by_hand()
    free, prior = (least_cost(attitude.in_disutility(process), each) for each in (ONE_LOOK, [[IDLE]] * 2))
    price = attitude.price(process, lambda priced: least_cost(priced, ONE_LOOK), free, prior)
    assert sum(p * (cost - 5 + price) ** 2 for cost, p in OUTCOMES.items()) == approx(0.1 * 1000**2)


def test_other_charges():
    assert least_cost(FreeInspections(by_hand(look_cost=5)), ONE_LOOK) == approx(91)
    options = [[IDLE, ON_ALARM], [IDLE]]
    assert plan_costs(FailureBy(by_hand(5), 3), options).ravel() == approx([0.1, 0.01])
    assert plan_costs(FailureBy(by_hand(5), 2), options).ravel() == approx([0, 0])


def test_one_who_knows_the_state_repairs_just_the_cracked_welds():
    assert FullyObservedBound(by_hand(), ["nothing", "fix"]).total() == approx(30)


def test_a_tolerance_that_would_overflow_is_refused():
    with pytest.raises(bm.InputError, match="at least 1/690 of the worst cost"):
        certainty_equivalent(RiskAttitude(risk_tolerance=1), ONE_LOOK)
