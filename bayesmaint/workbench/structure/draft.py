"""The Structure page's document: a model, a register, its records, the answers about them, and the settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from bayesmaint.core.results import listing
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.sheets import Answers, named_apart
from bayesmaint.workbench.structure.settings import SETTINGS, fault_in

_FOR_EVERY_FILE = ("hidden", "struck", "encoding", "decimal")
"""The command has one flag for each of these options, which holds for the register and the records alike."""


@dataclass(frozen=True)
class StructureDraft:
    """Each edit returns a new draft."""

    model: File
    register: File | None = None
    register_answers: Answers = field(default_factory=Answers)
    records: tuple[File, ...] = ()
    record_answers: Answers = field(default_factory=Answers)
    """The records are read together, so their files share these."""
    settings: Mapping[str, str | bool] = field(default_factory=dict)
    """Those that are given, as they were typed."""

    def state(self) -> dict[str, Any]:
        """Return the draft as a project's record holds it."""
        return vars(self) | {name: getattr(self, name).state() for name in ("register_answers", "record_answers")}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Return the draft that gave a ``state``."""
        return cls(
            model=state["model"],
            register=state["register"],
            register_answers=Answers.from_state(state["register_answers"]),
            records=tuple(state["records"]),
            record_answers=Answers.from_state(state["record_answers"]),
            settings=dict(state["settings"]),
        )

    @property
    def obstacle(self) -> str:
        """What must be given before the files can be read and assessed, if anything."""
        if self.register is None:
            return "Add a register of hot spots to begin, or try the example."
        typed = {name: text for name, text in self.settings.items() if isinstance(text, str)}
        if unread := [SETTINGS[name].label for name, text in typed.items() if fault_in(name, text)]:
            return f"Results come once this is corrected: {listing(unread)}."
        return ""

    def reading_options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the reader's keywords for the register, and for the records, as the command would give them."""
        of_register = self.register_answers.options
        of_records = self.record_answers.options
        both = {name: value for name, value in (of_register | of_records).items() if name in _FOR_EVERY_FILE}
        both["ignore"] = [*of_register.get("ignore", ()), *of_records.get("ignore", ())] or None
        return of_register | both, of_records | both

    def _apart(self, file: File) -> File:
        return named_apart(file, [each.name for each in (self.register, *self.records) if each])

    def with_register(self, file: File | None) -> Self:
        """Take another register, or none. What was said of the last does not hold for it."""
        without = replace(self, register=None, register_answers=Answers())
        return replace(without, register=file and without._apart(file))

    def add_records(self, file: File) -> Self:
        """Add a file of records to the others."""
        return replace(self, records=(*self.records, self._apart(file)))

    def remove_records(self, file: File) -> Self:
        """Remove a file of records, with what was said of its rows and columns."""
        others = tuple(each for each in self.records if each != file)
        kept = [choice for choice in self.record_answers.choices if others and not _is_of(choice.options, file)]
        return replace(self, records=others, record_answers=Answers(tuple(kept)))

    def with_setting(self, name: str, given: str | bool) -> Self:
        """Give a setting, or with "" or False leave it at its default."""
        others = {other: value for other, value in self.settings.items() if other != name}
        return replace(self, settings=others | {name: given} if given else others)


def _is_of(options: Mapping[str, Any], file: File) -> bool:
    """Return whether an answer may leave out a part of this file. Kept, it could hide a row of the next."""
    places = options.get("ignore", ())
    is_workbook = not file.name.lower().endswith((".csv", ".tsv", ".txt"))  # whose parts go by their sheets' names
    return any(is_workbook or "!" not in place or place.startswith(f"{file.name}!") for place in places)
