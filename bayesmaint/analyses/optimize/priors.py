"""The best plan without inspection at given times, which is what a plan's value of information is measured from."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

from bayesmaint.analyses.optimize.costing import Costing
from bayesmaint.analyses.optimize.offers import Entry, offers_for
from bayesmaint.analyses.optimize.screen import Screen
from bayesmaint.core.errors import LimitError
from bayesmaint.process.protocol import Process
from bayesmaint.process.strategy import Rule
from bayesmaint.solvers.every_plan import least_cost
from bayesmaint.study.base import BaseStudy

_MOST_PLANS = 4096


class Priors:
    """The least cost of plans that, at each of some of the ``times`` (years), repair blindly or do nothing.

    Where there are too many such plans, the cost is NaN, or a LimitError if it is ``required``.
    """

    def __init__(
        self, study: BaseStudy, times: Sequence[float], repairs: Sequence[str], screen: Screen, *, required: bool
    ) -> None:
        self._offers = offers_for(study, (), repairs)
        self._entries = [Entry(time, offer) for time in times for offer in self._offers]
        self._study, self._times, self._screen, self._required = study, times, screen, required
        self._known: dict[tuple[float, ...], float] = {}
        self._repairs, self._prepared = repairs, 0

    @cached_property
    def screened(self) -> tuple[Process, bool]:
        """The process for blind repairs at the times, and whether it is a sketch."""
        return self._screen.process(self._entries)

    @cached_property
    def costing(self) -> Costing:
        """Costs plans on that."""
        return Costing(self.screened[0])

    def prepare(self, most: int) -> None:
        """Work out at once the cost for every choice of up to ``most`` times."""
        for count in range(self._prepared + 1, most + 1):
            if math.comb(len(self._times), count) * len(self._offers) ** count > 50 * _MOST_PLANS:
                return
            picks, scores = self.costing.plans([self._entries] * count)
            for row, cost in zip(picks.tolist(), scores.cost.tolist(), strict=True):
                times = tuple(self._entries[pick].time for pick in row)
                fewer = (
                    self._known[times] if times in self._known else min(map(self.cost, combinations(times, count - 1)))
                )
                self._known[times] = min(cost, fewer)
            self._prepared = count

    def cost(self, times: tuple[float, ...]) -> float:
        """Return the least expected cost without inspection, with repairs allowed at these times (years) only."""
        if times not in self._known:
            self._known[times] = self._search(times)
        return self._known[times]

    def at_hand(self, times: tuple[float, ...]) -> float:
        """Return the cost if it is known already, or ``required``; or else NaN."""
        return self.cost(times) if self._required else self._known.get(times, math.nan)

    def _search(self, times: tuple[float, ...]) -> float:
        rules = [Rule(), *(offer.rule for offer in self._offers)]
        if len(rules) ** len(times) > _MOST_PLANS * (256 if self._required else 1):
            if self._required:
                raise LimitError(f"objective: the VoI of {len(times)} interventions is past the limit. Allow fewer.")
            return math.nan
        if not set(times) <= set(self._times):
            return Priors(self._study, times, self._repairs, self._screen, required=self._required).cost(times)
        options = [rules if time in times else rules[:1] for time in self._times]
        return least_cost(self.costing.process, options)
