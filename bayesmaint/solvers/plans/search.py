"""The way through the search for a plan.

1. *Candidates.* A ``PlanSpace`` lists the plans on offer, as grids.
2. *Search on a coarse process.* ``CoarseSearch`` fills a pool with good candidates: by enumeration, by a beam search
   and by a local search near the leaders. It searches easier problems first, a narrower space and then one without
   the target, and all that it finds stays in the pool. So what they find is a candidate for the harder problem too.
3. *Confirm on the fine process.* A ``Contest`` evaluates the leaders until one stays ahead.
4. *Result.* The best plan's row, in a pool that also holds the plans to show beside it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayesmaint.core.arrays import Ints
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.solvers.constraints import Constraints, Ranking
from bayesmaint.solvers.plans.baseline import VoiBaseline
from bayesmaint.solvers.plans.beam import Admitted
from bayesmaint.solvers.plans.candidates import PlanGrid, PlanSpace, TimedPlan, TimedRule
from bayesmaint.solvers.plans.coarse_search import CoarseSearch, ProcessFor
from bayesmaint.solvers.plans.confirmation import Confirmation, Evaluate
from bayesmaint.solvers.plans.contest import Contest
from bayesmaint.solvers.plans.correction import NO_MARGIN, Correction, Margin
from bayesmaint.solvers.plans.numbering import EntryNumbers
from bayesmaint.solvers.plans.pool import CandidatePool
from bayesmaint.solvers.plans.settings import SearchSettings

NO_ACTION = 0
"""The row of the plan that does nothing. It is always costed, even where it may not be chosen."""


class PlanSolver:
    """Finds the best plan of a space.

    Parameters
    ----------
    space
        The plans on offer.
    process_for
        Returns the coarse process for plans that are made of some entries. Its report times are the ends of the years
        that an annual limit applies to.
    evaluate
        Returns a plan's figures on the fine process.
    baseline
        Gives the cost from which a plan's VoI is measured.
    tolerance
        The relative error of ``evaluate``.
    allows_no_action
        Whether the best plan may be to do nothing.
    settings
        How hard to try.
    seconds
        The user's limit on the time, if any. One plan is confirmed even past it.
    """

    def __init__(
        self,
        space: PlanSpace,
        process_for: ProcessFor,
        evaluate: Evaluate,
        baseline: VoiBaseline,
        *,
        tolerance: float,
        allows_no_action: bool = True,
        settings: SearchSettings = SearchSettings(),  # noqa: B008 (it is frozen)
        seconds: float | None = None,
    ) -> None:
        self._space = space
        self._process_for = process_for
        self._settings = settings
        self._allows_no_action = allows_no_action
        self._searching = WorkLimit(settings.total_work, seconds)
        self._confirming = WorkLimit(settings.confirmation_work, seconds)
        idle = baseline.process
        self.pool = CandidatePool(len(idle.request.report_times), EntryNumbers(space.is_extra))
        self._coarse = CoarseSearch(self.pool, process_for, baseline, settings, self._searching)
        self._coarse.add_plans([()], idle)
        self.confirmation = Confirmation(self.pool, evaluate, baseline, tolerance, settings, self._confirming)
        self.first_unenumerated: int | None = None
        """The least number of entries for which not every plan was costed. None if the search was exhaustive."""

    @property
    def timed_out(self) -> bool:
        """Whether the user's time limit cut the search short."""
        return self._searching.timed_out or self._confirming.timed_out

    def search(self, ranking: Ranking, *, exhaustive: bool | None = None, also: Sequence[TimedPlan] = ()) -> None:
        """Fill the pool with the best plans on the coarse process, and with those listed in ``also``.

        ``exhaustive`` is as for ``optimize``.
        """
        self.first_unenumerated = self._coarse.enumerate(self._space, exhaustive)
        self._coarse.add_plans(also)
        if self.first_unenumerated is not None:
            for narrower in self._space.narrower():
                self._coarse.enumerate(narrower, exhaustive, self._settings.narrower_share)
                self._coarse.search(narrower, ranking, [], self._settings.for_side_plans())
        if ranking.objective == "cost" and not ranking.effort_unit and ranking.without_target() != ranking:
            self._run_beam(self._space, ranking.without_target(), self._settings)
            self._improve_leaders(ranking.without_target(), 1)
        self._run_beam(self._space, ranking, self._settings)
        if self._is_tight(ranking):
            # Whatever holds stricter limits holds these, and their search takes other turns.
            stricter = replace(ranking, constraints=ranking.constraints.scaled(self._settings.stricter))
            self._search_tight(stricter)
            self._improve_leaders(stricter, 1)
            self._search_tight(ranking)
        self._improve_leaders(ranking, self._settings.improved_plans)
        self._improve_inspections(ranking)

    def winner(self, ranking: Ranking) -> int:
        """Return the row of the best plan in the pool, which is confirmed."""
        return self.winner_among(ranking, self.candidates, partial(self._improve, self._space, ranking))

    def winner_among(
        self, ranking: Ranking, candidates: Callable[[], Ints], improve: Callable[[TimedPlan, Correction], None]
    ) -> int:
        """Return the row of the best of some candidates, by its fine figures. The arguments are a ``Contest``'s."""
        best = Contest(self.confirmation, ranking, improve, self._settings).winner(candidates)
        # No action is quick to evaluate, and its figures are reported beside any plan.
        self.confirmation.confirm(NO_ACTION)
        return self.pool.best(ranking, np.array([best, NO_ACTION])) if self._allows_no_action else best

    def search_grid(
        self, grid: PlanGrid, ranking: Ranking, known: Sequence[int], width: int, admitted: Admitted | None = None
    ) -> None:
        """Add a grid's best ``admitted`` plans to the pool, by a beam that starts from some ``known`` rows."""
        settings = replace(self._settings, beam=width)
        self._coarse.search_grid(grid, ranking, [self.pool.plan(row) for row in known], settings, admitted=admitted)

    def add_plans(self, plans: Sequence[TimedPlan], times: Sequence[float]) -> None:
        """Cost listed plans on a process with a stage at each of the ``times`` (years), which later calls can share."""
        if plans:
            rules = dict.fromkeys(rule for plan in plans for _, rule in plan)
            process = self._process_for([TimedRule(time, rule) for time in times for rule in rules])
            self._coarse.add_plans(plans, process, with_voi=False)

    def candidates(self, space: PlanSpace | None = None, most: int | None = None) -> Ints:
        """Return the rows that may be chosen: all, or those within a narrower space and of up to ``most`` entries."""
        allowed = self.pool.coarse.count <= (most or np.inf)
        if space is not None:
            allowed &= self.pool.made_of(space.admits)
        allowed[NO_ACTION] = self._allows_no_action and space is None
        return np.flatnonzero(allowed)

    def explore(self, ranking: Ranking, most: int | None, *, quick: bool) -> None:
        """Add the best plans of up to ``most`` entries by another ranking, to be shown beside the one that was chosen.

        A ``quick`` search has a narrow beam. Unless more is cheap, it then only fits other rules to its leader's times.
        """
        settings = self._settings
        self._run_beam(self._space, ranking, settings.for_side_plans() if quick else settings, most)
        very_short = self._space.counts[-1] <= settings.very_short_plan
        thorough = not quick or very_short or self._searching.spent <= settings.small_search_work
        for plan in self._leading_plans(ranking, self.candidates(most=most), 1 if quick else settings.improved_plans):
            if thorough:
                self._improve(self._space.up_to(most), ranking, plan, self.pool.no_correction)
            else:
                self._coarse.descend(self._space, ranking, plan, self.pool.no_correction, settings.same_times, rounds=1)

    def _run_beam(self, space: PlanSpace, ranking: Ranking, settings: SearchSettings, most: int | None = None) -> None:
        """Search a space's grids, starting from the best plans known with the target and without it."""
        rows = self.candidates(most=most)
        leaders = self.leaders(ranking, rows) + self.leaders(ranking.without_target(), rows)
        self._coarse.search(space, ranking, [self.pool.plan(row) for row in leaders], settings, most)

    def _improve_inspections(self, ranking: Ranking) -> None:
        """Improve the best plan that always inspects, if another leads.

        A grid's few criteria handicap inspections, and not repairs without inspection. So it may yet win.
        """
        leaders = self.leaders(ranking, self.candidates())
        space = self._space.inspecting()
        for row in self.leaders(ranking, self.candidates(space)):
            if [row] != leaders:
                self._improve(space, ranking, self.pool.plan(row), self.pool.no_correction)

    def _is_tight(self, ranking: Ranking) -> bool:
        """Return whether constraints bind, and the limit on the entries leaves little room to meet them."""
        if not ranking.constraints:
            return False
        rows = self.candidates()
        leader = self.pool.best(ranking, rows)
        binding = leader != self.pool.best(replace(ranking, constraints=Constraints()), rows)
        return binding and self.pool.coarse.count[leader] >= self._space.counts[-1] - 1

    def _search_tight(self, ranking: Ranking) -> None:
        """Search again with a wide beam and more criteria, and then fit criteria to many of the leading schedules."""
        settings = self._settings
        self._run_beam(self._space.denser(), ranking, replace(settings, beam=settings.tight_beam))
        if not self._space.sampled:
            return
        rows = self.candidates()
        for row in self.leaders(ranking.without_target(), rows):
            self._improve(self._space, ranking, self.pool.plan(row), self.pool.no_correction)
        for margin in (NO_MARGIN, Margin(-settings.relaxation)):
            for row in self.leaders(ranking, rows, settings.compared_schedules, margin, by_times=True):
                plan = self.pool.plan(row)
                self._coarse.descend(self._space, ranking, plan, self.pool.no_correction, settings.same_times)
                rows = self.pool.unlike(row, rows, in_times=True)

    def _improve_leaders(self, ranking: Ranking, count: int) -> None:
        """Make a local search around each of so many leading plans."""
        for plan in self._leading_plans(ranking, self.candidates(), count):
            self._improve(self._space, ranking, plan, self.pool.no_correction)

    def _leading_plans(self, ranking: Ranking, rows: Ints, count: int) -> list[TimedPlan]:
        """Return so many leaders with different times; but only the first if it is long."""
        leaders = [self.pool.plan(row) for row in self.leaders(ranking, rows, count, by_times=True)]
        if leaders and len(leaders[0]) > self._settings.short_plan:
            return leaders[:1]
        return leaders

    def _improve(self, space: PlanSpace, ranking: Ranking, plan: TimedPlan, correction: Correction) -> None:
        if plan and (space.sampled or self.first_unenumerated is not None):  # or else all near it are costed
            self._coarse.improve(space, ranking, plan, correction)

    def leaders(
        self, ranking: Ranking, rows: Ints, count: int = 1, margin: Margin = NO_MARGIN, *, by_times: bool = False
    ) -> list[int]:
        """Return the best of some rows in turn. They differ in more than their criteria, or in their times if asked."""
        rows = self.pool.shortlist(ranking, rows[rows != NO_ACTION], self._settings.shortlist, [margin])
        leaders: list[int] = []
        while len(rows) and len(leaders) < count:
            leaders.append(self.pool.best(ranking, rows, margin))
            rows = self.pool.unlike(leaders[-1], rows, in_times=by_times)
        return leaders
