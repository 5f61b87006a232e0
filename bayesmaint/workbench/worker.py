"""The process that calls the library, so that no page waits for it and any call can be stopped."""

import contextlib
import multiprocessing
import os
import signal
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from ctypes import c_bool
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from bayesmaint.core import progress
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import Fault, InputError, ModelError
from bayesmaint.workbench.answers import Answer

_REPORT_SECONDS = 0.25
"""The shortest time between two reports of progress, each of which redraws a bar."""
_PRELOADED = ("plan.work", "learn.lessons", "diagram.work")
"""Imported before the worker says that it is ready, so that the first call does not wait for them."""


@dataclass(frozen=True)
class Progress:
    """What is being done, and the share of it that is done where that is known."""

    label: str = ""
    share: float | None = None


@dataclass(frozen=True)
class CallOutcome:
    """What a call returned, with every reason to doubt it; or else the message of its ``error``."""

    value: Any = None
    cautions: tuple[str, ...] = ()
    error: str = ""
    faults: tuple[Fault, ...] = ()
    """Where in the model the error lies, if it is one of the model's keys."""


def unexpected(error: BaseException) -> str:
    """Word a fault that is the program's and not the user's."""
    return f"bayesmaint could not do this ({type(error).__name__}). Your work is kept. The terminal has the details."


def call(function: Callable[..., Any], arguments: tuple[Any, ...], scratch: str | None = None) -> CallOutcome:
    """Call a function in an empty folder, where files have the plain names that the user knows them by."""
    with (
        tempfile.TemporaryDirectory(dir=scratch) as folder,
        contextlib.chdir(folder),
        withholding() as doubts,
    ):
        try:
            value = function(*arguments)
        except ModelError as error:
            return CallOutcome(error=str(error), faults=error.faults)
        except InputError as error:
            return CallOutcome(error=str(error))
        except Exception as error:
            traceback.print_exc()
            return CallOutcome(error=unexpected(error))
    stated = value.cautions if isinstance(value, Answer) else ()
    return CallOutcome(value, tuple(dict.fromkeys([*doubts, *stated])))


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


class _Unwanted(BaseException):
    """Ends a call whose answer is no longer wanted. It is no ``Exception``, so that no handler of errors stops it."""


def serve(connection: Connection, unwanted: c_bool, scratch: str) -> None:
    """Say when ready, then answer each call with any ``Progress`` and one ``CallOutcome``.

    Once ``unwanted`` is set, a call ends at its next step of progress, with None for its outcome.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the server, which ends its workers
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    reported = 0.0

    def report(label: str, share: float | None) -> None:
        nonlocal reported
        if unwanted.value:
            raise _Unwanted
        if time.monotonic() - reported > _REPORT_SECONDS:
            reported = time.monotonic()
            connection.send(Progress(label, share))

    progress.LISTENERS.append(report)
    for name in _PRELOADED:
        import_module(f"{__package__}.{name}")
    with contextlib.suppress(EOFError, OSError):
        connection.send(None)
        while True:
            function, arguments = connection.recv()
            try:
                connection.send(call(function, arguments, scratch))
            except _Unwanted:
                connection.send(None)
