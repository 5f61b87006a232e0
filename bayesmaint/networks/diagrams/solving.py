"""Solve a diagram, and hold the answer."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self

import numpy as np
from typing_extensions import TypeVar

from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.results import NOT_JSON, Result, Table, listing, number, on_first_use, plain
from bayesmaint.networks.diagrams.attitude import Attitude, worth_words
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.diagrams.elimination import DecisionRules, requisite, solve_remembering
from bayesmaint.networks.diagrams.limited import solve_limited
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.diagrams.outcomes import Marginals, given_words, marginals
from bayesmaint.networks.diagrams.policy import Policy
from bayesmaint.networks.diagrams.structure import decision_order
from bayesmaint.networks.diagrams.sweep import joint
from bayesmaint.networks.factors import Factor, add, require_room, sizes_of
from bayesmaint.networks.nodes import Node, findings_of

D = TypeVar("D", bound=Editing, default=Any)

_MOST_TOTALS = 1_000_000
"""A utility function is called once for each distinct total."""
_MOST_ROWS_FOR_A_NOTE = 1_000_000
"""A policy larger than this is not worked out merely to compare the two kinds of memory."""
_ALL_BUT_NEUTRAL = 1e8
"""At a risk tolerance of this many times the stakes, rounding would outweigh the risk premium."""


def _require_not_undecided(entered: Model, name: str) -> None:
    """Refuse evidence on a node that an open decision can still affect."""
    ancestors = entered.ancestors([name])
    if causes := [decision for decision in entered.free if decision in ancestors]:
        raise InputError(
            f"evidence on {name!r}: it depends on {listing(causes)}, still to be decided. Add the option taken to "
            f"the evidence, such as {causes[0]}={entered.nodes[causes[0]].states[0]}."
        )


def _require_available(entered: Model, decision: str) -> None:
    """Refuse an option in the evidence that may not have been on offer."""
    taken = entered.evidence[decision]
    offered = entered.available(decision).at({decision: taken})
    if offered.values.all():
        return
    opening = f"evidence on {decision!r}: the option {entered.nodes[decision].states[taken]!r} is"
    if not offered.values.any():
        raise InputError(f"{opening} not available, given the other evidence.")
    raise InputError(
        f"{opening} available only for some states of {listing(offered.variables)}. Add these to the evidence."
    )


def _with_evidence(model: Model, evidence: Mapping[str, object] | None) -> Model:
    """Enter evidence that is known from the start, which no open decision may therefore affect."""
    findings = findings_of(model.nodes, evidence)
    entered = model.given(findings)
    undecided = entered.downstream(entered.free)
    for name in findings:
        if name in undecided:
            _require_not_undecided(entered, name)
    for name in entered.evidence:
        if model.nodes[name].available is not None:
            _require_available(entered, name)
    model.require_possible(findings)
    return entered


def _with_utility_function(model: Model, attitude: Attitude, price: float) -> Model:
    """Merge the value nodes into one table of the utility of their total, from which ``price`` is paid first."""
    terms = list(model.terms.values())
    sizes = sizes_of(terms)
    remedy = "A risk tolerance has no such limit."
    require_room(sizes.values(), "the table of totals that a utility function needs", remedy)
    totals = add(terms, list(sizes), sizes, "the totals") - price
    possible = joint(model.at_random(), list(sizes)) > 0
    distinct, which = np.unique(np.asarray(totals)[possible], return_inverse=True)
    if len(distinct) > _MOST_TOTALS:
        raise LimitError(f"a utility function is worked out at {_MOST_TOTALS:,} totals at most. {remedy}")
    attitude = attitude.over(distinct, ruinous=price > 0)
    assert attitude.utilities is not None
    utilities = np.full(totals.shape, attitude.utilities[0])  # the function need not be defined where nothing can occur
    utilities[possible] = attitude.utilities[which]
    return model.judged_by(attitude, Factor(tuple(sizes), utilities))


def with_attitude(model: Model, attitude: Attitude, price: float) -> Model:
    """Return the model under an attitude to risk. Only a utility function takes the ``price`` from the totals."""
    if attitude.function is not None:
        return _with_utility_function(model, attitude, price)
    if attitude.tolerance and attitude.tolerance / _ALL_BUT_NEUTRAL > model.largest_total:
        attitude = replace(attitude, tolerance=None)
    return model.judged_by(attitude)


def _assumptions(diagram: Editing, model: Model, order: Sequence[str], order_is_guessed: bool) -> Iterator[str]:
    if order_is_guessed:
        yield (
            f"The arcs leave the order of decisions open, so they are taken as listed: {', '.join(order)}. "
            "Give an order to change that."
        )
    learned = [f"the table of {name}" for name, node in model.nodes.items() if node.counts is not None]
    if uncertain := [name for name, parameter in diagram._parameters.items() if parameter.distribution] + learned:
        yield f"This leaves out the uncertainty in {listing(uncertain)}, which probabilistic sensitivity shows."
    if order and not model.terms:
        yield "The diagram has no utility or cost node, so every policy is worth 0."


def prepared(
    nodes: Mapping[str, Node], evidence: Mapping[str, object] | None, attitude: Attitude, price: float = 0.0
) -> Model:
    """Return the model to solve."""
    return with_attitude(_with_evidence(Model.of(nodes), evidence), attitude, price)


def best_strategy(model: Model, order: Sequence[str], limited_memory: bool) -> tuple[DecisionRules, float | None]:
    """Return the best strategy found, and a bound on any strategy's worth: its own, if it is proven optimal."""
    if limited_memory:
        return solve_limited(model, order)
    strategy = solve_remembering(model, order)
    return strategy, strategy.worth


@dataclass(frozen=True, repr=False, eq=False)
class Solved(Result, Generic[D]):
    """A diagram's best policy and its worth. ``Solution`` adds the questions that can be asked of it."""

    expected_utility: float
    policy: Mapping[str, Policy] = field(metadata=NOT_JSON)
    measure: str
    order: tuple[str, ...]
    evidence: Mapping[str, str]
    limited_memory: bool
    optimal: bool
    upper_bound: float | None
    notes: tuple[str, ...]
    diagram: D = field(metadata=NOT_JSON)
    likelihoods: Mapping[str, Mapping[str, float]]
    risk_attitude: str | None
    _strategy: DecisionRules
    _bound: float | None
    _shows_marginals: bool = True

    @classmethod
    def _of(cls, diagram: D, evidence: Mapping[str, object] | None, limited_memory: bool, price: float = 0.0) -> Self:
        """Solve a diagram, and keep it: no one else may hold it."""
        nodes = diagram._measured(evidence).nodes
        decisions, left_open = decision_order(diagram.graph, diagram.order)
        model = prepared(nodes, evidence, diagram._attitude, price)
        strategy, bound = best_strategy(model, decisions, limited_memory)
        notes = (*diagram.notes, *_assumptions(diagram, model, decisions, left_open and not limited_memory))
        policy = {
            name: Policy(name, nodes[name].states, strategy.rules[name].observed, model.measure, strategy)
            for name in decisions
            if name in strategy.rules
        }
        return cls(
            expected_utility=model.attitude.expected_utility(strategy.worth),
            policy=policy,
            measure=model.measure,
            order=decisions,
            evidence=model.named(model.evidence),
            limited_memory=limited_memory,
            optimal=bound == strategy.worth,
            upper_bound=None if bound is None else model.attitude.expected_utility(bound),
            notes=notes,
            diagram=diagram,
            likelihoods=model.named_likelihoods(),
            risk_attitude=model.attitude.words or None,
            _strategy=strategy,
            _bound=bound,
        )

    @property
    def _findings(self) -> dict[str, object]:
        return {**self.evidence, **self.likelihoods}

    def _again(self, diagram: Any, price: float = 0.0) -> Self:
        """Solve a changed diagram as this one was solved."""
        twin = diagram.copy()
        twin.risk_tolerance = self.diagram.risk_tolerance
        twin.utility = self.diagram.utility
        if not self.limited_memory:
            twin.order = self.order
        return self._of(twin, self._findings, self.limited_memory, price)

    def _beside_hugin(self) -> Self:
        """Add a note on which memory was assumed, with the value under the other."""
        limid = "lets a decision see its parents only (a LIMID)"
        if self.limited_memory:
            words = f"Solved with limited memory, as in Hugin, which {limid}. No forgetting"
        else:
            words = f"Solved with no forgetting: a decision knows all that earlier ones did. Hugin {limid}, which"
        return replace(self, notes=(*self.notes, f"{words} {self._with_other_memory()}."))

    def _with_other_memory(self) -> str:
        """Word what the diagram is worth under the kind of memory that was not assumed."""
        model = self._strategy.model
        sizes = model.sizes
        rows = (math.prod(sizes[name] for name in needs) for needs in requisite(model, self.order).values())
        if self.limited_memory and max(rows) > _MOST_ROWS_FOR_A_NOTE:
            return "may give another value, but was not solved, as its policies are large"
        try:
            other, bound = best_strategy(model, self.order, not self.limited_memory)
        except LimitError:
            return "may give another value, but is too large to solve"
        if bound == other.worth and math.isclose(other.worth, self._strategy.worth, rel_tol=1e-9):
            return "gives the same value"
        words = f"gives {number(model.sign * model.attitude.certainty_equivalent(other.worth), 6)}"
        if bound != other.worth:
            words += " at the best policy found"
        return words if self.limited_memory else f"{words} (--limited-memory)"

    @property
    def _certainty_equivalent(self) -> float:
        return self._strategy.certainty_equivalent

    @property
    def value(self) -> float:
        """The policy's worth in ``measure``: its expected total, or with a risk attitude its certainty equivalent."""
        return self._strategy.model.sign * self._certainty_equivalent + 0.0

    @on_first_use
    def expected_total(self) -> float:
        """The mean of the total in ``measure``, whatever the attitude to risk."""
        if self.risk_attitude is None:
            return self.value
        model = self._strategy.applied().judged_by(Attitude())
        return model.sign * model.worth() + 0.0

    @property
    def cost(self) -> float:
        """The expected cost: the mean of the costs minus the utilities."""
        return self.expected_total if self.measure == "cost" else 0.0 - self.expected_total

    @on_first_use
    def _network(self) -> Marginals | None:
        """The marginals, which are the answer where there is nothing to decide."""
        if self.order or not self._shows_marginals:
            return None
        try:
            return marginals(self._strategy.model, list(self._strategy.model.nodes))
        except LimitError:
            return None

    def _word_findings(self) -> Iterator[str]:
        """Give the choices, their worth, and what was assumed."""
        for policy in self.policy.values():
            yield from policy.findings
        yield self._worth_in_words()
        if self.limited_memory:
            yield self._optimality_in_words()
        for note in self.notes:
            yield f"Note: {note}"

    def _worth_in_words(self) -> str:
        model = self._strategy.model
        given = given_words(self.evidence, self.likelihoods)
        if not self.order and not model.terms:
            words = "This is a Bayesian network, with nothing to decide."
            if self._network:
                return f"{words} These are its marginals{given}."
            return f"{words} Its marginals do not fit in memory." if self._shows_marginals else words
        if self.risk_attitude is None:
            return f"The expected {self.measure} is {number(self.value, 6)}{given}."
        return (
            f"With {self.risk_attitude}, the {worth_words(self.measure, False)} is {number(self.value, 6)}{given}. "
            f"The mean of the total is {number(self.expected_total, 6)}: a risk premium of "
            f"{number(model.sign * (self.expected_total - self.value))}."
        )

    def _optimality_in_words(self) -> str:
        verdict = "proven optimal" if self.optimal else "the best found, and not proven optimal"
        words = f"With limited memory, each decision sees only its parents. This policy is {verdict}."
        if not self.optimal and self._bound is not None:
            gap = self._strategy.model.attitude.certainty_equivalent(self._bound) - self._certainty_equivalent
            words += f" None can be better by more than {number(gap)}."
        return words

    def tables(self) -> list[Table]:
        """Return each decision's policy, in order; or, for a network with no decisions, its marginals."""
        if self.policy:
            return [policy.tables()[0] for policy in self.policy.values()]
        tables = self._network.tables() if self._network else []
        would_be_empty = self._shows_marginals and not tables
        if self._strategy.model.terms or would_be_empty:
            tables.insert(0, Table("Expected total", [self.measure], [[self.expected_total]]))
        return tables

    def _json_fields(self) -> dict[str, Any]:
        """Return the fields, with ``policy`` as each decision's rows, and ``cost`` for a cost model."""
        more: dict[str, Any] = {"cost": self.cost} if self.measure == "cost" else {}
        if self.risk_attitude is not None:
            more |= {"certainty_equivalent": self.value, "expected_total": self.expected_total}
        if self._network:
            more["marginals"] = self._network.to_dict()
        if thresholds := {name: policy.thresholds for name, policy in self.policy.items() if policy.thresholds}:
            more["thresholds"] = plain(thresholds)
        return {**super()._json_fields(), **more, "policy": {name: plain(p.rows) for name, p in self.policy.items()}}
