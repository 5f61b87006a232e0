"""The Plan page's document: a model as the keys of its file, which may be unfinished or wrong, and its surveys."""

import copy
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, Self

import tomli_w

from bayesmaint.core.errors import Fault
from bayesmaint.core.files import decode, toml_of
from bayesmaint.core.results import capitalised
from bayesmaint.study.editing import model_text
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.plan.times import with_dates_as_times
from bayesmaint.workbench.sheets import Answers, named_apart

Path = tuple[str | int, ...]

NAMED_IN = {
    **dict.fromkeys(("inspect", "method", "methods"), "inspections"),
    **dict.fromkeys(("repair", "repairs", "action", "actions", "otherwise"), "repairs"),
}
"""The keys whose value is a name or a list of names, and the table that those are in."""


@dataclass(frozen=True)
class AddedSurvey:
    """A file of findings, with what the user has said about it."""

    file: File
    answers: Answers = field(default_factory=Answers)
    detail: str | None = None
    """Which of the file's details is this model's, if the user has said so."""
    planned_for: bool = False
    """Whether the plan was chosen with these findings in hand. If not, they overtake its work on their last day."""


@dataclass(frozen=True)
class ModelDraft:
    """A model that is being edited, with its surveys. Each edit returns a new draft."""

    file: File
    opened: dict[str, Any]
    """The keys as the file holds them."""
    keys: dict[str, Any]
    """The keys as they stand now, without the records of the surveys."""
    surveys: tuple[AddedSurvey, ...] = ()
    revision: File | None = None
    """The earlier revision to compare with, if that is not the file as it was opened."""

    @classmethod
    def of(cls, file: File) -> Self:
        """Read a model's keys. What is wrong with them is for the form to show."""
        keys = with_dates_as_times(toml_of(decode(file.content, file.name), file.name))
        return cls(File(PurePath(file.name).with_suffix(".toml").name, file.content), keys, keys)

    def state(self) -> dict[str, Any]:
        """Return the draft as a project's record holds it. The keys are TOML, as JSON has no dates."""
        surveys = [vars(survey) | {"answers": survey.answers.state()} for survey in self.surveys]
        return {"file": self.file, "keys": tomli_w.dumps(self.keys), "surveys": surveys, "revision": self.revision}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Return the draft that gave a ``state``."""
        surveys = [AddedSurvey(**each | {"answers": Answers.from_state(each["answers"])}) for each in state["surveys"]]
        keys = toml_of(state["keys"], "keys")
        return replace(cls.of(state["file"]), keys=keys, surveys=tuple(surveys), revision=state["revision"])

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
        if path[-1] == "time":  # an entry's date would contradict its new time
            holder.pop("date", None)
        if keys.get(str(path[0])) in ({}, []):
            del keys[str(path[0])]
        return replace(self, keys=keys)

    def renamed(self, table: str, old: str, new: str) -> Self:
        """Give a method or a repair another name, wherever the model names it."""
        keys = copy.deepcopy(self.keys)
        keys[table] = {new if name == old else name: value for name, value in keys[table].items()}
        for holder in _tables_that_name(keys):
            for key, named in holder.items():
                if NAMED_IN.get(key) != table:
                    continue
                if isinstance(named, list):
                    holder[key] = [new if name == old else name for name in named]
                elif named == old:
                    holder[key] = new
        return replace(self, keys=keys)

    def with_plan(self, plan: list[dict[str, Any]]) -> Self:
        """Take a plan that was chosen given every survey. It may start with work on the day of the last."""
        surveys = tuple(replace(survey, planned_for=True) for survey in self.surveys)
        return replace(self.put(("plan",), plan), surveys=surveys)

    def add_survey(self, file: File) -> Self:
        """Add a survey after the others."""
        added = AddedSurvey(named_apart(file, [survey.file.name for survey in self.surveys]))
        return replace(self, surveys=(*self.surveys, added))

    def with_survey(self, place: int, survey: AddedSurvey | None) -> Self:
        """Change the survey at a place, or with None remove it."""
        changed = () if survey is None else (survey,)
        return replace(self, surveys=(*self.surveys[:place], *changed, *self.surveys[place + 1 :]))

    def replace_survey(self, place: int, file: File, detail: str | None) -> Self:
        """Put another file in a survey's place. Only the ``detail`` carries over, as rows and columns may differ."""
        others = [survey.file.name for survey in self.with_survey(place, None).surveys]
        return self.with_survey(place, AddedSurvey(named_apart(file, others), detail=detail))

    def as_file(self, keys: dict[str, Any]) -> File:
        """Return keys as this model's file. While nothing is changed that is the file itself, with its comments."""
        if keys == self.opened:
            return self.file
        return File(self.file.name, model_text(keys, self.file.name).encode())


def _tables_that_name(keys: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the tables of a model whose keys may name a method or a repair."""
    repairs = keys.get("repairs")
    candidates = [keys.get("planning"), *(repairs.values() if isinstance(repairs, dict) else ())]
    for name in ("plan", "records"):
        if isinstance(keys.get(name), list):
            candidates += keys[name]
    yield from (each for each in candidates if isinstance(each, dict))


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
