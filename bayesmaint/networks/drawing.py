"""Draw a diagram with matplotlib: ovals for chance, boxes for decisions and diamonds for value."""

import io
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, FancyArrowPatch, Patch, Polygon, Rectangle
from matplotlib.path import Path as Curve

from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, replacing
from bayesmaint.networks.layout import Box, lay_out

COLOURS = {"chance": palette.BLUE, "decision": palette.GREEN, "utility": palette.ORANGE, "cost": palette.RED}
_SUFFIXES = (".svg", ".png", ".pdf")
_LARGEST_INCHES = 60
"""A larger drawing is shrunk to this, which bounds the pixels of its image."""
_NORMS = {"chance": 2, "decision": np.inf, "utility": 1, "cost": 1}  # each shape is the unit ball of a norm


def tint(colour: str) -> tuple[float, float, float]:
    """Return a pale form of a colour, on which black text reads well."""
    red, green, blue = (0.82 + 0.18 * part for part in to_rgb(colour))
    return red, green, blue


@contextmanager
def canvas(
    width: float, height: float, path: PathLike | None, ax: Axes | None, *, shown: bool = True
) -> Iterator[tuple[Axes, float]]:
    """Yield axes in inches, y downward, and the factor by which text must shrink to fit. Then save to any ``path``."""
    if path is not None and Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a drawing is saved as {', '.join(_SUFFIXES)}.")
    if ax is None:
        shrink = min(1.0, _LARGEST_INCHES / max(width, height))
        if shown and path is None:
            import matplotlib.pyplot as plt

            figure = plt.figure(figsize=(width * shrink, height * shrink))
        else:
            figure = Figure(figsize=(width * shrink, height * shrink))
        ax = figure.add_axes((0, 0, 1, 1))
    room = ax.get_position(original=True).transformed(ax.figure.transSubfigure - ax.figure.dpi_scale_trans)
    ax.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
    ax.set_axis_off()
    yield ax, float(min(room.width / width, room.height / height))
    if path is not None:
        with replacing(path) as scratch:
            ax.figure.figure.savefig(scratch, dpi=150)


def _shape(kind: str, box: Box) -> Patch:
    x, y = box.x, box.y
    across, down = box.width / 2, box.height / 2
    if kind == "chance":
        return Ellipse((x, y), box.width, box.height)
    if kind == "decision":
        return Rectangle((x - across, y - down), box.width, box.height)
    return Polygon([(x - across, y), (x, y - down), (x + across, y), (x, y + down)])


def _rim(kind: str, box: Box, toward: Floats) -> Floats:
    """Return where the line from a node's centre toward a point leaves its shape."""
    centre = np.array([box.x, box.y])
    direction = toward - centre
    return np.asarray(centre + direction / np.linalg.norm(2 * direction / [box.width, box.height], _NORMS[kind]))


def _curve(points: Floats) -> Curve:
    """Return a line through the points with its corners rounded."""
    vertices = [points[0]]
    codes = [Curve.MOVETO]
    for (before, corner), after in zip(itertools.pairwise(points), points[2:], strict=False):
        legs = [(other - corner) * min(0.45, 0.3 / float(np.linalg.norm(other - corner))) for other in (before, after)]
        vertices += [corner + legs[0], corner, corner + legs[1]]
        codes += [Curve.LINETO, Curve.CURVE3, Curve.CURVE3]
    return Curve(np.array([*vertices, points[-1]]), [*codes, Curve.LINETO])


def _draw_node(ax: Axes, kind: str, box: Box, scale: float) -> None:
    shape = _shape(kind, box)
    shape.set(facecolor=tint(COLOURS[kind]), edgecolor=COLOURS[kind], linewidth=1.3 * scale, zorder=2)
    ax.add_patch(shape)
    ax.text(box.x, box.y, box.text, ha="center", va="center", size=9 * scale, parse_math=False)


def _draw_arc(ax: Axes, points: Floats, scale: float, *, dashed: bool) -> None:
    """Draw a line, and then its head apart, so that the head of a dashed line is still whole."""
    style: dict[str, Any] = {"color": palette.GREY, "linewidth": scale, "mutation_scale": 12 * scale}
    dashes = (0, (4, 2.5)) if dashed else "-"
    ax.add_patch(FancyArrowPatch(path=_curve(points), arrowstyle="-", linestyle=dashes, **style))
    tip = points[-1]
    back = points[-2] - tip
    tail = tip + 0.1 * back / np.linalg.norm(back)
    ax.add_patch(FancyArrowPatch(tuple(tail), tuple(tip), arrowstyle="-|>", shrinkA=0, shrinkB=0, **style))


def draw_graph(graph: "nx.DiGraph", path: PathLike | None, ax: Axes | None, *, shown: bool = True) -> Axes:
    """Draw a diagram's graph. Arcs into decisions carry information, and are dashed."""
    layout = lay_out(graph)
    kinds = dict(graph.nodes(data="kind"))
    with canvas(layout.width, layout.height, path, ax, shown=shown) as (ax, scale):
        for name, box in layout.boxes.items():
            _draw_node(ax, kinds[name], box, scale)
        for (source, target), route in layout.routes.items():
            start = layout.boxes[source]
            end = layout.boxes[target]
            points = np.array([(start.x, start.y), *route, (end.x, end.y)])
            # Both rims are found from the centres, before either end is moved.
            rims = _rim(kinds[source], start, points[1]), _rim(kinds[target], end, points[-2])
            points[[0, -1]] = rims
            _draw_arc(ax, points, scale, dashed=kinds[target] == "decision")
    return ax


def graph_svg(graph: "nx.DiGraph") -> str:
    """Return the drawing as SVG, for a notebook."""
    text = io.StringIO()
    draw_graph(graph, None, None, shown=False).figure.figure.savefig(text, format="svg")
    return text.getvalue()
