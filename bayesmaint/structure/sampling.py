"""The value of inspecting j of n like details that share a stress factor.

Each detail takes the rule that is best given how many of the *other* sampled details were found cracked or failed.
Given the factor that number is binomial, and independent of the detail itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypedDict

import numpy as np

from bayesmaint.analyses.offer.arguments import chosen_repairs
from bayesmaint.analyses.offer.offer import ScheduledInspection
from bayesmaint.analyses.offer.rules import rule_book
from bayesmaint.analyses.refinement import refine, tolerance_for
from bayesmaint.analyses.voi.valuation import COST_FLOOR
from bayesmaint.core.arrays import Floats
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import Process, Request
from bayesmaint.solvers.every_plan import CostToGo
from bayesmaint.solvers.rule_book import RuleBook
from bayesmaint.solvers.steps import first_least
from bayesmaint.structure.detail import seen_from
from bayesmaint.structure.groups import SharedFactor
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.shared_factor import Message, informed, shares_factor
from bayesmaint.structure.store import key_of
from bayesmaint.structure.tails import binomial
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.checksums import without_provenance

_EVERY_SIZE_TO = 100
_SIZE_STEP = 1.1
_LARGEST_SAMPLE = 10_000
"""Every size of sample is tried up to the first, and then sizes in this ratio, as the value changes slowly there."""


@dataclass(frozen=True)
class Sample:
    """What a sample of ``count`` like details is worth to them all, with one survey at ``time`` (years)."""

    group: str
    details: tuple[str, ...]
    count: int
    time: float
    method: str
    best_size: int
    best_voi: float
    best_size_extended: int
    best_voi_extended: float
    sizes: tuple[int, ...]
    voi: tuple[float, ...]
    """For each of ``sizes``, net of inspection costs. On the results, the rest are either repaired or left."""
    voi_extended: tuple[float, ...]
    """The same, where the results may also lead to inspecting the rest."""
    error: float
    """The estimated relative error of the expected costs."""


def like_details(group: SharedFactor) -> list[list[HotSpot]]:
    """Return the sets of two or more details of a group that have the same values and the same records."""
    alike: dict[str, list[HotSpot]] = {}
    for spot in group.spots:
        if shares_factor(spot.study):
            alike.setdefault(key_of(without_provenance(spot.study.to_dict())) or spot.name, []).append(spot)
    return [spots for spots in alike.values() if sum(spot.count for spot in spots) > 1]


class SampleCosts(TypedDict):
    """What ``value_samples`` finds: the expected cost of all the details together, for each size of sample."""

    plain: list[float]
    extended: list[float]
    error: float


class _InformedCosts(NamedTuple):
    """The expected cost of one detail that knows how many of some others were found cracked."""

    sampled: float
    """If it is inspected in any case."""
    unsampled: float
    """If it can only be repaired or left."""
    free: float
    """If it may be either."""


def _sizes(count: int) -> list[int]:
    """Return the sizes of sample to try, from 0 up."""
    sizes = list(range(min(count, _EVERY_SIZE_TO) + 1))
    largest = min(count, _LARGEST_SAMPLE)
    while sizes[-1] < largest:
        sizes.append(min(round(sizes[-1] * _SIZE_STEP), largest))
    return sizes


def _costs(process: Process, book: RuleBook, count: int) -> Floats:
    """Return ``[plain or extended, sample size]``: the expected cost of all the details."""
    # One who was sampled has paid for the inspection, even where the others' results make it idle.
    idle_inspections = [Rule(book.test, (action,) * book.signals) for action in book.actions]
    rules = [*book.rules(), *idle_inspections]
    block, _ = process.start()
    probabilities, to_states = process.start_given()
    # [rule, value of the factor]: each rule's cost, jointly with that value.
    costs = to_states.backward(CostToGo(process, [rules]).entering(0, block)) * probabilities
    transition = process.transition(0, block)
    clear = transition.survive.backward(process.observe(0, transition.block, book.test).likelihood[0])
    cracked = np.clip(to_states.backward(1 - clear), 0, 1)

    @cache
    def informed_by(others: int) -> _InformedCosts:
        by_count = binomial(others, cracked, others) @ costs.T  # [number found cracked, rule]
        blind, inspecting = np.split(by_count, [len(book.blind)], axis=1)
        return _InformedCosts(*(float(among.min(axis=1).sum()) for among in (inspecting, blind, by_count)))

    plain = [count * informed_by(0).unsampled]
    extended = [count * informed_by(0).unsampled]
    for size in _sizes(count)[1:]:
        sample = size * informed_by(size - 1).sampled
        plain.append(sample + (count - size) * informed_by(size).unsampled)
        extended.append(sample + (count - size) * informed_by(size).free)
    return np.array([plain, extended])


def value_samples(
    study: BaseStudy,
    *,
    count: int,
    survey: ScheduledInspection,
    repairs: Sequence[str],
    today: float,
    tolerance: float | None,
    message: Message | None,
) -> SampleCosts:
    """Return the expected cost of ``count`` like details, in today's money, under each size of sample."""
    study, to_today = seen_from(informed(study, message), today)
    offered = chosen_repairs(study, repairs)
    book = rule_book(study, survey.method, survey.criterion, offered)
    ladder = processes(study, Request((survey.time,), (book.test,), offered, revealed="stress_factor"))
    solve: Callable[[Process], Floats] = cache(lambda process: _costs(process, book, count))
    aim = tolerance_for(study, None, tolerance)
    _, costs, error = refine(ladder, solve, lambda process, _: solve(process).ravel() + COST_FLOOR, aim)
    plain, extended = (to_today * costs).tolist()
    return SampleCosts(plain=plain, extended=extended, error=error)


def sample_of(spots: Sequence[HotSpot], survey: ScheduledInspection, found: SampleCosts) -> Sample:
    """Return the result of ``value_samples`` for these like details."""
    count = sum(spot.count for spot in spots)
    sizes = _sizes(count)
    without_sample = found["plain"][0]
    plain = [without_sample - cost for cost in found["plain"]]
    extended = [without_sample - cost for cost in found["extended"]]
    best = first_least(np.array(found["plain"]))
    best_extended = first_least(np.array(found["extended"]))
    return Sample(
        group=spots[0].group,
        details=tuple(spot.name for spot in spots),
        count=count,
        time=survey.time,
        method=survey.method,
        best_size=sizes[best],
        best_voi=plain[best],
        best_size_extended=sizes[best_extended],
        best_voi_extended=extended[best_extended],
        sizes=tuple(sizes),
        voi=tuple(plain),
        voi_extended=tuple(extended),
        error=found["error"],
    )
