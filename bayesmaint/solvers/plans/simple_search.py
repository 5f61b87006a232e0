"""The search for the best simple plan.

Every simple plan is costed where they are few. Otherwise a local search starts from the best plans of one series, and
changes one series at a time. Where a target binds, a beam search gives it further places to start from. All work on
the coarse process, and add to the pool of the search for any plan. The leaders are confirmed in the same way too.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayesmaint.core.arrays import Ints
from bayesmaint.solvers.constraints import Ranking
from bayesmaint.solvers.plans.candidates import PlanGrid, TimedPlan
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
        self._methods_of: dict[int, frozenset[str | None]] = {}
        """The methods of each of those, by its row."""
        every = space.every_plan(settings.simple_entries // len(space.times))
        self.exhaustive = every is not None
        """Whether every simple plan has been costed."""
        self._seeds = self._costed(space.seeds() if every is None else every)

    def search(self, ranking: Ranking, *, thorough: bool = True) -> None:
        """Add the best simple plans by a ranking to the pool. Only a ``thorough`` search runs a beam."""
        if self.exhaustive or not len(self._seeds):
            return
        settings = self._settings
        self._improve_leaders(ranking, self._seeds, settings.simple_starts)
        rows = self.candidates()
        leader = self._pool.best(ranking, rows)
        if not (thorough and ranking.constraints) or leader == self._pool.best(ranking.without_target(), rows):
            return
        grid = self._space.grid(settings.simple_grid_rules)
        if self._pool.coarse.count[leader] < self._space.counts[-1] - 1:
            self._search_under_target(grid, ranking, settings.narrowest_beam)
            return
        # The problem is tight, and is searched as it is for any plan: widely, and under a stricter target too.
        stricter = replace(ranking, constraints=ranking.constraints.scaled(settings.stricter))
        self._search_under_target(grid, stricter, settings.tight_beam)
        self._search_under_target(grid, ranking, settings.tight_beam)

    def _search_under_target(self, grid: PlanGrid, ranking: Ranking, width: int) -> None:
        """Run a beam among plans of any shape, and then among simple ones. Improve the simple plans like its best.

        The plans that just hold a target are far apart, and often mix methods, so small changes seldom reach them.
        """
        settings = self._settings
        for admitted in (None, partial(self._space.marks, self._pool.numbers)):
            known = self._solver.leaders(ranking, self.candidates(), settings.constrained_simple_starts, by_times=True)
            self._solver.search_grid(grid, ranking, known, width, admitted)
            rows = self._solver.candidates()
            if admitted:
                rows = rows[admitted(self._pool.rows[rows])]
            leaders = self._solver.leaders(ranking, rows, settings.simple_models, by_times=True)
            self._costed([each for row in leaders for each in self._space.resembling(self._pool.plan(row))])
            self._improve_leaders(ranking, self.candidates(), settings.constrained_simple_starts)

    def winner(self, ranking: Ranking) -> int:
        """Return the row of the best simple plan, which is confirmed."""
        return self._solver.winner_among(ranking, self.candidates, partial(self._improve, ranking))

    def candidates(self, most: int | None = None) -> Ints:
        """Return the rows of the simple plans of up to ``most`` entries, with no action if that may be chosen."""
        return np.intersect1d(self._solver.candidates(most=most), [NO_ACTION, *self._rows.values()])

    def _improve_leaders(self, ranking: Ranking, rows: Ints, count: int) -> None:
        """Improve so many of the best plans among some rows, no two of which use the same methods."""
        rows = rows[rows != NO_ACTION]
        methods = np.array([self._methods_of[row] for row in rows.tolist()])
        for _ in range(count):
            if not len(rows):
                return
            leader = self._pool.best(ranking, rows)
            self._improve(ranking, self._pool.plan(leader), self._pool.no_correction)
            differs = methods != self._methods_of[leader]
            rows = rows[differs]
            methods = methods[differs]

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
        for plan, row in zip(new, self._pool.rows_of(new).tolist(), strict=True):
            self._rows[plan] = row
            self._methods_of[row] = frozenset(method_of(rule) for _, rule in plan)
        return np.array([self._rows[plan] for plan in listed], np.intp)
