"""Reading and writing a diagram, in whichever format."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.core.files import MAX_FILE_BYTES, PathLike, decode, toml_of
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.formats import bif, bifxml, dot, hugin, netica, toml_reading, toml_writing, xdsl, xml_text
from bayesmaint.networks.formats.detection import SUFFIXES, format_of, refuse_unreadable

_READERS: dict[str, Callable[[str, Editing], None]] = {
    "bifxml": bifxml.read,
    "xdsl": xdsl.read,
    "net": hugin.read,
    "bif": bif.read,
    "dne": netica.read,
}
_WRITERS: dict[str, Callable[[Editing], str]] = {
    "toml": toml_writing.write,
    "bifxml": bifxml.write,
    "xdsl": xdsl.write,
    "net": hugin.write,
    "bif": bif.write,
    "dne": netica.write,
    "dot": dot.write,
}


def _named(format: str) -> str:
    """Return a format's own name, given that or any suffix of it."""
    if (found := SUFFIXES.get("." + str(format).lower().lstrip("."))) is None:
        raise InputError(unknown("format", str(format), _WRITERS))
    return found


def _unpacked(data: bytes, source: str) -> bytes:
    """Undo gzip, in which the public repositories of networks keep theirs."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{source}: the gzip file is damaged.") from None


@contextmanager
def _naming(source: str) -> Iterator[None]:
    """Put the file's name before any complaint from code that does not know it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: brackets or elements are nested too deeply.") from None


def _text(content: str | bytes, source: str, suffix: str) -> str:
    data = content.encode("utf-8", "replace") if isinstance(content, str) else _unpacked(bytes(content), source)
    if len(data) > MAX_FILE_BYTES:
        raise LimitError(f"{source}: the diagram is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
    try:
        return decode(data, source, encoding=xml_text.legacy_encoding(data))
    except InputError:
        with _naming(source):  # a binary format that is known gets the better message
            refuse_unreadable(suffix)
        raise


def _format_to_read(text: str, format: str | None, suffix: str) -> str:
    if not text.strip():
        raise InputError("the file is empty.")
    found = format_of(text, suffix) if format is None else _named(format)
    if found is None:
        raise InputError("not a diagram in a known format: TOML, BIFXML, .xdsl, .net, .bif or .dne.")
    if found == "dot":
        refuse_unreadable(".dot")
    return found


def read(diagram: Editing, content: str | bytes, source: str, format: str | None, suffix: str | None = None) -> None:
    """Fill an empty diagram from a file's content, and check it. Messages name the ``source``."""
    if suffix is None:
        suffix = Path(source).suffix
    text = _text(content, source, suffix)
    with _naming(source):
        diagram._format = _format_to_read(text, format, suffix)
    document = toml_of(text, source) if diagram._format == "toml" else None  # this names the source itself
    with _naming(source):
        if document is not None:
            toml_reading.read(document, diagram)
        else:
            _READERS[diagram._format](text, diagram)
        if not diagram.nodes:  # asking for them checks the diagram
            raise InputError("the diagram has no nodes.")


def format_to_save(path: PathLike) -> str:
    """Return the format that a path's suffix names."""
    writable = {suffix: name for suffix, name in SUFFIXES.items() if suffix != ".oobn"}
    if (suffix := Path(path).suffix.lower()) not in writable:
        raise InputError(f"{path}: the suffix does not name a format. Use one of {', '.join(writable)}.")
    return writable[suffix]


def write(diagram: Editing, format: str, limited_memory: bool) -> str:
    """Return a diagram as the text of a file."""
    name = _named(format)
    if name == "net" and not limited_memory:
        diagram = hugin.remembering(diagram)
    return _WRITERS[name](diagram)
