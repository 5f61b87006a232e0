"""What may be done at one intervention."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesmaint.analyses.offer.rules import criterion_of, rules_for
from bayesmaint.process.protocol import NOTHING
from bayesmaint.process.strategy import Rule
from bayesmaint.solvers.constraints import BLIND_REPAIR
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.sized_study import SizedStudy

NONE, TBM, DBM, CBM, MIXED = STRATEGIES = ("none", "TBM", "DBM", "CBM", "mixed")
"""From the simplest. A plan of inspections is CBM if any entry is, and one that also repairs blindly is mixed."""
MAX_RULES = 2000


@dataclass(frozen=True)
class Offer:
    """A rule, with the strategy that it belongs to and the criterion (mm) at which its action changes."""

    rule: Rule
    strategy: str
    criterion: float | None = None

    @property
    def method(self) -> str | None:
        """The inspection method; None for a time-based repair."""
        return self.rule.test.method if self.rule.test else None

    @cached_property
    def _hash(self) -> int:
        return hash(self.rule)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Offer, (self.rule, self.strategy, self.criterion)  # another process has other hashes

    @property
    def work(self) -> int:
        """What it counts for, in inspections, where there are no costs."""
        return BLIND_REPAIR if NOTHING not in self.rule.actions else 1

    @cached_property
    def repairs(self) -> frozenset[str]:
        """The repairs that it may make."""
        return frozenset(self.rule.actions) - {NOTHING}


class Entry(NamedTuple):
    """An offer, taken up at a time (years)."""

    time: float
    offer: Offer


Entries = tuple[Entry, ...]
"""A plan, in order of time."""


def entries_of(study: BaseStudy, plan: Iterable[Intervention]) -> Entries:
    """Return the entries of a plan as a model file holds it."""
    return tuple(Entry(entry.time, _offer(study, study.rule(entry), entry.criterion or None)) for entry in plan)


def _offer(study: BaseStudy, rule: Rule, criterion: float | None) -> Offer:
    if rule.test is None:
        return Offer(rule, TBM)
    first, *found = rule.actions
    on_any_find = first == NOTHING and len(set(found)) == 1 and not study.always_reads(rule.test.method)
    return Offer(rule, DBM if on_any_find else CBM, criterion)


def interventions_of(study: BaseStudy, plan: Iterable[Entry]) -> tuple[Intervention, ...]:
    """Return a plan as a model file holds it."""
    entries = (study.intervention(time, offer.rule) for time, offer in plan)
    return tuple(entry for entry in entries if entry)


def offers_for(
    study: BaseStudy, methods: Sequence[str], repairs: Sequence[str], criteria: Sequence[float] = ()
) -> list[Offer]:
    """Return every time-based repair, and every rule under which a worse signal never gets a milder action."""
    return [_offer(study, rule, criterion_of(study, rule)) for rule in rules_for(study, methods, repairs, criteria)]


def certain_size(study: BaseStudy, method: str) -> float:
    """Return the size (mm) from which a method finds a crack, if it makes no error of any kind; or else 0."""
    if study.sized is None or study.sized.subject(method).name:
        return 0.0
    inspection = study.sized.inspections[method]
    return inspection.size_found(0.5) if inspection.sharp and inspection.exact and not inspection.false_call else 0.0


def is_idle(study: BaseStudy, offer: Offer) -> bool:
    """Whether an offer's criterion spares nothing, as the method finds nothing below it."""
    return bool(offer.method and offer.criterion and offer.criterion <= certain_size(study, offer.method))


def undominated(study: BaseStudy, offers: Sequence[Offer]) -> list[Offer]:
    """Of offers that do just the same to every crack, keep only the one whose method is cheapest."""

    def effect(offer: Offer) -> Hashable:
        test, actions = offer.rule.test, offer.rule.actions
        if test is None or not (least := certain_size(study, test.method)):
            return offer
        from_size = {0.0: actions[0]} | dict(zip(np.maximum([0, *test.limits], least), actions[1:], strict=True))
        first_size = {action: size for size, action in reversed(from_size.items())}
        return offer.strategy, frozenset(first_size.items())

    def price(offer: Offer) -> float:
        return float(study.inspections[offer.method].cost) if offer.method else 0.0

    kept: dict[Hashable, Offer] = {}
    for offer in sorted(offers, key=price):
        kept.setdefault(effect(offer), offer)
    return [offer for offer in offers if kept[effect(offer)] is offer]


def size_step(size: float) -> float:
    """Return the step (mm) in which criteria near a size are chosen: its second figure, but 0.2 from 10 to 50 mm."""
    return 0.2 if 10 <= size < 50 else float(10 ** (math.floor(math.log10(size)) - 1))


def rounded_size(size: float) -> float:
    """Round a size (mm) to the precision that a criterion is chosen in."""
    return round(round(size / size_step(size)) * size_step(size), 12)


def size_range(study: SizedStudy, methods: Iterable[str]) -> tuple[float, float]:
    """Return the sizes (mm) between which a criterion makes sense: from about what can be found, to failure."""
    seeing = [method for method in methods if not study.monitors(method)]
    critical = max((study.size_at_failure(study.subject(method)) for method in seeing), default=study.critical_size)
    findable = min((study.inspections[method].size_found(0.5) or critical / 8 for method in seeing), default=critical)
    return min(max(findable, critical / 200), critical / 4), critical
