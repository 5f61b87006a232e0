"""Two-way sensitivity: which policy is best, over a grid of two numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import Result, Table, number
from bayesmaint.networks.diagrams.parameters import Parameter, vary
from bayesmaint.networks.diagrams.sensitivities import UNPROVEN, regret, solved_at
from bayesmaint.networks.diagrams.solving import Solved
from bayesmaint.networks.diagrams.strategies import described, policies_of

_MOST_POINTS = 201
"""Along each of the two axes, so the work rises with its square."""
_MOST_COMPARED = 12
"""A new policy is checked for a tie with only this many earlier ones, as each check is a pass over the diagram."""


@dataclass(frozen=True, repr=False, eq=False)
class TwoWaySensitivity(Result):
    """A map of the best policy over two parameters. ``plot()`` draws it.

    Attributes
    ----------
    parameters : tuple of str
    base : tuple of float
        Their present values, where known.
    x, y : array
        The points of the first parameter and of the second.
    values : array
        The best expected total in ``measure``, by ``x`` and then ``y``. Unless ``risk_neutral``, the certainty
        equivalent.
    regions : array of int
        The best policy at each point, as its position in ``policies``.
    policies : list of str
        In words, the one that is best at the most points first.
    optimal : bool
        Whether every policy is proven optimal.
    """

    parameters: tuple[str, str]
    base: tuple[float | None, float | None]
    measure: str
    x: Floats
    y: Floats
    values: Floats
    regions: Ints
    policies: list[str]
    optimal: bool
    risk_neutral: bool

    def _word_findings(self) -> list[str]:
        """Say how many policies are best somewhere, and which most often."""
        ranges = " and ".join(
            f"{name} from {number(points[0])} to {number(points[-1])}"
            for name, points in zip(self.parameters, (self.x, self.y), strict=True)
        )
        found = "one policy is best at every point"
        if len(self.policies) > 1:
            found = (
                f"{len(self.policies)} policies are best somewhere. At {np.mean(self.regions == 0):.0%} of the points, "
                "the best is this"
            )
        return [f"On a grid of {len(self.x)} by {len(self.y)}, with {ranges}, {found}: {self.policies[0]:.200}."]

    def _word_cautions(self) -> list[str]:
        return [] if self.optimal else [UNPROVEN]

    def tables(self) -> list[Table]:
        """Return the policies with their shares of the grid, then each point."""
        shares = [
            (index + 1, float(np.mean(self.regions == index)), words) for index, words in enumerate(self.policies)
        ]
        points = [
            (float(self.x[i]), float(self.y[j]), int(self.regions[i, j]) + 1, float(self.values[i, j]))
            for i, j in np.ndindex(self.regions.shape)
        ]
        return [
            Table("Best policies", ["policy", "share of the grid", "choices"], shares),
            Table("Two-way sensitivity", [*self.parameters, "policy", f"best {self.measure}"], points, secondary=True),
        ]


def _require_independent(one: Parameter, other: Parameter) -> None:
    if one.build and other.build:
        raise InputError("only one of the two parameters can have a build function. Use named parameters.")
    shared = one.given.keys() & other.given.keys()
    if one.name == other.name and all(str(one.given[name]) == str(other.given[name]) for name in shared):
        raise InputError(f"{one} and {other} would change each other. Vary two rows, or use named parameters.")


class _PolicyLabels:
    """Numbers the policies that are met. A solution in which an earlier policy is as good gets that one's number."""

    def __init__(self, decisions: Sequence[str]) -> None:
        self._decisions = decisions
        self._by_words: dict[str, int] = {}
        self._examples: list[Solved] = []

    @property
    def words(self) -> list[str]:
        """Each policy in words, by its number."""
        return list(self._by_words)

    def label(self, solution: Solved) -> int:
        """Return the number of a solution's policy."""
        words = described(solution._strategy.model, policies_of(solution._strategy), self._decisions)
        if words in self._by_words:
            return self._by_words[words]
        for label, example in enumerate(self._examples):
            if not regret(example, solution):
                return label
        if len(self._examples) < _MOST_COMPARED:
            self._examples.append(solution)
        return self._by_words.setdefault(words, len(self._by_words))


def _solve_grid(
    solution: Solved, pair: tuple[Parameter, Parameter], grids: Sequence[Floats]
) -> Iterator[tuple[tuple[int, int], Solved]]:
    """Yield each place on the grid of two parameters, with the solution there."""

    def precedence(axis: int) -> tuple[bool, bool]:
        """What builds anew must act first, and a named parameter before a table's entry is fixed as a number."""
        return not pair[axis].build, pair[axis].name not in solution.diagram.parameters

    outer, inner = sorted((0, 1), key=precedence)
    outer_variation = vary(solution.diagram, pair[outer], None)
    inner_parameter = replace(pair[inner], low=grids[inner][0], high=grids[inner][-1])
    # From the middle outward: at an end a probability may be zero, and policies that differ elsewhere look alike.
    points = len(grids[0])
    outward = sorted(range(points), key=lambda index: abs(2 * index + 1 - points))
    for i in tracked(outward, "two-way sensitivity", points):
        diagram = solved_at(solution, outer_variation, grids[outer][i]).diagram
        inner_variation = vary(diagram, inner_parameter, None)
        for j in outward:
            yield (i, j) if outer == 0 else (j, i), solved_at(solution, inner_variation, grids[inner][j])


def two_way(
    solution: Solved, first: Parameter, second: Parameter, points: int, decision: str | None
) -> TwoWaySensitivity:
    """See ``Solution.two_way_sensitivity``."""
    if not isinstance(points, int) or not 2 <= points <= _MOST_POINTS:
        raise InputError(f"points must be a whole number from 2 to {_MOST_POINTS}; got {points}.")
    if not solution.policy or decision not in (None, *solution.policy):
        raise InputError("two-way sensitivity: " + unknown("open decision", str(decision or ""), solution.policy))
    _require_independent(first, second)
    across = vary(solution.diagram, first, None)
    up = vary(solution.diagram, second, None)
    x = np.linspace(across.low, across.high, points)
    y = np.linspace(up.low, up.high, points)

    policies = _PolicyLabels([decision] if decision else list(solution.policy))
    values = np.empty((points, points))
    labels = np.empty((points, points), np.intp)
    optimal = True
    for place, found in _solve_grid(solution, (first, second), (x, y)):
        values[place] = found.value
        labels[place] = policies.label(found)
        optimal = optimal and found.optimal
    commonest_first = np.argsort(-np.bincount(labels.ravel()), kind="stable")
    return TwoWaySensitivity(
        parameters=(across.name, up.name),
        base=(across.base, up.base),
        measure=solution.measure,
        x=x,
        y=y,
        values=values,
        regions=np.argsort(commonest_first)[labels],
        policies=[policies.words[label] for label in commonest_first],
        optimal=optimal,
        risk_neutral=solution.risk_attitude is None,
    )
