"""The order in which to eliminate the variables of a graph, so that the cliques of its junction tree stay small.

Eliminating a variable joins all its neighbours to each other, and the edges that this adds are its fill. The best order
is hard to find, so the cheapest variable is always taken next, by one of three usual heuristics (Kjærulff, 1990).
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Sequence

_MOST_NEIGHBOURS = 50
"""A variable with more neighbours has a clique that no memory could hold, so it is not worth weighing."""

_Neighbours = list[set[int]]
_Cost = tuple[float, float]
"""What a heuristic minimises, and then what breaks its ties."""
Heuristic = Callable[[int, _Neighbours, Sequence[int]], _Cost]


def _weight(variable: int, neighbours: _Neighbours, sizes: Sequence[int]) -> int:
    """Return the number of entries in the table over a variable and its neighbours."""
    return sizes[variable] * math.prod([sizes[other] for other in neighbours[variable]])


def _least_fill(variable: int, neighbours: _Neighbours, sizes: Sequence[int]) -> _Cost:
    around = neighbours[variable]
    fill = sum([len(around - neighbours[other]) - 1 for other in around])  # each edge counts from both its ends
    return fill, _weight(variable, neighbours, sizes)


def _least_weighted_fill(variable: int, neighbours: _Neighbours, sizes: Sequence[int]) -> _Cost:
    around = neighbours[variable]
    fill = [sizes[one] * sizes[other] for one in around for other in around - neighbours[one] if other > one]
    return sum(fill), _weight(variable, neighbours, sizes)


def _least_weight(variable: int, neighbours: _Neighbours, sizes: Sequence[int]) -> _Cost:
    fill, weight = _least_fill(variable, neighbours, sizes)
    return (weight, fill) if fill else (0, 0)  # a variable with no fill can do no harm


HEURISTICS: tuple[Heuristic, ...] = (_least_fill, _least_weighted_fill, _least_weight)


def _neighbours(scopes: Iterable[Sequence[int]], count: int) -> _Neighbours:
    neighbours: _Neighbours = [set() for _ in range(count)]
    for scope in scopes:
        for variable in scope:
            neighbours[variable].update(scope)
    for variable, around in enumerate(neighbours):
        around.discard(variable)
    return neighbours


def _eliminate(variable: int, neighbours: _Neighbours) -> set[int]:
    """Take a variable out of the graph, and join its neighbours. Return the variables whose cost may have changed."""
    around = neighbours[variable]
    changed = set(around)
    for one in around:
        neighbours[one].discard(variable)
    for one in around:
        for other in around - neighbours[one] - {one}:
            changed |= neighbours[one] & neighbours[other]  # the new edge lowers the fill of all that touch both ends
            neighbours[one].add(other)
            neighbours[other].add(one)
    return changed


def elimination_order(
    scopes: Iterable[Sequence[int]], sizes: Sequence[int], heuristic: Heuristic
) -> dict[int, set[int]] | None:
    """Return the variables in order, each with the neighbours that it had then. None if a clique would be too large.

    Variables are numbers, ``sizes`` counts each one's states, and those that share a scope are neighbours.
    """
    neighbours = _neighbours(scopes, len(sizes))

    def cost(variable: int) -> _Cost:
        if len(neighbours[variable]) > _MOST_NEIGHBOURS:
            return math.inf, len(neighbours[variable])
        return heuristic(variable, neighbours, sizes)

    costs = [cost(variable) for variable in range(len(sizes))]
    queue = sorted(zip(costs, itertools.count()))
    eliminated: dict[int, set[int]] = {}
    while queue:
        queued_cost, variable = heapq.heappop(queue)
        if variable in eliminated or queued_cost != costs[variable]:  # an entry that is out of date
            continue
        if len(neighbours[variable]) > _MOST_NEIGHBOURS:
            return None
        eliminated[variable] = neighbours[variable]
        for other in _eliminate(variable, neighbours):
            if (new_cost := cost(other)) != costs[other]:
                costs[other] = new_cost
                heapq.heappush(queue, (new_cost, other))
    return eliminated
