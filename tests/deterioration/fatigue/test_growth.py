"""Growth under any law and spectrum, against scipy's integrators on the formulas as the sources print them."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, stats

import bayesmaint as bm
from bayesmaint.deterioration.fatigue.marching import MarchedCracks
from bayesmaint.deterioration.fatigue.model import Fatigue
from bayesmaint.deterioration.fatigue.presets import LAWS

TOE = {"kind": "surface", "thickness": 25, "weld_toe": "2d", "attachment": 31.25}
SEA = {"spectrum": {"kind": "weibull", "scale": 12, "shape": 0.9}}


def fatigue(crack, load):
    crack = {"initial_size": 0.5, "critical_size": 20} | crack
    return Fatigue.from_dict({"crack": crack, "load": {"cycles_per_year": 1e6} | load, "service_life": 1000})


def one(crack, load):
    model = fatigue(crack, load)
    return model.histories(model.quantities())


def study(values):
    base = {"service_life": 25, "load": SEA | {"cycles_per_year": 5e6}, "costs": {"failure": 1}}
    crack = {"initial_size": 0.2, "aspect_ratio": 0.5, "critical_size": 20, "geometry": TOE, "law": "bs7910-air"}
    return bm.Study.from_dict(base | {"crack": crack}).with_values(values)


@settings(max_examples=6)
@given(
    depth=st.floats(0.05, 3),
    ratio=st.floats(0.1, 1.5),
    bending=st.floats(0, 0.8),
    scale=st.floats(10, 40),
    shape=st.floats(0.7, 2),
)
@pytest.mark.slow
def test_a_surface_crack_under_a_spectrum_against_an_ode_solver(depth, ratio, bending, scale, shape):
    geometry = bm.SurfaceCrack(**TOE, bending=bending)
    edges = np.geomspace(0.01, 50, 6000) * scale
    ranges, shares = np.sqrt(edges[1:] * edges[:-1]), -np.diff(stats.weibull_min.sf(edges, shape, scale=scale))

    def slopes(log_depth, state):
        a, c = math.exp(log_depth), math.exp(state[0])
        k = np.outer(geometry.factors(a, c), ranges) * math.sqrt(math.pi * a)
        deeper, longer = (np.minimum(4.8e-18 * k**5.1, 5.86e-13 * k**2.88) * (k >= 63)) @ shares
        return [longer / c * a / deeper, a / deeper / 1e6]

    ends = np.log([depth, 5, 20])
    start = [math.log(depth / ratio), 0]
    logs, years = integrate.solve_ivp(slopes, ends[[0, 2]], start, t_eval=ends[1:], rtol=1e-5, max_step=0.2).y
    crack = {"initial_size": depth, "aspect_ratio": ratio, "geometry": geometry, "law": "bs7910-air-mean"}
    found = one(crack, {"spectrum": {"kind": "weibull", "scale": scale, "shape": shape}})
    assert [found.age_at(5), found.failure_age] == approx(years, rel=2e-3)
    assert found.size_at(found.age_at(5), "length") == approx(2 * math.exp(logs[0]), rel=2e-3)
    assert found.size_at(found.age_at(30, "length"), "length") == approx(min(30, 2 * math.exp(logs[1])), rel=2e-3)


@pytest.mark.parametrize("width", [None, 90])
@pytest.mark.slow
def test_the_fast_path_and_the_simulator_agree_with_the_general_method(width):
    geometry = TOE | ({"width": width} if width else {})
    model = fatigue({"aspect_ratio": 0.3, "geometry": geometry, "log10_c": -12.7, "m": 3}, {"stress_range": 60})
    values = model.quantities() | {"initial_size": np.geomspace(1e-3, 8, 12)}
    general = model.mechanics.histories(values, fine=True)
    assert model.closed_form
    for other in (model.histories(values), model.simulated_histories(values)):
        assert other.failure_age == approx(general.failure_age, rel=1e-3)
        for share in (0.3, 0.8, 0.5):
            for measure in ("depth", "length"):
                age = share * general.failure_age[::2]
                wanted = general.select(slice(None, None, 2)).size_at(age, measure)
                assert other.select(slice(None, None, 2)).size_at(age, measure) == approx(wanted, rel=4e-3)


def test_marched_cracks_have_paris_sizes_between_their_steps_and_beyond_their_horizon():
    model = fatigue({"log10_c": -12.7, "m": 3, "geometry": 1.0}, {"stress_range": 60})
    start = np.array([0.1, 0.5, 3.0, 19.0, 21.0])
    ages = np.linspace(0, 30, 61)[:, None]
    inverse_root = start**-0.5 - 10**-12.7 * 1e6 * (60 * math.sqrt(math.pi)) ** 3 * ages / 2
    paris = np.maximum(np.maximum(inverse_root, 20**-0.5) ** -2, start)
    for horizon in (0, 10, 30):
        cracks = MarchedCracks.of(model.mechanics, model.quantities() | {"initial_size": start}, horizon)
        assert cracks.size_at(ages) == approx(paris, rel=2e-3)
        assert cracks.select([2, 0]).size_at(ages[7, 0]) == approx(paris[7, [2, 0]], rel=2e-3)
        assert (np.isfinite(cracks.failure_age) == (paris[2 * horizon] > 19.999)).all()


@pytest.mark.slow
def test_a_surface_crack_grown_backward_comes_to_where_it_started():
    model = fatigue({"aspect_ratio": 0.3, "geometry": TOE, "log10_c": -12.7, "m": 3}, {"stress_range": 60})
    law = model.closed_form.law
    start = np.geomspace(1e-9, 4.9, 40)
    end = np.array([[5.0], [25.0]])
    integral = law.integral(start, end, 3)
    found = law.advance(end, -integral, 3)
    assert law.integral(found, end, 3) == approx(integral, rel=1e-6)
    telling = start > 1e-6  # at a weld toe, all smaller starts take nearly the same time
    assert found[:, telling] == approx(np.array([start[telling]] * 2), rel=1e-5)
    assert law.advance(5.0, [0.0, -1e300], 3) == approx([5, 1e-12], rel=1e-5, abs=0)


def test_widely_scattered_cracks_take_longer_steps_with_no_bias():
    model = study({"crack.law": "jcss-air", "crack.initial_size": "jcss", "crack.aspect_ratio": "jcss"})
    rng = np.random.default_rng(0)
    values = model.values({name: rng.standard_normal(2000) for name in model.uncertain})
    ours, marched = (
        f(values).failure_age for f in (model.deterioration.histories, model.deterioration.simulated_histories)
    )
    gaps = (ours / marched - 1)[marched < 25]
    assert len(gaps) > 100
    assert np.abs(gaps).max() < 0.005
    assert abs(gaps.mean()) < 5e-4


@pytest.mark.parametrize("name", LAWS)
def test_every_preset_grows_cracks_from_the_far_tails(name):
    model = fatigue(
        {"law": name, "geometry": TOE, "initial_size": "jcss", "aspect_ratio": "jcss"},
        SEA | {"stress_factor": ["jcss-global-stress", "jcss-stress-concentration"]},
    )
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="error"):
        found = model.histories(model.values({key: rng.choice([-8.0, 0, 8], 24) for key in model.quantities()}))
        sizes = found.size_at(np.array([[0], [1], [30]]))
    assert (found.failure_age >= 0).all()
    assert (np.diff(np.log(sizes), axis=0) > -1e-12).all()


@pytest.mark.parametrize(
    ("name", "crossings"),
    [
        ("air-low-r", (363, 315)),
        ("air", (196, 144)),
        ("cathodic-850-low-r", (462, 434)),
        ("cathodic-850", (323, 290)),
        ("cathodic-1100-low-r", (576, 514)),
        ("cathodic-1100", (517, 415)),
        ("free-corrosion-low-r", (1336, 993)),
        ("free-corrosion", (1098, 748)),
    ],
)
def test_the_stages_of_each_preset_cross_where_the_standard_prints(name, crossings):
    scattered = fatigue({"law": f"BS7910-{name}"}, SEA)
    for ending, score, crossing in zip(("mean", "upper"), (0, 2), crossings, strict=True):
        law = fatigue({"law": f"bs7910-{name}-{ending}"}, SEA).crack.law
        assert (law.c2 / law.c1) ** (1 / (law.m1 - law.m2)) == approx(crossing, abs=0.6)
        drawn = scattered.values({"c1": score})
        assert [drawn["c1"], drawn["c2"]] == approx([law.c1, law.c2], rel=1e-5, abs=0)


def test_a_threshold_goes_with_a_weibull_shape_and_acts_on_each_range():
    load = {"sn_curve": "F", "fdf": 1, "design_life": 100, "weibull_shape": 0.9}
    scale = bm.SNCurve(name="F").allowed_stress_range(1e8, weibull_shape=0.9)

    def rate(a):
        k = math.sqrt(math.pi * a)
        return 2e-13 * stats.weibull_min(0.9, scale=scale).expect(lambda s: (k * s) ** 3, lb=63 / k)

    years = integrate.fixed_quad(lambda logs: [a / rate(a) for a in np.exp(logs)], *np.log([0.5, 20]), n=6)[0] / 1e6
    assert one({"log10_c": math.log10(2e-13), "m": 3, "threshold": 63}, load).failure_age == approx(years, rel=1e-3)


def test_fracture_is_under_the_peak_stress():
    found = one({"log10_c": -12.7, "m": 3, "toughness": 1000}, SEA | {"peak_stress": 150, "stress_factor": 1.2})
    assert found.size_at(1e9) == approx((1000 / 180) ** 2 / math.pi, rel=1e-3)


def test_the_edge_crack_and_the_hole_against_other_fits():
    x = np.linspace(0.01, 0.6, 20)  # Brown and Srawley's polynomials
    assert bm.EdgeCrack(thickness=1)(x) == approx(np.polyval([30.39, -21.72, 10.55, -0.231, 1.12], x), rel=0.02)
    assert bm.EdgeCrack(thickness=1, bending=1)(x) == approx(np.polyval([14, -13.08, 7.33, -1.4, 1.122], x), rel=0.025)
    s = x * 5 / (1 + x * 5)  # Tada's, of Bowie's solution
    two = 0.5 * (3 - s) * (1 + 1.243 * (1 - s) ** 3)
    assert bm.HoleCrack(radius=2)(x * 10) == approx(two, rel=0.03)
    assert bm.HoleCrack(radius=2, cracks=1)(x * 10) == approx(
        (1 + 0.2 * (1 - s) + 0.3 * (1 - s) ** 6) * np.polyval([-0.248, 1.352, -2.64, 2.243], s), rel=0.05
    )


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"crack.geometry.width": 60}, "spans .* of the width"),
        ({"crack.geometry.weld_toe": "3d", "crack.geometry.attachment": 5}, "outside the range of the 3-D"),
        ({"crack.geometry.weld_toe": "3d", "crack.aspect_ratio": 0.02}, "a/c not from 0.1 to 1"),
        ({"crack.aspect_ratio": 5}, "outside the range of the formulas, and counts as 2"),
        ({"crack.geometry.thickness": 40, "load.sn_curve": "F"}, "no thickness correction"),
        ({"load.stress_ratio": 0.5}, "takes no account of it"),
    ],
)
def test_leaving_a_formulas_range_gets_a_warning(values, words):
    with pytest.warns(bm.BayesmaintWarning, match=words):
        study(values)


def test_a_brief_departure_is_only_noted():
    with warnings.catch_warnings(action="error"):
        assert any("deeper than 0.8 of the thickness" in note for note in study({"crack.critical_size": 25}).notes())
        assert not any("outside" in note for note in study({}).notes())


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"crack.aspect_ratio": None}, "needs an aspect_ratio"),
        ({"crack.critical_size": 30}, "cannot pass geometry.thickness"),
        ({"crack.law": "bs7910-ari"}, "Did you mean 'bs7910-air'"),
        ({"crack.m": 3}, "leave out m"),
        ({"crack.law.c2": 1e-3}, "other units"),
        ({"crack.toughness": 3000}, "load.peak_stress"),
        ({"crack.law": {"kind": "walker", "c": 2e-13, "m": 3, "gamma": 0.5}}, "load.stress_ratio"),
        ({"load.yearly_cov": 0.1}, "load.yearly_cov"),
        ({"inspections": {"EC": {"pod": "eddy"}}}, "eddy-current"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(values, words):
    with pytest.raises(bm.InputError, match=words):
        study(values)


def test_presets_are_saved_and_named_with_their_sources(tmp_path):
    named = {"crack.law.correlation": 0.5, "crack.initial_size": "jcss", "inspections": {"eye": {"pod": "visual"}}}
    model = study(named | {"load.sn_curve": {"name": "T", "environment": "cathodic", "thickness": 32}})
    model.save(tmp_path / "model.toml")
    assert bm.load(tmp_path / "model.toml") == model
    assert model.inspections["eye"].measures == "length"
    notes = " ".join(model.notes())
    for words in ("BS 7910", "Changed here: correlation", "JCSS", "2016 edition", "1.189 times", "PoDCurveComparison"):
        assert words in notes


@pytest.mark.parametrize(
    ("curve", "stress", "log_life"),
    [
        ({"name": "F", "environment": "cathodic"}, 100, 11.455 - 6),
        ({"name": "F", "environment": "cathodic"}, 50, 15.091 - 5 * math.log10(50)),
        ({"name": "D", "environment": "free corrosion"}, 10, 11.687 - 3),
        ({"name": "D", "thickness": 50}, 100, 12.164 - 6 - 3 * 0.2 * math.log10(2)),
        ({"name": "D", "thickness": 12}, 100, 12.164 - 6),
        ({"name": "T", "thickness": 32}, 100, 12.48 - 6 - 3 * 0.25 * math.log10(2)),
    ],
)
def test_sn_classes_by_environment_and_thickness(curve, stress, log_life):
    assert math.log10(bm.SNCurve(**curve).life(stress)) == approx(log_life)


def test_the_stored_sample_opens_whole(tmp_path):
    model = bm.load(Path(__file__).parents[2] / "formats" / "model-1-fracture.toml")
    assert (model.crack.geometry.span, model.crack.law.m2, model.crack.law.correlation) == (1.5, 2.67, 0.5)
    assert (model.load.spectrum.counts[-1], model.load.sn_curve.log_a1) == (1.5, 11.455)
    assert model.values({})["stress_factor"] == approx(1.1 / math.sqrt(1.01), rel=3e-3)
    assert [method.pod.x0 for method in model.inspections.values()] == [1.16, 37.15]
    model.save(tmp_path / "again.toml")
    assert bm.load(tmp_path / "again.toml") == model


@pytest.mark.parametrize("name", ["initial_size", "stress_factor"])
@pytest.mark.slow
def test_a_method_that_finds_by_length_against_a_root_search(name):
    prior, law = {"dist": "lognormal", "median": 0.8, "cov": 0.3}, {"crack.law": {"kind": "paris", "c": 2e-13, "m": 3}}
    eye = {"eye": {"pod": {"kind": "step", "size": 6}, "measures": "length"}}
    model = study(law | {"inspections": eye, "repairs": {"weld": {"cost": 1}}, "load.spectrum.scale": 7})
    model = model.with_values({model.deterioration.path_of(name): prior})

    def root(gap):
        return optimize.brentq(lambda z: gap(model.deterioration.mechanics.histories(model.values({name: z}))), -6, 8)

    found, failed = root(lambda c: c.age_at(6, "length") - 10), root(lambda c: c.failure_age - 10)
    repaired = bm.evaluate(model, [{"time": 10, "inspect": "eye"}]).interventions[0].repair_probability
    assert 0.001 < repaired < 0.999
    assert repaired == approx(stats.norm.cdf(failed) - stats.norm.cdf(found), rel=5e-3)
