"""The simple plans within an offer: those that a crew can be given in a sentence."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.offer.rules import undominated
from bayesmaint.analyses.offer.sizes import size_range
from bayesmaint.process.controller import Rule
from bayesmaint.solvers.plans.simple_space import SimpleSpace
from bayesmaint.study.base import BaseStudy

CRITERION_STEP = 0.5
"""In mm. A simple plan's criteria are its multiples."""
_FEWEST_STEPS, _MOST_STEPS = 3, 100
"""Where the size at failure is not so many steps, as in another unit than mm, the step changes by powers of ten."""


def simple_space(offer: PlanOffer) -> SimpleSpace:
    """Return the simple plans of an offer."""
    study = offer.study
    step = _criterion_step(study, offer.methods)
    rules = [rule for rule in offer.rules(_round_criteria(offer, step)) if _is_simple(offer, rule, step)]
    return SimpleSpace(
        times=offer.times,
        rules=undominated(study, rules),
        counts=offer.counts,
        usable=offer.allows,
        evenly_spaced=not offer.stated_times,
        listed=offer.periodic_times() if offer.periodic else (),
        one_series=offer.periodic or offer.same_method or offer.same_criterion,
    )


def _criterion_step(study: BaseStudy, methods: Sequence[str]) -> float:
    if study.sized is None:
        return CRITERION_STEP
    steps = size_range(study.sized, methods)[1] / CRITERION_STEP
    if steps < _FEWEST_STEPS:
        return float(CRITERION_STEP / 10 ** math.ceil(math.log10(_FEWEST_STEPS / steps)))
    if study.sized.deterioration.unit == "mm":
        return CRITERION_STEP
    return float(CRITERION_STEP * 10 ** max(math.ceil(math.log10(steps / _MOST_STEPS)), 0))


def _round_criteria(offer: PlanOffer, step: float) -> Sequence[float]:
    """Return the multiples of a step (mm) below the size at failure, unless the offer lists its own criteria."""
    sized = offer.study.sized
    sizing = [method for method in offer.methods if sized and not sized.inspections[method].exact]
    if sized is None or not sizing:
        return ()
    if not offer.free_criteria:
        return offer.criteria
    multiples = np.arange(1, size_range(sized, sizing)[1] / step)[:_MOST_STEPS]
    return [round(size, 12) for size in (step * multiples).tolist()]


def _is_simple(offer: PlanOffer, rule: Rule, step: float) -> bool:
    """Return whether a rule acts on no size, or on round or listed sizes that its method reads with a stated error."""
    study = offer.study
    if rule.test is None or study.sized is None or study.monitors(rule.test.method):
        return True
    bands = zip(rule.test.limits, pairwise(rule.actions[1:]), strict=True)
    criteria = [limit for limit, (below, above) in bands if below != above]
    if criteria and study.sized.inspections[rule.test.method].exact:
        return False
    listed = () if offer.free_criteria else offer.criteria
    return all(size in listed or math.isclose(size / step, round(size / step)) for size in criteria)
