"""Sorting the rows of a table by the names of their details, and finding when each detail was built."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from bayesmaint.core.errors import InputError, closest, shortened
from bayesmaint.records.times import built_on
from bayesmaint.spreadsheets.doubts import suggest
from bayesmaint.spreadsheets.layout.cells import NAME_JOINT
from bayesmaint.spreadsheets.layout.columns import joined_handle
from bayesmaint.spreadsheets.layout.sheet import Row, Sheet
from bayesmaint.spreadsheets.options import PLUS
from bayesmaint.spreadsheets.reader import Tables
from bayesmaint.spreadsheets.values import TOTALS, is_error, is_figure, name_key, word_key
from bayesmaint.study.base import BaseStudy

_BLANK_PART = "(blank)"
"""Stands for the missing part of a name that is shown to be a detail of its own."""
_MOST_GUESSES = 20
"""To find the nearest name in a large register is slow, and a message shows only the first few."""
_MOST_NOTES = 3
"""A few examples show how names were matched, and more would crowd the account."""
_CELLS_BEFORE_TOTAL = 3
"""The word "Total" stands in one of a row's first cells."""

NameParts = tuple[str, ...]


def rows_by_detail(tables: Tables, register: Collection[str] | None) -> dict[str, list[Row]]:
    """Return each detail's rows, under its name as first typed, or as spelled in a ``register`` of the only names."""
    rows = list(tables.rows)
    typed_names = _typed_names(rows)
    has_names = any(name != "" for name in typed_names)
    spellings = {name_key(name): name for name in register or ()}
    if register and not has_names:
        if len(register) > 1:
            raise InputError(f"{tables.sheets[0].source}: no record names its detail. Add a detail column.")
        spellings[""] = next(iter(register))
    found: dict[str, list[Row]] = {}
    guesses: dict[str, str | None] = {}
    for row, typed in zip(rows, typed_names, strict=True):
        with row.sheet.noting():
            _check_not_totals(row)
            typed = _whole_name(row, typed, has_names)
            name = spellings.setdefault(name_key(typed), typed)
            if typed not in ("", name) and len(tables.notes) < _MOST_NOTES:
                tables.notes[f"{shortened(typed)!r} is taken as {shortened(name)!r}."] = None
            found.setdefault(name, []).append(row)
            if register:  # the row is kept all the same, as another column may turn out to complete its name
                _check_in_register(row, name, register, guesses)
    if not register:
        _mention_near_names(found)
    return found


def naming_columns(sheet: Sheet) -> list[str]:
    """Return what an option should call each column that now gives a part of the details' names."""
    told = [part for part in sheet.matcher.told.get("detail", "").split(PLUS) if part]
    if told or "detail" not in sheet.columns:
        return told
    return [joined_handle(sheet, [sheet.columns["detail"].index])]


def _typed_names(rows: Sequence[Row]) -> list[str | None]:
    """Return each row's name: "" if it has none, and None if it has only a part of one."""
    parts = _without_unused_parts([tuple(row.name_parts("detail")) for row in rows])
    names: dict[NameParts, str | None] = {}
    halves = []
    for own in set(parts):
        if all(own):
            names[own] = NAME_JOINT.join(own)
        elif any(own):
            halves.append(own)
        else:
            names[own] = ""
    if halves:
        judge = _HalfNames(rows, parts)
        for half in halves:
            names[half] = NAME_JOINT.join(part or _BLANK_PART for part in half) if judge.stands_apart(half) else None
    return [names[own] for own in parts]


def _without_unused_parts(parts: list[NameParts]) -> list[NameParts]:
    """Drop each part that is empty throughout, as the side is for frames on the centre line."""
    in_use = {index for own in set(parts) for index, part in enumerate(own) if part}
    shortened_parts = {own: tuple(part for index, part in enumerate(own) if index in in_use) for own in set(parts)}
    return [shortened_parts[own] for own in parts]


class _HalfNames:
    """Judges whether a name with an empty part is a detail of its own, or a whole name with that part left unsaid."""

    def __init__(self, rows: Sequence[Row], parts: Sequence[NameParts]) -> None:
        self._times: dict[NameParts, list[tuple[str, ...]]] = {}
        """The times of each name's rows, as typed."""
        for row, own in zip(rows, parts, strict=True):
            self._times.setdefault(own, []).append(tuple(map(row.text, row.sheet.subject.times)))
        self._repeated: set[int] = set()
        """The parts that the author writes again in the next row, and so does not leave blank to say "as above"."""
        for above, below in pairwise(parts):
            pairs = enumerate(zip(above, below, strict=False))
            self._repeated.update(index for index, (upper, lower) in pairs if upper and upper == lower)

    def stands_apart(self, half: NameParts) -> bool:
        times = set(self._times[half])
        if len(times) < len(self._times[half]):  # with a time twice, it may itself be two details
            return False
        wholes = [name for name in self._times if all(name) and _could_be(half, name)]
        if wholes:  # its rows cannot be theirs if they have rows of their own for all its times
            return all(times <= set(self._times[whole]) for whole in wholes)
        return all(index in self._repeated for index, part in enumerate(half) if not part)


def _could_be(half: NameParts, whole: NameParts) -> bool:
    return all(not part or name_key(part) == name_key(other) for part, other in zip(half, whole, strict=False))


def _whole_name(row: Row, typed: str | None, has_names: bool) -> str:
    if typed is None:
        column = row.columns["detail"]
        at = next(at for at in column.joined or [column.index] if not row.name_at(at))
        raise row.error_at(at, "this part of the name is empty, but other rows have it. Fill it in.")
    if any(map(is_error, typed.split(NAME_JOINT))):  # all the rows with such a cell would count as one detail
        raise row.error("detail", f"{shortened(typed)!r} is a formula with no value, and no name. Correct it.")
    if has_names and not typed:
        raise row.error("detail", "this is empty, but other rows name their detail. Fill it in.")
    return typed


def _check_not_totals(row: Row) -> None:
    """Refuse a row that sums up the others, whose time would count as survival."""
    result = row.text("result")
    if result and not is_figure(result):
        return
    if any(word_key(text) in TOTALS for text in row.texts[:_CELLS_BEFORE_TOTAL] if text[:1].isalpha()):
        raise row.error(None, "this looks like a row of totals.", suggest(row.leaving_out("it is a row of totals")))


def _check_in_register(row: Row, name: str, register: Collection[str], guesses: dict[str, str | None]) -> None:
    if name in register:
        return
    if name not in guesses:
        guesses[name] = closest(name, register) if len(guesses) < _MOST_GUESSES else None
    hint = f"Did you mean {guesses[name]!r}?" if guesses[name] else "Add it there, or delete the record."
    raise row.error("detail", f"the register has no detail {shortened(name)!r}. {hint}")


def _mention_near_names(found: Mapping[str, list[Row]]) -> None:
    """Warn of names such as "J-1" and "J1", which differ only in their punctuation."""
    first_spelling: dict[str, str] = {}
    for name, rows in found.items():
        other = first_spelling.setdefault(word_key(name), name)
        if other != name and word_key(name):
            rows[0].caution(
                "detail", f"{name!r} and {other!r} count as two details. If they are one, spell them alike."
            )


def days_built(details: Mapping[str, list[Row]], study: BaseStudy, *, shared: bool) -> dict[str, datetime.date]:
    """Return the day on which each detail entered service, where its rows say. A register's details share one."""
    days: dict[str, datetime.date] = {}
    for name, rows in details.items():
        first_rows: dict[str, Row] = {}
        for row in rows:
            first_rows.setdefault(row.text("built"), row)
        first_rows.pop("", None)
        for row in first_rows.values():
            known = (study.in_service or next(iter(days.values()), None)) if shared else days.get(name)
            with row.sheet.noting():
                days[name] = _day_built(row, study, known, shared=shared)
    return days


def _day_built(row: Row, study: BaseStudy, known: datetime.date | None, *, shared: bool) -> datetime.date:
    day = built_on(row, study)
    if known not in (None, day):
        whose = "all the details of a register" if shared else "its other rows"
        choice = row.sheet.ignoring("it has no bearing", row.handle("built"))
        raise row.error("built", f"this differs from {known}, which holds for {whose}.", choice)
    if study.in_service not in (None, day):
        row.sheet.note("The table says when each detail was built, in place of in_service.")
    return day
