"""How a report's plan fares if the model's main inputs are wrong, one at a time.

Each trial changes one input, and costs the plan and a few alternatives on a coarse process. The same is done for the
model as it stands. The ratio of the plan's exact figures to those coarse ones then corrects every trial, so that most
of the coarse process's error cancels.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation, highest_annual, whole_years
from bayesmaint.analyses.offer.sizes import certain_size
from bayesmaint.core.arrays import Floats
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.kinds import holds_outside_kind
from bayesmaint.core.progress import tracked
from bayesmaint.engines.selection import coarse_model, processes
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import Process, Request
from bayesmaint.report.page.plan import ReportedPlan
from bayesmaint.solvers.constraints import PlanFigures, Ranking, effort_of
from bayesmaint.solvers.outcome import CostBreakdown, follow, reliability_index
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.editing import scaled
from bayesmaint.study.markov_study import TableStudy

Plan = tuple[Intervention, ...]

_INSPECTION, _REPAIR, _FAILURE_COST, _UPKEEP, _PF, _ANNUAL_PF = range(6)
"""The columns of a table of figures, which has one row for each plan."""

# The low and the high factor of each kind of input. Growth goes with about the cube of the stress, so 10% is much.
_STRESS_FACTORS = (0.9, 1.1)
_RATE_FACTORS = (0.8, 1.25)
_WIDE_FACTORS = (0.5, 2)
_MOST_QUANTITIES = 6
"""Of a user's own law. Each takes two more processes."""
_MOST_ALTERNATIVES = 8
_FROM_THE_FRONT = 4
"""Spread along the Pareto front, these are the plans that win once failure gets dearer or cheaper."""
_FEW_STAGES = 12
"""Up to this, a light model's own process is as quick as the coarse one."""


@dataclass(frozen=True)
class TrialFigures:
    """A plan's figures in one trial."""

    plan: Plan
    cost: float
    failure_probability: float
    reliability_index: float


@dataclass(frozen=True)
class Trial:
    """What happens with one input times ``factor``."""

    name: str
    factor: float
    plan: TrialFigures | None = None
    """None if the input cannot be changed so."""
    better: TrialFigures | None = None
    """The best of the alternatives, if that beats the plan."""
    feasible: bool = False

    def __str__(self) -> str:
        return f"{self.name} ×{self.factor:g}"


@dataclass(frozen=True)
class SensitivityTrials:
    """A low and then a high trial of each input, in which the plan was compared with so many ``alternatives``."""

    trials: tuple[Trial, ...]
    alternatives: int
    error: float = 0.0
    """The relative error that the coarse process makes on the model as it stands."""


@dataclass(frozen=True)
class _VariedInput:
    name: str
    factors: tuple[float, float]
    changes: Callable[[float], dict[str, Any]] | None = None
    """Gives the values to set in the model, for a factor."""
    column: int | None = None
    """For a cost, in place of ``changes``: it only scales this column of the figures, so it needs no new process."""


def _all_scaled(values: dict[str, Any], factor: float) -> dict[str, Any]:
    return {path: scaled(value, factor) for path, value in values.items()}


def _faster(study: TableStudy, factor: float) -> dict[str, Any]:
    """Return the tables with each chance of leaving a state times ``factor``, as far as 1."""
    chain = study.chain
    tables = []
    for table in chain.transitions:
        moves = table - np.diag(np.diag(table))
        leaving = moves.sum(axis=1, keepdims=True)
        moves *= np.minimum(factor, 1 / np.maximum(leaving, 1e-300))
        staying = np.maximum(1 - moves.sum(axis=1), 0)
        tables.append(moves + np.diag(staying))
    changes = zip(chain.first_steps[1:], tables[1:], strict=True)
    later = [{"time": step * chain.step, "transition": table} for step, table in changes]
    return {"deterioration.transition": tables[0], "deterioration.changes": later}


def _deterioration_inputs(study: BaseStudy) -> Iterator[_VariedInput]:
    if cracking := study.fatigue:
        stress = {"load.stress_factor": cracking.load.stress_factor}
        yield _VariedInput("stress", _STRESS_FACTORS, partial(_all_scaled, stress))
        initial_size = {"crack.initial_size": cracking.crack.initial_size}
        yield _VariedInput("initial crack size", _WIDE_FACTORS, partial(_all_scaled, initial_size))
    elif sized := study.sized:
        for name in sized.uncertain[:_MOST_QUANTITIES]:
            quantity = {sized.deterioration.path_of(name): sized.quantities()[name]}
            yield _VariedInput(name, _RATE_FACTORS, partial(_all_scaled, quantity))
    elif study.tables:
        yield _VariedInput("rate of deterioration", _RATE_FACTORS, partial(_faster, study.tables))


def _inputs(study: BaseStudy) -> Iterator[_VariedInput]:
    """Yield each input that the study has, and that can be scaled."""
    yield from _deterioration_inputs(study)
    if study.sized:
        pods = {f"inspections.{name}.pod": method.pod for name, method in study.inspections.items() if method.pod}
        # The keys of a user's own curve may mean anything, so it cannot be scaled.
        if scalable := {path: pod for path, pod in pods.items() if not holds_outside_kind(pod)}:
            yield _VariedInput("detectable size", _WIDE_FACTORS, partial(_all_scaled, scalable))
    if study.costs.failure:
        yield _VariedInput("failure cost", _WIDE_FACTORS, column=_FAILURE_COST)
    if any(repair.cost for repair in study.repairs.values()):
        yield _VariedInput("repair costs", _WIDE_FACTORS, column=_REPAIR)
    if any(method.cost for method in study.inspections.values()):
        yield _VariedInput("inspection costs", _WIDE_FACTORS, column=_INSPECTION)


def _alternatives(reported: ReportedPlan) -> list[Plan]:
    """Return the other plans, with those most likely to win first."""
    plans = [other.plan for other in reported.others.values()]
    if search := reported.search:
        spread = np.linspace(0, len(search.pareto) - 1, _FROM_THE_FRONT).round().astype(int)
        front = [search.pareto[position] for position in spread]
        plans += [each.plan for each in (search.best, *front, *search.strategies.values(), *search.runners_up)]
    distinct = [plan for plan in dict.fromkeys(plans) if plan != reported.evaluation.plan]
    return distinct[:_MOST_ALTERNATIVES]


def _coarse_process(
    study: BaseStudy, controllers: Sequence[Controller], times: tuple[float, ...], engine: Any
) -> Process:
    """Return one quick process on which all the controllers can be followed."""
    tests = tuple(dict.fromkeys(test for controller in controllers for test in controller.tests))
    repairs = tuple(sorted({repair for controller in controllers for repair in controller.repairs}))
    request = Request(times, tests, repairs, whole_years(study) if study.target.annual_limit else ())
    model = coarse_model(study, request, engine, "rough") if times else None
    if model is not None:
        light = model.light and all(certain_size(study, test.method) for test in tests)
        if not light or len(times) > _FEW_STAGES:
            return model.process(request)
    return processes(study, request, engine)(0)


def _row(costs: CostBreakdown, failure_probability: float, annual: float) -> list[float]:
    return [costs.inspection, costs.repair, costs.failure, costs.upkeep, failure_probability, annual]


def _coarse_figures(study: BaseStudy, plans: Sequence[Plan], engine: str | None) -> Floats:
    """Return ``[plan, column]``."""
    times = tuple(sorted({entry.time for plan in plans for entry in plan}))
    controllers = []
    for plan in plans:
        rules = {entry.time: study.rule(entry) for entry in plan}
        controllers.append(Controller.fixed([rules.get(time, Rule()) for time in times]))
    process = _coarse_process(study, controllers, times, engine)
    rows = []
    for controller in controllers:
        outcome = follow(process, controller)
        annual = highest_annual(study, outcome.curve) if len(outcome.curve) else 0.0
        rows.append(_row(outcome.costs, outcome.failure_probability, annual))
    return np.array(rows)


def _correction(exact: Evaluation, coarse: Floats) -> Floats:
    """Return the ratio of each of the plan's exact figures to its coarse one, or 1 where either is 0."""
    figures = np.array(_row(exact.costs, exact.failure_probability, exact.highest_annual_failure_probability))
    return np.asarray(np.divide(figures, coarse, out=np.ones(len(figures)), where=(coarse > 0) & (figures > 0)))


def _judged(trial: Trial, study: BaseStudy, plans: Sequence[Plan], rows: Floats, ranking: Ranking) -> Trial:
    """Return a trial with the figures of the first plan, and of any other that then ranks above it."""
    figures = PlanFigures(
        cost=rows[:, :_PF].sum(axis=1),
        failure_probability=np.minimum(rows[:, _PF], 1),
        maintenance=rows[:, _INSPECTION] + rows[:, _REPAIR],
        annual=rows[:, [_ANNUAL_PF]],
        count=np.array([len(plan) for plan in plans], float),
        effort=np.array([sum(effort_of(study.rule(entry)) for entry in plan) for plan in plans], float),
        baseline=np.full(len(plans), np.nan),
    )

    def of_plan(row: int) -> TrialFigures:
        probability = float(figures.failure_probability[row])
        return TrialFigures(plans[row], float(figures.cost[row]), probability, float(reliability_index(probability)))

    leaders = ranking.leaders(figures)
    better = None if 0 in leaders else of_plan(ranking.best(figures))
    return replace(trial, plan=of_plan(0), better=better, feasible=not ranking.violation(figures)[0])


def run_trials(reported: ReportedPlan) -> SensitivityTrials:
    """Cost the plan and its alternatives with each main input low, and then high."""
    study = reported.study
    engine = reported.numerics.get("engine")
    plans = [reported.evaluation.plan, *_alternatives(reported)]
    cases = [(varied, factor) for varied in _inputs(study) for factor in varied.factors]
    trials = []
    # Doubts about a changed model would read as doubts about the user's. The page gives the trials' own error.
    with withholding():
        unchanged = _coarse_figures(study, plans, engine)
        correction = _correction(reported.evaluation, unchanged[0])
        for varied, factor in tracked(cases, "Sensitivity", len(cases)):
            trial = Trial(varied.name, factor)
            if varied.changes is None:
                rows = unchanged.copy()
                rows[:, varied.column] *= factor
            else:
                try:
                    rows = _coarse_figures(study.with_values(varied.changes(factor), past_too=True), plans, engine)
                except InputError:  # such as an initial size that would pass the critical one
                    trials.append(trial)
                    continue
            trials.append(_judged(trial, study, plans, rows * correction, reported.ranking))
    return SensitivityTrials(tuple(trials), len(plans) - 1, float(np.abs(correction - 1).max()))
