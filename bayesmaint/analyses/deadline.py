"""How long a detail may be left alone before it misses a target.

The failure probability with no action is known at whole years. The search finds the first year in which the target is
lost, evaluates that year more finely, and interpolates to a hundredth of a year.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesmaint.analyses.evaluation import Timeline, evaluate
from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.study.base import BaseStudy

DEFAULT_INDEX = 3.0
"""The lifetime β that times the next inspection of a study with no target. It binds no plan."""
_EVALUATED_STEP = 0.05
"""In years. Between times this far apart the failure probability is as good as a straight line."""
_REPORTED_STEP = 0.01
"""In years: under four days."""
_TOLERANCE = 0.03
"""The relative error allowed in the failure probability, which climbs so steeply here that this is a matter of days."""
_SAME_STEP = 1e-3
"""A time within this share of a step from one of its multiples counts as that multiple."""


class Deadline(NamedTuple):
    """The last ``time`` (years) at which a ``reliability_index`` holds with no action; None if it holds for life."""

    reliability_index: float
    annual: bool
    time: float | None


def first_deadline(study: BaseStudy, timeline: Timeline, default_index: float) -> Deadline:
    """Return the deadline of the part of the target that is lost first. ``timeline`` is that of no action.

    A study with no target gets the deadline of a lifetime β of ``default_index``. A failed detail has no deadline.
    """
    targets = []
    if study.target.index:
        targets.append((study.target.index, False))
    if study.target.annual_index:
        targets.append((study.target.annual_index, True))
    deadlines = []
    for index, annual in targets or [(default_index, False)]:
        time = None if study.failed else _last_time_held(_RiskCurve(study, timeline, index, annual), timeline.times)
        deadlines.append(Deadline(index, annual, time))
    return min(deadlines, key=lambda deadline: math.inf if deadline.time is None else deadline.time)


class _RiskCurve:
    """The failure probability from today with no action, at the times evaluated so far, beside one target."""

    def __init__(self, study: BaseStudy, timeline: Timeline, index: float, annual: bool) -> None:
        self.study = study
        self._limit = special.ndtr(-index)
        self._annual = annual
        self._known = {study.now: 0.0}
        self._take(timeline)

    def _take(self, timeline: Timeline) -> None:
        self._known.update(zip(timeline.times.tolist(), timeline.failure_probability, strict=True))

    def evaluate_at(self, times: Floats) -> None:
        """Evaluate whatever ``misses`` needs for these times (years)."""
        needed = np.concatenate([times, times - 1]) if self._annual else times
        unknown = {round(float(time), 9) for time in needed} - self._known.keys()
        unknown = {time for time in unknown if self.study.now < time <= self.study.service_life}
        if unknown:
            self._take(evaluate(self.study, [], report_times=unknown, tolerance=_TOLERANCE).timeline)

    def misses(self, times: Floats) -> Bools:
        """Tell, for each time (years), whether to wait until then misses the target."""
        now = self.study.now
        if not self._annual:
            return np.asarray(self._between(now, times) > self._limit)
        # The twelve months before each time, or the part of them that lies ahead of today.
        start = np.maximum(times - 1, now)
        missed = self._between(start, times) > self._limit_over(times - start)
        # A plan is judged on each year of service, and the last may be short of twelve months.
        year_start = np.maximum(np.ceil(times) - 1, now)
        year_end = np.minimum(np.ceil(times), self.study.service_life)
        missed |= self._between(year_start, times) > self._limit_over(year_end - year_start)
        return np.asarray(missed)

    def _between(self, start: Floats | float, end: Floats) -> Floats:
        """Return the probability of failure between two times (years), given survival until the first."""
        times, probabilities = np.transpose(sorted(self._known.items()))
        before = np.interp(start, times, probabilities)
        after = np.interp(end, times, probabilities)
        return np.asarray((after - before) / np.maximum(1 - before, 1e-300))

    def _limit_over(self, years: Floats) -> Floats:
        """Return the failure probability that the annual target allows in a part of a year."""
        return np.asarray(-np.expm1(years * np.log1p(-self._limit)))


def _last_time_held(curve: _RiskCurve, years: Floats) -> float | None:
    """Return the last time (years, rounded down) until which the target holds: today, if it is missed already."""
    study = curve.study
    curve.evaluate_at(years)
    missed = np.flatnonzero(curve.misses(years))
    if not len(missed):
        return None
    lost = float(years[missed[0]])
    if study.chain:  # nothing happens between the ends of steps
        held = study.now
        times = _multiples_between(held, lost, study.chain.step)
        curve.evaluate_at(times)
    else:
        held = float(years[missed[0] - 1]) if missed[0] else study.now
        times = _multiples_between(held, lost, _REPORTED_STEP)
        evaluated = _multiples_between(held, lost, _EVALUATED_STEP)
        if held == study.now:  # the first days decide whether action is overdue
            evaluated = np.union1d(evaluated, times[:1])
        curve.evaluate_at(evaluated)
    for time, misses in zip(times.tolist(), curve.misses(times), strict=True):
        if misses:
            break
        held = time
    return held


def _multiples_between(after: float, before: float, step: float) -> Floats:
    """Return the multiples of a step that lie strictly between two times, whatever their rounding errors."""
    first = math.floor(after / step + _SAME_STEP) + 1
    stop = math.ceil(before / step - _SAME_STEP)
    return np.round(step * np.arange(first, stop), 9)
