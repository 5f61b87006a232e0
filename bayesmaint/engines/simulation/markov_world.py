"""Simulated details of a tables model."""

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.markov.chain import Chain
from bayesmaint.engines.markov import annuity
from bayesmaint.process.protocol import Horizon, Test


class TableWorld:
    """Each detail is in one state, and draws its own moves and signals."""

    def __init__(self, chain: Chain, horizon: Horizon, count: int, rng: np.random.Generator) -> None:
        self._chain = chain
        self._horizon = horizon
        self._rng = rng
        self._states = self._draw(chain.initial[None], np.zeros(count, np.intp))
        self.weights = np.ones(count)

    def _draw(self, table: Floats, rows: Ints) -> Ints:
        """Draw a column of the table for each of these rows."""
        # With each row lifted by twice its number, one sorted search serves all rows.
        cumulative = table.cumsum(1)
        lifted = cumulative / cumulative[:, -1:] + 2 * np.arange(len(table))[:, None]
        found = np.searchsorted(lifted.ravel(), self._rng.random(len(rows)) + 2 * rows, side="right")
        return np.asarray(np.minimum(found - rows * table.shape[1], table.shape[1] - 1))

    def replay(self, start: float, end: float, likelihood: Floats, action: str | None) -> None:
        """Live from one record to the next (years), and weigh each detail by the record's likelihood in its state."""
        everyone = np.arange(len(self._states))
        self.advance(everyone, start, end)
        self.weights = self.weights * likelihood[self._states]
        if action is not None:
            self.repair(everyone, end, action)

    def advance(self, which: Ints, start: float, end: float) -> tuple[Floats, Floats | float]:
        chain = self._chain
        states = self._states[which]
        failure = np.where(chain.failed[states], start, np.inf)
        upkeep = np.zeros(len(states))
        time = start
        for step in chain.steps(start, end):
            step_end = min(chain.end_of(step), end)
            upkeep += chain.state_costs[states] * annuity(self._horizon, time, step_end)
            states = self._draw(chain.transition(step), states)
            failure = np.where(chain.failed[states], np.minimum(failure, step_end), np.inf)
            time = step_end
        self._states[which] = states
        return failure, upkeep + chain.state_costs[states] * annuity(self._horizon, time, end)

    def observe(self, which: Ints, time: float, test: Test) -> Ints:
        return self._draw(self._chain.inspections[test.method].table, self._states[which])

    def repair(self, which: Ints, time: float, name: str) -> Floats | float:
        action = self._chain.repairs[name]
        before = self._states[which]
        self._states[which] = self._draw(action.table, before)
        return action.cost[before]

    def damage(self, which: Ints, time: float, method: str | None = None) -> Floats:
        return self._states[which].astype(float)
