"""A study in a few lines, as it shows at the prompt."""

from collections.abc import Iterator, Mapping
from typing import Any

from bayesmaint.core.errors import shortened
from bayesmaint.core.results import counted

_WIDTH = 100
"""In characters. A longer line is cut."""
_MOST_LINES = 24
"""A terminal's usual height."""
_UNSHOWN = ("format", "name", "kind")


def _brief(value: Any) -> str:
    """Word a value of a model file: a distribution as a call, a long list by its length, a table by its keys."""
    if isinstance(value, Mapping):
        keys = ", ".join(f"{key}={_brief(item)}" for key, item in value.items() if key != "dist")
        return f"{value.get('dist', '')}({keys})"
    if isinstance(value, list | tuple):
        is_short = len(value) <= 4 and not any(isinstance(item, list | tuple | Mapping) for item in value)
        return f"[{', '.join(map(_brief, value))}]" if is_short else f"[{counted(len(value), 'item')}]"
    if isinstance(value, float):
        return f"{value:.6g}"
    if hasattr(value, "cdf"):
        return f"scipy's {getattr(getattr(value, 'dist', None), 'name', type(value).__name__)}"
    return " ".join(str(getattr(value, "__name__", value)).split())


def _lines(key: str, value: Any) -> Iterator[str]:
    """Yield a part of a model on one line; or, if that is too long, each of its inner tables on a line of its own."""
    if key in ("plan", "records"):
        years = ", ".join(dict.fromkeys(_brief(entry.get("time")) for entry in value))
        yield f"{key}: {len(value):,}, at {years}"
        return
    if not isinstance(value, Mapping):
        yield f"{key}: {_brief(value)}"
        return
    whole = f"{key}: {_brief(value)[1:-1]}"
    inner = {name: item for name, item in value.items() if isinstance(item, Mapping)}
    if len(whole) < _WIDTH - 1 or not inner:
        yield whole
        return
    if plain := {name: item for name, item in value.items() if name not in inner}:
        yield f"{key}: {_brief(plain)[1:-1]}"
    for name, item in inner.items():
        words = _brief(item)
        yield f"{key}.{name}: {words if 'dist' in item else words[1:-1]}"


def outline(kind: str, keys: Mapping[str, Any]) -> str:
    """Return a study's outline, from the name of its class and the keys of its model file."""
    shown = {key: value for key, value in keys.items() if key not in _UNSHOWN and value not in (None, [], (), {})}
    lines = [f"  {line}" for key, value in shown.items() for line in _lines(key, value)]
    room = _MOST_LINES - 2
    if len(lines) > room:
        lines[room - 1 :] = [f"  … and {len(lines) - room + 1} more lines"]
    lines = [f"<{kind} {shortened(keys.get('name', ''))!r}", *lines, "  (.to_dict() has every key)>"]
    return "\n".join(line if len(line) <= _WIDTH else f"{line[: _WIDTH - 1]}…" for line in lines)
