"""From the solved decision problem to what each level of information is worth.

The worth of a level is the price at which one is indifferent between it and the best plan without inspection. For the
neutral to risk that is a difference of costs. With a general utility, a price can change which plan is best, so each
level also says how to choose again among its own plans.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from bayesmaint.analyses.evaluation import highest_annual
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.plan_run import decisive_figures
from bayesmaint.analyses.refinement import refine
from bayesmaint.analyses.targets import target_years
from bayesmaint.analyses.voi.decisions import (
    ADAPTIVE_GAP,
    DecisionProblem,
    Decisions,
    adaptive_policy,
    cost_with_perfect_information,
)
from bayesmaint.analyses.voi.result import InspectionValue, Level
from bayesmaint.analyses.voi.signal_table import SignalCombination, signal_table
from bayesmaint.core.arrays import Floats
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import Process, Request
from bayesmaint.solvers.constraints import Constraints, nearest
from bayesmaint.solvers.evaluator import Options
from bayesmaint.solvers.every_plan import Choice, cheapest, least_cost, plan_risks
from bayesmaint.solvers.outcome import Outcome, follow, reliability_index
from bayesmaint.solvers.risk import FreeInspections, RiskAttitude
from bayesmaint.solvers.rule_book import verdict
from bayesmaint.solvers.steps import TIE, first_least

COST_FLOOR = 1e-9
"""Added to a cost whose relative change is measured, so that one of 0 counts as settled."""
_FEW_PLANS = 4096
"""With more plans than this, the time spent on making the states few is repaid."""


def _tied(first: float, second: float) -> bool:
    """Return whether two costs are equal but for rounding, which is wider here as different solvers gave them."""
    return abs(first - second) <= 10 * TIE * abs(second)


class Valuation:
    """An offer of inspections, solved on a process that is fine enough for the relative error ``aim``."""

    def __init__(self, offer: PlanOffer, attitude: RiskAttitude, engine: str | None, aim: float) -> None:
        self._study = offer.study
        self._times = offer.times
        self._attitude = attitude
        self._follow: Callable[[Process, Controller], Outcome] = cache(follow)
        self._perfectly_informed: Callable[[Process], float] = cache(
            lambda process: cost_with_perfect_information(attitude.in_disutility(process))
        )
        self.problem = DecisionProblem(offer)
        tests = tuple(sorted(set(self.problem.tests)))
        years = target_years(self._study)
        self.request = Request(offer.times, tests, offer.repairs, years, timed_failures=not attitude.neutral)

        compact = self.problem.plan_count > _FEW_PLANS
        ladder = processes(self._study, replace(self.request, compact=compact), engine)
        self._process, self._decisions, self.error = refine(ladder, self._solve, self._figures, aim)
        self._whole = self._process
        if compact:  # few states give the costs, but a small pf needs them all
            ladder = processes(self._study, self.request, engine)
            self._whole, _, error = refine(ladder, lambda _: self._decisions, self._figures, aim)
            self.error = float(np.maximum(self.error, error))
        attitude.check_resolved(self._process, self._adaptive_disutility, aim)

    def _solve(self, process: Process) -> Decisions:
        return self.problem.solve(self._attitude.in_disutility(process))

    def _figures(self, process: Process, decisions: Decisions) -> Floats:
        """Return the figures of every level, all of which must settle as the process is refined."""
        fixed = (decisions.prior, decisions.ads, decisions.holistic)
        figures: list[float] = []
        disutilities = [self._perfectly_informed(process)]
        for controller in (*map(self.problem.controller, fixed), decisions.adaptive.controller):
            outcome = self._follow(process, controller)
            if process.request.compact:
                figures.append(outcome.costs.total + COST_FLOOR)
            else:
                figures.extend(decisive_figures(self._study, self.request.report_times, outcome))
            if not self._attitude.neutral:  # a disutility may hang on failures too rare to show in an expected cost
                disutilities.append(follow(self._attitude.in_disutility(process), controller).costs.total)
        figures += [self._attitude.certainty_equivalent(disutility) + COST_FLOOR for disutility in disutilities]
        return np.array(figures)

    def _disutility(self, choice: Choice) -> float:
        return float(self._decisions.costs[choice])

    @property
    def _adaptive_disutility(self) -> float:
        return min(self._decisions.adaptive.cost, self._disutility(self._decisions.holistic))

    def _price(self, disutility: float, choose_again: Callable[[Process], float]) -> float:
        """Return what a level is worth. ``choose_again`` gives its least disutility on a process that has a price."""
        return self._attitude.price(self._process, choose_again, disutility, self._disutility(self._decisions.prior))

    def _level(self, controller: Controller, disutility: float, choose_again: Callable[[Process], float]) -> Level:
        outcome = self._follow(self._whole, controller)
        annual = highest_annual(self._study, outcome.curve) if len(outcome.curve) else None
        return Level(
            cost=self._attitude.certainty_equivalent(disutility),
            voi=self._price(disutility, choose_again),
            failure_probability=outcome.failure_probability,
            reliability_index=float(reliability_index(outcome.failure_probability)),
            costs=outcome.costs,
            highest_annual_failure_probability=annual,
            feasible=self._study.target.holds(outcome.failure_probability, annual or 0.0),
        )

    def _fixed_level(self, choice: Choice, among: Options | None = None) -> Level:
        """Return the level of a plan that was chosen ``among`` some options. By default, it had no rival."""
        rules = self.problem.rules(choice)
        among = among or [[rule] for rule in rules]
        entries = [self._study.intervention(time, rule) for time, rule in zip(self._times, rules, strict=True)]
        return replace(
            self._level(Controller.fixed(rules), self._disutility(choice), partial(least_cost, options=among)),
            plan=[book.name(rule) for book, rule in zip(self.problem.books, rules, strict=True)],
            interventions=tuple(entry for entry in entries if entry),
        )

    @cached_property
    def prior(self) -> Level:
        """The best plan without inspection."""
        return self._fixed_level(self._decisions.prior)

    @cached_property
    def ads(self) -> Level:
        """The plan that inspects every time, and aligns each action with its signal."""
        return self._fixed_level(self._decisions.ads)

    @cached_property
    def holistic(self) -> Level:
        """The best of all fixed plans."""
        return self._fixed_level(self._decisions.holistic, self.problem.options)

    @property
    def ads_is_optimal(self) -> bool:
        """Whether no fixed plan beats the ADS."""
        return _tied(self._disutility(self._decisions.ads), self._disutility(self._decisions.holistic))

    @cached_property
    def monotone(self) -> Level:
        """The best fixed plan in which a worse signal never gets a milder action."""
        if self.problem.is_monotone(self._decisions.holistic):
            return self.holistic
        return self._best_monotone(Constraints())

    @property
    def within_target(self) -> Level | None:
        """The best such plan that holds the study's target, or else the nearest. None without a target."""
        if not self._study.target:
            return None
        if self.monotone.feasible:
            return self.monotone
        return self._best_monotone(Constraints.of(self._study.target))

    def _best_monotone(self, constraints: Constraints) -> Level:
        allowed = []
        options = []
        for book, rules in zip(self.problem.books, self.problem.options, strict=True):
            allowed.append([index for index, rule in enumerate(rules) if book.is_monotone(rule)])
            options.append([rules[index] for index in allowed[-1]])
        costs = self._decisions.costs[np.ix_(*allowed)]
        if constraints:
            _, violation = plan_risks(self._process, options, constraints, target_years(self._study))
            costs = np.where(nearest(violation), costs, np.inf)
        return self._fixed_level(tuple(indices[at] for indices, at in zip(allowed, cheapest(costs), strict=True)))

    @cached_property
    def adaptive(self) -> Level:
        """The best policy found, in which each decision may follow all the earlier signals."""
        found = self._decisions.adaptive

        def choose_again(process: Process) -> float:
            if found.gap:  # too long a search to repeat at every price
                return follow(process, found.controller).costs.total
            return adaptive_policy(process, [[test] for test in self.problem.tests], found.controller).cost

        return replace(self._level(found.controller, self._adaptive_disutility, choose_again), gap=found.gap)

    @property
    def perfect(self) -> Level:
        """What one could do who always knew the state."""
        disutility = self._perfectly_informed(self._process)
        if _tied(disutility, self._adaptive_disutility):  # rounding must not put it behind the adaptive policy
            disutility = min(disutility, self._adaptive_disutility)
        cost = self._attitude.certainty_equivalent(disutility)
        return Level(cost, self._price(disutility, cost_with_perfect_information))

    def inspection(self, stage: int) -> InspectionValue:
        """Return one inspection's rule in the holistic plan, and the value of changing only it in the prior plan."""
        prior = self._decisions.prior
        book = self.problem.books[stage]
        rules = self.problem.options[stage]
        costs = np.moveaxis(self._decisions.costs, stage, -1)[prior[:stage] + prior[stage + 1 :]]
        among = [[rule] for rule in self.problem.rules(prior)]
        among[stage] = rules
        in_holistic = rules[self._decisions.holistic[stage]]
        return InspectionValue(
            time=self._times[stage],
            method=book.test.method,
            rule=book.name(in_holistic),
            verdict=verdict(in_holistic),
            rule_alone=book.name(rules[first_least(costs)]),
            voi_alone=self._price(float(costs.min()), partial(least_cost, options=among)),
        )

    @property
    def worth(self) -> float:
        """The most to pay today for all the inspections together, in place of their own costs."""
        if not any(self._study.inspections[test.method].cost for test in self.problem.tests):
            return self.holistic.voi
        free = FreeInspections(self._process)
        choose = partial(least_cost, options=self.problem.options)
        disutility = choose(self._attitude.in_disutility(free))
        return self._attitude.price(free, choose, disutility, self._disutility(self._decisions.prior))

    @property
    def monitoring_voi(self) -> float | None:
        """What the gauges of an uncertain quantity add to the adaptive VoI. None if there is no such gauge."""
        if not any(self._study.monitors(test.method) for test in self.problem.tests):
            return None
        other_tests = [[] if self._study.monitors(test.method) else [test] for test in self.problem.tests]

        def without_gauges(process: Process) -> float:
            return adaptive_policy(process, other_tests, self.problem.controller(self._decisions.prior)).cost

        disutility = without_gauges(self._attitude.in_disutility(self._process))
        gain = self.adaptive.voi - self._price(disutility, without_gauges)
        return gain if gain > ADAPTIVE_GAP * self.adaptive.cost else 0.0

    def combinations(self) -> tuple[SignalCombination, ...]:
        """Return each combination of signals, with its probability and the best action after it."""
        decided_on = self._attitude.in_disutility(self._process)
        has_true_probabilities = self._whole is self._process and self._attitude.neutral
        whole = None if has_true_probabilities else self._whole
        return signal_table(self._study, decided_on, self.problem.tests, self._decisions.adaptive.action_costs, whole)
