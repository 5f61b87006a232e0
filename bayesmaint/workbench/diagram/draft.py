"""A diagram as it is being drawn. Unlike the library's, it may have empty cells and rows that do not add up."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.results import listing
from bayesmaint.workbench.typed import amount_fault

if TYPE_CHECKING:
    from bayesmaint.networks import InfluenceDiagram

KINDS = ("chance", "decision", "utility", "cost")
MOST_CELLS = 20_000
"""In a table that is edited here. A larger one from a file is solved and saved, but not shown."""

REMAINDER = "#"
"""The formula for what the rest of a row leaves."""

Point = tuple[float, float]
Cells = NDArray[Any]
"""Numbers, with NaN for an empty cell, and among them any formulas as text."""


@dataclass(frozen=True, eq=False)
class DraftNode:
    """A node. Its ``parents`` are keys of the draft, so that nothing hangs on a name.

    ``table`` has an axis for each parent, then one for the states, or of length 1 for an amount.
    A decision's table is 1 where the option is available, and has an axis of length 1 for a parent that plays no part.
    """

    name: str
    kind: str
    states: tuple[str, ...]
    parents: tuple[int, ...]
    table: Cells
    label: str = ""

    @property
    def rows(self) -> Cells:
        """The table with one row for each combination of the parents' states."""
        return self.table.reshape(-1, self.table.shape[-1])

    @property
    def unfinished(self) -> bool:
        """Whether the table has an empty cell."""
        return bool(_is_empty(self.table).any())

    @property
    def numbers(self) -> Floats:
        """The rows, with NaN also for a formula."""
        if self.table.dtype != object:
            return self.rows
        return np.array([[math.nan if isinstance(cell, str) else cell for cell in row] for row in self.rows], float)

    @property
    def has_formulas(self) -> bool:
        """Whether any cell is text."""
        return self.table.dtype == object and any(isinstance(cell, str) for cell in self.table.flat)

    def ignores(self, axis: int) -> bool:
        """Return whether this is a decision whose options are the same along an axis of a parent."""
        return self.kind == "decision" and axis < len(self.parents) and self.table.shape[axis] == 1

    @property
    def off_rows(self) -> Bools:
        """Which rows of probabilities are filled in, and either do not sum to one or hold a negative number."""
        rows = self.numbers
        if self.kind != "chance":
            return np.zeros(len(rows), bool)
        return np.asarray((abs(rows.sum(axis=1) - 1) > 1e-9) | (rows < 0).any(axis=1))

    def padded(self, axis: int) -> "DraftNode":
        """Return the node with one more place, still to be filled in, at the end of an axis of its table."""
        if self.ignores(axis):
            return self
        widths = [(0, int(each == axis)) for each in range(self.table.ndim)]
        _require_room(self, self.table.size // self.table.shape[axis] * (self.table.shape[axis] + 1))
        return replace(self, table=np.pad(self.table, widths, constant_values=_new_cell(self.kind)))


def _is_empty(cells: Cells) -> Bools:
    """Return which cells are NaN, the one value that differs from itself. ``np.isnan`` would refuse formulas."""
    return np.asarray(cells != cells)


def _new_cell(kind: str) -> float:
    """Return what a new cell holds: nothing, or for a decision that the option is available."""
    return 1.0 if kind == "decision" else math.nan


def _shared_out(row: list[Any]) -> list[Any]:
    """Return a row of probabilities whose empty cells share what the others leave, whatever their formulas come to."""
    empty = [not isinstance(cell, str) and math.isnan(cell) for cell in row]
    given = [cell for cell, is_empty in zip(row, empty, strict=True) if not is_empty]
    formulas = [cell for cell in given if isinstance(cell, str) and cell != REMAINDER]
    takers = max(sum(empty) + given.count(REMAINDER), 1)
    left = max(1 - math.fsum(cell for cell in given if not isinstance(cell, str)), 0)
    share: float | str = round(left / takers, 15)  # so that 1 - 0.7 shows as 0.3
    if formulas and takers == 1:
        share = REMAINDER
    elif formulas:
        share = f"({left:.15g} - {' - '.join(f'({formula})' for formula in formulas)}) / {takers}"
    return [share if is_empty else cell for cell, is_empty in zip(row, empty, strict=True)]


def _require_room(node: DraftNode, cells: int) -> None:
    if cells > MOST_CELLS and node.kind != "decision":
        raise LimitError(f"The table of {node.name} would have {cells:,} cells. The limit here is {MOST_CELLS:,}.")


def _unique_name(name: str, taken: list[str], what: str) -> str:
    if not name.strip():
        raise InputError(f"A {what} needs a name.")
    if name.strip() in taken:
        raise InputError(f"Another {what} has this name.")
    return name.strip()


def _numbered_name(stem: str, taken: list[str]) -> str:
    return next(name for number in itertools.count(1) if (name := f"{stem} {number}") not in taken)


@dataclass(frozen=True)
class DiagramDraft:
    """Nodes by key, and how the diagram is to be solved. Each edit returns a new draft."""

    name: str = "My decision"
    nodes: Mapping[int, DraftNode] = field(default_factory=dict)
    positions: Mapping[int, Point] = field(default_factory=dict)
    """Each node's centre, in the canvas's pixels."""
    evidence: Mapping[int, int] = field(default_factory=dict)
    """The state that is known of a node, by its place."""
    order: tuple[int, ...] | None = None
    limited_memory: bool = False
    risk_tolerance: float | str | None = None
    utility: str | None = None
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    """The named numbers that formulas use."""
    blank: "InfluenceDiagram | None" = None
    """The diagram that was opened, without its nodes. It keeps what is not edited here, such as notes and ranges."""
    tests: Mapping[int, float | str] = field(default_factory=dict)
    """The cost of each node that is valued as a test."""
    tests_before: int | None = None
    """The decision before which their signals are seen. By default, the first that they can all precede."""

    @property
    def without_layout(self) -> Self:
        """The draft without its positions. Jobs are given this, so that moving a node solves nothing again."""
        return replace(self, positions={})

    @property
    def known(self) -> dict[str, str]:
        """The evidence by name."""
        return {self.nodes[key].name: self.nodes[key].states[state] for key, state in self.evidence.items()}

    @property
    def obstacle(self) -> str:
        """What must be done before the library can be asked to solve it, if anything."""
        if not self.nodes:
            return "Add a node to begin."
        amounts = {"the risk tolerance": self.risk_tolerance, **self.parameters}
        if unread := [name for name, amount in amounts.items() if amount_fault(amount, self.parameters)]:
            return f"To solve, correct {listing(unread)}."
        if unfinished := [node.name for node in self.nodes.values() if node.unfinished]:
            return f"To solve, fill in the empty cells of {listing(unfinished)}."
        return ""

    def sizes(self, key: int) -> tuple[int, ...]:
        """Return how many states each of a node's parents has, and how many cells a row of its table."""
        node = self.nodes[key]
        return (*(len(self.nodes[parent].states) for parent in node.parents), node.table.shape[-1])

    def rows(self, key: int) -> Cells:
        """Return a node's table with a row for every combination of its parents' states, also for a decision."""
        sizes = self.sizes(key)
        return np.broadcast_to(self.nodes[key].table, sizes).reshape(-1, sizes[-1])

    def _with(self, changed: Mapping[int, DraftNode]) -> Self:
        return replace(self, nodes={**self.nodes, **changed})

    def _children(self, key: int) -> dict[int, DraftNode]:
        return {child: node for child, node in self.nodes.items() if key in node.parents}

    def descendants(self, key: int) -> set[int]:
        """Return a node and all that it leads to, none of which can be its parent."""
        found = {key}
        newest = {key}
        while newest:
            newest = {child for child, node in self.nodes.items() if newest & set(node.parents)} - found
            found |= newest
        return found

    def add(self, kind: str, at: Point) -> Self:
        """Add a node with an empty table. Its key is the largest."""
        key = max(self.nodes, default=0) + 1
        name = _numbered_name(kind.title(), [node.name for node in self.nodes.values()])
        states = ("yes", "no") if kind in ("chance", "decision") else ()
        node = DraftNode(name, kind, states, (), np.full(len(states) or 1, _new_cell(kind)))
        order = self.order
        if order is not None and kind == "decision":
            order = (*order, key)
        return replace(self._with({key: node}).move(key, at), order=order)

    def remove(self, key: int) -> Self:
        """Remove a node and its arcs."""
        left = self
        for child in self._children(key):
            left = left.disconnect(key, child)
        return replace(
            left,
            nodes={other: node for other, node in left.nodes.items() if other != key},
            positions={other: at for other, at in self.positions.items() if other != key},
            evidence={other: state for other, state in self.evidence.items() if other != key},
            order=None if self.order is None else tuple(other for other in self.order if other != key),
            tests={other: cost for other, cost in self.tests.items() if other != key},
            tests_before=None if self.tests_before == key else self.tests_before,
        )

    def move(self, key: int, at: Point) -> Self:
        """Put a node's centre at a point."""
        return replace(self, positions={**self.positions, key: (round(at[0]), round(at[1]))})

    def rename(self, key: int, name: str) -> Self:
        """Give a node another name."""
        others = [node.name for other, node in self.nodes.items() if other != key]
        return self._with({key: replace(self.nodes[key], name=_unique_name(name, others, "node"))})

    def relabel(self, key: int, label: str) -> Self:
        """Give a node a longer description."""
        return self._with({key: replace(self.nodes[key], label=label.strip())})

    def connect(self, parent: int, child: int) -> Self:
        """Draw an arc. The child's rows are repeated for each of the parent's states."""
        source, target = self.nodes[parent], self.nodes[child]
        if parent in target.parents:
            return self
        if not source.states:
            raise InputError(f"{source.name} is a {source.kind} node. Arcs lead to it, and not from it.")
        if parent in self.descendants(child):
            raise InputError(f"An arc from {source.name} to {target.name} would make a cycle.")
        _require_room(target, target.table.size * len(source.states))
        copies = 1 if target.kind == "decision" else len(source.states)
        table = np.repeat(np.expand_dims(target.table, -2), copies, axis=-2)  # the new axis is the last parent's
        return self._with({child: replace(target, parents=(*target.parents, parent), table=table)})

    def disconnect(self, parent: int, child: int) -> Self:
        """Remove an arc. A cell that differed among the parent's states is emptied, as none is more right."""
        target = self.nodes[child]
        if parent not in target.parents:
            return self
        axis = target.parents.index(parent)
        first = target.table.take([0], axis)
        table = np.where((target.table == first).all(axis), first.squeeze(axis), math.nan)
        return self._with(
            {child: replace(target, parents=tuple(p for p in target.parents if p != parent), table=table)}
        )

    def add_state(self, key: int) -> Self:
        """Add a state or an option, with empty cells for it in every table."""
        node = self.nodes[key]
        name = _numbered_name("option" if node.kind == "decision" else "state", list(node.states))
        children = {child: each.padded(each.parents.index(key)) for child, each in self._children(key).items()}
        return self._with({key: replace(node.padded(len(node.parents)), states=(*node.states, name)), **children})

    def rename_state(self, key: int, place: int, name: str) -> Self:
        """Give a state or an option another name."""
        before, after = self.nodes[key].states[:place], self.nodes[key].states[place + 1 :]
        states = (*before, _unique_name(name, [*before, *after], "state"), *after)
        return self._with({key: replace(self.nodes[key], states=states)})

    def remove_state(self, key: int, place: int) -> Self:
        """Remove a state or an option, with its cells and any evidence on the node."""
        node = self.nodes[key]
        if len(node.states) == 1:
            raise InputError(f"{node.name} needs at least one state.")
        states = node.states[:place] + node.states[place + 1 :]
        changed = {key: replace(node, states=states, table=np.delete(node.table, place, -1))}
        for child, each in self._children(key).items():
            if not each.ignores(axis := each.parents.index(key)):
                changed[child] = replace(each, table=np.delete(each.table, place, axis))
        return self._with(changed).observe(key, None)

    def set_rows(self, key: int, rows: Cells) -> Self:
        """Give a node a table in the form of its ``rows``."""
        node = replace(self.nodes[key], table=rows.reshape(self.sizes(key)))
        if node.kind == "decision" and not all(cell in (0, 1) for cell in rows[~_is_empty(rows)]):
            raise InputError("Write 1 where the option is available, and 0 where it is not.")
        return self._with({key: node if node.has_formulas else replace(node, table=node.table.astype(float))})

    def fill(self, key: int) -> Self:
        """Fill a node's empty cells: amounts with 0, and probabilities with equal shares of what their row leaves.

        A decision's options are made available.
        """
        node = self.nodes[key]
        if not node.unfinished:
            return self
        if node.kind == "chance":
            return self.set_rows(key, np.array([_shared_out(row) for row in node.rows.tolist()], object))
        rows = self.rows(key)
        return self.set_rows(key, np.where(_is_empty(rows), float(node.kind == "decision"), rows))

    def scale(self, key: int) -> Self:
        """Scale each row of probabilities that is filled in, so that it sums to one."""
        node = self.nodes[key]
        sums = node.numbers.sum(1, keepdims=True)
        return self.set_rows(key, np.where(sums > 0, node.numbers / np.where(sums > 0, sums, 1), node.rows))

    def observe(self, key: int, state: int | None) -> Self:
        """Set the evidence on a node, or with None take it away."""
        others = {other: seen for other, seen in self.evidence.items() if other != key}
        return replace(self, evidence=others if state is None else others | {key: state})
