"""Each combination of some tests' signals, with its best action beside those that the signals point to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError
from bayesmaint.networks.diagrams.elimination import DecisionRule
from bayesmaint.networks.diagrams.policy import Policy
from bayesmaint.networks.diagrams.subsets import ROUNDING, Subsets
from bayesmaint.networks.diagrams.sweep import joint

_MOST_ROWS = 50_000
"""More combinations of signals than this would take long to list, and no one could read them."""


@dataclass(frozen=True)
class SignalRow:
    """One combination of signals, and what to do on it."""

    signals: dict[str, str]
    """By test."""
    given: dict[str, str]
    """Whatever else the decision sees and needs."""
    probability: float
    action: str
    values: dict[str, float]
    """Each available option's expected total, with the tests paid for."""
    points_to: dict[str, str]
    """By test, the option that its signal points to when it is taken alone."""
    against: dict[str, float]
    """The tests whose signal the action goes against, each with what would be lost here by following it."""
    aligned: bool
    """Whether it goes against none."""


def _gains(rule: DecisionRule, case: Mapping[str, int]) -> Floats:
    return np.asarray(np.moveaxis(rule.gains, 0, -1)[tuple(case[name] for name in rule.observed)])


def _reading_of(
    alone: DecisionRule, untested: DecisionRule, case: Mapping[str, int], offered: Sequence[int], action: int
) -> tuple[int, bool]:
    """Return the option that one test's signal points to, and whether the signal favours that over the ``action``.

    It points to the best of the options that it makes more attractive beside the choice without any test, or else to
    that choice. So a find points to a repair even where it is too weak to justify one.
    """
    prior = _gains(untested, case)
    posterior = _gains(alone, case)
    default = int(untested.choices[tuple(case[name] for name in untested.observed)])
    shift = posterior - prior
    rounding = ROUNDING * abs(prior).max()
    favoured = [option for option in offered if shift[option] > shift[default] + rounding]
    pointed = max(favoured, key=posterior.__getitem__, default=default)
    return pointed, bool(shift[pointed] > shift[action] + rounding)


def signal_rows(subsets: Subsets, before: str, tests: Sequence[str], cost: float) -> list[SignalRow]:
    """Return the combinations of signals that can occur when these ``tests`` are bought, at this ``cost`` in all."""
    strategy = subsets.strategy(tests, cost)
    model = strategy.model
    tests = [name for name in tests if name not in model.evidence]
    rule = strategy.rules[before]
    untested = subsets.strategy(()).rules[before]
    alone = {name: subsets.strategy([name]).rules[before] for name in tests}

    needed = (name for each in (rule, untested, *alone.values()) for name in each.observed)
    seen = list(dict.fromkeys([*tests, *needed]))
    probabilities = joint(strategy.applied(), seen)
    if (count := np.count_nonzero(probabilities)) > _MOST_ROWS:
        raise LimitError(f"the signals have {count:,} combinations, and at most {_MOST_ROWS:,} are listed.")

    options = model.nodes[before].states
    policy = Policy(before, options, rule.observed, model.measure, strategy)
    policy_rows = {tuple(row.given.values()): row for row in policy.rows}
    unpaid = 0.0 if model.attitude.function else cost  # a utility function has had it taken from the totals
    rows = []
    for indices in np.argwhere(probabilities > 0).tolist():
        case = dict(zip(seen, indices, strict=True))
        states = model.named(case)
        best = policy_rows[tuple(states[name] for name in rule.observed)]
        offered = [options.index(option) for option in best.values]
        points_to = {}
        losses = {}
        for name in tests:
            pointed, disagrees = _reading_of(alone[name], untested, case, offered, options.index(best.choice))
            points_to[name] = options[pointed]
            loss = abs(best.values[options[pointed]] - best.values[best.choice])
            if disagrees and loss > subsets.slack:
                losses[name] = loss
        row = SignalRow(
            signals={name: states[name] for name in tests},
            given={name: state for name, state in states.items() if name not in tests},
            probability=float(probabilities[tuple(indices)]),
            action=best.choice,
            values={option: value - model.sign * unpaid for option, value in best.values.items()},
            points_to=points_to,
            against=losses,
            aligned=not losses,
        )
        rows.append(row)
    return rows
