"""Reading a register of hot spots, and joining their inspection records."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.files import locate
from bayesmaint.probability.distributions import Distribution
from bayesmaint.spreadsheets.doubts import Doubt, merged
from bayesmaint.spreadsheets.reader import Row, Sheet, TableOptions
from bayesmaint.spreadsheets.reading import TableError
from bayesmaint.spreadsheets.values import TOTALS, as_typed, name_key, text_of, word_key
from bayesmaint.structure.columns import RegisterColumns, open_register
from bayesmaint.structure.fields import ModelField, ModelFields
from bayesmaint.structure.hot_spots import HotSpot, HotSpots, causes_of
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.target import check_target

MAX_COUNT = 100_000
MAX_K = 1000
"""The most details in one row, and the most failures that a group may need to fail."""

RegisterOptions = TableOptions
"""``columns`` and ``units`` may also name any field of the model, and a column in ``ignore`` is kept as a note."""


@dataclass(frozen=True)
class Register:
    """The hot spots, and the paths that each header of their table sets. A note sets none."""

    spots: list[HotSpot]
    columns: dict[str, list[str]]


def read_register(
    source: Any, study: BaseStudy, records: Any, options: RegisterOptions, record_options: Mapping[str, Any]
) -> Register:
    """Read a register and its records. One InputError names everything that is wrong with them."""
    fields = ModelFields(study)
    source = locate(source) if isinstance(source, str) else source
    tables, columns = open_register(source, fields, options, qualify=records is not None)
    (sheet,) = tables.sheets
    reader = _RegisterReader(study, fields, columns)
    for row in sheet.rows:
        reader.add_row(row)
    _warn_of_lost_scatter(sheet, columns.fields)
    _warn_of_missing_values(sheet, columns.fields)
    try:
        tables.close()
    except TableError as error:
        reader.faults += error.reading.doubts
    if records is not None:
        reader.add_records(records, record_options, reader.names)
    reader.check_groups()
    if reader.faults:
        raise TableError(replace(tables.account(), doubts=merged(reader.faults)))

    reader.warnings.tell()
    spots = list(reader.spots.values())
    if study.stated_records and sum(spot.count for spot in spots) > 1:
        warn("the model holds records of its own, and they count for every detail of the register.")
    paths = {sheet.columns[role].header: [field.path for field in found] for role, found in columns.fields.items()}
    return Register(spots, paths | {header: [] for header in columns.notes})


class _RegisterReader(HotSpots):
    """Builds the hot spots row by row, and keeps every fault, so that all can be told at once."""

    def __init__(self, study: BaseStudy, fields: ModelFields, columns: RegisterColumns) -> None:
        super().__init__(study)
        self._fields = fields
        self._columns = columns
        self._first_rows: dict[str, Row] = {}
        self._group_spellings: dict[str, str] = {}

    @property
    def names(self) -> list[str]:
        """Of all the rows. One with a fault has no hot spot, but its name is still one that the records may use."""
        return [row.name("detail") for row in self._first_rows.values()]

    def add_row(self, row: Row) -> None:
        """Read one row. Its faults go to its sheet."""
        name = row.name("detail")
        with row.sheet.noting():
            self._check_name(row, name)
        if word_key(name) in TOTALS:
            return
        with withholding() as messages:
            spot = self._hot_spot(row)
        self.warnings.add(name, messages)
        if spot and name:
            # A group goes by its first spelling.
            group = self._group_spellings.setdefault(name_key(spot.group).rstrip("."), spot.group)
            self.spots.setdefault(name, replace(spot, group=group))

    def _check_name(self, row: Row, name: str) -> None:
        if not name:
            raise row.error("detail", "this is empty. Give each hot spot a name of its own.")
        if word_key(name) in TOTALS:
            raise row.error("detail", f"{name!r} looks like a row of totals.", row.leaving_out("it is"))
        first = self._first_rows.setdefault(name_key(name), row)
        if first is not row:
            raise row.error("detail", f"{name!r} is also the name in row {first.line}. Rename one.")

    def _hot_spot(self, row: Row) -> HotSpot | None:
        """Return a row's hot spot; or None, if the row has a fault."""
        sheet = row.sheet
        faults_before = len(sheet.doubts)
        count = k = None
        with sheet.noting():
            count = row.whole_number("count", 1, MAX_COUNT)
        with sheet.noting():
            k = row.whole_number("k", 1, MAX_K)
        demands: dict[str, Any] = {}
        for role in ("system_cost", "system_annual_target"):
            with sheet.noting():
                demands[role] = _demand(row, role)
        study = self._study_of(row)
        if len(sheet.doubts) > faults_before:
            return None
        cells = {header: row.cells[index] for header, index in self._columns.notes.items() if index < len(row.cells)}
        notes = {header: text for header, cell in cells.items() if (text := as_typed(cell))}
        place = f"{sheet.source}, row {row.line}"
        return HotSpot(row.name("detail"), place, count or 1, row.name("group"), k, notes, study, **demands)

    def _study_of(self, row: Row) -> BaseStudy:
        """Return the model with a row's values in place of its own."""
        sheet = row.sheet
        values: dict[str, Any] = {}
        for role, fields in self._columns.fields.items():
            with sheet.noting():
                value = fields[0].read(row, role)
                if value is not None:
                    values |= {field.path: value for field in fields}
        if values:
            try:
                return self._study.with_values(self._fields.as_values(values), past_too=True)
            except InputError as error:
                sheet.doubts += [sheet.doubt(row.line, None, cause) for cause in causes_of(error)]
        return self._study

    def check_groups(self) -> None:
        """Check that each k, cost and target belongs to a group, and is its only one; and that no k passes its size."""
        sizes: Counter[str] = Counter()
        for spot in self.spots.values():
            sizes[spot.group] += spot.count
        firsts: dict[tuple[str, str], HotSpot] = {}
        for spot, key in product(self.spots.values(), ("k", "system_cost", "system_annual_target")):
            value = getattr(spot, key)
            if value is None:
                continue
            first = firsts.setdefault((spot.group, key), spot)
            if not spot.group:
                cause = f"{key} belongs to a group, but this row has none."
            elif getattr(first, key) != value:
                cause = f"{key} is {value:g}, but {getattr(first, key):g} for {first.name!r} in the same group."
            elif key == "k" and value > sizes[spot.group] and not self.faults:  # a bad row may have left it short
                cause = f"k is {value}, but group {spot.group!r} has only {sizes[spot.group]}."
            else:
                continue
            self.faults.append(Doubt("", f"{spot.place}: {cause}"))


def _demand(row: Row, role: str) -> float | None:
    """Return the cost or the target that a row gives its group, if any."""
    if role == "system_cost":
        cost = ModelField("costs.failure", 0.0).read(row, role)
        if cost is not None and not (isinstance(cost, float) and 0 <= cost < math.inf):
            raise row.error(role, f"should be an amount of 0 or more, but is {row.text(role)!r}.")
        return cost
    target = row.number(role)
    try:
        return None if target is None else check_target(target, "β")
    except InputError as error:
        raise row.error(role, str(error)) from None


def _warn_of_missing_values(sheet: Sheet, roles: Iterable[str]) -> None:
    """Warn of a cell such as NaN, which may be a calculation that failed rather than a wish for the model's value."""
    for role in roles:
        index = sheet.columns[role].index
        for row in sheet.rows:
            typed = text_of(row.cells[index]) if index < len(row.cells) else ""
            if not row.text(role) and any(map(str.isalpha, typed)):
                row.caution(role, "this is no value, so the model's own is used. Empty the cell if that is meant.")


def _warn_of_lost_scatter(sheet: Sheet, columns: Mapping[str, list[ModelField]]) -> None:
    """Warn of each column that puts a plain number where the model has a distribution."""
    for role, fields in columns.items():
        has_numbers = any(row.text(role) and not row.text(role).startswith("{") for row in sheet.rows)
        if has_numbers and isinstance(fields[0].value, Distribution):
            cause = (
                "a number here is exact, and takes the place of the model's distribution. To keep the scatter, "
                f"name the column {role.rpartition('.')[2]}.mean."
            )
            sheet.cautions.append(sheet.doubt(None, sheet.columns[role].index, cause))
