"""Checks of a diagram as a whole, and the order of its decisions."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np

from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.core.results import listing
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.diagrams.sweep import joint
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.factors import most_entries, require_room
from bayesmaint.networks.nodes import VALUE_KINDS, Node, first, place


def graph_of(nodes: Mapping[str, Draft] | Mapping[str, Node]) -> "nx.DiGraph":
    """Return the graph, whose nodes carry their ``kind``, ``states`` and ``label``."""
    graph = nx.DiGraph()
    for name, node in nodes.items():
        graph.add_node(name, kind=node.kind, states=tuple(map(str, node.states)), label=node.label or name)
    for name, node in nodes.items():
        for parent in node.parents:
            if parent not in nodes:
                raise InputError(f"node {name!r}: " + unknown("parent", parent, nodes))
            if nodes[parent].kind in VALUE_KINDS:
                raise InputError(
                    f"node {name!r}: its parent {parent!r} is a {nodes[parent].kind} node, which can have no "
                    "children. Utility and cost nodes are added up without arcs."
                )
            graph.add_edge(parent, name)
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [source for source, _ in nx.find_cycle(graph)]
        raise InputError(f"the arcs make a cycle: {' -> '.join([*cycle, cycle[0]])}. Remove one of them.")
    return graph


def require_tables_fit(drafts: Mapping[str, Draft]) -> None:
    """Refuse a diagram whose tables, one by one or together, would not fit in memory."""
    total = 0
    for name, draft in drafts.items():
        if draft.kind != "decision":
            shape = [len(drafts[parent].states) for parent in draft.parents] + [len(draft.states) or 1]
            require_room(shape, f"the table of node {name!r}")
            total += math.prod(shape)
    if total > 2 * most_entries():
        raise LimitError(
            f"the tables would hold {total:,} numbers in all; the limit in memory is {2 * most_entries():,}. "
            "Use fewer nodes, parents or states."
        )


def require_blank_rows_impossible(nodes: Mapping[str, Node]) -> None:
    """Refuse a row with no probability, or no available option, whose parents' states can occur."""
    blanks = {name: node for name, node in nodes.items() if node.blank is not None}
    if not blanks:
        return
    model = Model.of(nodes).at_random()
    for name, node in blanks.items():
        parents = node.parents if node.available is None else node.available.variables[:-1]
        reached = np.logical_and(np.asarray(node.blank), joint(model, parents) > 0)
        if reached.any():
            where = place(name, {parent: nodes[parent].states for parent in parents}, first(reached))
            lack = "every probability is zero" if node.available is None else "no option is available"
            raise InputError(f"{where}: {lack}, but this row can occur. Fill it in.")


def table_notes(nodes: Mapping[str, Node]) -> list[str]:
    """Return one sentence for each kind of repair made to the tables."""
    named = defaultdict(list)
    for name, node in nodes.items():
        for note in node.notes:
            named[note].append(name)
    return [f"{note}: {listing(names)}." for note, names in named.items()]


def decision_order(graph: "nx.DiGraph", wanted: Sequence[str] | None) -> tuple[tuple[str, ...], bool]:
    """Return the order of the decisions, and whether it was left open, so that the order of listing settled it."""
    decisions = [name for name, kind in graph.nodes(data="kind") if kind == "decision"]
    if wanted is not None:
        _check_order(graph, decisions, wanted)
        return tuple(wanted), False
    # Chance nodes sort first, so that none holds back a decision that is listed early.
    rank = {name: index for index, name in enumerate(decisions)}
    events = nx.lexicographical_topological_sort(graph, key=lambda name: rank.get(name, -1))
    order = tuple(name for name in events if name in rank)
    is_forced = all(nx.has_path(graph, earlier, later) for earlier, later in itertools.pairwise(order))
    return order, not is_forced


def _check_order(graph: "nx.DiGraph", decisions: Sequence[str], wanted: Sequence[str]) -> None:
    for name in wanted:
        if name not in decisions:
            raise InputError("order: " + unknown("decision", str(name), decisions))
    if sorted(wanted) != sorted(decisions):
        raise InputError(f"order: name each decision once: {listing(decisions)}.")
    for index, name in enumerate(wanted):
        if too_early := nx.descendants(graph, name).intersection(wanted[:index]):
            earlier = min(too_early)
            path = " -> ".join(nx.shortest_path(graph, name, earlier))
            raise InputError(f"order: {earlier!r} cannot come before {name!r}, because of the arcs {path}.")


def event_order(graph: "nx.DiGraph", decisions: Sequence[str]) -> list[str]:
    """Return the nodes with parents first and the decisions in order, and otherwise as they are listed."""
    timeline = nx.DiGraph(graph)
    timeline.add_edges_from(itertools.pairwise(decisions))
    rank = {name: index for index, name in enumerate(graph)}
    return list(nx.lexicographical_topological_sort(timeline, key=rank.__getitem__))
