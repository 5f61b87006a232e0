"""How well the model foresaw each record, given those before it."""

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
from bayesmaint.deterioration.markov.chain import Chain
from bayesmaint.observation.interface import Observation
from bayesmaint.observation.likelihood import Finding, Life, Subject
from bayesmaint.probability.proposals import efficiency, resample
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.particles import Shear, moved, temper
from bayesmaint.updating.detail.today import posterior

_IMPROBABLE = 1e-3
_IMPOSSIBLE = 1e-20
"""The quadrature does not reach so far into the tails."""
_MANY = 10
"""Among more records than this, one must be that much more improbable to stand out."""
_AFRESH = 6
"""So many records of a law with closed forms each get a quadrature of their own."""
_PARTICLES = 1500
_REFRESH, _LOST = 0.4, 0.04
"""The effective shares of the particles below which they are moved, and given up."""
_UNREAD = dict.fromkeys(("size", "size_min", "size_max", "sizes"))
_ADVICE = "Check the records and their units. If they are right, the model is wrong here, and so may these results be."


@dataclass(frozen=True)
class RecordCheck:
    """A record, and its probability given the earlier ones."""

    record: Record
    probability: float
    """Of its result, and of survival until then."""
    size_probability: float | None = None
    """Of a reading at least this far from the expected one, on either side."""


def reading_words(record: Record) -> str:
    """Word a record's readings, without their unit: "2.5", "under 1", or "2 to 3, length 25"."""
    words = [f"{name} {size:g}" for name, size in (record.sizes or {}).items()]
    if record.bounds:
        low, high = record.bounds
        bounded = (
            f"under {high:g}" if low == -math.inf else f"over {low:g}" if high == math.inf else f"{low:g} to {high:g}"
        )
        words.insert(0, f"{low:g}" if low == high else bounded)
    return ", ".join(words)


def describe(study: BaseStudy, record: Record) -> str:
    """Word what a record says."""
    if record.method is None or record.result == "failed":
        return f"year {record.time:.4g} ({record.result or 'survival'})"
    read = reading_words(record)
    read = f", {read}{study.sized.unit_of(record.method)}" if read and study.sized else ""
    return f"year {record.time:.4g} ({record.method}: {record.result}{read})"


def mention_exact_sizing(study: SizedStudy, records: Iterable[Record]) -> None:
    """Warn where a reading has no stated error."""
    read = {record.method for record in records if record.size is not None or record.sizes}
    if exact := sorted(name for name, method in study.inspections.items() if name in read and method.exact):
        unit = study.unit_of(exact[0]).strip()
        warn(
            f"the model gives no sizing error for {listing(exact)}, so each measured size is taken as good to 1%. "
            f"Real sizing is seldom so good: set inspections.{exact[0]}.sizing_sd{f' ({unit})' * bool(unit)}."
        )


def check_records(study: BaseStudy) -> tuple[RecordCheck, ...]:
    """Return each record's probability. Warn of what is very improbable, and explain what is impossible."""
    if study.chain:
        checks = tuple(_of_states(study, study.chain))
    else:
        checks = tuple(_of_sizes(study.sized.model_copy(update={"evidence": ()}))) if study.sized else ()
    chances = [
        (chance, check.record)
        for check in checks
        for chance in (check.probability, check.size_probability)
        if chance is not None
    ]
    if not chances:
        return checks
    least, record = min(chances, key=lambda pair: pair[0])
    # Fisher's method, for many records that are each only mildly surprising.
    together = special.gammaincc(len(chances), -sum(math.log(max(chance, 1e-300)) for chance, _ in chances))
    if least * max(len(checks) / _MANY, 1) < _IMPROBABLE:
        warn(
            f"the record at {describe(study, record)} is very improbable under the model: given the earlier records, "
            f"its chance is {number(least, 2)}. {_ADVICE}"
        )
    elif together < _IMPROBABLE:
        warn(f"the records together are very improbable under the model (chance {number(together, 2)}). {_ADVICE}")
    return checks


def _of_states(study: Any, chain: Chain) -> Iterator[RecordCheck]:
    belief, before = chain.initial, 0.0
    for record in study.records:
        belief, before = (
            chain.carry(belief, before, study.shown_time(record, before)) * study.likelihood(record),
            record.time,
        )
        yield RecordCheck(record, float(belief.sum()))
        belief = belief / belief.sum()
        belief = belief @ chain.repairs[record.action].table if record.action else belief


def _two_sided(reader: Observation, low: float, high: float, true: Floats, weights: Floats) -> float:
    """Return the chance of a reading at least as far out as one between these bounds."""
    if reader.exact and low == high:
        below, above = (special.ndtr(side * (low - true) / reader.reading_sd(low)) for side in (1, -1))
    else:
        below, above = reader.reading_between(-np.inf, high, true), reader.reading_between(low, np.inf, true)
    return min(2 * float(below @ weights), 2 * float(above @ weights), 1.0)


def _tails(life: Life, finding: Finding | None, histories: Histories, weights: Floats, *, gauges: bool) -> list[float]:
    return [
        _two_sided(
            finding.reader(subject),
            low,
            high,
            subject.at(histories, finding.age) * (subject.is_quantity or not life.sound) + 0 * weights,
            weights,
        )
        for subject, low, high in (finding.readings if finding else ())
        if finding and (gauges or not subject.is_quantity)
    ]


def _first(study: SizedStudy, count: int, changes: Mapping[str, Any] | None = None) -> SizedStudy:
    """Return the study with its first records only, and without the last one's action."""
    last = study.records[count - 1].model_copy(update={**(changes or {}), "action": None})
    return study.model_copy(update={"records": (*study.records[: count - 1], last)})


def _filtered(study: SizedStudy, start: int, end: int) -> Iterator[RecordCheck]:
    """Check one weld's records from ``start`` by a particle filter, until one is too surprising for it to follow."""
    rng, known, index = np.random.default_rng(0), Evidence(_first(study, start)), start
    try:
        normals = temper(known, Shear(known), _PARTICLES, rng) if known.unknowns else np.zeros((1, 0))
    except InputError:
        return
    while True:
        ahead = Evidence(_first(study, min(end, index + index // 2 + 16)))
        outlook, weld, weights = ahead.outlook(normals), ahead.welds[-1], np.full(len(normals), 1 / len(normals))
        histories, findings = ahead.histories(normals, weld), {weld.first + f.row: f for f in weld.life.findings}
        while index < len(ahead.study.records) and efficiency(np.log(weights + 1e-300)) > _REFRESH:
            record, (failed, silent, _, reading) = study.records[index], (part[index] for part in outlook)
            shown = silent if record.result == "none" else 1 - silent
            unread = weights * (failed if record.result == "failed" else (1 - failed) * shown)
            with np.errstate(divide="ignore"):
                logs = np.log(unread) + np.nan_to_num(reading, nan=-np.inf, neginf=-np.inf)
            if logs.max() == -np.inf or efficiency(logs) < _LOST:
                return
            tails = _tails(weld.life, findings.get(index), histories, unread / unread.sum(), gauges=True)
            if min([unread.sum(), *tails]) < _IMPOSSIBLE:
                return
            yield RecordCheck(record, min(float(unread.sum()), 1.0), min(tails, default=None))
            weights, index = special.softmax(logs), index + 1
        if index == end:
            return
        if known.unknowns:
            normals = normals[resample(np.log(weights + 1e-300), _PARTICLES, rng)]
            normals = moved(Evidence(_first(study, index)), normals, rng)


def _of_sizes(study: SizedStudy) -> Iterator[RecordCheck]:
    """A quadrature for each record would take a time that grows with their square, so particles follow long series."""
    afresh, first = _AFRESH if study.closed_form else _AFRESH // 3, 0
    known = {0: 0.0}  # the log evidence of so many records
    for life in study.lives():
        findings, end = {first + finding.row: finding for finding in life.findings}, first + len(life.ages)
        following: Iterator[RecordCheck] = iter(())
        for index in tracked(range(first, end), "Checking records", len(life.ages)):
            if check := next(following, None):
                yield check
                continue
            record, finding = study.records[index], findings.get(index)
            earlier = known[index] if index in known else _up_to(study, index - 1, {})[2]
            histories, weights, unread = _up_to(study, index, _UNREAD)
            known |= {} if finding and finding.readings else {index + 1: unread}
            tails = _tails(life, finding, histories, weights, gauges=False)
            if finding and finding.subject.is_quantity and record.bounds:
                tails += [_gauge_tail(study, index, *record.bounds, unread)]
            probability = math.exp(min(unread - earlier, 0.0))
            if min([probability, *tails]) < _IMPOSSIBLE:
                raise _impossible(study, index)
            yield RecordCheck(record, probability, min(tails, default=None))
            if afresh <= index + 1 < end - 1:
                following = _filtered(study, index + 1, end)
        first = end


def _gauge_tail(study: SizedStudy, index: int, low: float, high: float, unsized: float) -> float:
    """Return the same for a reading of a quantity, from the evidence of a bound in its place."""
    bounds = {"size_max": high} if math.isfinite(high) else None, {"size_min": low} if math.isfinite(low) else None
    chances = [math.exp(_up_to(study, index, _UNREAD | bound)[2] - unsized) for bound in bounds if bound]
    return min(2 * min(chances), 1.0)


def _up_to(study: SizedStudy, index: int, changes: Mapping[str, Any]) -> tuple[Histories, Floats, float]:
    try:
        return posterior(_first(study, index + 1, changes), rough=True)
    except LimitError:
        raise
    except InputError:
        raise _impossible(study, index) from None


def _impossible(study: SizedStudy, index: int) -> InputError:
    place = f"records, at {describe(study, study.records[index])}"
    return InputError(f"{place}: this is impossible under the model. {_reason(study, index)}")


def _reason(study: SizedStudy, index: int) -> str:
    record, thing = study.records[index], "crack" if study.fatigue else study.deterioration.noun
    name = record.method if record.result != "failed" else None
    if name and study.subject(name).is_quantity:
        return f"The model's {study.subject(name).name} is never near that. Check the reading, and the distribution."
    repairs = [at for at, earlier in enumerate(study.records[:index]) if earlier.action]
    if any(study.repairs[study.records[at].action or ""].perfect for at in repairs):
        return f"An earlier repair is perfect in the model, so the detail has no {thing} again."
    since = study.records[max(repairs, default=-1) + 1 : index]
    alike = [r for r in since if r.method and study.subject(r.method) == (study.subject(name) if name else Subject())]
    largest = max((r for r in alike if r.result == "detected"), key=lambda r: r.size or 0.0, default=None)
    size = record.bounds and next(bound for bound in record.bounds if math.isfinite(bound))
    if name and size and size >= study.critical_size and not study.subject(name).name:
        limit = f"{study.critical_size:g}{study.unit_of(name)}"
        return f"The detail fails at {limit}. Check the unit, or give the result as failed."
    if record.result == "none" and largest:
        return (
            f"The {thing} found at {describe(study, largest)} cannot have been missed. Add the repair if there was "
            "one, or give the method a detection curve that is not persistent, or a false_call probability."
        )
    if name and size is not None:
        sizing = f"inspections.{name}.sizing_sd"
        if largest and size < (largest.size or 0.0):
            then = describe(study, largest)
            return f"The {thing} was larger at {then}. Add the repair if there was one, or raise {sizing}."
        if study.inspections[name].miss(size) == 1:
            return f"{name} finds no {thing} so small. Check the unit, the method's pod, and {sizing}."
        return (
            f"No {thing} that fits the earlier records is near that size then. Check the unit, the time and {sizing}."
        )
    pace = "still be so small" if record.result in (None, "none") else "have grown so far"
    rate = "the load and the growth constants" if study.fatigue else f"and [{study.block}]"
    return f"No {thing} that fits the earlier records could {pace} by then. Check the time, {rate}."
