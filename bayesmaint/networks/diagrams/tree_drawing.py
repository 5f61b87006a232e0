"""Draw a rolled-back decision tree. Lengths are in inches, and were chosen by eye."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes

from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import number
from bayesmaint.networks.diagrams.tree import Tree, TreeBranch
from bayesmaint.networks.drawing import COLOURS, canvas, tint
from bayesmaint.networks.layout import CHARACTER

_ROW = 0.3
"""The distance from one leaf down to the next."""
_TOP = 0.6
"""The room above the first leaf."""
_ELBOW = 0.35
"""The width of the slanting part of a branch."""
_ROOM_FOR_VALUE = 0.85
"""The width that is kept for a branch's value, beside its label."""
_MARKERS = {"decision": "s", "chance": "o", "utility": "<"}


def _label(branch: TreeBranch) -> str:
    return branch.state if branch.probability is None else f"{branch.state}  {number(branch.probability, 3)}"


def _nodes(tree: Tree) -> Iterator[Tree]:
    """Yield a tree's nodes from the top down, each before those that follow from it."""
    yield tree
    for branch in tree.branches:
        yield from _nodes(branch.subtree)


def _rows(nodes: list[Tree]) -> dict[int, float]:
    """Return each node's y, by its ``id``. Leaves get a row each, and a fork lies midway between its branches."""
    leaves = [node for node in nodes if not node.branches]
    rows = {id(leaf): _TOP + _ROW * place for place, leaf in enumerate(leaves)}
    for node in reversed(nodes):
        if node.branches:
            rows[id(node)] = (rows[id(node.branches[0].subtree)] + rows[id(node.branches[-1].subtree)]) / 2
    return rows


def _columns(nodes: list[Tree]) -> tuple[dict[str, float], float]:
    """Return the x of the forks of each name, and the whole width. The leaves, which have no name, come last."""
    timeline = nx.DiGraph((node.name, branch.subtree.name) for node in nodes for branch in node.branches)
    timeline.add_node("")
    columns = {}
    x = 0.25 + max(0.5, CHARACTER * len(nodes[0].name) / 2)
    for name in nx.topological_sort(timeline):
        columns[name] = x
        labels = [_label(branch) for node in nodes if node.name == name for branch in node.branches]
        x += _ELBOW + _ROOM_FOR_VALUE + CHARACTER * max(map(len, [name, *labels]))
    return columns, x


class _TreeArtist:
    """Draws on axes whose text and lines must shrink by ``scale`` to fit."""

    def __init__(self, axes: Axes, scale: float, columns: dict[str, float], rows: dict[int, float]) -> None:
        self._axes = axes
        self._scale = scale
        self._columns = columns
        self._rows = rows

    def _place(self, node: Tree) -> tuple[float, float]:
        return self._columns[node.name], self._rows[id(node)]

    def _write(self, x: float, y: float, text: str, **style: Any) -> None:
        self._axes.text(x, y, text, size=8.5 * self._scale, parse_math=False, **style)

    def headings(self, measure: str) -> None:
        """Write each column's name at the top, and the ``measure`` over the leaves."""
        for name, x in self._columns.items():
            self._write(x, 0.2, name or measure, ha="center" if name else "left", va="center", weight="bold")

    def node(self, node: Tree, *, followed: bool) -> None:
        """Draw a node and all that follows it. It is ``followed`` if the policy can lead to it."""
        x, y = self._place(node)
        colour = COLOURS[node.kind]
        size = 12 if node.branches else 8
        self._axes.plot(x, y, _MARKERS[node.kind], ms=size * self._scale, mfc=tint(colour), mec=colour, zorder=3)
        if not node.branches:
            self._write(x + 0.13, y, number(node.value), va="center")
            return
        self._write(x - 0.12, y - 0.03, number(node.value), ha="right", va="bottom", color=colour, weight="bold")
        for branch in node.branches:
            self._branch(x, y, branch, followed=followed and branch.chosen)

    def _branch(self, x: float, y: float, branch: TreeBranch, *, followed: bool) -> None:
        end_x, end_y = self._place(branch.subtree)
        ink, width = ("black", 1.7) if followed else (palette.GREY, 0.7)
        self._axes.plot([x, x + _ELBOW, end_x], [y, end_y, end_y], color=ink, lw=width * self._scale)
        self._write(x + _ELBOW + 0.04, end_y - 0.03, _label(branch), va="bottom")
        if not branch.chosen:
            self._strike(np.array([x, y]), np.array([x + _ELBOW, end_y]))
        self.node(branch.subtree, followed=followed)

    def _strike(self, start: Floats, end: Floats) -> None:
        """Put two short strokes across a line."""
        along = (end - start) / np.linalg.norm(end - start)
        across = 0.055 * np.array([along[1], -along[0]])
        for shift in (-0.025, 0.025):
            centre = start + 0.6 * (end - start) + shift * along
            self._axes.plot(*np.transpose([centre - across, centre + across]), color=palette.RED, lw=self._scale)


def draw_tree(tree: Tree, measure: str, path: PathLike | None, ax: Axes | None) -> Axes:
    """Draw a tree: each node with its expected total, the policy in bold, and rejected options struck through."""
    nodes = list(_nodes(tree))
    rows = _rows(nodes)
    columns, width = _columns(nodes)
    with canvas(width, max(rows.values()) + _ROW, path, ax) as (axes, scale):
        artist = _TreeArtist(axes, scale, columns, rows)
        artist.headings(measure)
        artist.node(tree, followed=True)
    return axes
