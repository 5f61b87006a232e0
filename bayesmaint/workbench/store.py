"""What every page that holds work has in common: one document, and one history of its edits.

A document is a frozen value that holds all that the user has given. Every change to it goes through ``edit``. All else
that a page shows or hands over is derived from it, so nothing can be left over from an earlier state.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, ClassVar, Generic, TypeVar, cast

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.history import UndoHistory
from bayesmaint.workbench.jobs import Job, Observable, WorkerPool
from bayesmaint.workbench.worker import call

Draft = TypeVar("Draft")


class DocumentStore(Observable, ABC, Generic[Draft]):
    """A page's document with its history, and the jobs that derive from it. It lives in the server."""

    page: ClassVar[str]
    main_file: ClassVar[str]
    """The name, within a project, of the file that ``read`` makes a document of."""

    def __init__(self, pool: WorkerPool, draft: Draft) -> None:
        super().__init__()
        self.pool = pool
        self.history = UndoHistory(draft)
        self.opening = Job(pool)
        self.opening.watchers.append(self._opened)
        self.visited = False
        """Whether the page has been seen. Until then, no result is worked out."""
        self.replacing = Observable()
        """Tells its watchers just before other work takes the place of the whole document."""

    @property
    def draft(self) -> Draft:
        """The document as it stands."""
        return self.history.present

    @staticmethod
    @abstractmethod
    def read(file: File) -> Draft:
        """Return the document that a file holds. This runs in a worker."""

    @classmethod
    def read_now(cls, file: File) -> Draft:
        """Do as ``read`` does, without a worker."""
        outcome = call(cls.read, (file,))
        if outcome.error:
            raise InputError(outcome.error)
        return cast(Draft, outcome.value)

    @property
    @abstractmethod
    def title(self) -> str:
        """What the work is called."""

    @abstractmethod
    def state(self) -> Any:
        """Return the whole document, finished or not, as values that JSON can hold and as ``File``s."""

    @staticmethod
    @abstractmethod
    def from_state(state: Any) -> Draft:
        """Return the document that gave a ``state``."""

    @abstractmethod
    def files(self) -> dict[str, File | None]:
        """Return the ordinary files of the work, by their names in a project. One that is still being made is None."""

    def with_file(self, name: str, file: File) -> Draft:
        """Return the document with another version of one of its ``files``."""
        return self.read_now(file)

    @abstractmethod
    def _derive(self) -> None:
        """Ask each job for what follows from the document as it stands."""

    def changed(self) -> None:
        """Work out what has changed, and have the pages show it."""
        self._derive()
        self.notify()

    def visit(self) -> None:
        """Note that the page is being shown."""
        self.visited = True
        self.changed()

    def edit(self, draft: Draft, gesture: Hashable = None) -> None:
        """Take a changed document, as one step that can be undone. Edits of one ``gesture`` share a step."""
        if draft != self.draft:
            self.history.push(draft, gesture)
            self.opening.dismiss()
        self.changed()

    def undo(self) -> None:
        """Take back the last edit."""
        self.history.undo()
        self.changed()

    def redo(self) -> None:
        """Make again the edit that was last taken back."""
        self.history.redo()
        self.changed()

    def open(self, file: File) -> None:
        """Read a file in place of the document, which can be had back by undoing."""
        self.opening.forget()
        self.opening.ask(type(self).read, file)

    def _opened(self) -> None:
        if (draft := self.opening.value) is not None:
            self.opening.forget()
            self.start_from(draft)

    def start_from(self, draft: Draft) -> None:
        """Take up other work in place of the document."""
        self.replacing.notify()
        self.edit(draft)
