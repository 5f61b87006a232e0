"""A search for a policy stops on its work, and on a clock only where the user sets one."""

import itertools
from types import SimpleNamespace

import pytest

import bayesmaint as bm
from bayesmaint.core import work_limit
from tests.random_models import random_tables
from tests.validation.studies import curve, ship


@pytest.mark.slow
def test_the_default_result_does_not_depend_on_the_clock(monkeypatch):
    study, times = random_tables(3, steadiness=3).with_target(1.2), range(1, 12)
    usual = bm.policy(study, times, gap=0.01)
    monkeypatch.setattr(work_limit, "time", None)
    assert bm.policy(study, times, gap=0.01).to_dict() == usual.to_dict()
    assert not usual.timed_out


@pytest.mark.slow
def test_a_limit_that_stops_the_search_is_named_and_is_saved(monkeypatch, tmp_path):
    ticks = itertools.count(step=10.0)
    monkeypatch.setattr(work_limit, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    found = bm.policy(ship(curve() | {"inspections.MPI.cost": 10}), range(1, 20), method="MPI", seconds=5)
    assert found.timed_out
    assert any("seconds stopped the search" in caution for caution in found.cautions)
    assert found.lower_bound < found.cost < found.fixed.cost
    found.save(tmp_path / "policy.json")
    assert bm.load_policy(tmp_path / "policy.json").to_dict() == found.to_dict()


def test_a_limit_that_is_not_reached_is_not_named():
    found = bm.policy(ship(), [10], seconds=1e4)
    assert not found.timed_out
    assert not any("seconds" in caution for caution in found.cautions)
