"""A project's folder. Every file of it is read and written here, and none may lie outside it."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from filelock import FileLock, Timeout

from bayesmaint.core.errors import InputError, system_cause
from bayesmaint.core.files import PathLike, read_bytes, replacing
from bayesmaint.workbench.answers import File

OWN = ".workbench"
"""The folder, within a project, of the files that only the workbench reads."""
EARLIER = "earlier"
"""The folder of the files that have been replaced or removed."""
_SHORT_DIGEST = 8
"""So many characters tell the versions of one file apart."""


class ProjectFolder:
    """Files by their names within ``root``, such as ``surveys/2024.csv``. It is made when first written to."""

    def __init__(self, root: PathLike) -> None:
        self.root = Path(os.path.realpath(root))
        self._digests: dict[str, tuple[object, str]] = {}

    def path(self, name: str) -> Path:
        """Return where a file lies, past any links, or raise an InputError if that is outside the folder."""
        path = Path(os.path.realpath(self.root / name))
        if self.root not in path.parents:
            raise InputError(f"{name}: this leads out of the project's folder, so it is neither read nor written.")
        return path

    def read(self, name: str) -> bytes | None:
        """Return a file's content, or None if there is no such file."""
        path = self.path(name)
        return read_bytes(path) if path.is_file() else None

    def digest(self, name: str) -> str | None:
        """Return the digest of a file, or None if there is none. It is read again only if it has been touched."""
        path = self.path(name)
        try:
            status = path.stat()
        except OSError:
            return None
        stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        if name not in self._digests or self._digests[name][0] != stamp:
            self._digests[name] = stamp, File(path.name, read_bytes(path)).digest
        return self._digests[name][1]

    def write(self, name: str, content: bytes) -> None:
        """Write a file in one step: at any moment, it is whole, as it was or as it is to be."""
        path = self.path(name)
        self._make(path.parent)
        self._digests.pop(name, None)
        with replacing(path) as scratch, scratch.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())

    def set_aside(self, name: str, content: bytes | None = None) -> None:
        """Keep a version of a file under ``earlier``: the one given, or else the one on disk."""
        content = self.read(name) if content is None else content
        if content is None:
            return
        file = PurePosixPath(name)
        copy = f"{EARLIER}/{file.stem}-{File(file.name, content).digest[:_SHORT_DIGEST]}{file.suffix}"
        if self.digest(copy) is None:
            self.write(copy, content)

    def retire(self, name: str) -> None:
        """Move a file to ``earlier``."""
        self.set_aside(name)
        with _as_input_error(name, "remove"):
            self.path(name).unlink(missing_ok=True)

    def _make(self, folder: Path) -> None:
        with _as_input_error(folder, "make"):
            folder.mkdir(parents=True, exist_ok=True)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Keep any other workbench out of the folder. The system lets go of it if this process is killed."""
        self._make(self.path(OWN))
        lock = FileLock(self.path(f"{OWN}/lock"))
        with _as_input_error(self.root, "write to"):
            try:
                lock.acquire(timeout=0)
            except Timeout:
                raise InputError(
                    f"{self.root}: another workbench has this project open. Stop that one first."
                ) from None
        try:
            yield
        finally:
            lock.release()


@contextlib.contextmanager
def _as_input_error(place: PathLike, verb: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{place}: cannot {verb} it: {system_cause(error)}.") from None
