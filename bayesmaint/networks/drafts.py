"""A node as a user gave it, before its table is checked."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.core.errors import InputError
from bayesmaint.networks.factors import require_room
from bayesmaint.networks.nodes import Intervals, Kind


@dataclass(frozen=True, eq=False)
class ContinuousSource:
    """What a continuous node's table was discretised from, the named parameters that this ``uses``, and the loss."""

    distribution: Any
    intervals: int | None
    edges: Sequence[float] | None
    uses: frozenset[str] = frozenset()
    note: str = ""


@dataclass(frozen=True, eq=False)
class Draft:
    """A node as it was given. Its parents may not exist yet.

    A decision's ``table``, if it has one, gives its available options by the states of ``conditions``. A table
    that was discretised has its ``origin``, and its node keeps the ``intervals`` when it gets another table. The table
    of a node that ``is_counted`` holds the parameters of a Dirichlet distribution in each row.
    """

    name: str
    kind: Kind
    states: tuple[Any, ...]
    parents: tuple[str, ...]
    table: Any
    label: str
    conditions: tuple[str, ...] = ()
    origin: ContinuousSource | None = None
    intervals: Intervals | None = None
    is_counted: bool = False


def distinct(items: Iterable[Any], name: str, what: str) -> tuple[Any, ...]:
    """Return a node's states or parents as a tuple, or say which is empty or listed twice."""
    if isinstance(items, str | set | frozenset) or not isinstance(items, Iterable):
        raise InputError(f"node {name!r}: give its {what}s as a list, not as {items!r}.")
    listed = tuple(items)
    for item, count in Counter(map(str, listed)).items():
        if count > 1 or not item.strip():
            raise InputError(f"node {name!r}: the {what} {item!r} is {'listed twice' if item.strip() else 'empty'}.")
    return listed


def parent_names(parents: Sequence[str], name: str) -> tuple[str, ...]:
    """Return the parents of node ``name``, given as one name or a list."""
    return tuple(map(str, distinct([parents] if isinstance(parents, str) else parents, name, "parent")))


def keywords(function: Callable[..., Any]) -> list[str]:
    """Return the named parameters that a table's function asks for: its keyword-only arguments without a default."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [each.name for each in arguments if each.kind is each.KEYWORD_ONLY and each.default is each.empty]


def snapshot(table: Any, name: str) -> Any:
    """Copy a table, so that later changes to the caller's object do not reach the diagram."""
    if isinstance(table, np.ndarray):
        require_room(table.shape, f"the table of node {name!r}")
        if table.flags.writeable:
            table = table.copy()
            table.flags.writeable = False
        return table
    if hasattr(table, "iloc"):  # pandas labels are state names, and must not be dropped
        return table.to_dict("index") if table.ndim == 2 else table.to_dict()
    if isinstance(table, Mapping):
        return {key: snapshot(value, name) for key, value in table.items()}
    if isinstance(table, list | tuple):
        return [value if isinstance(value, float | int) else snapshot(value, name) for value in table]
    return table
