"""Picking one detail's records, and adding them to a study."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from bayesmaint.core.errors import InputError, shortened
from bayesmaint.records.corrections import merged_records
from bayesmaint.records.reading import Records, read_records
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.spreadsheets.values import name_key
from bayesmaint.study.base import BaseStudy, Record


def _is_table(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "itertuples")


def by_detail(source: Any, study: BaseStudy, **options: Any) -> dict[str, tuple[Record, ...]]:
    """Return each detail's records, from a table, from one detail's list of records, or from such lists by name."""
    if _is_table(source) or (isinstance(source, list | tuple) and source and all(map(_is_table, source))):
        return read_records(source, study, **options)
    lists = source if isinstance(source, Mapping) else {"": source}
    if not lists or not all(isinstance(each, Iterable) and not isinstance(each, str) for each in lists.values()):
        raise InputError(f"records: give a file, a data frame or a list of records, not {source!r:.60}.")
    return {
        str(name): tuple(sorted((Record.from_dict(r, source="records") for r in each), key=lambda r: r.time))
        for name, each in lists.items()
    }


def one_detail(found: Mapping[str, tuple[Record, ...]], detail: str | None) -> tuple[Record, ...]:
    """Return the records of the named detail, or of the only one."""
    if detail is None:
        if len(found) > 1:
            names = ", ".join(list(found)[:8]) + (", …" if len(found) > 8 else "")
            raise InputError(
                f"the records are of {len(found)} details ({names}). Choose one with --detail (detail= in Python), "
                "or learn from all of them with --population (fit_population)."
            )
        return next(iter(found.values()))
    return found[_detail_named(found, detail)]


def _detail_named(found: Iterable[str], detail: str | None) -> str:
    names = list(found)
    alike = [name for name in names if detail is None or name_key(name) == name_key(str(detail))]
    if detail not in names and len(alike) != 1:  # a near name may be that of another detail, so none is suggested
        known = some_of([shortened(name) for name in names if name], 40)
        raise InputError(f"unknown detail {shortened(str(detail))!r}. The records are of {known or 'no named detail'}.")
    return detail if detail in names else alike[0]


def with_new_records(study: BaseStudy, source: Any, detail: str | None, **options: Any) -> BaseStudy:
    """Add one detail's records to a study. A growing file may be given again, with its old rows amended or not."""
    found = by_detail(source, study, **options)
    records = one_detail(found, detail)
    if isinstance(found, Records) and (day := found.built.get(_detail_named(found, detail))):
        if study.records and study.in_service not in (None, day):
            raise InputError(
                f"records: the detail was built on {day}, but the model's in_service is {study.in_service}."
            )
        study = study.with_values({"in_service": day})
    if not study.records:
        return study.with_records(records)
    return study.with_values({"records": []}).with_records(merged_records(study.records, records))
