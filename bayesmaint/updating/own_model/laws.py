"""The damage at an age, as a PyTensor expression of the quantities.

Corrosion, and Paris' law under a constant or power-law Y, are written here a second time, in closed form. NUTS asks for
a gradient some 100,000 times, and they give one many times sooner than numpy does (``benchmarks/own_model.py``). A
test holds them to ``Deterioration.histories``, which every other law goes through.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.corrosion import LEAST_EXPONENT, Corrosion
from bayesmaint.deterioration.fatigue.growth import SMALLEST_SIZE, PowerLaw
from bayesmaint.deterioration.fatigue.laws import LARGEST_LOG10_C, SMALLEST_M
from bayesmaint.deterioration.fatigue.mechanics import STRESS_TERMS
from bayesmaint.deterioration.fatigue.model import Fatigue, OneSlope
from bayesmaint.deterioration.interface import Deterioration
from bayesmaint.probability.distributions import median
from bayesmaint.updating.own_model.numerical import DifferenceStep, as_tensor, is_symbolic, numerical
from bayesmaint.updating.stack import pt

_STEP, _STEP_OF_PATHS = 1e-5, 1e-3
"""Of a central difference, as a share of the quantity. A crack that is grown in steps is held in single precision,
which is too rough for the shorter one."""
_NEAR_ZERO = 1e-3
"""A quantity below this share of its median takes the step that it would take there."""
_SHORTEST, _LONGEST = 1e-12, 1e12
"""In years. Ages are held between these, so that their logarithms are finite."""
_TINY = 1e-30
"""Stands in for 0 within a logarithm."""
_NEARLY_LOGARITHMIC = 1e-7
"""Paris' integral is 0/0 where its exponent is 0, as for m = 2. One so near to that is moved aside, with its slope."""
_RUN_AWAY = -1 + 1e-15
"""The last number before the one at which the closed form gives an infinite size."""


class DamageExpressions(NamedTuple):
    """What a law says at some ages."""

    sizes: dict[str, Any]
    """Each measure. After failure it stays as it was then, so no formula's far side can fit a reading."""
    margin: Any
    """Above 0 until failure, and ever further below it afterwards. It is a logarithm of a ratio."""


def damage_expressions(
    deterioration: Deterioration, age: Any, values: Mapping[str, Any], born: Floats | float = 0.0
) -> DamageExpressions:
    """Return the damage at an age, of welds that were ``born`` at some time of service. Both are in years.

    The age and each quantity are expressions or numbers, and all broadcast together.
    """
    if deterioration.last_change:  # the closed forms here know of no changes in service
        return _through_histories(deterioration, age, values, born)
    if type(deterioration) is Corrosion:  # a subclass may have another law
        return _wall_loss(as_tensor(age), {name: as_tensor(value) for name, value in values.items()})
    closed_form = deterioration.closed_form
    if isinstance(closed_form, OneSlope) and isinstance(closed_form.law, PowerLaw):
        return _paris_crack(closed_form, closed_form.law, as_tensor(age), values)
    return _through_histories(deterioration, age, values, 0.0)


def _log(value: Any, floor: float = _TINY) -> Any:
    return pt.log(pt.maximum(as_tensor(value), np.float64(floor)))


def _wall_loss(age: Any, values: Mapping[str, Any]) -> DamageExpressions:
    exposed = age - pt.maximum(values["onset"], 0.0)
    log_loss = _log(values["rate"]) + pt.maximum(values["exponent"], LEAST_EXPONENT) * _log(exposed)
    log_critical = _log(values["critical_size"])
    loss = pt.switch(exposed > 0, pt.exp(pt.minimum(log_loss, log_critical)), 0.0)
    margin = log_critical - pt.switch(exposed > 0, log_loss, math.log(_TINY))
    return DamageExpressions({"loss": loss}, margin)


def _paris_crack(model: OneSlope, law: PowerLaw, age: Any, values: Mapping[str, Any]) -> DamageExpressions:
    """Return Paris' closed form. With κ = factor × a^power and p = 1 − m × power, a crack has
    ``((a / a0)^p − 1) / p = progress``, which rises steadily with age.
    """
    m = pt.maximum(as_tensor(values["m"]), SMALLEST_M)
    p = 1 - law.power * m
    p = p + pt.switch(abs(p) < _NEARLY_LOGARITHMIC, 2 * _NEARLY_LOGARITHMIC, 0.0)
    log_initial = _log(values["initial_size"], SMALLEST_SIZE)
    # ΔK is this times a^power.
    log_drive = math.log(law.factor) + sum(_log(values[name]) for name in STRESS_TERMS if name in values)

    log_final = pt.minimum(_log(values["critical_size"], SMALLEST_SIZE), math.log(model.largest))
    if "toughness" in values:
        log_final = pt.minimum(log_final, (_log(values["toughness"]) - log_drive) / law.power)
    room = log_final - log_initial
    log_progress_at_failure = _log(pt.expm1(p * pt.maximum(room, 0.0)) / p)

    log_progress = _log_speed(model, values) + m * log_drive - p * log_initial + _log(age)
    if "threshold" in values:
        grows = log_drive + law.power * log_initial >= _log(values["threshold"])
        log_progress = pt.switch(grows, log_progress, math.log(_TINY))

    progress = pt.exp(pt.minimum(log_progress, log_progress_at_failure))
    log_growth = pt.log1p(pt.maximum(p * progress, _RUN_AWAY)) / p
    margin = pt.switch(room > 0, log_progress_at_failure - log_progress, room)
    depth = pt.exp(log_initial + pt.switch(margin > 0, log_growth, pt.maximum(room, 0.0)))
    return DamageExpressions({"depth": depth}, margin)


def _log_speed(model: OneSlope, values: Mapping[str, Any]) -> Any:
    """Return the logarithm of C × cycles a year, with the effects of the spectrum and of the stress ratio."""
    log_c = math.log(10) * pt.minimum(as_tensor(values["log10_c"]), LARGEST_LOG10_C)
    log_speed = log_c + _log(values["cycles_per_year"])
    if not is_symbolic(values["m"]):
        return log_speed + _log_load_factor(model, values["m"])[0]
    if model.load.varies:
        return log_speed + numerical(partial(_log_load_factor, model), [values["m"]], 1)[0]
    # At a constant range, the factor is a power of m.
    return log_speed + _log_load_factor(model, np.ones(()))[0] * pt.maximum(values["m"], SMALLEST_M)


def _log_load_factor(model: OneSlope, m: Floats) -> list[Floats]:
    return [np.log(model.load_factor(np.maximum(m, SMALLEST_M)))]


def _through_histories(
    deterioration: Deterioration, age: Any, values: Mapping[str, Any], born: Floats | float
) -> DamageExpressions:
    """Return what ``histories`` gives, with central differences for a gradient."""
    # A law is quicker where a quantity is one number for all histories.
    fixed = {name: value for name, value in values.items() if not is_symbolic(value) and np.ndim(value) == 0}
    varied = {name: value for name, value in values.items() if name not in fixed}
    stated = deterioration.quantities()
    share = _STEP_OF_PATHS if isinstance(deterioration, Fatigue) and not deterioration.closed_form else _STEP
    in_time = DifferenceStep(share, _SHORTEST)
    steps = [in_time, in_time, *(_step_of(name, median(stated[name]), share) for name in varied)]
    function = partial(_sizes_and_margin, deterioration, fixed, list(varied))
    arguments = [np.minimum(born, deterioration.last_change), age, *varied.values()]
    *sizes, margin = numerical(function, arguments, len(deterioration.measures) + 1, steps)
    return DamageExpressions(dict(zip(deterioration.measures, sizes, strict=True)), margin)


def _step_of(name: str, typical: float, share: float) -> DifferenceStep:
    if "log10" in name:  # the same share of what it is the logarithm of
        return DifferenceStep(0.0, share / math.log(10))
    return DifferenceStep(share, share * _NEAR_ZERO * (abs(typical) or 1.0))


def _sizes_and_margin(
    law: Deterioration, fixed: Mapping[str, Any], names: list[str], born: Floats, age: Floats, *columns: Floats
) -> list[Floats]:
    """Return each measure, and then the margin. Welds that were born at one time are worked out together."""
    found = np.empty((len(law.measures) + 1, len(age)))
    for time in np.unique(born):
        own = born == time
        varied = {name: column[own] for name, column in zip(names, columns, strict=True)}
        histories = law.histories({**fixed, **varied, **law.birth(float(time))})
        ages = np.maximum(age[own], 0.0)
        for row, measure in enumerate(law.measures):
            found[row, own] = histories.size_at(ages, measure)
        found[-1, own] = np.log(np.clip(histories.failure_age, _SHORTEST, _LONGEST) / np.maximum(ages, _SHORTEST))
    return list(found)
