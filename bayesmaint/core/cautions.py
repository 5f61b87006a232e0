"""Reasons to doubt a result, on their way from where they arise to the result's ``cautions``.

Code that has a doubt calls ``warn``. That adds the message to every list that is being collected around the call, and
issues a Python warning. The lists are held in a context variable, so each thread has its own, and no warnings filter
can empty them. A worker process collects its own messages and returns them, and its parent calls ``warn`` again.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


class BayesmaintWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


@dataclass(frozen=True)
class _Audience:
    """Who hears of a doubt: the lists being collected, and Python's warnings unless the doubt is withheld."""

    lists: tuple[list[str], ...] = ()
    withheld: bool = False


_NOBODY_COLLECTS = _Audience()
_audience: ContextVar[_Audience] = ContextVar("audience", default=_NOBODY_COLLECTS)


def warn(message: str) -> None:
    """Tell the user of a reason to doubt a result."""
    record([message])
    if not _audience.get().withheld:
        warnings.warn(message, BayesmaintWarning, stacklevel=3)


def record(messages: Iterable[str]) -> None:
    """Add doubts to the lists being collected, with no Python warning. This is for those that have had theirs."""
    for message in messages:
        for collected in _audience.get().lists:
            if message not in collected:
                collected.append(message)


def collected_so_far() -> list[str]:
    """Return the doubts of the widest block that is being collected, such as a whole command."""
    lists = _audience.get().lists
    return list(lists[0]) if lists else []


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Yield a list that gains each doubt raised in the block, once. The doubts also go on as they would have."""
    outer = _audience.get()
    collected: list[str] = []
    with _heard_by(_Audience((*outer.lists, collected), outer.withheld)):
        yield collected


@contextmanager
def withholding() -> Iterator[list[str]]:
    """Yield a list that gains each doubt raised in the block, once. Nobody else hears of them.

    Use it around trial runs, whose doubts say nothing of the answer, and where the caller words the doubts anew.
    """
    collected: list[str] = []
    with _heard_by(_Audience((collected,), withheld=True)):
        yield collected


@contextmanager
def _heard_by(audience: _Audience) -> Iterator[None]:
    token = _audience.set(audience)
    try:
        yield
    finally:
        _audience.reset(token)
