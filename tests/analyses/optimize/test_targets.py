"""Targets, and the number of interventions, against brute force on tiny seeded problems."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import bayesmaint as bm
from bayesmaint.analyses.offer.offer import LEAST_GAIN
from bayesmaint.cli import main
from benchmarks import monotonicity
from tests.validation.studies import ship

KEPT = bm.load(Path(__file__).parents[2] / "models" / "kept-stress.toml")
STARTER = bm.load(Path(bm.__file__).parent / "cli" / "starter.toml", values={"planning.simple": False})
TIMES = (3, 6, 9)


def chain(seed):
    """Return a random model of four states, in which failure is too cheap to make a plan safe."""
    rng = np.random.default_rng(seed)
    steps, found = rng.uniform(0.08, 0.35, 3), np.sort(rng.uniform(0.05, 0.95, 3))
    transition = np.diag([*(1 - steps), 1]) + np.diag(steps, 1)
    table = {state: [1 - p, p] for state, p in zip("abc", found.tolist(), strict=True)}
    return bm.TableStudy.from_dict(
        {
            "service_life": 12,
            "deterioration": {
                "states": ["a", "b", "c", "failed"],
                "failure_states": ["failed"],
                "initial": {"a": 1},
                "transition": transition.tolist(),
            },
            "inspections": {"look": {"cost": rng.uniform(0.1, 2), "signals": ["no", "yes"], "table": table}},
            "repairs": {"fix": {"cost": rng.uniform(5, 30), "table": {state: {"a": 1} for state in "abc"}}},
            "costs": {"failure": rng.uniform(20, 200), "discount_rate": 0.03},
        }
    )


def every_plan(study, rules, times=TIMES):
    chosen = itertools.product([None, *rules], repeat=len(times))
    return [
        bm.evaluate(study, [{"time": time, **rule} for time, rule in zip(times, each, strict=True) if rule])
        for each in chosen
    ]


def judged(study, found):
    return study.target.holds(found.failure_probability, found.highest_annual_failure_probability)


CHAIN_RULES = [{"repair": "fix"}, {"inspect": "look", "repair": "fix"}]


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), share=st.floats(-0.2, 1), annual=st.booleans(), beam=st.booleans())
@pytest.mark.slow
def test_no_plan_breaks_a_target_while_called_feasible_and_none_within_it_is_cheaper(seed, share, annual, beam):
    every = every_plan(chain(seed), CHAIN_RULES)
    risks = [found.highest_annual_failure_probability if annual else found.failure_probability for found in every]
    limit = min(min(risks) * (max(risks) / min(risks)) ** share * 1.0001, 0.4)
    study = chain(seed).with_values({"target": {"annual_" * annual + "failure_probability": limit}})
    found = bm.optimize(study, times=TIMES, interventions=3, exhaustive=not beam)
    within = [each.costs.total for each in every if judged(study, each)]
    assert found.feasible == bool(within) == bm.evaluate(found.study).feasible
    for rival in (*found.runners_up, *found.strategies.values(), *found.optima.values()):
        assert not rival.feasible or bm.evaluate(study, rival.plan).feasible
    if within:
        assert found.cost == approx(min(within), rel=2e-5)
        assert found.target_cost == approx(min(within) - min(each.costs.total for each in every), abs=1e-3)
    else:
        assert found.summary().startswith("No plan")


@pytest.mark.slow
@pytest.mark.parametrize("target", [{"annual_failure_probability": 1.5e-3}], ids=str)
def test_a_model_with_curves_and_a_kept_stress_agrees_with_brute_force(target):
    study, times = KEPT.with_values({"target": target}), (7, 13)
    rules = [{"repair": "weld"}, *({"inspect": "CVI", "repair": "weld", "criterion": size} for size in (None, 4.0))]
    best = min((each for each in every_plan(study, rules, times) if each.feasible), key=lambda each: each.costs.total)
    found = bm.optimize(study, times=times, method="CVI", criteria=[4])
    assert (found.plan, found.feasible) == (best.plan, True)


@pytest.mark.slow
def test_three_interventions_with_a_kept_stress_reach_the_best_known_cost():
    """The best known plan is VI at 8 from 7.5 mm, and CVI at 11 from 5.6 and at 16 from 10.4: 137.39."""
    assert bm.optimize(KEPT, interventions=3).cost < 137.39 * 1.0005


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_interventions_are_added_until_another_does_not_pay(seed):
    study, times = chain(seed).with_values({"costs.failure": 500}), (2, 4, 6, 8, 10)
    best = min(every_plan(study, CHAIN_RULES, times), key=lambda e: e.costs.total * (1 + LEAST_GAIN * len(e.plan)))
    assert [bm.optimize(study, times=times, exhaustive=flag).plan for flag in (None, False)] == [best.plan] * 2
    assert len(best.plan) > 2


@pytest.mark.parametrize("target", [{"reliability_index": 2.6}, {"annual_failure_probability": 3e-4}], ids=str)
@pytest.mark.slow
def test_a_target_without_costs_gives_the_fewest_inspections_and_of_those_the_safest(target):
    study = ship().with_values({"costs": None, "repairs.weld.cost": 0, "target": target, "plan": []})
    every = every_plan(study, [{"inspect": "VI", "repair": "weld"}], (4, 7, 10, 13, 16))
    best = min((each for each in every if each.feasible), key=lambda each: (len(each.plan), each.failure_probability))
    found = bm.optimize(study, times=(4, 7, 10, 13, 16), method="VI")
    assert found.plan == best.plan
    assert found.summary().startswith("The plan of fewest inspections")
    assert "cost" not in found.summary().splitlines()[0]


def test_a_criterion_without_a_sizing_error_says_what_it_assumes():
    study, options = bm.load("rough-weld"), {"times": [9], "criteria": [3]}
    assert "assumes exact sizing" in bm.optimize(study, **options).summary()
    assert "assumes exact sizing" in bm.criterion_range(study, criteria=[3]).summary()
    assert "exact sizing" not in bm.optimize(study.with_values({"inspections.MPI.sizing_sd": 0.2}), **options).summary()


@pytest.mark.slow
def test_a_gauge_of_wall_loss_gets_its_criteria():
    study = bm.load("corroding-plate").with_values({"repairs.renew.keeps": []})
    found = bm.optimize(study, times=[14, 22], criteria=[2.5, 3.5])
    rules = [{"inspect": "UT", "repair": "renew", "criterion": size} for size in (2.5, 3, 3.5, 4)]
    assert found.cost == approx(min(each.costs.total for each in every_plan(study, rules, (14, 22))), rel=2e-3)


def test_the_threshold_rule_is_not_called_feasible_where_it_misses_the_models_target():
    found = bm.plan_by_threshold(bm.load("rough-weld").with_target(2.5))
    assert found.updated_reliability_index.min() >= 2.5 > found.reliability_index
    assert not found.feasible
    assert found.summary().startswith("The threshold rule's plan does NOT hold the target")


@pytest.mark.parametrize(
    "options",
    ["--interventions 1000000000000000000", "--periodic --interventions 1e9", "--step 0.1 --criteria 1:20:0.1"],
)
def test_a_request_that_is_too_large_is_refused_before_any_work(options, capsys, monkeypatch):
    monkeypatch.delattr("bayesmaint.analyses.optimize.optimization.PlanSearch")
    assert main(["optimize", "ship-joint", *options.split()]) == 2
    assert "limit" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.long
def test_a_looser_annual_target_costs_no_more_on_the_starter():
    loose, strict = (bm.optimize(STARTER, interventions=5, annual_target=index) for index in (3.5, 3.6))
    assert loose.feasible
    assert strict.feasible
    assert loose.cost <= strict.cost <= 669.6


@pytest.mark.slow
@pytest.mark.long
def test_all_methods_and_criteria_do_as_well_as_one_method_without_criteria_on_the_starter():
    """Every plan with MPI or a repair without inspection has been costed, and the best costs 1,016."""
    found = bm.optimize(STARTER, interventions=4, annual_target=3.5)
    assert found.feasible
    assert found.cost <= 1016


@pytest.mark.parametrize("seed", range(len(monotonicity.CHANGES)))
@pytest.mark.slow
def test_an_easier_problem_never_costs_more(seed):
    study = bm.load("bridge-girder", values={"plan": []})
    _, *options = monotonicity.pair(study, seed, most=3)
    harder, easier = (bm.optimize(study, **each) for each in options)
    assert monotonicity.excess(harder, easier) <= 0
