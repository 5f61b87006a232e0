"""A progress bar for long work. It appears on a terminal or in a notebook, and only after a second."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar

_T = TypeVar("_T")
_QUIET_SECONDS = 1.0
"""Shorter work gets no bar, which would only flicker."""
_WITH_TOTAL = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"
_WITHOUT_TOTAL = "{desc}: {n:.0f} {elapsed}{postfix}"

LISTENERS: list[Callable[[str, float | None], None]] = []
"""Each is told the label and the share done, or None, as work advances. The workbench draws its own bars from this."""


class _ProgressBar:
    """Counts the work done, and draws a bar once the work has proved long enough to need one."""

    def __init__(self, label: str, total: float | None) -> None:
        self._label = label
        self._total = total
        self._done = 0.0
        self._started = time.monotonic()
        self._is_watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._bar: Any = None

    def advance(self, amount: float = 1, note: str = "") -> None:
        self._done += amount
        if self._total:
            self._done = min(self._done, self._total)
        for listener in LISTENERS:
            listener(self._label, self._done / self._total if self._total else None)
        if self._bar is None and self._is_watched and time.monotonic() - self._started > _QUIET_SECONDS:
            from tqdm import tqdm

            layout = _WITH_TOTAL if self._total else _WITHOUT_TOTAL
            self._bar = tqdm(desc=self._label, total=self._total, leave=False, bar_format=layout)
        if self._bar is not None:
            self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(self._done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yield ``advance(amount=1, note="")``, which moves the bar toward ``total``."""
    with closing(_ProgressBar(label, total)) as bar:
        yield bar.advance


def tracked(items: Iterable[_T], label: str, total: float | None = None) -> Iterator[_T]:
    """Iterate over ``items`` under a progress bar."""
    with progress(label, total) as advance:
        for item in items:
            yield item
            advance()
