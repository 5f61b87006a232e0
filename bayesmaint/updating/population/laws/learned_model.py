"""A population's draws as a model file that gives the same failure probability.

Plain distributions keep the closed forms and are easy to read, so they are tried first. Where they miss the draws' pf,
the model also gets a ``dependence``: a mixture of a few normal parts, which keeps the tail of the rare risky
populations.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.probability.dependence import Dependence
from bayesmaint.probability.distributions import Distribution, Exponential, Gamma, Normal, Weibull, median
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.joint_fit import kept_first, normal_scores, rounded
from bayesmaint.updating.population.laws.hierarchy import PAIR, SHARED, Hierarchy
from bayesmaint.updating.population.laws.new_detail import FailureSample, failures_of_model
from bayesmaint.updating.population.laws.scatter import SCATTER

_CLOSE = math.log(1.1)
"""Plain distributions will do if their pf is within a tenth of the draws'."""
_SMALLEST_MATCHED = 1e-7
"""A smaller pf than this need not be matched."""
_PARTS = 4
"""Of the mixture. Each further part slows every analysis of the model."""
_FIRST_STRETCH = 0.03
"""The secant method's first step, which changes a usual pf by about a third."""
_MOST_STRETCH = 0.2
"""More would distort the body of the distribution for the sake of its tail."""
_MOST_STRETCHES_TRIED = 4
"""The log pf is nearly linear in the stretch."""
_FAMILIES: dict[type, str] = {Normal: "normal", Gamma: "gamma", Weibull: "weibull", Exponential: "weibull"}
"""The family that a prior's posterior is written in: its own, where that has a free mean and spread and no bounds."""


def may_correlate(study: SizedStudy) -> bool:
    """Tell whether the model could hold a correlation between C and m."""
    kept_together = all((PAIR[0] in repair.keeps) == (PAIR[1] in repair.keeps) for repair in study.repairs.values())
    if study.fatigue is None or any(change.law for change in study.fatigue.crack.changes):
        return False
    return kept_together and {*PAIR} <= {*study.uncertain}


def learned_study(
    prior: SizedStudy, hierarchy: Hierarchy, details: Mapping[str, Floats], drawn: FailureSample
) -> SizedStudy:
    """Return the model of a detail with no records. Its spreads include what is still unknown of the population.

    ``details`` has each quantity as ``[detail, population]``, and ``drawn`` the failures that the model should match.
    """
    learned = {name: details[name].ravel() for name in hierarchy.names if name != SCATTER}
    if prior.dependence is None:
        plain = _with_marginals(prior, learned | _decorrelated_stress(prior, learned), correlated=may_correlate(prior))
        if np.abs(_log_misfit(plain, drawn)).max() < _CLOSE:
            return plain
    study = _with_marginals(prior, learned, correlated=False)
    dependent = {*learned, *(prior.dependence.names if prior.dependence else ())}
    dependent -= {name for pair in study.deterioration.correlations() for name in pair}
    names = kept_first(study, [name for name in study.uncertain if name in dependent])
    return _with_dependence(study, names, details, drawn) if names else study


def _log_misfit(study: SizedStudy, drawn: FailureSample) -> Floats:
    """Return the log of the model's failure probabilities over those of the draws."""
    own = failures_of_model(study).probabilities
    return np.log((own + _SMALLEST_MATCHED) / (drawn.probabilities + _SMALLEST_MATCHED))


def _with_marginals(study: SizedStudy, values: Mapping[str, Floats], *, correlated: bool) -> SizedStudy:
    priors = study.quantities()
    changes: dict[str, Any] = {"dependence": None}
    for name, drawn in values.items():
        changes[study.deterioration.path_of(name)] = _matched(priors[name], drawn)
    for path, (prior, drawn) in study.deterioration.followers(values).items():
        changes[path] = _matched(prior, drawn)
    if may_correlate(study):
        correlation = float(np.asarray(np.corrcoef([values[name] for name in PAIR]))[0, 1])
        changes["crack.correlation"] = round(correlation, 6) if correlated else 0.0
    return study.with_values(changes, past_too=True)


def _matched(prior: float | Distribution, values: Floats) -> dict[str, Any]:
    """Return the keys of a distribution with the mean and the standard deviation of these values."""
    family = _FAMILIES.get(type(prior), "lognormal" if values.min() > 0 else "normal")
    if family == "lognormal":  # by its logarithm, as the moments of a wide one rest on a few draws
        logs = np.log(values)
        cov = math.sqrt(math.expm1(logs.var()))
        return {"dist": family, "median": rounded(math.exp(logs.mean()), 6), "cov": rounded(cov, 5)}
    return {"dist": family, "mean": rounded(values.mean(), 6), "sd": rounded(values.std(), 5)}


def _decorrelated_stress(study: SizedStudy, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """Move into C the part of the stress factor that goes with it, which leaves every growth rate as it was.

    Inspections show only the product of the two, so their draws are correlated, and plain distributions cannot say so.
    """
    closed_form = study.deterioration.closed_form
    gauged = any(study.subject(method).name == SHARED for method in study.inspections)
    if closed_form is None or gauged or not {SHARED, "log10_c"} <= values.keys():
        return {}
    typical = {name: median(value) for name, value in study.quantities().items()}
    crack = closed_form.histories(typical)
    midway_size = math.sqrt(typical["initial_size"] * typical["critical_size"])
    m = values.get("m", typical["m"])
    log_rate = values["log10_c"] + m * np.log10(crack.stress * crack.law.intensity(midway_size))
    log_rate = log_rate - log_rate.mean()
    log_stress = np.log10(np.maximum(values[SHARED], typical[SHARED] / 20))  # a normal factor may pass below 0
    explained = log_rate * (log_rate @ log_stress) / (log_rate @ log_rate)
    return {SHARED: values[SHARED] / 10**explained, "log10_c": values["log10_c"] + m * explained}


def _with_dependence(
    study: SizedStudy, names: list[str], details: Mapping[str, Floats], drawn: FailureSample
) -> SizedStudy:
    """Merge the populations into a few normal parts, by their risk."""
    marginals: dict[str, Any] = study.quantities()

    def scores_of(values: Mapping[str, Floats]) -> Floats:
        return np.stack([normal_scores(marginals[name], values[name]) for name in names], axis=-1)

    scores = scores_of(details)
    toward_failure = drawn.weights @ scores_of(drawn.values) if drawn.weights.any() else np.ones(len(names))
    toward_failure /= np.linalg.norm(toward_failure) or 1.0
    strata = _strata_by_risk(scores @ toward_failure, float(drawn.probabilities[-1]))
    samples = [scores[:, stratum].reshape(-1, len(names)) for stratum in strata]
    weights = np.array([len(stratum) for stratum in strata], float)
    means = np.array([sample.mean(axis=0) for sample in samples])
    covariances = np.array([np.atleast_2d(np.cov(sample.T)) for sample in samples])

    # A skewed quantity's tail is not quite normal in these scores: a last stretch toward failure makes that up.
    direction = np.average(covariances, axis=0, weights=weights) @ toward_failure
    projection = np.outer(direction, toward_failure) / (direction @ toward_failure)

    def stretched(amount: float) -> SizedStudy:
        stretch = np.eye(len(names)) + amount * projection
        mixture = Dependence.of(names, weights, means, stretch @ covariances @ stretch.T)
        return study.with_values({"dependence": mixture})

    return _best_stretch(stretched, drawn)


def _strata_by_risk(toward_failure: Floats, failure_probability: float) -> list[Ints]:
    """Part the populations, given their details' scores along the way to failure as ``[detail, population]``.

    Each stratum gets an equal share, counted half by number and half by risk, so the few risky ones have their own.
    """
    limit = -special.ndtri(np.clip(failure_probability, 1e-12, 0.1))
    risk_scores = (toward_failure.mean(axis=0) - limit) / toward_failure.std(axis=0)
    order = np.argsort(risk_scores)
    shares = (special.softmax(special.log_ndtr(risk_scores[order])) + 1 / len(order)) / 2
    edges = np.searchsorted(np.cumsum(shares), np.arange(1, _PARTS) / _PARTS)
    return [stratum for stratum in np.split(order, edges) if len(stratum)]


class _StretchTried(NamedTuple):
    amount: float
    log_misfit: float
    study: SizedStudy


def _best_stretch(stretched: Callable[[float], SizedStudy], drawn: FailureSample) -> SizedStudy:
    """Return the study whose pf at the end of life is nearest to the draws', by the secant method."""

    def attempt(amount: float) -> _StretchTried:
        study = stretched(amount)
        return _StretchTried(amount, float(_log_misfit(study, drawn)[-1]), study)

    first = attempt(0.0)
    tried = [first]
    while abs(tried[-1].log_misfit) > _CLOSE / 3 and len(tried) < _MOST_STRETCHES_TRIED:
        last = tried[-1]
        if last.log_misfit == first.log_misfit:
            amount = -math.copysign(_FIRST_STRETCH, last.log_misfit)
        else:
            amount = last.amount - last.log_misfit * last.amount / (last.log_misfit - first.log_misfit)
        tried.append(attempt(float(np.clip(amount, -_MOST_STRETCH, _MOST_STRETCH))))
    return min(tried, key=lambda each: abs(each.log_misfit)).study
