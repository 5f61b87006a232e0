"""Adding records to a study that holds some already, without counting an inspection twice.

People give the same growing file again after each survey, and correct its old rows as they go. So each given record is
compared with those that the study holds. It is a repeat, a correction or a new record. Where it may be either of the
last two, the run stops, as both readings cannot be right and the wrong one may be unsafe.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.study.base import Record

SAME_SURVEY = 31 / 365
"""In years. Two dates within a month are likely two ways to date one survey, such as its start and its report."""


def merged_records(held: Sequence[Record], given: Sequence[Record], calendar: ServiceCalendar) -> list[Record]:
    """Return the records ``held`` by the study with those ``given``, each inspection once.

    The study's ``calendar`` words their times, in messages.
    """
    absent = list(held)
    merged = list(held)
    new = []
    for record in given:
        if record in absent:
            repeated = absent.pop(absent.index(record))
            if not (repeated.source or repeated.notes):  # it now has a known source
                merged[merged.index(repeated)] = record
        else:
            new.append(record)
    repeats = len(given) - len(new)
    if repeats:
        warn(f"{repeats} of the records are in the model already, and count only once.")

    retelling = _Retelling(held, given, calendar, retold=repeats > 0)
    for is_correction in (_same_inspection, retelling.redated, retelling.retold_otherwise):
        for old in list(absent):
            candidates = [record for record in new if is_correction(old, record)]
            if candidates:
                correction = min(candidates, key=lambda record: abs(record.time - old.time))
                merged[merged.index(old)] = correction
                absent.remove(old)
                new.remove(correction)
                warn(
                    f"the {_label(correction, calendar)} differs from the model's own, {calendar.at([old.time])}, and "
                    "takes its place. If they are two inspections, give both."
                )
    for old in absent:
        retelling.check_still_stands(old, new)
    return [*merged, *new]


def _label(record: Record, calendar: ServiceCalendar) -> str:
    return f"{record.method or ''} record {calendar.at([record.time])}".strip()


def says_the_same(one: Record, other: Record) -> bool:
    """Tell whether two records differ in their times at most."""
    return one.model_copy(update={"time": other.time}) == other


def _only_survival(record: Record) -> bool:
    return record.result is None and record.action is None


def _same_inspection(old: Record, new: Record) -> bool:
    return old.method is not None and (old.time, old.method) == (new.time, new.method)


@dataclass(frozen=True)
class _Retelling:
    """Tells how a record that the study holds, and that was not given again, relates to the new ones."""

    held: Sequence[Record]
    given: Sequence[Record]
    calendar: ServiceCalendar
    retold: bool
    """Whether some given records are held already, which shows that the file tells the history again."""

    def redated(self, old: Record, new: Record) -> bool:
        """Tell whether the two differ only in their dates, and are the same record."""
        if not says_the_same(old, new):
            return False
        if _only_survival(old):  # a later date is news, and implies the earlier one
            return self.retold and new.time < old.time
        return self._close(old, new) or self._should_be_retold(old, [new])

    def retold_otherwise(self, old: Record, new: Record) -> bool:
        """Tell whether a history that is told again has, in place of the old record, another of the same survey."""
        return self.retold and old.method == new.method and not _only_survival(new) and self._close(old, new)

    def check_still_stands(self, old: Record, new: Sequence[Record]) -> None:
        """Stop where an old record may have been corrected. Warn where it only seems to have been left out."""
        if _only_survival(old):
            return
        new = [record for record in new if not _only_survival(record)]
        held = _label(old, self.calendar)
        if rival := self._rival(old, new):
            raise InputError(
                f"records: the model holds a {held} that is not among these, which have a "
                f"{_label(rival, self.calendar)} instead. If that corrects it, delete the old one from the model's "
                "records, or start from the model without records. If they are two inspections, give both."
            )
        if self.retold or self._back_dated([record for record in new if record.method == old.method]):
            warn(
                f"the model also holds a {held}, which is not among these and still counts. "
                "If it was corrected or withdrawn, start from the model without records."
            )

    def _rival(self, old: Record, new: Sequence[Record]) -> Record | None:
        """Return a new record that may be a correction of the old one."""
        if new and self._should_be_retold(old, new):
            return min(new, key=lambda record: abs(record.time - old.time))
        for record in new:
            checks_a_repair = old.action is not None and record.action is None and record.time > old.time
            comparable = record.method == old.method or self.retold  # the method may be what was corrected
            if comparable and self._close(old, record) and not checks_a_repair:
                return record
        return None

    def _should_be_retold(self, old: Record, new: Sequence[Record]) -> bool:
        """Tell whether the file should have the old record: it covers that method, and goes back so far."""
        if not self.retold or all(record.method != old.method for record in self.given):
            return False
        return old.time >= self.given[0].time or self._back_dated(new)

    def _back_dated(self, new: Sequence[Record]) -> bool:
        return any(record.time < self.held[-1].time for record in new)

    def _close(self, old: Record, new: Record) -> bool:
        """Tell whether two dates are of one survey. In a dense series, as a monitor gives, they must be far closer."""
        others = [record.time for record in self.held if record.method == old.method and record.time != old.time]
        spacing = min((abs(time - old.time) for time in others), default=float("inf"))
        return abs(new.time - old.time) <= min(SAME_SURVEY, spacing / 2)
