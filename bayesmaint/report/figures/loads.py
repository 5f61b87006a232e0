"""Figures of a counted record of stress."""

import numpy as np
from matplotlib.axes import Axes

from bayesmaint.analyses.loads.counting import CountedSpectrum
from bayesmaint.core.results import number
from bayesmaint.report.figures import style


def exceedance(result: CountedSpectrum, ax: Axes) -> None:
    """Draw each stress range against the cycles that reach it."""
    reaching = np.cumsum(result.counts[::-1])
    ranges = result.ranges[::-1]
    ax.step([reaching[0] / 2, *reaching], [ranges[0], *ranges], where="pre", label="counted", **style.series(0))
    label = f"equivalent at a slope of 3: {number(result.equivalent_range, 3)} MPa"
    ax.axhline(result.equivalent_range, label=label, **style.series(1))
    style.log_axis(ax, "x")
    ax.set(xlabel="Cycles in the record with this range or more", ylabel="Stress range (MPa)", ylim=(0, None))
    ax.set_title("Exceedance of stress ranges")
    style.grid(ax)
    style.legend_below(ax)


FIGURES: style.FigureTable = {CountedSpectrum: {"exceedance": exceedance}}
