"""The fixed plans that a policy starts from, is measured against, and never loses to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation, evaluate
from bayesmaint.analyses.offer.defaults import NO_CRITERIA
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.offer.sizes import size_range
from bayesmaint.analyses.optimize.search import PlanSearch
from bayesmaint.analyses.policy.offer import Offer
from bayesmaint.core.errors import LimitError
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Rule
from bayesmaint.solvers.constraints import Constraints, best_index
from bayesmaint.study.base import BaseStudy, Intervention

_FEW_TIMES = 5
"""With up to so many decision times, plans may use them all, and every plan can still be costed."""
_SAME_TIME = 1e-6
"""In years."""


@dataclass(frozen=True)
class PlanOnOffer:
    """An evaluated plan, with one of its ``rules`` for each of the policy's times."""

    evaluation: Evaluation
    rules: tuple[Rule, ...]

    @property
    def cost(self) -> float:
        """The expected cost, in the model's money."""
        return self.evaluation.costs.total

    @property
    def violation(self) -> float:
        """How far it is from holding the study's target. It is 0 if it does."""
        found = self.evaluation
        annual = found.timeline.annual_failure_probability
        return float(Constraints.of(found.study.target).violation(found.failure_probability, annual))


class FixedPlans:
    """Gathers evaluated plans at the ``times`` (years) of a policy. With ``any_size``, any criterion is on offer."""

    def __init__(
        self, study: BaseStudy, times: Sequence[float], engine: str | None, tolerance: float | None, *, any_size: bool
    ) -> None:
        self._study = study
        self._times = times
        self._engine = engine
        self._tolerance = tolerance
        self._any_size = any_size
        self._evaluated: dict[tuple[Intervention, ...], Evaluation] = {}
        self.exhaustive = False
        """Whether every plan on offer has been costed."""

    def add(self, offer: Offer, plan: Sequence[Intervention]) -> None:
        """Take in a plan, if it is on offer."""
        if tuple(plan) not in self._evaluated and self._rules(offer, plan):
            self._evaluated[tuple(plan)] = evaluate(self._study, plan, engine=self._engine, tolerance=self._tolerance)

    def optimize(self, offer: Offer, work_limit: WorkLimit) -> tuple[Intervention, ...]:
        """Take in the plan that ``optimize`` finds on the same offer, and return it. Only the clock limits it."""
        uses_every_time = len(self._times) <= _FEW_TIMES and not (self._any_size or self._study.target)
        try:
            plans = PlanOffer.of(
                self._study.with_values({"planning": {"today": self._study.planning.today}}),
                times=self._times,
                interventions=len(self._times) if uses_every_time else None,
                method=list(offer.methods) or None,
                repairs=offer.repairs,
                criteria=None if self._any_size else self._criteria(offer) or NO_CRITERIA,
            )
            found = PlanSearch(plans, engine=self._engine, tolerance=self._tolerance, seconds=work_limit.seconds_left)
        except LimitError:  # a policy does not list the rules, so it may still be within reach
            return ()
        if found.timed_out:
            work_limit.mark_timed_out()
        self._evaluated[found.evaluation.plan] = found.evaluation
        self.exhaustive = found.exhaustive and uses_every_time
        return found.evaluation.plan

    def on_offer(self, offer: Offer) -> list[PlanOnOffer]:
        """Return the plans that the offer allows, the best first. Doing nothing stands in where it allows none."""
        plans = []
        for plan, evaluation in self._evaluated.items():
            if rules := self._rules(offer, plan):
                plans.append(PlanOnOffer(evaluation, rules))
        if not plans:
            self.add(offer, ())
            return self.on_offer(offer)
        best = plans.pop(best_index([plan.cost for plan in plans], [plan.violation for plan in plans]))
        return [best, *plans]

    def _criteria(self, offer: Offer) -> list[float]:
        """Return the offer's size limits (mm) that can serve as criteria, beside those that the methods have anyway."""
        if (sized := self._study.sized) is None:
            return []
        added = set()
        for name, limits in offer.methods.items():
            added |= set(limits) - set(self._study.test(name).limits)
        return sorted(size for size in added if 0 < size < size_range(sized, list(offer.methods))[1])

    def _rules(self, offer: Offer, plan: Sequence[Intervention]) -> tuple[Rule, ...] | None:
        """Return a plan's rule at each time, or None if some part of it is not on offer."""
        rules = [Rule()] * len(self._times)
        for entry in plan:
            rule = self._study.rule(entry)
            stage = int(np.argmin(np.abs(np.subtract(self._times, entry.time))))
            if abs(self._times[stage] - entry.time) > _SAME_TIME or not offer.allows(rule, any_size=self._any_size):
                return None
            rules[stage] = rule
        if self._any_size:
            return tuple(rules)
        return tuple(node.rule for (node,) in offer.nearest(rules).stages)
