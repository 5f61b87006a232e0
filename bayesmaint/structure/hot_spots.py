"""The hot spots of a structure, and how their inspection records join them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, ModelError
from bayesmaint.engines.quadrature.queries import log_evidence
from bayesmaint.records.corrections import merged_records
from bayesmaint.records.reading import read_records
from bayesmaint.spreadsheets.doubts import Doubt, beside_register
from bayesmaint.spreadsheets.reading import TableError
from bayesmaint.structure.doubts import DetailWarnings, refuse
from bayesmaint.structure.like_details import numbered, numbered_studies, row_and_number
from bayesmaint.study.base import BaseStudy, Record


@dataclass(frozen=True)
class HotSpot:
    """One row of a register: ``count`` like details, each described by ``study``."""

    name: str
    place: str
    count: int
    group: str
    k: int | None
    notes: Mapping[str, str]
    study: BaseStudy = field(repr=False)
    split_off: tuple[int, ...] = ()
    """The numbers of the row's details that have records of their own, and so are hot spots of their own."""
    system_cost: float | None = None
    system_annual_target: float | None = None
    """Like ``k``, these two are of its group."""


class HotSpots:
    """Some hot spots by name. It keeps every fault in their records, so that all can be told at once."""

    def __init__(self, study: BaseStudy) -> None:
        self._study = study
        self.spots: dict[str, HotSpot] = {}
        self.faults: list[Doubt] = []
        self.warnings = DetailWarnings()

    def add_records(self, source: Any, options: Mapping[str, Any], names: Iterable[str]) -> None:
        """Read a table of records, and give each hot spot its own. They may use any of the ``names``."""
        studies = {name: self.spots[name].study if name in self.spots else self._study for name in names}
        singles = numbered_studies(
            {name: spot.count + len(spot.split_off) for name, spot in self.spots.items()}, studies
        )
        try:
            by_name = read_records(source, self._study, details=studies | singles, **options)
        except TableError as error:
            self.faults += beside_register(error.reading.doubts)
        except InputError as error:
            self.faults += [Doubt("", cause) for cause in causes_of(error)]
        else:
            for name, records in by_name.items():
                if name in self.spots:
                    self._join_records(self.spots[name], records)
            # Those of a whole row come first, as they hold for its numbered details too.
            for name in sorted(by_name.keys() & singles.keys(), key=row_and_number):
                self._join_records(self._split_off(name), by_name[name])

    def _split_off(self, name: str) -> HotSpot:
        """Make a hot spot of one numbered detail of a row."""
        row_name, number = row_and_number(name)
        row = self.spots[row_name]
        self.spots[name] = replace(row, name=name, count=1, split_off=())
        self.spots[row_name] = replace(row, count=row.count - 1, split_off=(*row.split_off, number))
        if row.count == 1:
            del self.spots[row_name]
        return self.spots[name]

    def _join_records(self, spot: HotSpot, records: tuple[Record, ...]) -> None:
        """Give a hot spot its records. Where they do not fit its model, note the fault and leave it as it was."""
        eventful = any(record.result in ("detected", "failed") for record in records)
        try:
            # The model of a lone detail may hold some of these records already, corrected since or not.
            stated = spot.study.stated_records
            every = merged_records(stated, records, spot.study.calendar) if stated else records
            with withholding():  # the row's own values have had their warnings
                study = spot.study.model_copy(update={"records": ()}).with_records(every)
                # With no closed forms this check is slow, and the detail's own analysis makes it in any case.
                if eventful and study.sized and study.steady and (study.failed or study.sized.closed_form):
                    log_evidence(study.sized)  # impossible records show themselves now
        except InputError as error:
            place = f"{spot.place}, detail {spot.name!r}"
            self.faults += [Doubt("", f"{place}: {cause}") for cause in causes_of(error)]
            return
        if eventful and spot.count > 1:
            message = (
                "a find or a failure is recorded for a row with a count, and so holds for each of its details. "
                f"If it was in only one, record it for that one, as {numbered(spot.name, 1)!r}."
            )
            self.warnings.add(spot.name, [message])
        self.spots[spot.name] = replace(spot, study=study)


def with_further_records(spots: Iterable[HotSpot], source: Any, options: Mapping[str, Any]) -> list[HotSpot]:
    """Return the hot spots with the records of a table too. Those that they have already count once."""
    by_name = {spot.name: spot for spot in spots}
    joined = HotSpots(next(iter(by_name.values())).study)
    joined.spots = by_name
    joined.add_records(source, options, list(by_name))
    refuse([str(fault) for fault in joined.faults])
    joined.warnings.tell()
    return list(joined.spots.values())


def causes_of(error: InputError) -> list[str]:
    """Return each fault that an error stands for, in words."""
    if isinstance(error, ModelError) and error.faults:
        return [str(fault) for fault in error.faults]
    return [str(error)]
