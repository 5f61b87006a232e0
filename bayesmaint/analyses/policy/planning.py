"""The best adaptive policy for a study."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from bayesmaint.analyses.offer.arguments import check_number, chosen_methods, chosen_repairs, time_grid
from bayesmaint.analyses.policy.fine import FineProcesses
from bayesmaint.analyses.policy.fixed_plans import FixedPlans
from bayesmaint.analyses.policy.offer import Offer
from bayesmaint.analyses.policy.reporting import policy_result
from bayesmaint.analyses.policy.result import AdaptivePolicy
from bayesmaint.analyses.policy.searching import search_policy
from bayesmaint.analyses.policy.settings import SETTINGS
from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.targets import target_years
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.results import keeps_cautions, listing
from bayesmaint.core.service_time import Time
from bayesmaint.core.work_limit import DefaultSeconds, WorkLimit
from bayesmaint.process.protocol import Request
from bayesmaint.solvers.policies.bands import coarsened
from bayesmaint.study.base import BaseStudy, Intervention, check_study
from bayesmaint.study.sized_study import SizedStudy

MAX_TIMES = 100
"""The most times at which a policy may decide."""
LEAST_SECONDS = 3.0
"""A shorter time limit is raised to this, as it would all be spent on building the processes."""
_DEFAULT_SECONDS = DefaultSeconds(55)
"""Its type says that the user gave no limit, so no clock is read. Its value only scales the size bands."""
_REPAIR_COUNT = 10
"""Without costs, a repair counts for so many inspections. A free one would take the place of them all."""
_LARGE_ERROR = 0.1
"""A larger numerical error gets a warning, unless the user has stated a tolerance."""
_HARMLESS_GROWTH = 1.2
"""Size bands that multiply the states by no more than this are always worth having."""
_FAR_TOO_MANY = 1.5
"""A number of bands is not even tried if the last try suggests this many times the states that are allowed."""


@keeps_cautions
@compared_with_sn
def policy(
    study: BaseStudy,
    times: Iterable[Time] | None = None,
    *,
    step: float | None = None,
    method: str | Iterable[str] | None = None,
    criterion: float | None = None,
    sizes: bool = False,
    repairs: Iterable[str] | None = None,
    target: float | None = None,
    annual_target: float | None = None,
    seconds: float = _DEFAULT_SECONDS,
    gap: float = 0.0005,
    engine: str | None = None,
    tolerance: float | None = None,
    today: Time | None = None,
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
        A limit on the time, which counts as at least 3. It takes the place of the default count of work, so it may also
        let a search go further. Without it, the result is the same on any machine.
    gap : float
        A search stops sooner, once its cost is within this share of the lower bound.
    engine : str, optional
        As for ``evaluate``, but not ``"simulation"``.
    tolerance : float, optional
        The relative numerical error to aim for, as far as the size of the model allows.
    today : float or date, optional
        As for ``evaluate``.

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
    work_limit = _work_limit(seconds)
    if not check_number(gap, "gap", "a fraction, such as 0.01 for 1%", low=0) < 1:
        raise InputError(f"gap: give a fraction, such as 0.01 for 1%, not {gap!r}.")
    check_study(study)
    study = study.with_today(today)
    stages = time_grid(study, times, step)
    if len(stages) > MAX_TIMES:
        raise LimitError(f"times: there are {len(stages)}, and the limit is {MAX_TIMES}. Use a longer step.")
    study = _with_costs(study.with_target(target, annual_target))
    offer = Offer.of(study, chosen_methods(study, method), chosen_repairs(study, repairs), criterion)
    _warn_of_unheeded_keys(study)
    study_to_band = study.sized if sizes else None
    if sizes and not study_to_band:
        warn("sizes: a tables model has no sizes, so the policy uses each method's signals as they are.")
    request = Request(stages, offer.tests, offer.repairs, target_years(study))
    fine = FineProcesses(study, request, engine, tolerance_for(study, engine, tolerance), work_limit)
    fine.check_size()

    fixed = FixedPlans(study, stages, engine, tolerance, any_size=study_to_band is not None)
    if study.plan:
        fixed.add(offer, study.plan)
    optimized = fixed.optimize(offer, work_limit.part(SETTINGS.plan_share))
    if study_to_band:
        offer, fine = _with_size_bands(study_to_band, offer, optimized, fine, max(seconds, LEAST_SECONDS))
    plans = fixed.on_offer(offer)

    found = search_policy(fine, [offer.nearest(plan.rules) for plan in plans], work_limit, gap)
    if study_to_band:  # each inspection keeps only the size limits that change what follows it
        found = replace(found, controller=coarsened(found.controller))
    result = policy_result(offer, fine, found, plans[0], exhaustive=fixed.exhaustive, timed_out=work_limit.timed_out)
    if math.isnan(result.error):
        warn("there was no time or room to refine this model, so the numerical error is unknown. Check by simulation.")
    elif result.error > (tolerance or _LARGE_ERROR):
        warn(f"the numerical error may be as large as {100 * result.error:.2g}%. Check by simulation.")
    return result


def _work_limit(seconds: float) -> WorkLimit:
    """Return a count of work or, if the user has given ``seconds``, a clock in its place."""
    if isinstance(seconds, DefaultSeconds):
        return WorkLimit(SETTINGS.work)
    seconds = max(check_number(seconds, "seconds", "a time above 0", low=0, strict=True), LEAST_SECONDS)
    return WorkLimit(seconds=SETTINGS.searching_share * seconds)


def _with_costs(study: BaseStudy) -> BaseStudy:
    """Return the study. If it has a target but no costs, it gets costs that count its interventions."""
    study.require_costs("a policy", or_target=True)
    if study.states_costs:
        return study
    if study.has_prices:
        return _with_prices_alone(study)
    warn(
        f"the model has no [costs], so the cost here is a count: 1 for each inspection, and {_REPAIR_COUNT} for each "
        "repair. The policy has the fewest expected that hold the target."
    )
    data: dict[str, Any] = study.to_dict() | {"costs": {"failure": 0}}
    for key, cost in (("inspections", 1), ("repairs", _REPAIR_COUNT)):
        data[key] = {name: dict(table, cost=cost) for name, table in data.get(key, {}).items()}
    return study.from_dict(data)


def _with_prices_alone(study: BaseStudy) -> BaseStudy:
    """Return a study in which a failure costs nothing, and in which a repair without a cost has been given one."""
    price = _REPAIR_COUNT * max((method.cost for method in study.inspections.values()), default=0)
    data: dict[str, Any] = study.to_dict() | {"costs": {"failure": 0}}
    for name in study.unpriced_repairs:
        warn(f"repairs.{name} has no cost, so it counts as {price:g}, or {_REPAIR_COUNT} of the dearest inspections.")
        data["repairs"][name]["cost"] = price
    return study.from_dict(data)


def _warn_of_unheeded_keys(study: BaseStudy) -> None:
    """Say which keys of the study's ``[planning]`` limit only fixed plans. That a policy is not simple is plain."""
    heeded = {"today", "times", "step", "methods", "repairs", "criteria", "simple"}
    if keys := [f"planning.{key}" for key in study.planning.to_dict() if key not in heeded]:
        warn(f"a policy is chosen for its cost, and is not limited by {listing(keys)}, as a fixed plan is.")


def _with_size_bands(
    study: SizedStudy, offer: Offer, plan: Sequence[Intervention], plain: FineProcesses, seconds: float
) -> tuple[Offer, FineProcesses]:
    """Return the offer with as many size bands as can be worked out, and its processes.

    The criteria of a ``plan`` are among the limits where they are few. Each costs the quadrature as much as any other.
    """
    most_states = SETTINGS.banded_state_times_a_second * seconds / len(plain.request.times)
    most_states = max(most_states, _HARMLESS_GROWTH * plain.states)
    criteria = {entry.criterion for entry in plan if entry.criterion}
    states_per_band = 0.0
    for count in SETTINGS.band_counts:
        is_last = count == SETTINGS.band_counts[-1]
        if states_per_band * count > _FAR_TOO_MANY * most_states and not is_last:
            continue
        start = offer.with_criteria(study, plan) if len(criteria) <= count / 2 else offer
        banded = start.with_bands(study, count)
        try:
            fine = plain.with_request(replace(plain.request, tests=banded.tests))
            if fine.states <= most_states or is_last:
                fine.check_size()
                return banded, fine
        except LimitError:
            continue
        states_per_band = fine.states / (count + 1)
    warn("sizes: further size bands would make too many states here, so only the model's own are on offer.")
    return offer, plain
