"""A dynamic network for pgmpy, which has no decision nodes. An action becomes all but certain of its first option."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmaint.networks.diagrams.elimination import policy_factor
from bayesmaint.networks.diagrams.model import TREMBLE
from bayesmaint.networks.diagrams.pgmpy_bridge import tabular_cpd
from bayesmaint.networks.dynamic.slices import TwoSlices, before
from bayesmaint.networks.factors import Factor, require_room

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork, DynamicBayesianNetwork


def _first_option(name: str, options: Sequence[str]) -> Factor:
    return policy_factor(name, (), np.asarray(0), len(options), TREMBLE)


def _renamed(factor: Factor, names: Mapping[str, Any]) -> Factor:
    return Factor(tuple(names[variable] for variable in factor.variables), factor.values)


def _fill(network: Any, factors: Sequence[Factor], states: Mapping[Any, Sequence[str]]) -> Any:
    """Add the arcs and tables of factors that each end with their own node."""
    network.add_edges_from((parent, f.variables[-1]) for f in factors for parent in f.variables[:-1])
    network.add_cpds(*(tabular_cpd(factor.variables[-1], factor, states) for factor in factors))
    return network


def _with_parents(factor: Factor, parents: Sequence[str], states: Mapping[str, Sequence[str]]) -> Factor:
    """Return a node's factor with further parents, on which it depends only in name."""
    variables = tuple(dict.fromkeys([*parents, *factor.variables]))
    shape = [len(states[variable]) for variable in variables]
    require_room(shape, f"the table of node {variables[-1]!r}")
    return Factor(variables, np.broadcast_to(factor.spread(variables), shape))


def _in_every_slice(slices: TwoSlices, actions: Sequence[str], states: Mapping[str, Sequence[str]]) -> list[Factor]:
    """Return the factors of the signals and of the ``actions``, which are the same in all slices."""
    factors = [slices.nodes[name].factor() for name in slices.signals]
    return factors + [_first_option(name, states[name]) for name in actions]


def _hidden_states(
    slices: TwoSlices, actions: Sequence[str], states: Mapping[str, Sequence[str]]
) -> tuple[list[Factor], list[Factor]]:
    """Return the hidden states' factors in the first slice and in the second. pgmpy wants the same arcs within both."""
    first = []
    second = []
    for name, initial in slices.initial.items():
        later = slices.nodes[name]
        first.append(_with_parents(initial.factor(), [each for each in actions if each in later.parents], states))
        second.append(_with_parents(later.factor(), [before(name)], states))
    return first, second


def two_slices(slices: TwoSlices) -> "DynamicBayesianNetwork":
    """Return the two-slice network, in the one form in which ``DBNInference`` is right.

    It carries forward only the nodes that have a parent in the slice before, and loses the evidence on any other. So
    every state depends on itself, if only in name, and an action moves into the slice on which it acts.
    """
    from pgmpy.models import DynamicBayesianNetwork

    states = slices.states
    actions = [name for name in map(before, slices.actions) if name in slices.with_previous()]
    in_a_slice = [*slices.initial, *slices.signals, *actions]
    shared = _in_every_slice(slices, actions, states)
    factors = []
    pgmpy_states: dict[tuple[str, int], Sequence[str]] = {}
    for index, hidden in enumerate(_hidden_states(slices, actions, states)):
        names = {before(name): (name, 0) for name in slices.initial} | {name: (name, index) for name in in_a_slice}
        factors += [_renamed(factor, names) for factor in [*hidden, *shared]]
        pgmpy_states |= {(name, index): states[name] for name in in_a_slice}
    return _fill(DynamicBayesianNetwork(), factors, pgmpy_states)


def unrolled(slices: TwoSlices, last: int) -> "DiscreteBayesianNetwork":
    """Return the slices from 0 to ``last`` as one network."""
    from pgmpy.models import DiscreteBayesianNetwork

    nodes = slices.nodes
    entries = sum(node.table.size for node in nodes.values())
    require_room([last + 1, entries], "the unrolled network", "Unroll fewer slices, or use fewer states.")
    shared = _in_every_slice(slices, slices.actions, slices.states)
    factors = []
    states: dict[str, Sequence[str]] = {}
    for index in range(last + 1):
        names = {name: f"{name}_{index}" for name in nodes} | {before(name): f"{name}_{index - 1}" for name in nodes}
        hidden = slices.moves() if index else [node.factor() for node in slices.initial.values()]
        factors += [_renamed(factor, names) for factor in [*hidden, *shared]]
        states |= {names[name]: node.states for name, node in nodes.items()}
    network = DiscreteBayesianNetwork()
    network.add_nodes_from(states)
    return _fill(network, factors, states)
