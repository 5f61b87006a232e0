"""Targets in a structure, against every joint plan."""

from itertools import product

import pytest
from pytest import approx

import bayesmaint as bm

TIMES = (6, 11, 15)
SPOTS = {"A": (21.5, 90), "B": (19, 35), "C": (20, 60)}
REGISTER = "detail,stress_range,inspection_cost\n" + "".join(f"{n},{s},{c}\n" for n, (s, c) in SPOTS.items())
PLANS = list(product("-ra", repeat=len(TIMES)))
TARGETS = [{"reliability_index": 2.75}, {"annual_failure_probability": 6e-4}]


@pytest.fixture(scope="module")
def study(joint):
    return joint.with_values({"costs.failure": 2000})


@pytest.fixture(scope="module")
def evaluated(study):
    entries = {"r": {"repair": "weld"}, "a": {"inspect": "CVI"}}
    return {
        (name, plan): bm.evaluate(
            study.with_values({"load.stress_range": stress, "inspections.CVI.cost": price}),
            [{"time": time, **entries[rule]} for time, rule in zip(TIMES, plan, strict=True) if rule != "-"],
        )
        for name, (stress, price) in SPOTS.items()
        for plan in PLANS
    }


def holds(target, found):
    return bm.Target(**target).holds(found.failure_probability, found.highest_annual_failure_probability)


def dearest_survey(plans):
    return max(sum(SPOTS[n][1] for n, rule in zip(SPOTS, rules) if rule == "a") for rules in zip(*plans))  # noqa: B905


@pytest.mark.parametrize("budget", [None, 100, 30])
@pytest.mark.parametrize("target", TARGETS, ids=str)
@pytest.mark.slow
def test_against_every_joint_plan(assess, study, evaluated, target, budget):
    def figures(plans):
        found = [evaluated[key] for key in zip(SPOTS, plans, strict=True)]
        return sum(not holds(target, each) for each in found), sum(each.costs.total for each in found)

    every = {plans: figures(plans) for plans in product(PLANS, repeat=3)}
    fitting = [value for plans, value in every.items() if budget is None or dearest_survey(plans) <= budget]
    result = assess(REGISTER, study=study.with_values({"target": target}), times=TIMES, budget=budget)
    details, plan = sorted(result.details, key=lambda detail: detail.detail), result.survey_plan
    for detail in details:
        assert detail.feasible == holds(target, evaluated[detail.detail, tuple(detail.assignments[0].plan)])
    assert sum(not detail.feasible for detail in details) == min(fitting)[0]
    assert plan.budget_needed == min(dearest_survey(plans) for plans, (short, _) in every.items() if not short)
    if result.feasible:
        assert plan.cost == approx(min(fitting)[1], rel=1e-3)
        assert plan.target_cost == approx(plan.cost - min(cost for _, cost in fitting), abs=1e-3 * plan.cost)
        assert plan.target_cost > 0
    else:
        assert result.summary().startswith("The budget does NOT hold")


def test_a_target_out_of_reach_is_said_first_and_the_nearest_is_shown(assess, study, evaluated):
    result = assess(REGISTER, study=study.with_target(6), times=TIMES)
    assert result.summary().startswith("No plan at these surveys holds the target of β ≥ 6")
    for detail in result.details:
        assert not detail.feasible
        safest = max(evaluated[detail.detail, plan].reliability_index for plan in PLANS)
        assert detail.assignments[0].reliability_index == approx(safest, abs=0.01)


def test_without_costs_each_detail_gets_the_fewest_inspections(assess, study, evaluated):
    result = assess(REGISTER, study=study.with_values({"costs": None, "target": TARGETS[0]}), times=TIMES)
    for detail in result.details:
        enough = [p for p in PLANS if holds(TARGETS[0], evaluated[detail.detail, p])]
        plan = detail.assignments[0].plan
        assert (plan.count("r"), plan.count("a")) == min((p.count("r"), p.count("a")) for p in enough)


@pytest.mark.slow
def test_the_extra_campaigns_that_are_named_let_the_target_be_held(assess, joint):
    study = joint.with_target(annual_target=3.0)
    register = "detail,stress_range\nA,22\n"
    short = assess(register, study=study, times=[18])
    assert not short.details[0].attainable
    assert "extra campaign" in short.summary()
    assert assess(register, study=study, times=[*short.extra_campaigns.times, 18]).feasible
