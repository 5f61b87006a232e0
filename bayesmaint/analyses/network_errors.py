"""How far a study's network or diagram lies from ``evaluate``."""

from collections.abc import Callable, Mapping

import numpy as np

from bayesmaint.analyses.evaluation import evaluate
from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn
from bayesmaint.engines.network.dynamic import ACTION, FAILURE
from bayesmaint.networks.dynamic.estimates import StateEstimates
from bayesmaint.networks.dynamic.evidence import last_slice
from bayesmaint.networks.dynamic.network import DynamicNetwork
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import NOTHING, Process, Test
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, follow
from bayesmaint.solvers.rule_book import RuleBook
from bayesmaint.study.base import BaseStudy, Intervention

ROUGH = 0.03
"""A network or a diagram whose pf or cost is off by more than this share gets a warning."""

PlanOutcome = Callable[[Mapping[float, Rule]], Floats]
"""Gives the cost and the pf of a plan, from its rule at each time (years)."""


def _relative_error(found: Floats | float, true: Floats | float, aim: float) -> Floats:
    """Return how far figures are off, as a share. A pf that ``evaluate`` does not resolve counts for little."""
    return np.asarray(np.abs(np.subtract(found, true)) / (true + SMALLEST_PROBABILITY / aim))


def repair_if_found(study: BaseStudy, test: Test, repair: str) -> Rule:
    """Return the rule that repairs on any indication; or, for a gauge, on the upper half of its bands."""
    signals = len(study.signals(test))
    spared = (signals + 1) // 2 if study.always_reads(test.method) else 1
    return Rule(test, (NOTHING,) * spared + (repair,) * (signals - spared))


def network_error(study: BaseStudy, network: DynamicNetwork, last: float, rule: Rule | None, limit: float) -> float:
    """Return the relative error of pf by year ``last``, given the study's records, and warn if it is over ``limit``.

    It is the worse of that for doing nothing, and that for following a ``rule`` once, halfway to the end.
    """
    aim = tolerance_for(study, "network", None)
    if not (study.records or (study.sized and study.sized.evidence)):
        network = network.copy()
        network.evidence = {}

    def true_pf(entry: Intervention | None) -> float:
        result = evaluate(study, [entry] if entry else [], report_times=[last], tolerance=aim)
        return float(result.timeline.failure_probability[-1])

    idle = network.predict()
    figures = {"": (_last_pf(idle), true_pf(None))}
    time = round(last_slice((study.now + last) / 2, network.step) * network.step, 9)
    if rule is not None and time > max(study.now, idle.times[0]):
        found = _last_pf(idle) + _change_in_pf(study, network, idle, rule, time)
        figures[f" with an inspection and repair at year {time:g}"] = (found, true_pf(study.intervention(time, rule)))
    errors = {case: float(_relative_error(found, true, aim)) for case, (found, true) in figures.items()}
    worst = max(errors, key=errors.__getitem__)
    if errors[worst] > limit:
        found, true = figures[worst]
        warn(
            f"this network gives a probability of failure of {found:.3g} by year {last:g}{worst}, where `evaluate` "
            f"gives {true:.3g}: an error of {errors[worst]:.1%}. Use a higher resolution or a longer step."
        )
    return errors[worst]


def _last_pf(estimates: StateEstimates) -> float:
    return float(estimates.probability(FAILURE, "yes")[-1])


def _change_in_pf(study: BaseStudy, network: DynamicNetwork, idle: StateEstimates, rule: Rule, time: float) -> float:
    """Return what a rule with one repair adds to the pf of doing nothing, whose estimates are ``idle``."""
    assert rule.test is not None
    method = rule.test.method
    signals = zip(study.signals(rule.test), rule.actions, strict=True)
    repaired = {signal: 1.0 for signal, action in signals if action != NOTHING}
    chance = sum(idle.at(time, method)[signal] for signal in repaired)
    if not chance:
        return 0.0
    left = network.predict({time: {method: repaired}})
    mended = network.predict({time: {method: repaired, ACTION: rule.actions[-1]}})
    return chance * (_last_pf(mended) - _last_pf(left))


def followed(process: Process, rules: Mapping[float, Rule]) -> Floats:
    """Return the cost and the pf of a plan on a process."""
    found = follow(process, Controller.fixed(list(rules.values())))
    return np.array([found.costs.total, found.failure_probability])


def diagram_errors(study: BaseStudy, books: Mapping[float, RuleBook], outcome: PlanOutcome) -> Floats:
    """Return the relative errors of the cost and of pf, at their worst over doing nothing and following the ADS."""
    aim = tolerance_for(study, "network", None)
    errors = []
    for rules in (dict.fromkeys(books, Rule()), {time: book.aligned for time, book in books.items()}):
        plan = [study.intervention(time, rule) for time, rule in rules.items()]
        true = evaluate(study, [entry for entry in plan if entry], report_times=[], tolerance=aim)
        errors.append(_relative_error(outcome(rules), np.array([true.costs.total, true.failure_probability]), aim))
    return np.asarray(np.max(errors, 0))
