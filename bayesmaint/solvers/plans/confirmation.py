"""Evaluating candidates on the fine process.

The coarse process only ranks plans. Whether a plan holds a constraint is decided on the fine one, where an evaluation
may take seconds, so they are counted against a work limit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesmaint.core.arrays import Ints
from bayesmaint.core.errors import LimitError
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.solvers.constraints import PlanFigures, Ranking
from bayesmaint.solvers.plans.baseline import VoiBaseline
from bayesmaint.solvers.plans.candidates import TimedPlan
from bayesmaint.solvers.plans.correction import Margin
from bayesmaint.solvers.plans.pool import CandidatePool
from bayesmaint.solvers.plans.settings import SearchSettings

Evaluate = Callable[[TimedPlan, WorkLimit], PlanFigures]
"""Returns a plan's figures on the fine process, and spends from the work limit the states that this took."""


class Confirmation:
    """Evaluates the leaders of a pool. ``tolerance`` is the relative error of the fine figures themselves."""

    def __init__(
        self,
        pool: CandidatePool,
        evaluate: Evaluate,
        baseline: VoiBaseline,
        tolerance: float,
        settings: SearchSettings,
        work_limit: WorkLimit,
    ) -> None:
        self.pool = pool
        self._evaluate = evaluate
        self._baseline = baseline
        self._tolerance = tolerance
        self._settings = settings
        self._work_limit = work_limit
        self.coarse_error = 0.0
        """The largest relative change that an evaluation has made to a plan's cost or pf."""
        self.longest = np.inf
        """The most entries in a plan that is still tried, once one has proved too large for the fine process."""

    @property
    def is_cheap(self) -> bool:
        """Whether the evaluations so far have taken little work, so that more can be made on a small hope."""
        return not self._work_limit.exhausted

    @property
    def likely_error(self) -> float:
        """The share by which a corrected probability from the coarse process may well be wrong."""
        return min(self._settings.error_factor * self.coarse_error + self._tolerance, self._settings.largest_error)

    @property
    def caution(self) -> Margin:
        """The margin by which a plan that is not confirmed must hold a constraint, or beat one that is confirmed."""
        return Margin(self.likely_error, self.likely_error * self._settings.cost_error_share)

    @property
    def optimism(self) -> Margin:
        """The margin that gives a plan that is not confirmed the benefit of the doubt."""
        return Margin(-self.caution.risk, -self.caution.cost)

    def shortlist(self, ranking: Ranking, rows: Ints) -> Ints:
        """Return those of the rows that may lead, so that they can be ranked again and again quickly."""
        margins = [Margin(), self.caution, self.optimism]
        return self.pool.shortlist(ranking, rows, self._settings.shortlist, margins)

    def confirm(self, row: int) -> None:
        """Give a plan its fine figures."""
        if row in self.pool.fine:
            return
        plan = self.pool.plan(row)
        fine = self._evaluate(plan, self._work_limit)
        self.pool.confirm(row, replace(fine, baseline=np.array([self._baseline.of_plan(plan)])))
        coarse = self.pool.coarse.take([row])
        for before, after in ((coarse.cost, fine.cost), (coarse.failure_probability, fine.failure_probability)):
            self.coarse_error = max(self.coarse_error, float(abs(before - after)[0] / (after[0] + 1e-9)))

    def try_to_confirm(self, row: int) -> bool:
        """Confirm a plan, unless it is too long for the fine process. Then only clearly shorter ones stay in."""
        try:
            self.confirm(row)
        except LimitError:
            self.longest = np.floor(self.pool.coarse.count[row] * self._settings.shortening)
            return False
        return True

    def evaluable(self, rows: Ints) -> Ints:
        """Return those of the rows that are not too long to be evaluated."""
        return np.asarray(rows[self.pool.coarse.count[rows] <= self.longest])

    def best_of(self, ranking: Ranking, rows: Ints) -> int:
        """Return the best of some rows, to be shown beside the recommended plan. It is confirmed if that is cheap."""
        rows = self.shortlist(ranking, rows)
        for _ in range(self._settings.side_confirmations):
            leader = self.pool.best(ranking, rows)
            affordable = self.is_cheap and self._work_limit.spent <= self._settings.side_work
            if leader in self.pool.fine or self.pool.coarse.count[leader] > self.longest or not affordable:
                break
            self.try_to_confirm(leader)
        return self.pool.best(ranking, rows, self.caution)
