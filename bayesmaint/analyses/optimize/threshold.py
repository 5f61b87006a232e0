"""Planning by the threshold rule of offshore practice: inspect just before β would fall below a target."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import special

from bayesmaint.analyses.evaluation import error_note, evaluate, whole_years
from bayesmaint.analyses.large_damage import large_damage_note
from bayesmaint.analyses.offer.arguments import (
    Names,
    chosen_methods,
    one_method,
    thorough_repair,
    time_grid,
)
from bayesmaint.analyses.offer.objective import chosen_objective, ranking_by
from bayesmaint.analyses.optimize.entries import figures_of
from bayesmaint.analyses.optimize.result import ChosenPlan
from bayesmaint.analyses.refinement import refine, tolerance_for
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.wording import brief
from bayesmaint.core.arrays import Floats
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Table, keeps_cautions, listing
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING, Block, Process, Request
from bayesmaint.solvers.constraints import Constraints, PlanFigures, annual_probability, nearest
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, reliability_index
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.target import check_target

_SAME_INDEX = 0.005
"""A β that is this close to the target is printed as equal to it."""
_OTHERWISE = "use `optimize` without the threshold rule."


@dataclass(frozen=True)
class MethodSchedule:
    """The plan that the threshold rule gives for one method, with its cost and its lifetime β."""

    method: str
    plan: tuple[Intervention, ...]
    cost: float
    reliability_index: float
    feasible: bool


@dataclass(frozen=True, repr=False)
class ThresholdPlan(ChosenPlan):
    """Inspections that keep β above a target for as long as they call for no repair."""

    target: float
    annual: bool
    times: Floats
    """In years."""
    updated_reliability_index: Floats
    """At each of ``times``, before any inspection there, given that the earlier ones called for no repair."""
    methods: tuple[MethodSchedule, ...]
    error: float

    @property
    def offer(self) -> str:
        """What was compared, in words."""
        return f"the plans that the threshold rule gives with {listing([each.method for each in self.methods])}"

    @property
    def _keeps_threshold(self) -> bool:
        return bool(self.updated_reliability_index.min() >= self.target)

    def _word_findings(self) -> Iterator[str]:
        measure = "annual β" if self.annual else "β"
        if self._keeps_threshold:
            if not self.feasible:
                verdict = self.evaluation.verdict("The threshold rule's plan")
                yield f"{verdict} For a plan that does, {_OTHERWISE}"
            lead = f"To keep the {measure} at {self.target:g} or more for as long as no repair is called for:"
        else:
            lowest = int(np.argmin(self.updated_reliability_index))
            by = self.study.calendar.label(float(self.times[lowest]))
            lead = (
                f"The rule cannot keep the {measure} at {self.target:g}: it falls to "
                f"{self.updated_reliability_index[lowest]:.2f} by {by}. "
                "Try more frequent times, or a better method. The nearest:"
            )
        yield f"{lead} {self._worded(self)}"
        if self.plan:
            yield (
                "Those figures are for the whole life as seen from today, with the chance of repairs. After a repair, "
                "add it to the records and plan again."
            )
        yield error_note(self.error)

    def _word_cautions(self) -> Iterator[str]:
        yield large_damage_note(self.study, self.plan)
        overall = self.evaluation.timeline.annual_reliability_index.min() if self.annual else self.reliability_index
        if not self.feasible or overall >= self.target - _SAME_INDEX:
            return
        if self.annual:
            shortfall = f"With the chance of repairs, the annual β falls to {overall:.2f}, which is below the target."
        else:
            shortfall = "The lifetime β is below the target, as the rule counts the pf afresh from each inspection."
        yield f"{shortfall} For a plan that meets it, {_OTHERWISE}"

    def tables(self) -> list[Table]:
        inspected = {entry.time for entry in self.plan}
        path = zip(self.times.tolist(), self.updated_reliability_index.tolist(), strict=True)
        each = [(m.method, brief(self.study, m.plan), m.cost, m.reliability_index, m.feasible) for m in self.methods]
        return [
            self.study.calendar.dated(
                Table(
                    "Reliability while no repair is called for",
                    ["year", "annual β" if self.annual else "β", "inspect"],
                    [(time, beta, time in inspected) for time, beta in path],
                )
            ),
            Table("Each method", ["method", "plan", "cost", "lifetime β", "keeps the target"], each),
        ]


class _PathWithoutRepair:
    """The life in which no inspection calls for a repair. The process has a stage at each time of interest."""

    def __init__(self, rule: Rule, annual: bool, process: Process) -> None:
        self._process = process
        self._rule = rule
        self._annual = annual
        self._edges = (process.horizon.start, *process.request.times, process.horizon.end)

    def probabilities(self, inspected: frozenset[int]) -> Floats:
        """Return the pf at the end of each interval: annual, or else since the last of the ``inspected`` stages."""
        block, belief = self._process.start()
        since_inspection = 0.0
        found = []
        for index, (start, end) in enumerate(pairwise(self._edges)):
            transition = self._process.transition(index, block)
            hazard = float(belief @ transition.failure)
            since_inspection += (1 - since_inspection) * hazard
            if not self._annual:
                found.append(since_inspection)
            else:
                found.append(annual_probability(start, [end], np.array([hazard]))[0] if end > start else 0.0)
            if index < len(self._process.request.times):
                survivors = transition.survive.forward(belief)
                block, belief = self._unrepaired(index, transition.block, survivors, inspects=index in inspected)
            if index in inspected:
                since_inspection = 0.0
        return np.array(found)

    def _unrepaired(self, stage: int, block: Block, belief: Floats, *, inspects: bool) -> tuple[Block, Floats]:
        """Return the block and the belief that leave a stage, given that no repair was called for."""
        if inspects and self._rule.test:
            likelihood = self._process.observe(stage, block, self._rule.test).likelihood
            belief = belief * likelihood[np.equal(self._rule.actions, NOTHING)].sum(axis=0)
        if not belief.sum() > 1e-250:
            raise InputError(
                f"by year {self._edges[stage + 1]:g} the detail is certain to have failed or to need repair, so the "
                "threshold rule has no case to plan for. Use `optimize` with a target."
            )
        effect = self._process.act(stage, block, NOTHING)
        return effect.block, effect.move.forward(belief / belief.sum())

    def schedule(self, open_stages: Sequence[int], limit: float) -> frozenset[int]:
        """Return the stages at which waiting for the next open one would take the pf above ``limit``."""
        inspected: frozenset[int] = frozenset()
        found = self.probabilities(inspected)
        for stage, following in pairwise([*open_stages, len(found)]):
            if found[stage + 1 : following + 1].max() > limit:
                inspected |= {stage}
                found = self.probabilities(inspected)
        return inspected


@keeps_cautions
@compared_with_sn
def plan_by_threshold(
    study: BaseStudy,
    *,
    target: float | None = None,
    annual_target: float | None = None,
    method: Names = None,
    repair: str | None = None,
    criterion: float | None = None,
    step: float | None = None,
    engine: str | None = None,
    tolerance: float | None = None,
) -> ThresholdPlan:
    """Return the plan that inspects just before β would fall below a threshold, taking it that nothing needs repair.

    The plan is ``feasible`` if it keeps that threshold, and holds the study's own target as ``evaluate`` judges it.

    Parameters
    ----------
    study
        The detail.
    target, annual_target : float, optional
        The threshold: a β for the pf that builds up from one inspection to the next, or for the annual pf. Give one.
        By default it is the study's target, and the annual part if that has both.
    method : str or list of str, optional
        Among several, the cheapest plan wins; without costs, the one with the fewest inspections.
    repair : str, optional
        By default, the most thorough.
    criterion : float, optional
        Only a find of this size (mm) or more is repaired.
    step : float, optional
        Inspections fall on its multiples (years).
    engine, tolerance
        As for ``evaluate``.

    Returns
    -------
    ThresholdPlan

    Examples
    --------
    >>> import bayesmaint as bm
    >>> found = bm.plan_by_threshold(bm.load("ship-joint"), annual_target=3.3, method="MPI")
    >>> bool(found.updated_reliability_index.min() >= 3.3)
    True
    """
    threshold = _Threshold.of(study, target, annual_target, step)
    repair = thorough_repair(study, repair)
    plans = {}
    for name in chosen_methods(study, method) or [one_method(study, None)]:
        study.test(name, criterion)  # words the complaint about a bad criterion
        inspection = Intervention(time=0.0, inspect=name, repair=repair, criterion=criterion)
        plans[name] = _plan_with(study, inspection, threshold, engine, tolerance_for(study, engine, tolerance))
    each = (MethodSchedule(name, p.plan, p.cost, p.reliability_index, p.feasible) for name, p in plans.items())
    return replace(_best(study, list(plans.values()), threshold), methods=tuple(each))


@dataclass(frozen=True)
class _Threshold:
    """The β to keep, and the times (years) at which it is checked."""

    index: float
    annual: bool
    times: tuple[float, ...]
    open_stages: tuple[int, ...]
    """The positions of those times at which an inspection may be made."""

    @classmethod
    def of(cls, study: BaseStudy, target: float | None, annual_target: float | None, step: float | None) -> Self:
        if target is None and annual_target is None:
            annual_target = study.target.annual_index
            target = None if annual_target else study.target.index
        if (target is None) == (annual_target is None):
            raise InputError("the threshold rule needs a target or an annual target, and not both.")
        annual = target is None
        index = check_target(annual_target, "annual_target") if annual else check_target(target)
        grid = time_grid(study, None, step)
        times = list(grid)
        if annual:  # each year is checked, even where no inspection may fall at its end
            times += [time for time in whole_years(study)[:-1] if np.abs(np.subtract(grid, time)).min() > 1e-6]
        times.sort()
        return cls(index, annual, tuple(times), tuple(map(times.index, grid)))

    @property
    def limit(self) -> float:
        return float(special.ndtr(-self.index))


def _plan_with(
    study: BaseStudy, inspection: Intervention, threshold: _Threshold, engine: str | None, tolerance: float
) -> ThresholdPlan:
    """Return the plan that repeats one inspection whenever the threshold calls for it."""
    rule = study.rule(inspection)
    assert rule.test is not None
    path = cache(partial(_PathWithoutRepair, rule, threshold.annual))
    # In a chain, most stages are no intervention. `evaluate` warns of those that are.
    with withholding() if study.chain else nullcontext():
        ladder = processes(study, Request(threshold.times, (rule.test,), ()), engine)

    def schedule(process: Process) -> frozenset[int]:
        return path(process).schedule(threshold.open_stages, threshold.limit)

    def must_be_right(process: Process, inspected: frozenset[int]) -> Floats:
        # A pf far below the limit decides nothing, so it is judged against a tenth of that.
        return path(process).probabilities(inspected) + threshold.limit / 10 + SMALLEST_PROBABILITY

    process, inspected, error = refine(ladder, schedule, must_be_right, tolerance)
    failure = path(process).probabilities(inspected)
    plan = [inspection.model_copy(update={"time": threshold.times[stage]}) for stage in sorted(inspected)]
    found = evaluate(study, plan, engine=engine, tolerance=tolerance)
    ends = np.array([*threshold.times, study.service_life])
    return ThresholdPlan._of(
        found,
        feasible=bool(failure.max() <= threshold.limit) and found.feasible,
        target=threshold.index,
        annual=threshold.annual,
        times=ends[ends > study.now],
        updated_reliability_index=reliability_index(failure[ends > study.now]),
        methods=(),
        error=float(np.max([error, found.error])),
    )


def _best(study: BaseStudy, plans: Sequence[ThresholdPlan], threshold: _Threshold) -> ThresholdPlan:
    """Return the best under the study's own target, of the plans that keep the threshold or come nearest to that."""
    highest = [special.ndtr(-plan.updated_reliability_index.min()) for plan in plans]
    keeping = nearest(Constraints(lifetime=threshold.limit).violation(highest))
    ranking = ranking_by(study, chosen_objective(study, "cost"))
    return plans[ranking.best(PlanFigures.stacked(figures_of(plan.evaluation) for plan in plans), keeping)]
