"""The value of learning some inputs, with its standard error, from one regression for each option.

The value is E[max E(benefit | inputs)] − max E(benefit), with the inner means from a regression (Strong, Oakley and
Brennan, 2014). The fit also gives a decision for each draw, and what those decisions really earn is a second estimate
that stays right where the fit has the wrong shape. It corrects the first wherever the two differ by more than chance.

All amounts here are advantages: an option's benefit, less that of the option which is best without information.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.regression import GAUSSIAN_PROCESS, NO_EFFECT, TREES, regress
from bayesmaint.analyses.draws.ridge import RidgeFit
from bayesmaint.core.arrays import Floats
from bayesmaint.probability.monte_carlo.tails import HEAVY_TAIL, doubts_about_evpi, rests_on_few
from bayesmaint.probability.monte_carlo.weighting import Weighting

_REPLICATES = 30
"""These give the bootstrap's standard error to about 13%."""
_MOST_INPUTS_CAUGHT = {TREES: 4, GAUSSIAN_PROCESS: 6}
"""In more inputs than this, a shape that needs such a fit is seldom caught whole."""

# A doubt is raised only where it could matter beside the EVPI. These are shares of that.
_NOTABLE_VALUE = 0.05
_LARGE_ERROR = 0.1
"""A standard error above this share of the EVPI gets a caution, as it could change how the inputs rank."""
_NOTABLE_OVERFIT = 0.02
"""Overfitting by less than this share of the EVPI is too little to mention, even where it is beyond chance."""
_NEARLY_ALL = 0.97
"""An estimate above this share of the EVPI cannot have missed much, as no information is worth more than the EVPI."""


@dataclass(frozen=True)
class ValueEstimate:
    """A value of information, in the unit of the benefits."""

    voi: float
    standard_error: float
    method: str
    doubts: tuple[str, ...]
    gains: Floats
    """What each draw gains by the informed decision. Two estimates are compared on these, draw by draw."""
    fitted: Floats
    """``[draw, option]``: the advantage to expect, given what is learned."""


def advantages_of(benefits: Floats, weighting: Weighting) -> Floats:
    """Return ``[draw, option]`` benefits less those of the option that is best on average."""
    best = int(np.argmax(weighting.weights @ benefits))
    return benefits - benefits[:, [best]]


def value_of_everything(benefits: Floats, weighting: Weighting) -> ValueEstimate:
    """Return the value of knowing each draw's benefits: the EVPI. Its ``fitted`` are the advantages themselves."""
    advantages = advantages_of(benefits, weighting)
    gains = advantages.max(axis=1)
    doubts = tuple(doubts_about_evpi(gains, advantages, weighting))
    return ValueEstimate(weighting.mean(gains), weighting.standard_error(gains), NO_EFFECT, doubts, gains, advantages)


@dataclass(frozen=True)
class _FittedOptions:
    """The options' advantages as ``[draw, option]``: as they were drawn, as fitted, and as predicted when held out."""

    drawn: Floats
    fitted: Floats
    held_out: Floats
    fits: dict[int, RidgeFit]
    """By option. One that is never better than today's choice has none."""
    weighting: Weighting

    def earned(self, expected: Floats) -> Floats:
        """Return what each draw really gains, if the option with the highest ``expected`` advantage is taken."""
        return np.take_along_axis(self.drawn, expected.argmax(axis=1)[:, None], axis=1)[:, 0]

    @property
    def expected_value(self) -> float:
        """The value of the information, if the fit is taken at its word."""
        return self.weighting.mean(self.fitted.max(axis=1))

    @property
    def method(self) -> str:
        """The most flexible of the options' models."""

        def flexibility(fit: RidgeFit) -> tuple[bool, bool, int]:
            return fit.method == TREES, fit.method != NO_EFFECT, fit.features.size

        return max(self.fits.values(), key=flexibility).method

    def bootstrap_error(self) -> float:
        """Return the error of ``expected_value`` by a wild bootstrap, which also counts a near tie between options.

        Each replicate gives every group a random sign. It flips the group's residuals for a new fit, and it doubles or
        drops the group in the means.
        """
        weights = self.weighting.weights
        groups = self.weighting.groups
        coins = np.random.default_rng(0).integers(2, size=(groups.max() + 1, _REPLICATES), dtype=np.int8)
        signs = 2.0 * coins[groups] - 1
        best = np.zeros(signs.shape)
        for option, fit in self.fits.items():
            residuals = self.drawn[:, [option]] - self.fitted[:, [option]]
            refitted = self.fitted[:, [option]] + fit.fit_to(residuals * signs, weights)
            np.maximum(best, refitted, out=best)
        shares = weights[:, None] * (1 + signs)
        shares /= shares.sum(axis=0).clip(np.finfo(float).tiny)
        values = (shares * best).sum(axis=0) - (shares.T @ self.drawn).max(axis=1)
        return float(np.sqrt(np.mean((values - self.expected_value) ** 2)))

    def correction(self, earned: float) -> float:
        """Return how far to move ``expected_value`` towards what was ``earned``. A chance gap moves nothing."""
        gap = earned - self.expected_value
        if not gap:
            return 0.0
        # This shrinks as James and Stein do. A gap within √2 standard errors is dropped, and a large one is kept whole.
        return gap * max(0.0, 1 - 2 * (self._error_of_gap() / gap) ** 2)

    def _error_of_gap(self) -> float:
        """Return the standard error of what the decisions earn less what the fit expects, were its shape right."""
        chosen = self.fitted.argmax(axis=1)
        gaps = np.zeros(len(chosen))
        for option, fit in self.fits.items():
            taken = (chosen == option).astype(float)
            if taken.any():
                # Residuals sum to 0 along whatever the features can express, so only the rest of `taken` counts.
                unexplained = taken - fit.fit_to(taken[:, None], self.weighting.weights)[:, 0]
                gaps += unexplained * (self.drawn[:, option] - self.fitted[:, option])
        return self.weighting.standard_error(gaps)


def _fit_options(inputs: Sequence[Any], advantages: Floats, rivals: list[int], weighting: Weighting) -> _FittedOptions:
    """Regress each rival's advantage on the inputs. The other options keep their means."""
    largest = np.abs(advantages[:, rivals]).max(axis=0)  # divided out first, or the squares could overflow
    scales = largest * (advantages[:, rivals] / largest).std(axis=0).clip(1e-12)
    targets = advantages[:, rivals] / scales
    weighting = weighting.for_regression(inputs, targets)
    fits = dict(zip(rivals, regress(inputs, targets, weighting), strict=True))
    fitted = _means(advantages, weighting)
    held_out = fitted.copy()
    for scale, (option, fit) in zip(scales, fits.items(), strict=True):
        fitted[:, option] = scale * fit.fitted
        held_out[:, option] = scale * fit.held_out
    return _FittedOptions(advantages, fitted, held_out, fits, weighting)


def _means(advantages: Floats, weighting: Weighting) -> Floats:
    """Return each option's mean advantage, in every draw."""
    return np.tile(weighting.weights @ advantages / weighting.weights.sum(), (len(advantages), 1))


def value_of_learning(inputs: Sequence[Any], everything: ValueEstimate, weighting: Weighting) -> ValueEstimate:
    """Return the value of learning the ``inputs``, each an array of numbers or of text, before choosing an option.

    ``everything`` is what ``value_of_everything`` gives for the same draws.
    """
    advantages = everything.fitted
    evpi = everything.voi
    inputs = [values for values in inputs if (values != values[0]).any()]
    # An option that never beats today's choice in a draw cannot beat it on average either.
    rivals = [option for option, column in enumerate(advantages.T) if column.max() > 0]
    if not inputs or not rivals:
        return ValueEstimate(0.0, 0.0, NO_EFFECT, (), np.zeros(len(advantages)), _means(advantages, weighting))
    options = _fit_options(inputs, advantages, rivals, weighting)

    # Decisions earn too much in the draws that they were fitted to, and too little by as much in those held out.
    gains = options.earned(options.fitted)
    overfit = weighting.mean(gains - options.earned(options.held_out))
    correction = options.correction(weighting.mean(gains) - overfit / 2)
    voi = float(np.clip(options.expected_value + correction, 0, evpi))
    error = max(options.bootstrap_error(), weighting.standard_error(gains))

    doubts = rests_on_few(gains, weighting) if voi > _NOTABLE_VALUE * evpi else []
    if HEAVY_TAIL in everything.doubts:
        doubts.append(HEAVY_TAIL)
    if error > _LARGE_ERROR * evpi:
        doubts.append(f"its standard error is {error / evpi:.0%} of the EVPI")
    if overfit > max(3 * error, _NOTABLE_OVERFIT * evpi):
        doubts.append("the fit has too few draws for its shape")
    elif len(inputs) > _MOST_INPUTS_CAUGHT.get(options.method, np.inf) and voi < _NEARLY_ALL * evpi:
        doubts.append(f"{len(inputs)} inputs act in a way that a regression may catch only in part, so it may be low")
    elif abs(correction) > max(3 * error, _NOTABLE_VALUE * evpi):
        doubts.append("the fit is poor where the decision changes, so it may be low")
    return ValueEstimate(voi, error, options.method, tuple(doubts), gains, options.fitted)
