"""What passes between a worker and a page: files on the way in, and on the way out results ready to show."""

import hashlib
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from bayesmaint.core.files import bundled_folder, read_toml
from bayesmaint.core.results import Result, Table, cell, offer_sentence

_MOST_ROWS = 1000
"""A longer table makes the page slow. The command that each card shows prints it whole."""
_LONGEST_STEM = 180
"""In bytes. It leaves room for what is added to a name, within the 255 that file systems allow."""
_UNSAFE_IN_A_NAME = re.compile(r'[<>:"|?*\x00-\x1f\x7f]+')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    """A file's content and its bare name. The name has no folder, so a worker can write it only in its own."""

    name: str
    content: bytes

    @classmethod
    def named(cls, name: str, content: bytes) -> "File":
        """Return a file from the browser, under its own name as far as every file system allows it."""
        last_part = re.split(r"[/\\]", name)[-1]
        ending = re.search(r"\.[A-Za-z0-9]{1,8}\Z", last_part)
        suffix = ending[0] if ending else ""
        stem = _UNSAFE_IN_A_NAME.sub("-", last_part.removesuffix(suffix)).lstrip(".- ").rstrip(". ")
        stem = stem.encode(errors="replace")[:_LONGEST_STEM].decode(errors="ignore")
        if _WINDOWS_DEVICE.match(stem):
            stem = f"file-{stem}"
        return cls((stem or "file") + suffix, content)

    @classmethod
    def at(cls, path: Path) -> "File":
        """Read a file that the command line or the list of examples names."""
        return cls.named(path.name, path.read_bytes())

    @cached_property
    def digest(self) -> str:
        """What identifies its content."""
        return hashlib.sha256(self.content).hexdigest()

    def write(self) -> str:
        """Write it in the worker's folder, and return its name."""
        Path(self.name).write_bytes(self.content)
        return self.name


def examples(*, diagrams: bool) -> dict[Path, str]:
    """Return the bundled diagrams, or else the bundled models, each with its title."""
    found = {path: read_toml(path) for path in sorted(bundled_folder().glob("*.toml"))}
    chosen = {path: keys for path, keys in found.items() if (keys.get("kind") == "diagram") == diagrams}
    return {path: keys.get("name", path.stem) for path, keys in chosen.items()}


@dataclass(frozen=True)
class Answer:
    """A result as a panel shows it, from the top down. Any part may be empty."""

    findings: Sequence[str] = ()
    """Paragraphs, with the lead first."""
    cautions: Sequence[str] = ()
    offer: str = ""
    """The sentence that says what the result was chosen among."""
    alert: bool = False
    """Whether the lead is bad news."""
    figures: Mapping[str, str] = field(default_factory=dict)
    chart: Mapping[str, Any] | None = None
    picture: str = ""
    """An image, as a data URI."""
    details: Sequence[str] = ()
    """Further findings, which are folded away with the secondary tables."""
    tables: tuple[dict[str, Any], ...] = ()
    repeat: str = ""
    """The commands, or the Python, that give the same."""
    data: Any = None
    """What the page needs besides."""

    @classmethod
    def of(cls, result: Result, **parts: Any) -> "Answer":
        """Return an answer with a result's findings, cautions and offer. ``parts`` add to those, or replace them."""
        stated: dict[str, Any] = {
            "findings": result.findings,
            "cautions": result.cautions,
            "offer": offer_sentence(result),
        }
        return cls(**(stated | parts))


def grid_tables(tables: Iterable[Table]) -> tuple[dict[str, Any], ...]:
    """Return the tables that have rows, in the form that a ``TableGrid`` takes."""
    return tuple(_grid_table(table) for table in tables if len(table.rows))


def _grid_table(table: Table) -> dict[str, Any]:
    return {
        "title": table.caption(_MOST_ROWS),
        "columns": list(table.columns),
        "textual": table.textual(),
        "rows": [[cell(value) for value in row] for row in table.rows[:_MOST_ROWS]],
        "secondary": table.secondary,
    }


def command(*words: str) -> str:
    """Return a line for a shell."""
    return shlex.join(["bayesmaint", *words])
