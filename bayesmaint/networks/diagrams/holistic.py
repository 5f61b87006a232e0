"""Holistic value of information: which of several candidate tests to buy together, and how to act on their signals."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.lookup import NamedItems
from bayesmaint.core.results import Result, Table, counted, listing, number, on_first_use, plain
from bayesmaint.networks.diagrams import information
from bayesmaint.networks.diagrams.attitude import worth_words
from bayesmaint.networks.diagrams.signals import SignalRow, signal_rows
from bayesmaint.networks.diagrams.solving import Solved
from bayesmaint.networks.diagrams.subsets import Pair, Subset, Subsets, pairs_of
from bayesmaint.networks.nodes import condition, find

Tests = str | Sequence[str] | Mapping[str, float]
"""Chance nodes by name, or the cost of each."""

_MOST_TESTS = 12
"""Every subset is solved, and these make 4,096."""
_PAIRS_NAMED = 3
"""A sentence names so many pairs of each relation, and the table has the rest."""


@dataclass(frozen=True, repr=False, eq=False)
class HolisticInformation(Result):
    """What every subset of some tests is worth ``before`` a decision. Amounts are in the unit of the value nodes.

    Attributes
    ----------
    tests : dict
        Each candidate's cost.
    combinations : tuple
        Every subset, from the best, the empty one included. Each has ``names``, ``voi`` (net of its ``cost``),
        ``gross_voi``, ``sum_of_parts`` and ``value``. ``combinations["A", "B"]`` picks one.
    best, voi
        The first of them, and its value net of its cost.
    pairs : tuple
        Each has ``names``, their ``interaction`` and their ``relation``: "complements", "substitutes" or "additive".
    signals : list
        Each combination of the best tests' ``signals``, with its ``probability``, its best ``action``, the option that
        each signal ``points_to``, the signals that the action goes ``against``, and whether it is ``aligned`` with all.
    optimal : bool
        Whether every policy is proven optimal.
    """

    voi: float
    best: Subset
    combinations: NamedItems[Subset]
    pairs: NamedItems[Pair]
    tests: dict[str, float]
    before: str
    measure: str
    risk_neutral: bool
    optimal: bool
    _subsets: Subsets

    @on_first_use
    def signals(self) -> list[SignalRow]:
        """Each combination of the signals of the best tests. There are none where they are too many to list."""
        try:
            return self.signals_of(self.best.names)
        except LimitError as error:
            warn(str(error))
            return []

    def signals_of(self, tests: str | Sequence[str]) -> list[SignalRow]:
        """Return what ``signals`` would hold if these tests were bought.

        Parameters
        ----------
        tests : str or list of str
            Any of the candidates.

        Returns
        -------
        list

        Examples
        --------
        >>> import bayesmaint as bm
        >>> result = bm.load_diagram("oil-wildcatter").solve().value_of_tests({"Oil": 60}, before="Drill")
        >>> result.best.names, [row.action for row in result.signals_of("Oil")]
        ((), ['no', 'yes', 'yes'])
        """
        chosen = self.combinations[tests]
        return signal_rows(self._subsets, self.before, chosen.names, chosen.cost)

    def _word_findings(self) -> Iterator[str]:
        yield self._advice()
        yield self._relations_in_words()
        yield self._alignment_in_words()

    def _advice(self) -> str:
        best = self.best
        among = f"Of the {len(self.combinations):,} subsets of {listing(list(self.tests))}, before {self.before}"
        if not best.names:
            return f"{among}, none gains more than it costs: buy no test."
        words = f"{among}, the best is {best.label}. It is worth {number(best.gross_voi, 6)}"
        if not self.risk_neutral:
            words += ", as a price"
        if best.cost:
            words += f", and costs {number(best.cost, 6)}, which leaves {number(best.voi, 6)}"
        if len(best.names) > 1:
            words += f". Valued one at a time, its tests would add up to {number(best.sum_of_parts, 6)} before costs"
        return f"{words}."

    def _relations_in_words(self) -> str:
        sentences = []
        for relation, comparison in (("complements", "more"), ("substitutes", "less")):
            pairs = [pair for pair in self.pairs if pair.relation == relation]
            named = [f"{listing(pair.names)} (by {number(abs(pair.interaction))})" for pair in pairs[:_PAIRS_NAMED]]
            if len(pairs) > _PAIRS_NAMED:
                named.append(f"and {counted(len(pairs) - _PAIRS_NAMED, 'more pair')}")
            if named:
                sentences.append(f"These are {relation}, worth {comparison} together than apart: {'; '.join(named)}.")
        return " ".join(sentences)

    def _alignment_in_words(self) -> str:
        if not self.best.names or not self.signals:
            return ""
        against = [row for row in self.signals if not row.aligned]
        if not against:
            return "With the best tests, the best action is always the one that the signals point to."
        worst = max(against, key=lambda row: row.probability * max(row.against.values()))
        test = max(worst.against, key=worst.against.__getitem__)
        probability = sum(row.probability for row in against)
        return (
            f"Aligning the action to each signal is not best in {len(against):,} of the {len(self.signals):,} "
            f"combinations of signals, which have a probability of {number(probability, 3)}. "
            f"It matters most on {condition(worst.signals | worst.given)}: choose {worst.action}, though {test} points "
            f"to {worst.points_to[test]}, which would lose {number(worst.against[test])}."
        )

    def _word_cautions(self) -> list[str]:
        return [] if self.optimal else ["Not every policy compared is proven optimal."]

    def tables(self) -> list[Table]:
        """Return the subsets, the combinations of the best one's signals, and the pairs."""
        worth = worth_words(self.measure, self.risk_neutral)
        columns = ["tests", "VoI, net", "before costs", "cost", "sum of parts", worth]
        subsets = [(c.label, c.voi, c.gross_voi, c.cost, c.sum_of_parts, c.value) for c in self.combinations]
        pairs = [(listing(pair.names), pair.relation, pair.interaction) for pair in self.pairs]
        return [
            Table(f"Subsets of tests before {self.before}", columns, subsets),
            self._signal_table(),
            Table("Pairs of tests", ["tests", "relation", "together, less apart"], pairs, secondary=True),
        ]

    def _signal_table(self) -> Table:
        shown = self.signals if self.best.names else []
        seen = [*shown[0].signals, *shown[0].given] if shown else []
        rows = []
        for row in shown:
            loss = max(row.against.values(), default=None)
            states = [*row.signals.values(), *row.given.values()]
            rows.append([*states, row.probability, row.action, ", ".join(row.against), loss])
        columns = [*seen, "probability", "choose", "against the signal of", "loss by following it"]
        return Table(f"Signals of {self.best.label}", columns, rows)

    def _json_fields(self) -> dict[str, Any]:
        return {**super()._json_fields(), "signals": plain(self.signals)}


def _checked_costs(solution: Solved, tests: Tests) -> dict[str, float]:
    """Return each test's cost."""
    names = [tests] if isinstance(tests, str) else list(tests)
    if len(names) > _MOST_TESTS:
        raise LimitError(
            f"tests: every subset is solved, so the limit is {_MOST_TESTS} tests, and {len(names)} were given. "
            "Leave out those that cost more than perfect information is worth."
        )
    costs: dict[str, float] = {}
    for name in names:
        kind = find(solution.diagram.nodes, name).kind
        if kind != "chance":
            raise InputError(f"tests: {name!r} is a {kind} node. A test is the chance node that holds its signal.")
        if name in costs:
            raise InputError(f"tests: {name!r} is listed twice.")
        cost = tests[name] if isinstance(tests, Mapping) else 0.0
        if not isinstance(cost, numbers.Real) or not 0 <= float(cost) < math.inf:
            raise InputError(f"tests: the cost of {name!r} must be a finite number, zero or more; got {cost!r}.")
        costs[name] = float(cost)
    return costs


def _first_decision_after(solution: Solved, tests: Sequence[str]) -> str | None:
    """Return the first open decision that all the tests can precede, or None if there is none."""
    moments = (information.moment_before(solution, decision) for decision in solution.policy)
    return next((moment.decision for moment in moments if moment.yet_to_happen.isdisjoint(tests)), None)


def holistic_information(solution: Solved, tests: Tests, before: str | None) -> HolisticInformation:
    """See ``Solution.value_of_tests``."""
    costs = _checked_costs(solution, tests)
    if before is None:
        before = _first_decision_after(solution, list(costs))
    names, before = information.checked_question(solution, list(costs), before)
    known = information.moment_before(solution, before).known | set(solution.evidence)
    if seen := [name for name in names if name in known]:
        warn(
            f"{before} knows {listing(seen)} already, so buying that adds nothing. To value a test, leave it out of "
            "the evidence and of the decisions' parents."
        )
    subsets = Subsets(solution, information.knowing(solution, names, before), before, costs)
    combinations = subsets.combinations()
    return HolisticInformation(
        voi=combinations[0].voi,
        best=combinations[0],
        combinations=NamedItems(combinations),
        pairs=NamedItems(pairs_of(combinations, subsets.slack)),
        tests=costs,
        before=before,
        measure=solution.measure,
        risk_neutral=solution._strategy.model.attitude.neutral,
        optimal=subsets.optimal,
        _subsets=subsets,
    )
