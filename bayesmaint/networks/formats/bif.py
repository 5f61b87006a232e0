"""BIF, the text format of the public repositories of Bayesian networks. It has chance nodes only.

pgmpy's reader is not used: it leaves a row that is missing, or given by ``default``, as zeros.
"""

import re
import urllib.parse
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks.diagrams.building import Building
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.factors import require_room
from bayesmaint.networks.formats.common import (
    STRING,
    Contents,
    numbers,
    spell,
    syntax_error,
    unquoted,
    unsupported,
)
from bayesmaint.networks.formats.exporting import ExportedNode, exported
from bayesmaint.networks.formats.identifiers import identifiers
from bayesmaint.networks.formats.memos import MEMO
from bayesmaint.networks.nodes import first, place

_COMMENT = re.compile(rf"({STRING})|//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_NO_BRACES = rf'(?:[^{{}}"]++|{STRING})'
_IN_BRACES = rf"\{{{_NO_BRACES}*+\}}"
_BLOCK = re.compile(
    rf"\s*(?P<keyword>network|variable|probability)\b(?P<head>{_NO_BRACES}*+)"
    rf"\{{(?P<body>(?:{_NO_BRACES}|{_IN_BRACES})*+)\}}\s*;?"
)
_TYPE = re.compile(r"type\s+(?P<kind>\w+)\s*(?:\[\s*(?P<count>\d*)\s*\])?\s*(?:\{(?P<states>.*)\})?", re.DOTALL)

# R, pandas and pyAgrum name a state by its interval, with no quotes around the comma: (0,1.5], [0; 1[ or ]-Inf,2].
_END_POINT = r"\s*+[-+]?(?:[\d.]++(?:e[-+]?\d++)?|inf(?:inity)?)\s*+"
_INTERVAL = rf"(?i:[(\[\]]{_END_POINT}[,;]{_END_POINT}[)\]\[])"
_STATEMENT = re.compile(rf'(?:[^;"{{(\[\]]++|{_INTERVAL}|{STRING}|{_IN_BRACES}|[(\[\]])++')
_NAME_BETWEEN_COMMAS = re.compile(rf'{STRING}|(?=\S)(?:{_INTERVAL}|[^,"])+')
_NAME_BETWEEN_SPACES = re.compile(rf"{STRING}|(?:{_INTERVAL}|\S)+")

_UNSAFE_IN_PROPERTY = re.compile(r'[;"\\{}\n]|%(?=[0-9A-Fa-f]{2})|/(?=[/*])')
"""What would end a property early in pyAgrum or pgmpy. It is written as in a web address: %3B for a semicolon."""

_Statements = list[str]


def _names(text: str, *, only_one: bool = False) -> list[str]:
    """Split a list at its commas, or if it has none at its spaces. An interval is one name."""
    has_commas = only_one or "," in re.sub(_INTERVAL, "", text)
    pattern = _NAME_BETWEEN_COMMAS if has_commas else _NAME_BETWEEN_SPACES
    return [unquoted(word.strip()) for word in pattern.findall(text)]


def _without_comment(match: re.Match[str]) -> str:
    """Keep text in quotes. Of a comment keep only the line breaks, so that messages have the file's line numbers."""
    return match[1] or "\n" * match[0].count("\n")


def _blocks(source: str) -> Iterator[tuple[str, str, _Statements]]:
    """Yield each block's keyword, the rest of its head, and its statements."""
    text = _COMMENT.sub(_without_comment, source).rstrip()
    position = 0
    while position < len(text):
        block = _BLOCK.match(text, position)
        if block is None:
            raise syntax_error(text, position, "a whole network, variable or probability")
        position = block.end()
        statements = [each.strip() for each in _STATEMENT.findall(block["body"]) if not each.isspace()]
        yield block["keyword"], block["head"].strip(), statements


def _states(name: str, statements: _Statements) -> tuple[str, ...]:
    declared = next(filter(None, map(_TYPE.fullmatch, statements)), None)
    if declared is None or declared["kind"] != "discrete":
        raise unsupported(name, declared["kind"] if declared else "unknown")
    states = _names(declared["states"] or "")
    if declared["count"] and declared["count"].lstrip("0") != str(len(states)):
        raise InputError(f"node {name!r}: it declares {declared['count']} states, but lists {len(states)}.")
    return tuple(states)


class _ProbabilityBlock:
    """Reads rows by the parents' states, a ``default`` row, or a whole ``table``, in which the node changes slowest."""

    def __init__(self, name: str, state_count: int, parents: Mapping[str, Sequence[str]]) -> None:
        self._name = name
        self._state_count = state_count
        self._parents = parents
        self._positions = {parent: {state: at for at, state in enumerate(own)} for parent, own in parents.items()}
        rows = [len(states) for states in parents.values()]
        require_room([*rows, state_count], f"the table of node {name!r}")
        self._table = np.zeros([*rows, state_count])
        self._given = np.zeros(rows, bool)

    def read(self, statements: _Statements) -> Floats:
        """Return the table that the statements give."""
        default = None
        for statement in statements:
            if statement.startswith("("):
                keys, _, rest = statement[1:].rpartition(")")
                row = self._row(keys)
                self._put(row, self._probabilities(rest, self._state_count, row))
            elif statement.startswith("table"):
                whole = self._probabilities(statement.removeprefix("table"), self._table.size)
                self._put((), np.moveaxis(whole.reshape(self._state_count, *self._given.shape), 0, -1))
            elif statement.startswith("default"):
                default = self._probabilities(statement.removeprefix("default"), self._state_count)
            elif not statement.startswith("property"):
                raise self._error((), f"cannot read {statement!r:.60}: expected a row, a table or a default.")
        if default is not None:
            self._table[~self._given] = default
        elif not self._given.all():
            raise self._error(first(~self._given), "the row is missing. Add it, or a default.")
        return self._table

    def _error(self, row: Sequence[int], complaint: str) -> InputError:
        return InputError(f"{place(self._name, self._parents, row)}: {complaint}")

    def _row(self, keys: str) -> tuple[int, ...]:
        states = _names(keys, only_one=len(self._parents) == 1)
        if len(states) != len(self._parents):
            raise self._error((), f"the row ({keys}) needs a state for each of {len(self._parents)} parents.")
        row = []
        for (parent, positions), state in zip(self._positions.items(), states, strict=True):
            if state not in positions:
                raise self._error((), f"for parent {parent!r}, " + unknown("state", state, positions))
            row.append(positions[state])
        return tuple(row)

    def _probabilities(self, text: str, count: int, row: Sequence[int] = ()) -> Floats:
        found = numbers(text.replace(",", " "), self._name)
        if len(found) != count:
            raise self._error(row, f"expected {count} probabilities, but found {len(found)}.")
        return found

    def _put(self, row: tuple[int, ...], probabilities: Floats) -> None:
        if self._given[row].any():
            raise self._error(row, "it is given twice. Remove one.")
        self._table[row] = probabilities
        self._given[row] = True


def _properties(statements: _Statements) -> dict[str, str]:
    """Read ``property key = "value"``, and also ``property "key = value"``, as JavaBayes writes it."""
    found = {}
    for statement in statements:
        if statement.startswith("property"):
            key, _, value = unquoted(statement.removeprefix("property").strip()).partition("=")
            is_quoted = re.match(r'property\s+\w+\s*=\s*"', statement)
            found[key.strip()] = urllib.parse.unquote(unquoted(value.strip())) if is_quoted else value.strip()
    return found


def _add_family(families: dict[str, tuple[list[str], _Statements]], head: str, statements: _Statements) -> None:
    """Keep a probability block by its node. Its head is ``( node | parent, parent )``, and the bar is optional."""
    names = [name for part in head.strip("()").split("|") for name in _names(part)]
    name, *parents = names or [""]
    if name in families:
        raise InputError(f"node {name!r} has two probability blocks. Remove one of them.")
    families[name] = (parents, statements)


def _contents(variables: Mapping[str, _Statements], families: Mapping[str, tuple[list[str], _Statements]]) -> Contents:
    """Return the nodes of a BIF file, from the statements of its variable blocks and its probability blocks."""
    states = {name: _states(name, statements) for name, statements in variables.items()}
    for node, (parents, _) in families.items():
        for name in (node, *parents):
            if name not in states:
                raise InputError("a probability block names an " + unknown("variable", name, states))
    found = Contents()
    for name, statements in variables.items():
        parents, rows = families.get(name, ([], []))
        table = None
        if rows:
            table = _ProbabilityBlock(name, len(states[name]), {each: states[each] for each in parents}).read(rows)
        properties = _properties(statements)
        found.drafts.append(Draft(name, "chance", states[name], tuple(parents), table, properties.get("label", "")))
        found.memos[name] = properties.get(MEMO, "")
        found.place(name, properties.get("position", ""))
    return found


def read(text: str, diagram: Building) -> None:
    """Read a .bif file."""
    variables: dict[str, _Statements] = {}
    families: dict[str, tuple[list[str], _Statements]] = {}
    for keyword, head, statements in _blocks(text):
        if keyword == "network":
            own_name = unquoted(head).removeprefix("unknown")  # the name that bnlearn gives to every network
            diagram.name = _properties(statements).get("label") or own_name or diagram.name
        elif keyword == "probability":
            _add_family(families, head, statements)
        elif unquoted(head) in variables:
            raise InputError(f"node {unquoted(head)!r} is defined twice. Rename one of them.")
        else:
            variables[unquoted(head)] = statements
    _contents(variables, families).fill(diagram)


def _property_line(key: str, text: str) -> str:
    escaped = _UNSAFE_IN_PROPERTY.sub(lambda sign: f"%{ord(sign[0]):02X}", text)
    return f'    property {key} = "{escaped}";'


def _variable_lines(written: ExportedNode) -> Iterator[str]:
    yield f"variable {written.name} {{"
    yield f"    type discrete [ {len(written.states)} ] {{ {', '.join(written.states)} }};"
    if written.node.label:
        yield _property_line("label", written.node.label)
    if written.position:
        yield f"    property position = {written.position};"
    if written.memo:
        yield _property_line(MEMO, written.memo)
    yield "}"


def _probability_lines(written: ExportedNode, states: Mapping[str, Sequence[str]]) -> Iterator[str]:
    table = written.node.table
    if not written.parents:
        yield f"probability ( {written.name} ) {{"
        yield f"    table {spell(table, ', ')};"
    else:
        yield f"probability ( {written.name} | {', '.join(written.parents)} ) {{"
        for row in np.ndindex(table.shape[:-1]):
            given = ", ".join(states[parent][index] for parent, index in zip(written.parents, row, strict=True))
            yield f"    ({given}) {spell(table[row], ', ')};"
    yield "}"


def write(diagram: Building) -> str:
    """Return a Bayesian network as a .bif file."""
    for node in diagram.nodes.values():
        if node.kind != "chance":
            raise InputError(f"BIF has chance nodes only, and {node.name!r} is a {node.kind} node. Save as .bifxml.")
    nodes = exported(diagram, "BIF", identifiers, identifiers)
    title = identifiers([diagram.name])[diagram.name]
    lines = [f"network {title} {{"]
    if diagram.name and diagram.name != title:
        lines.append(_property_line("label", diagram.name))
    lines.append("}")
    states = {written.name: written.states for written in nodes}
    for written in nodes:
        lines += _variable_lines(written)
    for written in nodes:
        lines += _probability_lines(written, states)
    return "\n".join(lines) + "\n"
