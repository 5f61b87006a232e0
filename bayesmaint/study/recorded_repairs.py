"""What the records show of the size of the damage, and so what a recorded repair with a limit has done.

A repair with a ``max_size`` is credited only as far as the records allow. Where they show deeper damage, it got the
``otherwise`` repair, or stayed. Where it could have stayed, and they do not show that it was within reach, it stayed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

from bayesmaint.core.errors import fault_at, warn
from bayesmaint.deterioration.repair import repair_reaches
from bayesmaint.study.base import BaseStudy, Record

_Study = TypeVar("_Study", bound=BaseStudy)

_SAME_VISIT = 0.01
"""For this share of the service life after a reading, the damage is taken not to have grown. A repair often has a row
of its own, some weeks after the find."""
_RARELY = 0.01
"""A find with no reading is taken to be no smaller than what its method finds so rarely. A miss is the converse."""
_CLOSE = 3.0
"""A reading within so many standard errors below a limit may well be of damage beyond it."""


class ShownSize(NamedTuple):
    """The bounds that the records put on the first measure of the damage (mm), with readings taken as they stand."""

    least: float = 0.0
    most: float = math.inf
    sizing_sd: float = 0.0
    """Of the reading that gave ``most``."""


def _shown_by(study: BaseStudy, record: Record) -> ShownSize | None:
    """Return what one record says of the size, if anything."""
    sized = study.sized
    if record.result == "failed":
        return ShownSize(math.inf)
    if sized is None or record.method is None:
        return None
    method = sized.inspections[record.method]
    first_measure = sized.deterioration.measures[0]
    if record.sizes and first_measure in record.sizes:
        size = record.sizes[first_measure]
        return ShownSize(size, size, method.for_measure(first_measure).reading_sd(size))
    if sized.subject(record.method).name:
        return None
    if record.result == "none":
        return ShownSize(most=method.size_found(1 - _RARELY))
    least, most = record.bounds or (method.size_found(_RARELY), math.inf)
    return ShownSize(max(least, 0.0), most, method.reading_sd(most) if math.isfinite(most) else 0.0)


def _after(earlier: ShownSize, record: Record, shown: ShownSize) -> ShownSize:
    """Add what a record shows. A new reading replaces the old, but a miss or a bare find makes no damage smaller."""
    if record.result == "detected" and shown.least == shown.most:
        return shown
    least = max(earlier.least, shown.least)
    return shown._replace(least=least, most=max(least, shown.most))


def _made(study: BaseStudy, action: str, shown: ShownSize) -> str | None:
    """Return the repair that is credited with removing the damage, when ``action`` is on record; None if none is."""
    if study.sized is None:
        return action
    reaches = repair_reaches(study.repairs, action)
    if reaches[-1].repair is None and shown.most > reaches[-2].up_to:
        return None
    return next(reach.repair for reach in reaches if shown.least <= reach.up_to)


def _read_through(study: BaseStudy) -> Iterator[tuple[Record, ShownSize, str | None]]:
    """Yield each record, with what is shown of the size just before its action, and the repair that is credited."""
    shown = ShownSize()
    last_seen = 0.0
    for record in study.records:
        if record.time - last_seen > _SAME_VISIT * study.service_life:
            shown = ShownSize(shown.least)
        if (own := _shown_by(study, record)) is not None:
            together = _after(shown, record, own)
            # Of two methods in one visit, the one that bounds the size more tightly counts, if it fits the other.
            shown = together if together.most <= shown.most or together.least > shown.most else shown
            last_seen = record.time
        made = None if record.action is None else _made(study, record.action, shown)
        yield record, shown, made
        if made is not None:
            shown = ShownSize()


def _has_limit(study: BaseStudy, action: str | None) -> bool:
    return action is not None and study.sized is not None and study.repairs[action].max_size is not None


def _limits_on_record(study: BaseStudy) -> bool:
    return any(_has_limit(study, record.action) for record in study.records)


def records_as_made(study: BaseStudy) -> tuple[Record, ...]:
    """Return the records, each with the repair that removed the damage as its action, or with none if it stayed."""
    if not _limits_on_record(study):
        return study.records
    return tuple(record.model_copy(update={"action": made}) for record, _, made in _read_through(study))


def with_repairs_settled(study: _Study) -> _Study:
    """Return the study with its records as made, and no limits. It explains the past, even with a record left out."""
    if not _limits_on_record(study):
        return study
    unlimited = {"max_size": None, "otherwise": None}
    repairs = {name: repair.model_copy(update=unlimited) for name, repair in study.repairs.items()}
    return study.model_copy(update={"records": records_as_made(study), "repairs": repairs})


def size_on_record(study: BaseStudy) -> float:
    """Return the least size (mm) that the records show the damage in place today to have; 0 if they show none."""
    least = 0.0
    for _, shown, made in _read_through(study):
        least = shown.least if made is None else 0.0
    return least


def check_failures_repaired(study: BaseStudy) -> None:
    """Refuse a record in which a failed detail gets a repair that cannot reach so far."""
    for record in study.records:
        if record.result == "failed" and record.action and _made(study, record.action, ShownSize(math.inf)) is None:
            raise fault_at(
                f"records, {study.calendar.at([record.time])}",
                f"{record.action} has a max_size, so it cannot mend a failed detail. Name the repair that did.",
            )


def warn_of_recorded_repairs(study: BaseStudy) -> None:
    """Warn of each recorded repair with a limit that is not taken at its word, or that may have left damage."""
    if not _limits_on_record(study):
        return
    for record, shown, made in _read_through(study):
        if record.action and _has_limit(study, record.action) and (doubt := _doubt(study, record.action, shown, made)):
            warn(f"records, {study.calendar.at([record.time])}: {doubt}")


def _doubt(study: BaseStudy, action: str, shown: ShownSize, made: str | None) -> str:
    """Word how a recorded repair with a limit was read. It is empty where there is no doubt."""
    assert study.sized is not None
    unit = f" {study.sized.deterioration.unit}".rstrip()
    *limited, last = repair_reaches(study.repairs, action)
    limit = limited[-1].up_to if last.repair is None and made in (None, action) else limited[0].up_to
    reach = f"{action} removes damage up to {limit:g}{unit}"
    if shown.least > limit:
        seen = "the detail had failed" if math.isinf(shown.least) else f"the records show {shown.least:g}{unit}"
        taken = "to be still there" if made is None else f"to have had the repair {made!r} too"
        return f"{reach}, but {seen}. The damage is taken {taken}. If another repair was made, record that one."
    if made is None:
        return (
            f"{reach}, and the records do not show that it was no deeper. To be safe, it is taken to be still there. "
            "Give its size or size_max; or, if a check showed that it was gone, record a repair with no max_size."
        )
    if last.repair is None and shown.most + _CLOSE * shown.sizing_sd > limit:
        return (
            f"{reach}, and is taken to have removed it. But the reading of {shown.most:g}{unit} is within the error of "
            "sizing of that limit. Unless a check showed that it was gone, the risk may be much higher."
        )
    return ""
