"""Figures of what was learned from records and from trials."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesmaint.analyses.evaluation import Timeline
from bayesmaint.core import palette
from bayesmaint.core.results import number
from bayesmaint.report.figures import studies as study_figures
from bayesmaint.report.figures import style
from bayesmaint.updating.detail.result import Update
from bayesmaint.updating.estimates import Estimate, draws_of
from bayesmaint.updating.pod.fitting import PodFit
from bayesmaint.updating.population.result import Population

_PROPORTION_BINS = 10
_UNITS = {"initial_size": "mm", "critical_size": "mm", "stress_range": "MPa", "threshold": "MPa√mm"}
_UNITS["toughness"] = _UNITS["threshold"]


def reliability(result: Update, ax: Axes) -> None:
    """Draw β over time with no further action, before and after the records, with the target."""

    def curve(timeline: Timeline, label: str, colour: str, dashes: str) -> None:
        betas = timeline.annual_reliability_index if result.annual else timeline.reliability_index
        shown, marker = np.clip(betas, -style.HIGHEST_BETA, style.HIGHEST_BETA), "o" if len(betas) <= 40 else None
        ax.plot(timeline.times, shown, dashes, color=colour, marker=marker, ms=3, label=label, clip_on=False)
        beyond.extend(at for at in zip(timeline.times, shown, strict=True) if abs(at[1]) == style.HIGHEST_BETA)

    beyond: list[tuple[float, float]] = []
    curve(result.prior.timeline, "prior", palette.GREY, "--")
    curve(result.timeline, f"updated, from year {result.time:.4g}", palette.BLUE, "-")
    if beyond:
        ax.plot(*np.transpose(beyond), "o", mfc="white", mec=palette.GREY, ms=5, label="this or beyond", clip_on=False)
    style.target_line(ax, result.target)
    style.mark_times(ax, sorted({record.time for record in result.study.records}), "record")
    if result.next_inspection is not None:
        label = "overdue" if result.overdue else f"holds until year {result.next_inspection:.5g}"
        style.mark_best(ax, result.next_inspection, result.target, label)
    ax.set(ylabel=f"{style.BETA}, {'annual' if result.annual else 'cumulative'}", title="Reliability with no action")
    style.time_axis(ax, 0, result.study.service_life)
    style.grid(ax, "y")
    style.legend_below(ax)


def _compare(ax: Axes, pairs: dict[str, tuple[Estimate, Estimate]], title: str) -> None:
    """Draw each quantity's prior above its posterior, on the prior's own scale."""
    for row, (prior, posterior) in enumerate(pairs.values()):
        for found, lift, colour, label in (
            (prior, -0.17, palette.GREY, "prior"),
            (posterior, 0.17, palette.BLUE, "updated"),
        ):
            low, middle, high = ((value - prior.median) / prior.sd for value in (found.low, found.median, found.high))
            legend = None if row else f"{label}: median and 90%"
            ax.plot([low, middle, high], [row + lift] * 3, color=colour, marker="o", markevery=[1], label=legend)
            words = f"{number(found.median)} ({number(found.low)} to {number(found.high)})"
            ax.annotate(
                words, (1.02, row + lift), xycoords=ax.get_yaxis_transform(), va="center", size="small", color=colour
            )
    style.name_rows(ax, [name + (f" ({_UNITS[name]})" if name in _UNITS else "") for name in pairs])
    ax.set(xlabel="Distance from the prior median (prior standard deviations)", title=title)
    style.grid(ax, "x")
    style.legend_below(ax)


def parameters(result: Update, ax: Axes) -> None:
    """Draw the prior of each uncertain quantity beside its posterior; for a tables model, of each state."""
    study: Any = result.study
    if study.chain:
        prior, rows = (
            study.chain.carry(study.chain.initial, 0, study.now),
            np.arange(len(study.belief))[: style.MOST_ROWS],
        )
        ax.barh(rows - 0.2, prior[rows], 0.4, color=palette.GREY, label="prior")
        ax.barh(rows + 0.2, study.belief[rows], 0.4, color=palette.BLUE, label="updated")
        left_out = style.name_rows(ax, study.deterioration.states[: len(rows)], len(prior))
        ax.set(xlabel="Probability", title=f"The state in year {study.now:.4g}{left_out}")
        return style.legend_below(ax)
    pairs = {}
    for name, posterior in list(result.parameters.items())[: style.MOST_ROWS // 2 + 2]:
        quantity, _, weld = (name, "", "") if name in study.uncertain else name.rpartition("_weld")
        made = [None, *(record.action for record in study.records if record.action)][int(weld or 0) - 1]
        distribution = study.quantities(made)[quantity]
        assert not isinstance(distribution, float)
        pairs[name] = Estimate.of_prior(distribution), posterior
    if not pairs:
        return style.nothing_to_show(ax, "No uncertain quantity was updated.")
    _compare(ax, pairs, "What the records changed")


def growth(result: Update, ax: Axes) -> None:
    """Draw the crack's growth given the records, with the findings on it; for a tables model, its states."""
    study: Any = result.study
    if study.chain:
        return study_figures.states(study, ax)
    study_figures.growth(study, ax)


def population(result: Population, ax: Axes) -> None:
    """Draw each quantity of a detail that has no records, before and after learning from the others."""
    pairs = dict(list(result._fit.comparisons(result).items())[: style.MOST_ROWS // 2 + 2])
    _compare(ax, pairs, f"What {len(result.details):,} details say of another")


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
    form, trials = result._form, result._form.trials
    top = 1.1 * max(trials.sizes.max(), min(result.a90_95, 3 * trials.sizes.max()))
    least = max(min(trials.sizes.min(), result.a50) / 1.3, top / 1e4)
    sizes = np.geomspace(least, top, 200) if result.log_size else np.linspace(0, top, 200)
    curves = form.pod(sizes, *(draws_of(result.idata, name)[:8000, None] for name in ("location", "scale")))
    lower, middle = np.quantile(curves, [0.05, 0.5], axis=0)
    ax.plot(sizes, middle, color=palette.BLUE, label="fitted curve")
    ax.plot(sizes, lower, "--", color=palette.BLUE, linewidth=1.2, label="lower 95% bound")
    found = trials.responses if trials.kind == "hit" else 1.0 * (trials.responses > form.threshold)
    ax.plot(trials.sizes, found, "|", color="black", alpha=0.5, ms=8, label="trials: found or missed")
    groups = np.array_split(np.argsort(trials.sizes, kind="stable"), min(_PROPORTION_BINS, len(found) // 5))
    shares = [(np.median(trials.sizes[group]), found[group].mean()) for group in groups]
    ax.plot(*np.transpose(shares), "o", color=palette.ORANGE, mec="black", label="share found, by size")
    for marker, size, name in (("s", result.a90, "a90"), ("D", result.a90_95, "a90/95")):
        label = f"{name} = {number(size, 3)} {trials.unit}" + " (off the scale)" * bool(size > top)
        ax.plot(size, 0.9, marker, color=palette.RED, label=label)
    ax.set(xlabel=f"Crack size ({trials.unit})", ylabel="Probability of detection", title="The fitted detection curve")
    ax.set(xlim=(sizes[0], top), ylim=(-0.04, 1.04))
    if result.log_size:
        style.log_axis(ax, "x")
    style.grid(ax)
    style.legend_below(ax)


def signal(result: PodFit, ax: Axes) -> None:
    """Draw the signals against size, with the fitted line, the band that holds 90% of them, and the threshold."""
    form, trials = result._form, result._form.trials
    if trials.kind != "signal":
        return style.nothing_to_show(ax, "Hit and miss trials have no signal.")
    intercept, slope, noise = (np.median(term) for term in form.terms(draws_of(result.idata, "scores").T))
    x = np.linspace(form.x.min(), form.x.max(), 100)
    lines = intercept + slope * (x - form.x.mean()) + noise * np.array([[0], [-1.645], [1.645]])
    sizes, lines = np.exp(x) if form.log_size else x, np.exp(lines) if form.log_signal else lines
    ax.plot(sizes, lines[0], color=palette.BLUE, label="fitted line")
    ax.fill_between(sizes, lines[1], lines[2], color=palette.SKY, alpha=0.3, linewidth=0, label="90% of signals")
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


FIGURES: dict[type, dict[str, Callable[..., None]]] = {
    Update: {"reliability": reliability, "parameters": parameters, "growth": growth},
    Population: {"parameters": population, "lives": lives},
    PodFit: {"detection": detection, "signal": signal},
}
