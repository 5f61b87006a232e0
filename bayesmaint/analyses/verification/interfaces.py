"""Trying a user's deterioration and methods against what their interfaces promise.

Each trial returns the fault that it finds, with the inputs that show it, or None. Sizes and ages are compared with a
slack of 0.1%, as a law that is integrated numerically is no more exact.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from bayesmaint.analyses.verification.comparison import STANDARD_ERRORS
from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.histories import Histories, checked, describe_inputs, selected
from bayesmaint.observation.detection import Pod
from bayesmaint.observation.interface import Observation
from bayesmaint.study.sized_study import SizedStudy

Trial = tuple[str, str, Callable[[], str | None]]
"""The part that is on trial, what is tried, and the function that tries it."""

_HISTORIES = 300
"""They range from the median to twice the prior's spread, so the first one with a fault is the most ordinary."""
_READINGS = 20_000
"""Drawn for each true value. They show an error of about 0.015 in a probability."""
_BELOW, _ABOVE = 0.999, 1.001
"""Factors for just below and just above a value, which leave room for a law's own numerical error."""
_DENSITY_TOLERANCE = 0.02
"""How far the integral of a density of readings may be from their stated probability."""
_INVERSE_TOLERANCE = 0.005
"""How far the chance of detection at ``size_at(p)`` may be from p."""
_LEAST_JUMP = 0.1
"""A larger change in the chance of detection, between neighbouring sizes of a fine grid, is a jump."""


def interface_trials(study: SizedStudy, rng: np.random.Generator) -> Iterator[Trial]:
    """Yield the trials of a study's deterioration, and then of each of its methods."""
    law = study.deterioration
    sample = _HistorySample(study, rng)
    yield study.block, "damage never falls", partial(law.check, study.service_life)
    yield study.block, "each history stands alone", sample.each_stands_alone
    for measure in law.measures:
        yield study.block, f"{measure} and age agree", partial(sample.sizes_and_ages_agree, measure)
    yield study.block, "it fails by the critical size", sample.fails_by_critical_size
    yield study.block, "the simulator's histories agree", sample.simulated_histories_agree
    for name, method in study.inspections.items():
        yield f"inspections.{name}", "readings and their probabilities agree", partial(sample.readings_agree, name)
        if method.pod is not None:
            yield f"inspections.{name}.pod", "miss and size_at agree", partial(_detection_curve_agrees, method.pod)


class _HistorySample:
    """Some histories of a study, and the trials that are made on them."""

    def __init__(self, study: SizedStudy, rng: np.random.Generator) -> None:
        self._study = study
        self._life = study.service_life
        self._rng = rng
        spread = np.linspace(0, 2, _HISTORIES)
        normals = {name: spread * rng.standard_normal(_HISTORIES) for name in study.uncertain}
        self._values = {name: value + np.zeros(_HISTORIES) for name, value in study.values(normals).items()}
        self._values |= study.deterioration.birth(0.0)  # this stays one number

    @cached_property
    def _histories(self) -> Histories:
        """Made within a trial, so that an exception in the user's law is reported as that trial's fault."""
        return checked(self._study.deterioration.histories(self._values))

    def _with_inputs(self, fault: str, index: int) -> str:
        return f"{fault}, for {describe_inputs(self._histories.values, index)}."

    def each_stands_alone(self) -> str | None:
        some = np.arange(_HISTORIES)[::-7]
        age = self._life / 2
        wanted = self._histories.size_at(age)[some]
        others = {
            "select": self._histories.select(some),
            "a smaller batch": self._study.deterioration.histories(selected(self._histories.values, some)),
        }
        for name, other in others.items():
            found = other.size_at(age)
            if found.shape != wanted.shape or not np.allclose(found, wanted, rtol=1e-3):
                return f"{name} gives other histories. Each must depend on its own values alone."
        return None

    def sizes_and_ages_agree(self, measure: str) -> str | None:
        failure_age = self._histories.failure_age
        ages = np.minimum(failure_age, self._life) * np.linspace(0.95, 0.2, _HISTORIES)
        sizes = self._histories.size_at(ages, measure)
        # The small absolute slack is for a size of 0.
        earliest = self._histories.age_at(_BELOW * sizes - 1e-9, measure)
        latest = self._histories.age_at(_ABOVE * sizes + 1e-9, measure)
        right = (earliest <= _ABOVE * ages) & (latest >= _BELOW * ages) & (latest <= _ABOVE * failure_age)
        if right.all():
            return None
        at = int(right.argmin())
        fault = (
            f"size_at gives a {measure} of {sizes[at]:.5g} at age {ages[at]:.5g}, but age_at reaches it between "
            f"{earliest[at]:.5g} and {latest[at]:.5g}, with failure at {failure_age[at]:.5g}"
        )
        return self._with_inputs(fault, at)

    def fails_by_critical_size(self) -> str | None:
        ages = np.minimum(_BELOW * self._histories.failure_age, self._life)
        sizes = self._histories.size_at(ages)
        wrong = (sizes > _ABOVE * self._histories.values["critical_size"]) & (ages > 0)
        if not wrong.any():
            return None
        at = int(wrong.argmax())
        fault = f"the damage is {sizes[at]:.5g} at age {ages[at]:.5g}, above the critical size, yet has not failed"
        return self._with_inputs(fault, at)

    def simulated_histories_agree(self) -> str | None:
        ours = np.minimum(self._histories.failure_age, self._life)
        theirs = np.minimum(self._study.deterioration.simulated_histories(self._values).failure_age, self._life)
        wrong = ~np.isclose(ours, theirs, rtol=0.01)
        if not wrong.any():
            return None
        at = int(wrong.argmax())
        return self._with_inputs(f"histories lasts {ours[at]:.5g} years, but simulated_histories {theirs[at]:.5g}", at)

    def readings_agree(self, name: str) -> str | None:
        """Try a method at a few true values that are typical of the middle of the service life."""
        values = self._study.subject(name).at(self._histories, self._life / 2) + np.zeros(_HISTORIES)
        for value in np.quantile(values, [0.1, 0.5, 0.75, 0.9]):
            if fault := _readings_agree(self._study.inspections[name], value, self._rng):
                return fault
        return None


def _readings_agree(method: Observation, value: float, rng: np.random.Generator) -> str | None:
    drawn = method.draw_reading(np.full(_READINGS, value), rng)
    if method.exact:
        if np.allclose(drawn, value):
            return None
        return f"it says that it is exact, but draw_reading errs at a true value of {value:.4g}."
    limits = np.quantile(drawn, [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    return _probabilities_agree(method, value, drawn, limits) or _density_agrees(method, value, limits[1], limits[-2])


def _probabilities_agree(method: Observation, value: float, drawn: Floats, limits: Floats) -> str | None:
    """Compare the stated probability of a reading below each limit with the share of the ``drawn`` ones."""
    slightly_higher = value + 0.05 * (limits[-1] - limits[0])
    for limit in limits:
        stated, stated_if_higher = method.reading_below(limit, np.array([value, slightly_higher]))
        share = np.mean(drawn < limit)
        if not abs(stated - share) <= STANDARD_ERRORS * math.sqrt(share * (1 - share) / _READINGS) + 2 / _READINGS:
            return (
                f"at a true value of {value:.4g}, reading_below gives {stated:.3g} for a reading below "
                f"{limit:.4g}, but {share:.3g} of draw_reading's are."
            )
        if stated_if_higher > stated + 1e-9:
            return f"reading_below({limit:.4g}) rises with the true value, at {value:.4g}."
    return None


def _density_agrees(method: Observation, value: float, low: float, high: float) -> str | None:
    """Compare the integral of the density of readings from ``low`` to ``high`` with their stated probability."""
    if not low < high:
        return None
    edges = np.linspace(low, high, 401)
    middles = (edges[1:] + edges[:-1]) / 2
    integral = np.exp(method.reading_log_density(middles, np.full(len(middles), value))) @ np.diff(edges)
    stated = method.reading_between(low, high, np.array([value]))[0]
    if abs(integral - stated) < _DENSITY_TOLERANCE:
        return None
    return (
        f"at a true value of {value:.4g}, the density of readings from {low:.4g} to {high:.4g} "
        f"sums to {integral:.3g}, but their probability is {stated:.3g}."
    )


def _detection_curve_agrees(pod: Pod) -> str | None:
    sizes = max(pod.size_at(0.5), 1e-6) * np.geomspace(1e-3, 1e3, 6001)
    found = pod(sizes)
    wrong = ~((found >= 0) & (found <= 1))
    if wrong.any():
        return f"miss gives {1 - found[wrong][0]:.3g} at a size of {sizes[wrong][0]:.4g}, which is no probability."
    if (pod.persistent and (np.diff(found) < -1e-12).any()) or (pod.sharp and not np.isin(found, (0, 1)).all()):
        return "a persistent curve must not fall, and a sharp one must be 0 or 1."
    return _inverse_agrees(pod, found[0], found.max()) or _jumps_are_listed(pod, sizes, found)


def _inverse_agrees(pod: Pod, least: float, most: float) -> str | None:
    """Try ``size_at`` at some probabilities between the ``least`` and the ``most`` that the curve gives."""
    for probability in (0.1, 0.5, 0.9):
        size = pod.size_at(probability)
        before, after = pod(size * np.array([_BELOW, _ABOVE]))
        agrees = before - _INVERSE_TOLERANCE <= probability <= after + _INVERSE_TOLERANCE
        if least < probability < most and not agrees:
            return f"size_at({probability}) is {size:.4g}, where miss gives a chance of {after:.3g} to find it."
    return None


def _jumps_are_listed(pod: Pod, sizes: Floats, found: Floats) -> str | None:
    for at in np.flatnonzero(np.abs(np.diff(found)) > _LEAST_JUMP):
        if not any(_BELOW * sizes[at] <= size <= _ABOVE * sizes[at + 1] for size in (*pod.jumps, *pod.bends)):
            return f"the curve jumps near {sizes[at]:.4g}. List that size in its jumps, so that the engine resolves it."
    return None
