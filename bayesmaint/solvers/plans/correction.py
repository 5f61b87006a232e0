"""From a plan's figures on the coarse process to an estimate of those on the fine one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.solvers.constraints import PlanFigures

_LARGEST_FACTOR = 2.0
"""A figure that is off by more is too small to be resolved, and says nothing of other plans."""


@dataclass(frozen=True)
class Margin:
    """Shares by which estimates are raised, to be cautious, or lowered, to give them the benefit of the doubt."""

    risk: float = 0.0
    """For the figures that constraints apply to."""
    cost: float = 0.0


NO_MARGIN = Margin()


@dataclass(frozen=True)
class Correction:
    """``[plan, figure]``: factors on the cost, the pf, the cost of maintenance and then each annual pf.

    A correction with one row applies to any number of plans.
    """

    factors: Floats

    @classmethod
    def none(cls, years: int) -> Self:
        """Return the correction that changes nothing, for figures with so many years."""
        return cls(np.ones((1, 3 + years)))

    @classmethod
    def between(cls, coarse: PlanFigures, fine: PlanFigures) -> Self:
        """Return the factors that are right for one plan. They are nearly right for plans like it."""
        factors = _columns(fine) / np.maximum(_columns(coarse), 1e-300)
        return cls(np.where((factors > 1 / _LARGEST_FACTOR) & (factors < _LARGEST_FACTOR), factors, 1.0))

    def with_margin(self, margin: Margin) -> Self:
        """Return the correction that also adds a margin."""
        shares = np.full(self.factors.shape[1], margin.risk)
        shares[0] = margin.cost
        return type(self)(self.factors * (1 + shares))

    def apply(self, figures: PlanFigures) -> PlanFigures:
        """Return the corrected figures."""
        return replace(
            figures,
            cost=figures.cost * self.factors[:, 0],
            failure_probability=figures.failure_probability * self.factors[:, 1],
            maintenance=figures.maintenance * self.factors[:, 2],
            annual=figures.annual * self.factors[:, 3:],
        )


def _columns(figures: PlanFigures) -> Floats:
    return np.column_stack([figures.cost, figures.failure_probability, figures.maintenance, figures.annual])
