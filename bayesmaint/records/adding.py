"""Picking one detail's records, and adding them to a study."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from bayesmaint.core.errors import InputError, shortened, warn
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.records.corrections import merged_records
from bayesmaint.records.reading import Records, read_records
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.spreadsheets.layout.cells import NAME_JOINT
from bayesmaint.spreadsheets.values import name_key
from bayesmaint.study.base import BaseStudy, Record

# A message lists a few names to show what they are like, and many to let the user find one.
_FEW_NAMES = 8
_MANY_NAMES = 40
"""A message lists up to so many details: enough to pick one from, without filling the screen."""


def _is_table(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "itertuples")


def by_detail(source: Any, study: BaseStudy, **options: Any) -> dict[str, tuple[Record, ...]]:
    """Return each detail's records, from a table, from one detail's list of records, or from such lists by name."""
    if isinstance(source, Records):  # with the days on which its details were built
        return source
    if _is_table(source) or (isinstance(source, list | tuple) and source and all(map(_is_table, source))):
        return read_records(source, study, **options)
    lists = source if isinstance(source, Mapping) else {"": source}
    if not lists or not all(isinstance(each, Iterable) and not isinstance(each, str) for each in lists.values()):
        raise InputError(f"records: give a file, a data frame or a list of records, not {source!r:.60}.")
    found = {}
    for name, given in lists.items():
        records = (Record.from_dict(record, source="records").on(study.calendar, "records.time") for record in given)
        found[str(name)] = tuple(sorted(records, key=lambda record: record.time))
    return found


def one_detail(found: Mapping[str, tuple[Record, ...]], detail: str | None) -> tuple[Record, ...]:
    """Return the records of the named detail, or of the only one."""
    return found[detail_named(found, detail)]


def detail_named(found: Iterable[str], detail: str | None) -> str:
    """Return the name, as the records spell it, of the detail that the user means, or of the only one."""
    names = list(found)
    if detail is None:
        if len(names) > 1:
            raise InputError(
                f"the records are of {len(names)} details ({_listed(names, _FEW_NAMES)}). Choose one with --detail "
                "(detail= in Python), or learn from all of them with --population (fit_population)."
            )
        return names[0]
    if detail in names:
        return detail
    wanted = name_key(str(detail))
    alike = [name for name in names if name_key(name) == wanted]
    if not alike:  # one part of a name such as "Tank 2 / CML 7" will do, if no other name has it
        alike = [name for name in names if wanted in map(name_key, name.split(NAME_JOINT))]
    if len(alike) > 1:
        raise InputError(f"detail {shortened(str(detail))!r} could be any of {_listed(alike, _MANY_NAMES)}. Name one.")
    if not alike:  # a near name may be that of another detail, so none is suggested
        known = _listed(names, _MANY_NAMES) or "no named detail"
        raise InputError(f"unknown detail {shortened(str(detail))!r}. The records are of {known}.")
    return alike[0]


def _listed(names: Iterable[str], most: int) -> str:
    return some_of([shortened(name) for name in names if name], most)


def with_new_records(study: BaseStudy, source: Any, detail: str | None, **options: Any) -> BaseStudy:
    """Add one detail's records to a study. A growing file may be given again, with its old rows amended or not."""
    found = by_detail(source, study, **options)
    records = one_detail(found, detail)
    if isinstance(found, Records) and (day := found.built.get(detail_named(found, detail))):
        if study.stated_records and study.in_service not in (None, day):
            raise InputError(
                f"records: the detail was built on {day}, but the model's in_service is {study.in_service}."
            )
        if study.in_service not in (None, day):
            end = ServiceCalendar(day).when(study.service_life)
            warn(
                f"records: the detail was built on {day}, which replaces the model's in_service, {study.in_service}. "
                "The service life, the plan and any changes keep their years of service, so their dates move: the "
                f"life now ends at {end}. To keep their dates, set in_service = {day} in the model."
            )
        study = study.with_values({"in_service": day})
    if not study.stated_records:
        return study.with_records(records)
    merged = merged_records(study.stated_records, records, study.calendar)
    return study.with_values({"records": []}).with_records(merged)
