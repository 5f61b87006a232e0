"""Conversion to and from pgmpy, which has no decision nodes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks.diagrams.building import Building
from bayesmaint.networks.diagrams.elimination import DecisionRules, policy_factor
from bayesmaint.networks.factors import Factor, require_room
from bayesmaint.networks.nodes import match_state

if TYPE_CHECKING:
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork


def tabular_cpd(name: str, factor: Factor, states: Mapping[str, Sequence[Any]]) -> "TabularCPD":
    """Return a factor as pgmpy's table of node ``name``."""
    from pgmpy.factors.discrete import TabularCPD

    parents = [variable for variable in factor.variables if variable != name]
    return TabularCPD(
        name,
        len(states[name]),
        factor.spread([name, *parents]).reshape(len(states[name]), -1),
        evidence=parents or None,
        evidence_card=[len(states[parent]) for parent in parents] or None,
        state_names={variable: list(states[variable]) for variable in (name, *parents)},
    )


def to_network(strategy: DecisionRules, *, utilities: bool) -> "DiscreteBayesianNetwork":
    """Return the Bayesian network in which each decision follows its rule."""
    from pgmpy.models import DiscreteBayesianNetwork

    states: dict[str, Sequence[Any]] = {name: node.states for name, node in strategy.model.nodes.items()}
    factors = {}
    for name, node in strategy.model.nodes.items():
        if node.kind == "chance":
            factors[name] = node.factor()
        elif name in strategy.rules:
            factors[name] = strategy.rules[name].factor()
        elif node.kind == "decision":
            factors[name] = policy_factor(name, (), np.asarray(strategy.model.evidence[name]), len(node.states))
        elif utilities:
            levels, which = np.unique(node.table, return_inverse=True)
            require_room([*node.table.shape, len(levels)], f"the table of node {name!r}", "Leave the utilities out.")
            states[name] = levels.tolist()
            factors[name] = policy_factor(name, node.parents, which.reshape(node.table.shape), len(levels))
    network = DiscreteBayesianNetwork()
    network.add_nodes_from(factors)
    network.add_edges_from((v, name) for name, factor in factors.items() for v in factor.variables if v != name)
    network.add_cpds(*(tabular_cpd(name, factor, states) for name, factor in factors.items()))
    return network


def _states_by_node(cpds: Mapping[Any, Any]) -> dict[Any, list[Any]]:
    """Return each node's states: from its own table, or else from the first in which it is a parent."""
    states: dict[Any, list[Any]] = {}
    for name, cpd in cpds.items():
        if not hasattr(cpd, "state_names"):
            raise InputError(f"node {name!r} has a {type(cpd).__name__}; only discrete tables can be solved.")
        states = cpd.state_names | states
        states[name] = cpd.state_names[name]
    return states


def _table(cpd: "TabularCPD", parents: Sequence[Any], states: Mapping[Any, list[Any]]) -> Floats:
    """Return a CPD with the node's own axis last, and each parent's states in that parent's own order."""
    name, *given = cpd.variables
    if set(given) != set(parents):
        raise InputError(f"node {name!r}: its CPD is given {given}, but its parents are {parents}.")
    table = np.moveaxis(np.asarray(cpd.values), 0, -1)
    for axis, parent in enumerate(given):
        listed = cpd.state_names[parent]
        if set(listed) != set(states[parent]):
            raise InputError(f"node {name!r}: its CPD gives {parent!r} the states {listed}, not {states[parent]}.")
        table = table.take([listed.index(state) for state in states[parent]], axis)
    return table


def is_cpd(table: Any) -> bool:
    """Tell whether a table is one of pgmpy's, without importing pgmpy."""
    return hasattr(table, "state_names") and hasattr(table, "variables")


def _positions(name: str, variable: str, listed: Sequence[Any], states: Sequence[Any]) -> list[int]:
    """Return where a CPD has each of a node's states. One that was made without names has them in the node's order."""
    found = [match_state(map(str, states), state) for state in listed]
    if len(found) == len(states) and set(found) == set(range(len(states))):
        return [found.index(position) for position in range(len(states))]
    if list(listed) == list(range(len(states))):
        return list(listed)
    raise InputError(f"node {name!r}: its CPD gives {variable!r} the states {list(listed)}, not {list(states)}.")


def table_from_cpd(cpd: "TabularCPD", name: str, states: Mapping[str, Sequence[Any]]) -> Floats:
    """Return a CPD as the table of node ``name``. ``states`` are those of its parents, in order, and then its own."""
    variables = tuple(map(str, cpd.variables))
    if variables[0] != name:
        raise InputError(f"node {name!r}: this is the CPD of {variables[0]!r}.")
    if set(variables) != set(states):
        parents = list(states)[:-1]
        raise InputError(f"node {name!r}: its CPD is given {list(variables[1:])}, but its parents are {parents}.")
    table = np.asarray(cpd.values, float)
    for axis, variable in enumerate(cpd.variables):
        table = table.take(_positions(name, str(variable), cpd.state_names[variable], states[str(variable)]), axis)
    return np.asarray(Factor(variables, table).spread(list(states)))


def add_network(diagram: Building, network: "DiscreteBayesianNetwork", decisions: Sequence[str]) -> None:
    """Add a network's nodes to a diagram, as chance nodes but for the ``decisions``."""
    if not hasattr(network, "cpds") or not hasattr(network, "predecessors"):
        raise InputError(f"expected a pgmpy DiscreteBayesianNetwork, not a {type(network).__name__}.")
    cpds = {cpd.variable: cpd for cpd in network.cpds}
    states = _states_by_node(cpds)
    for name in decisions:
        if name not in network:
            raise InputError("decisions: " + unknown("node", str(name), map(str, network)))
    for name in dict.fromkeys([*decisions, *network]):
        parents = list(network.predecessors(name))
        if name in decisions and name in states:
            diagram.add_decision(str(name), states[name], parents=list(map(str, parents)))
        elif name in cpds:
            table = _table(cpds[name], parents, states)
            diagram.add_chance(str(name), states[name], parents=list(map(str, cpds[name].variables[1:])), table=table)
        else:
            raise InputError(f"node {name!r}: it has no table. Add its CPD to the network.")
