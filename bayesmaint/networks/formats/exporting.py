"""A diagram reduced to what other programs can hold. Whatever that changes gets a warning."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.errors import warn
from bayesmaint.core.results import listing
from bayesmaint.networks.diagrams.definition import Definition
from bayesmaint.networks.diagrams.structure import decision_order, event_order, graph_of
from bayesmaint.networks.formats.memos import memo
from bayesmaint.networks.layout import Position, as_position, fill_positions
from bayesmaint.networks.nodes import VALUE_KINDS, Node, unused_name

Namer = Callable[[Iterable[str]], dict[str, str]]


def as_they_are(names: Iterable[str]) -> dict[str, str]:
    """Leave names alone, for a format that takes any."""
    return {name: name for name in names}


@dataclass(frozen=True, eq=False)
class ExportedNode:
    """A node, with the names that it has in the file."""

    node: Node
    name: str
    states: list[str]
    parents: list[str]
    memo: str
    position: Position | None

    @property
    def label(self) -> str:
        """What the other program should show."""
        return self.node.label or self.node.name


def listed(diagram: Definition) -> list[Node]:
    """Return the nodes as a file should list them: parents first, and decisions in the diagram's order."""
    nodes = diagram.nodes
    graph = diagram.graph
    decisions, _ = decision_order(graph, diagram.order)
    return [nodes[name] for name in event_order(graph, decisions)]


def _penalties(diagram: Definition, format: str) -> dict[str, Node]:
    """Return utility nodes that make each unavailable option lose more than all else together could gain."""
    nodes = diagram.nodes
    span = sum(float(np.ptp(node.table)) for node in nodes.values() if node.kind in VALUE_KINDS)
    penalty = 10.0 ** math.ceil(math.log10(10 * span or 1.0))  # a round number, at least ten times the span
    found = {}
    for node in nodes.values():
        if node.available is not None:
            name = unused_name(f"{node.name} unavailable", nodes)
            table = np.where(node.available.values, 0, -penalty)
            found[name] = Node(name, "utility", (), node.available.variables, table)
    if found:
        warn(
            f"{format} has no unavailable options, so these are written as a penalty of {penalty:g}, in "
            f"{listing(list(found))}. The best policy and its value stay the same."
        )
    return found


def _warn_of_losses(diagram: Definition, format: str) -> None:
    attitude = diagram._attitude
    if not attitude.neutral:
        warn(f"{format} cannot hold {attitude.words}: the file is risk neutral. Save as .toml to keep it.")
    if diagram.parameters:
        names = listing(list(diagram.parameters))
        warn(f"{format} has no named parameters ({names}): the tables hold their numbers. Save as .toml to keep them.")


def exported(
    diagram: Definition, format: str, node_ids: Namer, state_ids: Namer, *, laid_out: bool = False
) -> list[ExportedNode]:
    """Return the nodes to write. With ``laid_out``, each has a position."""
    nodes = {node.name: node for node in listed(diagram)}
    penalties = _penalties(diagram, format)
    nodes |= penalties
    _warn_of_losses(diagram, format)
    positions = {name: as_position(diagram.positions[name], name) for name in nodes if name in diagram.positions}
    if laid_out:
        positions = fill_positions(graph_of(nodes), positions)
    ids = node_ids(nodes)
    written = []
    for name, node in nodes.items():
        states = list(state_ids(node.states).values())
        parents = [ids[parent] for parent in node.parents]
        lost = memo(node, ids[name], states, penalty=name in penalties)
        written.append(ExportedNode(node, ids[name], states, parents, lost, positions.get(name)))
    return written
