"""Figures of the holistic value of a diagram's tests."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from bayesmaint.core import palette
from bayesmaint.core.results import number
from bayesmaint.networks.diagrams.holistic import HolisticInformation
from bayesmaint.report.figures import style

_DIVERGING = LinearSegmentedColormap.from_list("interaction", [palette.ORANGE, "white", palette.SKY])


def combinations(result: HolisticInformation, ax: Axes) -> None:
    """Draw the best subsets of tests: what each is worth, its cost, and the sum of its tests' values alone."""
    shown = result.combinations[: style.MOST_ROWS]
    rows = np.arange(len(shown))
    gross = np.array([each.gross_voi for each in shown])
    costs = np.array([each.cost for each in shown])
    covered = np.minimum(gross, costs)
    parts = (
        (covered, 0, palette.GREY, "value that the cost takes"),
        (gross - covered, covered, palette.BLUE, "value left: net VoI"),
        (costs - covered, covered, palette.RED, "cost beyond the value"),
    )
    for widths, starts, colour, label in parts:
        if widths.any():
            ax.barh(rows, widths, 0.6, starts, color=colour, label=label)
    if several := [row for row in rows if len(shown[row].names) > 1]:
        sums = [shown[row].sum_of_parts for row in several]
        ax.plot(
            sums, several, "D", color="black", mfc="white", ms=5, label="sum of the tests' values alone", clip_on=False
        )

    left_out = style.name_rows(ax, [each.label for each in shown], len(result.combinations))
    ax.get_yticklabels()[0].set_fontweight("bold")
    net = ax.secondary_yaxis("right")
    net.set_yticks(rows, [number(each.voi, 3) for each in shown], fontsize="small")
    net.set_ylabel("Net VoI")
    net.tick_params(length=0)
    net.spines["right"].set_visible(False)
    ax.set(xlabel=style.VOI, title=f"Subsets of tests, from the best{left_out}")
    ax.set_xlim(left=0)
    style.grid(ax, "x")
    style.legend_below(ax, columns=2)


def pairs(result: HolisticInformation, ax: Axes) -> None:
    """Draw by how much each pair of tests is worth more, or less, together than apart."""
    if not result.pairs:
        return style.nothing_to_show(ax, "One test makes no pair.")
    names = list(result.tests)
    interactions = np.full((len(names) - 1, len(names) - 1), np.nan)
    for pair in result.pairs:
        column, row = sorted(map(names.index, pair.names))
        interactions[row - 1, column] = pair.interaction
        ax.text(column, row - 1, number(pair.interaction, 2), ha="center", va="center", fontsize="small")
    reach = abs(result.pairs[0].interaction) or 1.0
    ax.imshow(interactions, cmap=_DIVERGING, vmin=-reach, vmax=reach, aspect="auto")
    places = range(len(names) - 1)
    ax.set_xticks(places, [style.wrapped(name, 70 // len(names)) for name in names[:-1]], fontsize="small")
    ax.set_yticks(places, [style.wrapped(name, 24) for name in names[1:]], fontsize="small")
    ax.set(title="Value together, less the values apart", xlabel="Complements are above 0, and substitutes below")
