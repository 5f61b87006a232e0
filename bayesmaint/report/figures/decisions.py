"""Figures of a plan's evaluation, and of the value of information."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes

from bayesmaint.analyses.evaluation import Evaluation
from bayesmaint.analyses.voi.result import ValueOfInformation
from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import number
from bayesmaint.report.figures import style
from bayesmaint.report.figures.event_tree_drawing import event_tree
from bayesmaint.report.figures.studies import mark_changes
from bayesmaint.solvers.outcome import CostBreakdown

_LEVELS = {
    "prior": "prior: no inspection",
    "ads": "ADS only: act on each result",
    "holistic": "holistic: the best fixed plan",
    "adaptive": "adaptive: heed earlier results",
    "perfect": "perfect information",
}

Others = Mapping[str, Evaluation] | None


def _plans(result: Evaluation, label: str, compare: Others) -> list[tuple[str, Evaluation]]:
    others = {} if compare is None else compare
    if not isinstance(others, Mapping) or not all(isinstance(other, Evaluation) for other in others.values()):
        raise InputError('compare: give evaluations by name, as in {"no action": evaluate(study, [])}.')
    return [(str(name), plan) for name, plan in [(label, result), *others.items()]]


def _beta_curves(
    ax: Axes, plans: list[tuple[str, Evaluation]], betas: Callable[[Evaluation], Floats], target: float | None
) -> None:
    """Draw each plan's β, with the times of the first plan's interventions and the target."""
    curves = [
        (plan.timeline.times, betas(plan), {"label": style.wrapped(name, 28), **style.series(index)})
        for index, (name, plan) in enumerate(plans)
    ]
    style.beta_curves(ax, curves)
    result = plans[0][1]
    style.mark_times(ax, [entry.time for entry in result.plan if entry.inspect], "inspection")
    for index, time in enumerate(entry.time for entry in result.plan if not entry.inspect):
        ax.axvline(time, color=palette.GREY, linestyle="-.", linewidth=1, label=None if index else "time-based repair")
    mark_changes(result.study, ax)
    style.target_line(ax, target)
    style.time_axis(ax, min(plan.study.now for _, plan in plans), max(plan.study.service_life for _, plan in plans))
    style.grid(ax, "y")
    style.legend_below(ax)


def reliability(
    result: Evaluation, ax: Axes, *, target: float | None = None, compare: Others = None, label: str = "this plan"
) -> None:
    """Draw β for failure from now until each time, beside other evaluations to ``compare``, and a ``target`` β.

    The target is the study's, unless one is given.
    """
    target = result.study.target.index if target is None else target
    ax.set(ylabel=f"{style.BETA}, cumulative", title="Reliability over time")
    _beta_curves(ax, _plans(result, label, compare), lambda plan: plan.timeline.reliability_index, target)


def annual(
    result: Evaluation, ax: Axes, *, target: float | None = None, compare: Others = None, label: str = "this plan"
) -> None:
    """Draw β for failure within the year before each time. The options are those of ``reliability``."""
    target = result.study.target.annual_index if target is None else target
    ax.set(ylabel=f"{style.BETA}, annual", title="Reliability year by year")
    _beta_curves(ax, _plans(result, label, compare), lambda plan: plan.timeline.annual_reliability_index, target)


def _annotate_bars(ax: Axes, ends: list[float], notes: list[str], room: float) -> None:
    """Write a note after each row's bar, with a share ``room`` of the longest bar left free for it."""
    for row, (end, note) in enumerate(zip(ends, notes, strict=True)):
        ax.annotate(note, (max(end, 0), row), (4, 0), textcoords="offset points", va="center", size="small")
    low = min(0, *ends)
    high = max(0, *ends)
    right = high + room * (high - low)
    ax.set_xlim(low, right or 1)  # if every bar is empty, the axis still needs a width
    ax.locator_params(axis="x", nbins=5)
    style.grid(ax, "x")


def _stacked_costs(ax: Axes, costs: list[CostBreakdown]) -> None:
    left = np.zeros(len(costs))
    for part, colour in style.COST_COLOURS.items():
        widths = np.array([getattr(cost, part) for cost in costs])
        if widths.any():
            ax.barh(range(len(costs)), widths, 0.6, left, color=colour, edgecolor="white", label=part)
        left = left + widths


def cost_breakdown(result: Evaluation, ax: Axes, *, compare: Others = None, label: str = "this plan") -> None:
    """Draw the parts of the expected cost; with evaluations to ``compare``, one stacked bar for each."""
    plans = _plans(result, label, compare)
    ax.set_xlabel(style.COST)
    if len(plans) > 1:
        _costs_compared(ax, plans)
    else:
        _parts_of_cost(ax, result.costs)


def _costs_compared(ax: Axes, plans: list[tuple[str, Evaluation]]) -> None:
    totals = [plan.costs.total for _, plan in plans]
    _stacked_costs(ax, [plan.costs for _, plan in plans])
    _annotate_bars(ax, totals, list(map(number, totals)), room=0.2)
    style.name_rows(ax, [name for name, _ in plans], width=26)
    ax.set_title("What each plan costs")
    style.legend_below(ax, columns=4)


def _parts_of_cost(ax: Axes, costs: CostBreakdown) -> None:
    parts = {part: getattr(costs, part) for part in style.COST_COLOURS}
    if not costs.upkeep:  # only a tables model has any
        del parts["upkeep"]
    ax.barh(range(len(parts)), list(parts.values()), 0.6, color=[style.COST_COLOURS[part] for part in parts])
    notes = [number(cost) for cost in parts.values()]
    if costs.total:
        notes = [f"{number(cost)} ({number(100 * cost / costs.total, 3)}%)" for cost in parts.values()]
    _annotate_bars(ax, list(parts.values()), notes, room=0.3)
    style.name_rows(ax, list(parts))
    ax.set_title(f"The parts of the expected cost of {number(costs.total)}")


def levels(result: ValueOfInformation, ax: Axes) -> None:
    """Draw the cost at each level of information, with what it saves against the prior."""
    costs = [level.cost for level in result.levels.values()]
    # The first levels have their costs by part. The rest, and any certainty equivalent, are one amount.
    split = [level.costs for level in result.levels.values() if level.costs and result.risk_neutral]
    _stacked_costs(ax, split)
    whole = range(len(split), len(costs))
    ax.barh(whole, costs[len(split) :], 0.6, color=palette.GREY, label="all costs" if split else None)
    notes = [f"{number(level.cost)}\nVoI {number(level.voi)}" for level in result.levels.values()]
    _annotate_bars(ax, costs, [number(costs[0]), *notes[1:]], room=0.25)
    names = [_LEVELS[name] for name in result.levels]
    style.name_rows(ax, names, width=20)
    ax.set_xlabel(style.COST if result.risk_neutral else "Certainty-equivalent cost (the model's money)")
    ax.set_title("The cost at each level of information")
    style.legend_below(ax, columns=5)


def inspections(result: ValueOfInformation, ax: Axes) -> None:
    """Draw each inspection's value on its own, above the value of all of them chosen together."""
    shown = result.inspections[: style.MOST_ROWS - 1]
    values = [*(inspection.voi_alone for inspection in shown), result.holistic.voi]
    ax.barh(range(len(values)), values, 0.6, color=[palette.SKY] * len(shown) + [palette.BLUE])
    notes = [f"{number(each.voi_alone)} ({each.verdict} in the plan)" for each in shown]
    long_notes_reach_far = max(values[:-1]) > 0.6 * values[-1]
    _annotate_bars(ax, values, [*notes, number(values[-1])], room=0.9 if long_notes_reach_far else 0.3)
    names = [f"{result.study.calendar.label(each.time)}, {each.method}, alone" for each in shown]
    style.name_rows(ax, [*names, "all, chosen together"], width=30)
    left_out = style.shown_of(len(shown), len(result.inspections))
    ax.set(xlabel=style.VOI, title=f"What each inspection is worth{left_out}")


def parameters(result: ValueOfInformation, ax: Axes) -> None:
    """Draw the value of knowing each uncertain quantity exactly, beside that of the inspections."""
    ranked = sorted(result.parameters.items(), key=lambda pair: -pair[1])
    if not ranked:
        return style.nothing_to_show(ax, "The model has no uncertain quantity that can be revealed on its own.")
    values = [*(value for _, value in ranked), result.holistic.voi, result.perfect.voi]
    ax.barh(range(len(values)), values, 0.6, color=[palette.SKY] * len(ranked) + [palette.BLUE, palette.GREY])
    _annotate_bars(ax, values, list(map(number, values)), room=0.2)
    style.name_rows(ax, [*(f"knowing {name}" for name, _ in ranked), "the inspections", "perfect information"])
    ax.set(xlabel=style.VOI, title="What knowing each quantity is worth")


FIGURES: style.FigureTable = {
    Evaluation: {"reliability": reliability, "annual": annual, "tree": event_tree, "costs": cost_breakdown},
    ValueOfInformation: {"levels": levels, "inspections": inspections, "parameters": parameters},
}
