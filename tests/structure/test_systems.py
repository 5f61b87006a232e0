"""Groups as systems under a fixed plan, against brute force and against simulated cracks."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesmaint as bm
from tests.structure import joint_chains
from tests.structure.joint_chains import JointChain
from tests.structure.simulated_cracks import STUDY, SimulatedGroup

REGISTER = "detail,group,inspection_cost\nA,G,1\nB,G,2\nC,G,5\n"
PRICES = [1, 2, 5]
TIMES = [2, 4]


def plans_of(result):
    by_name = {detail.detail: detail.assignments[0].plan for detail in result.details}
    return [by_name[name] for name in "ABC"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:group 'G'. the details count as independent")
@pytest.mark.parametrize(
    ("k", "correlation", "unseen", "fixed_cost"),
    [(1, 0, False, 0), (2, 0.6, False, 4), (2, 0, True, 9), (3, 0.8, True, 0)],
)
def test_the_plan_is_the_cheapest_of_all_and_its_figures_are_right(assess, k, correlation, unseen, fixed_cost):
    chain = JointChain(PRICES, k, 300, TIMES, correlation=correlation, unseen=unseen, fixed_cost=fixed_cost)
    options = {"share": {"initial": correlation}, "unseen": unseen, "fixed_cost": fixed_cost}
    result = assess(REGISTER, study=joint_chains.study(), times=TIMES, k=k, system_cost=300, **options)

    cost, failures = chain.plan(plans_of(result))
    assert result.survey_plan.cost == approx(cost, rel=1e-5)
    assert cost == approx(min(cost for cost, _ in chain.every_plan()), rel=1e-6)
    assert result.survey_plan.gap == 0
    assert result.groups[0].timeline.failure_probability == approx(np.cumsum(failures), rel=1e-4)
    assert result.groups[0].failure_probability == approx(chain.plan(["--"] * 3)[1].sum(), rel=1e-4)
    assert result.survey_plan.everything.cost == approx(chain.plan(["aa"] * 3)[0], rel=1e-5)


@pytest.mark.slow
def test_the_plan_is_the_cheapest_that_holds_the_groups_target(assess):
    register = "detail,group,inspection_cost,k,system_annual_target\nA,G,1,2,1.8\nB,G,2,,\nC,G,5,,\n"
    result = assess(register, study=joint_chains.study(), times=TIMES, share={"initial": 0.3})
    costs = [
        (cost, (failures / (1 - np.cumsum(failures) + failures)).max() <= stats.norm.sf(1.8))
        for cost, failures in JointChain(PRICES, 2, 0, TIMES, correlation=0.3).every_plan()
    ]
    least = min(cost for cost, holds in costs if holds)
    assert least > min(costs)[0]
    assert result.feasible
    assert result.survey_plan.cost == approx(least, rel=1e-5)


@pytest.mark.slow
def test_a_target_that_no_plan_holds_is_said_to_be_missed(assess):
    result = assess(REGISTER, study=joint_chains.study(), times=TIMES, system_annual_target=4, share={"initial": 0.3})
    assert not result.feasible
    assert "No plan was found" in result.summary()


def test_groups_in_series_make_the_whole(assess):
    register = "detail,group,count\nA,G,2\nB,H,3\nC,,1\n"
    result = assess(register, study=joint_chains.study(), times=[3], k=2, share={"initial": 0.5})
    first, second = (group.timeline.failure_probability for group in result.groups)
    assert result.system.timeline.failure_probability == approx(1 - (1 - first) * (1 - second))
    assert result.to_dict()["groups"][0]["timeline"]["times"] == [1, 2, 3, 4, 5, 6]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("share", "unseen"),
    [
        ({"stress_factor": 0}, False),
        ({}, True),
        ({"stress_factor": 0, "initial_size": 0.7}, False),
        ({"log10_c": 0.5}, False),
    ],
)
def test_the_groups_pf_under_the_plan_agrees_with_simulated_cracks(assess, share, unseen):
    result = assess(
        "detail,group,count\nA,G,4\n", study=STUDY, times=[8, 14], k=2, system_cost=2e4, share=share, unseen=unseen
    )
    group = SimulatedGroup(4, 100_000, {"stress_factor": 1} | share, unseen=unseen)
    plans = np.array([share.plan for share in result.details[0].assignments for _ in range(share.count)])
    assert (plans == "a").any()
    for time, rules in zip([8, 14], plans.T, strict=True):
        group.advance(time)
        group.repair((rules == "r") | ((rules == "a") & (group.inspect(rules == "a") > 0)))
    group.advance(20)
    group.check(result.groups[0].failure_probability_with_plan, result.survey_plan.cost)


@pytest.mark.slow
def test_a_record_informs_a_neighbour_through_any_shared_quantity(assess):
    share = {"stress_factor": 0, "initial_size": 0.8}
    result = assess(
        "detail,group\nA,G\nB,G\n", "detail,time,result\nA,8,detected\n", study=STUDY, times=[14], share=share
    )
    group = SimulatedGroup(2, 400_000, share)
    group.advance(8)
    shown = (group.inspect(np.array([True, False]))[:, 0] == 1) & ~group.failed[:, 0]
    group.advance(20)
    expected = group.failed[shown, 1].mean()
    neighbour = next(detail for detail in result.details if detail.detail == "B")
    assert neighbour.failure_probability == approx(expected, abs=4 * np.sqrt(expected / shown.sum()))
    assert expected > 1.3 * group.failed[:, 1].mean()


@pytest.mark.slow
def test_a_shared_rate_of_corrosion_is_learnt_from_a_neighbours_reading(assess):
    rate = {"dist": "lognormal", "mean": 0.15, "cov": 0.4}
    rust = bm.Corrosion(rate=rate, critical_size=5)
    gauge = {"UT": {"sizing_sd": 0.2, "cost": 5}}
    study = bm.DamageStudy(
        deterioration=rust, service_life=25, inspections=gauge, repairs={"renew": {"cost": 100}}, costs={"failure": 900}
    )
    records = "detail,time,size\nA,10,2.2\n"
    result = assess("detail,group\nA,G\nB,G\n", records, study=study, times=[15], share={"rate": 0.6})

    spread = np.sqrt(np.log1p(0.4**2))
    scores = np.linspace(-6, 6, 4001)
    rates = 0.15 * np.exp(spread * scores - spread**2 / 2)
    weights = stats.norm.pdf(scores) * stats.norm.pdf(2.2, 10 * rates, 0.2)
    failing_score = np.interp(5 / 25, rates, scores)
    expected = weights @ stats.norm.sf(failing_score, 0.6 * scores, 0.8) / weights.sum()
    assert next(each for each in result.details if each.detail == "B").failure_probability == approx(expected, rel=5e-3)


@pytest.mark.slow
def test_more_redundancy_gives_less_work_on_the_bundled_hull(tmp_path):
    def inspections(k):
        options = {"records": "hull-records", "times": [7.5, 12], "cache": tmp_path, "workers": 1}
        result = bm.assess_structure(bm.load("ship-joint"), "hull-register", k=k, system_cost=1e6, **options)
        return sum(sum(survey.inspect.values()) for survey in result.survey_plan.surveys)

    assert inspections(20) < inspections(2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"k": 4}, "largest group, 'G', has only 3"),
        ({"share": {"initial_size": 1.2}}, "from 0 to 1"),
        ({"share": {"initial_size": float("nan")}}, "from 0 to 1"),
        ({"share": {"rate": 0.5}}, "unknown uncertain quantity 'rate'"),
        ({"share": {"critical_size": 0.5}}, "fixed number"),
        ({"share": ["m"]}, "give correlations by name"),
        ({"system_cost": -1}, "system_cost: should be an amount"),
        ({"system_annual_target": 1e-4}, "looks like a probability"),
    ],
)
def test_bad_input_is_refused_before_any_work(assess, monkeypatch, options, words):
    monkeypatch.setattr("bayesmaint.structure.assessment.running", None)
    with pytest.raises(bm.InputError, match=words):
        assess(REGISTER, **options)


@pytest.mark.parametrize(
    ("register", "options", "words"),
    [
        ("detail\nA\n", {"system_cost": 5}, "Add a column headed group"),
        ("detail,group,system_cost\nA,G,5\nB,G,6\n", {}, "system_cost is 6, but 5 for 'A'"),
        ("detail,group,system_cost\nA,,5\n", {}, "belongs to a group"),
        ("detail,group,system_cost\nA,G,-5\n", {}, "an amount of 0 or more"),
    ],
)
def test_a_cost_needs_one_group(assess, register, options, words):
    with pytest.raises(bm.InputError, match=words):
        assess(register, **options)
