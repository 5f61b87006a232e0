"""A result's lists, whose items can be looked up by name as well as by position: ``result.evppi["depth"]``."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from bayesmaint.core.errors import InputError, unknown

_Item = TypeVar("_Item")

_NAME_FIELDS = ("name", "names", "nodes", "parameter", "sizes", "detail", "method")
"""An item is known by the first of these fields that it has."""


def _names_of(item: Any) -> tuple[str, ...] | None:
    """Return an item's one name, or the several of a group; or None if it has none."""
    if not dataclasses.is_dataclass(item):
        return None
    for field in _NAME_FIELDS:
        named = vars(item).get(field) if hasattr(item, "__dict__") else None
        if isinstance(named, str):
            return (named,)
        if isinstance(named, tuple | Mapping) and all(isinstance(name, str) for name in named):
            return tuple(named)
    return None


def _is_name(key: object) -> bool:
    """Tell whether a key is a name, or the names of a group."""
    if isinstance(key, tuple | list | set | frozenset):
        return all(isinstance(name, str) for name in key)
    return isinstance(key, str)


def _matches(items: Iterable[_Item], key: Any) -> list[_Item]:
    """Return the items of that name. A group's names may be in any order, and "x" stands for "x[0]" with "x[1]"."""
    wanted = {key} if isinstance(key, str) else set(key)
    named = [(item, names) for item in items if (names := _names_of(item)) is not None]
    if exact := [item for item, names in named if set(names) == wanted]:
        return exact
    return [item for item, names in named if {name.partition("[")[0] for name in names} == wanted]


def _look_up(items: Iterable[_Item], key: Any) -> _Item:
    found = _matches(items, key)
    words = key if isinstance(key, str) else " + ".join(key)
    if len(found) > 1:
        raise InputError(f"{words!r} names {len(found):,} items of this list. Pick one by its position.")
    if not found:
        raise InputError(unknown("name", words, dict.fromkeys(" + ".join(_names_of(item) or ()) for item in items)))
    return found[0]


class NamedItems(tuple[_Item, ...]):
    """A tuple whose items can also be had by name, or a group by its names: ``items["a"]``, ``items["a", "b"]``."""

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        return _look_up(self, key) if _is_name(key) else super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return bool(_matches(self, key)) if _is_name(key) else super().__contains__(key)


class NamedList(list[_Item]):
    """As ``NamedItems``, for the fields that are lists."""

    def __getitem__(self, key: Any) -> Any:
        return _look_up(self, key) if _is_name(key) else super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return bool(_matches(self, key)) if _is_name(key) else super().__contains__(key)


def with_lookup(value: Any) -> Any:
    """Return a tuple or a list of named items as one that takes names too. Anything else is returned as it is."""
    if type(value) not in (tuple, list) or not value or _names_of(value[0]) is None:
        return value
    return NamedItems(value) if isinstance(value, tuple) else NamedList(value)
