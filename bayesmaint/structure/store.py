"""Finished results on disk, each under a digest of everything that it depends on."""

import datetime
import hashlib
import json
import os
import sqlite3
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy
import scipy

from bayesmaint.core.errors import warn
from bayesmaint.core.files import PathLike

_FILE = "structure-1.sqlite"
_KEPT_SECONDS = 30 * 86_400
"""Stored results are deleted after 30 days."""
_COMMIT_SECONDS = 0.25
"""A commit waits for the disk, so results are written in batches. A crash loses no more work than this."""
_ONLY_SHOWING = {"cli", "report", "workbench"}
"""Packages that compute no result, and so have no part in the digest of the code."""


@cache
def code_digest() -> str:
    """Return a digest of the code that computes results. A version number would miss an edit between releases."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for parts in sorted(path.relative_to(package).parts for path in package.rglob("*.py")):
        if parts[0] not in _ONLY_SHOWING:
            digest.update(package.joinpath(*parts).read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def _as_text(value: Any) -> str:
    if not isinstance(value, datetime.date):
        raise TypeError(value)
    return value.isoformat()


def key_of(inputs: Any) -> str | None:
    """Return the key of a result; None if the inputs hold a Python object, whose behaviour no digest can vouch for."""
    try:
        text = json.dumps([code_digest(), numpy.__version__, scipy.__version__, inputs], default=_as_text)
    except TypeError:
        return None
    return hashlib.sha256(text.encode()).hexdigest()


def default_folder() -> Path:
    """Return this user's folder for finished results."""
    caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(caches) / "bayesmaint"


class Store:
    """Results as JSON in an SQLite file, which a crash cannot leave half written. If it fails, the work goes on."""

    def __init__(self, folder: PathLike | bool) -> None:
        self._database: sqlite3.Connection | None = None
        self._waiting: list[tuple[str, str, float]] = []
        self._committed = 0.0
        if folder is False:
            return
        self._path = (default_folder() if folder is True else Path(folder)) / _FILE
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(self._path, timeout=30)  # seconds to wait for another run's write
            with self._database as database:
                database.execute("CREATE TABLE IF NOT EXISTS results (key TEXT PRIMARY KEY, value TEXT, made REAL)")
                database.execute("DELETE FROM results WHERE made < ?", [time.time() - _KEPT_SECONDS])
        except (OSError, sqlite3.Error) as error:
            self._give_up(error)

    @property
    def keeping(self) -> bool:
        """Whether results are being kept, so that a run can resume."""
        return self._database is not None

    def _give_up(self, error: Exception) -> None:
        if self._database is not None:
            self._database.close()
        self._database = None
        warn(f"{self._path}: cannot keep results here ({error}), so this run could not resume. Try another --cache.")

    def get(self, key: str | None) -> Any:
        """Return a result, or None."""
        if self._database is None or key is None:
            return None
        try:
            found = self._database.execute("SELECT value FROM results WHERE key = ?", [key]).fetchone()
            return found and json.loads(found[0])
        except (ValueError, sqlite3.Error) as error:
            self._give_up(error)
            return None

    def put(self, key: str | None, value: Any) -> None:
        """Keep a result."""
        if self._database is not None and key is not None:
            self._waiting.append((key, json.dumps(value), time.time()))
            if time.monotonic() - self._committed > _COMMIT_SECONDS:
                self._commit()

    def _commit(self) -> None:
        """Write the results that are waiting, in one transaction. If that fails, the run goes on without the store."""
        if self._database is not None:
            try:
                with self._database as database:
                    database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?)", self._waiting)
            except sqlite3.Error as error:
                self._give_up(error)
        self._waiting = []
        self._committed = time.monotonic()

    def close(self) -> None:
        """Write what is waiting, and close the file."""
        self._commit()
        if self._database is not None:
            self._database.close()
