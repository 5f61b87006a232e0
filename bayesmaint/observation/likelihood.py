"""The one likelihood of records, which the quadrature, PyMC and the population fit all call.

A detail's past is the lives of successive welds. Given its history, what was seen of each weld is independent.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.observation.interface import Observation

_READING_EDGES = (-7.0, -3.5, -1.2, 1.2, 3.5, 7.0)
_BOUND_EDGES = (-4.0, -1.3, 1.3, 4.0)
_MOST_JUMPS = 40
_LONG = 24
_THINNING, _RULED_OUT = 4, 45.0
"""Where every fourth finding puts a log likelihood so far below the best, the whole series makes it negligible."""
_AT_ONCE = 60_000
"""Records times histories that are worked on together: enough to vectorise, and few enough to stay in the cache."""


class Seen(Protocol):
    """What the likelihood asks of many histories."""

    @property
    def values(self) -> Mapping[str, Any]: ...

    @property
    def failure_age(self) -> Floats: ...

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats: ...


class Measurand(NamedTuple):
    """What is looked at: a measure of the damage (without a name, the first), or a quantity."""

    name: str = ""
    is_quantity: bool = False

    def at(self, histories: Seen, age: ArrayLike) -> Floats:
        """Return its true value in each history at an age (years)."""
        if self.is_quantity:
            return np.asarray(histories.values[self.name] + np.zeros(np.shape(age)))
        return histories.size_at(age, self.name or None)


class Event(NamedTuple):
    """A ``size`` (infinity for failure) that the subject may have reached by an ``age`` (years)."""

    size: float
    age: float
    subject: Measurand = Measurand()


class Measurement(NamedTuple):
    """A reading of ``low`` where that equals ``high``, and otherwise one that is only known to lie between them."""

    subject: Measurand
    low: float
    high: float


def age(time: float, born: float) -> float:
    """Return the years from ``born`` to ``time``, rounded so that equal ages compare equal."""
    return round(time - born, 9)


@dataclass(frozen=True)
class Finding:
    """The result of one inspection of one weld. ``row`` is its place among that weld's records."""

    row: int
    age: float
    method: str
    inspection: Observation = field(compare=False)
    subject: Measurand
    detected: bool
    readings: tuple[Measurement, ...] = ()

    def reader(self, subject: Measurand) -> Observation:
        """Return how the method reads a subject."""
        return self.inspection if subject == self.subject else self.inspection.for_measure(subject.name)


class Term(NamedTuple):
    """What some records of one method say, as ``[record, history]``."""

    rows: Ints
    value: Floats
    """The true value of what the method looks at."""
    silent: Floats
    """The probability of no indication, given the earlier findings on this weld."""
    result: Floats
    """The log probability of the indication, or of its absence."""
    reading: Floats
    """The log density of the readings, or the log probability of their bounds; 0 where there is none."""


@dataclass(frozen=True)
class Life:
    """One weld, from the repair that made it (None: as built) to the last that is known of it. Ages are in years."""

    repair: str | None
    born: float = 0.0
    findings: tuple[Finding, ...] = ()
    survived: float | None = None
    failed_by: float | None = None
    sound: bool = False
    """It follows a perfect repair, and so has no damage."""
    ages: tuple[float, ...] = ()
    """Of each of its records, in order. Where it failed, that is the last."""
    evidence: tuple[Callable[[Mapping[str, Any]], Floats], ...] = ()
    """Further log likelihoods, as functions of its quantities."""
    evidence_bends: tuple[Event, ...] = ()

    @property
    def observed(self) -> bool:
        """Whether anything is known of it."""
        return self.survived is not None or self.failed_by is not None or bool(self.evidence)

    @property
    def gradual(self) -> bool:
        """Whether the likelihood varies between its jumps."""
        return bool(self.evidence) or any(
            f.readings or not f.inspection.sharp or (f.inspection.false_call and len(self.findings) > _MOST_JUMPS)
            for f in self.findings
        )

    @property
    def subjects(self) -> set[Measurand]:
        """All that its findings look at."""
        seen = {f.subject for f in self.findings} | {each.subject for f in self.findings for each in f.readings}
        return seen | {event.subject for event in self.evidence_bends}

    def jumps(self) -> list[Event]:
        """Return the events at which the likelihood jumps."""
        events = [Event(np.inf, known) for known in (self.survived, self.failed_by) if known is not None]
        for findings in self._by_method.values():
            first = findings[0]
            if first.inspection.sharp and not first.inspection.false_call:  # damage never falls, so two say it all
                findings = [*[f for f in findings if not f.detected][-1:], *[f for f in findings if f.detected][:1]]
            elif len(findings) > _MOST_JUMPS:  # each is then a small step, and refinement sees to the rest
                findings = [*findings[:: len(findings) // _MOST_JUMPS], *[f for f in findings if not f.detected][-1:]]
            events += [Event(size, f.age, f.subject) for f in findings for size in f.inspection.jumps()]
        bounds: dict[tuple[Measurand, float, bool], float] = {}
        for finding in self.findings:
            for subject, low, high in finding.readings:
                if low < high and finding.reader(subject).exact:  # first seen above a bound, and last seen below it
                    bounds.setdefault((subject, low, False), finding.age)
                    bounds[subject, high, True] = finding.age
        return events + [Event(size, when, subject) for (subject, size, _), when in bounds.items() if np.isfinite(size)]

    def bends(self, findings: Iterable[Finding] | None = None, repeats: int = 1) -> list[Event]:
        """Return events that cut the likelihood of the findings (by default, all) into gently varying pieces.

        Where each finding stands for so many ``repeats``, its peak is narrower.
        """
        events, peak = [*self.evidence_bends], [edge / repeats**0.5 for edge in _READING_EDGES]
        for finding in self.findings if findings is None else findings:
            events += [Event(size, finding.age, finding.subject) for size in finding.inspection.bends()]
            for subject, low, high in finding.readings:
                reader = finding.reader(subject)
                for bound in filter(np.isfinite, {low, high} if low == high or not reader.exact else ()):
                    near = reader.values_near(bound, peak if low == high else _BOUND_EDGES)
                    events += [Event(size, finding.age, subject) for size in near]
        return [event for event in events if event.size > 0 or event.subject.is_quantity]

    def log_likelihood(self, histories: Seen, count: int) -> Floats:
        """Return each of ``count`` histories' log likelihood of everything known of this weld.

        A long series is tried on a part of its findings first. Histories that these already rule out get an estimate.
        """
        if len(self._telling.findings) < len(self.findings):
            return self._telling.log_likelihood(histories, count)
        if len(self.findings) < _LONG or count < _LONG or not hasattr(histories, "select"):
            return self._log_likelihood(histories, count)
        rough = np.nan_to_num(self.thinned.log_likelihood(histories, count), nan=-np.inf, neginf=-np.inf)
        if (top := rough.max()) == -np.inf:
            return np.asarray(rough)
        near = np.flatnonzero(rough > top - _RULED_OUT)
        exact = self._log_likelihood(histories.select(near), len(near))
        if not (exact.max() > -np.inf and rough[near[exact.argmax()]] > top - _RULED_OUT / 3):  # the part misled
            return self._log_likelihood(histories, count)
        found = exact.max() + _THINNING * (rough - top)
        found[near] = exact
        return np.asarray(found)

    @cached_property
    def _telling(self) -> "Life":
        """This life without a sharp method's earlier misses, which its last one implies."""
        implied = {
            finding.row
            for findings in self._by_method.values()
            if findings[0].inspection.sharp and not findings[0].inspection.false_call
            for finding in [each for each in findings if not each.detected][:-1]
        }
        return replace(self, findings=tuple(f for f in self.findings if f.row not in implied)) if implied else self

    @cached_property
    def thinned(self) -> "Life":
        """This life with only some of its findings, if they are many."""
        return replace(self, findings=self.findings[::-_THINNING][::-1]) if len(self.findings) >= _LONG else self

    def _log_likelihood(self, histories: Seen, count: int) -> Floats:
        failure = self._failure_age(histories, count)
        possible = (failure > (-1 if self.survived is None else self.survived)) & (
            failure <= (np.inf if self.failed_by is None else self.failed_by)
        )
        total = np.where(possible, 0.0, -np.inf)
        for term in self.terms(histories, count):
            for part in (term.result, term.reading):
                total += part[0] if len(part) == 1 else part.sum(axis=0)
        for added in self.evidence:
            total += added(histories.values)
        return total

    def log_likelihoods(self, histories: Seen, count: int) -> Floats:
        """Return ``[record, history]``, each given the records before it. Added ``evidence`` is left out."""
        failed = self._failure_age(histories, count) <= np.array(self.ages)[:, None]
        failed[len(failed) - 1 :] ^= self.failed_by is not None
        found = np.where(failed, -np.inf, 0.0)
        for term in self.terms(histories, count):
            found[term.rows] += term.result + term.reading
        return found

    def terms(self, histories: Seen, count: int) -> Iterator[Term]:
        """Yield the parts of the likelihood of the findings, a few records at a time."""
        step = max(1, _AT_ONCE // max(count, 1))
        for method, findings in self._by_method.items():
            inspection, subject = findings[0].inspection, findings[0].subject
            rows, ages, detected, readings = self._columns[method]
            detectable = _Detectable(inspection.false_call)
            for part in (slice(first, first + step) for first in range(0, len(rows), step)):
                value = self._true(histories, count, subject, ages[part])
                miss = self._miss(findings[0], value)
                if inspection.persistent:
                    miss = np.array([detectable.look(*each) for each in zip(miss, detected[part, 0], strict=True)])
                silent = miss * (1 - inspection.false_call) if inspection.false_call else miss
                reading = np.broadcast_to(0.0, value.shape)
                for read, (reader, bounds) in readings.items():
                    true = value if read == subject else self._true(histories, count, read, ages[part])
                    reading = reading + reading_log_likelihood(reader, bounds[part], true)
                found = detected[part]
                chance = 1 - silent if found.all() else np.where(found, 1 - silent, silent) if found.any() else silent
                with np.errstate(divide="ignore"):
                    result = np.log(chance) if inspection.pod else silent
                yield Term(rows[part], value, silent, result, reading)

    def first_detectable(
        self,
        histories: Seen,
        count: int,
        method: str,
        inspection: Observation,
        subject: Measurand,
        ages: Sequence[float],
    ) -> Floats:
        """Return ``[history, j]``: given a persistent method's findings, the probability that it can first find the
        damage at ``ages[j]``. The last column is for never."""
        detectable = _Detectable(inspection.false_call)
        for finding in self._by_method.get(method, ()):
            detectable.look(inspection.miss(subject.at(histories, finding.age)), finding.detected)
        hidden = np.ones((len(ages) + 2, count))
        hidden[-1] = 0
        for row, when in enumerate(ages, start=1):
            hidden[row] = np.minimum(hidden[row - 1], detectable.miss(inspection.miss(subject.at(histories, when))))
        return (hidden[:-1] - hidden[1:]).T

    def _failure_age(self, histories: Seen, count: int) -> Floats:
        return np.broadcast_to(np.inf if self.sound else histories.failure_age, count)

    def _true(self, histories: Seen, count: int, subject: Measurand, ages: Floats) -> Floats:
        value = 0.0 if self.sound and not subject.is_quantity else subject.at(histories, ages)
        return np.broadcast_to(value, (len(ages), count))

    def _miss(self, finding: Finding, value: Floats) -> Floats:
        nothing_there = self.sound and finding.inspection.pod is not None and not finding.subject.is_quantity
        return np.ones(value.shape) if nothing_there else finding.inspection.miss(value)

    @cached_property
    def _by_method(self) -> dict[str, list[Finding]]:
        found: dict[str, list[Finding]] = {}
        for finding in self.findings:
            found.setdefault(finding.method, []).append(finding)
        return found

    @cached_property
    def _columns(self) -> dict[str, tuple[Ints, Floats, Any, dict[Measurand, tuple[Observation, Floats]]]]:
        """Each method's rows, ages and results, and the bounds of its readings of each subject (NaN for none)."""
        found = {}
        for method, findings in self._by_method.items():
            readings: dict[Measurand, tuple[Observation, Floats]] = {}
            for index, finding in enumerate(findings):
                for subject, low, high in finding.readings:
                    if subject not in readings:
                        readings[subject] = finding.reader(subject), np.full((len(findings), 2), np.nan)
                    readings[subject][1][index] = low, high
            ages, detected = np.array([[f.age] for f in findings]), np.array([[f.detected] for f in findings])
            found[method] = np.array([f.row for f in findings]), ages, detected, readings
        return found


def reading_log_likelihood(reader: Observation, bounds: Floats, value: Floats) -> Floats:
    """Return ``[record, history]``, from each record's two bounds: equal for a plain reading, and NaN for none."""
    low, high = bounds[:, :1], bounds[:, 1:]
    plain, bounded = (low == high)[:, 0], (low < high)[:, 0]
    if plain.all():
        return reader.reading_log_density(low, value)
    found = np.zeros(value.shape)
    if plain.any():
        found[plain] = reader.reading_log_density(low[plain], value[plain])
    if bounded.any():
        with np.errstate(divide="ignore"):
            found[bounded] = np.log(reader.reading_between(low[bounded], high[bounded], value[bounded]))
    return found


class _Detectable:
    """Sums out a persistent method's detectable size, as the findings come.

    Damage only grows, so it is enough to carry the probability that it is still too small to find, and the curve's
    miss probability when that was last asked.
    """

    def __init__(self, false_call: float) -> None:
        self._false_call = false_call
        self._hidden: Any = 1.0
        self._before: Any = 1.0

    def miss(self, curve: Floats) -> Floats:
        """Return the probability of a miss given the findings so far, from that without them."""
        return np.asarray(np.minimum(self._hidden * curve / np.maximum(self._before, 1e-300), 1.0))

    def look(self, curve: Floats, detected: bool) -> Floats:
        """Return ``miss``, and then take in a finding."""
        miss = self.miss(curve)
        called = miss * self._false_call
        self._hidden, self._before = called / (called + 1 - miss + 1e-300) if detected else 1.0, curve
        return miss
