"""Whether a sampler's chains have converged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn

# Both limits are those that Vehtari et al. (2021) advise.
_MOST_R_HAT = 1.01
_LEAST_ESS = 400
"""The least effective sample size at which R-hat can be relied on (Vehtari and others, 2021)."""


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


def convergence_finding(convergence: Convergence | None) -> str:
    """Word a run that converged, for a result's findings. One that did not is among the cautions already."""
    return str(convergence) if convergence and convergence.converged else ""


def check_convergence(idata: Any, names: Sequence[str]) -> Convergence:
    """Judge a run by these variables, and warn if it is bad. A figure that cannot be worked out counts as bad."""
    from bayesmaint.updating.stack import az, groups, quietly

    def values_in(dataset: Any) -> Floats:
        return np.concatenate([np.ravel(dataset[name].values) for name in names])

    with quietly():
        r_hats = values_in(az.rhat(idata, var_names=list(names)))
        bulk = values_in(az.ess(idata, var_names=list(names)))
        tail = values_in(az.ess(idata, var_names=list(names), method="tail", prob=(0.05, 0.95)))
    r_hat = float(np.where(np.isnan(r_hats), math.inf, r_hats).max())
    ess = float(np.nan_to_num([bulk, tail], nan=0.0).min())
    statistics = groups(idata).get("sample_stats", {})
    divergences = int(statistics["diverging"].sum()) if "diverging" in statistics else 0
    found = Convergence(r_hat, ess, divergences, r_hat < _MOST_R_HAT and ess >= _LEAST_ESS and not divergences)
    if not found.converged:
        warn(str(found))
    return found
