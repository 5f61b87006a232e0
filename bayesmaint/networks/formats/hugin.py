"""Hugin's .net. In a table the first parent changes slowest, and the node's own states fastest."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.networks.diagrams.building import Building
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.diagrams.elimination import requisite
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.diagrams.structure import decision_order
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.formats.common import (
    STRING,
    Contents,
    intervals,
    nested,
    numbers,
    syntax_error,
    unquoted,
    unsupported,
)
from bayesmaint.networks.formats.exporting import ExportedNode, as_they_are, exported
from bayesmaint.networks.formats.identifiers import identifiers
from bayesmaint.networks.formats.memos import MEMO
from bayesmaint.networks.nodes import Kind

# pyAgrum writes states bare, on one line, with any sign in them: (<5% [0;1[ n/a).
_TO_TIDY = re.compile(rf'(?P<text>{STRING})|%[^\n]*|\bstates\s*=\s*\((?P<bare>[^"\n]*?)\)[ \t]*;')
_CLASS = re.compile(r"\s*class\s+\S+?\s*\{")
_HEAD = re.compile(r'\s*([^{}";=]+)\{')
_FIELD = re.compile(rf'\s*(\w+)\s*=((?:[^";{{}}=]++|==|(?<=[<>!])=|{STRING})*+);')
_CLOSE = re.compile(r"\s*\}")
_POTENTIAL = re.compile(r"potential\s*\(([^|()]*)(?:\|([^|()]*))?\)")
_KINDS: dict[str, Kind] = {"node": "chance", "decision": "decision", "utility": "utility"}
_WORDS = {"chance": "node", "decision": "decision", "utility": "utility", "cost": "utility"}

_STAND_IN = "\N{FULLWIDTH QUOTATION MARK}"
"""Written for a quotation mark within a text, as pyAgrum ends the text at one even after a backslash."""
_ESCAPES = str.maketrans({"\\": "\\\\", "\n": "\\n", '"': _STAND_IN, _STAND_IN: "\\" + _STAND_IN})


def _text(text: str) -> str:
    """Write a text in quotes."""
    return f'"{text.translate(_ESCAPES)}"'


@dataclass(frozen=True)
class _HuginBlock:
    """``head { key = value; … }``, with each value as it is written."""

    head: str
    fields: dict[str, str]

    def strings(self, key: str) -> list[str]:
        """Return a field's entries, without their quotes."""
        written = re.sub(rf"(\\.)|{_STAND_IN}", lambda match: match[1] or '\\"', self.fields.get(key, ""))
        return [unquoted(entry) for entry in re.findall(rf"{STRING}|[^\s(),]+", written)]

    def text(self, key: str) -> str:
        """Return a field as one text. Hugin writes a long one in several parts."""
        return "".join(self.strings(key))

    def words(self, key: str) -> str:
        """Return a field without its brackets."""
        return self.fields.get(key, "").replace("(", " ").replace(")", " ").strip()


_Potential = tuple[tuple[str, ...], _HuginBlock]
"""A node's parents, and the block that holds its table."""


def _tidied(match: re.Match[str]) -> str:
    """Keep text, drop a comment, and put bare states in quotes."""
    if match["bare"] is None:
        return match["text"] or ""
    states = [word.rstrip(",") or word for word in match["bare"].split()]
    return f"states = ({' '.join(map(_text, states))});"


def _fields(text: str, position: int) -> tuple[dict[str, str], int]:
    """Return the fields that start at a position, and where they end."""
    found = {}
    while field := _FIELD.match(text, position):
        if field[1] == "data" and "data" in found:
            raise syntax_error(text, position, "one table only")
        found[field[1]] = field[2]
        position = field.end()
    return found, position


def _blocks(source: str) -> Iterator[_HuginBlock]:
    """Yield each block. The fields of a class that wraps them come as a ``net`` block."""
    text = _TO_TIDY.sub(_tidied, source).rstrip()
    position = 0
    if wrapper := _CLASS.match(text):
        if re.search(r"\}\s*class\s+\w+\s*\{", text):
            raise InputError("it has several classes. In Hugin, save its runtime domain as one .net file.")
        fields, position = _fields(text, wrapper.end())
        text = text.removesuffix("}").rstrip()
        yield _HuginBlock("net", fields)
    while position < len(text):
        if not (head := _HEAD.match(text, position)):
            raise syntax_error(text, position, "a node or a potential")
        if head[1].startswith("instance"):
            raise unsupported(head[1].removeprefix("instance").partition(":")[0].strip(), "instance")
        fields, position = _fields(text, head.end())
        if not (close := _CLOSE.match(text, position)):
            raise syntax_error(text, position, "'name = value;' or '}'")
        position = close.end()
        yield _HuginBlock(" ".join(head[1].split()), fields)


def _declaration(head: str) -> tuple[str, Kind]:
    """Return the name and the kind in a head such as ``discrete node Rust``."""
    kind_words, _, name = head.rpartition(" ")
    kind = _KINDS.get(kind_words.removeprefix("discrete "))
    if kind is not None:
        return name, kind
    if kind_words and re.fullmatch(r"[\w ]+", head):
        raise unsupported(name, kind_words)
    raise InputError(f"cannot read {head!r:.80}: expected a node, or 'potential (node | parents)'.")


def _states(node: _HuginBlock) -> tuple[str, ...]:
    """Return the state names. Numbered and interval nodes often leave them empty, and list values instead."""
    names = node.strings("states")
    values = node.words("state_values").split()
    if len(values) == len(names) + 1:
        values = intervals(values)
    elif len(values) != len(names):
        values = ["false", "true"] if node.words("subtype") == "boolean" else list(map(str, range(len(names))))
    stand_ins = itertools.chain(values, itertools.repeat(""))
    return tuple(name.strip() or stand_in for name, stand_in in zip(names, stand_ins, strict=False))


def _table(name: str, potential: _HuginBlock) -> Floats | None:
    if data := potential.words("data"):
        return numbers(data, name)
    if "model_data" in potential.fields:
        raise InputError(f"node {name!r} has an expression but no table. Generate its table in Hugin, and save.")
    return None


def _even_out_unset_rows(table: Floats, state_count: int) -> bool:
    """Give even chances to each row of ones, as Hugin saves one that was never filled in. Tell if there was any."""
    if state_count < 2 or table.size % state_count:
        return False
    rows = table.reshape(-1, state_count)
    unset = (rows == 1).all(axis=1)
    rows[unset] = 1 / state_count
    return bool(unset.any())


def _add_node(found: Contents, name: str, kind: Kind, block: _HuginBlock, potential: _Potential) -> None:
    parents, table_block = potential
    states = () if kind == "utility" else _states(block)
    table = None if kind == "decision" else _table(name, table_block)
    if table is not None and _even_out_unset_rows(table, len(states)):
        found.notes.append(f"Rows of ones in the table of {name} were read as even chances, as Hugin does.")
    found.drafts.append(Draft(name, kind, states, parents, table, block.text("label")))
    found.memos[name] = block.text(MEMO)
    found.place(name, block.words("position"))


def _flipped(positions: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """Turn y upside down within its own range, as it runs upward in Hugin. Done twice, that changes nothing."""
    heights = [y for _, y in positions.values()]
    both_ends = min(heights, default=0) + max(heights, default=0)
    return {name: (x, both_ends - y) for name, (x, y) in positions.items()}


def read(text: str, diagram: Building) -> None:
    """Read a .net file."""
    nodes: list[tuple[str, Kind, _HuginBlock]] = []
    potentials: dict[str, _Potential] = {}
    for block in _blocks(text):
        if block.head == "net":
            diagram.name = block.text("label") or diagram.name
        elif family := _POTENTIAL.fullmatch(block.head):
            name = family[1].strip()
            if name in potentials:
                raise InputError(f"node {name!r} has two potentials. Remove one of them.")
            potentials[name] = (tuple((family[2] or "").split()), block)
        else:
            nodes.append((*_declaration(block.head), block))
    found = Contents()
    for name, kind, block in nodes:
        _add_node(found, name, kind, block, potentials.pop(name, ((), _HuginBlock("", {}))))
    if potentials:
        raise InputError("a potential is for an " + unknown("node", next(iter(potentials)), found.memos))
    found.positions = _flipped(found.positions)
    found.fill(diagram)


def _block(head: str, **fields: str) -> str:
    """Write a block, with those of its fields that are not empty."""
    return "\n".join([head, "{", *(f"    {key} = {value};" for key, value in fields.items() if value), "}\n"])


def remembering(diagram: Editing) -> Editing:
    """Return the diagram with an arc for all that a decision needs to remember, as in Hugin it sees only parents."""
    nodes = diagram.nodes
    decisions, _ = decision_order(diagram.graph, diagram.order)
    needs = requisite(Model.of(nodes), decisions)
    arcs = [(name, decision) for decision in needs for name in needs[decision] if name not in nodes[decision].parents]
    if arcs and diagram._format == "net":
        warn(
            f"{len(arcs)} arcs are added, so that Hugin solves this with no forgetting, as is done here. To keep the "
            "file's own arcs, save with --limited-memory."
        )
    with_arcs = diagram.copy()
    for arc in arcs:
        with_arcs.add_arc(*arc)
    return with_arcs


def _node_block(written: ExportedNode, position: tuple[float, float]) -> str:
    x, y = position
    fields = {"label": _text(written.label), "position": f"({x} {y})"}
    if written.states:
        fields["states"] = f"({' '.join(map(_text, written.states))})"
    if written.memo:
        fields[MEMO] = _text(written.memo)
    return _block(f"{_WORDS[written.node.kind]} {written.name}", **fields)


def _potential_block(written: ExportedNode) -> str:
    given = " | " + " ".join(written.parents) if written.parents else ""
    head = f"potential ({written.name}{given})"
    if written.node.kind == "decision":
        return _block(head)
    return _block(head, data=nested(written.node.factor().values, " ", len("    data = ")))


def write(diagram: Building) -> str:
    """Return a diagram as a .net file, with the arcs that it has."""
    nodes = exported(diagram, "Hugin's .net", identifiers, as_they_are, laid_out=True)
    positions = _flipped({written.name: written.position for written in nodes if written.position})
    blocks = [_block("net", node_size="(80 40)", label=_text(diagram.name))]
    blocks += [_node_block(written, positions[written.name]) for written in nodes]
    blocks += map(_potential_block, nodes)
    return "\n".join(blocks)
