"""Cases with gaps, as the ways in which each could be completed; and what such cases leave uncertain.

A gap that no observed node depends on says nothing, and is left out. The others fall into groups that share no table,
and each group is completed on its own.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.results import listing
from bayesmaint.networks.factors import log
from bayesmaint.networks.learning.cases import MISSING
from bayesmaint.networks.learning.estimation import Cells

_MOST_ENTRIES = 3_000_000
"""The completions of all cases, times the tables that each touches. A sweep then takes about 20 ms."""
_SWEEPS = 800
_WARM_UP = 100
"""The chains start at the estimate, and need only spread out from it."""
_MOST_CHAINS = 32
"""With their sweeps, these give a row's spread to about 2%, even where nine tenths of its information is missing."""
_ENTRIES_A_SWEEP = 100_000
"""Larger data get fewer chains, down to one, which bounds the time."""

_Group = tuple[tuple[str, ...], tuple[str, ...]]
"""Missing nodes that are completed together, and the tables that hold any of them. One table alone if it has no gap."""


@dataclass(frozen=True)
class _PartialCases:
    """Parts of cases that have the same number of completions."""

    touched: Any
    """Sparse ``[part × completion, cell]``: 1 where a completion uses a cell."""
    weights: Floats
    """How many cases have each part."""
    rows: Ints
    """The first case that has each."""


def _groups(cells: Cells, seen: set[str]) -> Iterator[_Group]:
    """Yield the groups that bear on a learned table, in a case in which these nodes are observed."""
    families = cells.families
    active = [name for name in families if name in seen]
    links = nx.Graph()
    for name in active:  # the list grows by each missing ancestor
        links.add_node(name)
        for variable in families[name].variables:
            if variable not in seen:
                if variable in families and variable not in active:
                    active.append(variable)
                links.add_edge(name, (variable,))
    for component in nx.connected_components(links):
        names = tuple(name for name in families if name in component)
        if any(families[name].prior is not None for name in names):
            yield tuple(sorted(item[0] for item in component if isinstance(item, tuple))), names


class Completions:
    """Cases, as the ``observed`` counts of the learned tables and the completions of the rest.

    Parameters
    ----------
    cells
        The chance nodes' tables.
    states, weights
        By node, the state in each case; and how often each case occurred.
    place
        Says where a user finds a case.
    """

    def __init__(self, cells: Cells, states: Mapping[str, Ints], weights: Floats, place: Callable[[int], str]) -> None:
        self._cells = cells
        self._states = states
        self._weights = weights
        self._place = place
        self._entries = 0
        self.observed = np.zeros(len(cells.rows))
        by_size = defaultdict(list)
        for (missing, names), rows in self._cases_by_group().items():
            part = self._completed(missing, names, np.sort(np.concatenate(rows)))
            if missing:
                by_size[part.touched.shape[0] // len(part.rows)].append(part)
            else:
                self.observed += part.touched.T @ part.weights
        self._batches = [
            _PartialCases(
                sparse.vstack([part.touched for part in parts], format="csr"),
                np.concatenate([part.weights for part in parts]),
                np.concatenate([part.rows for part in parts]),
            )
            for parts in by_size.values()
        ]

    def _cases_by_group(self) -> dict[_Group, list[Ints]]:
        rows = np.flatnonzero(self._weights)
        is_seen = np.column_stack([codes[rows] != MISSING for codes in self._states.values()])
        patterns, which = np.unique(is_seen, axis=0, return_inverse=True)
        found = defaultdict(list)
        for index, pattern in enumerate(patterns):
            seen = {name for name, has_value in zip(self._states, pattern, strict=True) if has_value}
            alike = rows[which.ravel() == index]
            for group in _groups(self._cells, seen):
                found[group].append(alike)
        return found

    def _require_completable(self, missing: Sequence[str], entries: int, row: int) -> None:
        for name in missing:
            if name not in self._cells.families:
                raise InputError(
                    f"{self._place(row)}: {name!r} has no value, and as a decision or a node with no table it cannot "
                    "be filled in. Give its value in each case, or learn its table too."
                )
        self._entries += entries
        if self._entries > _MOST_ENTRIES:
            raise LimitError(
                f"{self._place(row)}: {listing(missing)} are missing together, and the ways to fill in such gaps pass "
                f"the limit of {_MOST_ENTRIES:,}. Learn fewer nodes at a time, or use fewer states."
            )

    def _completed(self, missing: Sequence[str], names: Sequence[str], rows: Ints) -> _PartialCases:
        """Return every completion of one group, for each distinct set of the states that are observed around it."""
        families = [self._cells.families[name] for name in names]
        sizes = {name: size for each in families for name, size in zip(each.variables, each.shape, strict=True)}
        around = [name for name in sizes if name not in missing]
        observed = np.column_stack([self._states[name][rows] for name in around])
        parts, firsts, which = np.unique(observed, axis=0, return_index=True, return_inverse=True)
        count = math.prod(sizes[name] for name in missing)
        if missing:
            self._require_completable(missing, len(parts) * count * len(names), int(rows[0]))

        states = {name: parts[:, [column]] for column, name in enumerate(around)}  # [part, 1]
        states |= dict(zip(missing, np.indices([sizes[name] for name in missing]).reshape(-1, 1, count), strict=True))
        used = np.empty((len(parts), count, len(names)), np.intp)
        for column, (name, family) in enumerate(zip(names, families, strict=True)):
            within = np.ravel_multi_index([states[variable] for variable in family.variables], family.shape)
            used[..., column] = self._cells.starts[name] + within
        ends = np.arange(0, used.size + 1, len(names))
        touched = sparse.csr_array((np.ones(used.size), used.ravel(), ends), (len(parts) * count, len(self.observed)))
        return _PartialCases(touched, np.asarray(np.bincount(which.ravel(), self._weights[rows]), float), rows[firsts])

    def _posteriors(self, probabilities: Floats) -> Iterator[tuple[_PartialCases, Floats]]:
        """Yield each batch, with the probability of each ``[chain, part, completion]``, from ``[chain, cell]``."""
        logs = log(probabilities)
        for batch in self._batches:
            likelihoods = (batch.touched @ logs.T).T.reshape(len(logs), len(batch.rows), -1)
            top = likelihoods.max(axis=-1, keepdims=True)
            if np.isinf(top).any():
                row = int(batch.rows[np.isinf(top).any(axis=0).argmax()])
                raise InputError(
                    f"{self._place(row)}: the tables give this case a probability of zero, however its gaps are "
                    "filled in. Correct the case, or the zero in a table."
                )
            weights = np.exp(likelihoods - top)
            yield batch, weights / weights.sum(axis=-1, keepdims=True)

    def expect(self, probabilities: Floats) -> Floats:
        """Return the expected counts of the cases with gaps, under these tables."""
        counts = np.zeros(len(self.observed))
        for batch, posterior in self._posteriors(probabilities[None]):
            counts += (batch.weights[:, None] * posterior).ravel() @ batch.touched
        return counts

    def _draw(self, probabilities: Floats, random: np.random.Generator) -> Floats:
        """Return ``[chain, cell]``: the counts of the cases with gaps, which each chain fills in at random."""
        counts = np.zeros(probabilities.shape)
        for batch, posterior in self._posteriors(probabilities):
            filled = random.multinomial(batch.weights.astype(np.int64), posterior)
            counts += filled.reshape(len(counts), -1) @ batch.touched
        return counts

    def effective_counts(self, known: Floats, totals: Floats) -> Floats:
        """Return, for each cell, the count at which a Dirichlet row is as wide as its row's posterior.

        ``known`` holds the priors and the counts without gaps, and ``totals`` has the expected counts added. A case
        that was filled in tells less than a whole one, so the posterior's variance is found by data augmentation
        (Tanner and Wong, 1987): the gaps and the tables are drawn in turn.
        """
        cells = self._cells
        most = cells.row_sums(totals)
        if not self._batches:
            return most
        random = np.random.default_rng(0)
        chains = int(np.clip(_ENTRIES_A_SWEEP // (self._entries + len(known)), 1, _MOST_CHAINS))
        probabilities = np.tile(cells.probabilities(totals), (chains, 1))
        first_moment = np.zeros(len(known))
        second_moment = np.zeros(len(known))
        for sweep in range(_WARM_UP + _SWEEPS):
            counts = known + self._draw(probabilities, random)
            probabilities = cells.probabilities(random.standard_gamma(counts))
            if sweep >= _WARM_UP:  # the moments given the filled gaps are exact, which leaves less noise
                mean = cells.probabilities(counts)
                variances = mean * (1 - mean) / (cells.row_sums(counts) + 1)
                first_moment += mean.mean(axis=0) / _SWEEPS
                second_moment += (mean**2 + variances).mean(axis=0) / _SWEEPS

        variance = cells.row_sums(second_moment - first_moment**2)
        greatest_variance = cells.row_sums(first_moment * (1 - first_moment))
        is_exact = (cells.row_sums(totals - known) == 0) | (variance <= 1e-12 * greatest_variance)
        matched = greatest_variance / np.where(variance > 0, variance, 1.0) - 1
        return np.where(is_exact | (matched <= 0), most, np.minimum(matched, most))
