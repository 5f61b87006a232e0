"""Figures of a search for the best plan."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from numpy.typing import ArrayLike

from bayesmaint.analyses.offer.rules import NONE, STRATEGIES
from bayesmaint.analyses.optimize.criteria import CriterionRange
from bayesmaint.analyses.optimize.result import Optimization
from bayesmaint.analyses.optimize.sensitivity import PlanSensitivity
from bayesmaint.analyses.optimize.threshold import ThresholdPlan
from bayesmaint.analyses.optimize.timing import Timing
from bayesmaint.analyses.wording import brief
from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.report.figures import style

_NAMES = {
    "none": "no action",
    "TBM": "time-based",
    "DBM": "detection-based",
    "CBM": "condition-based",
    "mixed": "mixed",
}
_MARKERS = dict(zip(STRATEGIES, "Xs^oD", strict=True))
_COLOURS = dict(
    zip(STRATEGIES, (palette.GREY, palette.ORANGE, palette.BLUE, palette.GREEN, palette.PURPLE), strict=True)
)
_VERDICTS = {"beneficial": palette.GREEN, "unbeneficial": palette.RED, "ineffective": palette.GREY}
_MOST_POINTS = 3000
"""More plans than this add nothing that can be seen to the cloud behind the front."""
_MOST_NAMED = 8
"""The plans that fit in a legend."""


@dataclass(frozen=True)
class _YAxis:
    """Most figures here come in two forms: one of cost, and one of the reliability index."""

    label: str
    is_beta: bool

    def of(self, cost: ArrayLike, beta: ArrayLike) -> Floats:
        """Return whichever of the two this axis shows."""
        return style.drawable_beta(beta) if self.is_beta else np.asarray(cost, float)


def _line(name: str, **changes: Any) -> dict[str, Any]:
    return {"color": _COLOURS[name], "marker": _MARKERS[name], "markersize": 4, "label": _NAMES[name]} | changes


def _no_action_line(ax: Axes, value: float) -> None:
    ax.axhline(value, color=palette.GREY, linestyle="--", linewidth=1.2, label=_NAMES[NONE])


def _finish(ax: Axes, title: str, ylabel: str, columns: int = 4) -> None:
    ax.set(title=title, ylabel=ylabel)
    style.grid(ax)
    style.legend_below(ax, columns=columns)


def pareto(result: Optimization, ax: Axes) -> None:
    """Draw the cost–reliability front over a sample of all the plans, with each strategy's best."""
    cost = result.sweep.cost
    beta = style.drawable_beta(result.sweep.reliability_index)
    marked = [*result.pareto, *result.strategies.values()]
    near = np.flatnonzero(cost <= 1.05 * max(plan.cost for plan in marked))
    shown = np.random.default_rng(0).choice(near, min(len(near), _MOST_POINTS), replace=False)
    ax.plot(cost[shown], beta[shown], ".", color="#c4c4c4", markersize=3, label="other plans", rasterized=True)
    front = (
        [plan.cost for plan in result.pareto],
        style.drawable_beta([plan.reliability_index for plan in result.pareto]),
    )
    ax.step(*front, ".-", where="post", color="black", linewidth=1.2, markersize=4, label="Pareto front")
    for name, plan in result.strategies.items():
        label = _NAMES[name] if name == NONE else f"best {_NAMES[name]}"
        ax.plot(plan.cost, style.drawable_beta(plan.reliability_index), **_line(name, markersize=9, label=label, ls=""))
    style.target_line(ax, result.goal.target)
    style.mark_best(
        ax,
        result.cost,
        float(style.drawable_beta(result.reliability_index)),
        "chosen" if result.feasible else "nearest",
    )
    if max(plan.cost for plan in marked) > 8 * cost.min() > 0:
        style.log_axis(ax, "x")
    ax.set_xlabel(style.COST)
    _finish(ax, "Cost against reliability", style.BETA)


def _against_time(y_axis: _YAxis, result: Optimization, ax: Axes) -> None:
    """Draw each strategy's best plan for each time of its first intervention."""
    sweep = result.sweep
    values = y_axis.of(sweep.cost, sweep.reliability_index)
    strategies = sweep.strategy
    plan_times = sweep.times
    best_of = np.max if y_axis.is_beta else np.min
    for name in result.strategies:
        if name != NONE:
            starts = plan_times[strategies == name, 0]
            own_values = values[strategies == name]
            times = np.unique(starts)
            ax.plot(times, [best_of(own_values[starts == time]) for time in times], **_line(name))
    idle = result.strategies[NONE]
    _no_action_line(ax, float(y_axis.of(idle.cost, idle.reliability_index)))
    if result.plan:
        chosen = float(y_axis.of(result.cost, result.reliability_index))
        style.mark_best(ax, result.plan[0].time, chosen, "chosen" if result.feasible else "nearest")
    if y_axis.is_beta:
        style.target_line(ax, result.goal.target)
    style.time_axis(ax, result.study.now, result.study.service_life)
    if plan_times.shape[1] > 1:
        ax.set_xlabel("Time of the first intervention (years)")
    title = "The most reliable plan" if y_axis.is_beta else "The cheapest plan"
    title += " for each time" if result.exhaustive else " found for each time"
    _finish(ax, title, y_axis.label, columns=3)


def _criterion(y_axis: _YAxis, result: CriterionRange, ax: Axes) -> None:
    """Draw cost or β against the criterion, over the three ranges."""
    values = y_axis.of(result.cost, result.reliability_index)
    low, high = result.recommended
    end = max(float(result.criteria[-1]), high)
    ax.plot(result.criteria, values, ".-", markersize=4, color=palette.BLUE)
    ax.axvspan(0, low, facecolor=to_rgba(palette.GREY, 0.14), linewidth=0, label="ineffective", zorder=0)
    style.mark_range(ax, low, high, f"recommended: {low:g} to {high:g} mm")
    ax.axvspan(high, end, facecolor=to_rgba(palette.ORANGE, 0.1), linewidth=0, label="insufficient", zorder=0)
    best, label = (result.reliability_optimum, "most reliable") if y_axis.is_beta else (result.cost_optimum, "cheapest")
    style.mark_best(ax, best, values[np.searchsorted(result.criteria, best)], label)
    ax.set(xlabel="Repair criterion (mm)", xlim=(0, end))
    _finish(ax, style.wrapped(f"{result.method} {result.study.calendar.at(result.times)}", 70), y_axis.label)


def _timing(y_axis: _YAxis, result: Timing, ax: Axes) -> None:
    """Draw a repair without inspection beside an inspection, at each time."""
    repairing = y_axis.of(result.repair_cost, result.repair_reliability_index)
    inspecting = y_axis.of(result.inspection_cost, result.inspection_reliability_index)
    ax.plot(result.times, repairing, **_line("TBM", label="repair without inspecting"))
    ax.plot(result.times, inspecting, **_line("DBM", label=style.wrapped(f"inspect with {result.method}", 34)))
    _no_action_line(ax, float(y_axis.of(result.no_action_cost, result.no_action_reliability_index)))
    if y_axis.is_beta:
        _shade_periods(result, ax)
    style.time_axis(ax, result.study.now, result.study.service_life)
    _finish(ax, "One intervention, at each time", y_axis.label, columns=2 if y_axis.is_beta else 3)


def _shade_periods(result: Timing, ax: Axes) -> None:
    """Shade the periods in which a repair after a miss helps, harms or does nothing."""
    half_step = float(np.diff(result.times).min()) / 2 if len(result.times) > 1 else 0.25
    in_legend = set()
    for verdict, first, last in result.periods():
        label = None if verdict in in_legend else f"after a miss, repair is {verdict}"
        colour = to_rgba(_VERDICTS[verdict], 0.13)
        ax.axvspan(first - half_step, last + half_step, facecolor=colour, linewidth=0, label=label)
        in_legend.add(verdict)


def timing_value(result: Timing, ax: Axes) -> None:
    """Draw the VoI against the time of the inspection, with the time that is cheapest."""
    ax.plot(result.times, result.voi, **_line("DBM", label=style.wrapped(f"VoI of {result.method}", 34)))
    cheapest = np.argmin(result.inspection_cost)
    style.mark_best(ax, result.times[cheapest], result.voi[cheapest], "cheapest time to inspect")
    style.time_axis(ax, result.study.now, result.study.service_life)
    _finish(ax, "The value of one inspection, at each time", style.VOI)


def threshold(result: ThresholdPlan, ax: Axes) -> None:
    """Draw β while no repair is called for: it sinks toward the target, and each inspection lifts it."""
    beta = style.drawable_beta(result.updated_reliability_index)
    ax.plot(result.times, beta, ".-", markersize=5, label="while no repair is called for", clip_on=False)
    style.target_line(ax, result.target)
    style.mark_times(ax, [entry.time for entry in result.plan], "inspection")
    style.time_axis(ax, result.study.now, result.study.service_life)
    ax.set_ylim(min(result.target, beta.min()) - 0.3, max(result.target, beta.max()) + 0.2)
    _finish(ax, "Inspections by the threshold rule", "Annual reliability index β" if result.annual else style.BETA)


def _swept(y_axis: _YAxis, result: PlanSensitivity, ax: Axes) -> None:
    """Draw the best plan's cost or β against the key that varies, with a marker for each plan."""
    numeric = all(isinstance(value, Real) for value in result.values)
    x = np.array(result.values if numeric else range(len(result.values)), float)
    y = y_axis.of([best.cost for best in result.best], [best.reliability_index for best in result.best])
    ax.plot(x, y, color=palette.GREY, linewidth=1)
    # The position at which each plan takes over.
    starts = [0, *(result.values.index(switch.between[1]) for switch in result.switches)]
    for index, (start, end) in enumerate(pairwise([*starts, len(x)])):
        name = style.wrapped(brief(result.study, result.best[start].plan), 44, 1)
        label = name if len(starts) <= _MOST_NAMED else None
        ax.plot(x[start:end], y[start:end], "os^Dv"[index % 5], color=style.colour(index), label=label)
    switches = [
        (x[start - 1] + x[start]) / 2 if switch.value is None else switch.value
        for switch, start in zip(result.switches, starts[1:], strict=True)
    ]
    style.mark_times(ax, switches, "the best plan switches")
    if not numeric:
        ax.set_xticks(x, [style.wrapped(str(value), 14) for value in result.values])
    elif x[-1] > 30 * x[0] > 0:
        style.log_axis(ax, "x")
    ax.set_xlabel(style.wrapped(result.path, 70, 1))
    _finish(ax, "The best plan at each value", y_axis.label, columns=2)


def _both(figure: style.DrawFunction) -> dict[str, style.DrawFunction]:
    """Return the two forms of a figure that takes its y axis first."""
    return {
        "cost": partial(figure, _YAxis(style.COST, is_beta=False)),
        "reliability": partial(figure, _YAxis(style.BETA, is_beta=True)),
    }


FIGURES: style.FigureTable = {
    Optimization: {"pareto": pareto, **_both(_against_time)},
    CriterionRange: _both(_criterion),
    Timing: {**_both(_timing), "voi": timing_value},
    ThresholdPlan: {"reliability": threshold},
    PlanSensitivity: _both(_swept),
}
