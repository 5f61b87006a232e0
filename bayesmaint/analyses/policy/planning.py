"""The best adaptive policy for a study."""

import math
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.analyses.evaluation import highest_annual
from bayesmaint.analyses.input_error import with_input_error
from bayesmaint.analyses.offer.arguments import check_number, chosen_methods, chosen_repairs, time_grid
from bayesmaint.analyses.policy.checking import Processes
from bayesmaint.analyses.policy.offer import Offer
from bayesmaint.analyses.policy.result import AdaptivePolicy, FixedPlan
from bayesmaint.analyses.policy.rivals import Rival, Rivals, standing
from bayesmaint.analyses.policy.searching import Budget, Found, begin, finish
from bayesmaint.analyses.policy.situations import likeliest, worst_situation
from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.targets import target_years
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.results import keeps_cautions
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import Process, Request
from bayesmaint.process.strategy import Rule, Strategy
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.solvers.policies.bands import AnyBands, coarsened
from bayesmaint.solvers.policies.solving import relative_gap
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.sized_study import SizedStudy

MAX_TIMES = 100
LEAST_SECONDS = 3.0
_SEARCHING, _STARTING = 0.97, 0.7
"""This share of the time, less these seconds, goes on the search. The rest starts the program and words the result."""
_REPAIR_COUNTS = 10
_LARGE_ERROR = 0.1
_BAND_COUNTS = (8, 5, 3, 1)
_STATE_TIMES_A_SECOND = 170_000


@keeps_cautions
@compared_with_sn
def policy(
    study: BaseStudy,
    times: Iterable[float] | None = None,
    *,
    step: float | None = None,
    method: str | Iterable[str] | None = None,
    criterion: float | None = None,
    sizes: bool = False,
    repairs: Iterable[str] | None = None,
    target: float | None = None,
    annual_target: float | None = None,
    seconds: float = 55.0,
    gap: float = 0.0005,
    engine: str | None = None,
    tolerance: float | None = None,
) -> AdaptivePolicy:
    """Return the policy of least expected cost that holds the study's target, choosing from everything seen so far.

    It solves a finite-horizon POMDP: by enumeration where that is within reach, and otherwise by a point-based search
    with a lower bound. It starts from the plan of ``optimize``, and from the study's own where that is on offer.

    Parameters
    ----------
    study : Study
        Any model, with its records so far. Without costs it needs a target, and the interventions are counted.
    times : iterable of float, optional
        When it decides (years). At each it may inspect, and then repair.
    step : float, optional
        In place of ``times``, the interval between them (years). By default it is about 1.
    method : str or iterable of str, optional
        The methods on offer; by default all.
    criterion : float, optional
        One more size limit (mm) for each method, beside its ``size_limits`` and the criteria of the study's plan.
    sizes : bool
        Choose size bands for each method, and let the best fixed plan have any criteria.
    repairs : iterable of str, optional
        The repairs on offer; by default all.
    target, annual_target : float, optional
        The least β from now to the end of life, and in each year, in place of those of the study's ``[target]``.
    seconds : float
        The time to keep to, and never under 3. A warning says if the least work takes longer.
    gap : float
        A search stops sooner, once its cost is within this share of the lower bound.
    engine : str, optional
        As for ``evaluate``, but not ``"simulation"``.
    tolerance : float, optional
        The relative numerical error to aim for, as far as the time allows.

    Returns
    -------
    AdaptivePolicy
        The policy with its cost and reliability, a bound on any other's cost, and the best fixed plan.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> found = bm.policy(bm.load("rough-weld"), [6, 9, 12])
    >>> found.gap, found.cost < found.fixed.cost, found.offer.methods
    (0.0, True, {'MPI': (3.2,)})
    """
    started = time.monotonic()
    seconds = max(check_number(seconds, "seconds", "a time above 0", low=0, strict=True), LEAST_SECONDS)
    budget = Budget(started + _SEARCHING * seconds - _STARTING)
    if not check_number(gap, "gap", "a fraction, such as 0.01 for 1%", low=0) < 1:
        raise InputError(f"gap: give a fraction, such as 0.01 for 1%, not {gap!r}.")
    stages = time_grid(study, times, step)
    if len(stages) > MAX_TIMES:
        raise LimitError(f"times: there are {len(stages)}, and the limit is {MAX_TIMES}. Use a longer step.")
    study, aim = study.with_target(target, annual_target), tolerance_for(study, engine, tolerance)
    study.require_costs("a policy", or_target=True)
    study = study if study.states_costs else _counting(study)
    offer = Offer.of(study, chosen_methods(study, method), chosen_repairs(study, repairs), criterion)
    if sizes and not study.sized:
        warn("sizes: a tables model has no sizes, so the policy uses each method's signals as they are.")

    request = Request(stages, offer.tests, offer.repairs, target_years(study))
    whole, sized = Processes(study, request, engine, aim), study.sized if sizes else None
    rivals = Rivals(study, stages, engine, tolerance)
    if study.plan:
        rivals.add(offer, study.plan)
    plan = rivals.optimize(offer, budget.left * (0.25 if sized and not study.target else 0.12), any_size=bool(sized))
    if sized:
        offer, whole = _banded(sized, offer, plan, whole, seconds / (1.5 if study.target else 1))
    start, fixed = begin(whole, budget), rivals.on_offer(offer)
    plans = [offer.nearest(each.rules) for each in fixed]
    found = finish(whole, start, plans, budget, gap, fallback=fixed[0].evaluation.feasible)
    if sized:  # each inspection keeps only the size limits that change what follows it
        found = replace(found, strategy=coarsened(found.strategy))
    result = _result(study, offer, whole.coarse, start.process, found, fixed[0], engine)
    if math.isnan(result.error):
        warn("there was no time or room to refine this model, so the numerical error is unknown. Check by simulation.")
    elif result.error > (tolerance or _LARGE_ERROR):
        warn(f"the numerical error may be as large as {100 * result.error:.2g}%. Give it more seconds, or simulate.")
    if (taken := time.monotonic() - started) > 1.1 * seconds > 1.1 * LEAST_SECONDS:
        warn(f"the least work that this request needs took {taken:.0f} s, more than the {seconds:g} s allowed.")
    return result


def _counting(study: BaseStudy) -> BaseStudy:
    """Give a study without costs those that count its inspections. A free repair would take the place of them all."""
    warn(
        f"the model has no [costs], so the cost here is a count: 1 for each inspection, and {_REPAIR_COUNTS} for each "
        "repair. The policy has the fewest expected that hold the target."
    )
    data: dict[str, Any] = study.to_dict() | {"costs": {"failure": 0}}
    for key, cost in (("inspections", 1), ("repairs", _REPAIR_COUNTS)):
        data[key] = {name: dict(table, cost=cost) for name, table in data.get(key, {}).items()}
    return study.from_dict(data)


def _banded(
    study: SizedStudy, offer: Offer, plan: Sequence[Intervention], plain: Processes, seconds: float
) -> tuple[Offer, Processes]:
    """Return the offer with as many size bands as can be worked out in the time, and its processes.

    The criteria of a ``plan`` are among the limits where they are few. Each costs the quadrature as much as any other.
    """
    room = max(_STATE_TIMES_A_SECOND * seconds / len(plain.coarse.request.times), 1.2 * plain.states)
    criteria, states = {entry.criterion for entry in plan if entry.criterion}, 0.0
    for count in _BAND_COUNTS:
        if states * count > 1.5 * room and count > 1:
            continue
        banded = (offer.with_criteria(study, plan) if len(criteria) <= count / 2 else offer).with_bands(study, count)
        with suppress(LimitError):
            whole = plain.with_tests(banded.tests)
            if whole.states <= room or count == _BAND_COUNTS[-1]:
                return banded, whole
            states = whole.states / (count + 1)
    warn("sizes: further size bands would make too many states here, so only the model's own are on offer.")
    return offer, plain


def _as_plan(study: BaseStudy, rival: Rival, times: Sequence[float], engine: str | None) -> dict[str, Any]:
    """Return the fields of a policy that is a fixed plan, with the very figures that ``evaluate`` gives it."""
    planned, own = rival.evaluation, Strategy.fixed([rule for rule in rival.rules if rule != Rule()])
    schedule = tuple((node.rule.test,) if node.rule.test else () for (node,) in own.stages)
    request = Request(tuple(entry.time for entry in planned.plan), own.tests, own.repairs, schedule=schedule)
    process, chances = processes(study, request, engine)(0), np.zeros((2, len(times)))
    for each in planned.interventions:
        stage = np.argmin(np.abs(np.subtract(times, each.time)))
        chances[:, stage] = each.inspection_probability, each.repair_probability
    return {
        "_strategy": Strategy.fixed(rival.rules),
        "costs": planned.costs,
        "failure_probability": planned.failure_probability,
        "highest_annual_failure_probability": (
            planned.highest_annual_failure_probability if study.target.annual_limit else None
        ),
        "inspection_probabilities": tuple(chances[0].tolist()),
        "repair_probabilities": tuple(chances[1].tolist()),
        "situations": likeliest(study, process, own),
        "worst_situation": worst_situation(study, process, process, own),
        "error": planned.error,
        "cost_error": None,
    }


def _as_found(study: BaseStudy, found: Found, searched: Process, whole: Process) -> dict[str, Any]:
    """Return the same fields for the policy that was found."""
    outcome, cost_error = found.checked.outcome, found.checked.cost_error
    return {
        "_strategy": found.strategy,
        "costs": outcome.costs,
        "failure_probability": outcome.failure_probability,
        "highest_annual_failure_probability": (
            highest_annual(study, outcome.curve) if study.target.annual_limit else None
        ),
        "inspection_probabilities": tuple(outcome.inspected.tolist()),
        "repair_probabilities": tuple(outcome.repaired.tolist()),
        "situations": likeliest(study, AnyBands(whole), found.strategy),
        "worst_situation": worst_situation(study, AnyBands(searched), AnyBands(whole), found.strategy),
        "error": with_input_error(study, outcome.failure_probability, found.checked.error),
        "cost_error": None if math.isnan(cost_error) else cost_error,
    }


def _result(
    study: BaseStudy, offer: Offer, whole: Process, searched: Process, found: Found, rival: Rival, engine: str | None
) -> AdaptivePolicy:
    """Put the result together, with the fixed plan as the policy if the search has not beaten it."""
    outcome, planned, times, target = found.checked.outcome, rival.evaluation, whole.request.times, study.target
    annual = highest_annual(study, outcome.curve) if target.annual_limit else math.nan
    beaten = standing(study, outcome.costs.total, outcome.failure_probability, annual) < rival.standing
    if beaten and coarsened(found.strategy) != coarsened(Strategy.fixed(rival.rules)):
        fields = _as_found(study, found, searched, whole)
    else:
        fields = _as_plan(study, rival, times, engine)
    cost, pf = fields["costs"].total, fields["failure_probability"]
    feasible = target.holds(pf, fields["highest_annual_failure_probability"] or 0.0)
    bound = found.lower_bound if feasible else found.unconstrained_bound
    lower_bound = cost if found.proven and cost <= outcome.costs.total * (1 + 1e-3) else min(bound, cost)
    unconstrained = cost if found.unconstrained_cost is None else min(found.unconstrained_cost, cost)
    return AdaptivePolicy(
        times=times,
        offer=offer,
        cost=cost,
        lower_bound=lower_bound,
        gap=relative_gap(lower_bound, cost),
        saving=planned.costs.total - cost,
        fixed=FixedPlan(planned.plan, planned.costs.total, rival.exhaustive, planned.feasible),
        reliability_index=float(reliability_index(pf)),
        feasible=feasible,
        target_cost=cost - unconstrained if target and feasible else None,
        engine=engine or study.default_engine,
        study=study,
        **fields,
    )
