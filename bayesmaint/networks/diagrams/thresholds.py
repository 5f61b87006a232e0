"""A policy on a continuous node, stated by its thresholds: "repair if Reading is above 3.1 mm"."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bayesmaint.core.results import number
from bayesmaint.networks.nodes import Node, condition

Choices = Sequence[tuple[Mapping[str, str], str]]
"""What is seen in each case, and the option taken."""

_SHOWN_WITHIN = 0.02
"""A threshold is shown to as many figures as put it within this share of the gap between its two states."""


@dataclass(frozen=True)
class ChoiceThreshold:
    """The choice is ``below`` while ``node`` is up to ``at``, and ``above`` beyond it, with others as ``given``."""

    node: str
    at: float
    below: str
    above: str
    given: dict[str, str]


def _continuous_node(telling: Sequence[str], nodes: Mapping[str, Node]) -> Node | None:
    """Return the one continuous node among those that tell the choice, if there is just one."""
    continuous = [nodes[name] for name in telling if nodes[name].intervals is not None]
    return continuous[0] if len(continuous) == 1 else None


def _by_context(choices: Choices, telling: Sequence[str], node: Node) -> list[tuple[dict[str, str], dict[int, str]]]:
    """Return, for each combination of the other nodes' states, the choice by the position of this node's, rising."""
    others = [name for name in telling if name != node.name]
    positions = {state: index for index, state in enumerate(node.states)}
    contexts: dict[tuple[str, ...], dict[int, str]] = defaultdict(dict)
    for given, choice in choices:
        contexts[tuple(given[name] for name in others)][positions[given[node.name]]] = choice
    return [(dict(zip(others, states, strict=True)), dict(sorted(row.items()))) for states, row in contexts.items()]


def _changes(node: Node, chosen: Mapping[int, str], given: dict[str, str]) -> list[ChoiceThreshold]:
    assert node.intervals is not None
    measured = [index for index in chosen if index < node.intervals.count]
    return [
        ChoiceThreshold(node.name, node.intervals.cuts[low], chosen[low], chosen[high], given)
        for low, high in itertools.pairwise(measured)
        if chosen[low] != chosen[high]
    ]


def thresholds_of(choices: Choices, telling: Sequence[str], nodes: Mapping[str, Node]) -> list[ChoiceThreshold]:
    """Return the numbers at which the choice changes. There are none unless just one ``telling`` node is continuous."""
    node = _continuous_node(telling, nodes)
    if node is None:
        return []
    return [each for given, chosen in _by_context(choices, telling, node) for each in _changes(node, chosen, given)]


def _amount(node: Node, cut: float) -> str:
    """Word a cut with its unit, to as few figures as will do."""
    assert node.intervals is not None
    below = node.intervals.index(cut)
    slack = _SHOWN_WITHIN * (float(node.states[below + 1]) - float(node.states[below]))
    digits = next((count for count in range(3, 17) if abs(float(f"{cut:.{count}g}") - cut) <= slack), 17)
    shown = 0.0 if abs(cut) <= 1e-9 * slack else cut
    return f"{number(shown, digits)} {node.intervals.unit}".strip()


def _ranges(node: Node, chosen: Mapping[int, str]) -> dict[str, list[str]]:
    """Return, by option, the ranges of a node and its other states in which it is chosen."""
    assert node.intervals is not None
    ranges = defaultdict(list)
    changes = _changes(node, chosen, {})
    if changes:
        ranges[changes[0].below].append(f"up to {_amount(node, changes[0].at)}")
        for start, end in itertools.pairwise(changes):
            ranges[start.above].append(f"between {_amount(node, start.at)} and {_amount(node, end.at)}")
        ranges[changes[-1].above].append(f"above {_amount(node, changes[-1].at)}")
    elif (lowest := min(chosen)) < node.intervals.count:
        ranges[chosen[lowest]].append("any number")
    for index, choice in chosen.items():
        if index >= node.intervals.count:
            ranges[choice].append(node.states[index])
    return ranges


def ranges_in_words(choices: Choices, telling: Sequence[str], nodes: Mapping[str, Node]) -> str:
    """Word the choices by the ranges of the one continuous node that tells them; or return "" if there is not one."""
    node = _continuous_node(telling, nodes)
    if node is None:
        return ""
    clauses = []
    for given, chosen in _by_context(choices, telling, node):
        opening = f"{condition(given)} and " if given else ""
        for choice, ranges in _ranges(node, chosen).items():
            clauses.append(f"{choice} if {opening}{node.name} is {' or '.join(ranges)}")
    return "; ".join(clauses)
