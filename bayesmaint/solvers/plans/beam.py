"""A beam search for fixed plans, which sweeps back and forth through the stages.

At a stage, a few prefixes, every choice and a few suffixes make thousands of plans in one matrix product. A backward
sweep keeps the pairs of a choice and a suffix that do best with some prefix, and these are the suffixes of the stage
before. A forward sweep does the same for prefixes. Each sweep is guided by the parts that the last one kept, so the
best plan never gets worse. This is point-based value iteration (Pineau, Gordon and Thrun, 2003), for a policy that
remembers nothing.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.solvers.constraints import PlanFigures, Ranking, overshoot
from bayesmaint.solvers.evaluator import Prefixes, Suffixes
from bayesmaint.solvers.plans.baseline import VoiBaseline
from bayesmaint.solvers.plans.candidates import TimedPlan
from bayesmaint.solvers.plans.correction import Correction
from bayesmaint.solvers.plans.costing import GridCosting
from bayesmaint.solvers.plans.numbering import joined_rows, packed
from bayesmaint.solvers.plans.settings import SearchSettings
from bayesmaint.solvers.plans.trade_off import TradeOff

_T = TypeVar("_T", Prefixes, Suffixes)

Admitted = Callable[[Ints], Bools]
"""Marks those of ``[plan, stage]``, as entry numbers, that a search may choose."""

_Growth = dict[tuple[int, int], int]
"""Pairs of a partial plan and the choice to add to it, each with the further stages for which it must be kept."""


@dataclass(frozen=True)
class _PartialPlans(Generic[_T]):
    """The prefixes or the suffixes that the beam holds at one stage."""

    parts: _T
    rows: Ints = field(default_factory=lambda: np.zeros((1, 0), np.intp))
    """``[part, stage]``: entry numbers, with a blank for each stage at which the part does nothing."""
    reprieves: Sequence[int] = (0,)
    """For each part, the further stages for which it is kept whatever its merit."""


class BeamSearch:
    """Searches the plans of one grid that have one of ``counts`` entries, by their corrected figures."""

    def __init__(
        self,
        costing: GridCosting,
        counts: range,
        ranking: Ranking,
        correction: Correction,
        baseline: VoiBaseline,
        settings: SearchSettings,
        admitted: Admitted | None = None,
    ) -> None:
        self._admitted = admitted
        self._costing = costing
        self._evaluator = costing.evaluator
        self._counts = counts
        self._ranking = ranking
        self._correction = correction
        self._baseline = baseline
        self._settings = settings
        self._stages = range(len(costing.choice_numbers))
        self._work_for_a_pair = sum(len(costing.choice_numbers[at]) * costing.join_work(at) for at in self._stages)
        affordable = int(math.sqrt(settings.sweep_work / max(self._work_for_a_pair, 1)))
        self._width = min(max(affordable, settings.narrowest_beam), settings.beam)
        self._kind = costing.numbers.kinds()
        self._trade_off = TradeOff(ranking)
        self._kept: list[tuple[Ints, PlanFigures]] = []
        self._least_violation = math.inf
        self._incumbent = np.zeros(0, np.intp)
        self._incumbent_value = math.inf
        self._incumbent_violation = math.inf

    def run(self, seeds: Sequence[TimedPlan], work_limit: WorkLimit) -> TimedPlan:
        """Sweep from the seeds, which are plans of the grid, until that no longer helps or the work limit is spent."""
        prefixes = self._prefixes_of(seeds)
        suffixes: list[_PartialPlans[Suffixes]] = []
        for sweep in range(self._settings.most_sweeps):
            violation = self._incumbent_violation
            value = self._incumbent_value
            if sweep % 2 == 0:
                suffixes = self._sweep_backward(prefixes)
            else:
                prefixes = self._sweep_forward(suffixes)
            work_limit.spend(self._work_for_a_pair * self._width**2)
            nearer = self._incumbent_violation < violation - self._settings.settled
            better = self._incumbent_value < value - self._settings.settled * abs(self._incumbent_value)
            if not (nearer or better) or work_limit.exhausted:
                break
        return self._costing.numbers.plan(self._incumbent)

    @property
    def found(self) -> tuple[Ints, PlanFigures]:
        """The entry numbers and the coarse figures of the plans that the beam held, and of the best trade-offs."""
        batches = [*self._kept, *self._trade_off.plans()]
        return packed(np.concatenate([rows for rows, _ in batches])), PlanFigures.stacked(f for _, f in batches)

    def _prefixes_of(self, seeds: Sequence[TimedPlan]) -> list[_PartialPlans[Prefixes]]:
        """Return the distinct prefixes of the seeds at each stage."""
        prefixes = [_PartialPlans(self._evaluator.start())]
        rules = [dict(seed) for seed in seeds]
        own_prefix = [0] * len(seeds)
        for stage in self._stages[:-1]:
            time = self._costing.process.request.times[stage]
            options = self._evaluator.options[stage]
            choices = [options.index(seed[time]) if time in seed else 0 for seed in rules]
            pairs = list(zip(own_prefix, choices, strict=True))
            distinct = list(dict.fromkeys(pairs))
            own_prefix = [distinct.index(pair) for pair in pairs]
            prefixes.append(self._longer_prefixes(stage, prefixes[-1], dict.fromkeys(distinct, 0)))
        return prefixes

    def _longer_prefixes(self, stage: int, held: _PartialPlans[Prefixes], growth: _Growth) -> _PartialPlans[Prefixes]:
        parts, choices = np.array(list(growth)).T
        rows = np.column_stack([held.rows[parts], self._costing.choice_numbers[stage][choices]])
        return _PartialPlans(self._evaluator.extend(stage, held.parts, parts, choices), rows, list(growth.values()))

    def _longer_suffixes(self, stage: int, held: _PartialPlans[Suffixes], growth: _Growth) -> _PartialPlans[Suffixes]:
        parts, choices = np.array(list(growth)).T
        rows = np.column_stack([self._costing.choice_numbers[stage][choices], held.rows[parts]])
        return _PartialPlans(held.parts.preceded(parts, choices), rows, list(growth.values()))

    def _sweep_backward(self, prefixes: list[_PartialPlans[Prefixes]]) -> list[_PartialPlans[Suffixes]]:
        """Return the suffixes that follow each stage."""
        suffixes = [_PartialPlans(self._evaluator.end())]
        for stage in reversed(self._stages):
            growth = self._select(stage, prefixes[stage], suffixes[0], forward=False)
            if stage > 0:
                suffixes.insert(0, self._longer_suffixes(stage, suffixes[0], growth))
        return suffixes

    def _sweep_forward(self, suffixes: list[_PartialPlans[Suffixes]]) -> list[_PartialPlans[Prefixes]]:
        """Return the prefixes that lead to each stage."""
        prefixes = [_PartialPlans(self._evaluator.start())]
        for stage in self._stages:
            growth = self._select(stage, prefixes[-1], suffixes[stage], forward=True)
            if stage < self._stages[-1]:
                prefixes.append(self._longer_prefixes(stage, prefixes[-1], growth))
        return prefixes

    def _select(
        self, stage: int, prefixes: _PartialPlans[Prefixes], suffixes: _PartialPlans[Suffixes], *, forward: bool
    ) -> _Growth:
        """Cost every plan that the parts make at a stage, and choose how to grow the prefixes or the suffixes."""
        choices = self._costing.choice_numbers[stage]
        parts = prefixes.rows, choices, suffixes.rows
        totals = self._evaluator.join(stage, prefixes.parts, suffixes.parts)
        figures = self._costing.joined_figures(totals, *parts)
        merits = self._judge(figures, parts)

        # Each row of `completions` is one pair of a part and a choice, with the plans that complete it.
        positions = np.arange(len(figures)).reshape(totals.shape[:3])
        if forward:
            completions = positions.reshape(-1, len(suffixes.rows))
            classes = self._classes(prefixes.rows, choices)
            reprieves = prefixes.reprieves
        else:
            completions = positions.T.reshape(-1, len(prefixes.rows))
            classes = self._classes(suffixes.rows[:, ::-1], choices)
            reprieves = suffixes.reprieves
        growth = {(part, 0): left - 1 for part, left in enumerate(reprieves) if left}
        places = math.ceil(self._width / len(merits))
        if len(merits) > 1:  # one more each, as two merits may choose the same pairs
            places += 1
        for merit in merits:
            best = completions[np.arange(len(completions)), merit[completions].argmin(axis=1)]
            pairs = _diverse_best(merit[best], classes, places)
            self._kept.append((joined_rows(*parts, best[pairs]), figures.take(best[pairs])))
            for rank, pair in enumerate(pairs.tolist()):
                part, choice = divmod(pair, len(choices))
                growth.setdefault((part, choice), 0)
                if choice and rank < 2:  # the leaders act here, so also keep them without that
                    growth[part, 0] = self._settings.delay
        return growth

    def _judge(self, figures: PlanFigures, parts: tuple[Ints, Ints, Ints]) -> list[Floats]:
        """Note the best of the joined plans, and return each measure of merit by which to rank them."""
        allowed = (figures.count >= self._counts[0]) & (figures.count <= self._counts[-1])
        if self._admitted is not None:
            allowed[allowed] = self._admitted(joined_rows(*parts, np.flatnonzero(allowed)))
        estimates = self._correction.apply(figures)
        if self._ranking.objective == "voi":
            baseline = np.full(len(figures), np.nan)
            baseline[allowed] = self._baseline.of_rows(self._costing.numbers, joined_rows(*parts)[allowed])
            estimates = replace(estimates, baseline=baseline)
        value = np.where(allowed, self._ranking.value(estimates), np.inf)
        ratios = self._ranking.ratios(estimates)
        violation = np.where(allowed, overshoot(ratios).sum(axis=1), np.inf)
        self._least_violation = min(self._least_violation, float(violation.min()))
        merit = self._ranking.merit(value, violation, self._least_violation)

        leader = np.array([merit.argmin()])
        held = self._ranking.merit(self._incumbent_value, self._incumbent_violation, self._least_violation)
        if merit[leader[0]] < held:
            self._incumbent = joined_rows(*parts, leader)[0]
            self._incumbent_value = float(value[leader[0]])
            self._incumbent_violation = float(violation[leader[0]])
        usage = self._trade_off.usage(estimates, ratios)
        self._trade_off.add(usage, value, lambda some: (joined_rows(*parts, some), figures.take(some)))
        if multiplier := self._trade_off.multiplier():
            return [merit, value + multiplier * usage]
        return [merit]

    def _classes(self, rows: Ints, choices: Ints) -> Ints:
        """Label each pair of a part and a choice by its number of entries, and the time and method of its newest.

        ``rows`` are the parts' entry numbers, with the newest last.
        """
        counts = np.count_nonzero(rows, axis=1)
        padded = np.column_stack([np.zeros(len(rows), np.intp), rows])
        newest = padded[np.arange(len(rows)), -1 - np.argmax(padded[:, ::-1] > 0, axis=1)]
        kinds = self._kind[np.where(choices > 0, choices, newest[:, None])]
        counts_after = np.where(choices > 0, counts[:, None] + 1, counts[:, None])
        return np.asarray(counts_after * (self._kind.max() + 1) + kinds, np.intp).ravel()


def _diverse_best(merit: Floats, classes: Ints, count: int) -> Ints:
    """Return ``count`` positions of low merit. Two thirds lead their classes, so that the beam stays varied."""
    order = np.argsort(merit, kind="stable")[: np.isfinite(merit).sum()]
    best_of_class = order[np.sort(np.unique(classes[order], return_index=True)[1])]
    chosen = dict.fromkeys([*best_of_class[: count - count // 3].tolist(), *order[:count].tolist()])
    return np.array(list(chosen)[:count], np.intp)
