"""Histories under changes, against closed forms and an ODE solver; and how changes are read and worded."""

import datetime
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import bayesmaint as bm
from bayesmaint.deterioration.changes import StretchMap

CRACK = {"initial_size": 0.3, "critical_size": 20, "log10_c": -12.6, "m": 3}
NO_PARIS = {"log10_c": None, "m": None}
SURFACE = {"geometry": {"kind": "surface", "thickness": 20, "weld_toe": "2d", "attachment": 25}, "aspect_ratio": 0.5}
LOAD_CHANGES = [
    {"time": 3, "factor": 1.3},
    {"time": 6, "factor": 0},
    {"time": 8, "factor": 0.9, "cycles_per_year": 7e6},
]
WALKER = {"kind": "walker", "log10_c": -12.7, "m": 3, "gamma": 0.6}
NASGRO = {"kind": "nasgro", "log10_c": -12.2, "m": 3, "p": 0.5, "q": 0.5, "alpha": 2}
WEIBULL = {"stress_range": None, "spectrum": {"kind": "weibull", "scale": 11, "shape": 0.9}}


def cracking(crack=None, load=None, **keys):
    crack = {key: value for key, value in (CRACK | (crack or {})).items() if value is not None}
    load = {"stress_range": 28, "cycles_per_year": 5e6} | (load or {})
    return bm.Study.from_dict({"service_life": 40, "crack": crack, "load": load} | keys)


def histories_of(study, born=0.0, **normals):
    return study.deterioration.histories(study.values(normals, born=born))


@given(
    st.lists(st.tuples(st.floats(0.1, 10), st.sampled_from([0, 0.3, 1, 4])), min_size=1, max_size=5), st.floats(0, 60)
)
def test_a_stretch_is_undone_by_its_inverse(pieces, x):
    lengths, paces = zip(*pieces, strict=True)
    stretch = StretchMap((0.0, *np.cumsum(lengths[:-1])), paces)
    y = stretch.forward(x) * (1 - 1e-12)
    assert stretch.inverse(y) <= x + 1e-9
    assert stretch.forward(stretch.inverse(y)) == pytest.approx(y, abs=1e-9)


@pytest.mark.parametrize("born", [0, 4, 6, 7, 30])
@pytest.mark.parametrize("threshold", [None, 16], ids=["a stretch of time", "restarts"])
def test_a_life_under_paris_law_is_the_closed_form(born, threshold):
    study = cracking({"threshold": threshold}, {"changes": LOAD_CHANGES})
    steady_life = 2 * (0.3**-0.5 - 20**-0.5) / (10**-12.6 * 5e6 * (28 * math.sqrt(math.pi)) ** 3)
    used_by_year_8 = max(3 - born, 0) + 1.3**3 * np.clip(6 - born, 0, 3)
    expected = max(8 - born, 0) + (steady_life - used_by_year_8) / (0.9**3 * 1.4)
    assert (study.closed_form is None) == bool(threshold)
    assert histories_of(study, born).failure_age == pytest.approx(expected, rel=1e-9)


def test_a_rise_wakes_a_crack_that_was_below_its_threshold():
    steady_life = histories_of(cracking(load={"stress_range": 42})).failure_age
    study = cracking({"threshold": 35}, {"changes": [{"time": 9, "factor": 1.5}]})
    assert histories_of(study).size_at(9.0) == pytest.approx(0.3)
    assert histories_of(study).failure_age == pytest.approx(9 + steady_life)


@pytest.mark.parametrize("grow", ["histories", "simulated_histories"])
def test_a_rise_may_fracture_a_crack_at_once_and_a_later_fall_does_not_mend_it(grow):
    changes = [{"time": 5, "factor": 3}, {"time": 6, "factor": 1}]
    study = cracking({"toughness": 600, "initial_size": 1}, {"peak_stress": 120, "changes": changes})
    cracks = getattr(study.deterioration, grow)(study.values({}))
    assert cracks.failure_age == 5
    assert cracks.size_at(20.0) == pytest.approx(cracks.size_at(5.0))


def test_a_two_stage_surface_crack_follows_its_differential_equations():
    later = [{"time": 5, "law": "bs7910-free-corrosion-mean"}]
    study = cracking(SURFACE | NO_PARIS | {"law": "bs7910-air-mean", "changes": later}, {"changes": LOAD_CHANGES})

    def slopes(time, sizes, stress, cycles):
        k = np.array(study.crack.geometry.factors(*sizes)) * stress * math.sqrt(math.pi * sizes[0])
        if time > 5:
            return cycles * np.minimum(5.37e-14 * k**3.42, 5.67e-7 * k**1.11)
        return cycles * np.minimum(4.8e-18 * k**5.1, 5.86e-13 * k**2.88) * (k > 63)

    sizes = [0.3, 0.6]
    for start, end, *load in [(2, 3, 28, 5e6), (3, 5, 36.4, 5e6), (5 + 1e-9, 6, 36.4, 5e6), (8, 8.5, 25.2, 7e6)]:
        sizes = integrate.solve_ivp(slopes, (start, end), sizes, args=load, rtol=1e-7).y[:, -1]
    values = study.values({}, born=2)
    assert sizes[0] > 3 * 0.3
    for cracks in (study.deterioration.histories(values), study.deterioration.simulated_histories(values)):
        assert [cracks.size_at(6.5), cracks.size_at(6.5, "length") / 2] == pytest.approx(sizes, rel=5e-3)


@pytest.mark.parametrize(
    ("crack", "load"),
    [
        ({"changes": [{"time": 5, "log10_c": -12.4}]}, {}),
        (NO_PARIS | {"law": WALKER}, {"stress_ratio": 0.3}),
        (NO_PARIS | {"law": NASGRO, "threshold": 20, "toughness": 2000}, {"stress_ratio": 0.3}),
        ({"changes": [{"time": 5, "law": NASGRO}]}, {"stress_ratio": 0.3}),
        ({"threshold": 30}, WEIBULL),
        ({"changes": [{"time": 5, "law": "bs7910-free-corrosion-mean"}]}, WEIBULL),
        (SURFACE, {"stress_range": 16}),
        (SURFACE | {"threshold": 25}, {"stress_range": 16}),
    ],
)
def test_every_law_agrees_with_the_simulators_march(crack, load):
    scatter = {"stress_factor": bm.Lognormal(mean=1.1, cov=0.1), "changes": LOAD_CHANGES}
    study = cracking(crack, load | scatter)
    values = study.values({"stress_factor": np.array([0.0, 1.0, 2.0])}, born=1.5)
    ours = study.deterioration.histories(values)
    marched = study.deterioration.simulated_histories(values, 500)
    ages = np.array([[1.0], [3.0], [5.0], [7.0]])
    assert ours.failure_age == pytest.approx(marched.failure_age, rel=3e-3)
    assert ours.age_at(1.0) == pytest.approx(marched.age_at(1.0), rel=3e-3)
    assert ours.select([2, 0]).size_at(ages) == pytest.approx(marched.select([2, 0]).size_at(ages), rel=1e-2)


def test_a_new_law_under_a_spectrum_meets_the_same_ranges():
    law = "bs7910-free-corrosion-mean"
    from_the_start = cracking({"changes": [{"time": 0, "law": law}]}, WEIBULL)
    plain = cracking(NO_PARIS | {"law": law}, WEIBULL)
    assert histories_of(from_the_start).failure_age == pytest.approx(histories_of(plain).failure_age, rel=1e-6)


def test_a_weld_keeps_its_quantile_of_the_growth_rate():
    law = "bs7910-free-corrosion"
    changed = cracking({"log10_c": bm.Normal(mean=-12.6, sd=0.2), "changes": [{"time": 4, "law": law}]})
    plain = cracking(NO_PARIS | {"law": law})
    scores = np.array([-2.0, 0.5, 3.0])
    assert changed.uncertain == ("log10_c",)
    expected = histories_of(plain, c1=scores).failure_age
    assert histories_of(changed, 4, log10_c=scores).failure_age == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_draws_of_the_growth_rate_carry_over_to_the_later_law():
    later = [{"time": 4, "log10_c": bm.Normal(mean=-12.2, sd=0.2)}]
    study = cracking({"log10_c": bm.Normal(mean=-12.6, sd=0.1), "changes": later})
    drawn = {"log10_c": -12.5 + 0.05 * np.random.default_rng(0).normal(size=1000)}
    carried = bm.with_draws(study, drawn).crack.changes[0].log10_c
    assert carried.from_normal([0, 1]) == pytest.approx([-12.0, -11.9], abs=0.015)


@pytest.mark.parametrize("grow", ["histories", "simulated_histories"])
def test_a_factor_on_corrosion_scales_the_loss_from_then_on(grow):
    changes = [{"time": 12, "factor": 0}, {"time": 7, "factor": 2}, {"time": 19, "factor": 0.5}]
    rust = bm.Corrosion(onset=1, rate=1, exponent=0.5, critical_size=5, changes=changes)
    losses = getattr(rust, grow)(rust.quantities() | {"born": 2.0})
    assert losses.size_at(np.array([[5.0], [10.0], [15.0]])).ravel() == pytest.approx([2, 4, 4])
    assert losses.failure_age == pytest.approx(37)


def test_the_pf_of_a_plate_that_is_renewed_between_two_changes_is_the_closed_form():
    changes = [{"time": 5, "factor": 2}, {"time": 20, "factor": 0.5}]
    rust = bm.Corrosion(rate=bm.Exponential(mean=0.1), critical_size=6, changes=changes)
    study = bm.DamageStudy(deterioration=rust, service_life=30, repairs={"renew": bm.Repair(cost=1)})
    first, second = math.exp(-60 / (5 + 2 * 5)), math.exp(-60 / (2 * 10 + 0.5 * 10))
    assert bm.evaluate(study, [{"time": 10}]).failure_probability == pytest.approx(first + (1 - first) * second)


def step_in_the_rate(age, born, k):
    return k * (age + np.clip(born + age - 12, 0, age))


class SteppedWear(bm.Deterioration):
    k: bm.Quantity
    critical_size: bm.Quantity

    @property
    def last_change(self):
        return 12.0

    def histories(self, values):
        return bm.Histories.of_damage(lambda age, some: step_in_the_rate(age, some["born"], some["k"]), values)


SPEED = bm.Lognormal(median=0.1, cov=math.sqrt(math.expm1(0.25)))


@pytest.mark.parametrize(
    "law",
    [
        bm.DamageLaw(inputs={"k": SPEED}, damage=step_in_the_rate, critical_size=6),
        bm.DamageLaw(inputs={"k": SPEED}, rate=lambda age, born, k: k * (1 + (born + age > 12)), critical_size=6),
        SteppedWear(k=SPEED, critical_size=6),
    ],
    ids=["damage", "rate", "subclass"],
)
@pytest.mark.slow
def test_an_own_law_is_told_when_its_detail_was_renewed(law):
    study = bm.DamageStudy(deterioration=law, service_life=25, repairs={"renew": bm.Repair(cost=1)})
    first, second = (special.ndtr(-math.log(60 / years) / 0.5) for years in (8, 4 + 2 * 13))
    found = bm.evaluate(study, [{"time": 8}]).failure_probability
    assert found == pytest.approx(first + (1 - first) * second, rel=2e-3)


def test_a_law_that_does_not_ask_is_not_told():
    def takes_anything(**keywords):
        assert keywords.keys() == {"age", "k", "critical_size"}
        return keywords["k"] * keywords["age"]

    any_keywords = bm.DamageLaw(inputs={"k": SPEED}, damage=takes_anything, critical_size=6)
    own_input = bm.DamageLaw(inputs={"born": SPEED}, damage=lambda age, born: born * age, critical_size=6)
    for law in (any_keywords, own_input):
        found = bm.evaluate(bm.DamageStudy(deterioration=law, service_life=30)).failure_probability
        assert found == pytest.approx(special.ndtr(-math.log(2) / 0.5))


@pytest.mark.parametrize(
    ("crack", "load", "message"),
    [
        ({}, {"changes": [{"time": 3}]}, r"load.changes\[1\]: give a factor"),
        ({}, {"changes": [{"time": 3, "factor": -1}]}, r"load.changes\[1\].factor"),
        ({}, {"changes": [{"time": 3, "factor": 1}, {"time": 3, "factor": 2}]}, "at year 3 too"),
        ({}, {"changes": [{"time": 3, "factor": 0}, {"time": 4, "cycles_per_year": 1e6}]}, "after a lay-up"),
        ({}, {"changes": [{"time": 2020, "factor": 1}]}, "in_service"),
        ({"changes": [{"time": 3, "law": "bs7910-air", "log10_c": -12}]}, {}, "give law; or log10_c"),
        ({"changes": [{"time": 3, "log10_c": -29}]}, {}, r"crack.changes\[1\]: -29 .* other units"),
        ({"changes": [{"time": 3, "law": WALKER}]}, {}, "load.stress_ratio"),
        (NO_PARIS | {"law": "bs7910-air", "changes": [{"time": 3, "log10_c": -12}]}, {}, "two-stage law is in force"),
        ({"threshold": 20}, {"yearly_cov": 0.1, "changes": LOAD_CHANGES}, "load.yearly_cov"),
    ],
)
def test_a_faulty_change_is_named(crack, load, message):
    with pytest.raises(bm.InputError, match=message):
        cracking(crack, load)


def test_a_doubtful_change_gets_a_warning():
    with pytest.warns(bm.BayesmaintWarning, match="a rise of 20% is 1.2"):
        cracking(load={"changes": [{"time": 3, "factor": 20}]})
    with pytest.warns(bm.BayesmaintWarning, match="the scatter in .crack. ends there"):
        cracking({"log10_c": bm.Normal(mean=-12.6, sd=0.2), "changes": [{"time": 3, "log10_c": -12.5}]})


def test_a_change_may_have_a_date_which_the_notes_give():
    changes = [{"time": datetime.date(2022, 6, 1), "factor": 1.2}, {"time": 3, "factor": 0}]
    study = cracking(load={"changes": changes}, in_service=datetime.date(2010, 6, 1))
    assert study.deterioration.change_times == (3, 12)
    assert "laid up" in study.notes()[0]
    assert study.notes()[1].startswith("From 2022-06-01 (year 12), the stresses are 1.2 times")


def test_a_new_load_for_a_model_with_records_says_that_the_past_changes(recwarn):
    study = cracking(records=[{"time": 5}])
    study.with_values({"load.changes[1].time": 5, "load.changes[1].factor": 1.2})
    study.with_values({"load.stress_range": 28})
    study.with_values({"load.stress_range": 30}, past_too=True)
    cracking().with_values({"load.stress_range": 30})
    assert not recwarn
    with pytest.warns(bm.BayesmaintWarning, match=r"past changes with it.*\[\[load.changes\]\]"):
        study.with_values({"load.stress_range": 30})
