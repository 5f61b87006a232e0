"""The reliability and the cost of a plan."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmaint.analyses.event_tree import Branch
from bayesmaint.analyses.input_error import with_input_error
from bayesmaint.analyses.large_damage import large_damage_note
from bayesmaint.analyses.plan_run import LONG_PLAN, run_by_refinement, run_by_simulation
from bayesmaint.analyses.simulation import FEW_FAILURES, Sampling
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.wording import describe_plan
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError, warn
from bayesmaint.core.results import NOT_JSON, Result, Table, keeps_cautions, number, on_first_use, plain
from bayesmaint.core.service_time import Time
from bayesmaint.engines.selection import engine_for
from bayesmaint.solvers.constraints import annual_probability
from bayesmaint.solvers.outcome import CostBreakdown, reliability_index
from bayesmaint.study.base import BaseStudy, Intervention

MAX_INTERVENTIONS = 200
"""Enough for one each quarter over fifty years. Each adds to the time and the memory of an evaluation."""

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
    cost: float
    """The expected present cost of inspections, repairs and failure together."""
    costs: CostBreakdown
    timeline: Timeline
    interventions: tuple[InterventionOutcome, ...]
    engine: str
    error: float
    """The estimated relative error of pf, of the cost, and of each pf of the timeline, where one below 1e-7 counts as
    1e-7. Under an annual target it also covers the highest annual pf up to each time. For a simulation it is the 95%
    half-width of pf or of the cost, and a caution says where the timeline is rougher."""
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

    def _word_findings(self) -> Iterator[str]:
        yield f"Plan: {describe_plan(self.study, self.plan)}"
        yield self.verdict()
        risk = (
            f"The probability of failure by {self.study.calendar.label(self.study.service_life)} is "
            f"{number(self.failure_probability)} (β = {self.reliability_index:z.2f})"
        )
        if self.study.states_costs or self.cost:
            yield f"{risk}, and the expected cost is {number(self.cost)}."
        else:
            yield f"{risk}."
        yield self._word_accuracy()

    def _word_accuracy(self) -> str:
        if self.sampling is None:
            return error_note(self.error)
        low, high = self.sampling.failure_probability
        cheap, dear = self.sampling.cost
        return (
            f"From {self.sampling.samples:,} simulated lives (seed {self.sampling.seed}), the 95% intervals are "
            f"{number(low)} to {number(high)} for pf, and {number(cheap)} to {number(dear)} for the cost."
        )

    def _word_cautions(self) -> Iterator[str]:
        yield large_damage_note(self.study, self.plan)
        least = engine_for(self.study, self.engine).smallest_probability
        if self.failure_probability < least:
            yield f"Read a pf this small only as below {least:g}."
        if self.sampling is not None:
            failures = self.timeline.failure_probability * self.sampling.effective_samples
            rough = self.timeline.times[failures < FEW_FAILURES]
            if 0 < len(rough) < len(failures):
                when = self.study.calendar.when(float(rough[-1]))
                yield (
                    f"Fewer than {FEW_FAILURES} simulated lives failed by {when}, so the timeline is rough "
                    "until then. The default engine resolves it."
                )

    def _verdict_is_open(self) -> bool:
        """Return whether twice the numerical error could change whether the plan holds the target."""
        risks = np.array([self.failure_probability, self.highest_annual_failure_probability])
        holds = self.study.target.holds
        return holds(*risks * (1 + 2 * self.error)) != holds(*risks * (1 - 2 * self.error))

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
            self.study.calendar.dated(
                Table("Reliability over time", ["year", "pf", "β", "annual pf", "annual β"], over_time)
            ),
            Table("Expected cost", ["part", "cost"], costs, secondary=not self.costs.total),
            self.study.calendar.dated(
                Table(
                    "Probabilities at each intervention",
                    ["year", "inspection", "repair", "missed", "undersized"],
                    stages,
                    secondary=True,
                )
            ),
            Table("Event tree", ["events", "outcome", "probability", "cost"], branches, secondary=True),
        ]


def error_note(error: float) -> str:
    """Word a relative numerical error."""
    if math.isnan(error):
        return "The numerical error could not be estimated."
    if error < 1e-6:
        return "The numerical error is negligible."
    percent = float(f"{100 * error:.1g}")
    return f"The estimated numerical error is {number(percent)}%."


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
    report_times: Iterable[Time] | None = None,
    tolerance: float | None = None,
    samples: int = 1_000_000,
    seed: int = 0,
    today: Time | None = None,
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
    today : float or date, optional
        The detail is known not to have failed by then, and every figure runs from there. By default it is the model's
        ``planning.today``, or else the time of its last record. Any time may be in years, a calendar year or a date.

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
    study = study.with_today(today)
    if plan is None:
        _warn_of_repeats(study)
    return _evaluate(study, engine, tolerance, report_times=report_times, samples=samples, seed=seed)


@keeps_cautions
def evaluate_quickly(study: BaseStudy, plan: Plan, engine: str | None, tolerance: float | None) -> Evaluation:
    """Evaluate for a search, as roughly as a long plan, which may save seconds, unless the target hangs on it."""
    study = study.with_values({"plan": list(plan)})
    found = _evaluate(study, engine, tolerance, for_search=True)
    could_be_finer = len(study.plan) < LONG_PLAN and not tolerance and found.error > engine_for(study, engine).tolerance
    if could_be_finer and found._verdict_is_open():
        return _evaluate(study, engine, tolerance)
    return found


def _evaluate(
    study: BaseStudy,
    engine: str | None,
    tolerance: float | None,
    *,
    for_search: bool = False,
    report_times: Iterable[Time] | None = None,
    samples: int = 0,
    seed: int = 0,
) -> Evaluation:
    """Evaluate the study's own plan, by refinement or, with an engine that has no ladder, by simulation."""
    if len(study.plan) > MAX_INTERVENTIONS:
        raise LimitError(f"plan: it has {len(study.plan):,} interventions, and the limit is {MAX_INTERVENTIONS}.")
    engine = engine or study.default_engine
    years = whole_years(study)
    asked = years if report_times is None else study.check_times(report_times, "report_times")
    asked = tuple(time for time in asked if time > study.now)
    # An annual target is judged over the whole years, whatever times the timeline is to show.
    reports = tuple(sorted({*asked, *years})) if study.target.annual_limit else asked
    if engine_for(study, engine).ladder is None:
        run = run_by_simulation(study, reports, samples, seed)
    else:
        run = run_by_refinement(study, reports, engine, tolerance, for_search=for_search)

    outcome = run.outcome
    highest = math.nan
    if set(years) <= set(reports):
        highest = highest_annual(study, outcome.curve[np.searchsorted(reports, years)])
    times = [entry.time for entry in study.plan]
    chances = zip(times, outcome.inspected, outcome.repaired, outcome.missed, outcome.undersized, strict=True)
    return Evaluation(
        plan=study.plan,
        failure_probability=outcome.failure_probability,
        reliability_index=float(reliability_index(outcome.failure_probability)),
        cost=outcome.costs.total,
        costs=outcome.costs,
        timeline=Timeline.of(study.now, asked, outcome.curve[np.searchsorted(reports, asked)]),
        interventions=tuple(InterventionOutcome(*map(float, row)) for row in chances),
        engine=engine,
        error=with_input_error(study, outcome.failure_probability, run.error),
        sampling=run.sampling,
        highest_annual_failure_probability=highest,
        feasible=study.target.holds(outcome.failure_probability, highest),
        study=study,
        _tree=run.event_tree,
        _states=run.states,
    )


def _warn_of_repeats(study: BaseStudy) -> None:
    made_today = {record.method for record in study.records if study.calendar.same_day(record.time, study.now)}
    for entry in study.plan:
        if entry.inspect and entry.inspect in made_today and study.calendar.same_day(entry.time, study.now):
            warn(
                f"plan, {study.calendar.at([entry.time])}: {entry.inspect} is also recorded then, so this counts as a "
                "second inspection. If it is the one that was made, remove it from the plan."
            )
