"""The fixed plans that a policy starts from, is measured against, and never loses to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation, evaluate
from bayesmaint.analyses.offer.offer import NO_CRITERIA, PlanOffer
from bayesmaint.analyses.offer.sizes import size_range
from bayesmaint.analyses.optimize.search import PlanSearch
from bayesmaint.analyses.policy.offer import Offer
from bayesmaint.core.errors import LimitError
from bayesmaint.process.strategy import Rule
from bayesmaint.study.base import BaseStudy, Intervention

_FEW_TIMES = 5


def standing(study: BaseStudy, cost: float, failure_probability: float, annual: float) -> tuple[float, float]:
    """Return what ranks a plan or a policy: how many percent it is past the target, and then its cost."""
    target = study.target
    if target.holds(failure_probability, annual):
        return 0, cost
    loads = [
        value / limit for value, limit in ((failure_probability, target.limit), (annual, target.annual_limit)) if limit
    ]
    return 1 + math.floor(100 * math.log(max(loads))), cost


@dataclass(frozen=True)
class Rival:
    """A plan that is on offer. With ``exhaustive``, no other that is costs less."""

    evaluation: Evaluation
    rules: tuple[Rule, ...]
    """One for each of the policy's times."""
    exhaustive: bool = False

    @property
    def standing(self) -> tuple[float, float]:
        """The lower, the better."""
        found = self.evaluation
        figures = found.costs.total, found.failure_probability, found.highest_annual_failure_probability
        return standing(found.study, *figures)


class Rivals:
    """Gathers evaluated plans at the ``times`` (years) of a policy."""

    def __init__(self, study: BaseStudy, times: Sequence[float], engine: str | None, tolerance: float | None) -> None:
        self._study, self._times, self._engine, self._tolerance = study, times, engine, tolerance
        self._evaluated: dict[tuple[Intervention, ...], Evaluation] = {}
        self._exhaustive = self._any_size = False

    def _rules(self, offer: Offer, plan: Sequence[Intervention]) -> tuple[Rule, ...] | None:
        """Return a plan's rule at each time, or None if some part of it is not on offer."""
        rules = [Rule()] * len(self._times)
        for entry in plan:
            rule, stage = self._study.rule(entry), int(np.argmin(np.abs(np.subtract(self._times, entry.time))))
            if abs(self._times[stage] - entry.time) > 1e-6 or not offer.allows(rule, any_size=self._any_size):
                return None
            rules[stage] = rule
        return tuple(rules if self._any_size else (node.rule for (node,) in offer.nearest(rules).stages))

    def add(self, offer: Offer, plan: Sequence[Intervention]) -> None:
        """Take in a plan, if it is on offer."""
        if tuple(plan) not in self._evaluated and self._rules(offer, plan):
            self._evaluated[tuple(plan)] = evaluate(self._study, plan, engine=self._engine, tolerance=self._tolerance)

    def optimize(self, offer: Offer, seconds: float, *, any_size: bool) -> tuple[Intervention, ...]:
        """Take in the plan that ``optimize`` finds, with the offer's criteria or with ``any_size``, and return it."""
        study, methods = self._study, list(offer.methods)
        criteria = {size for name, limits in offer.methods.items() for size in {*limits} - {*study.test(name).limits}}
        usable = [size for size in criteria if study.sized and 0 < size < size_range(study.sized, methods)[1]]
        every = len(self._times) <= _FEW_TIMES and not (any_size or study.target)
        try:
            plans = PlanOffer.of(
                study,
                times=self._times,
                interventions=len(self._times) if every else None,
                method=methods or None,
                repairs=offer.repairs,
                criteria=None if any_size else usable or NO_CRITERIA,
            )
            found = PlanSearch(plans, engine=self._engine, tolerance=self._tolerance, seconds=max(seconds, 0.0))
        except LimitError:  # a policy does not list the rules, so it may still be within reach
            return ()
        self._evaluated[found.evaluation.plan] = found.evaluation
        self._exhaustive, self._any_size = found.exhaustive and every, any_size
        return found.evaluation.plan

    def on_offer(self, offer: Offer) -> list[Rival]:
        """Return those that the offer allows, the best first. Doing nothing stands in where it allows none."""
        plans = self._evaluated.items()
        if not (found := [Rival(each, rules) for plan, each in plans if (rules := self._rules(offer, plan))]):
            self.add(offer, ())
            return self.on_offer(offer)
        return [replace(each, exhaustive=self._exhaustive) for each in sorted(found, key=lambda each: each.standing)]
