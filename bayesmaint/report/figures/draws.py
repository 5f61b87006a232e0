"""Figures of the value of information from draws."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesmaint.analyses.draws.choice import PriorChoice
from bayesmaint.analyses.draws.estimate import advantages_of
from bayesmaint.analyses.draws.input_values import PerfectInformation
from bayesmaint.analyses.draws.sample_information import SampleInformation
from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.results import number
from bayesmaint.report.figures import style

_BINS = 25
"""The draws are averaged in this many groups of equal size, which shows a bend and still hides the noise."""
_MOST_RIVALS = 4
"""The options that one figure sets against the best."""
_TWO_ERRORS = "with two standard errors"


def _evpi_line(result: PriorChoice, draw: Callable[..., Any]) -> None:
    draw(result.evpi, color=palette.GREY, linestyle="--", linewidth=1.2, label=f"EVPI, {number(result.evpi, 3)}")


def ranking(result: PerfectInformation, ax: Axes) -> None:
    """Draw each input's EVPPI beside the EVPI."""
    if not result.evppi:
        return options(result, ax)
    shown = result.evppi[: style.MOST_ROWS]
    colours = [palette.GREY if value.warnings else palette.BLUE for value in shown]
    errors = [2 * value.standard_error for value in shown]
    ax.barh(range(len(shown)), [value.voi for value in shown], 0.6, xerr=errors, color=colours, capsize=3)
    _evpi_line(result, ax.axvline)
    labels = [f"{value.label} (unreliable)" if value.warnings else value.label for value in shown]
    cut = style.name_rows(ax, labels, len(result.evppi))
    ax.set(xlabel=f"EVPPI, {_TWO_ERRORS}", xlim=(0, None), title=f"What each input is worth knowing{cut}")
    style.grid(ax, "x")
    style.legend_below(ax)


def _binned(index: Any, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the mean in each bin, and its standard error."""
    mass = np.bincount(index, weights)
    mean = np.bincount(index, weights * values) / mass
    return mean, np.sqrt(np.bincount(index, (weights * (values - mean[index])) ** 2)) / mass


def _bins(values: Any) -> Any:
    """Return each draw's bin: one for each distinct value where those are few or are names, and else by quantile."""
    levels, index = np.unique(values, return_inverse=True)
    if values.dtype.kind == "f" and len(levels) > _BINS:
        edges = np.quantile(values, np.linspace(0, 1, _BINS + 1)[1:-1])
        index = np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
    return index


def fit(result: PerfectInformation, ax: Axes, *, of: str | Sequence[str] | None = None) -> None:
    """Draw the regression behind one EVPPI, through the draws' own means; for a group, the one against the other."""
    if not result.evppi:
        return style.nothing_to_show(ax, "No input was valued.")
    value = result.evppi[0] if of is None else result[of]
    sample = result._sample
    fitted = value._estimate.fitted
    gains = advantages_of(sample.benefits, sample.weighting)
    weights = sample.weighting.weights
    sign = -1 if result.costs else 1
    rivals = [at for at in np.argsort(-fitted.max(axis=0)) if sample.options[at] != result.best][:_MOST_RIVALS]
    single = sample.input(value.names[0]) if len(value.names) == 1 else None
    for rank, at in enumerate(rivals):
        x = sign * fitted[:, at] if single is None else single
        colour = style.colour(rank)
        index = _bins(x)
        if x.dtype.kind != "f":
            ax.set_xticks(range(index.max() + 1), [style.wrapped(str(level), 14) for level in np.unique(x)])
            x = index.astype(float)
        mean, error = _binned(index, sign * gains[:, at], weights)
        label = style.wrapped(sample.options[at], 30, 1)
        ax.errorbar(_binned(index, x, weights)[0], mean, 2 * error, fmt="o", markersize=4, color=colour, label=label)
        tail = len(x) // 200  # the fit is least sure in the outer half percent, which would also stretch the axis
        order = np.argsort(x)[tail : len(x) - tail]
        ax.plot(x[order], sign * fitted[order, at], color=colour, linewidth=1.2)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set_xlabel("Fitted difference" if single is None else style.wrapped(value.label, 70))
    ax.set_ylabel(style.wrapped(f"{'Cost' if result.costs else 'Net benefit'} less that of {result.best}", 45))
    ax.set_title(style.wrapped(f"The fit on {value.label}, through the draws' means", 60))
    style.grid(ax)
    style.legend_below(ax)


def options(result: PriorChoice, ax: Axes) -> None:
    """Draw the distribution of each option's value."""
    sample = result._sample
    sign = -1 if result.costs else 1
    weights = sample.weighting.weights
    levels = np.linspace(0.005, 0.995, 199)
    for rank, at in enumerate(np.argsort(-(weights @ sample.benefits))[: len(palette.CYCLE)]):
        values = np.quantile(sign * sample.benefits[:, at], levels, weights=weights, method="inverted_cdf")
        ax.plot(values, levels, label=style.wrapped(sample.options[at], 30, 1), **style.series(rank))
    ax.set(xlabel="Cost" if result.costs else "Net benefit", ylabel="Probability of less", title="The options")
    style.grid(ax)
    style.legend_below(ax)


def _finish_over_size(result: SampleInformation, ax: Axes, measure: str, title: str) -> None:
    sizes = [value.sizes[name] for name, curve in result.curves.items() for value in curve]
    if max(sizes) > 20 * min(sizes):
        style.log_axis(ax, "x")
    ax.set(xlabel="Sample size", ylabel=f"{measure}, {_TWO_ERRORS}", title=title)
    style.grid(ax)
    style.legend_below(ax)


def evsi(result: SampleInformation, ax: Axes) -> None:
    """Draw each study's EVSI over its sample size."""
    for rank, (name, curve) in enumerate(result.curves.items()):
        sizes = [value.sizes[name] for value in curve]
        values = [value.voi for value in curve]
        errors = [2 * value.standard_error for value in curve]
        ax.errorbar(sizes, values, errors, marker="o", capsize=3, label=style.wrapped(name, 30), **style.series(rank))
    _evpi_line(result, ax.axhline)
    ax.set_ylim(bottom=0)
    _finish_over_size(result, ax, "EVSI", "What each study is worth alone")


def net_gain(result: SampleInformation, ax: Axes) -> None:
    """Draw each study's net gain over its sample size, with a star at its best size if that pays."""
    for rank, (name, curve) in enumerate(result.curves.items()):
        sizes = [value.sizes[name] for value in curve]
        gains = [value.net_gain for value in curve]
        errors = [2 * value.standard_error * result.population for value in curve]
        ax.errorbar(sizes, gains, errors, marker="o", capsize=3, label=style.wrapped(name, 30), **style.series(rank))
        if max(gains) > 0:
            ax.plot(sizes[int(np.argmax(gains))], max(gains), "*", color=palette.YELLOW, mec="k", ms=14, zorder=5)
    ax.axhline(0, color="black", linewidth=0.8)
    _finish_over_size(result, ax, "Net gain", "What each study gains alone, less its cost")


def sets(result: SampleInformation, ax: Axes) -> None:
    """Draw each set's EVSI beside the sum of its studies' values alone."""
    shown = result.sets[: style.MOST_ROWS]
    rows = np.arange(len(shown))
    errors = [2 * value.standard_error for value in shown]
    ax.barh(rows, [value.voi for value in shown], 0.6, xerr=errors, color=palette.BLUE, capsize=3, label="together")
    joint = [row for row in rows if len(shown[row].sizes) > 1]
    ax.plot([shown[row].sum_of_parts for row in joint], joint, "D", color=palette.RED, label="sum of parts")
    _evpi_line(result, ax.axvline)
    cut = style.name_rows(ax, [value.label for value in shown], len(result.sets), width=32)
    ax.set(xlabel=f"EVSI, {_TWO_ERRORS}", xlim=(0, None), title=f"Sets of studies, by net gain{cut}")
    style.grid(ax, "x")
    style.legend_below(ax)


FIGURES: style.FigureTable = {
    PerfectInformation: {"ranking": ranking, "fit": fit, "options": options},
    SampleInformation: {"evsi": evsi, "net_gain": net_gain, "sets": sets, "options": options},
}
