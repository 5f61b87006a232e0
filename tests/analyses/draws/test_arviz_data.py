"""Every form of ArviZ data gives the same draws."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal

import bayesmaint as bm
from bayesmaint.analyses.draws.arviz_data import is_arviz, read_arviz

OPTIONS = {"act": "gain", "wait": 0}
GAIN = signal.lfilter([0.8], [1, -0.6], np.random.default_rng(0).normal(size=(2, 2000)), axis=1)
FACTOR = np.random.default_rng(1).normal(1, 0.1, GAIN.shape)
EVPI = np.maximum(GAIN, 0).mean() - max(GAIN.mean(), 0)
COORDS = {"chain": range(2), "draw": range(2000)}
POSTERIOR = xr.Dataset({"gain": (("chain", "draw"), GAIN), "stress_factor": (("chain", "draw"), FACTOR)}, COORDS)
STACKED = POSTERIOR.stack(sample=("chain", "draw"))
SHUFFLED = STACKED.isel(sample=np.random.default_rng(2).permutation(GAIN.size))
TREE = xr.DataTree.from_dict({"posterior": POSTERIOR})


def with_predictions(width):
    predicted = np.broadcast_to(GAIN[..., None], (*GAIN.shape, width))
    return {"posterior": POSTERIOR, "posterior_predictive": xr.Dataset({"y": (("chain", "draw", "at"), predicted)})}


FORMS = {
    "tree": TREE,
    "node of a tree": TREE["posterior"],
    "dataset": POSTERIOR,
    "draws before chains": POSTERIOR.transpose("draw", "chain"),
    "stacked": STACKED,
    "stacked under another name": POSTERIOR.stack(run=("draw", "chain")),
    "stacked with no index": STACKED.reset_index("sample"),
    "shuffled": SHUFFLED,
    "one variable": STACKED["gain"],
    "large predictive group": xr.DataTree.from_dict(with_predictions(6000)),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_chains_value_and_error(form):
    assert np.array_equal(read_arviz(FORMS[form]).by_chain("gain"), GAIN)
    result = bm.evpi(FORMS[form], OPTIONS)
    assert result.evpi == pytest.approx(EVPI)
    assert result.evpi_standard_error == pytest.approx(bm.evpi(TREE, OPTIONS).evpi_standard_error)


def test_the_draws_keep_their_order_so_that_an_array_of_the_users_lines_up():
    part = SHUFFLED.isel(sample=slice(1001))
    assert np.array_equal(read_arviz(part).variables["gain"].values, part["gain"].values)
    assert read_arviz(part).by_chain("gain").shape == (1, 1001)
    assert bm.evpi(part, {"act": "gain", "the same": part["gain"].values}).evpi == 0


@pytest.mark.slow
def test_a_large_predictive_group_is_used_only_where_it_is_named():
    large = FORMS["large predictive group"]
    assert [value.label for value in bm.evppi(large, OPTIONS).evppi] == ["stress_factor"]
    assert bm.evpi(large, {"act": lambda draws: draws["gain"], "wait": 0}).evpi == pytest.approx(EVPI)
    assert bm.evppi(large, OPTIONS, of="y[5999]").evppi[0].voi == pytest.approx(EVPI, rel=1e-3)


def test_files(tmp_path):
    TREE.to_netcdf(tmp_path / "fit.posterior", engine="h5netcdf")
    STACKED.reset_index("sample").to_netcdf(tmp_path / "extract.nc", engine="h5netcdf")
    for name in ("fit.posterior", "extract.nc"):
        assert bm.evpi(tmp_path / name, OPTIONS).evpi == pytest.approx(EVPI)
    (tmp_path / "text.nc").write_text("gain\n1\n")
    with pytest.raises(bm.InputError, match="cannot read this as ArviZ data"):
        read_arviz(tmp_path / "text.nc")
    with pytest.raises(bm.InputError, match="No such file"):
        read_arviz(tmp_path / "absent.nc")
    assert not is_arviz(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (xr.DataTree.from_dict({"observed_data": POSTERIOR}), "no posterior and no prior"),
        (POSTERIOR.mean("draw"), "no posterior and no prior"),
        (POSTERIOR.isel(draw=slice(0)), "holds no draws"),
        (STACKED["gain"].rename(None), "has no name"),
    ],
)
def test_data_without_draws(data, said):
    with pytest.raises(bm.InputError, match=said):
        read_arviz(data)


@pytest.mark.slow
def test_what_the_installed_arviz_makes():
    from bayesmaint.updating.stack import assemble, az

    study, idata = bm.load("ship-joint"), assemble({"posterior": POSTERIOR})
    expected = bm.with_draws(study, idata)
    for source in (az.extract(idata), SHUFFLED, assemble(with_predictions(6000))):
        assert bm.evpi(source, OPTIONS).evpi == pytest.approx(EVPI)
        assert bm.with_draws(study, source) == expected
    some = az.extract(idata, var_names="stress_factor", num_samples=1001)
    assert bm.with_draws(study, some).quantities()["stress_factor"].mean == pytest.approx(1, abs=0.02)
