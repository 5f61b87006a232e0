"""The plans that a search may choose among, checked."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from bayesmaint.analyses.offer.arguments import (
    MAX_TIMES,
    Names,
    Numbers,
    chosen_criteria,
    chosen_methods,
    chosen_repairs,
    chosen_strategies,
    time_grid,
)
from bayesmaint.analyses.offer.offer import NO_CRITERIA
from bayesmaint.analyses.optimize.offers import (
    CBM,
    DBM,
    NONE,
    Entry,
    Offer,
    is_idle,
    offers_for,
    rounded_size,
    size_range,
    size_step,
    undominated,
)
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.study.base import BaseStudy

MAX_INTERVENTIONS = 20
MAX_ADDED = 40
"""The most that a search adds where no number is stated."""
MAX_ENTRIES = 40_000


@dataclass(frozen=True)
class SearchSpace:
    """Times (years), rules and numbers of interventions. Unless ``criteria`` were given, any size (mm) may be one."""

    study: BaseStudy
    times: tuple[float, ...]
    counts: tuple[int, ...]
    periodic: bool
    strategies: frozenset[str]
    methods: tuple[str, ...]
    repairs: tuple[str, ...]
    criteria: tuple[float, ...]
    free_criteria: bool
    same_method: bool
    same_criterion: bool
    engine: str | None
    open_ended: bool
    """Whether no number of interventions was stated, so that each must pay for itself."""
    method_at: Mapping[float, str]
    """The one method on offer at some of the times."""

    def entries(self, times: Iterable[float], offers: Sequence[Offer]) -> list[Entry]:
        """Return the offers at each of the times (years) at which they may be taken up."""
        only = self.method_at
        return [Entry(t, o) for t in sorted(times) for o in offers if t not in only or o.method in (None, only[t])]

    def around(self, time: float, reach: int) -> tuple[float, ...]:
        """Return the times (years) within so many steps of one, which need not be on offer itself."""
        return self.times[max(bisect_left(self.times, time) - reach, 0) : bisect_right(self.times, time) + reach]

    def offers(self, criteria: Sequence[float] | None = None, strategies: Iterable[str] | None = None) -> list[Offer]:
        """Return what may be done at one time: with the grid of criteria and every allowed strategy, unless told."""
        allowed = self.strategies & set(self.strategies if strategies is None else strategies)
        found = offers_for(self.study, self.methods, self.repairs, self.criteria if criteria is None else criteria)
        spare = DBM in self.strategies or self.free_criteria
        return [offer for offer in found if offer.strategy in allowed and not (spare and is_idle(self.study, offer))]

    def family(self, offer: Offer) -> Hashable:
        """Return what all of a plan's offers must have in common. None goes with anything."""
        if self.same_method:
            return offer if self.same_criterion else (offer.method, offer.repairs)
        return (offer.criterion,) if self.same_criterion and offer.method else None

    def families(self, offers: Sequence[Offer], *, pruned: bool = True) -> list[list[Offer]]:
        """Split offers into the sets that one plan may draw on; if ``pruned``, without those that another beats."""
        keys = [key for key in dict.fromkeys(map(self.family, offers)) if key is not None] or [None]
        found = [[offer for offer in offers if self.family(offer) in (key, None)] for key in keys if offers]
        return [undominated(self.study, family) for family in found] if pruned else found

    def offers_near(
        self, offer: Offer, factors: Sequence[float], strategies: Iterable[str] | None, *, others: bool
    ) -> list[Offer]:
        """Return an offer, and those like it with criteria near its own. ``others`` may differ in any way."""
        near = self.offers(self._criteria_near(offer, factors), strategies)
        alike = [each for each in near if (each.method, each.repairs) == (offer.method, offer.repairs)]
        few = {None, offer.criterion, *self._criteria_near(offer, factors[1::3])} if others else set()
        return list(dict.fromkeys([offer, *alike, *undominated(self.study, [o for o in near if o.criterion in few])]))

    def _criteria_near(self, offer: Offer, factors: Sequence[float]) -> list[float]:
        """Return an offer's criterion (mm) times each of the ``factors``; or as many neighbours among those listed."""
        if not self.free_criteria:
            at = bisect_left(self.criteria, offer.criterion) if offer.criterion else -1
            reach = min(len(factors) // 2, 3)
            return list(self.criteria[max(at - reach, 0) : at + reach + 1])
        assert self.study.sized is not None
        least, critical = size_range(self.study.sized, [offer.method] if offer.method else self.methods)
        sizes = {rounded_size((offer.criterion or 1.2 * least) * factor) for factor in factors}
        if 3 < len(factors) < 6 and offer.criterion:  # the very next sizes
            tick = size_step(offer.criterion)
            sizes |= {rounded_size(offer.criterion - tick), rounded_size(offer.criterion + tick)}
        return sorted(size for size in sizes if least / 3 < size < critical or size == offer.criterion)

    def schedules(self) -> list[tuple[float, ...]]:
        """Return the times (years) of each periodic plan."""
        every = (self.times[skip - 1 :: skip] for skip in range(1, len(self.times) + 1))
        return [times for times in every if len(times) in self.counts]

    def spread(self, count: int) -> list[tuple[float, ...]]:
        """Return a few choices of ``count`` times (years) that cover the life: evenly, early and late."""
        found = []
        for power in (1.0, 0.7, 1.3):
            shares = (np.arange(1, count + 1) / (count + 1)) ** power
            skipped = np.round(shares * (len(self.times) + 1) - 1 - np.arange(count))
            at = np.clip(np.maximum.accumulate(skipped), 0, len(self.times) - count) + np.arange(count)
            found.append(tuple(self.times[int(index)] for index in at))
        return list(dict.fromkeys(found))


def space_of(
    study: BaseStudy,
    *,
    open_ended: bool,
    interventions: int | None = None,
    exactly: bool = False,
    times: Numbers = None,
    step: float | None = None,
    periodic: bool = False,
    strategy: Names = None,
    method: Names = None,
    repairs: Names = None,
    criteria: Numbers = None,
    same_method: bool | None = None,
    same_criterion: bool | None = None,
    engine: str | None = None,
    method_at: Mapping[float, str] | None = None,
) -> SearchSpace:
    """Check the options of ``optimize``, and fill in those left out. Unless ``open_ended``, plans are short."""
    grid, strategies = time_grid(study, times, step, periodic=periodic), chosen_strategies(strategy)
    methods = chosen_methods(study, method) if strategies & {DBM, CBM} else ()
    if method is None:  # a gauge on a quantity pays through later choices, which a fixed plan does not make
        methods = tuple(name for name in methods if not study.monitors(name)) or methods
    if criteria is None and not study.states_costs:  # nothing is saved by leaving what is found
        criteria = [entry.criterion for entry in study.plan if entry.criterion] or NO_CRITERIA
    sizes = () if criteria is None or criteria is NO_CRITERIA else chosen_criteria(study, criteria, methods)
    free = criteria is None and CBM in strategies and study.sized is not None and not all(map(study.monitors, methods))
    open_ended = open_ended and interventions is None and not periodic
    counts = _counts(study, interventions, len(grid), exactly=exactly, periodic=periodic, open_ended=open_ended)
    if free and study.sized:
        least, critical = size_range(study.sized, methods)
        top = 0.85 if all(map(study.always_reads, methods)) else 0.6
        marks = np.geomspace(1.3 * least, top * critical, 8 if periodic or counts[-1] < 3 else 6)  # refined later
        sizes = tuple(sorted(set(map(rounded_size, marks.tolist()))))
    # Each persistent method multiplies the states by the number of times, so by default they are not mixed.
    persistent = sum(getattr(study.inspections[name], "persistent", False) for name in methods)
    space = SearchSpace(
        study=study,
        times=grid,
        counts=counts,
        periodic=periodic,
        strategies=strategies,
        methods=methods,
        repairs=chosen_repairs(study, repairs),
        criteria=sizes,
        free_criteria=free,
        same_method=periodic or persistent > 1 if same_method is None else same_method,
        same_criterion=periodic if same_criterion is None else same_criterion,
        engine=engine,
        open_ended=open_ended,
        method_at=method_at or {},
    )
    if (rules := len(space.offers())) * len(grid) > MAX_ENTRIES:
        raise LimitError(
            f"{rules:,} rules at each of {len(grid)} times are past the limit of {MAX_ENTRIES:,} in all. Use fewer "
            "times, methods, repairs or criteria."
        )
    if not rules:
        remedy = "Allow another strategy." if methods or strategies == {NONE} else "Add an [inspections.NAME] block."
        raise InputError(f"strategy: the model offers no intervention within {', '.join(sorted(strategies))}. {remedy}")
    if periodic and not space.schedules():
        raise InputError(f"interventions: no interval on this grid gives exactly {interventions}. Use a shorter step.")
    return space


def _counts(
    study: BaseStudy, wanted: int | None, times: int, *, exactly: bool, periodic: bool, open_ended: bool
) -> tuple[int, ...]:
    if wanted is None:
        if exactly:
            raise InputError("exactly: say how many interventions.")
        if open_ended:
            return tuple(range(1, min(times, MAX_ADDED) + 1))
        wanted = times if periodic else min(len(study.plan) or 2, MAX_INTERVENTIONS)
    if not isinstance(wanted, Integral) or isinstance(wanted, bool) or wanted < 1:
        raise InputError(f"interventions: give a whole number, 1 or more, not {wanted!r}.")
    if wanted > MAX_TIMES:
        raise LimitError(
            f"interventions: the limit is {MAX_TIMES if periodic else MAX_INTERVENTIONS}. Leave the option out, and "
            "the search adds them for as long as they pay."
        )
    if exactly and wanted > times:
        raise InputError(f"interventions: {wanted} do not fit into {times} times. Use a shorter step.")
    most = min(int(wanted), times)
    if most > MAX_INTERVENTIONS and not periodic:
        raise LimitError(
            f"interventions: the limit is {MAX_INTERVENTIONS} at free times. Search periodic plans, or use `policy`."
        )
    return (most,) if exactly else tuple(range(1, most + 1))
