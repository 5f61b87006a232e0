"""Whole strategies, one policy for each decision: in words, and listed one by one."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from bayesmaint.networks.diagrams.availability import NOT_REACHED
from bayesmaint.networks.diagrams.elimination import DecisionRules, Policies, history
from bayesmaint.networks.diagrams.limited import every_policy
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.diagrams.policy import choice_words
from bayesmaint.networks.diagrams.sweep import joint
from bayesmaint.networks.diagrams.thresholds import Choices
from bayesmaint.networks.factors import Factor

# A decision that sees more than this has too many strategies to list, whatever they reach.
_MOST_ROWS = 4096
_MOST_SEEN = 30


def policies_of(strategy: DecisionRules) -> dict[str, Factor]:
    """Return a solved strategy's policies, each with its options on the first axis."""
    return {name: rule.factor() for name, rule in strategy.rules.items()}


def _reached_choices(following: Model, policy: Factor) -> Choices:
    """Return what a policy sees, and the option that it takes, in each case that occurs."""
    decision, *observed = policy.variables
    options = following.nodes[decision].states
    taken = np.asarray(policy.values.argmax(0))
    choices = []
    for row in map(tuple, np.argwhere(joint(following, observed) > 0)):
        if options[taken[row]] != NOT_REACHED:
            choices.append((following.named(dict(zip(observed, row, strict=True))), options[taken[row]]))
    return choices


def described(model: Model, policies: Policies, decisions: Sequence[str]) -> str:
    """Word what the ``decisions`` choose in the cases that a strategy reaches."""
    following = model.following(policies)
    parts = []
    for decision in decisions:
        if choices := _reached_choices(following, policies[decision]):
            parts.append(f"{decision}: {choice_words(choices, model.nodes)}")
    return ". ".join(parts) or "no choice"


def _extended(model: Model, strategies: Sequence[Policies], decision: str, known: Sequence[str]) -> Iterator[Policies]:
    """Yield each strategy with each policy of the next decision that differs in a case which the strategy reaches."""
    uniform = model.uniform(decision, known)
    for policies in strategies:
        reached = np.asarray(joint(model.following(policies).at_random(), known) > 0)
        for policy in every_policy(uniform, reached, tremble=0.0):
            yield {**policies, decision: policy}


def every_strategy(model: Model, order: Sequence[str], limited_memory: bool, most: int) -> list[Policies] | None:
    """Return all the strategies that differ in a case which they reach, or None if there are more than ``most``."""
    strategies: list[Policies] = [{}]
    for place, decision in enumerate(order):
        if decision in model.evidence:
            continue
        *known, _ = history(model, [decision] if limited_memory else order[: place + 1])
        if math.prod(len(model.nodes[name].states) for name in known) > _MOST_ROWS or len(known) > _MOST_SEEN:
            return None
        strategies = list(itertools.islice(_extended(model, strategies, decision, known), most + 1))
        if len(strategies) > most:
            return None
    return strategies
