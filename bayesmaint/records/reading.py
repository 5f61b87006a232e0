"""Reading inspection records from tables."""

import datetime
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any, Unpack

from bayesmaint.core.errors import InputError, closest, shortened
from bayesmaint.core.files import locate
from bayesmaint.records import vocabulary
from bayesmaint.records.counts import Count, is_count, read_count, unfold
from bayesmaint.records.rows import RowReader, check_not_totals
from bayesmaint.records.subject import subject_of
from bayesmaint.records.times import Clock, built_on, calendar_year
from bayesmaint.records.unread import findings
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.reader import Row, TableOptions, Tables, open_tables, several_sheets
from bayesmaint.spreadsheets.reading import Reading
from bayesmaint.spreadsheets.values import name_key, word_key
from bayesmaint.study.base import BaseStudy, Record, check_study

_MOST_GUESSES = 20
Entries = list[tuple[Row, Record]]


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
        Its ``reading`` is the account of how they were read.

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
    tables = open_tables(located, subject_of(study, words or {}, qualify=details is not None), options)
    verdicts = any(word_key(text) in vocabulary.VERDICTS for text in {row.text("result") for row in tables.rows})
    reader = RowReader(study, record_method and study.check_method(record_method), words or {}, verdicts)
    named = _named(tables, details)
    records, built = Records(), _built(named, study, shared=details is not None)
    by_sheet: dict[int, Entries] = {id(sheet): [] for sheet in tables.sheets}
    starts: dict[str, datetime.date] = {}
    for group, rows in named.items():
        own = replace(reader, study=details[group]) if details else reader
        clock = Clock.of(rows, own.study, built.get(group) or study.in_service)
        for name, entries in _entries(group, rows, own, clock).items():
            entries.sort(key=lambda entry: entry[1].time)
            _check_sequence(entries, tables)
            records[name] = tuple(record for _, record in entries)
            starts |= {name: built[group]} if group in built else {}
            for entry in entries:
                by_sheet[id(entry[0].sheet)].append(entry)
    if details and (strangers := records.keys() - details.keys()):
        raise InputError(f"records: grouped counts, as of {min(strangers)!r}, do not go with a register.")
    records.reading = tables.close(lambda sheet: findings(sheet, by_sheet[id(sheet)], study))
    records.built = starts
    return records


def _check_options(study: BaseStudy, words: Any, options: TableOptions) -> None:
    nominal, scores = options.get("nominal"), options.get("scores")
    if words and not (isinstance(words, Mapping) and all(isinstance(w, str) for pair in words.items() for w in pair)):
        raise InputError(f'words: give text for text, as in {{"o.B.": "none"}}, not {words!r:.60}.')
    if nominal is not None and not (isinstance(nominal, Real) and 0 < nominal < 1e4):
        raise InputError(f"nominal: give the thickness as built, in mm, not {nominal!r:.60}.")
    if scores is not None and study.sized:
        raise InputError("scores: only a tables model has signals to cut them into.")
    for method in scores if isinstance(scores, Mapping) else ():
        study.check_method(method, "scores")


def _named(tables: Tables, details: Mapping[str, BaseStudy] | None) -> dict[str, list[Row]]:
    """Return each detail's rows, under its name as it was first typed."""
    rows = [(row.name("detail"), row) for row in tables.rows]
    named = any(name for name, _ in rows)
    spellings = {name_key(name): name for name in details or ()}
    if details and not named:
        if len(details) > 1:
            raise InputError(f"{tables.sheets[0].source}: no record names its detail. Add a detail column.")
        spellings[""] = next(iter(details))
    found: dict[str, list[Row]] = {}
    guesses: dict[str, str | None] = {}
    for typed, row in rows:
        name = spellings.setdefault(name_key(typed), typed)
        with row.sheet.noting():
            check_not_totals(row)
            if named and not name:
                raise row.error("detail", "this is empty, but other rows name their detail. Fill it in.")
            if details and name not in details:
                if name not in guesses:
                    guesses[name] = closest(name, details) if len(guesses) < _MOST_GUESSES else None
                hint = f"Did you mean {guesses[name]!r}?" if guesses[name] else "Add it there, or delete the record."
                raise row.error("detail", f"the register has no detail {shortened(name)!r}. {hint}")
            if typed and typed != name and len(tables.notes) < 3:
                tables.notes[f"{shortened(typed)!r} is taken as {shortened(name)!r}."] = None
            found.setdefault(name, []).append(row)
    alike: dict[str, str] = {}
    for name, own in found.items() if not details else ():
        if (other := alike.setdefault(word_key(name), name)) != name and word_key(name):
            own[0].caution("detail", f"{name!r} and {other!r} count as two details. If they are one, spell them alike.")
    return found


def _built(named: Mapping[str, list[Row]], study: BaseStudy, *, shared: bool) -> dict[str, datetime.date]:
    """Return the day on which each detail entered service. Those of a register have one that is ``shared``."""
    found: dict[str, datetime.date] = {}
    for name, rows in named.items():
        for row in {row.text("built"): row for row in reversed(rows) if row.text("built")}.values():
            with row.sheet.noting():
                day = built_on(row, study)
                assert day is not None
                known = (study.in_service or next(iter(found.values()), day)) if shared else found.get(name, day)
                if day != known:
                    whose = "all the details of a register" if shared else "its other rows"
                    choice = row.sheet.ignoring("it has no bearing", row.handle("built"))
                    raise row.error("built", f"this differs from {known}, which holds for {whose}.", choice)
                found[name] = day
                if study.in_service not in (None, day):
                    row.sheet.notes["The table says when each detail was built, in place of in_service."] = None
    return found


def _entries(group: str, rows: list[Row], reader: RowReader, clock: Clock) -> dict[str, Entries]:
    """Return the records of one detail, or of each of those that its rows count."""
    found: dict[str, Entries] = {}
    counts: list[Count] = []
    for row in rows:
        with row.sheet.noting():
            if is_count(row):
                counts.append(read_count(row, reader, clock.time(row)))
            else:
                record = reader.record(row, clock.time(row))
                found.setdefault(group, []).append((row, record))
                row.means(_Meaning((group, record)))
    if counts:
        with counts[0].row.sheet.noting():
            for name, row, record in unfold(group, counts):
                found.setdefault(name, []).append((row, record))
    return found


class _Meaning(tuple[str, Record]):
    """A detail's name and a record, which are worded only if they are shown."""

    def __str__(self) -> str:
        name, record = self
        low, high = record.bounds or (None, None)
        size = f"{low:g}" if low == high and low is not None else ""
        if record.size is None and record.bounds:
            ends = [f"{word} {end:g}" for word, end in (("from", record.size_min), ("below", record.size_max)) if end]
            size = " to ".join(ends)
        parts = [f"{record.method or ''} {record.result or ('' if record.action else 'not failed')}".strip()]
        parts += [size and f"reading {size}", *(f"{key} {value:g}" for key, value in (record.sizes or {}).items())]
        parts += [f"repair made: {record.action}"] * bool(record.action)
        return f"{name}{', ' * bool(name)}year {record.time:.4g}: {', '.join(filter(None, parts))}"


def _check_sequence(entries: Entries, tables: Tables) -> None:
    """Doubt a detail's records, which are in time order, where they cannot follow one another or may be copies."""
    for (row, record), (next_row, following) in pairwise(entries):
        with row.sheet.noting():
            if record.result == "failed" and not record.action:
                raise row.error(None, f"the detail failed and has no repair, yet row {next_row.line} comes after it.")
            if record.action and following.time == record.time and following.result == "detected":
                raise next_row.error(
                    None,
                    f"a crack is found at the time of the repair in row {row.line}, but below it. If it was found "
                    "before the repair, put the action on the last row of that time. If after, give it a later time.",
                )
    times = Counter(record.time for _, record in entries)
    first: dict[tuple[Any, ...], tuple[Row, Record]] = {}
    for row, record in (entry for entry in entries if entry[1].method and times[entry[1].time] > 1):
        other, earlier = first.setdefault((record.time, record.method), (row, record))
        if other.sheet is not row.sheet and tables.unasked and other.sheet.grid.source == row.sheet.grid.source:
            titles = [other.sheet.grid.sheet, row.sheet.grid.sheet]
            why = "hold records of one detail at one time, and one may be a copy"
            tables.doubts.append(several_sheets(row.sheet.grid.source, titles, row.sheet.subject, why))
        elif other.line != row.line and other.sheet is row.sheet and _may_be_several(row, record, earlier):
            cause = "this row has the time and the method of another, and no name. Do they count as one detail?"
            choices = (
                Choice("a column names them", {"columns": {"detail": None}}),
                Choice("they do", {"columns": {"detail": ""}}),
            )
            error = row.error(None, cause, *choices)
            (row.sheet.doubts if row.is_one_of_several else row.sheet.cautions).extend(error.reading.doubts)
        twin, _ = first.setdefault((record.time, record.method, record.result, record.bounds), (row, record))
        if (twin.sheet, twin.line) != (row.sheet, row.line):
            row.caution(None, "another row says the same. Each counts as an inspection: delete any copy.")


def _may_be_several(row: Row, record: Record, earlier: Record) -> bool:
    nameless = not row.name("detail") and "detail" not in row.sheet.matcher.told
    return nameless and (row.is_one_of_several or record != earlier)
