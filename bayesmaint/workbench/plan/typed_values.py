"""Values that are no single number, as the text of one field: lists, and anything else as TOML."""

import datetime
import json
import re
import tomllib
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import parse_toml
from bayesmaint.workbench.typed import shown_number

_LOOKS_LIKE_TOML = re.compile(r"""[=\[{"']|^\s*([+-]?\d[\d._e+-]*|true|false)\s*$""")
"""Text with TOML's punctuation, or a lone number or truth value. Any other is taken as a bare name."""


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_lines(value)) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _lines(table: dict[str, Any]) -> list[str]:
    names = {key: key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key) for key in table}
    return [f"{names[key]} = {_inline(value)}" for key, value in table.items()]


def toml_text(value: Any) -> str:
    """Write any value as a model file would, with a line for each key of a table."""
    if value is None or isinstance(value, str):
        return value or ""
    return "\n".join(_lines(value)) if isinstance(value, dict) and value else _inline(value)


def typed_toml(text: str) -> Any:
    """Read what ``toml_text`` writes: a name, one value, or a line for each key of a table."""
    if not _LOOKS_LIKE_TOML.search(text):
        return text.strip()
    try:
        return _value_or_table(text)
    except ValueError:
        raise InputError(
            'Write this as in a model file: 0.5, "text", [1, 2], or one name = value on each line.'
        ) from None


def _value_or_table(text: str) -> Any:
    try:
        return parse_toml(f"value = {text.strip()}", "")["value"]
    except tomllib.TOMLDecodeError:
        return parse_toml(text, "")


def listed_text(values: list[Any]) -> str:
    """Write a list of numbers or of names for one field."""
    return "; ".join(str(each) if isinstance(each, bool | datetime.date) else shown_number(each) for each in values)
