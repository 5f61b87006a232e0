"""Any study as a network or a diagram, through classes of histories."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.engines.network.dynamic import dynamic_network
from bayesmaint.engines.network.histories.yearly import YearlyHistories
from bayesmaint.study.sized_study import AddedEvidence
from tests.networks.dynamic.examples import GRINDING, joint, seen
from tests.validation.studies import curve

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:this (network gives|diagram is coarse)")]


def plate(values=()):
    return bm.load("corroding-plate").with_values({"plan": [], **dict(values)})


def gauged(time, size, **more):
    return {"time": time, "method": "UT", "result": "detected", "size": size, **more}


def last_pf(network, evidence=None):
    return network.predict(evidence).probability("Failed", "yes")[-1]


def true_pf(study, plan=()):
    return bm.evaluate(study, list(plan), report_times=[]).failure_probability


def own_law():
    def depth(age, born, speed):
        return speed * np.sqrt(age + 0.5 * np.clip(born + age - 10, 0, age))

    return bm.DamageStudy(
        deterioration=bm.DamageLaw(
            inputs={"speed": bm.Lognormal(mean=4, cov=0.3)}, damage=depth, critical_size=bm.Lognormal(mean=45, cov=0.1)
        ),
        service_life=30,
        inspections={"core": bm.Inspection(sizing_sd=4, cost=1)},
        repairs={"recoat": bm.Repair(cost=60, keeps=["speed"])},
        costs=bm.Costs(failure=5000),
    )


FASTER = {"corrosion.changes": [{"time": 12, "factor": 1.5}]}
UNCERTAIN_SIZE = {"crack.critical_size": {"dist": "lognormal", "mean": 25, "cov": 0.1}}
STUDIES = {
    "own law on the calendar": own_law,
    "two stages": lambda: joint("", {"crack.log10_c": None, "crack.m": None, "crack.law": "bs7910-air", **curve()}),
    "load that changes": lambda: joint("", {"load.changes": [{"time": 8, "factor": 1.2}], **curve()}),
    "a limit and a fallback": lambda: plate({"repairs.coat": {"cost": 50, "max_size": 2, "otherwise": "renew"}}),
    "a perfect repair": lambda: plate({"repairs.renew": {"cost": 300, "perfect": True}}),
    "grinding": lambda: joint(
        "", {**UNCERTAIN_SIZE, **curve(), "repairs.weld.initial_size": GRINDING, "repairs.weld.keeps": ["log10_c"]}
    ),
    "persistent misses": lambda: joint("", {**UNCERTAIN_SIZE, **curve(persistent=True), "records": [seen(5)]}),
    "a failure mended before a change": lambda: plate(
        {**FASTER, "records": [{"time": 10, "result": "failed", "action": "renew"}]}
    ),
}
SLOW_TO_VALUE = ("own law on the calendar", "grinding", "two stages")


@pytest.mark.parametrize("name", ["corroding-plate", "offshore-joint", "rough-weld", "ship-joint", "bridge-girder"])
def test_a_bundled_study_is_within_three_percent(name):
    study = bm.load(name)
    network = bm.to_network(study)
    assert last_pf(network) == approx(true_pf(study), rel=0.01)
    assert 0 <= network.pf_error < 0.01


def test_persistent_methods_that_do_not_fit_are_named():
    study = bm.load("plate-design")
    with pytest.warns(bm.BayesmaintWarning, match="leaves out VI"):
        network = bm.to_network(study, step=5)
    assert last_pf(network) == approx(true_pf(study), rel=0.03)
    with pytest.raises(bm.LimitError):
        bm.to_network(study, method=list(study.inspections))


@pytest.mark.parametrize("name", STUDIES)
def test_a_network_follows_a_repair(name):
    study = STUDIES[name]()
    network = bm.to_network(study, step=5, method=next(iter(study.inspections)))
    assert last_pf(network) == approx(true_pf(study), rel=0.03)
    assert network.pf_error < 0.03
    for repair in study.repairs:
        plan = [{"time": 15, "repair": repair}]
        assert last_pf(network, {15: {"Action": repair}}) == approx(true_pf(study, plan), rel=0.03)


@pytest.mark.parametrize("name", [name for name in STUDIES if name not in SLOW_TO_VALUE])
def test_a_diagram_solves_to_the_adaptive_cost(name):
    study = STUDIES[name]()
    method = next(iter(study.inspections))
    diagram = bm.to_diagram(study, [12, 16], method=method)
    assert diagram.solve().cost == approx(bm.voi(study, [12, 16], method=method).adaptive.cost, rel=0.03)
    assert diagram.cost_error < 0.03


def test_a_tail_and_its_sizes_match_a_closed_form():
    law = bm.DamageLaw(inputs={"k": bm.Lognormal(mean=0.1, cov=0.3)}, damage=lambda age, k: k * age, critical_size=8)
    network = bm.to_network(bm.DamageStudy(deterioration=law, service_life=20), step=2)
    sigma = np.sqrt(np.log1p(0.3**2))
    k = stats.lognorm(sigma, scale=0.1 * np.exp(-(sigma**2) / 2))
    estimates = network.predict()
    assert k.sf(8 / 20) < 1e-6
    assert estimates.probability("Failed", "yes")[-1] == approx(k.sf(8 / 20), rel=0.01)
    below = estimates.probabilities["Size"][5].cumsum()[:-1]
    assert below == approx(k.cdf(network.scales["Size"].edges[1:] / 10), abs=0.002)


def test_readings_count_as_in_evaluate():
    study = plate({"records": [gauged(8, 0.6), gauged(12, 1.5), gauged(14, 2.0)]})
    network = bm.to_network(study, step=2)
    assert last_pf(network) == approx(true_pf(study), rel=0.01)
    assert network.predict().quantiles()[0, 1] == approx(2.0, abs=0.15)


def test_readings_before_a_repair_pass_on_what_it_keeps():
    study = plate({"records": [gauged(10, 1.5), gauged(14, 2.7, action="renew")], "service_life": 40})
    assert last_pf(bm.to_network(study, step=2)) == approx(true_pf(study), rel=0.03)
    assert bm.to_diagram(study, [30]).solve().cost == approx(bm.voi(study, [30]).adaptive.cost, rel=0.03)


@pytest.mark.parametrize(
    ("name", "method", "signal", "record"),
    [
        ("corroding-plate", {"measures": "rate", "sizing_sd": 0.03, "size_limits": [0.2]}, "0.2 or more", "size_min"),
        ("offshore-joint", {"measures": "length", "pod": {"kind": "exponential", "mean": 10}}, "none", None),
    ],
)
def test_a_signal_of_a_quantity_or_a_length_counts_as_its_record_does(name, method, signal, record):
    study = bm.load(name).with_values({"plan": [], "inspections": {"other": method}})
    finding = {"result": "detected", record: 0.2} if record else {"result": "none"}
    recorded = study.with_records([{"time": 10, "method": "other", **finding}])
    assert last_pf(bm.to_network(study, step=5), {10: {"other": signal}}) == approx(true_pf(recorded), rel=0.02)


def test_classes_agree_with_sizes_and_rates():
    study = joint("", {**curve(), "repairs.weld.keeps": ["stress_factor"]})
    tests = [study.test("MPI")]
    by_class = dynamic_network(study, YearlyHistories(study, tests, ["weld"], 2, 1.0), 2, tests, ["weld"])
    by_rate = bm.to_network(study, step=2, method="MPI")
    for evidence in ({}, {6: {"MPI": "none"}}, {4: {"MPI": "detected", "Action": "weld"}}):
        assert last_pf(by_class, evidence) == approx(last_pf(by_rate, evidence), rel=0.03)


def test_pgmpy_matches_a_coarse_network():
    from pgmpy.inference import VariableElimination

    network = bm.to_network(plate(FASTER), step=10, resolution=0.05)
    ours = network.smooth({10: {"UT": "1 to 2 mm", "Action": "renew"}, 20: {"UT": "2 to 3 mm"}}, until=30)
    theirs = VariableElimination(network.to_pgmpy_unrolled())
    given = {"UT_1": "1 to 2 mm", "Action_1": "renew", "UT_2": "2 to 3 mm"}
    for node, index in [("Size", 1), ("Size", 3), ("History", 0), ("Failed", 3)]:
        assert theirs.query([f"{node}_{index}"], given).values == approx(ours.probabilities[node][index], abs=1e-9)
    assert network.to_pgmpy().check_model()


def test_a_coarse_one_warns_with_its_error():
    with pytest.warns(bm.BayesmaintWarning, match="an error of") as caught:
        network = bm.to_network(plate({"records": [gauged(10, 1.5)]}), step=5, resolution=0.05)
    assert network.pf_error > 0.03
    assert f"{network.pf_error:.1%}" in str(caught[0].message)
    with pytest.warns(bm.BayesmaintWarning, match="this diagram is coarse"):
        assert bm.to_diagram(plate(), [10, 20], resolution=0.05).pf_error > 0.03


def test_a_query_past_the_tables_is_refused():
    network = bm.to_network(plate(), step=10, resolution=0.05)
    for ask in (lambda: network.predict(until=40), lambda: network.to_pgmpy_unrolled(40)):
        with pytest.raises(bm.InputError, match="hold up to year 30"):
            ask()


def test_export_writes_corrosion_that_solves_alike(tmp_path, capsys):
    path = tmp_path / "plate.xdsl"
    assert main(["export", "corroding-plate", "--resolution", "0.1", "-o", str(path), "--json"]) == 0
    direct = bm.to_diagram(bm.load("corroding-plate"), resolution=0.1)
    assert json.loads(capsys.readouterr().out)["pf_error"] == approx(direct.pf_error)
    assert bm.load_diagram(path).solve().cost == approx(direct.solve().cost, rel=1e-9)
    assert len(direct.scales["Size 12"].edges) == len(direct.nodes["Size 12"].states)


EDGE_CASES = {
    "nothing uncertain": {"corrosion.onset": 5, "corrosion.rate": 0.3},
    "no methods or repairs": {"inspections": {}, "repairs": {}},
    "a perfect repair on record": {
        "repairs.renew": {"cost": 300, "perfect": True},
        "records": [gauged(10, 1.0, action="renew"), gauged(15, 0.1)],
    },
    "a limited repair on record": {
        "repairs.renew": {"cost": 50, "max_size": 2},
        "records": [gauged(5, 0.3, action="renew")],
    },
    "known to stand today": {"planning.today": 20},
}


@pytest.mark.parametrize("values", EDGE_CASES.values(), ids=EDGE_CASES)
def test_an_unusual_study_makes_a_network(values):
    study = plate(values)
    assert last_pf(bm.to_network(study, step=5, resolution=0.5)) == approx(true_pf(study), rel=0.03)


def test_a_failure_without_repair_can_be_looked_back_on():
    network = bm.to_network(plate({"records": [{"time": 25, "result": "failed"}]}), step=5, resolution=0.5)
    prior = bm.evaluate(plate(), report_times=[20, 25]).timeline.failure_probability
    assert network.smooth().at(20, "Failed")["yes"] == approx(prior[0] / prior[1], rel=0.02)


def test_added_evidence_counts():
    faster = AddedEvidence(time=0, log_likelihood=lambda values: -0.5 * ((values["rate"] - 0.25) / 0.05) ** 2)
    study = plate().model_copy(update={"evidence": (faster,)})
    assert true_pf(study) > 2 * true_pf(plate())
    assert last_pf(bm.to_network(study, step=5, resolution=0.5)) == approx(true_pf(study), rel=0.03)


def test_a_diagram_may_act_today_and_at_the_end():
    study = plate({"records": [gauged(10, 1.0)]})
    cost = bm.to_diagram(study, [10, 30], resolution=0.5).solve().cost
    assert cost == approx(bm.voi(study, [10, 30]).adaptive.cost, rel=0.03)
