"""How a report's plan fares if the model's main inputs are wrong, one at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation, evaluate, highest_annual
from bayesmaint.analyses.optimize.goal import Figures
from bayesmaint.analyses.optimize.offers import Entries, entries_of
from bayesmaint.analyses.optimize.screen import Screen
from bayesmaint.core.arrays import Floats
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.kinds import holds_outside_kind
from bayesmaint.core.progress import tracked
from bayesmaint.process.strategy import Rule, Strategy
from bayesmaint.report.page.choice import Choice
from bayesmaint.solvers.outcome import follow, reliability_index
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.editing import scaled
from bayesmaint.study.markov_study import TableStudy

_FROM_THE_FRONT = 4
_MOST_QUANTITIES = 6
_MOST_RIVALS = 8
_FEW_ENTRIES = 12
_COST_PARTS = {"inspection costs": 0, "repair costs": 1, "failure cost": 2}
_FAILURE, _ANNUAL = 4, 5
"""A row of figures has the costs of inspection, repair, failure and upkeep, and then these."""


@dataclass(frozen=True)
class Standing:
    """A plan's figures in one trial."""

    plan: tuple[Intervention, ...]
    cost: float
    failure_probability: float
    reliability_index: float


@dataclass(frozen=True)
class Trial:
    """The plan with one input times ``factor``, and the best of its rivals there. Both are None if impossible."""

    name: str
    factor: float
    plan: Standing | None
    best: Standing | None
    feasible: bool


@dataclass(frozen=True)
class Robustness:
    """A plan as the model stands, and under each trial, where it met ``rivals`` other plans."""

    plan: Evaluation
    trials: tuple[Trial, ...]
    rivals: int
    error: float = 0.0
    """The relative error that the trials' quick arithmetic makes on the model as it stands."""


def _all_scaled(values: dict[str, Any], factor: float) -> dict[str, Any]:
    return {path: scaled(value, factor) for path, value in values.items()}


def _faster(study: TableStudy, factor: float) -> dict[str, Any]:
    """Return the tables with each chance of leaving a state times ``factor``, as far as 1."""
    chain, tables = study.chain, []
    for table in chain.transitions:
        moves = table - np.diag(np.diag(table))
        moves *= np.minimum(factor, 1 / np.maximum(moves.sum(axis=1, keepdims=True), 1e-300))
        tables.append(moves + np.diag(np.maximum(1 - moves.sum(axis=1), 0)))
    changes = zip(chain.first_steps[1:], tables[1:], strict=True)
    later = [{"time": step * chain.step, "transition": table} for step, table in changes]
    return {"deterioration.transition": tables[0], "deterioration.changes": later}


def _inputs(study: BaseStudy) -> Iterator[tuple[str, tuple[float, float], Callable[[float], dict[str, Any]]]]:
    """Yield each input's name, its low and high factors, and the values to change for a factor."""
    groups = {
        "failure cost": {"costs.failure": study.costs.failure},
        "repair costs": {f"repairs.{name}.cost": repair.cost for name, repair in study.repairs.items()},
        "inspection costs": {f"inspections.{name}.cost": method.cost for name, method in study.inspections.items()},
    }
    if cracking := study.fatigue:
        groups["initial crack size"] = {"crack.initial_size": cracking.crack.initial_size}
        yield "stress", (0.9, 1.1), partial(_all_scaled, {"load.stress_factor": cracking.load.stress_factor})
    elif sized := study.sized:
        for name in sized.uncertain[:_MOST_QUANTITIES]:
            yield name, (0.8, 1.25), partial(_all_scaled, {sized.deterioration.path_of(name): sized.quantities()[name]})
    elif study.tables:
        yield "rate of deterioration", (0.8, 1.25), partial(_faster, study.tables)
    if study.sized:  # the keys of a user's own curve may be anything, so it cannot be scaled
        pods = {f"inspections.{name}.pod": each.pod for name, each in study.inspections.items()}
        groups["detectable size"] = {path: pod for path, pod in pods.items() if pod and not holds_outside_kind(pod)}
    for name, values in groups.items():
        if any(values.values()):
            yield name, (0.5, 2), partial(_all_scaled, values)


def _rivals(choice: Choice) -> list[tuple[Intervention, ...]]:
    """Return the other plans, those most likely to win first."""
    plans = [other.plan for other in choice.others.values()]
    if search := choice.search:
        spread = np.linspace(0, len(search.pareto) - 1, _FROM_THE_FRONT).round().astype(int)
        found = [search.best, *(search.pareto[at] for at in spread), *search.strategies.values(), *search.runners_up]
        plans += [candidate.plan for candidate in found]
    return [plan for plan in dict.fromkeys(plans) if plan != choice.plan.plan][:_MOST_RIVALS]


def _rows(study: BaseStudy, plans: Sequence[Entries], engine: str | None) -> Floats:
    """Return each plan's figures, quickly, from one process."""
    if not (entries := [entry for plan in plans for entry in plan]):
        found = evaluate(study, [], engine=engine)
        return np.array(
            [[*astuple(found.costs)[:4], found.failure_probability, found.highest_annual_failure_probability]]
        )
    screen = Screen(study, entries, engine, small=True)
    process = (screen.process if len(entries) <= _FEW_ENTRIES and screen.light else screen.sketched)(entries)[0]
    rows = []
    for plan in plans:
        rules = {time: offer.rule for time, offer in plan}
        outcome = follow(process, Strategy.fixed([rules.get(time, Rule()) for time in process.request.times]))
        annual = highest_annual(study, outcome.curve) if len(outcome.curve) else 0.0
        rows.append([*astuple(outcome.costs)[:4], outcome.failure_probability, annual])
    return np.array(rows)


def robustness(choice: Choice) -> Robustness:
    """Cost the chosen plan and its rivals with each main input low, and high. A change of cost only scales a part."""
    chosen, study, engine = choice.plan, choice.plan.study, choice.numerics.get("engine")
    plans = [chosen.plan, *_rivals(choice)]
    entries = [entries_of(study, plan) for plan in plans]
    counts, work = np.array([(len(plan), sum(entry.offer.work for entry in plan)) for plan in entries], float).T

    def trial(name: str, factor: float, rows: Floats) -> Trial:
        costs, failure = rows[:, :_FAILURE].sum(axis=1), np.minimum(rows[:, _FAILURE], 1)
        figures = Figures(costs, failure, rows[:, :2].sum(axis=1), rows[:, _ANNUAL], 0 * costs, counts, counts, work)
        each = [
            Standing(*row)
            for row in zip(plans, costs.tolist(), failure.tolist(), reliability_index(failure).tolist(), strict=True)
        ]
        return Trial(name, factor, each[0], each[choice.goal.best(figures)], not choice.goal.excess(figures)[0])

    cases, trials = [(name, factor, change) for name, factors, change in _inputs(study) for factor in factors], []
    # Doubts about a changed model would read as doubts about the user's. The page gives the trials' own error.
    with withholding():
        base = _rows(study, entries, engine)
        exact = np.array(
            [*astuple(chosen.costs)[:4], chosen.failure_probability, chosen.highest_annual_failure_probability]
        )
        bias = np.divide(exact, base[0], out=np.ones(len(exact)), where=(base[0] > 0) & (exact > 0))
        for name, factor, change in tracked(cases, "Sensitivity", len(cases)):
            try:
                if name in _COST_PARTS:
                    rows = base * np.where(np.arange(len(exact)) == _COST_PARTS[name], factor, 1)
                else:
                    rows = _rows(study.with_values(change(factor)), entries, engine)
            except InputError:
                trials.append(Trial(name, factor, None, None, False))
            else:
                trials.append(trial(name, factor, rows * bias))
    return Robustness(chosen, tuple(trials), len(plans) - 1, float(np.abs(bias - 1).max()))
