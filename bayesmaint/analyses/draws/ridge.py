"""Ridge regression, with a prediction for each draw from a fit that never saw it, nor any draw that depends on it."""

from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.probability.monte_carlo.weighting import Weighting

_PENALTIES = np.logspace(-4, 3, 8)
"""From one that only keeps the equations solvable, to one that flattens a spline."""
_FOLDS = 20
"""Each fit then sees 95% of the groups, and so is nearly as good as the fit to all."""


@dataclass(frozen=True)
class RidgeFit:
    """A regression of one target on some features."""

    method: str
    """The most flexible model among the features, as users see it named."""
    features: Floats
    penalty: float
    fitted: Floats
    held_out: Floats
    """What is predicted for each draw when its group is left out of the fit."""
    folds: Ints
    """The same label for draws that were left out together."""

    def fit_to(self, targets: Floats, weights: Floats) -> Floats:
        """Return what the same regression fits to other targets, each a column."""
        return _fitted(self.features, targets, weights, self.penalty)


def _fitted(features: Floats, targets: Floats, weights: Floats, penalty: float) -> Floats:
    from sklearn.linear_model import Ridge

    return np.reshape(Ridge(penalty).fit(features, targets, weights).predict(features), targets.shape)


def ridge(method: str, features: Floats, target: Floats, weighting: Weighting, *, smooth: bool) -> RidgeFit:
    """Return the fit. With ``smooth``, its penalty is the one that best predicts draws held out; else the least."""
    penalties = _PENALTIES if smooth else _PENALTIES[:1]
    weights = weighting.weights
    groups = weighting.groups
    first = np.unique(groups, return_index=True)[1]
    if not weighting.groupings or all(_is_repeated(values, first[groups]) for values in (target, features)):
        # Each group is one draw of greater weight, and leaving one draw out has a closed form.
        folds = groups
        group_size = len(groups) / len(first)
        group_weights = np.bincount(groups, weights) / group_size
        penalty, held_out = _leave_one_out(features[first], target[first], group_weights, penalties)
        penalty *= group_size
        held_out = held_out[groups]
    else:
        folds = _folds(target, weighting)
        predictions = _held_out_by_fold(features, target, weights, folds, penalties)
        best = int(np.argmin(weights @ (target[:, None] - predictions) ** 2))
        penalty = float(penalties[best])
        held_out = predictions[:, best]
    return RidgeFit(method, features, penalty, _fitted(features, target, weights, penalty), held_out, folds)


def _is_repeated(values: Floats, originals: Ints) -> bool:
    return bool(np.allclose(values, values[originals], rtol=0, atol=1e-9))


def held_out_mean(target: Floats, weights: Floats, folds: Ints) -> Floats:
    """Return, for each draw, the mean of the folds that it is not in."""
    sums = np.bincount(folds, weights * target)
    masses = np.bincount(folds, weights)
    return np.asarray(((sums.sum() - sums) / (masses.sum() - masses))[folds])


def _leave_one_out(features: Floats, target: Floats, weights: Floats, penalties: Floats) -> tuple[float, Floats]:
    """Return the best penalty, and what is predicted for each draw from all the others."""
    from sklearn.linear_model import RidgeCV

    model = RidgeCV(penalties, store_cv_results=True).fit(features, target, weights)
    # scikit-learn keeps only the squares of the errors left out. Each has the sign of the draw's residual.
    squared_errors = model.cv_results_[:, np.abs(penalties - model.alpha_).argmin()] / weights
    return float(model.alpha_), target - np.sign(target - model.predict(features)) * np.sqrt(squared_errors)


def _folds(target: Floats, weighting: Weighting) -> Ints:
    """Deal whole groups out to the folds, by their mean target, so that the order of the rows does not matter."""
    groups = weighting.groups
    means = np.bincount(groups, weighting.weights * target) / np.bincount(groups, weighting.weights)
    rank = np.argsort(np.argsort(means, kind="stable"))
    return np.asarray(rank[groups] % _FOLDS)


def _held_out_by_fold(features: Floats, target: Floats, weights: Floats, folds: Ints, penalties: Floats) -> Floats:
    """Return ``[draw, penalty]`` predictions, each from the folds that the draw is not in.

    scikit-learn would pass over all the draws again for each fold and penalty. Here a fold's own sums of products are
    taken from the total, and one eigendecomposition of what is left serves every penalty.
    """
    data = np.column_stack([features, target])
    data -= np.average(data, axis=0, weights=weights)
    all_products = data.T @ (weights[:, None] * data)
    predictions = np.empty((len(target), len(penalties)))
    for fold in range(folds.max() + 1):
        held = folds == fold
        mass = weights[~held].sum()
        means = -(weights[held] @ data[held]) / mass  # of the other folds, as all the draws have mean 0
        products = all_products - data[held].T @ (weights[held, None] * data[held]) - mass * np.outer(means, means)
        variances, axes = np.linalg.eigh(products[:-1, :-1])
        along_axes = (axes.T @ products[:-1, -1])[:, None] / (variances.clip(0)[:, None] + penalties)
        predictions[held] = means[-1] + (data[held, :-1] - means[:-1]) @ (axes @ along_axes)
    return predictions + float(np.average(target, weights=weights))
