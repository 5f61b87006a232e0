"""How well the model foresaw each record, given those before it.

A record's probability is the evidence of the records up to it, over that of the records before it. The quadrature gives
both. A quadrature for each record would take a time that grows with their square, so a particle filter follows a long
series, and hands a record back to the quadrature whenever it is too surprising for the particles.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import listing, number
from bayesmaint.deterioration.interface import Histories
from bayesmaint.engines.quadrature.queries import PosteriorHistories, posterior_histories
from bayesmaint.observation.findings import Finding
from bayesmaint.observation.interface import Observation
from bayesmaint.observation.likelihood import Life
from bayesmaint.probability.importance import efficiency, resample
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.study.markov_study import TableStudy
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.impossible import describe, impossible_record
from bayesmaint.updating.detail.particles import posterior_particles, rejuvenated

IMPROBABLE = 1e-3
"""A record with a smaller chance brings a warning."""
_IMPOSSIBLE = 1e-20
"""The quadrature does not reach so far into the tails."""
_FEW_RECORDS = 10
"""Among more records than this, one must be that much more improbable to stand out."""
_BY_QUADRATURE = 2
"""So many records each get a quadrature of their own, before the particle filter becomes the quicker way."""
_BY_CLOSED_FORM_QUADRATURE = 6
"""The same for a law with closed forms, whose quadrature is quicker."""
_PARTICLES = 1500
"""These give each chance to about 0.03."""
_REJUVENATE_BELOW = 0.4
"""The efficiency at which the particles are resampled and moved."""
_GIVE_UP_BELOW = 0.04
"""The efficiency at which too few particles fit a record to judge it."""
_LEAST_BATCH = 16
"""Records are predicted in batches: so many, and half as many again as went before, as particles last ever longer."""
_WITHOUT_READINGS = dict.fromkeys(("size", "size_min", "size_max", "sizes"))
_ADVICE = "Check the records and their units. If they are right, the model is wrong here, and so may these results be."


@dataclass(frozen=True)
class RecordCheck:
    """A record, and its probability given the earlier ones."""

    record: Record
    probability: float
    """Of its result, and of survival until then."""
    size_probability: float | None = None
    """Of a reading at least this far from the expected one, on either side."""

    @property
    def chances(self) -> list[float]:
        """The one or two probabilities that it has."""
        return [chance for chance in (self.probability, self.size_probability) if chance is not None]


def mention_exact_sizing(study: SizedStudy, records: Iterable[Record]) -> None:
    """Warn where a reading has no stated error."""
    read = {record.method for record in records if record.size is not None or record.sizes}
    exact = sorted(name for name, method in study.inspections.items() if name in read and method.exact)
    if not exact:
        return
    key = f"inspections.{exact[0]}.sizing_sd"
    if unit := study.unit_of(exact[0]).strip():
        key += f" ({unit})"
    warn(
        f"the model gives no sizing error for {listing(exact)}, so each measured size is taken as good to 1%. "
        f"Real sizing is seldom so good: set {key}."
    )


def check_records(study: BaseStudy) -> tuple[RecordCheck, ...]:
    """Return each record's probability. Warn of what is very improbable, and explain what is impossible."""
    checks: tuple[RecordCheck, ...] = ()
    if study.tables:
        checks = tuple(_check_states(study.tables))
    elif study.sized and study.steady:
        checks = tuple(_check_sizes(study.sized.model_copy(update={"evidence": ()})))
    if checks:
        _mention_surprise(study, checks)
    return checks


def _mention_surprise(study: BaseStudy, checks: tuple[RecordCheck, ...]) -> None:
    """Warn if the model makes one record very improbable, or else all of them together."""
    worst = min(checks, key=lambda check: min(check.chances))
    least = min(worst.chances)
    # Fisher's method, for many records that are each only mildly surprising.
    chances = np.maximum([chance for check in checks for chance in check.chances], 1e-300)
    together = special.gammaincc(len(chances), -np.log(chances).sum())
    if least * max(len(checks) / _FEW_RECORDS, 1) < IMPROBABLE:
        warn(
            f"the record at {describe(study, worst.record)} is very improbable under the model: given the earlier "
            f"records, its chance is {number(least, 2)}. {_ADVICE}"
        )
    elif together < IMPROBABLE:
        warn(f"the records together are very improbable under the model (chance {number(together, 2)}). {_ADVICE}")


def _check_states(study: TableStudy) -> Iterator[RecordCheck]:
    chain = study.chain
    belief = chain.initial
    before = 0.0
    for record in study.records:
        joint = chain.carry(belief, before, study.shown_time(record, before)) * study.likelihood(record)
        yield RecordCheck(record, float(joint.sum()))
        belief = joint / joint.sum()
        if record.action:
            belief = belief @ chain.repairs[record.action].table
        before = record.time


def _check_sizes(study: SizedStudy) -> Iterator[RecordCheck]:
    """Yield a check of each record, given those before it.

    The first records are checked by quadrature. Past those, a particle filter takes over for the rest of each weld.
    """
    by_quadrature = _BY_CLOSED_FORM_QUADRATURE if study.closed_form else _BY_QUADRATURE
    quadrature = _QuadratureChecks(study)
    first = 0
    for life in study.lives():
        end = first + len(life.ages)
        findings = {first + finding.row: finding for finding in life.findings}
        filtered: Iterator[RecordCheck] = iter(())
        for index in tracked(range(first, end), "Checking records", len(life.ages)):
            check = next(filtered, None)
            if check is None:
                check = quadrature.check(index, life, findings.get(index))
                if by_quadrature <= index + 1 < end - 1:
                    filtered = _check_by_particles(study, index + 1, end)
            yield check
        first = end


def _first_records(study: SizedStudy, count: int, changes: Mapping[str, Any] | None = None) -> SizedStudy:
    """Return the study with its first records only. The last of them gets the ``changes``, and loses its repair."""
    last = study.records[count - 1].model_copy(update={**(changes or {}), "action": None})
    return study.model_copy(update={"records": (*study.records[: count - 1], last)})


class _QuadratureChecks:
    """Checks single records by quadrature, and keeps the evidence that the next check will need."""

    def __init__(self, study: SizedStudy) -> None:
        self._study = study
        self._log_evidence_of_first = {0: 0.0}

    def check(self, index: int, life: Life, finding: Finding | None) -> RecordCheck:
        """Check a record, which is that ``finding`` (if it is an inspection) in that weld's ``life``."""
        record = self._study.records[index]
        if index not in self._log_evidence_of_first:
            self._log_evidence_of_first[index] = self._up_to(index - 1, {}).log_evidence
        unread = self._up_to(index, _WITHOUT_READINGS)
        probability = math.exp(min(unread.log_evidence - self._log_evidence_of_first[index], 0.0))

        tails = []
        if finding and finding.readings:
            tails = _reading_tails(life, finding, unread.histories, unread.weights, of_gauges=False)
            if finding.subject.is_quantity and record.bounds:
                tails.append(self._gauge_tail(index, *record.bounds, unread.log_evidence))
        else:
            self._log_evidence_of_first[index + 1] = unread.log_evidence
        if min([probability, *tails]) < _IMPOSSIBLE:
            raise impossible_record(self._study, index)
        return RecordCheck(record, probability, min(tails, default=None))

    def _gauge_tail(self, index: int, low: float, high: float, unread_log_evidence: float) -> float:
        """Return the chance of a gauge's reading so far out, from the evidence of a bound in its place.

        The quadrature's histories need not tell one quantity from another, so they cannot give this themselves.
        """
        chances = []
        for key, bound in (("size_max", high), ("size_min", low)):
            if math.isfinite(bound):
                bounded = self._up_to(index, _WITHOUT_READINGS | {key: bound})
                chances.append(math.exp(bounded.log_evidence - unread_log_evidence))
        return min(2 * min(chances), 1.0)

    def _up_to(self, index: int, changes: Mapping[str, Any]) -> PosteriorHistories:
        try:
            return posterior_histories(_first_records(self._study, index + 1, changes), rough=True)
        except LimitError:
            raise
        except InputError:
            raise impossible_record(self._study, index) from None


def _check_by_particles(study: SizedStudy, start: int, end: int) -> Iterator[RecordCheck]:
    """Check one weld's records from ``start`` by a particle filter, until one is too surprising for it to follow."""
    rng = np.random.default_rng(0)
    known = Evidence(_first_records(study, start))
    try:
        particles = posterior_particles(known, _PARTICLES, rng) if known.unknowns else np.zeros((1, 0))
    except InputError:
        return
    index = start
    while True:
        batch = _FilterBatch(_first_records(study, min(end, index + index // 2 + _LEAST_BATCH)), particles)
        while index < batch.end and efficiency(batch.log_weights) > _REJUVENATE_BELOW:
            check = batch.take_in(index, study.records[index])
            if check is None:
                return
            yield check
            index += 1
        if index == end:
            return
        if known.unknowns:
            particles = particles[resample(batch.log_weights, _PARTICLES, rng)]
            particles = rejuvenated(Evidence(_first_records(study, index)), particles, rng)


class _FilterBatch:
    """Fixed particles, with their predictions of a study's last records. Each record taken in reweights them."""

    def __init__(self, study: SizedStudy, particles: Floats) -> None:
        evidence = Evidence(study)
        weld = evidence.welds[-1]
        self.end = len(study.records)
        self._life = weld.life
        self._findings = {weld.first_record + finding.row: finding for finding in weld.life.findings}
        self._predictions = evidence.predictions(particles)
        self._histories = evidence.histories(particles, weld)
        self._weights = np.full(len(particles), 1 / len(particles))

    @property
    def log_weights(self) -> Floats:
        """Of the particles, given the records taken in so far."""
        return np.asarray(np.log(self._weights + 1e-300))

    def take_in(self, index: int, record: Record) -> RecordCheck | None:
        """Check a record and reweight the particles by it. Return None if too few of them fit it."""
        failed, no_indication, _, reading = (part[index] for part in self._predictions)
        if record.result == "failed":
            result_likelihood = failed
        elif record.result == "none":
            result_likelihood = (1 - failed) * no_indication
        else:
            result_likelihood = (1 - failed) * (1 - no_indication)
        joint = self._weights * result_likelihood
        with np.errstate(divide="ignore"):
            log_weights = np.log(joint) + np.where(np.isnan(reading), -np.inf, reading)
        if log_weights.max() == -np.inf or efficiency(log_weights) < _GIVE_UP_BELOW:
            return None

        probability = float(joint.sum())
        tails = []
        if finding := self._findings.get(index):
            tails = _reading_tails(self._life, finding, self._histories, joint / probability, of_gauges=True)
        if min([probability, *tails]) < _IMPOSSIBLE:
            return None
        self._weights = special.softmax(log_weights)
        return RecordCheck(record, min(probability, 1.0), min(tails, default=None))


def _reading_tails(
    life: Life, finding: Finding, histories: Histories, weights: Floats, *, of_gauges: bool
) -> list[float]:
    """Return, for each reading of a finding, the chance of one at least as far out, among weighted histories."""
    tails = []
    for subject, low, high in finding.readings:
        if subject.is_quantity and not of_gauges:
            continue
        true_values = np.zeros(len(weights))
        if subject.is_quantity or not life.sound:
            true_values += subject.at(histories, finding.age)
        tails.append(_two_sided_tail(finding.reader(subject), low, high, true_values, weights))
    return tails


def _two_sided_tail(reader: Observation, low: float, high: float, true_values: Floats, weights: Floats) -> float:
    """Return the chance of a reading at least as far out as one between these bounds."""
    if reader.exact and low == high:
        error = (low - true_values) / reader.reading_sd(low)
        below = special.ndtr(error)
        above = special.ndtr(-error)
    else:
        below = reader.reading_between(-np.inf, high, true_values)
        above = reader.reading_between(low, np.inf, true_values)
    return min(2 * float(below @ weights), 2 * float(above @ weights), 1.0)
