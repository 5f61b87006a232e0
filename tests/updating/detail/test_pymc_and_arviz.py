"""Model surgery, draws that hold records, and leave-one-out, against direct simulation and closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesmaint as bm
from bayesmaint.updating.stack import az, groups, pm, quietly
from tests.updating.detail.test_long_series import PLATE
from tests.updating.detail.test_update import SIZED, exact, seen

SHIP = bm.load("ship-joint", values={"inspections.MPI.sizing_sd": 0.3})
RUN = {"draws": 100, "chains": 2}
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:SAMPLING DID NOT CONVERGE", "ignore:Estimated shape parameter"),  # short runs
]


@pytest.fixture(scope="module")
def two_looks():
    return bm.update(SHIP, [seen(5), seen(10, "detected")], **RUN)


@pytest.fixture(scope="module")
def cracks():
    """The ship joint by its own closed form: the size at an age, and the age at failure."""
    rng, count = np.random.default_rng(0), 600_000
    start, c = rng.exponential(0.04, count), 10 ** rng.normal(-12.74, 0.11, count)
    stress, power = 21.03 * rng.normal(1, 0.15, count), 1 - 3 * (0.5 - 0.234)
    speed = 5e6 * c * (0.769 * 25**0.234 * np.sqrt(np.pi) * stress) ** 3
    return lambda age: (start**power + power * speed * age) ** (1 / power)


def loo(idata, **options):
    found = az.loo(idata, pointwise=True, **options)
    return np.asarray(found.loo_i if az.__version__.startswith("0.") else found.elpd_i)


def left_out(likelihoods):
    """Return each record's log probability given the others, from its likelihood in each simulated history."""
    every = math.prod(likelihoods).mean()
    return [
        math.log(every / math.prod([*likelihoods[:k], *likelihoods[k + 1 :]]).mean()) for k in range(len(likelihoods))
    ]


def test_loo_of_records_that_rule_histories_out(two_looks, cracks):
    found = loo(two_looks.idata)
    assert found.sum() == approx(-1.22, abs=0.03)
    assert found == approx(left_out([cracks(5) < 0.89, (cracks(10) >= 0.89) & (cracks(10) < 25)]), abs=0.03)


def test_loo_and_compare_with_sizes(cracks, tmp_path):
    now = bm.update(SHIP, [seen(5), seen(8, "detected", 1.2), seen(10, "detected", 1.9)], **RUN)
    sized = [(cracks(age) >= 0.89) * stats.norm.pdf(size, cracks(age), 0.3) for age, size in ((8, 1.2), (10, 1.9))]
    assert loo(now.idata) == approx(left_out([cracks(5) < 0.89, *sized]), abs=0.05)
    now.save(tmp_path / "now.nc")
    stored = bm.load_update(tmp_path / "now.nc").idata
    assert az.compare({"a": now.idata, "b": stored})["elpd_diff"].to_numpy() == approx(0)
    assert stored["log_likelihood"]["measured_size"].shape == (2, 100, 2)
    assert az.extract(now.idata, var_names="log10_c").shape == (200,)


def test_loo_across_a_repair_after_a_failure(cracks):
    idata = bm.update(SHIP, [seen(5), {"time": 18, "result": "failed", "action": "weld"}, seen(20)], **RUN).idata
    assert loo(idata)[:2] == approx(left_out([cracks(5) < 0.89, cracks(18) >= 25]), abs=0.05)


def test_loo_where_a_perfect_repair_leaves_nothing_to_learn_after_it():
    study = SIZED.with_values({"repairs.weld.perfect": True})
    now = bm.update(study, [seen(8, "detected", action="weld"), seen(12)], **RUN)
    assert loo(now.idata) == approx([math.log(now.checks[0].probability), 0], abs=0.02)


def test_too_few_draws_for_arviz_still_give_an_update():
    assert bm.update(SHIP, [seen(5)], draws=10, chains=2).idata["log_likelihood"]["records"].shape == (2, 10, 1)


def test_loo_of_a_persistent_method_whose_later_miss_implies_the_earlier():
    idata = bm.update(SIZED.with_values({"inspections.MPI.pod.persistent": True}), [seen(5), seen(10)], **RUN).idata
    assert loo(idata)[0] == approx(0, abs=0.02)


def test_loo_of_a_long_series_against_the_normal_regression():
    study = PLATE.with_values({"corrosion.onset": 0, "corrosion.critical_size": 50})
    times = np.array([*np.linspace(1, 2, 14), 25])
    sizes = 0.2 * times + np.random.default_rng(0).normal(0, 0.3, len(times))
    records = [{"time": time, "method": "UT", "size": size} for time, size in zip(times, sizes, strict=True)]
    precision = 0.05**-2 + (times @ times - times**2) / 0.3**2
    rate = (0.25 / 0.05**2 + (times @ sizes - times * sizes) / 0.3**2) / precision
    wanted = stats.norm.logpdf(sizes, rate * times, np.sqrt(0.3**2 + times**2 / precision))
    assert loo(bm.update(study, records, **RUN).idata) == approx(wanted, abs=0.05)


def test_loo_takes_added_observations_after_the_records(two_looks):
    with two_looks.pymc_model() as model:
        pm.Normal("gauge", model["stress_factor"], 0.3, observed=[1.1, 1.2])
    idata = two_looks.sample(model, **RUN)
    assert list(groups(idata)["log_likelihood"].data_vars) == ["records"]
    assert loo(idata)[2:] == approx(loo(idata, var_name="gauge"))


def test_an_intervention_reaches_the_damage_in_pymcs_own_draws():
    now = exact(SHIP, [{"time": 1}])
    fixed = {"initial_size": 0.05, "log10_c": -12.7, "stress_factor": 1.6}
    with quietly(compiled=False):
        life = pm.draw(pm.do(now.pymc_model(), fixed)["remaining_life"])
    assert life == approx(SHIP.deterioration.histories(SHIP.quantities() | fixed).failure_age - 1)


@pytest.fixture(scope="module")
def gauged(two_looks):
    with two_looks.pymc_model() as model:
        pm.Normal("gauge", model["log10_c"] + pm.Normal("bias", 0, 0.1), 0.2, observed=-12.7)
    return model


@pytest.mark.parametrize(
    ("surgery", "name", "value"),
    [
        (pm.do, "stress_factor", lambda model: 1.6),
        (pm.do, "stress_factor", lambda model: model["initial_size"] + 1),
        (pm.do, "crack_size", lambda model: 2.0),
        (pm.do, "scores", lambda model: np.zeros(3)),
        (pm.do, "missed", lambda model: np.array([1, 1])),
        (pm.observe, "stress_factor", lambda model: 1.6),
        (pm.observe, "missed", lambda model: np.array([1, 1])),
    ],
)
def test_surgery_on_the_details_own_variables_is_refused(two_looks, gauged, surgery, name, value):
    changed = surgery(gauged, {name: value(gauged)})
    for use in (two_looks.study_with, two_looks.sample):
        with pytest.raises(bm.InputError, match=f"{name} was changed, as by pm.do or pm.observe"):
            use(changed)


def test_surgery_on_ones_own_variables_is_honoured(two_looks, gauged):
    with two_looks.pymc_model() as by_hand:
        pm.Normal("gauge", by_hand["log10_c"] + 0.3, 0.2, observed=-12.7)
    wanted = bm.evaluate(two_looks.study_with(by_hand), []).failure_probability
    assert wanted < 0.95 * two_looks.failure_probability
    for surgery in (pm.do, pm.observe):
        changed = surgery(gauged, {"bias": 0.3})
        assert bm.evaluate(two_looks.study_with(changed), []).failure_probability == approx(wanted, rel=1e-3)
    with pytest.raises(bm.InputError, match="other records"):
        exact(SHIP, [seen(6)]).sample(changed)


def test_an_updates_draws_never_meet_its_records_again(two_looks, tmp_path):
    idata = two_looks.idata
    two_looks.save(tmp_path / "now.nc")
    table = {name: idata["posterior"][name].values for name in ("log10_c", "crack_size", "remaining_life")}
    one_variable = az.extract(idata, var_names="log10_c")
    for source in (idata, az.extract(idata), one_variable, tmp_path / "now.nc", table, two_looks.pymc_model()):
        with pytest.raises(bm.InputError, match="count twice"):
            bm.with_draws(two_looks.study, source)
    with pytest.warns(bm.BayesmaintWarning, match="records count on top of these draws"):
        bm.with_draws(two_looks.study, {"log10_c": table["log10_c"]})

    bm.with_draws(SHIP, idata, "stress_factor").save(tmp_path / "sister.toml")
    sister = bm.load(tmp_path / "sister.toml")
    assert len(sister.with_records([seen(12)]).records) == 1
    with pytest.raises(bm.InputError, match="at year 5: the model's quantities come from draws that hold this record"):
        exact(sister, [seen(5)])
