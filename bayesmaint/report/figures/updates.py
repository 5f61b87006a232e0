"""Figures of what was learned from one detail's records."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesmaint.analyses.evaluation import Timeline
from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.results import number
from bayesmaint.report.figures import chains, studies, style
from bayesmaint.study.markov_study import TableStudy
from bayesmaint.study.recorded_repairs import records_as_made
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.detail.result import Update
from bayesmaint.updating.estimates import Estimate

MOST_QUANTITIES = 10
"""Each takes two rows: its prior and its posterior."""
_UNITS = {
    "initial_size": "mm",
    "critical_size": "mm",
    "stress_range": "MPa",
    "threshold": "MPa√mm",
    "toughness": "MPa√mm",
}


def reliability(result: Update, ax: Axes) -> None:
    """Draw β over time with no further action, before and after the records, with the target."""

    def curve(timeline: Timeline, label: str, colour: str, dashes: str) -> tuple[Floats, Floats, dict[str, Any]]:
        indices = timeline.annual_reliability_index if result.annual else timeline.reliability_index
        return timeline.times, indices, {"label": label, "color": colour, "linestyle": dashes}

    prior = curve(result.prior.timeline, "prior", palette.GREY, "--")
    updated = curve(result.timeline, f"updated, from {result.study.calendar.label(result.time)}", palette.BLUE, "-")
    style.beta_curves(ax, [prior, updated])
    style.target_line(ax, result.target)
    style.mark_times(ax, sorted({record.time for record in result.study.records}), "record")
    if result.next_inspection is not None:
        label = "overdue" if result.overdue else f"holds until {result.study.calendar.label(result.next_inspection)}"
        style.mark_best(ax, result.next_inspection, result.target, label)
    ax.set(ylabel=f"{style.BETA}, {'annual' if result.annual else 'cumulative'}", title="Reliability with no action")
    style.time_axis(ax, 0, result.study.service_life)
    style.grid(ax, "y")
    style.legend_below(ax)


def compare_estimates(ax: Axes, pairs: dict[str, tuple[Estimate, Estimate]], title: str) -> None:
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
    style.name_rows(ax, [style.with_unit(name, _UNITS.get(name, "")) for name in pairs])
    ax.set(xlabel="Distance from the prior median (prior standard deviations)", title=title)
    style.grid(ax, "x")
    style.legend_below(ax)


def _states(study: TableStudy, ax: Axes) -> None:
    """Draw the probability of each state today, without the records and with them."""
    prior = study.chain.carry(study.chain.initial, 0, study.now)
    rows = np.arange(min(len(prior), style.MOST_ROWS))
    ax.barh(rows - 0.2, prior[rows], 0.4, color=palette.GREY, label="prior")
    ax.barh(rows + 0.2, study.belief[rows], 0.4, color=palette.BLUE, label="updated")
    left_out = style.name_rows(ax, study.deterioration.states[: len(rows)], len(prior))
    ax.set(xlabel="Probability", title=f"The state {study.calendar.at([study.now])}{left_out}")
    style.legend_below(ax)


def _prior_of(study: SizedStudy, name: str) -> Estimate:
    """Return the prior of a quantity of today's weld, or of an earlier one, which is named as ``log10_c_weld1``."""
    made_by = [None, *(record.action for record in records_as_made(study) if record.action)]
    if name in study.uncertain:
        distribution = study.quantities(made_by[-1])[name]
    else:
        quantity, _, weld = name.rpartition("_weld")
        distribution = study.quantities(made_by[int(weld) - 1])[quantity]
    assert not isinstance(distribution, float)
    return Estimate.of_prior(distribution)


def parameters(result: Update, ax: Axes) -> None:
    """Draw the prior of each uncertain quantity beside its posterior; for a tables model, of each state."""
    if result.study.tables:
        return _states(result.study.tables, ax)
    study = result.study.sized
    if study is None or not result.parameters:
        return style.nothing_to_show(ax, "No uncertain quantity was updated.")
    shown = list(result.parameters.items())[:MOST_QUANTITIES]
    pairs = {name: (_prior_of(study, name), posterior) for name, posterior in shown}
    compare_estimates(ax, pairs, "What the records changed")


def growth(result: Update, ax: Axes) -> None:
    """Draw the crack's growth given the records, with the findings on it; for a tables model, its states."""
    if result.study.sized:
        studies.growth(result.study.sized, ax)
    elif result.study.tables:
        chains.states(result.study.tables, ax)


FIGURES: style.FigureTable = {Update: {"reliability": reliability, "parameters": parameters, "growth": growth}}
