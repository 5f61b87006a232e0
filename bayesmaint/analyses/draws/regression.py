"""The regression of net benefit on what is learned, which estimates the net benefit to expect once it is known.

Ever more flexible models are tried: a line, polynomials with interactions, splines, a Gaussian process, and boosted
trees. One displaces another only where its error on draws held out is lower by more than that gain's standard error, so
noise is not fitted. Draws that depend on each other are held out together. Each model ends in a ridge regression.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from bayesmaint.analyses.draws.features import UNPENALISED, Features
from bayesmaint.analyses.draws.ridge import RidgeFit, held_out_mean, ridge
from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.probability.monte_carlo.weighting import Weighting

NO_EFFECT = "none"
GAUSSIAN_PROCESS = "Gaussian process"
TREES = "boosted trees"

_EXACT = 1e-8
"""Targets have a variance of about 1, so a mean squared residual below this is an exact fit."""
_LEAST_GAIN = 1e-10
"""A smaller fall in the mean squared error is rounding."""

_SPLINE_KNOTS = (10, 30)
"""The numbers of knots that are tried in turn."""
_LANDMARKS_AN_INPUT = 12
_MOST_INPUTS_WITH_LANDMARKS = 6
"""The number of landmarks rises with that of the inputs, but only up to so many inputs."""
# Each Gaussian process has its landmarks, as a multiple of the above, and its length scale in standard deviations.
_COARSE_KERNELS = ((1, 1.2), (3, 0.7))
_FINE_KERNEL = (6, 0.4)

# The test for lack of fit cuts the draws into cells. These counts leave some tens of draws in each, of some thousands.
_CELLS_ALONG_ONE = 24
_CELLS_ALONG_PAIR = 7
_CELLS_AMONG_ALL = 150
_MOST_PAIRS = 200
_MOST_INPUTS_IN_CELLS = 9
_FALSE_ALARMS = 0.1
"""The chance that a right fit fails the test. That only costs time, as the next model must still prove itself."""

_FEWEST_DRAWS_FOR_TREES = 200
"""With fewer effective draws, a tree would have only a handful of leaves."""
_TREE_FOLDS = 4
"""Of the cross-validation of the trees."""
_TREE_BINS = 255
"""The most that scikit-learn's trees use."""
_TREE_SETTINGS = {"learning_rate": 0.3, "max_iter": 200, "max_leaf_nodes": 10, "n_iter_no_change": 4}
"""Small trees, long steps and an early stop. The trees only have to find a step or a kink, and they must be quick."""
_ROWS_A_LEAF = 20
"""The fewest rows in a leaf, so that its mean is not mostly noise."""
_DRAWS_A_LEAF = 5
"""A leaf holds at least this many effective draws, or the trees would learn each repeated draw by heart."""
_AS_GOOD = 1.01
"""Two mean squared errors within this ratio are as good as each other."""


def regress(inputs: Sequence[Any], targets: Floats, weighting: Weighting) -> list[RidgeFit]:
    """Return the validated fit of each column of ``targets``, which have about unit variance, on the ``inputs``."""
    features = Features(inputs, weighting)
    return [_ModelSelection(features, target, weighting).run() for target in targets.T]


def _equal_bins(values: Floats, count: int) -> Ints:
    return np.searchsorted(np.quantile(values, np.arange(1, count) / count), values)


def _cells(bins: Sequence[Ints]) -> Ints:
    """Return each draw's cell in the grid that several sets of bins make."""
    cells = bins[0]
    for more in bins[1:]:
        cells = np.unique(cells * (more.max() + 1) + more, return_inverse=True)[1]
    return cells


class _ModelSelection:
    """Tries the models on one target, from the simplest up, and keeps the best so far."""

    def __init__(self, features: Features, target: Floats, weighting: Weighting) -> None:
        self.features = features
        self.target = target
        self.weighting = weighting
        self.best = self._line_or_mean()

    def run(self) -> RidgeFit:
        """Return the simplest fit that no later model beat."""
        self._try("quadratic", self.features.polynomial(2), smooth=False)
        self._try("cubic", self.features.polynomial(3), smooth=False)
        # With one input splines are cheap, so they are tried even where no pattern shows.
        if self.features.input_count > 1 and not self._leaves_a_pattern():
            return self.best

        polynomial = self.best.features
        for knots in _SPLINE_KNOTS:
            if not self._try("splines", self.features.splines(knots), beside=polynomial):
                break

        additive = self.best.features
        for kernel in _COARSE_KERNELS:
            self._try_kernel(*kernel, beside=additive)
            if not self._leaves_a_pattern():
                return self.best

        trees = self._trees()
        if trees is not None:
            self._try(TREES, UNPENALISED * trees, beside=self.best.features)
            if self._squared_error(trees) < _AS_GOOD * self._squared_error(self.best.held_out):
                return self.best  # the smooth fit adds nothing to the trees, and a finer one would not either
        self._try_kernel(*_FINE_KERNEL, beside=additive)
        return self.best

    def _line_or_mean(self) -> RidgeFit:
        line = ridge("linear", self.features.linear(), self.target, self.weighting, smooth=False)
        mean_of_others = held_out_mean(self.target, self.weighting.weights, line.folds)
        # A line through the noise of many draws is nearly flat, and does no harm. Dependent draws are few in effect, so
        # there it must prove itself as the other models do.
        margin = 1.0 if self.weighting.groupings else 0.0
        if self._is_better(line.held_out, mean_of_others, margin):
            return line
        # The line's features stay, so that the standard error shows how much could hide in the noise.
        mean = np.full(len(self.target), self.weighting.mean(self.target))
        return replace(line, method=NO_EFFECT, fitted=mean, held_out=mean_of_others)

    def _try(self, method: str, features: Floats | None, *, beside: Floats | None = None, smooth: bool = True) -> bool:
        """Fit on ``features`` and any ``beside`` them. Keep that fit, and return true, if it beats the best."""
        if features is None:
            return False
        if beside is not None:
            features = np.column_stack([beside, features])
        fit = ridge(method, features, self.target, self.weighting, smooth=smooth)
        if not self._is_better(fit.held_out, self.best.held_out):
            return False
        self.best = fit
        return True

    def _try_kernel(self, multiple: int, length_scale: float, *, beside: Floats) -> None:
        landmarks = multiple * _LANDMARKS_AN_INPUT * min(self.features.input_count, _MOST_INPUTS_WITH_LANDMARKS)
        self._try(GAUSSIAN_PROCESS, self.features.kernel(landmarks, length_scale), beside=beside)

    def _squared_error(self, predictions: Floats) -> float:
        return self.weighting.mean((self.target - predictions) ** 2)

    def _is_better(self, new: Floats, old: Floats, margin: float = 1.0) -> bool:
        """Tell whether new predictions lower the squared error by more than ``margin`` standard errors."""
        gain = (self.target - old) ** 2 - (self.target - new) ** 2
        return self.weighting.mean(gain) > margin * self.weighting.standard_error(gain) + _LEAST_GAIN

    def _grids(self) -> list[Sequence[Ints]]:
        """Return the grids on which to look for a pattern: along the fit, each input, each pair, and all of them."""
        count = self.features.input_count
        grids: list[Sequence[Ints]] = [[_equal_bins(self.best.fitted, _CELLS_ALONG_ONE)]]
        grids += [[bins] for bins in self.features.bins(_CELLS_ALONG_ONE)]
        grids += itertools.islice(itertools.combinations(self.features.bins(_CELLS_ALONG_PAIR), 2), _MOST_PAIRS)
        if count > 2:
            along_each = max(2, round(_CELLS_AMONG_ALL ** (1 / count)))
            grids.append(self.features.bins(along_each)[:_MOST_INPUTS_IN_CELLS])
        return grids

    def _leaves_a_pattern(self) -> bool:
        """Test for lack of fit: by chi-square, whether the residuals within cells sum to more than chance allows."""
        residuals = self.weighting.weights * (self.target - self.best.fitted)
        if np.mean(residuals**2) < _EXACT:
            return False
        grids = self._grids()
        for grid in grids:
            cells = _cells(grid)
            sums = np.bincount(cells, residuals)
            squares = np.bincount(cells, residuals**2)
            filled = squares > 0
            chi_square = (sums[filled] ** 2 / squares[filled]).sum()
            if chdtrc(filled.sum(), chi_square) < _FALSE_ALARMS / len(grids):
                return True
        return False

    def _trees(self) -> Floats | None:
        """Return the predictions of boosted trees, for groups that they never saw. None if the first fold has no gain.

        The best fit so far is one of their inputs, so that they can bend it where it is a step or a kink in truth.
        """
        from sklearn.ensemble import HistGradientBoostingRegressor

        weights = self.weighting.weights
        groups = self.weighting.groups
        if self.weighting.effective < _FEWEST_DRAWS_FOR_TREES:
            return None
        inputs = np.column_stack([*self.features.bins(_TREE_BINS), _equal_bins(self.best.fitted, _TREE_BINS)])
        folds = np.random.default_rng(0).permutation(groups.max() + 1)[groups] % _TREE_FOLDS
        leaf_size = max(_ROWS_A_LEAF, round(_DRAWS_A_LEAF * len(weights) / self.weighting.effective))
        predictions = self.best.held_out.copy()
        for fold in np.unique(folds):
            held = folds == fold
            trees = HistGradientBoostingRegressor(
                **_TREE_SETTINGS, min_samples_leaf=leaf_size, early_stopping=True, random_state=0
            )
            trees.fit(inputs[~held], self.target[~held], weights[~held])
            predictions[held] = trees.predict(inputs[held])
            # Trees alone are noisy, so it is their blend with the smooth fit that has to show some promise.
            blend = (predictions + self.best.held_out) / 2
            if fold == 0 and not self._is_better(blend, self.best.held_out, margin=0.5):
                return None
        return predictions
