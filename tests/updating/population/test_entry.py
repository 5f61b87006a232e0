"""Details that enter the table late, and failures between the ends of steps, against the truth and plain counting."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesmaint as bm
from bayesmaint.updating.estimates import Run, draws_of
from bayesmaint.updating.population.entry import Truncation
from bayesmaint.updating.population.laws.hierarchy import Hierarchy
from bayesmaint.updating.population.laws.likelihood import PopulationLikelihood
from bayesmaint.updating.population.laws.units import CutRecords, UnitMaker
from bayesmaint.updating.stack import az
from tests.updating.population.test_ratings import posterior_of

FILES = Path(__file__).parent / "files"
PLATE, SEAL = bm.load(FILES / "plate.toml"), bm.load(FILES / "seal.toml")
RUN = {"draws": 150, "chains": 2}
pytestmark = pytest.mark.filterwarnings("ignore:SAMPLING DID NOT CONVERGE")  # short runs


def alive(*times):
    return [{"time": time} for time in times]


def failed(time, action=None):
    return {"time": time, "result": "failed", "action": action}


def look(time, result):
    return {"time": time, "method": "look", "result": result}


def read(records):
    return {name: [bm.Record(**record) for record in own] for name, own in records.items()}


@pytest.mark.slow
def test_plates_that_enter_at_twenty():
    """The true pf is 0.642. Maximum likelihood gives 0.659 given entry, and 0.486 without."""
    lives = 25 * np.exp(0.5 * stats.norm.ppf((np.arange(150) + 0.5) / 150))
    records = {}
    for life in lives[lives > 20]:
        records[str(life)] = alive(*(age for age in range(20, 31, 2) if age < life))
        if life <= 30:
            records[str(life)].append(failed(2 * math.ceil(life / 2)))
    fit = bm.fit_population(PLATE, records, **RUN)
    assert fit.uninspected.failure_probability == approx(0.65, abs=0.03)
    assert "--entry new" in fit.summary()
    assert az.loo(fit.idata).n_data_points == len(records) == az.extract(fit.idata, "log_likelihood").sizes["detail"]


@pytest.mark.parametrize(
    ("entry", "chances"),
    [
        ("new", lambda s: [s(18) - s(22), s(30), s(10), 1 - s(8)]),
        ("first-record", lambda s: [1 - s(22) / s(18), s(30) / s(24), 1, 1 - s(8)]),
        (None, lambda s: [s(8) * (1 - s(22) / s(18)), s(8) * s(30) / s(24), s(10), 1 - s(8)]),
    ],
)
@pytest.mark.slow
def test_each_details_likelihood_against_the_closed_form(entry, chances):
    records = read({"A": [*alive(18), failed(22)], "B": alive(24, 30), "C": alive(10), "D": [failed(8)]})
    hierarchy, rng = Hierarchy(("rate",), False), np.random.default_rng(0)
    populations = 0.5 * rng.standard_normal((20, 2))
    cut = CutRecords(UnitMaker(PLATE, hierarchy), records, Truncation.of(records, entry))
    found = PopulationLikelihood(hierarchy, cut, populations, rng).by_detail(populations)
    laws, rate = hierarchy.laws(populations, hierarchy.slots_as_built(["rate"])), PLATE.quantities()["rate"]
    exact = chances(lambda age: stats.norm.cdf(rate.z(6 / age), laws.mean[:, 0], laws.sd[:, 0]))
    assert np.exp(found) == approx(np.transpose(np.broadcast_arrays(*exact)), abs=2e-3)


def test_survival_until_entry_alone_teaches_nothing():
    with pytest.raises(bm.InputError, match=r"none to learn from.*--entry new"):
        bm.fit_population(PLATE, {"A": alive(20), "B": alive(25)})
    with pytest.raises(bm.InputError, match="Did you mean 'new'"):
        bm.fit_population(PLATE, {"A": alive(20), "B": alive(25)}, entry="neww")


def test_ratings_are_given_survival_until_entry():
    found = posterior_of(SEAL, {"A": [look(6, "damp"), failed(8)]}, entry=None)
    scores = np.array([0.3, -0.7])
    step = found.prior.tables(scores).transitions[0]
    at_entry = np.linalg.matrix_power(step, 6)[0]
    exact = (at_entry * [0.02, 0.98, 0] @ step @ step)[2] / at_entry[:2].sum()
    value, gradient = found.with_gradient(scores)
    assert [value, found.by_detail(scores[None]).item()] == approx([math.log(exact)] * 2)
    assert gradient == approx((found.log_likelihood(scores + 1e-6 * np.eye(2)) - value) / 1e-6, abs=1e-4)


def seals(count, first_look=1):
    """A look each year. A worn seal bursts with a chance of 0.2 a year, half a year after a look."""
    rng, records = np.random.default_rng(1), {}
    for number in range(count):
        worn, own = False, []
        for year in range(1, 11):
            if worn and rng.random() < 0.2:
                own += [failed(year - 0.5)] if own else []
                break
            worn = worn or rng.random() < 0.3
            own += [look(year, "damp" if worn else "dry")] if year >= first_look else []
        if own:
            records[f"S{number}"] = own
    return records


@pytest.mark.slow
def test_a_failure_in_the_step_of_an_inspection():
    """Counting gives 61 bursts in 319 worn years. With each failure at its step's end, the pf is 0.812."""
    fit = bm.fit_population(SEAL, seals(80), **RUN)
    assert fit.parameters["worn → burst"].mean == approx(61 / 319, abs=0.01)
    assert fit.uninspected.failure_probability == approx(0.812, abs=0.02)
    assert not fit.to_dict()["ruled_out"]
    assert all(member.remaining_life.high == 0 for member in fit.details.values() if member.state == "burst")
    assert az.compare({"a": fit.idata, "b": fit.idata}).shape[0] == 2


@pytest.mark.slow
def test_seals_that_enter_late():
    found = posterior_of(SEAL, seals(600, first_look=7), entry=None)
    bursts = found.prior.tables(draws_of(found.sample(Run(100, 2, 0)), "scores")).transitions[:, 0, 1, 2]
    assert bursts.mean() == approx(0.2, abs=2.5 * bursts.std())
    assert bursts.std() < 0.02


@pytest.mark.parametrize(
    ("records", "steps_to_burst", "steps_after"),
    [
        ([look(3, "damp"), failed(3)], 1, None),
        ([look(3, "damp"), failed(4.1)], 2, None),
        ([look(3.5, "damp"), failed(4.5)], 1, None),
        ([look(3, "damp"), failed(3.5, "renew"), look(3.8, "damp")], 1, 0),
        ([look(3, "damp"), failed(3.5, "renew"), look(5, "damp")], 1, 2),
    ],
)
def test_failures_between_the_ends_of_steps(records, steps_to_burst, steps_after):
    found = posterior_of(SEAL, {"A": records})
    step, damp = found.prior.tables(np.zeros(2)).transitions[0], np.array([0.02, 0.98, 0])
    exact = (np.linalg.matrix_power(step, 3)[0] * damp @ np.linalg.matrix_power(step, steps_to_burst))[2]
    if steps_after is not None:
        exact *= np.linalg.matrix_power(step, steps_after)[0] @ damp
    assert found.log_likelihood(np.zeros((1, 2))) == approx(math.log(exact))
