"""The room that nodes take on the canvas, in pixels."""

import itertools

import numpy as np

from bayesmaint.workbench.diagram.draft import DiagramDraft, DraftNode, Point

WIDTH = 156
"""Of a node on the canvas."""
HEAD = 30
"""The height of a node's title."""
ROW = 20
"""The height of each state under the title."""
MOST_STATES = 8
"""As many as a node shows. The rest are set as evidence from its form."""

_PADDING = 8
"""The room under a node's last row."""
_GAP = 36
"""The least room between two nodes side by side, which an arc needs to be seen."""
_MOST_SPREAD = 3.0
"""Nodes that a file puts almost on one point would otherwise blow the whole drawing up."""
_FIRST_PLACE = (120, 150)
"""In pixels: where the first node of an empty canvas goes, clear of its edges."""


def height(node: DraftNode) -> int:
    """Return the height of a node with its states, or with its mean amount."""
    return HEAD + ROW * max(1, min(len(node.states), MOST_STATES + 1)) + _PADDING


def spread(draft: DiagramDraft) -> float:
    """Return how far positions must be drawn apart to keep nodes clear, as other programs draw them smaller."""
    if len(draft.nodes) < 2:
        return 1.0
    x, y, tall = np.array([(*draft.positions[key], height(node)) for key, node in draft.nodes.items()], float).T
    first, second = np.triu_indices(len(x), 1)
    with np.errstate(divide="ignore"):
        across = (WIDTH + _GAP) / abs(x[first] - x[second])
        down = ((tall[first] + tall[second]) / 2 + _GAP / 2) / abs(y[first] - y[second])
    return float(np.clip(np.minimum(across, down).max(), 1, _MOST_SPREAD))


def free_place(draft: DiagramDraft) -> Point:
    """Return the first place, in rows of three from the top left node, that is clear of every node."""
    across = (WIDTH + 2 * _GAP) / draft.spread
    down = (HEAD + 4 * ROW + 2 * _GAP) / draft.spread  # room for four states
    taken = list(draft.positions.values())
    left, top = np.min(taken, axis=0).tolist() if taken else _FIRST_PLACE

    def is_clear(x: float, y: float) -> bool:
        # A node that was nudged a little off its place does not block the next place.
        return all(abs(x - other_x) > 0.8 * across or abs(y - other_y) > 0.8 * down for other_x, other_y in taken)

    places = ((left + across * column, top + down * row) for row in itertools.count() for column in range(3))
    return next(place for place in places if is_clear(*place))
