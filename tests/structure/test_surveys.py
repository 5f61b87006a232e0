"""Survey plans against brute force."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import bayesmaint as bm
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.structure import allocation
from bayesmaint.structure.allocation import allocate
from bayesmaint.structure.knapsack import Knapsack
from bayesmaint.structure.least_budget import leanest_choice
from bayesmaint.structure.relaxation import best_dual_bound

TIMES, RATE = (8, 13), 0.03
SPOTS = {"A": (22.5, 90, 1), "B": (20, 35, 2), "C": (21, 60, 1)}
REGISTER = "detail,stress_range,inspection_cost,count\n" + "".join(
    f"{n},{s},{c},{k}\n" for n, (s, c, k) in SPOTS.items()
)


@pytest.fixture(scope="module")
def study(joint):
    return joint.with_values({"costs.discount_rate": RATE})


@pytest.fixture(scope="module")
def costs(study):
    """Each hot spot's cost under each plan, one `evaluate` at a time."""
    entries = {"r": {"repair": "weld"}, "a": {"inspect": "CVI"}}
    return {
        (name, plan): bm.evaluate(
            study.with_values({"load.stress_range": stress, "inspections.CVI.cost": price}),
            [{"time": time, **entries[rule]} for time, rule in zip(TIMES, plan, strict=True) if rule != "-"],
            report_times=[],
        ).costs.total
        for name, (stress, price, _) in SPOTS.items()
        for plan in product("-ra", repeat=2)
    }


def whole_cost(costs, plans, budgets, fixed):
    """Return the cost of one plan for each of A, B, B and C; infinity if it breaks a budget."""
    total = sum(costs[name, tuple(plan)] for name, plan in zip("ABBC", plans, strict=True))
    for time, rules, budget in zip(TIMES, zip(*plans, strict=True), budgets, strict=True):
        if sum(SPOTS[name][1] for name, rule in zip("ABBC", rules, strict=True) if rule == "a") > budget:
            return np.inf
        total += fixed / (1 + RATE) ** time * (set(rules) != {"-"})
    return total


@pytest.mark.parametrize(
    ("budgets", "fixed"), [((100, 130), 0), ((130, 60), 150), ((130, 60), 900), ((0, 0), 0), ((500, 500), 9000)]
)
def test_against_every_joint_plan(assess, study, costs, budgets, fixed):
    result = assess(REGISTER, study=study, times=TIMES, budget=budgets, fixed_cost=fixed)
    least = min(whole_cost(costs, plans, budgets, fixed) for plans in product(product("-ra", repeat=2), repeat=4))
    plan, details = result.survey_plan, sorted(result.details, key=lambda detail: detail.detail)
    chosen = [share.plan for detail in details for share in detail.assignments for _ in range(share.count)]
    assert plan.cost == approx(least, rel=1e-4)
    assert whole_cost(costs, chosen, budgets, fixed) == approx(least, rel=1e-9)
    assert plan.gap < 1e-7
    assert [survey.held for survey in plan.surveys] == [set(rules) != {"-"} for rules in zip(*chosen, strict=True)]
    for survey in plan.surveys:
        assert survey.spent == sum(SPOTS[name][1] * count for name, count in survey.inspect.items()) <= survey.budget


def test_baselines(assess, study, costs):
    plan = assess(REGISTER, study=study, times=TIMES[::-1], budget=[130, 190], fixed_cost=100).survey_plan
    assert plan.everything.cost == approx(whole_cost(costs, ["aa"] * 4, [np.inf] * 2, 100), rel=1e-4)
    assert not plan.everything.within_budget
    # By β the order is A, C, B. Year 8 affords A, C and one B; year 13 affords A, passes over C, and takes one B.
    expected = whole_cost(costs, ["aa", "aa", "--", "a-"], [190, 130], 100)
    assert plan.least_reliable_first.cost == approx(expected, rel=1e-4)
    assert plan.least_reliable_first.saving == approx(plan.least_reliable_first.cost - plan.cost)
    assert plan.nothing.cost == approx(whole_cost(costs, ["--"] * 4, [0, 0], 100), rel=1e-4)


def test_a_budget_for_free_inspections_is_pointed_out(assess):
    with pytest.warns(bm.BayesmaintWarning, match="every inspection is free"):
        assess("detail\nA\n", study=bm.load("ship-joint"), budget=10)


def random_menu(rng, rows, surveys, money=1.0):
    needs = np.tile(list(product([False, True], repeat=surveys)), (rows, 1))
    row = np.repeat(np.arange(rows), 2**surveys)
    spend = needs * rng.integers(1, 9, (rows, 1))[row] * (rng.random(needs.shape) < 0.9)
    cost = rng.lognormal(3, 1, rows)[row] * (1 - needs * rng.random((rows, surveys))[row]).prod(axis=1)
    return Knapsack(np.ones(rows, np.intp), row, money * (cost + spend.sum(axis=1)), needs, money * spend)


@pytest.mark.parametrize("seed", range(12))
def test_random_knapsacks_against_enumeration(seed, monkeypatch):
    rng, money = np.random.default_rng(seed), [1e-4, 1.0, 1e7][seed % 3]
    monkeypatch.setattr(allocation, "_FIRST_CORE", [2, 100][seed % 2])
    menu = random_menu(rng, 5, 3, money)
    budgets, mounting = money * rng.integers(0, 15, 3), money * rng.choice([0, 3, 20], 3)
    picks = np.array(list(product(range(8), repeat=5))) + menu.starts
    totals = menu.cost[picks].sum(axis=1) + menu.needs[picks].any(axis=1) @ mounting
    least = totals[(menu.spend[picks].sum(axis=1) <= budgets * (1 + 1e-9)).all(axis=1)].min()
    found = allocate(menu, budgets, mounting, WorkLimit())
    assert found.cost == approx(least, rel=1e-8)
    assert least * (1 - 1e-7) <= found.bound <= least * (1 + 1e-9)
    assert (found.taken @ menu.spend <= budgets * (1 + 1e-9)).all()


def test_a_large_knapsack_comes_close_to_its_linear_relaxation(capfd):
    menu, budgets = random_menu(np.random.default_rng(0), 600, 2), np.array([300.0, 500.0])
    found = allocate(menu, budgets, np.zeros(2), WorkLimit())
    one_each = np.arange(600)[:, None] == menu.row
    relaxed = optimize.linprog(menu.cost, menu.spend.T, budgets, one_each, menu.counts).fun
    assert relaxed * (1 - 1e-7) <= found.bound <= found.cost <= relaxed * (1 + allocation.GAP)
    assert (one_each @ found.taken == 1).all()
    assert (found.taken @ menu.spend <= budgets).all()
    assert capfd.readouterr().out == ""


def test_a_search_cut_short_says_so(assess, study, costs):
    with pytest.warns(bm.BayesmaintWarning, match="more than the best"):
        plan = assess(REGISTER, study=study, times=TIMES, budget=100, seconds=1e-9).survey_plan
    least = min(whole_cost(costs, plans, [100, 100], 0) for plans in product(product("-ra", repeat=2), repeat=4))
    assert plan.cost * (1 - plan.gap) <= least <= plan.cost
    assert plan.timed_out


def test_by_default_the_search_never_reads_the_clock(assess, study, monkeypatch):
    monkeypatch.setattr("bayesmaint.core.work_limit.time", None)
    plan = assess(REGISTER, study=study.with_target(2), times=TIMES, budget=100).survey_plan
    assert plan.gap < 1e-7
    assert not plan.timed_out


def test_a_search_out_of_work_keeps_a_true_bound():
    menu, budgets = random_menu(np.random.default_rng(3), 60, 4), np.full(4, 17.5)
    effort = WorkLimit(work=1)
    short, whole = (
        allocate(menu, budgets, np.full(4, 30.0), effort),
        allocate(menu, budgets, np.full(4, 30.0), WorkLimit()),
    )
    assert short.bound <= whole.cost <= short.cost
    assert (effort.exhausted, effort.timed_out) == (True, False)


def test_the_dual_bound_of_two_details_and_one_survey_by_hand():
    # Inspection saves 6 for a price of 2 at one detail, and 4 for 2 at the other. A budget of 3 buys 1.5 inspections.
    inspected = np.array([[False], [True], [False], [True]])
    menu = Knapsack(np.ones(2, np.intp), np.array([0, 0, 1, 1]), np.array([10.0, 4, 10, 6]), inspected, 2.0 * inspected)
    bound = best_dual_bound(menu, np.array([3.0]), np.inf, WorkLimit())
    assert (bound.value, bound.multipliers[0]) == approx((20 - 6 - 4 / 2, 4 / 2))


@pytest.mark.parametrize("seed", range(4))
def test_the_least_budget_against_enumeration(seed):
    menu = random_menu(np.random.default_rng(seed), 5, 2)
    acceptable = menu.needs.any(axis=1)
    picks = np.array(list(product(range(1, 4), repeat=5))) + menu.starts
    taken = leanest_choice(menu, acceptable, WorkLimit())
    assert (taken @ menu.spend).max() == menu.spend[picks].sum(axis=1).max(axis=1).min()
    assert (taken[acceptable].sum(), taken[~acceptable].sum()) == (5, 0)
