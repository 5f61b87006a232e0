"""From one row of a table to one record: its action, its sizes, its result and its method."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from bayesmaint.core.errors import closest
from bayesmaint.records import vocabulary
from bayesmaint.records.measures import record_fields
from bayesmaint.records.scores import ScoreBands
from bayesmaint.records.sizes import RowSizes, read_sizes
from bayesmaint.records.subject import RESULTS, SIZES
from bayesmaint.spreadsheets.doubts import Choice, column_is, some_of, suggest, try_first
from bayesmaint.spreadsheets.layout.sheet import Row
from bayesmaint.spreadsheets.reading import TableError
from bayesmaint.spreadsheets.values import is_figure, word_key
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.study.sized_study import SizedStudy

_WHOLE_NUMBER_AS_FLOAT = re.compile(r"^(\d+)[.,]0+$")
_MOST_MEANINGS = 40
"""A message offers no more."""


class RowRecord(NamedTuple):
    """A record, and the row that it was read from."""

    row: Row
    record: Record


@dataclass(frozen=True)
class RowReader:
    """Reads rows as records of one study."""

    study: BaseStudy
    default_method: str | None
    words: Mapping[str, str]
    """What the user says that the table's own words mean."""
    verdicts: bool
    """Whether the table has such results as "pass", beside which "failed" may mean only that a crack was found."""
    _records: dict[tuple[Any, ...], Record] = field(default_factory=dict, init=False)
    """The records made so far. To validate one is slow, and in a large table most rows are alike."""
    _bands: dict[str, ScoreBands] = field(default_factory=dict, init=False)

    def record(self, row: Row, time: float) -> Record:
        """Return what a row says of this time (years)."""
        action = self._action(row)
        sizes = self._sizes(row)
        result = self._result(row, sizes, action)
        method = None if result in (None, "failed") else self.method(row)
        fields: dict[str, Any] = {}
        if result and method and self.study.sized:
            result, fields = self._with_sizes(row, sizes, self.study.sized, result, method)
        elif sizes.shown and result == "failed":
            row.caution(sizes.shown[0], "the size of a failed detail is not used.")
        elif sizes.shown:
            raise _size_in_conflict(row, sizes.shown[0])
        key = time, method, result, action, repr(fields)
        if key not in self._records:
            self._records[key] = Record(time=time, method=method, result=result, action=action, **fields)
        return self._records[key]

    def _word(self, row: Row, role: str) -> str:
        """Return a row's result, method or action, in our words where the user has explained it."""
        meaning = vocabulary.translation(row.cell(role), self.words)
        if meaning is not None:
            return meaning
        # Words are compared without their punctuation, so the doubt in "weld?" or "(weld)" must be caught here.
        text = row.text(role)
        is_bracketed_repair = role == "action" and text.startswith("(") and word_key(text) not in vocabulary.NO_ACTIONS
        if "?" in text or is_bracketed_repair:
            raise self._unknown(row, role, f"{text!r} is in doubt. Settle it.")
        return text

    def _unknown(self, row: Row, role: str, cause: str, meanings: Mapping[str, str] | None = None) -> TableError:
        """Return the question of what a word means. ``meanings`` are those on offer, if not all that a role has."""
        if meanings is None and role == "method":
            meanings = {name: f"it is {name}" for name in self.study.inspections}
        elif meanings is None:
            meanings = row.sheet.subject.meanings[role]
        text = row.text(role)
        choices = try_first(*(Choice(label, {"words": {text: meaning}}) for meaning, label in meanings.items()))
        flag = Choice("", {"words": {text[:60]: role.upper()}}).flags
        offered = [f"{name} ({label})" if label == RESULTS.get(name) else name for name, label in meanings.items()]
        remedy = f"Say what it means with {flag}, one of: {', '.join(offered[:_MOST_MEANINGS])}."
        return row.error(role, cause, *choices, remedy=remedy)

    def _action(self, row: Row) -> str | None:
        """Return the model's repair that a row names, or None. A general word will do where it fits only one."""
        text = self._word(row, "action")
        if not text:
            return None
        if repair := vocabulary.spelled(text, list(self.study.repairs)):
            return repair
        key = word_key(_WHOLE_NUMBER_AS_FLOAT.sub(r"\1", text))
        if key in vocabulary.NO_ACTIONS:
            return None
        fitting = [
            name for name in self.study.repairs if key in vocabulary.repair_spellings(name) | vocabulary.ANY_REPAIR
        ]
        if len(fitting) != 1:
            raise self._unknown(row, "action", f"unknown action {text[:60]!r}.")
        return fitting[0]

    @cached_property
    def _methods_of_quantities(self) -> set[str]:
        """The methods whose readings are not lengths."""
        sized = self.study.sized
        return {name for name in sized.inspections if sized.subject(name).is_quantity} if sized else set()

    def _sizes(self, row: Row) -> RowSizes:
        if not any(map(row.text, SIZES)):
            return RowSizes()
        of_quantity = self._methods_of_quantities and self.method(row) in self._methods_of_quantities
        try:
            return read_sizes(row, self.words, in_mm=not of_quantity)
        except TableError:
            with row.sheet.noting():  # so that the method, if it is unclear too, is asked for in the same message
                self.method(row)
            raise

    def _with_sizes(
        self, row: Row, sizes: RowSizes, study: SizedStudy, result: str, method: str
    ) -> tuple[str, dict[str, Any]]:
        """Return an inspection's result, and the fields of its record for the sizes that count."""
        if study.always_reads(method):
            if not sizes.readings:
                cause = f"{method} always gives a reading, and this row has none. Give it, or a bound such as <0.5."
                raise row.error("result", cause, suggest(row.leaving_out(), result == "none"))
            return "detected", record_fields(row, sizes, study, method)
        if result == "detected":
            return result, record_fields(row, sizes, study, method)
        for reading in sizes.readings.values():
            if reading.low > 0:
                raise _size_in_conflict(row, reading.role)
            if reading.high > 0:
                row.sheet.note("An upper bound beside no find is taken as what the method can see.")
        return result, {}

    def _result(self, row: Row, sizes: RowSizes, action: str | None) -> str | None:
        """Return "none", "detected", "failed" or a signal; None if the row tells of no inspection."""
        text = self._word(row, "result")
        if not text:
            return self._implied_result(row, sizes, action)
        if word_key(text) in vocabulary.SURVIVALS:
            return None
        if not self.study.sized and (signal := self._signal(row, text)):
            return signal
        if word_key(text) in vocabulary.FAILURES:
            self._check_really_failed(row, text)
            return "failed"
        result = "detected" if self._is_find(row, text) else "none"
        if sizes.said not in ("", "none", result):
            role = next(role for role in SIZES if row.text(role))
            raise row.error(role, f"this says {row.text(role)!r}, but the result is {text!r}. Correct one of them.")
        return result

    def _check_really_failed(self, row: Row, text: str) -> None:
        if self.verdicts and vocabulary.translation(row.cell("result"), self.words) is None:
            cause = f"beside 'pass' or 'OK', {text!r} could mean a crack found or a broken detail."
            raise self._unknown(row, "result", cause, {name: RESULTS[name] for name in ("detected", "failed")})

    def _is_find(self, row: Row, text: str) -> bool:
        found = vocabulary.detection(text) if self.study.sized else None
        if found is not None:
            return found
        cause = f"unknown result {text[:60]!r}."
        # A guess is offered only where to follow it could not hide a crack.
        if self.study.sized and closest(text, RESULTS) == "detected" and not word_key(text).startswith(("no", "un")):
            cause += " Did you mean 'detected'?"
        raise self._unknown(row, "result", cause)

    def _implied_result(self, row: Row, sizes: RowSizes, action: str | None) -> str | None:
        """Return the result of a row that states none."""
        if sizes.said == "failed":
            return "failed"
        if sizes.shown:
            return "detected"
        if sizes.readings or sizes.said:
            return sizes.said or "none"
        method = row.text("method") if "method" in row.columns else ""
        is_only_a_repair = action and (word_key(method) in vocabulary.NO_ACTIONS or row.sheet.is_wide)
        if method and not is_only_a_repair:
            results = "none, detected or failed" if self.study.sized else "one of its signals"
            raise row.error("result", f"an inspection needs a result: {results}.", row.leaving_out("it was not made"))
        return None

    def _signal(self, row: Row, text: str) -> str | None:
        """Return the signal of a tables model that a result names or scores; None if it is no signal."""
        inspections = self.study.inspections
        if word_key(text) in vocabulary.FAILURES and not any(text in each.signals for each in inspections.values()):
            return None  # and a failure needs no method
        method = self.method(row)
        signals = tuple(inspections[method].signals)
        if is_figure(text) and (bands := self._score_bands(row, method)):
            return bands.signal(row, text)
        signal = vocabulary.spelled(_WHOLE_NUMBER_AS_FLOAT.sub(r"\1", text), signals)
        if signal is None and is_figure(text) and not any(map(is_figure, signals)):
            remedy = (
                f"Give the {len(signals) - 1} scores that part {some_of(signals, 8)}, in that order, with --scores."
            )
            choice = Choice("the scores are cut into signals", {"scores": None})
            raise row.error("result", f"this is a score, and {method} has named signals.", choice, remedy=remedy)
        return signal

    def _score_bands(self, row: Row, method: str) -> ScoreBands | None:
        scores = row.sheet.options.get("scores")
        cuts = scores.get(method) if isinstance(scores, Mapping) else scores
        if cuts is not None and method not in self._bands:
            self._bands[method] = ScoreBands(cuts, tuple(self.study.inspections[method].signals), method)
        return self._bands.get(method)

    def method(self, row: Row) -> str:
        """Return the row's method, by the model's name for it."""
        text = self._word(row, "method")
        if not text:
            return self._method_left_unsaid(row)
        method = _method_named(text, list(self.study.inspections))
        if method is None:
            raise self._unknown(row, "method", f"unknown method {text[:60]!r}.")
        if "method" not in row.columns and self.default_method not in (None, method):
            raise row.error(None, f"the table says {method}, but --record-method says {self.default_method}.")
        self._check_header_agrees(row, method)
        return method

    def _method_left_unsaid(self, row: Row) -> str:
        """Return the method of a row that names none. That is refused unless an option or the model leaves one."""
        methods = list(self.study.inspections)
        known = f"The model has: {', '.join(methods) or 'none'}."
        if "method" in row.columns:
            if len(methods) != 1:
                raise row.error("method", "the method is missing.", remedy=f"Fill it in. {known}")
            return methods[0]
        if not self.default_method and len(methods) != 1:
            choices = try_first(*(Choice(f"every row is of {name}", {"record_method": name}) for name in methods))
            remedy = f"Add a method column, or use --record-method. {known}"
            raise row.error("method", "the method is missing.", *choices, remedy=remedy)
        method = self.default_method or methods[0]
        row.sheet.note(f"The method of every row is {method}.")
        return method

    def _check_header_agrees(self, row: Row, method: str) -> None:
        """Doubt a reading under a header such as "UT depth" in a row of another method."""
        if row.header_method is None:
            return
        named, at = row.header_method
        role = row.sheet.used[at].role
        differs = _method_named(named, list(self.study.inspections)) != method
        if differs and row.text_at(at) and role not in row.sheet.matcher.told:
            choice = column_is(role, row.sheet.handle(at), f"it is {method}'s {role}")
            raise row.error(role, f"the header says {named.upper()}, but the row's method is {method}.", choice)


def _size_in_conflict(row: Row, role: str) -> TableError:
    cause = f"a size is given, but the result is {row.text('result')!r}. Correct one of them."
    if role not in row.columns:
        return row.error(role, cause)
    return row.error(role, cause, row.sheet.ignoring("the column is of something else", row.handle(role)))


def _method_named(text: str, methods: Sequence[str]) -> str | None:
    """Return the model's method that a text spells, or that is the same under another of its usual names."""
    if text in methods:
        return text
    if spelled := vocabulary.spelled(text, methods):
        return spelled
    synonyms = next((names for names in vocabulary.SAME_METHODS if word_key(text) in names), frozenset())
    alike = [name for name in methods if word_key(name) in synonyms]
    return alike[0] if len(alike) == 1 else None
