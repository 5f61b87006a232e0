"""Repairs with limits in every engine and solver, against hand calculations and the simulator."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesmaint as bm
from bayesmaint.engines.selection import coarse_model, processes
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import NOTHING, Request
from bayesmaint.solvers.outcome import follow
from bayesmaint.solvers.steps import opening, step

JOINT = bm.load(Path(__file__).parents[1] / "formats" / "model-1-repair-limits.toml")
"""Grinding falls back on welding, and that on a perfect repair. Peening leaves what is too deep."""
KEPT = JOINT.with_values(
    {
        "load.stress_factor": {"dist": "lognormal", "mean": 1, "cov": 0.15},
        "repairs.grind.keeps": ["stress_factor"],
        "repairs.grind.initial_size": {"dist": "exponential", "mean": 0.1},
        "repairs.peen.keeps": ["stress_factor"],
    }
)
RATE = stats.lognorm(0.4, scale=0.2)
"""In mm a year, so that the depth is the rate times the age."""


def plate(**recoat):
    """A plate that fails at 6 mm within 30 years, and whose recoating removes up to 2.5 mm."""
    rate = {"dist": "lognormal", "mean": RATE.mean(), "sd": RATE.std()}
    return bm.DamageStudy.from_dict(
        {
            "kind": "corrosion",
            "service_life": 30,
            "corrosion": {"rate": rate, "exponent": 1, "critical_size": 6},
            "inspections": {"UT": {"sizing_sd": 0.3, "cost": 5}},
            "repairs": {"recoat": {"cost": 50, "max_size": 2.5, **recoat}, "renew": {"cost": 400, "perfect": True}},
            "costs": {"failure": 3000},
        }
    )


def own_law(**patch):
    law = bm.DamageLaw(
        inputs={"speed": bm.Lognormal(mean=6, cov=0.3), "power": bm.Uniform(low=0.45, high=0.55)},
        damage=lambda age, speed, power: speed * age**power,
        critical_size=45,
    )
    repairs = {"patch": bm.Repair(cost=20, max_size=25, keeps=["power"], **patch), "replace": bm.Repair(cost=150)}
    inspections = {"core": bm.Inspection(sizing_sd=3, cost=1)}
    return bm.DamageStudy(
        deterioration=law, service_life=60, inspections=inspections, repairs=repairs, costs=bm.Costs(failure=1000)
    )


def assert_within_sampling_error(found, sampling):
    """Allow twice the 95% half-width, beside the error that the result states."""
    for value, (low, high) in ((found.failure_probability, sampling.failure_probability), (found.cost, sampling.cost)):
        assert abs(value - (low + high) / 2) <= high - low + found.error * value


def assert_as_simulated(study, plan, engine):
    found = bm.evaluate(study, plan, engine=engine)
    simulated = bm.evaluate(study, plan, engine="simulation", samples=200_000)
    assert_within_sampling_error(found, simulated.sampling)
    assert found.costs.repair == pytest.approx(simulated.costs.repair, rel=0.015)


def test_damage_that_is_too_deep_stays_as_by_hand():
    found = bm.evaluate(plate(), [{"time": 10, "repair": "recoat"}])
    # Rates above 0.25 are too deep at year 10, and all of those fail by 30. A new plate fails in 20 years above 0.3.
    assert found.failure_probability == pytest.approx(RATE.sf(0.25) + RATE.cdf(0.25) * RATE.sf(0.3), rel=1e-4)
    assert found.costs.repair == pytest.approx(50 * RATE.cdf(0.6), rel=1e-4)


def test_both_repairs_are_paid_as_by_hand():
    found = bm.evaluate(plate(otherwise="renew"), [{"time": 10, "repair": "recoat"}])
    too_deep = RATE.cdf(0.6) - RATE.cdf(0.25)
    assert found.failure_probability == pytest.approx(RATE.sf(0.6) + RATE.cdf(0.25) * RATE.sf(0.3), rel=1e-4)
    assert found.costs.repair == pytest.approx(50 * RATE.cdf(0.6) + 400 * too_deep, rel=1e-4)


def test_the_limit_is_on_the_true_size_whatever_was_read():
    plan = [{"time": 10, "inspect": "UT", "criterion": 2.4, "repair": "recoat"}]
    found = bm.evaluate(plate(otherwise="renew"), plan)

    def called_for(low, high):
        return integrate.quad(lambda rate: RATE.pdf(rate) * stats.norm.sf(2.4, 10 * rate, 0.3), low, high)[0]

    assert found.costs.repair == pytest.approx(50 * called_for(0, 0.6) + 400 * called_for(0.25, 0.6), rel=1e-3)


def test_damage_of_exactly_the_limit_is_removed():
    study = JOINT.with_values({"crack.initial_size": 2.0})
    for engine in ("histories", "simulation"):
        found = bm.evaluate(study, [{"time": 0, "repair": "grind"}], engine=engine, samples=20_000)
        assert found.costs.repair == pytest.approx(80)


def test_the_event_tree_adds_up():
    found = bm.evaluate(JOINT, [{"time": time, "inspect": "MPI", "repair": "grind"} for time in (6, 12)])
    assert sum(branch.probability for branch in found.event_tree) == pytest.approx(1)
    assert sum(branch.probability * branch.cost for branch in found.event_tree) == pytest.approx(found.cost)


def plans_with(repair):
    return {
        "blind": [{"time": time, "repair": repair} for time in (7, 13)],
        "mixed": [
            {"time": 5, "inspect": "MPI", "repair": "grind", "criterion": 1},
            {"time": 9, "repair": repair},
            {"time": 14, "inspect": "MPI", "repair": repair},
        ],
    }


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["histories", "network"])
@pytest.mark.parametrize("repair", ["grind", "peen"])
@pytest.mark.parametrize(("study", "plan"), [(JOINT, "mixed"), (KEPT, "blind")], ids=["mixed", "blind and kept"])
def test_a_plan_is_as_simulated(study, plan, repair, engine):
    assert_as_simulated(study, plans_with(repair)[plan], engine)


@pytest.mark.slow
def test_a_yearly_load_is_as_simulated():
    assert_as_simulated(JOINT.with_values({"load.yearly_cov": 0.2}), plans_with("peen")["mixed"], "network")


@pytest.mark.slow
@pytest.mark.parametrize("otherwise", [None, "replace"])
def test_a_users_own_law_is_as_simulated(otherwise):
    plan = [{"time": 18, "repair": "patch"}, {"time": 38, "inspect": "core", "criterion": 24, "repair": "patch"}]
    assert_as_simulated(own_law(otherwise=otherwise), plan, "histories")


@pytest.mark.slow
@pytest.mark.parametrize("repair", ["grind", "peen"])
@pytest.mark.parametrize("most_states", [None, 150])
def test_the_coarse_process_is_near_the_fine_one(repair, most_states):
    test = KEPT.test("MPI")
    request = Request((5.0, 9.0, 14.0), (test,), (repair,))
    plan = Controller.fixed([Rule(test, (NOTHING, repair)), Rule(None, (repair,)), Rule(test, (NOTHING, repair))])
    coarse = follow(coarse_model(KEPT, request).process(request, most_states), plan)
    fine = follow(processes(KEPT, request)(1), plan)
    assert coarse.costs.total == pytest.approx(fine.costs.total, rel=0.02)
    assert coarse.failure_probability == pytest.approx(fine.failure_probability, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["histories", "network"])
@pytest.mark.parametrize("repairs", [["grind"], ["peen"]])
def test_a_policy_is_as_simulated_and_is_saved_whole(repairs, engine, tmp_path):
    study = JOINT.with_values({"load.stress_range": 22, "repairs.peen.max_size": 5})
    found = bm.policy(study, [5, 10, 15], repairs=repairs, engine=engine)
    assert any(found.repair_probabilities)
    found.save(tmp_path / "policy.json")
    assert_within_sampling_error(found, bm.load_policy(tmp_path / "policy.json").simulate(samples=200_000).sampling)


def test_blocks_do_not_double_with_each_stage():
    stages = 10
    actions = (NOTHING, "peen", "grind")
    process = processes(JOINT, Request(tuple(np.linspace(2, 18, stages)), (), ("peen", "grind")))(0)
    blocks = {opening(process)[0]}
    for stage in range(stages - 1):
        blocks = {step(process, stage, block, action).block for block in blocks for action in actions}
    assert len(blocks) == 2  # today's weld alone, and all the welds together


@pytest.mark.slow
@pytest.mark.parametrize("attitude", [{"risk_tolerance": 1500}, {"utility": lambda money: -math.exp(-money / 1500)}])
def test_an_attitude_to_risk_is_as_by_hand(attitude):
    found = bm.voi(plate(otherwise="renew"), [10], repairs=["recoat"], **attitude)
    chances_and_costs = [
        (RATE.sf(0.6), 3000),
        (RATE.cdf(0.6) - RATE.cdf(0.25), 450),
        (RATE.cdf(0.25) * RATE.sf(0.3), 3050),
        (RATE.cdf(0.25) * RATE.cdf(0.3), 50),
    ]
    equivalent = 1500 * math.log(sum(chance * math.exp(cost / 1500) for chance, cost in chances_and_costs))
    assert found.prior.cost == pytest.approx(equivalent, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("repair", ["grind", "peen"])
def test_a_general_utility_agrees_with_the_exponential_one_over_two_stages(repair):
    by_tolerance = bm.voi(JOINT, [6, 12], repairs=[repair], risk_tolerance=9000)
    by_utility = bm.voi(JOINT, [6, 12], repairs=[repair], utility=lambda money: -math.exp(-money / 9000))
    assert by_utility.prior.cost == pytest.approx(by_tolerance.prior.cost, rel=1e-3)
    assert by_utility.adaptive.cost == pytest.approx(by_tolerance.adaptive.cost, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("repairs", [["grind"], ["peen", "weld"]])
def test_the_levels_of_voi_are_in_order_and_its_plan_is_as_evaluated(repairs):
    found = bm.voi(JOINT, [4, 8, 12, 16], repairs=repairs)
    assert found.perfect.cost <= found.adaptive.cost <= found.monotone.cost * (1 + 1e-9)
    assert found.monotone.cost <= found.prior.cost
    assert found.monotone.cost == pytest.approx(bm.evaluate(JOINT, found.monotone.interventions).cost, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("repair", ["grind", "peen"])
def test_a_diagram_solves_to_the_adaptive_cost(repair):
    study = JOINT.with_values({"repairs.peen.max_size": 5})
    diagram = bm.to_diagram(study, [7, 13], repairs=[repair], resolution=0.4)
    assert diagram.solve().cost == pytest.approx(bm.voi(study, [7, 13], repairs=[repair]).adaptive.cost, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("repair", ["grind", "peen"])
def test_a_dynamic_network_keeps_to_the_limits(repair):
    network = bm.to_network(JOINT, repairs=[repair])
    network.evidence = {7: {"Action": repair}}
    found = network.predict().probability("Failed", "yes")[-1]
    assert found == pytest.approx(bm.evaluate(JOINT, [{"time": 7, "repair": repair}]).failure_probability, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["histories", "network"])
def test_a_load_that_changes_is_as_simulated(engine):
    study = JOINT.with_values({"load.changes": [{"time": 11, "factor": 0.8}]})
    assert_as_simulated(study, plans_with("peen")["mixed"], engine)


@pytest.mark.slow
def test_a_structure_costs_a_detail_as_voi_does():
    study = JOINT.with_values({"plan": []})
    options = {"times": [6, 12], "repairs": ["peen", "grind"]}
    found = bm.assess_structure(study, pd.DataFrame({"detail": ["A"]}), cache=False, workers=1, **options)
    assert found.details[0].cost == pytest.approx(bm.voi(study, **options).monotone.cost, rel=2e-3)
