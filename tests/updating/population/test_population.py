import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import bayesmaint as bm
from bayesmaint.report.figures.catalogue import figure_of, kinds
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.estimates import draws_of
from bayesmaint.updating.population.laws.hierarchy import Hierarchy, Slot
from bayesmaint.updating.population.laws.scatter import PRIOR, ScatterEvidence, spaced
from tests.updating.detail.test_update import SIZED, seen
from tests.validation.studies import ship

STEP = ship({"inspections.MPI.sizing_sd": 0.3})
RECORDS = [
    *[[seen(5), seen(10)]] * 6,
    *[[seen(5), seen(10, "detected", action="weld"), seen(13)]] * 3,
    [seen(5), seen(10, "detected", 3.0)],
    [seen(5, "detected", 1.2), seen(8, "detected", 4.0)],
    [seen(5), {"time": 16, "result": "failed"}],
]


@pytest.fixture(scope="module")
def fleet():
    return bm.fit_population(STEP, {f"J{index}": own for index, own in enumerate(RECORDS)}, draws=500, chains=2)


@pytest.mark.slow
def test_against_nested_sampling_of_the_prior(fleet):
    """Draw populations, and details within each, and weight them by the simulator's own likelihood."""
    rng, hierarchy = np.random.default_rng(0), Hierarchy(("initial_size", "log10_c", "stress_factor"), False)
    hyper = stats.qmc.MultivariateNormalQMC(np.zeros(5), rng=0).random(1024)
    laws = hierarchy.laws(hyper, [(name, 0) for name in hierarchy.names])
    normals = laws.at(rng.standard_normal((2000, *laws.mean.shape)))
    priors = STEP.quantities()
    cracks = STEP.deterioration.histories(
        priors | {n: priors[n].from_normal(normals[..., i]) for i, n in enumerate(hierarchy.names)}
    )
    at3, at5, at8, at10 = (cracks.size_at(age) for age in (3, 5, 8, 10))
    life, missed = cracks.failure_age, at5 < 0.89
    found = missed & (at10 >= 0.89) & (life > 10)
    chances = [
        (at10 < 0.89).mean(axis=0) ** 6,
        (found.mean(axis=0) * (at3 < 0.89).mean(axis=0)) ** 3,
        (found * np.exp(-0.5 * ((at10 - 3) / 0.3) ** 2)).mean(axis=0),
        (~missed * np.exp(-0.5 * ((at5 - 1.2) ** 2 + (at8 - 4) ** 2) / 0.3**2)).mean(axis=0),
        (missed & (life <= 16)).mean(axis=0),
    ]
    weights = math.prod(chances)
    assert fleet.convergence.converged
    assert draws_of(fleet.idata, "scores").mean(axis=0) == pytest.approx(np.average(hyper, 0, weights), abs=0.2)
    pf = np.average((life <= 20).mean(axis=0), weights=weights)
    assert fleet.uninspected.failure_probability == pytest.approx(pf, rel=0.1)
    assert pf > 1.5 * 0.1324  # a detail that was never inspected has learned from the others


def test_the_model_file_and_the_rest_of_the_result(fleet, tmp_path):
    fleet.study.save(tmp_path / "fleet.toml")
    assert bm.load(tmp_path / "fleet.toml") == fleet.study
    assert fleet.idata["log_likelihood"]["records"].shape == (2, 500, 12)
    assert fleet.details["J10"].crack_size.median == pytest.approx(4.0, abs=0.3)
    assert fleet.details["J11"].remaining_life.high == 0
    assert fleet.predict([seen(10)]).low > fleet.predict().low
    assert fleet.to_dict()["model"]["initial_size"]["dist"] == "weibull"
    assert "From 12 details" in str(fleet)
    assert all(figure_of(fleet, kind).axes[0].lines for kind in kinds(fleet))


def test_the_law_of_a_detail_is_normal_with_the_models_variance():
    hierarchy, rng = Hierarchy(("log10_c", "m", "stress_factor"), True), np.random.default_rng(0)
    slots = [Slot(name, 0) for name in ("log10_c", "m", "stress_factor", None)]
    many = hierarchy.laws(rng.standard_normal((100_000, 6)), slots).at(rng.standard_normal((100_000, 4)))
    assert np.cov(many.T) == pytest.approx(np.eye(4), abs=0.03)
    laws, points = hierarchy.laws(rng.standard_normal((1, 6)), slots), rng.standard_normal((5, 4))
    root = laws.at(np.eye(4)[:, None])[:, 0] - laws.mean
    assert laws.log_density(points)[0] == pytest.approx(
        stats.multivariate_normal(laws.mean[0], root.T @ root).logpdf(points)
    )


@pytest.mark.parametrize("sizing_sd", [0.3, 0.01])
def test_no_scatter_is_the_plain_model(sizing_sd):
    study = SIZED.with_values({"inspections.MPI.sizing_sd": sizing_sd})
    crack = Evidence(study).histories(np.ones((1, 3)), Evidence(study).welds[0])
    study = study.with_records([seen(3), *(seen(t, "detected", crack.size_at(t).item()) for t in (6, 9))])
    normals = 1 + sizing_sd / 10 * np.random.default_rng(0).standard_normal((20, 3))
    wandering = ScatterEvidence(study).log_likelihood(np.column_stack([normals, np.full(20, -20)]))
    assert wandering == pytest.approx(Evidence(study).log_likelihood(normals), abs=0.01)


def test_scatter_is_recovered_from_a_wandering_crack():
    fixed = {
        "service_life": 50,
        "crack.initial_size": 0.5,
        "crack.log10_c": -12.74,
        "load.stress_factor": 1,
        "inspections.MPI.sizing_sd": 1e-3,
    }
    study, rng, sizes = SIZED.with_values(fixed), np.random.default_rng(0), np.geomspace(0.5, 20, 61)
    years = np.diff(study.deterioration.histories(study.quantities()).age_at(sizes))
    times = np.cumsum(years * rng.normal(1, 0.04 / np.sqrt(np.diff(np.log(sizes)))))
    records = study.with_records(seen(t, "detected", a) for t, a in zip(times, sizes[1:], strict=True))
    normals = np.linspace(-3, 3, 601)
    weights = special.softmax(ScatterEvidence(records).log_likelihood(normals[:, None]))
    assert PRIOR.from_normal(normals) @ weights == pytest.approx(0.04, rel=0.25)
    assert spaced(records.records, ["MPI"]) == (*records.records[::2], records.records[-1])


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*(very improbable|predicts the rest badly)")
@pytest.mark.long
def test_virkler(outside):
    """A part of benchmarks/virkler.py: learn from eight specimens, and predict eight others."""
    from benchmarks.virkler import trial

    population, alone, (error, covered, width) = trial(
        outside / "crack-growth/virkler.csv", every=9, draws=800, chains=2
    )
    assert error < 0.04
    assert width < alone[2]
    assert covered >= 6
    assert population.parameters["m_mean"].mean == pytest.approx(
        2.874, abs=0.165
    )  # specimen by specimen, by least squares
    assert population.parameters["correlation"].mean < -0.98


def test_a_model_in_cycles(tmp_path):
    from benchmarks.virkler import STUDY

    study = bm.Study.from_dict(STUDY)
    in_years = {"service_cycles": None, "service_life": 4, "load.cycles_per_year": 100_000}
    pf = bm.evaluate(study.with_values(in_years), []).failure_probability
    assert bm.evaluate(study, []).failure_probability == pytest.approx(pf, rel=1e-3)
    study.save(tmp_path / "test.toml")
    assert "year" not in (tmp_path / "test.toml").read_text()
    assert bm.load(tmp_path / "test.toml") == study
    with pytest.raises(bm.InputError, match="leave out service_life"):
        study.with_values({"service_life": 40})


def test_a_stored_model_in_cycles_with_a_dependence_opens():
    study = bm.load(Path(__file__).parents[2] / "formats" / "model-1-learned.toml")
    assert (study.service_cycles, study.cycles_a_year, study.service_life) == (400_000, 10_000, 40)
    assert (study.dependence.weights, study.dependence.draws) == ((0.7, 0.3), 4000)
    assert study.dependence.covariances[1] == ((1.2, -1), (-1, 1))


def test_faults():
    with pytest.raises(bm.InputError, match="two details or more"):
        bm.fit_population(STEP, "ship-joint-records")
    with pytest.raises(bm.InputError, match=r"detail 'B'.*unknown method"):
        bm.fit_population(STEP, {"A": [seen(5)], "B": [seen(5) | {"method": "XR"}]})
    with pytest.raises(bm.InputError, match=r"detail 'B'.*no history"):
        bm.fit_population(STEP, {"A": [seen(5)], "B": [seen(5, "detected"), seen(6)]})


@pytest.mark.slow
@pytest.mark.long
def test_a_large_fleet_with_few_finds():
    """Hundreds of like misses multiply the error of integration, whose false peaks must not draw the sampler."""
    finds = [[seen(10, "detected", size)] for size in (1.0, 1.1, 1.1, 1.4, 1.9, 3.2)]
    records = {f"J{index}": own for index, own in enumerate(finds + [[seen(10)]] * 494)}
    found = bm.fit_population(STEP, records, draws=1000, chains=2)
    # By closed-form growth on a grid of 113 × 113 × 226 scores, for 32,768 populations drawn from the prior.
    normals = draws_of(found.idata, "scores")
    assert normals.mean(axis=0) == pytest.approx([-0.84, -0.29, -0.88, -0.16, 0.84], abs=0.2)
    assert normals.std(axis=0) == pytest.approx([0.86, 0.94, 0.55, 0.93, 0.85], rel=0.15)
    assert found.convergence.converged
    assert found._fit.drawn_probability == pytest.approx(6.0e-4, rel=0.25)
    assert found.uninspected.failure_probability == pytest.approx(6.0e-4, rel=0.25)
    assert "TAKE CARE" not in found.summary()
    assert "TAKE CARE" in dataclasses.replace(found, noise=0.6).summary()


@pytest.mark.slow
def test_a_written_model_keeps_the_far_tail_of_the_draws():
    records = {f"J{index}": [seen(10)] for index in range(10)}
    found = bm.fit_population(STEP.with_values({"load.stress_range": 13}), records, chains=2)
    assert found.study.dependence
    assert found.uninspected.failure_probability == pytest.approx(found._fit.drawn_probability, rel=0.15)
