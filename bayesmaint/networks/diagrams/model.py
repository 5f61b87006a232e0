"""A diagram as factors, with evidence entered: what every solver and query works on."""

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.networks.diagrams.attitude import Attitude
from bayesmaint.networks.factors import FAINT, Factor, contract, log_contract
from bayesmaint.networks.nodes import VALUE_KINDS, Findings, Node, condition

TREMBLE = 1e-20
"""A chance of straying from a policy, too small to move a value, that gives meaning to rows the policy avoids."""

_ORDINARY_STAKES = math.log(1e8)
"""Where no outcome outweighs another by more than this, a tremble moves a value by under 1e-12 of it."""
_COMPLEX_STEP = 1e-20
"""A derivative is the imaginary part after this step, over the step. Nothing is subtracted, so it may be tiny."""
_UNDERFLOW = 1e-270
"""Below this, a probability times the complex step loses its digits."""
_MOST_FINDINGS_NAMED = 12
"""A message counts the findings where they are more, as a list of them would bury its point."""


def _reach(start: Iterable[str], links: Mapping[str, Iterable[str]]) -> set[str]:
    """Return the variables at the ``start``, and all that the links lead to from there."""
    found = set()
    waiting = list(start)
    while waiting:
        name = waiting.pop()
        if name not in found:
            found.add(name)
            waiting.extend(links.get(name, ()))
    return found


def _linked(start: Iterable[str], groups: Iterable[Sequence[str]]) -> set[str]:
    """Return the variables that a chain of groups leads to."""
    links = defaultdict(list)
    for group in groups:
        for one, other in itertools.pairwise(group):
            links[one].append(other)
            links[other].append(one)
    return _reach(start, links)


def _hard(findings: Findings) -> dict[str, int]:
    """Return the findings that are one state each, and no likelihoods."""
    return {name: state for name, state in findings.items() if not isinstance(state, np.ndarray)}


def _log_ratio(weighted: Factor, mass: Factor) -> Floats:
    """Return the difference of two tables of logarithms; NaN where the ``mass`` is nothing."""
    with np.errstate(invalid="ignore"):
        return np.asarray(weighted.values - mass.spread(weighted.variables))


@dataclass(frozen=True, eq=False)
class Model:
    """``factors`` holds the chance nodes' tables, and the policies of some decisions. ``terms`` are utilities.

    A decision without a factor is free: it has no parents here, and can only be conditioned on. Soft evidence is
    multiplied into its node's factor, and listed in ``likelihoods``. Under a utility function, ``merged`` is the
    utility of the total. ``stakes`` is the logarithm of how far one outcome's utility can outweigh another's.
    """

    nodes: Mapping[str, Node]
    factors: Mapping[str, Factor]
    terms: Mapping[str, Factor]
    evidence: Mapping[str, int]
    likelihoods: Mapping[str, Floats] = field(default_factory=dict)
    attitude: Attitude = field(default_factory=Attitude)
    merged: Factor | None = None
    stakes: float = 0.0

    @classmethod
    def of(cls, nodes: Mapping[str, Node]) -> "Model":
        """Return the model of checked nodes, which are in topological order."""
        factors = {name: node.factor() for name, node in nodes.items() if node.kind == "chance"}
        terms = {name: node.factor() for name, node in nodes.items() if node.kind in VALUE_KINDS}
        return cls(nodes, factors, terms, evidence={})

    @property
    def sizes(self) -> dict[str, int]:
        """The number of states of each node."""
        return {name: len(node.states) for name, node in self.nodes.items()}

    @property
    def free(self) -> list[str]:
        """The decisions that have neither a policy nor evidence."""
        settled = {*self.factors, *self.evidence}
        return [name for name, node in self.nodes.items() if node.kind == "decision" and name not in settled]

    @property
    def findings(self) -> list[str]:
        """The nodes that have evidence, hard or soft."""
        return [*self.evidence, *self.likelihoods]

    @property
    def goals(self) -> list[Factor]:
        """The terms whose sum the solvers make the most of."""
        return list(self.terms.values()) if self.merged is None else [self.merged]

    @property
    def largest_total(self) -> float:
        """A bound on the size of the total, against which to judge rounding."""
        return sum(float(abs(term.values).max()) for term in self.terms.values())

    @property
    def measure(self) -> str:
        """What results are stated in: "cost" if every value node is a cost, else "utility"."""
        return "cost" if {self.nodes[name].kind for name in self.terms} == {"cost"} else "utility"

    @property
    def sign(self) -> float:
        """What turns a utility into the model's measure."""
        return -1.0 if self.measure == "cost" else 1.0

    def named(self, indices: Mapping[str, int]) -> dict[str, str]:
        """Turn states by position into states by name."""
        return {name: self.nodes[name].states[index] for name, index in indices.items()}

    def named_likelihoods(self) -> dict[str, dict[str, float]]:
        """Return the soft evidence by node and state."""
        return {n: dict(zip(self.nodes[n].states, row.tolist(), strict=True)) for n, row in self.likelihoods.items()}

    def given(self, findings: Findings) -> "Model":
        """Enter evidence. A free decision is set to its option; anything else is conditioned on."""
        hard = _hard(findings)
        evidence = {**self.evidence, **hard}
        likelihoods = dict(self.likelihoods)
        factors = {name: factor.at(hard) for name, factor in self.factors.items()}
        for name, weights in findings.items():
            if not isinstance(weights, np.ndarray):
                continue
            if name not in factors:
                raise InputError(f"evidence on {name!r}: a decision takes one option, and no likelihoods.")
            own = factors[name]
            scaled = Factor((name,), weights / (weights.max() or 1.0)).at(evidence)
            factors[name] = Factor(own.variables, np.asarray(own.values * scaled.spread(own.variables)))
            likelihoods[name] = weights * likelihoods.get(name, 1.0)
        terms = {name: term.at(hard) for name, term in self.terms.items()}
        merged = None if self.merged is None else self.merged.at(hard)
        return replace(self, factors=factors, terms=terms, evidence=evidence, likelihoods=likelihoods, merged=merged)

    def judged_by(self, attitude: Attitude, merged: Factor | None = None) -> "Model":
        """Return the model under an attitude to risk."""
        model = replace(self, attitude=attitude, merged=merged)
        if attitude.tolerance is not None:
            return replace(model, stakes=sum(float(np.ptp(term.values)) for term in model.goals) / attitude.tolerance)
        sizes = np.concatenate([np.zeros(0), *(abs(term.values[term.values != 0]) for term in model.goals)])
        return replace(model, stakes=math.log(sizes.max()) - math.log(sizes.min()) if sizes.size else 0.0)

    def _is_impossible(self, findings: Findings) -> bool:
        if any(self.evidence.get(name, state) != state for name, state in _hard(findings).items()):
            return True
        factors = self.given(findings).at_random().needed(())
        if contract(factors).values > 0:
            return False
        return bool(np.isinf(log_contract(map(Factor.log, factors)).values))  # the zero may have been underflow

    def require_possible(self, findings: Findings, context: str = "") -> None:
        """Refuse evidence of probability zero, naming the first node at which it becomes impossible."""
        harmless = {name for name, finding in findings.items() if isinstance(finding, np.ndarray) and finding.all()}
        ordered = [(name, findings[name]) for name in self.nodes if name in findings and name not in harmless]
        if not ordered or not self._is_impossible(dict(ordered)):
            return
        culprit = bisect.bisect_left(
            range(len(ordered) - 1), True, key=lambda last: self._is_impossible(dict(ordered[: last + 1]))
        )
        name, finding = ordered[culprit]
        what = condition(self.named(_hard({name: finding}))) or f"the likelihood of {name}"
        earlier = self.named({**self.evidence, **_hard(dict(ordered[:culprit]))})
        if len(earlier) > _MOST_FINDINGS_NAMED:
            context += f" given {len(earlier):,} other findings"
        elif earlier:
            context += f" given {condition(earlier)}"
        raise InputError(
            f"impossible evidence: {what} has probability zero{context}. Check the evidence and the table of {name!r}."
        )

    def following(self, policies: Mapping[str, Factor]) -> "Model":
        """Return the model in which decisions follow the policies."""
        return replace(self, factors={**self.factors, **policies})

    def available(self, decision: str) -> Factor:
        """Return which options a decision has, by the parents that limit them and then by option."""
        node = self.nodes[decision]
        if node.available is None:
            return Factor((decision,), np.ones(len(node.states), bool))
        return node.available.at({name: state for name, state in self.evidence.items() if name != decision})

    def uniform(self, decision: str, observed: Sequence[str] = ()) -> Factor:
        """Return the policy that picks an available option at random. It takes no memory."""
        available = self.available(decision)
        variables = tuple(dict.fromkeys([decision, *observed, *available.variables]))
        shares = Factor(available.variables, available.values / available.values.sum(-1, keepdims=True))
        shape = [len(self.nodes[name].states) for name in variables]
        return Factor(variables, np.broadcast_to(shares.spread(variables), shape))

    def at_random(self) -> "Model":
        """Return the model in which free decisions are random, so that whatever can happen has some probability."""
        return self.following({name: self.uniform(name) for name in self.free})

    def ancestors(self, variables: Iterable[str]) -> set[str]:
        """Return the variables, and all that they depend on."""
        return _reach(variables, {name: factor.variables for name, factor in self.factors.items()})

    def needed(self, variables: Iterable[str]) -> list[Factor]:
        """Return the factors that the joint probability of the variables and the evidence depends on."""
        ancestors = self.ancestors([*variables, *self.findings])
        return [factor for name, factor in self.factors.items() if name in ancestors]

    def downstream(self, decisions: Iterable[str]) -> set[str]:
        """Return the decisions, and all that depends on them."""
        children = defaultdict(list)
        for name, factor in self.factors.items():
            for parent in factor.variables:
                children[parent].append(name)
        return _reach(decisions, children)

    def _hidden(self, terms: Iterable[Factor], known: Collection[str]) -> dict[str, list[str]]:
        """Return the unknown variables of each factor that the terms, the known variables or the evidence rest on."""
        ancestors = self.ancestors([*(name for term in terms for name in term.variables), *known, *self.findings])
        factors = ((name, factor) for name, factor in self.factors.items() if name in ancestors)
        return {name: [v for v in factor.variables if v not in known] for name, factor in factors}

    def split(
        self, terms: Sequence[Factor], decision: str, known: Collection[str]
    ) -> tuple[list[Factor], list[Factor]]:
        """Part the terms into those that bear on a decision which sees ``known``, and the rest.

        Those that it can affect do. Under an exponential utility so does any that may rise or fall with them.
        """
        reached = self.downstream([decision])
        if self.attitude.tolerance is not None:
            reached |= self._correlated(terms, reached, {*known, decision})
        affected = [term for term in terms if not reached.isdisjoint(term.variables)]
        rest = [term for term in terms if reached.isdisjoint(term.variables)]
        return affected, rest

    def _correlated(self, terms: Sequence[Factor], reached: set[str], known: set[str]) -> set[str]:
        """Return the unknown variables that a chain of factors and terms links to a term with a ``reached`` one."""
        groups = list(self._hidden(terms, known).values())
        start = []
        for term in terms:
            unknown = [name for name in term.variables if name not in known]
            groups.append(unknown)
            if not reached.isdisjoint(term.variables):
                start += unknown
        return _linked(start, groups)

    def relevant(self, terms: Sequence[Factor], known: Collection[str]) -> dict[str, Factor]:
        """Return the factors that the terms' expectation, given the ``known`` variables, depends on.

        They are the ancestors that unknown variables link to the terms: all else is d-separated from them.
        """
        hidden = self._hidden(terms, set(known))
        linked = _linked((name for term in terms for name in term.variables), hidden.values())
        return {name: self.factors[name] for name, group in hidden.items() if not linked.isdisjoint(group)}

    def _conditioning(
        self, terms: Sequence[Factor], known: Collection[str]
    ) -> tuple[dict[str, Factor], dict[str, Factor]]:
        """Return the factors of a conditional expectation: all in its numerator, and those in its denominator.

        The denominator needs only the ancestors of what is known, as the other factors sum to one by themselves.
        """
        factors = self.relevant(terms, known)
        upstream = self.ancestors([*known, *self.findings])
        return factors, {name: factor for name, factor in factors.items() if name in upstream}

    def _risky_trembles(self, factors: Mapping[str, Factor]) -> set[str]:
        """Return the policies that tremble where a ruinous outcome could make even that chance count."""
        if self.stakes <= _ORDINARY_STAKES:
            return set()
        policies = (name for name in factors if self.nodes[name].kind == "decision")
        return {name for name in policies if np.any(factors[name].values == TREMBLE)}

    def _logs(self, factors: Mapping[str, Factor]) -> list[Factor]:
        """Return the factors' logarithms, in which a tremble can be made as small as the stakes demand."""
        logs = {name: factor.log() for name, factor in factors.items()}
        for name in self._risky_trembles(factors):
            lowered = logs[name].values - np.where(factors[name].values == TREMBLE, self.stakes, 0.0)
            logs[name] = replace(logs[name], values=np.asarray(lowered))
        return list(logs.values())

    def expect(self, term: Factor, known: Collection[str] = ()) -> Factor:
        """Return a term's expectation as a table over those ``known`` variables that matter; zero where impossible."""
        factors, upstream = self._conditioning([term], known)
        weighted = contract([*factors.values(), term], known)
        if not self._risky_trembles(factors):
            if not upstream:
                return weighted
            mass = contract(list(upstream.values()), known).spread(weighted.variables)
            if not self.findings or mass.min() > FAINT:
                return Factor(weighted.variables, np.asarray(weighted.values / np.where(mass > 0, mass, 1.0)))

        # Underflow may have done harm, so it is done again in logarithms: the gains and the losses apart.
        logs = self._logs(factors)
        log_mass = log_contract(self._logs(upstream), known)
        mean = np.zeros(weighted.values.shape)
        for sign in (1, -1):
            sizes = Factor(term.variables, np.maximum(sign * term.values, 0.0))
            if sizes.values.any():
                log_sum = log_contract([*logs, sizes.log()], known)
                log_mean = Factor(log_sum.variables, _log_ratio(log_sum, log_mass))
                mean += sign * np.nan_to_num(np.exp(log_mean.spread(weighted.variables)))
        return Factor(weighted.variables, mean)

    def worth_given(self, terms: Sequence[Factor], known: Collection[str]) -> list[Factor]:
        """Return tables over ``known`` variables that add up to what the terms are worth.

        That is their expectation; or, under an exponential utility, their certainty equivalent. Its disutility is the
        product of exp(-term / tolerance), which is summed like any other product of factors.
        """
        tolerance = self.attitude.tolerance
        if tolerance is None or not terms:
            return [self.expect(term, known) for term in terms]
        factors, upstream = self._conditioning(terms, known)
        exponents = [replace(term, values=np.asarray(-term.values / tolerance)) for term in terms]
        disutility = log_contract([*self._logs(factors), *exponents], known)
        certain = -tolerance * _log_ratio(disutility, log_contract(self._logs(upstream), known))
        return [Factor(disutility.variables, np.where(np.isfinite(certain), certain, 0.0))]

    def worth(self, terms: Sequence[Factor] | None = None) -> float:
        """Return what the terms, by default the goals, are worth. No decision that they depend on is free."""
        return float(sum(part.values for part in self.worth_given(self.goals if terms is None else terms, ())))

    def expect_sum(self, terms: Sequence[Factor], known: Sequence[str]) -> Floats:
        """Return the expected sum of many terms, broadcastable over ``known``, in one pass; NaN where impossible.

        A contraction can only multiply. But the product of factors (1 + i·step·term) has the real part 1 and the
        imaginary part step·Σ terms, exact to rounding as step² vanishes. This is the complex-step derivative.
        """
        largest = max((float(abs(term.values).max()) for term in terms), default=0.0)
        step = _COMPLEX_STEP / max(largest, FAINT)
        as_factors = [Factor(term.variables, np.asarray(1 + 1j * step * term.values)) for term in terms]
        factors = self.relevant(terms, known)
        product = contract([*factors.values(), *as_factors], known).spread(known)
        mass = product.real
        if self._risky_trembles(factors) or (self.findings and mass.min() < FAINT):
            return np.asarray(sum((self.expect(term, known).spread(known) for term in terms), np.zeros(mass.shape)))
        return np.asarray(product.imag / np.where(mass > _UNDERFLOW, mass, np.nan) / step)
