"""Planning by the threshold rule of offshore practice: inspect just before β would fall below a target."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import special

from bayesmaint.analyses.evaluation import annual_probability, error_note, evaluate, whole_years
from bayesmaint.analyses.offer.arguments import (
    Names,
    chosen_methods,
    one_method,
    thorough_repair,
    time_grid,
)
from bayesmaint.analyses.optimize.result import ChosenPlan
from bayesmaint.analyses.refinement import refine, tolerance_for
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.wording import brief
from bayesmaint.core.arrays import Floats
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Table, keeps_cautions
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import NOTHING, Block, Process, Request
from bayesmaint.process.strategy import Rule
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, reliability_index
from bayesmaint.solvers.steps import shares
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.target import check_target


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

    def _word_findings(self) -> list[str]:
        measure, lowest = "annual β" if self.annual else "β", int(np.argmin(self.updated_reliability_index))
        kept = self.updated_reliability_index[lowest] >= self.target
        if kept:
            lead = f"To keep the {measure} at {self.target:g} or more for as long as no repair is called for:"
        else:
            lead = (
                f"The rule cannot keep the {measure} at {self.target:g}: it falls to "
                f"{self.updated_reliability_index[lowest]:.2f} by year {self.times[lowest]:g}. Try a shorter step or a "
                "better method. The nearest:"
            )
        lines = [f"{lead} {self._worded(self)}"]
        if kept and not self.feasible:
            verdict = self.evaluation.verdict("The threshold rule's plan")
            lines.insert(0, f"{verdict} For a plan that does, use `optimize` without the threshold rule.")
        if self.plan:
            lines.append(
                "Those figures are for the whole life as seen from today, with the chance of repairs. After a repair, "
                "add it to the records and plan again."
            )
        overall = self.evaluation.timeline.annual_reliability_index.min() if self.annual else self.reliability_index
        if self.feasible and overall < self.target - 0.005:
            lines.append(
                f"With the chance of repairs, the annual β falls to {overall:.2f}, which is below the target."
                if self.annual
                else "The lifetime β is below the target, as the rule counts the pf afresh from each inspection."
            )
            lines[-1] += " For a plan that meets it, use `optimize` without the threshold rule."
        return [*lines, error_note(self.error)]

    def tables(self) -> list[Table]:
        inspected = {entry.time for entry in self.plan}
        path = zip(self.times.tolist(), self.updated_reliability_index.tolist(), strict=True)
        each = [(m.method, brief(self.study, m.plan), m.cost, m.reliability_index, m.feasible) for m in self.methods]
        return [
            Table(
                "Reliability while no repair is called for",
                ["year", "annual β" if self.annual else "β", "inspect"],
                [(time, beta, time in inspected) for time, beta in path],
            ),
            Table("Each method", ["method", "plan", "cost", "lifetime β", "keeps the target"], each),
        ]


class _Path:
    """The life in which no inspection calls for a repair. The process has a stage at each time of interest."""

    def __init__(self, rule: Rule, annual: bool, process: Process) -> None:
        self._process, self._rule, self._annual = process, rule, annual
        self._ends = (process.horizon.start, *process.request.times, process.horizon.end)

    def probabilities(self, inspected: frozenset[int]) -> Floats:
        """Return the pf at the end of each interval: annual, or else since the last inspection."""
        process, found = self._process, []
        block, belief = process.start()
        failed = 0.0
        for index in range(len(self._ends) - 1):
            transition = process.transition(index, block)
            hazard = float(belief @ transition.failure)
            failed += (1 - failed) * hazard
            start, end = self._ends[index : index + 2]
            yearly = annual_probability(start, [end], np.array([hazard]))[0] if end > start else 0.0
            found.append(yearly if self._annual else failed)
            if index < len(process.request.times):
                block, belief = self._onward(
                    index, transition.block, transition.survive.forward(belief), index in inspected
                )
                failed *= index not in inspected
        return np.array(found)

    def _onward(self, stage: int, block: Block, belief: Floats, inspects: bool) -> tuple[Block, Floats]:
        if inspects and self._rule.test:
            belief = (
                belief * shares(self._process.observe(stage, block, self._rule.test).likelihood, self._rule)[NOTHING]
            )
        effect = self._process.act(stage, block, NOTHING)
        if not belief.sum() > 1e-250:
            raise InputError(
                f"by year {self._ends[stage + 1]:g} the detail is certain to have failed or to need repair, so the "
                "threshold rule has no case to plan for. Use `optimize` with a target."
            )
        return effect.block, effect.move.forward(belief / belief.sum())

    def schedule(self, open_stages: list[int], limit: float) -> frozenset[int]:
        """Return the stages at which waiting for the next open one would take the pf above ``limit``."""
        inspected: frozenset[int] = frozenset()
        found = self.probabilities(inspected)
        for stage, following in zip(open_stages, [*open_stages[1:], len(found)], strict=True):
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
    if target is None and annual_target is None:
        annual_target = study.target.annual_index
        target = None if annual_target else study.target.index
    if (target is None) == (annual_target is None):
        raise InputError("the threshold rule needs a target or an annual target, and not both.")
    annual = target is None
    index = check_target(annual_target if annual else target, "annual_target" if annual else "target")
    grid, limit = time_grid(study, None, step), float(special.ndtr(-index))
    yearly = [time for time in whole_years(study)[:-1] if annual and np.abs(np.subtract(grid, time)).min() > 1e-6]
    stages, aim = tuple(sorted([*grid, *yearly])), tolerance_for(study, engine, tolerance)
    repair = thorough_repair(study, repair)
    open_stages = [stages.index(time) for time in grid]

    def by_method(name: str) -> ThresholdPlan:
        entry = partial(Intervention, inspect=name, repair=repair, criterion=criterion)
        study.test(name, criterion)  # words the complaint about a bad criterion
        rule = study.rule(entry(time=0.0))
        assert rule.test is not None
        path = cache(partial(_Path, rule, annual))
        # In a chain, most stages are no intervention. `evaluate` warns of those that are.
        with withholding() if study.chain else nullcontext():
            ladder = processes(study, Request(stages, (rule.test,), ()), engine)
        process, inspected, error = refine(
            ladder,
            lambda process: path(process).schedule(open_stages, limit),
            lambda process, chosen: path(process).probabilities(chosen) + limit / 10 + SMALLEST_PROBABILITY,
            aim,
        )
        ends, failure = np.array([*stages, study.service_life]), path(process).probabilities(inspected)
        found = evaluate(study, [entry(time=stages[at]) for at in sorted(inspected)], engine=engine, tolerance=aim)
        return ThresholdPlan._of(
            found,
            feasible=bool(failure.max() <= limit) and found.feasible,
            target=index,
            annual=annual,
            times=ends[ends > study.now],
            updated_reliability_index=reliability_index(failure[ends > study.now]),
            methods=(),
            error=float(np.max([error, found.error])),
        )

    def rank(plan: ThresholdPlan) -> tuple[float, ...]:
        kept = min(float(plan.updated_reliability_index.min()), index)
        return -kept, not plan.feasible, *((plan.cost,) if study.states_costs else (len(plan.plan), plan.cost))

    plans = {name: by_method(name) for name in chosen_methods(study, method) or [one_method(study, None)]}
    best = min(plans.values(), key=rank)
    each = (MethodSchedule(name, p.plan, p.cost, p.reliability_index, p.feasible) for name, p in plans.items())
    return replace(best, methods=tuple(each))
