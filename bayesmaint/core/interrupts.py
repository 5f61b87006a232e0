"""Making sure that Ctrl-C stops the work.

Python turns Ctrl-C into a ``KeyboardInterrupt`` wherever the program happens to be, and libraries do not always pass it
on. PyMC catches it and returns the draws that it has so far, and an import may turn it into an ``ImportError``. So the
signal itself is noted here, and the interrupt is raised again once the library has returned.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()


class _CtrlC(KeyboardInterrupt):
    """Python ends itself by the signal if a plain ``KeyboardInterrupt`` ever left an ``exec``, even a handled one."""


def _note_and_raise(*_: object) -> None:
    _pressed.set()
    raise _CtrlC


def was_interrupted() -> bool:
    """Tell whether Ctrl-C has been pressed inside ``interruptible``."""
    return _pressed.is_set()


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise ``KeyboardInterrupt`` if Ctrl-C is pressed inside the block, whatever the code in it makes of that."""
    with _noting_ctrl_c():
        try:
            yield
        except Exception:
            if not was_interrupted():
                raise
        if was_interrupted():
            raise _CtrlC


@contextmanager
def _noting_ctrl_c() -> Iterator[None]:
    """Handle the signal, unless an outer block or the user's own program does, or this thread cannot."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    report = sys.unraisablehook

    def report_others(unraisable: Any) -> None:  # an interrupt inside a finaliser would print a traceback
        if not issubclass(unraisable.exc_type, KeyboardInterrupt):
            report(unraisable)

    try:
        signal.signal(signal.SIGINT, _note_and_raise)
        sys.unraisablehook = report_others
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report
        _pressed.clear()
