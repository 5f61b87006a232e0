"""A checked node of a diagram, the words that name its rows, and findings on it."""

import bisect
import math
import numbers
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks.factors import Factor

Kind = Literal["chance", "decision", "utility", "cost"]
KINDS: tuple[Kind, ...] = ("chance", "decision", "utility", "cost")
VALUE_KINDS = ("utility", "cost")


@dataclass(frozen=True)
class Intervals:
    """The rising ``cuts`` between a continuous node's states. Any further states are no numbers, as "skipped" is."""

    cuts: tuple[float, ...]
    unit: str = ""

    @property
    def count(self) -> int:
        """How many of the node's states are intervals."""
        return len(self.cuts) + 1

    def index(self, value: float) -> int:
        """Return the position of the interval that holds a number. A cut belongs to the interval below it."""
        return bisect.bisect_left(self.cuts, value)


@dataclass(frozen=True, eq=False)
class Node:
    """A node with its checked, read-only table: one axis a parent, then for a chance node one for its own states.

    A decision's table is empty. ``blank`` marks the rows given as all zeros, which ``table`` holds as uniform.
    ``available`` marks the options that a decision has, by the parents that limit them and then by option. ``uses``
    names the parameters that the table depends on, and ``formulas`` holds its rows as written, if any has a formula.
    A continuous node has ``intervals``. A table that was learned is the mean of Dirichlet rows, with these ``counts``.
    """

    name: str
    kind: Kind
    states: tuple[str, ...]
    parents: tuple[str, ...]
    table: Floats
    label: str = ""
    blank: Bools | None = None
    notes: tuple[str, ...] = ()
    available: Factor | None = None
    uses: frozenset[str] = frozenset()
    formulas: tuple[tuple[tuple[str, ...], Any], ...] = ()
    intervals: Intervals | None = None
    counts: Floats | None = None

    def factor(self) -> Factor:
        """Return a chance node's probabilities, or a value node's utilities, in which costs count as negative."""
        if self.kind == "chance":
            return Factor((*self.parents, self.name), self.table)
        return Factor(self.parents, np.asarray(0.0 - self.table) if self.kind == "cost" else self.table)

    def given_table(self) -> Floats:
        """Return the table with its all-zero rows as they were given."""
        return self.table if self.blank is None else np.where(self.blank[..., None], 0.0, self.table)


def condition(given: Mapping[str, str]) -> str:
    """Word an assignment: "Test = yes, Oil = dry"."""
    return ", ".join(f"{name} = {state}" for name, state in given.items())


def place(name: str, parents: Mapping[str, Sequence[str]], row: Sequence[int] = ()) -> str:
    """Name a node and a row of its table, for a message."""
    given = {parent: states[index] for (parent, states), index in zip(parents.items(), row, strict=False)}
    return f"node {name!r}" + (f", row {condition(given)}" if given else "")


class RowError(InputError):
    """A complaint about a node's table. It keeps its parts, for a caller that names tables in its own way."""

    def __init__(self, message: str, states: Sequence[str] = (), complaint: str = "") -> None:
        super().__init__(message)
        self.states = tuple(states)
        """The parents' states in the row at fault. There are none if the whole table is."""
        self.complaint = complaint or message


def first(mask: Any) -> tuple[int, ...]:
    """Return the index of the first true entry, such as the first row that is at fault."""
    return tuple(int(index) for index in np.unravel_index(np.argmax(mask), np.shape(mask)))


def find(nodes: Mapping[str, Node], name: str) -> Node:
    """Return the node of that name, or say which was meant."""
    if name not in nodes:
        raise InputError(unknown("node", str(name), nodes))
    return nodes[name]


def unused_name(name: str, taken: Container[str], mark: str = "'") -> str:
    """Return a name for a new node, with as many marks after it as set it apart from those that are ``taken``."""
    while name in taken:
        name += mark
    return name


def as_number(state: str) -> float | None:
    """Return the number that a state's name spells, if it does."""
    try:
        return float(state)
    except ValueError:
        return None


def match_state(states: Iterable[str], state: object) -> int | None:
    """Return the position of a state. A number finds the state of that value, as 2.0 finds "2"."""
    names = list(states)
    if str(state) in names:
        return names.index(str(state))
    if isinstance(state, bool | np.bool_):
        found = [index for index, name in enumerate(names) if name.lower() == str(state).lower()]
    else:
        found = [i for i, name in enumerate(names) if isinstance(state, numbers.Real) and as_number(name) == state]
    return found[0] if len(found) == 1 else None


def state_index(name: str, states: Sequence[str], state: object) -> int:
    """Return the position of a state of node ``name``, or say which was meant."""
    if (index := match_state(states, state)) is None:
        raise InputError(f"node {name!r}: " + unknown("state", str(state), states))
    return index


def measured_value(node: Node, finding: object) -> float | None:
    """Return a finding on a continuous node as a number, unless it is none, or names one of the node's states."""
    if node.intervals is None or isinstance(finding, bool) or not isinstance(finding, str | numbers.Real):
        return None
    value = as_number(finding) if isinstance(finding, str) else float(finding)
    if value is None or not math.isfinite(value) or match_state(node.states, finding) is not None:
        return None
    return value


def position_of(node: Node, finding: object) -> int:
    """Return the position of a node's state, or of the interval that holds a number."""
    if node.intervals is None or match_state(node.states, finding) is not None:
        return state_index(node.name, node.states, finding)
    value = as_number(str(finding))
    if value is None or not math.isfinite(value):
        others = "".join(f", or {state!r}" for state in node.states[node.intervals.count :])
        raise InputError(f"node {node.name!r} is continuous: give a finite number{others}, not {finding!r:.60}.")
    return node.intervals.index(value)


def likelihood(node: Node, finding: Any) -> Floats:
    """Return a finding as a likelihood for each state. It is a state, or likelihoods as a list or by state."""
    finding = finding.to_dict() if hasattr(finding, "iloc") else finding
    weights = np.zeros(len(node.states))
    try:
        if np.isscalar(finding) or isinstance(finding, Mapping):
            for state, weight in (finding if isinstance(finding, Mapping) else {finding: 1}).items():
                weights[state_index(node.name, node.states, state)] = weight
        else:
            weights = np.array(finding, float)
    except InputError:
        raise
    except (TypeError, ValueError):
        weights = np.zeros(0)
    if weights.shape != (len(node.states),) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(
            f"node {node.name!r}: give one state, or a likelihood of 0 or more for each of its {len(node.states)} "
            f"states, not {finding!r:.60}."
        )
    return weights


Findings = Mapping[str, int | Floats]
"""By node: the position of its state, or the likelihood of each state."""


def findings_of(nodes: Mapping[str, Node], evidence: Mapping[str, object] | None) -> Findings:
    """Check evidence as users give it."""
    found: dict[str, int | Floats] = {}
    for name, finding in (evidence or {}).items():
        listed = isinstance(finding, Iterable) and not isinstance(finding, str)
        if listed and find(nodes, name).states and str(finding) not in nodes[name].states:
            found[name] = likelihood(nodes[name], finding)
        else:
            found |= state_indices(nodes, {name: finding})
    return found


def state_indices(nodes: Mapping[str, Node], given: Mapping[str, object] | None) -> dict[str, int]:
    """Turn states by name into states by position."""
    for name in given or {}:
        if find(nodes, name).kind in VALUE_KINDS:
            raise InputError(f"node {name!r} is a {nodes[name].kind} node, and has no states to observe.")
    return {name: position_of(nodes[name], state) for name, state in (given or {}).items()}
