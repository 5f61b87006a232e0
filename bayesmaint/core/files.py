"""Reading and writing files: the one place that knows about encodings."""

import codecs
import errno
import os
import re
import tempfile
import tomllib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bayesmaint.core.errors import InputError, LimitError, shortened, system_cause, unknown, warn

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 200_000_000
"""A file is read whole, so a larger one is refused before it can fill the memory."""

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


# Western text seldom has three accents in a row, or the pairs that UTF-8 makes of one.
_NOT_WESTERN = re.compile(rb"[\xc0-\xff][\x80-\xff]{2}|[\xc2\xc3][\x80-\xbf]")

# The TOML parser's time and memory grow with the square of a key's parts.
_MOST_KEY_PARTS = 64
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:[ \t]*+{_KEY_PART}[ \t]*+\.){{{_MOST_KEY_PARTS}}}", re.MULTILINE)

# A whole number with so many digits may be past the largest float.
_HUGE_INTEGER = re.compile(r"(?:^|[=\[,])[ \t]*+[+-]?+(\d[\d_]{300,}+|0[xob][\da-fA-F_]{250,}+)(?![.eE])", re.MULTILINE)


def read_bytes(path: PathLike) -> bytes:
    """Return a file's bytes, or raise an InputError that says why not."""
    try:
        if Path(path).stat().st_size > MAX_FILE_BYTES:
            raise LimitError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None


def _detect_encoding(data: bytes) -> str:
    """Return the encoding that a byte order mark names, or else the likeliest of UTF-16, UTF-8 and Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of Latin text is zero: the second of each pair if it is little-endian.
    head = data[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: PathLike, *, encoding: str | None = None) -> str:
    """Return a file's text with plain newlines. Unless told, it takes UTF-8, UTF-16, UTF-32 or else cp1252."""
    return decode(read_bytes(path), path, encoding=encoding)


def decode(data: bytes, path: PathLike, *, encoding: str | None = None) -> str:
    """Do as ``read_text`` does, with a file's bytes in hand. Messages name the ``path``."""
    if not encoding:
        encoding = _detect_encoding(data)
        if encoding == "cp1252":
            _warn_if_not_western(data, path)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{path}: unknown encoding {encoding!r}.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not {encoding} text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # a byte-order mark, and the end-of-file mark of DOS
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _warn_if_not_western(data: bytes, path: PathLike) -> None:
    if odd := _NOT_WESTERN.search(data):
        line = data.count(b"\n", 0, odd.start()) + 1
        warn(f"{path}, line {line}: read as cp1252, but this looks like other text. If it is garbled, save as UTF-8.")


def _line_of(text: str, found: re.Match[str]) -> int:
    return text.count("\n", 0, found.end()) + 1


def parse_toml(text: str, source: PathLike) -> dict[str, Any]:
    """Parse TOML, or raise tomllib's error. What would stall the parser or overflow a float is refused first."""
    if deep := _DEEP_KEY.search(text):
        raise LimitError(f"{source}, line {_line_of(text, deep)}: a key has more than {_MOST_KEY_PARTS} dotted parts.")
    if huge := _HUGE_INTEGER.search(text):
        raise LimitError(f"{source}, line {_line_of(text, huge)}: the whole number {huge[1][:12]}… is too large.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: not valid TOML: brackets are nested too deeply.") from None


def read_toml(path: PathLike) -> dict[str, Any]:
    """Parse a TOML file in any common encoding."""
    return toml_of(read_text(path), path)


def toml_of(text: str, path: PathLike) -> dict[str, Any]:
    """Do as ``read_toml`` does, with a file's text in hand. Messages name the ``path``."""
    try:
        return parse_toml(text, path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {shortened(str(error), 200)}. Text needs straight quotes, and numbers a decimal "
            "point."
        ) from None
    except InputError:
        raise
    except ValueError:  # Python's own limit on the digits of an integer
        raise LimitError(f"{path}: a whole number in it is too large.") from None


def _writable_target(path: PathLike) -> Path:
    """Return the file that a path stands for, past any links, or raise an OSError if it cannot be written."""
    target = Path(path)
    if target.is_dir():
        raise OSError(errno.EISDIR, "it is a folder")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    if not _is_stream(target):
        target = Path(os.path.realpath(target))
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, "there is no such folder")
    return target


@contextmanager
def _scratch_for(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """Yield the file to write and a scratch path for it. Any OSError becomes an InputError that names the ``path``."""
    try:
        target = _writable_target(path)
        # Beside the target, so that a rename can replace it in one step.
        folder = Path(tempfile.gettempdir()) if _is_stream(target) else target.parent
        scratch = folder / f".{uuid.uuid4().hex}{Path(path).suffix}"
        try:
            yield target, scratch
        finally:
            with suppress(OSError):
                scratch.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {system_cause(error)}.") from None


def _is_stream(path: Path) -> bool:
    """Whether this is a device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file()


def require_writable(path: PathLike) -> None:
    """Raise an InputError now if writing to ``path`` would fail later. Nothing is left behind."""
    with _scratch_for(path) as (_, scratch):
        scratch.write_bytes(b"\n")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` on success, so that a failed write loses nothing."""
    with _scratch_for(path) as (target, scratch):
        yield scratch
        if _is_stream(target):
            target.write_bytes(scratch.read_bytes())
        else:
            scratch.replace(target)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def bundled_folder() -> Path:
    """Return the folder of bundled examples: inside the package once installed, beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    beside = package.parent
    return beside / "models" if (beside / "pyproject.toml").is_file() else package / "models"


def locate(source: PathLike) -> Path:
    """Return the path of a user's file, or else of the bundled example of that name."""
    if Path(source).is_file():
        return Path(source)
    bundled = sorted(path for path in bundled_folder().iterdir() if path.is_file())
    for path in bundled:
        if str(source) in (path.stem, path.name):
            return path
    if Path(source).suffix or len(Path(source).parts) > 1:
        raise InputError(f"{source}: there is no such file.")
    raise InputError(f"{source}: no such file, and an " + unknown("example", str(source), (p.stem for p in bundled)))
