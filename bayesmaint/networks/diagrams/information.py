"""What it is worth to know a node before a decision, perfectly or through a test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic

import networkx as nx
from typing_extensions import TypeVar

from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import NOT_JSON, Result, Table, listing, number
from bayesmaint.networks.diagrams.attitude import worth_words
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.diagrams.elimination import history
from bayesmaint.networks.diagrams.solving import Solved
from bayesmaint.networks.nodes import VALUE_KINDS, find

S = TypeVar("S", bound=Solved, default=Any)

_MOST_DOUBLINGS = 60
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

    def _word_findings(self) -> list[str]:
        """Name the node most worth knowing, and any whose value could not be found."""
        unsolved = [name for name, reason in self.left_out.items() if reason.startswith("too large")]
        if not self.values:
            words = "No chance node is ranked."
        elif self.values[0].voi <= 0:
            words = "No one node is worth anything to know alone. Several together may be."
        else:
            top = self.values[0]
            words = f"Most worth knowing is {top.nodes[0]}: {number(top.voi, 6)}, before {top.before}."
        return [words + f" Too large to solve, and so not ranked: {listing(unsolved)}." * bool(unsolved)]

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


def _checked(solution: Solved, nodes: str | Sequence[str], before: str | None) -> tuple[tuple[str, ...], str]:
    """Return the nodes and the decision, refusing a node that comes about only after that decision."""
    names = (nodes,) if isinstance(nodes, str) else tuple(nodes)
    if not names or not solution.policy:
        raise InputError("the value of information needs a node to learn about, and a decision that is still open.")
    before = next(iter(solution.policy)) if before is None else before
    if before not in solution.policy:
        raise InputError("before: " + unknown("open decision", str(before), solution.policy))
    graph = solution.diagram.graph
    later = [before] if solution.limited_memory else solution.order[solution.order.index(before) :]
    for name in names:
        if (kind := find(solution.diagram.nodes, name).kind) in VALUE_KINDS:
            raise InputError(f"node {name!r} is a {kind} node, and cannot be observed. Ask about its parents.")
        for decision in (decision for decision in later if nx.has_path(graph, decision, name)):
            steps = [*([before] * (decision != before)), *nx.shortest_path(graph, decision, name), before]
            reason = "" if decision == before else f", as {decision} is decided after {before}"
            raise InputError(
                f"{name!r} cannot be known before {before!r}: that makes the cycle {' -> '.join(steps)}{reason}. "
                "Ask about a later decision, or about a node that this one does not affect."
            )
    return names, before


def _price(solution: Solved, informed: Solved) -> float:
    """Return the price that leaves the informed diagram no better. Under a utility function, paying changes choices."""
    from scipy.optimize import brentq

    def lead(price: float) -> float:
        """Squashed, so that ruin does not defeat the search."""
        return math.asinh((solution._again(informed.diagram, price)._strategy.worth - solution._strategy.worth) / rise)

    rise, low, high = informed._strategy.worth - solution._strategy.worth, 0.0, informed._certain - solution._certain
    for _ in range(_MOST_DOUBLINGS):
        if lead(high) <= 0:
            return float(brentq(lead, low, high, xtol=1e-13 * high, maxiter=300))
        low, high = high, 2 * high
    raise InputError("no price takes away the gain from the information. The utility function must rise throughout.")


def _compare(
    solution: S, diagram: Editing, nodes: tuple[str, ...], before: str, perfect: bool, cost: float
) -> InformationValue[S]:
    if solution.limited_memory:
        diagram.order = None  # it plays no part then, and a new arc may go against it
    informed = solution._again(diagram)
    attitude = solution._strategy.model.attitude
    noise = 1e-14 * (attitude.tolerance or 0.0)
    same = math.isclose(informed._strategy.worth, solution._strategy.worth, rel_tol=1e-12, abs_tol=noise)
    gain = 0.0 if same else informed._certain - solution._certain
    if attitude.function is not None and gain > 0:
        gain = _price(solution, informed)
    optimal, values = solution.optimal and informed.optimal, (solution.value, informed.value)
    return InformationValue(
        gain - cost, nodes, before, perfect, cost, solution.measure, *values, optimal, informed, attitude.neutral
    )


def perfect_information(solution: S, nodes: str | Sequence[str], before: str | None) -> InformationValue[S]:
    """See ``Solution.value_of_information``."""
    names, before = _checked(solution, nodes, before)
    diagram = solution.diagram.copy()
    for name in names:
        diagram.add_arc(name, before)
    return _compare(solution, diagram, names, before, True, 0.0)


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
    names, before = _checked(solution, nodes, before)
    test = f"Test of {listing(names)}"
    while test in solution.diagram.nodes:
        test += "'"
    diagram = solution.diagram.copy().add_chance(test, signals, parents=names, table=table).add_arc(test, before)
    return _compare(solution, diagram, names, before, False, float(cost))


def rank_information(solution: S, before: str | None) -> InformationRanking[S]:
    """See ``Solution.rank_information``."""
    if not solution.policy:
        raise InputError("the value of information needs a decision that is still open.")
    if before is not None and before not in solution.policy:
        raise InputError("before: " + unknown("open decision", str(before), solution.policy))
    model, graph = solution._strategy.model, solution.diagram.graph
    hidden, known = {}, {}
    for decision in solution.policy if before is None else [before]:
        place = solution.order.index(decision)
        later = [decision] if solution.limited_memory else solution.order[place:]
        hidden[decision] = {name for other in later for name in nx.descendants(graph, other)}
        known[decision] = history(model, [decision] if solution.limited_memory else solution.order[: place + 1])
    chances = [name for name, node in model.nodes.items() if node.kind == "chance"]
    values, left_out = [], {}
    for name in tracked(chances, "value of information", len(chances)):
        possible = [decision for decision in hidden if name not in hidden[decision]]
        news = [decision for decision in possible if name not in known[decision]]
        if name in model.evidence:
            left_out[name] = "it is in the evidence"
        elif not news:
            left_out[name] = f"it is seen before {possible[0]}" if possible else "it follows from the decision"
        else:
            try:
                values.append(perfect_information(solution, name, news[0]))
            except LimitError as error:
                left_out[name] = f"too large to solve: {error}"
    return InformationRanking(sorted(values, key=lambda value: -value.voi), left_out)
