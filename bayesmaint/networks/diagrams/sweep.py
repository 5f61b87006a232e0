"""Joint distributions under a policy.

A policy ties the whole history together, so a table over it is huge, although few histories occur. A sweep follows only
those: it keeps a list of cases, splits each by the states of the next node, and merges cases once they differ only in
variables that are no longer needed.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import LimitError
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.factors import FAINT, Contraction, Factor, log_contract, most_entries, require_room

_SMALL_TABLE = 4_000_000
"""Up to this size, plain tables are quicker than a sweep."""
_MOST_TOTALS = 100_000
"""Distinct totals can multiply at each node. Past so many they are pooled, which bounds the memory."""
_POOLS = 10_000
"""Totals that are too many are pooled into this many bands."""
_DIGITS = 14
"""Totals that agree this far differ only by the order in which they were added."""
_UNIT = 1e-50
"""Large enough that a product of several numbers above it is still a float."""
_EXPONENT = ""
"""Under evidence, a case's probability is held as a number times a power of ``_UNIT``, so that it cannot underflow.
That power is kept among the states, under this name, which no node can have."""


@dataclass
class Cases:
    """Distinct cases: the states of some variables, the sum of the terms so far, and the probability.

    Each total is within ``resolution`` of the true one.
    """

    states: dict[str, Ints]
    totals: Floats
    probabilities: Floats
    resolution: float = 0.0

    def _groups(self, names: Iterable[str]) -> tuple[Ints, Ints]:
        """Group the cases that agree on ``names`` and the total. Return a member of each, and each case's group."""
        key = np.unique(self.totals, return_inverse=True)[1]
        for name in names:
            if key.max() > 2**32:  # numbered afresh, before the key can overflow
                key = np.unique(key, return_inverse=True)[1]
            key = key * (self.states[name].max() + 1) + self.states[name]
        _, members, groups = np.unique(key, return_index=True, return_inverse=True)
        return members, groups

    def rows(self, variables: Sequence[str], shape: Sequence[int]) -> Ints:
        """Return each case's flat position in a table over the variables."""
        rows = np.zeros(len(self.totals), np.intp)
        for name, size in zip(variables, shape, strict=True):
            rows = rows * size + self.states[name]
        return rows

    def look_up(self, factor: Factor) -> Floats:
        """Return each case's entry of a factor."""
        return np.broadcast_to(factor.values[tuple(self.states[name] for name in factor.variables)], self.totals.shape)

    def pool_totals(self) -> None:
        """Where totals are too many to follow, move near ones to their mean, which keeps the overall mean."""
        most = _POOLS if self.resolution else _MOST_TOTALS
        if len(self.totals) > most and len(np.unique(self.totals)) > most:
            width = float(np.ptp(self.totals)) / _POOLS
            pools = ((self.totals - self.totals.min()) / width).astype(np.intp)
            weights = np.maximum(self.probabilities, 1e-300)
            self.totals = np.bincount(pools, weights * self.totals)[pools] / np.bincount(pools, weights)[pools]
            self.resolution += width

    def rescale(self) -> None:
        """Move each probability's size into its exponent, and drop the cases that have no probability."""
        occurs = self.probabilities > 0
        self.states = {name: states[occurs] for name, states in self.states.items()}
        self.totals = self.totals[occurs]
        probabilities = self.probabilities[occurs]
        powers = np.floor(np.log(probabilities) / math.log(_UNIT)).astype(np.intp)
        self.probabilities = probabilities / _UNIT**powers
        exponents = self.states[_EXPONENT] + powers
        self.states[_EXPONENT] = exponents - exponents.min()

    def merged(self, kept: Sequence[str]) -> "Cases":
        """Forget all but the ``kept`` variables."""
        members, groups = self._groups(kept)
        states = {name: self.states[name][members] for name in kept}
        return Cases(
            states, self.totals[members], np.bincount(groups, self.probabilities).astype(float), self.resolution
        )

    def branched(self, name: str, factor: Factor, kept: Sequence[str]) -> "Cases":
        """Split each case by the states of ``name``, and forget all other variables but the ``kept`` ones.

        Both happen in one sparse product, so the cases that would at once be merged are never held.
        """
        from scipy.sparse import csr_array

        parents = [variable for variable in factor.variables if variable != name]
        table = factor.spread([*parents, name])
        *row_shape, state_count = table.shape
        members, groups = self._groups(kept)
        used_rows, row_of_case = np.unique(self.rows(parents, row_shape), return_inverse=True)
        state_by_row = csr_array(table[np.unravel_index(used_rows, row_shape)] if parents else table[None])

        branch_count = int(np.diff(state_by_row.indptr)[row_of_case].sum(dtype=np.intp))
        count = min(len(members) * state_count, branch_count)
        numbers_a_case = len(kept) + 3  # with the new state, the total and the probability
        if count * numbers_a_case > most_entries():
            raise LimitError(
                f"following every outcome would take {count:,} cases at node {name!r}, more than fit in memory. "
                "Use fewer parents or states."
            )
        row_by_group = csr_array((self.probabilities, (groups, row_of_case)))
        state_by_group = (row_by_group @ state_by_row).tocoo()
        source = members[state_by_group.row]
        states = {variable: self.states[variable][source] for variable in kept}
        states[name] = state_by_group.col.astype(np.intp)
        return Cases(states, self.totals[source], state_by_group.data, self.resolution)


def _after_their_parents(model: Model, goals: Sequence[str], rank: Mapping[str, int]) -> Iterator[str]:
    """Yield the goals in order, each straight after those of its ancestors that have not come yet."""
    done: set[str] = set()
    waiting = [name for name in reversed(goals) if name in model.factors]
    while waiting:
        name = waiting[-1]
        missing = [parent for parent in model.factors[name].variables if parent != name and parent not in done]
        if missing:
            waiting += sorted(missing, key=rank.__getitem__)
            continue
        waiting.pop()
        if name not in done:
            done.add(name)
            yield name


def _schedule(model: Model, keep: Sequence[str], terms: Sequence[Factor]) -> list[tuple[str | None, Factor]]:
    """Return each needed factor as late as possible, and each term, which has no name, as early as possible.

    Variables are then held for the shortest time, which keeps the cases few.
    """
    rank = {name: place for place, name in enumerate(model.nodes)}
    terms = sorted(terms, key=lambda term: max(map(rank.__getitem__, term.variables), default=-1))
    goals = [*model.findings, *(name for term in terms for name in term.variables), *keep]
    steps: list[tuple[str | None, Factor]] = [(None, term) for term in terms if not term.variables]
    done: set[str] = set()
    for name in _after_their_parents(model, goals, rank):
        done.add(name)
        steps.append((name, model.factors[name]))
        for term in terms:
            if name in term.variables and done.issuperset(term.variables):
                steps.append((None, term))
    return steps


def _decimals(terms: Sequence[Factor]) -> int:
    """Return the number of decimals to which sums of the terms can be trusted."""
    largest_total = sum(float(abs(term.values).max()) for term in terms)
    return _DIGITS - math.ceil(math.log10(largest_total or 1.0))


def sweep(model: Model, keep: Sequence[str] = (), terms: Sequence[Factor] = ()) -> Cases:
    """Return the joint distribution of the ``keep`` variables and the sum of the terms. No decision is free."""
    steps = _schedule(model, keep, terms)
    uses_left = Counter([*keep, _EXPONENT])
    for _, factor in steps:
        uses_left.update(factor.variables)
    decimals = _decimals(terms)
    cases = Cases({}, np.zeros(1), np.ones(1))
    has_evidence = bool(model.findings)
    if has_evidence:
        cases.states[_EXPONENT] = np.zeros(1, np.intp)
    for name, factor in steps:
        uses_left.subtract(factor.variables)
        if name is None:
            cases.totals = np.round(cases.totals + cases.look_up(factor), decimals)
            cases.pool_totals()
        elif name in model.evidence:
            cases.probabilities = cases.probabilities * cases.look_up(factor)
        else:
            cases = cases.branched(name, factor, [variable for variable in cases.states if uses_left[variable]])
        if has_evidence:
            cases.rescale()
    if has_evidence:
        weights = cases.probabilities * _UNIT ** cases.states[_EXPONENT]
        cases.probabilities = weights / weights.sum()
    return cases.merged(keep)


def joint(model: Model, variables: Sequence[str]) -> Floats:
    """Return the probability of each combination of states of the variables, given the evidence."""
    plan = Contraction(model.needed(variables), variables)
    shape = [len(model.nodes[name].states) for name in variables]
    require_room(shape, f"the joint distribution of {', '.join(variables)}")
    if math.prod(plan.largest) > max(_SMALL_TABLE, math.prod(shape)):
        with suppress(LimitError):  # where the cases are too many as well, the table may still fit
            cases = sweep(model, variables)
            flat = np.bincount(cases.rows(variables, shape), cases.probabilities, math.prod(shape))
            return np.asarray(flat, float).reshape(shape)
    table = plan.run().spread(variables)
    if table.sum() < FAINT:
        logs = log_contract(map(Factor.log, model.needed(variables)), variables).spread(variables)
        table = np.exp(logs - logs.max())
    return np.asarray(table / table.sum())
