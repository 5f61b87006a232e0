"""Which of a register's columns name its hot spots, which set fields of the model, and which are notes."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.spreadsheets.layout.headers import heading_of
from bayesmaint.spreadsheets.options import Subject, TableOptions
from bayesmaint.spreadsheets.reader import Sheet, Tables, open_tables
from bayesmaint.spreadsheets.values import is_figure, split_header, text_of, word_key
from bayesmaint.structure.fields import Field, Fields
from bayesmaint.updating.records.vocabulary import RECORD_HEADERS

_HEADERS = {
    "detail": [*RECORD_HEADERS["detail"], "?name", "?id"],
    "count": ["quantity", "qty", "number of details", "no of details", "no off"],
    "group": [],
    "k": [],
}


class Columns(NamedTuple):
    """The fields that each role sets, and the position of each column of notes, by its header."""

    fields: dict[str, list[Field]]
    notes: dict[str, int]


def open_register(source: Any, fields: Fields, options: TableOptions, *, qualify: bool) -> tuple[Tables, Columns]:
    """Lay out a register. It is read twice: for its headers, and then with a role for each field that they name."""
    told = dict(options.get("columns") or {})
    roles = {name: told.pop(name) for name in _HEADERS if name in told}
    subject = Subject(_HEADERS, [("detail",)], ["detail", "group"], fields.keys, qualify=qualify)
    (first,) = open_tables(source, subject, options | {"columns": roles, "units": None}).sheets
    found, places, units, meant = _fields(first, fields, told)
    subject = replace(
        subject,
        headers=_HEADERS | {name: [" ".join(heading_of(first.headers[at]).bare)] for name, at in places.items()},
        unnamed=set(places),
        units={name: targets[0].units for name, targets in found.items()},
    )
    given = {_path(fields, name, found): unit for name, unit in (options.get("units") or {}).items()}
    named = roles | {name: first.handle(places[name]) for name in meant}
    tables = open_tables(source, subject, options | {"columns": named, "units": given})
    (sheet,) = tables.sheets
    sheet.doubts += first.doubts
    for name, at in places.items():
        if name not in sheet.columns or sheet.columns[name].index != at:
            cause = f"this is not clearly {name}. Name it so, or say --column {name}=HEADER."
            sheet.doubts.append(sheet.doubt(None, at, cause, sheet.ignoring("it is a note", sheet.handle(at))))
            del found[name]
        elif name not in given and (units[name] or sheet.columns[name].unit == heading_of(sheet.headers[at]).unit):
            sheet.columns[name].unit = units[name]  # "cycles_per_year" only seems to end in a unit
    counts = Counter(sheet.headers)
    spare = [at for at, header in enumerate(sheet.headers) if header and at not in sheet.used]
    notes = {sheet.headers[at] if counts[sheet.headers[at]] == 1 else sheet.handle(at): at for at in spare}
    for at in (at for at in range(len(sheet.headers)) if at not in sheet.used):
        figures = [line for line, text in sheet.body.get(at, {}).items() if is_figure(text)]
        if at and figures and not sheet.headers[at] and at not in sheet.unread:
            choice = sheet.ignoring("it has no bearing", sheet.handle(at))
            sheet.doubts.append(sheet.doubt(figures[0], at, "these numbers have no header. Give them one.", choice))
        sheet.unread.setdefault(at, "kept as notes" if sheet.headers[at] else "no header")
    return tables, Columns(found, notes)


def _path(fields: Fields, name: str, found: Mapping[str, list[Field]]) -> str:
    paths = [target.path for target in fields.find(name)[0] if target.path in found]
    if not paths:
        raise InputError(f"units: {unknown('column', name, found)}")
    return paths[0]


def _fields(
    sheet: Sheet, fields: Fields, told: Mapping[str, str]
) -> tuple[dict[str, list[Field]], dict[str, int], dict[str, str], list[str]]:
    """Return, by role, the fields that a column sets, its position and its unit; and the roles that the user named."""
    meanings = {word_key(header): name for name, header in told.items()}
    found: dict[str, list[Field]] = {}
    places: dict[str, int] = {}
    units, named = {}, []
    for at, typed in enumerate(sheet.headers):
        header = text_of(typed)
        if at in sheet.used or at in sheet.unread:
            continue
        keys = (word_key(header), split_header(header)[0], word_key(f"column {sheet.grid.letter(at)}"))
        meant = next((meanings.pop(key) for key in keys if key in meanings), None)
        try:
            targets, unit = fields.find(meant or header) if meant or header else ([], "")
            if meant and not targets:
                raise InputError(f"the model has no field {meant!r}. Correct it")
        except InputError as error:
            sheet.doubts.append(sheet.doubt(None, at, f"{error}.", sheet.ignoring("it is a note", sheet.handle(at))))
            continue
        if clash := [places[name] for name, others in found.items() if _paths(others) & _paths(targets)]:
            cause = f"column {sheet.headers[clash[0]]!r} also sets {targets[0].path}."
            sheet.doubts.append(sheet.doubt(None, at, cause, sheet.ignoring("that one is right", sheet.handle(at))))
        elif targets:
            name = targets[0].path
            found[name], places[name], units[name] = targets, at, split_header(header)[1] if meant else unit
            named += [name] * bool(meant)
    sheet.doubts += [sheet.doubt(None, None, f"there is no column {told[n]!r}, for {n}.") for n in meanings.values()]
    return found, places, units, named


def _paths(fields: Iterable[Field]) -> set[str]:
    return {found.path for found in fields}
