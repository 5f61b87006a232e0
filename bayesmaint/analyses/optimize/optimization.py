"""The best fixed plan."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bayesmaint.analyses.offer.arguments import Names, Numbers, Times
from bayesmaint.analyses.offer.objective import DEFAULT_OBJECTIVE
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.optimize.aim import PlanAim, short_of_design, unheeded_target
from bayesmaint.analyses.optimize.result import Optimization
from bayesmaint.analyses.optimize.rivals import RivalPlans
from bayesmaint.analyses.optimize.search import PlanSearch
from bayesmaint.analyses.optimize.sweep import CostedPlans, Sweep
from bayesmaint.analyses.optimize.windows import Searcher, extra_campaigns, search_windows
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.core.results import keeps_cautions
from bayesmaint.core.service_time import Time
from bayesmaint.core.threads import one_thread
from bayesmaint.solvers.plans.pool import pareto_front
from bayesmaint.study.base import BaseStudy, check_study


@keeps_cautions
@compared_with_sn
def optimize(
    study: BaseStudy,
    *,
    objective: str = DEFAULT_OBJECTIVE,
    target: float | None = None,
    annual_target: float | None = None,
    budget: float | None = None,
    interventions: int | None = None,
    exactly: bool = False,
    times: Times = None,
    step: float | None = None,
    periodic: bool = False,
    strategy: Names = None,
    method: Names = None,
    repairs: Names = None,
    criteria: Numbers = None,
    same_method: bool | None = None,
    same_criterion: bool | None = None,
    exhaustive: bool | None = None,
    engine: str | None = None,
    tolerance: float | None = None,
    today: Time | None = None,
    simple: bool | None = None,
) -> Optimization:
    """Return the best plan found: how many interventions, when, by which method, and with which repair criteria.

    Parameters
    ----------
    study
        The detail. The plan holds its target, if any on offer does. Its ``[planning]`` stands in for each argument
        that is left out.
    objective : str
        ``"cost"``, ``"reliability"``, ``"voi"``, or the fewest ``"inspections"``, which stands for the cost in a study
        in which nothing has a cost.
    target, annual_target : float, optional
        A lifetime β and an annual β, each in place of that part of the study's target.
    budget : float, optional
        The most to expect to spend on inspections and repairs.
    interventions : int, optional
        The most in a plan. By default they are added until another does not pay. A search for VoI, for reliability with
        no budget, or with ``exhaustive`` takes as many as the study's plan has, or else 2.
    exactly : bool
        No fewer than ``interventions``.
    times : list of float, optional
        The survey windows, in years or as dates. By default, the multiples of ``step``.
    step : float, optional
        In years: by default about 1.
    periodic : bool
        Intervene at every multiple of an interval, itself a multiple of ``step``.
    strategy, method, repairs : str or list of str, optional
        Those on offer, by default all. The strategies are ``"none"``, ``"TBM"``, ``"DBM"`` and ``"CBM"``.
    criteria : list of float, optional
        The sizes (mm) from which a find may be repaired. By default any, to about two figures.
    same_method, same_criterion : bool, optional
        All of a plan's entries share one, as those of periodic plans do by default.
    exhaustive : bool, optional
        Insist on costing every plan, or on not doing so. By default that is done where it takes only seconds.
    engine, tolerance, today
        As for ``evaluate``.
    simple : bool, optional
        Recommend the best plan that gives each method one rule, and one interval or some of the ``times``.

    Returns
    -------
    Optimization

    Examples
    --------
    >>> import bayesmaint as bm
    >>> found = bm.optimize(bm.load("rough-weld"), times=[5, 9, 13], criteria=[2, 3, 8], interventions=1)
    >>> found.plan[0].time, found.plan[0].criterion, found.exhaustive
    (9.0, 3.0, True)
    """
    check_study(study)
    offer = PlanOffer.of(
        study.with_target(target, annual_target).with_today(today),
        objective=objective,
        budget=budget,
        interventions=interventions,
        exactly=exactly,
        times=times,
        step=step,
        periodic=periodic,
        strategy=strategy,
        method=method,
        repairs=repairs,
        criteria=criteria,
        same_method=same_method,
        same_criterion=same_criterion,
        exhaustive=exhaustive,
        simple=simple,
    )
    searcher = partial(PlanSearch, engine=engine, tolerance=tolerance)
    return _result(search_windows(offer, partial(searcher, exhaustive=exhaustive)), searcher)


@one_thread()
def _result(search: PlanSearch, searcher: Searcher) -> Optimization:
    """Return a search's plan with the others that are reported beside it."""
    offer = search.offer
    rivals = RivalPlans(search)
    plans = CostedPlans(search)
    rows = search.candidates()
    best = plans.candidate(search.row)
    unconstrained = None if rivals.unconstrained is None else plans.candidate(rivals.unconstrained)
    errors = [search.solver.confirmation.coarse_error, *(each.error for each in search.evaluations.values())]
    doubts = tuple(_doubts(search))
    return Optimization._of(
        search.evaluation,
        feasible=best.feasible,
        goal=PlanAim.of(offer.study, offer.objective, offer.budget),
        best=best,
        unconstrained=unconstrained,
        target_cost=None if unconstrained is None else best.cost - unconstrained.cost,
        simple=None if rivals.simple is None else plans.candidate(rivals.simple),
        unrestricted=plans.candidate(rivals.unrestricted),
        extra_campaigns=extra_campaigns(search, searcher),
        runners_up=tuple(map(plans.candidate, rivals.runners_up)),
        strategies={name: plans.candidate(row) for name, row in rivals.strategies.items()},
        optima={name: plans.candidate(row) for name, row in rivals.optima.items()},
        pareto=tuple(map(plans.candidate, rows[pareto_front(plans.figures.take(rows))])),
        exhaustive=search.exhaustive,
        plans_costed=len(rows),
        periodic=offer.periodic,
        offer=offer,
        notes=(*_assurances(search, len(rows)), *doubts),
        error=search.evaluation.error,
        screening_error=float(np.max(errors)),
        sweep=Sweep(offer.study, plans, rows),
        _doubts=doubts,
    )


def _assurances(search: PlanSearch, costed: int) -> Iterator[str]:
    """Say how far an exhaustive search went."""
    if not search.exhaustive:
        return
    if search.offer.simple:
        yield f"The search was exhaustive: it costed all {costed:,} simple plans."
        return
    unenumerated = search.solver.first_unenumerated
    scope = "" if unenumerated is None else f" up to {unenumerated - 1} interventions"
    if search.offer.free_criteria:
        scope += f", with {len(search.offer.criteria)} criteria and then others near the best"
    yield f"The search was exhaustive{scope}: it costed {costed:,} plans."


def _doubts(search: PlanSearch) -> Iterator[str]:
    """Say why the plan may not be what the user wants, or not the best."""
    offer = search.offer
    plan = search.evaluation
    if (designed := unheeded_target(offer.study)) and plan.reliability_index < designed:
        yield f"The plan's {short_of_design(designed)}"
    if not search.exhaustive and offer.simple:
        yield "Not every simple plan was costed, so a better one may exist."
    elif not search.exhaustive:
        unenumerated = search.solver.first_unenumerated
        yield f"The search was not exhaustive from {unenumerated} interventions on, so a better plan may exist."
    longest = search.solver.confirmation.longest
    most = offer.counts[-1]
    if longest < most:
        yield f"Plans of over {longest:g} interventions may do better, but one proved too large to evaluate."
    elif len(plan.plan) == most < len(offer.times) and (offer.allows_no_action or len(offer.counts) > 1):
        yield "The plan uses every intervention allowed, so more may do better."
