"""Reading our own form of a diagram: one TOML table a node, with its rows by state name; or a decision tree."""

import graphlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks.diagrams.branches import tree_drafts
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.diagrams.structure import decision_order
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.layout import as_position
from bayesmaint.networks.nodes import KINDS, Intervals, Kind, as_number

FORMAT = 1
"""The version of the diagram file's format, which each file states."""
_SETTINGS = ("format", "kind", "name", "order", "risk_tolerance", "utility_function")
_TOP_KEYS = (*_SETTINGS, "parameters", "tree", *KINDS)
_CONTINUOUS_KEYS = ("distribution", "intervals", "edges")
_KEYS = {
    "chance": ("states", "parents", "table", "counts", "label", "position", "unit", *_CONTINUOUS_KEYS),
    "decision": ("options", "parents", "label", "position", "available", "available_given"),
    "utility": ("parents", "table", "label", "position"),
    "cost": ("parents", "table", "label", "position"),
}
_PARAMETER_KEYS = ("value", "low", "high", "distribution")


def _names(fields: Mapping[str, Any], key: str, where: str) -> tuple[str, ...]:
    items = fields.get(key, [])
    if not isinstance(items, list) or any(isinstance(item, list | dict) for item in items):
        raise InputError(f'{where}{key} must be a list of names, such as ["a", "b"].')
    return tuple(str(item).lower() if isinstance(item, bool) else str(item) for item in items)


def _require_keys(fields: Mapping[str, Any], allowed: Sequence[str], where: str) -> None:
    for key in fields:
        if key not in allowed:
            hint = f" Put {key} at the top of the file, above every [table]." if key in _SETTINGS else ""
            raise InputError(where + unknown("key", key, allowed) + hint)


def _conditions(fields: Mapping[str, Any], parents: tuple[str, ...], where: str) -> tuple[str, ...]:
    """Return the parents by whose states a decision's available options are given."""
    if "available_given" not in fields:
        return parents
    if "available" not in fields:
        raise InputError(f"{where}available_given means nothing without available.")
    conditions = _names(fields, "available_given", where)
    for name in conditions:
        if name not in parents:
            raise InputError(f"{where}available_given: " + unknown("parent", name, parents))
    return conditions


def _intervals(fields: Mapping[str, Any], states: Sequence[str], where: str) -> Intervals | None:
    """Return the intervals of a node that has its states and its table, if it gives the edges between them."""
    if not fields.keys() & {"edges", "unit"}:
        return None
    cuts = fields.get("edges")
    values = [value for value in map(as_number, states) if value is not None]
    is_list = isinstance(cuts, list) and all(type(cut) in (int, float) for cut in cuts)
    if isinstance(cuts, list) and is_list and len(cuts) == len(values) - 1:
        numbers_come_first = None not in map(as_number, states[: len(values)])
        if numbers_come_first and cuts == sorted(set(cuts)) and values == sorted(values):
            return Intervals(tuple(map(float, cuts)), str(fields.get("unit", "")))
    raise InputError(
        f"{where}give states and a table, or else a distribution. With states, edges and unit are for those that are "
        "rising numbers: one edge between each two."
    )


def _draft(kind: Kind, name: str, fields: Any) -> Draft:
    where = f"[{kind}.{name}]: "
    if not isinstance(fields, dict):
        raise InputError(f"[{kind}]: {name!r} is not a node. Start each node with a line such as [{kind}.Name].")
    _require_keys(fields, _KEYS[kind], where)
    is_continuous = "distribution" in fields
    if fields.keys() & ({"states", "table", "counts"} if is_continuous else {"intervals"}):
        raise InputError(f"{where}give states and a table, or else a distribution with any intervals or edges.")
    if {"table", "counts"} <= fields.keys():
        raise InputError(f"{where}give a table or counts, not both.")
    states = _names(fields, "options" if kind == "decision" else "states", where)
    parents = _names(fields, "parents", where)
    table = fields.get("available" if kind == "decision" else "table")
    return Draft(
        name,
        kind,
        states,
        parents,
        fields.get("counts", table),
        str(fields.get("label", "")),
        _conditions(fields, parents, where),
        intervals=None if is_continuous else _intervals(fields, states, where),
        is_counted="counts" in fields,
    )


def _add_parameters(parameters: Any, diagram: Editing) -> None:
    if not isinstance(parameters, dict):
        raise InputError("parameters: start them with the line [parameters], and give each as name = 12.")
    for name, given in parameters.items():
        if isinstance(given, dict) and "dist" not in given:
            _require_keys(given, _PARAMETER_KEYS, f"parameter {name!r}: ")
            diagram.add_parameter(name, **given)
        else:
            diagram.add_parameter(name, given)


def _node_tables(document: Mapping[str, Any]) -> Iterator[tuple[Kind, str, Any]]:
    """Yield each node's kind, name and keys, in the order of the file."""
    kinds = {str(kind): kind for kind in KINDS}
    for key, nodes in document.items():
        if key not in kinds:
            continue
        if not isinstance(nodes, dict):
            hint = " A function of the total goes under utility_function." if key == "utility" else ""
            raise InputError(f"{key}: start each node with a line such as [{key}.Name].{hint}")
        for name, fields in nodes.items():
            yield kinds[key], name, fields


def _parents_first(drafts: Mapping[str, Draft]) -> list[Draft]:
    try:
        order = list(graphlib.TopologicalSorter({name: draft.parents for name, draft in drafts.items()}).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"the arcs make a cycle: {' -> '.join(error.args[1])}. Remove one of them.") from None
    return [drafts[name] for name in order if name in drafts]


def _add_nodes(document: Mapping[str, Any], diagram: Editing) -> None:
    continuous: dict[str, Draft] = {}
    for kind, name, fields in _node_tables(document):
        draft = _draft(kind, name, fields)
        if "distribution" in fields:
            continuous[name] = draft
        else:
            diagram._add(draft)
        if "position" in fields:
            diagram.positions[name] = as_position(fields["position"], name)
    # A node can be discretised only once its parents have their states.
    for draft in _parents_first(continuous):
        given = {key: document["chance"][draft.name].get(key) for key in _CONTINUOUS_KEYS}
        unit = document["chance"][draft.name].get("unit", "")
        diagram.add_continuous(draft.name, parents=draft.parents, label=draft.label, unit=unit, **given)


def _add_tree(document: Mapping[str, Any], diagram: Editing) -> None:
    for key in document:
        if key in (*KINDS, "order"):
            raise InputError(f"{key}: a file holds a tree, or else nodes and their order. Remove one or the other.")
    drafts, diagram.order = tree_drafts(document["tree"])
    for draft in drafts:
        diagram._add(draft)


def _check_head(document: Mapping[str, Any]) -> None:
    """Refuse a file that is not a diagram in this format, or that has an unknown key at its top."""
    if "kind" not in document:
        raise InputError('not a diagram: it lacks the line kind = "diagram". For a study, use `voi` or `evaluate`.')
    if document["kind"] != "diagram":
        raise InputError(f'not a diagram: its kind is {document["kind"]!r}, and a diagram has kind = "diagram".')
    if type(document.get("format")) is not int:
        raise InputError(f"the format number is missing. Write format = {FORMAT}, without quotes.")
    if document["format"] != FORMAT:
        raise InputError(f"format is {document['format']}, but this version reads format {FORMAT}. Upgrade bayesmaint.")
    if "unfinished" in document:
        raise InputError("this diagram was saved unfinished. Open it with `bayesmaint app`, and finish it there.")
    if not isinstance(document.get("name"), str):
        raise InputError('the name is missing. Add a line such as name = "My decision".')
    for key in document:
        if key not in _TOP_KEYS:
            raise InputError(unknown("key or type of node", key, _TOP_KEYS))


def read(document: Mapping[str, Any], diagram: Editing) -> None:
    """Read a parsed TOML file."""
    _check_head(document)
    diagram.name = document["name"]
    _add_parameters(document.get("parameters", {}), diagram)
    if "tree" in document:
        _add_tree(document, diagram)
    _add_nodes(document, diagram)
    if "order" in document:
        diagram.order, _ = decision_order(diagram.graph, _names(document, "order", ""))
    diagram.risk_tolerance = document.get("risk_tolerance")
    diagram.utility = document.get("utility_function")
    diagram._attitude  # noqa: B018  # checked now, so that a fault in it is told with the file's name
