"""From one row of a table to one record."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

from bayesmaint.core.errors import InputError, closest
from bayesmaint.records import vocabulary
from bayesmaint.records.sizes import Readings, read_sizes, record_fields
from bayesmaint.records.subject import RESULTS, SIZES
from bayesmaint.spreadsheets.doubts import Choice, some_of
from bayesmaint.spreadsheets.layout.sheet import Row
from bayesmaint.spreadsheets.reading import TableError
from bayesmaint.spreadsheets.values import TOTALS, is_figure, word_key
from bayesmaint.study.base import BaseStudy, Record


@dataclass(frozen=True)
class RowReader:
    """Reads rows as records of one study."""

    study: BaseStudy
    default_method: str | None
    words: Mapping[str, str]
    verdicts: bool
    """Whether the table has such results as "pass", beside which "failed" may mean only that a crack was found."""
    _known: dict[tuple[Any, ...], Record] = field(default_factory=dict, init=False)

    def record(self, row: Row, time: float) -> Record:
        """Return what a row says of this time (years)."""
        action, readings = self._action(row), self._readings(row)
        result = self._result(row, readings, action)
        method = None if result in (None, "failed") else self.method(row)
        sizes: dict[str, Any] = {}
        if result == "failed" and readings.shown:
            row.caution(readings.shown[0], "the size of a failed detail is not used.")
        elif method and (sized := self.study.sized):
            result, sizes = self._with_sizes(row, readings, str(result), method)
            sizes = record_fields(row, readings, sized, method) if sizes else {}
        elif readings.shown:
            raise self._size_in_conflict(row, readings.shown[0])
        key = time, method, result, action, repr(sizes)
        if key not in self._known:
            self._known[key] = Record(time=time, method=method, result=result, action=action, **sizes)
        return self._known[key]

    @cached_property
    def _of_quantities(self) -> set[str]:
        """The methods whose readings are not lengths."""
        sized = self.study.sized
        return {name for name in sized.inspections if sized.subject(name).is_quantity} if sized else set()

    def _readings(self, row: Row) -> Readings:
        if not any(map(row.text, SIZES)):
            return Readings()
        return read_sizes(row, self.words, in_mm=not (self._of_quantities and self.method(row) in self._of_quantities))

    def _with_sizes(self, row: Row, readings: Readings, result: str, method: str) -> tuple[str, Any]:
        """Return the result, and the readings if they count."""
        if self.study.always_reads(method):
            if not readings.values:
                cause = f"{method} always gives a reading, and this row has none. Give it, or a bound such as <0.5."
                raise row.error("result", cause, row.leaving_out())
            return "detected", readings.values
        if result == "none":
            for role, (low, high) in readings.values.values():
                if low > 0:
                    raise self._size_in_conflict(row, role)
                if high > 0:
                    row.sheet.notes["An upper bound beside no find is taken as what the method can see."] = None
        return result, result == "detected" and readings.values

    def _size_in_conflict(self, row: Row, role: str) -> TableError:
        said = f"the result is {row.text('result')!r}" if self.study.sized else "a tables model has no sizes"
        choice = row.sheet.ignoring("the column is of something else", row.handle(role))
        return row.error(role, f"a size is given, but {said}. Correct one of them.", choice)

    def _word(self, row: Row, role: str) -> str:
        meaning, text = vocabulary.translation(row.cell(role), self.words), row.text(role)
        if meaning is None and (
            "?" in text or (role == "action" and text[:1] == "(" and word_key(text) not in vocabulary.NO_ACTIONS)
        ):  # words are compared without their punctuation
            raise _unknown(row, role, f"{text!r} is in doubt. Settle it.", self._meanings(row, role))
        return text if meaning is None else meaning

    def _meanings(self, row: Row, role: str) -> Mapping[str, str]:
        return (
            {name: f"it is {name}" for name in self.study.inspections}
            if role == "method"
            else row.sheet.subject.meanings[role]
        )

    def _result(self, row: Row, readings: Readings, action: str | None) -> str | None:
        text = self._word(row, "result")
        key = word_key(text)
        if not text:
            return self._implied(row, readings, action)
        if key in vocabulary.SURVIVALS:
            return None
        if not self.study.sized and (signal := self._signal(row, text)):
            return signal
        if key in vocabulary.FAILURES:
            if self.verdicts and vocabulary.translation(row.cell("result"), self.words) is None:
                cause = f"beside 'pass' or 'OK', {text!r} could mean a crack found or a broken detail."
                raise _unknown(row, "result", cause, {name: RESULTS[name] for name in ("detected", "failed")})
            return "failed"
        found = vocabulary.detection(text) if self.study.sized else None
        if found is None:
            # A guess is offered only where to follow it could not hide a crack.
            likely = self.study.sized and closest(text, RESULTS) == "detected" and key[:2] not in ("no", "un")
            cause = f"unknown result {text[:60]!r}." + " Did you mean 'detected'?" * bool(likely)
            raise _unknown(row, "result", cause, self._meanings(row, "result"))
        result = "detected" if found else "none"
        if readings.said and readings.said != result and not (readings.said == "none" and found):
            role = next(role for role in SIZES if row.text(role))
            raise row.error(role, f"this says {row.text(role)!r}, but the result is {text!r}. Correct one of them.")
        return result

    def _implied(self, row: Row, readings: Readings, action: str | None) -> str | None:
        """Return the result of a row that states none."""
        if readings.said == "failed":
            return "failed"
        if readings.shown or readings.values or readings.said:
            return "detected" if readings.shown else readings.said or "none"
        if "method" in row.columns and row.text("method"):
            repair_only = action and (word_key(row.text("method")) in vocabulary.NO_ACTIONS or row.is_one_of_several)
            if not repair_only:
                remedy = "none, detected or failed" if self.study.sized else "one of its signals"
                raise row.error(
                    "result", f"an inspection needs a result: {remedy}.", row.leaving_out("it was not made")
                )
        return None

    def _signal(self, row: Row, text: str) -> str | None:
        if word_key(text) in vocabulary.FAILURES and not any(text in self._signals(m) for m in self.study.inspections):
            return None
        method = self.method(row)
        signals, scores = self._signals(method), row.sheet.options.get("scores")
        cuts = scores.get(method) if isinstance(scores, Mapping) else scores
        if cuts is None or not is_figure(text):
            signal = vocabulary.spelled(re.sub(r"^(\d+)[.,]0+$", r"\1", text), signals)
            if signal is None and is_figure(text) and not any(map(is_figure, signals)):
                remedy = (
                    f"Give the {len(signals) - 1} scores that part {some_of(signals, 8)}, in that order, with --scores."
                )
                choice = Choice("the scores are cut into signals", {"scores": None})
                raise row.error("result", f"this is a score, and {method} has named signals.", choice, remedy=remedy)
            return signal
        edges, score = _edges(cuts, signals, method), row.figure("result", text)[0]
        if not min(edges) <= score <= max(edges):
            raise row.error("result", f"{text} is outside the scores given, {edges[0]:g} to {edges[-1]:g}.")
        rising = edges[0] < edges[-1]
        if (note := f"{method}: ") not in "".join(row.sheet.notes):
            bands = zip(signals, pairwise(edges), strict=True)
            words = [
                f"{name} from {min(ends):g}" if min(ends) > -1e300 else f"{name} below {max(ends):g}"
                for name, ends in bands
            ]
            row.sheet.notes[f"Scores of {note}{', '.join(words)}."] = None
        return signals[sum(score >= edge if rising else score < edge for edge in edges[1:-1])]

    def _signals(self, method: str) -> tuple[str, ...]:
        return tuple(self.study.inspections[method].signals)

    def method(self, row: Row) -> str:
        """Return the row's method, by the model's name for it."""
        text, methods = self._word(row, "method"), list(self.study.inspections)
        if not text:
            name = self.default_method if "method" not in row.columns else None
            if not name and len(methods) != 1:
                raise _no_method(row, methods)
            if "method" not in row.columns:
                row.sheet.notes[f"The method of every row is {name or methods[0]}."] = None
            return name or methods[0]
        found = _method_named(text, methods)
        if found is None:
            raise _unknown(row, "method", f"unknown method {text[:60]!r}.", self._meanings(row, "method"))
        if "method" not in row.columns and self.default_method not in (None, found):
            raise row.error(None, f"the table says {found}, but --record-method says {self.default_method}.")
        other, _, at = row.given.get("method in header", "").partition(" ")
        if other and row.text_at(int(at)) and _method_named(other, methods) != found:
            role, sheet = row.sheet.used[int(at)][0], row.sheet
            if role not in sheet.matcher.told:
                choice = Choice(f"it is {found}'s {role}", {"columns": {role: sheet.handle(int(at))}})
                raise row.error(role, f"the header says {other.upper()}, but the row's method is {found}.", choice)
        return found

    def _action(self, row: Row) -> str | None:
        if not (text := self._word(row, "action")):
            return None
        repairs, key = list(self.study.repairs), word_key(re.sub(r"^([01])[.,]0+$", r"\1", text))
        if found := vocabulary.spelled(text, repairs):
            return found
        if key in vocabulary.NO_ACTIONS:
            return None
        fitting = [name for name in repairs if key in vocabulary.repair_spellings(name) | vocabulary.ANY_REPAIR]
        if len(fitting) != 1:
            raise _unknown(row, "action", f"unknown action {text[:60]!r}.", self._meanings(row, "action"))
        return fitting[0]


def check_not_totals(row: Row) -> None:
    """Refuse a row that sums up the others, whose time would count as survival."""
    summed = not row.text("result") or is_figure(row.text("result"))
    if summed and any(word_key(text) in TOTALS for text in row.texts[:3] if text[:1].isalpha()):
        raise row.error(None, "this looks like a row of totals.", row.leaving_out("it is"))


def _method_named(text: str, methods: Sequence[str]) -> str | None:
    if text in methods:
        return text
    same = next((group for group in vocabulary.SAME_METHODS if word_key(text) in group), frozenset())
    alike = [name for name in methods if word_key(name) in same]
    return vocabulary.spelled(text, methods) or (alike[0] if len(alike) == 1 else None)


def _no_method(row: Row, methods: Sequence[str]) -> TableError:
    absent = "method" not in row.columns
    remedy = "Add a method column, or use --record-method" if absent else "Fill it in"
    choices = [Choice(f"every row is of {name}", {"record_method": name}) for name in methods if absent]
    remedy += f". The model has: {', '.join(methods) or 'none'}."
    return row.error("method", "the method is missing.", *choices, remedy=remedy)


def _unknown(row: Row, role: str, cause: str, meanings: Mapping[str, str]) -> TableError:
    text = row.text(role)
    choices = [Choice(label, {"words": {text: meaning}}) for meaning, label in meanings.items()]
    flag = Choice("", {"words": {text[:60]: role.upper()}}).flags
    offered = [f"{name} ({RESULTS[name]})" if meanings[name] == RESULTS.get(name) else name for name in meanings]
    return row.error(role, cause, *choices, remedy=f"Say what it means with {flag}, one of: {', '.join(offered[:40])}.")


def _edges(cuts: Any, signals: Sequence[str], method: str) -> list[float]:
    """Return the scores at the ends of each signal, from the mildest."""
    try:
        edges = [float(cut) for cut in cuts]
    except (TypeError, ValueError):
        raise InputError(f"scores: give a list of numbers, not {cuts!r:.60}.") from None
    steps = {(second > first) - (second < first) for first, second in pairwise(edges)}
    if len(edges) - len(signals) not in (-1, 1) or steps not in ({1}, {-1}):
        count = f"{len(signals) - 1} scores that part them, or the " * (len(signals) > 2)
        raise InputError(
            f"scores: {method} has the signals {some_of(signals, 8)}. Give, in that order, the {count}"
            f"{len(signals) + 1} that include the best score and the worst, as in 100,80,0 for two signals."
        )
    end = float("inf") * steps.pop()
    return edges if len(edges) > len(signals) else [-end, *edges, end]
