"""From a solver's own numbering of nodes to a ``Controller``."""

from collections.abc import Callable

from bayesmaint.process.controller import Controller, PolicyNode, Rule

IDLE = -1
"""The node that does nothing from its stage on."""


def build_controller(stages: int, root: int, read: Callable[[int, int], PolicyNode]) -> Controller:
    """Collect the nodes that ``root`` leads to, and merge those that behave alike.

    ``read(stage, number)`` gives one of the solver's nodes, whose ``following`` are the solver's numbers too.
    """
    reached: list[dict[int, PolicyNode]] = []
    numbers = [root]
    for stage in range(stages):
        nodes = {number: PolicyNode(Rule(), (IDLE,)) if number == IDLE else read(stage, number) for number in numbers}
        reached.append(nodes)
        numbers = list(dict.fromkeys(number for node in nodes.values() for number in node.following))

    merged: list[tuple[PolicyNode, ...]] = []
    later_places = dict.fromkeys(numbers, 0)
    for nodes in reversed(reached):
        distinct: dict[PolicyNode, int] = {}
        places = {}
        for number, node in nodes.items():
            plain = _plainest(node.rule, tuple(later_places[later] for later in node.following))
            places[number] = distinct.setdefault(plain, len(distinct))
        merged.append(tuple(distinct))
        later_places = places
    return Controller(tuple(reversed(merged)))


def _plainest(rule: Rule, following: tuple[int, ...]) -> PolicyNode:
    """Drop a test whose signal changes nothing."""
    if len(set(zip(rule.actions, following, strict=True))) == 1:
        return PolicyNode(Rule(None, rule.actions[:1]), following[:1])
    return PolicyNode(rule, following)
