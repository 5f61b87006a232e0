"""Following a study's own plan, on an engine's ladder of processes or by simulation, with the error of either."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bayesmaint.analyses.event_tree import SURVIVES, Branch, event_label, event_tree, failure_label
from bayesmaint.analyses.refinement import from_coarser, is_large, refine, tolerance_for
from bayesmaint.analyses.simulation import Sampling, Simulated, simulate
from bayesmaint.core.arrays import Floats
from bayesmaint.engines.selection import engine_for, processes
from bayesmaint.process.protocol import NOTHING, Process, Request, Test
from bayesmaint.process.strategy import Rule, Strategy
from bayesmaint.solvers.constraints import annual_probability
from bayesmaint.solvers.outcome import Outcome, follow
from bayesmaint.study.base import BaseStudy

LONG_PLAN = 5
"""With this many interventions and very many states, a finer level takes tens of seconds."""
_QUICK_TOLERANCE = 0.005
"""What such a plan aims for, unless the user asks for less."""
TIMELINE_FLOOR = 1e-7
"""A smaller pf of the timeline is right only in absolute terms. It is β = 5.2, the strictest target of EN 1990."""


@dataclass(frozen=True)
class PlanRun:
    """What a plan leads to, with its estimated relative error."""

    outcome: Outcome
    error: float
    event_tree: Callable[[], tuple[Branch, ...]]
    sampling: Sampling | None = None
    states: int = 0


def decisive_figures(study: BaseStudy, report_times: Sequence[float], outcome: Outcome) -> Floats:
    """Return every figure of an outcome that a decision may rest on, for ``refine`` to settle.

    A deadline is the time at which the pf first passes a limit, so each pf of the timeline counts, however small it is
    beside the last. Under an annual target, so does the highest annual pf up to each time.
    """
    timeline = outcome.curve
    if study.target.annual_limit:
        annual = annual_probability(study.now, report_times, outcome.curve)
        # Once nearly all have failed, the annual pf of the few that are left is a ratio of rounding errors.
        annual = np.where(outcome.curve < 0.99, annual, 0.0)
        timeline = np.concatenate([timeline, np.maximum.accumulate(annual)])
    return np.concatenate([outcome.figures(), np.maximum(timeline, TIMELINE_FLOOR)])


def run_by_refinement(
    study: BaseStudy, report_times: tuple[float, ...], engine: str, tolerance: float | None, *, quick: bool
) -> PlanRun:
    """Follow the plan on ever finer processes. A ``quick`` run of a large one settles for a looser tolerance."""
    rules = [study.rule(entry) for entry in study.plan]
    strategy = Strategy.fixed(rules)
    criteria = _criteria(rules)
    ladder = processes(study, _request(study, rules, report_times), engine)
    aim = tolerance_for(study, engine, tolerance)
    margin = 3
    if is_large(ladder(0)):
        margin = 1
        if quick and not tolerance:
            aim = max(aim, _QUICK_TOLERANCE)
        if len(rules) >= LONG_PLAN and aim >= _QUICK_TOLERANCE and not engine_for(study, engine).moving_states:
            ladder = from_coarser(ladder)

    @cache
    def outcome_on(process: Process) -> Outcome:
        return follow(process, strategy, criteria)

    def figures(process: Process, _: Outcome) -> Floats:
        return decisive_figures(study, report_times, outcome_on(process))

    process, outcome, error = refine(ladder, outcome_on, figures, aim, margin=margin)
    return PlanRun(outcome, error, lambda: event_tree(study, process, rules), states=len(process.start()[1]))


def run_by_simulation(study: BaseStudy, report_times: tuple[float, ...], samples: int, seed: int) -> PlanRun:
    """Simulate lives under the plan. The error is the larger 95% half-width, of the pf or of the cost."""
    rules = [study.rule(entry) for entry in study.plan]
    times = [entry.time for entry in study.plan]
    strategy = Strategy.fixed(rules)
    criteria = _criteria(rules)
    run = simulate(study, times, strategy, samples=samples, seed=seed, report_times=report_times, criteria=criteria)
    error = max(
        _half_width(run.sampling.failure_probability, run.outcome.failure_probability),
        _half_width(run.sampling.cost, run.outcome.costs.total),
    )
    branches = _simulated_tree(study, rules, run)
    return PlanRun(run.outcome, error, lambda: branches, run.sampling)


def _request(study: BaseStudy, rules: Sequence[Rule], report_times: tuple[float, ...]) -> Request:
    """Return what an engine must resolve for the study's plan, which has one of the ``rules`` at each time."""
    strategy = Strategy.fixed(rules)
    schedule: tuple[tuple[Test, ...], ...] = ()
    if len(strategy.tests) > 1:  # the engine then need not resolve every test at every time
        schedule = tuple((rule.test,) if rule.test else () for rule in rules)
    return Request(
        times=tuple(entry.time for entry in study.plan),
        tests=strategy.tests,
        repairs=strategy.repairs,
        report_times=report_times,
        criteria=tuple(sorted(set(_criteria(rules).values()) - {0.0})),
        schedule=schedule,
    )


def _criteria(rules: Sequence[Rule]) -> dict[int, float]:
    """Return, for each stage that may repair what it finds, the least measured size (mm) that it repairs."""
    criteria = {}
    for stage, rule in enumerate(rules):
        repairing = [signal for signal, action in enumerate(rule.actions) if action != NOTHING]
        if rule.test is None or not repairing:
            continue
        # Signal 0 is no indication, and signal 1 the band below the first limit.
        band = repairing[0] - 1
        criteria[stage] = rule.test.limits[band - 1] if band > 0 and rule.test.limits else 0.0
    return criteria


def _half_width(interval: tuple[float, float], estimate: float) -> float:
    low, high = interval
    return (high - low) / 2 / estimate if estimate else math.inf


def _simulated_tree(study: BaseStudy, rules: Sequence[Rule], run: Simulated) -> tuple[Branch, ...]:
    """Return the paths that the simulated lives took, in the order of an event tree."""
    ends = (*(entry.time for entry in study.plan), study.service_life)
    leaves = {}
    for (reached, code, failed), (probability, cost) in run.paths.items():
        signal_counts = [len(rule.actions) for rule in rules[:reached]]
        signals = [int(signal) for signal in np.unravel_index(code, [1, *signal_counts])[1:]]
        events = tuple(event_label(study, ends[stage], rules[stage], signal) for stage, signal in enumerate(signals))
        outcome = failure_label(ends[reached]) if failed else SURVIVES
        place_in_tree = (*signals, -1 if failed else 0)
        leaves[place_in_tree] = Branch(events, outcome, float(probability), float(cost / probability))
    return tuple(leaves[place] for place in sorted(leaves))
