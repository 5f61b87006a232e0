"""The plans that are shown beside the recommended one: each strategy's best, the other optima and the runners-up."""

import math
from dataclasses import replace

import numpy as np

from bayesmaint.analyses.offer.rules import MIXED, NONE, STRATEGIES
from bayesmaint.analyses.optimize.search import PlanSearch
from bayesmaint.analyses.optimize.sweep import plan_strategies
from bayesmaint.core.arrays import Ints
from bayesmaint.solvers.constraints import Ranking
from bayesmaint.solvers.plans.search import NO_ACTION

RUNNERS_UP = 4
"""So many of the next best plans are shown."""
_SHORT_PLAN = 2
"""The highest VoI is looked for among plans of so many interventions, as longer ones have too many baselines."""


class RivalPlans:
    """Searches on for the rivals of a search's plan, and holds their rows in its pool.

    The recommended plan is the one that ``update`` gives too, so nothing that turns up here replaces it.
    """

    def __init__(self, search: PlanSearch) -> None:
        self._search = search
        self._solver = search.solver
        self._offer = search.offer
        self._ranking = search.offer.ranking
        self._most = max(len(search.evaluation.plan), 1) if self._offer.open_ended else None
        self.unconstrained = search.unconstrained_row
        self._explore()
        behind = self._behind()
        self.strategies = self._best_of_each_strategy(behind)
        self.optima = {objective: self._optimum(objective) for objective in ("cost", "reliability", "voi")}
        self.runners_up = self._runners_up(behind)
        self.simple = self._best_simple(behind)
        self.unrestricted = self._best_unrestricted()

    def _best_simple(self, behind: Ints) -> int | None:
        """Return the best simple plan. Under constraints it is always confirmed, as a user may take it instead."""
        rows = np.intersect1d(self._search.simple.candidates(), behind)
        if not len(rows):
            return None
        if self._search.row in rows or not self._ranking.constraints:
            return self._best_of(rows)
        self._search.simple.search(self._ranking)
        return self._search.simple.winner(self._ranking)

    def _best_unrestricted(self) -> int:
        """Return the best plan that need not be simple."""
        if not self._offer.simple:
            return self._search.row
        self._search.search_any_plan()
        return self._solver.confirmation.best_of(self._ranking, self._solver.candidates())

    def _by(self, objective: str) -> Ranking:
        return replace(self._ranking, objective=objective, least_gain=0.0, effort_unit=0)

    def _explore(self) -> None:
        """Add the candidates that the search for the recommended plan had no need of."""
        if self._offer.simple:
            for objective in sorted({"cost", "reliability"} - {self._offer.objective}):
                self._search.simple.search(self._by(objective), thorough=False)
            return
        if self._offer.objective != "cost" and self._offer.study.states_costs:
            self._solver.explore(self._by("cost"), self._most, quick=False)
        if self._offer.objective != "reliability":
            self._solver.explore(self._by("reliability"), self._most, quick=True)
        # A search that costed all the short plans knows their VoI already.
        has_voi = self._offer.study.states_costs and self._offer.methods
        if self._offer.objective != "voi" and has_voi and (self._solver.first_unenumerated or math.inf) <= _SHORT_PLAN:
            self._solver.explore(self._by("voi"), min(self._most or _SHORT_PLAN, _SHORT_PLAN), quick=True)

    def _behind(self) -> Ints:
        """Return the candidates that do not seem to beat the recommended plan, as some may by the coarse figures."""
        rows = self._search.candidates()
        pool = self._solver.pool
        ranking = self._ranking
        figures = pool.estimates(rows)
        own = pool.fine[self._search.row]
        beaten = (ranking.value(figures) >= ranking.value(own)) | (ranking.violation(figures) > ranking.violation(own))
        return np.asarray(rows[beaten | (rows == self._search.row)])

    def _best_of(self, rows: Ints) -> int:
        if self._search.row in rows:
            return self._search.row
        return self._solver.confirmation.best_of(self._ranking, rows)

    def _best_of_each_strategy(self, rows: Ints) -> dict[str, int]:
        """Return no action, and each strategy's best. A mixed plan is shown only if it is the recommended one."""
        strategies = plan_strategies(self._offer.study, self._solver.pool)[rows]
        found = {NONE: NO_ACTION}
        for index, name in enumerate(STRATEGIES):
            members = rows[strategies == index]
            if name != NONE and len(members) and (name != MIXED or self._search.row in members):
                found[name] = self._best_of(members)
        return found

    def _optimum(self, objective: str) -> int:
        if objective == self._offer.objective:
            return self._search.row
        return self._solver.confirmation.best_of(self._by(objective), self._search.candidates(self._most))

    def _runners_up(self, rows: Ints) -> list[int]:
        """Return the next best plans in turn. With free criteria, each differs from the others in more than those."""
        rows = self._solver.confirmation.shortlist(self._ranking, rows)
        found = [self._search.row]
        while len(found) <= RUNNERS_UP:
            rows = self._solver.pool.unlike(found[-1], rows) if self._offer.free_criteria else rows[rows != found[-1]]
            if not len(rows):
                break
            found.append(self._best_of(rows))
        return found[1:]
