"""Writing our own form of a diagram: one TOML table a node, with one line a row."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import tomli_w

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn
from bayesmaint.networks.conditional_tables import ANY_STATE
from bayesmaint.networks.diagrams.definition import Definition
from bayesmaint.networks.diagrams.named_parameters import NamedParameter, checked
from bayesmaint.networks.drafts import Draft, keywords
from bayesmaint.networks.factors import Factor
from bayesmaint.networks.formats.common import spell
from bayesmaint.networks.formats.exporting import listed
from bayesmaint.networks.formats.toml_reading import FORMAT
from bayesmaint.networks.layout import as_position
from bayesmaint.networks.nodes import Node, state_index


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else _value(text)


def _value(value: Any) -> str:
    """Write text, a number, or a list or mapping of them, on one line."""
    if isinstance(value, str):
        return tomli_w.dumps({"a": value}).removeprefix("a = ").rstrip("\n")
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(str(key))} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple) or np.ndim(value):
        return f"[{', '.join(map(_value, value))}]"
    return spell(np.asarray(value, float))


def _row(row: Floats, states: tuple[str, ...]) -> str:
    """Write a row in its shortest form: an amount, a certain state, the few possible states, or all probabilities."""
    if not states:
        return spell(row)
    possible = np.flatnonzero(row)
    if len(possible) == 1:
        return _value(states[possible[0]])
    if 0 < len(possible) * 3 < len(row):
        return _value({states[index]: row[index] for index in possible})
    return f"[{spell(row, ', ')}]"


def _path(key: str, states: Sequence[str]) -> str:
    return ".".join([key, *map(_key, states)])


def _rows(nodes: Mapping[str, Node], parents: Sequence[str]) -> Iterator[tuple[tuple[int, ...], list[str]]]:
    states = [nodes[parent].states for parent in parents]
    for row in np.ndindex(*map(len, states)):
        yield row, [names[index] for names, index in zip(states, row, strict=True)]


def _available_lines(node: Node, available: Factor, nodes: Mapping[str, Node]) -> Iterator[str]:
    """Write a decision's options in each situation where it lacks some."""
    conditions = available.variables[:-1]
    if conditions != node.parents:
        yield f"available_given = {_value(conditions)}"
    for row, states in _rows(nodes, conditions):
        is_blank = node.blank is not None and node.blank[row]
        offered = [] if is_blank else list(itertools.compress(node.states, available.values[row]))
        if len(offered) < len(node.states):
            yield f"{_path('available', states)} = {_value(offered)}"


def _formula_lines(node: Node) -> Iterator[str]:
    """Write the rows of a table that has formulas, as they were given."""
    for keys, entry in node.formulas:
        if not node.states and len(node.formulas) == 1 and set(keys) <= {ANY_STATE}:
            yield f"table = {_value(entry)}"
        elif node.states and np.isscalar(entry):
            certain_state = node.states[state_index(node.name, node.states, entry)]
            yield f"{_path('table', keys)} = {_value(certain_state)}"
        else:
            yield f"{_path('table', keys)} = {_value(entry)}"


def _warn_of_function(name: str, uses: Iterable[str]) -> None:
    warn(
        f"node {name!r}: a Python function cannot be saved, so its table holds numbers, and no longer follows "
        f"{', '.join(sorted(uses))}. Write it as formulas to keep that."
    )


def _table_lines(node: Node, nodes: Mapping[str, Node]) -> Iterator[str]:
    if node.available is not None:
        yield from _available_lines(node, node.available, nodes)
    elif node.formulas:
        yield from _formula_lines(node)
    elif node.counts is not None:
        for row, states in _rows(nodes, node.parents):
            yield f"{_path('counts', states)} = [{spell(node.counts[row], ', ')}]"
    elif node.kind != "decision":
        if node.uses:
            _warn_of_function(node.name, node.uses)
        table = node.given_table()
        for row, states in _rows(nodes, node.parents):
            yield f"{_path('table', states)} = {_row(table[row], node.states)}"


def distribution_lines(draft: Draft, diagram: Definition) -> list[str] | None:
    """Write a continuous node's distribution, row by row as it was given; or return None if a file cannot hold it."""
    from bayesmaint.networks.diagrams.discretising import SKIPPED, DistributionReader
    from bayesmaint.networks.distributions import keys_of

    reader = DistributionReader(draft, diagram._states(draft.parents), diagram.parameters)
    given = reader.draft.table
    is_function = callable(given) and not hasattr(given, "cdf")
    entries = list(reader.as_given().items() if is_function else reader.entries(given))
    lines = []
    for row, entry in entries:
        if entry is None:
            entry = SKIPPED
        written = entry if isinstance(entry, str) else keys_of(entry)
        if written is None:
            warn(f"node {draft.name!r}: only Python can hold its distribution, so its intervals and table are saved.")
            return None
        states = reader.names_of(row) if len(entries) > 1 else ()
        lines.append(f"{_path('distribution', states)} = {_value(written)}")
    if is_function and keywords(given):
        _warn_of_function(draft.name, keywords(given))
    return lines


def _key_lines(fields: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in fields.items() if value]


def _node_lines(node: Node, diagram: Definition) -> Iterator[str]:
    """Yield a node's block. A continuous node is saved as its distribution, and not as the table that it became."""
    draft = diagram._drafts[node.name]
    distribution = distribution_lines(draft, diagram) if draft.origin else None
    fields: dict[str, Any] = {"label": node.label}
    if node.name in diagram.positions:
        fields["position"] = as_position(diagram.positions[node.name], node.name)
    if not distribution:
        fields["options" if node.kind == "decision" else "states"] = node.states
    fields["parents"] = node.parents
    cutting: dict[str, Any] = {}
    if draft.origin and distribution:
        edges = draft.origin.edges
        cutting = {"intervals": draft.origin.intervals, "edges": None if edges is None else list(edges)}
    elif node.intervals and node.intervals.cuts:
        cutting = {"edges": node.intervals.cuts}
    if node.intervals and cutting:
        cutting["unit"] = node.intervals.unit

    yield f"\n[{node.kind}.{_key(node.name)}]"
    yield from _key_lines(fields)
    yield from distribution or _table_lines(node, diagram.nodes)
    yield from _key_lines(cutting)


def _parameter_line(name: str, parameter: NamedParameter) -> str:
    distribution = parameter.distribution.to_dict() if parameter.distribution else None
    if distribution is not None and not isinstance(distribution, Mapping):
        warn(f"parameter {name!r}: a scipy distribution cannot be saved, so only its value is. Give it by its keys.")
        distribution = None
    # The mean is left to follow the distribution, should that be edited.
    value = None if distribution and checked(name, distribution).value == parameter.value else parameter.value
    fields = {"value": value, "low": parameter.low, "high": parameter.high, "distribution": distribution}
    given = {key: value for key, value in fields.items() if value is not None}
    return f"{_key(name)} = {_value(given if len(given) > 1 else next(iter(given.values())))}"


def write(diagram: Definition) -> str:
    """Return a diagram in our TOML form."""
    nodes = listed(diagram)
    utility = diagram.utility
    if not diagram._attitude.neutral and callable(utility):
        warn("a Python utility function cannot be saved: the file is risk neutral. Give it as a formula in `total`.")
        utility = None
    head = {
        "format": FORMAT,
        "kind": "diagram",
        "name": diagram.name,
        "order": diagram.order,
        "risk_tolerance": diagram.risk_tolerance,
        "utility_function": utility,
    }
    lines = [f"{key} = {_value(value)}" for key, value in head.items() if value is not None]
    if diagram._parameters:
        lines.append("\n[parameters]")
        lines += [_parameter_line(name, parameter) for name, parameter in diagram._parameters.items()]
    for node in nodes:
        lines += _node_lines(node, diagram)
    return "\n".join(lines) + "\n"
