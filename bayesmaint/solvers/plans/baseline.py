"""The best plan without inspection at given times, which is what a plan's value of information is measured from."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import LimitError
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import Process
from bayesmaint.solvers.every_plan import least_cost
from bayesmaint.solvers.plans.candidates import PlanGrid, TimedPlan, TimedRule
from bayesmaint.solvers.plans.costing import GridCosting
from bayesmaint.solvers.plans.enumeration import every_plan
from bayesmaint.solvers.plans.numbering import EntryNumbers, hashes

_MOST_PLANS = 4096
"""A baseline that takes more plans than this is not worth its time, as it is only reported."""
_MOST_PLANS_IF_REQUIRED = 1_000_000
_MOST_PREPARED = 200_000
"""The most plans of one length to cost ahead. Each takes a step in Python."""


class VoiBaseline:
    """The least cost of plans that, at each of some times, repair without inspection or do nothing.

    Parameters
    ----------
    process_for
        Returns a process for plans that are made of some entries.
    times
        Those that most questions will be about, in years.
    repairs
        The repairs on offer.
    required
        Whether plans are chosen by their VoI. A baseline that is too much work is then a LimitError, and not NaN.
    """

    def __init__(
        self,
        process_for: Callable[[Sequence[TimedRule]], Process],
        times: Sequence[float],
        repairs: Sequence[str],
        *,
        required: bool,
    ) -> None:
        self._process_for = process_for
        self._times = times
        self._rules = [Rule(None, (repair,)) for repair in repairs]
        self.required = required
        self._known: dict[tuple[float, ...], float] = {}
        self._prepared = 0

    def _grid(self, times: Sequence[float]) -> PlanGrid:
        return PlanGrid(dict.fromkeys(times, self._rules), range(1, len(times) + 1))

    @cached_property
    def _costing(self) -> GridCosting:
        grid = self._grid(self._times)
        return GridCosting(self._process_for(grid.entries), grid, EntryNumbers())

    @property
    def process(self) -> Process:
        """The process on which plans without inspection are costed."""
        return self._costing.process

    def prepare(self, most: int) -> None:
        """Work out the baselines for all sets of up to ``most`` of the times together, which is far quicker."""
        for count in range(self._prepared + 1, most + 1):
            if math.comb(len(self._times), count) * len(self._rules) ** count > _MOST_PREPARED:
                return
            time_of = self._costing.numbers.times()
            for rows, figures in every_plan(self._costing, count):
                for times, cost in zip(map(tuple, time_of[rows].tolist()), figures.cost.tolist(), strict=True):
                    if times not in self._known:  # a plan may also pass over one of its times
                        self._known[times] = min(map(self._at, combinations(times, count - 1)))
                    self._known[times] = min(self._known[times], cost)
            self._prepared = count

    def _at(self, times: tuple[float, ...]) -> float:
        """Return the baseline for a plan with entries at these times (years)."""
        if times not in self._known:
            self._known[times] = self._search(times)
        return self._known[times]

    def _search(self, times: tuple[float, ...]) -> float:
        """Return the least cost of repairing at these times without inspection. NaN if the plans are too many."""
        rules = [Rule(), *self._rules]
        if len(rules) ** len(times) > (_MOST_PLANS_IF_REQUIRED if self.required else _MOST_PLANS):
            if self.required:
                raise LimitError(f"objective: the VoI of {len(times)} interventions is past the limit. Allow fewer.")
            return math.nan
        usual = set(times) <= set(self._times)
        process = self._costing.process if usual else self._process_for(self._grid(times).entries)
        return least_cost(process, [rules if time in times else [Rule()] for time in process.request.times])

    def of_rows(self, numbers: EntryNumbers, rows: Ints) -> Floats:
        """Return the baselines of many plans. Unless they are ``required``, those that were not prepared are NaN."""
        wanted = (np.count_nonzero(rows, axis=1) <= self._prepared) | self.required
        rows = rows[wanted]
        _, examples, same = np.unique(hashes(numbers.time_labels()[rows]), return_index=True, return_inverse=True)
        distinct = [self.of_plan(numbers.plan(row)) for row in rows[examples]]
        found = np.full(len(wanted), np.nan)
        found[wanted] = np.array(distinct)[same]
        return found

    def of_plan(self, plan: TimedPlan) -> float:
        """Return the baseline of one plan."""
        return self._at(tuple(entry.time for entry in plan))
