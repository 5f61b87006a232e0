"""Figures of a tables model: its states over time, and what each method reports."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.results import number
from bayesmaint.report.figures import style
from bayesmaint.report.figures.studies import mark_repairs
from bayesmaint.study.markov_study import TableStudy

_MOST_NAMED_STATES = 10
"""More states than this are drawn in groups, and their probabilities are not written out."""
_MOST_NAMED_RECORDS = 8
"""With more records than this, their results are not written in the figure."""
_MOST_STEPS = 400
"""About the width of the figure in pixels. A chain of more steps is drawn at every few."""
_MOST_COLUMN_NAMES = 8


def _state_history(study: TableStudy) -> tuple[list[float], Floats]:
    """Return times (years), and from each on the probability of every state, given the records up to then."""
    chain = study.chain
    life = study.service_life
    steps = chain.steps(0, life)
    ends = [chain.end_of(step) for step in steps[:: len(steps) // _MOST_STEPS + 1]]
    times = sorted({0.0, life, *ends, *(record.time for record in study.records)})
    beliefs = [chain.initial]
    last_record = 0.0
    for before, time in pairwise([0.0, *times]):
        belief = chain.carry(beliefs[-1], before, time)
        for record in (record for record in study.records if record.time == time):
            belief = chain.carry(belief, time, study.shown_time(record, last_record)) * study.likelihood(record)
            last_record = time
            belief = belief / belief.sum()
            if record.action is not None:
                belief = belief @ chain.repairs[record.action].table
        beliefs.append(belief)
    return times, np.array(beliefs[1:])


def _mark_inspections(study: TableStudy, ax: Axes) -> None:
    inspections = [record for record in study.records if record.result]
    for index, record in enumerate(inspections):
        ax.axvline(record.time, color="black", linestyle=":", linewidth=1, label=None if index else "inspected")
        if len(inspections) <= _MOST_NAMED_RECORDS:
            words = style.wrapped(str(record.result), 18, 1)
            height = 0.04 + 0.33 * (index % 3)  # staggered, so that the results of close times stay apart
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
            ax.text(record.time, height, words, rotation=90, ha="center", va="bottom", size="small", bbox=box)


def states(study: TableStudy, ax: Axes) -> None:
    """Draw the probability of each state over time if nothing more is done, with the findings marked."""
    times, beliefs = _state_history(study)
    names = study.deterioration.states
    groups = np.array_split(np.arange(len(names)), min(len(names), _MOST_NAMED_STATES))
    labels = [names[group[0]] + (f" to {names[group[-1]]}" if len(group) > 1 else "") for group in groups]
    colours = colormaps[style.COLOUR_MAP](np.linspace(1, 0.1, len(groups)))
    ax.stackplot(
        times,
        [beliefs[:, group].sum(axis=1) for group in groups],
        labels=[style.wrapped(label, 30, 1) for label in labels],
        colors=[palette.RED if study.chain.failed[g].all() else c for g, c in zip(groups, colours, strict=True)],
        step="post",
        linewidth=0,
    )
    _mark_inspections(study, ax)
    mark_repairs(study, ax)
    given = ", given the records up to each time" if study.records else " with no repair"
    ax.set(ylabel="Probability of each state", ylim=(0, 1), title=f"Deterioration{given}")
    style.time_axis(ax, 0, study.service_life)
    style.legend_below(ax, columns=5 if max(map(len, labels)) < 12 else 3)


def _name_columns(ax: Axes, names: Sequence[str]) -> None:
    places = list(range(len(names)))
    if len(names) > _MOST_COLUMN_NAMES:
        ticks = MaxNLocator(_MOST_COLUMN_NAMES, integer=True).tick_values(0, len(names) - 1)
        places = [int(tick) for tick in ticks if 0 <= tick < len(names)]
    ax.set_xticks(places, [style.wrapped(names[place], 60 // len(places)) for place in places], fontsize="small")


def signals(study: TableStudy, ax: Axes) -> None:
    """Draw the probability of each method's signals in each working state."""
    if not study.inspections:
        return style.nothing_to_show(ax, "The model has no inspection method.")
    working = np.flatnonzero(~study.chain.failed)
    labels = [f"{name}: {signal}" for name, method in study.inspections.items() for signal in method.signals]
    table = np.vstack([study.chain.inspections[name].table[working].T for name in study.inspections])
    table = table[: style.MOST_ROWS]
    image = ax.imshow(table, aspect="auto", vmin=0, vmax=1, interpolation="nearest")
    if len(working) <= _MOST_NAMED_STATES:
        for (row, column), share in np.ndenumerate(table):
            ink = "black" if share > 0.55 else "white"  # the colour map is light at its top
            ax.text(column, row, number(share, 2), ha="center", va="center", size="small", color=ink)
    for edge in np.cumsum([len(method.signals) for method in study.inspections.values()])[:-1]:
        ax.axhline(edge - 0.5, color="white", linewidth=3)
    left_out = style.name_rows(ax, labels[: len(table)], len(labels), width=28)
    _name_columns(ax, [study.deterioration.states[state] for state in working])
    ax.set(xlabel="True state", ylim=(len(table) - 0.5, -0.5), title=f"What each method reports{left_out}")
    ax.figure.colorbar(image, ax=ax, label="Probability of the signal")


FIGURES: style.FigureTable = {TableStudy: {"states": states, "detection": signals}}
