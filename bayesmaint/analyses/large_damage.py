"""The caution for a plan that trusts a cheap repair with damage that may be far too deep for it."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import NOTHING
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.recorded_repairs import size_on_record

_LARGE = 0.1
"""Damage is large from this share of the critical size. Grinding is commonly held to 2 mm, or to 7% of the wall."""


def large_damage_note(study: BaseStudy, plan: Sequence[Intervention] | Controller) -> str:
    """Return a sentence if a plan or policy puts a cheap repair with no limit on large damage; or else nothing."""
    sized = study.sized
    if sized is None or study.failed or len(study.repairs) < 2:
        return ""
    size = size_on_record(study)
    if size < _LARGE * sized.critical_size:
        return ""
    controller = plan if isinstance(plan, Controller) else Controller.fixed([study.rule(entry) for entry in plan])
    dearest = max(sized.repairs, key=lambda name: sized.repairs[name].cost)
    for name in _first_repairs(study, controller, size):
        repair = sized.repairs[name]
        if repair.max_size is None and repair.cost < sized.repairs[dearest].cost:
            return (
                f"The records show damage of {f'{size:g} {sized.deterioration.unit}'.rstrip()}, and this takes the "
                f"repair {name!r} to remove it, as the model gives that repair no limit. If it cannot, add max_size to "
                f'[repairs.{name}], with otherwise = "{dearest}" if deeper damage then gets that repair.'
            )
    return ""


def _first_repairs(study: BaseStudy, controller: Controller, size: float) -> Iterator[str]:
    """Yield the repairs that damage of ``size`` (mm) or more may get, up to the first stage that repairs all of it."""
    assert study.sized is not None
    index = 0
    for nodes in controller.stages:
        node = nodes[index]
        test = node.rule.test
        signal = 0
        if test is not None:  # a reading of anything but the size may fall in any band
            signal = 1 if study.sized.subject(test.method).name else 1 + bisect_right(test.limits, size)
        actions = node.rule.actions[signal:]
        yield from (action for action in actions if action != NOTHING)
        if NOTHING not in actions:
            return
        index = node.following[signal + actions.index(NOTHING)]
