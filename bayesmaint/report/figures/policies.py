"""Figures of an adaptive policy, and of its costs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesmaint.analyses.policy.cost_distribution import CostDistribution
from bayesmaint.analyses.policy.result import AdaptivePolicy
from bayesmaint.analyses.policy.situations import Situation
from bayesmaint.core import palette
from bayesmaint.core.results import number
from bayesmaint.process.protocol import NOTHING
from bayesmaint.report.figures import style

_MOST_LANES = 14
"""As many as have room for their labels."""
_Signals = tuple[int, ...]
"""The signal at each intervention so far. 0 is the mildest, which for most methods means that nothing was found."""


def _finds(path: _Signals) -> int:
    return sum(signal > 0 for signal in path)


def _lane_of(path: _Signals) -> _Signals:
    """Return a path up to its last find, which names the lane that it is drawn in."""
    last_find = max((place for place, signal in enumerate(path) if signal), default=-1)
    return path[: last_find + 1]


def _lanes(situations: dict[_Signals, Situation]) -> list[_Signals]:
    """Return the lanes to draw: that of no find, and then the likeliest of those with the fewest finds."""
    forks = [(path, signal) for path, each in situations.items() for signal in range(1, len(each.responses))]
    forks.sort(key=lambda fork: (_finds(fork[0]), -situations[fork[0]].probability))
    shown: list[_Signals] = [()]
    for path, signal in forks:
        if len(shown) < _MOST_LANES and _lane_of(path) in shown:
            shown.append((*path, signal))
    return sorted(shown)


class _CoursePainter:
    """Draws a policy with one row for each lane. A lane runs on while nothing is found, and forks at a find."""

    def __init__(self, result: AdaptivePolicy, ax: Axes) -> None:
        self._ax = ax
        self._study = result.study
        self._situations = {situation.path: situation for situation in result.situations}
        self._lanes = _lanes(self._situations)
        self._methods = list(dict.fromkeys(each.method for each in result.situations if each.method))
        self._any_cut_short = False

    def paint(self) -> None:
        for row, lane in enumerate(self._lanes):
            self._draw_lane(row, lane)
        style.name_rows(self._ax, [self._label(lane) for lane in self._lanes], width=30)
        style.time_axis(self._ax, self._study.now, self._study.service_life)
        self._ax.set(title="The policy's likeliest courses", ylabel="Course, until the next find")
        style.grid(self._ax, "x")
        style.legend_below(self._ax, self._legend(), columns=4)

    def _label(self, lane: _Signals) -> str:
        if not lane:
            return "nothing found"
        fork = self._situations[lane[:-1]]
        indent = "↳ " * (_finds(lane) - 1)
        return f"{indent}{fork.responses[lane[-1]].signal} {self._study.calendar.again([fork.time])}"

    def _line(self, xs: list[float], ys: list[int], dashes: str = "-") -> None:
        self._ax.plot(xs, ys, dashes, color=palette.GREY, linewidth=0.8)

    def _mark_action(self, time: float, row: int, action: str) -> None:
        if action != NOTHING:
            self._ax.plot(time, row, "s", color=palette.RED, zorder=3)

    def _draw_lane(self, row: int, lane: _Signals) -> None:
        """Draw one run of signals: its fork from an earlier lane, and then what follows each first signal."""
        start = self._study.now
        last_response = None
        if lane:
            fork = self._situations[lane[:-1]]
            start = fork.time
            last_response = fork.responses[lane[-1]]
            self._line([start, start], [self._lanes.index(_lane_of(lane[:-1])), row])
            self._mark_action(start, row, last_response.action)
        end = start
        path = lane
        while here := self._situations.get(path):
            end = here.time
            last_response = here.responses[0]
            if here.method:
                self._ax.plot(end, row, "o", color=style.colour(self._methods.index(here.method)), zorder=3)
            self._mark_action(end, row, last_response.action)
            path = (*path, 0)
        self._line([start, end], [row, row])
        # The result lists only the likelier situations, so the policy may go on past the last that is known here.
        cut_short = last_response is not None and last_response.next_time is not None
        self._line([end, self._study.service_life], [row, row], ":" if cut_short else "-")
        self._any_cut_short |= cut_short

    def _legend(self) -> list[Line2D]:
        handles = [
            Line2D([], [], marker="o", ls="", color=style.colour(index), label=style.wrapped(f"inspect: {name}", 24))
            for index, name in enumerate(self._methods)
        ]
        handles.append(Line2D([], [], marker="s", ls="", color=palette.RED, label="repair"))
        if self._any_cut_short:
            handles.append(Line2D([], [], ls=":", color=palette.GREY, label="goes on, not shown"))
        return handles


def courses(result: AdaptivePolicy, ax: Axes) -> None:
    """Draw the policy's likeliest courses through time."""
    if not result.situations:
        return style.nothing_to_show(ax, "The best policy does nothing.")
    _CoursePainter(result, ax).paint()


def chances(result: AdaptivePolicy, ax: Axes) -> None:
    """Draw the probability of an inspection and of a repair at each time."""
    times = np.array(result.times)
    width = 0.4 * float(np.diff(times).min(initial=(result.study.service_life - result.study.now) / 10))
    ax.bar(times - width / 2, result.inspection_probabilities, width, color=palette.BLUE, label="inspection")
    ax.bar(times + width / 2, result.repair_probabilities, width, color=palette.RED, label="repair")
    style.time_axis(ax, min(result.study.now, times[0] - width), max(result.study.service_life, times[-1] + width))
    ax.set(title="What the policy does, and when", ylabel="Probability, as seen from today", ylim=(0, 1.02))
    style.grid(ax, "y")
    style.legend_below(ax)


def exceedance(result: CostDistribution, ax: Axes) -> None:
    """Draw the share of lives that cost at least each amount."""
    at_least = np.cumsum(result.probabilities[::-1])[::-1]
    ax.step([0, *result.values], [1, *at_least], where="pre", color=palette.BLUE)
    ax.axvline(result.mean, color=palette.GREY, linestyle=":", label=f"mean {number(result.mean)}")
    tail = f"CVaR {number(result.cvar)} (worst {number(100 * (1 - result.level))}%)"
    ax.axvline(result.cvar, color=palette.RED, linestyle="--", linewidth=1.2, label=tail)
    ax.set(
        title="The cost of a life", xlabel="Present cost (the model's money)", ylabel="Share that costs this or more"
    )
    style.log_axis(ax, "y")
    style.grid(ax)
    style.legend_below(ax)


FIGURES: style.FigureTable = {
    AdaptivePolicy: {"policy": courses, "probabilities": chances},
    CostDistribution: {"risk": exceedance},
}
