"""Figures of what was learned from many details, and from the trials of a method."""

import numpy as np
from matplotlib.axes import Axes

from bayesmaint.core import palette
from bayesmaint.core.results import number
from bayesmaint.report.figures import style
from bayesmaint.report.figures.updates import MOST_QUANTITIES, compare_estimates
from bayesmaint.updating.estimates import draws_of
from bayesmaint.updating.pod.fitting import PodFit
from bayesmaint.updating.population.result import Population

_SIZE_GROUPS = 10
_FEWEST_IN_A_GROUP = 5
"""The trials are put in groups by size, to show the share found. A share of fewer trials would be mostly noise."""
_MOST_DRAWS = 8000
_CENTRAL_90 = 1.645
"""The normal score that bounds the central 90%."""


def population(result: Population, ax: Axes) -> None:
    """Draw each quantity of a detail that has no records, before and after learning from the others."""
    pairs = dict(list(result._fit.comparisons(result).items())[:MOST_QUANTITIES])
    compare_estimates(ax, pairs, f"What {len(result.details):,} details say of another")


def lives(result: Population, ax: Axes) -> None:
    """Draw the remaining life of the details that have the least."""
    ranked = sorted(result.details.items(), key=lambda entry: entry[1].remaining_life.low)[: style.MOST_ROWS]
    longest = 3 * result.study.service_life
    for row, (_, member) in enumerate(ranked):
        life = member.remaining_life
        ends = np.minimum([life.low, life.median, life.high], longest)
        ax.plot(ends, [row] * 3, color=palette.BLUE, marker="o", markevery=[1], label=None if row else "median and 90%")
    left_out = style.name_rows(ax, [name for name, _ in ranked], len(result.details), width=24)
    ax.set(xlabel="Remaining life from the last record (years)", ylabel="Detail", title=f"The most urgent{left_out}")
    ax.set_xlim(0, min(ax.get_xlim()[1], longest))
    style.grid(ax, "x")
    style.legend_below(ax)


def detection(result: PodFit, ax: Axes) -> None:
    """Draw the fitted curve with its lower 95% bound, the trials, and a90/95."""
    form = result._form
    trials = form.trials
    # The axis reaches a90/95, unless that lies far beyond the trials.
    top = 1.1 * max(trials.sizes.max(), min(result.a90_95, 3 * trials.sizes.max()))
    least = max(min(trials.sizes.min(), result.a50) / 1.3, top / 1e4)
    sizes = np.geomspace(least, top, 200) if result.log_size else np.linspace(0, top, 200)
    curves = form.pod(sizes, *(draws_of(result.idata, name)[:_MOST_DRAWS, None] for name in ("location", "scale")))
    lower, middle = np.quantile(curves, [0.05, 0.5], axis=0)
    ax.plot(sizes, middle, color=palette.BLUE, label="fitted curve")
    ax.plot(sizes, lower, "--", color=palette.BLUE, linewidth=1.2, label="lower 95% bound")
    found = trials.responses if trials.kind == "hit" else (trials.responses > form.threshold).astype(float)
    ax.plot(trials.sizes, found, "|", color="black", alpha=0.5, ms=8, label="trials: found or missed")
    groups = np.array_split(
        np.argsort(trials.sizes, kind="stable"), min(_SIZE_GROUPS, len(found) // _FEWEST_IN_A_GROUP)
    )
    shares = [(np.median(trials.sizes[group]), found[group].mean()) for group in groups]
    ax.plot(*np.transpose(shares), "o", color=palette.ORANGE, mec="black", label="share found, by size")
    for marker, size, name in (("s", result.a90, "a90"), ("D", result.a90_95, "a90/95")):
        label = f"{name} = {number(size, 3)} {trials.unit}"
        if size > top:
            label += " (off the scale)"
        ax.plot(size, 0.9, marker, color=palette.RED, label=label)
    ax.set(xlabel=f"Crack size ({trials.unit})", ylabel="Probability of detection", title="The fitted detection curve")
    ax.set(xlim=(sizes[0], top), ylim=(-0.04, 1.04))
    if result.log_size:
        style.log_axis(ax, "x")
    style.grid(ax)
    style.legend_below(ax)


def signal(result: PodFit, ax: Axes) -> None:
    """Draw the signals against size, with the fitted line, the band that holds 90% of them, and the threshold."""
    form = result._form
    trials = form.trials
    if trials.kind != "signal":
        return style.nothing_to_show(ax, "Hit and miss trials have no signal.")
    intercept, slope, noise = (np.median(term) for term in form.terms(draws_of(result.idata, "scores").T))
    x = np.linspace(form.x.min(), form.x.max(), 100)
    lines = intercept + slope * (x - form.x.mean()) + noise * np.array([[0], [-_CENTRAL_90], [_CENTRAL_90]])
    sizes = np.exp(x) if form.log_size else x
    middle, low, high = np.exp(lines) if form.log_signal else lines
    ax.plot(sizes, middle, color=palette.BLUE, label="fitted line")
    ax.fill_between(sizes, low, high, color=palette.SKY, alpha=0.3, linewidth=0, label="90% of signals")
    for side, marker, label in ((0, "o", "measured"), (-1, "v", "this or less"), (1, "^", "this or more")):
        if (chosen := trials.censored == side).any():
            ax.plot(trials.sizes[chosen], trials.responses[chosen], marker, color="black", ms=4, label=label)
    ax.axhline(form.threshold, color=palette.RED, linestyle="--", linewidth=1.2, label="threshold")
    ax.set(xlabel=f"Crack size ({trials.unit})", ylabel="Signal (as recorded)", title="Signal against size")
    if form.log_size:
        style.log_axis(ax, "x")
    if form.log_signal:
        style.log_axis(ax, "y")
    style.grid(ax)
    style.legend_below(ax)


FIGURES: style.FigureTable = {
    Population: {"parameters": population, "lives": lives},
    PodFit: {"detection": detection, "signal": signal},
}
