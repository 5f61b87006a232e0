"""BIFXML (XMLBIF 0.3), as in pyAgrum. In a table the first GIVEN changes slowest, and the node's states fastest."""

from xml.etree.ElementTree import Element

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks.diagrams.building import Building
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.formats.common import Contents, numbers, spell, unsupported
from bayesmaint.networks.formats.exporting import as_they_are, exported
from bayesmaint.networks.formats.memos import MEMO
from bayesmaint.networks.formats.xml_text import child, document, parse, text_of, texts
from bayesmaint.networks.nodes import Kind

_KINDS: dict[str, Kind] = {"nature": "chance", "chance": "chance", "decision": "decision", "utility": "utility"}
_TYPES = {"chance": "nature", "decision": "decision", "utility": "utility", "cost": "utility"}


def _properties(variable: Element) -> dict[str, str]:
    """Return a variable's properties. One with no key is its description, as older aGrUM wrote it."""
    pairs = (text.split("=", 1) if "=" in text else ["description", text] for text in texts(variable, "property"))
    return {key.strip(): value.strip() for key, value in pairs}


def _definitions(network: Element) -> dict[str, tuple[tuple[str, ...], str]]:
    """Return, by node, its parents and the text of its table."""
    names = dict.fromkeys(text_of(variable, "name") for variable in network.findall("variable"))
    definitions: dict[str, tuple[tuple[str, ...], str]] = {}
    for element in network:
        if element.tag not in ("definition", "probability"):
            continue
        name = text_of(element, "for")
        if name not in names:
            raise InputError("a <DEFINITION> is for an " + unknown("variable", name, names))
        definition = (tuple(texts(element, "given")), text_of(element, "table"))
        if definitions.setdefault(name, definition) != definition:
            raise InputError(f"node {name!r} has two different definitions. Remove one of them.")
    return definitions


def read(source: str, diagram: Building) -> None:
    """Read a BIFXML document."""
    networks = parse(source, "bif").findall("network")
    if len(networks) != 1:
        raise InputError(f"expected one <NETWORK>, but found {len(networks)}.")
    network = networks[0]
    definitions = _definitions(network)
    found = Contents()
    for variable in network.findall("variable"):
        name = text_of(variable, "name")
        kind = _KINDS.get(variable.get("type", "nature").lower())
        if kind is None:
            raise unsupported(name, variable.attrib["type"])
        states = () if kind == "utility" else tuple(texts(variable, "outcome", "value"))
        parents, table_text = definitions.get(name, ((), ""))
        table = numbers(table_text, name) if table_text and kind != "decision" else None
        properties = _properties(variable)
        found.drafts.append(Draft(name, kind, states, parents, table, properties.get("description", "")))
        found.memos[name] = properties.get(MEMO, "")
        found.place(name, properties.get("position", ""))
    diagram.name = text_of(network, "name") or diagram.name
    found.fill(diagram)


def write(diagram: Building) -> str:
    """Return a diagram as BIFXML."""
    nodes = exported(diagram, "BIFXML", as_they_are, as_they_are)
    root = Element("BIF", VERSION="0.3")
    network = child(root, "NETWORK")
    child(network, "NAME", diagram.name)
    for each in nodes:
        variable = child(network, "VARIABLE", TYPE=_TYPES[each.node.kind])
        child(variable, "NAME", each.name)
        for key, value in (("description", each.label), (MEMO, each.memo), ("position", each.position)):
            if value:
                child(variable, "PROPERTY", f"{key} = {value}")
        for state in each.states or ["0"]:  # pyAgrum wants one outcome of a utility node too
            child(variable, "OUTCOME", state)
    for each in nodes:
        definition = child(network, "DEFINITION")
        child(definition, "FOR", each.name)
        for parent in each.parents:
            child(definition, "GIVEN", parent)
        if each.node.kind != "decision":
            child(definition, "TABLE", spell(each.node.factor().values))
    return document(root)
