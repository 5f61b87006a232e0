"""The value of a series of inspections."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from bayesmaint.analyses.input_error import with_input_error
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.offer.schedule import scheduled_offer
from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.voi.parameters import parameter_values
from bayesmaint.analyses.voi.result import ValueOfInformation
from bayesmaint.analyses.voi.valuation import Valuation
from bayesmaint.core.errors import warn
from bayesmaint.core.results import keeps_cautions, listing
from bayesmaint.core.service_time import Time
from bayesmaint.solvers.risk import RiskAttitude
from bayesmaint.study.base import BaseStudy


@keeps_cautions
@compared_with_sn
def voi(
    study: BaseStudy,
    times: Iterable[Time] | None = None,
    *,
    method: str | Sequence[str] | None = None,
    criterion: float | None = None,
    repairs: Iterable[str] | None = None,
    risk_tolerance: float | None = None,
    utility: Callable[[float], float] | None = None,
    engine: str | None = None,
    tolerance: float | None = None,
    today: Time | None = None,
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
    today : float or date, optional
        As for ``evaluate``.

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
    study = study.with_today(today)
    study.require_costs("the value of information")
    attitude = RiskAttitude(risk_tolerance, utility)
    offer = scheduled_offer(study, times, method, criterion, repairs)
    _warn_of_unheeded_limits(offer, criterion)
    aim = tolerance_for(study, engine, tolerance)
    valuation = Valuation(offer, attitude, engine, aim)

    prior, holistic = valuation.prior, valuation.holistic
    assert prior.costs is not None
    assert holistic.costs is not None
    expected_saving = holistic.voi if attitude.neutral else prior.costs.total - holistic.costs.total
    risk_avoided = prior.costs.failure - holistic.costs.failure
    blind = [book.blind for book in valuation.problem.books]
    return ValueOfInformation(
        times=offer.times,
        prior=prior,
        ads=valuation.ads,
        holistic=holistic,
        adaptive=valuation.adaptive,
        perfect=valuation.perfect,
        inspections=tuple(valuation.inspection(stage) for stage in range(len(offer.times))),
        ads_is_optimal=valuation.ads_is_optimal,
        maintenance_saved=expected_saving - risk_avoided,
        risk_avoided=risk_avoided,
        risk_premium_saved=holistic.voi - expected_saving,
        monotone=valuation.monotone,
        within_target=valuation.within_target,
        worth=valuation.worth,
        monitoring_voi=valuation.monitoring_voi,
        risk_neutral=attitude.neutral,
        engine=engine or study.default_engine,
        error=with_input_error(study, holistic.failure_probability or 0.0, valuation.error),
        study=study,
        offer=offer,
        _combinations=valuation.combinations,
        _parameters=partial(parameter_values, study, valuation.request, blind, attitude, aim),
    )


def _warn_of_unheeded_limits(offer: PlanOffer, criterion: float | None) -> None:
    """Say which limits of the study's ``[planning]`` the plans that are valued here may break."""
    planning = offer.study.planning
    unheeded = {
        "interventions": planning.interventions is not None and planning.interventions < len(offer.times),
        "strategies": planning.strategies is not None,
        "criteria": planning.criteria is not None and criterion is None,
        "budget": planning.budget is not None,
    }
    if keys := [f"planning.{key}" for key, is_unheeded in unheeded.items() if is_unheeded]:
        warn(f"the value of information is not limited by {listing(keys)}. Use optimize for a plan that is.")
