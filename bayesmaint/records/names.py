"""Sorting the rows of a table by the names of their details, and finding when each detail was built."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from bayesmaint.core.errors import InputError, closest, shortened
from bayesmaint.records.times import built_on
from bayesmaint.spreadsheets.doubts import suggest
from bayesmaint.spreadsheets.layout.sheet import NAME_JOINT, Row
from bayesmaint.spreadsheets.reader import Tables
from bayesmaint.spreadsheets.values import TOTALS, is_error, is_figure, name_key, word_key
from bayesmaint.study.base import BaseStudy

_BLANK_PART = "(blank)"
"""Stands for the missing part of a name that is shown to be a detail of its own."""
_MOST_GUESSES = 20
"""To find the nearest name in a large register is slow, and a message shows only the first few."""
_MOST_NOTES = 3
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


def _typed_names(rows: Sequence[Row]) -> list[str | None]:
    """Return each row's name: "" if it has none, and None if it has only a part of one."""
    parts = [tuple(row.name_parts("detail")) for row in rows]
    # A column that is empty throughout, such as the side of frames on the centre line, tells no rows apart.
    in_use = {index for own in set(parts) for index, part in enumerate(own) if part}
    parts = [tuple(part for index, part in enumerate(own) if index in in_use) for own in parts]
    halves = {own for own in parts if any(own) and not all(own)}
    names: dict[NameParts, str | None] = {own: NAME_JOINT.join(filter(None, own)) for own in set(parts)}
    if halves:
        apart = _halves_that_stand_apart(halves, rows, parts)
        for half in halves:
            names[half] = NAME_JOINT.join(part or _BLANK_PART for part in half) if half in apart else None
    return [names[own] for own in parts]


def _halves_that_stand_apart(halves: set[NameParts], rows: Sequence[Row], parts: list[NameParts]) -> set[NameParts]:
    """Return the half names that are details of their own, and not a whole name with a part left out.

    That is so if each of its rows has the time of a row of every whole name that it could be. If it could be none, it
    is so unless blanks are the author's way to say "as above", which an author who repeats the part does not use.
    """
    times: dict[NameParts, list[NameParts]] = {}
    for row, own in zip(rows, parts, strict=True):
        times.setdefault(own, []).append(tuple(row.text(role) for role in row.sheet.subject.times))
    wholes = [name for name in times if all(name)]
    repeated = {index for above, below in pairwise(parts) for index, part in enumerate(above) if part and part in below}
    apart = set()
    for half in halves:
        own_times = set(times[half])
        rivals = [whole for whole in wholes if _could_be(half, whole)]
        if rivals:
            stands_apart = all(own_times <= set(times[whole]) for whole in rivals)
        else:
            stands_apart = all(index in repeated for index, part in enumerate(half) if not part)
        if stands_apart and len(own_times) == len(times[half]):  # with a time twice, it may be two details
            apart.add(half)
    return apart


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
