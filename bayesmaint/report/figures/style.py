"""The one style of every figure, and the helpers that the figure modules share.

``styled`` puts ``RC`` in force only while a figure is drawn. So a figure sets no sizes or spines of its own, and
the user's ``rcParams`` stay as they were. Colours come from ``core.palette``.
"""

import math
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any, Literal

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, ScalarFormatter
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import capitalised, number
from bayesmaint.core.service_time import ServiceCalendar, as_number
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, reliability_index
from bayesmaint.study.sized_study import SizedStudy

DrawFunction = Callable[..., None]
"""Takes a result and the axes, and any options as keywords."""
FigureTable = dict[type, dict[str, DrawFunction]]

VOI = "Value of information (the model's money)"
TIME = "Time (years)"
BETA = "Reliability index β"
COST = "Expected cost (the model's money)"

COLOUR_MAP = "cividis"
"""For maps of a quantity: it reads the same to colour-blind eyes, and in grey."""
DASHES = ("-", "--", "-.", ":")
COST_COLOURS = {"inspection": palette.GREEN, "repair": palette.SKY, "failure": palette.RED, "upkeep": palette.BLUE}
MOST_ROWS = 16
"""As many labelled rows as one figure holds."""

HIGHEST_BETA = float(reliability_index(SMALLEST_PROBABILITY))
"""Where a reliability index is drawn if it is higher than can be computed."""

_FAINT = "#e4e4e4"
_MOST_MARKERS = 40
"""On a curve of more points, the markers would run together."""
_LEGEND_DROP = 0.45
"""Inches from the axes down to a legend, which clears the ticks and one line of label."""
_LINE_HEIGHT = 0.17
"""Of each further line of the label, in inches."""
_FEW_DECADES = 300
"""A logarithmic axis that spans less than this factor also gets ticks at 2 and 5."""
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f]")  # no font has them, and they would break an SVG

RC: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=palette.CYCLE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "large",
    "grid.color": _FAINT,
    "image.cmap": COLOUR_MAP,
    "legend.edgecolor": "none",
    "legend.fontsize": "small",
    "legend.framealpha": 0.85,
    "lines.linewidth": 1.8,
    "text.usetex": False,
}


@contextmanager
def styled(ax: Axes) -> Iterator[None]:
    """Put the style in force for a block, and give it to axes that were made without it."""
    with rc_context(RC):
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_prop_cycle(RC["axes.prop_cycle"])
        for axis in (ax.xaxis, ax.yaxis):
            if axis.isDefault_majfmt and type(axis.get_major_formatter()) is ScalarFormatter:
                axis.set_major_formatter(ScalarFormatter())  # it reads the style when it is made
                axis.isDefault_majfmt = True
        yield


def literal(text: str) -> str:
    """Keep a user's text as it is: dollar signs are not mathematics, and a leading "_" hides no legend entry."""
    escaped = _CONTROL.sub(" ", text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if text.startswith("_") else escaped


def wrapped(text: str, width: int, lines: int = 2) -> str:
    """Return a user's text, literal, on at most ``lines`` lines of ``width`` characters."""
    found = textwrap.wrap(text, width)
    if len(found) > lines:
        found[lines - 1 :] = [" ".join(found[lines - 1 :])[: width - 1] + "…"]
    return literal("\n".join(found))


def colour(index: int) -> str:
    """Return the colour of the series at ``index``, counting from 0."""
    return palette.CYCLE[index % len(palette.CYCLE)]


def series(index: int) -> dict[str, Any]:
    """Return the colour and the dashes of a line, so that lines also differ when printed in grey."""
    return {"color": colour(index), "linestyle": DASHES[index % len(DASHES)]}


def grid(ax: Axes, axis: Literal["both", "x", "y"] = "both") -> None:
    """Draw a faint grid behind the data."""
    ax.grid(True, axis=axis, color=_FAINT, linewidth=0.8)
    ax.set_axisbelow(True)


def legend_below(ax: Axes, handles: Sequence[Any] | None = None, *, columns: int = 3) -> None:
    """Put the legend under the axes and their label, where it hides no data, in as many ``columns`` as fit."""
    entries = ax.get_legend_handles_labels()[0] if handles is None else handles
    drop = _LEGEND_DROP + _LINE_HEIGHT * ax.get_xlabel().count("\n")
    under = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    room = 0.9 * ax.figure.bbox.width
    if place := ax.get_subplotspec():  # the axes may be one of several in the user's figure
        room *= len(place.colspan) / place.get_gridspec().ncols
    for count in range(min(columns, len(entries)), 0, -1):
        legend = ax.legend(handles=entries, loc="upper center", ncols=count)
        legend.set_bbox_to_anchor((0.5, 0), under)
        if legend.get_window_extent().width <= room:
            break


def name_rows(ax: Axes, labels: Sequence[str], total: int = 0, *, width: int = 48) -> str:
    """Label the rows from the top down, and return the words for a title that say how many were left out."""
    ax.set_yticks(range(len(labels)), [wrapped(label, width) for label in labels], fontsize="small")
    ax.set_ylim(len(labels) - 0.4, -0.6)
    return shown_of(len(labels), total)


def shown_of(shown: int, total: int) -> str:
    """Return the words to end a title with, if only some of the ``total`` are drawn."""
    return f" ({shown} of {total:,} shown)" if total > shown else ""


def drawable_beta(indices: ArrayLike) -> Floats:
    """Return reliability indices with those beyond what can be computed, such as infinity, moved to that limit."""
    return np.asarray(np.clip(np.asarray(indices, float), -HIGHEST_BETA, HIGHEST_BETA))


def beta_curves(ax: Axes, curves: Iterable[tuple[Floats, Floats, dict[str, Any]]]) -> None:
    """Draw β over time. Each curve is its times (years), its indices and the options of its line.

    Points that are too far out in the tail to be computed get a hollow marker.
    """
    beyond = []
    for times, indices, look in curves:
        shown = drawable_beta(indices)
        marker = "o" if len(shown) <= _MOST_MARKERS else None
        ax.plot(times, shown, marker=marker, ms=3, clip_on=False, **look)
        beyond += [(time, index) for time, index in zip(times, shown, strict=True) if abs(index) == HIGHEST_BETA]
    if beyond:
        ax.plot(*np.transpose(beyond), "o", mfc="white", mec=palette.GREY, ms=5, label="this or beyond", clip_on=False)


def time_axis(ax: Axes, start: float, end: float) -> None:
    """Make x the time from ``start`` to ``end`` (years), with ticks at round years."""
    ax.set(xlabel=TIME, xlim=(start, end))
    ax.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10]))


def show_calendar_years(ax: Axes, calendar: ServiceCalendar) -> None:
    """Mark an axis of years of service with calendar years, each at its first day, if the calendar has a start."""
    if calendar.start is None or ax.get_xlabel() != TIME:
        return
    origin = as_number(calendar.start)
    limits = ax.get_xlim()
    years = MaxNLocator(8, steps=[1, 2, 5, 10], integer=True).tick_values(origin + limits[0], origin + limits[1])
    ax.set_xticks(years - origin, [f"{year:g}" for year in years])
    ax.set(xlabel="Calendar year", xlim=limits)


def log_axis(ax: Axes, axis: Literal["x", "y"]) -> None:
    """Make an axis logarithmic, with ticks such as 0.1, 1 and 10. Call it once the data are drawn."""
    ax.set(**{f"{axis}scale": "log"})
    which = ax.xaxis if axis == "x" else ax.yaxis
    low, high = sorted(ax.get_xlim() if axis == "x" else ax.get_ylim())
    if high / low < _FEW_DECADES:
        which.set_major_locator(LogLocator(subs=(1, 2, 5)))
    which.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    which.set_minor_formatter(NullFormatter())


def target_line(ax: Axes, target: float | None) -> None:
    """Draw a target reliability index across the axes, with a legend entry. None draws nothing."""
    if target is None:
        return
    if not isinstance(target, Real) or not math.isfinite(target):
        raise InputError(f"target: give a reliability index, such as 3.1, not {target!r}.")
    ax.axhline(target, color=palette.RED, linestyle="--", linewidth=1.2, label=f"target β = {target:.3g}")


def mark_times(ax: Axes, times: Sequence[float], label: str) -> None:
    """Draw a thin upright line at each time (years), with one legend entry for them all."""
    for index, time in enumerate(times):
        ax.axvline(time, color=palette.GREY, linestyle=":", linewidth=1, label=None if index else label, zorder=1)


def mark_range(ax: Axes, low: float, high: float, label: str = "recommended range") -> None:
    """Shade the part of x from ``low`` to ``high``."""
    ax.axvspan(low, high, facecolor=to_rgba(palette.GREEN, 0.14), linewidth=0, label=label, zorder=0)


def mark_best(ax: Axes, x: float, y: float, label: str = "recommended") -> None:
    """Put a star on the recommended point."""
    ax.plot(x, y, "*", color=palette.YELLOW, markeredgecolor="black", markersize=14, label=label, zorder=5)


def nothing_to_show(ax: Axes, reason: str) -> None:
    """Say on the axes why there is nothing to draw."""
    ax.text(0.5, 0.5, wrapped(reason, 60, 4), ha="center", va="center", color=palette.GREY, transform=ax.transAxes)
    ax.set_axis_off()


def size_label(study: SizedStudy) -> str:
    """Name the axis of a study's damage, as in "Crack size (mm)"."""
    return with_unit(capitalised(study.deterioration.noun), study.deterioration.unit)


def with_unit(name: str, unit: str) -> str:
    """Return a name with its unit in brackets, if it has one."""
    return f"{name} ({unit})" if unit else name
