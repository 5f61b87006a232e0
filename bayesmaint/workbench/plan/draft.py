"""A model as the keys of its file. Unlike a study, they may be unfinished or wrong."""

import copy
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from bayesmaint.core.errors import Fault
from bayesmaint.core.results import capitalised
from bayesmaint.study.editing import model_text
from bayesmaint.workbench.answers import File

Path = tuple[str | int, ...]

NAMED_IN = {"inspect": "inspections", "method": "inspections", "repair": "repairs", "action": "repairs"}
"""The keys of a plan entry or a record that name something, and the table that it is in."""


@dataclass(frozen=True)
class ModelDraft:
    """A model that is being edited, with its survey. Each edit returns a new draft."""

    file: File
    opened: dict[str, Any]
    """The keys as the file holds them."""
    keys: dict[str, Any]
    """The keys as they stand now."""
    survey: File | None = None
    choices: tuple[Any, ...] = ()
    """What settled the survey's doubts, in order."""
    detail: str | None = None
    interventions: int | None = None
    """The most that a recommended plan may have."""

    def at(self, path: Path) -> Any:
        """Return the value at a path, or None."""
        value: Any = self.keys
        for step in path:
            try:
                value = value[step]
            except (LookupError, TypeError):
                return None
        return value

    def put(self, path: Path, value: Any) -> Self:
        """Set the value at a path, or with None remove it. A table that this leaves empty is no longer stated."""
        keys = copy.deepcopy(self.keys)
        holder: Any = keys
        for step in path[:-1]:
            holder = holder.setdefault(step, {}) if isinstance(holder, dict) else holder[step]
        if value is not None:
            holder[path[-1]] = value
        elif isinstance(path[-1], int) or path[-1] in holder:
            del holder[path[-1]]
        if keys.get(str(path[0])) in ({}, []):
            del keys[str(path[0])]
        return replace(self, keys=keys)

    def renamed(self, table: str, old: str, new: str) -> Self:
        """Give a method or a repair another name, also in the plan and the records."""
        keys = copy.deepcopy(self.keys)
        keys[table] = {new if name == old else name: value for name, value in keys[table].items()}
        for entry in (*entries(keys, "plan").values(), *entries(keys, "records").values()):
            entry |= {key: new for key, named in NAMED_IN.items() if named == table and entry.get(key) == old}
            if table == "repairs" and isinstance(entry.get("actions"), list):
                entry["actions"] = [new if name == old else name for name in entry["actions"]]
        return replace(self, keys=keys)

    def as_file(self, keys: dict[str, Any]) -> File:
        """Return keys as this model's file. While nothing is changed that is the file itself, with its comments."""
        if keys == self.opened:
            return self.file
        return File(self.file.name, model_text(keys, self.file.name).encode())


def entries(keys: dict[str, Any], name: str) -> dict[int, dict[str, Any]]:
    """Return the entries of the plan, or the records, that have a time, by their position in the list."""
    listed = keys.get(name)
    if not isinstance(listed, list):
        return {}
    tables = {index: entry for index, entry in enumerate(listed) if isinstance(entry, dict)}
    return {index: entry for index, entry in tables.items() if isinstance(entry.get("time"), int | float)}


def faults_by_place(faults: Iterable[Fault], places: Collection[str]) -> dict[str, str]:
    """Return the message for each of the form's ``places``. A fault goes to the narrowest one that holds it."""
    messages: dict[str, list[str]] = {}
    for fault in faults:
        holders = [place for place in places if _holds(place, fault.place)]
        if holders:
            place = max(holders, key=len)
            message = capitalised(fault.cause) if place == fault.place else str(fault)
            messages.setdefault(place, []).append(message)
    return {place: " ".join(sentences) for place, sentences in messages.items()}


def _holds(place: str, inner: str) -> bool:
    """Return whether ``inner`` is a place or lies within it, as ``plan[2].time`` and "plan, at year 5" do in plan."""
    return inner == place or inner.startswith((f"{place}.", f"{place}[", f"{place},"))
