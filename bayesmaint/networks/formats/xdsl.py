"""GeNIe's .xdsl. In a table the first parent changes slowest, and the node's own states fastest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from bayesmaint.core.errors import InputError
from bayesmaint.networks.diagrams.building import Building
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.formats.common import Contents, spell, unsupported
from bayesmaint.networks.formats.exporting import ExportedNode, exported
from bayesmaint.networks.formats.identifiers import identifier, identifiers
from bayesmaint.networks.formats.memos import MEMO
from bayesmaint.networks.formats.multi_attribute import Combination, as_additive
from bayesmaint.networks.formats.xdsl_nodes import GenieNode, unrolled
from bayesmaint.networks.formats.xml_text import child, document, parse, text_of
from bayesmaint.networks.layout import PIXELS, Position, caption, extent
from bayesmaint.networks.nodes import VALUE_KINDS, Kind, unused_name

_MULTI_ATTRIBUTE = ("mau", "maux")
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("cpt", "deterministic", "noisymax"), "chance"),
    "decision": "decision",
    **dict.fromkeys(("utility", *_MULTI_ATTRIBUTE), "utility"),
}
_TAGS = {"chance": "cpt", "decision": "decision", "utility": "utility", "cost": "utility"}
_TOTAL_OFFSET = 160
"""The node that adds up the value nodes stands this many pixels to the right of all others."""


def _nodes(root: Element, found: Contents) -> list[GenieNode]:
    """Return a file's nodes, unrolled into slices if it is dynamic. Refuse any of a type that is not supported."""
    nodes = [GenieNode.of(element) for element in root.findall("nodes/*")]
    dynamic = root.find("dynamic")
    if dynamic is not None:
        nodes = unrolled(nodes, dynamic)
        found.notes.append(f"The dynamic network was unrolled into its {dynamic.get('numslices')} slices.")
    elif any(node.temporal_type for node in nodes):
        raise InputError("nodes are marked as dynamic, but there is no <dynamic> block to give the number of slices.")
    for node in nodes:
        for tag in (node.element.tag, node.definition.tag):
            if tag not in _KINDS:
                raise unsupported(node.name, tag)
    return nodes


def _combination(node: GenieNode) -> Combination:
    expressions = ["".join(element.itertext()).strip() for element in node.definition.iter("expression")]
    return Combination(node.name, node.parents, node.numbers("weights"), expressions)


def _from_pyagrums_order(draft: Draft, states: Mapping[str, tuple[str, ...]]) -> Draft:
    """Reorder a table in which the first parent changes fastest, as pyAgrum writes it (seen in 1.17, 2.3 and 3.3)."""
    shape = [len(states.get(parent, ())) for parent in reversed(draft.parents)] + [len(draft.states)]
    if draft.table is None or draft.table.size != math.prod(shape):
        return draft
    return replace(draft, table=draft.table.reshape(shape).transpose(*reversed(range(len(draft.parents))), -1))


def _mend_pyagrums_order(found: Contents, program: str, states: Mapping[str, tuple[str, ...]]) -> None:
    if program.lower().startswith("agrum") and any(len(draft.parents) > 1 for draft in found.drafts):
        found.drafts = [_from_pyagrums_order(draft, states) for draft in found.drafts]
        found.notes.append(
            f"{program} wrote this file, so its tables were read in pyAgrum's order, with the first parent "
            "changing fastest. GeNIe reads the last parent so."
        )


def read(text: str, diagram: Building) -> None:
    """Read an .xdsl document."""
    root = parse(text, "smile")
    genie = next((element.attrib for element in root.findall("extensions/genie")), {})
    found = Contents()
    labels = {}
    for shown in root.findall("extensions//node"):
        labels[shown.get("id")] = text_of(shown, "name")
        found.place(shown.get("id", ""), text_of(shown, "position"))

    nodes = _nodes(root, found)
    states = {node.name: node.states for node in nodes}
    combinations = []
    for node in nodes:
        if node.element.tag in _MULTI_ATTRIBUTE:
            combinations.append(_combination(node))
            continue
        kind = _KINDS[node.element.tag]
        found.drafts.append(
            Draft(node.name, kind, node.states, node.parents, node.table(states), labels.get(node.name, ""))
        )
        found.memos[node.name] = node.element.findtext(f"property[@id='{MEMO}']", "")
    _mend_pyagrums_order(found, genie.get("app", ""), states)
    found.drafts, notes = as_additive(found.drafts, combinations)
    found.notes += notes
    diagram.name = genie.get("name") or root.get("id") or diagram.name
    found.fill(diagram)


def _add_appearance(genie: Element, name: str, label: str, kind: str, centre: Position) -> None:
    """Say how GeNIe should show a node: in its default colours, and just large enough for its label."""
    element = child(genie, "node", id=name)
    child(element, "name", label)
    child(element, "interior", color="e5f6f7")
    child(element, "outline", color="000080")
    child(element, "font", color="000000", name="Arial", size="8")
    x, y = centre
    across, down = (round(PIXELS * side / 2) for side in extent(caption(label, label), kind))
    child(element, "position", f"{x - across} {y - down} {x + across} {y + down}")


def _add_definition(holder: Element, written: ExportedNode) -> None:
    node = written.node
    element = child(holder, _TAGS[node.kind], id=written.name)
    for state in written.states:
        child(element, "state", id=state)
    if written.parents:
        child(element, "parents", " ".join(written.parents))
    if node.kind != "decision":
        child(element, "probabilities" if node.kind == "chance" else "utilities", spell(node.factor().values))
    if written.memo:
        child(element, "property", written.memo, id=MEMO)


def _add_total(holder: Element, genie: Element, values: Sequence[str], centres: Mapping[str, Position]) -> None:
    """Add the node through which GeNIe adds up several value nodes."""
    name = unused_name("Total", centres, "_")
    element = child(holder, "mau", id=name)
    child(element, "parents", " ".join(values))
    child(element, "weights", spell(np.ones(len(values))))
    x = max(x for x, _ in centres.values()) + _TOTAL_OFFSET
    y = sum(centres[value][1] for value in values) // len(values)
    _add_appearance(genie, name, name, "utility", (x, y))


def write(diagram: Building) -> str:
    """Return a diagram as .xdsl. Several value nodes get a node that adds them up."""
    ids = partial(identifiers, unicode=True)
    nodes = exported(diagram, "GeNIe's .xdsl", ids, ids, laid_out=True)
    root = Element("smile", version="1.0", id=identifier(diagram.name, unicode=True), numsamples="10000")
    holder = child(root, "nodes")
    genie = child(child(root, "extensions"), "genie", version="1.0", app="bayesmaint", name=diagram.name)
    centres = {written.name: written.position for written in nodes if written.position}
    for written in nodes:
        _add_definition(holder, written)
        _add_appearance(genie, written.name, written.label, written.node.kind, centres[written.name])
    values = [written.name for written in nodes if written.node.kind in VALUE_KINDS]
    if len(values) > 1:
        _add_total(holder, genie, values, centres)
    return document(root)
