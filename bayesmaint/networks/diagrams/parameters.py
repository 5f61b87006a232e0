"""One number of a diagram, and the diagrams that result from changing it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.nodes import Node, condition, state_index

_HALVINGS = 30
"""These find the end of a valid range to nine digits."""
_CENTRAL_95 = (-1.959963984540054, 1.959963984540054)
"""The standard normal values that hold 95% of the probability between them."""
_WIDE_SPREAD = 0.5
"""The share by which an amount is varied either way, where no spread is given."""


@dataclass(frozen=True)
class Parameter:
    """A number to vary in a sensitivity analysis: a named parameter, a table entry, or any input of a function.

    Parameters
    ----------
    name : str
        A named parameter of the diagram, or the node whose table holds the entry.
    state : optional
        For a chance node, the state whose probability varies. The others in its row keep their proportions.
    given : mapping, optional
        The parents' states that pick the rows. By default, all rows.
    low, high : float, optional
        The range, in the number's own unit.
    build : function, optional
        From a value to the diagram, for any other input.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> print(bm.networks.Parameter("Fee", given={"Test": "yes"}, low=0, high=25))
    Fee (Test = yes)
    """

    name: str
    _: KW_ONLY
    state: object = None
    given: Mapping[str, object] = field(default_factory=dict)
    low: float | None = None
    high: float | None = None
    build: Callable[[float], Editing] | None = None

    def __str__(self) -> str:
        given = condition({parent: str(state) for parent, state in self.given.items()})
        if self.state is not None:
            return f"P({self.name} = {self.state}{f' | {given}' if given else ''})"
        return f"{self.name} ({given})" if given else self.name


@dataclass(frozen=True)
class Variation:
    """A parameter, checked against a diagram: its present value, its range, and what makes the diagram for a value."""

    name: str
    base: float | None
    low: float
    high: float
    build: Callable[[float], Editing]


def _node_to_vary(diagram: Editing, parameter: Parameter) -> Node:
    """Return the node that a parameter names, once its state and its parents are seen to fit that node."""
    if parameter.name not in diagram.nodes:
        what = "parameter or node" if diagram.parameters else "node"
        raise InputError(unknown(what, str(parameter.name), [*diagram.parameters, *diagram.nodes]))
    node = diagram.nodes[parameter.name]
    if node.kind == "decision":
        raise InputError(f"node {node.name!r} is a decision, and has no numbers to vary.")
    if node.kind == "chance" and parameter.state is None:
        raise InputError(f"node {node.name!r} is a chance node. Name the state to vary: {', '.join(node.states)}.")
    if node.kind != "chance" and parameter.state is not None:
        raise InputError(f"node {node.name!r} is a {node.kind} node. It has no states.")
    for name in parameter.given:
        if name not in node.parents:
            parents = ", ".join(node.parents) or "none"
            raise InputError(f"node {node.name!r} has no parent {name!r}. Its parents: {parents}.")
    return node


def _with_probability(rows: Floats, state: int, probability: float) -> Floats:
    """Return rows in which one state has that probability. The others keep their proportions, or else share evenly."""
    is_other = np.arange(rows.shape[-1]) != state
    shares = np.where(is_other, rows, 0.0)
    shares = np.where(shares.any(-1, keepdims=True), shares, is_other)
    return np.where(is_other, (1 - probability) * shares / shares.sum(-1, keepdims=True), probability)


def _table_entry(diagram: Editing, parameter: Parameter) -> tuple[float, Callable[[float], Editing]]:
    """Return a table entry's present value, and the function that makes the diagram with another."""
    node = _node_to_vary(diagram, parameter)
    fixed = {name: state_index(name, diagram.nodes[name].states, state) for name, state in parameter.given.items()}
    rows = tuple(fixed.get(parent, slice(None)) for parent in node.parents)
    state = state_index(node.name, node.states, parameter.state) if node.states else None
    entries = node.table[rows if state is None else (*rows, state)]
    if not np.allclose(entries, np.max(entries), rtol=1e-9, atol=0):
        unnamed = ", ".join(parent for parent in node.parents if parent not in fixed)
        raise InputError(f"{parameter} differs between rows. Say which row is meant, by the states of: {unnamed}.")

    def build(value: float) -> Editing:
        table = np.array(node.given_table())
        table[rows] = value if state is None else _with_probability(node.table[rows], state, value)
        return diagram.copy().set_table(node.name, table)

    return float(np.max(entries)), build


def _furthest_valid(diagram: Editing, name: str, end: float) -> float:
    """Return the value nearest to ``end`` at which the tables hold, as a parameter may be a probability."""

    def holds(value: float) -> bool:
        try:
            return bool(diagram.with_values({name: value}).nodes)
        except InputError:
            return False

    if holds(end):
        return end
    good = diagram.parameters[name]
    for _ in range(_HALVINGS):
        middle = (good + end) / 2
        if holds(middle):
            good = middle
        else:
            end = middle
    rounded = float(f"{good:.6g}")
    return rounded if holds(rounded) else good


def _either_way(amount: float, spread: float | None) -> tuple[float, float]:
    reach = abs(amount) * (spread or _WIDE_SPREAD)
    return amount - reach, amount + reach


def _vary_named(diagram: Editing, parameter: Parameter, spread: float | None) -> Variation:
    """Return a named parameter over its own range, the central 95% of its distribution, or a share either way."""
    name = parameter.name
    if parameter.state is not None or parameter.given:
        raise InputError(f"{name!r} is a named parameter, and has no states or rows.")
    own = diagram._parameters[name]
    base = diagram.parameters[name]
    lowest, highest = own.distribution.from_normal(_CENTRAL_95) if own.distribution else _either_way(base, spread)

    def end(asked: float | None, stated: float | None, default: float) -> float:
        if asked is not None:
            return asked
        return stated if stated is not None else _furthest_valid(diagram, name, float(default))

    low = end(parameter.low, own.low, lowest)
    high = end(parameter.high, own.high, highest)
    return _checked(parameter, base, low, high, lambda value: diagram.with_values({name: value}))


def _vary_entry(diagram: Editing, parameter: Parameter, spread: float | None) -> Variation:
    """Return an amount over a share either way, or a probability over a share of its distance from 0 or 1."""
    base, build = _table_entry(diagram, parameter)
    is_probability = parameter.state is not None
    if not is_probability:
        low, high = _either_way(base, spread)
    elif spread:
        reach = min(base, 1 - base) * spread
        low, high = max(base - reach, 0.0), min(base + reach, 1.0)
    else:
        low, high = 0.0, 1.0
    if parameter.low is not None:
        low = parameter.low
    if parameter.high is not None:
        high = parameter.high
    if is_probability and not (low >= 0 and high <= 1):
        raise InputError(f"{parameter} is a probability, so its range must lie within 0 to 1; got {low} to {high}.")
    return _checked(parameter, base, low, high, build)


def _checked(
    parameter: Parameter, base: float | None, low: float | None, high: float | None, build: Callable[[float], Editing]
) -> Variation:
    if low is None or high is None or not -math.inf < low < high < math.inf:
        raise InputError(f"{parameter}: give a range with low below high; got {low} to {high}.")
    return Variation(str(parameter), base, float(low), float(high), build)


def as_parameter(given: Parameter | str) -> Parameter:
    """Let a name stand for its parameter."""
    return given if isinstance(given, Parameter) else Parameter(given)


def vary(diagram: Editing, parameter: Parameter, spread: float | None) -> Variation:
    """Check a parameter, and fill in a range that it leaves out: ``spread`` either way, or with None a wide one."""
    if parameter.build is not None:
        return _checked(parameter, None, parameter.low, parameter.high, parameter.build)
    if parameter.name in diagram.parameters:
        return _vary_named(diagram, parameter, spread)
    return _vary_entry(diagram, parameter, spread)


def every_named(diagram: Editing) -> list[Parameter]:
    """Return the named parameters that have a range or that a relative change moves, apart from formulas."""
    return [
        Parameter(name)
        for name, own in diagram._parameters.items()
        if own.distribution or None not in (own.low, own.high) or (own.value and not isinstance(own.value, str))
    ]


def every_entry(diagram: Editing) -> Iterator[Parameter]:
    """Yield each number of the tables that a relative change moves: not zeros, certainties or impossible rows.

    A continuous node's table is left out, as its entries mean nothing one by one.
    """
    nodes = diagram.nodes
    for name, node in nodes.items():
        if node.intervals is not None:
            continue
        table = node.given_table()
        moves = table != 0
        if node.kind == "chance":
            possible = moves.sum(-1, keepdims=True)
            # Of two probabilities that add up to one, the second would only repeat the first.
            moves &= (possible > 2) | ((possible == 2) & (moves.cumsum(-1) == 1))
        for index in np.argwhere(moves):
            given = {parent: nodes[parent].states[row] for parent, row in zip(node.parents, index, strict=False)}
            yield Parameter(name, state=node.states[index[-1]] if node.states else None, given=given)
