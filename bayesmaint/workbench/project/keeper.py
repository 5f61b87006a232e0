"""Saving a page's work after each edit, and never over what someone else has written."""

from collections.abc import Mapping
from typing import Any, Generic

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.jobs import Observable
from bayesmaint.workbench.project.folder import OWN, ProjectFolder
from bayesmaint.workbench.project.record import PageRecord, read_record, record_name, write_record
from bayesmaint.workbench.store import DocumentStore, Draft


def kept_work(folder: ProjectFolder, store: type[DocumentStore[Draft]]) -> tuple[Draft, PageRecord] | None:
    """Return the document that a folder's record holds for a page, with that record. None if it has no record."""
    try:
        record = read_record(folder, store.page)
        return None if record is None else (store.from_state(record.state), record)
    except (InputError, ValueError, LookupError, TypeError, AttributeError) as error:
        cause = f" ({error})" if isinstance(error, InputError) else ""
        raise InputError(
            f"{folder.root / record_name(store.page)}: this cannot be read{cause}. Nothing was changed. To go on from "
            f"{store.main_file} alone, move it out of {OWN}."
        ) from None


class Keeper(Observable, Generic[Draft]):
    """Keeps a store's document in a folder: as the page's record, and as ordinary files that the commands open.

    It starts with the work that the folder holds; or else with the store's, which it saves only once that is edited.
    """

    def __init__(self, store: DocumentStore[Draft], folder: ProjectFolder) -> None:
        super().__init__()
        self.store = store
        self.folder = folder
        self.conflicts: tuple[str, ...] = ()
        """The files that someone else has changed. They are left as they are, until the user says which is to stand."""
        self.problem = ""
        """Why the work could not be saved the last time."""
        self.found_work = True
        """Whether the folder held work for this page."""
        self._own_versions: dict[str, list[str]] = {}
        self._recorded: tuple[Any, dict[str, list[str]]] | None = None
        self._is_saving = False
        self._take_up_folder()
        self._first = store.draft
        store.watchers.append(self.keep)
        store.replacing.watchers.append(self._set_work_aside)

    def _take_up_folder(self) -> None:
        store = self.store
        if (kept := kept_work(self.folder, type(store))) is not None:
            store.history.present, record = kept
            self._own_versions = dict(record.own_versions)
            self._recorded = store.draft, record.own_versions
            self._is_saving = True
        elif (content := self.folder.read(store.main_file)) is not None:
            store.history.present = store.with_file(store.main_file, File.named(store.main_file, content))
            self._claim(store.main_file)
        else:
            self.found_work = False

    def begin_with(self, draft: Draft) -> None:
        """Start from a document that the user has named. It is saved even if it is never edited."""
        self.store.history.present = draft
        self._is_saving = True

    def keep(self) -> None:
        """Save what has changed, and look for files that have changed on disk."""
        self._is_saving = self._is_saving or self.store.draft is not self._first
        before = self.conflicts, self.problem
        try:
            self._save(self.store.files())
            self.problem = ""
        except InputError as error:
            self.problem = str(error)
        if (self.conflicts, self.problem) != before:
            self.notify()

    def use_file(self, name: str) -> None:
        """Settle a conflict for the file on disk, as an edit that can be undone."""
        if (content := self.folder.read(name)) is None:
            return self.keep()
        self.store.start_from(self.store.with_file(name, File.named(name, content)))
        return self.overwrite(name)  # from now on, the file follows the page again

    def overwrite(self, name: str) -> None:
        """Settle a conflict for the page. The file's version stays under ``earlier``."""
        self._claim(name)
        self._is_saving = True
        self.keep()

    def _claim(self, name: str) -> None:
        """Take over a file that someone else wrote. It is copied first, as an edit would lose its comments."""
        if (digest := self.folder.digest(name)) is not None:
            self.folder.set_aside(name)
            self._own_versions = self._own_versions | {name: [digest]}

    def _set_work_aside(self) -> None:
        """Copy the work that is about to be replaced, as Undo could bring it back only until the server stops."""
        if self._is_saving:
            file = self.store.files().get(self.store.main_file)
            self.folder.set_aside(self.store.main_file, file.content if file else None)

    def _is_own(self, name: str, wanted: File | None) -> bool:
        on_disk = self.folder.digest(name)
        return on_disk in (None, wanted and wanted.digest, *self._own_versions.get(name, ()))

    def _save(self, wanted: Mapping[str, File | None]) -> None:
        """Write the record, and then the files. The record allows each file both versions, until that is done."""
        if self._is_saving:
            self._record()  # the edit is safe, whatever stands in the way of the files
        self.conflicts = tuple(name for name, file in wanted.items() if not self._is_own(name, file))
        if not self._is_saving:
            return
        ready = {name: file for name, file in wanted.items() if file is not None and name not in self.conflicts}
        outdated = {name: file for name, file in ready.items() if self.folder.digest(name) != file.digest}
        both = {name: [*filter(None, [self.folder.digest(name)]), file.digest] for name, file in outdated.items()}
        self._own_versions = self._own_versions | both
        self._record()
        for name, file in outdated.items():
            if name != self.store.main_file:  # an uploaded file cannot be made again
                self.folder.set_aside(name)
            self.folder.write(name, file.content)
        for name in self._own_versions.keys() - wanted.keys():
            if self._is_own(name, None):
                self.folder.retire(name)
        still_own = {name: versions for name, versions in self._own_versions.items() if name in wanted}
        self._own_versions = still_own | {name: [file.digest] for name, file in ready.items()}
        self._record()

    def _record(self) -> None:
        store = self.store
        if self._recorded is None or self._recorded[0] is not store.draft or self._recorded[1] != self._own_versions:
            write_record(self.folder, store.page, PageRecord(store.title, store.state(), self._own_versions))
            self._recorded = store.draft, self._own_versions
