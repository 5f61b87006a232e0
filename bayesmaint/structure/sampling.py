"""The value of inspecting j of n like details that share a stress factor.

Each detail takes the rule that is best given how many of the *other* sampled details were found cracked or failed.
Given the factor that number is binomial, and independent of the detail itself.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from bayesmaint.analyses.offer.arguments import chosen_repairs
from bayesmaint.analyses.refinement import refine, tolerance_for
from bayesmaint.core.arrays import Floats
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import Process, Request
from bayesmaint.process.strategy import Rule
from bayesmaint.solvers.every_plan import CostToGo
from bayesmaint.solvers.rule_book import RuleBook
from bayesmaint.solvers.steps import first_least
from bayesmaint.structure.detail import book_for, seen_from
from bayesmaint.structure.groups import SharedFactor
from bayesmaint.structure.register import HotSpot
from bayesmaint.structure.shared_factor import Message, informed, shares_factor
from bayesmaint.structure.store import key_of
from bayesmaint.structure.survey_offer import CandidateSurvey
from bayesmaint.structure.tails import binomial
from bayesmaint.study.base import BaseStudy

_EVERY_SIZE_TO = 100
_LARGEST_SAMPLE = 10_000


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
            alike.setdefault(key_of(spot.study.to_dict()) or spot.name, []).append(spot)
    return [spots for spots in alike.values() if sum(spot.count for spot in spots) > 1]


def _sizes(count: int) -> list[int]:
    sizes, largest = list(range(min(count, _EVERY_SIZE_TO) + 1)), min(count, _LARGEST_SAMPLE)
    while sizes[-1] < largest:
        sizes.append(min(round(sizes[-1] * 1.1), largest))
    return sizes


def _costs(process: Process, book: RuleBook, count: int) -> Floats:
    """Return ``[plain or extended, sample size]``: the expected cost of all the details."""
    blind = len(book.actions)
    # One who was sampled has paid for the inspection, even where the others' results make it idle.
    rules = [*book.rules(), *(Rule(book.test, (action,) * book.signals) for action in book.actions)]
    block, (probabilities, spread) = process.start()[0], process.start_given()
    weighted = spread.backward(CostToGo(process, [rules]).entering(0, block)) * probabilities
    transition = process.transition(0, block)
    clear = transition.survive.backward(process.observe(0, transition.block, book.test).likelihood[0])
    cracked = np.clip(spread.backward(1 - clear), 0, 1)

    @cache
    def informed_by(others: int) -> tuple[float, ...]:
        joint = binomial(others, cracked, others) @ weighted.T
        return tuple(float(part.min(axis=1).sum()) for part in (joint[:, blind:], joint[:, :blind], joint))

    rows = [(count * informed_by(0)[1],) * 2]
    for size in _sizes(count)[1:]:
        sampled, (_, rest, extended) = size * informed_by(size - 1)[0], informed_by(size)
        rows.append((sampled + (count - size) * rest, sampled + (count - size) * extended))
    return np.array(rows).T


def value_samples(
    study: BaseStudy,
    *,
    count: int,
    survey: CandidateSurvey,
    repairs: Sequence[str],
    today: float,
    tolerance: float | None,
    message: Message | None,
) -> dict[str, Any]:
    """Return the expected ``costs`` of ``count`` like details under each sample size, and their ``error``."""
    study, factor = seen_from(informed(study, message), today)
    offered = chosen_repairs(study, repairs)
    book = book_for(study, survey, offered)
    ladder = processes(study, Request((survey.time,), (book.test,), offered, revealed="stress_factor"))
    solve: Callable[[Process], Floats] = cache(lambda process: _costs(process, book, count))
    aim = tolerance_for(study, None, tolerance)
    _, costs, error = refine(ladder, solve, lambda process, _: solve(process).ravel() + 1e-9, aim)
    return {"costs": (factor * costs).tolist(), "error": error}


def sample_of(spots: Sequence[HotSpot], survey: CandidateSurvey, found: Mapping[str, Any]) -> Sample:
    """Return the result of ``value_samples`` for these like details."""
    count, costs = sum(spot.count for spot in spots), np.array(found["costs"])
    sizes, (plain, extended) = _sizes(count), (costs[:, :1] - costs).tolist()
    first, second = map(first_least, costs)
    return Sample(
        group=spots[0].group,
        details=tuple(spot.name for spot in spots),
        count=count,
        time=survey.time,
        method=survey.method,
        best_size=sizes[first],
        best_voi=plain[first],
        best_size_extended=sizes[second],
        best_voi_extended=extended[second],
        sizes=tuple(sizes),
        voi=tuple(plain),
        voi_extended=tuple(extended),
        error=found["error"],
    )
