"""The grid of the factors that a group shares.

Each shared quantity has one standard normal *factor* z for the group. In a detail, the quantity's normal *score* is
√ρ z + √(1 − ρ) ε, with an ε of its own, so two details have the correlation ρ. Factors and scores both lie on even
grids, on which the trapezoidal rule converges very quickly for a smooth function.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.rules.gauss import normal_weights
from bayesmaint.structure.system.demands import Shares

_REACH = 6.0
"""Grids end where the density is 1e-8 of its peak."""
_SPACINGS = {0: 1.0, 1: 0.25, 2: 0.5, 3: 1.0}
"""Of a first grid, by the number of shared quantities. Each halving multiplies the work by 2 to that power."""
_SCORES_IF_NOTHING_ELSE = 8
"""Where a detail has no other uncertain quantity, its failure is a jump along the score. That gets so many more."""


def even_scores(spacing: float) -> Floats:
    """Return standard normal scores that are ``spacing`` apart, with one at 0."""
    steps = math.floor(_REACH / spacing + 1e-9)
    return spacing * np.arange(-steps, steps + 1.0)


def product_weights(scores: Iterable[Floats]) -> Floats:
    """Return the prior probability of each combination of some even scores, the last varying fastest."""
    return np.asarray(reduce(np.multiply.outer, map(normal_weights, scores), np.ones(()))).ravel()


class FactorGrid(NamedTuple):
    """A product of one grid for each of the ``shares``. A *node* is a point of it; the last factor varies fastest."""

    shares: Shares
    spacing: float

    @classmethod
    def first(cls, shares: Shares) -> "FactorGrid":
        """Return the grid to start from."""
        return cls(shares, _SPACINGS[len(shares)])

    @property
    def factors(self) -> Floats:
        """The values of each factor."""
        return even_scores(self.spacing)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of values of each factor."""
        return (len(self.factors),) * len(self.shares)

    @property
    def prior(self) -> Floats:
        """The probability of each node."""
        return product_weights([self.factors] * len(self.shares))

    def scores(self, names: Sequence[str], uncertain: Sequence[str]) -> dict[str, Floats]:
        """Return the scores at which to model each of the ``names``, in a detail with some ``uncertain`` quantities."""
        found = dict.fromkeys(names, self.factors)
        if len(names) == 1 and dict(self.shares)[names[0]] < 1:
            spacing = min(self.spacing, _SPACINGS[1])
            found[names[0]] = even_scores(spacing / _SCORES_IF_NOTHING_ELSE if len(uncertain) == 1 else spacing)
        return found

    def given_factor(self, name: str, scores: Floats) -> Floats:
        """Return ``[factor, score]``: the probability of each of a quantity's scores."""
        correlation = dict(self.shares)[name]
        if correlation == 1:
            return np.eye(len(scores))
        log_density = -((scores - math.sqrt(correlation) * self.factors[:, None]) ** 2) / (2 * (1 - correlation))
        return np.asarray(special.softmax(log_density, axis=1))

    def expected(self, values: Floats, scores: dict[str, Floats]) -> Floats:
        """Return ``[node, …]``: the mean of ``values[point, …]``, whose points are the product of some ``scores``."""
        table = values.reshape(*map(len, scores.values()), *values.shape[1:])
        for axis, (name, _) in enumerate(self.shares):
            if name in scores:
                mixed = np.tensordot(self.given_factor(name, scores[name]), table, axes=(1, axis))
                table = np.moveaxis(mixed, 0, axis)
            else:
                table = np.expand_dims(table, axis)
        return np.broadcast_to(table, self.shape + values.shape[1:]).reshape(-1, *values.shape[1:])

    def first_states(self, initial: Floats) -> Floats:
        """Return ``[node, state]``: a tables model's first state. States run from best to worst, as a score does."""
        if not self.shares:
            return initial[None]
        ((_, correlation),) = self.shares
        worse = np.r_[np.cumsum(initial[::-1])[::-1], 0.0]
        edges = -special.ndtri(np.clip(worse / worse[0], 0, 1))
        # A factor's value stands for a stretch of the grid's width, so no state's edge may be sharper than that.
        spread = max(math.sqrt(1 - correlation), self.spacing * 0.6)
        at_least = special.ndtr((math.sqrt(1 - spread**2) * self.factors[:, None] - edges) / spread)
        return np.asarray(-np.diff(at_least, axis=1))
