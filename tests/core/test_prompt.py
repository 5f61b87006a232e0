"""What users meet at the prompt: lists by name, one spelling of VoI, and a study that fits on a screen."""

import pickle

import numpy as np
import pytest

import bayesmaint as bm
from bayesmaint.core.errors import InputError


def test_a_results_lists_take_names_and_stay_lists():
    solution = bm.load_diagram("oil-wildcatter").solve()
    ranking = solution.rank_information()
    assert ranking.values["Oil"] is ranking.values[0]
    assert ranking.values == list(ranking.values)
    assert ranking.voi == ranking.to_dict()["voi"] == pytest.approx(32.5)
    bars = pickle.loads(pickle.dumps(solution.tornado().bars))
    assert (bars["P(Oil = dry)"], "Fee (Test = yes)" in bars, "Fee" in bars) == (bars[0], True, False)


def test_a_group_is_found_in_any_order_and_a_misspelt_name_gets_a_hint():
    x, y = np.random.default_rng(0).normal(size=(2, 500))
    result = bm.evppi({"x": x, "y": y, "go": 3 * x + y, "stay": 0 * x}, ["go", "stay"], of=["x", ["x", "y"]])
    assert result.evppi["x"] is result["x"]
    assert result.evppi["y", "x"] is result.evppi[0]
    assert result.options["stay"].mean == 0
    assert isinstance(result.evppi[:1], tuple)
    with pytest.raises(InputError, match="Did you mean 'stay'"):
        result.options["sty"]


@pytest.mark.parametrize("name", ["ship-joint", "offshore-joint", "corroding-plate", "bridge-girder", "plate-design"])
def test_a_study_fits_on_a_screen(name):
    study = bm.load(name)
    lines = repr(study).splitlines()
    assert study.name in lines[0]
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100
    assert str(study) == repr(study)


def test_a_study_with_many_records_still_fits():
    records = [{"time": year / 20, "method": "MPI", "result": "none"} for year in range(1, 200)]
    shown = repr(bm.load("ship-joint").with_records(records))
    assert "records: 199, at 0.05, 0.1" in shown
    assert len(shown) < 1500
