"""The state of the Structure page."""

from dataclasses import replace
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.jobs import Call, Job, WorkerPool
from bayesmaint.workbench.store import DocumentStore
from bayesmaint.workbench.structure import work
from bayesmaint.workbench.structure.draft import StructureDraft


class StructureStore(DocumentStore[StructureDraft]):
    """After each edit the files are read, and once they leave no question the structure is assessed."""

    page = "structure"
    main_file = "structure/model.toml"

    def __init__(self, pool: WorkerPool, draft: StructureDraft) -> None:
        super().__init__(pool, draft)
        self.reading = Job(pool)
        self.assessment = Job(pool)
        self.reading.watchers.append(self._after_reading)

    @staticmethod
    def read(file: File) -> StructureDraft:
        """Return the draft of a model that has no register yet."""
        return StructureDraft(file)

    @property
    def title(self) -> str:
        """The register's name."""
        return self.draft.register.name if self.draft.register else "A structure"

    def state(self) -> dict[str, Any]:
        """Return the draft, for a project's record."""
        return self.draft.state()

    @staticmethod
    def from_state(state: Any) -> StructureDraft:
        """Return the draft in a project's record."""
        return StructureDraft.from_state(state)

    def files(self) -> dict[str, File | None]:
        """Return the model, the register and each file of records."""
        draft = self.draft
        found: dict[str, File | None] = {self.main_file: draft.model}
        if draft.register:
            found[f"structure/register/{draft.register.name}"] = draft.register
        return found | {f"structure/records/{file.name}": file for file in draft.records}

    def with_file(self, name: str, file: File) -> StructureDraft:
        """Return the draft with another version of one of its files."""
        draft = self.draft
        old = self.files()[name]
        assert old is not None
        if name == self.main_file:
            return replace(draft, model=file)
        if old is draft.register:
            return draft.with_register(file)
        return draft.remove_records(old).add_records(file)

    @property
    def files_as_read(self) -> work.StructureReading | None:
        """How the files were read, if they have been read with the answers as they stand."""
        answer = self.reading.shown_outcome.value
        return answer.data if answer and answer.data.draft == replace(self.draft, settings={}) else None

    def work_pack_call(self) -> Call:
        """Return the call that writes the work pack of the structure as it stands."""
        if not self.assessment.asks(work.assessed, self.draft):
            raise InputError(self.assessment.reason or "The files are still being read. Try again in a moment.")
        return work.work_pack, (self.draft,)

    def _derive(self) -> None:
        if self.draft.register is None:
            self.reading.forget()
        elif self.visited:
            self.reading.ask(work.read, replace(self.draft, settings={}))
        self._after_reading()

    def _after_reading(self) -> None:
        found = self.reading.value
        if self.draft.obstacle:
            self.assessment.hold(self.draft.obstacle)
        elif found is not None and found.data.settled:
            self.assessment.ask(work.assessed, self.draft)
        elif found is not None or self.reading.stopped:
            self.assessment.hold("Results come once the model, the register and the records are settled.")
        else:
            self.assessment.hold()
        self.notify()
