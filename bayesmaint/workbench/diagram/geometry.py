"""The room that nodes take on the canvas, in pixels."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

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
NAME_LETTERS = 18
STATE_LETTERS = 12
"""As many as fit in a node's title, and beside a state's probability."""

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


def _crowding(draft: DiagramDraft, gap: float) -> float:
    """Return by what factor the nodes must be moved apart, to have this ``gap`` side by side and half of it above."""
    if len(draft.nodes) < 2:
        return 1.0
    x, y, tall = np.array([(*draft.positions[key], height(node)) for key, node in draft.nodes.items()], float).T
    first, second = np.triu_indices(len(x), 1)
    with np.errstate(divide="ignore"):
        across = (WIDTH + gap) / abs(x[first] - x[second])
        down = ((tall[first] + tall[second]) / 2 + gap / 2) / abs(y[first] - y[second])
    return float(np.clip(np.minimum(across, down).max(), 1, _MOST_SPREAD))


def overlaps(draft: DiagramDraft) -> bool:
    """Return whether a node covers a part of another."""
    return _crowding(draft, 0) > 1


def spread_out(draft: DiagramDraft) -> DiagramDraft:
    """Move the nodes apart until they are clear of one another. Other programs, and the layout, draw them smaller."""
    factor = _crowding(draft, _GAP)
    return replace(
        draft, positions={key: (round(x * factor), round(y * factor)) for key, (x, y) in draft.positions.items()}
    )


def on_the_page(draft: DiagramDraft) -> dict[int, Point]:
    """Return the positions, shifted so that no node reaches past 0, where other programs draw nothing."""
    right = max([0, *(WIDTH // 2 - x for x, _ in draft.positions.values())])
    down = max([0, *(height(draft.nodes[key]) // 2 - y for key, (_, y) in draft.positions.items())])
    return {key: (x + right, y + down) for key, (x, y) in draft.positions.items()}


def captions(names: Sequence[str], most: int) -> list[str]:
    """Cut names to ``most`` characters. Those that start alike keep the part in which they differ."""
    ordered = sorted(names)
    shared = dict.fromkeys(names, 0)
    for pair in itertools.pairwise(ordered):
        for name in pair:
            shared[name] = max(shared[name], _shared_letters(*pair))
    cut = [_caption(name, shared[name], most) for name in names]
    counts = Counter(cut)
    return [each if counts[each] == 1 else f"{each[: most - 4]} ({number})" for number, each in enumerate(cut, 1)]


def _shared_letters(one: str, other: str) -> int:
    alike = (first == second for first, second in zip(one, other, strict=False))
    return sum(itertools.takewhile(bool, alike))


def _caption(name: str, shared: int, most: int) -> str:
    """Cut a name whose first ``shared`` characters are those of another too."""
    if len(name) <= most:
        return name
    if shared < most - 1:
        return name[: most - 1] + "…"
    head = most // 3
    room = most - head - 1
    start = min(shared - room // 3, len(name) - room)
    rest = name[start:]
    return f"{name[:head]}…{rest if len(rest) <= room else rest[: room - 1] + '…'}"


def free_place(draft: DiagramDraft) -> Point:
    """Return the first place, in rows of three from the top left node, that is clear of every node."""
    across = WIDTH + 2 * _GAP
    down = HEAD + 4 * ROW + 2 * _GAP  # room for four states
    taken = list(draft.positions.values())
    left, top = np.min(taken, axis=0).tolist() if taken else _FIRST_PLACE

    def is_clear(x: float, y: float) -> bool:
        # A node that was nudged a little off its place does not block the next place.
        return all(abs(x - other_x) > 0.8 * across or abs(y - other_y) > 0.8 * down for other_x, other_y in taken)

    places = ((left + across * column, top + down * row) for row in itertools.count() for column in range(3))
    return next(place for place in places if is_clear(*place))
