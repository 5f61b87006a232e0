"""The one likelihood of records, which the quadrature, PyMC and the population fit all call.

A detail's past is the lives of successive welds. Given its history, what was seen of each weld is independent.
A weld's likelihood has one factor for surviving or failing, and for each finding one for its result and one for its
readings. Findings are independent given the history too, but for those of a persistent method, which share a hidden
detectable size.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.observation.findings import Event, Finding, Measurand, Seen
from bayesmaint.observation.interface import Observation
from bayesmaint.observation.series import DetectableSize, FindingSeries, Term

_LONG_SERIES = 24
"""With so many findings and histories, it pays to try a part of the findings first."""
_THINNING, _RULED_OUT = 4, 45.0
"""Where every fourth finding puts a log likelihood so far below the best, the whole series makes it negligible."""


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
        return bool(self.evidence) or any(series.gradual(len(self.findings)) for series in self._series.values())

    @property
    def subjects(self) -> set[Measurand]:
        """All that its findings look at."""
        seen = {f.subject for f in self.findings} | {each.subject for f in self.findings for each in f.readings}
        return seen | {event.subject for event in self.evidence_bends}

    def jumps(self) -> list[Event]:
        """Return the events at which the likelihood jumps."""
        events = [Event(np.inf, known) for known in (self.survived, self.failed_by) if known is not None]
        for series in self._series.values():
            events += series.detection_jumps()
        return events + _jumps_at_bounds(self.findings)

    def bends(self, findings: Iterable[Finding] | None = None, repeats: int = 1) -> list[Event]:
        """Return events that cut the likelihood of the findings (by default, all) into gently varying pieces.

        Where each finding stands for so many ``repeats``, its peak is narrower.
        """
        events = list(self.evidence_bends)
        for finding in self.findings if findings is None else findings:
            events += finding.bends(repeats)
        return [event for event in events if event.size > 0 or event.subject.is_quantity]

    def log_likelihood(self, histories: Seen, count: int) -> Floats:
        """Return each of ``count`` histories' log likelihood of everything known of this weld.

        A long series is tried on a part of its findings first. Histories that these already rule out get an estimate.
        """
        if self._without_implied is not self:
            return self._without_implied.log_likelihood(histories, count)
        if len(self.findings) < _LONG_SERIES or count < _LONG_SERIES or not hasattr(histories, "select"):
            return self._exact_log_likelihood(histories, count)
        partial = np.nan_to_num(self.thinned.log_likelihood(histories, count), nan=-np.inf, neginf=-np.inf)
        best = partial.max()
        if best == -np.inf:
            return np.asarray(partial)
        plausible = np.flatnonzero(partial > best - _RULED_OUT)
        exact = self._exact_log_likelihood(histories.select(plausible), len(plausible))
        # If the truly best history is far from the best by the part, then the part has misled.
        if not (exact.max() > -np.inf and partial[plausible[exact.argmax()]] > best - _RULED_OUT / 3):
            return self._exact_log_likelihood(histories, count)
        found = exact.max() + _THINNING * (partial - best)
        found[plausible] = exact
        return np.asarray(found)

    @cached_property
    def _without_implied(self) -> "Life":
        """This life without a sharp method's earlier misses, which its last one implies."""
        implied = {miss.row for series in self._series.values() if series.is_certain for miss in series.misses[:-1]}
        if not implied:
            return self
        return replace(self, findings=tuple(finding for finding in self.findings if finding.row not in implied))

    @cached_property
    def thinned(self) -> "Life":
        """This life with only some of its findings, the last among them, if they are many."""
        if len(self.findings) < _LONG_SERIES:
            return self
        return replace(self, findings=self.findings[::-_THINNING][::-1])

    def _exact_log_likelihood(self, histories: Seen, count: int) -> Floats:
        """Return each history's log likelihood: of its survival or failure, of every finding, and of added evidence."""
        failure_age = self._failure_age(histories, count)
        after = -1 if self.survived is None else self.survived
        by = np.inf if self.failed_by is None else self.failed_by
        total = np.where((after < failure_age) & (failure_age <= by), 0.0, -np.inf)
        for term in self.terms(histories, count):
            for part in (term.result, term.reading):
                total += part[0] if len(part) == 1 else part.sum(axis=0)  # a sum of one row would copy it
        for added in self.evidence:
            total += added(histories.values)
        return total

    def log_likelihoods(self, histories: Seen, count: int) -> Floats:
        """Return ``[record, history]``, each given the records before it. Added ``evidence`` is left out."""
        contradicts = self._failure_age(histories, count) <= np.array(self.ages)[:, None]
        if self.failed_by is not None:  # the last record says that it had failed, and all others that it had not
            contradicts[-1] = ~contradicts[-1]
        found = np.where(contradicts, -np.inf, 0.0)
        for term in self.terms(histories, count):
            found[term.rows] += term.result + term.reading
        return found

    def terms(self, histories: Seen, count: int) -> Iterator[Term]:
        """Yield the parts of the likelihood of the findings, a few records at a time."""
        for series in self._series.values():
            yield from series.terms(histories, count)

    def first_detectable(
        self,
        histories: Seen,
        count: int,
        method: str,
        inspection: Observation,
        subject: Measurand,
        ages: Sequence[float],
    ) -> Floats:
        """Return ``[history, j]``: the probability that a persistent method can first find the damage at ``ages[j]``.

        It is given that method's findings. The last column is for never.
        """
        detectable = DetectableSize(inspection.false_call)
        for finding in self.findings:
            if finding.method == method:
                detectable.take_in(inspection.miss(subject.at(histories, finding.age)), finding.detected)
        still_hidden = np.ones((len(ages) + 2, count))  # before the first age, at each, and after "never"
        still_hidden[-1] = 0
        for row, when in enumerate(ages, start=1):
            miss = detectable.miss(inspection.miss(subject.at(histories, when)))
            still_hidden[row] = np.minimum(still_hidden[row - 1], miss)
        return (still_hidden[:-1] - still_hidden[1:]).T

    def _failure_age(self, histories: Seen, count: int) -> Floats:
        return np.broadcast_to(np.inf if self.sound else histories.failure_age, count)

    @cached_property
    def _series(self) -> dict[str, FindingSeries]:
        by_method: dict[str, list[Finding]] = {}
        for finding in self.findings:
            by_method.setdefault(finding.method, []).append(finding)
        return {method: FindingSeries(findings, self.sound) for method, findings in by_method.items()}


def _jumps_at_bounds(findings: Iterable[Finding]) -> list[Event]:
    """Return where exact readings that give only bounds make the likelihood jump.

    Damage never falls, so of those with the same bound only two matter: the first above it, and the last below it.
    """
    first_above: dict[tuple[Measurand, float], float] = {}
    last_below: dict[tuple[Measurand, float], float] = {}
    for finding in findings:
        for subject, low, high in finding.readings:
            if low < high and finding.reader(subject).exact:
                first_above.setdefault((subject, low), finding.age)
                last_below[subject, high] = finding.age
    bounds = [*first_above.items(), *last_below.items()]
    return [Event(size, when, subject) for (subject, size), when in bounds if np.isfinite(size)]
