import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.report.figures.catalogue import figure_of
from bayesmaint.updating.pod.trials import read_trials

QUICK = {"draws": 500, "chains": 2}


@pytest.mark.slow
def test_hits_and_misses_against_a_grid():
    rng = np.random.default_rng(0)
    inches = rng.lognormal(np.log(0.05), 0.8, 150)
    hits = rng.random(150) < special.expit(3 * np.log(inches / 0.04))
    fit = bm.fit_pod(pd.DataFrame({"Length (in)": inches, "Found": np.where(hits, "Hit", "miss")}), **QUICK)
    assert (fit.unit, fit.log_size, fit.convergence.converged) == ("in", True, True)

    x = np.log(inches)
    intercept, log_slope = (part.ravel() for part in np.meshgrid(np.linspace(-1, 3, 150), np.linspace(-0.5, 2, 150)))
    line = intercept[:, None] + np.exp(log_slope)[:, None] * (x - x.mean()) / x.std()
    logs = (
        special.log_expit(np.where(hits, line, -line)).sum(axis=1)
        - (intercept / 10) ** 2 / 2
        - (log_slope / 2) ** 2 / 2
    )
    a90 = np.exp(x.mean() + x.std() * (special.logit(0.9) - intercept) / np.exp(log_slope))
    wanted = np.quantile(a90, [0.5, 0.95], weights=special.softmax(logs), method="inverted_cdf")
    assert [fit.a90, fit.a90_95] == pytest.approx(wanted, rel=0.04)

    pasted = tomllib.loads(fit.block)["inspections"]["fitted"]
    pod = bm.load("ship-joint", values={"inspections.new": pasted}).inspections["new"].pod
    assert pod(25.4 * np.array([fit.a50, fit.a90])) == pytest.approx([0.5, 0.9], abs=1e-3)
    assert "(in)" in figure_of(fit).axes[0].get_xlabel()
    assert "not the confidence bound of MIL-HDBK-1823A" in fit.summary()


@pytest.mark.slow
def test_censored_signals_against_maximum_likelihood():
    rng = np.random.default_rng(1)
    sizes = rng.lognormal(0, 0.7, 200)
    logs = 1 + 1.2 * np.log(sizes) + rng.normal(0, 0.4, 200)
    low, high = logs < np.log(1.5), logs > np.log(8)
    cells = np.where(low, "<1.5", np.exp(logs).astype(str))
    fit = bm.fit_pod(pd.DataFrame({"size": sizes, "amplitude": cells}), threshold=2, ceiling=8, **QUICK)

    def misfit(p):
        reduced = (np.clip(logs, np.log(1.5), np.log(8)) - p[0] - p[1] * np.log(sizes)) / p[2]
        tails = special.log_ndtr(np.where(low, reduced, -reduced))
        return -np.where(low | high, tails, -(reduced**2) / 2 - np.log(p[2])).sum()

    intercept, slope, noise = optimize.minimize(misfit, [1, 1, 0.5], method="Nelder-Mead").x
    wanted = np.exp((np.log(2) + np.array([0, 1.2816]) * noise - intercept) / slope)
    assert (fit.log_size, fit.log_signal) == (True, True)
    assert [fit.a50, fit.a90] == pytest.approx(wanted, rel=0.015)
    assert figure_of(fit, "signal").axes[0].get_yscale() == "log"


@pytest.mark.slow
def test_handbook_example_1(outside):
    fit = bm.fit_pod(
        outside / "pod/example1_ahat_vs_a.csv", signal="Test B", threshold=200, floor=50, unit="mils", **QUICK
    )
    assert [fit.a50, fit.a90, fit.a90_95] == pytest.approx([8.8, 12.69, 13.68], rel=0.03)


@pytest.mark.slow
def test_handbook_example_3(outside, capsys):
    columns = ["--size", "length.inch", "--hit", "hit.miss"]
    assert (
        main(["pod", str(outside / "pod/example3_hit_miss.csv"), *columns, "--draws=500", "--chains=2", "--json"]) == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert [found["a50"], found["a90"]] == pytest.approx([0.1156, 0.1709], rel=0.03)
    assert found["a90"] < found["a90_95"] < 0.1974
    assert bm.TablePod.from_dict(found["pod"])(25.4 * found["a90"]) == pytest.approx(0.9, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*trials are few")
@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"hit": [1] * 12}, {}, "every trial is a hit"),
        ({"hit": [1] * 6 + [0] * 6}, {}, "does not rise"),
        ({"hit": [0] * 11 + [2]}, {}, "row 12.*neither a hit nor a miss"),
        ({"signal": range(12)}, {}, "--threshold"),
        ({"signal": [None, *range(11)]}, {"threshold": 3}, "row 1.*--floor"),
        ({"signal": range(12)}, {"threshold": 3, "floor": 5}, "threshold between"),
        ({"signal": range(12)}, {"threshold": 3, "log_signal": True}, "above 0"),
        ({"hit": [0, 1] * 6}, {"unit": "furlong"}, "unknown unit"),
    ],
)
def test_faults(columns, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.fit_pod(pd.DataFrame({"size": range(1, 13), **columns}), **options)


def test_no_row_is_left_out_silently():
    frame = pd.DataFrame({"size": [0, None, *range(1, 61)], "hit": [0, 1] * 31})
    with pytest.warns(bm.BayesmaintWarning, match="row 1 and 1 more: left out"):
        assert len(read_trials(frame, None, unit=None, limits=(0, 1), words={}).sizes) == 60


def test_a_column_of_units_and_marks_for_results():
    frame = pd.DataFrame({"size": [*range(1, 61), 2540], "unit": ["in"] * 60 + ["mm"], "hit": ["✗", "✓"] * 30 + ["✓"]})
    trials = read_trials(frame, None, unit=None, limits=(-np.inf, np.inf), words={"✓": "hit", "✗": "miss"})
    assert (trials.unit, trials.sizes[-1], trials.responses.sum()) == ("in", pytest.approx(100), 31)


def trials_of(source, **options):
    return read_trials(source, None, unit=None, limits=(-np.inf, np.inf), words={}, **options)


@pytest.mark.filterwarnings("ignore:each inspection of a crack counts")
def test_wide_counted_and_long_trials_are_the_same():
    sizes = np.arange(1, 31)
    wide = pd.DataFrame({"size": sizes, "Inspector A": sizes > 9, "Inspector B": sizes > 14})
    long = trials_of(wide.melt("size", value_name="hit"))
    counted = pd.DataFrame({"size": sizes, "trials": 2, "hits": wide.iloc[:, 1:].sum(axis=1)})
    for other in (trials_of(wide), trials_of(wide.set_axis(["size", "Ann", "Bo"], axis=1), wide="inspector")):
        np.testing.assert_equal(vars(other), vars(long))
    np.testing.assert_equal(vars(trials_of(counted)), vars(long))


@pytest.mark.parametrize(
    ("headers", "message"),
    [
        (["Length", "Hit", "Max depth"], "column 'Max depth'"),
        (["Size", "Result (1=miss)", "No."], "--word"),
        (["Size", "Hit", "Hit (second pass)"], "could each be|second pass"),
        (["Size (nominal, in)", "Hit", "No."], "unit"),
    ],
)
def test_every_cell_of_trials_is_accounted_for(headers, message):
    last = [1, 0] * 30 if "second" in headers[2] else np.arange(60) + 0.5
    with pytest.raises(bm.TableError, match=message):
        trials_of(pd.DataFrame(dict(zip(headers, [range(1, 61), [0, 1] * 30, last], strict=True))))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:SAMPLING DID NOT CONVERGE")  # short runs
def test_arviz_leaves_out_each_trial_as_a_grid_does_and_compares_scales():
    from bayesmaint.updating.stack import az

    rng = np.random.default_rng(0)
    sizes = rng.lognormal(0, 1.2, 80)
    hits = rng.random(80) < special.expit(1.5 * np.log(sizes))
    trials = pd.DataFrame({"size": sizes, "hit": hits})
    fits = {str(log): bm.fit_pod(trials, log_size=log, draws=200, chains=2).idata for log in (True, False)}

    intercept, log_slope = (part.ravel() for part in np.meshgrid(np.linspace(-2, 2, 60), np.linspace(-1, 2.5, 60)))
    line = (
        intercept[:, None] + np.exp(log_slope)[:, None] * (np.log(sizes) - np.log(sizes).mean()) / np.log(sizes).std()
    )
    each = special.log_expit(np.where(hits, line, -line))
    logs = each.sum(axis=1) - (intercept / 10) ** 2 / 2 - (log_slope / 2) ** 2 / 2
    wanted = (special.logsumexp(logs) - special.logsumexp(logs[:, None] - each, axis=0)).sum()
    found = az.loo(fits["True"])
    assert (found.elpd_loo if az.__version__.startswith("0.") else found.elpd) == pytest.approx(wanted, abs=0.5)
    assert az.compare(fits).index.tolist() == ["True", "False"]  # the trials were made on log size
    assert az.extract(fits["True"], var_names="a90").shape == (400,)
