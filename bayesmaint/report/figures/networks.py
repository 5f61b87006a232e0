"""Figures of filtered, smoothed and predicted states. Each takes ``node``, by default the main hidden state."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from bayesmaint.core import palette
from bayesmaint.networks.dynamic.estimates import StateEstimates
from bayesmaint.report.figures import style

_MOST_BANDS = 12
"""The states that can be told apart by colour. A node with more is drawn as a map."""
_FAINTEST = 1e-6
"""The least probability that a logarithmic scale shows."""
_LOG_AXIS_SPAN = 30
"""A scale whose top is over this many times the lowest quantile gets a logarithmic axis."""


def _frame(result: StateEstimates, ax: Axes, node: str, label: str, *, margin: float = 0.0) -> None:
    """Add the evidence, the time axis with a ``margin`` (years) at each end, the title and the legend."""
    start, end = result.times[0], result.times[-1]
    style.mark_times(ax, [time for time in result.evidence if start <= time <= end], "evidence")
    if start == end and not margin:  # a single time still needs an axis with a width
        margin = 0.5
    style.time_axis(ax, start - margin, end + margin)
    ax.set(ylabel=label, title=f"{style.wrapped(node, 50, 1)}, {result.kind}")
    style.legend_below(ax, columns=6 if all(len(text) <= 12 for text in ax.get_legend_handles_labels()[1]) else 3)


def _half_step(result: StateEstimates) -> float:
    return float(np.diff(result.times)[0] / 2) if len(result.times) > 1 else 0.5


def _quantity(result: StateEstimates, node: str) -> str:
    return style.wrapped(style.with_unit(node, result.scales[node].unit), 50)


def _fan(result: StateEstimates, ax: Axes, node: str) -> None:
    """Draw a node's median over time, within its 50% and 90% intervals."""
    edges = result.scales[node].edges
    found = np.minimum(result.quantiles(node, [0.05, 0.25, 0.5, 0.75, 0.95]), edges[-1]).T
    times = result.times if len(result.times) > 1 else result.times + np.array([-0.25, 0.25])
    found = np.broadcast_to(found, (5, len(times)))
    ax.plot(times, found[2], color=palette.BLUE, label="median")
    ax.fill_between(times, found[1], found[3], color=palette.BLUE, alpha=0.35, linewidth=0, label="50% interval")
    ax.fill_between(times, found[0], found[4], color=palette.BLUE, alpha=0.15, linewidth=0, label="90% interval")
    if len(result.states[node]) == len(edges):  # one state lies past the last edge, such as failure
        ax.axhline(edges[-1], color=palette.RED, linestyle="--", linewidth=1.2, label=_last_state(result, node))
    if found.min() > 0 and edges[-1] > _LOG_AXIS_SPAN * found.min():
        style.log_axis(ax, "y")
    style.grid(ax, "y")
    _frame(result, ax, node, _quantity(result, node))


def _last_state(result: StateEstimates, node: str) -> str:
    return style.wrapped(result.states[node][-1], 18)


def states(result: StateEstimates, ax: Axes, *, node: str | None = None) -> None:
    """Draw a number's quantiles over time, or else each state's share of the probability."""
    node = result.node(node)
    names = result.states[node]
    rows = result.probabilities[node]
    if node in result.scales:
        _fan(result, ax, node)
    elif len(names) > _MOST_BANDS:
        probability_map(result, ax, node=node)
    else:
        colours = colormaps[style.COLOUR_MAP](np.linspace(1, 0, len(names)))
        half = _half_step(result)
        below = rows.cumsum(axis=1) - rows
        bounds = np.r_[result.times - half, result.times[-1] + half]
        for index, name in enumerate(names):
            top = below[:, index] + rows[:, index]
            label = style.wrapped(name, 18)
            ax.stairs(top, bounds, baseline=below[:, index], fill=True, color=colours[index], label=label)
        ax.set_ylim(0, 1)
        _frame(result, ax, node, "Probability", margin=half)


def probability_map(result: StateEstimates, ax: Axes, *, node: str | None = None) -> None:
    """Draw every state's probability at every time, on a logarithmic scale that shows the tails."""
    node = result.node(node)
    names = result.states[node]
    half = _half_step(result)
    bounds = np.r_[result.times - half, result.times[-1] + half]
    rows = np.ma.masked_less(result.probabilities[node].T, _FAINTEST)
    mesh = ax.pcolormesh(bounds, np.arange(len(names) + 1) - 0.5, rows, norm=LogNorm(_FAINTEST, 1), rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Probability of the state")
    ticks = np.unique(np.linspace(0, len(names) - 1, _MOST_BANDS).round().astype(int))
    ax.set_yticks(ticks, [style.wrapped(names[tick], 24, 1) for tick in ticks], fontsize="small")
    _frame(result, ax, node, "State", margin=half)


def last_state(result: StateEstimates, ax: Axes, *, node: str | None = None) -> None:
    """Draw the probability of a node's last state, which in a study's network is failure."""
    node = result.node(node)
    chances = result.probabilities[node][:, -1]
    if not chances.any():
        style.nothing_to_show(ax, f"{result.states[node][-1]!r} has probability zero at every time.")
        return
    ax.plot(result.times, np.where(chances > 0, chances, np.nan), "o-", color=palette.RED, markersize=3)
    style.log_axis(ax, "y")
    if chances[chances > 0].min() < _FAINTEST * chances.max():
        ax.set_ylim(_FAINTEST * chances.max(), 2 * chances.max())
    style.grid(ax, "y")
    _frame(result, ax, node, f"Probability of the state “{_last_state(result, node)}”", margin=_half_step(result))


FIGURES: style.FigureTable = {StateEstimates: {"states": states, "map": probability_map, "failure": last_state}}
