"""The inputs of a regression, in each form that one of its models takes."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.probability.monte_carlo.weighting import Weighting

UNPENALISED = 30.0
"""Features scaled to this size hardly feel the ridge penalty that smooths the others."""

_MOST_FEATURES = 300
"""The work of a fit grows as the square of their number, or faster."""
_MOST_CELLS = 30_000_000
"""Draws times features: 240 MB."""
_DRAWS_A_FEATURE = 5
"""There is at most one feature for so many effective draws."""
_FEW_VALUES = 12
"""A number with no more values than this gets a mean for each, in place of a spline."""
_CATEGORY_DISTANCE = 2
"""For the Gaussian process, two levels of a category lie about as far apart as the two tails of a number."""


def _standardised(values: Floats, weights: Floats) -> Floats:
    """Return each column with mean 0 and variance 1. A constant one becomes 0."""
    centred = values - np.average(values, axis=0, weights=weights)
    centred /= np.abs(centred).max(axis=0).clip(np.finfo(float).tiny)  # or the squares could overflow
    sd = np.sqrt(np.average(centred**2, axis=0, weights=weights))
    return np.asarray(centred / sd.clip(1e-150))


def _normal_scores(values: Floats, weights: Floats) -> Floats:
    """Return the standard normal value that has the same rank as each of these."""
    rank = np.unique(values, return_inverse=True)[1]
    mass = np.bincount(rank, weights) / weights.sum()
    below = np.cumsum(mass) - mass / 2
    edge = 0.5 / len(values)
    return np.asarray(ndtri(below.clip(edge, 1 - edge))[rank])


def _indicators(values: Any) -> Floats:
    """Return ``[draw, level]``, with 1 where the draw has that level."""
    levels, index = np.unique(values, return_inverse=True)
    return np.eye(len(levels))[index]


def _spread_points(points: Floats, count: int) -> list[int]:
    """Pick up to ``count`` points, each as far as can be from those before it."""
    picked = [0]
    distance = np.full(len(points), np.inf)
    while len(picked) < count:
        distance = np.minimum(distance, np.square(points - points[picked[-1]]).sum(axis=1))
        if not distance.any():
            break
        picked.append(int(distance.argmax()))
    return picked


class Features:
    """Makes ``[draw, feature]`` arrays from inputs, each an array of numbers or of text for a category.

    A method returns None where its model does not apply, or would have more features than the draws can bear.
    """

    def __init__(self, inputs: Sequence[Any], weighting: Weighting) -> None:
        self.input_count = len(inputs)
        self._weights = weighting.weights
        self._most = int(min(_MOST_FEATURES, weighting.effective / _DRAWS_A_FEATURE, _MOST_CELLS / len(self._weights)))
        numbers = [values for values in inputs if values.dtype.kind == "f"]
        self._scores = [_normal_scores(values, self._weights) for values in numbers]
        self._value_counts = [len(np.unique(values)) for values in numbers]
        self._categories = [_indicators(values) for values in inputs if values.dtype.kind != "f"]
        contrasts = [indicators[:, 1:] for indicators in self._categories]
        self._standard = _standardised(np.column_stack([*numbers, *contrasts]), self._weights)
        # Every option asks for the same forms, so each is made once.
        self.bins = cache(self._bins)
        self.polynomial = cache(self._polynomial)
        self.splines = cache(self._splines)
        self.kernel = cache(self._kernel)

    def linear(self) -> Floats:
        """Return the inputs themselves."""
        return UNPENALISED * self._standard

    def _bins(self, count: int) -> list[Ints]:
        """Return each input's bin, of ``count`` with equal weight. A category's levels are its bins."""
        of_numbers = [(ndtr(scores) * count).astype(np.intp) for scores in self._scores]
        return [*of_numbers, *(indicators.argmax(axis=1) for indicators in self._categories)]

    def _polynomial(self, degree: int) -> Floats | None:
        """Return all products of the inputs up to a degree. Those above 2 are wild in the tails, and get less room."""
        from sklearn.preprocessing import PolynomialFeatures

        room = self._most if degree == 2 else self._most // 2
        if math.comb(self._standard.shape[1] + degree, degree) > room:
            return None
        terms = PolynomialFeatures(degree, include_bias=False).fit_transform(self._standard)
        return UNPENALISED * _standardised(terms, self._weights)

    def _splines(self, knots: int) -> Floats | None:
        """Return a cubic spline of each number's normal scores."""
        from sklearn.preprocessing import SplineTransformer

        size = knots + 2
        if not self._scores or size * len(self._scores) > self._most:
            return None
        # In this basis the ridge penalty falls on second differences, which gives a P-spline (Eilers and Marx, 1996).
        from_differences = np.linalg.pinv(np.diff(np.eye(size), 2, axis=0))
        parts = []
        for scores, value_count in zip(self._scores, self._value_counts, strict=True):
            if value_count <= _FEW_VALUES:
                parts.append(_indicators(scores))
            else:
                basis = SplineTransformer(knots).fit_transform(scores[:, None])
                parts += [scores[:, None], basis @ from_differences / knots]
        return np.column_stack(parts)

    def _kernel(self, landmarks: int, length_scale: float) -> Floats | None:
        """Return a Gaussian process over all the inputs, in Nyström's form: as kernels at some landmark draws."""
        from sklearn.kernel_approximation import Nystroem

        if self.input_count < 2 or landmarks > 2 * self._most:
            return None
        # Normal scores pull long tails in, but would stretch the ends of a bounded input. The narrower form is used.
        numbers = [min(forms, key=np.ptp) for forms in zip(self._scores, self._standard.T, strict=False)]
        points = np.column_stack([*numbers, *(_CATEGORY_DISTANCE * each for each in self._categories)])
        # Random landmarks would leave none in the tails, where decisions often change.
        picked = _spread_points(points, min(landmarks, self._most))
        gamma = 0.5 / (length_scale**2 * self.input_count)
        mapping = Nystroem(gamma=gamma, n_components=len(picked), random_state=0)
        return np.asarray(mapping.fit(points[picked]).transform(points))
