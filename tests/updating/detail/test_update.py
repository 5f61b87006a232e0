import json
import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.engines.quadrature.queries import log_evidence, marginal
from tests.validation.studies import curve, ship

SIZED = ship(curve() | {"inspections.MPI.sizing_sd": 0.3})


def seen(time, result="none", size=None, action=None):
    return {"time": time, "method": "MPI", "result": result, "size": size, "action": action}


def exact(study, records, **options):
    return bm.update(study, records, sample=False, **options)


@pytest.mark.parametrize(("last", "pf"), [(seen(10), 0.003472), (seen(10, "detected", 2.5), 0.3583)])
def test_the_two_reference_posteriors(last, pf):
    assert exact(SIZED, [seen(5), last]).failure_probability == pytest.approx(pf, rel=0.002)


def test_one_uncertain_quantity_against_direct_integration():
    study = SIZED.with_values({"crack.initial_size": 0.05, "load.stress_factor": 1.1})
    now = exact(study, [seen(5), seen(10, "detected", 2.0)])
    c = np.linspace(-13.5, -12, 300_001)
    cracks = study.deterioration.histories(study.quantities() | {"log10_c": c})
    early, late = cracks.size_at(5), cracks.size_at(10)
    joint = stats.norm.pdf(c, -12.74, 0.11) * np.exp(-early / 0.89) * -np.expm1(-late / 0.89)
    joint *= stats.norm.pdf(2.0, late, 0.3) * (cracks.failure_age > 10)
    assert log_evidence(now.study) == pytest.approx(math.log(integrate.trapezoid(joint, c)), abs=1e-4)
    assert now.parameters["log10_c"].mean == pytest.approx(np.average(c, weights=joint), abs=1e-4)
    for found, values in ((now.crack_size, late), (now.remaining_life, cracks.failure_age - 10)):
        wanted = np.quantile(values, [0.5, 0.05, 0.95], weights=joint, method="inverted_cdf")
        assert [found.median, found.low, found.high] == pytest.approx(wanted, rel=0.005)


@pytest.mark.slow
def test_parameters_from_particles_agree_with_the_quadrature():
    now = exact(SIZED, [seen(time, "detected", time / 3) for time in (6, 7, 8, 9, 10)])
    values, weights = marginal(now.study, "initial_size")
    found = now.parameters["initial_size"]
    assert found.mean == pytest.approx(values @ weights, abs=0.05 * found.sd)


@pytest.mark.slow
def test_records_against_the_simulator():
    study = SIZED.with_values({"repairs.weld.keeps": ["stress_factor"], "inspections.MPI.pod.persistent": True})
    now = exact(study, [{"time": 3}, seen(7, "detected", action="weld"), seen(9)])
    low, high = bm.evaluate(now.study, [], engine="simulation", samples=400_000).sampling.failure_probability
    assert low < now.failure_probability < high


@pytest.mark.slow
@pytest.mark.long
def test_intervals_cover_the_truth():
    rng, count = np.random.default_rng(1), 160
    truth = {
        name: q.from_normal(rng.standard_normal(count)) for name, q in SIZED.quantities().items() if hasattr(q, "dist")
    }
    cracks = SIZED.deterioration.histories(SIZED.quantities() | truth)
    covered, known = [], {}
    for index in np.flatnonzero(cracks.failure_age > 10):
        records = []
        for time in (5, 10):
            size = cracks.size_at(time)[index]
            reading = rng.normal(size, 0.3)
            found = rng.random() > math.exp(-size / 0.89)
            records.append(seen(time, "detected", reading if reading > 0 else None) if found else seen(time))
        if str(records) not in known:
            with warnings.catch_warnings(action="ignore"):
                known[str(records)] = exact(SIZED, records, target=0.01)
        now = known[str(records)]
        pairs = (now.crack_size, size), (now.remaining_life, cracks.failure_age[index] - 10)
        covered.append([interval.low <= value <= interval.high for interval, value in pairs])
    assert np.mean(covered, axis=0) == pytest.approx([0.9, 0.9], abs=3 * math.sqrt(0.09 / len(covered)))


@pytest.mark.parametrize("annual", [False, True])
def test_the_next_inspection_is_the_latest_that_holds_the_target(annual):
    goal = "annual_target" if annual else "target"
    now = exact(SIZED, [seen(4), seen(7.3)], **{goal: 3.2})

    def beta(time):
        before, after = (
            bm.evaluate(now.study.with_values({"service_life": end}), []).failure_probability if end > 7.3 else 0
            for end in (time - 1 if annual else 7.3, time)
        )
        return -special.ndtri((after - before) / (1 - before))

    assert beta(now.next_inspection) > 3.199
    assert beta(now.next_inspection + 0.02) < 3.2
    assert exact(SIZED, [seen(4), seen(7.3)], **{goal: 1}).next_inspection is None


@pytest.mark.slow
def test_the_updated_study_goes_into_other_analyses():
    now = exact(bm.load("ship-joint"), pd.DataFrame({"time": [6], "method": ["MPI"], "result": ["NAD"]}))
    at_the_plans_times = exact(now.study, None, times=[10, 15]).best
    assert at_the_plans_times.times == (10, 15)
    assert at_the_plans_times.holistic.cost == bm.voi(now.study).holistic.cost
    assert now.prior.failure_probability == pytest.approx(0.1324, rel=1e-3)
    assert exact(now.study, None, times=[14, 17], method="MPI").best.inspections[1].method == "MPI"
    with pytest.warns(bm.BayesmaintWarning, match="1 of the records are in the model already"):
        assert len(exact(now.study, [seen(6), seen(9)]).study.records) == 2


def test_an_amended_row_counts_once():
    found = {"time": 9, "method": "MPI", "result": "detected", "size": 2.0}
    before, amended = SIZED.with_records([seen(5), found]), [seen(5), found | {"size": 2.4}]
    with pytest.warns(bm.BayesmaintWarning) as told:
        again = exact(before, amended)
    assert any("takes its place" in str(warning.message) for warning in told)
    assert again.study == SIZED.with_records(amended)


@pytest.mark.slow
def test_ends_of_life():
    failed = exact(SIZED, [seen(5), {"time": 15, "result": "failed"}])
    assert (failed.failed, failed.failure_probability, failed.best) == (True, 1, None)
    assert failed.parameters["stress_factor"].low > 1
    assert "had failed" in str(failed)
    assert "end of the service life" in str(exact(SIZED, [seen(20)]))
    sound = exact(SIZED.with_values({"repairs.weld.perfect": True}), [seen(8, "detected", action="weld")])
    assert (sound.failure_probability, sound.remaining_life.low, sound.parameters) == (0, math.inf, {})


def test_a_tables_model():
    study = bm.load("bridge-girder")
    now = bm.update(study, [{"time": 10, "method": "visual", "result": "rusting"}], target=2.5)
    step = study.chain.transitions[0]
    joint = np.linalg.matrix_power(step, 10)[0] * [0.1, 0.7, 0.4, 0.14, 0]
    failed = [(joint @ np.linalg.matrix_power(step, years))[-1] / joint.sum() for years in range(1, 10)]
    assert list(now.states.values()) == pytest.approx(joint / joint.sum())
    assert now.checks[0].probability == pytest.approx(joint.sum())
    assert now.next_inspection == 10 + np.sum(np.array(failed) < special.ndtr(-2.5))
    assert now.idata is None
    assert now.plot("parameters").get_xlabel() == "Probability"


@pytest.mark.slow
def test_doubts_are_voiced():
    with pytest.warns(bm.BayesmaintWarning, match=r"year 2 \(MPI: detected, 8 mm\) is very improbable"):
        exact(SIZED, [seen(2, "detected", 8)])
    with pytest.warns(bm.BayesmaintWarning, match="taken as good to 1%"):
        exact(ship(), [seen(8, "detected", 2)])
    with warnings.catch_warnings(action="error"):
        exact(SIZED, [seen(5), seen(10, "detected", 2.5)])


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([seen(8, "detected", 3), seen(9, "detected", 1.5)], "year 9.*larger at year 8"),
        ([seen(8, "detected"), seen(9)], "year 9.*cannot have been missed"),
        ([seen(8, "detected", 30)], "fails at 25 mm"),
        ([seen(8, "detected", 0.3)], "no crack so small"),
    ],
)
def test_impossible_records_are_explained(records, message):
    with pytest.raises(bm.InputError, match=message):
        exact(ship(), records)


@pytest.mark.parametrize(
    "options", [{"target": 0}, {"times": [2]}, {"method": "XR"}, {"draws": 1}, {"detail": "J9"}, {"shete": "A"}]
)
def test_bad_options(options):
    with pytest.raises(bm.InputError):
        exact(SIZED, "ship-joint-records", **options)


@pytest.mark.slow
def test_the_command(tmp_path, capsys):
    model = tmp_path / "now.toml"
    assert main(["update", "ship-joint", "ship-joint-records", "--no-sample", "--json", "-o", str(model)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["failure_probability"] == pytest.approx(bm.evaluate(bm.load(model), []).failure_probability)
    assert set(found["parameters"]) == {"initial_size", "log10_c", "stress_factor"}
    assert main(["update", str(model), "ship-joint-records", "-o", str(model)]) == 2
    assert "reads or writes this file" in capsys.readouterr().err


def test_the_stored_sample_opens():
    with pytest.warns(bm.BayesmaintWarning, match="DID NOT CONVERGE"):  # it is kept tiny
        now = bm.load_update(Path(__file__).parents[2] / "formats" / "update-1.nc")
    assert now.failure_probability == pytest.approx(0.3583, rel=0.002)
    assert (now.target, now.idata["posterior"]["log10_c"].shape) == (2.5, (2, 10))
    with pytest.raises(bm.InputError, match="not a saved update"):
        bm.load_update(__file__)


@pytest.mark.filterwarnings("ignore:.*very improbable")
def test_a_failure_in_the_step_of_an_inspection_is_one_at_the_steps_end():
    study, looked = bm.load("bridge-girder"), {"time": 30, "method": "ultrasonic", "result": "thinned"}
    within, at_end = (bm.update(study, [looked, {"time": time, "result": "failed"}]) for time in (30.5, 31))
    assert within.failed
    assert within.checks[1].probability == pytest.approx(at_end.checks[1].probability)
