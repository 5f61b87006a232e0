"""Checking the arguments that say what is on offer, and the defaults of those that are left out."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from bayesmaint.analyses.offer.rules import CBM, DBM, NONE, TBM
from bayesmaint.analyses.offer.sizes import size_range
from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.core.service_time import Time
from bayesmaint.study.base import BaseStudy, check_study
from bayesmaint.study.sized_study import SizedStudy

MAX_TIMES = 200
MAX_CRITERIA = 200

Names = str | Iterable[str] | None
Numbers = float | Iterable[float] | None
Times = Time | Iterable[Time] | None

_TOO_MANY_TIMES = f"the limit is {MAX_TIMES} times to choose from. Use a longer step, or fewer times."
_FEWEST_DEFAULT_TIMES = 5
"""A step of one year is shortened where it would give fewer times than this."""
_MOST_DEFAULT_TIMES = 50
"""It is lengthened where it would give more than this."""


def check_number(value: Any, place: str, what: str, *, low: float = -math.inf, strict: bool = False) -> float:
    """Return a finite number that is not below ``low`` (if ``strict``, above it), or say ``what`` was wanted."""
    real = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or float(value) < low or (strict and value == low):
        raise InputError(f"{place}: give {what}, not {value!r}.")
    return float(value)


def listed(value: Any, place: str) -> list[Any]:
    """Return one value, or several, as a list that is not empty."""
    found = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not found:
        raise InputError(f"{place}: give at least one, or leave the option out.")
    return found


def chosen_methods(study: BaseStudy, method: Names) -> tuple[str, ...]:
    """Return the named methods, or else those of the study's ``[planning]``, or else all."""
    names = (study.planning.methods or study.inspections) if method is None else listed(method, "method")
    return tuple(dict.fromkeys(study.check_method(name) for name in names))


def chosen_repairs(study: BaseStudy, repairs: Names) -> tuple[str, ...]:
    """Return the named repairs, or else the study's on offer, from the least thorough to the most."""
    names = [repairs] if isinstance(repairs, str) else list(repairs or study.planning.repairs or study.repairs)
    checked = {study.check_repair(name, "repairs") for name in names} or {study.check_repair(None, "repairs")}
    return tuple(name for name in study.repairs_by_effect() if name in checked)


def require_method(study: BaseStudy) -> None:
    """Raise an InputError if the study has no way to inspect."""
    if not study.inspections:
        raise InputError("the model has no inspection method. Add an [inspections.NAME] block.")


def one_method(study: BaseStudy, method: str | None) -> str:
    """Return the named method; or else, of those on offer, the first that the study's plan uses, or the first."""
    require_method(study)
    if method is not None:
        return study.check_method(method)
    on_offer = chosen_methods(study, None)
    return next((entry.inspect for entry in study.plan if entry.inspect in on_offer), None) or on_offer[0]


def thorough_repair(study: BaseStudy, repair: str | None) -> str:
    """Return the named repair, or else the study's most thorough."""
    return chosen_repairs(study, repair)[-1]


def one_repair(study: BaseStudy, repair: str | None) -> str:
    """Return the named repair; or else the first that the study's plan makes of a find; or else the most thorough."""
    planned = (entry.repair for entry in study.plan if entry.inspect and entry.repair in chosen_repairs(study, None))
    return thorough_repair(study, next(planned, None) if repair is None else repair)


def repair_note(study: BaseStudy, repair: str) -> list[str]:
    """Return a sentence that names the repair, where the study has several."""
    return [f"The repair is {repair}."] if len(study.repairs) > 1 else []


def sized_study(study: BaseStudy, purpose: str) -> SizedStudy:
    """Return the study, if its damage has the size that ``purpose`` needs."""
    check_study(study)
    if study.sized is None:
        raise InputError(f"{purpose} needs a crack model, or another whose damage has a size. Tables have none.")
    return study.sized


def chosen_criteria(study: BaseStudy, criteria: Numbers, methods: Iterable[str] = ()) -> tuple[float, ...]:
    """Return the user's criteria (mm), in order."""
    if study.sized is None:
        raise InputError("criteria: a tables model has no crack size. Its rules are searched signal by signal.")
    unit = study.sized.deterioration.unit
    given = listed(criteria, "criteria")
    sizes = sorted({check_number(size, "criteria", f"sizes above 0 {unit}", low=0, strict=True) for size in given})
    if len(sizes) > MAX_CRITERIA:
        raise LimitError(f"criteria: there are {len(sizes):,}, and the limit is {MAX_CRITERIA}.")
    if sizes[0] >= (critical := size_range(study.sized, methods)[1]):
        raise InputError(f"criteria: {sizes[0]:g} {unit} is not below the critical size of {critical:g} {unit}.")
    return tuple(sizes)


def _default_step(study: BaseStudy, left: float) -> float:
    """Return one year, or the nearest round step that gives from 5 to 50 times."""
    if study.chain:
        own = study.chain.step
        least_multiple = math.ceil(left / _MOST_DEFAULT_TIMES / own)
        usual_multiple = round(min(1, left / _FEWEST_DEFAULT_TIMES) / own)
        return own * max(least_multiple, usual_multiple, 1)
    steps = [base * 10.0**power for power in range(-7, 3) for base in (1, 2, 5)]
    fitting = [step for step in steps if _FEWEST_DEFAULT_TIMES <= left / step <= _MOST_DEFAULT_TIMES]
    return min(fitting, key=lambda step: abs(math.log(step)), default=left)


def time_grid(study: BaseStudy, times: Times, step: float | None, *, periodic: bool = False) -> tuple[float, ...]:
    """Return the times (years) to choose from: those given, or the multiples of ``step`` before the end of life.

    After a record, today is one of them. A periodic grid is counted from today instead. Where the arguments say
    nothing, the study's ``[planning]`` may.
    """
    check_study(study)
    if study.service_life <= study.now:
        end = study.calendar.when(study.now)
        raise InputError(f"the records reach the end of the service life, {end}: nothing is left to plan.")
    if times is None and uses_windows(study, step, periodic=periodic):
        grid = windows_ahead(study)
    elif times is None:
        grid = regular_times(study, step, periodic=periodic)
    elif step is not None or periodic:
        raise InputError("times: these stand in place of a grid, so leave out step and periodic.")
    else:
        grid = study.check_times(listed(times, "times"))
    if len(grid) > MAX_TIMES:
        raise LimitError(_TOO_MANY_TIMES)
    return grid


def uses_windows(study: BaseStudy, step: float | None = None, *, periodic: bool = False) -> bool:
    """Return whether the study's survey windows hold, as it has some and no argument asks for a grid instead."""
    return study.windows is not None and step is None and not periodic


def windows_ahead(study: BaseStudy) -> tuple[float, ...]:
    """Return the study's survey windows (years), or raise an InputError if none is left."""
    if not study.windows:
        left = study.calendar.span(study.now, study.service_life)
        raise InputError(f"planning.times: none lies in the life that is left, {left}. Add the later windows.")
    return study.windows


def regular_times(study: BaseStudy, step: float | None, *, periodic: bool) -> tuple[float, ...]:
    """Return the multiples of a step (years) within the life left, counted from today if ``periodic``."""
    left = study.service_life - study.now
    if step is None:
        step = study.planning.step or _default_step(study, left)
    step = check_number(step, "step", "a number of years above 0", low=0, strict=True)
    if left / step > MAX_TIMES + 2:
        raise LimitError(_TOO_MANY_TIMES)
    origin = study.now if periodic else math.floor(study.now / step) * step
    multiples = (round(origin + count * step, 9) for count in range(1, int(left / step) + 3))
    grid = tuple(time for time in multiples if study.now + 1e-6 < time < study.service_life - 1e-6)
    if study.records and not periodic:
        grid = (study.now, *grid)
    if not grid:
        raise InputError(f"step: {step:g} years leaves no time within the {left:g} years that remain.")
    return grid


def chosen_strategies(strategy: Names) -> frozenset[str]:
    """Return the named strategies, in any letter case; or else all, with no action."""
    known = {name.lower(): name for name in (NONE, TBM, DBM, CBM)}
    names = [str(name).strip() for name in listed("all" if strategy is None else strategy, "strategy")]
    for name in names:
        if name.lower() not in (*known, "all"):
            raise InputError("strategy: " + unknown("strategy", name, [*known.values(), "all"]))
    return frozenset(own for key, own in known.items() if {key, "all"} & {name.lower() for name in names})
