"""Every engine and analysis follows changes through repairs. The reference is the simulator, or a sum by hand."""

import numpy as np
import pytest
from scipy import special

import bayesmaint as bm
from bayesmaint.analyses.simulation import simulate
from bayesmaint.engines.selection import coarse_model, processes
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import Request
from bayesmaint.solvers.outcome import follow

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:the numerical error")]

RISE_AND_LAY_UP = [{"time": 4, "factor": 1.2}, {"time": 8, "factor": 0}, {"time": 11.5, "factor": 1.1}]
FASTER = [{"time": 13, "log10_c": bm.Normal(mean=-12.5, sd=0.11)}]
GAUGE = {"inspections.gauge": {"measures": "stress_factor", "sizing_sd": 0.05, "cost": 1}}


def ship(values=None):
    return bm.load("ship-joint", values={"load.changes": RISE_AND_LAY_UP, "crack.changes": FASTER} | (values or {}))


def assert_agrees(study, samples, **options):
    """Hold the pf and the cost to the engine's stated error, and three standard errors of the simulator."""
    rules = [study.rule(entry) for entry in study.plan]
    run = simulate(study, [entry.time for entry in study.plan], Controller.fixed(rules), samples=samples, seed=1)
    found = bm.evaluate(study, **options)
    for figure, simulated, interval in [
        (found.failure_probability, run.outcome.failure_probability, run.sampling.failure_probability),
        (found.cost, run.outcome.costs.total, run.sampling.cost),
    ]:
        standard_error = (interval[1] - interval[0]) / (2 * 1.96)
        assert standard_error < 0.04 * simulated
        assert figure == pytest.approx(simulated, abs=found.error * figure + 3 * standard_error)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"crack.changes[1].log10_c.sd": 0.25, "repairs.weld.keeps": ["log10_c"]},
        {"records": [{"time": 6, "method": "CVI", "result": "none", "action": "weld"}], "plan[1].time": 7},
    ],
    ids=["one scatter", "another scatter", "a repair on record"],
)
def test_paris_law_keeps_its_closed_forms_and_agrees_with_the_simulator(values):
    study = ship(values)
    assert study.closed_form
    assert_agrees(study, 60_000)


def test_the_network_follows_changes_within_a_year_of_varying_load():
    assert_agrees(ship({"load.yearly_cov": 0.2}), 40_000, engine="network")


def test_the_network_agrees_with_the_histories():
    study = ship()
    rules = [study.rule(entry) for entry in study.plan]
    request = Request((5.0, 10.0, 15.0), (rules[0].test,), ("weld",))
    network = follow(processes(study, request, "network")(1), Controller.fixed(rules), {})
    assert network.failure_probability == pytest.approx(bm.evaluate(study).failure_probability, rel=0.005)


@pytest.mark.long
def test_a_two_stage_surface_crack_agrees_with_the_simulator():
    study = bm.load("offshore-joint").with_values({"crack.law": "bs7910-air", "costs.failure": 100})
    repair = {"time": 9, "inspect": next(iter(study.inspections)), "repair": next(iter(study.repairs))}
    later_law = [{"time": 21, "law": "bs7910-free-corrosion"}]
    changes = {"load.changes": RISE_AND_LAY_UP, "crack.changes": later_law, "plan": [repair]}
    assert_agrees(study.with_values(changes), 20_000, tolerance=0.05)


def test_corrosion_agrees_with_the_simulator():
    changes = [{"time": 8, "factor": 2}, {"time": 14, "factor": 0}, {"time": 17, "factor": 2.5}]
    assert_agrees(bm.load("corroding-plate", values={"corrosion.onset": 4, "corrosion.changes": changes}), 100_000)


def test_a_rise_leaves_the_years_on_record_as_they_were():
    misses = [{"time": time, "method": "MPI", "result": "none"} for time in (5, 12)]
    values = {
        "service_life": 25,
        "load.stress_range": 14,
        "load.stress_factor": bm.Lognormal(mean=1, cov=0.2),
        "load.changes": [{"time": 12, "factor": 1.2}],
        "inspections.MPI.pod": {"kind": "exponential", "mean": 1.5},
        "records": misses,
        "plan": [],
    }
    assert round(bm.evaluate(bm.load("ship-joint", values=values)).failure_probability, 5) == 0.00774


def uncertain_rise(values=None):
    """Return a crack whose life hangs on two lognormal factors alone. With both at 1, it fails at age 30."""
    stress = (2 * (0.3**-0.5 - 20**-0.5) / (10**-12.6 * 5e6 * np.pi**1.5 * 30)) ** (1 / 3)
    factor = bm.Lognormal(median=1, cov=np.sqrt(np.expm1(0.15**2)))
    load = {"stress_range": stress, "stress_factor": factor, "cycles_per_year": 5e6}
    keys = {
        "service_life": 20,
        "crack": {"initial_size": 0.3, "critical_size": 20, "log10_c": -12.6, "m": 3},
        "load": load | {"changes": [{"time": 2, "factor": factor}]},
        "repairs": {"weld": {"cost": 10, "keeps": ["stress_factor"]}},
        "costs": {"failure": 1000},
    }
    return bm.Study.from_dict(keys).with_values(GAUGE | (values or {}))


def test_every_repair_keeps_an_uncertain_change_and_a_later_gauge_reads_it():
    study = uncertain_rise({"records": [{"time": 3, "method": "gauge", "size": 1.2, "action": "weld"}]})
    log_product = np.linspace(-1, 0.7, 20_001)  # no crack that fits the reading has failed by year 3
    weights = special.softmax(-(log_product**2) / (4 * 0.15**2) - (np.exp(log_product) - 1.2) ** 2 / (2 * 0.05**2))
    expected = weights @ (17 * np.exp(3 * log_product) >= 30)
    found = bm.evaluate(study)
    assert found.failure_probability == pytest.approx(expected, rel=max(found.error, 1e-3))


def test_a_plan_may_act_on_a_gauge_of_the_new_load():
    plan = [{"time": 8, "inspect": "gauge", "repair": "weld", "criterion": 1.15}]
    assert_agrees(uncertain_rise({"crack.initial_size": bm.Exponential(mean=0.3), "plan": plan}), 60_000)


def test_a_gauge_reads_a_fixed_change_and_makes_a_fixed_stress_worth_reading():
    plan = [{"time": time, "inspect": "gauge", "repair": "weld", "criterion": 1.3} for time in (1, 9)]
    assert_agrees(uncertain_rise({"load.changes[1].factor": 1.2, "plan": plan}), 40_000)
    assert_agrees(uncertain_rise({"load.stress_factor": 1.1, "plan": plan}), 40_000)


def test_the_coarse_process_follows_the_changes():
    study = ship({"plan": [{"time": 3}, {"time": 10, "inspect": "CVI"}]})
    rules = [study.rule(entry) for entry in study.plan]
    request = Request((3.0, 10.0), (rules[1].test,), ("weld",))
    coarse = follow(coarse_model(study, request).process(request), Controller.fixed(rules), {})
    assert coarse.failure_probability == pytest.approx(bm.evaluate(study).failure_probability, rel=0.03)


def test_no_inspection_is_planned_twice_within_a_lay_up():
    study = bm.load("ship-joint", values={"load.changes": [{"time": 6, "factor": 0}, {"time": 14, "factor": 1.2}]})
    best = bm.optimize(study.with_values({"inspections.MPI.cost": 10}), method="MPI", interventions=2, step=2)
    assert sum(6 <= entry.time <= 14 for entry in best.plan) <= 1


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"load.changes[1].factor": bm.Lognormal(mean=1, cov=0.1)}, r"load.changes\[1\].factor: .* uncertain change"),
        ({"crack.changes[1].log10_c.sd": 0.2}, "crack.changes: .* all cracks alike"),
        ({"crack.changes[1].law": "bs7910-air"}, "crack.changes: .* all cracks alike"),
    ],
)
def test_the_network_refuses_a_change_that_it_cannot_follow(values, message):
    with pytest.raises(bm.InputError, match=message):
        bm.evaluate(ship(values), engine="network")


def test_the_particles_know_when_each_weld_was_made():
    from bayesmaint.updating.detail.evidence import Evidence
    from bayesmaint.updating.detail.particles import posterior_particles

    records = [{"time": 7, "action": "weld"}, {"time": 15, "method": "MPI", "result": "detected"}]
    study = ship({"records": records, "plan": []})
    evidence = Evidence(study)
    _, years_left = evidence.today(posterior_particles(evidence, 8000, np.random.default_rng(0)))
    assert np.mean(years_left <= 5) == pytest.approx(bm.evaluate(study).failure_probability, abs=0.025)


def test_a_population_fit_keeps_the_calendar_when_it_cuts_records_at_a_repair():
    from bayesmaint.updating.population.laws.hierarchy import Hierarchy
    from bayesmaint.updating.population.laws.units import UnitMaker

    study = bm.load("ship-joint", values={"load.changes": [{"time": 8, "factor": 0}, {"time": 12, "factor": 1}]})
    maker = UnitMaker(study, Hierarchy(("log10_c",), correlated=False))
    renewed_in_lay_up = maker.cut("a", [bm.Record(time=9, action="weld"), bm.Record(time=12)])[-1]
    renewed_later = maker.cut("b", [bm.Record(time=13, action="weld"), bm.Record(time=16)])[-1]
    scores = np.zeros((1, 3))
    initial_size = study.values({})["initial_size"].item()
    assert renewed_in_lay_up.evidence.today(scores)[0] == pytest.approx(initial_size)
    assert renewed_later.evidence.today(scores)[0] > 1.2 * initial_size


def test_the_s_n_comparison_and_calibration_refer_to_the_design():
    from bayesmaint.analyses.sn_comparison import compare_with_sn

    design = bm.load("plate-design", values={"crack.geometry": 1.12})
    changed = design.with_values({"load.changes": RISE_AND_LAY_UP})
    assert compare_with_sn(changed).by_crack_growth == compare_with_sn(design).by_crack_growth
    assert "none of the changes" in compare_with_sn(changed).words
    with pytest.warns(bm.BayesmaintWarning, match="before any change"):
        calibrated = bm.calibrate(changed)
    assert round(calibrated.mean, 3) == 0.034
    assert calibrated.study.load.changes == changed.load.changes
