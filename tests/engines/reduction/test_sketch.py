"""The sketch, against the full quadrature."""

import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.analyses.optimize.costing import request_for
from bayesmaint.analyses.optimize.offers import entries_of
from bayesmaint.engines.selection import engine_for
from bayesmaint.process.strategy import Strategy
from bayesmaint.solvers.outcome import follow
from tests.validation.studies import curve, ship

KEEPS = {"repairs.weld.keeps": ["stress_factor"], "costs.discount_rate": 0.03}
PLAN = [{"time": 7, "inspect": "MPI", "criterion": 2}, {"time": 11, "repair": "weld"}, {"time": 17, "inspect": "VI"}]
CASES = {
    "steps": {},
    "curves, and a kept stress": curve() | curve("VI") | KEEPS,
    "persistent, false calls": curve() | {"inspections.MPI.pod.persistent": True, "inspections.MPI.false_call": 0.1},
    "after a repair": KEEPS | {"records": [{"time": 4, "method": "MPI", "result": "detected", "action": "weld"}]},
    "a perfect repair": {"repairs.weld.perfect": True},
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_a_plan_costs_what_evaluate_says(case):
    study = ship(CASES[case] | {"plan": PLAN})
    request = request_for(study, entries_of(study, study.plan))
    process = engine_for(study).sketch(study, request).process(request)
    sketched, exact = follow(process, Strategy.fixed([study.rule(entry) for entry in study.plan])), bm.evaluate(study)
    assert sketched.costs.total == approx(exact.costs.total, rel=0.01)
    assert sketched.failure_probability == approx(exact.failure_probability, rel=0.03)
