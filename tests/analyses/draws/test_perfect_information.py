"""EVPI and EVPPI against closed forms, and draws as people have them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.report.figures.catalogue import figure_of, kinds
from tests.analyses.draws import known_answers as known
from tests.analyses.draws.known_answers import normal_loss

OPTIONS = ["act", "wait"]


def linear(count=4000, seed=0):
    return pd.DataFrame(known.linear(np.random.default_rng(seed), count)[0])


def assert_near(value, truth, errors=3):
    assert abs(value.voi - truth) <= errors * value.standard_error


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
@pytest.mark.long
def test_known_answers_are_met_and_covered():
    covered = []
    for model in (known.linear, known.interaction, known.threshold, known.worthless, known.four_together):
        misses = []
        for seed in range(20):
            draws, names, truth = model(np.random.default_rng(seed), 10_000)
            result = bm.evppi(draws, OPTIONS, of=[names])
            misses.append((result[names].voi - truth) / result.evpi)
            covered.append(abs(result[names].voi - truth) <= 2 * result[names].standard_error)
        assert np.sqrt(np.mean(np.square(misses))) < 0.03, model.__name__
    assert 0.89 <= np.mean(covered) < 1  # 95% of 100, give or take three binomial errors


@pytest.mark.parametrize("model", [known.wave, known.corner, known.rare_failure])
@pytest.mark.slow
def test_shapes_that_no_polynomial_has(model):
    draws, names, truth = model(np.random.default_rng(3), 10_000)
    assert_near(bm.evppi(draws, OPTIONS, of=[names])[names], truth)


def test_an_interaction_is_worth_nothing_alone_and_noise_is_not_fitted():
    draws, names, truth = known.interaction(np.random.default_rng(2), 10_000)
    noise = {f"n{i}": values for i, values in enumerate(np.random.default_rng(9).normal(size=(12, 10_000)))}
    result = bm.evppi(draws | noise, OPTIONS, of=["x0", names, list(noise), [*names, "n0", "n1", "n2"]])
    assert result["x0"].voi < 0.03 * result.evpi
    assert result[list(noise)].voi < 0.03 * result.evpi
    assert_near(result[[*names, "n0", "n1", "n2"]], truth)


def test_evpi_and_the_ranking():
    result = bm.evppi(linear(), OPTIONS)
    assert result.best == "act"
    assert abs(result.evpi - normal_loss(0.3, np.sqrt(1.74))) < 3 * result.evpi_standard_error
    assert [value.names for value in result.evppi] == [("x0",), ("x1",), ("x2",)]
    assert result.summary().startswith("Of those tried, learn 'x0' first")
    assert bm.evpi(linear(), OPTIONS).evpi == result.evpi


def test_three_options_of_which_one_only_hedges():
    x, z = np.random.default_rng(0).normal(size=(2, 10_000))
    result = bm.evppi({"x": x, "up": x + z, "down": -x - z, "hedge": 0.5 + 0 * x}, ["up", "down", "hedge"])
    assert_near(result["x"], 2 * normal_loss(0.5, 1))


@settings(max_examples=8)
@given(scale=st.sampled_from([1e-12, 1e-3, 7.0, 1e14]), seed=st.integers(0, 99), costs=st.booleans())
@pytest.mark.slow
def test_units_signs_and_a_common_amount_change_nothing(scale, seed, costs):
    draws = linear(1000, seed)
    changed = draws.assign(x0=draws.x0 * scale + 3 * scale)
    changed[OPTIONS] = draws[OPTIONS].add(5 * draws.x1, axis=0) * (-scale if costs else scale)
    plain, other = bm.evppi(draws, OPTIONS, of="x0"), bm.evppi(changed, OPTIONS[::-1], of="x0", costs=costs)
    assert other["x0"].voi == pytest.approx(scale * plain["x0"].voi, rel=1e-5)
    assert 0 <= plain["x0"].voi <= plain.evpi


def test_categories_constants_and_row_numbers():
    rng = np.random.default_rng(0)
    soil, wet = rng.integers(3, size=6000), rng.random(6000) < 0.5
    benefit = np.array([-2.0, 3, -2])[soil] * np.where(wet, 2, 0) + rng.normal(size=6000)
    draws = {"run": np.arange(1, 6001), "soil": np.array(["clay", "rock", "sand"])[soil], "code": soil, "wet": wet}
    draws |= {"fixed": np.full(6000, 0.1), "act": benefit, "wait": 0 * benefit}
    result = bm.evppi(pd.DataFrame(draws), OPTIONS)
    assert {value.label for value in result.evppi} == {"soil", "code", "wet", "fixed"}
    assert_near(result["soil"], 1.0)
    assert_near(result["code"], 1.0)
    assert (result["fixed"].voi, result["fixed"].standard_error) == (0, 0)
    figure_of(result, "fit", of="soil")


def test_a_wholly_discrete_model_repeats_its_draws_by_right():
    oil = np.random.default_rng(0).choice([-70.0, 50, 200], 5000, p=[0.5, 0.3, 0.2])
    result = bm.evppi({"oil": oil, "drill": oil, "leave": 0 * oil}, ["drill", "leave"])
    assert result.effective_draws == 5000
    assert result["oil"].voi == pytest.approx(result.evpi, rel=1e-6)
    assert_near(result["oil"], 35)


def test_weights_give_the_weighted_distribution():
    draws = linear(10_000)
    tilted = draws.assign(w=np.exp(-0.8 * draws.x1))  # moves x1's mean to −0.8
    result = bm.evppi(tilted, OPTIONS, weights="w")
    assert result.best == "wait"
    assert_near(result["x0"], normal_loss(0.3 - 0.56, 1))
    assert len(result.evppi) == 3


def test_copies_of_draws_add_no_certainty():
    draws = linear(1000)
    once, copied = bm.evppi(draws, OPTIONS), bm.evppi(pd.concat([draws] * 10), OPTIONS)
    assert copied.effective_draws == pytest.approx(1000)
    assert copied["x0"].standard_error == pytest.approx(once["x0"].standard_error)


@pytest.mark.slow
def test_arviz_data_with_vectors_and_slowly_mixing_chains(tmp_path):
    noise = np.random.default_rng(0).normal(size=(4, 2500, 2))
    theta = signal.lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], noise, axis=1)
    benefit = np.stack([theta.sum(axis=2), 0 * theta[..., 0]], axis=2)
    variables = {"theta": (("chain", "draw", "part"), theta), "benefit": (("chain", "draw", "option"), benefit)}
    tree = xr.DataTree.from_dict({"posterior": xr.Dataset(variables, {"option": OPTIONS})})
    tree.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    result = bm.evppi(tmp_path / "fit.nc", "benefit", of=["theta[0]", "theta"])
    assert_near(result["theta[0]"], normal_loss(0, 1))
    assert result["theta"].voi == pytest.approx(result.evpi, rel=1e-4)
    unchained = bm.evpi({"benefit": np.random.default_rng(0).permutation(benefit.reshape(-1, 2))}, "benefit")
    assert result.evpi_standard_error > 2 * unchained.evpi_standard_error


def test_an_option_that_is_always_best():
    result = bm.evppi(linear().assign(wait=-50), OPTIONS)
    assert (result.evpi, result["x0"].voi) == (0, 0)
    assert "no information could change the choice" in result.summary()


def test_a_value_that_rests_on_a_few_draws_says_so():
    x = np.random.default_rng(0).normal(size=2000)
    with pytest.warns(bm.BayesmaintWarning, match="unreliable: it rests on about") as told:
        result = bm.evppi({"x": x, "act": np.where(x > 2.6, -50.0, 1), "wait": 0 * x}, OPTIONS)
    assert len(told) == 2
    assert result["x"].warnings


def with_gap(column, value=np.nan):
    draws = linear().astype({column: object})
    draws.loc[6, column] = value
    return draws


@pytest.mark.parametrize(
    ("draws", "keywords", "said"),
    [
        (with_gap("act"), {}, "draw 7, column 'act': the value is missing"),
        (with_gap("act", "#DIV/0!"), {}, "draw 7, column 'act': the value is not a number"),
        (with_gap("x0", "error"), {"of": "x0"}, "draw 7, column 'x0': the value is not a number"),
        (with_gap("x0", np.inf), {"of": [["x0", "x1"]]}, "draw 7, column 'x0': the value is missing or infinite"),
        (linear(30), {}, "30 draws are too few"),
        (linear().assign(w=lambda d: np.exp(9 * d.x0)), {"weights": "w"}, "effective draws are too few"),
        (linear(), {"weights": "x0"}, "weights must be 0 or more"),
        (linear(), {"of": "xo"}, "unknown column 'xo'"),
        (linear().assign(name=lambda d: "n" + d.index.astype(str)), {"of": "name"}, "too many for a category"),
        ({"act": [1, 2, 3], "wait": [1, 2]}, {}, "one value for each draw"),
        (np.zeros((100, 2)), {}, "give a data frame"),
    ],
)
def test_bad_draws(draws, keywords, said):
    with pytest.raises(bm.InputError, match=said):
        bm.evppi(draws, OPTIONS, **keywords)


def test_a_column_with_a_gap_does_not_stop_the_others():
    with pytest.warns(bm.BayesmaintWarning, match="not valued.*draw 7, column 'x1'"):
        assert len(bm.evppi(with_gap("x1"), OPTIONS).evppi) == 2
    with pytest.warns(bm.BayesmaintWarning, match="300 draws are few"):
        bm.evpi(linear(300), OPTIONS)


def test_the_command(tmp_path, capsys):
    draws = linear(1000).rename(columns={"x1": "theta[0,1]"})
    (-draws).to_csv(tmp_path / "draws.csv")
    words = ["--options", "act, wait", "--costs", "--of", "x0,theta[0,1]", "--of", "x2", "--json"]
    assert main(["evppi", str(tmp_path / "draws.csv"), *words, "--plot", str(tmp_path / "ranking.png")]) == 0
    printed, direct = json.loads(capsys.readouterr().out), bm.evppi(draws, OPTIONS, of=[["x0", "theta[0,1]"]])
    assert printed["evpi"] == pytest.approx(direct.evpi)
    assert printed["evppi"][0]["names"] == ["x0", "theta[0,1]"]
    assert printed["evppi"][0]["voi"] == pytest.approx(direct.evppi[0].voi, rel=1e-6)
    for kind in kinds(direct):
        assert figure_of(direct, kind).axes[0].has_data()


@pytest.mark.slow
def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    draws = linear(1000).round(5)
    saved = draws.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    (tmp_path / "saved.csv").write_bytes(f"Läufe des Modells\r\n\r\n{saved}".encode("cp1252"))
    draws.to_excel(tmp_path / "saved.xlsx", index=False)
    for name in ("saved.csv", "saved.xlsx"):
        assert bm.evppi(tmp_path / name, OPTIONS)["x0"].voi == pytest.approx(bm.evppi(draws, OPTIONS)["x0"].voi)


@pytest.mark.parametrize("cell", ["", "#DIV/0!"])
def test_a_lost_draw_is_named_by_its_row(tmp_path, cell):
    draws = linear(1000).astype(object)
    draws.loc[600, "act"] = cell
    draws.to_csv(tmp_path / "draws.csv", index=False)
    with pytest.raises(bm.InputError, match="602"):
        bm.evppi(tmp_path / "draws.csv", OPTIONS)
