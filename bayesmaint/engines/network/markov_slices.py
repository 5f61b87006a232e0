"""A tables model as the hidden nodes of a network."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.engines.markov import TableProcess
from bayesmaint.engines.network.slices import AGE, Family, Maintenance, Stretch
from bayesmaint.networks.factors import require_room
from bayesmaint.networks.scales import Scale
from bayesmaint.process.protocol import Request, Test
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.markov_study import TableStudy

CONDITION = "Condition"


class TableSlices:
    """With a ``step`` (years), every stretch of that length has the same tables.

    Where the transitions change over the years, a node then counts the steps until the last change.
    """

    valid_until = None

    def __init__(self, study: TableStudy, step: float | None = None) -> None:
        self._study = study
        self._chain = study.chain
        self.failed = study.chain.failed
        self.scales: dict[str, Scale] = {}
        self._ages: list[float] = []
        if step is not None and study.deterioration.changes:
            last = int(np.ceil(study.deterioration.changes[-1].time / step - 1e-9))  # less any rounding
            self._ages = [round(index * step, 9) for index in range(last + 2)]
        self.states = {CONDITION: study.deterioration.states}
        if self._ages:
            names = (*(f"{age:.9g}" for age in self._ages[:-1]), f"{self._ages[-1]:.9g} or more")
            self.states = {AGE: names} | self.states

    def tables(self, step: float, actions: Sequence[Maintenance]) -> tuple[dict[str, Family], Mapping[str, Family]]:
        return self._new(), self.stretch(0.0, step, actions).families

    def _new(self) -> dict[str, Family]:
        if not self._ages:
            return {CONDITION: Family((), self._chain.initial)}
        count = len(self._ages)
        return {
            AGE: Family((), np.eye(1, count)[0]),
            CONDITION: Family((AGE,), np.tile(self._chain.initial, (count, 1))),
        }

    def today(self) -> dict[str, Family]:
        return {CONDITION: Family((), self._study.belief)}

    def _after(self, action: Maintenance) -> Floats:
        """Return ``[state, state just after the action]``."""
        same = np.eye(len(self.failed))
        table = same if action.repair is None else self._chain.repairs[action.repair].table
        return table if action.after_failure else np.where(self.failed[:, None], same, table)

    def stretch(self, start: float, end: float, actions: Sequence[Maintenance]) -> Stretch:
        chain = self._chain
        horizon = self._study.horizon
        count = len(self._ages)
        for size in (len(self.failed), int(np.sqrt(count))):  # the tables of the condition, and of the age
            require_room([len(actions), size, count or 1, size], "a table of the network", "Use a longer step.")
        after = np.array([self._after(action) for action in actions])
        process = TableProcess(chain, chain.initial, horizon, Request((start, end), (), ()))
        transition = process.transition(1, process.start()[0])
        if self._ages:
            ends = [self._ages[1], *self._ages[1:]]  # no step ends at age 0, so any table serves there
            moves = np.stack([chain.carry(after, age - (end - start), age) for age in ends], 2)
            older = np.eye(count)[np.minimum(np.arange(count) + 1, count - 1)]
            families = {AGE: Family((), np.tile(older, (len(actions), 1, 1))), CONDITION: Family((AGE,), moves)}
        else:
            families = {CONDITION: Family((), chain.carry(after, start, end))}
        upkeep = None if transition.upkeep is None else after @ transition.upkeep
        return Stretch(families, after @ transition.failing(horizon.failure_cost), upkeep)

    def signals(self, test: Test, time: float) -> Family:
        return Family((CONDITION,), self._chain.inspections[test.method].table)

    def record_likelihoods(self, study: BaseStudy) -> list[tuple[float, str, Floats]]:
        """A signal is all that a record holds."""
        return []

    def repair_cost(self, repair: str) -> Floats:
        return self._chain.repairs[repair].cost

    def repairs_made(self, tried: Sequence[str], time: float) -> None:
        """A repair's table says what it does to each state, so none has a limit."""
