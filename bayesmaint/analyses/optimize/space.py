"""An offer, as the grids of plans that the search works through."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache

from bayesmaint.analyses.offer.defaults import spread_criteria
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.offer.rules import CBM, DBM, NONE, TBM, criterion_of, strategy_of, undominated
from bayesmaint.analyses.offer.sizes import rounded_size, size_range, size_step
from bayesmaint.process.controller import Rule
from bayesmaint.solvers.plans.candidates import Neighbourhood, PlanGrid, TimedPlan, TimedRule, outline

_LISTED_NEIGHBOURS = 3
"""Where the criteria are listed, so many on each side of a plan's own are near it."""
_DENSE_CRITERIA = 16
"""They are about 20% apart, which is the width of the range that suits an entry between two tight limits."""


class OfferSpace:
    """The ``PlanSpace`` of an offer."""

    def __init__(self, offer: PlanOffer) -> None:
        self.offer = offer
        self.counts = offer.counts
        self.sampled = offer.free_criteria
        self._study = offer.study
        # A search asks about the same few criteria and rules again and again.
        self._rules_with = cache(lambda criterion: offer.rules([] if criterion is None else [criterion]))
        self._criterion_of = cache(lambda rule: criterion_of(offer.study, rule))

    def _within(self, strategies: Iterable[str]) -> "OfferSpace":
        """Return the part of the space that keeps to some strategies."""
        return OfferSpace(self.offer.within(strategies))

    def narrower(self) -> list["OfferSpace"]:
        """Return the plans that only repair by the calendar, and those that only repair whatever they find."""
        offered = self.offer.strategies - {NONE}
        if len(offered) == 1:
            return []
        return [self._within([strategy]) for strategy in (TBM, DBM) if strategy in offered]

    def inspecting(self) -> "OfferSpace":
        """Return the plans that never repair without inspection."""
        return self._within([DBM, CBM])

    def up_to(self, most: int | None) -> "OfferSpace":
        """Return the plans of no more than so many entries, if a number is given."""
        if most is None or most >= self.counts[-1]:
            return self
        return OfferSpace(replace(self.offer, counts=range(self.counts.start, most + 1)))

    def denser(self) -> "OfferSpace":
        """Return the same space with more criteria in its grids, if any size may be one."""
        if not self.sampled:
            return self
        return OfferSpace(
            replace(self.offer, criteria=spread_criteria(self._study, self.offer.methods, _DENSE_CRITERIA))
        )

    def is_extra(self, entry: TimedRule) -> bool:
        """Return whether an entry would take a campaign outside the survey windows."""
        return self.offer.is_extra(*entry)

    def admits(self, rule: Rule) -> bool:
        """Return whether a rule belongs to one of the space's strategies."""
        return strategy_of(self._study, rule) in self.offer.strategies

    def grids(self) -> list[PlanGrid]:
        """Return one grid for each family of rules that a plan must keep to; if periodic, for each interval too."""
        offer = self.offer
        rules = self.offer.rules()
        if not offer.periodic:
            return self._grids(dict.fromkeys(offer.times, rules), offer.counts)
        return [
            grid
            for times in offer.periodic_times()
            for grid in self._grids(dict.fromkeys(times, rules), range(len(times), len(times) + 1))
        ]

    def _grids(self, rules_at: Mapping[float, Sequence[Rule]], counts: range) -> list[PlanGrid]:
        """Split rules into the grids of their families, without those that another rule beats."""
        keys = dict.fromkeys(self._family(rule) for rules in rules_at.values() for rule in rules)
        best_of = cache(lambda rules: undominated(self._study, rules))
        grids = []
        for key in [key for key in keys if key is not None] or [None]:
            members = {
                time: best_of(
                    tuple(rule for rule in rules if self.offer.allows(time, rule) and self._family(rule) in (key, None))
                )
                for time, rules in sorted(rules_at.items())
            }
            members = {time: rules for time, rules in members.items() if rules}
            if len(members) >= counts[0]:
                grids.append(PlanGrid(members, range(counts[0], min(counts[-1], len(members)) + 1)))
        return grids

    def _family(self, rule: Rule) -> Hashable:
        """Return what all of a plan's rules must have in common. None goes with anything."""
        if self.offer.same_method:
            return rule if self.offer.same_criterion else outline(rule)
        if self.offer.same_criterion and rule.test is not None:
            return (self._criterion_of(rule),)
        return None

    def near(self, plan: TimedPlan, neighbourhood: Neighbourhood) -> list[PlanGrid]:
        """Return grids of the plans near one."""
        if not (neighbourhood.steps or self.offer.free_criteria):
            return []
        reach = 0 if self.offer.periodic else neighbourhood.steps
        rules_at: dict[float, dict[Rule, None]] = {}
        for time, rule in plan:
            rules = dict.fromkeys(self._rules_near(rule, neighbourhood))
            for neighbour in self._times_near(time, reach):
                rules_at.setdefault(neighbour, {}).update(rules)
        counts = [count for count in self.offer.counts if abs(count - len(plan)) <= reach]
        return self._grids({time: list(rules) for time, rules in rules_at.items()}, range(counts[0], counts[-1] + 1))

    def _times_near(self, time: float, reach: int) -> set[float]:
        """Return a time (years), which need not be on offer itself, and those within ``reach`` steps of it."""
        times = self.offer.times
        return {time, *times[max(bisect_left(times, time) - reach, 0) : bisect_right(times, time) + reach]}

    def _rules_near(self, rule: Rule, neighbourhood: Neighbourhood) -> list[Rule]:
        """Return a rule, and those that differ from it in their criterion. Add a few of other kinds if allowed."""
        criteria = self._criteria_near(rule, neighbourhood.ratios, next_sizes=not neighbourhood.other_rules)
        near = [
            other for size in (None, *criteria) for other in self._rules_with(size) if outline(other) == outline(rule)
        ]
        if neighbourhood.other_rules:
            # Another method has its best criterion elsewhere, so try every third one across the whole range.
            near += [other for size in (None, *criteria[1::3]) for other in self._rules_with(size)]
        return [rule, *near]

    def _criteria_near(self, rule: Rule, ratios: Sequence[float], *, next_sizes: bool) -> list[float]:
        """Return a rule's criterion (mm) and its multiples by the ``ratios``; or its neighbours among those listed."""
        offer = self.offer
        own = self._criterion_of(rule)
        if not offer.free_criteria:
            at = bisect_left(offer.criteria, own or 0.0)
            return list(offer.criteria[max(at - _LISTED_NEIGHBOURS, 0) : at + _LISTED_NEIGHBOURS + 1])
        assert self._study.sized is not None
        least, critical = size_range(self._study.sized, [rule.test.method] if rule.test else offer.methods)
        centre = own or least  # a rule with no criterion repairs from about the least size that is found
        sizes = [centre, *(centre * ratio for ratio in ratios)]
        if next_sizes:
            sizes += [centre - size_step(centre), centre + size_step(centre)]
        # Below a third of that size a criterion spares next to nothing.
        return sorted({rounded_size(size) for size in sizes if least / 3 < rounded_size(size) < critical})
