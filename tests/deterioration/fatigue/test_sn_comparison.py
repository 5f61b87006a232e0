"""A model with an S-N curve is compared with it, and can be fitted to it."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import special

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.report.figures.catalogue import figure_of

MODELS = Path(__file__).parent / "models"
OFFSHORE = MODELS / "offshore.toml"
BOTH = "β at year 25 is 3.51 by crack growth, and 1.82 by the S-N curve"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    Path("model.toml").write_text(OFFSHORE.read_text().replace('keeps=["stress_factor"]', "perfect = true"))
    Path("records.csv").write_text("year,method,result\n5,EC,none\n")
    Path("register.csv").write_text("detail,fdf\nA,2\nB,2.2\nC,2.4\nD,2.6\n")

    def run(line):
        assert main(line.split()) == 0
        printed = capsys.readouterr()
        return " ".join((printed.out + printed.err).split())

    return run


@pytest.mark.slow
def test_the_sn_index_against_a_simulation_of_its_own():
    rng, count = np.random.default_rng(0), 1_000_000
    curve = bm.SNCurve(name="F")
    scale = curve.allowed_stress_range(25 * 5e6, fdf=2, weibull_shape=0.9)
    stress, miner = (np.exp(rng.normal(-v / 2, math.sqrt(v), count)) for v in (math.log(1.04), math.log(1.09)))
    damage = curve.damage(scale * stress, 25 * 5e6, weibull_shape=0.9) / 10 ** rng.normal(0.4, 0.2, count)
    assert -special.ndtri(np.mean(damage > miner)) == approx(1.82, abs=0.01)


@pytest.mark.parametrize(
    "line",
    [
        "check model.toml",
        "evaluate model.toml",
        "voi model.toml --times 10",
        "optimize model.toml --threshold --annual-target 3.719",
        "optimize model.toml --interventions 1 --step 5",
        "update model.toml records.csv --no-sample",
        "policy model.toml --times 10,20",
        pytest.param("structure model.toml register.csv --times 10 --workers 1", marks=pytest.mark.slow),
        pytest.param("report model.toml -o page.html --interventions 1 --step 5", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_each_command_warns_once_with_both_indices_and_the_remedy(run, line):
    printed = run(line)
    assert printed.count("much safer than its own S-N curve") == 1
    assert "bayesmaint calibrate" in printed
    assert BOTH in printed or "most of all for '" in printed
    if "page.html" in line:
        assert "much safer than its own S-N curve" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_study_from_python_warns_once_for_each_analysis():
    study = bm.load(OFFSHORE, values={"repairs.weld": {"cost": 0, "perfect": True}})
    for _ in range(2):
        with pytest.warns(bm.BayesmaintWarning, match="S-N") as given:
            bm.optimize(study, interventions=1, step=5)
        assert sum("S-N" in str(each.message) for each in given) == 1


def test_the_remedy_ends_the_warning(run):
    assert "much safer" not in run("calibrate model.toml -o fitted.toml")
    assert "much safer" not in run("evaluate fitted.toml")
    assert "Compared with its S-N curve" in run("check fitted.toml")


def test_a_crack_model_that_is_less_safe_than_its_curve_passes():
    with warnings.catch_warnings(action="error"):
        bm.evaluate(bm.load("plate-design"))


def test_calibration_takes_the_scatter_of_the_stress_factor_unless_told(run):
    stated = bm.calibrate(bm.load(OFFSHORE))
    taken = bm.calibrate(bm.load(OFFSHORE, values={"load.sn_curve": "F"}))
    assert (taken.mean, taken.stress_cov) == approx((stated.mean, 0.2), rel=1e-4)
    assert "stress_factor" in taken.summary()
    told = json.loads(run("calibrate model.toml --set load.sn_curve.stress_cov=0.1 --json").partition(" warning")[0])
    assert told["stress_cov"] == 0.1
    assert told["mean"] < stated.mean / 2


@pytest.mark.parametrize("law", [{}, {"crack.law": "bs7910-simple-air", "crack.threshold": 0}])
def test_calibration_by_c_is_that_by_the_cube_of_the_stress(law):
    study = bm.load(OFFSHORE, values={"crack.log10_c": {"dist": "uniform", "low": -13, "high": -12.5}} | law)
    by_c, by_stress = (bm.calibrate(study, quantity=name) for name in ("C", "stress_factor"))
    factor = by_c.mean / by_c.previous_mean if law else 10 ** (by_c.mean - by_c.previous_mean)
    assert factor == approx(by_stress.mean**3, rel=2e-3)
    assert by_c.reliability_index == approx(by_stress.reliability_index, abs=5e-3)


@pytest.mark.slow
def test_two_quantities_fit_better_than_either():
    study = bm.load(OFFSHORE)
    both = bm.calibrate(study, quantity=["initial_size", "c"])
    assert both.misfit < min(bm.calibrate(study, quantity=name).misfit for name in ("initial_size", "c")) / 2
    assert [each.mean for each in both.fitted] == approx(
        [both.study.crack.initial_size.mean, both.study.crack.log10_c.mean]
    )
    assert "log10 C" in figure_of(both).axes[0].get_title()
    with pytest.raises(bm.InputError, match="one or two"):
        bm.calibrate(study, quantity="initial_size,c,stress_factor")


def test_each_value_of_an_uncertain_m_has_its_own_weibull_moment():
    study, rng, count = bm.load(MODELS / "weibull-uncertain-m.toml"), np.random.default_rng(0), 2_000_000
    scale = bm.SNCurve(name="F").allowed_stress_range(1e8, fdf=3, weibull_shape=0.8)
    start, m, c = rng.exponential(0.1, count), rng.normal(3, 0.2, count), 10 ** rng.normal(-12.74, 0.11, count)
    rate = c * (1.12 * math.sqrt(math.pi) * scale) ** m * special.gamma(1 + m / 0.8)
    simulated = np.mean((start ** (1 - m / 2) - 25 ** (1 - m / 2)) / (m / 2 - 1) < rate * 1e8)
    assert bm.evaluate(study).failure_probability == approx(simulated, rel=0.035)
    assert simulated == approx(3.9e-3, rel=0.03)


@pytest.mark.parametrize(("mean_of", "share"), [("log-life", 0.02275), ("life", 0.0384)])
def test_the_share_that_fails_at_the_design_life(mean_of, share):
    curve = bm.SNCurve(name="F", damage_cov=0, mean_of=mean_of)
    assert curve.failure_probability(100, curve.life(100)) == approx(share, rel=2e-3)


def test_check_names_the_edition_and_tells_a_distribution_from_a_spectrum(run):
    assert "DNV-RP-C203, 2016 edition" in run("check model.toml")
    words = "one unknown constant range"
    assert words in run("check ship-joint --set load.stress_range={dist='weibull',mean=18,cov=0.3}")
    assert words not in run("check ship-joint")


@pytest.mark.slow
def test_the_offshore_starter_is_calibrated_and_goes_to_inspection_years_without_costs(run):
    run("new joint.toml --from offshore-joint")
    study = bm.load("joint.toml")
    assert not study.states_costs
    assert bm.calibrate(study).mean == approx(study.crack.initial_size.mean, rel=0.005)
    with warnings.catch_warnings(action="error"):
        found = bm.optimize(study, simple=False).evaluation
    assert [entry.inspect for entry in found.plan] == ["EC"] * 6
    assert found.highest_annual_failure_probability <= 1e-4
