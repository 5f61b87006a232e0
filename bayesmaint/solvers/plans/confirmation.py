"""Choosing among the candidates by their figures on the fine process.

The coarse process only ranks plans. Whether a plan holds a constraint is decided on the fine one, where an evaluation
may take seconds. So the leader is evaluated, the coarse figures of plans like it are corrected by the ratios seen for
it, and the new leader is evaluated in turn, until the *incumbent*, the best plan confirmed, stays ahead.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesmaint.core.arrays import Ints
from bayesmaint.core.budget import Budget
from bayesmaint.core.errors import LimitError
from bayesmaint.solvers.constraints import NEAR, PlanFigures, Ranking
from bayesmaint.solvers.plans.baseline import VoiBaseline
from bayesmaint.solvers.plans.candidates import TimedPlan
from bayesmaint.solvers.plans.correction import Correction, Margin
from bayesmaint.solvers.plans.pool import CandidatePool
from bayesmaint.solvers.plans.settings import SearchSettings

Evaluate = Callable[[TimedPlan, Budget], PlanFigures]
"""Returns a plan's figures on the fine process, and spends from the budget the states that this took."""

_BINDING = 0.9
"""A constraint of which a plan uses this share may be what keeps it from being better."""


class Confirmation:
    """Evaluates the leaders of a pool. ``tolerance`` is the relative error of the fine figures themselves."""

    def __init__(
        self,
        pool: CandidatePool,
        evaluate: Evaluate,
        baseline: VoiBaseline,
        tolerance: float,
        settings: SearchSettings,
        budget: Budget,
    ) -> None:
        self._pool = pool
        self._evaluate = evaluate
        self._baseline = baseline
        self._tolerance = tolerance
        self._settings = settings
        self._budget = budget
        self.coarse_error = 0.0
        """The largest relative change that an evaluation has made to a plan's cost or pf."""
        self.longest = np.inf
        """The most entries in a plan that the fine process can take."""

    @property
    def likely_error(self) -> float:
        """The share by which a corrected probability from the coarse process may well be wrong."""
        return min(3 * self.coarse_error + self._tolerance, self._settings.largest_error)

    @property
    def caution(self) -> Margin:
        """The margin by which a plan that is not confirmed must hold a constraint, or beat one that is confirmed."""
        return Margin(self.likely_error, self.likely_error * self._settings.cost_error_share)

    @property
    def _optimism(self) -> Margin:
        return Margin(-self.caution.risk, -self.caution.cost)

    def shortlist(self, ranking: Ranking, rows: Ints) -> Ints:
        """Return those of the rows that may lead, so that they can be ranked again and again quickly."""
        margins = [Margin(), self.caution, self._optimism]
        return self._pool.shortlist(ranking, rows, self._settings.shortlist, margins)

    def confirm(self, row: int) -> None:
        """Give a plan its fine figures."""
        if row in self._pool.fine:
            return
        plan = self._pool.plan(row)
        fine = self._evaluate(plan, self._budget)
        self._pool.confirm(row, replace(fine, baseline=np.array([self._baseline.of_plan(plan)])))
        coarse = self._pool.coarse.take([row])
        for before, after in ((coarse.cost, fine.cost), (coarse.failure_probability, fine.failure_probability)):
            self.coarse_error = max(self.coarse_error, float(abs(before - after)[0] / (after[0] + 1e-9)))

    def _try_to_confirm(self, row: int) -> bool:
        """Confirm a plan, unless it is too long for the fine process. Then only clearly shorter ones stay in."""
        try:
            self.confirm(row)
        except LimitError:
            self.longest = self._pool.coarse.count[row] * 2 // 3
            return False
        return True

    def _evaluable(self, rows: Ints) -> Ints:
        return np.asarray(rows[self._pool.coarse.count[rows] <= self.longest])

    def best_of(self, ranking: Ranking, rows: Ints) -> int:
        """Return the best of some rows, to be shown beside the recommended plan. It is confirmed if that is cheap."""
        rows = self.shortlist(ranking, rows)
        for _ in range(self._settings.side_confirmations):
            leader = self._pool.best(ranking, rows)
            if leader in self._pool.fine or self._pool.coarse.count[leader] > self.longest or self._is_dear():
                break
            self._try_to_confirm(leader)
        return self._pool.best(ranking, rows, self.caution)

    def _is_dear(self) -> bool:
        """Return whether evaluations take too long to spend one on a plan that is only shown."""
        return self._budget.exhausted or self._budget.spent > self._settings.side_work

    def choose(
        self, ranking: Ranking, candidates: Callable[[], Ints], refine: Callable[[TimedPlan, Correction], None]
    ) -> int:
        """Return the row of the plan to recommend, which is always confirmed.

        ``candidates`` gives the rows that may be chosen. ``refine`` adds plans near one, under corrected figures.
        """
        incumbent: int | None = None
        margin = 0.0
        long_shots = self._settings.long_shots
        for _ in range(self._settings.most_confirmations):
            rows = self._evaluable(candidates())
            row = self._challenger(ranking, rows, margin, incumbent) if len(rows) else None
            if row is None and long_shots and len(rows) and not self._budget.exhausted:
                long_shots -= 1
                row = self._long_shot(ranking, rows, incumbent)
            if row is None or row in self._pool.fine:
                break
            expected = self._pool.estimates([row])
            if not self._try_to_confirm(row):
                continue
            fine = self._pool.fine[row]
            incumbent = self._pool.best(ranking, np.array([row] if incumbent is None else [incumbent, row]))
            missed = _missed(ranking, expected, fine)
            margin = self._wider(margin) if missed else 0.0
            may_use_slack = row == incumbent and not self._budget.exhausted
            if self._moves_a_limit(ranking, expected, fine) and (missed or may_use_slack):
                refine(self._pool.plan(row), self._pool.correction([row]).with_margin(Margin(margin)))
        if incumbent is None:
            raise LimitError("the plans on offer are too large to evaluate. Allow fewer interventions.")
        return incumbent

    def _wider(self, margin: float) -> float:
        least = self._settings.dear_margin if self._budget.exhausted else self._settings.first_margin
        return max(2 * margin, least)

    def _challenger(self, ranking: Ranking, rows: Ints, margin: float, incumbent: int | None) -> int | None:
        """Return an unconfirmed plan that is expected to beat the incumbent, and is worth evaluating."""
        if incumbent is None:
            return self._pool.best(ranking, rows, Margin(margin))
        held = self._pool.fine[incumbent]
        # A plan with no margin is tried only if that is cheap, or if no other could hold the constraints.
        bold = not self._budget.exhausted or ranking.violation(held)[0] > 0
        for each in dict.fromkeys([margin, 0.0] if bold else [margin]):
            row = self._pool.best(ranking, rows, Margin(each))
            promising = ranking.improves(held, self._pool.estimates([row]), self._settings.dear_gain)
            if row not in self._pool.fine and (promising or not self._budget.exhausted):
                return row
        return None

    def _long_shot(self, ranking: Ranking, rows: Ints, incumbent: int | None) -> int:
        """Return the plan that would lead if the coarse process erred against it."""
        if incumbent is not None and not ranking.constraints:
            # Plans that differ only in their criteria have nearly the same error, so their order is known already.
            rows = np.append(self._pool.unlike(incumbent, rows), incumbent)
        return self._pool.best(ranking, rows, self._optimism)

    def _moves_a_limit(self, ranking: Ranking, expected: PlanFigures, fine: PlanFigures) -> bool:
        """Return whether an evaluation has changed a figure near its limit so much that the criteria should change."""
        before, after = ranking.ratios(expected)[0], ranking.ratios(fine)[0]
        near = (np.maximum(before, after) > _BINDING) & (np.minimum(before, after) <= 1)
        return bool((near & (np.abs(after - before) > self._settings.first_margin)).any())


def _missed(ranking: Ranking, expected: PlanFigures, fine: PlanFigures) -> bool:
    """Return whether a plan has turned out to be further from the constraints than was expected."""
    return bool(ranking.violation(fine)[0] > ranking.violation(expected)[0] + NEAR)
