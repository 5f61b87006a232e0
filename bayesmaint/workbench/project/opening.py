"""Giving each page its first document, and the folder that keeps it."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.project.folder import ProjectFolder
from bayesmaint.workbench.project.keeper import Keeper
from bayesmaint.workbench.project.last_work import folder_for_this_run, last_work
from bayesmaint.workbench.project.notices import Keeping
from bayesmaint.workbench.store import DocumentStore


def start_keeping(
    stores: Sequence[DocumentStore[Any]], project: ProjectFolder | None, given: Mapping[str, File]
) -> dict[str, Keeping]:
    """Return how each page's work is kept, by its name. ``given`` is any file that a page is to start from."""
    folder = project or folder_for_this_run()
    keepings = {}
    for store in stores:
        keeper = Keeper(store, folder)
        if (file := given.get(store.page)) is not None and not _is_main_file(keeper, file):
            if keeper.found_work:  # the same command, run again next week, must not replace that week's work
                raise InputError(
                    f"{folder.root}: the project has its own {store.main_file}. Leave out {file.name} to go on with "
                    "that, and use Open if you mean to replace it."
                )
            keeper.begin_with(store.read_now(file))
        keepings[store.page] = Keeping(keeper, project is not None, None if project else last_work(type(store)))
    return keepings


def _is_main_file(keeper: Keeper[Any], file: File) -> bool:
    return keeper.found_work and keeper.folder.digest(keeper.store.main_file) == file.digest
