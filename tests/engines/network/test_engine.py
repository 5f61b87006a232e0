"""The network engine, against the histories engine and the simulator."""

import json
import math

import pytest
from pytest import approx
from scipy import stats

from bayesmaint import InputError, evaluate, voi
from bayesmaint.cli import main
from bayesmaint.engines.quadrature import queries
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import Request
from bayesmaint.solvers.outcome import follow
from tests.networks.dynamic.examples import FEATURES, joint, seen
from tests.validation.studies import curve, plan_study, rows


def at_level(study, level):
    controller = Controller.fixed([study.rule(entry) for entry in study.plan])
    request = Request(tuple(entry.time for entry in study.plan), controller.tests, controller.repairs)
    return follow(processes(study, request, "network")(level), controller)


@pytest.mark.parametrize("row", rows("plans"), ids=lambda row: f"{row['study']}-{row['plan']}")
@pytest.mark.slow
def test_within_one_percent_on_the_published_plans(row):
    study = plan_study(row)
    default = evaluate(study, report_times=[])
    for found in (at_level(study, 1), evaluate(study, engine="network", report_times=[])):
        assert found.failure_probability == approx(default.failure_probability, rel=0.01)
        assert found.costs.total == approx(default.costs.total, rel=0.01)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.slow
def test_each_feature_agrees_with_the_histories(feature):
    study = joint("7.3:a 14:a>=2", FEATURES[feature])
    true, found = (evaluate(study, engine=engine, report_times=[12]) for engine in ("histories", "network"))
    assert found.failure_probability == approx(true.failure_probability, rel=0.01)
    assert found.timeline.failure_probability == approx(true.timeline.failure_probability, rel=0.015, abs=1e-7)
    assert vars(found.costs) == approx(vars(true.costs), rel=0.01)
    assert sum(branch.probability * branch.cost for branch in found.event_tree) == approx(found.costs.total)
    assert vars(found.interventions[1]) == approx(vars(true.interventions[1]), rel=0.02, abs=2e-4)


def test_a_known_initial_size_stays_among_the_moving_cells_after_a_repair():
    study = joint("9:a", {"crack.initial_size": 0.1})
    assert at_level(study, 2).failure_probability == approx(evaluate(study).failure_probability, rel=0.003)


def test_a_kept_quantity_converges():
    study = joint("7:a 14:a", FEATURES["keeps the stress"])
    assert at_level(study, 2).failure_probability == approx(evaluate(study).failure_probability, rel=0.001)


def test_a_failure_on_record_tells_of_the_stress_that_the_repair_keeps():
    records = [seen(4), {"time": 12, "result": "failed", "action": "weld"}]
    study = joint("", {"records": records, **FEATURES["keeps the stress"]})
    true, found = (evaluate(study, engine=engine, report_times=[]) for engine in ("histories", "network"))
    assert found.failure_probability == approx(true.failure_probability, rel=0.01)


@pytest.mark.slow
def test_value_of_information_agrees_with_the_histories():
    true = voi(joint(), [6, 13], method="CVI")
    found = voi(joint(), [6, 13], method="CVI", engine="network")
    assert found.holistic.plan == true.holistic.plan
    for level in ("prior", "holistic", "adaptive", "perfect"):
        assert getattr(found, level).cost == approx(getattr(true, level).cost, rel=0.01)


@pytest.mark.parametrize(
    ("plan", "values"),
    [
        ("9:a", {}),
        ("6.5:a 6.8:a 13.25:a>=2", {"costs.discount_rate": 0.05, **curve()}),
        ("15:a", {"records": [seen(4), seen(9.5, "detected")], **FEATURES["keeps the rate"]}),
    ],
)
@pytest.mark.slow
def test_yearly_load_agrees_with_the_simulator(plan, values):
    study = joint(plan, {"load.yearly_cov": 0.3, **values})
    found, run = evaluate(study, report_times=[]), evaluate(study, engine="simulation", samples=150_000)
    assert found.engine == "network"
    for value, (low, high) in [
        (found.failure_probability, run.sampling.failure_probability),
        (found.costs.total, run.sampling.cost),
    ]:
        assert value == approx((low + high) / 2, abs=0.8 * (high - low))  # three standard errors
        assert high - low < 0.1 * value
    steady = evaluate(study.with_values({"load.yearly_cov": 0}), report_times=[])
    assert found.failure_probability > 1.3 * steady.failure_probability


def test_one_year_of_varying_load_is_a_lognormal_stress():
    known = {"crack.log10_c": -12.7, "crack.initial_size": 5.0, "load.stress_factor": 1, "load.stress_range": 36}
    study = joint("", {**known, "service_life": 1, "load.yearly_cov": 0.2})
    age = float(study.deterioration.histories(study.quantities()).failure_age)
    sigma = math.sqrt(math.log(1.04))
    true = stats.norm.sf(math.log(age) / 3, -(sigma**2) / 2, sigma)
    assert 0.01 < true < 0.5
    assert evaluate(study).failure_probability == approx(true, rel=0.01)
    assert evaluate(study, engine="simulation", samples=200_000).failure_probability == approx(true, rel=0.04)


@pytest.mark.slow
def test_the_simulator_follows_a_varying_load_that_the_network_refuses():
    values = {"crack.threshold": 25, "crack.m": {"dist": "normal", "mean": 3, "sd": 0.03}, "crack.initial_size.mean": 1}
    steady = joint("8:a", values)
    run = evaluate(steady.with_values({"load.yearly_cov": 1e-6}), engine="simulation", samples=60_000)
    low, high = run.sampling.failure_probability
    assert low < evaluate(steady, report_times=[], tolerance=0.01).failure_probability < high
    with pytest.raises(InputError, match=r"crack\.m: .* Use the simulation engine"):
        evaluate(steady.with_values({"load.yearly_cov": 0.1}))


@pytest.mark.parametrize(
    "ask",
    [
        lambda study: evaluate(study, engine="histories"),
        lambda study: voi(study, engine="histories"),
        queries.log_evidence,
        lambda study: queries.marginal(study, "log10_c"),
    ],
)
def test_histories_refuse_a_varying_load(ask):
    with pytest.raises(InputError, match=r"load\.yearly_cov: the histories engine needs"):
        ask(joint("", {"load.yearly_cov": 0.1}))


@pytest.mark.parametrize(
    ("values", "place"),
    [
        ({"crack.m": {"dist": "normal", "mean": 3, "sd": 0.05}}, "crack.m"),
        ({"crack.critical_size": {"dist": "normal", "mean": 25, "sd": 1}}, "crack.critical_size"),
        ({"crack.threshold": 20}, "crack.threshold"),
        ({"crack.toughness": 2000}, "crack.toughness"),
        ({"repairs.weld.keeps": ["initial_size"]}, "repairs.weld.keeps"),
    ],
)
def test_what_the_states_cannot_hold_is_refused(values, place):
    with pytest.raises(InputError, match=f"{place}: a network .* cannot represent .* histories"):
        evaluate(joint("9:a", values), engine="network")


def test_a_coefficient_of_variation_in_percent_is_refused():
    with pytest.raises(InputError, match=r"load\.yearly_cov: should be less than 1"):
        joint("", {"load.yearly_cov": 15})


@pytest.mark.parametrize("flags", [["--engine", "network"], ["--set", "load.yearly_cov=0.2"]])
@pytest.mark.slow
def test_the_commands_run_on_the_network(flags, capsys):
    assert main(["evaluate", "ship-joint", "--json", *flags]) == 0
    planned = json.loads(capsys.readouterr().out)
    assert sum(branch["probability"] for branch in planned["event_tree"]) == approx(1)
    assert main(["voi", "ship-joint", "--json", "--tolerance", "0.2", *flags]) == 0
    valued = json.loads(capsys.readouterr().out)
    assert planned["engine"] == valued["engine"] == "network"
    assert valued["ads"]["cost"] == approx(planned["costs"]["total"], rel=0.01)
