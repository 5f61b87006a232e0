"""Learning a dynamic network's tables from the histories of like units (Baum and Welch; see Rabiner, 1989)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.networks.dynamic.evidence import slice_at
from bayesmaint.networks.dynamic.slices import DynamicDraft, TwoSlices, before
from bayesmaint.networks.factors import Factor, contract
from bayesmaint.networks.learning.cases import MISSING, Columns, coded_states
from bayesmaint.networks.learning.estimation import Cells, DirichletTable, expected_counts, posterior_mean
from bayesmaint.networks.learning.priors import nodes_to_learn, prior_counts

_MOST_ENTRIES = 20_000_000
"""Of the joint transition matrices, or of the beliefs of all units in all slices: 160 MB for each."""


def _initial(name: str) -> str:
    """Name a state's table in the first slice."""
    return f"{name} (initial)"


@dataclass(frozen=True)
class _UnitHistories:
    """``states`` has each node's ``[slice, unit]``, and ``last`` each unit's last slice with a row."""

    units: list[str]
    states: dict[str, Ints]
    last: Ints


def _histories(columns: Columns, codes: Mapping[str, Ints], step: float, unit: str, time: str) -> _UnitHistories:
    names = [str(cell).strip() for cell in columns.required(unit, "unit")]
    units = {name: index for index, name in enumerate(dict.fromkeys(names))}
    rows: dict[tuple[int, int], int] = {}
    for row, (name, year) in enumerate(zip(names, columns.numbers(time, "time").tolist(), strict=True)):
        if name in ("", "nan", "None", "<NA>"):
            raise InputError(f"{columns.place(row)}, column {unit!r}: say which unit this row is of.")
        if rows.setdefault((slice_at(year, step, columns.place(row)), units[name]), row) != row:
            raise InputError(f"{columns.place(row)}: {name!r} has a row for year {year:g} already. Merge the two.")
    slices, owners = np.array(list(rows)).T
    last = np.zeros(len(units), np.intp)
    np.maximum.at(last, owners, slices)
    states = {name: np.full((last.max() + 1, len(units)), MISSING) for name in codes}
    for name, column in codes.items():
        states[name][slices, owners] = column
    return _UnitHistories(list(units), states, last)


class _SliceSmoother:
    """Finds the expected counts of all tables. A slice's hidden states are taken together, as one."""

    def __init__(self, slices: TwoSlices, cells: Cells, histories: _UnitHistories) -> None:
        self._cells = cells
        self._histories = histories
        self._hidden = tuple(slices.initial)
        self._shape = tuple(len(node.states) for node in slices.initial.values())
        self._signals = [name for name in slices.signals if name in histories.states]
        self._moved_from = (*map(before, slices.actions), *map(before, self._hidden))
        options = [len(slices.nodes[name].states) for name in slices.actions]
        self._moves_shape = (*options, *self._shape, *self._shape)
        self._size = math.prod(self._shape)

        grid = next(iter(histories.states.values())).shape
        if max(math.prod(self._moves_shape), math.prod(grid) * self._size) > _MOST_ENTRIES:
            raise LimitError(
                f"learning would need a table of over {_MOST_ENTRIES:,} numbers. Use fewer states or units."
            )
        self._actions = np.zeros(grid, np.intp)
        """``[slice, unit]``: all actions as one. Where none is recorded, it is the first option."""
        for name, count in zip(slices.actions, options, strict=True):
            self._actions = self._actions * count + np.maximum(histories.states.get(name, 0), 0)

    def _product(self, names: Sequence[str], probabilities: Floats, axes: Sequence[str]) -> Floats:
        factors = [
            Factor(self._cells.families[name].variables, self._cells.table(probabilities, name)) for name in names
        ]
        return np.asarray(contract(factors, axes).spread(axes))

    def _likelihoods(self, probabilities: Floats) -> Floats:
        """Return ``[slice, unit, state]``: the probability of what was seen."""
        likelihoods = np.ones((*self._actions.shape, self._size))
        positions = dict(zip(self._hidden, np.indices(self._shape).reshape(len(self._shape), -1), strict=True))
        for name, seen in self._histories.states.items():
            if name in positions:
                likelihoods *= (seen[..., None] == MISSING) | (seen[..., None] == positions[name])
            elif name in self._signals:
                table = self._product([name], probabilities, [name, *self._hidden])
                by_signal = np.broadcast_to(table, (len(table), *self._shape)).reshape(len(table), -1)
                likelihoods *= np.where(seen[..., None] == MISSING, 1.0, by_signal[seen])
        return likelihoods

    def _filtered(self, start: Floats, moves: Floats, likelihoods: Floats) -> tuple[Floats, Floats]:
        """Return each slice's beliefs given what was seen up to it, and the probability of that slice's findings."""
        beliefs = np.empty(likelihoods.shape)
        scales = np.empty((*self._actions.shape, 1))
        predicted = np.tile(start, (len(self._histories.units), 1))
        for index, actions in enumerate(self._actions):
            joint = predicted * likelihoods[index]
            scales[index] = joint.sum(-1, keepdims=True)
            if not scales[index].all():
                unit = self._histories.units[int(scales[index].argmin())]
                raise InputError(f"the tables give the history of {unit!r} a probability of zero, in slice {index}.")
            beliefs[index] = joint / scales[index]
            for action in np.unique(actions):
                predicted[actions == action] = beliefs[index, actions == action] @ moves[action]
        return beliefs, scales

    def expect(self, probabilities: Floats) -> Floats:
        """Return the expected counts under these tables."""
        start = self._product(list(map(_initial, self._hidden)), probabilities, self._hidden).ravel()
        moves = self._product(self._hidden, probabilities, [*self._moved_from, *self._hidden])
        moves = np.broadcast_to(moves, self._moves_shape).reshape(-1, self._size, self._size)
        likelihoods = self._likelihoods(probabilities)
        beliefs, scales = self._filtered(start, moves, likelihoods)

        later = np.ones(beliefs.shape)  # the likelihood of the later findings, scaled as the beliefs are
        passages = np.zeros(moves.shape)
        for index in reversed(range(len(beliefs) - 1)):
            ahead = later[index + 1] * likelihoods[index + 1] / scales[index + 1]
            for action in np.unique(self._actions[index]):
                units = (self._actions[index] == action) & (self._histories.last > index)
                later[index, units] = ahead[units] @ moves[action].T
                passages[action] += beliefs[index, units].T @ ahead[units] * moves[action]
        return self._counts(beliefs * later, passages)

    def _counts(self, smoothed: Floats, passages: Floats) -> Floats:
        """Return each table's share of the counts of whole states, and of passages between them."""
        joints = {}
        for name in self._hidden:
            joints[name] = Factor((*self._moved_from, *self._hidden), passages.reshape(self._moves_shape))
            joints[_initial(name)] = Factor(self._hidden, smoothed[0].sum(0).reshape(self._shape))
        for name in self._signals:
            seen = self._histories.states[name]
            by_signal = [smoothed[seen == signal].sum(0) for signal in range(self._cells.families[name].shape[-1])]
            joints[name] = Factor((name, *self._hidden), np.reshape(by_signal, (-1, *self._shape)))
        variables = {name: self._cells.families[name].variables for name in joints}
        return self._cells.flat({name: joints[name].summed_to(own).spread(own) for name, own in variables.items()})


def _families(
    entries: Mapping[str, DynamicDraft], slices: TwoSlices, learned: Sequence[str], prior: Any
) -> dict[str, DirichletTable]:
    """Return every table. A prior that is given as a table is for the later slices, and leaves the first uniform."""
    families = {}
    for name, entry in entries.items():
        if entry.role == "action":
            continue
        tables = [(name, entry.draft, slices.nodes[name], prior)]
        if entry.initial is not None:
            tables.append(
                (_initial(name), entry.initial, slices.initial[name], None if isinstance(prior, Mapping) else prior)
            )
        for key, draft, node, own_prior in tables:
            parents = {parent: slices.states[parent] for parent in draft.parents}
            counts = prior_counts(own_prior, draft, parents, node) if name in learned else None
            families[key] = DirichletTable((*draft.parents, name), node.given_table(), counts)
    return families


def learned_entries(
    entries: Mapping[str, DynamicDraft],
    slices: TwoSlices,
    columns: Columns,
    *,
    step: float,
    nodes: str | Sequence[str] | None,
    prior: Any,
    unit: str,
    time: str,
) -> list[DynamicDraft]:
    """Return the nodes with their learned tables. See ``DynamicNetwork.learn``."""
    drafts = {name: entry.draft for name, entry in entries.items()}
    codes = coded_states(columns, drafts, [unit, time])
    learned = nodes_to_learn(nodes, [*codes, *slices.initial], drafts, prior)
    cells = Cells(_families(entries, slices, learned, prior))
    smoother = _SliceSmoother(slices, cells, _histories(columns, codes, step, unit, time))
    counts = expected_counts(cells, np.zeros(len(cells.rows)), smoother.expect)

    def table(key: str) -> Floats:
        return posterior_mean(cells.table(counts, key), cells.table(cells.prior, key))

    found = []
    for name in learned:
        entry = entries[name]
        initial = None if entry.initial is None else replace(entry.initial, table=table(_initial(name)))
        found.append(DynamicDraft(entry.role, replace(entry.draft, table=table(name)), initial))
    return found
