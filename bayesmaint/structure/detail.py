"""One hot spot's analysis: its best plan, and its best plan for each way that the surveys could serve it."""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from itertools import product
from typing import TypedDict

import numpy as np

from bayesmaint.analyses.offer.arguments import chosen_repairs
from bayesmaint.analyses.offer.rules import rule_book
from bayesmaint.analyses.refinement import refine, tolerance_for
from bayesmaint.analyses.targets import target_years
from bayesmaint.core.arrays import Floats
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import Process, Request
from bayesmaint.process.strategy import Rule, Strategy
from bayesmaint.solvers.constraints import Constraints, annual_probability, effort_of, nearest
from bayesmaint.solvers.every_plan import check_plan_count, plan_costs, plan_risks
from bayesmaint.solvers.outcome import Outcome, follow
from bayesmaint.solvers.rule_book import RuleBook
from bayesmaint.solvers.steps import TIE, first_least
from bayesmaint.structure.shared_factor import Message, informed
from bayesmaint.structure.survey_offer import CandidateSurvey
from bayesmaint.study.base import BaseStudy

LEFT, REPAIRED, INSPECTED = range(3)
"""What a plan needs of a survey: nothing, access for a repair without inspection, or an inspection."""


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


class DetailAnalysis(TypedDict):
    """What ``analyse`` finds. Costs are for one detail, and discounted to today."""

    soon: float
    """The pf by a year from today."""
    options: list[DetailOption]
    """The plans that none beats with lesser needs, within the target or without it. The first does nothing."""
    best: DetailOption
    """The cheapest that holds the target, or else the nearest."""
    least_cost: float
    """That of the cheapest, whatever the target."""
    prior_cost: float
    routine: list[float]
    """The cost of inspecting, and acting on the result, at each subset of the surveys; the last varies fastest."""
    error: float


def book_for(study: BaseStudy, survey: CandidateSurvey, repairs: Sequence[str]) -> RuleBook:
    """Return the rules on offer at a survey."""
    return rule_book(study, survey.method, survey.criterion, repairs)


def seen_from(study: BaseStudy, today: float) -> tuple[BaseStudy, float]:
    """Return a study, and the factor that turns its costs, discounted to its last record, into today's (years)."""
    factor = 1 / study.horizon.discount(today)
    if factor != 1 and study.costs.discount_failure == "never":
        study = study.with_values({"costs.failure": study.costs.failure / factor})
    return study, factor


def _least(costs: Floats, books: Sequence[RuleBook], needs: Sequence[Sequence[int]]) -> tuple[int, ...]:
    """Return the cheapest plan whose need at each survey lies in a range."""
    edges = [(0, 1, len(book.actions), size) for book, size in zip(books, costs.shape, strict=True)]
    box = tuple(slice(edge[among[0]], edge[among[-1] + 1]) for edge, among in zip(edges, needs, strict=True))
    part = np.asarray(costs[box])
    return tuple(
        int(at) + side.start for at, side in zip(np.unravel_index(first_least(part), part.shape), box, strict=True)
    )


def _worthwhile(costs: Floats, books: Sequence[RuleBook]) -> list[tuple[int, ...]]:
    """Return the needs whose best plan is cheaper than that of any lesser needs."""
    least = costs
    for axis, book in enumerate(books):
        least = np.minimum.reduceat(least, [0, 1, len(book.actions)], axis=axis)
    within, lesser = least, np.full(least.shape, np.inf)
    for axis in range(least.ndim):
        within = np.minimum.accumulate(within, axis=axis)
    for axis in range(least.ndim):
        ahead = np.moveaxis(lesser, axis, 0)[1:]
        np.minimum(ahead, np.moveaxis(within, axis, 0)[:-1], out=ahead)
    return [tuple(map(int, needs)) for needs in np.argwhere(least < lesser * (1 - TIE))]


def _work(rules: Sequence[Sequence[Rule]]) -> Floats:
    """Return each plan's number of inspections. Any rule that repairs a sound detail counts as a blind repair."""
    each = ([effort_of(rule) for rule in among] for among in rules)
    return np.asarray(reduce(np.add.outer, each, np.zeros(())))


def analyse(
    study: BaseStudy,
    *,
    surveys: Sequence[CandidateSurvey],
    repairs: Sequence[str],
    today: float,
    tolerance: float | None,
    message: Message | None,
) -> DetailAnalysis:
    """Cost every plan of one detail over the surveys. Those past its service life are of no use to it."""
    study, factor = seen_from(informed(study, message), today)
    usable, offered = [s for s in surveys if s.time <= study.service_life], chosen_repairs(study, repairs)
    books, unused = [book_for(study, survey, offered) for survey in usable], len(surveys) - len(usable)
    check_plan_count([book.count() for book in books])
    rules = [book.rules() for book in books]
    times, tests = tuple(survey.time for survey in usable), tuple(sorted({book.test for book in books}))
    soon, years = min(today + 1, study.service_life), target_years(study)
    reports = tuple(sorted({soon, *years}))
    request = Request(times, tests, offered, reports, compact=len(times) > 6 and not study.target)
    anything, blind, idle = [(LEFT, INSPECTED)] * len(books), [(LEFT, REPAIRED)] * len(books), (0,) * len(books)

    @cache
    def followed(process: Process, choice: tuple[int, ...]) -> Outcome:
        return follow(process, Strategy.fixed([among[index] for among, index in zip(rules, choice, strict=True)]))

    def figures(process: Process, costs: Floats) -> Floats:
        choices = [idle, _least(costs, books, blind), _least(costs, books, anything)]
        return np.concatenate([followed(process, choice).figures() for choice in choices])

    solve: Callable[[Process], Floats] = partial(plan_costs, options=rules)
    process, costs, error = refine(processes(study, request), solve, figures, tolerance_for(study, None, tolerance))

    constraints = Constraints.of(study.target)
    ranks = factor * costs if study.states_costs else _work(rules)

    def option(choice: tuple[int, ...]) -> DetailOption:
        chosen, outcome = list(zip(books, rules, choice, strict=True)), followed(process, choice)
        yearly = annual_probability(study.now, years, outcome.curve[np.searchsorted(reports, years)]) if years else ()
        ahead = [float(pf) for year, pf in zip(years, yearly, strict=True) if year > today]
        return DetailOption(
            plan=[book.name(among[index]) for book, among, index in chosen] + ["-"] * unused,
            needs=[INSPECTED if among[index].test else min(index, REPAIRED) for _, among, index in chosen]
            + [LEFT] * unused,
            cost=factor * float(costs[choice]),
            failure_probability=outcome.failure_probability,
            annual=max(ahead, default=None),
            excess=float(constraints.violation(outcome.failure_probability, ahead)),
            objective=float(ranks[choice]),
        )

    def worthwhile(among: Floats) -> list[tuple[int, ...]]:
        return [_least(among, books, [[need] for need in needs]) for needs in _worthwhile(among, books)]

    choices, best = worthwhile(ranks), _least(ranks, books, anything)
    if any(option(choice)["excess"] for choice in choices):
        failure, violation = plan_risks(process, rules, constraints, years, today)
        held = np.where(nearest(violation), ranks if study.states_costs else ranks + failure, np.inf)
        choices, best = list(dict.fromkeys([*choices, *worthwhile(held)])), _least(held, books, anything)
    # The ADS comes first among the rules that inspect.
    subsets = product(*((0, len(book.actions)) for book in books))
    return DetailAnalysis(
        soon=float(followed(process, idle).curve[reports.index(soon)]),
        options=[option(choice) for choice in choices],
        best=option(best),
        least_cost=factor * float(costs.min()),
        prior_cost=factor * float(costs[_least(costs, books, blind)]),
        routine=[factor * float(costs[subset]) for subset in subsets for _ in range(2**unused)],
        error=error,
    )
