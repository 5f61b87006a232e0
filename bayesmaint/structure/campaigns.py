"""Extra campaigns, for the details whose target no plan at the surveys on offer can hold."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayesmaint.analyses.offer.defaults import NO_CRITERIA
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.optimize.windows import extra_campaigns, search_windows
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.runner import DetailJob, Runner
from bayesmaint.study.base import BaseStudy

MOST_SEARCHES = 3
"""Each takes seconds. The details that are furthest from their target go first, and their campaigns serve the rest."""


@dataclass(frozen=True)
class AddedCampaigns:
    """Campaigns to hold beside the surveys on offer, so that some ``details`` can hold their target."""

    times: tuple[float, ...]
    """In years."""
    details: tuple[str, ...]


def campaigns_for(
    study: BaseStudy, *, times: Sequence[float], methods: Sequence[str], repairs: Sequence[str], today: float
) -> list[float] | None:
    """Return the fewest times (years) found to add, so that one detail holds its target; None if none do."""
    with withholding():  # any doubts are about plans that are not the result's own
        try:
            study = study.with_values({"planning": None, "plan": []}).with_today(today)
            windows = [time for time in times if time <= study.service_life]
            found = search_windows(
                PlanOffer.of(study, times=windows, method=methods, repairs=repairs, criteria=NO_CRITERIA)
            )
            if found.evaluation.feasible:
                return []
            extra = extra_campaigns(found)
        except InputError:
            return None
    return None if extra is None else list(extra.times)


def added_campaigns(
    beyond_reach: Sequence[HotSpot], offer: PlanOffer, today: float, runner: Runner
) -> AddedCampaigns | None:
    """Return campaigns for some hot spots. Each may use those that were added for the ones before it."""
    added: set[float] = set()
    served = []
    for spot in beyond_reach:
        question = {"times": sorted(added.union(offer.times)), "methods": offer.methods, "repairs": offer.repairs}
        (found,) = runner.run([DetailJob(campaigns_for, spot, question | {"today": today})], "campaigns")
        if found is not None and (found or added):
            added.update(found)
            served.append(spot.name)
    return AddedCampaigns(tuple(sorted(added)), tuple(served)) if added else None
