"""The search for the best simple plan.

Every simple plan is costed where they are few. Otherwise a local search starts from the best plans of one series, and
changes one series at a time. Both work on the coarse process, and add to the pool of the search for any plan. The
leaders are confirmed in the same way too.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesmaint.core.arrays import Ints
from bayesmaint.process.controller import Rule
from bayesmaint.solvers.constraints import Ranking
from bayesmaint.solvers.plans.candidates import TimedPlan
from bayesmaint.solvers.plans.correction import Correction
from bayesmaint.solvers.plans.search import NO_ACTION, PlanSolver
from bayesmaint.solvers.plans.settings import SearchSettings
from bayesmaint.solvers.plans.simple_space import SimplePlan, SimpleSpace, as_series, entries, method_of


class SimpleSolver:
    """Finds the best plan of a simple space, with the pool and the processes of a ``solver`` for any plan."""

    def __init__(self, space: SimpleSpace, solver: PlanSolver, settings: SearchSettings) -> None:
        self._space = space
        self._solver = solver
        self._pool = solver.pool
        self._settings = settings
        self._rows: dict[TimedPlan, int] = {}
        """The row of each simple plan that has been costed."""
        every = space.every_plan(settings.simple_entries // len(space.times))
        self.exhaustive = every is not None
        """Whether every simple plan has been costed."""
        self._seeds = self._costed(space.seeds() if every is None else every)

    def search(self, ranking: Ranking) -> None:
        """Add the best simple plans by a ranking to the pool."""
        for row in self._leading_seeds(ranking):
            self._improve(ranking, self._pool.plan(row), self._pool.no_correction)

    def winner(self, ranking: Ranking) -> int:
        """Return the row of the best simple plan, which is confirmed."""
        return self._solver.winner_among(ranking, self.candidates, partial(self._improve, ranking))

    def candidates(self, most: int | None = None) -> Ints:
        """Return the rows of the simple plans of up to ``most`` entries, with no action if that may be chosen."""
        return np.intersect1d(self._solver.candidates(most=most), [NO_ACTION, *self._rows.values()])

    def _leading_seeds(self, ranking: Ranking) -> list[int]:
        """Return the best seed of each of the leading methods, as a search seldom moves from one method to another."""
        rows = self._seeds
        leaders: list[int] = []
        while len(rows) and len(leaders) < self._settings.simple_starts:
            leaders.append(self._pool.best(ranking, rows))
            leading_rule = self._pool.plan(leaders[-1])[0].rule
            rows = rows[~self._pool.made_of(partial(_same_method, leading_rule))[rows]]
        return leaders

    def _improve(self, ranking: Ranking, plan: TimedPlan, correction: Correction) -> None:
        """Move to the best plan near the last, for as long as that gains anything."""
        if self.exhaustive or not plan:
            return
        most_rules = self._settings.simple_rule_entries // len(self._space.times) + 1
        for _ in range(self._settings.simple_rounds):
            rows = np.append(self._rows[plan], self._costed(self._space.near(as_series(plan), most_rules)))
            figures = correction.apply(self._pool.coarse.take(rows))
            best = ranking.best(figures)
            if not ranking.improves(figures.take([0]), figures.take([best]), self._settings.settled):
                return
            plan = self._pool.plan(rows[best])

    def _costed(self, plans: Sequence[SimplePlan]) -> Ints:
        """Return the rows of some plans, once those that are new have been added to the pool."""
        listed = list(dict.fromkeys(map(entries, plans)))
        new = [plan for plan in listed if plan not in self._rows]
        self._solver.add_plans(new, self._space.times)
        self._rows.update(zip(new, self._pool.rows_of(new).tolist(), strict=True))
        return np.array([self._rows[plan] for plan in listed], np.intp)


def _same_method(rule: Rule, other: Rule) -> bool:
    return method_of(rule) == method_of(other)
