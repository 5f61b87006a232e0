"""Two-way sensitivity: which policy is best, over a grid of two numbers."""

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
_MOST_RIVALS = 12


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
        return [(f"On a grid of {len(self.x)} by {len(self.y)}, with {ranges}, {found}: {self.policies[0]:.200}.")]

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


def two_way(
    solution: Solved, first: Parameter, second: Parameter, points: int, decision: str | None
) -> TwoWaySensitivity:
    """See ``Solution.two_way_sensitivity``."""
    if not isinstance(points, int) or not 2 <= points <= _MOST_POINTS:
        raise InputError(f"points must be a whole number from 2 to {_MOST_POINTS}; got {points}.")
    if not solution.policy or decision not in (None, *solution.policy):
        raise InputError("two-way sensitivity: " + unknown("open decision", str(decision or ""), solution.policy))
    _require_independent(first, second)
    variations = [vary(solution.diagram, parameter, None) for parameter in (first, second)]
    grids = [np.linspace(variation.low, variation.high, points) for variation in variations]
    # What builds anew must act first, and a named parameter before a table's entry is fixed as a number.
    pair, named = (first, second), solution.diagram.parameters
    outer, inner = sorted((0, 1), key=lambda axis: (not pair[axis].build, pair[axis].name not in named))
    within = replace(pair[inner], low=variations[inner].low, high=variations[inner].high)
    values, labels = np.empty((points, points)), np.empty((points, points), np.intp)
    seen: dict[str, int] = {}
    examples: list[Solved] = []
    optimal = True
    # From the middle outward: at an end a probability may be zero, and policies that differ elsewhere look alike.
    outward = sorted(range(points), key=lambda index: abs(2 * index + 1 - points))
    for i in tracked(outward, "two-way sensitivity", points):
        column = vary(solved_at(solution, variations[outer], grids[outer][i]).diagram, within, None)
        for j in outward:
            found, at = solved_at(solution, column, grids[inner][j]), (i, j) if outer == 0 else (j, i)
            words = described(
                found._strategy.model, policies_of(found._strategy), [decision] if decision else [*found.policy]
            )
            rivals = enumerate(examples)
            label = seen[words] if words in seen else next((k for k, held in rivals if not regret(held, found)), None)
            if label is None:
                label = seen[words] = len(seen)
                examples += [found] * (len(examples) < _MOST_RIVALS)
            values[at], labels[at], optimal = found.value, label, optimal and found.optimal
    ranked = np.argsort(-np.bincount(labels.ravel()), kind="stable")
    return TwoWaySensitivity(
        parameters=(variations[0].name, variations[1].name),
        base=(variations[0].base, variations[1].base),
        measure=solution.measure,
        x=grids[0],
        y=grids[1],
        values=values,
        regions=np.argsort(ranked)[labels],
        policies=[list(seen)[label] for label in ranked],
        optimal=optimal,
        risk_neutral=solution.risk_attitude is None,
    )
