"""The exact solver with no forgetting: decisions are eliminated from last to first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.factors import Factor, add

Policies = Mapping[str, Factor]
"""By decision, the probability of each option, which is on the first axis."""

_TIE = 1e-13
"""Options whose gains differ by less than this share are equally good, as rounding alone could part them."""


@dataclass(frozen=True, eq=False)
class DecisionRule:
    """One decision's choices, over the variables that it needs to know.

    ``gains`` has the options on its first axis, and holds the worth of the terms that bear on the decision.
    ``rest`` are the other terms. ``available`` broadcasts to the shape of ``gains``.
    """

    decision: str
    observed: tuple[str, ...]
    gains: Floats
    choices: Ints
    rest: Sequence[Factor]
    available: Bools

    @property
    def best(self) -> Floats:
        """The gain of the best available option."""
        return np.asarray(self.gains.max(0, where=self.available, initial=-np.inf))

    def factor(self, tremble: float = 0.0) -> Factor:
        """Return the rule as the probability of each option."""
        return policy_factor(self.decision, self.observed, self.choices, len(self.gains), tremble)


def policy_factor(decision: str, observed: Sequence[str], choices: Ints, options: int, tremble: float = 0.0) -> Factor:
    """Return choices by position as the probability of each option."""
    return Factor((decision, *observed), np.where(np.equal.outer(np.arange(options), choices), 1.0, tremble))


@dataclass(frozen=True, eq=False)
class DecisionRules:
    """A rule for each free decision of a model, and what they are worth together."""

    model: Model
    rules: Mapping[str, DecisionRule]
    worth: float

    @property
    def certainty_equivalent(self) -> float:
        """The sure total that is as good as following these rules."""
        return self.model.attitude.certainty_equivalent(self.worth)

    def applied(self, model: Model | None = None, *, tremble: float = 0.0) -> Model:
        """Return a model, by default the solved one, in which the decisions follow these rules."""
        return (model or self.model).following({name: rule.factor(tremble) for name, rule in self.rules.items()})


def _best_choices(gains: Floats, available: Bools, tolerance: float | None, incumbent: Ints | None) -> Ints:
    """Return the best available option in each row. Ties go to the incumbent's choice, or else to the first."""
    best = gains.max(0, where=available, initial=-np.inf)
    # A certainty equivalent is a logarithm times the risk tolerance, so its rounding grows with that.
    scale = abs(best) + (tolerance or 0.0) / 100
    is_good = available & (gains >= best - _TIE * scale)
    choices = np.zeros(gains.shape[1:], np.intp)
    for option in reversed(range(len(gains))):  # argmax along the first axis would copy the whole table
        np.copyto(choices, option, where=is_good[option])
    if incumbent is None:
        return choices
    incumbent_is_good = np.take_along_axis(is_good, incumbent[None], 0)[0]
    return np.where(incumbent_is_good, incumbent, choices)


def best_rule(
    model: Model, terms: Sequence[Factor], decision: str, known: Sequence[str], incumbent: DecisionRule | None = None
) -> DecisionRule:
    """Return the best rule for a free decision that sees ``known``. Ties go to the incumbent, else the first option."""
    affected, rest = model.split(terms, decision, known)
    worths = model.worth_given(affected, {*known, decision})
    limits = model.available(decision)
    needed = {name for factor in [*worths, limits] for name in factor.variables}
    observed = tuple(name for name in known if name in needed)
    gains = add(worths, (decision, *observed), model.sizes, f"the policy of decision {decision!r}")
    available = limits.spread((decision, *observed))
    held = incumbent.choices if incumbent is not None and incumbent.observed == observed else None
    choices = _best_choices(gains, available, model.attitude.tolerance, held)
    return DecisionRule(decision, observed, gains, choices, rest, available)


def history(model: Model, order: Sequence[str]) -> list[str]:
    """Return the decisions, and what is seen before each, in the order of events. Evidence is left out."""
    events = (name for decision in order for name in (*model.nodes[decision].parents, decision))
    return [name for name in dict.fromkeys(events) if name not in model.evidence]


def solve_remembering(model: Model, order: Sequence[str]) -> DecisionRules:
    """Solve a model in which each decision knows all earlier decisions, and all that they knew.

    The terms that the last decision affects are replaced by their best expected sum, a term over what that decision
    needs to know. The decision then has no effect on anything left, and the one before it is the last.
    """
    events = history(model, order)
    terms = model.goals
    rules: dict[str, DecisionRule] = {}
    for decision in reversed([name for name in order if name not in model.evidence]):
        rule = rules[decision] = best_rule(model, terms, decision, events[: events.index(decision)])
        terms = [*rule.rest, Factor(rule.observed, rule.best)]
    return DecisionRules(model, dict(reversed(rules.items())), model.worth(terms))


def requisite(model: Model, order: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return what each decision needs to know with no forgetting, from the graph alone."""
    events = history(model, order)
    terms = model.goals
    found = {}
    for decision in reversed([name for name in order if name not in model.evidence]):
        known = events[: events.index(decision)]
        affected, rest = model.split(terms, decision, known)
        factors = [*affected, *model.relevant(affected, [*known, decision]).values(), model.available(decision)]
        needed = {name for factor in factors for name in factor.variables}
        found[decision] = tuple(name for name in known if name in needed)
        terms = [*rest, Factor(found[decision], np.empty(0))]  # only its variables matter here
    return found
