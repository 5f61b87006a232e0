"""EVPPI from separate tables of parameters, costs and effects, against the normal loss integral."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.core.errors import BayesmaintWarning, InputError

GAIN, PRICE = np.random.default_rng(0).normal([[0.1], [1500]], [[0.05], [300]], (2, 3000))
PARAMETERS = pd.DataFrame({"gain": GAIN, "price": PRICE})
COSTS = pd.DataFrame({"old": np.full(3000, 100.0), "new": 100 + PRICE})
EFFECTS = pd.DataFrame({"new": 5 + GAIN, "old": np.full(3000, 5.0)})


def normal_loss(mean, sd):
    z = abs(mean) / sd
    return sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))


@pytest.mark.slow
def test_each_willingness_to_pay_has_its_closed_form():
    result = bm.evppi(PARAMETERS, COSTS, effects=EFFECTS, willingness_to_pay=[20_000, 10_000], population=500)
    gain = result.evppi["gain"]
    assert gain.voi == pytest.approx(normal_loss(500, 1000), abs=3 * gain.standard_error)
    assert (result.voi, gain.population_voi, result.population_evpi) == (gain.voi, 500 * gain.voi, 500 * result.evpi)
    assert [point.best for point in result.curve] == ["new", "old"]
    by_hand = bm.evppi(PARAMETERS, dict(10_000 * EFFECTS - COSTS))
    assert result.curve[1].evppi == pytest.approx({value.label: value.voi for value in by_hand.evppi})
    assert "Over 500 decisions" in result.summary()


@pytest.mark.slow
def test_files_as_r_writes_them_arrays_and_columns_of_one_table_agree(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = bm.evpi(PARAMETERS, COSTS, effects=EFFECTS, willingness_to_pay=20_000).voi
    effects = EFFECTS[["old", "new"]]
    for name, table in {"p": PARAMETERS, "c": COSTS.add_prefix("cost_"), "e": effects.add_suffix("_qaly")}.items():
        table.set_axis(range(1, 3001)).to_csv(f"{name}.csv")
    flags = "--cost-table c.csv --effect-table e.csv --willingness-to-pay 20000 --population 10 --of gain --json"
    main(["evppi", "p.csv", *flags.split()])
    answer = json.loads(capsys.readouterr().out)
    assert (answer["population_evpi"], answer["cautions"]) == (pytest.approx(10 * expected), [])
    assert answer["voi"] == answer["evppi"][0]["voi"]
    assert bm.evpi(PARAMETERS, COSTS.to_numpy(), effects=effects.to_numpy(), willingness_to_pay=20_000).voi == expected
    together = pd.concat([PARAMETERS, COSTS.add_prefix("c_"), effects.add_prefix("e_")], axis=1)
    result = bm.evppi(together, ["c_old", "c_new"], effects=["e_old", "e_new"], willingness_to_pay=20_000)
    assert (result.evpi, list(result)) == (expected, ["gain", "price"])


def test_columns_with_unlike_names_are_paired_in_order_with_a_caution():
    with pytest.warns(BayesmaintWarning, match="'old' with 'a' and 'new' with 'b'"):
        bm.evpi(PARAMETERS, COSTS, effects=EFFECTS.set_axis(["a", "b"], axis=1), willingness_to_pay=1e4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"willingness_to_pay": None}, "willingness_to_pay: with effects"),
        ({"willingness_to_pay": -1}, "zero or more"),
        ({"effects": None}, "Give the effects too"),
        ({"effects": EFFECTS[:100]}, "effects: it has 100 rows"),
        ({"effects": EFFECTS[::-1]}, "different orders"),
        ({"effects": EFFECTS.assign(third=1.0)}, "2 of costs .* 3 of effects"),
        ({"effects": EFFECTS.rename(columns={"old": "usual"})}, "Name the columns alike"),
        ({"effects": EFFECTS.mask(EFFECTS > 5.2)}, "effects: .* missing"),
        ({"population": 0}, "above 0"),
    ],
)
def test_tables_that_do_not_fit_are_explained(changes, message):
    with pytest.raises(InputError, match=message):
        bm.evppi(PARAMETERS, COSTS, **{"effects": EFFECTS, "willingness_to_pay": 1e4} | changes)
