import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.report.figures.catalogue import figure_of, kinds
from bayesmaint.updating.estimates import Run, draws_of
from bayesmaint.updating.population.entry import Truncation
from bayesmaint.updating.population.ratings import posterior
from bayesmaint.updating.population.ratings.coding import Coding
from bayesmaint.updating.population.ratings.forward_backward import Origin
from bayesmaint.updating.population.ratings.prior import TablePrior

STATES = ["good", "fair", "poor", "failed"]
ERROR = np.array([[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0, 0.15, 0.85]])
GUESS = np.array([[0.89, 0.1, 0.01, 0], [0, 0.9, 0.1, 0], [0, 0, 0.95, 0.05], [0, 0, 0, 1]])
TRUTH = np.array([[0.92, 0.06, 0.02, 0], [0, 0.85, 0.15, 0], [0, 0, 0.97, 0.03], [0, 0, 0, 1]])
RUN = {"draws": 200, "chains": 2}
pytestmark = pytest.mark.filterwarnings("ignore:SAMPLING DID NOT CONVERGE")  # short runs


def model(table=GUESS, error=ERROR):
    return bm.TableStudy(
        service_life=30,
        deterioration={"states": STATES, "failure_states": ["failed"], "transition": table},
        inspections={"look": {"signals": STATES[:3], "table": error, "cost": 1}},
        repairs={"renew": {"table": "good", "cost": 20}},
        costs={"failure": 500},
    )


def simulate(table, count, rng, *, mending=0.0, initial=(1, 0, 0)):
    """Return ratings at uneven times, and the (detail, year) of each repair that was left out of them."""
    records, hidden = {}, set()
    for name in map(str, range(count)):
        state, records[name] = rng.choice(3, p=initial), []
        times = set(np.cumsum(rng.integers(1, 5, 12)) - 1)
        for year in range(25):
            if year in times and state == 3:
                records[name].append({"time": year, "result": "failed"})
                break
            if year in times:
                seen = np.searchsorted(ERROR[state].cumsum(), rng.random())
                renewed = seen == 2 and rng.random() < 0.2
                records[name].append({"time": year, "method": "look", "result": STATES[seen]})
                records[name][-1] |= {"action": "renew"} if renewed else {}
                state *= not renewed
            state = np.searchsorted(table[state].cumsum(), rng.random())
            if state == 2 and rng.random() < mending:
                state = 0
                hidden.add((name, year + 1))
    return records, hidden


def posterior_of(study, records, start=Origin.NEW, mending=False, entry="new"):
    coding, prior = Coding(study), TablePrior(study.chain, study.deterioration.states, start, mending, True)
    read = {name: [bm.Record(**record) for record in own] for name, own in records.items()}
    return posterior.TablePosterior(prior, coding, coding.ratings(read), Truncation.of(read, entry))


def entries(table):
    return {f"{STATES[i]} → {STATES[j]}": table[i, j] for i, j in np.argwhere(np.triu(table, 1))}


@pytest.fixture(scope="module")
def fleet():
    return bm.fit_population(model(), simulate(TRUTH, 200, np.random.default_rng(0))[0], predict="poor", chains=2)


@given(st.integers(0, 10_000))
def test_the_likelihood_is_the_sum_over_paths_and_has_its_gradient(seed):
    rng = np.random.default_rng(seed)
    study = model().with_values({"deterioration.changes": [{"time": 2, "transition": TRUTH}]})
    times = np.sort(rng.choice([1, 1.5, 2, 3, 4], 3))
    own = [{"time": float(t), "method": "look", "result": STATES[rng.integers(2)]} for t in times]
    own[1] |= {"action": "renew"} if seed % 2 else {}
    found = posterior_of(study, {"A": own}, Origin.ENTRY, mending=True)
    scores = rng.standard_normal(found.size)
    tables = found.prior.tables(scores)
    total = 0.0
    for path in itertools.product(range(3), repeat=3):
        chance = tables.entry[path[0]] * np.prod([ERROR[s, STATES.index(r["result"])] for s, r in zip(path, own)])  # noqa: B905
        for at in (0, 1):
            row = np.eye(4)[0 if "action" in own[at] else path[at]]
            for step in range(int(times[at]), int(times[at + 1])):
                row = row @ tables.transitions[int(step >= 2)] @ tables.unrecorded_repairs
            chance *= row[path[at + 1]]
        total += chance
    value, gradient = found.with_gradient(scores)
    assert value == pytest.approx(np.log(total))
    nudged = found.log_likelihood(scores + 1e-6 * np.eye(found.size))
    assert gradient == pytest.approx((nudged - value) / 1e-6, abs=1e-4)


@pytest.mark.parametrize("efficient", [0.12, 2], ids=["independent", "NUTS"])
@pytest.mark.slow
def test_both_samplers_against_a_grid(efficient, monkeypatch):
    monkeypatch.setattr(posterior, "_EFFICIENT", efficient)
    study = model([[0.9, 0.1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]], np.eye(3))
    seen = {"A": (3, "good"), "B": (5, "fair"), "C": (2, "fair"), "D": (4, "fair")}
    found = posterior_of(study, {k: [{"time": t, "method": "look", "result": r}] for k, (t, r) in seen.items()})
    grid = np.linspace(-6, 6, 601)
    stay = found.prior.tables(grid[:, None]).transitions[:, 0, 0, 0]
    assert np.average(stay, weights=np.exp(-(grid**2) / 2)) == pytest.approx(0.9, abs=1e-3)  # the model's is the prior
    weights = np.exp(-(grid**2) / 2) * stay**3 * (1 - stay**5) * (1 - stay**2) * (1 - stay**4)
    drawn = draws_of(found.sample(Run(300, 2, 0)), "scores")
    assert drawn.mean() == pytest.approx(np.average(grid, weights=weights), abs=0.12)
    assert drawn.std() == pytest.approx(np.sqrt(np.cov(grid, aweights=weights)), rel=0.15)


@pytest.mark.slow
def test_intervals_cover_the_truth():
    covered = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        truth = special.softmax(np.log(GUESS + 1e-300) + 0.5 * rng.standard_normal((4, 4)), axis=1) * (GUESS > 0)
        found = posterior_of(model(), simulate(truth, 80, rng)[0])
        tables = found.prior.tables(draws_of(found.sample(Run(100, 2, seed)), "scores")).transitions
        low, high = np.quantile(tables[:, 0], [0.05, 0.95], axis=0)
        covered += [*((low <= truth) & (truth <= high))[np.triu(GUESS, 1) > 0]]
    assert 0.8 <= np.mean(covered) < 1


@pytest.mark.slow
def test_a_fit_and_its_model_file(fleet, tmp_path):
    assert fleet.convergence.converged
    for name, true in entries(TRUTH).items():
        assert fleet.parameters[name].mean == pytest.approx(true, abs=3 * fleet.parameters[name].sd)
        assert fleet.parameters[name].sd < 0.4 * true
    fleet.study.save(tmp_path / "fleet.toml")
    assert np.array_equal(bm.load(tmp_path / "fleet.toml").chain.transitions[0] > 0, GUESS > 0)
    assert fleet.uninspected.failure_probability == pytest.approx(fleet._fit.drawn_probability, rel=0.02)
    assert "not recorded" not in fleet.summary()
    assert "first rating" not in fleet.summary()
    assert fleet.idata["log_likelihood"]["records"].shape == (2, 1000, 200)
    assert json.dumps(fleet.to_dict(), allow_nan=False)
    assert all(figure_of(fleet, kind).axes[0].lines for kind in kinds(fleet))


def test_the_held_out_check(fleet):
    check = fleet.held_out
    assert check.coverage == pytest.approx(check.expected_coverage, abs=0.03)
    assert not check.doubts()
    assert check.brier_score < check.counting["brier_score"]  # counting takes a misreading for a change
    assert sum(each.found for each in check.results) == pytest.approx(sum(each.expected for each in check.results))


def test_predictions_against_powers_of_the_table(fleet):
    table = fleet.study.chain.transitions[0]
    reached = [np.linalg.matrix_power(table, years)[0, 2:].sum() for years in range(200)]
    new = fleet.predict(state="poor")
    assert (new.median, new.low, new.high) == pytest.approx(np.searchsorted(reached, [0.5, 0.05, 0.95]), abs=1)
    assert fleet.predict([{"time": 3, "method": "look", "result": "fair"}], state="poor").median < new.median
    assert all(
        each.time <= each.reaches.median <= each.time + each.remaining_life.median for each in fleet.details.values()
    )


@pytest.mark.slow
def test_unrecorded_repairs_and_unknown_ages_leave_the_table_unbiased():
    records, hidden = simulate(TRUTH, 500, np.random.default_rng(1), mending=0.1, initial=(0.4, 0.3, 0.3))
    found = bm.fit_population(model(), records, **RUN)
    for name, true in entries(TRUTH).items():
        assert found.parameters[name].mean == pytest.approx(true, abs=3 * found.parameters[name].sd)
    listed = found.to_dict()["unrecorded_repairs"]
    real = [any((r["detail"], year + 1) in hidden for year in range(int(r["after"]), int(r["by"]))) for r in listed]
    assert len(listed) > 0.4 * len(hidden)
    assert np.mean(real) > 0.8
    assert "not recorded" in found.summary()
    assert "first rating on" in found.summary()


@pytest.mark.slow
def test_survivors_alone_do_not_lower_the_chance_of_failing_and_sudden_falls_are_told():
    study = model([[0.9, 0.1, 0, 0], [0, 0.9, 0.1, 0], [0, 0, 0.95, 0.05]], np.eye(3))
    own = [{"time": time, "method": "look", "result": "good" if time < 3 else "poor"} for time in range(1, 20)]
    with pytest.warns(bm.BayesmaintWarning, match="rule out 2 of the records"):
        found = bm.fit_population(study, {"A": own, "B": own}, **RUN)
    assert "'poor' for A in year 3" in found.summary()
    assert found.parameters["poor → failed"].mean == pytest.approx(0.05)
    assert found.parameters["good → fair"].mean > 0.15


@pytest.mark.slow
def test_a_change_of_pace_fails_the_check():
    own = [{"time": time, "method": "look", "result": "good" if time < 15 else "poor"} for time in range(20)]
    with pytest.warns(bm.BayesmaintWarning, match="predicts the rest badly"):
        found = bm.fit_population(model(), dict.fromkeys("ABCDEFGH", own), hold_out_after=14, **RUN)
    assert "TAKE CARE" in found.summary()


@pytest.mark.parametrize(
    ("options", "second", "message"),
    [
        ({"predict": "por"}, {}, "Did you mean 'poor'"),
        ({"hold_out_after": 9}, {}, "nothing to predict"),
        ({"hold_out_after": 2012}, {}, "needs in_service"),
        ({"scatter": True}, {}, "for the growth of cracks"),
        ({}, {"result": "bad"}, "detail 'B'.*unknown result"),
        ({}, {"action": "paint"}, "detail 'B'.*unknown repair"),
        ({}, {"time": 31}, "detail 'B'.*past the service life"),
    ],
)
def test_faults(options, second, message):
    record = {"time": 5, "method": "look", "result": "good"}
    with pytest.raises(bm.InputError, match=message):
        bm.fit_population(model(), {"A": [record], "B": [record | second]}, **options)


@pytest.mark.slow
def test_the_command(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"G{n},{t},visual,{'rusting' if t > 4 + n else 'sound'}" for n in range(9) for t in (3, 7, 12)]
    (tmp_path / "ratings.csv").write_text("\n".join(["detail,year,method,result", *rows]))
    words = "update bridge-girder ratings.csv --population --predict poor --draws 500 --chains 2 -o learned.toml"
    assert main(words.split()) == 0
    assert "The first that may reach 'poor' is G" in capsys.readouterr().out
    assert bm.load("learned.toml").chain.transitions[1][0, 1] > 0.08  # the later table follows the first
