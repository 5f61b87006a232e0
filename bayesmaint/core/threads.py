"""Keeping numpy's linear algebra to one thread.

The number of threads changes how a long sum is rounded, so with one the answer does not depend on the number of cores.
It is also quicker here: a search makes many small matrix products, between which further threads only spin.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep a block or a function to one thread, in a program that is not ours."""
    with _thread_pools().limit(limits=1):
        yield


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()  # finding the libraries takes milliseconds, which is as long as some jobs do
