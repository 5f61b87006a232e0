"""From the library's diagram to a draft, and back, losing nothing that a file can hold."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.errors import InputError
from bayesmaint.networks import InfluenceDiagram
from bayesmaint.networks.conditional_tables import ANY_STATE
from bayesmaint.networks.nodes import Node, state_index
from bayesmaint.workbench.diagram import geometry
from bayesmaint.workbench.diagram.draft import Cells, DiagramDraft, DraftNode


def _written_row(node: Node, entry: Any) -> list[Any]:
    """Return a row as a file gives it, with a cell for each state."""
    if not node.states:
        return [entry]
    if isinstance(entry, list | tuple | np.ndarray):
        return list(entry)
    given = entry if isinstance(entry, Mapping) else {entry: 1.0}
    cells = {state_index(node.name, node.states, state): cell for state, cell in given.items()}
    return [cells.get(index, 0.0) for index in range(len(node.states))]


def _cells(node: Node, nodes: Mapping[str, Node]) -> Cells:
    """Return a node's table as a draft holds it, with each formula as text in its cells."""
    if node.kind == "decision":
        if node.available is None:
            return np.ones([*[1] * len(node.parents), len(node.states)])
        offered = node.available.values & (True if node.blank is None else ~node.blank[..., None])
        return np.asarray(replace(node.available, values=offered).spread((*node.parents, node.name)), float)
    table = node.given_table() if node.states else node.table[..., None]
    if node.formulas:
        table = table.astype(object)
        # Rows with the most wildcards come first, so that a more specific row overwrites them.
        for states, entry in sorted(node.formulas, key=lambda row: -row[0].count(ANY_STATE)):
            named = zip((nodes[parent].states for parent in node.parents), states, strict=True)
            rows = tuple(known.index(state) if state in known else slice(None) for known, state in named)
            table[rows] = np.array(_written_row(node, entry), object)
    return table


def placed(draft: DiagramDraft, diagram: InfluenceDiagram) -> DiagramDraft:
    """Return the draft with its nodes where the diagram has them, or lays them out."""
    layout = diagram.layout()
    moved = replace(draft, positions={key: layout[node.name] for key, node in draft.nodes.items()})
    if diagram.positions.keys() >= layout.keys() and (diagram._format == "toml" or not geometry.overlaps(moved)):
        return moved  # as it was drawn here
    return geometry.spread_out(moved)


def to_draft(diagram: InfluenceDiagram) -> DiagramDraft:
    """Return a diagram from a file as a draft."""
    originals = diagram.nodes
    blank = diagram.copy()
    nodes = {}
    keys = {name: key for key, name in enumerate(diagram.graph, 1)}  # as listed, which orders decisions left open
    for name, key in keys.items():
        node = originals[name]
        parents = tuple(keys[parent] for parent in node.parents)
        nodes[key] = DraftNode(name, node.kind, node.states, parents, _cells(node, originals), node.label)
        blank.remove(name)
    for note in dict.fromkeys(note for note in diagram.notes if note not in blank.notes):
        blank.add_note(note)  # the tables are kept as they were mended, so they would not say it again
    for name, node in originals.items():
        if node.intervals is not None and node.uses:
            blank.add_note(f"{name} is held here as a table, and does not follow {', '.join(sorted(node.uses))}.")
        if node.counts is not None:
            blank.add_note(f"{name} is held here as the mean of its learned table, without the counts.")
    assert not callable(diagram.utility)
    draft = DiagramDraft(
        diagram.name,
        nodes,
        order=None if diagram.order is None else tuple(keys[name] for name in diagram.order),
        risk_tolerance=diagram.risk_tolerance,
        utility=diagram.utility,
        parameters={name: each.value for name, each in diagram._parameters.items()},
        blank=blank,
    )
    return placed(draft, diagram)


def _without_nodes(draft: DiagramDraft) -> InfluenceDiagram:
    """Return a diagram with the draft's parameters and settings, and what its file held that cannot be edited here."""
    diagram = draft.blank.copy() if draft.blank else InfluenceDiagram()
    opened = diagram._parameters
    diagram._parameters = {}
    for name, value in draft.parameters.items():
        was = opened.get(name)
        kept = {} if was is None else {"low": was.low, "high": was.high}
        diagram.add_parameter(
            name, value, distribution=was.distribution if was and was.value == value else None, **kept
        )
    diagram.name = draft.name
    diagram.risk_tolerance = draft.risk_tolerance
    diagram.utility = draft.utility
    diagram.order = [draft.nodes[key].name for key in draft.order] if draft.order else None
    return diagram


def _table(node: DraftNode) -> Any:
    table = node.table if node.states else node.table[..., 0]
    if not node.has_formulas:
        return table.astype(float)
    if not node.states and len(set(table.flat)) == 1:
        return table.flat[0]  # one formula for every row
    return table.tolist()


def _add_decision(diagram: InfluenceDiagram, node: DraftNode, parents: list[str]) -> None:
    diagram.add_decision(node.name, node.states, parents=parents, label=node.label)
    if not (node.unfinished or node.table.all()):
        ignored = tuple(axis for axis in range(len(parents)) if node.ignores(axis))
        given = [parent for axis, parent in enumerate(parents) if axis not in ignored]
        diagram.set_available(node.name, node.table.squeeze(ignored) > 0, given=given)


def to_diagram(draft: DiagramDraft, *, tables: bool = True) -> InfluenceDiagram:
    """Return a draft as a diagram. Without ``tables`` it may have empty cells, and serves only to be laid out."""
    nodes = draft.nodes
    diagram = _without_nodes(draft)
    if tables and draft.obstacle:
        raise InputError(draft.obstacle)
    for node in nodes.values():
        parents = [nodes[key].name for key in node.parents]
        if node.kind == "decision":
            _add_decision(diagram, node, parents)
        elif node.kind == "chance":
            diagram.add_chance(node.name, node.states, parents=parents, table=_table(node), label=node.label)
        else:
            add = diagram.add_cost if node.kind == "cost" else diagram.add_utility
            add(node.name, parents=parents, table=_table(node), label=node.label)
    diagram.positions = {nodes[key].name: (round(x), round(y)) for key, (x, y) in geometry.on_the_page(draft).items()}
    return diagram
