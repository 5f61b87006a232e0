"""The single details of a row with a count, which records and work packs name by number: "BL-web #3"."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, islice

from bayesmaint.study.base import BaseStudy

MOST_NUMBERED = 100_000
"""So many details of a register can be named by number, which is as many as a work pack can list."""
_NUMBERED = re.compile(r"(.*) #(\d+)", re.DOTALL)


def numbered(name: str, number: int) -> str:
    """Return the name of one of a row's details. They count from 1."""
    return f"{name} #{number}"


def row_and_number(name: str) -> tuple[str, int]:
    """Undo ``numbered``."""
    parts = _NUMBERED.fullmatch(name)
    assert parts is not None
    return parts[1], int(parts[2])


def row_of(name: str) -> str:
    """Return the name of the row that a detail was split from, or else its own."""
    parts = _NUMBERED.fullmatch(name)
    return parts[1] if parts else name


def member_names(name: str, details: int, split_off: Sequence[int]) -> Iterator[str]:
    """Yield the names of a hot spot's ``details``. The numbers that are ``split_off`` are hot spots of their own."""
    if details == 1 and not split_off:
        return iter([name])
    taken = set(split_off)
    return islice((numbered(name, number) for number in count(1) if number not in taken), details)


def numbered_studies(counts: Mapping[str, int], studies: Mapping[str, BaseStudy]) -> dict[str, BaseStudy]:
    """Return the model of each detail that can be named by number. A row that has such a name itself keeps it."""
    names = (
        (numbered(name, number), studies[name])
        for name, details in counts.items()
        if details > 1
        for number in range(1, details + 1)
    )
    return {name: study for name, study in islice(names, MOST_NUMBERED) if name not in studies}
