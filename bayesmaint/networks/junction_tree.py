"""Many marginals in one pass: a junction tree with Hugin propagation (Jensen, Lauritzen and Olesen, 1990).

The variables are grouped into cliques that form a tree. Going up the tree, each clique multiplies its own factors by
its children's messages, and sums out what its parent does not share. Coming down, it is scaled to agree with its parent
on what they share, which is its separator. Each clique then holds the posterior of its variables.
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.networks.factors import FAINT, Factor, log_sum, sizes_of
from bayesmaint.networks.triangulation import HEURISTICS, elimination_order

_WORTH_ANOTHER_TRY = 1_000_000
"""A tree with fewer numbers is solved in less time than another heuristic would take."""
_SMALL_TABLE = 2000
"""Below this many numbers, a plain sum is as quick as a clever one."""


@dataclass(eq=False)
class _Clique:
    """Its variables are in the order of elimination. The first ``own`` are its alone, and the rest its separator."""

    variables: tuple[str, ...]
    own: int = 1
    factors: list[Factor] = field(default_factory=list)
    children: list["_Clique"] = field(default_factory=list)
    queries: list[int] = field(default_factory=list)
    """The positions of the queries that are answered here."""

    @property
    def separator(self) -> tuple[str, ...]:
        return self.variables[self.own :]


def _cliques_by_variable(eliminated: Mapping[str, Collection[str]]) -> dict[str, _Clique]:
    """Return the clique in which each variable is summed out, given the neighbours that each had when eliminated."""
    rank = {name: place for place, name in enumerate(eliminated)}
    # A clique hangs below that of the first variable of its separator.
    below: dict[str, list[_Clique]] = {name: [] for name in eliminated}
    home = {}
    for name, around in eliminated.items():
        clique = next((child for child in below[name] if len(child.separator) == len(around) + 1), None)
        if clique is None:
            clique = _Clique((name, *sorted(around, key=rank.__getitem__)))
        else:  # this variable's clique lies within a child's, so the child serves for both
            clique.own += 1
        clique.children += [child for child in below[name] if child is not clique]
        if clique.separator:
            below[clique.separator[0]].append(clique)
        home[name] = clique
    return home


def _children_first(home: Mapping[str, _Clique]) -> list[_Clique]:
    """Return each clique once, at the place of its last own variable."""
    return [clique for name, clique in home.items() if name == clique.variables[clique.own - 1]]


def _summed(table: Factor, kept: Collection[str]) -> Factor:
    """Sum a run of neighbouring axes at a time, which numpy does much faster than many short axes at once."""
    values = table.values
    if values.size < _SMALL_TABLE:
        return table.summed_to(kept)
    sizes = sizes_of([table])
    kept_so_far = 1
    for is_kept, run in itertools.groupby(table.variables, key=lambda name: name in kept):
        size = math.prod(sizes[name] for name in run)
        if is_kept:
            kept_so_far *= size
        elif kept_so_far * size == values.size:
            values = values.reshape(kept_so_far, size) @ np.ones(size)
        else:
            values = np.einsum("abc->ac", values.reshape(kept_so_far, size, -1))
    variables = tuple(name for name in table.variables if name in kept)
    return Factor(variables, np.asarray(values.reshape([sizes[name] for name in variables])))


class JunctionTree:
    """A tree in which each factor, and each of the ``queries``, lies within a clique. ``size`` counts its numbers."""

    def __init__(self, factors: Sequence[Factor], queries: Sequence[Sequence[str]]) -> None:
        self._queries = queries
        self._sizes = sizes_of(factors)
        home, self.size = self._smallest_tree([*(factor.variables for factor in factors), *queries])
        self._cliques = _children_first(home)
        if not home:
            return
        # The clique of a scope's first variable to be eliminated holds all of that scope.
        rank = {name: place for place, name in enumerate(home)}
        for factor in factors:
            if factor.variables:
                home[min(factor.variables, key=rank.__getitem__)].factors.append(factor)
        for place, query in enumerate(queries):
            if query:
                home[min(query, key=rank.__getitem__)].queries.append(place)

    def _smallest_tree(self, scopes: Sequence[Sequence[str]]) -> tuple[dict[str, _Clique], float]:
        """Return each variable's clique in the smallest tree found, and its size, which is infinite if none was."""
        names = list(self._sizes)
        number = {name: place for place, name in enumerate(names)}
        numbered_scopes = [[number[name] for name in scope] for scope in scopes]
        best: dict[str, _Clique] = {}
        best_size = math.inf
        for heuristic in HEURISTICS:
            order = elimination_order(numbered_scopes, list(self._sizes.values()), heuristic)
            if order is None:
                continue
            home = _cliques_by_variable({names[at]: [names[other] for other in around] for at, around in order.items()})
            size = sum(math.prod(self._shape(clique)) for clique in _children_first(home))
            if size < best_size:
                best, best_size = home, size
            if best_size < _WORTH_ANOTHER_TRY:
                break
        return best, best_size

    def _shape(self, clique: _Clique) -> tuple[int, ...]:
        return tuple(self._sizes[name] for name in clique.variables)

    def _product(self, clique: _Clique, parts: Sequence[Factor], logs: bool) -> Floats:
        """Multiply factors into a new table over a clique. The small ones go first, while the table is still small."""
        times = np.add if logs else np.multiply
        shape = self._shape(clique)
        table = np.full((1,) * len(shape), 0.0 if logs else 1.0)
        for part in sorted(parts, key=lambda part: part.values.size):
            in_place = table if table.shape == shape else None
            table = times(table, part.spread(clique.variables), out=in_place, order="C")
        return table if table.shape == shape else np.array(np.broadcast_to(table, shape), order="C")

    def _collect(self, *, logs: bool) -> tuple[dict[_Clique, Floats], dict[_Clique, Floats]]:
        """Go up the tree. Return each clique's table with its children's messages in it, and its own message."""
        tables: dict[_Clique, Floats] = {}
        messages: dict[_Clique, Floats] = {}
        for clique in self._cliques:
            parts = [factor.log() if logs else factor for factor in clique.factors]
            parts += [Factor(child.separator, messages[child]) for child in clique.children]
            table = tables[clique] = self._product(clique, parts, logs)
            rows = table.reshape(-1, *table.shape[clique.own :])
            messages[clique] = log_sum(rows, 0) if logs else np.asarray(rows.sum(0))
        return tables, messages

    def _answers(self, clique: _Clique, belief: Factor) -> dict[int, Floats]:
        """Return the joint probabilities of a clique's queries, by their positions."""
        if len(clique.queries) > 1:  # the large table is then summed only once
            belief = _summed(belief, {name for place in clique.queries for name in self._queries[place]})
        answers = {}
        for place in clique.queries:
            joint = _summed(belief, self._queries[place]).spread(self._queries[place])
            answers[place] = joint / joint.sum()
        return answers

    def marginals(self) -> list[Floats]:
        """Return the joint probabilities of each query's variables, given the evidence in the factors."""
        tables, messages = self._collect(logs=False)
        # A root's message is the probability of the evidence.
        may_have_underflowed = any(messages[clique] < FAINT for clique in self._cliques if not clique.separator)
        if may_have_underflowed:
            tables.clear()
            tables, messages = self._collect(logs=True)

        answers: dict[int, Floats] = {}
        of_separator: dict[_Clique, Floats] = {}
        for clique in reversed(self._cliques):
            table = _given_separator(tables.pop(clique), messages.pop(clique), logs=may_have_underflowed)
            if clique.separator:
                table *= of_separator.pop(clique)
            belief = Factor(clique.variables, table)
            for child in clique.children:
                of_separator[child] = _summed(belief, child.separator).values
            answers |= self._answers(clique, belief)
        return [answers.get(place, np.ones(())) for place in range(len(self._queries))]


def _given_separator(table: Floats, message: Floats, *, logs: bool) -> Floats:
    """Return the probability of a clique's own variables given its separator. Underflow can do no harm to that."""
    if logs:
        return np.asarray(np.exp(table - np.where(np.isfinite(message), message, 0.0)))
    table /= np.where(message > 0, message, 1.0)
    return table
