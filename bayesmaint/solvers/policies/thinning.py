"""Making a policy small, by sending its signals to fewer next nodes.

At each stage the next nodes are picked greedily, as in facility location: each is the one that most lowers the total
regret of all the signals, where a signal's regret is what it loses against the best next node for it.
"""

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller, PolicyNode
from bayesmaint.solvers.policies.graph import PolicyGraph
from bayesmaint.solvers.policies.problem import PolicyProblem
from bayesmaint.solvers.policies.rewiring import UNAVAILABLE, Arrivals, rewired
from bayesmaint.solvers.steps import TIE


def thinned(
    problem: PolicyProblem, controller: Controller, allowance: float, most_nodes: int, work_limit: WorkLimit
) -> Controller:
    """Return a policy of fewer nodes that costs up to ``allowance`` more, unless ``most_nodes`` binds."""
    left = allowance

    def choose(arrivals: Arrivals) -> list[PolicyNode]:
        nonlocal left
        share = max(left, 0) / (len(controller.stages) - arrivals.stage)
        kept, regret = _pick_nodes(_own_costs(arrivals), share, most_nodes, [])
        left -= regret
        return _redirected(arrivals, kept)

    return rewired(PolicyGraph(problem, [controller], work_limit), choose)


def narrowed(arrivals: Arrivals, weights: Floats, most_nodes: int) -> Arrivals:
    """Return the arrivals with only ``most_nodes`` next nodes: those in use, and the best others under some weights.

    If too many are in use already, the rows are first sent to fewer, so that there is room for others.
    """
    if len(arrivals.next_nodes) <= most_nodes:
        return arrivals
    weighed = arrivals.weighed(weights)
    nodes = arrivals.nodes
    kept = sorted({following for node in nodes for following in node.following})
    if len(kept) > most_nodes:
        kept, _ = _pick_nodes(_own_costs(weighed), 0.0, 3 * most_nodes // 4, [])  # a quarter is left for others
        nodes = _redirected(weighed, kept)
    tables = [weighed.table(test, range(len(nodes)))[..., 0] for test in arrivals.tests]
    under_any_test = np.concatenate([table.reshape(-1, *table.shape[2:]) for table in tables])
    kept, _ = _pick_nodes(under_any_test, 0.0, most_nodes, kept)
    return arrivals.restricted(nodes, kept)


def _own_costs(arrivals: Arrivals) -> Floats:
    """Return ``[signal, action, next node]``, for the signals of one row after another."""
    return np.concatenate([table[..., 0] for table in arrivals.own_tables])


def _pick_nodes(costs: Floats, allowance: float, most: int, start: list[int]) -> tuple[list[int], float]:
    """Add next nodes to those of the ``start``, given ``costs[signal, action, next node]``. Return the regret too."""
    by_node = costs.min(axis=1)
    best = by_node.min(axis=1, keepdims=True)
    regrets = by_node - best
    allowance += TIE * float(np.abs(best).sum())
    kept = list(start)
    regret = regrets[:, kept].min(axis=1, initial=np.inf)
    while regret.sum() > allowance:
        every_signal_has_a_node = regret.max() < UNAVAILABLE / 2
        if len(kept) >= most and every_signal_has_a_node:
            break
        kept.append(int(np.argmin(np.minimum(regrets, regret[:, None]).sum(axis=0))))
        regret = np.minimum(regret, regrets[:, kept[-1]])
    return kept, float(regret.sum())


def _redirected(arrivals: Arrivals, kept: list[int]) -> list[PolicyNode]:
    """Return each row's node with its own test, and for each signal the best response that leads to a ``kept`` node."""
    nodes = []
    for node, table in zip(arrivals.nodes, arrivals.own_tables, strict=True):
        costs = table[..., 0][:, :, kept]
        actions, places = np.divmod(costs.reshape(len(costs), -1).argmin(axis=1), len(kept))
        nodes.append(arrivals.node(node.rule.test, actions, np.array(kept)[places]))
    return nodes
