"""Turn a table as a user gives it (by state name, as an array or as a function) into a checked array."""

import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.networks import formulas
from bayesmaint.networks.drafts import Draft, keywords
from bayesmaint.networks.factors import require_room
from bayesmaint.networks.nodes import Node, RowError, as_number, first, match_state, place
from bayesmaint.networks.probability_rows import MOST_ROUNDING, REMAINDER, normalised

ANY_STATE = "*"
_WILDCARD = -1
"""The position that stands for ``ANY_STATE`` in a row."""
_MOST_CALLS = 5_000_000
"""A table's function is called once for each row, and this many calls take about a minute."""


def _numeric(table: Any) -> Floats | None:
    try:
        array = np.asarray(table)
    except ValueError:
        return None
    return array.astype(float, copy=False) if array.dtype.kind in "biuf" else None


class TableReader:
    """Reads one node's table, knowing its parents' states.

    A named parameter's value is a number, or an array with one number for each state of the first parent.
    """

    def __init__(self, draft: Draft, parents: Mapping[str, Sequence[Any]], parameters: Mapping[str, Any]) -> None:
        self.draft = draft
        self.parameters = parameters
        self.originals = list(parents.values())
        """The parents' states as they were given, which a table's function is called with."""
        self.uses: set[str] = set()
        """The named parameters that have been asked for."""
        self.has_formulas = False
        self.parents = {name: [str(state) for state in states] for name, states in parents.items()}
        self.positions = [{state: i for i, state in enumerate(states)} for states in self.parents.values()]
        self.states = {str(state): index for index, state in enumerate(draft.states)}
        self.rows = tuple(len(states) for states in parents.values())
        self.shape = (*self.rows, len(self.states)) if self.states else self.rows

    def error(self, row: Sequence[int], complaint: str) -> RowError:
        """Word a complaint about a row, or about the start of one."""
        shown = {name: [*states, ANY_STATE] for name, states in self.parents.items()}
        return RowError(f"{place(self.draft.name, shown, row)}: {complaint}", self.names_of(row), complaint)

    def filled_out(self, row: tuple[int, ...]) -> tuple[int, ...]:
        """Return the start of a row, with a wildcard for each parent that it does not name."""
        return row + (_WILDCARD,) * (len(self.rows) - len(row))

    def names_of(self, row: Sequence[int]) -> tuple[str, ...]:
        """Return a row by the names of its states."""
        pairs = zip(self.parents.values(), row, strict=False)
        return tuple(ANY_STATE if index == _WILDCARD else states[index] for states, index in pairs)

    def read(self) -> Floats:
        """Return the numbers as given, with an axis for each parent and then one for any states."""
        table = self.draft.table
        if table is None:
            raise self.error((), "it has no table. Give it one.")
        require_room(self.shape, f"the table of node {self.draft.name!r}")
        if callable(table):
            return self._from_function(table)
        array = None if isinstance(table, Mapping) else _numeric(table)
        if array is None:
            return self._from_entries(table)
        flat = (math.prod(self.shape),)
        row_by_row = (math.prod(self.rows), *self.shape[len(self.rows) :])
        if array.shape in (self.shape, flat, row_by_row):
            return array.reshape(self.shape)
        if self.states and array.shape == self.rows and self._are_states(array):
            return self._from_entries(table.tolist() if isinstance(table, np.ndarray) else table)
        raise self._shape_error(array.shape)

    def _shape_error(self, found: tuple[int, ...]) -> InputError:
        axes = [f"{name} ({len(states)})" for name, states in self.parents.items()]
        if self.draft.kind == "chance":
            axes.append(f"its own states ({len(self.states)})")
        only_rows_are_wrong = bool(self.states) and len(found) == len(self.shape) and found[:-1] == self.rows
        first_row = (0,) * len(self.rows)
        return self.error(
            first_row if only_rows_are_wrong else (),
            f"the table has shape {found}, but needs {math.prod(self.shape):,} numbers in shape {self.shape}: "
            f"{' by '.join(axes) or 'one number'}.",
        )

    def _are_states(self, array: Floats) -> bool:
        """Whether a number for each row names its certain state. What could be one row of probabilities does not."""
        if array.shape == (len(self.states),) and abs(array.sum() - 1) < MOST_ROUNDING:
            return False
        if not array.ndim:
            return True
        is_boolean = {state.lower() for state in self.states} == {"false", "true"}
        meanings = [0, 1] if is_boolean else [as_number(state) for state in self.states]
        return all(value in meanings for value in np.unique(array).tolist())

    def _from_function(self, function: Callable[..., Any]) -> Floats:
        """Fill the table by calling a function for each row, with the parents' states and the parameters it names."""
        if math.prod(self.rows) > _MOST_CALLS:
            raise LimitError(
                f"node {self.draft.name!r}: its function would be called for {math.prod(self.rows):,} rows; the limit "
                f"is {_MOST_CALLS:,}. Give the table as an array."
            )
        table = np.empty(self.shape)
        wanted = keywords(function)
        for row, given in zip(np.ndindex(self.rows), itertools.product(*self.originals), strict=True):
            try:
                values = {name: float(self._parameter(name, row)) for name in wanted}
            except InputError as error:
                raise self.error((), f"its function asks for an {error}") from None
            try:
                entry = function(*given, **values)
            except Exception as error:
                raise self.error(row, f"its function failed with {type(error).__name__}: {error}") from error
            table[row] = self.entry(entry, row)
        return table

    def _from_entries(self, given: Any) -> Floats:
        """Fill the table from entries by state. Where several cover a row, the one with the fewest wildcards holds."""
        table = np.zeros(self.shape)
        unset = len(self.rows) + 1
        wildcards = np.full(self.rows, unset, np.int8)  # how many the entry that filled each row had
        for row, entry in sorted(self.entries(given), key=lambda item: item[0].count(_WILDCARD)):
            covered = (*(slice(None) if state == _WILDCARD else state for state in row), ...)
            values = np.broadcast_to(self.entry(entry, row), table[covered].shape)
            as_specific = wildcards[covered] == row.count(_WILDCARD)
            if as_specific.any() and np.any(table[covered][as_specific] != values[as_specific]):
                raise self.error(row, "another entry gives different numbers for the same row. Remove one of them.")
            free = wildcards[covered] == unset
            table[covered][free] = values[free]
            wildcards[covered][free] = row.count(_WILDCARD)
        missing = wildcards == unset
        if np.any(missing):
            raise self.error(first(missing), f"the row is missing. Add it, or use {ANY_STATE!r} for the rest.")
        return table

    def fills_the_rest(self, given: Any) -> bool:
        """Whether an entry that names only the first parents' states holds for any states of the others."""
        return isinstance(given, str) and not self.states

    def entries(self, given: Any, row: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], Any]]:
        """Walk nested mappings and lists down to rows, below the start of a ``row``."""
        if len(row) == len(self.rows) or self.fills_the_rest(given):
            yield self.filled_out(row), given
        elif isinstance(given, Mapping):
            for key, inner in given.items():
                yield from self.entries(inner, self._row_below(row, key, inner))
        elif isinstance(given, list | np.ndarray) and np.iterable(given) and len(given) == self.rows[len(row)]:
            for index, inner in enumerate(given):
                yield from self.entries(inner, (*row, index))
        else:
            parent, states = list(self.parents.items())[len(row)]
            raise self.error(row, f"expected one entry for each state of {parent!r} ({', '.join(states)}).")

    def _row_below(self, row: tuple[int, ...], key: Any, inner: Any) -> tuple[int, ...]:
        """Extend the start of a row by a key: one parent's state, or a tuple of several."""
        for state in key if isinstance(key, tuple) else (key,):
            row = (*row, self._position(row, state))
        is_whole_entry = isinstance(inner, str if self.states else numbers.Real)  # a certain state, or an amount
        return self.filled_out(row) if is_whole_entry else row

    def _position(self, row: tuple[int, ...], state: object) -> int:
        """Return the position of a state of the next parent after the start of a row."""
        if len(row) == len(self.rows):
            raise self.error(row, f"the key names more states than the node has parents ({len(self.rows)}).")
        positions = self.positions[len(row)]
        if str(state) in positions:
            return positions[str(state)]
        if state == ANY_STATE:
            return _WILDCARD
        index = match_state(positions, state)
        if index is None:
            parent = list(self.parents)[len(row)]
            raise self.error(row, f"for parent {parent!r}, " + unknown("state", str(state), positions))
        return index

    def _along(self, axis: int, values: Any, row: Sequence[int]) -> Any:
        """Return what varies with one parent: its value in a row, or its values across the row's wildcards."""
        if row[axis] != _WILDCARD:
            return values[row[axis]]
        wild_axes = [other for other, state in enumerate(row) if state == _WILDCARD]
        return np.reshape(values, [len(values) if other == axis else 1 for other in wild_axes])

    def _parameter(self, name: str, row: Sequence[int]) -> Any:
        if name not in self.parameters:
            raise InputError(unknown("parameter", name, self.parameters))
        self.uses.add(name)
        value = self.parameters[name]
        return self._along(0, value, row) if np.ndim(value) else value

    def _formula(self, text: str, row: Sequence[int]) -> Floats:
        """Work out a formula in the parameters and the parents. A parent whose states are numbers counts as those."""
        formula = formulas.parse(text)
        self.has_formulas = True
        for name, state in formula.compared:
            if name in self.parents and state not in self.parents[name]:
                raise InputError(f"for parent {name!r}, " + unknown("state", state, self.parents[name]))

        def value_of(name: str) -> Any:
            if name not in self.parents and name not in self.parameters:
                raise InputError(unknown("parameter or parent", name, [*self.parameters, *self.parents]))
            if name not in self.parents:
                return self._parameter(name, row)
            amounts = [as_number(state) for state in self.parents[name]]
            as_text = None in amounts or name in dict(formula.compared)
            return self._along(list(self.parents).index(name), self.parents[name] if as_text else amounts, row)

        return formula.evaluate(value_of)

    def _number(self, value: Any, row: Sequence[int]) -> Floats:
        if isinstance(value, str):
            try:
                return self._formula(value, row)
            except LimitError as error:
                raise LimitError(self.error(row, str(error))) from None
            except InputError as error:
                raise self.error(row, str(error)) from None
        array = np.asarray(float(value)) if isinstance(value, numbers.Real) else _numeric(value)
        if array is None or array.ndim:
            raise self.error(row, f"expected a number, not {value!r:.80}.")
        return array

    def state(self, state: object, row: Sequence[int]) -> int:
        """Return the position of one of the node's own states."""
        index = self.states.get(str(state))
        if index is None and (index := match_state(self.states, state)) is None:
            raise self.error(row, unknown("state", str(state), self.states))
        return index

    def _probabilities(self, given: Mapping[int, Any], row: Sequence[int]) -> Floats:
        """Return ``[..., state]`` from entries by state. One may stand for the remainder, and those left out are 0."""
        rest = [index for index, value in given.items() if isinstance(value, str) and value.strip() == REMAINDER]
        if len(rest) > 1:
            raise self.error(row, f"only one probability in a row can be {REMAINDER!r}, the remainder.")
        values = {index: self._number(value, row) for index, value in given.items() if index not in rest}
        filled = np.zeros((*np.broadcast_shapes(*{value.shape for value in values.values()}), len(self.states)))
        for index, value in values.items():
            filled[..., index] = value
        for index in rest:
            self.has_formulas = True
            left = 1 - filled.sum(-1)
            filled[..., index] = np.where(abs(left) < 1e-14, 0.0, left)
        return filled

    def entry(self, entry: Any, row: Sequence[int]) -> Floats:
        """Return a row's number or probabilities. A formula gives them with an axis for each of the row's wildcards."""
        if not self.states:
            return self._number(entry, row)
        if np.isscalar(entry):
            entry = {entry: 1}
        elif hasattr(entry, "iloc"):
            entry = entry.to_dict()
        if isinstance(entry, Mapping):
            return self._probabilities({self.state(state, row): value for state, value in entry.items()}, row)
        array = _numeric(entry)
        if array is None and isinstance(entry, list | tuple) and len(entry) == len(self.states):
            return self._probabilities(dict(enumerate(entry)), row)
        if array is None or array.shape != (len(self.states),):
            raise self.error(row, f"expected {len(self.states)} probabilities, one for each state, not {entry!r:.80}.")
        return array


def _mean_of_counts(counts: Floats, reader: TableReader) -> Floats:
    """Return each row's shares. A row with no counts stays all zeros."""
    if reader.has_formulas or reader.uses:
        raise reader.error((), "counts are plain numbers, and cannot be formulas.")
    if counts.min() < 0:
        raise reader.error(first(counts < 0)[:-1], "a count is negative.")
    totals = counts.sum(-1, keepdims=True)
    return np.asarray(counts / np.where(totals > 0, totals, 1.0))


def build(draft: Draft, parents: Mapping[str, Sequence[Any]], parameters: Mapping[str, Any] | None = None) -> Node:
    """Check a node's table against its parents' states, with the named ``parameters`` at these values."""
    node = Node(draft.name, draft.kind, tuple(map(str, draft.states)), draft.parents, np.empty(0), draft.label)
    if draft.kind == "decision":
        return node
    reader = TableReader(draft, parents, parameters or {})
    table = reader.read()
    if not np.isfinite(table).all():
        index = first(~np.isfinite(table))
        raise reader.error(index, f"{table[index]} is not a finite number.")
    uses = reader.uses.union(draft.origin.uses if draft.origin else ())
    node = replace(node, table=table, uses=frozenset(uses), intervals=draft.intervals)
    if draft.is_counted:
        node = replace(node, counts=table)
        table = _mean_of_counts(table, reader)
    if draft.kind == "chance":
        rows = normalised(table, node.states, reader.error, has_parameters=bool(reader.uses))
        node = replace(node, table=rows.table, blank=rows.blank, notes=rows.notes)
    node.table.flags.writeable = False
    if callable(draft.table) or not reader.has_formulas:
        return node
    as_written = tuple((reader.names_of(row), entry) for row, entry in reader.entries(draft.table))
    return replace(node, formulas=as_written)
