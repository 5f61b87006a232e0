"""The staged process of a Markov chain that is given by tables. It has no discretisation error."""

import math
from collections.abc import Callable

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, warn
from bayesmaint.deterioration.markov.chain import STEP_SLACK, Chain
from bayesmaint.process.maps import Leading, Map, Matrix
from bayesmaint.process.protocol import NOTHING, Block, Effect, Emission, Horizon, Ladder, Request, Test, Transition
from bayesmaint.study.markov_study import TableStudy

_STATES = ("states",)


def annuity(horizon: Horizon, start: float, end: float) -> float:
    """Return the present value of 1 a year, paid continuously from ``start`` to ``end`` (years)."""
    force = math.log1p(horizon.costs.discount_rate)
    return horizon.discount(start) * (-math.expm1(-force * (end - start)) / force if force else end - start)


class TableProcess:
    """Its blocks are the chain's states, and one single state for each repair whose outcome ignores the state."""

    exact = True

    def __init__(self, chain: Chain, belief: Floats, horizon: Horizon, request: Request) -> None:
        self.chain = chain
        self.horizon = horizon
        self.request = request
        self._belief = belief
        self._edges = (horizon.start, *request.times, horizon.end)
        self._transitions: dict[tuple[int, Block], Transition] = {}
        self._blocks: dict[Block, Floats] = {_STATES: np.eye(len(belief))}
        """For each block, ``[its state, state of the chain]``: the probabilities that each of its states stands for."""
        for name, action in chain.repairs.items():
            rows = action.table[~chain.failed]
            if (rows == rows[0]).all():
                self._blocks["renewed", name] = rows[:1]

    def start(self) -> tuple[Block, Floats]:
        return _STATES, self._belief

    def transition(self, index: int, block: Block) -> Transition:
        if (index, block) not in self._transitions:
            self._transitions[index, block] = self._transition(
                self._edges[index], self._edges[index + 1], self._blocks[block]
            )
        return self._transitions[index, block]

    def _transition(self, start: float, end: float, rows: Floats) -> Transition:
        """Return the passage between two times (years), step by step.

        ``rows[state before, state]`` holds the chain's probabilities at ``start``, given each state of the block.
        """
        chain = self.chain
        # A repair may have gone wrong and left a failed state, which counts as a failure at that moment.
        times = [start]
        lost = [rows @ chain.failed]
        upkeep = np.zeros(len(rows))
        rows = rows * ~chain.failed
        for step in chain.steps(start, end):
            times.append(min(chain.end_of(step), end))
            upkeep += rows @ chain.state_costs * annuity(self.horizon, times[-2], times[-1])
            rows = rows @ chain.transition(step)
            lost.append(rows @ chain.failed)
            rows = rows * ~chain.failed
        upkeep += rows @ chain.state_costs * annuity(self.horizon, times[-1], end)
        shares = np.array(lost)  # [time, state]: the probability of failing then

        def failing(function: Callable[[Floats], Floats]) -> Floats:
            return np.asarray(function(np.array(times)) @ shares)

        cost = failing(self.horizon.failure_cost) + upkeep
        return Transition(
            _STATES, Matrix(rows), failing, shares.sum(0), cost, upkeep if chain.state_costs.any() else None
        )

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        signals = self.chain.inspections[test.method]
        cost = signals.cost * self.horizon.discount(self.request.times[stage])
        return Emission(block, (self._blocks[block] @ signals.table).T, cost)

    def act(self, stage: int, block: Block, action: str) -> Effect:
        rows = self._blocks[block]
        if action == NOTHING:
            return Effect(block, Leading(len(rows), len(rows)), 0.0)
        repair = self.chain.repairs[action]
        # A failed detail is never repaired. Its cost is set so that one price for all other states is one for all.
        prices = np.where(self.chain.failed, repair.cost[~self.chain.failed].max(), repair.cost)
        cost = rows @ prices * self.horizon.discount(self.request.times[stage])
        if ("renewed", action) in self._blocks:
            return Effect(("renewed", action), Matrix(np.ones((len(rows), 1))), cost)
        return Effect(_STATES, Matrix(rows @ repair.table), cost)

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        raise InputError("criterion: a tables model has no crack size. Give actions, one for each signal.")

    def start_given(self) -> tuple[Floats, Map]:
        raise InputError("a tables model has no uncertain parameter to reveal.")


def markov_ladder(study: TableStudy, request: Request) -> Ladder:
    """Return the one exact process of a tables model, at every level."""
    study.require_working()
    step = study.chain.step
    if any(abs(time / step - round(time / step)) > STEP_SLACK for time in request.times):
        warn(
            f"the state changes only at the end of each step of {step:g} years, so an intervention within a step "
            "meets the state of the step's start. Use multiples of the step, or tables for a shorter one."
        )
    process = TableProcess(study.chain, study.belief, study.horizon, request)
    return lambda level: process
