"""Filling the pool with good candidates, on the coarse process.

Short plans are enumerated where that is affordable. A beam search covers the other lengths. Both keep to grids with a
few criteria, so the leading plans are then improved by a local search of small grids around them.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from bayesmaint.core.arrays import Ints
from bayesmaint.core.errors import LimitError
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.protocol import Process
from bayesmaint.solvers.constraints import PlanFigures, Ranking
from bayesmaint.solvers.evaluator import FIRST_PERIOD
from bayesmaint.solvers.plans.baseline import VoiBaseline
from bayesmaint.solvers.plans.beam import Admitted, BeamSearch
from bayesmaint.solvers.plans.candidates import Neighbourhood, PlanGrid, PlanSpace, TimedPlan, TimedRule
from bayesmaint.solvers.plans.correction import Correction
from bayesmaint.solvers.plans.costing import GridCosting, cost_plans
from bayesmaint.solvers.plans.enumeration import enumeration_work, every_plan
from bayesmaint.solvers.plans.pool import CandidatePool
from bayesmaint.solvers.plans.settings import SearchSettings

ProcessFor = Callable[[Sequence[TimedRule]], Process]
"""Returns the coarse process for plans that are made of some entries."""

_SKEWS = (1.0, 0.7, 1.3)
"""A beam's seeds are spread evenly over the times, and also late and early where they are of few lengths."""


class CoarseSearch:
    """Adds plans to a pool. Each step is given the space to keep to, and the ranking to search by."""

    def __init__(
        self,
        pool: CandidatePool,
        process_for: ProcessFor,
        baseline: VoiBaseline,
        settings: SearchSettings,
        work_limit: WorkLimit,
    ) -> None:
        self._pool = pool
        self._process_for = process_for
        self._baseline = baseline
        self._settings = settings
        self._work_limit = work_limit
        self._latest: GridCosting | None = None
        self._centres: set[tuple[object, ...]] = set()
        """Each plan whose neighbourhood has been searched, with all that the outcome depended on."""
        self._unfinished: dict[PlanSpace, list[PlanGrid]] = {}
        """For each space that ``enumerate`` was given, the grids that it did not finish."""

    def _add(self, batches: Iterable[tuple[Ints, PlanFigures]]) -> None:
        numbers = self._pool.numbers
        self._pool.add((rows, replace(f, baseline=self._baseline.of_rows(numbers, rows))) for rows, f in batches)

    def add_plans(self, plans: Sequence[TimedPlan], process: Process | None = None, *, with_voi: bool = True) -> None:
        """Cost listed plans, on the given process or else on one that is made for them.

        Unless ``with_voi``, a baseline that would take a search of its own is left unknown.
        """
        if not plans:
            return
        process = process or self._process_for([entry for plan in plans for entry in plan])
        rows = self._pool.numbers.rows(plans)
        efforts = self._pool.numbers.efforts()[rows].sum(axis=1)
        if with_voi:
            baselines = np.array([self._baseline.of_plan(plan) for plan in plans])
        else:
            baselines = self._baseline.of_rows(self._pool.numbers, rows)
        self._pool.add([(rows, replace(cost_plans(process, plans), effort=efforts, baseline=baselines))])

    def _kept_costing(self, grid: PlanGrid) -> GridCosting:
        """Return the costing of one of a space's own grids, which is searched again for each ranking."""
        if self._latest is None or self._latest.grid is not grid:  # each may hold much memory, so only one is kept
            self._latest = GridCosting(self._process_for(grid.entries), grid, self._pool.numbers)
        return self._latest

    # Enumeration

    def enumerate(self, space: PlanSpace, exhaustive: bool | None, share: float = 1.0) -> int | None:
        """Cost every plan of each length for which that is affordable. Return the least length that is left, if any.

        ``exhaustive`` insists on all lengths if True, and on single interventions alone if False.
        """
        grids = space.grids()
        if exhaustive:  # refuse at once, rather than after the shorter plans
            for grid in grids:
                self._check_size(grid)
        self.add_plans([tuple(grid.entries) for grid in grids if grid.has_one_plan])
        grids = [grid for grid in grids if not grid.has_one_plan]
        self._unfinished[space] = []
        left = []
        for grid in grids:
            counts = self._affordable_counts(grid, exhaustive, share / len(grids))
            self._baseline.prepare(max(counts, default=0))
            self._add(batch for count in counts for batch in every_plan(self._kept_costing(grid), count))
            if len(counts) < len(grid.counts):
                self._unfinished[space].append(grid)
                left.append(grid.counts[len(counts)])
        return min(left, default=None)

    def _most_plans(self) -> float:
        years: int = self._pool.coarse.annual.shape[1]
        return self._settings.most_plans * FIRST_PERIOD / (FIRST_PERIOD + years)

    def _check_size(self, grid: PlanGrid) -> None:
        for count, size in enumerate(grid.sizes()):
            if count in grid.counts and size > self._most_plans():
                raise LimitError(
                    f"exhaustive: {count} interventions make about 10^{math.log10(size):.0f} plans here, which is too "
                    "many. Use fewer times, methods or criteria, or leave exhaustive out."
                )

    def _affordable_counts(self, grid: PlanGrid, exhaustive: bool | None, share: float) -> range:
        """Return the numbers of entries to enumerate, with a ``share`` of the work. Single entries are always cheap."""
        if exhaustive:
            return grid.counts
        single = grid.counts[:1] if grid.counts[0] == 1 else range(0)
        if exhaustive is False or self._work_limit.exhausted:
            return single
        sizes = grid.sizes()
        work = []
        for count in grid.counts:
            if sizes[count] > self._most_plans():
                break
            work.append(enumeration_work(self._kept_costing(grid), count))
        if len(work) == len(grid.counts) and sum(work) <= share * self._settings.enumeration_work:
            return grid.counts
        affordable = int(np.searchsorted(np.cumsum(work), share * self._settings.partial_enumeration_work))
        return grid.counts[: max(affordable, len(single))]

    # Beam search

    def search(
        self,
        space: PlanSpace,
        ranking: Ranking,
        known: Sequence[TimedPlan],
        settings: SearchSettings,
        most: int | None = None,
    ) -> None:
        """Run a beam from the ``known`` plans on each grid that was not enumerated, for up to ``most`` entries."""
        grids = self._unfinished[space] if space in self._unfinished else space.grids()
        settings = replace(settings, sweep_work=settings.sweep_work / max(len(grids), 1))
        if space.sampled and not ranking.constraints:
            settings = replace(settings, settled=settings.settled_on_sample)
        for grid in grids:
            self.search_grid(grid, ranking, known, settings, most)

    def search_grid(
        self,
        grid: PlanGrid,
        ranking: Ranking,
        known: Sequence[TimedPlan],
        settings: SearchSettings,
        most: int | None = None,
        admitted: Admitted | None = None,
    ) -> None:
        """Run a beam on one grid, from the ``known`` plans and from evenly spread ones."""
        counts = range(grid.counts.start, min(grid.counts[-1], most or grid.counts[-1]) + 1)
        if not counts or (self._work_limit.exhausted and len(self._pool) > 1):
            return
        if ranking.objective == "voi":
            self._baseline.prepare(counts[-1])
        costing = self._kept_costing(grid)
        seeds = [plan for plan in map(grid.nearest, known) if len(plan) in counts]
        beam = BeamSearch(costing, counts, ranking, self._pool.no_correction, self._baseline, settings, admitted)
        beam.run([*seeds, *self._spread_plans(grid, counts)], self._work_limit)
        self._add([beam.found])

    def _spread_plans(self, grid: PlanGrid, counts: range) -> list[TimedPlan]:
        """Return plans of several lengths that cover the life, with rules drawn at random from a fixed seed."""
        positions = np.geomspace(1, len(counts), self._settings.seed_lengths).round().astype(int)
        lengths = sorted({counts[position - 1] for position in positions.tolist()})
        skews = _SKEWS if len(lengths) <= len(_SKEWS) else _SKEWS[:1]
        random = np.random.default_rng(0)
        return [
            tuple(TimedRule(time, grid.rules[time][int(random.integers(len(grid.rules[time])))]) for time in times)
            for times in (grid.spread(length, skew) for length in lengths for skew in skews)
        ]

    # Local search

    def improve(self, space: PlanSpace, ranking: Ranking, plan: TimedPlan, correction: Correction) -> None:
        """Search around a plan until that gains little: first widely, and then closely."""
        plan = self.descend(space, ranking, plan, correction, self._settings.wide)
        self.descend(space, ranking, plan, correction, self._settings.close)

    def descend(
        self,
        space: PlanSpace,
        ranking: Ranking,
        plan: TimedPlan,
        correction: Correction,
        neighbourhood: Neighbourhood,
        rounds: int | None = None,
    ) -> TimedPlan:
        """Move to the best plan in the neighbourhood of the last, until that gains little. Return where that ends."""
        for _ in range(rounds or self._settings.most_rounds):
            centre = (space, ranking, plan, correction.factors.tobytes(), neighbourhood)
            if centre in self._centres or self._work_limit.exhausted:  # two starts may lead to the same plan
                break
            self._centres.add(centre)
            plans = [plan, *self._search_grids(space.near(plan, neighbourhood), ranking, plan, correction)]
            figures = correction.apply(self._pool.coarse.take(self._pool.rows_of(plans)))
            best = ranking.best(figures)
            plan = plans[best]
            if not ranking.improves(figures.take([0]), figures.take([best]), self._settings.local_gain):
                break
        return plan

    def _search_grids(
        self, grids: Sequence[PlanGrid], ranking: Ranking, start: TimedPlan, correction: Correction
    ) -> list[TimedPlan]:
        """Return the best plan of each of some grids, which lie around ``start``."""
        if not grids:
            return []
        process = self._process_for([entry for grid in grids for entry in grid.entries])
        plans = [tuple(grid.entries) for grid in grids if grid.has_one_plan]
        self.add_plans(plans, process)
        width = self._settings.constrained_local_beam if ranking.constraints else self._settings.local_beam
        settings = replace(self._settings, beam=width)
        for grid in grids:
            if not grid.has_one_plan and len(seed := grid.nearest(start)) in grid.counts:
                costing = GridCosting(process, grid, self._pool.numbers)
                beam = BeamSearch(costing, grid.counts, ranking, correction, self._baseline, settings)
                plans.append(beam.run([seed], self._work_limit))
                self._add([beam.found])
        return plans
