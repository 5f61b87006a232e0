"""Records in words, and the likely cause where the model rules one out."""

import math

from bayesmaint.core.errors import InputError
from bayesmaint.observation.findings import Measurand
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.study.recorded_repairs import records_as_made
from bayesmaint.study.sized_study import SizedStudy


def reading_words(record: Record) -> str:
    """Word a record's readings, without their unit: "2.5", "under 1", or "2 to 3, length 25"."""
    words = [_bounds_words(*record.bounds)] if record.bounds else []
    words += [f"{name} {size:g}" for name, size in (record.sizes or {}).items()]
    return ", ".join(words)


def _bounds_words(low: float, high: float) -> str:
    if low == high:
        return f"{low:g}"
    if low == -math.inf:
        return f"under {high:g}"
    if high == math.inf:
        return f"over {low:g}"
    return f"{low:g} to {high:g}"


def describe(study: BaseStudy, record: Record) -> str:
    """Word what a record says."""
    when = study.calendar.date(record.time) or f"year {record.time:.4g}"
    if record.method is None or record.result == "failed":
        return f"{when} ({record.result or 'survival'})"
    finding = f"{record.method}: {record.result}"
    if study.sized and (reading := reading_words(record)):
        finding += f", {reading}{study.sized.unit_of(record.method)}"
    return f"{when} ({finding})"


def impossible_record(study: SizedStudy, index: int) -> InputError:
    """Return the error for the record at ``index``, which has no probability given the earlier ones."""
    place = f"records, at {describe(study, study.records[index])}"
    return InputError(f"{place}: this is impossible under the model. {_likely_cause(study, index)}")


def _likely_cause(study: SizedStudy, index: int) -> str:
    """Word the first cause that fits, going from the most specific to the most general."""
    record = study.records[index]
    method = None if record.result == "failed" else record.method
    subject = study.subject(method) if method else Measurand()
    if subject.is_quantity:
        return f"The model's {subject.name} is never near that. Check the reading, and the distribution."
    if any(study.repairs[earlier.action].perfect for earlier in records_as_made(study)[:index] if earlier.action):
        return f"An earlier repair is perfect in the model, so the detail has no {_noun(study)} again."
    largest = _largest_find(study, index, subject)
    if method and record.bounds:
        size = next(bound for bound in record.bounds if math.isfinite(bound))
        return _cause_of_reading(study, method, size, largest)
    if record.result == "none" and largest:
        return (
            f"The {_noun(study)} found at {describe(study, largest)} cannot have been missed. Add the repair if there "
            "was one, or give the method a detection curve that is not persistent, or a false_call probability."
        )
    return _cause_in_pace(study, record)


def _noun(study: SizedStudy) -> str:
    return "crack" if study.fatigue else study.deterioration.noun


def _largest_find(study: SizedStudy, index: int, subject: Measurand) -> Record | None:
    """Return the largest find of this subject before a record, and since the last repair."""
    finds: list[Record] = []
    for record in records_as_made(study)[:index]:
        if record.action:
            finds = []
        elif record.method and record.result == "detected" and study.subject(record.method) == subject:
            finds.append(record)
    return max(finds, key=lambda record: record.size or 0.0, default=None)


def _cause_of_reading(study: SizedStudy, method: str, size: float, largest: Record | None) -> str:
    noun = _noun(study)
    sizing = f"inspections.{method}.sizing_sd"
    reads_the_failure_size = not study.subject(method).name
    if reads_the_failure_size and size >= study.critical_size:
        limit = f"{study.critical_size:g}{study.unit_of(method)}"
        return f"The detail fails at {limit}. Check the unit, or give the result as failed."
    if largest and size < (largest.size or 0.0):
        then = describe(study, largest)
        return f"The {noun} was larger at {then}. Add the repair if there was one, or raise {sizing}."
    if study.inspections[method].miss(size) == 1:
        return f"{method} finds no {noun} so small. Check the unit, the method's pod, and {sizing}."
    return f"No {noun} that fits the earlier records is near that size then. Check the unit, the time and {sizing}."


def _cause_in_pace(study: SizedStudy, record: Record) -> str:
    pace = "still be so small" if record.result in (None, "none") else "have grown so far"
    rate = "the load and the growth constants" if study.fatigue else f"and [{study.block}]"
    return f"No {_noun(study)} that fits the earlier records could {pace} by then. Check the time, {rate}."
