"""What differs between two studies, as edits that lead from the old one to the new."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from bayesmaint.core.errors import shortened
from bayesmaint.core.results import counted, listing
from bayesmaint.core.spec import TAGS
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.updating.revisions.pairing import RecordPair, changed_records

Kind = Literal["version", "input", "time", "record"]
Path = tuple[str, ...]

_COMPARED_APART = ("format", "plan", "records", "calibration")
_ONLY_FOR_PLANS = ("name", "costs", "planning", "design")
"""Tables that have no bearing on a detail that is left alone."""
_MOST_RECORD_STEPS = 24
"""Each step takes a few evaluations. More changed records than this, as a monitor gives, are taken in runs."""
_LONGEST_VALUE = 120
"""In characters. A longer value, such as a histogram, is cut in the words, and is whole in the JSON."""


@dataclass(frozen=True)
class Inputs:
    """A model on the way from the old revision to the new: its keys, its records, and its today (years)."""

    keys: dict[str, Any]
    records: tuple[Record, ...]
    today: float

    @classmethod
    def of(cls, study: BaseStudy) -> "Inputs":
        """Part a study's records and its today from its other keys. Its plan is left out."""
        keys = {key: value for key, value in study.stated_keys().items() if key not in _COMPARED_APART}
        planning = {key: value for key, value in keys.pop("planning", {}).items() if key != "today"}
        return cls(keys | {"planning": planning}, study.stated_records, study.now)

    def study(self, kind: type[BaseStudy]) -> BaseStudy:
        """Return the study, or raise an InputError if these inputs do not go together."""
        planning = self.keys["planning"] | {"today": self.today}
        return kind.from_dict(self.keys | {"planning": planning, "records": self.records})


@dataclass(frozen=True)
class Difference:
    """One change, in words and as an edit. ``old`` and ``new`` are as a file holds them, or None where absent."""

    kind: Kind
    what: str
    description: str
    old: Any
    new: Any
    values: tuple[tuple[Path, Any], ...] = ()
    """The keys that it sets. None removes one."""
    records: tuple[RecordPair, ...] = ()
    today: float | None = None
    bears_on_risk: bool = True
    """False where it can change a plan, but not the figures of a detail left alone."""

    @property
    def table(self) -> str:
        """The part of the model that it edits."""
        return self.values[0][0][0] if self.values else self.kind

    def applied(self, inputs: Inputs) -> Inputs:
        """Return the inputs with this change made."""
        keys = inputs.keys
        for path, value in self.values:
            keys = _with_value(keys, path, value)
        records = list(inputs.records)
        for before, after in self.records:
            position = len(records) if before is None else records.index(before)
            records[position : position + 1] = [] if after is None else [after]
        return Inputs(keys, tuple(records), inputs.today if self.today is None else self.today)


def _with_value(keys: Mapping[str, Any], path: Path, value: Any) -> dict[str, Any]:
    key, *rest = path
    if rest:
        return {**keys, key: _with_value(keys[key], tuple(rest), value)}
    if value is None:
        return {name: item for name, item in keys.items() if name != key}
    return {**keys, key: value}


def joined(parts: Sequence[Difference]) -> Difference:
    """Return several differences as one, for those that make sense only together."""
    if len(parts) == 1:
        return parts[0]
    return Difference(
        kind=parts[0].kind if all(part.kind == parts[0].kind for part in parts) else "input",
        what=listing([part.what for part in parts]),
        description="; ".join(f"{part.what}: {part.description}" for part in parts),
        old=[part.old for part in parts],
        new=[part.new for part in parts],
        values=tuple(value for part in parts for value in part.values),
        records=tuple(pair for part in parts for pair in part.records),
        today=next((part.today for part in parts if part.today is not None), None),
        bears_on_risk=any(part.bears_on_risk for part in parts),
    )


def differences(old: BaseStudy, new: BaseStudy) -> list[Difference]:
    """Return the changes in the order that they are made: the inputs, the old records, time, and the new records.

    Time passes before the new records come in, so that each one's effect is that of its finding alone.
    """
    inputs = list(_of_keys(Inputs.of(old).keys, Inputs.of(new).keys, ()))
    old_records = old.stated_records
    if old.in_service and new.in_service and old.in_service != new.in_service:
        old_records = _retimed(old_records, new)
        moved = tuple(zip(old.stated_records, old_records, strict=True))
        inputs = [replace(each, records=moved) if each.what == "in_service" else each for each in inputs]
    pairs = changed_records(old_records, new.stated_records, old.now)
    amended = _of_records([pair for pair in pairs if pair[0] is not None], new)
    added = _of_records([pair for pair in pairs if pair[0] is None], new)
    if new.now == old.now:
        return [*inputs, *amended, *added]
    description = f"from {old.calendar.when(old.now)} to {new.calendar.when(new.now)}"
    if new.now > old.now and not new.failed:
        description += ", with no failure"
    passing = Difference("time", "today", description, old.now, new.now, today=new.now)
    if new.failed:  # it did not survive until then
        return [*inputs, *amended, *added, passing]
    return [*inputs, *amended, passing, *added]


def _retimed(records: Sequence[Record], new: BaseStudy) -> tuple[Record, ...]:
    """Return old records with the times that the new study has for their dates, where its start of service differs."""
    times = {record.date: record.time for record in new.stated_records}
    return tuple(record.model_copy(update={"time": times.get(record.date, record.time)}) for record in records)


def _of_keys(old: Mapping[str, Any], new: Mapping[str, Any], place: Path) -> Iterator[Difference]:
    for key in {**old, **new}:
        before = old.get(key)
        after = new.get(key)
        path = (*place, key)
        if before == after:
            continue
        if _same_form(before, after):
            yield from _of_keys(old[key], new[key], path)
            continue
        is_cost = path[0] in ("inspections", "repairs") and path[2:] == ("cost",)
        yield Difference(
            kind="input",
            what=".".join(path),
            description=f"from {_value_words(before)} to {_value_words(after)}",
            old=before,
            new=after,
            values=((path, after),),
            bears_on_risk=not (is_cost or path[0] in _ONLY_FOR_PLANS),
        )


def _same_form(before: Any, after: Any) -> bool:
    """Tell two tables whose keys can change one by one. A distribution or a curve of another form changes whole."""
    if not (isinstance(before, Mapping) and isinstance(after, Mapping)):
        return False
    tags = [tag for tag in TAGS if tag in before or tag in after]
    return not tags or (before.keys() == after.keys() and all(before[tag] == after[tag] for tag in tags))


def _value_words(value: Any) -> str:
    return shortened(_in_full(value), _LONGEST_VALUE)


def _in_full(value: Any) -> str:
    if value is None:
        return "not stated"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_in_full(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_in_full, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _of_records(pairs: Sequence[RecordPair], new: BaseStudy) -> list[Difference]:
    each = [_of_record(pair, new) for pair in pairs]
    if len(each) <= _MOST_RECORD_STEPS:
        return each
    length = math.ceil(len(each) / _MOST_RECORD_STEPS)
    runs = [each[start : start + length] for start in range(0, len(each), length)]
    return [replace(joined(run), what=f"{counted(len(run), 'record')}, from the {run[0].what}") for run in runs]


def _of_record(pair: RecordPair, study: BaseStudy) -> Difference:
    before, after = pair
    record = after or before
    assert record is not None
    if before is None:
        state = "new"
        description = _record_words(record, study)
    elif after is None:
        state = "withdrawn"
        description = f"it was {_record_words(before, study)}"
    else:
        state = "corrected"
        description = f"from {_record_words(before, study)} to {_record_words(after, study)}"
    what = f"{state} record of {study.calendar.label(record.time)}"
    return Difference("record", what, description, before and before.to_dict(), after and after.to_dict(), (), (pair,))


def _record_words(record: Record, study: BaseStudy) -> str:
    """Word a record: "MPI on 2024-06-20 (year 20.05): detected, size 2.5, then weld"."""
    sizes = {"size": record.size, "size at least": record.size_min, "size below": record.size_max}
    facts = [record.result or "not failed"]
    facts += [f"{name} {size:g}" for name, size in (sizes | (record.sizes or {})).items() if size is not None]
    if record.action:
        facts.append(f"then {record.action}")
    occasion = f"{record.method or ''} {study.calendar.at([record.time])}".strip()
    return f"“{occasion}: {', '.join(facts)}”{_provenance_words(record)}"


def _provenance_words(record: Record) -> str:
    place = [record.source, record.sheet and f"sheet {record.sheet}", record.row and f"row {record.row}"]
    parts = [", ".join(str(part) for part in place if part)]
    parts += [f"{name}: {note}" for name, note in (record.notes or {}).items()]
    words = "; ".join(part for part in parts if part)
    return f" [{words}]" if words else ""
