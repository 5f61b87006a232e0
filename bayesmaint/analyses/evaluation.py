"""The reliability and the cost of a plan."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from bayesmaint.analyses.event_tree import SURVIVES, Branch, event_label, event_tree, failure_label
from bayesmaint.analyses.input_error import with_input_error
from bayesmaint.analyses.refinement import from_coarser, is_large, refine, tolerance_for
from bayesmaint.analyses.simulation import Sampling, Simulated, simulate
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.wording import describe_plan
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError, warn
from bayesmaint.core.results import NOT_JSON, Result, Table, keeps_cautions, number, on_first_use, plain
from bayesmaint.engines.selection import engine_for, processes
from bayesmaint.process.protocol import NOTHING, Request
from bayesmaint.process.strategy import Rule, Strategy
from bayesmaint.solvers.constraints import annual_probability
from bayesmaint.solvers.outcome import CostBreakdown, Outcome, follow, reliability_index
from bayesmaint.study.base import BaseStudy, Intervention

MAX_INTERVENTIONS = 200
_LONG_PLAN = 5
_QUICK_TOLERANCE = 0.005

Plan = Iterable[Intervention | Mapping[str, Any]]


@dataclass(frozen=True)
class Timeline:
    """Reliability against ``times`` (years): from now until each time, and within the year before it."""

    times: Floats
    failure_probability: Floats
    reliability_index: Floats
    annual_failure_probability: Floats
    """Given survival to the time before, and scaled to one year where the two are not a year apart."""
    annual_reliability_index: Floats

    @classmethod
    def of(cls, start: float, times: Sequence[float], cumulative: Floats) -> "Timeline":
        """Build it from the cumulative pf at each of the times (years) after ``start``."""
        annual = annual_probability(start, times, cumulative)
        return cls(np.array(times), cumulative, reliability_index(cumulative), annual, reliability_index(annual))


@dataclass(frozen=True)
class InterventionOutcome:
    """The chances at one intervention, as seen from today. A failed detail is neither inspected nor repaired."""

    time: float
    inspection_probability: float
    repair_probability: float
    missed_repair_probability: float
    """Of a crack at or above the criterion (without one, any crack) that goes undetected."""
    undersized_probability: float
    """Of a crack at or above the criterion that is found, but sized below it and left."""


@dataclass(frozen=True, repr=False)
class Evaluation(Result):
    """What a plan leads to, from now to the end of life. Costs are expected present values."""

    plan: tuple[Intervention, ...]
    failure_probability: float
    reliability_index: float
    costs: CostBreakdown
    timeline: Timeline
    interventions: tuple[InterventionOutcome, ...]
    engine: str
    error: float
    """The estimated relative error of pf and of the cost; for a simulation, the 95% half-width."""
    sampling: Sampling | None
    highest_annual_failure_probability: float
    """Over the whole years that remain. NaN if other ``report_times`` were asked for, with no annual target."""
    feasible: bool
    """Whether the plan holds the study's target. True where it has none."""
    study: BaseStudy = field(metadata=NOT_JSON)
    _tree: Callable[[], tuple[Branch, ...]] = field(compare=False)
    _states: int = field(default=0, compare=False)
    """How many the engine took, which tells what another evaluation would take."""

    @on_first_use
    def event_tree(self) -> tuple[Branch, ...]:
        """Every way that the life can go, with its probability and cost."""
        return self._tree()

    def _json_fields(self) -> dict[str, Any]:
        return super()._json_fields() | {"event_tree": plain(self.event_tree)}

    def _word_findings(self) -> list[str]:
        accuracy = error_note(self.error)
        if self.failure_probability < (least := engine_for(self.study, self.engine).smallest_probability):
            accuracy += f" Read a pf this small only as below {least:g}."
        if self.sampling:
            (low, high), (cheap, dear) = self.sampling.failure_probability, self.sampling.cost
            accuracy = (
                f"From {self.sampling.samples:,} simulated lives (seed {self.sampling.seed}), the 95% intervals are "
                f"{number(low)} to {number(high)} for pf, and {number(cheap)} to {number(dear)} for the cost."
            )
        priced = self.study.states_costs or self.costs.total
        lines = [
            f"Plan: {describe_plan(self.study, self.plan)}",
            self.verdict(),
            f"The probability of failure by year {self.study.service_life:g} is {number(self.failure_probability)} "
            f"(β = {self.reliability_index:z.2f})"
            + (f", and the expected cost is {number(self.costs.total)}." if priced else "."),
            accuracy,
        ]
        return lines

    def verdict(self, subject: str = "The plan") -> str:
        """Return a sentence on whether the plan holds the target. It is empty without a target.

        Parameters
        ----------
        subject : str
            What to call the plan.
        """
        return self.study.target.verdict(subject, self.failure_probability, self.highest_annual_failure_probability)

    def tables(self) -> list[Table]:
        costs = [(name, value) for name, value in vars(self.costs).items() if name != "upkeep" or value]
        stages = [tuple(vars(stage).values()) for stage in self.interventions]
        over_time = list(zip(*(column.tolist() for column in vars(self.timeline).values()), strict=True))
        branches = [("; ".join(b.events), b.outcome, b.probability, b.cost) for b in self.event_tree]
        return [
            Table("Reliability over time", ["year", "pf", "β", "annual pf", "annual β"], over_time),
            Table("Expected cost", ["part", "cost"], costs, secondary=not self.costs.total),
            Table(
                "Probabilities at each intervention",
                ["year", "inspection", "repair", "missed", "undersized"],
                stages,
                secondary=True,
            ),
            Table("Event tree", ["events", "outcome", "probability", "cost"], branches, secondary=True),
        ]


def error_note(error: float) -> str:
    """Word a relative numerical error."""
    if math.isnan(error):
        return "The numerical error could not be estimated."
    return (
        f"The estimated numerical error is {100 * error:.1g}%."
        if error >= 1e-6
        else "The numerical error is negligible."
    )


def whole_years(study: BaseStudy) -> tuple[float, ...]:
    """Return each whole year that remains, and the end of life."""
    found = {*map(float, range(math.floor(study.now) + 1, math.ceil(study.service_life))), study.service_life}
    return tuple(sorted(found - {study.now}))


def highest_annual(study: BaseStudy, cumulative: Floats) -> float:
    """Return the highest annual pf, which an annual target limits, from the cumulative pf at ``whole_years``."""
    return float(annual_probability(study.now, whole_years(study), cumulative).max(initial=0.0))


@keeps_cautions
@compared_with_sn
def evaluate(
    study: BaseStudy,
    plan: Plan | None = None,
    *,
    engine: str | None = None,
    report_times: Iterable[float] | None = None,
    tolerance: float | None = None,
    samples: int = 1_000_000,
    seed: int = 0,
) -> Evaluation:
    """Return the reliability and the cost of a plan, and whether it holds the study's target.

    Parameters
    ----------
    study
        The detail.
    plan : list of Intervention or of dict, optional
        By default, the study's own.
    engine : str, optional
        ``"histories"``, ``"network"`` or ``"simulation"``.
    report_times : list of float, optional
        Those of the timeline, in years. By default, each whole year.
    tolerance : float, optional
        The relative numerical error to stay within: by default the engine's own, which is 0.1% for most models, and
        no less than 0.5% for five interventions or more on a model of very many states.
    samples, seed : int
        Of a simulation.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> import bayesmaint as bm
    >>> found = bm.evaluate(bm.load("ship-joint"), [{"time": 10, "inspect": "MPI"}])
    >>> found.failure_probability < bm.evaluate(found.study, []).failure_probability
    True
    """
    if plan is not None:
        study = study.with_values({"plan": list(plan)})
    else:
        _warn_of_repeats(study)
    return _evaluate(study, engine, tolerance, len(study.plan) >= _LONG_PLAN, report_times, samples, seed)


@keeps_cautions
def evaluate_quickly(study: BaseStudy, plan: Plan, engine: str | None, tolerance: float | None) -> Evaluation:
    """Evaluate to the tolerance of a long plan, which may save seconds, unless the target hangs on the difference."""
    study = study.with_values({"plan": list(plan)})
    found = _evaluate(study, engine, tolerance, True)
    risks = np.array([found.failure_probability, found.highest_annual_failure_probability])
    doubtful = study.target.holds(*risks * (1 + 2 * found.error)) != study.target.holds(*risks * (1 - 2 * found.error))
    if (
        doubtful
        and len(study.plan) < _LONG_PLAN
        and not tolerance
        and found.error > engine_for(study, engine).tolerance
    ):
        return _evaluate(study, engine, tolerance, False)
    return found


def _evaluate(
    study: BaseStudy,
    engine: str | None,
    tolerance: float | None,
    quick: bool,
    report_times: Iterable[float] | None = None,
    samples: int = 0,
    seed: int = 0,
) -> Evaluation:
    if len(study.plan) > MAX_INTERVENTIONS:
        raise LimitError(f"plan: it has {len(study.plan):,} interventions, and the limit is {MAX_INTERVENTIONS}.")
    engine = engine or study.default_engine
    years = whole_years(study)
    asked = years if report_times is None else study.check_times(report_times, "report_times")
    asked = tuple(time for time in asked if time > study.now)
    reports = tuple(sorted({*asked, *years})) if study.target.annual_limit else asked
    times, rules = tuple(entry.time for entry in study.plan), [study.rule(entry) for entry in study.plan]
    criteria = {
        stage: _criterion(rule) for stage, rule in enumerate(rules) if rule.test and set(rule.actions) != {NOTHING}
    }
    strategy, sampling, states = Strategy.fixed(rules), None, 0
    if engine_for(study, engine).ladder is None:
        run = simulate(study, times, strategy, samples=samples, seed=seed, report_times=reports, criteria=criteria)
        outcome, sampling = run.outcome, run.sampling
        estimates = ((sampling.failure_probability, outcome.failure_probability), (sampling.cost, outcome.costs.total))
        error = max((high - low) / 2 / value if value else math.inf for (low, high), value in estimates)
        branches = _simulated_tree(study, rules, run)
        tree = lambda: branches  # noqa: E731
    else:
        sizes = tuple(sorted(set(criteria.values()) - {0.0}))
        schedule = tuple((rule.test,) if rule.test else () for rule in rules) if len(strategy.tests) > 1 else ()
        request = Request(times, strategy.tests, strategy.repairs, reports, sizes, schedule=schedule)
        ladder = processes(study, request, engine)
        followed: Callable[[Any], Outcome] = cache(lambda process: follow(process, strategy, criteria))
        floor, margin, aim = 0.01, 3, tolerance_for(study, engine, tolerance)
        if is_large(ladder(0)):  # a finer level takes seconds, and for a long plan tens of them
            floor, margin, aim = 0.1, 1, max(aim, _QUICK_TOLERANCE) if quick and not tolerance else aim
            if len(times) >= _LONG_PLAN and aim >= _QUICK_TOLERANCE and not engine_for(study, engine).moving_states:
                ladder, floor = from_coarser(ladder), floor if study.target.annual_limit else 1.0
        process, outcome, error = refine(
            ladder, followed, lambda process, _: followed(process).figures(floor), aim, margin=margin
        )
        states = len(process.start()[1])
        tree = lambda: event_tree(study, process, rules)  # noqa: E731
    chances = zip(times, outcome.inspected, outcome.repaired, outcome.missed, outcome.undersized, strict=True)
    annual = math.nan
    if set(years) <= set(reports):
        annual = highest_annual(study, outcome.curve[np.searchsorted(reports, years)])
    return Evaluation(
        plan=study.plan,
        failure_probability=outcome.failure_probability,
        reliability_index=float(reliability_index(outcome.failure_probability)),
        costs=outcome.costs,
        timeline=Timeline.of(study.now, asked, outcome.curve[np.searchsorted(reports, asked)]),
        interventions=tuple(InterventionOutcome(*map(float, row)) for row in chances),
        engine=engine,
        error=with_input_error(study, outcome.failure_probability, error),
        sampling=sampling,
        highest_annual_failure_probability=annual,
        feasible=study.target.holds(outcome.failure_probability, annual),
        study=study,
        _tree=tree,
        _states=states,
    )


def _warn_of_repeats(study: BaseStudy) -> None:
    made = {(record.time, record.method) for record in study.records if record.method}
    for entry in study.plan:
        if (entry.time, entry.inspect) in made:
            warn(
                f"plan, at year {entry.time:g}: {entry.inspect} is also recorded then, so this counts as a second "
                "inspection. If it is the one that was made, remove it from the plan."
            )


def _criterion(rule: Rule) -> float:
    """Return the least measured size (mm) that a rule repairs."""
    assert rule.test is not None
    first = next(signal for signal, action in enumerate(rule.actions) if action != NOTHING)
    return rule.test.limits[first - 2] if first >= 2 and rule.test.limits else 0.0


def _simulated_tree(study: BaseStudy, rules: Sequence[Rule], run: Simulated) -> tuple[Branch, ...]:
    ends = (*(entry.time for entry in study.plan), study.service_life)
    leaves = {}
    for (reached, code, failed), (probability, cost) in run.paths.items():
        path = [
            int(signal) for signal in np.unravel_index(code, [1, *(len(rule.actions) for rule in rules[:reached])])[1:]
        ]
        events = tuple(event_label(study, ends[stage], rules[stage], signal) for stage, signal in enumerate(path))
        outcome = failure_label(ends[reached]) if failed else SURVIVES
        leaves[*path, -failed] = Branch(events, outcome, float(probability), float(cost / probability))
    return tuple(leaves[path] for path in sorted(leaves))
