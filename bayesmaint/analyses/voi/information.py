"""The value of a series of inspections."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from bayesmaint.analyses.evaluation import highest_annual
from bayesmaint.analyses.input_error import with_input_error
from bayesmaint.analyses.offer.arguments import chosen_repairs
from bayesmaint.analyses.offer.rules import rule_book
from bayesmaint.analyses.refinement import refine, tolerance_for
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.targets import target_years
from bayesmaint.analyses.voi.result import InspectionValue, Level, ValueOfInformation
from bayesmaint.analyses.voi.signal_table import signal_table
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import keeps_cautions
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import NOTHING, Ladder, Process, Request
from bayesmaint.process.strategy import Rule, Strategy
from bayesmaint.solvers.constraints import Constraints, nearest
from bayesmaint.solvers.evaluator import Options
from bayesmaint.solvers.every_plan import CostToGo, check_plan_count, least_cost, plan_costs, plan_risks
from bayesmaint.solvers.outcome import Outcome, follow, reliability_index
from bayesmaint.solvers.policies.solving import Solved, best_policy
from bayesmaint.solvers.risk import FreeInspections, RiskAttitude
from bayesmaint.solvers.rule_book import RuleBook, verdict
from bayesmaint.solvers.steps import TIE, FullyObservedBound, first_least
from bayesmaint.study.base import BaseStudy

_FEW_PLANS = 4096
_ADAPTIVE_SECONDS = 20.0
_ADAPTIVE_GAP = 1e-4
_ROUGH_AIM = 0.01


def _default_times(study: BaseStudy) -> list[float]:
    quarters = [study.now + (study.service_life - study.now) * quarter / 4 for quarter in (1, 2, 3)]
    if study.service_life == study.now:
        raise InputError(
            f"the records reach the end of the service life, year {study.now:g}, so nothing is left to plan."
        )
    return [entry.time for entry in study.plan] or quarters


def _rule_books(
    study: BaseStudy,
    times: Sequence[float],
    method: str | Sequence[str] | None,
    criterion: float | None,
    repairs: Sequence[str],
) -> list[RuleBook]:
    """Return each time's rules. What is left out comes from the plan's entry at that time, or else its first."""
    if not study.inspections:
        raise InputError("the model has no inspection method. Add an [inspections.NAME] block.")
    methods = [method] * len(times) if method is None or isinstance(method, str) else list(method)
    methods *= len(times) if len(methods) == 1 else 1
    if len(methods) != len(times):
        raise InputError(f"method: give one method, or one for each of the {len(times)} times, not {len(methods)}.")
    planned = {entry.time: entry for entry in study.plan if entry.inspect}
    books = []
    for time, name in sorted(zip(map(float, times), methods, strict=True), key=lambda pair: pair[0]):
        entry = planned.get(time) or next(iter(planned.values()), None)
        limit = entry.criterion if entry and criterion is None and name in (None, entry.inspect) else criterion
        chosen = name or (entry and entry.inspect) or next(iter(study.inspections))
        books.append(rule_book(study, chosen, limit, repairs))
    return books


def offered_books(
    study: BaseStudy,
    times: Iterable[float] | None,
    method: str | Sequence[str] | None,
    criterion: float | None,
    repairs: Sequence[str],
) -> tuple[tuple[float, ...], list[RuleBook]]:
    """Return the checked times (years) in order, and the rules on offer at each, with the defaults of ``voi``."""
    given = _default_times(study) if times is None else list(times) if isinstance(times, Iterable) else [times]
    stages = study.check_times(given)
    if not stages:
        raise InputError("times: give at least one.")
    return stages, _rule_books(study, given, method, criterion, repairs)


@dataclass(frozen=True)
class _Search:
    """The cost of every plan, the best of them, and the best policy, all in expected disutility."""

    costs: Floats
    choices: dict[str, tuple[int, ...]]
    strategies: dict[str, Strategy]
    adaptive: Solved


def _search(process: Process, books: Sequence[RuleBook], options: Options) -> _Search:
    costs, blind = plan_costs(process, options), len(books[0].actions)
    without = costs[(slice(blind),) * len(books)]
    choices = {
        "prior": tuple(map(int, np.unravel_index(first_least(without), without.shape))),
        "ads": (blind,) * len(books),
        "holistic": tuple(map(int, np.unravel_index(first_least(costs), costs.shape))),
    }
    strategies = {name: Strategy.fixed(_picked(options, choice)) for name, choice in choices.items()}
    tests = [[book.test] for book in books]
    adaptive = best_policy(process, tests, [strategies["holistic"]], seconds=_ADAPTIVE_SECONDS, gap=_ADAPTIVE_GAP)
    return _Search(costs, choices, strategies | {"adaptive": adaptive.strategy}, adaptive)


def _picked(options: Options, choice: Sequence[int]) -> list[Rule]:
    return [rules[index] for rules, index in zip(options, choice, strict=True)]


def _least(options: Options, process: Process) -> float:
    return least_cost(process, options)


def _foreseen(process: Process) -> float:
    return FullyObservedBound(process, (NOTHING, *process.request.repairs)).total()


@keeps_cautions
@compared_with_sn
def voi(
    study: BaseStudy,
    times: Iterable[float] | None = None,
    *,
    method: str | Sequence[str] | None = None,
    criterion: float | None = None,
    repairs: Iterable[str] | None = None,
    risk_tolerance: float | None = None,
    utility: Callable[[float], float] | None = None,
    engine: str | None = None,
    tolerance: float | None = None,
) -> ValueOfInformation:
    """Return what inspections at given times are worth, and what to do at each.

    Parameters
    ----------
    study
        The detail. If it has a target, each plan says whether it holds it.
    times : list of float, optional
        In years. By default those of the study's plan, or else the quarters of the remaining life.
    method : str or list of str, optional
        One name, or one for each time. By default those of the plan, or else the study's first.
    criterion : float, optional
        A size (mm) that adds a band to the method.
    repairs : list of str, optional
        Those on offer. By default, all.
    risk_tolerance : float, optional
        Of an exponential aversion to risk, in the model's money.
    utility : callable, optional
        In its place: any rising function of −cost.
    engine, tolerance
        As for ``evaluate``, except that a simulation cannot choose among plans.

    Returns
    -------
    ValueOfInformation

    Examples
    --------
    >>> import bayesmaint as bm
    >>> found = bm.voi(bm.load("ship-joint"), [10], method="MPI")
    >>> found.holistic.plan, found.holistic.voi > 0
    (['a'], True)
    """
    study.require_costs("the value of information")
    offered, attitude = chosen_repairs(study, repairs), RiskAttitude(risk_tolerance, utility)
    stages, books = offered_books(study, times, method, criterion, offered)
    check_plan_count([book.count(monotone=False) for book in books])
    options = [book.rules(monotone=False) for book in books]
    tests = tuple(sorted({book.test for book in books}))
    request = Request(stages, tests, offered, target_years(study), timed_failures=not attitude.neutral)
    compact = math.prod(map(len, options)) > _FEW_PLANS
    aim = tolerance_for(study, engine, tolerance)
    followed: Callable[[Process, Strategy], Outcome] = cache(follow)
    foreseen: Callable[[Process], float] = cache(lambda process: _foreseen(attitude.in_disutility(process)))

    def figures(process: Process, search: _Search) -> Floats:
        outcomes = [followed(process, strategy) for strategy in search.strategies.values()]
        parts = [[each.costs.total + 1e-9] if process.request.compact else each.figures() for each in outcomes]
        disutilities = [foreseen(process)]
        if not attitude.neutral:  # they may hang on failures too rare to show in an expected cost
            disutilities += [
                follow(attitude.in_disutility(process), each).costs.total for each in search.strategies.values()
            ]
        return np.concatenate(
            [*parts, [attitude.certainty_equivalent(disutility) + 1e-9 for disutility in disutilities]]
        )

    ladder = processes(study, replace(request, compact=compact), engine)
    process, search, error = refine(ladder, lambda p: _search(attitude.in_disutility(p), books, options), figures, aim)
    whole = process
    if compact:  # few states give the costs, but a small pf needs them all
        whole, _, own_error = refine(processes(study, request, engine), lambda _: search, figures, aim)
        error = float(np.maximum(error, own_error))
    prior_disutility = float(search.costs[search.choices["prior"]])

    def price(informed: Callable[[Process], float], disutility: float) -> float:
        return attitude.price(process, informed, disutility, prior_disutility)

    def level(strategy: Strategy, disutility: float, informed: Callable[[Process], float]) -> Level:
        outcome = followed(whole, strategy)
        pf, annual = outcome.failure_probability, highest_annual(study, outcome.curve) if len(outcome.curve) else None
        return Level(
            cost=attitude.certainty_equivalent(disutility),
            voi=price(informed, disutility),
            failure_probability=pf,
            reliability_index=float(reliability_index(pf)),
            costs=outcome.costs,
            highest_annual_failure_probability=annual,
            feasible=study.target.holds(pf, annual or 0.0),
        )

    def fixed(choice: tuple[int, ...], among: Options) -> Level:
        rules = _picked(options, choice)
        entries = (study.intervention(time, rule) for time, rule in zip(stages, rules, strict=True))
        return replace(
            level(Strategy.fixed(rules), float(search.costs[choice]), partial(_least, among)),
            plan=[book.name(rule) for book, rule in zip(books, rules, strict=True)],
            interventions=tuple(entry for entry in entries if entry),
        )

    def recommended(constraints: Constraints) -> Level:
        """Return the best plan under the constraints in which a worse signal never gets a milder action."""
        allowed = [np.flatnonzero([*map(book.is_monotone, rules)]) for book, rules in zip(books, options, strict=True)]
        among = [[rules[index] for index in indices] for rules, indices in zip(options, allowed, strict=True)]
        costs = search.costs[np.ix_(*allowed)]
        if constraints:
            costs = np.where(nearest(plan_risks(process, among, constraints, target_years(study))[1]), costs, np.inf)
        place = np.unravel_index(first_least(costs), costs.shape)
        choice = tuple(int(indices[at]) for indices, at in zip(allowed, place, strict=True))
        return fixed(choice, [[rule] for rule in _picked(options, choice)])

    def alone(stage: int) -> InspectionValue:
        before, after = search.choices["prior"][:stage], search.choices["prior"][stage + 1 :]
        costs, book = np.moveaxis(search.costs, stage, -1)[before + after], books[stage]
        among = [
            options[stage] if at == stage else [rule]
            for at, rule in enumerate(_picked(options, search.choices["prior"]))
        ]
        rule, own = options[stage][search.choices["holistic"][stage]], options[stage][first_least(costs)]
        value = price(partial(_least, among), float(costs.min()))
        return InspectionValue(stages[stage], book.test.method, book.name(rule), verdict(rule), book.name(own), value)

    def adapting(in_disutility: Process) -> float:
        if search.adaptive.gap:  # too long a search to repeat at every price
            return follow(in_disutility, search.adaptive.strategy).costs.total
        return best_policy(
            in_disutility,
            [[book.test] for book in books],
            [search.adaptive.strategy],
            seconds=_ADAPTIVE_SECONDS,
            gap=_ADAPTIVE_GAP,
        ).cost

    prior, holistic = fixed(search.choices["prior"], []), fixed(search.choices["holistic"], options)
    in_order = all(map(RuleBook.is_monotone, books, _picked(options, search.choices["holistic"])))
    monotone = holistic if in_order else recommended(Constraints())
    within_target = None
    if study.target:
        within_target = monotone if monotone.feasible else recommended(Constraints.of(study.target))
    assert prior.costs is not None
    assert holistic.costs is not None
    risk_avoided = prior.costs.failure - holistic.costs.failure
    holistic_disutility, worth = float(search.costs[search.choices["holistic"]]), holistic.voi
    if any(study.inspections[test.method].cost for test in tests):
        free = FreeInspections(process)
        worth = attitude.price(
            free, partial(_least, options), _least(options, attitude.in_disutility(free)), prior_disutility
        )
    adaptive_disutility = min(search.adaptive.cost, holistic_disutility)
    attitude.check_resolved(process, adaptive_disutility, aim)
    perfect_disutility = (
        min(foreseen(process), adaptive_disutility)
        if _close(foreseen(process), adaptive_disutility)
        else foreseen(process)
    )
    adaptive = replace(level(search.adaptive.strategy, adaptive_disutility, adapting), gap=search.adaptive.gap)

    def unmonitored(in_disutility: Process) -> float:
        offered = [[] if study.monitors(book.test.method) else [book.test] for book in books]
        known = [Strategy.fixed(_picked(options, search.choices["prior"]))]
        return best_policy(in_disutility, offered, known, seconds=_ADAPTIVE_SECONDS, gap=_ADAPTIVE_GAP).cost

    monitoring = None
    if any(study.monitors(test.method) for test in tests):
        monitoring = adaptive.voi - price(unmonitored, unmonitored(attitude.in_disutility(process)))
        monitoring = monitoring if monitoring > _ADAPTIVE_GAP * adaptive.cost else 0.0
    blind = [book.blind for book in books]
    saved = holistic.voi if attitude.neutral else prior.costs.total - holistic.costs.total
    return ValueOfInformation(
        times=stages,
        prior=prior,
        ads=fixed(search.choices["ads"], [[book.aligned] for book in books]),
        holistic=holistic,
        adaptive=adaptive,
        perfect=Level(attitude.certainty_equivalent(perfect_disutility), price(_foreseen, perfect_disutility)),
        inspections=tuple(alone(stage) for stage in range(len(stages))),
        ads_is_optimal=_close(float(search.costs[search.choices["ads"]]), holistic_disutility),
        maintenance_saved=saved - risk_avoided,
        risk_avoided=risk_avoided,
        risk_premium_saved=holistic.voi - saved,
        monotone=monotone,
        within_target=within_target,
        worth=worth,
        monitoring_voi=monitoring,
        risk_neutral=attitude.neutral,
        engine=engine or study.default_engine,
        error=with_input_error(study, holistic.failure_probability or 0.0, error),
        study=study,
        _combinations=lambda: signal_table(
            study,
            attitude.in_disutility(process),
            [b.test for b in books],
            search.adaptive.action_costs,
            whole if compact or not attitude.neutral else None,
        ),
        _parameters=lambda: _parameter_values(study, replace(request, tests=(), report_times=()), blind, attitude, aim),
    )


def _close(first: float, second: float) -> bool:
    return abs(first - second) <= 10 * TIE * abs(second)


def _knowing(options: Options, process: Process, *, knows: bool = True) -> float:
    """Return the least expected cost of a plan chosen after, or before, the revealed quantity is known."""
    probabilities, spread = process.start_given()
    costs = spread.backward(CostToGo(process, options).entering(0, process.start()[0]))
    return float(costs.min(axis=0) @ probabilities if knows else (costs @ probabilities).min())


def _a_level_lower(ladder: Ladder, level: int) -> Process:
    return ladder(level - 1)


def _parameter_values(
    study: BaseStudy, request: Request, blind: Options, attitude: RiskAttitude, aim: float
) -> dict[str, float]:
    informed = partial(_knowing, blind)
    disutility: Callable[[Process], float] = cache(lambda process: informed(attitude.in_disutility(process)))
    values = {}
    for name in study.uncertain if study.steady else ():
        ladder = processes(study, replace(request, revealed=name))
        if aim >= _ROUGH_AIM:
            ladder = partial(_a_level_lower, ladder)
        subject = f"the numerical error in the value of knowing {name}"
        process, least, _ = refine(
            ladder, disutility, lambda process, _: np.array([disutility(process) + 1e-9]), 3 * aim, subject
        )
        values[name] = attitude.price(
            process, informed, least, _knowing(blind, attitude.in_disutility(process), knows=False)
        )
    return values
