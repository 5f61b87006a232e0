"""Planning within survey windows, and what to do where they cannot hold the target.

Two things may then help. Damage that is on record can be repaired today, for which no survey need be held. Failing
that, campaigns are added between the windows: as few as the search can find.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from bayesmaint.analyses.evaluation import Evaluation, evaluate
from bayesmaint.analyses.offer.arguments import regular_times
from bayesmaint.analyses.offer.defaults import MAX_ADDED
from bayesmaint.analyses.offer.objective import chosen_objective
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.offer.rules import DBM, TBM
from bayesmaint.analyses.optimize.search import PlanSearch
from bayesmaint.analyses.wording import describe_plan
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import LimitError
from bayesmaint.core.results import NOT_JSON, counted, number
from bayesmaint.solvers.plans.settings import SearchSettings
from bayesmaint.study.base import BaseStudy, Intervention

Searcher = Callable[..., PlanSearch]
"""Searches an offer, and takes the keywords of ``PlanSearch``."""

_QUICK = SearchSettings(improved_plans=1, long_shots=0)
"""The number of campaigns is what the first search must get right, and these steps only shave the cost."""


@dataclass(frozen=True)
class ExtraCampaigns:
    """The fewest campaigns found that, beside the windows, let a plan hold the target; and the best such plan."""

    times: tuple[float, ...]
    """In years. There are none if the windows would do, given more interventions."""
    plan: tuple[Intervention, ...]
    cost: float
    failure_probability: float
    reliability_index: float
    study: BaseStudy = field(metadata=NOT_JSON)
    """With that plan as its own."""
    _excesses: tuple[str, ...] = ()
    """A sentence for each of the user's other limits that the plan goes beyond."""

    def __str__(self) -> str:
        plan = describe_plan(self.study, self.plan)
        if self.study.has_prices:
            plan += f" Its expected cost is {number(self.cost)}."
        plan = " ".join([plan, *self._excesses])
        if not self.times:
            return f"The windows can hold the target with {counted(len(self.plan), 'intervention')}. {plan}"
        campaigns = "one extra campaign" if len(self.times) == 1 else f"{len(self.times)} extra campaigns"
        return (
            f"The survey windows need {campaigns} to hold the target, {self.study.calendar.at(self.times)}. "
            f"No plan with fewer was found. The plan is then: {plan}"
        )


def search_windows(offer: PlanOffer, search: Searcher = PlanSearch) -> PlanSearch:
    """Search an offer. Where its windows cannot hold the target, damage that is on record may be repaired today."""
    if not _may_repair_today(offer):
        return search(offer)
    if _misses_before_first_window(offer):
        repaired = search(_with_repair_today(offer))
        has_too_many = len(repaired.evaluation.plan) > offer.counts[-1] and not _repairs_today(repaired)
        return search(offer) if has_too_many else repaired
    found = search(offer)
    if found.evaluation.feasible:
        return found
    repaired = search(_with_repair_today(offer))
    return repaired if _repairs_today(repaired) else found


def _may_repair_today(offer: PlanOffer) -> bool:
    outside_windows = offer.stated_times and offer.study.now not in offer.times
    return outside_windows and TBM in offer.strategies and offer.damage_on_record


def _repairs_today(search: PlanSearch) -> bool:
    """Return whether a search's plan starts today. Only then may it have one intervention more than was allowed."""
    plan = search.evaluation.plan
    return bool(plan) and plan[0].time == search.offer.study.now


def _misses_before_first_window(offer: PlanOffer) -> bool:
    """Return whether the target is lost before anything can be done, which spares a search that could not hold it."""
    if not offer.study.target:
        return False
    with withholding():
        timeline = evaluate(offer.study, []).timeline
    before = timeline.times <= offer.times[0]
    risks = timeline.failure_probability[before], timeline.annual_failure_probability[before]
    return not offer.study.target.holds(*(float(risk.max(initial=0.0)) for risk in risks))


def extra_campaigns(within_windows: PlanSearch, search: Searcher = PlanSearch) -> ExtraCampaigns | None:
    """Return the extra campaigns that a search's target needs. None if it needs none, or if none were found to do."""
    offer = within_windows.offer
    if within_windows.evaluation.feasible or not offer.stated_times:
        return None
    try:
        with withholding():  # any doubts are about plans that are not the result's own
            wider = _with_extra_campaigns(offer)
            fewest = search(wider, settings=_QUICK).evaluation
            if not fewest.feasible:
                return None
            best = fewest
            if offer.free_criteria or offer.simple or offer.objective != wider.objective:  # these were set aside
                best = search(_with_windows(offer, _extra_times(wider, fewest))).evaluation
    except LimitError:
        return None
    found = best if best.feasible else fewest
    figures = found.cost, found.failure_probability, found.reliability_index
    return ExtraCampaigns(_extra_times(wider, found), found.plan, *figures, found.study, tuple(_excesses(offer, found)))


def _excesses(offer: PlanOffer, found: Evaluation) -> Iterator[str]:
    """Say where a plan holds the target only by going beyond the offer's number of interventions, or its budget."""
    allowed = offer.counts[-1]
    if len(found.plan) > allowed and allowed < len(offer.times):  # otherwise the windows alone set the number
        yield "It has more interventions than were allowed."
    spent = found.costs.inspection + found.costs.repair
    if offer.budget is not None and spent > offer.budget:
        yield f"Its maintenance costs {number(spent)}, which is over the budget of {number(offer.budget)}."


def _extra_times(offer: PlanOffer, found: Evaluation) -> tuple[float, ...]:
    return tuple(entry.time for entry in found.plan if offer.is_extra(entry.time, found.study.rule(entry)))


def _with_repair_today(offer: PlanOffer) -> PlanOffer:
    """Return the offer with one more intervention: a repair today, without inspection."""
    return replace(
        offer,
        times=(offer.study.now, *offer.times),
        counts=range(offer.counts.start, offer.counts.stop + 1),
        repair_today=True,
    )


def _with_windows(offer: PlanOffer, times: Iterable[float]) -> PlanOffer:
    """Return the offer with further windows (years), in which there may be as many interventions as pay."""
    added = set(times)
    every = tuple(sorted(added.union(offer.times)))
    counts = range(1, min(len(every), MAX_ADDED) + 1)
    repair_today = offer.repair_today and offer.study.now not in added
    return replace(offer, times=every, counts=counts, exactly=False, open_ended=True, repair_today=repair_today)


def _with_extra_campaigns(offer: PlanOffer) -> PlanOffer:
    """Return the offer that finds the fewest campaigns to add to the windows, on the study's usual grid.

    Only whether the target can be held matters here, so free criteria are left out.
    """
    grid = regular_times(offer.study, None, periodic=False)
    surveyed = offer.times[1:] if offer.repair_today else offer.times
    extra = frozenset(grid).difference(surveyed)
    has_gauge = any(map(offer.study.always_reads, offer.methods))
    may_repair_any_find = DBM in offer.strategies and not has_gauge
    return replace(
        _with_windows(offer, extra),
        criteria=() if offer.free_criteria and may_repair_any_find else offer.criteria,
        free_criteria=False,
        objective=chosen_objective(offer.study, "cost"),
        simple=False,
        extra_times=extra,
    )
