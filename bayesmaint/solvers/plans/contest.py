"""Choosing the plan to recommend, by its figures on the fine process.

The leader by the coarse figures is evaluated. That corrects the figures of the plans like it, and may give another the
lead. Each such *challenger* is evaluated in turn, until the *incumbent*, the best plan confirmed, stays ahead. Where
an evaluation shows that a constraint binds elsewhere than was thought, the search goes on near that plan.
"""

from collections.abc import Callable

import numpy as np

from bayesmaint.core.arrays import Ints
from bayesmaint.core.errors import LimitError
from bayesmaint.solvers.constraints import NEAR, PlanFigures, Ranking
from bayesmaint.solvers.plans.candidates import TimedPlan
from bayesmaint.solvers.plans.confirmation import Confirmation
from bayesmaint.solvers.plans.correction import Correction, Margin
from bayesmaint.solvers.plans.settings import SearchSettings


class Contest:
    """One choice by one ranking. ``improve`` adds plans near a given one to the pool, under corrected figures."""

    def __init__(
        self,
        confirmation: Confirmation,
        ranking: Ranking,
        improve: Callable[[TimedPlan, Correction], None],
        settings: SearchSettings,
    ) -> None:
        self._confirmation = confirmation
        self._pool = confirmation.pool
        self._ranking = ranking
        self._improve = improve
        self._settings = settings
        self._incumbent: int | None = None
        self._margin = 0.0
        """The share by which the next challenger should seem to hold the constraints. It grows with each miss."""
        self._long_shots = settings.long_shots

    def winner(self, candidates: Callable[[], Ints]) -> int:
        """Return the row of the best plan, which is confirmed. ``candidates`` gives the rows that may be chosen."""
        for _ in range(self._settings.most_confirmations):
            rows = self._confirmation.evaluable(candidates())
            challenger = self._challenger(rows) if len(rows) else None
            if challenger is None:
                break
            expected = self._pool.estimates([challenger])
            if self._confirmation.try_to_confirm(challenger):
                self._learn_from(challenger, expected)
        if self._incumbent is None:
            raise LimitError("the plans on offer are too large to evaluate. Allow fewer interventions.")
        return self._incumbent

    def _challenger(self, rows: Ints) -> int | None:
        """Return an unconfirmed plan that may beat the incumbent and is worth evaluating, if there is one."""
        if self._incumbent is None:
            return self._pool.best(self._ranking, rows)
        held = self._pool.fine[self._incumbent]
        cheap = self._confirmation.is_cheap
        margins = [self._margin]
        if self._margin and (cheap or self._ranking.violation(held)[0]):
            margins.append(0.0)
        for margin in margins:
            row = self._pool.best(self._ranking, rows, Margin(margin))
            promising = self._ranking.improves(held, self._pool.estimates([row]), self._settings.dear_gain)
            if row not in self._pool.fine and (cheap or promising):
                return row
        return self._long_shot(rows, self._incumbent) if cheap and self._long_shots else None

    def _long_shot(self, rows: Ints, incumbent: int) -> int | None:
        """Return the plan that would lead if the coarse process erred against it, unless that is confirmed."""
        self._long_shots -= 1
        if not self._ranking.constraints:
            # Plans that differ only in their criteria have nearly the same error, so their order is known already.
            rows = np.append(self._pool.unlike(incumbent, rows), incumbent)
        row = self._pool.best(self._ranking, rows, self._confirmation.optimism)
        return None if row in self._pool.fine else row

    def _learn_from(self, row: int, expected: PlanFigures) -> None:
        """Take in a plan that has just been confirmed, given the figures that were expected of it."""
        rivals = [row] if self._incumbent is None else [self._incumbent, row]
        self._incumbent = self._pool.best(self._ranking, np.array(rivals))
        fine = self._pool.fine[row]
        cheap = self._confirmation.is_cheap
        missed = self._ranking.violation(fine)[0] > self._ranking.violation(expected)[0] + NEAR
        if missed:
            self._margin = max(2 * self._margin, self._settings.first_margin if cheap else self._settings.dear_margin)
        else:
            self._margin = 0.0
        may_use_slack = row == self._incumbent and cheap
        if (missed or may_use_slack) and self._moves_a_limit(expected, fine):
            self._improve(self._pool.plan(row), self._pool.correction([row]).with_margin(Margin(self._margin)))

    def _moves_a_limit(self, expected: PlanFigures, fine: PlanFigures) -> bool:
        """Return whether an evaluation has changed a figure near its limit so much that the criteria should change."""
        before = self._ranking.ratios(expected)[0]
        after = self._ranking.ratios(fine)[0]
        near_limit = (np.maximum(before, after) > self._settings.binding) & (np.minimum(before, after) <= 1)
        return bool((near_limit & (np.abs(after - before) > self._settings.first_margin)).any())
