"""Sampling a model that ``observe`` built, and going on from it to a study in which each record counts once."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesmaint as bm
from bayesmaint.updating import stack
from bayesmaint.updating.own_model.handover import DetailInModel
from bayesmaint.updating.own_model.ledger import details_behind
from bayesmaint.updating.stack import az, groups, pm, pytensor

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")]
GAUGED = {"A": [{"time": 10, "method": "UT", "size": 2.1}], "B": [{"time": 10, "method": "UT", "size": 1.7}], "new": []}
COMPILED = {"mode": pytensor.config.mode, "cxx": pytensor.config.cxx}


@pytest.mark.long
@pytest.mark.each_pymc
def test_a_plain_sample_takes_nuts_matches_the_quadrature_and_leads_to_its_risk():
    smooth = {"pod": {"kind": "exponential", "mean": 0.89}, "sizing_sd": 0.3}
    study = bm.load("ship-joint", values={"inspections.MPI": smooth, "service_life": 15, "plan": []})
    records = [{"time": 5, "method": "MPI", "result": "none"}, {"time": 10, "method": "MPI", "size": 2.5}]
    with pytensor.config.change_flags(**COMPILED), pm.Model():
        bm.observe(study, records)
        idata = pm.sample(800, tune=500, chains=2, cores=1, random_seed=0, progressbar=False)
    assert groups(idata)["sample_stats"]["diverging"].mean() < 0.01  # only NUTS and its kin have this statistic

    exact = bm.update(study, records, sample=False)
    errors = az.mcse(idata)
    for name, estimate in exact.parameters.items():
        assert float(idata["posterior"][name].mean()) == approx(estimate.mean, abs=3 * float(errors[name]))
        assert float(errors[name]) < 0.1 * estimate.sd

    with pytest.warns(bm.BayesmaintWarning, match="a future repair draws its new quantities from them"):
        today = bm.with_draws(study, idata)
    assert today.now == 10
    assert bm.damage_at(today, 10, **today.values(_normals(today))).mean() == approx(exact.crack_size.median, rel=0.03)


def _normals(study):
    return dict(zip(study.uncertain, np.random.default_rng(0).normal(size=(len(study.uncertain), 4000)), strict=True))


def plate():
    """A steady loss from year 0, so that a normal prior of the rate has a normal posterior."""
    return bm.load("corroding-plate", values={"corrosion.onset": 0, "plan": []})


def tanks(records=GAUGED):
    with pm.Model(coords={"detail": list(records)}) as model:
        mean = pm.Normal("mean", 0.15, 0.03)
        bm.observe(plate(), records, rate=mean + 0.02 * pm.Normal("own", dims="detail"), critical_size=6.5)
    return model


def exact_rates(*read):
    """Return the mean and the covariance of the three rates, given the readings of some details."""
    mean, covariance = np.full(3, 0.15), 0.03**2 + 0.02**2 * np.eye(3)
    for position in read:
        gain = covariance[position] / (covariance[position, position] + 0.025**2)
        mean = mean + gain * (list(GAUGED.values())[position][0]["size"] / 10 - mean[position])
        covariance = covariance - np.outer(gain, covariance[position])
    return mean, covariance


def exact_risk(position, now):
    mean, covariance = exact_rates(0, 1)
    rate = stats.norm(mean[position], covariance[position, position] ** 0.5)
    return 1 - rate.cdf(6.5 / 30) / rate.cdf(6.5 / max(now, 1e-9))


@pytest.fixture
def posterior():
    """Exact draws, laid out as ``pm.sample`` lays out those of ``tanks``."""
    layout = groups(pm.sample_prior_predictive(1, tanks()))["prior"]
    drawn = layout.isel(chain=[0], draw=[0] * 8000).assign_coords(draw=range(8000))
    drawn["given_rate"].values = np.random.default_rng(0).multivariate_normal(*exact_rates(0, 1), size=(1, 8000))
    return stack.assemble({"posterior": drawn})


def test_draws_give_the_risk_of_one_detail_or_of_a_new_one(posterior, tmp_path):
    stack.write_netcdf(posterior, tmp_path / "tanks.nc", {})
    own = bm.with_draws(plate(), posterior, detail="A")
    assert (own.now, own.critical_size) == (10, 6.5)
    assert bm.evaluate(own).failure_probability == approx(exact_risk(0, 10), rel=0.1)
    assert bm.with_draws(plate(), az.extract(posterior), detail="A") == own
    assert bm.with_draws(plate(), tmp_path / "tanks.nc", detail="A") == own
    new = bm.with_draws(plate(), posterior, detail="new")
    assert new.now == 0
    assert bm.evaluate(new).failure_probability == approx(exact_risk(2, 0), rel=0.1)


def test_the_records_in_some_draws_cannot_be_given_again(posterior, tmp_path):
    with pytest.raises(bm.InputError, match="count twice"):
        bm.with_draws(plate().with_records(GAUGED["A"]), posterior, detail="A")
    bm.with_draws(plate(), posterior, detail="A").save(tmp_path / "A.toml")
    with pytest.raises(bm.InputError, match="count twice"):
        bm.update(bm.load(tmp_path / "A.toml"), GAUGED["A"], sample=False)
    assert bm.load(tmp_path / "A.toml").with_records([{"time": 14, "method": "UT", "size": 3}]).now == 14
    assert bm.with_draws(plate(), posterior, detail="new").with_records(GAUGED["A"]).now == 10  # its own, of that day


def test_the_model_is_sampled_for_a_detail_without_that_details_records():
    model = tanks()
    point = model.initial_point()
    log_density = model.compile_logp()
    with DetailInModel(model, details_behind(model), "A").left_out():
        assert log_density(point) == approx(tanks(GAUGED | {"A": []}).compile_logp()(point))
        without = log_density(point)
    assert log_density(point) - without == approx(stats.norm.logpdf(2.1, 1.5, 0.25))


def test_the_model_of_a_lone_detail_gives_what_update_gives():
    study = bm.load("corroding-plate")
    records = [{"time": 12, "method": "UT", "size": 2, "action": "renew"}, {"time": 22, "method": "UT", "size": 2}]
    with pm.Model() as model:
        bm.observe(study, records)
    assert bm.with_draws(study, model) == study.with_records(records)
    assert bm.with_draws(study.with_records(records), model) == study.with_records(records)

    with pm.Model() as model:
        bm.observe(study, records, rate=pm.LogNormal("speed", -1.5, 0.3) * pm.Data("coating", 1.0))
    by_hand = study.with_values({"corrosion.rate": bm.Lognormal(median=np.exp(-1.5) * 1.2, cov=0.3069)})
    found = bm.evaluate(bm.with_draws(study, pm.do(model, {"coating": 1.2})), [])
    assert found.failure_probability == approx(bm.update(by_hand, records, sample=False).failure_probability, rel=0.1)


def test_a_users_evidence_on_a_prior_of_the_study_is_taken_too():
    with pm.Model() as model:
        bm.observe(plate(), GAUGED["A"])
    assert DetailInModel(model, details_behind(model), None).variables() == {}
    with model:
        pm.Normal("coupon", model["rate"], 0.02, observed=0.2)
    detail = DetailInModel(model, details_behind(model), None)
    assert (detail.variables(), detail.has_other_evidence) == ({"rate": "rate"}, True)


def test_a_new_detail_may_come_from_a_prediction(posterior):
    drawn = groups(posterior)["posterior"]
    predicted = stack.xr.Dataset({"hot": 2 * drawn["given_rate"].sel(detail="new", drop=True)})
    hot = bm.with_draws(plate(), stack.assemble({"posterior": drawn, "predictions": predicted}), {"rate": "hot"})
    assert hot.values(_normals(hot))["rate"].mean() == approx(2 * exact_rates(0, 1)[0][2], rel=0.01)
    assert hot.now == 0


def test_what_cannot_be_handed_over_is_refused(posterior):
    with pytest.raises(bm.InputError, match="it is of 3 details"):
        bm.with_draws(plate(), posterior)
    with pytest.raises(bm.InputError, match="unknown detail 'C'"):
        bm.with_draws(plate(), posterior, detail="C")
    with pytest.raises(bm.InputError, match="does not go with names"):
        bm.with_draws(plate(), posterior, ["rate"], detail="A")
    partial = groups(posterior)["posterior"].drop_vars("damage_at_record")
    with pytest.raises(bm.InputError, match=r"Give all that pm\.sample returned"):
        bm.with_draws(plate(), stack.assemble({"posterior": partial}), detail="A")
    for last in ({"time": 9, "action": "renew"}, {"time": 9, "method": "UT", "result": "failed"}):
        drawn = groups(pm.sample_prior_predictive(2, tanks({"A": [last]})))["prior"]
        with pytest.raises(bm.InputError, match="failed or been repaired"):
            bm.with_draws(plate(), stack.assemble({"posterior": drawn}))
    with pm.Model() as model:
        bm.observe(plate(), GAUGED["A"])
    with pytest.raises(bm.InputError, match=r"rate was changed, as by pm\.do"):
        bm.with_draws(plate(), pm.do(model, {"rate": 0.2}))
