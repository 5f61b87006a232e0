"""Figures of a search for the best plan."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from bayesmaint.analyses.optimize.criteria import CriterionRange
from bayesmaint.analyses.optimize.offers import NONE, STRATEGIES
from bayesmaint.analyses.optimize.result import Optimization
from bayesmaint.analyses.optimize.sensitivity import PlanSensitivity
from bayesmaint.analyses.optimize.threshold import ThresholdPlan
from bayesmaint.analyses.optimize.timing import Timing
from bayesmaint.analyses.wording import brief, years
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
_MOST_NAMED = 8


def _finite(indices: Any) -> Floats:
    return np.asarray(np.clip(indices, -style.HIGHEST_BETA, style.HIGHEST_BETA), float)


def _line(name: str, **changes: Any) -> dict[str, Any]:
    return {"color": _COLOURS[name], "marker": _MARKERS[name], "markersize": 4, "label": _NAMES[name]} | changes


def _level(ax: Axes, value: float) -> None:
    ax.axhline(value, color=palette.GREY, linestyle="--", linewidth=1.2, label=_NAMES[NONE])


def _finish(ax: Axes, title: str, ylabel: str, columns: int = 4) -> None:
    ax.set(title=title, ylabel=ylabel)
    style.grid(ax)
    style.legend_below(ax, columns=columns)


def pareto(result: Optimization, ax: Axes) -> None:
    """Draw the cost–reliability front over a sample of all the plans, with each strategy's best."""
    cost, beta = result.sweep.cost, _finite(result.sweep.reliability_index)
    marked = [*result.pareto, *result.strategies.values()]
    near = np.flatnonzero(cost <= 1.05 * max(plan.cost for plan in marked))
    shown = np.random.default_rng(0).choice(near, min(len(near), _MOST_POINTS), replace=False)
    ax.plot(cost[shown], beta[shown], ".", color="#c4c4c4", markersize=3, label="other plans", rasterized=True)
    front = [plan.cost for plan in result.pareto], _finite([plan.reliability_index for plan in result.pareto])
    ax.step(*front, ".-", where="post", color="black", linewidth=1.2, markersize=4, label="Pareto front")
    for name, plan in result.strategies.items():
        label = _NAMES[name] if name == NONE else f"best {_NAMES[name]}"
        ax.plot(plan.cost, _finite(plan.reliability_index), **_line(name, markersize=9, label=label, ls=""))
    style.target_line(ax, result.goal.target)
    style.mark_best(
        ax, result.cost, float(_finite(result.reliability_index)), "chosen" if result.feasible else "nearest"
    )
    if max(plan.cost for plan in marked) > 8 * cost.min() > 0:
        style.log_axis(ax, "x")
    ax.set_xlabel(style.COST)
    _finish(ax, "Cost against reliability", style.BETA)


def _against_time(reliability: bool, result: Optimization, ax: Axes) -> None:
    """Draw each strategy's best plan for each time of its first intervention."""
    sweep = result.sweep
    values, kinds, first = _finite(sweep.reliability_index) if reliability else sweep.cost, sweep.strategy, sweep.times
    for name in (name for name in result.strategies if name != NONE):
        times, at = np.unique(first[kinds == name, 0], return_inverse=True)
        best = np.full(len(times), -np.inf if reliability else np.inf)
        (np.maximum if reliability else np.minimum).at(best, at, values[kinds == name])
        ax.plot(times, best, **_line(name))
    idle = result.strategies[NONE]
    _level(ax, float(_finite(idle.reliability_index)) if reliability else idle.cost)
    if result.plan:
        own = float(_finite(result.reliability_index)) if reliability else result.cost
        style.mark_best(ax, result.plan[0].time, own, "chosen" if result.feasible else "nearest")
    style.target_line(ax, result.goal.target if reliability else None)
    style.time_axis(ax, result.study.now, result.study.service_life)
    ax.set_xlabel("Time of the first intervention (years)" if first.shape[1] > 1 else style.TIME)
    title = "The most reliable plan" if reliability else "The cheapest plan"
    title += " for each time" if result.exhaustive else " found for each time"
    _finish(ax, title, style.BETA if reliability else style.COST, 3)


def _criterion(reliability: bool, result: CriterionRange, ax: Axes) -> None:
    """Draw cost or β against the criterion, over the three ranges."""
    values, (low, high) = _finite(result.reliability_index) if reliability else result.cost, result.recommended
    end = max(float(result.criteria[-1]), high)
    ax.plot(result.criteria, values, ".-", markersize=4, color=palette.BLUE)
    ax.axvspan(0, low, facecolor=to_rgba(palette.GREY, 0.14), linewidth=0, label="ineffective", zorder=0)
    style.mark_range(ax, low, high, f"recommended: {low:g} to {high:g} mm")
    ax.axvspan(high, end, facecolor=to_rgba(palette.ORANGE, 0.1), linewidth=0, label="insufficient", zorder=0)
    best = result.reliability_optimum if reliability else result.cost_optimum
    style.mark_best(
        ax, best, values[np.searchsorted(result.criteria, best)], "most reliable" if reliability else "cheapest"
    )
    ax.set(xlabel="Repair criterion (mm)", xlim=(0, end))
    title = style.wrapped(f"{result.method} at {years(result.times)}", 70)
    _finish(ax, title, style.BETA if reliability else style.COST)


def _timing(reliability: bool, result: Timing, ax: Axes) -> None:
    """Draw a blind repair beside an inspection; for β, over the periods in which repair after a miss helps or harms."""
    blind = _finite(result.repair_reliability_index) if reliability else result.repair_cost
    seeing = _finite(result.inspection_reliability_index) if reliability else result.inspection_cost
    ax.plot(result.times, blind, **_line("TBM", label="repair without inspecting"))
    ax.plot(result.times, seeing, **_line("DBM", label=style.wrapped(f"inspect with {result.method}", 34)))
    _level(ax, float(_finite(result.no_action_reliability_index)) if reliability else result.no_action_cost)
    half, named = float(np.diff(result.times).min()) / 2 if len(result.times) > 1 else 0.25, set()
    for verdict, first, last in result.periods() if reliability else ():
        label = None if verdict in named else f"after a miss, repair is {verdict}"
        ax.axvspan(first - half, last + half, facecolor=to_rgba(_VERDICTS[verdict], 0.13), linewidth=0, label=label)
        named.add(verdict)
    style.time_axis(ax, result.study.now, result.study.service_life)
    _finish(ax, "One intervention, at each time", style.BETA if reliability else style.COST, 2 if reliability else 3)


def timing_value(result: Timing, ax: Axes) -> None:
    """Draw the VoI against the time of the inspection, with the time that is cheapest."""
    ax.plot(result.times, result.voi, **_line("DBM", label=style.wrapped(f"VoI of {result.method}", 34)))
    cheapest = np.argmin(result.inspection_cost)
    style.mark_best(ax, result.times[cheapest], result.voi[cheapest], "cheapest time to inspect")
    style.time_axis(ax, result.study.now, result.study.service_life)
    _finish(ax, "The value of one inspection, at each time", "Value of information (the model's money)")


def threshold(result: ThresholdPlan, ax: Axes) -> None:
    """Draw β while no repair is called for: it sinks toward the target, and each inspection lifts it."""
    beta = _finite(result.updated_reliability_index)
    ax.plot(result.times, beta, ".-", markersize=5, label="while no repair is called for", clip_on=False)
    style.target_line(ax, result.target)
    style.mark_times(ax, [entry.time for entry in result.plan], "inspection")
    style.time_axis(ax, result.study.now, result.study.service_life)
    ax.set_ylim(min(result.target, beta.min()) - 0.3, max(result.target, beta.max()) + 0.2)
    _finish(ax, "Inspections by the threshold rule", "Annual reliability index β" if result.annual else style.BETA)


def _swept(reliability: bool, result: PlanSensitivity, ax: Axes) -> None:
    """Draw the best plan's cost or β against the field, with a mark for each plan and a line at each switch."""
    numeric = all(isinstance(value, Real) for value in result.values)
    x = np.array(result.values if numeric else range(len(result.values)), float)
    y = (
        _finite([best.reliability_index for best in result.best])
        if reliability
        else np.array([b.cost for b in result.best])
    )
    ax.plot(x, y, color=palette.GREY, linewidth=1)
    starts = [0, *(result.values.index(switch.between[1]) for switch in result.switches)]
    for index, (start, end) in enumerate(zip(starts, [*starts[1:], len(x)], strict=True)):
        label = (
            style.wrapped(brief(result.study, result.best[start].plan), 44, 1) if len(starts) <= _MOST_NAMED else None
        )
        ax.plot(x[start:end], y[start:end], "os^Dv"[index % 5], color=style.colour(index), label=label)
    switches: Sequence[float] = [
        (x[start - 1] + x[start]) / 2 if switch.value is None else switch.value
        for switch, start in zip(result.switches, starts[1:], strict=True)
    ]
    style.mark_times(ax, switches, "the best plan switches")
    if not numeric:
        ax.set_xticks(x, [style.wrapped(str(value), 14) for value in result.values])
    elif x[-1] > 30 * x[0] > 0:
        style.log_axis(ax, "x")
    ax.set_xlabel(style.wrapped(result.path, 70, 1))
    _finish(ax, "The best plan at each value", style.BETA if reliability else style.COST, 2)


def _both(figure: Callable[..., None]) -> dict[str, Callable[..., None]]:
    return {"cost": partial(figure, False), "reliability": partial(figure, True)}


FIGURES: dict[type, dict[str, Callable[..., None]]] = {
    Optimization: {"pareto": pareto, **_both(_against_time)},
    CriterionRange: _both(_criterion),
    Timing: {**_both(_timing), "voi": timing_value},
    ThresholdPlan: {"reliability": threshold},
    PlanSensitivity: _both(_swept),
}
