"""Laws over standard normal variables z0, z1 and so on, whose probabilities of failure are known exactly."""

import numpy as np
from scipy import stats

import bayesmaint as bm

tail = stats.norm.sf
YEARS = np.arange(1, 21.0)


def law_study(count, damage, **keys):
    names = [f"z{index}" for index in range(count)]
    law = bm.DamageLaw(
        inputs=dict.fromkeys(names, bm.Normal(mean=0, sd=1)),
        damage=lambda age, **z: damage(age, [z[name] for name in names]),
        critical_size=1,
    )
    return bm.DamageStudy(deterioration=law, service_life=20, costs=bm.Costs(failure=1000), **keys)


def growing(margin):
    """Return a damage that fails by a year where the margin is above that year's ``shortfall``."""
    return lambda age, z: age / 20 * np.exp(0.4 * margin(z))


def shortfall(years):
    return -2.5 * np.log(years / 20)


def either(*probabilities):
    return 1 - np.prod([1 - each for each in probabilities], axis=0)


def band(z, centre=2, width=0.2):
    """A resistance of 8, which dips to 4 in a narrow band, as at a resonance."""
    return 8 - 4 * np.exp(-(((z - centre) / width) ** 2))


def band_pf(**shape):
    """Return the pf by each year of a standard normal load against that resistance, by the trapezoid rule."""
    grid = np.linspace(-8, 8, 4001)
    return tail(band(grid, **shape) + shortfall(YEARS)[:, None]) @ stats.norm.pdf(grid) * (grid[1] - grid[0])


def early_defect(age, z):
    """Common wear that comes late, and a rare defect that fails within two years or never."""
    wear = (age / 20) ** 3 * np.exp(0.5 * ((z[0] + z[1] + z[2]) / 3**0.5 - 1.5))
    return np.maximum(wear, np.minimum(age / 2, 1) * np.exp(0.4 * ((z[3] - z[4]) / 2**0.5 - 4.2)))


def early_defect_pf():
    return either(tail(1.5 - 6 * np.log(YEARS / 20)), tail(4.2 - 2.5 * np.log(np.minimum(YEARS / 2, 1))))
