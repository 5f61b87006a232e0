"""What stops a reading: a place, a cause, and the options that settle it."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bayesmaint.core.results import NOT_JSON, listing

_FLAG_NAMES = {"columns": "column", "words": "word"}
"""The flags that are not named as their keywords are."""
_LONGEST_HEADER = 60
"""The characters of a header that a message shows."""
_MOST_RUNS = 20
"""The runs of rows that one choice may leave out. Any more would not fit on a command line."""
_FOR_EVERY_CELL = {"date_order", "decimal", "size_order"}
"""The options whose one value settles every cell that raises the question, whatever each cell holds."""
_ONE_ROW = re.compile(r"(?P<table>.*!)?row (?P<line>\d+)")


def some_of(names: Sequence[str], most: int = 4) -> str:
    """Word a list that may be long: "A, B, C and 12 more"."""
    if len(names) <= most:
        return listing(names)
    return listing([*names[: most - 1], f"{len(names) - most + 1:,} more"])


def rows_named(lines: Sequence[int]) -> str:
    """Word some row numbers: "row 3", or "rows 3, 4, 5 and 12 more"."""
    noun = "rows" if len(lines) > 1 else "row"
    return f"{noun} {some_of([str(line) for line in lines])}"


@dataclass(frozen=True)
class Choice:
    """One way to settle a doubt: its meaning in words, and the reader's keywords. A value of None is to be typed."""

    label: str
    options: Mapping[str, Any]
    suggested: bool = field(default=False, kw_only=True)
    """Whether the command that ends a message takes this choice. One that could hide damage is never suggested."""
    on_trial: bool = field(default=False, kw_only=True)
    """Whether the reader may assume it, only to read on and find what else it must ask."""
    beside_register: bool = field(default=False, kw_only=True)
    """Whether it is for records that are read with a register, which takes the usual flags for itself."""

    @property
    def flags(self) -> str:
        """The same options, for the command line."""
        words = []
        for name, given in self.options.items():
            flag = "--" + _FLAG_NAMES.get(name, name).replace("_", "-")
            if self.beside_register and name == "sheet":
                flag = "--record-sheet"
            for value in self._flag_values(name, given):
                # A value that starts with a dash would pass for another flag.
                joint = "=" if value.startswith("-") else " "
                words.append(f"{flag}{joint}{shlex.quote(value)}")
        return " ".join(words)

    def _flag_values(self, name: str, given: Any) -> list[str]:
        """Return the text that follows the flag of one option, each time that the flag is given."""
        if given is None:
            return [name.upper()]
        if isinstance(given, list):
            return [str(value) for value in given]
        if not isinstance(given, Mapping):
            return [str(given)]
        values = []
        for key, value in given.items():
            prefix = "records." if self.beside_register and (name, key) == ("columns", "detail") else ""
            values.append(f"{prefix}{key}={'VALUE' if value is None else value}")
        return values

    def apply(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return ``options``, the keywords of the last try, with this choice added."""
        combined = dict(options)
        for name, given in self.options.items():
            before = combined.get(name)
            if isinstance(given, Mapping) and isinstance(before, Mapping):
                combined[name] = {**before, **given}
            elif name == "ignore" and before:
                earlier = [before] if isinstance(before, str) else list(before)
                combined[name] = [*earlier, *(place for place in given if place not in earlier)]
            else:
                combined[name] = given
        return combined

    def to_dict(self) -> dict[str, Any]:
        """Return the choice as JSON holds it."""
        return {"label": self.label, "options": dict(self.options), "flags": self.flags}


def suggest(choice: Choice, condition: bool = True) -> Choice:
    """Return a choice as the one that the command to paste will take, if the condition holds."""
    return replace(choice, suggested=condition)


def try_first(*choices: Choice) -> list[Choice]:
    """Return some choices, of which the reader may assume the first to see what else is unclear."""
    return [replace(choice, on_trial=index == 0) for index, choice in enumerate(choices)]


def column_is(role: str, header: str | None, label: str = "") -> Choice:
    """Return the choice that the column with this header has a role."""
    return Choice(label or f"it is the {role}", {"columns": {role: header}})


@dataclass(frozen=True)
class Doubt:
    """Content that is neither used nor shown to be harmless. With no ``choices``, the cell must be corrected."""

    source: str
    cause: str
    sheet: str = ""
    row: int | None = None
    column: str = ""
    """Its letter."""
    header: str = ""
    choices: tuple[Choice, ...] = ()
    rows: tuple[int, ...] = ()
    """Every row of which the same is said."""
    remedy: str | None = field(default=None, metadata=NOT_JSON)
    """What to do, in place of a list of the choices."""
    needs_key: str = field(default="", metadata=NOT_JSON)
    """A key that the model lacks, and that would settle the doubt."""

    def __str__(self) -> str:
        remedy = self.remedy
        if remedy is None:
            remedy = " ".join(f"If {choice.label}: {choice.flags}." for choice in self.choices)
        said = f"{self.cause} {remedy}".strip()
        place = self._place()
        return f"{place}: {said}" if place else said

    def _place(self) -> str:
        parts = [self.source] if self.source else []
        if self.sheet:
            parts.append(f"sheet {self.sheet!r}")
        if self.row is not None and len(self.rows) > 1:
            parts.append(f"row {self.row} and {len(self.rows) - 1:,} more")
        elif self.row is not None:
            parts.append(f"row {self.row}")
        if self.header:
            parts.append(f"column {self.header[:_LONGEST_HEADER]!r}")
        elif self.column:
            parts.append(f"column {self.column}")
        return ", ".join(parts)


def beside_register(doubts: Iterable[Doubt]) -> list[Doubt]:
    """Return doubts about records with the flags that settle them when a register is read in the same command."""
    found = []
    for doubt in doubts:
        choices = tuple(replace(choice, beside_register=True) for choice in doubt.choices)
        found.append(replace(doubt, choices=choices))
    return found


def merged(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """Return one doubt for all those that say the same of different rows."""
    alike: dict[tuple[str, ...], list[Doubt]] = {}
    for doubt in doubts:
        options = {name for choice in doubt.choices for name in choice.options}
        question = " ".join(options) if len(options) == 1 and options <= _FOR_EVERY_CELL else doubt.cause
        alike.setdefault((doubt.source, doubt.sheet, doubt.column, doubt.header, question), []).append(doubt)
    return tuple(_as_one(group) for group in alike.values())


def _as_one(doubts: list[Doubt]) -> Doubt:
    lines = (line for doubt in doubts for line in doubt.rows or [doubt.row] if line is not None)
    rows = tuple(dict.fromkeys(lines))
    choices = tuple(_for_all_rows(choice, doubts) for choice in doubts[0].choices)
    return replace(doubts[0], rows=rows, choices=choices)


def _for_all_rows(choice: Choice, doubts: list[Doubt]) -> Choice:
    """Widen the choice to leave out one row to all the rows for which the doubts offer that same choice."""
    first = _row_left_out(choice)
    if first is None or len(doubts) == 1:
        return choice
    lines = set()
    for other in (other for doubt in doubts for other in doubt.choices):
        same = (other.label, other.suggested) == (choice.label, choice.suggested)
        if same and (row := _row_left_out(other)):
            lines.add(int(row["line"]))
    table = first["table"] or ""
    return replace(choice, options={"ignore": [table + run for run in _runs(lines)[:_MOST_RUNS]]})


def _runs(lines: set[int]) -> list[str]:
    """Word some lines as the ``ignore`` option takes them: "rows 3-5", "row 8"."""
    starts = sorted(line for line in lines if line - 1 not in lines)
    ends = sorted(line for line in lines if line + 1 not in lines)
    return [f"row {start}" if start == end else f"rows {start}-{end}" for start, end in zip(starts, ends, strict=True)]


def _row_left_out(choice: Choice) -> re.Match[str] | None:
    places = choice.options.get("ignore", ())
    return _ONE_ROW.fullmatch(places[0]) if len(places) == 1 else None
