"""Errors and warnings of many details, told together."""

from collections.abc import Iterable, Sequence

from bayesmaint.core.errors import InputError, warn
from bayesmaint.spreadsheets.doubts import Doubt, some_of
from bayesmaint.spreadsheets.message import worded

_MOST_WARNINGS = 10
"""More than this would scroll the result off the screen."""


def refuse(faults: Sequence[str]) -> None:
    """Raise one InputError that lists the faults, if there are any."""
    if faults:
        raise InputError(worded([Doubt("", fault) for fault in faults]))


class DetailWarnings:
    """Gathers warnings, so that one which holds for a thousand details is given once."""

    def __init__(self) -> None:
        # For each message, the names of its details in order, each once.
        self._names: dict[str, dict[str, None]] = {}

    def add(self, name: str, messages: Iterable[str]) -> None:
        """Note the warnings about one detail."""
        for message in messages:
            self._names.setdefault(message, {})[name] = None

    def tell(self) -> None:
        """Give the warnings."""
        entries = list(self._names.items())
        for message, names in entries[:_MOST_WARNINGS]:
            warn(f"{some_of(list(names))}: {message}")
        rest = list(dict.fromkeys(name for _, names in entries[_MOST_WARNINGS:] for name in names))
        if rest:
            warn(f"there are further warnings, about {some_of(rest)}. Analyse such a detail alone to see them.")
