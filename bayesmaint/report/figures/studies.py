"""Figures of a study itself: how the detail deteriorates, and what each method can see."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.results import capitalised, number
from bayesmaint.observation.detection import Pod
from bayesmaint.report.figures import style
from bayesmaint.report.figures.growth_fan import Fan, fan_from_now, updated_fans
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.study.sized_study import SizedStudy

_BANDS = (("50%", 0.25, 0.75, 0.45), ("90%", 0.05, 0.95, 0.27), ("98%", 0.01, 0.99, 0.13))
"""Each band of the fan: its name, its lower and upper levels, and its opacity."""
_GAUGE_DRAWS = 2000


class _RecordMark(NamedTuple):
    marker: str
    fill: str
    label: str


_FAILED = _RecordMark("X", "black", "failed")
_MEASURED = _RecordMark("o", palette.ORANGE, "measured size")
_BOUNDED = _RecordMark("s", "white", "bounded reading")
_MISSED = _RecordMark("v", "white", "nothing found (at a50)")
_FOUND = _RecordMark("^", palette.ORANGE, "found (at a50)")


def _draw_fan(ax: Axes, fan: Fan, *, labelled: bool) -> None:
    ax.plot(fan.times, fan.at(0.5), color=palette.BLUE, label="median" if labelled else None)
    for name, low, high, opacity in _BANDS:
        label = f"central {name}" if labelled else None
        ax.fill_between(fan.times, fan.at(low), fan.at(high), color=palette.SKY, alpha=opacity, lw=0, label=label)


def _mark_of(study: SizedStudy, record: Record) -> tuple[_RecordMark, float] | None:
    """Return a record's mark and the size to put it at, or None if it says nothing of the size that is drawn."""
    if record.result == "failed":
        return _FAILED, study.critical_size
    if record.method is None:
        return None
    among_sizes = (record.sizes or {}).get(study.deterioration.measures[0])
    if among_sizes is not None:
        return _MEASURED, among_sizes
    if study.subject(record.method).name:  # the method looks at something else
        return None
    if record.size is not None:
        return _MEASURED, record.size
    if record.bounds:
        return _BOUNDED, float(np.mean([end for end in record.bounds if np.isfinite(end)]))
    a50 = study.inspections[record.method].size_found(0.5)
    return (_MISSED if record.result == "none" else _FOUND), a50


def _mark_records(study: SizedStudy, ax: Axes) -> list[float]:
    """Mark the records, and return the sizes at which the marks stand."""
    points_of: dict[_RecordMark, list[tuple[float, float]]] = {}
    for record in study.records:
        if found := _mark_of(study, record):
            mark, size = found
            points_of.setdefault(mark, []).append((record.time, size))
    for mark, points in points_of.items():
        times, sizes = np.transpose(points)
        ax.plot(times, sizes, mark.marker, mfc=mark.fill, mec="black", ms=7, label=mark.label, zorder=4, clip_on=False)
    mark_repairs(study, ax)
    return [size for points in points_of.values() for _, size in points]


def mark_repairs(study: BaseStudy, ax: Axes) -> None:
    """Draw an upright line at each repair in the records."""
    for index, time in enumerate(record.time for record in study.records if record.action):
        ax.axvline(time, color="black", linestyle="-.", linewidth=1, label=None if index else "repaired")


def mark_changes(study: BaseStudy, ax: Axes) -> None:
    """Draw an upright line at each change of the load or the law within the life."""
    times = study.sized.deterioration.change_times if study.sized else ()
    for index, time in enumerate(time for time in times if time < study.service_life):
        ax.axvline(time, color=palette.GREY, linestyle="--", linewidth=1, label=None if index else "change of service")


def _size_axis(ax: Axes, critical: float, marked: list[float], fans: list[Fan]) -> None:
    """Fit the y axis around the critical size, the marks and the fans' central halves."""
    marked = [size for size in marked if size > 0]
    least = min([critical / 5, *marked, *(fan.at(0.25).min() for fan in fans)])
    most = max([critical, *marked])
    if least > 0:
        ax.set_ylim(max(least / 2, critical / 1e6), 1.5 * most)
        style.log_axis(ax, "y")
    else:  # damage that starts from nothing has no logarithm
        ax.set_ylim(0, 1.08 * most)


def growth(study: SizedStudy, ax: Axes) -> None:
    """Draw the fan of sizes if nothing more is done, given the records and with the findings on it."""
    law = study.deterioration
    prior = fan_from_now(study.as_new())
    fans = updated_fans(study) if study.records else [prior]
    for index, fan in enumerate(fans):
        _draw_fan(ax, fan, labelled=index == 0)
    if study.records:
        for level in (0.05, 0.5, 0.95):
            label = "prior: median and 90%" if level == 0.05 else None
            ax.plot(prior.times, prior.at(level), color=palette.GREY, linestyle=":", linewidth=1.1, label=label)
    label = f"failure, at {number(study.critical_size)} {law.unit}".rstrip()
    ax.axhline(study.critical_size, color=palette.RED, linestyle="--", linewidth=1.2, label=label)
    marked = _mark_records(study, ax)
    mark_changes(study, ax)
    _size_axis(ax, study.critical_size, marked, [prior, *fans])
    subject = "Crack growth" if study.fatigue else capitalised(law.noun)
    title = f"{subject}, given the records" if study.records else f"{subject} with no repair"
    ax.set(ylabel=style.size_label(study), title=title)
    style.time_axis(ax, 0, study.service_life)
    style.grid(ax)
    style.legend_below(ax)


def _sizes_to_draw(study: SizedStudy, pods: dict[str, Pod]) -> Floats:
    """Return sizes from where the keenest method starts to find, with a point on each side of every jump."""
    # A method that looks at another measure, such as a crack's length, may need more than the critical size.
    others = [pod.size_at(0.95) for name, pod in pods.items() if study.subject(name).name]
    most = max([study.critical_size, *others])
    least = min(most / 10, *(pod.size_at(0.05) / 2 for pod in pods.values()))
    least = max(least, most / 1e4)
    jumps = [size for pod in pods.values() for size in pod.jumps if least < size < most]
    return np.sort([*np.geomspace(least, most, 300), *jumps, *np.multiply(jumps, 1 - 1e-9)])


def _method_label(study: SizedStudy, name: str, pod: Pod) -> str:
    notes = []
    if measure := study.subject(name).name:
        notes.append(f"by {measure}")
    a90 = pod.size_at(0.9)
    if pod(a90) > 0.899:  # a curve may level off below 90%
        notes.append(f"a90 {number(a90, 3)}{study.unit_of(name)}")
    label = style.wrapped(name, 24, 1)
    return f"{label} ({', '.join(notes)})" if notes else label


def detection(study: SizedStudy, ax: Axes) -> None:
    """Draw each method's probability of detection against size; or, where all are gauges, how their readings err."""
    if not study.inspections:
        return style.nothing_to_show(ax, "The model has no inspection method.")
    pods = {name: method.pod for name, method in study.inspections.items() if method.pod}
    if not pods:
        return _gauges(study, ax)
    sizes = _sizes_to_draw(study, pods)
    for index, (name, pod) in enumerate(pods.items()):
        ax.plot(sizes, pod(sizes), label=_method_label(study, name, pod), **style.series(index))
    ax.set(xlabel=style.size_label(study), ylabel="Probability of detection")
    ax.set(xlim=(sizes[0], sizes[-1]), ylim=(-0.02, 1.02), title="What each method finds")
    style.log_axis(ax, "x")
    style.grid(ax)
    style.legend_below(ax)


def _gauges(study: SizedStudy, ax: Axes) -> None:
    """Draw the gauges that read the same thing as the first one does."""
    first = next(iter(study.inspections))
    subject = study.subject(first)
    limits = study.test(first).limits
    least, most = (limits[0], limits[-1]) if subject.is_quantity else (0.0, study.critical_size)
    values = np.linspace(least, most, 41)
    for index, name in enumerate(name for name in study.inspections if study.subject(name) == subject):
        gauge = study.inspections[name]  # the same draws at each value keep the band smooth
        readings = [gauge.draw_reading(np.full(_GAUGE_DRAWS, value), np.random.default_rng(0)) for value in values]
        low, middle, high = np.quantile(readings, [0.05, 0.5, 0.95], axis=1)
        (line,) = ax.plot(values, middle, label=f"{style.wrapped(name, 24, 1)}: median and 90%", **style.series(index))
        ax.fill_between(values, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set(xlabel=subject.name or style.size_label(study), ylabel="Reading", title="What each gauge reads")
    style.grid(ax)
    style.legend_below(ax)


FIGURES: style.FigureTable = {SizedStudy: {"growth": growth, "detection": detection}}
