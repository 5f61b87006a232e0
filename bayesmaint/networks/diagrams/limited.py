"""Limited memory: each decision sees its own parents only (Lauritzen and Nilsson, 2001).

One policy at a time is made the best reply to the others. If no policies rely on each other in a circle, one pass in
the right order is exact. Otherwise all combinations of policies are tried, where they are few. Where they are many, the
search starts from several random policies, and the value with no forgetting bounds what it may have missed.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import networkx as nx
import numpy as np

from bayesmaint.core.arrays import Bools
from bayesmaint.core.errors import LimitError
from bayesmaint.core.progress import tracked
from bayesmaint.networks.diagrams.elimination import (
    DecisionRule,
    DecisionRules,
    Policies,
    best_rule,
    policy_factor,
    solve_remembering,
)
from bayesmaint.networks.diagrams.model import TREMBLE, Model
from bayesmaint.networks.factors import Factor, require_room, sizes_of

_MOST_ENUMERATED = 2048
"""Each combination of policies takes one small solution, so this many take some seconds."""
_RESTARTS = 16
"""The search may end at a local best, so it also starts from this many random strategies."""
_MOST_PASSES = 100
"""No pass can lower the worth, and a few settle it. This limit only guards against a circle made by rounding."""

Scopes = Mapping[str, Sequence[str]]
"""By decision, the parents that it needs."""


def _others(model: Model, policies: Policies, decision: str) -> Model:
    return model.following({name: policy for name, policy in policies.items() if name != decision})


def _relevant_to(model: Model, scopes: Scopes, decision: str) -> tuple[list[str], list[str]]:
    """Return the parents that a decision needs, and the decisions on whose policies its own relies."""
    others = model.following({name: model.uniform(name, scope) for name, scope in scopes.items() if name != decision})
    affected, _ = others.split(model.goals, decision, scopes[decision])
    factors = others.relevant(affected, [*scopes[decision], decision])
    used = sizes_of([*factors.values(), *affected, model.available(decision)])
    return [parent for parent in scopes[decision] if parent in used], [name for name in factors if name in scopes]


def _minimal_scopes(model: Model) -> tuple[Scopes, "nx.DiGraph"]:
    """Return the parents that each decision needs, and arcs from each policy to those that rely on it."""
    scopes = {name: [p for p in model.nodes[name].parents if p not in model.evidence] for name in model.free}
    while True:  # a parent that one decision drops can make another's needless
        needed = {}
        reliance = nx.DiGraph()
        for name in scopes:
            needed[name], relied_on = _relevant_to(model, scopes, name)
            reliance.add_node(name)
            reliance.add_edges_from((other, name) for other in relied_on)
        if needed == scopes:
            return scopes, reliance
        scopes = needed


def _update_in_turn(model: Model, scopes: Scopes, sequence: Sequence[str], start: Policies) -> DecisionRules:
    """Make one policy at a time the best reply to the others, until none changes."""
    policies = dict(start)
    rules: dict[str, DecisionRule] = {}
    for _ in range(_MOST_PASSES):
        before = dict(rules)
        for name in sequence:
            rules[name] = best_rule(_others(model, policies, name), model.goals, name, scopes[name], rules.get(name))
            # The policy keeps its whole scope, so that the graph, and with it what each rule observes, stays the same.
            variables = start[name].variables
            chosen = rules[name].factor(TREMBLE).spread(variables)
            policies[name] = Factor(variables, np.broadcast_to(chosen, start[name].values.shape))
        if before and all(np.array_equal(before[name].choices, rules[name].choices) for name in sequence):
            break
    worth = model.following({name: rule.factor() for name, rule in rules.items()}).worth()
    return DecisionRules(model, {name: rules[name] for name in scopes}, worth)


def every_policy(uniform: Factor, rows: Bools | None = None, tremble: float = TREMBLE) -> Iterator[Factor]:
    """Yield each policy among the options that a ``uniform`` one may take.

    If ``rows`` is given, only those rows vary. The others keep their first available option.
    """
    decision, *observed = uniform.variables
    option_count, *shape = uniform.values.shape
    offers = [np.flatnonzero(row) for row in uniform.values.reshape(option_count, -1).T]
    if rows is not None:
        offers = [offer if varies else offer[:1] for offer, varies in zip(offers, rows.flat, strict=True)]
    for choices in itertools.product(*offers):
        yield policy_factor(decision, observed, np.reshape(choices, shape), option_count, tremble)


def _random_policy(uniform: Factor, random: np.random.Generator) -> Factor:
    decision, *observed = uniform.variables
    lots = np.where(uniform.values > 0, random.random(uniform.values.shape), -1.0)
    return policy_factor(decision, observed, np.asarray(lots.argmax(0)), len(uniform.values), TREMBLE)


def _log2_policy_count(uniform: Factor) -> float:
    return float(uniform.values[0].size * math.log2(len(uniform.values)))


def _enumerate(model: Model, scopes: Scopes, uniforms: Policies, largest: str) -> DecisionRules:
    """Try every combination of the other policies, each with the best reply of the ``largest``."""
    others = [name for name in uniforms if name != largest]

    def worth(policies: Sequence[Factor]) -> float:
        fixed = model.following(dict(zip(others, policies, strict=True)))
        reply = best_rule(fixed, model.goals, largest, scopes[largest])
        return fixed.following({largest: reply.factor()}).worth()

    best = max(itertools.product(*(every_policy(uniforms[name]) for name in others)), key=worth)
    return _update_in_turn(model, scopes, [largest, *others], {**uniforms, **dict(zip(others, best, strict=True))})


def _search(model: Model, scopes: Scopes, uniforms: Policies, order: Sequence[str]) -> DecisionRules:
    """Return the best of the strategies that updating reaches from the uniform policies, and from random ones."""
    random = np.random.default_rng(0)
    starts = [uniforms]
    for _ in range(_RESTARTS):
        starts.append({name: _random_policy(uniform, random) for name, uniform in uniforms.items()})
    last_to_first = [name for name in reversed(order) if name in scopes]
    tracked_starts = tracked(starts, "limited memory", len(starts))
    reached = (_update_in_turn(model, scopes, last_to_first, start) for start in tracked_starts)
    return max(reached, key=lambda strategy: strategy.worth)


def solve_limited(model: Model, order: Sequence[str]) -> tuple[DecisionRules, float | None]:
    """Return the best strategy found, and a bound on any strategy's worth: its own, if proven optimal."""
    for name in model.free:
        shape = [model.sizes[variable] for variable in (name, *model.nodes[name].parents)]
        require_room(shape, f"the policy of decision {name!r}")
    scopes, reliance = _minimal_scopes(model)
    uniforms = {name: model.uniform(name, scope) for name, scope in scopes.items()}
    if nx.is_directed_acyclic_graph(reliance):
        best = _update_in_turn(model, scopes, list(nx.topological_sort(reliance)), uniforms)
        return best, best.worth

    *smaller, largest = sorted(uniforms, key=lambda name: (_log2_policy_count(uniforms[name]), name))
    if sum(_log2_policy_count(uniforms[name]) for name in smaller) <= math.log2(_MOST_ENUMERATED):
        best = _enumerate(model, scopes, uniforms, largest)
        return best, best.worth

    best = _search(model, scopes, uniforms, order)
    try:
        bound = solve_remembering(model, order).worth
    except LimitError:
        return best, None
    return best, best.worth if math.isclose(bound, best.worth, rel_tol=1e-12) else bound
