"""How the answer moves with one number at a time: switch points, and tornado data."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import Result, Table, number
from bayesmaint.networks.diagrams.attitude import worth_words
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.diagrams.parameters import Parameter, Variation, as_parameter, every_entry, every_named, vary
from bayesmaint.networks.diagrams.solving import Solved
from bayesmaint.networks.diagrams.sweep import joint
from bayesmaint.networks.nodes import condition

# Each point and each end of a range takes a solution of the diagram.
_MOST_POINTS = 1001
_MOST_PARAMETERS = 1000
"""The diagram is solved again for each, so this bounds the time."""
_MOST_CHANGES_SHOWN = 3
"""Further changes of the strategy are only counted, which keeps the text short."""
_RESOLUTION = 1e-14
"""A switch is placed to this share of the range in which it is sought."""
_SOLUTIONS_KEPT = 8
"""The search for switches returns only to its last few points, and a solution can be large."""
UNPROVEN = "Not every policy compared is proven optimal."


@dataclass(frozen=True)
class Change:
    """A decision whose best option, on seeing ``given``, goes from ``below`` to ``above`` as the parameter rises."""

    decision: str
    given: dict[str, str]
    below: str
    above: str

    def __str__(self) -> str:
        when = f" (if {condition(self.given)})" if self.given else ""
        return f"{self.decision}{when} from {self.below} to {self.above}"


@dataclass(frozen=True)
class Switch:
    """The parameter value ``at`` which the best policy changes, and the expected total there."""

    at: float
    value: float
    changes: list[Change]

    def words(self) -> str:
        """Say what changes."""
        more = len(self.changes) - _MOST_CHANGES_SHOWN
        return "; ".join(map(str, self.changes[:_MOST_CHANGES_SHOWN])) + (f"; and {more} more" if more > 0 else "")


@dataclass(frozen=True, repr=False)
class Sensitivity(Result):
    """One-way sensitivity: the best expected total across a parameter's range, and where the best policy changes.

    Attributes
    ----------
    parameter : str
    base : float or None
        Its present value, where known.
    points, values : list of float
        The parameter's values, which include the switches, and the best expected total in ``measure`` at each. Unless
        ``risk_neutral``, totals are certainty equivalents.
    decision, options
        The first decision, where it depends on no observation, and the expected totals of each of its options.
    switches : list
        Each has ``at``, the ``value`` there, and the ``changes`` of choice.
    optimal : bool
        Whether every policy is proven optimal.
    """

    parameter: str
    base: float | None
    measure: str
    points: list[float]
    values: list[float]
    decision: str | None
    options: dict[str, list[float]]
    switches: list[Switch]
    optimal: bool
    risk_neutral: bool = True

    def _word_findings(self) -> list[str]:
        """Say where the policy changes."""
        now = "" if self.base is None else f" (now {number(self.base)})"
        count = {0: "never changes", 1: "changes once"}.get(len(self.switches), f"changes {len(self.switches)} times")
        return [
            f"As {self.parameter}{now} goes from {number(self.points[0])} to {number(self.points[-1])}, the best "
            f"policy {count}, and the {worth_words(self.measure, self.risk_neutral)} goes from "
            f"{number(self.values[0])} to {number(self.values[-1])}."
        ]

    def _word_cautions(self) -> list[str]:
        return [] if self.optimal else [UNPROVEN]

    def tables(self) -> list[Table]:
        """Return the curve, then the switch points."""
        columns = [self.parameter, f"best {self.measure}", *(f"{self.decision} = {name}" for name in self.options)]
        switches = [[switch.at, switch.value, switch.words()] for switch in self.switches]
        return [
            Table("Sensitivity", columns, list(zip(self.points, self.values, *self.options.values(), strict=True))),
            Table("Switch points", [self.parameter, self.measure, "change"], switches),
        ]


@dataclass(frozen=True)
class Bar:
    """The best expected total at each end of one parameter's range, and whether another policy is better at either."""

    parameter: str
    low: float
    high: float
    value_at_low: float
    value_at_high: float
    swing: float
    policy_changes: bool


@dataclass(frozen=True, repr=False)
class Tornado(Result):
    """How far each parameter alone moves the best expected total.

    Attributes
    ----------
    value : float
        The expected total now, in ``measure``. Unless ``risk_neutral``, totals are certainty equivalents.
    bars : list
        The largest swing first. Each has ``parameter``, ``low``, ``high``, ``value_at_low``, ``value_at_high``,
        ``swing`` and ``policy_changes``.
    optimal : bool
        Whether every policy is proven optimal.
    """

    value: float
    measure: str
    bars: list[Bar]
    optimal: bool
    risk_neutral: bool = True

    def _word_findings(self) -> list[str]:
        """Name the parameter that matters most."""
        top = self.bars[0]
        changing = sum(bar.policy_changes for bar in self.bars)
        worth = worth_words(self.measure, self.risk_neutral)
        if not top.swing and not changing:
            return [f"No parameter moves the {worth} within its range."]
        return [
            f"The {worth} is most sensitive to {top.parameter}, which moves it from {number(top.value_at_low)} to "
            f"{number(top.value_at_high)}. The best policy changes within the range of {changing} of the "
            f"{len(self.bars)} parameters."
        ]

    def _word_cautions(self) -> list[str]:
        return [] if self.optimal else [UNPROVEN]

    def tables(self) -> list[Table]:
        """Return the bars."""
        columns = ["parameter", "low", "high", f"{self.measure} at low", "at high", "swing", "policy changes"]
        return [Table("Tornado", columns, [list(vars(bar).values()) for bar in self.bars])]


def solved_at(solution: Solved, variation: Variation, point: float) -> Solved:
    """Solve again with a parameter at a point."""

    def outline(diagram: Editing) -> dict[str, object]:
        return {name: (node.kind, len(node.states), node.parents) for name, node in diagram.nodes.items()}

    try:
        diagram = variation.build(point)
        if not isinstance(diagram, Editing) or outline(diagram) != outline(solution.diagram):
            raise InputError("build must return a diagram with the same nodes, states and arcs. Vary only numbers.")
        return solution._again(diagram)
    except InputError as error:
        raise type(error)(f"with {variation.name} at {point:g}: {error}") from None


def _unless_noise(amount: float, solution: Solved) -> float:
    """Return zero for an amount that is only what rounding leaves when the diagram's utilities cancel."""
    return amount if abs(amount) > 1e-15 * solution._strategy.model.largest_total else 0.0


def regret(held: Solved, other: Solved) -> float:
    """Return what is lost by following the policy of ``held`` in the diagram of ``other``; zero within rounding."""
    model = other._strategy.model
    best = other._strategy.worth
    worth = held._strategy.applied(model).worth()
    rounding = 1e-12 * abs(best) + 1e-14 * (model.attitude.tolerance or 0.0)
    if best - worth <= rounding:
        return 0.0
    return _unless_noise(model.attitude.certainty_equivalent(best) - model.attitude.certainty_equivalent(worth), other)


def _changes(below: Solved, above: Solved) -> list[Change]:
    """List the rows in which two policies differ, among those that both reach in the diagram of ``above``."""
    model = above._strategy.model
    following_old = below._strategy.applied(model)
    following_new = above._strategy.applied(model)
    changes = []
    for name, policy in below.policy.items():
        old = below._strategy.rules[name].choices
        new = above._strategy.rules[name].choices
        if np.array_equal(old, new):
            continue
        reached = (joint(following_old, policy.observed) > 0) & (joint(following_new, policy.observed) > 0)
        for row in map(tuple, np.argwhere(reached & (old != new))):
            given = model.named(dict(zip(policy.observed, row, strict=True)))
            changes.append(Change(name, given, policy.options[old[row]], policy.options[new[row]]))
    return changes


def _crossings(solved: Callable[[float], Solved], low: float, high: float) -> list[float]:
    """Return, in order, points that part a range into pieces in each of which one policy is best.

    A policy's worth is linear in one table entry, so the best worth is convex, and a policy that is best at both ends
    is best throughout. Otherwise the two ends' policies cross somewhere: a switch, unless a third beats both there.
    """
    from scipy.optimize import brentq

    left, right = solved(low), solved(high)
    if not regret(left, right) or not regret(right, left):
        return []

    def advantage_of_left(point: float) -> float:
        model = solved(point)._strategy.model
        return left._strategy.applied(model).worth() - right._strategy.applied(model).worth()

    point = float(brentq(advantage_of_left, low, high, xtol=_RESOLUTION * (high - low)))
    if not low < point < high:
        return []
    if not regret(left, solved(point)) or not regret(right, solved(point)):
        return [point]
    return [*_crossings(solved, low, point), point, *_crossings(solved, point, high)]


@dataclass(frozen=True)
class _CurvePoint:
    """What is kept of the solution at one value of the parameter."""

    value: float
    options: dict[str, float]
    optimal: bool

    @classmethod
    def of(cls, solution: Solved, decision: str | None) -> "_CurvePoint":
        options = solution.policy[decision].rows[0].values if decision else {}
        return cls(
            _unless_noise(solution.value, solution),
            {option: _unless_noise(value, solution) for option, value in options.items()},
            solution.optimal,
        )


def _trace(
    solved: Callable[[float], Solved], grid: Sequence[float], decision: str | None
) -> tuple[dict[float, _CurvePoint], list[Switch]]:
    """Follow the best policy up the grid. Return the curve, at the grid and at each switch, and the switches."""
    held = solved(grid[0])
    curve = {grid[0]: _CurvePoint.of(held, decision)}
    switches = []
    for low, high in tracked(itertools.pairwise(grid), "sensitivity", len(grid) - 1):
        curve[high] = _CurvePoint.of(solved(high), decision)
        for start, end in itertools.pairwise([low, *_crossings(solved, low, high), high]):
            if not regret(held, solved(end)):
                continue
            # At either end of this piece, policies tie. Its own is the one that is best in the middle.
            successor = solved((start + end) / 2)
            if start > grid[0]:
                curve[start] = _CurvePoint.of(solved(start), decision)
                switches.append(Switch(start, curve[start].value, _changes(held, successor)))
            held = successor
    return dict(sorted(curve.items())), switches


def sensitivity(solution: Solved, parameter: Parameter, points: int) -> Sensitivity:
    """See ``Solution.sensitivity``."""
    if not isinstance(points, int) or not 2 <= points <= _MOST_POINTS:
        raise InputError(f"points must be a whole number from 2 to {_MOST_POINTS}; got {points}.")
    variation = vary(solution.diagram, parameter, None)
    first = next(iter(solution.policy.values()), None)
    decision = first.decision if first and not first.observed else None
    solved = lru_cache(maxsize=_SOLUTIONS_KEPT)(partial(solved_at, solution, variation))
    curve, switches = _trace(solved, np.linspace(variation.low, variation.high, points).tolist(), decision)
    along = list(curve.values())
    return Sensitivity(
        parameter=str(parameter),
        base=variation.base,
        measure=solution.measure,
        points=list(curve),
        values=[point.value for point in along],
        decision=decision,
        options={option: [point.options[option] for point in along] for option in along[0].options},
        switches=switches,
        optimal=all(point.optimal for point in along),
        risk_neutral=solution.risk_attitude is None,
    )


def _default_parameters(diagram: Editing) -> list[Parameter]:
    parameters = every_named(diagram) or list(itertools.islice(every_entry(diagram), _MOST_PARAMETERS + 1))
    if len(parameters) > _MOST_PARAMETERS:
        raise LimitError(f"the tables hold more than {_MOST_PARAMETERS:,} numbers to vary. List those that matter.")
    return parameters


def tornado(solution: Solved, parameters: Sequence[Parameter | str] | None, spread: float) -> Tornado:
    """See ``Solution.tornado``."""
    if not 0 < spread <= 1:
        raise InputError(f"spread must be above 0 and at most 1, such as 0.1 for 10% either way; got {spread}.")
    if parameters is None:
        parameters = _default_parameters(solution.diagram)
    if not parameters:
        raise InputError("there is no parameter to vary.")
    bars = []
    optimal = solution.optimal
    for parameter in tracked(map(as_parameter, parameters), "tornado", len(parameters)):
        variation = vary(solution.diagram, parameter, spread)
        at_low = solved_at(solution, variation, variation.low)
        at_high = solved_at(solution, variation, variation.high)
        bar = Bar(
            parameter=str(parameter),
            low=variation.low,
            high=variation.high,
            value_at_low=at_low.value,
            value_at_high=at_high.value,
            swing=abs(at_high.value - at_low.value),
            policy_changes=bool(regret(solution, at_low) or regret(solution, at_high)),
        )
        bars.append(bar)
        optimal = optimal and at_low.optimal and at_high.optimal
    bars.sort(key=lambda bar: -bar.swing)
    return Tornado(solution.value, solution.measure, bars, optimal, solution.risk_attitude is None)
