"""The checked tables of a dynamic network: those of its first slice, and those of every later one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks import conditional_tables as tables
from bayesmaint.networks.diagrams.structure import graph_of
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.factors import Factor, contract, require_room
from bayesmaint.networks.nodes import Node, first, place

_BEFORE = " before"


def before(name: str) -> str:
    """Name a node of the previous slice."""
    return name + _BEFORE


@dataclass(eq=False)
class DynamicDraft:
    """A node as it was given. Only a state has an ``initial`` table."""

    role: Literal["state", "signal", "action"]
    draft: Draft
    initial: Draft | None = None
    _built: dict[Draft, Node] = field(default_factory=dict)

    @property
    def in_first_slice(self) -> Draft:
        """The node as it is in the first slice, where it has no parents in a slice before."""
        return self.initial or self.draft

    def copy(self) -> "DynamicDraft":
        """Return one that shares the tables that are checked already, but none that are checked later."""
        return replace(self, _built=dict(self._built))

    def build(self, draft: Draft, entries: Mapping[str, "DynamicDraft"]) -> Node:
        """Return one of its two tables, checked."""
        if draft not in self._built:
            parents = {name: entries[name.removesuffix(_BEFORE)].draft.states for name in draft.parents}
            try:
                self._built[draft] = tables.build(draft, parents)
            except InputError as error:
                words = f"the initial table of {error}" if draft is self.initial else str(error)
                raise type(error)(words) from error.__cause__
        return self._built[draft]

    def build_functions(self, entries: Mapping[str, "DynamicDraft"]) -> None:
        """Call functions at once where possible, as one made in a loop would later see the loop's last values."""
        for draft in (self.draft, self.initial):
            if draft and callable(draft.table) and all(name.removesuffix(_BEFORE) in entries for name in draft.parents):
                self.build(draft, entries)


@dataclass(frozen=True, eq=False)
class TwoSlices:
    """``nodes`` holds every node of a later slice, and ``initial`` the hidden states of the first."""

    nodes: dict[str, Node]
    initial: dict[str, Node]

    @property
    def actions(self) -> list[str]:
        """The names of the actions."""
        return [name for name, node in self.nodes.items() if node.kind == "decision"]

    @property
    def signals(self) -> list[str]:
        """The names of the signals."""
        return [name for name, node in self.nodes.items() if node.kind == "chance" and name not in self.initial]

    @property
    def states(self) -> dict[str, tuple[str, ...]]:
        """Each node's states, under its own name and under its name in the slice before."""
        return {key: node.states for name, node in self.nodes.items() for key in (name, before(name))}

    def moves(self) -> list[Factor]:
        """Return the tables that lead from the states and actions of one slice to the states of the next."""
        return [self.nodes[name].factor() for name in self.initial]

    def with_previous(self) -> dict[str, Node]:
        """Return the states and signals, after those nodes of the previous slice on which they depend."""
        parents = {parent for node in self.nodes.values() for parent in node.parents}
        earlier = [replace(node, name=before(name), parents=()) for name, node in self.nodes.items()]
        chance = {name: node for name, node in self.nodes.items() if node.kind == "chance"}
        return {node.name: node for node in earlier if node.name in parents} | chance


def shifted(factor: Factor) -> Factor:
    """Return a table over one slice's states as the next slice sees it."""
    return Factor(tuple(map(before, factor.variables)), factor.values)


def _check_arcs(entries: Mapping[str, DynamicDraft], hidden: Sequence[str]) -> None:
    lasting = [name for name, entry in entries.items() if entry.role != "signal"]
    for name, entry in entries.items():
        if name.endswith(_BEFORE):
            raise InputError(f"node {name!r}: a name that ends in {_BEFORE!r} means the previous slice. Rename it.")
        in_own_slice = entry.in_first_slice.parents
        _require_among(name, in_own_slice, hidden, "parents", "hidden state")
        earlier = [parent.removesuffix(_BEFORE) for parent in entry.draft.parents if parent not in in_own_slice]
        _require_among(name, earlier, lasting, "previous", "hidden state or action")
    graph_of({name: entry.in_first_slice for name, entry in entries.items()})  # which refuses a cycle


def check(entries: Mapping[str, DynamicDraft]) -> TwoSlices:
    """Check the arcs and the tables of a network."""
    hidden = {name: entry for name, entry in entries.items() if entry.role == "state"}
    if not hidden:
        raise InputError("the network has no hidden state. Add one with add_state.")
    _check_arcs(entries, list(hidden))
    shape = [len(entry.draft.states) for entry in hidden.values()]
    require_room(shape, "the hidden states of a slice", "Use fewer states.")
    slices = TwoSlices(
        nodes={name: entry.build(entry.draft, entries) for name, entry in entries.items()},
        initial={name: entry.build(entry.in_first_slice, entries) for name, entry in hidden.items()},
    )
    if any(node.blank is not None for node in [*slices.nodes.values(), *slices.initial.values()]):
        _require_blank_rows_impossible(slices)
    return slices


def _require_among(name: str, given: Iterable[str], allowed: Sequence[str], key: str, kind: str) -> None:
    for parent in given:
        if parent not in allowed:
            raise InputError(f"node {name!r}, {key}: " + unknown(kind, parent, allowed))


def _require_blank_rows_impossible(slices: TwoSlices) -> None:
    """Refuse an all-zero row that can occur. The states that can be reached are grown until no step adds any."""
    hidden = tuple(slices.initial)
    states = slices.states

    def require(nodes: Iterable[Node], factors: Sequence[Factor]) -> None:
        for node in nodes:
            if node.blank is not None:
                reached = node.blank & (contract(factors, node.parents).spread(node.parents) > 0)
                if reached.any():
                    where = place(node.name, {name: states[name] for name in node.parents}, first(reached))
                    raise InputError(f"{where}: every probability is zero, but this row can occur. Fill it in.")

    start = [node.factor() for node in slices.initial.values()]
    require(slices.initial.values(), start)
    choices = [Factor((before(name),), np.ones(len(states[name]))) for name in slices.actions]
    reached = contract(start, hidden).spread(hidden) > 0
    while True:
        possible = Factor(hidden, 1.0 * reached)
        onward = [shifted(possible), *choices, *slices.moves()]
        require((slices.nodes[name] for name in hidden), onward)
        further = reached | (contract(onward, hidden).spread(hidden) > 0)
        if (further == reached).all():
            break
        reached = further
    require((slices.nodes[name] for name in slices.signals), [possible])
