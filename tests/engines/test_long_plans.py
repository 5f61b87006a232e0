"""A long plan with a criterion for each inspection, for which later welds average over the size limits."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.engines.quadrature import weld_ages


@pytest.mark.slow
def test_averaging_over_size_limits_agrees_with_an_edge_at_each(monkeypatch):
    study = bm.load(Path(bm.__file__).parent / "cli" / "starter.toml")
    sizes = np.geomspace(1, 6, 16).round(2).tolist()
    plan = [
        {"time": time, "inspect": "visual", "criterion": size} for time, size in zip(range(9, 25), sizes, strict=True)
    ]
    averaged = bm.evaluate(study, plan, report_times=[])
    monkeypatch.setattr(weld_ages, "_averaging_is_close", lambda study, request: False)
    exact = bm.evaluate(study, plan, report_times=[])
    assert averaged.cost != exact.cost
    error = averaged.error + exact.error
    assert (averaged.cost, averaged.failure_probability) == approx((exact.cost, exact.failure_probability), rel=error)
