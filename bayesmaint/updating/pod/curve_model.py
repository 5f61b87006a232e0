"""The models of detection trials, and their likelihood.

Each gives ``PoD = F((x − location) / scale)``, where x is size or its logarithm. F is logistic or normal for hits and
misses, and normal for a signal that is linear in x with normal scatter. The parameters are standard normal scores of
wide priors on standardised data, which say little but that detection rises with size.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.updating.pod.trials import Trials

_INTERCEPT_SD = 10.0
"""In logits, or in standard deviations of the signal: the curve may lie anywhere near the sizes tried."""
_LOG_SD = 2.0
"""Of the logarithms of the slope and of the noise: at 90%, each is within a factor of 27 of the data's own scale."""
_FARTHEST_SCORE = 20
"""Keeps the slope and the noise finite in a proposal's tails."""


@dataclass(frozen=True)
class CurveModel:
    """Trials, and the choices that make a model of them. ``threshold`` is the signal that counts as a detection."""

    trials: Trials
    log_size: bool
    log_signal: bool
    link: str
    threshold: float

    @property
    def labels(self) -> list[str]:
        """Name the scores."""
        return ["intercept", "log_slope", "log_noise"] if self.trials.kind == "signal" else ["intercept", "log_slope"]

    @cached_property
    def x(self) -> Floats:
        """The sizes, or their logarithms."""
        return np.log(self.trials.sizes) if self.log_size else self.trials.sizes

    @cached_property
    def y(self) -> Floats:
        """The responses, or the logarithms of signals."""
        return np.log(self.trials.responses) if self.log_signal else self.trials.responses

    def terms(self, scores: Any, exp: Any = np.exp) -> tuple[Any, Any, Any]:
        """Return the intercept at the mean x, the slope, and the noise. ``scores`` may be numpy's or PyMC's."""
        intercept = _INTERCEPT_SD * scores[0]
        slope = exp(_LOG_SD * scores[1]) / self.x.std()
        if self.trials.kind == "hit":
            return intercept, slope, 1.0
        spread = self.y.std()
        noise = spread * exp(_LOG_SD * scores[2] - 1)  # size explains most of the spread, so the noise is a part of it
        return self.y.mean() + spread * intercept, spread * slope, noise

    def curve(self, scores: Floats) -> tuple[Any, Any]:
        """Return the location and the scale of the detection curve."""
        intercept, slope, noise = self.terms(scores)
        level = math.log(self.threshold) if self.log_signal else self.threshold
        return self.x.mean() + (level - intercept) / slope, noise / slope

    def size_at(self, probability: float | Floats, location: Any, scale: Any) -> Floats:
        """Return the size that is found with a probability."""
        quantile = special.logit if self.link == "logit" else special.ndtri
        x = location + scale * quantile(probability)
        return np.asarray(np.exp(np.minimum(x, 300)) if self.log_size else x)

    def pod(self, sizes: Floats, location: Any, scale: Any) -> Floats:
        """Return the probability of finding each size."""
        x = np.log(sizes) if self.log_size else sizes
        cdf = special.expit if self.link == "logit" else special.ndtr
        return np.asarray(cdf((x - location) / scale))

    def log_likelihoods(self, scores: Floats) -> Floats:
        """Return ``[draw, trial]``. A signal's density is per unit of the signal itself, so that all forms compare."""
        clipped = np.clip(scores, -_FARTHEST_SCORE, _FARTHEST_SCORE)
        intercept, slope, noise = self.terms(clipped.T[..., None])
        line = intercept + slope * (self.x - self.x.mean())
        if self.trials.kind == "hit":
            log_cdf = special.log_expit if self.link == "logit" else special.log_ndtr
            return np.asarray(log_cdf(np.where(self.y == 1, line, -line)))
        residuals = (line - self.y) / noise
        found = -0.5 * residuals**2 - np.log(noise * math.sqrt(2 * math.pi))
        if self.log_signal:
            found -= self.y
        censored = self.trials.censored != 0
        found[:, censored] = special.log_ndtr(self.trials.censored[censored] * residuals[:, censored])
        return np.asarray(found)

    def log_likelihood(self, scores: Floats) -> Floats:
        """Return each draw's log likelihood of all the trials."""
        return np.asarray(self.log_likelihoods(scores).sum(axis=1))
