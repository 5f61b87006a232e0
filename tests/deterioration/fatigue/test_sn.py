import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

import bayesmaint as bm
from bayesmaint.deterioration.fatigue.sn_classes import CLASSES

F = bm.SNCurve(name="F")


@pytest.mark.parametrize(("fdf", "years", "stress"), [(3, 20, 21.03), (8, 20, 17.28), (3, 30, 19.39)])
def test_published_allowed_stress_ranges(fdf, years, stress):
    assert F.allowed_stress_range(5e6 * years, fdf=fdf) == approx(stress, abs=0.005)
    assert bm.load("plate-design", values={"load.fdf": fdf, "load.design_life": years}).stress_range == approx(
        stress, abs=0.005
    )


@pytest.mark.parametrize("name", CLASSES)
def test_each_class_joins_at_the_knee_and_inverts(name):
    curve = bm.SNCurve(name=name.lower())
    assert curve.life(curve.knee_stress * np.array([0.999999, 1.000001])) == approx(1e7, rel=0.01)
    for cycles, shape in [(1e6, None), (1e9, None), (1e6, 0.8), (1e9, 1.1)]:
        allowed = curve.allowed_stress_range(cycles, fdf=2, weibull_shape=shape)
        assert curve.damage(allowed, cycles, weibull_shape=shape) == approx(0.5)


@pytest.mark.parametrize(("scale", "shape"), [(5, 0.8), (15, 1.0), (60, 2.0)])
def test_weibull_damage_against_integration(scale, shape):
    def rate(stress):
        life = 10**11.855 / stress**3 if stress >= F.knee_stress else 10**15.091 / stress**5
        return shape / scale * (stress / scale) ** (shape - 1) * math.exp(-((stress / scale) ** shape)) / life

    parts = [integrate.quad(rate, *ends, epsabs=0)[0] for ends in [(0, F.knee_stress), (F.knee_stress, 3000)]]
    assert F.damage(scale, 1e8, weibull_shape=shape) == approx(1e8 * sum(parts), rel=1e-7)


def test_reliability_against_the_published_figure_and_a_simulation():
    published = bm.SNCurve(name="F", mean_of="life")
    assert published.reliability_index(F.allowed_stress_range(1.5e8, fdf=3), 1.5e8) == approx(3.425, abs=5e-4)
    rng, count = np.random.default_rng(0), 400_000

    def around_one(log_sd):
        return rng.lognormal(-(log_sd**2) / 2, log_sd, count)

    damage = F.damage(40 * around_one(math.sqrt(math.log(1.04))), 1e7) / (10**0.4 * around_one(0.2 * math.log(10)))
    simulated = np.mean(damage > around_one(math.sqrt(math.log(1.09))))
    assert bm.SNCurve(name="F", mean_of="life", stress_cov=0.2).failure_probability(40, 1e7) == approx(
        simulated, rel=0.015
    )


def test_a_weibull_load_grows_a_crack_by_its_mean_cube():
    study = bm.load("plate-design", values={"load.weibull_shape": 0.9})
    ranges = F.allowed_stress_range(1.5e8, fdf=3, weibull_shape=0.9) * np.random.default_rng(0).weibull(0.9, 2_000_000)
    assert study.stress_range == approx(np.mean(ranges**3) ** (1 / 3), rel=0.01)


def test_a_design_life_holds_the_stress_while_the_service_life_changes():
    study = bm.load("plate-design")
    assert study.with_values({"load.design_life": 30, "service_life": 45}).stress_range == study.stress_range


def test_longer_service_does_not_quietly_thicken_the_plate(tmp_path):
    study = bm.load("plate-design", values={"load.design_life": None})
    with pytest.warns(bm.BayesmaintWarning, match="load.design_life=30"):
        study.with_values({"service_life": 45})
    study.with_records([{"time": 10}]).save(tmp_path / "now.toml")
    assert bm.load(tmp_path / "now.toml", values={"service_life": 45}).stress_range == approx(19.39, abs=0.005)


@pytest.mark.parametrize("cycles", [1e7, {"dist": "normal", "mean": 1e7, "sd": 1e6}])
def test_more_cycles_do_not_quietly_thicken_the_plate(cycles):
    study, values = bm.load("plate-design"), {"load.cycles_per_year": cycles}
    with pytest.warns(bm.BayesmaintWarning, match="load.cycles_per_year: .*load.design_life=15"):
        study.with_values(values)
    assert study.with_records([{"time": 10}]).with_values(values).stress_range == approx(study.stress_range)


def test_a_class_keeps_the_constants_that_are_not_overridden():
    assert bm.SNCurve(name="B1", log_a1=15.0).life(200) == approx(1e15 / 200**4)
    assert bm.SNCurve(name="F", m2=3).life(10) == approx(10**11.855 / 10**3)
    assert bm.SNCurve(name="ours", log_a1=12).life(100) == approx(1e6)


def test_a_change_of_class_changes_the_constants():
    study = bm.load("plate-design", values={"load.sn_curve": {"name": "F", "log_sd": 0.25}})
    assert study.with_values({"load.sn_curve.name": "W3"}).load.sn_curve == bm.SNCurve(name="W3", log_sd=0.25)


@pytest.mark.parametrize(
    "curve",
    [
        "F",
        {"name": "D", "log_sd": 0.25},
        {"name": "B1", "log_a1": 12.0, "m1": 3},
        {"name": "F", "m2": 5},
        {"name": "F", "log_a1": 11.455, "log_a2": 15.091, "knee": 1e6},
        {"log_a1": 12.0, "m2": 4, "knee": 5e6},
    ],
)
def test_a_model_with_a_curve_is_saved_whole(curve, tmp_path):
    study = bm.load("plate-design", values={"load.sn_curve": curve})
    study.save(tmp_path / "model.toml")
    assert bm.load(tmp_path / "model.toml").to_dict() == study.to_dict()
    assert bm.load(tmp_path / "model.toml").load.sn_curve == bm.SNCurve(**({"name": curve} if curve == "F" else curve))
    assert study.load.sn_curve.damage(study.stress_range, 1.5e8) == approx(1 / 3)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"load.sn_curve": "F2"}, "unknown S-N class 'F2'"),
        ({"load.sn_curve": None}, "or else an sn_curve"),
        ({"load.fdf": None}, "give a stress_range"),
        ({"load.fdf": 0}, "load.fdf"),
        ({"load.sn_curve": {"log_a1": 11.855, "log_a2": 16}}, "would be 15.09"),
        ({"load.stress_range": 20, "load.weibull_shape": 1}, "goes with an fdf"),
        ({"load.weibull_shape": 0.9, "crack.toughness": 2000}, "crack.toughness: cannot go with"),
        ({"load.cycles_per_year": "many"}, "load.cycles_per_year"),
        ({"design.methods": ["UT"]}, "design.methods: unknown method"),
        ({"design.cost_per_mm": 1, "design.cost_table": {"thicknesses": [1, 2], "costs": [1, 2]}}, "not both"),
    ],
    ids=str,
)
def test_bad_models_are_explained(values, words):
    with pytest.raises(bm.InputError, match=words):
        bm.load("plate-design", values=values)
