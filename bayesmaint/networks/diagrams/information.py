"""What it is worth to know a node before a decision, perfectly or through a test."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic

import networkx as nx
from typing_extensions import TypeVar

from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import NOT_JSON, Result, Table, listing, number
from bayesmaint.networks.diagrams.attitude import worth_words
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.diagrams.elimination import DecisionRules, history
from bayesmaint.networks.diagrams.solving import Solved
from bayesmaint.networks.nodes import VALUE_KINDS, find, unused_name

S = TypeVar("S", bound=Solved, default=Any)

_MOST_DOUBLINGS = 60
"""The search for a price gives up at 10¹⁸ times its first guess."""
_UNPROVEN = "The two policies compared are not both proven optimal."


@dataclass(frozen=True, repr=False, eq=False)
class InformationValue(Result, Generic[S]):
    """What it is worth to know ``nodes``, or to test them, ``before`` a decision: their EVPI, or the test's EVSI.

    Attributes
    ----------
    voi : float
        The price at which one is indifferent to having the information, less the test's ``cost``. It is in the unit of
        the value nodes.
    uninformed_value, informed_value : float
        The expected total in ``measure``, without the information and with it for free. Unless ``risk_neutral``, they
        are certainty equivalents.
    informed : Solution
        The solution that has the information for free.
    optimal : bool
        Whether both policies are proven optimal.
    """

    voi: float
    nodes: tuple[str, ...]
    before: str
    perfect: bool
    cost: float
    measure: str
    uninformed_value: float
    informed_value: float
    optimal: bool
    informed: S = field(metadata=NOT_JSON)
    risk_neutral: bool = True

    def _word_findings(self) -> list[str]:
        """Say what the information is worth."""
        subject = f"{'Knowing' if self.perfect else 'The test of'} {listing(self.nodes)} before {self.before}"
        words = f"{subject} is worth {number(self.voi + self.cost, 6)}{'' if self.risk_neutral else ', as a price'}."
        if self.cost:
            verdict = f"take it: it gains {number(self.voi)}" if self.voi > 0 else "it does not pay"
            words += f" At a cost of {number(self.cost)}, {verdict}."
        return [words]

    def _word_cautions(self) -> list[str]:
        return [] if self.optimal else [_UNPROVEN]

    def tables(self) -> list[Table]:
        """Return the expected total with and without the information."""
        rows = [["without", self.uninformed_value], ["with", self.informed_value]]
        columns = ["information", worth_words(self.measure, self.risk_neutral)]
        return [Table(f"Information on {listing(self.nodes)}", columns, rows)]


@dataclass(frozen=True, repr=False, eq=False)
class InformationRanking(Result, Generic[S]):
    """The chance nodes that could be observed, by the value of knowing each alone (its EVPI).

    Attributes
    ----------
    values : list of InformationValue
        The most valuable first. They do not add up to the value of knowing several.
    left_out : dict
        The reason, for each chance node that is not ranked.
    """

    values: list[InformationValue[S]]
    left_out: dict[str, str]
    _too_large: tuple[str, ...] = ()

    @property
    def voi(self) -> float:
        """The value of knowing the node that is most worth it, or 0 if none is ranked."""
        return self.values[0].voi if self.values else 0.0

    def _word_findings(self) -> list[str]:
        """Name the node most worth knowing, and any whose value could not be found."""
        if not self.values:
            words = "No chance node is ranked."
        elif self.values[0].voi <= 0:
            words = "No one node is worth anything to know alone. Several together may be."
        else:
            top = self.values[0]
            words = f"Most worth knowing is {top.nodes[0]}: {number(top.voi, 6)}, before {top.before}."
        if self._too_large:
            words += f" Too large to solve, and so not ranked: {listing(self._too_large)}."
        return [words]

    def _word_cautions(self) -> list[str]:
        if all(value.optimal for value in self.values):
            return []
        return ["Not every policy compared is proven optimal."]

    def tables(self) -> list[Table]:
        """Return the ranking, then the nodes left out."""
        rows = [(value.nodes[0], value.before, value.voi) for value in self.values]
        return [
            Table("Value of perfect information", ["node", "known before", "VoI"], rows),
            Table("Not ranked", ["node", "reason"], list(self.left_out.items()), secondary=bool(rows)),
        ]


def _require_open(solution: Solved, decision: str) -> None:
    if decision not in solution.policy:
        raise InputError("before: " + unknown("open decision", str(decision), solution.policy))


def _informed_decisions(solution: Solved, decision: str) -> Sequence[str]:
    """Return the decisions that know what is told before this one: with no forgetting, all from it on."""
    return [decision] if solution.limited_memory else solution.order[solution.order.index(decision) :]


def _require_observable(solution: Solved, name: str, before: str) -> None:
    """Refuse a value node, and a node that comes about only after the decision."""
    kind = find(solution.diagram.nodes, name).kind
    if kind in VALUE_KINDS:
        raise InputError(f"node {name!r} is a {kind} node, and cannot be observed. Ask about its parents.")
    graph = solution.diagram.graph
    for decision in _informed_decisions(solution, before):
        if not nx.has_path(graph, decision, name):
            continue
        cycle = [*nx.shortest_path(graph, decision, name), before]
        reason = ""
        if decision != before:
            cycle.insert(0, before)
            reason = f", as {decision} is decided after {before}"
        raise InputError(
            f"{name!r} cannot be known before {before!r}: that makes the cycle {' -> '.join(cycle)}{reason}. "
            "Ask about a later decision, or about a node that this one does not affect."
        )


def checked_question(solution: Solved, nodes: str | Sequence[str], before: str | None) -> tuple[tuple[str, ...], str]:
    """Return the nodes to learn about, and the decision before which that happens: by default the first."""
    names = (nodes,) if isinstance(nodes, str) else tuple(nodes)
    if not names or not solution.policy:
        raise InputError("the value of information needs a node to learn about, and a decision that is still open.")
    if before is None:
        before = next(iter(solution.policy))
    _require_open(solution, before)
    for name in names:
        _require_observable(solution, name, before)
    return names, before


def _search_price(
    uninformed: DecisionRules, informed: DecisionRules, paying: Callable[[float], DecisionRules]
) -> float:
    """Return the price that leaves the informed diagram no better. Under a utility function, paying changes choices."""
    from scipy.optimize import brentq

    free_gain = informed.worth - uninformed.worth

    @functools.cache
    def gain_at(price: float) -> float:
        gain = paying(price).worth - uninformed.worth if price else free_gain
        return math.asinh(gain / free_gain)  # squashed, so that a price which means ruin does not defeat the search

    low = 0.0
    high = informed.certainty_equivalent - uninformed.certainty_equivalent
    for _ in range(_MOST_DOUBLINGS):
        if gain_at(high) <= 0:
            return float(brentq(gain_at, low, high, xtol=1e-13 * high, maxiter=300))
        low, high = high, 2 * high
    raise InputError("no price takes away the gain from the information. The utility function must rise throughout.")


def price_of(uninformed: DecisionRules, informed: DecisionRules, paying: Callable[[float], DecisionRules]) -> float:
    """Return the most that is worth paying to go from one strategy to the other; 0 where only rounding parts them.

    ``paying`` gives the best informed strategy once a price has been paid.
    """
    attitude = uninformed.model.attitude
    rounding = 1e-14 * (attitude.tolerance or 0.0)
    if math.isclose(informed.worth, uninformed.worth, rel_tol=1e-12, abs_tol=rounding):
        return 0.0
    gain = informed.certainty_equivalent - uninformed.certainty_equivalent
    if attitude.function is not None and gain > 0:
        return _search_price(uninformed, informed, paying)
    return gain


def knowing(solution: S, nodes: Sequence[str], before: str, diagram: Editing | None = None) -> S:
    """Solve the diagram, or another with more nodes, with these nodes known before a decision."""
    diagram = (diagram or solution.diagram).copy()
    for name in nodes:
        diagram.add_arc(name, before)
    if solution.limited_memory:
        diagram.order = None  # it plays no part then, and a new arc may go against it
    return solution._again(diagram)


def _compare(
    solution: S, informed: S, nodes: tuple[str, ...], before: str, *, perfect: bool, cost: float
) -> InformationValue[S]:
    """Set the solution that has the information beside the one that lacks it."""

    def paying(price: float) -> DecisionRules:
        return solution._again(informed.diagram, price)._strategy

    return InformationValue(
        voi=price_of(solution._strategy, informed._strategy, paying) - cost,
        nodes=nodes,
        before=before,
        perfect=perfect,
        cost=cost,
        measure=solution.measure,
        uninformed_value=solution.value,
        informed_value=informed.value,
        optimal=solution.optimal and informed.optimal,
        informed=informed,
        risk_neutral=solution._strategy.model.attitude.neutral,
    )


def perfect_information(solution: S, nodes: str | Sequence[str], before: str | None) -> InformationValue[S]:
    """See ``Solution.value_of_information``."""
    names, before = checked_question(solution, nodes, before)
    return _compare(solution, knowing(solution, names, before), names, before, perfect=True, cost=0.0)


def imperfect_information(
    solution: S,
    nodes: str | Sequence[str],
    signals: Sequence[Any],
    table: Any,
    before: str | None,
    cost: float,
) -> InformationValue[S]:
    """See ``Solution.value_of_test``."""
    if not 0 <= cost < math.inf:
        raise InputError(f"cost must be a finite number, zero or more; got {cost}.")
    names, before = checked_question(solution, nodes, before)
    test = unused_name(f"Test of {listing(names)}", solution.diagram.nodes)
    diagram = solution.diagram.copy().add_chance(test, signals, parents=names, table=table)
    return _compare(
        solution, knowing(solution, [test], before, diagram), names, before, perfect=False, cost=float(cost)
    )


@dataclass(frozen=True)
class Moment:
    """The time just before a decision: what is ``known`` by then, and what is ``yet_to_happen``."""

    decision: str
    known: set[str]
    yet_to_happen: set[str]


def moment_before(solution: Solved, decision: str) -> Moment:
    """Return what is known just before a decision, and what cannot be."""
    graph = solution.diagram.graph
    so_far = [decision] if solution.limited_memory else solution.order[: solution.order.index(decision) + 1]
    effects = {name for later in _informed_decisions(solution, decision) for name in nx.descendants(graph, later)}
    return Moment(decision, set(history(solution._strategy.model, so_far)), effects)


def _first_chance_to_learn(solution: Solved, name: str, moments: Sequence[Moment]) -> tuple[str | None, str]:
    """Return the first decision to which a node could be news; or None, and why there is none."""
    if name in solution.evidence:
        return None, "it is in the evidence"
    possible = [moment for moment in moments if name not in moment.yet_to_happen]
    if not possible:
        return None, "it follows from the decision"
    for moment in possible:
        if name not in moment.known:
            return moment.decision, ""
    return None, f"it is seen before {possible[0].decision}"


def rank_information(solution: S, before: str | None) -> InformationRanking[S]:
    """See ``Solution.rank_information``."""
    if not solution.policy:
        raise InputError("the value of information needs a decision that is still open.")
    decisions = list(solution.policy)
    if before is not None:
        _require_open(solution, before)
        decisions = [before]
    moments = [moment_before(solution, decision) for decision in decisions]
    chances = [name for name, node in solution.diagram.nodes.items() if node.kind == "chance"]
    values = []
    left_out = {}
    too_large = []
    for name in tracked(chances, "value of information", len(chances)):
        decision, reason = _first_chance_to_learn(solution, name, moments)
        if decision is None:
            left_out[name] = reason
            continue
        try:
            values.append(perfect_information(solution, name, decision))
        except LimitError as error:
            left_out[name] = f"too large to solve: {error}"
            too_large.append(name)
    return InformationRanking(sorted(values, key=lambda value: -value.voi), left_out, tuple(too_large))
