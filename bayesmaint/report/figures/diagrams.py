"""Figures of a solved influence diagram. Each function draws one result on the axes that it is given."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from bayesmaint.core import palette
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import number
from bayesmaint.networks.diagrams.analyses import Analyses
from bayesmaint.networks.diagrams.attitude import worth_words
from bayesmaint.networks.diagrams.availability import NOT_REACHED
from bayesmaint.networks.diagrams.holistic import HolisticInformation
from bayesmaint.networks.diagrams.information import InformationRanking, InformationValue
from bayesmaint.networks.diagrams.outcomes import Marginals, RiskProfile
from bayesmaint.networks.diagrams.policy import Policy
from bayesmaint.networks.diagrams.probabilistic import ProbabilisticSensitivity
from bayesmaint.networks.diagrams.sensitivities import Sensitivity, Tornado
from bayesmaint.networks.diagrams.solution import Solution
from bayesmaint.networks.diagrams.two_way import TwoWaySensitivity
from bayesmaint.networks.nodes import condition
from bayesmaint.report.figures import combinations, style
from bayesmaint.report.figures.style import MOST_ROWS, literal, name_rows

# The share of the axes' width that one character takes: between two labels, and inside a bar.
_SHARE_PER_CHARACTER = 0.022
_SHARE_PER_CHARACTER_IN_BAR = 0.018


def _worth(measure: str, risk_neutral: bool) -> str:
    return f"Expected total {measure}" if risk_neutral else worth_words(measure, False).capitalize()


def _spaced(labels: Sequence[tuple[float, str]], character: float) -> list[tuple[float, str]]:
    """Return labels, each with its x in rising order, with those joined that would overlap. ``character`` is in x."""
    spaced: list[tuple[float, str]] = []
    for value, words in labels:
        while spaced and value - spaced[-1][0] < character * (len(words) + len(spaced[-1][1])) / 2:
            before, earlier = spaced.pop()
            value = (before + value) / 2
            words = textwrap.shorten(f"{earlier}, {words}", 40, placeholder="…")
        spaced.append((value, words))
    return spaced


def _draw_options(ax: Axes, place: int, values: Mapping[str, float], choice: str, span: float) -> None:
    """Draw one case's options on a line. ``span`` is the range of all the values in the figure."""
    text: dict[str, Any] = {"textcoords": "offset points", "fontsize": "small", "ha": "center"}
    ax.plot(list(values.values()), np.full(len(values), place), "o-", color=palette.GREY, mfc="white", lw=0.8)
    ax.plot(values[choice], place, "o", color=palette.BLUE)
    ax.annotate(literal(choice), (values[choice], place), (0, -12), color=palette.BLUE, weight="bold", **text)
    rejected = sorted((value, option) for option, value in values.items() if option != choice)
    for value, words in _spaced(rejected, span * _SHARE_PER_CHARACTER):
        ax.annotate(literal(words), (value, place), (0, 5), color=palette.GREY, **text)


def _option_values(policies: Sequence[Policy], ax: Axes) -> None:
    """Draw the worth of each option, in a row for each situation in which a decision may be met."""
    rows = [(policy, row) for policy in policies for row in policy.rows if row.probability > 0]
    rows = [(policy, row) for policy, row in rows if row.choice != NOT_REACHED]
    if not rows:
        raise InputError("the diagram has no open decision, so there are no options to draw. Draw its risk profile.")
    shown = rows[:MOST_ROWS]
    span = float(np.ptp([value for _, row in shown for value in row.values.values()])) or 1.0
    for place, (_, row) in enumerate(shown):
        _draw_options(ax, place, row.values, row.choice, span)
    labels = [policy.decision + (f", if {condition(row.given)}" if row.given else "") for policy, row in shown]
    ax.set_title("Each option's worth; the best is filled" + name_rows(ax, labels, len(rows)))
    ax.set_xlabel(_worth(policies[0].measure, policies[0]._strategy.model.attitude.neutral))
    ax.margins(x=0.2)


def policy_options(result: Policy, ax: Axes) -> None:
    """Draw each option's expected total, in each case that the policy reaches."""
    _option_values([result], ax)


def solution_options(result: Solution, ax: Axes) -> None:
    """Draw the options of every decision; or, for a network that has none, its marginals."""
    if result.order:
        _option_values(list(result.policy.values()), ax)
    else:
        marginals(result.marginals(), ax)


def _mark_tail(result: RiskProfile, ax: Axes) -> None:
    ax.axvline(result.mean, color=palette.GREY, ls="--", label=f"mean {number(result.mean)}")
    tail = f"CVaR of the worst {number(100 * (1 - result.level))}%: {number(result.cvar)}"
    ax.axvline(result.cvar, color=palette.RED, ls=":", label=tail)
    ax.set(xlabel=f"Total {result.measure}", title="Risk profile")
    ax.set_ylim(bottom=0)
    ax.legend()


def risk_profile(result: RiskProfile, ax: Axes) -> None:
    """Draw the probability of each total."""
    ax.vlines(result.values, 0, result.probabilities, color=palette.BLUE, lw=2)
    ax.plot(result.values, result.probabilities, "o", color=palette.BLUE, ms=4)
    ax.set_ylabel("Probability")
    _mark_tail(result, ax)


def cumulative_risk(result: RiskProfile, ax: Axes) -> None:
    """Draw the probability of each total or less."""
    steps = np.r_[0, np.cumsum(result.probabilities)]
    ax.step(np.r_[result.values[0], result.values], steps, where="post", color=palette.BLUE)
    ax.set_ylabel("Probability of this or less")
    _mark_tail(result, ax)


def marginals(result: Marginals, ax: Axes) -> None:
    """Draw each node as one bar, split among its states."""
    shown = list(result.probabilities.items())[:MOST_ROWS]
    for place, (_, states) in enumerate(shown):
        shares = np.array(list(states.values()))
        starts = np.cumsum(shares) - shares
        ax.barh(place, shares, left=starts, color=palette.CYCLE, alpha=0.45, edgecolor="white")
        for state, share, start in zip(states, shares, starts, strict=True):
            words = f"{state} {number(share, 2)}"
            if share > _SHARE_PER_CHARACTER_IN_BAR * len(words):
                ax.text(start + share / 2, place, literal(words), ha="center", va="center", fontsize="small")
    left_out = name_rows(ax, [name for name, _ in shown], len(result.probabilities))
    ax.set(xlim=(0, 1), xlabel="Probability", title=literal(result.findings[0].removesuffix(".")) + left_out)


def information(result: InformationValue, ax: Axes) -> None:
    """Draw the expected total with and without the information."""
    values = [result.uninformed_value, result.informed_value]
    ax.bar_label(ax.barh([0, 1], values, color=[palette.GREY, palette.BLUE]), list(map(number, values)), padding=3)
    name_rows(ax, ["without the information", "with it"], 2)
    ax.set(xlabel=_worth(result.measure, result.risk_neutral), title=textwrap.fill(literal(result.findings[0]), 60))
    ax.margins(x=0.15)


def ranking(result: InformationRanking, ax: Axes) -> None:
    """Draw the value of knowing each node, the largest first."""
    shown = result.values[:MOST_ROWS]
    if not shown:
        raise InputError("no node is ranked, so there is nothing to draw.")
    values = [value.voi for value in shown]
    ax.bar_label(ax.barh(range(len(shown)), values, color=palette.BLUE), list(map(number, values)), padding=3)
    left_out = name_rows(ax, [f"{value.nodes[0]}, before {value.before}" for value in shown], len(result.values))
    ax.set(xlabel="Value of perfect information", title=f"What each node alone is worth knowing{left_out}")
    ax.margins(x=0.15)


def two_way(result: TwoWaySensitivity, ax: Axes) -> None:
    """Draw the regions in which each policy is best. Those beyond the palette share its last colour."""
    colours = palette.CYCLE[: len(result.policies)]
    labels = [textwrap.fill(literal(words), 75, max_lines=2, placeholder="…") for words in result.policies]
    if len(labels) > len(colours):
        labels[len(colours) - 1 :] = [f"{len(labels) - len(colours) + 1} other policies"]
    regions = np.minimum(result.regions, len(colours) - 1).T
    ax.pcolormesh(result.x, result.y, regions, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(colours) - 0.5)
    ax.set(xlim=result.x[[0, -1]], ylim=result.y[[0, -1]], title="The best policy")
    ax.set(xlabel=literal(result.parameters[0]), ylabel=literal(result.parameters[1]))
    handles: list[Any] = [Patch(color=colour, label=label) for colour, label in zip(colours, labels, strict=True)]
    if result.base[0] is not None and result.base[1] is not None:
        handles += ax.plot(result.base[0], result.base[1], "o", color="black", mfc="white", label="now")
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.18))


def _option_name(result: ProbabilisticSensitivity, name: str) -> str:
    return name if result.strategies[name].endswith(name) else f"{name}. {result.strategies[name]}"


def net_benefits(result: ProbabilisticSensitivity, ax: Axes) -> None:
    """Draw each option's net benefit over the draws: its mean, its quartiles and its central 95%."""
    shown = result.options[:MOST_ROWS]
    draws = result.draws
    for place, name in enumerate(shown):
        ends = np.quantile(draws[name], [0.025, 0.975, 0.25, 0.75])
        ax.hlines([place, place], ends[::2], ends[1::2], color=palette.BLUE, linewidths=[1.2, 6])
        ax.plot(result.means[name], place, "o", color="black", mfc="white")
        words = f"best in {result.share_best[name]:.0%}"
        ax.annotate(words, (result.means[name], place), (0, 7), textcoords="offset points", ha="center", size="small")
    left_out = name_rows(ax, [_option_name(result, name) for name in shown], len(result.options))
    ax.set(xlabel="Net benefit: mean, quartiles and central 95%", title=f"Probabilistic sensitivity{left_out}")
    ax.margins(x=0.1)


def sensitivity(result: Sensitivity, ax: Axes) -> None:
    """Draw the best expected total against the parameter, with each first option's, and the switch points."""
    ax.plot(result.points, result.values, color=palette.GREY, lw=6, alpha=0.3, label="best policy")
    for index, (option, values) in enumerate(result.options.items()):
        ax.plot(result.points, values, color=style.colour(index), label=literal(f"{result.decision} = {option}"))
    if result.switches:
        at = [switch.at for switch in result.switches]
        values = [switch.value for switch in result.switches]
        ax.plot(at, values, "o", color="black", label="the policy changes")
    for index, switch in enumerate(result.switches[:MOST_ROWS]):
        offset = (-26, -13) if index % 2 else (4, 7)
        look: dict[str, Any] = {"size": "small", "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 0.5}}
        ax.annotate(number(switch.at, 3), (switch.at, switch.value), offset, textcoords="offset points", **look)
    if result.base is not None and result.points[0] <= result.base <= result.points[-1]:
        ax.axvline(result.base, color=palette.GREY, ls=":", label="now")
    ax.set(
        xlabel=literal(result.parameter),
        ylabel=_worth(result.measure, result.risk_neutral),
        title="One-way sensitivity",
    )
    ax.legend()


def tornado(result: Tornado, ax: Axes) -> None:
    """Draw how far each parameter moves the expected total, the largest first."""
    bars = result.bars[:MOST_ROWS]
    ends = np.array([(bar.value_at_low, bar.value_at_high) for bar in bars]) - result.value
    # Where both ends lie on one side they would hide each other, so each takes half of the row.
    one_sided = ends.prod(axis=1) > 0
    heights = np.where(one_sided, 0.35, 0.7)
    shifts = np.where(one_sided, 0.175, 0.0)
    rows = np.arange(len(bars))
    ax.barh(rows - shifts, ends[:, 0], heights, result.value, color=palette.BLUE, label="parameter low")
    ax.barh(rows + shifts, ends[:, 1], heights, result.value, color=palette.ORANGE, label="parameter high")
    ax.axvline(result.value, color="black", lw=0.8)
    ax.use_sticky_edges = False
    names = [f"{bar.parameter} *" if bar.policy_changes else bar.parameter for bar in bars]
    left_out = name_rows(ax, names, len(result.bars))
    label = _worth(result.measure, result.risk_neutral)
    if any(bar.policy_changes for bar in bars):
        label += "\n* the best policy changes"
    ax.set(xlabel=label, title=f"Tornado{left_out}")
    ax.legend(loc="lower right")


def _last_asked(result: Analyses, ax: Axes) -> None:
    """Draw the default figure of the last result that the command was asked for."""
    last = [result.solution, *result.parts.values()][-1]
    next(iter(FIGURES[type(last)].values()))(last, ax)


def _of_analyses(kind: str) -> Callable[[Analyses, Axes], None]:
    """Return a figure that draws ``kind`` for whichever of a command's results has it."""

    def draw(result: Analyses, ax: Axes) -> None:
        for part in [*result.parts.values(), result.solution]:
            if kind in FIGURES[type(part)]:
                return FIGURES[type(part)][kind](part, ax)
        raise InputError(f"the {kind} figure needs its result: ask for that too.")

    return draw


def _solution_tree(result: Solution, ax: Axes) -> None:
    result.draw_tree(ax=ax)


def _solution_diagram(result: Solution, ax: Axes) -> None:
    result.diagram.draw(ax=ax)


FIGURES: style.FigureTable = {
    Solution: {
        "options": solution_options,
        "risk": lambda result, ax: risk_profile(result.risk_profile(), ax),
        "cumulative": lambda result, ax: cumulative_risk(result.risk_profile(), ax),
        "marginals": lambda result, ax: marginals(result.marginals(), ax),
        "tree": _solution_tree,
        "diagram": _solution_diagram,
    },
    Policy: {"options": policy_options},
    Marginals: {"marginals": marginals},
    RiskProfile: {"risk": risk_profile, "cumulative": cumulative_risk},
    InformationValue: {"voi": information},
    Sensitivity: {"sensitivity": sensitivity},
    Tornado: {"tornado": tornado},
    InformationRanking: {"ranking": ranking},
    HolisticInformation: {"combinations": combinations.combinations, "pairs": combinations.pairs},
    TwoWaySensitivity: {"map": two_way},
    ProbabilisticSensitivity: {"draws": net_benefits},
}
FIGURES[Analyses] = {"result": _last_asked} | {kind: _of_analyses(kind) for kinds in FIGURES.values() for kind in kinds}
