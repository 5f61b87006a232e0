"""Waterfalls of the changes between two revisions."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesmaint.core import palette
from bayesmaint.core.results import number
from bayesmaint.report.figures.style import MOST_ROWS, TIME, FigureTable, grid, literal, name_rows
from bayesmaint.updating.revisions.result import RevisionComparison, move_words, resolved, signed
from bayesmaint.updating.revisions.steps import Stage

_LABEL_WIDTH = 32
"""In characters."""
_ROOM_FOR_WORDS = 0.45
"""Beside the bars, as a share of the width that they span."""
_MOST_TICKS = 5
"""More dates than these would run together."""


def deadline(found: RevisionComparison, ax: Axes) -> None:
    """Draw how each change moves the deadline."""
    names, stages = _steps(found)
    ends = found.start.due_words, found.end.due_words
    _waterfall(ax, names, [stage.due for stage in stages], ends, move_words, worse=-1)
    ax.set(title="What moves the deadline", xlabel=TIME)
    calendar = found.new.study.calendar
    if calendar.start and calendar == found.old.study.calendar:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda time, _: calendar.brief(time)))
        ax.set_xlabel("Deadline")


def probability(found: RevisionComparison, ax: Axes) -> None:
    """Draw how each change moves the probability of failure."""
    names, stages = _steps(found)
    levels = [stage.headline.failure_probability for stage in stages]
    ends = number(levels[0]), number(levels[-1])
    _waterfall(ax, names, levels, ends, lambda move: signed(resolved(move, max(levels))), worse=1)
    ax.set(title="What moves the probability of failure", xlabel="pf by the end of life, left alone")


def _steps(found: RevisionComparison) -> tuple[list[str], list[Stage]]:
    """Return the name of each step, and the stages before, between and after them. Those that overflow are joined."""
    names = [change.what for change in found.changes]
    stages = [found.start, *(change.after for change in found.changes)]
    room = MOST_ROWS - 2
    if len(names) <= room:
        return names, stages
    return [*names[: room - 1], f"{len(names) - room + 1} more changes"], [*stages[:room], stages[-1]]


def _waterfall(
    ax: Axes,
    names: Sequence[str],
    levels: Sequence[float],
    ends: tuple[str, str],
    words: Callable[[float], str],
    *,
    worse: int,
) -> None:
    """Draw a bar from each level to the next, between marks for the two ends. ``worse`` is the sign of a bad move."""

    def say(text: str, level: float, row: int) -> None:
        ax.annotate(literal(text), (level, row), (8, 0), textcoords="offset points", va="center", fontsize="small")

    for row, level, text in ((0, levels[0], ends[0]), (len(levels), levels[-1], ends[1])):
        ax.plot(level, row, "D", color=palette.BLUE, zorder=3)
        say(text, level, row)
    for row, level in enumerate(levels):
        ax.plot([level, level], [row, row + 1], color=palette.GREY, linewidth=0.8)
    for row, (before, after) in enumerate(pairwise(levels), 1):
        move = after - before
        ax.barh(row, move, 0.55, left=before, color=palette.RED if move * worse > 0 else palette.GREEN)
        say(words(move), max(before, after), row)
    name_rows(ax, ["old", *names, "new"], width=_LABEL_WIDTH)
    low = min(levels)
    span = (max(levels) - low) or abs(low) / 10 or 1.0
    ax.set_xlim(max(low - span / 10, -span / 50), low + span * (1 + _ROOM_FOR_WORDS))
    ax.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]))
    grid(ax, "x")


FIGURES: FigureTable = {RevisionComparison: {"deadline": deadline, "probability": probability}}
