"""Work without a project. Each run keeps it in a folder of its own, and the next offers to restore it."""

import contextlib
import datetime
import os
import shutil
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.project.folder import ProjectFolder
from bayesmaint.workbench.project.keeper import kept_work
from bayesmaint.workbench.project.record import record_name
from bayesmaint.workbench.store import DocumentStore

_RUNS_KEPT = 20
_SECONDS_KEPT = 90 * 24 * 3600
"""A run's folder is removed only when it is neither among so many of the latest, nor as young as this."""


@dataclass(frozen=True)
class LastWork:
    """A page's document as an earlier run left it."""

    draft: Any
    title: str
    saved: datetime.datetime


def runs_folder() -> Path:
    """Return this user's folder for work that is in no project."""
    states = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
    return Path(states) / "bayesmaint" / "workbench"


def folder_for_this_run() -> ProjectFolder:
    """Return a new folder, which is made at the first edit. Those of runs long past are removed."""
    with contextlib.suppress(OSError):  # the keeper says so on the page, if it cannot save
        runs_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        runs = sorted(runs_folder().glob("run-*"), key=os.path.getmtime, reverse=True)
        for run in runs[_RUNS_KEPT:]:
            if time.time() - run.stat().st_mtime > _SECONDS_KEPT:
                shutil.rmtree(run)
    return ProjectFolder(runs_folder() / f"run-{datetime.datetime.now():%Y-%m-%d-%H%M}-{uuid.uuid4().hex[:6]}")


def last_work(store: type[DocumentStore[Any]]) -> LastWork | None:
    """Return the latest work of a page that can be read, if there is any."""
    records = runs_folder().glob(f"run-*/{record_name(store.page)}")
    for path in sorted(records, key=os.path.getmtime, reverse=True):
        with contextlib.suppress(InputError):
            if (kept := kept_work(ProjectFolder(path.parents[1]), store)) is not None:
                draft, record = kept
                return LastWork(draft, record.title, datetime.datetime.fromtimestamp(path.stat().st_mtime))
    return None
