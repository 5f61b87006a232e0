"""Reading a register of hot spots, and joining their inspection records."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.files import locate
from bayesmaint.engines.quadrature.queries import log_evidence
from bayesmaint.probability.distributions import Distribution
from bayesmaint.spreadsheets.doubts import Doubt, merged
from bayesmaint.spreadsheets.reader import Row, Sheet, TableOptions
from bayesmaint.spreadsheets.reading import TableError
from bayesmaint.spreadsheets.values import TOTALS, as_typed, name_key, text_of, word_key
from bayesmaint.structure.columns import Columns, open_register
from bayesmaint.structure.doubts import Doubts
from bayesmaint.structure.fields import Field, Fields, as_values
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.updating.records.reading import read_records

MAX_COUNT = 100_000
MAX_K = 1000

RegisterOptions = TableOptions
"""``columns`` and ``units`` may also name any field of the model, and a column in ``ignore`` is kept as a note."""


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


@dataclass(frozen=True)
class Register:
    """The hot spots, and the paths that each header of their table sets. A note sets none."""

    spots: list[HotSpot]
    columns: dict[str, list[str]]


def read_register(
    source: Any, study: BaseStudy, records: Any, options: RegisterOptions, record_options: Mapping[str, Any]
) -> Register:
    """Read a register and its records. One InputError names everything that is wrong with them."""
    fields, doubts = Fields(study), Doubts()
    source = locate(source) if isinstance(source, str) else source
    tables, columns = open_register(source, fields, options, qualify=records is not None)
    (sheet,) = tables.sheets
    spots: dict[str, HotSpot] = {}
    first_rows: dict[str, Row] = {}
    groups: dict[str, str] = {}
    for row in sheet.rows:
        name = row.name("detail")
        with sheet.noting():
            if not name:
                raise row.error("detail", "this is empty. Give each hot spot a name of its own.")
            if word_key(name) in TOTALS:
                raise row.error("detail", f"{name!r} looks like a row of totals.", row.leaving_out("it is"))
            if (first := first_rows.setdefault(name_key(name), row)) is not row:
                raise row.error("detail", f"{name!r} is also the name in row {first.line}. Rename one.")
        with withholding() as messages:
            spot = None if word_key(name) in TOTALS else _spot(row, study, fields, columns)
        doubts.add(name, messages)
        if spot and name:
            group = groups.setdefault(name_key(spot.group).rstrip("."), spot.group)
            spots.setdefault(name, replace(spot, group=group))
    _mention_fixed(sheet, columns.fields)
    _mention_unknown(sheet, columns.fields)
    faults: list[Doubt] = []
    try:
        tables.close()
    except TableError as error:
        faults += error.reading.doubts
    if records is not None:
        names = [row.name("detail") for row in first_rows.values()]
        studies = {name: spots[name].study if name in spots else study for name in names}
        for name, found in _read_records(records, study, studies, record_options, faults).items():
            if name in spots:
                spots[name] = _with_records(spots[name], found, faults, doubts)
    _check_groups(spots.values(), faults)
    if faults:
        raise TableError(replace(tables.account(), doubts=merged(faults)))
    doubts.tell()
    if study.records and sum(spot.count for spot in spots.values()) > 1:
        warn("the model holds records of its own, and they count for every detail of the register.")
    used = {sheet.columns[name].header: [f.path for f in found] for name, found in columns.fields.items()}
    return Register(list(spots.values()), used | {header: [] for header in columns.notes})


def _spot(row: Row, study: BaseStudy, fields: Fields, columns: Columns) -> HotSpot | None:
    sheet = row.sheet
    cells: dict[str, Any] = {}
    before, numbers = len(sheet.doubts), {}
    for name, most in (("count", MAX_COUNT), ("k", MAX_K)):
        with sheet.noting():
            numbers[name] = row.whole_number(name, 1, most)
    for name, targets in columns.fields.items():
        with sheet.noting():
            value = targets[0].read(row, name)
            cells |= {target.path: value for target in targets if value is not None}
    try:
        study = study.with_values(as_values(cells, fields)) if cells else study
    except InputError as error:
        sheet.doubts += [sheet.doubt(row.line, None, line) for line in str(error).splitlines()]
    if len(sheet.doubts) > before:
        return None
    notes = {header: as_typed(row.cells[at]) for header, at in columns.notes.items() if at < len(row.cells)}
    notes = {header: text for header, text in notes.items() if text}
    place = f"{sheet.source}, row {row.line}"
    return HotSpot(row.name("detail"), place, numbers["count"] or 1, row.name("group"), numbers["k"], notes, study)


def _read_records(
    source: Any, study: BaseStudy, studies: Mapping[str, BaseStudy], options: Mapping[str, Any], faults: list[Doubt]
) -> dict[str, tuple[Record, ...]]:
    try:
        return read_records(source, study, details=studies, **options)
    except TableError as error:
        faults += error.reading.doubts
    except InputError as error:
        faults += [Doubt("", line) for line in str(error).splitlines()]
    return {}


def _with_records(spot: HotSpot, records: tuple[Record, ...], faults: list[Doubt], doubts: Doubts) -> HotSpot:
    eventful = any(record.result in ("detected", "failed") for record in records)
    try:
        with withholding():  # the row's own values have had their warnings
            study = spot.study.with_records(records)
            if eventful and study.sized and study.steady:
                log_evidence(study.sized)  # impossible records show themselves now
    except InputError as error:
        faults += [Doubt("", f"{spot.place}, detail {spot.name!r}: {line}") for line in str(error).splitlines()]
        return spot
    if eventful and spot.count > 1:
        message = (
            "a find or a failure is recorded for a row with a count, and so holds for each of its details. "
            "If it was in only one, give that one a row of its own."
        )
        doubts.add(spot.name, [message])
    return replace(spot, study=study)


def _check_groups(spots: Collection[HotSpot], faults: list[Doubt]) -> None:
    first: dict[str, HotSpot] = {}
    sizes: Counter[str] = Counter()
    for spot in spots:
        sizes[spot.group] += spot.count
    for spot in spots:
        if spot.k and not spot.group:
            faults.append(Doubt("", f"{spot.place}: k belongs to a group, but this row has none."))
        elif spot.k and (other := first.setdefault(spot.group, spot)).k != spot.k:
            faults.append(
                Doubt("", f"{spot.place}: k is {spot.k}, but {other.k} for {other.name!r} in the same group.")
            )
        elif spot.k and spot.k > sizes[spot.group] and not faults:  # a bad row may have left the group short
            faults.append(
                Doubt("", f"{spot.place}: k is {spot.k}, but group {spot.group!r} has only {sizes[spot.group]}.")
            )


def _mention_unknown(sheet: Sheet, names: Iterable[str]) -> None:
    """A cell that says NaN may be a calculation that failed, rather than a wish for the model's value."""
    for name in names:
        at = sheet.columns[name].index
        for row in (row for row in sheet.rows if not row.text(name) and at < len(row.cells)):
            if any(map(str.isalpha, text_of(row.cells[at]))):
                row.caution(name, "this is no value, so the model's own is used. Empty the cell if that is meant.")


def _mention_fixed(sheet: Sheet, columns: Mapping[str, list[Field]]) -> None:
    for name, (target, *_) in columns.items():
        if isinstance(target.value, Distribution) and any(row.text(name)[:1] not in "{" for row in sheet.rows):
            cause = "a number here is exact, and takes the place of the model's distribution. To keep the scatter, "
            cause += f"name the column {name.rpartition('.')[2]}.mean."
            sheet.cautions.append(sheet.doubt(None, sheet.columns[name].index, cause))
