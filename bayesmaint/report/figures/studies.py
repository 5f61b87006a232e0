"""Figures of a study itself: how the detail deteriorates, and what each method can see."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.results import number
from bayesmaint.report.figures import style
from bayesmaint.report.figures.growth_fan import Fan, fan_from_now, updated_fans
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.markov_study import TableStudy
from bayesmaint.study.sized_study import SizedStudy

_BANDS = ((0, "98%", 0.13), (1, "90%", 0.27), (2, "50%", 0.45))
"""The index of each band's lower level, its name, and its strength."""
_MOST_NAMED_STATES = 10
_MOST_NAMED_RECORDS = 8
_MOST_STEPS = 400


def _draw_fan(ax: Axes, fan: Fan, *, labelled: bool) -> None:
    ax.plot(fan.times, fan.sizes[3], color=palette.BLUE, label="median" if labelled else None)
    for low, name, strength in reversed(_BANDS):
        label = f"central {name}" if labelled else None
        edges = fan.sizes[low], fan.sizes[-1 - low]
        ax.fill_between(fan.times, *edges, color=palette.SKY, alpha=strength, linewidth=0, label=label)


def _draw_findings(study: SizedStudy, ax: Axes) -> list[float]:
    """Mark each record of the first measure, and return the sizes at which the marks stand."""
    marks: dict[tuple[str, str, str], list[tuple[float, float]]] = {}
    for record in study.records:
        beside = (record.sizes or {}).get(study.deterioration.measures[0])
        if record.result == "failed":
            mark, size = ("X", "black", "failed"), study.critical_size
        elif record.method is None or (study.subject(record.method).name and beside is None):
            continue
        elif beside is not None or record.size is not None:
            mark, size = ("o", palette.ORANGE, "measured size"), beside or record.size or 0.0
        elif record.bounds:
            ends = [end for end in record.bounds if np.isfinite(end)]
            mark, size = ("s", "white", "bounded reading"), float(np.mean(ends))
        else:
            missed = record.result == "none"
            mark = ("v", "white", "nothing found (at a50)") if missed else ("^", palette.ORANGE, "found (at a50)")
            size = study.inspections[record.method].size_found(0.5)
        marks.setdefault(mark, []).append((record.time, size))
    for (marker, fill, label), points in marks.items():
        ax.plot(*np.transpose(points), marker, mfc=fill, mec="black", ms=7, label=label, zorder=4, clip_on=False)
    _mark_repairs(study, ax)
    return [size for points in marks.values() for _, size in points]


def _mark_repairs(study: BaseStudy, ax: Axes) -> None:
    for index, time in enumerate(record.time for record in study.records if record.action):
        ax.axvline(time, color="black", linestyle="-.", linewidth=1, label=None if index else "repaired")


def growth(study: SizedStudy, ax: Axes) -> None:
    """Draw the fan of sizes if nothing more is done, given the records and with the findings on it."""
    prior = fan_from_now(study.with_values({"records": []}))
    fans = updated_fans(study) if study.records else [prior]
    for index, fan in enumerate(fans):
        _draw_fan(ax, fan, labelled=not index)
    if study.records:
        lines = ax.plot(prior.times, prior.sizes[[1, 3, 5]].T, color=palette.GREY, linestyle=":", linewidth=1.1)
        lines[0].set_label("prior: median and 90%")
    critical, law = study.critical_size, study.deterioration
    label = f"failure, at {number(critical)} {law.unit}".rstrip()
    ax.axhline(critical, color=palette.RED, linestyle="--", linewidth=1.2, label=label)
    marked = [size for size in _draw_findings(study, ax) if size > 0]
    least = min([critical / 5, *marked, *(fan.sizes[2].min() for fan in (prior, *fans))])
    if least > 0:
        ax.set_ylim(max(least / 2, critical / 1e6), 1.5 * max([critical, *marked]))
        style.log_axis(ax, "y")
    else:  # damage that starts from nothing has no logarithm
        ax.set_ylim(0, 1.08 * max([critical, *marked]))
    title = "Crack growth" if study.fatigue else law.noun[:1].upper() + law.noun[1:]
    ax.set(
        ylabel=style.size_label(study), title=title + (", given the records" if study.records else " with no repair")
    )
    style.time_axis(ax, 0, study.service_life)
    style.grid(ax)
    style.legend_below(ax)


def detection(study: SizedStudy, ax: Axes) -> None:
    """Draw each method's probability of detection against size; or, where all are gauges, how their readings err."""
    if not study.inspections:
        return style.nothing_to_show(ax, "The model has no inspection method.")
    pods = {name: method.pod for name, method in study.inspections.items() if method.pod}
    if not pods:
        return _gauges(study, ax)
    critical = max([study.critical_size, *(pod.size_at(0.95) for n, pod in pods.items() if study.subject(n).name)])
    least = max(min(critical / 10, *(pod.size_at(0.05) / 2 for pod in pods.values())), critical / 1e4)
    jumps = [size for pod in pods.values() for size in pod.jumps if least < size < critical]
    sizes = np.sort([*np.geomspace(least, critical, 300), *jumps, *np.multiply(jumps, 1 - 1e-9)])
    for index, (name, pod) in enumerate(pods.items()):
        a90, measure = pod.size_at(0.9), study.subject(name).name
        notes = [f"by {measure}"] * bool(measure) + [f"a90 {number(a90, 3)}{study.unit_of(name)}"] * int(
            pod(a90) > 0.899
        )
        label = style.wrapped(name, 24, 1) + (f" ({', '.join(notes)})" if notes else "")
        ax.plot(sizes, pod(sizes), label=label, **style.series(index))
    ax.set(xlabel=style.size_label(study), ylabel="Probability of detection")
    ax.set(xlim=(least, critical), ylim=(-0.02, 1.02), title="What each method finds")
    style.log_axis(ax, "x")
    style.grid(ax)
    style.legend_below(ax)


def _gauges(study: SizedStudy, ax: Axes) -> None:
    """Draw the gauges that read the same thing as the first one does."""
    first = next(iter(study.inspections))
    subject, limits = study.subject(first), study.test(first).limits
    least, most = (limits[0], limits[-1]) if subject.is_quantity else (0.0, study.critical_size)
    values = np.linspace(least, most, 41)
    for index, name in enumerate(name for name in study.inspections if study.subject(name) == subject):
        gauge = study.inspections[name]  # the same draws at each value keep the band smooth
        readings = [gauge.draw_reading(np.full(2000, value), np.random.default_rng(0)) for value in values]
        low, middle, high = np.quantile(readings, [0.05, 0.5, 0.95], axis=1)
        (line,) = ax.plot(values, middle, label=f"{style.wrapped(name, 24, 1)}: median and 90%", **style.series(index))
        ax.fill_between(values, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set(xlabel=subject.name or style.size_label(study), ylabel="Reading", title="What each gauge reads")
    style.grid(ax)
    style.legend_below(ax)


def _state_history(study: TableStudy) -> tuple[list[float], Floats]:
    """Return times (years), and from each on the probability of every state, given the records up to then."""
    chain, life = study.chain, study.service_life
    steps = chain.steps(0, life)
    ends = [chain.end_of(step) for step in steps[:: len(steps) // _MOST_STEPS + 1]]
    times = sorted({0.0, life, *ends, *(record.time for record in study.records)})
    beliefs = [chain.initial]
    last_record = 0.0
    for before, time in zip([0.0, *times], times, strict=False):
        belief = chain.carry(beliefs[-1], before, time)
        for record in (record for record in study.records if record.time == time):
            belief = chain.carry(belief, time, study.shown_time(record, last_record)) * study.likelihood(record)
            last_record = time
            belief = belief / belief.sum()
            if record.action is not None:
                belief = belief @ chain.repairs[record.action].table
        beliefs.append(belief)
    return times, np.array(beliefs[1:])


def states(study: TableStudy, ax: Axes) -> None:
    """Draw the probability of each state over time if nothing more is done, with the findings marked."""
    (times, beliefs), names = _state_history(study), study.deterioration.states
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
    findings = [record for record in study.records if record.result]
    for index, record in enumerate(findings):
        ax.axvline(record.time, color="black", linestyle=":", linewidth=1, label=None if index else "inspected")
        if len(findings) <= _MOST_NAMED_RECORDS:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
            words, height = style.wrapped(str(record.result), 18, 1), 0.04 + 0.33 * (index % 3)
            ax.text(record.time, height, words, rotation=90, ha="center", va="bottom", size="small", bbox=box)
    _mark_repairs(study, ax)
    given = ", given the records up to each time" if study.records else " with no repair"
    ax.set(ylabel="Probability of each state", ylim=(0, 1), title=f"Deterioration{given}")
    style.time_axis(ax, 0, study.service_life)
    style.legend_below(ax, columns=5 if max(map(len, labels)) < 12 else 3)


def _name_columns(ax: Axes, names: Sequence[str]) -> None:
    ticks = MaxNLocator(8, integer=True).tick_values(0, len(names) - 1) if len(names) > 8 else range(len(names))
    places = [int(place) for place in ticks if 0 <= place < len(names)]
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
            ink = "black" if share > 0.55 else "white"
            ax.text(column, row, number(share, 2), ha="center", va="center", size="small", color=ink)
    for edge in np.cumsum([len(method.signals) for method in study.inspections.values()])[:-1]:
        ax.axhline(edge - 0.5, color="white", linewidth=3)
    left_out = style.name_rows(ax, labels[: len(table)], len(labels), width=28)
    _name_columns(ax, [study.deterioration.states[state] for state in working])
    ax.set(xlabel="True state", ylim=(len(table) - 0.5, -0.5), title=f"What each method reports{left_out}")
    ax.figure.colorbar(image, ax=ax, label="Probability of the signal")


FIGURES: dict[type, dict[str, Callable[..., None]]] = {
    SizedStudy: {"growth": growth, "detection": detection},
    TableStudy: {"states": states, "detection": signals},
}
