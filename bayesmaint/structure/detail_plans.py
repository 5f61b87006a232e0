"""Every plan of one detail, and the best for each way that the surveys could serve it.

Every fixed plan over the surveys is costed, in an array with one axis for each survey. A plan is a *choice*: the index
of its rule on each axis. The structure's search need not see them all. For each combination of needs it gets only the
best plan, and only if that beats every plan that needs less.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise, product
from typing import TypedDict

import numpy as np

from bayesmaint.analyses.large_damage import large_damage_note
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.plan_run import TIMELINE_FLOOR, figures_of_a_choice
from bayesmaint.analyses.refinement import refine, tolerance_for
from bayesmaint.analyses.targets import target_years
from bayesmaint.analyses.wording import crew_order
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import NOTHING, Process, Request
from bayesmaint.solvers.constraints import Constraints, annual_probability, effort_of, nearest
from bayesmaint.solvers.every_plan import Choice, cheapest, check_plan_count, plan_costs, plan_risks
from bayesmaint.solvers.outcome import Outcome, follow
from bayesmaint.solvers.steps import TIE
from bayesmaint.study.base import BaseStudy

LEFT, REPAIRED, INSPECTED = range(3)
"""What a plan needs of a survey: nothing, access for a repair without inspection, or an inspection."""
_FEW_SURVEYS = 6
"""With more surveys than this, the time spent on making the states few is repaid."""
QUICK_TOLERANCE = 0.02
"""For many details of a law with no closed forms. Each then takes a fraction of a second, where 0.1% takes many."""
_QUICK_FLOOR = 1e-4
"""At that tolerance, a smaller pf is right only in absolute terms."""
_SCREENING_MARGIN = 0.1
"""Several times the error of the process on which plans are screened, so that none within the target is lost."""


class DetailOption(TypedDict):
    """A plan, with one rule and one need for each survey."""

    plan: list[str]
    needs: list[int]
    cost: float
    failure_probability: float
    annual: float | None
    """The highest annual pf from today on, under an annual target."""
    excess: float
    """How far it is from the target: 0 if it holds it."""
    objective: float
    """What is made least: the cost; or, with a target and no costs, the number of inspections."""
    actions: list[list[str]]
    """At each survey, the action for each signal. There is just one where it does not inspect."""
    repair_now: str | None
    """The repair that it makes today, for which no survey need be held."""


class EveryPlan:
    """Every plan of one detail, with its cost in today's money. With ``repair_first``, each repairs it today."""

    def __init__(
        self, offer: PlanOffer, today: float, to_today: float, tolerance: float | None, *, repair_first: bool = False
    ) -> None:
        study = offer.study
        self._study = study
        self._today = today
        self._books = offer.books()
        check_plan_count([book.count() for book in self._books])
        self._rules = [book.rules() for book in self._books]
        # On each axis come doing nothing, the repairs without inspection, and the rules that inspect, in that order.
        # The rules with a given need run from that need's edge to the next.
        self._edges = [(0, 1, len(book.blind), book.count()) for book in self._books]
        self._times = offer.times
        if repair_first:  # on this axis, no rule needs a survey
            self._times = (today, *offer.times)
            self._rules.insert(0, [Rule(None, (repair,)) for repair in offer.repairs])
            count = len(offer.repairs)
            self._edges.insert(0, (0, count, count, count))
        self._first_survey = int(repair_first)
        self._idle = (0,) * len(self._rules)
        self._soon = min(today + 1, study.service_life)
        self._years = target_years(study)
        self._report_times = tuple(sorted({self._soon, *self._years}))
        self._outcomes: dict[tuple[Process, Choice], Outcome] = {}

        tests = tuple(sorted({book.test for book in self._books}))
        compact = len(offer.times) > _FEW_SURVEYS and not study.target
        aim = tolerance_for(study, None, tolerance)
        self._quick = aim >= QUICK_TOLERANCE and is_sampled(study)
        request = Request(self._times, tests, offer.repairs, self._report_times, compact=compact, quick=self._quick)
        ladder = processes(study, request)
        solve: Callable[[Process], Floats] = partial(plan_costs, options=self._rules)
        self._process, costs, self.error = refine(ladder, solve, self._figures, aim)
        self._screening = ladder(0)
        self.costs = to_today * costs
        self.objective = self.costs if study.has_prices else self._efforts()

    def _chosen(self, choice: Choice) -> list[Rule]:
        return [rules[index] for rules, index in zip(self._rules, choice, strict=True)]

    def _outcome(self, process: Process, choice: Choice) -> Outcome:
        if (process, choice) not in self._outcomes:
            self._outcomes[process, choice] = follow(process, Controller.fixed(self._chosen(choice)))
        return self._outcomes[process, choice]

    def _figures(self, process: Process, costs: Floats) -> Floats:
        """Return the figures that must settle: of no action, of the best plan without inspection, and of the best."""
        choices = [self._idle, self.best(costs, most=REPAIRED), self.best(costs)]
        outcomes = [self._outcome(process, choice) for choice in choices]
        soon = outcomes[0].curve[self._report_times.index(self._soon)]
        if self._quick:
            return np.concatenate([[soon + _QUICK_FLOOR], *map(self._quick_figures, outcomes)])
        figures = [figures_of_a_choice(self._study, self._report_times, outcome) for outcome in outcomes]
        return np.concatenate([[max(soon, TIMELINE_FLOOR)], *figures])

    def _quick_figures(self, outcome: Outcome) -> list[float]:
        """Return only the figures that are shown: the pf, the cost and the highest annual pf."""
        limit = self._study.target.annual_limit or 1.0
        annual = max(self._annual_from_today(outcome), default=0.0)
        return [
            outcome.failure_probability + _QUICK_FLOOR,
            outcome.costs.total + _QUICK_FLOOR * (self._study.costs.failure or 1.0),
            float(np.clip(annual, limit / 2, 2 * limit)),  # far from its limit, it decides nothing
        ]

    def _efforts(self) -> Floats:
        """Return each plan's number of inspections, which is made least where there are no costs."""
        total = np.zeros(())
        for rules in self._rules:
            total = np.add.outer(total, [effort_of(rule) for rule in rules])
        return total

    @property
    def failure_probability_soon(self) -> float:
        """The pf by a year from today, with no action."""
        return float(self._outcome(self._process, self._idle).curve[self._report_times.index(self._soon)])

    @property
    def failure_probability_left_alone(self) -> float:
        """The pf by the end of life, with no action."""
        return self._outcome(self._process, self._idle).failure_probability

    @property
    def overdue(self) -> bool:
        """Whether, with no action, it misses its target in the year that is running."""
        this_year = self._annual_from_today(self._outcome(self._process, self._idle))[:1]
        return bool(Constraints.of(self._study.target).violation(self.failure_probability_soon, this_year))

    def options(self) -> tuple[list[DetailOption], DetailOption]:
        """Return the plans that none beats with lesser needs, within the target or without it; and the best."""
        choices = self.undominated(self.objective)
        best = self.best(self.objective)
        if any(self.option(choice)["excess"] for choice in choices):
            objective = self._objective_within_target()
            choices += self.undominated(objective)
            best = self.best(objective)
        if not self._first_survey:
            self.warn_of_large_damage(best)
        return [self.option(choice) for choice in dict.fromkeys(choices)], self.option(best)

    def _objective_within_target(self) -> Floats:
        """Return the objective, made infinite for all plans but those that hold the target or come nearest to it.

        Plans are screened on a coarser process, against a looser target. Those that would be options are then followed
        on the fine one, and struck out if they miss the true target, until none does.
        """
        constraints = Constraints.of(self._study.target)
        looser = constraints if self._process.exact else constraints.scaled(1 + _SCREENING_MARGIN)
        failure, violation = plan_risks(self._screening, self._rules, looser, self._years, self._today)
        # Of plans with as many inspections, the safest is taken.
        objective = self.objective if self._study.has_prices else self.objective + failure
        within = np.where(violation == 0, objective, np.inf)
        while missing := [choice for choice in self.undominated(within) if self.option(choice)["excess"]]:
            for choice in missing:
                within[choice] = np.inf
        if np.isfinite(within).any():
            return within
        if not self._process.exact:
            _, violation = plan_risks(self._screening, self._rules, constraints, self._years, self._today)
        return np.where(nearest(violation), objective, np.inf)

    def best(self, objective: Floats, most: int = INSPECTED) -> Choice:
        """Return the plan of least objective among those that need no more of any survey than ``most``."""
        return _least_in(objective, [slice(0, edges[most + 1]) for edges in self._edges])

    def undominated(self, objective: Floats) -> list[Choice]:
        """Return the best plan for each combination of needs, where it beats all plans with lesser needs."""
        by_needs = objective
        for axis, edges in enumerate(self._edges):
            starts = [start for start, end in pairwise(edges) if start < end]
            by_needs = np.minimum.reduceat(by_needs, starts, axis=axis)
        choices = []
        for needs in np.argwhere(by_needs < _least_with_lesser_needs(by_needs) * (1 - TIE)):
            box = [slice(edges[need], edges[need + 1]) for edges, need in zip(self._edges, needs, strict=True)]
            choices.append(_least_in(objective, box))
        return choices

    def routine_costs(self) -> list[float]:
        """Return the cost of following the ADS, the first rule that inspects, at each subset of the surveys."""
        subsets = product(*((edges[LEFT], edges[INSPECTED]) for edges in self._edges))
        return [float(self.costs[choice]) for choice in subsets]

    def warn_of_large_damage(self, choice: Choice) -> None:
        """Warn if a plan trusts a cheap repair with damage that the records show to be large."""
        if doubt := large_damage_note(self._study, Controller.fixed(self._chosen(choice))):
            warn(doubt)

    def option(self, choice: Choice) -> DetailOption:
        """Return a plan's rules and figures."""
        rules = self._chosen(choice)
        outcome = self._outcome(self._process, choice)
        annual = self._annual_from_today(outcome)
        at_surveys = rules[self._first_survey :]
        return DetailOption(
            plan=[book.name(rule) for book, rule in zip(self._books, at_surveys, strict=True)],
            needs=[need_of(rule) for rule in at_surveys],
            cost=float(self.costs[choice]),
            failure_probability=outcome.failure_probability,
            annual=max(annual, default=None),
            excess=float(Constraints.of(self._study.target).violation(outcome.failure_probability, annual)),
            objective=float(self.objective[choice]),
            actions=[list(rule.actions) for rule in at_surveys],
            repair_now=rules[0].actions[0] if self._first_survey else None,
        )

    def _annual_from_today(self, outcome: Outcome) -> list[float]:
        """Return the annual pf of each year that ends after today; of none, without an annual target."""
        if not self._years:
            return []
        cumulative = outcome.curve[np.searchsorted(self._report_times, self._years)]
        annual = annual_probability(self._study.now, self._years, cumulative)
        return [float(pf) for year, pf in zip(self._years, annual, strict=True) if year > self._today]


def is_sampled(study: BaseStudy) -> bool:
    """Tell whether a study's histories have no closed forms, so that each further digit takes much more work."""
    return study.sized is not None and study.steady and study.sized.closed_form is None


def tasks_of(study: BaseStudy, times: Sequence[float], rules: Sequence[Rule]) -> list[tuple[float, str | None, str]]:
    """Return the time (years), the method and the words of each rule that does anything."""
    entries = [study.intervention(time, rule) for time, rule in zip(times, rules, strict=True)]
    return [(entry.time, entry.inspect, crew_order(study, entry)) for entry in entries if entry]


def need_of(rule: Rule) -> int:
    """Return what a rule needs of its survey."""
    if rule.test is not None:
        return INSPECTED
    return LEFT if rule.actions == (NOTHING,) else REPAIRED


def _least_in(values: Floats, box: Sequence[slice]) -> Choice:
    """Return the place of the least value within a box, which has one slice for each axis."""
    offsets = cheapest(np.asarray(values[tuple(box)]))
    return tuple(side.start + offset for side, offset in zip(box, offsets, strict=True))


def _least_with_lesser_needs(by_needs: Floats) -> Floats:
    """Return, for each combination of needs, the least value among the combinations that ask for less.

    Each axis is a survey, along which the need rises. A combination asks for less if it needs no more at any survey,
    and less at one. Where none does, the result is infinite.
    """
    up_to = by_needs  # becomes the least value of each combination itself and of all that ask for less
    for axis in range(by_needs.ndim):
        up_to = np.minimum.accumulate(up_to, axis=axis)
    least = np.full(by_needs.shape, np.inf)
    for axis in range(by_needs.ndim):
        to_lower = np.moveaxis(least, axis, 0)[1:]  # a view, so this writes into the result
        one_need_less = np.moveaxis(up_to, axis, 0)[:-1]
        np.minimum(to_lower, one_need_less, out=to_lower)
    return least
