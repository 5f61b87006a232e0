"""``observe``: its likelihood against the one that ``update`` uses, and the model as a PyMC user meets it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import bayesmaint as bm
from bayesmaint.study.sized_study import AddedEvidence
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.own_model.ledger import variable_name
from bayesmaint.updating.stack import assemble, groups, pm, pt, pytensor
from tests.updating.own_model.graphs import as_written

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")]


class Heavy(bm.Observation):
    def reading_below(self, limit, value):
        return special.expit((limit - value) / 0.3)

    def draw_reading(self, value, rng):
        return rng.logistic(value, 0.3)


def joint():
    methods = {
        "EXP": {"pod": {"kind": "exponential", "mean": 0.9}, "sizing_sd": 0.3},
        "LOG": {"pod": {"kind": "log-logistic", "x0": 0.5, "b": 1.5}, "false_call": 0.05},
        "NORM": {"pod": {"kind": "lognormal", "median": 0.5, "sigma": 0.9, "persistent": True}, "false_call": 0.1},
        "ONCE": {"pod": {"kind": "exponential", "mean": 1.5, "persistent": True}},
        "TABLE": {"pod": {"kind": "table", "sizes": [0, 1, 5], "probabilities": [0.1, 0.5, 0.9]}},
        "STEP": {"pod": {"kind": "step", "size": 0.4}, "false_call": 0.2},
        "strain": {"measures": "stress_factor", "sizing_sd": 0.1},
        "own": Heavy(),
    }
    repairs = {
        "grind": {"cost": 1, "keeps": ["stress_factor", "log10_c"], "initial_size": bm.Gamma(mean=0.1, cov=0.5)},
        "weld": {"cost": 1, "keeps": ["stress_factor"]},
        "replace": {"cost": 1, "perfect": True},
    }
    changes = {f"inspections.{name}": method for name, method in methods.items()}
    return bm.load("ship-joint").with_values(changes | {"repairs": repairs, "plan": []})


def seen(time, method, found=None, **keys):
    result = {} if found is None else {"result": "detected" if found else "none"}
    return {"time": time, "method": method, **result, **keys}


KINDS = {
    "misses and finds": [seen(3, "EXP", False), seen(5, "LOG", False), seen(8, "TABLE", True), seen(9, "LOG", True)],
    "steps": [seen(3, "STEP", True), seen(4, "STEP", False), seen(6, "CVI", False), seen(14, "MPI", True)],
    "sizes": [seen(6, "EXP", size=0.5), seen(9, "own", size=1.0), seen(10, "LOG", size=0.9)],
    "bounds": [
        seen(4, "EXP", size_max=0.6),
        seen(7, "EXP", size_min=0.2, size_max=1),
        seen(9, "EXP", size_min=0.5),
        seen(10, "own", size_max=2),
        seen(11, "LOG", size_min=0.3, size_max=6),
    ],
    "gauges": [seen(2, "strain", size=1.1), seen(8, "EXP", size=0.6, sizes={"log10_c": -12.7})],
    "survival": [{"time": 19}],
    "failure": [seen(4, "EXP", False), {"time": 20, "result": "failed"}],
    "persistent": [seen(time, "NORM", found) for time, found in enumerate([0, 1, 1, 0, 1, 1, 1], 4)],
    "persistent, with no false call": [seen(4, "ONCE", False), seen(7, "ONCE", False), seen(9, "ONCE", True)],
    "repairs": [
        seen(6, "NORM", True, action="grind"),
        seen(9, "NORM", False),
        seen(12, "EXP", size=0.9, action="weld"),
        {"time": 15, "action": "grind"},
        seen(19, "EXP", False),
    ],
    "a perfect repair": [{"time": 5, "action": "replace"}, seen(8, "LOG", True), seen(9, "own", size=0.1)],
}


def log_likelihoods(model):
    """Return a function from the free variables to each record's log likelihood, and to the gradient of their sum."""
    plain = pm.model.transform.conditioning.remove_value_transforms(model)
    labels = list(plain.coords["record"])
    total = pt.zeros(len(labels))
    for variable, terms in zip(plain.observed_RVs, plain.logp(plain.observed_RVs, sum=False), strict=True):
        (dimension,) = plain.named_vars_to_dims[variable.name]
        total = total[[labels.index(label) for label in plain.coords[dimension]]].inc(terms)
    slopes = pytensor.grad(total.sum(), plain.value_vars, disconnected_inputs="ignore")
    names = [variable.name for variable in plain.value_vars]
    function = as_written(plain.value_vars, [total, *slopes])

    def at(point):
        found, *gradient = function(*(point[name] for name in names))
        return found, dict(zip(names, gradient, strict=True))

    return at


def point_of(evidences, scores, history):
    """Return the model's free variables at one of the histories of each detail."""
    point = {}
    for evidence, own in zip(evidences, scores, strict=True):
        for unknown in evidence.unknowns:
            weld = evidence.welds[unknown.weld]
            value = evidence.values(own[[history]], weld)[unknown.name].item()
            point.setdefault(variable_name(unknown.name, weld.life.repair), []).append(value)
    return {name: np.array(values) for name, values in point.items()}


def agreement(study, records, gradient_error=1e-4):
    """Check each record's log likelihood, and the gradient. Return how many histories fit each detail's records."""
    evidences = [Evidence(study.with_records(own)) for own in records.values()]
    rng = np.random.default_rng(0)
    scores = [rng.normal(0.3, 1, (8, len(evidence.unknowns))) for evidence in evidences]
    expected = [evidence.record_log_likelihoods(own) for evidence, own in zip(evidences, scores, strict=True)]
    with pm.Model() as model:
        bm.observe(study, records)
    function = log_likelihoods(model)
    for history, wanted in enumerate(np.hstack(expected)):
        point = point_of(evidences, scores, history)
        found, gradient = function(point)
        clear = wanted > -25  # numpy takes the logarithm of 1 − p, which loses its digits beyond this
        assert found[clear] == approx(wanted[clear], rel=1e-5, abs=1e-9)
        assert (found[~clear] < -24).all()
        assert all(np.isfinite(slopes).all() for slopes in gradient.values())
    for _ in range(2):
        steps = {name: 1e-6 * rng.normal(size=value.shape) for name, value in point.items()}
        above, below = (function({name: point[name] + side * steps[name] for name in point})[0] for side in (1, -1))
        expected_rise = sum(gradient[name] @ step for name, step in steps.items())
        assert expected_rise == approx((above - below).sum() / 2, rel=gradient_error)
    return [int(np.isfinite(each.sum(axis=1)).sum()) for each in expected]


def test_every_kind_of_record_has_the_likelihood_that_update_uses():
    assert min(agreement(joint(), KINDS)) > 0


def test_a_further_measure_of_a_surface_crack_has_it_too():
    sizing = {"inspections.EC.sizing_sd": 0.5, "inspections.EC.sizing_sds": {"length": 2}}
    records = {"A": [seen(9, "EC", size=1.5, sizes={"length": 8})], "B": [seen(5, "EC", False), {"time": 20}]}
    assert min(agreement(bm.load("offshore-joint", values=sizing), records, gradient_error=5e-3)) > 0


def test_corrosion_with_a_renewal_has_it_too():
    records = {"A": [seen(4, "UT", size=-0.1), seen(14, "UT", size=2, action="renew"), seen(28, "UT", size_max=1)]}
    assert min(agreement(bm.load("corroding-plate"), records)) > 0


def test_changes_in_service_have_it_too_through_a_repair_and_on_a_gauge():
    load = [{"time": 6, "factor": bm.Lognormal(median=1.1, cov=0.1)}, {"time": 14, "factor": 0.8}]
    coating = [{"time": 11, "log10_c": bm.Normal(mean=-12.6, sd=0.15)}]
    study = joint().with_values({"load.changes": load, "crack.changes": coating, "planning.today": 18})
    gauged = [seen(time, "strain", size=1.1) for time in (3, 6, 15)]
    records = {"A": [*gauged, seen(8, "EXP", True, action="weld"), seen(17, "EXP", size=0.8)]}
    assert min(agreement(study, records, gradient_error=5e-3)) > 0


def test_a_repair_with_a_limit_is_credited_as_update_credits_it():
    limited = {"cost": 1, "max_size": 1, "otherwise": "weld"}
    study = joint().with_values({"repairs.dress": limited, "repairs.brush": {"cost": 1, "max_size": 1}})
    records = {
        "too deep, and so welded": [seen(9, "EXP", size=2, action="dress"), seen(12, "EXP", False)],
        "too deep, and still there": [seen(9, "EXP", size=2, action="brush"), seen(10, "EXP", size=2.2)],
    }
    with pm.Model() as model:
        bm.observe(study, records)
    assert [name for name in model.named_vars if name.startswith("log10_c")] == ["log10_c", "log10_c_after_weld"]
    assert min(agreement(study, records)) > 0


def test_past_failure_the_likelihood_is_nil_and_leads_back():
    """Unclipped, a closed form comes down again after it has run away, and fits the reading a second time."""
    study = joint().with_values({"crack.geometry": 1.0, "crack.m": 3, "crack.initial_size": 0.5})
    with pm.Model() as model:
        bm.observe(study, [seen(10, "EXP", size=2.5)], stress_factor=1)
    function = log_likelihoods(model)
    grid = np.linspace(-13, -10, 31)
    results = [function({"log10_c": c}) for c in grid]
    total, slopes = np.array([(found.sum(), gradient["log10_c"]) for found, gradient in results]).T
    failed = bm.damage_at(study, 10, log10_c=grid) > 24.999
    assert 5 < failed.sum() < 25
    assert (np.exp(total[failed]) == 0).all()
    assert (slopes[failed] < -100).all()
    assert (np.diff(np.sign(np.diff(total))) != 0).sum() == 1


@pytest.mark.parametrize(
    "stated",
    [
        bm.Lognormal(mean=0.2, cov=0.5),
        bm.Exponential(mean=0.2),
        bm.Weibull(mean=0.2, cov=0.5),
        bm.Gamma(mean=0.2, cov=0.5),
        bm.Uniform(low=0.1, high=0.3),
        bm.Normal(mean=0.2, sd=0.02),
        stats.triang(0.3, 0.1, 0.4),
    ],
    ids=lambda stated: type(stated).__name__,
)
def test_a_quantity_that_is_left_out_has_the_studys_prior(stated):
    study = bm.load("corroding-plate").with_values({"corrosion.rate": stated})
    with pm.Model() as model:
        bm.observe(study, {str(number): [{"time": 1}] for number in range(4)})
    scores = study.quantities()["rate"].z(pm.draw(model["rate"], 400, random_seed=0).ravel())
    assert stats.kstest(scores, "norm").pvalue > 0.001


def test_dependent_priors_stay_so_and_are_given_together():
    study = bm.load("ship-joint", values={"crack.m": bm.Normal(mean=3, sd=0.05), "crack.correlation": -0.8})
    with pm.Model() as model:
        bm.observe(study, [{"time": 1}])
    c, m = pm.draw([model["log10_c"], model["m"]], 500, random_seed=0)
    assert (np.corrcoef(c, m)[0, 1], c.std(), m.std()) == approx((-0.8, 0.11, 0.05), rel=0.1)
    with pm.Model(), pytest.raises(bm.InputError, match="give both or neither"):
        bm.observe(study, [{"time": 1}], m=3.1)


def test_do_predictive_sampling_log_likelihood_and_the_graph():
    study = joint()
    with pm.Model() as model:
        c = pm.Normal("c", -12.7, 0.1)
        bm.observe(study, [seen(5, "EXP", False), seen(10, "EXP", size=2.5)], log10_c=c)
    assert {variable.name for variable in model.free_RVs} == {"c", "initial_size", "stress_factor"}
    parents = pm.model_graph.ModelGraph(model).make_compute_graph()
    assert {"given_log10_c", "initial_size", "stress_factor"} <= parents["damage_at_record"]
    assert "damage_at_record" in parents["EXP_reading"]

    fixed = pm.do(model, {"c": -12.6, "initial_size": 0.05, "stress_factor": 1.05})
    sizes = bm.damage_at(study, [5, 10], log10_c=-12.6, initial_size=0.05, stress_factor=1.05)
    drawn = groups(pm.sample_prior_predictive(600, fixed, random_seed=0))["prior_predictive"]
    assert drawn["EXP_detected"].mean(["chain", "draw"]).values == approx(1 - np.exp(-sizes / 0.9), abs=0.06)
    assert (drawn["EXP_reading"].mean(), drawn["EXP_reading"].std()) == approx((sizes[1], 0.3), abs=0.04)
    assert not drawn["failed"].any()

    prior = groups(pm.sample_prior_predictive(20, model, random_seed=0))["prior"]
    idata = assemble({"posterior": prior})
    true = prior["damage_at_record"].values[..., 1:]
    pointwise = pm.compute_log_likelihood(idata, model=model, extend_inferencedata=False, progressbar=False)
    assert pointwise["EXP_reading"].values == approx(stats.norm.logpdf(2.5, true, 0.3))
    again = groups(pm.sample_posterior_predictive(idata, model, random_seed=0, progressbar=False))
    assert np.abs(again["posterior_predictive"]["EXP_reading"].values - true).max() < 1.2


def test_details_follow_the_models_coordinate_and_a_series_follows_its_index():
    study = bm.load("corroding-plate")
    table = pd.DataFrame({"detail": ["A", "B"], "time": [10, 20], "method": "UT", "size (mm)": [1.0, 2.0]})
    with pm.Model(coords={"detail": ["B", "new", "A"]}):
        loss = bm.observe(study, table, onset=[0, 0, 5], rate=pd.Series({"A": 0.1, "B": 0.2, "new": 0.3}))
    assert loss.eval() == approx([4, 0.5])


def test_a_repaired_weld_takes_what_is_kept_and_what_is_given_for_it():
    records = [{"time": 10, "action": "renew"}, seen(20, "UT", size=1)]
    with pm.Model():
        loss = bm.observe(bm.load("corroding-plate"), records, onset=2, rate=0.1, onset_after_renew=[6])
    assert loss.eval() == approx([0.8, 0.4])
    with pm.Model(), pytest.warns(bm.BayesmaintWarning, match="Give onset_after_renew too"):
        bm.observe(bm.load("corroding-plate"), records, onset=2)


def test_a_studys_own_records_and_added_evidence_count_once():
    added = AddedEvidence(time=0, log_likelihood=lambda values: -(values["rate"] ** 2))
    study = bm.load("corroding-plate").with_records([seen(12, "UT", size=1)]).with_values({"evidence": [added]})
    with pm.Model() as model:
        bm.observe(study, [seen(12, "UT", size=1), seen(15, "UT", size=1.2)], onset=2, rate=0.1)
    assert model.logp().eval() == approx(stats.norm.logpdf([1, 1.2], [1, 1.3], 0.25).sum() - 0.01)


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ([seen(5, "CVI", False)], "the step in CVI's detection curve"),
        ([seen(5, "LOG", size_max=2)], "bounds on LOG's readings"),
        ([{"time": 9, "result": "failed"}], "a failure on record"),
        ([seen(5, "EXP", False), {"time": 9}], "survival"),
        ([seen(9, "EXP", True)], "survival"),
        ([seen(5, "EXP", False), seen(9, "EXP", size=2)], None),
    ],
)
def test_a_jump_is_named_with_the_sampler_that_suits(records, cause):
    with pm.Model(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bm.observe(joint(), records)
    said = [str(each.message) for each in caught if "jumps" in str(each.message)]
    assert [cause in words and "pm.sample_smc()" in words for words in said] == ([True] if cause else [])


@pytest.mark.parametrize(
    ("records", "given", "message"),
    [
        ([], {}, "there are none to observe"),
        ([seen(5, "CVI", True), seen(8, "MPI", False)], {}, "MPI at year 8: this is impossible after CVI at year 5"),
        ([seen(5, "ONCE", True), seen(8, "ONCE", False)], {}, "impossible after ONCE at year 5"),
        ([{"time": 5, "action": "replace"}, seen(8, "EXP", True)], {}, "impossible after a perfect repair"),
        ({"A": [{"time": 5}], "B": [seen(5, "XRAY", True)]}, {}, "detail 'B'.*unknown method 'XRAY'"),
        ({"A": [{"time": 5}], "B": []}, {"m": [3, 3, 3]}, "one for each of the 2 details"),
        ([{"time": 5}], {"m": [3, 3]}, "the records are of one detail"),
        ([{"time": 5}], {"stress": 1}, "unknown quantity 'stress'"),
    ],
)
def test_bad_records_and_quantities_are_named(records, given, message):
    with pm.Model(), pytest.raises(bm.InputError, match=message):
        bm.observe(joint(), records, **given)


def test_slips_with_the_model_are_named():
    study = joint()
    with pytest.raises(bm.InputError, match=r"inside `with pm\.Model"):
        bm.observe(study, [{"time": 5}])
    with pm.Model():
        pm.Normal("log10_c", -12.7, 0.1)
        with pytest.raises(bm.InputError, match="a variable named log10_c, which observe was not given"):
            bm.observe(study, [{"time": 5}])
    with pm.Model(coords={"detail": ["A"]}), pytest.raises(bm.InputError, match="'B' is not in the model's coordinate"):
        bm.observe(study, {"B": [{"time": 5}]})
    with pm.Model():
        bm.observe(study, [{"time": 5}])
        with pytest.raises(bm.InputError, match="observed records already"):
            bm.observe(study, [{"time": 5}])
