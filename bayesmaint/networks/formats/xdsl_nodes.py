"""The nodes of GeNIe's .xdsl: their states, their tables, and their copies in each slice of a dynamic network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.networks.conditional_tables import build
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.factors import require_room
from bayesmaint.networks.formats.common import intervals, numbers, unsupported
from bayesmaint.networks.formats.xml_text import text_of
from bayesmaint.networks.nodes import state_index

_MOST_UNROLLED = 10_000
"""A few bytes of a file must not be able to ask for any number of nodes."""


@dataclass(frozen=True)
class GenieNode:
    """A node of the file. In an unrolled network, ``definition`` may be a temporal one, apart from its ``element``."""

    name: str
    parents: tuple[str, ...]
    element: Element
    definition: Element

    @classmethod
    def of(cls, element: Element) -> "GenieNode":
        """Return the node that a child of <nodes> describes."""
        return cls(element.get("id", ""), _parents(element), element, element)

    @property
    def temporal_type(self) -> str:
        """Where the node is in a dynamic network: "plate" in every slice, "anchor" before, "terminal" after, or ""."""
        return self.element.get("dynamic", "")

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The states' ids. Numeric states need none, and are then named by their intervals or their values."""
        listed = self.element.findall("state")
        ids = [state.get("id") or state.get("label") or state.get("value", "") for state in listed]
        stand_ins = self._numeric_states()
        if not ids:
            return tuple(stand_ins)
        if len(stand_ins) != len(ids):
            stand_ins = [f"State{index}" for index in range(len(ids))]
        return tuple(own or stand_in for own, stand_in in zip(ids, stand_ins, strict=True))

    def _numeric_states(self) -> list[str]:
        edges, values, points = (text_of(self.element, tag).split() for tag in ("intervals", "pointvalues", "points"))
        return intervals(edges) or [*values, *points]

    def numbers(self, tag: str) -> Floats | None:
        """Return the numbers under a tag of the definition, if it has any."""
        text = text_of(self.definition, tag)
        return numbers(text, self.name) if text else None

    def table(self, states: Mapping[str, tuple[str, ...]]) -> Floats | None:
        """Return the node's probabilities or utilities, given every node's ``states``."""
        tag = self.definition.tag
        if tag not in ("deterministic", "noisymax"):
            return self.numbers("utilities" if tag == "utility" else "probabilities")
        for parent in self.parents:
            if not states.get(parent):
                raise InputError(f"node {self.name!r}: " + unknown("parent", parent, filter(states.get, states)))
        sizes = [len(states[parent]) for parent in self.parents]
        require_room([*sizes, len(self.states)], f"the table of node {self.name!r}")
        if tag == "noisymax":
            return self._noisy_max(sizes)
        results = [self._resulting_state(word) for word in text_of(self.definition, "resultingstates").split()]
        return np.equal.outer(results, np.arange(len(self.states))).astype(float) if results else None

    def _resulting_state(self, word: str) -> int:
        """Return the position of a deterministic node's result, which states without ids give as a number."""
        if word not in self.states and word.isdecimal() and len(word) < 9 and int(word) < len(self.states):
            return int(word)
        return state_index(self.name, self.states, word)

    def _strength_orders(self, sizes: Sequence[int]) -> list[Floats]:
        """Return each parent's states by position, in the order in which a noisy-max gate lists their rows."""
        strengths = self.numbers("strengths")
        *orders, surplus = np.split(np.empty(0) if strengths is None else strengths, np.cumsum(sizes, dtype=int))
        if len(surplus) or any(sorted(order) != list(range(size)) for order, size in zip(orders, sizes, strict=True)):
            raise InputError(f"node {self.name!r}: <strengths> must list each state of each parent once, by position.")
        return orders

    def _noisy_max(self, sizes: Sequence[int]) -> Floats:
        """Expand a noisy-max gate: each parent, and the leak, proposes a state, and the one listed first wins.

        The parameters hold a row for each state of each parent, in the order of the strengths, and then the leak.
        """
        orders = self._strength_orders(sizes)
        causes = [
            f"{parent} state {index:.0f}" for parent, order in zip(self.parents, orders, strict=True) for index in order
        ]
        parameters = Draft(self.name, "chance", self.states, ("cause",), self.numbers("parameters"), "")
        rows = build(parameters, {"cause": [*causes, "leak"]}).given_table()
        *proposals, leak = np.split(rows, np.cumsum(sizes, dtype=int))

        def weaker(probabilities: Floats) -> Floats:
            """Return, for each state, the probability of those listed after it."""
            return np.asarray(probabilities @ np.tri(len(self.states), k=-1))

        table = leak[0]
        for proposal, order in zip(proposals, orders, strict=True):
            so_far = table[..., None, :]
            proposed = proposal[np.argsort(order)]
            table = so_far * (proposed + weaker(proposed)) + proposed * weaker(so_far)
        return np.asarray(table)


def _parents(element: Element) -> tuple[str, ...]:
    return tuple(text_of(element, "parents").split())


def _slice_count(dynamic: Element, node_count: int) -> int:
    count = dynamic.get("numslices", "")
    if not count.isdecimal() or int(count) < 1:
        raise InputError(f"<dynamic> needs a whole number of slices, not numslices={count!r}.")
    if int(count) * node_count > _MOST_UNROLLED:
        raise LimitError(f"{count} slices would make more than {_MOST_UNROLLED:,} nodes. Use fewer slices.")
    return int(count)


def _require_first_order(dynamic: Element, types: Mapping[str, str]) -> None:
    for element in dynamic:
        if element.get("order") != "1" or types.get(element.get("id", "")) != "plate":
            raise InputError(
                f"node {element.get('id')!r} has temporal arcs of order {element.get('order')}. Only those of order 1, "
                "in the plate, are read: unroll the network in GeNIe and save that."
            )
    for name, temporal_type in types.items():
        if temporal_type not in ("", "plate", "anchor", "terminal"):
            raise unsupported(name, f"dynamic={temporal_type}")


def _in_slice(step: int, names: Sequence[str], types: Mapping[str, str]) -> tuple[str, ...]:
    """Name the plate's nodes in a slice as GeNIe does: X, X_1, X_2, and so on. Other nodes keep their names."""
    return tuple(f"{name}_{step}" if step and types.get(name) == "plate" else name for name in names)


def _copy_in_slice(node: GenieNode, step: int, temporal: Element | None, types: Mapping[str, str]) -> GenieNode:
    """Return a plate's node in a later slice. It loses its anchors, and gains the parents of its temporal arcs."""
    (name,) = _in_slice(step, [node.name], types)
    parents = _in_slice(step, [parent for parent in node.parents if types.get(parent) != "anchor"], types)
    if temporal is None:
        return GenieNode(name, parents, node.element, node.element)
    return GenieNode(name, parents + _in_slice(step - 1, _parents(temporal), types), node.element, temporal)


def unrolled(nodes: Sequence[GenieNode], dynamic: Element) -> list[GenieNode]:
    """Return the nodes with those of the plate repeated for each slice, and the terminal ones after the last."""
    count = _slice_count(dynamic, len(nodes))
    types = {node.name: node.temporal_type for node in nodes}
    _require_first_order(dynamic, types)
    temporal = {element.get("id", ""): element for element in dynamic}
    plate = [node for node in nodes if node.temporal_type == "plate"]

    found = [node for node in nodes if node.temporal_type != "terminal"]
    for step in range(1, count):
        found += [_copy_in_slice(node, step, temporal.get(node.name), types) for node in plate]
    for node in nodes:
        if node.temporal_type == "terminal":
            found.append(replace(node, parents=_in_slice(count - 1, node.parents, types)))
    return found
