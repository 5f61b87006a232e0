"""Remembering the large arrays that a process is asked for more than once."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_MOST_NUMBERS = 25_000_000
"""That is 200 MB."""
_MOST_AT_FIRST_SIGHT = 1_000_000
"""Until it holds so many numbers, a cache keeps what it is asked for the first time."""

_Value = TypeVar("_Value")


class RecurringCache:
    """Keeps the latest value, and those that have had to be worked out twice.

    Following one plan asks for most arrays only once, and to keep them would take longer than to work them out. A
    search asks for them again and again, in turn. So when the cache is full, those that came first stay.
    """

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}
        self._latest: dict[Hashable, Any] = {}
        self._made_before: set[Hashable] = set()
        self._numbers = 0

    def get(self, key: Hashable, make: Callable[[], _Value], numbers: Callable[[_Value], int]) -> _Value:
        """Return the value for a key, from ``make`` if need be. ``numbers`` counts the numbers that a value holds."""
        value: _Value
        for store in (self._kept, self._latest):
            if key in store:
                value = store[key]
                return value
        value = make()
        room = _MOST_NUMBERS if key in self._made_before else _MOST_AT_FIRST_SIGHT
        self._made_before.add(key)
        if self._numbers < room:
            self._kept[key] = value
            self._numbers += numbers(value)
        else:
            self._latest = {key: value}
        return value
