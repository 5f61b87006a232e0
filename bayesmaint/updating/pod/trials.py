"""Reading detection trials from a table: a crack's size, and a hit or miss, or the signal that it gave."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.records import vocabulary
from bayesmaint.spreadsheets.account.unread import RowFacts
from bayesmaint.spreadsheets.asking import read_or_ask_all
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.layout.headers import Matcher
from bayesmaint.spreadsheets.options import Subject
from bayesmaint.spreadsheets.reader import Row, Sheet, TableOptions, open_tables
from bayesmaint.spreadsheets.values import MILLIMETRES, split_bounds

_FEWEST = 10
_MOST_A_ROW = 10_000
_ADVISED = {"hit": 60, "signal": 40}
"""MIL-HDBK-1823A's least numbers of cracks."""


@dataclass(frozen=True)
class Trials:
    """Crack ``sizes`` in ``unit``, each with a response: 1 for a hit and 0 for a miss, or else a signal."""

    kind: str
    """``"hit"`` or ``"signal"``."""
    unit: str
    sizes: Floats
    responses: Floats
    censored: Ints
    """−1 where the signal is at or below its value, 1 where it is at or above, and otherwise 0."""


def read_trials(
    source: Any,
    kind: str | None,
    *,
    unit: str | None,
    limits: tuple[float, float],
    words: Mapping[str, str],
    **options: Unpack[TableOptions],
) -> Trials:
    """Read trials of this ``kind``, or of the kind that the headers show. Signals are censored at the ``limits``."""
    if unit is not None and unit not in MILLIMETRES:
        raise InputError("unit: " + unknown("unit", str(unit), ["mm", "cm", "m", "um", "in", "mils"]))

    def read(keywords: dict[str, Any]) -> Trials:
        return _read_once(source, kind, unit, limits, **keywords)

    return read_or_ask_all(read, {**options, "words": words or None})


def _read_once(
    source: Any,
    kind: str | None,
    unit: str | None,
    limits: tuple[float, float],
    words: Mapping[str, str] | None,
    **options: Unpack[TableOptions],
) -> Trials:
    words = words or {}
    tables = open_tables(source, _subject([kind] if kind else ["hit", "signal"], words), _with_unit(options, unit))
    (sheet,) = tables.sheets
    kind = "signal" if "signal" in sheet.columns else "hit"
    in_cells = (row.length_unit("size", "unit") for row in sheet.rows)
    unit = sheet.columns["size"].unit or next(filter(None, in_cells), "mm")
    rows: list[tuple[float, float, int]] = []
    for row in sheet.rows:
        with sheet.noting():
            size = row.length(
                "size",
                unit=row.length_unit("size", "unit") or ("" if unit == "mm" or unit not in MILLIMETRES else unit),
            )
            if size is not None and size < 0:
                raise row.error("size", f"a size cannot be negative, but is {row.text('size')}.")
            responses = _hits(row, words) if kind == "hit" else [_signal(row, *limits)]
            rows += [(size / MILLIMETRES.get(unit, 1.0), *response) for response in responses if size]
            if not (size and responses):
                sheet.left_out[row.line] = "no result, or no size above 0"
                row.caution(None, "left out, as it has no result or no size above 0.")
    sheet.rows = [row for row in sheet.rows if row.line not in sheet.left_out]
    other = dict.fromkeys(_of_other_kind(sheet, kind), "another kind of result")
    tables.close(lambda _: RowFacts(figures=False, harmless=other))
    if len({row.line for row in sheet.rows}) < len(sheet.rows):
        warn("each inspection of a crack counts as a trial of its own, so a90/95 is surer than these cracks can show.")
    if len(rows) < _FEWEST or len({row[0] for row in rows}) < 3:
        raise InputError(f"{sheet.source}: a curve needs at least {_FEWEST} trials, on three sizes or more.")
    if len(rows) < _ADVISED[kind]:
        warn(f"{len(rows)} trials are few: MIL-HDBK-1823A advises {_ADVISED[kind]} or more of this kind.")
    sizes, responses, censored = np.array(sorted(rows)).T
    return Trials(kind, unit, sizes, responses, censored.astype(np.intp))


def _subject(kinds: Sequence[str], words: Mapping[str, str]) -> Subject:
    def sense(text: str) -> str:
        return vocabulary.sense_of(vocabulary.translation(text, words) or text)

    def cells(texts: Sequence[str]) -> str:
        return kinds[0] if len(kinds) == 1 else "hit" if all(map(sense, set(texts))) else "signal"

    roles = ["size", "unit", *kinds, *["number_inspected"] * ("hit" in kinds)]
    return Subject(
        {role: vocabulary.TRIAL_HEADERS[role] for role in roles},
        required=[("size",), kinds],
        units={"size": MILLIMETRES},
        events=kinds,
        repeats={"inspector": vocabulary.INSPECTORS},
        cells=cells,
        sense=sense,
        telling=["size", "depth", "length"],
        meanings={"hit": {"miss": "the crack was missed", "hit": "it was found"}},
        otherwise="If each inspector has a column, say --wide inspector.",
        explained={word.casefold() for word in words},
    )


def _with_unit(options: TableOptions, unit: str | None) -> TableOptions:
    return options | {"units": {"size": unit, **(options.get("units") or {})}} if unit else options


def _of_other_kind(sheet: Sheet, kind: str) -> list[int]:
    """Return the columns of hits beside signals, or the other way round, as only one kind is fitted."""
    matcher = Matcher(_subject(["hit" if kind == "signal" else "signal"], {}), {})
    return [at for at, h in enumerate(sheet.headings) for fit in matcher.fits(h) if fit.role in ("hit", "signal")]


def _hits(row: Row, words: Mapping[str, str]) -> list[tuple[float, int]]:
    text = vocabulary.translation(row.cell("hit"), words) or row.text("hit")
    if text and (trials := row.whole_number("number_inspected", 0, _MOST_A_ROW)) is not None:
        hits = row.whole_number("hit", 0, trials) or 0
        return [(float(index < hits), 0) for index in range(trials)]
    if text and (found := vocabulary.detection(text)) is not None:
        return [(float(found), 0)]
    if text:
        choices = [Choice(f"it is a {meaning}", {"words": {text: meaning}}) for meaning in ("miss", "hit")]
        raise row.error("hit", f"{text!r} is neither a hit nor a miss.", *choices)
    return []


def _signal(row: Row, floor: float, ceiling: float) -> tuple[float, int]:
    text = row.text("signal")
    if not text or (not text[0].isdigit() and text[-1].isalpha() and vocabulary.detection(text) is False):
        if floor == -np.inf:  # to leave out the cracks that gave nothing would flatter the method
            raise row.error("signal", "there is no signal. If it was lost in noise, give the noise level as --floor.")
        return floor, -1
    units = {"%": 1.0} if text.endswith("%") else None  # of the screen's height
    low, high = split_bounds(text) or (text, text)
    if low and high and low != high:
        raise row.error("signal", f"{text!r} is a range. Give one signal, or one bound such as <50.")
    value, side = row.number("signal", units, text=low or high) or 0.0, bool(low) - bool(high)
    if value <= floor and side <= 0:
        return floor, -1
    return (ceiling, 1) if value >= ceiling and side >= 0 else (value, side)
