"""Policies that hold a target, and the claims that a policy makes."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

import bayesmaint as bm
from bayesmaint.analyses.policy import fixed_plans
from bayesmaint.analyses.simulation import simulate
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import Request
from bayesmaint.solvers.policies import search
from tests.brute_force import every_policy
from tests.random_models import random_study, random_tables
from tests.validation.studies import curve, ship

TESTS = Path(__file__).parents[2]


@cache
def tiny(seed):
    """Return a study, three times, and each policy's cost, pf and highest annual pf."""
    study = random_tables(seed, steadiness=3) if seed % 2 else ship({"inspections.MPI.cost": 5 + 3 * seed})
    study = study.with_values({"costs.failure": 200 if seed % 2 else 2000})
    times, method = ((3, 6, 9), "A") if seed % 2 else ((5 + seed / 2, 11, 15), "MPI")
    years, tests = tuple(np.arange(1, study.service_life)), (study.test(method),)
    rows = every_policy(processes(study, Request(times, tests, tuple(study.repairs), years))(2), tests)
    before = np.column_stack([np.zeros(len(rows)), rows[:, 1:-1]])
    return study, times, method, rows[:, 0], rows[:, -1], ((rows[:, 1:] - before) / (1 - before)).max(axis=1)


def constrained(seed, kind, share):
    """Return the policy for a target that lies between the cheapest policy and the safest, and the true optimum."""
    study, times, method, costs, lifetime, annual = tiny(seed)
    risks = {"failure_probability": lifetime, "annual_failure_probability": annual}
    risks = risks if kind == "both" else {kind: risks[kind]}
    free, safest = costs.argmin(), (lifetime * annual).argmin()
    limits = {key: min(1.001 * risk[free] ** (1 - share) * risk[safest] ** share, 0.4) for key, risk in risks.items()}
    holds = np.all([risk <= limits[key] for key, risk in risks.items()], axis=0)
    found = bm.policy(study.with_values({"target": limits}), times, method=method, seconds=1e4)
    return found, costs[holds].min(initial=np.inf), costs.min()


@pytest.mark.parametrize("kind", ["failure_probability", "annual_failure_probability", "both"])
@pytest.mark.parametrize(("seed", "share"), [(0, 0.3), (1, 0.5), (2, 0.7), (3, 0.2), (5, 0.8), (7, 0.4)])
@pytest.mark.slow
def test_a_constrained_policy_equals_brute_force(seed, kind, share):
    found, best, cheapest = constrained(seed, kind, share)
    assert found.feasible == np.isfinite(best)
    if found.feasible:
        assert (found.cost, found.lower_bound) == approx((best, best), rel=1e-6 if seed % 2 else 5e-4)
        assert found.target_cost == approx(best - cheapest, abs=5e-4 * best)


@pytest.mark.parametrize("kind", ["failure_probability", "annual_failure_probability"])
@pytest.mark.parametrize(("seed", "share"), [(0, 0.3), (1, 0.5), (2, 0.7), (3, 0.2)])
@pytest.mark.slow
def test_without_the_whole_tree_the_bound_and_the_policy_enclose_brute_force(seed, kind, share, monkeypatch):
    monkeypatch.setattr(search, "tree_is_small", lambda *_: False)
    found, best, cheapest = constrained(seed, kind, share)
    assert found.feasible
    assert cheapest * 0.999 <= found.lower_bound <= best * (1 + 1e-4)
    assert best * (1 - 5e-4) <= found.cost <= (found.fixed.cost if found.fixed.feasible else np.inf)


def test_a_target_out_of_reach_is_said_first_with_the_nearest():
    study, times, method, _, lifetime, _ = tiny(0)
    found = bm.policy(study.with_values({"target.failure_probability": lifetime.min() / 2}), times, method=method)
    assert not found.feasible
    assert found.failure_probability == approx(lifetime.min(), rel=0.01)
    assert found.summary().startswith("No policy was found that holds the target")
    assert "cost less" not in found.summary()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
@settings(max_examples=6, phases=[Phase.generate])
@given(st.integers(0, 500), st.sampled_from([None, "target", "annual_target"]), st.floats(1.5, 3.5), st.booleans())
@pytest.mark.long
def test_feasible_is_true_to_the_simulator_and_no_plan_of_optimize_is_cheaper(seed, kind, index, sizes):
    study = random_study(seed, features=[[], ["discount"], ["perfect"], ["records"]][seed % 4], safety=2)
    study = study.with_values({"plan": []}).with_target(**{kind: index} if kind else {})
    offer = {"times": np.linspace(study.now, study.service_life, 5)[1:-1].round(), "method": "A"}
    found = bm.policy(study, **offer, sizes=sizes, gap=0.02, seconds=100)
    plan = bm.optimize(study, **offer, strategy=None if sizes else ["none", "TBM", "DBM"])
    assert found.lower_bound <= found.cost
    if plan.feasible:
        assert found.feasible
        assert found.cost <= plan.cost * (1 + 1e-9 + (not sizes) * plan.error)
    years = tuple(np.arange(np.floor(study.now) + 1, study.service_life + 1))
    lives = simulate(study, found.times, found._controller, samples=100_000, seed=0, report_times=years).outcome
    assert lives.failure_probability == approx(
        found.failure_probability, abs=5 * (found.failure_probability / 5e4) ** 0.5
    )
    annual = np.diff(lives.curve, prepend=0).max()
    for value, limit in ((lives.failure_probability, study.target.limit), (annual, study.target.annual_limit)):
        assert not (limit and found.feasible) or value <= limit + 5 * (limit / 5e4) ** 0.5


@pytest.mark.slow
def test_a_searched_policy_holds_its_target_in_simulation():
    study = ship(curve() | {"inspections.MPI.cost": 10, "target.failure_probability": 0.004})
    found = bm.policy(study, range(2, 20), method="MPI", gap=0.05, seconds=1e4)
    assert 0.0038 < found.failure_probability <= 0.004
    assert found.feasible
    assert found.cost - found.target_cost < found.lower_bound * 1.03
    assert found.lower_bound <= found.cost <= 1.06 * found.lower_bound
    low, high = found.simulate(samples=400_000).sampling.failure_probability
    assert found.failure_probability == approx((low + high) / 2, abs=high - low)


@pytest.mark.slow
def test_it_uses_the_size_that_the_models_plan_speaks_of():
    study = bm.load("rough-weld")
    found = bm.policy(study)
    assert found.cost == approx(217.9, abs=0.1)
    assert found.cost < found.fixed.cost <= bm.evaluate(study).costs.total
    claim = (
        "Of the policies that decide yearly from year 1 to 19, inspect with MPI (sized against 3.2 mm), and may weld"
    )
    assert f"{claim}, none costs less." in found.summary()
    assert "assumes exact sizing" in found.summary()


def test_with_one_time_it_is_the_models_own_plan_or_better():
    study = bm.load("rough-weld")
    assert bm.policy(study, [9]).cost == bm.evaluate(study).costs.total


def test_a_policy_without_sizes_says_so():
    found = bm.policy(bm.load("rough-weld", values={"plan": []}), [5, 9])
    assert "at years 5 and 9, inspect with MPI (without sizing)" in found.summary()
    assert "add --sizes" in found.summary()


@pytest.mark.slow
def test_chosen_size_bands_beat_optimize_and_the_simulator_agrees():
    study = bm.load("rough-weld", values={"plan": []})
    found = bm.policy(study, step=3, sizes=True, gap=0.02, seconds=1e4)
    assert len(found.offer.methods["MPI"]) >= 8
    assert found.lower_bound <= found.cost < bm.optimize(study, step=3).cost == found.fixed.cost
    low, high = found.simulate(samples=300_000).sampling.cost
    assert found.cost == approx((low + high) / 2, abs=high - low)


@pytest.mark.slow
@pytest.mark.long
def test_a_small_request_on_a_heavy_model_is_answered():
    study = bm.load(TESTS / "models" / "small-request.toml")
    found = bm.policy(study, [8, 11, 14, 17], criterion=2.5, tolerance=0.03)
    low, high = found.simulate(samples=300_000).sampling.cost
    assert found.cost == approx((low + high) / 2, abs=high - low)
    assert found.gap < 0.02


def test_without_costs_it_counts_interventions_and_needs_a_target():
    data = ship().to_dict()
    del data["costs"]
    priced = bm.Study.from_dict(data)
    by_price = bm.policy(priced, [5, 10, 15], method="MPI", target=2.5)
    assert by_price.cost == approx(
        by_price.costs.inspection + priced.repairs["weld"].cost * sum(by_price.repair_probabilities)
    )
    study = priced.with_values(
        {"repairs.weld.cost": 0} | {f"inspections.{name}.cost": 0 for name in priced.inspections}
    )
    with pytest.raises(bm.InputError, match="needs the cost of a failure"):
        bm.policy(study, [5])
    with pytest.warns(bm.BayesmaintWarning, match="1 for each inspection, and 10 for each repair"):
        found = bm.policy(study, [5, 10, 15], method="MPI", target=2.5)
    assert found.feasible
    assert found.cost == approx(sum(found.inspection_probabilities) + 10 * sum(found.repair_probabilities))
    assert found.cost < 10


def test_a_saved_policy_keeps_its_target_and_what_was_on_offer(tmp_path):
    found = bm.policy(bm.load("rough-weld"), [4, 8, 12], annual_target=2.6)
    found.save(tmp_path / "policy.json")
    again = bm.load_policy(tmp_path / "policy.json")
    assert (again.to_dict(), again.summary()) == (found.to_dict(), found.summary())
    assert json.loads((tmp_path / "policy.json").read_text())["study"]["target"] == {"annual_reliability_index": 2.6}


def test_a_request_that_is_too_large_is_refused_before_any_search(monkeypatch):
    monkeypatch.setattr(fixed_plans.FixedPlans, "optimize", None)
    with pytest.raises(bm.LimitError, match="Offer fewer methods"):
        bm.policy(bm.load("plate-design"), sizes=True, target=3)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), [("corroding-plate", {}), ("rough-weld", {"engine": "network"})])
def test_other_processes_hold_a_target_and_agree_with_the_simulator(name, options):
    study = bm.load(name)
    times = study.service_life * np.array([0.3, 0.5, 0.7])
    limit = 0.8 * bm.policy(study, times, **options).failure_probability
    found = bm.policy(study.with_values({"target.failure_probability": limit}), times, **options)
    assert found.feasible
    assert found.target_cost > 0
    low, high = found.simulate(samples=200_000).sampling.failure_probability
    assert found.failure_probability == approx((low + high) / 2, abs=high - low)
