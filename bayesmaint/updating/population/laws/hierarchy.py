"""How details vary about their population, and what is believed of the population before any record.

A detail's score for a quantity is normal, with the population's centre and spread. Half of the model's own variance is
taken to be common to all details and half to be each one's own, so that with no records a detail is much as the model
says. The stress factor is nearly all common. The hyperparameters, which fix one population, are themselves standard
normal scores. Arrays of them are ``[population, hyperparameter]``.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.proposals import Gaussian

SHARED = "stress_factor"
PAIR = ("log10_c", "m")
"""The quantities whose correlation among the details may be learned."""

_COMMON_VARIANCE = 0.5
"""The share of a quantity's variance that is common to all details."""
_LOG_SPREAD_SD = 0.4
"""The spread among details is known to within a factor of 2, at 90%."""
_MEDIAN_SPREAD = math.sqrt(1 - _COMMON_VARIANCE) * math.exp(-(_LOG_SPREAD_SD**2))
"""With this median, the mean square of the spread is the rest of the variance."""
_TIGHT = -1.5
"""Below this score the spread falls ever faster, as like specimens vary far less than a wide prior says."""
_SHARED_SPREAD = 0.4
"""The local part of the stress factor's score. The rest is an error of the load model, which all details share."""
_CORRELATION_SD = 1.5
"""Of the inverse hyperbolic tangent: wide, as C and m of specimens are often correlated beyond −0.99."""
_MOST_CORRELATION = 0.99999
"""Keeps the density finite."""
_FARTHEST_HYPERPARAMETER = 12
"""The heavy tails of a proposal reach scores at which a spread would overflow."""
_WIDENING = 1.5
"""A cover is so much wider than the populations that it covers, so that their tails have histories too."""


class Slot(NamedTuple):
    """One of a detail's scores: the learned quantity that it is of (None for any other), and its weld."""

    quantity: str | None
    weld: int


class ScoreLaws(NamedTuple):
    """The normal law of a detail's scores under each of many populations, as ``[population, score]``."""

    mean: Floats
    sd: Floats
    correlation: Floats
    """``[population]``, between the two scores of each pair."""
    pairs: list[tuple[int, int]]

    def at(self, standard: Floats) -> Floats:
        """Return scores from standard normal ones, whose last two axes are ``[population, score]``."""
        mixed = np.array(np.broadcast_to(standard, np.broadcast_shapes(standard.shape, self.mean.shape)))
        for first, second in self.pairs:
            mixed[..., first] *= np.sqrt(1 - self.correlation**2)
            mixed[..., first] += self.correlation * mixed[..., second]
        return self.mean + self.sd * mixed

    def cover(self) -> Gaussian:
        """Return one normal distribution that covers all of these."""
        covariance = np.diag((self.sd**2).mean(axis=0)) + np.atleast_2d(np.cov(self.mean.T))
        for first, second in self.pairs:
            within = (self.correlation * self.sd[:, first] * self.sd[:, second]).mean()
            covariance[first, second] += within
            covariance[second, first] += within
        return Gaussian(self.mean.mean(axis=0), _WIDENING * np.linalg.cholesky(covariance))

    def log_density(self, scores: Floats) -> Floats:
        """Return ``[population, history]``.

        A normal log density is a quadratic in the scores. So for all populations and histories at once it is one
        product of matrices: each population's ``coefficients`` times each history's ``monomials``.
        """
        centre = scores.mean(axis=0)
        coefficients, constant = self.coefficients(centre[None])
        return np.asarray(coefficients[0] @ self.monomials(scores - centre).T + constant[0][:, None])

    def monomials(self, offsets: Floats) -> Floats:
        """Return ``[..., monomial]``: the ``offsets`` of scores from a centre, their squares and pairs' products."""
        products = [offsets[..., [first]] * offsets[..., [second]] for first, second in self.pairs]
        return np.concatenate([offsets, offsets**2, *products], axis=-1)

    def coefficients(self, centres: Floats) -> tuple[Floats, Floats]:
        """Return the log density about each centre: ``[centre, population, monomial]``, and its constant."""
        gap = (self.mean - centres[:, None]) / self.sd
        determinant = 1 - self.correlation**2
        # The diagonal of the inverse of the correlation matrix, and that inverse times the gap.
        precision = np.ones(gap.shape)
        weighted_gap = gap.copy()
        of_products = []
        for first, second in self.pairs:
            for one, other in ((first, second), (second, first)):
                precision[..., one] = 1 / determinant
                weighted_gap[..., one] = (gap[..., one] - self.correlation * gap[..., other]) / determinant
            of_product = self.correlation / (determinant * self.sd[:, first] * self.sd[:, second])
            of_products.append(np.broadcast_to(of_product[:, None], (*gap.shape[:2], 1)))
        of_offsets = weighted_gap / self.sd
        of_squares = -0.5 * precision / self.sd**2
        log_scale = np.log(self.sd * math.sqrt(2 * math.pi)).sum(axis=1) + 0.5 * len(self.pairs) * np.log(determinant)
        constant = -0.5 * (weighted_gap * gap).sum(axis=-1) - log_scale
        return np.concatenate([of_offsets, of_squares, *of_products], axis=-1), constant


@dataclass(frozen=True)
class Hierarchy:
    """The quantities that are learned, and whether the correlation of C and m is too."""

    names: tuple[str, ...]
    correlated: bool

    @property
    def labels(self) -> list[str]:
        """Name the hyperparameters."""
        labels = [f"{name}_centre" for name in self.names]
        labels += [f"{name}_spread" for name in self.names if name != SHARED]
        if self.correlated:
            labels.append("correlation")
        return labels

    def slots_as_built(self, quantities: Sequence[str]) -> list[Slot]:
        """Return the slots of a new detail that has these uncertain quantities."""
        return [Slot(name if name in self.names else None, 0) for name in quantities]

    def laws(self, populations: Floats, slots: Sequence[Slot]) -> ScoreLaws:
        """Return the law of a detail's scores under each population. A score that is not learned stays standard."""
        clipped = np.clip(populations, -_FARTHEST_HYPERPARAMETER, _FARTHEST_HYPERPARAMETER)
        named = dict(zip(self.labels, clipped.T, strict=True))
        mean = np.zeros((len(populations), len(slots)))
        sd = np.ones(mean.shape)
        for column, (name, _) in enumerate(slots):
            if name == SHARED:
                mean[:, column] = math.sqrt(1 - _SHARED_SPREAD**2) * named[f"{name}_centre"]
                sd[:, column] = _SHARED_SPREAD
            elif name is not None:
                mean[:, column] = math.sqrt(_COMMON_VARIANCE) * named[f"{name}_centre"]
                sd[:, column] = _spread(named[f"{name}_spread"])
        if not self.correlated:
            return ScoreLaws(mean, sd, np.zeros(len(populations)), [])
        pairs = [
            (column, slots.index(Slot(PAIR[1], weld))) for column, (name, weld) in enumerate(slots) if name == PAIR[0]
        ]
        return ScoreLaws(mean, sd, _MOST_CORRELATION * np.tanh(_CORRELATION_SD * named["correlation"]), pairs)


def _spread(score: Floats) -> Floats:
    """Return the standard deviation among details: lognormal, but with a heavy tail toward small ones."""
    below_tight = np.clip(_TIGHT - score, 0, 5)  # which reaches a thousandth of the median
    return np.asarray(_MEDIAN_SPREAD * np.exp(_LOG_SPREAD_SD * (score - 0.5 * below_tight**2)))
