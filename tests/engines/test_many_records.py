"""Many records are guided by a few that stand for them. The answers must be those of the records themselves."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesmaint as bm
from bayesmaint.engines.quadrature import condensed_records


def test_a_thousand_gaugings_give_the_conjugate_posterior():
    law = bm.Corrosion(onset=2, rate=bm.Normal(mean=0.2, sd=0.04), critical_size=6)
    ages = np.linspace(3, 12, 1000)
    readings = 0.2125 * (ages - 2) + 0.2 * np.random.default_rng(0).standard_normal(len(ages))
    records = [{"time": age, "method": "UT", "size": size} for age, size in zip(ages, readings, strict=True)]
    study = bm.DamageStudy(deterioration=law, service_life=30, inspections={"UT": {"sizing_sd": 0.2}}, records=records)
    precision = 0.04**-2 + ((ages - 2) ** 2).sum() / 0.04
    rate = stats.norm((0.2 / 0.04**2 + (ages - 2) @ readings / 0.04) / precision, precision**-0.5)
    assert 1e-4 < rate.sf(6 / 28) < 0.5
    assert bm.evaluate(study, report_times=[]).failure_probability == approx(rate.sf(6 / 28), rel=1e-3)


@pytest.mark.parametrize("case", ["readings", "outlier", "persistent", "bounded"])
def test_condensing_the_records_changes_no_answer(case, monkeypatch):
    method = {"pod": {"kind": "exponential", "mean": 0.8, "persistent": case == "persistent"}, "sizing_sd": 0.3}
    study, rng = bm.load("ship-joint", values={"inspections.CVI": method, "plan": []}), np.random.default_rng(1)
    ages = np.linspace(1, 10, 22)
    sizes = study.deterioration.histories(study.values({"initial_size": 1.5, "stress_factor": 1.2})).size_at(ages)
    sizes = np.abs(sizes + 0.3 * rng.standard_normal(len(ages))) + 3 * (case == "outlier") * (np.arange(22) == 15)
    seen = [
        {"size_min": size // 0.5 / 2, "size_max": size // 0.5 / 2 + 0.5} if case == "bounded" else {"size": size}
        for size in sizes
    ]
    records = [
        {"time": t, "method": "CVI"} | (s if t > 4 else {"result": "none"}) for t, s in zip(ages, seen, strict=True)
    ]
    guided = bm.evaluate(study.with_records(records), report_times=[]).failure_probability
    monkeypatch.setattr(condensed_records, "_FEW_FINDINGS", 100)
    assert guided == approx(bm.evaluate(study.with_records(records), report_times=[]).failure_probability, rel=1e-3)
    assert 1e-6 < guided < 0.99
