"""The default engine against closed forms, plain integration, itself refined, and the simulator."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import bayesmaint as bm
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import Request
from bayesmaint.solvers.outcome import follow
from tests.random_models import FEATURES, random_study
from tests.validation.studies import curve, ship

pytestmark = pytest.mark.filterwarnings("error::bayesmaint.BayesmaintWarning")


def plain(stress_range, crack=None, load=None, **more):
    """Constant geometry and a fixed initial size, so that the life has a closed form."""
    crack = {
        "initial_size": 0.2,
        "critical_size": 20,
        "log10_c": bm.Normal(mean=-12.7, sd=0.15),
        "m": 3,
        **(crack or {}),
    }
    load = {"stress_range": stress_range, "cycles_per_year": 1e6, **(load or {})}
    return bm.Study(service_life=20, crack=crack, load=load, **({"costs": {"failure": 1000}} | more))


def log10_c_needed(size, years, stress, m=3.0, start=0.2):
    span = math.log(size / start) if m == 2 else (size ** (1 - m / 2) - start ** (1 - m / 2)) / (1 - m / 2)
    return math.log10(span / (stress * math.sqrt(math.pi)) ** m / 1e6 / years)


@pytest.mark.parametrize("stress", [50, 30, 22, 18])
def test_a_lognormal_rate_gives_a_normal_margin(stress):
    study = plain(stress, load={"stress_factor": bm.Lognormal(mean=1, cov=0.15)})
    spread = math.sqrt(math.log1p(0.15**2))
    mean, sd = -12.7 - 1.5 * spread**2 / math.log(10), math.hypot(0.15, 3 * spread / math.log(10))
    result = bm.evaluate(study)
    assert result.failure_probability == approx(stats.norm(mean, sd).sf(log10_c_needed(20, 20, stress)), rel=2e-4)
    assert result.reliability_index == approx((log10_c_needed(20, 20, stress) - mean) / sd, abs=1e-4)
    before, after = (stats.norm(mean, sd).sf(log10_c_needed(20, year, stress)) for year in (19, 20))
    assert result.timeline.annual_failure_probability[-1] == approx((after - before) / (1 - before), rel=1e-3)
    assert stress > 18 or result.failure_probability < 1e-8


def test_m_of_two():
    study = plain(40, {"m": 2, "log10_c": bm.Normal(mean=-10.9, sd=0.15)})
    assert bm.evaluate(study).failure_probability == approx(stats.norm(-10.9, 0.15).sf(log10_c_needed(20, 20, 40, 2)))


@pytest.mark.parametrize(("stress", "correlation"), [(45, -0.9), (27, -0.9), (27, 0.5)])
def test_correlated_c_and_m(stress, correlation):
    study = plain(stress, {"m": bm.Normal(mean=3, sd=0.04), "correlation": correlation})

    def given(z):
        log10_c = stats.norm(-12.7 + 0.15 * correlation * z, 0.15 * math.sqrt(1 - correlation**2))
        return log10_c.sf(log10_c_needed(20, 20, stress, 3 + 0.04 * z)) * stats.norm.pdf(z)

    normals = np.linspace(-9, 9, 181)
    expected = integrate.trapezoid([given(z) for z in normals], normals)
    assert bm.evaluate(study).failure_probability == approx(expected, rel=2e-4, abs=1e-14)


def test_a_scipy_distribution_equals_its_named_twin():
    ours = ship(curve())
    theirs = ours.with_values(
        {"crack.initial_size": stats.expon(scale=0.04), "load.stress_factor": stats.norm(1, 0.15)}
    )
    plan = [{"time": 7.3, "inspect": "MPI"}]
    assert bm.evaluate(theirs, plan).costs.total == approx(bm.evaluate(ours, plan).costs.total, rel=1e-6)


@pytest.mark.parametrize(("convention", "paid"), [("at-failure", None), ("end-of-life", 20), ("never", 0)])
def test_discounting(convention, paid):
    costs = {"failure": 1000, "discount_rate": 0.07, "discount_failure": convention}
    study = plain(55, costs=costs, repairs={"new": {"cost": 100, "perfect": True}}, plan=[{"time": 15.5}])
    edges = np.linspace(1e-6, 15.5, 4001)
    failed = stats.norm(-12.7, 0.15).sf([log10_c_needed(20, year, 55) for year in edges])
    when = (edges[1:] + edges[:-1]) / 2 if paid is None else paid
    result = bm.evaluate(study)
    assert result.costs.failure == approx(1000 * (np.diff(failed) * 1.07**-when).sum(), rel=1e-5)
    assert result.costs.repair == approx(100 * (1 - failed[-1]) * 1.07**-15.5)


@pytest.mark.parametrize("persistent", [False, True])
@pytest.mark.parametrize("false_call", [0, 0.1])
def test_two_inspections_by_plain_integration(persistent, false_call):
    method = {"pod": {"kind": "exponential", "mean": 1.5, "persistent": persistent}, "false_call": false_call}
    plan = [{"time": 6, "inspect": "A"}, {"time": 12.5, "inspect": "A"}]
    study = plain(50, inspections={"A": method}, repairs={"new": {"cost": 1, "perfect": True}}, plan=plan)

    def size(log10_c, years):
        return (0.2**-0.5 - 10**log10_c * (50 * math.sqrt(math.pi)) ** 3 * 1e6 * years / 2) ** -2

    def unseen(log10_c, years):
        misses = [math.exp(-size(log10_c, year) / 1.5) for year in years]
        return (min(misses) if persistent else math.prod(misses)) * (1 - false_call) ** len(years)

    prior, (first, second, end) = stats.norm(-12.7, 0.15), (log10_c_needed(20, year, 50) for year in (6, 12.5, 20))
    expected = prior.sf(first) + integrate.quad(lambda c: prior.pdf(c) * unseen(c, [6]), second, first)[0]
    expected += integrate.quad(lambda c: prior.pdf(c) * unseen(c, [6, 12.5]), end, second)[0]
    result = bm.evaluate(study)
    assert result.failure_probability == approx(expected, rel=1e-4)
    missed = integrate.quad(lambda c: prior.pdf(c) * unseen(c, [6]), -14, first)[0]
    assert result.interventions[0].missed_repair_probability == approx(missed, rel=1e-4)
    assert result.interventions[0].repair_probability == approx(prior.cdf(first) - missed, rel=1e-4)


def test_a_repair_that_keeps_everything_replays_the_same_crack():
    study = plain(60, repairs={"weld": {"cost": 1, "keeps": ["log10_c"]}}, plan=[{"time": 8}])
    assert bm.evaluate(study).failure_probability == approx(
        stats.norm(-12.7, 0.15).sf(log10_c_needed(20, 12, 60)), rel=1e-3
    )


def test_the_published_posteriors():
    study = ship(curve() | {"inspections.MPI.sizing_sd": 0.3})
    miss = {"time": 5, "method": "MPI", "result": "none"}
    unseen = study.with_records([miss, miss | {"time": 10}])
    sized = study.with_records([miss, miss | {"time": 10, "result": "detected", "size": 2.5}])
    assert bm.evaluate(unseen).failure_probability == approx(0.003472, rel=1e-3)
    assert bm.evaluate(sized).failure_probability == approx(0.3583, rel=1e-3)


def test_the_imp_marl_component_against_its_own_recursion():
    rng, count = np.random.default_rng(1), 2_000_000
    size, stress, c = rng.exponential(1, count), rng.normal(70, 10, count), np.exp(rng.normal(-35.2, 0.5, count))
    life = (size**-0.75 - 20**-0.75) / (0.75 * c * (stress * math.sqrt(math.pi)) ** 3.5 * 1e6)
    simulated = np.array([np.mean(life <= year) for year in (10, 20, 30)])
    ours = bm.evaluate(bm.load("imp-marl-component"), report_times=[10, 20, 30]).timeline.failure_probability
    assert np.all(np.abs(ours - simulated) < 3.5 * np.sqrt(ours / count))
    published = np.array([0.0039, 0.0265, 0.0631])  # from 4e6 samples, rounded
    assert np.all(np.abs(ours - published) < 3 * np.sqrt(ours / 4e6) + 5e-5)


@pytest.mark.filterwarnings("ignore:fewer than 20")
@pytest.mark.parametrize(("seed", "features"), list(enumerate([[]] * 6 + [[name] for name in FEATURES])))
@pytest.mark.slow
def test_random_models_agree_with_the_simulator(seed, features):
    study = random_study(seed, features=features, safety=2)
    ours = bm.evaluate(study, report_times=[study.service_life / 2])
    theirs = bm.evaluate(study, report_times=[study.service_life / 2], engine="simulation", samples=200_000)
    lives = theirs.sampling.effective_samples
    (low, high), pf = theirs.sampling.cost, ours.failure_probability
    assert ours.costs.total == approx(theirs.costs.total, abs=high - low + 1e4 / lives)  # four standard errors
    (low, high), half_way = theirs.sampling.failure_probability, ours.timeline.failure_probability[0]
    assert pf == approx(theirs.failure_probability, abs=high - low)
    assert half_way == approx(theirs.timeline.failure_probability[0], abs=4 * math.sqrt(half_way / lives) + 2 / lives)
    for mine, other in zip(ours.interventions, theirs.interventions, strict=True):
        for name, chance in list(vars(mine).items())[1:]:
            assert chance == approx(getattr(other, name), abs=4 * math.sqrt(chance / lives) + 2 / lives)
    assert sum(branch.probability for branch in ours.event_tree) == approx(1, abs=1e-6)
    assert sum(branch.probability * branch.cost for branch in ours.event_tree) == approx(ours.costs.total, rel=1e-6)


@pytest.mark.parametrize("seed", range(20, 40))
@pytest.mark.slow
def test_refinement_moves_a_small_pf_by_under_a_thousandth(seed):
    features = [[], ["grind"], ["discount"], ["records"], ["perfect"]][seed % 5]
    study = random_study(seed, features=features, safety=12)
    result = bm.evaluate(study, report_times=[])
    controller = Controller.fixed([study.rule(entry) for entry in study.plan])
    request = Request(tuple(entry.time for entry in study.plan), controller.tests, controller.repairs)
    fine = follow(processes(study, request)(4), controller)
    assert result.error < 1e-3
    assert result.failure_probability == approx(fine.failure_probability, rel=1e-3, abs=1e-12)
    assert result.costs.total == approx(fine.costs.total, rel=1e-3)


@pytest.mark.slow
def test_a_simulation_is_seeded_and_its_intervals_cover():
    study = bm.load("ship-joint", values={"plan": [{"time": 10, "inspect": "VI"}]})
    truth = bm.evaluate(study)
    runs = [bm.evaluate(study, engine="simulation", samples=5000, seed=seed).sampling for seed in range(100)]
    assert (
        sum(run.failure_probability[0] <= truth.failure_probability <= run.failure_probability[1] for run in runs) >= 88
    )
    assert 88 <= sum(run.cost[0] <= truth.costs.total <= run.cost[1] for run in runs) < 100
    assert bm.evaluate(study, engine="simulation", samples=5000, seed=7).sampling == runs[7]


@pytest.mark.slow
def test_a_long_plan_keeps_its_whole_probability_in_the_tree():
    result = bm.evaluate(ship(curve()), [{"time": year, "inspect": "MPI"} for year in range(1, 20)])
    assert any(branch.outcome == "continues" for branch in result.event_tree)
    assert sum(branch.probability for branch in result.event_tree) == approx(1)
    assert sum(branch.probability * branch.cost for branch in result.event_tree) == approx(result.costs.total)
