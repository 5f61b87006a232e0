"""GeNIe's multi-attribute utility nodes, turned into utility nodes that simply add up.

Such a node has a set of weights, or an expression, for each combination of the options of its decision parents.
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.results import listing
from bayesmaint.networks import formulas
from bayesmaint.networks.conditional_tables import build
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.factors import Factor, add, require_room, sizes_of

_Terms = Mapping[str, Factor]
"""A value as a sum of utility nodes: by each one's name, its table with any weights multiplied in."""


@dataclass(frozen=True)
class Combination:
    """A multi-attribute node: weights for its utility parents, or expressions in them."""

    name: str
    parents: tuple[str, ...]
    weights: Floats | None
    expressions: Sequence[str]


def _added(factors: Sequence[Factor], what: str) -> Factor:
    sizes = sizes_of(factors)
    return Factor(tuple(sizes), add(factors, list(sizes), sizes, what))


def _weighted_sum(parts: Iterable[tuple[_Terms, Factor]], what: str) -> _Terms:
    """Add up values, each times its weight. A utility node that is in several of them stays one term."""
    found = defaultdict(list)
    for terms, weight in parts:
        for name, table in terms.items():
            sizes = sizes_of([table, weight])
            require_room(sizes.values(), what)
            variables = tuple(sizes)
            found[name].append(Factor(variables, np.asarray(table.spread(variables) * weight.spread(variables))))
    return {name: _added(tables, what) for name, tables in found.items()}


def _by_expression(node: Combination, values: Mapping[str, Factor], options: Mapping[str, int]) -> Factor:
    """Apply the expressions to the parents' utilities, outcome by outcome. ``options`` counts each decision's."""
    combinations = math.prod(options.values())
    if len(node.expressions) not in (1, combinations):
        needed = f"one for each of {combinations} combinations of options" if options else "one"
        raise InputError(f"node {node.name!r}: it has {len(node.expressions)} expressions, but needs {needed}.")
    sizes = {**options, **sizes_of(values.values())}
    require_room(sizes.values(), f"the table of node {node.name!r}")
    other_variables = [name for name in sizes if name not in options]

    def value_of(chosen: Mapping[str, int], name: str) -> Floats:
        if name not in values:
            raise InputError(unknown("utility parent", name, values))
        return values[name].at(chosen).spread(other_variables)

    table = np.empty(tuple(sizes.values()))
    for row, expression in zip(np.ndindex(*options.values()), itertools.cycle(node.expressions)):
        right_side = re.sub(rf"^{re.escape(node.name)}\s*=(?!=)", "", expression)
        chosen = dict(zip(options, row, strict=True))
        try:
            table[row] = formulas.parse(right_side).evaluate(partial(value_of, chosen))
        except InputError as error:
            raise type(error)(f"node {node.name!r}: {error}") from None
    return Factor(tuple(sizes), table)


def _weights(node: Combination, count: int, options: Mapping[str, int]) -> list[Factor]:
    """Return the weight of each of ``count`` utility parents, by the options on which it depends."""
    given = np.empty(0) if node.weights is None else node.weights
    combinations = math.prod(options.values())
    if len(given) != count * combinations:
        each = f", in each of {combinations} combinations of options" if options else ""
        raise InputError(f"node {node.name!r}: it has {len(given)} weights for {count} parents{each}.")
    weights = []
    for column in np.moveaxis(given.reshape(*options.values(), count), -1, 0):
        weight = Factor(tuple(options), np.asarray(column))
        is_constant = np.ptp(weight.values) == 0
        weights.append(weight.at(dict.fromkeys(options, 0)) if is_constant else weight)
    return weights


class _ValueNodes:
    """The value nodes of a file, added in its order, each as a sum of utility nodes."""

    def __init__(self, states: Mapping[str, tuple[str, ...]]) -> None:
        self.notes: list[str] = []
        self._states = states
        self._utilities: dict[str, Draft] = {}
        self._terms: dict[str, _Terms] = {}
        self._combined: set[str] = set()

    def add_utility(self, draft: Draft) -> None:
        """Add a plain utility node, which is its own one term."""
        if draft.name in self._terms:
            raise InputError(f"node {draft.name!r} is defined twice. Rename one of them.")
        for parent in draft.parents:
            if parent not in self._states:
                raise InputError(f"node {draft.name!r}: " + unknown("parent", parent, self._states))
        node = build(draft, {parent: self._states[parent] for parent in draft.parents})
        self._utilities[draft.name] = draft
        self._terms[draft.name] = {draft.name: node.factor()}

    def add_combination(self, node: Combination) -> None:
        """Add a multi-attribute node, whose parents are value nodes that were added before it, or decisions."""
        if node.name in self._states or node.name in self._terms:
            raise InputError(f"node {node.name!r} is defined twice. Rename one of them.")
        values = []
        options = {}
        for parent in node.parents:
            if parent in self._terms:
                values.append(parent)
            elif parent in self._states:
                options[parent] = len(self._states[parent])
            else:
                raise InputError(f"node {node.name!r} can combine only nodes listed before it, not {parent!r}.")
        self._combined.update(values)
        combine = self._apply_expressions if any(node.expressions) else self._apply_weights
        self._terms[node.name] = combine(node, values, options)

    def _apply_expressions(self, node: Combination, values: Sequence[str], options: Mapping[str, int]) -> _Terms:
        """Return one new utility node, as an expression need not be a sum."""
        what = f"the table of node {node.name!r}"
        tables = {name: _added(list(self._terms[name].values()), what) for name in values}
        self._utilities[node.name] = Draft(node.name, "utility", (), (), None, "")
        self.notes.append(f"The expression of {node.name} was applied to each outcome, and made its table.")
        return {node.name: _by_expression(node, tables, options)}

    def _apply_weights(self, node: Combination, values: Sequence[str], options: Mapping[str, int]) -> _Terms:
        weights = _weights(node, len(values), options)
        if any(np.any(weight.values != 1) for weight in weights):
            sets = f", read as one set for each option of {listing(list(options))} in turn," if options else ""
            self.notes.append(f"The weights of {node.name}{sets} were multiplied into its parents' tables.")
        parts = zip((self._terms[name] for name in values), weights, strict=True)
        return _weighted_sum(parts, f"the table of node {node.name!r}")

    def total(self) -> list[Draft]:
        """Return the utility nodes whose sum is that of the value nodes which nothing combines."""
        tops = [name for name in self._terms if name not in self._combined]
        if len(tops) > 1:
            self.notes.append(f"No one node combines {', '.join(tops)}, so they were added up.")
        one = Factor((), np.ones(()))
        terms = _weighted_sum(((self._terms[name], one) for name in tops), "a utility node's table")
        return [
            replace(draft, parents=terms[name].variables, table=terms[name].values)
            for name, draft in self._utilities.items()
            if name in terms
        ]


def as_additive(drafts: list[Draft], combinations: Sequence[Combination]) -> tuple[list[Draft], list[str]]:
    """Return the nodes with weights multiplied in and each expression made a table, and notes that say so."""
    if not combinations:
        return drafts, []
    values = _ValueNodes({draft.name: draft.states for draft in drafts if draft.states})
    others = []
    for draft in drafts:
        if draft.kind == "utility":
            values.add_utility(draft)
        else:
            others.append(draft)
    for node in combinations:
        values.add_combination(node)
    return others + values.total(), values.notes
