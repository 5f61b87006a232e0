"""``verify`` on rare failures: it catches an engine that is wrong, and passes nothing that it could not check."""

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.analyses.simulation import WeightedMeans
from bayesmaint.engines.quadrature import rotated_space
from bayesmaint.engines.simulation.sized_world import sized_world
from bayesmaint.engines.simulation.tilting import Tilt
from tests.engines.limit_states import band, growing, law_study, tail

narrow_band = growing(lambda z: np.maximum(z[0] - 5.2, z[1] - band(z[2])))


@pytest.fixture
def blind_engine(monkeypatch):
    """An engine that looks for no second mode of failure."""
    monkeypatch.setattr(rotated_space, "other_modes", lambda *_: [])


@pytest.mark.slow
def test_a_right_rare_pf_passes():
    found = bm.verify(law_study(3, narrow_band), samples=60_000)
    assert found.consistent
    assert not found.cautions


@pytest.mark.slow
def test_a_missed_narrow_mode_is_a_fault(blind_engine):
    found = bm.verify(law_study(3, narrow_band), samples=60_000)
    assert not found.consistent
    assert "pf by year 20 is 9.96" in found.checks[-1].fault
    assert "passed" not in found.summary()


@pytest.mark.slow
def test_a_missed_mode_is_a_fault_with_records_and_a_plan(blind_engine):
    study = law_study(
        3,
        narrow_band,
        inspections={"look": bm.Inspection(pod={"kind": "exponential", "mean": 0.8})},
        repairs={"renew": bm.Repair(cost=1)},
        records=[bm.Record(time=4, method="look", result="none")],
        plan=[{"time": 12, "inspect": "look"}],
    )
    faults = {check.part for check in bm.verify(study, samples=60_000).checks if check.fault}
    assert "plan" in faults


@pytest.mark.slow
def test_a_wrong_early_year_is_a_fault_though_the_lifetime_pf_is_right(blind_engine):
    def damage(age, z):
        wear = (age / 20) ** 3 * np.exp(0.5 * (z[0] - 1.5))
        return np.maximum(wear, np.minimum(age / 2, 1) * np.exp(0.4 * (z[1] - band(z[2], 1, 0.1))))

    assert "pf by year" in bm.verify(law_study(3, damage), samples=60_000).checks[-1].fault


@pytest.mark.parametrize(
    ("margin", "true"),
    [
        (lambda z: np.maximum((z[0] + z[1]) / 2**0.5 / 5 - 4.8 / 5, 3 * (z[2] - 4.6)), tail(4.8) + tail(4.6)),
        (lambda z: np.where(sum(z) / 3**0.5 > 5.5, 1.0, -np.inf), tail(5.5)),
    ],
    ids=["a mode that gives no sign", "a cliff"],
)
@pytest.mark.slow
def test_tilted_welds_give_the_exact_pf(margin, true):
    study, rng = law_study(3, growing(margin)), np.random.default_rng(1)
    world = sized_world(study, 40_000, rng, Tilt.toward_failure(study, rng))
    means = WeightedMeans(1)
    means.add(np.isfinite(world.advance(np.arange(40_000), 0, 20)[0])[None].astype(float), world.weights)
    assert means.standard_errors[0] < 0.06 * true
    assert means.means[0] == approx(true, abs=4 * means.standard_errors[0])


@pytest.mark.parametrize(
    "study",
    [
        law_study(1, growing(lambda z: z[0] - 12)),
        bm.TableStudy(
            service_life=3,
            deterioration={
                "states": ["sound", "failed"],
                "failure_states": ["failed"],
                "initial": [1, 0],
                "transition": {"sound": [1 - 1e-7, 1e-7]},
            },
        ),
    ],
    ids=["no failure within reach", "a rare failure of a tables model"],
)
def test_what_cannot_be_checked_has_not_passed(study):
    found = bm.verify(study, samples=2000)
    assert not found.consistent
    assert found.checks[-1].result == "not checked"
    assert "passed" not in found.summary()
    assert "was not checked" in found.cautions[0]


def test_a_detail_that_can_no_longer_fail_passes():
    repairs = {"renew": bm.Repair(cost=1, perfect=True)}
    study = law_study(1, growing(lambda z: z[0] - 2), repairs=repairs, records=[bm.Record(time=5, action="renew")])
    assert bm.verify(study, samples=2000).consistent
