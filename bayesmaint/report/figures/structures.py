"""Figures of a whole structure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy import special

from bayesmaint.core import palette
from bayesmaint.core.results import number
from bayesmaint.report.figures import style
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.structure.ranking import RankedDetail
from bayesmaint.structure.result import StructureAssessment
from bayesmaint.structure.sampling import Sample

_MOST_CURVES = 6
"""As many as the palette tells apart."""
_BETA_SHOWN = 7.0
"""A few details that can hardly fail would otherwise flatten the rest."""
_LEAST_SHOWN = 1e-10
"""Likewise, of an annual pf."""


def _label(detail: RankedDetail) -> str:
    return detail.detail + (f" (each of {detail.count:,})" if detail.count > 1 else "")


def ranking(result: StructureAssessment, ax: Axes) -> None:
    """Draw the hot spots whose inspection is worth most."""
    working = [detail for detail in result.details if not detail.failed]
    if not any(detail.voi for detail in working):
        style.nothing_to_show(ax, "No inspection at these times is worth its cost.")
        return
    shown = sorted(working, key=lambda detail: -(detail.voi or 0.0))[: style.MOST_ROWS]
    planned = {name for survey in result.survey_plan.surveys for name in survey.inspect}
    for inspected, colour, label in ((True, palette.BLUE, "inspected"), (False, palette.GREY, "not inspected")):
        rows = [row for row, detail in enumerate(shown) if (detail.detail in planned) == inspected]
        if rows:
            values = [shown[row].voi or 0.0 for row in rows]
            bars = ax.barh(rows, values, color=colour, label=f"{label} in the survey plan")
            ax.bar_label(bars, [number(value, 3) for value in values], padding=3, fontsize="small")
    cut = style.name_rows(ax, [_label(detail) for detail in shown], len(working))
    ax.set(title=f"What inspecting each hot spot is worth{cut}", xlabel=style.VOI)
    ax.margins(x=0.1)
    style.grid(ax, "x")
    style.legend_below(ax)


def reliability(result: StructureAssessment, ax: Axes, *, target: float | None = None) -> None:
    """Draw each hot spot's β at the end of life, left alone and under the survey plan."""
    working = sorted((d for d in result.details if not d.failed), key=lambda detail: detail.reliability_index)
    if not working:
        style.nothing_to_show(ax, "Every detail has failed.")
        return
    alone = np.array([detail.reliability_index for detail in working])
    planned = np.array([min(share.reliability_index for share in detail.assignments) for detail in working])
    clipped = bool((np.abs([alone, planned]) > _BETA_SHOWN).any())
    alone, planned = np.clip([alone, planned], -_BETA_SHOWN, _BETA_SHOWN)
    places = np.arange(1, len(working) + 1)
    few = len(working) <= style.MOST_ROWS
    if few:
        ax.vlines(places, alone, planned, color=palette.GREY, linewidth=0.8)
        labels = [style.wrapped(detail.detail, 18, 1) for detail in working]
        ax.set_xticks(places, labels, rotation=40, ha="right", rotation_mode="anchor", fontsize="small")
    size = 6 if few else 3
    ax.plot(places, planned, "s", color=palette.BLUE, markersize=size + 1, label="under the survey plan")
    ax.plot(places, alone, "o", color=palette.ORANGE, markersize=size, label="left alone")
    style.target_line(ax, target)
    ax.set(title="Reliability at the end of life", xlabel="Hot spots, from the least reliable")
    ax.set_ylabel(style.BETA + (f" (drawn within ±{_BETA_SHOWN:g})" if clipped else ""))
    style.grid(ax, "y")
    ax.legend(loc="lower right")


def surveys(result: StructureAssessment, ax: Axes) -> None:
    """Draw the cost of the survey plan beside those of simpler ways to plan."""
    plan = result.survey_plan
    costs = {"the survey plan": plan.cost}
    for way, baseline in plan.baselines.items():
        costs[way if baseline.within_budget else f"{way} (over budget)"] = baseline.cost
    colours = [palette.BLUE, *(palette.GREY for _ in plan.baselines)]
    bars = ax.barh(range(len(costs)), list(costs.values()), color=colours)
    ax.bar_label(bars, [number(cost) for cost in costs.values()], padding=3, fontsize="small")
    style.name_rows(ax, list(costs), width=22)
    ax.set(title="Ways to plan the surveys", xlabel=style.COST)
    ax.margins(x=0.12)
    style.grid(ax, "x")


def samples(result: StructureAssessment, ax: Axes) -> None:
    """Draw the value of a sample against its size, for each set of like details at its best time."""
    best: dict[tuple[str, ...], Sample] = {}
    for sample in sorted(result.samples, key=lambda sample: -sample.best_voi_extended):
        best.setdefault(sample.details, sample)
    if not best:
        style.nothing_to_show(ax, "No group has two or more like details to take a sample of.")
        return
    for index, sample in enumerate(list(best.values())[:_MOST_CURVES]):
        when = result.calendar.at([sample.time])
        label = f"{style.wrapped(some_of(sample.details, 2), 24, 1)}, of {sample.count:,}, {when}"
        ax.plot(sample.sizes, sample.voi, color=style.colour(index), label=label)
        ax.plot(sample.sizes, sample.voi_extended, color=style.colour(index), linestyle=":")
        style.mark_best(ax, sample.best_size, sample.best_voi, "_best")
    keys = [
        Line2D([], [], color="black", linestyle=":", label="if the rest may be inspected after it"),
        Line2D([], [], marker="*", linestyle="", color=palette.YELLOW, mec="black", ms=11, label="best size"),
    ]
    cut = style.shown_of(_MOST_CURVES, len(best))
    ax.set(title=f"What a sample of like details is worth{cut}", xlabel="Details inspected")
    ax.set_ylabel(style.VOI.replace(" (", "\n("))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.grid(ax)
    style.legend_below(ax, [*ax.get_legend_handles_labels()[0], *keys], columns=2)


def groups(result: StructureAssessment, ax: Axes) -> None:
    """Draw the probability of at least k failures in each of the groups that are likeliest to fail."""
    ranked = sorted(result.groups, key=lambda group: -group.failure_probability)
    ranked = [group for group in ranked if group.series_failure_probability > 0]
    if not ranked:
        style.nothing_to_show(ax, "The register has no group that could fail.")
        return
    for index, group in enumerate(ranked[:_MOST_CURVES]):
        label = f"{style.wrapped(group.group, 20, 1)} ({group.count:,})"
        chances = np.where(np.array(group.at_least) > 0, group.at_least, np.nan)
        marker = "o" if len(chances) < 30 else None
        ax.plot(range(1, len(chances) + 1), chances, marker=marker, label=label, **style.series(index))
    cut = style.shown_of(_MOST_CURVES, len(ranked))
    ax.set(title=f"Failures in each group by the end of life{cut}", xlabel="Number of failed details, k")
    ax.set_ylabel("Probability of k or more, left alone")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.log_axis(ax, "y")
    style.grid(ax)
    style.legend_below(ax)


def system(result: StructureAssessment, ax: Axes) -> None:
    """Draw the annual pf of the groups that are likeliest to fail, under the survey plan and left alone."""
    ranked = [group for group in result.groups if group.timeline and group.failure_probability > 0]
    ranked.sort(key=lambda group: -(group.failure_probability_with_plan or 0.0))
    if not ranked:
        style.nothing_to_show(ax, "The register has no group that could fail.")
        return
    first_year = (
        result.calendar.start.year + result.calendar.start.timetuple().tm_yday / 366 if result.calendar.start else 0
    )
    for index, group in enumerate(ranked[:_MOST_CURVES]):
        label = f"{style.wrapped(group.group, 20, 1)} ({group.k:,} of {group.count:,} fail)"
        for timeline, line, name in ((group.timeline, "-", label), (group.timeline_left_alone, ":", "_left alone")):
            assert timeline is not None
            annual = np.where(
                timeline.annual_failure_probability > _LEAST_SHOWN, timeline.annual_failure_probability, np.nan
            )
            ax.plot(first_year + timeline.times, annual, line, color=style.colour(index), label=name)
    keys = [Line2D([], [], color="black", linestyle=":", label="left alone")]
    for target in sorted({group.annual_target for group in ranked if group.annual_target}):
        keys.append(ax.axhline(special.ndtr(-target), color="black", linestyle="--", label=f"target, β = {target:g}"))
    for survey in result.survey_plan.surveys:
        if survey.held:
            ax.axvline(first_year + survey.time, color=palette.GREY, linewidth=0.8)
    cut = style.shown_of(_MOST_CURVES, len(ranked))
    ax.set(title=f"Each group under the survey plan{cut}", ylabel="Annual probability of failure")
    ax.set_xlabel(("Calendar year" if first_year else "Years in service") + " (a grey line is a survey)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.log_axis(ax, "y")
    style.grid(ax, "y")
    style.legend_below(ax, list(dict.fromkeys([*ax.get_legend_handles_labels()[0], *keys])), columns=2)


FIGURES: style.FigureTable = {
    StructureAssessment: {
        "ranking": ranking,
        "reliability": reliability,
        "surveys": surveys,
        "samples": samples,
        "groups": groups,
        "system": system,
    }
}
