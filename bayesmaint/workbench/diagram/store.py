"""The state of the Diagram page."""

from dataclasses import replace
from typing import Any

from bayesmaint.workbench.answers import File
from bayesmaint.workbench.diagram import storage, work
from bayesmaint.workbench.diagram.draft import DiagramDraft
from bayesmaint.workbench.jobs import Job, WorkerPool
from bayesmaint.workbench.store import DocumentStore


class DiagramStore(DocumentStore[DiagramDraft]):
    """The draft, the node and the view that are chosen, and the work on them."""

    page = "diagram"
    main_file = "diagram.toml"

    def __init__(self, pool: WorkerPool, draft: DiagramDraft) -> None:
        super().__init__(pool, draft)
        self.selected: int | None = None
        self.view = next(iter(work.VIEWS))
        self.openings = 0
        """Counts the times that all nodes were placed anew. When it rises, the canvas zooms to show them all."""
        self.arranging = Job(pool)
        self.solution = Job(pool)
        self.result = Job(pool)
        self.writing = Job(pool)
        self.writing.watchers.append(self.notify)
        self.arranging.watchers.append(self._arranged)
        self.solution.watchers.append(self._ask_view)

    @staticmethod
    def read(file: File) -> DiagramDraft:
        """Return the draft of a diagram's file."""
        return work.opened(file)

    @property
    def title(self) -> str:
        """The diagram's name."""
        return self.draft.name or "Unnamed diagram"

    def state(self) -> dict[str, Any]:
        """Return the draft, for a project's record."""
        return storage.to_state(self.draft)

    @staticmethod
    def from_state(state: Any) -> DiagramDraft:
        """Return the draft in a project's record."""
        return storage.from_state(state)

    def files(self) -> dict[str, File | None]:
        """Return the diagram in our own format."""
        return {self.main_file: self.writing.value}

    def start_from(self, draft: DiagramDraft) -> None:
        """Take up another diagram."""
        self.selected = None
        self.openings += 1
        self.arranging.forget()
        super().start_from(draft)

    def _arranged(self) -> None:
        if (placed := self.arranging.value) is not None:
            self.arranging.forget()
            self.openings += 1
            positions = {key: placed.positions.get(key, at) for key, at in self.draft.positions.items()}
            self.edit(replace(self.draft, positions=positions))

    def select(self, key: int | None) -> None:
        """Choose the node that the form shows."""
        self.selected = key
        self.changed()

    def show(self, view: str) -> None:
        """Choose one of the results."""
        self.view = view
        self.result.hold()
        self.changed()

    def _derive(self) -> None:
        """Solve the draft if it can be, and write its file."""
        if self.selected not in self.draft.nodes:
            self.selected = None
        if obstacle := self.draft.obstacle:
            self.solution.hold(obstacle)
        elif self.visited:
            self.solution.ask(work.solved, self.draft.without_layout)
        self._ask_view()
        self.writing.ask(work.saved, self.draft, ".toml")

    def _ask_view(self) -> None:
        if self.solution.state == "done":
            self.result.ask(work.VIEWS[self.view], self.draft.without_layout)
        else:
            self.result.hold("" if self.solution.state == "running" else "Results come once the diagram is solved.")
