"""Simple plans, against every such plan evaluated one by one."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.cli import main
from tests.validation.studies import ship

STARTER = Path(bm.__file__).parent / "cli" / "starter.toml"
PRICES = {"inspections.MPI.cost": 10, "inspections.CVI.cost": 3.5, "inspections.VI.cost": 2}


def by_method(plan):
    found = {}
    for entry in plan:
        found.setdefault(entry.inspect, []).append(entry)
    return found.values()


def has_one_rule_each(plan):
    return all(len({(e.repair, e.criterion, e.actions) for e in entries}) == 1 for entries in by_method(plan))


def has_one_interval_each(plan):
    return all(len(set(np.diff([entry.time for entry in entries]))) <= 1 for entries in by_method(plan))


def every_plan(times, choices):
    for picked in itertools.product([None, *choices], repeat=len(times)):
        yield [bm.Intervention(time=time, **keys) for time, keys in zip(times, picked, strict=True) if keys]


@pytest.mark.slow
@pytest.mark.parametrize("target", [None, 2.9])
def test_on_a_grid_it_is_the_cheapest_with_one_interval_for_each_method(target):
    study = ship(PRICES).with_target(target)
    choices = [{"inspect": "MPI"}, {"inspect": "VI"}, {"repair": "weld"}]
    plans = filter(has_one_interval_each, every_plan([4, 8, 12, 16], choices))
    evaluated = [bm.evaluate(study, plan) for plan in plans]
    found = bm.optimize(study, step=4, method=["MPI", "VI"], interventions=4, simple=True)
    assert found.exhaustive
    assert found.cost == approx(min(each.cost for each in evaluated if each.feasible), rel=1e-3)


@pytest.mark.slow
@pytest.mark.long
def test_at_stated_times_it_is_the_cheapest_with_one_round_criterion():
    study = bm.load("corroding-plate")
    choices = [{"inspect": "UT", "repair": "renew", "criterion": size} for size in np.arange(2, 5.5, 0.5).tolist()]
    plans = filter(has_one_rule_each, every_plan([14, 19, 26], choices))
    cheapest = min((bm.evaluate(study, plan) for plan in plans), key=lambda each: each.cost)
    assert bm.optimize(study, times=[14, 19, 26], simple=True).plan == cheapest.plan


@pytest.mark.slow
def test_the_local_search_finds_the_best_single_series():
    study = bm.load("corroding-plate")
    found = bm.optimize(study, step=2, simple=True)
    assert not found.exhaustive
    # Of all series with criteria from 0.5 to 5.5 mm, costed one by one, this is the cheapest.
    assert [(entry.time, entry.criterion) for entry in found.plan] == [(16, 4), (20, 4), (24, 4)]


@pytest.mark.slow
def test_the_starter_has_a_plan_of_few_rules_and_says_what_that_costs():
    found = bm.optimize(bm.load(STARTER))
    assert len({(entry.inspect, entry.repair, entry.criterion) for entry in found.plan}) <= 3
    assert has_one_interval_each(found.plan)
    assert not any(entry.criterion for entry in found.plan)  # neither of its methods states a sizing error
    free = bm.optimize(bm.load(STARTER), simple=False)
    assert (free.simple.plan, free.simple.cost) == (found.plan, approx(found.cost, rel=0.02))
    assert found.simplicity_cost == approx(found.cost - free.cost, rel=0.02)
    assert "relies on exact sizing" in found.summary()
    assert "The best simple plan found" in free.summary()


@pytest.mark.slow
@pytest.mark.long
def test_under_a_binding_target_it_finds_a_plan_that_mixes_methods():
    # Of the starter's simple plans of up to four interventions, all of which were costed, this is the cheapest.
    found = bm.optimize(bm.load(STARTER), interventions=4, annual_target=3.5)
    assert [(entry.time, entry.inspect) for entry in found.plan] == [(6, "MPI"), (9, None), (15, None), (21, None)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_any_offer_gives_a_plan_that_is_simple_and_within_it(seed):
    random = np.random.default_rng(seed)
    study = bm.load(["bridge-girder", "corroding-plate"][seed % 2])
    most = int(random.integers(2, 6))
    found = bm.optimize(study, step=int(random.integers(2, 5)), interventions=most, exactly=seed > 1, simple=True)
    assert has_one_rule_each(found.plan)
    assert has_one_interval_each(found.plan)
    assert len(found.plan) == most if seed > 1 else len(found.plan) <= most
    assert all((entry.criterion or 0) % 0.5 == 0 for entry in found.plan)


@pytest.mark.parametrize("example", ["offshore-joint", "bridge-girder"])
def test_a_new_model_asks_for_a_simple_plan_and_a_bundled_one_does_not(example, tmp_path):
    assert main(["new", str(tmp_path / "mine.toml"), "--from", example]) == 0
    assert bm.load(tmp_path / "mine.toml") == bm.load(example, values={"planning.simple": True})
    assert not bm.load(example).planning.simple
