"""The state of the Diagram page."""

from dataclasses import replace

from bayesmaint.core.results import listing
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.diagram import work
from bayesmaint.workbench.diagram.draft import DiagramDraft
from bayesmaint.workbench.jobs import Job, WorkerPool
from bayesmaint.workbench.store import DocumentStore


class DiagramStore(DocumentStore[DiagramDraft]):
    """The draft, the node and the view that are chosen, and the work on them."""

    def __init__(self, pool: WorkerPool, draft: DiagramDraft) -> None:
        super().__init__(pool, draft)
        self.selected: int | None = None
        self.view = next(iter(work.VIEWS))
        self.openings = 0
        """Counts the times that all nodes were placed anew. When it rises, the canvas zooms to show them all."""
        self.arranging = Job(pool)
        self.solution = Job(pool)
        self.result = Job(pool)
        self.arranging.watchers.append(self._arranged)
        self.solution.watchers.append(self._ask_view)

    @staticmethod
    def read(file: File) -> DiagramDraft:
        """Return the draft of a diagram's file."""
        return work.opened(file)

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
            self.edit(replace(self.draft, positions=positions, spread=placed.spread))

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
        """Solve the draft if it can be."""
        nodes = self.draft.nodes
        if self.selected not in nodes:
            self.selected = None
        if not nodes:
            self.solution.hold("Add a node to begin.")
        elif unfinished := [node.name for node in nodes.values() if node.unfinished]:
            self.solution.hold(f"To solve, fill in the empty cells of {listing(unfinished)}.")
        elif self.visited:
            self.solution.ask(work.solved, self.draft.without_layout)
        self._ask_view()

    def _ask_view(self) -> None:
        if self.solution.state == "done":
            self.result.ask(work.VIEWS[self.view], self.draft.without_layout)
        else:
            self.result.hold("" if self.solution.state == "running" else "Results come once the diagram is solved.")
