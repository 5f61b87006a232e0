"""One detail's fixed plans, each with its cost and its chances of being failed at each node of the factors."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.process.protocol import NOTHING
from bayesmaint.solvers.rule_book import RuleBook
from bayesmaint.structure.system.member import SystemMember, build_member
from bayesmaint.study.base import BaseStudy

Actions = tuple[str, ...]
"""A rule, as its action for each signal. It has just one if it does not inspect."""
Plan = tuple[Actions, ...]
"""A rule for each stage."""

IDLE: Actions = (NOTHING,)
MOST_PLANS = 750
"""Each is held for every node and checkpoint. This is enough for every plan of one repair at six surveys."""
_PLANS_AT_ONCE = 81
"""The values of so many are held at a time, for every state, which bounds the memory."""


class PlanTable(NamedTuple):
    """The figures of some plans of one detail."""

    costs: Floats
    """``[plan, node]``, in today's money."""
    levels: Floats
    """``[plan, node, checkpoint]``: the probability of being failed."""


def plans_on_offer(books: Sequence[RuleBook | None], most: int = MOST_PLANS) -> tuple[list[Plan], bool]:
    """Return plans over the surveys, each of which has a book unless it is past the detail's life; and if that is all.

    Where they would be more than ``most``, only those are listed that repeat one rule, or make one repair.
    """
    rules = [[rule.actions for rule in book.rules()] if book else [IDLE] for book in books]
    if math.prod(map(len, rules)) <= most:
        return list(product(*rules)), True
    found = routine_plans(books)
    for survey, book in enumerate(books):
        for rule in book.blind[1:] if book else ():
            found.append(tuple(rule.actions if at == survey else IDLE for at in range(len(books))))
    inspecting = [[actions for actions in each if len(actions) > 1] for each in rules]
    for place in range(1, max(map(len, inspecting))):
        if len(found) + 2 ** len(books) <= most:
            found += product(*([IDLE, *each[place : place + 1]] for each in inspecting))
    return list(dict.fromkeys(found)), False


def routine_plans(books: Sequence[RuleBook | None]) -> list[Plan]:
    """Return the plan that inspects, and acts on the result, at each subset of the surveys; the last varies fastest."""
    return list(product(*((IDLE, book.aligned.actions if book else IDLE) for book in books)))


def plan_table(study: BaseStudy, *, plans: Sequence[Plan], **member: Any) -> PlanTable:
    """Return the figures of a detail's plans. The other arguments are those of ``build_member``."""
    built = build_member(study, **member)
    batches = [plans[first : first + _PLANS_AT_ONCE] for first in range(0, len(plans), _PLANS_AT_ONCE)]
    values = np.concatenate([plan_values(built, batch) @ built.start.T for batch in batches])
    return PlanTable(values[:, 0], np.clip(values[:, 1:].transpose(0, 2, 1), 0, 1))


def plan_values(member: SystemMember, plans: Sequence[Plan]) -> Floats:
    """Return ``[plan, measure, state]`` from the start. Plans that end alike share the work for that part."""
    last = len(member.junctions)
    endings: list[Plan] = [()]
    entering = [member.entering(last, cohort, member.at_the_end(cohort)) for cohort in range(len(member.passages[-1]))]
    for stage in reversed(range(last)):
        places = {ending: place for place, ending in enumerate(endings)}
        endings = list(dict.fromkeys(tuple(plan[stage:]) for plan in plans))
        following = [(ending[0], places[ending[1:]]) for ending in endings]
        entering = [
            member.entering(stage, cohort, _at_stage(member, stage, cohort, following, entering))
            for cohort in range(len(member.junctions[stage]))
        ]
    places = {ending: place for place, ending in enumerate(endings)}
    return entering[0][[places[tuple(plan)] for plan in plans]]


def _at_stage(
    member: SystemMember, stage: int, cohort: int, following: Sequence[tuple[Actions, int]], entering: Sequence[Floats]
) -> Floats:
    """Return the values of each rule, followed by one of the endings whose values on ``entering`` are given."""
    junction = member.junctions[stage][cohort]
    acting = [
        member.acting(stage, cohort, action, entering[member.cohort_after(stage, cohort, action)])
        for action in range(len(member.actions))
    ]
    found = []
    for rule, ending in following:
        actions = [member.actions.index(name) for name in rule]
        if len(actions) == 1:
            found.append(acting[actions[0]][ending])
            continue
        actions += [member.mending] * (len(junction.signals) - len(actions))
        taking = np.equal.outer(range(len(member.actions)), actions) @ junction.signals
        values = np.sum([taking[action] * acting[action][ending] for action in sorted(set(actions))], axis=0)
        values[0] += junction.inspection_cost
        found.append(values)
    return np.array(found)
