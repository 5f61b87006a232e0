"""Dependence among uncertain quantities, as a mixture of normal distributions for their normal scores.

With one part it is the Nataf model (a Gaussian copula). More parts give curved dependence and heavier tails. Engines
work with independent standard normal variables, which the Rosenblatt transformation maps to these scores.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import fault_at
from bayesmaint.core.spec import Number, Positive, Spec

MAX_PARTS = 64
"""Each value's probability is a sum over all the parts, so this bounds the time."""
_MOST_STEPS = 60
"""Of the search for a quantile. Even if every one were a bisection, it would reach the last digit."""
_CLOSE = 1e-9
"""In score. A Newton step from within the root of this lands within it, so that step is the last."""


class Dependence(Spec):
    """The joint distribution of the normal scores of some quantities: a mixture of normal distributions.

    A quantity's score is Φ⁻¹ of its cumulative probability, under the distribution that the model gives for it.

    Examples
    --------
    >>> both = Dependence(names=["onset", "rate"], covariances=[[[1, -0.6], [-0.6, 1]]])
    >>> round(float(both.scores({"onset": 1.0, "rate": 0.0})["rate"]), 3)
    -0.6
    """

    names: tuple[str, ...] = Field(min_length=1, description="The quantities, in the order of the rows and columns.")
    weights: tuple[Positive, ...] = Field((1.0,), max_length=MAX_PARTS, description="Each part's probability.")
    means: tuple[tuple[Number, ...], ...] = Field((), description="Each part's mean scores. By default 0.")
    covariances: tuple[tuple[tuple[Number, ...], ...], ...] = Field(description="Each part's covariance of the scores.")
    draws: Annotated[int, Field(gt=0)] | None = Field(
        None, description="The effective number of draws that it was fitted to, whose error results then include."
    )
    records: tuple[str, ...] = Field(
        (), description="The records that those draws hold already, which the model may not have again."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """Check that the weights, the means and the covariances make a mixture of normals over the names."""
        size = len(self.names)
        parts = len(self.weights)
        if len(set(self.names)) < size:
            raise fault_at("names", "a quantity is listed twice.")
        if abs(sum(self.weights) - 1) > 1e-3:
            raise fault_at("weights", f"should sum to 1, but sum to {sum(self.weights):g}.")
        if self.means and [len(row) for row in self.means] != [size] * parts:
            raise fault_at("means", f"give {parts} list(s), one for each weight, of {size} numbers, one for each name.")
        if [[len(row) for row in matrix] for matrix in self.covariances] != [[size] * size] * parts:
            raise fault_at("covariances", f"give a list of {parts} table(s), one for each weight, of {size} by {size}.")
        for part, matrix in enumerate(np.array(self.covariances), 1):
            if not np.allclose(matrix, matrix.T, atol=1e-9) or np.linalg.eigvalsh(matrix)[0] <= 1e-14:
                raise fault_at(
                    f"covariances[{part}]", "should be symmetric and positive definite. No quantities have these."
                )
        return self

    @classmethod
    def of(cls, names: Iterable[str], weights: Floats, means: Floats, covariances: Floats) -> Self:
        """Return the mixture of these arrays, rounded for a file."""
        even = (covariances + covariances.swapaxes(1, 2)) / 2 + 1e-8 * np.eye(means.shape[1])
        return cls(
            names=tuple(names),
            weights=tuple(float(f"{weight:.7g}") for weight in weights / weights.sum()),
            means=np.round(means, 6).tolist(),
            covariances=np.round(even, 9).tolist(),
        )

    def parts(self, order: Iterable[str]) -> tuple[Floats, Floats, Floats]:
        """Return each part's weight, mean and Cholesky factor, for the quantities in ``order``."""
        places = [self.names.index(name) for name in order]
        weights = np.array(self.weights)
        means = np.array(self.means) if self.means else np.zeros((len(weights), len(self.names)))
        roots = np.linalg.cholesky(np.array(self.covariances)[:, places][:, :, places])
        return weights / weights.sum(), means[:, places], roots

    def scores(self, normals: Mapping[str, ArrayLike], first: Iterable[str] = ()) -> dict[str, Floats]:
        """Map independent standard normal variables to dependent scores.

        Parameters
        ----------
        normals
            A variable for each quantity, as arrays that broadcast. Those of other quantities pass unchanged.
        first
            Quantities to take first. Each score rests on its own variable and on those before it, so to keep or to
            reveal these variables is to keep or to reveal these quantities.

        Returns
        -------
        dict
            The scores, by name.
        """
        order = list(dict.fromkeys([*(name for name in first if name in self.names), *self.names]))
        weights, means, roots = self.parts(order)
        found = {name: np.asarray(value, float) for name, value in normals.items()}
        given = np.broadcast_arrays(*(found[name] for name in order))
        # Given the scores so far, the next is a mixture of normal distributions. Arrays are [part, point].
        shares = weights[:, None]
        standardised = np.empty((len(weights), len(order), given[0].size))  # [part, quantity, point]
        for row, (name, normal) in enumerate(zip(order, given, strict=True)):
            centres = means[:, [row]] + (roots[:, None, row, :row] @ standardised[:, :row])[:, 0]
            widths = roots[:, row, [row]]
            score = _quantile(normal.ravel(), shares, centres, widths)
            standardised[:, row] = (score - centres) / widths
            if len(weights) > 1:  # Bayes' rule for the part
                shares = special.softmax(np.log(shares / widths + 1e-300) - 0.5 * standardised[:, row] ** 2, axis=0)
            found[name] = score.reshape(normal.shape)
        return found


def _quantile(normals: Floats, shares: Floats, centres: Floats, widths: Floats) -> Floats:
    """Return where a mixture, given as ``[part, point]``, has the cumulative probability Φ(normal)."""
    if len(widths) == 1:
        return np.asarray(centres[0] + widths[0] * normals)
    # Mirrored into the lower tail, where small probabilities are exact.
    side = np.where(normals > 0, -1.0, 1.0)
    goal = -np.minimum(np.abs(normals), 30)
    centres = centres * side
    shares = np.broadcast_to(shares, centres.shape)
    # The mixture's quantile lies among those of its parts.
    of_parts = centres + widths * goal
    low, high = of_parts.min(axis=0), of_parts.max(axis=0)
    found = (shares * of_parts).sum(axis=0)
    left = np.arange(len(goal))
    for _ in range(_MOST_STEPS):  # Newton's method on the scale of scores, where it is nearly a straight line
        at = found[left]
        reached, slope = _score_and_slope(at, shares[:, left], centres[:, left], widths)
        excess = reached - goal[left]
        low[left] = np.where(excess < 0, at, low[left])
        high[left] = np.where(excess > 0, at, high[left])
        trial = at - excess / np.maximum(slope, 1e-100)
        inside = (trial >= low[left]) & (trial <= high[left])
        found[left] = np.where(inside, trial, (low[left] + high[left]) / 2)
        left = left[np.abs(excess) > np.where(inside, math.sqrt(_CLOSE), _CLOSE)]
        if not len(left):
            break
    return np.asarray(found * side)


def _score_and_slope(at: Floats, shares: Floats, centres: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """Return Φ⁻¹ of a mixture's cumulative probability at each point, and the derivative of that."""
    standardised = (at - centres) / widths
    score = special.ndtri(np.clip((shares * special.ndtr(standardised)).sum(axis=0), 1e-300, 1 - 1e-16))
    slope = (shares / widths * np.exp(-0.5 * standardised**2)).sum(axis=0) * np.exp(0.5 * score**2)
    return score, slope
