"""The coarse process against the fine one, in every part of the protocol."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.engines.reduction.grouping import split_into_cells
from bayesmaint.engines.reduction.scale import BinnedScale
from bayesmaint.engines.selection import coarse_model, processes
from bayesmaint.observation.findings import Measurand
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import NOTHING, Process, Request, Test
from bayesmaint.solvers.outcome import follow
from bayesmaint.solvers.steps import opening
from tests.validation.studies import curve, ship

KEEPS = {"repairs.weld.keeps": ["stress_factor"], "costs.discount_rate": 0.03}
CASES = {
    "steps": {},
    "curves, and a kept stress": curve() | curve("VI") | KEEPS,
    "persistent, false calls": curve() | {"inspections.MPI.pod.persistent": True, "inspections.MPI.false_call": 0.1},
    "after a repair": KEEPS | {"records": [{"time": 4, "method": "MPI", "result": "detected", "action": "weld"}]},
    "a perfect repair": {"repairs.weld.perfect": True},
}
SIZED, PLAIN = Test("MPI", (2.0,)), Test("VI")
REQUEST = Request((7.0, 11.0, 17.0), (SIZED, PLAIN), ("weld",), report_times=(9.0, 15.0), criteria=(2.0,))
PLAN = Controller.fixed(
    [Rule(SIZED, (NOTHING, NOTHING, "weld")), Rule(None, ("weld",)), Rule(PLAIN, (NOTHING, "weld"))]
)
MERGED_OR_NOT = pytest.mark.parametrize("most_states", [None, 1000])


@cache
def both(case, most_states=None):
    """Return a coarse model and the fine process. Merging starts from a detailed model, as it does for a policy."""
    study = ship(CASES[case])
    model = coarse_model(study, REQUEST, resolution="detailed" if most_states else "standard")
    return model, processes(study, REQUEST)(0)


@MERGED_OR_NOT
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_a_plan_has_the_figures_that_the_fine_process_gives(case, most_states):
    model, fine = both(case, most_states)
    found, right = (follow(process, PLAN, {0: 2.0}) for process in (model.process(REQUEST, most_states), fine))
    assert found.costs.total == approx(right.costs.total, rel=0.01)
    assert found.failure_probability == approx(right.failure_probability, rel=0.03)
    assert found.curve == approx(right.curve, rel=0.03, abs=0.003 * right.failure_probability)
    assert found.repaired == approx(right.repaired, rel=0.02)
    assert found.missed == approx(right.missed, rel=0.1, abs=1e-6)  # few of the sampled histories hide


@MERGED_OR_NOT
@pytest.mark.parametrize("case", ["curves, and a kept stress", "a perfect repair"])
@pytest.mark.slow
def test_it_has_every_method_of_a_process_and_loses_no_probability(case, most_states):
    model, fine = both(case, most_states)
    process = model.process(REQUEST, most_states)
    assert all(hasattr(process, name) for name in vars(Process) if not name.startswith("_"))
    block, belief, _ = opening(process)
    fine_block, fine_belief, _ = opening(fine)
    assert belief @ process.at_least(0, block, 2.0) == approx(fine_belief @ fine.at_least(0, fine_block, 2.0), rel=0.02)
    rng = np.random.default_rng(0)
    for stage, action in enumerate([NOTHING, "weld", NOTHING]):
        assert belief @ process.observe(stage, block, SIZED).likelihood.sum(axis=0) == approx(belief.sum())
        effect = process.act(stage, block, action)
        transition, acted = process.transition(stage + 1, effect.block), effect.move.forward(belief)
        later = transition.survive.forward(acted)
        assert later.sum() + acted @ transition.failure == approx(belief.sum())
        assert transition.failing(np.ones_like) == approx(transition.failure)
        values = rng.random(len(later))
        assert effect.move.backward(transition.survive.backward(values)) @ belief == approx(values @ later)
        block, belief = transition.block, later


@MERGED_OR_NOT
@pytest.mark.slow
def test_the_risk_given_a_revealed_quantity_is_that_of_the_fine_process(most_states):
    study, request = ship(), Request((15.0,), (PLAIN,), ("weld",), revealed="stress_factor")
    moments = []
    for process in (coarse_model(study, request).process(request, most_states), processes(study, request)(0)):
        probabilities, spread = process.start_given()
        block, belief = process.start()
        assert spread.forward(probabilities) == approx(belief, abs=1e-12)
        risk = spread.backward(process.transition(0, block).failure)
        moments.append([probabilities @ risk, probabilities @ risk**2])
    assert moments[0] == approx(moments[1], rel=0.02)


@pytest.mark.slow
def test_a_standard_model_answers_for_other_times_and_limits():
    model, _ = both("curves, and a kept stress")
    study, test = ship(CASES["curves, and a kept stress"]), Test("VI", (3.3,))
    process = model.process(Request((11.0,), (test,), ("weld",)))
    found = follow(process, Controller.fixed([Rule(test, (NOTHING, NOTHING, "weld"))]))
    right = bm.evaluate(study, [{"time": 11, "inspect": "VI", "criterion": 3.3}])
    assert found.costs.total == approx(right.costs.total, rel=0.01)


@pytest.mark.slow
def test_a_coarse_process_and_a_recombined_one_agree():
    study, test = ship(curve()), Test("MPI")
    request = Request(tuple(map(float, range(2, 20, 2))), (test,), ("weld",))
    recombined = processes(study, replace(request, compact=True))(0)
    coarse = coarse_model(study, request, resolution="detailed").process(request, 1000)
    for inspected in np.random.default_rng(0).random((5, 9)) < 0.5:
        plan = Controller.fixed([Rule(test, (NOTHING, "weld")) if yes else Rule() for yes in inspected])
        assert follow(coarse, plan).costs.total == approx(follow(recombined, plan).costs.total, rel=0.002)


def test_there_is_none_where_the_engines_own_states_are_few():
    repaired = ship(CASES["a perfect repair"] | {"records": [{"time": 4, "action": "weld"}]})
    assert coarse_model(repaired, REQUEST) is None
    assert coarse_model(ship(), REQUEST, "network") is None


def test_the_widest_cell_is_split_first_and_groups_never_mix():
    features = np.array([[0.0, 0.1, 5.0, 5.1, 0.0, 0.2]])
    cell = split_into_cells(features, np.ones(6), np.array([0, 0, 0, 0, 7, 7]), 3)
    assert cell.tolist() == [0, 0, 2, 2, 1, 1]


def test_equal_points_stay_in_one_cell():
    assert split_into_cells(np.ones((2, 5)), np.ones(5), np.zeros(5, int), 4).tolist() == [0] * 5


def test_no_bin_of_a_scale_spans_a_jump():
    values = np.sort(np.random.default_rng(0).uniform(0, 25, 20_000))
    scale = BinnedScale(Measurand(), values, [2.0, 7.3])
    bins = scale.bins(values)
    assert (np.diff(bins) >= 0).all()
    for jump in (2.0, 7.3):
        assert bins[values < jump].max() < bins[values >= jump].min()
