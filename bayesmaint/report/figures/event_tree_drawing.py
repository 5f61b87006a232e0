"""The event tree of a plan, cut down to what one figure can hold."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes

from bayesmaint.analyses.evaluation import Evaluation
from bayesmaint.analyses.event_tree import SURVIVES, Branch, event_prefix
from bayesmaint.core import palette
from bayesmaint.core.results import capitalised, number
from bayesmaint.report.figures import style
from bayesmaint.study.base import BaseStudy

# As many rows and columns as stay readable in one figure.
_MOST_LEAVES = 24
_MOST_STAGES = 4
_FEWEST_ROWS = 8
"""A small tree keeps to the top, and is not stretched over the whole height."""
_TREE_WIDTH = 0.66
"""The share of the figure's width that the tree takes. The table of outcomes has the rest."""
_FONT_SIZE = 7.5
_CHARACTERS_ACROSS = 860 / _FONT_SIZE
"""About how many characters fit across the whole drawing."""
_CONTINUES = "continues"
"""The outcome of a leaf whose further forks are not drawn."""


@dataclass
class Fork:
    """The branches that share their first ``depth`` events. Without children it is a leaf."""

    branches: Sequence[Branch]
    depth: int
    event: str = ""
    children: list["Fork"] = field(default_factory=list)

    @property
    def probability(self) -> float:
        """Of getting here."""
        return sum(branch.probability for branch in self.branches)

    @property
    def cost(self) -> float:
        """The expected cost of the whole life, given that it gets here."""
        return sum(branch.probability * branch.cost for branch in self.branches) / self.probability

    @property
    def leaves(self) -> list["Fork"]:
        """The ends below this fork, from the top down."""
        return [leaf for child in self.children for leaf in child.leaves] or [self]

    @property
    def outcome(self) -> str:
        """How a leaf ends."""
        first, *others = self.branches
        return _CONTINUES if others or len(first.events) > self.depth else first.outcome

    def split(self) -> list["Fork"]:
        """Return what can happen next: each ending, and each event at the next intervention."""
        onward: dict[str, list[Branch]] = {}
        for branch in self.branches:
            if len(branch.events) > self.depth:
                onward.setdefault(branch.events[self.depth], []).append(branch)
        ends = [Fork([branch], self.depth) for branch in self.branches if len(branch.events) == self.depth]
        return ends + [Fork(branches, self.depth + 1, event) for event, branches in onward.items()]


def prune(branches: Sequence[Branch]) -> Fork:
    """Return the tree, with its likeliest forks opened for as long as there is room."""
    root = Fork(branches, 0)
    leaves = 1
    # A heap with the likeliest fork on top. The events break ties, as forks cannot be compared.
    waiting: list[tuple[float, tuple[str, ...], Fork]] = [(-1.0, (), root)]
    while waiting:
        fork = heapq.heappop(waiting)[2]
        children = fork.split()
        too_deep = fork.depth == _MOST_STAGES and any(child.event for child in children)
        plain_end = len(children) == 1 and not children[0].event
        if fork is not root and (too_deep or plain_end or leaves + len(children) - 1 > _MOST_LEAVES):
            continue
        fork.children = children
        leaves += len(children) - 1
        for child in children:
            if child.event:
                heapq.heappush(waiting, (-child.probability, child.branches[0].events[: child.depth], child))
    return root


class _TreePainter:
    """Draws a pruned tree. x runs from 0 to 1 across the axes, and y counts the leaves from the top."""

    def __init__(self, ax: Axes, root: Fork, study: BaseStudy) -> None:
        self._study = study
        self._ax = ax
        self._root = root
        self._leaves = root.leaves
        self._rows = {id(leaf): row for row, leaf in enumerate(self._leaves)}
        self._plan = study.plan[: max(leaf.depth for leaf in self._leaves)]
        self._stage_width = _TREE_WIDTH / (len(self._plan) + 0.45)  # with room for the trunk and the last twigs

    def paint(self) -> None:
        self._draw_fork(self._root, 0, self._row_of(self._root))
        rows = max(len(self._leaves), _FEWEST_ROWS)
        heading_row = -0.6 - rows / 22  # about the same distance above the tree, however many rows it has
        for stage, entry in enumerate(self._plan):
            method = style.wrapped(entry.inspect or "no inspection", self._characters(0.8 * self._stage_width), 1)
            when = capitalised(self._study.calendar.label(entry.time))
            self._write(self._x_of(stage), heading_row, f"{when}\n{method}", weight="bold")
        self._write_row(heading_row, ("Outcome", "Probability", "Cost"), weight="bold")
        pruned = any(leaf.outcome == _CONTINUES for leaf in self._leaves)
        title = "Event tree (its likeliest forks)" if pruned else "Event tree"
        self._ax.set(xlim=(0, 1), ylim=(rows - 0.5, 1.5 * heading_row), title=title)
        self._ax.set_axis_off()

    def _x_of(self, stage: int) -> float:
        return self._stage_width * (stage + 0.2)

    def _row_of(self, fork: Fork) -> float:
        if not fork.children:
            return self._rows[id(fork)]
        return (self._row_of(fork.children[0]) + self._row_of(fork.children[-1])) / 2

    @staticmethod
    def _characters(width: float) -> int:
        return int(width * _CHARACTERS_ACROSS)

    def _write(self, x: float, y: float, words: str, **look: Any) -> None:
        self._ax.text(x, y, words, size=_FONT_SIZE, va="center", **look)

    def _write_row(self, y: float, cells: Sequence[str], **look: Any) -> None:
        for x, side, cell in zip((_TREE_WIDTH + 0.01, 0.91, 1.0), ("left", "right", "right"), cells, strict=True):
            self._write(x, y, cell, ha=side, **look)

    def _draw_fork(self, fork: Fork, start: float, parent_row: float) -> None:
        """Draw the line from a fork's parent to it, as thick as it is likely, and then all that follows it."""
        y = self._row_of(fork)
        x = self._x_of(fork.depth) if fork.children else _TREE_WIDTH
        fails = not fork.children and fork.outcome not in (SURVIVES, _CONTINUES)
        ink = palette.RED if fails else palette.BLUE
        self._ax.plot([start, start, x], [parent_row, y, y], color=ink, linewidth=0.6 + 2.4 * fork.probability)
        if fork.event:
            self._label_event(fork, start, x, y)
        if fork.children:
            self._ax.plot(x, y, "o", color=palette.BLUE, markerfacecolor="white", markersize=5, zorder=3)
        else:
            cells = fork.outcome, number(fork.probability, 3), number(fork.cost)
            self._write_row(y, cells, color=palette.RED if fails else "black")
        for child in fork.children:
            self._draw_fork(child, x, y)

    def _label_event(self, fork: Fork, start: float, end: float, y: float) -> None:
        """Write an event on its line. The year is left out, as it heads the column."""
        event = fork.event.removeprefix(event_prefix(self._study, self._plan[fork.depth - 1].time))
        lines = 2 if len(fork.leaves) > 1 else 1  # only a fork has room under its line
        words = style.wrapped(event, self._characters(end - start), lines)
        clearance = 1.5 + fork.probability  # points, from the middle of the line
        for part, side, lift in zip(words.splitlines(), ("bottom", "top"), (clearance, -clearance), strict=False):
            self._ax.annotate(part, (start, y), (4, lift), textcoords="offset points", size=_FONT_SIZE, va=side)


def event_tree(result: Evaluation, ax: Axes) -> None:
    """Draw the ways that the life can go, each with its probability and its cost."""
    if not result.event_tree:
        return style.nothing_to_show(ax, "This plan has too many branches for a simulation to keep its event tree.")
    _TreePainter(ax, prune(result.event_tree), result.study).paint()
