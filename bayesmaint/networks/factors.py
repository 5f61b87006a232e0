"""Tables with named axes, and their sum-product in a good order: as they are, or as logarithms."""

import heapq
import itertools
import math
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesmaint.core.errors import LimitError

_MOST_ENTRIES = 250_000_000
"""One table then takes 2 GB, however much memory there is."""
_BYTES_PER_ENTRY = 48
"""Eight bytes, and the working copies that a step of the solver holds."""
_MOST_AXES = 60
"""numpy allows 64, and the solvers add a few."""
_PAIRS_AMONG = 6
"""The next two factors to multiply are sought among this many smallest, as weighing every pair would be slow."""
_HUB = 64
"""A variable in more factors than this is not weighed again each time that one of them changes."""
_TERMS_AT_ONCE = 1_000_000
"""Sums that must be done term by term are done in parts of this size, to bound the memory."""

FAINT = 1e-200
"""A probability so small that underflow may have touched it. It is worked out again in logarithms."""


@cache
def most_entries() -> int:
    """Return how many numbers one table may hold on this computer."""
    memory = [_MOST_ENTRIES * _BYTES_PER_ENTRY]
    if hasattr(os, "sysconf"):
        memory.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    container = Path("/sys/fs/cgroup/memory.max")
    if os.access(container, os.R_OK) and (allowed := container.read_text().strip()).isdigit():
        memory.append(int(allowed))
    return min(memory) // _BYTES_PER_ENTRY


def require_room(shape: Collection[int], what: str, remedy: str = "Use fewer parents or states.") -> None:
    """Refuse a table of this shape, before it is allocated, if it would not fit in memory."""
    entries = math.prod(shape)
    if entries > most_entries():
        count = f"{entries:,}" if entries < 10**15 else f"about 1e{math.log10(entries):.0f}"
        raise LimitError(f"{what} would hold {count} numbers; the limit in memory is {most_entries():,}. {remedy}")
    if len(shape) > _MOST_AXES:
        raise LimitError(f"{what} would span {len(shape)} nodes; the limit is {_MOST_AXES}. {remedy}")


@dataclass(frozen=True, eq=False)
class Factor:
    """An array with one axis for each variable."""

    variables: tuple[str, ...]
    values: NDArray[Any]

    def at(self, fixed: Mapping[str, int]) -> "Factor":
        """Return the slice in which the ``fixed`` variables take the given states."""
        index = tuple(fixed.get(name, slice(None)) for name in self.variables)
        return Factor(tuple(name for name in self.variables if name not in fixed), np.asarray(self.values[index]))

    def spread(self, variables: Sequence[str]) -> NDArray[Any]:
        """Return the values with the axes of ``variables``, of length one where this factor lacks them."""
        order = [self.variables.index(name) for name in variables if name in self.variables]
        axes = [slice(None) if name in self.variables else np.newaxis for name in variables]
        return self.values.transpose(order)[(*axes, ...)]

    def summed_to(self, kept: Collection[str], *, logs: bool = False) -> "Factor":
        """Sum out every variable but the ``kept`` ones. With ``logs``, the values and the result are logarithms."""
        axes = tuple(axis for axis, name in enumerate(self.variables) if name not in kept)
        if not axes:
            return self
        total = log_sum(self.values, axes) if logs else np.asarray(self.values.sum(axes))
        return Factor(tuple(name for name in self.variables if name in kept), total)

    def log(self) -> "Factor":
        """Return the logarithms of the values."""
        return Factor(self.variables, log(self.values))


def log(values: Any) -> NDArray[Any]:
    """Return logarithms, with -inf for zero."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values))


def _top(logs: NDArray[Any], axis: int | tuple[int, ...]) -> NDArray[Any]:
    """Return the largest logarithms along an axis, by which to scale the rest; 0 where all stand for zero."""
    top = logs.max(axis, keepdims=True)
    return np.where(np.isfinite(top), top, 0.0)


def log_sum(logs: NDArray[Any], axis: int | tuple[int, ...]) -> NDArray[Any]:
    """Return the logarithm of a sum, given those of its terms."""
    top = _top(logs, axis)
    return np.asarray(log(np.exp(logs - top).sum(axis)) + top.squeeze(axis))


def _log_matmul(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """Multiply stacks of matrices in logarithms. Scaled rows and columns settle most entries; the rest go singly."""
    row_tops = _top(left, 2)
    column_tops = _top(right, 1)
    scaled = np.exp(left - row_tops) @ np.exp(right - column_tops)
    product: NDArray[Any] = log(scaled) + row_tops + column_tops
    if scaled.min() < FAINT:
        possible = np.isfinite(left).astype(np.float32) @ np.isfinite(right).astype(np.float32) > 0
        doubtful = np.argwhere(possible & (scaled < FAINT))
        for part in np.array_split(doubtful, 1 + len(doubtful) * left.shape[2] // _TERMS_AT_ONCE):
            batch, row, column = part.T
            product[batch, row, column] = log_sum(left[batch, row] + right[batch, :, column], 1)
    return product


def sizes_of(factors: Iterable[Factor]) -> dict[str, int]:
    """Return the number of states of each variable of the factors, in order of appearance."""
    return {name: size for factor in factors for name, size in zip(factor.variables, factor.values.shape, strict=True)}


def _multiply(left: Factor, right: Factor, kept: frozenset[str], logs: bool) -> Factor:
    """Multiply two factors and sum to ``kept``, as one batched matrix product so that no larger table is formed."""
    left = left.summed_to(kept.union(right.variables), logs=logs)
    right = right.summed_to(kept.union(left.variables), logs=logs)
    sizes = sizes_of([left, right])
    inner = [name for name in sizes if name not in kept]
    if not inner:
        times = np.add if logs else np.multiply
        return Factor(tuple(sizes), np.asarray(times(left.spread(list(sizes)), right.spread(list(sizes)))))
    return _as_matrix_product(left, right, inner, logs)


def _as_matrix_product(left: Factor, right: Factor, inner: list[str], logs: bool) -> Factor:
    """Multiply two factors, and sum out the ``inner`` variables, which both have."""
    sizes = sizes_of([left, right])
    batch = [name for name in left.variables if name in right.variables and name not in inner]
    rows = [name for name in left.variables if name not in right.variables]
    columns = [name for name in right.variables if name not in left.variables]

    def matrices(factor: Factor, *groups: list[str]) -> NDArray[Any]:
        shape = [math.prod(sizes[name] for name in group) for group in groups]
        return factor.spread([name for group in groups for name in group]).reshape(shape)

    matmul = _log_matmul if logs else np.matmul
    product = matmul(matrices(left, batch, rows, inner), matrices(right, batch, inner, columns))
    variables = (*batch, *rows, *columns)
    return Factor(variables, product.reshape([sizes[name] for name in variables]))


class Contraction:
    """A plan to multiply factors and sum out all but ``keep``, made before anything is allocated.

    It always eliminates the variable that leaves the smallest table. On a hidden chain that works inward from both
    ends, so the hidden states never multiply the whole history.

    The plan knows each table by a number: first the factors, and then the result of each step. A table's scope is its
    variables.
    """

    def __init__(self, factors: Sequence[Factor], keep: Collection[str]) -> None:
        self._factors = factors
        self._keep = frozenset(keep)
        self._sizes = sizes_of(factors)
        self._scopes = [frozenset(factor.variables) for factor in factors]
        self._unused = set(range(len(factors)))
        self._holders: dict[str, set[int]] = defaultdict(set)
        """By variable, the unused tables that have it."""
        for index, scope in enumerate(self._scopes):
            for name in scope:
                self._holders[name].add(index)
        self._steps: list[tuple[int, ...]] = []
        self._eliminate_variables()
        self._multiply_all(self._unused)
        largest_scope = max(self._scopes[len(factors) :], key=self._size, default=frozenset())
        self.largest = [self._sizes[name] for name in largest_scope]
        """The shape of the largest table that the plan makes."""

    def _scope_of_product(self, tables: Collection[int]) -> frozenset[str]:
        """Return the variables that are left once all that no other table has is summed out of a product."""
        union = frozenset().union(*(self._scopes[index] for index in tables))
        members = set(tables)
        return frozenset(name for name in union if name in self._keep or not self._holders[name] <= members)

    def _size(self, scope: Iterable[str]) -> int:
        return math.prod(self._sizes[name] for name in scope)

    def _size_of_product(self, tables: Collection[int]) -> int:
        return self._size(self._scope_of_product(tables))

    def _add_step(self, tables: tuple[int, ...]) -> int:
        """Plan to multiply two tables, or just to sum one. Return the number of the result."""
        scope = self._scope_of_product(tables)
        result = len(self._scopes)
        for index in tables:
            self._unused.remove(index)
            for name in self._scopes[index]:
                self._holders[name].remove(index)
        for name in scope:
            self._holders[name].add(result)
        self._unused.add(result)
        self._scopes.append(scope)
        self._steps.append(tables)
        return result

    def _multiply_all(self, tables: Collection[int]) -> None:
        """Plan to multiply tables two at a time, always a pair of small ones whose product is smallest."""

        def by_size(index: int) -> tuple[int, int]:
            return self._size(self._scopes[index]), index

        def take_smallest(count: int) -> list[int]:
            return [heapq.heappop(waiting)[1] for _ in range(min(count, len(waiting)))]

        waiting = sorted(map(by_size, tables))
        if len(waiting) == 1:
            self._add_step(tuple(take_smallest(1)))
        while len(waiting) > 1:
            smallest = take_smallest(2)
            if self._scopes[smallest[0]] != self._scopes[smallest[1]]:  # two alike need no weighing
                smallest += take_smallest(_PAIRS_AMONG - 2)
            pair = min(itertools.combinations(smallest, 2), key=self._size_of_product)
            others = [index for index in smallest if index not in pair]
            for index in [*others, self._add_step(pair)]:
                heapq.heappush(waiting, by_size(index))

    def _eliminate_variables(self) -> None:
        """Plan to sum out each variable that is not kept. Its weight is the size of the table that this leaves."""
        rank = {name: place for place, name in enumerate(self._sizes) if name not in self._keep}
        weight: dict[str, int] = {}
        queue: list[tuple[int, int, str]] = []
        stale: set[str] = set()

        def weigh(name: str) -> None:
            stale.discard(name)
            weight[name] = self._size_of_product(self._holders[name])
            heapq.heappush(queue, (weight[name], rank[name], name))

        for name in rank:
            weigh(name)
        while queue:
            queued_weight, _, name = heapq.heappop(queue)
            if queued_weight != weight[name] or not self._holders[name]:  # weighed again since, or summed out already
                continue
            if name in stale:
                weigh(name)
                continue
            self._multiply_all(self._holders[name])
            for other in self._scopes[-1] - self._keep:
                if len(self._holders[other]) > _HUB:
                    stale.add(other)
                else:
                    weigh(other)

    def run(self, *, logs: bool = False) -> Factor:
        """Carry out the plan. With ``logs``, the factors and the result are logarithms."""
        remedy = "Use fewer decisions, observations or states, or ask for limited memory."
        require_room(self.largest, "a table needed to solve this diagram exactly", remedy)
        if not self._factors:
            return Factor((), np.asarray(0.0 if logs else 1.0))
        tables = dict(enumerate(self._factors))
        for result, step in enumerate(self._steps, start=len(self._factors)):
            scope = self._scopes[result]
            if len(step) == 1:
                tables[result] = tables.pop(step[0]).summed_to(scope, logs=logs)
            else:
                tables[result] = _multiply(tables.pop(step[0]), tables.pop(step[1]), scope, logs)
        return tables.popitem()[1]


def contract(factors: Sequence[Factor], keep: Collection[str] = ()) -> Factor:
    """Multiply the factors, and sum out every variable that is not in ``keep``."""
    return Contraction(factors, keep).run()


def log_contract(logs: Iterable[Factor], keep: Collection[str] = ()) -> Factor:
    """Do as ``contract`` with the factors and the result as logarithms, which cannot underflow."""
    return Contraction(list(logs), keep).run(logs=True)


def add(factors: Sequence[Factor], variables: Sequence[str], sizes: Mapping[str, int], what: str) -> NDArray[Any]:
    """Return the sum of the factors as a table over ``variables``. ``what`` names it, should it be too large."""
    shape = [sizes[name] for name in variables]
    require_room(shape, what, "Use fewer decisions, observations or states.")
    total = np.zeros(shape)
    for factor in factors:
        total += factor.spread(variables)
    return total
