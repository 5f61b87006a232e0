"""The likelihood of one method's findings on one weld, worked out for many records and histories at once."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.observation.findings import Event, Finding, Measurand, Seen
from bayesmaint.observation.interface import Observation

_MOST_JUMPS = 40
"""Of one method's findings. With more, each is only a small step, and refinement sees to the rest."""
_AT_ONCE = 60_000
"""Records times histories that are worked on together: enough to vectorise, and few enough to stay in the cache."""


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


class FindingSeries:
    """One method's findings, in order. A ``sound`` weld follows a perfect repair, and has no damage."""

    def __init__(self, findings: Sequence[Finding], sound: bool) -> None:
        self._findings = findings
        self._sound = sound
        self._inspection = findings[0].inspection
        self._subject = findings[0].subject
        self.misses = [finding for finding in findings if not finding.detected]
        self._rows = np.array([finding.row for finding in findings])
        self._ages = np.array([[finding.age] for finding in findings])
        self._detected = np.array([[finding.detected] for finding in findings])

    @property
    def is_certain(self) -> bool:
        """Whether the true value alone settles each result."""
        return self._inspection.sharp and not self._inspection.false_call

    def gradual(self, findings_in_life: int) -> bool:
        """Return whether the likelihood varies between the jumps that are listed."""
        if not self._inspection.sharp or any(finding.readings for finding in self._findings):
            return True
        return not self.is_certain and findings_in_life > _MOST_JUMPS

    def detection_jumps(self) -> list[Event]:
        """Return the events at which the probability of a result jumps."""
        findings = self._findings
        if self.is_certain:  # damage never falls, so the last miss and the first find say it all
            finds = [finding for finding in findings if finding.detected]
            findings = [*self.misses[-1:], *finds[:1]]
        elif len(findings) > _MOST_JUMPS:
            findings = [*findings[:: len(findings) // _MOST_JUMPS], *self.misses[-1:]]
        return [Event(size, finding.age, self._subject) for finding in findings for size in self._inspection.jumps()]

    def terms(self, histories: Seen, count: int) -> Iterator[Term]:
        """Yield the parts of the likelihood in ``count`` histories, a few records at a time."""
        inspection = self._inspection
        detectable = DetectableSize(inspection.false_call)
        step = max(1, _AT_ONCE // max(count, 1))
        for first in range(0, len(self._rows), step):
            part = slice(first, first + step)
            value = self._true_values(histories, count, self._subject, part)
            miss = self._miss(value)
            if inspection.persistent:
                results = zip(miss, self._detected[part, 0], strict=True)
                miss = np.array([detectable.take_in(curve, detected) for curve, detected in results])
            silent = miss * (1 - inspection.false_call) if inspection.false_call else miss
            # Without a detection curve there is always an indication, whose log probability is 0, as ``silent`` is.
            result = _log_of_results(silent, self._detected[part]) if inspection.pod else silent
            reading = np.broadcast_to(0.0, value.shape)
            for subject, (reader, bounds) in self._readings.items():
                true = value if subject == self._subject else self._true_values(histories, count, subject, part)
                reading = reading + reading_log_likelihood(reader, bounds[part], true)
            yield Term(self._rows[part], value, silent, result, reading)

    def _true_values(self, histories: Seen, count: int, subject: Measurand, part: slice) -> Floats:
        ages = self._ages[part]
        value = 0.0 if self._sound and not subject.is_quantity else subject.at(histories, ages)
        return np.broadcast_to(value, (len(ages), count))

    def _miss(self, value: Floats) -> Floats:
        nothing_to_find = self._sound and self._inspection.pod is not None and not self._subject.is_quantity
        return np.ones(value.shape) if nothing_to_find else self._inspection.miss(value)

    @cached_property
    def _readings(self) -> dict[Measurand, tuple[Observation, Floats]]:
        """For each thing that was read: how the method reads it, and ``[record, 2]`` of bounds, or NaN for none."""
        readings: dict[Measurand, tuple[Observation, Floats]] = {}
        for index, finding in enumerate(self._findings):
            for subject, low, high in finding.readings:
                if subject not in readings:
                    readings[subject] = finding.reader(subject), np.full((len(self._findings), 2), np.nan)
                _, bounds = readings[subject]
                bounds[index] = low, high
        return readings


def _log_of_results(silent: Floats, detected: Bools) -> Floats:
    """Return the log probability of each result, from that of no indication. Most series have just one kind."""
    with np.errstate(divide="ignore"):
        if not detected.any():
            return np.log(silent)
        if detected.all():
            return np.log(1 - silent)
        return np.log(np.where(detected, 1 - silent, silent))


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


class DetectableSize:
    """Sums out a persistent method's detectable size, as the findings come.

    Damage only grows, so it is enough to carry the probability that it was still too small to find at the last finding,
    and the curve's miss probability then.
    """

    def __init__(self, false_call: float) -> None:
        self._false_call = false_call
        self._hidden: Any = 1.0
        self._last_curve: Any = 1.0

    def miss(self, curve: Floats) -> Floats:
        """Return the probability of a miss given the findings so far, from the ``curve``'s without them."""
        return np.asarray(np.minimum(self._hidden * curve / np.maximum(self._last_curve, 1e-300), 1.0))

    def take_in(self, curve: Floats, detected: bool) -> Floats:
        """Return ``miss``, and then condition on a finding."""
        miss = self.miss(curve)
        self._last_curve = curve
        self._hidden = 1.0
        if detected:  # the damage is then hidden only if this was a false call
            false_call = miss * self._false_call
            self._hidden = false_call / (false_call + 1 - miss + 1e-300)
        return miss
