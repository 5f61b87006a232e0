"""What a request can observe of the damage, and so what the quadrature must resolve.

Each test contributes *levels*: true values at which the probability of a signal jumps or bends. With the ages of the
inspections they make the events that cut the line.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.histories import Histories
from bayesmaint.deterioration.repair import repair_limits
from bayesmaint.engines.quadrature.line import Integrand
from bayesmaint.engines.quadrature.weld_ages import WeldAges
from bayesmaint.observation.findings import Event, Measurand
from bayesmaint.process.protocol import Request, Test
from bayesmaint.study.sized_study import SizedStudy

Level = tuple[float, Measurand]
"""A true value, and what it is a value of."""

_FAILURE_TIME_BINS = 400
"""Over a weld's life, where the time of a failure matters. Each is then a few weeks."""
_DETECTION_MARKS = (0.8, 0.995)
"""The probabilities of detection that part the damage into what is often missed, seldom, and hardly ever."""
_MARKED_INSPECTIONS = 6
"""About so many of a weld's inspections get those marks."""
_TYPICAL_DETECTION = 0.9
"""The size that is found with this probability stands for its method while the rules are fitted."""


class Observables:
    """The tests of a request, with their levels."""

    def __init__(self, study: SizedStudy, request: Request) -> None:
        self._request = request
        self.tests = request.tests
        self.methods = {test.method: study.inspections[test.method] for test in request.tests}
        self.subjects = {name: study.subject(name) for name in self.methods}
        self.persistent = {name: method for name, method in self.methods.items() if method.persistent}
        self.gradual = any(self._is_gradual(test) for test in request.tests)
        """Whether a signal's probability changes smoothly with size, so that no two histories can be merged."""
        self._bends_of = cache(self._find_bends)
        jumps = {level for test in request.tests for level in self._jumps_of(test) | self._criteria_of(test)}
        if not request.tests:
            jumps = {(size, Measurand()) for size in request.criteria}
        self.jumps = sorted(jumps)
        """The levels at which a signal's probability jumps, or a criterion lies."""
        self.repair_limits = [(size, Measurand()) for size in repair_limits(study.repairs, request.repairs)]
        """The levels at which a repair's effect jumps. They matter wherever it may be made, with any test or none."""

        self.discount_rate = math.log1p(study.costs.discount_rate) if study.horizon.timing_matters else 0.0
        """Of the cost of a failure, compounded continuously."""
        self._times_failures = study.horizon.timing_matters and (
            request.timed_failures or _repair_rivals_failure(study, request)
        )

    def _resolved_limits(self, test: Test) -> tuple[float, ...]:
        """Return the size limits that get edges of their own: none, if the request has too many."""
        return () if self._request.rough_limits else test.limits

    def _levels(self, test: Test, sizes: Iterable[float]) -> set[Level]:
        return {(size, self.subjects[test.method]) for size in sizes}

    def _jumps_of(self, test: Test) -> set[Level]:
        return self._levels(test, self.methods[test.method].jumps(self._resolved_limits(test)))

    def _criteria_of(self, test: Test) -> set[Level]:
        """A criterion is in the unit of what is read, so a test of another measure has only those among its limits."""
        criteria = self._request.criteria
        if self.subjects[test.method].name:
            return self._levels(test, set(criteria) & set(test.limits))
        return self._levels(test, criteria)

    def _find_bends(self, test: Test) -> set[Level]:
        sizes = self.methods[test.method].bends(self._resolved_limits(test))
        if not self.subjects[test.method].is_quantity:
            sizes = [size for size in sizes if size > 0]
        return self._levels(test, sizes)

    def _is_gradual(self, test: Test) -> bool:
        method = self.methods[test.method]
        if self.subjects[test.method].is_quantity:
            return False
        gradual_detection = not (method.sharp or method.persistent)
        gradual_sizing = bool(test.limits) and (self._request.rough_limits or not method.exact)
        return gradual_detection or gradual_sizing

    def _detection_marks_of(self, test: Test) -> set[Level]:
        """Return levels along a detection curve that has no bends to mark it."""
        method = self.methods[test.method]
        if self.subjects[test.method].is_quantity or method.sharp or method.bends():
            return set()
        return self._levels(test, [method.size_found(probability) for probability in _DETECTION_MARKS])

    def _typical_levels_of(self, test: Test) -> set[Level]:
        """Return a few levels that stand for a test's signals, even where none of them jumps."""
        method = self.methods[test.method]
        if self.subjects[test.method].is_quantity:  # its bends become the edges of the gauge's own panels
            return self._levels(test, test.limits[:1] or (0.0,)) | self._bends_of(test)
        if method.pod is None:
            return self._levels(test, test.limits[1::3] or test.limits)
        size = method.size_found(_TYPICAL_DETECTION)
        return self._levels(test, [size] if size else [])

    def integrand(self, ages: WeldAges) -> Integrand:
        """Return what the quadrature of a weld with these ages must resolve."""
        if ages.schedule is None:
            jumps = _events(self.jumps, ages.inspections)
            bends = _events({level for test in self.tests for level in self._bends_of(test)}, ages.inspections)
        else:
            jumps, bends = [], []
            for when, test in ages.schedule:
                own_criteria = self._levels(test, self._resolved_limits(test)).intersection(self.jumps)
                jumps += _events(self._jumps_of(test) | own_criteria, [when])
                bends += _events(self._bends_of(test), [when])
        jumps += [event for event in _events(self.repair_limits, ages.limited_repairs) if event not in jumps]
        marks = {level for test in self.tests for level in self._detection_marks_of(test)}
        return Integrand(
            jumps=[*jumps, *(Event(np.inf, end) for end in ages.interval_ends)],
            bends=bends,
            varies=self.gradual or bool(self.persistent) or self.discount_rate > 0,
            detection_marks=_events(marks, ages.inspections[:: 1 + len(ages.inspections) // _MARKED_INSPECTIONS]),
            has_unlisted_jumps=self._request.rough_limits or ages.averages_limits,
        )

    def events_to_fit(self, ages: WeldAges) -> list[Event]:
        """Return events whose probabilities stand in for those of all the answers, while the rules are fitted."""
        typical = {level for test in self.tests for level in self._typical_levels_of(test)}
        return [*self.integrand(ages).jumps, *_events(typical, ages.inspections)]

    def limit_bins(self, histories: Histories, ages: WeldAges) -> list[Ints]:
        """Return, for each repair's limit, how many of the ages for such repairs come before a history passes it."""
        return [np.searchsorted(ages.limited_repairs, histories.age_at(size)) for size, _ in self.repair_limits]

    def failure_bins(self, failure_age: Floats, interval_ends: Sequence[float]) -> list[Ints]:
        """Return labels for each history that keep failures apart: by interval, and more finely where time matters."""
        bins = [np.searchsorted(interval_ends, failure_age)]
        if self._times_failures:
            bins.append(np.searchsorted(np.linspace(0, interval_ends[-1], _FAILURE_TIME_BINS), failure_age))
        return bins


def _repair_rivals_failure(study: SizedStudy, request: Request) -> bool:
    """Return whether a repair costs nearly as much as a late failure.

    The bound from perfect information then weighs the two for each state, and needs the time of its failure.
    """
    latest_failure = float(study.horizon.failure_cost(np.array(study.horizon.end)))
    return any(study.repairs[name].cost > latest_failure / 2 for name in request.repairs)


def _events(levels: Iterable[Level], ages: Sequence[float]) -> list[Event]:
    return [Event(size, when, subject) for size, subject in levels for when in ages]
