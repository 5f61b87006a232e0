"""One hot spot's analysis: its best plan, and its best plan for each way that the surveys could serve it.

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
from bayesmaint.analyses.offer.offer import PlanOffer, ScheduledInspection
from bayesmaint.analyses.plan_run import decisive_figures
from bayesmaint.analyses.refinement import refine, tolerance_for
from bayesmaint.analyses.targets import target_years
from bayesmaint.analyses.wording import crew_order
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import NOTHING, Process, Request
from bayesmaint.solvers.constraints import BLIND_REPAIR, Constraints, annual_probability, effort_of, nearest
from bayesmaint.solvers.every_plan import Choice, cheapest, check_plan_count, plan_costs, plan_risks
from bayesmaint.solvers.outcome import Outcome, follow
from bayesmaint.solvers.steps import TIE
from bayesmaint.structure.shared_factor import Message, informed
from bayesmaint.study.base import BaseStudy

LEFT, REPAIRED, INSPECTED = range(3)
"""What a plan needs of a survey: nothing, access for a repair without inspection, or an inspection."""
_FEW_SURVEYS = 6
"""With more surveys than this, the time spent on making the states few is repaid."""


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
    first_action: str
    """What it does at its first stage on the mildest signal."""
    repair_now: str | None
    """The repair that it makes today, for which no survey need be held."""
    tasks: list[tuple[float, str | None, str]]
    """The fields of each ``Task``."""


class DetailAnalysis(TypedDict):
    """What ``analyse`` finds. Costs are for one detail, and discounted to today."""

    soon: float
    """The pf by a year from today."""
    left_alone: float
    """The pf by the end of life. Both are with no action."""
    overdue: bool
    options: list[DetailOption]
    """The plans that none beats with lesser needs, within the target or without it."""
    best: DetailOption
    """The cheapest that holds the target, or else the nearest."""
    least_cost: float
    """The cost of the cheapest, whatever the target."""
    prior_cost: float
    routine: list[float]
    """The cost of inspecting, and acting on the result, at each subset of the surveys; the last varies fastest."""
    error: float


def seen_from(study: BaseStudy, today: float) -> tuple[BaseStudy, float]:
    """Return a study, and the factor that turns its costs, discounted to its last record, into today's (years)."""
    factor = 1 / study.horizon.discount(today)
    if factor != 1 and study.costs.discount_failure == "never":
        study = study.with_values({"costs.failure": study.costs.failure / factor})
    return study, factor


def analyse(
    study: BaseStudy,
    *,
    surveys: Sequence[ScheduledInspection],
    repairs: Sequence[str],
    today: float,
    tolerance: float | None,
    message: Message | None,
) -> DetailAnalysis:
    """Cost every plan of one detail over the surveys. Those past its service life are of no use to it."""
    study, to_today = seen_from(informed(study, message), today)
    usable = [survey for survey in surveys if survey.time <= study.service_life]
    every_plan = partial(_EveryPlan, PlanOffer.scheduled(study, usable, repairs), today, to_today, tolerance)
    plans = every_plan()
    options, best = plans.options()
    error = plans.error

    if usable and usable[0].time == today:
        if best["needs"][0] == REPAIRED:
            options = [_needing_no_first_survey(option) for option in options]
            best = _needing_no_first_survey(best)
    elif today > 0 and _might_repay_a_repair(study, repairs, best):
        after_repair = every_plan(repair_first=True)
        further, rival = after_repair.options()
        if _is_better(rival, best):
            options += further
            best = rival
            error = max(error, after_repair.error)

    unused = len(surveys) - len(usable)
    return DetailAnalysis(
        soon=plans.failure_probability_soon,
        left_alone=plans.failure_probability_left_alone,
        overdue=plans.overdue,
        options=[_with_unused_surveys(option, unused) for option in options],
        best=_with_unused_surveys(best, unused),
        least_cost=float(plans.costs.min()),
        prior_cost=float(plans.costs[plans.best(plans.costs, most=REPAIRED)]),
        routine=np.repeat(plans.routine_costs(), 2**unused).tolist(),
        error=error,
    )


def _with_unused_surveys(option: DetailOption, unused: int) -> DetailOption:
    return option | {"plan": option["plan"] + ["-"] * unused, "needs": option["needs"] + [LEFT] * unused}


def _needing_no_first_survey(option: DetailOption) -> DetailOption:
    """Return an option in which a repair without inspection at the first survey, which is today, is due now."""
    if option["needs"][0] != REPAIRED:
        return option
    return option | {"needs": [LEFT, *option["needs"][1:]], "repair_now": option["first_action"]}


def _might_repay_a_repair(study: BaseStudy, repairs: Sequence[str], best: DetailOption) -> bool:
    """Tell whether any plan that repairs today could beat the ``best`` that does not. It costs at least the repair."""
    offered = [name for name in repairs if name in study.repairs]
    if not offered:
        return False
    if best["excess"]:
        return True
    if not study.states_costs:
        return best["objective"] >= BLIND_REPAIR
    if study.chain:
        return best["cost"] > min(study.chain.repairs[name].cost[~study.chain.failed].min() for name in offered)
    return bool(best["cost"] > min(study.repairs[name].cost for name in offered))


def _is_better(option: DetailOption, other: DetailOption) -> bool:
    """Tell whether an option is clearly nearer to the target than another, or as near and cheaper."""
    is_near, other_is_near = nearest([option["excess"], other["excess"]])
    return bool(is_near and (not other_is_near or option["objective"] < other["objective"] * (1 - TIE)))


class _EveryPlan:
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
            self._edges.insert(0, (0, *[len(offer.repairs)] * 3))
        self._first_survey = int(repair_first)
        self._idle = (0,) * len(self._rules)
        self._soon = min(today + 1, study.service_life)
        self._years = target_years(study)
        self._report_times = tuple(sorted({self._soon, *self._years}))
        self._outcomes: dict[tuple[Process, Choice], Outcome] = {}

        tests = tuple(sorted({book.test for book in self._books}))
        compact = len(offer.times) > _FEW_SURVEYS and not study.target
        ladder = processes(study, Request(self._times, tests, offer.repairs, self._report_times, compact=compact))
        solve: Callable[[Process], Floats] = partial(plan_costs, options=self._rules)
        self._process, costs, self.error = refine(ladder, solve, self._figures, tolerance_for(study, None, tolerance))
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
        return np.concatenate([decisive_figures(self._study, self._report_times, outcome) for outcome in outcomes])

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
        options = {choice: self.option(choice) for choice in self.undominated(self.objective)}
        best = self.best(self.objective)
        if any(found["excess"] for found in options.values()):
            objective = self.objective_within_target()
            options |= {choice: self.option(choice) for choice in self.undominated(objective)}
            best = self.best(objective)
        if not self._first_survey:
            self.warn_of_large_damage(best)
        return list(options.values()), self.option(best)

    def objective_within_target(self) -> Floats:
        """Return the objective, made infinite for all plans but those that hold the target or come nearest to it."""
        constraints = Constraints.of(self._study.target)
        failure, violation = plan_risks(self._process, self._rules, constraints, self._years, self._today)
        # Of plans with as many inspections, the safest is taken.
        objective = self.objective if self._study.has_prices else self.objective + failure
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
        first_action = rules[0].actions[0] if rules else NOTHING
        return DetailOption(
            plan=[book.name(rule) for book, rule in zip(self._books, at_surveys, strict=True)],
            needs=[need_of(rule) for rule in at_surveys],
            cost=float(self.costs[choice]),
            failure_probability=outcome.failure_probability,
            annual=max(annual, default=None),
            excess=float(Constraints.of(self._study.target).violation(outcome.failure_probability, annual)),
            objective=float(self.objective[choice]),
            first_action=first_action,
            repair_now=first_action if self._first_survey else None,
            tasks=tasks_of(self._study, self._times, rules),
        )

    def _annual_from_today(self, outcome: Outcome) -> list[float]:
        """Return the annual pf of each year that ends after today; of none, without an annual target."""
        if not self._years:
            return []
        cumulative = outcome.curve[np.searchsorted(self._report_times, self._years)]
        annual = annual_probability(self._study.now, self._years, cumulative)
        return [float(pf) for year, pf in zip(self._years, annual, strict=True) if year > self._today]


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
