"""Work that runs off the page's thread. A job belongs to the server and not to a page, so a reload does not stop it."""

import asyncio
import contextlib
import multiprocessing
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from ctypes import c_bool
from typing import Any, Literal

from bayesmaint.workbench import worker
from bayesmaint.workbench.worker import CallOutcome, Progress

_MOST_WORKERS = 5
"""Each holds its own copy of the library in memory. Any further call waits its turn."""
_LONG_SECONDS = 2.0
"""About what a new worker takes to start. A call that has run for longer is not worth waiting for."""

Call = tuple[Callable[..., Any], tuple[Any, ...]]
State = Literal["held", "running", "done", "failed", "cancelled"]


class _Worker:
    """The server's end of one worker process."""

    def __init__(self, scratch: str) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self.unwanted = context.RawValue(c_bool, False)
        self.process = context.Process(target=worker.serve, args=(theirs, self.unwanted, scratch), daemon=True)
        self.process.start()
        theirs.close()
        self.taken = False
        self._ready = False
        self._since: float | None = None

    @property
    def busy_for_long(self) -> bool:
        return self._since is not None and time.monotonic() - self._since > _LONG_SECONDS

    async def call(self, call: Call, report: Callable[[Progress], None]) -> CallOutcome | None:
        self.unwanted.value = False
        try:
            if not self._ready:
                await asyncio.to_thread(self._connection.recv)
            self._ready = True
            self._since = time.monotonic()
            await asyncio.to_thread(self._connection.send, call)
            while isinstance(message := await asyncio.to_thread(self._connection.recv), Progress):
                report(message)
        except (EOFError, OSError):
            self.stop()
            return CallOutcome(error="The calculation stopped before it was done. The machine may be short of memory.")
        finally:
            self._since = None
        assert message is None or isinstance(message, CallOutcome)
        return message

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


class WorkerPool:
    """Worker processes, of which some are ``kept`` ready. Another starts only when all have been busy for long."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._scratch = tempfile.TemporaryDirectory(prefix="bayesmaint-", ignore_cleanup_errors=True)
        self._workers: list[_Worker] = []
        self._queue = asyncio.Lock()
        self._freed = asyncio.Event()

    def warm(self) -> None:
        """Start the workers that are always kept, in place of any that have ended."""
        self._workers = [each for each in self._workers if each.process.is_alive()]
        while len(self._workers) < self._kept:
            self._workers.append(_Worker(self._scratch.name))

    async def _free(self) -> _Worker:
        while True:
            self.warm()
            if len(self._workers) < _MOST_WORKERS and all(each.busy_for_long for each in self._workers):
                self._workers.append(_Worker(self._scratch.name))
            for each in self._workers:
                if not each.taken:
                    return each
            self._freed.clear()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._freed.wait(), _LONG_SECONDS / 4)

    @contextlib.asynccontextmanager
    async def lend(self) -> AsyncIterator[_Worker]:
        """Lend a worker, first come first served. One that is left in the middle of a call is ended."""
        async with self._queue:
            lent = await self._free()
            lent.taken = True
        try:
            yield lent
        except asyncio.CancelledError:
            lent.stop()
            raise
        finally:
            lent.taken = False
            self._freed.set()

    def close(self) -> None:
        """End every worker, and remove the files that they left."""
        for each in self._workers:
            each.stop()
        self._scratch.cleanup()


class Observable:
    """Something that pages show, and that tells them when it changes."""

    def __init__(self) -> None:
        self.watchers: list[Callable[[], None]] = []

    def notify(self) -> None:
        """Call every watcher."""
        for watcher in list(self.watchers):
            watcher()


class Job(Observable):
    """A calculation that a page asks for again whenever its inputs change. Only the latest request is waited for.

    ``outcome`` is the last that came. It answers the latest request only while ``state`` is done or failed. The
    state is "held" while there is no request, as when the model is not yet valid.
    """

    def __init__(self, pool: WorkerPool) -> None:
        super().__init__()
        self.state: State = "held"
        self.reason = ""
        """Why it is held, where that is more than a moment's wait."""
        self.outcome = CallOutcome()
        self.progress = Progress()
        self._pool = pool
        self._requested: Call | None = None
        self._answered: Call | None = None
        self._running: Call | None = None
        self._task: asyncio.Task[None] | None = None
        self._worker: _Worker | None = None

    @property
    def value(self) -> Any:
        """The answer to the latest request, or None while there is none."""
        return self.outcome.value if self.state == "done" else None

    @property
    def stopped(self) -> bool:
        """Whether the latest request has failed or was cancelled."""
        return self.state in ("failed", "cancelled")

    @property
    def shown_state(self) -> str:
        """The state, with "waiting" where it is held only for a moment."""
        return "waiting" if self.state == "held" and not self.reason else self.state

    @property
    def shown_outcome(self) -> CallOutcome:
        """The outcome that a page shows. An outdated one stays while the next is on its way, and no longer."""
        return self.outcome if self.shown_state in ("done", "running", "waiting") else CallOutcome()

    def asks(self, function: Callable[..., Any], *arguments: Any) -> bool:
        """Return whether this is the latest request."""
        return (function, arguments) == self._requested

    def ask(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Have ``function(*arguments)`` worked out, unless it has been already."""
        if not self.asks(function, *arguments):
            self._requested = function, arguments
            self._abandon_outdated_call()
            self._start_if_needed()

    def again(self) -> None:
        """Work out the latest request afresh, as after a cancel."""
        if self._requested is not None and self.state != "running":
            self._answered = None
            self._start_if_needed()

    def hold(self, reason: str = "") -> None:
        """Say that the request cannot be made yet, so that the last answer is out of date."""
        if (self.state, self.reason) != ("held", reason):
            self._requested = None
            self.state = "held"
            self.reason = reason
            if reason:
                self._abandon_outdated_call()
            self.notify()

    def forget(self) -> None:
        """Drop the request and its answer, so that asking it again does the work again."""
        self._stop()
        self._answered = None
        self.outcome = CallOutcome()
        self.hold()

    def dismiss(self) -> None:
        """Forget an error, once it no longer bears on what the page shows."""
        if self.state == "failed":
            self.forget()

    def cancel(self) -> None:
        """Stop the work at once."""
        if self.state == "running":
            self._stop()
            self.state = "cancelled"
            self.notify()

    def _stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
        self._task = self._worker = None

    def _abandon_outdated_call(self) -> None:
        """Ask a worker to leave an outdated call, and kill it if it has not done so soon."""

        def kill_if_still_running(task: object) -> None:
            if self._task is task and self._worker is not None and self._worker.unwanted.value:
                self._stop()
                if self.state == "running":
                    self._start_if_needed()

        if self._worker is not None and self._running != self._requested and not self._worker.unwanted.value:
            self._worker.unwanted.value = True
            asyncio.get_running_loop().call_later(_LONG_SECONDS, kill_if_still_running, self._task)

    def _start_if_needed(self) -> None:
        self.reason = ""
        self.progress = Progress()
        self._update_state()
        if self.state == "running" and self._task is None:
            self._task = asyncio.create_task(self._work())
        self.notify()

    def _update_state(self) -> None:
        if self._requested is None:
            return
        if self._requested != self._answered:
            self.state = "running"
        elif self.outcome.error:
            self.state = "failed"
        else:
            self.state = "done"

    def _report(self, progress: Progress) -> None:
        self.progress = progress
        self.notify()

    async def _work(self) -> None:
        async with self._pool.lend() as lent:
            if (call := self._requested) is not None and call != self._answered:
                self._worker = lent
                self._running = call
                if (outcome := await lent.call(call, self._report)) is not None:
                    self.outcome = outcome
                    self._answered = call
        self._task = self._worker = None
        if self._requested is not None:
            self._start_if_needed()
