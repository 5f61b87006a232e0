"""Where a diagram's nodes and arcs go. Units are inches, with y downward.

The layout is Sugiyama's. Each node gets a column, so that all arcs point right. An arc that spans columns gets a slot
in each, so that it crosses no node. Nodes and slots then move up and down towards their neighbours, to untangle arcs.
"""

import itertools
import math
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import networkx as nx

from bayesmaint.core.errors import InputError

CHARACTER = 0.078
"""The width of a character in text of 9 points."""
LINE = 0.16
"""The height of a line of that text."""
PIXELS = 96
"""To the inch."""

Position = tuple[int, int]
_Point = tuple[float, float]
_Item = Any
"""A node's name, or a slot: an arc with the number of a column that it passes."""

_MOST_LAID_OUT = 300
"""With more nodes, counting the crossings would take minutes."""
_SWEEPS = 12
"""The number of passes over the layers. The last few settle the items."""
_SETTLING_SWEEPS = 4
"""In this many last sweeps, an item looks to both sides, which centres it among all its neighbours."""

# These lengths were chosen by eye.
_WRAP = 18
_LEAST_WIDTH = 0.75
_PADDING = (0.22, 0.24)
_COLUMN_GAP = 0.5
_GAP_PER_RISE = 0.3
_ROW_GAP = 0.2
_MARGIN = 0.2
_STEEP_RISE = 1.0
_CLEARANCE = 0.15
_LEAN = 0.3
_GRID_STEP = (2.0, 1.0)
_PIXELS_BELOW = 40

_ROOM = {"chance": (1.25, 1.4), "decision": (1.0, 1.0), "utility": (1.5, 1.9), "cost": (1.5, 1.9)}
"""How many times as wide and as high as its text each shape must be to hold it."""


@dataclass(frozen=True)
class Box:
    """A node's centre, size and text."""

    x: float
    y: float
    width: float
    height: float
    text: str


@dataclass(frozen=True)
class Layout:
    """Each node's box, and the points that each arc passes between the centres of its ends."""

    boxes: dict[str, Box]
    routes: dict[tuple[str, str], list[tuple[float, float]]]
    width: float
    height: float


def caption(name: str, label: str) -> str:
    """Return a node's text: the name that results use, and its label where that says something more."""
    letters = [re.sub(r"[\W_]", "", text).casefold() for text in (name, label)]
    texts = [label] if letters[0] == letters[1] else [name, label]
    return "\n".join(textwrap.fill(text, _WRAP, break_long_words=False, max_lines=3, placeholder="…") for text in texts)


def extent(text: str, kind: str) -> tuple[float, float]:
    """Return the width and the height of a node's shape."""
    lines = text.split("\n")
    wider, higher = _ROOM[kind]
    width = wider * CHARACTER * max(map(len, lines)) + _PADDING[0]
    height = higher * LINE * len(lines) + _PADDING[1]
    return max(width, _LEAST_WIDTH), height


def _column_numbers(graph: "nx.DiGraph") -> dict[str, int]:
    order = list(nx.topological_sort(graph))
    column: dict[str, int] = {}
    for name in order:
        column[name] = max((column[parent] + 1 for parent in graph.pred[name]), default=0)
    for name in reversed(order):  # a node moves toward its children where that shortens more arcs than it stretches
        if graph.out_degree(name) > graph.in_degree(name):
            column[name] = min(column[child] for child in graph.succ[name]) - 1
    return column


def _stack(wanted: list[float], heights: list[float]) -> list[float]:
    """Return the centres nearest to those wanted, in the same order, at which nothing overlaps.

    Each centre is its offset in a tight stack, plus a shift that must not fall from one item to the next. The nearest
    such shifts come from pooling the neighbours that break that rule (isotonic regression).
    """
    steps = [(upper + lower) / 2 + _ROW_GAP for upper, lower in itertools.pairwise(heights)]
    offsets = list(itertools.accumulate(steps, initial=0.0))
    pools: list[list[float]] = []
    for centre, offset in zip(wanted, offsets, strict=True):
        pools.append([centre - offset])
        while len(pools) > 1 and fmean(pools[-2]) > fmean(pools[-1]):
            last = pools.pop()
            pools[-1] += last
    shifts = []
    for pool in pools:
        shifts += [fmean(pool)] * len(pool)
    return [shift + offset for shift, offset in zip(shifts, offsets, strict=True)]


class _LayeredGraph:
    """A graph's nodes and slots in columns, with links only from one column to the next."""

    def __init__(self, graph: "nx.DiGraph") -> None:
        self._texts = {name: caption(name, label) for name, label in graph.nodes(data="label")}
        self._width: dict[_Item, float] = {}
        self._height: dict[_Item, float] = {}
        for name, kind in graph.nodes(data="kind"):
            self._width[name], self._height[name] = extent(self._texts[name], kind)

        column: dict[_Item, int] = dict(_column_numbers(graph))
        self._links = nx.DiGraph()
        self._links.add_nodes_from(graph)
        self._paths: dict[tuple[str, str], list[_Item]] = {}
        for source, target in graph.edges:
            slots = {((source, target), number): number for number in range(column[source] + 1, column[target])}
            column |= slots
            self._width |= dict.fromkeys(slots, 0.0)
            self._height |= dict.fromkeys(slots, 0.0)
            self._paths[source, target] = [source, *slots, target]
            nx.add_path(self._links, self._paths[source, target])
        by_column = itertools.groupby(sorted(self._links, key=column.__getitem__), column.__getitem__)
        self._columns = [list(items) for _, items in by_column]

        self._y = self._untangled()
        self._x: dict[_Item, float] = {}
        self._half_column: dict[_Item, float] = {}
        self._right = self._place_columns()

    def _untangled(self) -> dict[_Item, float]:
        """Sweep to the right and to the left in turn. Return each item's y in the least tangled sweep."""
        y: dict[_Item, float] = dict.fromkeys(self._links, 0.0)
        tried = []
        for sweep in range(_SWEEPS):
            rightward = sweep % 2 == 0
            sides = [self._links.pred if rightward else self._links.succ]
            if sweep >= _SWEEPS - _SETTLING_SWEEPS:
                sides = [self._links.pred, self._links.succ]
            for items in self._columns if rightward else reversed(self._columns):
                self._move_to_neighbours(items, sides, y)
            tried.append(dict(y))
        best = min(tried, key=self._tangle)
        top = min(best[item] - self._height[item] / 2 for item in best) - _MARGIN
        return {item: best[item] - top for item in best}

    def _move_to_neighbours(self, items: list[_Item], sides: list[Any], y: dict[_Item, float]) -> None:
        """Sort a column by the mean y of each item's neighbours, and move the items as near to that as fits."""
        wanted = {}
        for item in items:
            neighbours = [y[other] for side in sides for other in side[item]]
            wanted[item] = fmean(neighbours) if neighbours else y[item]
        items.sort(key=wanted.__getitem__)
        centres = _stack([wanted[item] for item in items], [self._height[item] for item in items])
        y.update(zip(items, centres, strict=True))

    def _tangle(self, y: Mapping[_Item, float]) -> tuple[int, float]:
        """Return how many links cross, and then how steep they are."""
        crossings = 0
        for items in self._columns:
            for (start, end), (other_start, other_end) in itertools.combinations(self._links.out_edges(items), 2):
                if (y[start] - y[other_start]) * (y[end] - y[other_end]) < 0:
                    crossings += 1
        return crossings, sum((y[start] - y[end]) ** 2 for start, end in self._links.edges)

    def _place_columns(self) -> float:
        """Give each item its x, with a wider gap after a column whose links are steep. Return the right edge."""
        left = _MARGIN
        right = 0.0
        for items in self._columns:
            width = max(self._width[item] for item in items)
            self._x |= dict.fromkeys(items, left + width / 2)
            self._half_column |= dict.fromkeys(items, width / 2)
            right = left + width
            rise = max((abs(self._y[start] - self._y[end]) for start, end in self._links.out_edges(items)), default=0.0)
            left = right + max(_COLUMN_GAP, _GAP_PER_RISE * rise)
        return right

    def _clearing(self, node: str, neighbour: _Item, side: int) -> list[_Point]:
        """Return the point at which a steep arc leaves a node's column, or else it would pass behind other nodes."""
        rise = self._y[neighbour] - self._y[node]
        if abs(rise) <= _STEEP_RISE:
            return []
        x = self._x[node] + side * (self._half_column[node] + _CLEARANCE)
        return [(x, self._y[node] + math.copysign(_LEAN * self._height[node], rise))]

    def _route(self, path: list[_Item]) -> list[_Point]:
        points = self._clearing(path[0], path[1], side=1)
        for slot in path[1:-1]:
            points.append((self._x[slot] - self._half_column[slot], self._y[slot]))
            points.append((self._x[slot] + self._half_column[slot], self._y[slot]))
        return points + self._clearing(path[-1], path[-2], side=-1)

    def layout(self) -> Layout:
        """Return the boxes and the routes."""
        boxes = {
            name: Box(self._x[name], self._y[name], self._width[name], self._height[name], text)
            for name, text in self._texts.items()
        }
        routes = {arc: self._route(path) for arc, path in self._paths.items()}
        bottom = max(y + self._height[item] / 2 for item, y in self._y.items())
        return Layout(boxes, routes, self._right + _MARGIN, bottom + _MARGIN)


def lay_out(graph: "nx.DiGraph") -> Layout:
    """Place a graph's nodes and arcs."""
    return _LayeredGraph(graph).layout() if graph else Layout({}, {}, 1.0, 1.0)


def as_position(given: Any, name: str) -> Position:
    """Check the position of node ``name``, and round it to whole pixels."""
    try:
        x, y = (round(part) for part in given)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"node {name!r}: its position must be two numbers, [x, y], not {given!r:.60}.") from None
    return int(x), int(y)


def _centres(graph: "nx.DiGraph") -> dict[str, _Point]:
    """Return each node's centre: as it is laid out, or for a large graph on a plain grid."""
    if len(graph) <= _MOST_LAID_OUT:
        return {name: (box.x, box.y) for name, box in lay_out(graph).boxes.items()}
    across, down = _GRID_STEP
    return {
        name: (across * (column + 0.5), down * (row + 0.5))
        for column, names in enumerate(nx.topological_generations(graph))
        for row, name in enumerate(names)
    }


def fill_positions(graph: "nx.DiGraph", positions: Mapping[str, Any]) -> dict[str, Position]:
    """Return a centre in pixels for each node. Those that have none are laid out below those that have."""
    found = {name: as_position(positions[name], name) for name in graph if name in positions}
    top = max((y + _PIXELS_BELOW for _, y in found.values()), default=0)
    rest = graph.copy()
    rest.remove_nodes_from(found)
    for name, (x, y) in _centres(rest).items():
        found[name] = (round(PIXELS * x), top + round(PIXELS * y))
    return {name: found[name] for name in graph}
