"""Netica's .dne (DNET-1). In a table the first parent changes slowest, and the node's own states fastest."""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.results import listing
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.factors import require_room
from bayesmaint.networks.formats.common import Contents, intervals, nested, numbers, quoted, unsupported
from bayesmaint.networks.formats.exporting import ExportedNode, exported
from bayesmaint.networks.formats.identifiers import identifiers
from bayesmaint.networks.formats.impossible import settle_marked_rows
from bayesmaint.networks.formats.memos import MEMO
from bayesmaint.networks.formats.netica_syntax import NeticaBlock, parse
from bayesmaint.networks.nodes import Kind, as_number

_KINDS: dict[str, Kind] = {"NATURE": "chance", "DECISION": "decision", "UTILITY": "utility"}
_WORDS = {"chance": "NATURE", "decision": "DECISION", "utility": "UTILITY", "cost": "UTILITY"}
_FINDINGS = ("evidence", "value", "likelihood")
_IMPOSSIBLE = ("@imposs",)
_UNDEFINED = ("@undef", "*")
_NO_VALUE = (*_IMPOSSIBLE, *_UNDEFINED)
_LONGEST_NAME = 30
"""Netica's own limit."""
_MOST_UNNAMED_STATES = 100_000
"""A few bytes of a file must not be able to ask for any number of states."""


def _nodes(network: NeticaBlock, file: NeticaBlock) -> Iterator[NeticaBlock]:
    """Yield the nodes, each headed by its name, with the fields that it inherits: ``node A (Class) { … }``."""
    classes: dict[str, NeticaBlock] = {}
    for block in [*file.blocks, *network.blocks]:
        is_class = block.head[0] == "define"
        head = block.head[1:] if is_class else block.head
        if head[:1] != ["node"]:
            continue
        name, *bases = head[1:] or [""]
        for base in reversed(bases):
            if base not in classes:
                raise InputError(f"node {name!r}: " + unknown("class", base, classes))
            block.fields = classes[base].fields | block.fields
        classes[name] = block
        if not is_class:
            yield NeticaBlock([name], block.fields, block.blocks)


def _entries(node: NeticaBlock, key: str) -> list[str]:
    return [word for word in node.words(key) if word]


def _is_continuous(node: NeticaBlock) -> bool:
    return node.text("discrete") == "FALSE"


def _declared_count(node: NeticaBlock) -> int:
    """Return the number of states of a node that says nothing else of them; 0 if it gives no usable one."""
    text = node.text("numstates")
    if re.fullmatch(r"\d{1,9}", text) and int(text) <= _MOST_UNNAMED_STATES:
        return int(text)
    return 0


def _states(node: NeticaBlock) -> tuple[str, ...]:
    """Return the states' names; or else their titles, their levels, or their positions."""
    names = node.words("states")
    if names[-1:] == [""]:  # the list ends in a comma
        names.pop()
    titles = node.words("statetitles")
    levels = _entries(node, "levels")
    if _is_continuous(node):
        levels = intervals(levels)
    count = len(names) or len(levels) or len(titles) or _declared_count(node)
    if not count and _is_continuous(node):
        raise unsupported(node.head[0], "continuous")
    positions = [f"s{index}" for index in range(count)]
    candidates = itertools.islice(itertools.zip_longest(names, titles, levels, positions), count)
    return tuple(next(filter(None, each)) for each in candidates)


def _interval_of(value: float, edges: Floats) -> Bools:
    """Flag the interval that holds a value. An interval holds its lower end, and the highest its upper end too."""
    row = np.zeros(max(len(edges) - 1, 0), bool)
    for index, ends in enumerate(itertools.pairwise(edges)):
        low, high = sorted(ends)
        if low <= value < high or (value == high and high in (low, edges.max())):
            row[index] = True
            break
    return row


def _certain_row(node: NeticaBlock, states: tuple[str, ...], word: str) -> Floats:
    """Return the probabilities of a state given by name, by position as #2, or by a value. With none, they are 0."""
    name = node.head[0]
    levels = numbers(node.text("levels"), name)
    value = as_number(word)
    if word in states or value is None:
        row = np.array([word in (state, f"#{index}") for index, state in enumerate(states)])
    elif _is_continuous(node):
        row = _interval_of(value, levels)
    elif len(levels):
        row = levels == value
    else:
        row = np.arange(len(states)) == value
    if len(row) != len(states) or not (row.any() or word in _NO_VALUE):
        raise InputError(f"node {name!r}: " + unknown("state", word, states))
    return row.astype(float)


def _table_words(node: NeticaBlock, kind: Kind, states: tuple[str, ...]) -> list[str]:
    """Return the entries of a node's table as they are written, with each certain state spelt out as a row."""
    name = node.head[0]
    probabilities = _entries(node, "probs")
    results = _entries(node, "functable")
    if kind == "utility" and results:
        return results
    is_function = bool(results) and (not probabilities or node.text("chance") == "DETERMIN")
    if is_function:
        require_room([len(results), len(states)], f"the table of node {name!r}")
    elif not probabilities and "equation" in node.fields:
        raise InputError(f"node {name!r} has an equation but no table. In Netica, use Equation to Table, and save.")

    def spelt(word: str) -> list[str]:
        if not is_function and not word.startswith("#"):
            return [word]
        if word in _NO_VALUE and word not in states:
            return [word] * len(states)
        return [str(probability) for probability in _certain_row(node, states, word)]

    given = results if is_function else probabilities
    spellings = {word: spelt(word) for word in dict.fromkeys(given)}
    return [entry for word in given for entry in spellings[word]]


def _marked_rows(words: Sequence[str], width: int, marks: Sequence[str]) -> Bools:
    """Flag the rows, of ``width`` entries each, that hold nothing but these marks."""
    is_mark = np.array([word in marks for word in words], bool)
    return np.asarray(is_mark[: len(words) - len(words) % width].reshape(-1, width).all(axis=1))


def _kind(node: NeticaBlock, constants: set[str]) -> Kind:
    """Return a node's kind, or refuse a node that cannot be solved here."""
    name = node.head[0]
    kind = _KINDS.get(node.text("kind") or "NATURE")
    if kind is None:
        raise unsupported(name, node.text("kind"))
    if any(as_number(delay) != 0 for delay in _entries(node, "delays")):
        raise InputError(f"node {name!r} has a link with a time delay. In Netica, use Expand Time, and save that.")
    for parent in node.words("parents"):
        if parent in constants:
            raise unsupported(parent, "CONSTANT")
    return kind


def _add_nodes(nodes: Sequence[NeticaBlock], constants: set[str], diagram: Editing) -> None:
    """Add a file's nodes to a diagram, and then settle the rows that Netica marks as impossible or undefined."""
    found = Contents()
    impossible: dict[str, Bools] = {}
    undefined: dict[str, Bools] = {}
    for node in nodes:
        name = node.head[0]
        kind = _kind(node, constants)
        states = () if kind == "utility" else _states(node)
        # A decision's table is only the policy that Netica last found.
        words = [] if kind == "decision" else _table_words(node, kind, states)
        entries = ["0" if word in _NO_VALUE else word for word in words]
        table = numbers(" ".join(entries), name) if entries else None
        for marked, marks in ((impossible, _IMPOSSIBLE), (undefined, _UNDEFINED)):
            if (rows := _marked_rows(words, len(states) or 1, marks)).any():
                marked[name] = rows
        found.drafts.append(Draft(name, kind, states, tuple(node.words("parents")), table, node.text("title")))
        found.memos[name] = node.within("user", MEMO)
        found.place(name, node.within("visual", "center"))
    names = found.fill(diagram)
    settle_marked_rows(
        diagram,
        {names[name]: rows for name, rows in impossible.items()},
        {names[name]: rows for name, rows in undefined.items()},
    )


def read(text: str, diagram: Editing) -> None:
    """Read a .dne file."""
    file = parse(text)
    networks = [block for block in file.blocks if block.head[0] == "bnet"]
    if len(networks) != 1:
        raise InputError(f"expected one bnet, but found {len(networks)}.")
    network = networks[0]
    diagram.name = network.text("title") or "".join(network.head[1:]) or diagram.name
    nodes = list(_nodes(network, file))
    constants = {node.head[0] for node in nodes if node.text("kind") in ("CONSTANT", "ASSUME")}
    nodes = [node for node in nodes if node.head[0] not in constants]
    _add_nodes(nodes, constants, diagram)
    if with_findings := [node.head[0] for node in nodes if node.fields.keys() & _FINDINGS]:
        diagram.add_note(f"The findings saved for {listing(with_findings)} are not used. Give them as evidence.")


def _node_lines(written: ExportedNode) -> Iterator[str]:
    node = written.node
    yield ""
    yield f"node {written.name} {{"
    yield f"    kind = {_WORDS[node.kind]};"
    yield f"    discrete = {'TRUE' if written.states else 'FALSE'};"
    if written.states:
        yield f"    states = ({', '.join(written.states)});"
    if tuple(written.states) != node.states:
        yield f"    statetitles = ({', '.join(map(quoted, node.states))});"
    yield f"    parents = ({', '.join(written.parents)});"
    for key, kinds in (("probs", ["chance"]), ("functable", ["utility", "cost"])):
        if node.kind in kinds:
            opening = f"    {key} = "
            yield f"{opening}{nested(node.factor().values, ', ', len(opening))};"
    yield f"    title = {quoted(written.label)};"
    if written.memo:
        yield f"    user U1 {{{MEMO} = {quoted(written.memo)};}};"
    yield f"    visual V1 {{center = {written.position};}};"
    yield "    };"


def write(diagram: Editing) -> str:
    """Return a diagram as a .dne file."""
    ids = partial(identifiers, longest=_LONGEST_NAME)
    lines = [
        "// ~->[DNET-1]->~",
        "",
        f"bnet {ids([diagram.name])[diagram.name]} {{",
        f"title = {quoted(diagram.name)};",
        "visual V1 {defdispform = LABELBOX; nodelabeling = TITLE;};",
    ]
    for written in exported(diagram, "Netica's .dne", ids, ids, laid_out=True):
        lines += _node_lines(written)
    return "\n".join([*lines, "};\n"])
