"""A page's record in a project: its whole document in one file, which is replaced in one step after each edit.

The document's own files, such as a survey, are kept beside it under their digests, and are written first. So the record
is whole whenever the server stops, and the project's ordinary files can always be made again from it.
"""

import json
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.project.folder import OWN, ProjectFolder

_FORMAT = 1
_FILE_KEY = "kept file"


@dataclass(frozen=True)
class PageRecord:
    """``state`` is a document as values that JSON can hold, and ``File``s."""

    title: str
    state: Any
    own_versions: dict[str, list[str]] = field(default_factory=dict)
    """For each ordinary file, the digests that it may have unless someone else has changed it."""


def record_name(page: str) -> str:
    """Return the name of a page's record within a project."""
    return f"{OWN}/{page}.json"


def write_record(folder: ProjectFolder, page: str, record: PageRecord) -> None:
    """Write a page's record, after any of its files that are new."""

    def reference(file: File) -> dict[str, list[str]]:
        if folder.digest(f"{OWN}/files/{file.digest}") != file.digest:
            folder.write(f"{OWN}/files/{file.digest}", file.content)
        return {_FILE_KEY: [file.name, file.digest]}

    keys = {"format": _FORMAT, **vars(record)}
    folder.write(record_name(page), json.dumps(keys, default=reference).encode())


def read_record(folder: ProjectFolder, page: str) -> PageRecord | None:
    """Return a page's record, or None if it has none. A damaged one raises the error that its fault leads to."""

    def with_file(table: dict[str, Any]) -> Any:
        if list(table) != [_FILE_KEY]:
            return table
        name, digest = table[_FILE_KEY]
        content = folder.read(f"{OWN}/files/{digest}")
        if content is None or File(name, content).digest != digest:
            raise InputError(f"its copy of {name} is missing or changed")
        return File.named(name, content)

    if (content := folder.read(record_name(page))) is None:
        return None
    keys = json.loads(content, object_hook=with_file)
    if keys["format"] != _FORMAT:
        raise InputError(f"it is of format {keys['format']!r}, which a newer version may read")
    return PageRecord(
        str(keys["title"]), keys["state"], {name: list(each) for name, each in keys["own_versions"].items()}
    )
