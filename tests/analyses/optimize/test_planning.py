"""The offer in the model file, survey windows that cannot hold a target, and the objective without a failure cost."""

import itertools

import pytest
from pytest import approx

import bayesmaint as bm
from tests.validation.studies import ship

PRICES = {"inspections.MPI.cost": 10, "inspections.CVI.cost": 3.5, "inspections.VI.cost": 2}
PLANNING = {"today": 2, "times": [1, 6, 10, 14], "methods": ["MPI"], "interventions": 2, "criteria": [3]}
ARGUMENTS = {"today": 2, "times": [6, 10, 14], "method": "MPI", "interventions": 2, "criteria": [3]}


def planned(**planning):
    return ship(PRICES).with_values({"plan": [], "planning": planning})


@pytest.mark.slow
def test_every_analysis_obeys_the_planning_block(tmp_path):
    study = planned(**PLANNING)
    expected = bm.optimize(planned(), **ARGUMENTS)
    assert bm.optimize(study).plan == expected.plan
    assert bm.update(study, sample=False).best.holistic.interventions == expected.plan
    assert bm.write_report(study, tmp_path / "page.html").plan == expected.plan
    value = bm.voi(study)
    assert (value.times, {each.method for each in value.inspections}) == ((6, 10, 14), {"MPI"})
    assert bm.compare_times(study).times.tolist() == [6, 10, 14]
    assert {entry.time for entry in bm.plan_by_threshold(study, target=2.5).plan} <= {6, 10, 14}
    with pytest.warns(bm.BayesmaintWarning, match="not limited by planning.interventions"):
        policy = bm.policy(study)
    assert (tuple(policy.times), policy.offer.methods) == ((6, 10, 14), {"MPI": (3,)})


def test_voi_names_the_limits_that_its_plans_may_break():
    study = planned(times=[6, 10], interventions=1, criteria=[3], budget=50)
    with pytest.warns(bm.BayesmaintWarning, match="planning.interventions, planning.criteria and planning.budget"):
        bm.voi(study)
    with pytest.warns(bm.BayesmaintWarning, match=r"not limited by planning\.budget\. "):
        bm.voi(study, [6], criterion=3)


def test_an_argument_overrides_its_key():
    study = planned(**PLANNING, objective="reliability")
    offer = bm.optimize(study, objective="cost", step=6, method="VI", interventions=1).offer
    assert (offer.objective, offer.times, offer.methods, offer.counts[-1]) == ("cost", (2, 6, 12, 18), ("VI",), 1)
    assert bm.optimize(study).goal.objective == "reliability"


def test_windows_that_are_all_past_are_refused():
    with pytest.raises(bm.InputError, match=r"planning\.times: none lies in the life that is left"):
        bm.optimize(planned(today=12, times=[5, 10]))


@pytest.mark.slow
@pytest.mark.parametrize(("annual_target", "extra"), [(3.0, 1), (3.9, 2)])
def test_the_extra_campaigns_are_the_fewest_that_hold_the_target(annual_target, extra):
    study = planned(step=2, methods=["MPI"], strategies=["DBM"]).with_target(annual_target=annual_target)
    found = bm.optimize(study, times=[14])
    assert not found.feasible
    assert len(found.extra_campaigns.times) == extra
    assert bm.evaluate(study, found.extra_campaigns.plan).feasible
    assert "extra campaign" in found.summary()
    for fewer in itertools.combinations([2, 4, 6, 8, 10, 12, 16, 18], extra - 1):
        for times in (fewer, (*fewer, 14)):
            assert not bm.evaluate(study, [{"time": time, "inspect": "MPI"} for time in times]).feasible


@pytest.mark.slow
def test_damage_on_record_is_repaired_today_without_a_survey():
    find = {"time": 8, "method": "MPI", "size": 12}
    study = planned(times=[13, 17], methods=["MPI"]).with_records([find]).with_target(annual_target=2.5)
    found = bm.optimize(study)
    assert (found.feasible, found.extra_campaigns) == (True, None)
    assert (found.plan[0].time, found.plan[0].inspect) == (8, None)
    assert bm.update(study, sample=False).best.holistic.interventions == found.plan


@pytest.mark.slow
def test_without_damage_on_record_work_today_takes_a_campaign():
    study = planned(today=10, times=[15], methods=["MPI"], step=None).with_target(annual_target=3)
    found = bm.optimize(study)
    assert not found.feasible
    assert found.extra_campaigns.times == (10,)


def without_failure_cost(prices):
    keys = ship(prices).to_dict() | {"plan": [], "target": {"reliability_index": 3.3}}
    del keys["costs"]
    return bm.Study.from_dict(keys)


@pytest.mark.slow
@pytest.mark.parametrize("repair_cost", [1000, 0])
def test_with_prices_but_no_cost_of_failure_the_cheapest_plan_holds_the_target(repair_cost):
    study = without_failure_cost(
        {"inspections.MPI.cost": 5000, "inspections.VI.cost": 10, "repairs.weld.cost": repair_cost}
    )
    offer = {"times": [4, 8, 12, 16], "method": ["MPI", "VI"], "strategy": ["TBM", "DBM"]}
    choices = [None, {"inspect": "MPI"}, {"inspect": "VI"}]
    if repair_cost:  # one that is free is the last resort
        choices.append({"repair": "weld"})
    holding = []
    for picked in itertools.product(choices, repeat=4):
        plan = [{"time": time, **keys} for time, keys in zip(offer["times"], picked, strict=True) if keys]
        if (each := bm.evaluate(study, plan)).feasible:
            holding.append(each)
    found = bm.optimize(study, **offer)
    assert (found.goal.objective, found.cost) == ("cost", approx(min(each.cost for each in holding), rel=1e-3))
    fewest = bm.optimize(study, objective="inspections", **offer)
    assert len(fewest.plan) == min(len(each.plan) for each in holding if all(entry.inspect for entry in each.plan))
    assert fewest.cost > found.cost


def test_where_nothing_has_a_cost_the_plan_has_the_fewest_inspections():
    free = {f"inspections.{name}.cost": 0 for name in ("MPI", "CVI", "VI")} | {"repairs.weld.cost": 0}
    assert bm.optimize(without_failure_cost(free), times=[5, 10], method="MPI").goal.objective == "inspections"


def rough_weld(values=(), **planning):
    return bm.load("rough-weld", values={"plan": [], "planning": planning, **dict(values)})


@pytest.mark.slow
def test_the_room_for_a_repair_today_goes_to_no_further_inspection():
    found_large = {"records": [{"time": 5, "method": "MPI", "result": "detected", "size": 6}]}
    study = rough_weld(found_large, times=[10, 13, 16], interventions=1, strategies=["DBM"])
    found = bm.optimize(study, target=3.5)
    assert len(found.plan) == 1
    assert len(found.extra_campaigns.plan) > 1
    assert "more interventions than were allowed" in str(found.extra_campaigns)


@pytest.mark.slow
def test_extra_campaigns_that_break_the_budget_say_so():
    extra = bm.optimize(rough_weld(times=[16], strategies=["DBM"], budget=300), target=2).extra_campaigns
    costs = bm.evaluate(extra.study).costs
    assert costs.inspection + costs.repair > 300
    assert "over the budget of 300" in str(extra)
    assert "more interventions" not in str(extra)


def test_a_method_that_is_not_on_offer_cannot_make_the_search_too_large():
    banded = {"inspections.UT": {"pod": {"kind": "step", "size": 1}, "cost": 1, "size_limits": list(range(2, 12))}}
    repairs = {f"repairs.other{number}": {"cost": 1100 + number} for number in range(5)}
    study = rough_weld(banded | repairs, times=[10], methods=["MPI"], repairs=["weld"], criteria=[2])
    assert [entry.inspect for entry in bm.optimize(study).plan] == ["MPI"]


def test_a_simple_plan_may_use_a_listed_criterion_that_is_not_round():
    study = rough_weld({"inspections.MPI.sizing_sd": 0.3}, times=[10], criteria=[3.2], simple=True)
    assert [entry.criterion for entry in bm.optimize(study).plan] == [3.2]


def test_an_offer_with_no_simple_plan_is_refused_for_that_reason():
    with pytest.raises(bm.InputError, match="no simple plan is on offer"):
        bm.optimize(rough_weld(times=[10], strategies=["CBM"], simple=True))
