"""Running many one-detail jobs: here, on this machine's cores, or on a Dask cluster."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from bayesmaint.analyses.sn_comparison import without_comparison
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.files import PathLike
from bayesmaint.core.kinds import holds_outside_kind
from bayesmaint.core.progress import progress
from bayesmaint.core.threads import one_thread
from bayesmaint.structure.doubts import DetailWarnings, refuse
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.store import Store, code_digest, key_of
from bayesmaint.study.checksums import without_provenance

_STARTING_SECONDS = 3.0
"""Work that is shorter than this would not repay the start of worker processes."""
_CONNECT_SECONDS = 15
"""How long to wait for a Dask scheduler to answer."""
_LARGEST_DASK_BATCH = 16
_FEWEST_DASK_BATCHES = 32
"""Batches save the scheduler's overhead on each task, but there must be enough of them to keep the workers busy."""
_JOBS_TO_TIME = 3
"""So many jobs are done here before their time is trusted. It decides only where the rest run, never their results."""

Reply = dict[str, Any]
"""``value`` and ``warnings``, or else ``fault``."""
Task = tuple[Callable[..., Any], Any, Mapping[str, Any]]


@dataclass(frozen=True)
class DetailJob:
    """``function(spot.study, **arguments)``. JSON can hold the arguments, and the value too if it is ``stored``."""

    function: Callable[..., Any]
    spot: HotSpot
    arguments: Mapping[str, Any]
    stored: bool = True

    @property
    def key(self) -> str | None:
        """What its result is kept under; None if it rests on a user's code, which may change."""
        study = self.spot.study
        if holds_outside_kind(study):
            return None
        return key_of([self.function.__name__, without_provenance(study.to_dict()), self.arguments])


def _perform(index: int, task: Task) -> tuple[int, Reply]:
    function, study, arguments = task
    try:
        # A worker has one thread, so with one here too it does not matter where a job runs.
        with one_thread(), without_comparison(), withholding() as messages:
            value = function(study, **arguments)
    except InputError as error:
        return index, {"fault": str(error)}
    return index, {"value": value, "warnings": messages}


class _DaskBatch:
    """Tasks for a Dask worker. In a bare tuple or list, Dask would take them for tasks of its own."""

    def __init__(self, tasks: Sequence[tuple[int, Task]]) -> None:
        self.tasks = tasks
        self.code = code_digest()

    def perform(self) -> list[tuple[int, Reply]]:
        if self.code != code_digest():
            raise InputError("scheduler: a worker has another version of bayesmaint. Install the same one everywhere.")
        return [_perform(index, task) for index, task in self.tasks]


class Runner:
    """Does each distinct job once, and none that the store already holds."""

    def __init__(self, store: Store, workers: int | None, client: Any) -> None:
        self._store = store
        self._workers = workers
        self._client = client
        self._workers_started = False
        self.warnings = DetailWarnings()
        self.computed = 0
        self.reused = 0

    def run(self, jobs: Sequence[DetailJob], label: str) -> list[Any]:
        """Return each job's value. One InputError names all the jobs that raised one."""
        keys = [job.key for job in jobs]
        # Each job's original is the first job that has its key, and only originals are done.
        first_with_key: dict[str, int] = {}
        originals = [first_with_key.setdefault(key, index) if key else index for index, key in enumerate(keys)]
        replies = self._replies(jobs, {index: keys[index] for index in originals}, label)
        faults = []
        for job, original in zip(jobs, originals, strict=True):
            reply = replies[original]
            if "fault" in reply:
                faults.append(f"{job.spot.place}, detail {job.spot.name!r}: {reply['fault']}")
            else:
                self.warnings.add(job.spot.name, reply["warnings"])
        refuse(faults)
        return [replies[original]["value"] for original in originals]

    def map(
        self, function: Callable[..., Any], subject: Any, cases: Sequence[Mapping[str, Any]], label: str
    ) -> list[Any]:
        """Return ``function(subject, **case)`` for each case: work that is of no one detail, and that is not kept."""
        tasks = {index: (function, subject, case) for index, case in enumerate(cases)}
        finished = self._on_this_machine(tasks) if self._client is None else self._on_cluster(tasks)
        replies = {}
        with progress(label, len(tasks)) as advance, closing(finished):
            for index, reply in finished:
                replies[index] = reply
                advance()
        refuse([reply["fault"] for reply in replies.values() if "fault" in reply])
        return [replies[index]["value"] for index in tasks]

    def _replies(self, jobs: Sequence[DetailJob], keys: Mapping[int, str | None], label: str) -> dict[int, Reply]:
        """Return the reply to each job whose index is in ``keys``: from the store if it is there, or else afresh."""
        replies = {}
        tasks = {}
        for index, key in keys.items():
            if jobs[index].stored and (stored := self._store.get(key)):
                replies[index] = stored
                self.reused += 1
            else:
                tasks[index] = (jobs[index].function, jobs[index].spot.study, jobs[index].arguments)
        finished = self._on_this_machine(tasks) if self._client is None else self._on_cluster(tasks)
        with progress(label, len(tasks)) as advance, closing(finished):
            for index, reply in finished:
                replies[index] = reply
                if jobs[index].stored:
                    self.computed += 1
                    if "fault" not in reply:
                        self._store.put(keys[index], reply)
                advance()
        return replies

    def _on_this_machine(self, tasks: Mapping[int, Task]) -> Generator[tuple[int, Reply], None, None]:
        """Do the tasks in this process, until it is clear that those left would repay starting workers."""
        waiting = deque(tasks.items())
        start = time.monotonic()
        while waiting and not self._worth_workers(len(tasks) - len(waiting), len(waiting), time.monotonic() - start):
            yield _perform(*waiting.popleft())
        if waiting:
            # joblib starts fresh processes, yet needs no __main__ guard, and can send them a notebook's functions.
            from joblib import Parallel, delayed

            self._workers_started = True
            parallel = Parallel(self._workers or -1, return_as="generator_unordered", max_nbytes=None)
            try:
                yield from parallel(delayed(_perform)(*entry) for entry in waiting)
            except BrokenExecutor:
                cause = "a worker process was lost, perhaps for want of memory (fewer workers need less)"
                raise self._lost(f"workers: {cause}") from None

    def _lost(self, cause: str) -> InputError:
        if self._store.keeping:
            return InputError(f"{cause}. Finished details are kept: run the same command again, and the run resumes.")
        return InputError(f"{cause}. Nothing was kept, as there is no cache. With one, a repeated run resumes.")

    def _worth_workers(self, done: int, left: int, seconds: float) -> bool:
        if left < 2 or self._workers == 1:
            return False
        if self._workers is not None or self._workers_started:
            return True
        return done >= _JOBS_TO_TIME and seconds / done * left > _STARTING_SECONDS

    def _on_cluster(self, tasks: Mapping[int, Task]) -> Generator[tuple[int, Reply], None, None]:
        """Send the tasks to a Dask cluster in batches, and yield each one's number and reply as they come back."""
        from distributed import KilledWorker, as_completed

        entries = list(tasks.items())
        size = min(_LARGEST_DASK_BATCH, 1 + len(tasks) // _FEWEST_DASK_BATCHES)
        batches = [_DaskBatch(entries[first : first + size]) for first in range(0, len(entries), size)]
        futures = []
        try:
            futures = self._client.map(_DaskBatch.perform, batches, pure=False)
            for future in as_completed(futures, loop=self._client.loop):
                yield from future.result()
        except KilledWorker:
            raise self._lost("scheduler: its workers were lost again and again, perhaps for want of memory") from None
        except Exception as error:
            # Dask has no one error for this: a future is cancelled, a connection closes, or the client does.
            if self._client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise self._lost("scheduler: the connection to it was lost") from None
        finally:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(futures)


@contextmanager
def running(cache: PathLike | bool, workers: int | None, scheduler: Any) -> Iterator[Runner]:
    """Yield a runner. ``scheduler`` is None, the address of a Dask scheduler, or a Dask client."""
    with ExitStack() as stack:
        client = stack.enter_context(_connected(scheduler)) if isinstance(scheduler, str) else scheduler
        if client is not None and not client.nthreads():
            warn("scheduler: it has no workers yet, so the run waits for one. Start one with `dask worker ADDRESS`.")
        runner = Runner(stack.enter_context(closing(Store(cache))), workers, client)
        yield runner
        runner.warnings.tell()


def _connected(address: str) -> Any:
    try:
        from distributed import Client, comm
    except ImportError:
        raise InputError("scheduler: this needs Dask. Install it with: pip install 'bayesmaint[dask]'") from None
    try:
        comm.get_address_host_port(address)  # a client that is given a malformed one hangs as it closes
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: cannot reach {address!r} ({error}). Give the address that `dask scheduler` printed."
        ) from None
