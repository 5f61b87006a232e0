"""The quantities that a user gives, and a law that holds whatever their values. Nothing here needs PyMC."""

import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.deterioration.interface import Deterioration
from bayesmaint.probability.distributions import Lognormal, median
from bayesmaint.study.base import BaseStudy, check_study
from bayesmaint.study.sized_study import SizedStudy

_TABLE_COVS = {"m": 0.15, "critical_size": 0.5, "aspect_ratio": 0.3}
"""A crack's tables cover only the study's own values of these. With such a CoV, they cover m to a factor of 3.5 from
its median and the critical size to a factor of 55. Any CoV rules out the table of a single aspect ratio."""


def sized_study(study: BaseStudy, purpose: str) -> SizedStudy:
    """Return the study, or raise an InputError unless its quantities fix the whole history of its damage."""
    check_study(study)
    if study.sized is None:
        raise InputError(f"study: a tables model has no quantities for {purpose} to take. See fit_population.")
    study.sized.require_steady_load(purpose)
    return study.sized


def is_expression(value: Any) -> bool:
    """Tell whether a value is a PyTensor variable, without loading PyTensor."""
    graph = sys.modules.get("pytensor.graph.basic")
    return graph is not None and isinstance(value, graph.Variable)


def checked_value(name: str, value: Any) -> Any:
    """Return a PyTensor expression as it is, and anything else as an array of finite numbers."""
    if is_expression(value):
        return value
    if isinstance(value, list | tuple) and any(map(is_expression, value)):
        raise InputError(f"{name}: give one expression, and not a list of them. pm.math.stack joins them.")
    try:
        numbers = np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: give a number, an array or a PyMC expression, not {value!r:.60}.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name}: every value should be a finite number.")
    return numbers


def checked_quantities(given: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """Return the user's quantities, each as an expression or an array, if each has one of the ``known`` names."""
    for name in given:
        if name not in known:
            raise InputError(unknown("quantity", name, known))
    return {name: checked_value(name, value) for name, value in given.items()}


def law_for(study: SizedStudy, given: Collection[str]) -> Deterioration:
    """Return the study's deterioration, ready for values of the ``given`` quantities that the study rules out."""
    deterioration = study.deterioration
    if study.fatigue is None:
        return deterioration
    stated = study.quantities()
    if study.fatigue.crack.changes:
        _check_later_laws(study, {*given} & {*study.fatigue.crack.growth_law.quantities(), "threshold"})
    widened = {
        deterioration.path_of(name): Lognormal(median=median(stated[name]), cov=cov)
        for name, cov in _TABLE_COVS.items()
        if name in given
    }
    if not widened:
        return deterioration
    with withholding():  # doubts of these stand-in distributions say nothing of the user's model
        return study.with_values(widened).deterioration


def _check_later_laws(study: SizedStudy, constants: Collection[str]) -> None:
    """Refuse constants of the first law of growth, where the study does not say how the later laws follow them."""
    for name in sorted(constants):
        if name not in study.uncertain:
            raise InputError(
                f"{name}: the study fixes it, so crack.changes does not say what another value becomes. Give it a "
                "distribution in the study. A weld then keeps its quantile of that."
            )
        if name in _TABLE_COVS and study.deterioration.followers({name: np.ones(1)}):
            raise InputError(f"{name}: a law in crack.changes takes its quantile, so leave it to the study's prior.")
