"""Settings of the whole process that suit a command. A library must not impose them, so only ``main`` does."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_FREE_BYTES_KEPT = 512 * 2**20
"""This holds the temporary arrays of the largest evaluations."""
_LARGEST_REUSED_ARRAY = 32 * 2**20
"""In bytes. It is the most that the GNU C library allows."""


@contextmanager
def starting_up() -> Iterator[None]:
    """Surround the imports of a command. Nothing is set if numpy is loaded, as the process is then not ours."""
    if "numpy" in sys.modules:
        yield
        return
    # OpenBLAS and MKL both read this, after their own variables. ``core.threads`` says why one thread is best.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    reuse_freed_memory()
    # What is imported lives to the end, so the garbage collector need not look through it: now, later or at the exit.
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def reuse_freed_memory() -> None:
    """Keep the C library from handing each freed array back to the system, which must then zero it for the next."""
    if sys.platform != "linux":
        return
    set_option = getattr(ctypes.CDLL(None), "mallopt", None)
    if set_option is not None:
        set_option(_M_TRIM_THRESHOLD, _FREE_BYTES_KEPT)
        set_option(_M_MMAP_THRESHOLD, _LARGEST_REUSED_ARRAY)
