"""A spreadsheet that the user has added, with the answers that they have given about it."""

import shlex
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from bayesmaint.records.subject import subject_of
from bayesmaint.spreadsheets.doubts import Choice, rows_named
from bayesmaint.spreadsheets.reading import Reading
from bayesmaint.study.base import BaseStudy
from bayesmaint.workbench.answers import File

_USUAL_UNITS = ("mm", "cm", "in", "mil", "μm", "years", "months", "weeks", "days", "hours", "cycles", "kcycles")
"""Those that a column's list offers, each under one spelling."""


@dataclass(frozen=True)
class Answers:
    """What has settled a table's doubts, in the order in which it was said."""

    choices: tuple[Choice, ...] = ()

    @property
    def options(self) -> dict[str, Any]:
        """The answers as the reader's keywords."""
        options: dict[str, Any] = {}
        for choice in self.choices:
            options = choice.apply(options)
        return options

    def state(self) -> list[dict[str, Any]]:
        """Return the answers as JSON holds them."""
        return [{"label": choice.label, "options": dict(choice.options)} for choice in self.choices]

    @classmethod
    def from_state(cls, state: list[dict[str, Any]]) -> Self:
        """Return the answers that gave a ``state``."""
        return cls(tuple(Choice(str(each["label"]), dict(each["options"])) for each in state))

    def flags(self, *, beside_register: bool = False) -> list[str]:
        """Return the answers as words of a command."""
        return shlex.split(Choice("", self.options, beside_register=beside_register).flags)

    def plus(self, choice: Choice) -> Self:
        """Add an answer. One that was given already moves to the end, where it overrides the others."""
        said = Choice(choice.label, choice.options)
        return replace(self, choices=(*(each for each in self.choices if each != said), said))

    def minus(self, choice: Choice) -> Self:
        """Take an answer back."""
        return replace(self, choices=tuple(each for each in self.choices if each != choice))


def leaving_out(table: str, rows: Iterable[int]) -> Choice:
    """Return the choice to leave out some rows of a sheet or a file. Without its name, it holds for every table."""
    lines = list(rows)
    label = f"leave out {rows_named(lines)}" + (f" of {table}" if table else "")
    where = f"{table}!" if table else ""
    return Choice(label, {"ignore": [f"{where}row {line}" for line in lines]})


def named_apart(file: File, taken: Collection[str]) -> File:
    """Return a file under a name that no other has, as a record names its file, and a folder holds one of a name."""
    path = Path(file.name)
    lowered = {name.casefold() for name in taken}
    name = file.name
    number = 1
    while name.casefold() in lowered:
        number += 1
        name = f"{path.stem} ({number}){path.suffix}"
    return File(name, file.content)


def with_rows(reading: Reading) -> Reading:
    """Return a reading with its rows worked out, so that it can be sent from a worker."""
    return replace(reading, sheets=tuple(replace(each, _rows=partial(tuple, each.rows)) for each in reading.sheets))


def units_by_role(study: BaseStudy) -> dict[str, tuple[str, ...]]:
    """Return the units that a column of a study's records may be said to be in."""
    known = subject_of(study, {}, qualify=False).units
    return {role: tuple(unit for unit in _USUAL_UNITS if unit in units) for role, units in known.items()}
