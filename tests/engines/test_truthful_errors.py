"""Rare, narrow and early modes of failure: each figure is right, and within the error that is reported."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesmaint as bm
from bayesmaint.probability.regions import Region
from tests.engines.limit_states import (
    YEARS,
    band,
    band_pf,
    early_defect,
    early_defect_pf,
    either,
    growing,
    law_study,
    shortfall,
    tail,
)

pytestmark = pytest.mark.filterwarnings("ignore:the numerical error may be")


def assert_truthful(result, true_curve, within):
    """Each year is within the reported error, which is itself small. Below 1e-7, a figure counts as 1e-7."""
    gaps = np.abs(result.timeline.failure_probability - true_curve) / np.maximum(true_curve, 1e-7)
    assert gaps.max() <= result.error <= within


@pytest.mark.slow
def test_an_early_defect_beside_common_wear():
    result = bm.evaluate(law_study(5, early_defect))
    assert result.timeline.failure_probability[1] == approx(1.335e-5, rel=0.005)
    assert_truthful(result, early_defect_pf(), 0.01)


@pytest.mark.slow
def test_the_deadline_that_an_early_defect_sets():
    result = bm.update(law_study(5, early_defect), [bm.Record(time=0.1)], sample=False, target=4.21)
    assert result.timeline.failure_probability[1] == approx(1.335e-5, rel=0.005)
    assert_truthful(result, early_defect_pf(), 0.01)
    assert result.next_inspection == 1.99  # β is 4.21 at year 1.992


@pytest.mark.slow
def test_the_highest_annual_pf_of_an_early_defect_is_within_the_error():
    def damage(age, z):  # the wear is so late that no year of it reaches the defect's first
        return np.maximum(
            age / 20 * np.exp(0.1 * (z[0] - 4.4)), np.minimum(age, 1) * np.exp((z[1] + z[2]) / 2**0.5 - 4.3)
        )

    result = bm.evaluate(law_study(3, damage).with_target(None, 4.31), tolerance=0.01)
    assert result.highest_annual_failure_probability == approx(tail(4.3), rel=result.error)
    assert not result.feasible


NARROW = {
    "three variables": (3, lambda z: np.maximum(z[0] - 5.2, z[1] - band(z[2])), 5.2, {}),
    "five variables, and wider": (
        5,
        lambda z: np.maximum((z[0] + z[3] + z[4]) / 3**0.5 - 5.2, z[1] - band(z[2], width=0.3)),
        5.2,
        {"width": 0.3},
    ),
    "askew to every variable": (
        6,
        lambda z: np.maximum(z[0] - 5, (z[1] + z[2]) / 2**0.5 - band((z[1] - z[2] + z[3] + z[4]) / 2, -1) + 0 * z[5]),
        5,
        {"centre": -1},
    ),
    "twelve variables": (12, lambda z: np.maximum(sum(z[2:]) / 10**0.5 - 5, z[0] - band(z[1], -1)), 5, {"centre": -1}),
}


@pytest.mark.parametrize("name", NARROW)
@pytest.mark.slow
def test_a_mode_in_a_narrow_band(name):
    count, margin, main, shape = NARROW[name]
    result = bm.evaluate(law_study(count, growing(margin)), report_times=[], tolerance=0.02)
    true = either(tail(main), band_pf(**shape)[-1])
    assert result.failure_probability == approx(true, rel=result.error)
    assert result.error <= 0.02


def test_the_exact_values_of_the_narrow_bands():
    assert either(tail(5.2), band_pf()[-1]) == approx(2.479e-7, rel=1e-3)
    assert either(tail(5.2), band_pf(width=0.3)[-1]) == approx(3.226e-7, rel=1e-3)


@pytest.mark.slow
def test_a_narrow_band_in_a_quantity_that_a_repair_keeps():
    repairs = {"renew": bm.Repair(cost=1, keeps=["z2"])}
    study = law_study(3, growing(NARROW["three variables"][1]), repairs=repairs)
    result = bm.evaluate(study, [{"time": 19.999}], report_times=[], tolerance=0.03)
    assert result.failure_probability == approx(2.479e-7, rel=0.03)


def test_a_narrow_band_along_the_only_variable():
    study = law_study(1, growing(lambda z: np.maximum(z[0] - 4, 1000 * (0.01 - np.abs(z[0] + 3.1)))))
    assert bm.evaluate(study).failure_probability == approx(tail(4) + tail(3.09) - tail(3.11), rel=1e-3)


@pytest.mark.slow
def test_a_closed_region_of_failure():
    study = law_study(2, growing(lambda z: np.maximum(z[0] - 3.5, 0.25 - (z[0] + 1) ** 2 - (z[1] + 3) ** 2)))
    result = bm.evaluate(study, report_times=[], tolerance=0.01)
    assert result.failure_probability == approx(tail(3.5) + stats.ncx2.cdf(0.25, 2, 10), rel=result.error)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_three_flat_modes_in_random_directions(seed):
    rng = np.random.default_rng(seed)
    directions = np.linalg.qr(rng.standard_normal((6, 3)))[0].T
    indices = rng.uniform(3, 4.5, 3)

    def margin(z):
        return np.maximum.reduce(
            [sum(map(np.multiply, way, z)) - beta for way, beta in zip(directions, indices, strict=True)]
        )

    result = bm.evaluate(law_study(6, growing(margin)), tolerance=0.03)
    assert_truthful(result, either(*(tail(beta + shortfall(YEARS)) for beta in indices)), 0.03)


@pytest.mark.slow
def test_more_modes_than_can_be_resolved_get_a_warning():
    study = law_study(6, growing(lambda z: np.maximum.reduce(np.abs(np.broadcast_arrays(*z))) - 4))
    with pytest.warns(bm.BayesmaintWarning, match="separate ways to fail"):
        bm.evaluate(study, report_times=[], tolerance=0.3)


def test_the_points_of_a_region_have_the_density_that_it_states():
    region = Region(np.array([2.0, -1.0]), np.array([[0.5, 0.45], [0.45, 0.5]]))
    points = region.points(stats.qmc.Sobol(2, rng=0).random_base2(14).T)
    inside = (np.abs(points - region.mean[:, None]) < 0.3).all(axis=0)
    true = (tail(1.7) - tail(2.3)) * (tail(0.7) - tail(1.3))
    assert np.mean(inside * np.exp(-region.log_density_ratio(points))) == approx(true, rel=0.01)


def test_a_simulation_says_where_its_timeline_is_rough():
    result = bm.evaluate(bm.load("ship-joint"), [], engine="simulation", samples=5000)
    assert any("the timeline is rough" in caution for caution in result.cautions)
    assert result.cost == result.costs.total == result.to_dict()["cost"]
