"""Limits on the probability of failure, as linear constraints on a policy, and prices that stand in for them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.process.protocol import Block, Process, Transition
from bayesmaint.process.strategy import Strategy
from bayesmaint.solvers.outcome import Outcome, follow
from bayesmaint.solvers.risk import Wrapped
from bayesmaint.solvers.steps import failing_by


def period_ends(process: Process, index: int) -> Floats:
    """Return the times (years) that cut a transition into periods: the report times within it, and its end."""
    start, end = (-1.0, *process.request.times, process.horizon.end)[index : index + 2]
    return np.array([*(time for time in process.request.report_times if start < time < end), end])


def failures_by_period(process: Process, index: int, transition: Transition) -> Floats:
    """Return ``[period, state]``: the probability of failure in each period of a transition."""
    return np.diff(failing_by(process, index, transition, period_ends(process, index).tolist()), axis=0, prepend=0)


@dataclass(frozen=True)
class Limits:
    """Each row of ``weights``, times the probabilities of failure between the ``ends`` (years), is a *load*.

    A policy holds the limits if no load is above 1.
    """

    ends: Floats
    weights: Floats

    @classmethod
    def of(cls, process: Process, lifetime: float | None, annual: float | None) -> Self:
        """Limit the pf to the end of life, and the annual pf between the process's report times, given survival."""
        ends = np.array(sorted({*process.request.report_times, process.horizon.end}))
        rows = [np.zeros((0, len(ends)))] + ([np.full((1, len(ends)), 1 / lifetime)] if lifetime else [])
        if annual:  # a period's failures ≤ its hazard × (1 − the earlier failures)
            hazards = -np.expm1(np.log1p(-annual) * np.diff(ends, prepend=process.horizon.start))
            rows.append(np.diag(1 / hazards) + np.tri(len(ends), k=-1))
        return cls(ends, np.vstack(rows))

    def __len__(self) -> int:
        return len(self.weights)

    def scaled(self, factors: Floats) -> Self:
        """Return the limits with each load multiplied."""
        return replace(self, weights=self.weights * factors[:, None])

    def loads(self, outcome: Outcome) -> Floats:
        """Return the loads of a strategy that was followed."""
        by_end = [*outcome.curve[: len(self.ends) - 1], outcome.failure_probability]
        return np.asarray(self.weights @ np.diff(by_end, prepend=0))

    def followed(self, process: Process, strategy: Strategy) -> Floats:
        """Return a strategy's cost, and then its loads."""
        outcome = follow(process, strategy)
        return np.array([outcome.costs.total, *self.loads(outcome)])

    def figures(self, process: Process, index: int, block: Block) -> Floats:
        """Return ``[figure, state]``: the cost and then the loads that arise in a transition."""
        transition = process.transition(index, block)
        return np.vstack([transition.cost, self.within(process, index, transition)]) if self else transition.cost[None]

    def within(self, process: Process, index: int, transition: Transition) -> Floats:
        """Return ``[limit, state]``: the loads that arise in a transition."""
        periods = np.searchsorted(self.ends, period_ends(process, index))
        return self.weights[:, periods] @ failures_by_period(process, index, transition)


class Priced(Wrapped):
    """A process in which each unit of load has a price: the Lagrangian of the problem with limits.

    A policy that holds the limits pays no more than the sum of the prices for its loads. So its cost is at least the
    least cost here, less that sum, whatever the prices are.
    """

    def __init__(self, process: Process, limits: Limits, prices: Floats) -> None:
        super().__init__(process)
        self._charge = replace(limits, weights=prices[None] @ limits.weights)
        self._transitions: dict[tuple[int, Block], Transition] = {}

    def transition(self, index: int, block: Block) -> Transition:
        if (index, block) not in self._transitions:
            plain = self._inner.transition(index, block)
            charge = self._charge.within(self._inner, index, plain)[0]
            self._transitions[index, block] = replace(plain, cost=plain.cost + charge)
        return self._transitions[index, block]
