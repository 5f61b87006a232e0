"""The ages at which each weld is asked about. A weld is known here by the stage at which it was made."""

from collections.abc import Iterable
from itertools import compress
from typing import NamedTuple

from bayesmaint.deterioration.repair import repair_limits
from bayesmaint.observation.findings import age
from bayesmaint.process.protocol import Request, Test
from bayesmaint.study.sized_study import SizedStudy

TODAY = -1
"""The stage of today's weld, which was made before the first."""

_MOST_SHARED_AGES = 2.5
"""As a multiple of today's weld's own. With more, it is cheaper for each weld to have a quadrature to itself."""
_MOST_SHARED_TESTS = 7
"""The same for pairs of an age and a test. Where each inspection has its own criterion, every weld meets each at
another age, and the pairs grow as the square of the inspections. Sharing is the slower from about 14."""


class WeldAges(NamedTuple):
    """The ages (years) of a weld that matter, each in rising order."""

    inspections: tuple[float, ...]
    """Those at which its size may matter: to a test, or to a repair with a limit."""
    interval_ends: tuple[float, ...]
    """Those at which it is asked whether it has failed. The last is the end of life."""
    schedule: tuple[tuple[float, Test], ...] | None = None
    """Each age of inspection with its test, if the request says. Otherwise any test may come at any of them."""
    averages_limits: bool = False
    """Whether the schedule's size limits were left out, so that the quadrature must average over them."""
    limited_repairs: tuple[float, ...] = ()
    """Those of the ``inspections`` at which it may get a repair with a limit."""


class Calendar:
    """When each weld is made, and the ages of each."""

    def __init__(self, study: SizedStudy, request: Request, today_born: float) -> None:
        self._request = request
        self._now = study.now
        repairs = request.repair_schedule or (request.repairs,) * len(request.times)
        self._has_limit = [bool(repair_limits(study.repairs, names)) for names in repairs]
        self._times = (study.now, *request.times, *request.report_times, study.service_life)
        self.born = {TODAY: today_born} | dict(enumerate(request.times))
        self.own = {stage: self._ages_of(stage) for stage in self.born}
        self.together = _united(self.own.values())
        """Those of all the welds."""
        self._last_change = study.deterioration.last_change
        self._alike = _united(ages for stage, ages in self.own.items() if self.born[stage] >= self._last_change)
        """Those of the welds that are made after the last change. Each earlier one has histories of its own."""
        self.regular = self._ages_recur() and self._tests_recur()
        """Whether the welds have nearly the same ages, as on a regular schedule, so that one quadrature serves all."""
        self._averaged = None
        if self._ages_recur() and not self._tests_recur() and _averaging_is_close(study, request):
            schedule = {(when, Test(test.method)) for when, test in self._alike.schedule or ()}
            self._averaged = self._alike._replace(schedule=tuple(sorted(schedule)), averages_limits=True)

    @property
    def apart_by_changes(self) -> float:
        """How much the welds that are made before the last change hold together, as a multiple of today's."""
        early = [ages for stage, ages in self.own.items() if self.born[stage] < self._last_change]
        if not self._request.repairs:
            return 0.0
        return sum(len(ages.interval_ends) for ages in early) / len(self.own[TODAY].interval_ends)

    def _ages_recur(self) -> bool:
        return len(self.together.interval_ends) <= _MOST_SHARED_AGES * len(self.own[TODAY].interval_ends)

    def _tests_recur(self) -> bool:
        return len(self.together.schedule or ()) <= _MOST_SHARED_TESTS * len(self.own[TODAY].schedule or ())

    def _ages_of(self, stage: int) -> WeldAges:
        request, born = self._request, self.born[stage]
        later_ages = [age(time, born) for time in request.times[stage + 1 :]]
        interval_ends = {age(time, born) for time in self._times if time >= max(born, self._now)}
        schedule = None
        if request.schedule:
            due = zip(later_ages, request.schedule[stage + 1 :], strict=True)
            schedule = tuple(sorted({(when, test) for when, tests in due for test in tests}))
        limited = tuple(compress(later_ages, self._has_limit[stage + 1 :]))
        inspections = tuple(later_ages) if request.tests else limited
        return WeldAges(inspections, tuple(sorted(interval_ends)), schedule, limited_repairs=limited)

    def to_resolve(self, stage: int, *, observed: bool) -> WeldAges:
        """Return the ages that a weld's quadrature resolves. One that is ``observed`` can share it with no other."""
        if self.born[stage] < self._last_change:
            return self.own[stage]
        if self._averaged is not None and stage != TODAY:
            return self._averaged
        return self._alike if self.regular and not observed else self.own[stage]


def _averaging_is_close(study: SizedStudy, request: Request) -> bool:
    """Return whether the welds that repairs make can share one quadrature with no edges at the size limits.

    That is four times quicker than one for each. Its error, which refinement measures like any other, is small where
    a kept quantity gives many lines to average over, detection is gradual, and no repair is certain. An annual target
    may hang on those welds alone.
    """
    methods = [study.inspections[test.method] for test in request.tests]
    gradual = not any(method.sharp or method.persistent for method in methods)
    many_lines = study.closed_form is not None and all(
        study.kept(name) & set(study.uncertain) for name in request.repairs
    )
    return gradual and many_lines and all(request.schedule) and study.target.annual_limit is None


def _united(welds: Iterable[WeldAges]) -> WeldAges:
    inspections: set[float] = set()
    interval_ends: set[float] = set()
    schedule: set[tuple[float, Test]] = set()
    limited: set[float] = set()
    scheduled = False
    for weld in welds:
        inspections.update(weld.inspections)
        interval_ends.update(weld.interval_ends)
        schedule.update(weld.schedule or ())
        limited.update(weld.limited_repairs)
        scheduled |= weld.schedule is not None
    return WeldAges(
        tuple(sorted(inspections)),
        tuple(sorted(interval_ends)),
        tuple(sorted(schedule)) if scheduled else None,
        limited_repairs=tuple(sorted(limited)),
    )
