"""Reading inspection records from tables."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Unpack

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import locate
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.records import vocabulary
from bayesmaint.records.counts import Count, is_count, read_count, unfold
from bayesmaint.records.identity import check_identity
from bayesmaint.records.names import days_built, rows_by_detail
from bayesmaint.records.provenance import SheetProvenance
from bayesmaint.records.remarks import check_remarks
from bayesmaint.records.rows import RowReader, RowRecord
from bayesmaint.records.sequence import check_sequence
from bayesmaint.records.sizes import check_one_wall, mention_tiny_shares
from bayesmaint.records.splits import Visit
from bayesmaint.records.subject import subject_of
from bayesmaint.records.times import Clock, calendar_year
from bayesmaint.spreadsheets.asking import read_or_ask_all
from bayesmaint.spreadsheets.reader import Row, Sheet, TableOptions, Tables, open_tables
from bayesmaint.spreadsheets.reading import Reading
from bayesmaint.spreadsheets.values import word_key
from bayesmaint.study.base import BaseStudy, Record, check_study

_THICKEST_PLATE = 10_000  # mm; a larger number is in some other unit


class Records(dict[str, tuple[Record, ...]]):
    """Each detail's records by its name, with how they were read."""

    reading: Reading = Reading()
    built: Mapping[str, datetime.date] = {}
    """The day on which each detail entered service, where the table gives it."""

    @property
    def starts(self) -> dict[str, float]:
        """The same, as calendar years."""
        return {name: calendar_year(day) for name, day in self.built.items()}


def read_records(
    source: Any,
    study: BaseStudy,
    *,
    record_method: str | None = None,
    words: Mapping[str, str] | None = None,
    details: Mapping[str, BaseStudy] | None = None,
    **options: Unpack[TableOptions],
) -> Records:
    """Read inspection records. Every cell is used, or is shown to be harmless, or stops the reading.

    Parameters
    ----------
    source
        A CSV or TSV file, a workbook (.xlsx, .xls or .ods) or a data frame; or a list of them.
    study
        The model, which names the methods, the signals and the repairs.
    record_method
        The method of a table that has no column for it.
    words
        The meanings of the table's own results, methods and actions, as in ``{"o.B.": "none"}``.
    details
        The only names that may occur, each with its own study.
    **options
        What settles an ambiguous table: ``columns``, ``units``, ``ignore``, ``sheet``, ``hidden``, ``struck``,
        ``wide``, ``cells``, ``date``, ``size_order``, ``nominal`` (mm), ``scores``, ``counts``, ``encoding``,
        ``decimal`` and ``date_order``. A ``TableError`` says which is needed.

    Returns
    -------
    dict
        Each detail's records by its name, in time order, in years and mm. Without a detail column the one name is "".
        Each keeps its ``source``, ``row`` and ``notes``. Its ``reading`` is the account of how they were read.

    Examples
    --------
    >>> import bayesmaint as bm, pandas as pd
    >>> wide = pd.DataFrame({"Joint": ["J1"], "Depth 2015": ["none"], "Depth 2019": ["2-3 mm"]})
    >>> study = bm.load("ship-joint", values={"in_service": "2010-01-01"})
    >>> [(r.time, r.result, r.bounds) for r in bm.read_records(wide, study, record_method="MPI")["J1"]]
    [(5.0, 'none', None), (9.0, 'detected', (2.0, 3.0))]
    """
    check_study(study)
    _check_options(study, words, options)
    sources = list(source) if isinstance(source, list | tuple) and source else [source]
    located = [locate(each) if isinstance(each, str) else each for each in sources]
    keywords = {**options, "record_method": record_method, "words": words}
    return read_or_ask_all(lambda assumed: _read(located, study, details, **assumed), keywords)


def _check_options(study: BaseStudy, words: Any, options: TableOptions) -> None:
    if words and not (isinstance(words, Mapping) and all(isinstance(text, str) for text in (*words, *words.values()))):
        raise InputError(f'words: give text for text, as in {{"o.B.": "none"}}, not {words!r:.60}.')
    nominal = options.get("nominal")
    if nominal is not None and not (isinstance(nominal, Real) and 0 < nominal < _THICKEST_PLATE):
        raise InputError(f"nominal: give the thickness as built, in mm, not {nominal!r:.60}.")
    scores = options.get("scores")
    if scores is not None and study.sized:
        raise InputError("scores: only a tables model has signals to cut them into.")
    if isinstance(scores, Mapping):
        for method in scores:
            study.check_method(method, "scores")


@dataclass
class _Interpretation:
    """What the rows of some tables were found to say."""

    histories: dict[str, list[RowRecord]] = field(default_factory=dict)
    """Each detail's records."""
    visits: dict[str, list[Visit]] = field(default_factory=dict)
    """The rows under each name, with those that could not be read. The counts of separate details are not here."""
    built: dict[str, datetime.date] = field(default_factory=dict)


def _read(
    sources: list[Any],
    study: BaseStudy,
    register: Mapping[str, BaseStudy] | None,
    record_method: str | None,
    words: Mapping[str, str] | None,
    **options: Unpack[TableOptions],
) -> Records:
    """Read the tables once with these options: lay them out, read each row, and then judge all that is left."""
    tables = open_tables(sources, subject_of(study, words or {}, qualify=register is not None), options)
    results = {row.text("result") for row in tables.rows}
    verdicts = any(word_key(text) in vocabulary.VERDICTS for text in results)
    reader = RowReader(study, record_method and study.check_method(record_method), words or {}, verdicts)
    found = _interpret(tables, reader, register)

    _audit(tables, found, study)
    identity = check_identity(tables, found.visits, may_rename=register is None)
    if identity.better_name:
        columns = {**(options.get("columns") or {}), "detail": identity.better_name}
        renamed = options | {"columns": columns}
        return _read(sources, study, register, record_method, words, **renamed)
    if not identity.in_doubt:  # the records of two items would not follow one another
        for history in found.histories.values():
            check_sequence(history, tables)

    reading = tables.close()
    provenance = {sheet: SheetProvenance(sheet) for sheet in tables.sheets}
    records = Records()
    for name, history in found.histories.items():
        records[name] = tuple(provenance[entry.row.sheet].marked(entry) for entry in history)
    records.reading = reading
    records.built = found.built
    return records


def _audit(tables: Tables, found: _Interpretation, study: BaseStudy) -> None:
    """Judge the cells that were not read, in the light of each sheet's records."""
    by_sheet: dict[Sheet, list[RowRecord]] = {sheet: [] for sheet in tables.sheets}
    for history in found.histories.values():
        for entry in history:
            by_sheet[entry.row.sheet].append(entry)
    for sheet in tables.sheets:
        mention_tiny_shares(sheet)
    tables.audit(lambda sheet: check_remarks(sheet, by_sheet[sheet], study))


def _interpret(tables: Tables, reader: RowReader, register: Mapping[str, BaseStudy] | None) -> _Interpretation:
    """Turn the rows into each detail's records, in order of time. A ``register`` gives details their own models."""
    found = _Interpretation()
    named = rows_by_detail(tables, register)
    built = days_built(named, reader.study, shared=register is not None)
    for group, rows in named.items():
        own_reader = replace(reader, study=register[group]) if register and group in register else reader
        clock = Clock.of(rows, own_reader.study, built.get(group) or reader.study.in_service)
        histories, found.visits[group] = _read_rows(group, rows, own_reader, clock)
        for name, history in histories.items():
            if register and name != group:
                raise InputError(f"records: grouped counts, as of {name!r}, do not go with a register.")
            found.histories[name] = sorted(history, key=lambda entry: entry.record.time)
            if group in built:
                found.built[name] = built[group]
    return found


def _read_rows(
    group: str, rows: Sequence[Row], reader: RowReader, clock: Clock
) -> tuple[dict[str, list[RowRecord]], list[Visit]]:
    """Return the records of one detail, or of each of those that its rows count, and those rows as visits."""
    histories: dict[str, list[RowRecord]] = {}
    visits = []
    counts: list[Count] = []
    for row in rows:
        time = record = None
        with row.sheet.noting():
            time = clock.time(row)
        # A row with no time is still read, so that its other faults are told in the same message.
        with row.sheet.noting():
            if is_count(row):
                count = read_count(row, reader, time or 0.0)
                if time is not None:
                    counts.append(count)
            else:
                record = reader.record(row, time or 0.0)
        if record and time is not None:
            histories.setdefault(group, []).append(RowRecord(row, record))
            row.means(_RowMeaning(group, record, ServiceCalendar(clock.start)))
        if not is_count(row) or row.sheet.options.get("counts") in ("cumulative", "survivors"):
            visits.append(Visit(row, time, record))
    with rows[0].sheet.noting():
        check_one_wall(rows)
    if counts:
        with rows[0].sheet.noting():
            for name, entry in unfold(group, counts):
                histories.setdefault(name, []).append(entry)
    return histories, visits


@dataclass(frozen=True)
class _RowMeaning:
    """A detail's name and a record, which are put in words only if the account is shown."""

    name: str
    record: Record
    calendar: ServiceCalendar

    def __str__(self) -> str:
        record = self.record
        parts = []
        if record.result:
            parts.append(f"{record.method or ''} {record.result}".strip())
        elif not record.action:
            parts.append("not failed")
        if record.bounds:
            parts.append(f"reading {self._size()}")
        parts += [f"{measure} {size:g}" for measure, size in (record.sizes or {}).items()]
        if record.action:
            parts.append(f"repair made: {record.action}")
        when = self.calendar.when(record.time) if self.calendar.start else f"year {record.time:.4g}"
        place = f"{self.name}, {when}" if self.name else when
        return f"{place}: {', '.join(parts)}"

    def _size(self) -> str:
        record = self.record
        if record.size is not None:
            return f"{record.size:g}"
        ends = (("from", record.size_min), ("below", record.size_max))
        return " to ".join(f"{word} {end:g}" for word, end in ends if end is not None)
