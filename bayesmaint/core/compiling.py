"""Compiling inner loops with numba, which takes a second to import. So only modules that need it import this one."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

_F = TypeVar("_F", bound=Callable[..., object])

_MAY_REORDER = {"reassoc", "contract"}
"""Sums may then use the processor's vector instructions. Infinities keep their meaning."""


def compiled(function: _F, *, exact_order: bool = True) -> _F:
    """Return a function that is compiled when it is first called, and is then kept on disk."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": False if exact_order else _MAY_REORDER}
    try:
        return cast(_F, njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable, so it is compiled on each run
        return cast(_F, njit(**options)(function))


def compiled_sums(function: _F) -> _F:
    """Compile a function whose sums may be taken in any order, which changes only their rounding."""
    return compiled(function, exact_order=False)
