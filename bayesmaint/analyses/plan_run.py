"""Following a study's own plan, on an engine's ladder of processes or by simulation, with the error of either."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bayesmaint.analyses.event_tree import SURVIVES, Branch, event_label, event_tree, failure_label
from bayesmaint.analyses.refinement import from_coarser, is_large, refine, tolerance_for
from bayesmaint.analyses.simulation import Sampling, Simulated, simulate
from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.engines.selection import engine_for, processes
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import NOTHING, Process, Request, Test
from bayesmaint.solvers.constraints import annual_probability
from bayesmaint.solvers.outcome import Outcome, follow
from bayesmaint.study.base import BaseStudy

LONG_PLAN = 5
"""With this many interventions and very many states, a finer level takes tens of seconds."""
_QUICK_TOLERANCE = 0.005
"""What such a plan aims for, unless the user asks for less."""
TIMELINE_FLOOR = 1e-7
"""A smaller pf of the timeline is right only in absolute terms. It is β = 5.2, the strictest target of EN 1990."""
_ANNUAL_FLOOR = 0.1
"""An annual pf below this share of its target decides nothing, and is right only in absolute terms."""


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
    timeline = np.maximum(outcome.curve, TIMELINE_FLOOR)
    return np.concatenate([timeline, figures_of_a_choice(study, report_times, outcome)])


def figures_of_a_choice(study: BaseStudy, report_times: Sequence[float], outcome: Outcome) -> Floats:
    """Return the figures that a choice among plans rests on: the pf, the costs, and what an annual target limits."""
    figures = replace(outcome, curve=np.zeros(0)).figures()
    limit = study.target.annual_limit
    if not limit:
        return figures
    annual = annual_probability(study.now, report_times, outcome.curve)
    # Once nearly all have failed, the annual pf of the few that are left is a ratio of rounding errors.
    annual = np.where(outcome.curve < 0.99, annual, 0.0)
    return np.concatenate([figures, np.maximum(np.maximum.accumulate(annual), _ANNUAL_FLOOR * limit)])


def run_by_refinement(
    study: BaseStudy, report_times: tuple[float, ...], engine: str, tolerance: float | None, *, for_search: bool
) -> PlanRun:
    """Follow the plan on ever finer processes.

    Where each level takes seconds, and the user has stated no tolerance, the run settles for less. The timeline may be
    rough, and a long plan aims lower. A run ``for_search`` aims lower too, and leaves the timeline out of its error.
    """
    rules = [study.rule(entry) for entry in study.plan]
    controller = Controller.fixed(rules)
    criteria = _criteria(rules)
    ladder = processes(study, _request(study, rules, report_times), engine)
    aim = tolerance_for(study, engine, tolerance)
    large = is_large(ladder(0))
    long = len(rules) >= LONG_PLAN
    moving_states = engine_for(study, engine).moving_states
    hurried = (large or moving_states) and not tolerance
    if hurried and (long or for_search):
        aim = max(aim, _QUICK_TOLERANCE)
    if large and long and aim >= _QUICK_TOLERANCE and not moving_states:
        ladder = from_coarser(ladder)
    figures_of = figures_of_a_choice if hurried and for_search else decisive_figures

    @cache
    def outcome_on(process: Process) -> Outcome:
        return follow(process, controller, criteria)

    def figures(process: Process, _: object) -> Floats:
        return figures_of(study, report_times, outcome_on(process))

    rough: Bools | bool = False
    if hurried and not for_search:  # the timeline comes first among the figures
        rough = np.arange(len(figures(ladder(0), None))) < len(report_times)
    process, outcome, error = refine(ladder, outcome_on, figures, aim, margin=1 if large else 3, rough=rough)
    return PlanRun(outcome, error, lambda: event_tree(study, process, rules), states=len(process.start()[1]))


def run_by_simulation(study: BaseStudy, report_times: tuple[float, ...], samples: int, seed: int) -> PlanRun:
    """Simulate lives under the plan. The error is the larger 95% half-width, of the pf or of the cost."""
    rules = [study.rule(entry) for entry in study.plan]
    times = [entry.time for entry in study.plan]
    controller = Controller.fixed(rules)
    criteria = _criteria(rules)
    run = simulate(study, times, controller, samples=samples, seed=seed, report_times=report_times, criteria=criteria)
    error = max(
        _half_width(run.sampling.failure_probability, run.outcome.failure_probability),
        _half_width(run.sampling.cost, run.outcome.costs.total),
    )
    branches = _simulated_tree(study, rules, run)
    return PlanRun(run.outcome, error, lambda: branches, run.sampling)


def _request(study: BaseStudy, rules: Sequence[Rule], report_times: tuple[float, ...]) -> Request:
    """Return what an engine must resolve for the study's plan, which has one of the ``rules`` at each time."""
    controller = Controller.fixed(rules)
    schedule: tuple[tuple[Test, ...], ...] = ()
    if len(controller.tests) > 1:  # the engine then need not resolve every test at every time
        schedule = tuple((rule.test,) if rule.test else () for rule in rules)
    return Request(
        times=tuple(entry.time for entry in study.plan),
        tests=controller.tests,
        repairs=controller.repairs,
        report_times=report_times,
        criteria=tuple(sorted(set(_criteria(rules).values()) - {0.0})),
        schedule=schedule,
        repair_schedule=tuple(Controller.fixed([rule]).repairs for rule in rules),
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
        outcome = failure_label(study, ends[reached]) if failed else SURVIVES
        place_in_tree = (*signals, -1 if failed else 0)
        leaves[place_in_tree] = Branch(events, outcome, float(probability), float(cost / probability))
    return tuple(leaves[place] for place in sorted(leaves))
