import functools
import itertools
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm
from tests.validation.studies import curve, parse_plan, ship

TIMES, CRITERIA = (6, 10, 14), (2.5, 6)
SMALL = {"times": TIMES, "criteria": CRITERIA, "interventions": 2, "method": "MPI"}


@functools.cache
def brute_force():
    """Every plan of the small problem, each evaluated on its own."""
    study = ship({"inspections.MPI.cost": 5, "costs.discount_rate": 0.03})
    rules = ["r", "a", *(f"a>={size}" for size in CRITERIA)]
    plans = [
        " ".join(f"{time}:{rule}" for time, rule in zip(times, chosen, strict=True))
        for count in range(3)
        for times in itertools.combinations(TIMES, count)
        for chosen in itertools.product(rules, repeat=count)
    ]
    return study, [bm.evaluate(study, parse_plan(plan)) for plan in plans]


def spent(found):
    return found.costs.inspection + found.costs.repair


def total(found):
    return found.costs.total


@pytest.mark.parametrize(
    ("options", "allowed", "key"),
    [
        ({}, lambda e: True, total),
        ({"objective": "reliability"}, lambda e: True, lambda e: e.failure_probability),
        ({"target": 3.0}, lambda e: e.reliability_index >= 3, total),
        ({"annual_target": 3.2}, lambda e: e.timeline.annual_reliability_index.min() >= 3.2, total),
        ({"budget": 60}, lambda e: spent(e) <= 60, total),
        ({"objective": "reliability", "budget": 300}, lambda e: spent(e) <= 300, lambda e: e.failure_probability),
        ({"strategy": "tbm"}, lambda e: e.plan and not any(x.inspect for x in e.plan), total),
        (
            {"strategy": "DBM", "exactly": True},
            lambda e: sum(bool(x.inspect and not x.criterion) for x in e.plan) == 2,
            total,
        ),
        ({"same_criterion": True}, lambda e: len({x.criterion for x in e.plan if x.inspect}) < 2, total),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
@pytest.mark.slow
def test_each_goal_agrees_with_brute_force(options, allowed, key):
    study, every = brute_force()
    found, best = bm.optimize(study, **SMALL, **options), min(filter(allowed, every), key=key)
    assert found.plan == best.plan
    assert (found.cost, found.reliability_index) == approx((best.costs.total, best.reliability_index), rel=1e-9)
    assert found.exhaustive
    assert found.feasible


def test_the_sweep_the_runners_up_and_the_front_agree_with_brute_force():
    study, every = brute_force()
    found, by_plan = bm.optimize(study, **SMALL), {e.plan: e for e in every}
    assert {row.plan for row in found.sweep} == set(by_plan)
    assert found.plans_costed == len(found.sweep.to_frame()) == len(every)
    for row in found.sweep:
        times = {entry.time for entry in row.plan}
        prior = min(total(e) for e in every if all(x.time in times and not x.inspect for x in e.plan))
        assert row.cost == approx(total(by_plan[row.plan]), rel=1e-3)
        assert row.voi == approx(prior - row.cost, abs=0.3)
        assert row.maintenance_return == approx(
            every[0].costs.failure - by_plan[row.plan].costs.failure - spent(by_plan[row.plan]), abs=0.3
        )
    assert [row.plan for row in found.runners_up] == [e.plan for e in sorted(every, key=total)[1:5]]
    front = [
        e
        for e in every
        if not any(total(o) < total(e) and o.failure_probability < e.failure_probability * 1.0001 for o in every)
    ]
    assert [row.plan for row in found.pareto] == [e.plan for e in sorted(front, key=total)]


def test_an_unreachable_target_gives_the_nearest_plan():
    study, every = brute_force()
    found = bm.optimize(study, **SMALL, target=5)
    assert not found.feasible
    assert found.plan == min(every, key=lambda e: e.failure_probability).plan
    assert found.summary().startswith("No plan in the search has β ≥ 5. The nearest")


@pytest.mark.slow
def test_a_target_on_the_very_edge_is_judged_by_the_evaluated_figure():
    study, every = brute_force()
    best = min(every, key=total)
    assert bm.optimize(study, **SMALL, target=best.reliability_index - 1e-9).plan == best.plan
    assert bm.optimize(study, **SMALL, target=best.reliability_index + 1e-9).reliability_index > best.reliability_index


def test_the_voi_optimum_is_shown_but_cost_is_recommended():
    study = ship()
    found = bm.optimize(study, objective="voi", interventions=1, method="MPI", strategy="DBM")
    assert [found.optima[name].plan[0].time for name in ("voi", "cost")] == [7, 8]
    assert found.plan == found.optima["voi"].plan
    assert found.best.voi == approx(bm.voi(study, [7], method="MPI").holistic.voi, rel=1e-3)
    assert found.summary().startswith("Recommended, by cost: Inspect with MPI at year 8")
    assert "differ" in found.summary()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_climbing_agrees_with_the_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    values = {
        "load.stress_range": rng.uniform(18, 23),
        "crack.initial_size.mean": 10 ** rng.uniform(-1.5, -0.5),
        "repairs.weld.cost": 10 ** rng.uniform(1.5, 3.2),
        "inspections.MPI.cost": rng.uniform(3, 20),
        "inspections.VI.cost": rng.uniform(0, 3),
        "costs.discount_rate": 0.04 * (seed % 2),
    }
    study = ship(values | (curve("VI") if seed % 4 == 3 else {}))
    options = {"step": 2.5, "interventions": 3 - (seed % 4 == 3), "method": ["MPI", "VI"], "criteria": [1.5, 3, 6]}
    options |= [{}, {"target": 2.6}, {"same_criterion": True}, {}, {"same_method": True}][seed % 5]
    full, climbed = (bm.optimize(study, **options, exhaustive=flag) for flag in (True, False))
    assert (full.exhaustive, climbed.exhaustive) == (True, False)
    assert climbed.plans_costed < full.plans_costed
    assert climbed.cost == approx(full.cost, rel=1e-4)
    assert "not exhaustive" in climbed.summary()


@pytest.mark.slow
def test_free_criteria_do_as_well_as_a_fine_list():
    study, options = bm.load("rough-weld"), {"times": range(4, 16, 2), "interventions": 2}
    listed = bm.optimize(study, **options, criteria=np.arange(2, 9.1, 0.5), exhaustive=True)
    assert bm.optimize(study, **options).cost <= listed.cost * 1.0002


@pytest.mark.slow
def test_a_climb_follows_the_valley_in_which_times_and_criteria_move_together():
    """This is the best of 800,000 plans on a fine list. A search with short moves stopped 5% above it."""
    listed = bm.evaluate(ship(), parse_plan("7:a>=2.2 13:a>=6.5 18:a>=16"))
    assert bm.optimize(ship(), interventions=3, method="MPI", exhaustive=False).cost <= total(listed)


@pytest.mark.slow
def test_the_plans_beside_the_best_are_those_that_their_own_searches_find():
    study = bm.load("bridge-girder")
    found = bm.optimize(study)
    assert found.strategies["DBM"].cost == approx(bm.optimize(study, strategy="DBM").cost, rel=1e-3)
    highest = bm.optimize(study, objective="voi", interventions=2, exhaustive=True).best.voi
    assert found.optima["voi"].voi >= highest * (1 - 1e-6)


@pytest.mark.slow
def test_a_plan_that_is_its_own_baseline_has_no_voi():
    study = bm.load(Path(__file__).parents[2] / "models" / "kept-stress.toml")
    found = bm.optimize(study, step=4)
    assert found.strategies["TBM"].voi == found.strategies["none"].voi == 0


def test_a_name_is_not_a_study():
    with pytest.raises(bm.InputError, match="give a study"):
        bm.optimize("ship-joint")


def test_periodic_plans():
    study = ship({"inspections.CVI.cost": 20})
    found = bm.optimize(study, periodic=True, method="CVI", strategy="DBM", step=2)
    plans = [
        [{"time": time, "inspect": "CVI", "repair": "weld"} for time in range(gap, 20, gap)] for gap in range(2, 20, 2)
    ]
    best = min((bm.evaluate(study, plan) for plan in plans), key=total)
    assert (found.plan, found.plans_costed) == (best.plan, len(plans))


def test_a_dangerous_find_is_repaired_today():
    record = {"time": 12.4, "method": "MPI", "result": "detected", "size": 22}
    study = ship(curve() | {"records": [record], "inspections.MPI.sizing_sd": 0.5, "inspections.MPI.cost": 5})
    found = bm.optimize(study, interventions=1, method="MPI", strategy=["none", "TBM", "DBM"])
    assert found.plan == (bm.Intervention(time=12.4, repair="weld"),)
    assert sorted(set(found.sweep.times[1:, 0])) == [12.4, *range(13, 20)]


def test_a_tables_model_matches_the_holistic_plan_at_the_same_times():
    study = bm.load("bridge-girder")
    found = bm.optimize(study, times=[10, 20, 30], method="visual")
    assert found.cost == approx(bm.voi(study, [10, 20, 30], method="visual").holistic.cost, rel=1e-9)


@pytest.mark.slow
def test_no_action_wins_where_failure_is_cheap():
    found = bm.optimize(ship({"costs.failure": 100}), interventions=1)
    assert (found.plan, found.best.strategy) == ((), "none")
    assert found.criterion_ranges() == []


@pytest.mark.slow
def test_the_ranges_of_a_best_plan_end_at_its_criteria():
    found = bm.optimize(bm.load("rough-weld"), times=[7, 14], interventions=2)
    assert [r.cost_optimum for r in found.criterion_ranges()] == approx([e.criterion for e in found.plan], abs=0.11)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "costs"}, "Did you mean 'cost'"),
        ({"target": 0.001}, "looks like a probability.*3.09"),
        ({"annual_target": 9}, "past what can be computed"),
        ({"target": float("nan")}, "reliability index"),
        ({"budget": -1}, "budget"),
        ({"interventions": 0}, "whole number"),
        ({"interventions": 1.5}, "whole number"),
        ({"interventions": 5, "exactly": True, "times": [5, 10]}, "do not fit"),
        ({"interventions": 30, "step": 0.5}, "limit is 20"),
        ({"step": 0}, "above 0"),
        ({"step": 25}, "leaves no time"),
        ({"step": 1e-9}, "limit is 200"),
        ({"times": [5], "step": 1}, "in place of a grid"),
        ({"times": [25]}, "past the service life"),
        ({"times": []}, "at least one"),
        ({"strategy": "RBI"}, "unknown strategy"),
        ({"strategy": "none"}, "no intervention"),
        ({"method": "MPX"}, "Did you mean 'MPI'"),
        ({"criteria": [-1]}, "above 0 mm"),
        ({"criteria": [30]}, "critical size"),
        ({"engine": "simulation"}, "cannot choose"),
        ({"interventions": 8, "exhaustive": True}, "too many"),
    ],
    ids=str,
)
def test_bad_options_are_explained(options, words):
    with pytest.raises(bm.InputError, match=words):
        bm.optimize(ship(), **options)
