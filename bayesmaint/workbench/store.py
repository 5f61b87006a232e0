"""What the Plan and Diagram pages have in common: each holds one document, which is opened from a file."""

from collections.abc import Callable

from bayesmaint.workbench.answers import File
from bayesmaint.workbench.jobs import Job, Observable, WorkerPool


class DocumentStore(Observable):
    """The state of a page. ``read`` turns a file into its document, in a worker, as the job ``opening``."""

    def __init__(self, pool: WorkerPool, read: Callable[[File], object], first: File) -> None:
        super().__init__()
        self.opening = Job(pool)
        self._read = read
        self._first: File | None = first

    def visit(self) -> None:
        """Open the first file, when the page is first seen."""
        if self._first is not None:
            self.open(self._first)

    def open(self, file: File) -> None:
        """Read a file in place of the document, which can be had back by undoing."""
        self._first = None
        self.opening.forget()
        self.opening.ask(self._read, file)
