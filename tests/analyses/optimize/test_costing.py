"""The plan-costing engine against `evaluate`, plan by plan."""

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.analyses.offer.rules import rules_for, undominated
from bayesmaint.analyses.optimize.alternatives import compare_plans
from bayesmaint.analyses.optimize.entries import interventions_of
from bayesmaint.analyses.targets import target_years
from bayesmaint.engines.selection import processes
from bayesmaint.solvers.plans.candidates import PlanGrid, TimedRule, request_for
from bayesmaint.solvers.plans.costing import GridCosting, cost_plans
from bayesmaint.solvers.plans.enumeration import every_plan
from bayesmaint.solvers.plans.numbering import EntryNumbers
from tests.validation.studies import curve, ship

PRICED = {"inspections.MPI.cost": 9, "inspections.VI.cost": 2, "costs.discount_rate": 0.04}
GRIND = {"repairs.grind": {"cost": 200, "initial_size": {"dist": "exponential", "mean": 0.2}}}
FOUND = {"records": [{"time": 3.3, "method": "MPI", "result": "none"}]}

CASES = {
    "sharp": (lambda: ship(PRICED), None, 2e-3),
    "curve, sized, updated": (lambda: ship(PRICED | curve() | FOUND | {"inspections.MPI.sizing_sd": 0.4}), None, 3e-3),
    "two repairs, one keeps": (
        lambda: ship(GRIND | {"repairs.grind.keeps": ["stress_factor"], "crack.log10_c": -12.74}),
        None,
        1e-2,
    ),
    "network": (lambda: ship(PRICED), "network", 5e-2),
    "tables": (lambda: bm.load("bridge-girder"), None, 1e-10),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_every_figure_agrees_with_evaluate(case):
    make, engine, tolerance = CASES[case]
    study = make()
    cracks = isinstance(study, bm.Study)
    rules = rules_for(
        study, ["MPI", "VI"] if cracks else ["visual"], study.repairs_by_effect(), [3.0] if cracks else []
    )
    grid = PlanGrid({5.0: rules, 8.5 if cracks else 8.0: rules, 12.0: rules[-2:], 16.0: rules[-1:]}, range(3, 4))
    process = processes(study, request_for(grid.entries, target_years(study.with_target(None, 3))), engine)(1)
    costing = GridCosting(process, grid, EntryNumbers())
    batches = list(every_plan(costing, 3))
    assert len({tuple(row[row > 0]) for rows, _ in batches for row in rows}) == grid.sizes()[3]
    random = np.random.default_rng(1)
    for rows, figures in batches:
        row = random.integers(len(rows))
        plan = interventions_of(study, costing.numbers.plan(rows[row]))
        found = bm.evaluate(study, plan, tolerance=0.003)
        expected = found.costs.total, found.failure_probability, found.costs.inspection + found.costs.repair
        assert amounts(figures, row) == approx(expected, rel=tolerance)
        assert figures.annual[row].max() == approx(found.highest_annual_failure_probability, rel=3 * tolerance)
        if case != "two repairs, one keeps":
            assert amounts(compare_plans(study, [plan], engine, None)[0], 0) == approx(expected, rel=tolerance)


def amounts(figures, row):
    return figures.cost[row], figures.failure_probability[row], figures.maintenance[row]


def test_a_dominated_rule_has_a_twin_that_is_as_safe_and_no_dearer():
    study = ship(PRICED | GRIND)
    offers = rules_for(study, ["MPI", "CVI", "VI"], ["grind", "weld"], [1.5, 2.0, 3.0, 6.0])
    kept = [offers.index(rule) for rule in undominated(study, offers)]
    entries = [TimedRule(11.0, rule) for rule in offers]
    scores = cost_plans(processes(study, request_for(entries, ()))(0), [(entry,) for entry in entries])
    assert len(kept) < 0.7 * len(offers)
    for cost, failure in zip(scores.cost, scores.failure_probability, strict=True):
        twins = np.isclose(scores.failure_probability[kept], failure, rtol=1e-9)
        assert scores.cost[kept][twins].min() <= cost + 1e-9
