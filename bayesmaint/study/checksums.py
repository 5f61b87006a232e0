"""Checksums of a model's inputs, by which a file tells what has been edited since it was saved or calibrated.

They guard against oversight, and are no signature: whoever edits the inputs can edit the checksums too.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from bayesmaint.study.entries import PROVENANCE

_LENGTH = 8
"""In hexadecimal digits. An edit then goes unseen once in four thousand million times."""
_DIGITS = 12
"""Significant digits of a number. Further ones may differ between machines, where a value is derived."""


def evidence_of(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of a record that say what was seen and done."""
    return {key: value for key, value in record.items() if key not in PROVENANCE}


def without_provenance(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return a model's keys without where its records came from, on which no result depends."""
    if "records" not in keys:
        return dict(keys)
    return {**keys, "records": [evidence_of(record) for record in keys["records"]]}


def checksums(values: Mapping[str, Any]) -> tuple[str, ...]:
    """Return "name:checksum" for each value, which is as a model file would hold it.

    As a table they would repeat the model's own keys, and a search for one of those would find it twice.
    """
    texts = {name: json.dumps(_canonical(value), sort_keys=True) for name, value in values.items()}
    return tuple(f"{name}:{hashlib.sha256(text.encode()).hexdigest()[:_LENGTH]}" for name, text in texts.items())


def edited_since(kept: Sequence[str], values: Mapping[str, Any]) -> list[str]:
    """Return the names of the values that were changed, added or removed since their checksums were ``kept``."""
    differing = set(kept) ^ set(checksums(values))
    return sorted({checksum.rpartition(":")[0] for checksum in differing})


def _canonical(value: Any) -> Any:
    """Return a value as JSON holds it, with 3 and 3.0 alike."""
    if isinstance(value, Mapping):
        return {str(key): _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, Real):
        return f"{float(value):.{_DIGITS}g}"
    return getattr(value, "__qualname__", None) or str(value)
