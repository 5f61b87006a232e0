"""Moving a continuous node's states, to follow its parameters or to meet a measured number. Its children follow.

Each function takes a diagram's drafts, and returns them with a new draft for every node that must be built again.
``discretising`` is imported only where it is used, as it needs scipy and pydantic.
"""

import graphlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, warn
from bayesmaint.networks import conditional_tables as tables
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.nodes import Node, match_state, measured_value

Drafts = Mapping[str, Draft]

_FAR_OUT = 5.0
"""A number that lies this many standard deviations out in every row is one that the model does not expect."""
_MOST_SHARE = 0.5
"""The most probability that a measured state gets in any row, which leaves room for the others."""


class FixedStatesError(InputError):
    """A table is given state by state for a node whose intervals move."""


class _Renaming:
    """Gives a parent's states their new names in a table's keys, and notes whether the table ``tells_them_apart``."""

    def __init__(self, old: Sequence[Any], new: Sequence[Any]) -> None:
        self._old = [str(state) for state in old]
        self._new = new
        self.tells_them_apart = False

    def table(self, given: Any, axis: int) -> Any:
        """Return a table, or a part of one, in which the parent comes after ``axis`` others."""
        if isinstance(given, Mapping):
            return dict(self._entry(key, inner, axis) for key, inner in given.items())
        if isinstance(given, list) and axis and any(isinstance(inner, Mapping | list | str) for inner in given):
            return [self.table(inner, axis - 1) for inner in given]
        self.tells_them_apart |= isinstance(given, list | np.ndarray)
        return given

    def _entry(self, key: Any, inner: Any, axis: int) -> tuple[Any, Any]:
        states = list(key) if isinstance(key, tuple) else [key]
        if axis >= len(states):
            return key, self.table(inner, axis - len(states))
        index = match_state(self._old, states[axis])
        if index is None or (index < len(self._new) and str(self._new[index]) == self._old[index]):
            return key, inner
        self.tells_them_apart = True
        states[axis] = str(self._new[min(index, len(self._new) - 1)])
        return tuple(states), inner


def _following(child: Draft, old: Draft, new: Draft) -> Draft:
    """Return a child whose table is in terms of a parent's new states."""
    axes = child.conditions if child.kind == "decision" else child.parents
    if old.name not in axes:
        return replace(child)
    renaming = _Renaming(old.states, new.states)
    if child.origin is None:
        moved = replace(child, table=renaming.table(child.table, axes.index(old.name)))
    else:
        distribution = renaming.table(child.origin.distribution, axes.index(old.name))
        moved = replace(child, origin=replace(child.origin, distribution=distribution))
    if renaming.tells_them_apart and old.intervals != new.intervals:
        raise FixedStatesError(
            f"node {child.name!r}: its table is given state by state, but the intervals of {old.name!r} move with the "
            f"parameters. Give the table as a formula or a function, or give {old.name!r} edges and no intervals."
        )
    return moved


def _put(drafts: dict[str, Draft], moved: Draft) -> list[str]:
    """Store a node whose states have moved, and let its children follow. Return those that are continuous."""
    old = drafts[moved.name]
    drafts[moved.name] = moved
    children = [draft for draft in drafts.values() if moved.name in draft.parents]
    for child in children:
        drafts[child.name] = _following(child, old, moved)
    return [child.name for child in children if child.origin]


def _parents_first(drafts: Drafts) -> list[str]:
    order = graphlib.TopologicalSorter({name: draft.parents for name, draft in drafts.items()}).static_order()
    return [name for name in order if name in drafts]


def _parents_of(draft: Draft, drafts: Drafts) -> dict[str, Sequence[Any]]:
    return {name: drafts[name].states for name in draft.parents}


def rediscretised(drafts: Drafts, stale: Collection[str], parameters: Mapping[str, Any]) -> dict[str, Draft]:
    """Discretise the ``stale`` nodes afresh, with these parameters, and then the continuous nodes below them."""
    found = dict(drafts)
    if not stale:
        return found
    from bayesmaint.networks.diagrams.discretising import discretised

    waiting = set(stale)
    for name in _parents_first(drafts):
        if name in waiting:
            waiting.update(_put(found, discretised(found[name], _parents_of(found[name], found), parameters)))
    return found


def _with_column(table: Floats, state: int, likelihoods: Floats) -> Floats:
    """Return a table in which one state's probabilities are in proportion to these. The others make up the rest."""
    if table.shape[-1] == 1:  # all of the distribution lies in one interval
        return table
    column = likelihoods[..., None] * min(table[..., state].max() or _MOST_SHARE, _MOST_SHARE)
    is_other = np.arange(table.shape[-1]) != state
    shares = np.where(is_other, table, 0.0)
    shares = np.where(shares.any(-1, keepdims=True), shares, is_other)
    return np.where(is_other, (1 - column) * shares / shares.sum(-1, keepdims=True), column)


def _at_measurement(draft: Draft, finding: object, drafts: Drafts, parameters: Mapping[str, Any]) -> Draft:
    """Return a node in which the interval that holds a number is that number, with the density as its likelihood."""
    from bayesmaint.networks.diagrams.discretising import densities_at

    assert draft.intervals is not None
    value = float(str(finding))
    state = draft.intervals.index(value)
    states = (*draft.states[:state], value, *draft.states[state + 1 :])
    parents = _parents_of(draft, drafts)
    if draft.origin is None:  # it has a table only, so the interval's probabilities must serve
        table = tables.build(draft, parents, parameters).given_table()
        return replace(draft, states=states, table=table, is_counted=False)
    densities, distance = densities_at(value, draft, parents, parameters)
    if not densities.any():
        raise InputError(f"impossible evidence: {draft.name} = {value:g} lies outside its distribution.")
    if parents and distance > _FAR_OUT:
        warn(
            f"{draft.name} = {value:g} lies {distance:.0f} standard deviations from what any state of its parents "
            "gives, so those states cannot represent it. Check the number, or give the parents more intervals or edges."
        )
    return replace(draft, states=states, table=_with_column(draft.table, state, densities))


def with_measurements(
    drafts: Drafts, nodes: Mapping[str, Node], evidence: Mapping[str, object] | None, parameters: Mapping[str, Any]
) -> Drafts:
    """Make each number in the evidence on a continuous node one of its states. No other state or interval moves.

    ``nodes`` tell which findings are numbers and not states. If none is, the same ``drafts`` are returned.
    """
    numbers = {
        name: finding
        for name, finding in (evidence or {}).items()
        if name in nodes and measured_value(nodes[name], finding) is not None
    }
    if not numbers:
        return drafts
    from bayesmaint.networks.diagrams.discretising import with_same_states

    found = dict(drafts)
    waiting: set[str] = set()
    for name in _parents_first(drafts):
        if name in waiting:
            found[name] = with_same_states(found[name], _parents_of(found[name], found), parameters)
        if name in numbers:
            waiting.update(_put(found, _at_measurement(found[name], numbers[name], found, parameters)))
    return found
