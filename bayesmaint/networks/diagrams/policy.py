"""One decision's policy, as a table by state name."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.results import Result, Table, listing, plain
from bayesmaint.networks.diagrams.availability import NOT_REACHED
from bayesmaint.networks.diagrams.elimination import DecisionRule, DecisionRules
from bayesmaint.networks.diagrams.model import TREMBLE
from bayesmaint.networks.diagrams.sweep import joint, sweep
from bayesmaint.networks.diagrams.thresholds import Choices, ChoiceThreshold, ranges_in_words, thresholds_of
from bayesmaint.networks.factors import add
from bayesmaint.networks.nodes import Node, condition, state_indices

_MOST_AVOIDED_ROWS = 1000
"""The rows that only other choices would reach are listed if there are no more than this."""
_MOST_SPELLED_OUT = 6
"""A choice among more cases than this is left to the table, as a sentence would be hard to follow."""


@dataclass(frozen=True)
class PolicyRow:
    """What to choose on seeing ``given``.

    ``probability`` is that of seeing it under the policy: zero where only other earlier choices lead. ``values`` holds
    each available option's expected total, over all value nodes, when later decisions follow the policy; under an
    attitude to risk, its certainty equivalent.
    """

    given: dict[str, str]
    choice: str
    probability: float
    values: dict[str, float]


def _is_all_tied(row: PolicyRow) -> bool:
    return len(row.values) > 1 and len(set(row.values.values())) == 1


def telling_nodes(choices: Choices) -> list[str]:
    """Return the nodes seen that tell the choice, without any that the others already tell."""
    telling = list(choices[0][0])
    for name in list(telling):
        fewer = [other for other in telling if other != name]
        found = {(tuple(given[other] for other in fewer), choice) for given, choice in choices}
        if len(found) == len({states for states, _ in found}):
            telling = fewer
    return telling


def choice_words(choices: Choices, nodes: Mapping[str, Node]) -> str:
    """Word the choices: "no if Seismic is diffuse; yes if Seismic is open or closed"."""
    telling = telling_nodes(choices)
    if not telling:
        return choices[0][1]
    if ranges := ranges_in_words(choices, telling, nodes):
        return ranges

    def together(words: Sequence[str]) -> str:
        return words[0] if len(words) == 1 else f"({', '.join(words)})"

    cases = defaultdict(list)
    for given, choice in choices:
        cases[choice].append(together([given[name] for name in telling]))
    return "; ".join(
        f"{choice} if {together(telling)} is {' or '.join(dict.fromkeys(seen))}" for choice, seen in cases.items()
    )


@dataclass(frozen=True, repr=False, eq=False)
class Policy(Result):
    """A decision's best option for each state of the nodes that it needs to know, which are ``observed``.

    Attributes
    ----------
    decision : str
    options, observed : tuple of str
    measure : str
        What the options' values are in: "utility" or "cost".
    rows : list
        Each has ``given``, ``choice``, ``probability`` and ``values``.
    thresholds : list
        Where the choice turns on one continuous ``node``: each number ``at`` which it goes from ``below`` to
        ``above``, with the other nodes ``given``.
    """

    decision: str
    options: tuple[str, ...]
    observed: tuple[str, ...]
    measure: str
    _strategy: DecisionRules

    @cached_property
    def _possible(self) -> Bools:
        return np.asarray(joint(self._strategy.model.at_random(), self.observed) > 0)

    @property
    def _rule(self) -> DecisionRule:
        return self._strategy.rules[self.decision]

    def _other_terms(self) -> Floats:
        """Return, by row, the worth of the terms that do not bear on this decision, such as costs already paid."""
        model = self._strategy.applied(tremble=TREMBLE)
        rest = self._rule.rest
        try:
            if model.attitude.tolerance is None:
                return model.expect_sum(rest, self.observed)
            return add(model.worth_given(rest, self.observed), self.observed, model.sizes, "the policy")
        except LimitError:
            return self._other_terms_by_sweep()

    def _other_terms_by_sweep(self) -> Floats:
        """Return the same from the histories that occur, which needs less memory. The other rows get NaN."""
        shape = self._rule.choices.shape
        count = self._rule.choices.size
        cases = sweep(self._strategy.applied(), self.observed, self._rule.rest)
        rows = cases.rows(self.observed, shape)
        mass = np.bincount(rows, cases.probabilities, count)
        mass = np.where(mass > 0, mass, np.nan)
        tolerance = self._strategy.model.attitude.tolerance
        if tolerance is None:
            return (np.bincount(rows, cases.probabilities * cases.totals, count) / mass).reshape(shape)
        log_disutility = np.full(count, -np.inf)
        np.logaddexp.at(log_disutility, rows, np.log(cases.probabilities) - cases.totals / tolerance)
        return np.asarray(tolerance * (np.log(mass) - log_disutility)).reshape(shape)

    @cached_property
    def rows(self) -> list[PolicyRow]:
        """The rows that the policy reaches, then, unless there are over 1,000, those that other choices would."""
        model = self._strategy.model
        rule = self._rule
        probabilities = joint(self._strategy.applied(), self.observed)
        listed = np.argwhere(probabilities > 0).tolist()
        avoided = self._possible & (probabilities == 0)
        if avoided.sum() <= _MOST_AVOIDED_ROWS:
            listed += np.argwhere(avoided).tolist()

        others = np.broadcast_to(self._other_terms(), probabilities.shape)
        gains = np.moveaxis(rule.gains, 0, -1)  # [row…, option]
        available = np.moveaxis(np.broadcast_to(rule.available, rule.gains.shape), 0, -1)
        rows = []
        for row in map(tuple, listed):
            worths = zip(self.options, (gains[row] + others[row]).tolist(), strict=True)
            values = {
                option: model.sign * model.attitude.certainty_equivalent(worth) + 0.0  # adding 0 turns -0 into 0
                for option, worth in itertools.compress(worths, available[row].tolist())
            }
            given = model.named(dict(zip(self.observed, row, strict=True)))
            rows.append(PolicyRow(given, self.options[rule.choices[row]], float(probabilities[row]), values))
        return rows

    @property
    def _reached(self) -> list[PolicyRow]:
        return [row for row in self.rows if row.probability > 0 and list(row.values) != [NOT_REACHED]]

    @cached_property
    def thresholds(self) -> list[ChoiceThreshold]:
        """The numbers at which the choice changes, if it turns on one continuous node. Otherwise there are none."""
        nodes = self._strategy.model.nodes
        if all(nodes[name].intervals is None for name in self.observed) or not self._reached:
            return []
        choices = [(row.given, row.choice) for row in self._reached]
        return thresholds_of(choices, telling_nodes(choices), nodes)

    def choose(self, given: Mapping[str, object] | None = None) -> str:
        """Return the best option on seeing ``given``, which must hold a state of each ``observed`` node.

        Parameters
        ----------
        given : mapping, optional
            States by node. A continuous node takes a number.

        Returns
        -------
        str

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.load_diagram("oil-wildcatter").solve().policy["Drill"].choose({"Test": "yes", "Seismic": "open"})
        'yes'
        """
        model = self._strategy.model
        indices = state_indices(model.nodes, given)
        for name in indices.keys() & model.evidence.keys():
            model.require_possible({name: indices[name]})
        if missing := [name for name in self.observed if name not in indices]:
            raise InputError(f"decision {self.decision!r} depends on {listing(missing)}. Give the state of each.")
        row = {name: indices[name] for name in self.observed}
        if not self._possible[tuple(row.values())]:
            raise InputError(f"decision {self.decision!r}: {condition(model.named(row))} cannot occur.")
        return self.options[int(self._rule.choices[tuple(row.values())])]

    def _word_findings(self) -> list[str]:
        return [f"{self.decision}: {self._advice()}."]

    def _advice(self) -> str:
        """Say what to choose, in the cases that the policy reaches."""
        reached = self._reached
        if not reached:
            return "the policy never leads to it"
        if all(map(_is_all_tied, reached)):
            return "every option is equally good" if self._unlimited else "every option available is equally good"
        choices = [(row.given, row.choice) for row in reached]
        telling = telling_nodes(choices)
        cases = {tuple(map(row.given.get, telling)) for row in reached}
        has_few_thresholds = 0 < len(self.thresholds) <= _MOST_SPELLED_OUT
        if not has_few_thresholds and (len(telling) > 1 or len(cases) > _MOST_SPELLED_OUT):
            return f"the choice depends on {listing(telling)}; see its table"
        return f"choose {choice_words(choices, self._strategy.model.nodes)}"

    @property
    def _unlimited(self) -> bool:
        return bool(self._rule.available.all())

    def tables(self) -> list[Table]:
        """Return the policy, with each option's worth. That of an option which is not available is blank."""
        options = [option for option in self.options if self._unlimited or option != NOT_REACHED]
        columns = [*self.observed, "choose", "probability", *(f"{self.measure}: {option}" for option in options)]
        shown = [row for row in self.rows if not row.values.keys().isdisjoint(options)]
        rows = [[*row.given.values(), row.choice, row.probability, *map(row.values.get, options)] for row in shown]
        avoided = int(self._possible.sum()) - len(self.rows)
        left_out = f", without the {avoided:,} rows that it never reaches" if avoided > 0 else ""
        certain = "" if self._strategy.model.attitude.neutral else ", in certainty equivalents"
        return [Table(f"Policy for {self.decision}{certain}{left_out}", columns, rows)]

    def _json_fields(self) -> dict[str, Any]:
        """Return the fields, the rows and the thresholds."""
        return {**super()._json_fields(), "rows": plain(self.rows), "thresholds": plain(self.thresholds)}
