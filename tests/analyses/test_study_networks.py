"""Studies as dynamic networks and as influence diagrams."""

import json

import numpy as np
import pytest
from pytest import approx

from bayesmaint import BayesmaintWarning, InputError, evaluate, load, load_diagram, to_diagram, to_network, voi
from bayesmaint.cli import main
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import Request
from bayesmaint.report.figures import catalogue as figures
from bayesmaint.solvers.policies.exact import solve_exactly
from tests.networks.dynamic.examples import FEATURES, GRINDING, joint, random_tables, seen
from tests.validation.studies import curve

coarse = pytest.mark.filterwarnings("ignore:this (network gives|diagram is coarse)")
MORE = {
    "yearly load": {"load.yearly_cov": 0.2},
    "two repairs": {"repairs.grind": {"cost": 100, "initial_size": GRINDING, "keeps": ["stress_factor"]}},
    "perfect repair on record": {"records": [seen(6, "detected", action="weld")], "repairs.weld.perfect": True},
    "born broken": {"crack.initial_size.mean": 8, "costs.discount_rate": 0.1},
}


@pytest.mark.parametrize("values", [FEATURES["misses on record"], FEATURES["repair on record"], MORE["yearly load"]])
def test_prediction_agrees_with_evaluate(values):
    study = joint("", values)
    found = to_network(study, resolution=0.6).predict().probability("Size", "failed")[-1]
    assert found == approx(evaluate(study, report_times=[]).failure_probability, rel=0.015)


def test_size_quantiles_agree_with_sampling():
    study = joint(
        "", {"records": [seen(5), seen(10, "detected", size=2.5)], "inspections.MPI.sizing_sd": 0.3, **curve()}
    )
    sizes = to_network(study).predict(until=13).quantiles(levels=[0.1, 0.5, 0.9])[-1]
    rng = np.random.default_rng(0)
    drawn = {name: study.quantities()[name].from_normal(rng.normal(size=400_000)) for name in study.uncertain}
    cracks, pod = study.deterioration.histories(study.quantities() | drawn), study.inspections["MPI"].pod
    first, second, last = (cracks.size_at(age) for age in (5, 10, 13))
    weights = pod.miss(first) * (1 - pod.miss(second)) * np.exp(-0.5 * ((second - 2.5) / 0.3) ** 2)
    assert [np.average(last >= size, weights=weights) for size in sizes] == approx([0.9, 0.5, 0.1], abs=0.01)


@pytest.mark.parametrize("feature", ["keeps the stress", "grinding", "perfect repair", "persistent detection"])
def test_a_future_repair_agrees_with_evaluate(feature):
    study = joint("10:r", FEATURES[feature])
    found = to_network(study, step=5, method="MPI").predict({10: {"Action": "weld"}}).probability("Failed", "yes")
    assert found[-1] == approx(evaluate(study, report_times=[]).failure_probability, rel=0.015)


def test_a_failure_on_record_is_mended_and_explained():
    records = [{"time": 12, "result": "failed", "action": "weld"}]
    study = joint("", {"records": records, **FEATURES["keeps the rate"]})
    network = to_network(study, step=4)
    assert network.evidence == {12: {"Failed": "yes", "Action": "weld after failure"}}
    assert network.predict().at(20, "Failed")["yes"] == approx(evaluate(study).failure_probability, rel=0.015)
    prior = evaluate(joint(), report_times=[8, 12]).timeline.failure_probability
    assert network.smooth().at(8, "Failed")["yes"] == approx(prior[0] / prior[1], rel=0.02)


def test_a_failure_without_repair_can_be_looked_back_on():
    smoothed = to_network(joint("", {"records": [{"time": 12, "result": "failed"}]}), step=4).smooth()
    prior = evaluate(joint(), report_times=[8, 12]).timeline.failure_probability
    assert smoothed.probability("Failed", "yes")[2:] == approx([prior[0] / prior[1], 1], rel=0.02)


def test_a_coarse_network_or_diagram_says_so():
    with pytest.warns(BayesmaintWarning, match="where `evaluate` gives 0.132"):
        to_network(joint(), resolution=0.05)
    with pytest.warns(BayesmaintWarning, match="this diagram is coarse"):
        to_diagram(joint("5:a 10:a 15:a"), resolution=0.1)


@coarse
def test_pgmpy_matches_the_filter_of_a_crack_study():
    from pgmpy.inference import DBNInference, VariableElimination

    network = to_network(joint("", curve()), step=5, method="MPI", resolution=0.1)
    evidence = {5: {"MPI": "none"}, 10: {"MPI": "detected", "Action": "weld"}, 15: {"MPI": "none"}}
    filtered = network.filter(evidence, until=20).probabilities["Size"]
    unrolled, two_slices = VariableElimination(network.to_pgmpy_unrolled()), DBNInference(network.to_pgmpy())
    findings = [("MPI", 1, "none"), ("MPI", 2, "detected"), ("Action", 2, "weld"), ("MPI", 3, "none")]
    for index in range(5):
        given = {f"{name}_{at}": state for name, at, state in findings if at <= index}
        assert unrolled.query([f"Size_{index}"], given).values == approx(filtered[index], abs=1e-9)
    given = {("MPI", 1): "none", ("MPI", 2): "detected", ("Action before", 3): "weld", ("MPI", 3): "none"}
    assert two_slices.forward_inference([("Size", 4)], given)["Size", 4].values == approx(filtered[4], abs=1e-9)


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_network_of_a_tables_model_is_exact(seed, step):
    study = random_tables(seed, records=[{"time": 2, "method": "look", "result": "y", "action": "patch"}])
    network = to_network(study, step=step)
    assert network.predict().at(4, "Failed")["yes"] == approx(evaluate(study).failure_probability, rel=1e-12)
    with pytest.warns(BayesmaintWarning, match="holds no evidence"):
        assert network.to_pgmpy().check_model()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"records": [seen(2.5)]}, {}, "records: year 2.5 falls between two slices"),
        ({"records": [seen(9, "detected", action="weld"), seen(9)]}, {}, "at year 9: one slice"),
        ({"load.yearly_cov": 0.1}, {"step": 0.5}, "needs whole years, not 0.5"),
        ({"crack.threshold": 20, "load.yearly_cov": 0.1}, {}, "cannot represent a threshold"),
        ({}, {"step": 0}, "step: give"),
        ({}, {"step": 30}, "longer than the service life"),
        ({}, {"method": ["UT"]}, "unknown method 'UT'"),
        ({}, {"resolution": 400}, "resolution: give a number"),
    ],
)
def test_what_makes_no_network_is_refused(values, options, message):
    with pytest.raises(InputError, match=message):
        to_network(joint("", values), **{"resolution": 0.1, **options})


@pytest.mark.slow
def test_the_diagram_solves_to_the_adaptive_cost():
    study = load("ship-joint")
    solution = to_diagram(study).solve()
    # A loose tolerance stops the engine at its default resolution, which is the diagram's.
    assert solution.cost == approx(voi(study, engine="network", tolerance=0.9).adaptive.cost, rel=1e-9)
    assert solution.cost == approx(voi(study).adaptive.cost, rel=0.005)
    assert "The diagram is discretised" in solution.summary()


@coarse
@pytest.mark.parametrize("feature", [*FEATURES, *MORE])
def test_each_feature_unrolls_to_the_same_cost(feature):
    study, times = joint("", (FEATURES | MORE)[feature]), (7.0, 14.0)
    process = processes(study, Request(times, (study.test("MPI"),), study.repairs_by_effect()), "network")(-1)
    cost = solve_exactly(process, [[study.test("MPI")]] * 2, WorkLimit()).cost
    assert to_diagram(study, times, method="MPI", resolution=0.25).solve().cost == approx(cost, rel=1e-9)


@pytest.mark.parametrize("times", [[1, 3], [0, 2, 4]])
@pytest.mark.parametrize("seed", range(4))
def test_a_tables_model_unrolls_to_the_same_cost(seed, times):
    study = random_tables(seed)
    assert to_diagram(study, times).solve().cost == approx(voi(study, times).adaptive.cost, rel=1e-9)


@coarse
def test_editing_the_diagram_is_editing_the_study():
    study = joint("10:a")
    edited = to_diagram(study, resolution=0.25).set_table("Failure cost", {"no": 0, "yes": 500})
    rebuilt = to_diagram(study.with_values({"costs.failure": 500}), resolution=0.25)
    assert edited.solve().cost == approx(rebuilt.solve().cost, rel=1e-12)


@coarse
@pytest.mark.parametrize("suffix", ["xdsl", "net", "bifxml", "toml"])
def test_export_writes_a_diagram_that_solves_alike(suffix, tmp_path, capsys):
    path = tmp_path / f"joint.{suffix}"
    assert main(["export", "ship-joint", "--times", "7,14", "--resolution", "0.1", "-o", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["files"] == [str(path)]
    direct = to_diagram(load("ship-joint"), [7, 14], resolution=0.1)
    assert load_diagram(path).solve().cost == approx(direct.solve().cost, rel=1e-12)


def test_pyagrum_solves_the_export_alike(tmp_path):
    gum = pytest.importorskip("pyagrum")
    path = tmp_path / "girder.bifxml"
    assert main(["export", "bridge-girder", "--times", "15,28", "--memory-arcs", "-o", str(path)]) == 0
    inference = gum.ShaferShenoyLIMIDInference(gum.loadID(str(path)))
    inference.makeInference()
    assert -inference.MEU()["mean"] == approx(voi(load("bridge-girder"), [15, 28]).adaptive.cost, rel=1e-5)


def test_export_needs_a_file_and_spares_the_model(tmp_path, capsys):
    path = tmp_path / "girder.toml"
    load("bridge-girder").save(path)
    text = path.read_text()
    assert main(["export", str(path)]) == main(["export", str(path), "-o", str(path)]) == 2
    assert "would overwrite the model" in capsys.readouterr().err
    assert path.read_text() == text


@coarse
def test_figures_show_the_estimates():
    result = to_network(joint("", FEATURES["misses on record"]), resolution=0.2).predict()
    (fan,) = figures.figure_of(result).axes
    assert fan.lines[0].get_ydata() == approx(result.quantiles()[:, 1])
    assert (fan.get_ylabel(), fan.get_title()) == ("Size (mm)", "Size, predicted")
    (failure,) = figures.figure_of(result, "failure").axes
    assert failure.lines[0].get_ydata()[-1] == result.probability("Size", "failed")[-1]
    heat = figures.figure_of(result, "map", node="Rate").axes[0].collections[0].get_array()
    assert np.ma.filled(heat, 0) == approx(result.probabilities["Rate"].T, abs=1e-6)
    girder = to_network(load("bridge-girder")).smooth({10: {"visual": "rusting"}})
    bands = figures.figure_of(girder).axes[0].patches
    assert bands[1].get_data().values == approx(girder.probabilities["Condition"][:, :2].sum(1))
