"""Repeated rows and chains must not make noise valuable, nor a standard error small."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import bayesmaint as bm
from bayesmaint.analyses.draws.ridge import ridge
from bayesmaint.cli import main
from bayesmaint.probability.monte_carlo.chains import autocorrelation_time
from bayesmaint.probability.monte_carlo.weighting import Weighting
from tests.analyses.draws.known_answers import normal_loss

pytestmark = pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
OPTIONS = {"act": "gain", "wait": 0}
ROWS = 4000


def metropolis(rng, stride=4):
    """Most steps are rejected: a stride of 4 leaves about 440 distinct rows, and one of 10 about 60."""
    chain, here = [], np.zeros(2)
    for move, threshold in zip(stride * rng.normal(size=(ROWS, 2)), np.log(rng.random(ROWS)), strict=True):
        if threshold < (here @ here - (here + move) @ (here + move)) / 2:
            here = here + move
        chain.append(here)
    return pd.DataFrame(chain, columns=["gain", "noise"])


def double_loop(rng, outer=100, inner=40):
    effect, noise = rng.normal(size=(2, outer)).repeat(inner, axis=1)
    return pd.DataFrame({"noise": noise, "gain": effect + 0.3 * rng.normal(size=len(noise))})


def slow_chain(rng, correlation=0.98):
    steps = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=(2, ROWS + 300)))
    return pd.DataFrame({"gain": steps[0, 300:], "noise": steps[1, 300:]})


def long_form(draws):
    """What ``to_dataframe`` makes of a posterior with a vector: each draw once for every element."""
    variables = {name: (("chain", "draw"), draws[name].to_numpy().reshape(4, -1)) for name in draws}
    theta = (("chain", "draw", "part"), variables["gain"][1][..., None] + np.arange(3))
    return xr.Dataset(variables | {"theta": theta}).to_dataframe()


def crossed(rng):
    noise, hidden, other = rng.normal(size=(3, 60))
    other = np.tile(other, 60)
    return pd.DataFrame({"noise": noise.repeat(60), "other": other, "gain": hidden.repeat(60) + other})


def gibbs(rng):
    """Each quantity sticks for its own spells, so few whole rows repeat."""
    gain, noise = (rng.normal(size=ROWS)[np.cumsum(rng.random(ROWS) < 0.02)] for _ in range(2))
    return pd.DataFrame({"gain": gain, "noise": noise})


def stuck_once(rng):
    draws = pd.DataFrame(rng.normal(size=(ROWS, 2)), columns=["gain", "noise"])
    draws.iloc[1000:1800] = [1.5234567, 0.3123456]
    return draws


REPEATED = {
    "very sticky chain": lambda rng: metropolis(rng, 10),
    "with a fresh column": lambda rng: metropolis(rng).assign(price=rng.normal(size=ROWS)),
    "with a fresh term in the gain": lambda rng: metropolis(rng).eval("gain = gain + 0.3 * sin(index)"),
    "long form": lambda rng: long_form(metropolis(rng)),
    "long form of a slow chain": lambda rng: long_form(slow_chain(rng)).reset_index(),
    "double loop": double_loop,
    "double loop, rounded": lambda rng: double_loop(rng).round(2),
    "double loop, rounded coarsely": lambda rng: double_loop(rng).round(1),
    "short double loop, rounded": lambda rng: double_loop(rng, 20, 200).round(3),
    "double loop, numbered": lambda rng: double_loop(rng).assign(outer=np.arange(ROWS) // 40),
    "double loop, ragged": lambda rng: double_loop(rng, inner=rng.integers(5, 80, 100)),
    "double loop of ten": lambda rng: double_loop(rng, 10, 400),
    "every pair of two samples": crossed,
    "one quantity at a time": gibbs,
    "stuck once": stuck_once,
}


@pytest.mark.parametrize("form", REPEATED)
@pytest.mark.slow
def test_noise_is_worth_nothing_in_any_order(form):
    draws = REPEATED[form](np.random.default_rng(0))
    for table in (draws, draws.sample(frac=1, random_state=0)):
        result = bm.evppi(table, OPTIONS, of="noise")
        assert result["noise"].voi <= 0.02 * result.evpi
        assert result.effective_draws < 500
        assert any("effective draws are few" in caution for caution in result.cautions)


@pytest.mark.parametrize("make", [double_loop, slow_chain])
@pytest.mark.slow
def test_the_standard_error_is_that_of_many_runs(make):
    results = [bm.evpi(make(np.random.default_rng(seed)), {"act": "gain", "wait": 0.5}) for seed in range(60)]
    stated = np.sqrt(np.mean([result.evpi_standard_error**2 for result in results]))
    assert stated == pytest.approx(np.std([result.evpi for result in results]), rel=0.25)
    assert not any("heavy tail" in caution for result in results for caution in result.cautions)


@pytest.mark.slow
def test_an_input_that_repeats_keeps_its_real_value():
    draws = double_loop(np.random.default_rng(1), 400, 10).rename(columns={"noise": "x"})
    draws["gain"] += 2 * np.abs(draws["x"]) - 2 * np.sqrt(2 / np.pi)
    truth = stats.halfnorm.expect(lambda x: max(2 * x - 2 * np.sqrt(2 / np.pi), 0))
    ordered, shuffled = (bm.evppi(table, OPTIONS)["x"] for table in (draws, draws.sample(frac=1, random_state=0)))
    assert abs(ordered.voi - truth) < 2 * ordered.standard_error < 0.4 * truth
    assert shuffled.voi == pytest.approx(ordered.voi, abs=0.2 * ordered.standard_error)


DISCRETE = {
    "two levels": np.array([0.0, 1.0]),
    "whole numbers": np.arange(40.0),
    "computed": np.sqrt(np.arange(20.0)),
    "doubling": np.pi * 2.0 ** np.arange(16),
    "pipe sizes": np.array([10.3, 13.7, 17.1, 21.3, 26.7, 33.4, 42.2, 48.3, 60.3, 73, 88.9, 101.6, 114.3, 141.3]),
    "arbitrary": np.sort(np.random.default_rng(0).normal(size=8)),
    "text": np.array([f"site {number}" for number in range(40)]),
}


@pytest.mark.parametrize("levels", DISCRETE.values(), ids=DISCRETE)
@pytest.mark.slow
def test_a_discrete_input_keeps_a_value_that_no_neighbour_predicts(levels):
    rng = np.random.default_rng(0)
    level = np.sort(rng.integers(len(levels), size=ROWS))
    gain = np.where(level % 2, 1.0, -1.0) + 0.5 * rng.normal(size=ROWS)
    result = bm.evppi({"x": levels[level], "gain": gain}, OPTIONS)
    assert result["x"].voi == pytest.approx(0.5, abs=0.04)
    assert result.effective_draws == ROWS


def wholly_discrete(rng):
    a, b = rng.integers(1, 12, size=(2, ROWS))
    return {"a": a, "b": b, "stress": np.sqrt(a) * np.exp(b / 7), "gain": np.sqrt(a) * np.exp(b / 7) - 6}


INDEPENDENT = {
    "rounded": lambda rng: {name: rng.normal(size=ROWS).round(3) for name in ("x", "gain")},
    "mostly one value": lambda rng: {"gain": np.where(rng.random(ROWS) < 0.3, rng.normal(size=ROWS), -1 / 30)},
    "clipped": lambda rng: {"x": (x := rng.normal(size=ROWS).clip(-1 / 3, np.pi / 2)), "gain": x},
    "function of a rounded input": lambda rng: {"x": (x := rng.normal(size=ROWS).round(2)), "gain": np.sin(3 * x)},
    "wholly discrete": wholly_discrete,
    "every pipe size equally often": lambda rng: {
        "x": DISCRETE["pipe sizes"][:10].repeat(400),
        "gain": rng.normal(size=ROWS),
    },
    "sorted by the gain": lambda rng: {"x": rng.normal(size=ROWS), "gain": np.sort(rng.normal(size=ROWS))},
}


@pytest.mark.parametrize("form", INDEPENDENT)
def test_ties_by_chance_and_a_sorted_table_lose_no_draws(form):
    result = bm.evpi(INDEPENDENT[form](np.random.default_rng(0)), OPTIONS)
    assert (result.effective_draws, result.cautions) == (ROWS, ())


@pytest.mark.slow
def test_a_study_of_noise_is_worth_nothing_and_a_real_one_has_an_honest_error():
    def reading_of(name):
        return lambda draws, size, rng: rng.normal(draws[name], 1 / np.sqrt(size))

    draws = metropolis(np.random.default_rng(0))
    result = bm.evsi(draws, OPTIONS, reading_of("noise"), sizes=10**8)
    assert result.sets[0].voi <= 0.02 * result.evpi
    real = bm.evsi(draws, OPTIONS, reading_of("gain")).sets[0]
    assert abs(real.voi - normal_loss(0, np.sqrt(0.5))) < 2 * real.standard_error
    independent = bm.evsi({"gain": np.random.default_rng(0).normal(size=ROWS)}, OPTIONS, reading_of("gain")).sets[0]
    assert real.standard_error > 3 * independent.standard_error


def bet():
    diagram = bm.InfluenceDiagram().add_parameter("gain", 0).add_decision("Act", ["go", "stay"])
    return diagram.add_utility("Net", parents=["Act"], table=["gain", 0]).solve()


def test_copies_add_no_certainty_to_the_sensitivity_of_a_diagram():
    gain = np.random.default_rng(0).normal(size=300)
    once = bet().probabilistic_sensitivity(draws={"gain": gain})
    copied = bet().probabilistic_sensitivity(draws={"gain": np.tile(gain, 10)})
    assert copied.evpi_standard_error == pytest.approx(once.evpi_standard_error, rel=0.01)
    assert "300 effective draws" in copied.cautions[0]


def test_groups_held_out_against_separate_fits():
    from sklearn.linear_model import Ridge

    rng = np.random.default_rng(0)
    groups, weights, features = np.arange(300) % 12, rng.uniform(0.5, 1.5, 300), rng.normal(size=(300, 40))
    target = 5 + features[:, 0] + 3 * rng.normal(size=300)
    fit = ridge("test", features, target, Weighting(weights, 12, (groups,)), smooth=True)
    for held in (groups == 0, groups == 7):
        separate = Ridge(fit.penalty).fit(features[~held], target[~held], weights[~held])
        assert fit.held_out[held] == pytest.approx(separate.predict(features[held]))


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_the_autocorrelation_time_of_an_autoregression(correlation):
    series = signal.lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=200_000))
    assert autocorrelation_time(series)[0] == pytest.approx((1 + correlation) / (1 - correlation), rel=0.08)


def heavy_tail_is_told(loss, fee):
    result = bm.evpi({"run": loss}, {"run": "run", "insure": fee}, costs=True)
    return any("heavy tail" in caution for caution in result.cautions)


@pytest.mark.parametrize(
    ("loss", "is_heavy"),
    [
        (stats.lognorm(3), True),
        (stats.pareto(1.2), True),
        (stats.lognorm(0.5), False),
        (stats.expon(), False),
        (stats.bernoulli(0.01), False),
    ],
)
@pytest.mark.slow
def test_a_heavy_tail_is_told_and_a_light_one_is_not(loss, is_heavy):
    told = [heavy_tail_is_told(loss.rvs(5000, random_state=seed), 1.5 * loss.mean()) for seed in range(20)]
    assert np.mean(told) >= 0.9 if is_heavy else not any(told)


def test_one_huge_draw_that_turns_the_choice_is_told_by_every_measure():
    logs = np.random.default_rng(0).normal(0, 3, 2000)
    logs[0] = 12.6  # one in 75,000 is as large, and it makes running on look worse than it is
    draws, options = {"log": logs, "gain": 135 - np.exp(logs)}, {"run": "gain", "insure": 0}
    result = bm.evppi(draws, options)
    assert result.best == "insure"
    assert any("heavy tail" in doubt for doubt in result["log"].warnings)
    assert any("heavy tail" in doubt for doubt in bm.evsi(draws, options, "log").sets[0].warnings)
    assert "heavy tail" in bet().probabilistic_sensitivity(draws={"gain": draws["gain"]}).cautions[0]


@pytest.mark.parametrize("form", ["from 1", "from 0", "shuffled", "index"])
def test_an_input_that_counts_like_a_row_number(form):
    age = np.arange(1000) + (form != "from 0")
    draws = pd.DataFrame({"age": age, "noise": np.random.default_rng(0).normal(size=1000), "gain": age - age.mean()})
    tables = {"shuffled": draws.sample(frac=1, random_state=0), "index": draws.set_index("age")}
    result = bm.evppi(tables.get(form, draws), OPTIONS)
    assert (result.evpi, result["age"].voi) == pytest.approx((125, 125))
    assert result.effective_draws == 1000


def test_an_input_that_counts_is_ranked_even_where_its_effect_is_weak():
    age = np.arange(1, 1001)
    draws = {"age": age, "gain": (age - 500) / 1500 + np.random.default_rng(0).normal(size=1000)}
    asked_for = bm.evppi(draws, OPTIONS, of="age")["age"]
    assert 0 < asked_for.voi < 3 * asked_for.standard_error
    assert bm.evppi(draws, OPTIONS)["age"] == asked_for


def test_every_column_is_valued_or_named_as_left_out():
    x, power = np.random.default_rng(0).normal(size=(2, 1000))
    draws = {"chain": np.arange(1000) // 250, "run": np.arange(1000), "draw": power, "x": x, "gain": x + 2 * power}
    result = bm.evppi(draws, OPTIONS)
    assert list(result) == ["draw", "x"]
    assert set(result.left_out) == {"chain", "run"}
    assert "'chain'" in result.findings[-1]
    assert "'run'" in result.findings[-1]
    assert "x" in result
    assert not any(names in result for names in ("run", "y", 0, ["x", "draw"]))


@pytest.mark.parametrize(
    ("headers", "options"),
    [("Wait,Repair,X", ["Wait", "Repair"]), ("wait,repair,Repair", ["wait", "repair"])],
)
def test_headers_that_differ_only_in_letter_case(headers, options, tmp_path, capsys):
    x = np.random.default_rng(0).normal(size=1000)
    path = tmp_path / "draws.csv"
    np.savetxt(path, np.column_stack([0 * x, 2 * x, x]), "%.6f", ",", header=headers, comments="")
    assert main(["evppi", str(path), "--options", "wait,repair"]) == 0
    assert f"Learning {headers.rpartition(',')[2]!r}" in capsys.readouterr().out
    assert [option.name for option in bm.evppi(path, ["wait", "repair"]).options] == options


def test_a_name_that_fits_two_headers_is_refused():
    with pytest.raises(bm.InputError, match="could be 'COST' or 'Cost'"):
        bm.evpi({"Cost": np.arange(100), "COST": np.ones(100)}, {"a": "cost", "b": 0})


def test_a_stray_spelling_joins_its_level_and_a_common_one_is_told():
    soil = np.resize(["löss", "sand"], 1000).astype(object)
    gain = np.where(soil == "sand", 1.0, -1.0) + np.random.default_rng(0).normal(size=1000)
    clean = bm.evppi({"soil": soil, "gain": gain}, OPTIONS)
    soil[:4] = ["lo\N{COMBINING DIAERESIS}ss", "SAND", "Löss.", "ｓand"]
    assert bm.evppi({"soil": soil, "gain": gain}, OPTIONS)["soil"] == clean["soil"]
    soil[1:400:2] = "Sand"
    assert "'sand' and 'Sand' count as two levels" in bm.evppi({"soil": soil, "gain": gain}, OPTIONS).cautions[0]
