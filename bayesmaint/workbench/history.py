"""Undo and redo."""

import time
from collections import deque
from collections.abc import Hashable
from typing import Generic, TypeVar

_T = TypeVar("_T")
_MOST_STEPS = 200
"""So many edits can be undone."""
_PAUSE_SECONDS = 2.0
"""After a pause of this length, more typing in the same field is a new step to undo."""


class UndoHistory(Generic[_T]):
    """The ``present`` state of a document, and those before and after it. A state is never changed in place."""

    def __init__(self, present: _T) -> None:
        self.present = present
        self.past: deque[_T] = deque(maxlen=_MOST_STEPS)
        self.future: list[_T] = []
        self._gesture: Hashable = None
        self._changed = 0.0

    def push(self, state: _T, gesture: Hashable = None) -> None:
        """Move on to a state. Changes of one ``gesture`` without a pause, as in typing or dragging, are one step."""
        if gesture is None or gesture != self._gesture or time.monotonic() - self._changed > _PAUSE_SECONDS:
            self.past.append(self.present)
        elif state == self.past[-1]:  # the gesture is back where it began, and leaves nothing to undo
            self.past.pop()
            gesture = None
        self.present = state
        self.future = []
        self._gesture = gesture
        self._changed = time.monotonic()

    def undo(self) -> None:
        """Go back a step, if there is one."""
        if self.past:
            self.future.append(self.present)
            self.present = self.past.pop()
            self._gesture = None

    def redo(self) -> None:
        """Take again the step that was last undone, if there is one."""
        if self.future:
            self.past.append(self.present)
            self.present = self.future.pop()
            self._gesture = None
