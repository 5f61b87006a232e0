"""Figures of the choice of plate and interval, and of calibration."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bayesmaint.analyses.design.calibration import Calibration
from bayesmaint.analyses.design.result import APPROACHES, Design
from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.results import number
from bayesmaint.report.figures import style

_MARKS = {"risk": ("*", palette.YELLOW, 12.75), "target": ("o", "white", 10.2), "sequential": ("s", palette.SKY, 13.6)}
"""Each approach's marker, colour and size. The sizes let all three be seen where they fall on one design."""
_MOST_TICKS = 14
_LIFE_CYCLE_COST = "Life-cycle cost (the model's money)"


def _shade(ax: Axes, values: Floats, label: str, *, logarithmic: bool) -> None:
    image = ax.imshow(values, origin="lower", aspect="auto", norm=LogNorm() if logarithmic else Normalize())
    bar = ax.figure.colorbar(image, ax=ax, label=label)
    if logarithmic:
        bar.set_ticks(LogLocator(subs=(1, 2, 5)))
        bar.formatter = FuncFormatter(lambda value, _: number(value))
        bar.minorformatter = NullFormatter()


def _target_contour(ax: Axes, beta: Floats, target: float) -> None:
    if min(beta.shape) > 1 and beta.min() < target < beta.max():
        ax.contour(beta, [target], colors="white", linewidths=3.5)
        ax.contour(beta, [target], colors=palette.RED, linestyles="--", linewidths=1.5)
        ax.plot([], [], "--", color=palette.RED, label=f"target β = {target:g}")


def _tick_positions(count: int) -> range:
    return range(0, count, math.ceil(count / _MOST_TICKS))


def _map(result: Design, ax: Axes, *, of_beta: bool) -> None:
    """Draw cost or β over the plates and the intervals, for the chosen method, with each approach's choice."""
    points = {(point.fdf, point.interval or 0.0): point for point in result.grid if point.method == result.method}
    fdfs = sorted({fdf for fdf, _ in points})
    intervals = sorted({interval for _, interval in points})
    rows = [[points[fdf, interval] for interval in intervals] for fdf in fdfs]
    beta = style.drawable_beta([[point.reliability_index for point in row] for row in rows])
    if of_beta:
        _shade(ax, beta, style.BETA, logarithmic=False)
    else:
        cost = np.array([[point.cost for point in row] for row in rows])
        _shade(ax, cost, _LIFE_CYCLE_COST, logarithmic=cost.max() > 5 * cost.min() > 0)
    if result.target:
        _target_contour(ax, beta, result.target)
    _mark_approaches(result, ax, intervals, fdfs)
    across = _tick_positions(len(intervals))
    ax.set_xticks(across, [f"{intervals[at]:g}" for at in across])
    up = _tick_positions(len(fdfs))
    ax.set_yticks(up, [f"{fdfs[at]:.3g} ({rows[at][0].thickness:.1f} mm)" for at in up])
    ax.set(xlabel="Inspection interval (years)", ylabel="Fatigue design factor (thickness)")
    ax.set_title(style.wrapped(f"Plate and interval, with {result.method}", 60))
    style.legend_below(ax, columns=2)


def _mark_approaches(result: Design, ax: Axes, intervals: list[float], fdfs: list[float]) -> None:
    for name, point in reversed(result.approaches.items()):
        marker, colour, size = _MARKS[name]
        label = APPROACHES[name]
        if point.method != result.method:
            label += style.wrapped(f" ({point.method})", 16, 1)
        at = intervals.index(point.interval or 0.0), fdfs.index(point.fdf)
        ax.plot(*at, marker, color=colour, markeredgecolor="black", markersize=size, label=label)


def cost_map(result: Design, ax: Axes) -> None:
    """Draw the life-cycle cost of each plate and interval."""
    _map(result, ax, of_beta=False)


def reliability_map(result: Design, ax: Axes) -> None:
    """Draw the β of each plate and interval."""
    _map(result, ax, of_beta=True)


def approaches(result: Design, ax: Axes) -> None:
    """Draw what each approach's design costs, part by part."""
    points = {APPROACHES[name]: point for name, point in result.approaches.items()}
    points["no inspection"] = result.uninspected
    left = np.zeros(len(points))
    for part, colour in (("design", palette.BLUE), ("maintenance", palette.SKY), ("failure", palette.RED)):
        widths = np.array([getattr(point, f"{part}_cost") for point in points.values()])
        bars = ax.barh(range(len(points)), widths, left=left, height=0.6, color=colour, label=part)
        left += widths
    figures = [f"{number(point.cost)}\nβ = {point.reliability_index:z.2f}" for point in points.values()]
    ax.bar_label(bars, figures, padding=4, fontsize="small")
    names = []
    for name, point in points.items():
        inspections = f"every {point.interval:g} years" if point.interval else "never inspected"
        names.append(f"{name}\nFDF {point.fdf:.3g}, {inspections}")
    ax.set_yticks(range(len(points)), names)
    ax.set(xlabel=_LIFE_CYCLE_COST, xlim=(0, 1.18 * left.max() or 1), title="The approaches")
    ax.invert_yaxis()
    style.grid(ax, "x")
    style.legend_below(ax)


def calibration(result: Calibration, ax: Axes) -> None:
    """Draw β against time by the S-N model, and by the crack model before and after."""
    curves = {
        "S-N model": result.sn_reliability_index,
        "crack model, calibrated": result.reliability_index,
        "crack model, before": result.previous_reliability_index,
    }
    for index, (label, beta) in enumerate(curves.items()):
        ax.plot(result.times, np.where(np.isfinite(beta), beta, np.nan), label=label, **style.series(index))
    style.time_axis(ax, 0, result.study.service_life)
    title = f"Calibrated to the S-N curve with {' and '.join(each.value_words for each in result.fitted)}"
    ax.set(ylabel=style.BETA, title=style.wrapped(title, 64))
    style.grid(ax)
    style.legend_below(ax)


FIGURES: style.FigureTable = {
    Design: {"cost": cost_map, "reliability": reliability_map, "approaches": approaches},
    Calibration: {"reliability": calibration},
}
