"""The records of one detail or of many, laid out in rows: each record, and the weld that it is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.errors import InputError, shortened
from bayesmaint.observation.findings import Finding
from bayesmaint.observation.likelihood import Life
from bayesmaint.records.adding import by_detail, with_new_records
from bayesmaint.records.reading import Records
from bayesmaint.study.base import Record
from bayesmaint.study.sized_study import SizedStudy


class ObservedWeld(NamedTuple):
    """A weld of which something is known."""

    detail: str
    life: Life
    earlier: int | None
    """The position of the weld that it replaced."""
    first_row: int
    """The position of its first record, among those of all the details."""


class PlacedFinding(NamedTuple):
    """A finding, with the positions of its record and of its weld."""

    row: int
    weld: int
    finding: Finding


@dataclass(frozen=True)
class ObservedDetails:
    """Each detail's study, with its records. A detail that stands ``alone`` gives the model no dimension of details."""

    study: SizedStudy
    by_name: Mapping[str, SizedStudy]
    alone: bool

    @classmethod
    def of(cls, study: SizedStudy, records: Any, order: Sequence[Any] | None) -> Self:
        """Read the user's records. ``order`` lists the details, if the user's model has them as a coordinate."""
        if records is None:
            return cls(study, {"": study}, alone=True)
        found = by_detail(records, study)
        for read in (records, found):
            if isinstance(read, Records):
                _check_one_clock(study, read)
        if list(found) == [""] or (len(found) == 1 and order is None and not isinstance(records, Mapping)):
            merged = with_new_records(study, found, None).sized
            assert merged is not None
            return cls(study, {next(iter(found)): merged}, alone=True)
        if study.stated_records or study.evidence:
            raise InputError("study: it holds one detail's evidence, and the records are of several. Leave that out.")
        names = list(found) if order is None else _listed_names(order, found)
        return cls(study, {name: _with_records(study, name, found.get(name, ())) for name in names}, alone=False)

    @cached_property
    def welds(self) -> list[ObservedWeld]:
        """Each detail's first weld, and any later one that has a record, in the order of the records."""
        welds: list[ObservedWeld] = []
        row = 0
        for name, study in self.by_name.items():
            for number, life in enumerate(study.lives()):
                if number == 0 or life.observed:
                    welds.append(ObservedWeld(name, life, len(welds) - 1 if number else None, row))
                    row += len(life.ages)
        return welds

    @cached_property
    def records(self) -> list[tuple[str, Record]]:
        """Each row's detail and record."""
        return [(name, record) for name, study in self.by_name.items() for record in study.records]

    @cached_property
    def findings(self) -> list[PlacedFinding]:
        """Those of every weld, in the order of the rows."""
        return [
            PlacedFinding(weld.first_row + finding.row, position, finding)
            for position, weld in enumerate(self.welds)
            for finding in weld.life.findings
        ]

    @cached_property
    def weld_of_row(self) -> Ints:
        """The position of each record's weld."""
        return np.repeat(np.arange(len(self.welds)), [len(weld.life.ages) for weld in self.welds])

    @property
    def ages(self) -> Floats:
        """That of the weld at each record (years)."""
        return np.array([age for weld in self.welds for age in weld.life.ages])

    @property
    def births(self) -> Floats:
        """When the weld of each record was made (years of service)."""
        return np.array([weld.life.born for weld in self.welds])[self.weld_of_row]

    @property
    def sound(self) -> Bools:
        """Whether each record follows a perfect repair."""
        return np.array([weld.life.sound for weld in self.welds])[self.weld_of_row]

    def place(self, row: int) -> str:
        """Word where a record is, for a message."""
        name, record = self.records[row]
        return f"{shortened(name)}: {record.label}" if name else record.label


def _check_one_clock(study: SizedStudy, records: Records) -> None:
    """Refuse details that were built on days of their own, if the study's changes or its today count from another."""
    if not study.deterioration.last_change and study.planning.today is None:
        return
    for name, day in records.built.items():
        if day != study.in_service:
            raise InputError(
                f"records: {shortened(name) or 'the detail'} was built on {day}, but the study's changes and its "
                "today count from its in_service. Observe details of that day alone."
            )


def _listed_names(order: Sequence[Any], found: Mapping[str, Any]) -> list[str]:
    """Return the details that a model lists. One of them may have no records, but every record needs its detail."""
    names = [str(name) for name in order]
    if len(set(names)) < len(names):
        raise InputError("the model's coordinate 'detail' lists a name twice.")
    if unlisted := [name for name in found if name not in names]:
        raise InputError(
            f"records: {shortened(unlisted[0])!r} is not in the model's coordinate 'detail'. Add it there, or leave "
            "out its records."
        )
    return names


def _with_records(study: SizedStudy, name: str, records: Sequence[Record]) -> SizedStudy:
    try:
        return study.with_records(records)
    except InputError as error:
        raise InputError(f"detail {shortened(name)!r}: {error}") from None
