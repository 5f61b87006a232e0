"""The bands of a gauge that states none. A plan can act only on the band that a reading falls in."""

import math
from collections.abc import Mapping

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.observation.findings import InForce, Measurand
from bayesmaint.observation.interface import Observation
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.products import multiplied

_REACH = 3.5
"""In standard deviations of the readings. One in 2,000 lies beyond, and shares the outermost band."""
_WIDTH = 0.5
"""In standard deviations of the readings, and halved for a precise gauge. Narrower bands add almost nothing."""
_DAMAGE_BANDS = 10
"""A repair criterion can then be set to a tenth of the size at failure."""
_TRIAL_READINGS = 401
"""Their median is good to about 6% of a reading's standard deviation."""
_CLEAR_BIAS = 0.2
"""A bias counts if it is over this share of the width of the readings' central 68%."""


def gauge_bands(
    gauge: Observation, subject: Measurand, quantities: Mapping[str, float | Distribution]
) -> tuple[float, ...]:
    """Return the limits for a gauge of a quantity. Each change adds limits where its readings pass the earlier ones."""
    limits: list[float] = []
    for each in subject.in_force or [InForce(0.0, (subject.name,))]:
        factors = [quantities[term] if isinstance(term, str) else term for term in each.terms]
        if 0 in factors:  # a lay-up
            continue
        prior = factors[0] if len(factors) == 1 else multiplied(*factors)
        if isinstance(prior, Distribution):
            own = quantity_bands(gauge, prior)
            limits += [limit for limit in own if not limits or not min(limits) <= limit <= max(limits)]
    return tuple(sorted(limits))


def quantity_bands(gauge: Observation, prior: Distribution) -> tuple[float, ...]:
    """Return limits at even steps of probability's normal scale, through the readings that the prior allows."""
    centre = float(prior.from_normal(0.0))
    spread = float(np.diff(prior.from_normal([-1, 1]))[0]) / 2
    error = 0.0 if gauge.exact else gauge.reading_sd(centre)
    width = _WIDTH / 2 if error < spread / 4 else _WIDTH
    normals = np.arange(-_REACH, _REACH + width / 2, width)
    widened = prior.from_normal(normals) + (math.hypot(spread, error) - spread) * normals
    return _rounded(widened + _bias(gauge, centre))


def damage_bands(gauge: Observation, critical_size: float) -> tuple[float, ...]:
    """Return limits at even steps up to the size at failure."""
    sizes = np.linspace(0, critical_size, _DAMAGE_BANDS + 1)[1:-1]
    return _rounded(np.array([size + _bias(gauge, size) for size in sizes]))


def _bias(gauge: Observation, value: float) -> float:
    """Return about how far the median reading lies above a true value; 0 where that may be the noise of the trial."""
    readings = gauge.draw_reading(np.full(_TRIAL_READINGS, value), np.random.default_rng(0))
    low, middle, high = np.quantile(readings, [0.1575, 0.5, 0.8425], method="nearest")  # one deviation to each side
    bias = float(middle - value)
    return bias if abs(bias) > _CLEAR_BIAS * (high - low) else 0.0


def _rounded(limits: Floats) -> tuple[float, ...]:
    """Keep just the digits that tell the limits apart."""
    gaps = np.diff(limits)
    digits = 1 - math.floor(math.log10(gaps[gaps > 0].min())) if (gaps > 0).any() else 12
    return tuple(sorted({round(float(limit), digits) for limit in limits}))
