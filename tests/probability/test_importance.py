"""The importance sampler, against normal posteriors."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from bayesmaint.probability import importance
from bayesmaint.probability.importance import Adaptation, ImportanceSampler, adapt
from bayesmaint.probability.proposals import Gaussian


def from_the_prior(log_likelihood, rng):
    return ImportanceSampler.fit(log_likelihood, rng.standard_normal((1500, 2)), rng, clusters=1)


@pytest.mark.parametrize(("reading", "sd"), [(0.5, 1), (6, 0.001)])
def test_it_finds_a_normal_posterior_and_its_evidence(reading, sd):
    rng = np.random.default_rng(0)
    sampler = from_the_prior(lambda scores: stats.norm.logpdf(reading, scores[:, 0], sd), rng)
    found, spread = adapt(sampler, Adaptation(), rng), sd / math.hypot(1, sd)
    assert found.arrived
    assert found.particles[:, 0].mean() == approx(reading / (1 + sd**2), abs=0.15 * spread)
    assert found.particles.std(axis=0) == approx([spread, 1], rel=0.1)
    log_evidence = found.sampler.draw(5000, rng).log_mean_weight - math.log(2 * math.pi)
    assert log_evidence == approx(stats.norm.logpdf(reading, 0, math.hypot(1, sd)), abs=0.05)


def test_it_says_when_it_has_not_arrived():
    rng = np.random.default_rng(0)
    far = from_the_prior(lambda scores: stats.norm.logpdf(6, scores[:, 0], 1e-6), rng)
    assert not adapt(far, Adaptation(most_rounds=2), rng).arrived
    assert adapt(from_the_prior(lambda scores: np.full(len(scores), -np.inf), rng), Adaptation(), rng) is None


def test_even_points_integrate_a_tail():
    sample = importance.even_sample(Gaussian(np.array([4.0]), np.eye(1)), 1024)
    weights = np.exp(sample.log_weights + Gaussian.standard(1).log_density(sample.scores))
    assert weights @ (sample.scores[:, 0] > 4) == approx(stats.norm.sf(4), rel=0.01)


@given(st.integers(0, 1000), st.floats(0.1, 50))
def test_resampling_and_tempering(seed, scale):
    rng = np.random.default_rng(seed)
    logs = scale * rng.standard_normal(40)
    expected = 100 * np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    assert np.bincount(importance.resample(logs, 100, rng), minlength=40) == approx(expected, abs=1)
    power = importance.tempering_power(logs, 1.0, 0.5)
    assert importance.efficiency(power * logs) == approx(0.5 if power < 1 else importance.efficiency(logs), abs=0.005)
