"""Summaries of a posterior, and the checks on the run that gave it."""

import datetime
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.results import number
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.products import REACH, density
from bayesmaint.records.times import DAYS_A_YEAR
from bayesmaint.study.base import BaseStudy

LEVELS = (0.5, 0.05, 0.95)
"""The probabilities below an interval's median, low end and high end."""

MAX_DRAWS = 200_000
_MOST_R_HAT = 1.01
_LEAST_ESS = 400


@dataclass(frozen=True)
class Interval:
    """A median, and the ends of the central 90% interval."""

    median: float
    low: float
    high: float

    def scaled(self, factor: float) -> "Interval":
        """Return it in another unit."""
        return Interval(factor * self.median, factor * self.low, factor * self.high)

    def words(self, unit: str) -> str:
        """Word it: "1.2 mm (90% interval 0.8 to 1.9)"."""
        middle, low, high = ("unlimited" if v == math.inf else number(v, 3) for v in (self.median, self.low, self.high))
        return middle + f" {unit}" * (self.median < math.inf) + f" (90% interval {low} to {high})" * (low != high)


def node_quantiles(values: Floats, weights: Floats) -> Floats:
    """Return the quantiles at ``LEVELS``, between nodes that each stand at the middle of their own weight."""
    distinct, group = np.unique(values[weights > 0], return_inverse=True)
    mass = np.bincount(group, weights[weights > 0])
    if not np.isfinite(distinct[-1]) or mass.max() > 0.3:  # a true atom, such as cracks that never grow
        return np.asarray(distinct[np.searchsorted(np.cumsum(mass), LEVELS)])
    middles = np.clip(np.cumsum(mass) - mass / 2, 1e-15, 1 - 1e-15)
    return np.asarray(np.interp(special.ndtri(LEVELS), special.ndtri(middles), distinct))


@dataclass(frozen=True)
class Estimate(Interval):
    """An interval with the mean and the standard deviation."""

    mean: float
    sd: float

    @classmethod
    def of(cls, draws: Floats) -> Self:
        """Summarise equally weighted draws."""
        return cls(*map(float, [*np.quantile(draws, LEVELS), draws.mean(), draws.std()]))

    @classmethod
    def of_nodes(cls, values: Floats, weights: Floats) -> Self:
        """Summarise the nodes of a quadrature, whose weights sum to 1."""
        mean = float(values @ weights)
        sd = math.sqrt(float((values - mean) ** 2 @ weights))
        return cls(*map(float, [*node_quantiles(values, weights), mean, sd]))

    @classmethod
    def of_prior(cls, distribution: Distribution) -> Self:
        """Summarise a distribution."""
        scores = np.linspace(-REACH, REACH, 2001)
        return cls.of_nodes(distribution.from_normal(scores), density(scores) / density(scores).sum())

    def cells(self) -> list[float]:
        """Return the values under ``ESTIMATE_COLUMNS``."""
        return [self.mean, self.sd, self.low, self.median, self.high]


ESTIMATE_COLUMNS = ("mean", "sd", "5%", "median", "95%")


def when(study: BaseStudy, time: float) -> str:
    """Word a time (years of service), with its date where the study has one. A calendar year stays as it is."""
    if study.cycles_a_year:
        return f"{time * study.cycles_a_year:,.0f} cycles"
    start = study.in_service
    if start is None or time > study.service_life or start.year + time >= datetime.MAXYEAR:
        return f"year {time:.5g}"
    return f"year {time:.5g} ({start + datetime.timedelta(days=math.floor(time * DAYS_A_YEAR + 1e-6))})"


@dataclass(frozen=True)
class Convergence:
    """The worst R-hat, the least bulk or tail effective sample size, and the divergences of a run."""

    r_hat: float
    ess: float
    divergences: int
    converged: bool

    def __str__(self) -> str:
        figures = f"R-hat {self.r_hat:.3f}, effective sample size {self.ess:,.0f}, {self.divergences} divergences"
        if self.converged:
            return f"Sampling converged: {figures}."
        return (
            f"SAMPLING DID NOT CONVERGE: {figures} (wanted: under {_MOST_R_HAT}, over {_LEAST_ESS}, none). "
            "Do not rely on the sampled values. Try more draws, and check that the data suit the model."
        )


def check_run(draws: int, chains: int, seed: int) -> None:
    """Refuse settings with which convergence could not be judged."""
    for name, value, least in (("draws", draws, 10), ("chains", chains, 2), ("seed", seed, 0)):
        if not isinstance(value, numbers.Integral) or value < least:
            raise InputError(f"{name}: should be a whole number of {least} or more, but is {value!r}.")
    if draws * chains > MAX_DRAWS:
        raise LimitError(f"draws: at most {MAX_DRAWS:,} are allowed in all chains together.")


def draws_of(idata: Any, name: str, dtype: type | None = float) -> Floats:
    """Return a variable's posterior draws, with the chains one after another."""
    values = np.asarray(idata["posterior"][name].values, dtype)
    return values.reshape(-1, *values.shape[2:])


def check_convergence(idata: Any, names: Sequence[str]) -> Convergence:
    """Judge a run by these variables, and warn if it is bad."""
    from bayesmaint.updating.stack import az, groups, quietly

    def extreme(pick: Any, *found: Any) -> float:
        values = np.concatenate([np.ravel(each[name].values) for each in found for name in names])
        return float(pick(np.nan_to_num(values, nan=math.inf if pick is np.max else 0.0, posinf=math.inf)))

    chosen = {"var_names": list(names)}
    with quietly():
        r_hat = extreme(np.max, az.rhat(idata, **chosen))
        ess = extreme(np.min, az.ess(idata, **chosen), az.ess(idata, method="tail", prob=(0.05, 0.95), **chosen))
    statistics = groups(idata).get("sample_stats", {})
    divergences = int(statistics["diverging"].sum()) if "diverging" in statistics else 0
    found = Convergence(r_hat, ess, divergences, r_hat < _MOST_R_HAT and ess >= _LEAST_ESS and not divergences)
    if not found.converged:
        warn(str(found))
    return found
