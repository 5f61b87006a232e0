"""Groups against a direct simulation, which has its own crack growth and draws every detail."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import bayesmaint as bm
from bayesmaint.structure.tails import at_least

POWER = 1 - 3 * (0.5 - 0.234)


def growth_integral(size):
    return size**POWER / POWER / (0.769 * 25**0.234 * np.sqrt(np.pi)) ** 3


class Welds:
    """New welds of the ship joint, one for each stress factor."""

    def __init__(self, rng, factor, stress=21.03):
        self.start = growth_integral(rng.exponential(0.04, factor.shape))
        self.rate = 10 ** rng.normal(-12.74, 0.11, factor.shape) * (factor.clip(1e-9) * stress) ** 3 * 5e6

    def reaches(self, size):
        return (growth_integral(size) - self.start) / self.rate


def check_share(probability, hits):
    assert probability == approx(hits.mean(), abs=4 * hits.std() / np.sqrt(len(hits)))


def test_at_least_is_the_sum_over_every_outcome():
    rng = np.random.default_rng(0)
    chances, counts = np.c_[rng.random((3, 2)) ** 8, [0, 1, 1e-30]], [3, 1, 4]
    each, expected = np.repeat(chances, counts, axis=0), np.zeros((8, 3))
    for outcome in product([False, True], repeat=8):
        expected[: sum(outcome)] += np.where(np.array(outcome)[:, None], each, 1 - each).prod(axis=0)
    for most in (1, 3, 8):
        assert at_least(chances, counts, most) == approx(expected[:most], rel=1e-10, abs=0)


@pytest.mark.filterwarnings("ignore:.*draws a new stress factor")
@pytest.mark.parametrize("keeps", [True, False])
@pytest.mark.slow
def test_group_probabilities_given_all_records(assess, joint, keeps):
    study = joint.with_values({"repairs.weld.keeps": ["stress_factor"] * keeps})
    register = "detail,group,count,stress_range,k\nfound,G,1,23,3\nclear,G,2,21,\nunseen,G,3,19,\n"
    records = "detail,time,method,result,action\nfound,8,MPI,detected,weld\nclear,6,MPI,none,\n"
    result = assess(register, records, study=study, times=[12])
    (group,), details = result.groups, {detail.detail: detail for detail in result.details}

    rng = np.random.default_rng(1)
    factor = rng.normal(1, 0.15, 1_500_000)
    found = Welds(rng, factor, 23)
    factor = factor[(found.reaches(0.89) <= 8) & (found.reaches(25) > 8)]
    clear = Welds(rng, np.tile(factor, (2, 1)), 21)
    fits = (clear.reaches(0.89) > 6).all(axis=0)
    factor = factor[fits]
    renewed = Welds(rng, factor if keeps else rng.normal(1, 0.15, len(factor)), 23)
    unseen = Welds(rng, np.tile(factor, (3, 1)), 19)
    fails = np.vstack([renewed.reaches(25) <= 12, clear.reaches(25)[:, fits] <= 20, unseen.reaches(25) <= 20])

    assert (group.count, group.k, group.failure_probability) == (6, 3, group.at_least[2])
    assert group.error < 1e-3
    for k, probability in enumerate(group.at_least, start=1):
        check_share(probability, fails.sum(axis=0) >= k)
    check_share(group.stress_factor_mean, factor)
    for name, row in (("found", 0), ("clear", 1), ("unseen", 3)):
        check_share(details[name].failure_probability, fails[row])
    if keeps:  # and the plan of a detail that nobody has looked at is costed with what the others showed
        assert details["unseen"].plan == ["a"]
        life, weld = unseen.reaches(25)[0], (unseen.reaches(2)[0] <= 12)
        later = np.where(weld, 1000 + 10_000 * (Welds(rng, factor, 19).reaches(25) <= 8), 10_000 * (life <= 20))
        check_share(details["unseen"].cost, np.where(life <= 12, 10_000, 40 + later))


def test_a_failed_member_counts_and_informs(assess):
    result = assess("detail,group\nbroken,G\nother,G\n", "detail,time,result\nbroken,14,failed\n", k=2)
    rng = np.random.default_rng(2)
    factor = rng.normal(1, 0.15, 1_000_000)
    factor = factor[Welds(rng, factor).reaches(25) <= 14]
    (group,) = result.groups
    assert (group.failed, group.series_failure_probability) == (1, approx(1))
    check_share(group.failure_probability, Welds(rng, factor).reaches(25) <= 20)


def test_many_records_pin_the_factor_down(assess, joint):
    """With a known initial size, each chance is a normal probability, and scipy integrates over the factor."""
    study = joint.with_values({"crack.initial_size": 0.05})
    records = "detail,time,method,result\nhit,10,MPI,detected\nmiss,10,MPI,none\n"
    with pytest.warns(bm.BayesmaintWarning, match="holds for each of its details"):
        result = assess("detail,group,count\nhit,G,120\nmiss,G,280\n", records, study=study, times=[14], k=60)

    def by(size, time, factor):
        needed = (growth_integral(size) - growth_integral(0.05)) / (time * 5e6 * (21.03 * factor) ** 3)
        return stats.norm.sf(np.log10(needed), -12.74, 0.11)

    factor = np.linspace(0.8, 1.3, 1001)
    hit, miss = by(0.89, 10, factor) - by(25, 10, factor), 1 - by(0.89, 10, factor)
    weight = stats.norm.pdf(factor, 1, 0.15) * hit**120 * miss**280
    weight /= integrate.simpson(weight)
    after_hit = (np.minimum(by(25, 20, factor), by(0.89, 10, factor)) - by(25, 10, factor)) / hit
    assert (by(25, 20, factor) <= by(0.89, 10, factor)).all()  # so none that was missed can fail
    (group,) = result.groups
    assert group.stress_factor_mean == approx(integrate.simpson(weight * factor), rel=1e-5)
    assert group.stress_factor_sd < 0.01
    assert group.failure_probability == approx(integrate.simpson(weight * stats.binom.sf(59, 120, after_hit)), rel=1e-3)
    assert result.details[0].failure_probability == approx(integrate.simpson(weight * after_hit), rel=1e-3)


def test_records_that_no_factor_allows(assess, joint):
    study = joint.with_values({"crack.initial_size": 0.05, "crack.log10_c": -12.74})
    records = "detail,time,method,result\nA,5,MPI,detected\nB,15,MPI,none\n"
    with pytest.raises(bm.InputError, match="no one stress factor allows"):
        assess("detail,group\nA,G\nB,G\n", records, study=study)


def best_cost(costs, seen):
    """Return each draw's cost under the best of the choices in ``costs[choice, draw]``, for each value of ``seen``."""
    choice = np.argmin([np.bincount(seen, cost) for cost in costs], axis=0)
    return np.choose(choice[seen], costs)


@pytest.mark.parametrize("informed", [False, True])
@pytest.mark.slow
def test_sample_voi_against_simulation(assess, joint, informed):
    study = joint.with_values({"inspections.CVI.cost": 450, "repairs.weld.keeps": ["stress_factor"] * informed})
    records = "detail,time,method,result\nother,9,MPI,none\n" if informed else None
    register = "detail,group,count,stress_range\nsome,G,5,\nmore,G,3,\nother,G,1,17\n"
    (sample,) = assess(register, records, study=study, times=[10]).samples
    assert (sample.details, sample.sizes) == (("some", "more"), tuple(range(9)))

    rng = np.random.default_rng(3)
    factor = rng.normal(1, 0.15, 150_000)
    factor = np.tile(factor[Welds(rng, factor, 17).reaches(0.89) > 9] if informed else factor, (8, 1))
    welds, renewed = Welds(rng, factor), Welds(rng, factor if informed else rng.normal(1, 0.15, factor.shape))
    cracked, alive = (welds.reaches(2) <= 10).astype(int), welds.reaches(25) > 10
    leave = 10_000.0 * (welds.reaches(25) <= 20)
    repair = np.where(alive, 1000 + 10_000 * (renewed.reaches(25) <= 10), 10_000)
    inspect = 450 * alive + np.where(cracked, repair, leave)

    def total(size, extended=False):
        finds = cracked[:size].sum(axis=0)
        seen, rest = (2 * finds + cracked[:size]).ravel(), [leave, repair, inspect][: 2 + extended]
        cost = best_cost([part[size:].sum(axis=0) for part in rest], finds)
        if size:
            sampled = best_cost([leave[:size].ravel(), repair[:size].ravel()], seen).reshape(size, -1)
            cost = cost + (sampled + 450 * alive[:size]).sum(axis=0)
        return cost

    for size in (1, 3, 8):
        check_share(sample.voi[size], total(0) - total(size))
        check_share(sample.voi_extended[size], total(0) - total(size, extended=True))
    assert sample.best_voi == max(sample.voi) > 0
    assert 0 < sample.best_size < 8
    assert sample.voi[sample.best_size] == sample.best_voi


def test_a_sample_teaches_nothing_where_the_factor_is_known(assess, joint):
    study = joint.with_values({"load.stress_factor": {"dist": "normal", "mean": 1.1, "sd": 1e-6}})
    (sample,) = assess("detail,group,count\nA,G,4\n", study=study, times=[10]).samples
    assert sample.voi == approx(np.arange(5) * bm.voi(study, [10]).holistic.voi, rel=1e-3)
