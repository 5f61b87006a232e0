"""What each subset of some candidate tests is worth, and how the tests bear on one another's worth."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bayesmaint.core.progress import tracked
from bayesmaint.networks.diagrams.elimination import DecisionRules
from bayesmaint.networks.diagrams.information import price_of
from bayesmaint.networks.diagrams.solving import Solved, best_strategy, with_attitude

ROUNDING = 1e-10
"""Two amounts that differ by less than this share of the diagram's largest total are equal."""


@dataclass(frozen=True)
class Subset:
    """Tests that are bought together. Amounts are in the unit of the value nodes."""

    names: tuple[str, ...]
    voi: float
    """``gross_voi`` less ``cost``."""
    gross_voi: float
    """The price at which one is indifferent to having these tests."""
    cost: float
    sum_of_parts: float
    """The sum of the tests' gross values alone."""
    value: float
    """The diagram's value with these tests, once they are paid for."""

    @property
    def label(self) -> str:
        """The names as one phrase."""
        return " + ".join(self.names) or "no test"


@dataclass(frozen=True)
class Pair:
    """Two tests, whose ``interaction`` is their gross value together less the sum of those alone."""

    names: tuple[str, ...]
    interaction: float
    relation: str
    """They are "complements" where the interaction is positive, "substitutes" where negative, or else "additive"."""


class Subsets:
    """Solves a diagram in which one decision sees any subset of some tests.

    Parameters
    ----------
    solution
        The diagram's, without the tests.
    informed
        That with all of them. Its nodes and decisions are in an order that holds for every subset, so a subset needs
        only other parents for the decision, and no check of the diagram.
    """

    def __init__(self, solution: Solved, informed: Solved, before: str, costs: Mapping[str, float]) -> None:
        self._solution = solution
        self._informed = informed
        self._before = before
        self._costs = costs
        self._has_function = solution._strategy.model.attitude.function is not None
        self.slack = ROUNDING * solution._strategy.model.largest_total
        self.optimal = solution.optimal and informed.optimal
        """Whether every policy found so far is proven optimal."""

    def strategy(self, names: Sequence[str], price: float = 0.0) -> DecisionRules:
        """Return the best strategy with these tests. Only under a utility function does their ``price`` bear on it."""
        model = self._informed._strategy.model
        parents = dict.fromkeys([*self._solution._strategy.model.nodes[self._before].parents, *names])
        decision = replace(model.nodes[self._before], parents=tuple(parents))
        model = replace(model, nodes={**model.nodes, self._before: decision})
        if price and self._has_function:
            model = with_attitude(model, model.attitude, price)
        strategy, bound = best_strategy(model, self._informed.order, self._informed.limited_memory)
        self.optimal &= bound == strategy.worth
        return strategy

    def _gross_and_net(self, names: Sequence[str], cost: float) -> tuple[float, float]:
        """Return the price of indifference to the tests, and the certainty equivalent once their cost is paid."""
        free = self.strategy(names)
        gross = price_of(self._solution._strategy, free, partial(self.strategy, names))
        if cost and self._has_function:
            return gross, self.strategy(names, cost).certainty_equivalent
        return gross, free.certainty_equivalent - cost

    def combinations(self) -> list[Subset]:
        """Return every subset, from the best. Of two that are equally good, that with fewer tests comes first."""
        sign = self._solution._strategy.model.sign
        sizes = range(len(self._costs) + 1)
        subsets = itertools.chain.from_iterable(itertools.combinations(self._costs, size) for size in sizes)
        alone: dict[str, float] = {}
        found = []
        for names in tracked(subsets, "combinations of tests", 2 ** len(self._costs)):
            cost = float(sum(self._costs[name] for name in names))
            gross, net = self._gross_and_net(names, cost)
            if len(names) == 1:
                alone[names[0]] = gross
            sum_of_parts = float(sum(alone[name] for name in names))
            found.append(Subset(names, gross - cost, gross, cost, sum_of_parts, sign * net + 0.0))
        return list(_ranked(found, sign, self.slack))


def _ranked(combinations: Sequence[Subset], sign: float, slack: float) -> Iterator[Subset]:
    """Yield the combinations from the best. Those within ``slack`` of each other stay in the order given."""
    tied: list[tuple[int, Subset]] = []
    for place, combination in sorted(enumerate(combinations), key=lambda entry: -sign * entry[1].value):
        if tied and abs(combination.value - tied[0][1].value) > slack:
            yield from (each for _, each in sorted(tied))
            tied = []
        tied.append((place, combination))
    yield from (each for _, each in sorted(tied))


def pairs_of(combinations: Sequence[Subset], slack: float) -> list[Pair]:
    """Return each pair of tests, from the strongest interaction."""
    pairs = []
    for combination in combinations:
        if len(combination.names) != 2:
            continue
        interaction = combination.gross_voi - combination.sum_of_parts
        if abs(interaction) <= slack:
            pairs.append(Pair(combination.names, 0.0, "additive"))
        else:
            pairs.append(Pair(combination.names, interaction, "complements" if interaction > 0 else "substitutes"))
    return sorted(pairs, key=lambda pair: -abs(pair.interaction))
